//! A match as XML that stands alone: entities are expanded, and inherited namespaces declared.

use crate::xml::namespaces::{bindings_at, declared_prefix};
use crate::xml::{Bindings, Names, Tree, TreeNodeKind};

/// Where text stands, which decides what must be escaped in it.
#[derive(Clone, Copy, PartialEq)]
enum TextPosition {
    Content,
    AttributeValue,
}

pub(crate) struct MarkupWriter<'w, 'a> {
    pub(crate) tree: &'w Tree<'a>,
    pub(crate) names: &'w Names,
    /// The namespace bindings in force around the tree.
    pub(crate) around: &'w Bindings,
    pub(crate) out: &'w mut Vec<u8>,
}

impl MarkupWriter<'_, '_> {
    /// An attribute cannot stand alone, so it is written as an element of its name.
    pub(crate) fn write(&mut self, root: u32) {
        let tree = self.tree;
        let mut open_elements = Vec::new();
        for id in root..tree.node(root).end {
            self.close_elements_before(id, &mut open_elements);
            let node = tree.node(id);
            match node.kind {
                // XPath sees text and the CDATA sections after it as one node.
                TreeNodeKind::Text if id == root => self.escape(&tree.value(id), TextPosition::Content),
                TreeNodeKind::Text => self.escape(node.value, TextPosition::Content),
                TreeNodeKind::CommentOrInstruction => self.put(&[node.value]),
                // These were written with their element's start tag.
                TreeNodeKind::Attribute | TreeNodeKind::Namespace if id != root => {}
                _ => {
                    self.open_start_tag(id, root);
                    let has_children = id + 1 + (tree.attributes(id).count() as u32) < node.end;
                    if has_children || !node.value.is_empty() {
                        self.put(&[">"]);
                        self.escape(node.value, TextPosition::Content);
                        open_elements.push(id);
                    } else {
                        self.put(&["/>"]);
                    }
                }
            }
        }
        self.close_elements_before(tree.node(root).end, &mut open_elements);
    }

    fn close_elements_before(&mut self, id: u32, open_elements: &mut Vec<u32>) {
        while let Some(element) = open_elements.pop_if(|element| self.tree.node(*element).end <= id) {
            self.put(&["</", self.names.get(self.tree.node(element).name), ">"]);
        }
    }

    /// Writes a start tag without its `>`. That of the root also declares the namespaces that it inherits.
    fn open_start_tag(&mut self, id: u32, root: u32) {
        let node = self.tree.node(id);
        self.put(&["<", self.names.get(node.name)]);
        let mut inherited =
            if id == root { bindings_at(self.tree, self.names, node.parent, self.around) } else { Bindings::new() };
        for attribute in self.tree.attributes(id) {
            let name = self.names.get(attribute.name);
            self.attribute(&[" ", name], attribute.value);
            if attribute.kind == TreeNodeKind::Namespace {
                inherited.remove(declared_prefix(name));
            }
        }
        for (prefix, uri) in inherited.iter().filter(|(_, uri)| !uri.is_empty()) {
            self.attribute(&[if prefix.is_empty() { " xmlns" } else { " xmlns:" }, prefix], uri);
        }
    }

    fn attribute(&mut self, name_parts: &[&str], value: &str) {
        self.put(name_parts);
        self.put(&["=\""]);
        self.escape(value, TextPosition::AttributeValue);
        self.put(&["\""]);
    }

    fn put(&mut self, parts: &[&str]) {
        for part in parts {
            self.out.extend_from_slice(part.as_bytes());
        }
    }

    fn escape(&mut self, text: &str, position: TextPosition) {
        let needs_escape = |byte: &u8| match byte {
            b'<' | b'>' | b'&' => true,
            // In an attribute, a parser would turn a literal tab or line end into a space.
            b'"' | b'\t' | b'\n' => position == TextPosition::AttributeValue,
            _ => *byte < b' ',
        };
        let mut rest = text.as_bytes();
        while let Some(at) = rest.iter().position(needs_escape) {
            self.out.extend_from_slice(&rest[..at]);
            match rest[at] {
                b'<' => self.put(&["&lt;"]),
                b'>' => self.put(&["&gt;"]),
                b'&' => self.put(&["&amp;"]),
                b'"' => self.put(&["&quot;"]),
                code => self.put(&["&#", &code.to_string(), ";"]),
            }
            rest = &rest[at + 1..];
        }
        self.out.extend_from_slice(rest);
    }
}
