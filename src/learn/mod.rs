//! From examples to a query. Nothing here knows of files.
//!
//! `locate` and `rows` turn examples into nodes, which make a `task`. `likely` or `paper` answers it.

mod describe;
mod examples;
mod likely;
mod locate;
mod paper;
mod pattern;
mod places;
mod questions;
mod rows;
mod solve;
mod task;
#[cfg(test)]
mod tests;

pub(crate) use describe::explain_filters;
pub(crate) use examples::{
    Cell, Class, Example, Examples, Explanation, Fit, KeptFilter, LearnSettings, Learned, Question, Rival,
};
pub(crate) use rows::learn_field;

use self::locate::{Found, Occurrences};
use self::places::Places;
use self::rows::Table;
use self::task::Task;
use crate::diagnostics::{Error, Result};
use crate::query::{Query, Selection};
use crate::xml::Forest;

/// Learns from `examples` in `forest`, which holds a weighted sample of the collection and the records in which
/// the examples' values occur.
pub(crate) fn learn(forest: &Forest, examples: &Examples, settings: LearnSettings) -> Result<Learned> {
    if examples.positive.is_empty() {
        return Err(Error::examples("there is no positive example").with_hint("give at least one value that you want"));
    }
    let all = || examples.positive.iter().chain(&examples.negative);
    let whole_documents = all().any(|example| matches!(example, Example::Document(_)));
    if whole_documents && !all().all(|example| matches!(example, Example::Document(_))) {
        return Err(Error::examples("whole documents cannot be mixed with other examples")
            .with_hint("give either positive_files and negative_files, or values, rows and marked nodes"));
    }
    let places = Places::new(forest);
    let occurrences =
        Occurrences::new(forest, &places, all().flat_map(Example::values).chain(examples.positive[0].columns()));
    let mut table = if examples.positive.iter().any(|it| matches!(it, Example::Row(_))) {
        rows::learn(forest, &places, &occurrences, examples)?
    } else {
        let find = |examples: &[Example], role: &str| -> Result<Vec<Found>> {
            examples.iter().map(|example| find(forest, &occurrences, example, role)).collect()
        };
        let positives = find(&examples.positive, "the example")?;
        Table { positives, negatives: find(&examples.negative, "the negative example")?, ..Table::default() }
    };
    for found in [&mut table.positives, &mut table.negatives] {
        found.sort();
        found.dedup_by(|a, b| a.nodes == b.nodes);
    }
    let task = Task {
        forest,
        places: &places,
        positives: &table.positives,
        negatives: &table.negatives,
        class: settings.class,
        is_boolean: whole_documents,
        filled: &table.filled,
    };
    let answer = solve::solve(&task, settings.fit)?;
    let selection = Selection { query: Query::absolute(answer.paths), fields: table.fields, whole_documents };
    if let Err(error) = Query::parse(&selection.query.to_string()) {
        return Err(Error::examples(format!("the query that fits the examples cannot be used: {}", error.message()))
            .with_hint("give fewer examples, or write the query yourself"));
    }
    let explanation = Explanation {
        filters: explain_filters(forest, &selection.query),
        rivals: answer.rivals,
        questions: questions::ask(forest, &places, &selection, &answer.doubts),
        bound_hit: answer.bound_hit,
        notes: [table.notes, answer.notes].concat(),
        columns: selection.fields.clone(),
    };
    Ok(Learned { selection, explanation })
}

fn find(forest: &Forest, occurrences: &Occurrences<'_>, example: &Example, role: &str) -> Result<Found> {
    match *example {
        Example::Value(ref value) => occurrences.require(value, role).cloned(),
        Example::Node(node) if forest.parent(node).is_some() => Ok(Found::node(forest, node)),
        Example::Node(document) | Example::Document(document) => {
            let found = Found::node(forest, document);
            match forest.children(document).next() {
                Some(root) => Ok(Found { nodes: vec![root], ..found }),
                None => Err(Error::examples(format!("{role} {} has no root element", found.name))),
            }
        }
        Example::Row(_) => Err(Error::examples("a negative example is a row, but the positive ones are not")
            .with_hint("give the value that you do not want, or make the positive examples rows")),
    }
}
