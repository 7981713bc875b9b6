/** For Electron's main process. */

import type { Stop } from "./client.js";
import { type BridgeOptions, connect, serveBridge } from "./index.js";
import { listen, type Port, post, WINDOW_BRIDGE } from "./port.js";

/** Electron's `WebFrameMain`. */
export interface Frame {
  readonly url: string;
  readonly parent: unknown;
}

/** Electron's `IpcMainEvent`. */
export interface IpcEvent {
  readonly senderFrame: Frame | null;
  readonly ports: readonly (Port & { on(type: "close", listener: () => void): unknown })[];
}

/** Electron's `ipcMain`, or the `ipc` of one `webContents`. */
export interface IpcMain {
  on(channel: string, listener: (event: IpcEvent) => void): unknown;
  removeListener(channel: string, listener: (event: IpcEvent) => void): unknown;
}

/** The one cache that windows get, and which of them get it. */
export interface WindowOptions extends BridgeOptions {
  /**
   * The app's own pages, as URLs: an origin, or a folder or file under one. Only a top-level frame
   * at or under one of them is served. A function decides for itself, about any frame.
   */
  allow: readonly (string | URL)[] | ((frame: Frame) => boolean);
}

/**
 * Serves one cache to every allowed window, however many there are and however often they reload.
 * Call it before the first loads: the sooner, the more time the daemon has to start.
 */
export function serveWindows(ipcMain: IpcMain, options: WindowOptions): Stop {
  const { allow, ...bridge } = options;
  const isAllowed = typeof allow === "function" ? allow : underAnyOf(allow);
  const bridges = new Set<Stop>();
  const onRequest = ({ senderFrame, ports: [port] }: IpcEvent) => {
    if (!port) return;
    // There is no frame once it has navigated or closed.
    if (!senderFrame || !isAllowed(senderFrame)) {
      refuse(port);
      return;
    }
    const stop = serveBridge(port, bridge);
    bridges.add(stop);
    port.on("close", () => bridges.delete(stop));
  };
  ipcMain.on(WINDOW_BRIDGE, onRequest);
  warmUp(bridge);
  return () => {
    ipcMain.removeListener(WINDOW_BRIDGE, onRequest);
    for (const stop of bridges) stop();
    bridges.clear();
  };
}

/** Starts the daemon and has it open the cache while the first window loads. */
function warmUp(options: BridgeOptions): void {
  const client = connect(options);
  void client.epoch().then(() => client.close());
}

function underAnyOf(allowed: readonly (string | URL)[]): (frame: Frame) => boolean {
  const given: unknown = allowed;
  if (!Array.isArray(given) || given.length === 0) {
    throw new TypeError("`allow` must list the URLs of the app's own pages");
  }
  const roots = allowed.map(parseRoot);
  return ({ url, parent }) =>
    !parent && URL.canParse(url) && roots.some((root) => isUnder(new URL(url), root));
}

function parseRoot(root: string | URL): URL {
  const url = URL.canParse(String(root)) ? new URL(root) : undefined;
  // `localhost:5173` and `C:\app` parse too, as a scheme and a path.
  if (url?.href.startsWith(`${url.protocol}//`)) return url;
  throw new TypeError(
    `\`allow\` takes URLs such as app://name or file:///app/, not ${String(root)}`,
  );
}

function isUnder(url: URL, root: URL): boolean {
  // Not by `origin`, which is "null" for files and for every scheme that an app registers.
  if (url.protocol !== root.protocol || url.host !== root.host) return false;
  const folder = root.pathname.replace(/\/?$/, "/");
  return `${url.pathname}/`.startsWith(folder);
}

function refuse(port: Port): void {
  const closed = { kind: "forbidden", message: "`allow` in `serveWindows` leaves this page out" };
  listen(
    port,
    ({ gqlcache, message }) => {
      if (message !== undefined) post(port, { gqlcache, closed });
    },
    () => undefined,
  );
}
