import type { Client, WatchEvent } from "../../client.js";
import { type JsonObject, objectsIn } from "../../json.js";
import type { Written } from "../../methods/index.js";
import { Counts } from "../counts.js";
import type { WatchedQueries } from "../local/queries.js";
import type { LocalStore } from "../local/store.js";
import type { Logout } from "../logout.js";
import { asLocal, type Report, type Request } from "../request.js";
import type { SharedPolicies } from "../sharing/policies.js";
import type { LinkResult, LocalQuery } from "../shapes.js";
import type { Previews } from "../stored/previews.js";
import { changesBetween, withScalarsOf } from "./changes.js";
import type { Echoes } from "./echoes.js";
import { KnownResults } from "./results.js";
import { type Watch, Watches } from "./watches.js";

interface Parts {
  cache: Client;
  store: LocalStore;
  queries: WatchedQueries;
  previews: Previews;
  echoes: Echoes;
  policies: SharedPolicies;
  logout: Logout;
  report: Report;
}

/** Keeps Apollo's active queries up with what the daemon has, and so with what other apps do. */
export class Follower {
  readonly #watches: Watches;
  readonly #known = new KnownResults((key) => this.#watches.get(key) !== undefined);
  /** By key, how many requests are under way. */
  readonly #fetching = new Counts();
  /** By key, how many reasons there are not to trust the watch's latest state to be current. */
  readonly #paused = new Counts();
  /** The requests that the daemon answered because the server was away, by key. */
  readonly #answeredOffline = new Map<string, Request>();
  /** How many of this app's mutations wait in the queue. */
  #queued = 0;

