/** The first code block of a Markdown page that holds `text`. */
export function block(page, text) {
  const blocks = page.split(/^```.*\r?\n/m).filter((_, index) => index % 2 === 1);
  const found = blocks.find((code) => code.includes(text));
  if (!found) throw new Error(`no code block holds ${text}`);
  return found;
}
