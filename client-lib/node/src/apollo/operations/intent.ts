/**
 * A link is told neither an operation's fetch policy nor what its `update` function does. So the
 * client's public methods are made to put that in the operation's context.
 */

import type { DocumentNode } from "graphql";
import type { JsonObject } from "../../json.js";
import { intercept } from "../intercept.js";
import type { LocalStore } from "../local/store.js";
import type { Edits } from "../sharing/edits.js";
import type { EditRecorder } from "../sharing/recorder.js";
import type { CallOptions, LocalClient, MutateOptions, WatchedQuery } from "../shapes.js";

/** Why Apollo sends an operation. One that a watched query sends for itself has no intent. */
export interface Intent {
  fetchPolicy?: string;
  /** It is a further page of a query, which the app joins by `updateQuery` or a merge function. */
  page?: { of: WatchedQuery; byUpdateQuery: boolean };
  /** A mutation's optimistic response, and what `update` did with that. */
  optimistic?: { data?: JsonObject; edits?: Edits };
  /** Set by the link, to hear what `update` does with the real result. */
  onEdits?: (edits: Edits) => void;
}

export function intentOf(context: object): Intent | undefined {
  return (context as { [INTENT]?: Intent })[INTENT];
}

/** A mutation's optimistic response and its edits. It has none if the app returned `IGNORE`. */
export function optimisticOf(intent: Intent | undefined): NonNullable<Intent["optimistic"]> {
  const { data = {}, edits } = intent?.optimistic ?? {};
  return Object.keys(data).length > 0 ? { data, edits } : {};
}

interface Services {
  store: LocalStore;
  recorder: EditRecorder;
  /** Whether a request is under way that the daemon may answer in place of the server. */
  mayJoinStored: () => boolean;
  /** Whether Apollo got its answer to this query from the daemon, because the server was away. */
  wasAnsweredOffline: (query: DocumentNode) => boolean;
}

export function addIntents(client: LocalClient, services: Services): void {
  intercept(client, "query", (query, options) => {
    const defaults = client.defaultOptions;
    const inherited = client.version.startsWith("3.") ? defaults.watchQuery : undefined;
    const fetchPolicy =
      options.fetchPolicy ?? defaults.query?.fetchPolicy ?? inherited?.fetchPolicy ?? "cache-first";
    const context = options.context ?? defaults.query?.context;
    const mustBeAlone = fetchPolicy !== "cache-first" && services.mayJoinStored();
    const alone = mustBeAlone ? { queryDeduplication: false } : {};
    const mustAskAgain =
      fetchPolicy === "cache-first" && services.wasAnsweredOffline(options.query);
    const given = mustAskAgain ? { ...options, fetchPolicy: "network-only" } : options;
    return query(withIntent(given, { ...context, ...alone }, { fetchPolicy }));
  });
  intercept(client, "subscribe", (subscribe, options) =>
    subscribe(withIntent(options, options.context, { fetchPolicy: options.fetchPolicy })),
  );
  intercept(client, "mutate", (mutate, given) => {
    const option = <Name extends keyof MutateOptions>(name: Name) =>
      given[name] ?? client.defaultOptions.mutate?.[name];
    const intent: Intent = { fetchPolicy: option("fetchPolicy") };
    const recorded = recordUpdates(option("update"), option("updateQueries"), intent, services);
    const optimisticResponse = recordOptimistic(option("optimisticResponse"), intent);
    const options = { ...given, ...recorded, optimisticResponse };
    return mutate(withIntent(options, option("context"), intent));
  });
}

export function addPageIntents(query: WatchedQuery): void {
  intercept(query, "fetchMore", (fetchMore, options) => {
    const { fetchPolicy, context } = query.options;
    const page = { of: query, byUpdateQuery: Boolean(options.updateQuery) };
    return fetchMore(withIntent(options, options.context ?? context, { fetchPolicy, page }));
  });
}

function withIntent<Options extends CallOptions>(
  options: Options,
  context: object | undefined,
  intent: Intent,
): Options {
  return { ...options, context: { ...context, [INTENT]: intent } };
}

function recordOptimistic(
  response: MutateOptions["optimisticResponse"],
  intent: Intent,
): MutateOptions["optimisticResponse"] {
  if (!response) return response;
  const optimistic: Intent["optimistic"] = (intent.optimistic = {});
  if (typeof response !== "function") return (optimistic.data = response);
  return (...args) => (optimistic.data = response(...args));
}

/** Apollo calls each of `updateQueries`, writes what they return, and then calls `update`. */
function recordUpdates(
  update: MutateOptions["update"],
  updateQueries: MutateOptions["updateQueries"],
  intent: Intent,
  { store, recorder }: Services,
): Pick<MutateOptions, "update" | "updateQueries"> {
  if (!update && !updateQueries) return {};
  let stop: (() => Edits) | undefined;
  const reducers = Object.entries(updateQueries ?? {}).map(([name, reduce]) => {
    const recorded = (...args: unknown[]) => {
      stop ??= recorder.start();
      return reduce(...args);
    };
    return [name, recorded] as const;
  });
  return {
    updateQueries: updateQueries && Object.fromEntries(reducers),
    update(...args) {
      const finish = stop ?? recorder.start();
      stop = undefined;
      try {
        update?.(...args);
      } finally {
        const edits = finish();
        if (!store.isOptimistic) intent.onEdits?.(edits);
        else if (intent.optimistic) intent.optimistic.edits ??= edits;
      }
    },
  };
}

const INTENT = Symbol("gqlcache intent");
