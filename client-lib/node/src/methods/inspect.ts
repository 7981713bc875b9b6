import type { JsonObject } from "../json.js";
import type { CacheSize } from "./caches.js";
import type { Status } from "./queries.js";

/** A size against its limit. */
export interface Usage {
  name: string;
  bytes: number;
  limit: number;
}

/** The daemon, as one OS user sees it. */
export interface DaemonStatus {
  version: string;
  protocol: number;
  format: number;
  pid: number;
  uptimeMs: number;
  system: boolean;
  socket: string;
  dataDir: string;
  apps: AppInfo[];
  memory: Usage[];
  disk: Usage;
  diskFreeBytes?: number;
  /** Why writes are not reaching the disk, while that is so. */
  storageFault?: string;
}

/** What needs the user's attention. */
export interface Health {
  /** An app started this daemon, and no service manager runs it. */
  onDemand: boolean;
  queues: { namespace: string; waiting: number; failed: number; bytes: number }[];
  /** Damage that the daemon has found, oldest first. */
  incidents: { atMs: number; namespace: string; version: string; kind: string; detail: string }[];
  logFile?: string;
}

/** A connected app. */
export interface AppInfo {
  app: string;
  namespace: string;
  version: string;
  watches: number;
  connectedMs: number;
  pid?: number;
}

/** One cache. */
export interface CacheInfo extends CacheSize {
  namespace: string;
  version: string;
  epoch: number;
  connections: number;
  idleMs: number;
}

/** The parameters of `entries`. A filtered page may be empty and still have a cursor. */
export interface ListEntries {
  cursor?: string;
  operationName?: string;
  keyPrefix?: string;
  /** Only entries that hold the object with this id. */
  holds?: string;
}

/** One entry. */
export interface EntryInfo {
  key: string;
  variables: JsonObject;
  bytes: number;
  ageMs: number;
  /** Negative once it has expired. */
  expiresInMs: number;
  /** Time until its stale window ends. */
  goneInMs: number;
  persisted: boolean;
  app: string;
  operationName?: string;
}

/** What takes a cache's space. The parts are in bytes before compression. */
export interface Space {
  diskBytes: number;
  operations: SpaceUse[];
  types: SpaceUse[];
  values: SpaceUse[];
  queueBytes: number;
  otherBytes: number;
}

/** The space of one operation, type or named value. */
export interface SpaceUse {
  name: string;
  count: number;
  bytes: number;
}

/** A page of objects. */
export interface ObjectList {
  objects: { id: string; type?: string; bytes: number; fields: number; persisted: boolean }[];
  cursor?: string;
}

/** A page of named values. */
export interface ValueList {
  values: { name: string; bytes: number; persisted: boolean }[];
  cursor?: string;
}

/** A recent request that did not hit. */
export interface RecentRequest {
  query: string;
  variables: JsonObject;
  /** Why its last response was not stored. */
  notStored?: string;
}

/** One object. */
export interface ObjectReport {
  fields: {
    name: string;
    value: unknown;
    ageMs: number;
    expiresInMs: number;
    persisted: boolean;
  }[];
  evicted: boolean;
}

/** Why `get` answers as it does. */
export interface Explanation {
  key: string;
  variables: JsonObject;
  status: Status;
  summary: string;
  problems: { path: string; kind: string; detail: string }[];
  advice: string[];
  operationName?: string;
  pagination?: string;
  entry?: EntryInfo;
  /** Where the query has no entry, the one that comes closest. */
  nearest?: {
    entry: EntryInfo;
    sameSelection: boolean;
    differences: { variable: string; asked?: string; stored?: string }[];
  };
}

/** A cache's statistics since the daemon started, or the last purge. */
export interface Stats {
  total: Counters;
  operations: Counters[];
  apps: Counters[];
  misses: Record<string, number>;
  memory: Usage[];
  disk: Usage;
}

/** The requests of one operation or app. */
export interface Counters {
  name: string;
  hits: number;
  stale: number;
  misses: number;
  puts: number;
  p50Us: number;
  p99Us: number;
}

/** One event. It holds no variables and no response data. */
export interface Activity {
  atMs: number;
  namespace: string;
  app: string;
  event: string;
  latencyUs: number;
  version?: string;
  operationName?: string;
  key?: string;
  detail?: string;
  /** How many events before this one a slow monitor did not get. */
  dropped?: number;
}
