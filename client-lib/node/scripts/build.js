// Compiles src/ to dist/esm and dist/cjs. `npm run lint` checks the types.
//
// Node takes over a millisecond for each file that it loads, and an app's first request waits for
// them all. So each entry point is one file, which imports one more: the code that they share.
import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, posix, resolve } from "node:path";
import { build } from "esbuild";

const ENTRIES = ["index", "browser", "renderer", "electron", "apollo/index", "urql/index"];
/** These run in a context of their own, and take only what they use. */
const STANDALONE_ENTRIES = ["preload", "cli"];
/** What the entry points import from the client. One copy keeps `instanceof` true among them. */
const SHARED = [
  "client",
  "client/invalidations",
  "errors",
  "json",
  "port",
  "retry",
  "session/channel",
  "timers",
].map((name) => resolve(`src/${name}.js`));

/** No one path names Apollo's core for both `import` and `require` in both major versions. */
const APOLLO_CORE = { esm: "@apollo/client/core/index.js", cjs: "@apollo/client/core" };

rmSync("dist", { recursive: true, force: true });
for (const format of ["esm", "cjs"]) {
  const contents = SHARED.map((path) => `export * from ${JSON.stringify(path)};`).join("\n");
  await bundle(format, "shared", { stdin: { contents, resolveDir: "." } });
  for (const name of [...ENTRIES, ...STANDALONE_ENTRIES]) {
    await bundle(format, name, { entryPoints: [`src/${name}.ts`] });
  }
}
writeFileSync("dist/cjs/package.json", '{ "type": "commonjs" }\n');
writeDeclarations();

function bundle(format, name, input) {
  const isCommonJs = format === "cjs";
  return build({
    ...input,
    outfile: `dist/${format}/${name}.js`,
    bundle: true,
    format,
    platform: "node",
    target: "es2022",
    packages: "external",
    define: isCommonJs ? { "import.meta.url": "__filename" } : {},
    supported: { "dynamic-import": !isCommonJs },
    plugins: ENTRIES.includes(name) ? [redirectImports(format, name)] : [],
  });
}

function redirectImports(format, entry) {
  const toRoot = posix.relative(posix.dirname(entry), ".") || ".";
  const redirect = ({ path, resolveDir }) => {
    if (path === APOLLO_CORE.esm) return { path: APOLLO_CORE[format], external: true };
    const file = resolve(resolveDir, path);
    if (file === resolve("src/index.js")) return { path: `${toRoot}/index.js`, external: true };
    return SHARED.includes(file) ? { path: `${toRoot}/shared.js`, external: true } : undefined;
  };
  return { name: "redirect", setup: ({ onResolve }) => onResolve({ filter: /\.js$/ }, redirect) };
}

function writeDeclarations() {
  const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
  execFileSync(process.execPath, [tsc, "--emitDeclarationOnly", "--noCheck"], { stdio: "inherit" });
  for (const name of readdirSync("dist/esm", { recursive: true })) {
    if (!name.endsWith(".d.ts")) continue;
    const text = readFileSync(join("dist/esm", name), "utf8");
    const copy = join("dist/cjs", name);
    mkdirSync(dirname(copy), { recursive: true });
    writeFileSync(copy, text.replaceAll(APOLLO_CORE.esm, APOLLO_CORE.cjs));
  }
}
