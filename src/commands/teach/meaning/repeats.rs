//! What becomes of a value that repeats in its row: the first alone, a list, one joined text, or a child table.

use serde::Deserialize;

use super::paths::{way, without_positions};
use super::words::{first_unused, names_for};
use crate::commands::teach::loaded::LoadedRecords;
use crate::query::{Expr, Field, FieldContent, Numeral, Path, PathStart, Query};
use crate::table::ValueReader;
use crate::table::nodes::self_and_ancestors;
use crate::xml::{NodeId, NodeKind};

/// A child table starts with at most this many columns.
const MOST_CHILD_COLUMNS: usize = 40;
const SEPARATOR: &str = ", ";

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Repeats {
    First,
    List,
    Joined,
}

impl Repeats {
    pub(crate) fn applied_to(self, field: &Field) -> Field {
        let mut field = Field { join: None, list: false, explode: false, ..field.clone() };
        field.query.paths_mut().iter_mut().for_each(|path| *path = without_positions(path));
        let first = Expr::Number(Numeral::new("1"));
        match (self, &mut field.query.expr) {
            (Self::List, _) => field.list = true,
            (Self::Joined, _) => return Field { date_format: None, ..field.with_join(SEPARATOR) },
            (Self::First, Expr::Paths(paths)) => match &mut paths[..] {
                [Path { steps, start: PathStart::Context, .. }] if steps.len() == 1 => steps[0].filters.push(first),
                _ => {
                    let start = PathStart::Group { paths: paths.clone(), filters: vec![first] };
                    *paths = vec![Path { start, ..Path::default() }];
                }
            },
            (Self::First, texts) => *texts = Expr::FilteredTexts(texts.clone().into(), first.into()),
        }
        field
    }
}

/// The query from a row to the repeating elements that hold the column's cells, and one such element.
pub(crate) fn child_query(loaded: &LoadedRecords, field: &Field, rows: &[NodeId]) -> Option<(Query, NodeId)> {
    let forest = &loaded.forest;
    let mut reader = ValueReader::new(forest, &field.query.expr);
    let rows = if field.query.paths().is_empty() { &[] } else { rows };
    let (row, cell) = rows.iter().find_map(|&row| Some((row, *reader.nodes(row).first()?)))?;
    let mut apart = self_and_ancestors(forest, cell).take_while(|&node| !forest.subtree(node).contains(row));
    let item = apart.find(|&node| loaded.paths.repeats(node) && loaded.card_of(node) == loaded.card_of(row))?;
    Some((Query::relative(vec![way(forest, row, item)]), item))
}

/// A field for each value that elements like `item` have, and for the attributes of the repeating elements between
/// those and the parent's row.
pub(super) fn child_fields(loaded: &LoadedRecords, query: &Query, item: NodeId) -> Vec<Field> {
    let (forest, paths) = (&loaded.forest, &loaded.paths);
    let own = paths.of(item);
    let between = query.paths().first().map_or(0, |path| path.steps.len().saturating_sub(1));
    let mut values: Vec<(Path, bool)> = Vec::new();
    for (up, outer) in forest.ancestors(item).take(between).enumerate().filter(|&(_, outer)| paths.repeats(outer)) {
        let attributes = paths.children(paths.of(outer)).filter(|&it| paths.kind(it) == NodeKind::Attribute);
        values.extend(
            attributes.map(|it| (Path::climbing(up + 1, paths.child_steps(forest, paths.of(outer), it)), false)),
        );
    }
    let is_in_text =
        |path| paths.upwards(path).skip(1).take(paths.depth(path) - paths.depth(own)).any(|it| paths[it].has_text());
    let is_value = |&path: &_| paths[path].has_text() && (paths.kind(path) == NodeKind::Attribute || !is_in_text(path));
    for path in paths.descendants(own).into_iter().filter(is_value).take(MOST_CHILD_COLUMNS) {
        let repeats = paths.upwards(path).take_while(|&level| level != own).any(|level| paths[level].repeats());
        values.push((Path::new(paths.child_steps(forest, own, path)), repeats));
    }
    values.extend(paths[own].has_text().then_some((Path::CONTEXT, false)));

    let mut fields: Vec<Field> = Vec::new();
    for (path, list) in values {
        let names = if path.is_context() { vec!["value".to_owned()] } else { names_for(&path) };
        let name = first_unused(&names, &Field::column_names(&fields));
        fields.push(Field { list, ..Field::new(name, Query::relative(vec![path])) });
    }
    fields
}

/// The values inside an element would run together in its text, so they get spaces between them.
pub(super) fn with_spaced_parts(field: Field) -> Field {
    let parts = Query::parse_relative(r#"string-join(.//*[not(*)][.!=""]," ")"#);
    Field { content: parts.map_or(field.content.clone(), FieldContent::Each), ..field }
}
