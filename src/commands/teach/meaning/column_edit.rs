//! What each edit of one column does to the intent.

use serde::Deserialize;

use super::columns::DerivedColumn;
use super::draft::JobDraft;
use super::intent::{ColumnSource, Intent, MeantChild, MeantColumn};
use super::learner::Learner;
use super::paths::value_of;
use super::repeats::{Repeats, child_fields, child_query};
use super::row_kind::RowKind;
use super::types::{TypeKind, TypeOffer, type_offers};
use super::words::{first_unused, names_for};
use crate::diagnostics::{Error, Result, quoted};
use crate::job::with_job_fields;
use crate::query::{Expr, Field, FieldSpec, Path, Query, Selection};
use crate::table::{CellReader, relative_query};
use crate::value::{OnBad, Retyping, retyping};
use crate::xml::{NodeId, normalize};

/// When a gap is filled, this many of the column's other cells are examples too.
const KEPT_CELLS: usize = 3;

/// Which column is meant. A name stays right when another tab has moved the columns, and a position does not.
#[derive(Clone, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ColumnPlace {
    /// Without one, it is the main table.
    pub(crate) table: Option<String>,
    pub(crate) name: Option<String>,
    #[serde(skip)]
    pub(super) position: usize,
}

#[derive(Clone, PartialEq, Deserialize)]
#[serde(tag = "do", rename_all = "snake_case", deny_unknown_fields)]
pub(crate) enum ColumnEdit {
    Rename {
        name: String,
    },
    /// `text` is a query, or a table as under `[fields]`.
    Write {
        text: String,
    },
    /// Answers the question about the column: with the number of a rival, or without one for the column as it is.
    Choose {
        rival: Option<usize>,
    },
    Move {
        to: usize,
    },
    Remove,
    /// Takes the offer with this number among those for the type.
    SetType {
        #[serde(rename = "type")]
        kind: TypeKind,
        #[serde(default)]
        offer: usize,
    },
    /// Whether a value that does not fit the type is left out. Otherwise it stops the run.
    AllowMisfits {
        allows: bool,
    },
    SetRepeats {
        repeats: Repeats,
    },
    MakeChildTable,
}

impl JobDraft {
    /// The number of the table, and the column's position in it.
    pub(crate) fn find_column(&self, place: &ColumnPlace) -> Result<(usize, usize)> {
        let table = self.table_named(place.table.as_deref())?;
        let columns = self.tables.get(table).map_or(&[][..], |table| &table.columns);
        let position = match &place.name {
            Some(name) => columns.iter().position(|column| column.meant.name == *name),
            None => Some(place.position).filter(|&position| position < columns.len()),
        };
        position.map(|position| (table, position)).ok_or_else(|| Error::examples("there is no such column"))
    }

    /// The intent, in which a table's columns all stand by themselves, and in their order. A column that the user has
    /// worked on must not go with the mark that brought it, and the others must not move around it.
    pub(super) fn with_own_columns(&self, table: usize) -> Intent {
        let mut intent = self.intent.clone();
        if let Some(derived) = self.tables.get(table) {
            *intent.columns_of(table) = derived.columns.iter().map(|column| column.meant.clone()).collect();
        }
        intent
    }

    /// Columns replace the selected node in the output, so if that is a value, it first gets a column of its own.
    pub(super) fn with_column_for_rows(&self, learner: Learner<'_>) -> Result<Self> {
        let loaded = learner.loaded;
        let first_row = self.query().and_then(|query| query.select(&loaded.forest).first().copied());
        let mut intent = self.intent.clone();
        if self.tables.len() != 1
            || !self.tables[0].columns.is_empty()
            || !first_row.is_some_and(|it| loaded.has_text(it))
        {
            return Ok(self.clone());
        }
        let source = given(&self.kind_of(loaded, 0)?, Field::new("", Query::relative(vec![Path::CONTEXT])), false);
        let column = MeantColumn::new(intent.next_serial(), "", first_row.map(|row| loaded.address(row)), source);
        intent.columns.push(column);
        Self::derive(intent, learner)
    }

