// New Apollo apps in Chromium: with the link, and with apollo3-cache-persist. They take turns.
/* global bench */
import { once } from "node:events";
import { existsSync } from "node:fs";
import { createServer } from "node:http";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";
import { gql, InMemoryCache } from "@apollo/client";
import { build } from "esbuild";
import { connect, serveBridge } from "gqlcache";
import { chromium } from "playwright-core";
import { WebSocketServer } from "ws";
import { check, queryText, readResponses, variablesOf } from "./common.js";

const STARTS = 9;
const PATIENCE_MS = 120_000;
const socket = process.argv[3];
const responses = readResponses();
const cacheOf = (lists) => ({ socket, namespace: `browser-${lists}`, timeoutMs: 60_000 });

/** Puts the first `lists` lists in the daemon, and gives Apollo's snapshot of the same. */
async function store(lists) {
  const [shared, apollo, query] = [connect(cacheOf(lists)), new InMemoryCache(), gql(queryText)];
  for (let n = 0; n < lists; n++) {
    const [variables, data] = [variablesOf(n), JSON.parse(responses[n])];
    await shared.put({ query: queryText, variables, data });
    apollo.writeQuery({ query, variables, data });
  }
  shared.close();
  return JSON.stringify(apollo.extract());
}

const { outputFiles } = await build({
  entryPoints: [fileURLToPath(new URL("page.js", import.meta.url))],
  bundle: true,
  minify: true,
  write: false,
  define: { "globalThis.__DEV__": "false" },
});
const files = { "/": '<script src="/page.js"></script>', "/page.js": outputFiles[0].text };
const server = createServer(({ url }, response) => {
  response.setHeader("content-type", url === "/" ? "text/html" : "text/javascript").end(files[url]);
});
new WebSocketServer({ server }).on("connection", (window, { url }) => {
  const port = {
    postMessage: (message) => window.send(JSON.stringify(message)),
    on: (type, listener) => window.on(type, (text) => listener({ data: JSON.parse(text) })),
  };
  serveBridge(port, cacheOf(url.slice(1)));
});
await once(server.listen(0, "127.0.0.1"), "listening");

const onPath = process.env.PATH.split(delimiter).flatMap((folder) => {
  return ["chromium", "chromium-browser"].map((name) => join(folder, name));
});
const executablePath = process.env.CHROMIUM || onPath.find(existsSync);
// On disk, since a private window keeps IndexedDB in memory.
const browser = await chromium.launchPersistentContext("profile", { executablePath });

/** Calls a function of page.js in a new page. */
async function inNewPage(name, argument) {
  const page = await browser.newPage();
  await page.goto(`http://127.0.0.1:${server.address().port}/`);
  const watchdog = setTimeout(() => {
    throw new Error(`the page's ${name}() has not ended in ${PATIENCE_MS} ms`);
  }, PATIENCE_MS);
  const result = await page.evaluate(([name, argument]) => bench[name](argument), [name, argument]);
  clearTimeout(watchdog);
  await page.close();
  return result;
}

const figures = {};
for (const lists of [1, 20, 500]) {
  files["/snapshot"] = await store(lists);
  await inNewPage("store", lists);
  for (let start = 0; start < STARTS; start++) {
    const n = start % lists;
    for (const name of ["link", "persist"]) {
      const { micros, data } = await inNewPage(name, {
        lists,
        queryText,
        variables: variablesOf(n),
      });
      check(JSON.parse(data), responses[n]);
      (figures[`${name}.${lists}`] ??= []).push(micros);
    }
  }
}
await browser.close();
console.log(JSON.stringify(figures));
process.exit();
