//! Running one piece.

use std::io::Write;
use std::path::PathBuf;

use super::piece::{Piece, PieceFile, not_a_piece};
use crate::diagnostics::{Error, Result};
use crate::job::{Console, Job, MainPass, Plan, Report, check_written_files, run_reported};
use crate::output::{Format, PieceLayout};
use crate::sink::{Destination, REJECTS_TABLE_NAME, format_implied_by, is_stream, table_path};

/// What is up to the machine that runs a piece.
#[derive(Default)]
pub(super) struct PieceOptions {
    pub(super) output: Option<PathBuf>,
    pub(super) rejects: Option<PathBuf>,
    pub(super) report: Option<PathBuf>,
    pub(super) threads: Option<usize>,
}

impl PieceOptions {
    /// Pieces that run side by side must not share a file, so there is none unless it can be named after the output.
    fn rejects_path(&self) -> Option<PathBuf> {
        let beside_output = || {
            let output = self.output.as_deref().filter(|output| !is_stream(output))?;
            let mut path = table_path(output, Some(REJECTS_TABLE_NAME)).into_os_string();
            path.push(".rejects");
            Some(path.into())
        };
        self.rejects.clone().or_else(beside_output)
    }
}

/// Runs the piece that `load` gives, whose failure is reported like any other. The rows go to `writer` if there is
/// one, and else where the options say. It is no failure if there are none.
pub(super) fn run_piece(
    load: impl FnOnce() -> Result<Piece>,
    options: &PieceOptions,
    writer: Option<&mut (dyn Write + Send)>,
    console: Console,
) -> Result<Report> {
    run_reported(options.report.as_deref(), console, |report| {
        let piece = load()?;
        piece.files.iter().try_for_each(PieceFile::check_unchanged)?;
        let plan = plan_of(&piece, options)?;
        let later_shapes = piece.later_shapes.iter().map(|table| (&table.shape, &table.schema));
        let shapes = [(&piece.shape, &piece.schema)].into_iter().chain(later_shapes);
        let layouts = plan.layouts(&plan.tables).into_iter().zip(&piece.job.tables).zip(shapes);
        let layouts = layouts.map(|((layout, table), (shape, schema))| {
            let planned = PieceLayout { shape, columns: schema.as_deref(), is_first: piece.number == 0 };
            layout.with_text_row_key(table.text_row_key.as_deref()).for_piece(&planned)
        });
        let pass = MainPass {
            layouts: layouts.collect::<Option<_>>().ok_or_else(|| not_a_piece("its shape is out of order"))?,
            numbering: Some(piece.numbering.clone()),
            rejects: options.rejects_path().filter(|_| plan.settings.skip),
            section: piece.range.as_ref(),
            limits_skipping: !piece.is_skipped_share_checked,
            ..MainPass::new(&plan, &plan.tables, console)
        };
        let destination = match writer {
            Some(writer) => Destination::Writer(writer),
            None => plan.destination(),
        };
        let commit = pass.run(destination, report)?.commit;
        piece.files.iter().try_for_each(PieceFile::check_unchanged)?;
        report.commit(commit)?;
        Ok(plan)
    })
}

fn plan_of(piece: &Piece, options: &PieceOptions) -> Result<Plan> {
    let mut local = Job::default();
    local.file.output.path = options.output.clone();
    local.file.output.rejects = options.rejects_path();
    local.file.output.report = options.report.clone();
    local.file.run.threads = options.threads;
    let paths = piece.files.iter().map(|file| file.path.clone());
    let mut plan = piece.job.plan(local, paths.collect())?;
    if plan.tables.len() != piece.job.tables.len() {
        return Err(not_a_piece("one of its several tables has no name"));
    }
    plan.job.check_room_for_tables()?;
    check_written_files(&plan.job)?;
    // JSON lines are what split plans if nobody has chosen a format, so they must not win over the output's name.
    let named = options.output.as_deref().and_then(format_implied_by).filter(|&named| named != Format::Jsonl);
    if let (Format::Jsonl, Some(named)) = (plan.job.format(), named.map(Format::name)) {
        return Err(Error::job(format!("the output is named like {named}, but the piece writes jsonl"))
            .with_hint(format!("split again with --format {named}, or end the name in .jsonl")));
    }
    // The files are read exactly as they are listed, whatever looking for inputs would make of their names.
    plan.inputs.list = piece.files.iter().map(PieceFile::input).collect::<Result<_>>()?;
    Ok(plan)
}
