import { readFileSync } from "node:fs";

/** The blocks of code in `language` in a Markdown file, by its path from the package. */
export function examples(path, language) {
  const text = readFileSync(new URL(`../../${path}`, import.meta.url), "utf8");
  return text
    .split(`\`\`\`${language}\n`)
    .slice(1)
    .map((rest) => rest.split("```")[0]);
}

/** The first of those. */
export function example(path, language) {
  return examples(path, language)[0];
}

/** An example with a long deadline, so that a loaded machine does not pass for a hung daemon. */
export function patient(code) {
  return code.replace("connect({", "connect({ timeoutMs: 30000,");
}
