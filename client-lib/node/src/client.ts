import { Delivery } from "./client/delivery.js";
import type { EditMethod } from "./client/invalidations.js";
import { LayersAndRetains } from "./client/layers.js";
import type { Sender } from "./client/queue-sender.js";
import { type PendingMutation, Queue, type QueueMutation } from "./client/queue.js";
import {
  type BeginMutation,
  type MutationRequest,
  type QueryRequest,
  Requests,
} from "./client/requests.js";
import { type Watcher, Watches, type WatchEvent } from "./client/watches.js";
import { CacheError, ignore, isUnavailable, notify, raise } from "./errors.js";
import { type JsonObject, merged } from "./json.js";
import { capabilityFor } from "./methods/capabilities.js";
import { RELEASING } from "./methods/deadlines.js";
import {
  type Activity,
  type Get,
  Methods,
  type Open,
  type Policies,
  type Put,
  type QueueList,
  type WatchTarget,
  type Written,
} from "./methods/index.js";
import type { Connector, NotingConnector } from "./session/channel.js";
import { type Connection, encode } from "./session/connection.js";
import { Session } from "./session/index.js";

export type { EditMethod } from "./client/invalidations.js";
export type { MutationToSend, Sender } from "./client/queue-sender.js";
export type { PendingMutation, QueueMutation } from "./client/queue.js";
export type {
  BeginMutation,
  MutationRequest,
  QueryRequest,
  ResponseToStore,
} from "./client/requests.js";
export type { ServerResponse } from "./methods/index.js";
export type { WatchEvent } from "./client/watches.js";

/** How long a client waits for the daemon. */
export interface Timeouts {
  /** For a lookup or a write: 500 ms unless given. Waiting on a lease does not count. */
  timeoutMs?: number;
  /** For `purge`, `gc`, `extract`, `restore`, the listings and writes to the queue: a minute unless given. */
  slowTimeoutMs?: number;
}

/** A cache, and how long to wait for it. */
export interface ClientOptions extends Open, Timeouts {}

/** Ends a watch or a subscription. */
export type Stop = () => void;

/**
 * One cache of the daemon. `connect` and `connectPort` make one for the usual channels.
 *
 * Calls take effect in the order made. While the daemon is missing or hung, they reject with
 * the kind `unavailable`. The client reconnects by itself, and restores its watches, layers and
 * retains. It keeps a process alive only while a call is under way.
 */
export class Client extends Methods {
  /** What the client was made with. Behind a bridge, it says nothing of the cache. */
  readonly options: Readonly<ClientOptions>;
  readonly #session: Session;
  readonly #watches: Watches;
  readonly #delivery: Delivery;
  readonly #requests: Requests;
  readonly #queue: Queue;
  readonly #layers = new LayersAndRetains();
  readonly #purgeListeners = new Set<(epoch: number) => void>();
  readonly #monitors = new Set<(activity: Activity) => void>();

  /** Begins to connect, and returns at once. */
  constructor(connector: Connector, options: ClientOptions) {
    super();
    this.options = options;
    const { timeoutMs = 500, slowTimeoutMs = 60_000, ...open } = options;
    const deadlines = {
      timeoutMs: positive("timeoutMs", timeoutMs),
      slowTimeoutMs: positive("slowTimeoutMs", slowTimeoutMs),
    };
    const session = new Session(connector, encode(open), deadlines, {
      opened: (connection) => this.#opened(connection),
      resumed: (connection) => this.#resumed(connection),
      purged: (epoch) => this.#purged(epoch),
      notified: (method, params) => this.#notified(method, params),
    });
    this.#session = session;
    this.#watches = new Watches(session);
    this.#delivery = new Delivery(session, (connector as NotingConnector).note);
    this.#requests = new Requests(this, session, this.#delivery);
    this.#queue = new Queue(this, session, this.#requests);
  }

  override async call<Result>(method: string, given: object = {}): Promise<Result> {
    if (MANAGED.has(method)) {
      throw new CacheError("invalid_request", `\`${method}\` cannot be called by name`);
    }
    const session = this.#session;
    const params = given as JsonObject;
    const text = encode(params);
    const onResult = this.#layers.track(method, params);
    const waitsOnLease = method === "get" && params.lease === "onMiss";
    const send = (name: string) => session.request(name, text, { waitsOnLease, onResult });
    const capability = capabilityFor(method, params);
    try {
      if (capability === undefined) return (await send(method)) as Result;
      return (await session.whenOpen(() => {
        if (method === "peek" && !session.supports("peek")) return send("get");
        session.require(capability);
        return send(method);
      })) as Result;
    } catch (error) {
      if (!RELEASING.has(method) || !isUnavailable(error)) throw error;
      onResult?.();
      return {} as Result;
    }
  }

  /** Whether the daemon has a capability, such as a method. It is false if there is no daemon. */
  supports(capability: string): Promise<boolean> {
    return this.#session.whenOpen(() => this.#session.supports(capability)).catch(() => false);
  }

  /**
   * Adds policies to those that the client opens the cache with, ahead of any later call. If the
   * daemon refuses them, as with `policy_conflict`, the client goes on without them.
   */
  async addPolicies(policies: Policies): Promise<void> {
    const added = JSON.parse(encode({ policies })) as unknown;
    await this.#session.reopen((open) => JSON.stringify(merged(JSON.parse(open), added)));
  }

