//! The ways to write one step of a column's path, so that it picks the wanted node from among its like.
//!
//! | way                   | example                                   |
//! | --------------------- | ----------------------------------------- |
//! | by place              | `author[1]`, `author[last()]`, `*[3]`     |
//! | by a key              | `param[@name="size"]`, `pair[key="size"]` |
//! | by the sibling before | `key[.="size"]/following-sibling::*[1]`   |
//! | by what it lacks      | `title[not(@lang)]`                       |
//! | by two of those       | `name[@lang="en"][1]`                     |
//!
//! A key says what sort of thing its node is, and so it recurs. A value that merely stands beside the wanted one, like
//! the phone number beside a name, would pin the column to one example, and is never a key.

use std::cell::RefCell;
use std::rc::Rc;

use foldhash::HashMap;

use super::expressions::{last, number, plain_steps};
use crate::learn::context::{Context, words_of};
use crate::learn::features::Feature;
use crate::learn::pattern::Link;
use crate::order::{Order, sorted_set};
use crate::query::{Axis, Expr, Operator, Path, Step, Test};
use crate::score::{Cost, flag};
use crate::table::nodes::{short_value, within};
use crate::table::{PathId, spread};
use crate::xml::NodeId;

/// At most this many children of an element may hold a key, and this many children of each of those.
const MOST_CHILDREN_SEARCHED: usize = 24;
const MOST_GRANDCHILDREN_SEARCHED: usize = 4;
/// A value with more bytes than this is no key.
const LONGEST_KEY: usize = 120;
/// How many filters of one step are kept, and how many of them are also tried in pairs.
const MOST_FILTERS: usize = 7;
const MOST_FILTERS_PAIRED: usize = 3;
/// How a filter picks is measured on at most this many parents, and this many of their children in all.
const MOST_PARENTS_MEASURED: usize = 48;
const MOST_CHILDREN_MEASURED: usize = 600;
/// A label path holds identifiers if the share of different values on it is above this.
const IDENTIFIER_SHARE: f64 = 0.9;
/// With fewer parents than this, the sample cannot show whether a key recurs.
const FEWEST_PARENTS_TO_JUDGE_KEY: usize = 3;
/// Places are counted from the end only this far.
const MOST_PLACES_FROM_END: usize = 2;

pub(super) struct StepChoice {
    /// One step, or two if the first is the key before the wanted node.
    pub(super) path: Path,
    pub(super) cost: Cost,
    /// This comes on top if it leaves out nothing in the examples.
    pub(super) cost_if_redundant: Cost,
    /// This comes on top after a click. People click where a key is, so its rarity does not speak against it then.
    pub(super) cost_if_clicked: Cost,
    /// The nodes whose values it takes as keys.
    pub(super) keys: Vec<NodeId>,
}

type StepChoices = Rc<[StepChoice]>;

/// Some filters of one step.
#[derive(Clone, Default)]
struct Pick {
    filters: Vec<Expr>,
    cost: Cost,
    cost_if_redundant: Cost,
    keys: Vec<NodeId>,
    /// It picks at most one child of each parent that was measured.
    is_unique: bool,
    /// From 0 to 1: how far its values differ among siblings, and recur in other parents.
    is_key: f64,
    /// `ln(1 / share)`, for the share of the parents that have a child which passes.
    rarity: f64,
}

/// How a filter picks among the children of each parent, as shares.
#[derive(Clone, Copy)]
struct FilterUse {
    parents_with_one: f64,
    /// Of those parents.
    with_several: f64,
    passing: f64,
}

/// What has been worked out about steps, since every column asks again.
#[derive(Default)]
pub(super) struct StepMemory {
    choices: RefCell<HashMap<(NodeId, Link), StepChoices>>,
    uses: RefCell<HashMap<(PathId, Expr), FilterUse>>,
}

/// The filters that pick the item at `index` from `count` items, with their costs.
pub(super) fn places(context: &Context<'_>, index: usize, count: usize) -> Vec<(Expr, Cost)> {
    let mut places = vec![(number(index + 1), context.one(if index == 0 { Feature::First } else { Feature::Nth }))];
    match count - 1 - index {
        0 => places.push((last(), context.one(Feature::Last))),
        from_end @ ..=MOST_PLACES_FROM_END if index > 0 => {
            let filter = Expr::Arithmetic(last().into(), Operator::Subtract, number(from_end).into());
            places.push((filter, context.cost(&[(Feature::Nth, 1.0), (Feature::NthFromEnd, from_end as f64)])));
        }
        _ => {}
    }
    places
}

impl StepMemory {
    /// The ways to step to `node` along a link that matches it. The first is the link alone.
    pub(super) fn choices(&self, context: &Context<'_>, node: NodeId, link: Link) -> StepChoices {
        let find = || self.find_choices(context, node, link).into();
        self.choices.borrow_mut().entry((node, link)).or_insert_with(find).clone()
    }

