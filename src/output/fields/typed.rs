//! The values of fields that ask for a type.

use std::fmt::Write;

use crate::output::dates::iso_date;
use crate::output::writers::Scalar;
use crate::query::{FieldValue, ValueType};
use crate::xml::trim;

const TRUE_WORDS: [&str; 3] = ["true", "1", "yes"];
const FALSE_WORDS: [&str; 3] = ["false", "0", "no"];

/// How a field's texts become values.
pub(super) struct Conversion {
    pub(super) value_type: ValueType,
    pub(super) date_format: Option<String>,
}

impl Conversion {
    /// The value in the wanted type, or `None` if it has no such form. `text` is `value.as_text()`, and `scratch` is
    /// room for a value that must be spelled differently.
    #[inline(always)]
    pub(super) fn convert<'a>(
        &self,
        value: &FieldValue<'_>,
        text: &'a str,
        scratch: &'a mut String,
    ) -> Option<Scalar<'a>> {
        match (value, self.value_type) {
            (FieldValue::JsonSafeText(_), ValueType::String) => Some(Scalar::JsonSafeText(text)),
            (FieldValue::Nil, _) => Some(Scalar::Null),
            // JSON has no way to write these.
            (FieldValue::Number(number), _) if !number.is_finite() => Some(Scalar::Null),
            (FieldValue::Number(_), ValueType::Number) => Some(Scalar::Number(text)),
            _ => self.convert_text(text, scratch),
        }
    }

    /// Only a string can be empty, so for the other types an empty text is null.
    #[inline(always)]
    fn convert_text<'a>(&self, text: &'a str, scratch: &'a mut String) -> Option<Scalar<'a>> {
        match self.value_type {
            ValueType::String | ValueType::Xml => Some(Scalar::Text(text)),
            _ if trim(text).is_empty() => Some(Scalar::Null),
            ValueType::Number => json_number(trim(text), scratch).map(Scalar::Number),
            ValueType::Boolean => boolean(trim(text)).map(Scalar::Boolean),
            ValueType::Integer => integer(trim(text), scratch).map(Scalar::Number),
            ValueType::Date => iso_date(trim(text), self.date_format.as_deref(), scratch).map(Scalar::Text),
        }
    }

    /// The type as a message names it.
    pub(super) fn describe(&self) -> String {
        match (self.value_type, &self.date_format) {
            (ValueType::Date, Some(format)) => format!("a date in the format \"{format}\""),
            (ValueType::Date, None) => "a date in ISO 8601 or RFC 822".to_owned(),
            (ValueType::Integer, _) => "an integer of at most 64 bits".to_owned(),
            (other, _) => format!("a {}", other.name()),
        }
    }

    /// What to do about a text that cannot be converted.
    pub(super) fn remedy(&self) -> &'static str {
        match self.value_type {
            ValueType::Date => "give the field the format of its dates, such as format = \"%d.%m.%Y\"",
            _ => "remove the field's type",
        }
    }
}

/// Exports often write a whole number as `12.0`, which loses nothing as `12`.
fn integer<'a>(text: &str, json: &'a mut String) -> Option<&'a str> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let number: i64 = whole.parse().ok().filter(|_| fraction.bytes().all(|digit| digit == b'0'))?;
    json.clear();
    write!(json, "{number}").ok().map(|()| json.as_str())
}

fn boolean(text: &str) -> Option<bool> {
    let is_one_of = |words: [&str; 3]| words.iter().any(|word| text.eq_ignore_ascii_case(word));
    if is_one_of(TRUE_WORDS) { Some(true) } else { is_one_of(FALSE_WORDS).then_some(false) }
}

/// Spells a number as JSON wants it, such as `+.50` as `0.50`. The digits are copied and not converted, so none is lost.
fn json_number<'a>(text: &'a str, json: &'a mut String) -> Option<&'a str> {
    let is_short = (1..=f64::DIGITS as usize).contains(&text.len());
    if is_short && !text.starts_with('0') && text.bytes().all(|byte| byte.is_ascii_digit()) {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn assert_converts(text: &str, wanted: ValueType, expected: Option<Scalar<'_>>) {
        let conversion = Conversion { value_type: wanted, date_format: None };
        assert_eq!(conversion.convert_text(text, &mut String::new()), expected, "{text:?}");
    }

    #[test]
    fn numbers_become_json_without_losing_digits() {
        let good = [("007", "7"), ("+1.50", "1.50"), ("-.5", "-0.5"), ("5.", "5"), ("4E10", "4E10"), (" 0 ", "0")];
        for (text, json) in good.into_iter().chain([("90071992547409931", "90071992547409931")]) {
            assert_converts(text, ValueType::Number, Some(Scalar::Number(json)));
        }
        for text in ["12,75", "1 000", "NaN", "inf", "1e999", "0x1F", "--1", ".", "12 EUR", "1_0"] {
            assert_converts(text, ValueType::Number, None);
        }
    }

    #[test]
    fn integers_are_whole_and_fit_in_64_bits() {
        for (text, json) in [("007", "7"), ("+12", "12"), ("-3.00", "-3"), ("9007199254740993", "9007199254740993")] {
            assert_converts(text, ValueType::Integer, Some(Scalar::Number(json)));
        }
        for text in ["1.5", "1e3", "9223372036854775808", ".0", "1.0.0"] {
            assert_converts(text, ValueType::Integer, None);
        }
    }

    #[test]
    fn booleans_take_the_usual_words() {
        assert_converts("True", ValueType::Boolean, Some(Scalar::Boolean(true)));
        assert_converts("0", ValueType::Boolean, Some(Scalar::Boolean(false)));
        assert_converts("maybe", ValueType::Boolean, None);
    }

    #[test]
    fn only_a_string_can_be_empty() {
        assert_converts("", ValueType::Number, Some(Scalar::Null));
        assert_converts(" \n", ValueType::Boolean, Some(Scalar::Null));
        assert_converts("", ValueType::String, Some(Scalar::Text("")));
    }
}
