//! The guess at which elements a person would call the records.
//!
//! There is one principle: **records are many, and between them they hold nearly all the data.** Going down from the
//! root, elements become more numerous but leave more of the data outside. So every candidate gets the score
//!
//! ```text
//! (its share of the data)² × ln(how many there are)
//! ```
//!
//! and the best one wins. Take 60 days with 30 exchange rates each, and 900 orders with two lines each:
//!
//! | candidate | share | count | score |
//! | --- | --- | --- | --- |
//! | `/rates/day` | 100% | 60 | 4.1 |
//! | `/rates/day/rate` | 98% | 1,800 | **7.2** |
//! | `/orders/order` | 100% | 900 | **6.8** |
//! | `/orders/order/line` | 70% | 1,800 | 3.7 |
//!
//! A candidate is a *family*: the siblings that are built alike, whatever their names. The articles and books of a
//! bibliography are one family, and so are the facts of a financial report, which have hundreds of names. A field of
//! some other element is no candidate (see [`is_list_item`] and [`candidates`]). After the winner come the best
//! candidates that lie neither inside nor around an earlier one, such as the categories in a shop's header.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashSet;

use super::statistics::{FULL_PRESENCE, PathStatistics};
use super::trie::PathId;
use crate::order::Order;
use crate::xml::NodeKind;

/// RSS and Atom define their records. No count could find them in a feed that has just one.
const FEED_ITEMS: [&[&str]; 3] = [&["rss", "channel", "item"], &["rdf:RDF", "item"], &["feed", "entry"]];
/// If all its lists together hold less than this share of the data, a document is itself the record.
const LEAST_SHARE_IN_LISTS: f64 = 0.3;
/// A list of kinds that is longer than this helps nobody.
const MOST_KINDS: usize = 24;
/// A list beside the main one needs this many items. Two are as likely to be a repeated field of a header.
const FEWEST_IN_OTHER_LISTS: f64 = 3.0;
/// Siblings are compared with only this many of the largest families, so that the time stays linear.
const MOST_FAMILIES_COMPARED: usize = 32;
/// One part in common, such as an id, does not make two different elements alike.
const FEWEST_SHARED_PARTS: usize = 2;
/// An element with more kinds of child than this beside its list is a thing of its own, and no mere heading.
const MOST_FIELDS_OF_A_HEADING: usize = 4;
/// Stands for an element's own text among the names of its parts.
const TEXT_PART: &str = "text()";

/// Records that are listed under one heading.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct RecordKind {
    /// Usually one. A family with too many names to list has all its paths here, the one with most data first.
    pub(crate) paths: Vec<PathId>,
    /// The query that selects them.
    pub(crate) query: String,
    /// The last step of that query.
    pub(crate) name: String,
    pub(crate) count: f64,
}

impl RecordKind {
    fn of_path(statistics: &PathStatistics, path: PathId) -> Self {
        let name = statistics.name(path).to_owned();
        Self { paths: vec![path], query: statistics.query(path), name, count: statistics[path].count }
    }

    /// The path that has most of the data.
    pub(crate) fn main_path(&self) -> PathId {
        self.paths[0]
    }
}

/// The kinds of record, the likeliest first. None lies inside another.
pub(crate) fn guess_records(statistics: &PathStatistics) -> Vec<RecordKind> {
    let feed_items = named_records(statistics, |names| FEED_ITEMS.contains(&names));
    if !feed_items.is_empty() {
        return feed_items;
    }
    let sizes = statistics.data_sizes();
    let chosen = best_families(statistics, &sizes);
    let size_in_lists: f64 = chosen.iter().map(|family| family.size).sum();
    if size_in_lists < LEAST_SHARE_IN_LISTS * sizes[PathId::EMPTY.index()] {
        return named_records(statistics, |names| names.len() == 1);
    }
    chosen.iter().flat_map(|family| family.kinds(statistics)).take(MOST_KINDS).collect()
}

/// The topmost elements that `is_record` accepts, those with most data first. It is given the names from the root
/// down to an element.
pub(crate) fn named_records(statistics: &PathStatistics, is_record: impl Fn(&[&str]) -> bool) -> Vec<RecordKind> {
    let mut found = Vec::new();
    let mut waiting: Vec<PathId> = statistics.child_elements(PathId::EMPTY).collect();
    while let Some(path) = waiting.pop() {
        if is_record(&statistics.steps_between(PathId::EMPTY, path)) {
            found.push(path);
        } else {
            waiting.extend(statistics.child_elements(path));
        }
    }
    sort_by_size(&mut found, &statistics.data_sizes());
    found.into_iter().take(MOST_KINDS).map(|path| RecordKind::of_path(statistics, path)).collect()
}

