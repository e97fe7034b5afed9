//! The columns that a person would write for a record, from the outline alone.
//!
//! | in the record | column |
//! | --- | --- |
//! | a value | `title = "title"` |
//! | a value that repeats | `tag = { xpath = "tag", list = true }` |
//! | a repeated element with a name and a value | `tag = { xpath = "tag", key = "@k", value = "@v" }` |
//! | names and values that take turns as siblings | `key = { xpath = "key", key = ".", value = "following-sibling::*[1]" }` |
//! | any other repeated element with several values | `line = { xpath = "line", fields = { … } }` |
//! | a value of an element that groups the records | `day = "../@day"` |

use std::collections::HashSet;

use crate::query::FieldSpec;
use crate::table::{FULL_PRESENCE, PathId, PathStatistics};
use crate::xml::NodeKind;

/// Names are short. A longer text is a value, however often it recurs.
const MOST_CHARACTERS_IN_A_KEY: f64 = 32.0;
/// Names recur from record to record, which the authors' first names in a bibliography do not: the commonest must
/// be in this share of the elements that have any.
const LEAST_SHARE_OF_COMMONEST_KEY: f64 = 0.15;
/// An ancestor's longer texts describe it and do not identify it, so they are not worth copying into each row.
const MOST_CHARACTERS_FROM_AN_ANCESTOR: f64 = 80.0;
/// A job file can nest fields only so deep. Below this, repeated values are plain lists.
const DEEPEST_OBJECTS: usize = 6;

pub(super) struct StarterColumn {
    pub(super) name: String,
    /// Its inner fields are not in here, but in `inner`.
    pub(super) spec: FieldSpec,
    pub(super) inner: Vec<StarterColumn>,
    /// The path whose values give an idea of it.
    pub(super) shown_path: PathId,
    /// Roughly the share of the records, or of the objects around it, that have it.
    pub(super) presence: f64,
}

/// The ancestors' columns come first, from the outside in.
pub(super) fn starter_columns(outline: &PathStatistics, record: PathId) -> Vec<StarterColumn> {
    let mut finder = ColumnFinder::new(outline, record, 0);
    // The record's own values get the first choice of names.
    let own = finder.columns();
    let mut columns = finder.ancestor_columns();
    columns.extend(own);
    columns
}

/// Finds the columns of one object: the record, or a repeated element inside it.
struct ColumnFinder<'o> {
    outline: &'o PathStatistics,
    top: PathId,
    /// How many objects lie around this one.
    depth: usize,
    taken_names: HashSet<String>,
}

impl<'o> ColumnFinder<'o> {
    fn new(outline: &'o PathStatistics, top: PathId, depth: usize) -> Self {
        Self { outline, top, depth, taken_names: HashSet::new() }
    }

    fn columns(&mut self) -> Vec<StarterColumn> {
        let mut columns = Vec::new();
        self.add_columns_of(self.top, &mut columns);
        columns
    }

    fn add_columns_of(&mut self, path: PathId, columns: &mut Vec<StarterColumn>) {
        let outline = self.outline;
        let values = self.values_at_or_below(path);
        if path != self.top && outline[path].repeats() && values.len() > 1 && self.depth < DEEPEST_OBJECTS {
            return columns.push(self.pairs_column(path, &values).unwrap_or_else(|| self.objects_column(path)));
        }
        if values.first() == Some(&path) {
            let list = self.levels(path).any(|level| outline[level].repeats());
            columns.push(self.column(path, path, FieldSpec { list, ..FieldSpec::default() }));
        }
        let children = outline.children(path);
        for attribute in children.filter(|&child| outline.kind(child) == NodeKind::Attribute) {
            self.add_columns_of(attribute, columns);
        }
        if let Some(pairs) = self.sibling_pairs_column(path) {
            return columns.push(pairs);
        }
        outline.child_elements(path).for_each(|child| self.add_columns_of(child, columns));
    }

    fn column(&mut self, path: PathId, shown_path: PathId, spec: FieldSpec) -> StarterColumn {
        StarterColumn {
            name: self.take_name(&self.outline.steps_between(self.top, path), path),
            spec: FieldSpec { xpath: Some(self.xpath(self.top, path)), ..spec },
            inner: Vec::new(),
            shown_path,
            presence: self.levels(path).map(|level| self.outline.presence(level)).product(),
        }
    }

    fn objects_column(&mut self, path: PathId) -> StarterColumn {
        let inner = ColumnFinder::new(self.outline, path, self.depth + 1).columns();
        StarterColumn { inner, ..self.column(path, path, FieldSpec::default()) }
    }

    /// For `<tag k="name" v="Elm St"/>`, and for `<param name="size">XL</param>`.
    fn pairs_column(&mut self, path: PathId, values: &[PathId]) -> Option<StarterColumn> {
        let outline = self.outline;
        let &[first, second] = values else { return None };
        let levels_inside = |value: PathId| outline.upwards(value).take_while(move |&level| level != path);
        if levels_inside(first).chain(levels_inside(second)).any(|level| outline[level].repeats()) {
            return None;
        }
        // An element's own text is the value. Otherwise the name comes first.
        let (key, value) = if first == path { (second, first) } else { (first, second) };
        let is_always_there = levels_inside(key).all(|level| outline.presence(level) >= FULL_PRESENCE);
        if !is_always_there || !self.holds_names(key, path) {
            return None;
        }
        let value = (value != path).then(|| self.xpath(path, value));
        Some(self.column(path, key, FieldSpec { key: Some(self.xpath(path, key)), value, ..FieldSpec::default() }))
    }

