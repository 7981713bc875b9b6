import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { makeResult } from "@urql/core";
import { cacheExchange as plainGraphcache } from "@urql/exchange-graphcache";
import { gqlcacheExchange } from "gqlcache/urql";
import { filter, makeSubject, merge, pipe } from "wonka";
import { gql } from "../support/app.js";
import { issue } from "../support/issue.js";
import { until } from "../support/until.js";
import { createWorld } from "../support/world.js";
import { ALL, createApp, graphcache, ISSUE, ISSUES } from "./app.js";

/** A world in which an earlier run stored the title "one", and the server now has "two". */
async function warm(t) {
  const world = await createWorld(t);
  const app = (options) =>
    createApp(t, world.server, { cache: world.daemon.connect(), ...options });
  const earlier = app();
  await earlier.client.query(ISSUE).toPromise();
  await earlier.idle();
  world.server.rename("1", "two");
  return { ...world, app, apollo: world.app };
}

/** An exchange in the server's place. `respond` answers the latest operation. */
function manualServer() {
  const results = makeSubject();
  let latest;
  const keep = (operation) => {
    if (operation.kind !== "teardown") latest = operation;
    return false;
  };
  return {
    exchange: () => (operations) => merge([results.source, pipe(operations, filter(keep))]),
    respond: (response) => results.next(makeResult(latest, response)),
  };
}

describe("a query", () => {
  for (const requestPolicy of ["cache-first", "cache-and-network"]) {
    it(`under ${requestPolicy} shows the stored result as stale, then the server's`, async (t) => {
      const { server, app } = await warm(t);
      const release = server.hold();
      const { mount, idle, client } = app();
      const view = mount({ query: ISSUE, requestPolicy });
      await view.shows("one");
      assert.equal(view.state.stale, true);
      const awaited = client.query(ISSUE).toPromise();
      release();
      assert.equal((await awaited).data.issue.title, "two");
      await idle();
      assert.deepEqual([view.titles, server.requests], [["one", "two"], 2]);
    });
  }

  it("under network-only, or when skipped, shows only the server's", async (t) => {
    const { app, observer } = await warm(t);
    const skipped = app();
    await skipped.mount({ query: ISSUE, context: { gqlcache: false } }).shows("two");
    await skipped.idle();
    assert.equal((await observer.peek({ query: ISSUE })).data.issue.title, "one");
    await app().mount({ query: ISSUE, requestPolicy: "network-only" }).shows("two");
  });

  it("under cache-only shows the stored result, which later readers do not take as final", async (t) => {
    const { app } = await warm(t);
    const own = app();
    await own.mount({ query: ISSUE, requestPolicy: "cache-only" }).shows("one");
    assert.equal(own.requests, 0);
    assert.equal((await own.client.query(ISSUE).toPromise()).data.issue.title, "two");
  });

  it("with `cacheFirst` sends no request on a hit, and one among apps that miss", async (t) => {
    const { app } = await warm(t);
    const apps = [app({ cacheFirst: true }), app({ cacheFirst: true })];
    await apps[0].mount({ query: ISSUE }).shows("one");
    await Promise.all(apps.map(({ client }) => client.query(ISSUES).toPromise()));
    assert.equal(apps[0].requests + apps[1].requests, 1);
  });

  it("with `cacheFirst` is fetched again once a mutation has dropped it from urql's cache", async (t) => {
    const own = (await warm(t)).app({ cacheFirst: true });
    await own.client.query(ALL).toPromise();
    await own.add("new");
    await own.mount({ query: ALL }).shows("new");
  });

  it("counts as a hit only where it spares a request", async (t) => {
    const { app, observer } = await warm(t);
    const hitsAfter = async (options) => {
      const own = app(options);
      own.mount({ query: ISSUE });
      await own.idle();
      return (await observer.stats()).total.hits;
    };
    assert.deepEqual([await hitsAfter(), await hitsAfter({ cacheFirst: true })], [0, 1]);
  });

  it("in parts is stored once it is whole", async (t) => {
    const { app, observer } = await warm(t);
    const { exchange, respond } = manualServer();
    const own = app({ after: [exchange] });
    const query = '{ issue(id: "1") { id ... @defer { title } } }';
    const view = own.mount({ query, requestPolicy: "network-only" });
    respond({ data: { issue: { __typename: "Issue", id: "1" } }, hasNext: true });
    assert.equal((await own.cache.entries()).entries.length, 1);
    respond({ data: { issue: issue("whole") }, hasNext: false });
    await view.shows("whole");
    await until(async () => (await observer.entries()).entries.length === 2);
    assert.equal((await observer.peek({ query })).data.issue.title, "whole");
  });

  it("ends with the network's error, or with `offline` with the stored result", async (t) => {
    const { server, app } = await warm(t);
    server.stop();
    const failed = await app().client.query(ISSUE).toPromise();
    assert.deepEqual([failed.data, Boolean(failed.error.networkError)], [undefined, true]);
    const forgiven = await app({ offline: true }).client.query(ISSUE).toPromise();
    assert.deepEqual([forgiven.data.issue.title, forgiven.error], ["one", undefined]);
  });

  it("passes a response with errors to the daemon", async (t) => {
    const { app, observer } = await warm(t);
    const own = app();
    await own.client.query('{ issue(id: "1") { id title } broken }').toPromise();
    await own.idle();
    assert.equal((await observer.peek({ query: ISSUE })).data.issue.title, "two");
  });

  it("works with no daemon", async (t) => {
    const { daemon, app } = await warm(t);
    await daemon.kill();
    const own = app({ cacheFirst: true });
    await own.mount({ query: ISSUE }).shows("two");
    assert.deepEqual(new Set(own.errors), new Set(["unavailable"]));
  });
});

