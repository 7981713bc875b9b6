import type { Client, WatchEvent } from "../../client.js";
import { Counts } from "../../counts.js";
import type { Report } from "../../errors.js";
import { equal, type JsonObject } from "../../json.js";
import type { Written } from "../../methods/index.js";
import type { Winner } from "../local/merge.js";
import type { WatchedQueries } from "../local/queries.js";
import type { LocalStore } from "../local/store.js";
import type { Logout } from "../logout.js";
import { asLocal, type Request } from "../request.js";
import type { SharedPolicies } from "../sharing/policies.js";
import type { LinkResult, LocalQuery } from "../shapes.js";
import type { Previews } from "../stored/previews.js";
import { Arrivals } from "./arrivals.js";
import { changesBetween } from "./changes.js";
import type { Echoes } from "./echoes.js";
import { withShownChanges } from "./own-layers.js";
import { hasShifted } from "./pages.js";
import { type Refresh, Refresher } from "./refresher.js";
import { KnownResults } from "./results.js";
import { withScalarsOf } from "./scalars.js";
import { type Watch, Watches } from "./watches.js";

interface Services {
  cache: Client;
  store: LocalStore;
  queries: WatchedQueries;
  previews: Previews;
  echoes: Echoes;
  policies: SharedPolicies;
  logout: Logout;
  report: Report;
}

/** How much of a change reaches Apollo. `scalars` leaves lists and links as they are. */
type Extent = "all" | "scalars";

/** Keeps Apollo's active queries up with what the daemon has, and so with what other apps do. */
export class Follower {
  readonly refresher: Refresher;
  readonly #watches: Watches;
  readonly #arrivals: Arrivals;
  readonly #known = new KnownResults((key) => this.#watches.get(key) !== undefined);
  /** By key, how many responses are being stored. Until they are, the watch lags behind Apollo. */
  readonly #storing = new Counts();

