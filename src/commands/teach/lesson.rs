//! What the user has said by clicking, and the query that follows from it.

use std::collections::HashSet;

use serde::Deserialize;

use super::collection::{Address, Collection};
use crate::diagnostics::{Error, Result, brief};
use crate::learn::{self, Example, Examples, Rival, learn_field};
use crate::query::{Field, Filter, Literal, Path, Query, Selection, Step, ValueType};
use crate::xml::{NodeId, NodeKind, split_name};

#[derive(Deserialize)]
#[serde(tag = "do", rename_all = "snake_case", deny_unknown_fields)]
pub(super) enum Change {
    /// With neither yes nor no, the mark is taken off.
    Mark {
        node: Address,
        wanted: Option<bool>,
    },
    AddColumn {
        node: Address,
    },
    RenameColumn {
        at: usize,
        name: String,
    },
    MoveColumn {
        at: usize,
        to: usize,
    },
    RemoveColumn {
        at: usize,
    },
    /// A query in writing. It stands until the next mark.
    Write {
        xpath: String,
    },
    Clear,
}

#[derive(Clone)]
pub(super) struct Column {
    pub(super) field: Field,
    /// One of its values, from which it is learned again when the rows become other nodes.
    pub(super) cell: Option<Address>,
}

#[derive(Clone)]
pub(super) struct Rule {
    pub(super) query: Query,
    pub(super) is_learned: bool,
    pub(super) rivals: Vec<Rival>,
    pub(super) questions: Vec<Address>,
    pub(super) notes: Vec<String>,
}

impl Rule {
    pub(super) fn written(query: Query) -> Self {
        Self { query, is_learned: false, rivals: Vec::new(), questions: Vec::new(), notes: Vec::new() }
    }
}

#[derive(Clone, Default)]
pub(super) struct Lesson {
    /// Nodes, and whether each is wanted.
    pub(super) marks: Vec<(Address, bool)>,
    pub(super) columns: Vec<Column>,
    pub(super) rule: Option<Rule>,
}

impl Lesson {
    pub(super) fn selection(&self) -> Option<Selection> {
        let fields = self.columns.iter().map(|column| column.field.clone()).collect();
        Some(Selection { fields, ..Selection::of(self.rule.as_ref()?.query.clone()) })
    }

    pub(super) fn marked(&self, collection: &Collection, wanted: bool) -> Vec<NodeId> {
        self.marks.iter().filter(|mark| mark.1 == wanted).filter_map(|mark| collection.node(mark.0).ok()).collect()
    }

    pub(super) fn after(
        &self,
        change: Change,
        collection: &Collection,
        settings: learn::LearnSettings,
    ) -> Result<Self> {
        let mut next = self.clone();
        match change {
            Change::Mark { node: address, wanted } => {
                let node = markable(collection, address)?;
                next.marks.retain(|mark| collection.node(mark.0).ok() != Some(node));
                next.marks.extend(wanted.map(|wanted| (address, wanted)));
                next.learn(collection, settings)?;
                if self.marked(collection, true).is_empty() && !next.columns.is_empty() {
                    next.add_own_column(collection);
                }
            }
            Change::AddColumn { node } => next.add_column(node, collection, settings)?,
            Change::RenameColumn { at, name } => {
                if next.columns.is_empty() {
                    next.add_own_column(collection);
                }
                next.rename(at, name.trim())?;
            }
            Change::MoveColumn { at, to } => {
                let column = next.columns.remove(self.column(at)?);
                next.columns.insert(to.min(next.columns.len()), column);
            }
            Change::RemoveColumn { at } => drop(next.columns.remove(self.column(at)?)),
            Change::Write { xpath } => {
                next.rule = Some(Rule::written(Query::parse(xpath.trim())?));
                next.refit_columns(collection);
            }
            Change::Clear => next = Self::default(),
        }
        Ok(next)
    }

    fn column(&self, at: usize) -> Result<usize> {
        Some(at).filter(|&at| at < self.columns.len()).ok_or_else(|| Error::examples("there is no such column"))
    }

    fn rename(&mut self, at: usize, name: &str) -> Result<()> {
        let at = self.column(at)?;
        if name.is_empty() {
            return Err(Error::examples("a column needs a name"));
        }
        if self.columns.iter().enumerate().any(|(other, column)| other != at && column.field.name == name) {
            return Err(Error::examples(format!("there is a column \"{}\" already", brief(name, 40))));
        }
        name.clone_into(&mut self.columns[at].field.name);
        Ok(())
    }

