//! Columns that look a value up by a key.
//!
//! ```text
//! <category id="7">Garden</category>  ...  <offer><categoryId>7</categoryId></offer>
//! ```
//!
//! The cell "Garden" lies in a *target*, `category`, which has the *key* `@id`. The record has a *reference* with the
//! key's value. If all the examples agree on those three, the column is `/…/category[@id=current()/categoryId]`.

use std::cell::RefCell;
use std::cmp::Reverse;

use foldhash::HashMap;

use super::expressions::{plain_steps, way_between};
use super::goal::{ColumnContext, ColumnExample, Goal, Proposal};
use super::routes::{Route, RouteSearch, routes_to};
use crate::learn::context::{Context, words_of};
use crate::learn::features::Feature;
use crate::learn::pattern::MOST_LINKS;
use crate::order::{Order, sorted_set};
use crate::query::{Axis, Comparison, Expr, Path, PathStart, Step, Test};
use crate::score::{Cost, flag};
use crate::table::nodes::{self_and_ancestors, short_value, within};
use crate::table::{Label, spread};
use crate::xml::NodeId;

/// At most this many occurrences of a cell's value are tried.
const MOST_OCCURRENCES: usize = 2000;
/// A target lies fewer levels than this above the value.
const MOST_LEVELS_ABOVE_VALUE: usize = 5;
/// At most this many children of a target may be its key.
const MOST_KEYS_OF_TARGET: usize = 24;
const LONGEST_KEY: usize = 200;
/// At most this many nodes near a record may be its reference, and this many with one value.
const MOST_NODES_NEAR_RECORD: usize = 2000;
const MOST_EQUAL_REFERENCES: usize = 4;
/// At most this many lookups are tried, and this many paths to the reference and into the target of each. Every
/// lookup reads all its targets.
const MOST_LOOKUPS: usize = 4;
const MOST_REFERENCE_ROUTES: usize = 2;
const MOST_ROUTES: usize = 10;
/// A key identifies its target if the share of different values is at least this.
const IDENTIFYING_SHARE: f64 = 0.9;

/// One way in which a record could have looked a value up.
#[derive(Clone, Copy)]
struct Match {
    reference: NodeId,
    key: NodeId,
    /// The node with the value.
    holder: NodeId,
}

/// The short attributes and children of the elements around `holder`, with their values.
pub(crate) fn keys_around(context: &Context<'_>, holder: NodeId) -> Vec<(NodeId, String)> {
    let forest = context.forest;
    let around = self_and_ancestors(forest, holder).take(MOST_LEVELS_ABOVE_VALUE);
    let targets = around.filter(|&it| context.is_element(it) && !context.paths.is_one_of_its_kind(it));
    let keys = targets.flat_map(|target| forest.children(target).take(MOST_KEYS_OF_TARGET));
    let with_value = |key| Some((key, short_value(forest, key, LONGEST_KEY).filter(|it| !it.is_empty())?.into_owned()));
    keys.filter(|&key| key != holder && forest.is_leaf(key)).filter_map(with_value).collect()
}

fn matches_of(columns: &ColumnContext<'_>, example: &ColumnExample<'_>) -> Vec<Match> {
    let forest = columns.forest;
    let everywhere = columns.occurrences.get(example.typed.text).map_or(example.pointed_at, |located| &located.nodes);
    let holders = within(forest, everywhere, forest.document_of(example.record).node);
    let nearby = if holders.is_empty() { Vec::new() } else { columns.nearby(example.record) };
    let mut references = HashMap::<_, Vec<NodeId>>::default();
    for node in nearby.into_iter().take(MOST_NODES_NEAR_RECORD).filter(|&it| forest.is_leaf(it)) {
        let Some(value) = short_value(forest, node, LONGEST_KEY) else { continue };
        references.entry(value).or_default().push(node);
    }
    let mut matches = Vec::new();
    for &holder in spread(holders, MOST_OCCURRENCES) {
        let keys = keys_around(columns, holder);
        columns.spend(4 * keys.len());
        // A record's own children, and those of its ancestors, need no key.
        let is_apart = |(key, _): &(NodeId, String)| {
            forest.parent(*key).is_some_and(|it| !forest.subtree(it).contains(example.record))
        };
        for (key, value) in keys.into_iter().filter(is_apart) {
            let others =
                references.get(&*value).into_iter().flatten().filter(|&&it| forest.parent(it) != forest.parent(key));
            matches.extend(others.take(MOST_EQUAL_REFERENCES).map(|&reference| Match { reference, key, holder }));
        }
    }
    matches
}

