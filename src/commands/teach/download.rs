//! The whole table as a file, from the same pass that a run of the saved job makes.

use std::fs::File;
use std::io::{self, Seek};
use std::path::Path;

use serde::Deserialize;
use zip::write::{SimpleFileOptions, ZipWriter};

use crate::diagnostics::{Error, Result};
use crate::job::{Console, Job, MainPass, Plan, Report};
use crate::output::Format;
use crate::sink::Destination;

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum DownloadFormat {
    Csv,
    Xlsx,
    Parquet,
    Jsonl,
}

pub(super) struct Download {
    /// It has no name on disk any more, and is at its start.
    pub(super) file: File,
    pub(super) extension: String,
    pub(super) report: Report,
}

impl DownloadFormat {
    /// The job in this format. It keeps the settings that shape the rows, and loses all that name or update a file.
    pub(super) fn job(self, mut job: Job) -> Job {
        let format = match self {
            Self::Csv => Format::Csv,
            Self::Xlsx => Format::Xlsx,
            Self::Parquet => Format::Parquet,
            Self::Jsonl => Format::Jsonl,
        };
        let own = std::mem::take(&mut job.file.output);
        let output = &mut job.file.output;
        (output.types, output.guard_formulas, output.allow_empty) = (own.types, own.guard_formulas, own.allow_empty);
        (output.table, output.key, output.delete) = (own.table, own.key, own.delete);
        (output.mode, output.on_duplicate_key, output.is_standalone) = (own.mode, own.on_duplicate_key, true);
        if format.is_delimited() {
            (output.flat, output.list_separator) = (own.flat, own.list_separator);
        }
        job.with_format(format)
    }
}

impl Download {
    /// Several tables become the sheets of a workbook, or else the files of a zip. `watch` is as for a [`MainPass`].
    pub(super) fn make(plan: &Plan, watch: &dyn Fn(u64) -> Result<()>) -> Result<Self> {
        let failed =
            |why: io::Error| Error::unwritable("the download", &why).with_hint("set TMPDIR to a folder with room");
        let folder = tempfile::tempdir().map_err(failed)?;
        let format = plan.job.format();
        let is_zip = plan.tables.len() > 1 && !format.is_store();
        let path = folder.path().join(format!("{}.{}", if is_zip { "{table}" } else { "table" }, format.name()));
        let mut report = Report::begin();
        let pass = MainPass { rejects: None, watch: Some(watch), ..MainPass::new(plan, &plan.tables, Console::Silent) };
        let pass = pass.run(Destination::Path(path.clone()), &mut report)?;
        pass.check_match_counts(plan, &plan.tables, &mut report)?;
        report.commit(pass.commit)?;
        let names = plan.tables.iter().map(|table| format!("{}.{}", table.name().unwrap_or_default(), format.name()));
        let file = if is_zip { zipped(folder.path(), names.collect()) } else { File::open(path) }.map_err(failed)?;
        Ok(Self { file, extension: if is_zip { "zip".to_owned() } else { format.name() }, report })
    }
}

/// The files are stored as they are, since they only go to a browser on the same machine.
fn zipped(folder: &Path, names: Vec<String>) -> io::Result<File> {
    let mut zip = ZipWriter::new(tempfile::tempfile()?);
    for name in names {
        let mut file = File::open(folder.join(&name))?;
        let options = SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
        zip.start_file(name, options.large_file(file.metadata()?.len() >= u32::MAX.into()))?;
        io::copy(&mut file, &mut zip)?;
    }
    let mut file = zip.finish()?;
    file.rewind().map(|()| file)
}
