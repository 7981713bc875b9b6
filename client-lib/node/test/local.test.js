import assert from "node:assert/strict";
import { execFile, spawnSync } from "node:child_process";
import { createHmac } from "node:crypto";
import { once } from "node:events";
import * as fs from "node:fs";
import { createServer } from "node:net";
import { dirname, join } from "node:path";
import { createInterface } from "node:readline";
import { describe, it } from "node:test";
import { promisify } from "node:util";
import { connect } from "gqlcache";
import { binary, Daemon, PATIENT } from "./support/daemon.js";
import { runScript } from "./support/script.js";

/** Prints what the cache has for a query, stores it, and prints how any of that failed. */
const app = (options = {}, prelude = "") => `
  ${prelude}
  const { connect } = await import("gqlcache");
  const cache = connect({ namespace: "test", timeoutMs: 30000, ...${JSON.stringify(options)} });
  try {
    console.log((await cache.get({ query: "{ a }" })).status);
    await cache.put({ query: "{ a }", data: { a: 1 } });
  } catch ({ kind, message }) {
    console.log(kind + ": " + message);
  }
`;

function write(path, text, mode) {
  fs.mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  fs.writeFileSync(path, text, { mode });
}

/** A user with a home and a login session of their own, and an app that has this package. */
function desktop(t, appFolder = "app") {
  let socket;
  // Before the folder goes.
  t.after(async () => {
    const cache = connect({ namespace: "test", socket, ...PATIENT });
    const { pid } = await cache.status().catch(() => ({}));
    cache.close();
    if (pid) process.kill(pid, "SIGKILL");
  });
  const daemon = new Daemon(t);
  const home = daemon.folder;
  socket = daemon.socket = join(home, "run/gqlcache/socket");
  // With this the user's daemon is chosen, even on a machine that has the system's.
  write(`${socket}.lock`, "");
  const cwd = join(home, appFolder);
  for (const name of ["package.json", "dist"]) {
    fs.cpSync(name, join(cwd, "node_modules/gqlcache", name), { recursive: true });
  }
  const env = { HOME: home, XDG_RUNTIME_DIR: join(home, "run"), API_TOKEN: "secret" };
  /** Installs the platform's package, with a shell script for a program. */
  const install = (program, script, folder = cwd) => {
    const root = join(folder, `node_modules/gqlcache-${process.platform}-${process.arch}`);
    write(join(root, "package.json"), "{}");
    write(join(root, "bin", program), `#!/bin/sh\n${script}\n`, 0o755);
  };
  const run = (code, more, options) => runScript(code, { ...env, ...more }, { cwd, ...options });
  return { daemon, home, cwd, install, run };
}

/** The real daemon, behind a script that logs each start with its environment. */
const logged = () =>
  `echo "$@" $(env) >> "$HOME/starts"; exec ${binary("GQLCACHED", "gqlcached")} "$@"`;
const starts = (home) =>
  fs.existsSync(join(home, "starts"))
    ? fs.readFileSync(join(home, "starts"), "utf8").trim().split("\n")
    : [];

/** A stand-in for a daemon, which answers each method from `results`. Returns the calls. */
async function standIn(t, path, results) {
  const calls = [];
  const server = createServer((stream) =>
    createInterface(stream)
      .on("error", () => {})
      .on("line", (line) => {
        const { id, method, params } = JSON.parse(line);
        calls.push(method);
        stream.write(
          `${JSON.stringify({ id, result: results[method]?.(params) ?? { epoch: 0 } })}\n`,
        );
      }),
  );
  await once(server.listen(path), "listening");
  t.after(() => server.close());
  return calls;
}

describe("the daemon that comes with the package", () => {
  it("is started once, without the app's secrets, and outlives the app", async (t) => {
    const { daemon, home, install, run } = desktop(t);
    install("gqlcached", logged());
    assert.equal(await run(app()), "miss");
    assert.equal(await run(app()), "hit");
    const [start, ...more] = starts(home);
    assert.ok(start.startsWith(`--on-demand --socket ${daemon.socket} `));
    assert.deepEqual([start.includes("secret"), more], [false, []]);
  });

  it("is one and the same for apps that start together", async (t) => {
    const { install, run } = desktop(t);
    install("gqlcached", logged());
    const printPid = `${app()}; console.log((await cache.status()).pid);`;
    const outputs = await Promise.all(Array.from({ length: 5 }, () => run(printPid)));
    assert.equal(new Set(outputs.map((output) => output.split("\n")[1])).size, 1);
    for (const output of outputs) assert.match(output, /^(hit|miss)\n\d+$/);
  });

  it("is found from CommonJS, and outside an asar archive", async (t) => {
    const { cwd, install, run } = desktop(t, "app.asar");
    const required = app().replace(
      "await import",
      "(await import('node:module')).createRequire(process.cwd() + '/')",
    );
    install("gqlcached", "exit 9");
    assert.match(await run(required), /^unavailable: .*inside an asar archive/);
    install("gqlcached", logged(), `${cwd}.unpacked`);
    assert.equal(await run(required), "miss");
  });

  it("is not started on a socket that was named, or if the app declines", async (t) => {
    const { daemon, home, install, run } = desktop(t);
    install("gqlcached", logged());
    assert.match(await run(app({ socket: daemon.socket })), /^unavailable/);
    assert.match(await run(app(), { GQLCACHE_SOCKET: daemon.socket }), /^unavailable/);
    assert.match(await run(app({ daemon: false })), /^unavailable/);
    assert.deepEqual(starts(home), []);
  });

  it("is named when it cannot start, and is not started again for each call", async (t) => {
    const { home, install, run } = desktop(t);
    assert.match(await run(app({ daemon: join(home, "gone") })), /cannot start the daemon: .*gone/);
    install("gqlcached", 'echo start >> "$HOME/starts"; exit 3');
    const insistent = `${app({}, "Date.now = () => 1e12;")}; for (let n = 0; n < 5; n++) await cache.hello().catch(() => {});`;
    assert.match(await run(insistent), /ended with status 3/);
    assert.equal(starts(home).length, 1);
  });

  for (const [version, capabilities, expected] of [
    ["0.0.9", ["onDemand"], "started"],
    ["0.0.9", [], "left alone"],
    ["0.10.0", ["onDemand"], "left alone"],
    ["(unknown)", ["onDemand"], "left alone"],
  ]) {
    it(`is ${expected} beside a daemon ${version} with [${capabilities}]`, async (t) => {
      const { daemon, install, run } = desktop(t);
      install("gqlcached", "exit 0");
      await standIn(t, daemon.socket, { hello: () => ({ version, capabilities }) });
      const spy = `
        import processes from "node:child_process";
        import { syncBuiltinESMExports } from "node:module";
        let outcome = "left alone";
        const { spawn } = processes;
        processes.spawn = (...args) => ((outcome = "started"), spawn(...args));
        syncBuiltinESMExports();
        process.on("exit", () => console.log(outcome));
      `;
      assert.equal((await run(app({}, spy))).split("\n").at(-1), expected);
    });
  }
});

