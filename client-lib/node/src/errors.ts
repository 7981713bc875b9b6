/** Why a call failed. Later releases may add kinds. */
export type ErrorKind =
  /** The daemon is missing, hung or went away. A write may or may not have happened. */
  | "unavailable"
  /** The socket belongs to another user, so nothing was sent. */
  | "untrusted"
  /** The client was closed. */
  | "closed"
  /** The daemon is too old for this call, which did nothing. */
  | "unsupported"
  /** A queued mutation was removed before it was sent. */
  | "dismissed"
  /** A logout ended a queued mutation. */
  | "superseded"
  /** A queued mutation left the queue while this client was disconnected. */
  | "result_unknown"
  | "invalid_request"
  | "not_open"
  | "invalid_query"
  | "invalid_data"
  | "policy_conflict"
  | "conflict"
  | "too_large"
  | "forbidden"
  | "storage"
  | (string & {});

/** What every failed call rejects with. */
export class CacheError extends Error {
  override readonly name = "CacheError";

  constructor(
    /** What a program acts on. The message is for a person. */
    readonly kind: ErrorKind,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** Returns a `CacheError` as it is, and wraps anything else in one of this `kind`. */
export function asCacheError(thrown: unknown, kind: ErrorKind): CacheError {
  if (thrown instanceof CacheError) return thrown;
  const message = thrown instanceof Error ? thrown.message : String(thrown);
  return new CacheError(kind, message, { cause: thrown });
}

/** Whether this means only that there is no daemon to talk to just now. */
export function isUnavailable(thrown: unknown): boolean {
  return (thrown as Partial<CacheError> | undefined)?.kind === "unavailable";
}

/** Hears of a failure that must not fail the operation. */
export type Report = (error: unknown) => undefined;

/**
 * Returns what reports a failure of the cache that must not fail an operation: to `onError`, or else
 * to the console, once for each kind. A missing daemon is normal, and is not logged.
 */
export function errorReporter(onError?: (error: CacheError) => void): Report {
  const known = new Set<ErrorKind>(["unavailable", "closed"]);
  return (thrown) => {
    const error = asCacheError(thrown, "invalid_data");
    if (onError) notify(onError, error);
    else if (!known.has(error.kind)) console.warn(`gqlcache: ${error.message}`);
    known.add(error.kind);
    return undefined;
  };
}

/** Calls an app's listener. If that throws, the error is uncaught later, and the caller carries on. */
export function notify<Value>(listener: (value: Value) => void, value: Value): void {
  try {
    listener(value);
  } catch (error) {
    queueMicrotask(() => raise(error));
  }
}

/** `throw` as a function, for use as a callback. */
export function raise(error: unknown): never {
  throw error;
}

/** Does nothing. It is the handler for failures that nobody could act on. */
export function ignore(): undefined {
  return undefined;
}
