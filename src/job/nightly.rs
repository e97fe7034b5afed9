//! A run with a wrapper: extract, compare with earlier runs, repair if need be, and only then publish.
//!
//! Suppose that the publisher has renamed `<price>` to `<cost>`:
//!
//! 1. The saved query is run. Its rows are finished, but not published.
//! 2. They are compared with the wrapper's profile of earlier runs. `price` used to be filled and is now empty, which
//!    is *drift*. Without any, the rows would be published here, and the profile would take in tonight's figures.
//! 3. Records that the wrapper remembers are looked for in tonight's input. Their prices now stand in `<cost>`, so that
//!    is the repair.
//! 4. The repaired query is run and compared in the same way. If it shows no drift, its rows and the new wrapper are
//!    published together. Otherwise the run stops with exit code 3, and nothing is written.
//!
//! The comparing and the repairing themselves are in [`crate::wrapper`].

use std::time::Duration;

use super::console::Console;
use super::explain::show_plan;
use super::pass::{FinishedPass, MainPass, ObservedRows, check_match_count};
use super::plan::{Plan, PlannedTable, PlannedWrapper, QuerySource};
use super::planning::{plan_with_wrapper, wrapper_store};
use super::report::Report;
use super::settings::{Job, Relearn, check_written_files};
use super::wrapper_report::{QueryRepairReport, WrapperReport, WrapperState};
use crate::diagnostics::{Cause, Error, ErrorKind, Result};
use crate::query::{Field, FieldSpec};
use crate::sample::Survey;
use crate::table::Schema;
use crate::wrapper::{
    DriftFinding, Night, ProposedRepair, QueryOrigin, RepairRefusal, Wrapper, WrapperStore, previous_path,
    propose_repair, widened_keys,
};
use crate::xml::Forest;

const DEFAULT_WAIT_SECONDS: u64 = 600;
/// A warning names at most this many keys.
const MOST_NAMED_KEYS: usize = 5;
/// A stop tells of at most this many findings. The report has them all.
const MOST_TOLD_FINDINGS: usize = 2;

/// Waits until no other run of the job is using the wrapper.
pub(super) fn lock_wrapper(job: &Job, store: &mut WrapperStore, console: Console) -> Result<()> {
    let patience = Duration::from_secs(job.file.wrapper.wait_seconds.unwrap_or(DEFAULT_WAIT_SECONDS));
    store.lock(patience, || console.note("waiting", "another run of this job has not ended"))
}

pub(super) fn needs_wrapper(flag: &str) -> Error {
    Error::job(format!("{flag} needs a job with a wrapper")).with_hint("name a job file that has path under [wrapper]")
}

/// Puts the previous wrapper back in force, and extracts nothing.
pub(crate) fn restore_wrapper(job: &Job, console: Console) -> Result<()> {
    let mut store = wrapper_store(job)?.ok_or_else(|| needs_wrapper("--restore-wrapper"))?;
    lock_wrapper(job, &mut store, console)?;
    let (restored, commit) = store.prepare_restoring()?;
    commit.publish()?.iter().for_each(|warning| console.alert(warning));
    let query = Vec::from_iter(restored.iter().map(|table| table.selection.query.to_string())).join(" and ");
    console.note("restored", &format!("{}, with the query {query}", store.path().display()));
    console.detail(&format!("the one that it replaces is now {}", previous_path(store.path()).display()));
    Ok(())
}

/// The store must be locked.
pub(super) fn run_with_wrapper(job: &Job, store: &WrapperStore, console: Console, report: &mut Report) -> Result<Plan> {
    let mut wrapper_report = WrapperReport { path: store.path().display().to_string(), ..WrapperReport::default() };
    let mut run = || {
        if job.file.tables.len() > 1 {
            return Err(
                Error::job("a job of several tables cannot have a wrapper").with_hint("remove path under [wrapper]")
            );
        }
        let mut plan = plan_with_wrapper(job, store, console)?;
        check_written_files(job)?;
        report.record_plan(&plan);
        show_plan(&plan, console);
        let may_repair = |planned| reason_not_to_repair(job, planned).is_none() && can_drift(job, planned);
        if plan.tables.iter().flat_map(|table| &table.wrapper).any(may_repair) {
            // A repair reads the input twice more.
            plan.inputs.save_pipes()?;
        }
        let table = plan.first_table();
        let mut run = NightlyRun { plan: &plan, store, console, report, wrapper_report: &mut wrapper_report };
        table.wrapper.as_ref().map_or(Ok(()), |planned| run.publish(table, planned))?;
        Ok(plan)
    };
    let outcome = run();
    report.wrapper = Some(wrapper_report);
    outcome
}

