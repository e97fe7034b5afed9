//! The filters on offer at one step of the spines, and which of them each candidate passes.

use fixedbitset::FixedBitSet;
use foldhash::HashMap;

use super::catalog::{AtomId, Catalog, Scope};
use super::prior;
use super::spines::Anchor;
use crate::learn::Class;
use crate::learn::places::{is_partial, spread};
use crate::learn::task::Task;
use crate::query::Filter;
use crate::xml::NodeId;

/// Which filters are on offer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Offer {
    /// Those that every positive example passes: the parts of the tightest twig.
    Shared,
    /// Those that some positive example passes, for the branches of a union.
    Partial,
    /// The shared ones, and `not()` of what only negative examples have.
    Negated,
    /// The same, down to identifiers and the node's own value.
    Anything,
}

pub(super) struct Feature {
    pub(super) anchor: Anchor,
    pub(super) filter: Filter,
    pub(super) cost: f64,

    pub(super) passing: FixedBitSet,
    /// A bit for each spine that has its anchor.
    pub(super) spines: u32,
}

/// One anchor's filters.
pub(super) struct Shelf<'a> {
    pub(super) anchor: Anchor,
    pub(super) catalog: Catalog<'a>,
    /// Each atom on offer, and whether it is negated.
    offered: Vec<(AtomId, bool)>,
    /// The different sets of atoms that hold at some node.
    pub(super) profiles: HashMap<Vec<AtomId>, u32>,
    /// By node, for those that several candidates may share.
    known: HashMap<NodeId, u32>,
}

impl<'a> Shelf<'a> {
    /// None if no filter at the anchor can tell candidates apart.
    pub(super) fn new(
        task: &Task<'a>,
        offer: Offer,
        anchor: Anchor,
        candidates: &[NodeId],
        positives: &[Vec<NodeId>],
        negatives: &[NodeId],
    ) -> Option<Self> {
        let forest = task.forest;
        let anchors = |nodes: &[NodeId]| {
            let mut found: Vec<NodeId> = nodes.iter().filter_map(|&node| Some(anchor.find(task, node)?.0)).collect();
            found.sort_unstable();
            found.dedup();
            found
        };
        let all = anchors(candidates);
        if all.len() < 2 {
            return None;
        }
        let size: usize = all.iter().map(|&node| forest.descendants(node).len()).sum();
        let examples: Vec<Vec<NodeId>> = positives.iter().map(|nodes| anchors(nodes)).collect();
        let is_shared = examples.len() > 1 && examples.iter().all(|nodes| nodes.len() == 1 && *nodes == examples[0]);
        let mut rarest: Vec<&Vec<NodeId>> = positives.iter().collect();
        rarest.sort_by_key(|nodes| nodes.len());
        let mut seeds: Vec<NodeId> = match offer {
            Offer::Partial => spread(&rarest, 24).flat_map(|nodes| spread(nodes, 4)).copied().collect(),
            _ => rarest.iter().take(2).flat_map(|nodes| spread(nodes, 24)).copied().collect(),
        };
        let negates = matches!(offer, Offer::Negated | Offer::Anything);
        seeds.extend(spread(negatives, if negates { 256 } else { 0 }));
        let seeds: Vec<_> = seeds.into_iter().filter_map(|seed| anchor.find(task, seed)).collect();

        let mut catalog = Catalog::new(*task);
        for &(node, skip) in &seeds {
            let is_narrow = skip.is_some() && (is_shared || is_partial(forest, node));
            let is_deep = size <= 2 * forest.len() as usize + 100_000;
            catalog
                .grow(node, Scope { skip, is_narrow, is_deep, own_value: offer == Offer::Anything && skip.is_none() });
        }
        let mut offered = on_offer(&mut catalog, offer, &examples);
        if task.class == Class::Twig {
            seeds.iter().for_each(|&(node, skip)| catalog.grow_forks(node, skip));
            offered = on_offer(&mut catalog, offer, &examples);
        }
        let profiles = HashMap::from_iter([(Vec::new(), 0)]);
        (!offered.is_empty()).then(|| Self { anchor, catalog, offered, profiles, known: HashMap::default() })
    }

