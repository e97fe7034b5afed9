//! Finding the examples' values in the forest, and saying what is near when one is not there.

use std::borrow::Cow;

use foldhash::HashMap;

use super::places::{PlaceId, Places};
use crate::diagnostics::{Error, brief};
use crate::xml::{Forest, NodeId, NodeKind, is_blank, is_space, normalize, trim};

/// The nodes that one example may mean.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Found {
    /// In document order.
    pub(super) nodes: Vec<NodeId>,
    /// Those that only wrap the element that holds the value, or are only markup inside it.
    pub(super) echoes: Vec<NodeId>,
    /// The example, for messages.
    pub(super) name: String,
}

impl Found {
    pub(super) fn node(forest: &Forest, node: NodeId) -> Self {
        let file = &forest.document_of(node).file;
        let name = match forest.parent(node) {
            None => brief(file, 200),
            Some(_) => format!("<{}> {} in {}", forest.name(node), quoted(&glimpse(forest, node)), brief(file, 200)),
        };
        Self { nodes: vec![node], echoes: Vec::new(), name }
    }

    pub(super) fn is_echo(&self, node: NodeId) -> bool {
        self.echoes.binary_search(&node).is_ok()
    }
}

pub(super) fn quoted(value: &str) -> String {
    format!("\"{}\"", brief(value, 80))
}

fn glimpse(forest: &Forest, node: NodeId) -> String {
    normalize(&trim(forest.text(node)).chars().take(400).collect::<String>()).into_owned()
}

/// The node's value, unless it is longer than `most` bytes. A long one is not read to its end.
pub(super) fn short_value(forest: &Forest, node: NodeId, most: usize) -> Option<Cow<'_, str>> {
    let text = trim(forest.text(node));
    if text.len() > most && text.bytes().filter(|&byte| !is_space(byte)).nth(most).is_some() {
        return None;
    }
    Some(normalize(text)).filter(|value| value.len() <= most)
}

/// Whether the node's value is a piece of text, with or without inline markup, and not several fields run together.
pub(super) fn is_textual(forest: &Forest, node: NodeId) -> bool {
    forest.is_leaf(node) || has_own_text(forest, node)
}

fn has_own_text(forest: &Forest, element: NodeId) -> bool {
    forest.own_text(element).iter().any(|piece| !is_blank(piece.as_bytes()))
}

/// Where each of some values occurs.
pub(super) struct Occurrences<'a> {
    forest: &'a Forest,
    found: HashMap<&'a str, Found>,
}

impl<'a> Occurrences<'a> {
    pub(super) fn new(forest: &'a Forest, places: &Places, values: impl Iterator<Item = &'a str>) -> Self {
        let mut found: HashMap<&str, Found> =
            values.map(|value| (value, Found { name: quoted(value), ..Found::default() })).collect();
        let longest = found.keys().map(|value| value.len()).max().unwrap_or(0);
        let ends = |text: &str| Some(usize::from(text.bytes().next()?) << 8 | usize::from(text.bytes().next_back()?));
        let mut has_ends = vec![false; 1 << 16];
        found.keys().filter_map(|value| ends(value)).for_each(|ends| has_ends[ends] = true);
        for node in (0..forest.len()).take_while(|_| longest > 0) {
            if ends(trim(forest.text(node))).is_some_and(|ends| has_ends[ends])
                && forest.kind(node) != NodeKind::Document
                && let Some(entry) = short_value(forest, node, longest).and_then(|value| found.get_mut(&*value))
            {
                entry.nodes.push(node);
            }
        }
        let mut holds_text = None;
        for entry in found.values_mut() {
            entry.echoes = echoes(forest, &entry.nodes, |wrapper| {
                let votes = holds_text.get_or_insert_with(|| text_votes(forest, places));
                votes.get(&places.of(wrapper)).is_some_and(|&(_, lead)| lead > 0)
            });
        }
        Self { forest, found }
    }

    pub(super) fn get(&self, value: &str) -> Option<&Found> {
        self.found.get(value).filter(|found| !found.nodes.is_empty())
    }

    /// `role` says what the value is to the user, as in "the example".
    pub(super) fn require(&self, value: &str, role: &str) -> Result<&Found, Error> {
        self.get(value).ok_or_else(|| missing(self.forest, value, role))
    }
}

/// By place, how many of its first elements were looked at, and by how many those with text of their own lead.
fn text_votes(forest: &Forest, places: &Places) -> HashMap<PlaceId, (u32, i32)> {
    let mut votes = HashMap::<PlaceId, (u32, i32)>::default();
    for node in (0..forest.len()).filter(|&node| forest.kind(node) == NodeKind::Element) {
        let (seen, lead) = votes.entry(places.of(node)).or_default();
        if *seen < 32 {
            *seen += 1;
            *lead += if has_own_text(forest, node) { 2 } else { -1 };
        }
    }
    votes
}

