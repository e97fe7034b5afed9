//! The paper's `CPATH0`: the most specific Boolean paths that hold in every example.
//!
//! Each root-to-leaf path of the trie is generalised until all examples satisfy it. Results that say less than another
//! are then dropped. For `offer(item(price))` and `offer(list(item(price), note))`:
//!
//! ```text
//! offer/item/price        ->  offer//item/price
//! offer/list/item/price   ->  offer//item/price
//! offer/list/note         ->  offer//*             (dropped, because the others imply it)
//! ```
//!
//! The paths are generalised independently, so they are split into shards that run in parallel. The results are sorted,
//! which makes the answer the same for any number of threads.

use foldhash::HashMap;
use rayon::prelude::*;

use super::anchored::{BooleanPath, learn_boolean_path};
use super::trie::{ExampleTrie, LeafPath};
use crate::learn::settings::Fit;
use crate::order::Order;
use crate::xml::Forest;

/// How many trie entries may be visited when the twig is the answer. Only large, irregular examples need more.
const MOST_WORK_FOR_ANSWER: usize = 500_000_000;
/// The same when ranking follows. It would drop the long paths that take the time.
const MOST_WORK_BEFORE_RANKING: usize = 25_000_000;
/// Dropping the implied paths takes time in the square of this.
const MOST_PATHS: usize = 5000;
/// A shard with fewer paths to generalise is not worth a thread.
const SMALLEST_LEARNING_SHARD: usize = 64;
/// A shard with fewer paths to compare is not worth a thread.
const SMALLEST_COMPARING_SHARD: usize = 256;

#[derive(Clone)]
pub(crate) struct Conjunction {
    /// None implies another. They are in alphabetical order.
    pub(crate) paths: Vec<BooleanPath>,
    /// The examples' longest paths were not tried.
    pub(crate) is_cut_short: bool,
}

pub(crate) fn learn_conjunction(forest: &Forest, trie: &ExampleTrie, fit: Fit) -> Conjunction {
    let mut leaf_paths = trie.leaf_paths();
    leaf_paths.order_by(|a, b| a.word.len().cmp(&b.word.len()).then_with(|| a.cmp(b)));
    let affordable = affordable_count(&leaf_paths, trie, fit);

    // Each shard remembers the trie's answers, since words that share factors ask the same questions.
    let generalise = |answers: &mut HashMap<BooleanPath, bool>, leaf: &LeafPath| {
        learn_boolean_path(&leaf.word, leaf.value.as_ref(), |path| {
            *answers.entry(path.clone()).or_insert_with(|| trie.satisfies(path))
        })
    };
    let shards = leaf_paths[..affordable].par_iter().with_min_len(SMALLEST_LEARNING_SHARD);
    let mut paths: Vec<BooleanPath> = shards.map_init(HashMap::default, generalise).flatten_iter().collect();
    paths.order_by_key(|path| path.alphabetical_key(forest));
    paths.dedup();

    let is_implied = |path: &BooleanPath| paths.iter().any(|other| path.subsumes(other) && other != path);
    let shards = paths.par_iter().with_min_len(SMALLEST_COMPARING_SHARD);
    let paths = shards.filter(|path| !is_implied(path)).cloned().collect();
    Conjunction { paths, is_cut_short: affordable < leaf_paths.len() }
}

/// How many of the paths, which come shortest first, can be generalised within the bounds.
fn affordable_count(leaf_paths: &[LeafPath], trie: &ExampleTrie, fit: Fit) -> usize {
    let most_work = if fit == Fit::Tightest { MOST_WORK_FOR_ANSWER } else { MOST_WORK_BEFORE_RANKING };
    let mut work = 0;
    let is_affordable = |leaf: &&LeafPath| {
        // A word has about as many factors as the square of its length, and each is one pass over the trie.
        work += leaf.word.len().pow(2) * trie.len();
        work <= most_work
    };
    leaf_paths.iter().take(MOST_PATHS).take_while(is_affordable).count()
}
