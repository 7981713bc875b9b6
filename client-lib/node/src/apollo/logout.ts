import type { Client } from "../client.js";
import type { LinkOptions } from "./options.js";
import type { Report } from "./request.js";
import type { LocalClient } from "./shapes.js";

/** Ties Apollo's `clearStore` and `resetStore` to the daemon's `purge`, in both directions. */
export class Logout {
  /** How many purges are under way that this link asked for. */
  #ownPurges = 0;
  /** How many purges from elsewhere the app is still being told of. */
  #handling = 0;
  /** A purge came from elsewhere, and the server has answered nothing since. */
  #isLoggedOut = false;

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

  /** Notes that a query was answered, so the app is in use again. */
  answered(): void {
    if (this.#handling === 0) this.#isLoggedOut = false;
  }

  async #purgeIfAsked(): Promise<void> {
    // To answer a purge with another would have two apps log each other out for ever.
    if (!this.options.purgeOnClear || this.#isLoggedOut) return;
    this.#ownPurges++;
    try {
      await this.options.cache.purge();
    } finally {
      this.#ownPurges--;
    }
  }

  async #purged(): Promise<void> {
    clearedWithoutPurge.delete(this.options.cache);
    if (this.#ownPurges > 0) return;
    this.#isLoggedOut = true;
    this.#handling++;
    try {
      await this.clearAll();
      await this.options.onPurge?.();
    } finally {
      this.#handling--;
    }
  }
}

/** By connection, since an app may make a new link and a new Apollo client for each login. */
const clearedWithoutPurge = new WeakSet<Client>();
