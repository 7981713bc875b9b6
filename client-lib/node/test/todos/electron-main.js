// Stands in for `electron` in the main process. Each window is a page of a real Chromium.
import { EventEmitter } from "node:events";

export const ipcMain = new EventEmitter();
export const app = { whenReady: () => Promise.resolve() };

/** What the app has asked to show. */
export const requested = [];

export class BrowserWindow {
  constructor(options) {
    this.options = options;
  }

  loadURL(url) {
    requested.push({ ...this.options, url });
  }
}

/** Shows a requested window in a Playwright context, and carries its ports to `ipcMain`. */
export async function show(context, { url, width, height, webPreferences }) {
  const page = await context.newPage();
  await page.setViewportSize({ width, height });
  const ports = new Map();
  const closePorts = () => {
    for (const port of ports.values()) port.emit("close");
    ports.clear();
  };
  page.on("close", closePorts);
  await page.exposeBinding("toMain", ({ frame }, { loaded, id, channel, data }) => {
    if (loaded) return closePorts();
    if (!channel) return void ports.get(id)?.emit("message", { data });
    const port = new EventEmitter();
    port.postMessage = (data) =>
      page.evaluate((message) => window.fromMain(message), { id, data }).catch(() => {});
    ports.set(id, port);
    ipcMain.emit(channel, {
      senderFrame: { url: frame.url(), parent: frame.parentFrame() },
      ports: [port],
    });
  });
  await page.addInitScript({ path: webPreferences.preload });
  await page.goto(url);
  return page;
}
