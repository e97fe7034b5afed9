//! The values of fields that ask for a type.

use std::fmt::Write;

use super::dates::{DateFormat, Moment};
use super::numbers::{integer, json_number};
use super::typed::{FieldValue, Scalar, ValueType};

const TRUE_WORDS: [&str; 3] = ["true", "1", "yes"];
const FALSE_WORDS: [&str; 3] = ["false", "0", "no"];

/// How a field's texts become values.
pub(crate) struct Conversion {
    pub(crate) value_type: ValueType,
    date_format: Option<DateFormat>,
}

impl Conversion {
    /// Without a `date_format`, dates are read in ISO 8601 and RFC 822.
    pub(crate) fn new(value_type: ValueType, date_format: Option<&str>) -> Self {
        Self { value_type, date_format: date_format.map(DateFormat::new) }
    }

    /// Returns the value in the wanted type, or `None` if it has no such form. `scratch` is room for a value that must
    /// be spelled differently.
    #[inline(always)]
    pub(crate) fn convert<'a>(&self, value: &'a FieldValue<'_>, scratch: &'a mut String) -> Option<Scalar<'a>> {
        let value = value.borrowed();
        match (value, self.value_type) {
            _ if value.is_not_finite() => Some(Scalar::Null),
            (Scalar::JsonSafeText(_), ValueType::String)
            | (Scalar::Number(_), ValueType::Number)
            | (Scalar::Null, _) => Some(value),
            _ => self.convert_text(value.as_plain_text(), scratch),
        }
    }

    /// Only a string can be empty, so for the other types an empty text is null.
    #[inline(always)]
    fn convert_text<'a>(&self, text: &'a str, scratch: &'a mut String) -> Option<Scalar<'a>> {
        match self.value_type {
            ValueType::String | ValueType::Xml => Some(Scalar::Text(text)),
            _ if text.trim_ascii().is_empty() => Some(Scalar::Null),
            ValueType::Number => json_number(text.trim_ascii(), scratch).map(Scalar::Number),
            ValueType::Boolean => boolean(text.trim_ascii()).map(Scalar::Boolean),
            ValueType::Integer => integer(text.trim_ascii(), scratch).map(Scalar::Number),
            ValueType::Decimal => json_number(text.trim_ascii(), scratch)
                .filter(|it| it.bytes().all(|byte| !byte.is_ascii_alphabetic()))
                .map(Scalar::Number),
            ValueType::Date | ValueType::Day | ValueType::LocalTime => {
                self.iso_date(text.trim_ascii(), scratch).map(Scalar::Text)
            }
        }
    }

    fn iso_date<'a>(&self, text: &str, iso: &'a mut String) -> Option<&'a str> {
        let moment = self.date_format.as_ref().map_or_else(|| Moment::read(text), |format| format.read(text));
        let moment = match self.value_type {
            ValueType::Day => moment?.day(),
            ValueType::LocalTime => moment.filter(|moment| moment.narrowest_type() == ValueType::LocalTime),
            _ => moment,
        };
        iso.clear();
        write!(iso, "{}", moment.filter(|moment| !moment.has_ambiguous_zone())?).ok().map(|()| iso.as_str())
    }

    /// The type as a message names it.
    pub(crate) fn describe(&self) -> String {
        match (self.value_type, &self.date_format) {
            (dated, Some(format)) => format!("a {} in the format \"{}\"", dated.name(), format.written),
            (ValueType::Decimal, _) => "a decimal without an exponent".to_owned(),
            (dated, None) if dated.is_date() => format!("a {} in ISO 8601 or RFC 822", dated.name()),
            (ValueType::Integer, _) => "an integer of at most 64 bits".to_owned(),
            (other, _) => format!("a {}", other.name()),
        }
    }

    /// What to do about a text that cannot be converted.
    pub(crate) fn remedy(&self) -> &'static str {
        match self.value_type {
            dated if dated.is_date() => "give the field the format of its dates, such as format = \"%d.%m.%Y\"",
            _ => "remove the field's type",
        }
    }
}

fn boolean(text: &str) -> Option<bool> {
    let is_one_of = |words: [&str; 3]| words.iter().any(|word| text.eq_ignore_ascii_case(word));
    if is_one_of(TRUE_WORDS) { Some(true) } else { is_one_of(FALSE_WORDS).then_some(false) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn assert_converts(text: &str, wanted: ValueType, expected: Option<Scalar<'_>>) {
        let conversion = Conversion::new(wanted, None);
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
