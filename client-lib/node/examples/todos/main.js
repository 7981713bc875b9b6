import { fileURLToPath } from "node:url";
import { app, BrowserWindow, ipcMain } from "electron";
import { serveWindows } from "gqlcache/electron";

const page = new URL("index.html", import.meta.url);
const preload = fileURLToPath(new URL("dist/preload.js", import.meta.url));

// Effects keep the stored list right for every app, even while a mutation waits offline.
const effects = {
  addTodo: { effects: [{ prepend: "result", to: "Query.todos" }] },
  deleteTodo: { effects: [{ delete: "args.id", type: "Todo" }] },
};

serveWindows(ipcMain, {
  namespace: "todos/ada",
  allow: [page],
  pagination: "first_page",
  policies: { typePolicies: { Mutation: { fields: effects } } },
});

app.whenReady().then(() => {
  for (const x of [40, 520]) {
    const window = new BrowserWindow({
      x,
      y: 40,
      width: 460,
      height: 620,
      webPreferences: { preload },
    });
    window.loadURL(`${page}?api=${process.env.API_URL ?? "http://127.0.0.1:4000/graphql"}`);
  }
});