pub(super) fn propose(columns: &ColumnContext<'_>, goal: &Goal<'_>, leader: usize) -> Vec<Proposal> {
    let (forest, record) = (columns.forest, goal.examples[leader].record);
    let by_record = RefCell::new(HashMap::default());
    let holders_of = |example: &ColumnExample<'_>| {
        let mut by_record = by_record.borrow_mut();
        let matches = by_record.entry(example.record).or_insert_with(|| matches_of(columns, example));
        matches.iter().map(|it| it.holder).collect()
    };
    let mut search = RouteSearch::new(columns, goal, leader, &holders_of);
    let by_record: HashMap<NodeId, Vec<Match>> = by_record.into_inner();
    let sort_of = |it: &Match| [it.reference, it.key, it.holder].map(|node| Label::of(forest, node));
    let all_sorts = Vec::from_iter(by_record.values().flat_map(|matches| sorted_set(matches.iter().map(sort_of))));
    let lookup_of_sort = |sort: [Label; 3]| {
        let of_sort = by_record[&record].iter().filter(|it| sort_of(it) == sort);
        let nearest = *of_sort.min_by_key(|it| way_between(forest, record, it.reference).0)?;
        let examples = all_sorts.iter().filter(|it| **it == sort).count();
        Some((examples, nearest, ways_to_target(columns, goal, record, nearest)?))
    };
    let sorts = sorted_set(by_record[&record].iter().map(sort_of));
    let mut lookups = Vec::from_iter(sorts.into_iter().filter_map(lookup_of_sort));
    lookups.order_by(|a, b| Reverse(a.0).cmp(&Reverse(b.0)).then(a.2[0].1.compare(&b.2[0].1)));
    for (_, found, to_target) in lookups.into_iter().take(MOST_LOOKUPS) {
        let is_reference = |example: &ColumnExample<'_>, node: NodeId| {
            let matches = by_record.get(&example.record).into_iter().flatten();
            Label::of(forest, node) == sort_of(&found)[0]
                && matches.clone().any(|it| it.reference == node && sort_of(it) == sort_of(&found))
        };
        let key = Expr::path(Path::new(plain_steps(forest, &[found.key])));
        let target = forest.parent(found.key).unwrap_or(found.key);
        let references = routes_to(columns, goal, leader, false, &is_reference).into_iter();
        for reference in references.filter(|it| it.path.start == PathStart::Context).take(MOST_REFERENCE_ROUTES) {
            let from_current = Expr::path(Path { start: PathStart::Current, ..reference.path });
            let with_filter = |(mut path, cost): (Path, Cost)| {
                let filter = Expr::compare(key.clone(), Comparison::Equal, from_current.clone());
                path.steps.last_mut().into_iter().for_each(|step| step.filters.push(filter.clone()));
                (path, cost + &reference.cost)
            };
            columns.spend(MOST_ROUTES * 8 * columns.paths.nodes(columns.paths.of(target)).len());
            let starts = to_target.iter().cloned().map(with_filter).collect();
            search.descend(starts, &way_between(forest, target, found.holder).1, found.holder);
        }
    }
    let to_proposal = |route: Route| Proposal::new(Expr::path(route.path.clone()), route.cost_of_value(columns));
    search.finish().into_iter().take(MOST_ROUTES).map(to_proposal).collect()
}

/// The paths from the record to all targets, with their costs. They search the whole document if the key is unique in
/// it, and otherwise the element that holds both the record and the target. None if the key identifies nothing.
fn ways_to_target(
    columns: &ColumnContext<'_>,
    goal: &Goal<'_>,
    record: NodeId,
    found: Match,
) -> Option<Vec<(Path, Cost)>> {
    let (forest, paths) = (columns.forest, columns.paths);
    let target = forest.parent(found.key)?;
    let share_within = |scope: NodeId| paths.distinct_share(forest, paths.of(found.key), Some(scope));
    let document = forest.document_of(record).node;
    let (up, down) = way_between(forest, record, target);
    let shared = self_and_ancestors(forest, record).nth(up).filter(|&it| !paths.is_one_of_its_kind(it));
    let in_document = share_within(document);
    let in_shared = shared.map(share_within).filter(|&it| in_document < IDENTIFYING_SHARE && it > in_document);
    let from_root = Path::new(plain_steps(forest, &way_between(forest, document, target).1));
    let (to_target, distinct_share) = match in_shared {
        Some(in_shared) => (Path::climbing(up, plain_steps(forest, &down)), in_shared),
        None => (Path { start: PathStart::Root, ..from_root }, in_document),
    };
    let words = |nodes: &[NodeId]| Vec::from_iter(nodes.iter().flat_map(|&node| words_of(forest.name(node))));
    let of_reference =
        words(&[found.reference, forest.parent(found.reference).filter(|&it| it != record).unwrap_or(found.reference)]);
    let cost = columns.cost(&[
        (Feature::Lookup, 1.0),
        (Feature::LookupKeyInElement, flag(columns.is_element(found.key))),
        (Feature::LookupKeyRepeats, 1.0 - distinct_share),
        (Feature::LookupOfOwnKind, flag(paths.of(target) == paths.of(record))),
        (Feature::LookupNamesAgree, flag(words(&[target, found.key]).iter().any(|word| of_reference.contains(word)))),
    ]);
    let has_key = |path| paths.children(path).any(|it| paths.label(it) == Some(Label::of(forest, found.key)));
    let lies_elsewhere_too = paths.named_like(target).filter(|&path| has_key(path)).count() > 1;
    let mut ways = Vec::new();
    if to_target.start == PathStart::Root && lies_elsewhere_too || to_target.steps.len() > MOST_LINKS / 2 {
        let anywhere = Step::new(Axis::Descendant, Test::of(forest, target));
        ways.push((Path { steps: vec![anywhere], ..to_target.clone() }, cost.clone()));
    }
    let of_one_depth = columns.cost(&[(Feature::ClimbsByLevelsAtVaryingDepth, flag(!ways.is_empty()))]);
    ways.extend((to_target.steps.len() <= MOST_LINKS / 2).then(|| (to_target, cost + of_one_depth)));
    (goal.takes_lists() || distinct_share > IDENTIFYING_SHARE / 2.0).then_some(ways)
}
