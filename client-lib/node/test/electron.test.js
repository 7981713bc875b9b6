import assert from "node:assert/strict";
import { EventEmitter } from "node:events";
import { describe, it } from "node:test";
import { build } from "esbuild";
import { serveWindows } from "gqlcache/electron";
import { exposeCache } from "gqlcache/preload";
import { connectWindow } from "gqlcache/renderer";
import { Daemon, PATIENT } from "./support/daemon.js";
import { result, titleIn } from "./support/issue.js";
import { until } from "./support/until.js";

const allow = ["file:///opt/app/pages", "app://todos", "http://localhost:5173"];

/** A main process, and a way to load a page that has the preload script. */
async function electron(t, options = { allow }) {
  const daemon = await Daemon.start(t);
  const ipcMain = new EventEmitter();
  const stop = serveWindows(ipcMain, { namespace: "test", socket: daemon.socket, ...options });
  const load = (senderFrame) => {
    let port;
    const contextBridge = { exposeInMainWorld: (name, api) => (globalThis[name] = api) };
    const postMessage = (channel, _, ports) => {
      [port] = ports;
      ipcMain.emit(channel, { senderFrame, ports });
    };
    exposeCache(contextBridge, { postMessage });
    const cache = connectWindow(PATIENT);
    delete globalThis.gqlcache;
    const unload = () => {
      cache.close();
      port.close();
    };
    t.after(unload);
    return { cache, unload };
  };
  return { daemon, stop, load, open: (url) => load({ url, parent: null }) };
}

describe("Electron's windows", () => {
  it("share one cache, and leave nothing behind when they reload", async (t) => {
    const { daemon, open } = await electron(t);
    const [first, second] = [open("app://todos/"), open("file:///opt/app/pages/index.html#/a")];
    await first.cache.put(result("one"));
    await first.cache.writeQuery({ ...result("hopeful"), layer: "layer" });
    assert.equal(await titleIn(second.cache, { optimistic: true }), "hopeful");
    first.unload();
    const reloaded = open("http://localhost:5173/?page=2");
    await until(async () => (await titleIn(reloaded.cache, { optimistic: true })) === "one");
    const observer = daemon.connect();
    await until(async () => assert.equal((await observer.status()).apps.length, 3));
  });

  it("find the cache open, before the first has asked", async (t) => {
    const observer = (await electron(t)).daemon.connect({ namespace: "another" });
    await until(async () => {
      const { caches } = await observer.caches();
      assert.equal(caches.find(({ namespace }) => namespace === "test").connections, 0);
    });
  });

  it("are refused unless they show one of the app's own pages", async (t) => {
    const { open, load } = await electron(t);
    const foreign = [
      "https://example.com/",
      "http://localhost:51730/",
      "app://todos.example/",
      "other://todos/",
      "file:///opt/app/pages-old/index.html",
      "file:///opt/app/pages/../downloads/index.html",
      "about:blank",
      "",
    ];
    const pages = [...foreign.map(open), load(null), load({ url: "app://todos/", parent: {} })];
    for (const { cache } of pages) {
      await assert.rejects(cache.hello(), { kind: "forbidden", message: /allow/ });
    }
  });

  it("can be chosen by a function, and are cut off by `stop`", async (t) => {
    const { load, stop } = await electron(t, { allow: ({ parent }) => parent !== null });
    const { cache } = load({ url: "app://todos/", parent: {} });
    await cache.put(result("one"));
    stop();
    await assert.rejects(cache.hello(), { kind: "unavailable" });
  });
});

describe("a mistake in the set-up is named", () => {
  it("when `allow` is missing, or has no URL", () => {
    for (const allow of [undefined, [], "app://todos", ["localhost:5173"], ["/opt/app"]]) {
      assert.throws(
        () => serveWindows(new EventEmitter(), { namespace: "test", allow }),
        /`allow`/,
      );
    }
  });

  it("when there is no preload script", () => {
    assert.throws(connectWindow, /exposeCache/);
  });

  it("when a renderer calls `connect`", async () => {
    const stdin = { contents: 'export { connect } from "gqlcache";', resolveDir: "." };
    const { outputFiles } = await build({
      stdin,
      bundle: true,
      format: "esm",
      write: false,
      logLevel: "error",
    });
    const { connect } = await import(
      `data:text/javascript,${encodeURIComponent(outputFiles[0].text)}`
    );
    assert.throws(() => connect({ namespace: "test" }), /needs the bridge/);
  });
});
