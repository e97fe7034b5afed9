//! Places between two items of a plain file, from which another process can go on reading.
//!
//! A resume point holds all that the splitter knows at that place. So nothing before it is scanned again, no filter on
//! an ancestor is tested twice, and damage after it is set aside just as it would be in one run. These types are only
//! data: `split::sections` makes and uses them.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::child_names::ChildNames;
use crate::input::Position;
use crate::query::SavedContext;
use crate::xml::namespaces::PrefixMeanings;

/// A stretch of a plain file.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct FileSection {
    /// `None` is the start of the file.
    pub(crate) start: Option<ResumePoint>,
    /// The offset of the next resume point. `None` is the end of the file.
    pub(crate) end: Option<usize>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ResumePoint {
    pub(crate) at: Position,
    /// Where the document type declaration stands, so that it can be read again.
    pub(super) doctype: Option<Range<usize>>,
    /// What the query's prefixes stand for, and the offset up to which the text has been searched for the others.
    pub(super) prefixes: (PrefixMeanings, u64),
    /// How many root elements there have been since the last declaration.
    pub(super) root_count: u64,
    #[serde(rename = "roots")]
    pub(super) root_names: ChildNames,
    /// The elements that are open, the root first.
    pub(super) ancestors: Vec<SavedAncestor>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SavedAncestor {
    /// Where its start tag begins.
    pub(super) offset: usize,
    /// Its length in bytes, if its end had been found when it was opened.
    pub(super) size: Option<usize>,
    pub(super) children: ChildNames,
    pub(super) context: SavedContext,
}
