//! The splitter at work on one file: its state, and its loop over the text between records.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use memchr::memchr;

use super::elements::Level;
use super::outside::Surroundings;
use super::prefixes::PrefixSearch;
use super::prolog::{self, KnownDtd};
use crate::diagnostics::{Cause, Error, Fault, Place, Repair, Repairs, Result};
use crate::input::{Chunk, DecodedFile, FileRepairs};
use crate::pipeline::batch::Batch;
use crate::pipeline::source_id::SourceId;
use crate::pipeline::{Item, ItemKind, OpenElement, Part, Pass, RecordReader};
use crate::query::Evaluator;
use crate::xml::scan::{leaf_run_end, remark_end, starts_document};
use crate::xml::{Bindings, skip_space};

/// Where full batches go.
pub(crate) trait Outlet {
    fn send(&mut self, batch: Batch) -> Result<()>;
}

/// What one thread keeps from file to file.
pub(crate) struct Splitter<'s> {
    pub(super) pass: Pass<'s>,
    pub(super) reader: RecordReader<'s>,
    pub(super) evaluator: Evaluator<'s>,
    pub(super) batch: Batch,
    pub(super) known_dtd: Option<KnownDtd>,
    /// What the batch first uses each prefix for. A pipe adds its own first uses as they come.
    pub(super) first_uses: Bindings,
}

impl<'s> Splitter<'s> {
    pub(crate) fn new(pass: Pass<'s>) -> Self {
        Self {
            pass,
            reader: pass.reader(),
            evaluator: Evaluator::new(pass.program),
            batch: Batch::default(),
            known_dtd: None,
            first_uses: Bindings::new(),
        }
    }

    pub(crate) fn flush(&mut self, outlet: &mut dyn Outlet) -> Result<()> {
        let Batch { parts, log, .. } = &self.batch;
        let is_empty = parts.is_empty() && log.files == 0 && log.passed_over.is_empty() && log.repairs.is_empty();
        if is_empty { Ok(()) } else { outlet.send(std::mem::take(&mut self.batch)) }
    }

    pub(crate) fn begin_input(&mut self) {
        self.first_uses = self.pass.settings.first_uses.clone().unwrap_or_default();
    }

    pub(crate) fn log_file_repairs(&mut self, repairs: &FileRepairs) {
        for (repair, file) in repairs.take() {
            self.batch.log.repair(repair, 1, || Some(Place::in_text(&file, "", 0)));
        }
    }

    pub(crate) fn pass_over(&mut self, name: String) {
        self.batch.log.passed_over.push(name);
    }

    pub(crate) fn split(&mut self, source: DecodedFile<'_>, number: SourceId, outlet: &mut dyn Outlet) -> Result<()> {
        if self.reader.has_grown_too_large() {
            (self.reader, self.evaluator) = (self.pass.reader(), Evaluator::new(self.pass.program));
        }
        let chunk = source.window.chunk().clone();
        let mut walk = Walk {
            scope: prolog::document(self.pass, number, &chunk, 0, Arc::default()),
            prefixes: PrefixSearch::default(),
            surroundings: Surroundings::default(),
            is_last: source.window.is_last(),
            pass: self.pass,
            splitter: self,
            outlet,
            source,
            chunk,
            at: 0,
            counted: 0,
            levels: vec![Level::default()],
            phase: Phase::Start,
            roots: 0,
            items: Vec::new(),
            errors: Vec::new(),
            cut_off: None,
            needed_whole: None,
            unclosed: Default::default(),
        };
        let outcome = walk.run();
        walk.end_part();
        outcome
    }
}

/// How far the current document has got.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Phase {
    Start,
    /// Only white space so far.
    Spaced,
    Prolog,
    /// After the document type declaration.
    Typed,
    /// The root element has begun.
    Rooted,
}

/// What the splitter needs before it can take its next step.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Need {
    Nothing,
    More,
    /// All the rest of the file.
    All,
}

