import type { JsonObject } from "../../json.js";
import { intercept } from "../intercept.js";
import type { LocalStore } from "../local/store.js";
import type { DiffOptions, LocalQuery } from "../shapes.js";

/** A stored result, and the query that shows it. */
export interface StoredResult {
  key: string;
  query: LocalQuery;
  data: JsonObject;
}

/**
 * The stored results of an app's first screen, which are shown before they are in Apollo's cache.
 *
 * To write a result and read it back takes most of the time to the first render, and in an empty
 * cache it changes nothing. So the write waits until something uses the cache. If the response
 * comes first, the stored result is never written at all.
 */
export class UnwrittenResults {
  readonly #byKey = new Map<string, StoredResult>();
  #isCacheUnused: boolean;

  constructor(
    private readonly store: LocalStore,
    private readonly write: (result: StoredResult) => void,
  ) {
    const { cache } = store;
    this.#isCacheUnused = Object.keys(cache.extract()).length === 0;
    const writeFirst = <Args extends unknown[], Result>(
      method: (...args: Args) => Result,
      ...args: Args
    ) => {
      this.flush();
      return method(...args);
    };
    intercept(cache, "read", writeFirst);
    intercept(cache, "write", writeFirst);
    intercept(cache, "modify", writeFirst);
    intercept(cache, "evict", writeFirst);
    intercept(cache, "batch", writeFirst);
    intercept(cache, "extract", writeFirst);
    intercept(cache, "restore", writeFirst);
    // Stored data is hidden from Apollo's own queries, so their reads need no write.
    intercept(cache, "diff", (diff, options) => {
      if (!isQueryRead(options)) this.flush();
      return diff(options);
    });
    intercept(cache, "watch", (watch, options) => {
      if (!isQueryRead(options)) this.flush();
      return watch(options);
    });
  }

  get isEmpty(): boolean {
    return this.#byKey.size === 0;
  }

  keys(): string[] {
    return [...this.#byKey.keys()];
  }

  get(key: string): JsonObject | undefined {
    return this.#byKey.get(key)?.data;
  }

  /** Returns false if the result has to go through Apollo's cache before it is shown. */
  add({ key, query: { query, variables }, data }: StoredResult): boolean {
    if (!this.#isCacheUnused || !this.store.readsBackUnchanged(query, data)) return false;
    // A copy, since a watched query may change its variables.
    this.#byKey.set(key, { key, query: { query, variables }, data });
    return true;
  }

  /** Returns whether there was such a result. */
  delete(key: string): boolean {
    return this.#byKey.delete(key);
  }

  /** Writes all that waits. From now on, results are written at once. */
  flush(): void {
    if (!this.#isCacheUnused) return;
    this.#isCacheUnused = false;
    const results = [...this.#byKey.values()];
    this.#byKey.clear();
    for (const result of results) this.write(result);
  }

  clear(): void {
    this.#byKey.clear();
  }
}

/** Fragments have an id, and only functions that update the cache read past optimistic layers. */
export function isQueryRead({ id, optimistic }: DiffOptions): boolean {
  return id === undefined && optimistic;
}
