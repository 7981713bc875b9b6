import type { Client } from "../../client.js";
import { ignore } from "../../errors.js";
import { equal, isObject, type JsonObject, objectsIn } from "../../json.js";
import type { LocalStore } from "../local/store.js";

/** One of this app's writes to the daemon. */
export interface OwnWrite {
  /** Resolves once the daemon has answered. */
  written: Promise<unknown>;
  /** The response that it holds. */
  data?: JsonObject | null;
  /** Its place in the daemon's order, from `now`, if that is earlier than the write itself. */
  began?: number;
  /** It may evict or invalidate something. Apollo fetches again by itself where it needs to. */
  removes?: boolean;
}

interface SentResponse {
  data: JsonObject;
  began: number;
  /** Its echoes have all come. */
  done: boolean;
  /** The fields, from `fieldOf`, in which another app's value has since replaced this one's. */
  overwritten: Set<string>;
  byIdentity?: Map<string, JsonObject[]>;
}

/**
 * Tells this app's own changes, as the daemon's watches report them back, from those of other apps.
 * Apollo has already done with each response what the app wanted, which may have been nothing.
 */
export class Echoes {
  /** The latest in the daemon's order first. */
  #sent: SentResponse[] = [];
  readonly #underWay = new Set<OwnWrite>();
  #clock = 0;
  #lastMutation = 0;
  #lastWrite = 0;
  #lastUndelivered = 0;

  constructor(
    private readonly cache: Client,
    private readonly store: LocalStore,
  ) {}

  /** Whether a change that is reported now may come from this app. */
  get areExpected(): boolean {
    return this.#underWay.size > 0;
  }

  /** Whether an eviction or invalidation that is reported now may come from this app. */
  get mayRemove(): boolean {
    return [...this.#underWay].some(({ removes }) => removes);
  }

  now(): number {
    return ++this.#clock;
  }

  /** Notes that a mutation's result has come. */
  noteMutation(): void {
    this.#lastMutation = this.now();
  }

  /** Whether a mutation overtook a request. The daemon may then doubt the request's result. */
  hasMutatedSince(began: number): boolean {
    return this.#lastMutation > began;
  }

  /** Whether this app has made a write that comes after a request in the daemon's order. */
  hasWrittenSince(began: number): boolean {
    return this.#lastWrite > began;
  }

  /** Whether the daemon was unavailable for one of this app's writes since `time`. */
  hasUndeliveredSince(time: number): boolean {
    return this.#lastUndelivered > time;
  }

  /** Notes a write. Resolves once its echoes have come. */
  async expect(write: OwnWrite): Promise<void> {
    const { data, began = this.now() } = write;
    this.#lastWrite = Math.max(this.#lastWrite, began);
    const sent = data ? { data, began, done: false, overwritten: new Set<string>() } : undefined;
    if (sent) this.#sent = [sent, ...this.#sent].sort((a, b) => b.began - a.began);
    this.#underWay.add(write);
    await write.written.catch(ignore);
    if (!(await this.flush())) this.#lastUndelivered = this.now();
    this.#underWay.delete(write);
    if (sent) sent.done = true;
    this.#sent = this.#sent.filter(({ done }, index) => !done || index < REMEMBERED);
  }

  /**
   * Resolves once the changes that the calls so far cause have been reported. One may be reported
   * after the reply to its write, but not after the reply to a call made once that has come.
   * Resolves to false if the daemon is unavailable.
   */
  async flush(): Promise<boolean> {
    try {
      await this.cache.hello();
      await this.cache.hello();
      return true;
    } catch {
      return false;
    }
  }

  /**
   * Returns `before` with this app's own changes made: the scalars of `after` that it sent, and the
   * members that it evicted. Any difference from `after` that is left comes from other apps.
   */
  absorb(before: JsonObject, after: JsonObject): JsonObject {
    const changedByOthers = new Set<string>();
    const absorbed = this.#absorbObject(before, after, changedByOthers);
    // Another app's value now lies over ours, so ours is news if it comes again.
    for (const field of changedByOthers) {
      for (const { overwritten } of this.#sent) overwritten.add(field);
    }
    return absorbed;
  }

  clear(): void {
    this.#sent = [];
  }

  #absorbObject(before: JsonObject, after: JsonObject, news: Set<string>): JsonObject {
    const identity = this.#identityOf(after);
    const fields = Object.entries(before).map(([key, value]): [string, unknown] => {
      const changed = after[key];
      if (changed === undefined || equal(value, changed)) return [key, value];
      if (this.#wasSent(identity, key, changed)) return [key, changed];
      const absorbed = this.#absorbValue(value, changed, news);
      if (!equal(absorbed, changed)) news.add(fieldOf(identity, key));
      return [key, absorbed];
    });
    return Object.fromEntries(fields);
  }

  #absorbValue(before: unknown, after: unknown, news: Set<string>): unknown {
    if (isObject(before) && isObject(after)) {
      const isSame = this.#identityOf(before) === this.#identityOf(after);
      return isSame ? this.#absorbObject(before, after, news) : before;
    }
    if (!Array.isArray(before) || !Array.isArray(after)) return before;
    const { store } = this;
    const members = new Map(after.map((item: unknown) => [store.identifyMember(item), item]));
    const wasEvicted = (item: unknown) => {
      const member = store.identifyMember(item);
      return member !== undefined && !members.has(member) && !store.has(member);
    };
    const remaining = before.filter((item) => !wasEvicted(item));
    return remaining.map((item: unknown, index) => {
      const member = store.identifyMember(item);
      const counterpart: unknown = member ? members.get(member) : after[index];
      return equal(item, counterpart) ? item : this.#absorbValue(item, counterpart, news);
    });
  }

  #wasSent(identity: string, key: string, value: unknown): boolean {
    let isLatest = hasId(identity);
    for (const sent of this.#sent) {
      if (sent.overwritten.has(fieldOf(identity, key))) continue;
      const objects = this.#index(sent).get(identity) ?? [];
      const values = objects.filter((object) => key in object).map((object) => object[key]);
      // Once its echoes have come, a response counts only as long as no later one has the field.
      if ((isLatest || !sent.done) && values.some((own) => equal(own, value))) return true;
      if (values.length > 0) isLatest = false;
    }
    return false;
  }

  #index(sent: SentResponse): Map<string, JsonObject[]> {
    if (sent.byIdentity) return sent.byIdentity;
    const index = new Map<string, JsonObject[]>();
    for (const object of objectsIn(sent.data)) {
      const identity = this.#identityOf(object);
      const objects = index.get(identity) ?? [];
      objects.push(object);
      index.set(identity, objects);
    }
    return (sent.byIdentity = index);
  }

  /** Objects that have no id share the identity of their type. */
  #identityOf(object: JsonObject): string {
    return this.store.identify(object) ?? NO_ID + String(object.__typename);
  }
}

function fieldOf(identity: string, key: string): string {
  return `${identity} ${key}`;
}

function hasId(identity: string): boolean {
  return !identity.startsWith(NO_ID);
}

const NO_ID = "\0";
/** A query that becomes active again hears of writes whose echoes nobody was watching for. */
const REMEMBERED = 16;
