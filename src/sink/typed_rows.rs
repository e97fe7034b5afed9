//! Staged rows as they are read back for the last time: in their final columns and types.

use super::staging::{StagedBlock, StagedRows};
use crate::diagnostics::{Error, Result, lock};
use crate::input::work_in_order;
use crate::output::{ColumnEvidence, KeyTable, OutputColumn, OutputLayout, RowBlock, retyped};

pub(super) struct TypedRows {
    /// What messages call the output.
    pub(super) name: String,
    pub(super) staged: StagedRows,
    pub(super) columns: Vec<OutputColumn>,
    pub(super) keys: KeyTable,
    pub(super) threads: usize,
    /// Some values are still text, although their columns are not.
    pub(super) needs_retyping: bool,
}

impl TypedRows {
    pub(super) fn new(
        name: String,
        staged: StagedRows,
        layout: &OutputLayout,
        columns: Vec<OutputColumn>,
        threads: usize,
    ) -> Self {
        Self {
            name,
            staged,
            columns,
            keys: KeyTable::of(&lock(&layout.shape)),
            threads,
            needs_retyping: layout.infers_types(),
        }
    }

    /// Gives the columns their final types. It returns a phrase for each whose type differs from that of earlier runs.
    pub(super) fn settle_types(&mut self, layout: &OutputLayout) -> Result<Vec<String>> {
        if !layout.needs_evidence(&self.columns) {
            return Ok(Vec::new());
        }
        let mut evidence = ColumnEvidence::default();
        let gather = |block: &StagedBlock| ColumnEvidence::of(&self.read_as_staged(block)?.recording, &self.keys);
        self.in_order(self.staged.blocks(), gather, |of_block| {
            evidence.merge(&of_block);
            Ok(())
        })?;
        layout.settle_types(&mut self.columns, &evidence)
    }

    /// The number of the row's own column with this name.
    pub(super) fn place_of(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|it| it.column.parent.is_none() && it.column.name == name)
    }

    /// Its values may still be text, although their columns are not.
    pub(super) fn read_as_staged(&self, block: &StagedBlock) -> Result<RowBlock> {
        self.staged.read(block).map_err(|why| self.unwritable(&why))
    }

    pub(super) fn read(&self, block: &StagedBlock) -> Result<RowBlock> {
        let mut block = self.read_as_staged(block)?;
        if self.needs_retyping {
            block.recording = retyped(&block.recording, &self.keys, &self.columns)?;
        }
        Ok(block)
    }

    /// Works on a few items at once, and has the results written in the order of the items.
    pub(super) fn in_order<I: Sync, R: Send>(
        &self,
        items: &[I],
        work: impl Fn(&I) -> Result<R> + Sync,
        mut write: impl FnMut(R) -> Result<()>,
    ) -> Result<()> {
        work_in_order(self.threads, items.len(), &|number| work(&items[number]), &mut write)
    }

    pub(super) fn unwritable(&self, why: &std::io::Error) -> Error {
        Error::unwritable(&self.name, why)
    }
}
