import assert from "node:assert/strict";
import { setImmediate, setTimeout } from "node:timers/promises";
import { print } from "graphql";
import { createApp, ISSUE } from "./app.js";
import { Daemon } from "./daemon.js";
import { startServer } from "./server.js";
import { until } from "./until.js";

/** A daemon, a server, and a way to make apps that use them. */
export async function createWorld(t, { running = true } = {}) {
  const apps = [];
  t.after(() => apps.forEach(({ apollo }) => apollo.stop()));
  const daemon = running ? await Daemon.start(t) : new Daemon(t);
  const server = await startServer(t);
  const observer = daemon.connect({ app: "observer" });

  const app = ({ open, ...options } = {}) => {
    const cache = options.cache ?? daemon.connect(open);
    apps.push(createApp({ uri: server.uri, ...options, cache }));
    return apps.at(-1);
  };
  /** What the daemon has for a query. */
  const stored = (query = ISSUE, variables) => {
    const sent = apps[0].apollo.documentTransform.transformDocument(query);
    return observer.get({ query: print(sent), variables });
  };
  const storedTitle = (title) =>
    until(async () => assert.equal((await stored()).data?.issue.title, title));
  /** Has an earlier run of the app fetch a query, and forgets that request. */
  const seed = async (options = {}) => {
    await app().apollo.query({ query: ISSUE, ...options });
    await until(async () => (await stored(options.query, options.variables)).status !== "miss");
    server.requests = 0;
  };
  const watches = (count) =>
    until(async () => {
      const { apps } = await observer.status();
      assert.equal(
        apps.reduce((sum, { watches }) => sum + watches, 0),
        count,
      );
    });
  /** Lets what is under way take effect, before a test asserts that nothing has happened. */
  const settle = async () => {
    for (let round = 0; round < 6; round++) {
      for (const { cache } of apps) await cache.hello();
      await turn();
    }
  };
  return { daemon, server, observer, app, stored, storedTitle, seed, watches, settle };
}

/** Lets the timers that are due, and then input and output, take their turn. */
export async function turn() {
  await setTimeout(0);
  await setImmediate();
}

/** Waits until a view has rendered exactly these titles, in this order. */
export function rendered(view, ...titles) {
  return until(() => assert.deepEqual(view.titles, titles));
}
