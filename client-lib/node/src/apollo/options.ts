import type { Client } from "../client.js";
import type { CacheError } from "../errors.js";
import { type OperationOptions as CommonOptions, withOwnOptions } from "../options.js";

/** What the link takes for all operations, and `context.gqlcache` for one. */
export interface OperationOptions extends CommonOptions {
  /** Show a mutation's optimistic response in other apps too. */
  shareOptimistic?: boolean;
  /** Keep a mutation on disk, and show it in every app, until the server can be reached. */
  queue?: boolean;
  /** With `queue`: the ids that the optimistic response made up for new objects. */
  tempIds?: string[];
}

/** What links further down the chain are told of a mutation that is sent from the queue. */
export interface QueuedAttempt {
  /** The same for every attempt, so it can serve as an idempotency key. */
  id: string;
  /** Above 1, the server may have seen the mutation already. */
  attempts: number;
}

/** What gqlcache adds to an operation's `context`. */
export interface LinkContext {
  /** Options for this operation. `false` is short for `{ skip: true }`. */
  gqlcache?: OperationOptions | boolean;
  gqlcacheQueued?: QueuedAttempt;
}

/** The options of `GqlCacheLink`. */
export interface LinkOptions extends OperationOptions {
  /** The shared cache, from `connect` or `connectPort`. */
  cache: Client;
  /** Let `clearStore` and `resetStore` purge the shared cache, and reject if they cannot. */
  purgeOnClear?: boolean;
  /** Called once a purge from elsewhere has cleared this Apollo client: a logout. */
  onPurge?: () => unknown;
  /** Send the queued mutations that an earlier run, or another app, has left. */
  sendQueued?: boolean;
  /**
   * Hears of each failure of the cache, none of which fails an operation. Without it, each kind
   * but `unavailable` and `closed` is logged once.
   */
  onError?: (error: CacheError) => void;
}

/** The options of one operation. */
export function optionsFor(defaults: OperationOptions, context?: LinkContext): OperationOptions {
  return withOwnOptions(defaults, context?.gqlcache);
}
