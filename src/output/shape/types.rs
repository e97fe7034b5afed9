//! The keys of an output as a trie of paths, with the type of each and a history of the changes.

use std::collections::VecDeque;

use crate::diagnostics::shown_long;
use crate::order::Order;
use crate::table::{Column, PathId, PathTrie, Schema};
use crate::value::ValueType;

/// A message names a key by at most this many names from the end of its path.
const NAMES_IN_A_MESSAGE: usize = 4;

/// One key of an [`OutputShape`]. `price` in the row and `price` inside `offer` are two keys.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct KeyId(u32);

impl KeyId {
    /// The row itself. It counts as an object once any selected element is more than text.
    pub(crate) const ROW: Self = Self(0);
    /// `#file`, the name of a whole document's file.
    pub(crate) const FILE: Self = Self(1);
    /// `#name`, the name of the selected node. The keys below it are those names, as in `{"title":"Capital"}`. There
    /// they cannot be mistaken for a child element of the same name, which may be a list.
    pub(crate) const NAME: Self = Self(2);
    /// `#text`, an element's text. It is always a string, so this one key serves at every depth.
    pub(crate) const TEXT: Self = Self(3);
    /// The names of the three keys above, in the order of their numbers.
    pub(crate) const BUILT_IN_NAMES: [&str; 3] = ["#file", "#name", "#text"];

    #[inline(always)]
    pub(crate) fn from_index(index: usize) -> Self {
        Self(index as u32)
    }

    /// Its place in a list that has one item for each key.
    #[inline(always)]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// The type of a key's value. By default it is a single scalar.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct KeyType {
    pub(crate) is_list: bool,
    /// The value is an object, or in a list each item is.
    pub(crate) is_object: bool,
}

impl KeyType {
    pub(crate) const SCALAR: Self = Self { is_list: false, is_object: false };
    pub(crate) const LIST: Self = Self { is_list: true, is_object: false };
    pub(crate) const OBJECT: Self = Self { is_list: false, is_object: true };

    /// The narrowest type that can hold the values of both.
    #[inline(always)]
    pub(crate) fn union(self, other: Self) -> Self {
        Self { is_list: self.is_list | other.is_list, is_object: self.is_object | other.is_object }
    }
}

/// Counts the changes to a shape: each new key and each change of a type.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ShapeVersion(u64);

/// The versions that the shape went through while some rows were being written.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ShapePeriod {
    pub(crate) first: ShapeVersion,
    pub(crate) last: ShapeVersion,
}

impl ShapePeriod {
    pub(crate) fn at(version: ShapeVersion) -> Self {
        Self { first: version, last: version }
    }

    pub(crate) fn union(self, other: Self) -> Self {
        Self { first: self.first.min(other.first), last: self.last.max(other.last) }
    }
}

#[derive(Clone, Default)]
struct KeyFacts {
    current_type: KeyType,
    /// What the job, its wrapper or its piece says. The key is never narrower than this.
    declared_type: KeyType,
    added_in: ShapeVersion,
    /// The type of the first keyed field that made it one of its columns.
    claimed_type: Option<ValueType>,
}

#[derive(Clone, Copy)]
struct TypeChange {
    key: KeyId,
    version: ShapeVersion,
}

#[derive(Clone)]
pub(crate) struct OutputShape {
    trie: PathTrie<String, KeyFacts>,
    /// By key, its path in the trie. The two are numbered alike.
    paths: Vec<PathId>,
    version: ShapeVersion,
    /// In the order in which they happened.
    changes: Vec<TypeChange>,
}

impl OutputShape {
    pub(crate) fn new() -> Self {
        let mut shape = Self {
            trie: PathTrie::default(),
            paths: vec![PathId::EMPTY],
            version: ShapeVersion::default(),
            changes: Vec::new(),
        };
        for name in KeyId::BUILT_IN_NAMES {
            shape.add(KeyId::ROW, name);
        }
        shape
    }

    fn path(&self, key: KeyId) -> PathId {
        self.paths[key.index()]
    }

    fn facts(&self, key: KeyId) -> &KeyFacts {
        &self.trie[self.path(key)]
    }

    /// All keys, each after its parent.
    pub(crate) fn keys(&self) -> impl ExactSizeIterator<Item = KeyId> + use<> {
        (0..self.paths.len()).map(KeyId::from_index)
    }

    pub(crate) fn name(&self, key: KeyId) -> &str {
        self.trie.label(self.path(key)).map_or("", String::as_str)
    }

    pub(crate) fn parent(&self, key: KeyId) -> KeyId {
        KeyId::from_index(self.trie.parent(self.path(key)).index())
    }

    pub(crate) fn type_of(&self, key: KeyId) -> KeyType {
        self.facts(key).current_type
    }

    pub(crate) fn find(&self, parent: KeyId, name: &str) -> Option<KeyId> {
        self.trie.child(self.path(parent), name).map(|path| KeyId::from_index(path.index()))
    }

