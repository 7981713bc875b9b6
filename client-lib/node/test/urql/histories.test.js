// Set HISTORIES to run more of them, and SEED to begin at another.
import assert from "node:assert/strict";
import { it } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { Daemon } from "../support/daemon.js";
import { startServer } from "../support/server.js";
import { ALL, createApp, graphcache, ISSUE, ISSUES } from "./app.js";

const HISTORIES = Number(process.env.HISTORIES ?? 12);
const FIRST_SEED = Number(process.env.SEED ?? 1);
const QUERIES = [
  ISSUE,
  ISSUES,
  ALL,
  "{ issues(offset: 1) { id title } }",
  '{ issue(id: "2") { id title } broken }',
];
const SUSPENSE = { suspense: true };
const POLICIES = ["cache-first", "cache-and-network", "network-only"];

/** Steps that name what they do, so that a failure prints them. */
function history(seed) {
  let state = seed * 7919;
  const pick = (choices) => choices[(state = (state * 48271) % 2147483647) % choices.length];
  const slots = [0, 1, 2];
  const mount = () => ["mount", pick(slots), pick(QUERIES), pick(POLICIES)];
  const steps = [
    mount,
    mount,
    () => ["mountTwice", pick(QUERIES)],
    () => ["suspend", pick(slots), pick(QUERIES)],
    () => ["leaveEarly", pick(slots), pick(QUERIES), pick(POLICIES)],
    () => ["unmount", pick(slots)],
    () => ["reexecute", pick(slots), pick(POLICIES)],
    () => ["query", pick(QUERIES)],
    () => ["rename", pick(["1", "2"]), `title ${state % 100}`],
    () => ["add", `new ${state % 100}`],
    () => ["failWith", pick([undefined, undefined, 403, 503])],
    () => [pick(["restartDaemon", "killDaemon", "logOut"])],
  ];
  return Array.from({ length: 14 }, () => pick(steps)());
}

/** Runs the steps, and gives what the app had after each. */
async function run(t, steps, createLocalCache, daemon) {
  const server = await startServer(t);
  const start = () =>
    createApp(t, server, { cache: daemon?.connect(), localCache: createLocalCache() });
  const earlier = start();
  for (const query of QUERIES) await earlier.client.query(query).toPromise();
  await earlier.idle();
  server.rename("1", "changed since");

  let app = start();
  let earlierRequests = 0;
  const views = [];
  const unmount = (slot) => (views[slot] = void views[slot]?.unmount());
  const results = [];
  // Not awaited: after an error, Graphcache can leave a query with no final result.
  const record = (promise) =>
    void promise.then(({ data, error }) => results.push({ data, error: error?.message }));
  /** Takes the second step when the daemon has answered the first, and the server has not. */
  const whileHeld = async (first, second) => {
    const release = server.hold();
    first();
    await nextTurn();
    await app.cache?.hello().catch(() => {});
    await nextTurn();
    second();
    await nextTurn();
    release();
  };
  const actions = {
    unmount,
    mount(slot, query, requestPolicy) {
      unmount(slot);
      views[slot] = app.mount({ query, requestPolicy });
    },
    suspend(slot, query) {
      unmount(slot);
      views[slot] = app.mount({ query, context: SUSPENSE });
    },
    mountTwice: (query) =>
      whileHeld(
        () => actions.mount(0, query),
        () => actions.mount(1, query),
      ),
    leaveEarly: (slot, ...rest) =>
      whileHeld(
        () => actions.mount(slot, ...rest),
        () => unmount(slot),
      ),
    reexecute: (slot, requestPolicy) => views[slot]?.reexecute({ requestPolicy }),
    query: (query) => record(app.client.query(query).toPromise()),
    rename: (id, title) => record(app.rename(title, id)),
    add: (title) => record(app.add(title)),
    failWith: (status) => void (server.failWith = status),
    killDaemon: () => daemon?.kill(),
    async restartDaemon() {
      await daemon?.kill();
      await daemon?.start();
    },
    async logOut() {
      views.forEach((_, slot) => unmount(slot));
      await actions.restartDaemon();
      if (daemon) return void (await app.cache.purge());
      // Without the exchange, a logout takes a new client.
      earlierRequests += app.requests;
      app = start();
    },
  };
  const log = [];
  for (const [name, ...args] of steps) {
    await actions[name](...args);
    await app.idle();
    const screen = Array.from(views, (view) => view?.state);
    log.push(
      JSON.parse(
        JSON.stringify({
          results: results.splice(0),
          screen,
          requests: earlierRequests + app.requests,
        }),
      ),
    );
  }
  return log;
}

for (let seed = FIRST_SEED; seed < FIRST_SEED + HISTORIES; seed++) {
  const [name, createLocalCache] =
    seed % 2 ? ["urql's cache", () => undefined] : ["Graphcache", graphcache];
  it(`an app on ${name} ends each step as it does without the exchange (seed ${seed})`, async (t) => {
    const steps = history(seed);
    const expected = await run(t, steps, createLocalCache);
    const actual = await run(t, steps, createLocalCache, await Daemon.start(t));
    for (const index of steps.keys()) {
      const path = JSON.stringify(steps.slice(0, index + 1));
      const both = [actual, expected].map((log) => JSON.stringify(log[index]));
      assert.deepEqual(actual[index], expected[index], [path, ...both].join("\n"));
    }
  });
}
