//! The few figures that the README shows.

use crate::report::Row;
use crate::samples::show;
use crate::{Result, table};

const HEAD: &str = "| Work | gqlcache | Peer |\n|---|---|---|\n";

/// Each row's name in the report, and in the README.
const ROWS: [(&str, &str); 5] = [
    ("first render in Chromium, 500 stored", "an Apollo app's first render, with 500 lists stored"),
    ("first render in Chromium, 1 stored", "an Apollo app's first render, with one list stored"),
    ("new app, daemon running", "a native app's first result, with 500 lists stored"),
    ("warm hit, large, binary", "a warm hit of one list"),
    ("put of new data, persisted, binary", "storing one list on disk"),
];

/// The README, with these figures in its table.
pub fn put_in(readme: &str, rows: &[Row]) -> Result<String> {
    let mut lines = String::new();
    for (work, title) in ROWS {
        let row = rows.iter().find(|row| row.work == work).ok_or(format!("no row is {work:?}"))?;
        let (peer, theirs) = &row.peers[0];
        lines += &format!("| {title} | {} | {}: {peer} |\n", show(row.ours), show(*theirs));
    }
    table::replace(readme, HEAD, &lines)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_fills_the_readmes_table() {
        let row = |(work, _): (&str, _)| Row {
            work: work.into(),
            ours: 42.0,
            peers: vec![("a peer".into(), 2e6)],
        };
        let readme = put_in(include_str!("../../../README.md"), &ROWS.map(row)).unwrap();
        assert!(readme.contains("| storing one list on disk | 42.0 µs | 2.00 s: a peer |\n\n"));
    }
}
