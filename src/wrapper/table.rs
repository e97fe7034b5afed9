//! Records as a table, with a column for every path in them. Tonight's records and remembered ones compare in this
//! form.

use std::collections::{BTreeMap, VecDeque};

use foldhash::{HashMap, HashSet};

use super::odds::{Rate, is_drawn};
use super::parts::{QueryParts, QuerySlot, SlotRole, label};
use crate::query::{Axis, Expr, Path, Query, Step, Test};
use crate::schema::{PathId, PathTrie};
use crate::xml::{Forest, NameId, NodeId, NodeKind, normalize};

/// Values are cut to this many bytes.
const VALUE_BYTES: usize = 80;
/// A record gives at most this many values to a column, and this many nodes to the walk.
const REPEATS: usize = 4;
const MOST_NODES: usize = 2000;
/// What an ancestor holds is copied into every row below it, so it gets fewer.
const MOST_NODES_OF_ANCESTOR: usize = 48;
const DEEPEST: usize = 12;
const MOST_COLUMNS: usize = 2000;

#[derive(Clone, Copy, Debug)]
pub(super) struct RecordRow {
    pub(super) node: NodeId,
    pub(super) wanted: bool,
    /// How many records it stands for. One that was picked for being odd stands for none.
    pub(super) weight: f32,
}

#[derive(Clone, Debug, Default)]
pub(super) struct RecordColumn {
    /// In order of row. An empty element has an empty value.
    pub(super) cells: Vec<(usize, String)>,
    /// How many of the cells are elements with several elements in them, and no text of their own.
    pub(super) nested: usize,
    /// The mean position among its siblings.
    pub(super) place: f64,
    /// Unless the column is remembered, or has several.
    pub(super) path: Path,
}

#[derive(Default)]
pub(super) struct RecordTable {
    pub(super) rows: Vec<RecordRow>,
    /// What the job reads, by the slots' names.
    pub(super) slots: BTreeMap<String, RecordColumn>,
    /// All that the records hold, by path.
    pub(super) members: BTreeMap<String, RecordColumn>,
}

pub(super) fn short_value(forest: &Forest, node: NodeId) -> String {
    shortened(forest.text(node))
}

fn shortened(text: &str) -> String {
    let cut = |text: &str, most: usize| (0..=most.min(text.len())).rfind(|&at| text.is_char_boundary(at)).unwrap_or(0);
    let text = crate::xml::trim(text);
    let value = normalize(&text[..cut(text, 4 * VALUE_BYTES)]);
    value[..cut(&value, VALUE_BYTES)].trim_end().to_owned()
}

/// Whether a node with this value has the short value `short`.
pub(super) fn begins(value: &str, short: &str) -> bool {
    value == short || short.len() + 5 > VALUE_BYTES && value.starts_with(short)
}

fn is_nested(forest: &Forest, node: NodeId) -> bool {
    forest.children(node).filter(|&child| forest.kind(child) == NodeKind::Element).nth(1).is_some()
        && forest.own_text(node).iter().all(|text| text.trim().is_empty())
}

impl RecordColumn {
    pub(super) fn select(forest: &Forest, rows: &[RecordRow], query: &Query) -> Self {
        let mut column = Self { path: query.paths().first().cloned().unwrap_or_default(), ..Self::default() };
        let climb = query.paths().iter().map(|path| path.up).min().unwrap_or(0);
        let mut found: (Option<NodeId>, Vec<NodeId>) = (None, Vec::new());
        for (row, RecordRow { node, .. }) in rows.iter().enumerate() {
            // Siblings share what is read above them, and searching for each would be quadratic.
            let start = std::iter::once(*node).chain(forest.ancestors(*node)).nth(climb);
            if found.0 != start || start.is_none() {
                found = (start, query.select_from(forest, *node));
            }
            for &node in found.1.iter().take(4 * REPEATS) {
                column.nested += usize::from(is_nested(forest, node));
                column.cells.push((row, short_value(forest, node)));
            }
        }
        column
    }

    /// For a field that is no twig.
    fn compute(forest: &Forest, rows: &[RecordRow], query: &Query) -> Self {
        let mut column = Self::default();
        for (row, RecordRow { node, .. }) in rows.iter().enumerate() {
            let values = query.values_from(forest, *node);
            column.cells.extend(values.iter().take(4 * REPEATS).map(|value| (row, shortened(value))));
        }
        column
    }

    pub(super) fn is_nested(&self) -> bool {
        2 * self.nested > self.cells.len()
    }

