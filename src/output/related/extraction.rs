//! The workers' share of a pass for related tables: from a record to its rows in each of them.

use std::ops::Range;

use super::links::{KeyColumn, LinkSource};
use super::marks::{BatchMarks, NUMBER_PLACEHOLDER, push_key_column};
use super::numbering::{NumberingStep, OpenedRowName, Placeholder, RowNumber, UnnumberedRows};
use crate::diagnostics::{Cause, Fault, Result, quoted};
use crate::output::encoder::{EncoderCheckpoint, LinkValue, RowEncoder, TableTextWriter};
use crate::output::extraction::{leading_text_as_written, offset_in_record, placed_in_record, source_of};
use crate::output::fields::BadField;
use crate::output::format::Format;
use crate::output::layout::OutputLayout;
use crate::output::observer::{Observer, RecordFate};
use crate::output::writers::recording::only_value;
use crate::pipeline::{BatchLog, Item, Part, RecordReader, TreeUse};
use crate::query::{Evaluation, Evaluator, NodeRef, Program, RowOrigin, TableProgram, TableRow};
use crate::value::{Scalar, Value};

/// Finding a row's line takes time, so at most this many rows of a batch get theirs.
const MOST_PLACED_ROWS: usize = 16;

pub(crate) struct RelatedExtraction<'e> {
    pub(crate) program: &'e Program,
    /// One for each of the program's tables.
    pub(crate) layouts: &'e [OutputLayout],
    /// With one, the workers write a table's text themselves where they know all of it.
    pub(crate) table_text: Option<TableTextWriter>,
}

/// What one worker keeps from batch to batch.
pub(crate) struct RelatedExtractor<'w> {
    reader: RecordReader<'w>,
    evaluator: Evaluator<'w>,
    /// By table, the rows of the current record.
    lists: Vec<Vec<TableRow>>,
    writer: RecordWriter<'w>,
}

impl RelatedExtractor<'_> {
    pub(crate) fn has_grown_too_large(&self) -> bool {
        self.reader.has_grown_too_large()
    }
}

impl RelatedExtraction<'_> {
    pub(crate) fn worker<'w>(&'w self, reader: RecordReader<'w>) -> RelatedExtractor<'w> {
        let table = |(layout, program)| {
            let encoder = RowEncoder::new(layout);
            let (before_record, marks) = (encoder.checkpoint(), BatchMarks::default());
            TableWriter {
                layout,
                program,
                encoder,
                before_record,
                keys: Vec::new(),
                ids: Vec::new(),
                marks,
                marks_before_record: 0,
            }
        };
        let tables = self.layouts.iter().zip(&self.program.tables).map(table).collect();
        RelatedExtractor {
            reader: reader.keeping_namespaces(self.layouts.iter().any(|layout| layout.format == Format::Xml)),
            evaluator: Evaluator::new(self.program),
            lists: vec![Vec::new(); self.layouts.len()],
            writer: RecordWriter { tables, ..RecordWriter::default() },
        }
    }

    /// Extracts the rows of one batch. Each table has an observer, which is told of them.
    pub(crate) fn run(
        &self,
        observers: &mut [Observer<'_>],
        worker: &mut RelatedExtractor<'_>,
        parts: &[Part],
        log: &mut BatchLog,
    ) -> Result<UnnumberedRows> {
        let RelatedExtractor { reader, evaluator, lists, writer } = worker;
        writer.tables.iter_mut().for_each(|table| table.encoder.begin_batch());
        for part in parts {
            let rows_before = writer.row_count();
            writer.are_opened_rows_sound = false;
            let is_wanted = |_: &Item| true;
            reader.read(part, log, is_wanted, |tree, names, item| {
                let mut evaluation = evaluator.on(tree, names, part.scope.place(&part.prefix_meanings));
                evaluation.select_related(lists);
                writer.write_record(&mut evaluation, SelectedRecord { lists, part, item }, observers)
            })?;
            if writer.row_count() > rows_before {
                log.note_rows(part.scope.source);
            }
        }
        let end_batch = |table: &mut TableWriter<'_>| {
            let placeholders = table.encoder.take_placeholders();
            let mut batch = table.encoder.end_batch(self.table_text.filter(|_| placeholders.is_empty()))?;
            batch.marks = std::mem::take(&mut table.marks);
            Ok((batch, placeholders))
        };
        let tables = writer.tables.iter_mut().map(end_batch).collect::<Result<_>>()?;
        Ok(UnnumberedRows { tables, steps: std::mem::take(&mut writer.steps) })
    }
}

