//! Ranges, prefixes and contained words that the values of all examples share.
//!
//! The paper's twigs test only whole values. These tests go beyond them, and are candidates for the ranking alone:
//!
//! | the examples' values             | conditions                                  |
//! | -------------------------------- | ------------------------------------------- |
//! | `17`, `23`, `48`                 | `>=10`, `>10`, `>=15`, `>=17`, `<=50`, …    |
//! | `2031-05-02`, `2031-05-30`       | starts with `2031` or `2031-05`, `>="2031"` |
//! | `<red><dry>`, `<sweet><red>`     | contains `<red>`                            |
//!
//! Any numbers have a least and a greatest, so a range always fits. It is chosen only where it leaves out so much that
//! the examples would otherwise be a coincidence, or where a negative example calls for it.

use std::collections::BTreeSet;

use crate::learn::context::is_word_boundary;
use crate::learn::features::Feature;
use crate::order::Order;
use crate::query::{Comparison, Expr, Function, Numeral, Path, number};
use crate::score::flag;
use crate::table::spread;
use crate::value::{DateNotation, WrittenDay};

/// Bounds have at most this many digits, not counting the zeros at their end.
const MOST_BOUND_DIGITS: i32 = 4;
/// A bound is a multiple of a power of ten, or of half of one.
const ROUND_STEPS: [f64; 2] = [1.0, 0.5];
/// How many prefixes of one path are tried, and how many words.
const MOST_PREFIXES: usize = 4;
const MOST_WORDS: usize = 6;
/// A shorter word is shared by chance.
const SHORTEST_TEXT: usize = 3;
/// The lengths of a year, a month and a day, in a date with hyphens and in one without.
const DATE_PREFIX_LENGTHS: [[usize; 3]; 2] = [[4, 7, 10], [4, 6, 8]];

/// A condition, with the amounts of the features that describe it.
pub(super) type DescribedCondition = (ValueCondition, Vec<(Feature, f64)>);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum ValueCondition {
    Number(Comparison, Numeral),
    /// Dates in ISO 8601 sort as texts do.
    Date(Comparison, String),
    StartsWith(String),
    Contains(String),
}

impl ValueCondition {
    /// The value is normalised.
    pub(super) fn holds(&self, value: &str) -> bool {
        match self {
            Self::Number(comparison, bound) => comparison.holds(&number(value), &bound.value()),
            Self::Date(comparison, bound) => comparison.holds(value, bound),
            Self::StartsWith(prefix) => value.starts_with(prefix),
            Self::Contains(word) => value.contains(word),
        }
    }

    /// The filter for some node on the `path`. A function reads only the first node, so where there may be several,
    /// it has to be called for each.
    pub(super) fn to_filter(&self, mut path: Path, may_be_several: bool) -> Expr {
        let (function, text) = match self {
            Self::Number(comparison, bound) => {
                return Expr::compare(Expr::path(path), *comparison, Expr::Number(bound.clone()));
            }
            Self::Date(comparison, bound) => {
                return Expr::compare(Expr::path(path), *comparison, Expr::Text(bound.clone()));
            }
            Self::StartsWith(prefix) => (Function::StartsWith, prefix),
            Self::Contains(word) => (Function::Contains, word),
        };
        let call = |subject: Path| Expr::Call(function, vec![Expr::path(subject), Expr::Text(text.clone())]);
        match path.steps.last_mut().filter(|_| may_be_several) {
            Some(last) => last.filters.push(call(Path::CONTEXT)),
            None => return call(path),
        }
        Expr::path(path)
    }
}

/// The conditions that some value of each example meets. `rejected` are values of nodes that are not wanted.
pub(super) fn shared_conditions(examples: &[Vec<String>], rejected: &[String]) -> Vec<DescribedCondition> {
    let Some(first) = examples.first().filter(|_| examples.iter().all(|values| !values.is_empty())) else {
        return Vec::new();
    };
    let all_values = || examples.iter().flatten();
    let mut conditions = Vec::new();
    let are_dates = all_values().all(|value| date_prefix_lengths(value).is_some());
    if let Some(lengths) = date_prefix_lengths(&first[0]).filter(|_| are_dates) {
        conditions.extend(date_conditions(examples, lengths));
    } else if all_values().all(|value| number(value).is_finite()) {
        conditions.extend(bounds(examples, rejected));
    } else if examples.len() == 1 || examples.iter().any(|values| values != first) {
        conditions.extend(text_conditions(examples));
    }
    conditions.retain(|(condition, _)| examples.iter().all(|values| values.iter().any(|it| condition.holds(it))));
    conditions
}

/// None unless the value starts like `2031-05-17` or `20310517`.
fn date_prefix_lengths(value: &str) -> Option<[usize; 3]> {
    let WrittenDay { notation, numbers: [1000..=2999, 1..=12, 1..=31], .. } = WrittenDay::at_start_of(value)? else {
        return None;
    };
    match notation {
        DateNotation::Iso | DateNotation::YearFirst => Some(DATE_PREFIX_LENGTHS[0]),
        DateNotation::Basic => Some(DATE_PREFIX_LENGTHS[1]),
        DateNotation::Mail | DateNotation::Local => None,
    }
}

