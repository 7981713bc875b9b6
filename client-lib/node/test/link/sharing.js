import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { gql, ISSUE, ISSUES, JOINED_PAGES, RENAMED } from "../support/app.js";
import { until } from "../support/until.js";
import { createWorld, rendered } from "../support/world.js";

/** A world in which one app shows issue 1, and the daemon has stored and is watching it. */
async function showing(t, options) {
  const world = await createWorld(t);
  const viewer = world.app(options);
  const view = viewer.watch({ query: ISSUE });
  await rendered(view, "one");
  await world.storedTitle("one");
  await world.watches(1);
  await world.settle();
  return { ...world, viewer, view };
}

const editLocally = ({ apollo }, fields) => apollo.cache.modify({ id: "Issue:1", fields });

describe("an active query", () => {
  it("follows another app's mutation with no request", async (t) => {
    const { server, app, view, viewer, settle } = await showing(t);
    await app().rename("theirs");
    await rendered(view, "one", "theirs");
    await settle();
    assert.equal(server.requests, 2);
    const puts = (await viewer.cache.logs()).events.filter(({ event }) => event === "put");
    assert.deepEqual(
      puts.map(({ operationName }) => operationName),
      ["Issue", "Rename"],
    );
    assert.deepEqual(viewer.errors, []);
  });

  it("follows another app's subscription, which sees no echo of a burst", async (t) => {
    const { server, app, view, settle } = await showing(t);
    const other = app({ cacheFirst: true });
    const own = other.watch({ query: ISSUE });
    await rendered(own, "one");
    const subscription = other.apollo.subscribe({ query: RENAMED }).subscribe(() => {});
    await until(() => server.subscribers === 1);
    await settle();
    for (let n = 1; n <= 9; n++) server.rename("1", `${n}`);
    await until(() => view.titles.at(-1) === "9" && own.titles.at(-1) === "9");
    await settle();
    assert.deepEqual(own.titles.slice(1), own.titles.slice(1).toSorted());
    subscription.unsubscribe();
  });

  it("does not take its own mutation's echo for news", async (t) => {
    const { view, viewer, storedTitle, settle } = await showing(t);
    await viewer.rename("mine", { update: () => editLocally(viewer, { title: () => "edited" }) });
    await storedTitle("edited");
    await settle();
    assert.deepEqual(view.titles, ["one", "edited"]);
  });

  it("keeps local edits to fields that did not change", async (t) => {
    const { app, view, viewer } = await showing(t);
    editLocally(viewer, { body: () => "draft" });
    await app().rename("theirs");
    await until(() => view.data.issue.title === "theirs");
    assert.equal(view.data.issue.body, "draft");
  });

  it("keeps its joined pages when an item changes, or leaves the first page", async (t) => {
    const { server, app, settle } = await createWorld(t);
    const first = { query: ISSUES, variables: { limit: 2 } };
    const view = app({ typePolicies: JOINED_PAGES }).watch(first);
    await rendered(view, "one two");
    await view.query.fetchMore({ variables: { offset: 2 } });
    await settle();
    await app().rename("theirs");
    await until(() => view.titles.at(-1) === "theirs two three four");
    server.issues.shift();
    await app().apollo.query(first);
    await until(() => view.titles.at(-1) === "two three four");
  });

  it("follows through fragments, aliases, `@connection` and `@client`", async (t) => {
    const { app, settle } = await createWorld(t);
    const query = gql`
      {
        list: issues(limit: 2) @connection(key: "mine") {
          id
          ...Row
        }
      }
      fragment Row on Issue {
        name: title
        starred @client
      }
    `;
    const typePolicies = { Issue: { fields: { starred: () => true } } };
    const { LocalState } = await import("@apollo/client/local-state").catch(() => ({}));
    const viewer = app({ typePolicies, apollo: LocalState && { localState: new LocalState() } });
    const view = viewer.watch({ query });
    await until(() => view.data !== undefined);
    await settle();
    await app().rename("theirs");
    const row = { __typename: "Issue", id: "1", name: "theirs", starred: true };
    await until(() => assert.deepEqual(view.data.list[0], row));
    assert.deepEqual(viewer.errors, []);
  });

  it("is followed though Apollo answered it from memory, and only while it is active", async (t) => {
    const { app, view, viewer, watches } = await showing(t);
    view.stop();
    await watches(0);
    await app().rename("while away");
    const again = viewer.watch({ query: ISSUE });
    await until(() => again.titles.at(-1) === "while away");
    await again.query.setVariables({ id: "2" });
    await app().rename("second", { variables: { id: "2", title: "second" } });
    await until(() => again.titles.at(-1) === "second");
    await watches(1);
  });

  it("gets stored data under `cache-only`", async (t) => {
    const { server, app, seed } = await createWorld(t);
    await seed();
    const view = app().watch({ query: ISSUE, fetchPolicy: "cache-only" });
    await until(() => view.titles.at(-1) === "one");
    assert.equal(server.requests, 0);
  });

  const events = {
    invalidation: (cache) => cache.invalidate({ id: "Issue:1" }),
    eviction: (cache) => cache.evict({ id: "Issue:1" }),
  };
  for (const [name, cause] of Object.entries(events)) {
    it(`refetches once on ${name}`, async (t) => {
      const { server, observer, view, settle } = await showing(t);
      server.rename("1", "fresh");
      await cause(observer);
      await rendered(view, "one", "fresh");
      await settle();
      assert.equal(server.requests, 2);
    });
  }

  it("refetches on an invalidation that came during its request", async (t) => {
    const { server, observer, view, settle } = await showing(t);
    const release = server.hold();
    const refetch = view.query.refetch();
    await until(() => server.requests === 2);
    await settle();
    server.rename("1", "fresh");
    await observer.invalidate({ id: "Issue:1" });
    await settle();
    release();
    await refetch;
    await rendered(view, "one", "fresh");
  });

  it("shows a change that came during a request that failed", async (t) => {
    const { server, app, view, viewer, storedTitle, settle } = await showing(t);
    const release = server.hold();
    server.failWith = 503;
    const refetch = assert.rejects(view.query.refetch());
    await until(() => server.requests === 2);
    server.pass();
    server.failWith = undefined;
    await app().rename("theirs");
    await storedTitle("theirs");
    await settle();
    release();
    await refetch;
    await until(() => viewer.apollo.readQuery({ query: ISSUE }).issue.title === "theirs");
  });

  it("refetches on expiry", async (t) => {
    const { server, app } = await createWorld(t);
    const view = app({ ttlMs: 500 }).watch({ query: ISSUE });
    await rendered(view, "one");
    server.rename("1", "fresh");
    await rendered(view, "one", "fresh");
    view.stop();
  });

  it("settles when two apps overlap on an object with no id that always differs", async (t) => {
    const { server, app, settle } = await createWorld(t);
    const open = app().watch({
      query: gql`
        {
          stats {
            open
            requests
          }
        }
      `,
    });
    await until(() => open.data !== undefined);
    await settle();
    const closed = app().watch({
      query: gql`
        {
          stats {
            closed
            requests
          }
        }
      `,
    });
    await until(() => closed.data !== undefined);
    await settle();
    await settle();
    assert.equal(server.requests, 2);
    assert.deepEqual([open.data.stats.open, closed.data.stats.closed], [3, 1]);
  });
});

