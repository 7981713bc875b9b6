import assert from "node:assert/strict";
import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { output, released, today } from "./support/builds.js";
import { Daemon } from "./support/daemon.js";

const include = (build) => `-I${build.source("client-lib/c/include")}`;
const library = today.program("libgqlcache.so");
const header = readFileSync(released.source("client-lib/c/include/gqlcache.h"), "utf8");
const code = header.replace(/\/\*[^]*?\*\//g, "");
const functions = [...code.matchAll(/^\w[^;{\n]*\b(gqlcache_\w+)\([^;]*;/gm)];
const constants = [...code.matchAll(/(GQLCACHE_\w+) = (\d+)/g)];
const types = [...code.matchAll(/(Gqlcache\w+);/g)];

test("the header keeps every released declaration", () => {
  assert.ok(functions.length > 0 && constants.length > 0 && types.length > 0);
  // The compiler refuses a name that was not declared, and a second declaration that differs.
  const input = [
    "#include <gqlcache.h>",
    ...types.map(([, name]) => `${name} *a_${name};`),
    ...functions.map(([prototype, name]) => `void *a_${name} = (void *)${name};\n${prototype}`),
    ...constants.map(([, name, value]) => `_Static_assert(${name} == ${value}, "${name}");`),
  ].join("\n");
  output("cc", ["-fsyntax-only", include(today), "-xc", "-"], { input });
});

test("the library keeps every released symbol, and its soname", () => {
  const symbols = output("nm", ["--dynamic", "--defined-only", library]).split(/\s+/);
  const missing = functions.map(([, name]) => name).filter((name) => !symbols.includes(name));
  assert.deepEqual(missing, []);
  assert.match(output("readelf", ["--dynamic", library]), /SONAME.*\[libgqlcache\.so\.0\]/);
});

for (const build of [today, released]) {
  test(`the released example runs on today's library and ${build.name} daemon`, async (t) => {
    const { folder, socket } = await new Daemon(t).start(build.program("gqlcached"));
    const [source, program] = [
      released.source("client-lib/c/examples/tour.c"),
      join(folder, "tour"),
    ];
    output("cc", [include(released), source, library, "-o", program]);
    symlinkSync(library, join(folder, "libgqlcache.so.0"));

    const env = { HOME: folder, LD_LIBRARY_PATH: folder, GQLCACHE_SOCKET: socket };
    const events = [...output(program, [], { env }).matchAll(/^event: (.*)/gm)]
      .map(([, json]) => JSON.parse(json))
      .map(({ event, cause, status, result }) => [event, cause, status ?? result?.status])
      .map((words) => words.filter(Boolean).join(" "));
    for (const expected of ["changed write hit", "reply hit", "changed evict miss", "purged"]) {
      assert.ok(events.includes(expected), `no "${expected}" in: ${events.join(", ")}`);
    }
  });
}
