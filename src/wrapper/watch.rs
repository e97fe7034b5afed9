//! The main pass, watched: exact counts of empty fields, and samples of the records, for telling drift.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use fixedbitset::FixedBitSet;
use foldhash::HashMap;
use memchr::memmem::Finder;

use crate::diagnostics::{Result, lock};
use crate::output::Extraction;
use crate::output::Rows;
use crate::output::{Extractor, Witness};
use crate::pipeline::{BatchLog, Collector, Flow, Item, ItemKind, Part, ReadSettings, RecordReader, WorkerTask};
use crate::sample::{RecordOrigin, Reservoir, SampledRecord, lot, plant};
use crate::xml::scan::name_at;
use crate::xml::{Forest, trim};

/// Fields beyond these are not counted.
const MOST_FIELDS: usize = 64;
/// How many kinds of record have their first kept, and how large it may be.
const KINDS: (usize, usize) = (48, 256 << 10);
/// The same for short children of the records' ancestors.
const HEADERS: (usize, usize) = (8 << 10, 2 << 10);
const PRINTS: usize = 1 << 18;

/// What is worth keeping.
#[derive(Default)]
pub(crate) struct Focus {
    /// The size of the random sample, in bytes.
    pub(crate) budget: usize,
    /// A record that holds these and gives no row is a near miss.
    pub(crate) literals: Vec<String>,
    /// Values that would identify a record of an earlier run.
    pub(crate) remembered: Vec<String>,
    /// By field, whether it is hardly ever empty.
    pub(crate) regular: Vec<bool>,
    /// Filters or fields look at the records' ancestors.
    pub(crate) climbs: bool,
    /// How many levels lie above the records.
    pub(crate) containers: usize,
}

/// How one field fared over consecutive rows.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Gaps {
    pub(crate) empty: u64,
    /// The most consecutive rows in which it is empty, and the file in which they end.
    pub(crate) longest: (u64, Arc<str>),
    leading: (u64, Arc<str>),
    trailing: u64,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Counts {
    pub(crate) rows: u64,
    /// Bad ones too.
    pub(crate) files: u64,
    pub(crate) fields: Vec<Gaps>,
}

impl Counts {
    fn new(fields: usize) -> Self {
        Self { rows: 0, files: 0, fields: vec![Gaps::default(); fields] }
    }

    #[inline]
    fn add_row(&mut self, filled: u64, file: &Arc<str>) {
        for (field, gaps) in self.fields.iter_mut().enumerate() {
            if filled >> field & 1 == 1 {
                gaps.trailing = 0;
                continue;
            }
            (gaps.empty, gaps.trailing) = (gaps.empty + 1, gaps.trailing + 1);
            if gaps.trailing > gaps.longest.0 {
                gaps.longest = (gaps.trailing, file.clone());
            }
            if gaps.leading.0 == self.rows {
                gaps.leading = gaps.longest.clone();
            }
        }
        self.rows += 1;
    }

    fn append(&mut self, next: Self) {
        for (gaps, later) in self.fields.iter_mut().zip(next.fields) {
            let joined = (gaps.trailing + later.leading.0, later.leading.1);
            if gaps.leading.0 == self.rows && later.leading.0 > 0 {
                gaps.leading = joined.clone();
            }
            for gap in [joined, later.longest] {
                if gap.0 > gaps.longest.0 {
                    gaps.longest = gap;
                }
            }
            gaps.trailing = later.trailing + if later.trailing == next.rows { gaps.trailing } else { 0 };
            gaps.empty += later.empty;
        }
        self.rows += next.rows;
    }
}

/// The scope, if it counts, then the scope's name and the record's.
type Kind = (Option<RecordOrigin>, String, Vec<u8>);

