//! The paper's twigs as the answer: with `fit = "tightest"`, and when no ranked query rejects the negative examples.
//!
//! A tightest twig may reject them even so, since its filters can be more complex, as in `//item[part[a][b][c]]`. The
//! last resort is a branch for each example's own value, which only repeats them.

use super::locate::LocatedExample;
use super::paper::{Inseparable, OwnValues, separate};
use super::readings::ExampleReading;
use super::settings::{Fit, QueryClass};
use super::task::{LearningTask, MOST_BRANCHES, name_of_example_at};
use crate::diagnostics::{Error, Result};
use crate::order::sorted_set;
use crate::query::{Expr, Path, Query, Step};

/// How many examples a message names.
const MOST_EXAMPLES_NAMED: usize = 5;
const NO_GENERAL_RULE: &str = "No general rule separates the examples, so the query selects little else.";
const CUT_SHORT: &str = "The examples are large or irregular, so some filters that they share were left out.";

pub(super) struct SeparatingTwigs {
    pub(super) query: Query,
    /// The twigs that its branches were loosened from.
    pub(super) tightest: Query,
    pub(super) notes: Vec<String>,
}

/// A union of twigs that selects a node of every positive example, and no node of a negative one.
pub(super) fn separating_twigs(task: &LearningTask<'_>, reading: &ExampleReading) -> Result<SeparatingTwigs> {
    let examples = reading.preferred_nodes(task);
    let general = (task.fit == Fit::Likely).then(|| separate(task, &examples, OwnValues::Ignored).ok()).flatten();
    let union = general.map_or_else(|| separate(task, &examples, OwnValues::Tested), Ok);
    let union = union.map_err(|why| inseparable_error(task, &why))?;
    let loosened =
        |twig: &Path| if task.fit == Fit::Likely { without_needless_filters(task, twig.clone()) } else { twig.clone() };
    let paths = sorted_set(union.twigs.iter().map(loosened));
    // The learners compare only labels and not namespaces, so the result is evaluated as a real query.
    let selected =
        Some(task.select(&paths)).filter(|it| task.is_solved_by(it)).ok_or_else(|| unselectable_error(task))?;
    let (is_noted, note) = match task.fit {
        Fit::Likely => (selected.len() <= examples.len(), NO_GENERAL_RULE),
        Fit::Tightest => (union.is_cut_short, CUT_SHORT),
    };
    let notes = Vec::from_iter(is_noted.then(|| note.to_owned()));
    Ok(SeparatingTwigs { query: Query::absolute(paths), tightest: Query::absolute(union.twigs), notes })
}

/// Drops every filter, at any depth, that is not needed to reject the negative examples.
fn without_needless_filters(task: &LearningTask<'_>, mut path: Path) -> Path {
    // The filters are tried in the order of print. This many at the start have been found to be needed.
    let mut filters_needed = 0;
    loop {
        let mut looser = path.clone();
        let mut filters_to_skip = filters_needed;
        if remove_filter(&mut looser.steps, &mut filters_to_skip).is_none() {
            return path;
        }
        if task.forbidden.iter().any(|&node| task.selects(&looser, node)) {
            filters_needed += 1;
        } else {
            path = looser;
        }
    }
}

/// Removes and returns the filter that comes after `to_skip` others in print, if there is one.
fn remove_filter(steps: &mut [Step], to_skip: &mut usize) -> Option<Expr> {
    for step in steps {
        for index in 0..step.filters.len() {
            if *to_skip == 0 {
                return Some(step.filters.remove(index));
            }
            *to_skip -= 1;
            if let Expr::Paths(paths) = &mut step.filters[index]
                && let [path] = paths.as_mut_slice()
                && let Some(removed) = remove_filter(&mut path.steps, to_skip)
            {
                return Some(removed);
            }
        }
    }
    None
}

fn inseparable_error(task: &LearningTask<'_>, why: &Inseparable) -> Error {
    let message = match *why {
        Inseparable::Conflict { positive, negative } => format!(
            "the examples conflict: no query tells the positive {} from the negative {}",
            name_of_example_at(&task.positives, &[positive]),
            name_of_example_at(&task.negatives, &[negative]),
        ),
        Inseparable::BoundReached => format!(
            "the search stopped at its bound: no union of up to {MOST_BRANCHES} queries was found that selects {} and \
             rejects {}",
            names_of(&task.positives),
            names_of(&task.negatives),
        ),
    };
    let remedy = match task.class {
        QueryClass::Twig => "write the query yourself: it may use comparisons and contains()",
        QueryClass::Path | QueryClass::Conjunction => "use class = \"twig\"",
    };
    Error::examples(message).with_hint(format!("correct or remove an example, or {remedy}"))
}

/// Names are learned as they are written, and one prefix may mean different things in different documents.
pub(super) fn unselectable_error(task: &LearningTask<'_>) -> Error {
    Error::examples(format!("no query selects {} by the names in the input", names_of(&task.positives)))
        .with_hint("if documents bind one prefix to different URIs, fix its meaning under [namespaces]")
}

fn names_of(examples: &[LocatedExample]) -> String {
    let names: Vec<&str> = examples.iter().take(MOST_EXAMPLES_NAMED).map(|example| &*example.name).collect();
    match examples.len() - names.len() {
        0 => names.join(", "),
        more => format!("{} and {more} more", names.join(", ")),
    }
}
