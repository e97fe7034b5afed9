//! From example rows to records and columns. The record query is then learned as for any other nodes.

mod align;
mod column;
mod rivals;

use std::collections::BTreeSet;

use foldhash::HashMap;

use self::align::{Aligner, Heading, Row, Value};
use self::column::{Case, Reader};
use super::locate::{Found, Occurrences, quoted};
use super::places::{Places, lineage};
use super::{Cell, Example, Examples};
use crate::diagnostics::{Error, Result, brief, nearest};
use crate::query::{Field, Query, ValueType};
use crate::xml::{Forest, NodeId};

/// Rows, as records and columns.
#[derive(Default)]
pub(super) struct Table {
    pub(super) fields: Vec<Field>,
    pub(super) positives: Vec<Found>,
    pub(super) negatives: Vec<Found>,
    /// The columns inside the record that every positive row fills.
    pub(super) filled: Vec<Query>,
    pub(super) notes: Vec<String>,
}

/// Learns a column from records, each with the nodes that the column should select there.
/// None if there are no nodes, or if no relative query reaches them all.
pub(crate) fn learn_field(forest: &Forest, name: &str, cells: &[(NodeId, Vec<NodeId>)]) -> Option<Field> {
    let places = Places::new(forest);
    let case = |(record, nodes): &(NodeId, Vec<NodeId>)| Case {
        record: *record,
        values: nodes.iter().map(|&node| vec![node]).collect(),
    };
    let cases: Vec<Case> = cells.iter().filter(|(_, nodes)| !nodes.is_empty()).map(case).collect();
    let sample = align::sample(&places, &cells.iter().map(|&(record, _)| places.of(record)).collect());
    let is_list = cells.iter().any(|(_, nodes)| nodes.len() > 1);
    let column = column::learn(forest, &places, &cases, &sample, is_list)?;
    let mut reader = Reader::new(forest, &column.query);
    let reaches = |(record, nodes): &(NodeId, Vec<NodeId>)| {
        let selected = reader.nodes(*record);
        nodes.iter().all(|node| selected.binary_search(node).is_ok())
    };
    cells.iter().all(reaches).then(|| field(name, is_list, &column))
}

fn field(name: &str, is_list: bool, column: &column::Column) -> Field {
    let list = is_list || column.repeating > 0.0 || column.surplus > 0.0;
    Field { name: name.to_owned(), query: column.query.clone(), list, value_type: ValueType::String }
}

type Cells = [(String, Cell)];

fn cells(example: &Example) -> Option<&Cells> {
    match example {
        Example::Row(cells) => Some(cells),
        _ => None,
    }
}

fn row_name(cells: &Cells) -> String {
    let shown =
        cells.iter().filter_map(|(name, cell)| Some(format!("{} = {}", brief(name, 40), quoted(cell.values.first()?))));
    format!("{{ {} }}", shown.take(4).collect::<Vec<_>>().join(", "))
}