    fn find_choices(&self, context: &Context<'_>, node: NodeId, link: Link) -> Vec<StepChoice> {
        let forest = context.forest;
        let step = link.to_step(forest);
        let to_choice = |pick: Pick| StepChoice {
            path: Path::new(vec![Step { filters: pick.filters, ..step.clone() }]),
            cost: pick.cost,
            cost_if_redundant: pick.cost_if_redundant,
            cost_if_clicked: context
                .cost(&[Feature::KeyRarity, Feature::UnfilledAfterClick].map(|it| (it, -pick.is_key * pick.rarity))),
            keys: pick.keys,
        };
        let mut choices = vec![to_choice(Pick::default())];
        let Some(parent) = forest.parent(node).filter(|_| context.is_element(node)) else { return choices };
        let siblings: Vec<NodeId> = forest.children(parent).filter(|&it| context.is_element(it)).collect();
        let index = siblings.partition_point(|&it| it < node);
        if context.paths.repeats(node) || link.child_label().is_none() {
            let picks = self.picks(context, node);
            let has_key = picks.iter().map(|pick| pick.is_key).fold(0.0, f64::max);
            choices[0].cost = context.cost(&[(Feature::AllOfKeyed, has_key)]);
            for pick in std::iter::once(Pick::default()).chain(picks) {
                if link.axis == Axis::Child && pick.filters.len() < 2 {
                    let filtered = Step { filters: pick.filters.clone(), ..step.clone() };
                    let count = |nodes: &[NodeId]| nodes.iter().filter(|&&it| filtered.matches(forest, it)).count();
                    let before = count(&siblings[..index]);
                    context.spend(4 * siblings.len());
                    let places = places(context, before, before + count(&siblings[index..]).max(1));
                    // Where a filter is hardly ever passed twice, only the first can be meant.
                    for (place, cost) in places.into_iter().take(if pick.is_unique { 1 } else { usize::MAX }) {
                        let is_keyed = (Feature::PlaceAmongKeyed, has_key * flag(pick.filters.is_empty()));
                        let cost = cost + &pick.cost + context.cost(&[is_keyed]);
                        let filters = [&pick.filters[..], &[place]].concat();
                        choices.push(to_choice(Pick { filters, cost, ..pick.clone() }));
                    }
                }
                choices.extend((!pick.filters.is_empty()).then(|| to_choice(pick)));
            }
        }
        let before = index.checked_sub(1).map(|it| siblings[it]).filter(|&it| context.paths.repeats(it));
        if let Some(key) = before.and_then(|before| self.key(context, before, &[])) {
            let to_key = Step { filters: key.filters.clone(), ..Step::new(link.axis, Test::of(forest, key.keys[0])) };
            let next = Step { filters: vec![number(1)], ..Step::new(Axis::FollowingSibling, Test::AnyElement) };
            choices.push(StepChoice { path: Path::new(vec![to_key, next]), ..to_choice(key) });
        }
        choices
    }

    /// The filters that `node` passes and some of its like do not, alone and in pairs.
    fn picks(&self, context: &Context<'_>, node: NodeId) -> Vec<Pick> {
        let Context { forest, paths, .. } = *context;
        let mut picks = Vec::new();
        for child in forest.children(node).take(MOST_CHILDREN_SEARCHED) {
            picks.extend(self.key(context, node, &[child]));
            let grandchildren = forest.children(child).take(MOST_GRANDCHILDREN_SEARCHED);
            picks.extend(grandchildren.filter_map(|grandchild| self.key(context, node, &[child, grandchild])));
        }
        let optional = paths.children(paths.of(node)).filter(|&child| paths.presence(child) < 1.0);
        for label in optional.filter_map(|child| paths.label(child)).take(MOST_CHILDREN_SEARCHED) {
            let exists = Expr::path(Path::new(vec![Link::named_child(label).to_step(forest)]));
            let (filter, feature) = match (exists.holds(forest, node), label.is_attribute()) {
                (true, true) => (exists, Feature::HasAttribute),
                (false, true) => (Expr::Not(exists.into()), Feature::LacksAttribute),
                (true, false) => (exists, Feature::HasOrLacksChild),
                (false, false) => (Expr::Not(exists.into()), Feature::HasOrLacksChild),
            };
            let (pick, _) = self.pick(context, node, filter, context.one(feature));
            picks.push(Pick { cost_if_redundant: context.one(Feature::RedundantTest), ..pick });
        }
        picks.order_by(|a, b| a.cost.compare(&b.cost).then_with(|| a.filters.cmp(&b.filters)));
        picks.dedup_by(|a, b| a.filters == b.filters);
        picks.truncate(MOST_FILTERS);
        let paired = Vec::from_iter(picks.iter().take(MOST_FILTERS_PAIRED).cloned());
        for (index, first) in paired.iter().enumerate().filter(|(_, first)| !first.is_unique) {
            picks.extend(paired[index + 1..].iter().filter(|second| !second.is_unique).map(|second| Pick {
                filters: [&first.filters[..], &second.filters].concat(),
                cost: &first.cost + &second.cost + context.one(Feature::SecondPick),
                cost_if_redundant: &first.cost_if_redundant + &second.cost_if_redundant,
                keys: [&first.keys[..], &second.keys].concat(),
                ..Pick::default()
            }));
        }
        picks
    }

