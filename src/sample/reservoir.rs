//! Samples of records that are the same for any thread count, and the forests made of them.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crate::diagnostics::lock;
use crate::pipeline::{Item, ItemKind, OpenElement, Part, ReadSettings, RecordReader};
use crate::query::Program;
use crate::xml::Forest;

/// A record's source, and its offset there.
pub(crate) type RecordOrigin = (u64, u64);

/// A copy of one record, as it was written.
#[derive(Clone)]
pub(crate) struct SampledRecord {
    pub(crate) scope: Arc<OpenElement>,
    pub(crate) offset: u64,
    pub(crate) text: Arc<[u8]>,
}

impl SampledRecord {
    pub(crate) fn of(part: &Part, item: &Item) -> Self {
        let text = part.chunk.bytes()[item.range.clone()].into();
        Self { scope: part.scope.clone(), offset: part.chunk.offset(item.range.start), text }
    }

    pub(crate) fn origin(&self) -> RecordOrigin {
        (self.scope.source, self.offset)
    }

    pub(crate) fn size(&self) -> usize {
        self.text.len() + 64
    }
}

/// A number that looks random, and depends only on where the record stands.
#[inline]
pub(crate) fn lot(part: &Part, item: &Item) -> u64 {
    let mix = |x: u64| (x ^ x >> 31).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    mix(mix(mix(part.scope.source) ^ part.chunk.offset(item.range.start))) >> 8
}

/// Lots are below this, which leaves the high byte for a rank.
pub(crate) const LOTS: u64 = 1 << 56;

type ByLot = BTreeMap<(u64, RecordOrigin), Vec<SampledRecord>>;

/// Keeps the records with the lowest lots that fit in a budget. The order in which they come makes no difference.
pub(crate) struct Reservoir {
    budget: usize,
    /// The lowest lot that was ever turned out.
    bar: AtomicU64,
    kept: Mutex<(ByLot, usize)>,
}

impl Reservoir {
    pub(crate) fn new(budget: usize) -> Self {
        Self { budget, bar: AtomicU64::new(u64::MAX), kept: Mutex::default() }
    }

    #[inline]
    pub(crate) fn wants(&self, lot: u64) -> bool {
        lot < self.bar.load(Relaxed)
    }

    /// Offers a record, perhaps with companions that stay or go with it. The lowest lot stays whatever its size.
    pub(crate) fn offer(&self, lot: u64, records: Vec<SampledRecord>) {
        let size = |records: &[SampledRecord]| records.iter().map(SampledRecord::size).sum::<usize>();
        let (kept, used) = &mut *lock(&self.kept);
        if let Some(first) = records.first().filter(|_| self.wants(lot)) {
            *used += size(&records);
            kept.insert((lot, first.origin()), records);
        }
        while *used > self.budget && kept.len() > 1 {
            if let Some(((lot, _), records)) = kept.pop_last() {
                *used -= size(&records);
                self.bar.store(lot, Relaxed);
            }
        }
    }

    /// The records, and how many of those offered each stands for.
    pub(crate) fn take(&self) -> (Vec<SampledRecord>, f32) {
        let weight = LOTS as f64 / self.bar.load(Relaxed).clamp(1, LOTS) as f64;
        (std::mem::take(&mut lock(&self.kept).0).into_values().flatten().collect(), weight as f32)
    }
}

/// Adds weighted records to a forest, under their own ancestors. Those that cannot be read are left out: it is for
/// the main pass to report them.
pub(crate) fn plant(
    records: BTreeMap<RecordOrigin, (SampledRecord, f32)>,
    settings: &ReadSettings,
    forest: &mut Forest,
) {
    let program = Program::default();
    let mut reader = RecordReader::new(settings, &program, None).keeping_namespaces(true);
    let mut open: Vec<RecordOrigin> = Vec::new();
    for (origin, (SampledRecord { scope, text, .. }, weight)) in records {
        let lineage = scope.lineage();
        let ancestors = &lineage[1..];
        let shared =
            open.iter().zip(ancestors).take_while(|(open, scope)| **open == (scope.source, scope.offset)).count();
        open.truncate(shared);
        forest.close_to(shared + 1);
        // Opening a document for a root that cannot be read would leave it empty.
        let begin = |forest: &mut Forest| forest.open_document(scope.file.clone(), &settings.namespaces);
        if shared == 0 && !ancestors.is_empty() {
            begin(forest);
        }
        for (outer, ancestor) in lineage.iter().zip(ancestors).skip(shared) {
            let (tag, reading) = (ancestor.tag.as_bytes(), outer.reading(&settings.limits));
            let read = reader.read_one(tag, (ItemKind::Head, None), &reading, |tree, names| {
                forest.open_element(tree, names, &outer.around, 1.0)
            });
            open.extend(read.ok().map(|()| (ancestor.source, ancestor.offset)));
        }
        let read = reader.read_one(&text, (ItemKind::Record, None), &scope.reading(&settings.limits), |tree, names| {
            if ancestors.is_empty() {
                begin(forest);
            }
            forest.add_record(tree, names, &scope.around, weight, origin);
        });
        read.ok();
    }
    forest.close_to(0);
}
