//! Each stage on its own, for the micro-benchmarks. Every function gives a count, so that wrong work shows.

use bumpalo::Bump;

use crate::diagnostics::Repairs;
use crate::learn::{self, Example, Examples, Fit};
use crate::query::{AncestorContext, Automaton, Program, Query, Selection};
use crate::xml::scan::{Extent, Probe, ProbeAnchor, element_extent, escape_json};
use crate::xml::{Dtd, EVERYTHING, Forest, Limits, ParseContext, Span, Tree, TreeBuilder};

/// A text, and where its records are.
pub struct Records<'a> {
    text: &'a str,
    spans: Vec<(usize, usize)>,
}

impl<'a> Records<'a> {
    /// Finds the elements called `name`, as the splitter does.
    pub fn split(text: &'a str, name: &str) -> Self {
        let (opening, mut spans, mut at) = (format!("<{name}"), Vec::new(), 0);
        let finder = memchr::memmem::Finder::new(&opening);
        while let Some(start) = finder.find(&text.as_bytes()[at..]).map(|found| at + found) {
            let is_record = crate::xml::scan::name_at(text.as_bytes(), start + 1) == name.as_bytes();
            at = match is_record.then(|| element_extent(text.as_bytes(), start, name.as_bytes())) {
                Some(Extent::Closed(end)) => end,
                _ => start + 1,
            };
            spans.extend(is_record.then_some((start, at)));
        }
        Self { text, spans }
    }

    pub fn count(&self) -> usize {
        self.spans.len()
    }

    /// The places where `value` may stand.
    pub fn probe(&self, value: &str) -> usize {
        let (probe, bytes) =
            (Probe::new(value, ProbeAnchor::Whole).expect("a value that is not blank"), self.text.as_bytes());
        std::iter::successors(Some(0), |&at| Some(probe.find(bytes, at)).filter(|&at| at < bytes.len())).count() - 1
    }

    pub fn escape(&self) -> usize {
        let mut out = Vec::new();
        let length = |&(start, end): &(usize, usize)| {
            out.clear();
            escape_json(&self.text[start..end], &mut out);
            out.len()
        };
        self.spans.iter().map(length).sum()
    }

    /// The nodes of all the trees: plain ones, or fast ones that are whole or hold what `query` looks at.
    pub fn build(&self, is_fast: bool, query: Option<&Query>) -> usize {
        let program = query.map(|query| Program::compile(&Selection::of(query.clone()), true)).unwrap_or_default();
        let (mut automaton, mut builder, mut arena) = (Automaton::new(&program), TreeBuilder::default(), Bump::new());
        let state = query.map_or(EVERYTHING, |_| automaton.state(&AncestorContext::of_document(&program).live));
        let reading = ParseContext { dtd: &Dtd::default(), limits: &Limits::default(), depth: 0 };
        let nodes = |&(start, end): &(usize, usize)| {
            arena.reset();
            let (mut tree, span) = (Tree::new(&arena, 256), Span { text: self.text, start, end, declares: false });
            if !is_fast || builder.read_guided(span, (&mut automaton, state), &reading, &mut tree).is_none() {
                builder
                    .read(&self.text[start..end], &reading, &mut Repairs::new(false), &mut tree)
                    .expect("a sound record");
            }
            tree.nodes.len() - 1
        };
        self.spans.iter().map(nodes).sum()
    }

    /// The first `count` records as a sample to learn on.
    pub fn sample(&self, count: usize) -> Sample {
        let records: String = self.spans.iter().take(count).map(|&(start, end)| &self.text[start..end]).collect();
        Sample(Forest::parse(&format!("<sample>{records}</sample>")).expect("sound records"))
    }
}

pub struct Sample(Forest);

impl Sample {
    pub fn count(&self, query: &Query) -> usize {
        query.select(&self.0).len()
    }

    /// Learns from the first `count` values that `query` selects, and gives the number of nodes that the result selects.
    pub fn learn(&self, query: &Query, count: usize, tightest: bool) -> usize {
        let values =
            query.select(&self.0).into_iter().take(count).map(|node| Example::Value(self.0.value(node).into_owned()));
        let settings =
            learn::LearnSettings { fit: if tightest { Fit::Tightest } else { Fit::Likely }, ..Default::default() };
        let learned = learn::learn(&self.0, &Examples { positive: values.collect(), negative: Vec::new() }, settings);
        self.count(&learned.expect("examples that occur").selection.query)
    }
}
