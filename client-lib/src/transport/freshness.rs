//! What a response's headers allow a private cache to do, by RFC 9111.

use std::time::{Duration, SystemTime};

#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub(crate) struct Freshness {
    /// What is left of its lifetime. `None` where the server names none.
    pub max_age: Option<Duration>,
    pub no_store: bool,
    pub must_revalidate: bool,
}

/// A cache's key has no headers, so it cannot keep apart responses that vary by one. These do no
/// harm: a namespace stands for one account, and the others do not change a GraphQL result.
const HARMLESS_VARY: [&str; 9] = [
    "authorization",
    "cookie",
    "accept",
    "accept-encoding",
    "content-type",
    "origin",
    "access-control-request-headers",
    "access-control-request-method",
    "x-requested-with",
];

/// What the RFC takes any larger number of seconds for.
const MAX_SECONDS: u64 = 1 << 31;

impl Freshness {
    /// `ignored_vary` names more headers that the app says are harmless.
    pub fn of(headers: &[(String, String)], ignored_vary: &[String], now: SystemTime) -> Self {
        let headers = Headers(headers);
        let mut freshness = Self::default();
        let mut lifetimes = Vec::new();
        for directive in headers.list("cache-control") {
            let (name, value) = match directive.split_once('=') {
                Some((name, value)) => (name, Some(value.trim_matches('"'))),
                None => (directive, None),
            };
            match (name.trim().to_ascii_lowercase().as_str(), value) {
                // A lifetime that cannot be read makes the response stale.
                ("max-age", _) => lifetimes.push(value.and_then(seconds).unwrap_or_default()),
                // With a value it concerns only the headers that it names, and none is stored.
                ("no-cache", None) => {
                    lifetimes.push(Duration::ZERO);
                    freshness.must_revalidate = true;
                }
                ("must-revalidate", _) => freshness.must_revalidate = true,
                ("no-store", _) => freshness.no_store = true,
                _ => {}
            }
        }

        let is_harmless = |name: &str| {
            let mut harmless = HARMLESS_VARY.into_iter().chain(ignored_vary.iter().map(|it| &**it));
            harmless.any(|other| other.eq_ignore_ascii_case(name))
        };
        freshness.no_store |= !headers.list("vary").all(is_harmless);

        let sent = headers.values("date").next().and_then(date).unwrap_or(now);
        let until_expiry = |expires| date(expires)?.duration_since(sent).ok();
        let by_expires = headers.values("expires").map(|it| until_expiry(it).unwrap_or_default());
        // Of two lifetimes the shorter holds, but `max-age` overrides `Expires`.
        let lifetime = lifetimes.into_iter().min().or_else(|| by_expires.min());

        let stated_age = headers.list("age").next().and_then(seconds).unwrap_or_default();
        // `Date` has whole seconds, so a fraction of one is no sign of age.
        let apparent_age = now.duration_since(sent).unwrap_or_default().as_secs();
        let age = stated_age.max(Duration::from_secs(apparent_age));
        Self { max_age: lifetime.map(|lifetime| lifetime.saturating_sub(age)), ..freshness }
    }
}

struct Headers<'a>(&'a [(String, String)]);

impl Headers<'_> {
    fn values(&self, name: &str) -> impl Iterator<Item = &str> {
        let lines = self.0.iter().filter(move |(key, _)| key.eq_ignore_ascii_case(name));
        lines.map(|(_, value)| value.trim())
    }

    /// The members of a header that is a list, from all of its lines.
    fn list(&self, name: &str) -> impl Iterator<Item = &str> {
        self.values(name).flat_map(split_list).map(str::trim).filter(|member| !member.is_empty())
    }
}

/// Splits at the commas that are not between quotes.
fn split_list(line: &str) -> impl Iterator<Item = &str> {
    let mut quoted = false;
    let mut escaped = false;
    line.split(move |c| {
        quoted ^= c == '"' && !escaped;
        escaped = quoted && c == '\\' && !escaped;
        c == ',' && !quoted
    })
}

fn seconds(text: &str) -> Option<Duration> {
    let is_number = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    is_number.then(|| Duration::from_secs(text.parse().unwrap_or(MAX_SECONDS).min(MAX_SECONDS)))
}

fn date(text: &str) -> Option<SystemTime> {
    httpdate::parse_http_date(text).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOON: &str = "Mon, 01 Jan 2024 12:00:00 GMT";

    fn at_noon(lines: &str) -> Freshness {
        let pairs = lines.lines().flat_map(|line| line.split_once(':'));
        let headers: Vec<_> = pairs.map(|(name, value)| (name.into(), value.into())).collect();
        Freshness::of(&headers, &["X-Tenant".into()], date(NOON).unwrap())
    }

    #[test]
    fn the_lifetime_is_what_the_server_names_less_the_age() {
        let cases = [
            ("", None),
            ("Age: 50", None),
            ("Cache-Control: private, Max-Age=60", Some(60)),
            ("Cache-Control: max-age=\"60\", s-maxage=5\nAge: 45", Some(15)),
            ("Cache-Control: max-age=60\nCache-Control: max-age=30", Some(30)),
            ("Cache-Control: max-age=60\nAge: 90, 1", Some(0)),
            ("Cache-Control: max-age=60\nAge: 1, 90\nAge: 90", Some(59)),
            ("Cache-Control: max-age=60\nAge: -5", Some(60)),
            ("Cache-Control: max-age=60\nAge: 99999999999999999999", Some(0)),
            ("Cache-Control: max-age=99999999999999999999", Some(MAX_SECONDS)),
            ("Cache-Control: max-age=soon", Some(0)),
            ("Cache-Control: max-age=90\nDate: Mon, 01 Jan 2024 11:59:00 GMT", Some(30)),
            ("Cache-Control: max-age=60, no-cache", Some(0)),
            ("Cache-Control: no-cache=\"a, max-age=5, b\"", None),
            ("Expires: Mon, 01 Jan 2024 12:10:00 GMT", Some(600)),
            ("Expires: Monday, 01-Jan-24 12:10:00 GMT", Some(600)),
            ("Expires: Mon, 01 Jan 2024 11:00:00 GMT", Some(0)),
            (
                "Expires: Mon, 01 Jan 2024 13:01:00 GMT\nDate: Mon, 01 Jan 2024 13:00:00 GMT",
                Some(60),
            ),
            ("Expires: 0", Some(0)),
            ("Expires: 0\nCache-Control: max-age=60", Some(60)),
        ];
        for (headers, seconds) in cases {
            assert_eq!(at_noon(headers).max_age, seconds.map(Duration::from_secs), "{headers}");
        }
    }

    #[test]
    fn some_responses_are_never_stale_and_some_never_stored() {
        let cases = [
            ("Cache-Control: max-age=0", false, false),
            ("Cache-Control: no-cache", true, false),
            ("Cache-Control: max-age=60, Must-Revalidate", true, false),
            ("Cache-Control: proxy-revalidate, ext=\"\\\", no-store\"", false, false),
            ("Cache-Control: NO-STORE", false, true),
            ("Vary: *", false, true),
            ("Vary: Origin\nVary: Accept-Language", false, true),
            ("Vary: Accept-Encoding, authorization,, x-tenant", false, false),
        ];
        for (headers, must_revalidate, no_store) in cases {
            let found = at_noon(headers);
            assert_eq!(
                (found.must_revalidate, found.no_store),
                (must_revalidate, no_store),
                "{headers}"
            );
        }
    }
}
