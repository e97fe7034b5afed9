//! What each click does to the intent.

use serde::Deserialize;

use super::column_edit::{ColumnEdit, ColumnPlace};
use super::draft::JobDraft;
use super::filters::{filter_by, split_filters};
use super::intent::{ChosenQuery, ColumnSource, Intent, Mark, MarkKind, MeantColumn, RowFilter, Serial};
use super::learner::Learner;
use super::paths::value_of;
use super::row_kind::{RowKind, bare};
use super::words::first_unused;
use crate::commands::teach::address::NodeAddress;
use crate::commands::teach::loaded::LoadedRecords;
use crate::diagnostics::{Error, Result, quoted};
use crate::job::written_selection;
use crate::query::Query;
use crate::xml::{NodeId, NodeKind};

/// What the page can ask to have changed. `at` and `to` are positions among the main table's columns.
#[derive(Clone, PartialEq, Deserialize)]
#[serde(tag = "do", rename_all = "snake_case", deny_unknown_fields)]
pub(crate) enum DraftEdit {
    /// Without `wanted`, the mark is taken off.
    Mark {
        node: NodeAddress,
        wanted: Option<MarkKind>,
    },
    AddColumn {
        node: NodeAddress,
    },
    /// Removes the column that has this value.
    DropColumn {
        node: NodeAddress,
    },
    /// Adds a column with a written query, or else an empty one to type values into.
    NewColumn {
        table: Option<String>,
        text: Option<String>,
    },
    EditColumn {
        column: ColumnPlace,
        edit: ColumnEdit,
    },
    RenameColumn {
        at: usize,
        name: String,
    },
    /// One past the last column makes a new one.
    WriteColumn {
        at: usize,
        text: String,
    },
    ChooseColumn {
        at: usize,
        rival: Option<usize>,
    },
    MoveColumn {
        at: usize,
        to: usize,
    },
    RemoveColumn {
        at: usize,
    },
    RemoveTable {
        table: String,
    },
    /// Keeps only the rows with this value, or only those without it.
    Filter {
        node: NodeAddress,
        keeps: bool,
    },
    RemoveFilter {
        id: Serial,
    },
    /// Takes one of the offered queries, or keeps the present one. It comes without the user's filters.
    Choose {
        xpath: String,
    },
    Write {
        xpath: String,
    },
    Clear,
}

impl JobDraft {
    /// The edit that reverses `edit`, if that takes something off. To do it anew would not bring back what was taken
    /// off, such as a column's type, or a mark's place among the others.
    pub(crate) fn reversal_of(&self, edit: &DraftEdit) -> Option<DraftEdit> {
        match *edit {
            DraftEdit::Mark { node, wanted } => {
                let earlier = self.intent.marks.iter().find(|mark| mark.node == node && Some(mark.kind) != wanted)?;
                Some(DraftEdit::Mark { node, wanted: Some(earlier.kind) })
            }
            DraftEdit::DropColumn { node } => Some(DraftEdit::AddColumn { node }),
            _ => None,
        }
    }

