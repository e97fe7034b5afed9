//! The job as the user has taught it so far: the marks, the query that follows from them, and the columns.

use serde::Deserialize;

use super::address::NodeAddress;
use super::columns::{PossibleRows, key_in};
use super::loaded::LoadedRecords;
use crate::diagnostics::{Error, Result, shown};
use crate::job::{Job, with_job_fields};
use crate::learn::{self, ClickedColumn, Example, Examples, LearnSettings, Learned, Rival};
use crate::query::{Field, FieldSpec, Path, Query, Selection};
use crate::xml::{NodeId, NodeKind, split_name};

/// What the page can ask to have changed. `at` and `to` are positions among the columns.
#[derive(Deserialize)]
#[serde(tag = "do", rename_all = "snake_case", deny_unknown_fields)]
pub(super) enum DraftEdit {
    /// Without `wanted`, the mark is taken off.
    Mark {
        node: NodeAddress,
        wanted: Option<MarkKind>,
    },
    AddColumn {
        node: NodeAddress,
    },
    RenameColumn {
        at: usize,
        name: String,
    },
    /// `text` is a query, or a table as under `[fields]`. One past the last column makes a new one.
    WriteColumn {
        at: usize,
        text: String,
    },
    /// Answers the question about a column: with the number of a rival, or without one for the column as it is.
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
    /// A written query, which stands until the next mark.
    Write {
        xpath: String,
    },
    Clear,
}

/// The page sends it as `true` or `false`.
#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(from = "bool")]
pub(super) enum MarkKind {
    Wanted,
    Unwanted,
}

impl From<bool> for MarkKind {
    fn from(is_wanted: bool) -> Self {
        if is_wanted { Self::Wanted } else { Self::Unwanted }
    }
}

#[derive(Clone, Copy)]
pub(super) struct NodeMark {
    pub(super) node: NodeAddress,
    pub(super) kind: MarkKind,
}

#[derive(Clone)]
pub(super) struct DraftColumn {
    pub(super) field: Field,
    /// One of its values, from which it is learned again when the rows become other nodes.
    pub(super) cell: Option<NodeAddress>,
    /// Other columns that have that cell, until the user has chosen.
    pub(super) rivals: Vec<RivalColumn>,
    /// The user has typed its query.
    pub(super) is_written: bool,
}

#[derive(Clone)]
pub(super) struct RivalColumn {
    pub(super) field: Field,
    /// A row in which it has another cell than the column.
    pub(super) row: NodeAddress,
}

impl DraftColumn {
    pub(super) fn new(field: Field, cell: Option<NodeAddress>) -> Self {
        Self { field, cell, rivals: Vec::new(), is_written: false }
    }

    /// Takes another query, and keeps its name, its type and what is nested in it.
    fn adopt(&mut self, learned: Field) {
        self.field.query = learned.query;
        self.field.list = learned.list && !self.field.explode;
        self.rivals.clear();
    }
}

/// The query, with what the learner had to say about it.
#[derive(Clone)]
pub(super) struct DraftQuery {
    pub(super) query: Query,
    pub(super) is_learned: bool,
    /// Other queries that fit the marks.
    pub(super) rivals: Vec<Rival>,
    /// The nodes on which the query and its rivals disagree.
    pub(super) questions: Vec<NodeAddress>,
    pub(super) notes: Vec<String>,
}

impl DraftQuery {
    pub(super) fn written(query: Query) -> Self {
        Self { query, is_learned: false, rivals: Vec::new(), questions: Vec::new(), notes: Vec::new() }
    }
}

#[derive(Clone, Default)]
pub(super) struct JobDraft {
    pub(super) marks: Vec<NodeMark>,
    pub(super) columns: Vec<DraftColumn>,
    pub(super) rows: Option<DraftQuery>,
}

impl JobDraft {
    pub(super) fn query(&self) -> Option<&Query> {
        self.rows.as_ref().map(|rows| &rows.query)
    }

