//! The surveyed paths as a tree of kinds of element, in which each kind could become one table.
//!
//! Two things would give a table for every depth or every name, and are folded first:
//!
//! ```text
//! comment/replies/comment/replies/comment    one kind, which recurs by way of replies/comment
//! facts/Assets, facts/Cash, and 900 more     one kind, whose name is a column
//! ```

use std::collections::{BTreeMap, BTreeSet};

use super::naming::snake_case;
use super::survey::{KEY, PathFacts, SurveyedPaths};
use crate::query::{Query, Test};
use crate::table::PathId;
use crate::xml::{Bindings, split_name};

/// An element is running text with markup in it if its children hold at most this many times its own text.
const MOST_MARKUP: u64 = 4;
/// Each element counts as this much text, so that one stray letter does not make a list of empty records a text.
const BYTES_PER_ELEMENT: u64 = 2;
/// Children are folded into one kind if more than this many of their names repeat, or if there are more names in all.
const MOST_REPEATING_NAMES: usize = 50;
const MOST_NAMES: usize = 500;

/// An attribute of a kind of element.
pub(super) struct AttributeKind {
    /// The step that selects it.
    pub(super) step: String,
    /// Its name as part of a column's.
    pub(super) word: String,
}

#[derive(Default)]
pub(super) struct ElementKind {
    /// The step that selects it from its parent.
    pub(super) step: String,
    /// Its name as part of a table's or a column's.
    pub(super) word: String,
    pub(super) facts: PathFacts,
    pub(super) attributes: Vec<AttributeKind>,
    pub(super) children: Vec<ElementKind>,
    /// The paths from such an element to the others of its kind inside it.
    pub(super) recursions: Vec<String>,
    /// The steps to the children that are rows of a recursive ancestor, and so are not among `children`.
    recursive_children: Vec<String>,
    /// It stands for elements of many names.
    pub(super) has_many_names: bool,
}

pub(super) struct Outline {
    pub(super) roots: Vec<ElementKind>,
    /// The prefixes that the steps use, where the input has only one URI for them.
    pub(super) namespaces: Bindings,
}

impl Outline {
    /// `bound` are the prefixes that the job binds.
    pub(super) fn of(mut surveyed: SurveyedPaths, bound: &Bindings) -> Self {
        for (prefix, uri) in bound {
            surveyed.uris.entry(prefix.clone()).or_default().insert(uri.clone());
        }
        let mut prefixes_by_local_name = BTreeMap::<&str, BTreeSet<&str>>::new();
        for label in surveyed.paths.ids().filter_map(|path| surveyed.paths.label(path)) {
            let (prefix, local) = split_name(label.trim_start_matches('@'));
            prefixes_by_local_name.entry(local).or_default().insert(prefix.unwrap_or_default());
        }
        let mut reader = PathReader { surveyed: &surveyed, prefixes_by_local_name, namespaces: Bindings::new() };
        let mut roots = reader.element(PathId::EMPTY, None).children;
        roots.iter_mut().for_each(ElementKind::fold);
        Self { roots, namespaces: reader.namespaces }
    }
}

struct PathReader<'s> {
    surveyed: &'s SurveyedPaths,
    /// The empty prefix is among them.
    prefixes_by_local_name: BTreeMap<&'s str, BTreeSet<&'s str>>,
    namespaces: Bindings,
}

