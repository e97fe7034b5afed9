//! The last stage: of the tightest twig's generalisations, the one that the user most probably means.
//!
//! The tightest twig keeps every coincidence among the examples. Three titles by one author may give
//!
//! ```text
//! /dblp/article[author="Ada Example"][pages][volume][year]/title
//! ```
//!
//! The rest of the sample tells which parts matter. Nearly every article has `pages`, so it is no surprise that three
//! examples do. One article in a thousand has that author, so three random ones would hardly share it. The stage scores
//! each generalisation by how plain it is (the prior) and how well it explains the choice of examples (the likelihood).
//! Here `/dblp/article[author="Ada Example"]/title` wins.
//!
//! Every *cost*, *surprise* and *score* here is `-ln` of a probability, in nats. So they add up, the lowest is the
//! likeliest, and a difference of 2.3 means odds of ten to one. A *hypothesis* is a candidate path with some filters.
//!
//! | file                 | job                                                                      |
//! | -------------------- | ------------------------------------------------------------------------ |
//! | `candidate_paths`    | the anchored selecting path, and looser forms of it                      |
//! | `step`               | the steps of those paths at which filters can stand                      |
//! | `filter_sources`     | the filters at one step, from its conjunction and from the fused twig    |
//! | `conditions`         | ranges, prefixes and contained words that the examples' values share     |
//! | `filter_trie`        | holds those filters, and finds all that a node passes in one walk        |
//! | `groups`             | merges the sample's nodes that no path or filter tells apart             |
//! | `space`              | each candidate path and filter as a set of such groups                   |
//! | `prior`, `likelihood`| the two halves of a score                                                |
//! | `search`             | a beam search over a path with some filters                              |
//! | `decide`             | picks the answer, its rivals and the nodes to ask about                  |
//! | `origin`             | the tightest twig that the answer generalises, for the report            |

mod candidate_paths;
mod conditions;
mod decide;
mod filter_sources;
mod filter_trie;
mod groups;
mod likelihood;
mod origin;
mod prior;
mod search;
mod space;
mod step;

use self::filter_sources::FilterScope;
use self::space::SearchSpace;
use super::paper::TightestTwig;
use super::readings::ExampleReading;
use super::task::{Completeness, LearningTask, Solution};

/// What ranking came to.
pub(super) enum Ranking {
    Solved(Solution),
    /// No candidate fits the examples. If the search was cut short, one may have been missed.
    Unsolved(Completeness),
}

/// Ranks the generalisations of what the earlier stages learned.
pub(super) struct Ranker<'a> {
    pub(super) task: &'a LearningTask<'a>,
    pub(super) readings: &'a [ExampleReading],
    /// The twig of the likeliest reading. There are two if its examples are partly elements and partly attributes.
    pub(super) tightest: &'a [TightestTwig],
}

impl Ranker<'_> {
    /// The likeliest single twig, or else a small union of twigs, or else a twig with `not()`.
    pub(super) fn likeliest(&self) -> Ranking {
        // With values, `not()` comes after unions. A table with a negative row more often lacks one sort of record.
        let first_scope = if self.task.table.is_some() { FilterScope::WithNegations } else { FilterScope::Shared };
        let after_single = match self.single_twig(first_scope) {
            Ranking::Unsolved(completeness) => completeness,
            solved => return solved,
        };
        let after_union = match self.union_of_twigs() {
            Ranking::Solved(solution) => return Ranking::Solved(Solution { search: after_single, ..solution }),
            Ranking::Unsolved(completeness) => after_single.and(completeness),
        };
        match self.single_twig(FilterScope::WithNegations) {
            Ranking::Solved(solution) => Ranking::Solved(Solution { search: after_union, ..solution }),
            Ranking::Unsolved(_) => Ranking::Unsolved(after_union),
        }
    }

    /// The last resort: a query that names the negative examples, or their identifiers, as exceptions.
    pub(super) fn with_exceptions(&self) -> Option<Solution> {
        let Ranking::Solved(mut solution) = self.single_twig(FilterScope::WithExceptions) else { return None };
        solution.notes.push("No general rule separates the examples, so the query lists exceptions.".to_owned());
        Some(solution)
    }

    fn single_twig(&self, scope: FilterScope) -> Ranking {
        let space = SearchSpace::new(self.task, self.readings, self.tightest, scope);
        let hypotheses = search::likeliest(self.task, &space);
        let Some(decision) = decide::decide(self.task, &space, &hypotheses) else {
            // The search was in vain for certain only if some negative example passes every filter there is.
            let might_have_succeeded = !space.has_negative_that_passes_every_filter();
            return Ranking::Unsolved(space.completeness.and(Completeness::cut_short_if(might_have_succeeded)));
        };
        match origin::to_solution(self.task, &space, self.tightest, std::slice::from_ref(decision.chosen)) {
            Some(solution) => Ranking::Solved(Solution {
                score: Some(decision.chosen.score),
                agreeing_rivals: decide::agreeing_rivals(self.task, &space, decision.chosen),
                rivals: decision.rivals,
                disputed: decision.disputed,
                ..solution
            }),
            None => Ranking::Unsolved(Completeness::Complete),
        }
    }

    fn union_of_twigs(&self) -> Ranking {
        let space = SearchSpace::new(self.task, self.readings, self.tightest, FilterScope::ForUnion);
        let branches = search::cover(self.task, &space);
        match branches.and_then(|branches| origin::to_solution(self.task, &space, self.tightest, &branches)) {
            Some(solution) => Ranking::Solved(solution),
            None => Ranking::Unsolved(space.completeness),
        }
    }
}
