//! The main pass, from the input to an output that is ready to be published, and the checks on what it found.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;

use super::console::Console;
use super::no_match::where_it_fails;
use super::plan::{Plan, PlannedTable};
use super::report::Report;
use super::settings::rejects_path;
use crate::diagnostics::{Error, ErrorKind, Result, counted};
use crate::output::OutputLayout;
use crate::pipeline::{Collector, FileFate, FileSection, Flow, Pass, PassTotals, ReadSettings, RejectSink};
use crate::query::Program;
use crate::sink::{Commit, Delivery, Destination, OutputSink, RejectsFile, misleading_name_warning};
use crate::table::Schema;
use crate::wrapper::{Monitor, MonitorCollector, MonitorPlan, MonitoredBatch, MonitoredExtraction, RowCounts};
use crate::xml::Forest;

const DEFAULT_MAX_SKIPPED_SHARE: f64 = 0.1;

/// One pass that extracts a table's rows. [`MainPass::new`] sets it up for an ordinary run, and a dry run, a run with a
/// wrapper and a piece each change a few fields.
pub(crate) struct MainPass<'p> {
    pub(crate) plan: &'p Plan,
    pub(crate) table: &'p PlannedTable,
    pub(crate) console: Console,
    pub(crate) layout: OutputLayout,
    pub(crate) rejects: Option<PathBuf>,
    /// The pass stops after this many rows.
    pub(crate) most_rows: u64,
    /// Only this stretch of the one input is read.
    pub(crate) section: Option<&'p FileSection>,
    /// With one, the pass gathers what a wrapper needs to tell drift, and shows no row before the end.
    pub(crate) monitor_plan: Option<&'p MonitorPlan>,
    /// Whether the run fails if too much is set aside.
    pub(crate) limits_skipping: bool,
}

pub(crate) struct FinishedPass<'w> {
    /// It has the rows and the rejects.
    pub(crate) commit: Commit<'w>,
    pub(super) shape: Schema,
    /// It is empty unless the pass had a monitor plan.
    pub(super) observed: ObservedRows,
}

/// What a wrapper compares with earlier runs.
#[derive(Default)]
pub(super) struct ObservedRows {
    pub(super) counts: RowCounts,
    pub(super) sample: Forest,
}

impl<'p> MainPass<'p> {
    pub(crate) fn new(plan: &'p Plan, table: &'p PlannedTable, console: Console) -> Self {
        Self {
            plan,
            table,
            console,
            layout: plan.layout(table),
            rejects: rejects_path(&plan.job),
            most_rows: u64::MAX,
            section: None,
            monitor_plan: None,
            limits_skipping: true,
        }
    }

    /// The report is filled in as far as the pass gets. Finding no rows is not an error here.
    pub(crate) fn run<'w>(&self, destination: Destination<'w>, report: &mut Report) -> Result<FinishedPass<'w>> {
        let plan = self.plan;
        // Rows on the same terminal would tear up a progress bar.
        let shows_rows = matches!(destination, Destination::Stdout) && std::io::stdout().is_terminal();
        let console = if shows_rows { Console::Silent } else { self.console };
        let may_take_rows_back = plan.settings.skip || self.monitor_plan.is_some();
        let delivery = if may_take_rows_back { Delivery::AtTheEnd } else { Delivery::AsRowsCome };
        let name_warning = match &destination {
            Destination::Path(path) => misleading_name_warning(path, self.layout.format),
            Destination::Stdout | Destination::Writer(_) => None,
        };
        let mut sink = OutputSink::begin(destination, &self.layout, delivery)?;
        let mut rejects = self.rejects.as_deref().map(RejectsFile::open).transpose()?;
        let mut totals = PassTotals::default();

        let input_bytes = plan.inputs.size().filter(|_| self.section.is_none());
        let outcome = console.progress("extracting", input_bytes, |consumed| {
            let rejects = rejects.as_mut().map(|file| file as &mut dyn RejectSink);
            self.extract(&mut sink, &mut totals, rejects, consumed)
        });
        report.record_pass(plan, self.table, &totals, sink.count(), self.rejects.as_deref());
        let observed = outcome?;

        if self.limits_skipping
            && let Err(too_many) = check_skipped_share(plan, &totals, self.rejects.as_deref())
        {
            rejects.map_or(Ok(()), RejectsFile::publish_alone)?;
            report.has_published_rejects = true;
            return Err(too_many);
        }
        let mut rows = sink.prepare(plan.settings.threads)?;
        rejects.map_or(Ok(()), |rejects| rejects.add_to(&mut rows.commit))?;
        report.warnings.extend(name_warning);
        report.record_output(&rows);
        Ok(FinishedPass { commit: rows.commit, shape: self.layout.saved_shape(), observed })
    }

    fn extract(
        &self,
        sink: &mut OutputSink<'_, '_>,
        totals: &mut PassTotals,
        rejects: Option<&mut (dyn RejectSink + 'static)>,
        consumed: &AtomicU64,
    ) -> Result<ObservedRows> {
        let plan = self.plan;
        let program = &Program::compile(&self.table.selection, self.layout.needs_trees());
        let containers = self.monitor_plan.map_or(0, |monitor_plan| monitor_plan.containers);
        let settings = &ReadSettings { containers, ..plan.settings.clone() };
        let pass = Pass { inputs: &plan.inputs.list, settings, program, consumed, section: self.section };
        let monitor = self.monitor_plan.map(|monitor_plan| Monitor::new(self.layout.field_count(), monitor_plan));
        let task = MonitoredExtraction { extraction: sink.extraction(program), monitor: monitor.as_ref() };
        let evidence = monitor.as_ref().map(Monitor::collector);
        let mut collector = MainCollector { sink, most_rows: self.most_rows, evidence };
        pass.run(&task, &mut collector, totals, rejects)?;
        let Some((monitor, evidence)) = monitor.zip(collector.evidence) else { return Ok(ObservedRows::default()) };
        let (mut counts, sample) = monitor.finish(evidence, &plan.settings);
        counts.files = totals.files + totals.skipped_files;
        Ok(ObservedRows { counts, sample })
    }
}

