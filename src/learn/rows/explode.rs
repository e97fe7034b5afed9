//! Fields for a table in which one record gives several rows.
//!
//! Usually the repeating element simply becomes the record. That cannot give a row for a parent without children, for
//! each word of a text, or for each pair from two lists. There, the columns that go through the same repeating element
//! become one field that explodes:
//!
//! ```text
//! id = @id    who = user/@name    mail = user/mail        id = @id, user = { explode, who = @name, mail = mail }
//! ```

use crate::learn::context::Context;
use crate::query::{Axis, Expr, Field, FieldContent, Path, PathStart};
use crate::table::nodes::self_and_ancestors;
use crate::table::relative_query;
use crate::xml::NodeId;

/// A column, with the places at which its path fans out.
struct FanningColumn {
    field: Field,
    /// The numbers of steps after which the path stands at one of several like elements, in rising order.
    fans: Vec<usize>,
}

/// `explodes` says of each column whether it makes a row for each of its values.
pub(super) fn exploded_fields(
    context: &Context<'_>,
    columns: Vec<Field>,
    records: &[NodeId],
    explodes: &[bool],
) -> Vec<Field> {
    let to_column = |(field, &explode): (Field, &bool)| {
        let path = field.query.expr.as_path().filter(|_| explode && field.content == FieldContent::Value);
        let fans = path.map_or(Vec::new(), |path| fans_of(context, path, records));
        FanningColumn { field: Field { explode, list: field.list && !explode, ..field }, fans }
    };
    grouped(columns.into_iter().zip(explodes).map(to_column).collect(), 0)
}

fn fans_of(context: &Context<'_>, path: &Path, records: &[NodeId]) -> Vec<usize> {
    let is_plain = path.start == PathStart::Context && path.steps.iter().all(|step| step.axis == Axis::Child);
    let end = records.iter().find_map(|&record| path.select_from(context.forest, record).pop());
    let Some(end) = end.filter(|_| is_plain) else { return Vec::new() };
    let way_up = (1..=path.steps.len()).rev().zip(self_and_ancestors(context.forest, end));
    let fans_out =
        |&(steps, node): &(usize, NodeId)| context.paths.repeats(node) && !path.steps[steps - 1].is_positional();
    let mut fans: Vec<usize> = way_up.filter(fans_out).map(|(steps, _)| steps).collect();
    fans.reverse();
    fans
}

/// The fields of an element to which the first `taken` steps of all the columns' paths lead.
fn grouped(mut columns: Vec<FanningColumn>, taken: usize) -> Vec<Field> {
    let stretch = |column: &FanningColumn, end: Option<usize>| {
        let path = column.field.query.expr.as_path()?;
        let steps = path.steps[taken..end.unwrap_or(path.steps.len())].to_vec();
        Some(if taken == 0 { Path { steps, ..path.clone() } } else { Path::new(steps) })
    };
    let next_fan = |column: &FanningColumn| column.fans.iter().copied().find(|&fan| fan > taken);
    let way_to_fan = |column: &FanningColumn| stretch(column, Some(next_fan(column)?));
    let mut fields = Vec::new();
    while !columns.is_empty() {
        let first = columns.remove(0);
        let way = way_to_fan(&first);
        let companions: Vec<FanningColumn> =
            columns.extract_if(.., |it| way.is_some() && way_to_fan(it) == way).collect();
        match way.zip(next_fan(&first)).filter(|_| !companions.is_empty()) {
            Some((way, fan)) => {
                let group = Field::new(&first.field.name, relative_query(Expr::path(way)));
                let inner = grouped(std::iter::once(first).chain(companions).collect(), fan);
                fields.push(Field { content: FieldContent::Fields(inner), explode: true, ..group });
            }
            None if taken == 0 => fields.push(first.field),
            None => {
                let query = relative_query(Expr::path(stretch(&first, None).unwrap_or_default()));
                fields.push(Field { query, explode: next_fan(&first).is_some(), ..first.field });
            }
        }
    }
    fields
}
