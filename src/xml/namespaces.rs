//! Prefixes and the URIs they stand for.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::names::{Names, split_name};
use super::tree::{Tree, TreeNode, TreeNodeKind};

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

/// For each node, the URI of its name, which is empty if there is none. `around` is in force around the tree.
pub(crate) fn resolve<'a>(nodes: &[TreeNode<'a>], names: &'a Names, around: &'a Bindings) -> Vec<&'a str> {
    let mut uris = vec![""; nodes.len()];
    let mut bound: HashMap<&str, &str> = HashMap::default();
    // For each declaration in force: the node at which it ends, its prefix, and the URI that it hides.
    let mut hidden: Vec<(u32, &str, Option<&str>)> = Vec::new();
    for (id, node) in (0..).zip(nodes) {
        while let Some((_, prefix, uri)) = hidden.pop_if(|(end, ..)| *end <= id) {
            match uri {
                Some(uri) => bound.insert(prefix, uri),
                None => bound.remove(prefix),
            };
        }
        if node.kind == TreeNodeKind::Element {
            let inside = nodes[id as usize + 1..node.end as usize].iter();
            let attributes =
                inside.take_while(|it| matches!(it.kind, TreeNodeKind::Attribute | TreeNodeKind::Namespace));
            for declaration in attributes.filter(|it| it.kind == TreeNodeKind::Namespace) {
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
        uris[id as usize] = uri.unwrap_or_default();
    }
    uris
}

/// What the prefixes of a query stand for in one document.
///
/// A prefix that the job binds stands for that URI alone. Any other stands for the URI that the document first uses it
/// for; or, until the document has used it, for the one that it first declares. It also stands for the URI that the
/// whole input first uses it for, since a file may spell that namespace with another prefix, or with none.
#[derive(Clone, Debug, Default, PartialEq, serde::Deserialize, serde::Serialize)]
pub(crate) struct PrefixMeanings(BTreeMap<String, PrefixMeaning>);

#[derive(Clone, Debug, Default, PartialEq, serde::Deserialize, serde::Serialize)]
struct PrefixMeaning {
    /// The job's binding, or else the document's first use. It is empty if the document never declared the prefix.
    settled: Option<String>,
    /// The URI that the document first declares for it.
    declared: Option<String>,
    /// The URI that the whole input first uses it for.
    #[serde(rename = "in_batch")]
    in_input: Option<String>,
}

impl PrefixMeanings {
    /// The meanings before anything is known of the document.
    pub(crate) fn new(bound_by_job: &Bindings, first_uses_in_input: &Bindings) -> Self {
        let mut meanings = Self::default();
        for (prefix, uri) in bound_by_job {
            meanings.note_use(prefix, uri);
        }
        for (prefix, uri) in first_uses_in_input.iter().filter(|(prefix, _)| !bound_by_job.contains_key(*prefix)) {
            meanings.0.entry(prefix.clone()).or_default().in_input = Some(uri.clone());
        }
        meanings
    }

    pub(crate) fn note_declaration(&mut self, prefix: &str, uri: &str) {
        self.0.entry(prefix.to_owned()).or_default().declared.get_or_insert_with(|| uri.to_owned());
    }

    pub(crate) fn note_use(&mut self, prefix: &str, uri: &str) {
        if !self.is_settled(prefix) {
            self.0.entry(prefix.to_owned()).or_default().settled = Some(uri.to_owned());
        }
    }

    pub(crate) fn first_use(&self, prefix: &str) -> Option<&str> {
        self.0.get(prefix)?.settled.as_deref()
    }

    /// Whether nothing later in the document can change what the prefix stands for.
    pub(crate) fn is_settled(&self, prefix: &str) -> bool {
        self.first_use(prefix).is_some()
    }

    /// The URIs that the prefix stands for, the likeliest first.
    pub(crate) fn uris(&self, prefix: &str) -> impl Iterator<Item = &str> + use<'_> {
        let uris = self.0.get(prefix).map(|it| match it.settled {
            Some(_) => [&it.settled, &it.in_input],
            None => [&it.in_input, &it.declared],
        });
        uris.into_iter().flatten().flatten().map(String::as_str).filter(|uri| !uri.is_empty())
    }

    pub(crate) fn includes(&self, prefix: &str, uri: &str) -> bool {
        self.uris(prefix).any(|meant| meant == uri)
    }

    /// Each prefix with its likeliest URI.
    pub(crate) fn bindings(&self) -> Bindings {
        self.0.keys().filter_map(|prefix| Some((prefix.clone(), self.uris(prefix).next()?.to_owned()))).collect()
    }

    /// Whether a node that is written `name`, and is in the namespace `uri`, has the query's `prefix`.
    pub(crate) fn has_prefix(&self, name: &str, uri: &str, prefix: &str) -> bool {
        // Where there is no URI to go by, the spelling is all there is.
        let goes_by_spelling = || uri.is_empty() || uri == XML_URI || self.first_use(prefix).is_none_or(str::is_empty);
        self.includes(prefix, uri) || split_name(name).0 == Some(prefix) && goes_by_spelling()
    }
}
