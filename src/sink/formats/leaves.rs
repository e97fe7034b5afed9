//! Nested rows as columns of plain values, for Parquet and flat CSV.
//!
//! Each key that is no object is a *leaf*, and becomes one column. Every row gives every leaf at least one entry, and
//! two levels say where in the row an entry stands, as in Dremel (Melnik and others, VLDB 2010):
//!
//! - the *definition level* counts the steps on the way to the leaf that are there. A key is one step. A list adds two,
//!   one for having an item and one for that item not being null;
//! - the *repetition level* says which of the lists on the way has begun a new item. It is 0 at the start of a row.
//!
//! ```text
//! rows                                     entries of the leaf by.last: (repetition, definition, value)
//! {"by":[{"last":"A"},{"first":"B"}]}      (0, 4, "A")  (1, 3, none)
//! {"by":[]}                                (0, 1, none)
//! {}                                       (0, 0, none)
//! ```

use std::ops::Range;

use crate::diagnostics::{Error, Result, shown};
use crate::output::{KeyId, KnownKey, OutputColumn, RowWriter};
use crate::value::{Digits, Scalar, ValueType};

/// Readers of Parquet refuse schemas that go much deeper, and a dotted name of more parts helps nobody.
const DEEPEST_KEY: usize = 30;
/// The row's place in [`LeafTree::nodes`].
const ROW: usize = 0;

/// Where an entry stands in its row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Levels {
    pub(crate) repetition: i16,
    pub(crate) definition: i16,
}

/// Takes the entries of the leaves, which are numbered depth first.
pub(crate) trait LeafSink {
    /// The value is [`Scalar::Null`] if the way to the leaf ends early.
    fn entry(&mut self, leaf: usize, levels: Levels, value: Scalar<'_>);
    fn end_row(&mut self);
}

/// The row, or one key in it.
#[derive(Default)]
pub(crate) struct ColumnNode {
    pub(crate) name: String,
    pub(crate) is_list: bool,
    /// An object has none.
    pub(crate) value_type: Option<ValueType>,
    pub(crate) digits: Option<Digits>,
    children: Vec<usize>,
    text_child: Option<usize>,
    /// Its values, or those of its `#text`, have a type that cannot be empty.
    takes_empty_as_null: bool,
    /// The leaves at or below it.
    leaves: Range<usize>,
    /// How many lists lie on the way to it, itself included.
    list_depth: i16,
}

pub(crate) struct LeafTree {
    nodes: Vec<ColumnNode>,
    /// By key. `#text` is one key at every depth, and so is found by way of its object.
    node_of_key: Vec<Option<usize>>,
}

impl LeafTree {
    pub(crate) fn of(columns: &[OutputColumn]) -> Result<Self> {
        let mut tree = Self { nodes: vec![ColumnNode::default()], node_of_key: Vec::new() };
        for OutputColumn { key, column, .. } in columns {
            let node = ColumnNode {
                name: column.name.clone(),
                is_list: column.list,
                value_type: column.value_type,
                digits: column.digits,
                takes_empty_as_null: !matches!(column.value_type, None | Some(ValueType::String | ValueType::Xml)),
                ..ColumnNode::default()
            };
            tree.add(column.parent.map_or(ROW, |parent| parent + 1), *key, node);
        }
        tree.number_leaves(ROW, 0, &mut 0)?;
        Ok(tree)
    }

    fn add(&mut self, parent: usize, key: KeyId, node: ColumnNode) {
        let place = self.nodes.len();
        self.nodes.push(node);
        self.nodes[parent].children.push(place);
        if key == KeyId::TEXT {
            self.nodes[parent].text_child = Some(place);
            self.nodes[parent].takes_empty_as_null = self.nodes[place].takes_empty_as_null;
        } else {
            self.node_of_key.resize(self.node_of_key.len().max(key.index() + 1), None);
            self.node_of_key[key.index()] = Some(place);
        }
    }

    fn number_leaves(&mut self, node: usize, depth: usize, next_leaf: &mut usize) -> Result<()> {
        if depth > DEEPEST_KEY {
            let name = shown(&self.nodes[node].name);
            return Err(Error::job(format!(
                "the key \"{name}\" lies more than {DEEPEST_KEY} deep, too deep for a column"
            ))
            .with_hint("name the fields that you want, or write JSONL"));
        }
        let is_leaf = self.nodes[node].value_type.is_some();
        if !is_leaf && self.nodes[node].children.is_empty() {
            // An object that was null wherever it occurred has no members, but it needs a column to say so.
            let text =
                ColumnNode { name: "#text".to_owned(), value_type: Some(ValueType::String), ..Default::default() };
            self.add(node, KeyId::TEXT, text);
        }
        let first_leaf = *next_leaf;
        *next_leaf += usize::from(is_leaf);
        for child in self.nodes[node].children.clone() {
            self.nodes[child].list_depth = self.nodes[node].list_depth + i16::from(self.nodes[child].is_list);
            self.number_leaves(child, depth + 1, next_leaf)?;
        }
        self.nodes[node].leaves = first_leaf..*next_leaf;
        Ok(())
    }

    pub(crate) fn row(&self) -> &ColumnNode {
        &self.nodes[ROW]
    }

    pub(crate) fn leaf_count(&self) -> usize {
        self.row().leaves.len()
    }

    pub(crate) fn children<'t>(&'t self, node: &'t ColumnNode) -> impl Iterator<Item = &'t ColumnNode> {
        node.children.iter().map(|&child| &self.nodes[child])
    }

