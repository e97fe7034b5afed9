//! Comparing texts of unknown type: whether two are one value in two notations, and which is the greater.

use jiff::Timestamp;

use super::dates::{DateNotation, Moment, WrittenDay};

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
}
