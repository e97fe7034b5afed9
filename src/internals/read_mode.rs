//! Running a job on some text, with the pipeline's sizes and switches set by the test.

use std::io::Write;
use std::path::Path;

use crate::diagnostics::Result;
use crate::job::{Job, Plan};
use crate::output::Format;
use crate::pipeline::{ReadSettings, Sizes};

/// How one run reads its input.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ReadMode {
    pub(crate) sizes: Sizes,
    pub(crate) threads: usize,
    /// The text goes through gzip, so that it comes a window at a time.
    pub(crate) is_streamed: bool,
    pub(crate) skip: bool,
    pub(crate) strict: bool,
    pub(crate) checks_all: bool,
}

impl ReadMode {
    /// Each document is one record, which the plain reader parses on one thread.
    pub(crate) const PLAIN: Self = Self {
        sizes: Sizes {
            largest_unopened: 1 << 28,
            batch: 1 << 28,
            long_run: usize::MAX,
            window: 1 << 20,
            full_parse: u64::MAX,
        },
        threads: 1,
        is_streamed: false,
        skip: false,
        strict: false,
        checks_all: false,
    };

    /// Every shortcut is taken. From the lowest up, the bits of `seed` choose three sizes, with two bits each, and then
    /// streaming and skipping.
    pub(crate) fn fast(seed: u8) -> Self {
        const SIZES: [usize; 4] = [1, 24, 150, 1 << 20];
        /// This leaves the smallest elements unopened, so that there are records at all.
        const SMALLEST_RECORD: usize = 12;
        let size = |first_bit: u8| SIZES[usize::from(seed >> first_bit & 0b11)];
        let is_set = |bit: u8| seed >> bit & 1 == 1;
        let sizes = Sizes {
            largest_unopened: size(0).max(SMALLEST_RECORD),
            batch: size(2),
            long_run: 0,
            window: size(4),
            full_parse: 0,
        };
        Self { sizes, is_streamed: is_set(6), skip: is_set(7), ..Self::PLAIN }
    }

    /// Saves the text in `folder`, and plans the job on it. No rows, and any number of bad records, are allowed.
    pub(crate) fn plan(self, text: &[u8], job: Job, folder: &Path) -> Result<Plan> {
        let Self { sizes, threads, is_streamed, skip, strict, .. } = self;
        let checks_all = self.checks_all || strict;
        let path = folder.join("input");
        std::fs::write(&path, if is_streamed { gzip(text) } else { text.to_vec() }).expect("a scratch file");
        let mut job = job.with_paths([path]);
        job.file.output.allow_empty = true;
        job.file.input.max_skipped_share = Some(1.0);
        let plan = job.compile()?;
        Ok(Plan {
            settings: ReadSettings { sizes, threads, skip, strict, checks_all, ..plan.settings.clone() },
            ..plan
        })
    }

    /// The output, with the bytes of Parquet escaped, and how many records and files were set aside.
    pub(crate) fn run(self, text: &[u8], job: &Job) -> Result<(String, u64)> {
        let folder = tempfile::tempdir().expect("a scratch folder");
        let mut out = Vec::new();
        let report = self.plan(text, job.clone(), folder.path())?.extract(&mut out)?;
        let text = match job.format() {
            Format::Parquet => out.escape_ascii().to_string(),
            _ => String::from_utf8(out).expect("the output is UTF-8"),
        };
        Ok((text, report.skipped()))
    }
}

fn gzip(text: &[u8]) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    packer.write_all(text).and_then(|()| packer.finish()).expect("writing to memory")
}
