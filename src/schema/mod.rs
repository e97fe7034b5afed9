//! What a collection looks like: its label paths, its records, and the values on each path.

mod trie;

pub(crate) use trie::{PathId, PathTrie};
