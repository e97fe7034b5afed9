//! Evaluating a column for many records.

use foldhash::HashMap;

use crate::learn::paths::nodes::{self_and_ancestors, sorted_set};
use crate::query::Query;
use crate::xml::{Forest, NodeId};

/// What a column takes from an ancestor of the records is read once, and not once for each record.
pub(super) struct ColumnReader<'a> {
    forest: &'a Forest,
    query: &'a Query,
    /// For each branch of the query that climbs, what it selects from each ancestor that it has climbed to.
    selected_from_ancestor: Vec<HashMap<NodeId, Vec<NodeId>>>,
}

impl<'a> ColumnReader<'a> {
    pub(super) fn new(forest: &'a Forest, query: &'a Query) -> Self {
        Self { forest, query, selected_from_ancestor: vec![HashMap::default(); query.paths().len()] }
    }

    /// The column's nodes for one record, in document order.
    pub(super) fn nodes(&mut self, record: NodeId) -> Vec<NodeId> {
        let mut nodes = Vec::new();
        for (path, known) in self.query.paths().iter().zip(&mut self.selected_from_ancestor) {
            let select = || path.select_from(self.forest, record);
            match self_and_ancestors(self.forest, record).nth(path.up) {
                Some(ancestor) if path.up > 0 => nodes.extend_from_slice(known.entry(ancestor).or_insert_with(select)),
                _ => nodes.extend(select()),
            }
        }
        sorted_set(nodes)
    }
}
