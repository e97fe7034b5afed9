//! What the examples leave open, in the form of examples that would settle it, ready to paste.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::diagnostics::quoted;
use crate::learn::context::Context;
use crate::learn::decide::{Decision, is_bound};
use crate::learn::examples::{as_json, cell_name, row_name};
use crate::learn::learned::{Doubt, Question, SuggestedRow};
use crate::learn::locate::Occurrences;
use crate::query::{Field, Selection};
use crate::score::Cost;
use crate::table::nodes::{includes, short_value};
use crate::table::{Cell, CellReader, Row, RowReader};
use crate::xml::{Forest, NodeId};

/// More questions at once would put the user off.
const MOST_QUESTIONS: usize = 3;
/// This many nodes on which the hypotheses disagree in the same way are looked at. Some have no value to paste.
const NODES_CONSIDERED: usize = 4;
/// A value with more bytes than this is too long to paste.
const LONGEST_PASTED_VALUE: usize = 1000;
/// A doubt is worth telling of if the other answer has at least this share of the probability.
const LEAST_SHARE: f64 = 0.04;

/// The nodes whose marking would tell the most. Each is the one that most evenly splits the hypotheses which the answers
/// for those before it would leave undecided.
pub(super) fn questions(context: &Context<'_>, decision: &Decision<'_>, selection: &Selection) -> Vec<Question> {
    let (forest, ranking) = (context.forest, &decision.reading.ranking);
    let all = Cost::any(ranking.hypotheses.iter().map(|it| it.cost.clone()));
    let shares =
        Vec::from_iter(ranking.hypotheses.iter().take(u32::BITS as usize).map(|it| it.cost.odds_against(&all)));
    let share_of =
        |set: u32| shares.iter().enumerate().filter(|(bit, _)| set >> bit & 1 == 1).map(|it| it.1).sum::<f64>();
    let mut by_votes = BTreeMap::<u32, Vec<NodeId>>::new();
    for (node, votes) in ranking.votes() {
        let nodes = by_votes.entry(votes).or_default();
        nodes.extend((nodes.len() < NODES_CONSIDERED).then_some(node));
    }
    let mut undecided = vec![u32::MAX];
    let mut questions: Vec<Question> = Vec::new();
    while questions.len() < MOST_QUESTIONS {
        let gain =
            |votes: u32| undecided.iter().map(|set| share_of(set & votes).min(share_of(set & !votes))).sum::<f64>();
        let best = by_votes.iter().map(|(&votes, nodes)| (gain(votes), std::cmp::Reverse(nodes[0]), votes));
        let best = best.filter(|it| it.0 >= LEAST_SHARE / 2.0).max_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let Some((_, _, votes)) = best else { break };
        let about = |node: NodeId| {
            let example = as_example(forest, selection, node)?;
            Some(Question { node, example, selected: includes(&decision.nodes, node) })
        };
        let possible = Vec::from_iter(by_votes.remove(&votes).into_iter().flatten().filter_map(about));
        // A value that also occurs elsewhere would not point at its node, so the rarest is asked about.
        let occurrences = Occurrences::new(forest, context.paths, possible.iter().filter_map(|it| it.example.as_str()));
        let copies = |it: &&Question| {
            it.example.as_str().and_then(|value| occurrences.get(value)).map_or(0, |it| it.nodes.len())
        };
        let is_new = |it: &&Question| questions.iter().all(|asked| asked.example != it.example);
        if let Some(question) = possible.iter().filter(is_new).min_by_key(copies) {
            questions.push(question.clone());
            undecided = undecided.iter().flat_map(|set| [set & votes, set & !votes]).collect();
        }
    }
    questions
}

/// The doubts that no question settles. If one is `required`, there is at least one.
pub(super) fn doubts(
    context: &Context<'_>,
    decision: &Decision<'_>,
    selection: &Selection,
    required: bool,
) -> Vec<Doubt> {
    let (forest, ranking) = (context.forest, &decision.reading.ranking);
    let mut doubts = doubts_about_columns(forest, decision);
    for (other, _) in decision.other_readings.iter().filter(|(_, share)| *share >= LEAST_SHARE).take(1) {
        let fields = other.table.as_ref().map(|table| table.columns.fields(context)).unwrap_or_default();
        let columns =
            if fields.is_empty() { String::new() } else { format!(", with {}", Field::describe_all(&fields)) };
        let query = other.ranking.query(forest, &other.ranking.hypotheses[0]);
        let text = format!("the query could also be {query}{columns}; give an example that only the meant one has");
        doubts.push(Doubt::plain(text));
    }
    for (bound, _) in ranking.filters(decision.hypothesis).into_iter().filter(|(filter, _)| is_bound(filter)) {
        let text =
            format!("the bound in [{bound}] is a guess; to fix it, give the examples nearest to it on both sides");
        doubts.push(Doubt::plain(text));
    }
    if ranking.has_unfilled_and_blank_rows(context, decision.hypothesis)[1] {
        doubts.push(Doubt::plain("some records have none of the columns, and give rows that are all null"));
    }
    if required && doubts.is_empty() {
        let what = if selection.fields.is_empty() { "value" } else { "row" };
        let remedy =
            format!("check the result, and add any {what} that is missing to positive, or unwanted to negative");
        doubts.push(Doubt::plain(format!("so few examples may not show all that you mean; {remedy}")));
    }
    doubts
}