    pub(super) fn at(&self, row: usize) -> impl Iterator<Item = &str> {
        let from = self.cells.partition_point(|(other, _)| *other < row);
        self.cells[from..].iter().take_while(move |(other, _)| *other == row).map(|(_, value)| value.as_str())
    }

    pub(super) fn has(&self, row: usize) -> bool {
        self.at(row).next().is_some()
    }

    pub(super) fn values(&self, keeps: impl Fn(usize) -> bool) -> Vec<&str> {
        self.cells.iter().filter(|(row, _)| keeps(*row)).map(|(_, value)| value.as_str()).collect()
    }

    /// The rows that it has cells in.
    pub(super) fn rows(&self) -> impl Iterator<Item = usize> + Clone {
        self.cells.chunk_by(|a, b| a.0 == b.0).map(|cells| cells[0].0)
    }

    /// Of the rows that it has cells in, those with more than one.
    pub(super) fn repeats(&self) -> Rate {
        Rate::of(self.cells.chunk_by(|a, b| a.0 == b.0).map(|cells| cells.len() > 1))
    }

    /// Whether `other` has values only, or all but only, where this column has none.
    pub(super) fn excludes(&self, other: &Self) -> bool {
        Rate::of(other.rows().map(|row| self.at(row).any(|value| !value.is_empty()))).share() <= 0.02
    }

    /// Whether a row has the same values as a row of another column, in any order.
    pub(super) fn agrees(&self, row: usize, other: &Self, other_row: usize) -> bool {
        let (mut own, mut others): (Vec<&str>, Vec<&str>) = (self.at(row).collect(), other.at(other_row).collect());
        own.sort_unstable();
        others.sort_unstable();
        // Long lists are cut short, and not always at the same place.
        let are_long = own.len().min(others.len()) >= REPEATS;
        own.iter().any(|value| !value.is_empty())
            && (own == others || are_long && own.iter().any(|value| others.contains(value)))
    }
}

impl RecordTable {
    /// Of more than `most` records, it takes an even spread of the wanted, of the others, and of those that lack
    /// something.
    pub(super) fn of(forest: &Forest, parts: &QueryParts, most: usize) -> Self {
        let wanted = parts.wanted.select(forest);
        let row = |node| RecordRow { node, wanted: wanted.binary_search(&node).is_ok(), weight: forest.weight(node) };
        let mut rows: Vec<RecordRow> = parts.records.select(forest).into_iter().map(row).collect();
        if rows.len() > most {
            rows = thin(forest, parts, &rows, most);
        }
        let slots = parts.slots.iter().map(|slot| {
            let column = match &slot.computed {
                Some(query) => RecordColumn::compute(forest, &rows, query),
                None => RecordColumn::select(forest, &rows, &slot.query),
            };
            (slot.name.clone(), column)
        });
        let names = parts.slots.iter().flat_map(|slot| slot.query.paths().iter().map(label));
        let mut walk = ColumnGatherer {
            forest,
            keys: parts.slots.iter().flat_map(|slot| slot.keys()).collect(),
            names: names.collect(),
            columns: PathTrie::default(),
            above: HashMap::default(),
        };
        // A leaf is known by what stands around it.
        let are_leaves = rows.iter().take(20).all(|row| forest.children(row.node).nth(1).is_none());
        let reach = if parts.reach() > 0 || are_leaves { parts.reach() + 2 } else { 0 };
        rows.iter().enumerate().for_each(|(number, row)| walk.record(number, row.node, reach));
        let columns = walk.columns.ids().map(|path| std::mem::take(&mut walk.columns[path]));
        let members = columns.filter(|column| !column.cells.is_empty()).map(|column| {
            (column.path.to_string(), RecordColumn { place: column.place / column.cells.len() as f64, ..column })
        });
        Self { slots: slots.collect(), members: members.collect(), rows }
    }

    pub(super) fn slot(&self, name: &str) -> &RecordColumn {
        static NONE: RecordColumn = RecordColumn { cells: Vec::new(), nested: 0, place: 0.0, path: Path::CONTEXT };
        self.slots.get(name).unwrap_or(&NONE)
    }

    pub(super) fn wanted(&self) -> usize {
        self.rows.iter().filter(|row| row.wanted).count()
    }

    /// The share of all the feed's records whose row satisfies `holds`.
    pub(super) fn share(&self, holds: impl Fn(usize) -> bool) -> Rate {
        Rate::weighted(self.rows.iter().enumerate().map(|(number, row)| (holds(number), row.weight)))
    }

    pub(super) fn passing(&self, column: &RecordColumn, literal: &str) -> Rate {
        self.share(|row| column.at(row).any(|value| begins(literal, value)))
    }

