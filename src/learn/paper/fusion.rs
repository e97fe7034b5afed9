//! Fusion: adding a path to a twig so that it shares as many of the twig's nodes as the examples allow.
//!
//! The path `way/tag/@v` can go into the twig `way[tag/@k]` in two ways:
//!
//! ```text
//! way[tag[@k][@v]]        one tag has both
//! way[tag/@k][tag/@v]     some tag has each
//! ```
//!
//! The first says more, so it is taken if every example matches it. The choice is greedy: it is never undone, though it
//! may keep a later path from sharing that tag. The examples are tested in parallel shards, and the fusions keep their
//! order, so the answer is the same for any number of threads.

use rayon::prelude::*;

use super::anchored::BooleanPath;
use super::embedding::{Embeddings, Fusion};
use super::twig::{Twig, TwigNodeId};
use crate::query::QUERY_DEPTH;
use crate::xml::Forest;

/// How many fusions of one path are tried, besides the one at the root. Only long paths that repeat a name have more.
const MOST_FUSIONS: usize = 48;
/// A shard with fewer examples is not worth a thread.
const SMALLEST_SHARD: usize = 128;

/// The fusion that shares only the root. It is consistent with every example that satisfies the path.
pub(super) fn at_root(path: &BooleanPath) -> Fusion<'_> {
    Fusion { at: TwigNodeId::ROOT, links: path.below_root(), value: path.value.as_ref() }
}

/// The paper's `Fusions(p, q)`, those that share the most of the path first. The roots are taken to match.
pub(super) fn fusions<'a>(path: &'a BooleanPath, twig: &Twig) -> Vec<Fusion<'a>> {
    let value = path.value.as_ref();
    let mut fusions = Vec::new();
    // The twig's nodes at which the shared start of the path can end.
    let mut shared_ends = vec![TwigNodeId::ROOT];
    for shared_length in 1..=path.links.len() {
        let links = &path.links[shared_length..];
        for &at in shared_ends.iter().rev() {
            let own_value = twig[at].value.as_ref();
            let would_have_two_values =
                links.is_empty() && value.is_some() && own_value.is_some() && own_value != value;
            if !would_have_two_values {
                fusions.push(Fusion { at, links, value });
            }
        }
        if let Some(&next) = links.first() {
            shared_ends = twig.follow(&shared_ends, next);
        }
    }
    fusions.reverse();
    let fusion_at_root = fusions.pop();
    fusions.truncate(MOST_FUSIONS);
    fusions.extend(fusion_at_root);
    fusions
}

/// Applies to `twig` the first minimal one of the `fusions` that still embed in every example. `steps_above` is how
/// many steps will come before the twig's root in the finished query.
pub(super) fn fuse(
    forest: &Forest,
    twig: &mut Twig,
    examples: &mut [Embeddings],
    fusions: Vec<Fusion<'_>>,
    steps_above: usize,
) {
    let mut minimal: Option<(Fusion<'_>, Twig)> = None;
    for fusion in fusions {
        let depth = steps_above + twig.upwards(fusion.at).count() + fusion.links.len();
        let shards = examples.par_iter().with_min_len(SMALLEST_SHARD);
        if depth >= QUERY_DEPTH || !shards.all(|example| example.allows(forest, twig, fusion)) {
            continue;
        }
        let fused = fusion.applied_to(twig);
        if minimal.as_ref().is_none_or(|(_, best)| best.subsumes(&fused) && !fused.subsumes(best)) {
            minimal = Some((fusion, fused));
        }
    }
    if let Some((fusion, fused)) = minimal {
        *twig = fused;
        examples.par_iter_mut().with_min_len(SMALLEST_SHARD).for_each(|example| example.apply(forest, twig, fusion));
    }
}

/// Every twig in which `second` shares more than the root with `first`, each after the number of links that they share
/// below the root. The greedy [`fuse`] commits to one fusion of each path, and a filter may need any other.
pub(crate) fn fusions_of_pair(first: &BooleanPath, second: &BooleanPath) -> Vec<(usize, Twig)> {
    let twig = at_root(first).applied_to(&Twig::new(first.links[0]));
    let below_root = fusions(second, &twig).into_iter().filter(|fusion| fusion.at != TwigNodeId::ROOT);
    below_root.map(|fusion| (twig.upwards(fusion.at).count() - 1, fusion.applied_to(&twig))).collect()
}