/// The record that a wanted value belongs to: the nearest candidate at or above its path, if there is one.
pub(crate) fn record_around(statistics: &PathStatistics, value: PathId) -> Option<PathId> {
    let is_element = |&path: &PathId| statistics.kind(path) == NodeKind::Element;
    statistics.upwards(value).filter(is_element).find(|&path| is_list_item(statistics, &[path]))
}

/// Whether the elements on these paths are the items of a list, and not fields of the elements around them.
///
/// Fields are of two sorts. One is a part that each parent has once, like an order's billing and shipping address.
/// The other is text inside something larger, like the tags of an offer or the paragraphs of a post.
fn is_list_item(statistics: &PathStatistics, paths: &[PathId]) -> bool {
    let count: f64 = paths.iter().map(|&path| statistics[path].count).sum();
    let repeats = paths.iter().any(|&path| statistics[path].repeats());
    let parent = statistics.parent(paths[0]);
    if parent == PathId::EMPTY {
        return count > 1.0;
    }
    let has_many_names_in_one_parent = statistics[parent].count <= 1.0 && paths.len() > 1;
    let with_text: f64 = paths.iter().map(|&path| statistics[path].values.count()).sum();
    let is_mostly_text = with_text > count / 2.0;
    let has_inline_markup = statistics.child_elements(paths[0]).next().is_some();
    let is_text_field =
        is_mostly_text && (statistics.is_in_list(parent) || has_inline_markup && statistics[parent].count > 1.0);
    (repeats || has_many_names_in_one_parent) && !is_text_field
}

fn sort_by_size(paths: &mut [PathId], sizes: &[f64]) {
    paths.order_by(|one, other| sizes[other.index()].total_cmp(&sizes[one.index()]).then(one.cmp(other)));
}

/// Elements that are built alike, and whose parents are of one family too.
struct ElementFamily<'o> {
    /// The one with most data is the first.
    paths: Vec<PathId>,
    /// The attributes, children and text of the member with most data.
    parts: BTreeSet<&'o str>,
    count: f64,
    size: f64,
}

impl<'o> ElementFamily<'o> {
    /// The family of some paths that end in the same name.
    fn of_namesakes(statistics: &'o PathStatistics, sizes: &[f64], paths: Vec<PathId>) -> Self {
        let children = paths.iter().flat_map(|&path| statistics.trie().children(path));
        let mut parts: BTreeSet<&str> = children.map(|&child| statistics.step(child)).collect();
        if paths.iter().any(|&path| statistics[path].has_text()) {
            parts.insert(TEXT_PART);
        }
        let count = paths.iter().map(|&path| statistics[path].count).sum();
        let size = paths.iter().map(|path| sizes[path.index()]).sum();
        Self { paths, parts, count, size }
    }

    /// Whether the two have most of the simpler one's parts in common. Plain text has nothing to be alike in.
    fn is_like(&self, other: &Self) -> bool {
        if !self.has_structure() || !other.has_structure() {
            return false;
        }
        let shared = self.parts.intersection(&other.parts).count();
        let fewer = self.parts.len().min(other.parts.len());
        self.parts == other.parts || shared >= FEWEST_SHARED_PARTS && 2 * shared > fewer
    }

    fn has_structure(&self) -> bool {
        self.parts.iter().any(|&part| part != TEXT_PART)
    }

    /// The score of the module's tour, times a factor that is the same for all families.
    fn score(&self) -> f64 {
        self.size.powi(2) * self.count.ln()
    }

    /// One kind for each path or, if those are too many, one kind for all.
    fn kinds(&self, statistics: &PathStatistics) -> Vec<RecordKind> {
        if self.paths.len() > MOST_KINDS
            && let Some(step) = self.common_step(statistics)
        {
            let parent = statistics.query(statistics.parent(self.paths[0]));
            let query = format!("{}/{step}", parent.trim_end_matches('/'));
            return vec![RecordKind { paths: self.paths.clone(), query, name: step, count: self.count }];
        }
        self.paths.iter().take(MOST_KINDS).map(|&path| RecordKind::of_path(statistics, path)).collect()
    }

    /// A step such as `*[@period]` that selects the members from their parent, and none of their other siblings.
    fn common_step(&self, statistics: &PathStatistics) -> Option<String> {
        let parent = statistics.parent(self.paths[0]);
        if self.paths.iter().any(|&path| statistics.parent(path) != parent) {
            return None;
        }
        let members: HashSet<PathId> = self.paths.iter().copied().collect();
        let others: Vec<PathId> = statistics.child_elements(parent).filter(|path| !members.contains(path)).collect();
        if others.is_empty() {
            return Some("*".to_owned());
        }
        let is_distinctive = |part: &&&str| {
            let part_of = |path: PathId| statistics.trie().child(path, **part);
            members.iter().all(|&member| part_of(member).is_some_and(|path| statistics.presence(path) >= FULL_PRESENCE))
                && others.iter().all(|&other| part_of(other).is_none())
        };
        self.parts.iter().find(is_distinctive).map(|part| format!("*[{part}]"))
    }
}

