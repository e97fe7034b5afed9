//! Each stage on its own, for the micro-benchmarks. Every function gives a count, so that wrong work shows.

use std::ops::Range;

use bumpalo::Bump;

use crate::diagnostics::Repairs;
use crate::learn::{self, Example, Examples, Fit};
use crate::query::{AncestorContext, Automaton, Program, Query, Selection};
use crate::xml::scan::{Extent, Probe, ProbeAnchor, element_extent, escape_json, name_at};
use crate::xml::{Dtd, EVERYTHING, Forest, GrowingTree, Limits, ParseContext, RecordSpan, TreeBuilder, TreeSetting};

/// A text, and where its records are.
pub struct SplitText<'a> {
    text: &'a str,
    records: Vec<Range<usize>>,
}

/// Which reader builds the trees, and how much of each record it reads.
#[derive(Clone, Copy)]
pub enum TreeBuilding<'q> {
    Plain,
    FastAndWhole,
    /// The fast reader builds only what this query looks at.
    FastFor(&'q Query),
}

impl<'a> SplitText<'a> {
    /// Finds the elements called `name`, as the splitter does.
    pub fn split(text: &'a str, name: &str) -> Self {
        let bytes = text.as_bytes();
        let opening = format!("<{name}");
        let finder = memchr::memmem::Finder::new(&opening);
        let mut records = Vec::new();
        let mut at = 0;
        while let Some(start) = finder.find(&bytes[at..]).map(|found| at + found) {
            at = start + 1;
            if name_at(bytes, start + 1) == name.as_bytes()
                && let Extent::Closed(end) = element_extent(bytes, start, name.as_bytes())
            {
                records.push(start..end);
                at = end;
            }
        }
        Self { text, records }
    }

    pub fn count(&self) -> usize {
        self.records.len()
    }

    /// Counts the places where `value` may stand.
    pub fn probe(&self, value: &str) -> usize {
        let probe = Probe::new(value, ProbeAnchor::Whole).expect("a value that is not blank");
        let bytes = self.text.as_bytes();
        std::iter::successors(Some(0), |&at| Some(probe.find(bytes, at)).filter(|&at| at < bytes.len())).count() - 1
    }

    /// Counts the bytes of the records as JSON strings.
    pub fn escape(&self) -> usize {
        let mut out = Vec::new();
        let escaped_length = |record: &Range<usize>| {
            out.clear();
            escape_json(&self.text[record.clone()], &mut out);
            out.len()
        };
        self.records.iter().map(escaped_length).sum()
    }

    /// Counts the nodes of all the records' trees.
    pub fn build(&self, building: TreeBuilding<'_>) -> usize {
        let program = match building {
            TreeBuilding::FastFor(query) => Program::compile(&Selection::of(query.clone()), true),
            TreeBuilding::Plain | TreeBuilding::FastAndWhole => Program::default(),
        };
        let mut automaton = Automaton::new(&program);
        let guide_state = match building {
            TreeBuilding::Plain => None,
            TreeBuilding::FastAndWhole => Some(EVERYTHING),
            TreeBuilding::FastFor(_) => Some(automaton.state(&AncestorContext::of_document(&program).needs)),
        };
        let context = ParseContext { dtd: &Dtd::default(), limits: &Limits::default(), depth: 0 };
        let mut builder = TreeBuilder::default();
        let mut arena = Bump::new();
        let count_nodes = |record: &Range<usize>| {
            arena.reset();
            let mut tree = GrowingTree::new(&arena, TreeSetting::default());
            let span = RecordSpan { text: self.text, start: record.start, end: record.end, keeps_declarations: false };
            if guide_state
                .and_then(|state| builder.read_fast(span, &mut automaton, state, &context, &mut tree))
                .is_none()
            {
                builder
                    .read_plain(span.own_text(), &context, &mut Repairs::new(false), &mut tree)
                    .expect("a sound record");
            }
            tree.finish().nodes.len() - 1
        };
        self.records.iter().map(count_nodes).sum()
    }

    /// The first `count` records as a sample to learn on.
    pub fn sample(&self, count: usize) -> ParsedRecords {
        let records: String = self.records.iter().take(count).map(|record| &self.text[record.clone()]).collect();
        ParsedRecords(Forest::parse(&format!("<sample>{records}</sample>")).expect("sound records"))
    }
}

pub struct ParsedRecords(Forest);

impl ParsedRecords {
    /// Counts the nodes that `query` selects.
    pub fn count(&self, query: &Query) -> usize {
        query.select(&self.0).len()
    }

    /// Learns from the first `count` values that `query` selects, and counts the nodes that the result selects.
    pub fn learn(&self, query: &Query, count: usize, is_tightest: bool) -> usize {
        let forest = &self.0;
        let values =
            query.select(forest).into_iter().take(count).map(|node| Example::Value(forest.value(node).into_owned()));
        let examples = Examples { positive: values.collect(), negative: Vec::new() };
        let fit = if is_tightest { Fit::Tightest } else { Fit::Likely };
        let learned = learn::learn(forest, &examples, learn::LearnSettings { fit, ..Default::default() });
        self.count(&learned.expect("examples that occur").selection.query)
    }
}
