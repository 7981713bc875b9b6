import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { gql, ISSUE, ISSUES, JOINED_PAGES } from "../support/app.js";
import { until } from "../support/until.js";
import { createWorld, rendered, turn } from "../support/world.js";

describe("a query", () => {
  it("renders the stored result while the request goes on, then stores the fresh one", async (t) => {
    const { server, app, seed, storedTitle } = await createWorld(t);
    await seed();
    server.rename("1", "fresh");
    const release = server.hold();
    const { watch, errors } = app();
    const view = watch({ query: ISSUE });
    await rendered(view, "one");
    release();
    await rendered(view, "one", "fresh");
    await storedTitle("fresh");
    assert.equal(server.requests, 1);
    assert.deepEqual(errors, []);
  });

  it("drops stored data that comes after the network's", async (t) => {
    const { daemon, server, app, seed, storedTitle, settle } = await createWorld(t);
    await seed();
    server.rename("1", "fresh");
    await daemon.hang();
    const view = app().watch({ query: ISSUE });
    await rendered(view, "fresh");
    daemon.wake();
    await storedTitle("fresh");
    await settle();
    assert.deepEqual(view.titles, ["fresh"]);
  });

  for (const attach of [true, false]) {
    it(`ends \`client.query\` with the fresh result (attached: ${attach})`, async (t) => {
      const { server, app, seed, storedTitle, settle } = await createWorld(t);
      await seed();
      server.rename("1", "fresh");
      const release = server.hold();
      const title = app({ attach }).title();
      await settle();
      release();
      assert.equal(await title, "fresh");
      await storedTitle("fresh");
    });
  }

  it("keeps showing the stored result when the network is down, and reports the error", async (t) => {
    const { server, app, seed } = await createWorld(t);
    await seed();
    server.stop();
    const view = app().watch({ query: ISSUE });
    await until(() => view.error !== undefined);
    assert.deepEqual(view.titles, ["one"]);
    await assert.rejects(app().title());
  });

  it("with `offline`, forgives an outage but not a refusal", async (t) => {
    const { server, app, seed } = await createWorld(t);
    await seed();
    server.failWith = 401;
    await assert.rejects(app({ offline: true }).title());
    server.stop();
    assert.equal(await app({ offline: true }).title(), "one");
    await assert.rejects(app({ offline: true }).title({ variables: { id: "2" } }));
    await assert.rejects(app({ offline: true }).title({ fetchPolicy: "network-only" }));
  });

  it("takes the stored result out of Apollo's cache when its view goes", async (t) => {
    const { server, app, seed } = await createWorld(t);
    await seed();
    server.hold();
    const { apollo, watch } = app();
    const view = watch({ query: ISSUE });
    await rendered(view, "one");
    view.stop();
    await until(() => assert.equal(apollo.readQuery({ query: ISSUE }), null));
  });

  it("does not store a response with errors", async (t) => {
    const { app, stored, settle } = await createWorld(t);
    const query = gql`
      {
        broken
        issue(id: "1") {
          id
        }
      }
    `;
    const { data } = await app().apollo.query({ query, errorPolicy: "all" });
    assert.equal(data.issue.id, "1");
    await settle();
    assert.equal((await stored(query)).status, "miss");
  });

  it("does not double a list whose merge function appends", async (t) => {
    const { server, app, seed } = await createWorld(t);
    const first = { query: ISSUES, variables: { limit: 2 } };
    await seed(first);
    await seed({ query: ISSUES, variables: { limit: 2, offset: 2 } });
    server.rename("1", "fresh");
    const release = server.hold();
    const view = app({ typePolicies: JOINED_PAGES }).watch(first);
    await rendered(view, "one two");
    release();
    await rendered(view, "one two", "fresh two");
    await view.query.fetchMore({ variables: { offset: 2 } });
    await rendered(view, "one two", "fresh two", "fresh two three four");
  });

  it("does not let a slow response overwrite a newer mutation", async (t) => {
    const { server, app, storedTitle, settle } = await createWorld(t);
    const release = server.hold();
    const view = app().watch({ query: ISSUE });
    await until(() => server.requests === 1);
    await settle();
    server.pass();
    await app().rename("newer");
    await settle();
    release();
    await storedTitle("newer");
    await until(() => view.titles.at(-1) === "newer");
  });
});