    pub(super) fn profile(&mut self, task: &Task<'_>, candidate: Option<NodeId>) -> u32 {
        let Some((node, child)) = candidate.and_then(|node| self.anchor.find(task, node)) else { return 0 };
        if let Some(&profile) = self.known.get(&node) {
            return profile;
        }
        let next = self.profiles.len() as u32;
        let profile = *self.profiles.entry(self.catalog.holding(node, true)).or_insert(next);
        self.known.extend(child.map(|_| (node, profile)));
        profile
    }

    /// `members` are each profile's cohorts.
    pub(super) fn features(
        &self,
        task: &Task<'_>,
        offer: Offer,
        spines: u32,
        members: &[Vec<usize>],
        cohorts: usize,
        share: impl Fn(&FixedBitSet) -> f64,
    ) -> Vec<Feature> {
        let mut holders = vec![Vec::new(); self.catalog.len()];
        for (atoms, &profile) in &self.profiles {
            atoms.iter().for_each(|&atom| holders[atom as usize].push(profile as usize));
        }
        let mut priced = Vec::new();
        for &(atom, is_negated) in &self.offered {
            let traits = self.catalog.traits(atom);
            // A branch or an exception for each identifier would only repeat the examples.
            let only_repeats =
                traits.is_identifier && (offer == Offer::Partial || offer == Offer::Negated && is_negated);
            if !only_repeats && (!is_negated || task.class == Class::Twig) {
                priced.push((prior::filter(&traits, self.anchor, is_negated, 0.3), atom, is_negated));
            }
        }
        // The share is not known yet, so this ranks by the rest of the cost.
        priced.sort_by(|a, b| a.0.total_cmp(&b.0));
        priced.truncate((32_000_000 / cohorts.max(1)).max(256));
        let feature = |(_, atom, is_negated): (f64, AtomId, bool)| {
            let (mut passing, mut filter) = (FixedBitSet::with_capacity(cohorts), self.catalog.filter(atom));
            passing.extend(holders[atom as usize].iter().flat_map(|&profile| &members[profile]).copied());
            if is_negated {
                passing.toggle_range(..);
                filter = Filter::Not(Box::new(filter));
            }
            let cost = prior::filter(&self.catalog.traits(atom), self.anchor, is_negated, share(&passing));
            Feature { anchor: self.anchor, filter, cost, passing, spines }
        };
        priced.into_iter().map(feature).collect()
    }
}

/// Narrows the catalog to what the examples, each a list of anchor nodes, leave on offer.
fn on_offer(catalog: &mut Catalog<'_>, offer: Offer, examples: &[Vec<NodeId>]) -> Vec<(AtomId, bool)> {
    // By atom, at how many examples it holds for some node, and at how many for every node.
    let (mut some, mut every) = (vec![0; catalog.len()], vec![0; catalog.len()]);
    let mut held = HashMap::<NodeId, Vec<AtomId>>::default();
    for nodes in examples {
        let mut atoms = Vec::new();
        for &node in nodes {
            atoms.extend_from_slice(held.entry(node).or_insert_with(|| catalog.holding(node, false)));
        }
        atoms.sort_unstable();
        for run in atoms.chunk_by(|a, b| a == b) {
            some[run[0] as usize] += 1;
            every[run[0] as usize] += usize::from(run.len() == nodes.len());
        }
    }
    let needed = if offer == Offer::Partial { 1 } else { examples.len() };
    let is_negated =
        |atom: usize| some[atom] < needed && every[atom] == 0 && matches!(offer, Offer::Negated | Offer::Anything);
    let mut keep: Vec<bool> = (0..catalog.len()).map(|atom| some[atom] >= needed || is_negated(atom)).collect();
    catalog.retain(&mut keep);
    (0..keep.len()).filter(|&atom| keep[atom]).map(|atom| (atom as AtomId, is_negated(atom))).collect()
}
