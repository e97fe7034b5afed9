//! Records as the page shows them.

use serde_json::{Value, json};

use super::loaded::LoadedRecords;
use super::meaning::value_of;
use crate::sample::SearchText;
use crate::table::RecordKind;
use crate::table::nodes::within;
use crate::xml::{NodeId, NodeKind, normalize, trim};

/// A card shows this many nodes until the user asks for more, so that a huge record does not stall the browser.
pub(super) const NODES_IN_CARD: usize = 1500;
/// How much is shown of a value in a card, and of a headline.
const VALUE_CHARACTERS: usize = 400;
const HEADLINE_CHARACTERS: usize = 120;
/// A headline is sought among this many nodes at the start of an element.
const NODES_SEARCHED_FOR_HEADLINE: usize = 300;
/// A search hit that starts later than this in a value would be out of sight, so the value is shown from near the hit.
const LATEST_VISIBLE_HIT: usize = 80;
const CHARACTERS_BEFORE_HIT: usize = 40;
/// Normalising a huge text takes time. For each character to be shown this many are read, to allow for white space.
const READ_PER_SHOWN_CHARACTER: usize = 8;

/// A card's tree as a flat list in document order, so that neither side needs recursion, however deep it is.
pub(super) fn card_as_json(
    loaded: &LoadedRecords,
    card: NodeId,
    most_nodes: usize,
    search: Option<&SearchText>,
) -> Value {
    let forest = &loaded.forest;
    let mut ancestors: Vec<NodeId> = Vec::new();
    let mut nodes = Vec::new();
    for node in loaded.nodes_in_card(card).take(most_nodes) {
        while ancestors.pop_if(|ancestor| forest.end(*ancestor) <= node).is_some() {}
        let hit = search.filter(|search| is_search_hit(loaded, node, search));
        let text =
            if loaded.has_text(node) { excerpt(forest.text(node), VALUE_CHARACTERS, hit) } else { String::new() };
        nodes.push(json!({
            "id": loaded.address(node),
            "depth": ancestors.len(),
            "name": forest.name(node),
            "attribute": forest.kind(node) == NodeKind::Attribute,
            "text": text,
            "stands_for": Some(value_of(loaded, node)).filter(|&value| value != node).map(|value| loaded.address(value)),
            "hit": hit.is_some(),
            "fixed": loaded.holds_records(node),
            "holds": records_held(loaded, node),
        }));
        ancestors.push(node);
    }
    json!({
        "id": loaded.address(card),
        "file": &*forest.document_of(card).file,
        "more": loaded.nodes_in_card(card).count() - nodes.len(),
        "nodes": nodes,
    })
}

/// The kinds of record that are the node's children, which its card leaves out.
fn records_held(loaded: &LoadedRecords, node: NodeId) -> Vec<Value> {
    let is_child = |kind: &&RecordKind| loaded.path(node) == Some(loaded.paths.parent(kind.main_path()));
    let describe = |kind: &RecordKind| {
        let count = loaded.estimate(within(&loaded.forest, &loaded.records_of_kinds([kind]), node));
        json!({ "kind": kind.query, "name": kind.name, "count": count })
    };
    loaded.kinds.iter().filter(is_child).map(describe).filter(|held| held["count"] != 0).collect()
}

pub(super) fn is_search_hit(loaded: &LoadedRecords, node: NodeId, search: &SearchText) -> bool {
    let forest = &loaded.forest;
    // Text in nested markup is looked at once, with the outermost element that has any.
    let is_inner_markup = || !forest.is_leaf(node) && forest.parent(node).is_some_and(|parent| loaded.has_text(parent));
    let is_attribute = |other: &NodeId| forest.kind(*other) == NodeKind::Attribute;
    let owner = forest.parent(node).filter(|_| is_attribute(&node)).unwrap_or(node);
    let mut keys =
        forest.children(owner).take_while(is_attribute).filter(|&key| key != node).map(|key| forest.text(key));
    let text = forest.text(node);
    search.is_name(forest.name(node))
        || loaded.has_text(node)
            && !is_inner_markup()
            && (search.is_in(text) || search.is_named_value(forest.name(node), &mut keys, &|| text.into()))
}

/// The start of a value, or the part of it around a search hit.
pub(super) fn excerpt(text: &str, most_characters: usize, hit: Option<&SearchText>) -> String {
    let text = trim(text);
    let read = match text.char_indices().nth(READ_PER_SHOWN_CHARACTER * most_characters) {
        Some((end, _)) if hit.is_none() => &text[..end],
        _ => text,
    };
    let value = normalize(read);
    let late_hit = hit.and_then(|search| search.position_in(&value)).filter(|&start| start > LATEST_VISIBLE_HIT);
    let mut characters = value.chars().skip(late_hit.map_or(0, |start| start - CHARACTERS_BEFORE_HIT));
    let mut shown = String::from(if late_hit.is_some() { "…" } else { "" });
    shown.extend(characters.by_ref().take(most_characters));
    if characters.next().is_some() || read.len() < text.len() {
        shown.push('…');
    }
    shown
}

/// What a person would know the node by: its own value, or else a title or a name inside it, or else its first value.
pub(super) fn headline(loaded: &LoadedRecords, node: NodeId) -> String {
    let forest = &loaded.forest;
    let values =
        || loaded.forest.subtree(node).take(NODES_SEARCHED_FOR_HEADLINE).filter(|&inner| loaded.has_text(inner));
    let depth = |&inner: &NodeId| forest.ancestors(inner).take_while(|&ancestor| ancestor > node).count();
    let topmost_called = |word: &str| values().filter(|&inner| is_called(loaded, inner, word)).min_by_key(depth);
    let best = Some(node)
        .filter(|&node| loaded.has_text(node))
        .or_else(|| topmost_called("title"))
        .or_else(|| topmost_called("name"))
        .or_else(|| values().next());
    best.map_or(String::new(), |best| excerpt(forest.text(best), HEADLINE_CHARACTERS, None))
}

/// For the word `name`, this holds of `<LastName>`, of `@name`, and of the `@v` in `<tag k="name" v="…"/>`.
fn is_called(loaded: &LoadedRecords, node: NodeId, word: &str) -> bool {
    let forest = &loaded.forest;
    if forest.kind(node) == NodeKind::Element {
        return forest.name(node).to_lowercase().ends_with(word);
    }
    let previous_attribute =
        forest.parent(node).and_then(|element| forest.children(element).take_while(|&other| other != node).last());
    forest.name(node).eq_ignore_ascii_case(word) || previous_attribute.is_some_and(|key| forest.text(key) == word)
}
