import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createConnection } from "node:net";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { connect } from "gqlcache";
import { until } from "./until.js";

/** Long enough that a loaded machine does not pass for a hung daemon. */
export const PATIENT = { timeoutMs: 30_000 };

/** The program that `variable` names, or else the workspace's debug build of `name`. */
export function binary(variable, name) {
  const built = fileURLToPath(new URL(`../../../../target/debug/${name}`, import.meta.url));
  const path = resolve(process.env[variable] || built);
  if (!existsSync(path))
    throw new Error(`${path} is missing: run \`cargo build\`, or set ${variable}`);
  return path;
}

/** A real daemon in a folder of its own. Both end with the test `t`. */
export class Daemon {
  #process;
  #clients = [];

  static async start(t) {
    const daemon = new Daemon(t);
    await daemon.start();
    return daemon;
  }

  /** One that is not running yet. */
  constructor(t) {
    this.folder = mkdtempSync(join(tmpdir(), "gqlcache-"));
    this.socket = join(this.folder, "socket");
    writeFileSync(join(this.folder, "config.toml"), '[limits]\nlease_timeout = "2m"\n');
    t.after(async () => {
      for (const client of this.#clients) client.close();
      await this.kill();
      rmSync(this.folder, { recursive: true });
    });
  }

  async start() {
    const args = ["--socket", this.socket, "--data-dir", "data", "--config", "config.toml"];
    const options = { cwd: this.folder, stdio: "ignore" };
    this.#process = spawn(binary("GQLCACHED", "gqlcached"), args, options);
    await until(async () => {
      const probe = createConnection(this.socket);
      await once(probe, "connect");
      probe.destroy();
    });
  }

  async kill() {
    const child = this.#process;
    this.#process = undefined;
    if (child?.kill("SIGKILL")) await once(child, "exit");
  }

  /** Restarts, and in between lets `act` use the same data where other clients do not see it. */
  async elsewhere(act) {
    const { socket } = this;
    await this.kill();
    this.socket += "2";
    await this.start();
    const result = await act(this.connect());
    await this.kill();
    this.socket = socket;
    await this.start();
    return result;
  }

  async hang() {
    this.#process.kill("SIGSTOP");
    await until(() => /\) T /.test(readFileSync(`/proc/${this.#process.pid}/stat`, "utf8")));
  }

  wake() {
    this.#process.kill("SIGCONT");
  }

  connect(options = {}) {
    const client = connect({ namespace: "test", socket: this.socket, ...PATIENT, ...options });
    this.#clients.push(client);
    return client;
  }
}
