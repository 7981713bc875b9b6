/** The part of the package that needs nothing from Node. */

import { Client, type Timeouts } from "./client.js";
import { CacheError } from "./errors.js";
import { type OpenWindowPort, type Port, portConnector, WINDOW_BRIDGE } from "./port.js";

export { Client } from "./client.js";
export type * from "./client.js";
export { CacheError, type ErrorKind } from "./errors.js";
export type { JsonObject } from "./json.js";
export type * from "./methods/index.js";
export type { Port } from "./port.js";
export { isRefusal } from "./retry.js";
export type { Channel, ChannelListener, Connector } from "./session/channel.js";

/** A client for the cache that `serveBridge` offers at the other end of `port`. One to a port. */
export function connectPort(port: Port, timeouts: Timeouts = {}): Client {
  // The bridge puts its own cache in place of this one.
  return new Client(portConnector(port), { ...timeouts, namespace: "" });
}

/** A client for the cache that `serveWindows` offers to this Electron window. It returns at once. */
export function connectWindow(timeouts: Timeouts = {}): Client {
  const open = (globalThis as { [WINDOW_BRIDGE]?: OpenWindowPort })[WINDOW_BRIDGE];
  if (typeof open !== "function") {
    const advice = "call `exposeCache` from gqlcache/preload in its preload script";
    throw new CacheError("unsupported", `this window has no bridge to the cache: ${advice}`);
  }
  let receive: ((event: object) => void) | undefined;
  const port: Port = {
    postMessage: open((data) => receive?.({ data })),
    addEventListener(type, listener) {
      if (type === "message") receive = listener;
    },
  };
  return connectPort(port, timeouts);
}
