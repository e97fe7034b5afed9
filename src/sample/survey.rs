//! The pass before learning: it finds the examples, and draws a bounded sample from the whole collection.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::atomic::AtomicU64;
use std::time::Instant;

use super::reservoir::{LOTS, RecordOrigin, Reservoir, SampledRecord, lot, plant};
use crate::diagnostics::Result;
use crate::input::Input;
use crate::pipeline::{
    BatchLog, Collector, Flow, Item, ItemKind, Part, Pass, PassTotals, ReadSettings, RecordReader, TreeUse, WorkerTask,
};
use crate::query::Program;
use crate::xml::scan::{Probe, ProbeAnchor, name_at};
use crate::xml::{Forest, Tree, TreeNodeKind, normalize};

/// Smaller records than extraction takes, so that a sample holds many.
const CUT_BYTES: usize = 256 << 10;
/// The start of the input, where people tend to take their examples, is kept whole.
const START_BYTES: u64 = 256 << 10;
/// For the records that hold the examples, shared among them.
const FOUND_BYTES: usize = 4 << 20;
/// Short first children, such as a shop's name before its offers: the size of each, and of all.
const HEADER_BYTES: (usize, usize) = (2 << 10, 1 << 20);
/// Beyond this many values, reading every record costs less than probing for each.
const MOST_PROBES: usize = 32;

pub(crate) struct Survey<'a> {
    /// Each example's normalised values. The records that hold most of an example's values are kept.
    pub(crate) examples: &'a [Vec<String>],
    /// Also keep records that hold either half of a value: a mistyped example's nearest value is among them.
    pub(crate) near_misses: bool,
    /// The size of the random sample. A smaller collection is kept whole.
    pub(crate) budget: usize,
    /// The pass stops here, wherever it has got to.
    pub(crate) deadline: Option<Instant>,
}

type Drawn = BTreeMap<RecordOrigin, (SampledRecord, f32)>;

/// How much of the collection a forest covers.
pub(crate) struct Coverage {
    pub(crate) tally: PassTotals,
    /// The pass reached the end. If not, the weights stand only for the part that was read.
    pub(crate) is_complete: bool,
    /// No record that was read was left out.
    pub(crate) is_whole: bool,
}

impl Default for Survey<'_> {
    fn default() -> Self {
        Self { examples: &[], near_misses: false, budget: 8 << 20, deadline: None }
    }
}

impl Survey<'_> {
    /// Adds the sample to `forest`.
    pub(crate) fn run(
        &self,
        inputs: &[Input],
        settings: &ReadSettings,
        consumed: &AtomicU64,
        forest: &mut Forest,
    ) -> Result<Coverage> {
        let (records, coverage) = self.gather(inputs, settings, consumed)?;
        plant(records, &Self::settings(settings), forest);
        Ok(coverage)
    }

    /// Those under which it cuts and reads records.
    pub(crate) fn settings(settings: &ReadSettings) -> ReadSettings {
        // The main pass counts repairs, and checks what strict checks.
        let mut settings = ReadSettings { strict: false, ..settings.clone() };
        settings.sizes.cut = settings.sizes.cut.min(CUT_BYTES);
        settings.sizes.thorough = 0;
        settings.samples = true;
        settings
    }

    /// The sample as it was written, with each record's weight.
    pub(crate) fn gather(
        &self,
        inputs: &[Input],
        settings: &ReadSettings,
        consumed: &AtomicU64,
    ) -> Result<(Drawn, Coverage)> {
        let settings = Self::settings(settings);
        let (search, program, mut tally) = (Search::new(self), Program::default(), PassTotals::default());
        let mut gathered = Gathered { deadline: self.deadline, ..Gathered::default() };
        Pass { inputs, settings: &settings, program: &program, consumed, jump: None }.run(
            &search,
            &mut gathered,
            &mut tally,
            None,
        )?;

        let (random, weight) = search.random.take();
        let certain: Vec<SampledRecord> =
            search.found.iter().flat_map(|(_, found)| found.take().0).chain(gathered.start).collect();
        let mut records: BTreeMap<RecordOrigin, (SampledRecord, f32)> =
            random.into_iter().map(|kept| (kept.origin(), (kept, weight))).collect();
        let mut keep = |kept: SampledRecord| drop(records.insert(kept.origin(), (kept, 1.0)));
        let scopes = |kept: &SampledRecord| {
            kept.scope.lineage().iter().map(|scope| (scope.source, scope.offset)).collect::<Vec<_>>()
        };
        let (around_examples, mut room): (HashSet<RecordOrigin>, usize) =
            (certain.iter().flat_map(scopes).collect(), HEADER_BYTES.1);
        certain.into_iter().for_each(&mut keep);
        for header in gathered.headers {
            room = room.saturating_sub(header.size());
            if room > 0 || around_examples.contains(&(header.scope.source, header.scope.offset)) {
                keep(header);
            }
        }
        records.retain(|(source, _), _| !gathered.retracted.contains(source));
        Ok((records, Coverage { tally, is_complete: !gathered.is_late, is_whole: weight == 1.0 }))
    }
}

