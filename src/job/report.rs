//! The report: one JSON object that says how a run went.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::{Instant, SystemTime};

use serde::Serialize;
use serde_json::{Map, Value, json};

use super::Plan;
use super::nightly::Nightly;
use crate::diagnostics::{Cause, Error, ErrorKind, Place, Repair, Result, brief, counted};
use crate::learn::Explanation;
use crate::output::write_atomically;
use crate::pipeline::PassTotals;

/// How a run went. It serialises to the JSON of the report file.
#[derive(Clone, Debug, Serialize)]
pub struct Report {
    status: &'static str,
    exit_code: u8,
    query: Option<String>,
    xpath: Option<String>,
    #[serde(skip_serializing_if = "Map::is_empty")]
    fields: Map<String, Value>,
    matches: u64,
    pub(super) files: u64,
    records: u64,
    pub(super) bytes: u64,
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
    pub(super) warnings: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    explanation: Option<Explanation>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) wrapper: Option<Nightly>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<Error>,
    version: &'static str,
    #[serde(skip)]
    clock: Instant,
}

impl Report {
    /// How many rows there were.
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

    pub(crate) fn begin() -> Self {
        Self {
            status: "ok",
            exit_code: 0,
            query: None,
            xpath: None,
            fields: Map::new(),
            matches: 0,
            files: 0,
            records: 0,
            bytes: 0,
            seconds: 0.0,
            started: humantime::format_rfc3339_seconds(SystemTime::now().max(SystemTime::UNIX_EPOCH)).to_string(),
            repairs: BTreeMap::new(),
            first_repairs: BTreeMap::new(),
            skipped: BTreeMap::new(),
            skipped_files: 0,
            first_skipped: None,
            rejects: None,
            warnings: Vec::new(),
            explanation: None,
            wrapper: None,
            error: None,
            version: env!("CARGO_PKG_VERSION"),
            clock: Instant::now(),
        }
    }

    pub(super) fn planned(&mut self, plan: &Plan) {
        self.describe(plan, &PassTotals::default());
        self.explanation.clone_from(&plan.explanation);
    }

    fn describe(&mut self, plan: &Plan, tally: &PassTotals) {
        let mut bindings = tally.meant.clone();
        bindings.extend(plan.settings.namespaces.clone());
        (self.query, self.xpath) = (Some(plan.query().to_string()), Some(plan.query().to_xpath(&bindings)));
        let fields = plan.selection.fields.iter().map(|field| {
            (field.name.clone(), json!({ "query": field.query.to_string(), "xpath": field.query.to_xpath(&bindings) }))
        });
        self.fields = fields.collect();
    }

    pub(crate) fn passed(&mut self, plan: &Plan, tally: &PassTotals, matches: u64, rejects: Option<&Path>) {
        self.describe(plan, tally);
        (self.matches, self.files, self.records, self.bytes) = (matches, tally.files, tally.records, tally.bytes);
        self.repairs = tally.repairs.iter().map(|(&repair, made)| (repair, made.count)).collect();
        self.first_repairs =
            tally.repairs.iter().filter_map(|(&repair, made)| Some((repair, made.first.clone()?))).collect();
        (self.skipped, self.skipped_files, self.first_skipped) =
            (tally.skipped.clone(), tally.skipped_files, tally.first_skipped.clone());
        self.rejects = rejects.filter(|_| tally.all_skipped() > 0).map(|path| path.display().to_string());
        let in_folders = plan.inputs.passed_over.iter().map(|path: &PathBuf| path.display().to_string());
        let others: Vec<String> = in_folders.chain(tally.passed_over.iter().cloned()).collect();
        if !others.is_empty() {
            let files = counted(others.len() as u64, "file that is", "files that are");
            self.warnings.push(format!(
                "passed over {files} not XML: {}",
                brief(&others[..others.len().min(20)].join(", "), 200)
            ));
        }
    }

    pub(crate) fn end(&mut self, error: Option<&Error>) {
        self.seconds = self.clock.elapsed().as_micros() as f64 / 1e6;
        self.exit_code = error.map_or(0, |error| error.kind().exit_code());
        self.status = match error.map(Error::kind) {
            None => "ok",
            Some(ErrorKind::NoMatch) => "no_match",
            Some(ErrorKind::Drift) => "drift",
            Some(ErrorKind::ClosedPipe) => "closed_pipe",
            Some(_) => "error",
        };
        self.error = error.cloned();
    }

    pub(crate) fn write(&self, path: &Path) -> Result<()> {
        // A job that failed early has not checked that this path is the report's alone.
        let mut start = Vec::new();
        if path.is_file() {
            std::fs::File::open(path).and_then(|file| file.take(16).read_to_end(&mut start)).ok();
        }
        if self.query.is_none() && !start.is_empty() && !start.starts_with(b"{\n  \"status\"") {
            return Ok(());
        }
        let json = serde_json::to_string_pretty(self).map_err(|why| Error::unwritable(path.display(), &why.into()))?;
        write_atomically(
            if path.as_os_str() == "-" { Path::new("/dev/stdout") } else { path },
            (json + "\n").as_bytes(),
        )
    }
}
