import type { Client, Stop, WatchEvent } from "../../client.js";
import { Counts } from "../../counts.js";
import type { Report } from "../../errors.js";
import { intercept } from "../intercept.js";
import type { WatchedQueries } from "../local/queries.js";
import type { Request } from "../request.js";
import type { LocalCache, LocalClient, WatchedQuery } from "../shapes.js";

/** The daemon's watch on behalf of those of Apollo's active queries that make one request. */
export interface Watch {
  request: Request;
  queries: { query: WatchedQuery; client: LocalClient }[];
  /** Set where the request is only a further page of those queries: the first page's key. */
  firstPageKey?: string;
  stop?: Stop;
  latest?: WatchEvent;
  /** When the last event was handled, by `Echoes.now`. */
  heardAt?: number;
  /** When another app last changed the result, by `Echoes.now`. */
  changedByOthersAt?: number;
  /** The graph can no longer answer, so the daemon gives the query's older stored response. */
  hasFallenBack?: boolean;
  /** The daemon no longer vouches for the data, so it is to be fetched again. */
  isOutdated?: boolean;
  /** The store was cleared. The app may still hold the old login, so the link waits until it fetches. */
  isSuspended?: boolean;
}

export interface WatchListener {
  changed(watch: Watch, event: WatchEvent, previous: WatchEvent | undefined): void;
  /** A query has become active. */
  queryAdded(watch: Watch): void;
  /** The set of active queries may have changed. */
  updated(): void;
  report: Report;
}

/** Keeps one watch in the daemon for each request that Apollo's active queries make. */
export class Watches {
  readonly #byKey = new Map<string, Watch>();
  /** By key, how many lookups the start of a watch waits for. */
  readonly #lookups = new Counts();
  #isScheduled = false;

  constructor(
    private readonly cache: Client,
    local: LocalCache,
    private readonly queries: WatchedQueries,
    private readonly listener: WatchListener,
  ) {
    // Apollo does not announce that a query became active or idle, but each then starts or stops
    // watching its cache.
    intercept(local, "watch", (watch, options) => {
      const unwatch = watch(options);
      if (options.id !== undefined) return unwatch;
      this.scheduleUpdate();
      return () => {
        unwatch();
        this.scheduleUpdate();
      };
    });
  }

  get(key: string): Watch | undefined {
    return this.#byKey.get(key);
  }

  values(): Iterable<Watch> {
    return this.#byKey.values();
  }

  /**
   * Puts off the start of a watch until a lookup has been answered and shown. A watch begins with
   * the same data, which would otherwise be sent and parsed twice before the first render.
   */
  startAfter(key: string, lookup: Promise<unknown>): void {
    this.#lookups.add(key);
    const shown = new Promise((resolve) => {
      const limit = setTimeout(resolve, LONGEST_DELAY_MS);
      void lookup.then(() => {
        clearTimeout(limit);
        setTimeout(resolve);
      });
    });
    void shown.then(() => {
      this.#lookups.remove(key);
      this.scheduleUpdate();
    });
    this.scheduleUpdate();
  }

  scheduleUpdate(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    Promise.resolve()
      .then(() => {
        this.#isScheduled = false;
        this.#update();
      })
      .catch(this.listener.report);
  }

  #update(): void {
    const before = new Set<WatchedQuery>();
    for (const watch of this.#byKey.values()) {
      for (const { query } of watch.queries.splice(0)) before.add(query);
    }
    const active = [...this.queries.list("active")].flatMap(([query, client]) => {
      const request = this.queries.isShared(query) ? this.queries.requestOf(query) : undefined;
      return request ? [{ query, client, request }] : [];
    });
    for (const { query, client, request } of active) {
      const watch = this.#watchFor(request, undefined);
      watch.queries.push({ query, client });
      if (!before.has(query)) this.listener.queryAdded(watch);
    }
    for (const { query, client, request } of active) {
      for (const page of this.queries.pagesOf(query)) {
        if (this.#byKey.get(page.key)?.queries.length) continue;
        this.#watchFor(page, request.key).queries.push({ query, client });
      }
    }
    for (const [key, watch] of this.#byKey) {
      if (watch.queries.length === 0) {
        watch.stop?.();
        this.#byKey.delete(key);
      } else if (!this.#lookups.has(key)) {
        watch.stop ??= this.#start(watch);
      }
    }
    this.listener.updated();
  }

  #watchFor(request: Request, firstPageKey: string | undefined): Watch {
    const watch = this.#byKey.get(request.key) ?? { request, queries: [] };
    this.#byKey.set(request.key, watch);
    return Object.assign(watch, { firstPageKey });
  }

  #start(watch: Watch): Stop {
    const { report } = this.listener;
    const target = { ...watch.request.operation, optimistic: true };
    const hear = (event: WatchEvent) => {
      try {
        this.#hear(watch, event);
      } catch (error) {
        report(error);
      }
    };
    return this.cache.watch(target, hear, report);
  }

  #hear(watch: Watch, event: WatchEvent): void {
    const previous = watch.latest;
    watch.latest = event;
    const fallsBack = previous?.status === "hit" && event.cause !== "evict";
    watch.hasFallenBack = event.status === "stale" && (fallsBack || watch.hasFallenBack);
    // A query can go on standby, or change its variables, with no word to its cache.
    const isCurrent = ({ query }: { query: WatchedQuery }) =>
      query.options.fetchPolicy !== "standby" &&
      this.queries.requestOf(query)?.key === (watch.firstPageKey ?? watch.request.key);
    if (!watch.queries.every(isCurrent)) this.#update();
    if (watch.queries.length > 0) this.listener.changed(watch, event, previous);
  }
}

/** A lookup that waits on another app's lease may take much longer. */
const LONGEST_DELAY_MS = 250;
