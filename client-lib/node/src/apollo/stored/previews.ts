import type { Report } from "../../errors.js";
import type { JsonObject } from "../../json.js";
import { intercept } from "../intercept.js";
import { carryOver } from "../local/merge.js";
import type { WatchedQueries } from "../local/queries.js";
import { type LocalStore, ROOT_QUERY } from "../local/store.js";
import type { Diff, DiffOptions, LocalQuery, Records, WriteOptions } from "../shapes.js";
import { PendingRequest } from "./pending.js";
import { UnconfirmedFields } from "./unconfirmed.js";
import { isQueryRead, type StoredResult, UnwrittenResults } from "./unwritten.js";

/**
 * Stored results that are shown until the server answers.
 *
 * Apollo's queries never count them as an answer: to those, the cache says that it has nothing. So
 * Apollo sends, joins and ends requests just as it would without the link, and a `QueryView` alone
 * puts the data on screen. The response takes its place, and edits made meanwhile are made again.
 */
export class Previews {
  /** Called when what a view should show may have changed. */
  onChange: () => void = () => undefined;
  readonly unwritten: UnwrittenResults;
  readonly #fields: UnconfirmedFields;
  readonly #pending = new Set<PendingRequest>();
  /** The keys of the requests that the server refused last time. They show no stored data. */
  readonly #refused = new Set<string>();
  /** The keys of the stored results that React is rendering for the first time. */
  readonly #justShown = new Set<string>();
  #isChangeScheduled = false;

