//! Lists whose items are each made from one element: objects, as in `[{ at = "A1", title = "Dawn" }]`, or texts, as in
//! `["Roe K", "River Trial Team"]` and `"Roe K; River Trial Team"`.
//!
//! A path that gives as many elements as each example has items pairs them off in order. The items are then the cells
//! of a table whose records are known, and its columns are learned like any others.

use super::goal::{ColumnContext, ColumnExample, Goal, Proposal};
use super::outputs::Candidate;
use super::routes::{Route, routes_to};
use crate::learn::example_table::ExampleTable;
use crate::learn::features::Feature;
use crate::query::{Expr, FieldContent};
use crate::score::Cost;
use crate::table::{Cell, Column, relative_query, spread};
use crate::value::folded;
use crate::xml::NodeId;

/// At most this many paths to the items' elements are tried, the cheapest first.
const MOST_PATHS: usize = 3;
/// At most this many items choose the inner columns. The rest only have to fit.
const VOTING_ITEMS: usize = 24;
/// At most this many rivals of each inner column become rivals of the whole.
const MOST_INNER_RIVALS: usize = 2;
/// An item's text is sought in at most this many nodes of an element, and with at most this many bytes around it.
const MOST_NODES_IN_ITEM: usize = 200;
const LONGEST_SURROUNDING_TEXT: usize = 1000;
/// What people put between the items of a list in one cell.
const SEPARATORS: [&str; 7] = ["; ", ";", " | ", "|", ", ", ",", " and "];

/// Gives the candidates for an inner column.
type InnerSearch = fn(&ColumnContext<'_>, &Goal<'_>) -> Vec<Candidate>;

pub(super) fn propose_objects(
    columns: &ColumnContext<'_>,
    goal: &Goal<'_>,
    leader: usize,
    search: InnerSearch,
) -> Vec<Proposal> {
    let objects = Vec::from_iter(goal.examples.iter().map(|example| Vec::from_iter(&example.cell.objects)));
    let mut proposals = Vec::new();
    for (route, pairs) in paired_off(columns, goal, leader, &objects) {
        let table = ExampleTable::of_rows(pairs.iter().map(|&(object, _)| object).collect());
        let voting = table.representative_rows(VOTING_ITEMS);
        let candidates_of = |(column, heading): (usize, &Column)| {
            let cells = Vec::from_iter(voting.iter().map(|&row| (table.rows[row].cells[column], pairs[row].1)));
            Some(inner_candidates(columns, heading, &cells, search)).filter(|candidates| !candidates.is_empty())
        };
        let Some(inner) = table.headings.iter().enumerate().map(candidates_of).collect::<Option<Vec<_>>>() else {
            continue;
        };
        let rivals = inner.iter().enumerate().flat_map(|(column, it)| (1..it.len()).map(move |rank| (column, rank)));
        for (changed, rank) in [(0, 0)].into_iter().chain(rivals) {
            let chosen = || inner.iter().enumerate().map(|(column, it)| &it[if column == changed { rank } else { 0 }]);
            let cost = chosen().map(|it| it.cost.clone()).sum::<Cost>() + &route.cost;
            let content = FieldContent::Fields(chosen().map(Candidate::to_field).collect());
            proposals.push(Proposal { content, ..Proposal::new(Expr::path(route.path.clone()), cost) });
        }
    }
    proposals
}

