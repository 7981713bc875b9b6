//! Timings, and their percentiles.

use std::time::Duration;

/// The times that one kind of work took.
#[derive(Clone, Default)]
pub struct Samples(Vec<f64>);

impl Samples {
    pub fn from_micros(micros: Vec<f64>) -> Self {
        Self(micros)
    }

    pub fn push(&mut self, time: Duration) {
        self.0.push(time.as_secs_f64() * 1e6);
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// In microseconds.
    pub fn median(&self) -> f64 {
        self.percentile(50)
    }

    /// In microseconds. Of fewer than 100 samples it is the slowest.
    pub fn p99(&self) -> f64 {
        self.percentile(99)
    }

    /// In microseconds.
    pub fn longest(&self) -> f64 {
        self.percentile(100)
    }

    /// By nearest rank, so always a time that was measured.
    fn percentile(&self, percent: usize) -> f64 {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        let rank = (sorted.len() * percent).div_ceil(100);
        sorted.get(rank.saturating_sub(1)).copied().unwrap_or(f64::NAN)
    }
}

impl FromIterator<Duration> for Samples {
    fn from_iter<I: IntoIterator<Item = Duration>>(times: I) -> Self {
        let mut samples = Self::default();
        times.into_iter().for_each(|time| samples.push(time));
        samples
    }
}

/// A time, to about three digits.
pub fn show(micros: f64) -> String {
    match micros {
        ..100.0 => format!("{micros:.1} µs"),
        ..1e3 => format!("{micros:.0} µs"),
        ..1e4 => format!("{:.2} ms", micros / 1e3),
        ..1e5 => format!("{:.1} ms", micros / 1e3),
        ..1e6 => format!("{:.0} ms", micros / 1e3),
        _ => format!("{:.2} s", micros / 1e6),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_go_by_nearest_rank() {
        let many = Samples::from_micros((1..=200).rev().map(f64::from).collect());
        assert_eq!((many.median(), many.p99()), (100.0, 198.0));
        let few = Samples::from_micros(vec![3.0, 1.0, 2.0]);
        assert_eq!((few.median(), few.p99()), (2.0, 3.0));
    }
}
