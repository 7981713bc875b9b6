import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { ApolloClient, InMemoryCache } from "@apollo/client/core/index.js";
import { until } from "../../support/until.js";
import { outcome } from "./support/app.js";
import { Desktop } from "./support/desktop.js";
import * as api from "./support/library.js";

const { BLURBS, ME, TITLES, mutations } = api;
const ALL = "Emma Ulysses Beloved Dune";

describe("one link", () => {
  for (const sharesCache of [false, true]) {
    it(`serves the two clients that StrictMode makes (one cache: ${sharesCache})`, async (t) => {
      const desktop = await Desktop.start(t);
      await desktop.store([[TITLES]]);
      let purges = 0;
      const app = desktop.launch({ strict: true, link: { onPurge: () => purges++ } });
      const { link, cache } = app.client;
      const second = new ApolloClient({ link, cache: sharesCache ? cache : new InMemoryCache() });
      app.client = app.shared.attach(second);
      desktop.hold("Titles");
      const list = app.query(TITLES);
      await desktop.expect(list, ALL);
      await mutations.retitle(desktop.launch().client, "1", "Theirs");
      await desktop.expect(list, "Theirs Ulysses Beloved Dune");
      await desktop.connect().purge();
      await desktop.settle();
      assert.deepEqual([purges, second.extract()], [1, {}]);
    });
  }
});

it("of the two links that StrictMode makes, only the one in use calls `onPurge`", async (t) => {
  const desktop = await Desktop.start(t);
  let purges = 0;
  const link = { purgeOnClear: true, onPurge: () => purges++ };
  const { connection } = desktop.launch({ link });
  const { client } = desktop.launch({ link, connection });
  await client.query({ query: ME });
  await client.clearStore();
  await desktop.settle();
  assert.equal(purges, 0);
  await desktop.connect().purge();
  await desktop.settle();
  assert.equal(purges, 1);
});

describe("two apps that clear their stores on hearing of a purge", () => {
  const REACTIONS = {
    clearStore: (client) => void client.clearStore(),
    resetStore: (client) => client.resetStore(),
    "clearStore, later": (client) => void setImmediate(() => client.clearStore()),
  };
  for (const [name, react] of Object.entries(REACTIONS)) {
    it(`purge once for each logout (${name})`, async (t) => {
      const desktop = await Desktop.start(t);
      const launch = () => {
        const app = desktop.launch({
          link: { purgeOnClear: true, onPurge: () => react(app.client) },
        });
        return app;
      };
      const apps = [launch(), launch()];
      const observer = desktop.connect();
      const before = await observer.epoch();
      for (const [index, { client }] of apps.entries()) {
        await client.query({ query: ME });
        await client.clearStore();
        await desktop.settle();
        await observer.hello();
        assert.equal(await observer.epoch(), before + index + 1);
      }
    });
  }
});

it("two apps that fetch and then clear on hearing of a purge come to rest", async (t) => {
  const desktop = await Desktop.start(t);
  let purges = 0;
  const launch = () => {
    const onPurge = () => {
      purges++;
      setImmediate(() => client.query({ query: ME }).then(() => client.clearStore()));
    };
    const { client } = desktop.launch({ link: { purgeOnClear: true, onPurge } });
    return client;
  };
  const [first] = [launch(), launch()];
  await desktop.settle();
  await first.clearStore();
  await until(async () => {
    const before = purges;
    await desktop.settle();
    return purges > 0 && purges === before;
  });
});

describe("the daemon", () => {
  it("counts as hits only the requests that an app was spared", async (t) => {
    const desktop = await Desktop.start(t);
    const hits = async () => (await desktop.connect().stats()).total.hits;
    await desktop.store([[TITLES], [BLURBS], [ME]]);
    await desktop.store([[TITLES], [BLURBS], [ME]]);
    assert.equal(await hits(), 0);
    await desktop.store([[TITLES], [ME]], { link: { cacheFirst: true } });
    assert.equal(await hits(), 2);
  });

  it("learns what a response with errors has, and what the server has withdrawn", async (t) => {
    const desktop = await Desktop.start(t);
    await desktop.store([[BLURBS]]);
    const fetch = (query) =>
      outcome(desktop.launch().client.query({ query, fetchPolicy: "network-only" }));
    desktop.hold("Titles");
    desktop.library.books[0].title = "Persuasion";
    desktop.library.failing.set("Book.blurb", "INTERNAL");
    assert.match(await fetch(BLURBS), /rejected: no blurb/);
    await desktop.settle();
    await desktop.expect(desktop.launch().query(TITLES), "Persuasion Ulysses Beloved Dune");

    desktop.library.failing.set("Query.books", "FORBIDDEN");
    assert.match(await fetch(BLURBS), /rejected: no books/);
    await desktop.settle();
    await desktop.expect(desktop.launch().query(TITLES), "(loading)");
  });

  for (const fetchPolicy of ["cache-first", "cache-and-network", "network-only"]) {
    it(`keeps the later of two requests, whichever is answered first (${fetchPolicy})`, async (t) => {
      const desktop = await Desktop.start(t);
      const answerEarlier = desktop.hold();
      const earlier = desktop.launch().query(TITLES, { fetchPolicy });
      await desktop.settle();
      desktop.library.books = [{ id: "1", title: "Newer" }];
      const answerLater = desktop.hold();
      const later = desktop.launch().query(TITLES, { fetchPolicy });
      await desktop.settle();
      for (const answer of [answerLater, answerEarlier]) {
        answer();
        await desktop.settle();
      }
      await desktop.expect(earlier, "Newer");
      assert.deepEqual(later.frames, ["(loading)", "Newer"]);
    });
  }

  it("doubts a field that two apps' mutations set at once, and the apps fetch it", async (t) => {
    const desktop = await Desktop.start(t);
    const list = desktop.launch().query(TITLES);
    await desktop.expect(list, ALL);
    const release = desktop.hold("Retitle");
    const first = mutations.retitle(desktop.launch().client, "1", "First");
    await desktop.settle();
    desktop.hold("nothing");
    await mutations.retitle(desktop.launch().client, "1", "Second");
    await desktop.settle();
    release();
    await first;
    await desktop.expect(list, "Second Ulysses Beloved Dune");
  });
});
