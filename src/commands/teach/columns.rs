//! Learning a column from one click.
//!
//! The clicked node is a *cell*. A column is a query from a row's node to its cells, so the first thing to find is the
//! row that the cell belongs to. With the query `/shop/offer[category="Garden"]/name`, a click on an offer's `price`
//! belongs to the `name` in the same offer, whatever its category, and the column is `../price`. A click on the
//! name of a category belongs to no row, and the learner looks for rows that refer to it.

use std::ops::RangeInclusive;

use super::loaded::LoadedRecords;
use crate::learn::{ClickedCell, ClickedColumn, learn_clicked_column};
use crate::query::{Expr, Field, Query};
use crate::table::nodes::{self_and_ancestors, within};
use crate::table::{ValueReader, without_filters};
use crate::xml::NodeId;

/// A column that looks its cells up is lost if it has none in this many rows.
const ROWS_SEARCHED_FOR_CELL: usize = 50;
/// A shorter or longer key makes a poor name for a column.
const KEY_NAME_CHARACTERS: RangeInclusive<usize> = 2..=40;

/// The nodes that a query would select without its filters. The user may pick a cell near any of them.
pub(super) struct PossibleRows<'l> {
    loaded: &'l LoadedRecords,
    /// In document order.
    rows: Vec<NodeId>,
}

impl<'l> PossibleRows<'l> {
    pub(super) fn of(query: &Query, loaded: &'l LoadedRecords) -> Self {
        let paths = query.paths().iter().map(|path| without_filters(&path.steps));
        let rows = Query::absolute(paths.collect()).select(&loaded.forest);
        Self { loaded, rows }
    }

    /// The row nearest to `cell`. A value in one record is never a cell of a row in another.
    pub(super) fn row_of(&self, cell: NodeId) -> Option<NodeId> {
        let record = self.loaded.record_of(cell);
        self_and_ancestors(&self.loaded.forest, cell)
            .take_while(|&node| record.is_none_or(|record| node >= record))
            .find_map(|node| within(&self.loaded.forest, &self.rows, node).first().copied())
    }

    /// The column that has `cell` in its row. `replaced` is the column that it is to take the place of.
    pub(super) fn learn_column(&self, cell: NodeId, replaced: Option<&Field>) -> Option<ClickedColumn> {
        let clicked =
            ClickedCell { node: cell, record: self.row_of(cell), is_list: replaced.is_some_and(|it| it.list) };
        learn_clicked_column(&self.loaded.forest, &self.rows, clicked)
    }

    /// Whether the column no longer leads from these rows to the cell that it was learned from.
    pub(super) fn has_lost(&self, field: &Field, cell: NodeId) -> bool {
        let mut reader = ValueReader::new(&self.loaded.forest, &field.query.expr);
        match self.row_of(cell).filter(|_| !field.query.expr.uses_current()) {
            Some(row) => !reader.nodes(row).contains(&cell),
            None => self.rows.iter().take(ROWS_SEARCHED_FOR_CELL).all(|&row| reader.nodes(row).is_empty()),
        }
    }
}

/// The `colour` of `param[@name="colour"]`, which is a better name for a column than `param`.
pub(super) fn key_in(query: &Query) -> Option<&str> {
    let filters = query.paths().first()?.steps.iter().rev().flat_map(|step| &step.filters);
    let mut keys = filters.filter_map(Expr::as_equality).map(|(_, key)| key);
    keys.find(|key| KEY_NAME_CHARACTERS.contains(&key.chars().count()))
}