/// The splitter at work on one file.
pub(super) struct Walk<'w, 's, 'r> {
    pub(super) splitter: &'w mut Splitter<'s>,
    pub(super) pass: Pass<'s>,
    pub(super) outlet: &'w mut dyn Outlet,
    pub(super) source: DecodedFile<'r>,
    pub(super) chunk: Arc<Chunk>,
    /// The chunk reaches the end of what can be read.
    pub(super) is_last: bool,
    pub(super) at: usize,
    /// The offset up to which the text has been counted as read.
    pub(super) counted: u64,
    pub(super) scope: Arc<OpenElement>,
    /// One for the document, and one for each open element.
    pub(super) levels: Vec<Level>,
    pub(super) phase: Phase,
    pub(super) roots: u64,
    pub(super) prefixes: PrefixSearch,
    pub(super) surroundings: Surroundings,
    /// The part being gathered.
    pub(super) items: Vec<Item>,
    pub(super) errors: Vec<Error>,
    /// A compressed stream ended early, and that has not been reported yet.
    pub(super) cut_off: Option<Error>,
    /// The offset of the last element that could not be opened, and the part of an expression that needs all of it.
    pub(super) needed_whole: Option<(u64, Arc<str>)>,
    /// Offsets of elements that are known never to close, each with the offset at which its document ends.
    pub(super) unclosed: foldhash::HashMap<u64, u64>,
}

