import type { Operation, OperationResult } from "@urql/core";
import type { Client, Stop, WatchEvent } from "../client.js";
import { distinct } from "../client/invalidations.js";
import { Counts } from "../counts.js";
import { ignore } from "../errors.js";
import type { JsonObject } from "../json.js";
import type { Invalidate, Status, Written } from "../methods/index.js";
import { isSameResult, locallyEditedFields } from "./local-edits.js";
import { sharedOperation } from "./options.js";

export interface FollowerListener {
  changed(operation: Operation, data: JsonObject): void;
  outdated(operation: Operation): void;
  report(error: unknown): void;
}

/** A query that the app is subscribed to. */
interface ActiveQuery {
  operation: Operation;
  shown?: unknown;
  stopWatch?: Stop;
}

/** Says that the daemon has a query's data as the app has it, or newer. */
interface Agreement {
  /** The daemon will still have it after a restart. */
  persisted: boolean;
  status?: Status;
  /** What the app last showed. */
  shown?: unknown;
  /** What it showed before its own mutations, until that has been compared with the daemon's. */
  beforeMutation?: { shown: unknown };
  /** The app's cache has changed the data in a way that only the server can tell the daemon. */
  isEditedLocally?: boolean;
}

/**
 * Keeps active queries up with other apps. It takes the daemon's data for a query only once the two
 * have agreed: if the app's last response was not stored, what the daemon has is older.
 */
export class Follower {
  readonly #active = new Map<number, ActiveQuery>();
  /** By query. They outlast a teardown, as the results in the app's own cache do. */
  readonly #agreements = new Map<number, Agreement>();
  /** By query, how many requests are under way. Their responses are newer than any change. */
  readonly #requests = new Counts<number>();
  /** The app's mutations that have no result yet, by urql's mark for each. */
  readonly #mutations = new Set<unknown>();
  #hasPutOffComparing = false;

  constructor(
    private readonly cache: Client,
    private readonly listener: FollowerListener,
  ) {}

  /** Follows a query. `execute` passes it to the app's own cache, which may answer or fetch. */
  follow(operation: Operation, execute: () => void): void {
    const { key } = operation;
    this.#active.set(key, Object.assign(this.#active.get(key) ?? {}, { operation }));
    execute();
    this.#watch(key);
  }

  unfollow(key: number): void {
    this.#stopWatch(key);
    this.#active.delete(key);
    this.#forgetUnlessPersisted(key);
  }

