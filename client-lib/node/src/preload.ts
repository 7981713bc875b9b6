/** For Electron's preload script. */

import { type OpenWindowPort, WINDOW_BRIDGE } from "./port.js";

/** Electron's `contextBridge`. */
export interface ContextBridge {
  exposeInMainWorld(name: string, api: unknown): void;
}

/** Electron's `ipcRenderer`. */
export interface IpcRenderer {
  postMessage(channel: string, message: unknown, transfer?: never[]): void;
}

/**
 * Lets the page call `connectWindow`. The page gets one function, which reaches the cache that
 * `serveWindows` names, and no other part of Electron.
 */
export function exposeCache(contextBridge: ContextBridge, ipcRenderer: IpcRenderer): void {
  const open: OpenWindowPort = (onMessage) => {
    const { port1, port2 } = new MessageChannel();
    port1.addEventListener("message", (event) => onMessage((event as MessageEvent).data));
    port1.start();
    ipcRenderer.postMessage(WINDOW_BRIDGE, null, [port2 as never]);
    return (data) => port1.postMessage(data);
  };
  contextBridge.exposeInMainWorld(WINDOW_BRIDGE, open);
}
