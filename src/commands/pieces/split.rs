//! From a plan to its pieces.

use indicatif::DecimalBytes;

use super::piece::{Piece, PieceFile, PieceJob, VERSION};
use super::planning_pass::{CutsByInput, PlanningResults, PlanningTask};
use crate::diagnostics::{Error, ErrorKind, Result};
use crate::input::Input;
use crate::job::{
    Console, Job, Plan, PlannedTable, Report, check_match_count, check_skipped_share, list_findings, show_warnings,
};
use crate::output::{Extraction, OutputLayout};
use crate::pipeline::{FileSection, Pass, PassTotals, ReadSettings, ResumePoint};
use crate::query::Program;
use crate::table::Column;
use crate::wrapper::{Monitor, MonitorCollector, MonitoredExtraction, Night};

/// Opening a file costs about as much as reading this many bytes of it.
const COST_OF_OPENING: u64 = 8 << 10;
/// A piece of more than this many times the size that was asked for is warned of, and the first few by name.
const OVERSIZE_FACTOR: u64 = 2;
const MOST_NAMED_FILES: usize = 5;

#[derive(Clone, Copy)]
pub(super) struct SplitSizes {
    /// About this many bytes of input, as it is on disk, make a piece.
    pub(super) piece: u64,
    /// The shape is settled from this many bytes of XML, and not from all.
    pub(super) sample: Option<u64>,
    /// No file is cut, so nothing beyond the sample need be read.
    pub(super) keeps_files_whole: bool,
}

/// A job that has been cut into pieces.
pub(super) struct SplitJob {
    /// What the pieces have in common.
    template: Piece,
    inputs: Vec<PieceInput>,
    /// Every key of the output.
    pub(super) columns: Vec<Column>,
}

/// What one piece reads: whole files, or a range of one.
#[derive(Clone)]
struct PieceInput {
    files: Vec<PieceFile>,
    range: Option<FileSection>,
}

impl SplitJob {
    pub(super) fn pieces(&self) -> impl ExactSizeIterator<Item = Piece> {
        self.inputs.iter().cloned().enumerate().map(|(number, PieceInput { files, range })| Piece {
            number,
            directory: self.template.directory.clone().filter(|_| files.iter().any(|file| file.path.is_relative())),
            files,
            range,
            ..self.template.clone()
        })
    }
}

/// It fails wherever the whole job would, as far as it reads.
pub(super) fn split(whole: &Plan, sizes: SplitSizes, console: Console) -> Result<SplitJob> {
    if whole.job.format().is_store() {
        return Err(Error::job(format!("pieces cannot share one output in {}", whole.job.format().name()))
            .with_hint("give --format parquet or csv, and load the pieces' files afterwards"));
    }
    let files = whole.inputs.list.iter().map(|input| piece_file(input, sizes)).collect::<Result<Vec<_>>>()?;
    let piece_bytes = usize::try_from(sizes.piece).unwrap_or(usize::MAX).max(1);
    let table = whole.first_table();
    if !whole.job.file.tables.is_empty() || table.links.has_any() {
        return Err(Error::job("a job with [tables] or a key cannot be split").with_hint("run it whole"));
    }
    let mut job = PieceJob::of(whole, table, piece_bytes);
    // The inputs have been found already, so one path is enough to make the plan.
    let mut plan = job.plan(Job::default(), files.iter().take(1).map(|file| file.path.clone()).collect())?;
    plan.inputs = whole.inputs.clone();
    let bytes_between_cuts = Some(piece_bytes).filter(|_| !sizes.keeps_files_whole);
    plan.settings = ReadSettings { threads: whole.settings.threads, piece_bytes: bytes_between_cuts, ..plan.settings };
    let layout = whole.layout(table);
    let program = Program::compile(&plan.first_table().selection, layout.needs_trees());
    let planner =
        PiecePlanner { whole, plan: &plan, layout: &layout, program: &program, files: &files, sizes, console };

    let mut found = planner.extract_and_cut(table)?;
    let mut report = Report::begin();
    report.record_pass(&plan, &plan.tables, &found.totals, &[found.rows], None);
    show_warnings(&report, console);
    let cuts = if found.is_partial { planner.cut_large_files()? } else { found.take_cuts() };
    if !found.is_partial {
        check_skipped_share(whole, &found.totals, None)?;
        check_match_count(whole, table, found.rows)?;
    }
    files.iter().try_for_each(PieceFile::check_unchanged)?;
    planner.warn_of_large_pieces(&cuts);

    if files.iter().any(PieceFile::is_pipe) {
        // A pipe cannot be read ahead for its prefixes, so they are taken from the pass that has just read it.
        job.first_uses = found.totals.prefix_bindings.clone().into_iter().chain(job.first_uses).collect();
    }
    layout.settle_shape(&found.key_uses);
    let mut typed_columns = layout.columns(&found.key_uses);
    // A piece's schema has the types that its rows are recorded in, and its shape those that are inferred.
    let columns = Vec::from_iter(typed_columns.iter().map(|it| it.column.clone()));
    for change in layout.settle_types(&mut typed_columns, &found.types)? {
        console.alert(&format!("the key {change}"));
    }
    let table_columns = columns.iter().filter(|column| column.parent.is_none()).map(|column| column.name.clone());
    let inputs = share_out(files, cuts, sizes.piece);
    let template = Piece {
        version: VERSION.to_owned(),
        number: 0,
        piece_count: inputs.len(),
        size: sizes.piece,
        directory: std::env::current_dir().ok(),
        files: Vec::new(),
        range: None,
        job,
        shape: layout.saved_shape(),
        columns: layout.format.is_delimited().then(|| table_columns.collect()),
        schema: layout.format.is_table().then(|| columns.clone()),
        is_skipped_share_checked: !found.is_partial,
    };
    Ok(SplitJob { template, inputs, columns: typed_columns.into_iter().map(|it| it.column).collect() })
}

