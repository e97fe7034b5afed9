//! Turning the nodes on which rival queries disagree into examples that a user can paste.

use serde_json::Value;

use crate::learn::learned::Question;
use crate::learn::locate::Occurrences;
use crate::learn::rows::row_to_paste;
use crate::learn::task::DisputedNodes;
use crate::query::Selection;
use crate::table::ForestPaths;
use crate::table::nodes::short_value;
use crate::xml::{Forest, NodeId};

/// More questions at once would put the user off.
const MOST_QUESTIONS: usize = 3;
/// A value with more bytes than this is too long to paste.
const LONGEST_PASTED_VALUE: usize = 1000;

/// One question for each of the first groups of `disputed` nodes that has a node with a usable value.
pub(crate) fn questions(
    forest: &Forest,
    label_paths: &ForestPaths,
    selection: &Selection,
    disputed: &[DisputedNodes],
) -> Vec<Question> {
    let possible_questions = |group: &DisputedNodes| -> Vec<Question> {
        let about = |&node: &NodeId| {
            Some(Question { node, example: as_example(forest, selection, node)?, selected: group.are_selected })
        };
        group.nodes.iter().filter_map(about).collect()
    };
    let by_group: Vec<Vec<Question>> = disputed.iter().map(possible_questions).collect();

    // A value that also occurs elsewhere would not point at its node, so the rarest in each group is asked about.
    let values = by_group.iter().flatten().filter_map(|question| question.example.as_str());
    let occurrences = Occurrences::new(forest, label_paths, values);
    let copies = |question: &&Question| {
        let located = question.example.as_str().and_then(|value| occurrences.get(value));
        let has_same_name = |&&node: &&NodeId| forest.label(node) == forest.label(question.node);
        located.map_or(0, |located| located.nodes.iter().filter(has_same_name).count())
    };
    let mut questions: Vec<Question> = Vec::new();
    for question in by_group.iter().filter_map(|possible| possible.iter().min_by_key(copies)) {
        if questions.len() < MOST_QUESTIONS && questions.iter().all(|asked| asked.example != question.example) {
            questions.push(question.clone());
        }
    }
    questions
}

/// The node in the form of the user's own examples: a file's name, a value or a row.
fn as_example(forest: &Forest, selection: &Selection, node: NodeId) -> Option<Value> {
    if selection.whole_documents {
        Some(Value::from(&*forest.document_of(node).file))
    } else if selection.fields.is_empty() {
        as_value(forest, node)
    } else {
        row_to_paste(forest, &selection.fields, node)
    }
}

fn as_value(forest: &Forest, node: NodeId) -> Option<Value> {
    short_value(forest, node, LONGEST_PASTED_VALUE).filter(|value| !value.is_empty()).map(Value::from)
}
