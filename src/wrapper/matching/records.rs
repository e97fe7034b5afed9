//! The readings of the records: where they were, or also among elements that no good run had.

use std::collections::BTreeMap;

use super::assignment::{Part, Place, Reading, Subject, symptom};
use super::features::{Sign, sure_share, sureness};
use crate::diagnostics::{bare_name, counted, quoted};
use crate::order::{Order, distinct, sorted_set};
use crate::query::{Axis, Expr, Path, Step, Test};
use crate::score::flag;
use crate::table::nodes::{includes, is_above_records, within};
use crate::table::{PathId, spread};
use crate::wrapper::night::Night;
use crate::wrapper::outline::{FeedSample, last_name};
use crate::wrapper::profile::OutlineRole;
use crate::wrapper::rate::Rate;
use crate::wrapper::survivors::{Survivor, find_survivors};
use crate::wrapper::table::{RecordScope, RecordTable, TableRecord};
use crate::wrapper::tabulate::table_of;
use crate::xml::{NodeId, NodeKind};

/// At most this many kinds of element are weighed, and this many elements of each.
const MOST_CANDIDATES: usize = 24;
const MOST_COMPARED_ELEMENTS: usize = 4000;

/// Elements of one name, which may be records.
#[derive(Default)]
struct Candidate {
    places: Vec<(PathId, Path)>,
    nodes: Vec<NodeId>,
    /// They were there before, and have gained a child.
    is_known: bool,
}

