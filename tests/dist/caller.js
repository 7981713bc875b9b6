// An app that makes the calls which it reads, one to a line, and prints each result.
import { createInterface } from "node:readline";
import { connect } from "gqlcache";
import { eventually } from "./desktop.js";

const cache = connect({ namespace: "shop", timeoutMs: 60_000 });
const print = (value) => console.log(JSON.stringify(value));

// Calls fail at once until the daemon, which `connect` has started, is listening.
await eventually(() => cache.hello());
for await (const line of createInterface({ input: process.stdin })) {
  const [method, params] = JSON.parse(line);
  if (method === "watch") cache.watch(params, print);
  else print(await cache.call(method, params).catch(({ message }) => ({ failed: message })));
}
