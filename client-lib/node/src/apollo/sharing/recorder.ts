import type { JsonObject } from "../../json.js";
import { intercept } from "../intercept.js";
import { type LocalStore, ROOT_QUERY } from "../local/store.js";
import type { Eviction } from "../shapes.js";
import { type Edits, referencesIn } from "./edits.js";

/** Notes what a mutation's `update` function does to Apollo's cache. */
export class EditRecorder {
  #recording: Pick<Edits, "evictions" | "records"> | undefined;

  constructor(private readonly store: LocalStore) {
    intercept(store.cache, "evict", (evict, eviction) => {
      this.#noteEviction(eviction);
      return evict(eviction);
    });
  }

  /** Begins to record. Returns what stops that, and gives the edits. */
  start(): () => Edits {
    const { store } = this;
    const recording = { evictions: [], records: new Map<string, JsonObject>() };
    this.#recording = recording;
    const changesSince = store.track();
    return () => {
      this.#recording = undefined;
      const changes = changesSince();
      const { records } = recording;
      for (const { id, before, after } of changes) {
        for (const named of [id, ...referencesIn([before, after])]) {
          if (!records.has(named)) records.set(named, store.record(named));
        }
      }
      return { ...recording, changes };
    };
  }

  #noteEviction(eviction: Eviction): void {
    // Apollo takes an id that is present but undefined, as from a failed `identify`, for nothing.
    if (!this.#recording || ("id" in eviction && !eviction.id)) return;
    const { id = ROOT_QUERY, fieldName, args } = eviction;
    const { evictions, records } = this.#recording;
    const record = this.store.record(id);
    if (!records.has(id)) records.set(id, record);
    // To evict the root is to evict this app's queries, and not those of every other app.
    const isWholeRoot = id === ROOT_QUERY && fieldName === undefined;
    const ownFields = Object.keys(record).filter((field) => field !== "__typename");
    if (isWholeRoot) evictions.push(...ownFields.map((field) => ({ id, fieldName: field })));
    else evictions.push({ id, fieldName, args });
  }
}