impl PathReader<'_> {
    fn element(&mut self, path: PathId, outer_prefix: Option<&str>) -> ElementKind {
        let paths = &self.surveyed.paths;
        let name = paths.label(path).map_or("", String::as_str);
        let prefix = split_name(name).0;
        let is_root = paths.depth(path) == 1;
        let word = word_of(name, if is_root { prefix } else { outer_prefix });
        let mut element = ElementKind { step: self.step(name, ""), word, facts: paths[path], ..ElementKind::default() };
        for &child in paths.children(path) {
            match paths.label(child).and_then(|label| label.strip_prefix('@')) {
                // Like `xmlns`, these say how to read the document, and are not among its data.
                Some(name)
                    if is_root
                        && [":schemaLocation", ":noNamespaceSchemaLocation"].iter().any(|it| name.ends_with(it)) => {}
                Some(name) => {
                    element.attributes.push(AttributeKind { step: self.step(name, "@"), word: word_of(name, prefix) })
                }
                None if paths[child].count > 0 => element.children.push(self.element(child, prefix)),
                None => {}
            }
        }
        // The text and the children of an opened element come apart, so nothing has seen them together.
        let count = |are_keys: bool| -> u64 {
            element.children.iter().filter(|it| (it.step == KEY) == are_keys).map(|it| it.facts.count).sum()
        };
        let has_value_for_each_key = count(true) == count(false);
        let facts = &mut element.facts;
        facts.has_unpaired_children |= !has_value_for_each_key;
        facts.has_text_beside_children |= facts.was_opened && facts.text_bytes > 0 && !element.children.is_empty();
        element
    }

    /// The step that selects the nodes which are written with this name, and no others. A prefix in a query stands for
    /// a URI, so it serves only if it has one URI, which no other spelling of the name shares.
    fn step(&mut self, name: &str, axis: &str) -> String {
        let (prefix, local) = split_name(name);
        let uris = |prefix: &str| self.surveyed.uris.get(prefix).into_iter().flatten();
        let is_ambiguous = prefix.is_some_and(|prefix| {
            let others = self.prefixes_by_local_name.get(local).into_iter().flatten().filter(|&&other| other != prefix);
            uris(prefix).count() > 1
                || others.flat_map(|other| uris(other)).any(|uri| uris(prefix).any(|own| own == uri))
        });
        let plain = format!("{axis}{name}");
        let is_that_name = |query: Query| {
            let steps = Vec::from_iter(query.paths().iter().flat_map(|path| &path.steps));
            matches!(steps[..], [step] if Test::name(&step.test) == Some(name))
        };
        if is_ambiguous || !Query::parse_relative(&plain).is_ok_and(is_that_name) {
            return format!("{axis}*[name()=\"{name}\"]");
        }
        let binding = prefix.filter(|&prefix| prefix != "xml").and_then(|prefix| Some((prefix, uris(prefix).next()?)));
        let binding = binding.filter(|(_, uri)| !uri.is_empty()).map(|(prefix, uri)| (prefix.to_owned(), uri.clone()));
        self.namespaces.extend(binding);
        plain
    }
}

/// A prefix says something only where it changes, as in `itunes_author` inside `item`.
fn word_of(name: &str, outer_prefix: Option<&str>) -> String {
    let (prefix, local) = split_name(name);
    snake_case(if prefix == outer_prefix || prefix == Some("xml") { local } else { name })
}

impl ElementKind {
    pub(super) fn has_text(&self) -> bool {
        self.facts.text_bytes > 0
    }

    /// Whether all that is inside it is one value: it has no children, or they are only markup in its text.
    pub(super) fn is_one_value(&self) -> bool {
        let size = |facts: &PathFacts| facts.text_bytes + BYTES_PER_ELEMENT * facts.count;
        let inner_size = || self.children.iter().map(|child| child.total(size)).sum::<u64>();
        let is_running_text =
            || self.facts.has_text_beside_children && MOST_MARKUP * self.facts.text_bytes >= inner_size();
        self.children.is_empty() && self.recursive_children.is_empty() || self.holds_xhtml() || is_running_text()
    }

    pub(super) fn holds_xhtml(&self) -> bool {
        !self.facts.was_opened && !self.children.is_empty() && self.children.iter().all(|it| it.facts.starts_xhtml)
    }

    /// Its one kind of child, if it has nothing else.
    pub(super) fn wrapped(&self) -> Option<&Self> {
        let has_more = self.has_text() || !self.attributes.is_empty() || self.has_many_names;
        let leads_elsewhere = !self.recursions.is_empty() || !self.recursive_children.is_empty();
        self.children
            .first()
            .filter(|_| self.children.len() == 1 && !has_more && !leads_elsewhere && !self.holds_xhtml())
    }

    /// Whether its children come in pairs, of a `key` and a value of any name.
    pub(super) fn is_dictionary(&self) -> bool {
        let is_key = |child: &Self| child.step == KEY && child.facts.repeats && child.members().is_empty();
        !self.facts.has_unpaired_children && self.children.iter().any(is_key)
    }

    /// A figure, added up over it and all the kinds inside it.
    pub(super) fn total(&self, figure: fn(&PathFacts) -> u64) -> u64 {
        figure(&self.facts) + self.children.iter().map(|child| child.total(figure)).sum::<u64>()
    }

    pub(super) fn has_attributes_inside(&self) -> bool {
        self.children.iter().any(|child| !child.attributes.is_empty() || child.has_attributes_inside())
    }

    /// The steps to its attributes and children.
    pub(super) fn members(&self) -> BTreeSet<String> {
        let attributes = self.attributes.iter().map(|attribute| &attribute.step);
        attributes.chain(self.children.iter().map(|child| &child.step)).cloned().collect()
    }

