//! From a plan to its pieces.

use indicatif::DecimalBytes;

use super::piece::{Piece, PieceFile, PieceJob, TableShape, VERSION};
use super::planning_pass::{CutsByInput, InputCut, PlanningResults, PlanningTask};
use crate::diagnostics::{Error, ErrorKind, Result};
use crate::input::Input;
use crate::job::{
    BatchJoiner, Console, Job, Plan, PlannedTable, Report, TablesTask, check_match_count, check_skipped_share,
    compile_tables, list_findings, show_warnings,
};
use crate::output::{Numbering, OutputLayout};
use crate::pipeline::{FileSection, Pass, PassTotals, ReadSettings};
use crate::query::Program;
use crate::table::Column;
use crate::wrapper::{Look, Monitor, Night};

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
    /// Every key of the first table.
    pub(super) columns: Vec<Column>,
}

/// What one piece reads: whole files, or a range of one.
#[derive(Clone)]
struct PieceInput {
    files: Vec<PieceFile>,
    range: Option<FileSection>,
    numbering: Numbering,
}

impl SplitJob {
    pub(super) fn pieces(&self) -> impl ExactSizeIterator<Item = Piece> {
        self.inputs.iter().cloned().enumerate().map(|(number, PieceInput { files, range, numbering })| Piece {
            number,
            directory: self.template.directory.clone().filter(|_| files.iter().any(|file| file.path.is_relative())),
            files,
            range,
            numbering,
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
    let rules = whole.job.update_rules();
    if rules.keeps_published_rows() || rules.changes.is_some() || rules.on_duplicate_key.is_some() {
        return Err(Error::job("pieces cannot see each other's keys, as mode, changes and on_duplicate_key need")
            .with_hint("run the job whole, or split one without those settings"));
    }
    let files = whole.inputs.list.iter().map(|input| piece_file(input, sizes)).collect::<Result<Vec<_>>>()?;
    let piece_bytes = usize::try_from(sizes.piece).unwrap_or(usize::MAX).max(1);
    check_numbers_are_known(whole, sizes)?;
    let mut job = PieceJob::of(whole, piece_bytes);
    // The inputs have been found already, so one path is enough to make the plan.
    let mut plan = job.plan(Job::default(), files.iter().take(1).map(|file| file.path.clone()).collect())?;
    plan.inputs = whole.inputs.clone();
    let bytes_between_cuts = Some(piece_bytes).filter(|_| !sizes.keeps_files_whole);
    plan.settings = ReadSettings { threads: whole.settings.threads, piece_bytes: bytes_between_cuts, ..plan.settings };
    let layouts = &whole.layouts(&whole.tables);
    let program = &compile_tables(&plan.tables, layouts);
    let first_inputs = &first_inputs(&files, sizes.piece);
    let planner = PiecePlanner { whole, plan: &plan, layouts, program, files: &files, first_inputs, sizes, console };

    let mut found = planner.extract_and_cut()?;
    let counts = Vec::from_iter(found.tables.iter().map(|table| table.rows));
    let mut report = Report::begin();
    report.record_pass(&plan, &plan.tables, &found.totals, &counts, None);
    if !found.is_partial {
        report.warn_of_empty_tables(whole);
    }
    show_warnings(&report, console);
    let cuts = if found.is_partial { planner.cut_large_files()? } else { found.take_cuts() };
    if !found.is_partial {
        check_skipped_share(whole, &found.totals, None)?;
        whole.tables.iter().zip(counts).try_for_each(|(table, rows)| check_match_count(whole, table, rows))?;
    }
    files.iter().try_for_each(PieceFile::check_unchanged)?;
    planner.warn_of_large_pieces(&cuts);

    if files.iter().any(PieceFile::is_pipe) {
        // A pipe cannot be read ahead for its prefixes, so they are taken from the pass that has just read it.
        job.first_uses = found.totals.prefix_bindings.clone().into_iter().chain(job.first_uses).collect();
    }
    let (mut shapes, mut typed_columns) = (Vec::new(), Vec::new());
    for (layout, table) in layouts.iter().zip(&found.tables) {
        layout.settle_shape(&table.key_uses);
        let mut columns = layout.columns(&table.key_uses);
        // A piece's schema has the types that its rows are recorded in, and its shape those that are inferred.
        let schema = layout.format.is_table().then(|| columns.iter().map(|it| it.column.clone()).collect());
        for change in layout.settle_types(&mut columns, &table.types)? {
            console.alert(&format!("the key {change}"));
        }
        shapes.push(TableShape { shape: layout.saved_shape(), schema });
        typed_columns.push(Vec::from_iter(columns.into_iter().map(|it| it.column)));
    }
    let (TableShape { shape, schema }, columns) = (shapes.remove(0), typed_columns.remove(0));
    let table_columns = columns.iter().filter(|column| column.parent.is_none()).map(|column| column.name.clone());
    let mut inputs = share_out(&files, first_inputs, cuts, &found);
    if whole.tables.iter().all(|table| table.links.columns.is_empty()) {
        inputs.iter_mut().for_each(|input| input.numbering = Numbering::default());
    }
    let template = Piece {
        version: VERSION.to_owned(),
        number: 0,
        piece_count: inputs.len(),
        size: sizes.piece,
        directory: std::env::current_dir().ok(),
        files: Vec::new(),
        range: None,
        job,
        shape,
        columns: whole.job.format().is_delimited().then(|| table_columns.collect()),
        schema,
        later_shapes: shapes,
        numbering: Numbering::default(),
        is_skipped_share_checked: !found.is_partial,
    };
    Ok(SplitJob { template, inputs, columns })
}

/// An id counts the rows of all earlier pieces, and a position may count those of the piece before.
fn check_numbers_are_known(whole: &Plan, sizes: SplitSizes) -> Result<()> {
    let counts_on =
        |table: &&PlannedTable| table.links.has_id() || table.links.parent.is_some() && !sizes.keeps_files_whole;
    let Some(table) = whole.tables.iter().find(counts_on).filter(|_| sizes.sample.is_some()) else { return Ok(()) };
    let error = Error::job("the rows are numbered across pieces, which cannot be planned from a sample");
    Err(error.with_hint("leave out --sample; or give every parent a key, and add --whole-files").in_table(table.name()))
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
    layouts: &'p [OutputLayout],
    program: &'p Program,
    files: &'p [PieceFile],
    /// The numbers of the files that start a piece.
    first_inputs: &'p [usize],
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
        joiner: BatchJoiner,
    ) -> Result<PlanningResults> {
        let (mut results, mut totals) = (PlanningResults::new(task.layouts.len(), joiner), PassTotals::default());
        self.console.progress(doing, inputs.iter().map(|input| input.size).sum(), |consumed| {
            let pass = Pass { inputs, settings, program: self.program, consumed, section: None };
            pass.run(task, &mut results, &mut totals, None)
        })?;
        results.totals = totals;
        Ok(results)
    }

    fn extract_and_cut(&self) -> Result<PlanningResults> {
        let plan = self.plan;
        // With several threads, it would be a matter of timing where the sample ends.
        let threads = if self.sizes.sample.is_some() { 1 } else { plan.settings.threads };
        let settings = ReadSettings { threads, ..plan.settings.clone() };
        // A wrapper that has never run has nothing to compare the input with.
        let wrappers = self.whole.tables.iter().map(|table| table.wrapper.as_ref().map(|planned| &planned.wrapper));
        let wrappers = wrappers.map(|wrapper| wrapper.filter(|wrapper| wrapper.profile.usual_matches().is_some()));
        let wrappers = wrappers.collect::<Option<Vec<_>>>().unwrap_or_default();
        let monitor = |(wrapper, layout)| Monitor::new(wrapper, layout, plan.inputs.size());
        let monitors = Vec::from_iter(wrappers.iter().copied().zip(self.layouts).map(monitor));

        let task = PlanningTask {
            extraction: Some(TablesTask::new(self.program, self.layouts, None, &monitors)),
            layouts: self.layouts,
            first_inputs: self.first_inputs,
            sample_bytes: self.sizes.sample,
            ..PlanningTask::default()
        };
        let joiner = BatchJoiner::new(&monitors, Numbering::default());
        let mut results = self.run_pass("planning", &plan.inputs.list, &settings, &task, joiner)?;
        let evidence = std::mem::take(&mut results.joiner.evidence);
        for ((wrapper, monitor), evidence) in wrappers.into_iter().zip(&monitors).zip(evidence) {
            let (counts, sample) = monitor.finish(evidence, &settings);
            let checked = self.check_drift(&Night::new(wrapper, &sample, &counts, Look::Quick));
            checked.map_err(|error| error.in_table(wrapper.name.as_deref()))?;
        }
        Ok(results)
    }

    /// It compares as a nightly run does, but an archive may have any number of rows, and nothing is repaired.
    fn check_drift(&self, night: &Night<'_>) -> Result<()> {
        let job = &self.whole.job.file;
        let verdict = night.judge(true);
        for warning in &verdict.warnings {
            self.console.warn(warning);
        }
        let findings = list_findings(&verdict.findings);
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
            self.run_pass("cutting", &inputs, &self.plan.settings, &PlanningTask::default(), BatchJoiner::default())?;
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

fn longest_piece(file: &PieceFile, cuts: &[InputCut]) -> u64 {
    let offsets = || cuts.iter().map(|cut| cut.point.at.offset());
    let starts = [0].into_iter().chain(offsets());
    let ends = offsets().chain([file.size]);
    starts.zip(ends).map(|(start, end)| end - start).max().unwrap_or(0)
}

/// The numbers of the files that start a piece. Neighbouring files share one, up to its size. A file that may be cut is
/// larger than that, and so stands alone.
fn first_inputs(files: &[PieceFile], piece_bytes: u64) -> Vec<usize> {
    let mut room = 0;
    let starts_piece = |&input: &usize| {
        let cost = files[input].size + COST_OF_OPENING;
        let is_first = cost > room;
        room = if is_first { piece_bytes } else { room }.saturating_sub(cost);
        is_first
    };
    (0..files.len()).filter(starts_piece).collect()
}

/// A file with cuts gives a piece for each range.
fn share_out(
    files: &[PieceFile],
    first_inputs: &[usize],
    mut cuts: CutsByInput,
    found: &PlanningResults,
) -> Vec<PieceInput> {
    let mut pieces = Vec::new();
    for (place, &first) in first_inputs.iter().enumerate() {
        let files = &files[first..first_inputs.get(place + 1).copied().unwrap_or(files.len())];
        let numbering = found.numbering_before(place);
        let Some(cuts) = cuts.remove(&first).filter(|_| files.len() == 1) else {
            pieces.push(PieceInput { files: files.to_vec(), range: None, numbering });
            continue;
        };
        let ends: Vec<_> = cuts.iter().map(|cut| Some(cut.point.at.offset() as usize)).chain([None]).collect();
        let starts =
            [(None, numbering)].into_iter().chain(cuts.into_iter().map(|cut| (Some(cut.point), cut.numbering)));
        pieces.extend(starts.zip(ends).map(|((start, numbering), end)| PieceInput {
            files: files.to_vec(),
            range: Some(FileSection { start, end }),
            numbering,
        }));
    }
    pieces
}