    pub(super) fn learn(&mut self, collection: &Collection, settings: learn::LearnSettings) -> Result<()> {
        let mut wanted = self.marked(collection, true);
        if wanted.is_empty() {
            // Columns alone ask for every record like the one that they were picked in.
            let mut cells = self.columns.iter().filter_map(|column| collection.node(column.cell?).ok());
            wanted.extend(cells.find_map(|cell| collection.record_of(cell)));
        }
        if wanted.is_empty() {
            self.rule = None;
            return Ok(());
        }
        let unwanted = self.marked(collection, false).into_iter().flat_map(|node| rejected(collection, node, &wanted));
        let examples = Examples {
            negative: unwanted.map(Example::Node).collect(),
            positive: wanted.iter().copied().map(Example::Node).collect(),
        };
        let learn::Learned { selection, explanation } = learn::learn(&collection.forest, &examples, settings)?;
        self.rule = Some(Rule {
            query: selection.query,
            is_learned: true,
            rivals: explanation.rivals,
            questions: explanation.questions.iter().map(|question| collection.address(question.node)).collect(),
            notes: explanation.notes,
        });
        self.refit_columns(collection);
        Ok(())
    }

    /// The nodes that the query would select without its filters.
    fn candidates(&self, collection: &Collection) -> Vec<NodeId> {
        let bare = |path: &Path| Path::new(path.steps.iter().map(|it| Step::new(it.axis, it.test.clone())).collect());
        let paths = self.rule.iter().flat_map(|rule| &rule.query.paths).map(bare);
        Query::absolute(paths.collect()).select(&collection.forest)
    }

    /// Columns are relative to the selected node, so they have to follow when that moves.
    fn refit_columns(&mut self, collection: &Collection) {
        if self.columns.is_empty() {
            return;
        }
        let (forest, candidates) = (&collection.forest, self.candidates(collection));
        for Column { field, cell } in &mut self.columns {
            let Some(cell) = cell.and_then(|cell| collection.node(cell).ok()) else { continue };
            if let Some(row) = row_of(collection, &candidates, cell)
                && !field.query.select_from(forest, row).contains(&cell)
                && let Some(learned) = learn_column(collection, &candidates, &field.name, (row, cell))
            {
                *field = Field { value_type: field.value_type, ..learned };
            }
        }
    }

    fn add_column(&mut self, address: Address, collection: &Collection, settings: learn::LearnSettings) -> Result<()> {
        let (forest, cell) = (&collection.forest, markable(collection, address)?);
        if self.rule.is_none() {
            let placeholder = Column { field: own_field(String::new()), cell: Some(address) };
            self.columns.push(placeholder);
            self.learn(collection, settings)?;
            self.columns.pop();
        }
        let astray = || {
            let hint = "want something in a record like this one first, or pick the value in a record that gives a row";
            Error::examples(format!("no row can reach this {}", forest.name(cell))).with_hint(hint)
        };
        let candidates = self.candidates(collection);
        let row = row_of(collection, &candidates, cell).ok_or_else(astray)?;
        let mut field = learn_column(collection, &candidates, "", (row, cell)).ok_or_else(astray)?;
        if self.columns.is_empty() && row != cell {
            self.add_own_column(collection);
        }
        if let Some(column) = self.columns.iter().find(|column| column.field.query == field.query) {
            return Err(Error::examples(format!("that is the column \"{}\" already", brief(&column.field.name, 40))));
        }
        field.name = self.free_name(collection, cell, key_of(&field.query));
        self.columns.push(Column { field, cell: Some(address) });
        Ok(())
    }

    /// Columns replace the selected node in the output, so a wanted value needs one of its own.
    fn add_own_column(&mut self, collection: &Collection) {
        let own = own_field(String::new());
        if let Some(node) = self.wanted_value(collection)
            && self.columns.iter().all(|column| column.field.query != own.query)
        {
            let field = Field { name: self.free_name(collection, node, None), ..own };
            self.columns.insert(0, Column { field, cell: Some(collection.address(node)) });
        }
    }

    /// The first wanted node, if it is a value and not a record.
    pub(super) fn wanted_value(&self, collection: &Collection) -> Option<NodeId> {
        let node = *self.marked(collection, true).first()?;
        collection.has_text(node).then_some(node)
    }