    pub(super) fn column_edited(&self, place: &ColumnPlace, edit: ColumnEdit, learner: Learner<'_>) -> Result<Intent> {
        let loaded = learner.loaded;
        let (table, position) = self.find_column(place)?;
        let (kind, derived) = (self.kind_of(loaded, table)?, &self.tables[table].columns[position]);
        let rows = || self.rows_of(loaded, table, &self.tables[0].query.select(&loaded.forest));
        let mut intent = self.with_own_columns(table);
        let columns = intent.columns_of(table);
        match edit {
            ColumnEdit::Rename { name } => {
                let name = name.trim();
                if name.is_empty() {
                    return Err(Error::examples("a column needs a name"));
                } else if name != derived.meant.name && columns.iter().any(|column| column.name == name) {
                    return Err(Error::examples(format!("there is a column {} already", quoted(name))));
                }
                name.clone_into(&mut columns[position].name);
            }
            ColumnEdit::Write { text } => {
                let source = self.written_source(table, &derived.meant.name, &text, learner)?;
                columns[position] = MeantColumn { source, repeats: None, typing: None, ..derived.meant.clone() };
                self.ask_for_no_column_like(derived, &kind, &mut intent);
            }
            ColumnEdit::Choose { rival } => {
                let field = rival.map_or(Some(&derived.plain), |rival| derived.rivals.get(rival));
                let field = field.ok_or_else(|| Error::examples("there is no such rival"))?;
                columns[position].source = given(&kind, field.clone(), false);
                self.ask_for_no_column_like(derived, &kind, &mut intent);
            }
            ColumnEdit::Move { to } => {
                let column = columns.remove(position);
                columns.insert(to.min(columns.len()), column);
            }
            ColumnEdit::Remove => return Ok(self.without_column(table, position, &kind)),
            ColumnEdit::SetType { kind: wanted, offer } => {
                let mut offers =
                    type_offers(loaded, &derived.untyped(), &rows()).into_iter().filter(|it| it.kind == wanted);
                let mut offer =
                    offers.nth(offer).ok_or_else(|| Error::examples("most of the values do not fit that type"))?;
                offer.typing.on_bad = if offer.misfits > 0 { OnBad::Null } else { OnBad::Fail };
                columns[position].typing = Some(offer.typing);
            }
            ColumnEdit::AllowMisfits { allows } => {
                let on_bad = if allows { OnBad::Null } else { OnBad::Fail };
                let column = &mut columns[position];
                match (&mut column.typing, &mut column.source) {
                    (Some(typing), _) => typing.on_bad = on_bad,
                    (None, ColumnSource::Given { field, .. }) => field.rules.on_bad = on_bad,
                    (None, source) => {
                        let mut field = derived.plain.clone();
                        field.rules.on_bad = on_bad;
                        *source = given(&kind, field, false);
                    }
                }
            }
            ColumnEdit::SetRepeats { repeats } => {
                columns[position].repeats = Some(repeats);
                self.ask_for_no_column_like(derived, &kind, &mut intent);
            }
            ColumnEdit::MakeChildTable => {
                let found = child_query(loaded, &derived.plain, &rows()).filter(|_| table == 0);
                let (query, item) = found.ok_or_else(|| Error::examples("that value does not repeat in its row"))?;
                if let Some(child) = self.tables.iter().find(|child| child.query == query) {
                    return Err(Error::examples(format!("that is the table {} already", quoted(&child.name))));
                }
                intent = self.without_column(table, position, &kind);
                let serial = derived.meant.serial;
                let as_column = |field: Field| {
                    let name = field.name.clone();
                    MeantColumn::new(
                        serial,
                        &name,
                        None,
                        ColumnSource::Given { field: field.into(), origin: None, is_written: false },
                    )
                };
                let columns = child_fields(loaded, &query, item).into_iter().map(as_column).collect();
                let taken = Vec::from_iter(self.tables.iter().map(|table| table.name.as_str()));
                let name = first_unused(&names_for(&query.paths()[0]), &taken);
                intent.children.push(MeantChild { serial, name, query, origin: kind.origin(), columns });
            }
        }
        Ok(intent)
    }

    pub(super) fn without_column(&self, table: usize, position: usize, kind: &RowKind<'_>) -> Intent {
        let removed = &self.tables[table].columns[position];
        let mut intent = self.intent.clone();
        intent.columns_of(table).retain(|column| column.name != removed.meant.name);
        self.ask_for_no_column_like(removed, kind, &mut intent);
        intent
    }