fn piece_file(input: &Input, sizes: SplitSizes) -> Result<PieceFile> {
    match &input.path {
        Some(path) if path.is_file() && path.to_str().is_some() => PieceFile::of(path),
        Some(path) if path.is_file() => {
            Err(Error::job(format!("the name {} is not valid UTF-8", path.display())).with_hint("rename the file"))
        }
        Some(path) if sizes.keeps_files_whole && path.exists() && path.to_str().is_some() => {
            Ok(PieceFile::of_pipe(path, input.name()))
        }
        _ => Err(Error::job(format!("{} cannot be split, since it can be read only once", input.name()))
            .with_hint("save it as a file that every machine can read")),
    }
}

struct PiecePlanner<'p> {
    /// The plan of the whole job, and the one that the pieces will make of it.
    whole: &'p Plan,
    plan: &'p Plan,
    layout: &'p OutputLayout,
    program: &'p Program,
    files: &'p [PieceFile],
    sizes: SplitSizes,
    console: Console,
}

impl PiecePlanner<'_> {
    fn run_pass(
        &self,
        doing: &'static str,
        inputs: &[Input],
        settings: &ReadSettings,
        task: &PlanningTask<'_>,
        evidence: Option<MonitorCollector>,
    ) -> Result<PlanningResults> {
        let (mut results, mut totals) = (PlanningResults::default(), PassTotals::default());
        results.evidence = evidence;
        self.console.progress(doing, inputs.iter().map(|input| input.size).sum(), |consumed| {
            let pass = Pass { inputs, settings, program: self.program, consumed, section: None };
            pass.run(task, &mut results, &mut totals, None)
        })?;
        results.totals = totals;
        Ok(results)
    }

    /// `table` is that of the whole job.
    fn extract_and_cut(&self, table: &PlannedTable) -> Result<PlanningResults> {
        let plan = self.plan;
        // With several threads, it would be a matter of timing where the sample ends.
        let threads = if self.sizes.sample.is_some() { 1 } else { plan.settings.threads };
        let settings = ReadSettings { threads, ..plan.settings.clone() };
        // A wrapper that has never run has nothing to compare the input with.
        let wrapper = table.wrapper.as_ref().map(|planned| &planned.wrapper);
        let wrapper = wrapper.filter(|wrapper| wrapper.profile.usual_matches().is_some());
        let monitor = wrapper.map(|it| Monitor::new(self.layout.field_count(), &it.monitor_plan(plan.inputs.size())));

        let extraction = Extraction { program: self.program, layout: self.layout, table_text: None };
        let task =
            PlanningTask::new(Some(MonitoredExtraction { extraction, monitor: monitor.as_ref() }), self.sizes.sample);
        let evidence = monitor.as_ref().map(Monitor::collector);
        let mut results = self.run_pass("planning", &plan.inputs.list, &settings, &task, evidence)?;
        if let (Some(wrapper), Some(monitor), Some(evidence)) = (wrapper, &monitor, results.evidence.take()) {
            let (counts, sample) = monitor.finish(evidence, &settings);
            self.check_drift(&Night::new(wrapper, &sample, &counts))?;
        }
        Ok(results)
    }

    /// It compares as a nightly run does, but an archive may have any number of rows, and nothing is repaired.
    fn check_drift(&self, night: &Night<'_>) -> Result<()> {
        let job = &self.whole.job.file;
        let verdict = night.judge(job.output.allow_empty);
        for warning in &verdict.warnings {
            self.console.warn(warning);
        }
        let findings = list_findings(verdict.findings.iter().filter(|finding| !finding.is_of_count()));
        if findings.is_empty() {
            return Ok(());
        }
        let message = format!("the input differs from what the wrapper knows:{findings}");
        if job.wrapper.accepts_drift {
            self.console.alert(&message);
            return Ok(());
        }
        Err(Error::new(ErrorKind::Drift, message).with_hint(
            "run the job whole on some of this input, which repairs the wrapper; or, if the saved query's rows are \
             right, give --accept-drift",
        ))
    }

    /// Only in a plain UTF-8 file can a piece start in the middle.
    fn can_be_cut(&self, input: usize) -> bool {
        !self.sizes.keeps_files_whole && self.plan.inputs.list[input].is_plain(self.plan.settings.encoding)
    }

    /// Finds the cuts without parsing any record, for a plan that is made from a sample.
    fn cut_large_files(&self) -> Result<CutsByInput> {
        let needs_cuts = |&input: &usize| self.files[input].size > self.sizes.piece && self.can_be_cut(input);
        let large: Vec<usize> = (0..self.files.len()).filter(needs_cuts).collect();
        let inputs: Vec<Input> = large.iter().map(|&input| self.plan.inputs.list[input].clone()).collect();
        let mut results =
            self.run_pass("cutting", &inputs, &self.plan.settings, &PlanningTask::new(None, None), None)?;
        Ok(results.take_cuts().into_iter().map(|(among_large, cuts)| (large[among_large], cuts)).collect())
    }

    fn warn_of_large_pieces(&self, cuts: &CutsByInput) {
        let mut warnings = self.files.iter().enumerate().filter_map(|(input, file)| {
            let file_cuts = cuts.get(&input).map_or(&[][..], Vec::as_slice);
            let longest = longest_piece(file, file_cuts);
            if longest / OVERSIZE_FACTOR <= self.sizes.piece {
                return None;
            }
            let name = file.path.display();
            let bytes = DecimalBytes(longest);
            Some(if self.sizes.keeps_files_whole {
                format!("{name} ({bytes}) stays whole; to have it cut, leave out --whole-files, or in Spark set split_size")
            } else if !self.can_be_cut(input) {
                format!("{name} ({bytes}) stays whole: only plain UTF-8 files can be split")
            } else if file_cuts.is_empty() {
                format!("{name} ({bytes}) stays whole: the query or a field needs too much of its root element at once, or the file is damaged")
            } else {
                format!("a piece of {name} has {bytes}: it holds an element that cannot be split")
            })
        });
        for warning in warnings.by_ref().take(MOST_NAMED_FILES) {
            self.console.warn(&warning);
        }
        if let more @ 1.. = warnings.count() {
            self.console.warn(&format!("and {more} more with a piece of over twice the size asked for"));
        }
    }
}

