//! The filters that no twig can have. They take their paths from a conjunction too:
//!
//! | from                                                  | filters                                    |
//! | ----------------------------------------------------- | ------------------------------------------ |
//! | the examples' values on one of those paths            | `[price>=100]`, `[kind="a" or kind="b"]`   |
//! | the conjunction of a node that is not wanted          | `[not(withdrawn)]`, `[not(@party="none")]` |
//! | a column, or the order of the nodes                   | `[note!=""]`, `[preceding-sibling::row]`   |

use foldhash::HashSet;

use super::{FilterOrigin, LONGEST_VALUE, MOST_NODES_READ, StepFilters, is_plain, rarity};
use crate::learn::features::Feature;
use crate::learn::paper::BooleanPath;
use crate::learn::pattern::{LabelTest, Link};
use crate::learn::records::conditions::{ValueCondition, shared_conditions};
use crate::learn::records::reach::Reached;
use crate::learn::records::step::StepPosition;
use crate::learn::task::MOST_BRANCHES;
use crate::order::sorted_set;
use crate::query::{Axis, Comparison, Expr, Path, Step, Test, number};
use crate::score::{Cost, flag};
use crate::table::nodes::{is_textual, testable_value};
use crate::table::{Label, spread};

/// At most this many values of one example on one path give rise to conditions.
const MOST_VALUES_IN_CONDITION: usize = 8;

impl<'a> StepFilters<'a> {
    pub(super) fn add_negations(&mut self, unwanted: &[usize]) {
        let (forest, paths) = (self.context.forest, self.context.paths);
        let root = Link::child(LabelTest::AnyElement);
        // Any child that the examples lack may mark a record that is not wanted, whether or not one was seen.
        let labels = paths.children(paths.of(self.step.roots[self.examples[0][0]])).filter_map(|it| paths.label(it));
        let to_child = |label: Label| BooleanPath { links: vec![root, Link::named_child(label)], value: None };
        let mut negated = Vec::from_iter(labels.map(to_child));
        let mut own_values = Vec::new();
        for &number in spread(unwanted, MOST_NODES_READ) {
            negated.extend(self.trie_of(&[vec![number]]).paths());
            let value = testable_value(forest, self.step.roots[number], LONGEST_VALUE);
            own_values.extend(value.map(|value| BooleanPath { links: vec![root], value: Some(value.into()) }));
        }
        for path in own_values.into_iter().chain(self.generalised(negated)) {
            let Some(ends) = self.ends_of(&path) else { continue };
            let mut passing = self.roots_of(&ends);
            let is_exception = path.value.is_some() && passing.count_ones(..) == 1;
            let origin = if is_exception { FilterOrigin::Exception } else { FilterOrigin::Negation };
            passing.toggle_range(..);
            let reached = self.step.follow(path.below_root());
            let cost = |this: &mut Self| {
                let of_value = [(Feature::Differs, 1.0), (Feature::DiffersRarity, rarity(&reached, ends.len()))];
                let of_negation = if path.value.is_some() { &of_value[..] } else { &[(Feature::Lacks, 1.0)] };
                this.context.cost(of_negation) + this.cost_of(&path, ends.len())
            };
            self.add(Expr::Not(self.to_filter(&path).into()), origin, &passing, cost);
            let Some(value) = path.value.as_deref().filter(|_| !is_exception && !reached.repeats()) else { continue };
            let to_node = self.to_path(path.below_root());
            if reached.ends.len() < self.step.roots.len() {
                let filter = Expr::compare(Expr::path(to_node.clone()), Comparison::NotEqual, Expr::Text(value.into()));
                let passing = &passing & &self.roots_of(&reached.ends);
                self.add(filter, origin, &passing, cost);
            }
            let conditions = shared_conditions(&[vec![value.to_owned()]], &[]).into_iter();
            for (condition, features) in conditions.filter(|it| matches!(it.0, ValueCondition::StartsWith(_))) {
                self.add_condition(path.below_root(), &condition, self.context.cost(&features), true);
            }
        }
    }

    pub(super) fn add_conditions(&mut self, shared: &[BooleanPath], unwanted: &[usize]) {
        let own = BooleanPath { links: vec![Link::child(LabelTest::AnyElement)], value: None };
        for path in std::iter::once(&own).chain(shared).filter(|path| path.value.is_none() && is_plain(path)) {
            let links = path.below_root();
            let Some(reached) = self.follow(links) else { continue };
            if !is_textual(self.context.forest, reached.ends[0].1) {
                continue;
            }
            let values_of = |roots: &Vec<usize>| {
                let mut values = reached.values_below(&roots[..roots.len().min(MOST_NODES_READ)]);
                values.retain(|value| (1..=LONGEST_VALUE).contains(&value.len()));
                values.truncate(MOST_VALUES_IN_CONDITION);
                values
            };
            let values = Vec::from_iter(self.examples.iter().map(values_of));
            self.add_choice_of_values(links, &reached, &values);
            // Any numbers lie in some range, so a path needs a reason to be tried.
            if self.is_shown(&reached) || !unwanted.is_empty() {
                for (condition, features) in shared_conditions(&values, &reached.values_below(unwanted)) {
                    self.add_condition(links, &condition, self.context.cost(&features), false);
                }
            }
        }
    }

