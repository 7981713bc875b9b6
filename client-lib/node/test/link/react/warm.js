import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { gql } from "@apollo/client/core/index.js";
import { concatPagination, relayStylePagination } from "@apollo/client/utilities/index.js";
import { useState } from "react";
import { hooks, isApollo3, outcome, print } from "./support/app.js";
import { Desktop } from "./support/desktop.js";
import * as api from "./support/library.js";

const { BLURBS, BOOK, CATALOG, CLOSES, DEFERRED, ME, OPENS, SHELF, TITLE, TITLES } = api;
const { mutations, updates } = api;
const STORED = "Emma Ulysses Beloved Dune";
const FRESH = "Emma Ulysses Beloved Solaris";

/** An app's second start: the last book has a new title, and the server is slow to say so. */
async function secondStart(t, options, queries = [[TITLES]]) {
  const desktop = await Desktop.start(t);
  await desktop.store(queries, options);
  desktop.library.books[3].title = "Solaris";
  const names = queries.map(([query]) => query.definitions[0].name.value);
  return { desktop, release: desktop.hold(...names), app: desktop.launch(options) };
}

/** The same, once a component shows the stored list. */
async function showingStored(t, options) {
  const start = await secondStart(t, options);
  const list = start.app.query(TITLES);
  await start.desktop.expect(list, STORED);
  return { ...start, list };
}

const rootField = (name, policy) => ({ typePolicies: { Query: { fields: { [name]: policy } } } });