pub(super) fn propose_values(
    columns: &ColumnContext<'_>,
    goal: &Goal<'_>,
    leader: usize,
    search: InnerSearch,
) -> Vec<Proposal> {
    let text = goal.examples[leader].typed.text;
    // The items themselves are not cut up again, and whole values need no such help.
    let is_derived = |value: &String| columns.occurrences.get(value).is_none();
    if goal.heading.name.is_empty() || !goal.examples[leader].cell.values.iter().any(is_derived) {
        return Vec::new();
    }
    let separators = SEPARATORS.iter().filter(|it| text.contains(*it) && !text.contains(&format!("{it} "))).map(Some);
    let separators = Vec::from_iter(if goal.heading.list { vec![None] } else { separators.take(2).collect() });
    let mut proposals = Vec::new();
    for separator in separators {
        let items_of = |example: &ColumnExample<'_>| {
            let values = example.cell.values.iter().map(String::as_str);
            let items = values.flat_map(|value| separator.map_or(vec![value], |it| value.split(*it).collect()));
            Vec::from_iter(items.map(|item| Cell::of_texts(&[item.to_owned()])))
        };
        let items = Vec::from_iter(goal.examples.iter().map(items_of));
        let items = Vec::from_iter(items.iter().map(Vec::from_iter));
        for (route, pairs) in paired_off(columns, goal, leader, &items) {
            let cells = Vec::from_iter(spread(&pairs, VOTING_ITEMS).copied());
            for inner in inner_candidates(columns, &Column::of_text("", false), &cells, search) {
                let Candidate { field, cost, .. } = inner;
                let value =
                    Proposal { separator: field.join, content: field.content, ..Proposal::new(field.query.expr, cost) };
                let Some(expr) = value.to_expr() else { continue };
                let of_join = separator.map(|_| columns.one(Feature::Join)).unwrap_or_default();
                let cost = value.cost + &route.cost + of_join + columns.one(Feature::EachNode);
                let content = FieldContent::Each(relative_query(expr));
                let separator = separator.map(|it| (*it).to_owned());
                proposals.push(Proposal { expr: Expr::path(route.path.clone()), content, separator, cost });
            }
        }
    }
    proposals
}

/// The likeliest few that give all the cells.
fn inner_candidates(
    columns: &ColumnContext<'_>,
    heading: &Column,
    cells: &[(&Cell, NodeId)],
    search: InnerSearch,
) -> Vec<Candidate> {
    let examples =
        cells.iter().take(u64::BITS as usize).map(|&(cell, element)| ColumnExample::new(element, cell)).collect();
    let sample = &columns.paths.nodes_like(cells.iter().map(|&(_, element)| element));
    let candidates = search(columns, &Goal::new(heading, examples, sample)).into_iter();
    candidates.take_while(|it| !it.is_wrong).take(1 + MOST_INNER_RIVALS).collect()
}

/// Routes that give each example as many elements as it has `items`, each with the pairs of an item and its element.
fn paired_off<'i, Item>(
    columns: &ColumnContext<'_>,
    goal: &Goal<'_>,
    leader: usize,
    items: &[Vec<&'i Item>],
) -> Vec<(Route, Vec<(&'i Item, NodeId)>)> {
    let forest = columns.forest;
    let may_be_first_item = |example: &ColumnExample<'_>, node: NodeId| {
        let is_element_inside = columns.is_element(node) && forest.descendants(example.record).contains(node);
        is_element_inside && (columns.paths.repeats(node) || !example.cell.objects.is_empty()) && {
            let first = example.cell.objects.first().into_iter().flatten().flat_map(|(_, cell)| cell.all_values());
            let text = folded(first.max_by_key(|value| value.len()).unwrap_or(example.typed.text));
            let shares_text = |inner: NodeId| {
                let value = columns.folded_value(inner, text.len() + LONGEST_SURROUNDING_TEXT).unwrap_or_default();
                value.len() > 1 && text.contains(&value) || value.contains(&text)
            };
            columns.spend(4 * forest.subtree(node).len().min(MOST_NODES_IN_ITEM));
            forest.subtree(node).take(MOST_NODES_IN_ITEM).any(shares_text)
        }
    };
    let with_pairs = |route: Route| {
        let mut pairs = Vec::new();
        for example in goal.filled() {
            let elements = route.path.select_from(forest, goal.examples[example].record);
            (elements.len() == items[example].len()).then_some(())?;
            pairs.extend(items[example].iter().copied().zip(elements));
        }
        Some((route, pairs))
    };
    let routes = routes_to(columns, goal, leader, true, &may_be_first_item);
    routes.into_iter().filter_map(with_pairs).take(MOST_PATHS).collect()
}