    /// A copy with the edit made. This draft stays as it is, for undoing, and in case the edit fails.
    pub(crate) fn edited(&self, edit: DraftEdit, learner: Learner<'_>) -> Result<Self> {
        let loaded = learner.loaded;
        let at = |position, edit| {
            let column = ColumnPlace { position, ..ColumnPlace::default() };
            self.edited(DraftEdit::EditColumn { column, edit }, learner)
        };
        let mut intent = self.intent.clone();
        match edit {
            DraftEdit::Mark { node, wanted } => return self.with_mark(node, wanted, learner),
            DraftEdit::AddColumn { node } => return self.with_column(node, learner),
            DraftEdit::DropColumn { node } => {
                let found = self.column_with(loaded, value_of(loaded, loaded.node(node)?))?;
                let (table, position) = found.ok_or_else(|| Error::examples("that value is in no column"))?;
                intent = self.without_column(table, position, &self.kind_of(loaded, table)?);
            }
            DraftEdit::NewColumn { table, text } => {
                let draft = self.with_column_for_rows(learner)?;
                let table = draft.table_named(table.as_deref())?;
                draft.kind_of(loaded, table)?;
                let taken = Vec::from_iter(draft.tables[table].columns.iter().map(|column| column.meant.name.as_str()));
                let name = first_unused(&[], &taken);
                let source = match text {
                    Some(text) => draft.written_source(table, &name, &text, learner)?,
                    None => ColumnSource::Typed { heading: String::new(), cells: Vec::new() },
                };
                intent = draft.intent.clone();
                let column = MeantColumn::new(intent.next_serial(), &name, None, source);
                intent.columns_of(table).push(column);
            }
            DraftEdit::EditColumn { column, edit } => {
                intent = self.with_column_for_rows(learner)?.column_edited(&column, edit, learner)?;
            }
            DraftEdit::WriteColumn { at, text } if at == self.tables.first().map_or(0, |main| main.columns.len()) => {
                return self.edited(DraftEdit::NewColumn { table: None, text: Some(text) }, learner);
            }
            DraftEdit::WriteColumn { at: position, text } => return at(position, ColumnEdit::Write { text }),
            DraftEdit::RenameColumn { at: position, name } => return at(position, ColumnEdit::Rename { name }),
            DraftEdit::ChooseColumn { at: position, rival } => return at(position, ColumnEdit::Choose { rival }),
            DraftEdit::MoveColumn { at: position, to } => return at(position, ColumnEdit::Move { to }),
            DraftEdit::RemoveColumn { at: position } => return at(position, ColumnEdit::Remove),
            DraftEdit::RemoveTable { table } => {
                let child = self.table_named(Some(&table))?.checked_sub(1);
                intent.children.remove(child.ok_or_else(|| Error::examples("the main table cannot be removed"))?);
            }
            DraftEdit::Filter { node, keeps } => {
                let filter = self.filter_by(value_of(loaded, markable_node(loaded, node)?), keeps, learner)?;
                if !intent.filters.iter().any(|other| other.test == filter.test && other.keeps == keeps) {
                    intent.filters.retain(|other| other.test != filter.test);
                    add_filters(&mut intent, vec![filter]);
                }
            }
            DraftEdit::RemoveFilter { id } => intent.filters.retain(|filter| filter.serial != id),
            DraftEdit::Choose { xpath } => {
                let rows = self.rows.iter();
                let mut offered =
                    rows.flat_map(|it| it.choices.iter().map(|it| &it.unfiltered).chain([&it.unfiltered]));
                let query = offered.find(|query| query.to_string() == xpath).cloned();
                let query = query.ok_or_else(|| Error::examples("those rows are no longer among the choices"))?;
                let is_learned = self.rows.as_ref().is_some_and(|rows| rows.is_learned || rows.unfiltered != query);
                intent.chosen = Some(ChosenQuery { serial: intent.next_serial(), query, is_learned });
            }
            DraftEdit::Write { xpath } => {
                let mut job = learner.job.clone().with_xpath(xpath.trim().to_owned());
                job.file.fields.clear();
                let written = written_selection(&job)?.map_or_else(|| Query::parse(&xpath), |it| Ok(it.query))?;
                let kind = RowKind::of(loaded, &written, self.rows.as_ref().and_then(|rows| rows.tail.as_ref()));
                // The user's filters are part of the text. Those that are still in it stay filters.
                let is_known = |filter: &RowFilter| intent.filters.iter().any(|known| known.test == filter.test);
                let split =
                    split_filters(&written, &kind).into_iter().rfind(|(_, filters)| filters.iter().all(is_known));
                let (query, filters) = split.unwrap_or((written, Vec::new()));
                intent.chosen = Some(ChosenQuery { serial: intent.next_serial(), query, is_learned: false });
                intent.filters.clear();
                // Without columns of the user's own, the table is to show what the query selects.
                if intent.columns.is_empty()
                    && self.query().map(bare) != intent.chosen.as_ref().map(|it| bare(&it.query))
                {
                    intent.marks.iter_mut().for_each(|mark| mark.asks_for_column = false);
                }
                add_filters(&mut intent, filters);
            }
            DraftEdit::Clear => intent = Intent { last_serial: intent.last_serial, ..Intent::default() },
        }
        Self::derive(intent, learner)
    }

