import assert from "node:assert/strict";
import { setImmediate as nextTurn } from "node:timers/promises";
import { cacheExchange as normalizedCache } from "@urql/exchange-graphcache";
import { gqlcacheExchange } from "gqlcache/urql";
import { JSDOM } from "jsdom";
import { until } from "../support/until.js";

globalThis.window = new JSDOM().window;
globalThis.document = window.document;
globalThis.navigator ??= window.navigator;
// These look for a DOM as they load.
const { createElement, StrictMode, Suspense, useEffect } = await import("react");
const { flushSync } = await import("react-dom");
const { createRoot } = await import("react-dom/client");
const { cacheExchange, Client, fetchExchange, Provider, useQuery } = await import("urql");

export const ISSUE = '{ issue(id: "1") { id title } }';
export const ISSUES = "{ issues(limit: 2) { id title } }";
export const ALL = "{ all: issues { id title } }";
const ADD = "mutation ($title: String!) { add(title: $title) { id title } }";
const RENAME =
  "mutation ($id: ID!, $title: String!) { rename(id: $id, title: $title) { id title } }";

/** Graphcache as apps use it: it edits a list by itself, and shows a rename before the server has. */
export const graphcache = () =>
  normalizedCache({
    optimistic: { rename: ({ id, title }) => ({ __typename: "Issue", id, title: `${title}?` }) },
    updates: {
      Mutation: {
        add: ({ add }, _, cache) =>
          cache.updateQuery({ query: ALL }, (data) => data && { all: [add, ...data.all] }),
      },
    },
  });

// Not by `stale`, which Graphcache can leave on for good after an error.
const isLoading = ({ state }) => !state || state.fetching;

/** A React app on urql. With `cache` among the options it has the exchange, and otherwise not. */
export function createApp(t, server, { localCache = cacheExchange, after = [], ...options } = {}) {
  const { cache } = options;
  const errors = [];
  const onError = (error) => errors.push(error.kind);
  const first = cache ? gqlcacheExchange({ onError, localCache, ...options }) : localCache;
  let underWay = 0;
  const countedFetch = async (...args) => {
    app.requests++;
    underWay++;
    try {
      const response = await fetch(...args);
      return new Response(await response.text(), response);
    } finally {
      underWay--;
    }
  };
  const client = new Client({
    url: server.uri,
    fetch: countedFetch,
    exchanges: [first, ...after, fetchExchange],
  });
  const views = new Set();
  t.after(() => views.forEach((view) => view.unmount()));

  /** Renders a component that has one query. `view.state` is what it last committed. */
  const mount = (args) => {
    const root = createRoot(document.createElement("div"));
    const view = {
      titles: [],
      unmount() {
        views.delete(view);
        root.unmount();
      },
      shows: (...titles) => until(() => assert.deepEqual(view.titles, titles)),
    };
    function Component() {
      const [{ data, error, fetching, stale }, reexecute] = useQuery(args);
      useEffect(() => {
        view.state = { data: data ?? null, error: error?.message, fetching, stale };
        view.reexecute = reexecute;
        const title = (data?.issue ?? (data?.issues ?? data?.all)?.[0])?.title;
        if (title && title !== view.titles.at(-1)) view.titles.push(title);
      });
      return null;
    }
    const page = createElement(Suspense, null, createElement(Component));
    const tree = createElement(Provider, { value: client }, page);
    flushSync(() => root.render(createElement(StrictMode, null, tree)));
    views.add(view);
    return view;
  };

  /** Waits until nothing is under way, and a round trip to the daemon has changed nothing. */
  const idle = () =>
    until(async () => {
      const snapshot = () => JSON.stringify([app.requests, [...views].map(({ state }) => state)]);
      const before = snapshot();
      for (let round = 0; round < 4; round++) {
        await cache?.hello().catch(() => {});
        await nextTurn();
        assert.ok(underWay === 0 && ![...views].some(isLoading), `still loading: ${before}`);
      }
      return snapshot() === before;
    });

  const rename = (title, id = "1") => client.mutation(RENAME, { id, title }).toPromise();
  const add = (title) => client.mutation(ADD, { title }).toPromise();
  const app = { client, cache, errors, requests: 0, mount, idle, rename, add };
  return app;
}
