import type { DocumentNode } from "graphql";
import { isObject, type JsonObject, objectsIn } from "../../json.js";
import { InMemoryCache } from "../core.js";
import { fieldsIn } from "../documents.js";
import { intercept } from "../intercept.js";
import { samplesOf } from "../samples.js";
import type { Diff, LocalCache, LocalQuery, Records, WriteOptions } from "../shapes.js";
import { carryOver, type Difference, type Winner } from "./merge.js";
import { isSameValue, withReferences } from "./values.js";

export const ROOT_QUERY = "ROOT_QUERY";

/** Gives Apollo's id for an object of a result. */
export type Identify = (object: JsonObject) => string | undefined;

/** A change to one field of one object. */
export interface FieldChange extends Difference {
  id: string;
  /** Apollo's store field name, with its arguments. */
  field: string;
}

/** The app's `InMemoryCache`, seen as records. It needs only the cache's public methods. */
export class LocalStore {
  /** Counts the times that the cache was emptied. Nothing from before may go back in. */
  generation = 0;
  /**
   * The methods of the cache's class. The link's own reads and writes go through these, past the
   * interceptors on the instance, which are meant for the app's.
   */
  readonly #direct: LocalCache;
  #scratch: LocalCache | undefined;
  #optimisticDepth = 0;

  constructor(readonly cache: LocalCache) {
    this.#direct = Object.getPrototypeOf(cache) as LocalCache;
    intercept(cache, "batch", (batch, options) => {
      if (typeof options.optimistic !== "string") return batch(options);
      // Apollo runs this function again whenever a layer beneath it goes.
      const update = (...args: unknown[]) => {
        this.#optimisticDepth++;
        try {
          return options.update(...args);
        } finally {
          this.#optimisticDepth--;
        }
      };
      return batch({ ...options, update });
    });
  }

  /** Whether writes go to an optimistic layer just now. */
  get isOptimistic(): boolean {
    return this.#optimisticDepth > 0;
  }

  /** The result of a query as a component would see it, if the cache has all of it. */
  read({ query, variables }: LocalQuery): JsonObject | undefined {
    const options = { query, variables, optimistic: true, returnPartialData: true };
    const { complete, result }: Diff = this.#direct.diff.call(this.cache, options);
    return complete && result ? result : undefined;
  }

  /** Whether the app has nothing that could change a result between a write and a read. */
  readsBackUnchanged(query: DocumentNode, result: JsonObject): boolean {
    const { policies } = this.cache;
    if (this.cache.configuresScalars?.()) return false;
    const types = [policies.rootTypenamesById[ROOT_QUERY] ?? "Query", ...samplesOf(result).keys()];
    const hasFunction = (field: string) =>
      types.some(
        (type) =>
          policies.getReadFunction(type, field) ?? policies.getMergeFunction(type, field, type),
      );
    return !fieldsIn(query).some(({ name, directives = [] }) => {
      const isLocal = directives.some((directive) => directive.name.value === "client");
      return isLocal || hasFunction(name.value);
    });
  }

  /** Writes a result in place of what its fields held, without joining pages. */
  write(options: WriteOptions): void {
    this.#direct.write.call(this.cache, { ...options, overwrite: true });
    // A write keeps its object from `gc`, which the app has not asked for.
    if (options.dataId && options.dataId !== ROOT_QUERY) this.cache.release(options.dataId);
  }

