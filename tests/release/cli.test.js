import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { test } from "node:test";
import { output, released, today } from "./support/builds.js";
import { Daemon } from "./support/daemon.js";

/** What `--help` offers: commands, flags, and each flag's values, default and variable. */
function offers(program, command = []) {
  const help = output(program, [...command, "--help"]);
  const prefix = command.map((word) => `${word} `).join("");
  const flags = help.split(/\n(?= {2}-\w, --| {6}--\w|\S)/).flatMap((paragraph) => {
    const [, short, long, value] = /^ +(?:(-\w), )?(--[\w-]+)( <)?/.exec(paragraph) ?? [];
    if (!long) return [];
    const text = paragraph.replace(/\s+/g, " ");
    const listed = /\[possible values: ([^\]]*)/.exec(text)?.[1].split(", ") ?? [];
    const described = [...paragraph.matchAll(/^ +- ([\w-]+)/gm)].map(([, name]) => name);
    const details = [short, value ? "with a value" : "alone", ...listed, ...described];
    details.push(/env: \w+/.exec(text)?.[0], /default: [\w-]+\]/.exec(text)?.[0]);
    return details.filter(Boolean).map((detail) => `${prefix}${long} ${detail}`);
  });
  const section = /^Commands:\n((?: .*\n)*)/m.exec(help)?.[1] ?? "";
  const commands = [...section.matchAll(/^ {2}(?!help)([\w-]+)/gm)].map(([, name]) => name);
  return [...flags, ...commands.flatMap((name) => offers(program, [...command, name]))];
}

for (const name of ["gqlcache", "gqlcached"]) {
  test(`${name} keeps every released command and flag`, () => {
    const [before, after] = [released, today].map((build) => offers(build.program(name)));
    assert.ok(before.includes("--socket with a value"));
    assert.deepEqual(
      before.filter((offer) => !after.includes(offer)),
      [],
    );
  });
}

const BOOK = "query Book($id: ID!) { book(id: $id) { id title } }";
const book = (id) => JSON.stringify({ book: { __typename: "Book", id, title: `Book ${id}` } });
const NOWHERE = "no-such-socket";

/** A script's commands in order, each after the exit code that it must have. */
const SCRIPT = [
  [0, "ls"],
  [0, "put", BOOK, book("1"), "--var", "id=1", "-n", "shop"],
  [0, "put", BOOK, book("2"), "--var", "id=2", "--ttl", "1h", "--no-persist"],
  [0, "get", BOOK, "--var", "id=1"],
  [0, "get", BOOK, "--var", "id=1", "--select", "$.book.title"],
  [1, "get", BOOK, "--var", "id=3"],
  [0, "query", BOOK, "--var", "id=1", "--endpoint", "http://127.0.0.1/", "--policy", "cache-only"],
  [0, "explain", BOOK, "--var", "id=1"],
  [1, "explain", BOOK, "--var", "id=3"],
  [0, "ls", "--sort", "key"],
  [0, "ls", "--in", "memory", "--state", "fresh"],
  [0, "object", "Book:1"],
  [1, "object", "Book:3"],
  [0, "caches"],
  [0, "status"],
  [0, "stats"],
  [0, "logs", "--event", "put"],
  [0, "export"],
  [0, "export", "snapshot.json"],
  [0, "import", "snapshot.json"],
  [0, "call", "identify", '{"object": {"__typename": "Book", "id": "1"}}'],
  [0, "invalidate", "--operation", "Book"],
  [0, "get", BOOK, "--var", "id=1"],
  [0, "evict", "Book:1"],
  [1, "evict", "Book:3"],
  [1, "get", BOOK, "--var", "id=1"],
  [0, "gc"],
  [1, "ls", "-n", "other"],
  [2, "ls", "--sort", "colour"],
  [3, "status", "--socket", NOWHERE],
  [3, "doctor", "--socket", NOWHERE],
  [4, "get", "{ unclosed"],
  [4, "import", "missing.json"],
  [2, "purge"],
  [0, "purge", "--yes"],
];

/** Members that differ from run to run or from release to release, or are prose for a person. */
const VARYING =
  /(Ms|Us|[bB]ytes|At)$|^(pid|socket|dataDir|version|limit|summary|advice|detail|message|fix|apps|connections|memory|checks)$/;

/** Fails unless `after` has all that `before` has. It may have more members. */
function assertKeeps(after, before, path, exact = true) {
  assert.equal(typeof after, typeof before, path);
  if (before === null || typeof before !== "object") {
    if (exact) assert.equal(after, before, path);
  } else if (Array.isArray(before)) {
    if (exact) assert.equal(after?.length, before.length, path);
    const shared = before.slice(0, exact ? undefined : Math.min(1, after.length));
    shared.forEach((item, n) => assertKeeps(after[n], item, `${path}[${n}]`, exact));
  } else {
    for (const [key, value] of Object.entries(before)) {
      assertKeeps(after?.[key], value, `${path}.${key}`, exact && !VARYING.test(key));
    }
  }
}

async function runScript(t, cli, daemon, options) {
  const { folder, socket } = await new Daemon(t).start(daemon.program("gqlcached"));
  const env = { HOME: folder, GQLCACHE_SOCKET: socket };
  return SCRIPT.map(([code, ...args]) => {
    const settings = { cwd: folder, env, encoding: "utf8", timeout: 60_000 };
    const ran = spawnSync(cli.program("gqlcache"), [...args, ...options], settings);
    assert.equal(ran.status, code, `${cli.name} \`${args.join(" ")}\`: ${ran.stderr}`);
    return { command: args[0], line: args.join(" "), printed: ran.stdout };
  });
}

for (const [cli, daemon] of [
  [today, today],
  [today, released],
  [released, today],
]) {
  test(`${cli.name} CLI on ${daemon.name} daemon keeps exit codes and --json`, async (t) => {
    const before = await runScript(t, released, released, ["--json"]);
    const after = await runScript(t, cli, daemon, ["--json"]);
    before.forEach(({ command, line, printed }, n) => {
      if (printed === "") return assert.equal(after[n].printed, "", line);
      const exact = command !== "stats";
      assertKeeps(JSON.parse(after[n].printed), JSON.parse(printed), `\`${line}\` $`, exact);
    });
  });
}

test("what is printed into a pipe keeps its columns", async (t) => {
  const before = await runScript(t, released, released, []);
  const after = await runScript(t, today, today, []);
  const cells = (text) => text.split("\n").map((row) => row.replace(/\d+/g, "0").split("\t"));
  before.forEach(({ command, line, printed }, n) => {
    if (["get", "call", "gc"].includes(command)) assert.equal(after[n].printed, printed, line);
    if (["ls", "caches"].includes(command)) {
      const firstCells = (text) => cells(text).map((row) => row.slice(0, 2));
      const widths = (text) => cells(text).map((row) => row.length);
      assert.deepEqual(firstCells(after[n].printed), firstCells(printed), line);
      assert.deepEqual(widths(after[n].printed), widths(printed), line);
    }
  });
});
