// Compares the declarations of two builds of the npm package, with TypeScript's own checker.
import { createRequire } from "node:module";
import { join } from "node:path";

/** What would stop compiling if a program on `before` moved to `after`. Both are folders. */
export function brokenTypes(before, after, entries) {
  const ts = createRequire(join(after, "package.json"))("typescript");
  const options = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2022,
    types: ["node"],
    typeRoots: [join(after, "node_modules/@types")],
  };
  const checkFile = join(after, "released-types.mts");
  const compile = (roots, checkText) => {
    const host = ts.createCompilerHost(options);
    host.readFile = (file) => {
      if (file === checkFile) return checkText;
      const text = ts.sys.readFile(file);
      const isOurs = [before, after].some((folder) => file.startsWith(join(folder, "dist")));
      return isOurs && file.endsWith(".d.ts") ? structural(ts, text) : text;
    };
    // Both builds must see one copy of Apollo, or its classes would be two types.
    host.resolveModuleNameLiterals = (literals, file) =>
      literals.map(({ text }) => {
        const isPeer = /^[@\w]/.test(text) && !file.includes("node_modules");
        const mode = ts.ModuleKind.ESNext;
        const from = isPeer ? checkFile : file;
        return ts.resolveModuleName(text, from, options, host, undefined, undefined, mode);
      });
    return ts.createProgram(roots, options, host);
  };

  const declarations = entries.map((entry) => join(before, entry.before.replace(/js$/, "d.ts")));
  const released = compile(declarations);
  const checker = released.getTypeChecker();
  const lines = entries.flatMap((entry, n) => {
    const module = checker.getSymbolAtLocation(released.getSourceFile(declarations[n]));
    return [
      `import * as Old${n} from ${JSON.stringify(join(before, entry.before))};`,
      `import * as New${n} from ${JSON.stringify(join(after, entry.after))};`,
      ...checker.getExportsOfModule(module).flatMap((symbol) => checks(ts, checker, symbol, n)),
    ];
  });

  const program = compile([checkFile], [...lines, HELPERS].join("\n"));
  const file = program.getSourceFile(checkFile);
  return ts.getPreEmitDiagnostics(program, file).map(({ start = 0, messageText }) => {
    const line = lines[file.getLineAndCharacterOfPosition(start).line];
    return `${line}\n${ts.flattenDiagnosticMessageText(messageText, "\n")}`;
  });
}

const HELPERS = `
declare function assignable<From extends To, To>(): void;
type Keys<T> = T extends object ? keyof T : never;`;

/** Statements that compile as long as one export keeps its promise. */
function checks(ts, checker, symbol, n) {
  const isAlias = symbol.flags & ts.SymbolFlags.Alias;
  const { flags, declarations } = isAlias ? checker.getAliasedSymbol(symbol) : symbol;
  const [old, now] = [`Old${n}.${symbol.name}`, `New${n}.${symbol.name}`];
  const statements = [];
  // This also covers each parameter and result, in the direction that it travels.
  if (flags & ts.SymbolFlags.Value) statements.push(`assignable<typeof ${now}, typeof ${old}>();`);
  if (flags & ts.SymbolFlags.Type) {
    const parameters = declarations[0].typeParameters?.map(() => "any");
    const args = parameters ? `<${parameters}>` : "";
    // Assignability alone lets an optional member disappear.
    statements.push(`assignable<Keys<${old}${args}>, Keys<${now}${args}>>();`);
  }
  return statements;
}

/**
 * Declarations that compare by what a program can use. Private members would make two classes
 * differ, and the parameters of a method are compared loosely, so methods become properties.
 */
function structural(ts, text) {
  const file = ts.createSourceFile("file.d.ts", text, ts.ScriptTarget.Latest, true);
  const edits = [];
  const visit = (node) => {
    const isMember = ts.isClassElement(node) || ts.isTypeElement(node);
    const isHidden = () =>
      ts.getCombinedModifierFlags(node) & ts.ModifierFlags.NonPublicAccessibilityModifier ||
      (node.name && ts.isPrivateIdentifier(node.name));
    const isMethod = ts.isMethodDeclaration(node) || ts.isMethodSignature(node);
    const isOverloaded = () =>
      node.parent.members.filter((member) => member.name?.text === node.name.text).length > 1;
    if (isMember && isHidden()) return void edits.push([node.getStart(), node.end, ""]);
    if (isMethod && node.type && !isOverloaded()) {
      const nameEnd = (node.questionToken ?? node.name).end;
      edits.push([nameEnd, nameEnd, ": "], [node.type.pos - 1, node.type.pos, " =>"]);
    }
    ts.forEachChild(node, visit);
  };
  visit(file);
  const lastFirst = edits.sort(([a], [b]) => b - a);
  return lastFirst.reduce((all, [from, to, put]) => all.slice(0, from) + put + all.slice(to), text);
}
