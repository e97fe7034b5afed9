//! All the records that an example means, once the columns are known.
//!
//! A positive row means the records that give it, and a negative row those that have its cells. A negative value or
//! node means the records that have it in some column, or else those that it lies in.

use foldhash::HashMap;

use crate::diagnostics::{Error, Result, nearest, quoted};
use crate::learn::columns::ColumnContext;
use crate::learn::example_table::ExampleTable;
use crate::learn::examples::{Example, is_row_rejected_by, row_name, row_retyping};
use crate::learn::locate::LocatedExample;
use crate::order::sorted_set;
use crate::query::{Expr, Field, FieldContent, Function, Path, Test};
use crate::table::nodes::{includes, self_and_ancestors};
use crate::table::{Cell, CellReader, PathId, Row, RowReader, is_slow};
use crate::value::{Retyping, matching_keys};
use crate::xml::NodeId;

/// Up to this many records are read whole, and not narrowed down by another column.
const FEW_RECORDS: usize = 16;
/// At most this many records are read for one example.
const MOST_RECORDS_READ: usize = 5000;
/// The work on finding the records by one column. Beyond it a record is missed, so that its example is refused.
const STEPS_FOR_INDEX: usize = 3_000_000;

pub(super) struct RecordFinder<'a> {
    columns: &'a ColumnContext<'a>,
    fields: &'a [Field],
    reader: RowReader<'a>,
    /// Every element that a query for the records could select, in document order.
    records: Vec<NodeId>,
    /// For each field, the records by the keys of the values that it has in them. It is filled when it is first needed.
    records_by_key: Vec<Option<HashMap<u64, Vec<NodeId>>>>,
}

/// The records that an example means, with its row in the input's own text.
#[derive(Clone)]
pub(crate) struct MatchedRow {
    pub(crate) records: Vec<NodeId>,
    pub(crate) row: Row,
}

#[derive(Default)]
pub(crate) struct MatchedNegatives {
    pub(crate) records: Vec<LocatedExample>,
    /// The rows among the examples, in the form that [`is_row_rejected_by`] takes.
    pub(crate) rows: Vec<Row>,
    pub(crate) notes: Vec<String>,
}

/// If the field is the name of the record or of an ancestor, how many levels above the record that is.
pub(super) fn height_of_shown_name(field: &Field) -> Option<usize> {
    let Expr::Call(Function::Name | Function::LocalName, arguments) = &field.query.expr else { return None };
    arguments.first().map_or(Some(0), |it| it.as_path().filter(|path| path.steps.is_empty()).map(|path| path.up))
}

impl<'a> RecordFinder<'a> {
    pub(super) fn new(columns: &'a ColumnContext<'a>, fields: &'a [Field], known_records: &[NodeId]) -> Self {
        let (forest, paths) = (columns.forest, columns.paths);
        let known_paths = || known_records.iter().map(|&record| paths.of(record));
        let names = sorted_set(known_paths().filter_map(|path| paths.label(path)));
        let depths = sorted_set(known_paths().map(|path| paths.depth(path)));
        // A query may end in `*`, and one for records at several depths has `//`.
        let could_be_record = |path: PathId| {
            let has_fitting_depth = depths.len() > 1 && names.len() > 1 || depths.contains(&paths.depth(path));
            paths.label(path).is_some_and(|name| names.contains(&name) || has_fitting_depth && !name.is_attribute())
        };
        let records = paths.nodes_where(forest, &could_be_record);
        let (reader, records_by_key) = (RowReader::new(forest, fields), vec![None; fields.len()]);
        Self { columns, fields, reader, records, records_by_key }
    }

