//! Start tags and end tags: deciding whether an element is a record or is opened, and closing the opened ones.
//!
//! Nearly every element ends within the usual size, and is a record at once. For any other, these are tried in order:
//!
//! 1. If its siblings of the same name were records, it may be a few times as large and still be one.
//! 2. If bad records are skipped and it has no end tag at all, it is set aside.
//! 3. It is opened, unless the query needs it whole.
//! 4. It is a record after all, if it ends within `max_record_bytes`.

use memchr::{memchr, memmem};

use super::look_ahead::DEEPEST_SCOPE;
use super::state::{FileSplitter, StepOutcome, WORTH_OPENING_BYTES};
use crate::diagnostics::Result;
use crate::pipeline::batch::ItemKind;
use crate::xml::faults::{broken_tag, mismatched_end_tag, stray_angle_bracket, unclosed_section};
use crate::xml::scan::{Extent, element_extent, name_at};
use crate::xml::{is_blank, section_hiding_element, skip_space};

/// An element whose siblings were records stays one up to this many times the usual size.
const LARGE_RECORD_FACTOR: usize = 4;

impl FileSplitter<'_, '_, '_> {
    /// Takes the element at `self.at`. This is the splitter's hot path.
    #[inline]
    pub(super) fn element(&mut self, bytes: &[u8]) -> Result<StepOutcome> {
        let name = name_at(bytes, self.at + 1);
        let settings = self.pass.settings;
        if name.is_empty() || self.is_known_unclosed() {
            return self.unusual_element(bytes, name, Extent::Unfinished { has_namesake_inside: true });
        }
        // Skipping needs to know more of a large element than that it does not end soon.
        if !self.large_sizes.is_empty() && self.large_sizes.contains_key(&self.file_offset()) && !settings.skip {
            return self.unusual_element(bytes, name, Extent::Unfinished { has_namesake_inside: false });
        }
        match self.extent_within(bytes, name, settings.sizes.largest_unopened.min(settings.limits.record_bytes)) {
            None => Ok(StepOutcome::NeedsMoreText),
            // Under these three settings even a small element may have to be opened.
            Some(Extent::Closed(end))
                if !settings.skip && settings.record_path.is_none() && self.scope.depth >= settings.containers =>
            {
                self.record(bytes, name, end)
            }
            Some(extent) => self.unusual_element(bytes, name, extent),
        }
    }

    /// The extent of the element at `self.at`, as far as it shows in `most` bytes. `None` if more must be read.
    #[inline]
    fn extent_within(&self, bytes: &[u8], name: &[u8], most: usize) -> Option<Extent> {
        let end = bytes.len().min(self.at.saturating_add(most));
        let extent = element_extent(&bytes[..end], self.at, name);
        let has_seen_enough = self.is_last_chunk || end - self.at == most;
        (has_seen_enough || !matches!(extent, Extent::Unfinished { .. })).then_some(extent)
    }

    #[inline(always)]
    fn record(&mut self, bytes: &[u8], name: &[u8], end: usize) -> Result<StepOutcome> {
        if self.scope.is_document() || self.prefixes.is_unfinished() {
            self.find_prefixes(bytes, end)?;
        }
        if self.scope.is_document() {
            self.begin_root(name)?;
        }
        let innermost = self.scope_notes.len() - 1;
        self.scope_notes[innermost].children.add_record(name);
        self.push_item(ItemKind::Record, end);
        Ok(StepOutcome::Done)
    }

    /// Takes an element that is large, is damaged, or may hold records. The numbers are those at the head of this file.
    fn unusual_element(&mut self, bytes: &[u8], name: &[u8], mut extent: Extent) -> Result<StepOutcome> {
        let settings = self.pass.settings;
        if name.is_empty() {
            return match self.at + 1 == bytes.len() {
                true => self.end_document_early(self.not_closed_fault(), bytes.len()),
                false => self.skip_damage(bytes, stray_angle_bracket(self.at)),
            };
        }
        // 1.
        if self.is_known_record(name) && matches!(extent, Extent::Unfinished { .. }) && !self.is_known_unclosed() {
            let most = (LARGE_RECORD_FACTOR * settings.sizes.largest_unopened).min(settings.limits.record_bytes);
            let Some(longer) = self.extent_within(bytes, name, most) else { return Ok(StepOutcome::NeedsMoreText) };
            extent = longer;
        }
        let size = match extent {
            Extent::Broken(at) => return self.skip_damage(bytes, broken_tag(at)),
            Extent::Closed(end) if !self.seems_to_hold_records(bytes, name, end) => {
                return self.record_unless_joined(bytes, name, end);
            }
            Extent::Closed(end) => Some(end - self.at),
            Extent::Interrupted(_) | Extent::Unfinished { .. } => None,
        };
        // 2.
        if size.is_none()
            && settings.skip
            && let Some(outcome) = self.set_aside_if_unclosed(bytes, name, extent)?
        {
            return Ok(outcome);
        }
        // 3.
        if !self.is_on_record_path(name)
            && self.scope.depth < DEEPEST_SCOPE
            && let Some(outcome) = self.try_to_open(bytes, size)?
        {
            return Ok(outcome);
        }
        // 4.
        match self.extent_within(bytes, name, settings.limits.record_bytes) {
            None => Ok(StepOutcome::NeedsMoreText),
            Some(Extent::Closed(end)) => self.record(bytes, name, end),
            Some(Extent::Interrupted(end)) => self.unclosed_element(bytes, name, end),
            Some(_) if bytes.len() - self.at < settings.limits.record_bytes => {
                self.unclosed_element(bytes, name, bytes.len())
            }
            Some(_) => self.oversized_element(bytes),
        }
    }

    /// Takes a record. But a section that has lost its end may have joined it to the next ones, which are sound and
    /// must not be skipped with it.
    fn record_unless_joined(&mut self, bytes: &[u8], name: &[u8], end: usize) -> Result<StepOutcome> {
        let text = &bytes[self.at..end];
        let is_record_name = |hidden: &str| hidden.as_bytes() == name || self.is_known_record(hidden.as_bytes());
        match self.pass.settings.skip.then(|| section_hiding_element(text, &is_record_name)).flatten() {
            Some((at, kind)) if self.has_fault(text) => {
                let section = self.at + at;
                let next = self.next_record_from(&bytes[..end], section + "<!".len(), name).unwrap_or(end);
                self.set_aside(self.chunk.error(unclosed_section(section, kind)), next)
            }
            _ => self.record(bytes, name, end),
        }
    }

    /// Whether the element from `self.at` to `end` should be opened, although it is small enough to be a record.
    fn seems_to_hold_records(&mut self, bytes: &[u8], name: &[u8], end: usize) -> bool {
        let settings = self.pass.settings;
        if let Some(path) = &settings.record_path {
            let start_tag = format!("<{}", path.name());
            let has_record_tag = || memmem::find(&bytes[self.at + 1..end], start_tag.as_bytes()).is_some();
            return !self.is_on_record_path(name) && has_record_tag();
        }
        let size = end - self.at;
        if self.scope.depth < settings.containers && size > WORTH_OPENING_BYTES {
            return true;
        }
        // What remains is skipping, where one bad record must not take its whole container with it. A container is
        // the root, or is large, or is most of its parent; and it has no sibling of its name on either side.
        let is_most_of_parent = self.notes().size.is_some_and(|parent_size| 2 * size > parent_size);
        let is_large = self.scope.is_document() || size > WORTH_OPENING_BYTES || is_most_of_parent;
        let repeats = || self.siblings().has_had_record(name) || name_of_next_tag(bytes, end) == name;
        // A sample takes a small container whole, unless a fault in it would then hide all its records.
        settings.skip && is_large && !repeats() && (!settings.is_sampling || self.has_fault(&bytes[self.at..end]))
    }

    fn has_fault(&mut self, element: &[u8]) -> bool {
        let context = self.scope.parse_context(&self.pass.settings.limits);
        self.splitter.reader.read_one(element, ItemKind::Record, &context, |_, _| ()).is_err()
    }

    /// Takes the end tag at `self.at`. Records are taken whole, so it should be the scope's.
    pub(super) fn end_tag(&mut self, bytes: &[u8]) -> Result<StepOutcome> {
        let name_start = self.at + "</".len();
        let name = name_at(bytes, name_start);
        let Some(end) = memchr(b'>', &bytes[self.at..]).map(|length| self.at + length + 1) else {
            return self.more_text_or_end_early(bytes, Self::not_closed_fault);
        };
        let open = (!self.scope.is_document()).then_some(self.scope.name.as_str());
        if open.is_some_and(|open| open.as_bytes() == name) && is_blank(&bytes[name_start + name.len()..end - 1]) {
            self.leave_scope();
            self.at = end;
            return Ok(StepOutcome::Done);
        }
        let fault = mismatched_end_tag(self.at, &bytes[name_start..end - 1], open);
        match self.hint_for_damaged_container(bytes, name, end) {
            Some(hint) => Err(self.chunk.error(fault.with_hint(hint))),
            None => self.skip_damage(bytes, fault),
        }
    }

    /// A wrong end tag may show that a container was never closed, was closed early, or has lost its start tag. Records
    /// have then been handed on under the wrong ancestors, so skipping the tag would not do. `end` is after the tag.
    fn hint_for_damaged_container(&self, bytes: &[u8], name: &[u8], end: usize) -> Option<String> {
        if self.scope.lineage().iter().skip(1).any(|element| element.name.as_bytes() == name) {
            let line = self.notes().start_tag.as_ref().map_or(0, |(chunk, at)| chunk.place(*at).line);
            return Some(format!("<{}> was opened on line {line}; mend the file", self.scope.name));
        }
        let siblings = self.siblings();
        let text = String::from_utf8_lossy(name);
        let was_opened = siblings.last_opened == text;
        let is_container = was_opened || self.scope.context.looks_into(self.pass.program, &text);
        let is_record = siblings.has_had_several_records(name) || name_of_next_tag(bytes, end) == name && !was_opened;
        (is_container && !is_record && !self.scope.is_document())
            .then(|| format!("an earlier <{text}> or </{text}> is missing or misplaced; mend the file"))
    }
}

/// The name of the start tag that follows `at` after any white space.
fn name_of_next_tag(bytes: &[u8], at: usize) -> &[u8] {
    name_at(bytes, skip_space(bytes, at) + 1)
}
