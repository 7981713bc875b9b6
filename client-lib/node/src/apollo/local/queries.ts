import type { JsonObject } from "../../json.js";
import { serverDocument, withLocalFields } from "../internals.js";
import { type OperationOptions, optionsFor } from "../options.js";
import { type Request, requestOf } from "../request.js";
import type { LinkResult, LocalClient, LocalQuery, WatchedQuery } from "../shapes.js";

/** The watched queries of the Apollo clients that use one cache, and the requests they make. */
export class WatchedQueries {
  /** Usually one. `StrictMode` makes a second, and drops one of the two. */
  readonly clients = new Set<LocalClient>();
  readonly #requests = new WeakMap<LocalQuery, LocalQuery & { request: Request | undefined }>();
  readonly #pages = new WeakMap<WatchedQuery, { firstKey: string | undefined; pages: Request[] }>();

  constructor(private readonly defaults: OperationOptions) {}

  /** Those that are not on standby, each with its client. */
  *list(include: "active" | "all"): Generator<[WatchedQuery, LocalClient]> {
    for (const client of this.clients) {
      for (const query of client.getObservableQueries(include).values()) {
        if (query.options.fetchPolicy !== "standby") yield [query, client];
      }
    }
  }

  /** Those that make this request. */
  matching({ key }: Request): WatchedQuery[] {
    const queries = [...this.list("all")].map(([query]) => query);
    return queries.filter((query) => this.requestOf(query)?.key === key);
  }

  /** The latest of the further pages that a query has fetched with its present variables. */
  pagesOf(query: WatchedQuery): Request[] {
    const known = this.#pages.get(query);
    return known && known.firstKey === this.requestOf(query)?.key ? known.pages : [];
  }

  addPage(query: WatchedQuery, page: Request): void {
    const firstKey = this.requestOf(query)?.key;
    if (page.key === firstKey) return;
    const others = this.pagesOf(query).filter(({ key }) => key !== page.key);
    this.#pages.set(query, { firstKey, pages: [...others, page].slice(-MAX_PAGES) });
  }

  /** Whether a query takes part in the shared cache. */
  isShared({ options }: WatchedQuery): boolean {
    return options.fetchPolicy !== "no-cache" && !optionsFor(this.defaults, options.context).skip;
  }

  /** Whether a query's fetch policy lets it show what a cache holds. */
  mayShowStored(query: WatchedQuery): boolean {
    return this.isShared(query) && !policiesOf(query).includes("network-only");
  }

  /** A server's result with the query's `@client` fields, if local resolvers give it any. */
  withLocalFields(query: WatchedQuery, data: JsonObject): Promise<LinkResult> | undefined {
    const [client] = this.clients;
    return client && withLocalFields(client, query, data);
  }

  /** The request that a query leads to, if it leads to one. */
  requestOf(local: LocalQuery): Request | undefined {
    const { query, variables } = local;
    const known = this.#requests.get(local);
    if (known?.query === query && known.variables === variables) return known.request;
    const request = this.#makeRequest(local);
    this.#requests.set(local, { query, variables, request });
    return request;
  }

  #makeRequest({ query, variables = {} }: LocalQuery): Request | undefined {
    const [client] = this.clients;
    const document = client && serverDocument(client, query);
    if (!document) return undefined;
    try {
      return requestOf(document, client.cache.serializeVariables?.(query, variables) ?? variables);
    } catch {
      // Its variables are not JSON, which the link reports when it fetches.
      return undefined;
    }
  }
}

/** Whether a cache's answer is enough for a query, so that it is not loading while it has one. */
export function isCacheFirst(query: WatchedQuery): boolean {
  return policiesOf(query).every((policy) => policy === "cache-first");
}

/** Whether a `networkStatus` is that of a first load, rather than a refetch, poll or further page. */
export function isFirstLoad(networkStatus: number): boolean {
  return networkStatus === LOADING || networkStatus === SET_VARIABLES;
}

/** `nextFetchPolicy` changes the policy as soon as a request begins, so the initial one counts too. */
function policiesOf({ options }: WatchedQuery): string[] {
  const { fetchPolicy = "cache-first", initialFetchPolicy = fetchPolicy } = options;
  return [fetchPolicy, initialFetchPolicy];
}

/** Each page costs a watch in the daemon. */
const MAX_PAGES = 32;
const LOADING = 1;
const SET_VARIABLES = 2;
