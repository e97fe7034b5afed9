//! Opening an element, so that it becomes the scope and its children the records.

use std::sync::Arc;

use super::look_ahead::{LookAhead, NotOpened, start_tag_end};
use super::state::{FileSplitter, NeededWhole, ScopeNotes, StepOutcome};
use crate::diagnostics::{Cause, Result};
use crate::pipeline::batch::ItemKind;
use crate::pipeline::open_element::OpenElement;
use crate::query::{AncestorContext, MakeDigest};
use crate::xml::namespaces::bindings_at;
use crate::xml::scan::{Extent, element_extent, name_at};

/// A row is read as one record up to this many times the usual size. The workers read such records side by side, whereas
/// only the splitter can look ahead.
const LARGE_ROW_FACTOR: usize = 16;

impl FileSplitter<'_, '_, '_> {
    /// Opens the element at `self.at`, whose `size` is given if its end is known. `None` if it has to be read whole.
    pub(super) fn try_to_open(&mut self, bytes: &[u8], size: Option<usize>) -> Result<Option<StepOutcome>> {
        let name = String::from_utf8_lossy(name_at(bytes, self.at + 1));
        let Some(tag_end) = start_tag_end(bytes, self.at) else { return Ok(None) };
        match self.scope.context.always_selects(self.pass.program, &name) {
            true => self.try_to_open_row(bytes, tag_end, size),
            false => self.open(bytes, tag_end, size, false),
        }
    }

    /// The fields of a very large row, such as `count(//offer)` for `/*`, are evaluated on its digest.
    fn try_to_open_row(&mut self, bytes: &[u8], tag_end: usize, size: Option<usize>) -> Result<Option<StepOutcome>> {
        if self.pass.program.has_rows_in_rows() {
            return self.open(bytes, tag_end, size, true);
        }
        if size.is_some() || !self.pass.program.has_fields() {
            return Ok(None);
        }
        let settings = self.pass.settings;
        // Only a row that is one record can be set aside as a whole if something in it is bad.
        let usual_most = if settings.skip { usize::MAX } else { LARGE_ROW_FACTOR * settings.sizes.largest_unopened };
        let most = usual_most.min(settings.limits.record_bytes);
        match self.is_longer_than(bytes, most) {
            None => Ok(Some(StepOutcome::NeedsMoreText)),
            Some(true) => self.open(bytes, tag_end, None, true),
            Some(false) => Ok(None),
        }
    }

    fn open(&mut self, bytes: &[u8], tag_end: usize, size: Option<usize>, as_row: bool) -> Result<Option<StepOutcome>> {
        let settings = self.pass.settings;
        // The start of a document is searched before any of its records is handed on.
        let search_end = match self.scope.is_document() {
            true => bytes.len().min(self.at + settings.sizes.largest_unopened).max(tag_end),
            false => tag_end,
        };
        self.find_prefixes(bytes, search_end)?;
        self.apply_job_dtd()?;
        match self.context_inside(bytes, tag_end, size, as_row)? {
            Ok(context) => {
                self.enter_scope(bytes, tag_end, size, context)?;
                Ok(Some(StepOutcome::Done))
            }
            Err(NotOpened::IsRow) => self.try_to_open_row(bytes, tag_end, size),
            Err(NotOpened::NeededWhole(expression)) => {
                let offset = self.file_offset();
                self.needed_whole = expression.map(|expression| NeededWhole { offset, expression });
                Ok(None)
            }
            Err(NotOpened::Unfinished) if !self.is_last_chunk => Ok(Some(StepOutcome::NeedsRestOfFile)),
            // In these cases, reading it whole will find the fault, if there is one.
            Err(NotOpened::Unfinished | NotOpened::PrefixesUnknown) => Ok(None),
            Err(NotOpened::Bad(_)) if size.is_some() => Ok(None),
            // A large root that holds the rows of other tables is no record, and must count as the file that it is.
            Err(NotOpened::Bad(fault))
                if self.pass.program.has_rows_in_rows()
                    && self.scope.is_document()
                    && fault.cause() == Some(Cause::IllFormed) =>
            {
                Err(self.chunk.error(fault))
            }
            // The digest of a row can take more memory than its text.
            Err(NotOpened::Bad(_))
                if as_row
                    && (settings.skip || self.is_longer_than(bytes, settings.limits.record_bytes) != Some(true)) =>
            {
                Ok(None)
            }
            Err(NotOpened::Bad(fault)) => Err(self.chunk.error(fault)),
        }
    }

    /// Whether the element at `self.at` is still open after `most` bytes. `None` if more must be read to tell.
    fn is_longer_than(&self, bytes: &[u8], most: usize) -> Option<bool> {
        let end = bytes.len().min(self.at.saturating_add(most));
        match element_extent(&bytes[..end], self.at, name_at(bytes, self.at + 1)) {
            Extent::Unfinished { .. } if end - self.at == most => Some(true),
            Extent::Unfinished { .. } if !self.is_last_chunk => None,
            _ => Some(false),
        }
    }

    /// Looks ahead through the element at `self.at`. If its children matter, and some prefix of the query has not been
    /// used yet, all of the element is first searched for it.
    fn context_inside(
        &mut self,
        bytes: &[u8],
        tag_end: usize,
        size: Option<usize>,
        as_row: bool,
    ) -> Result<Result<AncestorContext, NotOpened>> {
        let are_meanings_final = !self.prefixes.is_unfinished();
        let may_defer = are_meanings_final && size.is_none() && !as_row;
        let context = match may_defer.then(|| self.deferred_look_ahead(self.at..tag_end)).flatten() {
            // What is expected depends on the timing of the threads, and must not decide whether the run fails.
            deferred @ Some(_) if self.expects_digest_to_be_used() => self
                .look_ahead(tag_end, as_row, true, None)
                .or_else(|_| self.look_ahead(tag_end, as_row, true, deferred)),
            deferred => self.look_ahead(tag_end, as_row, are_meanings_final, deferred),
        };
        if !matches!(context, Err(NotOpened::PrefixesUnknown)) {
            return Ok(context);
        }
        let element_end = match element_extent(bytes, self.at, name_at(bytes, self.at + 1)) {
            Extent::Closed(end) => end,
            _ => bytes.len(),
        };
        self.find_prefixes(bytes, element_end)?;
        Ok(self.look_ahead(tag_end, as_row, true, None))
    }

    fn look_ahead(
        &mut self,
        tag_end: usize,
        as_row: bool,
        are_meanings_final: bool,
        deferred: Option<MakeDigest>,
    ) -> Result<AncestorContext, NotOpened> {
        let last_tags = self.may_trust_rest_of_file().then_some(&*self.last_tags);
        let mut look_ahead = LookAhead {
            program: self.pass.program,
            settings: self.pass.settings,
            reader: &mut self.splitter.reader,
            evaluator: &mut self.splitter.evaluator,
            chunk: &self.chunk,
            outer: &self.scope,
            meanings: &self.prefixes.meanings,
            are_meanings_final,
            large_sizes: &mut self.large_sizes,
            last_tags,
            as_row,
            most_bytes: self.pass.settings.limits.record_bytes,
        };
        let document = self.scope.is_document().then(|| look_ahead.document_context(self.at)).transpose()?;
        look_ahead.context_inside(self.at..tag_end, document.as_ref().unwrap_or(&self.scope.context), deferred)
    }

    /// Makes the element whose start tag runs from `self.at` to `tag_end` the scope.
    pub(super) fn enter_scope(
        &mut self,
        bytes: &[u8],
        tag_end: usize,
        size: Option<usize>,
        context: AncestorContext,
    ) -> Result<()> {
        if self.scope.is_document() {
            self.begin_root(name_at(bytes, self.at + 1))?;
        }
        let element = self.read_open_element(&bytes[self.at..tag_end], context)?;
        self.end_part();
        self.scope_notes[self.scope.depth].children.last_opened.clone_from(&element.name);
        self.scope = Arc::new(element);
        let start_tag = Some((self.chunk.clone(), self.at));
        self.scope_notes.push(ScopeNotes { size, start_tag, ..ScopeNotes::default() });
        self.push_item(ItemKind::StartTag, tag_end);
        Ok(())
    }

    /// Parses `tag`, the start tag at `self.at`.
    fn read_open_element(&mut self, tag: &[u8], context: AncestorContext) -> Result<OpenElement> {
        let outer = &self.scope;
        let limits = &self.pass.settings.limits;
        if outer.depth >= limits.depth {
            return Err(self.chunk.error(limits.too_deep(self.at)));
        }
        let offset = self.file_offset();
        let reader = &mut self.splitter.reader;
        reader.tree_setting.preserves_space = outer.preserves_space;
        let element =
            reader.read_one(tag, ItemKind::StartTag, &outer.parse_context(limits), |tree, names| OpenElement {
                parent: Some(outer.clone()),
                source: outer.source,
                file: outer.file.clone(),
                offset,
                tag: String::from_utf8_lossy(tag).into_owned(),
                name: names.get(tree.node(0).name).to_owned(),
                depth: outer.depth + 1,
                dtd: outer.dtd.clone(),
                bindings: bindings_at(tree, names, 0, &outer.bindings),
                preserves_space: tree.preserves_space(0, names),
                context,
                damage_ahead: Default::default(),
            });
        element.map_err(|fault| self.chunk.error(fault.shifted_by(self.at)))
    }
}
