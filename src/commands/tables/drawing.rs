//! From the outline to tables: what repeats gets a table, and what occurs once a column of the table around it.

use super::naming::{distinct_names, is_list_of, joined, short_names, unreserved};
use super::outline::ElementKind;
use super::survey::KEY;
use crate::query::FieldSpec;
use crate::value::ValueType;

/// From a dictionary's key to its value.
const NEXT: &str = "following-sibling::*[1]";
/// From a value in a dictionary, or from an item in a list that is such a value, to its key.
const OWN_KEY: &str = "if (../key) then preceding-sibling::key[1] else ../preceding-sibling::*[1][self::key]";

pub(super) struct DrawnTable {
    pub(super) name: String,
    /// The number of the parent, which is an earlier table.
    pub(super) parent: Option<usize>,
    pub(super) query: String,
    pub(super) recurse: Option<String>,
    /// The number of its rows, if the survey has counted them.
    pub(super) rows: Option<u64>,
    pub(super) fields: Vec<(String, FieldSpec)>,
}

/// The tables of documents with these root elements.
pub(super) fn draw_tables(roots: &[ElementKind]) -> Vec<DrawnTable> {
    let mut drawing = Drawing::default();
    for mut top in roots {
        let mut place = Place { path: format!("/{}", top.step), words: vec![top.word.clone()] };
        while let Some(inner) = top.wrapped().filter(|inner| !inner.facts.repeats && !inner.is_one_value()) {
            place = place.below(top, inner);
            top = inner;
        }
        drawing.document_nodes = (top.facts.count == 1).then(|| top.total(|facts| facts.count));
        drawing.add_table(top, place, None, true);
    }
    drawing.named()
}

/// The way to an element.
#[derive(Clone)]
struct Place {
    /// From the row of the table in hand, for which it is empty.
    path: String,
    /// The names from the root down, without those that only say that something is a list.
    words: Vec<String>,
}

impl Place {
    /// That of a child of `element`, which stands here.
    fn below(&self, element: &ElementKind, child: &ElementKind) -> Self {
        let mut words = self.words.clone();
        words.pop_if(|_| !self.path.is_empty() && is_list_of(&element.word, &child.word));
        words.push(child.word.clone());
        Self { path: self.then(&child.step), words }
    }

    fn then(&self, step: &str) -> String {
        if self.path.is_empty() { step.to_owned() } else { format!("{}/{step}", self.path) }
    }

    /// The query for the element itself.
    fn query(&self) -> &str {
        if self.path.is_empty() { "." } else { &self.path }
    }

    /// The same for only the elements that pass a filter.
    fn filtered(&self, filter: &str) -> String {
        format!("{}[{filter}]", if self.path.is_empty() { "self::*" } else { &self.path })
    }
}

/// An element that occurs once in a row and has children. Their columns start with its name.
struct ColumnGroup {
    /// The names from the row down to it.
    words: Vec<String>,
    /// It is most of the row, so its name says nothing.
    is_trunk: bool,
}

struct DraftColumn {
    group: Option<usize>,
    /// Its name inside the group, and perhaps a longer one.
    names: Vec<String>,
    spec: FieldSpec,
}

#[derive(Default)]
struct DraftTable {
    /// The names on the way to it, and last its own.
    words: Vec<String>,
    parent: Option<usize>,
    query: String,
    recurse: Option<String>,
    rows: Option<u64>,
    /// The number of names in a [`Place`] down to its rows.
    depth: usize,
    groups: Vec<ColumnGroup>,
    columns: Vec<DraftColumn>,
    /// It stands for one element that has no values, and is left out.
    is_dissolved: bool,
}

/// Where the values of an element go.
#[derive(Clone, Copy)]
struct Holder {
    table: usize,
    group: Option<usize>,
    /// The element lies in nothing that repeats.
    is_above_records: bool,
    /// The element is most of its row, so its name says nothing.
    is_trunk: bool,
}

