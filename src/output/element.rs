//! A selected node as the members of a row, from its tree.
//!
//! JSON wants all children of one name together, under a key whose type is known before its first value. So there are
//! two passes over the element. [`ElementWalker::survey`] links each child to the next of its name and widens the shape
//! until the element fits. [`ElementWalker::write_members`] then follows those links:
//!
//! ```text
//! <r k="1"><a>x</a><b/><a>y</a></r>     the first a is linked to the second, and a becomes a list
//! "@k":"1","a":["x","y"],"b":""
//! ```
//!
//! Neither pass recurses, since elements can nest thousands deep.

use std::borrow::Cow;

use foldhash::HashMap;

use super::shape::{KeyId, KeyTracker, KeyType, KeyUsage};
use super::writers::RowWriter;
use crate::query::TreeView;
use crate::value::Scalar;
use crate::xml::{NameId, Names, TreeNodeKind, is_blank, trim};

/// What the survey found a selected node to be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum NodeContent {
    OnlyText,
    /// It has attributes or children.
    Members,
}

/// What the survey finds out about one node.
#[derive(Clone, Copy, Default)]
struct SurveyedNode {
    key: KeyId,
    next_of_its_name: Option<u32>,
    /// It is written in the list that an earlier sibling begins.
    follows_one_of_its_name: bool,
    has_children: bool,
    /// `xsi:nil` does not count as one.
    has_attributes: bool,
    is_nil: bool,
    /// It has text of its own that is not blank, after a child or a comment.
    has_later_text: bool,
    /// It has any such text, which counts where white space is preserved.
    has_later_space: bool,
}

/// Where a key last occurred.
#[derive(Clone, Copy, Default)]
struct LastOccurrence {
    survey: u64,
    parent: u32,
    node: u32,
}

/// An element that is being written as an object.
#[derive(Clone, Copy)]
struct WalkedObject {
    element: u32,
    next_child: u32,
}

/// Whether a key has a node's name as it is, or with an `@` before it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum KeySpelling {
    Plain,
    Attribute,
}

/// Finds the key of a node's name without comparing any text.
#[derive(Default)]
pub(super) struct KeysByName {
    all: HashMap<(KeyId, NameId, KeySpelling), KeyId>,
    /// By name and spelling, the key that it last had. Most names occur under one parent only.
    latest: Vec<[Option<KeyId>; 2]>,
}

impl KeysByName {
    #[inline(always)]
    pub(super) fn find(
        &mut self,
        parent: KeyId,
        name: NameId,
        spelling: KeySpelling,
        names: &Names,
        keys: &mut KeyTracker<'_>,
    ) -> KeyId {
        match self.latest.get(name.index()).and_then(|latest| latest[spelling as usize]) {
            Some(key) if keys.table[key].parent == parent => key,
            _ => self.look_up(parent, name, spelling, names, keys),
        }
    }

    fn look_up(
        &mut self,
        parent: KeyId,
        name: NameId,
        spelling: KeySpelling,
        names: &Names,
        keys: &mut KeyTracker<'_>,
    ) -> KeyId {
        let key = *self.all.entry((parent, name, spelling)).or_insert_with(|| match spelling {
            KeySpelling::Plain => keys.add(parent, names.get(name)),
            KeySpelling::Attribute => keys.add(parent, &format!("@{}", names.get(name))),
        });
        self.latest.resize(names.len(), [None; 2]);
        self.latest[name.index()][spelling as usize] = Some(key);
        key
    }
}

/// A node's text, before it is handed to a writer.
pub(super) enum NodeText<'a> {
    Nil,
    Text(Cow<'a, str>),
    JsonSafeText(&'a str),
}

impl NodeText<'_> {
    #[inline(always)]
    pub(super) fn scalar(&self) -> Scalar<'_> {
        match self {
            Self::Nil => Scalar::Null,
            Self::Text(text) => Scalar::Text(text),
            Self::JsonSafeText(text) => Scalar::JsonSafeText(text),
        }
    }
}

#[derive(Default)]
pub(super) struct ElementWalker {
    pub(super) keys_by_name: KeysByName,
    /// The node that was last surveyed, and the findings for it and all nodes inside it.
    root: u32,
    surveyed: Vec<SurveyedNode>,
    survey_count: u64,
    /// By key.
    last_occurrences: Vec<LastOccurrence>,
    outer_objects: Vec<WalkedObject>,
}

