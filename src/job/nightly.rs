//! A run with a wrapper: extract, compare with earlier runs, repair if need be, and only then publish.
//!
//! Suppose that the publisher has renamed `<price>` to `<cost>`:
//!
//! 1. The saved query is run. Its rows are finished, but not published.
//! 2. A sample of the input is matched with the wrapper's profile of earlier runs. `price` is not where it was, which is
//!    *drift*. Without any, the rows would be published here, and the profile would take in tonight's figures.
//! 3. The match is made again on a larger sample, which has the records that the wrapper remembers. Their prices now
//!    stand in `<cost>`, so that is the repair.
//! 4. The repaired query is run. If its counts are as usual, its rows and the new wrapper are published together.
//!    Otherwise the run stops with exit code 3, and nothing is written.
//!
//! The tables of a job go through these steps together.
//!
//! The match itself is in [`crate::wrapper`].

use super::console::Console;
use super::explain::show_plan;
use super::pass::{FinishedPass, FinishedTable, MainPass};
use super::plan::{Plan, PlannedTable, PlannedWrapper, QuerySource};
use super::planning::{plan_with_wrapper, wrapper_store};
use super::report::Report;
use super::settings::{Job, Relearn, check_written_files};
use super::stop_message::stop_error;
use super::updating::{Start, holds_only_deletions, patience, say_waiting, start_update};
use super::wrapper_report::{QueryRepairReport, WrapperReport, WrapperState};
use crate::diagnostics::{Cause, Error, ErrorKind, Result};
use crate::query::{Field, FieldSpec};
use crate::sample::Survey;
use crate::sink::Update;
use crate::table::Schema;
use crate::wrapper::{
    ChangedRows, DriftFinding, DriftKind, DriftVerdict, Look, Monitor, Night, ProposedRepair, QueryOrigin, RowCounts,
    Wrapper, WrapperStore, previous_path, widened_keys,
};
use crate::xml::Forest;

/// A warning names at most this many keys.
const MOST_NAMED_KEYS: usize = 5;

/// Waits until no other run of the job is using the wrapper.
pub(super) fn lock_wrapper(job: &Job, store: &mut WrapperStore, console: Console) -> Result<()> {
    store.lock(patience(job), &|| say_waiting(console))
}

pub(super) fn needs_wrapper(flag: &str) -> Error {
    Error::job(format!("{flag} needs a job with a wrapper")).with_hint("name a job file that has path under [wrapper]")
}

/// Puts the previous wrapper back in force, and extracts nothing.
pub(crate) fn restore_wrapper(job: &Job, console: Console) -> Result<()> {
    let mut store = wrapper_store(job)?.ok_or_else(|| needs_wrapper("--restore-wrapper"))?;
    lock_wrapper(job, &mut store, console)?;
    let (restored, commit) = store.prepare_restoring()?;
    commit.publish()?.warnings.iter().for_each(|warning| console.alert(warning));
    let query = Vec::from_iter(restored.iter().map(|table| table.selection.query.to_string())).join(" and ");
    console.note("restored", &format!("{}, with the query {query}", store.path.display()));
    console.detail(&format!("the one that it replaces is now {}", previous_path(&store.path).display()));
    Ok(())
}

/// The store must be locked.
pub(super) fn run_with_wrapper(job: &Job, store: &WrapperStore, console: Console, report: &mut Report) -> Result<Plan> {
    let mut wrapper_report = WrapperReport { path: store.path.display().to_string(), ..WrapperReport::default() };
    let mut run = || {
        let mut plan = plan_with_wrapper(job, store, console)?;
        check_written_files(job)?;
        report.record_plan(&plan);
        show_plan(&plan, console);
        let Start::Extract(update) = start_update(&mut plan, console, report)? else {
            wrapper_report.state = WrapperState::Kept;
            return Ok(plan);
        };
        let may_repair = |planned| reason_not_to_repair(job, planned).is_none() && can_drift(job, planned);
        if plan.tables.iter().flat_map(|table| &table.wrapper).any(may_repair) {
            // A repair reads the input twice more.
            plan.inputs.save_pipes()?;
        }
        let planned = Vec::from_iter(plan.tables.iter().flat_map(|table| &table.wrapper));
        NightlyRun {
            plan: &plan,
            planned,
            update: update.as_deref(),
            store,
            console,
            report,
            wrapper_report: &mut wrapper_report,
            notes: Vec::new(),
        }
        .publish()?;
        Ok(plan)
    };
    let outcome = run();
    report.wrapper = Some(wrapper_report);
    outcome
}

