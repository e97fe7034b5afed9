//! Columns that look a value up by a key.
//!
//! ```text
//! <category id="7">Garden</category>  ...  <offer><categoryId>7</categoryId></offer>
//! ```
//!
//! The cell "Garden" lies in a *target*, `category`, which has the *key* `@id`. The record has a *reference* with the
//! key's value. If all the examples agree on those three, the column is `/…/category[@id=current()/categoryId]`.

use std::collections::BTreeMap;

use super::expressions::{plain_steps, way_between};
use super::goal::{ColumnGoal, GoalCell, Proposal};
use super::paths::{CostedPath, PathSearch, paths_to};
use super::whole::holds_cell;
use crate::learn::pattern::MOST_LINKS;
use crate::learn::rows::context::TableContext;
use crate::learn::rows::cost;
use crate::learn::weights::when;
use crate::order::{Order, sorted_set};
use crate::query::{Axis, Comparison, Expr, Path, PathStart, Step, Test};
use crate::table::nodes::{self_and_ancestors, short_value, within};
use crate::table::{Label, spread};
use crate::xml::NodeId;

/// At most this many occurrences of a cell's value are tried.
const MOST_OCCURRENCES: usize = 100;
/// A target lies fewer levels than this above the value.
const MOST_LEVELS_ABOVE_VALUE: usize = 5;
/// At most this many children of a target may be its key.
const MOST_KEYS_OF_TARGET: usize = 24;
const LONGEST_KEY: usize = 200;
/// At most this many paths to a reference are tried for one key.
const MOST_REFERENCES: usize = 2;
/// References are sought for this many sorts of key.
const MOST_SORTS_OF_KEY_SOUGHT: usize = 16;
/// At most this many sorts that have some are tried, and this many joins in all. Each join reads all its targets.
const MOST_SORTS_OF_KEY: usize = 6;
const MOST_JOINS: usize = 6;
/// A key identifies its target if the share of different values is at least this.
const IDENTIFYING_SHARE: f64 = 0.9;

/// A node that could be the key by which a value is looked up.
#[derive(Clone)]
pub(crate) struct PossibleKey {
    pub(crate) key: NodeId,
    pub(crate) value: String,
    target: NodeId,
    /// The node with the value that is looked up.
    holder: NodeId,
}

/// The short attributes and children of the elements around `holder`.
pub(crate) fn keys_around(context: &TableContext<'_>, holder: NodeId) -> Vec<PossibleKey> {
    let forest = context.forest;
    let around = self_and_ancestors(forest, holder).take(MOST_LEVELS_ABOVE_VALUE);
    let mut keys = Vec::new();
    for target in around.filter(|&it| context.is_element(it) && !context.paths.is_one_of_its_kind(it)) {
        for key in forest.children(target).take(MOST_KEYS_OF_TARGET).filter(|&it| it != holder && forest.is_leaf(it)) {
            let value = short_value(forest, key, LONGEST_KEY).filter(|value| !value.is_empty());
            keys.extend(value.map(|value| PossibleKey { key, value: value.into_owned(), target, holder }));
        }
    }
    keys
}

/// The nodes with the cell's value in the documents of its records.
fn holders_of(context: &TableContext<'_>, filled: &GoalCell<'_>) -> Vec<NodeId> {
    if let Some(clicked) = filled.clicked {
        return vec![clicked];
    }
    let forest = context.forest;
    let mut holders = Vec::new();
    for &record in filled.records {
        let everywhere = context.occurrences.get(filled.first_value()).map_or(&[][..], |located| &located.nodes);
        let in_document = within(forest, everywhere, forest.document_of(record).node);
        holders.extend(spread(in_document, MOST_OCCURRENCES));
        holders.extend(context.nearby(record).into_iter().filter(|&node| holds_cell(context, filled, node)));
    }
    sorted_set(holders)
}

