import type { Stop } from "../client.js";
import { ignore } from "../errors.js";
import { equal } from "../json.js";
import type { State } from "../methods/index.js";
import type { WatchEvent } from "../watches.js";
import { serverDocument, wrap } from "./internals.js";
import type { Mirror } from "./mirror.js";
import { type OperationOptions, optionsFor } from "./options.js";
import { type Request, requestOf, type Surroundings } from "./request.js";
import type { ActiveQuery, ApolloClientLike } from "./shapes.js";

/** The daemon's watch on behalf of one or more of Apollo's active queries. */
interface Follow extends Request {
  queries: ActiveQuery[];
  stop: Stop;
  latest?: WatchEvent;
  /** A state came while the link was fetching, and was put off. */
  missed?: boolean;
  /** One of those was an invalidation or an eviction, which the response does not undo. */
  outdated?: boolean;
  /** The store was purged. The app may still hold the old login, so it must ask first. */
  dormant?: boolean;
}

/** Keeps Apollo's active queries up with what other apps do. */
export class Follower {
  readonly #follows = new Map<string, Follow>();
  /** By key, how many requests are under way. */
  readonly #fetching = new Map<string, number>();
  #scheduled = false;

  constructor(
    private readonly client: ApolloClientLike,
    private readonly mirror: Mirror,
    private readonly defaults: OperationOptions,
    private readonly surroundings: Surroundings,
  ) {
    // Apollo does not announce that a query became active or idle, but each then starts or stops
    // watching its cache.
    wrap(mirror.cache, "watch", (original, args) => {
      const unwatch = original(...args) as () => void;
      this.#schedule();
      return () => {
        unwatch();
        this.#schedule();
      };
    });
    this.#schedule();
  }

  follows(key: string): boolean {
    return this.#follows.has(key);
  }

  /** Holds back changes to a query while the link fetches it. Returns what ends that. */
  hold({ key }: Request): (stored: boolean) => void {
    const { generation } = this.mirror;
    this.#fetching.set(key, (this.#fetching.get(key) ?? 0) + 1);
    this.#schedule();
    const asked = this.#follows.get(key);
    if (asked) asked.dormant = false;
    return (stored) => {
      const left = (this.#fetching.get(key) ?? 1) - 1;
      if (left > 0) {
        this.#fetching.set(key, left);
        return;
      }
      this.#fetching.delete(key);
      const follow = this.#follows.get(key);
      if (!follow?.missed) return;
      follow.missed = false;
      if (stored) {
        this.#catchUp(follow).catch(this.surroundings.report);
      } else if (follow.latest?.cause === "write" && generation === this.mirror.generation) {
        // No response has taken the place of that write.
        this.#hear(follow, follow.latest);
      }
    };
  }

  purged(): void {
    for (const follow of this.#follows.values()) follow.dormant = true;
  }

  #schedule(): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    Promise.resolve()
      .then(() => {
        this.#scheduled = false;
        this.#align();
      })
      .catch(this.surroundings.report);
  }

  /** Makes the daemon's watches match Apollo's active queries. */
  #align(): void {
    for (const follow of this.#follows.values()) follow.queries = [];
    for (const query of this.client
      .getObservableQueries("active")
      .values() as Iterable<ActiveQuery>) {
      const request = this.#requestOf(query);
      if (request) (this.#follows.get(request.key) ?? this.#follow(request)).queries.push(query);
    }
    for (const { key, queries, stop } of this.#follows.values()) {
      if (queries.length > 0) continue;
      stop();
      this.#follows.delete(key);
    }
  }

  #requestOf({ query, variables = {}, options }: ActiveQuery): Request | undefined {
    if (options.fetchPolicy === "no-cache") return;
    if (optionsFor(this.defaults, options.context).skip) return;
    const document = serverDocument(this.client, query);
    if (!document) return;
    try {
      const serialized = this.mirror.cache.serializeVariables?.(query, variables);
      return requestOf(document, serialized ?? variables);
    } catch {
      // Its variables are not JSON, which the link reports when it fetches.
      return;
    }
  }

  #follow(request: Request): Follow {
    const { cache, report } = this.surroundings;
    const stop = cache.watch(request.operation, (event) => this.#hear(follow, event), report);
    const follow: Follow = { ...request, queries: [], stop };
    this.#follows.set(request.key, follow);
    return follow;
  }

  #hear(follow: Follow, event: WatchEvent): void {
    try {
      this.#changed(follow, event);
    } catch (error) {
      this.surroundings.report(error);
    }
  }

  #changed(follow: Follow, event: WatchEvent): void {
    const before = follow.latest;
    follow.latest = event;
    if (this.#fetching.has(follow.key)) {
      follow.missed = true;
      follow.outdated ||= event.cause === "invalidate" || event.cause === "evict";
      return;
    }
    // A query can go on standby, or change its variables, with no word to its cache.
    if (!follow.queries.every((query) => this.#isActiveAs(query, follow.key))) this.#align();
    this.#show(follow, event, event.cause === "start" || event.cause === "reconnect");
    if (needsRefetch(event, before)) this.#refetch(follow);
  }

  #refetch(follow: Follow): void {
    if (follow.dormant) return;
    // One request serves all of them, through Apollo's cache. A failure goes to its subscribers.
    const query = follow.queries.find(({ options }) => options.fetchPolicy !== "cache-only");
    query?.refetch().catch(ignore);
  }

  #isActiveAs(query: ActiveQuery, key: string): boolean {
    const active = [...this.client.getObservableQueries("active").values()];
    return active.includes(query) && this.#requestOf(query)?.key === key;
  }

  #show({ key, queries }: Follow, { data }: State, first: boolean): void {
    const [active] = queries;
    if (!data || !active) return;
    const query = { query: active.query, variables: active.variables };
    // With nothing to measure against, what Apollo has may be the newer, or the app's own edit.
    if (first && !this.mirror.taken(key) && this.mirror.holds(query)) this.mirror.took(key, data);
    else this.mirror.apply(key, query, data);
  }

  /** Acts on what other apps did during a fetch, which the daemon ranks above the response. */
  async #catchUp(follow: Follow): Promise<void> {
    const { latest, outdated } = follow;
    follow.outdated = false;
    if (!outdated && (!latest?.data || equal(latest.data, this.mirror.taken(follow.key)))) return;
    const { generation } = this.mirror;
    const answer = await this.surroundings.cache.get(follow.operation);
    if (generation !== this.mirror.generation || this.#fetching.has(follow.key)) return;
    if (follow.latest === latest) this.#show(follow, answer, false);
    if (outdated && answer.status !== "hit") this.#refetch(follow);
  }
}

/** Never just because another query overwrote shared data: two apps could do that in turn forever. */
function needsRefetch({ status, cause, hasEntry }: WatchEvent, before: State | undefined): boolean {
  if (status === "hit") return false;
  switch (cause) {
    case "expire":
    case "evict":
    case "invalidate":
      return true;
    case "write":
      return !hasEntry && before?.status === "hit";
    case "reconnect":
      return before?.status === "hit";
    default:
      return false;
  }
}
