//! The readings of the records: where they were, or also among elements that no good run had.

use std::collections::BTreeMap;

use super::assignment::{Part, Place, Reading, Subject, Symptom};
use super::features::{Sign, sure_share, sureness};
use crate::diagnostics::{bare_name, counted, quoted};
use crate::order::{Order, sorted_set};
use crate::query::{Axis, Expr, Path, Query, Step, Test};
use crate::score::flag;
use crate::table::nodes::{includes, is_above_records, within};
use crate::table::{PathId, spread};
use crate::wrapper::columns::distinct;
use crate::wrapper::comparison::SampleComparison;
use crate::wrapper::finding::DriftKind;
use crate::wrapper::outline::last_name;
use crate::wrapper::profile::OutlineRole;
use crate::wrapper::rate::Rate;
use crate::wrapper::survivors::{by_holder, find_survivors};
use crate::wrapper::table::{RecordScope, RecordTable};
use crate::wrapper::tabulate::table_of_elements;
use crate::xml::{NodeId, NodeKind};

/// At most this many kinds of element are weighed, and this many elements of each.
const MOST_CANDIDATES: usize = 24;
const MOST_COMPARED_ELEMENTS: usize = 4000;

/// Elements of one name, which may be records.
#[derive(Default)]
struct Candidate {
    ids: Vec<PathId>,
    paths: Vec<Path>,
    nodes: Vec<NodeId>,
    /// They were there before, and have gained a child.
    is_known: bool,
}

/// `new` has the paths that no good run had. `missing` is the share of the usual rows that the query lacks tonight. With `has_moved`, it has been given new records
/// already, and only further ones are sought.
pub(super) fn record_part(sample: &SampleComparison<'_>, new: &[PathId], missing: f64, has_moved: bool) -> Part {
    let SampleComparison { feed, records, .. } = sample;
    let forest = feed.forest;
    let in_file = |path: PathId| (&forest.document_of(feed.paths.nodes(path)[0]).file, feed.key(path));
    let roots = forest.documents().iter().filter_map(|document| forest.children(document.node).next());
    // Under the usual root, only a file that was sampled whole is known to lack records.
    let is_known_whole =
        |root: NodeId| records.is_empty() || new.contains(&feed.paths.of(root)) || !is_above_records(forest, root);
    let empty_files =
        Vec::from_iter(roots.filter(|&root| within(forest, records, root).is_empty() && is_known_whole(root)));
    let is_in_empty_file = |&node: &NodeId| {
        empty_files
            .first()
            .is_some_and(|_| forest.children(forest.document_of(node).node).any(|root| includes(&empty_files, root)))
    };
    let notice = new.iter().find(|&&path| feed.paths.nodes(path).iter().all(is_in_empty_file));
    let notice = notice.filter(|_| !has_moved).and_then(|&path| {
        let ((file, key), text) = (in_file(path), quoted(&forest.value(feed.paths.nodes(path)[0])));
        Symptom::new(
            &[(Sign::Notice, 1.0)],
            DriftKind::Records,
            format!("{file} has {key} ({text}) in place of records"),
        )
    });
    let is_in_namesake = |&&path: &&PathId| {
        let mut above = forest.ancestors(feed.paths.nodes(path)[0]).filter(|&it| includes(records, it));
        above.any(|record| feed.paths.label(feed.paths.of(record)) == feed.paths.label(path))
            && !sample.profile.paths.iter().any(|known| last_name(known) == last_name(feed.paths.name(path)))
    };
    let swallowed = new.iter().find(is_in_namesake).filter(|_| !has_moved).and_then(|&path| {
        let (file, key) = in_file(path);
        Symptom::new(
            &[(Sign::Swallowed, 1.0)],
            DriftKind::Records,
            format!("{key} in {file} is new, and is inside a record"),
        )
    });
    let held = if new.is_empty() { Vec::new() } else { by_holder(&sample.before, &sample.tonight) };
    let gathered = Rate::of(held.iter().flat_map(|held| held.iter().map(|_| held.len() > 1)));
    let words = format!("{} remembered records now stand in one with others", gathered.count);
    let gathered_count = if has_moved { 0 } else { gathered.count };
    let gathered =
        Symptom::new(&[(Sign::Gathered, flag(!has_moved) * sure_share(gathered))], DriftKind::Records, words);

    let symptoms = [notice, swallowed, gathered].into_iter().flatten().collect();
    let mut part = Part::new(Subject::Records, symptoms, Sign::RecordsLost);
    part.readings.extend(candidates(sample, new).iter().filter_map(|it| reading(sample, it, missing, gathered_count)));
    part
}

