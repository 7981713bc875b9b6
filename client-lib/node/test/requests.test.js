import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { Daemon } from "./support/daemon.js";
import { issue, mutation, query, result, seeded, titleIn, watchTitle } from "./support/issue.js";
import { scripted } from "./support/scripted.js";
import { until } from "./support/until.js";

const rename = { query: mutation().query };
const list = "{ issues { id title } }";
const other = { __typename: "Issue", id: "2", title: "new" };
const statusOf = async (cache, params = { query }) => (await cache.peek(params)).status;
const idsIn = async (cache, options) =>
  (await cache.peek({ query: list, ...options })).data.issues.map(({ id }) => id);

describe("a query's response", () => {
  for (const arrival of [
    ["early", "late"],
    ["late", "early"],
  ]) {
    it(`counts from when it was sent, if they arrive ${arrival.join(" and ")}`, async (t) => {
      const { cache } = await seeded(t);
      const requests = { early: cache.beginQuery({ query }), late: cache.beginQuery({ query }) };
      await requests.late.answer;
      for (const name of arrival) await requests[name].put(result(name));
      assert.equal(await titleIn(cache), "late");
    });
  }

  it("is stored though the daemon restarted meanwhile, and undoes nothing", async (t) => {
    const { daemon, cache } = await seeded(t);
    const params = { query: '{ issue(id: "1") { id title body } }' };
    const request = cache.beginQuery(params);
    await request.answer;
    await daemon.kill();
    await daemon.start();
    await daemon.connect().put(mutation("newer"));
    await request.put({ data: { issue: { ...issue("older"), body: "text" } } });
    assert.deepEqual((await cache.peek(params)).data.issue, { ...issue("newer"), body: "text" });
  });

  it("is stored under the variables that it was sent with", async (t) => {
    const { cache } = await seeded(t);
    const params = { query: "query ($n: Int) { square(n: $n) }", variables: { n: 2 } };
    const request = cache.beginQuery(params);
    params.variables.n = 3;
    await request.put({ data: { square: 4 } });
    assert.equal(await statusOf(cache, params), "miss");
    assert.equal(await statusOf(cache, { ...params, variables: { n: 2 } }), "hit");
  });

  it("is held through an outage", async (t) => {
    const daemon = new Daemon(t);
    const cache = daemon.connect();
    assert.equal(await cache.beginQuery({ query }).put(result("held")), undefined);
    await daemon.start();
    assert.equal(await titleIn(cache), "held");
  });

  it("is stored from a first connection, whatever the epoch, but not across a logout", async (t) => {
    const { daemon, cache } = await seeded(t);
    const before = cache.beginQuery({ query });
    await daemon.connect().purge();
    assert.equal((await before.put(result("old"))).reason, "superseded");
    assert.equal((await daemon.connect().beginQuery({ query }).put(result("new"))).stored, true);
  });

  it("gives its lease to the next app if it never comes", async (t) => {
    const daemon = await Daemon.start(t);
    const first = daemon.connect().beginQuery({ query, lease: "onMiss" });
    await first.answer;
    const second = daemon.connect().beginQuery({ query, lease: "onMiss" });
    first.end();
    assert.ok((await second.answer).lease);
  });

  it("with errors still updates sound fields, and withdraws what is forbidden", async (t) => {
    const { cache } = await seeded(t);
    const partial = cache.beginQuery({ query: '{ issue(id: "1") { id title } broken }' });
    const broken = [{ message: "no", path: ["broken"] }];
    await partial.put({ data: { issue: issue("two"), broken: null }, errors: broken });
    assert.equal(await titleIn(cache), "two");
    const errors = [{ message: "no", path: ["issue"], extensions: { code: "FORBIDDEN" } }];
    await cache.beginQuery({ query }).put({ data: { issue: null }, errors });
    assert.equal(await statusOf(cache), "miss");
  });
});

