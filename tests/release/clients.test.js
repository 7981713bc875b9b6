import assert from "node:assert/strict";
import { createRequire } from "node:module";
import { join } from "node:path";
import { test } from "node:test";
import { output, released, today } from "./support/builds.js";
import { Daemon } from "./support/daemon.js";

/** Runs an app, which checks its own results, with a new daemon's socket as its last argument. */
async function run(t, daemon, program, ...args) {
  const { folder, socket } = await new Daemon(t).start(daemon.program("gqlcached"));
  output(program, [...args, socket], { env: { HOME: folder } });
}

const app = (name) => today.source("tests/release/apps", name);

// The first pair shows that the apps ask for nothing that the release did not give.
for (const [client, daemon] of [
  [released, released],
  [released, today],
  [today, released],
  [today, today],
]) {
  test(`${client.name} Rust client works with ${daemon.name} daemon`, (t) =>
    run(t, daemon, client.program("released-api")));

  test(`${client.name} npm package works with ${daemon.name} daemon`, (t) =>
    run(t, daemon, process.execPath, app("released-api.js"), client.npm));
}

test("on the released daemon, a new method of the Rust client is unsupported", (t) =>
  run(t, released, today.program("new-methods")));

test("on the released daemon, a new method of the npm package is unsupported", async (t) => {
  const { socket } = await new Daemon(t).start(released.program("gqlcached"));
  const { connect } = createRequire(join(today.npm, "package.json"))("gqlcache");
  const cache = connect({ namespace: "shop", socket, timeoutMs: 60_000 });
  t.after(() => cache.close());
  await assert.rejects(cache.editList({ fieldName: "books", append: ["Book:1"] }), {
    kind: "unsupported",
  });
  await assert.rejects(cache.queue(), { kind: "unsupported" });
  assert.equal((await cache.put({ query: "{ count }", data: { count: 1 } })).stored, true);
});