    /// The filter on `holder` that tests the value at the end of the way `down`, if that can be a key.
    fn key(&self, context: &Context<'_>, holder: NodeId, down: &[NodeId]) -> Option<Pick> {
        let Context { forest, paths, .. } = *context;
        let leaf = down.last().copied().unwrap_or(holder);
        let value = short_value(forest, leaf, LONGEST_KEY).filter(|value| !value.is_empty() && forest.is_leaf(leaf))?;
        let can_judge = paths.nodes(paths.parent(paths.of(holder))).len() >= FEWEST_PARENTS_TO_JUDGE_KEY;
        let distinct_share = if can_judge { context.distinct_share(leaf) } else { 0.0 };
        if distinct_share > IDENTIFIER_SHARE {
            return None;
        }
        let siblings = within(forest, paths.nodes(paths.of(holder)), forest.parent(holder)?);
        let key_of = |&it: &NodeId| within(forest, paths.nodes(paths.of(leaf)), it).first().map(|&it| forest.text(it));
        let keys = Vec::from_iter(siblings.iter().take(MOST_CHILDREN_SEARCHED).map(key_of));
        let alike = 1.0 - sorted_set(&keys).len() as f64 / keys.len() as f64;
        let cost = context.cost(&[
            (Feature::Key, 1.0),
            (Feature::KeyAlikeInSiblings, alike),
            (Feature::KeyInElement, flag(down.first().is_some_and(|&it| context.is_element(it)))),
            (Feature::KeyFurtherStep, down.len().saturating_sub(1) as f64),
            (Feature::KeyIdentifier, distinct_share),
            (Feature::KeyHasTypeName, flag(context.has_type_name(leaf) || words_of(forest.name(leaf)) == ["name"])),
        ]);
        let (pick, used) = self.pick(context, holder, Expr::equals(Path::new(plain_steps(forest, down)), value), cost);
        (used.passing < 1.0).then(|| Pick {
            cost_if_redundant: context.one(Feature::RedundantKey),
            keys: vec![leaf],
            is_key: ((1.0 - alike) * (1.0 - distinct_share)).powi(2),
            ..pick
        })
    }

    /// A filter that `node` passes, with the cost of how it picks among the nodes like that one.
    fn pick(&self, context: &Context<'_>, node: NodeId, filter: Expr, cost: Cost) -> (Pick, FilterUse) {
        let Context { forest, paths, .. } = *context;
        let path = paths.of(node);
        let measure = || {
            // The node itself counts too, so that no share is zero.
            let [mut parents, mut with_one, mut with_several, mut children, mut passing] = [1, 1, 0, 1, 1];
            let per_parent = paths.count_per_parent(path).max(1.0) as usize;
            let most_parents = (MOST_CHILDREN_MEASURED / per_parent).clamp(1, MOST_PARENTS_MEASURED);
            for &parent in spread(paths.nodes(paths.parent(path)), most_parents) {
                let like = spread(within(forest, paths.nodes(path), parent), MOST_CHILDREN_MEASURED);
                let count = like.clone().filter(|&&it| filter.holds(forest, it)).count();
                parents += usize::from(like.len() > 0);
                with_one += usize::from(count > 0);
                with_several += usize::from(count > 1);
                children += like.len();
                passing += count;
            }
            context.spend(8 * children);
            let share = |part: usize, whole: usize| part as f64 / whole as f64;
            FilterUse {
                parents_with_one: share(with_one, parents),
                with_several: share(with_several, with_one),
                passing: share(passing, children),
            }
        };
        let used = *self.uses.borrow_mut().entry((path, filter.clone())).or_insert_with(measure);
        let rarity = -used.parents_with_one.ln();
        let of_use = context.cost(&[
            (Feature::KeyRarity, rarity),
            (Feature::KeyPicksSeveral, used.with_several),
            (Feature::KeyPassingShare, used.passing),
        ]);
        let is_unique = used.with_several == 0.0;
        (Pick { filters: vec![filter], cost: cost + of_use, is_unique, rarity, ..Pick::default() }, used)
    }
}
