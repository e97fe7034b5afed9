//! What one column is learned from, and the form of a guess at it.

use crate::learn::examples::is_cell_as_given;
use crate::learn::rows::cost;
use crate::learn::rows::table::AlignedRow;
use crate::order::sorted_set;
use crate::query::{Expr, FieldContent};
use crate::table::{Cell, Column};
use crate::xml::NodeId;

/// One example cell that is not blank.
pub(crate) struct GoalCell<'a> {
    pub(in crate::learn::rows) row: &'a AlignedRow<'a>,
    pub(crate) cell: &'a Cell,
    /// The column must give the cell for one of these.
    pub(crate) records: &'a [NodeId],
    /// If the user pointed at the cell, no other node with its value will do.
    pub(crate) clicked: Option<NodeId>,
}

impl GoalCell<'_> {
    pub(super) fn first_value(&self) -> &str {
        self.cell.values.first().map_or("", String::as_str)
    }
}

/// How much of what a column gives has to be the example cell.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum CellFit {
    All,
    /// One of its values. The column then makes a row of each.
    AnyValue,
}

/// All that a column is learned from.
pub(crate) struct ColumnGoal<'a> {
    pub(crate) heading: &'a Column,
    /// There is at least one.
    pub(crate) filled: Vec<GoalCell<'a>>,
    /// The possible records of each row that leaves the column blank.
    pub(crate) blank: Vec<&'a [NodeId]>,
    pub(crate) fit: CellFit,
    /// Other records like those of the examples.
    pub(crate) sample: &'a [NodeId],
}

impl ColumnGoal<'_> {
    /// How many different cells the examples have. Only several can tell constant text from a value.
    pub(super) fn distinct_cells(&self) -> usize {
        sorted_set(self.filled.iter().map(|filled| filled.cell)).len()
    }

    /// Some column can be made up for any short cell, such as a mistyped one. So what a column may cost grows with the
    /// text that it explains.
    pub(super) fn highest_allowed_cost(&self) -> f64 {
        let values = sorted_set(self.filled.iter().flat_map(|filled| &filled.cell.values));
        cost::BASE_ALLOWANCE
            + cost::ALLOWANCE_PER_CELL_BYTE * values.iter().map(|value| value.len()).sum::<usize>() as f64
    }

    pub(super) fn takes_lists(&self) -> bool {
        self.heading.list || self.fit == CellFit::AnyValue
    }

    pub(super) fn is_clicked(&self) -> bool {
        self.filled[0].clicked.is_some()
    }
}

/// A column that may give the example cells.
pub(super) struct Proposal {
    pub(super) expr: Expr,
    pub(super) content: FieldContent,
    pub(super) cost: f64,
}

impl Proposal {
    pub(super) fn new(expr: Expr, cost: f64) -> Self {
        Self { expr, content: FieldContent::Value, cost }
    }
}

/// Whether the `output` of a column fits the `given` cell.
pub(crate) fn gives(fit: CellFit, given: &Cell, output: &Cell) -> bool {
    match (fit, &given.values[..]) {
        (CellFit::AnyValue, [value]) => output.values.contains(value),
        _ => is_cell_as_given(given, output),
    }
}
