//! The profile of a set of values: which values there are, how often each occurs, and how they are written.
//!
//! `inspect` shows a profile's commonest values, and a wrapper compares tonight's profile with an earlier one. For
//! comparing, each value is described in three ways:
//!
//! | value | kind | pattern | tokens |
//! | --- | --- | --- | --- |
//! | `1250.75` | number | `9.9` | `4:12` (four digits, which start with 12) |
//! | `2025-12-31` | date or code | `9-9-9` | `12`, `2025`, `31` |
//! | `Oak Rake` | text | `a a` | `oak`, `rake` |

use std::sync::OnceLock;

use foldhash::HashMap;

use crate::order::Order;
use crate::xml::{normalize, trim};

/// A profile that grows a value at a time lists at most this many different values, which bounds its memory.
const MOST_LISTED_VALUES: usize = 100;
/// Longer values are listed by their start, which is all that a line of a terminal can show.
const LONGEST_LISTED_BYTES: usize = 160;
/// Text with a longer pattern than this is prose, whose patterns hardly ever repeat.
const LONGEST_TEXT_PATTERN: usize = 6;
/// A number with more digits than this may be a year or an id, for which one leading digit says too little.
const SHORT_NUMBER_DIGITS: usize = 3;

/// What sort of thing a value is, going by its characters alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum ValueKind {
    Number,
    /// Digits and punctuation that make no number.
    DateOrCode,
    Link,
    MailAddress,
    Text,
}

impl ValueKind {
    pub(crate) fn of(value: &str) -> Self {
        let is_digits_with = |punctuation: &[u8]| {
            value.bytes().any(|byte| byte.is_ascii_digit())
                && value.bytes().all(|byte| byte.is_ascii_digit() || punctuation.contains(&byte))
        };
        let is_one_word = !value.contains(' ');
        if is_digits_with(b"+-.,") && !value[1..].contains('-') && value.matches('.').count() <= 1 {
            Self::Number
        } else if is_digits_with(b"+-.,:/() TZ") {
            Self::DateOrCode
        } else if is_one_word && (value.contains("://") || value.starts_with("www.")) {
            Self::Link
        } else if is_one_word && value.split_once('@').is_some_and(|(_, host)| host.contains('.')) {
            Self::MailAddress
        } else {
            Self::Text
        }
    }

    /// What messages call several values of this kind.
    pub(crate) fn plural(self) -> &'static str {
        match self {
            Self::Number => "numbers",
            Self::DateOrCode => "dates or codes",
            Self::Link => "links",
            Self::MailAddress => "mail addresses",
            Self::Text => "text",
        }
    }
}

/// How a value is written: each run of digits becomes `9`, and each run of letters `a`. Links, mail addresses and
/// prose follow no fixed pattern, so each of those has one pattern for all its values.
pub(crate) fn value_pattern(value: &str, kind: ValueKind) -> String {
    if matches!(kind, ValueKind::Link | ValueKind::MailAddress) {
        return kind.plural().to_owned();
    }
    let mut pattern = String::new();
    for character in value.trim_start_matches(['-', '+']).chars() {
        let symbol = match character {
            _ if character.is_numeric() => '9',
            _ if character.is_alphabetic() => 'a',
            _ => character,
        };
        if !pattern.ends_with(symbol) {
            pattern.push(symbol);
        }
        if kind == ValueKind::Text && pattern.len() > LONGEST_TEXT_PATTERN {
            return "prose".to_owned();
        }
    }
    pattern
}

/// What a value is about: its different words in lower case, or a number's count of digits and its first ones.
fn value_tokens(value: &str, kind: ValueKind) -> Vec<String> {
    if kind == ValueKind::Number {
        let digits = value.find(['.', ',']).unwrap_or(value.len());
        let leading = if digits > SHORT_NUMBER_DIGITS { &value[..2] } else { &value[..1] };
        return vec![format!("{digits}:{leading}")];
    }
    let words = value.split(|character: char| !character.is_alphanumeric()).filter(|word| !word.is_empty());
    let mut tokens: Vec<String> = words.map(str::to_lowercase).collect();
    tokens.sort_unstable();
    tokens.dedup();
    tokens
}

/// How many values have each pattern, or each token.
#[derive(Default)]
pub(crate) struct FeatureCounts(HashMap<String, f64>);

impl FeatureCounts {
    fn add(&mut self, feature: String, count: f64) {
        *self.0.entry(feature).or_default() += count;
    }

    pub(crate) fn count(&self, feature: &str) -> f64 {
        self.0.get(feature).copied().unwrap_or(0.0)
    }

    /// Each feature with its count, in no fixed order.
    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = (&str, f64)> {
        self.0.iter().map(|(feature, &count)| (feature.as_str(), count))
    }
}

/// What follows from a profile's listed values. It is worked out only when somebody asks.
#[derive(Default)]
struct ValueFeatures {
    mean_characters: f64,
    patterns: FeatureCounts,
    tokens: FeatureCounts,
}

struct ValueOccurrences {
    count: f64,
    /// How many different values came before this one. It breaks ties, so that no result depends on hashing.
    arrival: usize,
}

/// One of a profile's different values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct CountedValue<'p> {
    pub(crate) text: &'p str,
    pub(crate) count: f64,
}