  constructor(
    private readonly services: Services,
    refresh: Refresh,
  ) {
    const { cache, store, queries, previews, report } = services;
    this.#arrivals = new Arrivals(store);
    this.#watches = new Watches(cache, store.cache, queries, {
      changed: (watch, event, previous) => this.#changed(watch, event, previous),
      queryAdded: (watch) => this.refresher.noteNewQuery(watch),
      updated() {
        previews.dropUnwanted();
        previews.onChange();
      },
      report,
    });
    this.refresher = new Refresher(services, this.#watches, refresh);
  }

  /** Whether a request may be shown, or answered with, what the daemon has stored. */
  wantsStored({ key }: Request): boolean {
    const { logout, previews } = this.services;
    return logout.mayReadStored && !this.#known.get(key).answered && !previews.isRefused(key);
  }

  /** Whether another app has changed a request's result since `time`, which `Echoes.now` gave. */
  wasChangedByOthers({ key }: Request, time: number): boolean {
    return (this.#watches.get(key)?.changedByOthersAt ?? 0) > time;
  }

  /** The result of a watched request once its response has been stored, if the daemon has one. */
  async mergedResult(
    { key }: Request,
    written: Promise<Written | undefined>,
  ): Promise<JsonObject | undefined> {
    const outcome = await written;
    await this.services.echoes.flush();
    return outcome?.stored && this.#latestData(key) ? this.#known.get(key).data : undefined;
  }

  /** Notes that the set of active queries is about to change. */
  noteActiveQueries(): void {
    this.#watches.scheduleUpdate();
  }

  /** Notes a request that begins. Returns what ends it. */
  begin({ key }: Request, lookup: Promise<unknown>): () => void {
    const watch = this.#watches.get(key);
    if (watch) {
      watch.isSuspended = false;
      watch.isOutdated = false;
    }
    this.#watches.startAfter(key, lookup);
    const release = this.refresher.hold(key);
    return () => {
      this.#watches.scheduleUpdate();
      release();
    };
  }

  /** Shows a stored result to the queries that have nothing yet, and whose policy allows it. */
  showStored(request: Request, data: JsonObject): void {
    const { store, queries, previews, report } = this.services;
    if (!this.wantsStored(request)) return;
    const query = queries.matching(request).find((one) => queries.mayShowStored(one));
    if (!query) return;
    if (!this.#known.get(request.key).data) this.#known.update(request.key, { data });
    previews.show(request.key, query, data);
    if (previews.read(request.key, query)) return;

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
    if (reason === "offline") this.refresher.noteOfflineAnswer(request);
  }

  /** Notes that another query's response has given Apollo all that this request asks for. */
  answeredByOtherQuery({ key }: Request): void {
    this.#known.update(key, { answered: true });
  }

  /**
   * Notes a response and its `put`. Whatever the daemon has afterwards that differs from the
   * response was written since the request began, and what other apps wrote is applied on top.
   */
  async answered(
    request: Request,
    { data, errors }: LinkResult,
    written: Promise<Written | undefined>,
    began: number,
  ): Promise<void> {
    const { store, echoes } = this.services;
    const { generation } = store;
    const { key } = request;
    const hasErrors = Boolean(errors?.length);
    if (data && !hasErrors) this.#known.update(key, { data, answered: true, undelivered: false });
    if (!hasErrors) this.refresher.noteServerAnswer(key);
    // In Apollo the last response to arrive wins, whatever else the app has done meanwhile.
    const isOvertakenOnlyByApp =
      echoes.hasWrittenSince(began) && !this.wasChangedByOthers(request, began);

    const release = this.refresher.hold(key);
    this.#storing.add(key);
    const removes = hasErrors || echoes.hasMutatedSince(began);
    await echoes.expect({ written, data, began, removes });
    const outcome = await written;
    this.#storing.remove(key);
    try {
      if (generation !== store.generation) return;
      if (outcome?.stored) this.#catchUp(key, isOvertakenOnlyByApp ? "scalars" : "all");
      else if (outcome || hasErrors) this.#known.update(key, { data: this.#latestData(key) });
      else this.#known.update(key, { undelivered: true });
    } finally {
      release();
    }
  }

  /** Forgets everything, as Apollo's cache has been emptied. */
  clear(): void {
    this.#known.clear();
    this.#arrivals.clear();
    this.refresher.clear();
    for (const watch of this.#watches.values()) watch.isSuspended = true;
  }

  #latestData(key: string): JsonObject | undefined {
    return this.#watches.get(key)?.latest?.data ?? undefined;
  }

  #changed(watch: Watch, event: WatchEvent, previous: WatchEvent | undefined): void {
    const { echoes } = this.services;
    if (watch.isSuspended) return;
    if (!isFirstState(event) && !echoes.areExpected) watch.changedByOthersAt = echoes.now();
    if (!this.#storing.has(watch.request.key)) this.#follow(watch, event, "all");
    this.refresher.noteEvent(watch, event, previous);
    watch.heardAt = echoes.now();
  }

  #catchUp(key: string, extent: Extent): void {
    const watch = this.#watches.get(key);
    if (!watch?.latest || watch.isSuspended || this.#storing.has(key)) return;
    this.#follow(watch, { ...watch.latest, cause: "write" }, extent);
  }

  #follow(watch: Watch, event: WatchEvent, extent: Extent): void {
    const { store, previews, echoes, policies } = this.services;
    const { request, queries, firstPageKey, hasFallenBack } = watch;
    const { data, status, cause } = event;
    const query = queries[0]?.query;
    if (!data || !query || !this.#isAllowed(request.key, data)) return;
    if (firstPageKey === undefined && !previews.read(request.key, query)) {
      this.showStored(request, data);
    }

    const { data: before = data, undelivered } = this.#known.get(request.key);
    const missedEvents = isFirstState(event);
    // The lists of a stored response may be older than those that the graph gave before.
    const hasOldLists = hasFallenBack === true || (missedEvents && status === "stale");
    // A list that the daemon joins has the pages of all apps, and not those that this one loaded.
    const hasOtherPages = cause !== "evict" && policies.joinsPagesOf(request.document);
    const hasShiftedPage =
      firstPageKey !== undefined &&
      hasShifted(before, data, this.#known.get(firstPageKey).data, store.identify);
    const keepsLists = extent === "scalars" || hasOldLists || hasOtherPages || hasShiftedPage;
    const after = keepsLists ? withScalarsOf(before, data, request.document, store.identify) : data;
    this.#known.update(request.key, { data: hasFallenBack ? after : data, undelivered: false });

    if (equal(before, after) || (missedEvents && undelivered)) return;
    const target = firstPageKey === undefined ? query : asLocal(request);
    // After a gap, nobody knows whether the change or Apollo's own value is the later one.
    const winner = missedEvents ? "current" : "change";
    // Apollo keeps its own layer for this app's optimistic responses.
    const mayBeOwnLayer = cause === "layer" && echoes.areExpected;
    const from = mayBeOwnLayer ? withShownChanges(before, after, store.read(query), store) : before;
    this.#apply(target, from as JsonObject, after, winner);
  }

  /** If the daemon has first to be asked how it identifies something, the watch catches up later. */
  #isAllowed(key: string, data: JsonObject): boolean {
    const allowed = this.services.policies.allow(data);
    if (typeof allowed === "boolean") return allowed;
    allowed.then((yes) => yes && this.#catchUp(key, "all")).catch(this.services.report);
    return false;
  }

  #apply(local: LocalQuery, before: JsonObject, after: JsonObject, winner: Winner): void {
    const { store, previews, echoes } = this.services;
    previews.unwritten.flush();
    const document = store.cache.transformForLink(local.query);
    const changes = changesBetween(echoes.absorb(before, after), after, document, store.identify);
    if (changes.length === 0) return;
    store.batch(() => {
      for (const { dataId, query, ...change } of changes) {
        const target = { dataId, query, variables: local.variables };
        for (const made of store.apply(target, change, winner)) this.#arrivals.note(made);
      }
    });
  }
}

/** Whether an event gives the state at the start of a watch, rather than a change. */
function isFirstState({ cause }: WatchEvent): boolean {
  return cause === "start" || cause === "reconnect";
}
