// What runs in Chromium. browser.js bundles it, and calls these functions.
/* global localStorage, performance, WebSocket */
import { gql, InMemoryCache } from "@apollo/client";
import { CachePersistor, LocalForageWrapper, LocalStorageWrapper } from "apollo3-cache-persist";
import { GqlCacheLink } from "gqlcache/apollo";
import { connectPort } from "gqlcache/renderer";
import localforage from "localforage";
import { firstRender, plainClient, sharingClient, silentServer } from "./app.js";

/** More lists than this overflow `localStorage`. */
const FITS = 50;

function persistor(cache, lists) {
  const storage =
    lists <= FITS ? new LocalStorageWrapper(localStorage) : new LocalForageWrapper(localforage);
  return new CachePersistor({ cache, storage, key: `${lists}`, maxSize: false, trigger: false });
}

/** A port to the bridge. Electron hands a window its own, so opening it is not timed. */
async function openPort(lists) {
  const socket = new WebSocket(`ws://${location.host}/${lists}`);
  await new Promise((resolve) => (socket.onopen = resolve));
  return {
    postMessage: (message) => socket.send(JSON.stringify(message)),
    on: (type, listener) =>
      socket.addEventListener(type, ({ data }) => listener({ data: data && JSON.parse(data) })),
  };
}

async function timed(queryText, variables, makeClient) {
  const query = gql(queryText);
  const start = performance.now();
  const data = await firstRender(await makeClient(), query, variables);
  return { micros: (performance.now() - start) * 1000, data: JSON.stringify(data) };
}

globalThis.bench = {
  async store(lists) {
    const snapshot = await (await fetch("/snapshot")).json();
    await persistor(new InMemoryCache().restore(snapshot), lists).persist();
  },

  async link({ lists, queryText, variables }) {
    const port = await openPort(lists);
    return timed(queryText, variables, () => {
      return sharingClient(new GqlCacheLink({ cache: connectPort(port, { timeoutMs: 60_000 }) }));
    });
  },

  persist({ lists, queryText, variables }) {
    return timed(queryText, variables, async () => {
      const cache = new InMemoryCache();
      await persistor(cache, lists).restore();
      return plainClient(silentServer(), cache);
    });
  },
};
