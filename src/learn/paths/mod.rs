//! What every stage of learning works with: nodes, their label paths, and path queries over labels.
//!
//! Several things are called a path here:
//!
//! | type | what it is | example |
//! | --- | --- | --- |
//! | `Word` | the labels on the way to some node | `library`, `book`, `title` |
//! | `PathId` | a word, by its number in a trie such as [`LabelPaths`] | |
//! | `Pattern` | a query without filters, as a list of `Link`s; a link is one step, with its axis | `/library//title` |
//! | `BooleanPath` | a pattern that a subtree has or lacks, perhaps with a value at its end | `*/author="Marx"` |
//! | `query::Path` | a finished query, which the user sees | `/library/*[author="Marx"]/title` |

mod label_paths;
pub(super) mod nodes;
pub(super) mod pattern;

pub(super) use label_paths::{LabelPathSet, LabelPaths};
