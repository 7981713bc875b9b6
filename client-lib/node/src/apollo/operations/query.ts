import type { QueryRequest } from "../../client.js";
import { isObject } from "../../json.js";
import type { Answer, Peek, Written } from "../../methods/index.js";
import { IncrementalResponse } from "../incremental.js";
import { isCacheFirst, isFirstLoad } from "../local/queries.js";
import { asLocal } from "../request.js";
import type { LinkResult, Observer, Subscription } from "../shapes.js";
import type { PendingRequest } from "../stored/pending.js";
import { type Call, isTurnedDown, type Services, toStore } from "./call.js";

/** One query on its way through the link: a lookup, a request, and a `put`. */
export class QueryRun {
  /** Whether a cache may answer in place of the server. */
  readonly mayEndWithStored: boolean;
  readonly #generation: number;
  readonly #pending: PendingRequest | undefined;
  readonly #endFollowing: () => void;
  /** Resolves to the stored result, if there is one that may be used, once it has been shown. */
  readonly #lookup: Promise<Answer | undefined>;
  #observer: Observer | undefined;
  #request: QueryRequest;
  #began: number;
  #network: Subscription | undefined;
  #hasResponse = false;
  #written: Promise<Written | undefined> = Promise.resolve(undefined);

  constructor(
    private readonly services: Services,
    private readonly call: Call,
  ) {
    const { store, queries, previews, echoes, follower, report } = services;
    const { request, options, intent } = call;
    this.#observer = call.observer;
    this.#generation = store.generation;
    const [watched] = intent ? [] : queries.matching(request);
    const otherResponse = watched && previews.awaitedBy(watched);
    const hasAlternative = Boolean(options.cacheFirst || options.offline || otherResponse);
    this.mayEndWithStored = hasAlternative && this.#areAllCacheFirst();
    const waitsForLookup = this.mayEndWithStored && options.cacheFirst === true;

    // A further page builds on what is shown, and replaces nothing.
    if (!intent?.page) this.#pending = previews.begin(request.key, () => this.#resend());
    this.#began = echoes.now();
    this.#request = this.#beginInDaemon(waitsForLookup ? "onMiss" : "always");
    this.#lookup = this.#lookUp().catch(report);
    this.#endFollowing = follower.begin(request, this.#lookup);
    if (waitsForLookup) {
      void this.#lookup.then((answer) => this.#answerOrFetch(answer));
    } else if (this.mayEndWithStored && otherResponse) {
      void otherResponse.then(() => this.#readOrFetch());
    } else {
      this.#fetch();
    }
  }

  /** Nobody listens any more. */
  cancel(): void {
    this.#network?.unsubscribe();
    this.#end();
  }

  get #wasCacheCleared(): boolean {
    return this.#generation !== this.services.store.generation;
  }

