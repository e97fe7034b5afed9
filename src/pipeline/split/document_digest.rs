//! The digest of the document itself, for the paths that start at `/` or with `id()`.
//!
//! `id(@in)` could mean any element with an id, and often every record has one. If keeping them all takes much memory,
//! a pass of its own first collects the values of `@in`. Only the elements with one of those ids are then kept.

use super::look_ahead::{DigestedElement, InForce, LookAhead, NotOpened, wants_of};
use crate::query::{AncestorContext, DigestBuilder, DigestWants, SoughtIds};
use crate::xml::Tree;

/// Elements with ids are kept unasked up to this many times the size of a record.
const UNASKED_IDS_FACTOR: usize = 8;

impl<'s> LookAhead<'_, 's> {
    /// The context inside the document, whose root element starts at `root`.
    pub(super) fn document_context(&mut self, root: usize) -> Result<AncestorContext, NotOpened> {
        let digest = self.document_digest(root)?;
        self.finish(digest, None, &self.outer.context, root)
    }

    fn document_digest(&mut self, root: usize) -> Result<DigestBuilder<'s>, NotOpened> {
        if !self.program.can_collect_ids() {
            return self.digest_keeping(None, root);
        }
        let limit = self.most_bytes;
        self.most_bytes = limit.min(UNASKED_IDS_FACTOR * self.settings.sizes.largest_unopened);
        let first_try = self.digest_keeping(None, root);
        self.most_bytes = limit;
        if !matches!(first_try, Err(NotOpened::Bad(_))) {
            return first_try;
        }
        // If the search fails, the next pass either does without it or reports the fault.
        let ids = self.sought_ids(root).ok();
        self.digest_keeping(ids, root)
    }

    fn digest_keeping(&mut self, ids: Option<SoughtIds>, root: usize) -> Result<DigestBuilder<'s>, NotOpened> {
        let mut digest = DigestBuilder::new(self.program, &self.outer.bindings, false);
        let wants = wants_of(digest.open_document(ids))?;
        self.add_root(root, wants, &mut digest)?;
        Ok(digest)
    }

    fn sought_ids(&mut self, root: usize) -> Result<SoughtIds, NotOpened> {
        let mut search = DigestBuilder::new(self.program, &self.outer.bindings, false);
        let wants = search.open_id_search();
        self.add_root(root, wants, &mut search)?;
        let place = self.outer.place(self.meanings);
        Ok(search.into_sought_ids(&mut self.evaluator.on(&Tree::EMPTY, self.reader.names(), place)))
    }

    fn add_root(&mut self, root: usize, wants: DigestWants, digest: &mut DigestBuilder<'_>) -> Result<(), NotOpened> {
        if wants.is_empty() {
            return Ok(());
        }
        if !self.are_meanings_final {
            return Err(NotOpened::PrefixesUnknown);
        }
        self.child_element(root, &mut DigestedElement::new(InForce::default(), wants), digest).map(drop)
    }
}