describe("`cacheFirst`", () => {
  it("answers a fresh hit with no request", async (t) => {
    const { server, app, seed, settle } = await createWorld(t);
    await seed();
    assert.equal(await app({ cacheFirst: true }).title(), "one");
    await rendered(app({ cacheFirst: true }).watch({ query: ISSUE }), "one");
    await settle();
    assert.equal(server.requests, 0);
  });

  it("shows a stale result, and fetches", async (t) => {
    const { server, observer, app, seed } = await createWorld(t);
    await seed();
    await observer.invalidate({ type: "Issue" });
    server.rename("1", "fresh");
    await rendered(app({ cacheFirst: true }).watch({ query: ISSUE }), "one", "fresh");
  });

  it("does not let a slow refresh that got no lease overwrite a newer mutation", async (t) => {
    const { server, observer, app, seed, stored, settle } = await createWorld(t);
    await seed();
    await observer.invalidate({ type: "Issue" });
    const release = server.hold();
    const { key } = (await observer.entries()).entries[0];
    assert.ok((await observer.get({ ...(await observer.entry({ key })), lease: "onMiss" })).lease);
    const title = app({ cacheFirst: true }).title();
    await until(() => server.requests === 1);
    server.pass();
    await app().rename("newer");
    await settle();
    // An age is off by the time that its `put` takes to arrive.
    const { now } = Date;
    t.mock.method(Date, "now", () => now() + 10_000);
    release();
    await title;
    await settle();
    assert.equal((await stored()).data.issue.title, "newer");
  });

  it("fetches if Apollo's cache is emptied during the lookup", async (t) => {
    const { daemon, server, app, seed } = await createWorld(t);
    await seed();
    server.rename("1", "fresh");
    const { apollo, title } = app({ cacheFirst: true });
    await daemon.hang();
    const asked = title();
    await turn();
    await apollo.cache.reset();
    daemon.wake();
    assert.equal(await asked, "fresh");
  });

  it("passes the lease on when its holder fails, or loses interest", async (t) => {
    const { server, app, settle } = await createWorld(t);
    server.hold();
    const view = app({ cacheFirst: true }).watch({ query: ISSUE });
    await until(() => server.requests === 1);
    server.pass();
    const unreachable = app({ cacheFirst: true, uri: `${server.uri}/nowhere` });
    const failure = assert.rejects(unreachable.title());
    await settle();
    const title = app({ cacheFirst: true }).title();
    await settle();
    assert.equal(server.requests, 1);
    view.stop();
    assert.equal(await title, "one");
    await failure;
  });

  for (const fetchPolicy of ["network-only", "no-cache", "cache-and-network"]) {
    it(`still lets \`${fetchPolicy}\` reach the network`, async (t) => {
      const { server, app, seed, storedTitle, settle } = await createWorld(t);
      await seed();
      server.rename("1", "fresh");
      const release = server.hold();
      const view = app({ cacheFirst: true }).watch({ query: ISSUE, fetchPolicy });
      await settle();
      release();
      await rendered(view, ...(fetchPolicy === "cache-and-network" ? ["one"] : []), "fresh");
      await settle();
      await storedTitle(fetchPolicy === "no-cache" ? "one" : "fresh");
    });
  }

  it("does not let `network-only` join a query that the cache answers", async (t) => {
    const { server, app, seed } = await createWorld(t);
    await seed();
    server.rename("1", "fresh");
    const { title } = app({ cacheFirst: true });
    const release = server.hold();
    const [cached, fetched] = [title(), title({ fetchPolicy: "network-only" })];
    assert.equal(await cached, "one");
    release();
    assert.equal(await fetched, "fresh");
  });

  it("still lets `refetch` and polling reach the network", async (t) => {
    const { server, app, seed } = await createWorld(t);
    await seed();
    const view = app({ cacheFirst: true }).watch({ query: ISSUE });
    await rendered(view, "one");
    server.rename("1", "refetched");
    assert.equal((await view.query.refetch()).data.issue.title, "refetched");
    server.rename("1", "polled");
    view.query.startPolling(10);
    await rendered(view, "one", "refetched", "polled");
    view.stop();
  });

  it("does not bring back what the app has evicted", async (t) => {
    const { server, app, seed } = await createWorld(t);
    await seed();
    const { apollo, title } = app({ cacheFirst: true });
    assert.equal(await title(), "one");
    server.rename("1", "fresh");
    apollo.cache.evict({ fieldName: "issue" });
    assert.equal(await title(), "fresh");
  });
});

describe("`context.gqlcache`", () => {
  it("skips the shared cache", async (t) => {
    const { server, app, seed, storedTitle, settle, watches } = await createWorld(t);
    await seed();
    server.rename("1", "fresh");
    for (const gqlcache of [false, { skip: true }]) {
      const { watch, rename } = app({ cacheFirst: true });
      await rendered(watch({ query: ISSUE, context: { gqlcache } }), "fresh");
      await rename("fresh", { context: { gqlcache } });
    }
    await settle();
    await storedTitle("one");
    await watches(0);
  });

  it("sets the TTL and persistence", async (t) => {
    const { observer, seed } = await createWorld(t);
    await seed({ context: { gqlcache: { ttlMs: 600_000, staleMs: 60_000, persist: false } } });
    const [{ ageMs, expiresInMs, goneInMs, persisted }] = (await observer.entries()).entries;
    const seconds = (ms) => Math.round(ms / 1000);
    assert.deepEqual([seconds(ageMs + expiresInMs), seconds(goneInMs - expiresInMs)], [600, 60]);
    assert.equal(persisted, false);
  });

  it("sets how old a hit may be", async (t) => {
    const { server, app, seed, settle } = await createWorld(t);
    await seed();
    await settle();
    server.rename("1", "fresh");
    const title = (maxAgeMs) =>
      app().title({ context: { gqlcache: { cacheFirst: true, maxAgeMs } } });
    assert.equal(await title(600_000), "one");
    assert.equal(await title(1), "fresh");
  });
});
