import { asCacheError, CacheError, ignore } from "../errors.js";
import { isObject, type JsonObject, parseObject } from "../json.js";
import { type Channel, type Connector, MAX_MESSAGE_BYTES } from "./channel.js";

/** A result or a failure. */
export type Outcome = { result: JsonObject; error?: never } | { error: CacheError; result?: never };

export interface ConnectionListener {
  /** Anything at all came from the daemon. */
  heard(): void;
  notified(method: string, params: JsonObject): void;
  closed(error: CacheError): void;
}

/** JSON-RPC over one channel. It knows nothing of time, or of what the methods mean. */
export class Connection {
  readonly #listener: ConnectionListener;
  readonly #pending = new Map<unknown, (outcome: Outcome) => void>();
  readonly #channel: Channel | undefined;
  #lastId = 0;
  #failure: CacheError | undefined;

  constructor(connector: Connector, listener: ConnectionListener) {
    this.#listener = listener;
    // Deferred, so that the owner has this connection in hand before it hears of its end.
    const closed = (cause: unknown) =>
      queueMicrotask(() => this.close(asCacheError(cause, "unavailable")));
    try {
      this.#channel = connector({ message: (text) => this.#receive(text), closed });
    } catch (cause) {
      closed(cause);
    }
  }

  get isClosed(): boolean {
    return this.#failure !== undefined;
  }

  /**
   * Sends a request with parameters from `encode`. It takes a callback, not a promise, so that a
   * reply is handled before the notification that follows it.
   */
  request(method: string, params: string, onOutcome: (outcome: Outcome) => void = ignore): void {
    if (this.#failure) {
      onOutcome({ error: this.#failure });
      return;
    }
    const id = ++this.#lastId;
    this.#pending.set(id, onOutcome);
    try {
      const name = JSON.stringify(method);
      this.#channel?.send(`{"jsonrpc":"2.0","id":${id},"method":${name},"params":${params}}`);
    } catch (cause) {
      this.close(asCacheError(cause, "unavailable"));
    }
  }

  /** Ends the connection, and fails what is under way with `error`. */
  close(error: CacheError): void {
    if (this.#failure) return;
    this.#failure = error;
    this.#channel?.close();
    this.#listener.closed(error);
    this.failPending(error);
  }

  /** Fails the requests that have no reply yet. */
  failPending(error: CacheError): void {
    const pending = [...this.#pending.values()];
    this.#pending.clear();
    for (const onOutcome of pending) onOutcome({ error });
  }

  #receive(text: string): void {
    if (this.#failure) return;
    const message = parseObject(text);
    if (!message) {
      this.close(new CacheError("unavailable", "the daemon sent something that is not JSON-RPC"));
      return;
    }
    this.#listener.heard();
    const { id, method, params } = message;
    if (typeof method === "string") {
      if (isObject(params)) this.#listener.notified(method, params);
    } else if (id === null) {
      // The daemon refused the connection, or could not tell which request it was refusing.
      this.close(new CacheError("unavailable", refusal(message.error).message));
    } else {
      const onOutcome = this.#pending.get(id);
      this.#pending.delete(id);
      const { result } = message;
      onOutcome?.(isObject(result) ? { result } : { error: refusal(message.error) });
    }
  }
}

/** Serializes parameters. The daemon would hang up on ones that are too large. */
export function encode(params: object): string {
  let text;
  try {
    text = JSON.stringify(params);
  } catch (cause) {
    throw asCacheError(cause, "invalid_request");
  }
  const limit = MAX_MESSAGE_BYTES - ENVELOPE_BYTES;
  // A UTF-16 unit takes at most three bytes, which spares most messages the count.
  if (text.length * 3 > limit && new TextEncoder().encode(text).length > limit) {
    throw new CacheError("too_large", `the request is over the limit of ${limit} bytes`);
  }
  return text;
}

/** Adds fields to encoded parameters that lack them, without parsing what may be megabytes. */
export function withFields(params: string, fields: object): string {
  const added = JSON.stringify(fields);
  if (added === "{}") return params;
  return params === "{}" ? added : `${params.slice(0, -1)},${added.slice(1)}`;
}

/** Room for the JSON-RPC fields around the parameters, and for `withFields`. */
const ENVELOPE_BYTES = 512;

function refusal(error: unknown): CacheError {
  const { message, data } = isObject(error) ? error : {};
  return new CacheError(
    isObject(data) && typeof data.kind === "string" ? data.kind : "unavailable",
    typeof message === "string" ? message : "the daemon sent a reply with no result",
  );
}
