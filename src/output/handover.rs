//! Earlier names that other folders still use.
#![allow(dead_code)]

// HANDOVER: Rows -> RowBatch
pub(crate) use super::batch::RowBatch as Rows;
use super::extraction::{Extraction, ExtractionObserver, Extractor, RecordFate};
// HANDOVER: Layout -> OutputLayout
pub(crate) use super::layout::OutputLayout as Layout;
use super::sink::{Delivery, Destination};
// HANDOVER: Ready -> FinishedOutput, Sink -> OutputSink
pub(crate) use super::sink::{FinishedOutput as Ready, OutputSink as Sink};
use crate::diagnostics::Result;
use crate::pipeline::{BatchLog, Item, Part};

impl<'w, 'l> Sink<'w, 'l> {
    // HANDOVER: Sink::open -> OutputSink::new
    pub(crate) fn open(destination: Destination<'w>, layout: &'l Layout, may_retract: bool) -> Result<Self> {
        Self::new(destination, layout, if may_retract { Delivery::AtTheEnd } else { Delivery::AsRowsCome })
    }
}

impl Extraction<'_> {
    // HANDOVER: Extraction::run_before -> Extraction::run_observed
    pub(crate) fn run_before(
        &self,
        observer: &mut impl ExtractionObserver,
        worker: &mut Extractor<'_>,
        parts: &[Part],
        log: &mut BatchLog,
    ) -> Result<Rows> {
        self.run_observed(observer, worker, parts, log)
    }
}

// HANDOVER: Witness -> ExtractionObserver
pub(crate) trait Witness {
    fn value(&mut self, field: usize, value: &str);
    fn end_row(&mut self);
    fn end_record(&mut self, part: &Part, item: &Item, stands: bool);
}

impl<W: Witness> ExtractionObserver for W {
    #[inline(always)]
    fn value(&mut self, field: usize, value: &str) {
        Witness::value(self, field, value);
    }

    #[inline(always)]
    fn end_row(&mut self) {
        Witness::end_row(self);
    }

    #[inline(always)]
    fn end_record(&mut self, part: &Part, item: &Item, fate: RecordFate) {
        Witness::end_record(self, part, item, fate == RecordFate::Kept);
    }
}
