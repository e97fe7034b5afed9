//! Damage that the splitter itself meets: naming it, and, if bad records are skipped, finding where it ends.
//!
//! ```text
//! <item>1</item>
//! <item>2                 no end tag: it is set aside up to the next start tag that has a record's name
//! <item>3</item>
//! x</b></item>            debris: it is set aside up to the last end tag nearby that closes nothing
//! <item>4</item>
//! ```
//!
//! Two mistakes must be avoided. A sound record after the damage must not be lost with it. And a damaged container
//! must not be counted as one bad record, since that would hide the loss of all the records in it.

use std::cell::Cell;

use memchr::{memchr, memmem};

use super::look_ahead::DEEPEST_SCOPE;
use super::state::{FileSplitter, StepOutcome, WORTH_OPENING_BYTES};
use crate::diagnostics::{Fault, Result};
use crate::query::AncestorContext;
use crate::xml::scan::{Extent, TagEnd, element_extent, extent_and_unclosed, name_at, starts_document, tag_end};
use crate::xml::{hidden_end_tag, section_end, shown_name, skip_space};

/// When the file ends within this many usual record sizes, it costs little to scan all the rest for an end tag.
const NEAR_END_FACTOR: usize = 4;

/// Whether many whole elements of one name follow each other near the start of `bytes`.
fn has_run_of_records(bytes: &[u8]) -> bool {
    const SHORTEST_RUN: usize = 10;
    /// These two bound the work: how many tags are tried as the run's start, and how long each element may be.
    const MOST_STARTS: usize = 200;
    const LONGEST_ELEMENT: usize = 1 << 20;
    let is_start_of_run = |start: usize| {
        let name = name_at(bytes, start + 1);
        let after_element = |&at: &usize| {
            if name.is_empty() || !bytes[at..].starts_with(b"<") || name_at(bytes, at + 1) != name {
                return None;
            }
            match element_extent(&bytes[..bytes.len().min(at + LONGEST_ELEMENT)], at, name) {
                Extent::Closed(end) => Some(skip_space(bytes, end)),
                _ => None,
            }
        };
        std::iter::successors(Some(start), after_element).nth(SHORTEST_RUN).is_some()
    };
    memchr::memchr_iter(b'<', bytes).take(MOST_STARTS).any(is_start_of_run)
}

