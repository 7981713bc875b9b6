// Where `run` leaves the two builds.
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

function build(name, source, target) {
  return {
    name,
    source: (...path) => join(source, ...path),
    program: (file) => join(target, "debug", file),
    rustdoc: join(target, "doc"),
    npm: join(source, "client-lib/node"),
  };
}

const target = process.env.TARGET;
if (!target) throw new Error("start these tests with tests/release/run");

export const today = build("today's", fileURLToPath(new URL("../../..", import.meta.url)), target);
export const released = build(
  "the released",
  join(target, "released/source"),
  join(target, "released"),
);

/** Gives what a program prints, and throws with its errors if it fails. */
export function output(program, args, options = {}) {
  const defaults = { encoding: "utf8", stdio: "pipe", timeout: 300_000, maxBuffer: 2 ** 28 };
  return execFileSync(program, args, { ...defaults, ...options });
}
