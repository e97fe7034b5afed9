//! Anchored path queries, and the algorithm that the paper's `APATH1` and `APATH0*` share.
//!
//! A path query is *anchored* if no `//` touches a `*`, except at its two ends. The algorithm takes one word of the
//! sample and starts from `*//*`, which matches nearly everything. It then makes the query more like the word in three
//! rounds, and keeps each change only if all the examples still match. For `r/a/b/x` and `r/c/b/x`:
//!
//! ```text
//! start                                                 *//*
//! 1. insert runs of the word's inner labels (factors)   *//b//*
//! 2. name the root and the last node                    r//b//x
//! 3. turn each `//` into a chain of `*`                 r/*/b/x
//! ```

use std::sync::Arc;

use crate::learn::pattern::{LabelTest, Link, MOST_LINKS, MatchState, Pattern, Word, common_pattern, subsumes};
use crate::query::Axis;
use crate::table::Label;
use crate::xml::Forest;

/// A path query that a tree either satisfies or does not. Its first link is the tree's root.
///
/// The paper makes a value a leaf of its own, which `*` would match. XPath's `*` does not, so here a value belongs to
/// the last node.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct BooleanPath {
    pub(crate) links: Pattern,
    pub(crate) value: Option<Arc<str>>,
}

impl BooleanPath {
    /// The links after the root, which are what a filter on that root would say.
    pub(crate) fn below_root(&self) -> &[Link] {
        &self.links[1..]
    }

    /// Whether this query embeds in `other`, and so holds wherever that does.
    pub(super) fn subsumes(&self, other: &Self) -> bool {
        if self.value.is_some() {
            return self.value == other.value && subsumes(&self.links, &other.links);
        }
        let mut state = MatchState::START;
        other.links.iter().any(|&link| {
            state = state.after_link(&self.links, link);
            state.accepts(&self.links)
        })
    }

    /// Orders paths by their names, with wildcards last. That order settles the paper's free choices.
    pub(super) fn alphabetical_key<'a>(&self, forest: &'a Forest) -> impl Ord + use<'a> {
        let key_of = |link: &Link| {
            let name = link.test.label().map(|label| label.name(forest));
            (name.is_none(), name, link.test, link.axis)
        };
        (self.links.iter().map(key_of).collect::<Vec<_>>(), self.value.clone())
    }
}

/// `APATH1`: a minimal anchored path that selects the end of every word. The words end in one kind of node.
pub(crate) fn learn_selecting_path(forest: &Forest, words: &[Word]) -> Pattern {
    let canonical_key = |word: &&Word| (word.len(), word.iter().map(|label| label.name(forest)).collect::<Vec<_>>());
    let selects_all = |path: &BooleanPath| {
        let end_state = |word: &Word| word.iter().fold(MatchState::START, |state, &it| state.after(&path.links, it));
        words.iter().all(|word| end_state(word).accepts(&path.links))
    };
    // The paper does not cover a selected root, and a pattern has no room for a very long word.
    let first = words.iter().min_by_key(canonical_key).filter(|word| (2..=MOST_LINKS).contains(&word.len()));
    match first.and_then(|word| specialise(word, None, PathKind::Selecting, selects_all)) {
        Some(path) => path.links,
        None => common_pattern(words),
    }
}

/// `APATH0*`: a minimal anchored path that holds on `word` with its `value`, and that the sample `satisfies`.
/// None if even `*//*` fails, as it does on a tree of one node.
pub(super) fn learn_boolean_path(
    word: &[Label],
    value: Option<&Arc<str>>,
    mut satisfies: impl FnMut(&BooleanPath) -> bool,
) -> Option<BooleanPath> {
    let whole_word =
        BooleanPath { links: word.iter().copied().map(Link::named_child).collect(), value: value.cloned() };
    specialise(word, value, PathKind::Boolean, |path| path.subsumes(&whole_word) && satisfies(path))
}

#[derive(Clone, Copy, PartialEq)]
enum PathKind {
    Selecting,
    Boolean,
}

/// The three rounds. `word` has at least two labels, and `fits` says whether all the examples match a path.
fn specialise(
    word: &[Label],
    value: Option<&Arc<str>>,
    kind: PathKind,
    mut fits: impl FnMut(&BooleanPath) -> bool,
) -> Option<BooleanPath> {
    let last_label = word.last()?;
    let links = vec![Link::child(LabelTest::AnyElement), Link::descendant(LabelTest::wildcard(*last_label))];
    let mut path = BooleanPath { links, value: None };
    if !fits(&path) {
        return None;
    }
    insert_factors(&mut path, word, &mut fits);
    name_ends(&mut path, word, value, &mut fits);
    replace_descendant_edges(&mut path, word, kind, &mut fits);
    Some(path)
}

/// Replaces `//` by `//factor//`, for the factors of the word's inner labels: the longest first, from left to right.
fn insert_factors(path: &mut BooleanPath, word: &[Label], fits: &mut impl FnMut(&BooleanPath) -> bool) {
    let inner = &word[1..word.len() - 1];
    for factor in (1..=inner.len()).rev().flat_map(|length| inner.windows(length)) {
        let mut edge = 1;
        while edge < path.links.len() && path.links.len() + factor.len() <= word.len() {
            if path.links[edge].axis == Axis::Descendant {
                let mut longer = path.clone();
                longer.links.splice(edge..edge, factor.iter().copied().map(Link::named_child));
                longer.links[edge].axis = Axis::Descendant;
                if fits(&longer) {
                    *path = longer;
                    continue;
                }
            }
            edge += 1;
        }
    }
}

/// Tries the word's first label at the root, its last label at the last node, and then its value.
fn name_ends(
    path: &mut BooleanPath,
    word: &[Label],
    value: Option<&Arc<str>>,
    fits: &mut impl FnMut(&BooleanPath) -> bool,
) {
    for (position, label) in [(0, word[0]), (path.links.len() - 1, word[word.len() - 1])] {
        let wildcard = std::mem::replace(&mut path.links[position].test, LabelTest::Named(label));
        if !fits(path) {
            path.links[position].test = wildcard;
        }
    }
    path.value = value.cloned();
    if path.value.is_some() && !fits(path) {
        path.value = None;
    }
}

/// Replaces each `//` by a chain of `*`, if it skips the same number of nodes in every example.
fn replace_descendant_edges(
    path: &mut BooleanPath,
    word: &[Label],
    kind: PathKind,
    fits: &mut impl FnMut(&BooleanPath) -> bool,
) {
    // At the end of a Boolean path, `//*` and `/*` mean the same, and only the first is anchored.
    let ends_in_wildcard = path.value.is_none() && path.links.last().is_some_and(|link| !link.test.is_named());
    let edges_kept = usize::from(kind == PathKind::Boolean && ends_in_wildcard);
    let mut edge = 1;
    while edge < path.links.len() - edges_kept {
        if path.links[edge].axis == Axis::Descendant {
            let with_chain = |wildcards: usize, first_axis: Axis| {
                let mut longer = path.clone();
                longer.links[edge].axis = Axis::Child;
                longer.links.splice(edge..edge, std::iter::repeat_n(Link::child(LabelTest::AnyElement), wildcards));
                longer.links[edge].axis = first_axis;
                longer
            };
            let room = word.len() - path.links.len();
            let least_skipped = (1..=room).take_while(|&count| fits(&with_chain(count, Axis::Descendant))).count();
            let exact = with_chain(least_skipped, Axis::Child);
            if fits(&exact) {
                *path = exact;
            }
        }
        edge += 1;
    }
}
