//! Turning matches into rows, on one worker. This is where the format chooses the writer.

use std::ops::Range;

use super::batch::{BatchLength, RowBatch, RowBlock};
use super::element::{ElementWalker, KeySpelling, NodeContent};
use super::fields::{BadField, ByteWriter, FieldMemory, FieldWriter};
use super::format::Format;
use super::layout::OutputLayout;
use super::observer::Observer;
use super::related::{Placeholder, RowNumber};
use super::shape::{KeyId, KeyTable, KeyTracker, KeyType, KeyUsage};
use super::writers::direct::DirectJsonWriter;
use super::writers::json::JsonWriter;
use super::writers::markup::MarkupWriter;
use super::writers::recording::RowRecorder;
use super::writers::{RowWriter, TextRow};
use crate::diagnostics::Result;
use crate::query::{Evaluation, FieldProgram, NodeRef, TreeView};
use crate::value::{Scalar, Value};
use crate::xml::{Dtd, LeafKind, TreeNode, TreeNodeKind, normalize};

/// Makes the text of a table's block from its recording, in these columns.
pub(crate) type TableTextWriter = fn(&mut RowBlock, &[KeyId], &KeyTable, &OutputLayout) -> Result<()>;

/// What a row needs to know of the document that it comes from.
#[derive(Clone, Copy)]
pub(super) struct RowSource<'s> {
    pub(super) file: &'s str,
    pub(super) dtd: &'s Dtd,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum NodeOutcome {
    Written,
    /// The node was left unread, and the direct writer gave up on it. Half a row may have been written.
    NeedsItsTree,
}

/// A moment in a batch, to go back to if a record has to be read again or turns out to be bad.
#[derive(Clone, Copy)]
pub(super) struct EncoderCheckpoint {
    batch: BatchLength,
    key_uses: usize,
}

/// The value of a link column.
#[derive(Clone)]
pub(super) enum LinkValue {
    /// That of a key's field. Its text is a stretch of one that the keys of a record share.
    Key(Value<Range<usize>>),
    Number(RowNumber),
}

/// The link columns of the rows that are being written.
#[derive(Default)]
struct WrittenLinks {
    /// Those of the next row, as the writer would write them.
    members: Vec<u8>,
    in_members: Vec<Placeholder>,
    /// It may end in some whose rows have been taken back.
    in_batch: Vec<Placeholder>,
}

impl WrittenLinks {
    fn forget_from(&mut self, end_of_rows: usize) {
        while self.in_batch.pop_if(|last| last.at >= end_of_rows).is_some() {}
    }
}

pub(super) struct RowEncoder<'l> {
    batch: RowBatch,
    describer: RowDescriber<'l>,
    direct: DirectJsonWriter,
}

impl<'l> RowEncoder<'l> {
    pub(super) fn new(layout: &'l OutputLayout) -> Self {
        let describer = RowDescriber {
            layout,
            keys: KeyTracker::new(&layout.shape),
            elements: ElementWalker::default(),
            fields: FieldMemory::default(),
            links: WrittenLinks::default(),
        };
        Self { batch: RowBatch::default(), describer, direct: DirectJsonWriter::default() }
    }

    /// Whether the direct writer is used, which parses every byte of the element that it writes.
    #[inline(always)]
    pub(super) fn parses_unread_nodes(&self) -> bool {
        self.describer.layout.writes_json_at_once()
    }

    /// Whether `xml:space` can change a row. Lines of text are normalised in any case.
    #[inline(always)]
    pub(super) fn heeds_space_rule(&self) -> bool {
        self.describer.layout.format != Format::Text
    }

    /// How many rows the current batch has so far.
    pub(super) fn row_count(&self) -> u64 {
        self.batch.count
    }

    pub(super) fn begin_batch(&mut self) {
        let layout = self.describer.layout;
        self.describer.keys.begin_batch();
        let mut block = RowBlock { text: layout.spare_buffers.take(), ..RowBlock::default() };
        if layout.records_rows() {
            block.recording = layout.spare_buffers.take();
        }
        self.batch = RowBatch { block, ..RowBatch::default() };
    }

