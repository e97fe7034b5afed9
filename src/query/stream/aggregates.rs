//! Answering a question about a path's nodes without visiting them all: their count, their sum, the first of them,
//! their range, and whether one has some value. Each method returns `None` where it knows no shortcut.

use std::borrow::Cow;

use super::cache::Question;
use super::evaluation::Evaluation;
use super::follow::Demand;
use super::hash_index::{HashIndex, KeyHash};
use super::lists::SortedKeys;
use super::single::single_start;
use super::stretch::Stretch;
use super::trees::NodeRef;
use crate::order::Order;
use crate::query::compile::{CompiledExpr, CompiledPath, Hop};
use crate::query::meaning::{Focus, NodeSource, NumberRange, Operations};
use crate::query::syntax::Comparison;

impl<'d> Evaluation<'d> {
    /// `question` is [`Question::Count`] or [`Question::Sum`].
    pub(super) fn count_or_sum(
        &mut self,
        paths: &'d [CompiledPath],
        focus: &Focus<'_, NodeRef>,
        question: Question,
    ) -> Option<f64> {
        let [path] = paths else { return None };
        if let Some(total) = self.total(path, focus, question) {
            return Some(total);
        }
        if let Some(stretch) = self.stretch_of_list(path, focus) {
            let number = match question {
                Question::Sum => self.sum_of(&stretch),
                _ => (stretch.range.len() - stretch.gaps.len()) as f64,
            };
            self.put_back(stretch);
            return Some(number);
        }
        let count = (question == Question::Count).then(|| self.count_by_inequality(path, focus)).flatten();
        count
            .map(|count| count as f64)
            .or_else(|| Some(self.cached_number(path, path.cache.as_ref()?, focus, question)))
    }

    /// What the look ahead has added up, and the nodes that it has kept if it had to stop adding.
    fn total(&mut self, path: &'d CompiledPath, focus: &Focus<'_, NodeRef>, question: Question) -> Option<f64> {
        let used = path.total?;
        let anchor = self.trees.ancestor(single_start(&path.start, focus)?, used.up)?;
        let total = self.trees.digest_of(anchor).filter(|_| anchor == NodeRef::top_of(anchor.tree))?.total(used.id)?;
        if let Some(&value) = total.finished.get() {
            return Some(value);
        }
        let nodes = self.nodes(std::slice::from_ref(path), focus);
        let later = nodes.iter().filter(|&&node| self.trees.get(node).order >= total.so_far.until);
        let share = |&node: &NodeRef| if question == Question::Sum { self.number_value(node) } else { 1.0 };
        let value = later.map(share).fold(total.so_far.value(), |sum, share| sum + share);
        self.recycle(nodes);
        Some(if self.is_void() { value } else { *total.finished.get_or_init(|| value) })
    }

