//! The loop over one file: choosing the next step by the next few bytes, sending full batches, and fetching more text.

use memchr::memchr;

use super::sections::AfterStop;
use super::state::{BatchSink, DocumentPhase, FileSplitter, Splitter, StepOutcome};
use crate::diagnostics::{Cause, Fault, Result};
use crate::input::DecodedFile;
use crate::pipeline::batch::ItemKind;
use crate::pipeline::source_id::SourceId;
use crate::query::Evaluator;
use crate::xml::faults::unclosed_section;
use crate::xml::scan::{leaf_run_end, starts_document};
use crate::xml::{SectionKind, is_certainly_unclosed, section_end, skip_space};

/// This many bytes are enough to tell any kind of markup from the others. The longest opening is `<![CDATA[`.
const MARKUP_START_BYTES: usize = 10;
/// However low `max_record_bytes` is, waiting for this many bytes must not count as a record over the limit.
const SMALLEST_RECORD_LIMIT: usize = 16;

impl Splitter<'_> {
    /// Splits one file. Its last items stay in the batch, which the next small file may fill further.
    pub(in crate::pipeline) fn split(
        &mut self,
        file: DecodedFile<'_>,
        source: SourceId,
        sink: &mut dyn BatchSink,
    ) -> Result<()> {
        if self.reader.has_grown_too_large() {
            self.reader = self.pass.new_reader();
            self.evaluator = Evaluator::new(self.pass.program);
        }
        let mut file_splitter = FileSplitter::new(self, file, source, sink);
        let outcome = file_splitter.run();
        file_splitter.end_part();
        outcome
    }
}

