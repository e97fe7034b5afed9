//! Runs the stages in order, and decides what to try when negative examples defeat one.
//!
//! Without negative examples, the first of these nearly always fits. With them, they are tried until one does:
//!
//! | attempt | where | example |
//! | --- | --- | --- |
//! | the likeliest single twig | `rank` | `//item[hue="red"]` |
//! | a union of a few twigs | `rank` | `//item[hue="red"]` and `//item[hue="blue"]` |
//! | a twig with `not()` | `rank` | `//item[not(sold)]` |
//! | the paper's twigs, less the filters that reject nothing | `paper::union` | `//item[part[a][b][c]]` |
//! | a twig with a list of exceptions | `rank` | `//item[not(@id="7")]` |
//! | a branch for each example's own value | `paper::union` | `//name[.="Lamp"]` and `//name[.="Rake"]` |

use super::locate::LocatedExample;
use super::paper::{Inseparable, OwnValues, TightestTwig, TwigUnion, learn_tightest, separate};
use super::rank::{Ranker, Ranking};
use super::readings::{PreferredNodes, likeliest_readings};
use super::settings::{Fit, QueryClass};
use super::task::{Completeness, LearningTask, MOST_BRANCHES, Solution};
use crate::diagnostics::{Error, Result};
use crate::order::sorted_set;
use crate::query::{Expr, Path, Step};
use crate::xml::{NodeId, NodeKind};

/// How many examples a message names.
const MOST_EXAMPLES_NAMED: usize = 5;

/// A query that selects a node of every positive example, and no node of a negative one.
pub(super) fn solve(task: &LearningTask<'_>) -> Result<Solution> {
    if let Some(positive) = task.positives.iter().find(|example| task.allowed_nodes(example).next().is_none()) {
        return Err(same_node_error(task, positive));
    }
    let readings = likeliest_readings(task);
    let examples = readings.first().ok_or_else(|| unselectable_error(task))?.preferred_nodes(task);
    if task.fit == Fit::Tightest {
        return verified(task, tightest_solution(separate_or_fail(task, &examples)?));
    }
    let tightest = tightest_twigs(task, &examples);
    let ranker = Ranker { task, readings: &readings, tightest: &tightest };
    match ranker.likeliest() {
        Ranking::Solved(solution) => Ok(solution),
        Ranking::Unsolved(search) => Ok(Solution { search, ..last_resort(&ranker, &examples)? }),
    }
}

/// One twig for the examples that are elements, and one for those that are attributes, if there are any.
fn tightest_twigs(task: &LearningTask<'_>, examples: &[PreferredNodes]) -> Vec<TightestTwig> {
    let twig_for = |kind: NodeKind| {
        let nodes = sorted_set(examples.iter().map(|example| example.best).filter(|&it| task.forest.kind(it) == kind));
        (!nodes.is_empty()).then(|| learn_tightest(task, &nodes, &[]))
    };
    [NodeKind::Element, NodeKind::Attribute].into_iter().filter_map(twig_for).collect()
}

fn separate_or_fail(task: &LearningTask<'_>, examples: &[PreferredNodes]) -> Result<TwigUnion> {
    separate(task, examples, OwnValues::Tested).map_err(|why| inseparable_error(task, &why))
}

fn tightest_solution(union: TwigUnion) -> Solution {
    let mut notes = Vec::new();
    if union.completeness == Completeness::CutShort {
        notes.push("The examples are large or irregular, so some filters that they share were left out.".to_owned());
    }
    Solution { paths: union.twigs.clone(), tightest: union.twigs, notes, ..Solution::default() }
}

/// For when no ranked candidate rejects the negative examples. The tightest twigs may, since their filters can be more
/// complex. A list of exceptions comes next, and last a branch for each example's own value, which only repeats them.
fn last_resort(ranker: &Ranker<'_>, examples: &[PreferredNodes]) -> Result<Solution> {
    let task = ranker.task;
    let with_exceptions = || if task.class == QueryClass::Twig { ranker.with_exceptions() } else { None };
    let general = separate(task, examples, OwnValues::Ignored).ok().map(|union| loosened_solution(task, union));
    let mut solution = match general.or_else(with_exceptions) {
        Some(solution) => solution,
        None => loosened_solution(task, separate_or_fail(task, examples)?),
    };
    if task.select(&solution.paths).len() <= examples.len() {
        solution.notes.push("No general rule separates the examples, so the query selects little else.".to_owned());
    }
    verified(task, solution)
}

/// Evaluates the solution as a real query, since the learners compare only labels and not namespaces.
fn verified(task: &LearningTask<'_>, solution: Solution) -> Result<Solution> {
    if task.is_solved_by(&task.select(&solution.paths)) { Ok(solution) } else { Err(unselectable_error(task)) }
}

fn loosened_solution(task: &LearningTask<'_>, union: TwigUnion) -> Solution {
    let paths = sorted_set(union.twigs.iter().map(|twig| without_needless_filters(task, twig.clone())));
    Solution { paths, tightest: union.twigs, ..Solution::default() }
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

fn same_node_error(task: &LearningTask<'_>, positive: &LocatedExample) -> Error {
    let negative = name_of_example_at(task.negatives, &positive.nodes);
    Error::examples(format!("the examples conflict: {} is positive, and {negative} is negative", positive.name))
        .with_hint("they mean the same node; remove one of them")
}

fn inseparable_error(task: &LearningTask<'_>, why: &Inseparable) -> Error {
    let message = match *why {
        Inseparable::Conflict { positive, negative } => format!(
            "the examples conflict: no query tells the positive {} from the negative {}",
            name_of_example_at(task.positives, &[positive]),
            name_of_example_at(task.negatives, &[negative]),
        ),
        Inseparable::BoundReached => format!(
            "the search stopped at its bound: no union of up to {MOST_BRANCHES} queries was found that selects {} and \
             rejects {}",
            names_of(task.positives),
            names_of(task.negatives),
        ),
    };
    let remedy = match task.class {
        QueryClass::Twig => "write the query yourself: it may use comparisons and contains()",
        QueryClass::Path | QueryClass::Conjunction => "use class = \"twig\"",
    };
    Error::examples(message).with_hint(format!("correct or remove an example, or {remedy}"))
}

/// Names are learned as they are written, and one prefix may mean different things in different documents.
fn unselectable_error(task: &LearningTask<'_>) -> Error {
    Error::examples(format!("no query selects {} by the names in the input", names_of(task.positives)))
        .with_hint("if documents bind one prefix to different URIs, fix its meaning under [namespaces]")
}

/// The name of the first example that has one of the sorted `nodes`.
fn name_of_example_at<'a>(examples: &'a [LocatedExample], nodes: &[NodeId]) -> &'a str {
    examples.iter().find(|example| example.is_among(nodes)).map_or("an example", |example| &example.name)
}

fn names_of(examples: &[LocatedExample]) -> String {
    let names: Vec<&str> = examples.iter().take(MOST_EXAMPLES_NAMED).map(|example| &*example.name).collect();
    match examples.len() - names.len() {
        0 => names.join(", "),
        more => format!("{} and {more} more", names.join(", ")),
    }
}