/// Of nested elements with one value, the outermost of a kind that holds text stands for them all; or the innermost.
fn echoes(forest: &Forest, nodes: &[NodeId], mut holds_text: impl FnMut(NodeId) -> bool) -> Vec<NodeId> {
    let elements: Vec<NodeId> = nodes.iter().copied().filter(|&node| forest.kind(node) == NodeKind::Element).collect();
    let mut echoes = Vec::new();
    for nest in elements.chunk_by(|&outer, &inner| forest.parent(inner) == Some(outer)) {
        let last = nest.len() - 1;
        let meant = nest[..last].iter().position(|&wrapper| holds_text(wrapper)).unwrap_or(last);
        echoes.extend(nest.iter().filter(|&&node| node != nest[meant]));
    }
    echoes
}

fn missing(forest: &Forest, value: &str, role: &str) -> Error {
    let error = Error::examples(format!("{role} {} was not found in the input", quoted(value)));
    let Some((near, node)) = nearest(forest, value) else {
        return error.with_hint("an example is the whole text of one element or attribute");
    };
    let why = if is_retyped(value, &near) {
        "; a spreadsheet probably changed it, or it lacks its quotes, so keep it as text"
    } else if near.to_lowercase() == value.to_lowercase() {
        "; upper and lower case differ"
    } else if near.split_whitespace().eq(value.split_whitespace()) {
        "; one of them has a no-break or other special space"
    } else if near.contains(value) {
        "; an example is a whole value, not a part of one"
    } else {
        ""
    };
    let at = if forest.kind(node) == NodeKind::Attribute { "@" } else { "" };
    error.with_hint(format!("the nearest value seen is \"{}\", in {at}{}{why}", brief(&near, 300), forest.name(node)))
}

/// Whether a spreadsheet would turn `original` into `value`.
fn is_retyped(value: &str, original: &str) -> bool {
    let number = |text: &str| {
        let is_numeric = text.len() < 40 && text.bytes().all(|b| b.is_ascii_digit() || b"+-.,Ee".contains(&b));
        is_numeric.then(|| text.replace(',', ".").parse::<f64>().ok()).flatten()
    };
    if let (Some(rounded), Some(exact)) = (number(value), number(original)) {
        let kept_digits = value.contains(['E', 'e']).then(|| value.bytes().take_while(|b| !b"Ee".contains(b)).count());
        let tolerance = kept_digits.map_or(1e-14, |digits| 10f64.powi(2 - digits.max(3) as i32));
        return (rounded - exact).abs() <= tolerance * exact.abs();
    }
    let date = |text: &str| {
        let parts = text.split(['-', '/', '.']).map(|part| part.parse::<u16>().ok());
        let mut parts: Vec<u16> = parts.collect::<Option<_>>()?;
        parts.sort_unstable();
        (parts.len() == 3 && parts[2] > 999).then_some(parts)
    };
    matches!((value, original), ("TRUE", "true") | ("FALSE", "false"))
        || date(value).is_some_and(|parts| Some(parts) == date(original))
}

/// Shared pairs of bytes pick a few values cheaply, and edit distance decides among those.
fn nearest(forest: &Forest, value: &str) -> Option<(String, NodeId)> {
    let pair = |two: &[u8]| usize::from(two[0].to_ascii_lowercase()) << 8 | usize::from(two[1].to_ascii_lowercase());
    let mut has_pair = vec![false; 1 << 16];
    value.as_bytes().windows(2).for_each(|two| has_pair[pair(two)] = true);
    let mut best: Vec<(f64, Cow<'_, str>, NodeId)> = Vec::new();
    for node in (0..forest.len()).filter(|&node| forest.kind(node) != NodeKind::Document) {
        let Some(seen) = short_value(forest, node, value.len() * 2 + 200).filter(|seen| !seen.is_empty()) else {
            continue;
        };
        let shared = seen.as_bytes().windows(2).filter(|two| has_pair[pair(two)]).count().min(value.len());
        let bonus =
            if is_retyped(value, &seen) { 2.0 } else { f64::from(value.len() > 3 && seen.contains(value)) / 4.0 };
        let score = 2.0 * shared as f64 / (value.len() + seen.len()) as f64 + bonus;
        let rank = best.partition_point(|(other, ..)| *other >= score);
        if rank < 32 && !best.iter().any(|(_, other, _)| *other == seen) && is_textual(forest, node) {
            best.insert(rank, (score, seen, node));
            best.truncate(32);
        }
    }
    let start = |text: &str| text.chars().take(500).flat_map(char::to_lowercase).collect::<String>();
    let likeness = |score: f64, seen: &str| score + strsim::normalized_damerau_levenshtein(&start(value), &start(seen));
    let scored = best.into_iter().rev().map(|(score, seen, node)| (likeness(score, &seen), seen, node));
    scored.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, seen, node)| (seen.into_owned(), node))
}
