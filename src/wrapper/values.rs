//! Comparing values: whether two are the same, whether one is written like a column's others, and how alike two
//! columns are.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use foldhash::{HashMap, HashSet};

use super::thresholds::{
    ASSUMED_FEATURES, LENGTH_FACTOR, LIKENESS_OF_FORM_ALONE, UNKNOWN_CONTENT_OVERLAP, USUAL_FORM_SHARE, VARIED_VALUES,
};
use crate::order::Order;
use crate::table::{FeatureCounts, ValueKind, ValueProfile, value_pattern, value_tokens};
use crate::value::{DateNotation, WrittenDay, instant, magnitude};
use crate::xml::{normalize, trim};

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

/// A text that is equal for two ways of writing one value. A new site generator rewrites dates and links, and yet they
/// are the same posts.
pub(super) fn comparable(value: &str) -> Cow<'_, str> {
    if let Some(instant) = instant(value) {
        return Cow::Owned(instant.to_string());
    }
    let link = value.strip_prefix("https://").or_else(|| value.strip_prefix("http://"));
    Cow::Borrowed(start_of(link.map_or(value, |link| link.trim_end_matches('/')), COMPARED_BYTES))
}

/// How a value is written, as far as a reader of the output would depend on it. A time zone is no part of that.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum ValueForm {
    /// An element that has other elements in it, and no text of its own.
    Nested,
    /// Such as `0.00` or `N/A`.
    Placeholder,
    IsoDate,
    MailDate,
    /// A number or a code, with its pattern: `9.9`, `9,9` and `9/9/9` all differ.
    Digits(String),
    Other(ValueKind),
}

impl ValueForm {
    pub(super) fn of(value: &str) -> Self {
        let letters = || value.chars().filter(|it| it.is_alphanumeric()).flat_map(char::to_lowercase);
        let is_zero = value.starts_with('0') && letters().all(|it| it == '0');
        let notation = WrittenDay::at_start_of(value).map(|day| day.notation);
        match ValueKind::of(value) {
            _ if is_zero || PLACEHOLDERS.iter().any(|word| letters().eq(word.chars())) => Self::Placeholder,
            _ if notation == Some(DateNotation::Iso) => Self::IsoDate,
            _ if notation == Some(DateNotation::Mail) => Self::MailDate,
            kind @ (ValueKind::Number | ValueKind::DateOrCode) => Self::Digits(value_pattern(value, kind)),
            kind => Self::Other(kind),
        }
    }

    pub(super) fn is_date(&self) -> bool {
        matches!(self, Self::IsoDate | Self::MailDate)
    }
}

/// The ways in which a column's values are usually written.
pub(super) struct UsualForms {
    forms: HashSet<ValueForm>,
    /// Of text, in bytes.
    lengths: RangeInclusive<usize>,
}

impl UsualForms {
    pub(super) fn of<'v>(values: impl Iterator<Item = (ValueForm, &'v str)>) -> Self {
        let mut counts = HashMap::<ValueForm, usize>::default();
        let mut lengths = Vec::new();
        for (form, value) in values {
            *counts.entry(form).or_default() += 1;
            lengths.push(value.len());
        }
        counts.retain(|_, count| *count as f64 >= USUAL_FORM_SHARE * lengths.len() as f64);
        let [shortest, longest] = [lengths.iter().min(), lengths.iter().max()].map(|length| *length.unwrap_or(&0));
        Self { forms: counts.into_keys().collect(), lengths: shortest / LENGTH_FACTOR..=longest * LENGTH_FACTOR }
    }

    pub(super) fn allow(&mut self, form: ValueForm) {
        self.forms.insert(form);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.forms.is_empty()
    }

    pub(super) fn include(&self, form: &ValueForm, value: &str) -> bool {
        self.forms.contains(form) && (*form != ValueForm::Other(ValueKind::Text) || self.lengths.contains(&value.len()))
    }
}

/// The patterns and the words of a column's values. They tell colours from woods, which are written alike.
pub(super) struct Vocabulary(HashSet<String>);

impl Vocabulary {
    pub(super) fn features(value: &str) -> Vec<String> {
        let kind = ValueKind::of(value);
        let mut features = value_tokens(value, kind);
        // No word holds a space, so none is taken for a pattern.
        features.push(format!(" {}", value_pattern(value, kind)));
        features
    }

