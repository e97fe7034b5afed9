//! A run with a wrapper: extract, judge, repair if need be, and only then publish.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Serialize;

use super::explain::show_plan;
use super::file::Relearn;
use super::plan::Passed;
use super::saved::Source;
use super::{Console, Job, Plan, Report};
use crate::diagnostics::{Cause, Error, ErrorKind, Result};
use crate::output::SavedKey;
use crate::sample::Survey;
use crate::wrapper::{Change, Finding, Mended, Night, Origin, Store, Wrapper, mend, previous_path};
use crate::xml::Forest;

/// The default of `wait_seconds`.
const WAIT_SECONDS: u64 = 600;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum State {
    /// The run failed for another reason than drift.
    #[default]
    Untouched,
    Created,
    Kept,
    /// The job has changed, or asks for this every night.
    Relearned,
    Repaired,
    Accepted,
    Stopped,
}

/// The report's `wrapper` object.
#[derive(Clone, Debug, Default, Serialize)]
pub(super) struct Nightly {
    pub(super) path: String,
    pub(super) state: State,
    pub(super) drift: Vec<Finding>,
    /// The fewest and the most of recent runs.
    usual_matches: Option<[u64; 2]>,
    /// By field, the share of the rows that have it.
    filled: BTreeMap<String, f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) repair: Option<Repair>,
    /// Why there was no repair.
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) previous: Option<String>,
}

#[derive(Clone, Debug, Serialize)]
pub(super) struct Repair {
    pub(super) old_query: String,
    pub(super) new_query: String,
    pub(super) changes: Vec<Change>,
}

impl Job {
    pub(super) fn lock(&self, store: &mut Store, console: Console) -> Result<()> {
        let patience = Duration::from_secs(self.file.wrapper.wait_seconds.unwrap_or(WAIT_SECONDS));
        store.lock(patience, || console.note("waiting", "another run of this job has not ended"))
    }

    /// Puts the previous wrapper back in force, and extracts nothing.
    pub(crate) fn restore_wrapper(&self, console: Console) -> Result<()> {
        let mut store = self.store()?.ok_or_else(|| no_wrapper("--restore-wrapper"))?;
        self.lock(&mut store, console)?;
        let query = store.restore()?.selection.query;
        console.note("restored", &format!("{}, with the query {query}", store.path().display()));
        console.detail(&format!("the one that it replaces is now {}", previous_path(store.path()).display()));
        Ok(())
    }

    /// The store must be locked.
    pub(super) fn publish_with(&self, store: &Store, console: Console, report: &mut Report) -> Result<Plan> {
        let mut nightly = Nightly { path: store.path().display().to_string(), ..Nightly::default() };
        let outcome = self.plan_with(store, console).and_then(|mut plan| {
            report.planned(&plan);
            show_plan(&plan, console);
            Run { store, console, report, nightly: &mut nightly }.publish(&mut plan).map(|()| plan)
        });
        report.wrapper = Some(nightly);
        outcome
    }
}

pub(super) fn no_wrapper(flag: &str) -> Error {
    Error::job(format!("{flag} needs a job with a wrapper")).with_hint("name a job file that has path under [wrapper]")
}

struct Run<'r> {
    store: &'r Store,
    console: Console,
    report: &'r mut Report,
    nightly: &'r mut Nightly,
}

