//! The pass that counts every path. It keeps no values, and so runs at the speed of the parser.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::AtomicU64;

use foldhash::HashMap;

use crate::diagnostics::{Error, ErrorKind, Result, thousands};
use crate::input::Inputs;
use crate::pipeline::{
    BatchLog, Collector, FileFate, Flow, Item, ItemKind, OpenElement, Part, Pass, PassTotals, ReadSettings,
    RecordReader, TreeUse, WorkerTask,
};
use crate::query::Program;
use crate::table::{PathId, PathTrie};
use crate::xml::namespaces::declared_prefix;
use crate::xml::{NameId, Names, Tree, TreeNodeKind, is_blank, order_at};

/// Beyond this many paths, the names are data and not structure. The limit keeps memory from growing with the input.
const MOST_PATHS: usize = 250_000;
/// The outline is worked on by recursion.
const DEEPEST_PATH: usize = 1000;
/// Roughly the memory that one path takes.
const BYTES_PER_PATH: usize = 256;
/// The name of the children that say what their next sibling is, as in a property list.
pub(super) const KEY: &str = "key";
const XHTML: &str = "http://www.w3.org/1999/xhtml";

/// An element, by the number of its source and its place there.
type ElementKey = (u64, u64);

/// What is known of all the nodes on one path.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct PathFacts {
    pub(super) count: u64,
    /// Some parent has several.
    pub(super) repeats: bool,
    /// The size of their own text that is not blank.
    pub(super) text_bytes: u64,
    /// One has both text and child elements.
    pub(super) has_text_beside_children: bool,
    /// One was too large to be read whole.
    pub(super) was_opened: bool,
    /// One is the outermost element of some XHTML.
    pub(super) starts_xhtml: bool,
    /// In one, a child named `key` has been seen right after another, or two other children in a row.
    pub(super) has_unpaired_children: bool,
    /// The parents of the first and of the last.
    parents: (ElementKey, ElementKey),
}

impl PathFacts {
    fn one_in(parent: ElementKey) -> Self {
        Self { count: 1, parents: (parent, parent), ..Self::default() }
    }

    /// Takes in the facts of nodes that come later.
    #[inline]
    pub(super) fn add(&mut self, later: &Self) {
        if later.count > 0 {
            self.repeats |= later.repeats || self.count > 0 && self.parents.1 == later.parents.0;
            self.parents = (if self.count > 0 { self.parents.0 } else { later.parents.0 }, later.parents.1);
        }
        self.count += later.count;
        self.text_bytes += later.text_bytes;
        self.has_text_beside_children |= later.has_text_beside_children;
        self.was_opened |= later.was_opened;
        self.starts_xhtml |= later.starts_xhtml;
        self.has_unpaired_children |= later.has_unpaired_children;
    }
}

#[derive(Default)]
pub(super) struct SurveyedPaths {
    /// A label is a name as it is written. That of an attribute starts with `@`.
    pub(super) paths: PathTrie<String, PathFacts>,
    /// All the URIs that each prefix is declared for. The default namespace has the empty prefix.
    pub(super) uris: BTreeMap<String, BTreeSet<String>>,
}

impl SurveyedPaths {
    /// `consumed` counts the bytes that have been read.
    pub(super) fn of(inputs: &Inputs, settings: &ReadSettings, consumed: &AtomicU64) -> Result<Self> {
        let mut joiner = SurveyJoiner { whole: Self::default(), open_files: Vec::new() };
        let pass = Pass { inputs: &inputs.list, settings, program: &Program::default(), consumed, section: None };
        pass.run(&PathCounting, &mut joiner, &mut PassTotals::default(), None)?;
        Ok(joiner.whole)
    }

    fn append(&mut self, later: Self) -> Result<()> {
        let mut own_paths = vec![PathId::EMPTY];
        for path in later.paths.ids().skip(1) {
            let label = later.paths.label(path).map_or("", String::as_str);
            let own = self.paths.add(own_paths[later.paths.parent(path).index()], label);
            self.paths[own].add(&later.paths[path]);
            own_paths.push(own);
            if self.paths.depth(own) > DEEPEST_PATH {
                return Err(too_varied(&format!("elements more than {} deep", thousands(DEEPEST_PATH as u64))));
            }
        }
        later.uris.into_iter().for_each(|(prefix, uris)| self.uris.entry(prefix).or_default().extend(uris));
        if self.paths.len() > MOST_PATHS {
            return Err(too_varied(&format!("more than {} different paths", thousands(MOST_PATHS as u64))));
        }
        Ok(())
    }

    fn note_declaration(&mut self, prefix: &str, uri: &str) {
        if !self.uris.get(prefix).is_some_and(|known| known.contains(uri)) {
            self.uris.entry(prefix.to_owned()).or_default().insert(uri.to_owned());
        }
    }
}

fn too_varied(what: &str) -> Error {
    Error::new(ErrorKind::Input, format!("the input has {what}, which is too many to draw tables from")).with_hint(
        "xtwig-batch inspect shows what it holds; name the tables that you want under [tables] in a job file",
    )
}

struct PathCounting;

impl WorkerTask for PathCounting {
    type Worker<'w> = RecordReader<'w>;
    type Output = SurveyedPaths;

    fn worker<'w>(&'w self, reader: RecordReader<'w>) -> RecordReader<'w> {
        reader.reading_all().keeping_namespaces(true)
    }

    fn has_grown_too_large(reader: &RecordReader<'_>) -> bool {
        reader.has_grown_too_large()
    }

