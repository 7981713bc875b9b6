import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { buildSync } from "esbuild";

/** A module of the link, which the package does not export. */
function importSource(name) {
  const options = {
    entryPoints: [`src/apollo/${name}.ts`],
    bundle: true,
    format: "esm",
    write: false,
  };
  const [{ text }] = buildSync(options).outputFiles;
  return import(`data:text/javascript,${encodeURIComponent(text)}`);
}

const { IncrementalResponse } = await importSource("incremental");
const { carryOver } = await importSource("local/merge");
const { listEditOf } = await importSource("sharing/lists");

/** A list of references, a letter to each. `_` is a hole. */
function list(letters) {
  const items = [];
  for (const [index, id] of [...letters].entries()) if (id !== "_") items[index] = { __ref: id };
  return items;
}

describe("a change to a list is carried over", () => {
  // Before, after, what the app has, and what it should have.
  const CASES = {
    "an addition goes to the end of joined pages": "ab abx abcd abcdx",
    "an addition is not made twice": "ab abx abx abx",
    "an insertion follows its neighbour": "ab axb abcd axbcd",
    "a removal leaves later pages": "ab b abcd bcd",
    "a member that moves up from the next page stays once": "ab bc abcd bcd",
    "a member that is pushed to the next page stays": "ab xa abcd xabcd",
    "unless there is no next page": "ab xa ab xa",
    "a member that is replaced goes": "ab ax abcd axcd",
    "a new order applies within the page": "ab ba abcd bacd",
    "what the app removed stays out": "ab abx b bx",
    "a page by offset loses its member": "__cd __d abcdef abdef",
    "a list with holes keeps its positions": "ab xb ab__ef xb__ef",
  };
  for (const [name, text] of Object.entries(CASES)) {
    it(name, () => {
      const [before, after, current, expected] = text.split(" ").map(list);
      const merged = carryOver({ before, after }, current, "change");
      assert.deepEqual(Array.from(merged), Array.from(expected));
    });
  }

  it("and a connection takes the new count, but keeps the cursor of its last page", () => {
    const connection = (totalCount, endCursor) => ({ totalCount, pageInfo: { endCursor } });
    const change = { before: connection(4, "b"), after: connection(5, "a") };
    assert.deepEqual(carryOver(change, connection(4, "d"), "change"), connection(5, "d"));
  });
});

describe("a change to a list is shared", () => {
  const editOf = (before, after) => listEditOf({ before: list(before), after: list(after) });

  it("as the members that joined at its ends, and those that left", () => {
    const { prepend, append, remove } = editOf("abc", "xacy");
    assert.deepEqual([prepend, append, remove], [["x"], ["y"], ["b"]]);
    assert.deepEqual(editOf("", "x").append, ["x"]);
  });

  it("in another way if its order changed", () => {
    assert.deepEqual([editOf("ab", "ba"), editOf("ab", "axb")], [undefined, undefined]);
  });

  it("in another way if its connection changed in more than its members and their count", () => {
    const before = { nodes: list("ab"), totalCount: 2, unread: 2 };
    const after = { nodes: list("a"), totalCount: 1, unread: 2 };
    assert.deepEqual(listEditOf({ before, after }).remove, ["b"]);
    assert.equal(listEditOf({ before, after: { ...after, unread: 1 } }), undefined);
  });
});

describe("a response in parts is put together", () => {
  const first = () => ({ data: { a: { b: { c: 1 } }, list: [1] }, hasNext: true });
  const errors = [{ message: "no e" }];
  const FORMATS = {
    "by paths": [
      first(),
      { incremental: [{ path: ["a"], data: { b: { d: 2 } } }], errors: null, hasNext: true },
      { incremental: [{ path: ["list", 1], items: [2, 3], errors }], hasNext: false },
    ],
    "by ids": [
      {
        ...first(),
        pending: [
          { id: "0", path: ["a"] },
          { id: "1", path: ["list"] },
        ],
      },
      { incremental: [{ id: "0", subPath: ["b"], data: { d: 2 } }], hasNext: true },
      { incremental: [{ id: "1", items: [2, 3] }], completed: [{ errors }], hasNext: false },
    ],
  };
  for (const [name, results] of Object.entries(FORMATS)) {
    it(name, () => {
      const parts = new IncrementalResponse();
      const whole = { data: { a: { b: { c: 1, d: 2 } }, list: [1, 2, 3] }, errors };
      assert.deepEqual(
        results.map((result) => parts.add(result)),
        [undefined, undefined, whole],
      );
      assert.deepEqual(results[0].data, first().data);
    });
  }
});
