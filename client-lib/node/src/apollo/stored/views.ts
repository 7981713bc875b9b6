import { equal, isObject, type JsonObject } from "../../json.js";
import { Observable } from "../core.js";
import { intercept } from "../intercept.js";
import { masked } from "../internals.js";
import { isCacheFirst, isFirstLoad, type WatchedQueries } from "../local/queries.js";
import type { LocalStore } from "../local/store.js";
import type { Observer, QueryResult, Subscription, WatchedQuery } from "../shapes.js";
import type { Previews } from "./previews.js";

interface Services {
  store: LocalStore;
  queries: WatchedQueries;
  previews: Previews;
}

/** The stored data that a query last showed. */
interface Shown {
  data: JsonObject;
  /** The key of the request that it belongs to. */
  key: string;
  generation: number;
  /** It came straight from the daemon, and not through Apollo's cache. */
  wasUnwritten: boolean;
}

/** Lets watched queries show stored data while Apollo has none for them. */
export class Views {
  readonly #views = new WeakMap<WatchedQuery, QueryView>();
  #anyShowsStored = false;

  constructor(private readonly services: Services) {
    services.previews.onChange = () => this.refresh();
  }

  /** Call it before anybody subscribes to the query. */
  add(query: WatchedQuery): void {
    this.#views.set(query, new QueryView(query, this.services));
  }

  /** Tells each query's subscribers of a change in the stored data that it shows. */
  refresh(): void {
    const { previews, queries } = this.services;
    if (previews.isEmpty && !this.#anyShowsStored) return;
    const showing = [...queries.list("active")].map(([query]) => this.#views.get(query)?.refresh());
    this.#anyShowsStored = showing.includes(true);
  }

  /** Takes stored data off the screen, as the cache is about to be emptied. */
  clear(): void {
    if (!this.#anyShowsStored) return;
    for (const [query] of this.services.queries.list("all")) this.#views.get(query)?.clear();
  }
}

/** Stands between one `ObservableQuery` and its subscribers, and fills in results that lack data. */
class QueryView {
  readonly #listeners = new Map<Subscription, (result: QueryResult) => void>();
  readonly #apolloResult: () => QueryResult;
  #shown: Shown | undefined;
  /** The stored data in the last result that subscribers got. */
  #told: JsonObject | undefined;
  /** The last result that Apollo itself gave them. */
  #lastReported: QueryResult | undefined;

  constructor(
    private readonly query: WatchedQuery,
    private readonly services: Services,
  ) {
    this.#apolloResult = query.getCurrentResult.bind(query, false);
    intercept(query, "getCurrentResult", (current, ...args) => this.#fillIn(current(...args)));
    intercept(query, "subscribe", (subscribe, ...args) => {
      const observer = observerOf(args);
      const listener = (result: QueryResult) => observer.next?.(result);
      const subscription = subscribe({
        next: (result: QueryResult) => {
          this.#lastReported = result;
          listener(this.#toTell(result));
        },
        error: observer.error?.bind(observer),
        complete: observer.complete?.bind(observer),
      });
      for (const old of this.#listeners.keys()) if (old.closed) this.#listeners.delete(old);
      this.#listeners.set(subscription, listener);
      return subscription;
    });
    if (query.pipe) {
      const source = new Observable((observer) => query.subscribe(observer));
      query.pipe = source.pipe.bind(source) as WatchedQuery["pipe"];
    }
  }

  /** Returns whether the query shows stored data. */
  refresh(): boolean {
    const result = this.#apolloResult();
    // Apollo reports its own data by itself.
    if (hasData(result)) return false;
    if (this.#storedFor(result) !== this.#told) this.#tell(result);
    return this.#told !== undefined;
  }

  /** Apollo leaves its last result on screen when its store is cleared, so that is told again. */
  clear(): void {
    if (this.#told) this.#tell(this.#lastReported ?? this.#apolloResult());
  }

  #tell(result: QueryResult): void {
    const filled = this.#toTell(result);
    for (const [{ closed }, listener] of [...this.#listeners]) {
      if (!closed) listener({ ...filled });
    }
  }

  #toTell(result: QueryResult): QueryResult {
    const filled = this.#fillIn(result);
    this.#told = this.#shown?.data;
    return filled;
  }

  /**
   * `networkStatus` goes on saying that the query is loading, so `onCompleted` waits for the server.
   * `loading` is false under `cache-first`, as it is for anything else that a cache answers.
   */
  #fillIn(result: QueryResult): QueryResult {
    const data = this.#storedFor(result);
    if (!data) return result;
    const isSatisfied = isCacheFirst(this.query) && isFirstLoad(result.networkStatus);
    return masked(this.query, {
      ...result,
      data,
      loading: result.loading && !isSatisfied,
      partial: false,
      ...(result.dataState && { dataState: "complete" }),
    });
  }

  #storedFor(result: QueryResult): JsonObject | undefined {
    const { query } = this;
    const { store, queries, previews } = this.services;
    const last = this.#shown;
    this.#shown = undefined;
    if ((previews.isEmpty && !last) || hasData(result)) return undefined;
    if (query.options.fetchPolicy === "standby" || !queries.mayShowStored(query)) return undefined;
    const key = queries.requestOf(query)?.key;
    if (key === undefined) return undefined;

    // Under another error policy the response's data is about to follow, so there need be no gap.
    const dropsData = (query.options.errorPolicy ?? "none") === "none";
    if (previews.isRefused(key) && (dropsData || !result.loading)) return undefined;

    // Once it shows something, the query must not go blank because another one was answered first.
    const { generation } = store;
    const wasShowing = last?.key === key && last.generation === generation;
    const data = previews.read(key, query);
    if (data && (wasShowing || previews.isUnconfirmed(query, data))) {
      // Once written, the same data comes in new objects, which would only cost a render.
      const isUnchanged = wasShowing && last.wasUnwritten && equal(last.data, data);
      const wasUnwritten = data === previews.unwritten.get(key);
      this.#shown = isUnchanged ? last : { data, key, generation, wasUnwritten };
    } else if (wasShowing && result.loading) {
      this.#shown = last;
    }
    return this.#shown?.data;
  }
}

function hasData({ data, partial }: QueryResult): boolean {
  return Boolean(data) && !partial;
}

/** `subscribe` takes an observer, or its three functions. */
function observerOf([next, error, complete]: unknown[]): Partial<Observer<QueryResult>> {
  const observer: object = isObject(next) ? next : { next, error, complete };
  return observer;
}
