//! All that the search works on: the candidate paths and filters, each with its cost and the groups that it selects.

use std::ops::Index;

use foldhash::HashMap;

use super::candidate_paths::{CandidatePath, CandidatePathId, CandidatePathSet, ExampleCoverage, candidate_paths};
use super::filter_sources::{FilterScope, SelectableNodes, SignedFilter, filters_at};
use super::groups::{GroupSet, NodeGroups, StepTester};
use super::prior::{FilterTraits, filter_cost};
use super::step::StepPosition;
use crate::learn::paper::{TightestTwig, Twig};
use crate::learn::readings::ExampleReading;
use crate::learn::settings::QueryClass;
use crate::learn::task::{Completeness, LearningTask};
use crate::learn::weights;
use crate::order::{Order, sorted_set};
use crate::query::Expr;
use crate::xml::NodeId;

/// The filters of one step may take this many bits for their sets of groups. The costliest filters are left out.
const MOST_BITS_FOR_STEP: usize = 32_000_000;
/// At least this many filters of one step are kept, however many groups there are.
const FEWEST_FILTERS_FOR_STEP: usize = 256;
/// The share of nodes that a filter is taken to pass, before that is known.
const ASSUMED_PASSING_SHARE: f64 = 0.3;
/// The search has time for filters whose sets have this many bits in all.
const MOST_BITS_SEARCHED: usize = 2_000_000;
/// It takes this many filters, however many groups there are.
const FEWEST_FILTERS_SEARCHED: usize = 64;
/// It takes no more than this many, however few groups there are.
const MOST_FILTERS_SEARCHED: usize = 600;
/// When filters must be left out, each positive example that one rejects counts as this cost.
const MISSED_POSITIVE_COST: f64 = 12.0;
/// Rejecting negative examples counts as this bonus, times the square root of their number.
const REJECTED_NEGATIVE_BONUS: f64 = 4.0;
/// This many of the examples that pass a filter are put down to chance. Any filter of one example passes that example.
const EXAMPLES_PASSING_BY_CHANCE: f64 = 0.5;

/// In bytes: the longest value that may be a code, and the shortest that is a long text.
const LONGEST_CODE: usize = 12;
const SHORTEST_LONG_TEXT: usize = 20;

/// One of the candidate filters.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct CandidateFilterId(usize);

pub(super) struct CandidateFilter {
    pub(super) position: StepPosition,
    pub(super) filter: Expr,
    /// The same as a twig whose root is the step's node. A filter with `not()` or a condition is no twig.
    pub(super) twig: Option<Twig>,
    pub(super) cost: f64,
    pub(super) passing: GroupSet,
    /// The candidate paths on which it is worth trying.
    pub(super) paths: CandidatePathSet,
}

pub(super) struct SearchSpace {
    paths: Vec<CandidatePath>,
    /// For each path, the groups that it selects.
    selected_by_path: Vec<GroupSet>,
    filters: Vec<CandidateFilter>,
    /// The filters that were left out because a cheaper one passes the same groups, the cheapest first.
    pub(super) equivalent_filters: Vec<CandidateFilter>,
    pub(super) groups: NodeGroups,
    /// It is cut short if some filters were left out for want of time or room.
    pub(super) completeness: Completeness,
}

impl Index<CandidatePathId> for SearchSpace {
    type Output = CandidatePath;

    fn index(&self, path: CandidatePathId) -> &CandidatePath {
        &self.paths[path.index()]
    }
}

impl Index<CandidateFilterId> for SearchSpace {
    type Output = CandidateFilter;

    fn index(&self, filter: CandidateFilterId) -> &CandidateFilter {
        &self.filters[filter.0]
    }
}

