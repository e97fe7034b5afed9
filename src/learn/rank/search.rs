//! A beam search for the best combinations of one candidate path with some filters.
//!
//! It starts with the bare paths. In each round it adds one more filter, in every possible way, to the most promising
//! hypotheses of the round before:
//!
//! ```text
//! round 0     /shop/*/title
//! round 1     /shop/*[by="A"]/title       /shop/*[sale]/title       ...
//! round 2     /shop/*[by="A"][sale]/title       ...
//! ```
//!
//! Of hypotheses that select the same nodes, only the cheapest is kept. After a few rounds, a filter is added only if
//! it rejects a negative example.

use std::hash::BuildHasher;

use foldhash::{HashMap, HashSet};

use super::candidate_paths::CandidatePathId;
use super::groups::{GroupId, GroupSet, NodeGroup};
use super::likelihood::{ResultCounts, surprise};
use super::prior;
use super::space::{CandidateFilter, CandidateFilterId, SearchSpace};
use crate::learn::pattern::{Link, to_steps};
use crate::learn::settings::QueryClass;
use crate::learn::task::{LearningTask, MOST_BRANCHES};
use crate::learn::weights;
use crate::order::Order;
use crate::query::Path;
use crate::xml::Forest;

/// How many hypotheses go on to the next round for their scores.
const BEAM_WIDTH: usize = 12;
/// How many more go on because they are closest to rejecting every negative example.
const NEARLY_CONSISTENT_KEPT: usize = 4;
/// In the choice of the beam, selecting negative examples costs this, times the square root of their number.
const SELECTED_NEGATIVE_COST: f64 = 1.5;
/// The most filters in a query, unless it takes more to reject the negative examples.
const USUAL_FILTERS: usize = 4;
/// The most filters in any query.
const MOST_FILTERS: usize = 24;
/// How many hypotheses the search returns.
const MOST_HYPOTHESES: usize = 96;
/// Costs that differ by less than this are equal but for rounding.
const COST_TOLERANCE: f64 = 1e-9;

/// A candidate path with some filters.
#[derive(Clone)]
pub(super) struct Hypothesis {
    pub(super) path: CandidatePathId,
    pub(super) filters: Vec<CandidateFilterId>,
    /// By the prior for its path and filters.
    cost: f64,
    /// That cost, and the cost of what it selects. It is in nats, so the lower the likelier.
    pub(super) score: f64,
    /// How many negative nodes it still selects.
    negatives: usize,
    /// A hash of the set that it selects.
    fingerprint: u64,
}

impl Hypothesis {
    pub(super) fn selected(&self, space: &SearchSpace) -> GroupSet {
        let mut selected = space.selected_by(self.path).clone();
        for &filter in &self.filters {
            selected.intersect_with(&space[filter].passing);
        }
        selected
    }

    /// One of its path's branches, with the filters in place.
    pub(super) fn branch_to_path(&self, forest: &Forest, space: &SearchSpace, branch: &[Link]) -> Path {
        with_filters(forest, branch, self.filters.iter().map(|&filter| &space[filter]).collect())
    }

    pub(super) fn to_paths(&self, forest: &Forest, space: &SearchSpace) -> Vec<Path> {
        space[self.path].branches.iter().map(|branch| self.branch_to_path(forest, space, branch)).collect()
    }
}

/// One branch of a candidate path, with some filters in place.
pub(super) fn with_filters(forest: &Forest, branch: &[Link], mut filters: Vec<&CandidateFilter>) -> Path {
    filters.order_by_key(|candidate| &candidate.filter);
    let mut steps = to_steps(forest, branch);
    for candidate in filters {
        steps[candidate.position.index(branch.len())].filters.push(candidate.filter.clone());
    }
    Path::new(steps)
}

/// The hypotheses that select every positive example and no negative one, the likeliest first.
pub(super) fn likeliest(task: &LearningTask<'_>, space: &SearchSpace) -> Vec<Hypothesis> {
    let groups = &space.groups;
    let unfiltered_counts: Vec<f64> =
        space.path_ids().map(|path| ResultCounts::of(groups, space.selected_by(path)).besides_examples()).collect();
    let cost_of_selecting = |selected: &GroupSet, path: CandidatePathId| {
        if !groups.positives.iter().all(|example| selected.contains_any(example)) {
            return None;
        }
        let counts = ResultCounts::of(groups, selected);
        let unfiltered = unfiltered_counts[path.index()];
        let mut cost = surprise(groups, selected, &counts, unfiltered);
        cost += prior::few_results_cost(counts.besides_examples(), unfiltered);
        if task.table.is_some() {
            let share_of = |weight: fn(&NodeGroup) -> f64| {
                selected.iter().map(|group| weight(&groups[group])).sum::<f64>() / groups.weight(selected.iter())
            };
            cost += prior::blank_cells_cost(share_of(|it| it.unfilled_weight), share_of(|it| it.blank_weight));
        }
        Some(cost)
    };
    BeamSearch::run(space, most_filters(task), cost_of_selecting)
}

