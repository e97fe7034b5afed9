//! A commented job file that extracts the likely records, with a column for each of their values.

use toml_edit::{DocumentMut, Key, Value};

use super::figures::{count_text, typical_values};
use super::inspection::Inspection;
use super::starter_columns::{StarterColumn, starter_columns};
use crate::diagnostics::{Error, Result};
use crate::job::{Job, write_input_settings};
use crate::order::Order;
use crate::sample::percent;
use crate::table::PathStatistics;

/// At most this many of the commonest values of an object become columns. A wider table is of no use as a start.
const MOST_COLUMNS: usize = 60;
/// Rarer ones are written as comments, up to this many lines for each object.
const MOST_COLUMN_LINES: usize = 400;
/// With these two widths, a column and its comment fit a line of 120.
const DEFINITION_WIDTH: usize = 54;
const VALUES_WIDTH: usize = 50;

const OPENING: &str = "\
# Run it with: xtwig-batch --config job.toml
# Paths are relative to this file.
";
const EXAMPLES_AND_FIELDS: &str = r#"
# To have the query learned instead, remove [query] and [fields], and give values that you want.
# [examples]
# positive = ["a value", "another"]
# negative = []

[fields]
# Columns, relative to the record. With none, each record is written whole."#;
const OUTPUT: &str = r#"
[output]
# path = "records.jsonl"  # or .csv, .tsv, .parquet; without it, rows go to standard output
# format = "csv"  # or "jsonl", "tsv", "parquet", "text", "xml"; without it, the path says which
"#;

/// The job reads the input as `job` does. Its paths start from the working folder.
pub(super) fn starter_job(inspection: &Inspection, job: &Job) -> Result<String> {
    let Inspection { outline, coverage, record_kinds, .. } = inspection;
    let Some((records, other_kinds)) = record_kinds.split_first() else {
        return Err(Error::job("the input has no element to make a job for"));
    };
    let mut input_table = DocumentMut::new();
    write_input_settings(job, &mut input_table, &Job::default(), "".as_ref());

    let mut lines = vec![OPENING.to_owned(), input_table.to_string(), "[query]".to_owned()];
    lines.push(format!("# Every record: {} in {}.", count_text(records.count, *coverage), coverage.describe()));
    lines.push(format!("xpath = {}", Value::from(&records.query)));
    for kind in other_kinds {
        lines.push(format!("# xpath = {}  # {}", Value::from(&kind.query), count_text(kind.count, *coverage)));
    }
    lines.push(EXAMPLES_AND_FIELDS.to_owned());
    // Records of many names are best written whole, since each line then says which name it has.
    if let [record] = records.paths[..] {
        write_columns(outline, &starter_columns(outline, record), "fields", &mut lines);
    }
    lines.push(OUTPUT.to_owned());
    Ok(lines.join("\n"))
}

/// Writes the lines of the table `table`, whose heading is there already. Each list of objects becomes a table of its
/// own, which TOML wants after the plain keys.
fn write_columns(outline: &PathStatistics, columns: &[StarterColumn], table: &str, lines: &mut Vec<String>) {
    let (objects, values): (Vec<_>, Vec<_>) = columns.iter().partition(|column| !column.inner.is_empty());
    let mut commonest: Vec<usize> = (0..values.len()).collect();
    commonest.order_by(|&one, &other| values[other].presence.total_cmp(&values[one].presence));
    commonest.truncate(MOST_COLUMN_LINES);
    for (place, column) in values.iter().enumerate() {
        let Some(rank) = commonest.iter().position(|&common| common == place) else { continue };
        let comment_sign = if rank < MOST_COLUMNS { "" } else { "# " };
        let definition = format!("{comment_sign}{} = {}", Key::new(&column.name), column.spec.to_toml());
        let shown = typical_values(&outline[column.shown_path], VALUES_WIDTH);
        lines.push(format!("{definition:<DEFINITION_WIDTH$} # {:>4}  {shown}", percent(column.presence)));
    }
    if values.len() > commonest.len() {
        lines.push(format!("# {} rarer paths have no column.", values.len() - commonest.len()));
    }
    for column in objects {
        let own_table = format!("{table}.{}", Key::new(&column.name));
        let heading = format!("[{own_table}]");
        lines.push(format!("\n{heading:<DEFINITION_WIDTH$} # {:>4}  a list of objects", percent(column.presence)));
        lines.push(format!("xpath = {}", column.spec.to_toml()));
        lines.push(format!("[{own_table}.fields]"));
        write_columns(outline, &column.inner, &format!("{own_table}.fields"), lines);
    }
}
