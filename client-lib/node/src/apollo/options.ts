import type { Client } from "../client.js";
import type { CacheError } from "../errors.js";
import { isObject } from "../json.js";

/** What the link takes for all operations, and `context.gqlcache` for one. */
export interface OperationOptions {
  /** Leave the shared cache out: read nothing from it, store nothing, follow nothing. */
  skip?: boolean;
  /** Answer a fresh hit with no request at all, and share one request among apps that miss. */
  cacheFirst?: boolean;
  /** If the server cannot be reached, end with the stored result rather than the error. */
  offline?: boolean;
  /** With `cacheFirst`: older data is shown, but fetched again. */
  maxAgeMs?: number;
  /** How long the result stays fresh. */
  ttlMs?: number;
  /** How long after that it is still shown. */
  staleMs?: number;
  /** `false` keeps the result off the disk; `true` persists it even if it is paginated. */
  persist?: boolean;
}

/** The options of `GqlCacheLink`. */
export interface LinkOptions extends OperationOptions {
  /** The shared cache, from `connect` or `connectPort`. */
  cache: Client;
  /** Let `clearStore` and `resetStore` purge the shared cache, and reject if they cannot. */
  purgeOnClear?: boolean;
  /** Called once a purge from elsewhere has cleared this Apollo client: a logout. */
  onPurge?: () => void;
  /**
   * Hears of each failure of the cache, none of which fails an operation. Without it, each kind
   * but `unavailable` and `closed` is logged once.
   */
  onError?: (error: CacheError) => void;
}

/** The options of one operation. */
export function optionsFor(defaults: OperationOptions, context: unknown): OperationOptions {
  const own = isObject(context) ? context.gqlcache : undefined;
  if (typeof own === "boolean") return { ...defaults, skip: !own };
  return isObject(own) ? { ...defaults, ...own } : defaults;
}
