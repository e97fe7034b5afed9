//! Finding a job that was saved for the same input, so that it can be offered.

use std::path::{Path, PathBuf};

use crate::job::Job;

/// A larger file is not read to see whether it is a job.
const MOST_JOB_BYTES: u64 = 1 << 20;

/// The newest job in the working folder that has a query and reads what `job` reads.
pub(super) fn earlier_job(job: &Job) -> Option<PathBuf> {
    let inputs = Some(inputs_of(job)).filter(|inputs| inputs.iter().all(|path| path != Path::new("-")))?;
    let saved_at = |path: PathBuf| {
        let is_toml = path.extension().is_some_and(|extension| extension == "toml");
        let file = path.metadata().ok().filter(|file| is_toml && file.is_file() && file.len() <= MOST_JOB_BYTES)?;
        let other = Job::from_file(&path).ok()?;
        let has_query = other.file.query.xpath.is_some() || !other.file.tables.is_empty();
        (has_query && inputs_of(&other) == inputs).then_some((file.modified().ok()?, path))
    };
    let names = std::fs::read_dir(".").ok()?.flatten().map(|entry| PathBuf::from(entry.file_name()));
    names.filter_map(saved_at).max().map(|(_, path)| path)
}

/// A pattern has no canonical form, and is compared as it is written.
fn inputs_of(job: &Job) -> Vec<PathBuf> {
    let canonical = |path: &PathBuf| job.input_base.join(path).canonicalize().unwrap_or_else(|_| path.clone());
    job.file.input.paths.iter().map(canonical).collect()
}
