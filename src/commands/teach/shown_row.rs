//! Finding the node of a row in the page's table, for a value that is typed into it.
//!
//! The rows come from a pass over the input, which keeps no nodes. So the pass is made again with a few more fields,
//! and their values tell which of the loaded nodes the row is.

use std::cmp::Reverse;

use serde_json::Value;

use super::loaded::LoadedRecords;
use super::meaning::{JobDraft, TaughtTable};
use crate::diagnostics::{Error, Result};
use crate::order::Order;
use crate::query::{Field, Query};
use crate::table::{Cell, CellReader};
use crate::xml::NodeId;

/// A longer value is not searched for.
const MOST_SOUGHT_BYTES: usize = 200;
/// The names of the further fields.
const OWN_VALUES: &str = "_xtwig_own";
const RECORD_VALUES: &str = "_xtwig_record";
const CHILD_COUNT: &str = "_xtwig_children";

pub(super) struct RowFinder {
    /// The main table with the further fields.
    pub(super) table: TaughtTable,
    /// If the row is one of a child table, the query from the parent's row.
    child_query: Option<Query>,
}

/// What the pass has said of the row.
pub(super) struct RowDescription {
    /// Of the row or of its parent: the cells of the fields that tell it from others.
    cells: [Cell; 2],
    /// For the row of a child table, its place among those of its parent.
    position: usize,
}

impl RowFinder {
    /// `selected` are the loaded rows of the main table.
    pub(super) fn new(draft: &JobDraft, table: usize, loaded: &LoadedRecords, selected: &[NodeId]) -> Result<Self> {
        let mut main = draft.taught_tables().swap_remove(0);
        main.name.clear();
        let child_query = (table > 0).then(|| draft.tables[table].query.clone());
        let levels_up = |&row: &NodeId| {
            let record = loaded.record_of(row)?;
            Some(loaded.forest.ancestors(row).take_while(|&around| around >= record).count())
        };
        let record = "../".repeat(selected.first().and_then(levels_up).unwrap_or(0)) + ".";
        let count = child_query.as_ref().map_or("1".to_owned(), |query| format!("count({query})"));
        for (name, xpath) in [
            (OWN_VALUES, "(substring(normalize-space(.),1,300), @*)".to_owned()),
            (RECORD_VALUES, format!("{record}//@* | {record}//*[not(*)]")),
            (CHILD_COUNT, count),
        ] {
            main.selection.fields.push(Field::new(name, Query::parse_relative(&xpath)?));
        }
        Ok(Self { table: main, child_query })
    }

    pub(super) fn is_for_child(&self) -> bool {
        self.child_query.is_some()
    }

    /// `lines` are the first rows of [`Self::table`].
    pub(super) fn describe(lines: &[String], mut position: usize) -> Result<RowDescription> {
        for row in lines.iter().filter_map(|line| serde_json::from_str::<Value>(line).ok()) {
            let count = row[CHILD_COUNT].as_f64().unwrap_or(0.0) as usize;
            if position < count {
                let cell = |name: &str| {
                    let values = row[name].as_array().map_or(std::slice::from_ref(&row[name]), Vec::as_slice);
                    Cell::of_texts(&Vec::from_iter(values.iter().filter_map(Value::as_str).map(str::to_owned)))
                };
                return Ok(RowDescription { cells: [OWN_VALUES, RECORD_VALUES].map(cell), position });
            }
            position -= count;
        }
        Err(not_found())
    }

    pub(super) fn find(&self, row: &RowDescription, loaded: &LoadedRecords, selected: &[NodeId]) -> Result<NodeId> {
        let fields = self.table.selection.fields.iter().filter(|it| [OWN_VALUES, RECORD_VALUES].contains(&&*it.name));
        let mut readers = Vec::from_iter(fields.map(|field| CellReader::new(&loaded.forest, field)));
        let mut is_described = |node| {
            readers.iter_mut().zip(&row.cells).all(|(reader, cell)| reader.cell(node).all_values() == cell.all_values())
        };
        let node = selected.iter().copied().find(|&node| is_described(node)).ok_or_else(not_found)?;
        let Some(query) = &self.child_query else { return Ok(node) };
        query.select_from(&loaded.forest, node).get(row.position).copied().ok_or_else(not_found)
    }
}

impl RowDescription {
    /// Values by which a search can find its record, the longest first.
    pub(super) fn clues(&self) -> Vec<&str> {
        let mut values =
            self.cells.iter().flat_map(Cell::all_values).filter(|it| it.len() <= MOST_SOUGHT_BYTES).collect::<Vec<_>>();
        values.order_by_key(|value| Reverse(value.len()));
        values
    }
}

fn not_found() -> Error {
    Error::examples("that row's record was not found").with_hint("type the value into another row")
}