  close(): void {
    for (const key of this.#active.keys()) this.unfollow(key);
  }

  /** Notes a result that the app gets. */
  shown({ operation, data, hasNext }: OperationResult<unknown>): void {
    const { kind, key } = operation;
    if (kind === "mutation" && !hasNext) this.#mutationEnded(operation);
    // Graphcache has `updates` for these too, and shows what they changed only after the result.
    if (kind === "subscription") this.#rememberShown();
    const query = this.#active.get(key);
    if (query) query.shown = data;
    const agreement = this.#agreements.get(key);
    if (agreement) agreement.shown = data;
  }

  /** Call it before the app's own cache sees a mutation, which may edit any query there. */
  mutationBegan({ context }: Operation): void {
    this.#mutations.add(context._instance);
    this.#rememberShown();
  }

  /** Pauses a query while it is fetched. Returns what to call once its response has been put. */
  fetching(key: number): (written: Written | undefined) => void {
    this.#stopWatch(key);
    this.#agreements.delete(key);
    this.#requests.add(key);
    return (written) => {
      this.#requests.remove(key);
      if (written?.stored && !this.#requests.has(key)) this.#agree(key, written.persisted);
      this.#watch(key);
    };
  }

  /** Makes a write of this app's own. What it makes stale is for the app's cache to refetch. */
  ownWrite<Result>(write: () => Result): Result {
    for (const key of this.#active.keys()) this.#stopWatch(key);
    for (const agreement of this.#agreements.values()) agreement.status = undefined;
    const result = write();
    for (const key of this.#active.keys()) this.#watch(key);
    return result;
  }

  #rememberShown(): void {
    for (const agreement of this.#agreements.values()) {
      agreement.beforeMutation ??= { shown: agreement.shown };
    }
  }

  #mutationEnded({ context }: Operation): void {
    this.#mutations.delete(context._instance);
    if (this.#mutations.size > 0 || !this.#hasPutOffComparing) return;
    this.#hasPutOffComparing = false;
    // Each watch starts again, and is compared then.
    this.ownWrite(ignore);
  }

  #agree(key: number, persisted: boolean): void {
    const shown = this.#active.get(key)?.shown;
    const beforeMutation = this.#mutations.size > 0 ? { shown } : undefined;
    this.#agreements.set(key, { persisted, shown, beforeMutation });
  }

  #watch(key: number): void {
    const query = this.#active.get(key);
    if (!query || query.stopWatch || this.#requests.has(key)) return;
    const report = (error: unknown) => this.listener.report(error);
    try {
      const target = sharedOperation(query.operation);
      query.stopWatch = this.cache.watch(target, (event) => this.#heard(query, event), report);
    } catch (error) {
      report(error);
    }
  }

  #stopWatch(key: number): void {
    const query = this.#active.get(key);
    query?.stopWatch?.();
    if (query) query.stopWatch = undefined;
  }

  #forgetUnlessPersisted(key: number): void {
    if (!this.#agreements.get(key)?.persisted) this.#agreements.delete(key);
  }

  #heard({ operation, shown }: ActiveQuery, event: WatchEvent): void {
    const { key, context } = operation;
    const isCacheOnly = context.requestPolicy === "cache-only";
    if (event.cause === "reconnect") this.#forgetUnlessPersisted(key);
    const isSame = isSameResult(event.data, shown);
    const canAgree = event.data && (isSame || (isCacheOnly && !shown));
    if (canAgree && !this.#agreements.has(key)) this.#agree(key, false);
    const agreement = this.#agreements.get(key);
    if (!agreement) return;
    if (agreement.beforeMutation && this.#wouldUndoEdits(operation, agreement, event)) return;

    const previous = agreement.status;
    agreement.status = event.status;
    if (event.status === "hit") {
      agreement.isEditedLocally = false;
      if (!isSame) this.listener.changed(operation, event.data);
      return;
    }
    const missesChange = agreement.isEditedLocally === true && event.cause === "write";
    if (!isCacheOnly && (missesChange || needsRefetch(event, previous))) {
      this.listener.outdated(operation);
    }
  }

  /** If the app's cache has edits that the daemon lacks, makes those fields stale in the daemon. */
  #wouldUndoEdits({ query }: Operation, agreement: Agreement, event: WatchEvent): boolean {
    const { beforeMutation, shown } = agreement;
    const versions = { before: beforeMutation?.shown, shown, stored: event.data };
    const edited = locallyEditedFields(query, versions);
    if (this.#mutations.size > 0) {
      // These may be optimistic, and go away again.
      this.#hasPutOffComparing ||= edited.length > 0;
      return edited.length > 0;
    }
    agreement.beforeMutation = undefined;
    if (edited.length === 0) return false;
    agreement.isEditedLocally = true;
    this.ownWrite(() => {
      for (const params of distinct(edited)) {
        const sent = this.cache.deliverEdit("invalidate", JSON.parse(params) as Invalidate);
        sent.catch((error: unknown) => this.listener.report(error));
      }
    });
    return true;
  }
}

function needsRefetch({ cause, status, hasEntry }: WatchEvent, previous?: Status): boolean {
  switch (cause) {
    case "invalidate":
    case "evict":
      return true;
    case "write":
      // With an entry, another query has overwritten shared data. If both refetched, they would
      // take turns for ever.
      return status === "miss" || !hasEntry;
    case "start":
    case "reconnect":
      return status === "stale" && previous === "hit";
    default:
      return false;
  }
}
