//! Every column that gives the example cells, ranked.
//!
//! Each file here proposes the columns of one form, from what it sees near the example records. A proposal is only a
//! guess. This file evaluates it on every example, drops it unless it gives each cell exactly, and ranks all that are
//! left on one scale. For the cell "Ada" in
//!
//! ```text
//! <paper><by role="lead">Ada</by><by>Bo</by><contact>Ada@example.org</contact></paper>
//! ```
//!
//! | proposal                        | from    | outcome                                         |
//! | ------------------------------- | ------- | ----------------------------------------------- |
//! | `by`                            | `whole` | dropped, since it also gives "Bo"               |
//! | `by[@role="lead"]`              | `whole` | the likeliest, if most papers have such a child |
//! | `by[1]`, `by[@role]`            | `whole` | its rivals                                      |
//! | `substring-before(contact,"@")` | `parts` | a distant rival                                 |
//!
//! | file            | proposes                                                           |
//! | --------------- | ------------------------------------------------------------------ |
//! | `whole`         | the values of nodes, own text, and unions                          |
//! | `computed`      | names, counts, sums, places, existence and the file's name         |
//! | `parts`         | part of a value, or a list of its parts                            |
//! | `concatenation` | values joined with constant text                                   |
//! | `joins`         | a value that is looked up by a key                                 |
//! | `recoding`      | a word for each code                                               |
//! | `nested`        | a list of objects, whose columns are learned like those of a table |
//!
//! They all get their paths from `paths`, which gets the ways to pick among like siblings from `steps`. Below those,
//! `goal` says what is sought, `candidate` tests and weighs a proposal, `heading` compares names with the column's, and
//! `expressions` has the building blocks.

mod candidate;
mod computed;
mod concatenation;
mod expressions;
mod goal;
mod heading;
mod joins;
mod nested;
mod parts;
mod paths;
mod recoding;
mod steps;
mod whole;

pub(super) use candidate::{CandidateColumn, sort, weigh};
pub(super) use goal::{CellFit, ColumnGoal, GoalCell, gives};
pub(super) use joins::keys_around;
pub(super) use parts::is_word_boundary;

use self::candidate::if_it_fits;
use self::goal::Proposal;
use self::heading::name_cost;
use super::context::TableContext;
use super::cost;
use crate::learn::weights::when;
use crate::order::Order;
use crate::query::FieldContent;

/// At most this many proposals of one form are tried on the examples, the cheapest first.
const MOST_PROPOSALS_TRIED: usize = 400;
/// At most this many of those that fit are tried on the sample.
const MOST_KEPT_OF_FORM: usize = 12;

type Proposer<'p> = &'p dyn Fn(&TableContext<'_>, &ColumnGoal<'_>) -> Vec<Proposal>;

/// The forms of a column of values, each with the least that it costs.
const FORMS: [(f64, Proposer<'_>); 6] = [
    (0.0, &whole::propose),
    (cost::NAME, &computed::propose),
    (cost::JOIN, &joins::propose),
    (cost::PART, &parts::propose),
    (cost::CONCATENATION, &concatenation::propose),
    (cost::RECODING, &recoding::propose),
];
const FORMS_OF_CLICK: [(f64, Proposer<'_>); 2] = [(0.0, &whole::propose), (cost::JOIN, &joins::propose)];

/// The columns of values that fit, the likeliest first. A form that costs more than `budget` at the least is not tried.
pub(super) fn candidates(context: &TableContext<'_>, goal: &ColumnGoal<'_>, budget: f64) -> Vec<CandidateColumn> {
    ranked(context, goal, if goal.is_clicked() { &FORMS_OF_CLICK } else { &FORMS }, budget)
}

/// The same for a column of objects, whose inner columns come from `fit_inner`.
pub(super) fn candidates_of_objects(
    context: &TableContext<'_>,
    goal: &ColumnGoal<'_>,
    fit_inner: nested::InnerFitter<'_>,
) -> Vec<CandidateColumn> {
    ranked(context, goal, &[(0.0, &|context, goal| nested::propose(context, goal, fit_inner))], f64::INFINITY)
}

fn ranked(
    context: &TableContext<'_>,
    goal: &ColumnGoal<'_>,
    forms: &[(f64, Proposer<'_>)],
    budget: f64,
) -> Vec<CandidateColumn> {
    let mut found: Vec<CandidateColumn> = Vec::new();
    let mut tried = foldhash::HashSet::default();
    for (least_cost, propose) in forms {
        let best = found.iter().map(CandidateColumn::cost).fold(f64::INFINITY, f64::min);
        if *least_cost > budget.min(best + cost::FORM_MARGIN).max(0.0) {
            break;
        }
        let mut proposals = propose(context, goal);
        for proposal in &mut proposals {
            proposal.cost +=
                name_cost(&goal.heading.name, context.forest.name(goal.filled[0].records[0]), &proposal.expr);
        }
        if *least_cost >= cost::PART {
            proposals.retain(|proposal| proposal.cost <= goal.highest_allowed_cost());
        }
        proposals.order_by(|a, b| a.cost.total_cmp(&b.cost).then_with(|| a.expr.cmp(&b.expr)));
        proposals.retain(|it| it.content != FieldContent::Value || tried.insert(it.expr.clone()));
        let fitting = proposals.into_iter().take(MOST_PROPOSALS_TRIED).filter_map(|it| if_it_fits(context, goal, it));
        for mut candidate in fitting.take(MOST_KEPT_OF_FORM) {
            weigh(context, goal, &mut candidate);
            found.push(candidate);
        }
    }
    let keyed = found.iter().filter(|it| it.picks_by_key() && !it.picks_by_place() && it.shape_cost == 0.0);
    let keyed_cost = keyed.map(CandidateColumn::cost).fold(f64::INFINITY, f64::min);
    for by_place in found.iter_mut().filter(|it| it.picks_by_place()) {
        // A key that would lose even so is a coincidence, and says nothing against the place.
        by_place.prior += when(keyed_cost < by_place.cost() + cost::PLACE_DESPITE_KEY, cost::PLACE_DESPITE_KEY);
    }
    sort(&mut found);
    found
}