pub(crate) struct Watch<'e> {
    extraction: Extraction<'e>,
    fields: usize,
    /// A bit for each field that is hardly ever empty.
    regular: u64,
    literals: Vec<Finder<'static>>,
    remembered: FixedBitSet,
    climbs: bool,
    random: Reservoir,
    wanted: Reservoir,
    /// Wanted records that lack a regular field.
    lacking: Reservoir,
    near_misses: Reservoir,
    familiar: Reservoir,
    /// The shortest documents, among which a notice in place of a feed would be.
    shortest: Reservoir,
    firsts: Mutex<BTreeMap<Kind, SampledRecord>>,
    headers: Mutex<BTreeMap<Kind, SampledRecord>>,
}

/// A hash that costs the same for any length.
#[inline]
fn print(value: &str) -> usize {
    let bytes = value.as_bytes();
    let (first, last) = match (bytes.first_chunk(), bytes.last_chunk()) {
        (Some(first), Some(last)) => (u64::from_le_bytes(*first), u64::from_le_bytes(*last)),
        _ => (bytes.iter().fold(0, |word, &b| word << 8 | u64::from(b)), 0),
    };
    let mix = |x: u64| (x ^ x >> 29).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (mix(mix(first ^ bytes.len() as u64) ^ last) >> 40) as usize % PRINTS
}

impl<'e> Watch<'e> {
    /// `fields` is how many a row has; none if the node itself is written.
    pub(crate) fn new(extraction: Extraction<'e>, fields: usize, focus: &Focus) -> Self {
        let mut remembered = FixedBitSet::with_capacity(PRINTS);
        remembered.extend(focus.remembered.iter().map(|value| print(value)));
        let regular = focus.regular.iter().take(MOST_FIELDS).enumerate();
        Self {
            extraction,
            fields: fields.min(MOST_FIELDS),
            regular: regular.fold(0, |bits, (field, &is_regular)| bits | u64::from(is_regular) << field),
            literals: focus.literals.iter().map(|literal| Finder::new(literal).into_owned()).collect(),
            remembered,
            climbs: focus.climbs,
            random: Reservoir::new(focus.budget),
            wanted: Reservoir::new(focus.budget / 2),
            lacking: Reservoir::new(focus.budget / 8),
            near_misses: Reservoir::new(focus.budget / 8),
            familiar: Reservoir::new(focus.budget / 4),
            shortest: Reservoir::new(16 << 10),
            firsts: Mutex::default(),
            headers: Mutex::default(),
        }
    }

