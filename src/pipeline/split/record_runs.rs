//! Leaving a run of ordinary records to the workers, who split it side by side as `segment` describes.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crossbeam_channel::bounded;

use super::state::FileSplitter;
use crate::diagnostics::Result;
use crate::pipeline::batch::ItemKind;
use crate::pipeline::segment::{Handover, RecordRun, Segment};
use crate::query::Prefilter;

impl FileSplitter<'_, '_, '_> {
    /// Whether the gathered items are ordinary records, and more of them would need nothing but their ends found.
    pub(super) fn is_in_record_run(&self) -> bool {
        let settings = self.pass.settings;
        let is_comment = |start: usize| self.chunk.bytes()[start..].starts_with(b"<!--");
        self.is_last_chunk
            && self.splitter.batch.parts.is_empty()
            && self.items.iter().all(|item| item.kind == ItemKind::Record || is_comment(item.range.start))
            && !self.scope.is_document()
            && self.scope.depth >= settings.containers
            && !settings.skip
            && settings.record_path.is_none()
            && !self.pass.program.uses_leaves
            && !self.prefixes.is_unfinished()
    }

    /// Goes to the end of the run, or to its first item from `stop` on. All earlier items must have been sent.
    pub(super) fn hand_out_record_run(&mut self, stop: Option<usize>) -> Result<()> {
        let settings = self.pass.settings;
        let mut prefilter = Prefilter::default();
        prefilter.start(self.pass.program, self.scope.context.legs());
        let run = Arc::new(RecordRun {
            chunk: self.chunk.clone(),
            scope: self.scope.clone(),
            prefix_meanings: self.prefixes.meanings.clone(),
            names: self.siblings().clone(),
            largest_record: settings.sizes.largest_unopened.min(settings.limits.record_bytes),
            counts_progress: self.file.is_mapped,
            screens: match settings.checks_all {
                // A pass without a query parses every record anyway.
                true => self.scope.context.legs().next().is_some() && self.scope.dtd.adds_no_nodes(),
                // A record that is written straight from its text is checked on the way.
                false => settings.screens() && prefilter.passes_everything() && !self.pass.program.leaves_rows_unread,
            },
            checks_all: settings.checks_all,
            limits: settings.limits,
            has_ended: AtomicBool::new(false),
        });
        let end = self.chunk.bytes().len().min(stop.unwrap_or(usize::MAX));
        let (to_first, mut from_previous) = bounded(1);
        to_first.send(Handover { at: self.at, has_run_ended: false }).ok();
        for start in (self.at..end).step_by(settings.sizes.batch).take_while(|_| !run.has_ended.load(Relaxed)) {
            let (to_next, from_this) = bounded(1);
            let range = start..end.min(start + settings.sizes.batch);
            self.sink.send_segment(Segment { run: run.clone(), range, from_previous, to_next })?;
            from_previous = from_this;
        }
        self.at = self.sink.wait_for(&from_previous)?.at;
        // The segments have counted their own bytes.
        self.counted_until = self.file_offset();
        Ok(())
    }
}
