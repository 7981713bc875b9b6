const STEPS = 4;

/**
 * Calls `expire` after `ms`, and returns what cancels that.
 *
 * Timers run before input is read, so with a single one an app that blocked its own event loop, as
 * most do while they start, would blame the daemon. A block of any length uses up only one step.
 */
export function deadline(ms: number, expire: () => void): () => void {
  let steps = STEPS;
  const timer = setInterval(
    () => {
      if (--steps > 0) return;
      clearInterval(timer);
      expire();
    },
    Math.min(ms / STEPS, 2 ** 31 - 1),
  );
  return () => clearInterval(timer);
}

/** Delays that double from `firstMs` to `longestMs`. */
export class Backoff {
  #nextMs: number;

  constructor(
    private readonly firstMs: number,
    private readonly longestMs: number,
  ) {
    this.#nextMs = firstMs;
  }

  /** The next delay. Its jitter keeps a desktop's apps from all coming back at once. */
  next(): number {
    const ms = this.#nextMs;
    this.#nextMs = Math.min(ms * 2, this.longestMs);
    return ms * (0.5 + Math.random() / 2);
  }

  reset(): void {
    this.#nextMs = this.firstMs;
  }
}

/** The milliseconds since `Date.now()` was `then`. It is 0 if the clock was set back. */
export function since(then: number): number {
  return Math.max(0, Date.now() - then);
}

/** Lets a process end in spite of this timer or port. In a browser there is nothing to do. */
export function unref(handle: unknown): void {
  (handle as { unref?: () => void }).unref?.();
}
