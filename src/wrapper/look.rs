//! What a set of values looks like, and whether two sets look alike.

use foldhash::{HashMap, HashSet};

use super::odds::{BEYOND_CHANCE, RARE, Rate, spread};
use crate::diagnostics::brief;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Kind {
    Number,
    /// Digits and punctuation.
    Stamp,
    Link,
    Address,
    Text,
}

impl Kind {
    fn of(value: &str) -> Self {
        let is_made_of = |others: &[u8]| {
            value.bytes().any(|b| b.is_ascii_digit())
                && value.bytes().all(|b| b.is_ascii_digit() || others.contains(&b))
        };
        let is_word = !value.contains(' ');
        match value {
            _ if is_made_of(b"+-.,") && !value[1..].contains('-') && value.matches('.').count() < 2 => Self::Number,
            _ if is_made_of(b"+-.,:/() TZ") => Self::Stamp,
            _ if is_word && (value.contains("://") || value.starts_with("www.")) => Self::Link,
            _ if is_word && value.split_once('@').is_some_and(|(_, host)| host.contains('.')) => Self::Address,
            _ => Self::Text,
        }
    }

    fn plural(self) -> &'static str {
        match self {
            Self::Number => "numbers",
            Self::Stamp => "dates or codes",
            Self::Link => "links",
            Self::Address => "mail addresses",
            Self::Text => "text",
        }
    }
}

/// Runs of digits as `9` and of letters as `a`. What has no fixed pattern is told only by its kind.
fn pattern(value: &str, kind: Kind) -> String {
    if matches!(kind, Kind::Link | Kind::Address) {
        return kind.plural().to_owned();
    }
    let mut pattern = String::new();
    for c in value.trim_start_matches(['-', '+']).chars() {
        let class = if c.is_numeric() {
            '9'
        } else if c.is_alphabetic() {
            'a'
        } else {
            c
        };
        if !pattern.ends_with(class) {
            pattern.push(class);
        }
        if kind == Kind::Text && pattern.len() > 6 {
            return "prose".to_owned();
        }
    }
    pattern
}

fn means_nothing(value: &str) -> bool {
    let letters = super::compare::squash(value);
    let is_zero = value.starts_with('0') && !value.contains(|c: char| c.is_ascii_digit() && c != '0');
    is_zero || matches!(&*letters, "" | "na" | "nan" | "nil" | "null" | "none" | "undefined" | "unknown")
}

/// What a value is about: its words, or a number's size and first digits.
fn tokens(value: &str, kind: Kind) -> Vec<String> {
    let mut tokens: Vec<String> = match kind {
        Kind::Number => {
            let digits = value.find(['.', ',']).unwrap_or(value.len());
            vec![format!("{digits}:{}", &value[..if digits > 3 { 2 } else { 1 }])]
        }
        _ => {
            value.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(str::to_lowercase).collect()
        }
    };
    tokens.sort_unstable();
    tokens.dedup();
    tokens
}

/// How many values have each trait.
#[derive(Default)]
struct Tally(HashMap<String, f64>);

impl Tally {
    fn add(&mut self, name: String) {
        *self.0.entry(name).or_default() += 1.0;
    }

    fn count(&self, name: &str) -> f64 {
        self.0.get(name).copied().unwrap_or(0.0)
    }
}

#[derive(Default)]
pub(super) struct Look<'v> {
    values: Vec<(&'v str, Kind)>,
    /// How many of the values differ.
    pub(super) distinct: usize,
    /// The mean, in characters.
    length: f64,
    patterns: Tally,
    tokens: Tally,
}

/// Morisita's overlap: how often values of two sets share a trait, against how often values of one set do. Unlike
/// most such measures it does not depend on the sizes. Also gives how many shared traits equal sets would show.
fn overlap((one, size): (&Tally, usize), (other, other_size): (&Tally, usize)) -> (f64, f64) {
    let within = |tally: &Tally| tally.0.values().map(|count| count * (count - 1.0)).sum::<f64>();
    let (size, other_size) = (size as f64, other_size as f64);
    let across: f64 = one.0.iter().map(|(name, count)| count * other.count(name)).sum();
    let rates = [(one, size), (other, other_size)]
        .map(|(tally, size)| (size > 1.0).then(|| within(tally) / (size * (size - 1.0))));
    let usual = match rates {
        [Some(one), Some(other)] => (one + other) / 2.0,
        [one, other] => one.or(other).unwrap_or(1.0),
    };
    let expected = usual * size * other_size;
    (if expected > 0.0 { (across / expected).min(1.0) } else { 1.0 }, expected)
}

