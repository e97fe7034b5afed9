//! Finding the records of a doubled key. The pass keeps no places, so the input is read again up to the second one.

use std::sync::atomic::AtomicU64;

use super::plan::{Plan, PlannedTable, compile_tables, with_deletions};
use super::task::{BatchJoiner, TablesBatch, TablesTask};
use crate::diagnostics::{Place, Result};
use crate::output::Numbering;
use crate::pipeline::{Collector, FileFate, Flow, Pass, PassTotals};
use crate::sink::DoubledKey;

/// Returns the place of each of the key's rows in the table with this number. A pipe cannot be read again, and gives none.
pub(super) fn locate(plan: &Plan, tables: &[PlannedTable], table: usize, doubled: &DoubledKey) -> Vec<Option<Place>> {
    let mut layouts = plan.layouts_with_keys(tables, false);
    layouts[table].watched_keys = doubled.rows.iter().map(|(_, key)| key.clone()).collect();
    let program = &compile_tables(&with_deletions(tables), &layouts);
    let mut collector = PlaceCollector {
        table,
        doubled,
        places: vec![None; doubled.rows.len()],
        joiner: BatchJoiner::new(&[], Numbering::default()),
        rows: 0,
        rows_before_files: Vec::new(),
    };
    if plan.inputs.size().is_some() {
        let (inputs, consumed) = (&plan.inputs.list, &AtomicU64::new(0));
        let pass = Pass { inputs, settings: &plan.settings, program, consumed, section: None };
        // The doubled key is the error to report, with or without its places.
        pass.run(&TablesTask::new(program, &layouts, None, &[]), &mut collector, &mut PassTotals::default(), None).ok();
    }
    collector.places
}

struct PlaceCollector<'d> {
    table: usize,
    doubled: &'d DoubledKey,
    places: Vec<Option<Place>>,
    joiner: BatchJoiner,
    rows: u64,
    /// The number of rows before each file that may yet be set aside.
    rows_before_files: Vec<u64>,
}

impl Collector<TablesBatch> for PlaceCollector<'_> {
    fn take(&mut self, batch: TablesBatch) -> Result<Flow> {
        let batch = self.joiner.take(batch)?.swap_remove(self.table);
        for (row, place) in &batch.marks.places {
            if let Some(wanted) = self.doubled.rows.iter().position(|&(wanted, _)| wanted == self.rows + row) {
                self.places[wanted] = Some(place.clone());
            }
        }
        self.rows += batch.count();
        Ok(if self.places.iter().all(Option::is_some) { Flow::Stop } else { Flow::Continue })
    }

    fn begin_file(&mut self) {
        self.joiner.begin_file();
        self.rows_before_files.push(self.rows);
    }

    fn end_file(&mut self, fate: FileFate) -> Result<()> {
        self.joiner.end_file(fate);
        self.rows = self.rows_before_files.pop().filter(|_| fate == FileFate::SetAside).unwrap_or(self.rows);
        Ok(())
    }
}
