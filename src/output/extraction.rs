//! The workers' share of the main pass: from records to rows. All evaluation of queries and fields happens here.

use super::batch::RowBatch;
use super::encoder::{NodeOutcome, RowEncoder, RowSource};
use super::fields::{FieldValues, MistypedValue};
use super::format::Format;
use super::layout::OutputLayout;
use crate::diagnostics::{Fault, Result};
use crate::pipeline::{BatchLog, Item, Part, RecordReader, TreeUse, WorkerTask};
use crate::query::{Evaluator, FieldValue, Program, TreeView};

pub(crate) struct Extraction<'e> {
    pub(crate) program: &'e Program,
    pub(crate) layout: &'e OutputLayout,
}

/// What one worker keeps from batch to batch.
pub(crate) struct Extractor<'w> {
    reader: RecordReader<'w>,
    records: RecordExtractor<'w>,
}

/// What became of a record's rows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum RecordFate {
    Kept,
    /// The record is bad, and its rows have been taken back.
    Rejected,
}

/// Is told what the main pass finds, so that a wrapper can compare it with earlier runs.
pub(crate) trait ExtractionObserver {
    /// Whether it is worth finding values only to tell of them.
    const IS_INTERESTED: bool = true;

    /// A field of the current row has this value. It may be told twice. Without fields, the selected node's leading
    /// text counts as field 0.
    fn value(&mut self, field: usize, value: &str);

    fn end_row(&mut self);

    /// The rows since the last record came from this one.
    fn end_record(&mut self, part: &Part, item: &Item, fate: RecordFate);
}

/// The observer of a pass that nobody observes. It costs nothing.
pub(crate) struct NoObserver;

impl ExtractionObserver for NoObserver {
    const IS_INTERESTED: bool = false;

    fn value(&mut self, _: usize, _: &str) {}

    fn end_row(&mut self) {}

    fn end_record(&mut self, _: &Part, _: &Item, _: RecordFate) {}
}

impl WorkerTask for Extraction<'_> {
    type Worker<'w>
        = Extractor<'w>
    where
        Self: 'w;
    type Output = RowBatch;

    fn worker<'w>(&'w self, reader: RecordReader<'w>) -> Extractor<'w> {
        let records = RecordExtractor {
            evaluator: Evaluator::new(self.program),
            encoder: RowEncoder::new(self.layout),
            selected: Vec::new(),
        };
        Extractor { reader: reader.keeping_namespaces(self.layout.format == Format::Xml), records }
    }

    fn is_worn(worker: &Extractor<'_>) -> bool {
        worker.reader.is_worn() || worker.records.encoder.has_grown_too_large()
    }

    fn run(&self, worker: &mut Extractor<'_>, parts: &[Part], log: &mut BatchLog) -> Result<RowBatch> {
        self.run_observed(&mut NoObserver, worker, parts, log)
    }

    fn size(rows: &RowBatch) -> usize {
        rows.size()
    }
}

impl Extraction<'_> {
    /// Extracts the rows of one batch, and tells the observer of them.
    pub(crate) fn run_observed(
        &self,
        observer: &mut impl ExtractionObserver,
        worker: &mut Extractor<'_>,
        parts: &[Part],
        log: &mut BatchLog,
    ) -> Result<RowBatch> {
        let Extractor { reader, records } = worker;
        let writes_fields = self.layout.writes_fields();
        records.encoder.begin_batch();
        for part in parts {
            let rows_before = records.encoder.row_count();
            let is_wanted = |_: &Item| true;
            reader.read(part, log, is_wanted, |tree, names, item| {
                let view = records.evaluator.view(tree, names, &part.scope.around, &part.meant);
                records.selected.clear();
                records.evaluator.select(&view, &part.scope.context, &mut records.selected);
                if writes_fields {
                    records.write_fields(&view, part, item, observer)
                } else {
                    Ok(records.write_nodes(&view, part, item, observer))
                }
            })?;
            if records.encoder.row_count() > rows_before {
                log.note_rows(part.scope.source);
            }
        }
        records.encoder.end_batch()
    }
}

/// Writes the rows of one record at a time: all of them, or none.
struct RecordExtractor<'w> {
    evaluator: Evaluator<'w>,
    encoder: RowEncoder<'w>,
    /// The nodes that the query selects in the current record.
    selected: Vec<u32>,
}

impl RecordExtractor<'_> {
    #[inline(always)]
    fn write_nodes<O: ExtractionObserver>(
        &mut self,
        view: &TreeView<'_, '_>,
        part: &Part,
        item: &Item,
        observer: &mut O,
    ) -> TreeUse {
        let before_record = self.encoder.checkpoint();
        for &node in &self.selected {
            if self.encoder.write_node(view, node, source_of(part)) == NodeOutcome::NeedsItsTree {
                self.encoder.go_back_to(before_record);
                return TreeUse::ReadAll;
            }
        }
        if O::IS_INTERESTED {
            for &node in &self.selected {
                observer.value(0, view.tree.node(node).leading_text());
                observer.end_row();
            }
        }
        observer.end_record(part, item, RecordFate::Kept);
        TreeUse::Done
    }

    #[inline(always)]
    fn write_fields(
        &mut self,
        view: &TreeView<'_, '_>,
        part: &Part,
        item: &Item,
        observer: &mut impl ExtractionObserver,
    ) -> Result<TreeUse, Fault> {
        let before_record = self.encoder.checkpoint();
        for &node in &self.selected {
            let mut values = EvaluatedFields { evaluator: &mut self.evaluator, view, part, node, observer };
            let written = self.encoder.write_fields(&mut values, source_of(part));
            observer.end_row();
            if let Err(mistyped) = written {
                self.encoder.go_back_to(before_record);
                observer.end_record(part, item, RecordFate::Rejected);
                return Err(placed_in_record(mistyped, part, item));
            }
        }
        observer.end_record(part, item, RecordFate::Kept);
        Ok(TreeUse::Done)
    }
}

#[inline(always)]
fn source_of(part: &Part) -> RowSource<'_> {
    RowSource { file: part.chunk.file(), dtd: &part.scope.dtd }
}

/// The fault points at the value if that is a stretch of the record's own text, and otherwise at the record's start.
fn placed_in_record(mistyped: MistypedValue, part: &Part, item: &Item) -> Fault {
    let record_address = part.chunk.bytes()[item.range.start..].as_ptr().addr();
    let offset = mistyped.address.checked_sub(record_address).filter(|&offset| offset < item.range.len());
    mistyped.fault.moved_to(offset.unwrap_or(0))
}

/// The fields of one selected node, which are evaluated as the encoder asks for them.
struct EvaluatedFields<'f, 'w, 'v, 'a, O> {
    evaluator: &'f mut Evaluator<'w>,
    view: &'f TreeView<'v, 'a>,
    part: &'f Part,
    node: u32,
    observer: &'f mut O,
}

impl<O: ExtractionObserver> FieldValues for EvaluatedFields<'_, '_, '_, '_, O> {
    #[inline(always)]
    fn for_each(&mut self, field: usize, each: &mut impl FnMut(FieldValue<'_>)) {
        self.evaluator.field(self.view, &self.part.scope.context, self.node, field, &mut |value| {
            self.observer.value(field, value.as_deref().unwrap_or_default());
            each(value);
        });
    }
}
