// Runs examples/todos in Chromium. `SCREENSHOT=../../docs/todos.png` also saves the README's picture.
import assert from "node:assert/strict";
import { once } from "node:events";
import { cpSync, existsSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { delimiter, join, resolve } from "node:path";
import { it } from "node:test";
import { build } from "esbuild";
import { chromium } from "playwright-core";
import { createApi } from "../../examples/todos/api.js";
import { Daemon } from "../support/daemon.js";
import { until } from "../support/until.js";
import { requested, show } from "./electron-main.js";

function findChromium() {
  const names = ["chromium", "chromium-browser", "google-chrome"];
  const onPath = process.env.PATH.split(delimiter).flatMap((dir) =>
    names.map((name) => join(dir, name)),
  );
  const found = process.env.CHROMIUM ?? onPath.find(existsSync);
  assert.ok(found, "install Chromium, or set CHROMIUM to it");
  return found;
}

/** Builds the example in `folder`, with the stand-ins for Electron, and runs its main process. */
async function startExample(folder) {
  cpSync("examples/todos", folder, {
    recursive: true,
    filter: (path) => !path.endsWith("node_modules"),
  });
  const electron = join(folder, "node_modules/electron");
  mkdirSync(electron, { recursive: true });
  symlinkSync(resolve("."), join(folder, "node_modules/gqlcache"));
  writeFileSync(join(electron, "package.json"), '{ "type": "module", "main": "index.js" }');
  writeFileSync(
    join(electron, "index.js"),
    `export * from "${import.meta.resolve("./electron-main.js")}";`,
  );
  // With the app's own deadline, a loaded machine would pass for a hung daemon.
  const patient = join(folder, "patient.js");
  const renderer = resolve("dist/esm/renderer.js");
  writeFileSync(
    patient,
    `import * as real from "${renderer}";
    export const connectWindow = () => real.connectWindow({ timeoutMs: 30000 });`,
  );
  await build({
    entryPoints: ["app.jsx", "preload.js"].map((name) => join(folder, name)),
    outdir: join(folder, "dist"),
    bundle: true,
    logLevel: "error",
    jsx: "automatic",
    nodePaths: [resolve("node_modules")],
    alias: { electron: "./test/todos/electron-preload.js", "gqlcache/renderer": patient },
  });
  await import(join(folder, "main.js"));
  await until(() => requested.length === 2);
}

/** Waits until every window lists these todos. A done one has a tick. */
function allShow(windows, expected) {
  const read = (labels) =>
    labels.map((label) => (label.control.checked ? "✓ " : "") + label.textContent);
  return until(async () => {
    for (const page of windows)
      assert.deepEqual(await page.locator("li label").evaluateAll(read), expected);
  });
}

async function add(page, title) {
  await page.getByPlaceholder("Add a todo").fill(title);
  await page.keyboard.press("Enter");
}

async function saveScreenshot(context, windows, path) {
  const images = await Promise.all(
    windows.map((page) => page.screenshot({ clip: { x: 0, y: 0, width: 460, height: 500 } })),
  );
  const tags = images.map(
    (image) => `<img src="data:image/png;base64,${image.toString("base64")}">`,
  );
  const page = await context.newPage();
  await page.setContent(
    `<div style="display: inline-flex; gap: 12px; padding: 12px; background: #39414e">${tags.join("")}</div>`,
  );
  await page.locator("div").screenshot({ path });
}

it("the todo example, in two windows", async (t) => {
  const args = ["--disable-gpu", "--disable-quic"];
  const browser = await chromium.launch({ executablePath: findChromium(), args });
  t.after(() => browser.close());
  const context = await browser.newContext();
  const errors = [];
  context.on("weberror", (error) => errors.push(error.error()));
  const daemon = await Daemon.start(t);
  const api = createApi();
  let isServerUp = true;
  const server = createServer((request, response) =>
    isServerUp ? api.handler(request, response) : request.destroy(),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close());
  process.env.API_URL = `http://127.0.0.1:${server.address().port}/graphql`;
  process.env.GQLCACHE_SOCKET = daemon.socket;
  await startExample(join(daemon.folder, "todos"));

  const cache = daemon.connect({ namespace: "todos/ada" });
  const onServer = () =>
    [...api.todos.values()].reverse().map(({ title, done }) => (done ? "✓ " : "") + title);
  const allSent = () => until(async () => (await cache.queue()).waiting === 0);
  const openWindows = () => Promise.all(requested.map((window) => show(context, window)));
  let windows = await openWindows();
  let list = onServer().slice(0, 5);

  await t.test("an add and a delete show in both", async () => {
    await allShow(windows, list);
    await add(windows[0], "Buy coffee");
    await allShow(windows, ["Buy coffee", ...list]);
    await windows[1].getByLabel(`Delete ${list[1]}`).click();
    list = ["Buy coffee", ...list.toSpliced(1, 1)];
    await allShow(windows, list);
    await until(() => assert.deepEqual(onServer().slice(0, 5), list));
    await allSent();
  });

  await t.test("the next page joins the list", async () => {
    await windows[0].getByText("More").click();
    await allShow([windows[0]], onServer());
  });

  await t.test("after a restart with the server down, the first page is there", async () => {
    for (const page of windows) await page.close();
    isServerUp = false;
    await daemon.kill();
    await daemon.start();
    windows = await openWindows();
    await allShow(windows, list);
  });

  await t.test("offline edits show in both, outlast a reload, and are sent later", async () => {
    await windows[0].getByLabel(list[1], { exact: true }).click();
    await add(windows[1], "Pack for the trip");
    list = ["Pack for the trip", ...list.with(1, `✓ ${list[1]}`)];
    await allShow(windows, list);
    for (const page of windows) await page.getByText("2 changes not sent").waitFor();
    await windows[1].reload();
    await allShow(windows, list);
    await windows[1].getByText("2 changes not sent").waitFor();
    if (process.env.SCREENSHOT) await saveScreenshot(context, windows, process.env.SCREENSHOT);

    isServerUp = true;
    await windows[0].evaluate(() => window.dispatchEvent(new window.Event("online")));
    for (const page of windows) await page.getByRole("status").waitFor({ state: "detached" });
    assert.deepEqual(onServer().slice(0, list.length), list);
    await allShow(windows, list);
  });

  await t.test("a logout in one empties both, and the cache", async () => {
    await windows[0].getByText("Log out").click();
    for (const page of windows) await page.getByText("Log in").waitFor();
    assert.deepEqual((await cache.extract()).store, {});
    isServerUp = false;
    await windows[1].getByText("Log in").click();
    await windows[1].getByRole("alert").waitFor();
    await allShow(windows, []);
  });

  assert.deepEqual(errors, []);
});
