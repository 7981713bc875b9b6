import { CacheError } from "../errors.js";
import type { JsonObject } from "../json.js";
import { RELEASING, SLOW } from "../methods/deadlines.js";
import { Backoff, deadline, since, unref } from "../timers.js";
import type { Connector } from "./channel.js";
import { Connection, encode, type Outcome } from "./connection.js";
import { Epochs, type RequestEpoch } from "./epochs.js";

export interface SessionListener {
  /** The cache has been opened anew. Requests made in here go before any that waited. */
  opened(connection: Connection): void;
  /** A daemon that had stopped answering is back. */
  resumed(connection: Connection): void;
  purged(epoch: number): void;
  notified(method: string, params: JsonObject): void;
}

export interface Deadlines {
  timeoutMs: number;
  slowTimeoutMs: number;
}

export interface RequestOptions {
  /** It may take any time, as long as the daemon answers pings. */
  waitsOnLease?: boolean;
  /** Sees the result before any later message is handled, and even after the deadline. */
  onResult?: (result: JsonObject) => void;
}

/** Something to send. It gets the connection when its turn comes, or else why there is none. */
export type Task = (connection: Connection | CacheError) => void;

/**
 * Keeps a cache open: connects, reconnects with backoff, and notices a daemon that hangs.
 * Requests reach the daemon in the order made.
 */
export class Session {
  #connection: Connection | undefined;
  #isOpen = false;
  /** The first connection has nothing to restore, so requests need not wait for its `open`. */
  #isFirstAttempt = true;
  /** Whether a request has gone ahead in that way. */
  #hasSentAhead = false;
  /** A second `open` has gone ahead, and the cache counts as open once that is answered. */
  #isReopeningAhead = false;
  #openedAt: number | undefined;
  #openCount = 0;
  #capabilities: unknown[] = [];
  readonly #epochs = new Epochs();
  readonly #waiting = new Set<Task>();
  /** Set from a missed deadline until the daemon is heard again, so that only one call waits. */
  #hung: CacheError | undefined;
  #closed: CacheError | undefined;
  readonly #backoff = new Backoff(25, 5000);
  #retry: ReturnType<typeof setTimeout> | undefined;

  constructor(
    private readonly connector: Connector,
    private openParams: string,
    private readonly deadlines: Deadlines,
    private readonly listener: SessionListener,
  ) {
    this.#connect();
  }

  /** The connection, while it has the cache open. */
  get connection(): Connection | undefined {
    return this.#isOpen ? this.#connection : undefined;
  }

  /** The open connection, unless the daemon has stopped answering. */
  get responsive(): Connection | undefined {
    return this.#hung ? undefined : this.connection;
  }

  /** How often the cache has been opened. A lease is valid only while this stays the same. */
  get openCount(): number {
    return this.#openCount;
  }

  /** The last epoch heard of. */
  get epoch(): number | undefined {
    return this.#epochs.last;
  }

