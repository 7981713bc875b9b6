// An app that uses only the released API. It is run with the folder of either build of the npm
// package, and either daemon's socket.
import assert from "node:assert/strict";
import { createRequire } from "node:module";
import { join } from "node:path";
import { eventually } from "../support/daemon.js";

const [folder, socket] = process.argv.slice(2);
const require = createRequire(join(folder, "package.json"));
const { CacheError, connect } = require("gqlcache");
const { GqlCacheLink } = require("gqlcache/apollo");
const { ApolloClient, ApolloLink, gql, InMemoryCache, Observable } = require("@apollo/client");

const query = "query Book { book { id title } }";
const book = (title) => ({ __typename: "Book", id: "1", title });
const open = () => connect({ namespace: "shop", socket, timeoutMs: 60_000 });
const [app, other] = [open(), open()];
const storedTitle = async () => (await other.get({ query })).data?.book.title;

const { lease } = await app.get({ query, lease: "onMiss" });
assert.equal((await app.put({ query, data: { book: book("Dune") }, lease })).persisted, true);
assert.equal(await storedTitle(), "Dune");

let watched;
const stop = other.watch({ query }, ({ data }) => (watched = data?.book.title));
await app.modify({ id: "Book:1", set: { title: "Ulysses" } });
await eventually(() => assert.equal(watched, "Ulysses"));
stop();
await app.invalidate({ operationName: "Book" });
assert.equal((await other.get({ query })).status, "stale");
assert.equal((await app.evict({ id: "Book:1" })).evicted, true);
assert.equal(await storedTitle(), undefined);
await assert.rejects(app.get({ query: "{ unclosed" }), (error) => {
  return error instanceof CacheError && error.kind === "invalid_query";
});

/** An Apollo client whose server gives `answer(operation)`, or stays silent. */
function apollo(answer) {
  const server = new ApolloLink((operation) => {
    return new Observable((observer) => {
      if (!answer) return;
      observer.next({ data: answer(operation) });
      observer.complete();
    });
  });
  const shared = new GqlCacheLink({ cache: open() });
  return shared.attach(
    new ApolloClient({ link: shared.concat(server), cache: new InMemoryCache() }),
  );
}

const online = apollo(({ operationName }) => {
  return operationName === "Book" ? { book: book("Dune") } : { rename: book("Emma") };
});
await online.query({ query: gql(query) });
await eventually(async () => assert.equal(await storedTitle(), "Dune"));

let shown;
const view = apollo().watchQuery({ query: gql(query) });
view.subscribe(({ data }) => (shown = data?.book.title));
await eventually(() => assert.equal(shown, "Dune"));
await online.mutate({ mutation: gql("mutation Rename { rename { id title } }") });
await eventually(async () => assert.equal(await storedTitle(), "Emma"));

let epoch;
other.onPurge((heard) => (epoch = heard));
await app.purge();
await eventually(() => assert.equal(epoch, 1));
assert.equal(await storedTitle(), undefined);
process.exit();
