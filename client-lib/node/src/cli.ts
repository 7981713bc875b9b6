#!/usr/bin/env node
/** `npx gqlcache`: runs the command-line tool from this system's package. */

import { spawn } from "node:child_process";
import { constants } from "node:os";
import { packagedProgram, PLATFORM_PACKAGE } from "./local/programs.js";

const program = packagedProgram("gqlcache");
if (program === undefined) {
  fail(
    `the package ${PLATFORM_PACKAGE} is not installed. Either there is none for this system, or ` +
      "optional dependencies were left out",
  );
} else {
  const child = spawn(program, process.argv.slice(2), { stdio: "inherit" });
  // The tool has to put the terminal back before this process lets go of it.
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    process.on(signal, () => child.kill(signal));
  }
  child.on("error", (error) => fail(`cannot run ${program}: ${error.message}`));
  child.on("exit", (code, signal) => {
    process.exitCode = signal ? 128 + constants.signals[signal] : (code ?? 0);
  });
}

function fail(message: string): void {
  console.error(`gqlcache: ${message}`);
  // A shell's status for a missing command, which is none of the tool's own.
  process.exitCode = 127;
}