impl<'v> Look<'v> {
    /// A few hundred values, evenly spread, say as much as all would.
    pub(super) fn of(values: &[&'v str]) -> Self {
        let mut look = Self::default();
        for value in spread(values.iter().copied().filter(|value| !value.is_empty()).collect(), 200) {
            let kind = Kind::of(value);
            look.values.push((value, kind));
            look.length += value.chars().count() as f64;
            look.patterns.add(pattern(value, kind));
            tokens(value, kind).into_iter().for_each(|token| look.tokens.add(token));
        }
        look.length /= look.len().max(1) as f64;
        look.distinct = look.values.iter().collect::<HashSet<_>>().len();
        look
    }

    pub(super) fn len(&self) -> usize {
        self.values.len()
    }

    fn rate(&self, holds: impl Fn(Kind) -> bool) -> Rate {
        Rate::of(self.values.iter().map(|&(_, kind)| holds(kind)))
    }

    fn kind(&self) -> Kind {
        let kinds = [Kind::Number, Kind::Stamp, Kind::Link, Kind::Address, Kind::Text];
        kinds.into_iter().max_by_key(|&kind| self.rate(|other| other == kind).0).unwrap_or(Kind::Text)
    }

    pub(super) fn describe(&self) -> String {
        let example = self.values.iter().find(|(_, kind)| *kind == self.kind());
        example.map_or("no values".to_owned(), |(example, kind)| {
            format!("{} of about {:.0} characters, such as \"{}\"", kind.plural(), self.length, brief(example, 40))
        })
    }

    /// Describes the values that are unlike the `usual` ones, if only some are.
    pub(super) fn describe_beside(&self, usual: &Self) -> String {
        let is_odd = |&&(value, kind): &&(&str, Kind)| {
            usual.rate(|other| other == kind).0 == 0 || Some(value) == self.placeholder(usual)
        };
        let odd: Vec<&str> = self.values.iter().filter(is_odd).map(|&(value, _)| value).collect();
        match Rate(odd.len() as u64, self.len() as u64) {
            share if odd.is_empty() || share.is_all() => self.describe(),
            share => format!("{} ({} of the values)", Look::of(&odd).describe(), share.percent()),
        }
    }

    /// A value that has taken the place of many different ones.
    fn placeholder(&self, usual: &Self) -> Option<&'v str> {
        let mut counts = HashMap::<&str, u64>::default();
        self.values.iter().for_each(|(value, _)| *counts.entry(value).or_default() += 1);
        let (value, count) = counts.into_iter().max_by_key(|&(value, count)| (count, value))?;
        let (now, before) = (Rate(count, self.len() as u64), Rate::of(usual.values.iter().map(|it| it.0 == value)));
        // One night's records may all have one date, or come from one source.
        let is_varied = usual.distinct >= 20.max(usual.len() * if Kind::of(value) == Kind::Stamp { 9 } else { 6 } / 10);
        let has_spread =
            if means_nothing(value) { before.0 == 0 && now.share() >= 0.1 } else { is_varied && now.share() >= 0.9 };
        (has_spread && now.surprise(before) > BEYOND_CHANCE).then_some(value)
    }

    /// Whether the values have a form that few other fields would share.
    pub(super) fn is_patterned(&self) -> bool {
        !matches!(self.kind(), Kind::Text | Kind::Number)
    }

    /// From 0 to 1: how alike the values are written.
    pub(super) fn form(&self, other: &Self) -> f64 {
        let (patterns, expected) = overlap((&self.patterns, self.len()), (&other.patterns, other.len()));
        let kinds = 1.0
            - (self.rate(|kind| kind == self.kind()).share() - other.rate(|kind| kind == self.kind()).share()).abs();
        // A handful of values says little of patterns.
        let trust = expected / (expected + 4.0);
        let ratio = (self.length.min(other.length) + 1.0) / (self.length.max(other.length) + 1.0);
        kinds * (trust * patterns + 1.0 - trust) * ratio.powf(0.7)
    }

    /// From 0 to 1: how alike their words or sizes are, if there are enough to tell.
    pub(super) fn content(&self, other: &Self) -> Option<f64> {
        let (overlap, expected) = overlap((&self.tokens, self.len()), (&other.tokens, other.len()));
        (expected >= 12.0).then_some(overlap)
    }

    /// The values that have no word in common with the `usual` ones.
    pub(super) fn foreign(&self, usual: &Self) -> Rate {
        Rate::of(
            self.values.iter().map(|&(value, kind)| tokens(value, kind).iter().all(|it| usual.tokens.count(it) == 0.0)),
        )
    }

    /// Whether these could be later values of the same counter or clock.
    pub(super) fn follows(&self, earlier: &Self) -> bool {
        let at = |look: &Self, quarter: usize| {
            let mut values: Vec<(usize, &str)> = look.values.iter().map(|(value, _)| (value.len(), *value)).collect();
            values.sort_unstable();
            values.get(values.len() * quarter / 4).map(|&(length, value)| (length, value.to_owned()))
        };
        let counts =
            |look: &Self| look.values.iter().all(|&(value, kind)| kind == Kind::Stamp || value.parse::<u64>().is_ok());
        counts(self) && counts(earlier) && at(self, 1) >= at(earlier, 3)
    }

