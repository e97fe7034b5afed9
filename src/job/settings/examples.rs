//! From the values and rows under `[examples]` to the learners' examples.

use toml::Value;

use super::file::JobFileExample;
use super::job::Job;
use super::table::{list_cell, objects_cell, read_table, single_cell};
use super::text::named_encoding;
use crate::diagnostics::{Error, Result, shown};
use crate::learn::{Example, Examples};
use crate::table::{Cell, Row};

/// The examples that are given by value or as rows, those of the table included.
pub(crate) fn written_examples(job: &Job) -> Result<Examples> {
    let given = &job.file.examples;
    let mut positive = given.positive.iter().map(example).collect::<Result<Vec<_>>>()?;
    if let Some(table) = &given.table {
        let encoding = given.table_encoding.as_deref().map(named_encoding).transpose()?;
        positive.extend(read_table(table, encoding)?.into_iter().filter(|row| !row.values().is_empty()));
    }
    Ok(Examples { positive, negative: given.negative.iter().map(example).collect::<Result<_>>()? })
}

fn example(written: &JobFileExample) -> Result<Example> {
    let example = match &written.as_text {
        Value::String(text) => Some(Example::Value(single_cell(text).values.concat())),
        Value::Table(cells) => row(cells).map(Example::Row),
        _ => None,
    };
    let error = |fault: &str| Error::examples(format!("the example {} {fault}", shown(&written.as_text.to_string())));
    match example {
        None => Err(error("is neither a value nor a row")
            .with_hint("write \"a value\", or a row such as { name = \"a value\", tags = [\"x\", \"y\"] }")),
        Some(example) if example.values().concat().is_empty() => {
            Err(error("is empty").with_hint("give a value that occurs in the input"))
        }
        Some(example) => Ok(example),
    }
}

fn row(cells: &toml::Table) -> Option<Row> {
    cells.iter().map(|(name, value)| Some((name.clone(), cell(value)?))).collect()
}

/// It returns `None` for anything but a text, a row, or a list of either.
fn cell(value: &Value) -> Option<Cell> {
    match value {
        Value::String(text) => Some(single_cell(text)),
        Value::Table(object) => Some(Cell { list: false, ..objects_cell(vec![row(object)?]) }),
        Value::Array(items) if items.iter().any(Value::is_table) => {
            items.iter().map(|item| row(item.as_table()?)).collect::<Option<_>>().map(objects_cell)
        }
        Value::Array(items) => Some(list_cell(&items.iter().map(Value::as_str).collect::<Option<Vec<_>>>()?)),
        _ => None,
    }
}
