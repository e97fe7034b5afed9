//! Damage that the splitter itself meets: naming it, and finding the next record if bad ones are skipped.

use memchr::{memchr, memmem};

use super::elements::LARGE;
use super::walk::{Need, Phase, Walk};
use crate::diagnostics::{Error, Fault, Result, brief};
use crate::pipeline::ItemKind;
use crate::query::AncestorContext;
use crate::xml::scan::{Extent, TagEnd, element_extent, name_at, remark_end, starts_document, tag_end, unclosed};
use crate::xml::skip_space;

/// Whether ten whole elements of one name follow each other near the start of `bytes`.
fn has_run(bytes: &[u8]) -> bool {
    let run_from = |start: usize| {
        let name = name_at(bytes, start + 1);
        let next = |&at: &usize| {
            (!name.is_empty() && bytes[at..].starts_with(b"<") && name_at(bytes, at + 1) == name).then_some(())?;
            let Extent::Closed(end) = element_extent(&bytes[..bytes.len().min(at + (1 << 20))], at, name) else {
                return None;
            };
            Some(skip_space(bytes, end))
        };
        std::iter::successors(Some(start), next).nth(10).is_some()
    };
    memchr::memchr_iter(b'<', bytes).take(200).any(run_from)
}

impl Walk<'_, '_, '_> {
    /// Sets aside the text up to `end`, or fails.
    pub(super) fn set_aside(&mut self, fault: Fault, end: usize) -> Result<Need> {
        self.reject(self.chunk.error(fault), end)
    }

    fn reject(&mut self, error: Error, end: usize) -> Result<Need> {
        if !self.pass.settings.skip {
            return Err(error);
        }
        self.push(ItemKind::Bad(self.errors.len() as u32), end);
        self.errors.push(error);
        Ok(Need::Nothing)
    }

    /// The document ends at `end`, too early. Its whole records stand.
    pub(super) fn cut_short(&mut self, fault: Fault, end: usize) -> Result<Need> {
        let cause = self.cut_off.take_if(|_| end == self.chunk.bytes().len());
        let error = cause.unwrap_or_else(|| self.chunk.error(self.with_fitting_hint(fault, end)));
        if self.roots == 0 && end == self.chunk.bytes().len() {
            return Err(error);
        }
        self.reject(error, end)?;
        while self.scope.depth > 0 {
            self.leave();
        }
        self.phase = Phase::Rooted;
        Ok(Need::Nothing)
    }

    /// A document that is still open at its `end` need not have been cut off, and then fetching it again is no help.
    fn with_fitting_hint(&self, fault: Fault, end: usize) -> Fault {
        let bytes = self.chunk.bytes();
        let root = if self.scope.depth > 0 { &self.surroundings.root_name[..] } else { name_at(bytes, self.at + 1) };
        let end_tag = [b"</", root, b">"].concat();
        if root.eq_ignore_ascii_case(b"html") {
            fault.with_hint("this is a web page; the server may have sent it in place of the data")
        } else if bytes[..end].trim_ascii_end().ends_with(&end_tag) {
            let end_tag = brief(&String::from_utf8_lossy(&end_tag), 60);
            fault.with_hint(format!(
                "the document does end with {end_tag}, so something in it was never closed; mend it"
            ))
        } else {
            fault
        }
    }

    /// Something at `self.at` is neither a record nor text: it is set aside, with what belongs to it.
    pub(super) fn stray(&mut self, bytes: &[u8], fault: Fault) -> Result<Need> {
        if !self.pass.settings.skip || self.roots == 0 {
            return Err(self.chunk.error(fault));
        }
        let name = if bytes[self.at] == b'<' { name_at(bytes, self.at + 1) } else { &[] };
        let is_tag = name.first().is_some_and(|&first| first != b'!');
        match if is_tag { self.next_record(bytes, name) } else { self.debris_end(bytes) } {
            Some(end) => self.set_aside_record(bytes, fault, end),
            None if !self.is_last => Ok(Need::More),
            None => self.set_aside_record(bytes, fault, bytes.len()),
        }
    }

    /// Sets aside a damaged element, unless it holds many records: to count those as one would hide the loss.
    fn set_aside_record(&mut self, bytes: &[u8], fault: Fault, end: usize) -> Result<Need> {
        let name = name_at(bytes, self.at + 1);
        let is_record = self.is_record(name) || name_at(bytes, end + 1) == name;
        let is_last = !bytes[end..].starts_with(b"<") || bytes[end..].starts_with(b"</");
        if !is_record && (is_last || end - self.at > LARGE) && has_run(&bytes[self.at + 1..end]) {
            return Err(self.chunk.error(fault));
        }
        self.set_aside(fault, end)
    }

    fn is_record(&self, name: &[u8]) -> bool {
        self.children().has_had(name) || self.is_named_record(name)
    }

    /// Where a stray ends that has no name: at the last end tag nearby that closes nothing. The whole elements after
    /// that are sound, whatever their names.
    fn debris_end(&self, bytes: &[u8]) -> Option<usize> {
        let next_tag = |from: usize| Some(from + memchr(b'<', bytes.get(from..)?)?);
        let mut end = next_tag(self.at + 1)?;
        let (mut at, near) = (end, bytes.len().min(end + self.pass.settings.sizes.largest_unopened));
        let unsure = |end: usize| (self.is_last || near < bytes.len()).then_some(end);
        loop {
            let Some(tag) = next_tag(at).filter(|&tag| tag < near && bytes[tag..near].contains(&b'>')) else {
                return unsure(end);
            };
            let name = name_at(bytes, tag + 1);
            at = match &bytes[tag..] {
                rest if starts_document(rest) || self.closes_scope(bytes, tag) || self.is_record(name) => {
                    return Some(end);
                }
                [_, b'!' | b'?', ..] => match remark_end(&bytes[..near], tag) {
                    Some(after) => after,
                    None => return unsure(end),
                },
                _ if name.is_empty() => {
                    end = next_tag(tag + 1)?;
                    end
                }
                _ => match element_extent(&bytes[..near], tag, name) {
                    Extent::Closed(after) => after,
                    Extent::Unfinished { .. } => return unsure(end),
                    Extent::Broken(_) | Extent::Interrupted(_) => return Some(end),
                },
            };
        }
    }

    fn closes_scope(&self, bytes: &[u8], at: usize) -> bool {
        self.scope.depth > 0 && bytes[at..].starts_with(b"</") && name_at(bytes, at + 2) == self.scope.name.as_bytes()
    }

    /// The next start tag that has the name of a record, or else the end of the scope or of the document.
    fn next_record(&self, bytes: &[u8], own_name: &[u8]) -> Option<usize> {
        let mut at = self.at + 1;
        loop {
            at += memchr(b'<', bytes.get(at..)?)?;
            let is_whole = self.is_last || memchr(b'>', &bytes[at..]).is_some();
            match &bytes[at..] {
                _ if !is_whole => return None,
                rest if starts_document(rest) => return Some(at),
                [_, b'!' | b'?', ..] => at = remark_end(bytes, at).or(self.is_last.then_some(at + 2))?,
                _ if self.closes_scope(bytes, at) => return Some(at),
                _ if name_at(bytes, at + 1) == own_name || self.is_record(name_at(bytes, at + 1)) => return Some(at),
                _ => at += 1,
            }
        }
    }

    /// When bad records are skipped: tells an element that lacks its end tag from one that is merely large or cut
    /// off, and sets it aside. `None` if it is to be read as usual.
    pub(super) fn recover(
        &mut self,
        bytes: &[u8],
        name: &[u8],
        extent: Extent,
        is_known: bool,
    ) -> Result<Option<Need>> {
        let is_near_end = self.is_last && bytes.len() - self.at <= 4 * self.pass.settings.sizes.largest_unopened;
        let near = &bytes[..bytes.len().min(self.at + self.pass.settings.sizes.largest_unopened)];
        let meets_sibling =
            || self.next_record(near, name).is_some_and(|next| self.children().repeats(name_at(near, next + 1)));
        let seems_large = !is_known && !is_near_end && extent == (Extent::Unfinished { nested: false });
        if self.scope.depth == 0 || seems_large && !meets_sibling() {
            return Ok(None);
        }
        let (chunk, base) = (self.chunk.clone(), self.chunk.offset(0));
        if !self.unclosed.contains_key(&chunk.offset(self.at)) {
            let released = std::cell::Cell::new(self.at);
            let (extent, open) =
                unclosed(bytes, self.at, name, &|at| released.set(chunk.release_since(released.get(), at)));
            let end = match extent {
                Extent::Interrupted(end) => end,
                Extent::Unfinished { .. } if self.is_last => bytes.len(),
                Extent::Unfinished { .. } => return Ok(Some(Need::All)),
                Extent::Closed(_) | Extent::Broken(_) => return Ok(None),
            };
            self.unclosed
                .extend(open.into_iter().chain([self.at]).map(|start| (base + start as u64, base + end as u64)));
        }
        let end = self.unclosed.get(&chunk.offset(self.at)).map_or(bytes.len(), |end| (end - base) as usize);
        // One whose end tag is merely hidden, by a comment that never ends, may hold records that are sound.
        let hides_its_end = |next: usize| {
            bytes[next + 1] == b'/' && memmem::rfind(&bytes[self.at..next], &[b"</", name].concat()).is_some()
        };
        let is_damaged = self.next_record(&bytes[..end], name).is_some_and(|next| !hides_its_end(next));
        if is_damaged || is_known { self.never_closed(bytes, name, end).map(Some) } else { Ok(None) }
    }

    /// The element at `self.at` is still open where its document ends, at `end`.
    pub(super) fn never_closed(&mut self, bytes: &[u8], name: &[u8], end: usize) -> Result<Need> {
        let shown = brief(&String::from_utf8_lossy(name), 60);
        let next = self.next_record(&bytes[..end], name).filter(|_| self.scope.depth > 0);
        // In a file that was merely cut off, the elements around it are not closed either.
        let closing = format!("</{}", self.scope.name);
        match next
            .filter(|_| self.pass.settings.skip || memmem::rfind(&bytes[self.at..end], closing.as_bytes()).is_some())
        {
            Some(next) => {
                self.set_aside_record(bytes, Fault::ill_formed(self.at, format!("<{shown}> has no end tag")), next)
            }
            None => {
                let line = self.chunk.place(self.at).line;
                self.cut_short(Fault::truncated(end, format!("<{shown}>, opened on line {line}, is not closed")), end)
            }
        }
    }

    /// The element at `self.at` is needed whole, and is over the limit. If it is skipped, it is opened with
    /// nothing to match, which passes over it in bounded memory.
    pub(super) fn too_large(&mut self, bytes: &[u8]) -> Result<Need> {
        let error = self.chunk.error(self.too_large_fault());
        match tag_end(bytes, self.at + 1) {
            TagEnd::At(end)
                if self.pass.settings.skip
                    && bytes[end - 2] != b'/'
                    && self.scope.depth < super::elements::DEEPEST_SCOPE =>
            {
                self.enter(bytes, end, None, AncestorContext::default())?;
                self.at = self.items.pop().map_or(self.at, |head| head.range.start);
                self.reject(error, end)
            }
            TagEnd::At(end) if bytes[end - 2] == b'/' => self.reject(error, end),
            _ => Err(error),
        }
    }
}
