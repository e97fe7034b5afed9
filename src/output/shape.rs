//! The JSON type of every key. A type only ever widens: from string to object, and from single to list.

use std::ops::Range;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

pub(super) type KeyId = u32;

/// The key that stands for the line itself. It is an object once any selected element is more than text.
pub(super) const LINE: KeyId = 0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Type {
    pub(super) list: bool,
    pub(super) object: bool,
}

impl Type {
    #[inline]
    pub(super) fn or(self, other: Self) -> Self {
        Self { list: self.list | other.list, object: self.object | other.object }
    }
}

#[derive(Clone)]
struct Key {
    parent: KeyId,
    name: Box<str>,
    kind: Type,
    born: u64,
}

/// A key that is a list or an object, as a wrapper file keeps it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SavedKey {
    /// Empty for the line itself.
    pub(crate) path: Vec<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) list: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) object: bool,
}

#[derive(Clone)]
pub(super) struct Shape {
    keys: Vec<Key>,
    /// By key, its children.
    index: Vec<HashMap<Box<str>, KeyId>>,
    /// Counts changes.
    clock: u64,
    /// Each widening: the key, and when.
    widenings: Vec<(KeyId, u64)>,
}

impl Shape {
    pub(super) fn new(saved: &[SavedKey]) -> Self {
        let line = Key { parent: LINE, name: "".into(), kind: Type::default(), born: 0 };
        let mut shape = Self { keys: vec![line], index: vec![HashMap::default()], clock: 0, widenings: Vec::new() };
        for key in saved {
            let id = key.path.iter().fold(LINE, |parent, name| shape.add(parent, name));
            shape.widen(id, Type { list: key.list, object: key.object });
        }
        shape.widenings.clear();
        shape
    }

    /// Only the shallow keys, so that the file stays small whatever the data.
    pub(super) fn saved(&self) -> Vec<SavedKey> {
        const DEEPEST: usize = 32;
        const MOST: usize = 2000;
        let wide = (0..).zip(&self.keys).filter(|(_, key)| key.kind != Type::default());
        let saved = wide.map(|(id, key)| SavedKey {
            path: self.path(id, DEEPEST + 1),
            list: key.kind.list,
            object: key.kind.object,
        });
        let mut saved: Vec<SavedKey> = saved.filter(|key| key.path.len() <= DEEPEST).collect();
        saved.sort_by(|a, b| (a.path.len(), &a.path).cmp(&(b.path.len(), &b.path)));
        saved.truncate(MOST);
        saved.sort();
        saved
    }

    /// The last `most` names on the way to a key.
    pub(super) fn path(&self, id: KeyId, most: usize) -> Vec<String> {
        let ids =
            std::iter::successors(Some(id), |&id| Some(self.keys[id as usize].parent)).take_while(|&id| id != LINE);
        let mut path: Vec<String> = ids.take(most).map(|id| self.keys[id as usize].name.to_string()).collect();
        path.reverse();
        path
    }

    pub(super) fn find(&self, parent: KeyId, name: &str) -> Option<KeyId> {
        self.index[parent as usize].get(name).copied()
    }

    pub(super) fn children(&self, parent: KeyId) -> impl Iterator<Item = (&str, KeyId)> {
        self.index[parent as usize].iter().map(|(name, &id)| (&**name, id))
    }

    pub(super) fn add(&mut self, parent: KeyId, name: &str) -> KeyId {
        self.find(parent, name).unwrap_or_else(|| {
            let id = self.keys.len() as KeyId;
            self.clock += 1;
            self.keys.push(Key { parent, name: name.into(), kind: Type::default(), born: self.clock });
            self.index.push(HashMap::default());
            self.index[parent as usize].insert(name.into(), id);
            id
        })
    }

    pub(super) fn kind(&self, id: KeyId) -> Type {
        self.keys[id as usize].kind
    }

    pub(super) fn widen(&mut self, id: KeyId, needed: Type) -> Type {
        let wider = self.kind(id).or(needed);
        if wider != std::mem::replace(&mut self.keys[id as usize].kind, wider) {
            self.clock += 1;
            self.widenings.push((id, self.clock));
        }
        wider
    }

    pub(super) fn clock(&self) -> u64 {
        self.clock
    }

    pub(super) fn widened_since(&self, clock: u64) -> impl Iterator<Item = KeyId> {
        self.widenings[self.widenings.partition_point(|&(_, when)| when <= clock)..].iter().map(|&(id, _)| id)
    }

    /// The keys that rows written during `period` may hold in a narrower type than they have now.
    pub(super) fn outdated(&self, period: &Range<u64>) -> impl Iterator<Item = KeyId> {
        self.widened_since(period.start).filter(|&id| self.keys[id as usize].born <= period.end)
    }
}