struct Search {
    random: Reservoir,
    /// The number of each value.
    values: HashMap<String, usize>,
    longest: usize,
    /// The size of the largest record that the random sample takes.
    largest: usize,
    /// With the number of its value; none if there are too many values.
    probes: Vec<(usize, Probe)>,
    /// The numbers of some values, and the records that hold most of them.
    found: Vec<(Vec<usize>, Reservoir)>,
    /// By value, the entries of `found` that it is in.
    users: Vec<Vec<usize>>,
    near_misses: bool,
}

impl Search {
    fn new(survey: &Survey<'_>) -> Self {
        let distinct: BTreeSet<&String> = survey.examples.iter().flatten().collect();
        let values: HashMap<String, usize> = distinct.iter().map(|value| (*value).clone()).zip(0..).collect();
        // A row's cells are also looked for one by one, since some may come from an ancestor.
        let rows =
            survey.examples.iter().map(|example| example.iter().map(|value| values[value]).collect::<BTreeSet<_>>());
        let sets: BTreeSet<BTreeSet<usize>> = rows.chain((0..values.len()).map(|value| [value].into())).collect();
        let share = (FOUND_BYTES / sets.len().max(1)).min(FOUND_BYTES / 16);
        let found: Vec<(Vec<usize>, _)> =
            sets.into_iter().map(|set| (set.into_iter().collect(), Reservoir::new(share))).collect();
        let mut users = vec![Vec::new(); values.len()];
        for (entry, (set, _)) in found.iter().enumerate() {
            set.iter().for_each(|&value| users[value].push(entry));
        }
        let probes = |value: &str| match value.char_indices().nth(value.chars().count() / 2) {
            Some((middle, _)) if survey.near_misses => {
                vec![
                    Probe::new(&value[..middle], ProbeAnchor::Start),
                    Probe::new(&value[middle..], ProbeAnchor::Anywhere),
                ]
            }
            _ => vec![Probe::new(value, ProbeAnchor::Whole)],
        };
        let few = distinct.iter().enumerate().filter(|_| distinct.len() <= MOST_PROBES);
        let probes = few
            .flat_map(|(number, value)| probes(value).into_iter().flatten().map(move |probe| (number, probe)))
            .collect();
        let longest = distinct.iter().map(|value| value.len()).max().unwrap_or(0);
        Self {
            random: Reservoir::new(survey.budget),
            values,
            longest,
            largest: survey.budget / 4,
            probes,
            found,
            users,
            near_misses: survey.near_misses,
        }
    }

    /// The entries that a record holding these values would enter, each with the record's lot there.
    fn entries<'s>(&'s self, held: &'s BTreeSet<usize>, lot: u64) -> impl Iterator<Item = (&'s Reservoir, u64)> {
        let entries: BTreeSet<usize> = held.iter().flat_map(|&value| &self.users[value]).copied().collect();
        entries.into_iter().filter_map(move |entry| {
            let (set, reservoir) = &self.found[entry];
            let ranked = set.iter().filter(|value| !held.contains(value)).count().min(200) as u64 * LOTS + lot;
            reservoir.wants(ranked).then_some((reservoir, ranked))
        })
    }

    fn held(&self, tree: &Tree<'_>) -> BTreeSet<usize> {
        // An element with more nodes than the longest value has bytes is hardly that value.
        let is_short = |id: u32| ((tree.node(id).end - id) as usize) < 2 * self.longest.min(200) + 8;
        let has_value = |id: u32| {
            tree.node(id).kind == TreeNodeKind::Attribute || tree.node(id).kind == TreeNodeKind::Element && is_short(id)
        };
        let values = (1..tree.node(0).end).filter(|&id| has_value(id)).map(|id| tree.value(id));
        values.filter_map(|value| self.values.get(&*normalize(&value)).copied()).collect()
    }

    fn keep(&self, part: &Part, item: &Item, held: &BTreeSet<usize>) {
        let mut records = Vec::new();
        for (reservoir, lot) in self.entries(held, lot(part, item)) {
            if records.is_empty() {
                // Neighbours show what records share by standing together.
                let (at, reach) = (
                    part.items.partition_point(|other| other.range.start < item.range.start),
                    if self.probes.is_empty() { 0 } else { 2 },
                );
                let near = part.items[at.saturating_sub(reach)..].iter().take(2 * reach + 1);
                let near = near.filter(|other| {
                    other.kind == ItemKind::Record && other.range != item.range && other.range.len() < CUT_BYTES / 8
                });
                records.extend(std::iter::once(item).chain(near).map(|item| SampledRecord::of(part, item)));
            }
            reservoir.offer(lot, records.clone());
        }
    }

    fn find(&self, reader: &mut RecordReader<'_>, part: &Part, log: &mut BatchLog) -> Result<()> {
        let bytes = &part.chunk.bytes()[..part.span().end];
        let mut next = vec![0; self.probes.len()];
        let can_probe = !self.probes.is_empty() && part.scope.dtd.adds_no_nodes();
        let wanted = |item: &Item| {
            if item.kind != ItemKind::Record || self.values.is_empty() || !can_probe {
                return item.kind == ItemKind::Record && !self.values.is_empty();
            }
            let mut perhaps = BTreeSet::new();
            for ((value, probe), next) in self.probes.iter().zip(&mut next) {
                if *next <= item.range.start {
                    *next = probe.find(bytes, item.range.start);
                }
                perhaps.extend((*next < item.range.end).then_some(*value));
            }
            if self.near_misses {
                self.keep(part, item, &perhaps);
            }
            !perhaps.is_empty() && !self.near_misses && self.entries(&perhaps, lot(part, item)).next().is_some()
        };
        reader.read(part, log, wanted, |tree, _, item| {
            self.keep(part, item, &self.held(tree));
            Ok(TreeUse::Done)
        })
    }
}

