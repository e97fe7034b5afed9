//! From the job's `[query]` and `[fields]` to a selection.

use super::job::Job;
use crate::diagnostics::{Error, ErrorKind, Result, shown};
use crate::query::{
    Axis, ExprType, Field, FieldContent, Path, PathStart, QUERY_BYTES, Query, Selection, fields_from_specs,
};

pub(super) fn most_query_bytes(job: &Job) -> usize {
    job.file.input.max_query_bytes.unwrap_or(QUERY_BYTES)
}

/// The selection, if the job gives its query in writing.
pub(crate) fn written_selection(job: &Job) -> Result<Option<Selection>> {
    let Some(xpath) = &job.file.query.xpath else { return Ok(None) };
    if job.has_examples() {
        return Err(Error::job("the job has both examples and a query").with_hint("remove one of them"));
    }
    let read = |is_relative| Query::read("the query", xpath, is_relative, most_query_bytes(job));
    let mut query = read(job.is_child_table)?;
    // Taken from each parent, `//a` would give every parent all of them. It means those that lie inside the parent.
    let starts_at_root = query.paths().iter().all(|path| path.start == PathStart::Root);
    if query.is_relative && starts_at_root && !query.expr.uses_current() {
        query = read(false)?;
    }
    if query.value_type() != ExprType::Nodes {
        return Err(Error::new(
            ErrorKind::Query,
            "the query computes a value, but it must select the nodes that become rows",
        )
        .with_hint("make it a field, as in --query '/*' --field 'books=count(//book)'"));
    }
    with_job_fields(job, Selection::of(query)).map(Some)
}

/// The query of a table's `recurse`.
pub(crate) fn written_recursion(job: &Job, xpath: &str) -> Result<Query> {
    let is_relative = true;
    let query = Query::read("recurse", xpath, is_relative, most_query_bytes(job))?.bound(&job.file.vars)?;
    if !query.leads_down() {
        return Err(Error::new(ErrorKind::Query, "recurse must select nodes inside the row")
            .with_hint("give the steps down to the next level, as in recurse = \"replies/comment\""));
    }
    Ok(query)
}

/// Adds `[fields]` to a selection, and gives its variables their values. An entry that has the name of a learned column
/// changes that column.
pub(crate) fn with_job_fields(job: &Job, selection: Selection) -> Result<Selection> {
    let fields = fields_from_specs(&job.file.fields, selection.fields, most_query_bytes(job))?;
    let deepest_row = match selection.query.is_relative {
        true => usize::MAX,
        false => selection.query.paths().iter().map(greatest_depth).max().unwrap_or(0),
    };
    let climbs_out = |path: &Path| path.start == PathStart::Context && path.up >= deepest_row.max(1);
    if let Some(field) = fields.iter().find(|field| field.query.paths().iter().any(climbs_out)) {
        let name = shown(&field.name);
        return Err(
            Error::job(format!("the field \"{name}\" climbs above the root element")).with_hint("remove a ../ from it")
        );
    }
    Selection { fields, ..selection }.bound(&job.file.vars)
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
    digest((selection.query.to_string() + &queries_as_text(&selection.fields)).as_bytes())
}

/// Job files hold the digest of exactly this text, so its form must not change.
fn queries_as_text(fields: &[Field]) -> String {
    let line = |field: &Field| match &field.content {
        FieldContent::Value => format!("\n{}={}", field.name, field.query),
        FieldContent::Each(value) => format!("\n{}={}{{{value}}}", field.name, field.query),
        FieldContent::Fields(inner) => format!("\n{}={}{{{}}}", field.name, field.query, queries_as_text(inner)),
        FieldContent::Keyed { key, value } => format!("\n{}={}{{{key}:{value}}}", field.name, field.query),
    };
    fields.iter().map(line).collect()
}

/// The digest that `teach` left in the job, if the job's query and fields are still those that it learned.
pub(crate) fn taught_digest(job: &Job) -> Option<&String> {
    let written = written_selection(job).ok()??;
    job.file.teach.learned.as_ref().filter(|learned| **learned == selection_digest(&written))
}

/// FNV-1a, which no release or platform computes differently.
pub(crate) fn digest(bytes: &[u8]) -> String {
    let step = |hash: u64, &byte: &u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01B3);
    format!("{:016x}", bytes.iter().fold(0xCBF2_9CE4_8422_2325, step))
}
