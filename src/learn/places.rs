//! The trie of a forest's label paths: its schema, as far as the sample shows it.

use foldhash::HashMap;

use super::pattern::{Label, Link, State, Word};
use crate::xml::{Forest, NodeId};

/// Parents come before their children, and the documents are place 0.
pub(super) type PlaceId = u32;

/// Children that come in greater numbers than this, on average, are a collection and not a part of a record.
const BULK: f64 = 100.0;

/// All the nodes that one label path leads to.
#[derive(Clone, Default)]
pub(super) struct Place {
    pub(super) parent: PlaceId,
    pub(super) label: Label,
    /// A root element has depth 1.
    pub(super) depth: u32,
    pub(super) weight: f64,
    /// Some node has two children here.
    pub(super) repeats: bool,
    /// How many places lie right below.
    pub(super) choices: u32,
    last_parent: Option<NodeId>,
}

pub(super) struct Places {
    list: Vec<Place>,
    of: Vec<PlaceId>,
}

impl Places {
    pub(super) fn new(forest: &Forest) -> Self {
        let (mut list, mut of) = (vec![Place::default()], Vec::with_capacity(forest.len() as usize));
        let mut ids = HashMap::<(PlaceId, Label), PlaceId>::default();
        for node in 0..forest.len() {
            let parent = forest.parent(node);
            let id = parent.map_or(0, |parent| {
                let (parent, label) = (of[parent as usize], Label::of(forest, node));
                *ids.entry((parent, label)).or_insert_with(|| {
                    list[parent as usize].choices += 1;
                    list.push(Place { parent, label, depth: list[parent as usize].depth + 1, ..Place::default() });
                    list.len() as PlaceId - 1
                })
            });
            let place = &mut list[id as usize];
            place.weight += f64::from(forest.weight(node));
            place.repeats |= parent.is_some() && place.last_parent == parent;
            place.last_parent = parent;
            of.push(id);
        }
        Self { list, of }
    }

    pub(super) fn of(&self, node: NodeId) -> PlaceId {
        self.of[node as usize]
    }

    pub(super) fn get(&self, place: PlaceId) -> &Place {
        &self.list[place as usize]
    }

    pub(super) fn at(&self, node: NodeId) -> &Place {
        self.get(self.of(node))
    }

    pub(super) fn is_bulk(&self, place: PlaceId) -> bool {
        let place = self.get(place);
        place.weight > BULK * self.get(place.parent).weight
    }

    /// The place itself, then those above it, up to the root element's.
    pub(super) fn upwards(&self, place: PlaceId) -> impl Iterator<Item = PlaceId> {
        std::iter::successors(Some(place), |&place| Some(self.get(place).parent)).take_while(|&place| place != 0)
    }

    pub(super) fn word(&self, place: PlaceId) -> Word {
        let mut word: Word = self.upwards(place).map(|place| self.get(place).label).collect();
        word.reverse();
        word
    }

    /// By place, whether any of the absolute `patterns` selects its nodes.
    pub(super) fn selected(&self, patterns: &[Vec<Link>]) -> Vec<bool> {
        let mut selected = vec![false; self.list.len()];
        for pattern in patterns {
            let mut states = vec![State::START; self.list.len()];
            for (id, place) in self.list.iter().enumerate().skip(1) {
                states[id] = states[place.parent as usize].after(pattern, place.label);
                selected[id] |= states[id].accepts(pattern);
            }
        }
        selected
    }

    /// The nodes of the places that are `wanted`, in document order.
    pub(super) fn nodes(&self, wanted: impl Fn(PlaceId) -> bool) -> impl Iterator<Item = NodeId> {
        (0..).zip(&self.of).filter(move |(_, place)| wanted(**place)).map(|(node, _)| node)
    }
}

/// The node itself, then its ancestors.
pub(super) fn lineage(forest: &Forest, node: NodeId) -> impl Iterator<Item = NodeId> {
    std::iter::once(node).chain(forest.ancestors(node))
}

/// The part of the sorted `nodes` that lies in the subtree of `root`, itself included.
pub(super) fn within<'a>(forest: &Forest, nodes: &'a [NodeId], root: NodeId) -> &'a [NodeId] {
    let nodes = &nodes[nodes.partition_point(|&node| node < root)..];
    &nodes[..nodes.partition_point(|&node| node < forest.end(root))]
}

/// Whether the element lies above sampled records, so that the forest holds only some of its children.
pub(super) fn is_partial(forest: &Forest, node: NodeId) -> bool {
    let records = forest.records();
    let next = records.get(records.partition_point(|record| record.node <= node));
    next.is_some_and(|record| record.node < forest.end(node))
}

/// Up to `most` of `items`, evenly spaced, from the first to the last.
pub(super) fn spread<T>(items: &[T], most: usize) -> impl Iterator<Item = &T> + Clone {
    let count = items.len().min(most);
    (0..count).map(move |at| &items[at * (items.len() - 1) / (count - 1).max(1)])
}
