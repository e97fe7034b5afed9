//! Finding records by their text, anywhere in the input and in any case.

use std::collections::BTreeSet;
use std::sync::atomic::AtomicU64;

use crate::diagnostics::Result;
use crate::input::Inputs;
use crate::pipeline::{
    BatchLog, Collector, Flow, Item, ItemKind, Part, Pass, PassTotals, ReadSettings, RecordReader, TreeUse, WorkerTask,
};
use crate::query::Program;
use crate::sample::{SampledRecord, Survey};
use crate::xml::scan::{Probe, ProbeAnchor};
use crate::xml::{Names, Tree, TreeNodeKind, normalize};

/// A search stops once it has so many records, or so many bytes of them.
const MOST_FOUND: (usize, usize) = (60, 2 << 20);

/// Part of a value, or a whole name.
#[derive(Clone)]
pub(super) struct Needle {
    typed: String,
    lower: String,
}

impl Needle {
    pub(super) fn new(text: &str) -> Option<Self> {
        let typed = normalize(text).into_owned();
        (!typed.is_empty()).then(|| Self { lower: typed.to_lowercase(), typed })
    }

    pub(super) fn is_name(&self, name: &str) -> bool {
        name.eq_ignore_ascii_case(&self.typed)
    }

    pub(super) fn is_in(&self, text: &str) -> bool {
        text.len() * 3 >= self.lower.len() && normalize(text).to_lowercase().contains(&self.lower)
    }

    pub(super) fn characters_before(&self, value: &str) -> Option<usize> {
        let lower = value.to_lowercase();
        lower.find(&self.lower).map(|at| lower[..at].chars().count())
    }

    /// For text whose ASCII letters are small. Other letters are tried in the usual ways of writing a phrase.
    fn probes(&self) -> Vec<Probe> {
        let capital = |word: &str| {
            let mut letters = word.chars();
            letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect::<String>()
        };
        let title = self.lower.split(' ').map(capital).collect::<Vec<_>>().join(" ");
        let ways = [&self.typed, &self.lower, &capital(&self.lower), &title, &self.lower.to_uppercase()];
        let ways: BTreeSet<String> = ways.iter().map(|way| way.to_ascii_lowercase()).collect();
        ways.iter().filter_map(|way| Probe::new(way, ProbeAnchor::Anywhere)).collect()
    }

    fn is_in_tree(&self, tree: &Tree<'_>, names: &Names) -> bool {
        let mut named =
            tree.nodes.iter().filter(|node| matches!(node.kind, TreeNodeKind::Element | TreeNodeKind::Attribute));
        named.any(|node| {
            self.is_name(names.get(node.name)) || node.kind == TreeNodeKind::Attribute && self.is_in(node.value)
        }) || self.is_in(&tree.value(0))
    }

    /// The first records that hold it, and whether they are all. It gives up once `is_stale`.
    pub(super) fn search(
        &self,
        inputs: &Inputs,
        settings: &ReadSettings,
        is_stale: &dyn Fn() -> bool,
    ) -> Result<(Vec<SampledRecord>, bool)> {
        let (settings, program, consumed) = (Survey::settings(settings), Program::default(), AtomicU64::new(0));
        let mut found = Found { records: Vec::new(), marks: Vec::new(), is_stale, is_all: true };
        let pass =
            Pass { inputs: &inputs.list, settings: &settings, program: &program, consumed: &consumed, jump: None };
        pass.run(
            &Search { needle: self.clone(), probes: self.probes() },
            &mut found,
            &mut PassTotals::default(),
            None,
        )?;
        Ok((found.records, found.is_all))
    }
}

struct Search {
    needle: Needle,
    probes: Vec<Probe>,
}

impl WorkerTask for Search {
    /// With room for a part's text in small letters.
    type Worker<'w> = (RecordReader<'w>, Vec<u8>);
    type Output = Vec<SampledRecord>;

    fn worker<'w>(&'w self, reader: RecordReader<'w>) -> Self::Worker<'w> {
        (reader.reading_all(), Vec::new())
    }

    fn is_worn((reader, _): &Self::Worker<'_>) -> bool {
        reader.is_worn()
    }

    fn run(
        &self,
        (reader, lower): &mut Self::Worker<'_>,
        parts: &[Part],
        log: &mut BatchLog,
    ) -> Result<Vec<SampledRecord>> {
        let mut found = Vec::new();
        for part in parts {
            let span = part.span();
            lower.clear();
            lower.extend(part.chunk.bytes()[span.clone()].iter().map(u8::to_ascii_lowercase));
            let mut next = vec![0; self.probes.len()];
            let may_hold = |item: &Item| {
                let (start, end) = (item.range.start - span.start, item.range.end - span.start);
                let is_near = |(probe, next): (&Probe, &mut usize)| {
                    if *next <= start {
                        *next = probe.find(lower, start);
                    }
                    *next < end
                };
                item.kind == ItemKind::Record && self.probes.iter().zip(&mut next).any(is_near)
            };
            reader.read(part, log, may_hold, |tree, names, item| {
                if found.len() <= MOST_FOUND.0 && self.needle.is_in_tree(tree, names) {
                    found.push(SampledRecord::of(part, item));
                }
                Ok(TreeUse::Done)
            })?;
        }
        Ok(found)
    }

    fn size(found: &Vec<SampledRecord>) -> usize {
        found.iter().map(SampledRecord::size).sum()
    }
}

struct Found<'f> {
    records: Vec<SampledRecord>,
    marks: Vec<usize>,
    is_stale: &'f dyn Fn() -> bool,
    is_all: bool,
}

impl Collector<Vec<SampledRecord>> for Found<'_> {
    fn take(&mut self, records: Vec<SampledRecord>) -> Result<Flow> {
        self.records.extend(records);
        let is_enough = self.records.len() > MOST_FOUND.0 || Search::size(&self.records) > MOST_FOUND.1;
        self.is_all = !is_enough && !(self.is_stale)();
        Ok(if self.is_all { Flow::Continue } else { Flow::Stop })
    }

    fn mark(&mut self) {
        self.marks.push(self.records.len());
    }

    fn unmark(&mut self, retract: bool) -> Result<()> {
        if let Some(length) = self.marks.pop().filter(|_| retract) {
            self.records.truncate(length);
        }
        Ok(())
    }
}
