import { Counts } from "../../counts.js";
import type { JsonObject } from "../../json.js";
import { carryOver } from "../local/merge.js";
import { type LocalStore, ROOT_QUERY } from "../local/store.js";
import { isEmbedded } from "../local/values.js";
import type { LocalQuery, Records } from "../shapes.js";

/** A field in Apollo's cache that holds stored data. */
interface StoredField {
  /** The key of the request whose stored result put it there. */
  key: string;
  /** What it held before: usually nothing. */
  before: unknown;
}

/** An unconfirmed field, and the value that some result has for it. */
interface Overlap extends Pick<StoredField, "before"> {
  id: string;
  field: string;
  value: unknown;
}

/**
 * The fields in Apollo's cache that came from the daemon, and that the server has yet to confirm.
 * They lie in the cache itself so that `useFragment`, `readQuery` and `update` functions see them.
 */
export class UnconfirmedFields {
  readonly #byId = new Map<string, Map<string, StoredField>>();
  readonly #countByKey = new Counts();
  readonly #normalized = new WeakMap<JsonObject, Records>();

  constructor(private readonly store: LocalStore) {}

  get isEmpty(): boolean {
    return this.#byId.size === 0;
  }

  /** The requests whose stored results are in the cache. */
  keys(): string[] {
    return this.#countByKey.keys();
  }

  has(key: string): boolean {
    return this.#countByKey.has(key);
  }

  /** Writes a stored result wherever the cache has nothing. */
  fill(key: string, { query, variables }: LocalQuery, data: JsonObject): void {
    const { store } = this;
    const changesSince = store.track();
    store.write({ query, variables, dataId: ROOT_QUERY, result: data });
    for (const { id, field, before, after } of changesSince()) {
      let filled = after;
      if (before !== undefined) {
        filled = carryOver({ before: undefined, after }, before, "current");
        store.set(id, new Map([[field, filled]]));
      }
      if (!covers(before, filled)) this.#add(id, field, { key, before });
    }
  }

  /** Takes a stored result out of the cache again. */
  withdraw(key: string): void {
    if (!this.has(key)) return;
    for (const [id, fields] of this.#byId) {
      const own = [...fields].filter(([, stored]) => stored.key === key);
      this.store.set(id, new Map(own.map(([field, { before }]) => [field, before])));
      for (const [field] of own) this.#remove(id, field);
    }
  }

  /**
   * Makes way for the write of a response. Its lists and objects are put back as they were, so that
   * merge functions do not join the response to the stored result.
   */
  makeWayFor(response: Records): void {
    const restored = new Map<string, Map<string, unknown>>();
    for (const { id, field, value, before } of this.#within(response)) {
      this.#remove(id, field);
      if (isScalar(value)) continue;
      restored.set(id, (restored.get(id) ?? new Map<string, unknown>()).set(field, before));
    }
    for (const [id, values] of restored) this.store.set(id, values);
  }

  /** Notes a write that builds on what is there. Only its scalars are free of stored data. */
  confirmScalars(written: Records): void {
    for (const { id, field, value } of this.#within(written)) {
      if (isScalar(value)) this.#remove(id, field);
    }
  }

  /** Whether the cache needed an unconfirmed field to give this result. */
  areUsedBy({ query, variables }: LocalQuery, result: JsonObject): boolean {
    if (this.isEmpty) return false;
    const records =
      this.#normalized.get(result) ??
      this.store.normalize({ query, variables, dataId: ROOT_QUERY, result });
    this.#normalized.set(result, records);
    return this.#within(records).some(({ value, before }) => !covers(before, value));
  }

  /** Forgets everything, as the cache has been emptied. */
  clear(): void {
    this.#byId.clear();
    this.#countByKey.clear();
  }

  /** The unconfirmed fields that `records` also has, each with its value there. */
  #within(records: Records): Overlap[] {
    const overlaps: Overlap[] = [];
    for (const [id, record = {}] of Object.entries(records)) {
      for (const [field, { before }] of this.#byId.get(id) ?? []) {
        if (field in record) overlaps.push({ id, field, value: record[field], before });
      }
    }
    return overlaps;
  }

  #add(id: string, field: string, stored: StoredField): void {
    const fields = this.#byId.get(id) ?? new Map<string, StoredField>();
    if (fields.has(field)) return;
    this.#byId.set(id, fields.set(field, stored));
    this.#countByKey.add(stored.key);
  }

  #remove(id: string, field: string): void {
    const fields = this.#byId.get(id);
    const key = fields?.get(field)?.key;
    if (!fields || key === undefined) return;
    fields.delete(field);
    if (fields.size === 0) this.#byId.delete(id);
    this.#countByKey.remove(key);
  }
}

/** Whether `whole` has something for every field of `part`. */
function covers(whole: unknown, part: unknown): boolean {
  if (!isEmbedded(whole) || !isEmbedded(part)) return whole !== undefined;
  return Object.entries(part).every(([field, value]) => covers(whole[field], value));
}

function isScalar(value: unknown): boolean {
  return typeof value !== "object" || value === null;
}
