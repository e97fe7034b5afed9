//! All the records that an example means, once the columns are known.
//!
//! A positive row means the records that give it, and a negative row those that have its cells. A negative value or
//! node means the records that have it in some column, or else those that it lies in.

use foldhash::HashMap;

use super::context::TableContext;
use super::filling::height_of_shown_name;
use crate::learn::examples::{is_row_as_given, is_row_rejected_by};
use crate::learn::locate::LocatedExample;
use crate::order::{Order, sorted_set};
use crate::query::Field;
use crate::table::nodes::{includes, self_and_ancestors};
use crate::table::{CellReader, PathId, Row, RowReader, is_slow};
use crate::xml::NodeId;

/// Up to this many records are read whole, and not narrowed down by another column.
const FEW_RECORDS: usize = 64;

pub(super) struct RecordFinder<'a> {
    context: &'a TableContext<'a>,
    fields: &'a [Field],
    reader: RowReader<'a>,
    /// Every element that a query for the records could select, in document order.
    pub(super) records: Vec<NodeId>,
    /// For each field, the records by the values that it has in them. It is filled when it is first needed.
    records_by_value: Vec<Option<HashMap<String, Vec<NodeId>>>>,
}

impl<'a> RecordFinder<'a> {
    pub(super) fn new(context: &'a TableContext<'a>, fields: &'a [Field], known_records: &[Vec<NodeId>]) -> Self {
        let TableContext { forest, paths: label_paths, .. } = *context;
        let known_paths = || known_records.iter().flatten().map(|&record| label_paths.of(record));
        let names = sorted_set(known_paths().filter_map(|path| label_paths.label(path)));
        let depths = sorted_set(known_paths().map(|path| label_paths.depth(path)));
        let has_any_name = names.len() > 1 || fields.iter().any(|field| height_of_shown_name(field) == Some(0));
        let could_be_record = |path: PathId| {
            let Some(name) = label_paths.label(path) else { return false };
            // Records of several names give a query that ends in `*`, and those at several depths one with `//`.
            let has_fitting_depth = depths.len() > 1 || depths.contains(&label_paths.depth(path));
            names.contains(&name) || has_any_name && has_fitting_depth && !name.is_attribute()
        };
        let records = label_paths.nodes_where(forest, &could_be_record);
        Self {
            context,
            fields,
            reader: RowReader::new(forest, fields),
            records,
            records_by_value: vec![None; fields.len()],
        }
    }

    pub(super) fn giving(&mut self, positive: &Row) -> Vec<NodeId> {
        self.with_row(positive, is_row_as_given)
    }

    pub(super) fn rejected_by(&mut self, negative: &Row) -> Vec<NodeId> {
        self.with_row(negative, is_row_rejected_by)
    }

    fn with_row(&mut self, example: &Row, matches: fn(&Row, &Row) -> bool) -> Vec<NodeId> {
        let mut order: Vec<usize> = (0..self.fields.len()).collect();
        order.order_by_key(|&field| is_slow(&self.fields[field].query.expr));
        let mut narrowest: Option<Vec<NodeId>> = None;
        for field in order {
            let names = Field::column_names(&self.fields[field..=field]);
            let Some(value) = names.into_iter().find_map(|name| example.cell(name).all_values().pop()) else {
                continue;
            };
            let records = self.with_value(field, value);
            if narrowest.as_ref().is_none_or(|known| records.len() < known.len()) {
                narrowest = Some(records.to_vec());
            }
            if records.len() <= FEW_RECORDS {
                break;
            }
        }
        let mut records = narrowest.unwrap_or_default();
        records.retain(|&record| self.reader.rows(record).iter().any(|output| matches(example, output)));
        records
    }

    /// The records in which the field has the value.
    pub(super) fn with_value(&mut self, field: usize, value: &str) -> &[NodeId] {
        let by_value = self.records_by_value[field].get_or_insert_with(|| {
            let mut reader = CellReader::new(self.context.forest, &self.fields[field]);
            let mut by_value = HashMap::<String, Vec<NodeId>>::default();
            for &record in &self.records {
                for value in sorted_set(reader.cell(record).all_values()) {
                    by_value.entry(value.to_owned()).or_default().push(record);
                }
            }
            by_value
        });
        by_value.get(value).map_or(&[], Vec::as_slice)
    }

    /// The records with the value in some column.
    pub(super) fn showing(&mut self, value: &str) -> Vec<NodeId> {
        sorted_set((0..self.fields.len()).flat_map(|field| self.with_value(field, value).to_vec()))
    }

    /// The records that the example's nodes lie in.
    pub(super) fn around(&self, example: &LocatedExample) -> Vec<NodeId> {
        let record_around =
            |&node: &NodeId| self_and_ancestors(self.context.forest, node).find(|&it| includes(&self.records, it));
        sorted_set(example.nodes.iter().filter_map(record_around))
    }
}