pub(super) fn learn(
    forest: &Forest,
    places: &Places,
    occurrences: &Occurrences<'_>,
    examples: &Examples,
) -> Result<Table> {
    let mixed =
        || Error::examples("the positive examples mix rows with single values").with_hint("give every one as a row");
    let given: Vec<_> = examples.positive.iter().map(cells).collect::<Option<_>>().ok_or_else(mixed)?;
    let (mut headings, mut values) = (Vec::<Heading>::new(), HashMap::<&str, Value>::default());
    for (name, cell) in given.iter().copied().flatten() {
        let is_list = cell.list || cell.values.len() > 1;
        match headings.iter_mut().find(|heading| heading.name == *name) {
            Some(heading) => heading.is_list |= is_list,
            None => headings.push(Heading { name: name.clone(), is_list }),
        }
        for value in &cell.values {
            if let std::collections::hash_map::Entry::Vacant(entry) = values.entry(value) {
                entry.insert(Value::new(places, find(occurrences, value, name)?.clone()));
            }
        }
    }
    let by_column = |cells: &Cells| -> Vec<Vec<String>> {
        let of = |heading: &Heading| {
            cells.iter().filter(|(name, _)| *name == heading.name).flat_map(|(_, cell)| cell.values.clone()).collect()
        };
        headings.iter().map(of).collect()
    };
    let mut distinct: Vec<_> = given.iter().map(|cells| (by_column(cells), cells)).collect();
    distinct.retain(|(cells, _)| cells.iter().any(|cell| !cell.is_empty()));
    distinct.sort();
    distinct.dedup_by(|a, b| a.0 == b.0);
    let rows: Vec<Row<'_>> = (distinct.iter())
        .map(|(cells, given)| Row {
            name: row_name(given),
            cells: cells.iter().map(|cell| cell.iter().map(|value| &values[&**value]).collect()).collect(),
        })
        .collect();
    if rows.is_empty() {
        return Err(Error::examples("the example rows are blank").with_hint("fill in values from the input"));
    }
    if let Some(at) = (0..headings.len()).find(|&at| rows.iter().all(|row| row.cells[at].is_empty())) {
        return Err(Error::examples(format!(
            "the column {} is blank in every example row",
            quoted(&headings[at].name)
        ))
        .with_hint("give it a value in one row, or leave it out"));
    }
    let aligner = Aligner { forest, places, headings: &headings };
    let alignment = aligner.align(&rows).ok_or_else(|| misfit(&aligner, &rows))?;

    let columns = || headings.iter().zip(&alignment.columns);
    let fields: Vec<Field> = columns().map(|(heading, column)| field(&heading.name, heading.is_list, column)).collect();
    let mut notes: Vec<String> = (columns().filter(|(heading, column)| column.surplus > 0.0 && !heading.is_list))
        .map(|(heading, _)| {
            format!(
                "The column {} has more values than the examples give, so it is a list. For one row a value, give two \
                 rows from one record.",
                quoted(&heading.name)
            )
        })
        .collect();
    notes.extend(aligner.rivals(&rows, &alignment));
    let is_filled = |&(at, field): &(usize, &Field)| {
        field.query.paths.iter().all(|path| path.up == 0) && rows.iter().all(|row| !row.cells[at].is_empty())
    };
    let filled = fields.iter().enumerate().filter(is_filled).map(|(_, field)| field.query.clone()).collect();
    let positives: Vec<Found> = (rows.into_iter().zip(alignment.records))
        .map(|(row, nodes)| Found { nodes, echoes: Vec::new(), name: row.name })
        .collect();
    let mut index = Index::new(forest, places, &fields, &positives);
    let mut named = (0..fields.len()).map(|at| occurrences.get(&fields[at].name).map(|found| index.owning(at, found)));
    if named.all(|records| records.is_some_and(|records| !records.is_empty())) {
        notes.push("The columns' names are values from the input. Does the table lack its header?".to_owned());
    }
    let mut negatives = Vec::new();
    for example in &examples.negative {
        let found = index.records_of(occurrences, example)?;
        if found.nodes.is_empty() {
            notes.push(format!("The negative example {} is no row of any record, so it changes nothing.", found.name));
        }
        negatives.push(found);
    }
    Ok(Table { fields, positives, negatives, filled, notes })
}

fn find<'a>(occurrences: &'a Occurrences<'_>, value: &str, column: &str) -> Result<&'a Found> {
    occurrences.require(value, &format!("in the column {}, the value", quoted(column)))
}

fn misfit(aligner: &Aligner<'_>, rows: &[Row<'_>]) -> Error {
    let hint = "a row's values come from one element and its ancestors; a value that is looked up elsewhere cannot be a column";
    if let Some(row) = rows.iter().find(|row| aligner.align(std::slice::from_ref(row)).is_none()) {
        return Error::examples(format!("the values of the row {} are not in one record", row.name)).with_hint(hint);
    }
    let fit = |pair: [&Row<'_>; 2], blank: Option<usize>| {
        let mut pair = pair.map(|row| Row { name: String::new(), cells: row.cells.clone() });
        blank.inspect(|&column| pair[1].cells[column].clear());
        aligner.align(&pair).is_some()
    };
    let (first, odd) = (&rows[0], rows.iter().find(|row| !fit([&rows[0], row], None)).unwrap_or(&rows[rows.len() - 1]));
    for (sound, row) in [(first, odd), (odd, first)] {
        if let Some(column) = (1..row.cells.len()).rfind(|&column| fit([sound, row], Some(column))) {
            let name = quoted(&aligner.headings[column].name);
            return Error::examples(format!("the row {} fits the others only without its {name}", row.name))
                .with_hint(format!("check that value: {hint}"));
        }
    }
    Error::examples(format!("the rows {} and {} come from different kinds of record", first.name, odd.name))
        .with_hint("use one job for each kind")
}