  get #lookupParams(): Peek {
    const { request, options } = this.call;
    return { ...request.operation, maxAgeMs: options.maxAgeMs, optimistic: true };
  }

  /** Even a query that will not use the answer needs a lease, for its place in the order. */
  #beginInDaemon(lease: "onMiss" | "always"): QueryRequest {
    return this.services.cache.beginQuery({ ...this.#lookupParams, lease });
  }

  async #lookUp(): Promise<Answer | undefined> {
    const { cache, policies, follower } = this.services;
    const { request, options, intent } = this.call;
    let answer = await this.#request.answer;
    if (!answer.data || intent?.page || !follower.wantsStored(request)) return undefined;
    const allowed = policies.allow(answer.data);
    if (!(await allowed)) return undefined;
    // The daemon may just have learned how to tell these objects apart.
    if (allowed instanceof Promise) answer = await cache.peek(this.#lookupParams);
    const isTooLate = !this.#observer || this.#hasResponse || this.#wasCacheCleared;
    if (!answer.data || isTooLate) return undefined;
    const isFinal = options.cacheFirst && answer.status === "hit" && this.#canEndWithStored();
    if (!isFinal) follower.showStored(request, answer.data);
    return answer;
  }

  #answerOrFetch(answer: Answer | undefined): void {
    if (!this.#observer) return;
    if (answer?.status === "hit" && this.#canEndWithStored()) this.#endWithStored(answer, "fresh");
    else this.#fetch();
  }

  /** Answers from Apollo's cache, if another query's response has put everything there. */
  #readOrFetch(): void {
    const { queries, previews, follower } = this.services;
    const { request } = this.call;
    if (!this.#observer) return;
    const [watched] = queries.matching(request);
    const data = watched && this.#canEndWithStored() && previews.readConfirmed(watched);
    if (!data || !this.#pending) {
      this.#fetch();
      return;
    }
    this.#pending.isFromApollo = true;
    follower.answeredByOtherQuery(request);
    this.#pass({ data });
    this.#end()?.complete();
  }

  /** Whether all who wait for this request would be content with a cache's answer. */
  #areAllCacheFirst(): boolean {
    const { queries, follower } = this.services;
    const { request, intent } = this.call;
    const watched = queries.matching(request);
    const isSenderCacheFirst = intent
      ? intent.fetchPolicy === "cache-first" && !intent.page
      : watched.length > 0;
    return isSenderCacheFirst && watched.every(isCacheFirst) && follower.wantsStored(request);
  }

  /** Asks again, since Apollo joins later queries to a request that is under way. */
  #canEndWithStored(): boolean {
    if (!this.mayEndWithStored || this.#wasCacheCleared || !this.#areAllCacheFirst()) return false;
    return this.services.queries.matching(this.call.request).every((query) => {
      const { loading, networkStatus } = query.getCurrentResult(false);
      return !loading || isFirstLoad(networkStatus);
    });
  }

  #endWithStored({ data, status, ageMs }: Answer, reason: "fresh" | "offline"): void {
    const { follower, logout } = this.services;
    if (data) follower.answeredFromStore(this.call.request, data, reason);
    if (this.#pending) this.#pending.answered = true;
    logout.answered();
    this.#observer?.next({ data, extensions: { gqlcache: { status, ageMs } } });
    this.#end()?.complete();
  }

  #fetch(): void {
    const incremental = new IncrementalResponse();
    // Apollo would lay each part over the stored result by position, and so mix up objects.
    let holdsParts: boolean | undefined;
    let isWhole = true;
    let merging: Promise<void> | undefined;
    const next = (result: LinkResult) => {
      if (this.#isOutdatedByOthers(result)) {
        merging = this.#passMerged(result);
        return;
      }
      holdsParts ??= result.hasNext === true && this.#overlapsStored(result);
      const whole = incremental.add(result);
      isWhole = whole !== undefined;
      if (whole) {
        void this.#store(whole);
        this.#record(whole);
      }
      if (!holdsParts) this.#pass(result);
      else if (whole) this.#pass(whole);
    };
    const complete = () => {
      if (holdsParts && !isWhole) this.#pass(incremental.soFar());
      if (merging) void merging.then(() => this.#end()?.complete());
      else this.#end()?.complete();
    };
    this.#network = this.call.send({ next, complete, error: (error) => this.#failed(error) });
  }

  /** Whether this is a plain, whole response to which the daemon can add other apps' changes. */
  #isOutdatedByOthers({ errors, hasNext }: LinkResult): boolean {
    const { follower, policies } = this.services;
    const { request, intent } = this.call;
    if (errors?.length || hasNext !== undefined) return false;
    if (intent?.page || policies.joinsPagesOf(request.document)) return false;
    return follower.wasChangedByOthers(request, this.#began);
  }

  /**
   * Passes on a response with the later changes of other apps in it. As it came, it would take
   * those off the screen for a moment.
   */
  async #passMerged(response: LinkResult): Promise<void> {
    const { follower } = this.services;
    this.#hasResponse = true;
    const merged = await follower.mergedResult(this.call.request, this.#store(response));
    const result = merged ? { ...response, data: merged } : response;
    this.#record(result);
    this.#pass(result);
  }

  #resend(): void {
    if (!this.#observer || !this.#network || this.#hasResponse) return;
    this.#network.unsubscribe();
    this.#request.end();
    this.#began = this.services.echoes.now();
    this.#request = this.#beginInDaemon("always");
    this.#fetch();
  }

  #overlapsStored({ data }: LinkResult): boolean {
    return Boolean(data && this.services.previews.overlaps(asLocal(this.call.request), data));
  }

  /** Tells the rest of the link of the response that Apollo is about to get. */
  #record(response: LinkResult): void {
    const { queries, previews, follower, logout, report } = this.services;
    const { request, intent } = this.call;
    if (this.#wasCacheCleared) return;
    if (intent?.page) queries.addPage(intent.page.of, request);
    const hasErrors = Boolean(response.errors?.length);
    if (!hasErrors) logout.answered();
    if (this.#pending && hasErrors) previews.refuse(this.#pending);
    else if (this.#pending) previews.accept(this.#pending);
    follower.answered(request, response, this.#written, this.#began).catch(report);
  }

  #store(response: LinkResult): Promise<Written | undefined> {
    if (this.#wasCacheCleared) return this.#written;
    this.#written = this.#put(response).catch(this.services.report);
    for (const action of this.#pending?.onStored.splice(0) ?? []) action();
    return this.#written;
  }

  async #put(response: LinkResult): Promise<Written | undefined> {
    const { policies } = this.services;
    const { options, intent } = this.call;
    // Under `keyArgs` with no merge function, the page would take the place of the first.
    const wouldDisplace = intent?.page?.byUpdateQuery && policies.hasKeyArgs;
    const allowed = !wouldDisplace && policies.allow(response.data);
    // With no wait where there need be none, the `put` comes before whatever Apollo does next.
    if (allowed !== true && !(await allowed)) return { stored: false, persisted: false };
    return this.#request.put(toStore(response, options));
  }

  #pass(result: LinkResult): void {
    this.#hasResponse = true;
    if (this.#pending) this.#pending.answered = true;
    this.#observer?.next(result);
  }

  #failed(error: unknown): void {
    const { previews, follower } = this.services;
    const turnedDown = isTurnedDown(error);
    if (turnedDown && this.#pending) previews.refuse(this.#pending);
    if (turnedDown || this.#hasResponse || !follower.wantsStored(this.call.request)) {
      this.#end()?.error(error);
      return;
    }
    // With no network the failure comes first, and that is when the stored result matters most.
    void this.#lookup.then((answer) => {
      const isAborted = isObject(error) && error.name === "AbortError";
      const mayAnswerOffline = this.call.options.offline && !isAborted && this.#canEndWithStored();
      if (answer && mayAnswerOffline) this.#endWithStored(answer, "offline");
      else this.#end()?.error(error);
    });
  }

  /** Returns the observer, if it has yet to hear of the end. */
  #end(): Observer | undefined {
    const observer = this.#observer;
    if (!observer) return undefined;
    this.#observer = undefined;
    if (this.#pending) this.services.previews.end(this.#pending);
    void this.#written.then(() => this.#request.end());
    this.#endFollowing();
    return observer;
  }
}
