import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { it } from "node:test";
import ts from "typescript";

const RUST = "../../protocol/src";

/** The messages, string enums and methods that the protocol crate's macros define. */
function readRust() {
  const files = ["message.rs", ...readdirSync(`${RUST}/methods`).map((name) => `methods/${name}`)];
  const text = files
    .map((name) => readFileSync(`${RUST}/${name}`, "utf8"))
    .join("\n")
    .replaceAll(/^\s*\/\/.*\n/gm, "");
  const types = new Map();
  for (const [, name, body] of text.matchAll(/^ {4}(\w+) \{(\}|\n[^]*?\n {4}\})/gm)) {
    const variants = [...body.matchAll(/\w+ = "(\w+)",/g)].map(([, word]) => word);
    types.set(name, variants.length > 0 ? { variants } : { fields: fieldsOf(body) });
  }
  for (const [, name, inner] of text.matchAll(/pub struct (\w+)\(pub (\w+)\)/g)) {
    types.set(name, types.get(inner));
  }
  types.set("Put", types.get("PutWith"));
  return { types, methods: [...text.matchAll(/^ {4}"(\w+)": (\w+) -> (\w+)/gm)] };
}

function fieldsOf(body) {
  const pattern = /(?:rename = "(\w+)"\)\]\s*)?(\w+): (.+),$|^\s*(\.\.|=>)$/gm;
  const fields = [];
  let section = "required";
  for (const [, renamed, name, type, marker] of body.matchAll(pattern)) {
    const camelCase = name?.replace(/_(.)/g, (_, letter) => letter.toUpperCase());
    if (marker) section = marker === ".." ? "optional" : "payload";
    else fields.push({ name: renamed ?? camelCase, type, section });
  }
  return fields;
}

const rust = readRust();
const program = ts.createProgram(["src/methods/index.ts"], {
  strict: true,
  module: ts.ModuleKind.NodeNext,
  types: [],
});
const checker = program.getTypeChecker();
const exported = checker.getExportsOfModule(
  checker.getSymbolAtLocation(program.getSourceFile("src/methods/index.ts")),
);
const declared = (name) => checker.getDeclaredTypeOfSymbol(exported.find((it) => it.name === name));

/** Asserts that a TypeScript type is the JSON form of a Rust type. */
function assertSame(given, rustType, path) {
  const type = checker.getNonNullableType(given);
  const [, wrapper, inner] = /^(?:\w+::)*(\w+)<(?:String, )?(.+)>$/.exec(rustType) ?? [];
  const primitive =
    { String: "string", bool: "boolean" }[rustType] ?? (/^[ui]\d+$/.test(rustType) && "number");
  if (rustType === "Json") return;
  if (wrapper === "Option") return assertSame(type, inner, path);
  if (wrapper === "Vec") return assertSame(type.getNumberIndexType(), inner, `${path}[]`);
  if (wrapper) return assertSame(type.getStringIndexType(), inner, `${path}{}`);
  if (primitive) return assert.equal(checker.typeToString(type), primitive, path);

  const { variants, fields } = rust.types.get(rustType);
  if (variants) {
    const words = type.types.filter((it) => it.isStringLiteral()).map(({ value }) => value);
    return assert.deepEqual(words.toSorted(), variants.toSorted(), path);
  }
  const names = (list) => list.map(({ name }) => name).toSorted();
  assert.deepEqual(names(type.getProperties()), names(fields), path);
  for (const { name, type: fieldType, section } of fields) {
    const property = type.getProperty(name);
    const isOptional = (property.flags & ts.SymbolFlags.Optional) !== 0;
    if (section !== "payload") assert.equal(isOptional, section === "optional", `${path}.${name}?`);
    assertSame(checker.getTypeOfSymbol(property), fieldType, `${path}.${name}`);
  }
}

it("each method's types are those of the protocol crate", () => {
  const managed = [];
  for (const [, name, params, result] of rust.methods) {
    const method = declared("Methods").getProperty(name);
    if (!method) {
      managed.push(name);
      continue;
    }
    const [signature] = checker.getTypeOfSymbol(method).getCallSignatures();
    const [parameter] = signature.parameters;
    if (parameter) assertSame(checker.getTypeOfSymbol(parameter), params, `${name}(params)`);
    else assert.deepEqual(rust.types.get(params).fields, [], name);
    assertSame(checker.getAwaitedType(signature.getReturnType()), result, `${name}()`);
  }
  assert.deepEqual(managed, ["open", "watch", "unwatch", "monitor", "prove"]);
});

it("so are those of `open` and of the notifications", () => {
  for (const name of ["Open", "Activity", "Completed", "Cause"])
    assertSame(declared(name), name, name);
});