/// The new elements, and the known ones that have gained a child. Those nearest to the records in size come first.
fn candidates(sample: &SampleComparison<'_>, new: &[PathId]) -> Vec<Candidate> {
    let (forest, paths) = (sample.feed.forest, &sample.feed.paths);
    // Elements of one name under different parents are one kind only if the records were like that.
    let had_one_place = record_paths(sample).count() <= 1;
    let mut by_label = BTreeMap::<_, Candidate>::new();
    let mut add = |id: PathId, path: Path, nodes: Vec<NodeId>, child: Option<PathId>| {
        let parent = paths.label(paths.parent(id)).filter(|_| had_one_place);
        let candidate = by_label.entry((parent, paths.label(id), child.and_then(|it| paths.label(it)))).or_default();
        candidate.is_known = child.is_some();
        candidate.ids.push(id);
        candidate.paths.push(path);
        candidate.nodes = sorted_set([&candidate.nodes[..], &nodes].concat());
    };
    for &id in new {
        if paths.kind(id) == NodeKind::Element {
            add(id, sample.feed.path(id), paths.nodes(id).to_vec(), None);
        }
        let parent = paths.parent(id);
        if parent != PathId::EMPTY && !new.contains(&parent) && !includes(&sample.records, paths.nodes(parent)[0]) {
            let holders = sorted_set(paths.nodes(id).iter().filter_map(|&node| forest.parent(node)));
            let child = Path::new(vec![Step::new(Axis::Child, Test::of(forest, paths.nodes(id)[0]))]);
            let mut path = sample.feed.path(parent);
            let filter = (holders.len() < paths.nodes(parent).len()).then(|| Expr::Paths(vec![child]));
            path.steps.last_mut().into_iter().for_each(|last| last.filters.extend(filter.clone()));
            add(parent, path, holders, Some(id));
        }
    }
    let mut candidates = Vec::from_iter(by_label.into_values());
    candidates.order_by_key(|it| (!has_role(sample, it, OutlineRole::Record), size_distance(sample, it).to_bits()));
    candidates.truncate(MOST_CANDIDATES);
    candidates
}

fn record_paths<'s>(sample: &'s SampleComparison<'_>) -> impl Iterator<Item = &'s String> {
    sample.profile.outline.iter().filter(|(_, role)| **role == OutlineRole::Record).map(|(path, _)| path)
}

/// Whether the outline has elements of the candidate's name in this role.
fn has_role(sample: &SampleComparison<'_>, candidate: &Candidate, role: OutlineRole) -> bool {
    let name = last_name(sample.feed.paths.name(candidate.ids[0]));
    sample.profile.outline.iter().any(|(path, it)| *it == role && last_name(path) == name)
}

fn size_distance(sample: &SampleComparison<'_>, candidate: &Candidate) -> f64 {
    let size: usize = candidate.nodes.iter().map(|&node| sample.feed.forest.subtree(node).len()).sum();
    (size as f64 / candidate.nodes.len() as f64 / sample.profile.record_nodes.max(1) as f64).ln().abs()
}

