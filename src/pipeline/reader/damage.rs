//! Looking for damage in the records that were not parsed in full.
//!
//! Every record that the prefilter lets through is screened, in runs of neighbours. If a run raises a doubt, its
//! records are screened one by one, and those in doubt are parsed.
//!
//! A fault that is found in this way lies where no row looks. The rows may be right, as they are if a child has lost
//! its end tag. Or two records may have been joined, with others lost between them. Nothing tells the two apart, so
//! the rows are kept, with a warning. Only a section that hides wanted elements is refused.
//!
//! If everything is to be checked, all records are screened, exactly, and before they are read. Those in doubt are read
//! whole.

use std::ops::Range;

use super::{PartReading, RecordReader};
use crate::diagnostics::{Cause, Fault, Result};
use crate::pipeline::batch::{Item, ItemKind};
use crate::pipeline::batch_log::BatchLog;
use crate::pipeline::utf8::checked_text;
use crate::xml::faults::unclosed_section;
use crate::xml::scan::name_at;
use crate::xml::{EVERYTHING, ParseContext, RecordSpan, SCREENED_BYTES, section_hiding_element};

/// Some neighbouring items that were screened before they are read.
#[derive(Default)]
pub(super) struct ScreenedAhead {
    /// The index of the first item after them.
    end: usize,
    are_sound: bool,
}

impl RecordReader<'_> {
    /// Whether the item at `index` is a record without any fault. It screens the next few records with it.
    #[inline(always)]
    pub(super) fn is_sound(&mut self, reading: &PartReading<'_>, index: usize, ahead: &mut ScreenedAhead) -> bool {
        let part = reading.part;
        if part.items[index].kind != ItemKind::Record || self.reads_all || reading.guide_state.is_none() {
            return false;
        } else if !part.is_screened && index >= ahead.end {
            *ahead = self.screen_ahead(reading, index);
        }
        part.is_screened || ahead.are_sound
    }

    #[inline(never)]
    fn screen_ahead(&mut self, reading: &PartReading<'_>, first: usize) -> ScreenedAhead {
        let (part, start) = (reading.part, reading.part.items[first].range.start);
        let is_in_run = |item: &&Item| item.kind == ItemKind::Record && item.range.start - start <= SCREENED_BYTES;
        let ends = Vec::from_iter(part.items[first..].iter().take_while(is_in_run).map(|item| item.range.end));
        let range = start..ends[ends.len() - 1];
        let found = self.screen.ends::<true>(part.chunk.bytes(), range, usize::MAX, &reading.parse_context);
        ScreenedAhead { end: first + ends.len(), are_sound: found == Some(&ends) }
    }

    /// Adds the item at `index` to the run of `unscreened` items. If it does not fit there, that run is screened first.
    #[inline(always)]
    pub(super) fn screen_later(
        &mut self,
        reading: &PartReading<'_>,
        index: usize,
        unscreened: &mut Range<usize>,
        log: &mut BatchLog,
    ) -> Result<()> {
        let items = &reading.part.items;
        if unscreened.end != index || items[index].range.start - items[unscreened.start].range.start > SCREENED_BYTES {
            self.screen_items(reading, std::mem::replace(unscreened, index..index), log)?;
        }
        unscreened.end += 1;
        Ok(())
    }

    #[inline(never)]
    pub(super) fn screen_items(
        &mut self,
        reading: &PartReading<'_>,
        run: Range<usize>,
        log: &mut BatchLog,
    ) -> Result<()> {
        let part = reading.part;
        let (bytes, context) = (part.chunk.bytes(), &reading.parse_context);
        let items = &part.items[run];
        let Some((first, last)) = items.first().zip(items.last()) else { return Ok(()) };
        if self.screen.passes(bytes, first.range.start..last.range.end, context) {
            return Ok(());
        }
        for item in items {
            if items.len() > 1 && self.screen.passes(bytes, item.range.clone(), context) {
                continue;
            }
            let examined = reading.span_of(item).and_then(|span| self.examine(span, &reading.parse_context));
            examined.map_err(|fault| part.chunk.error(fault.shifted_by(item.range.start)))?;
            self.log_repairs(part, item, log);
        }
        Ok(())
    }

    /// The first damage in one item that is not in a part.
    pub(in crate::pipeline) fn damage_in(&mut self, bytes: &[u8], context: &ParseContext<'_>) -> Option<Fault> {
        if self.screen.passes(bytes, 0..bytes.len(), context) {
            return None;
        }
        let examined = checked_text(bytes).and_then(|text| self.examine(RecordSpan::whole(text, false), context));
        let damage = examined.err().or(self.repairs.take_damage());
        self.repairs.clear();
        damage
    }

    /// Parses all of a record that has raised a doubt, and notes in `self.repairs` what it finds.
    fn examine(&mut self, span: RecordSpan<'_>, context: &ParseContext<'_>) -> Result<(), Fault> {
        let fast_state = context.dtd.adds_no_nodes().then_some(EVERYTHING);
        let was_strict = std::mem::replace(&mut self.builder.is_strict, true);
        let parsed = self.with_tree(span, ItemKind::Record, fast_state, context, |_, _| ());
        self.builder.is_strict = was_strict;
        // The limits are for what a run needs, and it does not need this tree.
        let Some(fault) = parsed.err().filter(|fault| fault.cause() != Some(Cause::Limit)) else { return Ok(()) };
        self.repairs.clear();
        let text = span.own_text().as_bytes();
        let is_wanted = |name: &str| name.as_bytes() == name_at(text, 1) || self.program.mentions(name);
        match section_hiding_element(text, &is_wanted) {
            Some((at, kind)) if !self.settings.skip => Err(unclosed_section(at, kind)),
            _ => self.repairs.tolerate(fault),
        }
    }
}
