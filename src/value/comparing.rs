//! Comparing texts of unknown type: whether two are one value in two notations, and which is the greater.

use jiff::Timestamp;

use super::dates::{DateNotation, Moment, WrittenDay};
use crate::order::Order;

/// No spreadsheet takes a longer text for a number.
const LONGEST_NUMBER: usize = 39;
/// A spreadsheet keeps about 15 digits of a number.
const SPREADSHEET_PRECISION: f64 = 1e-14;
/// The least number with the four digits of a year.
const FIRST_YEAR: u16 = 1000;

/// The instant of a text that can only be a date, as `2024` and `20240301` need not be.
pub(crate) fn instant(text: &str) -> Option<Timestamp> {
    WrittenDay::at_start_of(text).filter(|day| matches!(day.notation, DateNotation::Iso | DateNotation::Mail))?;
    Moment::read(text)?.timestamp()
}

/// What orders numbers and dates.
pub(crate) fn magnitude(value: &str) -> Option<f64> {
    value.parse().ok().or_else(|| Some(instant(value)?.as_second() as f64))
}

/// A text, as far as it stays the same when a publisher spells it differently: `Do-It` as `do it`, `yes` as
/// `true`, `1.0` as `1`.
pub(crate) fn spelling_key(text: &str) -> String {
    // Other symbols than these are part of a word, and tell `C++` from `C#`.
    let is_separator = |character: char| character.is_whitespace() || "-_.,:;/&'()".contains(character);
    match text.replace(is_separator, "").to_lowercase().as_str() {
        "yes" | "y" => "true".to_owned(),
        "no" | "n" => "false".to_owned(),
        word if word.contains(char::is_alphabetic) => word.to_owned(),
        _ => text.parse::<f64>().map_or_else(|_| text.to_owned(), |number| number.to_string()),
    }
}

/// Whether a spreadsheet would turn `original` into `value`, by taking it for a number, a date or a Boolean.
pub(crate) fn is_retyped(value: &str, original: &str) -> bool {
    if let (Some(rounded), Some(exact)) = (as_number(value), as_number(original)) {
        let tolerance = match value.find(['E', 'e']) {
            // All but the first digit and the point are decimals, as in `4.00638E+12`.
            Some(mantissa_length) => 0.1f64.powi(mantissa_length.saturating_sub("4.".len()).max(1) as i32),
            None => SPREADSHEET_PRECISION,
        };
        return (rounded - exact).abs() <= tolerance * exact.abs();
    }
    matches!((value, original), ("TRUE", "true") | ("FALSE", "false"))
        || sorted_date_parts(value).is_some_and(|parts| Some(parts) == sorted_date_parts(original))
}

fn as_number(text: &str) -> Option<f64> {
    let is_numeric = |byte: u8| byte.is_ascii_digit() || b"+-.,Ee".contains(&byte);
    if text.len() > LONGEST_NUMBER || !text.bytes().all(is_numeric) {
        return None;
    }
    text.replace(',', ".").parse().ok()
}

/// The day, month and year, sorted by size, since the order in which they are written varies.
fn sorted_date_parts(text: &str) -> Option<[u16; 3]> {
    let is_numeric = |day: &WrittenDay<'_>| !matches!(day.notation, DateNotation::Basic | DateNotation::Mail);
    let mut parts = WrittenDay::at_start_of(text).filter(|day| day.rest.is_empty() && is_numeric(day))?.numbers;
    parts.order();
    (parts[2] >= FIRST_YEAR).then_some(parts)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_are_ordered_in_any_notation_and_zone() {
        for text in ["1970-01-02", "1970-01-02 01:00+01:00", "Fri, 2 Jan 1970 00:00 CEST", "86400"] {
            assert_eq!(magnitude(text), Some(86_400.0), "{text}");
        }
        assert_eq!(["1970", "19700102", "1970-01-00", "2.1.1970"].map(instant), [None; 4]);
    }

    #[test]
    fn a_spreadsheet_reorders_dates_and_rounds_numbers() {
        for (value, original) in
            [("3/1/2024", "2024-03-01"), ("2024.03.01", "01-03-2024"), ("4.00638E+12", "4006381333931")]
        {
            assert!(is_retyped(value, original), "{value}");
        }
        assert!(!is_retyped("3/2/2024", "2024-03-01") && !is_retyped("3/1/2024", "2024-03-01T09:30"));
    }
}
