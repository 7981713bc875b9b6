import {
  cacheExchange,
  type Exchange,
  type ExchangeInput,
  formatDocument,
  makeOperation,
  makeResult,
  type Operation,
  type OperationResult,
} from "@urql/core";
import { makeSubject, merge } from "wonka";
import type { Stop } from "../client.js";
import { errorReporter, type Report } from "../errors.js";
import type { JsonObject } from "../json.js";
import { Follower } from "./follower.js";
import { consume, LocalCache } from "./local-cache.js";
import { type ExchangeOptions, optionsFor } from "./options.js";
import { Mutation, Query, type Request, type RequestContext } from "./requests.js";

export type { ExchangeOptions, OperationOptions } from "./options.js";

/**
 * Shares an urql client's data with other apps, and with its own next run. It takes the place of
 * `cacheExchange`, which it runs inside: a stored result has to reach the app without passing
 * through that cache, or later readers would take it for the server's.
 *
 * ```ts
 * const cache = connect({ namespace: "tracker/ada" });
 * const client = new Client({ url, exchanges: [gqlcacheExchange({ cache }), fetchExchange] });
 * ```
 */
export function gqlcacheExchange(options: ExchangeOptions): Exchange {
  if (typeof (options as Partial<ExchangeOptions> | undefined)?.cache?.beginQuery !== "function") {
    throw new TypeError("gqlcacheExchange needs `cache`, a client from `connect`");
  }
  return function gqlcacheExchange(input) {
    return (operations) => {
      const router = new Router(options, input);
      return merge([
        router.toApp.source,
        consume(input.forward(router.toServer.source), (result) => router.receive(result)),
        consume(operations, (operation) => router.execute(operation)),
      ]);
    };
  };
}

/** What belongs to one login. */
interface Account {
  local: LocalCache;
  follower: Follower;
  stopListening: Stop;
}

/** Carries one client's operations and results between the app, its own cache and the server. */
class Router {
  readonly toApp = makeSubject<OperationResult>();
  readonly toServer = makeSubject<Operation>();
  readonly #report: Report;
  /** By the number that an operation carries in its context, since two may share a key. */
  readonly #requests = new Map<unknown, { key: number; request: Request }>();
  /** By query, the exchange's own refetch, until the app makes a later request. */
  readonly #refreshes = new Map<number, Operation>();
  #lastRequest = 0;
  #lastRequestBeforeLogout = 0;
  #account: Account | undefined;

  constructor(
    private readonly options: ExchangeOptions,
    private readonly input: ExchangeInput,
  ) {
    this.#report = errorReporter(options.onError);
  }

  /** Takes an operation from the app. */
  execute(operation: Operation): void {
    const { kind, key } = operation;
    if (kind === "teardown") {
      this.#account?.follower.unfollow(key);
      if (this.#account) this.#account.local.execute(operation);
      else this.#fetch(operation);
      return;
    }
    // urql sends no second request while it waits for a first result, but a stored one counts.
    if (this.#requestsFor(key).some((request) => request.isShowingStored)) return;
    const { local, follower } = (this.#account ??= this.#logIn());
    if (kind === "mutation") follower.mutationBegan(operation);
    if (kind === "query" && !optionsFor(this.options, operation).skip) {
      follower.follow(operation, () => local.execute(operation));
    } else {
      local.execute(operation);
    }
  }

  /** Takes a result from the next exchange. */
  receive(result: OperationResult): void {
    const request = this.#requests.get(result.operation.context.gqlcacheRequest)?.request;
    if (request) request.receive(result);
    else this.#toLocalCache(result);
  }

  /** A response to an earlier login goes straight to the app, and must not fill this one's cache. */
  #toLocalCache(result: OperationResult): void {
    const number = Number(result.operation.context.gqlcacheRequest);
    if (!this.#account || number <= this.#lastRequestBeforeLogout) this.toApp.next(result);
    else this.#account.local.receive(result);
  }

  #logIn(): Account {
    const { cache, localCache = cacheExchange } = this.options;
    const local = new LocalCache(localCache, this.input, {
      toNetwork: (operation) => this.#fetch(operation),
      toApp: (result) => this.#show(result),
    });
    const follower = new Follower(cache, {
      changed: (operation, data) => this.#changed(operation, data),
      outdated: (operation) => this.#refresh(operation),
      report: this.#report,
    });
    return { local, follower, stopListening: cache.onPurge(() => this.#logOut()) };
  }

  /** Nothing is refetched, since the app may still hold the old login. */
  #logOut(): void {
    this.#account?.stopListening();
    this.#account?.follower.close();
    this.#account?.local.close();
    this.#account = undefined;
    this.#lastRequestBeforeLogout = this.#lastRequest;
    this.options.onPurge?.();
  }

  /** Takes an operation that the app's own cache could not answer. `isWanted` filters its results. */
  #fetch(given: Operation, isWanted: (result: OperationResult) => boolean = () => true): void {
    const { kind, key } = given;
    const account = this.#account;
    if (this.#refreshes.get(key) !== given) this.#refreshes.delete(key);
    if (kind === "teardown") {
      for (const request of this.#requestsFor(key)) request.cancel();
    }
    const options = optionsFor(this.options, given);
    const number = ++this.#lastRequest;
    const operation = makeOperation(kind, given, { ...given.context, gqlcacheRequest: number });
    if (kind === "teardown" || options.skip || !account) {
      this.toServer.next(operation);
      return;
    }
    const fetched = kind === "query" ? account.follower.fetching(key) : undefined;
    const context: RequestContext = {
      cache: this.options.cache,
      operation,
      options,
      isRefetch: account.local.hasHad(key),
      report: this.#report,
      ownWrite: (write) => (this.#account ? this.#account.follower.ownWrite(write) : write()),
      send: () => this.toServer.next(operation),
      toApp: (result) => this.#show(result),
      toLocalCache: (result) => {
        if (isWanted(result)) this.#toLocalCache(result);
      },
      onEnd: (written) => {
        if (this.#requests.delete(number)) void written.then(fetched);
      },
    };
    const request = kind === "query" ? new Query(context) : new Mutation(context);
    this.#requests.set(number, { key, request });
    request.start();
  }

  /** Fetches a query that the app did not ask for, so a network failure leaves the screen alone. */
  #refresh(operation: Operation): void {
    const refresh = withTypenames(operation, { requestPolicy: "network-only" });
    const isLatest = () => this.#refreshes.get(operation.key) === refresh;
    this.#refreshes.set(operation.key, refresh);
    this.#fetch(refresh, ({ error }) => !error?.networkError && isLatest());
  }

  #changed(operation: Operation, data: JsonObject): void {
    const result = makeResult(withTypenames(operation), { data });
    if (operation.context.requestPolicy === "cache-only") this.#show(result);
    else this.#account?.local.receive(result);
  }

  #show(result: OperationResult): void {
    this.#account?.follower.shown(result);
    this.toApp.next(result);
  }

  #requestsFor(key: number): Request[] {
    return [...this.#requests.values()].filter((it) => it.key === key).map((it) => it.request);
  }
}

/** A query as urql's caches would pass it on. */
function withTypenames(operation: Operation, context?: Partial<Operation["context"]>): Operation {
  const query = formatDocument(operation.query);
  return makeOperation("query", { ...operation, query }, { ...operation.context, ...context });
}
