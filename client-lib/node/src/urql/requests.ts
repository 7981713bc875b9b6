/** One operation on its way to the server, and its results on their way to the daemon. */

import { type CombinedError, makeResult, type Operation, type OperationResult } from "@urql/core";
import type { Client, MutationRequest, QueryRequest, ResponseToStore } from "../client.js";
import type { Report } from "../errors.js";
import type { Answer, Written } from "../methods/index.js";
import { type OperationOptions, sharedOperation } from "./options.js";

/** What a request needs from the exchange. */
export interface RequestContext {
  cache: Client;
  operation: Operation;
  options: OperationOptions;
  /** The app's own cache had this query and dropped it, so it would not trust the daemon's either. */
  isRefetch: boolean;
  report: Report;
  /** Runs a write that may make other queries stale, without refetching them. */
  ownWrite: <Result>(write: () => Result) => Result;
  /** Passes the operation to the next exchange. */
  send: () => void;
  /** Gives a result to the app's own cache, which passes it on. */
  toLocalCache: (result: OperationResult) => void;
  /** Shows a result that the server has not confirmed, and that no cache may therefore keep. */
  toApp: (result: OperationResult) => void;
  /** Called once, with what came of storing the final result. */
  onEnd: (written: Promise<Written | undefined>) => void;
}

/** An operation that has been passed on, or is about to be. */
export interface Request {
  /** Whether a stored result is on screen while the server's is awaited. */
  readonly isShowingStored: boolean;
  start(): void;
  receive(result: OperationResult): void;
  /** Nobody listens any more. */
  cancel(): void;
}

/** A query's place in the daemon's order, and the stored result if it may be used. */
interface Lookup {
  request: QueryRequest;
  stored: Promise<Answer | undefined>;
}

/** A query: a lookup in the daemon, beside or before the request, and then a `put`. */
export class Query implements Request {
  isShowingStored = false;
  readonly #waitsForAnswer: boolean;
  #lookup: Lookup | undefined;
  #hasResult = false;
  #hasEnded = false;

  constructor(private readonly context: RequestContext) {
    const { operation, options, isRefetch } = context;
    const isCacheFirst = operation.context.requestPolicy === "cache-first";
    this.#waitsForAnswer = options.cacheFirst === true && isCacheFirst && !isRefetch;
  }

  start(): void {
    // urql's hooks start a query and tear it down at once while they render. Its fetch waits for a
    // microtask to pass over those, and so does this, or each would be read and count as a hit.
    queueMicrotask(() => {
      if (!this.#hasEnded) void this.#lookUp().stored.then((stored) => this.#lookedUp(stored));
    });
    if (!this.#waitsForAnswer) this.context.send();
  }

  receive(result: OperationResult): void {
    const { options, ownWrite, toLocalCache, toApp, report } = this.context;
    this.#hasResult = true;
    this.isShowingStored = false;
    if (result.hasNext) {
      toLocalCache(result);
    } else if (!result.error?.networkError) {
      const { request } = this.#lookUp();
      const put = () => request.put(responseOf(result, options)).catch(report);
      this.#end(result.error ? ownWrite(put) : put());
      toLocalCache(result);
    } else if (options.offline && isUnreachable(result.error)) {
      // With no network the failure comes first, and that is when the stored result matters most.
      void this.#lookUp().stored.then((stored) => {
        if (this.#hasEnded) return;
        this.#end();
        if (stored) toApp(this.#resultOf(stored));
        else toLocalCache(result);
      });
    } else {
      this.#end();
      toLocalCache(result);
    }
  }

  cancel(): void {
    this.#end();
  }

  /** Asks the daemon, unless that has been done. */
  #lookUp(): Lookup {
    if (this.#lookup) return this.#lookup;
    const { cache, operation, options, report } = this.context;
    const request = cache.beginQuery({
      ...sharedOperation(operation),
      maxAgeMs: options.maxAgeMs,
      lease: this.#waitsForAnswer ? "onMiss" : "always",
    });
    const mayUseStored = operation.context.requestPolicy !== "network-only";
    const usable = (answer: Answer) => (answer.data && mayUseStored ? answer : undefined);
    this.#lookup = { request, stored: request.answer.then(usable, report) };
    return this.#lookup;
  }

  #lookedUp(stored: Answer | undefined): void {
    if (this.#hasEnded || this.#hasResult || this.context.isRefetch) return;
    if (this.#waitsForAnswer && stored?.status === "hit") {
      this.#end();
      this.context.toLocalCache(this.#resultOf(stored));
      return;
    }
    if (this.#waitsForAnswer) this.context.send();
    this.#showWhileWaiting(stored);
  }

  #showWhileWaiting(stored: Answer | undefined): void {
    if (!stored || this.#hasResult) return;
    this.isShowingStored = true;
    this.context.toApp({ ...this.#resultOf(stored), stale: true });
  }

  #resultOf({ data, status, ageMs }: Answer): OperationResult {
    const extensions = { gqlcache: { status, ageMs } };
    return makeResult(this.context.operation, { data, extensions });
  }

  #end(written: Promise<Written | undefined> = Promise.resolve(undefined)): void {
    this.#hasEnded = true;
    this.#lookup?.request.end();
    this.context.onEnd(written);
  }
}

/** A mutation, or a subscription. */
export class Mutation implements Request {
  readonly isShowingStored = false;
  readonly #request: MutationRequest;

  constructor(private readonly context: RequestContext) {
    const { cache, operation } = context;
    const subscription = operation.kind === "subscription";
    this.#request = cache.beginMutation({ ...sharedOperation(operation), subscription });
  }

  start(): void {
    this.context.send();
  }

  receive(result: OperationResult): void {
    const { operation, options, ownWrite, toLocalCache, report } = this.context;
    const put = () => void this.#request.put(responseOf(result, options)).catch(report);
    // The daemon hears before the app's cache, so that the refetches which that causes come later.
    if (operation.kind === "subscription") {
      if (result.data) put();
    } else if (!result.hasNext) {
      if (!result.error?.networkError) ownWrite(put);
      else if (isUnreachable(result.error)) ownWrite(() => this.#request.outcomeUnknown());
      this.cancel();
    }
    toLocalCache(result);
  }

  cancel(): void {
    this.context.onEnd(Promise.resolve(undefined));
  }
}

function responseOf(result: OperationResult<unknown>, options: OperationOptions): ResponseToStore {
  const { ttlMs, staleMs, persist } = options;
  // urql keeps what the server sent, such as an error's `type`, in `originalError`.
  const errors = result.error?.graphQLErrors.map(({ originalError, message, path, extensions }) =>
    Object.assign({}, originalError, { message, path, extensions }),
  );
  return { data: result.data, errors, ttlMs, staleMs, persist };
}

/** Whether the server was out of reach, or out of order, as opposed to refusing the request. */
function isUnreachable({ response }: CombinedError): boolean {
  const status = (response as { status?: number } | undefined)?.status;
  return status === undefined || status >= 500;
}
