import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { Daemon } from "./support/daemon.js";
import { fragment, issue, query, result, seeded, titleIn, watchTitle } from "./support/issue.js";
import { until } from "./support/until.js";

const id = "Issue:1";

describe("the client", () => {
  it("has a method for each of the daemon's", async (t) => {
    const { cache } = await seeded(t);
    const { capabilities } = await cache.hello();
    const lacking = capabilities.filter((name) => /^\w+$/.test(name) && !(name in cache));
    assert.deepEqual(lacking.filter((name) => name !== "prove").toSorted(), ["open", "unwatch"]);
  });

  it("stores and looks up results", async (t) => {
    const { cache } = await seeded(t);
    const { status, data } = await cache.get({ query });
    assert.deepEqual({ status, data }, { status: "hit", data: { issue: issue("one") } });
    assert.match((await cache.prepare({ query })).document, /__typename/);
    await cache.invalidate({ type: "Issue" });
    assert.equal((await cache.get({ query })).status, "stale");
    await cache.purge();
    assert.equal((await cache.get({ query })).status, "miss");
  });

  it("carries large results, whatever their characters", async (t) => {
    const { cache } = await seeded(t);
    const title = "é😀\n\u2028".repeat(300_000);
    await cache.put(result(title));
    assert.ok((await titleIn(cache)) === title);
  });

  it("reads and writes the graph", async (t) => {
    const { cache } = await seeded(t);
    assert.deepEqual(await cache.identify({ object: issue("") }), { id });
    await cache.writeQuery(result("two"));
    const { data, revision } = await cache.readFragment({ id, fragment });
    assert.equal(data.title, "two");
    await cache.modify({ id, set: { title: "three" } });
    const write = cache.writeFragment({ id, fragment, data: issue("lost"), ifRevision: revision });
    await assert.rejects(write, { kind: "conflict" });
    assert.deepEqual((await cache.readFields({ id, fields: ["title"] })).fields, {
      title: "three",
    });

    const { store } = await cache.extract();
    await cache.retain({ id });
    assert.equal((await cache.evict({ fieldName: "issue" })).evicted, true);
    assert.deepEqual((await cache.gc()).removed, []);
    await cache.release({ id });
    assert.deepEqual((await cache.gc()).removed, [id]);
    await cache.restore({ store });
    assert.equal((await cache.readQuery({ query })).data.issue.title, "three");
  });

  it("keeps named values", async (t) => {
    const { cache } = await seeded(t);
    await cache.setValue({ name: "theme", value: ["dark"] });
    assert.deepEqual(await cache.getValue({ name: "theme" }), { found: true, value: ["dark"] });
    await cache.deleteValue({ name: "theme" });
    assert.equal((await cache.getValue({ name: "theme" })).found, false);
  });

  it("inspects the daemon", async (t) => {
    const { cache } = await seeded(t, { app: "first" });
    const events = [];
    cache.monitor(({ event }) => events.push(event));
    await cache.get({ query });
    await until(() => events.includes("hit"));
    assert.equal((await cache.status()).apps[0].app, "first");
    assert.equal((await cache.caches()).caches[0].namespace, "test");
    const [{ key }] = (await cache.entries()).entries;
    assert.equal((await cache.explain(await cache.entry({ key }))).key, key);
    assert.ok((await cache.object({ id })).fields.some(({ value }) => value === "one"));
    assert.equal((await cache.stats()).total.hits, 1);
    assert.ok((await cache.logs()).events.some(({ event }) => event === "put"));
    assert.ok((await cache.size()).diskBytes > 0);
  });

  it("watches until it is told to stop", async (t) => {
    const { daemon, cache } = await seeded(t, { app: "first" });
    const { events, stop } = watchTitle(cache);
    watchTitle(cache).stop();
    await until(() => events.length === 1);
    await daemon.connect().put(result("two"));
    await until(() => assert.deepEqual(events, ["start one", "write two"]));
    stop();
    assert.equal((await cache.status()).apps.find(({ app }) => app === "first").watches, 0);
  });

  it("warns of a misspelt option", (t) => {
    const warn = t.mock.method(console, "warn", () => {});
    new Daemon(t).connect({ ttl: 1000, staleMs: 1000 });
    const warnings = warn.mock.calls.flatMap((call) => call.arguments);
    assert.deepEqual(warnings, ['gqlcache: unknown option "ttl"']);
  });

  it("names the cause of bad input, and goes on", async (t) => {
    const { daemon, cache } = await seeded(t);
    await assert.rejects(cache.get({ query: "{" }), { name: "CacheError", kind: "invalid_query" });
    await assert.rejects(cache.put({ query, data: {} }), {
      kind: "invalid_data",
      message: /issue/,
    });
    await assert.rejects(cache.put({ query, data: 1n }), { kind: "invalid_request" });
    await assert.rejects(cache.put(result("x".repeat(64 << 20))), { kind: "too_large" });
    await assert.rejects(cache.call("teleport"), { kind: "invalid_request", message: /teleport/ });
    await assert.rejects(cache.call("open", { namespace: "other" }), { kind: "invalid_request" });
    const refused = await new Promise((resolve) => cache.watch({ query: "{" }, resolve, resolve));
    assert.equal(refused.kind, "invalid_query");
    assert.throws(() => daemon.connect({ timeoutMs: 0 }), /timeoutMs/);
    await assert.rejects(daemon.connect({ namespace: 7 }).size(), { message: /namespace/ });
    assert.equal(await titleIn(cache), "one");
    cache.close();
    await assert.rejects(cache.size(), { kind: "closed" });
  });
});