/// What a batch adds that depends on the order of the records.
#[derive(Default)]
struct Ordered {
    sources: Vec<u64>,
    start: Vec<SampledRecord>,
    headers: Vec<SampledRecord>,
}

impl WorkerTask for Search {
    type Worker<'w> = RecordReader<'w>;
    type Output = Ordered;

    fn worker<'w>(&'w self, reader: RecordReader<'w>) -> RecordReader<'w> {
        reader.reading_all()
    }

    fn is_worn(reader: &RecordReader<'_>) -> bool {
        reader.is_worn()
    }

    fn run(&self, reader: &mut RecordReader<'_>, parts: &[Part], log: &mut BatchLog) -> Result<Ordered> {
        let mut ordered = Ordered::default();
        for part in parts {
            self.find(reader, part, log)?;
            ordered.sources.push(part.scope.source);
            let mut names: Vec<&[u8]> = Vec::new();
            for item in part.items.iter().filter(|item| item.kind == ItemKind::Record) {
                // One outsize record would crowd out all those with higher lots.
                if self.random.wants(lot(part, item)) && item.range.len() <= self.largest {
                    self.random.offer(lot(part, item), vec![SampledRecord::of(part, item)]);
                }
                if part.scope.source >> 32 < 64 && part.chunk.offset(item.range.start) < START_BYTES {
                    ordered.start.push(SampledRecord::of(part, item));
                }
                let name = name_at(part.chunk.bytes(), item.range.start + 1);
                if part.scope.depth > 0
                    && item.range.len() <= HEADER_BYTES.0
                    && names.len() < 64
                    && !names.contains(&name)
                {
                    names.push(name);
                    ordered.headers.push(SampledRecord::of(part, item));
                }
            }
        }
        Ok(ordered)
    }

    fn size(ordered: &Ordered) -> usize {
        ordered.start.iter().chain(&ordered.headers).map(SampledRecord::size).sum()
    }
}

#[derive(Default)]
struct Gathered {
    deadline: Option<Instant>,
    is_late: bool,
    start: Vec<SampledRecord>,
    start_bytes: u64,
    headers: Vec<SampledRecord>,
    header_bytes: usize,
    headed: HashSet<(RecordOrigin, Vec<u8>)>,
    /// The sources met while a mark was open, and where each mark stands among them.
    marked: (Vec<u64>, Vec<usize>),
    retracted: HashSet<u64>,
}

impl Collector<Ordered> for Gathered {
    fn take(&mut self, ordered: Ordered) -> Result<Flow> {
        if !self.marked.1.is_empty() {
            self.marked.0.extend(ordered.sources);
        }
        for kept in ordered.start {
            if self.start_bytes < START_BYTES {
                self.start_bytes += kept.size() as u64;
                self.start.push(kept);
            }
        }
        for kept in ordered.headers {
            let key = ((kept.scope.source, kept.scope.offset), name_at(&kept.text, 1).to_vec());
            if self.header_bytes < 16 * HEADER_BYTES.1 && self.headed.insert(key) {
                self.header_bytes += kept.size();
                self.headers.push(kept);
            }
        }
        self.is_late = self.deadline.is_some_and(|deadline| Instant::now() > deadline);
        Ok(if self.is_late { Flow::Stop } else { Flow::Continue })
    }

    fn mark(&mut self) {
        self.marked.1.push(self.marked.0.len());
    }

    fn unmark(&mut self, retract: bool) -> Result<()> {
        let (sources, marks) = &mut self.marked;
        if let Some(from) = marks.pop().filter(|_| retract) {
            self.retracted.extend(sources.drain(from..));
        }
        if marks.is_empty() {
            sources.clear();
        }
        Ok(())
    }
}
