import assert from "node:assert/strict";
import { it } from "node:test";
import ts from "typescript";
import { Daemon } from "./support/daemon.js";
import { examples, patient } from "./support/examples.js";
import { runScript } from "./support/script.js";
import { startServer } from "./support/server.js";

/** What the examples take for granted. */
const GIVEN = `
  import { ISSUE, RENAME } from "./test/support/app.js";
  const http = new HttpLink({ uri: process.env.API_URL });
  const showLoginScreen = () => {};
  const localStorage = { removeItem: (key) => console.log("removed", key) };
`;

async function runPage(t, page, check) {
  const [daemon, server] = await Promise.all([Daemon.start(t), startServer(t)]);
  const code = examples(`../../docs/${page}`, "js").join("\n");
  const env = { GQLCACHE_SOCKET: daemon.socket, API_URL: server.uri };
  return { server, printed: await runScript(GIVEN + patient(code) + check, env) };
}

it("the examples in apollo.md fetch, send a queued mutation and log out", async (t) => {
  const { server, printed } = await runPage(t, "apollo.md", "console.log(await cache.epoch());");
  assert.deepEqual([printed, server.requests, server.issues[0].title], ["1", 2, "Fixed"]);
});

it("the examples in migrating.md answer a query and keep a value", async (t) => {
  const check = "console.log((await client.query({ query: ISSUE })).data.issue.title, value.open);";
  const { printed } = await runPage(t, "migrating.md", check);
  assert.equal(printed, "removed apollo-cache-persist\none true");
});

for (const [major, folder] of [
  [4, "@apollo/client"],
  [3, "apollo-client-3"],
]) {
  it(`\`context.gqlcache\` has types on Apollo Client ${major}`, () => {
    const core = [`./node_modules/${folder}/core/index.d.ts`];
    const program = ts.createProgram(["test/link/context.ts"], {
      strict: true,
      skipLibCheck: true,
      types: [],
      target: ts.ScriptTarget.ES2022,
      module: ts.ModuleKind.ESNext,
      moduleResolution: ts.ModuleResolutionKind.Bundler,
      baseUrl: process.cwd(),
      paths: {
        "@apollo/client/core/index.js": core,
        "gqlcache/apollo": ["./dist/esm/apollo/index.d.ts"],
      },
    });
    const errors = ts.getPreEmitDiagnostics(program);
    assert.deepEqual(
      errors.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, "\n")),
      [],
    );
  });
}
