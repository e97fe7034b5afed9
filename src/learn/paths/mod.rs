//! What every stage of learning works with: nodes, their label paths, and path queries over labels.

mod label_paths;
pub(super) mod nodes;
pub(super) mod pattern;

pub(super) use label_paths::{LabelPathSet, LabelPaths};
