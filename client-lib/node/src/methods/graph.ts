import type { JsonObject } from "../json.js";
import type { Fragment, Guarded, Operation, Reason, Written } from "./queries.js";

/** What all reads of the graph take. */
export interface ReadOptions {
  /** See the optimistic layers. */
  optimistic?: boolean;
  /** Return what there is of an incomplete result. */
  partial?: boolean;
}

/** The parameters of `readQuery`. */
export interface ReadQuery extends Operation, ReadOptions {
  /** The object to start at: `ROOT_QUERY` unless given. */
  id?: string;
}

/** The parameters of `readFragment`. */
export interface ReadFragment extends Fragment, ReadOptions {
  id: string;
}

/** What the graph holds of a selection. */
export interface Read<Data = JsonObject> {
  complete: boolean;
  /** Pass it as `ifRevision` to write only if this read would still give the same. */
  revision: string;
  /** The paths of the first missing fields. */
  missing?: string[];
  /** Null when incomplete, unless `partial` was passed. */
  data: Data | null;
}

/** The parameters of `readFields`. */
export interface ReadFields {
  /** Store field names. */
  fields: string[];
  id?: string;
  optimistic?: boolean;
}

/** What all writes to the graph take. */
export interface WriteOptions extends Guarded {
  /** The object to write to. */
  id?: string;
  /** Write to this optimistic layer of the client. */
  layer?: string;
  /** Write to disk. */
  persist?: boolean;
}

/** Data in the shape of a selection. */
export interface WriteData extends WriteOptions {
  data: unknown;
  /** Replace paged lists, rather than merge into them. */
  overwrite?: boolean;
  /** Fail with `conflict` unless the same read still has this revision. */
  ifRevision?: string;
}

/** The parameters of `writeQuery`. */
export interface WriteQuery extends Operation, WriteData {}

/** The parameters of `writeFragment`. */
export interface WriteFragment extends Fragment, WriteData {}

/** The parameters of `modify`, in store field names and store values. */
export interface Modify extends WriteOptions {
  set?: JsonObject;
  delete?: string[];
  /** Fail with `conflict` unless these fields still have these values. */
  expect?: JsonObject;
}

/** The parameters of `editList`. Name the list by `fieldName` or by `storeFieldName`. */
export interface EditList extends WriteOptions {
  /** Every stored variant of this field whose arguments include `args`. */
  fieldName?: string;
  args?: JsonObject;
  /** Further arguments that do not decide what belongs in the list. */
  ignore?: readonly string[];
  /** Exactly this list. */
  storeFieldName?: string;
  /** Ids to add at the end. */
  append?: readonly string[];
  /** Ids to add at the start. */
  prepend?: readonly string[];
  remove?: readonly string[];
  /** The type of a new edge, where the list has none to go by. */
  edgeType?: string;
  /** By id, further store values of a new member's edge, such as its cursor. */
  edges?: Record<string, JsonObject>;
}

/** What came of `modify` or `editList`. */
export interface Modified extends Omit<Written, "warnings"> {
  modified: boolean;
}

/** The parameters of `evict`. */
export interface Evict extends Omit<WriteOptions, "persist"> {
  fieldName?: string;
  /** Only the field with exactly these arguments. */
  args?: JsonObject;
}

/** What came of `evict`. */
export interface Evicted {
  evicted: boolean;
  stored: boolean;
  reason?: Reason;
}

/** What came of `gc`. */
export interface Collected {
  /** Ids, up to 100,000 of them. */
  removed: string[];
  count: number;
}

/** The parameters of `extract`. */
export interface Extract {
  optimistic?: boolean;
  /** End the page after about this many bytes. */
  pageBytes?: number;
  cursor?: string;
}

/** An Apollo snapshot, or a page of one. */
export interface Snapshot {
  store: Record<string, JsonObject>;
  /** Present where more follows. */
  cursor?: string;
}

/** The parameters of `restore`. */
export interface Restore extends Guarded {
  store: object;
  persist?: boolean;
  /** Keep what the snapshot does not name. */
  merge?: boolean;
}
