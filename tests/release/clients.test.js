import { test } from "node:test";
import { output, released, today } from "./support/builds.js";
import { Daemon } from "./support/daemon.js";

/** Runs an app, which checks its own results, with a new daemon's socket as its last argument. */
async function run(t, daemon, program, ...args) {
  const { folder, socket } = await new Daemon(t).start(daemon.program("gqlcached"));
  output(program, [...args, socket], { env: { HOME: folder } });
}

const app = (name) => today.source("tests/release/apps", name);

// The first pair shows that the apps ask for nothing that the release did not give.
for (const [client, daemon] of [
  [released, released],
  [released, today],
  [today, released],
  [today, today],
]) {
  test(`${client.name} Rust client works with ${daemon.name} daemon`, (t) =>
    run(t, daemon, client.program("released-api")));

  test(`${client.name} npm package works with ${daemon.name} daemon`, (t) =>
    run(t, daemon, process.execPath, app("released-api.js"), client.npm));
}
