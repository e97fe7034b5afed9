//! What the two readers share. `plain` and `fast` add the methods that read.

use super::dtd::Dtd;
use super::guide::GuideState;
use super::limits::Limits;
use super::names::{NameId, Names};
use super::scan::TagName;
use super::tree::TreeNode;

/// What a record's meaning depends on besides its text.
#[derive(Clone, Copy)]
pub(crate) struct ParseContext<'a> {
    pub(crate) dtd: &'a Dtd,
    pub(crate) limits: &'a Limits,
    /// How many elements are open around the record.
    pub(crate) depth: usize,
}

impl ParseContext<'_> {
    /// How many nodes a record's tree may have.
    #[inline]
    pub(super) fn most_nodes(&self) -> usize {
        self.limits.tree_bytes() / size_of::<TreeNode<'_>>()
    }
}

/// The table of names, and the memory that the readers reuse from one record to the next.
#[derive(Default)]
pub(crate) struct TreeBuilder {
    pub(crate) names: Names,
    /// The fast reader must also give up at faults that do not change what a record means.
    pub(crate) is_strict: bool,
    /// A value is decoded into one of these before it is copied to the arena: by the full decoder, or by the simple
    /// one.
    pub(super) decoded_text: String,
    pub(super) decoded_bytes: Vec<u8>,
    /// The fast reader's stack. The innermost open element is not on it, nor is a record that is being searched.
    pub(super) open_elements: Vec<ElementInProgress>,
    /// Start tags are numbered, so that a repeated attribute is found without clearing any table between tags.
    tag_number: u64,
    /// By name: the number of the last tag that had an attribute of that name.
    last_tag_with_attribute: Vec<u64>,
}

/// An element whose start tag the fast reader has passed, and whose end tag it has not.
#[derive(Clone, Copy)]
pub(super) struct ElementInProgress {
    pub(super) node: u32,
    pub(super) state: GuideState,
    /// Where its name stands in the text.
    pub(super) name_start: usize,
    pub(super) name_end: usize,
    /// How many elements of the same name are open inside it. Seeking passes into them without building them.
    pub(super) open_namesakes: usize,
    /// No seeking is done in it: its children are read one by one, and so are all its attributes.
    pub(super) is_walked: bool,
}

impl ElementInProgress {
    #[inline(always)]
    pub(super) fn name_in<'a>(&self, text: &'a [u8]) -> TagName<'a> {
        TagName { text: &text[self.name_start..], length: self.name_end - self.name_start }
    }
}

impl TreeBuilder {
    pub(super) fn begin_tag(&mut self) {
        self.tag_number += 1;
    }

    /// Notes an attribute of the current tag, and says whether it is the first of its name there.
    #[inline]
    pub(super) fn is_new_attribute(&mut self, name: NameId) -> bool {
        if self.last_tag_with_attribute.len() <= name.index() {
            self.last_tag_with_attribute.resize(self.names.len(), 0);
        }
        std::mem::replace(&mut self.last_tag_with_attribute[name.index()], self.tag_number) != self.tag_number
    }
}
