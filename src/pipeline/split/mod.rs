//! The splitter: it finds whole records in one file's text, exactly, without parsing them.
//!
//! An element that is small enough is a record. A larger one is opened: it becomes a [`OpenElement`], and its children
//! are looked at in turn. So nobody has to name the record element.

mod ancestors;
mod children;
mod elements;
mod jump;
mod prefixes;
mod prolog;
mod recover;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use memchr::memchr;

use self::elements::Level;
pub(crate) use self::jump::{FileSection, ResumePoint};
use self::prefixes::Prefixes;
use self::prolog::{KnownDtd, Phase};
use super::batch::Batch;
use super::{Item, ItemKind, OpenElement, Part, Pass, RecordReader};
use crate::diagnostics::{Cause, Error, Fault, Repair, Repairs, Result};
use crate::input::{Chunk, DecodedFile};
use crate::query::Evaluator;
use crate::xml::scan::{remark_end, starts_document};
use crate::xml::skip_space;

/// Where full batches go.
pub(super) trait Outlet {
    fn send(&mut self, batch: Batch) -> Result<()>;
}

/// What one thread keeps from file to file.
pub(super) struct Splitter<'s> {
    pass: Pass<'s>,
    reader: RecordReader<'s>,
    evaluator: Evaluator<'s>,
    batch: Batch,
    known_dtd: Option<KnownDtd>,
}

impl<'s> Splitter<'s> {
    pub(super) fn new(pass: Pass<'s>) -> Self {
        Self {
            pass,
            reader: pass.reader(),
            evaluator: Evaluator::new(pass.program),
            batch: Batch::default(),
            known_dtd: None,
        }
    }

    pub(super) fn flush(&mut self, outlet: &mut dyn Outlet) -> Result<()> {
        let Batch { parts, log, .. } = &self.batch;
        let is_empty = parts.is_empty() && log.files == 0 && log.passed_over.is_empty();
        if is_empty { Ok(()) } else { outlet.send(std::mem::take(&mut self.batch)) }
    }

    pub(super) fn pass_over(&mut self, name: String) {
        self.batch.log.passed_over.push(name);
    }

    pub(super) fn split(&mut self, source: DecodedFile<'_>, number: u64, outlet: &mut dyn Outlet) -> Result<()> {
        if self.reader.is_worn() {
            (self.reader, self.evaluator) = (self.pass.reader(), Evaluator::new(self.pass.program));
        }
        let chunk = source.window.chunk().clone();
        let mut walk = Walk {
            scope: prolog::document(self.pass, number, &chunk, 0, Arc::default()),
            prefixes: Prefixes::new(self.pass),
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
            unclosed: Default::default(),
        };
        let outcome = walk.run();
        walk.end_part();
        outcome
    }
}

/// What the splitter needs before it can take its next step.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Need {
    Nothing,
    More,
    /// All the rest of the file.
    All,
}