/// The families among the children of the elements on `parents`.
fn child_families<'o>(statistics: &'o PathStatistics, sizes: &[f64], parents: &[PathId]) -> Vec<ElementFamily<'o>> {
    let mut by_name: BTreeMap<&str, Vec<PathId>> = BTreeMap::new();
    for child in parents.iter().flat_map(|&parent| statistics.child_elements(parent)) {
        by_name.entry(statistics.name(child)).or_default().push(child);
    }
    let mut namesakes: Vec<_> =
        by_name.into_values().map(|paths| ElementFamily::of_namesakes(statistics, sizes, paths)).collect();
    namesakes.order_by(|one, other| other.size.total_cmp(&one.size));
    let mut families: Vec<ElementFamily<'_>> = Vec::new();
    for next in namesakes {
        match families.iter_mut().take(MOST_FAMILIES_COMPARED).find(|family| family.is_like(&next)) {
            Some(family) => {
                family.paths.extend(next.paths);
                family.count += next.count;
                family.size += next.size;
            }
            None => families.push(next),
        }
    }
    for family in &mut families {
        sort_by_size(&mut family.paths, sizes);
    }
    families
}

/// The families that could be the records.
///
/// An element that repeats gives way to a list inside it only if it is a mere heading, as a day is over its rates: its
/// other values can then be copied into each row. If it has a second list or many fields, it is a record, and its lists
/// are fields too.
fn candidates<'o>(statistics: &'o PathStatistics, sizes: &[f64]) -> Vec<ElementFamily<'o>> {
    let mut has_list_inside = vec![false; statistics.trie().len()];
    for path in statistics.paths().rev() {
        has_list_inside[statistics.parent(path).index()] |= has_list_inside[path.index()] || statistics[path].repeats();
    }
    let has_list = |family: &ElementFamily<'_>| {
        family.paths.iter().any(|&path| statistics[path].repeats() || has_list_inside[path.index()])
    };
    let mut candidates = Vec::new();
    let mut waiting = child_families(statistics, sizes, &[PathId::EMPTY]);
    while let Some(family) = waiting.pop() {
        let children = child_families(statistics, sizes, &family.paths);
        let lists = children.iter().filter(|child| has_list(child)).count();
        let is_heading = lists <= 1 && children.len() - lists <= MOST_FIELDS_OF_A_HEADING;
        if is_heading || !statistics.is_in_list(family.paths[0]) {
            waiting.extend(children);
        }
        if is_list_item(statistics, &family.paths) {
            candidates.push(family);
        }
    }
    candidates
}

