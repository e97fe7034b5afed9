//! The numbers that depend on earlier batches: a row's id, and its position in a parent that is too large for one batch.
//!
//! A worker writes `0` in their place, and notes how each is to be worked out. What concerns an opened row is a list of
//! steps, since one batch may end one such row and begin the next:
//!
//! ```text
//! 0  NextPosition in the open <shelf>      1,043
//! 1  Open the next <shelf>                 its id is 8
//! 2  IdOf the open <shelf>                 8
//! 3  NextPosition in the open <shelf>      1
//! ```

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::diagnostics::{Error, ErrorKind, Result};
use crate::output::batch::RowBatch;
use crate::output::writers::recording::push_digits_in_place_of_one;
use crate::pipeline::FileFate;

#[derive(Clone, Copy, Debug)]
pub(crate) enum RowNumber {
    Known(u64),
    /// The id of a table's row, which has this place in the batch, from 0.
    Id {
        table: usize,
        row: u64,
    },
    /// The result of the batch's step with this number.
    OfStep(usize),
}

/// A digit in a batch's rows that stands for a number.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Placeholder {
    pub(crate) at: usize,
    pub(crate) number: RowNumber,
}

/// A row that is an opened element.
#[derive(Clone, Copy, Debug)]
pub(super) struct OpenedRowName {
    pub(super) table: usize,
    /// Its place among the table's rows that are open at once, from the outermost.
    pub(super) level: usize,
    /// Its `order` in its file.
    pub(super) element: u64,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum NumberingStep {
    /// The row is written, with this id and position.
    Open(OpenedRowName, RowNumber, Option<RowNumber>),
    IdOf(OpenedRowName),
    PositionOf(OpenedRowName),
    /// Counts one more row of this table inside the opened row.
    NextPosition(OpenedRowName, usize),
}

/// What one batch of records gave to each table.
#[derive(Default)]
pub(crate) struct UnnumberedRows {
    pub(super) tables: Vec<(RowBatch, Vec<Placeholder>)>,
    pub(super) steps: Vec<NumberingStep>,
}

impl UnnumberedRows {
    /// The rows of a lone table without links.
    pub(crate) fn of_one_table(rows: RowBatch) -> Self {
        Self { tables: vec![(rows, Vec::new())], steps: Vec::new() }
    }

    pub(crate) fn batches(&mut self) -> impl Iterator<Item = &mut RowBatch> {
        self.tables.iter_mut().map(|(rows, _)| rows)
    }

    /// For a pass that has dropped the text of the rows.
    pub(crate) fn forget_placeholders(&mut self) {
        self.tables.iter_mut().for_each(|(_, placeholders)| *placeholders = Vec::new());
    }

    /// The memory that it holds.
    pub(crate) fn size(&self) -> usize {
        let tables = self.tables.iter().map(|(rows, placeholders)| rows.size() + size_of_val(placeholders.as_slice()));
        tables.sum::<usize>() + size_of_val(self.steps.as_slice())
    }
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct OpenRow {
    element: u64,
    id: u64,
    position: u64,
    /// By table, how many rows it has had inside.
    inner_rows: BTreeMap<usize, u64>,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct TableNumbers {
    rows: u64,
    open: Vec<OpenRow>,
}

/// Takes the batches in input order.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Numbering {
    tables: Vec<TableNumbers>,
    /// The tables at the start of each file that may yet be set aside.
    #[serde(skip)]
    before_files: Vec<Vec<TableNumbers>>,
}

impl Numbering {
    /// Each table's ids go on after this one.
    pub(crate) fn after(last_ids: &[u64]) -> Self {
        let tables = last_ids.iter().map(|&rows| TableNumbers { rows, open: Vec::new() }).collect();
        Self { tables, before_files: Vec::new() }
    }

