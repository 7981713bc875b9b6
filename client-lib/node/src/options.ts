/** What the link and the exchange take for all operations, and `context.gqlcache` for one. */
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

/** The defaults, with what an operation has in `context.gqlcache` laid over them. */
export function withOwnOptions<Options extends OperationOptions>(
  defaults: Options,
  own: Options | boolean | undefined,
): Options {
  return { ...defaults, ...(typeof own === "boolean" ? { skip: !own } : own) };
}
