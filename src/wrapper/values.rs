//! Comparing values: whether two are the same, and whether one is written like a column's others.

use std::fmt;
use std::hash::BuildHasher;
use std::ops::RangeInclusive;

use foldhash::HashMap;

use super::rate::Rate;
use crate::diagnostics::quoted;
use crate::table::{ValueKind, value_pattern};
use crate::value::{DateNotation, WrittenDay, instant};
use crate::xml::{NodeId, normalize, trim};

/// From this many different values on, a column has shown how its values vary.
pub(super) const VARIED_VALUES: usize = 8;
/// A way of writing is usual if at least one value in this many has it.
const RAREST_USUAL_FORM: usize = 20;
/// Text is of another form if it is this many times as long as the longest known, or as short as the shortest.
const LENGTH_FACTOR: usize = 3;
/// A table keeps this many bytes of a value.
pub(super) const VALUE_BYTES: usize = 80;
/// Two values are compared on fewer, since one of them may have lost more of its end than the other.
pub(super) const COMPARED_BYTES: usize = 64;
/// This much text is normalised to get a value's start, however much white space it has.
const NORMALISED_BYTES: usize = 4 * VALUE_BYTES;
/// What publishers write where they have no value, in lower case and without punctuation.
const PLACEHOLDERS: [&str; 8] = ["", "na", "nan", "nil", "null", "none", "undefined", "unknown"];

fn start_of(text: &str, bytes: usize) -> &str {
    &text[..text.floor_char_boundary(bytes)]
}

/// The normalised start of a text, as a table keeps it.
pub(super) fn shortened(text: &str) -> String {
    let value = normalize(start_of(trim(text), NORMALISED_BYTES));
    start_of(&value, VALUE_BYTES).trim_end().to_owned()
}

/// A hash that is equal for two ways of writing one value. A new site generator rewrites dates and links, and yet they
/// are the same posts.
fn comparable(value: &str) -> u64 {
    let hasher = foldhash::quality::FixedState::default();
    let link = value.strip_prefix("https://").or_else(|| value.strip_prefix("http://"));
    let text = start_of(link.map_or(value, |link| link.trim_end_matches('/')), COMPARED_BYTES);
    instant(value).map_or_else(|| hasher.hash_one(text), |instant| hasher.hash_one(instant))
}

/// A record's place in its table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct RecordId(pub(super) usize);

#[derive(Clone, Debug)]
pub(super) struct TableCell {
    pub(super) record: RecordId,
    /// An empty element has the empty text.
    pub(super) text: String,
    /// It is equal for cells with the same value.
    pub(super) value: u64,
    /// It is an element with several elements in it, and no text of its own.
    pub(super) is_nested: bool,
    /// Only tonight's elements and attributes have one.
    pub(super) node: Option<NodeId>,
}

impl TableCell {
    pub(super) fn new(record: RecordId, text: &str, is_nested: bool, node: Option<NodeId>) -> Self {
        let text = shortened(text);
        Self { record, value: comparable(&text), text, is_nested, node }
    }

    pub(super) fn form(&self) -> ValueForm {
        if self.is_nested { ValueForm::Nested } else { ValueForm::of(&self.text) }
    }
}

/// As in `numbers such as "12.50"`.
impl fmt::Display for TableCell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sort = match self.form() {
            ValueForm::Nested => "several elements, which run together in text",
            ValueForm::Date(_) => "dates",
            _ => ValueKind::of(&self.text).plural(),
        };
        write!(f, "{sort} such as {}", quoted(&self.text))
    }
}

/// How a value is written, as far as a reader of the output would depend on it. A time zone is no part of that.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum ValueForm {
    /// An element that has other elements in it, and no text of its own.
    Nested,
    /// Such as `0.00` or `N/A`.
    Placeholder,
    /// In ISO 8601, or else in RFC 822.
    Date(bool),
    /// A number or a code, with its pattern: `9.9`, `9,9` and `9/9/9` all differ.
    Digits(String),
    Other(ValueKind),
}

impl ValueForm {
    fn of(value: &str) -> Self {
        let letters = || value.chars().filter(|it| it.is_alphanumeric()).flat_map(char::to_lowercase);
        let is_zero = value.starts_with('0') && letters().all(|it| it == '0');
        let notation = WrittenDay::at_start_of(value).map(|day| day.notation);
        match ValueKind::of(value) {
            _ if is_zero || PLACEHOLDERS.iter().any(|word| letters().eq(word.chars())) => Self::Placeholder,
            _ if notation == Some(DateNotation::Iso) => Self::Date(true),
            _ if notation == Some(DateNotation::Mail) => Self::Date(false),
            kind @ (ValueKind::Number | ValueKind::DateOrCode) => Self::Digits(value_pattern(value, kind)),
            kind => Self::Other(kind),
        }
    }

    pub(super) fn is_date(&self) -> bool {
        matches!(self, Self::Date(_))
    }
}

/// The ways in which a column's values are usually written.
pub(super) struct UsualForms {
    forms: Vec<ValueForm>,
    /// Of text, in bytes.
    lengths: RangeInclusive<usize>,
    /// The share of values that can be expected in other forms: those that were rare, or were seen only once.
    pub(super) others: Rate,
}

impl UsualForms {
    pub(super) fn of(cells: &[&TableCell]) -> Self {
        let mut counts = HashMap::<ValueForm, usize>::default();
        cells.iter().for_each(|cell| *counts.entry(cell.form()).or_default() += 1);
        counts.retain(|_, count| *count * RAREST_USUAL_FORM >= cells.len());
        let others = Rate::new(counts.values().filter(|&&count| count > 1).sum::<usize>() as u64, cells.len() as u64);
        let lengths = || cells.iter().map(|cell| cell.text.len());
        let lengths = lengths().min().unwrap_or(0) / LENGTH_FACTOR..=lengths().max().unwrap_or(0) * LENGTH_FACTOR;
        Self { forms: counts.into_keys().collect(), lengths, others: others.opposite() }
    }

    /// A date in either notation is a date.
    pub(super) fn include(&self, cell: &TableCell) -> bool {
        let form = cell.form();
        self.forms.iter().any(|usual| *usual == form || usual.is_date() && form.is_date())
            && (form != ValueForm::Other(ValueKind::Text) || self.lengths.contains(&cell.text.len()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_date_or_a_link_is_the_same_in_another_notation() {
        assert_eq!(comparable("2024-11-20T01:00:00+01:00"), comparable("Wed, 20 Nov 2024 00:00:00 GMT"));
        assert_eq!(comparable("2024-11-20"), comparable("2024-11-20 00:00:00"));
        assert_eq!(comparable("http://example.org/a/"), comparable("https://example.org/a"));
        assert_ne!(comparable("2024-11-20"), comparable("2024-11-21"));
        assert_ne!(comparable("12.50"), comparable("1250"));
    }

    #[test]
    fn a_time_zone_is_no_part_of_a_form_but_a_decimal_comma_is() {
        assert_eq!(ValueForm::of("2024-11-20T01:00:00Z"), ValueForm::of("2024-11-20T01:00:00-05:00"));
        assert_eq!(ValueForm::of("Wed, 20 Nov 2024 00:00:00 GMT"), ValueForm::of("3 Dec 2024 10:00 +0900"));
        for other in ["1250", "12,50", "12.50 EUR", "0.00", "N/A"] {
            assert_ne!(ValueForm::of("12.50"), ValueForm::of(other));
        }
    }
}