describe("stored data shows until the answer comes", () => {
  const HOOKS = {
    useQuery: [() => hooks.useQuery(TITLES), STORED],
    useSuspenseQuery: [() => hooks.useSuspenseQuery(TITLES), STORED],
    "cache-and-network": [
      () => hooks.useQuery(TITLES, { fetchPolicy: "cache-and-network" }),
      `${STORED} (loading)`,
    ],
    nextFetchPolicy: [
      () =>
        hooks.useQuery(TITLES, {
          fetchPolicy: "cache-and-network",
          nextFetchPolicy: "cache-first",
        }),
      `${STORED} (loading)`,
    ],
    returnPartialData: [() => hooks.useQuery(TITLES, { returnPartialData: true }), STORED],
    notifyOnNetworkStatusChange: [
      () => hooks.useQuery(TITLES, { notifyOnNetworkStatusChange: isApollo3 }),
      STORED,
    ],
  };
  for (const [name, [useResult, meanwhile]] of Object.entries(HOOKS)) {
    it(`with ${name}`, async (t) => {
      const { desktop, app, release } = await secondStart(t, { strict: true });
      const list = app.mount(useResult);
      await desktop.expect(list, meanwhile);
      release();
      await desktop.expect(list, FRESH);
      assert.deepEqual(list.frames, ["(loading)", meanwhile, FRESH]);
      assert.deepEqual([app.sent, app.cacheErrors], [["Titles"], []]);
    });
  }

  it("with a query that was preloaded", async (t) => {
    const { desktop, app, release } = await secondStart(t);
    const queryRef = hooks.createQueryPreloader(app.client)(TITLES);
    const list = app.mount(() => hooks.useReadQuery(queryRef));
    await desktop.expect(list, STORED);
    release();
    await desktop.expect(list, FRESH);
  });

  it("with useLazyQuery, whose promise waits for the answer", async (t) => {
    const { desktop, app, release } = await secondStart(t);
    const list = app.mount(() => hooks.useLazyQuery(TITLES));
    await desktop.settle();
    const answer = outcome(list.execute());
    await desktop.expect(list, STORED);
    release();
    assert.equal(await answer, FRESH);
  });

  it("in a component that mounts long after a prefetch", async (t) => {
    const { desktop, app, release } = await secondStart(t);
    const prefetched = outcome(app.client.query({ query: TITLES }));
    await desktop.settle();
    await desktop.expect(app.query(TITLES), STORED);
    release();
    assert.deepEqual([await prefetched, app.sent], [FRESH, ["Titles"]]);
  });

  it("for new variables", async (t) => {
    const stored = ["1", "4"].map((id) => [BOOK, { id }]);
    const { desktop, app, release } = await secondStart(t, {}, stored);
    const detail = app.mount(() => {
      const [id, setId] = useState("1");
      return [setId, hooks.useQuery(BOOK, { variables: { id } })];
    });
    await desktop.expect(detail, "Emma emma");
    detail.execute("4");
    await desktop.expect(detail, "Dune dune");
    release();
    await desktop.expect(detail, "Solaris dune");
  });

  it("in fragments, and masked where the client masks", async (t) => {
    const query = gql`
      query Masked {
        books {
          id
          ...Title
        }
      }
      ${TITLE}
    `;
    const options = { client: { dataMasking: true } };
    const { desktop, app, release } = await secondStart(t, options, [[query]]);
    const list = app.query(query);
    const row = app.mount(() => hooks.useFragment({ fragment: TITLE, from: "Book:4" }));
    await desktop.expect(row, "Dune");
    assert.deepEqual(Object.keys(list.result.data.books[3]).sort(), ["__typename", "id"]);
    release();
    await desktop.expect(row, "Solaris");
  });

  it("through read functions", async (t) => {
    const cache = { typePolicies: { Book: { fields: { title: (title) => title?.slice(0, 1) } } } };
    const { desktop, app, release } = await secondStart(t, { cache });
    const list = app.query(TITLES);
    await desktop.expect(list, "E U B D");
    release();
    await desktop.expect(list, "E U B S");
  });

  it("with the fields that local resolvers add", async (t) => {
    const query = gql("query Local { books { id title initial @client } }");
    const resolvers = { Book: { initial: ({ title }) => title[0] } };
    const local = isApollo3 ? undefined : await import("@apollo/client/local-state");
    const client = local ? { localState: new local.LocalState({ resolvers }) } : { resolvers };
    const { desktop, app, release } = await secondStart(t, { client }, [[query]]);
    const list = app.query(query);
    await desktop.expect(list, "Emma E Ulysses U Beloved B Dune D");
    release();
    await desktop.expect(list, "Emma E Ulysses U Beloved B Solaris S");
  });

  it("for a deferred query, which never shows one book with another's fields", async (t) => {
    const { desktop, app, release } = await secondStart(t, {}, [[DEFERRED]]);
    desktop.library.books.splice(0, 3);
    const list = app.query(DEFERRED);
    const stored = "Emma emma Ulysses ulysses Beloved beloved Dune dune";
    await desktop.expect(list, stored);
    release();
    await desktop.expect(list, "Solaris dune");
    assert.deepEqual(list.frames, ["(loading)", stored, "Solaris dune"]);
  });

  it("for two queries that one merge function joins", async (t) => {
    const options = { cache: rootField("hours", { merge: (old, now) => ({ ...old, ...now }) }) };
    const { desktop, app } = await secondStart(t, options, [[OPENS], [CLOSES]]);
    const release = desktop.hold("Closes");
    const opens = app.query(OPENS);
    await desktop.expect(opens, "9");
    desktop.library.hours.closes = 20;
    const closes = app.query(CLOSES);
    await desktop.expect(closes, "17");
    assert.equal(await outcome(app.client.query({ query: OPENS })), "9");
    release();
    await desktop.expect(closes, "20");
    assert.deepEqual([opens.screen, app.sent], ["9", ["Opens", "Closes"]]);
  });

  it("without going blank when a query that overlaps it is answered first", async (t) => {
    const { desktop, app } = await secondStart(t, {}, [[BLURBS]]);
    desktop.library.add("Kindred");
    const release = desktop.hold("Blurbs");
    const blurbs = app.query(BLURBS);
    await desktop.expect(blurbs, "Emma emma Ulysses ulysses Beloved beloved Dune dune");
    await desktop.expect(app.query(TITLES), `${FRESH} Kindred`);
    release();
    await desktop.expect(
      blurbs,
      "Emma emma Ulysses ulysses Beloved beloved Solaris dune Kindred new",
    );
    assert.equal(blurbs.frames.lastIndexOf("(loading)"), 0);
  });

  it("and `onCompleted` hears only the answer", { skip: !isApollo3 }, async (t) => {
    const { desktop, app, release } = await secondStart(t);
    const completed = [];
    const list = app.query(TITLES, { onCompleted: (data) => completed.push(print(data)) });
    await desktop.expect(list, STORED);
    release();
    await desktop.expect(list, FRESH);
    assert.deepEqual(completed, [FRESH]);
  });
});