it("a subscription's results reach other apps", async (t) => {
  const { app } = await warm(t);
  const other = app();
  const view = other.mount({ query: ISSUE, requestPolicy: "network-only" });
  await other.idle();
  const { exchange, respond } = manualServer();
  const { client } = app({ after: [exchange] });
  client.subscription("subscription { renamed { id title } }").subscribe(() => {});
  for (const title of ["three", "four"]) {
    respond({ data: { renamed: issue(title) }, hasNext: true });
    await until(() => view.titles.at(-1) === title);
  }
  assert.equal(other.requests, 1);
});

it("a mutation that gets a 5xx makes the lists of its effects stale", async (t) => {
  const { daemon, server, app, observer } = await warm(t);
  const effects = [{ prepend: "result", to: "Query.issues" }];
  const policies = { typePolicies: { Mutation: { fields: { add: { effects } } } } };
  const own = app({ cache: daemon.connect({ policies }) });
  await own.client.query(ALL).toPromise();
  for (const [status, expected] of [
    [403, "hit"],
    [504, "stale"],
  ]) {
    server.failWith = status;
    await own.add("new");
    await own.idle();
    assert.equal((await observer.peek({ query: ALL })).status, expected);
  }
});

for (const [name, localCache] of [["urql's own cache"], ["Graphcache", plainGraphcache()]]) {
  describe(`an app with ${name}`, () => {
    async function watching(t, options) {
      const world = await warm(t);
      const own = world.app({ localCache, ...options });
      const view = own.mount({ query: ISSUE, requestPolicy: "network-only" });
      await own.idle();
      return { ...world, own, view };
    }

    it("and an Apollo app share data and follow each other", async (t) => {
      const { server, apollo, own, view } = await watching(t);
      const other = apollo({ cacheFirst: true });
      const requests = server.requests;
      const theirs = other.watch({ query: gql(ISSUE) });
      await until(() => theirs.titles.at(-1) === "two");
      await other.rename("from Apollo");
      await view.shows("two", "from Apollo");
      assert.equal(server.requests, requests + 1);
      await own.rename("from urql");
      await until(() => theirs.titles.at(-1) === "from urql");
    });

    it("catches up with what changed while a query was not mounted", async (t) => {
      const { app, own, view } = await watching(t);
      view.unmount();
      const other = app();
      await other.rename("three");
      await other.idle();
      await own.mount({ query: ISSUE }).shows("two", "three");
      assert.equal(own.requests, 1);
    });

    it("refetches what is invalidated, and keeps its screen if that fails", async (t) => {
      const { server, observer, own, view } = await watching(t);
      server.rename("1", "three");
      await observer.invalidate({ type: "Issue" });
      await view.shows("two", "three");
      await own.idle();
      server.stop();
      await observer.invalidate({ type: "Issue" });
      await until(() => own.requests === 3);
      await own.idle();
      assert.deepEqual([view.state.data.issue.title, view.state.error], ["three", undefined]);
    });

    it("follows another app's add, and fetches a new member that the cache lacks", async (t) => {
      const { server, observer, own } = await watching(t);
      const list = own.mount({ query: "{ issues { id title } }" });
      await own.idle();
      const add = (issue, selection) => {
        server.issues.unshift(issue);
        return observer.put({
          query: `mutation { add { ${selection} } }`,
          data: { add: { __typename: "Issue", ...issue } },
          effects: [{ prepend: "result", to: "Query.issues" }],
        });
      };
      await add({ id: "5", title: "five" }, "id title");
      await list.shows("two", "five");
      assert.equal(own.requests, 2);
      await add({ id: "6", title: "six" }, "id");
      await list.shows("two", "five", "six");
    });

    it("keeps nothing of an account that another app logs out", async (t) => {
      let purges = 0;
      const { server, observer, own, view } = await watching(t, { onPurge: () => purges++ });
      const release = server.hold();
      const requests = server.requests;
      const late = own.client.query(ISSUES).toPromise();
      await until(() => server.requests > requests);
      await observer.purge();
      await until(() => purges === 1);
      view.unmount();
      release();
      await late;
      await own.idle();
      assert.deepEqual([own.requests, (await observer.extract()).store], [2, {}]);
      server.rename("1", "next account");
      await own.mount({ query: ISSUES }).shows("next account");
      await own.mount({ query: ISSUE }).shows("next account");
    });

    it("does not keep the old account's response to a query that was skipped", async (t) => {
      const { server, own } = await watching(t);
      const release = server.hold();
      const requests = server.requests;
      const late = own.client.query(ISSUES, {}, { gqlcache: false }).toPromise();
      await until(() => server.requests > requests);
      await own.cache.purge();
      server.pass();
      server.rename("1", "next account");
      await own.client.query("{ stats { open } }").toPromise();
      release();
      await late;
      const { data } = await own.client.query(ISSUES).toPromise();
      assert.equal(data.issues[0].title, "next account");
    });
  });
}

describe("a list that Graphcache's `updates` edit", () => {
  async function edited(t) {
    const world = await warm(t);
    const own = world.app({ localCache: graphcache() });
    const view = own.mount({ query: ALL });
    await own.idle();
    await own.add("new");
    await own.idle();
    return { ...world, own, view };
  }

  it("keeps the edit with no request, and is no hit for the next app", async (t) => {
    const { app, own, view } = await edited(t);
    await own.rename("renamed", "2");
    await own.idle();
    assert.deepEqual([view.titles, own.requests], [["two", "new"], 3]);
    const { data } = await app({ cacheFirst: true }).client.query(ALL).toPromise();
    assert.equal(data.all[0].title, "new");
  });

  it("still follows other apps", async (t) => {
    const { app, view } = await edited(t);
    await app().rename("theirs", "2");
    const titles = () => view.state.data.all.map(({ title }) => title);
    await until(() => assert.deepEqual(titles(), ["new", "two", "theirs", "three", "four"]));
  });
});

it("the exchange says so if it has no cache", () => {
  assert.throws(() => gqlcacheExchange({}), /needs `cache`/);
});
