//! Text outside the root element: an envelope, padding, or a message that a server printed.
//!
//! Leaving it out is a repair, and is made only where the text cannot be the remains of data. Text between the records
//! of a rootless stream, for one, is what a crash leaves, and stays an error.

use memchr::{memchr, memmem};

use super::state::{DocumentPhase, FileSplitter, StepOutcome};
use crate::diagnostics::{Cause, Fault, Repair, Result};
use crate::input::stray_text;
use crate::xml::envelope::{ENVELOPE_HEAD_BYTES, Envelope, EnvelopeLine, SgmlFiling};
use crate::xml::scan::{name_at, starts_document};
use crate::xml::skip_space;

const BYTE_ORDER_MARK: &[u8] = "\u{FEFF}".as_bytes();
/// This many bytes of an envelope's line are enough to tell what it is.
const LINE_START_BYTES: usize = 2 << 10;
/// A message that is only such an element and some text is an error page, and no document.
const ERROR_PAGE_ROOTS: [&str; 6] = ["html", "body", "h1", "b", "font", "pre"];

fn is_error_page_root(name: &[u8]) -> bool {
    ERROR_PAGE_ROOTS.iter().any(|known| name.eq_ignore_ascii_case(known.as_bytes()))
}

fn starts_web_page(text: &[u8]) -> bool {
    const DOCTYPE: &[u8] = b"<!DOCTYPE html";
    text.get(..DOCTYPE.len()).is_some_and(|start| start.eq_ignore_ascii_case(DOCTYPE))
}

