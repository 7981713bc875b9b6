import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { promisify } from "node:util";
import { connectPort, serveBridge } from "gqlcache";
import { binary, Daemon, PATIENT } from "./support/daemon.js";
import { mutation, query, result } from "./support/issue.js";
import { runScript } from "./support/script.js";
import { scripted } from "./support/scripted.js";
import { startServer } from "./support/server.js";
import { until } from "./support/until.js";

/** A daemon that has the issue, and is down. */
async function outage(t) {
  const daemon = await Daemon.start(t);
  const seed = daemon.connect();
  await seed.put(result("one"));
  seed.close();
  await daemon.kill();
  const folder = `${daemon.socket}.notes`;
  const files = () =>
    existsSync(folder) ? readdirSync(folder).map((name) => join(folder, name)) : [];
  const notes = () => files().map((file) => JSON.parse(readFileSync(file, "utf8")));
  return { daemon, files, notes };
}

const RENAMED = [{ type: "Issue" }, { type: "Mutation", fieldName: "rename" }];
const rename = (cache, title) => cache.beginMutation(mutation(title)).put(mutation(title));

describe("a mutation's result that misses the daemon", () => {
  it("makes the old value stale for the next app, though this one exits at once", async (t) => {
    const { daemon, notes } = await outage(t);
    const script = `
      import { connect } from "gqlcache";
      const mutation = ${JSON.stringify(mutation("secret"))};
      connect({ namespace: "test" }).beginMutation(mutation).put(mutation);
      process.exit();
    `;
    for (let run = 0; run < 2; run++) await runScript(script, { GQLCACHE_SOCKET: daemon.socket });
    assert.deepEqual(notes(), [RENAMED]);

    await daemon.start();
    await daemon.connect({ namespace: "another" }).hello();
    assert.equal(notes().length, 1);
    assert.equal((await daemon.connect().get({ query })).status, "stale");
    assert.deepEqual(notes(), []);
  });

  it("is made good by a Rust client, and a Rust client's by this one", async (t) => {
    const { daemon, notes } = await outage(t);
    const server = await startServer(t);
    const rust = (...args) => {
      const common = ["--socket", daemon.socket, "-n", "test", "-e", server.uri];
      const cli = binary("GQLCACHE_CLI", "gqlcache");
      return promisify(execFile)(cli, ["query", ...common, ...args]);
    };
    const cache = daemon.connect();
    await rename(cache, "two");
    cache.close();
    await daemon.start();
    await rust("{ stats { open } }");
    assert.deepEqual(notes(), []);
    const reader = daemon.connect();
    assert.equal((await reader.get({ query })).status, "stale");

    await reader.put(result("one"));
    reader.close();
    const release = server.hold();
    const renamed = rust('mutation { rename(id: "1", title: "from Rust") { id title } }');
    await until(() => server.requests === 2);
    await daemon.kill();
    release();
    assert.match((await renamed.catch((error) => error)).stderr, /not stored/);
    await daemon.start();
    assert.equal((await daemon.connect().get({ query })).status, "stale");
  });

  it("is delivered in place of its note, if the app is still there", async (t) => {
    const { daemon, notes } = await outage(t);
    const cache = daemon.connect();
    await rename(cache, "two");
    assert.equal(notes().length, 1);
    await daemon.start();
    const { status, data } = await cache.get({ query });
    assert.deepEqual([status, data.issue.title, notes()], ["hit", "two", []]);
  });

  it("is noted by the bridge for a renderer", async (t) => {
    const { daemon, notes } = await outage(t);
    const { port1, port2 } = new MessageChannel();
    serveBridge(port1, { namespace: "test", socket: daemon.socket });
    const cache = connectPort(port2, PATIENT);
    await rename(cache, "two");
    cache.close();
    port2.close();
    assert.deepEqual(notes(), [RENAMED]);
  });

  it("becomes an invalidation when too many are held", async (t) => {
    const { daemon } = await outage(t);
    const cache = daemon.connect();
    await rename(cache, "two");
    const filler = {
      query: "mutation { tag { id } }",
      data: { tag: { __typename: "Tag", id: 1 } },
    };
    for (let n = 0; n < 256; n++) await cache.beginMutation(filler).put(filler);
    await daemon.start();
    const { status, data } = await cache.get({ query });
    assert.deepEqual([status, data.issue.title], ["stale", "one"]);
  });
});

