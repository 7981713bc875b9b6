import assert from "node:assert/strict";
import { it } from "node:test";
import { Daemon } from "../support/daemon.js";
import { startServer } from "../support/server.js";
import { createApp, ISSUE, ISSUES } from "./app.js";

const HISTORIES = Number(process.env.HISTORIES ?? 12);
const QUERIES = [
  ISSUE,
  ISSUES,
  "{ issues(offset: 1) { id title } }",
  '{ issue(id: "2") { id title } broken }',
];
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
    () => ["unmount", pick(slots)],
    () => ["reexecute", pick(slots), pick(POLICIES)],
    () => ["query", pick(QUERIES)],
    () => ["rename", pick(["1", "2"]), `title ${state % 100}`],
    () => ["failWith", pick([undefined, undefined, 403, 503])],
    () => [pick(["restartDaemon", "killDaemon", "logOut"])],
  ];
  return Array.from({ length: 14 }, () => pick(steps)());
}

/** Runs the steps, and gives what the app had after each. */
async function run(t, steps, daemon) {
  const server = await startServer(t);
  const start = () => createApp(t, server, { cache: daemon?.connect() });
  const earlier = start();
  for (const query of QUERIES) await earlier.client.query(query).toPromise();
  await earlier.idle();
  server.rename("1", "changed since");

  let app = start();
  let earlierRequests = 0;
  const views = [];
  const unmount = (slot) => (views[slot] = void views[slot]?.unmount());
  const outcome = ({ data, error }) => ({ data, error: error?.message });
  const actions = {
    unmount,
    mount(slot, query, requestPolicy) {
      unmount(slot);
      views[slot] = app.mount({ query, requestPolicy });
    },
    async mountTwice(query) {
      actions.mount(0, query);
      await app.cache?.hello().catch(() => {});
      actions.mount(1, query);
    },
    reexecute: (slot, requestPolicy) => views[slot]?.reexecute({ requestPolicy }),
    query: async (query) => outcome(await app.client.query(query).toPromise()),
    rename: async (id, title) => outcome(await app.rename(title, id)),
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
    // So that two mounts overlap the same request in both runs.
    const release = name === "mountTwice" ? server.hold() : undefined;
    const result = await actions[name](...args);
    release?.();
    await app.idle();
    const screen = Array.from(views, (view) => view?.state);
    log.push(
      JSON.parse(JSON.stringify({ result, screen, requests: earlierRequests + app.requests })),
    );
  }
  return log;
}

for (let seed = 1; seed <= HISTORIES; seed++) {
  it(`an app with the exchange ends each step as one without it does (seed ${seed})`, async (t) => {
    const steps = history(seed);
    const expected = await run(t, steps);
    const actual = await run(t, steps, await Daemon.start(t));
    for (const index of steps.keys()) {
      const path = JSON.stringify(steps.slice(0, index + 1));
      assert.deepEqual({ path, ...actual[index] }, { path, ...expected[index] });
    }
  });
}
