//! Records that the query does not reach.
//!
//! Elements on a path that no good run had may be the records under a new name, or a new kind of element that nobody
//! asked for. `<listing>` and `<draft>` may both look just like `<offer>`. What tells them apart is whether anything
//! has gone missing from the old place.

use std::collections::{BTreeMap, BTreeSet};

use crate::diagnostics::quoted;
use crate::order::Order;
use crate::query::{Path, Query};
use crate::table::spread;
use crate::wrapper::finding::{DriftFinding, DriftKind, DriftVerdict};
use crate::wrapper::night::{Night, SampleComparison};
use crate::wrapper::outline::{ElementGroup, OutlineRole, last_name};
use crate::wrapper::rate::Rate;
use crate::wrapper::survivors::{Survivor, find_survivors};
use crate::wrapper::table::{RecordScope, RecordTable};
use crate::wrapper::tabulate::table_of_elements;
use crate::wrapper::thresholds::{ALIKE_RECORDS, FEWEST_CASES, NEARLY_ALL, REPLACED_SHARE, SIMILAR_RECORDS};
use crate::wrapper::values::likeness;
use crate::xml::NodeId;

/// How many elements of one new path are looked at.
const MOST_COMPARED_ELEMENTS: usize = 4000;
/// Elements with this many times more or fewer nodes than the records are containers or fields, and not worth
/// comparing.
const SIZE_FACTOR: f64 = 6.0;

/// Elements on a path that no good run had.
pub(in crate::wrapper) struct NewElements {
    pub(in crate::wrapper) group: ElementGroup,
    /// From 0 to 1: how like the remembered records they are.
    pub(in crate::wrapper) likeness: f64,
    /// They are called what the records were.
    pub(in crate::wrapper) has_old_name: bool,
    /// How many are remembered records that have left their old place.
    pub(in crate::wrapper) moved_records: u64,
    /// How many of the sampled ones hold every text that the filters look for.
    wanted: usize,
}

impl NewElements {
    fn may_be_records(&self) -> bool {
        self.likeness >= SIMILAR_RECORDS || self.moved_records > 0
    }
}

/// Tonight's elements against the remembered outline.
pub(in crate::wrapper) struct RecordCensus {
    /// The records that the query reaches.
    pub(in crate::wrapper) reached: Vec<ElementGroup>,
    /// All new elements, the likeliest to be records first.
    new: Vec<NewElements>,
}

impl RecordCensus {
    /// The new elements that may be records, without those inside or around likelier ones.
    pub(in crate::wrapper) fn strays(&self) -> Vec<&NewElements> {
        let mut strays: Vec<&NewElements> = Vec::new();
        for new in self.new.iter().filter(|new| new.may_be_records()) {
            let nests = |other: &&NewElements| other.group.is_inside(&new.group) || new.group.is_inside(&other.group);
            if !strays.iter().any(nests) && !self.reached.iter().any(|records| records.is_inside(&new.group)) {
                strays.push(new);
            }
        }
        strays
    }
}

