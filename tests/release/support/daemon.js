// A daemon of either build, and a bare JSON-RPC connection to it.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createConnection } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as delay } from "node:timers/promises";

/** Tries `attempt` until it stops throwing, for a minute at most. */
export async function eventually(attempt) {
  for (const deadline = Date.now() + 60_000; ; await delay(20)) {
    try {
      return await attempt();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

/** Gives `call(method, params)`, for one request at a time. A failure is thrown. */
export async function dial(path) {
  const socket = createConnection(path);
  await once(socket, "connect");
  const lines = createInterface({ input: socket }).on("error", () => socket.destroy());
  const messages = lines[Symbol.asyncIterator]();
  return async (method, params = {}) => {
    socket.write(`${JSON.stringify({ jsonrpc: "2.0", id: 1, method, params })}\n`);
    for (;;) {
      const { done, value } = await messages.next();
      if (done) throw new Error(`the daemon hung up on ${method}`);
      const { id, result, error } = JSON.parse(value);
      if (error) throw new Error(`${method}: ${error.message}`);
      if (id) return result;
    }
  };
}

/** A data folder, which one daemon after another may serve. All ends with the test `t`. */
export class Daemon {
  #process;

  constructor(t) {
    this.folder = mkdtempSync(join(tmpdir(), "gqlcache-"));
    this.socket = join(this.folder, "socket");
    writeFileSync(join(this.folder, "config.toml"), 'log = "error"\n');
    t.after(async () => {
      await this.stop("SIGKILL");
      rmSync(this.folder, { recursive: true });
    });
  }

  async start(program) {
    const args = ["--socket", this.socket, "--data-dir", "data", "--config", "config.toml"];
    const stdio = ["ignore", "ignore", "inherit"];
    this.#process = spawn(program, args, { cwd: this.folder, stdio });
    await eventually(async () => (await dial(this.socket))("hello"));
    return this;
  }

  async stop(signal) {
    if (this.#process?.kill(signal)) await once(this.#process, "exit");
  }

  async open(params) {
    const call = await dial(this.socket);
    await call("open", params);
    return call;
  }
}