impl ElementWalker {
    #[inline(always)]
    fn surveyed(&self, node: u32) -> &SurveyedNode {
        &self.surveyed[(node - self.root) as usize]
    }

    #[inline(always)]
    fn surveyed_mut(&mut self, node: u32) -> &mut SurveyedNode {
        &mut self.surveyed[(node - self.root) as usize]
    }

    /// Finds the key of every node inside `root`, and widens the shape until they all fit.
    pub(super) fn survey(&mut self, view: &TreeView<'_>, root: u32, keys: &mut KeyTracker<'_>) -> NodeContent {
        let TreeView { tree, names, .. } = view;
        self.root = root;
        self.survey_count += 1;
        self.surveyed.clear();
        self.surveyed.resize((tree.node(root).end - root) as usize, SurveyedNode::default());
        for id in root + 1..tree.node(root).end {
            let node = tree.node(id);
            let parent = self.surveyed_mut(node.parent);
            let parent_key = parent.key;
            match node.kind {
                TreeNodeKind::Element => {
                    parent.has_children = true;
                    keys.require(parent_key, KeyType::OBJECT);
                    let key = self.keys_by_name.find(parent_key, node.name, KeySpelling::Plain, names, keys);
                    self.add_child(id, node.parent, key, keys);
                }
                TreeNodeKind::Attribute if node.says_nil(names) && tree.is_nil(node.parent, names) => {
                    parent.is_nil = true;
                }
                TreeNodeKind::Attribute => {
                    parent.has_attributes = true;
                    keys.require(parent_key, KeyType::OBJECT);
                    let key = self.keys_by_name.find(parent_key, node.name, KeySpelling::Attribute, names, keys);
                    self.surveyed_mut(id).key = key;
                }
                TreeNodeKind::Text => {
                    parent.has_later_text = parent.has_later_text || !is_blank(node.value.as_bytes());
                    parent.has_later_space |= !node.value.is_empty();
                }
                TreeNodeKind::Namespace | TreeNodeKind::CommentOrInstruction => {}
            }
        }
        self.content_of(root)
    }

    /// Gives a child its key, and links it to the sibling of the same name before it.
    #[inline(always)]
    fn add_child(&mut self, child: u32, parent: u32, key: KeyId, keys: &mut KeyTracker<'_>) {
        if self.last_occurrences.len() <= key.index() {
            self.last_occurrences.resize(key.index() + 1, LastOccurrence::default());
        }
        let this = LastOccurrence { survey: self.survey_count, parent, node: child };
        let last = std::mem::replace(&mut self.last_occurrences[key.index()], this);
        self.surveyed_mut(child).key = key;
        if last.survey == this.survey && last.parent == parent {
            self.surveyed_mut(child).follows_one_of_its_name = true;
            self.surveyed_mut(last.node).next_of_its_name = Some(child);
            keys.require(key, KeyType::LIST);
        }
    }

    #[inline(always)]
    fn content_of(&self, node: u32) -> NodeContent {
        let surveyed = self.surveyed(node);
        if surveyed.has_children || surveyed.has_attributes { NodeContent::Members } else { NodeContent::OnlyText }
    }