impl SearchSpace {
    pub(super) fn new(
        task: &LearningTask<'_>,
        readings: &[ExampleReading],
        tightest: &[TightestTwig],
        scope: FilterScope,
    ) -> Self {
        let coverage =
            if scope == FilterScope::ForUnion { ExampleCoverage::SomeExamples } else { ExampleCoverage::AllExamples };
        let paths = candidate_paths(task, readings, coverage);
        let by_label_path: Vec<CandidatePathSet> = (task.label_paths.ids())
            .map(|label_path| CandidatePathSet::of(&paths, |path| path.selected.contains(label_path)))
            .collect();
        let paths_selecting = |node: NodeId| by_label_path[task.label_paths.of(node).index()];
        let selectable =
            |nodes: &[NodeId]| nodes.iter().copied().filter(|&it| !paths_selecting(it).is_empty()).collect();
        let nodes = SelectableNodes {
            all: task.label_paths.nodes_where(task.forest, &|label_path| !by_label_path[label_path.index()].is_empty()),
            positives: task.positives.iter().map(|example| selectable(&example.nodes)).collect(),
            negatives: selectable(task.forbidden),
        };

        let mut positions = Vec::new();
        if task.allows_filters() {
            positions = sorted_set(paths.iter().flat_map(|path| &path.positions).copied());
        }
        let tester_at = |position: StepPosition| {
            let filters = filters_at(position, task, tightest, &nodes, scope)?;
            Some(StepTester::new(filters, CandidatePathSet::of(&paths, |path| path.positions.contains(&position))))
        };
        let mut testers: Vec<StepTester<'_>> = positions.into_iter().filter_map(tester_at).collect();
        let groups = NodeGroups::new(task, &nodes, paths_selecting, &mut testers);

        let selected_by = |path| groups.set_of(groups.ids().filter(|&group| groups[group].paths.contains(path)));
        let selected_by_path = CandidatePathId::all(paths.len()).map(selected_by).collect();
        let mut space = Self {
            paths,
            selected_by_path,
            filters: Vec::new(),
            equivalent_filters: Vec::new(),
            groups,
            completeness: Completeness::Complete,
        };
        for tester in &testers {
            space.add_filters(task, tester, scope);
        }
        space.merge_equivalent_filters();
        space.keep_most_promising_filters();
        space
    }

    pub(super) fn path_ids(&self) -> impl Iterator<Item = CandidatePathId> + use<> {
        CandidatePathId::all(self.paths.len())
    }

    pub(super) fn filter_ids(&self) -> impl Iterator<Item = CandidateFilterId> + Clone + use<> {
        (0..self.filters.len()).map(CandidateFilterId)
    }

    /// The groups that the path selects without any filter.
    pub(super) fn selected_by(&self, path: CandidatePathId) -> &GroupSet {
        &self.selected_by_path[path.index()]
    }

    pub(super) fn has_negative_that_passes_every_filter(&self) -> bool {
        self.groups.negatives.iter().any(|group| self.filters.iter().all(|filter| filter.passing.contains(group)))
    }

    /// Adds the filters of one step, with their costs.
    fn add_filters(&mut self, task: &LearningTask<'_>, tester: &StepTester<'_>, scope: FilterScope) {
        let step = &tester.filters;
        self.completeness = self.completeness.and(step.completeness);
        let all_traits = step.trie.all_traits();
        let traits_of =
            |signed: SignedFilter| FilterTraits { is_negated: signed.is_negated, ..all_traits[signed.id.index()] };
        let mut candidates = step.candidates.clone();
        candidates.retain(|&signed| is_allowed(&traits_of(signed), task.class, scope));
        let rough_cost = |signed| filter_cost(&traits_of(signed), step.position, ASSUMED_PASSING_SHARE);
        candidates.order_by(|&a, &b| rough_cost(a).total_cmp(&rough_cost(b)));
        candidates.truncate((MOST_BITS_FOR_STEP / self.groups.ids().len().max(1)).max(FEWEST_FILTERS_FOR_STEP));

        let Some(cheapest_path) = tester.paths.cheapest() else { return };
        let unfiltered = &self.selected_by_path[cheapest_path.index()];
        let unfiltered_weight = self.groups.eligible_weight(unfiltered.iter()).max(1.0);
        let groups_by_filter = tester.groups_by_filter();
        for signed in candidates {
            let Some(mut filter) = step.trie.to_filter(signed.id) else { continue };
            let mut passing =
                self.groups.set_of(groups_by_filter[signed.id.index()].iter().copied().flatten().copied());
            if signed.is_negated {
                passing.invert();
                filter = Expr::Not(Box::new(filter));
            }
            let passing_share = self.groups.eligible_weight(passing.intersection(unfiltered)) / unfiltered_weight;
            self.filters.push(CandidateFilter {
                position: step.position,
                filter,
                twig: step.trie.to_twig(signed.id).filter(|_| !signed.is_negated),
                cost: filter_cost(&traits_of(signed), step.position, passing_share),
                passing,
                paths: tester.paths,
            });
        }
    }

