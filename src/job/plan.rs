//! A job whose inputs are found and whose tables are settled.

use super::settings::Job;
use crate::diagnostics::{Error, Result};
use crate::input::Inputs;
use crate::learn::Explanation;
use crate::output::{Format, OutputLayout};
use crate::pipeline::ReadSettings;
use crate::query::{Query, Selection};
use crate::sink::Destination;
use crate::table::Schema;
use crate::wrapper::Wrapper;

/// A job that is ready to run: its inputs are found, and its query is read or learned.
pub struct Plan {
    pub(crate) job: Job,
    pub(crate) inputs: Inputs,
    pub(crate) settings: ReadSettings,
    /// There is at least one.
    pub(crate) tables: Vec<PlannedTable>,
}

/// One table of a job: which nodes are its rows, their columns, and where those queries come from.
#[derive(Clone)]
pub(crate) struct PlannedTable {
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
        &self.first_table().selection.query
    }

    /// A job file describes just one table, and a report, a wrapper file and a piece each hold one. A run picks that
    /// table here, and hands it to all the code that works on it.
    pub(crate) fn first_table(&self) -> &PlannedTable {
        &self.tables[0]
    }

    /// Fails if the output's name alone has chosen a format that would leave out the fields.
    pub(super) fn checked(self) -> Result<Self> {
        let is_implied_xml = self.job.file.output.format.is_none() && self.job.format() == Format::Xml;
        if is_implied_xml && self.tables.iter().any(|table| !table.selection.fields.is_empty()) {
            return Err(Error::job("the output's name asks for XML, in which fields are not written")
                .with_hint("end the name in .jsonl or .csv, or give --format xml to write the records whole"));
        }
        Ok(self)
    }

    /// How a table's rows are written. With a wrapper, they keep the keys and types of earlier runs.
    pub(crate) fn layout(&self, table: &PlannedTable) -> OutputLayout {
        let format = self.job.format();
        let layout = match &table.wrapper {
            Some(PlannedWrapper { wrapper, .. }) => {
                OutputLayout::new(&table.selection, format, &wrapper.shape).with_text_row_key(wrapper.key.as_deref())
            }
            None => OutputLayout::new(&table.selection, format, &Schema::default()),
        };
        layout.with_csv_options(self.job.csv_options())
    }

    /// Where the job wants its rows.
    pub(crate) fn destination<'w>(&self) -> Destination<'w> {
        self.job.output_path().map_or(Destination::Stdout, |path| Destination::Path(path.to_owned()))
    }
}
