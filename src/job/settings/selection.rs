//! From the job's `[query]` and `[fields]` to a selection.

use super::file::FieldEntry;
use super::job::Job;
use crate::diagnostics::{Error, Result, brief};
use crate::query::{Axis, ExprType, Field, Path, PathStart, QUERY_BYTES, Query, Selection, ValueType};
use crate::wrapper::digest;

/// A message shows at most so many characters of a field's name.
const SHOWN_CHARACTERS: usize = 40;

fn most_query_bytes(job: &Job) -> usize {
    job.file.input.max_query_bytes.unwrap_or(QUERY_BYTES)
}

/// The selection, if the job gives its query in writing.
pub(crate) fn written_selection(job: &Job) -> Result<Option<Selection>> {
    let Some(xpath) = &job.file.query.xpath else { return Ok(None) };
    if job.has_examples() {
        return Err(Error::job("the job has both examples and a query").with_hint("remove one of them"));
    }
    let is_relative = false;
    let query = Query::read("the query", xpath, is_relative, most_query_bytes(job))?;
    with_job_fields(job, Selection::of(query)).map(Some)
}

/// Adds `[fields]` to a selection. An entry that has the name of a learned column changes that column.
pub(crate) fn with_job_fields(job: &Job, mut selection: Selection) -> Result<Selection> {
    for (name, entry) in &job.file.fields {
        let place = selection.fields.iter().position(|field| field.name == *name);
        let field = make_field(job, name, entry, place.map(|place| &selection.fields[place]), &selection.query)?;
        match place {
            Some(place) => selection.fields[place] = field,
            None => selection.fields.push(field),
        }
    }
    Ok(selection)
}

fn make_field(job: &Job, name: &str, entry: &FieldEntry, learned: Option<&Field>, rows: &Query) -> Result<Field> {
    let what = format!("the field \"{}\"", brief(name, SHOWN_CHARACTERS));
    let is_relative = true;
    let (query, list) = match (&entry.xpath, learned) {
        (Some(xpath), _) => (Query::read(&what, xpath, is_relative, most_query_bytes(job))?, entry.list),
        (None, Some(learned)) => (learned.query.clone(), entry.list || learned.list),
        (None, None) => {
            return Err(Error::job(format!("{what} has no xpath, and is no column of the examples"))
                .with_hint("add xpath = \"...\" to it"));
        }
    };
    let deepest_row = rows.paths().iter().map(greatest_depth).max().unwrap_or(0);
    if query.paths().iter().any(|path| path.start == PathStart::Context && path.up >= deepest_row) {
        return Err(Error::job(format!("{what} climbs above the root element")).with_hint("remove a ../ from it"));
    }
    let value_type = match (entry.value_type, query.value_type()) {
        (ValueType::String, ExprType::Number) => ValueType::Number,
        (ValueType::String, ExprType::Boolean) => ValueType::Boolean,
        (asked, _) => asked,
    };
    Ok(Field { list: list || query.value_type() == ExprType::Texts, value_type, ..Field::new(name, query) })
}

/// How deep a node that the path selects can lie. With `//` in the path, there is no bound.
fn greatest_depth(path: &Path) -> usize {
    if path.start == PathStart::Context && path.steps.iter().all(|step| step.axis == Axis::Child) {
        path.steps.len()
    } else {
        usize::MAX
    }
}

/// A digest of the queries. It leaves out types and lists, which a user may add to learned columns.
pub(crate) fn selection_digest(selection: &Selection) -> String {
    let fields = selection.fields.iter().map(|field| format!("\n{}={}", field.name, field.query));
    digest((selection.query.to_string() + &fields.collect::<String>()).as_bytes())
}

/// The digest that `teach` left in the job, if the job's query and fields are still those that it learned.
pub(crate) fn taught_digest(job: &Job) -> Option<&String> {
    let written = written_selection(job).ok()??;
    job.file.teach.learned.as_ref().filter(|learned| **learned == selection_digest(&written))
}
