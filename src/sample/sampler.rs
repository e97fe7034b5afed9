//! The sampler: it looks at every record of a pass without parsing it, and keeps a few.
//!
//! It has two halves, like a pass. The workers share a [`Sampler`], and show it each part of the input. Random
//! records go straight into its reservoir. Whether a record is the *first* of some sort is known only in input order,
//! so candidates for that travel in a [`BatchSample`] to the [`SampleCollector`], which gets the batches in order.
//!
//! From a large `<shop><name/><offer/><offer/>…<notice/></shop>`, a [`SamplePlan`] can ask for:
//!
//! | records | which | why |
//! | --- | --- | --- |
//! | random | offers from all over the file | to estimate counts, also in a sorted dump |
//! | the start | the first few hundred offers | people take their examples from there |
//! | headers | `name`, as the first short child of that name | a query may read it from any offer |
//! | the first of each name | `notice` | one record of a new name would hardly be drawn at random |

use std::collections::HashSet;
use std::hash::BuildHasher;
use std::sync::{Arc, PoisonError, RwLock};

use super::record::{RecordOrigin, SampledRecord};
use super::reservoir::{DrawOrder, Reservoir};
use super::weighted::WeightedSample;
use crate::pipeline::{FileFate, ItemKind, Part, is_same};
use crate::xml::scan::name_at;

/// The start of the input is sought in only this many files, so that the others need not copy theirs.
const MOST_FILES_IN_START: usize = 64;
/// A larger child is data in its own right, and no header.
const LARGEST_HEADER_BYTES: usize = 2 << 10;
/// Headers are held until the pass ends, since only then is it known which are needed. This bounds them.
const HELD_HEADER_BYTES: usize = 16 << 20;
/// This much of the headers is kept even if no other record of their parent was drawn.
const SPARE_HEADER_BYTES: usize = 1 << 20;
/// These two bound the records that are kept for being the first of their name.
const MOST_FIRST_RECORDS: usize = 48;
const LARGEST_FIRST_RECORD_BYTES: usize = 256 << 10;
/// Each record's name is compared with those before it in its part, so their number needs a bound.
const MOST_NAMES_IN_PART: usize = 64;

/// Which records a sampler keeps. By default it keeps none.
#[derive(Clone, Copy, Default)]
pub(crate) struct SamplePlan {
    /// The budget for random records.
    pub(crate) random_bytes: usize,
    /// Larger records are never drawn at random, since one of them could crowd out all others.
    pub(crate) largest_random_bytes: usize,
    /// This much of the input's start is kept whole.
    pub(crate) start_bytes: usize,
    pub(crate) keeps_headers: bool,
    pub(crate) keeps_first_of_each_name: bool,
}

/// What a record stands for that was chosen for a reason, and not at random.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ChosenWeight {
    /// Itself alone, even if it was also drawn at random. A learner's examples must count once.
    Itself,
    /// Nothing, unless it was also drawn at random. Records that were chosen for being odd then distort no rate.
    Nothing,
}

/// A hash of a record's name and its parent's name.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct NameHash(u64);

impl NameHash {
    fn of(parent_name: &str, name: &[u8]) -> Self {
        Self(foldhash::quality::FixedState::default().hash_one((parent_name, name)))
    }
}

/// The names whose first record the collector has. Workers read it only to spare themselves needless copies.
type CollectedNames = Arc<RwLock<HashSet<NameHash>>>;

/// The names of the records that were seen so far in one part.
#[derive(Default)]
struct NamesInPart<'p>(Vec<&'p [u8]>);

