//! Other rows that fit the marks. They are offered in words, and the user is asked about a row of each.

use super::filters::filtered;
use super::intent::RowFilter;
use super::row_kind::{RowKind, without_tail};
use super::words::names_for;
use crate::commands::teach::address::NodeAddress;
use crate::learn::explain_filters;
use crate::order::sorted_set;
use crate::query::{Path, Query};
use crate::table::nodes::includes;
use crate::table::spread;
use crate::xml::{NodeId, split_name};

/// As many as fit in the side panel.
const MOST_CHOICES: usize = 4;
const MOST_QUESTIONS: usize = 3;
/// A sentence lists at most this many names of rows, which are taken from at most this many rows.
const MOST_NAMES: usize = 4;
const ROWS_ASKED_FOR_NAMES: usize = 2000;

#[derive(Clone)]
pub(crate) struct RowChoice {
    /// Without the user's filters, and with them.
    pub(crate) unfiltered: Query,
    pub(crate) query: Query,
    pub(crate) words: String,
    pub(crate) estimate: u64,
    /// A row that only one of this choice and the table has.
    pub(crate) difference: NodeAddress,
}

/// Those of the queries that have rows, have none of the `unwanted`, and differ from the table and from each other.
pub(super) fn choices(
    kind: &RowKind<'_>,
    queries: Vec<Query>,
    filters: &[RowFilter],
    unwanted: &[NodeId],
    selected: &[NodeId],
) -> Vec<RowChoice> {
    let loaded = kind.loaded;
    let mut seen = vec![selected.to_vec()];
    let mut asked: Vec<NodeId> = Vec::new();
    let choice = |unfiltered: Query| {
        let kind = RowKind::of(loaded, &unfiltered, kind.tail.as_ref());
        let query = filtered(&unfiltered, &kind, filters).ok()?;
        let rows = query.select(&loaded.forest);
        if rows.is_empty() || unwanted.iter().any(|&row| includes(&rows, row)) || seen.contains(&rows) {
            return None;
        }
        let differences = rows.iter().chain(selected).filter(|&&row| includes(&rows, row) != includes(selected, row));
        let difference = *differences.min_by_key(|row| asked.contains(row))?;
        let (words, estimate) = (rows_in_words(&kind, &unfiltered), loaded.estimate(&rows));
        asked.push(difference);
        seen.push(rows);
        Some(RowChoice { unfiltered, query, words, estimate, difference: loaded.address(difference) })
    };
    queries.into_iter().filter_map(choice).take(MOST_CHOICES).collect()
}

pub(super) fn questions(choices: &[RowChoice]) -> Vec<NodeAddress> {
    let mut questions: Vec<NodeAddress> = Vec::new();
    for choice in choices.iter().take(MOST_QUESTIONS) {
        questions.extend(Some(choice.difference).filter(|row| !questions.contains(row)));
    }
    questions
}

/// As in `every offer that has category "Garden"`.
pub(super) fn rows_in_words(kind: &RowKind<'_>, query: &Query) -> String {
    let forest = &kind.loaded.forest;
    let of_bases = kind.tail.as_ref().and_then(|tail| without_tail(query, tail));
    let sentence = |path: &Path| {
        let query = Query::absolute(vec![path.clone()]);
        let nodes = query.select(forest);
        let mut names = sorted_set(spread(&nodes, ROWS_ASKED_FOR_NAMES).map(|&it| split_name(forest.name(it)).1));
        if names.is_empty() || names.len() > MOST_NAMES {
            names = vec![path.steps.last().and_then(|step| step.test.name()).unwrap_or("element")];
        }
        let subject = path
            .steps
            .last()
            .and_then(|step| step.test.name())
            .map_or("the element ".into(), |it| format!("the {it} "));
        let condition =
            |words: String| words.strip_prefix(&subject).map_or(format!(" where {words}"), |it| format!(" that {it}"));
        let conditions = Vec::from_iter(explain_filters(forest, &query).into_iter().map(|it| condition(it.words)));
        let around = spread(&nodes, ROWS_ASKED_FOR_NAMES)
            .filter_map(|&it| kind.loaded.record_of(it).filter(|&record| record != it));
        let around = Some(sorted_set(around.map(|record| split_name(forest.name(record)).1)))
            .filter(|it| (1..=MOST_NAMES).contains(&it.len()));
        let around = around.map_or(String::new(), |names| format!(" in each {}", names.join(" or ")));
        format!("every {}{around}{}", names.join(" or "), conditions.join(", and"))
    };
    let mut words = Vec::from_iter(of_bases.as_ref().unwrap_or(query).paths().iter().map(sentence)).join("; and ");
    if let Some((bases, tail)) = of_bases.zip(kind.tail.as_ref())
        && bases.select(forest).into_iter().any(|base| kind.rows_of_base(base).is_empty())
    {
        words.extend(names_for(tail).first().map(|name| format!(", if it has a value for {name}")));
    }
    words
}
