//! A job whose query is settled and compiled, and the pass that runs it.

use std::io::Write;

use super::learning::where_it_fails;
use super::saved::Source;
use super::{Console, Job, Report};
use crate::diagnostics::{Error, ErrorKind, Result, counted};
use crate::input::Inputs;
use crate::learn::Explanation;
use crate::output::{Destination, Layout, Ready, Rows, SavedKey, Sink};
use crate::output::{Extraction, Rejects};
use crate::pipeline::{Collector, Flow, Pass, PassTotals, ReadSettings};
use crate::query::{Program, Query, Selection};
use crate::wrapper::Wrapper;
use crate::wrapper::{Counts, Focus, Watch};
use crate::xml::Forest;

/// The default of `max_skipped_share`.
const SKIPPED_SHARE: f64 = 0.1;

/// A job that is ready to run: its inputs are found, and its query is read or learned.
pub struct Plan {
    pub(crate) job: Job,
    pub(crate) inputs: Inputs,
    pub(crate) settings: ReadSettings,
    pub(crate) selection: Selection,
    /// Only a learned query has one.
    pub(crate) explanation: Option<Explanation>,
    /// What the job keeps between runs, if it has a `[wrapper]`.
    pub(crate) wrapper: Option<(Wrapper, Source)>,
}

/// What a pass leaves. The counts and the sample are empty unless it was watched.
pub(super) struct Passed<'w> {
    pub(super) ready: Ready<'w>,
    pub(super) shape: Vec<SavedKey>,
    pub(super) counts: Counts,
    pub(super) sample: Forest,
}

impl Job {
    /// Learns a query from the job's examples, without extracting anything.
    pub fn learn(&self) -> Result<Query> {
        Ok(self.learn_from(&mut self.inputs()?, &self.settings()?, Console::Silent)?.selection.query)
    }

    /// Finds the inputs, and reads or learns the query, or takes it from the job's wrapper. Nothing is written.
    pub fn compile(&self) -> Result<Plan> {
        self.plan(Console::Silent)
    }

    pub(crate) fn plan(&self, console: Console) -> Result<Plan> {
        match self.store()? {
            Some(store) => self.plan_with(&store, console),
            None => self.plan_afresh(console),
        }
    }

    pub(super) fn plan_afresh(&self, console: Console) -> Result<Plan> {
        let (settings, written, mut inputs) = (self.settings()?, self.written()?, self.inputs()?);
        let (selection, explanation) = match written {
            Some(selection) => (selection, None),
            None => self
                .learn_from(&mut inputs, &settings, console)
                .map(|learned| (learned.selection, Some(learned.explanation)))?,
        };
        Ok(Plan { job: self.clone(), inputs, settings, selection, explanation, wrapper: None })
    }
}

/// Passes on rows until there are enough.
struct FirstRows<'f, 'w, 'l> {
    sink: &'f mut Sink<'w, 'l>,
    most: u64,
}

impl Collector<Rows> for FirstRows<'_, '_, '_> {
    fn take(&mut self, mut rows: Rows) -> Result<Flow> {
        rows.keep_first(self.most.saturating_sub(self.sink.count()));
        self.sink.take(rows)?;
        Ok(if self.sink.count() >= self.most { Flow::Stop } else { Flow::Continue })
    }

    fn mark(&mut self) {
        self.sink.mark();
    }

    fn unmark(&mut self, retract: bool) -> Result<()> {
        self.sink.unmark(retract)
    }
}

impl Plan {
    /// The query that selects the records.
    pub fn query(&self) -> &Query {
        &self.selection.query
    }

    /// Runs the query over the inputs and writes the rows to `out`, once they are all known and have their final
    /// shape. The job's own output, report and wrapper are not written; [`Job::run`] does that.
    pub fn extract(&self, out: &mut (dyn Write + Send)) -> Result<Report> {
        let (mut report, layout) = (Report::begin(), self.layout());
        report.planned(self);
        self.pass(Destination::Writer(out), &layout, None, Console::Silent, &mut report)?.publish()?;
        report.end(None);
        Ok(report)
    }