describe("what stays local", () => {
  it("optimistic responses, manual writes and `no-cache` mutations", async (t) => {
    const { server, view, viewer, storedTitle, settle } = await showing(t);
    const issue = { __typename: "Issue", id: "1", title: "manual", body: "" };
    viewer.apollo.writeQuery({ query: ISSUE, data: { issue } });
    await viewer.rename("secret", { fetchPolicy: "no-cache" });
    const release = server.hold();
    const optimisticResponse = { rename: { ...issue, title: "hopeful" } };
    const renamed = viewer.rename("real", { optimisticResponse });
    await rendered(view, "one", "manual", "hopeful");
    await settle();
    await storedTitle("one");
    release();
    await renamed;
    await storedTitle("real");
  });
});

describe("logout", () => {
  for (const method of ["clearStore", "resetStore"]) {
    it(`\`${method}\` leaves the shared cache alone by default`, async (t) => {
      const { app, seed, stored } = await createWorld(t);
      await seed();
      await app().apollo[method]();
      assert.equal((await stored()).status, "hit");
    });

    it(`\`${method}\` purges it with \`purgeOnClear\`, and clears other apps`, async (t) => {
      let purges = 0;
      const options = { purgeOnClear: true, onPurge: () => purges++ };
      const { server, observer, app, viewer, stored, settle } = await showing(t, options);
      const before = await observer.epoch();
      await app(options).apollo[method]();
      assert.equal((await stored()).status, "miss");
      await until(() => purges > 0);
      await settle();
      assert.deepEqual(viewer.apollo.extract(), {});
      assert.deepEqual([purges, server.requests, await observer.epoch()], [1, 1, before + 1]);
    });
  }

  it("`resetStore` refetches into the new epoch", async (t) => {
    const { server, view, viewer, storedTitle } = await showing(t, { purgeOnClear: true });
    server.rename("1", "next user");
    await viewer.apollo.resetStore();
    await rendered(view, "one", "next user");
    await storedTitle("next user");
  });

  it("rejects if the purge did not happen", async (t) => {
    const { app } = await createWorld(t, { running: false });
    await assert.rejects(app({ purgeOnClear: true }).apollo.clearStore(), { kind: "unavailable" });
  });

  it("keeps out responses that were under way", async (t) => {
    const { server, observer, app, seed, settle } = await createWorld(t);
    await seed();
    const release = server.hold();
    const viewer = app();
    await rendered(viewer.watch({ query: ISSUE }), "one");
    const renamed = app().rename("old account");
    await until(() => server.requests === 2);
    await settle();
    await observer.purge();
    await settle();
    release();
    await renamed;
    await settle();
    assert.deepEqual((await observer.extract()).store, {});
    assert.deepEqual(viewer.apollo.extract(), {});
  });

  for (const purged of [true, false]) {
    it(`decides whether a subscription that began with no daemon is shared (purged: ${purged})`, async (t) => {
      const { daemon, server, observer, app, settle } = await createWorld(t, { running: false });
      const { apollo, cache } = app();
      await cache.epoch();
      let results = 0;
      const subscription = apollo.subscribe({ query: RENAMED }).subscribe(() => results++);
      await until(() => server.subscribers === 1);
      await daemon.start();
      await settle();
      if (purged) await observer.purge();
      await settle();
      for (const title of ["first", "second"]) {
        const before = results;
        server.rename("1", title);
        await until(() => results > before);
        await settle();
      }
      const { store } = await observer.extract();
      assert.equal(store["Issue:1"]?.title, purged ? undefined : "second");
      subscription.unsubscribe();
    });
  }

  it("clears an app that was never attached", async (t) => {
    const { observer, app, storedTitle } = await createWorld(t);
    const { apollo, title } = app({ attach: false });
    await title();
    await storedTitle("one");
    await observer.purge();
    await until(() => assert.deepEqual(apollo.extract(), {}));
  });
});

