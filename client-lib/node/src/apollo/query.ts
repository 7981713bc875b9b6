import { isObject, type JsonObject } from "../json.js";
import type { Answer } from "../methods/index.js";
import { since } from "../timers.js";
import type { Follower } from "./follower.js";
import type { Intent } from "./internals.js";
import type { Mirror } from "./mirror.js";
import type { OperationOptions } from "./options.js";
import { isLaterPage, putOf, type Request, soundData, type Surroundings } from "./request.js";
import type { LinkResult, LocalQuery, Observer, Send, Subscription } from "./shapes.js";

export interface QuerySetting extends Surroundings {
  request: Request;
  options: OperationOptions;
  intent: Intent | undefined;
  /** The query as Apollo's cache knows it. */
  local: LocalQuery;
  mirror: Mirror | undefined;
  follower: Follower | undefined;
  send: Send;
}

/** One query on its way through the link: a lookup, a request, and a `put`. */
export class QueryRun {
  /** Whether the cache may answer in place of the network. */
  readonly mayEndWithStored: boolean;
  readonly #mayShowStored: boolean;
  readonly #generation: number | undefined;
  readonly #epoch: Promise<number | undefined>;
  /** Resolves once the answer has been acted on. */
  readonly #lookup: Promise<void>;
  #observer: Observer | undefined;
  #network: Subscription | undefined;
  #answer: Answer | undefined;
  #lease: string | undefined;
  #release: ((stored: boolean) => void) | undefined;
  #sentAt = 0;
  #shown = false;
  #answered = false;
  /** The last `put`, which tells whether the daemon has what Apollo has. */
  #stored = Promise.resolve(false);