    pub(super) fn end_batch(&mut self, table_text: Option<TableTextWriter>) -> Result<RowBatch> {
        let RowDescriber { layout, keys, fields, .. } = &mut self.describer;
        if let Some(clash) = fields.keyed_columns.type_clash.take() {
            return Err(clash);
        }
        let mut batch = std::mem::take(&mut self.batch);
        batch.key_uses = keys.uses.first_uses().to_vec();
        batch.nulled = std::mem::take(&mut fields.nulled);
        batch.block.history.period = match table_text.zip(layout.columns_before_rows()) {
            Some((write_text, columns)) => {
                write_text(&mut batch.block, &columns, &keys.table, layout)?;
                Some(keys.period_of_batch())
            }
            // The columns and their types will be known only after the last row.
            None if layout.records_rows() => None,
            None => Some(keys.period_of_batch()),
        };
        layout.spare_buffers.shrink(&mut batch.block);
        Ok(batch)
    }

    #[inline(always)]
    pub(super) fn checkpoint(&self) -> EncoderCheckpoint {
        EncoderCheckpoint { batch: self.batch.length(), key_uses: self.describer.keys.uses.len() }
    }

    /// Takes back the rows since the checkpoint, and with them their claims on the shape.
    pub(super) fn go_back_to(&mut self, checkpoint: EncoderCheckpoint) {
        self.truncate(checkpoint.batch);
        self.describer.keys.uses.truncate(checkpoint.key_uses);
    }

    fn truncate(&mut self, length: BatchLength) {
        self.batch.truncate(length);
        while self.describer.fields.nulled.pop_if(|value| value.row >= self.batch.count).is_some() {}
    }

    /// Sets the link columns of the rows that follow. `key_texts` has the texts of the values.
    pub(super) fn set_links(&mut self, values: &[LinkValue], key_texts: &str) {
        let RowDescriber { layout, keys, links, .. } = &mut self.describer;
        links.members.clear();
        links.in_members.clear();
        keys.row = self.batch.count;
        for (&key, value) in layout.link_keys.iter().zip(values) {
            let mut room = itoa::Buffer::new();
            let (scalar, unknown) = match value {
                LinkValue::Key(Value::Null) => (Scalar::Null, None),
                LinkValue::Key(Value::Boolean(truth)) => (Scalar::Boolean(*truth), None),
                LinkValue::Key(Value::Number(text)) => (Scalar::Number(&key_texts[text.clone()]), None),
                LinkValue::Key(Value::Text(text) | Value::JsonSafeText(text)) => {
                    (Scalar::Text(&key_texts[text.clone()]), None)
                }
                LinkValue::Number(RowNumber::Known(number)) => (Scalar::Number(room.format(*number)), None),
                LinkValue::Number(number) => (Scalar::Number("0"), Some(*number)),
            };
            match layout.records_rows() {
                true => RowRecorder { out: &mut links.members }.member(&keys.table[key], scalar),
                false => JsonWriter { out: &mut links.members }.member(&keys.table[key], scalar),
            }
            // Either writer ends a member with one byte after its value.
            links.in_members.extend(unknown.map(|number| Placeholder { at: links.members.len() - 2, number }));
            if scalar != Scalar::Null {
                keys.note(key, KeyUsage::Present);
            }
        }
    }

    /// The placeholders in the batch's rows. It must be called before the batch ends.
    pub(super) fn take_placeholders(&mut self) -> Vec<Placeholder> {
        let RowBlock { text, recording, .. } = &self.batch.block;
        self.describer.links.forget_from(text.len().max(recording.len()));
        std::mem::take(&mut self.describer.links.in_batch)
    }

