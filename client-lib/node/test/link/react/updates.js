import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { ApolloLink, gql } from "@apollo/client/core/index.js";
import { offsetLimitPagination, relayStylePagination } from "@apollo/client/utilities/index.js";
import { until } from "../../support/until.js";
import { Desktop } from "./support/desktop.js";
import * as api from "./support/library.js";

const { BLURBS, BOOK, CATALOG, SHELF, TITLE, TITLES, mutations, updates } = api;
const ALL = "Emma Ulysses Beloved Dune";

/** Two apps that show one query. */
async function twoApps(t, { query = TITLES, screen = ALL, ...options } = {}) {
  const desktop = await Desktop.start(t);
  const [writer, reader] = [desktop.launch(options), desktop.launch(options)];
  const [own, list] = [writer.query(query), reader.query(query)];
  await desktop.expect(own, screen);
  await desktop.expect(list, screen);
  /** Expects both apps, and a third after a restart of the daemon, to show this with no request. */
  const expectEverywhere = async (changed) => {
    await desktop.expect(own, changed);
    await desktop.expect(list, changed);
    await desktop.restartDaemon();
    const next = desktop.launch({ ...options, link: { cacheFirst: true } });
    await desktop.expect(next.query(query), changed);
    assert.deepEqual([writer.sent.length, reader.sent.length, next.sent], [2, 1, []]);
    assert.deepEqual(
      writer.cacheErrors.filter(({ kind }) => kind !== "unavailable"),
      [],
    );
  };
  return { desktop, writer, reader, own, list, expectEverywhere };
}

const modifyBooks =
  (change) =>
  (cache, { data }) =>
    cache.modify({ fields: { books: (books, details) => change(books, details, data) } });

describe("other apps, and the next start, see what an `update` function", () => {
  const CHANGES = {
    appends: [
      (client) => mutations.add(client, "Kindred", { update: updates.append }),
      `${ALL} Kindred`,
    ],
    prepends: [
      (client) => {
        const update = modifyBooks((books, { toReference }, { add }) => [
          toReference(add),
          ...books,
        ]);
        return mutations.add(client, "Kindred", { update });
      },
      `Kindred ${ALL}`,
    ],
    "appends as an object, and not as a reference": [
      (client) => {
        const update = modifyBooks((books, _, { add }) => [...books, add]);
        return mutations.add(client, "Kindred", { update });
      },
      `${ALL} Kindred`,
    ],
    "puts in the middle": [
      (client) => {
        const update = modifyBooks((books, { toReference }, { add }) =>
          books.toSpliced(2, 0, toReference(add)),
        );
        return mutations.add(client, "Kindred", { update });
      },
      "Emma Ulysses Kindred Beloved Dune",
    ],
    "makes up and appends": [
      (client) => {
        const update = (cache) =>
          cache.updateQuery({ query: TITLES }, ({ books }) => ({
            books: [...books, api.book("99", "Kindred")],
          }));
        return mutations.remove(client, "none", { update });
      },
      `${ALL} Kindred`,
    ],
    "filters out": [
      (client) => mutations.remove(client, "2", { update: updates.filterOut }),
      "Emma Beloved Dune",
    ],
    evicts: [
      (client) => mutations.remove(client, "2", { update: updates.evict }),
      "Emma Beloved Dune",
    ],
    "writes to a fragment": [
      (client) => {
        const update = (cache) =>
          cache.writeFragment({ id: "Book:1", fragment: TITLE, data: { title: "Mine" } });
        return mutations.remove(client, "none", { update });
      },
      "Mine Ulysses Beloved Dune",
    ],
    "does through `updateQueries`": [
      (client) => {
        const Titles = ({ books }, { mutationResult }) => ({
          books: [...books, mutationResult.data.add],
        });
        return mutations.add(client, "Kindred", { updateQueries: { Titles } });
      },
      `${ALL} Kindred`,
    ],
    "does with the real result, and not the optimistic one": [
      (client) => {
        const optimisticResponse = { add: api.book("new", "Kindred?") };
        return mutations.add(client, "Kindred", { update: updates.append, optimisticResponse });
      },
      `${ALL} Kindred`,
    ],
  };
  for (const [name, [change, screen]] of Object.entries(CHANGES)) {
    it(name, async (t) => {
      const { writer, list, expectEverywhere } = await twoApps(t);
      await change(writer.client);
      await expectEverywhere(screen);
      assert.deepEqual(list.frames.slice(-2), [ALL, screen]);
    });
  }

  it("appends to a list with `@connection`", async (t) => {
    const query = gql('query Keyed { books(trace: 1) @connection(key: "all") { id title } }');
    const { desktop, writer, list } = await twoApps(t, { query });
    await mutations.add(writer.client, "Kindred", { update: updates.append });
    await desktop.expect(list, `${ALL} Kindred`);
  });

  it("appends under a `dataIdFromObject` of the app's own", async (t) => {
    const cache = { dataIdFromObject: ({ id }) => id && `#${id}` };
    const { writer, expectEverywhere } = await twoApps(t, { cache });
    await mutations.add(writer.client, "Kindred", { update: updates.append });
    await expectEverywhere(`${ALL} Kindred`);
  });

  it("appends while another app does", async (t) => {
    const { desktop, writer, reader, own, list } = await twoApps(t);
    const add = ({ client }, title) => mutations.add(client, title, { update: updates.append });
    await Promise.all([add(writer, "Kindred"), add(reader, "Solaris")]);
    await desktop.settle();
    for (const { screen } of [own, list]) {
      assert.deepEqual(screen.split(" ").sort(), `${ALL} Kindred Solaris`.split(" ").sort());
    }
  });

  it("appends, with one request where they select more than the mutation gave", async (t) => {
    const { desktop, writer } = await twoApps(t);
    const reader = desktop.launch();
    const blurbs = reader.query(BLURBS);
    const before = "Emma emma Ulysses ulysses Beloved beloved Dune dune";
    await desktop.expect(blurbs, before);
    await mutations.add(writer.client, "Kindred", { update: updates.append });
    await desktop.expect(blurbs, `${before} Kindred new`);
    assert.deepEqual(reader.sent, ["Blurbs", "Blurbs"]);
  });

  it("evicts as a field, by fetching it", async (t) => {
    const { desktop, writer, own, list } = await twoApps(t);
    await mutations.add(writer.client, "Kindred", { update: updates.evictList });
    await desktop.expect(own, `${ALL} Kindred`);
    await desktop.expect(list, `${ALL} Kindred`);
    assert.deepEqual(writer.sent, ["Titles", "Add", "Titles"]);
  });
});

