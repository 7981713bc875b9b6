import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { connectPort, isRefusal, serveBridge } from "gqlcache";
import { Daemon, PATIENT } from "./support/daemon.js";
import { issue, result, seeded, titleIn } from "./support/issue.js";
import { scripted } from "./support/scripted.js";
import { until } from "./support/until.js";

const query = "mutation ($id: ID, $title: String) { rename(id: $id, title: $title) { id title } }";
const rename = (title, id = "1") => ({
  query,
  variables: { id, title },
  optimisticData: { rename: { ...issue(`${title}?`), id } },
});
const renamed = (title) => ({ data: { rename: issue(title) }, errors: undefined });

/** A server as a sender sees it. While `isDown` it rejects, and `replies` go before its own. */
function server({ isDown = false } = {}) {
  const self = { isDown, replies: [], received: [], attempts: 0 };
  self.send = async (mutation) => {
    self.attempts++;
    if (self.isDown) throw new TypeError("fetch failed");
    self.received.push(mutation);
    return self.replies.shift() ?? renamed(mutation.variables.title);
  };
  self.titles = () => self.received.map(({ variables }) => variables.title);
  return self;
}

describe("a queued mutation", () => {
  it("is sent at once if the server answers", async (t) => {
    const { cache } = await seeded(t);
    const api = server();
    const { id, result } = await cache.queueMutation(rename("two"), api.send);
    assert.deepEqual(await result, renamed("two"));
    assert.deepEqual(
      api.received.map((it) => [it.id, it.attempts]),
      [[id, 1]],
    );
    assert.match(api.received[0].document, /__typename/);
    assert.equal(await titleIn(cache), "two");
  });

  it("shows in every app while it waits, and is sent in order by any that offers", async (t) => {
    const { daemon, cache } = await seeded(t);
    const counts = [];
    const other = daemon.connect();
    other.watchQueue(({ waiting }) => counts.push(waiting));
    await until(() => counts.at(-1) === 0);
    const down = server({ isDown: true });
    const pending = [];
    for (const title of ["two", "three"])
      pending.push(await cache.queueMutation(rename(title), down.send));
    assert.equal(await titleIn(other, { optimistic: true }), "three?");
    await until(() => counts.at(-1) === 2);

    const api = server();
    other.sendQueued(api.send);
    assert.deepEqual(await pending[1].result, renamed("three"));
    assert.deepEqual(api.titles(), ["two", "three"]);
    assert.ok(api.received[0].attempts > 1);
    await until(() => counts.at(-1) === 0);
  });

  it("outlives its app and the daemon, and gets real ids for temporary ones", async (t) => {
    const { daemon, cache } = await seeded(t);
    const down = server({ isDown: true });
    const created = await cache.queueMutation(
      { ...rename("new", "temp"), tempIds: ["temp"] },
      down.send,
    );
    await cache.queueMutation(rename("edited", "temp"), down.send);
    cache.close();
    await assert.rejects(created.result, { kind: "closed" });
    await daemon.kill();
    const api = server();
    daemon.connect().sendQueued(api.send);
    await daemon.start();
    await until(() =>
      assert.deepEqual(
        api.received.map(({ variables }) => variables.id),
        ["temp", "1"],
      ),
    );
  });

  it("backs off while the server is unreachable or the login has expired", async (t) => {
    const { cache } = await seeded(t);
    const api = server({ isDown: true });
    t.mock.timers.enable({ apis: ["setTimeout"] });
    const { result } = await cache.queueMutation(rename("two"), api.send);
    const failed = async (attempts) => {
      const isBack = (it) => it.state === "waiting" && it.attempts === attempts;
      while (!isBack((await cache.queue()).mutations[0]));
      await cache.queue();
      assert.equal(api.attempts, attempts);
    };
    await failed(1);
    api.isDown = false;
    api.replies.push({ errors: [{ message: "log in", extensions: { code: "UNAUTHENTICATED" } }] });
    t.mock.timers.tick(1000);
    await failed(2);
    cache.sendQueuedNow();
    assert.deepEqual(await result, renamed("two"));
  });

  it("is sent again after an answer that is not GraphQL", async (t) => {
    const { cache } = await seeded(t);
    const api = server();
    api.replies.push({ message: "sign in to this network" }, { data: null, errors: null });
    const { result } = await cache.queueMutation(rename("two"), (mutation) => {
      cache.sendQueuedNow();
      return api.send(mutation);
    });
    assert.deepEqual([await result, api.attempts], [renamed("two"), 3]);
  });

  it("cannot hold a file", async (t) => {
    const { cache } = await seeded(t);
    const upload = { query, variables: { files: [new globalThis.Blob(["text"])] } };
    await assert.rejects(cache.queueMutation(upload, server().send), /uploads a file/);
    assert.equal((await cache.queue()).waiting, 0);
  });

  it("fails if the server refuses it, lets the next go, and can be retried", async (t) => {
    const { cache } = await seeded(t);
    const api = server();
    const errors = [{ message: "too long" }];
    api.replies.push({ errors });
    const refused = await cache.queueMutation(rename("bad"), api.send);
    assert.deepEqual((await refused.result).errors, errors);
    await (
      await cache.queueMutation(rename("good"), api.send)
    ).result;
    const { waiting, failed, mutations } = await cache.queue();
    assert.deepEqual([waiting, failed, mutations[0].errors], [0, 1, errors]);
    cache.sendQueued(api.send);
    await cache.retry({ id: refused.id });
    await until(() => assert.deepEqual(api.titles(), ["bad", "good", "bad"]));
  });

  it("does not block the queue if its response does not fit it", async (t) => {
    const { cache } = await seeded(t);
    const api = server();
    const lacksTitle = { data: { rename: { __typename: "Issue", id: "1" } } };
    api.replies.push(lacksTitle);
    assert.deepEqual(await (await cache.queueMutation(rename("two"), api.send)).result, lacksTitle);
    const { waiting, mutations } = await cache.queue();
    assert.equal(waiting, 0);
    assert.match(mutations[0].errors[0].message, /the server answered/);
    assert.equal((await cache.get({ query: result().query })).status, "stale");
  });

  it("rejects when it is dismissed, or a logout removes it", async (t) => {
    const { daemon, cache } = await seeded(t);
    const { send } = server({ isDown: true });
    const first = await cache.queueMutation(rename("two"), send);
    const second = await cache.queueMutation(rename("three"), send);
    await daemon.connect().dismiss({ id: second.id });
    await assert.rejects(second.result, { kind: "dismissed" });
    await daemon.connect().purge();
    await assert.rejects(first.result, { kind: "superseded" });
  });

  it("is not sent twice because the daemon died while the server had it", async (t) => {
    const { daemon, cache } = await seeded(t);
    const api = server();
    const { result } = await cache.queueMutation(rename("two"), async (mutation) => {
      await daemon.kill();
      return api.send(mutation);
    });
    assert.deepEqual(await result, renamed("two"));
    await daemon.start();
    await until(async () => (await cache.queue()).waiting === 0);
    assert.deepEqual([api.titles(), await titleIn(cache)], [["two"], "two"]);
  });

  it("has an unknown result if it ended while its app was disconnected", async (t) => {
    const { daemon, cache } = await seeded(t);
    const { id, result } = await cache.queueMutation(rename("two"), server({ isDown: true }).send);
    await daemon.elsewhere((other) => other.dismiss({ id }));
    await assert.rejects(result, { kind: "result_unknown" });
  });

  it("works through the bridge", async (t) => {
    const { daemon, cache } = await seeded(t);
    const { port1, port2 } = new MessageChannel();
    t.after(() => port2.close());
    serveBridge(port1, { namespace: "test", socket: daemon.socket });
    const renderer = connectPort(port2, PATIENT);
    t.after(() => renderer.close());
    const { result } = await renderer.queueMutation(rename("two"), server().send);
    assert.deepEqual(await result, renamed("two"));
    assert.equal(await titleIn(cache), "two");
  });
});

