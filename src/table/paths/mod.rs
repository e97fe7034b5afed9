//! What a collection looks like: its label paths, the values on each, and its records. Learning, drift, `inspect` and
//! `teach` all use these statistics.
//!
//! | file | job |
//! | --- | --- |
//! | `trie` | the path trie, in which every stage keeps its paths |
//! | `values` | the profile of a set of values |
//! | `statistics` | counts and a profile for each path of a collection, which can be gathered from a stream |
//! | `forest_paths` | the same for a forest, together with the nodes on each path |
//! | `records` | the guess at which elements are the records |

mod forest_paths;
mod records;
mod statistics;
mod trie;
mod values;

pub(crate) use forest_paths::{ForestPaths, Label, MOST_DESCRIBING_NODES};
pub(crate) use records::{RecordKind, guess_records, named_records, record_around};
pub(crate) use statistics::{FULL_PRESENCE, MARKUP_BYTES, NodeStatistics, ParentKey, PathStatistics};
pub(crate) use trie::{PathId, PathTrie};
pub(crate) use values::{FeatureCounts, ValueKind, ValueProfile, value_pattern};
