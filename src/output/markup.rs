//! A match as XML that stands alone: entities are expanded, and inherited namespaces declared.

use std::io::Write;

use crate::xml::namespaces::{bindings_at, declared_prefix};
use crate::xml::{Bindings, Names, Tree, TreeNodeKind};

/// An attribute is written as an element of its name, since it cannot stand alone.
pub(super) fn write_markup(tree: &Tree<'_>, names: &Names, root: u32, around: &Bindings, out: &mut Vec<u8>) {
    let mut open = Vec::new();
    let put = |parts: &[&str], out: &mut Vec<u8>| parts.iter().for_each(|part| out.extend_from_slice(part.as_bytes()));
    for id in root..=tree.node(root).end {
        while let Some(element) = open.pop_if(|element: &mut u32| tree.node(*element).end <= id) {
            put(&["</", names.get(tree.node(element).name), ">"], out);
        }
        if id == tree.node(root).end {
            break;
        }
        let node = tree.node(id);
        match node.kind {
            TreeNodeKind::Text => escape(node.value, false, out),
            TreeNodeKind::Remark => put(&[node.value], out),
            TreeNodeKind::Attribute | TreeNodeKind::Namespace if id != root => {}
            _ => {
                put(&["<", names.get(node.name)], out);
                let mut inherited =
                    if id == root { bindings_at(tree, names, node.parent, around) } else { Bindings::new() };
                let write_attribute = |name: &[&str], value: &str, out: &mut Vec<u8>| {
                    put(name, out);
                    put(&["=\""], out);
                    escape(value, true, out);
                    put(&["\""], out);
                };
                for attribute in tree.attributes(id) {
                    write_attribute(&[" ", names.get(attribute.name)], attribute.value, out);
                    if attribute.kind == TreeNodeKind::Namespace {
                        inherited.remove(declared_prefix(names.get(attribute.name)));
                    }
                }
                for (prefix, uri) in inherited.iter().filter(|(_, uri)| !uri.is_empty()) {
                    write_attribute(&[if prefix.is_empty() { " xmlns" } else { " xmlns:" }, prefix], uri, out);
                }
                if node.value.is_empty() && tree.attributes(id).count() as u32 == node.end - id - 1 {
                    put(&["/>"], out);
                } else {
                    put(&[">"], out);
                    escape(node.value, false, out);
                    open.push(id);
                }
            }
        }
    }
}

fn escape(text: &str, in_attribute: bool, out: &mut Vec<u8>) {
    let is_special = |b: &u8| match b {
        b'<' | b'>' | b'&' => true,
        b'"' | b'\t' | b'\n' => in_attribute,
        _ => *b < b' ',
    };
    for run in text.as_bytes().split_inclusive(is_special) {
        let Some((last, before)) = run.split_last().filter(|(last, _)| is_special(last)) else {
            return out.extend_from_slice(run);
        };
        out.extend_from_slice(before);
        match last {
            b'<' => out.extend_from_slice(b"&lt;"),
            b'>' => out.extend_from_slice(b"&gt;"),
            b'&' => out.extend_from_slice(b"&amp;"),
            b'"' => out.extend_from_slice(b"&quot;"),
            code => drop(write!(out, "&#{code};")),
        }
    }
}