  constructor(
    private readonly setting: QuerySetting,
    observer: Observer,
  ) {
    const { cache, report, request, options, intent, local, mirror, follower } = setting;
    this.#observer = observer;
    this.#generation = mirror?.generation;
    this.#release = follower?.hold(request);
    // If Apollo has had this result and asks again, it wants a newer one: it may have evicted it.
    this.#mayShowStored =
      !mirror?.hasSeen(request.key) &&
      (intent?.mayShowStored ?? true) &&
      (intent?.mayEndWithStored === true || !mirror?.holds(local));
    this.mayEndWithStored = this.#mayShowStored && intent?.mayEndWithStored === true;
    const waits = this.mayEndWithStored && options.cacheFirst === true;

    this.#epoch = cache.epoch();
    // Even a query that will not use the answer takes a lease: that keeps a slow response from
    // overwriting a newer mutation.
    this.#lookup = cache
      .get({ ...request.operation, maxAgeMs: options.maxAgeMs, lease: waits ? "onMiss" : "always" })
      .catch(report)
      .then((answer) => this.#lookedUp(answer, waits));
    if (!waits) this.#fetch();
  }

  /** Nobody listens any more. */
  cancel(): void {
    if (!this.#observer) return;
    this.#observer = undefined;
    // Apollo would go on answering with the stored result, so its replacement is still wanted.
    if (this.#shown && !this.#answered && this.setting.intent) return;
    this.#network?.unsubscribe();
    this.#finish();
  }

  #lookedUp(answer: Answer | undefined, waits: boolean): void {
    this.#answer = answer;
    this.#lease = answer?.lease;
    if (!this.#observer || this.#answered) return;
    if (waits && answer?.status === "hit" && !this.#isOutlived()) {
      this.#showStored();
      this.#stored = Promise.resolve(true);
      this.#end((observer) => observer.complete());
      return;
    }
    const { intent, request } = this.setting;
    // The fresh result will replace the stored one's lists, which would drop earlier pages.
    if (intent?.watched !== false && !isLaterPage(request)) this.#showStored();
    if (waits && this.#isWanted()) this.#fetch();
  }

  #isWanted(): boolean {
    return this.#observer !== undefined || this.#shown;
  }

  /** Whether Apollo's cache has been emptied since this began. */
  #isOutlived(): boolean {
    return this.#generation !== this.setting.mirror?.generation;
  }

  #showStored(): void {
    const answer = this.#answer;
    if (!answer?.data || !this.#mayShowStored || this.#shown || this.#isOutlived()) return;
    const { status, ageMs, data } = answer;
    this.#shown = true;
    this.setting.mirror?.took(this.setting.request.key, data);
    this.#observer?.next({ data, extensions: { gqlcache: { status, ageMs } } });
  }

  #fetch(): void {
    this.#sentAt = Date.now();
    try {
      this.#network = this.setting.send({
        next: (result) => this.#received(result),
        error: (error) => this.#failed(error),
        complete: () => this.#end((observer) => observer.complete()),
      });
    } catch (error) {
      this.#failed(error);
    }
  }

  #received(result: LinkResult): void {
    const { request, local, mirror, follower, report } = this.setting;
    this.#answered = true;
    const data = soundData(result);
    if (!this.#isOutlived()) {
      mirror?.took(request.key, data);
      if (this.#shown && result.data) mirror?.replaceWith(result.data, local.variables);
      if (data) this.#stored = this.#store(data).catch(report).then(Boolean);
      // Version 3 stops listening to a query at once, and tells its link only some time later.
      const unheard = !this.#observer || (this.#shown && follower?.follows(request.key) === false);
      try {
        const write = { ...local, dataId: "ROOT_QUERY", result: data, overwrite: true };
        if (data && unheard) mirror?.cache.write(write);
      } catch (error) {
        report(error);
      }
    }
    this.#observer?.next(result);
  }

  #failed(error: unknown): void {
    if (this.#answered || !this.#mayShowStored) {
      this.#end((observer) => observer.error(error));
      return;
    }
    // With no network the failure comes first, and that is when the stored result matters most.
    void this.#lookup.then(() => {
      const forgiven = this.setting.options.offline === true && isUnreachable(error);
      if (forgiven) this.#showStored();
      this.#end((observer) =>
        forgiven && this.#shown ? observer.complete() : observer.error(error),
      );
    });
  }

  async #store(data: JsonObject): Promise<boolean> {
    const { cache, request, options, mirror } = this.setting;
    const [epoch] = await Promise.all([this.#epoch, this.#lookup]);
    let stored = false;
    try {
      // Without an epoch, nothing could tell whether a logout has come since the request began.
      if (epoch === undefined) return false;
      const lease = this.#lease;
      // With no lease, its age keeps the response from undoing what was written meanwhile.
      const ageMs = lease === undefined ? since(this.#sentAt) : undefined;
      const put = cache.put({ ...putOf(request, options, data), lease, ageMs, epoch });
      mirror?.expectEcho(data, put);
      ({ stored } = await put);
      if (lease === this.#lease) this.#lease = undefined;
      return stored;
    } finally {
      // What the daemon has is then older, and must not be taken for a change.
      if (!stored && mirror?.taken(request.key) === data) mirror.took(request.key, undefined);
    }
  }

  #end(tell: (observer: Observer) => void): void {
    const observer = this.#observer;
    this.#observer = undefined;
    this.#finish();
    if (observer) tell(observer);
  }

  #finish(): void {
    const { cache, report } = this.setting;
    const release = this.#release;
    this.#release = undefined;
    void this.#stored.then((stored) => release?.(stored));
    void Promise.all([this.#lookup, this.#stored]).then(() => {
      const lease = this.#lease;
      this.#lease = undefined;
      if (lease !== undefined) cache.abandon({ lease }).catch(report);
    });
  }
}

/** Whether the server was out of reach, or out of order, as opposed to refusing the request. */
function isUnreachable(error: unknown): boolean {
  const { statusCode, name } = isObject(error) ? error : {};
  return typeof statusCode === "number" ? statusCode >= 500 : name !== "AbortError";
}