    fn fold(&mut self) {
        // In `list/item/list/item`, it is the item that recurs, and the list only wraps it.
        let is_wrapper = !self.facts.repeats && self.wrapped().is_some_and(|inner| inner.step != self.step);
        while !is_wrapper && !self.has_many_names && self.fold_next_level() {}
        if !self.is_one_value() {
            self.fold_many_names();
            self.children.iter_mut().for_each(Self::fold);
        }
    }

    /// Takes in the outermost elements of its own kind that lie inside it. Returns whether there were any.
    fn fold_next_level(&mut self) -> bool {
        let (step, members, known_paths) = (self.step.clone(), self.members(), self.recursions.clone());
        let is_dictionary = self.is_dictionary();
        // The `country` of a country's `city` has the same name, but is a plain value.
        let is_alike = |inner: &Self| {
            let inner_members = inner.members();
            let shared = inner_members.intersection(&members).count();
            let has_like_members = shared > 0 && 2 * shared >= inner_members.len().min(members.len());
            has_like_members || inner_members.contains(&step) || is_dictionary && inner.is_dictionary()
        };
        // What a known path leads to is a row in any case, and so is what lies in a parent of the same name as that.
        let is_known =
            |path: &str| known_paths.iter().any(|known| known.rsplit('/').take(2).eq(path.rsplit('/').take(2)));
        let is_same_kind = |inner: &Self, path: &str, is_in_text: bool| {
            inner.step == step && (is_known(path) || !is_in_text && is_alike(inner))
        };
        let mut found = Vec::new();
        self.take_inner("", false, &is_same_kind, &mut found);
        let has_found = !found.is_empty();
        for (path, inner) in found {
            add_new(&mut self.recursions, [path]);
            self.merge(inner);
        }
        has_found
    }

    /// Moves the outermost wanted kinds inside it to `found`, each with the path to it. That starts with `prefix`.
    /// `is_wanted` is also told whether the kind lies in running text.
    fn take_inner(
        &mut self,
        prefix: &str,
        is_in_text: bool,
        is_wanted: &dyn Fn(&Self, &str, bool) -> bool,
        found: &mut Vec<(String, Self)>,
    ) {
        let is_in_text = is_in_text || self.is_one_value();
        for mut child in std::mem::take(&mut self.children) {
            let path = format!("{prefix}{}", child.step);
            if is_wanted(&child, &path, is_in_text) {
                add_new(&mut self.recursive_children, [child.step.clone()]);
                found.push((path, child));
                continue;
            }
            child.take_inner(&format!("{path}/"), is_in_text, is_wanted, found);
            self.children.push(child);
        }
    }

    /// Makes it stand for the other's elements too.
    fn merge(&mut self, other: Self) {
        self.facts.add(&other.facts);
        add_new(&mut self.recursive_children, other.recursive_children);
        for attribute in other.attributes {
            if !self.attributes.iter().any(|own| own.step == attribute.step) {
                self.attributes.push(attribute);
            }
        }
        for child in other.children {
            match self.children.iter_mut().find(|own| own.step == child.step) {
                Some(own) => own.merge(child),
                None => self.children.push(child),
            }
        }
    }

    /// Where there are too many names among the plain children, or among the others, those become one kind.
    fn fold_many_names(&mut self) {
        let are_too_many = |are_plain: bool| {
            let kinds = || self.children.iter().filter(|child| child.children.is_empty() == are_plain);
            kinds().count() > MOST_NAMES || kinds().filter(|kind| kind.facts.repeats).count() > MOST_REPEATING_NAMES
        };
        let (folds_plain, folds_others) = (are_too_many(true), are_too_many(false));
        if !folds_plain && !folds_others {
            return;
        }
        let is_folded = |child: &Self| if child.children.is_empty() { folds_plain } else { folds_others };
        let (folded, kept): (Vec<_>, Vec<_>) = std::mem::take(&mut self.children).into_iter().partition(is_folded);
        let others = kept.iter().map(|child| &child.step).chain(&self.recursive_children);
        let others = Vec::from_iter(others.map(|step| format!("self::{step}"))).join(" or ");
        let step = if others.is_empty() { "*".to_owned() } else { format!("*[not({others})]") };
        let mut kind = Self { step, word: format!("{}_item", self.word), has_many_names: true, ..Self::default() };
        folded.into_iter().for_each(|child| kind.merge(child));
        kind.facts.repeats = true;
        self.children = kept;
        self.children.push(kind);
    }
}

fn add_new(list: &mut Vec<String>, items: impl IntoIterator<Item = String>) {
    for item in items {
        if !list.contains(&item) {
            list.push(item);
        }
    }
}
