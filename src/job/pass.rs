//! The main pass, from the input to an output that is ready to be published, and the checks on what it found.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::console::Console;
use super::doubled_keys::locate;
use super::no_match::where_it_fails;
use super::plan::{Plan, PlannedTable, compile_tables, with_deletions};
use super::report::Report;
use super::settings::rejects_path;
use super::task::{BatchJoiner, TablesBatch, TablesTask};
use crate::diagnostics::{Error, ErrorKind, Result, counted, thousands};
use crate::output::{Numbering, OutputLayout};
use crate::pipeline::{Collector, FileFate, FileSection, Flow, Pass, PassTotals, ReadSettings, RejectSink};
use crate::sink::{Commit, Delivery, Destination, OutputSink, RejectsFile, TableSinks, Update, write_table_text};
use crate::table::Schema;
use crate::wrapper::{Monitor, RowCounts};
use crate::xml::Forest;

const DEFAULT_MAX_SKIPPED_SHARE: f64 = 0.1;

/// One pass that extracts the rows of all tables. [`MainPass::new`] sets it up for an ordinary run, and a dry run, a run
/// with a wrapper and a piece each change a few fields.
pub(crate) struct MainPass<'p> {
    pub(crate) plan: &'p Plan,
    /// Those of the plan, or the same with repaired queries.
    pub(crate) tables: &'p [PlannedTable],
    pub(crate) console: Console,
    /// By table. Those of the tables' deletions may follow.
    pub(crate) layouts: Vec<OutputLayout>,
    /// With one, the rows build on the published tables.
    pub(crate) update: Option<&'p Update>,
    pub(crate) rejects: Option<PathBuf>,
    /// No table gets more rows than this, and the pass stops when all have that many.
    pub(crate) most_rows: u64,
    /// Only this stretch of the one input is read.
    pub(crate) section: Option<&'p FileSection>,
    /// Where the ids and positions stand at the start, unless they go on from the published tables.
    pub(crate) numbering: Option<Numbering>,
    /// With one for each table, the pass gathers what a wrapper needs to tell drift, and shows no row before the end.
    pub(crate) monitors: &'p [Monitor],
    /// Whether the run fails if too much is set aside.
    pub(crate) limits_skipping: bool,
    /// It is told after each batch how many bytes have been read. Its error ends the pass.
    pub(crate) watch: Option<&'p dyn Fn(u64) -> Result<()>>,
}

pub(crate) struct FinishedPass<'w> {
    /// It has the rows and the rejects.
    pub(crate) commit: Commit<'w>,
    pub(super) tables: Vec<FinishedTable>,
    /// The rows go into a table that is there already, so any number of them is fine.
    adds_to_table: bool,
}

pub(super) struct FinishedTable {
    pub(super) rows: u64,
    pub(super) shape: Schema,
    /// It is empty unless the pass had monitors.
    pub(super) observed: ObservedRows,
}

/// What a wrapper compares with earlier runs.
#[derive(Default)]
pub(super) struct ObservedRows {
    pub(super) counts: RowCounts,
    pub(super) sample: Forest,
}

impl<'p> MainPass<'p> {
    pub(crate) fn new(plan: &'p Plan, tables: &'p [PlannedTable], console: Console) -> Self {
        Self::with_update(plan, tables, console, None)
    }

    pub(super) fn with_update(
        plan: &'p Plan,
        tables: &'p [PlannedTable],
        console: Console,
        update: Option<&'p Update>,
    ) -> Self {
        Self {
            plan,
            tables,
            console,
            layouts: plan.layouts_with_keys(tables, update.is_some_and(Update::joins_published_rows)),
            update,
            rejects: rejects_path(&plan.job),
            most_rows: u64::MAX,
            section: None,
            numbering: None,
            monitors: &[],
            limits_skipping: true,
            watch: None,
        }
    }

