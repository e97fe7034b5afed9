//! Rows as a CSV table for a spreadsheet: a column for each leaf, and no JSON in any cell.
//!
//! ```text
//! {"@id":"7","price":{"@unit":"kg","#text":"2"},"by":[{"last":"A"},{"first":"B","last":"C"}]}
//!
//! id,price.unit,price,by.last,by.first
//! 7,kg,2,A|C,|B
//! ```
//!
//! An item that lacks a value keeps its place in the cell, so that the cells of one list stay in step.

use std::collections::HashSet;

use super::csv::CsvCells;
use super::leaves::{ColumnNode, LeafSink, LeafTree, Levels};
use crate::value::Scalar;

pub(crate) struct FlatCsvSink<'o> {
    pub(crate) cells: CsvCells<'o>,
    separator: &'o str,
    /// By leaf, how many separators wait for a value. A cell that gets no value stays empty.
    waiting_separators: Vec<usize>,
}

impl<'o> FlatCsvSink<'o> {
    pub(crate) fn new(cells: CsvCells<'o>, separator: &'o str) -> Self {
        Self { waiting_separators: vec![0; cells.count()], cells, separator }
    }
}

impl LeafSink for FlatCsvSink<'_> {
    #[inline(always)]
    fn entry(&mut self, leaf: usize, levels: Levels, value: Scalar<'_>) {
        let waiting = &mut self.waiting_separators[leaf];
        *waiting = if levels.repetition == 0 { 0 } else { *waiting + 1 };
        let text = value.as_plain_text();
        if !text.is_empty() {
            let cell = self.cells.cell(leaf);
            (0..std::mem::take(waiting)).for_each(|_| cell.extend_from_slice(self.separator.as_bytes()));
            cell.extend_from_slice(text.as_bytes());
        }
    }

    fn end_row(&mut self) {
        for (leaf, waiting) in self.waiting_separators.iter_mut().enumerate().filter(|(_, waiting)| **waiting > 0) {
            let cell = self.cells.cell(leaf);
            let count = if cell.is_empty() { 0 } else { *waiting };
            (0..count).for_each(|_| cell.extend_from_slice(self.separator.as_bytes()));
            *waiting = 0;
        }
        self.cells.end_row();
    }
}

/// The header. Programs that load a table often ignore case, so names that differ only in that count as alike.
pub(crate) fn flat_names(tree: &LeafTree) -> Vec<String> {
    let wanted: Vec<String> = tree.leaf_paths().iter().map(|path| dotted_name(path)).collect();
    let all_wanted: HashSet<String> = wanted.iter().map(|name| name.to_lowercase()).collect();
    let mut taken = HashSet::new();
    let unique = |name: String| {
        if taken.insert(name.to_lowercase()) {
            return name;
        }
        let mut numbered = (2..).map(|number| format!("{name}_{number}"));
        let is_free = |name: &String| !all_wanted.contains(&name.to_lowercase()) && taken.insert(name.to_lowercase());
        numbered.find(is_free).unwrap_or_default()
    };
    wanted.into_iter().map(unique).collect()
}

/// An element's text goes under the element's own name.
fn dotted_name(path: &[&ColumnNode]) -> String {
    let named = match path {
        [above @ .., last] if last.name == "#text" && !above.is_empty() => above,
        _ => path,
    };
    let parts: Vec<&str> = named.iter().map(|node| node.name.strip_prefix(['@', '#']).unwrap_or(&node.name)).collect();
    parts.join(".")
}
