//! Real files as trees that can be edited, and the tables that are drawn over them.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::atomic::AtomicU64;

use fastrand::Rng;

use crate::diagnostics::{Result, brief};
use crate::input::Inputs;
use crate::order::sorted_set;
use crate::pipeline::ReadSettings;
use crate::query::{Field, Query, Selection};
use crate::sample::Survey;
use crate::xml::{Forest, NodeId, NodeKind, normalize};

/// These keep the trials quick. So does replacing the characters that would have to be escaped.
const LONGEST_TEXT: usize = 80;
const MOST_NAMESAKES: usize = 3;
const DEEPEST_PATH: usize = 7;

/// An element, or an attribute if its name starts with `@`. An element's own text stands before its children.
#[derive(Clone, Default)]
pub(super) struct Node {
    pub(super) name: String,
    pub(super) text: String,
    pub(super) children: Vec<Node>,
}

impl Node {
    pub(super) fn new(name: &str, text: &str, children: Vec<Self>) -> Self {
        Self { name: name.to_owned(), text: text.to_owned(), children }
    }

    /// The document in a file, as a node without a name.
    fn read(path: &Path) -> Result<Self> {
        let inputs = Inputs::discover(&[path.to_owned()], "".as_ref(), &|_| false)?;
        let mut forest = Forest::default();
        let settings = ReadSettings { threads: 1, ..ReadSettings::default() };
        Survey::default().run(&inputs.list, &settings, &AtomicU64::new(0), &mut forest)?;
        let roots = forest.documents().iter().flat_map(|document| forest.children(document.node));
        Ok(Self::new("", "", roots.take(1).map(|root| Self::copy(&forest, root)).collect()))
    }

    fn copy(forest: &Forest, node: NodeId) -> Self {
        let (sign, text) = match forest.kind(node) {
            NodeKind::Attribute => ("@", forest.text(node).to_owned()),
            _ => ("", forest.own_text(node).concat()),
        };
        let name = format!("{sign}{}", forest.name(node).replace(':', "-"));
        let children = forest.children(node).map(|child| Self::copy(forest, child)).collect();
        Self { name, text: brief(&normalize(&text), LONGEST_TEXT).replace(['<', '>', '&', '\'', '"'], "|"), children }
    }

    pub(super) fn to_forest(&self) -> Option<Forest> {
        let mut xml = String::new();
        self.children.iter().for_each(|root| root.write(&mut xml));
        Forest::parse(&xml).ok()
    }

    fn write(&self, xml: &mut String) {
        let attributes = self.children.iter().filter_map(|it| Some((it.name.strip_prefix('@')?, &it.text)));
        xml.extend(["<", &self.name]);
        for (name, text) in BTreeMap::from_iter(attributes) {
            xml.extend([" ", name, "='", text, "'"]);
        }
        xml.extend([">", &self.text]);
        self.children.iter().filter(|it| !it.name.starts_with('@')).for_each(|element| element.write(xml));
        xml.extend(["</", &self.name, ">"]);
    }

    pub(super) fn at(&self, path: &[String]) -> Vec<&Self> {
        let mut nodes = vec![self];
        for name in path {
            nodes = nodes.iter().flat_map(|node| &node.children).filter(|child| child.name == *name).collect();
        }
        nodes
    }

    pub(super) fn at_mut(&mut self, path: &[String]) -> Vec<&mut Self> {
        let mut nodes = vec![self];
        for name in path {
            nodes = nodes.into_iter().flat_map(|node| &mut node.children).filter(|child| child.name == *name).collect();
        }
        nodes
    }

    /// Removes the values on a path, and returns them.
    pub(super) fn take(&mut self, path: &[String]) -> Vec<String> {
        let texts = Vec::from_iter(self.at_mut(path).into_iter().map(|node| std::mem::take(&mut node.text)));
        if let Some((name, above)) = path.split_last() {
            self.at_mut(above).into_iter().for_each(|parent| parent.children.retain(|child| child.name != *name));
        }
        texts
    }

    pub(super) fn put(&mut self, path: &[String], text: &str) {
        match path {
            [] => text.clone_into(&mut self.text),
            [name] => self.children.push(Self::new(name, text, Vec::new())),
            [name, rest @ ..] => {
                let at = self.children.iter().position(|child| child.name == *name).unwrap_or(self.children.len());
                self.children.extend((at == self.children.len()).then(|| Self::new(name, "", Vec::new())));
                self.children[at].put(rest, text);
            }
        }
    }

    /// A copy with those of the `records` whose numbers it `keeps`, and with few of any other repeated element.
    pub(super) fn excerpt(&self, records: &[String], next: &mut usize, keeps: &dyn Fn(usize) -> bool) -> Self {
        let mut seen = BTreeMap::<&str, usize>::new();
        let mut children = Vec::new();
        for child in &self.children {
            let rest = records.split_first().filter(|(name, _)| **name == child.name).map(|(_, rest)| rest);
            let count = seen.entry(&child.name).or_default();
            *count += 1;
            match rest {
                Some([]) => {
                    children.extend(keeps(*next).then(|| child.excerpt(&[], next, keeps)));
                    *next += 1;
                }
                Some(rest) => {
                    let copy = child.excerpt(rest, next, keeps);
                    children.extend((*count == 1 || !copy.at(rest).is_empty()).then_some(copy));
                }
                None => children.extend((*count <= MOST_NAMESAKES).then(|| child.excerpt(&[], next, keeps))),
            }
        }
        Self::new(&self.name, &self.text, children)
    }