    /// How often a slot that read this column would be filled: a field in the wanted records, any other in all.
    pub(super) fn filled(&self, slot: &QuerySlot, column: &RecordColumn) -> Rate {
        let is_filled = |row: usize| column.at(row).any(|value| !value.is_empty());
        match slot.role {
            SlotRole::Field(_) => Rate::of((0..self.rows.len()).filter(|&row| self.rows[row].wanted).map(is_filled)),
            SlotRole::Value if !slot.is_record() && !column.is_nested() => self.share(is_filled),
            // An element that is there but blank passes no comparison.
            SlotRole::Filter(Some(_)) => self.share(is_filled),
            _ => self.share(|row| column.has(row)),
        }
    }

    /// By row, its own distinct values.
    pub(super) fn own_values(&self) -> Vec<HashSet<&str>> {
        let mut values = vec![HashSet::default(); self.rows.len()];
        for column in self.slots.values().chain(self.members.values()).filter(|column| !column.is_nested()) {
            for (row, value) in column.cells.iter().filter(|(_, value)| !value.is_empty()) {
                values[*row].insert(value.as_str());
            }
        }
        values
    }

    /// These remembered rows, each with the row that is the same record `tonight`, wherever its values now stand.
    pub(super) fn pairs(&self, tonight: &Self) -> Vec<(usize, usize)> {
        let (before, now) = (self.own_values(), tonight.own_values());
        let (owners_before, owners_now) = (owners(&before), owners(&now));
        let partner = |(row, values): (usize, &HashSet<&str>)| {
            let telling: Vec<&str> = values.iter().copied().filter(|value| owners_before[value].is_some()).collect();
            let mut votes: BTreeMap<usize, usize> = BTreeMap::new();
            for value in &telling {
                if let Some(&Some(other)) = owners_now.get(value) {
                    *votes.entry(other).or_default() += value.len().min(8);
                }
            }
            let (other, _) = votes.into_iter().filter(|&(_, votes)| votes >= 7).max_by_key(|&(_, votes)| votes)?;
            let shared = |values: &mut dyn Iterator<Item = &&str>| {
                Rate::of(values.map(|value| now[other].contains(value))).share()
            };
            (shared(&mut telling.iter()) >= 0.5 && shared(&mut values.iter()) >= 0.6).then_some((row, other))
        };
        before.iter().enumerate().filter_map(partner).collect()
    }
}

/// Each value with its row, unless several have it.
pub(super) fn owners<'v>(rows: &[HashSet<&'v str>]) -> HashMap<&'v str, Option<usize>> {
    let mut owners = HashMap::default();
    for (row, values) in rows.iter().enumerate() {
        for &value in values {
            owners.entry(value).and_modify(|owner| *owner = None).or_insert(Some(row));
        }
    }
    owners
}

fn thin(forest: &Forest, parts: &QueryParts, rows: &[RecordRow], most: usize) -> Vec<RecordRow> {
    let own = || {
        parts
            .slots
            .iter()
            .filter(|slot| !slot.query.paths().is_empty() && slot.query.paths().iter().all(|path| path.up == 0))
    };
    let class = |row: &RecordRow| {
        let lacks = own().any(|slot| slot.query.select_from(forest, row.node).is_empty());
        4 * usize::from(row.weight == 0.0) + 2 * usize::from(row.wanted) + usize::from(lacks)
    };
    let classes: Vec<usize> = rows.iter().map(class).collect();
    let (mut sizes, mut seen) = ([0_usize; 8], [0_usize; 8]);
    classes.iter().for_each(|&class| sizes[class] += 1);
    let keep = |(row, &class): (&RecordRow, &usize)| {
        let stride = sizes[class].div_ceil(most / 4);
        seen[class] += 1;
        is_drawn(seen[class] - 1, stride).then_some(RecordRow { weight: row.weight * stride as f32, ..*row })
    };
    rows.iter().zip(&classes).filter_map(keep).collect()
}

/// One label of a column's path.
#[derive(Clone, PartialEq, Eq, Hash)]
enum ColumnStep<'f> {
    /// Every path starts by going this many levels up from the record.
    Up(usize),
    Child(NodeKind, NameId, Option<SiblingKey<'f>>),
}

/// The child that tells an element from its siblings, as `name="colour"` does for a `param`.
#[derive(Clone, PartialEq, Eq, Hash)]
struct SiblingKey<'f> {
    kind: NodeKind,
    name: NameId,
    text: &'f str,
}

#[derive(Clone, Copy)]
struct ColumnNode {
    column: PathId,
    node: NodeId,
    /// Its position among its siblings, where a run of one name counts once.
    place: usize,
}