/// The splitter at work on one file.
struct Walk<'w, 's, 'r> {
    splitter: &'w mut Splitter<'s>,
    pass: Pass<'s>,
    outlet: &'w mut dyn Outlet,
    source: DecodedFile<'r>,
    chunk: Arc<Chunk>,
    /// The chunk reaches the end of what can be read.
    is_last: bool,
    at: usize,
    /// The offset up to which the text has been counted as read.
    counted: u64,
    scope: Arc<OpenElement>,
    /// One for the document, and one for each open element.
    levels: Vec<Level>,
    phase: Phase,
    roots: u64,
    prefixes: Prefixes,
    /// The part being gathered.
    items: Vec<Item>,
    errors: Vec<Error>,
    /// A compressed stream ended early, and that has not been reported yet.
    cut_off: Option<Error>,
    /// Offsets of elements that are known never to close, each with the offset at which its document ends.
    unclosed: foldhash::HashMap<u64, u64>,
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
        if self.pass.jump.is_none_or(|jump| jump.end.is_none()) {
            self.end_file()?;
        }
        self.count();
        self.splitter.batch.log.files += 1;
        if self.source.contradicted.load(Relaxed) {
            let place = || crate::Place::in_text(self.chunk.file(), "", 0);
            Repairs::new(self.pass.settings.strict)
                .note(Repair::WrongDeclaration, 0)
                .map_err(|fault| fault.into_error(place()))?;
            self.splitter.batch.log.repair(Repair::WrongDeclaration, 1, || Some(place()));
        }
        Ok(())
    }

    /// Goes on until the chunk is used up. [`Need::Nothing`] is the end, or the first item at or after `end`.
    fn steps(&mut self, bytes: &[u8], end: Option<usize>) -> Result<Need> {
        loop {
            let before = self.at;
            self.at = skip_space(bytes, self.at);
            if self.phase == Phase::Start && self.at > before {
                self.phase = Phase::Spaced;
            }
            if end.is_some_and(|end| self.at >= end) {
                return Ok(Need::Nothing);
            }
            let need = match &bytes[self.at..] {
                // Enough to tell any markup by.
                rest if rest.len() < 10 && !self.is_last => Need::More,
                [] => return Ok(Need::Nothing),
                [b'<', b'/', ..] => self.end_tag(bytes)?,
                rest @ [b'<', b'!' | b'?', ..] if starts_document(rest) => self.prolog(bytes)?,
                [b'<', b'!' | b'?', ..] => self.remark(bytes)?,
                [b'<', ..] => self.element(bytes)?,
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

    fn refill(&mut self, need: Need) -> Result<()> {
        let settings = self.pass.settings;
        if need == Need::More && self.chunk.bytes().len() - self.at > settings.limits.record_bytes.max(16) {
            return Err(self.chunk.error(settings.limits.too_large(self.at)));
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
        const BYTE_ORDER_MARK: &[u8] = "\u{FEFF}".as_bytes();
        let rest = &bytes[self.at..];
        if self.scope.depth == 0 {
            if rest.starts_with(BYTE_ORDER_MARK) && (self.chunk.offset(self.at) == 0 || !self.pass.settings.strict) {
                self.at += BYTE_ORDER_MARK.len();
                return Ok(Need::Nothing);
            }
            let fault = Fault::ill_formed(self.at, "text outside the root element");
            return if self.roots > 0 {
                self.stray(bytes, fault)
            } else {
                Err(self.chunk.error(fault.with_hint("is this an XML file?")))
            };
        }
        match memchr(b'<', rest) {
            Some(length) => self.gap(self.at + length),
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
    fn push(&mut self, kind: ItemKind, end: usize) {
        self.items.push(Item { range: self.at..end, kind });
        self.at = end;
    }

    fn end_part(&mut self) {
        if !self.items.is_empty() {
            let next = Vec::with_capacity(self.items.len());
            let (items, errors) = (std::mem::replace(&mut self.items, next), std::mem::take(&mut self.errors));
            let part = Part {
                chunk: self.chunk.clone(),
                scope: self.scope.clone(),
                meant: self.prefixes.meant.clone(),
                items,
                errors,
            };
            self.splitter.batch.bytes += part.span().len() + 256;
            self.splitter.batch.parts.push(part);
        }
    }

    fn count(&mut self) {
        let offset = self.chunk.offset(self.at);
        let read = offset - std::mem::replace(&mut self.counted, offset);
        self.splitter.batch.log.bytes += read;
        if self.source.is_mapped {
            self.pass.consumed.fetch_add(read, Relaxed);
        }
    }

    fn repair(&mut self, repair: Repair) -> Result<()> {
        Repairs::new(self.pass.settings.strict).note(repair, self.at).map_err(|fault| self.chunk.error(fault))?;
        self.log_repair(repair, self.at, 1);
        Ok(())
    }

    fn log_repair(&mut self, repair: Repair, at: usize, count: u64) {
        // Counting lines takes time, so only a file's first of each kind is placed.
        let placed = &mut self.levels[0].placed;
        let is_first = !placed.contains(&repair);
        placed.extend(is_first.then_some(repair));
        self.splitter.batch.log.repair(repair, count, || is_first.then(|| self.chunk.place(at)));
    }
}
