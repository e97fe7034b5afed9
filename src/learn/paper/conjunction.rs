//! `CPATH0`: the minimal Boolean paths that hold in every example.

use foldhash::HashMap;
use rayon::prelude::*;

use super::anchored::{BooleanPath, learn_boolean};
use super::trie::PathTrie;
use crate::xml::{Forest, NodeId};

/// A bound on the trie entries visited, which only large and irregular examples reach.
const MOST_WORK: usize = 500_000_000;
const MOST_PATHS: usize = 5000;

pub(super) struct Conjunction {
    /// Reduced, and in lexicographic order.
    pub(super) paths: Vec<BooleanPath>,
    /// The sample's longest paths were not tried.
    pub(super) is_cut_short: bool,
}

pub(super) fn learn(forest: &Forest, roots: &[NodeId]) -> Conjunction {
    let trie = PathTrie::new(forest, roots);
    let mut words = trie.paths();
    words.sort_by(|a, b| (a.0.len(), a).cmp(&(b.0.len(), b)));
    let mut work = 0;
    let affordable = words.iter().take(MOST_PATHS).take_while(|(word, _)| {
        work += word.len().pow(2) * trie.len();
        work <= MOST_WORK
    });
    let affordable = affordable.count();
    // Each shard remembers its answers, since words that share factors ask the same questions.
    let shards = words[..affordable].par_iter().with_min_len(64).map_init(HashMap::default, |known, (word, value)| {
        learn_boolean(word, value.as_ref(), |path| *known.entry(path.clone()).or_insert_with(|| trie.satisfies(path)))
    });
    let mut paths: Vec<BooleanPath> = shards.flatten_iter().collect();
    paths.sort_by_cached_key(|path| path.spelling(forest));
    paths.dedup();
    let is_minimal = |&path: &&BooleanPath| !paths.iter().any(|other| path.subsumes(other) && other != path);
    let paths = paths.par_iter().with_min_len(256).filter(is_minimal).cloned().collect();
    Conjunction { paths, is_cut_short: affordable < words.len() }
}
