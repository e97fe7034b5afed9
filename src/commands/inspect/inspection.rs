//! Reading the input for its outline and its records.

use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant};

use super::count::{OutlinedInput, count_nodes};
use crate::diagnostics::{Result, counted};
use crate::input::Inputs;
use crate::job::{Console, Job, find_inputs, read_settings};
use crate::order::Order;
use crate::pipeline::ReadSettings;
use crate::sample::{Coverage, Survey, SurveyResult, sampling_settings};
use crate::table::{ForestPaths, PathId, PathStatistics, RecordKind, guess_records, named_records};
use crate::xml::Forest;

/// How long a quick inspection reads. With parsing and printing, it then answers in about a second.
const QUICK_READING_TIME: Duration = Duration::from_millis(700);
/// Above this size on disk, a quick inspection could not parse every record in time, and parses a sample.
const LARGEST_COUNTED_BYTES: u64 = 32 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Thoroughness {
    /// About a second, whatever the input's size.
    Quick,
    /// Every node is counted.
    Full,
}

pub(super) struct Inspection {
    pub(super) outline: PathStatistics,
    /// The likeliest first.
    pub(super) record_kinds: Vec<RecordKind>,
    pub(super) coverage: Coverage,
    /// How many bad records and files were left out.
    pub(super) skipped: u64,
    pub(super) files: usize,
    /// The input's size on disk. A pipe has none.
    pub(super) size: Option<u64>,
}

impl Inspection {
    pub(super) fn of(job: &Job, thoroughness: Thoroughness, console: Console) -> Result<Self> {
        let settings = read_settings(job)?;
        let inputs = find_inputs(&job.downloaded(console)?)?;
        let size = inputs.size();
        let deadline = (thoroughness == Thoroughness::Quick).then(|| Instant::now() + QUICK_READING_TIME);
        let is_large = size.is_some_and(|size| size > LARGEST_COUNTED_BYTES);
        let OutlinedInput { outline, coverage, totals } = if thoroughness == Thoroughness::Quick && is_large {
            outline_of_sample(&inputs, &settings, deadline)?
        } else {
            console.progress("counting", size, |consumed| count_nodes(&inputs, &settings, consumed, deadline))?
        };
        let skipped = totals.all_skipped();
        if let Some(first) = &totals.first_skipped {
            let skipped = counted(skipped, "bad record or file is", "bad records or files are");
            console.alert(&format!("{skipped} left out; the first: {first}"));
        }
        let record_kinds = record_kinds(&outline, &settings);
        Ok(Self { outline, record_kinds, coverage, skipped, files: inputs.list.len(), size })
    }

    /// The `most` paths that have most data, in document order. A parent has more data than its child, so no path
    /// lacks its parent.
    pub(super) fn largest_paths(&self, most: usize) -> Vec<PathId> {
        let sizes = self.outline.data_sizes();
        let mut largest: Vec<PathId> = self.outline.paths().collect();
        largest.order_by(|one, other| sizes[other.index()].total_cmp(&sizes[one.index()]));
        largest.truncate(most);
        largest.order();
        let mut paths = self.outline.descendants(PathId::EMPTY);
        paths.retain(|path| largest.binary_search(path).is_ok());
        paths
    }

    /// How many such records the whole input has, if the rest of it is like the part that was read.
    pub(super) fn projected_count(&self, kind: &RecordKind) -> Option<f64> {
        self.coverage.share_read.map(|share| kind.count / share)
    }
}

fn outline_of_sample(inputs: &Inputs, settings: &ReadSettings, deadline: Option<Instant>) -> Result<OutlinedInput> {
    let survey = Survey { deadline, ..Survey::default() };
    let SurveyResult { sample, coverage, totals } = survey.draw(&inputs.list, settings, &AtomicU64::new(0))?;
    let mut forest = Forest::default();
    sample.add_to(&mut forest, &sampling_settings(settings));
    Ok(OutlinedInput { outline: ForestPaths::profiled(&forest).statistics, coverage, totals })
}

/// The records that the settings name. If they name none that the input has, the guessed ones.
pub(in crate::commands) fn record_kinds(outline: &PathStatistics, settings: &ReadSettings) -> Vec<RecordKind> {
    let named = settings.record_path.as_ref().map(|record| named_records(outline, |names| record.matches(names)));
    named.filter(|kinds| !kinds.is_empty()).unwrap_or_else(|| guess_records(outline))
}

/// Fails with the first fault that a run would stop for, if that shows within a second.
pub(in crate::commands) fn check_start_of_input(inputs: &Inputs, settings: &ReadSettings) -> Result<()> {
    count_nodes(inputs, settings, &AtomicU64::new(0), Some(Instant::now() + QUICK_READING_TIME)).map(drop)
}
