//! A random choice of records that does not depend on the order in which threads come across them.
//!
//! Each record gets a [`DrawOrder`], which is a hash of its place in the input. A [`Reservoir`] keeps the records
//! that come first in that order, as many as fit in its budget.
//!
//! Say that the budget holds two records, and four records hash to 0.7, 0.1, 0.9 and 0.4 of the whole range. Whichever
//! arrives first, those at 0.1 and 0.4 stay. The first that did not fit lies at 0.7, so the reservoir has drawn about
//! 70% of the records, and each stands for 1 / 0.7 of them.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::record::{RecordOrigin, SampledRecord};
use crate::diagnostics::lock;
use crate::pipeline::{Item, Part};

/// The hash takes this many of a draw order's bits. The others are for [`DrawOrder::in_tier`].
const HASH_BITS: u32 = 56;
const HASH_RANGE: u64 = 1 << HASH_BITS;
/// Lower than the highest that would fit, so that no record's order is that of an empty reservoir's cutoff.
const LAST_TIER: usize = 200;
/// [`DrawOrder::shortest_first`] leaves this many bits to the hash, and gives the others to the length.
const TIE_BREAKING_BITS: u32 = 40;
/// 2⁶⁴ over the golden ratio. Multiplying by it spreads neighbouring numbers far apart.
const HASH_MULTIPLIER: u64 = 0x9E37_79B9_7F4A_7C15;

/// A record's turn to be drawn. Lower ones are drawn first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct DrawOrder(u64);

impl DrawOrder {
    /// An order that looks random, and depends only on where the record stands.
    #[inline]
    pub(crate) fn random(part: &Part, item: &Item) -> Self {
        let mix = |bits: u64| (bits ^ bits >> 31).wrapping_mul(HASH_MULTIPLIER);
        let origin = RecordOrigin::of_item(part, item);
        Self(mix(mix(mix(origin.source) ^ origin.offset)) >> (u64::BITS - HASH_BITS))
    }

    /// By length, and at random among records of one length. The record must be shorter than 16 MB.
    pub(crate) fn shortest_first(part: &Part, item: &Item) -> Self {
        let tie_breaker = Self::random(part, item).0 >> (HASH_BITS - TIE_BREAKING_BITS);
        Self((item.range.len() as u64) << TIE_BREAKING_BITS | tie_breaker)
    }

    /// Moves a random order behind those of all lower tiers.
    pub(super) fn in_tier(self, tier: usize) -> Self {
        Self(tier.min(LAST_TIER) as u64 * HASH_RANGE + self.0)
    }
}

#[derive(Default)]
struct ReservoirContents {
    /// Each entry is a record, and perhaps companions that stay or go with it.
    entries: BTreeMap<(DrawOrder, RecordOrigin), Vec<SampledRecord>>,
    bytes: usize,
}

/// Keeps the records that come first in draw order, within a budget. Threads can share it.
pub(crate) struct Reservoir {
    budget_bytes: usize,
    /// The lowest draw order that ever did not fit. Most records fail this test, which needs no lock.
    cutoff: AtomicU64,
    contents: Mutex<ReservoirContents>,
}

impl Reservoir {
    pub(crate) fn new(budget_bytes: usize) -> Self {
        Self { budget_bytes, cutoff: AtomicU64::new(u64::MAX), contents: Mutex::default() }
    }

    /// Whether a record with this order still has a chance.
    #[inline]
    pub(crate) fn would_keep(&self, order: DrawOrder) -> bool {
        order.0 < self.cutoff.load(Relaxed)
    }

    /// Copies the record, if it has a chance.
    #[inline]
    pub(crate) fn offer(&self, order: DrawOrder, part: &Part, item: &Item) {
        if self.would_keep(order) {
            self.offer_together(order, vec![SampledRecord::copy(part, item)]);
        }
    }

    /// Offers the first record, with the others as its companions. The first entry in draw order stays even if it is
    /// larger than the budget.
    pub(super) fn offer_together(&self, order: DrawOrder, records: Vec<SampledRecord>) {
        let mut contents = lock(&self.contents);
        if let Some(first) = records.first().filter(|_| self.would_keep(order)) {
            contents.bytes += SampledRecord::size_of_all(&records);
            contents.entries.insert((order, first.origin), records);
        }
        while contents.bytes > self.budget_bytes
            && contents.entries.len() > 1
            && let Some(((order, _), records)) = contents.entries.pop_last()
        {
            contents.bytes -= SampledRecord::size_of_all(&records);
            self.cutoff.store(order.0, Relaxed);
        }
    }

    /// How many of the offered records each kept one stands for, if their orders were random.
    pub(super) fn weight(&self) -> f32 {
        (HASH_RANGE as f64 / self.cutoff.load(Relaxed).clamp(1, HASH_RANGE) as f64) as f32
    }

    /// Takes out the records that were kept.
    pub(crate) fn take_records(&self) -> Vec<SampledRecord> {
        std::mem::take(&mut *lock(&self.contents)).entries.into_values().flatten().collect()
    }
}
