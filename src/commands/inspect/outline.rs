//! The trie of label paths, with counts and typical values.
//!
//! Unlike the learner's trie it is keyed by text, so that outlines of consecutive batches can be merged.

use foldhash::HashMap;

use crate::xml::{Forest, NodeKind, is_blank, normalize, trim};

/// Parents come before their children.
pub(crate) type PathId = usize;

/// Bounds on the trie, for recursive data and data with ever new names.
const DEEPEST: usize = 64;
const MOST_PATHS: usize = 50_000;
/// So many different values are counted for each path, by their first so many bytes.
const MOST_VALUES: usize = 100;
const VALUE_BYTES: usize = 160;

/// Tells one parent from all others: its source, an offset there, and a number among the nodes that start there.
pub(super) type Parent = (u64, u64, u32);

/// Siblings on one path.
#[derive(Clone, Copy, Default)]
struct Run {
    parent: Parent,
    length: u64,
}

/// All the nodes that one label path leads to.
#[derive(Default)]
pub(super) struct Entry {
    pub(super) parent: PathId,
    pub(super) name: String,
    pub(super) is_attribute: bool,
    pub(super) depth: usize,
    pub(super) children: Vec<PathId>,
    /// The children by name: elements, then attributes.
    index: [HashMap<String, PathId>; 2],
    pub(super) count: f64,
    /// How many parents have such a node.
    holders: f64,
    /// The most that were seen in one parent.
    pub(super) most: u64,
    first: Run,
    last: Run,
    /// How many have text of their own, and how many bytes that is.
    pub(super) texts: f64,
    text_bytes: f64,
    /// Each value with its count and its rank of arrival.
    values: HashMap<String, (f64, usize)>,
    /// `values` does not tell all values apart.
    pub(super) is_varied: bool,
}

impl Entry {
    /// As a query writes it.
    pub(super) fn step(&self) -> String {
        format!("{}{}", if self.is_attribute { "@" } else { "" }, self.name)
    }

    /// With their counts, the commonest first.
    pub(super) fn values(&self) -> Vec<(&str, f64)> {
        let mut values: Vec<_> = self.values.iter().collect();
        values.sort_by(|(_, a), (_, b)| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        values.into_iter().map(|(value, (count, _))| (value.as_str(), *count)).collect()
    }

    fn add_counts(&mut self, later: &Self) {
        // A parent's children may lie on both sides of the seam.
        let carried = if self.last.parent == later.first.parent { self.last.length } else { 0 };
        let joined = Run { length: carried + later.first.length, ..later.first };
        if self.first.length == 0 || self.first.parent == joined.parent {
            self.first = joined;
        }
        self.last = if later.last.parent == joined.parent { joined } else { later.last };
        self.most = self.most.max(later.most).max(joined.length);
        self.holders += later.holders - f64::from(carried > 0);
        self.count += later.count;
    }

    fn add_value(&mut self, value: &str, count: f64) {
        let rank = self.values.len();
        match self.values.get_mut(value) {
            Some((known, _)) => *known += count,
            None if rank < MOST_VALUES => drop(self.values.insert(value.to_owned(), (count, rank))),
            None => self.is_varied = true,
        }
    }
}

pub(crate) struct Outline {
    pub(super) entries: Vec<Entry>,
    /// Some nodes lie on paths beyond the bounds.
    pub(super) is_cut: bool,
}

impl Default for Outline {
    fn default() -> Self {
        Self { entries: vec![Entry::default()], is_cut: false }
    }
}

impl Outline {
    /// The empty path, of the documents themselves.
    pub(super) const DOCUMENTS: PathId = 0;

    /// The outline of a forest, by its weights, and each node's path.
    pub(crate) fn of(forest: &Forest) -> (Self, Vec<Option<PathId>>) {
        let (mut outline, mut paths) = (Self::default(), Vec::<Option<PathId>>::with_capacity(forest.len() as usize));
        for node in 0..forest.len() {
            let Some(parent) = forest.parent(node) else {
                paths.push(Some(Self::DOCUMENTS));
                continue;
            };
            let is_attribute = forest.kind(node) == NodeKind::Attribute;
            let path =
                paths[parent as usize].and_then(|above| outline.child(above, forest.written_name(node), is_attribute));
            paths.push(path);
            let Some(path) = path else { continue };
            let weight = f64::from(forest.weight(node));
            let is_root = forest.kind(parent) == NodeKind::Document;
            outline.count(path, (0, 0, parent), weight, if is_root { weight } else { forest.weight(parent).into() });
            let is_mixed = || {
                forest.record_of(node).is_some() && forest.own_text(node).iter().any(|text| !is_blank(text.as_bytes()))
            };
            if forest.is_leaf(node) || is_mixed() {
                outline.value(path, forest.text(node), weight);
            }
        }
        (outline, paths)
    }

