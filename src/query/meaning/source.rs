//! What the operators and functions need to know of a document.

use std::borrow::Cow;

use super::text::TextFunctions;
use crate::query::syntax::number;
use crate::xml::{normalize, trim};

/// What an expression is evaluated on.
#[derive(Clone, Copy)]
pub(crate) struct Focus<'t, Node> {
    pub(crate) node: Node,
    /// `position()` and `last()`.
    pub(crate) position: usize,
    pub(crate) size: usize,
    /// `current()`. A main query has none at first, and each of its outermost filters sets it to the node under test.
    pub(crate) current: Option<Node>,
    /// `.` in a filter on a list of texts.
    pub(crate) token: &'t str,
}

impl<Node: Copy> Focus<'_, Node> {
    /// For a field of the row at `node`.
    #[inline]
    pub(crate) fn on_row(node: Node) -> Self {
        Self::in_filter(node, None)
    }

    /// For a filter that does not ask for positions.
    #[inline]
    pub(crate) fn in_filter(node: Node, current: Option<Node>) -> Self {
        Self { node, position: 1, size: 1, current: current.or(Some(node)), token: "" }
    }

    /// For a main query, which starts at the document `node`.
    pub(crate) fn on_document(node: Node) -> Self {
        Self { current: None, ..Self::on_row(node) }
    }
}

/// The least and the greatest of some numbers. Both are NaN if there are none.
#[derive(Clone, Copy)]
pub(crate) struct NumberRange {
    pub(crate) least: f64,
    pub(crate) greatest: f64,
}

impl NumberRange {
    pub(crate) fn of(numbers: impl IntoIterator<Item = f64>) -> Self {
        let none = Self { least: f64::NAN, greatest: f64::NAN };
        let widened =
            |range: Self, next: f64| Self { least: range.least.min(next), greatest: range.greatest.max(next) };
        numbers.into_iter().fold(none, widened)
    }
}

/// A document whose text lives for `'d`, and a way to follow paths in it.
///
/// The methods whose names start with `try_` are shortcuts. With `None`, the answer is worked out from [`Self::nodes`].
pub(crate) trait NodeSource<'d>: Sized {
    type Path: 'd;
    type Node: Copy;

    /// The nodes on any of the paths, each once, in document order.
    fn nodes(&mut self, paths: &'d [Self::Path], focus: &Focus<'_, Self::Node>) -> Vec<Self::Node>;

    /// Takes back a list from [`Self::nodes`], for use again.
    fn recycle(&mut self, _nodes: Vec<Self::Node>) {}

    /// XPath's string value, as it stands.
    fn raw_value(&self, node: Self::Node) -> Cow<'d, str>;

    /// Whether `xml:space` asks for the node's value to be left untrimmed.
    fn preserves_space(&mut self, node: Self::Node) -> bool;

    /// The name as it is written. It is empty for a node that has none.
    fn name(&self, node: Self::Node) -> &'d str;

    fn namespace_uri(&self, node: Self::Node) -> &'d str;

    fn file_path(&self, node: Self::Node) -> &'d str;

    fn text_functions(&mut self) -> &mut TextFunctions;

    /// The one node on the paths, if it is quick to tell that there is just one.
    fn try_only(&self, _paths: &[Self::Path], _focus: &Focus<'_, Self::Node>) -> Option<Self::Node> {
        None
    }

    fn try_first(&mut self, _paths: &'d [Self::Path], _focus: &Focus<'_, Self::Node>) -> Option<Option<Self::Node>> {
        None
    }

    fn try_exists(&mut self, _paths: &'d [Self::Path], _focus: &Focus<'_, Self::Node>) -> Option<bool> {
        None
    }

    fn try_count(&mut self, _paths: &'d [Self::Path], _focus: &Focus<'_, Self::Node>) -> Option<usize> {
        None
    }

    fn try_sum(&mut self, _paths: &'d [Self::Path], _focus: &Focus<'_, Self::Node>) -> Option<f64> {
        None
    }

    fn try_range(&mut self, _paths: &'d [Self::Path], _focus: &Focus<'_, Self::Node>) -> Option<NumberRange> {
        None
    }

    /// Whether the paths are the kind for which [`Self::try_has_value`] can be quick.
    fn is_indexed(&self, _paths: &[Self::Path]) -> bool {
        false
    }

    /// Whether the normalised value of some node on the paths is `value`.
    fn try_has_value(
        &mut self,
        _paths: &'d [Self::Path],
        _focus: &Focus<'_, Self::Node>,
        _value: &str,
    ) -> Option<bool> {
        None
    }

    /// The value that comparisons see.
    #[inline(always)]
    fn normalised_value(&self, node: Self::Node) -> Cow<'d, str> {
        match self.raw_value(node) {
            Cow::Borrowed(value) => normalize(value),
            Cow::Owned(value) => Cow::Owned(normalize(&value).into_owned()),
        }
    }

    /// The value that functions see, and that is written.
    #[inline(always)]
    fn trimmed_value(&mut self, node: Self::Node) -> Cow<'d, str> {
        match self.raw_value(node) {
            value if trim(&value).len() == value.len() || self.preserves_space(node) => value,
            Cow::Borrowed(value) => Cow::Borrowed(trim(value)),
            Cow::Owned(value) => Cow::Owned(trim(&value).to_owned()),
        }
    }

    #[inline]
    fn number_value(&self, node: Self::Node) -> f64 {
        number(trim(&self.raw_value(node)))
    }
}