    fn with_mark(&self, address: NodeAddress, kind: Option<MarkKind>, learner: Learner<'_>) -> Result<Self> {
        let loaded = learner.loaded;
        let node = markable_node(loaded, address)?;
        let is_on_node = |mark: &Mark| loaded.node(mark.node).ok() == Some(node);
        let mut intent = self.intent.clone();
        if intent.marks.iter().any(|mark| is_on_node(mark) && Some(mark.kind) == kind) {
            return Ok(self.clone());
        }
        intent.marks.retain(|mark| !is_on_node(mark));
        let Some(kind) = kind else { return Self::derive(intent, learner) };
        // A value that the table has already needs no column, also after that column has changed.
        let asks_for_column = self
            .column_with(loaded, value_of(loaded, node))?
            .is_none_or(|(table, position)| self.tables[table].columns[position].is_implied);
        let mark = Mark { serial: intent.next_serial(), node: address, kind, asks_for_column };
        intent.marks.push(mark);
        let draft = Self::derive(intent, learner)?;
        let Some(rows) = &draft.rows else { return Ok(draft) };
        let row_kind = rows.kind(loaded);
        let has_row = !row_kind.rows_meant_by(value_of(loaded, node)).is_empty();
        let name = loaded.forest.name(node);
        let has_new_column = draft.tables[0].columns.iter().any(|column| column.meant.serial == mark.serial);
        match (kind, draft.are_marks_met.last() == Some(&true), has_row) {
            (MarkKind::Unwanted, _, false) if !row_kind.is_among_records(node) => {
                Err(Error::examples(format!("this {name} is no row of the table"))
                    .with_hint("to leave out the rows that refer to it, use Filter"))
            }
            (_, true, _) => Ok(draft),
            (MarkKind::Wanted, false, true) if has_new_column => Ok(draft),
            (MarkKind::Wanted, false, true) if !draft.intent.filters.is_empty() => {
                Err(Error::examples("a filter leaves that record out")
                    .with_hint("remove the filter, or filter by its value too"))
            }
            _ => Err(Error::examples(format!("this {name} has no place in the table, whose rows are {}", rows.words))
                .with_hint("for a table of other rows, start over")),
        }
    }

    /// The table and the position of the column that has this value.
    fn column_with(&self, loaded: &LoadedRecords, cell: NodeId) -> Result<Option<(usize, usize)>> {
        for (number, table) in self.tables.iter().enumerate() {
            let kind = self.kind_of(loaded, number)?;
            if let Some(position) = table.columns.iter().position(|column| column.has_cell(&kind, cell)) {
                return Ok(Some((number, position)));
            }
        }
        Ok(None)
    }

    fn with_column(&self, address: NodeAddress, learner: Learner<'_>) -> Result<Self> {
        let loaded = learner.loaded;
        let cell = value_of(loaded, markable_node(loaded, address)?);
        let has_cell = |table: &usize| self.kind_of(loaded, *table).is_ok_and(|kind| kind.base_around(cell).is_some());
        let table = (1..self.tables.len()).find(has_cell).unwrap_or(0);
        let is_row = self.query().is_some_and(|query| query.select(&loaded.forest).contains(&cell));
        let before = if is_row { self.clone() } else { self.with_column_for_rows(learner)? };
        let mut intent = before.intent.clone();
        let serial = intent.next_serial();
        intent.columns_of(table).push(MeantColumn::new(serial, "", Some(loaded.address(cell)), ColumnSource::Clicked));
        let draft = Self::derive(intent, learner)?;
        let columns = draft.tables.get(table).map_or(&[][..], |table| &table.columns);
        let (new, old): (Vec<_>, Vec<_>) = columns.iter().partition(|column| column.meant.serial == serial);
        match old.iter().find(|old| new.iter().any(|new| new.field.query == old.field.query)) {
            Some(same) => Err(Error::examples(format!("that is the column {} already", quoted(&same.meant.name)))),
            None => Ok(draft),
        }
    }

    /// Without rows so far, a value in the header filters the main records if those refer to it.
    fn filter_by(&self, cell: NodeId, keeps: bool, learner: Learner<'_>) -> Result<RowFilter> {
        let loaded = learner.loaded;
        if let Some(rows) = &self.rows {
            return filter_by(learner, &rows.kind(loaded), cell, keeps);
        }
        let main = loaded.first_main_record().filter(|_| loaded.rank_of_list(cell) > 0);
        let from = |record: NodeId| filter_by(learner, &RowKind::of_record(loaded, record), cell, keeps);
        match (main.map(from), loaded.record_of(cell)) {
            (Some(Ok(filter)), _) => Ok(filter),
            (_, Some(own)) => from(own),
            (failed, None) => failed.unwrap_or_else(|| Err(Error::examples("there is no record to filter"))),
        }
    }
}

fn add_filters(intent: &mut Intent, filters: Vec<RowFilter>) {
    for filter in filters {
        let serial = intent.next_serial();
        intent.filters.push(RowFilter { serial, ..filter });
    }
}

fn markable_node(loaded: &LoadedRecords, address: NodeAddress) -> Result<NodeId> {
    let node = loaded.node(address)?;
    if loaded.holds_records(node) || loaded.forest.kind(node) == NodeKind::Document {
        return Err(Error::examples("that element holds the records").with_hint("mark a record, or a value"));
    }
    Ok(node)
}
