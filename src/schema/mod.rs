//! What a collection looks like: its label paths, its records, and the values on each path.
//!
//! | file | job |
//! | --- | --- |
//! | `trie` | the path trie, in which every stage keeps its label paths |
//! | `values` | the profile of a set of values |
//! | `outline` | a trie of a collection's paths, with counts and a value profile for each |
//! | `forest_outline` | the outline of a forest, which also knows the nodes on each path |
//! | `records` | the guess at which elements are the records |

mod forest_outline;
mod outline;
mod records;
mod trie;
mod values;

pub(crate) use forest_outline::ForestOutline;
pub(crate) use outline::{Outline, ParentKey, PathStatistics};
pub(crate) use records::{RecordKind, guess_records, named_records, record_around};
pub(crate) use trie::{PathId, PathTrie};
pub(crate) use values::{FeatureCounts, ValueKind, ValueProfile, value_pattern, value_tokens};
