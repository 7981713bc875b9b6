// The commands in docs/shipping.md, run as they are printed on the files in the folder $DIST.
import assert from "node:assert/strict";
import { copyFileSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { Desktop } from "./desktop.js";
import { block } from "./manual.js";

const MANUAL = readFileSync(new URL("../../docs/shipping.md", import.meta.url), "utf8");
const isAsInManual = process.platform === "linux" && process.arch === "x64";
const options = { skip: !isAsInManual && "the manual's file names are for linux-x64" };

/** A new app's folder that holds the packed files, and a way to run commands in it. */
function newApp(t) {
  const desktop = new Desktop(t);
  const folder = join(desktop.home, "app");
  mkdirSync(folder);
  writeFileSync(join(folder, "package.json"), "{}");
  for (const name of readdirSync(process.env.DIST)) {
    copyFileSync(join(process.env.DIST, name), join(folder, name));
  }
  // With another home, rustup would find no toolchain. npm has nothing to download.
  const rustup = process.env.RUSTUP_HOME ?? join(process.env.HOME, ".rustup");
  const setUp = 'cd "$1"; export RUSTUP_HOME="$2" npm_config_offline=true';
  const run = (script) => desktop.run("sh", "-ec", `${setUp}\n${script}`, "sh", folder, rustup);
  return { folder, run };
}

test("the npm tarballs install, and bring the CLI", options, async (t) => {
  const { run } = newApp(t);
  const commands = block(MANUAL, "npm install");
  const script = `trap 'npx gqlcache stop' EXIT\n${commands}npx gqlcache --json status`;
  assert.match(await run(script), /"dataDir"/);
});

test("the daemon and its notices land where Tauri's configuration looks", options, async (t) => {
  const { folder, run } = newApp(t);
  const { externalBin, resources } = JSON.parse(block(MANUAL, "externalBin")).bundle;
  const sidecar = `"src-tauri/${externalBin[0]}-$target" --version`;
  assert.match(await run(block(MANUAL, "src-tauri") + sidecar), /^gqlcached /);
  assert.match(readFileSync(join(folder, "src-tauri", resources[0]), "utf8"), /librocksdb-sys/);
});