impl SampleComparison<'_> {
    pub(in crate::wrapper) fn census(&self) -> RecordCensus {
        let outline = &self.profile.outline;
        let names_with = |has_role: &dyn Fn(OutlineRole) -> bool| -> BTreeSet<&str> {
            outline.iter().filter(|(_, role)| has_role(**role)).map(|(path, _)| last_name(path)).collect()
        };
        let record_names = names_with(&|role| role == OutlineRole::Record);
        let unwanted_names =
            &names_with(&|role| role == OutlineRole::Other) - &names_with(&|role| role != OutlineRole::Other);
        let assess = |group: &ElementGroup| self.assess(group, record_names.contains(last_name(&group.key)));

        let mut census = RecordCensus { reached: Vec::new(), new: Vec::new() };
        self.feed.visit(&mut |group| {
            let is_selected = group.role == OutlineRole::Record;
            let new = match outline.get(&group.key) {
                Some(_) if is_selected => None,
                Some(known) => return *known != OutlineRole::Other,
                // What was not wanted in its old place is not wanted in a new one.
                None if !is_selected && unwanted_names.contains(last_name(&group.key)) => return false,
                // A `*` in the query may take in a new container, too.
                None => Some(assess(group)).filter(|new| !(is_selected && (new.has_old_name || new.may_be_records()))),
            };
            let is_new = new.is_some();
            census.new.extend(new);
            if !is_new {
                let inner = self.feed.namesakes_inside(group);
                census.new.extend(inner.iter().filter(|inner| !outline.contains_key(&inner.key)).map(assess));
                census.reached.push(group.clone());
            }
            is_new
        });
        let rank = |new: &NewElements| (new.moved_records, new.has_old_name);
        census.new.order_by(|one, other| rank(other).cmp(&rank(one)).then(other.likeness.total_cmp(&one.likeness)));
        census
    }

    fn assess(&self, group: &ElementGroup, has_old_name: bool) -> NewElements {
        let forest = self.feed.forest;
        let mut new = NewElements { group: group.clone(), likeness: 0.0, has_old_name, moved_records: 0, wanted: 0 };
        let size = group.nodes.iter().map(|&node| forest.subtree(node).len()).sum::<usize>() / group.nodes.len();
        let size_ratio = size as f64 / self.profile.record_nodes.max(1) as f64;
        if !(1.0 / SIZE_FACTOR..=SIZE_FACTOR).contains(&size_ratio) {
            return new;
        }
        let compared = spread(&group.nodes, MOST_COMPARED_ELEMENTS).copied().collect();
        let table = table_of_elements(&self.feed, compared, self.query.reach());
        new.likeness = likeness_of_records(&self.before, &table);

        // A copy of a record that is still in its old place has not moved.
        let is_in_old_place = |moved: &Survivor| {
            let same = self.survivors.iter().filter(|survivor| survivor.before == moved.before);
            let mut nodes = same.filter_map(|survivor| self.tonight.record(survivor.tonight).node);
            group.role != OutlineRole::Record
                && nodes.any(|node| !group.nodes.iter().any(|&it| forest.subtree(node).contains(it)))
        };
        new.moved_records =
            find_survivors(&self.before, &table).iter().filter(|it| !is_in_old_place(it)).count() as u64;

        let own_filters = self.query.columns.iter().filter(|column| column.paths.iter().all(|path| path.up == 0));
        // A filter may also reject the records that have its text.
        let is_required = |key: &str, text: &str| {
            let mut wanted = self.before.ids().filter(|&record| self.before.record(record).is_wanted);
            wanted.all(|record| self.before.column(key).has_text(record, text))
        };
        let texts: Vec<&str> =
            own_filters.filter_map(|it| it.filter_text().filter(|text| is_required(&it.key, text))).collect();
        let may_be_wanted =
            |&record: &_| texts.iter().all(|text| table.columns.values().any(|column| column.has_text(record, text)));
        new.wanted = table.ids().filter(may_be_wanted).count();
        new
    }
}

/// From 0 to 1: how far two tables' records hold the same names (Dice's coefficient). Records of text alone are
/// compared by that.
fn likeness_of_records(old: &RecordTable, new: &RecordTable) -> f64 {
    fn shares_by_name(table: &RecordTable) -> BTreeMap<&str, f64> {
        let mut shares = BTreeMap::<&str, f64>::new();
        let is_own_path = |key: &str| !key.starts_with("..") && !key.contains(['[', '|', '(']);
        for (key, column) in table.columns.iter().filter(|(key, column)| is_own_path(key) && !column.is_nested()) {
            let share = table.share(RecordScope::All, &|record| !column.cells_of(record).is_empty()).share();
            shares.entry(last_name(key)).and_modify(|known| *known = known.max(share)).or_insert(share);
        }
        shares
    }
    let [old_shares, new_shares] = [old, new].map(shares_by_name);
    if old_shares.keys().eq([&"."]) {
        return likeness(&old.column(".").profile(&|_| true), &new.column(".").profile(&|_| true));
    }
    let shared: f64 = old_shares.iter().map(|(name, share)| share.min(*new_shares.get(name).unwrap_or(&0.0))).sum();
    2.0 * shared / old_shares.values().chain(new_shares.values()).sum::<f64>().max(f64::MIN_POSITIVE)
}