    /// For each leaf, the keys from the row down to it.
    pub(crate) fn leaf_paths(&self) -> Vec<Vec<&ColumnNode>> {
        let mut paths = Vec::new();
        let mut waiting = vec![(self.row(), Vec::new())];
        while let Some((node, path)) = waiting.pop() {
            let children = node.children.iter().rev().map(|&child| &self.nodes[child]);
            waiting.extend(children.map(|child| (child, [&path[..], &[child]].concat())));
            paths.extend(node.value_type.map(|_| path));
        }
        paths
    }
}

/// The row, or an object in it, whose members are being written.
#[derive(Clone, Copy)]
struct OpenColumnObject {
    node: usize,
    /// Those of a member that it lacks.
    levels: Levels,
    /// It tells this object from all earlier ones.
    serial: u64,
    /// The member whose values are being written, and how many it has had.
    member: usize,
    value_count: usize,
}

/// Passes rows on to a [`LeafSink`]. They must fit the tree, which is made from their own columns.
pub(crate) struct LeafWriter<'t, S> {
    tree: &'t LeafTree,
    pub(crate) sink: S,
    open: OpenColumnObject,
    outer: Vec<OpenColumnObject>,
    object_count: u64,
    /// By node, the serial of the last object that had it for a member.
    last_seen_in: Vec<u64>,
    /// A key had no column, so the entries are void.
    pub(crate) has_met_unknown_key: bool,
}

impl<'t, S: LeafSink> LeafWriter<'t, S> {
    pub(crate) fn new(tree: &'t LeafTree, sink: S) -> Self {
        let levels = Levels { repetition: 0, definition: 0 };
        Self {
            tree,
            sink,
            open: OpenColumnObject { node: ROW, levels, serial: 0, member: ROW, value_count: 0 },
            outer: Vec::new(),
            object_count: 0,
            last_seen_in: vec![0; tree.nodes.len()],
            has_met_unknown_key: false,
        }
    }

    #[inline(always)]
    fn open_object(&mut self, node: usize, levels: Levels) {
        self.object_count += 1;
        self.open = OpenColumnObject { node, levels, serial: self.object_count, member: node, value_count: 0 };
    }

    #[inline(always)]
    fn begin_member(&mut self, member: Option<usize>) {
        self.has_met_unknown_key |= member.is_none();
        self.open.member = member.unwrap_or(self.open.node);
        self.open.value_count = 0;
        self.last_seen_in[self.open.member] = self.open.serial;
    }

    /// Counts a value of the current member, and gives the levels that it has unless it is null.
    #[inline(always)]
    fn next_value(&mut self) -> Levels {
        let member = &self.tree.nodes[self.open.member];
        let Levels { repetition, definition } = self.open.levels;
        self.open.value_count += 1;
        Levels {
            repetition: if self.open.value_count == 1 { repetition } else { member.list_depth },
            definition: definition + if member.is_list { 3 } else { 1 },
        }
    }

    fn write_nulls(&mut self, node: usize, levels: Levels) {
        for leaf in self.tree.nodes[node].leaves.clone() {
            self.sink.entry(leaf, levels, Scalar::Null);
        }
    }

    #[inline(always)]
    fn write_absent_members(&mut self) {
        for &child in &self.tree.nodes[self.open.node].children {
            if self.last_seen_in[child] != self.open.serial {
                self.write_nulls(child, self.open.levels);
            }
        }
    }

    #[inline(never)]
    fn write_text_as_object(&mut self, key: &KnownKey, value: Scalar<'_>) {
        self.begin_object();
        match self.tree.nodes[self.open.node].text_child {
            Some(text) => {
                self.begin_member(Some(text));
                self.value(key, value);
            }
            None => self.has_met_unknown_key = true,
        }
        self.end_object();
    }
}

impl<S: LeafSink> RowWriter for LeafWriter<'_, S> {
    #[inline(always)]
    fn begin_row(&mut self) {
        self.open_object(ROW, Levels { repetition: 0, definition: 0 });
    }

    #[inline(always)]
    fn end_row(&mut self) {
        self.write_absent_members();
        self.sink.end_row();
    }

    #[inline(always)]
    fn begin_key(&mut self, key: &KnownKey) {
        self.begin_member(match key.id {
            KeyId::TEXT => self.tree.nodes[self.open.node].text_child,
            id => self.tree.node_of_key.get(id.index()).copied().flatten(),
        });
    }

    #[inline(always)]
    fn end_key(&mut self, _: &KnownKey) {
        if self.open.value_count == 0 {
            let OpenColumnObject { member, levels, .. } = self.open;
            let definition = levels.definition + i16::from(self.tree.nodes[member].is_list);
            self.write_nulls(member, Levels { definition, ..levels });
        }
    }

    fn begin_object(&mut self) {
        let levels = self.next_value();
        self.outer.push(self.open);
        self.open_object(self.open.member, levels);
    }

    fn end_object(&mut self) {
        self.write_absent_members();
        self.open = self.outer.pop().unwrap_or(self.open);
    }

    #[inline(always)]
    fn value(&mut self, key: &KnownKey, value: Scalar<'_>) {
        let member = &self.tree.nodes[self.open.member];
        if matches!(value, Scalar::Null) || member.takes_empty_as_null && matches!(value, Scalar::Text("")) {
            let levels = self.next_value();
            self.write_nulls(self.open.member, Levels { definition: levels.definition - 1, ..levels });
        } else if member.value_type.is_none() {
            self.write_text_as_object(key, value);
        } else {
            let levels = self.next_value();
            self.sink.entry(member.leaves.start, levels, value);
        }
    }
}