impl<'p> NamesInPart<'p> {
    /// The record's name, if it is new.
    #[inline(always)]
    fn add(&mut self, record: &'p [u8]) -> Option<&'p [u8]> {
        // Nearly every name is known, and comparing with a known one is quicker than finding where a name ends.
        let tag = &record[1..];
        let is_its_name =
            |name: &&[u8]| matches!(tag.get(name.len()), Some(b' ' | b'>')) && is_same(&tag[..name.len()], name);
        if self.0.len() == MOST_NAMES_IN_PART || self.0.iter().any(is_its_name) {
            return None;
        }
        let name = name_at(tag, 0);
        if self.0.contains(&name) {
            return None;
        }
        self.0.push(name);
        Some(name)
    }
}

/// The records of one batch that are kept only if not enough others come before them.
#[derive(Default)]
pub(crate) struct BatchSample {
    /// The files that the batch is from.
    sources: Vec<u64>,
    start: Vec<SampledRecord>,
    headers: Vec<SampledRecord>,
    first_of_name: Vec<SampledRecord>,
    /// Records that a search found.
    pub(super) found: Vec<SampledRecord>,
}

impl BatchSample {
    /// The memory that it holds.
    pub(crate) fn size(&self) -> usize {
        let lists = [&self.start, &self.headers, &self.first_of_name, &self.found];
        lists.into_iter().map(|records| SampledRecord::size_of_all(records)).sum()
    }
}

/// The workers' half of the sampler.
pub(crate) struct Sampler {
    plan: SamplePlan,
    random: Reservoir,
    collected_names: CollectedNames,
}

impl Sampler {
    pub(crate) fn new(plan: SamplePlan) -> Self {
        Self { plan, random: Reservoir::new(plan.random_bytes), collected_names: CollectedNames::default() }
    }

    pub(crate) fn collector(&self) -> SampleCollector {
        let collected_names = self.collected_names.clone();
        SampleCollector { start_room: self.plan.start_bytes, collected_names, ..SampleCollector::default() }
    }

    /// Looks at all of a part's records.
    pub(crate) fn draw_from(&self, part: &Part, batch: &mut BatchSample) {
        let plan = &self.plan;
        batch.sources.push(part.scope.source.number());
        // A source's high half is the number of its file.
        let start_bytes = if part.scope.source.input_index() < MOST_FILES_IN_START { plan.start_bytes } else { 0 };
        let may_have_headers = plan.keeps_headers && part.scope.depth > 0;
        let mut header_names = NamesInPart::default();
        let mut record_names = NamesInPart::default();
        let bytes = part.chunk.bytes();
        for item in part.items.iter().filter(|item| item.kind == ItemKind::Record) {
            let text = &bytes[item.range.clone()];
            if text.len() <= plan.largest_random_bytes {
                self.random.offer(DrawOrder::random(part, item), part, item);
            }
            if part.chunk.offset(item.range.start) < start_bytes as u64 {
                batch.start.push(SampledRecord::copy(part, item));
            }
            if may_have_headers && text.len() <= LARGEST_HEADER_BYTES && header_names.add(text).is_some() {
                batch.headers.push(SampledRecord::copy(part, item));
            }
            if plan.keeps_first_of_each_name
                && text.len() <= LARGEST_FIRST_RECORD_BYTES
                && let Some(name) = record_names.add(text)
                && self.may_be_first(NameHash::of(&part.scope.name, name))
            {
                batch.first_of_name.push(SampledRecord::copy(part, item));
            }
        }
    }

    fn may_be_first(&self, name: NameHash) -> bool {
        let collected = self.collected_names.read().unwrap_or_else(PoisonError::into_inner);
        collected.len() < MOST_FIRST_RECORDS && !collected.contains(&name)
    }

    /// Whether every record that could be drawn at random fitted in the budget.
    pub(super) fn has_kept_all(&self) -> bool {
        self.random.weight() == 1.0
    }

