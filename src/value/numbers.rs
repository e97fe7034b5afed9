//! Reading and writing numbers without losing a digit.

use std::fmt::Write;

use serde::{Deserialize, Serialize};

/// The most digits that some decimals have before and after their point.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Digits {
    pub(crate) whole: u32,
    pub(crate) fraction: u32,
}

impl Digits {
    /// Parquet's readers and most databases have no longer decimals.
    pub(crate) const MOST: u32 = 38;

    /// Those of a number in JSON's syntax, without an exponent. A lone zero before the point does not count.
    pub(crate) fn of(decimal: &str) -> Self {
        let (whole, fraction) = decimal.split_once('.').unwrap_or((decimal, ""));
        Self { whole: whole.trim_start_matches(['-', '0']).len() as u32, fraction: fraction.len() as u32 }
    }

    pub(crate) fn union(self, other: Self) -> Self {
        Self { whole: self.whole.max(other.whole), fraction: self.fraction.max(other.fraction) }
    }

    pub(crate) fn total(self) -> u32 {
        self.whole.saturating_add(self.fraction)
    }

    /// The decimal as a count of the units of the last of these digits, unless it has more digits than these.
    pub(crate) fn scaled(self, decimal: &str) -> Option<i128> {
        let own = Some(Self::of(decimal)).filter(|&own| own.union(self) == self)?;
        let mut digits = decimal.bytes().filter(u8::is_ascii_digit);
        let units = digits.try_fold(0_i128, |sum, digit| sum.checked_mul(10)?.checked_add((digit - b'0').into()))?;
        let sign = if decimal.starts_with('-') { -1 } else { 1 };
        units.checked_mul(10_i128.checked_pow(self.fraction - own.fraction)? * sign)
    }
}

/// Exports often write a whole number as `12.0`, which loses nothing as `12`.
pub(super) fn integer<'a>(text: &str, json: &'a mut String) -> Option<&'a str> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let number: i64 = whole.parse().ok().filter(|_| fraction.bytes().all(|digit| digit == b'0'))?;
    json.clear();
    write!(json, "{number}").ok().map(|()| json.as_str())
}

/// Spells a number as JSON wants it, such as `+.50` as `0.50`. The digits are copied and not converted, so none is lost.
pub(super) fn json_number<'a>(text: &'a str, json: &'a mut String) -> Option<&'a str> {
    if is_short_and_plain(text.as_bytes()) {
        return Some(text);
    }
    // Rust's syntax for numbers is the one wanted, apart from `inf` and `nan`.
    text.parse::<f64>().ok().filter(|number| number.is_finite())?;
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (digits, exponent) = unsigned.split_at(unsigned.find(['e', 'E']).unwrap_or(unsigned.len()));
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let whole = whole.trim_start_matches('0');
    json.clear();
    if text.starts_with('-') {
        json.push('-');
    }
    json.push_str(if whole.is_empty() { "0" } else { whole });
    if !fraction.is_empty() {
        json.push('.');
        json.push_str(fraction);
    }
    json.push_str(exponent);
    Some(json)
}

/// Whether it is a few digits, with no leading zero, and perhaps a point between them. Most numbers are.
#[inline]
fn is_short_and_plain(text: &[u8]) -> bool {
    let mut others = text.iter().filter(|byte| !byte.is_ascii_digit());
    matches!((others.next(), others.next()), (None | Some(b'.'), None))
        && text.len() <= f64::DIGITS as usize
        && matches!(text, [b'1'..=b'9', ..] | [b'0', b'.', ..])
        && !text.ends_with(b".")
}

pub(crate) fn is_json_number(text: &str) -> bool {
    json_number(text, &mut String::new()) == Some(text)
}

/// One spelling for all numbers of equal value: without an exponent, and without zeros at the end of a fraction.
pub(crate) fn shortest_number(json: &str) -> std::borrow::Cow<'_, str> {
    if json.contains(['e', 'E']) {
        return json.parse::<f64>().map_or(json.into(), |double| (double + 0.0).to_string().into());
    }
    let short = if json.contains('.') { json.trim_end_matches('0').trim_end_matches('.') } else { json };
    if short == "-0" { "0" } else { short }.into()
}

/// The fewest digits that give the double back. A large one gets an exponent, since zeros would claim to be exact.
pub(crate) fn double_text(double: f64) -> String {
    if double.abs() < 1e16 { double.to_string() } else { format!("{double:e}") }
}

/// The double for a number in JSON's syntax, or `None` if that would turn a whole number, which may be an identifier,
/// into another one. A fraction is rounded, as by any reader of JSON.
#[inline]
pub(crate) fn exact_double(json: &str) -> Option<f64> {
    /// Every whole number below this is a double.
    const FIRST_INEXACT: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;
    let double: f64 = json.parse().ok()?;
    (double.abs() < FIRST_INEXACT || !rounds_whole_number(json.trim_start_matches('-'), double.abs())).then_some(double)
}

/// Whether the number is whole, and the double differs from it in a digit that is written. `6.022e23` says nothing of
/// the digits after its fourth.
#[cold]
fn rounds_whole_number(unsigned: &str, double: f64) -> bool {
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, ""));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let fraction = fraction.trim_end_matches('0');
    if exponent.is_empty() {
        return fraction.is_empty() && format!("{double:.0}") != whole;
    }
    let all_digits = [whole, fraction].concat();
    let digits = all_digits.trim_matches('0');
    let exact = format!("{double:.0}");
    let has_digits = |scientific: String| scientific.replace('.', "").split('e').next() == Some(digits);
    let is_whole = digits.len() <= exact.len();
    is_whole
        && !has_digits(format!("{double:e}"))
        && !has_digits(format!("{double:.*e}", digits.len().saturating_sub(1)))
}

#[cfg(test)]
mod tests {
    use super::exact_double;

    #[test]
    fn a_whole_number_is_not_rounded_however_it_is_written() {
        for json in [
            "9007199254740993",
            "-9007199254740993.0",
            "9007199254740993.000",
            "9007199254740993e0",
            "9.007199254740993E+15",
            "0.9007199254740993e16",
            "90071992547409930e-1",
            "100000000000000000000000",
        ] {
            assert_eq!(exact_double(json), None, "{json}");
        }
        for json in [
            "9007199254740992.0",
            "-18014398509481984",
            "6.022e23",
            "1e23",
            "9.9999999999999992e22",
            "0.1",
            "9007199254740993.5",
            "9.0071992547409935e15",
        ] {
            assert_eq!(exact_double(json), json.parse().ok(), "{json}");
        }
    }
}