    /// All the text inside a surveyed node. It is trimmed, unless `xml:space="preserve"` applies to it.
    #[inline(always)]
    pub(super) fn text_of<'a>(&self, view: &TreeView<'a>, id: u32) -> NodeText<'a> {
        let surveyed = self.surveyed(id);
        let node = view.tree.node(id);
        if surveyed.is_nil {
            return NodeText::Nil;
        }
        // Finding out about `xml:space` takes a walk up the ancestors, so it is asked only where it matters.
        let keeps_its_ends = |text: &str| trim(text).len() == text.len() || view.preserves_space(id);
        let is_leaf = matches!(node.kind, TreeNodeKind::Text | TreeNodeKind::CommentOrInstruction);
        if surveyed.has_children || surveyed.has_later_space || is_leaf {
            let text = view.tree.value(id);
            return NodeText::Text(if keeps_its_ends(&text) { text } else { trim(&text).to_owned().into() });
        }
        let text = if keeps_its_ends(node.value) { node.value } else { trim(node.value) };
        // A node's claim to need no escapes may not cover the white space at its ends.
        if node.is_json_safe && trim(text).len() == text.len() {
            NodeText::JsonSafeText(text)
        } else {
            NodeText::Text(text.into())
        }
    }

    /// Writes the members of the element that was just surveyed, into a row that is open.
    pub(super) fn write_members(
        &mut self,
        view: &TreeView<'_>,
        keys: &mut KeyTracker<'_>,
        writer: &mut impl RowWriter,
    ) {
        let mut open = self.write_attributes_and_text(view, self.root, keys, writer);
        // The next element in the list that is being written.
        let mut next_in_list = None;
        loop {
            let element = match next_in_list.take().or_else(|| self.begin_next_key(view, &mut open, keys, writer)) {
                Some(element) => element,
                None => {
                    let Some(outer) = self.outer_objects.pop() else { return };
                    writer.end_object();
                    next_in_list = self.end_value(open.element, keys, writer);
                    open = outer;
                    continue;
                }
            };
            if self.content_of(element) == NodeContent::Members {
                writer.begin_object();
                self.outer_objects.push(open);
                open = self.write_attributes_and_text(view, element, keys, writer);
            } else {
                let SurveyedNode { key, is_nil, .. } = *self.surveyed(element);
                if !is_nil {
                    keys.note(key, KeyUsage::HasText);
                }
                writer.value(&keys.table[key], self.text_of(view, element).scalar());
                next_in_list = self.end_value(element, keys, writer);
            }
        }
    }

    /// Finds the open object's next child that is the first of its name, and begins its key.
    #[inline(always)]
    fn begin_next_key(
        &self,
        view: &TreeView<'_>,
        open: &mut WalkedObject,
        keys: &mut KeyTracker<'_>,
        writer: &mut impl RowWriter,
    ) -> Option<u32> {
        while open.next_child < view.tree.node(open.element).end {
            let child = open.next_child;
            let node = view.tree.node(child);
            open.next_child = node.end;
            let surveyed = self.surveyed(child);
            if node.kind == TreeNodeKind::Element && !surveyed.follows_one_of_its_name {
                keys.note_member(surveyed.key);
                writer.begin_key(&keys.table[surveyed.key]);
                return Some(child);
            }
        }
        None
    }

    /// Gives the next element of the same name, or ends the key if there is none.
    #[inline(always)]
    fn end_value(&self, element: u32, keys: &mut KeyTracker<'_>, writer: &mut impl RowWriter) -> Option<u32> {
        let SurveyedNode { key, next_of_its_name, .. } = *self.surveyed(element);
        match next_of_its_name {
            Some(_) => keys.note(key, KeyUsage::Repeated),
            None => writer.end_key(&keys.table[key]),
        }
        next_of_its_name
    }

    #[inline(always)]
    fn write_attributes_and_text(
        &self,
        view: &TreeView<'_>,
        element: u32,
        keys: &mut KeyTracker<'_>,
        writer: &mut impl RowWriter,
    ) -> WalkedObject {
        let surveyed = self.surveyed(element);
        let mut next_child = element + 1;
        for node in view.tree.attributes(element) {
            if node.kind == TreeNodeKind::Attribute && !(surveyed.is_nil && node.says_nil(view.names)) {
                let key = self.surveyed(next_child).key;
                let text = trim(node.value);
                keys.note_member(key);
                writer.member(
                    &keys.table[key],
                    if node.is_json_safe { Scalar::JsonSafeText(text) } else { Scalar::Text(text) },
                );
            }
            next_child += 1;
        }
        let first_text = view.tree.node(element).value;
        let has_text = surveyed.has_later_text
            || !is_blank(first_text.as_bytes())
            || (surveyed.has_later_space || !first_text.is_empty()) && view.preserves_space(element);
        if has_text || surveyed.is_nil || self.content_of(element) == NodeContent::OnlyText {
            keys.note(surveyed.key, KeyUsage::HasText);
            writer.member(&keys.table[KeyId::TEXT], self.text_of(view, element).scalar());
        }
        WalkedObject { element, next_child }
    }
}
