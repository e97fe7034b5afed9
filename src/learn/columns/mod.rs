//! Every column that gives the example cells, ranked.
//!
//! Each *form* of column has a file, which proposes columns from what it sees near one example, the *leader*. A proposal
//! is only a guess. It is evaluated on every example, and all are ranked by the one score. For the cell "Ada" in
//!
//! ```text
//! <paper><by role="lead">Ada</by><by>Bo</by><contact>Ada@example.org</contact></paper>
//! ```
//!
//! | proposal                        | outcome                                         |
//! | ------------------------------- | ----------------------------------------------- |
//! | `by[@role="lead"]`              | the likeliest, if most papers have such a child |
//! | `by[1]`, `by[@role]`            | its rivals                                      |
//! | `substring-before(contact,"@")` | a distant rival                                 |
//! | `by`                            | it also gives "Bo", so the cell would be wrong  |
//!
//! A wrong cell is not impossible, only costly. If the likeliest column has one, the examples are refused for it.
//!
//! | file           | job                                                                        |
//! | -------------- | -------------------------------------------------------------------------- |
//! | `expressions`  | building blocks                                                            |
//! | `goal`         | what a column is learned from, and the nodes near a record                 |
//! | `steps`        | the ways to pick one of several like siblings                              |
//! | `routes`       | the anchored paths from the records to some nodes, with those picks        |
//! | `heading`      | how well a column's names suit its heading                                 |
//! | `typing`       | evaluates a proposal, and weighs how the cells must have been typed        |
//! | `outputs`      | weighs what a column gives in other records                                |
//! | `rivals`       | tells which candidates give the same cells, and so are one                 |
//! | `whole`        | proposes the values of nodes, own text, and unions                         |
//! | `alternatives` | one source or else another, and a choice by a condition                    |
//! | `computed`     | names, counts, places, sums, signs and the file's name                     |
//! | `lookups`      | a value that is looked up by a key                                         |
//! | `parts`        | part of a value, or a list of its parts                                    |
//! | `joined`       | values with constant text between them                                     |
//! | `nested`       | a list whose items are objects, or are each made of several values         |

mod alternatives;
mod computed;
mod expressions;
mod goal;
mod heading;
mod joined;
mod lookups;
mod nested;
mod outputs;
mod parts;
mod rivals;
mod routes;
mod steps;
mod typing;
mod whole;

pub(super) use goal::{ColumnContext, ColumnExample, Goal, gaps};
pub(super) use lookups::keys_around;
pub(crate) use outputs::{Candidate, PublishedCells, records_to_read};
pub(crate) use rivals::ComparedColumn;

use self::goal::{ExampleSet, Proposal};
use self::typing::Tested;
use super::features::Feature;
use crate::order::Order;
use crate::query::Path;
use crate::score::Cost;

/// A form is not tried if it costs this many nats more than the best column so far.
const FORM_MARGIN: f64 = 2.0;
/// A column that costs this many nats more than the best is not tried on the sample.
const CANDIDATE_MARGIN: f64 = 10.0;
/// At most this many examples lead in the search for one form.
const MOST_LEADERS: usize = 3;
/// At most this many proposals from one leader are tried on the examples, the cheapest first.
const MOST_PROPOSALS: usize = 120;
/// The work on those.
const STEPS_FOR_PROPOSALS: usize = 300_000;
const MOST_CANDIDATES: usize = 14;

type Form = fn(&ColumnContext<'_>, &Goal<'_>, usize) -> Vec<Proposal>;

/// Each with the feature that all its columns have. The quick ones come first.
const FORMS: [(Feature, Form); 8] = [
    (Feature::Step, whole::propose),
    (Feature::Name, computed::propose),
    (Feature::Lookup, lookups::propose),
    (Feature::Part, parts::propose),
    (Feature::Join, joined::propose),
    (Feature::EachNode, |columns, goal, leader| nested::propose_values(columns, goal, leader, candidates)),
    (Feature::Arithmetic, computed::propose_arithmetic),
    (Feature::Count, computed::propose_keyed_counts),
];
const FORMS_OF_CLICK: [(Feature, Form); 2] = [FORMS[0], FORMS[2]];

