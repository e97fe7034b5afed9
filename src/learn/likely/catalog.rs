//! The filters that hold at some example nodes, in a trie, so that one walk below a node finds all that hold there.

use std::hash::BuildHasher;

use foldhash::{HashMap, HashSet};

use super::prior::{Shape, Traits};
use crate::learn::locate::{is_textual, short_value};
use crate::learn::pattern::{Label, Link, Symbol};
use crate::learn::task::Task;
use crate::query::{Axis, Filter, Path};
use crate::xml::{Forest, NodeId};

const LONGEST_VALUE: usize = 200;
const DEEPEST: usize = 6;
const MOST_ATOMS: usize = 40_000;
/// How many tests below one child are tried in pairs.
const MOST_PAIRED: usize = 10;
/// The trie's two roots: paths that start with a child, and those that start with `.//`.
const NEAR: usize = 0;
const DEEP: usize = 1;

pub(super) type AtomId = u32;

#[derive(Default)]
struct Branch {
    parent: usize,
    links: Vec<Link>,
    children: HashMap<Label, usize>,
    exists: Option<AtomId>,
    values: HashMap<Box<str>, AtomId>,
    /// Two atoms, and the atom that says both hold below one node here.
    forks: Vec<[AtomId; 3]>,
    repeats: bool,

    choices: f64,
    has_parts: bool,
    /// The nodes met here while counting: their weight, their number and their values' hashes.
    weight: f64,
    count: usize,
    seen: HashSet<u64>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Kind {
    Exists,
    Equals(Box<str>),
    Both(AtomId, AtomId),
}

struct Atom {
    branch: usize,
    kind: Kind,
    weight: f64,
}

pub(super) struct Catalog<'a> {
    task: Task<'a>,
    branches: Vec<Branch>,
    atoms: Vec<Atom>,
}

/// How far below a node to look for filters.
#[derive(Clone, Copy)]
pub(super) struct Scope {
    /// The child that leads to the example. What lies below it belongs to a later step.
    pub(super) skip: Option<NodeId>,
    /// Only attributes and single children, which describe the node and not what it collects.
    pub(super) is_narrow: bool,
    /// Paths that start with `.//` too.
    pub(super) is_deep: bool,
    pub(super) own_value: bool,
}

impl<'a> Catalog<'a> {
    pub(super) fn new(task: Task<'a>) -> Self {
        Self { task, branches: vec![Branch::default(), Branch::default()], atoms: Vec::new() }
    }

    pub(super) fn len(&self) -> usize {
        self.atoms.len()
    }

    pub(super) fn is_full(&self) -> bool {
        self.atoms.len() >= MOST_ATOMS
    }

    fn add(&mut self, branch: usize, kind: Kind) -> AtomId {
        self.atoms.push(Atom { branch, kind, weight: 0.0 });
        self.atoms.len() as AtomId - 1
    }

    /// Adds the paths and values below `node`, level by level, so that a full catalog lacks only the deepest.
    pub(super) fn grow(&mut self, node: NodeId, scope: Scope) {
        let Task { forest, places, .. } = self.task;
        if scope.own_value {
            self.add_value(NEAR, node);
        }
        let (mut level, mut below) = (vec![(node, NEAR)], Vec::new());
        for _ in 0..if scope.is_narrow { 3 } else { DEEPEST } {
            for (parent, branch) in std::mem::take(&mut level) {
                for child in forest.children(parent).filter(|&child| Some(child) != scope.skip) {
                    let is_collected = scope.skip.is_some() && places.is_bulk(places.of(child));
                    if !(self.is_full() || is_collected || scope.is_narrow && places.at(child).repeats) {
                        level.push((child, self.add_child(branch, child)));
                        below.push(child);
                    }
                }
            }
        }
        if scope.is_deep && !scope.is_narrow {
            below.extend(level.iter().flat_map(|&(lowest, _)| forest.descendants(lowest)));
            for descendant in below {
                if !self.is_full() {
                    self.add_child(DEEP, descendant);
                }
            }
        }
    }

    fn add_child(&mut self, parent: usize, node: NodeId) -> usize {
        let (label, next) = (Label::of(self.task.forest, node), self.branches.len());
        let branch = *self.branches[parent].children.entry(label).or_insert(next);
        if branch == next {
            let axis = if parent == DEEP { Axis::Descendant } else { Axis::Child };
            let links = [&self.branches[parent].links[..], &[Link { axis, symbol: Symbol::Named(label) }]].concat();
            let exists = Some(self.add(branch, Kind::Exists));
            let places = self.task.places;
            let choices = self.branches[parent].choices + f64::from(places.get(places.at(node).parent).choices).ln();
            let has_parts = !self.task.forest.is_leaf(node);
            self.branches.push(Branch { parent, links, exists, choices, has_parts, ..Branch::default() });
        }
        self.branches[branch].repeats |= self.task.places.at(node).repeats || self.branches[parent].repeats;
        self.add_value(branch, node);
        branch
    }

