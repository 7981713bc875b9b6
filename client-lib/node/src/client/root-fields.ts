/**
 * The names of the root fields of the mutations in a document. It uses no parser, since the client
 * depends on nothing, and in doubt it names too many.
 */
export function mutationFieldsIn(document: string): string[] {
  const fields = new Set<string>();
  /** For each open brace, whether root fields stand directly inside it. */
  const braces: boolean[] = [];
  let nextBraceIsRoot = false;
  for (const token of tokensOutsideArguments(document)) {
    if (token === "{") {
      braces.push(nextBraceIsRoot);
      nextBraceIsRoot = false;
    } else if (token === "}") {
      braces.pop();
      nextBraceIsRoot = false;
    } else if (braces.length === 0) {
      // The keyword, or a fragment's type such as `Mutation` or `mutation_root`.
      nextBraceIsRoot ||= /mutation/i.test(token);
    } else if (braces.at(-1) && !token.startsWith("@")) {
      nextBraceIsRoot = token.startsWith("...");
      if (FIELD_NAME.test(token)) fields.add(token);
    }
  }
  return [...fields];
}

/** The names of the fields that have one of these aliases, anywhere in a document. */
export function aliasedAs(aliases: string[], document: string): string[] {
  if (aliases.length === 0) return [];
  const tokens = [...tokensOutsideArguments(document)];
  const isAlias = (token = "") =>
    token.endsWith(":") && aliases.includes(token.slice(0, -1).trim());
  return tokens.filter((_, at) => isAlias(tokens[at - 1]));
}

function* tokensOutsideArguments(document: string): Generator<string> {
  let depth = 0;
  for (const [token] of document.replace(STRING_OR_COMMENT, " ").matchAll(TOKEN)) {
    if (token === "(") depth++;
    else if (token === ")") depth--;
    else if (depth === 0) yield token;
  }
}

const STRING_OR_COMMENT = /"""(?:\\"""|[^])*?"""|"(?:\\.|[^"\\])*"|#.*/g;
/** A bracket, a spread with its name or type, a directive, an alias with its colon, or a name. */
const TOKEN = /[(){}]|\.\.\.\s*(?:on\s+)?\w*|@\s*\w+|\w+(?:\s*:)?/g;
const FIELD_NAME = /^(?!__)\w+$/;
