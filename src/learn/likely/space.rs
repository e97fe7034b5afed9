//! The candidates, merged into cohorts that no spine or filter tells apart, and each filter as a set of cohorts.

use std::collections::BTreeSet;

use fixedbitset::FixedBitSet;
use foldhash::HashMap;

use super::catalog::{AtomId, Catalog, Scope};
use super::prior;
use super::spines::{Anchor, Spine, spines};
use crate::learn::Class;
use crate::learn::places::{is_partial, spread};
use crate::learn::task::Task;
use crate::query::Filter;
use crate::xml::NodeId;

/// At how many examples the candidates are cut into stretches, to tell how close together the examples lie.
pub(super) const MOST_CUTS: usize = 8;
/// The stretch of the examples' own nodes.
pub(super) const OWN: usize = MOST_CUTS + 1;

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

pub(super) struct Cohort {
    /// A few of its nodes.
    pub(super) nodes: Vec<NodeId>,
    pub(super) matches: f64,
}

pub(super) struct Feature {
    pub(super) anchor: Anchor,
    pub(super) filter: Filter,
    pub(super) cost: f64,
    pub(super) passing: FixedBitSet,
    /// A bit for each spine that has its anchor.
    pub(super) spines: u32,
}

pub(super) struct Space {
    pub(super) spines: Vec<(Spine, FixedBitSet)>,
    pub(super) features: Vec<Feature>,
    pub(super) cohorts: Vec<Cohort>,
    /// By cohort, its stretch and the weight of those of its nodes that could have been examples.
    pub(super) masses: Vec<(u8, f32)>,
    /// By positive example, its cohorts.
    pub(super) positives: Vec<Vec<usize>>,
    pub(super) negatives: FixedBitSet,
    /// The cohorts of the nodes at which the stretches are cut.
    pub(super) cuts: Vec<usize>,
    /// Some filters were left out for want of room.
    pub(super) is_cut_short: bool,
}

/// One anchor's filters.
struct Shelf<'a> {
    anchor: Anchor,
    catalog: Catalog<'a>,
    /// Each atom on offer, and whether it is negated.
    offered: Vec<(AtomId, bool)>,
    /// The different sets of atoms that hold at some node.
    profiles: HashMap<Vec<AtomId>, u32>,
    /// By node, for those that several candidates may share.
    known: HashMap<NodeId, u32>,
}

impl Space {
    pub(super) fn new(task: &Task<'_>, offer: Offer) -> Self {
        let Task { forest, places, .. } = *task;
        let spines = spines(task, offer == Offer::Partial);
        let mask = |has: &dyn Fn(&Spine) -> bool| (0..).zip(&spines).map(|(at, it)| u32::from(has(it)) << at).sum();
        let by_place: Vec<u32> =
            (0..spines.first().map_or(0, |it| it.selected.len())).map(|at| mask(&|it| it.selected[at])).collect();
        let on_spines = |node: NodeId| by_place.get(places.of(node) as usize).copied().unwrap_or(0);
        let candidates: Vec<NodeId> = (0..forest.len()).filter(|&node| on_spines(node) != 0).collect();
        let reached = |nodes: &[NodeId]| nodes.iter().copied().filter(|&node| on_spines(node) != 0).collect::<Vec<_>>();
        let positives: Vec<Vec<NodeId>> = task.positives.iter().map(|found| reached(&found.nodes)).collect();
        let negatives = reached(&task.forbidden());

        let has_filters = task.class != Class::Path || task.is_boolean;
        let anchors: BTreeSet<Anchor> = spines.iter().flat_map(Spine::anchors).filter(|_| has_filters).collect();
        let stock = |anchor| Shelf::new(task, offer, anchor, &candidates, &positives, &negatives);
        let mut shelves: Vec<Shelf<'_>> = anchors.into_iter().filter_map(stock).collect();
        let takers: Vec<u32> = shelves.iter().map(|shelf| mask(&|it| it.anchors().contains(&shelf.anchor))).collect();

        let first = |nodes: &Vec<NodeId>| nodes.iter().copied().min_by_key(|&node| on_spines(node).trailing_zeros());
        let firsts: Vec<NodeId> = positives.iter().filter_map(first).collect::<BTreeSet<_>>().into_iter().collect();
        let cuts: Vec<NodeId> = spread(&firsts, MOST_CUTS).copied().collect();
        // Nodes with different roles never share a cohort. Roles past the forest's end are examples' numbers.
        let mut roles = HashMap::<NodeId, u32>::default();
        for (example, nodes) in (forest.len()..).zip(&positives) {
            for &node in nodes {
                roles.entry(node).and_modify(|role| *role = node).or_insert(example);
            }
        }
        roles.extend(cuts.iter().chain(&negatives).map(|&node| (node, node)));

        let (mut cohorts, mut masses, mut keys) =
            (Vec::<Cohort>::new(), Vec::new(), HashMap::<Vec<u32>, usize>::default());
        let (mut cohort_of, mut key) = (HashMap::<NodeId, usize>::default(), Vec::new());
        for &node in &candidates {
            let role = roles.get(&node).copied();
            let is_own = role.is_some() && negatives.binary_search(&node).is_err();
            let stretch = if is_own { OWN } else { cuts.partition_point(|&cut| cut < node) };
            key.clear();
            key.extend([on_spines(node), role.unwrap_or(u32::MAX), stretch as u32]);
            let profiles = shelves.iter_mut().zip(&takers);
            key.extend(
                profiles
                    .map(|(shelf, takers)| shelf.profile(task, Some(node).filter(|_| takers & on_spines(node) != 0))),
            );
            let cohort = keys.get(&key).copied().unwrap_or_else(|| {
                cohorts.push(Cohort { nodes: Vec::new(), matches: 0.0 });
                masses.push((stretch as u8, 0.0));
                *keys.entry(key.clone()).or_insert(cohorts.len() - 1)
            });
            cohorts[cohort].matches += f64::from(forest.weight(node));
            if cohorts[cohort].nodes.len() < 4 {
                cohorts[cohort].nodes.push(node);
            }
            if is_own || task.filled.iter().all(|column| !column.select_from(forest, node).is_empty()) {
                masses[cohort].1 += forest.weight(node);
            }
            cohort_of.extend(role.map(|_| (node, cohort)));
        }

        let set = |members: &mut dyn Iterator<Item = usize>| {
            let mut set = FixedBitSet::with_capacity(cohorts.len());
            set.extend(members);
            set
        };
        let of = |nodes: &[NodeId]| nodes.iter().map(|node| cohort_of[node]).collect::<BTreeSet<_>>().into_iter();
        let mut features = Vec::new();
        for (at, shelf) in shelves.iter().enumerate() {
            let mut members = vec![Vec::new(); shelf.profiles.len()];
            keys.iter().for_each(|(key, &cohort)| members[key[3 + at] as usize].push(cohort));
            features.extend(shelf.features(task, offer, takers[at], &members, cohorts.len()));
        }
        let on_spine = |at: usize| set(&mut keys.iter().filter(|(key, _)| key[0] >> at & 1 == 1).map(|(_, &it)| it));
        let mut space = Self {
            spines: spines.into_iter().enumerate().map(|(at, spine)| (spine, on_spine(at))).collect(),
            features,
            positives: positives.iter().map(|nodes| of(nodes).collect()).collect(),
            negatives: set(&mut of(&negatives)),
            cuts: of(&cuts).collect(),
            is_cut_short: shelves.iter().any(|shelf| shelf.catalog.is_full()),
            cohorts,
            masses,
        };
        space.thin_out();
        space
    }