    fn run(&self, reader: &mut RecordReader<'_>, parts: &[Part], log: &mut BatchLog) -> Result<SurveyedPaths> {
        let mut counter = BatchCounter::default();
        for part in parts {
            // The first of a lineage is the document.
            let ancestors = part.scope.lineage().into_iter().skip(1);
            let scope = ancestors.fold(PathId::EMPTY, |path, open| counter.found.paths.add(path, open.name.as_str()));
            let count_item = |tree: &Tree<'_>, names: &Names, item: &Item| {
                counter.count_item(tree, names, part, item, scope);
                Ok(TreeUse::Done)
            };
            reader.read(part, log, |_| true, count_item)?;
        }
        Ok(counter.found)
    }

    fn size(batch: &SurveyedPaths) -> usize {
        batch.paths.len() * BYTES_PER_PATH
    }
}

#[derive(Clone, Copy, Default)]
struct CountedNode {
    path: PathId,
    has_text: bool,
    /// Whether its latest child is named `key`, once it has one.
    is_after_key: Option<bool>,
}

#[derive(Default)]
struct BatchCounter {
    found: SurveyedPaths,
    /// By a parent's path, a name, and whether that is an attribute's: the path, and whether the name is `key`.
    known_paths: HashMap<u64, (PathId, bool)>,
    /// By node of the tree in hand.
    nodes: Vec<CountedNode>,
}

impl BatchCounter {
    /// `scope` is the path of the element that holds the item, for which the tree's node 0 stands.
    fn count_item(&mut self, tree: &Tree<'_>, names: &Names, part: &Part, item: &Item, scope: PathId) {
        let source = part.scope.source.number();
        // Each root of a file counts as having its own document.
        let key_of = |open: &OpenElement| {
            (source, order_at(if open.depth == 0 { part.chunk.offset(item.range.start) } else { open.offset }))
        };
        if let (ItemKind::StartTag, Some(outer)) = (item.kind, &part.scope.parent) {
            self.found.paths[scope].add(&PathFacts { was_opened: true, ..PathFacts::one_in(key_of(outer)) });
        }
        self.nodes.clear();
        self.nodes.resize(tree.nodes.len(), CountedNode::default());
        self.nodes[0].path = scope;
        self.count_text(0, tree.node(0).value);
        for (id, node) in tree.nodes.iter().enumerate().skip(1) {
            let parent = node.parent as usize;
            match node.kind {
                TreeNodeKind::Element => {
                    let (path, is_key) = self.path_below(parent, node.name, false, names);
                    let parent_key = if parent == 0 { key_of(&part.scope) } else { (source, tree.nodes[parent].order) };
                    self.found.paths[path].add(&PathFacts::one_in(parent_key));
                    self.nodes[id].path = path;
                    self.count_text(id, node.value);
                    let is_key = Some(is_key);
                    if std::mem::replace(&mut self.nodes[parent].is_after_key, is_key) == is_key {
                        self.found.paths[self.nodes[parent].path].has_unpaired_children = true;
                    }
                    self.note_if_mixed(parent);
                }
                // The element is written as null, and so has a value, though no text.
                TreeNodeKind::Attribute if node.says_nil(names) && tree.is_nil(node.parent, names) => {
                    self.found.paths[self.nodes[parent].path].text_bytes += 1;
                }
                TreeNodeKind::Attribute => {
                    let (path, _) = self.path_below(parent, node.name, true, names);
                    self.found.paths[path].count += 1;
                }
                TreeNodeKind::Text => self.count_text(parent, node.value),
                TreeNodeKind::Namespace => {
                    let prefix = declared_prefix(names.get(node.name));
                    self.found.note_declaration(prefix, node.value);
                    self.found.paths[self.nodes[parent].path].starts_xhtml |= prefix.is_empty() && node.value == XHTML;
                }
                TreeNodeKind::CommentOrInstruction => {}
            }
        }
    }

    #[inline(always)]
    fn path_below(&mut self, parent: usize, name: NameId, is_attribute: bool, names: &Names) -> (PathId, bool) {
        let parent = self.nodes[parent].path;
        let step = (parent.index() as u64) << 32 | (name.index() as u64) << 1 | u64::from(is_attribute);
        self.known_paths.get(&step).copied().unwrap_or_else(|| {
            let label = format!("{}{}", if is_attribute { "@" } else { "" }, names.get(name));
            *self.known_paths.entry(step).or_insert((self.found.paths.add(parent, &label), label == KEY))
        })
    }

    #[inline]
    fn count_text(&mut self, element: usize, text: &str) {
        if !is_blank(text.as_bytes()) {
            self.found.paths[self.nodes[element].path].text_bytes += text.trim_ascii().len() as u64;
            self.nodes[element].has_text = true;
            self.note_if_mixed(element);
        }
    }

    #[inline]
    fn note_if_mixed(&mut self, element: usize) {
        if let CountedNode { path, has_text: true, is_after_key: Some(_) } = self.nodes[element] {
            self.found.paths[path].has_text_beside_children = true;
        }
    }
}

struct SurveyJoiner {
    whole: SurveyedPaths,
    /// What each open file has given, which may yet be set aside as damaged.
    open_files: Vec<SurveyedPaths>,
}

impl Collector<SurveyedPaths> for SurveyJoiner {
    fn take(&mut self, batch: SurveyedPaths) -> Result<Flow> {
        self.open_files.last_mut().unwrap_or(&mut self.whole).append(batch).map(|()| Flow::Continue)
    }

    fn begin_file(&mut self) {
        self.open_files.push(SurveyedPaths::default());
    }

    fn end_file(&mut self, fate: FileFate) -> Result<()> {
        self.open_files.pop().filter(|_| fate == FileFate::Kept).map_or(Ok(()), |file| self.take(file).map(drop))
    }
}
