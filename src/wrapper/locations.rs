//! Where tonight's records stand, and where they may have gone.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};

use super::odds::Rate;
use super::outline::{ElementGroup, OutlineRole, visit};
use super::parts::{QueryParts, distinct, label};
use super::profile::FeedProfile;
use super::table::{RecordTable, begins, owners, short_value};
use super::values::profile_of;
use crate::query::{Path, Query, Test};
use crate::schema::ValueProfile;
use crate::xml::{Forest, NodeId, split_name};

/// A likeness below this is no record of ours at all.
const FAINT: f64 = 0.35;

/// Elements on a path that no good run had.
pub(super) struct UnknownElements {
    pub(super) group: ElementGroup,
    /// From 0 to 1: how like the remembered records they are.
    pub(super) likeness: f64,
    /// How many are remembered records.
    pub(super) familiar: usize,
    /// Some hold every text that the filters look for.
    pub(super) may_be_wanted: bool,
    /// The query takes them for records.
    pub(super) is_selected: bool,
}

/// What tells a record, wherever it stands and whatever it is called.
struct RecordSignature<'p> {
    /// By local name, the share of the records that hold it. It is absent for known names that are not remembered.
    names: HashMap<&'p str, Option<f64>>,
    owners: HashMap<&'p str, Option<usize>>,
    nodes: f64,
    /// The records' own values, if they are leaves.
    own: ValueProfile,
    literals: Vec<String>,
}

fn last_name(path: &str) -> &str {
    split_name(path.rsplit('/').next().unwrap_or_default().trim_start_matches('@')).1
}

impl<'p> RecordSignature<'p> {
    fn new(profile: &'p FeedProfile, memory: &'p RecordTable, parts: &QueryParts) -> Self {
        let is_plain = |path: &&String| !path.starts_with("..") && !path.contains('[');
        let mut names: HashMap<&str, Option<f64>> =
            profile.paths.keys().filter(is_plain).map(|path| (last_name(path), None)).collect();
        for (path, column) in memory.members.iter().filter(|(path, _)| is_plain(path)) {
            let share = names.entry(last_name(path)).or_default();
            *share = Some(share.unwrap_or(0.0).max(memory.share(|row| column.has(row)).share()));
        }
        let own = parts.slots.iter().find(|slot| profile.record_nodes < 3 && slot.query.paths() == [Path::default()]);
        let inside = parts.slots.iter().filter(|slot| slot.query.paths().iter().all(|path| path.up == 0));
        Self {
            names,
            owners: owners(&memory.own_values()),
            nodes: profile.record_nodes.max(1) as f64,
            own: profile_of(&own.map(|slot| memory.slot(&slot.name).values(|_| true)).unwrap_or_default()),
            literals: inside.filter_map(|slot| slot.literal()).map(str::to_owned).collect(),
        }
    }

    fn judge(&self, forest: &Forest, group: &ElementGroup, is_selected: bool) -> UnknownElements {
        let size = group.nodes.iter().map(|&node| (1 + forest.descendants(node).len()) as f64).sum::<f64>()
            / group.nodes.len() as f64;
        let ratio = size.min(self.nodes) / size.max(self.nodes);
        let nodes = if ratio < 0.1 { &[] } else { group.nodes.as_slice() };
        let (mut rates, mut known) = (BTreeMap::<&str, f64>::new(), Rate::default());
        let (mut familiar, mut may_be_wanted, mut own) = (0, false, Vec::new());
        for &node in nodes {
            let inside = || std::iter::once(node).chain(forest.descendants(node)).take(2000);
            let names: BTreeSet<&str> = inside().skip(1).map(|node| split_name(forest.name(node)).1).collect();
            names.into_iter().for_each(|name| *rates.entry(name).or_default() += 1.0 / nodes.len() as f64);
            let values: HashSet<String> =
                inside().filter(|&node| forest.is_leaf(node)).map(|node| short_value(forest, node)).collect();
            let mut votes: HashMap<usize, usize> = HashMap::default();
            for value in values.iter().filter(|value| !value.is_empty()) {
                let owner = self.owners.get(value.as_str());
                known = Rate(known.0 + u64::from(owner.is_some()), known.1 + 1);
                owner
                    .copied()
                    .flatten()
                    .into_iter()
                    .for_each(|row| *votes.entry(row).or_default() += value.len().min(8));
            }
            familiar += usize::from(votes.values().any(|&votes| votes >= (2 * values.len()).clamp(8, 24)));
            may_be_wanted |= self.literals.iter().all(|literal| values.iter().any(|value| begins(literal, value)));
            own.extend((self.own.len() > 0).then(|| short_value(forest, node)));
        }
        rates.retain(|name, _| self.names.get(name).is_none_or(Option::is_some));
        let shared: f64 =
            rates.iter().map(|(name, rate)| rate.min(self.names.get(name).copied().flatten().unwrap_or(0.0))).sum();
        let all = rates.values().sum::<f64>() + self.names.values().flatten().sum::<f64>();
        let own = profile_of(&own.iter().map(String::as_str).collect::<Vec<_>>());
        let likeness = match own.len() {
            0 => (2.0 * shared / all.max(1e-9)).max(known.share().min(0.7)),
            _ => self.own.form(&own) * self.own.content(&own).unwrap_or(0.7).sqrt(),
        };
        let group = ElementGroup { path: group.path.clone(), nodes: group.nodes.clone() };
        UnknownElements { group, likeness: likeness * ratio.powf(0.3), familiar, may_be_wanted, is_selected }
    }
}

