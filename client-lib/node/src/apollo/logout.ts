import type { Client } from "../client.js";
import type { Report } from "../errors.js";
import type { LinkOptions } from "./options.js";
import type { LocalClient } from "./shapes.js";

/** Ties Apollo's `clearStore` and `resetStore` to the daemon's `purge`, in both directions. */
export class Logout {
  /** How many purges are under way that this link asked for. */
  #ownPurges = 0;
  /** How many purges from elsewhere the app is still being told of. */
  #handling = 0;
  /** A purge came from elsewhere, and the server has answered nothing since. */
  #isLoggedOut = false;
  #isInUse = false;
  /** When the latest purges came from elsewhere. */
  #purgeTimes: number[] = [];

  constructor(
    private readonly options: LinkOptions,
    private readonly clearAll: () => Promise<unknown>,
    report: Report,
  ) {
    options.cache.onPurge(() => void this.#purged().catch(report));
  }

  /** Whether stored data belongs to the account that the app is logged in to. */
  get mayReadStored(): boolean {
    return !clearedWithoutPurge.has(this.options.cache);
  }

  add(client: LocalClient): void {
    client.onClearStore(() => this.#purgeIfAsked());
    client.onResetStore(() => this.#purgeIfAsked());
  }

  /** Notes that an Apollo cache was emptied. Unless a purge goes with that, the login may change. */
  cleared(): void {
    if (this.#handling === 0 && !this.#isLoggedOut) clearedWithoutPurge.add(this.options.cache);
  }

  /** Notes that an operation has gone through this link. */
  used(): void {
    this.#isInUse = true;
    connectionsInUse.add(this.options.cache);
  }

  /** Notes that a query was answered, so the app is in use again. */
  answered(): void {
    if (this.#handling === 0) this.#isLoggedOut = false;
  }

  async #purgeIfAsked(): Promise<void> {
    // To answer a purge with another would have two apps log each other out for ever.
    if (!this.options.purgeOnClear || this.#isLoggedOut || this.#isInPurgeLoop()) return;
    this.#ownPurges++;
    try {
      await this.options.cache.purge();
    } finally {
      this.#ownPurges--;
    }
  }

  /** An app may fetch something on hearing of a purge, and clear its store only after that. */
  #isInPurgeLoop(): boolean {
    const recent = this.#purgeTimes.filter((time) => Date.now() - time < PURGE_LOOP.withinMs);
    return recent.length >= PURGE_LOOP.purges;
  }

  async #purged(): Promise<void> {
    clearedWithoutPurge.delete(this.options.cache);
    if (this.#ownPurges > 0) return;
    this.#isLoggedOut = true;
    this.#purgeTimes = [...this.#purgeTimes, Date.now()].slice(-PURGE_LOOP.purges);
    this.#handling++;
    try {
      await this.clearAll();
      // `StrictMode` makes a second link and drops it. The app must not hear of a logout from both.
      const isSpare = !this.#isInUse && connectionsInUse.has(this.options.cache);
      if (!isSpare) await this.options.onPurge?.();
    } finally {
      this.#handling--;
    }
  }
}

/** No user logs in and out this often. */
const PURGE_LOOP = { purges: 5, withinMs: 10_000 };

/** By connection, since an app may make a new link and a new Apollo client for each login. */
const clearedWithoutPurge = new WeakSet<Client>();
const connectionsInUse = new WeakSet<Client>();
