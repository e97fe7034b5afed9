//! Which learner answers a task, and what is tried when negative examples defeat it.

use super::locate::Found;
use super::pattern::Label;
use super::task::{Answer, MOST_BRANCHES, Task, meets, selects};
use super::{Class, Fit, likely, paper};
use crate::diagnostics::{Error, Result};
use crate::query::{Filter, Path, Step};
use crate::xml::NodeId;

/// How many twigs are learned in search of a union. Deciding whether any twig fits is NP-complete.
const MOST_TRIALS: usize = 48;

/// Why the tightest twigs do not separate the examples.
enum Failure {
    /// Even the tightest twig of this positive node selects that negative one.
    Conflict(NodeId, NodeId),
    Bound,
}

/// The answer selects a node of every positive example, and no node of a negative one.
pub(super) fn solve(task: &Task<'_>, fit: Fit) -> Result<Answer> {
    let forbidden = task.forbidden();
    let allowed = |found: &Found| -> Vec<NodeId> {
        found.nodes.iter().copied().filter(|node| forbidden.binary_search(node).is_err()).collect()
    };
    if let Some(positive) = task.positives.iter().find(|found| allowed(found).is_empty()) {
        let negative = name_of(task.negatives, positive.nodes[0]);
        return Err(Error::examples(format!(
            "the examples conflict: {} is positive, and {negative} is negative",
            positive.name
        ))
        .with_hint("they mean the same node; remove one of them"));
    }
    // The paper's learners need one node for each example: the one that the likeliest query selects.
    let is_ambiguous = task.positives.iter().any(|found| found.nodes.len() > 1);
    let likeliest = if fit == Fit::Likely || is_ambiguous { likely::learn(task) } else { Err(false) };
    let (selected, bound_hit) = match likeliest {
        Ok(answer) if fit == Fit::Likely => return Ok(answer),
        Ok(answer) => (task.select(&answer.paths), false),
        Err(bound_hit) => (Vec::new(), bound_hit && fit == Fit::Likely),
    };
    let meant = |found: &Found| {
        allowed(found).into_iter().min_by_key(|node| (selected.binary_search(node).is_err(), found.is_echo(*node)))
    };
    let mut nodes: Vec<NodeId> = task.positives.iter().filter_map(meant).collect();
    nodes.sort_unstable();
    nodes.dedup();
    // A branch for each value would only repeat the examples, so the likely fit tries exceptions before that.
    let general = if fit == Fit::Likely { separate(task, &nodes, &forbidden, fit, false).ok() } else { None };
    let excepts = fit == Fit::Likely && task.class == Class::Twig;
    let mut answer = match general.or_else(|| excepts.then(|| likely::with_exceptions(task)).flatten()) {
        Some(answer) => answer,
        None => separate(task, &nodes, &forbidden, fit, true).map_err(|failure| error(task, &failure))?,
    };
    if !task.is_consistent(&answer.paths) {
        return Err(unreachable_examples(task));
    }
    answer.bound_hit |= bound_hit;
    if fit == Fit::Likely && task.select(&answer.paths).len() <= nodes.len() {
        answer.notes.push("No general rule separates the examples, so the query selects little else.".to_owned());
    }
    Ok(answer)
}

