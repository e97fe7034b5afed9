//! Prefixes and the URIs they stand for.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::{Names, Tree, TreeNodeKind, split_name};

/// Prefixes with their URIs. The default namespace has the empty prefix.
pub(crate) type Bindings = BTreeMap<String, String>;

pub(crate) const XML_URI: &str = "http://www.w3.org/XML/1998/namespace";

/// The prefix that an `xmlns` attribute binds.
pub(crate) fn declared_prefix(attribute: &str) -> &str {
    attribute.strip_prefix("xmlns:").unwrap_or_default()
}

/// The bindings in force inside `element`, given those in force around the tree.
pub(crate) fn bindings_at(tree: &Tree<'_>, names: &Names, element: u32, around: &Bindings) -> Bindings {
    let mut bindings = Bindings::new();
    for id in std::iter::successors(Some(element), |&id| (id != 0).then(|| tree.node(id).parent)) {
        for node in tree.attributes(id).filter(|node| node.kind == TreeNodeKind::Namespace) {
            bindings.entry(declared_prefix(names.get(node.name)).to_owned()).or_insert_with(|| node.value.to_owned());
        }
    }
    for (prefix, uri) in around {
        bindings.entry(prefix.clone()).or_insert_with(|| uri.clone());
    }
    bindings
}

/// Calls `each` with every element and attribute and the URI of its name, which is empty if it has none.
pub(crate) fn resolve<'a>(
    tree: &'a Tree<'_>,
    names: &'a Names,
    around: &'a Bindings,
    mut each: impl FnMut(u32, &'a str),
) {
    let mut bound: HashMap<&str, &str> = HashMap::default();
    // Where a declaration ends, and the binding that it hid.
    let mut hidden: Vec<(u32, &str, Option<&str>)> = Vec::new();
    for (id, node) in (0..).zip(&tree.nodes) {
        while let Some((_, prefix, uri)) = hidden.pop_if(|(end, ..)| *end <= id) {
            match uri {
                Some(uri) => bound.insert(prefix, uri),
                None => bound.remove(prefix),
            };
        }
        if node.kind == TreeNodeKind::Element {
            for declaration in tree.attributes(id).filter(|node| node.kind == TreeNodeKind::Namespace) {
                let prefix = declared_prefix(names.get(declaration.name));
                hidden.push((node.end, prefix, bound.insert(prefix, declaration.value)));
            }
        } else if node.kind != TreeNodeKind::Attribute {
            continue;
        }
        let uri = match split_name(names.get(node.name)).0 {
            None if node.kind == TreeNodeKind::Attribute => None,
            Some("xml") => Some(XML_URI),
            prefix => {
                let prefix = prefix.unwrap_or_default();
                bound.get(prefix).copied().or_else(|| around.get(prefix).map(String::as_str))
            }
        };
        each(id, uri.unwrap_or_default());
    }
}

/// Whether a node written `name`, in the namespace `uri`, has the query's `prefix`, which stands for `meant`.
/// Where either prefix was never declared, the spelling is all there is to go by.
pub(crate) fn has_prefix(name: &str, uri: &str, prefix: &str, meant: Option<&str>) -> bool {
    match meant {
        Some(meant) if !uri.is_empty() => meant == uri,
        _ => split_name(name).0 == Some(prefix),
    }
}
