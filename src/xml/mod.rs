//! From UTF-8 to trees: exact boundaries, entities, namespaces and repairs.

mod decode;
mod dtd;
pub(crate) mod envelope;
mod fast;
mod forest;
mod growing_tree;
mod leaf;
mod names;
pub(crate) mod namespaces;
mod node_id;
mod plain;
pub(crate) mod scan;
mod space;
mod tree;

pub(crate) use dtd::{Doctype, Dtd};
pub(crate) use fast::{EVERYTHING, Guide, GuideState, NOTHING, SoughtNames, Span};
pub(crate) use forest::{Forest, LeafId, NodeKind};
pub(crate) use growing_tree::GrowingTree;
pub(crate) use leaf::LeafKind;
pub(crate) use names::{NameId, Names, is_name, is_name_char, is_name_start, leading_name, split_name};
pub(crate) use namespaces::Bindings;
pub(crate) use node_id::{NodeId, NodeRange};
pub(crate) use plain::{TreeBuilder, mismatch};
pub(crate) use space::{has_spare_blanks, is_blank, is_space, normalize, skip_space, trim};
pub(crate) use tree::{Tree, TreeNode, TreeNodeKind, TreeSetting, order_at};

use crate::diagnostics::Fault;

/// Bounds that keep hostile or damaged input from taking all memory.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub(crate) depth: usize,
    pub(crate) record_bytes: usize,
    /// How many times its own size entities may add to a record.
    pub(crate) entity_growth: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { depth: 10_000, record_bytes: 256 << 20, entity_growth: 100 }
    }
}

impl Limits {
    /// A record of tiny elements makes a tree many times its size, so the limit counts for the tree too.
    #[inline]
    fn nodes(&self) -> usize {
        self.record_bytes.max(Self::default().record_bytes) / size_of::<TreeNode<'_>>()
    }

    pub(crate) fn too_deep(&self, at: usize) -> Fault {
        Fault::limit(at, "elements nest too deep", "max_depth", self.depth)
    }

    /// The element at `at` is too large to read whole, and this part of an expression, if any, needs it so.
    pub(crate) fn too_large_for(&self, at: usize, cause: Option<&str>) -> Fault {
        cause.map_or_else(|| self.too_large(at), |cause| self.too_much_needed(at, cause))
    }

    pub(crate) fn too_much_needed(&self, at: usize, cause: &str) -> Fault {
        let what = format!("the expression {cause} needs more of this element in memory than is allowed");
        Fault::limit(at, &what, "max_record_bytes", self.record_bytes)
            .with_hint("make that part of the expression narrower, or raise max_record_bytes under [input]")
    }

    pub(crate) fn too_large(&self, at: usize) -> Fault {
        Fault::limit(at, "a record is too large, or never ends", "max_record_bytes", self.record_bytes)
    }
}

/// What a record's meaning depends on besides its text.
#[derive(Clone, Copy)]
pub(crate) struct ParseContext<'a> {
    pub(crate) dtd: &'a Dtd,
    pub(crate) limits: &'a Limits,
    /// How many elements are open around the record.
    pub(crate) depth: usize,
}
