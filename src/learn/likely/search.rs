//! A bounded beam search over spines and sets of filters.

use std::hash::BuildHasher;

use fixedbitset::FixedBitSet;
use foldhash::HashMap;

use super::likelihood::{Masses, surprise};
use super::prior;
use super::space::Space;
use crate::learn::pattern::steps;
use crate::learn::task::MOST_BRANCHES;
use crate::query::Path;
use crate::xml::Forest;

const BEAM: usize = 12;
/// Filters in a query, unless it takes more to reject the negative examples.
const USUAL_FILTERS: usize = 4;
pub(super) const MOST_FILTERS: usize = 24;
const POOL: usize = 96;

/// A spine with some filters.
#[derive(Clone)]
pub(super) struct Hypothesis {
    spine: usize,
    pub(super) features: Vec<usize>,
    cost: f64,
    /// In nats; the lower the likelier.
    pub(super) score: f64,
    /// How many negative cohorts it still selects.
    errors: usize,
}

impl Hypothesis {
    pub(super) fn selected(&self, space: &Space) -> FixedBitSet {
        let mut set = space.spines[self.spine].1.clone();
        self.features.iter().for_each(|&feature| set.intersect_with(&space.features[feature].passing));
        set
    }

    pub(super) fn paths(&self, forest: &Forest, space: &Space) -> Vec<Path> {
        let mut features: Vec<_> = self.features.iter().map(|&feature| &space.features[feature]).collect();
        features.sort_by_key(|feature| &feature.filter);
        let path = |links: &Vec<_>| {
            let mut steps = steps(forest, links);
            features.iter().for_each(|it| steps[it.anchor.index(links.len())].filters.push(it.filter.clone()));
            Path::new(steps)
        };
        space.spines[self.spine].0.branches.iter().map(path).collect()
    }
}

/// The hypotheses that select every positive example and no negative one, the likeliest first, each set once.
pub(super) fn likeliest(space: &Space, most_filters: usize) -> Vec<Hypothesis> {
    let bare: Vec<f64> = space.spines.iter().map(|(_, set)| Masses::of(space, set).others()).collect();
    search(space, most_filters, |set, spine| {
        space.positives.iter().all(|cohorts| cohorts.iter().any(|&cohort| set.contains(cohort))).then(|| {
            let masses = Masses::of(space, set);
            let narrowing = match space.is_for_rows && *set != space.spines[spine].1 {
                true => prior::narrowing(
                    masses.total() / set.ones().map(|cohort| space.cohorts[cohort].matches).sum::<f64>(),
                ),
                false => 0.0,
            };
            surprise(space, set, &masses, bare[spine]) + prior::futility(masses.others(), bare[spine]) + narrowing
        })
    })
}

/// A few hypotheses that together select every positive example. Each takes as many of those left as it can explain.
pub(super) fn cover(space: &Space, most_filters: usize) -> Option<Vec<Hypothesis>> {
    let all: f64 = space.masses.iter().map(|&(_, mass)| f64::from(mass)).sum();
    let meets = |set: &FixedBitSet, cohorts: &[usize]| cohorts.iter().any(|&cohort| set.contains(cohort));
    let (mut left, mut branches) = (space.positives.iter().collect::<Vec<_>>(), Vec::new());
    while !left.is_empty() && branches.len() < MOST_BRANCHES {
        let score = |set: &FixedBitSet, _| {
            let taken = left.iter().filter(|cohorts| meets(set, cohorts)).count() as f64;
            // One example says nothing about how narrow its branch is.
            (taken > 0.0).then(|| (1.0 - taken) * (prior::BRANCH + (all / Masses::of(space, set).total()).ln()))
        };
        let best = search(space, most_filters.min(USUAL_FILTERS), score).into_iter().next()?;
        let selected = best.selected(space);
        left.retain(|cohorts| !meets(&selected, cohorts));
        branches.push(best);
    }
    left.is_empty().then_some(branches)
}

/// `fit` scores a set on a spine, or refuses it and so all its subsets.
fn search(space: &Space, most_filters: usize, fit: impl Fn(&FixedBitSet, usize) -> Option<f64>) -> Vec<Hypothesis> {
    let mut best = HashMap::<u64, Hypothesis>::default();
    let mut consider =
        |set: &FixedBitSet, spine: usize, features: &[usize], cost: f64, level: &mut Vec<(u64, Hypothesis)>| {
            let key = foldhash::quality::FixedState::default().hash_one(set.as_slice());
            if best.get(&key).is_none_or(|known| cost < known.cost - 1e-9)
                && let Some(fit) = fit(set, spine)
            {
                let errors = space.negatives.intersection_count(set);
                let hypothesis = Hypothesis { spine, features: features.to_vec(), cost, score: cost + fit, errors };
                best.insert(key, hypothesis.clone());
                level.push((key, hypothesis));
            }
        };
    let mut beam = Vec::new();
    for (at, (spine, set)) in space.spines.iter().enumerate() {
        consider(set, at, &[], spine.cost, &mut beam);
    }
    let mut set = FixedBitSet::new();
    for depth in 1..=most_filters {
        let mut level = Vec::new();
        for (_, parent) in &beam {
            let (selected, mut features) = (parent.selected(space), [&parent.features[..], &[0]].concat());
            for (at, feature) in space.features.iter().enumerate() {
                if feature.spines >> parent.spine & 1 == 1 && !selected.is_subset(&feature.passing) {
                    set.clone_from(&selected);
                    set.intersect_with(&feature.passing);
                    features[depth - 1] = at;
                    let cost = parent.cost + feature.cost + if depth > 1 { prior::FURTHER_FILTER } else { 0.0 };
                    if depth <= USUAL_FILTERS || space.negatives.intersection_count(&set) < parent.errors {
                        consider(&set, parent.spine, &features, cost, &mut level);
                    }
                }
            }
        }
        beam = next_beam(level, depth >= USUAL_FILTERS);
    }
    let mut pool: Vec<Hypothesis> = best.into_values().filter(|hypothesis| hypothesis.errors == 0).collect();
    pool.sort_by(|a, b| a.score.total_cmp(&b.score).then_with(|| (a.spine, &a.features).cmp(&(b.spine, &b.features))));
    pool.truncate(POOL);
    pool
}

/// The most promising, and always the few that are closest to rejecting every negative example.
fn next_beam(mut level: Vec<(u64, Hypothesis)>, only_unfinished: bool) -> Vec<(u64, Hypothesis)> {
    let promise = |hypothesis: &Hypothesis| hypothesis.score + 1.5 * (hypothesis.errors as f64).sqrt();
    level.sort_by(|a, b| promise(&a.1).total_cmp(&promise(&b.1)));
    let mut seen = foldhash::HashSet::default();
    level.retain(|(key, hypothesis)| seen.insert(*key) && (hypothesis.errors > 0 || !only_unfinished));
    let mut rest = level.split_off(BEAM.min(level.len()));
    rest.retain(|(_, hypothesis)| hypothesis.errors > 0);
    rest.sort_by_key(|(_, hypothesis)| hypothesis.errors);
    level.extend(rest.into_iter().take(BEAM / 3));
    level
}
