//! The candidates, merged into cohorts that no spine or filter tells apart, and each filter as a set of cohorts.

use std::collections::BTreeSet;

use fixedbitset::FixedBitSet;
use foldhash::HashMap;

use super::prior;
use super::shelf::{Feature, Offer, Shelf};
use super::spines::{Anchor, Spine, spines};
use crate::learn::Class;
use crate::learn::places::spread;
use crate::learn::task::Task;
use crate::xml::NodeId;

/// At how many examples the candidates are cut into stretches, to tell how close together the examples lie.
pub(super) const MOST_CUTS: usize = 8;
/// The stretch of the examples' own nodes.
pub(super) const OWN: usize = MOST_CUTS + 1;

pub(super) struct Cohort {
    /// A few of its nodes.
    pub(super) nodes: Vec<NodeId>,
    pub(super) matches: f64,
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
    pub(super) is_for_rows: bool,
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
        let on_spine = |at: usize| set(&mut keys.iter().filter(|(key, _)| key[0] >> at & 1 == 1).map(|(_, &it)| it));
        let mut features = Vec::new();
        for (at, shelf) in shelves.iter().enumerate() {
            let mut members = vec![Vec::new(); shelf.profiles.len()];
            keys.iter().for_each(|(key, &cohort)| members[key[3 + at] as usize].push(cohort));
            let base = on_spine(takers[at].trailing_zeros() as usize);
            let mass = |it: &mut dyn Iterator<Item = usize>| it.map(|c| f64::from(masses[c].1)).sum::<f64>();
            let all = mass(&mut base.ones());
            features.extend(shelf.features(task, offer, takers[at], &members, cohorts.len(), |set| {
                mass(&mut set.intersection(&base)) / all.max(1.0)
            }));
        }
        let mut space = Self {
            spines: spines.into_iter().enumerate().map(|(at, spine)| (spine, on_spine(at))).collect(),
            features,
            positives: positives.iter().map(|nodes| of(nodes).collect()).collect(),
            negatives: set(&mut of(&negatives)),
            cuts: of(&cuts).collect(),
            is_cut_short: shelves.iter().any(|shelf| shelf.catalog.is_full()),
            is_for_rows: task.filled.len() > 1,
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
        // A set that several filters select is that much more likely to be meant.
        let mut chances = HashMap::<(FixedBitSet, Anchor), f64>::default();
        for feature in self.features.iter_mut().rev() {
            let chance = chances.entry((feature.passing.clone(), feature.anchor)).or_default();
            *chance += (-feature.cost).exp();
            feature.cost = (-chance.ln()).max(feature.cost - 1.0).max(prior::LEAST);
        }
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