/// An element whose children have yet to be visited.
struct PendingElement {
    node: NodeId,
    column: PathId,
    /// Its column where the keys of it and its ancestors are told apart.
    keyed_column: PathId,
    depth: usize,
}

struct ColumnGatherer<'f> {
    forest: &'f Forest,
    /// Texts that mark an element as one of several, in any child or only in an attribute.
    keys: Vec<&'f str>,
    names: Vec<&'f str>,
    columns: PathTrie<ColumnStep<'f>, RecordColumn>,
    /// What each ancestor holds besides the way down.
    above: HashMap<(NodeId, usize, NameId), Vec<ColumnNode>>,
}

impl ColumnGatherer<'_> {
    fn record(&mut self, row: usize, node: NodeId, reach: usize) {
        let forest = self.forest;
        let mut found = self.inside(node, 0, None);
        let mut below = node;
        let ancestors = forest.ancestors(node).filter(|&node| forest.kind(node) == NodeKind::Element);
        for (up, ancestor) in (1..=reach).zip(ancestors) {
            let way_down = forest.label(std::mem::replace(&mut below, ancestor));
            let key = (ancestor, up, way_down);
            if !self.above.contains_key(&key) {
                let mut inside = self.inside(ancestor, up, Some(way_down));
                inside.truncate(MOST_NODES_OF_ANCESTOR);
                self.above.insert(key, inside);
            }
            found.extend(&self.above[&key]);
        }
        for ColumnNode { column, node, place } in found {
            let column = &mut self.columns[column];
            if column.cells.iter().rev().nth(REPEATS - 1).is_none_or(|(earlier, _)| *earlier != row) {
                column.cells.push((row, short_value(forest, node)));
                column.nested += usize::from(is_nested(forest, node));
                column.place += place as f64;
            }
        }
    }

    /// Breadth first, so that a large record loses its depths.
    fn inside(&mut self, top: NodeId, up: usize, skipped: Option<NameId>) -> Vec<ColumnNode> {
        let forest = self.forest;
        let start = self.columns.add(PathId::EMPTY, &ColumnStep::Up(up));
        self.columns[start].path.up = up;
        let mut found = Vec::new();
        let mut queue = VecDeque::from([PendingElement { node: top, column: start, keyed_column: start, depth: 0 }]);
        while let Some(parent) = queue.pop_front() {
            let mut place = 0;
            let mut previous_name = None;
            let is_visited = |&node: &NodeId| parent.depth > 0 || Some(forest.label(node)) != skipped;
            for node in forest.children(parent.node).filter(is_visited) {
                if previous_name.replace(forest.label(node)) != Some(forest.label(node)) {
                    place += 1;
                }
                let Some(column) = self.column(parent.column, node, None) else { continue };
                let Some(keyed_column) = self.column(parent.keyed_column, node, self.key(node)) else { continue };
                found.push(ColumnNode { column, node, place });
                if keyed_column != column {
                    found.push(ColumnNode { column: keyed_column, node, place });
                }
                if found.len() >= MOST_NODES {
                    return found;
                }
                if parent.depth < DEEPEST && forest.children(node).next().is_some() {
                    queue.push_back(PendingElement { node, column, keyed_column, depth: parent.depth + 1 });
                }
            }
        }
        found
    }

    fn key(&self, node: NodeId) -> Option<NodeId> {
        self.forest.children(node).take(8).find(|&child| {
            let text = self.forest.text(child).trim();
            self.keys.contains(&text)
                || self.forest.kind(child) == NodeKind::Attribute && self.names.contains(&text) && !text.is_empty()
        })
    }

    /// The column of a node whose parent is in the column `above`. It is `None` if there is no room for more.
    fn column(&mut self, above: PathId, node: NodeId, key: Option<NodeId>) -> Option<PathId> {
        let forest = self.forest;
        let sibling_key = key.map(|key| SiblingKey {
            kind: forest.kind(key),
            name: forest.label(key),
            text: forest.text(key).trim(),
        });
        let label = ColumnStep::Child(forest.kind(node), forest.label(node), sibling_key);
        if let Some(known) = self.columns.child(above, &label) {
            return Some(known);
        }
        if self.columns.len() >= MOST_COLUMNS {
            return None;
        }
        let step = |node| Step::new(Axis::Child, Test::of(forest, node));
        let filters = Vec::from_iter(key.map(|key| Expr::equals(Path::new(vec![step(key)]), forest.value(key))));
        let mut path = self.columns[above].path.clone();
        path.steps.push(Step { filters, ..step(node) });
        let column = self.columns.add(above, &label);
        self.columns[column].path = path;
        Some(column)
    }
}
