/**
 * All that the link knows of Apollo Client's private parts. It only reads them, and each function
 * has an answer for a release that lacks its part.
 */

import type { DocumentNode } from "graphql";
import type { JsonObject } from "../json.js";
import type { LocalCache, LocalClient, QueryResult, WatchedQuery } from "./shapes.js";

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

/** Hides the fields of named fragments, if the client has `dataMasking`. */
export function masked(query: WatchedQuery, result: QueryResult): QueryResult {
  return (query as { maskResult?(raw: QueryResult): QueryResult }).maskResult?.(result) ?? result;
}

interface QueryManager {
  getDocumentInfo?(document: DocumentNode): { serverQuery: DocumentNode | null };
}
