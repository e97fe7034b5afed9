//! The fields of a table.

use super::intent::{ColumnSource, Mark, MarkKind, MeantColumn};
use super::learner::Learner;
use super::paths::{joined, value_of};
use super::repeats::with_spaced_parts;
use super::row_kind::RowKind;
use super::words::{first_unused, names_for};
use crate::diagnostics::{Error, Result, quoted};
use crate::learn::LearnedColumn;
use crate::query::{Expr, Field, Function, Path, Query};
use crate::table::nodes::{includes, is_textual};
use crate::table::{ValueReader, relative_query};
use crate::xml::{NodeId, split_name};

#[derive(Clone)]
pub(crate) struct DerivedColumn {
    pub(crate) meant: MeantColumn,
    /// It is there only because one of its values is marked.
    pub(super) is_implied: bool,
    /// As its source gives it.
    pub(crate) plain: Field,
    /// With the user's type, and with what is to become of values that repeat.
    pub(crate) field: Field,
    /// Other plain fields that the source may mean.
    pub(crate) rivals: Vec<Field>,
}

impl DerivedColumn {
    /// Whether the node is one of its values, in any row that there could be.
    pub(super) fn has_cell(&self, kind: &RowKind<'_>, node: NodeId) -> bool {
        let loaded = kind.loaded;
        let expr = &self.field.query.expr;
        let mut reader = ValueReader::new(&loaded.forest, expr);
        let is_like = |cell: &NodeId| loaded.paths.of(*cell) == loaded.paths.of(node);
        let all_rows = || kind.bases.iter().flat_map(|&base| kind.rows_of_base(base));
        match kind.base_near(node) {
            _ if self.field.query.paths().is_empty() => false,
            _ if self.meant.clicked_cell().is_some_and(|cell| loaded.node(cell).ok() == Some(node)) => true,
            // A looked-up value is one of the column's even if no row refers to it.
            _ if expr.uses_current() && kind.base_around(node).is_none() => {
                all_rows().any(|row| reader.nodes(row).iter().any(is_like))
            }
            None if !kind.is_among_records(node) => all_rows().any(|row| includes(&reader.nodes(row), node)),
            near => {
                let rows = near.into_iter().flat_map(|base| kind.rows_of_base(base)).chain(kind.rows_meant_by(node));
                Vec::from_iter(rows).into_iter().any(|row| reader.nodes(row).contains(&node))
            }
        }
    }

    /// A plain field with this column's name, type and repeats.
    pub(crate) fn finished(&self, plain: &Field) -> Field {
        let MeantColumn { name, repeats, typing, .. } = &self.meant;
        let field = typing.as_ref().map_or_else(|| plain.clone(), |typing| typing.applied_to(plain));
        let field = repeats.map_or_else(|| field.clone(), |repeats| repeats.applied_to(&field));
        Field { name: name.clone(), ..field }
    }

    /// The field that a type is given to.
    pub(crate) fn untyped(&self) -> Field {
        self.meant.repeats.map_or_else(|| self.plain.clone(), |repeats| repeats.applied_to(&self.plain))
    }

    /// Names for it, the best first.
    pub(super) fn names(&self, kind: &RowKind<'_>) -> Vec<String> {
        let Some(path) = self.plain.query.expr.paths().first().copied() else { return Vec::new() };
        let from_base = kind.tail.as_ref().map_or_else(|| path.clone(), |tail| joined(tail, path));
        let mut names = names_for(if path.start == from_base.start { &from_base } else { path });
        let own = kind.bases.first().map(|&base| split_name(kind.loaded.forest.name(base)).1.to_owned());
        names.extend(own.filter(|_| names.is_empty()));
        names
    }
}

