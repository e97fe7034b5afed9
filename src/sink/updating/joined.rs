//! Putting the rows of a published file before this run's, so that both are written as one table.

use super::published::has_bytes;
use super::update::Update;
use crate::diagnostics::{Error, ErrorKind, Result, lock, shown_long};
use crate::output::{
    JsonWriter, KeyId, KeyTable, KeyUses, OutputLayout, PublishedRecorder, damaged_rows, push_key_column, replay,
};
use crate::sink::keys::{Marks, PublishedMarks};
use crate::sink::reading::{TableFile, TableReader};
use crate::sink::rows::OutputSink;
use crate::table::Column;
use crate::value::{Json, Value, ValueType};

const BATCH_BYTES: usize = 1 << 20;
/// This many of the run's first rows show whether a column's texts look like lists.
const SAMPLED_ROWS: usize = 100;

pub(crate) struct JoinedRows {
    pub(crate) marks: PublishedMarks,
    /// Why the result must not be published.
    pub(crate) objection: Option<Error>,
}

/// Returns `None` if the table has no file yet. The pass must be over.
pub(crate) fn join_published_rows(
    update: &Update,
    table: usize,
    layout: &OutputLayout,
    sink: &mut OutputSink<'_, '_>,
) -> Result<Option<JoinedRows>> {
    let file = TableFile::published(update.output.path_of(table));
    if !has_bytes(file.name) {
        return Ok(None);
    }
    let (first_rows, columns) = sink.first_rows()?;
    let mut reader = TableReader::new(layout, &columns, &update.output.sheet_of(table))?;
    let list_like = columns_with_texts_like_lists(&first_rows, layout)?;
    let planned = layout.columns(&KeyUses::default());
    reader.find_lists(file, &|name, cell| {
        let column = planned.iter().map(|it| &it.column).find(|column| column.parent.is_none() && column.name == name);
        !list_like.iter().any(|known| known == name) && is_written_as_list(cell, column, layout)
    })?;

    let folder = sink.marks.folder();
    let mut marks = PublishedMarks { rows: 0, keys: Marks::new(folder), parent_keys: Marks::new(folder) };
    let (mut recorder, mut key, parent_key) = (PublishedRecorder::new(layout), Vec::new(), layout.links.parent_key());
    sink.put_in_front(&mut |take| {
        reader.for_each_line(file, &mut |line, _| {
            let row = reader.unflattened(file.parse(line)?);
            for (names, marks) in [(&layout.links.key, &mut marks.keys), (&parent_key, &mut marks.parent_keys)] {
                if !names.is_empty() {
                    write_key(&row, names, &mut key).ok_or_else(|| file.lacks_key(line, names))?;
                    marks.push(&key)?;
                }
            }
            marks.rows += 1;
            recorder.add(&row).map_err(|why| {
                file.unreadable(&why).with_hint("give the field the type that it had, or remove the file to start anew")
            })?;
            if recorder.recorded_bytes() < BATCH_BYTES { Ok(()) } else { take(recorder.take_batch()) }
        })?;
        if recorder.recorded_bytes() == 0 { Ok(()) } else { take(recorder.take_batch()) }
    })?;
    let lost = Some(recorder.lost_columns.join(", ")).filter(|lost| !lost.is_empty() && !update.rules.accepts_drift);
    let objection = lost.map(|lost| {
        let message =
            format!("{} has values in columns that no field gives: {}", file.name.display(), shown_long(&lost));
        Error::new(ErrorKind::Drift, message)
            .with_hint("add those fields; or, to drop the columns, run once with --accept-drift")
    });
    Ok(Some(JoinedRows { marks, objection }))
}

/// Whether a run could have written the cell for a list. The column is a field's, or else one that a keyed field has named.
fn is_written_as_list(cell: &str, column: Option<&Column>, layout: &OutputLayout) -> bool {
    if cell.is_empty() {
        return column.is_none_or(|column| column.list);
    }
    let types = column.map_or_else(|| layout.fields.keyed_types_in(KeyId::ROW), |it| Vec::from_iter(it.value_type));
    let holds_only_text =
        !layout.infers_types() && !types.is_empty() && types.iter().all(|&it| it == ValueType::String);
    let fits = |item: &Json<'_>| !holds_only_text || matches!(item, Json::Scalar(Value::Text(_) | Value::Null));
    Json::parse(cell)
        .is_some_and(|list| matches!(&list, Json::List(items) if items.iter().all(fits)) && list.to_string() == cell)
}

fn write_key(row: &Json<'_>, names: &[String], key: &mut Vec<u8>) -> Option<()> {
    key.clear();
    for name in names {
        let Json::Scalar(value) = row.member(name).filter(|value| !value.is_empty())? else { return None };
        push_key_column(value.as_text(), key);
    }
    Some(())
}

/// The columns in which the recorded rows have a text that is the JSON of a list.
fn columns_with_texts_like_lists(recording: &[u8], layout: &OutputLayout) -> Result<Vec<String>> {
    let (keys, mut lines) = (KeyTable::of(&lock(&layout.shape)), Vec::new());
    replay(recording, &keys, &mut JsonWriter { out: &mut lines }).ok_or_else(damaged_rows)?;
    let mut names = Vec::new();
    for row in String::from_utf8_lossy(&lines).lines().take(SAMPLED_ROWS).filter_map(Json::parse) {
        let Json::Object(members) = row else { continue };
        for (name, value) in members {
            if matches!(&value, Json::Scalar(Value::Text(text)) if matches!(Json::parse(text), Some(Json::List(_)))) {
                names.push(name.into_owned());
            }
        }
    }
    Ok(names)
}
