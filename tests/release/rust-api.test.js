import assert from "node:assert/strict";
import { test } from "node:test";
import { output, released, today } from "./support/builds.js";
import { readApi } from "./support/rust-api.js";

test("every public Rust item is as it was released", () => {
  const [before, after] = [readApi(released.rustdoc), readApi(today.rustdoc)];
  // rustdoc's format is unstable. If it moves on, this fails, and does not compare nothing.
  assert.match(before.get("function gqlcache_client::Client::purge"), /returns\(Result<u64>\)/);
  assert.equal(
    before.get("the whole list of variants of gqlcache_client::Status"),
    "Hit, Stale, Miss",
  );
  assert.ok(before.has("struct_field gqlcache_client::Response.data"));
  assert.ok(!before.has("the whole list of fields of gqlcache_client::transport::ServerResponse"));

  const breaks = [...before].flatMap(([promise, details]) => {
    if (!after.has(promise)) return `${promise} is gone`;
    const now = after.get(promise);
    return now === details ? [] : `${promise} was\n    ${details}\n  and is\n    ${now}`;
  });
  assert.ok(breaks.length === 0, breaks.join("\n"));
});

test("every crate keeps its features", () => {
  const features = (build) => {
    const args = ["metadata", "--no-deps", "--format-version=1"];
    const { packages } = JSON.parse(output("cargo", args, { cwd: build.source() }));
    const published = packages.filter(({ publish }) => publish === null);
    return published.flatMap(({ name, features }) => [
      name,
      ...Object.keys(features).map((feature) => `${name}/${feature}`),
    ]);
  };
  const kept = features(today);
  assert.deepEqual(
    features(released).filter((feature) => !kept.includes(feature)),
    [],
  );
});