  /** `refresh` fetches a watch's query for the daemon alone. */
  constructor(
    private readonly parts: Parts,
    private readonly refresh: (watch: Watch) => Promise<boolean>,
  ) {
    const { cache, store, queries, previews, report } = parts;
    this.#watches = new Watches(cache, store.cache, queries, {
      changed: (watch, event, previous) => this.#changed(watch, event, previous),
      joined: (watch) => {
        watch.outdated ||= this.#answeredOffline.has(watch.request.key);
        this.#refreshIfOutdated(watch.request.key);
      },
      updated() {
        previews.dropUnwanted();
        previews.onChange();
      },
      report,
    });
  }

  /** Whether a request may be shown, or answered with, what the daemon has stored. */
  wantsStored({ key }: Request): boolean {
    const { logout, previews } = this.parts;
    return logout.mayReadStored && !this.#known.get(key).answered && !previews.isRefused(key);
  }

  get hasOfflineAnswers(): boolean {
    return this.#answeredOffline.size > 0;
  }

  /** Whether Apollo holds an answer from an outage to this query, with whatever variables. */
  wasAnsweredOffline(request: Request | undefined): boolean {
    const answered = [...this.#answeredOffline.values()];
    return answered.some(({ operation }) => operation.query === request?.operation.query);
  }

  /** Notes that the set of active queries is about to change. */
  noteActiveQueries(): void {
    this.#watches.scheduleUpdate();
  }

  /** Notes a request that begins. Returns what ends it. */
  begin({ key }: Request, lookup: Promise<unknown>): () => void {
    const watch = this.#watches.get(key);
    if (watch) Object.assign(watch, { dormant: false, outdated: false });
    this.#watches.startAfter(key, lookup);
    this.#fetching.add(key);
    return () => {
      this.#fetching.remove(key);
      this.#watches.scheduleUpdate();
      this.#refreshIfOutdated(key);
    };
  }

  /** Shows a stored result to the queries that have nothing yet, and whose policy allows it. */
  showStored(request: Request, data: JsonObject): void {
    const { store, queries, previews, report } = this.parts;
    if (!this.wantsStored(request)) return;
    const query = queries.matching(request).find((one) => queries.mayShowStored(one));
    if (!query) return;
    previews.show(request.key, query, data);
    if (!this.#known.get(request.key).data) this.#known.update(request.key, { data });
    if (store.read(query)) return;

    const { generation } = store;
    const showResolved = ({ data: resolved }: LinkResult) => {
      const isCurrent =
        generation === store.generation && queries.matching(request).includes(query);
      if (resolved && isCurrent && this.wantsStored(request)) {
        previews.show(request.key, query, resolved);
      }
    };
    queries.withLocalFields(query, data)?.then(showResolved).catch(report);
  }

  /** Notes that Apollo has been given the daemon's own result as its answer. */
  answeredFromStore(request: Request, data: JsonObject, reason: "fresh" | "offline"): void {
    this.#known.update(request.key, { data, answered: reason === "fresh" });
    if (reason === "offline") this.#answeredOffline.set(request.key, request);
  }

  /**
   * Notes a response and its `put`. Whatever the daemon has afterwards that differs from the
   * response was written by others since the request began, and is applied on top.
   */
  async answered(
    { key }: Request,
    { data, errors }: LinkResult,
    written: Promise<Written | undefined>,
    began: number,
  ): Promise<void> {
    const { store, echoes } = this.parts;
    const { generation } = store;
    const hasErrors = Boolean(errors?.length);
    if (data && !hasErrors) this.#known.update(key, { data, answered: true, undelivered: false });
    if (!hasErrors) this.#answeredOffline.delete(key);
    this.#paused.add(key);
    const removes = hasErrors || echoes.hasMutatedSince(began);
    await echoes.expect({ written, data, began, removes });
    const outcome = await written;
    this.#paused.remove(key);
    if (generation !== store.generation) return;
    if (outcome?.stored) this.#catchUp(key);
    else if (outcome || hasErrors) this.#known.update(key, { data: this.#latestData(key) });
    else this.#known.update(key, { undelivered: true });
    this.#refreshIfOutdated(key);
  }

  /** Notes that one of this app's mutations is in the queue, until `over` settles. */
  async whileQueued(over: Promise<unknown>): Promise<void> {
    this.#queued++;
    await Promise.allSettled([over]);
    this.#queued--;
  }

  /** Forgets all, as Apollo's cache has been emptied. */
  clear(): void {
    this.#known.clear();
    this.#answeredOffline.clear();
    for (const watch of this.#watches.values()) watch.dormant = true;
  }

  #latestData(key: string): JsonObject | undefined {
    return this.#watches.get(key)?.latest?.data ?? undefined;
  }

  #changed(watch: Watch, event: WatchEvent, previous: WatchEvent | undefined): void {
    const { echoes, report } = this.parts;
    const { key } = watch.request;
    if (watch.dormant) return;
    if (this.#queued > 0 && event.cause === "write") this.#catchUpLater(key).catch(report);
    else if (!this.#paused.has(key)) this.#follow(watch, event);

    if (event.status === "hit" || watch.pageOf !== undefined) {
      watch.outdated = false;
    } else if (OUTDATING.includes(event.cause) && !echoes.mayRemove) {
      watch.outdated = true;
      this.#refreshIfOutdated(key);
    } else if (event.cause === "write" && previous?.data && !echoes.areExpected) {
      this.#refreshIfMembersJoined(watch, previous.data).catch(report);
    }
  }

  /**
   * The result of a queued mutation reaches the daemon before it reaches Apollo. If a new member
   * were followed first, the mutation's `update` function would add it a second time.
   */
  async #catchUpLater(key: string): Promise<void> {
    this.#paused.add(key);
    await this.parts.echoes.flush();
    await new Promise((resolve) => setTimeout(resolve));
    this.#paused.remove(key);
    this.#catchUp(key);
  }

  #catchUp(key: string): void {
    const watch = this.#watches.get(key);
    if (!watch?.latest || watch.dormant || this.#paused.has(key)) return;
    this.#follow(watch, { ...watch.latest, cause: "write" });
  }

  #follow(watch: Watch, { data, status, cause }: WatchEvent): void {
    const { store, echoes } = this.parts;
    const { request, queries, pageOf, fellBack } = watch;
    const query = queries[0]?.query;
    if (!data || !query || !this.#isAllowed(request.key, data)) return;
    if (pageOf === undefined && !store.read(query)) this.showStored(request, data);

    const { data: before = data, undelivered } = this.#known.get(request.key);
    const wasAway = cause === "start" || cause === "reconnect";
    // The lists of a stored response may be older than those that the graph gave before.
    const hasOldLists = fellBack === true || (wasAway && status === "stale");
    const after = hasOldLists ? withScalarsOf(before, data, (one) => store.identify(one)) : data;
    this.#known.update(request.key, { data: fellBack ? after : data, undelivered: false });

    // Apollo keeps its own layer for this app's optimistic responses.
    const isOwnLayer = cause === "layer" && echoes.areExpected;
    if (before === data || isOwnLayer || (wasAway && undelivered)) return;
    if (pageOf !== undefined && this.#hasShifted(pageOf, before, after)) return;
    this.#apply(pageOf === undefined ? query : asLocal(request), before, after, wasAway);
  }

  /** If the daemon has first to be asked how it identifies something, the watch catches up later. */
  #isAllowed(key: string, data: JsonObject): boolean {
    const allowed = this.parts.policies.allow(data);
    if (typeof allowed === "boolean") return allowed;
    allowed.then((yes) => yes && this.#catchUp(key)).catch(this.parts.report);
    return false;
  }

  /** Whether members have moved into a further page, or out of it into the first. */
  #hasShifted(firstKey: string, before: JsonObject, after: JsonObject): boolean {
    const [had, has] = [this.#idsIn(before), this.#idsIn(after)];
    const inFirstPage = this.#idsIn(this.#known.get(firstKey).data);
    const movedUp = [...had].some((id) => !has.has(id) && inFirstPage.has(id));
    return movedUp || [...has].some((id) => !had.has(id));
  }

  #idsIn(result: unknown): Set<string> {
    const { store } = this.parts;
    return new Set([...objectsIn(result)].flatMap((object) => store.identify(object) ?? []));
  }

  /** With `wasAway`, nobody knows whether the change or Apollo's own value is the later one. */
  #apply(local: LocalQuery, before: JsonObject, after: JsonObject, wasAway: boolean): void {
    const { store, echoes } = this.parts;
    const changes = changesBetween(
      echoes.absorb(before, after),
      after,
      store.cache.transformForLink(local.query),
      (object) => store.identify(object),
    );
    if (changes.length === 0) return;
    store.batch(() => {
      for (const { dataId, query, ...change } of changes) {
        const target = { dataId, query, variables: local.variables };
        store.apply(target, change, wasAway ? "current" : "change");
      }
    });
  }

  /**
   * A list may gain a member that lacks some of this query's fields. Any other write that the query
   * cannot follow is left alone: two apps could displace each other's data for ever.
   */
  async #refreshIfMembersJoined(watch: Watch, before: JsonObject): Promise<void> {
    const { cache } = this.parts;
    const { operation, key } = watch.request;
    const { data } = await cache.readQuery({ ...operation, partial: true });
    const [had, has] = [this.#idsIn(before), this.#idsIn(data)];
    if (has.size <= had.size || ![...had].every((id) => has.has(id))) return;
    watch.outdated = watch.latest?.status !== "hit";
    this.#refreshIfOutdated(key);
  }

  #refreshIfOutdated(key: string): void {
    const watch = this.#watches.get(key);
    if (!watch?.outdated || watch.dormant) return;
    if (this.#fetching.has(key) || this.#paused.has(key)) return;
    watch.outdated = false;
    this.#fetching.add(key);
    void this.refresh(watch)
      .catch(this.parts.report)
      .then((stored) => {
        if (stored) this.#answeredOffline.delete(key);
        this.#fetching.remove(key);
        this.#refreshIfOutdated(key);
      });
  }
}

const OUTDATING = ["expire", "evict", "invalidate"];
