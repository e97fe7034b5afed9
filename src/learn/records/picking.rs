//! How probable it is that someone who wants a set of nodes gives just these examples.
//!
//! Someone who picks at random gives any `n` of the query's `N` nodes with probability `1 / C(N, n)`. This is the size
//! principle: for three examples, a query with 20 results explains them about 140,000 times better than one with 1,000.
//!
//! But most people read from the top. The first three entries of a log share their day, and that does not mean that the
//! user wants one day. What counts then is how many results they passed over: `//entry` and `//entry[day="1"]` both
//! skip none, so the filter gains nothing. In the same way, a negative example is likely to be the first unwanted row
//! that the user saw, so a filter that also rejects rows above it explains it badly.

use super::selectable::{NodeSet, Selectable, common_members};
use crate::learn::context::Context;
use crate::learn::features::Feature;
use crate::order::sorted_set;
use crate::score::{Cost, flag};

/// At most this many gaps between examples are weighed one by one. The others count as jumps.
const MOST_GAPS_WEIGHED: usize = 16;
/// A query is useful if it has this many results besides the examples. Nobody extracts only what they typed in.
const USEFUL_RESULTS: f64 = 8.0;
/// Counts are estimates, so the line between none and one is drawn here.
const HALF_A_NODE: f64 = 0.5;

pub(super) struct Picking<'a> {
    context: &'a Context<'a>,
    selectable: &'a Selectable,
    /// How many nodes the likeliest path selects without filters.
    unfiltered: f64,
    /// The records that lack a column which every example fills.
    pub(super) unfilled: NodeSet,
    /// The records that have no column at all.
    pub(super) blank: NodeSet,
}

impl<'a> Picking<'a> {
    pub(super) fn new(context: &'a Context<'a>, selectable: &'a Selectable, unfiltered: &NodeSet) -> Self {
        let columns = || selectable.columns.iter().map(|(_, filled)| filled);
        let unfilled = selectable.unfilled();
        let blank = selectable.set_where(|number| selectable.may_be_blank && columns().all(|filled| !filled[number]));
        Self { context, selectable, unfiltered: selectable.weight(unfiltered), unfilled, blank }
    }

    /// The cost of wanting a set that has every positive example, and of picking those from it.
    pub(super) fn cost_of_positives(&self, selected: &NodeSet) -> Cost {
        let selectable = self.selectable;
        let size = selectable.weight(selected);
        let others = (size - selectable.positives.len() as f64).max(0.0);
        let share_of = |set: &NodeSet| selectable.weight_besides_examples(&(selected & set), 0..set.len()) / size;
        let [unfilled, blank] = [&self.unfilled, &self.blank].map(|it| if it.is_clear() { 0.0 } else { share_of(it) });
        let of_results = self.context.cost(&[
            (Feature::FewResults, (USEFUL_RESULTS.min(self.unfiltered / 4.0) / (others + 1.0)).ln_1p()),
            (Feature::UnfilledRows, -(1.0 - unfilled).ln()),
            (Feature::BlankRows, flag(blank > 0.0)),
            (Feature::BlankRowsShare, blank),
        ]);
        of_results + Cost::any([self.at_random(selected, size), self.in_order(selected, size)])
    }

    fn at_random(&self, selected: &NodeSet, size: f64) -> Cost {
        let choices_for = |(picked_before, example): (usize, &Vec<usize>)| {
            // A value that occurs several times is that much more likely to be picked.
            let copies = example.iter().filter(|&&number| selected[number]).count();
            ((size - picked_before as f64).max(1.0) / (copies * (picked_before + 1)) as f64).ln()
        };
        let choices: f64 = self.selectable.positives.iter().enumerate().map(choices_for).sum();
        self.context.cost(&[(Feature::AtRandomChoices, choices)])
    }

    /// The first selected node of each example, in order.
    pub(super) fn places(&self, selected: &NodeSet) -> Vec<usize> {
        let first_selected = |example: &Vec<usize>| example.iter().copied().find(|&number| selected[number]);
        sorted_set(self.selectable.positives.iter().filter_map(first_selected))
    }

    fn in_order(&self, selected: &NodeSet, size: f64) -> Cost {
        let places = self.places(selected);
        let mut amounts = vec![(Feature::InOrder, 1.0)];
        let mut gaps = Cost::default();
        let jump = [(Feature::Jumps, 1.0), (Feature::JumpsChoices, size.ln())];
        for (nth, &place) in places.iter().enumerate() {
            let start = if nth == 0 { 0 } else { places[nth - 1] };
            let skipped = self.selectable.weight_besides_examples(selected, start..place);
            let is_first_of = |set: &NodeSet| set[place] && !set[start] && common_members(selected, set, 0..place) == 0;
            let skip = [(Feature::Skips, 1.0), (Feature::SkipsDistance, skipped.ln_1p())];
            if skipped < HALF_A_NODE {
                amounts.push((Feature::NextResult, flag(nth > 0)));
            } else if nth == 0 {
                // Where a run starts depends more on where the user scrolled to than on what they want.
                let elsewhere =
                    [(Feature::StartsElsewhere, 1.0), (Feature::StartsElsewhereChoices, self.unfiltered.ln())];
                gaps = gaps + Cost::any([self.context.cost(&skip), self.context.cost(&elsewhere)]);
            } else if nth > MOST_GAPS_WEIGHED {
                amounts.extend(jump);
            } else if self.selectable.columns.iter().any(|(_, filled)| is_first_of(filled)) {
                amounts.push((Feature::FirstToFill, 1.0));
            } else if self.selectable.forms.iter().any(is_first_of) {
                amounts.push((Feature::FirstOfItsForm, 1.0));
            } else {
                gaps = gaps + Cost::any([self.context.cost(&skip), self.context.cost(&jump)]);
            }
        }
        gaps + self.context.cost(&amounts)
    }

    /// The cost of giving the negative examples that `selected` lacks. `seen_with` gives the table in which the user
    /// saw one of their nodes: the same query without the filters that reject it.
    pub(super) fn cost_of_negatives(&self, selected: &NodeSet, seen_with: &dyn Fn(usize) -> NodeSet) -> Cost {
        let negatives = &self.selectable.negatives;
        let elsewhere = negatives.iter().filter(|nodes| nodes.is_empty()).count();
        let mut cost = self.context.cost(&[(Feature::NegativeElsewhere, elsewhere.min(MOST_GAPS_WEIGHED) as f64)]);
        let mut start = 0;
        let places = sorted_set(negatives.iter().filter_map(|nodes| nodes.first().copied()));
        for place in places.into_iter().filter(|&place| !selected[place]).take(MOST_GAPS_WEIGHED) {
            let mut unwanted = seen_with(place);
            unwanted.difference_with(selected);
            let skipped = self.selectable.weight_besides_examples(&unwanted, start..place);
            let in_order = match skipped < HALF_A_NODE {
                true => self.context.one(Feature::NegativeIsFirst),
                // By the square, so that the chances of all distances have a finite sum.
                false => self.context.one(Feature::NegativeSkips) + Cost::fixed(2.0 * skipped.ln_1p()),
            };
            let choices = self.selectable.weight(&unwanted).max(1.0).ln();
            let at_random = self.context.one(Feature::NegativeAtRandom) + Cost::fixed(choices);
            cost = cost + Cost::any([in_order, at_random]);
            start = place + 1;
        }
        cost
    }
}
