//! The selecting paths that the examples may have come from.

use std::collections::{BTreeMap, BTreeSet};

use super::prior;
use crate::learn::pattern::{Link, Pattern, Symbol, Word, generalise};
use crate::learn::places::{PlaceId, Places, lineage, spread};
use crate::learn::task::{MOST_BRANCHES, Task};
use crate::query::Axis;
use crate::xml::NodeId;

/// A set of spines fits one `u32`.
const MOST_SPINES: usize = 24;
const MOST_READINGS: usize = 5;
/// How many steps from either end of a spine may carry filters.
const REACH: usize = 8;

/// A selecting path, or a union of them, with no filters yet.
pub(super) struct Spine {
    pub(super) branches: Vec<Pattern>,
    pub(super) cost: f64,
    /// By place.
    pub(super) selected: Vec<bool>,
}

/// A step of a spine that means one node on the way to each selected node, so that its filters combine as sets do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Anchor {
    /// So many levels above the selected node.
    Up(usize),
    /// So many levels below the root element.
    Down(usize),
}

impl Anchor {
    /// The anchor's node for a selected node, and its child on the way there.
    pub(super) fn find(self, task: &Task<'_>, node: NodeId) -> Option<(NodeId, Option<NodeId>)> {
        let depth = task.places.at(node).depth as usize;
        let up = match self {
            Self::Up(up) => Some(up).filter(|&up| up < depth)?,
            Self::Down(down) => depth.checked_sub(down + 1)?,
        };
        let Some(below) = up.checked_sub(1) else { return Some((node, None)) };
        let child = lineage(task.forest, node).nth(below)?;
        Some((task.forest.parent(child)?, Some(child)))
    }

    pub(super) fn index(self, links: usize) -> usize {
        match self {
            Self::Up(up) => links - 1 - up,
            Self::Down(down) => down,
        }
    }
}

impl Spine {
    pub(super) fn anchors(&self) -> Vec<Anchor> {
        let is_gap = |link: &Link| link.axis == Axis::Descendant;
        let last_block = |links: &Pattern| links.len() - links.iter().rposition(is_gap).unwrap_or(0);
        let ups = self.branches.iter().map(last_block).min().unwrap_or(0);
        let downs = self.branches.iter().map(|links| links.iter().position(is_gap).unwrap_or(0)).min().unwrap_or(0);
        (0..ups.min(REACH)).map(Anchor::Up).chain((0..downs.min(REACH)).map(Anchor::Down)).collect()
    }
}

/// The likeliest first. With `partial`, also spines that reach only some of the examples.
pub(super) fn spines(task: &Task<'_>, partial: bool) -> Vec<Spine> {
    let mut drafts: Vec<(Vec<Pattern>, f64)> = Vec::new();
    for (rank, (reading, cost)) in readings(task).into_iter().enumerate() {
        let words: Vec<Word> = reading.iter().map(|&place| task.places.word(place)).collect();
        let words: Vec<&Word> = words.iter().collect();
        let mut forms = forms(&words);
        if partial {
            forms.extend(words.iter().take(2 * MOST_BRANCHES).map(|word| vec![generalise(&[word])]));
        }
        if let ([pattern], true) = (&forms[0].clone()[..], rank < 2 && !task.is_boolean) {
            forms.extend(loosened(pattern).into_iter().map(|pattern| vec![pattern]));
        }
        drafts.extend(forms.into_iter().map(|branches| {
            let cost = cost + prior::spine(&branches);
            (branches, cost)
        }));
    }
    drafts.sort_by(|a, b| a.1.total_cmp(&b.1));
    let mut spines: Vec<Spine> = Vec::new();
    for (branches, cost) in drafts {
        let spine = Spine { selected: task.places.selected(&branches), branches, cost };
        let covers =
            |other: &Spine| other.selected == spine.selected && spine.anchors().len() <= other.anchors().len().max(1);
        if spines.len() < MOST_SPINES && !spines.iter().any(covers) {
            spines.push(spine);
        }
    }
    spines
}

