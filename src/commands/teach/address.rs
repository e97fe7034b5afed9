//! Names for nodes that stay good when the forest is built anew, as it is whenever more records are loaded.
//!
//! An address starts from a sampled record's place in the input, which never changes. Take
//! `<shop id="7"><offer><name/></offer>…`, where the offer starts at offset 13 of source 0:
//!
//! | node | address | meaning |
//! | --- | --- | --- |
//! | `offer` | `0.13.0.0` | that record |
//! | `name` | `0.13.0.1` | one node further |
//! | `@id` | `0.13.1.1` | one level up, and then one node further |

use serde::{Deserialize, Serialize};

use crate::sample::RecordOrigin;
use crate::table::nodes::self_and_ancestors;
use crate::xml::{Forest, NodeId, NodeKind};

/// No record has this origin.
const NOWHERE: RecordOrigin = RecordOrigin { source: u64::MAX, offset: 0 };

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(try_from = "String", into = "String")]
pub(crate) struct NodeAddress {
    /// The sampled record that holds the node, or else the first one after it.
    pub(super) origin: RecordOrigin,
    levels_up: usize,
    /// How many nodes further it is from there, in document order.
    nodes_further: usize,
}

impl NodeAddress {
    pub(super) fn of(forest: &Forest, node: NodeId) -> Self {
        if let Some(record) = forest.record_of(node) {
            return Self { origin: record.origin.into(), levels_up: 0, nodes_further: distance(record.node, node) };
        }
        let is_attribute = forest.kind(node) == NodeKind::Attribute;
        let element = forest.parent(node).filter(|_| is_attribute).unwrap_or(node);
        let records = forest.records();
        if let Some(next) = records.get(records.partition_point(|record| record.node <= node))
            && let Some(between) = forest.ancestors(next.node).position(|ancestor| ancestor == element)
        {
            return Self { origin: next.origin.into(), levels_up: between + 1, nodes_further: distance(element, node) };
        }
        // None of this element's children could be read. The page still needs an id for it that no other node has.
        Self { origin: NOWHERE, levels_up: 0, nodes_further: distance(NodeId::default(), node) }
    }

    /// The node with this address, if the forest has it.
    pub(super) fn find(self, forest: &Forest) -> Option<NodeId> {
        let records = forest.records();
        let position = records.binary_search_by_key(&self.origin, |record| record.origin.into()).ok()?;
        let record = records[position].node;
        let top = self_and_ancestors(forest, record).nth(self.levels_up)?;
        match self.nodes_further.checked_sub(1) {
            None => Some(top),
            Some(between) => forest.descendants(top).nth(between),
        }
    }
}

/// How many steps in document order lead from one node to a later one.
fn distance(from: NodeId, to: NodeId) -> usize {
    to.index() - from.index()
}

impl From<NodeAddress> for String {
    fn from(NodeAddress { origin, levels_up, nodes_further }: NodeAddress) -> Self {
        format!("{}.{}.{levels_up}.{nodes_further}", origin.source, origin.offset)
    }
}

impl TryFrom<String> for NodeAddress {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let parse = || {
            let [source, offset, levels_up, nodes_further] = text.split('.').collect::<Vec<_>>()[..] else {
                return None;
            };
            Some(Self {
                origin: RecordOrigin { source: source.parse().ok()?, offset: offset.parse().ok()? },
                levels_up: levels_up.parse::<u32>().ok()? as usize,
                nodes_further: nodes_further.parse::<u32>().ok()? as usize,
            })
        };
        parse().ok_or("that is not the address of a node")
    }
}
