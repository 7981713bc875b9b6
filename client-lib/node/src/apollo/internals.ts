/**
 * All that the link knows of Apollo Client's private members. It replaces none, and each function
 * has an answer for a release that lacks its member.
 */

import type { DocumentNode } from "graphql";
import type { JsonObject } from "../json.js";
import type { LinkResult, LocalCache, LocalClient, QueryResult, WatchedQuery } from "./shapes.js";

/** The options that an `InMemoryCache` was made with. */
export interface CacheConfig {
  possibleTypes?: Record<string, string[]>;
  typePolicies?: Record<string, JsonObject & { fields?: JsonObject }>;
}

export function configOf(cache: LocalCache): CacheConfig {
  return (cache as { config?: CacheConfig }).config ?? {};
}

/** What a link gets to see of a query: no `@client` fields, no `@connection`. Null if nothing. */
export function serverDocument(client: LocalClient, query: DocumentNode): DocumentNode | null {
  const document = client.cache.transformForLink(query);
  const { queryManager } = client as { queryManager?: QueryManager };
  const info = queryManager?.getDocumentInfo?.(document);
  return info ? info.serverQuery : document;
}

/** Adds the `@client` fields that local resolvers give. Undefined if the query has none. */
export function withLocalFields(
  client: LocalClient,
  { query, variables, options }: WatchedQuery,
  data: JsonObject,
): Promise<LinkResult> | undefined {
  const { queryManager, localState } = client as {
    queryManager?: QueryManager;
    localState?: LocalState;
  };
  const document = queryManager?.getDocumentInfo?.(query).clientQuery;
  if (!document) return undefined;
  const { context, fetchPolicy } = options;
  const run = { client, document, remoteResult: { data }, variables, context, fetchPolicy };
  return localState?.execute?.(run) ?? localState?.runResolvers?.(run);
}

/** Hides the fields of named fragments, if the client has `dataMasking`. */
export function masked(query: WatchedQuery, result: QueryResult): QueryResult {
  return (query as { maskResult?(raw: QueryResult): QueryResult }).maskResult?.(result) ?? result;
}

interface QueryManager {
  getDocumentInfo?(query: DocumentNode): Record<"serverQuery" | "clientQuery", DocumentNode | null>;
}

interface LocalState {
  /** Only in version 4. */
  execute?(options: object): Promise<LinkResult>;
  /** Only in version 3. */
  runResolvers?(options: object): Promise<LinkResult>;
}
