//! Anchored path queries, and the algorithm that `APATH1` and `APATH0*` share.

use std::sync::Arc;

use crate::learn::pattern::{LONGEST, Label, Link, Pattern, State, Symbol, Word, generalise};
use crate::query::Axis;
use crate::xml::Forest;

/// A Boolean path query. Its first link is the root.
///
/// The paper makes a value a leaf of its own, which `*` would match. XPath's `*` does not, so here a value belongs to
/// the last node.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct BooleanPath {
    pub(super) links: Pattern,
    pub(super) value: Option<Arc<str>>,
}

impl BooleanPath {
    /// Whether this query embeds in `other`.
    pub(super) fn subsumes(&self, other: &Self) -> bool {
        let mut states = other.links.iter().scan(State::START, |state, &link| {
            *state = state.after_link(&self.links, link);
            Some(*state)
        });
        match self.value {
            None => states.any(|state| state.accepts(&self.links)),
            Some(_) => self.value == other.value && states.last().is_some_and(|state| state.accepts(&self.links)),
        }
    }

    /// For the lexicographic order, which settles the paper's free choices.
    pub(super) fn spelling<'a>(&self, forest: &'a Forest) -> impl Ord + use<'a> {
        let spell = |link: &Link| match link.symbol {
            Symbol::Named(label) => (false, label.name(forest), link.symbol, link.axis),
            wildcard => (true, "", wildcard, link.axis),
        };
        (self.links.iter().map(spell).collect::<Vec<_>>(), self.value.clone())
    }
}

/// `APATH1`: a minimal anchored path that selects the end of every word. The words end in one kind of node.
pub(super) fn learn_unary(forest: &Forest, words: &[Word]) -> Pattern {
    let canonical = |word: &&Word| (word.len(), word.iter().map(|label| label.name(forest)).collect::<Vec<_>>());
    let fits = |links: &[Link], _: bool| {
        let end = |word: &Word| word.iter().fold(State::START, |state, &label| state.after(links, label));
        words.iter().all(|word| end(word).accepts(links))
    };
    // The paper leaves out a selected root, and a pattern has no room for a very long word.
    let least = words.iter().min_by_key(canonical).filter(|word| (2..=LONGEST).contains(&word.len()));
    let learned = least.and_then(|word| specialise(word, Goal::Unary, fits));
    learned.map_or_else(|| generalise(&words.iter().collect::<Vec<_>>()), |(links, _)| links)
}

/// `APATH0*`: a minimal anchored path that holds on `word`, with its `value`, and that the sample `satisfies`.
/// None if even `*//*` fails, as it does on a tree of one node.
pub(super) fn learn_boolean(
    word: &[Label],
    value: Option<&Arc<str>>,
    mut satisfies: impl FnMut(&BooleanPath) -> bool,
) -> Option<BooleanPath> {
    let itself = word.iter().map(|&label| Link::child(Symbol::Named(label)));
    let itself = BooleanPath { links: itself.collect(), value: value.cloned() };
    let path = |links: &[Link], is_valued: bool| BooleanPath {
        links: links.to_vec(),
        value: value.filter(|_| is_valued).cloned(),
    };
    let fits = |links: &[Link], is_valued: bool| {
        let path = path(links, is_valued);
        path.subsumes(&itself) && satisfies(&path)
    };
    let (links, is_valued) = specialise(word, Goal::Boolean { has_value: value.is_some() }, fits)?;
    Some(path(&links, is_valued))
}

#[derive(Clone, Copy, PartialEq)]
enum Goal {
    Unary,
    Boolean { has_value: bool },
}

/// The three stages. `word` has at least two labels. The flag says whether the last node tests the word's value.
fn specialise(word: &[Label], goal: Goal, mut fits: impl FnMut(&[Link], bool) -> bool) -> Option<(Pattern, bool)> {
    let (root, leaf) = (word[0], word[word.len() - 1]);
    let mut path = vec![Link::child(Symbol::AnyElement), Link::descendant(leaf.wildcard())];
    if !fits(&path, false) {
        return None;
    }

    // Factors, by decreasing length and from left to right.
    let inner = &word[1..word.len() - 1];
    for factor in (1..=inner.len()).rev().flat_map(|length| inner.windows(length)) {
        let mut edge = 1;
        while edge < path.len() && path.len() + factor.len() <= word.len() {
            if path[edge].axis == Axis::Descendant {
                let mut longer = path.clone();
                longer.splice(edge..edge, factor.iter().map(|&label| Link::child(Symbol::Named(label))));
                longer[edge].axis = Axis::Descendant;
                if fits(&longer, false) {
                    path = longer;
                    continue;
                }
            }
            edge += 1;
        }
    }

    // The root, the leaf and its value.
    for (at, label) in [(0, root), (path.len() - 1, leaf)] {
        let wildcard = std::mem::replace(&mut path[at].symbol, Symbol::Named(label));
        if !fits(&path, false) {
            path[at].symbol = wildcard;
        }
    }
    let is_valued = goal == Goal::Boolean { has_value: true } && fits(&path, true);

    // Each `//` becomes the longest chain of `*` that it can.
    let keeps_last_edge = goal != Goal::Unary && !is_valued && !path[path.len() - 1].symbol.is_named();
    let mut edge = 1;
    while edge < path.len() - usize::from(keeps_last_edge) {
        if path[edge].axis == Axis::Descendant {
            let chain = |stars: usize, axis: Axis| {
                let mut longer = path.clone();
                longer[edge].axis = Axis::Child;
                longer.splice(edge..edge, std::iter::repeat_n(Link::child(Symbol::AnyElement), stars));
                longer[edge].axis = axis;
                longer
            };
            let room = word.len() - path.len();
            let stars = (1..=room).take_while(|&stars| fits(&chain(stars, Axis::Descendant), is_valued)).count();
            let exact = chain(stars, Axis::Child);
            if fits(&exact, is_valued) {
                path = exact;
            }
        }
        edge += 1;
    }
    Some((path, is_valued))
}