/// One table after a pass.
struct JudgedTable {
    verdict: DriftVerdict,
    counts: RowCounts,
    rows: Option<ChangedRows>,
    /// The wrapper to save if the pass is published.
    wrapper: Wrapper,
}

fn wrappers_of(tables: Vec<JudgedTable>) -> Vec<Wrapper> {
    tables.into_iter().map(|table| table.wrapper).collect()
}

/// The error says in words why there is no repair.
type RepairResult<T> = std::result::Result<T, String>;

struct NightlyRun<'r> {
    plan: &'r Plan,
    /// By table.
    planned: Vec<&'r PlannedWrapper>,
    update: Option<&'r Update>,
    store: &'r WrapperStore,
    console: Console,
    report: &'r mut Report,
    wrapper_report: &'r mut WrapperReport,
    /// The warnings of the match that found a repair.
    notes: Vec<String>,
}

impl NightlyRun<'_> {
    fn publish(&mut self) -> Result<()> {
        let job = &self.plan.job;
        let wrappers = Vec::from_iter(self.planned.iter().map(|planned| planned.wrapper.clone()));
        self.wrapper_report.usual_matches = wrappers.first().and_then(|wrapper| wrapper.profile.usual_matches());
        let pass = match self.extract(&wrappers) {
            // A typed field that holds something else may have changed places with another, which a repair can undo.
            Err(error) if self.planned.iter().any(|it| can_drift(job, it)) && self.is_about_mistyped_values(&error) => {
                let is_repaired = self.repair(Vec::new())?.is_ok();
                let finding = DriftFinding::new(DriftKind::Look, error.message());
                self.wrapper_report.drift.extend(is_repaired.then_some(finding));
                return if is_repaired { Ok(()) } else { Err(error) };
            }
            outcome => outcome?,
        };
        let has_only_deletions =
            |it: &FinishedTable| it.rows == 0 && holds_only_deletions(&it.observed.sample, &self.plan.tables);
        if pass.tables.iter().all(has_only_deletions) {
            return self.commit(wrappers, pass, self.state_without_repair());
        }
        let mut tables = self.judge(&wrappers, &pass);
        self.wrapper_report.drift = tables.iter().flat_map(|table| table.verdict.findings.clone()).collect();
        if self.wrapper_report.drift.is_empty() || job.file.wrapper.accepts_drift {
            let state = self.state_without_repair();
            self.commit(wrappers_of(tables), pass, state)?;
            for planned in self.planned.iter().filter(|it| matches!(it.query_source, QuerySource::Relearning { .. })) {
                let query = &planned.wrapper.selection.query;
                self.console.alert(&format!("the examples gave another query or other columns tonight: {query}"));
            }
            return Ok(());
        }
        drop(pass);
        let rows = tables.iter_mut().find_map(|table| table.rows.take());
        let Err(reason) = self.repair(tables)? else { return Ok(()) };
        self.wrapper_report.state = WrapperState::Stopped;
        (self.wrapper_report.reason, self.wrapper_report.rows) = (Some(reason), rows);
        Err(stop_error(job, self.wrapper_report))
    }

    fn state_without_repair(&self) -> WrapperState {
        if !self.wrapper_report.drift.is_empty() {
            WrapperState::Accepted
        } else if self.planned.iter().all(|planned| planned.query_source == QuerySource::Wrapper) {
            WrapperState::Kept
        } else if self.store.path.exists() {
            WrapperState::Relearned
        } else {
            WrapperState::Created
        }
    }

    /// Whether a value of the wrong type ended the pass: at once, or because too many records were set aside.
    fn is_about_mistyped_values(&self, error: &Error) -> bool {
        let is_over_skipped_share = error.kind() == ErrorKind::Input && error.cause().is_none();
        error.cause() == Some(Cause::BadValue)
            || is_over_skipped_share && self.report.skipped.contains_key(&Cause::BadValue)
    }

    /// The plan's tables with the queries of these wrappers.
    fn tables_of(&self, wrappers: &[Wrapper]) -> Vec<PlannedTable> {
        let with_query =
            |(table, it): (&PlannedTable, &Wrapper)| PlannedTable { selection: it.selection.clone(), ..table.clone() };
        self.plan.tables.iter().zip(wrappers).map(with_query).collect()
    }

    fn extract(&mut self, wrappers: &[Wrapper]) -> Result<FinishedPass<'static>> {
        let tables = self.tables_of(wrappers);
        let pass = MainPass::with_update(self.plan, &tables, self.console, self.update);
        let monitor = |(wrapper, layout)| Monitor::new(wrapper, layout, self.plan.inputs.size());
        let monitors = &Vec::from_iter(wrappers.iter().zip(&pass.layouts).map(monitor));
        MainPass { monitors, ..pass }.run(self.plan.destination(), self.report)
    }

    /// Whether the job lets the table have this many rows, whatever is usual.
    fn allows_count(&self, table: usize, rows: u64) -> bool {
        let Plan { job, tables, .. } = self.plan;
        let sizes_vary = job.file.wrapper.sizes_vary || job.update_rules().keeps_published_rows();
        sizes_vary || rows == 0 && self.plan.allows_empty(&tables[table])
    }

    fn judge(&mut self, wrappers: &[Wrapper], pass: &FinishedPass<'_>) -> Vec<JudgedTable> {
        let judge =
            |(number, (wrapper, FinishedTable { shape, observed, .. })): (usize, (&Wrapper, &FinishedTable))| {
                let night = Night::new(wrapper, &observed.sample, &observed.counts, Look::Quick);
                let mut verdict = night.judge(self.allows_count(number, observed.counts.rows));
                verdict.findings.extend(night.rekeyed(shape));
                if self.planned[number].query_source == (QuerySource::Relearning { has_other_filters: true }) {
                    verdict.findings.extend(night.refiltered());
                }
                let rows = verdict.findings.first().and_then(|_| night.changed_rows(&verdict.findings));
                let table = wrapper.name.as_ref().filter(|_| wrappers.len() > 1);
                let field_name = |name: String| table.map_or(name.clone(), |table| format!("{table}.{name}"));
                self.wrapper_report
                    .filled
                    .extend(night.fill_rates().into_iter().map(|(name, it)| (field_name(name), it)));
                let messages = verdict.findings.iter_mut().map(|it| &mut it.message).chain(&mut verdict.warnings);
                messages.for_each(|message| message.insert_str(0, &self.in_table(number)));
                // These may be of lost values, so cron should mail them.
                self.report.alerts.extend_from_slice(&verdict.warnings);
                self.report.warnings.extend_from_slice(&verdict.warnings);

                // An accepted change starts the profile anew. An unusual count is only added to it, so that accepting a quiet
                // Sunday does not make an ordinary Monday look like drift.
                let has_same_layout =
                    verdict.findings.iter().all(|finding| matches!(finding.kind, DriftKind::Count | DriftKind::Rival));
                // A warning against the first run would otherwise come every night.
                let accepts_warnings = self.plan.job.file.wrapper.accepts_drift
                    && verdict.findings.is_empty()
                    && !verdict.warnings.is_empty();
                let earlier =
                    if has_same_layout && !accepts_warnings { wrapper.profile.clone() } else { Default::default() };
                let profile = night.added_to(earlier, &verdict, &self.report.started);
                let rivals = std::mem::take(&mut verdict.agreeing_rivals);
                let wrapper = Wrapper { profile, rivals, shape: shape.clone(), ..wrapper.clone() };
                JudgedTable { verdict, counts: observed.counts.clone(), rows, wrapper }
            };
        wrappers.iter().zip(&pass.tables).enumerate().map(judge).collect()
    }

    /// How a message starts that is about one table of several.
    fn in_table(&self, table: usize) -> String {
        let name = self.plan.tables[table].name().filter(|_| self.plan.tables.len() > 1);
        name.map_or(String::new(), |name| format!("in the table \"{name}\", "))
    }

    /// Publishes the rows and the wrapper as one step.
    fn commit(&mut self, wrappers: Vec<Wrapper>, mut pass: FinishedPass<'_>, state: WrapperState) -> Result<()> {
        pass.check_match_counts(self.plan, &self.tables_of(&wrappers), self.report)?;
        for (planned, wrapper) in self.planned.iter().zip(&wrappers) {
            self.report.warnings.extend(outdated_job_warning(wrapper));
            if matches!(state, WrapperState::Kept | WrapperState::Repaired) {
                // It changes the key's type in every row, so cron should mail it.
                let warning = widened_keys_warning(&planned.wrapper.shape, &wrapper.shape);
                self.report.alerts.extend(warning.clone());
                self.report.warnings.extend(warning);
            }
        }
        let keeps_previous = !matches!(state, WrapperState::Kept | WrapperState::Created);
        self.store.add_to(&mut pass.commit, &wrappers, keeps_previous)?;
        self.report.commit(pass.commit)?;
        self.wrapper_report.state = state;
        self.wrapper_report.previous = keeps_previous.then(|| previous_path(&self.store.path).display().to_string());
        Ok(())
    }

    /// Publishes repaired tables, or says why not. `judged` is empty if the first pass did not end.
    fn repair(&mut self, judged: Vec<JudgedTable>) -> Result<RepairResult<()>> {
        let repairs = match self.find_repairs(judged)? {
            Ok(repairs) => repairs,
            Err(reason) => return Ok(Err(reason)),
        };
        let before = (self.report.clone(), self.wrapper_report.filled.clone());
        let (mut wrappers, mut changes) = (Vec::new(), Vec::new());
        for (number, mut repair) in repairs.into_iter().enumerate() {
            repair.changes.iter_mut().for_each(|change| change.part.insert_str(0, &self.in_table(number)));
            wrappers.push(repair.wrapper);
            changes.extend(repair.changes);
        }
        if let Err(reason) = self.try_repaired(&wrappers)? {
            // The saved query stays in force, so the report must be about that one.
            (*self.report, self.wrapper_report.filled) = before;
            let tried = Vec::from_iter(changes.iter().map(|change| format!("{} for {}", change.new, change.part)));
            return Ok(Err(format!("with {}, {reason}", tried.join(" and "))));
        }
        if self.plan.tables.iter().any(|table| table.deletions.is_some()) {
            self.notes.push("delete is never repaired; check that it still finds the keys to remove".to_owned());
        }
        self.notes.retain(|note| !self.report.warnings.contains(note));
        self.report.alerts.extend_from_slice(&self.notes);
        self.report.warnings.append(&mut self.notes);
        let [old_query, new_query] = [&self.planned[0].wrapper, &wrappers[0]].map(|it| it.selection.query.to_string());
        self.wrapper_report.repair = Some(QueryRepairReport { old_query, new_query, changes });
        Ok(Ok(()))
    }

    /// A repair for each table. That of a table without drift changes nothing.
    fn find_repairs(&mut self, judged: Vec<JudgedTable>) -> Result<RepairResult<Vec<ProposedRepair>>> {
        let job = &self.plan.job;
        let is_only_doubt =
            !judged.is_empty() && self.wrapper_report.drift.iter().all(|it| it.kind == DriftKind::Rival);
        let refusal = match is_only_doubt {
            true => (!job.file.wrapper.accepts_rival).then_some("only you can tell which is meant"),
            false => self.planned.iter().find_map(|planned| reason_not_to_repair(job, planned)),
        };
        if let Some(reason) = refusal {
            return Ok(Err(reason.to_owned()));
        }
        let sample = if is_only_doubt { Forest::default() } else { self.sample_remembered_records()? };
        let (mut judged, mut repairs) = (judged.into_iter(), Vec::new());
        for (number, PlannedWrapper { wrapper, .. }) in self.planned.iter().enumerate() {
            let (first, counts) = judged.next().map(|table| (table.verdict, table.counts)).unzip();
            let repair = match first {
                Some(first) if is_only_doubt || first.findings.is_empty() => first.with_rivals.map(Ok),
                // The main pass has seen every record, and so may have a change that is too small for the survey.
                first => {
                    let counts = counts.unwrap_or_default();
                    // The count is that of the old query, and says nothing about a repair.
                    let close = Night::new(wrapper, &sample, &counts, Look::Close).judge(true);
                    self.notes.extend(close.warnings.into_iter().filter(|_| close.repair.is_some()));
                    close.repair.or(first.and_then(|first| first.repair))
                }
            };
            let repair = match repair {
                None => ProposedRepair { wrapper: wrapper.clone(), changes: Vec::new() },
                Some(Ok(repair)) => repair,
                Some(Err(reason)) => return Ok(Err(self.in_table(number) + &reason)),
            };
            let written = repaired_written_parts(&repair.wrapper).filter(|_| !repair.changes.is_empty());
            if let Some(parts) = written.filter(|_| !job.file.wrapper.repair_written) {
                let reason = "what the job writes is never rewritten without repair_written";
                return Ok(Err(format!("{reason}; {}it may now be {parts}", self.in_table(number))));
            }
            repairs.push(repair);
        }
        let has_changes = repairs.iter().any(|repair| !repair.changes.is_empty());
        Ok(if has_changes { Ok(repairs) } else { Err("nothing that the query reads has moved".to_owned()) })
    }

    /// A sample of the input that has any records which the wrapper remembers from earlier runs.
    fn sample_remembered_records(&self) -> Result<Forest> {
        let sought = |planned: &&PlannedWrapper| planned.wrapper.profile.sought_values(&planned.wrapper.selection);
        let survey = Survey { examples: &Vec::from_iter(self.planned.iter().flat_map(sought)), ..Survey::default() };
        let mut forest = Forest::default();
        let draw = |consumed: &_| survey.run(&self.plan.inputs.list, &self.plan.settings, consumed, &mut forest);
        self.console.progress("looking for remembered records", self.plan.inputs.size(), draw)?;
        Ok(forest)
    }

    /// Runs the repaired queries, and publishes their rows if they show no drift.
    fn try_repaired(&mut self, wrappers: &[Wrapper]) -> Result<RepairResult<()>> {
        let pass = match self.extract(wrappers) {
            Err(error) if self.is_about_mistyped_values(&error) => return Ok(Err(error.message().to_owned())),
            outcome => outcome?,
        };
        let tables = self.judge(wrappers, &pass);
        let becomes_list = |(old, new): (&Wrapper, &JudgedTable)| {
            widened_keys(&old.shape, &new.wrapper.shape).iter().any(|key| key.list)
        };
        if let Some(finding) = tables.iter().find_map(|table| table.verdict.findings.first()) {
            Ok(Err(finding.message.clone()))
        } else if wrappers.iter().zip(&tables).any(becomes_list) {
            Ok(Err("a key that has had one value would become a list".to_owned()))
        } else if tables.iter().all(|table| table.counts.rows == 0) {
            Ok(Err("nothing matched".to_owned()))
        } else {
            self.commit(wrappers_of(tables), pass, WrapperState::Repaired).map(Ok)
        }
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
