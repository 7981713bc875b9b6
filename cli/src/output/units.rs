//! Sizes and times for people. `--json` has the exact figures.

use gqlcache_client::protocol::Usage;
use jiff::tz::TimeZone;
use jiff::{Timestamp, Zoned};

use super::text::{BAD, PLAIN, Text, WARN};

pub fn bytes(bytes: u64) -> String {
    let mut size = bytes as f64;
    for unit in ["B", "KiB", "MiB", "GiB"] {
        if size < 1023.5 {
            let decimals = usize::from(unit != "B" && size < 9.95);
            return format!("{size:.decimals$} {unit}");
        }
        size /= 1024.0;
    }
    format!("{size:.1} TiB")
}

/// The two largest units of a span of time.
pub fn span(ms: u64) -> String {
    let seconds = ms / 1000;
    let (large, unit, small, small_unit) = match seconds {
        0 => return format!("{ms}ms"),
        1..60 => return format!("{seconds}s"),
        60..3600 => (seconds / 60, 'm', seconds % 60, 's'),
        3600..86_400 => (seconds / 3600, 'h', seconds / 60 % 60, 'm'),
        _ => (seconds / 86_400, 'd', seconds / 3600 % 24, 'h'),
    };
    if small == 0 { format!("{large}{unit}") } else { format!("{large}{unit}{small}{small_unit}") }
}

pub fn latency(us: u64) -> String {
    match us {
        0..1000 => format!("{us}µs"),
        1000..999_950 => format!("{:.1}ms", us as f64 / 1e3),
        _ => format!("{:.2}s", us as f64 / 1e6),
    }
}

/// The moment this many milliseconds after 1970.
pub fn timestamp(ms: u64) -> Timestamp {
    let time = i64::try_from(ms).ok().and_then(|ms| Timestamp::from_millisecond(ms).ok());
    time.unwrap_or_default()
}

/// The local time, with the date if that is not today's.
pub fn clock(time: Timestamp) -> String {
    let local = time.to_zoned(TimeZone::system());
    let today = local.date() == Zoned::now().date();
    local.strftime(if today { "%H:%M:%S%.3f" } else { "%b %d %H:%M" }).to_string()
}

pub fn time_left(ms: i64) -> Text {
    if ms > 0 { span(ms.unsigned_abs()).into() } else { Text::styled(BAD, "expired") }
}

/// A size against its limit.
pub fn usage(usage: &Usage) -> Text {
    if usage.limit == 0 {
        return bytes(usage.bytes).into();
    }
    let share = 100.0 * usage.bytes as f64 / usage.limit as f64;
    let text = format!("{} of {} ({share:.0}%)", bytes(usage.bytes), bytes(usage.limit));
    Text::styled(if share >= 90.0 { WARN } else { PLAIN }, text)
}

pub fn place(persisted: bool) -> Text {
    if persisted { "disk".into() } else { Text::styled(WARN, "memory") }
}

/// `1 object`, `2 objects`, `3 entries`.
pub fn count(count: u64, noun: &str) -> String {
    match noun.strip_suffix('y') {
        _ if count == 1 => format!("1 {noun}"),
        Some(stem) => format!("{count} {stem}ies"),
        None => format!("{count} {noun}s"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_change_unit_at_the_boundary() {
        assert_eq!(
            [0, 1023, 1024, 10_239, (1 << 20) - 1, 64 << 20].map(bytes),
            ["0 B", "1023 B", "1.0 KiB", "10 KiB", "1.0 MiB", "64 MiB"]
        );
        assert_eq!(
            [999, 59_999, 60_000, 3_661_000, 604_799_000].map(span),
            ["999ms", "59s", "1m", "1h1m", "6d23h"]
        );
        assert_eq!([999, 1000, 999_999].map(latency), ["999µs", "1.0ms", "1.00s"]);
    }
}
