//! Finding the records that a negative example means, once the columns are known.
//!
//! A negative row means every record that has all its values in those columns. A negative value or node means the
//! records that have it in some column, or else those that it lies in.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::reader::ColumnReader;
use super::table::{TableContext, WrittenRow, locate_cell_value, row_name};
use crate::diagnostics::{Error, Result, nearest};
use crate::learn::examples::Example;
use crate::learn::locate::{LocatedExample, Occurrences, quoted};
use crate::learn::paths::nodes::{includes, self_and_ancestors};
use crate::query::Field;
use crate::schema::PathId;
use crate::xml::{Forest, NodeId};

/// For each node that a column selects, the records from which it does.
type RecordsByNode = HashMap<NodeId, Vec<NodeId>>;

pub(super) struct NegativeRecordFinder<'a> {
    forest: &'a Forest,
    occurrences: &'a Occurrences<'a>,
    fields: &'a [Field],
    /// Every element that a query for the records could select, in document order.
    records: Vec<NodeId>,
    /// For each column. It is filled when it is first needed.
    records_by_node: Vec<Option<RecordsByNode>>,
}

impl<'a> NegativeRecordFinder<'a> {
    pub(super) fn new(
        context: &TableContext<'a>,
        occurrences: &'a Occurrences<'a>,
        fields: &'a [Field],
        positives: &[LocatedExample],
    ) -> Self {
        let TableContext { forest, label_paths, .. } = *context;
        let positive_paths = || positives.iter().flat_map(|row| &row.nodes).map(|&record| label_paths.of(record));
        let names: BTreeSet<_> = positive_paths().filter_map(|path| label_paths.label(path)).collect();
        let depths: BTreeSet<_> = positive_paths().map(|path| label_paths.depth(path)).collect();
        let could_be_record = |path: PathId| {
            let Some(name) = label_paths.label(path) else { return false };
            // Records of several names give a query that ends in `*`, and those at several depths one with `//`.
            let has_fitting_depth = depths.len() > 1 || depths.contains(&label_paths.depth(path));
            names.contains(&name) || names.len() > 1 && has_fitting_depth && !name.is_attribute()
        };
        let records = label_paths.nodes_on(forest, could_be_record);
        Self { forest, occurrences, fields, records, records_by_node: vec![None; fields.len()] }
    }

    /// Whether every column has its own name as a value in some record, as it does if a row was taken for the header.
    pub(super) fn are_column_names_values(&mut self) -> bool {
        self.fields.iter().enumerate().all(|(column, field)| {
            self.occurrences.get(&field.name).is_some_and(|name| !self.records_with(column, name).is_empty())
        })
    }

    pub(super) fn records_of(&mut self, example: &Example) -> Result<LocatedExample> {
        match example {
            Example::Row(cells) => self.records_of_row(cells),
            Example::Value(value) => Ok(self.records_holding(self.occurrences.require(value, "the negative example")?)),
            Example::Node(node) => Ok(self.records_holding(&LocatedExample::at_node(self.forest, *node))),
            Example::Document(_) => Err(Error::examples("whole documents cannot be negative examples for rows")),
        }
    }

    fn records_of_row(&mut self, row: &WrittenRow) -> Result<LocatedExample> {
        let mut records: Option<BTreeSet<NodeId>> = None;
        for (name, cell) in row {
            for value in &cell.values {
                let column = self.column_named(name)?;
                let with_value = self.records_with(column, locate_cell_value(self.occurrences, name, value)?);
                records = Some(match records {
                    Some(with_earlier_values) => &with_earlier_values & &with_value,
                    None => with_value,
                });
            }
        }
        Ok(LocatedExample::new(row_name(row), records.into_iter().flatten().collect()))
    }

    /// The records with one of the example's nodes in a column, or else anywhere inside.
    fn records_holding(&mut self, example: &LocatedExample) -> LocatedExample {
        let mut records: BTreeSet<NodeId> =
            (0..self.fields.len()).flat_map(|column| self.records_with(column, example)).collect();
        if records.is_empty() {
            let record_around =
                |&node: &NodeId| self_and_ancestors(self.forest, node).find(|&it| includes(&self.records, it));
            records.extend(example.nodes.iter().filter_map(record_around));
        }
        LocatedExample::new(example.name.clone(), records.into_iter().collect())
    }

    /// The records in which the column selects one of the example's nodes.
    fn records_with(&mut self, column: usize, example: &LocatedExample) -> BTreeSet<NodeId> {
        let records_by_node = self.records_by_node[column].get_or_insert_with(|| {
            let mut reader = ColumnReader::new(self.forest, &self.fields[column].query);
            let mut records_by_node = RecordsByNode::default();
            for &record in &self.records {
                for node in reader.nodes(record) {
                    records_by_node.entry(node).or_default().push(record);
                }
            }
            records_by_node
        });
        example.nodes.iter().filter_map(|node| records_by_node.get(node)).flatten().copied().collect()
    }

    fn column_named(&self, name: &str) -> Result<usize> {
        if let Some(column) = self.fields.iter().position(|field| field.name == name) {
            return Ok(column);
        }
        let error =
            Error::examples(format!("a negative row has the column {}, which no positive row has", quoted(name)));
        Err(match nearest(name, self.fields.iter().map(|field| &*field.name)) {
            Some(known) => error.with_hint(format!("did you mean {}?", quoted(known))),
            None => error.with_hint("use the positive rows' columns, or give the value alone"),
        })
    }
}
