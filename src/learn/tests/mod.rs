//! The learners through their one entry point, and what their tests share.

mod accuracy;
mod people;
mod properties;
mod rows;
mod values;

use std::collections::BTreeMap;

use fastrand::Rng;

use super::{Example, Examples, LearnSettings, Learned, learn};
use crate::table::Cell;
use crate::xml::{Forest, NodeId};

/// XML for the paper's terms, as in `r(a(b),c^)`. A `^` marks a positive node, and a `!` a negative one.
pub(super) fn term(terms: &str) -> String {
    let mut xml = String::new();
    let mut open = Vec::new();
    for token in terms.split_inclusive(['(', ')', ',']) {
        let label = token.trim_end_matches(['(', ')', ',']).trim();
        let name = label.trim_end_matches(['^', '!']);
        if !name.is_empty() {
            let mark = match &label[name.len()..] {
                "^" => r#" xtwig="+""#,
                "!" => r#" xtwig="-""#,
                _ => "",
            };
            xml += &format!("<{name}{mark}>");
            open.push(name);
        }
        let closed = usize::from(!name.is_empty() && !token.ends_with('(')) + usize::from(token.ends_with(')'));
        (0..closed).for_each(|_| xml += &format!("</{}>", open.pop().unwrap()));
    }
    xml
}

pub(super) fn random_term(rng: &mut Rng, depth: usize) -> String {
    let children: Vec<String> = (0..rng.usize(..=depth.min(3))).map(|_| random_term(rng, depth - 1)).collect();
    format!("{}({})", rng.char('a'..='e'), children.join(","))
}

/// The documents without their `xtwig` attributes, and the elements that had one.
pub(super) fn marked(xml: &str) -> (Forest, Examples) {
    let with_marks = Forest::parse(xml).unwrap();
    let marks = with_marks.all_nodes().filter(|&node| with_marks.name(node) == "xtwig");
    let mut examples = Examples::default();
    let forest = Forest::parse(&xml.replace(r#" xtwig="+""#, "").replace(r#" xtwig="-""#, "")).unwrap();
    let other_nodes = with_marks.all_nodes().filter(|&node| with_marks.name(node) != "xtwig");
    let without_marks: BTreeMap<NodeId, NodeId> = other_nodes.zip(forest.all_nodes()).collect();
    for mark in marks {
        let side = if with_marks.text(mark) == "+" { &mut examples.positive } else { &mut examples.negative };
        side.push(Example::Node(without_marks[&with_marks.parent(mark).unwrap()]));
    }
    (forest, examples)
}

pub(super) fn roots(forest: &Forest) -> Vec<NodeId> {
    forest.documents().iter().flat_map(|document| forest.children(document.node)).collect()
}

fn values(positive: &[&str], negative: &[&str]) -> Examples {
    let examples = |values: &[&str]| values.iter().map(|&value| Example::Value(value.to_owned())).collect();
    Examples { positive: examples(positive), negative: examples(negative) }
}

/// From `name=value; list=one|two; blank=`.
fn row(cells: &str) -> Example {
    let cell = |cell: &str| {
        let (name, values) = cell.split_once('=').unwrap();
        let list = values.contains('|');
        let values = values.split('|').filter(|it| !it.is_empty()).map(String::from).collect();
        (name.to_owned(), Cell { values, list, ..Cell::default() })
    };
    Example::Row(cells.split("; ").map(cell).collect())
}

fn likely(xml: &str, examples: &Examples) -> Learned {
    learn(&Forest::parse(xml).unwrap(), examples, LearnSettings::default()).unwrap()
}

fn refusal(xml: &str, examples: &Examples) -> String {
    let error = learn(&Forest::parse(xml).unwrap(), examples, LearnSettings::default()).unwrap_err();
    assert_eq!(error.kind(), crate::ErrorKind::Examples);
    error.to_string()
}

/// `count` records inside one root.
fn collection(root: &str, count: usize, record: impl Fn(usize) -> String) -> String {
    format!("<{root}>{}</{root}>", (0..count).map(record).collect::<String>())
}
