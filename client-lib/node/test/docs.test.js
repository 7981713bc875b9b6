import assert from "node:assert/strict";
import { it } from "node:test";
import { Daemon } from "./support/daemon.js";
import { examples, patient } from "./support/examples.js";
import { runScript } from "./support/script.js";
import { startServer } from "./support/server.js";

const PRINTED = {
  "README.md": ["one", "one", "hit Crash"],
  "../../docs/node.md": ["one", "Fixed"],
  "../../docs/urql.md": ["one"],
};

for (const [page, printed] of Object.entries(PRINTED)) {
  it(`each example in ${page} runs`, async (t) => {
    const outputs = [];
    for (const code of examples(page, "js")) {
      const [daemon, server] = await Promise.all([Daemon.start(t), startServer(t)]);
      outputs.push(
        await runScript(patient(code), { GQLCACHE_SOCKET: daemon.socket, API_URL: server.uri }),
      );
    }
    assert.deepEqual(outputs, printed);
  });
}

it("the three calls in electron.md reach the cache", async (t) => {
  const { socket } = await Daemon.start(t);
  const electron = `
    const ipcMain = new (await import("node:events")).EventEmitter();
    const senderFrame = { url: "app://tracker/index.html", parent: null };
    const ipcRenderer = { postMessage: (name, _, ports) => ipcMain.emit(name, { senderFrame, ports }) };
    const contextBridge = { exposeInMainWorld: (name, api) => (globalThis[name] = api) };
  `;
  const calls = examples("../../docs/electron.md", "js")
    .join("")
    .replaceAll(/.*from "electron";/g, "");
  const check = "console.log((await cache.purge()).epoch); process.exit();";
  assert.equal(await runScript(electron + calls + check, { GQLCACHE_SOCKET: socket }), "1");
});