    /// Puts the sample together once the pass has ended. `chosen` are the records that the caller picked.
    pub(crate) fn finish(
        &self,
        collector: SampleCollector,
        mut chosen: Vec<SampledRecord>,
        chosen_weight: ChosenWeight,
    ) -> WeightedSample {
        let random = self.random.take_records();
        chosen.extend(collector.start);
        chosen.extend(collector.first_of_name);
        let headers = needed_headers(collector.headers, random.iter().chain(&chosen));
        chosen.extend(headers);

        let mut sample = WeightedSample::default();
        for record in random {
            sample.insert(record, self.random.weight());
        }
        for record in chosen {
            match chosen_weight {
                ChosenWeight::Itself => sample.insert(record, 1.0),
                ChosenWeight::Nothing if !sample.contains(record.origin) => sample.insert(record, 0.0),
                ChosenWeight::Nothing => {}
            }
        }
        sample.retain(|origin| !collector.retracted_sources.contains(&origin.source));
        sample
    }
}

/// The headers of the sampled records' ancestors, and the first few of the others.
fn needed_headers<'r>(
    mut headers: Vec<SampledRecord>,
    sampled: impl Iterator<Item = &'r SampledRecord>,
) -> Vec<SampledRecord> {
    if headers.is_empty() {
        return headers;
    }
    let ancestors: HashSet<RecordOrigin> =
        sampled.flat_map(|record| record.parent.lineage()).map(RecordOrigin::of_ancestor).collect();
    let mut bytes_so_far = 0;
    headers.retain(|header| {
        bytes_so_far += header.size();
        bytes_so_far < SPARE_HEADER_BYTES || ancestors.contains(&RecordOrigin::of_ancestor(&header.parent))
    });
    headers
}

/// Where the collector stood when a file began that may yet be set aside as damaged.
struct SampleCheckpoint {
    sources: usize,
    found: usize,
}

/// The half of the sampler that gets the batches in input order.
#[derive(Default)]
pub(crate) struct SampleCollector {
    start: Vec<SampledRecord>,
    start_room: usize,
    headers: Vec<SampledRecord>,
    header_bytes: usize,
    /// The parent and the name of each header.
    header_keys: HashSet<(RecordOrigin, Vec<u8>)>,
    first_of_name: Vec<SampledRecord>,
    collected_names: CollectedNames,
    pub(super) found: Vec<SampledRecord>,
    checkpoints: Vec<SampleCheckpoint>,
    /// The files that batches have come from since the first checkpoint.
    unconfirmed_sources: Vec<u64>,
    /// The files that were set aside. None of their records may be in the sample.
    retracted_sources: HashSet<u64>,
}

impl SampleCollector {
    pub(crate) fn add(&mut self, batch: BatchSample) {
        if !self.checkpoints.is_empty() {
            self.unconfirmed_sources.extend(batch.sources);
        }
        self.found.extend(batch.found);
        for record in batch.start {
            if self.start_room > 0 {
                self.start_room = self.start_room.saturating_sub(record.size());
                self.start.push(record);
            }
        }
        for header in batch.headers {
            let key = (RecordOrigin::of_ancestor(&header.parent), name_at(&header.text, 1).to_vec());
            if self.header_bytes < HELD_HEADER_BYTES && self.header_keys.insert(key) {
                self.header_bytes += header.size();
                self.headers.push(header);
            }
        }
        for record in batch.first_of_name {
            let mut names = self.collected_names.write().unwrap_or_else(PoisonError::into_inner);
            let name = NameHash::of(&record.parent.name, name_at(&record.text, 1));
            if names.len() < MOST_FIRST_RECORDS && names.insert(name) {
                self.first_of_name.push(record);
            }
        }
    }

    /// A file begins that may yet be set aside. Such files nest, as an archive and its members do.
    pub(crate) fn begin_file(&mut self) {
        self.checkpoints.push(SampleCheckpoint { sources: self.unconfirmed_sources.len(), found: self.found.len() });
    }

    pub(crate) fn end_file(&mut self, fate: FileFate) {
        if let Some(checkpoint) = self.checkpoints.pop().filter(|_| fate == FileFate::SetAside) {
            self.retracted_sources.extend(self.unconfirmed_sources.drain(checkpoint.sources..));
            self.found.truncate(checkpoint.found);
        }
        if self.checkpoints.is_empty() {
            self.unconfirmed_sources.clear();
        }
    }
}