    /// The stretch that holds exactly the path's nodes, if they are a part of a list that other rows use too.
    fn stretch_of_list(&mut self, path: &'d CompiledPath, focus: &Focus<'_, NodeRef>) -> Option<Stretch<'d>> {
        if let Some(side) = &path.one_side {
            let from = self.trees.ancestor(focus.node, side.up)?;
            self.anchor_of(side.region, from)?;
            // A function may fail on a node of the other side, which the path itself never tests.
            let mut stretch = self.unless_failing(|this| this.stretch_of_path(&side.both_sides, focus))??;
            self.narrow(&mut stretch, side.region, from);
            return Some(stretch);
        }
        let (true, Some((Hop::Lookup(lookup), before))) = (path.ends_in_list, path.hops.split_last()) else {
            return None;
        };
        let mut contexts = self.spare_nodes();
        self.start(&path.start, focus, &mut contexts);
        self.hop_on(before, focus.current, Demand::All, &mut contexts, 0);
        let context = contexts.first().copied().filter(|_| contexts.len() == 1);
        self.recycle(contexts);
        self.stretch(lookup, context?)
    }

    /// The same, or else the path's cached nodes.
    pub(super) fn stretch_of_path(
        &mut self,
        path: &'d CompiledPath,
        focus: &Focus<'_, NodeRef>,
    ) -> Option<Stretch<'d>> {
        let listed = self.stretch_of_list(path, focus);
        listed.or_else(|| Some(self.cached_nodes(path, path.cache.as_ref()?, focus, Demand::All)))
    }

    /// Sums are rounded as they are added up, so only those from the start of a list can be kept.
    fn sum_of(&self, stretch: &Stretch<'d>) -> f64 {
        let Some(list) = stretch.kept().filter(|_| stretch.range.start == 0 && stretch.gaps.is_empty()) else {
            return stretch.nodes().fold(0.0, |sum, node| sum + self.number_value(node));
        };
        let sums = list.running_sums.get_or_init(|| {
            let mut sums = vec![0.0];
            for place in 0..stretch.list_len() {
                sums.push(sums[place] + self.number_value(stretch.node(place)));
            }
            sums
        });
        sums[stretch.range.end]
    }

    pub(super) fn first_of_list(
        &mut self,
        path: &'d CompiledPath,
        focus: &Focus<'_, NodeRef>,
    ) -> Option<Option<NodeRef>> {
        let stretch = self.stretch_of_path(path, focus)?;
        let first = stretch.nodes().next();
        self.put_back(stretch);
        Some(first)
    }

    pub(super) fn range_of_list(&mut self, path: &'d CompiledPath, focus: &Focus<'_, NodeRef>) -> Option<NumberRange> {
        let stretch = self.stretch_of_path(path, focus)?;
        let range_now = || NumberRange::of(stretch.nodes().map(|node| self.number_value(node)));
        let range = stretch.kept_whole().map_or_else(range_now, |list| *list.range.get_or_init(range_now));
        self.put_back(stretch);
        Some(range)
    }

    pub(super) fn list_has_value(
        &mut self,
        path: &'d CompiledPath,
        focus: &Focus<'_, NodeRef>,
        value: &str,
    ) -> Option<bool> {
        let stretch = self.stretch_of_path(path, focus)?;
        let is_found = self.first_with_value(&stretch, value).is_some();
        self.put_back(stretch);
        Some(is_found)
    }

    pub(super) fn first_with_value(&self, stretch: &Stretch<'d>, value: &str) -> Option<NodeRef> {
        let value_at = |place: usize| self.normalised_value(stretch.node(place));
        let has_value = |place: &usize| !stretch.gaps.contains(place) && value_at(*place) == value;
        let place = match stretch.kept() {
            Some(list) => {
                let entries =
                    || (0..stretch.list_len()).map(|place| (KeyHash::of_text(&value_at(place)), place as u32));
                let index = list.by_value.get_or_init(|| HashIndex::new(entries().collect()));
                index.places(KeyHash::of_text(value), &stretch.range).find(has_value)
            }
            None => stretch.range.clone().find(has_value),
        };
        place.map(|place| stretch.node(place))
    }

    /// Counts `offer[price > current()/price]` or `offer[@id != current()/@id]` by a binary search in the sorted keys.
    pub(super) fn count_by_inequality(&mut self, path: &'d CompiledPath, focus: &Focus<'_, NodeRef>) -> Option<usize> {
        let inequality = path.inequality.as_ref()?;
        let row = Focus::on_row(focus.current?);
        let stretch = self.unless_failing(|this| this.stretch_of_path(&inequality.rest, focus))??;
        let count = stretch.kept_whole().and_then(|list| {
            let sort = |this: &mut Self| this.sorted_keys(&stretch, &inequality.key, inequality.comparison);
            let keys = list.sorted_keys.get_or_init(|| self.unless_failing(sort)).as_ref()?;
            self.unless_failing(|this| this.count_passing(keys, inequality.comparison, &inequality.probe, &row))?
        });
        let count = count.map(|count| if inequality.is_negated { stretch.range.len() - count } else { count });
        self.put_back(stretch);
        count
    }

    fn sorted_keys(&mut self, stretch: &Stretch<'d>, key: &'d CompiledExpr, comparison: Comparison) -> SortedKeys {
        if comparison.is_equality() {
            let (mut values, mut with_any_value) = (Vec::new(), 0);
            for node in stretch.nodes() {
                let mut own = self.compared_texts(key, &Focus::on_row(node));
                own.order();
                own.dedup();
                with_any_value += usize::from(!own.is_empty());
                if comparison == Comparison::Equal || own.len() == 1 {
                    values.extend(own.into_iter().map(|value| Cow::Owned(value.into_owned())));
                }
            }
            values.order();
            return SortedKeys::Texts { values, with_any_value };
        }
        let bounds = stretch.nodes().map(|node| self.range(key, &Focus::on_row(node)));
        let mut numbers: Vec<f64> =
            bounds.map(|it| deciding_number(it, comparison)).filter(|it| !it.is_nan()).collect();
        numbers.order_by(f64::total_cmp);
        SortedKeys::Numbers(numbers)
    }

    fn count_passing(
        &mut self,
        keys: &SortedKeys,
        comparison: Comparison,
        probe: &'d CompiledExpr,
        row: &Focus<'_, NodeRef>,
    ) -> Option<usize> {
        match keys {
            SortedKeys::Texts { values, with_any_value } => {
                let sought = self.compared_texts(probe, row);
                let [own] = sought.as_slice() else { return sought.is_empty().then_some(0) };
                let from_own = &values[values.partition_point(|value| **value < **own)..];
                let equal = from_own.partition_point(|value| value == own);
                Some(if comparison == Comparison::Equal { equal } else { with_any_value - equal })
            }
            SortedKeys::Numbers(numbers) => {
                let own = deciding_number(self.range(probe, row), comparison.mirrored());
                Some(match comparison {
                    Comparison::Less | Comparison::LessOrEqual => {
                        numbers.partition_point(|number| comparison.holds(number, &own))
                    }
                    _ => numbers.len() - numbers.partition_point(|number| !comparison.holds(number, &own)),
                })
            }
        }
    }
}

/// Of several numbers on the left of `<` or `>`, the one that passes if any does.
fn deciding_number(range: NumberRange, comparison: Comparison) -> f64 {
    if matches!(comparison, Comparison::Less | Comparison::LessOrEqual) { range.least } else { range.greatest }
}
