//! How a wrapper learns what the main pass finds.

use crate::pipeline::{Item, Part};

/// What became of a record's rows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum RecordFate {
    Kept,
    /// Its rows have been taken back, since it is bad or has to be read again.
    Rejected,
}

/// Is told what the main pass finds, so that a wrapper can compare it with earlier runs.
pub(crate) trait ExtractionObserver {
    /// A field of the current row has this value. It may be told twice. Fields are counted depth first, and those
    /// with inner fields only as these. Without fields, the selected node's leading text counts as field 0.
    fn value(&mut self, field: usize, value: &str);

    /// The values since the last call belong to one selected node, however many rows it explodes into.
    fn end_row(&mut self);

    /// The rows since the last record came from this one.
    fn end_record(&mut self, part: &Part, item: &Item, fate: RecordFate);
}

/// The observer of a pass, if it has one. Extraction is large, so it tests for one and is not compiled once for each.
#[derive(Default)]
pub(crate) struct Observer<'o>(pub(crate) Option<&'o mut dyn ExtractionObserver>);

impl Observer<'_> {
    #[inline(always)]
    pub(super) fn tell(&mut self, event: impl FnOnce(&mut dyn ExtractionObserver)) {
        if let Some(observer) = &mut self.0 {
            event(*observer);
        }
    }
}