    /// Wraps the collector of the rows.
    pub(crate) fn counter<'c, C>(&self, rows: &'c mut C) -> Counter<'c, C> {
        let (marks, sources, retracted) = Default::default();
        Counter { rows, counts: Counts::new(self.fields), marks, sources, retracted }
    }

    /// The counts, and the sample. Only records that were drawn at random have a weight.
    pub(crate) fn finish<C>(&self, counter: Counter<'_, C>, settings: &ReadSettings) -> (Counts, Forest) {
        let chosen = [&self.wanted, &self.lacking, &self.near_misses, &self.familiar, &self.shortest];
        let chosen = chosen.into_iter().flat_map(|reservoir| reservoir.take().0);
        let chosen = chosen.chain(std::mem::take(&mut *lock(&self.firsts)).into_values());
        let (random, weight) = self.random.take();
        let weighted = chosen.map(|kept| (kept, 0.0)).chain(random.into_iter().map(|kept| (kept, weight)));
        let mut records: BTreeMap<RecordOrigin, (SampledRecord, f32)> = BTreeMap::new();
        records.extend(weighted.map(|entry| (entry.0.origin(), entry)));
        let scopes = records.values().filter(|_| self.climbs).flat_map(|(kept, _)| kept.scope.lineage());
        let scopes: BTreeSet<RecordOrigin> = scopes.map(|scope| (scope.source, scope.offset)).collect();
        for ((scope, ..), header) in std::mem::take(&mut *lock(&self.headers)) {
            if scope.is_some_and(|scope| scopes.contains(&scope)) {
                records.entry(header.origin()).or_insert((header, 0.0));
            }
        }
        records.retain(|(source, _), _| !counter.retracted.contains(source));
        let mut forest = Forest::default();
        plant(records, settings, &mut forest);
        (counter.counts, forest)
    }

    pub(crate) fn run_on(&self, worker: &mut Watcher<'_>, parts: &[Part], log: &mut BatchLog) -> Result<Watched> {
        let Watcher { extractor, earliest } = worker;
        let mut notes =
            Notes { watch: self, counts: Counts::new(self.fields), filled: 0, rows: Vec::new(), is_familiar: false };
        let rows = self.extraction.run_before(&mut notes, extractor, parts, log)?;
        parts.iter().for_each(|part| self.draw(part, earliest));
        Ok(Watched { rows, counts: notes.counts, sources: parts.iter().map(|part| part.scope.source).collect() })
    }

    /// Draws from all of a part's records, those too that the prefilter passes over.
    fn draw(&self, part: &Part, earliest: &mut HashMap<Kind, RecordOrigin>) {
        let (bytes, mut names) = (part.chunk.bytes(), Vec::<&[u8]>::new());
        for item in part.items.iter().filter(|item| item.kind == ItemKind::Record) {
            offer(&self.random, lot(part, item), part, item);
            if part.scope.depth == 0 && item.range.len() < 16 << 10 {
                offer(&self.shortest, (item.range.len() as u64) << 40 | lot(part, item) >> 16, part, item);
            }
            let tag = &bytes[item.range.start + 1..item.range.end];
            let is_named = |name: &&[u8]| matches!(tag.get(name.len()), Some(b' ' | b'>')) && tag.starts_with(name);
            if names.len() < KINDS.0 && !names.iter().any(is_named) && !names.contains(&name_at(tag, 0)) {
                names.push(name_at(tag, 0));
                self.keep_if_first(part, item, name_at(tag, 0), earliest);
            }
        }
    }

    #[cold]
    fn keep_if_first(&self, part: &Part, item: &Item, name: &[u8], earliest: &mut HashMap<Kind, RecordOrigin>) {
        let origin = (part.scope.source, part.chunk.offset(item.range.start));
        let own = (self.climbs && part.scope.depth > 0).then_some((part.scope.source, part.scope.offset));
        let shelves = [(None, &self.firsts, KINDS), (own, &self.headers, HEADERS)];
        if earliest.len() > HEADERS.0 {
            earliest.clear();
        }
        for (scope, shelf, (most, largest)) in shelves.into_iter().take(1 + usize::from(own.is_some())) {
            let kind = (scope, part.scope.name.clone(), name.to_vec());
            if item.range.len() > largest || earliest.get(&kind).is_some_and(|&known| known < origin) {
                continue;
            }
            earliest.insert(kind.clone(), origin);
            let mut shelf = lock(shelf);
            if shelf.get(&kind).is_none_or(|kept| origin < kept.origin()) {
                shelf.insert(kind, SampledRecord::of(part, item));
            }
            if shelf.len() > most {
                shelf.pop_last();
            }
        }
    }
}

#[inline]
fn offer(reservoir: &Reservoir, lot: u64, part: &Part, item: &Item) {
    if reservoir.wants(lot) {
        reservoir.offer(lot, vec![SampledRecord::of(part, item)]);
    }
}

/// The witness of one batch.
struct Notes<'n> {
    watch: &'n Watch<'n>,
    counts: Counts,
    /// A bit for each field that has a value: in the row in hand, and in the earlier rows of its record.
    filled: u64,
    rows: Vec<u64>,
    is_familiar: bool,
}