    /// Appends to `recording` the member that a node's row has for the column at `place` in the table's key.
    pub(super) fn record_key_field<'d>(
        &mut self,
        evaluation: &mut Evaluation<'d>,
        place: usize,
        program: &'d [FieldProgram],
        node: NodeRef,
        recording: &mut Vec<u8>,
    ) -> Result<(), BadField> {
        let RowDescriber { layout, keys, fields, .. } = &mut self.describer;
        // The row itself counts its bad values.
        let nulled = fields.nulled.len();
        let written = FieldWriter { evaluation, observer: &mut Observer::default(), keys, memory: fields }
            .write_members(&layout.key_fields[place], program, node, &mut RowRecorder { out: recording });
        fields.nulled.truncate(nulled);
        written
    }

    /// Writes a row that holds a selected node itself.
    pub(super) fn write_node(&mut self, view: &TreeView<'_>, node: u32, source: RowSource<'_>) -> NodeOutcome {
        let RowBatch { block, row_ends, count, .. } = &mut self.batch;
        let describer = &mut self.describer;
        describer.keys.row = *count;
        match describer.layout.format {
            Format::Text => {
                block.text.extend_from_slice(normalize(&view.tree.value(node)).as_bytes());
                block.text.push(b'\n');
            }
            Format::Xml => {
                MarkupWriter { tree: &view.tree, names: view.names, around: view.around, out: &mut block.text }
                    .write(node);
                block.text.push(b'\n');
                row_ends.push(block.text.len());
            }
            _ if describer.layout.records_rows() => {
                describer.describe_node(view, node, source, &mut RowRecorder { out: &mut block.recording });
                row_ends.push(block.recording.len());
            }
            _ => {
                let writer = &mut JsonWriter { out: &mut block.text };
                if !view.tree.node(node).is_unread {
                    describer.describe_node(view, node, source, writer);
                } else if describer.write_unread_node(view, node, source, &mut self.direct, writer).is_none() {
                    return NodeOutcome::NeedsItsTree;
                }
                if !describer.keys.table.rows_are_objects() {
                    block.history.text_row_bytes = block.text.len();
                }
            }
        }
        *count += 1;
        NodeOutcome::Written
    }

    /// Writes the row of fields of a selected node, or its rows if a field explodes. After a failure, half a row may
    /// have been written.
    pub(super) fn write_fields<'d>(
        &mut self,
        evaluation: &mut Evaluation<'d>,
        programs: &'d [FieldProgram],
        node: NodeRef,
        source: RowSource<'_>,
        observer: &mut Observer<'_>,
    ) -> Result<(), BadField> {
        let before_row = self.batch.length();
        self.describer.keys.row = self.batch.count;
        let selected = SelectedNode { programs, node, source };
        loop {
            let describer = &mut self.describer;
            let RowBatch { block, row_ends, count, .. } = &mut self.batch;
            if describer.layout.records_rows() {
                let writer = &mut RowRecorder { out: &mut block.recording };
                describer.describe_fields(evaluation, selected, observer, writer, |end| {
                    row_ends.push(end);
                    *count += 1;
                })?;
            } else {
                let writer = &mut JsonWriter { out: &mut block.text };
                describer.describe_fields(evaluation, selected, observer, writer, |_| *count += 1)?;
            }
            if describer.fields.keys_to_widen.is_empty() {
                return Ok(());
            }
            // That a field repeats shows only while it is written. This happens once for each field and worker.
            for &key in &describer.fields.keys_to_widen {
                describer.keys.require(key, KeyType::LIST);
            }
            self.truncate(before_row);
        }
    }
}

/// A node whose fields are to be written.
#[derive(Clone, Copy)]
struct SelectedNode<'d, 's> {
    programs: &'d [FieldProgram],
    node: NodeRef,
    source: RowSource<'s>,
}

/// Describes rows to a writer of any format, and notes which keys they use.
struct RowDescriber<'l> {
    layout: &'l OutputLayout,
    keys: KeyTracker<'l>,
    elements: ElementWalker,
    fields: FieldMemory,
    links: WrittenLinks,
}