fn date_conditions(examples: &[Vec<String>], lengths: [usize; 3]) -> Vec<DescribedCondition> {
    let earliest = examples.iter().filter_map(|values| values.iter().max()).min();
    let latest = examples.iter().filter_map(|values| values.iter().min()).max();
    let (Some(earliest), Some(latest)) = (earliest, latest) else { return Vec::new() };
    let mut conditions = Vec::new();
    for (detail, length) in lengths.into_iter().enumerate() {
        let Some(prefix) = earliest.get(..length) else { continue };
        conditions.push((ValueCondition::StartsWith(prefix.to_owned()), vec![(Feature::DatePrefix, 1.0)]));
        // Only a text that is no number is compared as a text, so a year is written with its first month.
        if lengths == DATE_PREFIX_LENGTHS[0] && earliest.as_bytes()[lengths[0]] == b'-' {
            let from = if detail == 0 { format!("{prefix}-01") } else { prefix.to_owned() };
            let features = vec![(Feature::Bound, 1.0), (Feature::BoundDigit, detail as f64)];
            conditions.push((ValueCondition::Date(Comparison::GreaterOrEqual, from), features));
        }
    }
    let year = latest.split_once('-').and_then(|(year, _)| year.parse::<u32>().ok());
    if let Some(year) = year.filter(|_| lengths == DATE_PREFIX_LENGTHS[0]) {
        let before = ValueCondition::Date(Comparison::Less, format!("{}-01", year + 1));
        conditions.push((before, vec![(Feature::Bound, 1.0), (Feature::BoundIsUpper, 1.0)]));
    }
    conditions
}

/// Round numbers below all the examples, and above them all.
fn bounds(examples: &[Vec<String>], rejected: &[String]) -> Vec<DescribedCondition> {
    let mut conditions = Vec::new();
    // An upper bound is a lower bound of the negated numbers.
    for sign in [1.0, -1.0] {
        let greatest = |values: &Vec<String>| values.iter().map(|it| sign * number(it)).fold(f64::MIN, f64::max);
        let least = examples.iter().map(greatest).fold(f64::MAX, f64::min);
        let nearest_rejected =
            rejected.iter().map(|it| sign * number(it)).filter(|&it| it < least).fold(f64::MIN, f64::max);
        let magnitude = if least == 0.0 { 0 } else { least.abs().log10().floor() as i32 };
        let mut seen = BTreeSet::new();
        for digits in 0..=MOST_BOUND_DIGITS {
            for step in ROUND_STEPS {
                let exponent = magnitude + 1 - digits;
                let unit = step * 10f64.powi(exponent);
                let bound = (least / unit).floor() * unit;
                let written = format!("{:.*}", (1 - exponent).max(0) as usize, sign * bound + 0.0);
                let written =
                    if written.contains('.') { written.trim_end_matches('0').trim_end_matches('.') } else { &written };
                let further_digits = (f64::from(digits - 1) + 1.0 - step).max(0.0);
                let rejects_more = nearest_rejected > f64::MIN && bound >= nearest_rejected;
                let is_worth_it = further_digits <= 1.0 || rejects_more || bound == least;
                if is_worth_it && seen.insert(written.to_owned()) {
                    for comparison in [Comparison::GreaterOrEqual, Comparison::Greater] {
                        let features = vec![
                            (Feature::Bound, 1.0),
                            (Feature::BoundDigit, further_digits),
                            (Feature::BoundIsUpper, flag(sign < 0.0)),
                            (Feature::BoundIsStrict, flag(comparison == Comparison::Greater)),
                        ];
                        let comparison = if sign > 0.0 { comparison } else { comparison.mirrored() };
                        conditions.push((ValueCondition::Number(comparison, Numeral::new(written)), features));
                    }
                }
            }
        }
    }
    conditions
}

fn text_conditions(examples: &[Vec<String>]) -> Vec<DescribedCondition> {
    let is_shared =
        |condition: &ValueCondition| examples.iter().all(|values| values.iter().any(|it| condition.holds(it)));
    let is_in_word = |c: char| c.is_alphanumeric() || c == '-';
    let mut prefixes = Vec::new();
    let mut words = Vec::new();
    for value in &examples[0] {
        // A prefix ends with a sign, with a whole word or number, or after the first character.
        let ends = value.char_indices().skip(1).filter(|&(at, _)| is_word_boundary(value, at) || at == 1);
        let starts = ends.map(|(at, _)| ValueCondition::StartsWith(value[..at].trim_end().to_owned()));
        prefixes.extend(starts.take_while(is_shared).map(|it| (it, Feature::Prefix)));
        for word in value.split(|c| !is_in_word(c)).filter(|word| word.len() >= SHORTEST_TEXT) {
            let start = word.as_ptr().addr() - value.as_ptr().addr();
            let is_sign = |c: &char| c.is_ascii_punctuation();
            let opening = value[..start].chars().next_back().filter(is_sign);
            let closing = value[start + word.len()..].chars().next().filter(is_sign);
            let brackets = opening.filter(|&opening| value.starts_with(opening)).zip(closing);
            let listed = brackets.map(|(opening, closing)| (format!("{opening}{word}{closing}"), Feature::ListedWord));
            let mut forms = listed.into_iter().chain([(word.to_owned(), Feature::Word)]);
            words.extend(forms.find(|(text, _)| is_shared(&ValueCondition::Contains(text.clone()))));
        }
    }
    // Long words are the rare ones.
    words.order_by_key(|(word, _)| std::cmp::Reverse(word.len()));
    let words = words.into_iter().map(|(word, feature)| (ValueCondition::Contains(word), feature));
    prefixes.dedup();
    let all = spread(&prefixes, MOST_PREFIXES).cloned().chain(words.take(MOST_WORDS));
    all.map(|(condition, feature)| (condition, vec![(feature, 1.0)])).collect()
}
