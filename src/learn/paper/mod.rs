//! `fit = "tightest"`: the learners of Staworko and Wieczorek, "Learning XML Twig Queries" (ICDT 2012).
//!
//! | class       | selected nodes           | whole documents |
//! | ----------- | ------------------------ | --------------- |
//! | path        | `APATH1`                 | `APATH0`        |
//! | conjunction | `PTWIG1` without fusion  | `CPATH0`        |
//! | twig        | `PTWIG1`                 | `PTWIG0`        |
//!
//! `PTWIG0` is `PTWIG1` with the root as the selected node, so one loop serves both.

mod anchored;
mod conjunction;
mod embedding;
mod fusion;
#[cfg(test)]
mod tests;
mod trie;
mod twig;

use std::collections::BTreeSet;

use self::anchored::BooleanPath;
use self::embedding::{Embeddings, Graft};
use self::twig::Twig;
use super::Class;
use super::pattern::{Label, Link, State, Symbol};
use super::places::{lineage, within};
use super::task::{MOST_BRANCHES, Task, selects};
use crate::query::{Path, QUERY_BYTES};
use crate::xml::{Forest, NodeId};

/// What a twig's filters may take up, so that even a union of twigs can be read back.
const ROOM: usize = QUERY_BYTES / (MOST_BRANCHES + 1);

pub(super) struct Tightest {
    pub(super) path: Path,
    /// Some filters were left out for want of time or room.
    pub(super) is_cut_short: bool,
}

/// The tightest query of the task's class for `nodes`, which are all elements or all attributes.
///
/// A filter at an ancestor that all of them share would describe the whole document. It is learned only if it could
/// reject one of the sorted `forbidden` nodes.
pub(super) fn learn(task: &Task<'_>, nodes: &[NodeId], forbidden: &[NodeId]) -> Tightest {
    let Task { forest, places, class, .. } = *task;
    let homes: BTreeSet<_> = nodes.iter().map(|&node| places.of(node)).collect();
    let spine = anchored::learn_unary(forest, &homes.into_iter().map(|place| places.word(place)).collect::<Vec<_>>());
    let last = spine.len() - 1;
    let (mut twig, mut room, mut is_cut_short) = (Twig::leaf(spine[last]), ROOM, false);
    for level in (0..=last).rev() {
        if level < last {
            twig = twig.below(spine[level]);
        }
        if class == Class::Path && !task.is_boolean {
            continue;
        }
        let embed = |&node: &NodeId| Embeddings::new(forest, &twig, reached(forest, &spine[..=level], node), node);
        let mut examples: Vec<Embeddings> = nodes.iter().map(embed).collect();
        let mut roots: Vec<NodeId> =
            examples.iter_mut().filter_map(|example| example.settle_root(forest, &twig)).collect();
        let size: usize = roots.iter().map(|&root| forest.descendants(root).len()).sum();
        roots.sort_unstable();
        roots.dedup();
        if level < last && matches!(roots[..], [root] if within(forest, forbidden, root).len() == forbidden.len()) {
            continue;
        }
        // Many examples under each of a few ancestors would have those read again and again.
        if size > 8 * forest.len() as usize + 1_000_000 {
            is_cut_short = true;
            continue;
        }
        let conjunction = conjunction::learn(forest, &roots);
        is_cut_short |= conjunction.is_cut_short;
        let mut paths = conjunction.paths;
        paths.splice(..0, own_value(forest, &roots));
        if class == Class::Path {
            paths = Vec::from_iter(most_rejecting(task, &twig, paths));
        }
        for path in &paths {
            let needed = if twig.implies(path) { 0 } else { bytes(forest, path) };
            let grafts = match class {
                _ if needed > room => {
                    is_cut_short = true;
                    continue;
                }
                Class::Twig => fusion::fusions(path, &twig),
                _ if needed == 0 => continue,
                _ => vec![at_root(path)],
            };
            room -= needed;
            fusion::fuse(forest, &mut twig, &mut examples, grafts, level);
        }
    }
    Tightest { path: twig.to_path(forest), is_cut_short }
}

/// The nodes on the way to `node` that `links` select, from the top down.
fn reached(forest: &Forest, links: &[Link], node: NodeId) -> Vec<NodeId> {
    let (way, mut state): (Vec<NodeId>, _) = (lineage(forest, node).collect(), State::START);
    let selected = |&node: &NodeId| {
        state = state.after(links, Label::of(forest, node));
        state.accepts(links)
    };
    way.into_iter().rev().skip(1).filter(selected).collect()
}

/// The path of one node that tests the value which all `roots` have, if they have one.
fn own_value(forest: &Forest, roots: &[NodeId]) -> Option<BooleanPath> {
    let value = trie::value_of(forest, *roots.first()?)?;
    let is_shared = roots.iter().all(|&root| trie::value_of(forest, root).as_ref() == Some(&value));
    is_shared.then(|| BooleanPath { links: vec![Link::child(Symbol::AnyElement)], value: Some(value.into()) })
}

fn at_root(path: &BooleanPath) -> Graft<'_> {
    Graft { at: 0, links: &path.links[1..], value: path.value.as_ref() }
}

/// `APATH0` may take any path. Like the paper, take the first of those that reject the most negative examples.
fn most_rejecting(task: &Task<'_>, root: &Twig, paths: Vec<BooleanPath>) -> Option<BooleanPath> {
    let forbidden = task.forbidden();
    paths.into_iter().min_by_key(|path| {
        let query = fusion::grafted(root, at_root(path)).to_path(task.forest);
        forbidden.iter().filter(|&&node| selects(task.forest, &query, node)).count()
    })
}

/// At least as many as the path takes in print.
fn bytes(forest: &Forest, path: &BooleanPath) -> usize {
    let name = |link: &Link| link.symbol.test(forest).name().map_or(1, str::len);
    let value = path.value.as_ref().map_or(0, |value| value.len() + 8 * value.matches('"').count() + 12);
    path.links[1..].iter().map(|link| name(link) + 4).sum::<usize>() + value + 2
}