    /// Returns each table's rows with their numbers.
    pub(crate) fn fill_in(&mut self, UnnumberedRows { tables, steps }: UnnumberedRows) -> Result<Vec<RowBatch>> {
        self.tables.resize_with(tables.len(), TableNumbers::default);
        let mut results = Vec::with_capacity(steps.len());
        for step in steps {
            results.push(self.take_step(step, &results).ok_or_else(parent_is_set_aside)?);
        }
        let filled = |(mut rows, placeholders): (RowBatch, Vec<Placeholder>)| {
            let value_of = &|number| self.value_of(number, &results);
            write_numbers(&mut rows, &placeholders, value_of);
            rows.marks.fill_in(value_of);
            rows
        };
        let batches = Vec::from_iter(tables.into_iter().map(filled));
        self.tables
            .iter_mut()
            .zip(&batches)
            .for_each(|(table, batch)| table.rows = table.rows.saturating_add(batch.count()));
        Ok(batches)
    }

    /// Whether it has had no row.
    pub(crate) fn is_at_start(&self) -> bool {
        self.tables.iter().all(|table| table.rows == 0)
    }

    /// All that a later run needs to go on from here.
    pub(crate) fn saved(&self) -> Self {
        Self { tables: self.tables.clone(), before_files: Vec::new() }
    }

    pub(crate) fn begin_file(&mut self) {
        self.before_files.push(self.tables.clone());
    }

    pub(crate) fn end_file(&mut self, fate: FileFate) {
        if let Some(tables) = self.before_files.pop().filter(|_| fate == FileFate::SetAside) {
            self.tables = tables;
        }
        // A row of the next file may stand at the same place, and be set aside.
        self.tables.iter_mut().for_each(|table| table.open.clear());
    }

    fn value_of(&self, number: RowNumber, results: &[u64]) -> u64 {
        match number {
            RowNumber::Known(known) => known,
            RowNumber::Id { table, row } => self.tables[table].rows.saturating_add(row + 1),
            RowNumber::OfStep(step) => results[step],
        }
    }

    /// Returns `None` if the step is about a row that was never written.
    fn take_step(&mut self, step: NumberingStep, results: &[u64]) -> Option<u64> {
        match step {
            NumberingStep::Open(name, id, position) => {
                let (id, position) = (self.value_of(id, results), position.map_or(0, |it| self.value_of(it, results)));
                let open = &mut self.tables[name.table].open;
                open.truncate(name.level);
                open.push(OpenRow { element: name.element, id, position, inner_rows: BTreeMap::new() });
                self.open_row(name).map(|row| row.id)
            }
            NumberingStep::IdOf(name) => self.open_row(name).map(|row| row.id),
            NumberingStep::PositionOf(name) => self.open_row(name).map(|row| row.position),
            NumberingStep::NextPosition(name, table) => {
                let count = self.open_row(name)?.inner_rows.entry(table).or_default();
                *count = count.saturating_add(1);
                Some(*count)
            }
        }
    }

    fn open_row(&mut self, name: OpenedRowName) -> Option<&mut OpenRow> {
        self.tables[name.table].open.get_mut(name.level).filter(|row| row.element == name.element)
    }
}

fn parent_is_set_aside() -> Error {
    Error::new(
        ErrorKind::Input,
        "a large element was set aside, but the rows inside it are sound and need their parent",
    )
    .with_hint("run with on_error = \"fail\" to see what is wrong with it")
}

/// Copies the rows with each placeholder replaced.
fn write_numbers(batch: &mut RowBatch, placeholders: &[Placeholder], value_of: &dyn Fn(RowNumber) -> u64) {
    /// Room for the digits of most numbers.
    const USUAL_DIGITS: usize = 8;
    if placeholders.is_empty() {
        return;
    }
    let is_recording = !batch.block.recording.is_empty();
    let old = if is_recording { &mut batch.block.recording } else { &mut batch.block.text };
    let mut new = Vec::with_capacity(old.len() + USUAL_DIGITS * placeholders.len());
    let mut row_ends = batch.row_ends.iter_mut().peekable();
    let mut copied = 0;
    for &Placeholder { at, number } in placeholders {
        while let Some(end) = row_ends.next_if(|end| **end <= at) {
            *end += new.len() - copied;
        }
        new.extend_from_slice(&old[copied..at]);
        let mut room = itoa::Buffer::new();
        let digits = room.format(value_of(number)).as_bytes();
        if is_recording {
            push_digits_in_place_of_one(&mut new, digits)
        } else {
            new.extend_from_slice(digits)
        }
        copied = at + 1;
    }
    row_ends.for_each(|end| *end += new.len() - copied);
    new.extend_from_slice(&old[copied..]);
    *old = new;
}
