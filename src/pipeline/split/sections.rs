//! Cutting a plain file into sections, and reading one of them.
//!
//! The main loop stops at the first item from a given offset on, and then asks here what to do. There are three cases:
//!
//! - An ordinary pass has no stop but the end of the file.
//! - A pass with `piece_bytes` stops about that often, logs a [`ResumePoint`] and goes on.
//! - A pass with a section starts from one resume point, and stops at the next for good.

use super::look_ahead::DEEPEST_SCOPE;
use super::prefix_search::PrefixSearch;
use super::state::{DocumentPhase, FileSplitter};
use crate::diagnostics::{Error, Result};
use crate::pipeline::batch::Batch;
use crate::pipeline::batch_log::PlacedRepairs;
use crate::pipeline::resume_point::{ResumePoint, SavedAncestor};
use crate::pipeline::utf8::checked_text;
use crate::xml::Doctype;
use crate::xml::namespaces::PrefixMeanings;
use crate::xml::scan::{TagEnd, name_at, tag_end};

pub(super) enum AfterStop {
    Finished,
    /// The next stop. `None` is the end of the file.
    GoOnUntil(Option<usize>),
}

impl FileSplitter<'_, '_, '_> {
    /// Goes to where the reading starts, and gives the first stop.
    pub(super) fn go_to_start(&mut self) -> Result<Option<usize>> {
        // Only a plain file is one chunk from the start.
        let is_plain_file = self.is_last_chunk;
        let Some(section) = self.pass.section else {
            return Ok(if is_plain_file { self.next_stop() } else { None });
        };
        if !is_plain_file || section.start.as_ref().is_some_and(|point| self.resume(point).is_none()) {
            return Err(self.piece_does_not_fit());
        }
        Ok(section.end)
    }

    /// The main loop has reached `stop`, or the end of the file.
    pub(super) fn after_stop(&mut self, stop: Option<usize>) -> Result<AfterStop> {
        if self.pass.section.is_some() {
            // If the last item ran past the stop, this piece would write rows that the next one writes too.
            let fits = stop.is_none_or(|stop| stop == self.at);
            return if fits { Ok(AfterStop::Finished) } else { Err(self.piece_does_not_fit()) };
        }
        if stop.is_none() || self.at == self.chunk.bytes().len() {
            return Ok(AfterStop::Finished);
        }
        // A prolog is never cut, so the next item is tried.
        if self.phase != DocumentPhase::RootSeen || !self.has_had_root {
            return Ok(AfterStop::GoOnUntil(Some(self.at + 1)));
        }
        if let Some(point) = self.resume_point() {
            self.end_part();
            self.count_bytes_read();
            self.splitter.batch.log.resume_point = Some((self.scope.source.input_index(), point));
            self.sink.send(std::mem::take(&mut self.splitter.batch))?;
        }
        Ok(AfterStop::GoOnUntil(self.next_stop()))
    }

    /// Shares the rest of the file evenly, so that the last piece is not tiny.
    fn next_stop(&self) -> Option<usize> {
        let rest = self.chunk.bytes().len() - self.at;
        let pieces = rest.div_ceil(self.pass.settings.piece_bytes?);
        (pieces > 1).then(|| self.at + rest / pieces)
    }

    /// `None` if the splitter knows something here that a resume point cannot hold: an envelope, damage further on, or
    /// too many nodes of the ancestors.
    fn resume_point(&self) -> Option<ResumePoint> {
        let has_text_around = self.surroundings.envelope.is_some() || self.surroundings.follows_stray_text;
        if has_text_around || self.unclosed.keys().any(|&start| start >= self.at as u64) {
            return None;
        }
        let open_elements = self.scope.lineage().into_iter().zip(&self.scope_notes).skip(1);
        let ancestors = open_elements.map(|(element, notes)| {
            let context = element.context.saved(&element.parent.as_ref()?.context)?;
            let children = notes.children.clone();
            Some(SavedAncestor { offset: element.offset as usize, size: notes.size, children, context })
        });
        let ancestors = ancestors.collect::<Option<_>>()?;
        Some(ResumePoint {
            at: self.chunk.position(self.at),
            doctype: self.doctype_range(),
            prefixes: (PrefixMeanings::clone(&self.prefixes.meanings), self.prefixes.searched_until),
            root_count: self.surroundings.root_count,
            root_names: self.scope_notes[0].children.clone(),
            ancestors,
        })
    }

    /// Reads the DTD and the ancestors' start tags again, and moves to the point. `None` if the point was not made in
    /// this file and for this query. It comes from outside, so nothing in it is trusted.
    fn resume(&mut self, point: &ResumePoint) -> Option<()> {
        let chunk = self.chunk.clone();
        let bytes = chunk.bytes();
        let start = point.at.offset_within(bytes.len()).filter(|_| point.ancestors.len() <= DEEPEST_SCOPE)?;
        if let Some(range) = &point.doctype {
            let text = checked_text(bytes.get(range.clone())?).ok()?;
            if !text.is_empty() && Doctype::length(text.as_bytes()) != Some(text.len()) {
                return None;
            }
            self.at = range.start;
            self.read_doctype(text).ok()?;
        }
        self.phase = DocumentPhase::AfterDoctype;
        self.scope_notes[0].children = point.root_names.clone();
        for ancestor in &point.ancestors {
            self.reopen(bytes, ancestor)?;
        }
        let (meanings, searched_until) = &point.prefixes;
        self.prefixes = PrefixSearch::new(meanings.clone(), &self.pass.program.prefixes);
        self.prefixes.searched_until = *searched_until;
        self.surroundings.root_count = point.root_count;

        // The start tags and the repairs that were just met again belong to an earlier piece.
        self.items.clear();
        self.splitter.batch = Batch::default();
        self.placed_repairs = PlacedRepairs::default();

        chunk.remember_position(start, point.at);
        self.at = start;
        self.counted_until = start as u64;
        self.phase = DocumentPhase::RootSeen;
        self.has_had_root = true;
        Some(())
    }

    fn reopen(&mut self, bytes: &[u8], ancestor: &SavedAncestor) -> Option<()> {
        let SavedAncestor { offset, size, children, context } = ancestor;
        if bytes.get(*offset) != Some(&b'<') || name_at(bytes, offset + 1).is_empty() {
            return None;
        }
        let TagEnd::At(end) = tag_end(bytes, offset + 1) else { return None };
        self.at = *offset;
        let context = self.scope.context.restore_inner(context, self.pass.program)?;
        self.enter_scope(bytes, end, *size, context).ok()?;
        self.scope_notes.last_mut()?.children = children.clone();
        Some(())
    }

    fn piece_does_not_fit(&self) -> Error {
        Error::job(format!("the piece does not fit {}", self.chunk.file())).with_hint("split the input again")
    }
}
