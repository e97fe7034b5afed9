//! From examples to a query. Nothing here knows of files.

mod examples;

pub(crate) use examples::{Cell, Class, Example, Examples, Explanation, Fit, Learned, Settings};

use crate::diagnostics::{Error, Result};
use crate::xml::Forest;

/// Learns from `examples` in `forest`, which holds a weighted sample of the collection and the records in which
/// the examples' values occur.
pub(crate) fn learn(_forest: &Forest, _examples: &Examples, _settings: Settings) -> Result<Learned> {
    Err(Error::examples("there is no learner yet"))
}
