//! Prints the figures as they come, and judges them against their targets.

use std::time::Duration;

use crate::samples::{Samples, show};
use crate::table::Table;

/// What our time has to be, against another.
#[derive(Clone, Copy)]
pub enum Target {
    /// So many times faster, by medians.
    Faster(f64),
    /// At most so many times slower, by medians.
    Within(f64),
    /// The same, by 99th percentiles.
    P99Within(f64),
    /// It is only reported.
    None,
    /// It is only reported, by 99th percentiles.
    P99,
}

/// Our median and a peer's, in microseconds, for the chart.
pub struct Row {
    pub work: String,
    pub ours: f64,
    pub peers: Vec<(String, f64)>,
}

#[derive(Default)]
pub struct Report {
    rows: Vec<Row>,
    table: Table,
    met: usize,
    missed: Vec<String>,
}

/// Our time for some work, to which others can be compared.
pub struct Entry<'a> {
    report: &'a mut Report,
    work: String,
    ours: &'a Samples,
}

impl Report {
    pub fn heading(&self, title: &str) {
        println!("\n{title:<52}{:>10}{:>10}{:>7}", "median", "p99", "n");
    }

    pub fn time<'a>(&'a mut self, work: impl Into<String>, ours: &'a Samples) -> Entry<'a> {
        let work = work.into();
        println!("{}", columns(&format!("  {work}"), ours));
        self.table.work(&work, &show(ours.median()), &show(ours.p99()));
        Entry { report: self, work, ours }
    }

    pub fn size(&mut self, what: &str, bytes: u64, limit_mib: Option<u64>) {
        let size = format!("{:.1} MiB", bytes as f64 / f64::from(1 << 20));
        self.table.work(what.trim_start(), &size, "");
        let verdict = limit_mib.map_or_else(String::new, |limit| {
            self.judge(what, &format!("under {limit} MiB"), bytes < limit << 20)
        });
        println!("{}", format!("  {what:<50}{size:>10}  {verdict}").trim_end());
    }

    /// The longest of some waits, against a limit.
    pub fn longest(&mut self, what: &str, waits: &Samples, limit: Duration) {
        let (longest, limit) = (waits.longest(), limit.as_secs_f64() * 1e6);
        self.table.work(&format!("longest wait {what}"), &show(longest), "");
        let result = format!("longest {}", show(longest));
        let verdict = self.judge(&format!("{what}: {result}"), &show(limit), longest <= limit);
        println!("{}  {result:<23}{verdict}", columns(&format!("  {what}"), waits));
    }

    pub fn note(&self, text: &str) {
        println!("  ({text})");
    }

    pub fn conclude(&self) {
        println!("\n{} targets met, {} missed.", self.met, self.missed.len());
        self.missed.iter().for_each(|what| println!("  MISSED  {what}"));
    }

    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    pub fn table(&self) -> &Table {
        &self.table
    }

    /// Counts a target as met or missed, and gives the words that say so.
    fn judge(&mut self, what: &str, goal: &str, met: bool) -> String {
        self.table.target(goal, met);
        if met {
            self.met += 1;
        } else {
            self.missed.push(format!("{what}, target: {goal}"));
        }
        format!("target: {goal:<14}{}", if met { "met" } else { "MISSED" })
    }
}

impl Entry<'_> {
    /// Compares with a peer, and puts the pair in the chart.
    pub fn charted(self, peer: &str, theirs: &Samples, target: Target) -> Self {
        let rows = &mut self.report.rows;
        let bar = (peer.into(), theirs.median());
        match rows.last_mut().filter(|row| row.work == self.work) {
            Some(row) => row.peers.push(bar),
            None => rows.push(Row {
                work: self.work.clone(),
                ours: self.ours.median(),
                peers: vec![bar],
            }),
        }
        self.against(peer, theirs, target)
    }

    /// Compares with a peer, or with our own time under easier conditions.
    pub fn against(mut self, other: &str, theirs: &Samples, target: Target) -> Self {
        self.compare(other, theirs, slowdown(self.ours, theirs, target), target);
        self
    }

    /// Compares the same work at ten times the data, if that was measured.
    pub fn tenfold(mut self, larger: Option<&Samples>) {
        if let Some(larger) = larger {
            let target = Target::Within(1.5);
            self.compare(
                "at ten times the data",
                larger,
                slowdown(larger, self.ours, target),
                target,
            );
        }
    }

    fn compare(&mut self, label: &str, shown: &Samples, slowdown: f64, target: Target) {
        let ratio = match target {
            Target::Within(_) => format!("{slowdown:.2}× the time"),
            Target::P99Within(_) | Target::P99 => format!("{slowdown:.2}× the p99"),
            _ if slowdown <= 1.0 => format!("we are {:.2}× faster", 1.0 / slowdown),
            _ => format!("we are {slowdown:.2}× slower"),
        };
        let goal = match target {
            Target::Faster(1.0) => Some(("no slower".into(), 1.0)),
            Target::Faster(times) => Some((format!("{times}× faster"), 1.0 / times)),
            Target::Within(times) | Target::P99Within(times) => {
                Some((format!("within {times}×"), times))
            }
            Target::None | Target::P99 => None,
        };
        let by_p99 = matches!(target, Target::P99Within(_) | Target::P99);
        let time = show(if by_p99 { shown.p99() } else { shown.median() });
        self.report
            .table
            .comparison(&format!("{label}, {time}"), ratio.trim_start_matches("we are "));
        let verdict = goal.map_or_else(String::new, |(goal, most): (String, f64)| {
            self.report.judge(&format!("{}; {label}: {ratio}", self.work), &goal, slowdown <= most)
        });
        let line = format!("{}  {ratio:<23}{verdict}", columns(&format!("      {label}"), shown));
        println!("{}", line.trim_end());
    }
}

fn slowdown(ours: &Samples, theirs: &Samples, target: Target) -> f64 {
    match target {
        Target::P99Within(_) | Target::P99 => ours.p99() / theirs.p99(),
        _ => ours.median() / theirs.median(),
    }
}

fn columns(label: &str, samples: &Samples) -> String {
    let (median, p99) = (show(samples.median()), show(samples.p99()));
    format!("{label:<52}{median:>10}{p99:>10}{:>7}", samples.count())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn targets_are_judged_in_the_right_direction() {
        let [fast, slow] = [10.0, 100.0].map(|micros| Samples::from_micros(vec![micros]));
        let mut report = Report::default();
        let entry = report.time("fast", &fast).against("slow", &slow, Target::Faster(9.0));
        entry.against("slow", &slow, Target::Faster(11.0)).tenfold(Some(&slow));
        report
            .time("slow", &slow)
            .against("fast", &fast, Target::P99Within(5.0))
            .tenfold(Some(&fast));
        assert_eq!((report.met, report.missed.len()), (2, 3));
        assert!(report.missed[1].starts_with("fast; at ten times"));
    }
}