    pub(super) fn questions(&self) -> &[NodeAddress] {
        self.rows.as_ref().map_or(&[], |rows| &rows.questions)
    }

    pub(super) fn selection(&self) -> Option<Selection> {
        let fields = self.columns.iter().map(|column| column.field.clone()).collect();
        Some(Selection { fields, ..Selection::of(self.query()?.clone()) })
    }

    /// The nodes with one kind of mark, in the order in which they got it.
    pub(super) fn marked(&self, loaded: &LoadedRecords, kind: MarkKind) -> Vec<NodeId> {
        self.marks.iter().filter(|mark| mark.kind == kind).filter_map(|mark| loaded.node(mark.node).ok()).collect()
    }

    /// The first wanted node, if it is a value and not a record.
    pub(super) fn wanted_value(&self, loaded: &LoadedRecords) -> Option<NodeId> {
        self.marked(loaded, MarkKind::Wanted).first().copied().filter(|&node| loaded.has_text(node))
    }

    /// A copy with the edit made. This draft stays as it is, for undoing, and in case the edit fails.
    pub(super) fn edited(&self, edit: DraftEdit, loaded: &LoadedRecords, job: &Job) -> Result<Self> {
        let settings = job.file.learn;
        let mut next = self.clone();
        match edit {
            DraftEdit::Mark { node, wanted } => next.set_mark(node, wanted, loaded, settings)?,
            DraftEdit::AddColumn { node } => next.add_column(node, loaded, settings)?,
            DraftEdit::RenameColumn { at, name } => next.rename_column(at, name.trim(), loaded)?,
            DraftEdit::WriteColumn { at, text } => next.write_column(at, text.trim(), loaded, job)?,
            DraftEdit::ChooseColumn { at, rival } => {
                self.check_column(at)?;
                let column = &mut next.columns[at];
                let rivals = std::mem::take(&mut column.rivals);
                if let Some(rival) = rival {
                    let rival =
                        rivals.into_iter().nth(rival).ok_or_else(|| Error::examples("there is no such rival"))?;
                    column.adopt(rival.field);
                }
            }
            DraftEdit::MoveColumn { at, to } => {
                self.check_column(at)?;
                let column = next.columns.remove(at);
                next.columns.insert(to.min(next.columns.len()), column);
            }
            DraftEdit::RemoveColumn { at } => {
                self.check_column(at)?;
                next.columns.remove(at);
            }
            DraftEdit::Write { xpath } => {
                let query = Query::parse(xpath.trim())?.bound(&job.file.vars)?;
                next.set_query(DraftQuery::written(query), loaded);
            }
            DraftEdit::Clear => next = Self::default(),
        }
        Ok(next)
    }

    fn set_mark(
        &mut self,
        address: NodeAddress,
        kind: Option<MarkKind>,
        loaded: &LoadedRecords,
        settings: LearnSettings,
    ) -> Result<()> {
        let node = markable_node(loaded, address)?;
        let had_only_columns = self.marked(loaded, MarkKind::Wanted).is_empty() && !self.columns.is_empty();
        self.marks.retain(|mark| loaded.node(mark.node).ok() != Some(node));
        self.marks.extend(kind.map(|kind| NodeMark { node: address, kind }));
        self.learn_query(loaded, settings)?;
        if had_only_columns {
            self.add_column_for_wanted_value(loaded);
        }
        Ok(())
    }

    pub(super) fn learn_query(&mut self, loaded: &LoadedRecords, settings: LearnSettings) -> Result<()> {
        self.learn_query_with(None, loaded, settings)
    }

