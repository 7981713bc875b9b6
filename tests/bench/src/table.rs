//! The figures as the table in the manual.

use crate::Result;

const HEADER: &str = "| Work | gqlcache | p99 | Compared with | Ratio | Target |\n";
const RULE: &str = "|---|---|---|---|---|---|\n";

#[derive(Default)]
pub struct Table(Vec<Line>);

#[derive(Default)]
struct Line {
    work: String,
    ours: String,
    p99: String,
    other: String,
    ratio: String,
    target: String,
}

impl Table {
    pub fn work(&mut self, work: &str, ours: &str, p99: &str) {
        let (work, ours, p99) = (work.into(), ours.into(), p99.into());
        self.0.push(Line { work, ours, p99, ..Line::default() });
    }

    /// Adds to the last work. Each comparison after its first takes a line of its own.
    pub fn comparison(&mut self, other: &str, ratio: &str) {
        let line = self.0.pop_if(|line| line.other.is_empty()).unwrap_or_default();
        self.0.push(Line { other: other.into(), ratio: ratio.into(), ..line });
    }

    /// Adds to the last line.
    pub fn target(&mut self, goal: &str, met: bool) {
        if let Some(line) = self.0.last_mut() {
            line.target = format!("{goal}: {}", if met { "met" } else { "**missed**" });
        }
    }

    /// A Markdown page, with this in place of the table of figures that it has.
    pub fn put_in(&self, page: &str) -> Result<String> {
        let line = |Line { work, ours, p99, other, ratio, target }: &Line| {
            format!("| {work} | {ours} | {p99} | {other} | {ratio} | {target} |\n")
        };
        let lines: String = self.0.iter().map(line).collect();
        replace(page, &format!("{HEADER}{RULE}"), &lines)
    }
}

/// A Markdown page, with `lines` in place of the rows that follow `head`.
pub fn replace(page: &str, head: &str, lines: &str) -> Result<String> {
    let (before, rest) = page.split_once(head).ok_or("the page has no table of figures")?;
    let after = rest.split_once("\n\n").map_or("", |(_, after)| after);
    Ok(format!("{before}{head}{lines}\n{after}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_replaces_the_manuals_table_and_nothing_else() {
        let mut table = Table::default();
        table.work("hit", "1 ms", "2 ms");
        table.comparison("Redis, 3 ms", "3× faster");
        table.comparison("echo, 1 ms", "1× faster");
        table.target("2× faster", false);

        let manual = include_str!("../../../docs/performance.md");
        let page = table.put_in(manual).unwrap();
        let lines = "| hit | 1 ms | 2 ms | Redis, 3 ms | 3× faster |  |\n\
            |  |  |  | echo, 1 ms | 1× faster | 2× faster: **missed** |\n\n";
        let (before, after) = page.split_once(&format!("{HEADER}{RULE}{lines}")).unwrap();
        assert!(
            manual.starts_with(before) && manual.ends_with(after) && after.contains("## Method")
        );
    }
}
