//! Writing a block of rows in another shape than the one that its worker knew.

use super::batch::{BlockHistory, RowBlock};
use super::format::Format;
use super::layout::{OutputExtent, OutputLayout};
use super::shape::{KeyId, KeyTable, OutputShape, ShapePeriod};
use super::writers::csv::CsvWriter;
use super::writers::json::JsonWriter;
use super::writers::json_replay::{JsonReplay, JsonRows};
use super::writers::recording;
use crate::diagnostics::{Error, ErrorKind, Result, lock};

/// Writes blocks in the shape as it was when the rewriter was made. Any number of threads can use it at once.
pub(super) struct BlockRewriter<'r> {
    layout: &'r OutputLayout,
    shape: OutputShape,
    keys: KeyTable,
    /// For a table.
    columns: &'r [KeyId],
}

impl<'r> BlockRewriter<'r> {
    pub(super) fn new(layout: &'r OutputLayout, columns: &'r [KeyId]) -> Self {
        let shape = lock(&layout.shape).clone();
        Self { layout, keys: KeyTable::of(&shape), shape, columns }
    }

    pub(super) fn period(&self) -> ShapePeriod {
        ShapePeriod::at(self.shape.version())
    }

    pub(super) fn is_outdated(&self, history: &BlockHistory) -> bool {
        history.is_outdated(&self.shape)
    }

    /// What comes before the first row. Only a table has any such text.
    pub(super) fn header(&self) -> RowBlock {
        let mut block = RowBlock::default();
        if self.layout.format == Format::Csv && self.layout.extent != OutputExtent::LaterPiece {
            let mut writer = CsvWriter::new(self.columns, self.layout.formula_guard, &mut block.text);
            writer.write_header(self.columns, &self.keys);
            block.history.guarded_cells = writer.guarded_cells();
        }
        block
    }

    pub(super) fn bring_up_to_date(&self, block: &mut RowBlock) -> Result<()> {
        if !self.is_outdated(&block.history) {
            return Ok(());
        }
        match self.layout.format {
            Format::Jsonl => self.rewrite_json(block)?,
            Format::Csv => write_table_text(block, self.columns, &self.keys, self.layout)?,
            Format::Text | Format::Xml => {}
        }
        block.history.period = Some(self.period());
        Ok(())
    }

    fn rewrite_json(&self, block: &mut RowBlock) -> Result<()> {
        let writes_fields = self.layout.writes_fields();
        let rows = if writes_fields { JsonRows::Fields } else { JsonRows::Nodes { only_name: self.layout.only_name } };
        let mut text = Vec::with_capacity(block.text.len());
        JsonReplay { shape: &self.shape, keys: &self.keys, rows }
            .run(&block.text, block.history.text_row_bytes, &mut JsonWriter { out: &mut text })
            .ok_or_else(damaged_rows)?;
        block.history.text_row_bytes = if writes_fields || self.keys.rows_are_objects() { 0 } else { text.len() };
        block.text = text;
        Ok(())
    }
}

/// Makes the text of a table's block from its recording.
pub(super) fn write_table_text(
    block: &mut RowBlock,
    columns: &[KeyId],
    keys: &KeyTable,
    layout: &OutputLayout,
) -> Result<()> {
    block.text.clear();
    let mut writer = CsvWriter::new(columns, layout.formula_guard, &mut block.text);
    recording::replay(&block.recording, keys, &mut writer).ok_or_else(damaged_rows)?;
    block.history.guarded_cells = writer.guarded_cells();
    Ok(())
}

fn damaged_rows() -> Error {
    Error::new(ErrorKind::Output, "the rows in a temporary file are not as they were written")
        .with_hint("run again; if nothing else changes files beside the output, this is a bug, so please report it")
}