#[derive(Default)]
struct Drawing {
    tables: Vec<DraftTable>,
    /// The number of elements in the document that is being drawn, if there is only one with that root.
    document_nodes: Option<u64>,
}

impl Drawing {
    fn add_table(&mut self, element: &ElementKind, place: Place, parent: Option<usize>, is_above_records: bool) {
        let table = self.tables.len();
        self.tables.push(DraftTable {
            words: place.words.clone(),
            parent,
            query: place.path,
            recurse: Some(element.recursions.join(" | ")).filter(|paths| !paths.is_empty()),
            rows: Some(element.facts.count),
            depth: place.words.len(),
            ..DraftTable::default()
        });
        let holder = Holder { table, group: None, is_above_records, is_trunk: false };
        if element.has_many_names {
            self.add_column(holder, &["name"], "name()");
        }
        if element.is_dictionary() && !element.recursions.is_empty() {
            self.add_column(holder, &["key"], OWN_KEY);
        }
        self.add_values(element, &Place { path: String::new(), words: place.words }, holder);
        let has_children = self.tables.len() > table + 1;
        if self.tables[table].columns.is_empty() && element.recursions.is_empty() {
            if !has_children {
                self.add_column(holder, &[&element.word], ".");
            }
            self.tables[table].is_dissolved = has_children && element.facts.count == 1 && is_above_records;
        }
        if parent.is_none() && element.facts.count > 1 && element.recursions.is_empty() {
            self.add_column(holder, &["file", "source_file"], "file-path()");
        }
    }

    /// A table that the survey has not counted, for what lies inside the element at `place`.
    fn add_small_table(&mut self, holder: Holder, place: &Place, word: &str, query: String, fields: &[[&str; 2]]) {
        let words = with_last_two_joined([&place.words[..], &[word.to_owned()]].concat());
        self.tables.push(DraftTable { words, parent: Some(holder.table), query, ..DraftTable::default() });
        let holder = Holder { table: self.tables.len() - 1, group: None, ..holder };
        fields.iter().for_each(|[name, query]| self.add_column(holder, &[name], query));
    }

    fn add_column(&mut self, holder: Holder, names: &[&str], query: &str) {
        let names = names.iter().map(|&name| name.to_owned()).collect();
        self.tables[holder.table].columns.push(DraftColumn {
            group: holder.group,
            names,
            spec: FieldSpec::of_xpath(query),
        });
    }

    /// Adds all that is in the element, which is a row of the holder's table or occurs at most once in one.
    fn add_values(&mut self, element: &ElementKind, place: &Place, holder: Holder) {
        let is_row = place.path.is_empty();
        let word = if element.has_many_names { "value" } else { &element.word };
        let is_one_value = element.is_one_value();
        if is_one_value && !is_row {
            self.add_only_value(element, place, holder, word);
        }
        for attribute in &element.attributes {
            let name = joined(if is_row { "" } else { word }, &attribute.word);
            let as_attribute = format!("{name}_attribute");
            let names = [&attribute.word, &name, &as_attribute].map(String::as_str);
            self.add_column(holder, &names[usize::from(!holder.is_trunk)..], &place.then(&attribute.step));
        }
        if is_one_value && is_row {
            self.add_only_value(element, place, holder, word);
        } else if !is_one_value {
            self.add_text_beside_children(element, place, holder, word);
            self.add_children(element, place, holder);
        }
    }

