//! From a plan to its pieces.

use std::collections::BTreeMap;
use std::path::PathBuf;

use indicatif::DecimalBytes;

use super::cutting::{Cutting, Discard, Findings};
use super::piece::{Piece, Recipe, Stamp, VERSION};
use crate::diagnostics::{Error, ErrorKind, Result};
use crate::input::Input;
use crate::job::{Console, Job, Plan, Report, show_warnings};
use crate::output::Extraction;
use crate::output::{Column, Format};
use crate::pipeline::{FileSection, Pass, PassTotals, ReadSettings, ResumePoint};
use crate::query::Program;
use crate::wrapper::Watch;
use crate::wrapper::{Night, Wrapper};

/// Opening a file costs about as much as reading this much of it.
const FILE_COST: u64 = 8 << 10;
/// How many files that stay whole are named.
const MOST_NAMED: usize = 5;

#[derive(Clone, Copy)]
pub(crate) struct Splitting {
    /// About this many bytes of input, as it is on disk, make a piece.
    pub(crate) size: u64,
    /// The shape is settled from this many bytes of XML, and not from all.
    pub(crate) sample: Option<u64>,
}

pub(crate) struct Split {
    /// What the pieces have in common.
    template: Piece,
    shares: Vec<Share>,
    /// Every key of the output.
    pub(crate) columns: Vec<Column>,
}

/// What one piece reads.
type Share = (Vec<Stamp>, Option<FileSection>);

impl Split {
    pub(crate) fn pieces(&self) -> impl ExactSizeIterator<Item = Piece> {
        self.shares.iter().cloned().enumerate().map(|(piece, (files, range))| Piece {
            piece,
            directory: self.template.directory.clone().filter(|_| files.iter().any(|file| file.path.is_relative())),
            files,
            range,
            ..self.template.clone()
        })
    }
}

fn stamp(input: &Input) -> Result<Stamp> {
    match &input.path {
        Some(path) if path.is_file() && path.to_str().is_some() => Stamp::of(path),
        Some(path) if path.is_file() => {
            Err(Error::job(format!("the name {} is not valid UTF-8", path.display())).with_hint("rename the file"))
        }
        _ => Err(Error::job(format!("{} cannot be split, since it can be read only once", input.name()))
            .with_hint("save it as a file that every machine can read")),
    }
}

/// Fails where the whole job would, as far as it reads.
pub(crate) fn split(whole: &Plan, splitting: Splitting, console: Console) -> Result<Split> {
    let stamps = whole.inputs.list.iter().map(stamp).collect::<Result<Vec<_>>>()?;
    let piece_bytes = usize::try_from(splitting.size).unwrap_or(usize::MAX).max(1);
    let recipe = Recipe::of(whole, piece_bytes);
    let first: Vec<PathBuf> = stamps.iter().take(1).map(|file| file.path.clone()).collect();
    let mut plan = recipe.plan(Job::default(), first)?;
    plan.inputs = whole.inputs.clone();
    plan.settings = ReadSettings { threads: whole.settings.threads, piece_bytes: Some(piece_bytes), ..plan.settings };

    let layout = whole.layout();
    let program = Program::compile(&plan.selection, layout.needs_trees());
    let look = |doing, inputs: &[Input], settings: &ReadSettings, task: Cutting<'_>, findings: &mut Findings<'_>| {
        let mut tally = PassTotals::default();
        console.progress(doing, inputs.iter().map(|input| input.size).sum(), |consumed| {
            Pass { inputs, settings, program: &program, consumed, jump: None }.run(&task, findings, &mut tally, None)
        })?;
        Ok::<_, Error>(tally)
    };
    // Workers that ran ahead of the sample would make the shape a matter of timing.
    let is_sampled = splitting.sample.is_some();
    let settings =
        ReadSettings { threads: if is_sampled { 1 } else { plan.settings.threads }, ..plan.settings.clone() };
    let extraction = || Extraction { program: &program, layout: &layout };
    let seasoned = whole.wrapper.as_ref().map(|(wrapper, _)| wrapper).filter(|it| it.profile.usual_matches().is_some());
    let watch = seasoned.map(|wrapper| {
        let fields = if layout.writes_fields() { plan.selection.fields.len() } else { 0 };
        Watch::new(extraction(), fields, &wrapper.profile.focus(&plan.selection, plan.inputs.size()))
    });
    let (mut discard, mut findings) = (Discard, Findings::default());
    findings.counter = watch.as_ref().map(|watch| watch.counter(&mut discard));
    let task = Cutting::new(Some(extraction()), watch.as_ref(), splitting.sample);
    let tally = look("planning", &plan.inputs.list, &settings, task, &mut findings)?;
    if let (Some(wrapper), Some(watch), Some(counter)) = (seasoned, &watch, findings.counter.take()) {
        let (counts, sample) = watch.finish(counter, &settings);
        judge_drift(whole, wrapper, &Night::new(&wrapper.selection, &wrapper.profile, &sample, &counts), console)?;
    }
    let mut report = Report::begin();
    report.passed(&plan, &tally, findings.rows, None);
    let mut cuts = findings.take_cuts();

    let is_plain = |at: usize| plan.inputs.list[at].is_plain(plan.settings.encoding);
    if findings.is_partial {
        let large: Vec<usize> =
            (0..stamps.len()).filter(|&at| stamps[at].size > splitting.size && is_plain(at)).collect();
        let inputs: Vec<Input> = large.iter().map(|&at| plan.inputs.list[at].clone()).collect();
        let mut scanned = Findings::default();
        look("cutting", &inputs, &plan.settings, Cutting::new(None, None, None), &mut scanned)?;
        cuts = scanned.take_cuts().into_iter().map(|(at, cuts)| (large[at], cuts)).collect();
    } else {
        whole.judge_skipped(&tally, None)?;
        whole.judge_matches(findings.rows)?;
    }
    stamps.iter().try_for_each(Stamp::check)?;
    show_warnings(&report, console);
    tell_of_large_pieces(&stamps, &cuts, splitting.size, is_plain, console);

    let (columns, shares) = (layout.columns(&findings.keys), share(stamps, cuts, splitting.size));
    let names = columns.iter().filter(|column| column.parent.is_none()).map(|column| column.name.clone());
    let template = Piece {
        version: VERSION.to_owned(),
        piece: 0,
        of: shares.len(),
        directory: std::env::current_dir().ok(),
        files: Vec::new(),
        range: None,
        job: recipe,
        shape: layout.wide_keys(),
        columns: (layout.format == Format::Csv).then(|| names.collect()),
        judged: !findings.is_partial,
    };
    Ok(Split { template, shares, columns })
}

