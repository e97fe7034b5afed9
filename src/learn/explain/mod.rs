//! Telling the user about a learned query: what it takes, what its filters mean, and what would settle any doubt.

mod doubts;
mod filters;

pub(crate) use doubts::{as_example, as_toml};
pub(crate) use filters::explain_filters;

use super::context::Context;
use super::decide::Decision;
use super::learned::{ColumnRival, Explanation, RetypedCell, Rival};
use super::paper::learn_tightest;
use super::records::{FilterOrigin, Hypothesis};
use crate::diagnostics::thousands;
use crate::order::sorted_set;
use crate::query::{FieldContent, Path, Query, Selection};
use crate::table::nodes::includes;
use crate::table::{Row, unfiltered, without_filters};
use crate::xml::NodeId;

/// Below this confidence, the run says that it is unsure.
pub(crate) const SURE: f64 = 0.75;
/// How many rivals are listed, and how many of those that select the same nodes.
const MOST_RIVALS: usize = 3;
const MOST_AGREEING_RIVALS: usize = 6;
/// At lower odds, a rival is not listed.
const NEGLIGIBLE_ODDS: f64 = 0.01;

/// All that follows from the ranking. `selection` is what the decision comes to.
pub(super) fn explain_decision(context: &Context<'_>, decision: &Decision<'_>, selection: &Selection) -> Explanation {
    let (forest, ranking, chosen) = (context.forest, &decision.reading.ranking, decision.hypothesis);
    let to_rival = |query: Query, odds: f64, size: f64| Rival { query: query.to_string(), odds, matches: size.round() };
    let odds_of = |other: &Hypothesis| other.cost.odds_against(&chosen.cost);
    let others = ranking.hypotheses.iter().filter(|&it| !std::ptr::eq(it, chosen) && odds_of(it) >= NEGLIGIBLE_ODDS);
    let agreeing = ranking.equivalent_queries(forest, chosen).into_iter().take(MOST_AGREEING_RIVALS);
    let origins = ranking.filters(chosen);
    let is_exception = |(_, origin): &(_, FilterOrigin)| *origin == FilterOrigin::Exception;
    let lists_exceptions = origins.iter().any(is_exception) && !decision.reading.task.negatives.is_empty();
    let of_exceptions = "No general rule was found to separate the examples, so the query lists exceptions.";
    let mut explanation = Explanation {
        confidence: Some(decision.confidence()),
        tightest: tightest_twigs(decision, &selection.query).to_string(),
        filters: filters::with_origins(forest, &selection.query, &origins),
        rivals: others.take(MOST_RIVALS).map(|it| to_rival(ranking.query(forest, it), odds_of(it), it.size)).collect(),
        agreeing_rivals: agreeing.map(|(query, odds)| to_rival(query, odds, chosen.size)).collect(),
        column_rivals: column_rivals(decision),
        notes: Vec::from_iter(lists_exceptions.then(|| of_exceptions.to_owned())),
        ..Explanation::default()
    };
    if decision.confidence() < SURE {
        explanation.questions = doubts::questions(context, decision, selection);
        explanation.doubts = doubts::doubts(context, decision, selection, explanation.questions.is_empty());
    }
    explanation
}

/// The paper's twig for the nodes that the examples turned out to mean, for each branch of the `query`.
fn tightest_twigs(decision: &Decision<'_>, query: &Query) -> Query {
    let task = &decision.reading.task;
    let preferred = decision.reading.reading.preferred_nodes(task).into_iter();
    let selected =
        preferred.filter_map(|it| [it.best].into_iter().chain(it.others).find(|&it| includes(&decision.nodes, it)));
    let nodes = sorted_set(selected);
    let twig_for = |branch: &Path| {
        let bare = without_filters(&branch.steps);
        let nodes = Vec::from_iter(nodes.iter().copied().filter(|&node| task.selects(&bare, node)));
        (!nodes.is_empty()).then(|| learn_tightest(task, &nodes, &[]).twig.to_path(task.forest))
    };
    Query::absolute(query.paths().iter().filter_map(twig_for).collect())
}

/// A rival is one query, so only those count that need no other key of a field to change.
fn column_rivals(decision: &Decision<'_>) -> Vec<ColumnRival> {
    let Some(table) = decision.reading.table.as_ref().filter(|table| !table.columns.explodes()) else {
        return Vec::new();
    };
    let mut rivals = Vec::new();
    for (candidates, column) in table.columns.candidates.iter().zip(&decision.columns) {
        let own = &candidates[column.chosen].field;
        for rival in column.rivals.iter().filter(|rival| rival.odds >= NEGLIGIBLE_ODDS) {
            let other = &candidates[rival.number].field;
            rivals.extend((other.content == FieldContent::Value && other.join == own.join).then(|| ColumnRival {
                column: own.name.clone(),
                query: other.query.to_string(),
                odds: rival.odds,
                differs: rival.differs_at.is_some(),
            }));
        }
    }
    rivals
}

/// As in "all 6,365 price elements", or "38 of 250 offer elements". `selected` are the query's nodes.
pub(super) fn taken(context: &Context<'_>, query: &Query, selected: &[NodeId]) -> String {
    let forest = context.forest;
    let bare = unfiltered(query);
    let count =
        |nodes: &[NodeId]| thousands(nodes.iter().map(|&it| f64::from(forest.weight(it))).sum::<f64>().round() as u64);
    let all = if bare == *query { selected.to_vec() } else { bare.select(forest) };
    let names = sorted_set(all.iter().map(|&node| forest.name(node)));
    let name = if names.len() <= MOST_RIVALS { format!("{} ", names.join(" and ")) } else { String::new() };
    let kind = if all.iter().all(|&node| context.is_element(node)) { "element" } else { "attribute" };
    let about = if context.is_partial { "about " } else { "" };
    match (selected.len() == all.len(), all.len()) {
        (true, 1) => format!("the one {name}{kind}"),
        (true, _) => format!("all {}{about}{} {name}{kind}s", if context.is_partial { "of " } else { "" }, count(&all)),
        (false, _) => format!("{about}{} of {} {name}{kind}s", count(selected), count(&all)),
    }
}

/// The values in which a row as it was typed differs from the input's own text.
pub(super) fn retyped_cells(typed: &Row, own_text: &Row) -> Vec<RetypedCell> {
    let mut cells = Vec::new();
    for (name, cell) in typed {
        let [typed, values] = [cell, own_text.cell(name)].map(|cell| cell.all_values());
        let pairs = typed.iter().filter(|it| !values.contains(it)).zip(values.iter().filter(|it| !typed.contains(it)));
        let column = || Some(name.clone());
        cells.extend(pairs.map(|(&typed, &it)| RetypedCell {
            column: column(),
            typed: typed.into(),
            value: it.into(),
        }));
    }
    cells
}
