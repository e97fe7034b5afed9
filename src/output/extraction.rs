//! The workers' share of the main pass: from records to rows. All evaluation of queries and fields happens here.

use super::batch::RowBatch;
use super::encoder::{NodeOutcome, RowEncoder, RowSource, TableTextWriter};
use super::fields::BadField;
use super::format::Format;
use super::layout::OutputLayout;
use super::observer::{Observer, RecordFate};
use crate::diagnostics::{Fault, Result};
use crate::pipeline::{BatchLog, Item, Part, RecordReader, TreeUse, WorkerTask};
use crate::query::{Evaluation, Evaluator, FieldProgram, NodeRef, Program};
use crate::xml::{TreeNode, TreeNodeKind};

pub(crate) struct Extraction<'e> {
    pub(crate) program: &'e Program,
    pub(crate) layout: &'e OutputLayout,
    /// With one, the workers write a table's text themselves if its columns are known beforehand.
    pub(crate) table_text: Option<TableTextWriter>,
}

/// What one worker keeps from batch to batch.
pub(crate) struct Extractor<'w> {
    reader: RecordReader<'w>,
    evaluator: Evaluator<'w>,
    records: RecordExtractor<'w>,
}

impl WorkerTask for Extraction<'_> {
    type Worker<'w>
        = Extractor<'w>
    where
        Self: 'w;
    type Output = RowBatch;

    fn worker<'w>(&'w self, reader: RecordReader<'w>) -> Extractor<'w> {
        let records = RecordExtractor {
            fields: &self.program.fields,
            encoder: RowEncoder::new(self.layout),
            selected: Vec::new(),
        };
        Extractor {
            reader: reader.keeping_namespaces(self.layout.format == Format::Xml),
            evaluator: Evaluator::new(self.program),
            records,
        }
    }

    fn has_grown_too_large(worker: &Extractor<'_>) -> bool {
        worker.reader.has_grown_too_large()
    }

    fn run(&self, worker: &mut Extractor<'_>, parts: &[Part], log: &mut BatchLog) -> Result<RowBatch> {
        self.run_observed(&mut Observer::default(), worker, parts, log)
    }

    fn size(rows: &RowBatch) -> usize {
        rows.size()
    }
}

impl Extraction<'_> {
    /// Extracts the rows of one batch, and tells the observer of them.
    pub(crate) fn run_observed(
        &self,
        observer: &mut Observer<'_>,
        worker: &mut Extractor<'_>,
        parts: &[Part],
        log: &mut BatchLog,
    ) -> Result<RowBatch> {
        let Extractor { reader, evaluator, records } = worker;
        let writes_fields = self.layout.writes_fields();
        records.encoder.begin_batch();
        for part in parts {
            let rows_before = records.encoder.row_count();
            let is_wanted = |_: &Item| true;
            reader.read(part, log, is_wanted, |tree, names, item| {
                let mut evaluation = evaluator.on(tree, names, part.scope.place(&part.prefix_meanings));
                evaluation.select(&mut records.selected);
                records.write_record(&mut evaluation, writes_fields, part, item, observer)
            })?;
            if records.encoder.row_count() > rows_before {
                log.note_rows(part.scope.source);
            }
        }
        records.encoder.end_batch(self.table_text)
    }
}

/// Writes the rows of one record at a time: all of them, or none.
struct RecordExtractor<'w> {
    fields: &'w [FieldProgram],
    encoder: RowEncoder<'w>,
    /// The nodes that the query selects in the current record.
    selected: Vec<NodeRef>,
}