impl Night<'_> {
    /// `new` has the paths that no good run had. Once the records have moved, only further ones are sought.
    pub(super) fn record_part(&self, new: &[PathId]) -> Part {
        let (FeedSample { forest, paths }, records) = (&self.feed, &self.records);
        let first = |path: PathId| paths.nodes(path)[0];
        let in_file = |path: PathId| (&forest.document_of(first(path)).file, self.feed.key(path));
        let is_in_empty_file = |&node: &NodeId| {
            let root = forest.children(forest.document_of(node).node).next().unwrap_or(node);
            // Under the usual root, only a file that was sampled whole is known to lack records.
            let is_whole = || records.is_empty() || new.contains(&paths.of(root)) || !is_above_records(forest, root);
            within(forest, records, root).is_empty() && is_whole()
        };
        let notice = new.iter().find(|&&path| paths.nodes(path).iter().all(is_in_empty_file)).map(|&path| {
            let ((file, key), text) = (in_file(path), quoted(&forest.value(first(path))));
            symptom(&[(Sign::Notice, 1.0)], format!("{file} has {key} ({text}) in place of records"))
        });
        let is_in_namesake = |&&path: &&PathId| {
            let mut above = forest.ancestors(first(path)).filter(|&it| includes(records, it));
            above.any(|record| paths.label(paths.of(record)) == paths.label(path))
                && !self.profile.paths.iter().any(|known| last_name(known) == last_name(paths.name(path)))
        };
        let swallowed = new.iter().find(is_in_namesake).map(|&path| in_file(path)).map(|(file, key)| {
            symptom(&[(Sign::Swallowed, 1.0)], format!("{key} in {file} is new, and is inside a record"))
        });
        let is_usual = new.is_empty() || self.has_moved;
        let gathered = if is_usual { Rate::default() } else { find_survivors(&self.before, &self.tonight).1 };
        let words = format!("{} remembered records now stand in one with others", gathered.count);
        let mut symptoms = Vec::from_iter(notice.into_iter().chain(swallowed).filter(|_| !self.has_moved));
        symptoms.push(symptom(&[(Sign::Gathered, sure_share(gathered))], words));
        let moves = self.candidates(new).iter().filter_map(|it| self.reading(it, gathered.count)).collect();
        Part::new(Subject::Records, symptoms, Sign::RecordsLost, moves)
    }

    /// The new elements, and the known ones that have gained a child. Those nearest to the records in size come first.
    fn candidates(&self, new: &[PathId]) -> Vec<Candidate> {
        let FeedSample { forest, paths } = &self.feed;
        // Elements of one name under different parents are one kind only if the records were like that.
        let had_one_place = self.profile.paths_as(OutlineRole::Record).count() <= 1;
        let mut by_label = BTreeMap::<_, Candidate>::new();
        let mut add = |id: PathId, nodes: &[NodeId], child: Option<PathId>| {
            let parent = paths.label(paths.parent(id)).filter(|_| had_one_place);
            let kind = by_label.entry((parent, paths.label(id), child.and_then(|it| paths.label(it)))).or_default();
            let has_child = |child| Expr::path(Path::new(vec![Step::new(Axis::Child, Test::of(forest, child))]));
            let filter = child.filter(|_| nodes.len() < paths.nodes(id).len()).map(|it| has_child(paths.nodes(it)[0]));
            let mut path = self.feed.path(id);
            path.steps.last_mut().into_iter().for_each(|last| last.filters.extend(filter.clone()));
            kind.places.push((id, path));
            (kind.nodes, kind.is_known) = (sorted_set([&kind.nodes, nodes].concat()), child.is_some());
        };
        for &id in new {
            if paths.kind(id) == NodeKind::Element {
                add(id, paths.nodes(id), None);
            }
            let parent = paths.parent(id);
            if parent != PathId::EMPTY && !new.contains(&parent) && !includes(&self.records, paths.nodes(parent)[0]) {
                add(parent, &sorted_set(paths.nodes(id).iter().filter_map(|&node| forest.parent(node))), Some(id));
            }
        }
        let mut candidates = Vec::from_iter(by_label.into_values());
        candidates.order_by_key(|it| (!self.has_role(it, OutlineRole::Record), self.size_distance(it).to_bits()));
        candidates.truncate(MOST_CANDIDATES);
        candidates
    }

    /// Whether the outline has elements of the candidate's name in this role.
    fn has_role(&self, candidate: &Candidate, role: OutlineRole) -> bool {
        let name = last_name(self.feed.paths.name(candidate.places[0].0));
        self.profile.paths_as(role).any(|path| last_name(path) == name)
    }

    fn size_distance(&self, candidate: &Candidate) -> f64 {
        let size: usize = candidate.nodes.iter().map(|&node| self.feed.forest.subtree(node).len()).sum();
        (size as f64 / candidate.nodes.len() as f64 / self.profile.record_nodes.max(1) as f64).ln().abs()
    }

    fn reading(&self, candidate: &Candidate, gathered: usize) -> Option<Reading> {
        let Self { feed, records, before, tonight, query, profile, .. } = self;
        let (forest, Candidate { places, nodes, is_known }) = (feed.forest, candidate);
        let depth = forest.ancestors(nodes[0]).position(|above| includes(records, above)).map_or(0, |above| above + 1);
        let (is_inside, is_beside) = (depth > 0, depth == 0 && !records.is_empty());
        let may_be_gathered = || gathered > 0 && records.iter().any(|&it| within(forest, nodes, it).len() > 1);
        (places.iter().all(|&(id, _)| !feed.holds(id, records)) && (!is_inside || may_be_gathered())).then_some(())?;
        let record = |&node: &NodeId| TableRecord { node: Some(node), is_wanted: true, is_odd: false };
        let table = table_of(feed, spread(nodes, MOST_COMPARED_ELEMENTS).map(record).collect(), query.reach() + depth);
        // A copy of a record that is still in its old place has not moved.
        let stays = |it: &Survivor| tonight.records[it.tonight].is_wanted == before.records[it.before].is_wanted;
        let has_moved = |here: &&Survivor| !self.survivors.iter().any(|it| it.before == here.before && stays(it));
        let moved = find_survivors(before, &table).0.iter().filter(has_moved).count();
        // Elements inside the records are the rows only if they tell apart the remembered records that were gathered.
        let movable = if is_inside { gathered } else { table.records.len().min(before.records.len()) };

        let usual = profile.runs.last().map_or(0.0, |run| run.matches as f64);
        let missing = flag(is_beside && !self.has_moved) * (1.0 - self.counts.rows as f64 / usual).max(0.0);
        let usual_records = (usual / profile.wanted_share.max(f64::EPSILON)).max(1.0);
        let [count, others] = [nodes, records].map(|nodes| feed.weight(nodes).max(nodes.len() as f64));
        let own_columns = query.columns.iter().filter(|column| column.paths.iter().all(|path| path.up == 0));
        let has_paths = own_columns.map(|it| it.paths.iter().any(|path| table.paths.values().any(|own| own == path)));
        let claims = Vec::from_iter(places.iter().map(|&(id, _)| feed.key(id)));
        let is_of_others = [OutlineRole::Beside, OutlineRole::Other].iter().any(|&it| self.has_role(candidate, it));
        // A name that other elements had too is the records' only together with their parent's.
        let names = 1 + usize::from(is_of_others);
        let ends_alike = |path: &String| path.rsplit('/').take(names).eq(claims[0].rsplit('/').take(names));
        let has_record_name = !is_inside && !is_known && profile.paths_as(OutlineRole::Record).any(ends_alike);
        let shared_names = shared_names(before, &table);
        let evidence = vec![
            (Sign::InnerRecords, flag(is_inside)),
            (Sign::MoreRecords, flag(is_beside)),
            (Sign::OtherRecords, flag(records.is_empty())),
            (Sign::SharedNames, shared_names),
            (Sign::SharedPaths, Rate::of(has_paths).share()),
            (Sign::SameRecordName, flag(has_record_name)),
            (Sign::FormerRecords, flag(profile.paths_as(OutlineRole::Former).any(|path| claims.contains(path)))),
            (Sign::NameOfOthers, flag(is_of_others && !has_record_name && (is_beside || !is_known))),
            (Sign::MovedRecords, (moved as f64).ln_1p()),
            (Sign::MovedShare, Rate::new(moved, movable).share()),
            (Sign::Replacing, (missing * (count + others) / count).min(1.0) * sureness(nodes.len())),
            (Sign::OtherSize, flag(!is_inside) * self.size_distance(candidate)),
            (Sign::OtherCount, flag(!is_beside) * (count / usual_records).ln().abs()),
        ];

        let in_use = query.records.paths().iter().filter(|path| is_beside && !feed.select(path).is_empty());
        let paths = distinct(in_use.cloned().chain(places.iter().map(|(_, path)| self.as_general_as_before(path))));
        // An element that wraps each of the records gives the same rows.
        let has_as_many = |&above: &PathId| feed.paths.nodes(above).len() == nodes.len();
        let outermost = feed.paths.upwards(places[0].0).take_while(has_as_many).last().unwrap_or(places[0].0);
        let remembered = counted(moved as u64, "remembered record", "remembered records");
        let grounds =
            format!("{} has {:.0}% of the records' names, and holds {remembered}", claims[0], 100.0 * shared_names);
        let outcome = ((nodes.len() as u64) << u32::BITS) + outermost.index() as u64;
        Some(Reading { place: Place::Paths(paths), evidence, claims, outcome, grounds })
    }

    /// The path, with the old query's `//` or its last `*` if those fit.
    fn as_general_as_before(&self, path: &Path) -> Path {
        let Some((last, above)) = path.steps.split_last() else { return path.clone() };
        let mut old = self.query.records.paths().iter().filter_map(|old| old.steps.split_last());
        let ending = |above: &[Step], like: &Step, test: &Test| {
            Path::new([above, &[Step { axis: like.axis, test: test.clone(), filters: last.filters.clone() }]].concat())
        };
        if old.clone().any(|(last, _)| last.test == Test::AnyElement) {
            return ending(above, last, &Test::AnyElement);
        }
        let covers =
            |it: &Path| self.feed.select(path).first().is_some_and(|&node| includes(&self.feed.select(it), node));
        old.find_map(|(like, above)| Some(ending(above, like, &last.test)).filter(covers)).unwrap_or(path.clone())
    }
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