  /**
   * The namespace's epoch, or undefined if the daemon has never been reached. Ask as a request to
   * the server begins, and pass it with the result, so that nothing comes back after a logout.
   */
  async epoch(): Promise<number | undefined> {
    if (this.#session.epoch === undefined) await this.#session.whenOpen(ignore).catch(ignore);
    return this.#session.epoch;
  }

  /**
   * Looks a query up and takes its place in the order, so that its response undoes no later write
   * and no logout. Call it just before the query is sent. The lease is `always` unless given.
   */
  beginQuery<Data = JsonObject>(params: Get): QueryRequest<Data> {
    return this.#requests.beginQuery(params);
  }

  /** Takes a mutation's or subscription's place in the order. Call it just before that is sent. */
  beginMutation(params: BeginMutation): MutationRequest {
    return this.#requests.beginMutation(params);
  }

  /**
   * `put` for the result of a mutation or subscription. If the daemon is unavailable it resolves
   * to undefined, and the result is delivered when the daemon is back. Without an `epoch`, or
   * after a long backlog, the types in it are invalidated instead.
   */
  async deliver(params: Put): Promise<Written | undefined> {
    const { epoch, ageMs, tookMs, layer } = params;
    if (layer !== undefined) throw new CacheError("invalid_request", "use `put` for a layer");
    if (epoch === undefined) {
      // A logout may have come since, and nothing could tell the daemon so.
      this.#delivery.invalidateForMutation(params);
      return undefined;
    }
    const asOf = Date.now() - (ageMs ?? 0);
    const timing = { epoch: { value: epoch }, asOf, ageMs, tookMs };
    return this.#delivery.put(params, { kind: "mutation", ...timing });
  }

  /**
   * Calls a method that edits the graph. If the daemon is unavailable, or lacks the method, it
   * resolves to undefined, and what the edit touches is invalidated as soon as that can be done.
   */
  deliverEdit<Method extends EditMethod>(
    method: Method,
    params: Parameters<Methods[Method]>[0],
  ): Promise<Awaited<ReturnType<Methods[Method]>> | undefined> {
    return this.#delivery.edit(method, params as JsonObject, () => this.call(method, params));
  }

  /**
   * Puts a mutation in the offline queue, and resolves once it is on disk. Until it is over, this
   * client sends the queue with `sender`. With no daemon it is sent directly.
   */
  queueMutation(mutation: QueueMutation, sender: Sender): Promise<PendingMutation> {
    return this.#queue.add(mutation, sender);
  }

  /** Offers to send the queue, whichever app filled it: in order, backing off after failures. */
  sendQueued(sender: Sender): Stop {
    return this.#queue.sender.offer(sender);
  }

  /** Cuts the backoff of `sendQueued` short, as when the network or the login is back. */
  sendQueuedNow(): void {
    this.#queue.sender.sendNow();
  }

  /** Calls `listener` with the queue, and again whenever that changes. */
  watchQueue(listener: (queue: QueueList) => void): Stop {
    return this.#queue.watch(listener);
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
    const watcher = { params: encode(target), listener, onError } as Watcher;
    this.#watches.add(watcher);
    return () => this.#watches.remove(watcher);
  }

  /** Calls `listener` after each purge: this client's, another's, or one missed while away. */
  onPurge(listener: (epoch: number) => void): Stop {
    this.#purgeListeners.add(listener);
    return () => this.#purgeListeners.delete(listener);
  }

  /** Calls `listener` for each event in the cache. */
  monitor(listener: (activity: Activity) => void): Stop {
    this.#monitors.add(listener);
    this.#session.request("monitor", "{}").catch(ignore);
    return () => this.#monitors.delete(listener);
  }

  /** Disconnects for good. Calls under way reject with the kind `closed`. */
  close(): void {
    this.#session.close();
    this.#queue.close();
  }

  #opened(connection: Connection): void {
    // Writes go first, so that no watch starts from a state that they are about to replace.
    this.#delivery.flush(connection);
    this.#layers.restore(connection, (capability) => this.#session.supports(capability));
    this.#watches.restore(connection);
    if (this.#monitors.size > 0) connection.request("monitor", "{}");
    this.#queue.reconnected();
  }

  #resumed(connection: Connection): void {
    this.#delivery.flush(connection);
    if (this.#monitors.size > 0) connection.request("monitor", "{}");
    this.#queue.reconnected();
  }

  #purged(epoch: number): void {
    this.#layers.clear();
    this.#queue.purged();
    for (const listener of [...this.#purgeListeners]) notify(listener, epoch);
  }

  #notified(method: string, params: JsonObject): void {
    if (method === "changed") {
      this.#watches.changed(params);
    } else if (method === "activity") {
      for (const listener of this.#monitors) notify(listener, params as unknown as Activity);
    } else {
      this.#queue.notified(method, params);
    }
  }
}

/** Methods whose effect the client has to know of, to repeat it on a new connection. */
const MANAGED = new Set(["open", "watch", "unwatch", "monitor"]);

function positive(name: string, value: number): number {
  if (typeof value === "number" && value > 0) return value;
  throw new RangeError(`${name} must be a positive number, not ${String(value)}`);
}