    /// For `<key>Name</key><string>Elm St</string><key>Size</key><integer>4</integer>`.
    fn sibling_pairs_column(&mut self, parent: PathId) -> Option<StarterColumn> {
        let outline = self.outline;
        let mut children = outline.child_elements(parent);
        let key = children.next()?;
        let values: Vec<PathId> = children.collect();
        let value_count: f64 = values.iter().map(|&value| outline[value].count).sum();
        let takes_turns = (value_count / outline[key].count - 1.0).abs() <= 1.0 - FULL_PRESENCE;
        if !takes_turns || !outline[key].repeats() || !self.holds_names(key, key) {
            return None;
        }
        // An element that is always empty, such as `<true/>`, says all that it has to say by its name.
        let is_empty = |value: &&PathId| self.values_at_or_below(**value).is_empty();
        let empty: Vec<_> = values.iter().filter(is_empty).map(|&it| format!("self::{}", outline.name(it))).collect();
        let next = "following-sibling::*[1]";
        let value = match empty.is_empty() {
            true => next.to_owned(),
            false => format!("concat({next}, name({next}[{}]))", empty.join(" or ")),
        };
        Some(self.column(key, key, FieldSpec { key: Some(".".to_owned()), value: Some(value), ..FieldSpec::default() }))
    }

    /// Whether the values on `key` look like the names of columns. Each belongs to one element on the path `pair`.
    fn holds_names(&self, key: PathId, pair: PathId) -> bool {
        let outline = self.outline;
        let names = &outline[key].values;
        let holders = outline[outline.parent(pair)].count * outline.presence(pair);
        let (commonest_name, commonest) = names.commonest().first().map_or(("", 0.0), |name| (name.text, name.count));
        // A code such as `D016428` would make a column that nobody can read.
        let is_word = 2 * commonest_name.matches(char::is_alphabetic).count() > commonest_name.chars().count();
        // A name occurs once in an element. One that occurs more often than that is a kind, as in `role="author"`.
        let occurs_once_each = commonest <= holders / FULL_PRESENCE;
        is_word
            && names.mean_characters() <= MOST_CHARACTERS_IN_A_KEY
            && commonest > 1.0
            && commonest >= LEAST_SHARE_OF_COMMONEST_KEY * holders
            && occurs_once_each
    }

    /// The short values of the ancestors that repeat, and the attributes of the parent, which may on another day.
    fn ancestor_columns(&mut self) -> Vec<StarterColumn> {
        let outline = self.outline;
        let below_root = |&(_, path): &(usize, PathId)| outline.depth(path) > 1;
        let ancestors: Vec<_> = outline.upwards(self.top).enumerate().skip(1).filter(below_root).collect();
        let mut columns = Vec::new();
        for &(steps_up, ancestor) in ancestors.iter().rev() {
            let tells_records_apart = outline.is_in_list(ancestor);
            for path in outline.children(ancestor) {
                let is_wanted = tells_records_apart || steps_up == 1 && outline.kind(path) == NodeKind::Attribute;
                let is_short = outline[path].values.mean_characters() <= MOST_CHARACTERS_FROM_AN_ANCESTOR;
                let holds_record = outline.upwards(self.top).any(|level| level == path);
                if is_wanted && is_short && outline[path].has_text() && !outline[path].repeats() && !holds_record {
                    columns.push(StarterColumn {
                        name: self.take_name(&[outline.step(ancestor), outline.step(path)], path),
                        spec: FieldSpec::of_xpath("../".repeat(steps_up) + outline.step(path)),
                        inner: Vec::new(),
                        shown_path: path,
                        presence: outline.presence(path),
                    });
                }
            }
        }
        columns
    }

    /// The paths with text, in document order, but for elements inside some other text, which has theirs too.
    fn values_at_or_below(&self, path: PathId) -> Vec<PathId> {
        let outline = self.outline;
        let is_inline_markup = |path: PathId| {
            outline.kind(path) == NodeKind::Element
                && self.levels(path).any(|level| outline[outline.parent(level)].has_text())
        };
        let paths = std::iter::once(path).chain(outline.descendants(path));
        paths.filter(|&path| outline[path].has_text() && !is_inline_markup(path)).collect()
    }

    /// The path and those above it, as far as they lie below the top.
    fn levels(&self, path: PathId) -> impl Iterator<Item = PathId> {
        self.outline.upwards(path).take_while(|&level| level != self.top)
    }

    fn xpath(&self, from: PathId, to: PathId) -> String {
        if from == to { ".".to_owned() } else { self.outline.steps_between(from, to).join("/") }
    }

    /// The shortest end of the steps that no other column has for a name, or else a name with a number.
    fn take_name(&mut self, steps: &[&str], path: PathId) -> String {
        let own_name = self.outline.name(path);
        // An attribute's name, such as `unit`, says little without that of its element.
        let fewest_steps = if self.outline.kind(path) == NodeKind::Attribute { steps.len().min(2) } else { 1 };
        let ends = (fewest_steps..=steps.len()).map(|length| steps[steps.len() - length..].join("_").replace('@', ""));
        let numbered = (2..).map(|number| format!("{own_name}_{number}"));
        let mut names = ends.chain([own_name.to_owned()]).chain(numbered);
        names.find(|name| self.taken_names.insert(name.clone())).unwrap_or_default()
    }
}
