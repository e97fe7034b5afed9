//! One record as a compact tree: a list of nodes in document order, in which each knows where its subtree ends.
//!
//! ```text
//! <a k="1">x<b>y</b>z</a>     node   kind        value   parent   end
//!                             0      Element             0        5      stands for the record's parent
//!                             1      Element a   x       0        5
//!                             2      Attribute   1       1        3
//!                             3      Element b   y       1        4
//!                             4      Text        z       1        5
//! ```
//!
//! Most elements hold one text and nothing else. So an element's first text is its own `value`, and needs no node.

use std::borrow::Cow;

use super::leaf::LeafKind;
use super::names::{NameId, Names};
use super::scan::{TagEnd, tag_end};
use super::space::is_blank;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize, serde::Serialize)]
pub(crate) enum TreeNodeKind {
    Element,
    Attribute,
    /// An `xmlns` attribute, which queries do not see.
    Namespace,
    /// Text after an element's first child. Text before it is the element's own `value`.
    Text,
    /// A comment or processing instruction, as written.
    CommentOrInstruction,
}

impl TreeNodeKind {
    /// The kind of something that is written as an attribute of this name.
    #[inline(always)]
    pub(super) fn of_attribute(name: &[u8]) -> Self {
        if matches!(name.strip_prefix(b"xmlns"), Some([] | [b':', ..])) { Self::Namespace } else { Self::Attribute }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct TreeNode<'a> {
    /// The decoded text. It borrows the input unless decoding changed it.
    pub(crate) value: &'a str,
    /// Sorts the nodes of a file in document order, also those of different trees. It is worked out from the node's
    /// offset, so a node has the same number however often, and however much of its record, is read.
    pub(crate) order: u64,
    pub(crate) name: NameId,
    pub(crate) parent: u32,
    /// One past the node's last descendant.
    pub(crate) end: u32,
    pub(crate) kind: TreeNodeKind,
    /// The value is known to hold nothing that JSON escapes.
    pub(crate) is_json_safe: bool,
    /// Only parts of the element were read. Its `value` is then the input from its start tag on.
    pub(crate) is_unread: bool,
    /// It is text right after other text, as a CDATA section may be. XPath sees the two as one node.
    pub(crate) continues_text: bool,
}

impl<'a> TreeNode<'a> {
    /// Node 0 of a tree, before anything is added.
    pub(crate) const PARENT: TreeNode<'static> = TreeNode {
        value: "",
        order: 0,
        name: Names::NONE,
        parent: 0,
        end: 1,
        kind: TreeNodeKind::Element,
        is_json_safe: false,
        is_unread: false,
        continues_text: false,
    };

    /// Where it stands in its file. That of an element is the offset of its name.
    pub(crate) fn offset(&self) -> u64 {
        (self.order >> ORDER_SPARE_BITS).saturating_sub(1)
    }

    /// The text before the first child. If the element is unread, that text is not decoded.
    pub(crate) fn leading_text(&self) -> &'a str {
        match self.is_unread.then(|| tag_end(self.value.as_bytes(), 1)) {
            None => self.value,
            Some(TagEnd::At(end)) if !self.value[..end].ends_with("/>") => match self.value[end..].trim_ascii_start() {
                text if text.starts_with("<![CDATA[") => {
                    text["<![CDATA[".len()..].split("]]>").next().unwrap_or_default()
                }
                text => text.split('<').next().unwrap_or_default(),
            },
            Some(_) => "",
        }
    }

    /// Whether it is the attribute `xsi:nil="true"`, under any prefix.
    #[inline]
    pub(crate) fn says_nil(&self, names: &Names) -> bool {
        self.kind == TreeNodeKind::Attribute
            && matches!(self.value, "true" | "1")
            && names.get(self.name).ends_with(":nil")
    }
}

/// Nodes in document order, attributes first. Node 0 stands for the record's parent.
#[derive(Clone, Copy)]
pub(crate) struct Tree<'a> {
    pub(crate) nodes: &'a [TreeNode<'a>],
    pub(crate) setting: TreeSetting,
    /// The record as it is written, if only parts of it were read.
    pub(crate) partial_source: Option<&'a [u8]>,
}

/// Where a tree's text stands in its file, and how its text is kept.
#[derive(Clone, Copy, Default)]
pub(crate) struct TreeSetting {
    pub(crate) offset: u64,
    /// An ancestor says `xml:space="preserve"`.
    pub(crate) preserves_space: bool,
    /// An element's first text gets a node of its own too, since the query looks at text nodes.
    pub(crate) has_text_nodes: bool,
}

