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

  get current(): RequestEpoch {
    return this.#current;
  }

  get last(): number | undefined {
    return this.#hasHeard ? this.#current.value : undefined;
  }

  /** Takes the daemon's word, and returns whether there has been a purge. */
  heard(value: number): boolean {
    const previous = this.last;
    this.#hasHeard = true;
    if (previous === undefined) this.#current.value = value;
    else this.#current = { value };
    return previous !== undefined && value > previous;
  }

  unreachable(): void {
    if (!this.#hasHeard) this.#current = { value: 0 };
  }
}
