//! Comparing values: whether two are the same, and whether one is written like a column's others.

use std::hash::BuildHasher;

use foldhash::HashMap;

use super::rate::Rate;
use crate::order::occurrences;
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
const VALUE_BYTES: usize = 80;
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
    start_of(&normalize(start_of(trim(text), NORMALISED_BYTES)), VALUE_BYTES).trim_end().to_owned()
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
pub(super) type RecordId = usize;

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

/// How a value is written, as far as a reader of the output would depend on it: what messages call such values, and
/// for a number or a code its pattern, in which `9.9`, `9,9` and `9/9/9` all differ.
pub(super) type ValueForm = (&'static str, String);

impl TableCell {
    pub(super) fn new(record: RecordId, text: &str, is_nested: bool, node: Option<NodeId>) -> Self {
        let text = shortened(text);
        Self { record, value: comparable(&text), text, is_nested, node }
    }

    /// The notation of a date in ISO 8601 or RFC 822, and whether it has a time of day.
    pub(super) fn date_notation(&self) -> Option<(DateNotation, bool)> {
        let notation = WrittenDay::at_start_of(&self.text).filter(|_| !self.is_nested)?.notation;
        matches!(notation, DateNotation::Iso | DateNotation::Mail).then_some((notation, self.text.contains(':')))
    }

    pub(super) fn form(&self) -> ValueForm {
        let letters = || self.text.chars().filter(|it| it.is_alphanumeric()).flat_map(char::to_lowercase);
        let is_zero = self.text.starts_with('0') && letters().all(|it| it == '0');
        let is_placeholder = is_zero || PLACEHOLDERS.iter().any(|word| letters().eq(word.chars()));
        match ValueKind::of(&self.text) {
            _ if self.is_nested => ("several elements, which run together in text", String::new()),
            _ if is_placeholder => ("what may be placeholders", String::new()),
            _ if self.date_notation().is_some() => ("dates", String::new()),
            kind @ (ValueKind::Number | ValueKind::DateOrCode) => (kind.plural(), value_pattern(&self.text, kind)),
            kind => (kind.plural(), String::new()),
        }
    }
}

/// A test for values that are written as the `cells` usually are, and the share of values that can be expected to fail
/// it: those in forms that were rare, or were seen only once.
pub(super) fn usual_forms(cells: &[&TableCell]) -> (impl Fn(&TableCell) -> bool + use<>, Rate) {
    let mut usual: HashMap<ValueForm, usize> = occurrences(cells.iter().map(|cell| cell.form()));
    usual.retain(|_, count| *count * RAREST_USUAL_FORM >= cells.len());
    let others = Rate::new(usual.values().filter(|&&count| count > 1).sum(), cells.len()).opposite();
    let lengths = || cells.iter().map(|cell| cell.text.len());
    let lengths = lengths().min().unwrap_or(0) / LENGTH_FACTOR..=lengths().max().unwrap_or(0) * LENGTH_FACTOR;
    let is_usual = move |cell: &TableCell| {
        let form = cell.form();
        usual.contains_key(&form) && (form.0 != ValueKind::Text.plural() || lengths.contains(&cell.text.len()))
    };
    (is_usual, others)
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
        let form = |text: &str| TableCell::new(0, text, false, None).form();
        assert_eq!(form("2024-11-20T01:00:00Z"), form("2024-11-20T01:00:00-05:00"));
        assert_eq!(form("Wed, 20 Nov 2024 00:00:00 GMT"), form("3 Dec 2024 10:00 +0900"));
        assert!(["1250", "12,50", "12.50 EUR", "0.00", "N/A"].iter().all(|other| form(other) != form("12.50")));
    }
}