/// A summary of some values. Blank ones are left out. Counts are fractions where the values come from a sample.
#[derive(Default)]
pub(crate) struct ValueProfile {
    count: f64,
    bytes: f64,
    listed: HashMap<String, ValueOccurrences>,
    /// There were too many different values to list, or some were listed only by their start.
    is_abridged: bool,
    features: OnceLock<Box<ValueFeatures>>,
}

impl ValueProfile {
    /// The profile of a few values, all of which it lists just as they are.
    pub(crate) fn of<'v>(values: impl IntoIterator<Item = &'v str>) -> Self {
        let mut profile = Self::default();
        for value in values.into_iter().filter(|value| !value.is_empty()) {
            profile.count += 1.0;
            profile.bytes += value.len() as f64;
            profile.list(value, 1.0, usize::MAX);
        }
        profile
    }

    /// Takes in a node's text, which stands for `weight` values.
    pub(crate) fn add(&mut self, text: &str, weight: f64) {
        let text = trim(text);
        if text.is_empty() {
            return;
        }
        self.features.take();
        self.count += weight;
        self.bytes += weight * text.len() as f64;
        if text.len() <= LONGEST_LISTED_BYTES {
            self.list(&normalize(text), weight, MOST_LISTED_VALUES);
            return;
        }
        self.is_abridged = true;
        if self.listed.len() < MOST_LISTED_VALUES {
            let start = &text[..text.floor_char_boundary(LONGEST_LISTED_BYTES)];
            self.list(&format!("{}…", normalize(start)), weight, MOST_LISTED_VALUES);
        }
    }

    /// Takes in the profile of values that come later in the input.
    pub(crate) fn append(&mut self, later: &Self) {
        self.features.take();
        self.count += later.count;
        self.bytes += later.bytes;
        self.is_abridged |= later.is_abridged;
        for value in later.in_order() {
            self.list(value.text, value.count, MOST_LISTED_VALUES);
        }
    }

    fn list(&mut self, value: &str, count: f64, most_values: usize) {
        let arrival = self.listed.len();
        if let Some(known) = self.listed.get_mut(value) {
            known.count += count;
        } else if arrival < most_values {
            self.listed.insert(value.to_owned(), ValueOccurrences { count, arrival });
        } else {
            self.is_abridged = true;
        }
    }

    /// How many values there are, listed or not.
    pub(crate) fn count(&self) -> f64 {
        self.count
    }

    /// The size of all the values together.
    pub(crate) fn bytes(&self) -> f64 {
        self.bytes
    }

    /// How many different values there are, if the profile can tell them all apart.
    pub(crate) fn distinct(&self) -> Option<usize> {
        (!self.is_abridged).then_some(self.listed.len())
    }

    /// The listed values, in the order in which they first came.
    pub(crate) fn in_order(&self) -> Vec<CountedValue<'_>> {
        let mut values = vec![CountedValue { text: "", count: 0.0 }; self.listed.len()];
        for (text, occurrences) in &self.listed {
            values[occurrences.arrival] = CountedValue { text, count: occurrences.count };
        }
        values
    }

    /// The listed values, the commonest first.
    pub(crate) fn commonest(&self) -> Vec<CountedValue<'_>> {
        let mut values = self.in_order();
        values.order_by(|one, other| other.count.total_cmp(&one.count));
        values
    }

    pub(crate) fn mean_characters(&self) -> f64 {
        self.features().mean_characters
    }

    pub(crate) fn patterns(&self) -> &FeatureCounts {
        &self.features().patterns
    }

    pub(crate) fn tokens(&self) -> &FeatureCounts {
        &self.features().tokens
    }

    fn features(&self) -> &ValueFeatures {
        self.features.get_or_init(|| {
            let mut features = ValueFeatures::default();
            let (mut characters, mut listed) = (0.0, 0.0_f64);
            for CountedValue { text, count } in self.in_order() {
                let kind = ValueKind::of(text);
                characters += count * text.chars().count() as f64;
                listed += count;
                features.patterns.add(value_pattern(text, kind), count);
                for token in value_tokens(text, kind) {
                    features.tokens.add(token, count);
                }
            }
            features.mean_characters = characters / listed.max(1.0);
            Box::new(features)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_have_a_pattern_and_tokens() {
        let profile = ValueProfile::of(["1250.75", "2025-12-31", "Oak Rake", "", "Oak Rake"]);
        assert_eq!(profile.count(), 4.0);
        assert_eq!(profile.commonest()[0], CountedValue { text: "Oak Rake", count: 2.0 });
        assert_eq!(["9.9", "9-9-9", "a a"].map(|pattern| profile.patterns().count(pattern)), [1.0, 1.0, 2.0]);
        assert_eq!(["4:12", "2025", "oak"].map(|token| profile.tokens().count(token)), [1.0, 1.0, 2.0]);
    }

    #[test]
    fn a_growing_profile_counts_the_values_that_it_cannot_list() {
        let mut profile = ValueProfile::default();
        profile.add(" 7 ", 2.0);
        assert_eq!(profile.distinct(), Some(1));
        for number in 0..500 {
            profile.add(&format!("word {number}"), 1.0);
        }
        assert_eq!(profile.count(), 502.0);
        assert_eq!(profile.distinct(), None);
        assert_eq!(profile.in_order().len(), MOST_LISTED_VALUES);
    }
}