    /// The records that give a positive row with the least retyping. One that is `known` to be near it is tried too.
    pub(super) fn giving(&mut self, positive: &Row, known: Option<NodeId>) -> Option<MatchedRow> {
        let mut found = Vec::new();
        for record in sorted_set(self.likely_records(positive).into_iter().chain(known)) {
            for output in self.reader.rows(record) {
                // A record with a value where the row is blank is a poorer match than one without.
                let omitted = positive.iter().any(|(name, cell)| cell.is_blank() && !output.cell(name).is_blank());
                let rank = row_retyping(positive, &output).map(|retyping| (Some(record) != known, retyping, omitted));
                found.extend(rank.map(|rank| (rank, record, output)));
            }
        }
        let (least, _, output) = found.iter().min_by_key(|it| it.0)?;
        let own_text = |(name, cell): &(String, Cell)| {
            let own = if cell.is_blank() { cell } else { output.cell(name) };
            (name.clone(), Cell { list: cell.list, ..own.clone() })
        };
        let records = sorted_set(found.iter().filter(|it| it.0.1 <= least.1).map(|it| it.1));
        Some(MatchedRow { records, row: positive.iter().map(own_text).collect() })
    }

    /// The records that have the cells of a negative row, as it is typed if there are any.
    pub(super) fn rejected_by(&mut self, negative: &Row) -> Vec<NodeId> {
        let likely = self.likely_records(negative);
        let mut with = |gravest: Retyping| {
            let has_row =
                |record: &NodeId| self.reader.rows(*record).iter().any(|it| is_row_rejected_by(negative, it, gravest));
            Vec::from_iter(likely.iter().copied().filter(has_row))
        };
        Some(with(Retyping::Exact)).filter(|records| !records.is_empty()).unwrap_or_else(|| with(Retyping::Date))
    }

    /// The records that have the row's values in those columns that are quick to tell.
    fn likely_records(&mut self, example: &Row) -> Vec<NodeId> {
        let effort = |field: usize| (!self.reads_inside(field), is_slow(&self.fields[field].query.expr), field);
        let order = sorted_set((0..self.fields.len()).map(effort));
        let mut likely: Option<Vec<NodeId>> = None;
        for (needs_index, is_slow, field) in order {
            let names = Field::column_names(&self.fields[field..=field]);
            let is_enough = |likely: &Vec<NodeId>| {
                likely.len() <= FEW_RECORDS
                    || needs_index && (is_slow || likely.len() <= MOST_RECORDS_READ / FEW_RECORDS)
            };
            let value = names.into_iter().find_map(|name| example.cell(name).all_values().pop());
            if let Some(value) = value.filter(|_| !likely.as_ref().is_some_and(is_enough)) {
                let mut records = self.with_value(field, value);
                records.retain(|&record| likely.as_ref().is_none_or(|likely| includes(likely, record)));
                likely = Some(records);
            }
        }
        likely.into_iter().flatten().take(MOST_RECORDS_READ).collect()
    }

    /// Whether the field's values are those of nodes inside the record.
    fn reads_inside(&self, field: usize) -> bool {
        let Field { query, content, join, .. } = &self.fields[field];
        let selects_nodes = |path: &Path| path.steps.last().is_none_or(|step| step.test != Test::Text);
        let is_inside = query.expr.as_path().is_some_and(|it| it.stays_below() && selects_nodes(it));
        *content == FieldContent::Value && join.is_none() && is_inside
    }

    /// The records in which the field may have the value, in order.
    pub(super) fn with_value(&mut self, field: usize, value: &str) -> Vec<NodeId> {
        let forest = self.columns.forest;
        if let Some(located) = self.columns.occurrences.get(value).filter(|_| self.reads_inside(field)) {
            let around = located.nodes.iter().flat_map(|&node| self_and_ancestors(forest, node));
            return sorted_set(around.filter(|&it| includes(&self.records, it)));
        }
        let by_key = self.records_by_key[field].get_or_insert_with(|| {
            let mut reader = CellReader::new(forest, &self.fields[field]);
            let mut by_key = HashMap::<u64, Vec<NodeId>>::default();
            let allowance = self.columns.allow(STEPS_FOR_INDEX);
            for &record in self.records.iter().take_while(|_| !self.columns.has_used_up(allowance)) {
                for key in sorted_set(reader.cell(record).all_values().into_iter().flat_map(matching_keys)) {
                    by_key.entry(key).or_default().push(record);
                }
            }
            by_key
        });
        sorted_set(matching_keys(value).iter().filter_map(|key| by_key.get(key)).flatten().copied())
    }

    /// The records with the value in some column.
    pub(super) fn showing(&mut self, value: &str) -> Vec<NodeId> {
        let as_row = |name: &str| Row(vec![(name.to_owned(), Cell::of_texts(&[value.to_owned()]))]);
        sorted_set(Field::column_names(self.fields).into_iter().flat_map(|name| self.rejected_by(&as_row(name))))
    }

