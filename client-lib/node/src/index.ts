import { Client, type ClientOptions } from "./client.js";
import { localConnector, type SocketOptions } from "./local/index.js";
import type { Open } from "./methods/index.js";

export { type BridgeOptions, serveBridge } from "./bridge.js";
export type { SocketOptions } from "./local/index.js";
export * from "./renderer.js";

/** A client for one cache. It returns at once, whether or not a daemon is running. */
export function connect(options: ClientOptions & SocketOptions): Client {
  const { socket, trustedUids, daemon, timeoutMs, slowTimeoutMs, ...open } = options;
  for (const name of Object.keys(open).filter((name) => !(name in OPEN_OPTIONS))) {
    // It is passed on, since a newer daemon may know it.
    console.warn(`gqlcache: unknown option ${JSON.stringify(name)}`);
  }
  const connector = localConnector({ socket, trustedUids, daemon }, open);
  return new Client(connector, { ...open, timeoutMs, slowTimeoutMs });
}

const OPEN_OPTIONS: Record<keyof Open, true> = {
  namespace: true,
  version: true,
  app: true,
  policies: true,
  ttlMs: true,
  staleMs: true,
  pagination: true,
  pageNames: true,
  inspect: true,
};
