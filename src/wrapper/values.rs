//! Whether two sets of values look alike: the tests by which drift and repair compare value profiles.

use super::odds::{BEYOND_CHANCE, RARE, Rate, spread};
use crate::diagnostics::brief;
use crate::schema::{FeatureCounts, ValueKind, ValueProfile, value_pattern, value_tokens};

/// This many values, evenly spread, say as much as all would.
const MOST_COMPARED_VALUES: usize = 200;

pub(super) fn profile_of(values: &[&str]) -> ValueProfile {
    ValueProfile::of(spread(values.iter().copied().filter(|value| !value.is_empty()).collect(), MOST_COMPARED_VALUES))
}

/// Letters and digits, in lower case.
pub(super) fn squash(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn means_nothing(value: &str) -> bool {
    let is_zero = value.starts_with('0') && !value.contains(|c: char| c.is_ascii_digit() && c != '0');
    is_zero || matches!(&*squash(value), "" | "na" | "nan" | "nil" | "null" | "none" | "undefined" | "unknown")
}

/// Morisita's overlap: how often values of two sets share a feature, against how often values of one set do. Unlike
/// most such measures it does not depend on the sizes.
struct FeatureOverlap {
    /// From 0 to 1.
    overlap: f64,
    /// How many shared features equal sets would show.
    expected: f64,
}

impl FeatureOverlap {
    fn of(one: &ValueProfile, other: &ValueProfile, features: fn(&ValueProfile) -> &FeatureCounts) -> Self {
        let rate_within = |profile: &ValueProfile| {
            let pairs: f64 = features(profile).iter().map(|(_, count)| count * (count - 1.0)).sum();
            (profile.count() > 1.0).then(|| pairs / (profile.count() * (profile.count() - 1.0)))
        };
        let usual = match [one, other].map(rate_within) {
            [Some(one), Some(other)] => (one + other) / 2.0,
            [one, other] => one.or(other).unwrap_or(1.0),
        };
        let across: f64 = features(one).iter().map(|(feature, count)| count * features(other).count(feature)).sum();
        let expected = usual * one.count() * other.count();
        Self { overlap: if expected > 0.0 { (across / expected).min(1.0) } else { 1.0 }, expected }
    }
}

/// All of these take profiles from [`profile_of`], which list every value and whose counts are whole numbers.
impl ValueProfile {
    pub(super) fn len(&self) -> usize {
        self.count() as usize
    }

    fn different_values(&self) -> usize {
        self.distinct().unwrap_or(self.len())
    }

    fn rate(&self, count: f64) -> Rate {
        Rate(count as u64, self.count() as u64)
    }

    fn rate_of_kinds(&self, holds: impl Fn(ValueKind) -> bool) -> Rate {
        self.rate(ValueKind::ALL.into_iter().filter(|&kind| holds(kind)).map(|kind| self.count_of_kind(kind)).sum())
    }

    /// Every value, as often as it occurs.
    fn all_values(&self) -> impl Iterator<Item = &str> {
        self.in_order().into_iter().flat_map(|value| std::iter::repeat_n(value.text, value.count as usize))
    }

    pub(super) fn describe(&self) -> String {
        let kind = self.kind();
        self.all_values().find(|value| ValueKind::of(value) == kind).map_or("no values".to_owned(), |example| {
            let length = self.mean_characters();
            format!("{} of about {length:.0} characters, such as \"{}\"", kind.plural(), brief(example, 40))
        })
    }

    /// Describes the values that are unlike the `usual` ones, if only some are.
    pub(super) fn describe_beside(&self, usual: &Self) -> String {
        let placeholder = self.placeholder(usual);
        let is_odd = |&value: &&str| usual.count_of_kind(ValueKind::of(value)) == 0.0 || Some(value) == placeholder;
        let odd = Self::of(self.all_values().filter(is_odd));
        match self.rate(odd.count()) {
            share if share.0 == 0 || share.is_all() => self.describe(),
            share => format!("{} ({} of the values)", odd.describe(), share.percent()),
        }
    }

    /// A value that has taken the place of many different ones.
    fn placeholder(&self, usual: &Self) -> Option<&str> {
        let value = self.in_order().into_iter().max_by_key(|value| (value.count as u64, value.text))?.text;
        let now = self.rate(self.count_of(value));
        let before = usual.rate(usual.count_of(value));
        // One night's records may all have one date, or come from one source.
        let tenths = if ValueKind::of(value) == ValueKind::DateOrCode { 9 } else { 6 };
        let is_varied = usual.different_values() >= 20.max(usual.len() * tenths / 10);
        let has_spread =
            if means_nothing(value) { before.0 == 0 && now.share() >= 0.1 } else { is_varied && now.share() >= 0.9 };
        (has_spread && now.surprise(before) > BEYOND_CHANCE).then_some(value)
    }

    /// Whether the values have a form that few other fields would share.
    pub(super) fn is_patterned(&self) -> bool {
        !matches!(self.kind(), ValueKind::Text | ValueKind::Number)
    }

    /// From 0 to 1: how alike the values are written.
    pub(super) fn form(&self, other: &Self) -> f64 {
        let patterns = FeatureOverlap::of(self, other, Self::patterns);
        let share_of_kind = |profile: &Self| profile.rate(profile.count_of_kind(self.kind())).share();
        let kinds = 1.0 - (share_of_kind(self) - share_of_kind(other)).abs();
        // A handful of values says little of patterns.
        let trust = patterns.expected / (patterns.expected + 4.0);
        let shorter = self.mean_characters().min(other.mean_characters());
        let longer = self.mean_characters().max(other.mean_characters());
        kinds * (trust * patterns.overlap + 1.0 - trust) * ((shorter + 1.0) / (longer + 1.0)).powf(0.7)
    }

    /// From 0 to 1: how alike their words or sizes are, if there are enough to tell.
    pub(super) fn content(&self, other: &Self) -> Option<f64> {
        let tokens = FeatureOverlap::of(self, other, Self::tokens);
        (tokens.expected >= 12.0).then_some(tokens.overlap)
    }

    /// The values that have no word in common with the `usual` ones.
    pub(super) fn foreign(&self, usual: &Self) -> Rate {
        let is_unknown = |token: &String| usual.tokens().count(token) == 0.0;
        Rate::of(self.all_values().map(|value| value_tokens(value, ValueKind::of(value)).iter().all(is_unknown)))
    }

    /// Whether these could be later values of the same counter or clock.
    pub(super) fn follows(&self, earlier: &Self) -> bool {
        let quartile = |profile: &Self, quarter: usize| {
            let mut values: Vec<(usize, &str)> = profile.all_values().map(|value| (value.len(), value)).collect();
            values.sort_unstable();
            values.get(values.len() * quarter / 4).map(|&(length, value)| (length, value.to_owned()))
        };
        let is_count = |value: &str| ValueKind::of(value) == ValueKind::DateOrCode || value.parse::<u64>().is_ok();
        self.all_values().chain(earlier.all_values()).all(is_count) && quartile(self, 1) >= quartile(earlier, 3)
    }

    /// Whether tonight's values, these, differ from the `usual` ones by more than values come and go.
    pub(super) fn departs_from(&self, usual: &Self) -> bool {
        if self.len() == 0 || usual.len() == 0 {
            return false;
        }
        let is_new = |kind| usual.rate(usual.count_of_kind(kind)).share() <= 0.03;
        let [now, before] = [self, usual].map(|profile| profile.rate_of_kinds(is_new));
        // A title may happen to be a number, but hardly the other way round.
        let is_no_accident = self.different_values() > 1 || self.len() > 4 || usual.kind() != ValueKind::Text;
        let is_all_new = now.is_all() && before.0 == 0 && is_no_accident;
        let has_new_kinds = is_all_new || now.share() >= 0.15 && now.surprise(before) > BEYOND_CHANCE;
        let patterns = FeatureOverlap::of(self, usual, Self::patterns);
        let fewest_different = if usual.kind() == ValueKind::DateOrCode { 1 } else { 8 };
        let is_varied = self.different_values().min(usual.different_values()) >= fewest_different;
        let shorter = self.mean_characters().min(usual.mean_characters());
        let longer = self.mean_characters().max(usual.mean_characters());
        let is_rewritten =
            is_varied && (patterns.expected >= 40.0 && patterns.overlap < 0.05 || longer / shorter > 3.5);
        let is_link = |kind| matches!(kind, ValueKind::Link | ValueKind::MailAddress);
        let [links, usual_links] = [self, usual].map(|profile| profile.rate_of_kinds(is_link));
        let has_new_links = usual_links.0 == 0 && links.share() >= 0.05 && links.surprise(usual_links) > RARE / 1.5;
        // Numbers that all had one way of writing, such as a decimal point, and now have another too.
        let has_new_notation = usual.kind() == ValueKind::Number && usual.patterns().iter().len() == 1 && {
            let is_new = |(pattern, _): &(&str, f64)| usual.patterns().count(pattern) == 0.0 && pattern.contains(',');
            let new = self.rate(self.patterns().iter().filter(is_new).map(|(_, count)| count).sum());
            new.share() >= 0.1 && new.surprise(usual.rate(0.0)) > BEYOND_CHANCE
        };
        has_new_kinds || has_new_notation || has_new_links || is_rewritten || self.placeholder(usual).is_some()
    }

    /// The log-odds, by naive Bayes, that a value belongs with these rather than with the `other` values.
    pub(super) fn pull(&self, other: &Self, value: &str) -> f64 {
        let kind = ValueKind::of(value);
        let odds = |features: fn(&Self) -> &FeatureCounts, feature: &str| {
            let [own, others] = [self, other].map(|profile| features(profile).count(feature));
            let prior = (own + others + 0.5) / (self.count() + other.count());
            (((own + prior) / (self.count() + 1.0)) / ((others + prior) / (other.count() + 1.0))).ln()
        };
        let is_known = |token: &String| self.tokens().count(token) + other.tokens().count(token) > 0.0;
        let known_tokens = value_tokens(value, kind).into_iter().filter(is_known);
        let words: f64 = known_tokens.map(|token| odds(Self::tokens, &token)).sum();
        let length = value.chars().count() as f64;
        let distance = |profile: &Self| ((length + 1.0) / (profile.mean_characters() + 1.0)).ln().abs();
        odds(Self::patterns, &value_pattern(value, kind)) + words + 2.0 * (distance(other) - distance(self))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(each: impl Fn(usize) -> String) -> Vec<String> {
        (0..60).map(each).collect()
    }

    fn profile(values: &[String]) -> ValueProfile {
        profile_of(&values.iter().map(String::as_str).collect::<Vec<_>>())
    }

    #[test]
    fn counters_and_dates_may_move_on() {
        let moves = [
            (values(|n| (940 + n).to_string()), values(|n| (1000 + n).to_string())),
            (values(|_| "2025-12-31".into()), values(|_| "2026-01-01".into())),
        ];
        for (usual, now) in moves {
            assert!(!profile(&now).departs_from(&profile(&usual)));
            assert!(profile(&now).follows(&profile(&usual)));
        }
    }

    #[test]
    fn another_kind_or_format_departs() {
        let prices = values(|n| format!("{n}.50"));
        for now in [values(|n| format!("{n}50")), values(|n| format!("{n}.50 EUR")), values(|_| "0.00".into())] {
            assert!(profile(&now).departs_from(&profile(&prices)), "{}", now[0]);
        }
        let commas = values(|n| format!("{n}{}50", if n < 30 { ',' } else { '.' }));
        assert!(profile(&commas).departs_from(&profile(&prices)));
        assert!(profile(&values(|_| "31/12/2025".into())).departs_from(&profile(&values(|_| "2025-12-31".into()))));
    }

    #[test]
    fn words_tell_fields_of_one_kind_apart() {
        let [colours, woods] =
            [["red", "green", "blue"], ["oak", "birch", "pine"]].map(|words| values(|n| words[n % 3].to_owned()));
        let (colours, woods) = (profile(&colours), profile(&woods));
        assert!(colours.pull(&woods, "red") > 2.0 && colours.pull(&woods, "oak") < -2.0);
        assert!(colours.pull(&woods, "teal").abs() < 1.0);
    }
}