    /// Of filters that pass the same groups, keeps the cheapest for each path. Drops those that change nothing.
    fn merge_equivalent_filters(&mut self) {
        self.filters.order_by(|a, b| {
            a.cost.total_cmp(&b.cost).then_with(|| (a.position, &a.filter).cmp(&(b.position, &b.filter)))
        });
        // A set that several filters select is that much more likely to be meant, so their probabilities add up.
        let mut probabilities = HashMap::<(GroupSet, StepPosition), f64>::default();
        for filter in self.filters.iter_mut().rev() {
            let probability = probabilities.entry((filter.passing.clone(), filter.position)).or_default();
            *probability += (-filter.cost).exp();
            let lowest = (filter.cost - weights::FILTER_MOST_DISCOUNT).max(weights::FILTER_LEAST);
            filter.cost = (-probability.ln()).max(lowest);
        }
        self.prefer_codes_to_long_texts();
        let mut paths_served = HashMap::<GroupSet, CandidatePathSet>::default();
        for mut filter in std::mem::take(&mut self.filters) {
            let served = paths_served.entry(filter.passing.clone()).or_default();
            let unchanged =
                CandidatePathSet::of(&self.selected_by_path, |selected| selected.is_subset(&filter.passing));
            let narrowed = filter.paths.without(unchanged);
            let useful_on = narrowed.without(*served);
            *served = served.with(filter.paths);
            if !useful_on.is_empty() {
                filter.paths = useful_on;
                self.filters.push(filter);
            } else if !narrowed.is_empty() {
                self.equivalent_filters.push(filter);
            }
        }
    }

    /// Where the cheapest filter for a set tests a long text, and another a short code, the two change places and costs.
    /// They select the same now, but the text is the more likely to be reworded.
    fn prefer_codes_to_long_texts(&mut self) {
        let value_length = |filter: &CandidateFilter| filter.filter.as_equality().map(|(_, value)| value.len());
        let mut cheapest = HashMap::<(GroupSet, StepPosition), usize>::default();
        for index in 0..self.filters.len() {
            let filter = &self.filters[index];
            let first = *cheapest.entry((filter.passing.clone(), filter.position)).or_insert(index);
            let is_long = value_length(&self.filters[first]).is_some_and(|length| length >= SHORTEST_LONG_TEXT);
            if is_long && value_length(filter).is_some_and(|length| length <= LONGEST_CODE) {
                let cost = filter.cost;
                self.filters[index].cost = std::mem::replace(&mut self.filters[first].cost, cost);
                self.filters.swap(first, index);
            }
        }
    }

    /// Keeps no more filters than the search has time for, going by a rough score for each filter alone.
    fn keep_most_promising_filters(&mut self) {
        let groups = &self.groups;
        let most =
            (MOST_BITS_SEARCHED / groups.ids().len().max(1)).clamp(FEWEST_FILTERS_SEARCHED, MOST_FILTERS_SEARCHED);
        if self.filters.len() <= most {
            return;
        }
        let rough_score = |filter: &CandidateFilter| {
            let kept = groups.positives.iter().filter(|example| filter.passing.contains_any(example)).count();
            let missed = groups.positives.len() - kept;
            let rejected = groups.negatives.difference_count(&filter.passing);
            let log_size = groups.eligible_weight(filter.passing.iter()).ln_1p();
            filter.cost + (kept as f64 - EXAMPLES_PASSING_BY_CHANCE) * log_size + MISSED_POSITIVE_COST * missed as f64
                - REJECTED_NEGATIVE_BONUS * (rejected as f64).sqrt()
        };
        let mut scored: Vec<(f64, CandidateFilter)> = self.filters.drain(..).map(|it| (rough_score(&it), it)).collect();
        scored.order_by(|a, b| a.0.total_cmp(&b.0));
        self.filters = scored.into_iter().take(most).map(|(_, filter)| filter).collect();
        self.completeness = Completeness::CutShort;
    }
}

/// Only twigs may have `not()`. A branch or a negation for each identifier would merely repeat the examples, so that
/// is left to the last resort.
fn is_allowed(traits: &FilterTraits, class: QueryClass, scope: FilterScope) -> bool {
    let would_list_examples = match scope {
        FilterScope::ForUnion => traits.is_identifier,
        FilterScope::WithNegations => traits.is_identifier && traits.is_negated,
        FilterScope::Shared | FilterScope::WithExceptions => false,
    };
    !would_list_examples && (!traits.is_negated && traits.condition_cost.is_none() || class == QueryClass::Twig)
}
