//! Finding values in the sample.

use fixedbitset::FixedBitSet;
use foldhash::HashMap;

use super::located::LocatedExample;
use super::missing::missing_value_error;
use crate::diagnostics::{Result, quoted};
use crate::table::nodes::{has_own_text, short_value};
use crate::table::{ForestPaths, PathId};
use crate::value::{Retyping, TypedText, day_keys, fold, matching_keys, number_keys, text_key};
use crate::xml::{Forest, NodeId, NodeKind, trim};

/// At most this many elements of a label path are looked at to tell whether the path usually holds text.
const ELEMENTS_ASKED_FOR_TEXT: usize = 32;
/// A label path usually holds text if more than one in this many of its elements do.
const TEXT_IS_USUAL_ABOVE_ONE_IN: usize = 3;

/// Where each of some values occurs.
pub(crate) struct Occurrences<'a> {
    forest: &'a Forest,
    by_value: HashMap<&'a str, LocatedExample>,
}

impl<'a> Occurrences<'a> {
    pub(crate) fn new(forest: &'a Forest, label_paths: &ForestPaths, values: impl Iterator<Item = &'a str>) -> Self {
        let mut by_value: HashMap<&str, LocatedExample> =
            values.map(|value| (value, LocatedExample::new(quoted(value), Vec::new()))).collect();
        find_nodes(forest, &mut by_value);

        let mut usually_has_text = HashMap::<PathId, bool>::default();
        for located in by_value.values_mut() {
            located.indirect = indirect_nodes(forest, &located.nodes, |element| {
                *usually_has_text.entry(label_paths.of(element)).or_insert_with_key(|&path| {
                    let asked = label_paths.nodes(path).iter().take(ELEMENTS_ASKED_FOR_TEXT);
                    let with_text = asked.clone().filter(|&&it| has_own_text(forest, it)).count();
                    with_text * TEXT_IS_USUAL_ABOVE_ONE_IN > asked.len()
                })
            });
        }
        Self { forest, by_value }
    }

    pub(crate) fn get(&self, value: &str) -> Option<&LocatedExample> {
        self.by_value.get(value).filter(|located| !located.nodes.is_empty())
    }

    /// Fails if the value does not occur. `role` says what the value is to the user, as in "the example".
    pub(crate) fn require(&self, value: &str, role: &str) -> Result<&LocatedExample> {
        self.get(value).ok_or_else(|| missing_value_error(self.forest, value, role))
    }
}

/// Adds each node to the entries for the values that it has, in any notation.
fn find_nodes(forest: &Forest, by_value: &mut HashMap<&str, LocatedExample>) {
    let mut sought = Vec::from_iter(by_value.iter_mut().map(|(value, located)| (TypedText::new(value), located)));
    let Some(longest) = sought.iter().map(|(typed, _)| typed.longest_value()).max() else { return };
    let mut by_key = HashMap::<u64, Vec<usize>>::default();
    for (number, (typed, _)) in sought.iter().enumerate() {
        matching_keys(typed.text).into_iter().for_each(|key| by_key.entry(key).or_default().push(number));
    }
    // The first and last character rule out most nodes before their values are normalised and hashed.
    let ends = |text: &str| {
        let ends = [text.chars().next()?, text.chars().next_back()?];
        Some(usize::from(u16::from_be_bytes(ends.map(|end| fold(end) as u8))))
    };
    let sought_ends: FixedBitSet = sought.iter().filter_map(|(typed, _)| ends(typed.text)).collect();
    let seeks_numbers = sought.iter().any(|(typed, _)| typed.is_number());
    let seeks_dates = sought.iter().any(|(typed, _)| typed.is_date());
    for node in forest.all_nodes().filter(|&node| forest.kind(node) != NodeKind::Document) {
        let text = trim(forest.text(node));
        let mut keys = Vec::new();
        keys.extend(seeks_numbers.then(|| number_keys(text)).into_iter().flatten());
        keys.extend(seeks_dates.then(|| day_keys(text)).into_iter().flatten());
        let has_ends = ends(text).is_some_and(|ends| sought_ends.contains(ends));
        if (has_ends || keys.iter().any(|key| by_key.contains_key(key)))
            && let Some(value) = short_value(forest, node, longest)
        {
            keys.push(text_key(&value));
            for &number in keys.iter().filter_map(|key| by_key.get(key)).flatten() {
                let (typed, located) = &mut sought[number];
                if let Some(retyping) = typed.retyping(&value).filter(|_| located.nodes.last() != Some(&node)) {
                    located.nodes.push(node);
                    located.retyped.extend((retyping != Retyping::Exact).then_some(node));
                }
            }
        }
    }
}

/// Where nested elements have one value, the user means the outermost of a kind that usually holds text, or else the
/// innermost. Returns the others.
fn indirect_nodes(forest: &Forest, nodes: &[NodeId], mut usually_has_text: impl FnMut(NodeId) -> bool) -> Vec<NodeId> {
    let elements: Vec<NodeId> = nodes.iter().copied().filter(|&node| forest.kind(node) == NodeKind::Element).collect();
    let mut indirect = Vec::new();
    for nested in elements.chunk_by(|&outer, &inner| forest.parent(inner) == Some(outer)) {
        let Some((innermost, outer)) = nested.split_last() else { continue };
        let meant = outer.iter().find(|&&element| usually_has_text(element)).unwrap_or(innermost);
        indirect.extend(nested.iter().filter(|&element| element != meant));
    }
    indirect
}