#[derive(Clone, Copy)]
struct SelectedRecord<'r> {
    lists: &'r [Vec<TableRow>],
    part: &'r Part,
    item: &'r Item,
}

struct TableWriter<'w> {
    layout: &'w OutputLayout,
    program: &'w TableProgram,
    encoder: RowEncoder<'w>,
    before_record: EncoderCheckpoint,
    /// The key of each row in the table's list, one after another.
    keys: Vec<LinkValue>,
    /// The id of each row in that list.
    ids: Vec<RowNumber>,
    marks: BatchMarks,
    marks_before_record: usize,
}

/// Writes the rows of one record at a time: all of them, or none.
#[derive(Default)]
struct RecordWriter<'w> {
    tables: Vec<TableWriter<'w>>,
    steps: Vec<NumberingStep>,
    /// The rows around the current part have been seen to have no bad field.
    are_opened_rows_sound: bool,
    /// The texts of the record's keys.
    key_texts: String,
    /// The links of the row in hand.
    links: Vec<LinkValue>,
    /// How many rows of the table in hand each row of its parent has had, and each of its own.
    rows_in_parents: Vec<u64>,
    rows_in_rows: Vec<u64>,
    recording: Vec<u8>,
    marked_key: Vec<u8>,
}

impl<'w> RecordWriter<'w> {
    fn row_count(&self) -> u64 {
        self.tables.iter().map(|table| table.encoder.row_count()).sum()
    }

    fn write_record<'d>(
        &mut self,
        evaluation: &mut Evaluation<'d>,
        record: SelectedRecord<'_>,
        observers: &mut [Observer<'_>],
    ) -> Result<TreeUse, Fault>
    where
        'w: 'd,
    {
        let steps_before = self.steps.len();
        for table in &mut self.tables {
            (table.before_record, table.marks_before_record) = (table.encoder.checkpoint(), table.marks.bytes.len());
        }
        let written = self.write_rows(evaluation, record, observers);
        let is_kept = matches!(written, Ok(TreeUse::Done)) && !evaluation.is_void();
        let fate = if is_kept { RecordFate::Kept } else { RecordFate::Rejected };
        observers.iter_mut().for_each(|observer| observer.tell(|it| it.end_record(record.part, record.item, fate)));
        if is_kept {
            return written;
        }
        self.are_opened_rows_sound = false;
        self.steps.truncate(steps_before);
        for table in &mut self.tables {
            table.encoder.go_back_to(table.before_record);
            table.marks.truncate(table.marks_before_record, table.encoder.row_count());
        }
        match evaluation.take_failure() {
            _ if evaluation.needs_whole_record() => Ok(TreeUse::ReadAll),
            Some(failure) => Err(Fault::failed_function(0, &failure)),
            None => written,
        }
    }

    fn write_rows<'d>(
        &mut self,
        evaluation: &mut Evaluation<'d>,
        record: SelectedRecord<'_>,
        observers: &mut [Observer<'_>],
    ) -> Result<TreeUse, Fault>
    where
        'w: 'd,
    {
        if record.lists.iter().flatten().all(|row| row.origin == RowOrigin::OpenedEarlier) {
            return Ok(TreeUse::Done);
        }
        self.key_texts.clear();
        for (table, rows) in record.lists.iter().enumerate().filter(|(_, rows)| !rows.is_empty()) {
            let layout = self.tables[table].layout;
            if !layout.writes_fields() {
                if self.tables[table].write_nodes(evaluation, rows, record, &mut observers[table]) == TreeUse::ReadAll {
                    return Ok(TreeUse::ReadAll);
                }
                continue;
            }
            self.tables[table].keys.clear();
            self.tables[table].ids.clear();
            self.rows_in_parents.clear();
            self.rows_in_parents.resize(layout.links.parent.map_or(0, |parent| record.lists[parent].len()), 0);
            self.rows_in_rows.clear();
            for (place, row) in rows.iter().enumerate() {
                self.write_row(evaluation, record, table, place, &mut observers[table]).map_err(|bad| {
                    let selected = evaluation.view_of(row.node).tree.node(row.node.id);
                    let fault = placed_in_record(bad, selected, record.part, record.item);
                    fault.in_table(layout.links.name.as_deref())
                })?;
            }
        }
        self.are_opened_rows_sound = true;
        Ok(TreeUse::Done)
    }