    fn free_name(&self, collection: &Collection, node: NodeId, key: Option<&str>) -> String {
        let forest = &collection.forest;
        let local = |node: NodeId| split_name(forest.name(node)).1;
        let own = key.unwrap_or(local(node));
        let longer = forest.parent(node).map(|parent| format!("{}_{own}", local(parent)));
        let mut names = [own.to_owned()].into_iter().chain(longer).chain((2..).map(|number| format!("{own}_{number}")));
        names.find(|name| self.columns.iter().all(|column| column.field.name != *name)).unwrap_or_default()
    }
}

fn own_field(name: String) -> Field {
    Field { name, query: Query::relative(vec![Path::default()]), list: false, value_type: ValueType::String }
}

/// The `colour` of `param[@name="colour"]`, which says more than `param`.
fn key_of(query: &Query) -> Option<&str> {
    let filters = query.paths.first()?.steps.iter().rev().flat_map(|step| &step.filters);
    let mut keys = filters.filter_map(|filter| match filter {
        Filter::Compare(_, _, Literal::Text(key)) => Some(key.as_str()),
        _ => None,
    });
    keys.find(|key| (2..=40).contains(&key.chars().count()))
}

fn markable(collection: &Collection, address: Address) -> Result<NodeId> {
    let node = collection.node(address)?;
    if collection.holds_records(node) || collection.forest.kind(node) == NodeKind::Document {
        return Err(Error::examples("that element holds the records").with_hint("mark a record, or a value"));
    }
    Ok(node)
}

/// The candidate nearest to `cell`. A value in one record is no column of another.
fn row_of(collection: &Collection, candidates: &[NodeId], cell: NodeId) -> Option<NodeId> {
    let top = collection.record_of(cell).unwrap_or(0);
    let mut around = collection.lineage(cell).take_while(|&node| node >= top);
    around.find_map(|node| collection.within(candidates, node).first().copied())
}

fn learn_column(
    collection: &Collection,
    candidates: &[NodeId],
    name: &str,
    (row, cell): (NodeId, NodeId),
) -> Option<Field> {
    let other = |other: NodeId| Some((row_of(collection, candidates, other).filter(|&it| it != row)?, vec![other]));
    let cases: Vec<_> =
        [(row, vec![cell])].into_iter().chain(same_key(collection, cell).into_iter().find_map(other)).collect();
    learn_field(&collection.forest, name, &cases)
}

/// Cells elsewhere under the same key, as `k="phone"` is in `<tag k="phone" v="…"/>`. From one click the learner
/// cannot tell a rare key from a value, but a key is one of few words, and no sibling has the same.
fn same_key(collection: &Collection, cell: NodeId) -> Vec<NodeId> {
    const USES_OF_A_WORD: usize = 5;
    let forest = &collection.forest;
    let is_attribute = |node: NodeId| forest.kind(node) == NodeKind::Attribute;
    let on_path = |like: NodeId| move |&node: &NodeId| collection.path(node) == collection.path(like);
    let holder = forest.parent(cell).filter(|_| is_attribute(cell)).unwrap_or(cell);
    let is_key = |&key: &NodeId| {
        let all: Vec<NodeId> = (0..forest.len()).filter(on_path(key)).collect();
        let words = |nodes: &[NodeId]| nodes.iter().map(|&node| forest.text(node)).collect::<HashSet<_>>().len();
        let beside = collection.within(&all, forest.parent(holder).unwrap_or(holder));
        beside.len() > 1 && words(beside) == beside.len() && words(&all) * USES_OF_A_WORD <= all.len()
    };
    let mut attributes = forest.children(holder).take(8).filter(|&node| is_attribute(node) && node != cell);
    let Some(key) = attributes.find(is_key) else { return Vec::new() };
    let keys = (0..forest.len()).filter(on_path(key)).filter(|&it| it != key && forest.text(it) == forest.text(key));
    let holders = keys.filter_map(|key| forest.parent(key));
    holders.filter_map(|holder| (holder..forest.end(holder)).find(on_path(cell))).take(100).collect()
}

/// What rejecting `node` means. Someone who wants titles may reject a whole book, and the other way round.
fn rejected(collection: &Collection, node: NodeId, wanted: &[NodeId]) -> Vec<NodeId> {
    let forest = &collection.forest;
    let is_record = |node: NodeId| collection.record_of(node) == Some(node);
    let is_like = |&other: &NodeId| {
        let is_like = |&it: &NodeId| forest.label(it) == forest.label(other) || is_record(it) && is_record(other);
        wanted.iter().any(is_like)
    };
    if is_like(&node) {
        return vec![node];
    }
    let related = forest.ancestors(node).chain(forest.descendants(node)).filter(is_like);
    related.filter(|other| !wanted.contains(other)).chain([node]).collect()
}
