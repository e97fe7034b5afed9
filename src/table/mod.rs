//! What the stages above share about tables: a schema, a row and its key, the paths that the data offers, and the
//! evaluator of rows. Everything here works on a `Forest` in memory. `output` makes the same rows from a stream.
//!
//! Each file imports only from those above it:
//!
//! | file | job |
//! | --- | --- |
//! | `spread` | the subsampler |
//! | `nodes`, `queries` | small helpers for a forest's nodes, and for building queries |
//! | `schema` | a table's columns, and which of them are its key |
//! | `row` | a row, its cells, and its values of the key |
//! | `join_index`, `evaluator` | the rows that a table's fields give for a record |
//! | `paths` | the statistics of a collection's paths, and the guess at which elements are its records |

mod evaluator;
mod join_index;
pub(crate) mod nodes;
mod paths;
mod queries;
mod row;
mod schema;
mod spread;

pub(crate) use evaluator::{CellReader, RowReader, ValueReader, is_slow};
pub(crate) use join_index::JoinIndex;
pub(crate) use paths::{
    FULL_PRESENCE, FeatureCounts, ForestPaths, Label, MARKUP_BYTES, MOST_DESCRIBING_NODES, NodeStatistics, ParentKey,
    PathId, PathStatistics, PathTrie, RecordKind, ValueKind, ValueProfile, guess_records, named_records, record_around,
    value_pattern,
};
pub(crate) use queries::{joined, relative_query, unfiltered, without_filters};
pub(crate) use row::{Cell, Row, RowKey};
pub(crate) use schema::{Column, Schema};
pub(crate) use spread::spread;
