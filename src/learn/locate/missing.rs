//! What a value that is not in the input may have been meant to be.

use fixedbitset::FixedBitSet;

use crate::diagnostics::{Error, brief, is_near, quoted};
use crate::table::nodes::{is_textual, short_value};
use crate::value::{folded, retyping};
use crate::xml::{Forest, NodeId, NodeKind};

/// How much of the nearest value a hint shows. It should be enough to copy most values whole.
const SHOWN_LENGTH: usize = 300;
/// A value is not near if it has this many bytes more than twice the missing one.
const LENGTH_ALLOWANCE: usize = 200;
/// How many values are compared by edit distance, which is slow.
const SHORTLIST_LENGTH: usize = 32;
/// How many characters of each value the edit distance looks at.
const COMPARED_LENGTH: usize = 300;

/// `role` says what the value is to the user, as in "the example".
pub(super) fn missing_value_error(forest: &Forest, value: &str, role: &str) -> Error {
    let error = Error::examples(format!("{role} {} was not found in the input", quoted(value)));
    match nearest_value(forest, value, &mut forest.all_nodes()) {
        Some(nearest) => error.with_hint(nearest),
        None => error.with_hint("a single example is the whole text of an element or attribute; for more, give rows"),
    }
}

/// Says which of the `nodes` has a value nearly like the missing one, if any has.
pub(crate) fn nearest_value(forest: &Forest, value: &str, nodes: &mut dyn Iterator<Item = NodeId>) -> Option<String> {
    let start_of = |text: &str| folded(&String::from_iter(text.chars().take(COMPARED_LENGTH)));
    let has_letters = value.contains(char::is_alphabetic);
    // A number that differs in a digit is another number, and no hint at this one.
    let is_meant = |seen: &str| {
        retyping(value, seen).is_some()
            || has_letters && (seen.contains(value) || is_near(&start_of(value), &start_of(seen)))
    };
    let near = shortlist(forest, value, nodes).into_iter().filter(|(_, seen, _)| is_meant(seen));
    let (_, seen, node) = near.min_by_key(|(_, seen, _)| strsim::osa_distance(&start_of(value), &start_of(seen)))?;
    let attribute_sign = if forest.kind(node) == NodeKind::Attribute { "@" } else { "" };
    let relation = if seen.contains(value) { "it is part of" } else { "the nearest value is" };
    Some(format!("{relation} \"{}\", in {attribute_sign}{}", brief(&seen, SHOWN_LENGTH), forest.name(node)))
}

/// The values that share the most pairs of adjacent bytes with `value`, the best first, each after its similarity.
fn shortlist(forest: &Forest, value: &str, nodes: &mut dyn Iterator<Item = NodeId>) -> Vec<(f64, String, NodeId)> {
    let pair_number = |pair: &[u8]| usize::from(u16::from_be_bytes([pair[0], pair[1]].map(|b| b.to_ascii_lowercase())));
    let own_pairs: FixedBitSet = value.as_bytes().windows(2).map(pair_number).collect();
    let mut shortlist: Vec<(f64, String, NodeId)> = Vec::new();
    for node in nodes.filter(|&node| forest.kind(node) != NodeKind::Document) {
        let seen = short_value(forest, node, value.len() * 2 + LENGTH_ALLOWANCE);
        let Some(seen) = seen.filter(|seen| !seen.is_empty()) else { continue };
        let shared_pairs = seen.as_bytes().windows(2).filter(|pair| own_pairs.contains(pair_number(pair))).count();
        let similarity = shared_pairs.min(value.len()) as f64 / (value.len() + seen.len()) as f64;
        // Thousands of values may have the same pairs. Those that agree for longest come first.
        let same_start = value.bytes().zip(seen.bytes()).take_while(|(own, other)| own == other).count();
        let similarity = similarity + same_start as f64 / (value.len() + seen.len()).pow(2) as f64;
        let rank = shortlist.partition_point(|other| other.0 >= similarity);
        if rank < SHORTLIST_LENGTH && shortlist.iter().all(|other| other.1 != seen) && is_textual(forest, node) {
            shortlist.insert(rank, (similarity, seen.into_owned(), node));
            shortlist.truncate(SHORTLIST_LENGTH);
        }
    }
    shortlist
}