/// How the run of the saved query ended.
enum FirstPassOutcome {
    Published,
    /// The findings are in the wrapper's report.
    Drifted,
    /// A typed field holds something else. It may have changed places with another, which a repair can undo.
    Mistyped(Error),
}

enum RepairOutcome {
    Published,
    Refused { reason: String },
}

struct NightlyRun<'r> {
    plan: &'r Plan,
    store: &'r WrapperStore,
    console: Console,
    report: &'r mut Report,
    wrapper_report: &'r mut WrapperReport,
}

impl NightlyRun<'_> {
    fn publish(&mut self, table: &PlannedTable, planned: &PlannedWrapper) -> Result<()> {
        let reason_not_to_repair = reason_not_to_repair(&self.plan.job, planned);
        self.wrapper_report.usual_matches = planned.wrapper.profile.usual_matches();
        let mistyped = match self.first_pass(table, planned)? {
            FirstPassOutcome::Published => return Ok(()),
            FirstPassOutcome::Drifted => None,
            FirstPassOutcome::Mistyped(error) => Some(error),
        };
        let is_only_doubt = self.wrapper_report.drift.iter().all(DriftFinding::is_of_rival);
        let repair = match reason_not_to_repair.or(is_only_doubt.then_some("only an example can tell which is meant")) {
            Some(reason) => RepairOutcome::Refused { reason: reason.to_owned() },
            None => self.repair(table, &planned.wrapper)?,
        };
        match (repair, mistyped) {
            (RepairOutcome::Published, _) => Ok(()),
            (RepairOutcome::Refused { reason }, None) => Err(self.stop(reason)),
            // Since no repair explains the value, it is a bad value and not drift.
            (RepairOutcome::Refused { .. }, Some(error)) => {
                self.wrapper_report.drift.clear();
                Err(error)
            }
        }
    }

    /// Runs the query as planned, and publishes its rows unless they show drift that the user has not accepted.
    fn first_pass(&mut self, table: &PlannedTable, planned: &PlannedWrapper) -> Result<FirstPassOutcome> {
        let wrapper = &planned.wrapper;
        let pass = match self.extract(table, wrapper) {
            Err(error) if can_drift(&self.plan.job, planned) && self.is_about_mistyped_values(&error) => {
                self.wrapper_report.drift = vec![DriftFinding::mistyped(error.message())];
                return Ok(FirstPassOutcome::Mistyped(error));
            }
            outcome => outcome?,
        };
        let ObservedRows { counts, sample } = &pass.tables[0].observed;
        let night = Night::new(wrapper, sample, counts);
        let mut drift = self.find_drift(&night, &pass.tables[0].shape);
        if planned.query_source == (QuerySource::Relearning { has_other_filters: true }) {
            drift.extend(night.refiltered());
        }
        let has_drift = !drift.is_empty();
        let has_same_layout = drift.iter().all(|finding| finding.is_of_count() || finding.is_of_rival());
        self.wrapper_report.drift = drift;
        if has_drift && !self.plan.job.file.wrapper.accepts_drift {
            return Ok(FirstPassOutcome::Drifted);
        }

        let state = match planned.query_source {
            _ if has_drift => WrapperState::Accepted,
            QuerySource::Wrapper => WrapperState::Kept,
            QuerySource::Job if !self.store.path().exists() => WrapperState::Created,
            QuerySource::Job | QuerySource::Relearning { .. } => WrapperState::Relearned,
        };
        // An accepted change starts the profile anew. An unusual count is only added to it, so that accepting a quiet
        // Sunday does not make an ordinary Monday look like drift.
        let earlier = if has_same_layout { wrapper.profile.clone() } else { Default::default() };
        let profile = night.added_to(earlier, &self.report.started);
        let wrapper = Wrapper { profile, rivals: night.agreeing_rivals(), ..wrapper.clone() };
        self.report.warnings.extend(outdated_job_warning(&wrapper));
        self.commit(table, wrapper, pass, state)?;
        if matches!(planned.query_source, QuerySource::Relearning { .. }) {
            self.console
                .alert(&format!("the examples gave another query or other columns tonight: {}", table.selection.query));
        }
        Ok(FirstPassOutcome::Published)
    }

    /// Whether a value of the wrong type ended the pass: at once, or because too many records were set aside.
    fn is_about_mistyped_values(&self, error: &Error) -> bool {
        let is_over_skipped_share = error.kind() == ErrorKind::Input && error.cause().is_none();
        error.cause() == Some(Cause::BadValue)
            || is_over_skipped_share && self.report.skipped.contains_key(&Cause::BadValue)
    }

    fn extract(&mut self, table: &PlannedTable, wrapper: &Wrapper) -> Result<FinishedPass<'static>> {
        let monitor_plan = wrapper.monitor_plan(self.plan.inputs.size());
        MainPass {
            monitor_plans: &[monitor_plan],
            ..MainPass::new(self.plan, std::slice::from_ref(table), self.console)
        }
        .run(self.plan.destination(), self.report)
    }

    fn find_drift(&mut self, night: &Night<'_>, shape: &Schema) -> Vec<DriftFinding> {
        let mut verdict = night.judge(self.plan.job.file.output.allow_empty);
        verdict.findings.extend(night.rekeyed(shape));
        self.report.warnings.extend(verdict.warnings);
        self.wrapper_report.filled = night.fill_rates();
        verdict.findings
    }

    /// Publishes the rows and the wrapper as one step.
    fn commit(
        &mut self,
        table: &PlannedTable,
        mut wrapper: Wrapper,
        mut pass: FinishedPass<'_>,
        state: WrapperState,
    ) -> Result<()> {
        check_match_count(self.plan, table, pass.tables[0].observed.counts.rows)?;
        if matches!(state, WrapperState::Kept | WrapperState::Repaired) {
            self.report.warnings.extend(widened_keys_warning(&wrapper.shape, &pass.tables[0].shape));
        }
        wrapper.shape = pass.tables[0].shape.clone();
        let keeps_previous = !matches!(state, WrapperState::Kept | WrapperState::Created);
        self.store.add_to(&mut pass.commit, &[wrapper], keeps_previous)?;
        self.report.commit(pass.commit)?;
        self.wrapper_report.state = state;
        self.wrapper_report.previous = keeps_previous.then(|| previous_path(self.store.path()).display().to_string());
        Ok(())
    }

    fn repair(&mut self, table: &PlannedTable, wrapper: &Wrapper) -> Result<RepairOutcome> {
        let sample = self.sample_remembered_records(wrapper)?;
        let proposed = match propose_repair(wrapper, &sample, &self.wrapper_report.drift) {
            Ok(proposed) => proposed,
            Err(RepairRefusal(reason)) => return Ok(RepairOutcome::Refused { reason }),
        };
        if let Some(parts) = repaired_written_parts(&proposed.wrapper)
            && !self.plan.job.file.wrapper.repair_written
        {
            let reason =
                format!("what the job writes is never rewritten without repair_written; it may now be {parts}");
            return Ok(RepairOutcome::Refused { reason });
        }
        let first_report = self.report.clone();
        let first_filled = self.wrapper_report.filled.clone();
        let repaired = PlannedTable { selection: proposed.wrapper.selection.clone(), ..table.clone() };
        match self.try_repaired_query(&repaired, &proposed)? {
            RepairOutcome::Published => {
                self.wrapper_report.repair = Some(QueryRepairReport {
                    old_query: table.selection.query.to_string(),
                    new_query: repaired.selection.query.to_string(),
                    changes: proposed.changes,
                });
                Ok(RepairOutcome::Published)
            }
            RepairOutcome::Refused { reason } => {
                // The saved query stays in force, so the report must be about that one.
                *self.report = first_report;
                self.wrapper_report.filled = first_filled;
                let tried = proposed.changes.iter().map(|change| format!("{} for {}", change.new, change.part));
                let tried = Vec::from_iter(tried).join(" and ");
                Ok(RepairOutcome::Refused { reason: format!("with {tried}, {reason}") })
            }
        }
    }

    /// A sample of the input that has any records which the wrapper remembers from earlier runs.
    fn sample_remembered_records(&self, wrapper: &Wrapper) -> Result<Forest> {
        let remembered = wrapper.profile.sought_values(&wrapper.selection);
        let survey = Survey { examples: &remembered, ..Survey::default() };
        let mut forest = Forest::default();
        let draw = |consumed: &_| survey.run(&self.plan.inputs.list, &self.plan.settings, consumed, &mut forest);
        self.console.progress("looking for remembered records", self.plan.inputs.size(), draw)?;
        Ok(forest)
    }

    /// Runs the table that has the repaired query, and publishes its rows if they show no drift.
    fn try_repaired_query(&mut self, table: &PlannedTable, proposed: &ProposedRepair) -> Result<RepairOutcome> {
        let wrapper = &proposed.wrapper;
        let pass = match self.extract(table, wrapper) {
            Err(error) if self.is_about_mistyped_values(&error) => {
                return Ok(RepairOutcome::Refused { reason: error.message().to_owned() });
            }
            outcome => outcome?,
        };
        let ObservedRows { counts, sample } = &pass.tables[0].observed;
        let night = Night::new(wrapper, sample, counts);
        let drift = self.find_drift(&night, &pass.tables[0].shape);
        if let Some(finding) = drift.into_iter().next().or_else(|| night.emptied_by_repair()) {
            return Ok(RepairOutcome::Refused { reason: finding.message });
        }
        if widened_keys(&wrapper.shape, &pass.tables[0].shape).iter().any(|key| key.list) {
            let reason = "a key that has had one value would become a list".to_owned();
            return Ok(RepairOutcome::Refused { reason });
        }
        let profile = night.added_to(wrapper.profile.without_layout(), &self.report.started);
        let wrapper = Wrapper { profile, rivals: night.agreeing_rivals(), ..wrapper.clone() };
        self.report.warnings.extend(outdated_job_warning(&wrapper));
        self.commit(table, wrapper, pass, WrapperState::Repaired)?;
        Ok(RepairOutcome::Published)
    }

    /// Records that the run stops because of drift. The error has two lines: what has changed, and what to do.
    fn stop(&mut self, reason: String) -> Error {
        let findings = &self.wrapper_report.drift;
        let told = findings.iter().take(MOST_TOLD_FINDINGS).map(|finding| finding.message.as_str());
        let mut changes = Vec::from_iter(told).join("; ");
        if findings.len() > MOST_TOLD_FINDINGS {
            changes += &format!("; and {} more", findings.len() - MOST_TOLD_FINDINGS);
        }
        let has_written_query = self.plan.job.file.query.xpath.is_some();
        let remedy = if findings.iter().all(DriftFinding::is_of_rival) && !has_written_query {
            "add that row to the examples as it should be, under positive or negative"
        } else if findings.iter().all(DriftFinding::is_of_count) {
            "if the feed is incomplete, run again once it is whole"
        } else if has_written_query {
            "unless the feed is at fault, mend the query or the fields"
        } else {
            "unless the feed is at fault, give examples from tonight's"
        };
        let error = Error::new(ErrorKind::Drift, format!("the feed has changed, and nothing was written: {changes}"))
            .with_hint(format!(
                "{remedy}; if --dry-run shows the right rows, give --accept-drift once (no repair: {reason})"
            ));
        self.wrapper_report.state = WrapperState::Stopped;
        self.wrapper_report.reason = Some(reason);
        error
    }
}

