//! How well a query explains why the user gave just these examples.
//!
//! Someone who picks at random gives any `n` of the query's `N` nodes with probability `1 / C(N, n)`. This is the size
//! principle: for three examples, a query with 20 results explains them about 140,000 times better than one with 1,000.
//!
//! But people also copy neighbours, often from the top of the file. The first three entries of a log share their day,
//! and that does not mean that the user wants one day. For such a user, what counts is how many results they skipped
//! between the examples. `//entry` and `//entry[day="1"]` both skip none, so the filter gains nothing. The likelihood
//! is a mixture of these habits.

use super::groups::{GroupId, GroupSet, InputStretch, MOST_DIVIDERS, NodeGroups};

/// The share of users who pick their examples at random.
const RANDOM_SHARE: f64 = 0.75;

/// A way to pick examples that lie close together.
struct NeighbourHabit {
    /// The share of users who have it.
    share: f64,
    /// The chance that an example follows closely on the one before.
    follows_closely: f64,
    /// The chance that the first example is near the top of the input.
    starts_at_top: f64,
}

const NEIGHBOUR_HABITS: [NeighbourHabit; 2] = [
    // Browsing: a few from one screen, then a jump.
    NeighbourHabit { share: 0.1, follows_closely: 0.5, starts_at_top: 0.2 },
    // Copying a run of records.
    NeighbourHabit { share: 0.15, follows_closely: 0.97, starts_at_top: 0.6 },
];

/// Of the examples that follow closely, the share that takes the very next result.
const NEXT_RESULT_SHARE: f64 = 0.4;
/// How fast that share falls for each result skipped. It is not cut off at once, since counts are estimates.
const NEXT_RESULT_DECAY: f64 = 3.0;
/// The share that skips some results. Its chance falls with the square of their number.
const SKIPPING_SHARE: f64 = 0.58;
/// The chance that someone who starts at the top takes the very first result. It is `1 - 1/e`, so that the chances
/// for all results, each `e` times smaller than the last, add up to 1.
const FIRST_RESULT_CHANCE: f64 = 0.63;
/// Where a run starts depends more on where the user scrolled to than on what they want. So this much of what a filter
/// would gain on the first example, by the size principle, is taken back.
const SCROLLING_EXPONENT: f64 = 0.75;

/// How many of a query's results could have been examples, by where they lie.
pub(super) struct ResultCounts {
    /// Before, between and after the examples that divide the input.
    by_stretch: [f64; MOST_DIVIDERS + 1],
    examples: f64,
}

impl ResultCounts {
    pub(super) fn of(groups: &NodeGroups, selected: &GroupSet) -> Self {
        let mut counts = Self { by_stretch: Default::default(), examples: 0.0 };
        for group in selected.iter().map(|id| &groups[id]) {
            match group.stretch {
                InputStretch::Examples => counts.examples += group.eligible_weight,
                InputStretch::After(dividers) => counts.by_stretch[usize::from(dividers)] += group.eligible_weight,
            }
        }
        counts
    }

    pub(super) fn total(&self) -> f64 {
        self.besides_examples() + self.examples
    }

    pub(super) fn besides_examples(&self) -> f64 {
        self.by_stretch.iter().sum()
    }
}

/// `-ln P(examples | query)`, for a query that selects a node of every example. Without its filters, it would select
/// `unfiltered` nodes.
pub(super) fn surprise(groups: &NodeGroups, selected: &GroupSet, counts: &ResultCounts, unfiltered: f64) -> f64 {
    let at_random = log_chance_at_random(groups, selected, counts.total());
    let mut log_chances = vec![RANDOM_SHARE.ln() + at_random];
    let gaps = groups.dividers.len().saturating_sub(1);
    if gaps > 0 && groups.dividers.iter().all(|&divider| selected.contains(divider)) {
        let example_count = groups.positives.len() as f64;
        let examples_per_gap = (example_count - 1.0) / gaps as f64;
        // The chance of one example that is picked without regard to the others.
        let chance_anywhere = (at_random / example_count).exp();
        let start_anywhere =
            chance_anywhere.min(1.0) * (counts.total() / unfiltered.max(counts.total())).powf(SCROLLING_EXPONENT);
        let start_at_top = FIRST_RESULT_CHANCE * (-counts.by_stretch[0]).exp();
        for NeighbourHabit { share, follows_closely, starts_at_top } in NEIGHBOUR_HABITS {
            // That chance counts every order in which the examples could be drawn, but a run is drawn in only one.
            let orders = (example_count * follows_closely / 2.0).max(1.0);
            let first = starts_at_top * start_at_top + (1.0 - starts_at_top) * start_anywhere / orders;
            let log_chance_of_gap = |skipped: &f64| {
                let close = chance_of_skipping(skipped / examples_per_gap);
                examples_per_gap * (follows_closely * close + (1.0 - follows_closely) * chance_anywhere).ln()
            };
            let rest: f64 = counts.by_stretch[1..=gaps].iter().map(log_chance_of_gap).sum();
            log_chances.push(share.ln() + first.ln() + rest);
        }
    }
    -log_of_sum(&log_chances)
}

/// `ln` of the chance that someone who picks among `size` results at random gives just these examples.
fn log_chance_at_random(groups: &NodeGroups, selected: &GroupSet, size: f64) -> f64 {
    let log_chance_of = |(picked_before, example): (usize, &Vec<GroupId>)| {
        // A value that occurs several times is that much more likely to be picked.
        let copies = groups.eligible_weight(example.iter().copied().filter(|&group| selected.contains(group)));
        let results_left = (size - picked_before as f64).max(1.0);
        (copies.max(1.0) * (picked_before + 1) as f64 / results_left).ln()
    };
    groups.positives.iter().enumerate().map(log_chance_of).sum()
}

/// The chance of passing over `skipped` results on the way to an example that follows closely.
fn chance_of_skipping(skipped: f64) -> f64 {
    NEXT_RESULT_SHARE * (-NEXT_RESULT_DECAY * skipped).exp() + SKIPPING_SHARE / ((skipped + 1.0) * (skipped + 2.0))
}

/// `ln` of the sum of some numbers, given their logarithms. The numbers themselves may be too small for an `f64`.
fn log_of_sum(logs: &[f64]) -> f64 {
    let greatest = logs.iter().copied().fold(f64::MIN, f64::max);
    greatest + logs.iter().map(|log| (log - greatest).exp()).sum::<f64>().ln()
}
