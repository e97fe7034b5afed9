//! The report: one JSON object that says how a run went. docs/output.md describes its keys.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::{Instant, SystemTime};

use serde::{Serialize, Serializer};
use serde_json::{Map, Value, json};

use super::plan::{Plan, PlannedTable};
use super::wrapper_report::WrapperReport;
use crate::diagnostics::{Cause, Error, ErrorKind, Place, Repair, Result, counted, shown_long};
use crate::input::DownloadCounts;
use crate::learn::Explanation;
use crate::pipeline::PassTotals;
use crate::query::{Field, FieldContent, Query};
use crate::sink::{ChangeCounts, Commit, PreparedRows};
use crate::xml::Bindings;

/// A warning names at most this many files.
const MOST_NAMED_FILES: usize = 20;
const MICROSECONDS_PER_SECOND: f64 = 1e6;

#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "snake_case")]
enum RunStatus {
    /// The run has not ended, or was killed before it could say so.
    Running,
    Ok,
    NoMatch,
    Drift,
    ClosedPipe,
    Interrupted,
    Error,
}

/// How a run went. It serialises to the JSON of the report file.
#[derive(Clone, Debug, Serialize)]
pub struct Report {
    /// It must stay the first key, by which a report file is recognised.
    status: RunStatus,
    /// There is none while the run is going on.
    exit_code: Option<u8>,
    pub(super) query: Option<String>,
    xpath: Option<String>,
    #[serde(skip_serializing_if = "Map::is_empty")]
    fields: Map<String, Value>,
    matches: u64,
    /// How the published tables have changed, all together. Only a run that has compared them or added to them knows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) changes: Option<ChangeCounts>,
    /// The number of rows that had the key of an earlier one of this run.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) duplicates: Option<u64>,
    /// Only a job with `[tables]` has any.
    #[serde(skip_serializing_if = "Vec::is_empty", serialize_with = "by_name")]
    pub(super) tables: Vec<TableReport>,
    pub(super) files: u64,
    /// The number of files that `new_files_only` has passed over.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) loaded_before: Option<u64>,
    records: u64,
    pub(super) bytes: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    downloads: Option<DownloadCounts>,
    pub(super) seconds: f64,
    pub(super) started: String,
    pub(super) repairs: BTreeMap<Repair, u64>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) first_repairs: BTreeMap<Repair, Place>,
    pub(super) skipped: BTreeMap<Cause, u64>,
    pub(super) skipped_files: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) first_skipped: Option<Error>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) rejects: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    guarded_cells: Option<u64>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    bad_values: BTreeMap<String, u64>,
    pub(super) warnings: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    explanation: Option<Explanation>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) wrapper: Option<WrapperReport>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<Error>,
    version: &'static str,
    /// The warnings that even a quiet run shows: of damage, and of what failed after the commit point.
    #[serde(skip)]
    pub(super) alerts: Vec<String>,
    #[serde(skip)]
    pub(super) has_published_rejects: bool,
    #[serde(skip)]
    pub(super) has_undelivered_changes: bool,
    #[serde(skip)]
    clock: Instant,
}

#[derive(Clone, Debug, Serialize)]
pub(super) struct TableReport {
    #[serde(skip)]
    pub(super) name: String,
    pub(super) parent: Option<String>,
    query: String,
    xpath: String,
    key: Vec<String>,
    fields: Map<String, Value>,
    pub(super) rows: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    changes: Option<ChangeCounts>,
    #[serde(skip_serializing_if = "Option::is_none")]
    explanation: Option<Explanation>,
}

fn by_name<S: Serializer>(tables: &[TableReport], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(tables.iter().map(|table| (&table.name, table)))
}

impl Report {
    /// How many rows there were, in all tables together.
    pub fn matches(&self) -> u64 {
        self.matches
    }

    /// How many bad records and files were set aside.
    pub fn skipped(&self) -> u64 {
        self.skipped.values().sum()
    }

