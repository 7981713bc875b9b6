import assert from "node:assert/strict";
import { EventEmitter } from "node:events";
import { readFileSync } from "node:fs";
import { describe, it } from "node:test";
import { serveBridge } from "gqlcache";
import { Client, connectPort } from "gqlcache/renderer";
import { ISSUE } from "./support/app.js";
import { Daemon, PATIENT } from "./support/daemon.js";
import { result, titleIn, watchTitle } from "./support/issue.js";
import { until } from "./support/until.js";
import { createWorld, rendered } from "./support/world.js";

function bridge(t, { socket }, adapt = (port) => port) {
  const { port1, port2 } = new MessageChannel();
  const stop = serveBridge(adapt(port1), { namespace: "test", app: "renderer", socket });
  t.after(() => port2.close());
  return { port: port2, stop };
}

/** A port with the interface of Electron's `MessagePortMain`. */
function asElectronPort(port) {
  const main = new EventEmitter();
  main.postMessage = (message) => port.postMessage(message);
  main.start = () => port.on("message", (data) => main.emit("message", { data })).unref();
  return main;
}

describe("a renderer behind the bridge", () => {
  it("runs the Apollo link", async (t) => {
    const { daemon, server, app, seed, watches } = await createWorld(t);
    await seed();
    const cache = connectPort(bridge(t, daemon).port, PATIENT);
    const view = app({ cache, cacheFirst: true }).watch({ query: ISSUE });
    await rendered(view, "one");
    assert.equal(server.requests, 0);
    await watches(1);
    await app().rename("theirs");
    await rendered(view, "one", "theirs");
  });

  it("reaches its own cache and no other", async (t) => {
    const daemon = await Daemon.start(t);
    await daemon.connect().put(result("ours"));
    await daemon.connect({ namespace: "bank" }).put(result("secret"));
    const { port } = bridge(t, daemon);
    const connector = (listener) => {
      port.on("message", ({ message }) => message && listener.message(message));
      return { send: (message) => port.postMessage({ gqlcache: 1, message }), close() {} };
    };
    port.postMessage("something else of the app's");
    const cache = new Client(connector, { namespace: "bank", ...PATIENT });
    assert.equal(await titleIn(cache), "ours");
    await assert.rejects(cache.caches(), { kind: "forbidden" });
    await assert.rejects(cache.status(), { kind: "forbidden" });
  });

  it("outlives a restart of the daemon, over an Electron port too", async (t) => {
    const daemon = await Daemon.start(t);
    const cache = connectPort(bridge(t, daemon, asElectronPort).port, PATIENT);
    t.after(() => cache.close());
    await cache.put(result("one"));
    const { events } = watchTitle(cache);
    await until(() => events.length === 1);
    await daemon.kill();
    await assert.rejects(cache.hello(), { kind: "unavailable" });
    await daemon.start();
    await until(() => assert.deepEqual(events, ["start one", "reconnect one"]));
  });

  const endings = {
    "its port closes": ({ port }) => port.close(),
    "the bridge stops": ({ stop }) => stop(),
  };
  for (const [name, end] of Object.entries(endings)) {
    it(`loses its layers when ${name}`, async (t) => {
      const daemon = await Daemon.start(t);
      const ends = bridge(t, daemon);
      const cache = connectPort(ends.port, PATIENT);
      t.after(() => cache.close());
      await cache.writeQuery({ ...result("hopeful"), layer: "layer" });
      const other = daemon.connect();
      assert.equal(await titleIn(other, { optimistic: true }), "hopeful");
      end(ends);
      await until(async () => (await titleIn(other, { optimistic: true })) === undefined);
      await assert.rejects(cache.hello(), { kind: "unavailable" });
    });
  }

  it("loads nothing of Node's", () => {
    const files = new Set(
      ["renderer", "preload", "apollo", "urql"].map((name) =>
        import.meta.resolve(`gqlcache/${name}`),
      ),
    );
    const packages = new Set();
    for (const file of files) {
      for (const [, name] of readFileSync(new URL(file), "utf8").matchAll(
        /(?:from|import) "(.+)";$/gm,
      )) {
        if (name.startsWith(".")) files.add(new URL(name, file).href);
        else packages.add(name);
      }
    }
    assert.deepEqual(
      [...packages].filter((name) => !/^(@apollo|@urql|graphql|wonka)/.test(name)),
      [],
    );
    assert.ok(packages.has("wonka"));
  });
});
