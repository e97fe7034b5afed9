//! The selecting paths to rank: each reading's anchored path, and what else the user may have meant by it.
//!
//! For examples at `/shop/book/title` and `/shop/disc/title`:
//!
//! | candidate                             | where it comes from                                  |
//! | ------------------------------------- | ---------------------------------------------------- |
//! | `/shop/*/title`                       | the paper's anchored path                            |
//! | `/*/*/title`, `//title`               | that path with a name, or its start, left open       |
//!
//! Examples that end in different names, or lie at different depths, also give the union of one anchored path for each
//! name or depth, which a single twig cannot express.

use std::collections::BTreeMap;

use super::step::StepPosition;
use crate::learn::context::Context;
use crate::learn::features::Feature;
use crate::learn::paper::learn_selecting_path;
use crate::learn::pattern::{LabelPathSet, LabelTest, Link, Pattern, Word, common_pattern};
use crate::learn::readings::ExampleReading;
use crate::learn::task::{LearningTask, MOST_BRANCHES};
use crate::order::{Order, sorted_set};
use crate::query::Axis;
use crate::score::{Cost, flag};
use crate::table::{Label, spread};
use crate::xml::Forest;

const MOST_SELECTING_PATHS: usize = 8;
/// How many of a path's names are each replaced by `*`.
const MOST_NAMES_LOOSENED: usize = 8;
/// The most steps after the `//` when a path's start is left open.
const LONGEST_OPEN_ENDING: usize = 3;

/// A selecting path, or a union of them, with no filters yet.
pub(super) struct SelectingPath {
    pub(super) branches: Vec<Pattern>,
    pub(super) cost: Cost,
    pub(super) selected: LabelPathSet,
    /// Where it can have filters.
    pub(super) positions: Vec<StepPosition>,
}

/// The cheapest first. If the examples are rows, `shown_names` has the heights above the record of the elements whose
/// names are columns.
pub(super) fn selecting_paths(
    context: &Context<'_>,
    task: &LearningTask<'_>,
    reading: &ExampleReading,
    shown_names: Option<&[usize]>,
) -> Vec<SelectingPath> {
    let forest = context.forest;
    let words: Vec<Word> = reading.paths.iter().map(|&path| context.paths.labels(path)).collect();
    let mut forms = paths_for_groups(forest, &words, |word| word.last().copied().is_some_and(Label::is_attribute));
    let single = Vec::from_iter(forms.iter().filter(|it| it.len() == 1 && !task.is_boolean).map(|it| it[0].clone()));
    forms.extend(paths_for_groups(forest, &words, |word| word.last().copied()));
    forms.extend(paths_for_groups(forest, &words, |word| (word.last().copied(), word.len())));
    forms.extend(paths_for_groups(forest, &words, Word::clone));
    for pattern in &single {
        let with_open_names = with_wildcards(pattern, shown_names.unwrap_or_default());
        let with_open_end = shown_names.map(|_| with_wildcards(pattern, &[0]));
        forms.extend(loosened(pattern).into_iter().chain([with_open_names]).chain(with_open_end).map(|it| vec![it]));
    }
    let mut drafts = Vec::from_iter(sorted_set(forms).into_iter().map(|it| (cost_of(context, &it, shown_names), it)));
    drafts.order_by(|a, b| a.0.compare(&b.0));

    let mut paths: Vec<SelectingPath> = Vec::new();
    for (cost, branches) in drafts {
        let selected = LabelPathSet::selected_by(&branches, context.paths);
        let positions = StepPosition::all_in(&branches);
        // A costlier way to select the same nodes is worth keeping only if it has more places for filters.
        let does_as_well =
            |other: &SelectingPath| other.selected == selected && other.positions.len() >= positions.len();
        if paths.len() < MOST_SELECTING_PATHS && !paths.iter().any(does_as_well) {
            paths.push(SelectingPath { branches, cost, selected, positions });
        }
    }
    paths
}

fn cost_of(context: &Context<'_>, branches: &[Pattern], shown_names: Option<&[usize]>) -> Cost {
    let of_branch = |links: &Pattern| {
        let count = |holds: &dyn Fn(usize, &Link) -> bool| {
            links.iter().enumerate().filter(|(index, link)| holds(*index, link)).count() as f64
        };
        let wildcards = count(&|_, link| !link.test.is_named());
        let last_wildcards = count(&|index, link| index + 1 == links.len() && !link.test.is_named());
        let gaps = count(&|_, link| link.axis == Axis::Descendant);
        let nested = count(&|index, link| link.test.is_named() && links[..index].iter().any(|it| it.test == link.test));
        context.cost(&[
            (Feature::PathWildcard, wildcards - last_wildcards),
            (Feature::PathEndsInWildcard, last_wildcards),
            (Feature::PathDescendant, gaps),
            (Feature::PathNamesBesideGap, gaps.min(1.0) * (links.len() as f64 - wildcards - 1.0).max(0.0)),
            (Feature::PathNestedName, nested),
            (Feature::PathFixesShownName, flag(shown_names.is_some_and(|it| *links != with_wildcards(links, it)))),
        ])
    };
    context.cost(&[(Feature::PathBranch, (branches.len() - 1) as f64)]) + branches.iter().map(of_branch).sum::<Cost>()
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
