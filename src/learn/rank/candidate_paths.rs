//! The selecting paths to rank: each reading's anchored path, and what else the user may have meant by it.
//!
//! For examples at `/shop/book/title` and `/shop/disc/title`:
//!
//! | candidate                             | where it comes from                                  |
//! | ------------------------------------- | ---------------------------------------------------- |
//! | `/shop/*/title`                       | the paper's anchored path                            |
//! | `/*/*/title`, `//title`               | that path with a name, or its start, left open       |
//! | `/shop/book/title`, `/shop/disc/title`| one example's own path, as a branch for a union      |
//!
//! Examples that end in different names, or lie at different depths, also give the union of one anchored path for each
//! name or depth, which a single twig cannot express.

use std::collections::BTreeMap;

use super::prior;
use super::step::StepPosition;
use crate::learn::paper::learn_selecting_path;
use crate::learn::pattern::{LabelPathSet, LabelTest, Pattern, Word, common_pattern};
use crate::learn::readings::ExampleReading;
use crate::learn::task::{LearningTask, MOST_BRANCHES};
use crate::learn::weights;
use crate::order::Order;
use crate::query::Axis;
use crate::table::{Label, spread};
use crate::xml::Forest;

/// How many candidates are kept. A set of them must fit a [`CandidatePathSet`].
const MOST_CANDIDATE_PATHS: usize = 24;
/// Only the likeliest readings are worth looser forms of their paths.
const READINGS_LOOSENED: usize = 2;
/// How many of a path's names are each replaced by `*`.
const MOST_NAMES_LOOSENED: usize = 8;
/// The most steps after the `//` when a path's start is left open.
const LONGEST_OPEN_ENDING: usize = 3;
/// How many of the examples' own paths are offered as branches of a union.
const MOST_OWN_PATHS: usize = 2 * MOST_BRANCHES;

/// A selecting path, or a union of them, with no filters yet.
pub(super) struct CandidatePath {
    pub(super) branches: Vec<Pattern>,
    pub(super) cost: f64,
    pub(super) selected: LabelPathSet,
    /// Where it can have filters.
    pub(super) positions: Vec<StepPosition>,
}

/// One of the candidate paths. Cheaper ones have lower numbers.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct CandidatePathId(usize);

impl CandidatePathId {
    /// The ids for a list of `count` candidates.
    pub(super) fn all(count: usize) -> impl Iterator<Item = Self> {
        (0..count).map(Self)
    }

    pub(super) fn index(self) -> usize {
        self.0
    }
}

/// Some of the candidate paths, one bit for each.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct CandidatePathSet(u32);

impl CandidatePathSet {
    /// Those of the `candidates` that are `wanted`.
    pub(super) fn of<T>(candidates: &[T], wanted: impl Fn(&T) -> bool) -> Self {
        Self(candidates.iter().enumerate().map(|(index, candidate)| u32::from(wanted(candidate)) << index).sum())
    }

    pub(super) fn contains(self, path: CandidatePathId) -> bool {
        self.0 >> path.0 & 1 == 1
    }

    pub(super) fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub(super) fn cheapest(self) -> Option<CandidatePathId> {
        (!self.is_empty()).then(|| CandidatePathId(self.0.trailing_zeros() as usize))
    }

