//! The root-to-leaf paths of a sample, each once, with the set of examples that have it.

use std::sync::Arc;

use fixedbitset::FixedBitSet;
use foldhash::{HashMap, HashSet};

use super::anchored::BooleanPath;
use crate::learn::locate::{is_textual, short_value};
use crate::learn::pattern::{LONGEST, Label, State, Word};
use crate::xml::{Forest, NodeId};

const LONGEST_VALUE: usize = 256;

struct Entry {
    parent: Option<usize>,
    label: Label,
    depth: usize,
    examples: FixedBitSet,
    values: HashMap<Arc<str>, FixedBitSet>,
    /// In some example a path ends here without a shared value.
    is_end: bool,
}

/// Parents come before their children.
pub(super) struct PathTrie {
    entries: Vec<Entry>,
    examples: usize,
}

/// The value that a twig may test at the node. An empty element has none.
pub(super) fn value_of(forest: &Forest, node: NodeId) -> Option<std::borrow::Cow<'_, str>> {
    short_value(forest, node, LONGEST_VALUE).filter(|value| !value.is_empty() && is_textual(forest, node))
}

/// Only these can be part of a query. Leaving the others out shrinks the trie to about the size of the schema.
fn shared_values(forest: &Forest, roots: &[NodeId]) -> HashSet<Arc<str>> {
    let values = |root: NodeId| forest.descendants(root).filter_map(|node| value_of(forest, node));
    let mut shared: HashSet<Arc<str>> = roots.iter().take(1).flat_map(|&root| values(root)).map(Arc::from).collect();
    for &root in roots.iter().skip(1) {
        if !shared.is_empty() {
            shared = values(root).filter_map(|value| shared.get(&*value).cloned()).collect();
        }
    }
    shared
}

impl PathTrie {
    /// Of the subtrees at `roots`, down to `LONGEST` levels.
    pub(super) fn new(forest: &Forest, roots: &[NodeId]) -> Self {
        let (shared, none) = (shared_values(forest, roots), FixedBitSet::with_capacity(roots.len()));
        let (mut entries, mut ids) = (Vec::<Entry>::new(), HashMap::default());
        for (example, &root) in roots.iter().enumerate() {
            let mut open = vec![(root, None)];
            while let Some((node, parent)) = open.pop() {
                let label = Label::of(forest, node);
                let id = *ids.entry((parent, label)).or_insert_with(|| {
                    let depth = parent.map_or(0, |parent: usize| entries[parent].depth) + 1;
                    entries.push(Entry {
                        parent,
                        label,
                        depth,
                        examples: none.clone(),
                        values: HashMap::default(),
                        is_end: false,
                    });
                    entries.len() - 1
                });
                let entry = &mut entries[id];
                entry.examples.insert(example);
                let value = if shared.is_empty() { None } else { value_of(forest, node) };
                match value.and_then(|value| shared.get(&*value)) {
                    Some(value) => entry.values.entry(value.clone()).or_insert_with(|| none.clone()).insert(example),
                    None => entry.is_end |= entry.depth == LONGEST || forest.is_leaf(node),
                }
                if entry.depth < LONGEST {
                    open.extend(forest.children(node).map(|child| (child, Some(id))));
                }
            }
        }
        Self { entries, examples: roots.len() }
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    /// `Paths(S)`, without those of one node.
    pub(super) fn paths(&self) -> Vec<(Word, Option<Arc<str>>)> {
        let mut paths = Vec::new();
        for entry in self.entries.iter().filter(|entry| entry.depth > 1) {
            let upwards = std::iter::successors(Some(entry), |entry| Some(&self.entries[entry.parent?]));
            let mut word: Word = upwards.map(|entry| entry.label).collect();
            word.reverse();
            let values = entry.values.keys().cloned().map(Some).chain(entry.is_end.then_some(None));
            paths.extend(values.map(|value| (word.clone(), value)));
        }
        paths
    }

    /// Whether `path` holds in every example.
    pub(super) fn satisfies(&self, path: &BooleanPath) -> bool {
        let (mut states, mut found) =
            (Vec::<State>::with_capacity(self.len()), FixedBitSet::with_capacity(self.examples));
        self.entries.iter().any(|entry| {
            let state = entry.parent.map_or(State::START, |parent| states[parent]).after(&path.links, entry.label);
            states.push(state);
            state.accepts(&path.links)
                && path.value.as_ref().map_or(Some(&entry.examples), |value| entry.values.get(value)).is_some_and(
                    |examples| {
                        found.union_with(examples);
                        found.is_full()
                    },
                )
        })
    }
}