/// Ways to give every example one of the places where it occurs, each with its cost. Examples that agree come first.
fn readings(task: &Task<'_>) -> Vec<(BTreeSet<PlaceId>, f64)> {
    let (places, forbidden) = (task.places, task.forbidden());
    // For each example: by place, the weight of its nodes there, and whether they are all echoes.
    let homes: Vec<BTreeMap<PlaceId, (f64, bool)>> = (task.positives.iter())
        .map(|found| {
            let mut homes = BTreeMap::new();
            for &node in found.nodes.iter().filter(|node| forbidden.binary_search(node).is_err()) {
                let (weight, is_echo) = homes.entry(places.of(node)).or_insert((0.0, true));
                *weight += f64::from(task.forest.weight(node));
                *is_echo &= found.is_echo(node);
            }
            homes
        })
        .collect();
    let mut votes = BTreeMap::<PlaceId, (usize, f64)>::new();
    for (&place, &(weight, _)) in homes.iter().flatten() {
        let vote = votes.entry(place).or_default();
        *vote = (vote.0 + 1, vote.1 + weight);
    }
    let meant = |place: &PlaceId| homes.iter().any(|home| home.get(place).is_some_and(|&(_, is_echo)| !is_echo));
    let mut seeds: Vec<PlaceId> = votes.keys().copied().collect();
    seeds.sort_by(|a, b| votes[b].0.cmp(&votes[a].0).then(places.get(*a).depth.cmp(&places.get(*b).depth)));
    let mut readings: Vec<(BTreeSet<PlaceId>, f64, f64)> = Vec::new();
    for seed in seeds.into_iter().take(64).filter(meant).take(4 * MOST_READINGS) {
        let (mut reading, mut strain, mut hits, mut repeated) = (BTreeSet::new(), 0, 0.0, 0);
        for home in &homes {
            let rank = |(&place, &(_, is_echo)): (&PlaceId, &(f64, bool))| {
                (distance(places, seed, place), is_echo, std::cmp::Reverse(votes[&place].0), place)
            };
            if let Some((distance, _, _, place)) = home.iter().map(rank).min() {
                reading.insert(place);
                strain = strain.max(distance);
                hits += home[&place].0.ln();
                repeated += usize::from(home[&place].0 > 1.5);
            }
        }
        let size: f64 = reading.iter().map(|&place| places.get(place).weight).sum();
        let depth = reading.iter().map(|&place| places.get(place).depth).min().unwrap_or(0);
        let cost = prior::reading(size, depth, strain, repeated);
        if !readings.iter().any(|(other, ..)| *other == reading) {
            readings.push((reading, cost, cost + homes.len() as f64 * size.ln() - hits));
        }
    }
    readings.sort_by(|a, b| a.2.total_cmp(&b.2));
    // Where the examples agree on a name, a reading that mixes names is not worth the search.
    let is_mixed = |reading: &BTreeSet<PlaceId>| {
        reading.iter().map(|&place| places.get(place).label).collect::<BTreeSet<_>>().len() > 1
    };
    if task.negatives.is_empty() && readings.iter().any(|(reading, ..)| !is_mixed(reading)) {
        readings.retain(|(reading, ..)| !is_mixed(reading));
    }
    readings.into_iter().take(MOST_READINGS).map(|(reading, cost, _)| (reading, cost)).collect()
}

/// 0 for the same place, and more the less two places look alike from below.
fn distance(places: &Places, one: PlaceId, other: PlaceId) -> u32 {
    let (a, b) = (places.get(one), places.get(other));
    let pairs = places.upwards(one).zip(places.upwards(other)).take(REACH);
    let differing = pairs.filter(|&(a, b)| places.get(a).label != places.get(b).label).count() as u32;
    differing.min(2)
        + 2 * u32::from(a.depth != b.depth)
        + 5 * u32::from(a.label != b.label)
        + 3 * u32::from(a.label.is_attribute() != b.label.is_attribute())
}

/// One path for all the words where there is one, and the unions that might be meant instead.
fn forms(words: &[&Word]) -> Vec<Vec<Pattern>> {
    fn grouped<K: Ord>(words: &[&Word], key: impl Fn(&Word) -> K) -> Vec<Pattern> {
        let mut groups = BTreeMap::<K, Vec<&Word>>::new();
        words.iter().for_each(|word| groups.entry(key(word)).or_default().push(word));
        groups.values().map(|group| generalise(group)).collect()
    }
    let leaf = |word: &Word| word.last().copied().unwrap_or_default();
    let mut forms = vec![
        grouped(words, |word| leaf(word).is_attribute()),
        grouped(words, leaf),
        grouped(words, |word| (leaf(word), word.len())),
    ];
    forms.retain(|branches| branches.len() <= MOST_BRANCHES);
    forms.dedup();
    forms
}

/// The examples may share a name or a depth by chance.
fn loosened(pattern: &Pattern) -> Vec<Pattern> {
    let last = pattern.len() - 1;
    let named: Vec<usize> = (0..last).filter(|&at| pattern[at].symbol.is_named()).collect();
    let starred = spread(&named, REACH).map(|&at| {
        let mut looser = pattern.clone();
        looser[at].symbol = Symbol::AnyElement;
        looser
    });
    let ends = (last.saturating_sub(2).max(1)..=last).filter(|&from| pattern[from].symbol.is_named()).map(|from| {
        let mut end = pattern[from..].to_vec();
        end[0].axis = Axis::Descendant;
        end
    });
    starred.chain(ends).collect()
}