/// A few hypotheses that together select every positive example and no negative one. Each in turn is the one that best
/// explains the examples that are left.
pub(super) fn cover(task: &LearningTask<'_>, space: &SearchSpace) -> Option<Vec<Hypothesis>> {
    let groups = &space.groups;
    let all_weight = groups.eligible_weight(groups.ids());
    let mut examples_left: Vec<&Vec<GroupId>> = groups.positives.iter().collect();
    let mut branches = Vec::new();
    while !examples_left.is_empty() && branches.len() < MOST_BRANCHES {
        let cost_of_selecting = |selected: &GroupSet, _| {
            let taken = examples_left.iter().filter(|example| selected.contains_any(example)).count();
            // The first example says nothing about how narrow its branch is. Each further one saves a branch of its
            // own, and is more telling the narrower this one is.
            let further_examples = taken.checked_sub(1)?;
            let narrowness = (all_weight / groups.eligible_weight(selected.iter())).ln();
            Some(-(further_examples as f64) * (weights::FURTHER_BRANCH + narrowness))
        };
        let best =
            BeamSearch::run(space, most_filters(task).min(USUAL_FILTERS), cost_of_selecting).into_iter().next()?;
        let selected = best.selected(space);
        examples_left.retain(|example| !selected.contains_any(example));
        branches.push(best);
    }
    examples_left.is_empty().then_some(branches)
}

fn most_filters(task: &LearningTask<'_>) -> usize {
    if task.class == QueryClass::Path { 1 } else { MOST_FILTERS }
}

struct BeamSearch<'a, SelectionCost> {
    space: &'a SearchSpace,
    /// Gives the cost of selecting a set on a path. None refuses the set, and with it all its subsets.
    cost_of_selecting: SelectionCost,
    /// The cheapest hypothesis so far for each fingerprint.
    cheapest: HashMap<u64, Hypothesis>,
}

impl<'a, SelectionCost: Fn(&GroupSet, CandidatePathId) -> Option<f64>> BeamSearch<'a, SelectionCost> {
    /// The best hypotheses that select no negative example, in order of their scores.
    fn run(space: &'a SearchSpace, most_filters: usize, cost_of_selecting: SelectionCost) -> Vec<Hypothesis> {
        let mut search = Self { space, cost_of_selecting, cheapest: HashMap::default() };
        let bare = |path| search.consider(space.selected_by(path), path, &[], space[path].cost);
        let mut beam: Vec<Hypothesis> = space.path_ids().filter_map(bare).collect();
        for filter_count in 1..=most_filters {
            let mut round: Vec<Hypothesis> =
                beam.iter().flat_map(|parent| search.with_one_more_filter(parent)).collect();
            if filter_count >= USUAL_FILTERS {
                round.retain(|hypothesis| hypothesis.negatives > 0);
            }
            beam = most_promising(round);
        }
        let mut found: Vec<Hypothesis> = search.cheapest.into_values().filter(|it| it.negatives == 0).collect();
        found
            .order_by(|a, b| a.score.total_cmp(&b.score).then_with(|| (a.path, &a.filters).cmp(&(b.path, &b.filters))));
        found.truncate(MOST_HYPOTHESES);
        found
    }

    fn with_one_more_filter(&mut self, parent: &Hypothesis) -> Vec<Hypothesis> {
        let space = self.space;
        let selected = parent.selected(space);
        let base_cost = parent.cost + if parent.filters.is_empty() { 0.0 } else { weights::FURTHER_FILTER };
        let mut children = Vec::new();
        for id in space.filter_ids() {
            let filter = &space[id];
            if !filter.paths.contains(parent.path) || selected.is_subset(&filter.passing) {
                continue;
            }
            let mut narrowed = selected.clone();
            narrowed.intersect_with(&filter.passing);
            let rejects_a_negative = || space.groups.negatives.intersection_count(&narrowed) < parent.negatives;
            if parent.filters.len() < USUAL_FILTERS || rejects_a_negative() {
                let filters = [&parent.filters[..], &[id]].concat();
                children.extend(self.consider(&narrowed, parent.path, &filters, base_cost + filter.cost));
            }
        }
        children
    }

    /// Scores and remembers a hypothesis. None if its set is refused, or is already known at no greater cost.
    fn consider(
        &mut self,
        selected: &GroupSet,
        path: CandidatePathId,
        filters: &[CandidateFilterId],
        cost: f64,
    ) -> Option<Hypothesis> {
        let fingerprint = foldhash::quality::FixedState::default().hash_one(selected);
        if self.cheapest.get(&fingerprint).is_some_and(|known| known.cost <= cost + COST_TOLERANCE) {
            return None;
        }
        let score = cost + (self.cost_of_selecting)(selected, path)?;
        let negatives = self.space.groups.negatives.intersection_count(selected);
        let hypothesis = Hypothesis { path, filters: filters.to_vec(), cost, score, negatives, fingerprint };
        self.cheapest.insert(fingerprint, hypothesis.clone());
        Some(hypothesis)
    }
}

/// The next beam: the best of a round, and the few others that are closest to rejecting every negative example.
fn most_promising(mut round: Vec<Hypothesis>) -> Vec<Hypothesis> {
    let promise = |it: &Hypothesis| it.score + SELECTED_NEGATIVE_COST * (it.negatives as f64).sqrt();
    round.order_by(|a, b| promise(a).total_cmp(&promise(b)));
    let mut seen = HashSet::default();
    round.retain(|hypothesis| seen.insert(hypothesis.fingerprint));
    let mut others = round.split_off(BEAM_WIDTH.min(round.len()));
    others.retain(|hypothesis| hypothesis.negatives > 0);
    others.order_by_key(|hypothesis| hypothesis.negatives);
    round.extend(others.into_iter().take(NEARLY_CONSISTENT_KEPT));
    round
}