    /// `new_cell` is that of a column which is about to be added.
    fn learn_query_with(
        &mut self,
        new_cell: Option<NodeId>,
        loaded: &LoadedRecords,
        settings: LearnSettings,
    ) -> Result<()> {
        let mut wanted = self.marked(loaded, MarkKind::Wanted);
        if wanted.is_empty() {
            // Columns without marks ask for every record like the one that they were picked in.
            let cells = self.columns.iter().filter_map(|column| loaded.node(column.cell?).ok());
            wanted.extend(cells.chain(new_cell).find_map(|cell| loaded.record_of(cell)));
        }
        if wanted.is_empty() {
            self.rows = None;
            return Ok(());
        }
        let unwanted = self.marked(loaded, MarkKind::Unwanted);
        let negative = unwanted.into_iter().flat_map(|node| meant_by_rejecting(loaded, node, &wanted));
        let examples = Examples {
            negative: negative.map(Example::Node).collect(),
            positive: wanted.iter().copied().map(Example::Node).collect(),
        };
        let Learned { selection, explanation } = learn::learn(&loaded.forest, &examples, settings)?;
        let rows = DraftQuery {
            query: selection.query,
            is_learned: true,
            rivals: explanation.rivals,
            questions: explanation.questions.iter().map(|question| loaded.address(question.node)).collect(),
            notes: explanation.notes,
        };
        self.set_query(rows, loaded);
        Ok(())
    }

    /// Columns are relative to the selected node, so those that no longer reach their cell are learned again.
    fn set_query(&mut self, rows: DraftQuery, loaded: &LoadedRecords) {
        let query = &self.rows.insert(rows).query;
        if self.columns.is_empty() {
            return;
        }
        let possible_rows = PossibleRows::of(query, loaded);
        for column in &mut self.columns {
            if let Some(cell) = column.cell.and_then(|cell| loaded.node(cell).ok())
                && possible_rows.has_lost(&column.field, cell)
                && let Some(learned) = possible_rows.learn_column(cell, Some(&column.field))
            {
                column.adopt(learned.field);
            }
        }
    }

    fn write_column(&mut self, position: usize, text: &str, loaded: &LoadedRecords, job: &Job) -> Result<()> {
        let query =
            self.query().cloned().ok_or_else(|| Error::job("there is no query yet").with_hint("mark a value first"))?;
        let is_new = position == self.columns.len();
        if self.columns.is_empty() {
            self.add_column_for_wanted_value(loaded);
        }
        let name = match self.columns.get(position).filter(|_| !is_new) {
            Some(column) => column.field.name.clone(),
            None => self.first_unused(["column".to_owned()]),
        };
        let mut with_column = job.clone();
        with_column.file.fields = vec![(name, FieldSpec::of_flag(text).map_err(Error::job)?)];
        let field = with_job_fields(&with_column, Selection::of(query))?.fields.remove(0);
        let column = DraftColumn { is_written: true, ..DraftColumn::new(field, None) };
        match self.columns.get_mut(position).filter(|_| !is_new) {
            Some(old) => *old = column,
            None => self.columns.push(column),
        }
        Ok(())
    }

    fn add_column(&mut self, address: NodeAddress, loaded: &LoadedRecords, settings: LearnSettings) -> Result<()> {
        let cell = markable_node(loaded, address)?;
        if self.rows.is_none() {
            self.learn_query_with(Some(cell), loaded, settings)?;
        }
        let unreachable = || {
            Error::examples(format!("no row can reach this {}", loaded.forest.name(cell))).with_hint(
                "first mark a value in a record like this one, or pick this value in a record that gives a row",
            )
        };
        let possible_rows = PossibleRows::of(self.query().ok_or_else(unreachable)?, loaded);
        let ClickedColumn { mut field, rivals } = possible_rows.learn_column(cell, None).ok_or_else(unreachable)?;
        if self.columns.is_empty() && possible_rows.row_of(cell) != Some(cell) {
            self.add_column_for_wanted_value(loaded);
        }
        if let Some(column) = self.columns.iter().find(|column| column.field.query == field.query) {
            let name = shown(&column.field.name);
            return Err(Error::examples(format!("that is the column \"{name}\" already")));
        }
        field.name = self.unused_name(loaded, cell, key_in(&field.query));
        let rivals = rivals.into_iter().map(|(field, row)| RivalColumn { field, row: loaded.address(row) }).collect();
        self.columns.push(DraftColumn { rivals, ..DraftColumn::new(field, Some(address)) });
        Ok(())
    }