impl FileSplitter<'_, '_, '_> {
    /// Whether children of this name are records, going by their siblings or by the user's word.
    fn is_record_name(&self, name: &[u8]) -> bool {
        self.siblings().has_had_record(name) || self.is_on_record_path(name)
    }

    /// The same, but an earlier root element says nothing about the size of the next.
    pub(super) fn is_known_record(&self, name: &[u8]) -> bool {
        self.is_on_record_path(name) || !self.scope.is_document() && self.siblings().has_had_record(name)
    }

    /// The thing at `self.at` is neither a record nor text. It is set aside with all that belongs to it.
    pub(super) fn skip_damage(&mut self, bytes: &[u8], fault: Fault) -> Result<StepOutcome> {
        if !self.pass.settings.skip || !self.has_had_root {
            return Err(self.chunk.error(fault));
        }
        let name = if bytes[self.at] == b'<' { name_at(bytes, self.at + 1) } else { &[] };
        let is_start_tag = name.first().is_some_and(|&first| first != b'!');
        let end = if is_start_tag { self.next_record(bytes, name) } else { self.debris_end(bytes) };
        match end {
            Some(end) => self.set_aside_as_one_record(bytes, fault, end),
            None if !self.is_last_chunk => Ok(StepOutcome::NeedsMoreText),
            None => self.set_aside_as_one_record(bytes, fault, bytes.len()),
        }
    }

    /// Sets aside the text up to `end`. If that seems to be a container of many records, the whole file fails instead.
    fn set_aside_as_one_record(&mut self, bytes: &[u8], fault: Fault, end: usize) -> Result<StepOutcome> {
        let name = name_at(bytes, self.at + 1);
        let is_record = self.is_record_name(name) || name_at(bytes, end + 1) == name;
        let is_last_child = !bytes[end..].starts_with(b"<") || bytes[end..].starts_with(b"</");
        let may_be_container = !is_record && (is_last_child || end - self.at > WORTH_OPENING_BYTES);
        let error = self.chunk.error(fault);
        if may_be_container && has_run_of_records(&bytes[self.at + 1..end]) {
            return Err(error);
        }
        self.set_aside(error, end)
    }

    /// Where damage ends that does not begin with a start tag: after the last end tag nearby that closes nothing. The
    /// whole elements after that are sound, whatever their names. `None` if more text is needed to tell.
    fn debris_end(&self, bytes: &[u8]) -> Option<usize> {
        let next_tag = |from: usize| Some(from + memchr(b'<', bytes.get(from..)?)?);
        let mut end = next_tag(self.at + 1)?;
        let mut at = end;
        let search_end = bytes.len().min(end + self.pass.settings.sizes.largest_unopened);
        let has_seen_enough = self.is_last_chunk || search_end < bytes.len();
        loop {
            let Some(tag) = next_tag(at).filter(|&tag| tag < search_end && bytes[tag..search_end].contains(&b'>'))
            else {
                return has_seen_enough.then_some(end);
            };
            let name = name_at(bytes, tag + 1);
            at = match &bytes[tag..] {
                rest if starts_document(rest) || self.closes_scope(bytes, tag) || self.is_record_name(name) => {
                    return Some(end);
                }
                [_, b'!' | b'?', ..] => match section_end(&bytes[..search_end], tag) {
                    Some(after) => after,
                    None => return has_seen_enough.then_some(end),
                },
                // An end tag, or a bare `<`, is more debris.
                _ if name.is_empty() => {
                    end = next_tag(tag + 1)?;
                    end
                }
                _ => match element_extent(&bytes[..search_end], tag, name) {
                    Extent::Closed(after) => after,
                    Extent::Unfinished { .. } => return has_seen_enough.then_some(end),
                    Extent::Broken(_) | Extent::Interrupted(_) => return Some(end),
                },
            };
        }
    }

    fn closes_scope(&self, bytes: &[u8], at: usize) -> bool {
        !self.scope.is_document()
            && bytes[at..].starts_with(b"</")
            && name_at(bytes, at + "</".len()) == self.scope.name.as_bytes()
    }

    /// The next start tag that has `own_name` or a record's name, or else the end of the scope or of the document.
    fn next_record(&self, bytes: &[u8], own_name: &[u8]) -> Option<usize> {
        self.next_record_from(bytes, self.at + 1, own_name)
    }

    pub(super) fn next_record_from(&self, bytes: &[u8], mut at: usize, own_name: &[u8]) -> Option<usize> {
        loop {
            at += memchr(b'<', bytes.get(at..)?)?;
            let is_whole_tag = self.is_last_chunk || memchr(b'>', &bytes[at..]).is_some();
            let name = name_at(bytes, at + 1);
            match &bytes[at..] {
                _ if !is_whole_tag => return None,
                rest if starts_document(rest) => return Some(at),
                // A comment or the like that has lost its end is taken to be part of the damage.
                [_, b'!' | b'?', ..] => {
                    let end = section_end(bytes, at).or(self.is_last_chunk.then_some(at + 2))?;
                    at = if hidden_end_tag(&bytes[at..end]).is_some() { at + 2 } else { end };
                }
                _ if self.closes_scope(bytes, at) || name == own_name || self.is_record_name(name) => return Some(at),
                _ => at += 1,
            }
        }
    }

    /// The element at `self.at` does not end within the usual size, and bad records are skipped. It may lack its end
    /// tag, and then it is set aside. `None` if it is merely large, or is cut off with the file.
    pub(super) fn set_aside_if_unclosed(
        &mut self,
        bytes: &[u8],
        name: &[u8],
        extent: Extent,
    ) -> Result<Option<StepOutcome>> {
        if self.scope.is_document() || self.seems_to_be_large_container(bytes, name, extent) {
            return Ok(None);
        }
        if !self.is_known_unclosed() {
            let released = Cell::new(self.at);
            let release_pages = |at| released.set(self.chunk.release_since(released.get(), at));
            let (extent, namesakes) = extent_and_unclosed(bytes, self.at, name, &release_pages);
            let document_end = match extent {
                Extent::Interrupted(end) => end,
                Extent::Unfinished { .. } if self.is_last_chunk => bytes.len(),
                Extent::Unfinished { .. } => return Ok(Some(StepOutcome::NeedsRestOfFile)),
                Extent::Closed(_) | Extent::Broken(_) => return Ok(None),
            };
            for start in namesakes.into_iter().chain([self.at]) {
                self.unclosed.insert(self.chunk.offset(start), self.chunk.offset(document_end));
            }
        }
        let in_chunk = |offset: &u64| (offset - self.chunk.offset(0)) as usize;
        let document_end = self.unclosed.get(&self.file_offset()).map_or(bytes.len(), in_chunk);
        // Its end tag may only be hidden, by a comment that never ends. It may then hold records that are sound.
        let hides_its_end = |next: usize| {
            bytes[next + 1] == b'/' && memmem::rfind(&bytes[self.at..next], &[b"</", name].concat()).is_some()
        };
        let is_damaged = self.next_record(&bytes[..document_end], name).is_some_and(|next| !hides_its_end(next));
        if !is_damaged && !self.is_known_record(name) {
            return Ok(None);
        }
        self.unclosed_element(bytes, name, document_end).map(Some)
    }

    /// To be sure that an element has no end tag, all the rest of the file must be scanned. That is spared if nothing
    /// hints at damage: its name is new, and neither that name nor the usual record's turns up inside it.
    fn seems_to_be_large_container(&self, bytes: &[u8], name: &[u8], extent: Extent) -> bool {
        let usual_size = self.pass.settings.sizes.largest_unopened;
        let is_near_end = self.is_last_chunk && bytes.len() - self.at <= NEAR_END_FACTOR * usual_size;
        let near = &bytes[..bytes.len().min(self.at + usual_size)];
        let is_usual_record = |tag: usize| self.siblings().has_had_several_records(name_at(near, tag + 1));
        !self.is_known_record(name)
            && !is_near_end
            && extent == (Extent::Unfinished { has_namesake_inside: false })
            && !self.next_record(near, name).is_some_and(is_usual_record)
    }

    /// The element at `self.at` is still open where its document ends.
    pub(super) fn unclosed_element(&mut self, bytes: &[u8], name: &[u8], document_end: usize) -> Result<StepOutcome> {
        let shown = shown_name(name);
        let next = self.next_record(&bytes[..document_end], name).filter(|_| !self.scope.is_document());
        // In a file that was merely cut off, the elements around it are not closed either.
        let scope_end_tag = format!("</{}", self.scope.name);
        let is_scope_closed = || memmem::rfind(&bytes[self.at..document_end], scope_end_tag.as_bytes()).is_some();
        if let Some(next) = next.filter(|_| self.pass.settings.skip || is_scope_closed()) {
            let fault = Fault::ill_formed(self.at, format!("<{shown}> has no end tag"));
            return self.set_aside_as_one_record(bytes, fault, next);
        }
        let line = self.chunk.place(self.at).line;
        let fault = Fault::truncated(document_end, format!("<{shown}>, opened on line {line}, is not closed"));
        self.end_document_early(fault, document_end)
    }

    /// The element at `self.at` is needed whole, and is over the limit.
    pub(super) fn oversized_element(&mut self, bytes: &[u8]) -> Result<StepOutcome> {
        let error = self.too_large_error();
        let TagEnd::At(tag_end) = tag_end(bytes, self.at + 1) else { return Err(error) };
        let has_content = bytes[tag_end - 2] != b'/';
        if has_content {
            if !self.pass.settings.skip || self.scope.depth >= DEEPEST_SCOPE {
                return Err(error);
            }
            // It is opened with a context in which nothing matches, which passes over it in bounded memory. The item of
            // its start tag is taken back, so that the tag can become the bad item.
            self.enter_scope(bytes, tag_end, None, AncestorContext::default())?;
            self.at = self.items.pop().map_or(self.at, |start_tag| start_tag.range.start);
        }
        self.set_aside(error, tag_end)
    }
}