describe("`npx gqlcache`", () => {
  it("runs the platform's tool with its arguments and status, or says what is missing", async (t) => {
    const { cwd, install } = desktop(t);
    const { bin } = JSON.parse(fs.readFileSync("package.json", "utf8"));
    const args = [join(cwd, "node_modules/gqlcache", bin.gqlcache), "ls", "a b"];
    const npx = () => promisify(execFile)(process.execPath, args);
    await assert.rejects(npx(), { code: 127, stderr: /gqlcache-\w+-\w+ is not installed/ });
    install("gqlcache", 'echo "$2"; exit 4');
    await assert.rejects(npx(), { code: 4, stdout: "a b\n" });
  });
});

describe("with a system daemon in a sandbox's /run", () => {
  const sandbox = (folder, ...more) => [
    "bwrap",
    ...more,
    "--dev-bind",
    "/",
    "/",
    "--tmpfs",
    "/run",
    "--bind",
    folder,
    "/run/gqlcache",
  ];
  const works = spawnSync("bwrap", ["--unshare-user", "--dev-bind", "/", "/", "true"]).status === 0;
  const skip = !works && "needs bubblewrap";

  it("apps stay with the daemon that the first one chose", { skip }, async (t) => {
    const { daemon, run } = desktop(t);
    const system = await Daemon.start(t);
    const under = sandbox(system.folder);
    const choice = join(dirname(daemon.socket), "choice");
    assert.match(
      await run(app(), {}, { under }),
      /^unavailable: cannot use .*run\/gqlcache\/socket/,
    );
    assert.equal(fs.readlinkSync(choice), "socket");

    for (const file of [choice, `${daemon.socket}.lock`]) fs.rmSync(file);
    assert.equal(await run(app(), {}, { under }), "miss");
    await daemon.start();
    assert.equal(await run(app(), {}, { under }), "hit");
    await daemon.kill();
  });

  const asRoot = { skip: skip || (process.getuid() !== 0 && "needs root") };
  it("an owner that the sandbox cannot see is trusted there alone", asRoot, async (t) => {
    const { run } = desktop(t);
    const { folder, socket } = new Daemon(t);
    await standIn(t, socket, { get: () => ({ status: "hit" }) });
    for (const file of [folder, socket]) fs.chownSync(file, 4242, 4242);
    fs.chmodSync(socket, 0o666);
    fs.chmodSync(folder, 0o755);
    const options = { under: sandbox(folder, "--unshare-user") };
    assert.equal(await run(app({ socket: "/run/gqlcache/socket" }), {}, options), "hit");
    assert.match(await run(app({ socket }), {}, options), /^untrusted/);
    fs.chmodSync(folder, 0o775);
    assert.match(await run(app({ socket: "/run/gqlcache/socket" }), {}, options), /^untrusted/);
  });
});

describe("in a process that poses as", () => {
  const posingAs = (name) => `Object.defineProperty(process, "platform", { value: "${name}" });`;

  it("macOS, the socket is under Application Support", async (t) => {
    const { daemon, home, run } = desktop(t);
    daemon.socket = join(home, "Library/Application Support/gqlcache/socket");
    fs.mkdirSync(dirname(daemon.socket), { recursive: true, mode: 0o700 });
    await daemon.start();
    assert.equal(await run(app({}, posingAs("darwin"))), "miss");
  });

  it("Windows, nothing is sent before the pipe's server has proved itself", async (t) => {
    const { home, cwd, run } = desktop(t);
    write(join(home, "gqlcache/secret"), "right");
    let key = "wrong";
    // Here a pipe's name is a file's. This one has the FNV-1a hash of "a", which is well known.
    const calls = await standIn(t, join(cwd, "\\\\.\\pipe\\gqlcache-af63dc4c8601ec8c"), {
      prove: ({ nonce }) => ({ proof: createHmac("sha256", key).update(nonce).digest("hex") }),
      get: () => ({ status: "hit" }),
    });
    const windows = () => run(app({ socket: "A" }, posingAs("win32")), { LOCALAPPDATA: home });
    assert.match(await windows(), /^untrusted/);
    assert.deepEqual(new Set(calls), new Set(["prove"]));
    key = "right";
    assert.equal(await windows(), "hit");
  });
});
