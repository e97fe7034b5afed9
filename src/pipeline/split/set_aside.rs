//! What is done with damaged text once its extent is known: the run fails, or with `skip` the text becomes a bad item.
//!
//! An error that is returned from here always stops the file. With `skip`, the whole file is then set aside.

use super::state::{DocumentPhase, FileSplitter, StepOutcome};
use crate::diagnostics::{Error, Fault, Result};
use crate::pipeline::batch::ItemKind;
use crate::xml::scan::name_at;
use crate::xml::shown_name;

impl FileSplitter<'_, '_, '_> {
    /// Sets aside the text up to `end`, or fails.
    pub(super) fn set_aside(&mut self, error: Error, end: usize) -> Result<StepOutcome> {
        if !self.pass.settings.skip {
            return Err(error);
        }
        self.push_item(ItemKind::Bad(self.errors.len() as u32), end);
        self.errors.push(error);
        Ok(StepOutcome::Done)
    }

    /// The document ends at `end`, too early. The whole records before `self.at` are kept.
    pub(super) fn end_document_early(&mut self, fault: Fault, end: usize) -> Result<StepOutcome> {
        let is_end_of_file = end == self.chunk.bytes().len();
        let truncation = self.pending_truncation.take_if(|_| is_end_of_file);
        let error = truncation.unwrap_or_else(|| self.chunk.error(self.with_fitting_hint(fault, end)));
        if !self.has_had_root && is_end_of_file {
            return Err(error);
        }
        self.set_aside(error, end)?;
        while !self.scope.is_document() {
            self.leave_scope();
        }
        self.phase = DocumentPhase::RootSeen;
        Ok(StepOutcome::Done)
    }

    /// The thing at `self.at` runs into the end of the chunk. That is a fault only if the file ends there too.
    pub(super) fn more_text_or_end_early(
        &mut self,
        bytes: &[u8],
        fault: impl FnOnce(&Self) -> Fault,
    ) -> Result<StepOutcome> {
        if !self.is_last_chunk {
            return Ok(StepOutcome::NeedsMoreText);
        }
        self.end_document_early(fault(self), bytes.len())
    }

    /// A document that is still open at its `end` need not have been cut off, and then fetching it again is no help.
    fn with_fitting_hint(&self, fault: Fault, end: usize) -> Fault {
        let bytes = self.chunk.bytes();
        let root = if self.scope.is_document() { name_at(bytes, self.at + 1) } else { &self.surroundings.root_name };
        let end_tag = [b"</", root, b">"].concat();
        if root.eq_ignore_ascii_case(b"html") {
            fault.with_hint("this is a web page; the server may have sent it in place of the data")
        } else if bytes[..end].trim_ascii_end().ends_with(&end_tag) {
            let end_tag = shown_name(&end_tag);
            fault.with_hint(format!(
                "the document does end with {end_tag}, so something in it was never closed; mend it"
            ))
        } else {
            fault
        }
    }

    /// The fault of a file that ends, with the chunk, inside the scope or inside a tag.
    pub(super) fn not_closed_fault(&self) -> Fault {
        let end = self.chunk.bytes().len();
        match self.scope.is_document() {
            true => Fault::truncated(end, "a tag is not closed"),
            false => Fault::truncated(end, format!("<{}> is not closed", self.scope.name)),
        }
    }

    /// The error for the item at `self.at`, which is over `max_record_bytes`.
    pub(super) fn too_large_error(&self) -> Error {
        let needed = self.needed_whole.as_ref().filter(|needed| needed.offset == self.file_offset());
        self.chunk.error(self.pass.settings.limits.too_large_for(self.at, needed.map(|needed| &*needed.expression)))
    }
}