/// Passes rows on to the sink until there are enough, and a wrapper's evidence to its collector.
struct MainCollector<'r, 'w, 'l> {
    sink: &'r mut OutputSink<'w, 'l>,
    most_rows: u64,
    evidence: Option<MonitorCollector>,
}

impl Collector<MonitoredBatch> for MainCollector<'_, '_, '_> {
    fn take(&mut self, MonitoredBatch { mut rows, evidence }: MonitoredBatch) -> Result<Flow> {
        if let Some((collector, evidence)) = self.evidence.as_mut().zip(evidence) {
            collector.add(evidence);
        }
        rows.keep_first(self.most_rows.saturating_sub(self.sink.count()));
        self.sink.take(rows)?;
        Ok(if self.sink.count() >= self.most_rows { Flow::Stop } else { Flow::Continue })
    }

    fn begin_file(&mut self) {
        self.evidence.iter_mut().for_each(MonitorCollector::begin_file);
        self.sink.begin_file();
    }

    fn end_file(&mut self, fate: FileFate) -> Result<()> {
        self.evidence.iter_mut().for_each(|collector| collector.end_file(fate));
        self.sink.end_file(fate)
    }
}

/// Fails if nothing matched, unless the job allows that.
pub(crate) fn check_match_count(plan: &Plan, table: &PlannedTable, matches: u64) -> Result<()> {
    if matches > 0 || plan.job.file.output.allow_empty {
        return Ok(());
    }
    let query = &table.selection.query;
    let hint = where_it_fails(query, &plan.inputs, &plan.settings);
    Err(Error::new(ErrorKind::NoMatch, format!("no records matched {query}"))
        .with_hint(hint.unwrap_or_else(|| "xtwig-batch inspect shows what the input holds".to_owned())))
}

/// Fails if too large a share of the files or of the records was set aside.
pub(crate) fn check_skipped_share(plan: &Plan, totals: &PassTotals, rejects: Option<&Path>) -> Result<()> {
    let Some(first) = &totals.first_skipped else { return Ok(()) };
    let given_share = plan.job.file.input.max_skipped_share;
    let most_share = given_share.unwrap_or(DEFAULT_MAX_SKIPPED_SHARE);
    let check = |noun: &str, bad: u64, good: u64| {
        // In a small input, a single bad one is over any share. The default lets it pass.
        let is_single_fault = given_share.is_none() && bad == 1 && totals.records > 0;
        if is_single_fault || bad as f64 <= most_share * (bad + good) as f64 {
            return Ok(());
        }
        let all = counted(bad + good, noun, &format!("{noun}s"));
        let message =
            format!("{bad} of {all} bad, more than max_skipped_share = {most_share} allows; the first: {first}");
        let see_rejects = rejects.map_or(String::new(), |path| format!("see {}; ", path.display()));
        Err(Error::new(ErrorKind::Input, message)
            .with_hint(format!("{see_rejects}to accept that many, raise max_skipped_share under [input]")))
    };
    check("file", totals.skipped_files, totals.files)?;
    check("record", totals.all_skipped() - totals.skipped_files, totals.records)
}