impl RowDescriber<'_> {
    /// `after_row` is told where each row ends in the writer's bytes.
    #[inline(always)]
    fn describe_fields<'d>(
        &mut self,
        evaluation: &mut Evaluation<'d>,
        SelectedNode { programs, node, source }: SelectedNode<'d, '_>,
        observer: &mut Observer<'_>,
        writer: &mut impl ByteWriter,
        mut after_row: impl FnMut(usize),
    ) -> Result<(), BadField> {
        let fields = &self.layout.fields;
        self.fields.keys_to_widen.clear();
        self.fields.keyed_columns.begin_object();
        if !fields.explodes {
            self.begin_row(source, writer);
            FieldWriter { evaluation, observer, keys: &mut self.keys, memory: &mut self.fields }
                .write_members(fields, programs, node, writer)?;
            writer.end_row();
            after_row(writer.bytes().len());
            return Ok(());
        }
        let rows = FieldWriter { evaluation, observer, keys: &mut self.keys, memory: &mut self.fields }
            .alternatives(fields, programs, node, writer)?;
        for members in rows.iter() {
            self.begin_row(source, writer);
            writer.bytes().extend_from_slice(members);
            writer.end_row();
            after_row(writer.bytes().len());
        }
        Ok(())
    }

    fn describe_node(&mut self, view: &TreeView<'_>, node: u32, source: RowSource<'_>, writer: &mut impl ByteWriter) {
        let name = self.note_name(view, node);
        let content = self.elements.survey(view, node, &mut self.keys);
        if content == NodeContent::OnlyText && !self.layout.names_file {
            self.keys.note(KeyId::ROW, KeyUsage::HasText);
            let text = self.elements.text_of(view, node);
            let row = TextRow { name, has_name_member: self.layout.only_name.is_none(), value: text.scalar() };
            writer.text_row(&self.keys.table, row);
        } else {
            self.begin_element_row(name, source, writer);
            self.elements.write_members(view, &mut self.keys, writer);
            writer.end_row();
        }
    }

    /// The twin of [`Self::describe_node`] for an element of which there is only the XML text. It returns `None` if the
    /// direct writer gives up.
    #[inline(always)]
    fn write_unread_node(
        &mut self,
        view: &TreeView<'_>,
        node: u32,
        source: RowSource<'_>,
        direct: &mut DirectJsonWriter,
        writer: &mut JsonWriter<'_>,
    ) -> Option<()> {
        let name = self.note_name(view, node);
        if self.keys.table.rows_are_objects() {
            self.begin_element_row(name, source, writer);
        } else {
            writer.begin_row();
            writer.begin_key(&self.keys.table[name]);
            self.keys.note(KeyId::ROW, KeyUsage::HasText);
        }
        let json = direct.write(view.tree.node(node).value.as_bytes(), source.dtd, &mut self.keys)?;
        writer.out.extend_from_slice(json);
        writer.end_row();
        Some(())
    }

    /// Gives the key that has the row's name, and notes both ways in which the name may come to be written.
    #[inline(always)]
    fn note_name(&mut self, view: &TreeView<'_>, node: u32) -> KeyId {
        if self.layout.names_file {
            self.keys.note(KeyId::FILE, KeyUsage::Present);
        }
        let key = self.layout.only_name.unwrap_or_else(|| {
            self.keys.note(KeyId::NAME, KeyUsage::Present);
            let TreeNode { kind, name, value, .. } = *view.tree.node(node);
            match kind {
                TreeNodeKind::Text => self.keys.add(KeyId::NAME, "#text"),
                TreeNodeKind::CommentOrInstruction => match LeafKind::parse_comment_or_instruction(value).0 {
                    LeafKind::Instruction(target) => self.keys.add(KeyId::NAME, target),
                    _ => self.keys.add(KeyId::NAME, "#comment"),
                },
                _ => self.elements.keys_by_name.find(KeyId::NAME, name, KeySpelling::Plain, view.names, &mut self.keys),
            }
        });
        self.keys.note(key, KeyUsage::NamesTheRow);
        key
    }

    #[inline(always)]
    fn begin_element_row(&mut self, name: KeyId, source: RowSource<'_>, writer: &mut impl ByteWriter) {
        self.begin_row(source, writer);
        if self.layout.only_name.is_none() {
            let table = &self.keys.table;
            writer.member(&table[KeyId::NAME], Scalar::JsonSafeText(&table[name].name));
        }
    }

    #[inline(always)]
    fn begin_row(&mut self, source: RowSource<'_>, writer: &mut impl ByteWriter) {
        writer.begin_row();
        if self.layout.has_leading_members {
            self.write_leading_members(source, writer);
        }
    }

    #[inline(never)]
    fn write_leading_members(&mut self, source: RowSource<'_>, writer: &mut impl ByteWriter) {
        if self.layout.names_file {
            writer.member(&self.keys.table[KeyId::FILE], Scalar::Text(source.file));
        }
        let (links, start) = (&mut self.links, writer.bytes().len());
        links.forget_from(start);
        links.in_batch.extend(links.in_members.iter().map(|it| Placeholder { at: start + it.at, ..*it }));
        writer.bytes().extend_from_slice(&links.members);
    }
}
