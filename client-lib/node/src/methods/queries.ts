import type { JsonObject } from "../json.js";

/** Whether there is data, and whether it is fresh. */
export type Status = "hit" | "stale" | "miss";

/** Why a write was not stored, or not persisted. */
export type Reason =
  "paginated" | "not_requested" | "errors" | "superseded" | "policy" | "storage" | (string & {});

/** What changed a watch. */
export type Cause = "layer" | "write" | "expire" | "evict" | "invalidate" | "purge";

/** One operation of a GraphQL document, with its variables. */
export interface Operation {
  query: string;
  variables?: JsonObject;
  operationName?: string;
}

/** A write that a purge can supersede. */
export interface Guarded {
  /** The epoch at which the request began. The write is refused if that has ended. */
  epoch?: number;
}

/** The parameters of `get`. */
export interface Get extends Operation {
  /** Older data is stale. */
  maxAgeMs?: number;
  /** With `onMiss`, one caller that misses gets a lease and the others wait for its `put`. */
  lease?: "onMiss" | "always";
  /** See the optimistic layers. */
  optimistic?: boolean;
  /** Include the document to send, unless the answer is a hit with no lease. */
  document?: boolean;
}

/** What the cache knows of a query. `data` is null on a miss. */
export type State<Data = JsonObject> = {
  ageMs?: number;
  /** The query has an entry of its own to fall back on. */
  hasEntry?: boolean;
} & ({ status: "hit" | "stale"; data: Data } | { status: "miss"; data: null });

/** The result of `get`. */
export type Answer<Data = JsonObject> = State<Data> & {
  epoch: number;
  /** The right to fetch. Hand it back with `put` or `abandon`. */
  lease?: string;
  document?: string;
};

/** The parameters of `peek`. */
export type Peek = Omit<Get, "lease" | "document">;

/** What a server answered. */
export interface ServerResponse {
  data?: unknown;
  errors?: readonly unknown[];
}

/** The parameters of `put`. */
export interface Put extends Operation, Guarded {
  data: unknown;
  /** The response's errors. With any, it gets no entry, but its sound fields are merged. */
  errors?: readonly unknown[];
  ttlMs?: number;
  staleMs?: number;
  /** `false` keeps it in memory; `true` persists it even if it is paginated. */
  persist?: boolean;
  /** The lease under which it was fetched. It ends, whatever comes of the `put`. */
  lease?: string;
  /** How long ago a query was sent, or a mutation answered. It replaces nothing newer. */
  ageMs?: number;
  /** How long a mutation's request was under way. */
  tookMs?: number;
  /** Write a mutation's optimistic result to this layer of the client, and nowhere else. */
  layer?: string;
  /** The lists that a mutation changes: for its one root field, or by field name. */
  effects?: Effects;
}

/** What a mutation does to lists, as a field policy's `effects` say it. */
export type Effects = readonly JsonObject[] | Record<string, readonly JsonObject[]>;

/** What came of a write. */
export interface Written {
  stored: boolean;
  persisted: boolean;
  reason?: Reason;
  warnings?: string[];
}

/** An operation, ready to send. */
export interface Prepared {
  kind: "query" | "mutation" | "subscription";
  operationName?: string;
  /** Absent where nothing is left for a server. */
  document?: string;
}

/** Give `operationName`; or `type` or `id`, a `fieldName`, or both. */
export interface Invalidate extends Guarded {
  operationName?: string;
  type?: string;
  id?: string;
  /** Alone, it names a root field. */
  fieldName?: string;
  /** Only where the field's arguments include these. */
  args?: JsonObject;
}

/** One fragment of a document, with its variables. */
export interface Fragment {
  fragment: string;
  fragmentName?: string;
  variables?: JsonObject;
}

/** What to watch: a query, a fragment of one object, or a named value. */
export type WatchTarget = (Operation | (Fragment & { id: string }) | { value: string }) & {
  optimistic?: boolean;
};

/** A named value. */
export interface NamedValue<Value = unknown> {
  found: boolean;
  value: Value | null;
}

/** The parameters of `setValue`. */
export interface SetValue extends Guarded {
  name: string;
  value: unknown;
  persist?: boolean;
}