    fn add_value(&mut self, branch: usize, node: NodeId) {
        if let Some(value) = short_value(self.task.forest, node, LONGEST_VALUE)
            && !value.is_empty()
            && !self.branches[branch].values.contains_key(&*value)
            && is_textual(self.task.forest, node)
        {
            let atom = self.add(branch, Kind::Equals(value.as_ref().into()));
            self.branches[branch].values.insert(value.into(), atom);
        }
    }

    /// Adds pairs of the tests that hold below one repeating child of `node`. For a child that never repeats, two
    /// filters say the same.
    pub(super) fn grow_forks(&mut self, node: NodeId, skip: Option<NodeId>) {
        let (forest, mut known) = (self.task.forest, HashSet::default());
        known.extend(self.branches.iter().flat_map(|branch| &branch.forks).map(|&[a, b, _]| (a, b)));
        let mut open = vec![(node, NEAR)];
        while let Some((parent, above)) = open.pop() {
            for child in forest.children(parent).filter(|&child| Some(child) != skip) {
                let Some(&branch) = self.branches[above].children.get(&Label::of(forest, child)) else { continue };
                open.push((child, branch));
                if !self.task.places.at(child).repeats || self.is_full() {
                    continue;
                }
                let mut tests = Vec::new();
                self.walk(child, branch, None, &mut tests);
                let depth = |atom: AtomId| self.branches[self.atoms[atom as usize].branch].links.len();
                tests.retain(|&atom| !self.is_fork(atom) && Some(atom) != self.branches[branch].exists);
                tests.sort_unstable_by_key(|&atom| (self.atoms[atom as usize].kind == Kind::Exists, depth(atom), atom));
                tests.dedup();
                tests.truncate(MOST_PAIRED);
                tests.sort_unstable();
                for (at, &a) in tests.iter().enumerate() {
                    for &b in &tests[at + 1..] {
                        if self.part_at(branch, a, b) && known.insert((a, b)) {
                            let both = self.add(branch, Kind::Both(a, b));
                            self.branches[branch].forks.push([a, b, both]);
                        }
                    }
                }
            }
        }
    }

    /// Whether two atoms go separate ways right below `branch`, or test two values of one path.
    fn part_at(&self, branch: usize, a: AtomId, b: AtomId) -> bool {
        let (a, b) = (&self.atoms[a as usize], &self.atoms[b as usize]);
        let next = |atom: &Atom| self.branches[atom.branch].links.get(self.branches[branch].links.len());
        next(a) != next(b) || a.branch == b.branch && a.kind != Kind::Exists && b.kind != Kind::Exists
    }

    /// The atoms that hold at `node`, sorted. With `counting`, the node adds to the figures behind [`Self::traits`].
    pub(super) fn holding(&mut self, node: NodeId, counting: bool) -> Vec<AtomId> {
        let (forest, mut held) = (self.task.forest, Vec::new());
        let weight = counting.then(|| f64::from(forest.weight(node)));
        self.walk(node, NEAR, weight, &mut held);
        if !self.branches[DEEP].children.is_empty() {
            for descendant in forest.descendants(node) {
                if let Some(&branch) = self.branches[DEEP].children.get(&Label::of(forest, descendant)) {
                    self.walk(descendant, branch, weight, &mut held);
                }
            }
        }
        held.iter().for_each(|&atom| self.atoms[atom as usize].weight += weight.unwrap_or(0.0));
        held.sort_unstable();
        held.dedup();
        held
    }

