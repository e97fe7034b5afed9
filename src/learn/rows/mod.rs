//! From example rows to records and columns. The query for the records is then learned as for any other nodes.
//!
//! Take the row `{ name = "Rake", colour = "green", shop = "North" }` and this input:
//!
//! ```text
//! <shop><sign>North</sign>
//!   <item><name>Rake</name><param k="size">L</param><param k="colour">green</param></item> ...
//! ```
//!
//! The elements above the row's values are `name`, `param`, `item`, `sign` and `shop`. Each kind is tried as the
//! record. From `item`, the columns are `name`, `param[@k="colour"]` and `../sign`. From `shop` they would gather the
//! values of many items, and from `name` they would climb further. So `item` has the cheapest columns, and wins.
//!
//! | file        | job                                                                           |
//! | ----------- | ----------------------------------------------------------------------------- |
//! | `table`     | the example rows, with the nodes that hold each cell's values                 |
//! | `records`   | lists the kinds of element that could be the record, and takes the cheapest   |
//! | `alignment` | for one such kind, gives each row a record and each cell its nodes            |
//! | `route`     | the ways from a record to a cell's value                                      |
//! | `column`    | makes one column's query from its cells; no other file makes one              |
//! | `keys`      | the filters that tell like children apart, as in `param[@k="colour"]`         |
//! | `cost`      | ranks routes, columns and tables, with all the weights for that               |
//! | `reader`    | evaluates a column for many records                                           |
//! | `rivals`    | warns of other columns that fit as well                                       |
//! | `negatives` | finds the records that negative examples mean                                 |
//! | `misfit`    | says which row or cell is at fault when no record fits                        |

mod alignment;
mod column;
mod cost;
mod keys;
mod misfit;
mod negatives;
mod reader;
mod records;
mod rivals;
mod route;
mod table;

use self::column::{ColumnEvidence, FilledCell, LearnedColumn, learn_column, sample_records_like};
use self::negatives::NegativeRecordFinder;
use self::reader::ColumnReader;
use self::table::{ColumnHeading, ExampleTable, TableContext};
use super::examples::Examples;
use super::learned::ColumnRival;
use super::locate::{LocatedExample, Occurrences, quoted};
use super::paths::LabelPaths;
use super::paths::nodes::includes;
use crate::diagnostics::Result;
use crate::query::{Field, Query};
use crate::xml::{Forest, NodeId};

/// The columns, and the records that the examples mean.
#[derive(Default)]
pub(super) struct LearnedTable {
    pub(super) fields: Vec<Field>,
    pub(super) positives: Vec<LocatedExample>,
    pub(super) negatives: Vec<LocatedExample>,
    /// The columns inside the record that every positive row fills.
    pub(super) filled_columns: Vec<Query>,
    pub(super) column_rivals: Vec<ColumnRival>,
    pub(super) notes: Vec<String>,
}

pub(super) fn learn_table(
    forest: &Forest,
    label_paths: &LabelPaths,
    occurrences: &Occurrences<'_>,
    examples: &Examples,
) -> Result<LearnedTable> {
    let ExampleTable { headings, rows } = ExampleTable::new(label_paths, occurrences, &examples.positive)?;
    let context = TableContext { forest, label_paths, headings: &headings };
    let alignment = records::best_alignment(&context, &rows).ok_or_else(|| misfit::explain(&context, &rows))?;

    let mut table = LearnedTable::default();
    for (index, (heading, column)) in headings.iter().zip(&alignment.columns).enumerate() {
        table.fields.push(to_field(heading, column));
        let is_inside_record = column.query.paths().iter().all(|path| path.up == 0);
        if is_inside_record && rows.iter().all(|row| !row.cells[index].is_empty()) {
            table.filled_columns.push(column.query.clone());
        }
        if column.surplus > 0.0 && !heading.is_list {
            table.notes.push(format!(
                "The column {} has more values than the examples give, so it is a list. To get a row for each value, \
                 give two rows from one record.",
                quoted(&heading.name)
            ));
        }
    }
    for (rival, warning) in rivals::warnings(&context, &rows, &alignment) {
        table.column_rivals.push(rival);
        table.notes.push(warning);
    }
    table.positives =
        rows.into_iter().zip(alignment.records).map(|(row, records)| LocatedExample::new(row.name, records)).collect();

    let mut finder = NegativeRecordFinder::new(&context, occurrences, &table.fields, &table.positives);
    if finder.are_column_names_values() {
        table.notes.push("The columns' names are values from the input. Does the table lack its header?".to_owned());
    }
    for example in &examples.negative {
        let records = finder.records_of(example)?;
        if records.nodes.is_empty() {
            let name = &records.name;
            table.notes.push(format!("The negative example {name} is no row of any record, so it changes nothing."));
        }
        table.negatives.push(records);
    }
    Ok(table)
}

/// Learns a column from records, each with the nodes that the column should select there.
/// None if there are no nodes, or if no relative query reaches them all.
pub(crate) fn learn_field(forest: &Forest, name: &str, cells: &[(NodeId, Vec<NodeId>)]) -> Option<Field> {
    let label_paths = LabelPaths::new(forest);
    let heading = ColumnHeading { name: name.to_owned(), is_list: cells.iter().any(|(_, nodes)| nodes.len() > 1) };
    let context = TableContext { forest, label_paths: &label_paths, headings: std::slice::from_ref(&heading) };
    let to_cell = |(record, nodes): &(NodeId, Vec<NodeId>)| FilledCell {
        record: *record,
        values: nodes.iter().map(|&node| vec![node]).collect(),
    };
    let filled: Vec<FilledCell> = cells.iter().filter(|(_, nodes)| !nodes.is_empty()).map(to_cell).collect();
    let sample = sample_records_like(&context, cells.iter().map(|&(record, _)| record));
    let column = learn_column(&context, &ColumnEvidence { heading: &heading, cells: &filled, sample: &sample })?;

    let mut reader = ColumnReader::new(forest, &column.query);
    let is_reached = |(record, nodes): &(NodeId, Vec<NodeId>)| {
        let selected = reader.nodes(*record);
        nodes.iter().all(|&node| includes(&selected, node))
    };
    cells.iter().all(is_reached).then(|| to_field(&heading, &column))
}

fn to_field(heading: &ColumnHeading, column: &LearnedColumn) -> Field {
    let list = heading.is_list || column.repeating_share > 0.0 || column.surplus > 0.0;
    Field { list, ..Field::new(&heading.name, column.query.clone()) }
}