fn derive_column(learner: Learner<'_>, kind: &RowKind<'_>, meant: &MeantColumn) -> Result<DerivedColumn> {
    let loaded = learner.loaded;
    let cell = meant.cell.map(|cell| loaded.node(cell)).transpose()?;
    let for_rows = |kind: &RowKind<'_>, learned: LearnedColumn| {
        (kind.field_for_rows(&learned.field), Vec::from_iter(learned.rivals.iter().map(|it| kind.field_for_rows(it))))
    };
    let clicked = || {
        let cell = cell?;
        let nearer = kind.of_rows_beside(cell);
        let kind = nearer.as_ref().unwrap_or(kind);
        let (field, rivals) = match kind.is_row(cell) {
            true => (Field::new("", Query::relative(vec![Path::CONTEXT])), Vec::new()),
            false => for_rows(kind, learner.clicked_column(kind, cell)?),
        };
        let spaced = |field| if is_textual(&loaded.forest, cell) { field } else { with_spaced_parts(field) };
        Some((spaced(field), rivals.into_iter().map(spaced).collect()))
    };
    let unreachable = || {
        let what = match cell.filter(|_| meant.name.is_empty()) {
            Some(cell) => format!("this {}", loaded.forest.name(cell)),
            None => format!("the column {}", quoted(&meant.name)),
        };
        Error::examples(format!("no row can reach {what}"))
            .with_hint("first mark a value in a record like this one, or pick this value in a record that gives a row")
    };
    let (plain, rivals) = match &meant.source {
        ColumnSource::Clicked => clicked().ok_or_else(unreachable)?,
        ColumnSource::Given { field, origin, .. } => {
            let relearned = || clicked().map(|(learned, _)| Field { query: learned.query, ..(**field).clone() });
            (kind.field_from(origin.as_ref(), field).or_else(relearned).ok_or_else(unreachable)?, Vec::new())
        }
        ColumnSource::Typed { cells, .. } if cells.iter().all(|(_, text)| text.is_empty()) => {
            (Field::new("", relative_query(Expr::Call(Function::Sequence, Vec::new()))), Vec::new())
        }
        ColumnSource::Typed { heading, cells } => {
            let on_base = |(row, text): &(_, String)| Some((kind.base_near(loaded.node(*row).ok()?)?, text.clone()));
            let typed = cells.iter().map(on_base).collect::<Option<Vec<_>>>().ok_or_else(unreachable)?;
            let learned = learner.typed_column(kind, heading, &typed).map(|it| for_rows(kind, it));
            learned.ok_or_else(|| {
                let texts = Vec::from_iter(cells.iter().map(|(_, text)| quoted(text))).join(", ");
                Error::examples(format!(
                    "no column gives {texts} in {}",
                    if cells.len() > 1 { "those rows" } else { "that row" }
                ))
                .with_hint("type a value that the row's record has, a part of one, or several of them joined")
            })?
        }
    };
    Ok(DerivedColumn { meant: meant.clone(), is_implied: false, field: plain.clone(), plain, rivals })
}

/// The columns that were asked for, and one for each wanted value that no column has and for which `is_shown_elsewhere`
/// is false.
pub(super) fn derive_columns(
    learner: Learner<'_>,
    kind: &RowKind<'_>,
    meant: &[MeantColumn],
    marks: &[Mark],
    is_shown_elsewhere: &dyn Fn(NodeId) -> bool,
) -> Result<Vec<DerivedColumn>> {
    let loaded = learner.loaded;
    let finish = |mut column: DerivedColumn| {
        column.field = column.finished(&column.plain);
        column
    };
    let mut columns =
        meant.iter().map(|it| derive_column(learner, kind, it).map(finish)).collect::<Result<Vec<_>>>()?;
    let wanted = marks.iter().filter(|mark| mark.kind == MarkKind::Wanted);
    for mark in wanted.filter(|mark| mark.asks_for_column) {
        let cell = value_of(loaded, loaded.node(mark.node)?);
        // A later column does not take the place of the mark's own, unless it is the same one.
        let mut earlier = columns.iter().filter(|column| column.meant.serial <= mark.serial);
        if !loaded.has_text(cell) || is_shown_elsewhere(cell) || earlier.any(|it| it.has_cell(kind, cell)) {
            continue;
        }
        let meant = MeantColumn::new(mark.serial, "", Some(loaded.address(cell)), ColumnSource::Clicked);
        let Ok(column) = derive_column(learner, kind, &meant) else { continue };
        if columns.iter().all(|other| other.plain.query != column.plain.query) {
            let place = columns.iter().position(|other| other.meant.serial > mark.serial);
            columns.insert(place.unwrap_or(columns.len()), DerivedColumn { is_implied: true, ..column });
        }
    }
    // The oldest chooses its name first, so that a new column never renames another.
    while let Some(next) =
        (0..columns.len()).filter(|&it| columns[it].meant.name.is_empty()).min_by_key(|&it| columns[it].meant.serial)
    {
        let taken = Vec::from_iter(columns.iter().map(|column| column.meant.name.as_str()));
        columns[next].meant.name = first_unused(&columns[next].names(kind), &taken);
        columns[next].field.name = columns[next].meant.name.clone();
    }
    Ok(columns)
}