/// The likeliest first. There is at least one, though it may have wrong cells.
pub(super) fn candidates(columns: &ColumnContext<'_>, goal: &Goal<'_>) -> Vec<Candidate> {
    let has_objects = goal.examples.iter().any(|example| !example.cell.objects.is_empty());
    let forms: &[_] = if goal.is_clicked() { &FORMS_OF_CLICK } else { &FORMS };
    let mut pool = vec![Tested::unknown(columns, goal)];
    let is_worth_trying = |pool: &[Tested], feature: Feature| {
        let best = pool.iter().map(|tested| tested.cost.nats()).fold(goal.to_beat, f64::min);
        // Once the budget is spent, only a column that nothing gives yet is sought further.
        let may_go_on = !columns.has_used_up(columns.budget) || pool.iter().all(|tested| tested.wrong != 0);
        feature == FORMS[0].0 || may_go_on && columns.weights.nats(&[(feature, 1.0)]) < best + FORM_MARGIN
    };
    if has_objects {
        let objects: Form = |columns, goal, leader| nested::propose_objects(columns, goal, leader, candidates);
        add_form(columns, goal, objects, &mut pool);
    }
    for &(feature, form) in forms.iter().filter(|_| !has_objects) {
        if is_worth_trying(&pool, feature) && (pool.len() == 1 || !columns.has_used_up(columns.last_budget)) {
            add_form(columns, goal, form, &mut pool);
        }
    }
    if !has_objects && !goal.is_clicked() && is_worth_trying(&pool, Feature::OrElse) {
        let combined = alternatives::propose(columns, goal, &pool);
        test(columns, goal, combined, &mut pool);
    }

    let climbs = |it: &Tested| !it.proposal.expr.paths().into_iter().all(Path::stays_below);
    if pool.iter().any(|it| it.wrong | it.omitted == 0 && it.proposal.expr.as_path().is_some() && !climbs(it)) {
        let of_passing = columns.one(Feature::ClimbsPastOwnValue);
        pool.iter_mut().filter(|it| climbs(it)).for_each(|it| it.cost = &it.cost + &of_passing);
    }
    pool.order_by(|one, other| one.cost.compare(&other.cost));
    let limit = pool[0].cost.nats() + CANDIDATE_MARGIN;
    // One with wrong cells is kept in any case, to weigh the others against.
    let likeliest_wrong = pool.iter().position(|tested| tested.wrong != 0);
    let is_kept = |(rank, tested): &(usize, Tested)| {
        *rank < MOST_CANDIDATES && tested.cost.nats() < limit || Some(*rank) == likeliest_wrong
    };
    let kept = pool.into_iter().enumerate().filter(is_kept);
    let mut candidates = Vec::from_iter(kept.map(|(_, tested)| Candidate::new(columns, goal, tested)));
    Candidate::sort(&mut candidates);
    candidates
}

/// The longest cell leads first, since it shows the most. Then one leads that the form has not given so far.
fn add_form(columns: &ColumnContext<'_>, goal: &Goal<'_>, form: Form, pool: &mut Vec<Tested>) {
    let mut leaders = Vec::from_iter(goal.filled());
    leaders.order_by_key(|&example| goal.examples[example].cell.all_values().concat().len());
    let first_of_form = pool.len();
    for _ in 0..MOST_LEADERS {
        let Some(leader) = leaders.pop() else { return };
        test(columns, goal, form(columns, goal, leader), pool);
        let by = |cost: fn(&Tested) -> &Cost| pool[first_of_form..].iter().min_by(|a, b| cost(a).compare(cost(b)));
        // Where the plainest column has nothing, the cell may have another source.
        let unsourced = by(|it| &it.proposal.cost).map_or(0, |it| it.wrong & it.blank);
        let to_lead = by(|it| &it.cost).map_or(ExampleSet::MAX, |best| best.wrong | unsourced);
        leaders.retain(|&example| to_lead >> example & 1 == 1);
        if columns.has_used_up(columns.last_budget) {
            return;
        }
    }
}

/// Adds the proposals that give some cell.
fn test(columns: &ColumnContext<'_>, goal: &Goal<'_>, mut proposals: Vec<Proposal>, pool: &mut Vec<Tested>) {
    let allowance = columns.allow(STEPS_FOR_PROPOSALS);
    proposals.order_by(|a, b| a.cost.compare(&b.cost).then_with(|| a.expr.cmp(&b.expr)));
    for (rank, proposal) in proposals.into_iter().enumerate().take(MOST_PROPOSALS) {
        if rank >= MOST_CANDIDATES && columns.has_used_up(allowance) {
            return;
        }
        if !pool.iter().any(|known| known.proposal.is_same_column(&proposal)) {
            pool.extend(Tested::new(columns, goal, proposal));
        }
    }
}
