//! Path queries over interned labels: the form in which every stage builds and tests them.
//!
//! Several things are called a path in this stage:
//!
//! | type | what it is | example |
//! | --- | --- | --- |
//! | [`Word`] | the labels on the way to some node | `library`, `book`, `title` |
//! | `PathId` | a word, by its number in a trie such as that of [`ForestPaths`] | |
//! | [`Pattern`] | a query without filters, as a list of [`Link`]s; a link is one step, with its axis | `/library//title` |
//! | `BooleanPath` | a pattern that a subtree has or lacks, perhaps with a value at its end | `*/author="Marx"` |
//! | `query::Path` | a finished query, which the user sees | `/library/*[author="Marx"]/title` |
//!
//! A [`MatchState`] reads a word one label at a time, and says whether the pattern matches it. For the pattern `/a//b`:
//!
//! ```text
//! label read      links that may match next      matched?
//! (none)          /a                             no
//! a               //b                            no
//! x               //b                            no
//! b               //b                            yes
//! ```

use fixedbitset::FixedBitSet;

use crate::query::{Axis, Step, Test};
use crate::table::{ForestPaths, Label, PathId};
use crate::xml::Forest;

/// The most links in a pattern. Its states fit one `u128`, and a path with a filter stays within `QUERY_DEPTH`.
pub(crate) const MOST_LINKS: usize = 120;
/// The most labels that [`common_pattern`] keeps on each side of a `//`. Longer paths would be unreadable.
const MOST_LINKS_BESIDE_GAP: usize = 15;

/// What one node of a query asks of a label.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum LabelTest {
    Named(Label),
    AnyElement,
    AnyAttribute,
}

impl LabelTest {
    /// `@*` for an attribute, and `*` for an element.
    pub(crate) fn wildcard(label: Label) -> Self {
        if label.is_attribute() { Self::AnyAttribute } else { Self::AnyElement }
    }

    #[inline]
    pub(crate) fn matches(self, label: Label) -> bool {
        self.covers(Self::Named(label))
    }

    /// Whether it matches all that `other` does.
    #[inline]
    pub(crate) fn covers(self, other: Self) -> bool {
        self == other || matches!(other, Self::Named(label) if self == LabelTest::wildcard(label))
    }

    /// The label that it asks for, unless it is a wildcard.
    pub(crate) fn label(self) -> Option<Label> {
        match self {
            Self::Named(label) => Some(label),
            Self::AnyElement | Self::AnyAttribute => None,
        }
    }

    pub(crate) fn is_named(self) -> bool {
        self.label().is_some()
    }

    fn to_query_test(self, forest: &Forest) -> Test {
        match self {
            Self::Named(label) if label.is_attribute() => Test::Attribute(label.name(forest).to_owned()),
            Self::Named(label) => Test::Element(label.name(forest).to_owned()),
            Self::AnyElement => Test::AnyElement,
            Self::AnyAttribute => Test::AnyAttribute,
        }
    }
}

/// A node of a query together with the edge that leads to it, such as `/a` or `//*`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Link {
    pub(crate) axis: Axis,
    pub(crate) test: LabelTest,
}

impl Link {
    pub(crate) fn child(test: LabelTest) -> Self {
        Self { axis: Axis::Child, test }
    }

    pub(crate) fn descendant(test: LabelTest) -> Self {
        Self { axis: Axis::Descendant, test }
    }

    pub(crate) fn named_child(label: Label) -> Self {
        Self::child(LabelTest::Named(label))
    }

    /// The label of a link such as `/a`. Links with `//` or a wildcard have none.
    pub(crate) fn child_label(self) -> Option<Label> {
        self.test.label().filter(|_| self.axis == Axis::Child)
    }

    pub(crate) fn to_step(self, forest: &Forest) -> Step {
        Step::new(self.axis, self.test.to_query_test(forest))
    }
}

/// A path query without filters.
pub(crate) type Pattern = Vec<Link>;

/// The labels on a path, from the top down.
pub(crate) type Word = Vec<Label>;

/// How far a pattern has matched the labels read so far. Bit `i` is set if link `i` may match the next label.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct MatchState(u128);

