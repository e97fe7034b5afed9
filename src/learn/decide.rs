//! Choosing the answer among all readings, and how probable it is that it is the meant one.
//!
//! Tables with the same rows are one hypothesis, and their probabilities add up. The *confidence* is the winner's share
//! of all that was found, with some probability left for a table that was not: one whose filter or second source no
//! example shows.

use super::columns::{Candidate, ComparedColumn, PublishedCells, records_to_read};
use super::context::Context;
use super::features::Feature;
use super::records::{FilterOrigin, Hypothesis, Ranking};
use super::rows::RankedReading;
use crate::order::sorted_set;
use crate::query::{Expr, Field};
use crate::score::{Cost, flag};
use crate::table::Cell;
use crate::xml::NodeId;

/// How many of the likeliest hypotheses for single values may be chosen.
const MOST_CONTENDERS: usize = 16;
/// Another reading with a smaller share than this is taken to differ without a look.
const NEGLIGIBLE_SHARE: f64 = 0.005;
/// Two readings are compared in at most this many rows, with this much work.
const MOST_ROWS_COMPARED: usize = 200;
const STEPS_FOR_COMPARING: usize = 100_000;

pub(crate) struct Decision<'r> {
    pub(crate) reading: &'r RankedReading<'r>,
    pub(crate) hypothesis: &'r Hypothesis,
    pub(crate) nodes: Vec<NodeId>,
    /// For rows, one for each column.
    pub(super) columns: Vec<ComparedColumn>,
    pub(crate) fields: Vec<Field>,
    /// The readings that give another result, each with its share of the probability.
    pub(super) other_readings: Vec<(&'r RankedReading<'r>, f64)>,
    /// The share that this result has of all that was found.
    pub(crate) share: f64,
    /// Against all that was found.
    pub(crate) cost_of_unfound: Cost,
}

impl<'r> Decision<'r> {
    /// None if no reading has a hypothesis.
    pub(crate) fn new(context: &Context<'_>, readings: &'r [RankedReading<'r>]) -> Option<Self> {
        let best_cost =
            |it: &&RankedReading<'_>| Some(it.cost_without_query().nats() + it.ranking.hypotheses.first()?.cost.nats());
        let with_costs = readings.iter().filter_map(|reading| Some((best_cost(&reading)?, reading)));
        let reading = with_costs.min_by(|a, b| a.0.total_cmp(&b.0))?.1;
        let ranking = &reading.ranking;
        let hypothesis = if reading.table.is_some() { &ranking.hypotheses[0] } else { safest(ranking) };
        let nodes = ranking.nodes(hypothesis);
        let candidates = reading.table.iter().flat_map(|table| &table.columns.candidates);
        let columns = Vec::from_iter(candidates.clone().map(|it| ComparedColumn::new(context, it, &nodes)));
        let fields = match reading.table.as_ref().filter(|table| table.columns.explodes()) {
            Some(table) => table.matched_fields.clone(),
            None => candidates.zip(&columns).map(|(candidates, column)| candidates[column.chosen].to_field()).collect(),
        };

        let all = Cost::any(readings.iter().map(RankedReading::cost));
        let share_of =
            |reading: &RankedReading<'_>, it: &Hypothesis| (reading.cost_without_query() + &it.cost).odds_against(&all);
        let mut share = share_of(reading, hypothesis);
        let mut other_readings = Vec::new();
        for other in readings.iter().filter(|&other| !std::ptr::eq(other, reading)) {
            let agrees = |it: &&Hypothesis| {
                share_of(other, it) >= NEGLIGIBLE_SHARE && gives_the_same(context, (&nodes, &fields), other, it)
            };
            let agreeing: f64 = other.ranking.hypotheses.iter().filter(agrees).map(|it| share_of(other, it)).sum();
            share += agreeing;
            other_readings.extend((agreeing == 0.0).then(|| (other, other.cost().odds_against(&all))));
        }
        let share = (share * columns.iter().map(|column| column.share).product::<f64>()).min(1.0);
        let cost_of_unfound = Cost::default();
        let mut decision = Self { reading, hypothesis, nodes, columns, fields, other_readings, share, cost_of_unfound };
        decision.cost_of_unfound = decision.weigh_unfound(context);
        Some(decision)
    }

    pub(crate) fn confidence(&self) -> f64 {
        self.share / (1.0 + self.cost_of_unfound.odds_against(&Cost::default()))
    }

    pub(super) fn chosen_columns(&self) -> impl Iterator<Item = &'r Candidate> + Clone {
        let candidates = self.reading.table.iter().flat_map(|table| &table.columns.candidates);
        candidates.zip(&self.columns).map(|(candidates, column)| &candidates[column.chosen])
    }

