import { CacheError } from "./errors.js";
import { isObject } from "./json.js";
import type { ChannelListener, Connector, NotingConnector } from "./session/channel.js";
import { unref } from "./timers.js";

type PortListener = (event: object) => void;

/** A `MessagePort` of the DOM or of Node, or Electron's `MessagePortMain`. */
export type Port = { postMessage(message: unknown): void; start?(): void } & (
  | { addEventListener(type: "message" | "close", listener: PortListener): void }
  | { on(type: "message", listener: PortListener): unknown }
);

/** The IPC channel on which a window asks for the bridge, and the global that its preload sets. */
export const WINDOW_BRIDGE = "gqlcache";

/** What the preload script gives the page. It opens a port, and returns what posts to it. */
export type OpenWindowPort = (onMessage: (data: unknown) => void) => (data: unknown) => void;

/**
 * What travels over a port. Each channel has a number, and a new number asks the bridge for a new
 * connection, so that stragglers from an old one can be told apart.
 */
export interface Envelope {
  gqlcache: number;
  message?: string;
  closed?: { kind: string; message: string };
  /** From the client: what the bridge is to keep in its note on disk. */
  note?: unknown;
}

/** Connects through the bridge at the other end of `port`. */
export function portConnector(port: Port): NotingConnector {
  let number = 0;
  let current: ChannelListener | undefined;
  let gone: Error | undefined;
  listen(
    port,
    ({ gqlcache, message, closed }) => {
      if (gqlcache !== number) return;
      if (typeof message === "string") current?.message(message);
      else if (closed) current?.closed(new CacheError(closed.kind, closed.message));
    },
    () => current?.closed((gone = new Error("the bridge's port is closed"))),
  );
  const connector: Connector = (listener) => {
    if (gone) throw gone;
    const gqlcache = ++number;
    current = listener;
    return {
      send: (message) => post(port, { gqlcache, message }),
      close: () => post(port, { gqlcache, closed: { kind: "closed", message: "" } }),
    };
  };
  return Object.assign(connector, { note: (note: unknown) => post(port, { gqlcache: 0, note }) });
}

export function post(port: Port, envelope: Envelope): void {
  port.postMessage(envelope);
}

/** Listens for envelopes, and passes over whatever else the port carries. */
export function listen(
  port: Port,
  receive: (envelope: Envelope) => void,
  closed: () => void,
): void {
  const on =
    "addEventListener" in port
      ? port.addEventListener.bind(port)
      : (port.on.bind(port) as (type: string, listener: PortListener) => void);
  on("message", (event) => {
    const { data } = event as { data?: unknown };
    if (isObject(data) && typeof data.gqlcache === "number") receive(data as unknown as Envelope);
  });
  on("close", closed);
  port.start?.();
  unref(port);
}