it("a value that a merge function parses follows another app", async (t) => {
  const title = { merge: (_, text) => new URL(`book:${text}`) };
  const desktop = await Desktop.start(t);
  const list = desktop
    .launch({ cache: { typePolicies: { Book: { fields: { title } } } } })
    .query(TITLES);
  await desktop.settle();
  await mutations.retitle(desktop.launch().client, "1", "Persuasion");
  await until(() => assert.equal(list.result.data.books[0].title.href, "book:Persuasion"));
});

describe("other apps do not see", () => {
  it("an older list, when the daemon falls back on their stored response", async (t) => {
    const desktop = await Desktop.start(t);
    const blurbs = desktop.launch().query(BLURBS);
    const { client } = desktop.launch();
    await desktop.settle();
    desktop.library.books.splice(1);
    await client.query({ query: TITLES, fetchPolicy: "network-only" });
    await desktop.expect(blurbs, "Emma emma");
    desktop.hold("Blurbs");
    desktop.library.add("Kindred");
    desktop.library.books[0].title = "Persuasion";
    await client.query({ query: TITLES, fetchPolicy: "network-only" });
    await desktop.expect(blurbs, "Persuasion emma");
  });

  it("what `gc` collects", async (t) => {
    const { desktop, writer, reader } = await twoApps(t);
    const detail = reader.query(BOOK, { variables: { id: "2" } });
    await desktop.expect(detail, "Ulysses ulysses");
    const update = (cache) => {
      modifyBooks((books) => books.toSpliced(1, 1))(cache, {});
      assert.deepEqual(cache.gc(), ["Book:2"]);
    };
    await mutations.remove(writer.client, "none", { update });
    await desktop.settle();
    assert.equal((await reader.connection.object({ id: "Book:2" })).evicted ?? false, false);
    assert.deepEqual(reader.sent, ["Titles", "Book"]);
  });

  it("local fields that an `update` function writes", async (t) => {
    const { desktop, writer, reader } = await twoApps(t);
    const query = gql("{ token @client }");
    const update = (cache) => cache.writeQuery({ query, data: { token: "secret" } });
    await mutations.remove(writer.client, "none", { update });
    await desktop.settle();
    assert.doesNotMatch(JSON.stringify(await reader.connection.extract()), /secret/);
  });
});

