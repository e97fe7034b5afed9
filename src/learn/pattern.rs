//! Path queries over interned labels: the form in which every learner builds and tests them.

use crate::query::{Axis, Step, Test};
use crate::xml::{Forest, NodeId, NodeKind};

/// The most links in a pattern. Its states fit one `u128`, and a path with a filter stays within `QUERY_DEPTH`.
pub(super) const LONGEST: usize = 120;

/// A node's name and kind.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Label(u32);

impl Label {
    pub(super) fn of(forest: &Forest, node: NodeId) -> Self {
        Self(forest.label(node) << 1 | u32::from(forest.kind(node) == NodeKind::Attribute))
    }

    pub(super) fn is_attribute(self) -> bool {
        self.0 & 1 == 1
    }

    pub(super) fn name(self, forest: &Forest) -> &str {
        forest.names().get(self.0 >> 1)
    }

    pub(super) fn wildcard(self) -> Symbol {
        if self.is_attribute() { Symbol::AnyAttribute } else { Symbol::AnyElement }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Symbol {
    Named(Label),
    AnyElement,
    AnyAttribute,
}

impl Symbol {
    pub(super) fn matches(self, label: Label) -> bool {
        self.covers(Self::Named(label))
    }

    /// Whether it matches all that `other` does.
    pub(super) fn covers(self, other: Self) -> bool {
        self == other || matches!(other, Self::Named(label) if self == label.wildcard())
    }

    pub(super) fn is_named(self) -> bool {
        matches!(self, Self::Named(_))
    }

    pub(super) fn test(self, forest: &Forest) -> Test {
        match self {
            Self::Named(label) if label.is_attribute() => Test::Attribute(label.name(forest).to_owned()),
            Self::Named(label) => Test::Element(label.name(forest).to_owned()),
            Self::AnyElement => Test::AnyElement,
            Self::AnyAttribute => Test::AnyAttribute,
        }
    }
}

/// A node of a path query, with the edge that leads to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Link {
    pub(super) axis: Axis,
    pub(super) symbol: Symbol,
}

impl Link {
    pub(super) fn child(symbol: Symbol) -> Self {
        Self { axis: Axis::Child, symbol }
    }

    pub(super) fn descendant(symbol: Symbol) -> Self {
        Self { axis: Axis::Descendant, symbol }
    }

    pub(super) fn step(self, forest: &Forest) -> Step {
        Step::new(self.axis, self.symbol.test(forest))
    }
}

pub(super) type Pattern = Vec<Link>;

/// The labels on a path, from the top down.
pub(super) type Word = Vec<Label>;

/// Bit `i` is set if link `i` may match the next label.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct State(u128);

impl State {
    pub(super) const START: Self = Self(1);

    pub(super) fn after(self, pattern: &[Link], label: Label) -> Self {
        self.after_link(pattern, Link::child(Symbol::Named(label)))
    }

    /// Reads a link of another query, as an embedding would: only `//` may stand for `//`, and only `*` for `*`.
    #[inline]
    pub(super) fn after_link(self, pattern: &[Link], read: Link) -> Self {
        let (mut open, mut next) = (self.0 & ((1 << pattern.len()) - 1), 0);
        while open != 0 {
            let at = open.trailing_zeros();
            let Link { axis, symbol } = pattern[at as usize];
            let waits = axis == Axis::Descendant;
            let moves = symbol.covers(read.symbol) && (waits || read.axis == Axis::Child);
            next |= (u128::from(waits) | u128::from(moves) << 1) << at;
            open &= open - 1;
        }
        Self(next)
    }

    pub(super) fn accepts(self, pattern: &[Link]) -> bool {
        self.0 >> pattern.len() & 1 == 1
    }
}

pub(super) fn steps(forest: &Forest, pattern: &[Link]) -> Vec<Step> {
    pattern.iter().map(|link| link.step(forest)).collect()
}

/// What `words` agree on: label by label if they are of one length, or else their common start and end around `//`.
/// They are not empty, and end in one kind of node.
pub(super) fn generalise(words: &[&Word]) -> Pattern {
    let first = words[0];
    let shortest = words.iter().map(|word| word.len()).min().unwrap_or(0);
    let agreed = |pick: &dyn Fn(&Word) -> Label| {
        if words.iter().all(|word| pick(word) == pick(first)) {
            Symbol::Named(pick(first))
        } else {
            pick(first).wildcard()
        }
    };
    let from_start = (0..shortest).map(|at| agreed(&|word| word[at]));
    if shortest <= LONGEST && words.iter().all(|word| word.len() == shortest) {
        return from_start.map(Link::child).collect();
    }
    let from_end = |back: usize| agreed(&|word| word[word.len() - 1 - back]);
    let above = (1..shortest.min(LONGEST / 8)).map(from_end).take_while(|symbol| symbol.is_named());
    let mut end: Pattern = std::iter::once(from_end(0)).chain(above).map(Link::child).collect();
    end.reverse();
    end[0].axis = Axis::Descendant;
    let start = from_start.take((shortest - end.len()).min(LONGEST / 8)).take_while(|symbol| symbol.is_named());
    start.map(Link::child).chain(end).collect()
}
