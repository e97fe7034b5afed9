//! The report on disk, which must never be last night's `ok` once tonight's run has begun.
//!
//! A run that is killed cannot write anything. So the file is replaced as the very first step, by a report whose status
//! is `running`. The end of the run replaces that with the real one, and a signal with one that says `interrupted`.

use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use super::report::Report;
use crate::diagnostics::{Error, Result, lock};
use crate::sink::{check_writable, file_behind, is_stream, write_atomically};

/// How every report file starts.
const REPORT_START: &[u8] = b"{\n  \"status\"";

/// A report file that says `running`, with that report.
struct UnfinishedReport {
    path: PathBuf,
    report: Report,
}

/// That of the run which this process is doing, for the thread that handles signals.
static UNFINISHED: Mutex<Option<UnfinishedReport>> = Mutex::new(None);

/// Says in the file that a run has begun. This also finds out, before any output is replaced, whether it can be written.
pub(super) fn write_first_report(report: &Report, path: &Path) -> Result<()> {
    // The reader of a stream expects one report, and has no earlier one to be misled by.
    if path.as_os_str() == "-" || is_stream(path) {
        return Ok(());
    }
    if holds_something_else(path) {
        return check_writable(path);
    }
    let mut unfinished = lock(&UNFINISHED);
    write(report, path)?;
    *unfinished = Some(UnfinishedReport { path: path.to_owned(), report: report.clone() });
    Ok(())
}

pub(super) fn write_final_report(report: &Report, path: &Path) -> Result<()> {
    // A run that failed before it had a plan has not checked that this path is the report's alone.
    if report.query.is_none() && holds_something_else(path) {
        return Ok(());
    }
    if path.as_os_str() == "-" || is_stream(path) {
        // A stream may block, so the lock is not taken, for which a signal would then wait.
        return write(report, path);
    }
    let mut unfinished = lock(&UNFINISHED);
    *unfinished = None;
    write(report, path)
}

/// Records that a signal is ending the process: with an error if the signal stands for one, or else as an interruption.
/// No report can be written afterwards.
pub(crate) fn report_interruption(error: Option<&Error>, exit_code: u8) {
    let mut unfinished = lock(&UNFINISHED);
    if let Some(UnfinishedReport { path, report }) = &mut *unfinished {
        match error {
            Some(error) => report.end(Some(error)),
            None => report.end_as_interrupted(exit_code),
        }
        // If this fails, the file still says `running`.
        write(report, path).ok();
    }
    std::mem::forget(unfinished);
}

/// Whether there is a file that is neither empty nor a report. It might be the input, named by mistake.
fn holds_something_else(path: &Path) -> bool {
    let mut start = Vec::new();
    // `missing/../in.xml` cannot be opened, but writing to it would replace `in.xml`.
    let file = if path.exists() { Ok(path.to_owned()) } else { file_behind(path) };
    if let Some(file) = file.ok().filter(|file| file.is_file()) {
        File::open(file).and_then(|file| file.take(REPORT_START.len() as u64).read_to_end(&mut start)).ok();
    }
    !start.is_empty() && start != REPORT_START
}

fn write(report: &Report, path: &Path) -> Result<()> {
    let mut json = serde_json::to_vec_pretty(report).map_err(|why| Error::unwritable(path.display(), &why.into()))?;
    json.push(b'\n');
    if path.as_os_str() != "-" {
        return write_atomically(path, &json);
    }
    std::io::stdout().write_all(&json).map_err(|why| Error::unwritable("the report", &why))
}
