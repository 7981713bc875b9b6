// What happens when a change overtakes a request, or two apps learn of the same thing.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { gql } from "@apollo/client/core/index.js";
import {
  concatPagination,
  offsetLimitPagination,
  relayStylePagination,
} from "@apollo/client/utilities/index.js";
import { until } from "../../support/until.js";
import { Desktop } from "./support/desktop.js";
import * as api from "./support/library.js";

const { CATALOG, SHELF, TITLES, mutations, updates } = api;
const ALL = "Emma Ulysses Beloved Dune";

async function showing(desktop, { query = TITLES, screen = ALL, ...options } = {}) {
  const app = desktop.launch(options);
  const list = app.query(query);
  await desktop.expect(list, screen);
  return { app, client: app.client, list };
}

describe("a member that another app brings first is not added again", () => {
  it("by the `update` function of a slow mutation", async (t) => {
    const desktop = await Desktop.start(t);
    const [writer, other] = [await showing(desktop), await showing(desktop)];
    const release = desktop.hold("Add");
    const added = mutations.add(writer.client, "Kindred", { update: updates.append });
    await other.list.result.refetch();
    await desktop.expect(writer.list, `${ALL} Kindred`);
    release();
    await added;
    for (const { list } of [writer, other]) await desktop.expect(list, `${ALL} Kindred`);
    assert.doesNotMatch(writer.list.frames.join(), /Kindred Kindred/);
  });

  it("by `updateQuery`, as `subscribeToMore` calls it", async (t) => {
    const desktop = await Desktop.start(t);
    const [writer, { list }] = [await showing(desktop), await showing(desktop)];
    const { data } = await mutations.add(writer.client, "Kindred", { update: updates.append });
    await desktop.expect(list, `${ALL} Kindred`);
    list.result.updateQuery(({ books }) => ({
      books: [...books, data.add, api.book("99", "Dawn")],
    }));
    await desktop.expect(list, `${ALL} Kindred Dawn`);
  });

  it("nor counted again", async (t) => {
    const desktop = await Desktop.start(t);
    const options = { query: CATALOG, screen: "4 Emma Ulysses" };
    const [writer, other] = [await showing(desktop, options), await showing(desktop, options)];
    const release = desktop.hold("Add");
    const variables = { title: "Kindred", atStart: true };
    const added = mutations.add(writer.client, "", { variables, update: updates.prependEdge });
    await other.list.result.refetch();
    await desktop.expect(writer.list, "5 Kindred Emma");
    release();
    await added;
    await desktop.expect(writer.list, "5 Kindred Emma");
  });
});

it("a slow response does not undo another app's changes, even for a moment", async (t) => {
  const desktop = await Desktop.start(t);
  const writer = await showing(desktop);
  const release = desktop.hold("Titles");
  const reader = await showing(desktop);
  await mutations.add(writer.client, "Kindred", { update: updates.append });
  await mutations.retitle(writer.client, "1", "Persuasion");
  const changed = "Persuasion Ulysses Beloved Dune Kindred";
  await desktop.expect(reader.list, changed);
  const frameCounts = () => [writer, reader].map(({ list }) => list.frames.length);
  const before = frameCounts();
  release();
  await desktop.expect(reader.list, changed);
  assert.deepEqual([frameCounts(), reader.list.result.networkStatus], [before, 7]);
});

it("an app follows a link that another sets, and then clears again", async (t) => {
  const desktop = await Desktop.start(t);
  const query = gql('{ book(id: "1") { id borrower { id name } } }');
  const { list } = await showing(desktop, { query, screen: "null" });
  const { client } = desktop.launch();
  for (const [borrower, screen] of [
    [{ id: "bob", name: "Bob" }, "Bob"],
    [null, "null"],
  ]) {
    desktop.library.books[0].borrower = borrower;
    await client.query({ query, fetchPolicy: "network-only" });
    await desktop.expect(list, screen);
  }
});

it("stale data keeps apart the values that one field has for different arguments", async (t) => {
  const desktop = await Desktop.start(t);
  const query = gql(`query Spines {
    books { id spine(letters: 1) }
    book(id: "1") { id spine(letters: 3) }
  }`);
  await desktop.store([[query]]);
  const options = { query, screen: "E U B D Emm", link: { cacheFirst: true } };
  const { app, list } = await showing(desktop, options);
  desktop.hold();
  await desktop.connect().invalidate({ type: "Book" });
  await until(() => app.sent.length === 1);
  await desktop.expect(list, "E U B D Emm");
});

it("an app fetches what was invalidated before it could reconnect", async (t) => {
  const desktop = await Desktop.start(t);
  const { list } = await showing(desktop);
  desktop.library.add("Kindred");
  await desktop.daemon.elsewhere(async () => {
    await desktop.connect().invalidate({ fieldName: "books" });
  });
  await desktop.expect(list, `${ALL} Kindred`);
});

describe("pages that the daemon joins too stay as each app loaded them", () => {
  const LISTS = {
    offsetLimit: ["shelf", offsetLimitPagination, SHELF, { offset: 2 }, ""],
    concat: ["shelf", concatPagination, SHELF, { offset: 2 }, ""],
    relay: ["catalog", relayStylePagination, CATALOG, { after: "at 2" }, "4 "],
  };
  for (const [merge, [field, helper, query, variables, total]] of Object.entries(LISTS)) {
    it(merge, async (t) => {
      const desktop = await Desktop.start(t);
      const rootField = (policy) => ({ typePolicies: { Query: { fields: { [field]: policy } } } });
      const screen = `${total}Emma Ulysses`;
      const options = {
        query,
        screen,
        cache: rootField(helper()),
        open: { policies: rootField({ merge }) },
      };
      const [first, second] = [await showing(desktop, options), await showing(desktop, options)];
      for (const { list } of [first, second]) {
        await list.result.fetchMore({ variables });
        await desktop.expect(list, total + ALL);
      }
      await second.list.result.refetch();
      await mutations.retitle(second.client, "1", "Persuasion");
      await desktop.expect(second.list, `${total}Persuasion Ulysses`);
      await desktop.expect(first.list, `${total}Persuasion Ulysses Beloved Dune`);
    });
  }
});
