//! The error for a value that is not in the input. It offers the nearest value, and guesses why the two differ.

use std::borrow::Cow;

use fixedbitset::FixedBitSet;

use crate::diagnostics::{Error, brief, is_near, quoted};
use crate::table::nodes::{is_textual, short_value};
use crate::value::is_retyped;
use crate::xml::{Forest, NodeId, NodeKind};

/// How much of the nearest value the hint shows. It should be enough to copy most values whole.
const SHOWN_LENGTH: usize = 300;
/// A value is not near if it has this many bytes more than twice the missing one.
const LENGTH_ALLOWANCE: usize = 200;
/// How many values are compared by edit distance, which is slow.
const SHORTLIST_LENGTH: usize = 32;
/// How many characters of each value the edit distance looks at.
const COMPARED_LENGTH: usize = 500;
/// Similarity runs from 0 to 1. This much is added for a value that a spreadsheet would turn into the missing one.
const RETYPED_BONUS: f64 = 2.0;
/// This much is added for a value that contains the missing one.
const CONTAINING_BONUS: f64 = 0.25;
/// A shorter value is contained in others by chance.
const SHORTEST_CONTAINED: usize = 4;

/// `role` says what the value is to the user, as in "the example".
pub(super) fn missing_value_error(forest: &Forest, value: &str, role: &str) -> Error {
    let error = Error::examples(format!("{role} {} was not found in the input", quoted(value)));
    let Some(nearest) = nearest_value(forest, value) else {
        return error.with_hint("an example is the whole text of one element or attribute");
    };
    let attribute_sign = if forest.kind(nearest.node) == NodeKind::Attribute { "@" } else { "" };
    error.with_hint(format!(
        "the nearest value seen is \"{}\", in {attribute_sign}{}{}",
        brief(&nearest.value, SHOWN_LENGTH),
        forest.name(nearest.node),
        likely_cause(value, &nearest.value),
    ))
}

fn likely_cause(value: &str, nearest: &str) -> &'static str {
    if is_retyped(value, nearest) {
        "; a spreadsheet probably changed it, or it lacks its quotes, so keep it as text"
    } else if nearest.to_lowercase() == value.to_lowercase() {
        "; upper and lower case differ"
    } else if nearest.split_whitespace().eq(value.split_whitespace()) {
        "; one of them has a no-break or other special space"
    } else if nearest.contains(value) {
        "; an example is a whole value, not a part of one"
    } else {
        ""
    }
}

struct NearValue<'a> {
    value: Cow<'a, str>,
    node: NodeId,
    similarity: f64,
}

fn nearest_value<'a>(forest: &'a Forest, value: &str) -> Option<NearValue<'a>> {
    let start_of = |text: &str| text.chars().take(COMPARED_LENGTH).flat_map(char::to_lowercase).collect::<String>();
    let mut shortlist = shortlist(forest, value);
    shortlist.retain(|near| {
        let [longer, shorter] =
            if near.value.len() > value.len() { [&*near.value, value] } else { [value, &*near.value] };
        let is_part = shorter.len() >= SHORTEST_CONTAINED && longer.contains(shorter);
        is_part || is_retyped(value, &near.value) || is_near(&start_of(value), &start_of(&near.value))
    });
    for near in &mut shortlist {
        near.similarity += strsim::normalized_damerau_levenshtein(&start_of(value), &start_of(&near.value));
    }
    shortlist.into_iter().rev().max_by(|a, b| a.similarity.total_cmp(&b.similarity))
}

/// The values that share the most pairs of adjacent bytes with `value`, the best first.
fn shortlist<'a>(forest: &'a Forest, value: &str) -> Vec<NearValue<'a>> {
    let pair_number = |pair: &[u8]| usize::from(u16::from_be_bytes([pair[0], pair[1]].map(|b| b.to_ascii_lowercase())));
    let own_pairs: FixedBitSet = value.as_bytes().windows(2).map(pair_number).collect();
    let mut shortlist: Vec<NearValue<'_>> = Vec::new();
    for node in forest.all_nodes().filter(|&node| forest.kind(node) != NodeKind::Document) {
        let seen = short_value(forest, node, value.len() * 2 + LENGTH_ALLOWANCE);
        let Some(seen) = seen.filter(|seen| !seen.is_empty()) else { continue };
        let shared_pairs = seen.as_bytes().windows(2).filter(|pair| own_pairs.contains(pair_number(pair))).count();
        let mean_length = (value.len() + seen.len()) as f64 / 2.0;
        let mut similarity = shared_pairs.min(value.len()) as f64 / mean_length;
        if is_retyped(value, &seen) {
            similarity += RETYPED_BONUS;
        } else if value.len() >= SHORTEST_CONTAINED && seen.contains(value) {
            similarity += CONTAINING_BONUS;
        }
        let rank = shortlist.partition_point(|other| other.similarity >= similarity);
        if rank < SHORTLIST_LENGTH && shortlist.iter().all(|other| other.value != seen) && is_textual(forest, node) {
            shortlist.insert(rank, NearValue { value: seen, node, similarity });
            shortlist.truncate(SHORTLIST_LENGTH);
        }
    }
    shortlist
}