    /// Writes the row at `place` in a table's list unless it has been written, and notes its key in any case.
    fn write_row<'d>(
        &mut self,
        evaluation: &mut Evaluation<'d>,
        record: SelectedRecord<'_>,
        table: usize,
        place: usize,
        observer: &mut Observer<'_>,
    ) -> Result<(), BadField>
    where
        'w: 'd,
    {
        let TableRow { node, origin, .. } = record.lists[table][place];
        self.find_links(evaluation, record, table, place);
        let own = &mut self.tables[table];
        let (fields, source) = (&own.program.fields, source_of(record.part));
        let first_row = own.encoder.row_count();
        if origin != RowOrigin::OpenedEarlier {
            own.encoder.set_links(&self.links, &self.key_texts);
            let written = own.encoder.write_fields(evaluation, fields, node, source, observer);
            observer.tell(|it| it.end_row());
            written?;
        } else if !self.are_opened_rows_sound {
            // If it has been set aside for a bad field, then so must all the rows inside it be.
            let before = own.encoder.checkpoint();
            own.encoder.write_fields(evaluation, fields, node, source, &mut Observer::default())?;
            own.encoder.go_back_to(before);
        }
        self.note_key(evaluation, table, node)?;
        if self.tables[table].layout.marks_rows {
            self.mark_rows(evaluation, record, table, place, first_row);
        }
        Ok(())
    }

    /// Marks a table's rows from `first_row` on, which are those of the node at `place` in its list.
    fn mark_rows(
        &mut self,
        evaluation: &Evaluation<'_>,
        SelectedRecord { lists, part, item }: SelectedRecord<'_>,
        table: usize,
        place: usize,
        first_row: u64,
    ) {
        let tree_node = |row: &TableRow| evaluation.view_of(row.node).tree.node(row.node.id);
        let (row, layout) = (&lists[table][place], self.tables[table].layout);
        let links = &layout.links;
        let link = match links.deletes_from {
            Some(target) => {
                let next = lists[target].partition_point(|other| tree_node(other).order <= tree_node(row).order);
                let after_all = RowNumber::Id { table: target, row: self.tables[target].encoder.row_count() };
                Some(if next < lists[target].len() { self.tables[target].ids[next] } else { after_all })
            }
            None => links.parent.zip(row.owners.parent).map(|(parent, row)| self.tables[parent].ids[row as usize]),
        };
        let own = &mut self.tables[table];
        self.marked_key.clear();
        let key_width = if links.has_own_key() { links.key.len() } else { 0 };
        let (mut numbers, mut room) = (Vec::new(), itoa::Buffer::new());
        for value in &own.keys[own.keys.len() - key_width..] {
            let text = match value {
                LinkValue::Key(Value::Text(text) | Value::JsonSafeText(text) | Value::Number(text)) => {
                    &self.key_texts[text.clone()]
                }
                LinkValue::Key(Value::Boolean(truth)) => Scalar::Boolean(*truth).as_plain_text(),
                LinkValue::Key(Value::Null) => "",
                LinkValue::Number(RowNumber::Known(number)) => room.format(*number),
                LinkValue::Number(number) => {
                    numbers.push(Placeholder { at: self.marked_key.len(), number: *number });
                    NUMBER_PLACEHOLDER
                }
            };
            push_key_column(text, &mut self.marked_key);
        }
        for number in first_row..own.encoder.row_count() {
            own.marks.push(link, &self.marked_key, &numbers);
            if layout.watched_keys.contains(&self.marked_key) && own.marks.places.len() < MOST_PLACED_ROWS {
                let offset = offset_in_record(tree_node(row), part, item);
                own.marks.places.push((number, part.chunk.place(item.range.start + offset)));
            }
        }
    }

    /// Fills `self.links` for the row at `place` in a table's list.
    fn find_links(&mut self, evaluation: &Evaluation<'_>, record: SelectedRecord<'_>, table: usize, place: usize) {
        let TableRow { owners, origin, .. } = record.lists[table][place];
        let links = &self.tables[table].layout.links;
        let name_of = |table: usize, level: usize| {
            let node = record.lists[table][level].node;
            let order = evaluation.view_of(node).tree.node(node.id).order;
            OpenedRowName { table, level, element: order }
        };
        let mut step = |step: NumberingStep| {
            self.steps.push(step);
            RowNumber::OfStep(self.steps.len() - 1)
        };
        let id = match origin {
            RowOrigin::OpenedEarlier => step(NumberingStep::IdOf(name_of(table, place))),
            _ => RowNumber::Id { table, row: self.tables[table].encoder.row_count() },
        };
        self.rows_in_rows.push(0);
        let holder = match (owners.within, owners.parent.zip(links.parent)) {
            (Some(within), _) => Some((table, within as usize, &mut self.rows_in_rows)),
            (None, Some((row, parent))) => Some((parent, row as usize, &mut self.rows_in_parents)),
            (None, None) => None,
        };
        let position = holder.map(|(holding_table, row, counts)| {
            let is_opened = record.lists[holding_table][row].origin != RowOrigin::Record;
            if origin == RowOrigin::OpenedEarlier {
                step(NumberingStep::PositionOf(name_of(table, place)))
            } else if is_opened && !self.tables[table].program.comes_with_parent() {
                step(NumberingStep::NextPosition(name_of(holding_table, row), table))
            } else {
                counts[row] += 1;
                RowNumber::Known(counts[row])
            }
        });
        if origin == RowOrigin::OpenedHere {
            step(NumberingStep::Open(name_of(table, place), id, position));
        }

        let key_of = |table: Option<usize>, row: Option<u32>, column: usize| {
            let table = &self.tables[table?];
            Some(table.keys[row? as usize * table.layout.links.key.len() + column].clone())
        };
        self.links.clear();
        for column in &links.columns {
            let value = match column.source {
                LinkSource::Id => Some(LinkValue::Number(id)),
                LinkSource::ParentKey(column) => key_of(links.parent, owners.parent, column),
                LinkSource::Within => key_of(Some(table), owners.within, 0),
                LinkSource::Position => position.map(LinkValue::Number),
            };
            self.links.push(value.unwrap_or(LinkValue::Key(Value::Null)));
        }
        self.tables[table].ids.push(id);
    }

    /// Appends the key of the row in hand to those of its table.
    fn note_key<'d>(&mut self, evaluation: &mut Evaluation<'d>, table: usize, node: NodeRef) -> Result<(), BadField>
    where
        'w: 'd,
    {
        let own = &mut self.tables[table];
        let links = &own.layout.links;
        for (place, column) in links.key_columns.iter().enumerate() {
            let value = match *column {
                KeyColumn::Link(link) => self.links[link].clone(),
                KeyColumn::Field(field) => {
                    self.recording.clear();
                    let program = &own.program.fields[field..=field];
                    own.encoder.record_key_field(evaluation, place, program, node, &mut self.recording)?;
                    let value =
                        only_value(&self.recording).ok_or_else(|| bad_key(&links.key[place], "several values"))?;
                    if value.as_plain_text().is_empty() {
                        return Err(bad_key(&links.key[place], "no value"));
                    }
                    LinkValue::Key(kept(value, &mut self.key_texts))
                }
            };
            own.keys.push(value);
        }
        Ok(())
    }
}