    fn add_choice_of_values(&mut self, links: &[Link], reached: &Reached<'a>, examples: &[Vec<String>]) {
        let values = sorted_set(examples.iter().flatten());
        let is_choice = (2..=2 * MOST_BRANCHES).contains(&values.len()) && examples.iter().all(|it| it.len() == 1);
        // Different values that nothing else has are the examples themselves, and no rule.
        if !is_choice || reached.repeats() || reached.variety().1 > 0.5 {
            return;
        }
        let ends = reached.passing(&|value| values.iter().any(|it| *it == value));
        let filter = Expr::Or(values.iter().map(|&value| Expr::equals(self.to_path(links), value)).collect());
        let of_values = self.context.cost(&[
            (Feature::OneOfValues, 1.0),
            (Feature::OneOfValuesVariety, values.len() as f64 * reached.variety().0.ln()),
        ]);
        self.add(filter, FilterOrigin::Condition, &self.roots_of(&ends), |it| of_values + it.cost_of_links(links));
    }

    fn add_condition(&mut self, links: &[Link], condition: &ValueCondition, cost: Cost, is_negated: bool) {
        let Some(reached) = self.follow(links) else { return };
        let ends = reached.passing(&|value| condition.holds(value));
        let mut passing = self.roots_of(&ends);
        let mut filter = condition.to_filter(self.to_path(links), reached.repeats());
        if is_negated {
            passing.toggle_range(..);
            filter = Expr::Not(filter.into());
        }
        let origin = if is_negated { FilterOrigin::Negation } else { FilterOrigin::Condition };
        self.add(filter, origin, &passing, |this| {
            let rises = || reached.values().is_sorted_by(|one, next| number(one) < number(next));
            let of_use = this.context.cost(&[
                (Feature::BoundOnSerial, flag(matches!(condition, ValueCondition::Number(..)) && rises())),
                (Feature::ConditionNotShown, flag(!this.is_shown(&reached))),
                (Feature::ConditionNegated, flag(is_negated)),
            ]);
            cost + of_use + this.cost_of_links(links)
        });
    }

    pub(super) fn add_tests_of_order_and_columns(&mut self) {
        let forest = self.context.forest;
        let roots = self.step.roots.clone();
        let label = Label::of(forest, roots[self.examples[0][0]]);
        let sibling = Step::new(Axis::PrecedingSibling, Test::of(forest, roots[self.examples[0][0]]));
        let has_one_name = !label.is_attribute() && roots.iter().all(|&root| Label::of(forest, root) == label);
        let mut parents = HashSet::default();
        let mut firsts = self.step.set_of((0..roots.len()).filter(|&root| parents.insert(forest.parent(roots[root]))));
        if has_one_name {
            let follows = Expr::path(Path::new(vec![sibling.clone()]));
            let cost = |this: &mut Self| this.context.one(Feature::FirstSibling);
            self.add(Expr::Not(follows.clone().into()), FilterOrigin::Condition, &firsts, cost);
            firsts.toggle_range(..);
            self.add(follows, FilterOrigin::Condition, &firsts, |this| this.context.one(Feature::NotFirstSibling));
        }
        let columns =
            if self.position == StepPosition::AboveSelected(0) { &self.source.selectable.columns[..] } else { &[] };
        for (expr, filled) in columns {
            let Some(path) = expr.as_path() else { continue };
            let filter = Expr::compare(expr.clone(), Comparison::NotEqual, Expr::Text(String::new()));
            if !expr.uses_current() && self.found.iter().all(|known| known.passing != *filled) {
                self.add(filter, FilterOrigin::Condition, filled, |this| this.context.one(Feature::IsNotEmpty));
            }
            let is_plain = |step: &Step| step.axis == Axis::Child && step.filters.is_empty();
            if !has_one_name || !path.stays_below() || !path.steps.iter().all(is_plain) {
                continue;
            }
            self.context.spend(roots.len() * 4);
            let mut seen = HashSet::default();
            let is_first = |&root: &usize| {
                let parent = forest.parent(roots[root]);
                let values = path.select_from(forest, roots[root]).into_iter().map(|it| (parent, forest.value(it)));
                let values = Vec::from_iter(values);
                let is_new = values.iter().all(|value| !seen.contains(value));
                seen.extend(values);
                is_new
            };
            let passing = self.step.set_of((0..roots.len()).filter(is_first));
            let before = Path::new([std::slice::from_ref(&sibling), &path.steps].concat());
            let filter = Expr::Not(Expr::compare(expr.clone(), Comparison::Equal, Expr::path(before)).into());
            self.add(filter, FilterOrigin::Condition, &passing, |this| this.context.one(Feature::FirstOfItsValue));
        }
    }
}