impl Walk<'_, '_, '_> {
    fn run(&mut self) -> Result<()> {
        let mut stop = self.first_stop()?;
        loop {
            let chunk = self.chunk.clone();
            match self.steps(chunk.bytes(), stop)? {
                Need::Nothing if self.goes_on(&mut stop)? => {}
                Need::Nothing => break,
                need => self.refill(need)?,
            }
        }
        if self.pass.section.is_none_or(|jump| jump.end.is_none()) {
            self.end_file()?;
        }
        self.count();
        self.splitter.batch.log.files += 1;
        Ok(())
    }

    /// Goes on until the chunk is used up. [`Need::Nothing`] is the end, or the first item at or after `end`.
    fn steps(&mut self, bytes: &[u8], end: Option<usize>) -> Result<Need> {
        let keeps_leaves_whole = self.pass.program.uses_leaves;
        loop {
            if self.scope.depth == 0 {
                match self.envelope_step(bytes)? {
                    Some(Need::Nothing) => continue,
                    Some(need) => return Ok(need),
                    None => {}
                }
            }
            let before = self.at;
            self.at = skip_space(bytes, self.at);
            // A query that looks at text nodes must be shown each of them whole, from its first blank on.
            let is_at_leaves = keeps_leaves_whole && self.scope.depth > 0 && !is_at_tag(&bytes[self.at..]);
            if is_at_leaves {
                self.at = before;
            }
            if self.phase == Phase::Start && self.at > before {
                self.phase = Phase::Spaced;
            }
            if end.is_some_and(|end| self.at >= end) {
                return Ok(Need::Nothing);
            }
            let need = match &bytes[self.at..] {
                _ if is_at_leaves => self.leaves(bytes)?,
                // Enough to tell any markup by.
                rest if rest.len() < 10 && !self.is_last => Need::More,
                [] => return Ok(Need::Nothing),
                [b'<', b'/', ..] => self.end_tag(bytes)?,
                rest @ [b'<', b'!' | b'?', ..] if starts_document(rest) => self.prolog(bytes)?,
                [b'<', b'!' | b'?', ..] => self.remark(bytes)?,
                [b'<', b'b', b'r', ..] if self.is_at_line_break_tag(bytes) => match self.skip_stray_text(bytes)? {
                    Some(need) => need,
                    None => self.element(bytes)?,
                },
                [b'<', ..] => self.element(bytes)?,
                _ if self.scope.depth == 0 => self.text_outside(bytes)?,
                _ => self.text(bytes)?,
            };
            if need != Need::Nothing {
                return Ok(need);
            }
            let gathered = self.items.first().map_or(0, |first| self.at - first.range.start);
            if self.splitter.batch.bytes + gathered >= self.pass.settings.sizes.batch {
                self.end_part();
                self.count();
                self.splitter.flush(self.outlet)?;
            }
        }
    }

    /// The fault of the item at `self.at`, which is over the limit.
    pub(super) fn too_large_fault(&self) -> Fault {
        let needed = self.needed_whole.as_ref().filter(|(offset, _)| *offset == self.chunk.offset(self.at));
        self.pass.settings.limits.too_large_for(self.at, needed.map(|(_, cause)| &**cause))
    }

    fn refill(&mut self, need: Need) -> Result<()> {
        let settings = self.pass.settings;
        if need == Need::More && self.chunk.bytes().len() - self.at > settings.limits.record_bytes.max(16) {
            return Err(self.chunk.error(self.too_large_fault()));
        }
        self.end_part();
        let window = &mut self.source.window;
        match if need == Need::All {
            window.take_all(self.at)
        } else {
            window.advance(self.at, settings.sizes.window, settings.limits.record_bytes)
        } {
            Ok(()) => (self.chunk, self.at, self.is_last) = (window.chunk().clone(), 0, window.is_last()),
            // The records before the cut are sound.
            Err(error) if settings.skip && error.cause() == Some(Cause::Truncated) => {
                (self.cut_off, self.is_last) = (Some(error), true)
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    fn remark(&mut self, bytes: &[u8]) -> Result<Need> {
        let is_section = bytes[self.at..].starts_with(b"<![");
        match remark_end(bytes, self.at) {
            Some(end) if end == self.at + 2 => {
                self.stray(bytes, Fault::ill_formed(self.at, "a <! that starts no comment or CDATA section"))
            }
            Some(_) if is_section && self.scope.depth == 0 => {
                self.stray(bytes, Fault::ill_formed(self.at, "a CDATA section outside the root element"))
            }
            Some(end) => self.gap(end),
            None if !self.is_last => Ok(Need::More),
            None => self.cut_short(
                Fault::truncated(self.at, "a comment, CDATA section or instruction is not closed"),
                bytes.len(),
            ),
        }
    }

    fn text(&mut self, bytes: &[u8]) -> Result<Need> {
        match memchr(b'<', &bytes[self.at..]) {
            Some(length) => self.gap(self.at + length),
            None if !self.is_last => Ok(Need::More),
            None => self.cut_short(self.not_closed(bytes.len()), bytes.len()),
        }
    }

    /// Takes all that stands before the next tag as one item.
    fn leaves(&mut self, bytes: &[u8]) -> Result<Need> {
        match leaf_run_end(bytes, self.at) {
            Some(end) => self.gap(end),
            None if !self.is_last => Ok(Need::More),
            None => self.cut_short(self.not_closed(bytes.len()), bytes.len()),
        }
    }

    fn gap(&mut self, end: usize) -> Result<Need> {
        if end - self.at > self.pass.settings.limits.record_bytes {
            return self.set_aside(self.pass.settings.limits.too_large(self.at), end);
        }
        if matches!(self.phase, Phase::Start | Phase::Spaced) {
            self.phase = Phase::Prolog;
        }
        self.push(ItemKind::Gap, end);
        Ok(Need::Nothing)
    }

    /// Takes the text up to `end` as one item.
    #[inline]
    pub(super) fn push(&mut self, kind: ItemKind, end: usize) {
        self.items.push(Item { range: self.at..end, kind });
        self.at = end;
    }

    pub(super) fn end_part(&mut self) {
        if !self.items.is_empty() {
            let next = Vec::with_capacity(self.items.len());
            let (items, errors) = (std::mem::replace(&mut self.items, next), std::mem::take(&mut self.errors));
            let part = Part {
                chunk: self.chunk.clone(),
                scope: self.scope.clone(),
                prefix_meanings: self.prefixes.meanings.clone(),
                items,
                errors,
            };
            self.splitter.batch.bytes += part.span().len() + 256;
            self.splitter.batch.parts.push(part);
        }
    }

    pub(super) fn count(&mut self) {
        let offset = self.chunk.offset(self.at);
        let read = offset - std::mem::replace(&mut self.counted, offset);
        self.splitter.batch.log.bytes += read;
        if self.source.is_mapped {
            self.pass.consumed.fetch_add(read, Relaxed);
        }
    }

    pub(super) fn repair(&mut self, repair: Repair) -> Result<()> {
        Repairs::new(self.pass.settings.strict).note(repair, self.at).map_err(|fault| self.chunk.error(fault))?;
        self.log_repair(repair, self.at, 1);
        Ok(())
    }

    pub(super) fn log_repair(&mut self, repair: Repair, at: usize, count: u64) {
        // Counting lines takes time, so only a file's first of each kind is placed.
        let placed = &mut self.levels[0].placed;
        let is_first = !placed.contains(&repair);
        placed.extend(is_first.then_some(repair));
        self.splitter.batch.log.repair(repair, count, || is_first.then(|| self.chunk.place(at)));
    }
}

/// Whether `rest` certainly starts with a tag or with another document.
fn is_at_tag(rest: &[u8]) -> bool {
    matches!(rest, [b'<', second, ..] if !matches!(second, b'!' | b'?')) || starts_document(rest)
}
