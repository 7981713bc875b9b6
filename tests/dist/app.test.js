// What an app's user gets: the packed tarballs, on a machine where no daemon is installed.
// `run` starts this in the app's folder. It runs on Linux, macOS and Windows.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { test } from "node:test";
import { Desktop, eventually, serve } from "./desktop.js";
import { block } from "./manual.js";

const query = "query Books { books { id title } }";
const books = (title) => ({ books: [{ __typename: "Book", id: "1", title }] });

/** How each of the README's clients watches the query. */
const WATCHES = {
  ApolloClient: `client.watchQuery({ query: (await import("@apollo/client")).gql(query) })`,
  gqlcacheExchange: `client.query(query, {})`,
};

for (const [name, watch] of Object.entries(WATCHES)) {
  test(`the README's ${name} starts warm, and the CLI lists its query`, async (t) => {
    const [desktop, server] = [new Desktop(t), await serve(t, books("Dune"))];
    const example = block(readFileSync("README.md", "utf8"), name);
    writeFileSync(
      "readme-app.js",
      `${example.replace(/https:[^"]*/, server.url)}
      const query = ${JSON.stringify(query)};
      ${watch}.subscribe(({ data }) => data && console.log(data.books[0].title));
      process.stdin.resume();`,
    );

    const first = desktop.start("readme-app.js");
    assert.equal(await first.nextLine(), "Dune");
    await eventually(async () => assert.match(await desktop.npx("ls"), /\tBooks\t/));
    await first.stop();

    server.goSilent();
    assert.equal(await desktop.start("readme-app.js").nextLine(), "Dune");
  });
}

test("apps that start together share one daemon, which outlives them", async (t) => {
  const desktop = new Desktop(t);
  const apps = Array.from({ length: 8 }, () => desktop.app());
  const pids = await Promise.all(apps.map(async (app) => (await app.call("status")).pid));
  await Promise.all(apps.map((app) => app.stop()));
  assert.deepEqual(new Set(pids), new Set([(await desktop.cli("status")).pid]));
});

test("one app's change reaches another's watch", async (t) => {
  const desktop = new Desktop(t);
  const [writer, reader] = [desktop.app(), desktop.app()];
  await writer.call("put", { query, data: books("Dune") });
  assert.deepEqual((await reader.call("watch", { query })).data, books("Dune"));
  await writer.call("modify", { id: "Book:1", set: { title: "Emma" } });
  assert.deepEqual(JSON.parse(await reader.nextLine()).data, books("Emma"));
});

test("a killed daemon is started again, with its data and its queue", async (t) => {
  const desktop = new Desktop(t);
  const app = desktop.app();
  await app.call("put", { query, data: books("Dune") });
  await app.call("enqueue", { query: "mutation { borrow { id } }" });
  const { pid } = await app.call("status");
  process.kill(pid, "SIGKILL");

  await eventually(async () => assert.notEqual((await app.call("status")).pid, pid));
  assert.deepEqual((await app.call("get", { query })).data, books("Dune"));
  assert.equal((await app.call("queue")).waiting, 1);
});

test("a purge removes every byte, while other apps have the cache open", async (t) => {
  const desktop = new Desktop(t);
  const [app, other] = [desktop.app(), desktop.app()];
  await app.call("put", { query, data: books("A private title") });
  await app.call("enqueue", { query: 'mutation { note(text: "A private note") }' });
  assert.equal((await other.call("get", { query })).status, "hit");
  assert.notDeepEqual(desktop.filesHolding("A private"), []);

  await app.call("purge");
  assert.equal((await other.call("get", { query })).status, "miss");
  assert.deepEqual(desktop.filesHolding("A private"), []);
  assert.equal((await other.call("put", { query, data: books("Emma") })).persisted, true);
});

test("the CLI starts and stops the daemon", async (t) => {
  const desktop = new Desktop(t);
  await desktop.npx("start");
  await desktop.cli("put", "-n", "shop", query, JSON.stringify(books("Dune")));
  await desktop.cli("stop");
  await assert.rejects(desktop.cli("status"), { code: 3 });
  await desktop.npx("start");
  assert.deepEqual((await desktop.cli("get", query)).data, books("Dune"));
});
