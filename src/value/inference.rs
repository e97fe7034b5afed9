//! The narrowest type that holds all the values of a column, and loses nothing of any.
//!
//! A text has a type only if it is written as that type would write it. So `417` is an integer, and `00417`, `+417` and
//! `4.17e2` are not. Empty texts say nothing.

use super::dates::{Moment, has_shape};
use super::numbers::Digits;
use super::typed::ValueType;

/// Numbers such as `1.1` and `1.10` are told apart if they are below this many tenths.
const SMALL_TENTHS: usize = 1024;

/// What some values of one column have in common. Merging gives the same in any order.
#[derive(Clone, Default)]
pub(crate) struct TypeEvidence {
    /// There is none before the first value.
    narrowest: Option<ValueType>,
    pub(crate) digits: Digits,
    /// A bit for each small number of tenths that was written as `1.1`, and for each that was written as `1.10`. A
    /// column that has both forms of one number holds versions or sections, which a number would confuse.
    tenths: Option<Box<[[u64; SMALL_TENTHS / 64]; 2]>>,
}

impl TypeEvidence {
    /// What an earlier run has found.
    pub(crate) fn of_type(value_type: ValueType, digits: Digits) -> Self {
        Self { narrowest: Some(value_type), digits, tenths: None }
    }

    /// Adds a text of the input.
    #[inline]
    pub(crate) fn add_text(&mut self, text: &str) {
        if !text.is_empty() && self.narrowest != Some(ValueType::String) && !self.is_covered(text) {
            self.add_other_text(text);
        }
    }

    /// Whether the text is a positive integer that would add nothing, as nearly all in a column of integers are.
    #[inline]
    fn is_covered(&self, text: &str) -> bool {
        /// Every number of this many digits fits in 64 bits.
        const SAFE_DIGITS: u32 = 18;
        matches!(self.narrowest, Some(ValueType::Integer | ValueType::Decimal))
            && text.len() <= self.digits.whole.min(SAFE_DIGITS) as usize
            && matches!(text.as_bytes(), [b'1'..=b'9', rest @ ..] if rest.iter().all(u8::is_ascii_digit))
    }

    fn add_other_text(&mut self, text: &str) {
        let own_type = match text {
            "true" | "false" => ValueType::Boolean,
            _ if is_plain_decimal(text) => {
                self.note_tenths(text);
                return self.add_decimal(text);
            }
            _ => type_of_date(text).unwrap_or(ValueType::String),
        };
        self.widen(own_type);
    }

    /// Adds a number in JSON's syntax.
    pub(crate) fn add_decimal(&mut self, text: &str) {
        if self.is_covered(text) {
            return;
        }
        self.digits = self.digits.union(Digits::of(text));
        self.widen(if text.parse::<i64>().is_ok() { ValueType::Integer } else { ValueType::Decimal });
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        other.narrowest.into_iter().for_each(|value_type| self.widen(value_type));
        self.digits = self.digits.union(other.digits);
        if let Some(theirs) = &other.tenths {
            let ours = self.tenths.get_or_insert_default().as_flattened_mut();
            ours.iter_mut().zip(theirs.as_flattened()).for_each(|(ours, theirs)| *ours |= theirs);
        }
    }

    /// It is `None` if there were no values.
    pub(crate) fn narrowest(&self) -> Option<ValueType> {
        let has_both_forms =
            |[short, long]: &[[u64; _]; 2]| short.iter().zip(long).any(|(short, long)| short & long != 0);
        match self.narrowest? {
            ValueType::Decimal if self.digits.total() > Digits::MOST => Some(ValueType::String),
            ValueType::Decimal if self.tenths.as_deref().is_some_and(has_both_forms) => Some(ValueType::String),
            narrowest => Some(narrowest),
        }
    }

    fn widen(&mut self, needed: ValueType) {
        self.narrowest = Some(match (self.narrowest.unwrap_or(needed), needed) {
            (own, needed) if own == needed => own,
            (ValueType::Integer | ValueType::Decimal, ValueType::Integer | ValueType::Decimal) => ValueType::Decimal,
            _ => ValueType::String,
        });
    }

