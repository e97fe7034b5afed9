//! Paths and their steps: the part of an expression that selects nodes.

use super::expr::Expr;

/// Steps from some starting point. With none, it is `.`, the context node itself.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Path {
    pub(crate) start: PathStart,
    /// How many `..` come before the steps.
    pub(crate) up: usize,
    pub(crate) steps: Vec<Step>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum PathStart {
    /// The context node. For the paths of a main query, that is the document.
    #[default]
    Context,
    Root,
    Current,
    /// `(a | b)[1]`: the filters count positions over all the nodes, in document order.
    Group {
        paths: Vec<Path>,
        filters: Vec<Expr>,
    },
    Id(Box<Expr>),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Step {
    pub(crate) axis: Axis,
    pub(crate) test: Test,
    pub(crate) filters: Vec<Expr>,
}

/// As in the paper, attributes count as children, and the test tells them from elements.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Axis {
    Child,
    /// `//`, the paper's descendant edge. Positions count among the children of each parent, and `.//@id` includes
    /// the context node's own attribute.
    Descendant,
    /// `descendant::`, on which positions count over all the descendants.
    DescendantInOrder,
    DescendantOrSelf,
    Itself,
    Parent,
    Ancestor,
    AncestorOrSelf,
    FollowingSibling,
    PrecedingSibling,
    Following,
    Preceding,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Test {
    Element(String),
    AnyElement,
    Attribute(String),
    AnyAttribute,
    /// `prefix:*`.
    ElementIn(String),
    /// `@prefix:*`.
    AttributeIn(String),
    Text,
    Comment,
    /// A processing instruction, perhaps only with this target.
    Instruction(Option<String>),
    AnyNode,
}

impl Path {
    /// `.`
    pub(crate) const CONTEXT: Self = Self { start: PathStart::Context, up: 0, steps: Vec::new() };

    pub(crate) fn new(steps: Vec<Step>) -> Self {
        Self { steps, ..Self::default() }
    }

    /// The steps after `up` times `..`.
    pub(crate) fn climbing(up: usize, steps: Vec<Step>) -> Self {
        Self { up, ..Self::new(steps) }
    }

    /// Whether it is `.`.
    pub(crate) fn is_context(&self) -> bool {
        self.start == PathStart::Context && self.up == 0 && self.steps.is_empty()
    }

    /// Whether it and all its filters look only at the context node and below it.
    pub(crate) fn stays_below(&self) -> bool {
        let is_local = |filter: &Expr| filter.paths().into_iter().all(Self::stays_below);
        self.start == PathStart::Context
            && self.up == 0
            && self.steps.iter().all(|step| step.axis.is_downward() && step.filters.iter().all(is_local))
    }

    /// Whether it is a twig, after any `..` at its start.
    pub(crate) fn is_twig(&self) -> bool {
        self.start == PathStart::Context && self.steps.iter().all(Step::is_twig)
    }

    /// Calls `each` with every step, those in filters too.
    pub(crate) fn visit<'a>(&'a self, each: &mut impl FnMut(&'a Step)) {
        match &self.start {
            PathStart::Group { paths, filters } => {
                paths.iter().chain(filters.iter().flat_map(Expr::paths)).for_each(|path| path.visit(each));
            }
            PathStart::Id(ids) => ids.paths().into_iter().for_each(|path| path.visit(each)),
            PathStart::Context | PathStart::Root | PathStart::Current => {}
        }
        for step in &self.steps {
            each(step);
            step.filters.iter().flat_map(Expr::paths).for_each(|path| path.visit(each));
        }
    }

    pub(super) fn starts_at_current(&self) -> bool {
        match &self.start {
            PathStart::Group { paths, .. } => paths.iter().any(Self::starts_at_current),
            start => *start == PathStart::Current,
        }
    }

    pub(super) fn uses_context(&self) -> bool {
        match &self.start {
            PathStart::Context => true,
            PathStart::Root | PathStart::Current => false,
            PathStart::Group { paths, .. } => paths.iter().any(Self::uses_context),
            PathStart::Id(ids) => ids.uses_context(),
        }
    }

    pub(super) fn contains(&self, holds: &mut impl FnMut(&Expr) -> bool) -> bool {
        let is_in_start = match &self.start {
            PathStart::Group { paths, filters } => {
                paths.iter().any(|path| path.contains(holds)) || filters.iter().any(|filter| filter.contains(holds))
            }
            PathStart::Id(ids) => ids.contains(holds),
            PathStart::Context | PathStart::Root | PathStart::Current => false,
        };
        is_in_start || self.steps.iter().flat_map(|step| &step.filters).any(|filter| filter.contains(holds))
    }

    pub(super) fn rewritten(&self, change: &impl Fn(Expr) -> Expr) -> Self {
        let all = |filters: &[Expr]| filters.iter().map(|filter| filter.rewritten(change)).collect();
        let start = match &self.start {
            PathStart::Group { paths, filters } => PathStart::Group {
                paths: paths.iter().map(|path| path.rewritten(change)).collect(),
                filters: all(filters),
            },
            PathStart::Id(ids) => PathStart::Id(Box::new(ids.rewritten(change))),
            other => other.clone(),
        };
        let step = |step: &Step| Step { axis: step.axis, test: step.test.clone(), filters: all(&step.filters) };
        Self { start, up: self.up, steps: self.steps.iter().map(step).collect() }
    }
}

impl Step {
    pub(crate) fn new(axis: Axis, test: Test) -> Self {
        Self { axis, test, filters: Vec::new() }
    }

    pub(crate) fn is_twig(&self) -> bool {
        matches!(self.axis, Axis::Child | Axis::Descendant)
            && matches!(self.test, Test::Element(_) | Test::AnyElement | Test::Attribute(_) | Test::AnyAttribute)
            && self.filters.iter().all(Expr::is_twig_filter)
    }

    pub(crate) fn is_positional(&self) -> bool {
        self.filters.iter().any(Expr::is_positional)
    }
}

impl Axis {
    /// The axes that have a name in XPath, but for `attribute`.
    pub(super) const NAMED: [(&str, Self); 11] = [
        ("child", Self::Child),
        ("descendant", Self::DescendantInOrder),
        ("descendant-or-self", Self::DescendantOrSelf),
        ("self", Self::Itself),
        ("parent", Self::Parent),
        ("ancestor", Self::Ancestor),
        ("ancestor-or-self", Self::AncestorOrSelf),
        ("following-sibling", Self::FollowingSibling),
        ("preceding-sibling", Self::PrecedingSibling),
        ("following", Self::Following),
        ("preceding", Self::Preceding),
    ];

    /// Whether it stays within the subtree of the context node.
    pub(crate) fn is_downward(self) -> bool {
        matches!(self, Self::Child | Self::Descendant | Self::DescendantInOrder | Self::DescendantOrSelf | Self::Itself)
    }

    pub(crate) fn is_sibling(self) -> bool {
        matches!(self, Self::FollowingSibling | Self::PrecedingSibling)
    }

    /// Whether positions count against document order.
    pub(crate) fn is_reverse(self) -> bool {
        matches!(self, Self::Parent | Self::Ancestor | Self::AncestorOrSelf | Self::PrecedingSibling | Self::Preceding)
    }
}

impl Test {
    pub(crate) fn name(&self) -> Option<&str> {
        match self {
            Self::Element(name) | Self::Attribute(name) => Some(name),
            _ => None,
        }
    }

    pub(crate) fn is_attribute(&self) -> bool {
        matches!(self, Self::Attribute(_) | Self::AnyAttribute | Self::AttributeIn(_))
    }
}