    /// The key of this name inside `parent`. A new key is a scalar.
    pub(crate) fn add(&mut self, parent: KeyId, name: &str) -> KeyId {
        let path = self.trie.add(self.path(parent), name);
        if path.index() == self.paths.len() {
            self.paths.push(path);
            self.version.0 += 1;
            self.trie[path].added_in = self.version;
        }
        KeyId::from_index(path.index())
    }

    /// Makes a key at least this wide for good. It must happen before any row is written.
    pub(crate) fn declare(&mut self, key: KeyId, declared: KeyType) {
        let facts = &mut self.trie[self.paths[key.index()]];
        facts.declared_type = facts.declared_type.union(declared);
        facts.current_type = facts.declared_type;
    }

    /// Makes the key a column of this type, unless it is one of another. It gives the type that holds.
    pub(crate) fn claim(&mut self, key: KeyId, value_type: ValueType) -> ValueType {
        *self.trie[self.paths[key.index()]].claimed_type.get_or_insert(value_type)
    }

    pub(crate) fn claimed_type(&self, key: KeyId) -> Option<ValueType> {
        self.facts(key).claimed_type
    }

    /// Makes a key at least this wide, and gives its type.
    pub(crate) fn widen(&mut self, key: KeyId, needed: KeyType) -> KeyType {
        let wider = self.type_of(key).union(needed);
        self.set_type(key, wider);
        wider
    }

    /// Gives each key the narrowest type that holds what was declared and what is `needed`. Only here can a type get
    /// narrower, so no worker may be writing any more.
    pub(crate) fn settle(&mut self, needed: impl Fn(KeyId) -> KeyType) {
        for key in self.keys() {
            self.set_type(key, self.facts(key).declared_type.union(needed(key)));
        }
    }

    fn set_type(&mut self, key: KeyId, new_type: KeyType) {
        if new_type != self.type_of(key) {
            self.trie[self.paths[key.index()]].current_type = new_type;
            self.version.0 += 1;
            self.changes.push(TypeChange { key, version: self.version });
        }
    }

    pub(crate) fn version(&self) -> ShapeVersion {
        self.version
    }

    pub(crate) fn changed_since(&self, version: ShapeVersion) -> impl Iterator<Item = KeyId> {
        let first = self.changes.partition_point(|change| change.version <= version);
        self.changes[first..].iter().map(|change| change.key)
    }

    /// The keys that rows written during `period` may hold in another type than they have now.
    pub(crate) fn outdated_keys(&self, period: ShapePeriod) -> impl Iterator<Item = KeyId> {
        self.changed_since(period.first).filter(move |&key| self.facts(key).added_in <= period.last)
    }

    /// A key that has become wider than it was declared, if there is one.
    pub(crate) fn key_wider_than_declared(&self) -> Option<KeyId> {
        let mut changed = self.changes.iter().map(|change| change.key);
        changed.find(|&key| self.type_of(key) != self.facts(key).declared_type)
    }

    /// The key as a message names it, such as `offer.price`.
    pub(crate) fn describe(&self, key: KeyId) -> String {
        if key == KeyId::ROW {
            return "the line itself".to_owned();
        }
        let last_paths = self.trie.upwards(self.path(key)).take(NAMES_IN_A_MESSAGE);
        let mut names: Vec<&str> = last_paths.filter_map(|path| self.trie.label(path)).map(String::as_str).collect();
        names.reverse();
        shown_long(&names.join("."))
    }

    /// All lists and objects. The shallowest come first, in an order that does not depend on which thread met them first.
    pub(crate) fn to_schema(&self) -> Schema {
        let mut schema = Schema { rows_are_objects: self.type_of(KeyId::ROW).is_object, ..Schema::default() };
        let mut waiting = VecDeque::from([(KeyId::ROW, None)]);
        while let Some((parent, number)) = waiting.pop_front() {
            let children = self.trie.children(self.path(parent)).iter().map(|path| KeyId::from_index(path.index()));
            let mut children: Vec<KeyId> = children.filter(|&key| self.type_of(key) != KeyType::SCALAR).collect();
            children.order_by_key(|&key| self.name(key));
            for key in children {
                let KeyType { is_list, is_object } = self.type_of(key);
                waiting.push_back((key, Some(schema.columns.len())));
                schema.columns.push(Column::new(number, self.name(key), is_list, is_object));
            }
        }
        schema
    }

    /// Declares the schema's lists, and with `takes_objects` its objects too.
    pub(crate) fn declare_schema(&mut self, schema: &Schema, takes_objects: bool) {
        self.declare(KeyId::ROW, KeyType { is_list: false, is_object: takes_objects && schema.rows_are_objects });
        let mut keys = Vec::new();
        for column in &schema.columns {
            let key = self.add(column.parent.map_or(KeyId::ROW, |parent| keys[parent]), &column.name);
            self.declare(key, KeyType { is_list: column.list, is_object: takes_objects && column.holds_objects() });
            keys.push(key);
        }
    }
}