impl<'w> RecordExtractor<'w> {
    #[inline(always)]
    fn write_record<'d>(
        &mut self,
        evaluation: &mut Evaluation<'d>,
        writes_fields: bool,
        part: &Part,
        item: &Item,
        observer: &mut Observer<'_>,
    ) -> Result<TreeUse, Fault>
    where
        'w: 'd,
    {
        let before_record = self.encoder.checkpoint();
        let written = match writes_fields {
            true => self.write_fields(evaluation, part, item, observer),
            false => Ok(self.write_nodes(evaluation, part, item, observer)),
        };
        if let Ok(tree_use @ (TreeUse::Done | TreeUse::ParsedAll)) = written
            && !evaluation.is_void()
        {
            observer.tell(|it| it.end_record(part, item, RecordFate::Kept));
            return Ok(tree_use);
        }
        self.encoder.go_back_to(before_record);
        observer.tell(|it| it.end_record(part, item, RecordFate::Rejected));
        match evaluation.take_failure() {
            _ if evaluation.needs_whole_record() => Ok(TreeUse::ReadAll),
            Some(failure) => Err(Fault::failed_function(0, &failure)),
            None => written,
        }
    }

    #[inline(always)]
    fn write_nodes(
        &mut self,
        evaluation: &mut Evaluation<'_>,
        part: &Part,
        item: &Item,
        observer: &mut Observer<'_>,
    ) -> TreeUse {
        let view = evaluation.record();
        let mut record_text = None;
        let mut tree_use = TreeUse::Done;
        for &NodeRef { id, .. } in &self.selected {
            // The direct writer trims. It gives up at an `xml:space` inside the element, but sees none above it.
            let is_inside_record = view.tree.node(id).parent != 0;
            let may_preserve_space = self.encoder.heeds_space_rule()
                && view.tree.partial_source.is_some()
                && (view.tree.setting.preserves_space || is_inside_record && evaluation.may_hide_space_rule());
            if may_preserve_space || self.encoder.write_node(&view, id, source_of(part)) == NodeOutcome::NeedsItsTree {
                return TreeUse::ReadAll;
            }
            if id != 0 && !is_inside_record && self.encoder.parses_unread_nodes() && view.tree.node(id).is_unread {
                tree_use = TreeUse::ParsedAll;
            }
            observer.tell(|it| {
                it.value(0, leading_text_as_written(view.tree.node(id), part, item, &mut record_text));
                it.end_row();
            });
        }
        tree_use
    }

    #[inline(always)]
    fn write_fields<'d>(
        &mut self,
        evaluation: &mut Evaluation<'d>,
        part: &Part,
        item: &Item,
        observer: &mut Observer<'_>,
    ) -> Result<TreeUse, Fault>
    where
        'w: 'd,
    {
        for &node in &self.selected {
            let written = self.encoder.write_fields(evaluation, self.fields, node, source_of(part), observer);
            observer.tell(|it| it.end_row());
            written.map_err(|bad| placed_in_record(bad, evaluation.view_of(node).tree.node(node.id), part, item))?;
        }
        Ok(TreeUse::Done)
    }
}

#[inline(always)]
pub(super) fn source_of(part: &Part) -> RowSource<'_> {
    RowSource { file: part.chunk.file(), dtd: &part.scope.dtd }
}

/// The same text whether or not the element was parsed, since that differs from run to run. `record_text` is filled
/// when it is first needed.
pub(super) fn leading_text_as_written<'t>(
    node: &TreeNode<'t>,
    part: &'t Part,
    item: &Item,
    record_text: &mut Option<&'t str>,
) -> &'t str {
    if node.is_unread || node.kind != TreeNodeKind::Element {
        return node.leading_text();
    }
    let as_text = || simdutf8::basic::from_utf8(&part.chunk.bytes()[item.range.clone()]).unwrap_or_default();
    let tag_start = node.offset().saturating_sub(part.chunk.offset(item.range.start) + 1) as usize;
    let value = record_text.get_or_insert_with(as_text).get(tag_start..).filter(|text| text.starts_with('<'));
    value.map_or("", |value| TreeNode { value, is_unread: true, ..*node }.leading_text())
}

/// The fault points at the value if that is a stretch of the record's own text, and otherwise at the selected node.
pub(super) fn placed_in_record(bad: BadField, selected: &TreeNode<'_>, part: &Part, item: &Item) -> Fault {
    let record_address = part.chunk.bytes()[item.range.start..].as_ptr().addr();
    let offset = bad.address.and_then(|address| address.checked_sub(record_address));
    let offset = offset.filter(|&offset| offset < item.range.len());
    bad.fault.moved_to(offset.unwrap_or_else(|| offset_in_record(selected, part, item)))
}

/// It is 0 for a node that lies outside the record.
pub(super) fn offset_in_record(node: &TreeNode<'_>, part: &Part, item: &Item) -> usize {
    let offset = node.offset().saturating_sub(part.chunk.offset(item.range.start)) as usize;
    if offset < item.range.len() { offset } else { 0 }
}