describe("the first screen's stored data", () => {
  it("is never normalized if the response comes before anything uses the cache", async (t) => {
    const { desktop, app, release } = await secondStart(t);
    const written = [];
    const { writeToStore } = app.client.cache.storeWriter;
    app.client.cache.storeWriter.writeToStore = function (store, options) {
      written.push(print(options.result));
      return writeToStore.call(this, store, options);
    };
    const list = app.query(TITLES);
    await desktop.expect(list, STORED);
    release();
    await desktop.expect(list, FRESH);
    assert.deepEqual(written, [FRESH]);
  });

  it("is in the cache for a fragment that mounts later, at no cost to the list", async (t) => {
    const { desktop, app, list } = await showingStored(t);
    const { data } = list.result;
    const row = app.mount(() => hooks.useFragment({ fragment: TITLE, from: "Book:4" }));
    await desktop.expect(row, "Dune");
    assert.deepEqual(row.frames, ["Dune"]);
    assert.equal(list.result.data, data);
  });
});

describe("a query that mounts because stored data shows", () => {
  const book = (_, { args, toReference }) => toReference({ __typename: "Book", id: args.id });
  const useListAndDetail = () => {
    const list = hooks.useQuery(BLURBS);
    return hooks.useQuery(BOOK, { variables: { id: "4" }, skip: !list.data });
  };

  it("sends nothing if the first response answers it", async (t) => {
    const { desktop, app, release } = await secondStart(t, { cache: rootField("book", book) }, [
      [BLURBS],
    ]);
    const detail = app.mount(useListAndDetail);
    await desktop.expect(detail, "Dune dune");
    release();
    await desktop.expect(detail, "Solaris dune");
    assert.deepEqual([app.sent, detail.result.networkStatus], [["Blurbs"], 7]);
  });

  it("is sent if the first request fails", async (t) => {
    const { desktop, app, release } = await secondStart(t, { cache: rootField("book", book) }, [
      [BLURBS],
    ]);
    desktop.failWith = 503;
    const detail = app.mount(useListAndDetail);
    await desktop.expect(detail, "Dune dune");
    desktop.failWith = undefined;
    release();
    await desktop.expect(detail, "Solaris dune");
    assert.deepEqual(app.sent, ["Blurbs", "Book"]);
  });
});

