import assert from "node:assert/strict";
import { test } from "node:test";
import { released, today } from "./support/builds.js";
import { Daemon } from "./support/daemon.js";

const fields = {
  feed: { keyArgs: false, merge: "offsetLimit" },
  reviews: { keyArgs: false, merge: "relay" },
};
const policies = { typePolicies: { Query: { fields }, Author: { keyFields: ["name"] } } };
const SHOP = { namespace: "shop", version: "2", policies, pagination: "persist" };
const OLD_ACCOUNT = { namespace: "logged-out" };

const book = (id, title = `Book ${id}`) => ({ __typename: "Book", id: `${id}`, title });
const bookQuery = (id) => ({
  query: "query Book($id: ID!) { book(id: $id) { id title } }",
  variables: { id: `${id}` },
});
const feed = (offset) => ({
  query: "query Feed($offset: Int) { feed(offset: $offset, limit: 2) { id title } }",
  variables: { offset },
});
const reviews = (after) => ({
  query: `query Reviews($after: String) { reviews(first: 1, after: $after) {
    edges { cursor node { id title } } pageInfo { hasNextPage endCursor } } }`,
  variables: { after },
});
const reviewsPage = (ids, hasNextPage) => ({
  reviews: {
    edges: ids.map((id) => ({ cursor: `c${id}`, node: book(id) })),
    pageInfo: { hasNextPage, endCursor: `c${ids.at(-1)}` },
  },
});
const AUTHOR = { query: "{ author { name born } settings }" };
const author = {
  author: { __typename: "Author", name: "Éluard", born: 1895 },
  settings: { id: "no object", nested: [1.5, null] },
};
const BULK = Array.from({ length: 200 }, (_, n) => 100 + n);

async function write(daemon) {
  const call = await daemon.open(SHOP);
  for (const id of [1, 2, 3, 4, ...BULK]) {
    await call("put", { ...bookQuery(id), data: { book: book(id) } });
  }
  await call("put", { ...AUTHOR, data: author });
  await call("put", { query: "query Count { count }", data: { count: 4 } });
  await call("put", { ...feed(0), data: { feed: [book(10), book(11)] } });
  await call("put", { ...feed(2), data: { feed: [book(12), book(13)] } });
  await call("put", { ...reviews(null), data: reviewsPage([20], true) });
  await call("put", { ...reviews("c20"), data: reviewsPage([21], false) });
  await call("put", { query: "mutation { edit { id title } }", data: { edit: book(2, "Emma") } });
  await call("evict", { id: "Book:3" });
  await call("invalidate", { id: "Book:4" });
  await call("invalidate", { operationName: "Count" });
  await call("setValue", { name: "draft", value: { text: "unsent" }, persist: true });
  await call("setValue", { name: "deleted", value: 1, persist: true });
  await call("deleteValue", { name: "deleted" });

  const old = await daemon.open(OLD_ACCOUNT);
  await old("put", { ...bookQuery(1), data: { book: book(1) } });
  await old("purge");
  await old("put", { ...bookQuery(2), data: { book: book(2) } });
}

async function check(daemon) {
  // With no policies, so that the stored ones must apply.
  const call = await daemon.open({ ...SHOP, policies: undefined });
  const answers = async (params, status, data, ask = call) => {
    const answer = await ask("get", params);
    assert.deepEqual([answer.status, answer.data], [status, data], JSON.stringify(params));
  };
  for (const id of [1, ...BULK]) await answers(bookQuery(id), "hit", { book: book(id) });
  await answers(bookQuery(2), "hit", { book: book(2, "Emma") });
  await answers(bookQuery(3), "miss", null);
  await answers(bookQuery(4), "stale", { book: book(4) });
  await answers({ query: "query Count { count }" }, "stale", { count: 4 });
  await answers(AUTHOR, "hit", author);
  await answers({ query: "{ author { born } }" }, "hit", {
    author: { __typename: "Author", born: 1895 },
  });
  await answers(feed(0), "hit", { feed: [10, 11, 12, 13].map((id) => book(id)) });
  await answers(reviews(null), "hit", reviewsPage([20, 21], false));
  assert.deepEqual((await call("getValue", { name: "draft" })).value, { text: "unsent" });
  assert.equal((await call("getValue", { name: "deleted" })).found, false);

  const old = await daemon.open(OLD_ACCOUNT);
  assert.equal((await old("open", OLD_ACCOUNT)).epoch, 1);
  await answers(bookQuery(1), "miss", null, old);
  await answers(bookQuery(2), "hit", { book: book(2) }, old);

  const { entries } = await call("entries");
  return { keys: entries.map(({ key }) => key), store: (await call("extract")).store };
}

// After a kill the data is in RocksDB's log, and after a restart in its tables.
for (const where of ["log", "tables"]) {
  test(`what the released daemon left in its ${where} reads back whole`, async (t) => {
    const daemon = await new Daemon(t).start(released.program("gqlcached"));
    await write(daemon);
    if (where === "tables") {
      await daemon.stop("SIGTERM");
      await daemon.start(released.program("gqlcached"));
    }
    const before = await check(daemon);
    await daemon.stop(where === "log" ? "SIGKILL" : "SIGTERM");

    // Twice, in case the first start rewrites something.
    for (let start = 0; start < 2; start++) {
      await daemon.start(today.program("gqlcached"));
      assert.deepEqual(await check(daemon), before);
      await daemon.stop("SIGTERM");
    }
  });
}