    pub(super) fn overlaps(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub(super) fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(super) fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

/// Which examples a candidate path has to select.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ExampleCoverage {
    AllExamples,
    SomeExamples,
}

/// The cheapest first.
pub(super) fn candidate_paths(
    task: &LearningTask<'_>,
    readings: &[ExampleReading],
    coverage: ExampleCoverage,
) -> Vec<CandidatePath> {
    let mut drafts: Vec<(f64, Vec<Pattern>)> = Vec::new();
    for (rank, reading) in readings.iter().enumerate() {
        let words: Vec<Word> = reading.paths.iter().map(|&path| task.label_paths.labels(path)).collect();
        let mut forms =
            paths_for_groups(task.forest, &words, |word| word.last().copied().is_some_and(Label::is_attribute));
        let mut looser = Vec::new();
        if rank < READINGS_LOOSENED && !task.is_boolean {
            looser.extend(forms.iter().filter(|branches| branches.len() == 1).flat_map(|it| loosened(&it[0])));
        }
        forms.extend(paths_for_groups(task.forest, &words, |word| word.last().copied()));
        forms.extend(paths_for_groups(task.forest, &words, |word| (word.last().copied(), word.len())));
        if coverage == ExampleCoverage::SomeExamples {
            forms.extend(words.chunks(1).take(MOST_OWN_PATHS).map(|word| vec![common_pattern(word)]));
        }
        forms.extend(looser.into_iter().map(|pattern| vec![pattern]));
        let shown_names = task.table.map_or(&[][..], |table| &table.shown_names);
        let first_branches = forms.iter().filter_map(|branches| branches.first());
        forms.extend(Vec::from_iter(
            first_branches.map(|it| vec![with_wildcards(it, shown_names)]).take(shown_names.len()),
        ));
        for branches in forms {
            let fixing = branches.iter().filter(|&branch| *branch != with_wildcards(branch, shown_names)).count();
            let cost = reading.cost + prior::path_cost(&branches) + weights::SHOWN_NAME_FIXED * fixing as f64;
            drafts.push((cost, branches));
        }
    }
    drafts.order_by(|a, b| a.0.total_cmp(&b.0));

    let mut candidates: Vec<CandidatePath> = Vec::new();
    for (cost, branches) in drafts {
        let selected = LabelPathSet::selected_by(&branches, task.label_paths);
        let positions = StepPosition::all_in(&branches);
        // A costlier way to select the same nodes is worth keeping only if it has more places for filters.
        let does_as_well =
            |other: &CandidatePath| other.selected == selected && other.positions.len() >= positions.len();
        if candidates.len() < MOST_CANDIDATE_PATHS && !candidates.iter().any(does_as_well) {
            candidates.push(CandidatePath { branches, cost, selected, positions });
        }
    }
    candidates
}

/// Groups the words by `key`, and gives a union with one anchored path for each group, unless there are too many.
///
/// Words can have several minimal paths, and the paper's learner takes the first that it finds: for `r/a/b/x` and
/// `r/b/a/x` that is `/r//a//x`. So a second union follows, of what the words agree on by position: `/r/*/*/x`.
fn paths_for_groups<Key: Ord>(forest: &Forest, words: &[Word], key: impl Fn(&Word) -> Key) -> Vec<Vec<Pattern>> {
    let mut groups = BTreeMap::<Key, Vec<Word>>::new();
    for word in words {
        groups.entry(key(word)).or_default().push(word.clone());
    }
    if groups.len() > MOST_BRANCHES {
        return Vec::new();
    }
    let anchored = groups.values().map(|group| learn_selecting_path(forest, group)).collect();
    let by_position = groups.values().map(|group| common_pattern(group)).collect();
    let mut unions = vec![anchored, by_position];
    unions.dedup();
    unions
}

/// The pattern with `*` at these heights above its end.
fn with_wildcards(pattern: &Pattern, heights: &[usize]) -> Pattern {
    let mut looser = pattern.clone();
    for (_, link) in looser.iter_mut().rev().enumerate().filter(|(height, _)| heights.contains(height)) {
        link.test = LabelTest::AnyElement;
    }
    looser
}

/// Generalisations of a path, since the examples may share a name or a depth by chance.
fn loosened(pattern: &Pattern) -> Vec<Pattern> {
    let mut looser = Vec::new();
    let named_ancestors: Vec<usize> = (0..pattern.len() - 1).filter(|&index| pattern[index].test.is_named()).collect();
    for &index in spread(&named_ancestors, MOST_NAMES_LOOSENED) {
        let mut with_wildcard = pattern.clone();
        with_wildcard[index].test = LabelTest::AnyElement;
        looser.push(with_wildcard);
    }
    for start in pattern.len().saturating_sub(LONGEST_OPEN_ENDING).max(1)..pattern.len() {
        if pattern[start].test.is_named() {
            let mut ending = pattern[start..].to_vec();
            ending[0].axis = Axis::Descendant;
            looser.push(ending);
        }
    }
    looser
}
