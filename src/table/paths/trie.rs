//! The path trie: every distinct sequence of labels once, with whatever its user wants to know about it.
//!
//! The paths `shop/offer/name` and `shop/offer/price` make five entries, since they share their start:
//!
//! ```text
//! (the empty path) - shop - offer - name
//!                                 - price
//! ```
//!
//! A path is always numbered after its parent. So a loop over [`PathTrie::ids`] can pass facts down the trie, and the
//! same loop reversed can add them up, without recursion.

use std::borrow::Borrow;
use std::hash::Hash;
use std::ops::{Index, IndexMut};

use foldhash::HashMap;

/// One path of a [`PathTrie`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct PathId(u32);

impl PathId {
    /// The empty path, at which all others start. In a trie of XML nodes it stands for the documents.
    pub(crate) const EMPTY: Self = Self(0);

    /// Its place in a list that has one item for each path.
    #[inline]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Debug)]
struct TrieEntry<Label, Facts> {
    parent: PathId,
    /// Only the empty path has none.
    label: Option<Label>,
    depth: usize,
    children: Vec<PathId>,
    children_by_label: HashMap<Label, PathId>,
    facts: Facts,
}

/// A set of paths made of `Label`s. Indexing it by a path gives that path's `Facts`.
#[derive(Clone, Debug)]
pub(crate) struct PathTrie<Label, Facts> {
    entries: Vec<TrieEntry<Label, Facts>>,
}

impl<Label, Facts: Default> TrieEntry<Label, Facts> {
    fn new(parent: PathId, label: Option<Label>, depth: usize) -> Self {
        let children_by_label = HashMap::default();
        Self { parent, label, depth, children: Vec::new(), children_by_label, facts: Facts::default() }
    }
}

impl<Label, Facts: Default> Default for PathTrie<Label, Facts> {
    fn default() -> Self {
        Self { entries: vec![TrieEntry::new(PathId::EMPTY, None, 0)] }
    }
}

impl<Label: Clone + Eq + Hash, Facts: Default> PathTrie<Label, Facts> {
    /// The path that continues `parent` with `label`, if the trie has it.
    pub(crate) fn child<Key>(&self, parent: PathId, label: &Key) -> Option<PathId>
    where
        Label: Borrow<Key>,
        Key: Eq + Hash + ?Sized,
    {
        self.entries[parent.index()].children_by_label.get(label).copied()
    }

    /// The path that continues `parent` with `label`. If it is new, it starts with the default facts.
    pub(crate) fn add<Key>(&mut self, parent: PathId, label: &Key) -> PathId
    where
        Label: Borrow<Key>,
        Key: Eq + Hash + ToOwned<Owned = Label> + ?Sized,
    {
        if let Some(known) = self.child(parent, label) {
            return known;
        }
        let path = PathId(self.entries.len() as u32);
        let above = &mut self.entries[parent.index()];
        above.children.push(path);
        above.children_by_label.insert(label.to_owned(), path);
        let depth = above.depth + 1;
        self.entries.push(TrieEntry::new(parent, Some(label.to_owned()), depth));
        path
    }
}

impl<Label, Facts> PathTrie<Label, Facts> {
    /// How many paths there are, the empty one included.
    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    /// All paths, each after its parent. The empty path is the first.
    pub(crate) fn ids(&self) -> impl DoubleEndedIterator<Item = PathId> + ExactSizeIterator + use<Label, Facts> {
        (0..self.entries.len() as u32).map(PathId)
    }

    /// The path without its last label. The empty path is its own parent.
    pub(crate) fn parent(&self, path: PathId) -> PathId {
        self.entries[path.index()].parent
    }

    /// The path's last label. The empty path has none.
    pub(crate) fn label(&self, path: PathId) -> Option<&Label> {
        self.entries[path.index()].label.as_ref()
    }

    /// How many labels the path has.
    pub(crate) fn depth(&self, path: PathId) -> usize {
        self.entries[path.index()].depth
    }

    /// The paths that are one label longer, in the order in which they were added.
    pub(crate) fn children(&self, path: PathId) -> &[PathId] {
        &self.entries[path.index()].children
    }

    /// The path itself, then ever shorter beginnings of it. The empty path is left out.
    pub(crate) fn upwards(&self, path: PathId) -> impl Iterator<Item = PathId> {
        std::iter::successors(Some(path), |&path| Some(self.parent(path))).take_while(|&path| path != PathId::EMPTY)
    }

    /// The path's labels, from the first to the last.
    pub(crate) fn labels(&self, path: PathId) -> Vec<&Label> {
        let mut labels: Vec<&Label> = self.upwards(path).filter_map(|path| self.label(path)).collect();
        labels.reverse();
        labels
    }
}

impl<Label, Facts> Index<PathId> for PathTrie<Label, Facts> {
    type Output = Facts;

    fn index(&self, path: PathId) -> &Facts {
        &self.entries[path.index()].facts
    }
}

impl<Label, Facts> IndexMut<PathId> for PathTrie<Label, Facts> {
    fn index_mut(&mut self, path: PathId) -> &mut Facts {
        &mut self.entries[path.index()].facts
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_share_their_start_and_follow_their_parents() {
        let mut trie = PathTrie::<String, u32>::default();
        let mut add = |path: &str| {
            let id = path.split('/').fold(PathId::EMPTY, |parent, label| trie.add(parent, label));
            trie[id] += 1;
            id
        };
        let [name, price, again] = ["shop/offer/name", "shop/offer/price", "shop/offer/name"].map(&mut add);
        assert_eq!((name, trie.len(), trie[name], trie[price]), (again, 5, 2, 1));
        assert_eq!(trie.children(trie.parent(name)), [name, price]);
        assert_eq!(trie.labels(price), ["shop", "offer", "price"]);
        assert_eq!((trie.depth(price), trie.child(PathId::EMPTY, "offer")), (3, None));
        assert!(trie.ids().skip(1).all(|path| trie.parent(path) < path));
    }
}
