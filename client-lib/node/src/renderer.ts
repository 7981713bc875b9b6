/** The part of the package that needs nothing from Node. */

import { Client, type Timeouts } from "./client.js";
import { type Port, portConnector } from "./port.js";

export * from "./client.js";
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