    fn note_tenths(&mut self, decimal: &str) {
        let (whole, tenth, form) = match decimal.split_once('.').map(|(whole, fraction)| (whole, fraction.as_bytes())) {
            Some((whole, &[tenth])) => (whole, tenth, 0),
            Some((whole, &[tenth @ b'1'..=b'9', b'0'])) => (whole, tenth, 1),
            _ => return,
        };
        let tenths = whole.parse::<u8>().map(|whole| usize::from(whole) * 10 + usize::from(tenth - b'0'));
        if let Ok(tenths @ ..SMALL_TENTHS) = tenths {
            self.tenths.get_or_insert_default()[form][tenths / 64] |= 1 << (tenths % 64);
        }
    }
}

/// Digits with at most a minus and a point, and no leading zero.
fn is_plain_decimal(text: &str) -> bool {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, "0"));
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    is_digits(whole) && is_digits(fraction) && (whole == "0" || !whole.starts_with('0')) && text != "-0"
}

/// Only ISO 8601's usual forms count, since `20240301` and `2024-061` may be anything. Databases know no year 0.
fn type_of_date(text: &str) -> Option<ValueType> {
    let (day, time) = text.split_at_checked("2024-03-01".len()).filter(|(day, _)| has_shape(day, "9999-99-99"))?;
    let moment = Moment::read(text).filter(|_| !day.starts_with("0000"))?;
    let clock = time.get(.."T09:30".len()).unwrap_or_default();
    let has_time = (has_shape(clock, "T99:99") || has_shape(clock, " 99:99")) && moment.is_plain_time();
    (time.is_empty() || has_time).then(|| moment.narrowest_type())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Also asserts that it makes no difference how the values are shared out.
    #[track_caller]
    fn assert_infers(expected: ValueType, columns: &[&[&str]]) {
        for texts in columns {
            let (mut whole, mut merged) = (TypeEvidence::default(), TypeEvidence::default());
            texts.iter().for_each(|text| whole.add_text(text));
            for text in texts.iter().rev() {
                let mut single = TypeEvidence::default();
                single.add_text(text);
                merged.merge(&single);
            }
            assert_eq!([whole.narrowest(), merged.narrowest()], [Some(expected); 2], "{texts:?}");
        }
    }

    #[test]
    fn a_column_gets_the_narrowest_type_of_all_its_values() {
        assert_infers(ValueType::Boolean, &[&["true", "", "false"]]);
        assert_infers(ValueType::Integer, &[&["0", "1"], &["-9223372036854775808", "20240301"]]);
        assert_infers(ValueType::Decimal, &[&["19.90", "5", "-0.5"], &["9223372036854775808"], &["1.5", "2.50"]]);
        assert_infers(ValueType::Day, &[&["2024-02-29"]]);
        assert_infers(ValueType::LocalTime, &[&["2024-03-01T09:30:00.123456", "2024-03-01 09:30"]]);
        assert_infers(ValueType::Date, &[&["2024-03-01T09:30:00Z", "2024-03-01T09:30:00-05:00"]]);
    }

    #[test]
    fn what_a_type_would_change_stays_text() {
        let long = "1".repeat(39);
        let numbers = ["00417", "1e5", "+1", "-0", ".5", "5.", "1,5", " 1", "-", "True", &long];
        let dates = ["1999-03-00", "2024-03", "2024-03-01Z", "2016-12-31T23:59:60Z", "2024-03-01T09:30:00.1234567"];
        numbers.iter().chain(&dates).for_each(|text| assert_infers(ValueType::String, &[&[text]]));
        let zones = ["2024-03-01T09:30:00", "2024-03-01T09:30:00Z"];
        let mixed: [&[&str]; 5] = [&["1", "7a"], &["true", "1"], &["1.1", "1.10"], &zones, &["2024-03-01", zones[0]]];
        assert_infers(ValueType::String, &mixed);
    }

    #[test]
    fn a_decimal_is_scaled_exactly_or_not_at_all() {
        let digits = Digits { whole: 2, fraction: 2 };
        let scaled = ["19.9", "-0.05", "7", "100", "0.125"].map(|decimal| digits.scaled(decimal));
        assert_eq!(scaled, [Some(1990), Some(-5), Some(700), None, None]);
    }
}