    pub(super) fn of<'v>(values: impl Iterator<Item = &'v str>) -> Self {
        Self(values.flat_map(Self::features).collect())
    }

    /// The share of a value's features that it has.
    pub(super) fn familiarity(&self, features: &[String]) -> f64 {
        features.iter().filter(|&feature| self.0.contains(feature)).count() as f64 / features.len() as f64
    }
}

/// From 0 to 1: how alike two columns are in how their values are written, and in what they are about.
pub(super) fn likeness(old: &ValueProfile, new: &ValueProfile) -> f64 {
    if old.count() == 0.0 || new.count() == 0.0 {
        return 0.0;
    }
    let share_of_kind = |profile: &ValueProfile| profile.count_of_kind(old.kind()) / profile.count();
    let kinds = 1.0 - (share_of_kind(old) - share_of_kind(new)).abs();
    let patterns = overlap(old, new, ValueProfile::patterns, 1.0);
    let [old_length, new_length] = [old, new].map(|profile| profile.mean_characters() + 1.0);
    let lengths = (old_length.min(new_length) / old_length.max(new_length)).sqrt();
    let content = match are_later_readings(old, new) {
        true => UNKNOWN_CONTENT_OVERLAP,
        false => overlap(old, new, ValueProfile::tokens, UNKNOWN_CONTENT_OVERLAP),
    };
    kinds * patterns * lengths * (LIKENESS_OF_FORM_ALONE + (1.0 - LIKENESS_OF_FORM_ALONE) * content)
}

/// Whether the new values could be later readings of the same clock or counter, which share no digits with the old.
fn are_later_readings(old: &ValueProfile, new: &ValueProfile) -> bool {
    let reading =
        |text: &str| if text.parse::<u64>().is_ok() || instant(text).is_some() { magnitude(text) } else { None };
    let readings = |profile: &ValueProfile| -> Option<Vec<f64>> {
        let mut readings: Vec<f64> =
            profile.in_order().iter().map(|value| reading(value.text)).collect::<Option<_>>()?;
        readings.order_by(f64::total_cmp);
        Some(readings)
    };
    let is_later = |(old, new): (Vec<f64>, Vec<f64>)| {
        let is_varied = old.len() >= VARIED_VALUES || old.len() == 1 && new.len() == 1;
        is_varied && old.last() <= new.get(new.len() / 2)
    };
    readings(old).zip(readings(new)).is_some_and(is_later)
}

/// Morisita's overlap: how often values of two sets share a feature, against how often values of one set do. Unlike
/// most such measures it does not depend on the sets' sizes. The fewer the values, the nearer it is to the `assumed` one.
fn overlap(
    one: &ValueProfile,
    other: &ValueProfile,
    features: fn(&ValueProfile) -> &FeatureCounts,
    assumed: f64,
) -> f64 {
    let shared_within = |profile: &ValueProfile| {
        let pairs: f64 = features(profile).iter().map(|(_, count)| count * (count - 1.0)).sum();
        pairs / (profile.count() * (profile.count() - 1.0)).max(1.0)
    };
    let expected = (shared_within(one) + shared_within(other)) / 2.0 * one.count() * other.count();
    let shared: f64 = features(one).iter().map(|(feature, count)| count * features(other).count(feature)).sum();
    ((shared + assumed * ASSUMED_FEATURES) / (expected + ASSUMED_FEATURES)).min(1.0)
}

#[cfg(test)]
mod tests {
    use super::super::thresholds::LEAST_LIKENESS;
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

    #[test]
    fn a_counter_may_move_on_but_other_words_are_another_column() {
        let profile = |value: &dyn Fn(usize) -> String| {
            ValueProfile::of((0..60).map(value).collect::<Vec<_>>().iter().map(String::as_str))
        };
        let [colours, woods] =
            [["red", "green", "blue"], ["oak", "birch", "pine"]].map(|words| profile(&|n| words[n % 3].to_owned()));
        assert!(likeness(&colours, &colours) > LEAST_LIKENESS && likeness(&colours, &woods) < LEAST_LIKENESS);
        let [early, late] = [4000, 5000].map(|first| profile(&|n| (first + n).to_string()));
        assert!(likeness(&early, &late) > LEAST_LIKENESS && likeness(&late, &early) < LEAST_LIKENESS);
    }
}