    /// Recurses at most `DEEPEST` levels.
    fn walk(&mut self, node: NodeId, at: usize, weight: Option<f64>, held: &mut Vec<AtomId>) {
        let (forest, start, branch) = (self.task.forest, held.len(), &mut self.branches[at]);
        held.extend(branch.exists);
        branch.weight += weight.unwrap_or(0.0);
        if !branch.values.is_empty()
            && let Some(value) = short_value(forest, node, LONGEST_VALUE)
        {
            held.extend(branch.values.get(&*value));
            if weight.is_some() && branch.count < 4096 {
                branch.count += 1;
                branch.seen.insert(foldhash::fast::FixedState::default().hash_one(&*value));
            }
        }
        if !branch.children.is_empty() {
            for child in forest.children(node) {
                if let Some(&next) = self.branches[at].children.get(&Label::of(forest, child)) {
                    self.walk(child, next, weight, held);
                }
            }
        }
        let forks = &self.branches[at].forks;
        if !forks.is_empty() {
            held[start..].sort_unstable();
            let end = held.len();
            for &[a, b, both] in forks {
                if [a, b].iter().all(|atom| held[start..end].binary_search(atom).is_ok()) {
                    held.push(both);
                }
            }
        }
    }

    /// Stops looking for the atoms that `keep` rejects, and for `.//` paths that a kept plain path makes needless.
    pub(super) fn retain(&mut self, keep: &mut [bool]) {
        let ending = |atom: &Atom| (self.branches[atom.branch].links.last().map(|link| link.symbol), atom.kind.clone());
        let is_deep = |atom: &Atom| self.branches[atom.branch].parent == DEEP;
        let kept = self.atoms.iter().zip(&*keep).filter(|(atom, keep)| **keep && !is_deep(atom));
        let plain: HashSet<_> = kept.map(|(atom, _)| ending(atom)).collect();
        for (atom, keep) in self.atoms.iter().zip(&mut *keep) {
            *keep = *keep && !(is_deep(atom) && plain.contains(&ending(atom)));
        }
        let mut needed = keep.to_vec();
        for &[a, b, both] in self.branches.iter().flat_map(|branch| &branch.forks) {
            needed[a as usize] |= keep[both as usize];
            needed[b as usize] |= keep[both as usize];
        }
        let mut is_live = vec![false; self.branches.len()];
        for (at, branch) in self.branches.iter_mut().enumerate().rev() {
            branch.exists = branch.exists.filter(|&atom| needed[atom as usize]);
            branch.values.retain(|_, atom| needed[*atom as usize]);
            branch.forks.retain(|fork| needed[fork[2] as usize]);
            branch.children.retain(|_, child| is_live[*child]);
            is_live[at] = branch.exists.is_some() || !branch.values.is_empty() || !branch.children.is_empty();
        }
    }

    fn is_fork(&self, atom: AtomId) -> bool {
        matches!(self.atoms[atom as usize].kind, Kind::Both(..))
    }

    pub(super) fn traits(&self, atom: AtomId) -> Traits {
        let Atom { branch, kind, weight } = &self.atoms[atom as usize];
        let branch = &self.branches[*branch];
        let plain = Traits {
            steps: branch.links.len(),
            is_deep: branch.parent == DEEP,
            repeats: branch.repeats,
            choices: branch.choices,
            has_parts: branch.has_parts,
            rarity: (branch.weight / weight).ln().clamp(0.0, 30.0),
            ..Traits::default()
        };
        match kind {
            Kind::Exists => plain,
            Kind::Equals(value) => Traits {
                values: 1,
                variety: branch.seen.len(),
                is_identifier: branch.count >= 8 && branch.seen.len() * 20 > branch.count * 19,
                shape: Shape::of(value),
                length: value.len(),
                ..plain
            },
            Kind::Both(a, b) => {
                let (a, b) = (self.traits(*a), self.traits(*b));
                Traits {
                    steps: a.steps.max(b.steps),
                    values: a.values + b.values,
                    is_fork: true,
                    variety: a.variety.max(b.variety),
                    is_identifier: a.is_identifier || b.is_identifier,
                    shape: a.shape.max(b.shape),
                    choices: a.choices.max(b.choices),
                    length: a.length.max(b.length),
                    ..plain
                }
            }
        }
    }

    pub(super) fn filter(&self, atom: AtomId) -> Filter {
        self.filter_from(self.task.forest, atom, 0)
    }

    fn filter_from(&self, forest: &Forest, atom: AtomId, skipped: usize) -> Filter {
        let Atom { branch, kind, .. } = &self.atoms[atom as usize];
        let links = &self.branches[*branch].links;
        let mut path = Path::new(crate::learn::pattern::steps(forest, &links[skipped..]));
        match kind {
            Kind::Exists => Filter::Exists(path),
            Kind::Equals(value) => Filter::equals(path, &**value),
            Kind::Both(a, b) => {
                if let Some(last) = path.steps.last_mut() {
                    last.filters = [a, b].map(|&part| self.filter_from(forest, part, links.len())).into();
                }
                Filter::Exists(path)
            }
        }
    }
}