    /// What else the user should know.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The report of a run that starts now.
    pub(crate) fn begin() -> Self {
        Self {
            status: RunStatus::Running,
            exit_code: None,
            query: None,
            xpath: None,
            fields: Map::new(),
            matches: 0,
            changes: None,
            duplicates: None,
            tables: Vec::new(),
            files: 0,
            loaded_before: None,
            records: 0,
            bytes: 0,
            downloads: None,
            seconds: 0.0,
            started: humantime::format_rfc3339_seconds(SystemTime::now().max(SystemTime::UNIX_EPOCH)).to_string(),
            repairs: BTreeMap::new(),
            first_repairs: BTreeMap::new(),
            skipped: BTreeMap::new(),
            skipped_files: 0,
            first_skipped: None,
            rejects: None,
            guarded_cells: None,
            bad_values: BTreeMap::new(),
            warnings: Vec::new(),
            explanation: None,
            wrapper: None,
            error: None,
            version: env!("CARGO_PKG_VERSION"),
            alerts: Vec::new(),
            has_published_rejects: false,
            has_undelivered_changes: false,
            clock: Instant::now(),
        }
    }

    pub(super) fn record_plan(&mut self, plan: &Plan) {
        self.record_tables(plan, &plan.tables, &PassTotals::default(), &[]);
        self.downloads = plan.inputs.downloads.as_ref().map(|downloads| downloads.counts);
        self.explanation = plan.first_table().explanation.clone().filter(|_| self.tables.is_empty());
    }

    /// Standard XPath spells out the URI of each prefix, which may be known only once the input has been read.
    fn record_tables(&mut self, plan: &Plan, tables: &[PlannedTable], totals: &PassTotals, counts: &[u64]) {
        let mut bindings = totals.prefix_bindings.clone();
        bindings.extend(plan.settings.namespaces.clone());
        let first = &tables[0].selection;
        self.query = Some(first.query.to_string());
        self.xpath = Some(first.query.to_xpath(&bindings));
        self.matches = counts.iter().sum();
        if plan.job.file.tables.is_empty() {
            self.fields = describe_fields(&first.fields, &bindings);
            return;
        }
        let entry = |(number, table): (usize, &PlannedTable)| TableReport {
            name: table.name().unwrap_or_default().to_owned(),
            parent: table.links.parent.and_then(|parent| tables[parent].links.name.clone()),
            query: table.selection.query.to_string(),
            xpath: table.selection.query.to_xpath(&bindings),
            key: table.links.primary_key.clone(),
            fields: describe_fields(&table.selection.fields, &bindings),
            rows: counts.get(number).copied().unwrap_or(0),
            changes: None,
            explanation: table.explanation.clone(),
        };
        self.tables = tables.iter().enumerate().map(entry).collect();
    }

    /// It replaces all that an earlier pass of the same run has recorded. `counts` has the rows of each table.
    pub(crate) fn record_pass(
        &mut self,
        plan: &Plan,
        tables: &[PlannedTable],
        totals: &PassTotals,
        counts: &[u64],
        rejects: Option<&Path>,
    ) {
        self.record_tables(plan, tables, totals, counts);
        self.files = totals.files;
        self.records = totals.records;
        self.bytes = totals.bytes;
        self.repairs = totals.repairs.iter().map(|(&repair, made)| (repair, made.count)).collect();
        self.first_repairs =
            totals.repairs.iter().filter_map(|(&repair, made)| Some((repair, made.first.clone()?))).collect();
        self.skipped = totals.skipped.clone();
        self.skipped_files = totals.skipped_files;
        self.first_skipped = totals.first_skipped.clone();
        self.rejects = rejects.filter(|_| totals.all_skipped() > 0).map(|path| path.display().to_string());
        self.has_published_rejects = false;
        self.alerts = Vec::from_iter(totals.damage_warning());
        self.warnings = totals.warnings();
        self.warnings.extend(passed_over_warning(plan, totals));
    }

