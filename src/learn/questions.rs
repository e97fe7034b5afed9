//! Turning doubtful nodes into examples that a user can paste.

use serde_json::{Map, Value};

use super::Question;
use super::locate::{Occurrences, short_value};
use super::places::Places;
use crate::query::{Field, Selection};
use crate::xml::{Forest, NodeId};

const MOST_QUESTIONS: usize = 3;
const LONGEST_VALUE: usize = 1000;

/// One question for each of the first groups of `doubts` that has a node with a usable value.
pub(super) fn ask(
    forest: &Forest,
    places: &Places,
    selection: &Selection,
    doubts: &[(Vec<NodeId>, bool)],
) -> Vec<Question> {
    let example = |node: NodeId| match &selection.fields[..] {
        _ if selection.whole_documents => Some(Value::from(&*forest.document_of(node).file)),
        [] => text(forest, node),
        fields => row(forest, fields, node),
    };
    let offer = |(nodes, selected): &(Vec<NodeId>, bool)| -> Vec<Question> {
        nodes.iter().filter_map(|&node| Some(Question { node, example: example(node)?, selected: *selected })).collect()
    };
    let offers: Vec<Vec<Question>> = doubts.iter().map(offer).collect();
    // A value that also occurs elsewhere would not point at this node.
    let values = offers.iter().flatten().filter_map(|question| question.example.as_str());
    let occurrences = Occurrences::new(forest, places, values);
    let copies = |question: &&Question| {
        let found = question.example.as_str().and_then(|value| occurrences.get(value));
        found.map_or(0, |found| {
            found.nodes.iter().filter(|&&it| forest.label(it) == forest.label(question.node)).count()
        })
    };
    let mut questions: Vec<Question> = Vec::new();
    for question in offers.iter().filter_map(|offers| offers.iter().min_by_key(copies)) {
        if questions.len() < MOST_QUESTIONS && questions.iter().all(|asked| asked.example != question.example) {
            questions.push(question.clone());
        }
    }
    questions
}

fn text(forest: &Forest, node: NodeId) -> Option<Value> {
    short_value(forest, node, LONGEST_VALUE).filter(|value| !value.is_empty()).map(Value::from)
}

fn row(forest: &Forest, fields: &[Field], record: NodeId) -> Option<Value> {
    let cell = |field: &Field| {
        let nodes = field.query.select_from(forest, record);
        let values: Vec<Value> = nodes.into_iter().filter_map(|node| text(forest, node)).collect();
        let value = if values.len() > 1 { Value::Array(values) } else { values.into_iter().next()? };
        Some((field.name.clone(), value))
    };
    Some(fields.iter().filter_map(cell).collect::<Map<_, _>>()).filter(|row| !row.is_empty()).map(Value::Object)
}