    /// Keeps the marks on a column's values from bringing it back once it is changed or gone. A mark that has another
    /// column of its own keeps that.
    fn ask_for_no_column_like(&self, column: &DerivedColumn, kind: &RowKind<'_>, intent: &mut Intent) {
        let loaded = kind.loaded;
        let others = || self.tables[0].columns.iter().filter(|other| other.meant.serial != column.meant.serial);
        for mark in intent.marks.iter_mut().filter(|mark| others().all(|other| other.meant.serial != mark.serial)) {
            mark.asks_for_column &=
                !loaded.node(mark.node).is_ok_and(|node| column.has_cell(kind, value_of(loaded, node)));
        }
    }

    pub(super) fn written_source(
        &self,
        table: usize,
        name: &str,
        text: &str,
        learner: Learner<'_>,
    ) -> Result<ColumnSource> {
        let kind = self.kind_of(learner.loaded, table)?;
        let mut job = learner.job.clone();
        job.file.fields = vec![(name.to_owned(), FieldSpec::of_flag(text.trim()).map_err(Error::job)?)];
        let field = with_job_fields(&job, Selection::of(self.tables[table].query.clone()))?.fields.remove(0);
        Ok(given(&kind, field, true))
    }

    /// The draft in which the column has `text` in this row, as a type or as a column that is learned from it.
    pub(crate) fn with_typed_cell(
        &self,
        place: &ColumnPlace,
        row: NodeId,
        text: &str,
        learner: Learner<'_>,
    ) -> Result<Self> {
        let loaded = learner.loaded;
        let (table, position) = self.find_column(place)?;
        let (kind, derived) = (self.kind_of(loaded, table)?, &self.tables[table].columns[position]);
        let rows = self.rows_of(loaded, table, &self.tables[0].query.select(&loaded.forest));
        let text = normalize(text).into_owned();
        let mut reader = CellReader::new(&loaded.forest, &derived.plain);
        let before = reader.cell(row).values;
        let mut intent = self.with_own_columns(table);
        let column = &mut intent.columns_of(table)[position];

        let gives_text = |offer: &TypeOffer| {
            let result = offer.typing.tried_on(loaded, &derived.plain, row).filter(|_| offer.misfits == 0);
            let most = if offer.kind == TypeKind::Text { Retyping::Exact } else { Retyping::Date };
            result.and_then(|result| retyping(&text, &result)).is_some_and(|retyping| retyping <= most)
        };
        if let Some(offer) = type_offers(loaded, &derived.plain, &rows).into_iter().find(gives_text) {
            column.typing = Some(offer.typing);
            return Self::derive(intent, learner);
        }

        let mut cells = match &column.source {
            ColumnSource::Typed { cells, .. } => cells.clone(),
            // To fill a gap or to empty a cell says nothing against the column's other cells.
            _ if before.is_empty() || text.is_empty() => {
                let filled =
                    rows.iter().filter(|&&other| other != row).map(|&other| (other, reader.cell(other).values));
                let single = filled.filter(|(_, values)| values.len() == 1).take(KEPT_CELLS);
                single.map(|(other, mut values)| (loaded.address(other), values.remove(0))).collect()
            }
            _ => Vec::new(),
        };
        let is_unnamed = cells.is_empty() && before.is_empty() && column.name.starts_with(&first_unused(&[], &[]));
        cells.retain(|(other, _)| *other != loaded.address(row));
        cells.push((loaded.address(row), text.clone()));
        column.source = ColumnSource::Typed { heading: column.name.clone(), cells };
        column.repeats = None;
        if is_unnamed {
            column.name.clear();
        }
        // The type stays if the typed value is of it.
        let typed = Field::new("", relative_query(Expr::Text(text.clone())));
        column.typing.take_if(|typing| !text.is_empty() && typing.tried_on(loaded, &typed, row).is_none());
        self.ask_for_no_column_like(derived, &kind, &mut intent);
        Self::derive(intent, learner)
    }
}

fn given(kind: &RowKind<'_>, field: Field, is_written: bool) -> ColumnSource {
    ColumnSource::Given { field: field.into(), origin: kind.origin(), is_written }
}
