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

/** The milliseconds since `Date.now()` was `then`. None, if the clock has been set back. */
export function since(then: number): number {
  return Math.max(0, Date.now() - then);
}

/** Lets a process end in spite of this timer or port. In a browser there is nothing to do. */
export function unref(handle: unknown): void {
  (handle as { unref?: () => void }).unref?.();
}