/// A new wrapper has no earlier runs to differ from, and `--accept-drift` takes any difference as normal.
fn can_drift(job: &Job, planned: &PlannedWrapper) -> bool {
    planned.query_source != QuerySource::Job && !job.file.wrapper.accepts_drift
}

fn reason_not_to_repair(job: &Job, planned: &PlannedWrapper) -> Option<&'static str> {
    if job.file.wrapper.relearn == Relearn::Never {
        Some("relearn is \"never\"")
    } else if matches!(planned.query_source, QuerySource::Relearning { .. }) {
        Some("the query was learned anew tonight")
    } else {
        None
    }
}

/// A repair changes the wrapper and never the job file, whose reader should know that it is not what runs.
fn outdated_job_warning(wrapper: &Wrapper) -> Option<String> {
    repaired_written_parts(wrapper).map(|parts| format!("the job is out of date, and runs as it was repaired: {parts}"))
}

/// The written query and fields that differ in the wrapper, as lines of a job file would give them now.
fn repaired_written_parts(wrapper: &Wrapper) -> Option<String> {
    let written = wrapper.as_written.as_ref()?;
    let query = &wrapper.selection.query;
    let is_query_repaired = wrapper.origin == QueryOrigin::Written && written.query != *query;
    let is_repaired = |field: &&Field| wrapper.written_fields.contains(&field.name) && !written.fields.contains(field);
    let fields = wrapper.selection.fields.iter().filter(is_repaired);
    let fields =
        fields.map(|field| format!("{} = {}", toml_edit::Key::new(&field.name), FieldSpec::of(field).to_toml()));
    let query = is_query_repaired.then(|| format!("xpath = {}", toml_edit::Value::from(query.to_string())));
    let repaired = Vec::from_iter(query.into_iter().chain(fields));
    (!repaired.is_empty()).then(|| repaired.join(", "))
}

fn widened_keys_warning(earlier: &Schema, tonight: &Schema) -> Option<String> {
    let name = |path: &[String]| if path.is_empty() { "the line itself".to_owned() } else { path.join(".") };
    let names = Vec::from_iter(widened_keys(earlier, tonight).iter().take(MOST_NAMED_KEYS).map(|key| name(&key.path)));
    let names = (!names.is_empty()).then(|| names.join(", "))?;
    Some(format!("these are a list or an object for the first time, and will stay so: {names}"))
}
