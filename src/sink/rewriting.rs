//! Writing a block of rows in another shape than the one that its worker knew.

use super::formats::csv::{CsvCells, write_table_text};
use super::formats::flat_csv::{FlatCsvSink, flat_names};
use super::formats::json_replay::{JsonReplay, JsonRows};
use super::formats::leaves::{LeafTree, LeafWriter};
use super::formats::parquet::ParquetLayout;
use crate::diagnostics::{Result, lock};
use crate::output::{
    BlockHistory, Format, JsonWriter, KeyId, KeyTable, OutputColumn, OutputExtent, OutputLayout, OutputShape, RowBlock,
    ShapePeriod, damaged_rows, replay,
};

/// Writes blocks in the shape as it was when the rewriter was made. Any number of threads can use it at once.
pub(super) struct BlockRewriter<'r> {
    layout: &'r OutputLayout,
    shape: OutputShape,
    keys: KeyTable,
    columns: TableColumns,
}

enum TableColumns {
    /// A column for each of these keys of the row. A format that is no table has none.
    OfRow(Vec<KeyId>),
    OfLeaves(LeafTree),
}

impl<'r> BlockRewriter<'r> {
    /// For rows that the workers have written as text.
    pub(super) fn before_the_end(layout: &'r OutputLayout) -> Self {
        Self::new(layout, TableColumns::OfRow(layout.columns_before_rows().unwrap_or_default()))
    }

    /// For any rows. A table gets these columns.
    pub(super) fn with_columns(layout: &'r OutputLayout, columns: &[OutputColumn]) -> Result<Self> {
        let columns = match layout.has_leaf_columns() {
            true => TableColumns::OfLeaves(LeafTree::of(columns)?),
            false => TableColumns::OfRow(OutputColumn::keys_of_row(columns)),
        };
        Ok(Self::new(layout, columns))
    }

    fn new(layout: &'r OutputLayout, columns: TableColumns) -> Self {
        let shape = lock(&layout.shape).clone();
        Self { layout, keys: KeyTable::of(&shape), shape, columns }
    }

    /// It is `None` for any other format.
    pub(super) fn parquet_layout(&self) -> Result<Option<ParquetLayout<'_>>> {
        match (&self.columns, self.layout.format) {
            (TableColumns::OfLeaves(tree), Format::Parquet) => ParquetLayout::new(tree, &self.keys).map(Some),
            _ => Ok(None),
        }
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
        if self.layout.format.is_delimited() && self.layout.extent != OutputExtent::LaterPiece {
            let names = match &self.columns {
                TableColumns::OfRow(keys) => keys.iter().map(|&key| self.shape.name(key).to_owned()).collect(),
                TableColumns::OfLeaves(tree) => flat_names(tree),
            };
            let mut cells = CsvCells::new(names.len(), self.layout, &mut block.text);
            cells.write_header(&names);
            block.history.guarded_cells = cells.guarded_cells;
        }
        block
    }

    pub(super) fn bring_up_to_date(&self, block: &mut RowBlock) -> Result<()> {
        if !self.is_outdated(&block.history) {
            return Ok(());
        }
        match (self.layout.format, &self.columns) {
            (Format::Jsonl, _) if self.layout.records_rows() => {
                replay(&block.recording, &self.keys, &mut JsonWriter { out: &mut block.text })
                    .ok_or_else(damaged_rows)?
            }
            (Format::Jsonl, _) => self.rewrite_json(block)?,
            (Format::Csv | Format::Tsv, TableColumns::OfRow(keys)) => {
                write_table_text(block, keys, &self.keys, self.layout)?
            }
            (Format::Csv | Format::Tsv, TableColumns::OfLeaves(tree)) => self.write_flat_text(block, tree)?,
            _ => {}
        }
        block.history.period = Some(self.period());
        Ok(())
    }

    fn write_flat_text(&self, block: &mut RowBlock, tree: &LeafTree) -> Result<()> {
        let separator = self.layout.csv.list_separator.as_deref().unwrap_or("");
        let cells = CsvCells::new(tree.leaf_count(), self.layout, &mut block.text);
        let mut writer = LeafWriter::new(tree, FlatCsvSink::new(cells, separator));
        let replayed = replay(&block.recording, &self.keys, &mut writer);
        block.history.guarded_cells = writer.sink.cells.guarded_cells;
        replayed.filter(|()| !writer.has_met_unknown_key).ok_or_else(damaged_rows)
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