impl FileSplitter<'_, '_, '_> {
    /// Takes one step through an envelope, if the splitter is in one. It is called only outside the root element.
    /// `None` leaves the step to the main loop.
    pub(super) fn envelope_step(&mut self, bytes: &[u8]) -> Result<Option<StepOutcome>> {
        let rest = &bytes[self.at..];
        if self.file_offset() == 0 && self.surroundings.envelope.is_none() && Envelope::may_start(rest) {
            if rest.len() < ENVELOPE_HEAD_BYTES && !self.is_last_chunk {
                return Ok(Some(StepOutcome::NeedsMoreText));
            }
            self.surroundings.envelope = Envelope::recognise(rest);
            if self.surroundings.envelope.is_some() {
                self.surroundings.is_in_envelope_lines = true;
                self.repair(Repair::TextAroundDocument)?;
            }
        }
        let Some(envelope) = &self.surroundings.envelope else { return Ok(None) };
        if rest.len() < LINE_START_BYTES && !self.is_last_chunk {
            return Ok(Some(StepOutcome::NeedsMoreText));
        }
        if self.surroundings.is_in_envelope_lines {
            return self.envelope_line(bytes);
        }
        // A document is being read. After its root element, the envelope may go on.
        let next = skip_space(bytes, self.at);
        let has_more = next < bytes.len();
        if self.phase != DocumentPhase::RootSeen || has_more && !envelope.resumes_at(&bytes[next..]) {
            return Ok(None);
        }
        self.surroundings.is_in_envelope_lines = has_more;
        let outcome = (has_more || next > self.at).then_some(StepOutcome::Done);
        self.at = next;
        Ok(outcome)
    }

    /// Shows the line at `self.at` to the envelope, which says whether a document starts there.
    fn envelope_line(&mut self, bytes: &[u8]) -> Result<Option<StepOutcome>> {
        let rest = &bytes[self.at..];
        let Some(envelope) = self.surroundings.envelope.as_mut().filter(|_| !rest.is_empty()) else { return Ok(None) };
        let tag_length = SgmlFiling::tag_length(rest).filter(|_| matches!(envelope, Envelope::Sgml(_)));
        let length = tag_length.or_else(|| memchr(b'\n', rest).map(|end| end + 1));
        // A line that starts with a tag may be a whole document, so its end is not waited for.
        if length.is_none() && !self.is_last_chunk && !rest.starts_with(b"<") {
            return Ok(Some(StepOutcome::NeedsMoreText));
        }
        let length = length.unwrap_or(rest.len());
        match envelope.take_line(&rest[..length.min(LINE_START_BYTES)]) {
            EnvelopeLine::Envelope => {
                self.end_part();
                self.at += length;
            }
            EnvelopeLine::Document => {
                self.surroundings.is_in_envelope_lines = false;
                self.at = skip_space(bytes, self.at);
                self.begin_next_document();
                self.phase = DocumentPhase::Start;
            }
            EnvelopeLine::EncodedDocument(encoding) => {
                let fault = Fault::new(Cause::Encoding, self.at, format!("a MIME part holds XML in {encoding}"));
                return Err(self.chunk.error(fault.with_hint("save the attachment as a file, and name that file")));
            }
        }
        Ok(Some(StepOutcome::Done))
    }

    /// Whether the tag at `self.at`, outside the root element, is how PHP starts a warning.
    pub(super) fn is_at_line_break_tag(&self, bytes: &[u8]) -> bool {
        self.scope.is_document() && name_at(bytes, self.at + 1) == b"br"
    }

    /// Deals with text outside the root element.
    pub(super) fn text_outside_root(&mut self, bytes: &[u8]) -> Result<StepOutcome> {
        let is_at_start = self.file_offset() == 0;
        if bytes[self.at..].starts_with(BYTE_ORDER_MARK) && (is_at_start || !self.pass.settings.strict) {
            self.end_part();
            self.at += BYTE_ORDER_MARK.len();
            return Ok(StepOutcome::Done);
        }
        if let Some(outcome) = self.skip_stray_text(bytes)? {
            return Ok(outcome);
        }
        let fault = Fault::ill_formed(self.at, "text outside the root element");
        if !self.has_had_root {
            return Err(self.chunk.error(fault.with_hint("is this an XML file?")));
        }
        self.skip_damage(bytes, fault)
    }

    /// Leaves out the padding or the message at `self.at`. `None` if it may be the remains of data.
    pub(super) fn skip_stray_text(&mut self, bytes: &[u8]) -> Result<Option<StepOutcome>> {
        let rest = &bytes[self.at..];
        if self.surroundings.root_count > 1 {
            return Ok(None);
        }
        if rest.len() <= stray_text::MOST_BYTES && !self.is_last_chunk {
            return Ok(Some(StepOutcome::NeedsMoreText));
        }
        let zeros = rest.iter().take_while(|&&byte| byte == 0).count();
        let length = if zeros > 0 { self.padding_length(rest, zeros) } else { self.message_length(rest) };
        let Some(length) = length else { return Ok(None) };
        if !std::mem::replace(&mut self.surroundings.follows_stray_text, true) {
            self.repair(Repair::TextAroundDocument)?;
        }
        self.end_part();
        self.at += length;
        if self.phase == DocumentPhase::AfterSpace {
            self.phase = DocumentPhase::Start;
        }
        Ok(Some(StepOutcome::Done))
    }

    /// `None` for zeros between two elements, since they may have overwritten other elements.
    fn padding_length(&self, rest: &[u8], zeros: usize) -> Option<usize> {
        let is_before_element = matches!(rest[zeros..], [b'<', second, ..] if !matches!(second, b'?' | b'!'));
        (!self.has_had_root || !is_before_element).then_some(zeros)
    }

    /// The length of the message that `rest` starts with. It counts as one only if it stands right beside a document.
    fn message_length(&self, rest: &[u8]) -> Option<usize> {
        let root = &self.surroundings.root_name;
        let stray = stray_text::measure(&rest[..rest.len().min(stray_text::MOST_BYTES)], root);
        let (text, after) = rest.split_at(stray.length);
        // A tar whose first header was wiped out is not recognised as one, and the later headers look like text.
        let is_tar_header = text.contains(&0) && memmem::find(text, b"ustar").is_some();
        if text.is_empty() || is_tar_header || is_error_page_root(root) {
            return None;
        }
        let is_beside_document = match after {
            [] => self.phase == DocumentPhase::RootSeen,
            _ if starts_document(after) => !starts_web_page(after),
            // With no declaration to mark its start, the document must at least start a line.
            [b'<', second, ..] if !matches!(second, b'/' | b'!' | b'?') => {
                let is_json = matches!(text[0], b'{' | b'[');
                let is_first_root = self.phase != DocumentPhase::RootSeen && !is_error_page_root(name_at(after, 1));
                is_first_root && stray.has_bare_text && text.ends_with(b"\n") && !is_json
            }
            [0, ..] => true,
            _ => false,
        };
        is_beside_document.then_some(stray.length)
    }
}
