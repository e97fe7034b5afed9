//! What a query costs before any example is seen, in nats: the less often people ask for it, the more.
//!
//! The figures for filters were fitted to sample tasks; `docs/learning.md` gives the method.

use super::spines::Anchor;
use crate::learn::pattern::Pattern;
use crate::query::Axis;

/// What a value looks like. People filter by words and years far more often than by counts, dates and codes.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Shape {
    #[default]
    Words,
    Year,
    /// Digits among other characters, or many digits: a date, a key, an address.
    Code,
    /// A few digits, or one letter.
    Count,
}

impl Shape {
    pub(super) fn of(value: &str) -> Self {
        let digits = value.bytes().filter(u8::is_ascii_digit).count();
        match value.len() {
            4 if matches!(value.parse(), Ok(1500..2100)) => Self::Year,
            length @ ..4 if length == digits || length == 1 => Self::Count,
            length if digits * 5 > length || value.contains("://") => Self::Code,
            _ => Self::Words,
        }
    }
}

/// What the prior knows of a filter. None of it depends on what the names or values mean.
#[derive(Clone, Copy, Default)]
pub(super) struct Traits {
    pub(super) steps: usize,
    /// How many values it tests.
    pub(super) values: usize,
    pub(super) is_deep: bool,
    pub(super) is_fork: bool,
    /// Its path may lead to several nodes.
    pub(super) repeats: bool,
    /// `ln(1 / share)` among the nodes on its path.
    pub(super) rarity: f64,
    /// How many different values its path has.
    pub(super) variety: usize,
    /// Hardly any value on its path occurs twice.
    pub(super) is_identifier: bool,
    pub(super) shape: Shape,
    /// `ln` of how many paths the schema offers beside its own.
    pub(super) choices: f64,
    /// Its path ends at an element with child elements.
    pub(super) has_parts: bool,
    pub(super) length: usize,
}

fn when(condition: bool, cost: f64) -> f64 {
    if condition { cost } else { 0.0 }
}

/// No filter is free, so one that changes nothing is never kept.
pub(super) const LEAST: f64 = 0.3;
/// Each filter after the first.
pub(super) const FURTHER_FILTER: f64 = 1.6;
/// Each branch of a union after the first.
pub(super) const BRANCH: f64 = 4.0;

/// `share` of the candidates pass it.
pub(super) fn filter(traits: &Traits, anchor: Anchor, is_negated: bool, share: f64) -> f64 {
    let height = match anchor {
        Anchor::Up(up) => up.saturating_sub(1),
        Anchor::Down(_) => 2,
    };
    let further_steps = traits.steps.saturating_sub(1) as f64;
    let test = if traits.values == 0 {
        0.3 + 1.6 * further_steps + when(traits.repeats, 1.2) + when(traits.has_parts, 1.4)
    } else {
        let shape = match traits.shape {
            Shape::Words => -0.25,
            Shape::Year => -0.45,
            Shape::Code => 0.25,
            Shape::Count => 1.5,
        };
        let value = 0.5 * traits.rarity - 0.08 * (traits.variety.max(1) as f64).ln() + traits.length as f64 / 65.0;
        shape + value + 0.33 * further_steps + when(traits.is_identifier, 2.0) + when(traits.steps == 0, 6.0)
    };
    let position = 1.8 * height.min(2) as f64 + 0.23 * traits.choices + when(traits.is_deep, 2.0);
    let form = when(traits.is_fork, 2.4 - 0.65 * traits.values as f64) + when(is_negated, 1.0);
    // People ask for filters that leave much out.
    let effect = 1.6 * share * share - 0.07 * share.max(1e-6).ln();
    (test + position + form + effect).max(LEAST)
}

/// For reading the examples as nodes of places with `size` nodes in all. `strain` is how unlike the places are.
/// `repeated` examples occur there more than once, though people prefer a value that stands for one node.
pub(super) fn reading(size: f64, depth: u32, strain: u32, repeated: usize) -> f64 {
    0.9 * repeated.min(10) as f64 + 0.7 * f64::from(depth.min(12)) + 0.5 * f64::from(strain) - 0.7 * size.ln()
}

pub(super) fn spine(branches: &[Pattern]) -> f64 {
    let path = |links: &Pattern| {
        let costs = links.iter().enumerate().map(|(at, link)| {
            // Where a name nests in itself, nobody means one depth.
            let is_nested = link.symbol.is_named() && links[..at].iter().any(|above| above.symbol == link.symbol);
            when(!link.symbol.is_named(), 0.3) + when(link.axis == Axis::Descendant, 1.6) + when(is_nested, 2.0)
        });
        costs.sum::<f64>()
    };
    branches.iter().map(path).sum::<f64>() + BRANCH * (branches.len() - 1) as f64
}

/// Nobody needs a tool to extract only what they typed in. `others` is how many more nodes the query selects, and
/// `candidates` how many more its bare path does.
pub(super) fn futility(others: f64, candidates: f64) -> f64 {
    let enough = (candidates / 4.0).min(8.0);
    2.0 * ((others + enough + 1.0) / (others + 1.0)).ln()
}

/// For filtering rows at all: who names columns often wants every record. Who does filter expects the columns to be
/// there, and they are in the share `filled` of the rows.
pub(super) fn narrowing(filled: f64) -> f64 {
    1.2 - 0.7 * filled.clamp(0.01, 1.0).ln()
}