/// As a nightly run does, but an archive may have any number of rows, and nothing is repaired.
fn judge_drift(plan: &Plan, wrapper: &Wrapper, night: &Night<'_>, console: Console) -> Result<()> {
    let verdict = night.judge(&wrapper.profile, plan.job.file.output.allow_empty);
    verdict.warnings.iter().for_each(|warning| console.warn(warning));
    let findings = verdict.findings.iter().filter(|finding| !finding.is_of_count()).take(8);
    let listed: String = findings.map(|finding| format!("\n  - {}", finding.message)).collect();
    if listed.is_empty() {
        return Ok(());
    }
    let message = format!("the input differs from what the wrapper knows:{listed}");
    if plan.job.file.wrapper.accepts_drift {
        console.alert(&message);
        return Ok(());
    }
    Err(Error::new(ErrorKind::Drift, message).with_hint(
        "run the job whole on some of this input, which repairs the wrapper; or, if the saved query's rows are right, \
         give --accept-drift",
    ))
}

/// Neighbouring whole files go together, up to `size`.
fn share(stamps: Vec<Stamp>, mut cuts: BTreeMap<usize, Vec<ResumePoint>>, size: u64) -> Vec<Share> {
    let (mut shares, mut room) = (Vec::<Share>::new(), 0);
    for (at, file) in stamps.into_iter().enumerate() {
        let cost = file.size + FILE_COST;
        match (cuts.remove(&at), shares.last_mut()) {
            (Some(cuts), _) => {
                let ends: Vec<_> = cuts.iter().map(|cut| Some(cut.at.offset() as usize)).chain([None]).collect();
                let starts = [None].into_iter().chain(cuts.into_iter().map(Some));
                shares.extend(
                    starts.zip(ends).map(|(start, end)| (vec![file.clone()], Some(FileSection { start, end }))),
                );
                room = 0;
            }
            (None, Some((files, _))) if cost <= room => {
                files.push(file);
                room -= cost;
            }
            (None, _) => {
                shares.push((vec![file], None));
                room = size.saturating_sub(cost);
            }
        }
    }
    shares
}

fn tell_of_large_pieces(
    stamps: &[Stamp],
    cuts: &BTreeMap<usize, Vec<ResumePoint>>,
    size: u64,
    is_plain: impl Fn(usize) -> bool,
    console: Console,
) {
    let mut large = stamps.iter().enumerate().filter_map(|(at, file)| {
        let offsets = cuts.get(&at).into_iter().flatten().map(|cut| cut.at.offset());
        let (longest, _) = offsets.chain([file.size]).fold((0, 0), |(most, from), to| (most.max(to - from), to));
        (longest / 2 > size).then_some((at, file, longest))
    });
    for (at, file, longest) in large.by_ref().take(MOST_NAMED) {
        let (name, bytes) = (file.path.display(), DecimalBytes(longest));
        console.warn(&match (cuts.contains_key(&at), is_plain(at)) {
            (_, false) => format!("{name} ({bytes}) stays whole: only plain UTF-8 files can be split"),
            (false, true) => format!(
                "{name} ({bytes}) stays whole: the query needs its root element in one piece, or the file is damaged"
            ),
            (true, true) => format!("a piece of {name} has {bytes}: it holds an element that cannot be split"),
        });
    }
    if let more @ 1.. = large.count() {
        console.warn(&format!("and {more} more with a piece of over twice the size asked for"));
    }
}