    pub(super) fn record_output(&mut self, output: &PreparedRows<'_>) {
        self.guarded_cells = Some(output.guarded_cells).filter(|&count| count > 0);
        self.duplicates = Some(output.duplicates).filter(|&count| count > 0);
        self.bad_values.clone_from(&output.bad_values);
        self.warnings.extend_from_slice(&output.warnings);
    }

    /// Warns of the child tables that got no rows.
    pub(crate) fn warn_of_empty_tables(&mut self, plan: &Plan) {
        let is_empty = |(table, report): &(&PlannedTable, &TableReport)| report.rows == 0 && !plan.allows_empty(table);
        let empty =
            Vec::from_iter(plan.tables.iter().zip(&self.tables).filter(is_empty).map(|(_, it)| it.name.as_str()));
        if !empty.is_empty() {
            let names = shown_long(&empty.join(", "));
            self.alert(format!(
                "these tables have no rows: {names}; check their queries, or give them allow_empty = true"
            ));
        }
    }

    /// Adds a warning that even a quiet run shows.
    pub(super) fn alert(&mut self, warning: String) {
        self.alerts.push(warning.clone());
        self.warnings.push(warning);
    }

    /// Passes the commit point. If this succeeds, so must the run.
    pub(crate) fn commit(&mut self, commit: Commit<'_>) -> Result<()> {
        let published = commit.publish()?;
        published.warnings.into_iter().for_each(|warning| self.alert(warning));
        if self.has_undelivered_changes {
            self.alert("the changes file begins with the changes of an earlier run, which was killed".to_owned());
        }
        self.changes = published.changes.iter().flatten().copied().reduce(ChangeCounts::plus);
        self.tables.iter_mut().zip(published.changes).for_each(|(table, changes)| table.changes = changes);
        self.has_published_rejects = true;
        Ok(())
    }

    pub(super) fn end(&mut self, error: Option<&Error>) {
        self.rejects.take_if(|_| !self.has_published_rejects);
        let status = match error.map(Error::kind) {
            None => RunStatus::Ok,
            Some(ErrorKind::NoMatch) => RunStatus::NoMatch,
            Some(ErrorKind::Drift) => RunStatus::Drift,
            Some(ErrorKind::ClosedPipe) => RunStatus::ClosedPipe,
            Some(_) => RunStatus::Error,
        };
        self.end_as(status, error.map_or(0, |error| error.kind().exit_code()));
        self.error = error.cloned();
    }

    pub(super) fn end_as_interrupted(&mut self, exit_code: u8) {
        self.end_as(RunStatus::Interrupted, exit_code);
    }

    fn end_as(&mut self, status: RunStatus, exit_code: u8) {
        self.status = status;
        self.exit_code = Some(exit_code);
        self.seconds = self.clock.elapsed().as_micros() as f64 / MICROSECONDS_PER_SECOND;
    }
}

/// Names the files in folders and archives that were not read.
fn passed_over_warning(plan: &Plan, totals: &PassTotals) -> Option<String> {
    let in_folders = plan.inputs.passed_over.iter().map(|path| path.display().to_string());
    let names: Vec<String> = in_folders.chain(totals.passed_over.iter().cloned()).collect();
    if names.is_empty() {
        return None;
    }
    let files = counted(names.len() as u64, "file that is", "files that are");
    let first_names = names[..names.len().min(MOST_NAMED_FILES)].join(", ");
    Some(format!("passed over {files} not XML: {}", shown_long(&first_names)))
}

fn describe_fields(fields: &[Field], bindings: &Bindings) -> Map<String, Value> {
    let describe = |query: &Query| json!({ "query": query.to_string(), "xpath": query.to_xpath(bindings) });
    let entry = |field: &Field| {
        let mut entry = describe(&field.query);
        match &field.content {
            FieldContent::Value => {}
            FieldContent::Each(value) => entry["value"] = describe(value),
            FieldContent::Fields(inner) => entry["fields"] = describe_fields(inner, bindings).into(),
            FieldContent::Keyed { key, value } => {
                entry["key"] = describe(key);
                entry["value"] = describe(value);
            }
        }
        (field.name.clone(), entry)
    };
    fields.iter().map(entry).collect()
}
