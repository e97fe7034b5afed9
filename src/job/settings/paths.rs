//! The files that a job reads and writes, and the check that it overwrites none that it needs.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::file::OnError;
use super::job::Job;
use crate::diagnostics::{Error, Result};
use crate::input::{Inputs, is_address};
use crate::sink::{
    FileIdentity, NewContent, REJECTS_TABLE_NAME, check_is_no_url, check_output_name, check_replaceable, is_stream,
    is_temporary, is_url, table_path,
};
use crate::wrapper::previous_path;

/// Where bad records go. Only a job that skips them has such a file.
pub(crate) fn rejects_path(job: &Job) -> Option<PathBuf> {
    if job.file.input.on_error != OnError::Skip {
        return None;
    }
    let stand_in = (!job.file.tables.is_empty()).then_some(REJECTS_TABLE_NAME).or(job.file.output.table.as_deref());
    let output = job.output_path().map(|path| table_path(path, stand_in));
    let beside_output =
        || output.filter(|path| !is_stream(path) && !is_url(path)).map(|path| rejects_beside(&path, "jsonl"));
    let beside_job = || job.path.as_deref().filter(|path| !is_stream(path)).map(|path| rejects_beside(path, "toml"));
    let path = job.file.output.rejects.clone().or_else(beside_output).or_else(beside_job);
    Some(path.unwrap_or_else(|| "xtwig.rejects.jsonl".into()))
}

/// No two names give the same result, or two jobs in one folder would delete each other's rejects. So an extension is
/// dropped only if it is the usual one and the only one, and a name without any gets another ending.
fn rejects_beside(path: &Path, usual_extension: &str) -> PathBuf {
    let name = path.file_name().unwrap_or_default();
    let dots = name.as_encoded_bytes().iter().filter(|&&byte| byte == b'.').count();
    let has_only_usual_extension = dots == 1 && path.extension().is_some_and(|extension| extension == usual_extension);
    let mut rejects = OsString::from(if has_only_usual_extension { path.file_stem().unwrap_or(name) } else { name });
    rejects.push(if dots == 0 { ".rejects" } else { ".rejects.jsonl" });
    path.with_file_name(rejects)
}

/// A regular file that a run writes.
struct WrittenFile {
    /// What messages call it.
    role: &'static str,
    path: PathBuf,
    identity: FileIdentity,
}

/// The paths that a run writes to, each with its role.
fn written_paths(job: &Job) -> impl Iterator<Item = (&'static str, PathBuf)> {
    let stdout = || PathBuf::from("/dev/stdout");
    let report = job.file.output.report.clone().map(|path| if path.as_os_str() == "-" { stdout() } else { path });
    let wrapper = &job.file.wrapper.path;
    let mut outputs = if job.output_path().is_some() { job.output_paths() } else { vec![stdout()] };
    outputs.retain(|path| !is_url(path));
    let paths = [
        ("report", report),
        ("rejects file", rejects_path(job)),
        ("changes file", job.file.output.changes.clone()),
        ("wrapper", wrapper.clone()),
        ("previous wrapper", wrapper.as_deref().map(previous_path)),
    ];
    outputs
        .into_iter()
        .map(|path| ("output", path))
        .chain(paths.into_iter().filter_map(|(role, path)| Some((role, path?))))
}

/// Pipes and devices are left out, since they hold nothing that could be lost. Standard output is among the files if it
/// has been redirected to one.
fn written_files(job: &Job) -> Vec<WrittenFile> {
    let written_file =
        |(role, path): (_, PathBuf)| Some(WrittenFile { role, identity: FileIdentity::of(&path)?, path });
    written_paths(job).filter_map(written_file).collect()
}

/// Fails if the run would write under a name that promises something else, or replace a file of another kind.
pub(crate) fn check_written_files(job: &Job) -> Result<()> {
    let is_format_stated = job.file.output.format.is_some() || job.file.output.flat;
    job.output_path().map_or(Ok(()), |path| check_output_name(path, job.format(), is_format_stated))?;
    for (role, path) in written_paths(job) {
        let content = if role == "output" { NewContent::Rows(job.format()) } else { NewContent::Json };
        check_is_no_url(&path)?;
        check_replaceable(&path, role, content)?;
    }
    Ok(())
}

