//! What the user means.

use serde::Deserialize;

use super::repeats::Repeats;
use super::row_kind::Origin;
use super::types::Typing;
use crate::commands::teach::address::NodeAddress;
use crate::query::{Expr, Field, Query};

/// Says in which order the user has meant things.
pub(crate) type Serial = u64;

#[derive(Clone, Default)]
pub(crate) struct Intent {
    /// In the order of their serials, as the filters are.
    pub(crate) marks: Vec<Mark>,
    pub(crate) filters: Vec<RowFilter>,
    pub(crate) chosen: Option<ChosenQuery>,
    pub(crate) columns: Vec<MeantColumn>,
    pub(crate) children: Vec<MeantChild>,
    /// That of the main table, if the job gives one.
    pub(crate) table_name: Option<String>,
    pub(crate) last_serial: Serial,
}

/// The page sends it as `true` or `false`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(from = "bool")]
pub(crate) enum MarkKind {
    Wanted,
    Unwanted,
}

impl From<bool> for MarkKind {
    fn from(is_wanted: bool) -> Self {
        if is_wanted { Self::Wanted } else { Self::Unwanted }
    }
}

/// The node's row is wanted, or is not.
#[derive(Clone, Copy)]
pub(crate) struct Mark {
    pub(crate) serial: Serial,
    pub(crate) node: NodeAddress,
    pub(crate) kind: MarkKind,
    /// A wanted value is also wanted in the table, until the user removes its column.
    pub(crate) asks_for_column: bool,
}

/// Only the rows that have some value, or only those without it.
#[derive(Clone)]
pub(crate) struct RowFilter {
    pub(crate) serial: Serial,
    /// A base of the rows that it was made for.
    pub(crate) base: NodeAddress,
    /// The element that `test` starts at, which is that base or lies around it.
    pub(crate) holder: NodeAddress,
    pub(crate) test: Expr,
    pub(crate) keeps: bool,
    /// The value with its name, as in `colour “red”`.
    pub(crate) words: String,
}

/// A query that was written, picked among those offered, or found in the job.
#[derive(Clone)]
pub(crate) struct ChosenQuery {
    pub(crate) serial: Serial,
    pub(crate) query: Query,
    pub(crate) is_learned: bool,
}

#[derive(Clone)]
pub(crate) struct MeantColumn {
    pub(crate) serial: Serial,
    /// An empty one is yet to be derived.
    pub(crate) name: String,
    /// One of its values. It stays when the source changes, since it also says which records are rows.
    pub(crate) cell: Option<NodeAddress>,
    pub(crate) source: ColumnSource,
    pub(crate) repeats: Option<Repeats>,
    pub(crate) typing: Option<Typing>,
}

#[derive(Clone)]
pub(crate) enum ColumnSource {
    /// The values like the cell.
    Clicked,
    /// What gives these rows these texts. `heading` is the column's name at the time, which is a clue.
    Typed { heading: String, cells: Vec<(NodeAddress, String)> },
    /// A field that was written, picked among rivals, or found in the job.
    Given { field: Box<Field>, origin: Option<Origin>, is_written: bool },
}

#[derive(Clone)]
pub(crate) struct MeantChild {
    pub(crate) serial: Serial,
    pub(crate) name: String,
    /// From the rows of `origin`.
    pub(crate) query: Query,
    pub(crate) origin: Option<Origin>,
    pub(crate) columns: Vec<MeantColumn>,
}

impl Intent {
    pub(crate) fn next_serial(&mut self) -> Serial {
        self.last_serial += 1;
        self.last_serial
    }

    /// Gives serials to an intent that was put together from a job. A chosen query comes after all marks.
    pub(crate) fn numbered(mut self, are_marks_last: bool) -> Self {
        let marks = self.marks.iter_mut().map(|mark| &mut mark.serial);
        let columns = self.columns.iter_mut().map(|column| &mut column.serial);
        let children = self.children.iter_mut().map(|child| &mut child.serial);
        let others = columns.chain(children).chain(self.filters.iter_mut().map(|filter| &mut filter.serial));
        let serials: Vec<&mut Serial> =
            if are_marks_last { others.chain(marks).collect() } else { marks.chain(others).collect() };
        for serial in serials.into_iter().chain(self.chosen.as_mut().map(|chosen| &mut chosen.serial)) {
            self.last_serial += 1;
            *serial = self.last_serial;
        }
        self
    }

    /// The main table is number 0, and its children follow.
    pub(super) fn columns_of(&mut self, table: usize) -> &mut Vec<MeantColumn> {
        match table.checked_sub(1) {
            Some(child) => &mut self.children[child].columns,
            None => &mut self.columns,
        }
    }

    /// All the nodes that it names, which have to stay loaded.
    pub(crate) fn addresses(&self) -> Vec<NodeAddress> {
        let columns = self.columns.iter().chain(self.children.iter().flat_map(|child| &child.columns));
        let marks = self.marks.iter().map(|mark| mark.node);
        let filters = self.filters.iter().map(|filter| filter.base);
        let children = self.children.iter().filter_map(|child| Some(child.origin.as_ref()?.base));
        marks.chain(filters).chain(children).chain(columns.flat_map(MeantColumn::addresses)).collect()
    }
}

impl MeantColumn {
    pub(crate) fn new(serial: Serial, name: &str, cell: Option<NodeAddress>, source: ColumnSource) -> Self {
        Self { serial, name: name.to_owned(), cell, source, repeats: None, typing: None }
    }

    /// The cell, for as long as the column is the one that was learned from it.
    pub(crate) fn clicked_cell(&self) -> Option<NodeAddress> {
        self.cell.filter(|_| matches!(self.source, ColumnSource::Clicked) && self.repeats != Some(Repeats::First))
    }

    /// Its cell comes first.
    pub(super) fn addresses(&self) -> Vec<NodeAddress> {
        let others = match &self.source {
            ColumnSource::Clicked => Vec::new(),
            ColumnSource::Typed { cells, .. } => cells.iter().map(|(row, _)| *row).collect(),
            ColumnSource::Given { origin, .. } => origin.iter().map(|origin| origin.base).collect(),
        };
        self.cell.into_iter().chain(others).collect()
    }
}
