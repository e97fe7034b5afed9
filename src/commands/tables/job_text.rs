//! The drawn tables as a job file.

use std::fmt::Write;

use toml_edit::{DocumentMut, Key, Value};

use super::drawing::DrawnTable;
use crate::diagnostics::counted;
use crate::job::{Job, write_input_settings};
use crate::query::QUERY_BYTES;

const OPENING: &str = "\
# Run it with: xtwig-batch --config job.toml
# Paths are relative to this file. Remove the tables and fields that you do not need, and rename any.
# With key = [\"a_field\"], a table's children get that column in place of _parent.
";
const DEFAULT_OUTPUT: &str = "tables.sqlite";

/// The whole job, which reads and writes as `job` does. Its paths start from the working folder.
pub(super) fn job_text(job: &Job, tables: &[DrawnTable]) -> String {
    let mut settings = DocumentMut::new();
    write_input_settings(job, &mut settings, &Job::default(), "".as_ref());
    if longest_query(tables) > QUERY_BYTES {
        settings["input"]["max_query_bytes"] = toml_edit::value(longest_query(tables) as i64);
    }
    let output = &job.file.output;
    let path = job.output_path().map_or(DEFAULT_OUTPUT.into(), |path| path.to_string_lossy());
    settings["output"] = toml_edit::table();
    settings["output"]["path"] = toml_edit::value(path.as_ref());
    if let Some(format) = output.format {
        settings["output"]["format"] = toml_edit::value(format.name());
    }
    settings["output"]["types"] = toml_edit::value(format!("{:?}", output.types.unwrap_or_default()).to_lowercase());
    if !bool::from(output.guard_formulas) {
        settings["output"]["guard_formulas"] = toml_edit::value(false);
    }
    format!("{OPENING}\n{settings}{}", tables_text(tables))
}

pub(super) fn longest_query(tables: &[DrawnTable]) -> usize {
    let queries = tables.iter().flat_map(|table| {
        let fields = table.fields.iter().flat_map(|(_, spec)| &spec.xpath);
        fields.chain(&table.recurse).chain([&table.query])
    });
    queries.map(String::len).max().unwrap_or(0)
}

/// Just the job's `[tables]`.
pub(super) fn tables_text(tables: &[DrawnTable]) -> String {
    let mut text = String::new();
    let mut line = |line: std::fmt::Arguments<'_>| writeln!(text, "{line}").unwrap_or_default();
    for table in tables {
        let count = table.rows.map_or(String::new(), |rows| format!("  # {}", counted(rows, "row", "rows")));
        line(format_args!("\n[tables.{}]{count}", Key::new(&table.name)));
        if let Some(parent) = table.parent {
            line(format_args!("parent = {}", Value::from(&tables[parent].name)));
        }
        line(format_args!("query.xpath = {}", Value::from(&table.query)));
        if let Some(recurse) = &table.recurse {
            line(format_args!("recurse = {}", Value::from(recurse)));
        }
        for (name, spec) in &table.fields {
            line(format_args!("fields.{} = {}", Key::new(name), spec.to_toml()));
        }
    }
    text
}