    fn add_only_value(&mut self, element: &ElementKind, place: &Place, holder: Holder, word: &str) {
        let is_always_there = Some(element.facts.count) == self.tables[holder.table].rows;
        if element.has_text() && place.path.is_empty() && element.children.is_empty() && !element.attributes.is_empty()
        {
            self.add_column(holder, &["value", word], ".");
        } else if element.has_text() || element.holds_xhtml() || element.attributes.is_empty() && is_always_there {
            self.add_column(holder, &[word], place.query());
        } else if element.attributes.is_empty() {
            self.add_column(holder, &[&format!("has_{word}")], &format!("boolean({})", place.query()));
        }
        if element.holds_xhtml() {
            let columns = &mut self.tables[holder.table].columns;
            columns.last_mut().into_iter().for_each(|column| column.spec.value_type = Some(ValueType::Xml));
        } else if element.has_attributes_inside() {
            let fields = [["element", "name(..)"], ["attribute", "name()"], ["value", "."], ["text", ".."]];
            self.add_small_table(holder, place, "markup", format!("{}//*/@*", place.query()), &fields);
        }
    }

    /// Adds the text that a few such elements have, though most hold only children.
    fn add_text_beside_children(&mut self, element: &ElementKind, place: &Place, holder: Holder, word: &str) {
        if !element.has_text() {
            return;
        }
        if element.facts.was_opened || holder.is_above_records && element.facts.has_text_beside_children {
            // The whole text of such an element could be that of the whole input.
            self.add_small_table(holder, place, "text", place.then("text()"), &[["text", "."]]);
        } else if element.facts.has_text_beside_children {
            self.add_column(holder, &[word], &place.filtered("text()[normalize-space()]"));
        } else {
            self.add_column(holder, &[word], &place.filtered("not(*)"));
        }
    }

    fn add_children(&mut self, element: &ElementKind, place: &Place, holder: Holder) {
        let records = self.records_in(element, holder);
        let trunk = trunk_of(element).filter(|_| place.path.is_empty() || holder.is_trunk);
        let mut own_group = None;
        let is_dictionary = element.is_dictionary();
        if is_dictionary {
            let value = format!("{NEXT}[not(*)]");
            let fields = [["key", "."], ["type", &format!("name({NEXT})")], ["value", &value]];
            self.add_small_table(holder, place, "entry", place.then(KEY), &fields);
        }
        // The entries of a dictionary hold all its plain values.
        let is_plain = |child: &ElementKind| child.members().is_empty() && child.is_one_value();
        for child in element.children.iter().filter(|child| !is_dictionary || !is_plain(child)) {
            let next_table = self.tables.len();
            let mut inner = place.below(element, child);
            let is_trunk = trunk.is_some_and(|trunk| std::ptr::eq(trunk, child));
            let is_mere_list = inner.words.len() == place.words.len();
            let mut inner_holder = |drawing: &mut Self| {
                if place.path.is_empty() || is_mere_list {
                    return Holder { is_trunk, ..holder };
                }
                let DraftTable { groups, depth, .. } = &mut drawing.tables[holder.table];
                let group = *own_group.get_or_insert_with(|| {
                    groups.push(ColumnGroup { words: place.words[*depth..].to_vec(), is_trunk: holder.is_trunk });
                    groups.len() - 1
                });
                Holder { group: Some(group), is_trunk, ..holder }
            };
            let is_empty = is_plain(child) && !child.has_text() && !child.has_many_names;
            // A kind of record that happens to occur once is a kind of record all the same, and so is a header.
            let is_like_record =
                |record: &&ElementKind| !child.is_one_value() || !record.members().is_disjoint(&child.members());
            if child.facts.repeats && is_empty {
                let holder = inner_holder(self);
                self.add_column(holder, &[&format!("{}_count", child.word)], &format!("count({})", inner.path));
            } else if child.facts.repeats || !child.recursions.is_empty() {
                let mut row = child;
                while let Some(item) = row.wrapped().filter(|item| is_list_of(&row.word, &item.word)) {
                    inner = inner.below(row, item);
                    row = item;
                }
                self.add_table(row, inner, Some(holder.table), false);
                if is_dictionary && (!row.is_dictionary() || row.recursions.is_empty()) {
                    self.add_column(Holder { table: next_table, group: None, ..holder }, &["key"], OWN_KEY);
                }
                // `pmid` says too little of the items in `deleted/pmid`.
                let is_wrapped = !place.path.is_empty() && element.wrapped().is_some() && !is_mere_list;
                if is_wrapped && row.is_one_value() && row.has_text() {
                    self.tables[next_table].words = with_last_two_joined(self.tables[next_table].words.clone());
                }
            } else if records.iter().any(is_like_record) {
                self.add_table(child, inner, Some(holder.table), true);
            } else {
                let holder = inner_holder(self);
                self.add_values(child, &inner, holder);
            }
        }
    }

