//! What a column's heading offers, and the question of which column is meant. Both look only at rows of the table.

use serde_json::{Value, json};

use super::loaded::LoadedRecords;
use super::meaning::{DerivedColumn, Repeats, child_query, column_in_words, type_offers};
use crate::diagnostics::brief;
use crate::order::sorted_set;
use crate::query::Field;
use crate::table::{CellReader, spread};
use crate::xml::NodeId;

/// Columns are compared in at most this many rows.
const MOST_ROWS_COMPARED: usize = 3000;
/// As many values of a cell, and characters of a value, as fit in a button.
const SHOWN_VALUES: usize = 4;
const SHOWN_CHARACTERS: usize = 30;

fn shown_values(reader: &mut CellReader<'_>, row: NodeId) -> Vec<String> {
    reader.cell(row).all_values().iter().take(SHOWN_VALUES).map(|value| brief(value, SHOWN_CHARACTERS)).collect()
}

/// The types that the column can have, and what can be done if it repeats. `rows` are those of its table.
pub(super) fn column_menu(loaded: &LoadedRecords, column: &DerivedColumn, rows: &[NodeId]) -> Value {
    let mut all_values = CellReader::new(&loaded.forest, &Repeats::List.applied_to(&column.plain));
    let with_several = spread(rows, MOST_ROWS_COMPARED).find(|&&row| all_values.cell(row).values.len() > 1);
    let child = child_query(loaded, &column.plain, rows).map(|(_, item)| loaded.forest.name(item));
    json!({
        "types": type_offers(loaded, &column.untyped(), rows),
        "repeats": with_several.map(|&row| shown_values(&mut all_values, row)),
        "child": child,
    })
}

/// The column and those of its rivals that give another table, each with its cells in the rows that tell them apart.
pub(super) fn column_question(loaded: &LoadedRecords, column: &DerivedColumn, rows: &[NodeId]) -> Option<Value> {
    let reader = |plain: &Field| CellReader::new(&loaded.forest, &column.finished(plain));
    let first_difference = |one: &Field, other: &Field| {
        let (mut one, mut other) = (reader(one), reader(other));
        spread(rows, MOST_ROWS_COMPARED).copied().find(|&row| one.cell(row) != other.cell(row))
    };
    let mut rivals: Vec<(usize, &Field)> = Vec::new();
    let mut shown_rows = Vec::new();
    for (number, rival) in column.rivals.iter().enumerate() {
        let earlier = [&column.plain].into_iter().chain(rivals.iter().map(|&(_, earlier)| earlier));
        if let Some(differences) = earlier.map(|it| first_difference(it, rival)).collect::<Option<Vec<_>>>() {
            rivals.push((number, rival));
            shown_rows.extend(differences);
        }
    }
    let shown_rows = sorted_set(shown_rows);
    let describe = |rival: Option<usize>, plain: &Field| {
        let (field, mut reader) = (column.finished(plain), reader(plain));
        json!({
            "rival": rival,
            "xpath": field.query.to_string(),
            "words": column_in_words(&field),
            "is_list": field.list,
            "cells": Vec::from_iter(shown_rows.iter().map(|&row| shown_values(&mut reader, row))),
        })
    };
    let rivals = Vec::from_iter(rivals.into_iter().map(|(number, rival)| describe(Some(number), rival)));
    (!rivals.is_empty()).then(|| json!({ "own": describe(None, &column.plain), "rivals": rivals }))
}
