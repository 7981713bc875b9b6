import type { Invalidate } from "../methods/index.js";

/** Carries JSON-RPC messages to the daemon, in order. */
export interface Channel {
  /** Sends one message, which holds no line break. */
  send(message: string): void;
  /** Ends the channel. What was sent should still arrive. */
  close(): void;
}

/** Where a channel delivers what comes from the daemon. */
export interface ChannelListener {
  /** One whole message. */
  message(message: string): void;
  /** The channel has ended, or could not be made. */
  closed(cause: Error): void;
}

/**
 * Makes a channel. A client calls it again after each one that ends. It returns at once, so the
 * channel has to hold on to what is sent before it is ready.
 */
export type Connector = (listener: ChannelListener) => Channel;

/** A connector that can also keep a note on disk, for when the app ends before the daemon is back. */
export type NotingConnector = Connector & {
  /** Replaces the client's note. The next client of this cache to connect sends what it lists. */
  note?: (invalidations: readonly Invalidate[]) => void;
};

/** The largest message that the daemon accepts, and sends. */
export const MAX_MESSAGE_BYTES = 64 << 20;