impl MatchState {
    pub(crate) const START: Self = Self(1);

    #[inline]
    pub(crate) fn after(self, pattern: &[Link], label: Label) -> Self {
        self.after_link(pattern, Link::named_child(label))
    }

    /// Reads a link of another query, as an embedding would: only `//` may stand for `//`, and only `*` for `*`.
    #[inline]
    pub(crate) fn after_link(self, pattern: &[Link], read: Link) -> Self {
        let mut unvisited = self.0 & ((1 << pattern.len()) - 1);
        let mut next = 0;
        while unvisited != 0 {
            let position = unvisited.trailing_zeros();
            let link = pattern[position as usize];
            let may_wait = link.axis == Axis::Descendant;
            let may_advance = link.test.covers(read.test) && (may_wait || read.axis == Axis::Child);
            next |= (u128::from(may_wait) | u128::from(may_advance) << 1) << position;
            unvisited &= unvisited - 1;
        }
        Self(next)
    }

    /// Whether the pattern's last link matched the last label read.
    #[inline]
    pub(crate) fn accepts(self, pattern: &[Link]) -> bool {
        self.0 >> pattern.len() & 1 == 1
    }
}

/// Whether the `general` pattern embeds in the `special` one, end on end, and so selects all that it does.
pub(crate) fn subsumes(general: &[Link], special: &[Link]) -> bool {
    special.iter().fold(MatchState::START, |state, &link| state.after_link(general, link)).accepts(general)
}

pub(crate) fn to_steps(forest: &Forest, pattern: &[Link]) -> Vec<Step> {
    pattern.iter().map(|link| link.to_step(forest)).collect()
}

/// What `words` agree on, position by position. They are not empty, and end in one kind of node.
///
/// Words of one length keep that length: `r/a/x` and `r/b/x` give `/r/*/x`. Others keep their common start and end:
/// `r/a/x` and `r/b/c/x` give `/r//x`.
pub(crate) fn common_pattern(words: &[Word]) -> Pattern {
    let shortest = words.iter().map(Vec::len).min().unwrap_or(0);
    let agreed = |label_of: &dyn Fn(&Word) -> Label| {
        let first = label_of(&words[0]);
        if words.iter().all(|word| label_of(word) == first) {
            LabelTest::Named(first)
        } else {
            LabelTest::wildcard(first)
        }
    };
    let from_start = (0..shortest).map(|position| agreed(&|word| word[position]));
    if shortest <= MOST_LINKS && words.iter().all(|word| word.len() == shortest) {
        return from_start.map(Link::child).collect();
    }

    let from_end = |height: usize| agreed(&|word| word[word.len() - 1 - height]);
    let above_last = (1..shortest.min(MOST_LINKS_BESIDE_GAP)).map(from_end).take_while(|test| test.is_named());
    let mut end: Pattern = std::iter::once(from_end(0)).chain(above_last).map(Link::child).collect();
    end.reverse();
    end[0].axis = Axis::Descendant;
    let room = (shortest - end.len()).min(MOST_LINKS_BESIDE_GAP);
    let start = from_start.take(room).take_while(|test| test.is_named());
    start.map(Link::child).chain(end).collect()
}

/// Some of a forest's label paths.
#[derive(PartialEq)]
pub(crate) struct LabelPathSet(FixedBitSet);

impl LabelPathSet {
    /// The paths whose nodes are selected by any of the absolute `patterns`.
    pub(crate) fn selected_by(patterns: &[Pattern], paths: &ForestPaths) -> Self {
        let mut selected = FixedBitSet::with_capacity(paths.ids().len());
        for pattern in patterns {
            let mut states = vec![MatchState::START; paths.ids().len()];
            for path in paths.ids() {
                let Some(label) = paths.label(path) else { continue };
                let state = states[paths.parent(path).index()].after(pattern, label);
                states[path.index()] = state;
                selected.set(path.index(), selected[path.index()] || state.accepts(pattern));
            }
        }
        Self(selected)
    }

    pub(crate) fn contains(&self, path: PathId) -> bool {
        self.0.contains(path.index())
    }
}
