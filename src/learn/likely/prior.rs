//! What a query costs before any example is seen, in nats: the less often people ask for it, the more.

use super::spines::Anchor;
use crate::learn::pattern::Pattern;
use crate::query::Axis;

pub(crate) static P: std::sync::RwLock<[f64; 32]> = std::sync::RwLock::new([
    2.0, 0.3, 0.2, 0.0, 0.5, 0.0, 0.7, 0.1, 0.0, 0.5, 1.5, 2.0, 0.0, 0.3, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
    0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
]);
pub(super) fn p(i: usize) -> f64 {
    P.read().unwrap()[i]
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
    pub(super) is_numeric: bool,
    pub(super) length: usize,
}

fn when(condition: bool, cost: f64) -> f64 {
    if condition { cost } else { 0.0 }
}

pub(super) fn filter(traits: &Traits, anchor: Anchor, is_negated: bool) -> f64 {
    let height = match anchor {
        Anchor::Up(up) => up.saturating_sub(1),
        Anchor::Down(_) => 2,
    };
    let value = p(3)
        + p(4) * traits.rarity
        + p(5) * (traits.variety.max(1) as f64).ln()
        + when(traits.is_numeric, p(7))
        + when(traits.is_identifier, 2.0)
        + traits.length as f64 / 200.0;
    p(0) + p(1) * traits.steps.saturating_sub(1) as f64
        + when(traits.values == 0, p(15) * traits.steps.saturating_sub(1) as f64)
        + p(2) * height as f64
        + when(traits.values > 0, value)
        + when(traits.is_fork, p(6) + p(16) * (2 - traits.values) as f64)
        + when(traits.repeats, p(8))
        + when(traits.is_deep, 2.0)
        + when(traits.steps == 0, 6.0)
        + when(is_negated, 1.0)
}

/// For reading the examples as nodes of places with `size` nodes in all. `strain` is how unlike the places are.
pub(super) fn reading(size: f64, depth: u32, strain: u32) -> f64 {
    0.7 * f64::from(depth.min(12)) + 0.5 * f64::from(strain) - 0.7 * size.ln()
}

pub(super) fn spine(branches: &[Pattern]) -> f64 {
    let path = |links: &Pattern| {
        let costs = links.iter().enumerate().map(|(at, link)| {
            // Where a name nests in itself, nobody means one depth.
            let is_nested = link.symbol.is_named() && links[..at].iter().any(|above| above.symbol == link.symbol);
            when(!link.symbol.is_named(), p(9)) + when(link.axis == Axis::Descendant, p(10)) + when(is_nested, 2.0)
        });
        costs.sum::<f64>()
    };
    branches.iter().map(path).sum::<f64>() + BRANCH * (branches.len() - 1) as f64
}

/// Each branch of a union after the first.
pub(super) const BRANCH: f64 = 4.0;

/// Nobody needs a tool to extract only what they typed in. `others` is how many more nodes the query selects, and
/// `candidates` how many more its bare path does.
pub(super) fn futility(others: f64, candidates: f64) -> f64 {
    let enough = (candidates / 20.0).min(8.0);
    p(11) * ((others + enough + 1.0) / (others + 1.0)).ln()
}
