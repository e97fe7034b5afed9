//! The examples as the user gave them, and what it takes for an output row to be one of them.

use serde_json::{Map, Value};

use crate::diagnostics::{quoted, shown};
use crate::table::{Cell, Row};
use crate::value::{Retyping, TypedText, retyping};
use crate::xml::NodeId;

/// A cell with more bytes than this is too long to paste.
const LONGEST_PASTED_CELL: usize = 1000;
/// At most this many values of one cell are enough to find its record.
const MOST_SOUGHT_VALUES: usize = 4;
/// How many cells of a row a message shows.
const SHOWN_CELLS: usize = 4;

/// One example. Values are normalised and not empty.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Example {
    /// The value of a node.
    Value(String),
    /// Column names with their values, in the user's order. A blank cell has none, and a list may have several.
    Row(Row),
    /// An element or attribute that was pointed at.
    Node(NodeId),
    /// A whole document, for the paper's Boolean queries.
    Document(NodeId),
}

impl Example {
    /// The values that have to be found in the input.
    pub(crate) fn values(&self) -> Vec<&str> {
        match self {
            Self::Value(value) => vec![value],
            Self::Row(cells) => cells.iter().flat_map(|(_, cell)| cell.all_values()).collect(),
            Self::Node(_) | Self::Document(_) => Vec::new(),
        }
    }

    /// The values by which the sampler finds the example's records.
    pub(crate) fn sought(&self) -> Vec<String> {
        let Self::Row(cells) = self else { return self.values().into_iter().map(str::to_owned).collect() };
        let values = cells.iter().flat_map(|(_, cell)| cell.all_values().into_iter().take(MOST_SOUGHT_VALUES));
        values.map(str::to_owned).collect()
    }

    /// The names of a row's columns. Other examples have none.
    pub(super) fn column_names(&self) -> impl Iterator<Item = &str> {
        let cells = if let Self::Row(cells) = self { &cells[..] } else { &[] };
        cells.iter().map(|(name, _)| name.as_str())
    }
}

/// The row in the form of an example. Blank and very long cells are left out, but for that of the `stressed` column.
pub(super) fn as_json(row: &Row, stressed: Option<&str>) -> Value {
    let mut cells = Map::new();
    for (name, cell) in row {
        let length: usize = cell.all_values().iter().map(|value| value.len()).sum();
        if (1..=LONGEST_PASTED_CELL).contains(&length) || stressed == Some(name) {
            let values = cell.values.iter().filter(|value| !value.is_empty()).map(|value| Value::from(&**value));
            let mut items: Vec<Value> = values.chain(cell.objects.iter().map(|object| as_json(object, None))).collect();
            let is_list = cell.list || items.len() > 1;
            cells.insert(name.clone(), if is_list { items.into() } else { items.pop().unwrap_or_else(|| "".into()) });
        }
    }
    cells.into()
}

/// What the query must select, and what it must not.
#[derive(Clone, Debug, Default)]
pub(crate) struct Examples {
    pub(crate) positive: Vec<Example>,
    pub(crate) negative: Vec<Example>,
}

impl Examples {
    pub(super) fn are_rows(&self) -> bool {
        self.positive.iter().any(|example| matches!(example, Example::Row(_)))
    }
}

/// How the user has retyped the `output` cell as the `given` one, or None if they differ otherwise. A single value is not
/// met by a list that has more. The values of a list may come in any order, and its empty ones do not count.
pub(super) fn cell_retyping(given: &Cell, output: &Cell) -> Option<Retyping> {
    if !given.objects.is_empty() {
        let objects = Vec::from_iter(output.objects.iter().filter(|object| !object.is_blank()));
        let pairs = given.objects.iter().zip(&objects);
        return gravest(pairs.map(|(given, output)| row_retyping(given, output)))
            .filter(|_| objects.len() == given.objects.len());
    }
    let (typed, mut values) = (given.sorted_values(), output.sorted_values());
    if typed.len() != values.len() || !given.list && typed.len() == 1 && output.values.len() > 1 {
        return None;
    }
    let take_value = |typed: &&str| {
        let exact = values.iter().position(|value| value == typed).map(|place| (place, Retyping::Exact));
        let (place, retyping) = exact.or_else(|| {
            let typed = TypedText::new(typed);
            values.iter().enumerate().find_map(|(place, value)| Some((place, typed.retyping(value)?)))
        })?;
        values.remove(place);
        Some(retyping)
    };
    gravest(typed.iter().map(take_value))
}

/// The same for a row. A blank cell of an example may mean that the user did not bother, so it asks for nothing here.
pub(super) fn row_retyping(given: &Row, output: &Row) -> Option<Retyping> {
    let filled = given.iter().filter(|(_, cell)| !cell.is_blank());
    gravest(filled.map(|(name, cell)| cell_retyping(cell, output.cell(name))))
}

fn gravest(mut retypings: impl Iterator<Item = Option<Retyping>>) -> Option<Retyping> {
    retypings.try_fold(Retyping::Exact, |gravest, next| Some(gravest.max(next?)))
}

/// A negative row may give only some columns, and only some values of a list. A cell that it gives as blank must be so.
/// Its values may be retyped up to the `gravest` way.
pub(super) fn is_row_rejected_by(negative: &Row, output: &Row, gravest: Retyping) -> bool {
    negative.iter().all(|(name, cell)| {
        let output = output.cell(name);
        let stands_for = |typed: &str, value: &str| {
            typed == value || gravest != Retyping::Exact && retyping(typed, value).is_some_and(|it| it <= gravest)
        };
        let has_object = |object| output.objects.iter().any(|other| is_row_rejected_by(object, other, gravest));
        cell.is_blank() == output.is_blank()
            && cell.values.iter().all(|typed| output.values.iter().any(|value| stands_for(typed, value)))
            && cell.objects.iter().all(has_object)
    })
}

/// The row as messages show it, as in `{ name = "Rake", colour = "green" }`.
pub(super) fn row_name(row: &Row) -> String {
    let filled = row.iter().filter(|(_, cell)| !cell.is_blank()).take(SHOWN_CELLS);
    let cells = filled.map(|(name, cell)| format!("{} = {}", shown(name), cell_name(cell)));
    format!("{{ {} }}", Vec::from_iter(cells).join(", "))
}

/// The cell as messages show it. Of a list, they show the start.
pub(super) fn cell_name(cell: &Cell) -> String {
    let items = cell.values.iter().map(|value| quoted(value)).chain(cell.objects.iter().map(row_name));
    let shown: Vec<String> = items.take(2).collect();
    match cell.values.len() + cell.objects.len() {
        0 => "nothing".to_owned(),
        1 => shown.concat(),
        2 => format!("[{}]", shown.join(", ")),
        count => format!("[{} and {} more]", shown.join(", "), count - shown.len()),
    }
}