    /// Keeps the cheapest of the filters that do the same, and no more filters than the search has time for.
    fn thin_out(&mut self) {
        self.features
            .sort_by(|a, b| a.cost.total_cmp(&b.cost).then_with(|| (a.anchor, &a.filter).cmp(&(b.anchor, &b.filter))));
        let mut covered = HashMap::<FixedBitSet, u32>::default();
        self.features.retain_mut(|feature| {
            let spines = covered.entry(feature.passing.clone()).or_default();
            feature.spines &= !*spines;
            *spines |= feature.spines;
            for (at, (_, selected)) in self.spines.iter().enumerate() {
                feature.spines &= !(u32::from(selected.is_subset(&feature.passing)) << at);
            }
            feature.spines != 0
        });
        let most = (2_000_000 / self.cohorts.len().max(1)).clamp(64, 600);
        if self.features.len() > most {
            let promise = |feature: &Feature| {
                let mass: f64 = feature.passing.ones().map(|cohort| f64::from(self.masses[cohort].1)).sum();
                let passes = |cohorts: &&Vec<usize>| cohorts.iter().any(|&cohort| feature.passing.contains(cohort));
                let (kept, all) = (self.positives.iter().filter(passes).count(), self.positives.len());
                let rejected = self.negatives.difference_count(&feature.passing) as f64;
                let score = feature.cost + (kept as f64 - 0.5) * mass.ln_1p() + 12.0 * (all - kept) as f64;
                ((score - 4.0 * rejected.sqrt()) * 1e6) as i64
            };
            self.features.sort_by_cached_key(promise);
            self.features.truncate(most);
            self.is_cut_short = true;
        }
    }
}

impl<'a> Shelf<'a> {
    /// None if no filter at the anchor can tell candidates apart.
    fn new(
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

    fn profile(&mut self, task: &Task<'_>, candidate: Option<NodeId>) -> u32 {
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
    fn features(
        &self,
        task: &Task<'_>,
        offer: Offer,
        spines: u32,
        members: &[Vec<usize>],
        cohorts: usize,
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
            if !only_repeats && !(is_negated && task.class != Class::Twig) {
                priced.push((prior::filter(&traits, self.anchor, is_negated), atom, is_negated));
            }
        }
        priced.sort_by(|a, b| a.0.total_cmp(&b.0));
        priced.truncate((32_000_000 / cohorts.max(1)).max(256));
        let feature = |(cost, atom, is_negated): (f64, AtomId, bool)| {
            let (mut passing, mut filter) = (FixedBitSet::with_capacity(cohorts), self.catalog.filter(atom));
            passing.extend(holders[atom as usize].iter().flat_map(|&profile| &members[profile]).copied());
            if is_negated {
                passing.toggle_range(..);
                filter = Filter::Not(Box::new(filter));
            }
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