    /// The report is filled in as far as the pass gets. Finding no rows is not an error here.
    pub(crate) fn run<'w>(&self, destination: Destination<'w>, report: &mut Report) -> Result<FinishedPass<'w>> {
        let plan = self.plan;
        // Rows on the same terminal would tear up a progress bar.
        let shows_rows = matches!(destination, Destination::Stdout) && std::io::stdout().is_terminal();
        let console = if shows_rows { Console::Silent } else { self.console };
        let may_take_rows_back = plan.settings.skip || !self.monitors.is_empty();
        let delivery = if may_take_rows_back { Delivery::AtTheEnd } else { Delivery::AsRowsCome };
        let mut sinks = TableSinks::begin(destination, &self.layouts, delivery)?;
        self.update.map_or(Ok(()), |update| sinks.build_on(update))?;
        let mut rejects = self.rejects.as_deref().map(RejectsFile::open).transpose()?;
        let mut totals = PassTotals::default();

        let input_bytes = plan.inputs.size().filter(|_| self.section.is_none());
        let outcome = console.progress("extracting", input_bytes, |consumed| {
            let rejects = rejects.as_mut().map(|file| file as &mut dyn RejectSink);
            self.extract(&mut sinks, &mut totals, rejects, consumed)
        });
        let counts = sinks.counts();
        report.record_pass(plan, self.tables, &totals, &counts, self.rejects.as_deref());
        let Extracted { observed, mut unloaded_inputs } = outcome?;
        let mut observed = observed.into_iter();

        if self.limits_skipping
            && let Err(too_many) = check_skipped_share(plan, &totals, self.rejects.as_deref())
        {
            rejects.map_or(Ok(()), RejectsFile::publish_alone)?;
            report.has_published_rejects = true;
            return Err(too_many);
        }
        let adds_to_table = self.update.is_some_and(|update| update.adds_to_table);
        if adds_to_table
            && sinks.are_empty()
            && !plan.inputs.list.is_empty()
            && !self.tables.iter().all(|table| plan.allows_empty(table))
        {
            // The query may no longer fit, so these files stay new until a run finds something.
            unloaded_inputs = (0..plan.inputs.list.len()).collect();
            report.alert(format!("no records matched {}, so nothing was added; if that may happen, set allow_empty = true under [output]", self.tables[0].selection.query));
        }
        let locate = &|table, doubled: &_| locate(plan, self.tables, table, doubled);
        let mut rows = sinks.prepare_with_keys(plan.settings.threads, &plan.job.update_rules(), locate)?;
        self.update.map_or(Ok(()), |update| update.add_to(&mut rows.commit, &unloaded_inputs))?;
        rejects.map_or(Ok(()), |rejects| rejects.add_to(&mut rows.commit))?;
        report.record_output(&rows);
        let finished = |(layout, rows): (&OutputLayout, u64)| FinishedTable {
            rows,
            shape: layout.saved_shape(),
            observed: observed.next().unwrap_or_default(),
        };
        Ok(FinishedPass {
            commit: rows.commit,
            tables: self.layouts.iter().zip(counts).map(finished).collect(),
            adds_to_table,
        })
    }

    fn extract(
        &self,
        sinks: &mut TableSinks<'_, '_>,
        totals: &mut PassTotals,
        rejects: Option<&mut (dyn RejectSink + 'static)>,
        consumed: &AtomicU64,
    ) -> Result<Extracted> {
        let plan = self.plan;
        let program = &compile_tables(&with_deletions(self.tables)[..self.layouts.len()], &self.layouts);
        let containers = self.monitors.iter().map(|monitor| monitor.containers).min().unwrap_or(0);
        let settings = &ReadSettings { containers, ..plan.settings.clone() };
        let pass = Pass { inputs: &plan.inputs.list, settings, program, consumed, section: self.section };
        let monitors = self.monitors;
        let task = TablesTask::new(program, &self.layouts, Some(write_table_text), monitors);
        let numbering = self.numbering.clone().unwrap_or_else(|| Numbering::after(&sinks.last_ids));
        let (joiner, inputs) = (BatchJoiner::new(monitors, numbering), InputFates::default());
        let after_batch = &|| self.watch.map_or(Ok(()), |watch| watch(consumed.load(Relaxed)));
        let mut collector =
            MainCollector { sinks: &mut sinks.sinks, most_rows: self.most_rows, joiner, inputs, after_batch };
        pass.run(&task, &mut collector, totals, rejects)?;
        let observed = |(monitor, evidence): (&Monitor, _)| {
            let (mut counts, sample) = monitor.finish(evidence, &plan.settings);
            counts.files = totals.files + totals.skipped_files;
            ObservedRows { counts, sample }
        };
        let observed = monitors.iter().zip(collector.joiner.evidence).map(observed).collect();
        Ok(Extracted { observed, unloaded_inputs: collector.inputs.set_aside })
    }
}