impl FileSplitter<'_, '_, '_> {
    fn run(&mut self) -> Result<()> {
        // There is a stop only where the file is being cut into sections, or one section of it is read.
        let mut stop = self.go_to_start()?;
        loop {
            let chunk = self.chunk.clone();
            match self.take_steps(chunk.bytes(), stop)? {
                StepOutcome::Done => match self.after_stop(stop)? {
                    AfterStop::Finished => break,
                    AfterStop::GoOnUntil(next) => stop = next,
                },
                need => self.fetch_text(need)?,
            }
        }
        if self.pass.section.is_none_or(|section| section.end.is_none()) {
            self.check_end_of_file()?;
        }
        self.count_bytes_read();
        self.splitter.batch.log.files += 1;
        Ok(())
    }

    /// Goes on until more text is needed. It is done at the end of the file, or at the first item from `stop` on.
    fn take_steps(&mut self, bytes: &[u8], stop: Option<usize>) -> Result<StepOutcome> {
        let keeps_leaves_whole = self.pass.program.uses_leaves;
        let mut bytes_in_run = 0;
        loop {
            if self.scope.is_document() {
                match self.envelope_step(bytes)? {
                    Some(StepOutcome::Done) => continue,
                    Some(need) => return Ok(need),
                    None => {}
                }
            }
            let before_space = self.at;
            self.at = skip_space(bytes, self.at);
            // A query that looks at text nodes must be shown each of them whole, from its first blank on.
            let is_at_leaves = keeps_leaves_whole && !self.scope.is_document() && !is_at_tag(&bytes[self.at..]);
            if is_at_leaves {
                self.at = before_space;
            }
            if self.phase == DocumentPhase::Start && self.at > before_space {
                self.phase = DocumentPhase::AfterSpace;
            }
            if stop.is_some_and(|stop| self.at >= stop) {
                return Ok(StepOutcome::Done);
            }
            let outcome = match &bytes[self.at..] {
                _ if is_at_leaves => self.gap_until(bytes, leaf_run_end(bytes, self.at))?,
                rest if rest.len() < MARKUP_START_BYTES && !self.is_last_chunk => StepOutcome::NeedsMoreText,
                [] => return Ok(StepOutcome::Done),
                [b'<', b'/', ..] => self.end_tag(bytes)?,
                rest @ [b'<', b'!' | b'?', ..] if starts_document(rest) => self.declaration(bytes)?,
                [b'<', b'!' | b'?', ..] => self.special_markup(bytes)?,
                [b'<', b'b', b'r', ..] if self.is_at_line_break_tag(bytes) => match self.skip_stray_text(bytes)? {
                    Some(outcome) => outcome,
                    None => self.element(bytes)?,
                },
                [b'<', ..] => self.element(bytes)?,
                _ if self.scope.is_document() => self.text_outside_root(bytes)?,
                text => self.gap_until(bytes, memchr(b'<', text).map(|length| self.at + length))?,
            };
            if outcome != StepOutcome::Done {
                return Ok(outcome);
            }
            let gathered = self.items.first().map_or(0, |first| self.at - first.range.start);
            if self.splitter.batch.bytes + gathered >= self.pass.settings.sizes.batch {
                let is_in_record_run = self.is_in_record_run();
                bytes_in_run = if is_in_record_run { bytes_in_run + gathered } else { 0 };
                self.end_part();
                self.count_bytes_read();
                self.splitter.flush(self.sink)?;
                if bytes_in_run > self.pass.settings.sizes.long_run {
                    self.hand_out_record_run(stop)?;
                    bytes_in_run = 0;
                }
            }
        }
    }

    /// Replaces the chunk by a longer one that starts at `self.at`.
    fn fetch_text(&mut self, need: StepOutcome) -> Result<()> {
        let settings = self.pass.settings;
        let unfinished_bytes = self.chunk.bytes().len() - self.at;
        let is_over_limit = unfinished_bytes > settings.limits.record_bytes.max(SMALLEST_RECORD_LIMIT);
        if need == StepOutcome::NeedsMoreText && is_over_limit {
            return Err(self.too_large_error());
        }
        self.end_part();
        let window = &mut self.file.window;
        let fetched = match need {
            StepOutcome::NeedsRestOfFile => window.advance_to_end(self.at),
            _ => window.advance(self.at, settings.sizes.window, settings.limits.record_bytes),
        };
        match fetched {
            Ok(()) => {
                self.chunk = window.chunk().clone();
                self.at = 0;
                self.is_last_chunk = window.is_last();
            }
            // The records before the place where the stream is cut off are sound.
            Err(error) if settings.skip && error.cause() == Some(Cause::Truncated) => {
                self.pending_truncation = Some(error);
                self.is_last_chunk = true;
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// Takes a comment, a CDATA section or a processing instruction.
    fn special_markup(&mut self, bytes: &[u8]) -> Result<StepOutcome> {
        let start = self.at;
        let is_cdata = bytes[start..].starts_with(b"<![");
        match section_end(bytes, start) {
            Some(end) if end == start + "<!".len() || is_certainly_unclosed(&bytes[start..end]) => {
                let fault = match SectionKind::at_start_of(&bytes[start..]) {
                    Some(kind) => unclosed_section(start, kind),
                    None => Fault::ill_formed(start, "a <! that starts no comment or CDATA section"),
                };
                self.skip_damage(bytes, fault)
            }
            Some(_) if is_cdata && self.scope.is_document() => {
                self.skip_damage(bytes, Fault::ill_formed(start, "a CDATA section outside the root element"))
            }
            Some(end) => self.gap(end),
            None => self.more_text_or_end_early(bytes, |_| {
                Fault::truncated(start, "a comment, CDATA section or instruction is not closed")
            }),
        }
    }

    /// Takes text inside an open element. `end` is `None` if it runs to the end of the chunk.
    fn gap_until(&mut self, bytes: &[u8], end: Option<usize>) -> Result<StepOutcome> {
        match end {
            Some(end) => self.gap(end),
            None => self.more_text_or_end_early(bytes, Self::not_closed_fault),
        }
    }

    fn gap(&mut self, end: usize) -> Result<StepOutcome> {
        let limits = &self.pass.settings.limits;
        if end - self.at > limits.record_bytes {
            return self.set_aside(self.chunk.error(limits.too_large(self.at)), end);
        }
        if matches!(self.phase, DocumentPhase::Start | DocumentPhase::AfterSpace) {
            self.phase = DocumentPhase::InProlog;
        }
        self.push_item(ItemKind::Gap, end);
        Ok(StepOutcome::Done)
    }

    /// All that was opened must have been closed, and there must have been a root element.
    fn check_end_of_file(&mut self) -> Result<()> {
        let envelope = self.surroundings.envelope.as_ref();
        let fault = if !self.scope.is_document() {
            self.not_closed_fault()
        } else if envelope.is_some_and(|envelope| !envelope.is_closed()) {
            Fault::truncated(self.at, "the envelope around the documents is not closed")
        } else if self.phase != DocumentPhase::RootSeen || self.pending_truncation.is_some() {
            let hint = match envelope {
                Some(_) if self.pending_truncation.is_none() => "the envelope holds no XML document",
                _ => "the file is empty or was cut short; fetch it again",
            };
            Fault::truncated(self.at, "no root element").with_hint(hint)
        } else {
            return Ok(());
        };
        self.end_document_early(fault, self.at).map(drop)
    }
}

/// Whether `rest` certainly starts with a tag or with another document.
fn is_at_tag(rest: &[u8]) -> bool {
    matches!(rest, [b'<', second, ..] if !matches!(second, b'!' | b'?')) || starts_document(rest)
}