/// The [`TreeNode::order`] of what stands at this offset of a file. The low bits are left for the nodes that a DTD adds
/// there, and 0 is left for the document.
pub(crate) fn order_at(offset: u64) -> u64 {
    (offset + 1) << ORDER_SPARE_BITS
}

const ORDER_SPARE_BITS: u32 = 16;

impl<'a> Tree<'a> {
    /// It has only node 0.
    pub(crate) const EMPTY: Tree<'static> = Tree {
        nodes: &[TreeNode::PARENT],
        setting: TreeSetting { offset: 0, preserves_space: false, has_text_nodes: false },
        partial_source: None,
    };

    #[inline(always)]
    pub(crate) fn node(&self, id: u32) -> &'a TreeNode<'a> {
        &self.nodes[id as usize]
    }

    /// Attributes and namespace declarations count as children here, and come first.
    #[inline]
    pub(crate) fn children(&self, id: u32) -> impl Iterator<Item = u32> + use<'a> {
        let nodes = self.nodes;
        let end = self.node(id).end;
        let within = move |child: u32| (child < end).then_some(child);
        std::iter::successors(within(id + 1), move |&child| within(nodes[child as usize].end))
    }

    /// The node's attributes and namespace declarations.
    pub(crate) fn attributes(&self, id: u32) -> impl Iterator<Item = &'a TreeNode<'a>> + use<'a> {
        let inside = &self.nodes[id as usize + 1..self.node(id).end as usize];
        inside.iter().take_while(|node| matches!(node.kind, TreeNodeKind::Attribute | TreeNodeKind::Namespace))
    }

    /// Whether the node's text is to be written untrimmed, as far as the nodes that were read tell.
    pub(crate) fn preserves_space(&self, id: u32, names: &Names) -> bool {
        let upwards = std::iter::successors(Some(id), |&id| (id != 0).then(|| self.node(id).parent));
        let rule = upwards.flat_map(|id| self.attributes(id)).find(|node| names.get(node.name) == "xml:space");
        self.node(id).kind != TreeNodeKind::Attribute
            && rule.map_or(self.setting.preserves_space, |rule| rule.value == "preserve")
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
        if self.has_only_own_text(id) { Cow::Borrowed(self.node(id).value) } else { self.value_in_pieces(id) }
    }

    /// The node's value, if it is known to need no joining, trimming or escaping, and cannot be `xsi:nil`.
    #[inline(always)]
    pub(crate) fn json_safe_value(&self, id: u32) -> Option<&'a str> {
        let own = self.node(id);
        let stands_as_it_is = match own.value.as_bytes() {
            [first, .., last] => *first > b' ' && *last > b' ',
            [only] => *only > b' ',
            // An empty element with attributes may say `xsi:nil`.
            [] => own.end == id + 1,
        };
        (own.is_json_safe && stands_as_it_is && self.has_only_own_text(id)).then_some(own.value)
    }

    /// Whether the node is an attribute, or an element with no node below it but its attributes.
    #[inline(always)]
    pub(crate) fn has_only_own_text(&self, id: u32) -> bool {
        let own = self.node(id);
        let is_own_attribute = |last: &TreeNode<'_>| last.kind == TreeNodeKind::Attribute && last.parent == id;
        matches!(own.kind, TreeNodeKind::Element | TreeNodeKind::Attribute)
            && (own.end == id + 1 || is_own_attribute(self.node(own.end - 1)))
    }

    fn value_in_pieces(&self, id: u32) -> Cow<'a, str> {
        let own = self.node(id);
        let later = &self.nodes[id as usize + 1..];
        let pieces = match own.kind {
            TreeNodeKind::CommentOrInstruction => {
                return Cow::Borrowed(LeafKind::parse_comment_or_instruction(own.value).1);
            }
            TreeNodeKind::Text => &later[..later.iter().take_while(|node| node.continues_text).count()],
            _ => &later[..(own.end - id - 1) as usize],
        };
        let mut value = Cow::Borrowed(own.value);
        for node in pieces {
            if matches!(node.kind, TreeNodeKind::Element | TreeNodeKind::Text) && !node.value.is_empty() {
                value += node.value;
            }
        }
        value
    }
}
