//! The ancestors of the records.

use std::sync::{Arc, OnceLock};

use super::source_id::SourceId;
use crate::diagnostics::Error;
use crate::query::{AncestorContext, Program, RecordPlace};
use crate::xml::namespaces::PrefixMeanings;
use crate::xml::{Bindings, Dtd, Limits, ParseContext};

/// An element whose children are handed to the workers one by one, or the document around the root element.
///
/// It holds all that the records inside it need to know of it, so a worker never looks at the text outside its records.
/// The innermost open element at some place is called the *scope* there.
pub(crate) struct OpenElement {
    /// It is `None` for the document.
    pub(crate) parent: Option<Arc<OpenElement>>,
    pub(crate) source: SourceId,
    /// The name of that file or archive member.
    pub(crate) file: Arc<str>,
    /// Where it starts in the file's text.
    pub(crate) offset: u64,
    /// The start tag as it is written. This and the name are empty for the document.
    pub(crate) tag: String,
    pub(crate) name: String,
    /// It is 0 for the document and 1 for the root element.
    pub(crate) depth: usize,
    pub(crate) dtd: Arc<Dtd>,
    /// The namespace bindings in force inside it.
    pub(crate) bindings: Bindings,
    /// `xml:space="preserve"` is in force inside it.
    pub(crate) preserves_space: bool,
    /// How far the query has matched down to here, and the nodes of the ancestors that it still needs.
    pub(crate) context: AncestorContext,
    /// Damage that a look ahead has met inside it. The prefilter may pass over that record, though rows depend on it.
    pub(super) damage_ahead: OnceLock<Error>,
}

impl OpenElement {
    pub(super) fn document(program: &Program, source: SourceId, file: &Arc<str>, offset: u64, dtd: Arc<Dtd>) -> Self {
        Self {
            parent: None,
            source,
            file: file.clone(),
            offset,
            tag: String::new(),
            name: String::new(),
            depth: 0,
            dtd,
            bindings: Bindings::new(),
            preserves_space: false,
            context: AncestorContext::of_document(program),
            damage_ahead: OnceLock::new(),
        }
    }

    #[inline(always)]
    pub(super) fn is_document(&self) -> bool {
        self.depth == 0
    }

    /// What is needed to parse the records inside it.
    pub(crate) fn parse_context<'a>(&'a self, limits: &'a Limits) -> ParseContext<'a> {
        ParseContext { dtd: &self.dtd, limits, depth: self.depth }
    }

    /// What is needed to evaluate a query on the records inside it.
    pub(crate) fn place<'a>(&'a self, meanings: &'a PrefixMeanings) -> RecordPlace<'a> {
        RecordPlace { context: &self.context, around: &self.bindings, meanings, dtd: &self.dtd, file: &self.file }
    }

    /// The first damage that was met in making the digests which the records inside it use.
    pub(super) fn damage_in_digests(&self) -> Option<&Error> {
        std::iter::successors(Some(self), |inner| inner.parent.as_deref()).find_map(|open| open.damage_ahead.get())
    }

    /// The document, then each element down to this one.
    pub(crate) fn lineage(&self) -> Vec<&Self> {
        let mut lineage: Vec<&Self> = std::iter::successors(Some(self), |inner| inner.parent.as_deref()).collect();
        lineage.reverse();
        lineage
    }
}