describe("a mutation", () => {
  it("that overlaps another leaves their field in doubt", async (t) => {
    const { cache } = await seeded(t);
    const [first, second] = [cache.beginMutation(rename), cache.beginMutation(rename)];
    await second.put(mutation("second"));
    // Longer than any delay on the way to the daemon, which counts back from when it reads.
    const now = Date.now;
    t.mock.method(Date, "now", () => now() + 30_000);
    await first.put(mutation("first"));
    assert.equal(await statusOf(cache), "stale");
  });

  it("that follows another at once does not", async (t) => {
    const { cache } = await seeded(t);
    for (const title of ["a", "b", "c"]) void cache.beginMutation(rename).put(mutation(title));
    const { status, data } = await cache.peek({ query });
    assert.deepEqual([status, data.issue.title], ["hit", "c"]);
  });

  it("shows its optimistic result and effects in every app until it ends", async (t) => {
    const { daemon, cache } = await seeded(t);
    await cache.put({ query: list, data: { issues: [issue("one")] } });
    const request = cache.beginMutation({ query: "mutation { add { id title } }" });
    const effects = [{ append: "result", to: "Query.issues" }];
    await request.showOptimistic({ add: { ...other, id: "temp" } }, { effects });
    assert.deepEqual(await idsIn(daemon.connect(), { optimistic: true }), ["1", "temp"]);
    void request.put({ data: { add: other }, effects });
    request.end();
    assert.deepEqual(await idsIn(cache, { optimistic: true }), ["1", "2"]);
    await cache.editList({ fieldName: "issues", remove: ["Issue:1"] });
    assert.deepEqual(await idsIn(cache), ["2"]);
  });

  it("with no known outcome makes the lists of its effects stale", async (t) => {
    const daemon = await Daemon.start(t);
    const effects = [{ append: "result", to: "Query.issues" }];
    const policies = { typePolicies: { Mutation: { fields: { add: { effects } } } } };
    await daemon.connect({ policies }).put({ query: list, data: { issues: [] } });
    // It is another app that gave the effects.
    const cache = daemon.connect();
    cache.beginMutation(rename).outcomeUnknown();
    assert.equal(await statusOf(cache, { query: list }), "hit");
    cache.beginMutation({ query: "mutation { add { id } }" }).outcomeUnknown();
    assert.equal(await statusOf(cache, { query: list }), "stale");
  });

  it("whose result the daemon refuses makes its types stale", async (t) => {
    const { cache } = await seeded(t);
    const lacksTitle = { data: { rename: { __typename: "Issue", id: "1" } } };
    await assert.rejects(cache.beginMutation(rename).put(lacksTitle), { kind: "invalid_data" });
    assert.equal(await statusOf(cache), "stale");
  });
});

describe("a client's calls", () => {
  it("take effect in the order made, even before it has connected", async (t) => {
    const cache = (await Daemon.start(t)).connect();
    void cache.put(result("one"));
    const first = cache.peek({ query });
    void cache.beginMutation(rename).put(mutation("two"));
    const { events } = watchTitle(cache);
    void cache.modify({ id: "Issue:1", set: { title: "three" } });
    assert.equal(await titleIn(cache), "three");
    assert.equal((await first).data.issue.title, "one");
    await until(() => assert.deepEqual(events, ["start two", "write three"]));
  });

  it("do not wait for the first `open` to be answered", () => {
    const { cache, sent } = scripted();
    cache.addPolicies({ possibleTypes: {} }).catch(() => {});
    cache.beginQuery({ query });
    assert.deepEqual(
      sent.map(({ method }) => method),
      ["hello", "open", "open", "get"],
    );
    cache.close();
  });

  it("are answered before a later logout is announced", async (t) => {
    const { daemon, cache } = await seeded(t);
    const events = [];
    cache.onPurge(() => events.push("purged"));
    void titleIn(cache).then((title) => events.push(title));
    await cache.purge();
    assert.deepEqual(events, ["one", "purged"]);
    assert.equal(await titleIn(daemon.connect()), undefined);
  });

  it("count once for each query, and not for a read-back", async (t) => {
    const cache = (await Daemon.start(t)).connect();
    for (const id of ["1", "2", "3"]) {
      const params = { query: `{ issue(id: "${id}") { id title } }` };
      await cache.beginQuery(params).put({ data: { issue: { ...issue(""), id } } });
      assert.equal(await statusOf(cache, params), "hit");
    }
    assert.equal((await cache.stats()).total.hits, 0);
  });
});