/// The tightest twig if it rejects the negative examples, or else those of a few groups of the positive ones.
fn separate(
    task: &Task<'_>,
    nodes: &[NodeId],
    forbidden: &[NodeId],
    fit: Fit,
    tests_own_value: bool,
) -> Result<Answer, Failure> {
    let (forest, mut is_cut_short) = (task.forest, false);
    let is_attribute = |node: NodeId| Label::of(forest, node).is_attribute();
    let mut attempt = |group: &[NodeId], against: &[NodeId]| {
        if group.iter().any(|&node| is_attribute(node) != is_attribute(group[0])) {
            return Err(Failure::Bound);
        }
        let mut tightest = paper::learn(task, group, against);
        is_cut_short |= tightest.is_cut_short;
        if let Some(last) = tightest.path.steps.last_mut().filter(|_| !tests_own_value) {
            last.filters.retain(|filter| !filter.paths()[0].steps.is_empty());
        }
        let selected = task.select(std::slice::from_ref(&tightest.path));
        match forbidden.iter().find(|node| selected.binary_search(node).is_ok()) {
            Some(_) if tightest.is_cut_short => Err(Failure::Bound),
            Some(&node) => Err(Failure::Conflict(group[0], node)),
            None => Ok((group.to_vec(), tightest.path, selected)),
        }
    };
    let mut groups = Vec::from_iter(attempt(nodes, &[]).or_else(|_| attempt(nodes, forbidden)).ok());
    let mut trials = 0;
    for &node in nodes {
        if groups.iter().any(|(_, _, selected)| selected.binary_search(&node).is_ok()) {
            continue;
        }
        trials += groups.len() + 1;
        let alone = attempt(&[node], forbidden)?;
        let mut joins = groups
            .iter_mut()
            .filter_map(|group| Some((attempt(&[&group.0[..], &[node]].concat(), forbidden).ok()?, group)));
        match joins.next() {
            Some((joined, group)) => *group = joined,
            None => groups.push(alone),
        }
        if trials > MOST_TRIALS * MOST_BRANCHES || groups.len() > MOST_BRANCHES {
            return Err(Failure::Bound);
        }
    }
    let mut paths: Vec<Path> = groups.into_iter().map(|(_, path, _)| path).collect();
    let mut notes = Vec::new();
    if fit == Fit::Likely {
        paths = paths.into_iter().map(|path| loosen(task, path, forbidden)).collect();
    } else if is_cut_short {
        notes.push("The examples are large or irregular, so some filters that they share were left out.".to_owned());
    }
    paths.sort();
    paths.dedup();
    Ok(Answer { paths, notes, ..Answer::default() })
}

/// Drops every filter, at any depth, that is not needed to reject the `forbidden` nodes.
fn loosen(task: &Task<'_>, mut path: Path, forbidden: &[NodeId]) -> Path {
    let mut kept = 0;
    loop {
        let mut looser = path.clone();
        if !remove_filter(&mut looser.steps, &mut { kept }) {
            return path;
        }
        match forbidden.iter().any(|&node| selects(task.forest, &looser, node)) {
            true => kept += 1,
            false => path = looser,
        }
    }
}

/// Removes the filter that comes after `skipped` others in print, if there is one.
fn remove_filter(steps: &mut [Step], skipped: &mut usize) -> bool {
    for step in steps {
        for at in 0..step.filters.len() {
            if *skipped == 0 {
                step.filters.remove(at);
                return true;
            }
            *skipped -= 1;
            if let Filter::Exists(path) = &mut step.filters[at]
                && remove_filter(&mut path.steps, skipped)
            {
                return true;
            }
        }
    }
    false
}

fn name_of(examples: &[Found], node: NodeId) -> &str {
    examples.iter().find(|found| meets(&[node], found)).map_or("an example", |found| &found.name)
}

fn error(task: &Task<'_>, failure: &Failure) -> Error {
    let hint = match task.class {
        Class::Twig => {
            "correct or remove an example, or write the query yourself: it may use comparisons and contains()"
        }
        _ => "correct or remove an example, or use class = \"twig\"",
    };
    let message = match *failure {
        Failure::Conflict(positive, negative) => format!(
            "the examples conflict: no query tells the positive {} from the negative {}",
            name_of(task.positives, positive),
            name_of(task.negatives, negative),
        ),
        Failure::Bound => format!(
            "the search stopped at its bound: no union of up to {MOST_BRANCHES} queries was found that selects {} and rejects {}",
            listed(task.positives),
            listed(task.negatives),
        ),
    };
    Error::examples(message).with_hint(hint)
}

/// Names are learned as written, and one prefix may mean different things in different documents.
fn unreachable_examples(task: &Task<'_>) -> Error {
    Error::examples(format!("no query selects {} by the names in the input", listed(task.positives)))
        .with_hint("if documents bind one prefix to different URIs, fix its meaning under [namespaces]")
}

fn listed(examples: &[Found]) -> String {
    let names: Vec<&str> = examples.iter().take(5).map(|found| &*found.name).collect();
    match examples.len() - names.len() {
        0 => names.join(", "),
        more => format!("{} and {more} more", names.join(", ")),
    }
}
