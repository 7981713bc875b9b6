//! Writes each JSON value in one way: JavaScript's, as ids and store field names must match Apollo's.

use std::borrow::Cow;

use super::parser::Kind;
use super::strings::quote;
use super::tape::Json;

/// A JSON number as JavaScript would print it, had it kept all of the digits.
pub fn number(raw: &str) -> Cow<'_, str> {
    let (sign, magnitude) = raw.split_at(usize::from(raw.starts_with('-')));
    let is_integer = magnitude.bytes().all(|byte| byte.is_ascii_digit());
    // JavaScript changes to an exponent above 21 digits.
    if is_integer && magnitude.len() <= 21 && raw != "-0" {
        return raw.into();
    }
    let (mantissa, exponent) = magnitude.split_once(['e', 'E']).unwrap_or((magnitude, "0"));
    let Ok(exponent) = exponent.parse::<i32>() else { return raw.into() };
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));

    let all = format!("{whole}{fraction}");
    let significant = all.trim_start_matches('0');
    // The value is 0.DIGITS times ten to the power of `point`.
    let point = significant.len() as i64 - fraction.len() as i64 + i64::from(exponent);
    let digits = significant.trim_end_matches('0');
    let count = digits.len() as i64;
    let zeros = |count: i64| "0".repeat(count as usize);
    match point {
        _ if digits.is_empty() => "0".to_owned(),
        1..=21 if point >= count => format!("{sign}{digits}{}", zeros(point - count)),
        1..=21 => format!("{sign}{}.{}", &digits[..point as usize], &digits[point as usize..]),
        -5..=0 => format!("{sign}0.{}{digits}", zeros(-point)),
        _ if count == 1 => format!("{sign}{digits}e{:+}", point - 1),
        _ => format!("{sign}{}.{}e{:+}", &digits[..1], &digits[1..], point - 1),
    }
    .into()
}

/// The canonical text of a value that is not a list or an object.
pub fn scalar(json: Json<'_>) -> Cow<'_, str> {
    match json.kind() {
        Kind::Number => number(json.raw()),
        Kind::String if json.raw().contains('\\') => {
            match serde_json::from_str::<String>(json.raw()) {
                Ok(content) => quote(&content).into(),
                // It has half of a surrogate pair, which can only be written as an escape.
                Err(_) => json.raw().into(),
            }
        }
        _ => json.raw().into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_print_as_in_javascript() {
        for (raw, expected) in [
            ("1.0", "1"),
            ("-0", "0"),
            ("-0.0e5", "0"),
            ("1e3", "1000"),
            ("12.50", "12.5"),
            ("-0.000001", "-0.000001"),
            ("0.0000001", "1e-7"),
            ("1000000000000000000000", "1e+21"),
            ("9007199254740993", "9007199254740993"),
            ("123456789012345678901234", "1.23456789012345678901234e+23"),
            ("1e99999999999", "1e99999999999"),
        ] {
            assert_eq!(number(raw), expected);
        }
    }
}
