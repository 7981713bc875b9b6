// The Rust and C clients on Windows. `run` starts this beside the tests of tests/dist.
import assert from "node:assert/strict";
import { test } from "node:test";
import { Desktop } from "./desktop.js";

test("a Rust app fetches, watches, edits and logs out", async (t) => {
  const desktop = new Desktop(t);
  await desktop.cli("start");
  await desktop.run("released-api.exe", (await desktop.cli("status")).socket);
  const { caches } = await desktop.cli("call", "caches");
  assert.deepEqual(
    caches.map(({ namespace, epoch }) => [namespace, epoch]),
    [["shop", 1]],
  );
});

test("a C main loop is woken by a change", async (t) => {
  const desktop = new Desktop(t);
  await desktop.cli("start");
  assert.match(await desktop.run("main-loop.exe"), /"changed".*"hit".*Dune/);
});