impl Night<'_> {
    pub(super) fn judge_records(&self, verdict: &mut DriftVerdict) {
        if self.wrapper.profile.outline.is_empty() {
            return;
        }
        let census = self.sample.census();
        let forest = self.sample.feed.forest;
        let file = |new: &NewElements| &forest.document_of(new.group.nodes[0]).file;
        for stray in census.strays() {
            let message = format!("{} in {} is new, and looks like the records", stray.group.key, file(stray));
            if census.reached.is_empty() || self.loses_rows(stray, &census) {
                return verdict.add(DriftFinding::new(DriftKind::Records, message));
            } else if stray.likeness >= ALIKE_RECORDS && stray.wanted > 0 {
                verdict.warnings.push(format!("{message}; no record is missing, so it is left out"));
            }
        }
        let notices = census.new.iter().filter(|new| census.reached.is_empty() || self.is_notice(&new.group));
        if let Some(notice) = notices.min_by_key(|new| new.group.path.steps.len()) {
            let text = quoted(&forest.value(notice.group.nodes[0]));
            let message = format!("{} has {} ({text}) in place of records", file(notice), notice.group.key);
            verdict.add(DriftFinding::new(DriftKind::Records, message));
        }
    }

    /// Whether the rows would be incomplete without these elements, which stand beside records that the query reaches.
    fn loses_rows(&self, stray: &NewElements, census: &RecordCensus) -> bool {
        let last_count = self.wrapper.profile.runs.last().map_or(0, |run| run.matches);
        let missing_rows = last_count.saturating_sub(self.counts.rows) as f64;
        let has_replaced_rows = stray.likeness >= ALIKE_RECORDS && missing_rows >= REPLACED_SHARE * stray.wanted as f64;
        // A record that has swallowed others gives a wrong row itself.
        let is_inside_record = census.reached.iter().any(|records| stray.group.is_inside(records));
        let is_misplaced = stray.has_old_name && (is_inside_record || !self.is_in_one_odd_parent(&stray.group));
        stray.wanted > 0 && (is_misplaced || stray.moved_records >= FEWEST_CASES || has_replaced_rows)
    }

    /// Whether the elements are all in one parent, of which the feed has many that hold records in the usual way.
    fn is_in_one_odd_parent(&self, group: &ElementGroup) -> bool {
        let feed = &self.sample.feed;
        let parent = feed.forest.parent(group.nodes[0]);
        let parents = Path::new(group.path.steps[..group.path.steps.len() - 1].to_vec());
        let usual =
            Rate::of(Query::absolute(vec![parents]).select(feed.forest).into_iter().map(|it| Some(it) != parent));
        usual.share() >= NEARLY_ALL && group.nodes.iter().all(|&node| feed.forest.parent(node) == parent)
    }

    /// Whether the elements occur only in files that have no records, such as a server's error page.
    fn is_notice(&self, group: &ElementGroup) -> bool {
        let feed = &self.sample.feed;
        let forest = feed.forest;
        let is_root = |path: &str| path.rfind('/') == Some(0);
        let mut outline = self.wrapper.profile.outline.iter();
        let other_files_are_usual = outline.any(|(path, role)| *role == OutlineRole::Other && is_root(path));
        let is_in_file_without_records = |&node: &NodeId| {
            let root = forest.children(forest.document_of(node).node).next().unwrap_or(node);
            // Under the usual root, only a file that was sampled whole is known to lack records.
            (root == node || forest.record_of(root).is_some()) && !feed.holds_record(root)
        };
        !other_files_are_usual && group.nodes.iter().all(is_in_file_without_records)
    }
}
