//! One piece: all that it needs to know, and how it runs.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use crate::diagnostics::{Cause, Error, Result, brief};
use crate::input::Input;
use crate::job::{Console, FieldEntry, InputTable, Job, Plan, Report, show_summary, show_warnings};
use crate::output::{Destination, Format, Layout, Rows, Sink, WideKey};
use crate::output::{Extraction, Rejects};
use crate::pipeline::{Collector, FileSection, Flow, Pass, PassTotals, ReadSettings};
use crate::query::Program;
use crate::xml::Bindings;

/// Cuts hold the compiled query's state, so only the release that made a piece can run it.
pub(super) const VERSION: &str = env!("CARGO_PKG_VERSION");

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Piece {
    pub(super) version: String,
    /// Counted from 0.
    pub(crate) piece: usize,
    /// How many there are.
    pub(super) of: usize,
    /// Where the files' names start from, if any is relative. They stay as given, since rows may hold them.
    pub(crate) directory: Option<PathBuf>,
    pub(super) files: Vec<Stamp>,
    /// With one, there is one file, and only this stretch of it is read.
    pub(super) range: Option<FileSection>,
    pub(super) job: Recipe,
    pub(super) shape: Vec<WideKey>,
    /// For CSV.
    pub(super) columns: Option<Vec<String>>,
    /// Planning has counted the bad records of the whole input, and found them few enough.
    pub(super) judged: bool,
}

/// A file as it was when it was cut.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Stamp {
    pub(super) path: PathBuf,
    pub(super) size: u64,
    modified: Option<Duration>,
}

impl Stamp {
    pub(super) fn of(path: &Path) -> Result<Self> {
        let metadata = std::fs::metadata(path).map_err(|why| {
            Error::unreadable(path, why).with_hint("every machine must see the input under the same path")
        })?;
        let modified = metadata.modified().ok().and_then(|time| time.duration_since(SystemTime::UNIX_EPOCH).ok());
        Ok(Self { path: path.to_owned(), size: metadata.len(), modified })
    }

    pub(super) fn check(&self) -> Result<()> {
        if Self::of(&self.path)? == *self {
            return Ok(());
        }
        Err(Error::input(Cause::Corrupt, format!("{} has changed since it was split", self.path.display()))
            .with_hint("split the input again; a copy must keep the file's size and time of modification"))
    }
}

/// A job with its query settled, and with no file to read but the input.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Recipe {
    query: String,
    fields: Vec<(String, FieldEntry)>,
    whole_documents: bool,
    /// The key of a line that holds one value. A wrapper keeps it across repairs.
    key: Option<String>,
    format: Format,
    namespaces: Bindings,
    input: InputTable,
    /// The text of the job's DTD.
    dtd: Option<String>,
    /// Elements larger than this are opened.
    opens_from: usize,
    /// The whole input is so small that all of it is parsed.
    thorough: bool,
}

impl Recipe {
    pub(super) fn of(plan: &Plan, piece_bytes: usize) -> Self {
        let Plan { job, selection, settings, inputs, .. } = plan;
        let fields = selection.fields.iter().map(|field| {
            let (list, value_type) = (field.list, field.value_type);
            (field.name.clone(), FieldEntry { xpath: Some(field.query.to_string()), list, value_type })
        });
        // What is set aside with a damaged record depends on this size, and drift shows only in whole records.
        let (cut, least) = (settings.sizes.cut, if plan.wrapper.is_some() { 16 << 10 } else { 1 });
        Self {
            query: selection.query.to_string(),
            fields: fields.collect(),
            whole_documents: selection.whole_documents,
            key: plan.layout().key().map(str::to_owned),
            format: job.file.output.format,
            namespaces: settings.namespaces.clone(),
            input: InputTable { paths: Vec::new(), dtd: None, ..job.file.input.clone() },
            dtd: settings.dtd.clone(),
            opens_from: if settings.skip { cut } else { cut.min(piece_bytes.max(least)) },
            thorough: inputs.size().is_some_and(|size| size < settings.sizes.thorough),
        }
    }

    /// Planning and running both start from here, so that both number the query's steps alike.
    pub(super) fn plan(&self, mut job: Job, paths: Vec<PathBuf>) -> Result<Plan> {
        // A learned query may be longer than a written one is allowed to be.
        job.file.input = InputTable { paths, max_query_bytes: Some(usize::MAX), ..self.input.clone() };
        (job.file.fields, job.file.namespaces) = (self.fields.clone(), self.namespaces.clone());
        let mut plan = job.with_xpath(self.query.clone()).with_format(self.format).compile()?;
        let ReadSettings { dtd, sizes, .. } = &mut plan.settings;
        (*dtd, sizes.cut) = (self.dtd.clone(), self.opens_from.clamp(1, sizes.cut));
        sizes.thorough = if self.thorough { sizes.thorough } else { 0 };
        plan.selection.whole_documents = self.whole_documents;
        Ok(plan)
    }
}

/// What is up to the machine that runs a piece.
#[derive(Default)]
pub(crate) struct Running {
    pub(crate) output: Option<PathBuf>,
    pub(crate) rejects: Option<PathBuf>,
    pub(crate) report: Option<PathBuf>,
    pub(crate) threads: Option<usize>,
}