impl Witness for Notes<'_> {
    #[inline(always)]
    fn value(&mut self, field: usize, value: &str) {
        let value = trim(value);
        if !value.is_empty() && field < MOST_FIELDS {
            self.filled |= 1 << field;
            self.is_familiar |= self.watch.remembered.contains(print(value));
        }
    }

    #[inline(always)]
    fn end_row(&mut self) {
        self.rows.push(std::mem::take(&mut self.filled));
    }

    #[inline]
    fn end_record(&mut self, part: &Part, item: &Item, stands: bool) {
        let (watch, lot, is_record) = (self.watch, lot(part, item), item.kind == ItemKind::Record);
        if self.rows.is_empty() {
            let holds = |literal: &Finder<'_>| literal.find(&part.chunk.bytes()[item.range.clone()]).is_some();
            if is_record && watch.near_misses.wants(lot) && watch.literals.iter().all(holds) {
                offer(&watch.near_misses, lot, part, item);
            }
        } else if stands {
            let mut always = u64::MAX;
            for &filled in &self.rows {
                self.counts.add_row(filled, part.chunk.file());
                always &= filled;
            }
            let lacks = watch.regular & !always != 0;
            for (reservoir, fits) in
                [(&watch.wanted, true), (&watch.lacking, lacks), (&watch.familiar, self.is_familiar)]
            {
                if fits && is_record {
                    offer(reservoir, lot, part, item);
                }
            }
        }
        self.rows.clear();
        self.is_familiar = false;
    }
}

pub(crate) struct Watcher<'w> {
    extractor: Extractor<'w>,
    /// The earliest record of each kind that it has met.
    earliest: HashMap<Kind, RecordOrigin>,
}

pub(crate) struct Watched {
    pub(crate) rows: Rows,
    counts: Counts,
    sources: Vec<u64>,
}

impl WorkerTask for Watch<'_> {
    type Worker<'w>
        = Watcher<'w>
    where
        Self: 'w;
    type Output = Watched;

    fn worker<'w>(&'w self, reader: RecordReader<'w>) -> Watcher<'w> {
        Watcher { extractor: self.extraction.worker(reader), earliest: HashMap::default() }
    }

    fn is_worn(worker: &Watcher<'_>) -> bool {
        Extraction::is_worn(&worker.extractor)
    }

    fn run(&self, worker: &mut Watcher<'_>, parts: &[Part], log: &mut BatchLog) -> Result<Watched> {
        self.run_on(worker, parts, log)
    }

    fn size(watched: &Watched) -> usize {
        watched.rows.size()
    }
}

pub(crate) struct Counter<'c, C> {
    rows: &'c mut C,
    counts: Counts,
    /// For each open mark: the counts then, and where it stands among the sources met since the first.
    marks: Vec<(Counts, usize)>,
    sources: Vec<u64>,
    retracted: BTreeSet<u64>,
}

impl<C: Collector<Rows>> Collector<Watched> for Counter<'_, C> {
    fn take(&mut self, watched: Watched) -> Result<Flow> {
        self.counts.append(watched.counts);
        if !self.marks.is_empty() {
            self.sources.extend(watched.sources);
        }
        self.rows.take(watched.rows)
    }

    fn mark(&mut self) {
        self.marks.push((self.counts.clone(), self.sources.len()));
        self.rows.mark();
    }

    fn unmark(&mut self, retract: bool) -> Result<()> {
        if let Some((counts, from)) = self.marks.pop().filter(|_| retract) {
            self.counts = counts;
            self.retracted.extend(self.sources.drain(from..));
        }
        if self.marks.is_empty() {
            self.sources.clear();
        }
        self.rows.unmark(retract)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_do_not_depend_on_where_batches_end() {
        let (mut random, file) = (fastrand::Rng::with_seed(1), Arc::<str>::from("feed.xml"));
        for _ in 0..500 {
            let share = random.f32();
            let rows: Vec<bool> = (0..random.usize(..40)).map(|_| random.f32() < share).collect();
            let (mut all, mut batch) = (Counts::new(1), Counts::new(1));
            for &is_filled in &rows {
                while random.u8(..4) == 0 {
                    all.append(std::mem::replace(&mut batch, Counts::new(1)));
                }
                batch.add_row(is_filled.into(), &file);
            }
            all.append(batch);
            let gaps = || rows.split(|&is_filled| is_filled).map(|gap| gap.len() as u64);
            let Gaps { empty, longest, .. } = &all.fields[0];
            assert_eq!((all.rows, *empty, longest.0), (rows.len() as u64, gaps().sum(), gaps().max().unwrap()));
        }
    }
}