describe("stored data is not final", () => {
  it("when `clearStore` ends its request", async (t) => {
    const { desktop, app, list } = await showingStored(t);
    await app.client.clearStore();
    await desktop.settle();
    assert.deepEqual([list.result.data, list.result.loading], [undefined, false]);
    assert.ok(list.result.error);
  });

  it("for `client.query`, `network-only` or `no-cache`, which join the one request", async (t) => {
    const { desktop, app, release } = await showingStored(t);
    const answer = outcome(app.client.query({ query: TITLES }));
    const strict = ["network-only", "no-cache"].map((fetchPolicy) =>
      app.query(TITLES, { fetchPolicy }),
    );
    await desktop.settle();
    release();
    assert.equal(await answer, FRESH);
    for (const list of strict) {
      await desktop.expect(list, FRESH);
      assert.deepEqual(list.frames, ["(loading)", FRESH]);
    }
    assert.deepEqual(app.sent, ["Titles"]);
  });

  it("for a query that joins a `no-cache` request, whose response replaces it", async (t) => {
    const cache = rootField("books", concatPagination());
    const { desktop, app, release } = await secondStart(t, { cache });
    void app.client.query({ query: TITLES, fetchPolicy: "no-cache" });
    const list = app.query(TITLES);
    await desktop.expect(list, STORED);
    release();
    await desktop.expect(list, FRESH);
    assert.deepEqual(
      [await outcome(app.client.query({ query: TITLES })), app.sent],
      [FRESH, ["Titles"]],
    );
  });

  it("for another query that it would answer", async (t) => {
    const { desktop, app } = await secondStart(t, {}, [[BLURBS]]);
    await desktop.expect(app.query(BLURBS), "Emma emma Ulysses ulysses Beloved beloved Dune dune");
    assert.equal(await outcome(app.client.query({ query: TITLES })), FRESH);
  });

  const REFUSALS = {
    "(no books)": ({ library }) => library.failing.set("Query.books", "FORBIDDEN"),
    "(HTTP 401)": (desktop) => (desktop.failWith = 401),
  };
  for (const [screen, refuse] of Object.entries(REFUSALS)) {
    it(`once the server refuses it: ${screen}`, async (t) => {
      const { desktop, app, release } = await secondStart(t);
      refuse(desktop);
      const list = app.query(TITLES);
      await desktop.expect(list, STORED);
      release();
      await desktop.expect(list, screen);
      assert.equal(app.client.readQuery({ query: TITLES }), null);
      assert.deepEqual(app.sent, ["Titles"]);

      list.unmount();
      desktop.hold();
      await desktop.expect(app.query(TITLES), "(loading)");
    });
  }

  for (const offline of [false, true]) {
    const screen = offline ? STORED : `${STORED} (HTTP 503)`;
    const LATER_READERS = {
      component: (desktop, app) => desktop.expect(app.query(TITLES), FRESH),
      "client.query": async (_, { client }) =>
        assert.equal(await outcome(client.query({ query: TITLES })), FRESH),
    };
    for (const [reader, read] of Object.entries(LATER_READERS)) {
      it(`after an outage, for a later ${reader} (offline: ${offline})`, async (t) => {
        const { desktop, app, release } = await secondStart(t, { link: { offline } });
        release();
        desktop.failWith = 503;
        const list = app.query(TITLES);
        await desktop.expect(list, screen);
        desktop.failWith = undefined;
        await read(desktop, app);
        await desktop.expect(list, FRESH);
      });
    }
  }

  it("after `clearStore`, even for a new link and client", async (t) => {
    const desktop = await Desktop.start(t);
    await desktop.store([[ME]]);
    const first = desktop.launch();
    await first.client.clearStore();
    const second = desktop.launch({ connection: first.connection });
    second.account = "bob";
    const release = desktop.hold();
    const me = second.query(ME);
    await desktop.settle();
    release();
    await desktop.expect(me, "bob");
    assert.deepEqual(me.frames, ["(loading)", "bob"]);
  });
});