/// The candidates in order of score, without any that lies inside or around a better one.
fn best_families<'o>(statistics: &'o PathStatistics, sizes: &[f64]) -> Vec<ElementFamily<'o>> {
    let mut candidates = candidates(statistics, sizes);
    candidates.order_by(|one, other| other.score().total_cmp(&one.score()).then(one.paths.cmp(&other.paths)));

    let mut chosen = Vec::new();
    let mut chosen_paths = HashSet::default();
    let mut paths_around_chosen = HashSet::default();
    for family in candidates {
        let with_ancestors = || family.paths.iter().flat_map(|&path| statistics.upwards(path));
        let is_inside_chosen = with_ancestors().any(|path| chosen_paths.contains(&path));
        let is_around_chosen = family.paths.iter().any(|path| paths_around_chosen.contains(path));
        let repeats = family.paths.iter().any(|&path| statistics[path].repeats());
        let is_long_list = repeats && family.has_structure() && family.count >= FEWEST_IN_OTHER_LISTS;
        let is_worth_listing = chosen.is_empty() || is_long_list;
        if is_worth_listing && !is_inside_chosen && !is_around_chosen {
            paths_around_chosen.extend(with_ancestors());
            chosen_paths.extend(family.paths.iter().copied());
            chosen.push(family);
        }
    }
    chosen
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::query::Query;
    use crate::table::ForestPaths;
    use crate::xml::Forest;

    /// The queries of the guessed kinds. Each must select as many nodes as its kind is said to have.
    fn guess(text: &str) -> Vec<String> {
        let forest = Forest::parse(text).unwrap();
        let kinds = guess_records(&ForestPaths::profiled(&forest).statistics);
        for kind in &kinds {
            assert_eq!(Query::parse(&kind.query).unwrap().select(&forest).len() as f64, kind.count, "{}", kind.query);
        }
        kinds.into_iter().map(|kind| kind.query).collect()
    }

    #[test]
    fn records_are_the_main_list_even_in_several_documents() {
        let item = "<item><t>Title</t><tag>a</tag><tag>b</tag></item>";
        let feed = format!("<news><channel><link>x</link><link>y</link>{}</channel></news>", item.repeat(9));
        assert_eq!(guess(&feed), ["/news/channel/item"]);
        assert_eq!(guess(&feed.repeat(30)), ["/news/channel/item"]);
        assert_eq!(guess(&format!("<rss><channel>{item}</channel></rss>")), ["/rss/channel/item"]);
    }

    #[test]
    fn a_heading_over_one_list_gives_way_to_that_list() {
        let day = format!("<q day='2025-01-01'>{}</q>", "<q unit='XYZ' rate='1.5'/>".repeat(30));
        for days in [1, 3, 60, 500] {
            assert_eq!(guess(&format!("<rates><q>{}</q></rates>", day.repeat(days))), ["/rates/q/q/q"]);
        }
    }

    #[test]
    fn an_element_with_several_long_lists_is_the_record() {
        let lists = ["<link to='a' as='b'/>", "<site from='1' until='2'/>", "<paper><by>N</by><in>J</in></paper>"];
        let protein = format!("<protein><name>P</name>{}</protein>", lists.map(|item| item.repeat(40)).concat());
        for proteins in [2, 8, 100] {
            assert_eq!(guess(&format!("<all>{}</all>", protein.repeat(proteins))), ["/all/protein"]);
        }
        let card = format!("<card><code>1</code><code>2</code>{}</card>", "<field k='a'><v>x</v></field>".repeat(70));
        assert_eq!(guess(&format!("<all>{}</all>", card.repeat(20))), ["/all/card"]);
    }

    #[test]
    fn an_element_with_a_short_list_among_other_values_is_the_record() {
        let order = format!("<order id='1' day='2'>{}</order>", "<line item='a' count='2' price='3'/>".repeat(2));
        assert_eq!(guess(&format!("<orders>{}</orders>", order.repeat(900))), ["/orders/order"]);
    }

    #[test]
    fn siblings_that_are_built_alike_count_together() {
        let periods = "<period id='p'><from>2024</from><to>2025</to></period>".repeat(20);
        let facts: String = (0..90).map(|n| format!("<fact{n} id='f' period='p'>{n}</fact{n}>")).collect();
        assert_eq!(guess(&format!("<report>{periods}{facts}</report>")), ["/report/*[@period]", "/report/period"]);
        assert_eq!(guess(&format!("<report>{facts}</report>")), ["/report/*"]);
        let books = "<book><t>T</t><y>1</y></book>".repeat(4);
        let library = format!("<l><about><t>x</t></about><thesis><t>T</t><y>1</y></thesis>{books}</l>");
        assert_eq!(guess(&library), ["/l/book", "/l/thesis"]);
    }

    #[test]
    fn fields_are_no_records() {
        let post = format!("<post><t>T</t><body>{}</body></post>", "<p class='x'>Some words</p>".repeat(30));
        assert_eq!(guess(&format!("<blog>{}</blog>", post.repeat(5))), ["/blog/post"]);
        let fields: String = (0..30).map(|n| format!("<f{n} type='t' value='v'/>")).collect();
        assert_eq!(guess(&format!("<rows>{}</rows>", format!("<row>{fields}</row>").repeat(5))), ["/rows/row"]);
    }

    #[test]
    fn a_document_that_is_no_list_is_a_record() {
        let paper = format!("<paper><body>{}</body><ref>a</ref><ref>b</ref></paper>", "word ".repeat(99));
        assert_eq!(guess(&paper), ["/paper"]);
        assert_eq!(guess(&paper.repeat(5)), ["/paper"]);
        let prose = format!("<paper><body>{0}</body><back>{0}</back></paper>", "<p>Some <b>words</b></p>".repeat(30));
        assert_eq!(guess(&prose.repeat(5)), ["/paper"]);
        assert_eq!(guess("<a/>"), ["/a"]);
    }

    #[test]
    fn a_value_belongs_to_the_nearest_list_item() {
        let book = "<book id='1'><tag>a</tag><tag>b</tag><by><name>N</name></by><by><name>M</name></by></book>";
        let forest = Forest::parse(&format!("<l><owner>O</owner>{book}{book}</l>")).unwrap();
        let statistics = ForestPaths::profiled(&forest).statistics;
        let record_of = |query: &str| {
            let value = statistics.paths().find(|&path| statistics.query(path) == query).unwrap();
            record_around(&statistics, value).map(|record| statistics.query(record))
        };
        assert_eq!(record_of("/l/book/@id").as_deref(), Some("/l/book"));
        assert_eq!(record_of("/l/book/tag").as_deref(), Some("/l/book"));
        assert_eq!(record_of("/l/book/by/name").as_deref(), Some("/l/book/by"));
        assert_eq!(record_of("/l/owner"), None);
    }
}
