//! A column that gives the example cells, and what it costs on the sample.

use super::goal::{ColumnGoal, Proposal, gives};
use crate::learn::rows::context::TableContext;
use crate::learn::rows::cost;
use crate::learn::weights::when;
use crate::order::Order;
use crate::query::{Axis, Field, Path, PathStart, Step};
use crate::table::nodes::includes;
use crate::table::{CellReader, is_slow, relative_query, spread};
use crate::xml::NodeId;

/// A column that is slow to read is tried on at most this many records of the sample.
const MOST_SLOW_RECORDS_WEIGHED: usize = 32;

/// A column that gives every example cell.
#[derive(Clone)]
pub(crate) struct CandidateColumn {
    pub(crate) field: Field,
    /// The cost of its form and its names, and of the blank cells that it fills.
    pub(crate) prior: f64,
    /// The cost of being a list in the sample, or of not being one, against what the examples show.
    pub(crate) shape_cost: f64,
    /// The cost of being blank in much of the sample.
    unfilled_cost: f64,
    /// Some record of the sample has several values.
    pub(crate) repeats: bool,
}

impl CandidateColumn {
    pub(crate) fn cost(&self) -> f64 {
        self.prior + self.shape_cost + self.unfilled_cost
    }

    pub(crate) fn to_field(&self) -> Field {
        Field { list: self.field.list || self.repeats, ..self.field.clone() }
    }

    pub(crate) fn climbs(&self) -> bool {
        let climbs = |path: &&Path| path.up > 0 || path.steps.first().is_some_and(|step| step.axis == Axis::Ancestor);
        self.field.query.expr.paths().iter().any(climbs)
    }

    /// Whether it picks by place among like nodes. The place in `following-sibling::*[1]` only completes a key.
    pub(crate) fn picks_by_place(&self) -> bool {
        let by_place = |step: &Step| step.axis.is_downward() && step.is_positional();
        let has_place = |path: &&Path| matches!(path.start, PathStart::Group { .. }) || path.steps.iter().any(by_place);
        self.field.query.expr.paths().iter().any(has_place)
    }

    fn picks_by_attribute(&self) -> bool {
        let is_attribute = |path: &Path| matches!(&path.steps[..], [step] if step.test.is_attribute());
        self.field.query.expr.contains(&mut |part| part.as_equality().is_some_and(|(path, _)| is_attribute(path)))
    }

    pub(super) fn picks_by_key(&self) -> bool {
        self.field.query.expr.contains(&mut |part| part.as_equality().is_some())
    }
}

pub(in crate::learn::rows) fn sort(candidates: &mut [CandidateColumn]) {
    candidates.order_by(|a, b| a.cost().total_cmp(&b.cost()));
}

pub(super) fn if_it_fits(
    context: &TableContext<'_>,
    goal: &ColumnGoal<'_>,
    proposal: Proposal,
) -> Option<CandidateColumn> {
    let mut field = Field::new(&goal.heading.name, relative_query(proposal.expr)).with_content(proposal.content);
    field.list |= goal.heading.list;
    let mut reader = CellReader::new(context.forest, &field);
    for filled in &goal.filled {
        filled.records.iter().find(|&&record| match filled.clicked {
            Some(clicked) => includes(&field.query.select_from(context.forest, record), clicked),
            None => gives(goal.fit, filled.cell, &reader.cell(record)),
        })?;
    }
    let filled_blanks = goal.blank.iter().filter(|records| records.iter().all(|&it| !reader.cell(it).is_blank()));
    let prior = proposal.cost + cost::FILLS_BLANK * filled_blanks.take(cost::MOST_BLANKS_COUNTED).count() as f64;
    Some(CandidateColumn { field, prior, shape_cost: 0.0, unfilled_cost: 0.0, repeats: false })
}

/// Sets the costs that depend on the goal's sample.
pub(in crate::learn::rows) fn weigh(
    context: &TableContext<'_>,
    goal: &ColumnGoal<'_>,
    candidate: &mut CandidateColumn,
) {
    let mut reader = CellReader::new(context.forest, &candidate.field);
    let most = if is_slow(&candidate.field.query.expr) { MOST_SLOW_RECORDS_WEIGHED } else { usize::MAX };
    let mut size_in = |record: &NodeId| {
        let cell = reader.cell(*record);
        cell.values.len() + cell.objects.len()
    };
    let sizes: Vec<usize> = spread(goal.sample, most).map(&mut size_in).collect();
    let share_above = |size| sizes.iter().filter(|&&it| it > size).count() as f64 / sizes.len().max(1) as f64;
    let repeats_in_example = goal.filled.iter().any(|filled| filled.records.iter().all(|it| size_in(it) > 1));
    candidate.repeats = repeats_in_example || share_above(1) > 0.0;
    candidate.shape_cost = match (goal.takes_lists(), candidate.repeats) {
        (false, true) if goal.is_clicked() => cost::UNEXPECTED_LIST + cost::CLICKED_LIST_SHARE * share_above(1),
        (false, true) => cost::UNEXPECTED_LIST + cost::UNEXPECTED_LIST_SHARE * share_above(1),
        (true, false) => cost::NEEDLESS_LIST,
        _ => 0.0,
    };
    let filled_in_examples = goal.filled.len() as f64 / (goal.filled.len() + goal.blank.len()) as f64;
    let filled_in_sample = share_above(0).max(1.0 / (sizes.len() + 1) as f64);
    // The target of a join may well lie outside the sample.
    let may_seem_unfilled = candidate.field.query.expr.uses_current() && context.is_partial;
    let unfilled = (filled_in_examples / filled_in_sample).ln().max(0.0);
    // Nobody can click on a value that is missing, so a click on `tag[@k="phone"]` is no surprise however rare that is.
    let is_clicked_key = goal.is_clicked() && goal.filled.len() == 1 && candidate.picks_by_attribute();
    candidate.unfilled_cost = when(!may_seem_unfilled && !is_clicked_key, cost::UNFILLED * unfilled);
}