    /// Whether tonight's values, these, differ from the `usual` ones by more than values come and go.
    pub(super) fn departs_from(&self, usual: &Self) -> bool {
        if self.len() == 0 || usual.len() == 0 {
            return false;
        }
        let kinds = [Kind::Number, Kind::Stamp, Kind::Link, Kind::Address, Kind::Text];
        let is_new = kinds.map(|kind| usual.rate(|other| other == kind).share() <= 0.03);
        let [now, before] = [self, usual].map(|look| look.rate(|kind| is_new[kind as usize]));
        // A title may happen to be a number, but hardly the other way round.
        let is_all_new =
            now.is_all() && before.0 == 0 && (self.distinct > 1 || self.len() > 4 || usual.kind() != Kind::Text);
        let has_new_kinds = is_all_new || now.share() >= 0.15 && now.surprise(before) > BEYOND_CHANCE;
        let (patterns, expected) = overlap((&self.patterns, self.len()), (&usual.patterns, usual.len()));
        let is_varied = self.distinct.min(usual.distinct) >= if usual.kind() == Kind::Stamp { 1 } else { 8 };
        let ratio = self.length.max(usual.length) / self.length.min(usual.length);
        let is_rewritten = is_varied && (expected >= 40.0 && patterns < 0.05 || ratio > 3.5);
        let is_link = |kind| matches!(kind, Kind::Link | Kind::Address);
        let [links, usual_links] = [self, usual].map(|look| look.rate(is_link));
        let has_new_links = usual_links.0 == 0 && links.share() >= 0.05 && links.surprise(usual_links) > RARE / 1.5;
        // Numbers that all had one way of writing, such as a decimal point, and now have another too.
        let has_new_notation = usual.kind() == Kind::Number && usual.patterns.0.len() == 1 && {
            let is_new = |name: &&String| usual.patterns.count(name) == 0.0 && name.contains(',');
            let new = Rate(
                self.patterns.0.keys().filter(is_new).map(|name| self.patterns.count(name) as u64).sum(),
                self.len() as u64,
            );
            new.share() >= 0.1 && new.surprise(Rate(0, usual.len() as u64)) > BEYOND_CHANCE
        };
        has_new_kinds || has_new_notation || has_new_links || is_rewritten || self.placeholder(usual).is_some()
    }

    /// The log-odds, by naive Bayes, that a value belongs with these rather than with the `other` values.
    pub(super) fn pull(&self, other: &Self, value: &str) -> f64 {
        let kind = Kind::of(value);
        let odds = |own: &Tally, others: &Tally, name: &str| {
            let (own, others) = (own.count(name), others.count(name));
            let prior = (own + others + 0.5) / (self.len() + other.len()) as f64;
            (((own + prior) / (self.len() + 1) as f64) / ((others + prior) / (other.len() + 1) as f64)).ln()
        };
        let seen =
            tokens(value, kind).into_iter().filter(|token| self.tokens.count(token) + other.tokens.count(token) > 0.0);
        let words: f64 = seen.map(|token| odds(&self.tokens, &other.tokens, &token)).sum();
        let distance = |look: &Self| ((value.chars().count() as f64 + 1.0) / (look.length + 1.0)).ln().abs();
        odds(&self.patterns, &other.patterns, &pattern(value, kind)) + words + 2.0 * (distance(other) - distance(self))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(each: impl Fn(usize) -> String) -> Vec<String> {
        (0..60).map(each).collect()
    }

    fn look(values: &[String]) -> Look<'_> {
        Look::of(&values.iter().map(String::as_str).collect::<Vec<_>>())
    }

    #[test]
    fn counters_and_dates_may_move_on() {
        let moves = [
            (values(|n| (940 + n).to_string()), values(|n| (1000 + n).to_string())),
            (values(|_| "2025-12-31".into()), values(|_| "2026-01-01".into())),
        ];
        for (usual, now) in moves {
            assert!(!look(&now).departs_from(&look(&usual)));
            assert!(look(&now).follows(&look(&usual)));
        }
    }

    #[test]
    fn another_kind_or_format_departs() {
        let prices = values(|n| format!("{n}.50"));
        for now in [values(|n| format!("{n}50")), values(|n| format!("{n}.50 EUR")), values(|_| "0.00".into())] {
            assert!(look(&now).departs_from(&look(&prices)), "{}", now[0]);
        }
        let commas = values(|n| format!("{n}{}50", if n < 30 { ',' } else { '.' }));
        assert!(look(&commas).departs_from(&look(&prices)));
        assert!(look(&values(|_| "31/12/2025".into())).departs_from(&look(&values(|_| "2025-12-31".into()))));
    }

    #[test]
    fn words_tell_fields_of_one_kind_apart() {
        let [colours, woods] =
            [["red", "green", "blue"], ["oak", "birch", "pine"]].map(|words| values(|n| words[n % 3].to_owned()));
        let (colours, woods) = (look(&colours), look(&woods));
        assert!(colours.pull(&woods, "red") > 2.0 && colours.pull(&woods, "oak") < -2.0);
        assert!(colours.pull(&woods, "teal").abs() < 1.0);
    }
}