describe("a note", () => {
  for (const [document, expected] of Object.entries({
    "mutation { clear }": "clear",
    'mutation Add($x: In = {a: 1}) @live { mine: add(text: "secret) {", x: {y: $x}) { id } b }':
      "add b",
    'mutation { a(text: """ "secret" \\""" } """) # secret {\n __typename, b @skip(if: true) { c } }':
      "a b",
    "mutation { ... on Mutation @defer { a { id } } ... { b } ...Rest c { ... on T { d } } }":
      "a b c",
    "fragment F on mutation_root { a { ...G } } mutation { ...F } fragment G on T { b } { c }": "a",
  })) {
    it(`names the root fields, and no argument, of ${JSON.stringify(document)}`, () => {
      const { cache, notes } = scripted();
      cache.beginMutation({ query: document }).outcomeUnknown();
      cache.close();
      assert.equal(notes[0].map(({ fieldName }) => fieldName).join(" "), expected);
    });
  }

  it("of an edit holds neither ids nor arguments", async (t) => {
    const { daemon, notes } = await outage(t);
    const cache = daemon.connect();
    await cache.deliverEdit("evict", { id: "Issue:secret" });
    await cache.deliverEdit("modify", { set: { 'issues({"q":"secret"})': [] } });
    await cache.deliverEdit("evict", { id: "Draft:1", layer: "layer" });
    assert.deepEqual(notes(), [[{ type: "Issue" }, { fieldName: "issues" }]]);
    await daemon.start();
    assert.equal((await cache.get({ query })).status, "stale");
    await until(() => notes().length === 0);
  });

  it("is written again for a later mutation, though another client has taken it", async (t) => {
    const { daemon, files, notes } = await outage(t);
    const cache = daemon.connect();
    await rename(cache, "two");
    const [read] = files();
    await rename(cache, "three");
    rmSync(read, { force: true });
    assert.deepEqual(notes(), [RENAMED]);
    rmSync(files()[0]);
    await rename(cache, "four");
    assert.deepEqual(notes(), [RENAMED]);
  });

  it("outlasts a failing disk, and is sent again after the next response", async (t) => {
    const { cache, open, answer, refuse, notes } = scripted();
    t.after(() => cache.close());
    open();
    cache.beginMutation({ query: "subscription { a }" }).outcomeUnknown(mutation("two"));
    refuse("invalidate", "storage");
    assert.deepEqual(notes.at(-1), [{ type: "Issue" }]);
    const stored = cache.beginQuery({ query }).put(result("two"));
    answer("put", { stored: true });
    await stored;
    assert.deepEqual(answer("invalidate", {}), { type: "Issue" });
    assert.deepEqual(notes.at(-1), []);
  });

  it("that is damaged is deleted, and stops nothing", async (t) => {
    const { daemon, files } = await outage(t);
    const cache = daemon.connect();
    await rename(cache, "two");
    cache.close();
    writeFileSync(files()[0], '[{"ty');
    await daemon.start();
    assert.equal((await daemon.connect().get({ query })).status, "hit");
    assert.deepEqual(files(), []);
  });

  it("that cannot be written fails no call", async (t) => {
    const { daemon } = await outage(t);
    writeFileSync(`${daemon.socket}.notes`, "a file in the folder's place");
    assert.equal(await rename(daemon.connect(), "two"), undefined);
  });
});

describe("a write that misses the daemon makes a root field stale", () => {
  const burn = { query: "mutation { burn @deleteRecord }", data: { burn: "1" } };
  const aliased = { query: "{ count : unread }", data: { count: 2 } };
  const writes = {
    "if it has an alias for it": (cache) => cache.deliverEdit("writeQuery", aliased),
    "if it evicts the root": (cache) => cache.deliverEdit("evict", { id: "ROOT_QUERY" }),
    "if it deletes by an id with no type": (cache) => cache.beginMutation(burn).put(burn),
  };
  for (const [how, write] of Object.entries(writes)) {
    it(how, async (t) => {
      const daemon = await Daemon.start(t);
      const cache = daemon.connect();
      await cache.put({ query: "{ unread }", data: { unread: 1 } });
      await daemon.kill();
      await write(cache);
      cache.close();
      await daemon.start();
      assert.equal((await daemon.connect().get({ query: "{ unread }" })).status, "stale");
    });
  }
});
