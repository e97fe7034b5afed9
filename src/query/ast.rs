//! Twig queries as trees.

use std::collections::BTreeSet;

use crate::xml::split_name;

/// A twig query, or a union of them.
///
/// It prints in the syntax that [`Query::parse`] and `--query` take.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Query {
    pub(crate) paths: Vec<Path>,
    /// A field's query starts at the selected node; any other starts at the document.
    pub(crate) is_relative: bool,
}

/// Steps from some context node. With none, it is `.`, the node itself.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Path {
    /// How many `..` come first. Only fields have any.
    pub(crate) up: usize,
    pub(crate) steps: Vec<Step>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Step {
    pub(crate) axis: Axis,
    pub(crate) test: Test,
    pub(crate) filters: Vec<Filter>,
}

/// Attributes count as children, so `.//@id` includes the context node's own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Axis {
    Child,
    Descendant,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Test {
    Element(String),
    AnyElement,
    Attribute(String),
    AnyAttribute,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Filter {
    Exists(Path),
    /// True if any node on the path compares so.
    Compare(Path, Comparison, Literal),
    /// Like `StartsWith`, this looks only at the first node on the path, as XPath does.
    Contains(Path, String),
    StartsWith(Path, String),
    And(Vec<Filter>),
    Or(Vec<Filter>),
    Not(Box<Filter>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Literal {
    /// Normalised, like the values it is compared with.
    Text(String),
    /// As written.
    Number(String),
}

impl Query {
    pub(crate) fn absolute(paths: Vec<Path>) -> Self {
        Self { paths, is_relative: false }
    }

    pub(crate) fn relative(paths: Vec<Path>) -> Self {
        Self { paths, is_relative: true }
    }

    /// The namespace prefixes that its names use, apart from `xml`.
    pub(crate) fn prefixes(&self) -> BTreeSet<&str> {
        let mut prefixes = BTreeSet::new();
        for path in &self.paths {
            path.visit(&mut |step| prefixes.extend(step.test.name().and_then(|name| split_name(name).0)));
        }
        prefixes.remove("xml");
        prefixes
    }
}

impl Path {
    pub(crate) fn new(steps: Vec<Step>) -> Self {
        Self { up: 0, steps }
    }

    /// Calls `each` with every step, those in filters too.
    pub(crate) fn visit<'a>(&'a self, each: &mut impl FnMut(&'a Step)) {
        for step in &self.steps {
            each(step);
            step.filters.iter().flat_map(Filter::paths).for_each(|path| path.visit(each));
        }
    }
}

impl Step {
    pub(crate) fn new(axis: Axis, test: Test) -> Self {
        Self { axis, test, filters: Vec::new() }
    }
}

impl Test {
    pub(crate) fn name(&self) -> Option<&str> {
        match self {
            Self::Element(name) | Self::Attribute(name) => Some(name),
            Self::AnyElement | Self::AnyAttribute => None,
        }
    }

    pub(crate) fn is_attribute(&self) -> bool {
        matches!(self, Self::Attribute(_) | Self::AnyAttribute)
    }
}

impl Filter {
    /// `path="value"`, for a normalised value.
    pub(crate) fn equals(path: Path, value: impl Into<String>) -> Self {
        Self::Compare(path, Comparison::Equal, Literal::Text(value.into()))
    }

    /// The paths that it tests, from left to right.
    pub(crate) fn paths(&self) -> Vec<&Path> {
        match self {
            Self::Exists(path) | Self::Compare(path, ..) | Self::Contains(path, _) | Self::StartsWith(path, _) => {
                vec![path]
            }
            Self::And(parts) | Self::Or(parts) => parts.iter().flat_map(Self::paths).collect(),
            Self::Not(inner) => inner.paths(),
        }
    }
}

impl Comparison {
    /// Whether the normalised `value` stands in this relation to `literal`.
    #[inline]
    pub(crate) fn holds(self, value: &str, literal: &Literal) -> bool {
        let (value, literal) = match (self, literal) {
            (Self::Equal, Literal::Text(text)) => return value == text,
            (Self::NotEqual, Literal::Text(text)) => return value != text,
            (_, Literal::Text(text) | Literal::Number(text)) => (number(value), number(text)),
        };
        match self {
            Self::Equal => value == literal,
            Self::NotEqual => value != literal,
            Self::Less => value < literal,
            Self::LessOrEqual => value <= literal,
            Self::Greater => value > literal,
            Self::GreaterOrEqual => value >= literal,
        }
    }
}

/// XPath 1.0's `number()`, which knows no exponent and no plus sign.
pub(crate) fn number(text: &str) -> f64 {
    let is_plain = text.strip_prefix('-').unwrap_or(text).bytes().all(|b| b.is_ascii_digit() || b == b'.');
    text.parse().ok().filter(|_| is_plain).unwrap_or(f64::NAN)
}