  /** The records that a write would give an empty cache with the same policies. */
  normalize({ query, variables = {}, dataId, result }: WriteOptions): Records {
    const { cache } = this;
    this.#scratch ??= Object.assign(new InMemoryCache({ resultCaching: false }), {
      policies: cache.policies,
    }) as unknown as LocalCache;
    const serialized = cache.serializeVariables?.(query, variables) ?? variables;
    const scratch = this.#scratch.restore({});
    scratch.write({ query, variables: serialized, dataId, result, broadcast: false });
    return { ...scratch.extract(), __META: undefined };
  }

  readonly identify: Identify = (object) => {
    try {
      return this.cache.policies.identify(object)[0];
    } catch {
      return undefined;
    }
  };

  /** Apollo's id for an item of a result's list. An edge goes by its `node`. */
  identifyMember(item: unknown): string | undefined {
    return isObject(item) ? this.identify(isObject(item.node) ? item.node : item) : undefined;
  }

  /** Apollo's ids for all the objects of a result. */
  idsIn(result: unknown): Set<string> {
    return new Set([...objectsIn(result)].flatMap((object) => this.identify(object) ?? []));
  }

  /** Begins to note changes. Returns a function that lists those made since. */
  track(): () => FieldChange[] {
    const before = this.cache.extract();
    return () =>
      differences(before, this.cache.extract()).map((change) => ({
        ...change,
        before: this.#withReferences(change.before),
        after: this.#withReferences(change.after),
      }));
  }

  /** The fields of one object. */
  record(id: string): JsonObject {
    const record: JsonObject = {};
    this.#modify(id, (field, value) => (record[field] = value));
    return record;
  }

  /** One field of one object, with references for all the members of its lists. */
  field(id: string, name: string): unknown {
    return this.#withReferences(this.record(id)[name]);
  }

  /** Whether the cache has a record of this id. */
  has(id: string): boolean {
    return Object.keys(this.record(id)).length > 0;
  }

  /** Gives new values to fields that exist. Undefined removes a field. */
  set(id: string, values: ReadonlyMap<string, unknown>): void {
    if (values.size === 0) return;
    this.#modify(id, (field, value) => (values.has(field) ? values.get(field) : value));
  }

  /**
   * Makes the change from one result to another, and leaves alone whatever did not change. Returns
   * what that did to the cache.
   */
  apply(target: Omit<WriteOptions, "result">, change: Difference, winner: Winner): FieldChange[] {
    const before = this.normalize({ ...target, result: change.before });
    const after = this.normalize({ ...target, result: change.after });
    const wanted = new Map<string, Map<string, unknown>>();
    const made: FieldChange[] = [];
    for (const [id, record = {}] of Object.entries(after)) {
      const current = this.record(id);
      const values = new Map<string, unknown>();
      for (const [field, value] of Object.entries(record)) {
        const difference = { before: before[id]?.[field], after: value };
        const own = this.#withReferences(current[field], after);
        const merged = carryOver(difference, own, winner);
        values.set(field, merged === own ? current[field] : merged);
        if (merged !== own) made.push({ id, field, before: own, after: merged });
      }
      wanted.set(id, values);
    }
    // Only a write can add a field. What it does to the others is put right afterwards.
    const addsFields = made.some((one) => one.before === undefined);
    if (addsFields) this.write({ ...target, result: change.after });
    for (const [id, values] of wanted) this.set(id, values);
    return made;
  }

  /** Runs `update`, and then tells the cache's watches. */
  batch<Result>(update: () => Result): Result {
    return this.cache.batch({ update }) as Result;
  }

  /** Runs `update`, and then tells the watches of fragments, but not those of queries. */
  batchUnseenByQueries(update: () => void): void {
    this.cache.batch({ update, onWatchUpdated: (watch) => watch.id !== undefined });
  }

  /** Refers only to objects that the cache has, or that it is about to get from `coming`. */
  #withReferences(value: unknown, coming: Records = {}): unknown {
    return withReferences(value, (object) => {
      const id = this.identify(object);
      return id !== undefined && (id in coming || this.has(id)) ? id : undefined;
    });
  }

  #modify(id: string, change: (field: string, value: unknown) => unknown): void {
    this.#direct.modify.call(this.cache, {
      id,
      broadcast: false,
      fields(value, { storeFieldName, DELETE }) {
        const changed = change(storeFieldName, value);
        return changed === undefined ? DELETE : changed;
      },
    });
  }
}

/** Apollo never changes a record in place, so most are passed over by their identity. */
function differences(before: Records, after: Records): FieldChange[] {
  const changes: FieldChange[] = [];
  for (const id of Object.keys({ ...before, ...after })) {
    if (before[id] === after[id] || NOT_DATA.has(id)) continue;
    for (const field of Object.keys({ ...before[id], ...after[id] })) {
      if (id === ROOT_QUERY && field === "__typename") continue;
      const change = { id, field, before: before[id]?.[field], after: after[id]?.[field] };
      if (!isSameValue(change.before, change.after)) changes.push(change);
    }
  }
  return changes;
}

const NOT_DATA = new Set(["__META", "ROOT_MUTATION", "ROOT_SUBSCRIPTION"]);