    /// The records that the example's nodes lie in.
    fn around(&self, example: &LocatedExample) -> Vec<NodeId> {
        let record_around =
            |&node: &NodeId| self_and_ancestors(self.columns.forest, node).find(|&it| includes(&self.records, it));
        sorted_set(example.nodes.iter().filter_map(record_around))
    }

    pub(super) fn negatives(&mut self, table: &ExampleTable<'_>, examples: &[Example]) -> Result<MatchedNegatives> {
        let mut negatives = MatchedNegatives::default();
        for example in examples {
            let located = match example {
                Example::Row(written) => {
                    let MatchedRow { records, row } = self.negative_row(table, written)?;
                    negatives.rows.push(row);
                    LocatedExample::new(row_name(written), records)
                }
                Example::Value(value) => match self.showing(value) {
                    records if !records.is_empty() => LocatedExample::new(quoted(value), records),
                    _ => {
                        let nodes = self.columns.occurrences.require(value, "the negative example")?;
                        LocatedExample::new(quoted(value), self.around(&nodes.clone().exact_if_possible()))
                    }
                },
                Example::Node(node) => {
                    let nodes = LocatedExample::at_node(self.columns.forest, *node);
                    LocatedExample { nodes: self.around(&nodes), ..nodes }
                }
                Example::Document(_) => {
                    return Err(Error::examples("whole documents cannot be negative examples for rows"));
                }
            };
            let note =
                || format!("The negative example {} is no row of any record, so it changes nothing.", located.name);
            negatives.notes.extend(located.nodes.is_empty().then(note));
            negatives.records.push(located);
        }
        Ok(negatives)
    }

    /// A negative row's blank cells say nothing, unless it would then rule out a positive row. In that case it is a row
    /// that the user has copied from the output, where those cells were empty.
    fn negative_row(&mut self, table: &ExampleTable<'_>, written: &Row) -> Result<MatchedRow> {
        let mut row: Row = written.iter().filter(|(_, cell)| !cell.is_blank()).cloned().collect();
        row.iter().try_for_each(|(name, _)| check_column_name(table, name))?;
        let left_out = table.headings.iter().filter(|heading| row.iter().all(|(name, _)| *name != heading.name));
        let with_blanks =
            Row::from_iter(row.iter().cloned().chain(left_out.map(|it| (it.name.clone(), Cell::default()))));
        if let Some(positive) = table.rows.iter().find(|it| is_row_rejected_by(&row, it.written, Retyping::Exact)) {
            row = with_blanks;
            if self.rejected_by(&row).is_empty() || is_row_rejected_by(&row, positive.written, Retyping::Exact) {
                let [positive, negative] = [positive.written, written].map(row_name);
                let message = format!("the examples conflict: {positive} is positive, and {negative} is negative");
                return Err(Error::examples(message).with_hint("they mean the same record; remove one of them"));
            }
        } else if !self.rejected_by(&with_blanks).is_empty() {
            // Some record gives just this row, so the user has seen it, and means no fuller one.
            row = with_blanks;
        }
        let records = self.rejected_by(&row);
        // A mistyped value would otherwise pass for a row that is rejected anyway.
        for (name, cell) in row.iter().filter(|_| records.is_empty()) {
            let columns = self.columns;
            for value in cell.all_values().into_iter().filter(|value| self.showing(value).is_empty()) {
                columns.occurrences.require(value, &format!("in the column {}, the value", quoted(name)))?;
            }
        }
        Ok(MatchedRow { records, row })
    }
}

fn check_column_name(table: &ExampleTable<'_>, name: &str) -> Result<()> {
    let names = || table.headings.iter().map(|heading| &*heading.name);
    if names().any(|known| known == name) {
        return Ok(());
    }
    let error = Error::examples(format!("a negative row has the column {}, which no positive row has", quoted(name)));
    Err(match nearest(name, names()) {
        Some(known) => error.with_hint(format!("did you mean {}?", quoted(known))),
        None => error.with_hint("use the positive rows' columns, or give the value alone"),
    })
}