fn longest_piece(file: &PieceFile, cuts: &[ResumePoint]) -> u64 {
    let offsets = || cuts.iter().map(|cut| cut.at.offset());
    let starts = [0].into_iter().chain(offsets());
    let ends = offsets().chain([file.size]);
    starts.zip(ends).map(|(start, end)| end - start).max().unwrap_or(0)
}

/// A file with cuts gives a piece for each range. Neighbouring whole files share a piece, up to its size.
fn share_out(files: Vec<PieceFile>, mut cuts: CutsByInput, piece_bytes: u64) -> Vec<PieceInput> {
    let mut pieces = Vec::<PieceInput>::new();
    let mut room_in_last = 0;
    for (input, file) in files.into_iter().enumerate() {
        let cost = file.size + COST_OF_OPENING;
        match (cuts.remove(&input), pieces.last_mut()) {
            (Some(cuts), _) => {
                let ends: Vec<_> = cuts.iter().map(|cut| Some(cut.at.offset() as usize)).chain([None]).collect();
                let starts = [None].into_iter().chain(cuts.into_iter().map(Some));
                let ranges = starts.zip(ends).map(|(start, end)| FileSection { start, end });
                pieces.extend(ranges.map(|range| PieceInput { files: vec![file.clone()], range: Some(range) }));
                room_in_last = 0;
            }
            (None, Some(last)) if cost <= room_in_last => {
                last.files.push(file);
                room_in_last -= cost;
            }
            (None, _) => {
                pieces.push(PieceInput { files: vec![file], range: None });
                room_in_last = piece_bytes.saturating_sub(cost);
            }
        }
    }
    pieces
}
