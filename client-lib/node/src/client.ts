import { Backlog } from "./backlog.js";
import type { Connector } from "./channel.js";
import { type Connection, encode } from "./connection.js";
import { CacheError, ignore, isUnavailable } from "./errors.js";
import { Holdings } from "./holdings.js";
import type { JsonObject } from "./json.js";
import {
  type Activity,
  Methods,
  type Open,
  type Put,
  type WatchTarget,
  type Written,
} from "./methods/index.js";
import { type Patience, Session } from "./session.js";
import { type Watcher, Watches, type WatchEvent } from "./watches.js";

/** How long a client waits for the daemon. */
export interface Timeouts {
  /** For a lookup or a write: 500 ms unless given. Waiting on a lease does not count. */
  timeoutMs?: number;
  /** For `purge`, `gc`, `extract`, `restore` and the listings: a minute unless given. */
  slowTimeoutMs?: number;
}

/** A cache, and how long to wait for it. */
export interface ClientOptions extends Open, Timeouts {}

/** Ends a watch or a subscription. */
export type Stop = () => void;

/**
 * One cache of the daemon. `connect` and `connectPort` make one for the usual channels.
 *
 * While the daemon is missing or hung, calls reject with the kind `unavailable`. The client
 * reconnects by itself, and restores its watches, layers and retains. It keeps a process alive
 * only while a call is under way.
 */
export class Client extends Methods {
  readonly #session: Session;
  readonly #timeoutMs: number;
  readonly #slowTimeoutMs: number;
  readonly #watches = new Watches();
  readonly #holdings = new Holdings();
  readonly #backlog = new Backlog();
  readonly #purgeListeners = new Set<(epoch: number) => void>();
  readonly #monitors = new Set<(activity: Activity) => void>();
  #epoch: number | undefined;

