/** The parts of Apollo Client's public interface that versions 3 and 4 have in common. */

import type { DocumentNode } from "graphql";
import type { JsonObject } from "../json.js";

/** An `ApolloClient` of version 3 or 4. */
export interface ApolloClientLike {
  readonly cache: ApolloCacheLike;
  getObservableQueries(include: "active"): { values(): Iterable<unknown> };
  clearStore(): Promise<unknown>;
  onClearStore(callback: () => Promise<unknown>): unknown;
  onResetStore(callback: () => Promise<unknown>): unknown;
}

/** An `ApolloCache`. Its writes are generic in ways that the two versions do not share. */
export interface ApolloCacheLike {
  transformForLink(document: DocumentNode): DocumentNode;
}

/** An `ApolloClient`, as the link uses it. */
export interface LocalClient extends ApolloClientLike {
  readonly cache: LocalCache;
  readonly version: string;
  readonly link: unknown;
  readonly documentTransform: { transformDocument(document: DocumentNode): DocumentNode };
  readonly defaultContext?: object;
  readonly defaultOptions: {
    watchQuery?: CallOptions;
    query?: CallOptions;
    mutate?: Partial<MutateOptions>;
  };
  getObservableQueries(include: "active" | "all"): { values(): Iterable<WatchedQuery> };
  watchQuery(options: CallOptions): WatchedQuery;
  query(options: CallOptions & LocalQuery): unknown;
  mutate(options: MutateOptions): unknown;
  subscribe(options: CallOptions): unknown;
}

/** What `query`, `mutate`, `subscribe` and `fetchMore` all take. */
export interface CallOptions {
  fetchPolicy?: string;
  context?: object;
}

export interface MutateOptions extends CallOptions {
  optimisticResponse?: JsonObject | ((...args: unknown[]) => JsonObject);
  update?: (...args: unknown[]) => void;
  updateQueries?: Record<string, (...args: unknown[]) => unknown>;
}

/** An `InMemoryCache`, as the link uses it. */
export interface LocalCache extends ApolloCacheLike {
  readonly policies: {
    /** Unlike the cache's own `identify`, this throws where a key field is missing. */
    identify(object: JsonObject): [id?: string];
    hasKeyArgs(typename: string, fieldName: string): boolean;
    getReadFunction(typename: string, fieldName: string): unknown;
    getMergeFunction(typename: string, fieldName: string, childTypename: string): unknown;
    readonly rootTypenamesById: Record<string, string>;
  };
  read(options: LocalQuery): unknown;
  diff(options: DiffOptions): Diff;
  write(options: WriteOptions): unknown;
  modify(options: { id?: string; fields: Modifier; broadcast?: boolean }): boolean;
  evict(options: Eviction): boolean;
  batch(options: BatchOptions): unknown;
  watch(options: DiffOptions): () => void;
  release(id: string): number;
  extract(): Records;
  restore(records: Records): LocalCache;
  reset(options?: { discardWatches: boolean }): Promise<void>;
  /** Only from version 4.3 on. */
  serializeVariables?(document: DocumentNode, variables: JsonObject): JsonObject;
  configuresScalars?(): boolean;
}

/** Normalized data: by id, the values of each store field name. */
export type Records = Record<string, JsonObject | undefined>;

export interface LocalQuery {
  query: DocumentNode;
  variables?: JsonObject;
}

export interface DiffOptions extends LocalQuery {
  /** Set for a fragment, and not for a query. */
  id?: string;
  optimistic: boolean;
  returnPartialData?: boolean;
  /** Set where the cache reads on behalf of a watch. */
  callback?: unknown;
}

export interface Diff {
  result: JsonObject | null;
  complete: boolean;
  /** Only in version 4. */
  dataState?: string;
}

export interface WriteOptions extends LocalQuery {
  dataId?: string;
  result: unknown;
  overwrite?: boolean;
  broadcast?: boolean;
}

export interface Eviction {
  id?: string;
  fieldName?: string;
  args?: JsonObject;
}

export interface BatchOptions {
  update: (...args: unknown[]) => unknown;
  /** A string names a new optimistic layer. */
  optimistic?: string | boolean;
  onWatchUpdated?: (watch: DiffOptions) => boolean;
}

type Modifier = (value: unknown, details: { storeFieldName: string; DELETE: unknown }) => unknown;

/** An `ObservableQuery`. */
export interface WatchedQuery extends LocalQuery {
  options: CallOptions & { initialFetchPolicy?: string; errorPolicy?: string };
  /** Version 3 remembers the result as the last one reported, unless it is passed `false`. */
  getCurrentResult(remember?: boolean): QueryResult;
  subscribe(...args: unknown[]): Subscription;
  /** Only in version 4. */
  pipe?(...operators: unknown[]): unknown;
  refetch(variables?: JsonObject): Promise<unknown>;
  fetchMore(options: CallOptions & { updateQuery?: unknown }): unknown;
}

/** What a `WatchedQuery` reports. */
export interface QueryResult {
  data?: JsonObject | null;
  loading: boolean;
  networkStatus: number;
  partial?: boolean;
  /** Only in version 4. */
  dataState?: string;
}

export interface LinkOperation {
  query: DocumentNode;
  variables: JsonObject;
  getContext(): JsonObject;
  /** Only in version 4. */
  client?: ApolloClientLike;
}

export interface LinkResult {
  data?: JsonObject | null;
  errors?: readonly unknown[];
  extensions?: JsonObject;
  /** Present on each part of a response to `@defer` or `@stream`. */
  hasNext?: boolean;
}

export interface Observer<Value = LinkResult> {
  next(value: Value): void;
  error(error: unknown): void;
  complete(): void;
}

export interface Subscription {
  readonly closed?: boolean;
  unsubscribe(): void;
}

/** Sends an operation down the rest of the chain. What a link throws goes to the observer. */
export type Send = (observer: Observer) => Subscription;
