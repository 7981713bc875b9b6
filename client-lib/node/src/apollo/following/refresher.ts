import type { Client, WatchEvent } from "../../client.js";
import { Counts } from "../../counts.js";
import type { Report } from "../../errors.js";
import type { JsonObject } from "../../json.js";
import type { LocalStore } from "../local/store.js";
import type { Request } from "../request.js";
import type { Echoes } from "./echoes.js";
import type { Watch, Watches } from "./watches.js";

interface Services {
  cache: Client;
  store: LocalStore;
  echoes: Echoes;
  report: Report;
}

/** Fetches a watch's query for the daemon alone. Resolves to whether a response was stored. */
export type Refresh = (watch: Watch) => Promise<boolean>;

/** Decides when an active query is fetched in the background, because its data is out of date. */
export class Refresher {
  /** By key, how many requests are under way or being stored. */
  readonly #underWay = new Counts();
  /** The requests that the daemon answered because the server was unreachable, by key. */
  readonly #answeredOffline = new Map<string, Request>();

  constructor(
    private readonly services: Services,
    private readonly watches: Watches,
    private readonly refresh: Refresh,
  ) {}

  get hasOfflineAnswers(): boolean {
    return this.#answeredOffline.size > 0;
  }

  /** Whether Apollo holds an answer from an outage to this query, with whatever variables. */
  wasAnsweredOffline(request: Request | undefined): boolean {
    const answered = [...this.#answeredOffline.values()];
    return answered.some(({ operation }) => operation.query === request?.operation.query);
  }

  noteOfflineAnswer(request: Request): void {
    this.#answeredOffline.set(request.key, request);
  }

  noteServerAnswer(key: string): void {
    this.#answeredOffline.delete(key);
  }

  /** Puts off any refresh of a request until the returned function is called. */
  hold(key: string): () => void {
    this.#underWay.add(key);
    return () => {
      this.#underWay.remove(key);
      this.#refreshIfOutdated(key);
    };
  }

  /** A new reader of an answer from an outage tries the server again. */
  noteNewQuery(watch: Watch): void {
    const { key } = watch.request;
    watch.isOutdated ||= this.#answeredOffline.has(key);
    this.#refreshIfOutdated(key);
  }

  noteEvent(watch: Watch, event: WatchEvent, previous: WatchEvent | undefined): void {
    const { echoes, report } = this.services;
    if (event.status === "hit" || watch.firstPageKey !== undefined) {
      watch.isOutdated = false;
    } else if (this.#isOutdatedByOthers(watch, event, previous)) {
      watch.isOutdated = true;
      this.#refreshIfOutdated(watch.request.key);
    } else if (event.cause === "write" && previous?.data && !echoes.areExpected) {
      this.#refreshIfMembersJoined(watch, previous.data).catch(report);
    }
  }

  clear(): void {
    this.#answeredOffline.clear();
  }

  #isOutdatedByOthers(watch: Watch, event: WatchEvent, previous: WatchEvent | undefined): boolean {
    const { echoes } = this.services;
    if (echoes.mayRemove) return false;
    if (event.cause !== "reconnect") return OUTDATING_CAUSES.includes(event.cause);
    // An app that could not deliver an edit invalidates it, and may have reconnected first.
    const becameStale = previous?.status === "hit" && event.status === "stale";
    return becameStale && !echoes.hasUndeliveredSince(watch.heardAt ?? 0);
  }

  /**
   * A list may gain a member that lacks some of this query's fields. Any other write that the query
   * cannot follow is left alone: two apps could displace each other's data for ever.
   */
  async #refreshIfMembersJoined(watch: Watch, before: JsonObject): Promise<void> {
    const { cache, store } = this.services;
    const { operation, key } = watch.request;
    const { data } = await cache.readQuery({ ...operation, partial: true });
    const oldIds = store.idsIn(before);
    const newIds = store.idsIn(data);
    const hasGrown = newIds.size > oldIds.size && [...oldIds].every((id) => newIds.has(id));
    if (!hasGrown) return;
    watch.isOutdated = watch.latest?.status !== "hit";
    this.#refreshIfOutdated(key);
  }

  #refreshIfOutdated(key: string): void {
    const watch = this.watches.get(key);
    if (!watch?.isOutdated || watch.isSuspended || this.#underWay.has(key)) return;
    watch.isOutdated = false;
    const release = this.hold(key);
    void this.refresh(watch)
      .catch(this.services.report)
      .then((stored) => {
        if (stored) this.noteServerAnswer(key);
        release();
      });
  }
}

const OUTDATING_CAUSES = ["expire", "evict", "invalidate"];