  constructor(
    private readonly store: LocalStore,
    private readonly queries: WatchedQueries,
    private readonly report: Report,
  ) {
    const { cache } = store;
    this.#fields = new UnconfirmedFields(store);
    intercept(cache, "diff", (diff, options) => this.#hideStored(options, diff(options)));
    intercept(cache, "write", (write, options) => this.#write(options, () => write(options)));
    intercept(cache, "modify", (modify, options) => this.#edit(() => modify(options)));
    intercept(cache, "evict", (evict, options) => this.#edit(() => evict(options)));
    this.unwritten = new UnwrittenResults(store, (result) => this.#writeStored(result));
  }

  get isEmpty(): boolean {
    return this.#fields.isEmpty && this.unwritten.isEmpty;
  }

  /** What the cache, with stored data, has for a query that makes the request `key`. */
  read(key: string, query: LocalQuery): JsonObject | undefined {
    return this.unwritten.get(key) ?? this.store.read(query);
  }

  /** Shows a stored result, if that makes the query complete. */
  show(key: string, query: LocalQuery, data: JsonObject): void {
    if (this.read(key, query)) return;
    const result = { key, query, data };
    if (!this.unwritten.add(result)) this.#writeStored(result);
    this.#justShown.add(key);
    setTimeout(() => this.#justShown.delete(key));
    this.onChange();
  }

  /**
   * A stored result may mount components whose own queries it can answer. Without the link they
   * would mount after its response, and send nothing. For such a query, this returns a promise that
   * resolves once that response has come or failed.
   */
  awaitedBy(query: LocalQuery): Promise<unknown> | undefined {
    const shown = [...this.#pending].filter(({ key }) => this.#justShown.has(key));
    if (shown.length === 0) return undefined;
    this.unwritten.flush();
    if (!this.store.read(query)) return undefined;
    return Promise.all(shown.map(({ onEnd }) => new Promise<void>((done) => onEnd.push(done))));
  }

  /** The result of a query, if the cache has all of it and needs no stored data for that. */
  readConfirmed(query: LocalQuery): JsonObject | undefined {
    const result = this.store.read(query);
    return result && !this.isUnconfirmed(query, result) ? result : undefined;
  }

  /** Takes out the stored results that no active query or request has a use for. */
  dropUnwanted(): void {
    if (this.isEmpty) return;
    const wanted = new Set<string | undefined>([...this.#pending].map(({ key }) => key));
    for (const [query] of this.queries.list("active")) {
      wanted.add(this.queries.requestOf(query)?.key);
    }
    const shown = [...this.#fields.keys(), ...this.unwritten.keys()];
    for (const key of shown) if (!wanted.has(key)) this.#withdraw(key);
  }

  /** Whether the cache needed stored data to give this result. */
  isUnconfirmed(query: LocalQuery, result: JsonObject): boolean {
    if (this.isEmpty) return false;
    const key = this.queries.requestOf(query)?.key;
    const isOwn = key !== undefined && (this.#fields.has(key) || this.unwritten.get(key));
    return Boolean(isOwn) || this.overlaps(query, result);
  }

  /** Whether the cache holds stored data for some field of this result. */
  overlaps(query: LocalQuery, result: JsonObject): boolean {
    this.unwritten.flush();
    try {
      return this.#fields.areUsedBy(query, result);
    } catch {
      // A read function gave the result a shape that its merge function does not take.
      return false;
    }
  }

  isRefused(key: string): boolean {
    return this.#refused.has(key);
  }

  /** Notes a request that begins. It must be passed to `end`. */
  begin(key: string, resend: () => void): PendingRequest {
    const pending = new PendingRequest(key, resend);
    this.#pending.add(pending);
    return pending;
  }

  /** Notes that the server has answered with errors, or has turned the request down. */
  refuse({ key }: PendingRequest): void {
    this.#refused.add(key);
    const [oldest = key] = this.#refused;
    if (this.#refused.size > MAX_REFUSED) this.#refused.delete(oldest);
    this.onChange();
  }

  /** Notes that the server has answered without errors. */
  accept({ key }: PendingRequest): void {
    this.#refused.delete(key);
    this.unwritten.delete(key);
  }

  end(pending: PendingRequest): void {
    const { edits, onEnd, isFromApollo } = pending;
    if (this.isEmpty && edits.length === 0 && onEnd.length === 0 && !isFromApollo) {
      this.#pending.delete(pending);
      return;
    }
    // Version 3 writes a response a few promises later.
    setTimeout(() => {
      this.#pending.delete(pending);
      const { key, answered } = pending;
      const isAskedAgain = [...this.#pending].some((other) => other.key === key);
      if ((answered || this.#refused.has(key)) && !isAskedAgain) this.#withdraw(key);
      this.dropUnwanted();
      for (const notify of onEnd) notify();
    });
  }

  /**
   * Apollo joins a refetch to the same request if that is under way. If a mutation has overtaken
   * the request, which only stored data made possible, the refetch needs a newer response.
   */
  beforeRefetch(query: LocalQuery): void {
    const key = this.queries.requestOf(query)?.key;
    for (const pending of this.#pending) {
      if (pending.key === key && pending.overtaken) this.#resend(pending);
    }
  }

  /** Calls `action` after the `put` of each response that a mutation of stored data has overtaken. */
  afterOvertakenResponses(action: () => void): void {
    if (this.isEmpty) return;
    for (const pending of this.#pending) if (pending.overtaken) pending.onStored.push(action);
  }

  /** Forgets everything, as the cache has been emptied. */
  clear(): void {
    this.#fields.clear();
    this.unwritten.clear();
    this.#pending.clear();
    this.#refused.clear();
  }

  #writeStored({ key, query, data }: StoredResult): void {
    try {
      this.store.batchUnseenByQueries(() => {
        this.#fields.fill(key, query, data);
        if (!this.store.read(query)) this.#fields.withdraw(key);
      });
    } catch (error) {
      this.report(error);
    }
  }

  #withdraw(key: string): void {
    if (this.unwritten.delete(key)) this.onChange();
    if (!this.#fields.has(key)) return;
    this.store.batchUnseenByQueries(() => this.#fields.withdraw(key));
    this.onChange();
  }

  /** Waits for the end of the cache's broadcast, and so also tells of it only once. */
  #scheduleChange(): void {
    if (this.#isChangeScheduled) return;
    this.#isChangeScheduled = true;
    queueMicrotask(() => {
      this.#isChangeScheduled = false;
      this.onChange();
    });
  }

  #hideStored(options: DiffOptions, diff: Diff): Diff {
    if (!isQueryRead(options)) return diff;
    if (options.callback) this.#scheduleChange();
    if (!diff.complete || !diff.result || !this.isUnconfirmed(options, diff.result)) return diff;
    return { result: null, complete: false, ...(diff.dataState && { dataState: "empty" }) };
  }

  #write(options: WriteOptions, write: () => unknown): unknown {
    if (this.store.isOptimistic) return write();
    const pending = this.#answeredBy(options);
    if (pending?.isFromApollo) return undefined;
    if (this.isEmpty && !pending?.edits.length) return write();
    const records = this.#recordsOf(options);
    if (pending) return this.#writeResponse(pending, records, write);

    if (options.dataId === "ROOT_MUTATION") {
      for (const other of this.#pendingAndShown()) other.pending.overtaken = true;
    }
    const written = this.#edit(write);
    this.#fields.confirmScalars(records);
    return written;
  }

  /** A merge function may need a stored value. Its write must not fail for the link's sake. */
  #recordsOf(write: WriteOptions): Records {
    try {
      return this.store.normalize(write);
    } catch {
      return {};
    }
  }

  #answeredBy(write: WriteOptions): PendingRequest | undefined {
    const answered = [...this.#pending].filter((pending) => pending.answered);
    if (answered.length === 0 || write.dataId !== ROOT_QUERY) return undefined;
    const key = this.queries.requestOf(write)?.key;
    return answered.findLast((pending) => pending.key === key);
  }

  #writeResponse({ key, edits }: PendingRequest, records: Records, write: () => unknown): unknown {
    const { store } = this;
    let written: unknown;
    store.batch(() => {
      this.#fields.makeWayFor(records);
      this.#fields.withdraw(key);
      written = write();
      for (const edit of edits) {
        const { id, field } = edit;
        if (records[id]?.[field] === undefined) continue;
        store.set(id, new Map([[field, carryOver(edit, store.field(id, field), "change")]]));
      }
    });
    return written;
  }

  /** Lets the app change the cache, and keeps the change for each response that would undo it. */
  #edit<Result>(change: () => Result): Result {
    if (this.isEmpty || this.#pending.size === 0 || this.store.isOptimistic) return change();
    const shown = this.#pendingAndShown();
    const changesSince = this.store.track();
    const result = change();
    const changes = changesSince();
    for (const pending of this.#pending) if (!pending.answered) pending.edits.push(...changes);
    // The app has evicted what was shown. Apollo would fetch that again.
    for (const { pending, query } of shown) if (!this.store.read(query)) this.#resend(pending);
    return result;
  }

  /** The requests under way whose queries the cache can answer, thanks to stored data. */
  #pendingAndShown(): { pending: PendingRequest; query: LocalQuery }[] {
    const shown = new Map<string | undefined, LocalQuery>();
    for (const [query] of this.queries.list("active")) {
      const result = this.store.read(query);
      if (!result || !this.isUnconfirmed(query, result)) continue;
      shown.set(this.queries.requestOf(query)?.key, query);
    }
    return [...this.#pending].flatMap((pending) => {
      const query = shown.get(pending.key);
      return query && !pending.answered ? [{ pending, query }] : [];
    });
  }

  #resend(pending: PendingRequest): void {
    // The new response has the app's changes in it, as far as the server has made them.
    pending.edits = [];
    pending.onStored = [];
    pending.overtaken = false;
    try {
      pending.resend();
    } catch (error) {
      this.report(error);
    }
  }
}

const MAX_REFUSED = 256;
