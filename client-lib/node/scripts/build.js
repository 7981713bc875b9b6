// Compiles src/ to dist/esm and dist/cjs.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { buildSync } from "esbuild";

const ENTRIES = "index browser renderer preload electron cli apollo/index urql/index".split(" ");

const compiler = createRequire(import.meta.url).resolve("typescript/bin/tsc");
const tsc = (...args) => execFileSync(process.execPath, [compiler, ...args], { stdio: "inherit" });

rmSync("dist", { recursive: true, force: true });
tsc("--emitDeclarationOnly");
// Node takes about a millisecond for each ES module, and an app's first request waits for them all.
buildSync({
  entryPoints: ENTRIES.map((name) => `src/${name}.ts`),
  outdir: "dist/esm",
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "neutral",
  target: "es2022",
  packages: "external",
  chunkNames: "chunks/[name]-[hash]",
});

tsc("--noCheck", "--module", "commonjs", "--moduleResolution", "node10", "--outDir", "dist/cjs");
writeFileSync("dist/cjs/package.json", '{ "type": "commonjs" }\n');

for (const name of readdirSync("dist/cjs", { recursive: true })) {
  if (!/\.(js|ts)$/.test(name)) continue;
  const file = join("dist/cjs", name);
  const text = readFileSync(file, "utf8")
    // No one path names Apollo's core for both `import` and `require` in both major versions.
    .replaceAll("@apollo/client/core/index.js", "@apollo/client/core")
    .replaceAll("import.meta.url", "__filename");
  writeFileSync(file, text);
}