    /// Adds each path below this node to `found`.
    fn count_paths(&self, path: &mut Vec<String>, found: &mut BTreeMap<Vec<String>, PathCount>) -> usize {
        let mut size = 1;
        for (number, child) in
            self.children.iter().enumerate().filter(|_| path.len() < DEEPEST_PATH).collect::<Vec<_>>()
        {
            path.push(child.name.clone());
            let inside = child.count_paths(path, found);
            let count = found.entry(path.clone()).or_default();
            count.nodes += 1;
            count.size += inside;
            count.texts += usize::from(!child.text.is_empty());
            count.repeats |= number > 0 && self.children[number - 1].name == child.name;
            size += inside;
            path.pop();
        }
        size
    }

    fn paths(&self) -> BTreeMap<Vec<String>, PathCount> {
        let mut found = BTreeMap::new();
        self.count_paths(&mut Vec::new(), &mut found);
        found
    }
}

#[derive(Default)]
struct PathCount {
    nodes: usize,
    size: usize,
    texts: usize,
    repeats: bool,
}

/// The nights of a feed, or a single file, with the paths of the middle one.
pub(super) struct Source {
    pub(super) nights: Vec<Node>,
    paths: BTreeMap<Vec<String>, PathCount>,
}

impl Source {
    /// A folder holds a series. Files that are not well-formed are passed over.
    pub(super) fn read(path: &Path) -> Option<Self> {
        let files = std::fs::read_dir(path).map(|entries| sorted_set(entries.flatten().map(|entry| entry.path())));
        let files = files.unwrap_or(vec![path.to_owned()]);
        let nights = Vec::from_iter(files.iter().filter_map(|file| Node::read(file).ok()));
        Some(Self { paths: nights.get(nights.len() / 2)?.paths(), nights })
    }
}

/// A path from a record.
#[derive(Clone, PartialEq)]
pub(super) struct DrawnColumn {
    pub(super) up: usize,
    pub(super) steps: Vec<String>,
}

impl DrawnColumn {
    pub(super) fn xpath(&self) -> String {
        let steps = Vec::from_iter(std::iter::repeat_n("..", self.up).chain(self.steps.iter().map(String::as_str)));
        if steps.is_empty() { ".".to_owned() } else { steps.join("/") }
    }
}

/// A table that somebody might want of a feed.
#[derive(Clone)]
pub(super) struct DrawnTable {
    pub(super) records: Vec<String>,
    /// The mean number of nodes in one.
    pub(super) record_size: usize,
    /// The filter's path is the first, if there is a `text` for it to have.
    pub(super) read: Vec<DrawnColumn>,
    pub(super) text: Option<String>,
    pub(super) unread: Vec<DrawnColumn>,
}

impl DrawnTable {
    pub(super) fn draw(Source { nights, paths }: &Source, random: &mut Rng) -> Option<Self> {
        let document = &nights[nights.len() / 2];
        let lists = paths.iter().filter(|(_, count)| count.repeats && count.size >= 2 * count.nodes);
        // The more data an element holds, the likelier it is to be the record.
        let draws = lists.map(|(path, count)| (random.f64().powf(1.0 / count.size as f64), path, count));
        let (_, records, count) = draws.max_by(|one, other| one.0.total_cmp(&other.0))?;
        let column = |(path, inner): (&Vec<String>, &PathCount)| {
            let shared = path.iter().zip(records).take_while(|(one, other)| one == other).count();
            let (up, steps) = (records.len() - shared, path[shared..].to_vec());
            let is_list = (shared + 1..=path.len()).any(|length| paths[&path[..length]].repeats);
            let is_drawn = (up == 0 || up <= 2 && !is_list && random.u8(..4) == 0) && (!is_list || random.u8(..4) == 0);
            (inner.texts > 0 && steps.len() <= 3 && is_drawn).then_some(DrawnColumn { up, steps })
        };
        let mut unread = Vec::from_iter(paths.iter().filter_map(column));
        random.shuffle(&mut unread);
        let text_of = |column: &DrawnColumn, random: &mut Rng| {
            let nodes = document.at(&[&records[..], &column.steps].concat());
            let text = &random.choice(&nodes)?.text;
            let passing = nodes.iter().filter(|node| node.text == *text).count();
            let is_usable = column.up == 0 && (1..40).contains(&text.len());
            (is_usable && (2.max(count.nodes / 20)..count.nodes * 4 / 5).contains(&passing)).then(|| text.clone())
        };
        let filter = unread.iter().enumerate().find_map(|(at, column)| Some((at, text_of(column, random)?)));
        let filter = filter.filter(|_| random.u8(..3) > 0);
        filter.iter().for_each(|(at, _)| unread.swap(0, *at));
        let read = Vec::from_iter(unread.drain(..unread.len().min(random.usize(2..=5))));
        (read.len() > 1).then_some(())?;
        let (record_size, text) = (count.size / count.nodes, filter.map(|(_, text)| text));
        Some(Self { records: records.clone(), record_size, read, text, unread })
    }

    pub(super) fn selection(&self) -> Option<Selection> {
        let filter = self.text.as_ref().map(|text| format!("[{}=\"{text}\"]", self.read[0].xpath()));
        let query = Query::parse(&format!("/{}{}", self.records.join("/"), filter.unwrap_or_default())).ok()?;
        let field = |(number, column): (usize, &DrawnColumn)| {
            Some(Field::new(format!("column{number}"), Query::parse_relative(&column.xpath()).ok()?))
        };
        let fields = self.read.iter().enumerate().skip(usize::from(self.text.is_some())).map(field);
        Some(Selection { fields: fields.collect::<Option<_>>()?, ..Selection::of(query) })
    }
}
