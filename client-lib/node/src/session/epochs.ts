/** The epoch in which a request to the server began. Read it when the response is sent on. */
export interface RequestEpoch {
  readonly value: number;
}

/**
 * What a client knows of the namespace's epoch.
 *
 * A request that begins while the client first connects takes the epoch that the daemon then
 * names. If the daemon cannot be reached it keeps 0, which any logout so far has ended.
 */
export class Epochs {
  #current = { value: 0 };
  #hasHeard = false;

  /** The epoch for a request that begins now. Its value is filled in by the first connection. */
  get current(): RequestEpoch {
    return this.#current;
  }

  /** The last epoch that the daemon named. */
  get last(): number | undefined {
    return this.#hasHeard ? this.#current.value : undefined;
  }

  /** Records the epoch that the daemon named, and returns whether there has been a purge. */
  heard(value: number): boolean {
    const previous = this.last;
    this.#hasHeard = true;
    if (previous === undefined) this.#current.value = value;
    else this.#current = { value };
    return previous !== undefined && value > previous;
  }

  /** Leaves the requests that have begun so far with epoch 0, if the daemon was never reached. */
  unreachable(): void {
    if (!this.#hasHeard) this.#current = { value: 0 };
  }
}
