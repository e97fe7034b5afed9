//! `fit = "likely"`: of the queries that fit the examples, the one that the user most probably means.
//!
//! `spines` lists the selecting paths;  `catalog` and `shelf` the filters that the examples allow. `space` turns both
//! into sets of candidates, `search` scores their combinations by `prior` and `likelihood`, and `posterior`
//! decides.

mod catalog;
mod likelihood;
mod posterior;
mod prior;
mod search;
mod shelf;
mod space;
mod spines;

use self::shelf::Offer;
use self::space::Space;
use super::Class;
use super::task::{Answer, Task};

/// The likeliest single twig, else a small union of twigs, else a twig with `not()`.
/// The error says whether a search stopped at its bound.
pub(super) fn learn(task: &Task<'_>) -> Result<Answer, bool> {
    let mut bound_hit = false;
    let answer = single(task, Offer::Shared, &mut bound_hit)
        .or_else(|| union(task, &mut bound_hit))
        .or_else(|| single(task, Offer::Negated, &mut bound_hit));
    answer.map(|answer| Answer { bound_hit, ..answer }).ok_or(bound_hit)
}

/// The last resort: a query that names the negative examples, or their identifiers, as exceptions.
pub(super) fn with_exceptions(task: &Task<'_>) -> Option<Answer> {
    let mut answer = single(task, Offer::Anything, &mut false)?;
    answer.notes.push("No general rule separates the examples, so the query lists exceptions.".to_owned());
    Some(answer)
}

fn most_filters(task: &Task<'_>) -> usize {
    if task.class == Class::Path { 1 } else { search::MOST_FILTERS }
}

fn single(task: &Task<'_>, offer: Offer, bound_hit: &mut bool) -> Option<Answer> {
    let space = Space::new(task, offer);
    let pool = search::likeliest(&space, most_filters(task));
    if pool.is_empty() {
        // The search was in vain for certain only if some negative passes every filter there is.
        let survives = |cohort: usize| space.features.iter().all(|feature| feature.passing.contains(cohort));
        *bound_hit |= offer == Offer::Shared && (space.is_cut_short || !space.negatives.ones().any(survives));
        return None;
    }
    let is_plain = task.positives.len() == 1 && task.negatives.is_empty();
    let answer = posterior::decide(task.forest, &space, &pool, is_plain);
    task.is_consistent(&answer.paths).then_some(answer)
}

fn union(task: &Task<'_>, bound_hit: &mut bool) -> Option<Answer> {
    let space = Space::new(task, Offer::Partial);
    let Some(branches) = search::cover(&space, most_filters(task)) else {
        *bound_hit |= space.is_cut_short;
        return None;
    };
    let mut paths: Vec<_> = branches.iter().flat_map(|branch| branch.paths(task.forest, &space)).collect();
    paths.sort();
    paths.dedup();
    task.is_consistent(&paths).then(|| Answer { paths, ..Answer::default() })
}
