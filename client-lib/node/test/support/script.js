import { execFile } from "node:child_process";
import { promisify } from "node:util";

/** Runs a module in a process of its own, with no variables but `env`, and gives what it printed. */
export async function runScript(code, env, { cwd, under = [] } = {}) {
  const [program, ...args] = [...under, process.execPath, "--input-type=module", "-e", code];
  const options = { cwd, env: { PATH: process.env.PATH, ...env }, timeout: 60_000 };
  return (await promisify(execFile)(program, args, options)).stdout.trim();
}