    /// Columns replace the selected node in the output, so a wanted value needs a column of its own.
    fn add_column_for_wanted_value(&mut self, loaded: &LoadedRecords) {
        let query = Query::relative(vec![Path::default()]);
        if let Some(node) = self.wanted_value(loaded)
            && self.columns.iter().all(|column| column.field.query != query)
        {
            let name = self.unused_name(loaded, node, None);
            let field = Field::new(name, query);
            self.columns.insert(0, DraftColumn::new(field, Some(loaded.address(node))));
        }
    }

    fn check_column(&self, position: usize) -> Result<()> {
        if position < self.columns.len() { Ok(()) } else { Err(Error::examples("there is no such column")) }
    }

    fn rename_column(&mut self, position: usize, name: &str, loaded: &LoadedRecords) -> Result<()> {
        // Without columns the table shows the wanted value, and that is the heading which the user renames.
        if self.columns.is_empty() {
            self.add_column_for_wanted_value(loaded);
        }
        self.check_column(position)?;
        if name.is_empty() {
            return Err(Error::examples("a column needs a name"));
        }
        if self.columns.iter().enumerate().any(|(other, column)| other != position && column.field.name == name) {
            return Err(Error::examples(format!("there is a column \"{}\" already", shown(name))));
        }
        name.clone_into(&mut self.columns[position].field.name);
        Ok(())
    }

    /// The first of `name`, `author_name`, `name_2`, `name_3` and so on that no column has.
    fn unused_name(&self, loaded: &LoadedRecords, cell: NodeId, key: Option<&str>) -> String {
        let local_name = |node: NodeId| split_name(loaded.forest.name(node)).1;
        let name = key.unwrap_or(local_name(cell));
        let with_parent = loaded.forest.parent(cell).map(|parent| format!("{}_{name}", local_name(parent)));
        self.first_unused(std::iter::once(name.to_owned()).chain(with_parent))
    }

    /// The first of the names that no column has, or else the very first with a number.
    fn first_unused(&self, names: impl IntoIterator<Item = String>) -> String {
        let names = Vec::from_iter(names);
        let numbered = (2..).map(|number| format!("{}_{number}", names[0]));
        let is_unused = |name: &String| self.columns.iter().all(|column| column.field.name != *name);
        names.iter().cloned().chain(numbered).find(is_unused).unwrap_or_default()
    }
}

fn markable_node(loaded: &LoadedRecords, address: NodeAddress) -> Result<NodeId> {
    let node = loaded.node(address)?;
    if loaded.holds_records(node) || loaded.forest.kind(node) == NodeKind::Document {
        return Err(Error::examples("that element holds the records").with_hint("mark a record, or a value"));
    }
    Ok(node)
}

/// The nodes that must not be selected when the user rejects `node`. Someone who wants titles may reject a whole book
/// and mean its title, and the other way round.
fn meant_by_rejecting(loaded: &LoadedRecords, node: NodeId, wanted: &[NodeId]) -> Vec<NodeId> {
    let forest = &loaded.forest;
    let are_alike = |one: NodeId, other: NodeId| {
        forest.label(one) == forest.label(other) || loaded.is_record(one) && loaded.is_record(other)
    };
    let is_like_wanted = |&other: &NodeId| wanted.iter().any(|&example| are_alike(example, other));
    if is_like_wanted(&node) {
        return vec![node];
    }
    let related = forest.ancestors(node).chain(forest.descendants(node)).filter(is_like_wanted);
    related.filter(|other| !wanted.contains(other)).chain([node]).collect()
}