pub(super) fn propose(context: &TableContext<'_>, goal: &ColumnGoal<'_>) -> Vec<Proposal> {
    let forest = context.forest;
    let holders: Vec<Vec<NodeId>> = goal.filled.iter().map(|filled| holders_of(context, filled)).collect();
    // By the labels of a target and its key, the keys that each example has.
    let mut keys_by_labels = BTreeMap::<[Label; 2], Vec<Vec<PossibleKey>>>::new();
    for (example, holders) in holders.iter().enumerate() {
        for possible in holders.iter().flat_map(|&holder| keys_around(context, holder)) {
            let labels = [possible.target, possible.key].map(|node| Label::of(forest, node));
            keys_by_labels.entry(labels).or_insert_with(|| vec![Vec::new(); goal.filled.len()])[example].push(possible);
        }
    }
    let mut sorts: Vec<_> = keys_by_labels.into_values().collect();
    sorts.retain(|keys| keys.iter().all(|of_example| !of_example.is_empty()));
    sorts.retain(|keys| goal.takes_lists() || keys.iter().any(|of_example| may_identify(context, &of_example[0])));
    // Keys are attributes more often than not, and lie close to the value.
    sorts.order_by_key(|keys| {
        let PossibleKey { key, target, holder, .. } = keys[0][0];
        (context.is_element(key), way_between(context, target, holder).1.len())
    });
    let mut tried = foldhash::HashSet::default();
    let mut ways = Vec::new();
    let mut sorts_tried = 0;
    for keys in sorts.iter().take(MOST_SORTS_OF_KEY_SOUGHT) {
        let by_value: Vec<foldhash::HashMap<&str, Vec<NodeId>>> =
            keys.iter().map(|keys| nodes_by_value(keys)).collect();
        let is_reference = |example: usize, _: &GoalCell<'_>, node: NodeId| {
            let value = short_value(forest, node, LONGEST_KEY).filter(|_| forest.is_leaf(node));
            value
                .and_then(|value| by_value[example].get(&*value))
                .is_some_and(|keys| keys.iter().any(|&key| key != node))
        };
        if sorts_tried == MOST_SORTS_OF_KEY || tried.len() >= MOST_JOINS {
            break;
        }
        let references = paths_to(context, goal, is_reference);
        sorts_tried += usize::from(!references.is_empty());
        for reference in references.iter().take(MOST_REFERENCES) {
            for &record in goal.filled[0].records {
                let values: Vec<_> =
                    reference.path.select_from(forest, record).iter().map(|&it| forest.value(it)).collect();
                let referred_to = keys[0].iter().filter(|possible| values.iter().any(|value| *value == possible.value));
                for possible in referred_to.take(MOST_REFERENCES) {
                    let down = way_between(context, possible.target, possible.holder).1;
                    let starts = lookups(context, goal, record, possible, reference);
                    if starts.first().is_some_and(|(path, _)| tried.insert((path.clone(), possible.holder))) {
                        ways.push((starts, down, possible.holder));
                    }
                }
            }
        }
    }
    let Some(mut search) = PathSearch::new(context, goal, |example, _| holders[example].clone()) else {
        return Vec::new();
    };
    ways.into_iter().for_each(|(starts, down, holder)| search.descend(starts, &down, holder));
    let to_proposal = |found: CostedPath| Proposal::new(Expr::path(found.path.clone()), found.cost_of_value(context));
    search.finish().into_iter().map(to_proposal).collect()
}

/// Whether the key differs from its like in the whole document, or at least from those in the target's siblings.
fn may_identify(context: &TableContext<'_>, possible: &PossibleKey) -> bool {
    let forest = context.forest;
    let path = context.paths.of(possible.key);
    let identifies_within = |scope: NodeId| {
        within(forest, context.paths.nodes(path), scope).len() > 1
            && context.distinct_share(path, Some(scope)) >= IDENTIFYING_SHARE
    };
    identifies_within(forest.document_of(possible.key).node)
        || forest.parent(possible.target).is_some_and(identifies_within)
}

fn nodes_by_value(keys: &[PossibleKey]) -> foldhash::HashMap<&str, Vec<NodeId>> {
    let mut by_value = foldhash::HashMap::<&str, Vec<NodeId>>::default();
    for possible in keys {
        by_value.entry(&possible.value).or_default().push(possible.key);
    }
    by_value
}

/// The paths from the record to the target, with their costs. They search the whole document if the key is unique in
/// it, and otherwise the element that holds both the record and the target.
fn lookups(
    context: &TableContext<'_>,
    goal: &ColumnGoal<'_>,
    record: NodeId,
    possible: &PossibleKey,
    reference: &CostedPath,
) -> Vec<(Path, f64)> {
    let TableContext { forest, paths: label_paths, .. } = *context;
    let identifies_within =
        |scope| context.distinct_share(label_paths.of(possible.key), Some(scope)) >= IDENTIFYING_SHARE;
    let document = forest.document_of(record).node;
    let (up, down) = way_between(context, record, possible.target);
    let shared = self_and_ancestors(forest, record).nth(up).filter(|&it| !context.paths.is_one_of_its_kind(it));
    let from_root = Path {
        start: PathStart::Root,
        ..Path::new(plain_steps(context, &way_between(context, document, possible.target).1))
    };
    let (to_target, scope_cost) = match shared {
        _ if down.is_empty() => return Vec::new(),
        _ if identifies_within(document) => (from_root, 0.0),
        Some(scope) if identifies_within(scope) => (Path::climbing(up, plain_steps(context, &down)), 0.0),
        _ if goal.takes_lists() => (from_root, cost::JOIN_TO_MANY),
        _ => return Vec::new(),
    };

    let key = Path::new(plain_steps(context, &[possible.key]));
    let has_key =
        |path| label_paths.children(path).any(|it| label_paths.label(it) == Some(Label::of(forest, possible.key)));
    let lies_elsewhere_too = context.paths.named_like(possible.target).filter(|&path| has_key(path)).count() > 1;
    let mut paths = Vec::new();
    if to_target.start == PathStart::Root && lies_elsewhere_too {
        let anywhere = Step::new(Axis::Descendant, Test::of(forest, possible.target));
        paths.push((Path { steps: vec![anywhere], ..to_target.clone() }, 0.0));
    }
    if to_target.steps.len() <= MOST_LINKS / 2 {
        paths.push((to_target, when(!paths.is_empty(), cost::ANY_DEPTH)));
    }
    let from_current = Path { start: PathStart::Current, ..reference.path.clone() };
    let filter = Expr::compare(Expr::path(key), Comparison::Equal, Expr::path(from_current));
    for (path, cost) in &mut paths {
        path.steps.last_mut().into_iter().for_each(|step| step.filters.push(filter.clone()));
        *cost += cost::JOIN + scope_cost + reference.cost;
    }
    paths
}