it("a refusal that the daemon may have missed does not answer a later retry", async (t) => {
  const { cache, sent, open, answer, refuse } = scripted();
  t.after(() => cache.close());
  open(["claim", "complete"]);
  const api = server();
  api.replies.push({ errors: [{ message: "too long" }] });
  cache.sendQueued(api.send);
  const claimed = { mutation: { id: "1", ...rename("two") }, lease: "lease" };
  answer("claim", claimed);
  await until(() => refuse("complete", "unavailable"));
  cache.sendQueuedNow();
  await until(() => answer("claim", claimed));
  await until(() => sent.some(({ method }) => method === "complete"));
  assert.deepEqual(answer("complete", {}).data, renamed("two").data);
});

describe("with no daemon, a mutation for the queue", () => {
  it("is sent directly, or fails", async (t) => {
    const cache = new Daemon(t).connect();
    const api = server();
    const sent = await cache.queueMutation(rename("two"), api.send);
    assert.deepEqual([sent.id, await sent.result], [undefined, renamed("two")]);
    api.isDown = true;
    await assert.rejects(
      (await cache.queueMutation(rename("three"), api.send)).result,
      /fetch failed/,
    );
  });

  it("does not overtake those that wait", async (t) => {
    const { daemon, cache } = await seeded(t);
    await cache.queueMutation(rename("two"), server({ isDown: true }).send);
    await daemon.kill();
    await assert.rejects(cache.hello());
    const api = server();
    await assert.rejects(cache.queueMutation(rename("three"), api.send), { kind: "unavailable" });
    assert.equal(api.attempts, 0);
  });
});

it("only a client error that would recur is a refusal", () => {
  assert.deepEqual([200, 400, 401, 403, 408, 422, 429, 500].filter(isRefusal), [400, 403, 422]);
});
