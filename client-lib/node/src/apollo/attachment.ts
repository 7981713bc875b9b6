import { getOperationAST, OperationTypeNode } from "graphql";
import { asCacheError, type Report } from "../errors.js";
import { Echoes } from "./following/echoes.js";
import { Follower } from "./following/follower.js";
import { intercept } from "./intercept.js";
import { WatchedQueries } from "./local/queries.js";
import { LocalStore } from "./local/store.js";
import type { Logout } from "./logout.js";
import type { Call, Services } from "./operations/call.js";
import { addIntents, addPageIntents, type Intent, intentOf } from "./operations/intent.js";
import { MutationRun } from "./operations/mutation.js";
import { QueryRun } from "./operations/query.js";
import { MutationQueue } from "./operations/queue.js";
import { refresh } from "./operations/refresh.js";
import { runUncached } from "./operations/uncached.js";
import { type LinkOptions, optionsFor } from "./options.js";
import { type Request, requestOf } from "./request.js";
import { SharedPolicies } from "./sharing/policies.js";
import { EditRecorder } from "./sharing/recorder.js";
import type {
  LinkOperation,
  LocalCache,
  LocalClient,
  Observer,
  Send,
  WatchedQuery,
} from "./shapes.js";
import { Previews } from "./stored/previews.js";
import { Views } from "./stored/views.js";

/** Ties one Apollo cache, and the clients that use it, to the shared cache. */
export class Attachment {
  readonly #services: Services;
  readonly #views: Views;
  readonly #recorder: EditRecorder;
  #queue: MutationQueue | undefined;
  /** The queries under way that the daemon may answer in place of the server. */
  readonly #mayEndWithStored = new Set<QueryRun>();

  constructor(
    local: LocalCache,
    private readonly options: LinkOptions,
    logout: Logout,
    report: Report,
  ) {
    const { cache } = options;
    const store = new LocalStore(local);
    const queries = new WatchedQueries(options);
    const policies = new SharedPolicies(cache, store, report);
    const previews = new Previews(store, queries, report);
    const echoes = new Echoes(cache, store);
    const services = { cache, store, queries, policies, previews, echoes, logout, report };
    const follower = new Follower(services, (watch) => refresh(this.#services, options, watch));
    this.#services = { ...services, follower };
    this.#views = new Views(services);
    this.#recorder = new EditRecorder(store);

    intercept(local, "reset", (reset, ...args) => {
      store.generation++;
      for (const part of [previews, echoes, follower]) part.clear();
      this.#views.clear();
      logout.cleared();
      return reset(...args);
    });
    intercept(local, "restore", (restore, records) => {
      previews.clear();
      return restore(records);
    });
  }

  add(client: LocalClient): void {
    const { cache, store, queries, follower, logout } = this.#services;
    if (queries.clients.has(client)) return;
    queries.clients.add(client);
    logout.add(client);
    addIntents(client, {
      store,
      recorder: this.#recorder,
      mayJoinStored: () => this.#mayEndWithStored.size > 0,
      wasAnsweredOffline: (document) =>
        follower.refresher.hasOfflineAnswers &&
        follower.refresher.wasAnsweredOffline(
          queries.requestOf({ query: client.documentTransform.transformDocument(document) }),
        ),
    });
    intercept(client, "watchQuery", (watchQuery, options) => this.#addQuery(watchQuery(options)));
    if (this.#queue) return;
    this.#queue = new MutationQueue(this.#services, client);
    if (this.options.sendQueued) cache.sendQueued(this.#queue.send);
  }

  /** Empties Apollo's cache, as after a logout in another app. */
  async clear(): Promise<void> {
    const { store, queries } = this.#services;
    if (queries.clients.size === 0) await store.cache.reset({ discardWatches: true });
    await Promise.all([...queries.clients].map((client) => client.clearStore()));
  }

  /** Runs one operation, and returns what cancels it. */
  run(operation: LinkOperation, send: Send, observer: Observer): () => void {
    this.#services.logout.used();
    const context = operation.getContext();
    const intent = intentOf(context);
    const options = optionsFor(this.options, context);
    const request = options.skip ? undefined : this.#requestOf(operation);
    const type = getOperationAST(operation.query)?.operation;
    const isQueued = options.queue === true && type === OperationTypeNode.MUTATION;
    const isQuery = type === OperationTypeNode.QUERY;
    const isNoCache = request !== undefined && this.#isNoCache(request, intent);
    if (!request || (isNoCache && !isQuery && !isQueued)) {
      const subscription = send(observer);
      return () => subscription.unsubscribe();
    }
    const call = { request, options, context, intent, send, observer };
    if (isQuery) return isNoCache ? runUncached(this.#services, call) : this.#runQuery(call);
    if (isQueued && this.#queue) {
      this.#queue.add(call, operation.variables);
      // A queued mutation is the user's work, and goes on whether or not anybody listens.
      return () => undefined;
    }
    const run = new MutationRun(this.#services, call, type === OperationTypeNode.SUBSCRIPTION);
    return () => run.end();
  }

  #addQuery(query: WatchedQuery): WatchedQuery {
    const { previews, follower } = this.#services;
    this.#views.add(query);
    addPageIntents(query);
    // Version 3 begins to watch its cache during a render, before the query is active.
    intercept(query, "subscribe", (subscribe, ...args) => {
      follower.noteActiveQueries();
      return subscribe(...args);
    });
    intercept(query, "refetch", (refetch, variables) => {
      if (!variables) previews.beforeRefetch(query);
      return refetch(variables);
    });
    return query;
  }

  #runQuery(call: Call): () => void {
    const run = new QueryRun(this.#services, call);
    if (run.mayEndWithStored) this.#mayEndWithStored.add(run);
    return () => {
      this.#mayEndWithStored.delete(run);
      run.cancel();
    };
  }

  #isNoCache(request: Request, intent: Intent | undefined): boolean {
    if (intent) return intent.fetchPolicy === "no-cache";
    const watched = this.#services.queries.matching(request);
    return watched.length > 0 && watched.every(({ options }) => options.fetchPolicy === "no-cache");
  }

  #requestOf({ query, variables }: LinkOperation): Request | undefined {
    try {
      return requestOf(query, variables);
    } catch (error) {
      this.#services.report(asCacheError(error, "invalid_request"));
      return;
    }
  }
}