/// Lets no row through that is in another shape than the other pieces' rows.
struct InShape<'s, 'w, 'l> {
    sink: &'s mut Sink<'w, 'l>,
    layout: &'l Layout,
    since: u64,
}

impl Collector<Rows> for InShape<'_, '_, '_> {
    fn take(&mut self, rows: Rows) -> Result<Flow> {
        self.layout.has_kept_shape(self.since)?;
        self.sink.take(rows).map(|()| Flow::Continue)
    }

    fn mark(&mut self) {
        self.sink.mark();
    }

    fn unmark(&mut self, retract: bool) -> Result<()> {
        self.sink.unmark(retract)
    }
}

fn no_piece(why: impl std::fmt::Display) -> Error {
    Error::job(format!("that is not a piece: {why}")).with_hint("a piece is one line that xtwig-batch split wrote")
}

impl Piece {
    pub(crate) fn parse(line: &[u8]) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            version: String,
        }
        let Versioned { version } = serde_json::from_slice(line).map_err(no_piece)?;
        if version != VERSION {
            return Err(Error::job(format!(
                "the piece is from release {}, and this is {VERSION}",
                brief(&version, 20)
            ))
            .with_hint("install the same release on every machine"));
        }
        serde_json::from_slice(line).map_err(no_piece)
    }

    /// Relative names are taken from the working directory. A piece without matches is no failure. With no
    /// `out`, the rows go where `running` says.
    pub(crate) fn run(
        &self,
        running: &Running,
        out: Option<&mut (dyn Write + Send)>,
        console: Console,
    ) -> Result<Report> {
        let mut report = Report::begin();
        let outcome = self.publish(running, out, console, &mut report);
        report.end(outcome.as_ref().err());
        let reported = running.report.as_deref().map_or(Ok(()), |path| report.write(path));
        let plan = outcome?;
        reported?;
        show_warnings(&report, console);
        show_summary(&plan, &report, console);
        Ok(report)
    }

    fn plan(&self, running: &Running) -> Result<Plan> {
        if self.files.is_empty() || self.range.is_some() && self.files.len() > 1 {
            return Err(no_piece("it has the wrong number of files"));
        }
        self.files.iter().try_for_each(Stamp::check)?;
        let mut job = Job::default();
        let output = &mut job.file.output;
        (output.path, output.rejects) = (running.output.clone(), running.rejects.clone());
        (output.report, job.file.run.threads) = (running.report.clone(), running.threads);
        let paths = || self.files.iter().map(|file| file.path.clone());
        let mut plan = self.job.plan(job, paths().collect())?;
        plan.inputs.list = paths().map(Input::file).collect::<Result<_>>()?;
        Ok(plan)
    }

    fn publish(
        &self,
        running: &Running,
        out: Option<&mut (dyn Write + Send)>,
        console: Console,
        report: &mut Report,
    ) -> Result<Plan> {
        let plan = self.plan(running)?;
        running.report.as_deref().map_or(Ok(()), crate::output::check_writable)?;
        let mut layout = plan.layout().with_key(self.job.key.clone());
        layout.table = self.columns.clone().map(|columns| (columns, self.piece == 0));
        let since = layout.adopt(&self.shape).ok_or_else(|| no_piece("its shape is out of order"))?;
        let program = Program::compile(&plan.selection, layout.needs_trees());
        let output = plan.job.output_path();
        let destination = match (out, output) {
            (Some(out), _) => Destination::Writer(out),
            (None, path) => path.map_or(Destination::Stdout, |path| Destination::Path(path.to_owned())),
        };
        let mut sink = Sink::open(destination, &layout, plan.settings.skip)?;
        // Pieces that run side by side must not share a file, so the name follows the whole name of the output.
        let beside = output
            .filter(|path| !path.starts_with("/dev"))
            .map(|path| path.with_file_name(format!("{}.rejects", path.file_name().unwrap_or_default().display())));
        let rejects_path = running.rejects.clone().or(beside).filter(|_| plan.settings.skip);
        let (mut rejects, mut tally) = (rejects_path.as_deref().map(Rejects::new), PassTotals::default());
        let (inputs, settings, jump) = (&plan.inputs.list, &plan.settings, self.range.as_ref());
        let size = plan.inputs.size().filter(|_| jump.is_none());
        let outcome =
            (if output.is_some() { console } else { Console::Silent }).progress("extracting", size, |consumed| {
                Pass { inputs, settings, program: &program, consumed, jump }.run(
                    &Extraction { program: &program, layout: &layout },
                    &mut InShape { sink: &mut sink, layout: &layout, since },
                    &mut tally,
                    rejects.as_mut().map(|file| file as _),
                )
            });
        report.passed(&plan, &tally, sink.count(), rejects_path.as_deref());
        outcome?;
        self.files.iter().try_for_each(Stamp::check)?;
        rejects.map_or(Ok(()), Rejects::publish)?;
        if !self.judged {
            plan.judge_skipped(&tally, rejects_path.as_deref())?;
        }
        sink.finish()?.publish()?;
        Ok(plan)
    }
}
