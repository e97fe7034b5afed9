//! Passing over the records that lack a text which the query requires, without parsing them.

use std::ops::Range;

use super::program::Program;
use super::required::required_by_any;
use super::route::LegId;
use crate::xml::scan::Probe;

/// Each further clause is another search of the text, and drops fewer records than the one before.
const MOST_CLAUSES: usize = 3;
/// A clause is judged after this many records. If it let most of them through, it is not tried for many times as long.
const TRIAL_RECORDS: u32 = 256;
const PAUSE_RECORDS: u32 = 32 * TRIAL_RECORDS;

/// It holds if any of its probes hits.
#[derive(Default)]
struct Clause {
    /// Each probe, with the next offset at which it may hit.
    probes: Vec<(Probe, usize)>,
    tried: u32,
    passed: u32,
    /// The number of records that are still to pass untested.
    pause: u32,
}

#[derive(Default)]
pub(crate) struct Prefilter {
    legs: Vec<LegId>,
    clauses: Vec<Clause>,
}

impl Prefilter {
    /// Gets ready for a new text, whose records are reached by these legs.
    pub(crate) fn start(&mut self, program: &Program, legs: impl Iterator<Item = LegId> + Clone) {
        if !self.legs.iter().copied().eq(legs.clone()) {
            self.legs = legs.collect();
            let required = required_by_any(self.legs.iter().map(|&leg| program.leg(leg).required.clone()));
            // Where no leg is live, no filter is the reason to pass over a record. It may well feed a join or a total.
            let clauses = required.into_iter().filter(|_| !self.legs.is_empty());
            self.clauses = clauses.take(MOST_CLAUSES).map(Clause::new).collect();
        }
        for (_, next_hit) in self.clauses.iter_mut().flat_map(|clause| &mut clause.probes) {
            *next_hit = 0;
        }
    }

    pub(crate) fn passes_everything(&self) -> bool {
        self.clauses.is_empty()
    }

    /// Whether the record may hold a match. Records come in order.
    #[inline]
    pub(crate) fn passes(&mut self, text: &[u8], record: Range<usize>) -> bool {
        self.clauses.iter_mut().all(|clause| clause.passes(text, &record))
    }
}

impl Clause {
    fn new(probes: Vec<Probe>) -> Self {
        Self { probes: probes.into_iter().map(|probe| (probe, 0)).collect(), ..Self::default() }
    }

    #[inline]
    fn passes(&mut self, text: &[u8], record: &Range<usize>) -> bool {
        if self.pause > 0 {
            self.pause -= 1;
            return true;
        }
        let passes = self.probes.iter_mut().any(|(probe, next_hit)| {
            if *next_hit <= record.start {
                *next_hit = probe.find(text, record.start);
            }
            *next_hit < record.end
        });
        self.tried += 1;
        self.passed += u32::from(passes);
        if self.tried == TRIAL_RECORDS {
            self.pause = if self.passed > TRIAL_RECORDS * 3 / 4 { PAUSE_RECORDS } else { 0 };
            self.tried = 0;
            self.passed = 0;
        }
        passes
    }
}