describe("what the app does to stored data outlasts the first answer", () => {
  const modify = ({ cache }) => cache.modify({ id: "Book:1", fields: { title: () => "Mine" } });
  const write = (client) =>
    client.writeFragment({ id: "Book:1", fragment: TITLE, data: { title: "Mine" } });
  const EDITS = {
    "cache.modify": [modify, "Mine Ulysses Beloved"],
    writeFragment: [write, "Mine Ulysses Beloved"],
    "a mutation": [(client) => mutations.retitle(client, "1", "Mine"), "Mine Ulysses Beloved"],
    "a removal by updateQuery": [
      (client) => mutations.remove(client, "2", { update: updates.filterOut }),
      "Emma Beloved",
    ],
    "an eviction": [
      (client) => mutations.remove(client, "2", { update: updates.evict }),
      "Emma Beloved",
    ],
    "an addition": [
      (client) => mutations.add(client, "Kindred", { update: updates.append }),
      "Emma Ulysses Beloved",
      " Kindred",
    ],
  };
  for (const [name, [edit, start, end = ""]] of Object.entries(EDITS)) {
    it(name, async (t) => {
      const { desktop, app, list, release } = await showingStored(t);
      await edit(app.client);
      await desktop.expect(list, `${start} Dune${end}`);
      release();
      await desktop.expect(list, `${start} Solaris${end}`);
      assert.equal(list.frames.length, 4, list.frames.join(" > "));
      assert.equal(app.sent.filter((sent) => sent === "Titles").length, 1);
      if (!app.sent.some((sent) => sent !== "Titles")) return;

      // What a mutation did is also there at the next start.
      await desktop.quit(app);
      desktop.hold();
      await desktop.expect(desktop.launch().query(TITLES), `${start} Solaris${end}`);
    });
  }

  const ASKS_AGAIN = {
    refetchQueries: { refetchQueries: ["Titles"] },
    "an eviction of the list": { update: updates.evictList },
  };
  for (const [name, options] of Object.entries(ASKS_AGAIN)) {
    it(`${name}, which needs a newer answer`, async (t) => {
      const { desktop, app, list, release } = await showingStored(t);
      await mutations.add(app.client, "Kindred", options);
      release();
      await desktop.expect(list, `${FRESH} Kindred`);
      assert.deepEqual(app.sent, ["Titles", "Add", "Titles"]);
    });
  }

  it("but not a newer answer, in the app or in the daemon", async (t) => {
    const { desktop, app, list, release } = await showingStored(t);
    const answerMutation = desktop.hold("Add");
    const options = { update: updates.append, refetchQueries: ["Titles"] };
    const added = mutations.add(app.client, "Kindred", options);
    await desktop.settle();
    desktop.library.books.pop();
    answerMutation();
    await added;
    release();
    await desktop.expect(list, FRESH);
    await desktop.expect(desktop.launch({ link: { cacheFirst: true } }).query(TITLES), FRESH);
  });

  it("an optimistic response, for as long as its mutation takes", async (t) => {
    const { desktop, app, list, release } = await showingStored(t);
    const answerMutation = desktop.hold("Add");
    const optimisticResponse = { add: api.book("new", "Kindred?") };
    const added = mutations.add(app.client, "Kindred", {
      update: updates.append,
      optimisticResponse,
    });
    await desktop.expect(list, `${STORED} Kindred?`);
    release();
    await desktop.settle();
    assert.match(list.screen, /Kindred\?$/);
    answerMutation();
    await added;
    await desktop.expect(list, `${FRESH} Kindred`);
  });

  const PAGED = {
    concatPagination: ["shelf", concatPagination(), SHELF, { offset: 2 }, ""],
    relayStylePagination: ["catalog", relayStylePagination(), CATALOG, { after: "at 2" }, "4 "],
  };
  for (const [name, [field, policy, query, variables, total]] of Object.entries(PAGED)) {
    it(`a further page, under ${name}`, async (t) => {
      const { desktop, app, release } = await secondStart(t, { cache: rootField(field, policy) }, [
        [query],
      ]);
      desktop.library.books[0].title = "Persuasion";
      const list = app.query(query);
      await desktop.expect(list, `${total}Emma Ulysses`);
      desktop.hold("nothing");
      await list.result.fetchMore({ variables });
      await desktop.expect(list, `${total}Emma Ulysses Beloved Solaris`);
      release();
      await desktop.expect(list, `${total}Persuasion Ulysses Beloved Solaris`);
      assert.equal(app.sent.length, 2);
    });
  }
});
