import assert from "node:assert/strict";
import { Blob } from "node:buffer";
import { describe, it } from "node:test";
import { ApolloLink } from "@apollo/client/core/index.js";
import { connectPort, serveBridge } from "gqlcache";
import { PATIENT } from "../../support/daemon.js";
import { until } from "../../support/until.js";
import { outcome } from "./support/app.js";
import { Desktop } from "./support/desktop.js";
import * as api from "./support/library.js";

const { TITLES, mutations, updates } = api;
const ALL = "Emma Ulysses Beloved Dune";

/** A connection whose app hears nothing from the daemon between `pause` and `resume`. */
function pausable(t, desktop, options) {
  const { port1, port2 } = new MessageChannel();
  let held;
  const port = {
    addEventListener: port1.addEventListener.bind(port1),
    postMessage: (message) => (held ? held.push(message) : port1.postMessage(message)),
  };
  const { namespace, daemon } = desktop;
  t.after(serveBridge(port, { namespace, socket: daemon.socket, ...options }));
  t.after(() => port2.close());
  return {
    connection: connectPort(port2, PATIENT),
    pause: () => (held = []),
    resume() {
      for (const message of held) port1.postMessage(message);
      held = undefined;
    },
  };
}

describe("a queued mutation", () => {
  const effects = [{ append: "result", to: "Query.books" }];
  const open = { policies: { typePolicies: { Mutation: { fields: { add: { effects } } } } } };
  const queueAdd = ({ client }, title) =>
    mutations.add(client, title, {
      update: updates.append,
      optimisticResponse: { add: api.book(`new ${title}`, `${title}?`) },
      context: { gqlcache: { queue: true, tempIds: [`new ${title}`] }, headers: { mine: "yes" } },
    });
  const offline = async (t, options) => {
    const desktop = await Desktop.start(t);
    const writer = desktop.launch(options);
    const [own, list] = [writer.query(TITLES), desktop.launch(options).query(TITLES)];
    await desktop.expect(own, ALL);
    await desktop.expect(list, ALL);
    desktop.failWith = 503;
    return { desktop, writer, own, list };
  };

  for (const [name, options] of Object.entries({ "`update` alone": {}, effects: { open } })) {
    it(`shows in every app, and is sent in order once the server is back (${name})`, async (t) => {
      const { desktop, writer, own, list } = await offline(t, options);
      const added = outcome(queueAdd(writer, "Kindred"));
      const retitled = mutations.retitle(writer.client, "new Kindred", "Dawn", {
        context: { gqlcache: { queue: true } },
      });
      await desktop.expect(list, `${ALL} Kindred?`);
      assert.equal(own.screen, `${ALL} Kindred?`);
      const { headers, gqlcacheQueued } = writer.lastContext;
      assert.deepEqual([headers.mine, typeof gqlcacheQueued.id], ["yes", "string"]);

      desktop.failWith = undefined;
      writer.connection.sendQueuedNow();
      assert.deepEqual([await added, await outcome(retitled)], ["Kindred", "Dawn"]);
      await desktop.expect(own, `${ALL} Dawn`);
      await desktop.expect(list, `${ALL} Dawn`);
      assert.doesNotMatch(own.frames.join(), /Kindred\S* (Kindred|Dawn)/);
      assert.deepEqual(writer.cacheErrors, []);
    });
  }

  it("of another app shows, though it comes while the app's own is on its way", async (t) => {
    const { desktop, writer: other, list } = await offline(t, { open });
    const { connection, pause, resume } = pausable(t, desktop, open);
    const writer = desktop.launch({ connection, link: { cacheFirst: true } });
    const own = writer.query(TITLES);
    await desktop.expect(own, ALL);
    const waiting = (count) =>
      until(async () => (await other.connection.queue()).waiting === count);

    pause();
    const retitled = mutations.retitle(other.client, "1", "Dawn", {
      optimisticResponse: { retitle: api.book("1", "Dawn?") },
      context: { gqlcache: { queue: true } },
    });
    await waiting(1);
    const added = queueAdd(writer, "Kindred");
    await waiting(2);
    resume();
    for (const one of [own, list]) await desktop.expect(one, "Dawn? Ulysses Beloved Dune Kindred?");
    desktop.failWith = undefined;
    for (const { connection } of desktop.apps) connection.sendQueuedNow();
    await Promise.all([retitled, added]);
    for (const one of [own, list]) await desktop.expect(one, "Dawn Ulysses Beloved Dune Kindred");
  });

  it("shows at the next start, which sends it", async (t) => {
    const { desktop, writer } = await offline(t, { open });
    queueAdd(writer, "Kindred").catch(() => {});
    await until(async () => (await writer.connection.queue()).waiting === 1);
    await desktop.quit(writer);
    await desktop.restartDaemon();
    const next = desktop.launch({ open, link: { sendQueued: true, offline: true } });
    const list = next.query(TITLES);
    await desktop.expect(list, `${ALL} Kindred?`);
    desktop.failWith = undefined;
    next.connection.sendQueuedNow();
    await desktop.expect(list, `${ALL} Kindred`);
    assert.equal(desktop.library.books.length, 5);
  });

  it("of an earlier run is not sent with the context of one of this run", async (t) => {
    const { desktop, writer } = await offline(t, { open });
    queueAdd(writer, "Kindred").catch(() => {});
    await until(async () => (await writer.connection.queue()).waiting === 1);
    await desktop.quit(writer);
    desktop.failWith = undefined;
    const next = desktop.launch({ open });
    const headers = {};
    const noteHeaders = new ApolloLink((operation, forward) => {
      headers[operation.variables.title] = operation.getContext().headers?.mine;
      return forward(operation);
    });
    next.client.setLink(ApolloLink.from([next.shared, noteHeaders, desktop.linkFor(next)]));
    await queueAdd(next, "Solaris");
    assert.deepEqual(headers, { Kindred: undefined, Solaris: "yes" });
  });

  it("fails, and is undone everywhere, if the server refuses it", async (t) => {
    const { desktop, writer, own, list } = await offline(t, { open });
    const added = outcome(queueAdd(writer, "Kindred"));
    await desktop.expect(list, `${ALL} Kindred?`);
    desktop.failWith = 400;
    writer.connection.sendQueuedNow();
    assert.equal(await added, "rejected: HTTP 400");
    await desktop.expect(list, ALL);
    await desktop.expect(own, ALL);
    assert.equal((await writer.connection.queue()).failed, 1);
  });

  it("is refused if it uploads a file, which the queue would lose", async (t) => {
    const { writer } = await offline(t);
    const options = {
      variables: { title: new Blob(["x"]) },
      context: { gqlcache: { queue: true } },
    };
    await assert.rejects(mutations.add(writer.client, "", options), /cannot be queued/);
  });

  it("is sent directly, or fails, with no daemon", async (t) => {
    const { desktop, writer, own } = await offline(t);
    await desktop.daemon.kill();
    await desktop.settle();
    assert.equal(await outcome(queueAdd(writer, "Lost")), "rejected: HTTP 503");
    desktop.failWith = undefined;
    assert.equal(await outcome(queueAdd(writer, "Kindred")), "Kindred");
    assert.equal(writer.lastContext.headers.mine, "yes");
    await desktop.expect(own, `${ALL} Kindred`);
  });
});
