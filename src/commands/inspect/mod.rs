//! What is in a collection: its label paths, how often each occurs, and which of them are the records.

mod census;
pub(super) mod command;
mod outline;
mod print;
mod records;
mod starter;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

pub(crate) use outline::{Outline, PathId};
pub(crate) use records::record_kinds;

use crate::diagnostics::{Result, counted};
use crate::input::Inputs;
use crate::job::{Console, Job};
use crate::pipeline::{PassTotals, ReadSettings};
use crate::sample::Survey;
use crate::xml::Forest;

/// How long a quick look may read.
const PATIENCE: Duration = Duration::from_millis(700);
/// Above this size on disk, a quick look only cuts the input into records, and parses a sample of them.
const COUNTED_BYTES: u64 = 32 << 20;

/// How much of the input some counts stand for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Basis {
    /// Records were drawn at random, and the counts are estimates.
    pub(crate) is_sampled: bool,
    /// The reading reached the end. If not, the counts are those of the start alone.
    pub(crate) is_complete: bool,
    /// The share of the input that was read. That of a pipe is not known until it ends.
    pub(crate) share: Option<f64>,
}

impl Basis {
    pub(crate) fn new(is_sampled: bool, is_complete: bool, consumed: f64, size: Option<u64>) -> Self {
        let share = size.map(|size| (consumed / size.max(1) as f64).clamp(1e-9, 0.999));
        Self { is_sampled, is_complete, share: if is_complete { Some(1.0) } else { share } }
    }

    /// As in `a random sample of the first 12%`.
    pub(crate) fn words(&self) -> String {
        let part = match self.share.filter(|_| !self.is_complete) {
            Some(share) if share < 0.001 => "the start (under 0.1%)".to_owned(),
            Some(share) => format!("the first {}", print::percent(share)),
            None if self.is_complete => "the whole input".to_owned(),
            None => "the start".to_owned(),
        };
        if self.is_sampled { format!("a random sample of {part}") } else { part }
    }
}

/// Fails at the first fault that a run would stop for, if that shows within a second.
pub(crate) fn check(inputs: &Inputs, settings: &ReadSettings) -> Result<()> {
    census::take(inputs, settings, &AtomicU64::new(0), Some(Instant::now() + PATIENCE)).map(drop)
}

pub(crate) struct Inspection {
    outline: Outline,
    /// The likeliest first.
    records: Vec<PathId>,
    basis: Basis,
    tally: PassTotals,
    files: usize,
    size: Option<u64>,
}

impl Inspection {
    /// Unless `is_full`, it takes about a second whatever the input's size.
    pub(crate) fn of(job: &Job, is_full: bool, console: Console) -> Result<Self> {
        let (settings, inputs) = (job.settings()?, job.inputs()?);
        let (size, deadline) = (inputs.size(), (!is_full).then(|| Instant::now() + PATIENCE));
        let (outline, basis, tally) = if is_full || size.is_none_or(|size| size <= COUNTED_BYTES) {
            console.progress("counting", size, |consumed| census::take(&inputs, &settings, consumed, deadline))?
        } else {
            let (survey, mut forest) = (Survey { deadline, ..Survey::default() }, Forest::default());
            let consumed = AtomicU64::new(0);
            let coverage = survey.run(&inputs.list, &settings, &consumed, &mut forest)?;
            let basis = Basis::new(!coverage.is_whole, coverage.is_complete, consumed.load(Relaxed) as f64, size);
            (Outline::of(&forest).0, basis, coverage.tally)
        };
        if let Some(first) = &tally.first_skipped {
            let skipped = counted(tally.all_skipped(), "bad record or file is", "bad records or files are");
            console.alert(&format!("{skipped} left out; the first: {first}"));
        }
        let records = record_kinds(&outline, settings.record.as_deref());
        Ok(Self { outline, records, basis, tally, files: inputs.list.len(), size })
    }
}