fn doubts_about_columns(forest: &Forest, decision: &Decision<'_>) -> Vec<Doubt> {
    let Some(table) = decision.reading.table.as_ref().filter(|table| !table.columns.explodes()) else {
        return Vec::new();
    };
    let mut doubts = Vec::new();
    for (number, (candidates, column)) in table.columns.candidates.iter().zip(&decision.columns).enumerate() {
        let chosen = &candidates[column.chosen];
        let name = quoted(&chosen.field.name);
        let mut reader = CellReader::new(forest, &chosen.field);
        let blank_rows =
            table.rows.iter().filter(|(typed, _)| chosen.fills_blank && typed.cell(&chosen.field.name).is_blank());
        let filled_blank =
            blank_rows.map(|(typed, matched)| (typed, reader.cell(matched.records[0]))).find(|it| !it.1.is_blank());
        let rival = column.rivals.iter().find_map(|it| Some((&candidates[it.number], it.differs_at?)));
        if let Some((row, cell)) = filled_blank {
            let (row, cell) = (row_name(row), cell_name(&cell));
            doubts.push(Doubt::plain(format!("the row {row} leaves {name} blank, but that column has {cell} there")));
        } else if let Some((rival, record)) = rival.filter(|_| 1.0 - column.share >= LEAST_SHARE) {
            let mut other_fields = decision.fields.clone();
            other_fields[number] = rival.to_field();
            let suggest = |fields: &[Field], remark: String| SuggestedRow {
                example: as_json(&row_to_paste(forest, fields, record), Some(&chosen.field.name)),
                remark,
            };
            let other = rival.field.describe();
            let own = suggest(&decision.fields, "as it is now".to_owned());
            let text = format!("the column {name} could also be {other}; add the right one of these to positive");
            doubts.push(Doubt { text, rows: vec![own, suggest(&other_fields, format!("with {other}"))] });
        } else if 1.0 - column.share >= LEAST_SHARE || chosen.has_choice() {
            let remedy = "check it, and give another row where it is wrong";
            doubts.push(Doubt::plain(format!("the column {name} rests on few cells; {remedy}")));
        }
    }
    doubts
}

/// The node in the form of the user's own examples: a file's name, a value or a row.
pub(crate) fn as_example(forest: &Forest, selection: &Selection, node: NodeId) -> Option<Value> {
    if selection.whole_documents {
        Some(Value::from(&*forest.document_of(node).file))
    } else if selection.fields.is_empty() {
        short_value(forest, node, LONGEST_PASTED_VALUE).filter(|value| !value.is_empty()).map(Value::from)
    } else {
        let row = as_json(&row_to_paste(forest, &selection.fields, node), None);
        Some(row).filter(|row| row.as_object().is_some_and(|cells| !cells.is_empty()))
    }
}

/// An example in the form in which it can be pasted into a job file.
pub(crate) fn as_toml(example: &Value) -> String {
    if let Value::Array(items) = example {
        return format!("[{}]", Vec::from_iter(items.iter().map(as_toml)).join(", "));
    }
    let Value::Object(cells) = example else { return example.to_string() };
    let filled_cells = cells.iter().filter(|(_, cell)| !cell.is_null());
    let cells = filled_cells.map(|(name, cell)| format!("{} = {}", toml_edit::Key::new(name), as_toml(cell)));
    format!("{{ {} }}", Vec::from_iter(cells).join(", "))
}

/// The record's first row.
fn row_to_paste(forest: &Forest, fields: &[Field], record: NodeId) -> Row {
    with_lists_marked(RowReader::new(forest, fields).rows(record).swap_remove(0), fields)
}

/// It then says the same when it is given as an example.
fn with_lists_marked(row: Row, fields: &[Field]) -> Row {
    let mark = |(name, cell): (String, Cell)| {
        let field = fields.iter().find(|field| field.name == name && !field.explode);
        let inner = field.map_or(&[][..], Field::inner_fields);
        let objects = cell.objects.into_iter().map(|object| with_lists_marked(object, inner)).collect();
        (name, Cell { list: field.is_some_and(|field| field.list), objects, values: cell.values })
    };
    row.0.into_iter().map(mark).collect()
}