struct Extracted {
    /// By table, if there are monitors.
    observed: Vec<ObservedRows>,
    /// The numbers of the inputs that were set aside whole.
    unloaded_inputs: Vec<usize>,
}

#[derive(Default)]
struct InputFates {
    /// The number of files that have begun and not ended. All but the outermost are members of an archive.
    depth: usize,
    ended: usize,
    set_aside: Vec<usize>,
}

/// Passes rows on to the sinks until there are enough.
struct MainCollector<'r, 'w, 'l> {
    sinks: &'r mut [OutputSink<'w, 'l>],
    most_rows: u64,
    joiner: BatchJoiner,
    inputs: InputFates,
    after_batch: &'r dyn Fn() -> Result<()>,
}

impl Collector<TablesBatch> for MainCollector<'_, '_, '_> {
    fn take(&mut self, batch: TablesBatch) -> Result<Flow> {
        for (sink, mut rows) in self.sinks.iter_mut().zip(self.joiner.take(batch)?) {
            rows.keep_first(self.most_rows.saturating_sub(sink.count()));
            sink.take(rows)?;
        }
        (self.after_batch)()?;
        Ok(if self.sinks.iter().all(|sink| sink.count() >= self.most_rows) { Flow::Stop } else { Flow::Continue })
    }

    fn begin_file(&mut self) {
        self.inputs.depth += 1;
        self.joiner.begin_file();
        self.sinks.iter_mut().for_each(OutputSink::begin_file);
    }

    fn end_file(&mut self, fate: FileFate) -> Result<()> {
        self.inputs.depth -= 1;
        if self.inputs.depth == 0 {
            self.inputs.set_aside.extend((fate == FileFate::SetAside).then_some(self.inputs.ended));
            self.inputs.ended += 1;
        }
        self.joiner.end_file(fate);
        self.sinks.iter_mut().try_for_each(|sink| sink.end_file(fate))
    }
}

impl FinishedPass<'_> {
    /// Calls [`check_match_count`] for each of the tables that the pass has run, and warns of the empty ones.
    pub(crate) fn check_match_counts(&self, plan: &Plan, tables: &[PlannedTable], report: &mut Report) -> Result<()> {
        if !self.adds_to_table {
            tables
                .iter()
                .zip(&self.tables)
                .try_for_each(|(table, finished)| check_match_count(plan, table, finished.rows))?;
            report.warn_of_empty_tables(plan);
        }
        Ok(())
    }
}

/// Fails if nothing matched, unless the job allows that. A child may well have no rows, and is only warned of, unless
/// it has just been learned from some.
pub(crate) fn check_match_count(plan: &Plan, table: &PlannedTable, matches: u64) -> Result<()> {
    let query = &table.selection.query;
    let counted_rows = plan.job.table_settings(table.name()).and_then(|settings| settings.counted_rows);
    if let Some(counted_rows) = counted_rows.filter(|&counted_rows| counted_rows != matches) {
        let (found, counted_rows) = (counted(matches, "row", "rows"), thousands(counted_rows));
        let error =
            Error::new(ErrorKind::Input, format!("{query} gave {found}, but the first reading found {counted_rows}"));
        let hint = "run again if the input has changed meanwhile; otherwise this is a bug, so please report it";
        return Err(error.with_hint(hint).in_table(table.name()));
    }
    let is_child = table.links.parent.is_some();
    if matches > 0 || plan.allows_empty(table) || is_child && table.explanation.is_none() {
        return Ok(());
    }
    let hint = match is_child {
        true => Some("its examples must lie inside the nodes that the parent selects".to_owned()),
        false => where_it_fails(query, &plan.inputs, &plan.settings),
    };
    let mut hint = hint.unwrap_or_else(|| "xtwig-batch inspect shows what the input holds".to_owned());
    if plan.tables.len() > 1 && !is_child {
        hint += "; if this table may be empty, give it allow_empty = true";
    } else if plan.job.file.wrapper.accepts_drift {
        hint += "; if a night may have no rows, set allow_empty = true under [output]";
    }
    Err(Error::new(ErrorKind::NoMatch, format!("no records matched {query}")).with_hint(hint).in_table(table.name()))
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