describe("joined pages", () => {
  const fields = { shelf: offsetLimitPagination(), catalog: relayStylePagination() };
  const cache = { typePolicies: { Query: { fields } } };
  const LISTS = {
    offsetLimitPagination: [SHELF, { offset: 2 }, () => ""],
    relayStylePagination: [CATALOG, { after: "at 2" }, (total) => `${total} `],
  };
  const withTwoPages = async (t, [query, variables, total]) => {
    const apps = await twoApps(t, { cache, query, screen: `${total(4)}Emma Ulysses` });
    await apps.list.result.fetchMore({ variables });
    await apps.desktop.expect(apps.list, total(4) + ALL);
    return apps;
  };

  for (const [name, paged] of Object.entries(LISTS)) {
    const total = paged[2];

    it(`follow a change and an eviction on a further page (${name})`, async (t) => {
      const { desktop, writer, reader, list } = await withTwoPages(t, paged);
      await mutations.retitle(writer.client, "4", "Solaris");
      await mutations.remove(writer.client, "3", { update: updates.evict });
      await desktop.expect(list, `${total(4)}Emma Ulysses Solaris`);
      assert.equal(reader.sent.length, 2);
    });

    it(`lose nothing when a new member pushes another off the first (${name})`, async (t) => {
      const { desktop, own, list } = await withTwoPages(t, paged);
      desktop.library.add("Kindred", true);
      await own.result.refetch();
      await desktop.expect(list, `${total(5)}Kindred ${ALL}`);
    });

    it(`stay through an invalidation and a restart of the daemon (${name})`, async (t) => {
      const { desktop, list } = await withTwoPages(t, paged);
      desktop.library.books[0].title = "Persuasion";
      await desktop.connect().invalidate({ type: "Book" });
      await desktop.expect(list, `${total(4)}Persuasion Ulysses Beloved Dune`);
      await desktop.restartDaemon();
      await desktop.expect(list, `${total(4)}Persuasion Ulysses Beloved Dune`);
    });
  }

  it("follow a link on a further page, and a value beside a member that moves into it", async (t) => {
    const query = gql(`query Lent($offset: Int) {
      shelf(offset: $offset) { id title borrower { id name } }
    }`);
    const desktop = await Desktop.start(t);
    const list = desktop.launch({ cache }).query(query);
    const firstPage = "Emma null Ulysses null";
    await desktop.expect(list, firstPage);
    const variables = { offset: 2 };
    await list.result.fetchMore({ variables });
    await desktop.settle();
    const { client } = desktop.launch();
    const fetchElsewhere = () => client.query({ query, variables, fetchPolicy: "network-only" });

    const { library } = desktop;
    library.books[2].borrower = { id: "bob", name: "Bob" };
    await fetchElsewhere();
    await desktop.expect(list, `${firstPage} Beloved Bob Dune null`);

    library.books[2].title = "Jazz";
    library.add("Kindred", true);
    await fetchElsewhere();
    await desktop.expect(list, `${firstPage} Jazz Bob Dune null`);
  });

  it("gain the edge that another app's `update` function prepends", async (t) => {
    const { desktop, writer, list } = await withTwoPages(t, LISTS.relayStylePagination);
    await mutations.add(writer.client, "Kindred", {
      variables: { title: "Kindred", atStart: true },
      update: updates.prependEdge,
    });
    await desktop.expect(list, `5 Kindred ${ALL}`);
    assert.equal(list.result.data.catalog.pageInfo.endCursor, "at 4");
  });
});

describe("a shared optimistic response", () => {
  const optimistically = (client) =>
    mutations.add(client, "Kindred", {
      update: updates.append,
      optimisticResponse: { add: api.book("new", "Kindred?") },
      context: { gqlcache: { shareOptimistic: true } },
    });

  for (const [name, end] of Object.entries({ "its result": `${ALL} Kindred`, nothing: ALL })) {
    it(`shows in other apps, and gives way to ${name}`, async (t) => {
      const { desktop, writer, own, list } = await twoApps(t);
      if (end === ALL) desktop.library.failing.set("Mutation.add", "INTERNAL");
      const release = desktop.hold("Add");
      const added = optimistically(writer.client).catch(() => {});
      await desktop.expect(list, `${ALL} Kindred?`);
      release();
      await added;
      await desktop.expect(list, end);
      assert.deepEqual(own.frames.slice(-3), [ALL, `${ALL} Kindred?`, end]);
      assert.deepEqual([writer.sent, writer.cacheErrors], [["Titles", "Add"], []]);
    });
  }

  it("goes if a later link throws", async (t) => {
    const { desktop, writer, list } = await twoApps(t);
    const throwing = new ApolloLink(() => assert.fail("no login"));
    writer.client.setLink(writer.shared.concat(throwing));
    await assert.rejects(optimistically(writer.client), /no login/);
    await desktop.settle();
    await desktop.expect(list, ALL);
  });

  it("goes when its app does", async (t) => {
    const { desktop, writer, list } = await twoApps(t);
    desktop.hold("Add");
    void optimistically(writer.client);
    await desktop.expect(list, `${ALL} Kindred?`);
    await desktop.quit(writer);
    await desktop.expect(list, ALL);
  });
});