/// Finds the input files, and makes sure that the run would overwrite nothing that it reads or has just written. A job
/// with URLs must be [downloaded](Job::downloaded) first.
pub(crate) fn find_inputs(job: &Job) -> Result<Inputs> {
    if job.file.input.paths.is_empty() {
        return Err(Error::job("the job names no input").with_hint("add paths = [\"feed.xml\"] under [input]"));
    }
    find_among(job, &job.file.input.paths)
}

/// Makes the same checks of all but the URLs, since a download may take long.
pub(crate) fn check_before_downloading(job: &Job) -> Result<()> {
    let local = job.file.input.paths.iter().filter(|path| !is_address(path, &job.input_base));
    find_among(job, &Vec::from_iter(local.cloned())).map(drop)
}

fn find_among(job: &Job, patterns: &[PathBuf]) -> Result<Inputs> {
    let input = &job.file.input;
    let examples = || job.file.tables.iter().map(|table| &table.examples).chain([&job.file.examples]);
    let written = written_files(job);
    let job_file = job.path.as_deref().and_then(FileIdentity::of);
    // The job's own files may lie in the input's folder, and are not worth a warning there.
    let is_ours = |path: &Path| {
        let mut ours = written.iter().map(|file| &file.identity).chain(&job_file);
        is_temporary(path) || FileIdentity::of(path).is_some_and(|identity| ours.any(|own| *own == identity))
    };
    let inputs = Inputs::discover_with(job.downloads.as_ref(), patterns, &job.input_base, &is_ours)?;

    // With a wrapper, example files may be long gone, so it is no error here if they are missing.
    let example_patterns = examples().flat_map(|it| [&it.marked, &it.positive_files, &it.negative_files]).flatten();
    let example_inputs: Vec<Inputs> = example_patterns
        .filter_map(|pattern| Inputs::discover(std::slice::from_ref(pattern), &job.base, &is_ours).ok())
        .collect();
    let documents =
        example_inputs.iter().chain([&inputs]).flat_map(|inputs| &inputs.list).filter(|input| !input.is_download);
    let documents = documents.map(|input| input.path.as_deref().unwrap_or(Path::new("/dev/stdin")));
    let other_files = examples().map(|it| &it.table).chain([&job.path, &input.dtd]).flatten().map(PathBuf::as_path);
    check_all_differ(&written)?;
    check_none_is_read(&written, documents.chain(other_files))?;
    Ok(inputs)
}

fn check_all_differ(written: &[WrittenFile]) -> Result<()> {
    for (at, file) in written.iter().enumerate() {
        // Streams are appended to, so the rows and the report may both go to a redirected standard output.
        let clashes = |other: &&WrittenFile| {
            other.identity == file.identity && !(is_stream(&other.path) && is_stream(&file.path))
        };
        if let Some(other) = written[..at].iter().find(clashes) {
            return Err(file.is_also(&format!("the {}", other.role)));
        }
    }
    Ok(())
}

fn check_none_is_read<'p>(written: &[WrittenFile], read: impl Iterator<Item = &'p Path>) -> Result<()> {
    let existing: Vec<_> = written.iter().filter(|file| matches!(file.identity, FileIdentity::Readable(_))).collect();
    // There may be very many inputs, and none needs to be opened if all written files are new.
    if existing.is_empty() {
        return Ok(());
    }
    for identity in read.filter_map(FileIdentity::of) {
        if let Some(file) = existing.iter().find(|file| file.identity == identity) {
            return Err(file.is_also("an input"));
        }
    }
    Ok(())
}

impl WrittenFile {
    fn is_also(&self, other: &str) -> Error {
        Error::job(format!("the {} {} is also {other}", self.role, self.path.display()))
            .with_hint(format!("give the {} a path of its own", self.role))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn different_outputs_have_different_rejects_files() {
        let rejects = |name: &str| rejects_beside(Path::new(name), "jsonl");
        assert_eq!(rejects("out/books.jsonl"), Path::new("out/books.rejects.jsonl"));
        assert_eq!(rejects("books.csv"), Path::new("books.csv.rejects.jsonl"));
        let endings = ["", ".jsonl", ".csv", ".gz", ".a", ".rejects"];
        let names = endings.iter().flat_map(|first| endings.map(|second| format!("books{first}{second}")));
        let names: std::collections::BTreeSet<String> = names.collect();
        let results: std::collections::BTreeSet<PathBuf> = names.iter().map(|name| rejects(name)).collect();
        assert_eq!(results.len(), names.len());
    }
}