fn reading(sample: &SampleComparison<'_>, candidate: &Candidate, missing: f64, gathered: u64) -> Option<Reading> {
    let SampleComparison { feed, records, before, query, profile, .. } = sample;
    let (forest, nodes) = (feed.forest, &candidate.nodes);
    let depth = forest.ancestors(nodes[0]).position(|above| includes(records, above)).map_or(0, |above| above + 1);
    let is_inside = depth > 0;
    if candidate.ids.iter().flat_map(|&id| feed.paths.nodes(id)).any(|&node| !within(forest, records, node).is_empty())
        || is_inside && gathered == 0
    {
        return None;
    }
    let is_beside = !is_inside && !records.is_empty();
    let compared = spread(nodes, MOST_COMPARED_ELEMENTS).copied().collect();
    let table = table_of_elements(feed, compared, query.reach() + depth);
    // A copy of a record that is still in its old place has not moved.
    let is_wanted_there = |it: &&_| {
        sample.survivors.iter().any(|there| {
            there.before == **it
                && sample.tonight.record(there.tonight).is_wanted == before.record(there.before).is_wanted
        })
    };
    let survivors = Vec::from_iter(find_survivors(before, &table).iter().map(|it| it.before));
    let moved = survivors.iter().filter(|it| !is_wanted_there(it)).count();

    // Elements inside the records are the rows only if they tell apart the remembered records that were gathered.
    let movable = if is_inside { gathered as usize } else { table.records.len().min(before.records.len()) };

    let weight =
        |nodes: &[NodeId]| nodes.iter().map(|&it| f64::from(forest.weight(it))).sum::<f64>().max(nodes.len() as f64);
    let usual = profile.runs.last().map_or(1.0, |run| run.matches as f64 / profile.wanted_share.max(f64::EPSILON));
    let own_share = weight(nodes) / (weight(nodes) + weight(records));
    let own_columns = query.columns.iter().filter(|column| column.paths.iter().all(|path| path.up == 0));
    let has_paths = own_columns.map(|it| it.paths.iter().any(|path| table.paths.values().any(|own| own == path)));
    let is_former = |&id: &PathId| profile.outline.get(&feed.key(id)) == Some(&OutlineRole::Former);
    let is_of_others = [OutlineRole::Beside, OutlineRole::Other].iter().any(|&role| has_role(sample, candidate, role));
    // A name that other elements had too is the records' only together with their parent's.
    let key = feed.key(candidate.ids[0]);
    let ends_alike = |path: &String| {
        path.rsplit('/').take(1 + usize::from(is_of_others)).eq(key.rsplit('/').take(1 + usize::from(is_of_others)))
    };
    let has_record_name = !is_inside && !candidate.is_known && record_paths(sample).any(ends_alike);
    let shared_names = shared_names(before, &table);
    let evidence = vec![
        (
            if is_inside {
                Sign::InnerRecords
            } else if is_beside {
                Sign::MoreRecords
            } else {
                Sign::OtherRecords
            },
            1.0,
        ),
        (Sign::SharedNames, shared_names),
        (Sign::SharedPaths, Rate::of(has_paths).share()),
        (Sign::SameRecordName, flag(has_record_name)),
        (Sign::FormerRecords, flag(candidate.ids.iter().any(is_former))),
        (Sign::NameOfOthers, flag(is_of_others && !has_record_name && (is_beside || !candidate.is_known))),
        (Sign::MovedRecords, (moved as f64).ln_1p()),
        (Sign::MovedShare, (moved as f64 / movable as f64).min(1.0)),
        (Sign::Replacing, flag(is_beside) * (missing / own_share).min(1.0) * sureness(nodes.len())),
        (Sign::OtherSize, flag(!is_inside) * size_distance(sample, candidate)),
        (Sign::OtherCount, flag(!is_beside) * (weight(nodes) / usual.max(1.0)).ln().abs()),
    ];

    let is_in_use = |path: &&Path| is_beside && !Query::absolute(vec![(*path).clone()]).select(forest).is_empty();
    let old = query.records.paths();
    let new = candidate.paths.iter().map(|path| as_general_as_before(sample, path));
    let paths = distinct(old.iter().filter(is_in_use).cloned().chain(new));
    // An element that wraps each of the records gives the same rows.
    let has_as_many = |&above: &PathId| feed.paths.nodes(above).len() == nodes.len();
    let outermost = feed.paths.upwards(candidate.ids[0]).take_while(has_as_many).last().unwrap_or(candidate.ids[0]);
    let claims = Vec::from_iter(candidate.ids.iter().map(|&id| feed.key(id)));
    let remembered = counted(moved as u64, "remembered record", "remembered records");
    let grounds =
        format!("{} has {:.0}% of the records' names, and holds {remembered}", claims[0], 100.0 * shared_names);
    let outcome = ((nodes.len() as u64) << u32::BITS) + outermost.index() as u64;
    Some(Reading { place: Place::Paths(paths), evidence, claims, outcome, grounds })
}

/// From 0 to 1: how far two tables' records hold the same names (Dice's coefficient).
fn shared_names(old: &RecordTable, new: &RecordTable) -> f64 {
    let [old, new] = [old, new].map(|table| {
        let mut shares = BTreeMap::<String, f64>::new();
        let is_own_path = |key: &str| !key.starts_with("..") && !key.contains(['[', '|', '(']);
        for (key, column) in table.columns.iter().filter(|(key, column)| is_own_path(key) && !column.is_nested()) {
            let share = table.share(RecordScope::Wanted, &|record| !column.cells_of(record).is_empty()).share();
            shares.entry(bare_name(last_name(key))).and_modify(|known| *known = known.max(share)).or_insert(share);
        }
        shares
    });
    let shared: f64 = old.iter().map(|(name, share)| share.min(*new.get(name).unwrap_or(&0.0))).sum();
    2.0 * shared / old.values().chain(new.values()).sum::<f64>().max(f64::MIN_POSITIVE)
}

/// The path, with the old query's `//` or its last `*` if those fit.
fn as_general_as_before(sample: &SampleComparison<'_>, path: &Path) -> Path {
    let with_last = |start: &Path, test: &Test| {
        let (mut start, filters) = (start.clone(), path.steps.last().map(|last| last.filters.clone()));
        start
            .steps
            .last_mut()
            .into_iter()
            .for_each(|last| (last.test, last.filters) = (test.clone(), filters.clone().unwrap_or_default()));
        start
    };
    let (old, Some(last)) = (sample.query.records.paths(), path.steps.last()) else { return path.clone() };
    if old.iter().any(|old| old.steps.last().is_some_and(|last| last.test == Test::AnyElement)) {
        return with_last(path, &Test::AnyElement);
    }
    let select = |path: &Path| Query::absolute(vec![path.clone()]).select(sample.feed.forest);
    let covers = |general: &Path| select(path).first().is_some_and(|&node| includes(&select(general), node));
    old.iter().map(|old| with_last(old, &last.test)).find(covers).unwrap_or_else(|| path.clone())
}