    /// The main pass, up to the point of publishing. With `most`, it stops after that many rows and writes no rejects.
    pub(crate) fn pass<'w>(
        &self,
        destination: Destination<'w>,
        layout: &Layout,
        most: Option<u64>,
        console: Console,
        report: &mut Report,
    ) -> Result<Ready<'w>> {
        Ok(self.pass_watching(destination, layout, most, None, console, report)?.ready)
    }

    /// With a focus, the pass gathers evidence, shows nothing early, and leaves it to the caller to judge the count.
    pub(super) fn pass_watching<'w>(
        &self,
        destination: Destination<'w>,
        layout: &Layout,
        most: Option<u64>,
        focus: Option<&Focus>,
        console: Console,
        report: &mut Report,
    ) -> Result<Passed<'w>> {
        let program = Program::compile(&self.selection, layout.needs_trees());
        let mut sink = Sink::open(destination, layout, self.settings.skip || focus.is_some())?;
        let rejects_path = self.job.rejects_path().filter(|_| most.is_none());
        let (mut rejects, mut tally) = (rejects_path.as_deref().map(Rejects::new), PassTotals::default());
        // A bar would be torn up by rows on the same terminal.
        let shows_rows = self.job.output_path().is_none() && std::io::IsTerminal::is_terminal(&std::io::stdout());
        let outcome = (if shows_rows { Console::Silent } else { console }).progress(
            "extracting",
            self.inputs.size(),
            |consumed| {
                let pass = Pass {
                    inputs: &self.inputs.list,
                    settings: &ReadSettings {
                        containers: focus.map_or(0, |focus| focus.containers),
                        ..self.settings.clone()
                    },
                    program: &program,
                    consumed,
                    jump: None,
                };
                let mut first = FirstRows { sink: &mut sink, most: most.unwrap_or(u64::MAX) };
                let extraction = Extraction { program: &program, layout };
                let Some(focus) = focus else {
                    return pass
                        .run(&extraction, &mut first, &mut tally, rejects.as_mut().map(|file| file as _))
                        .map(|()| Default::default());
                };
                let watch =
                    Watch::new(extraction, if layout.writes_fields() { self.selection.fields.len() } else { 0 }, focus);
                let mut counter = watch.counter(&mut first);
                pass.run(&watch, &mut counter, &mut tally, rejects.as_mut().map(|file| file as _))?;
                Ok(watch.finish(counter, &self.settings))
            },
        );
        report.passed(self, &tally, sink.count(), rejects_path.as_deref());
        let (mut counts, sample): (Counts, Forest) = outcome?;
        counts.files = tally.files + tally.skipped_files;
        rejects.map_or(Ok(()), Rejects::publish)?;
        self.judge_skipped(&tally, rejects_path.as_deref())?;
        if focus.is_none() {
            self.judge_matches(sink.count())?;
        }
        let mut ready = sink.finish()?;
        report.warnings.append(&mut ready.warnings);
        Ok(Passed { ready, shape: layout.saved_shape(), counts, sample })
    }

    /// Fails the run if nothing matched, unless that is allowed.
    pub(crate) fn judge_matches(&self, matches: u64) -> Result<()> {
        if matches > 0 || self.job.file.output.allow_empty {
            return Ok(());
        }
        let hint = where_it_fails(self.query(), &self.inputs, &self.settings);
        Err(Error::new(ErrorKind::NoMatch, format!("no records matched {}", self.query()))
            .with_hint(hint.unwrap_or_else(|| "xtwig-batch inspect shows what the input holds".to_owned())))
    }

    /// Fails the run if too much was set aside.
    pub(crate) fn judge_skipped(&self, tally: &PassTotals, rejects: Option<&std::path::Path>) -> Result<()> {
        let (Some(first), ceiling) = (&tally.first_skipped, self.job.file.input.max_skipped_share) else {
            return Ok(());
        };
        let counts = [
            ("file", tally.skipped_files, tally.files),
            ("record", tally.all_skipped() - tally.skipped_files, tally.records),
        ];
        for (what, bad, good) in counts {
            // One bad apple in a small input is over any share, so the default lets it pass.
            let is_lone = ceiling.is_none() && bad == 1 && tally.records > 0;
            let ceiling = ceiling.unwrap_or(SKIPPED_SHARE);
            if bad as f64 > ceiling * (bad + good) as f64 && !is_lone {
                let all = counted(bad + good, what, &format!("{what}s"));
                let listed = rejects.map_or(String::new(), |path| format!("see {}; ", path.display()));
                return Err(Error::new(
                    ErrorKind::Input,
                    format!("{bad} of {all} bad, more than max_skipped_share = {ceiling} allows; the first: {first}"),
                )
                .with_hint(format!("{listed}to accept that many, raise max_skipped_share under [input]")));
            }
        }
        Ok(())
    }
}
