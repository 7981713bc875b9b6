import assert from "node:assert/strict";
import { once } from "node:events";
import { chmodSync, chownSync, mkdirSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { describe, it } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { Daemon } from "./support/daemon.js";
import { mutation, query, result, titleIn, watchTitle } from "./support/issue.js";
import { runScript } from "./support/script.js";
import { scripted } from "./support/scripted.js";
import { until } from "./support/until.js";

const unavailable = { kind: "unavailable" };

describe("with no daemon, the client", () => {
  it("fails at once, names the socket, and connects when one comes", async (t) => {
    const daemon = new Daemon(t);
    const cache = daemon.connect();
    const { events } = watchTitle(cache);
    await assert.rejects(cache.purge(), { ...unavailable, message: new RegExp(daemon.socket) });
    assert.equal(await cache.epoch(), undefined);
    await daemon.start();
    await until(() => assert.deepEqual(events, ["start -"]));
  });

  it("invalidates what a mutation touched, if it knows no epoch to deliver it in", async (t) => {
    const daemon = await Daemon.start(t);
    await daemon.connect().put(result("one"));
    await daemon.kill();
    const cache = daemon.connect();
    assert.equal(
      await cache.deliver({ ...mutation("two"), epoch: await cache.epoch() }),
      undefined,
    );
    await daemon.start();
    const { status, data } = await cache.get({ query });
    assert.deepEqual([status, data.issue.title], ["stale", "one"]);
  });
});

describe("with a hung daemon, the client", () => {
  it("gives up, leaks no lease, and delivers what was missed", async (t) => {
    const daemon = await Daemon.start(t);
    const cache = daemon.connect({ timeoutMs: 200, slowTimeoutMs: 200 });
    const { epoch } = await until(() => cache.get({ query }));
    await daemon.hang();
    await assert.rejects(cache.get({ query, lease: "onMiss" }), unavailable);
    const atOnce = await Promise.race([cache.hello().catch((error) => error), nextTurn()]);
    assert.equal(atOnce.kind, "unavailable");
    await cache.deliver({ ...mutation("two"), epoch });
    daemon.wake();
    const other = daemon.connect();
    assert.ok((await other.get({ query, lease: "onMiss" })).lease);
    await until(async () => (await other.object({ id: "Issue:1" })).fields.length > 0);
    await until(() => cache.hello());
  });

  it("delivers a result after the one that was in the socket already", async (t) => {
    const daemon = await Daemon.start(t);
    const other = daemon.connect();
    await other.put(result("one"));
    const cache = daemon.connect({ timeoutMs: 200 });
    const { epoch } = await until(() => cache.get({ query }));
    await daemon.hang();
    await cache.deliver({ ...mutation("two"), epoch });
    await cache.deliver({ ...mutation("three"), epoch });
    const now = Date.now;
    t.mock.method(Date, "now", () => now() + 10_000);
    daemon.wake();
    await until(() => cache.hello());
    assert.equal(await titleIn(other), "three");
  });

  it("reports a purge that it cannot vouch for", async (t) => {
    const daemon = await Daemon.start(t);
    await daemon.hang();
    await assert.rejects(daemon.connect({ slowTimeoutMs: 100 }).purge(), unavailable);
  });
});

describe("the deadline", () => {
  it("does not run while a lease is awaited and the daemon answers pings", async (t) => {
    t.mock.timers.enable({ apis: ["setInterval"] });
    const { cache, open, answer } = scripted({ timeoutMs: 400 });
    open();
    const waiting = cache.get({ query, lease: "onMiss" });
    for (let ping = 0; ping < 10; ping++) {
      t.mock.timers.tick(200);
      answer("hello", {});
      await nextTurn();
    }
    answer("get", { status: "hit" });
    assert.equal((await waiting).status, "hit");
  });

  it("does not blame the daemon for the app's own blocked event loop", async (t) => {
    // A real timer fires once after a block of any length, which these do only if stepped.
    const timers = [];
    t.mock.method(globalThis, "setInterval", (fire) => timers.push(fire));
    const { cache, open, answer } = scripted();
    open();
    const value = cache.getValue({ name: "theme" });
    for (const fire of timers) fire();
    answer("getValue", { found: false });
    assert.equal((await value).found, false);
  });
});

describe("after a restart, the client", () => {
  it("has its watches, its layers and its undelivered results", async (t) => {
    const daemon = await Daemon.start(t);
    const cache = daemon.connect();
    await cache.put(result("one"));
    await cache.writeQuery({ ...result("kept"), layer: "kept" });
    await cache.writeQuery({ ...result("ended"), layer: "ended" });
    const { events } = watchTitle(cache);
    await until(() => events.length === 1);
    await daemon.kill();
    await cache.removeLayer({ layer: "ended" });
    await cache.deliver({ ...mutation("two"), epoch: await cache.epoch() });
    await daemon.start();
    await until(() => assert.deepEqual(events, ["start one", "reconnect two"]));
    assert.equal(await titleIn(daemon.connect(), { optimistic: true }), "kept");
  });

  it("retains an object as often as it had, less its releases", async (t) => {
    const daemon = await Daemon.start(t);
    const cache = daemon.connect();
    const id = "Issue:1";
    await cache.put(mutation("one"));
    await cache.retain({ id });
    await cache.retain({ id });
    await daemon.kill();
    await assert.rejects(cache.retain({ id }), unavailable);
    await daemon.start();
    await cache.release({ id });
    assert.deepEqual((await cache.gc()).removed, []);
    await cache.release({ id });
    assert.deepEqual((await cache.gc()).removed, [id]);
  });

  it("does not count a retain that failed", async (t) => {
    const daemon = new Daemon(t);
    const cache = daemon.connect();
    const id = "Issue:1";
    await assert.rejects(cache.retain({ id }), unavailable);
    await daemon.start();
    await cache.put(mutation("one"));
    await cache.retain({ id });
    await cache.release({ id });
    await daemon.kill();
    await daemon.start();
    assert.deepEqual((await cache.gc()).removed, [id]);
  });

  it("learns of a purge that it missed, and brings nothing back", async (t) => {
    const daemon = await Daemon.start(t);
    const cache = daemon.connect();
    const purges = [];
    cache.onPurge((epoch) => purges.push(epoch));
    await cache.writeQuery({ ...result("old"), layer: "layer" });
    await daemon.kill();
    await cache.deliver({ ...mutation("old"), epoch: await cache.epoch() });
    const { epoch } = await daemon.elsewhere((other) => other.purge());
    assert.deepEqual((await cache.extract({ optimistic: true })).store, {});
    assert.deepEqual(purges, [epoch]);
  });
});

describe("a socket", () => {
  /** Something that is not the daemon, on a socket in the test's folder. */
  async function impostor(t, serve) {
    const daemon = new Daemon(t);
    const folder = join(daemon.folder, "other");
    mkdirSync(folder, { mode: 0o700 });
    const socket = join(folder, "socket");
    const server = createServer((stream) => serve(stream.on("error", () => {})));
    await once(server.listen(socket), "listening");
    t.after(() => server.close());
    return { folder, socket, connect: (options) => daemon.connect({ socket, ...options }) };
  }

  it("of another user is not used", { skip: process.getuid() !== 0 && "needs root" }, async (t) => {
    let connections = 0;
    const { socket, connect } = await impostor(t, (stream) => stream.end(() => connections++));
    chownSync(socket, 4242, 4242);
    await assert.rejects(connect().hello(), { kind: "untrusted", message: /4242/ });
    assert.equal(connections, 0);
    await assert.rejects(connect({ trustedUids: [4242] }).hello(), unavailable);
  });

  it("that anybody could swap is not used", async (t) => {
    const { folder, connect } = await impostor(t, (stream) => stream.end());
    chmodSync(folder, 0o777);
    await assert.rejects(connect().hello(), { kind: "untrusted" });
  });

  it("that answers nonsense counts as no daemon", async (t) => {
    const { connect } = await impostor(t, (stream) => stream.end("null\n"));
    await assert.rejects(connect().hello(), unavailable);
  });
});

describe("an idle process ends", () => {
  const script = `
    import { connect } from "gqlcache";
    const cache = connect({ namespace: "test", timeoutMs: 30000 });
    cache.watch({ query: "{ a }" }, () => {});
    cache.put({ query: "{ a }", data: { a: 1 } }).then((r) => r.stored, (e) => e.kind).then(console.log);
  `;
  const run = (env) => runScript(script, env);

  it("once its calls are done", async (t) => {
    const daemon = new Daemon(t);
    mkdirSync(join(daemon.folder, "gqlcache"), { mode: 0o700 });
    daemon.socket = join(daemon.folder, "gqlcache/socket");
    await daemon.start();
    assert.equal(await run({ XDG_RUNTIME_DIR: daemon.folder }), "true");
  });

  it("though it is waiting to reconnect", async (t) => {
    assert.equal(await run({ GQLCACHE_SOCKET: new Daemon(t).socket }), "unavailable");
  });
});
