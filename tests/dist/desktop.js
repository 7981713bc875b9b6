// One user's desktop: a home folder, the apps and commands that run in it, and their server.
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as delay } from "node:timers/promises";
import { promisify } from "node:util";

const PATIENCE_MS = 120_000;
const IS_WINDOWS = process.platform === "win32";
const CLI = resolve(`node_modules/gqlcache-${process.platform}-${process.arch}/bin/gqlcache`);

/** Tries `attempt` until it stops throwing. */
export async function eventually(attempt) {
  for (const deadline = Date.now() + PATIENCE_MS; ; await delay(100)) {
    try {
      return await attempt();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

/** A server that answers every request with `data`, until it goes silent. */
export async function serve(t, data) {
  let isSilent = false;
  const server = createServer((_, response) => {
    if (isSilent) return;
    response.setHeader("content-type", "application/json").end(JSON.stringify({ data }));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}`, goSilent: () => (isSilent = true) };
}

export class Desktop {
  // The default socket lies under it, and macOS's temporary folder has too long a path for that.
  home = mkdtempSync(join(IS_WINDOWS ? tmpdir() : "/tmp", "gqlcache-"));
  #apps = [];
  #env;

  /** Its processes and files end with the test `t`. */
  constructor(t) {
    if (statSync("/run/gqlcache/socket", { throwIfNoEntry: false })) {
      throw new Error("apps here would use the system's daemon; run these tests with --bare");
    }
    const inherited = Object.entries(process.env).filter(([name]) => {
      return !/^(XDG_|GQLCACHE|NODE_TEST|LOCALAPPDATA)/.test(name);
    });
    const folders = { HOME: this.home, XDG_RUNTIME_DIR: this.home, LOCALAPPDATA: this.home };
    this.#env = { ...Object.fromEntries(inherited), ...folders };
    t.after(async () => {
      await Promise.all(this.#apps.map((app) => app.stop()));
      await this.cli("stop").catch(() => {});
      await eventually(() => rmSync(this.home, { recursive: true }));
    });
  }

  /** Runs a program to its end, and gives what it printed. */
  async run(program, ...args) {
    const options = { env: this.#env, timeout: PATIENCE_MS };
    return (await promisify(execFile)(program, args, options)).stdout;
  }

  /** The CLI's own program, with `--json`. */
  async cli(...args) {
    return JSON.parse((await this.run(CLI, "--json", ...args)) || "null");
  }

  /** `npx gqlcache`. Wine cannot run npm's batch file for it, so on Windows its script is run. */
  npx(...args) {
    if (!IS_WINDOWS) return this.run("npx", "--no", "--offline", "gqlcache", ...args);
    const { bin } = JSON.parse(readFileSync("node_modules/gqlcache/package.json"));
    return this.run(process.execPath, join("node_modules/gqlcache", bin.gqlcache), ...args);
  }

  /** Starts a Node program. */
  start(script) {
    const options = { env: this.#env, timeout: PATIENCE_MS * 2 };
    const child = spawn(process.execPath, [script], options);
    let errors = "";
    child.stderr.on("data", (text) => (errors += text));
    const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
    const app = {
      send: (line) => child.stdin.write(`${line}\n`),
      async nextLine() {
        const { done, value } = await lines.next();
        if (done) throw new Error(`${script} has ended: ${errors}`);
        return value;
      },
      stop: () => child.kill() && once(child, "exit"),
    };
    this.#apps.push(app);
    return app;
  }

  /** Starts an app that has the cache `shop` open, and makes the calls that it is given. */
  app() {
    const app = this.start("caller.js");
    const call = async (method, params = {}) => {
      app.send(JSON.stringify([method, params]));
      const result = JSON.parse(await app.nextLine());
      if (typeof result.failed === "string") throw new Error(`${method}: ${result.failed}`);
      return result;
    };
    return { ...app, call };
  }

  filesHolding(text) {
    return readdirSync(this.home, { recursive: true }).filter((name) => {
      const file = join(this.home, name);
      // Windows lets nobody read a lock, which is empty.
      const { size = 0 } = statSync(file, { throwIfNoEntry: false }) ?? {};
      return size > 0 && statSync(file).isFile() && readFileSync(file).includes(text);
    });
  }
}
