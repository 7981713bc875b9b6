import { Client, type ClientOptions } from "./client.js";
import { localConnector, type SocketOptions } from "./local/index.js";

export { type BridgeOptions, serveBridge } from "./bridge.js";
export type { SocketOptions } from "./local/index.js";
export * from "./renderer.js";

/** A client for one cache. It returns at once, whether or not a daemon is running. */
export function connect(options: ClientOptions & SocketOptions): Client {
  const { socket, trustedUids, daemon, timeoutMs, slowTimeoutMs, ...open } = options;
  const connector = localConnector({ socket, trustedUids, daemon }, open);
  return new Client(connector, { ...open, timeoutMs, slowTimeoutMs });
}
