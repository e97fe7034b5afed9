//! Records as the page shows them.

use std::hash::BuildHasher;

use serde::Deserialize;
use serde_json::{Value, json};

use super::collection::Collection;
use super::search::Needle;
use crate::xml::{NodeId, NodeKind, normalize, trim};

const PAGE: usize = 12;
/// A card has so many nodes at first, and each so many characters.
pub(super) const NODES: usize = 1500;
const CHARACTERS: usize = 400;
/// The kind of card that shows a document apart from its records.
pub(super) const OUTSIDE: &str = "outside";

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Show {
    #[default]
    All,
    Selected,
    Unselected,
    Marked,
}

/// Which cards the page asks for.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Listing {
    /// The path of one kind of record.
    kind: Option<String>,
    show: Show,
    text: String,
    /// A seed. Without one, the order is the input's.
    shuffle: Option<u64>,
    from: usize,
}

impl Listing {
    /// One page of cards, and how many there are in all. `selected` and `marked` are sorted.
    pub(super) fn page(&self, collection: &Collection, selected: &[NodeId], marked: &[NodeId]) -> (Vec<NodeId>, usize) {
        let needle = self.needle();
        let mut cards = match self.kind.as_deref() {
            Some(OUTSIDE) => outsides(collection).collect(),
            Some(kind) => {
                let path = collection.kinds.iter().copied().find(|&path| collection.outline.query(path) == kind);
                collection.records.iter().copied().filter(|&record| collection.path(record) == path).collect()
            }
            None if needle.is_some() || self.show != Show::All => {
                collection.records.iter().copied().chain(outsides(collection)).collect()
            }
            None => collection.records.clone(),
        };
        let has = |nodes, card| collection.within(nodes, card).iter().any(|&node| collection.card_of(node) == card);
        cards.retain(|&card| match self.show {
            Show::All => true,
            Show::Selected => has(selected, card),
            Show::Unselected => !has(selected, card) && collection.record_of(card).is_some(),
            Show::Marked => has(marked, card),
        });
        if let Some(needle) = &needle {
            cards.retain(|&card| collection.nodes_of(card).any(|node| is_hit(collection, node, needle)));
        }
        if let Some(seed) = self.shuffle {
            cards.sort_by_cached_key(|card| foldhash::quality::FixedState::with_seed(seed).hash_one(card));
        }
        // A list in the header, such as a shop's categories, should not be what the user sees first.
        let home = |path: Option<usize>| path.map(|path| collection.outline.parent(path));
        cards.sort_by_key(|&card| home(collection.path(card)) != home(collection.kinds.first().copied()));
        (cards.iter().copied().skip(self.from).take(PAGE).collect(), cards.len())
    }

    pub(super) fn needle(&self) -> Option<Needle> {
        Needle::new(&self.text)
    }
}

/// The documents that hold something besides records.
pub(super) fn outsides(collection: &Collection) -> impl Iterator<Item = NodeId> {
    let documents = collection.forest.documents().iter().map(|document| document.node);
    documents.filter(|&document| collection.nodes_of(document).any(|node| !collection.holds_records(node)))
}

fn is_hit(collection: &Collection, node: NodeId, needle: &Needle) -> bool {
    let forest = &collection.forest;
    // Text in nested markup is looked at once, with the outermost element that has any.
    let is_inline = || forest.parent(node).is_some_and(|it| !forest.is_leaf(node) && collection.has_text(it));
    needle.is_name(forest.name(node)) || collection.has_text(node) && !is_inline() && needle.is_in(forest.text(node))
}

/// The start of a value, or the part around the needle.
pub(super) fn clip(text: &str, most: usize, needle: Option<&Needle>) -> String {
    let text = trim(text);
    let end = text.char_indices().nth(8 * most).filter(|_| needle.is_none()).map_or(text.len(), |(at, _)| at);
    let value = normalize(&text[..end]);
    let from = needle.and_then(|needle| needle.characters_before(&value)).filter(|&at| at > 80).map_or(0, |at| at - 40);
    let mut rest = value.chars().skip(from);
    let shown: String = rest.by_ref().take(most).collect();
    let is_cut = rest.next().is_some() || end < text.len();
    format!("{}{shown}{}", if from > 0 { "…" } else { "" }, if is_cut { "…" } else { "" })
}

/// What a person would know the node by: its value, or else a title inside it.
pub(super) fn headline(collection: &Collection, node: NodeId) -> String {
    let forest = &collection.forest;
    let values = || (node..forest.end(node)).take(300).filter(|&it| collection.has_text(it));
    let is_called = |it: NodeId, word: &str| {
        forest.kind(it) == NodeKind::Element && forest.name(it).to_lowercase().ends_with(word)
            || forest.name(it).eq_ignore_ascii_case(word)
            || [it - 1, it].iter().all(|&it| forest.kind(it) == NodeKind::Attribute) && forest.text(it - 1) == word
    };
    let nearest = |word: &str| {
        let titles = values().filter(|&it| is_called(it, word));
        titles.min_by_key(|&it| forest.ancestors(it).take_while(|&above| above > node).count())
    };
    let title = values().next().filter(|&it| it == node).or_else(|| nearest("title")).or_else(|| nearest("name"));
    title.or_else(|| values().next()).map_or(String::new(), |it| clip(forest.text(it), 120, None))
}

/// A tree as a flat list in document order, so that no depth needs recursion on either side.
pub(super) fn card(collection: &Collection, card: NodeId, most: usize, needle: Option<&Needle>) -> Value {
    let (forest, mut open) = (&collection.forest, Vec::<NodeId>::new());
    let node = |node: NodeId| {
        while open.pop_if(|above| forest.end(*above) <= node).is_some() {}
        open.push(node);
        let is_hit = needle.is_some_and(|needle| is_hit(collection, node, needle));
        let text = collection.has_text(node).then(|| clip(forest.text(node), CHARACTERS, needle.filter(|_| is_hit)));
        json!({
            "id": collection.address(node),
            "depth": open.len() - 1,
            "name": forest.name(node),
            "attribute": forest.kind(node) == NodeKind::Attribute,
            "text": text.unwrap_or_default(),
            "hit": is_hit,
            "fixed": collection.holds_records(node),
        })
    };
    let nodes: Vec<Value> = collection.nodes_of(card).take(most).map(node).collect();
    json!({
        "id": collection.address(card),
        "file": &*forest.document_of(card).file,
        "more": collection.nodes_of(card).count() - nodes.len(),
        "nodes": nodes,
    })
}
