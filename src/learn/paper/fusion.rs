//! Fusion of a path into a twig.

use rayon::prelude::*;

use super::anchored::BooleanPath;
use super::embedding::{Embeddings, Graft};
use super::twig::Twig;
use crate::query::QUERY_DEPTH;
use crate::xml::Forest;

/// Only long paths that repeat one name have more.
const MOST_FUSIONS: usize = 48;

/// `Fusions(p, q)`, those that share the most of the path first. The roots are taken to match.
pub(super) fn fusions<'a>(path: &'a BooleanPath, twig: &Twig) -> Vec<Graft<'a>> {
    let (mut grafts, mut reached) = (Vec::new(), vec![0]);
    for split in 1..=path.links.len() {
        let (links, value) = (&path.links[split..], path.value.as_ref());
        // One node has one value.
        let has_room = |&&at: &&usize| {
            let own = twig.nodes[at].value.as_ref();
            !links.is_empty() || value.is_none() || own.is_none() || own == value
        };
        grafts.extend(reached.iter().rev().filter(has_room).map(|&at| Graft { at, links, value }));
        reached = links.first().map(|&link| twig.follow(&reached, link)).unwrap_or_default();
    }
    grafts.reverse();
    // The last hangs the whole path on the root, which is always consistent.
    grafts.drain(MOST_FUSIONS.min(grafts.len().saturating_sub(1))..grafts.len().saturating_sub(1));
    grafts
}

pub(super) fn grafted(twig: &Twig, graft: Graft<'_>) -> Twig {
    let mut fused = twig.clone();
    fused.attach(graft.at, graft.links, graft.value);
    fused
}

/// Makes `twig` the first minimal one of the `grafts` that still embed in every example. `above` is how many steps
/// will come before its root.
pub(super) fn fuse(
    forest: &Forest,
    twig: &mut Twig,
    examples: &mut [Embeddings],
    grafts: Vec<Graft<'_>>,
    above: usize,
) {
    let is_consistent = |&graft: &Graft<'_>| {
        above + twig.upwards(graft.at).count() + graft.links.len() < QUERY_DEPTH
            && examples.par_iter().with_min_len(128).all(|example| example.allows(forest, twig, graft))
    };
    let shard = if examples.len() < 32 { usize::MAX } else { 1 };
    let consistent: Vec<Graft<'_>> = grafts.into_par_iter().with_min_len(shard).filter(is_consistent).collect();
    let fused = consistent.into_iter().map(|graft| (graft, grafted(twig, graft)));
    let minimal =
        fused.reduce(|best, next| if best.1.subsumes(&next.1) && !next.1.subsumes(&best.1) { next } else { best });
    if let Some((graft, fused)) = minimal {
        *twig = fused;
        examples.par_iter_mut().with_min_len(128).for_each(|example| example.extend(forest, twig, graft));
    }
}