  /** The epoch for a request to the server that begins now. */
  epochOfRequest(): RequestEpoch {
    this.#connect();
    if (this.#hung) this.#epochs.unreachable();
    return this.#epochs.current;
  }

  /** Whether the daemon has a capability. Ask only once the cache is open. */
  supports(capability: string): boolean {
    return this.#capabilities.includes(capability);
  }

  /** Throws unless the daemon has a capability. */
  require(capability: string): void {
    if (this.supports(capability)) return;
    throw new CacheError("unsupported", `the daemon lacks \`${capability}\`: it needs an update`);
  }

  /** Runs a task in its turn, with no deadline. It must not depend on the answer to `open`. */
  send(task: Task): void {
    if (this.#connection && this.#maySendAhead) {
      this.#hasSentAhead = true;
      task(this.#connection);
    } else {
      this.#sendWhenOpen(task);
    }
  }

  /** Sends a request in its turn, and rejects if the daemon misses its deadline. */
  request(method: string, params: string, options: RequestOptions = {}): Promise<JsonObject> {
    const isSlow = SLOW.has(method);
    const failsFast = !isSlow && !RELEASING.has(method);
    const refusal = this.#closed ?? (failsFast ? this.#hung : undefined);
    if (refusal) return Promise.reject(refusal);
    return new Promise((resolve, reject) => {
      let gaveUp = false;
      const finish = ({ result, error }: Outcome) => {
        stopTimer();
        if (error) {
          gaveUp = true;
          this.#waiting.delete(task);
          reject(error);
          return;
        }
        if (gaveUp && typeof result.lease === "string") {
          // Nobody will use it, and other apps would wait for it in vain.
          this.#connection?.request("abandon", encode({ lease: result.lease }));
          delete result.lease;
        }
        if (method === "purge") this.#heardEpoch(result.epoch);
        options.onResult?.(result);
        resolve(result);
      };
      const task: Task = (connection) => {
        if (connection instanceof CacheError) finish({ error: connection });
        else connection.request(method, params, finish);
      };
      const fail = (error: CacheError) => finish({ error });
      const { timeoutMs, slowTimeoutMs } = this.deadlines;
      const stopTimer = options.waitsOnLease
        ? this.#ping(fail)
        : this.#deadline(isSlow ? slowTimeoutMs : timeoutMs, fail);
      this.send(task);
    });
  }

  /**
   * Runs `action` in its turn, once the daemon's epoch and capabilities are known. Requests that it
   * makes at once take that turn. It is not run if the daemon is missing or hung.
   */
  whenOpen<Result>(action: () => Result | Promise<Result>): Promise<Result> {
    const refusal = this.#closed ?? this.#hung;
    if (refusal) return Promise.reject(refusal);
    // As an async function, it turns what `action` throws into a rejection.
    const run = async () => await action();
    return new Promise((resolve, reject) => {
      const task: Task = (connection) => {
        stopTimer();
        this.#waiting.delete(task);
        if (connection instanceof CacheError) reject(connection);
        else resolve(run());
      };
      const stopTimer = this.#deadline(this.deadlines.timeoutMs, task);
      this.#sendWhenOpen(task);
    });
  }

  /**
   * Opens the cache again with other parameters, before any later request. If the daemon refuses
   * them, the old ones stay. If it is unavailable, the new ones are used when it is back.
   */
  reopen(change: (params: string) => string): Promise<void> {
    return new Promise((resolve, reject) => {
      const stopTimer = this.#deadline(this.deadlines.timeoutMs, reject);
      const finish = (error?: CacheError) => {
        stopTimer();
        if (error) reject(error);
        else resolve();
      };
      const task: Task = (connection) => {
        const previous = this.openParams;
        this.openParams = change(previous);
        if (connection instanceof CacheError) {
          finish(connection);
          return;
        }
        this.#isOpen = false;
        connection.request("open", this.openParams, (outcome) => {
          if (!connection.isClosed) this.#reopened(connection, outcome, previous);
          finish(outcome.error);
        });
      };
      // Opening again ends watches and leases. While there are none, the first query need not wait.
      if (this.#maySendAhead && !this.#hasSentAhead) {
        this.#isReopeningAhead = true;
        this.send(task);
      } else {
        this.#sendWhenOpen(task);
      }
    });
  }

  close(): void {
    this.#closed ??= new CacheError("closed", "the client is closed");
    clearTimeout(this.#retry);
    this.#connection?.close(this.#closed);
  }

  get #maySendAhead(): boolean {
    return this.#isFirstAttempt && this.#waiting.size === 0;
  }

  #sendWhenOpen(task: Task): void {
    const connectionOrError = this.#closed ?? this.connection;
    if (connectionOrError) {
      task(connectionOrError);
    } else {
      this.#waiting.add(task);
      this.#connect();
    }
  }

  #deadline(ms: number, fail: (error: CacheError) => void): () => void {
    return deadline(ms, () => {
      this.#hung = new CacheError("unavailable", `the daemon did not answer within ${ms} ms`);
      this.#epochs.unreachable();
      fail(this.#hung);
    });
  }

  #ping(fail: (error: CacheError) => void): () => void {
    const ping = () => void this.request("hello", "{}").catch(fail);
    const timer = setInterval(ping, Math.min(this.deadlines.timeoutMs / 2, MAX_PING_MS));
    return () => clearInterval(timer);
  }

  #connect(): void {
    if (this.#connection || this.#closed) return;
    clearTimeout(this.#retry);
    const connection: Connection = new Connection(this.connector, {
      heard: () => {
        if (!this.#hung) return;
        this.#hung = undefined;
        if (this.#isOpen) this.listener.resumed(connection);
      },
      notified: (method, params) => {
        if (method === "purged") this.#heardEpoch(params.epoch);
        else this.listener.notified(method, params);
      },
      closed: (error) => this.#lost(error),
    });
    this.#connection = connection;
    connection.request("hello", "{}", ({ result }) => {
      this.#capabilities = Array.isArray(result?.capabilities) ? result.capabilities : [];
    });
    connection.request("open", this.openParams, ({ result, error }) => {
      if (error) {
        connection.close(error);
        return;
      }
      this.#heardEpoch(result.epoch);
      if (!this.#isReopeningAhead) this.#opened(connection);
    });
  }

  #reopened(connection: Connection, { result }: Outcome, previousParams: string): void {
    if (result) this.#heardEpoch(result.epoch);
    else this.openParams = previousParams;

    if (this.#isReopeningAhead) {
      this.#isReopeningAhead = false;
      this.#opened(connection);
    } else if (result) {
      // Only a `get` that waited on a lease is pending, and the daemon has dropped it.
      connection.failPending(new CacheError("unavailable", "the cache was opened again"));
      this.#opened(connection);
    } else {
      this.#sendWaiting(connection);
    }
  }

  #opened(connection: Connection): void {
    this.#isFirstAttempt = false;
    this.#openedAt = Date.now();
    this.#openCount++;
    this.listener.opened(connection);
    this.#sendWaiting(connection);
  }

  #sendWaiting(connection: Connection): void {
    this.#isOpen = this.#connection === connection;
    for (const task of this.#waiting) {
      // A task may have begun to open the cache again.
      if (!this.connection) return;
      this.#waiting.delete(task);
      task(connection);
    }
  }

  #heardEpoch(epoch: unknown): void {
    if (this.#epochs.heard(Number(epoch))) this.listener.purged(Number(epoch));
  }

  #lost(error: CacheError): void {
    if (this.#openedAt !== undefined && since(this.#openedAt) > STABLE_MS) this.#backoff.reset();
    this.#connection = this.#hung = this.#openedAt = undefined;
    this.#isOpen = this.#isFirstAttempt = this.#isReopeningAhead = false;
    this.#epochs.unreachable();
    if (!this.#closed) {
      this.#retry = setTimeout(() => this.#connect(), this.#backoff.next());
      unref(this.#retry);
    }
    const waiting = [...this.#waiting];
    this.#waiting.clear();
    for (const task of waiting) task(error);
  }
}

const MAX_PING_MS = 1000;
/** A daemon that fails sooner than this after each start is dialled less and less often. */
const STABLE_MS = 2000;
