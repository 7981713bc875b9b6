import type { JsonObject } from "../../json.js";

/** What is remembered of one request. */
export interface KnownResult {
  /** The last result that the daemon had, which later changes are measured against. */
  data?: JsonObject;
  /** The daemon was away when that came, so it may come back with an older one. */
  undelivered?: boolean;
  /** Apollo has had an answer. If it asks again it wants a newer one, as after `evict`. */
  answered?: boolean;
}

/** The known results of all active requests, and of the latest others. */
export class KnownResults {
  /** The one that changed longest ago first. */
  readonly #byKey = new Map<string, KnownResult>();

  constructor(private readonly isActive: (key: string) => boolean) {}

  get(key: string): KnownResult {
    return this.#byKey.get(key) ?? {};
  }

  update(key: string, change: KnownResult): void {
    const updated = { ...this.get(key), ...change };
    this.#byKey.delete(key);
    this.#byKey.set(key, updated);
    for (const oldest of this.#byKey.keys()) {
      if (this.#byKey.size <= REMEMBERED) break;
      if (!this.isActive(oldest)) this.#byKey.delete(oldest);
    }
  }

  clear(): void {
    this.#byKey.clear();
  }
}

const REMEMBERED = 256;