    fn weigh_unfound(&self, context: &Context<'_>) -> Cost {
        let RankedReading { ranking, table, task, .. } = self.reading;
        let filters = ranking.filters(self.hypothesis);
        let is_open_ended = |(filter, origin): &(&Expr, FilterOrigin)| {
            *origin == FilterOrigin::Exception || is_bound(filter) || matches!(filter, Expr::Or(_))
        };
        let [has_unfilled_rows, _] = ranking.has_unfilled_and_blank_rows(context, self.hypothesis);
        let rarity = |column: &Candidate| {
            let cells = table.iter().flat_map(|table| &table.rows).map(|row| row.0.cell(&column.field.name));
            column.cost_of_form.nats() / sorted_set(cells.filter(|cell| !cell.is_blank())).len().max(1) as f64
        };
        let is_derived = |it: &&Candidate| {
            it.field.query.expr.as_path().is_none_or(|path| path.steps.iter().any(|it| !it.filters.is_empty()))
        };
        context.cost(&[
            (Feature::Unfound, 1.0),
            (Feature::UnfoundForValues, flag(table.is_none())),
            (Feature::UnfoundByExamples, (task.positives.len() as f64).ln()),
            (Feature::UnfoundByRows, self.hypothesis.size.max(1.0).ln()),
            (Feature::UnfoundIfFiltered, flag(!filters.is_empty())),
            (Feature::UnfoundIfBounded, flag(filters.iter().any(is_open_ended))),
            (Feature::UnfoundIfRejecting, flag(!task.negatives.is_empty())),
            (Feature::UnfoundIfPassedOver, flag(ranking.passes_over_nodes(self.hypothesis))),
            (Feature::UnfoundIfUnfilled, flag(has_unfilled_rows)),
            (Feature::UnfoundByRareColumn, self.chosen_columns().map(rarity).fold(0.0, f64::max).ln_1p()),
            (Feature::UnfoundByDerivedColumns, (self.chosen_columns().filter(is_derived).count() as f64).ln_1p()),
            (Feature::UnfoundByWork, (context.steps_taken() as f64 / 1e6).ln_1p()),
            (Feature::UnfoundByRareQuery, self.hypothesis.cost_of_query().nats().max(0.0).ln_1p()),
            (Feature::UnfoundIfConstant, flag(self.chosen_columns().any(|it| it.field.query.expr.is_constant()))),
            (Feature::UnfoundIfChoice, flag(self.chosen_columns().any(Candidate::has_choice))),
        ])
    }
}

pub(super) fn is_bound(filter: &Expr) -> bool {
    matches!(filter, Expr::Compare(_, comparison, _) if !comparison.is_equality())
}

/// The likeliest hypothesis is not always the safest. Suppose that a narrow query has probability 0.4, and two broad ones
/// that nearly agree have 0.3 each. A broad one is then close to right 6 times in 10. Single values serve even if a few
/// are amiss, so the choice for them is the hypothesis that agrees best, by F1, with what the user may have meant.
fn safest(ranking: &Ranking) -> &Hypothesis {
    let likeliest = &ranking.hypotheses[0];
    let expected_agreement = |choice: &Hypothesis| -> f64 {
        let f1 = |meant: &Hypothesis| 2.0 * ranking.common_size(choice, meant) / (choice.size + meant.size);
        // Being exactly right counts as much again.
        let mean: f64 =
            ranking.hypotheses.iter().map(|meant| meant.cost.odds_against(&likeliest.cost) * f1(meant)).sum();
        mean + choice.cost.odds_against(&likeliest.cost)
    };
    let contenders = ranking.hypotheses.iter().take(MOST_CONTENDERS).map(|it| (expected_agreement(it), it));
    contenders.reduce(|best, next| if next.0 > best.0 { next } else { best }).map_or(likeliest, |best| best.1)
}

/// Whether a hypothesis of another reading gives the same values or rows as these nodes and fields do.
fn gives_the_same(
    context: &Context<'_>,
    (nodes, fields): (&[NodeId], &[Field]),
    reading: &RankedReading<'_>,
    hypothesis: &Hypothesis,
) -> bool {
    let others = reading.ranking.nodes(hypothesis);
    let Some(table) = &reading.table else { return nodes == others };
    let other_fields = table.columns.fields(context);
    let all_fields = Vec::from_iter(fields.iter().chain(&other_fields));
    let compared = records_to_read(context, &all_fields, nodes, MOST_ROWS_COMPARED, STEPS_FOR_COMPARING);
    let places = || compared.iter().filter_map(|node| nodes.binary_search(node).ok());
    let cells = |field: &Field, nodes: &[NodeId]| -> Vec<Cell> {
        let mut reader = PublishedCells::new(context.forest, field);
        places().map(|place| reader.cell(nodes[place])).collect()
    };
    nodes.len() == others.len()
        && fields.len() == other_fields.len()
        && fields.iter().zip(&other_fields).all(|(own, other)| cells(own, nodes) == cells(other, &others))
}