impl Run<'_> {
    fn publish(&mut self, plan: &mut Plan) -> Result<()> {
        let Some((mut wrapper, source)) = plan.wrapper.clone() else { return Ok(()) };
        let (accepts, is_new) = (plan.job.file.wrapper.accepts_drift, source == Source::Job);
        let refusal = match (&wrapper.origin, plan.job.file.wrapper.relearn) {
            (Origin::Written, _) => Some("a written query is never rewritten"),
            (_, Relearn::Never) => Some("relearn is \"never\""),
            _ if matches!(source, Source::Relearning { .. }) => Some("the query was learned anew tonight"),
            _ => None,
        };
        if refusal.is_none() && !accepts && !is_new {
            plan.inputs.save_pipes()?;
        }
        self.nightly.usual_matches = wrapper.profile.usual_matches();
        let mistyped = match self.pass(plan, &wrapper) {
            Ok(passed) => {
                let night = Night::new(&wrapper.selection, &wrapper.profile, &passed.sample, &passed.counts);
                self.nightly.drift = self.judge(plan, &wrapper, &night, &passed.shape);
                if source == (Source::Relearning { has_other_filters: true }) {
                    let usual = self.nightly.usual_matches;
                    self.nightly.drift.extend(usual.and_then(|usual| Finding::refiltered(passed.counts.rows, usual)));
                }
                if self.nightly.drift.is_empty() || accepts {
                    let state = match source {
                        _ if !self.nightly.drift.is_empty() => State::Accepted,
                        Source::Wrapper => State::Kept,
                        Source::Job if !self.store.path().exists() => State::Created,
                        _ => State::Relearned,
                    };
                    // A quiet Sunday joins the history, so that Monday is no alarm.
                    if !self.nightly.drift.iter().all(Finding::is_of_count) {
                        wrapper.profile = Default::default();
                    }
                    wrapper.profile.absorb(&night, &self.report.started);
                    self.commit(plan, wrapper, passed, state)?;
                    if matches!(source, Source::Relearning { .. }) {
                        self.console.alert(&format!(
                            "the examples gave another query or other columns tonight: {}",
                            plan.query()
                        ));
                    }
                    return Ok(());
                }
                None
            }
            // A typed field that holds something else may have changed places with another.
            Err(error) if !is_new && !accepts && self.is_mistyped(&error) => {
                self.nightly.drift = vec![Finding::mistyped(error.message())];
                Some(error)
            }
            Err(error) => return Err(error),
        };
        let outcome = match refusal {
            Some(refusal) => Err(refusal.to_owned()),
            None => self.repair(plan, wrapper)?,
        };
        outcome.map_err(|reason| match mistyped {
            Some(error) => (error, self.nightly.drift.clear()).0,
            None => self.stop(plan, reason),
        })
    }

    fn is_mistyped(&self, error: &Error) -> bool {
        let has_skipped = self.report.skipped.contains_key(&Cause::BadValue);
        error.cause() == Some(Cause::BadValue)
            || error.kind() == ErrorKind::Input && error.cause().is_none() && has_skipped
    }

    fn pass(&mut self, plan: &Plan, wrapper: &Wrapper) -> Result<Passed<'static>> {
        let focus = wrapper.profile.focus(&plan.selection, plan.inputs.size());
        self.report.warnings.clear();
        plan.pass_watching(plan.job.destination(), &plan.layout(), None, Some(&focus), self.console, self.report)
    }

    fn judge(&mut self, plan: &Plan, wrapper: &Wrapper, night: &Night<'_>, shape: &[SavedKey]) -> Vec<Finding> {
        let mut verdict = night.judge(&wrapper.profile, plan.job.file.output.allow_empty);
        verdict.findings.extend(Finding::rekeyed(wrapper, shape));
        self.report.warnings.extend(verdict.warnings);
        self.nightly.filled = night.fill_rates();
        verdict.findings
    }

    fn commit(&mut self, plan: &Plan, mut wrapper: Wrapper, passed: Passed<'_>, state: State) -> Result<()> {
        plan.judge_matches(passed.counts.rows)?;
        let widened = passed
            .shape
            .iter()
            .filter(|key| matches!(state, State::Kept | State::Repaired) && !wrapper.shape.contains(key));
        let widened: Vec<String> = widened
            .take(5)
            .map(|key| if key.path.is_empty() { "the line itself".to_owned() } else { key.path.join(".") })
            .collect();
        if !widened.is_empty() {
            self.report.warnings.push(format!(
                "these are a list or an object for the first time, and will stay so: {}",
                widened.join(", ")
            ));
        }
        wrapper.shape = passed.shape;
        let keeps_previous = !matches!(state, State::Kept | State::Created);
        self.store.commit(&wrapper, keeps_previous, passed.ready)?;
        self.nightly.state = state;
        self.nightly.previous = keeps_previous.then(|| previous_path(self.store.path()).display().to_string());
        Ok(())
    }

    /// The inner error says why no repair can be trusted.
    fn repair(&mut self, plan: &mut Plan, mut wrapper: Wrapper) -> Result<Result<(), String>> {
        let mended = match self.relearn(plan, &wrapper)? {
            Ok(mended) => mended,
            Err(doubt) => return Ok(Err(doubt)),
        };
        // If the repair fails, the report is of the saved query.
        let before = (self.report.clone(), self.nightly.filled.clone());
        let old = std::mem::replace(&mut plan.selection, mended.selection.clone());
        let doubt = match self.pass(plan, &wrapper) {
            Ok(passed) => {
                let findings = self.judge(plan, &wrapper, &mended.night(&passed.sample, &passed.counts), &passed.shape);
                let Some(finding) = findings.into_iter().next() else {
                    (wrapper.selection, wrapper.profile) = (mended.selection.clone(), mended.profile(&wrapper.profile));
                    let night = Night::new(&wrapper.selection, &wrapper.profile, &passed.sample, &passed.counts);
                    wrapper.profile.absorb(&night, &self.report.started);
                    self.commit(plan, wrapper, passed, State::Repaired)?;
                    let (old_query, new_query) = (old.query.to_string(), plan.query().to_string());
                    self.nightly.repair = Some(Repair { old_query, new_query, changes: mended.changes });
                    return Ok(Ok(()));
                };
                finding.message
            }
            Err(error) if self.is_mistyped(&error) => error.message().to_owned(),
            Err(error) => return Err(error),
        };
        ((*self.report, self.nightly.filled), plan.selection) = (before, old);
        let tried: Vec<String> =
            mended.changes.iter().map(|change| format!("{} for {}", change.new, change.part)).collect();
        Ok(Err(format!("with {}, {doubt}", tried.join(" and "))))
    }

    fn relearn(&self, plan: &Plan, wrapper: &Wrapper) -> Result<Result<Mended, String>> {
        let (landmarks, mut forest) = (wrapper.profile.landmarks(&wrapper.selection), Forest::default());
        let survey = Survey { examples: &landmarks, ..Survey::default() };
        let run = |consumed: &_| survey.run(&plan.inputs.list, &plan.settings, consumed, &mut forest);
        self.console.progress("looking for remembered records", plan.inputs.size(), run)?;
        Ok(mend(wrapper, &forest, &self.nightly.drift))
    }

    fn stop(&mut self, plan: &Plan, reason: String) -> Error {
        let findings: String =
            self.nightly.drift.iter().take(8).map(|finding| format!("\n  - {}", finding.message)).collect();
        let message = format!("the feed has changed, and nothing was written:{findings}\n  no repair: {reason}");
        (self.nightly.state, self.nightly.reason) = (State::Stopped, Some(reason));
        let remedy = if plan.job.file.query.xpath.is_some() {
            "mend the query or the fields"
        } else {
            "give examples from tonight's feed"
        };
        Error::new(ErrorKind::Drift, message).with_hint(format!(
            "if the feed is at fault, run again once it is mended; if its layout is new, {remedy}; if the saved query's rows \
             are right (--dry-run shows some), run once with --accept-drift"
        ))
    }
}