    /// The kinds of record that the element holds, if it is their container: they make up most of the only document.
    fn records_in<'o>(&self, element: &'o ElementKind, holder: Holder) -> Vec<&'o ElementKind> {
        let records = element.children.iter().filter(|child| child.facts.repeats && !child.members().is_empty());
        let nodes: u64 = records.clone().map(|record| record.total(|facts| facts.count)).sum();
        let is_container = holder.is_above_records && self.document_nodes.is_some_and(|all| 4 * nodes >= 3 * all);
        records.filter(|_| is_container).collect()
    }

    /// The finished tables. The children of a dissolved one become its parent's.
    fn named(mut self) -> Vec<DrawnTable> {
        for number in 0..self.tables.len() {
            if let Some(parent) = self.tables[number].parent.filter(|&parent| self.tables[parent].is_dissolved) {
                self.tables[number].query = format!("{}/{}", self.tables[parent].query, self.tables[number].query);
                self.tables[number].parent = self.tables[parent].parent;
            }
        }
        let kept = Vec::from_iter((0..self.tables.len()).filter(|&number| !self.tables[number].is_dissolved));
        let names = short_names(&Vec::from_iter(kept.iter().map(|&number| &self.tables[number].words[..])));
        let choice = |(&number, name): (&usize, String)| {
            vec![unreserved(name, self.tables[number].words.iter().nth_back(1).map_or("", String::as_str))]
        };
        let names = distinct_names(&Vec::from_iter(kept.iter().zip(names).map(choice)));
        let drawn = |(table, name): (DraftTable, String)| DrawnTable {
            name,
            parent: table.parent.and_then(|parent| kept.binary_search(&parent).ok()),
            fields: table.named_fields(),
            query: table.query,
            recurse: table.recurse,
            rows: table.rows,
        };
        self.tables.into_iter().filter(|table| !table.is_dissolved).zip(names).map(drawn).collect()
    }
}

/// The child that has most of an element's kinds of value, if the element has none of its own.
fn trunk_of(element: &ElementKind) -> Option<&ElementKind> {
    let kinds = |element: &ElementKind| element.total(|_| 1);
    let has_values = !element.attributes.is_empty() || element.children.iter().any(ElementKind::is_one_value);
    element.children.iter().find(|child| !has_values && 3 * kinds(child) >= 2 * (kinds(element) - 1))
}

fn with_last_two_joined(mut words: Vec<String>) -> Vec<String> {
    let last = words.pop().unwrap_or_default();
    let outer = words.pop().unwrap_or_default();
    words.push(joined(&outer, &last));
    words
}

impl DraftTable {
    fn named_fields(&self) -> Vec<(String, FieldSpec)> {
        let group_names = short_names(&Vec::from_iter(self.groups.iter().map(|group| &group.words[..])));
        let choices = |column: &DraftColumn| {
            let group_name = column.group.map_or("", |group| &group_names[group]);
            let in_trunk =
                column.names.first().filter(|_| column.group.is_some_and(|group| self.groups[group].is_trunk));
            let names = in_trunk.cloned().into_iter().chain(column.names.iter().map(|name| joined(group_name, name)));
            Vec::from_iter(names.map(|name| unreserved(name, self.words.last().map_or("", String::as_str))))
        };
        let names = distinct_names(&Vec::from_iter(self.columns.iter().map(choices)));
        names.into_iter().zip(self.columns.iter().map(|column| column.spec.clone())).collect()
    }
}