    /// `None` if the path is beyond the bounds.
    pub(super) fn child(&mut self, parent: PathId, name: &str, is_attribute: bool) -> Option<PathId> {
        let (id, above) = (self.entries.len(), &mut self.entries[parent]);
        let index = &mut above.index[usize::from(is_attribute)];
        if let Some(&known) = index.get(name) {
            return Some(known);
        }
        if above.depth == DEEPEST || id == MOST_PATHS {
            self.is_cut = true;
            return None;
        }
        index.insert(name.to_owned(), id);
        above.children.push(id);
        let depth = above.depth + 1;
        self.entries.push(Entry { parent, name: name.to_owned(), is_attribute, depth, ..Entry::default() });
        Some(id)
    }

    /// Counts a node. Those of one path must come in document order.
    pub(super) fn count(&mut self, path: PathId, parent: Parent, weight: f64, parent_weight: f64) {
        let entry = &mut self.entries[path];
        entry.count += weight;
        if entry.last.length == 0 || entry.last.parent != parent {
            entry.holders += parent_weight;
            entry.last = Run { parent, length: 0 };
        }
        entry.last.length += 1;
        entry.most = entry.most.max(entry.last.length);
        if entry.first.length == 0 || entry.first.parent == parent {
            entry.first = entry.last;
        }
    }

    pub(super) fn value(&mut self, path: PathId, text: &str, weight: f64) {
        let (entry, text) = (&mut self.entries[path], trim(text));
        if text.is_empty() {
            return;
        }
        entry.texts += weight;
        entry.text_bytes += weight * text.len() as f64;
        if text.len() <= VALUE_BYTES {
            return entry.add_value(&normalize(text), weight);
        }
        entry.is_varied = true;
        if entry.values.len() < MOST_VALUES {
            let end = (0..=VALUE_BYTES).rfind(|&at| text.is_char_boundary(at)).unwrap_or(0);
            entry.add_value(&format!("{}…", normalize(&text[..end])), weight);
        }
    }

    /// Adds the unweighted outline of what follows in the input.
    pub(super) fn merge(&mut self, later: Self) {
        self.is_cut |= later.is_cut;
        let mut ours = vec![Some(Self::DOCUMENTS)];
        for theirs in later.entries.into_iter().skip(1) {
            let path = ours[theirs.parent].and_then(|parent| self.child(parent, &theirs.name, theirs.is_attribute));
            ours.push(path);
            let Some(entry) = path.map(|path| &mut self.entries[path]) else { continue };
            // An opened element's text may come in a later batch than its tag.
            if theirs.count > 0.0 {
                entry.add_counts(&theirs);
            }
            entry.texts += theirs.texts;
            entry.text_bytes += theirs.text_bytes;
            entry.is_varied |= theirs.is_varied;
            let mut values: Vec<_> = theirs.values.into_iter().collect();
            values.sort_unstable_by_key(|(_, (_, rank))| *rank);
            values.into_iter().for_each(|(value, (count, _))| entry.add_value(&value, count));
        }
    }

    pub(crate) fn name(&self, path: PathId) -> &str {
        &self.entries[path].name
    }

    pub(crate) fn parent(&self, path: PathId) -> PathId {
        self.entries[path].parent
    }

    /// The share of its parents that have a node on this path.
    pub(super) fn presence(&self, path: PathId) -> f64 {
        let entry = &self.entries[path];
        let parents = match entry.parent {
            Self::DOCUMENTS => self.entries[0].children.iter().map(|&root| self.entries[root].count).sum(),
            parent => self.entries[parent].count,
        };
        (entry.holders / parents).min(1.0)
    }

    /// The path itself, then those above it, up to the root element's.
    pub(super) fn upwards(&self, path: PathId) -> impl Iterator<Item = PathId> {
        std::iter::successors(Some(path), |&path| Some(self.entries[path].parent))
            .take_while(|&path| path != Self::DOCUMENTS)
    }

    /// The steps from `top` down to `path`.
    pub(super) fn steps(&self, top: PathId, path: PathId) -> Vec<String> {
        let below = self.upwards(path).take_while(|&path| path != top);
        let mut steps: Vec<String> = below.map(|path| self.entries[path].step()).collect();
        steps.reverse();
        steps
    }

    /// The path as a query.
    pub(crate) fn query(&self, path: PathId) -> String {
        format!("/{}", self.steps(Self::DOCUMENTS, path).join("/"))
    }

    /// By path, roughly how many bytes its nodes take with all that is in them.
    pub(super) fn masses(&self) -> Vec<f64> {
        const MARKUP_BYTES: f64 = 20.0;
        let mut masses: Vec<f64> = self.entries.iter().map(|it| MARKUP_BYTES * it.count + it.text_bytes).collect();
        for (path, entry) in self.entries.iter().enumerate().skip(1).rev() {
            masses[entry.parent] += masses[path];
        }
        masses
    }

    /// The paths under `top` in document order, each element's attributes first.
    pub(super) fn below(&self, top: PathId) -> Vec<PathId> {
        let (mut found, mut waiting) = (Vec::new(), vec![top]);
        while let Some(path) = waiting.pop() {
            found.extend(Some(path).filter(|&path| path != top));
            let mut children = self.entries[path].children.clone();
            children.sort_by_key(|&child| !self.entries[child].is_attribute);
            waiting.extend(children.into_iter().rev());
        }
        found
    }
}