  /** Begins to connect, and returns at once. */
  constructor(connector: Connector, options: ClientOptions) {
    super();
    const { timeoutMs = 500, slowTimeoutMs = 60_000, ...open } = options;
    this.#timeoutMs = positive("timeoutMs", timeoutMs);
    this.#slowTimeoutMs = positive("slowTimeoutMs", slowTimeoutMs);
    this.#session = new Session(connector, encode(open), {
      opened: (connection, epoch) => this.#opened(connection, epoch),
      resumed: (connection) => this.#backlog.flush(connection),
      notified: (method, params) => this.#notified(method, params),
    });
  }

  override async call<Result>(method: string, params: object = {}): Promise<Result> {
    if (MANAGED.has(method)) {
      throw new CacheError("invalid_request", `\`${method}\` cannot be called by name`);
    }
    const text = encode(params);
    const succeeded = this.#holdings.track(method, params as JsonObject);
    const patience = this.#patience(method, params as JsonObject);
    const observe = (result: JsonObject, late: boolean) => {
      succeeded?.();
      if (method === "purge") this.#advance(Number(result.epoch));
      if (late && typeof result.lease === "string") {
        // Its caller has given up, and other apps would wait for it in vain.
        this.#session.connection?.request("abandon", encode({ lease: result.lease }));
      }
    };
    try {
      return (await this.#session.request(method, text, patience, observe)) as Result;
    } catch (error) {
      // What these end goes with the connection, or once a hung daemon reads on.
      if (!ENDINGS.has(method) || !isUnavailable(error)) throw error;
      succeeded?.();
      return {} as Result;
    }
  }

  /**
   * The namespace's epoch, or undefined if the daemon has never been reached. Ask as a request to
   * the server begins, and pass it with the result, so that nothing comes back after a logout.
   */
  async epoch(): Promise<number | undefined> {
    if (this.#epoch === undefined) await this.hello().catch(ignore);
    return this.#epoch;
  }

  /**
   * `put` for the result of a mutation or subscription. If the daemon is unavailable it resolves
   * to undefined, and the result is delivered when the daemon is back. Without an `epoch`, or
   * after a long backlog, the types in it are invalidated instead.
   */
  async deliver(params: Put): Promise<Written | undefined> {
    const behind = this.#session.responsive ? undefined : this.#session.connection;
    const parcel = { params: encode(params), arrivedAt: Date.now(), behind };
    try {
      if (params.epoch !== undefined) return await this.put(params);
    } catch (error) {
      if (!isUnavailable(error)) throw error;
    }
    this.#backlog.add(parcel);
    const { responsive } = this.#session;
    if (responsive) this.#backlog.flush(responsive);
    return undefined;
  }

  /**
   * Calls `listener` with the target's state, and again whenever that changes. If the daemon is
   * missing, the watch begins when it comes. `onError` hears of a watch that the daemon refuses;
   * without it that is an uncaught error.
   */
  watch<Data = JsonObject>(
    target: WatchTarget,
    listener: (event: WatchEvent<Data>) => void,
    onError: (error: CacheError) => void = raise,
  ): Stop {
    const watcher: Watcher = {
      params: encode(target),
      emit: (event) => tell(listener, event as WatchEvent<Data>),
      fail: (error) => tell(onError, error),
    };
    this.#watches.add(watcher, this.#session.connection);
    return () => this.#watches.remove(watcher, this.#session.connection);
  }

  /** Calls `listener` after each purge: this client's, another's, or one missed while away. */
  onPurge(listener: (epoch: number) => void): Stop {
    this.#purgeListeners.add(listener);
    return () => this.#purgeListeners.delete(listener);
  }

  /** Calls `listener` for each event in the cache. */
  monitor(listener: (activity: Activity) => void): Stop {
    this.#monitors.add(listener);
    this.#session.connection?.request("monitor", "{}");
    return () => this.#monitors.delete(listener);
  }

  /** Disconnects for good. Calls under way reject with the kind `closed`. */
  close(): void {
    this.#session.close();
  }

  #patience(method: string, params: JsonObject): Patience {
    if (SLOW.has(method)) return { ms: this.#slowTimeoutMs, insist: true };
    const whileAlive = method === "get" && params.lease === "onMiss";
    return { ms: this.#timeoutMs, whileAlive, insist: ENDINGS.has(method) };
  }

  #opened(connection: Connection, epoch: number): void {
    this.#advance(epoch);
    // Writes go first, so that no watch starts from a state that they are about to replace.
    this.#backlog.flush(connection);
    this.#holdings.restore(connection);
    this.#watches.restore(connection);
    if (this.#monitors.size > 0) connection.request("monitor", "{}");
  }

  #notified(method: string, params: JsonObject): void {
    if (method === "changed") this.#watches.changed(params);
    if (method === "purged") this.#advance(Number(params.epoch));
    if (method === "activity") {
      for (const listener of this.#monitors) tell(listener, params as unknown as Activity);
    }
  }

  #advance(epoch: number): void {
    const purged = this.#epoch !== undefined && epoch > this.#epoch;
    this.#epoch = epoch;
    if (!purged) return;
    this.#holdings.clear();
    this.#backlog.clear();
    for (const listener of [...this.#purgeListeners]) tell(listener, epoch);
  }
}

/** Methods whose effect the client has to know of, to repeat it on a new connection. */
const MANAGED = new Set(["open", "watch", "unwatch", "monitor"]);
const SLOW = new Set(["purge", "gc", "extract", "restore", "caches", "entries", "status", "size"]);
const ENDINGS = new Set(["abandon", "removeLayer", "release"]);

/** Calls an app's listener. What it throws is reported apart, and leaves the connection sound. */
function tell<Value>(listener: (value: Value) => void, value: Value): void {
  try {
    listener(value);
  } catch (error) {
    queueMicrotask(() => raise(error));
  }
}

function raise(error: unknown): never {
  throw error;
}

function positive(name: string, value: number): number {
  if (typeof value === "number" && value > 0) return value;
  throw new RangeError(`${name} must be a positive number, not ${String(value)}`);
}