/// Finds the records that a negative example means.
struct Index<'a> {
    forest: &'a Forest,
    fields: &'a [Field],
    /// Every element that a record query could select: those with the name or the depth of a positive record.
    records: Vec<NodeId>,
    /// By column, once it is needed: each node with the records whose column selects it.
    owners: Vec<Option<HashMap<NodeId, Vec<NodeId>>>>,
}

impl<'a> Index<'a> {
    fn new(forest: &'a Forest, places: &Places, fields: &'a [Field], positives: &[Found]) -> Self {
        let kinds = || positives.iter().flat_map(|found| &found.nodes).map(|&node| places.at(node));
        let (labels, depths): (BTreeSet<_>, BTreeSet<_>) = kinds().map(|place| (place.label, place.depth)).unzip();
        let is_like = |place| {
            let place = places.get(place);
            labels.contains(&place.label)
                || labels.len() > 1
                    && (depths.len() > 1 || depths.contains(&place.depth))
                    && place.depth > 0
                    && !place.label.is_attribute()
        };
        Self { forest, fields, records: places.nodes(is_like).collect(), owners: vec![None; fields.len()] }
    }

    fn owning(&mut self, column: usize, found: &Found) -> BTreeSet<NodeId> {
        let owners = self.owners[column].get_or_insert_with(|| {
            let mut reader = Reader::new(self.forest, &self.fields[column].query);
            let mut owners = HashMap::<NodeId, Vec<NodeId>>::default();
            for &record in &self.records {
                reader.nodes(record).into_iter().for_each(|node| owners.entry(node).or_default().push(record));
            }
            owners
        });
        found.nodes.iter().filter_map(|node| owners.get(node)).flatten().copied().collect()
    }

    fn records_of(&mut self, occurrences: &Occurrences<'_>, example: &Example) -> Result<Found> {
        let forest = self.forest;
        let (name, records) = match example {
            Example::Row(cells) => {
                let mut records: Option<BTreeSet<NodeId>> = None;
                for (name, cell) in cells {
                    let column = self.fields.iter().position(|field| field.name == *name);
                    for value in &cell.values {
                        let column = column.ok_or_else(|| self.unknown_column(name))?;
                        let owning = self.owning(column, find(occurrences, value, name)?);
                        records = Some(records.map_or_else(|| owning.clone(), |records| &records & &owning));
                    }
                }
                (row_name(cells), records.unwrap_or_default())
            }
            Example::Value(value) => self.holding(occurrences.require(value, "the negative example")?),
            Example::Node(node) => self.holding(&Found::node(forest, *node)),
            Example::Document(_) => {
                return Err(Error::examples("whole documents cannot be negative examples for rows"));
            }
        };
        Ok(Found { nodes: records.into_iter().collect(), echoes: Vec::new(), name })
    }

    /// The records with one of the nodes in a column, or else anywhere inside.
    fn holding(&mut self, found: &Found) -> (String, BTreeSet<NodeId>) {
        let mut records: BTreeSet<NodeId> = (0..self.fields.len()).flat_map(|at| self.owning(at, found)).collect();
        if records.is_empty() {
            let record_of =
                |&node: &NodeId| lineage(self.forest, node).find(|it| self.records.binary_search(it).is_ok());
            records.extend(found.nodes.iter().filter_map(record_of));
        }
        (found.name.clone(), records)
    }

    fn unknown_column(&self, name: &str) -> Error {
        let error =
            Error::examples(format!("a negative row has the column {}, which no positive row has", quoted(name)));
        match nearest(name, self.fields.iter().map(|field| &*field.name)) {
            Some(known) => error.with_hint(format!("did you mean {}?", quoted(known))),
            None => error.with_hint("use the positive rows' columns, or give the value alone"),
        }
    }
}
