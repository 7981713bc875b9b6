import { type Exchange, formatDocument, type Operation, stringifyDocument } from "@urql/core";
import type { Client } from "../client.js";
import type { CacheError } from "../errors.js";
import type { Operation as SharedOperation } from "../methods/index.js";
import { type OperationOptions, withOwnOptions } from "../options.js";

export type { OperationOptions };

/** The options of `gqlcacheExchange`. */
export interface ExchangeOptions extends OperationOptions {
  /** The shared cache, from `connect`, `connectWindow` or `connectPort`. */
  cache: Client;
  /** The app's own cache: urql's `cacheExchange` unless given, or Graphcache's. */
  localCache?: Exchange;
  /** Called after a logout in any app, once the app's own cache has been emptied. */
  onPurge?: () => void;
  /**
   * Hears of each failure of the shared cache, none of which fails an operation. Without it, each
   * kind but `unavailable` and `closed` is logged once.
   */
  onError?: (error: CacheError) => void;
}

declare module "@urql/core" {
  interface OperationContext {
    /** Options for this operation alone. `false` leaves the shared cache out. */
    gqlcache?: OperationOptions | boolean;
  }
}

export function optionsFor(defaults: OperationOptions, operation: Operation): OperationOptions {
  // A persisted operation may have only an id, and no text for the daemon to read.
  if (operation.query.definitions.length === 0) return { skip: true };
  return withOwnOptions(defaults, operation.context.gqlcache);
}

/** An operation as the daemon gets it, with `__typename` where urql's caches add it. */
export function sharedOperation({ query, variables }: Operation): SharedOperation {
  return { query: stringifyDocument(formatDocument(query)), variables: variables ?? undefined };
}
