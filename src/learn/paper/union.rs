//! Tightest twigs that also reject the negative examples.
//!
//! The paper learns from positive examples alone, and shows that it is NP-complete to decide whether any twig also
//! rejects given negative ones. So this is a bounded search. If the twig of all the examples selects a negative one,
//! the examples are taken one at a time. Each joins the first group whose twig then still rejects every negative
//! example, or else starts a group of its own. With two red items and a blue one as positive examples, and a green one
//! as negative, the groups' twigs are `item[hue="red"]` and `item[hue="blue"]`.

use super::tightest::learn_tightest;
use crate::learn::readings::PreferredNodes;
use crate::learn::task::{LearningTask, MOST_BRANCHES};
use crate::order::sorted_set;
use crate::query::Path;
use crate::table::Label;
use crate::table::nodes::includes;
use crate::xml::NodeId;

/// How many twigs may be learned in search of the groups.
const MOST_TRIALS: usize = 192;
/// How many nodes of one example are tried, if its preferred node cannot be told from a negative example.
const MOST_NODES_TRIED: usize = 8;

pub(crate) struct TwigUnion {
    /// One twig for each group of examples.
    pub(crate) twigs: Vec<Path>,
    /// Some twig lacks filters that its examples share.
    pub(crate) is_cut_short: bool,
}

/// Why no union of tightest twigs separates the examples.
pub(crate) enum Inseparable {
    /// Even the tightest twig of this positive node alone selects that negative one.
    Conflict { positive: NodeId, negative: NodeId },
    /// The search stopped at one of its bounds.
    BoundReached,
}

/// Whether a twig may test the value of the selected node itself. Such a twig only repeats an example.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum OwnValues {
    Tested,
    Ignored,
}

/// Some examples, with a twig that selects them and no negative example.
struct ExampleGroup {
    nodes: Vec<NodeId>,
    twig: Path,
    /// All that the twig selects in the sample, sorted.
    selected: Vec<NodeId>,
    is_cut_short: bool,
}

/// The tightest twig of the examples if it rejects the negative ones, or else the twigs of a few groups of them.
pub(crate) fn separate(
    task: &LearningTask<'_>,
    examples: &[PreferredNodes],
    own_values: OwnValues,
) -> Result<TwigUnion, Inseparable> {
    let all = sorted_set(examples.iter().map(|example| example.best));
    // The second try may also put filters on an ancestor that all the examples share.
    let as_one_group =
        learn_group(task, &all, &[], own_values).or_else(|_| learn_group(task, &all, &task.forbidden, own_values));
    let groups = match as_one_group {
        Ok(group) => vec![group],
        Err(_) => split_into_groups(task, examples, own_values)?,
    };
    let is_cut_short = groups.iter().any(|group| group.is_cut_short);
    Ok(TwigUnion { twigs: sorted_set(groups.into_iter().map(|group| group.twig)), is_cut_short })
}

fn split_into_groups(
    task: &LearningTask<'_>,
    examples: &[PreferredNodes],
    own_values: OwnValues,
) -> Result<Vec<ExampleGroup>, Inseparable> {
    let learn = |nodes: &[NodeId]| learn_group(task, nodes, &task.forbidden, own_values);
    let mut groups: Vec<ExampleGroup> = Vec::new();
    let mut trials = 0;
    for example in examples {
        if groups.iter().any(|group| includes(&group.selected, example.best)) {
            continue;
        }
        trials += groups.len() + 1;
        let alone = learn(&[example.best]).or_else(|failure| {
            example.others.iter().take(MOST_NODES_TRIED).find_map(|&node| learn(&[node]).ok()).ok_or(failure)
        })?;
        let joined = groups.iter_mut().find_map(|group| {
            let larger = learn(&sorted_set(group.nodes.iter().chain(&alone.nodes).copied())).ok()?;
            Some((group, larger))
        });
        match joined {
            Some((group, larger)) => *group = larger,
            None => groups.push(alone),
        }
        if trials > MOST_TRIALS || groups.len() > MOST_BRANCHES {
            return Err(Inseparable::BoundReached);
        }
    }
    Ok(groups)
}

/// Fails if the tightest twig of `nodes` selects a negative example. See [`learn_tightest`] for `to_reject`.
fn learn_group(
    task: &LearningTask<'_>,
    nodes: &[NodeId],
    to_reject: &[NodeId],
    own_values: OwnValues,
) -> Result<ExampleGroup, Inseparable> {
    // No single path selects both elements and attributes.
    if sorted_set(nodes.iter().map(|&node| Label::of(task.forest, node).is_attribute())).len() != 1 {
        return Err(Inseparable::BoundReached);
    }
    let tightest = learn_tightest(task, nodes, to_reject);
    let mut twig = tightest.twig.to_path(task.forest);
    if own_values == OwnValues::Ignored
        && let Some(last) = twig.steps.last_mut()
    {
        last.filters.retain(|filter| filter.paths().iter().all(|path| !path.steps.is_empty()));
    }
    let selected = task.select(std::slice::from_ref(&twig));
    match task.forbidden.iter().find(|&&node| includes(&selected, node)) {
        None => Ok(ExampleGroup { nodes: nodes.to_vec(), twig, selected, is_cut_short: tightest.is_cut_short }),
        Some(_) if tightest.is_cut_short => Err(Inseparable::BoundReached),
        Some(&negative) => Err(Inseparable::Conflict { positive: nodes[0], negative }),
    }
}
