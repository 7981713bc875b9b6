import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { output, released, today } from "./support/builds.js";
import { brokenTypes } from "./support/npm-types.js";

const manifest = (build) => JSON.parse(readFileSync(join(build.npm, "package.json"), "utf8"));
const [before, after] = [manifest(released), manifest(today)];
const subpaths = Object.keys(before.exports).filter((subpath) => before.exports[subpath].import);

for (const loader of ["await import", "require"]) {
  test(`every released export loads with ${loader}`, () => {
    const exported = (build, subpath) => {
      const load = `${loader}(${JSON.stringify(join("gqlcache", subpath))})`;
      const script = `(async () => console.log(Object.keys(${load}).join()))()`;
      return output(process.execPath, ["-e", script], { cwd: build.npm }).trim().split(",");
    };
    for (const subpath of subpaths) {
      const kept = exported(today, subpath);
      const missing = exported(released, subpath).filter((name) => !kept.includes(name));
      assert.deepEqual(missing, [], `missing from ${subpath}`);
    }
  });
}

test("a program that compiled against the released types still does", () => {
  const file = (target) => target.import.default ?? target.import;
  const entries = subpaths.map((subpath) => ({
    before: file(before.exports[subpath]),
    after: file(after.exports[subpath]),
  }));
  const breaks = brokenTypes(released.npm, today.npm, entries);
  assert.ok(breaks.length === 0, breaks.join("\n\n"));
});

test("the package asks no more of an app than it did", () => {
  assert.equal(after.engines.node, before.engines.node);
  for (const [name, range] of Object.entries(before.peerDependencies)) {
    const kept = after.peerDependencies[name].split(" || ");
    for (const versions of range.split(" || ")) assert.ok(kept.includes(versions), name);
  }
  for (const name of Object.keys(after.peerDependencies)) {
    assert.ok(after.peerDependenciesMeta[name]?.optional, `${name} is not optional`);
  }
});
