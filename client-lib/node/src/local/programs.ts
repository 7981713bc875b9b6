import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { isWindows } from "./paths.js";

/** The optional package that has the programs for this system. */
export const PLATFORM_PACKAGE = `gqlcache-${process.platform}-${process.arch}`;

/** The path of a program in the platform's package. Returns `undefined` if it is not installed. */
export function packagedProgram(name: "gqlcached" | "gqlcache"): string | undefined {
  try {
    const manifest = createRequire(import.meta.url).resolve(`${PLATFORM_PACKAGE}/package.json`);
    return join(dirname(manifest), "bin", isWindows ? `${name}.exe` : name);
  } catch {
    return undefined;
  }
}

/** Where Electron's packagers put a file that has to lie outside the app's archive. */
export function outsideAsar(path: string): string {
  const unpacked = path.replace(/\.asar(?=[\\/])/, ".asar.unpacked");
  if (unpacked !== path && !existsSync(unpacked)) {
    throw new Error(`${path} is inside an asar archive, where it cannot run: unpack it`);
  }
  return unpacked;
}
