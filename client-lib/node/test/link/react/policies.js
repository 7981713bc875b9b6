import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { gql } from "@apollo/client/core/index.js";
import { Desktop } from "./support/desktop.js";
import { DESK, mutations, TITLES } from "./support/library.js";

const desks = ["north", "south"].map((branch) => [DESK, { branch }]);
const north = (app) => app.query(DESK, { variables: { branch: "north" } });
const forDesks = (keyFields) => ({ typePolicies: { Desk: { keyFields } } });

describe("the daemon keeps two desks apart", () => {
  const CACHES = {
    keyFields: forDesks(["branch", "id"]),
    "a function that gives key fields": forDesks(() => ["branch"]),
    "a function that gives an id": forDesks(({ branch, id }) => `${branch}/${id}`),
    dataIdFromObject: { dataIdFromObject: ({ branch, id }) => branch && `${branch}/${id}` },
  };
  for (const [name, cache] of Object.entries(CACHES)) {
    it(`by ${name}, and follows each`, async (t) => {
      const desktop = await Desktop.start(t);
      await desktop.store(desks, { cache });
      desktop.hold("Desk");
      const reader = desktop.launch({ cache });
      const desk = north(reader);
      await desktop.expect(desk, "north Noor");
      const { client } = desktop.launch({ cache });
      await mutations.staff(client, "south", "Sasha");
      await mutations.staff(client, "north", "Nia");
      await desktop.expect(desk, "north Nia");
      assert.deepEqual(desk.frames, ["(loading)", "north Noor", "north Nia"]);
      assert.deepEqual(reader.cacheErrors, []);
    });
  }

  it("by `keyFields: false`", async (t) => {
    const desktop = await Desktop.start(t);
    const cache = forDesks(false);
    await desktop.store(desks, { cache });
    desktop.hold();
    await desktop.expect(north(desktop.launch({ cache })), "north Noor");
  });

  it("by a policy that the app adds later", async (t) => {
    const desktop = await Desktop.start(t);
    const app = desktop.launch();
    await desktop.expect(app.query(TITLES), "Emma Ulysses Beloved Dune");
    app.client.cache.policies.addTypePolicies(forDesks(["branch"]).typePolicies);
    for (const [query, variables] of desks) await app.client.query({ query, variables });
    await desktop.settle();
    const { store } = await app.connection.extract();
    assert.equal(store['Desk:{"branch":"north"}'].clerk, "Noor");
  });

  it("from an app that took them for one", async (t) => {
    const desktop = await Desktop.start(t);
    await desktop.store(desks);
    const release = desktop.hold();
    const desk = north(desktop.launch({ cache: CACHES.dataIdFromObject }));
    await desktop.settle();
    release();
    await desktop.expect(desk, "north Noor");
    assert.doesNotMatch(desk.frames.join(), /Sam/);
  });

  it("by not sharing them, where it has another policy", async (t) => {
    const desktop = await Desktop.start(t);
    const other = desktop.connect({ policies: forDesks(["id"]) });
    await other.hello();
    const app = desktop.launch({ cache: CACHES.keyFields });
    const desk = north(app);
    await desktop.expect(desk, "north Noor");
    await desktop.expect(app.query(DESK, { variables: { branch: "south" } }), "south Sam");
    await desktop.expect(app.query(TITLES), "Emma Ulysses Beloved Dune");
    assert.deepEqual(desk.frames, ["(loading)", "north Noor"]);
    const { entries } = await other.entries();
    assert.deepEqual(
      entries.map(({ operationName }) => operationName),
      ["Titles"],
    );
    assert.deepEqual(
      app.cacheErrors.map(({ kind }) => kind),
      ["policy_conflict"],
    );
  });
});

describe("where Apollo's id comes from a nested object, which the daemon cannot follow", () => {
  const cache = forDesks(({ site }) => site?.name);
  const query = gql(
    "query Sited($branch: String!) { desk(branch: $branch) { site { name } clerk } }",
  );
  const variables = { branch: "north" };

  for (const queue of [false, true]) {
    it(`a mutation makes the stored copies stale (queued: ${queue})`, async (t) => {
      const desktop = await Desktop.start(t);
      await desktop.store([[query, variables]], { cache });
      const mutation = gql(
        'mutation { staff(branch: "north", clerk: "Nia") { site { name } clerk } }',
      );
      await desktop.launch({ cache, link: { queue } }).client.mutate({ mutation });
      await desktop.settle();
      const next = desktop.launch({ cache, link: { cacheFirst: true } });
      await desktop.expect(next.query(query, { variables }), "north Nia");
    });
  }

  it("the daemon does not go by an `id` that only a later query selects", async (t) => {
    const desktop = await Desktop.start(t);
    const withId = gql(`query WithId($branch: String!) {
      desk(branch: $branch) { id site { name } clerk }
    }`);
    const later = ["north", "south"].map((branch) => [withId, { branch }]);
    await desktop.store([[query, variables], ...later], { cache });
    const { data } = await desktop.connect().get({ query: '{ desk(branch: "north") { clerk } }' });
    assert.equal(data.desk.clerk, "Noor");
  });
});

describe("the daemon takes from Apollo's cache", () => {
  it("`keyArgs`", async (t) => {
    const desktop = await Desktop.start(t);
    const cache = { typePolicies: { Query: { fields: { books: { keyArgs: false } } } } };
    const query = gql("query Traced($trace: Int) { books(trace: $trace) { id title } }");
    await desktop.store([[query, { trace: 1 }]], { cache });
    desktop.hold();
    const list = desktop.launch({ cache }).query(query, { variables: { trace: 2 } });
    await desktop.expect(list, "Emma Ulysses Beloved Dune");
  });

  it("`possibleTypes`", async (t) => {
    const desktop = await Desktop.start(t);
    const cache = { possibleTypes: { Work: ["Book"] } };
    await desktop.store([[TITLES]], { cache });
    const query = "{ books { ... on Work { title } } }";
    assert.equal((await desktop.connect().get({ query })).data.books[0].title, "Emma");
  });
});
