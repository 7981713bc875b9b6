import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { it } from "node:test";

/** The files and folders of src/, from the top. Each may import only from later rows. */
const LAYERS = [
  "browser cli electron preload apollo urql",
  "index",
  "renderer bridge",
  "local port",
  "client",
  "session retry",
  "methods",
  "counts errors json options timers version",
].map((row) => row.split(" "));

const files = readdirSync("src", { recursive: true }).filter((name) => name.endsWith(".ts"));
const partOf = (file) => file.split(/[/.]/)[0];
const layerOf = (file) => LAYERS.findIndex((row) => row.includes(partOf(file)));

function importsOf(file) {
  const paths = readFileSync(join("src", file), "utf8").matchAll(/(?:from |import\()"(\..*)\.js"/g);
  return [...paths].map(([, path]) => join(dirname(file), `${path}.ts`));
}

it("imports point down", () => {
  for (const file of files) {
    assert.notEqual(layerOf(file), -1, `${file} is in no layer`);
    for (const imported of importsOf(file).filter((other) => partOf(other) !== partOf(file))) {
      assert.ok(layerOf(imported) > layerOf(file), `${file} imports ${imported}`);
    }
  }
});

it("no files import each other in a circle", () => {
  const visited = new Set();
  const visit = (file, path) => {
    assert.ok(!path.includes(file), [...path, file].join(" > "));
    if (visited.has(file)) return;
    visited.add(file);
    for (const imported of importsOf(file)) visit(imported, [...path, file]);
  };
  for (const file of files) visit(file, []);
});

for (const format of ["esm", "cjs"]) {
  it(`the ${format} build has one copy of each class`, () => {
    const names = readdirSync(`dist/${format}`, { recursive: true });
    const scripts = names.filter((name) => name.endsWith(".js"));
    const classes = scripts.flatMap((name) => {
      const text = readFileSync(`dist/${format}/${name}`, "utf8");
      return text.match(/^var (Client|CacheError|Launcher) = class/gm) ?? [];
    });
    assert.equal(classes.length, 3);
  });
}

it("the version in the code is the package's", () => {
  const { version } = JSON.parse(readFileSync("package.json", "utf8"));
  assert.ok(readFileSync("src/version.ts", "utf8").includes(`VERSION = "${version}"`));
});