describe("an app whose daemon", () => {
  it("is missing works, and shares once it comes", async (t) => {
    const { daemon, app, watches } = await createWorld(t, { running: false });
    const { watch, rename } = app({ cacheFirst: true });
    const view = watch({ query: ISSUE });
    await rendered(view, "one");
    await rename("alone");
    await rendered(view, "one", "alone");
    await daemon.start();
    await watches(1);
    await app().rename("theirs");
    await app().title();
    await rendered(view, "one", "alone", "theirs");
  });

  it("is hung goes to the network", async (t) => {
    const { daemon, server, app, seed } = await createWorld(t);
    await seed();
    server.rename("1", "fresh");
    await daemon.hang();
    assert.equal(await app({ cacheFirst: true, open: { timeoutMs: 100 } }).title(), "fresh");
  });

  it("restarts delivers the mutation that it missed, and follows again", async (t) => {
    const { daemon, app, view, viewer, storedTitle, watches } = await showing(t);
    await daemon.kill();
    await viewer.rename("while down");
    await daemon.start();
    await storedTitle("while down");
    await watches(1);
    await app().rename("theirs");
    await rendered(view, "one", "while down", "theirs");
  });

  it("dies in mid-request fetches for itself", async (t) => {
    const { daemon, server, app, settle } = await createWorld(t);
    const release = server.hold();
    const holder = app({ cacheFirst: true }).title();
    await until(() => server.requests === 1);
    const waiter = app({ cacheFirst: true }).title();
    await settle();
    await daemon.kill();
    await until(() => server.requests === 2);
    release();
    assert.deepEqual(await Promise.all([holder, waiter]), ["one", "one"]);
  });

  it("refuses its policies works, and is told why", async (t) => {
    const { app, daemon } = await createWorld(t);
    await daemon.connect({ policies: { typePolicies: { Issue: { keyFields: ["id"] } } } }).hello();
    const policies = { typePolicies: { Issue: { keyFields: ["title"] } } };
    const { title, errors } = app({ cacheFirst: true, open: { policies } });
    assert.equal(await title(), "one");
    assert.equal(errors[0].kind, "policy_conflict");
  });
});