impl TableWriter<'_> {
    /// Writes rows that hold the selected nodes themselves. Those are never opened.
    fn write_nodes(
        &mut self,
        evaluation: &mut Evaluation<'_>,
        rows: &[TableRow],
        SelectedRecord { part, item, .. }: SelectedRecord<'_>,
        observer: &mut Observer<'_>,
    ) -> TreeUse {
        let view = evaluation.record();
        if view.tree.partial_source.is_some() && evaluation.may_hide_space_rule() {
            return TreeUse::ReadAll;
        }
        let mut record_text = None;
        for row in rows {
            self.encoder.write_node(&view, row.node.id, source_of(part));
            observer.tell(|it| {
                it.value(0, leading_text_as_written(view.tree.node(row.node.id), part, item, &mut record_text));
                it.end_row();
            });
        }
        TreeUse::Done
    }
}

/// The same value, with its text appended to `texts`.
fn kept(value: Scalar<'_>, texts: &mut String) -> Value<Range<usize>> {
    let start = texts.len();
    texts.push_str(value.as_plain_text());
    match value {
        Value::Null => Value::Null,
        Value::Text(_) | Value::JsonSafeText(_) => Value::Text(start..texts.len()),
        Value::Number(_) => Value::Number(start..texts.len()),
        Value::Boolean(truth) => Value::Boolean(truth),
    }
}

#[cold]
fn bad_key(name: &str, what: &str) -> BadField {
    let fault = Fault::new(Cause::BadValue, 0, format!("the key {} has {what}", quoted(name))).with_hint(
        "choose a key that every row has once, or set on_error = \"skip\" under [input] to set such records aside",
    );
    BadField { fault, address: None }
}
