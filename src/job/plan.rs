//! A job whose inputs are found and whose query is settled.

use super::settings::Job;
use crate::input::Inputs;
use crate::learn::Explanation;
use crate::output::{Destination, OutputLayout};
use crate::pipeline::ReadSettings;
use crate::query::{Query, Selection};
use crate::wrapper::Wrapper;

/// A job that is ready to run: its inputs are found, and its query is read or learned.
pub struct Plan {
    pub(crate) job: Job,
    pub(crate) inputs: Inputs,
    pub(crate) settings: ReadSettings,
    pub(crate) selection: Selection,
    /// Only a query that has just been learned has one.
    pub(crate) explanation: Option<Explanation>,
    /// Only a job with a `[wrapper]` has one.
    pub(crate) wrapper: Option<PlannedWrapper>,
}

/// The wrapper that a run starts from.
#[derive(Clone)]
pub(crate) struct PlannedWrapper {
    pub(crate) wrapper: Wrapper,
    pub(crate) query_source: QuerySource,
}

/// Where the query of a run with a wrapper comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum QuerySource {
    /// From the job, because there was no wrapper yet or the job has changed since.
    Job,
    /// From the saved wrapper.
    Wrapper,
    /// From `relearn = "always"`, which gave another query from the same examples.
    Relearning { has_other_filters: bool },
}

impl Plan {
    /// The query that selects the records.
    pub fn query(&self) -> &Query {
        &self.selection.query
    }

    /// How the rows are written. With a wrapper, they keep the keys and types of earlier runs.
    pub(crate) fn layout(&self) -> OutputLayout {
        let format = self.job.format();
        let layout = match &self.wrapper {
            Some(PlannedWrapper { wrapper, .. }) => {
                OutputLayout::new(&self.selection, format, &wrapper.shape).with_text_row_key(wrapper.key.as_deref())
            }
            None => OutputLayout::new(&self.selection, format, &[]),
        };
        layout.with_csv_options(self.job.csv_options())
    }

    /// Where the job wants its rows.
    pub(crate) fn destination<'w>(&self) -> Destination<'w> {
        self.job.output_path().map_or(Destination::Stdout, |path| Destination::Path(path.to_owned()))
    }
}
