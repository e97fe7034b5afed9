//! The chosen hypotheses as a query, with the tightest twig that each of its branches generalises.
//!
//! Usually that is the twig which ranking started from. It is another in two cases:
//!
//! - The branch selects other nodes of the examples than that twig was learned from, because it belongs to another
//!   reading or to a union. The twig is then learned from those nodes.
//! - The branch has a filter that the twig passed over, such as another fusion of two paths. The examples all pass that
//!   filter, so the twig with it added is still theirs, and tighter.

use super::search::Hypothesis;
use super::space::SearchSpace;
use crate::learn::locate::LocatedExample;
use crate::learn::paper::{TightestTwig, Twig, anchored_path_to, learn_along};
use crate::learn::pattern::{Pattern, subsumes};
use crate::learn::task::{LearningTask, Solution};
use crate::order::sorted_set;
use crate::table::nodes::includes;
use crate::xml::NodeId;

/// The union of the `chosen` hypotheses. None if, evaluated as a query, it does not fit the examples after all. That
/// can happen where one prefix means different things in different documents.
pub(super) fn to_solution(
    task: &LearningTask<'_>,
    space: &SearchSpace,
    tightest: &[TightestTwig],
    chosen: &[Hypothesis],
) -> Option<Solution> {
    let mut paths = Vec::new();
    let mut twigs = Vec::new();
    let mut all_selected = Vec::new();
    for hypothesis in chosen {
        for branch in &space[hypothesis.path].branches {
            let path = hypothesis.branch_to_path(task.forest, space, branch);
            let selected = task.select(std::slice::from_ref(&path));
            if let Some(mut twig) = twig_for_branch(task, tightest, branch, &selected) {
                let steps = twig.selecting_path();
                for filter in hypothesis.filters.iter().map(|&filter| &space[filter]) {
                    if let Some(required) = &filter.twig {
                        twig.require(steps[filter.position.index(steps.len())], required);
                    }
                }
                twigs.push(twig.to_path(task.forest));
            }
            paths.push(path);
            all_selected.extend(selected);
        }
    }
    let solution = Solution { paths: sorted_set(paths), tightest: sorted_set(twigs), ..Solution::default() };
    task.is_solved_by(&sorted_set(all_selected)).then_some(solution)
}

/// The tightest twig of the examples that a branch has `selected`, along a path that the branch's own subsumes.
/// None if it selects no example.
fn twig_for_branch(
    task: &LearningTask<'_>,
    known: &[TightestTwig],
    branch: &Pattern,
    selected: &[NodeId],
) -> Option<Twig> {
    let was_learned_from = |node: NodeId| known.iter().any(|twig| includes(&twig.nodes, node));
    let selected_node = |example: &LocatedExample| {
        let nodes = example.nodes.iter().copied().filter(|&node| includes(selected, node));
        nodes.min_by_key(|&node| (!was_learned_from(node), example.is_indirect(node)))
    };
    let nodes = sorted_set(task.positives.iter().filter_map(selected_node));
    if nodes.is_empty() {
        return None;
    }
    if let Some(same) = known.iter().find(|twig| twig.nodes == nodes && subsumes(branch, &twig.selecting_path)) {
        return Some(same.twig.clone());
    }
    let anchored = anchored_path_to(task, &nodes);
    let selecting_path = if subsumes(branch, &anchored) { anchored } else { branch.clone() };
    Some(learn_along(task, selecting_path, &nodes, &[]).twig)
}