/// Tonight's documents against the remembered outline.
pub(super) struct RecordLocations {
    /// A node of each group that is still where records were.
    pub(super) settled: Vec<NodeId>,
    /// The likest first.
    pub(super) newcomers: Vec<UnknownElements>,
}

impl RecordLocations {
    pub(super) fn take(forest: &Forest, parts: &QueryParts, profile: &FeedProfile, memory: &RecordTable) -> Self {
        let names = |is_other: bool| -> HashSet<&str> {
            let paths = profile.outline.iter().filter(|(_, standing)| (**standing == OutlineRole::Other) == is_other);
            paths.map(|(path, _)| last_name(path)).collect()
        };
        let (others, ours, records) = (names(true), names(false), parts.records.select(forest));
        let (mut locations, mut signature) = (Self { settled: Vec::new(), newcomers: Vec::new() }, None);
        visit(forest, |group| {
            let (name, is_selected) = (label(&group.path), records.binary_search(&group.nodes[0]).is_ok());
            match profile.outline.get(&group.text()) {
                Some(OutlineRole::Record) if is_selected => locations.settled.push(group.nodes[0]),
                Some(OutlineRole::Above) => return true,
                Some(OutlineRole::Other) => {}
                // What was not wanted in its old place is not wanted in a new one.
                None if others.contains(name) && !ours.contains(name) => {}
                _ => {
                    let signature = signature.get_or_insert_with(|| RecordSignature::new(profile, memory, parts));
                    let newcomer = signature.judge(forest, group, is_selected);
                    if is_selected && newcomer.likeness >= FAINT {
                        locations.settled.push(group.nodes[0]);
                        return false;
                    }
                    locations.newcomers.push(newcomer);
                    return true;
                }
            }
            false
        });
        locations.newcomers.sort_by(|a, b| b.likeness.total_cmp(&a.likeness));
        locations
    }

    /// The newcomers that may be records which the query misses, without those inside or around a liker one.
    pub(super) fn strays(&self, forest: &Forest) -> Vec<&UnknownElements> {
        let mut strays: Vec<&UnknownElements> = Vec::new();
        for newcomer in self.newcomers.iter().filter(|newcomer| newcomer.likeness >= FAINT) {
            let holds_settled =
                |&node: &NodeId| self.settled.iter().any(|record| forest.descendants(node).contains(*record));
            if !strays.iter().any(|stray| stray.group.nests_with(&newcomer.group))
                && !newcomer.group.nodes.iter().any(holds_settled)
            {
                strays.push(newcomer);
            }
        }
        strays
    }
}

/// A query for a group of records, as general as the `old` one was.
pub(super) fn generalise(forest: &Forest, group: &ElementGroup, old: &Query, profile: &FeedProfile) -> Path {
    let renamed = old.paths().iter().map(|path| {
        let mut path = path.clone();
        let last = path.steps.last_mut().filter(|last| last.test != Test::AnyElement);
        last.into_iter().for_each(|last| last.test = Test::of(forest, group.nodes[0]));
        path
    });
    let selects =
        |path: &Path| Query::absolute(vec![path.clone()]).select(forest).binary_search(&group.nodes[0]).is_ok();
    if let Some(path) = distinct(renamed).into_iter().find(selects) {
        return path;
    }
    // The names that a `*` stood for.
    let known = profile.outline.iter().filter(|(_, standing)| **standing == OutlineRole::Record);
    let pairs =
        known.flat_map(|(known, _)| old.paths().iter().flat_map(|path| path.steps.iter().rev().zip(known.rsplit('/'))));
    let wild: HashSet<&str> = pairs.filter(|(step, _)| step.test == Test::AnyElement).map(|(_, name)| name).collect();
    let mut path = group.path.clone();
    for step in path.steps.iter_mut().filter(|step| step.test.name().is_some_and(|name| wild.contains(name))) {
        step.test = Test::AnyElement;
    }
    path
}
