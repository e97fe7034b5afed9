//! An intent together with its tables.

use super::columns::{DerivedColumn, derive_columns};
use super::intent::{ColumnSource, Intent, MarkKind};
use super::learner::Learner;
use super::paths::value_of;
use super::row_kind::RowKind;
use super::rows::{DerivedRows, derive_rows, rows_marked};
use super::words::first_unused;
use crate::commands::teach::loaded::LoadedRecords;
use crate::diagnostics::{Error, Result, quoted};
use crate::query::{Field, Query, Selection};
use crate::table::nodes::includes;
use crate::xml::{NodeId, split_name};

#[derive(Clone, Default)]
pub(crate) struct JobDraft {
    pub(crate) intent: Intent,
    pub(crate) rows: Option<DerivedRows>,
    /// The main table, and then its children. There are none without rows.
    pub(crate) tables: Vec<DerivedTable>,
    /// For each mark, whether the table is as it asks.
    pub(crate) are_marks_met: Vec<bool>,
}

#[derive(Clone)]
pub(crate) struct DerivedTable {
    pub(crate) name: String,
    /// That of a child starts at a row of the main table.
    pub(crate) query: Query,
    pub(crate) columns: Vec<DerivedColumn>,
}

/// A table as a job has it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct TaughtTable {
    /// It is empty if the job has only this table.
    pub(crate) name: String,
    pub(crate) selection: Selection,
}

impl JobDraft {
    pub(crate) fn derive(mut intent: Intent, learner: Learner<'_>) -> Result<Self> {
        let loaded = learner.loaded;
        let Some(rows) = derive_rows(&intent, learner)? else {
            return Ok(Self { are_marks_met: vec![true; intent.marks.len()], intent, ..Self::default() });
        };
        let kind = rows.kind(loaded);
        let (mut tables, mut child_kinds) = (Vec::new(), Vec::new());
        for child in &intent.children {
            let query = kind.field_from(child.origin.as_ref(), &Field::new("", child.query.clone())).map(|it| it.query);
            let query = query.ok_or_else(|| {
                Error::examples(format!("such rows cannot have the table {}", quoted(&child.name)))
                    .with_hint("remove it first")
            })?;
            let child_kind = kind.of_children(&query);
            let columns = derive_columns(learner, &child_kind, &child.columns, &[], &|_| false)?;
            tables.push(DerivedTable { name: child.name.clone(), query, columns });
            child_kinds.push(child_kind);
        }
        let is_in_child = |node| child_kinds.iter().any(|kind: &RowKind<'_>| kind.base_around(node).is_some());
        // A format without keys writes the selected nodes, and would ignore the columns or be refused for them.
        let marks = if learner.job.format().has_keys() { &intent.marks[..] } else { &[] };
        let columns = derive_columns(learner, &kind, &intent.columns, marks, &is_in_child)?;
        let own_name = kind.bases.first().map_or("records", |&base| split_name(loaded.forest.name(base)).1);
        let taken = Vec::from_iter(tables.iter().map(|table| table.name.as_str()));
        let name = intent.table_name.clone().unwrap_or_else(|| first_unused(&[own_name.to_owned()], &taken));
        tables.insert(0, DerivedTable { name, query: rows.query.clone(), columns });

        // A name that was derived once stays.
        for (number, table) in tables.iter().enumerate() {
            let asked_for = table.columns.iter().filter(|column| !column.is_implied);
            *intent.columns_of(number) = asked_for.map(|column| column.meant.clone()).collect();
        }
        let selected = rows.query.select(&loaded.forest);
        let is_column = |node| tables[0].columns.iter().any(|it| it.has_cell(&kind, value_of(loaded, node)));
        let are_marks_met = intent.marks.iter().map(|mark| match (rows_marked(&kind, mark), mark.kind) {
            (rows, MarkKind::Wanted) if rows.is_empty() => {
                !mark.asks_for_column || loaded.node(mark.node).is_ok_and(is_column)
            }
            (rows, kind) => rows.iter().any(|&row| includes(&selected, row)) == (kind == MarkKind::Wanted),
        });
        Ok(Self { are_marks_met: are_marks_met.collect(), intent, rows: Some(rows), tables })
    }

    pub(crate) fn query(&self) -> Option<&Query> {
        self.rows.as_ref().map(|rows| &rows.query)
    }

    pub(crate) fn taught_tables(&self) -> Vec<TaughtTable> {
        let taught = |table: &DerivedTable| TaughtTable {
            name: if self.tables.len() > 1 { table.name.clone() } else { String::new() },
            selection: Selection {
                fields: table.columns.iter().map(|column| column.field.clone()).collect(),
                ..Selection::of(table.query.clone())
            },
        };
        self.tables.iter().map(taught).collect()
    }

    /// Whether the user has written none of the main table's queries, so that nightly runs may repair them.
    pub(crate) fn is_learned(&self) -> bool {
        let is_written = |source: &ColumnSource| matches!(source, ColumnSource::Given { is_written: true, .. });
        self.rows.as_ref().is_some_and(|rows| rows.is_learned)
            && !self.intent.columns.iter().any(|it| is_written(&it.source))
    }

    /// The nodes with one kind of mark, in the order in which they got it.
    pub(crate) fn marked(&self, loaded: &LoadedRecords, kind: MarkKind) -> Vec<NodeId> {
        let marks = self.intent.marks.iter().filter(|mark| mark.kind == kind);
        marks.filter_map(|mark| loaded.node(mark.node).ok()).collect()
    }

    /// The rows of a table, given those of the main one.
    pub(crate) fn rows_of(&self, loaded: &LoadedRecords, table: usize, main_rows: &[NodeId]) -> Vec<NodeId> {
        match self.tables.get(table).filter(|_| table > 0) {
            Some(child) => main_rows.iter().flat_map(|&row| child.query.select_from(&loaded.forest, row)).collect(),
            None => main_rows.to_vec(),
        }
    }

    pub(super) fn kind_of<'l>(&self, loaded: &'l LoadedRecords, table: usize) -> Result<RowKind<'l>> {
        let no_rows = || Error::job("there is no query yet").with_hint("mark a value first");
        let main = self.rows.as_ref().ok_or_else(no_rows)?.kind(loaded);
        Ok(if table == 0 { main } else { main.of_children(&self.tables[table].query) })
    }

    /// The number of the table with this name. Without a name, it is the main table.
    pub(crate) fn table_named(&self, name: Option<&str>) -> Result<usize> {
        let Some(name) = name else { return Ok(0) };
        let found = self.tables.iter().position(|table| table.name == name);
        found.ok_or_else(|| Error::examples(format!("there is no table {} any more", quoted(name))))
    }
}