describe("added policies", () => {
  const byTitle = { typePolicies: { Label: { keyFields: ["title"] } } };
  const label = { object: { __typename: "Label", title: "bug" } };

  it("apply to later calls, and leave watches, layers and requests as they were", async (t) => {
    const { daemon, cache } = await seeded(t);
    const { events } = watchTitle(cache);
    await cache.writeQuery({ ...result("hopeful"), layer: "layer" });
    const request = cache.beginQuery({ query });
    void cache.addPolicies(byTitle);
    assert.equal((await cache.identify(label)).id, 'Label:{"title":"bug"}');
    await request.put(result("two"));
    await until(() => events.at(-1) === "write two");
    assert.equal(await titleIn(daemon.connect(), { optimistic: true }), "hopeful");
  });

  it("leave no watch behind that was stopped while they were being refused", async (t) => {
    const daemon = await Daemon.start(t);
    await daemon.connect({ policies: byTitle }).put(result("one"));
    const cache = daemon.connect();
    const events = [];
    const stop = cache.watch({ query }, (event) => events.push(event));
    await until(() => events.length === 1);
    const watches = async () => {
      const { apps } = await cache.call("status");
      return apps.reduce((sum, app) => sum + app.watches, 0);
    };
    assert.equal(await watches(), 1);
    const conflicting = cache.addPolicies({ typePolicies: { Label: { keyFields: ["color"] } } });
    stop();
    await assert.rejects(conflicting, { kind: "policy_conflict" });
    assert.equal(await watches(), 0);
  });

  it("are dropped if they conflict", async (t) => {
    const daemon = await Daemon.start(t);
    await daemon.connect({ policies: byTitle }).put(result("one"));
    const cache = daemon.connect();
    const conflicting = cache.addPolicies({ typePolicies: { Label: { keyFields: ["color"] } } });
    const title = titleIn(cache);
    const harmless = cache.addPolicies({ typePolicies: { Tag: { keyFields: ["name"] } } });
    await assert.rejects(conflicting, { kind: "policy_conflict" });
    assert.equal(await title, "one");
    await harmless;
    await daemon.kill();
    await daemon.start();
    await until(async () => (await titleIn(cache)) === "one");
  });
});

describe("against a daemon that lacks the newer methods", () => {
  function older(t) {
    const script = scripted();
    t.after(() => script.cache.close());
    script.open(["get", "put"]);
    return script;
  }

  it("they fail as unsupported, and nothing is sent", async (t) => {
    const { cache, sent } = older(t);
    const unsupported = { kind: "unsupported" };
    await assert.rejects(cache.editList({ fieldName: "issues" }), {
      ...unsupported,
      message: /editList/,
    });
    await assert.rejects(cache.queue(), unsupported);
    await assert.rejects(cache.put({ ...mutation("x"), layer: "layer" }), unsupported);
    assert.equal(await cache.beginMutation(rename).showOptimistic(mutation("x").data), undefined);
    assert.equal(await cache.supports("enqueue"), false);
    assert.deepEqual(sent, []);
  });

  it("`peek` is a `get`, and what it cannot apply is invalidated", async (t) => {
    const { cache, answer } = older(t);
    const peeked = cache.peek({ query });
    answer("get", { status: "miss" });
    assert.equal((await peeked).status, "miss");

    await cache.deliverEdit("editList", {
      storeFieldName: 'issues({"open":true})',
      append: ["Issue:2"],
    });
    assert.deepEqual(answer("invalidate", {}), { fieldName: "issues" });

    const put = cache.beginMutation(rename).put({ ...mutation("x"), errors: [{ message: "no" }] });
    answer("put", { stored: false, reason: "errors" });
    await put;
    assert.deepEqual(answer("invalidate", {}), { type: "Issue" });
  });
});
