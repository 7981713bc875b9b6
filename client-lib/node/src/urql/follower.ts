import type { Operation } from "@urql/core";
import type { Client, Stop, WatchEvent } from "../client.js";
import { equal, type JsonObject } from "../json.js";
import type { Status, Written } from "../methods/index.js";
import { sharedOperation } from "./options.js";

export interface FollowerListener {
  changed(operation: Operation, data: JsonObject): void;
  outdated(operation: Operation): void;
  report(error: unknown): void;
}

/** A query that the app is subscribed to. */
interface ActiveQuery {
  operation: Operation;
  shown?: unknown;
  stopWatch?: Stop;
}

/** That the daemon has a query's data as the app has it, or newer. */
interface Agreement {
  /** The daemon will still have it after a restart. */
  persisted: boolean;
  status?: Status;
}

/**
 * Keeps active queries up with other apps. It takes the daemon's data for a query only once the two
 * have agreed: if the app's last response was not stored, what the daemon has is older.
 */
export class Follower {
  readonly #active = new Map<number, ActiveQuery>();
  /** By query. They outlast a teardown, as the results in the app's own cache do. */
  readonly #agreements = new Map<number, Agreement>();
  /** By query, how many requests are under way. Their responses are newer than any change. */
  readonly #requests = new Map<number, number>();

  constructor(
    private readonly cache: Client,
    private readonly listener: FollowerListener,
  ) {}

  /** Follows a query. `execute` passes it to the app's own cache, which may answer or fetch. */
  follow(operation: Operation, execute: () => void): void {
    const { key } = operation;
    this.#active.set(key, Object.assign(this.#active.get(key) ?? {}, { operation }));
    execute();
    this.#watch(key);
  }

  unfollow(key: number): void {
    this.#stopWatch(key);
    this.#active.delete(key);
    this.#forgetUnlessPersisted(key);
  }

  close(): void {
    for (const key of this.#active.keys()) this.unfollow(key);
  }

  shown(key: number, data: unknown): void {
    const query = this.#active.get(key);
    if (query) query.shown = data;
  }

  /** Pauses a query while it is fetched. Returns what to call once its response has been put. */
  fetching(key: number): (written: Written | undefined) => void {
    this.#stopWatch(key);
    this.#agreements.delete(key);
    this.#requests.set(key, (this.#requests.get(key) ?? 0) + 1);
    return (written) => {
      const left = (this.#requests.get(key) ?? 1) - 1;
      if (left > 0) this.#requests.set(key, left);
      else this.#requests.delete(key);
      if (written?.stored && left === 0)
        this.#agreements.set(key, { persisted: written.persisted });
      this.#watch(key);
    };
  }

  /** Makes a write of this app's own. What it makes stale is for the app's cache to refetch. */
  ownWrite<Result>(write: () => Result): Result {
    for (const key of this.#active.keys()) this.#stopWatch(key);
    for (const agreement of this.#agreements.values()) agreement.status = undefined;
    const result = write();
    for (const key of this.#active.keys()) this.#watch(key);
    return result;
  }

  #watch(key: number): void {
    const query = this.#active.get(key);
    if (!query || query.stopWatch || this.#requests.has(key)) return;
    const report = (error: unknown) => this.listener.report(error);
    try {
      const target = sharedOperation(query.operation);
      query.stopWatch = this.cache.watch(target, (event) => this.#heard(query, event), report);
    } catch (error) {
      report(error);
    }
  }

  #stopWatch(key: number): void {
    const query = this.#active.get(key);
    query?.stopWatch?.();
    if (query) query.stopWatch = undefined;
  }

  #forgetUnlessPersisted(key: number): void {
    if (!this.#agreements.get(key)?.persisted) this.#agreements.delete(key);
  }

  #heard({ operation, shown }: ActiveQuery, event: WatchEvent): void {
    const { key, context } = operation;
    const isCacheOnly = context.requestPolicy === "cache-only";
    if (event.cause === "reconnect") this.#forgetUnlessPersisted(key);
    const isSame = equal(event.data, shown);
    if (event.data && !this.#agreements.has(key) && (isSame || (isCacheOnly && !shown))) {
      this.#agreements.set(key, { persisted: false });
    }
    const agreement = this.#agreements.get(key);
    if (!agreement) return;
    const previous = agreement.status;
    agreement.status = event.status;
    if (event.status === "hit") {
      if (!isSame) this.listener.changed(operation, event.data);
    } else if (!isCacheOnly && needsRefetch(event, previous)) {
      this.listener.outdated(operation);
    }
  }
}

function needsRefetch({ cause, status, hasEntry }: WatchEvent, previous?: Status): boolean {
  switch (cause) {
    case "invalidate":
    case "evict":
      return true;
    case "write":
      // With an entry, another query has overwritten shared data. If both refetched, they would
      // take turns for ever.
      return status === "miss" || !hasEntry;
    case "start":
    case "reconnect":
      return status === "stale" && previous === "hit";
    default:
      return false;
  }
}
