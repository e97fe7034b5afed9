//! One record as a compact tree in an arena.

use std::borrow::Cow;

use bumpalo::Bump;
use bumpalo::collections::Vec;

use super::scan::{TagEnd, tag_end};
use super::{NameId, Names, is_blank};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TreeNodeKind {
    Element,
    Attribute,
    /// An `xmlns` attribute, which queries do not see.
    Namespace,
    /// Text after an element's first child. Text before it is the element's own `value`.
    Text,
    /// A comment or processing instruction, as written.
    Remark,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct TreeNode<'a> {
    /// Decoded. It borrows the input unless decoding changed it.
    pub(crate) value: &'a str,
    pub(crate) name: NameId,
    pub(crate) parent: u32,
    /// One past the node's last descendant.
    pub(crate) end: u32,
    pub(crate) kind: TreeNodeKind,
    /// The value is known to hold nothing that JSON escapes.
    pub(crate) clean: bool,
    /// Only parts of the element were read. Its `value` is then the input from its start tag on.
    pub(crate) is_unread: bool,
}

impl<'a> TreeNode<'a> {
    /// The text before the first child; as it is written, if the element is unread.
    pub(crate) fn leading_text(&self) -> &'a str {
        match self.is_unread.then(|| tag_end(self.value.as_bytes(), 1)) {
            None => self.value,
            Some(TagEnd::At(end)) if !self.value[..end].ends_with("/>") => match self.value[end..].trim_ascii_start() {
                text if text.starts_with("<![CDATA[") => text[9..].split("]]>").next().unwrap_or_default(),
                text => text.split('<').next().unwrap_or_default(),
            },
            Some(_) => "",
        }
    }

    #[inline]
    pub(crate) fn says_nil(&self, names: &Names) -> bool {
        self.kind == TreeNodeKind::Attribute
            && matches!(self.value, "true" | "1")
            && names.get(self.name).ends_with(":nil")
    }
}

/// Nodes in document order, attributes first. Node 0 stands for the record's parent.
pub(crate) struct Tree<'a> {
    pub(crate) nodes: Vec<'a, TreeNode<'a>>,
}

impl<'a> Tree<'a> {
    pub(crate) fn new(arena: &'a Bump, capacity: usize) -> Self {
        let mut tree = Self { nodes: Vec::with_capacity_in(capacity, arena) };
        tree.push(TreeNodeKind::Element, Names::NONE, 0, "", true);
        tree
    }

    pub(crate) fn arena(&self) -> &'a Bump {
        self.nodes.bump()
    }

    pub(super) fn clear(&mut self) {
        self.nodes.truncate(1);
        self.nodes[0].value = "";
    }

    #[inline(always)]
    pub(super) fn push(&mut self, kind: TreeNodeKind, name: NameId, parent: u32, value: &'a str, clean: bool) -> u32 {
        let id = self.nodes.len() as u32;
        self.nodes.push(TreeNode { value, name, parent, end: id + 1, kind, clean, is_unread: false });
        id
    }

    #[inline(always)]
    pub(super) fn push_text(&mut self, parent: u32, value: &'a str, clean: bool) {
        let last = self.nodes.len() as u32 - 1;
        let TreeNode { kind, parent: owner, .. } = self.nodes[last as usize];
        let leading =
            last == parent || owner == parent && matches!(kind, TreeNodeKind::Attribute | TreeNodeKind::Namespace);
        let element = &mut self.nodes[parent as usize];
        if leading && element.value.is_empty() {
            (element.value, element.clean) = (value, clean);
        } else {
            self.push(TreeNodeKind::Text, Names::NONE, parent, value, clean);
        }
    }

    #[inline(always)]
    pub(super) fn close(&mut self, element: u32) {
        self.nodes[element as usize].end = self.nodes.len() as u32;
    }

    #[inline(always)]
    pub(crate) fn node(&self, id: u32) -> &TreeNode<'a> {
        &self.nodes[id as usize]
    }

    #[inline]
    pub(crate) fn children(&self, id: u32) -> impl Iterator<Item = u32> {
        let end = self.node(id).end;
        let within = move |child: u32| (child < end).then_some(child);
        std::iter::successors(within(id + 1), move |&child| within(self.node(child).end))
    }

    /// The node's attributes and namespace declarations.
    pub(crate) fn attributes(&self, id: u32) -> impl Iterator<Item = &TreeNode<'a>> {
        let inside = &self.nodes[id as usize + 1..self.node(id).end as usize];
        inside.iter().take_while(|node| matches!(node.kind, TreeNodeKind::Attribute | TreeNodeKind::Namespace))
    }

    /// Whether the element says `xsi:nil="true"`, under any prefix, and holds nothing that says otherwise.
    #[inline]
    pub(crate) fn is_nil(&self, id: u32, names: &Names) -> bool {
        let inside = &self.nodes[id as usize + 1..self.node(id).end as usize];
        self.attributes(id).any(|node| node.says_nil(names))
            && inside.iter().all(|node| node.kind != TreeNodeKind::Element)
            && is_blank(self.value(id).as_bytes())
    }

    /// XPath's string value: all the text inside.
    #[inline]
    pub(crate) fn value(&self, id: u32) -> Cow<'a, str> {
        let mut value = Cow::Borrowed(self.node(id).value);
        for node in &self.nodes[id as usize + 1..self.node(id).end as usize] {
            if matches!(node.kind, TreeNodeKind::Element | TreeNodeKind::Text) && !node.value.is_empty() {
                value += node.value;
            }
        }
        value
    }
}
