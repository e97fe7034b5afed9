//! A record's tree while a reader adds nodes to it, in an arena that is emptied for the next record.

use bumpalo::Bump;
use bumpalo::collections::Vec;

use super::names::{NameId, Names};
use super::tree::{Tree, TreeNode, TreeNodeKind, TreeSetting, order_at};

pub(crate) struct GrowingTree<'a> {
    pub(super) nodes: Vec<'a, TreeNode<'a>>,
    setting: TreeSetting,
    /// That of the last node.
    last_order: u64,
    pub(super) partial_source: Option<&'a [u8]>,
}

impl<'a> GrowingTree<'a> {
    pub(crate) fn new(arena: &'a Bump, setting: TreeSetting) -> Self {
        /// Most records need no more nodes, and a vector in an arena leaves its old memory behind when it grows.
        const USUAL_NODES: usize = 256;
        let mut nodes = Vec::with_capacity_in(USUAL_NODES, arena);
        nodes.push(TreeNode::PARENT);
        Self { nodes, setting, last_order: 0, partial_source: None }
    }

    pub(crate) fn finish(self) -> Tree<'a> {
        Tree { nodes: self.nodes.into_bump_slice(), setting: self.setting, partial_source: self.partial_source }
    }

    #[inline(always)]
    pub(super) fn node(&self, id: u32) -> &TreeNode<'a> {
        &self.nodes[id as usize]
    }

    #[inline(always)]
    pub(super) fn has_text_nodes(&self) -> bool {
        self.setting.has_text_nodes
    }

    pub(crate) fn arena(&self) -> &'a Bump {
        self.nodes.bump()
    }

    /// Starts over, as the plain reader does after the fast one has given up.
    pub(super) fn clear(&mut self) {
        self.nodes.truncate(1);
        self.nodes[0].value = "";
        self.last_order = 0;
        self.partial_source = None;
    }

    /// Adds a node and gives its number. `at` is its offset in the tree's text.
    #[inline(always)]
    pub(super) fn push(
        &mut self,
        kind: TreeNodeKind,
        name: NameId,
        parent: u32,
        value: &'a str,
        is_json_safe: bool,
        at: usize,
    ) -> u32 {
        let id = self.nodes.len() as u32;
        // The nodes that a DTD adds share one offset, and must still be in order.
        self.last_order = order_at(self.setting.offset + at as u64).max(self.last_order + 1);
        self.nodes.push(TreeNode {
            value,
            order: self.last_order,
            name,
            parent,
            end: id + 1,
            kind,
            is_json_safe,
            is_unread: false,
            continues_text: false,
        });
        id
    }

    /// Adds text, as the parent's own value if it comes first there, and otherwise as a node.
    #[inline(always)]
    pub(super) fn push_text(&mut self, parent: u32, value: &'a str, is_json_safe: bool, at: usize) {
        let last = self.nodes.len() as u32 - 1;
        let TreeNode { kind, parent: owner, .. } = self.nodes[last as usize];
        let is_first =
            last == parent || owner == parent && matches!(kind, TreeNodeKind::Attribute | TreeNodeKind::Namespace);
        let element = &mut self.nodes[parent as usize];
        if is_first && element.value.is_empty() && !self.setting.has_text_nodes {
            element.value = value;
            element.is_json_safe = is_json_safe;
        } else {
            let id = self.push(TreeNodeKind::Text, Names::NONE, parent, value, is_json_safe, at);
            self.nodes[id as usize].continues_text = kind == TreeNodeKind::Text && owner == parent;
        }
    }

    #[inline(always)]
    pub(super) fn close(&mut self, element: u32) {
        self.nodes[element as usize].end = self.nodes.len() as u32;
    }
}
