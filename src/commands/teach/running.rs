//! The session's passes over the input with the draft's tables: for a preview, before saving, and for a download.
//!
//! All of them run the job that Save would write, read back from its text. So they give what the saved job gives.

use std::collections::HashMap;
use std::fs::File;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::download::{Download, DownloadFormat};
use super::meaning::TaughtTable;
use super::preview::{FIRST_ROWS, PreviewProgress, RowPreview, as_lines};
use crate::diagnostics::{Error, Result, lock};
use crate::input::Inputs;
use crate::job::{Job, check_written_files, written_plan};
use crate::pipeline::ReadSettings;

/// How long a job is tried before it is saved, unless a count has tried it already.
const TRYING_TIME: Duration = Duration::from_secs(3);
/// The route of a download is this and a number.
pub(super) const DOWNLOAD_ROUTE: &str = "download/";

/// Lets a slow pass find out that a later call has made it pointless.
#[derive(Default)]
pub(super) struct LatestCall(AtomicU64);

impl LatestCall {
    pub(super) fn cancel_earlier(&self) {
        self.0.fetch_add(1, Relaxed);
    }

    /// Cancels the earlier calls, and gives a test of whether this one has been cancelled in its turn.
    pub(super) fn begin(&self) -> impl Fn() -> bool {
        let own_number = self.0.fetch_add(1, Relaxed) + 1;
        move || self.0.load(Relaxed) != own_number
    }
}

/// Some tables, and the job that has them.
pub(super) struct RunnableJob {
    pub(super) tables: Vec<TaughtTable>,
    pub(super) job: Result<Job>,
}

/// A preview from the whole input, which holds for as long as the tables do.
struct CompletePreview {
    tables: Vec<TaughtTable>,
    most_rows: u64,
    preview: RowPreview,
}

pub(super) struct JobRunner {
    pub(super) inputs: Inputs,
    pub(super) settings: ReadSettings,
    complete_preview: Mutex<Option<CompletePreview>>,
    pub(super) latest_download: LatestCall,
    /// The number of bytes that the latest download has read.
    bytes_downloaded: AtomicU64,
    downloads_made: AtomicU64,
    /// By route, the files that have not been fetched yet.
    downloads: Mutex<HashMap<String, File>>,
}

impl JobRunner {
    pub(super) fn new(inputs: Inputs, settings: ReadSettings) -> Self {
        Self {
            inputs,
            settings,
            complete_preview: Mutex::default(),
            latest_download: LatestCall::default(),
            bytes_downloaded: AtomicU64::new(0),
            downloads_made: AtomicU64::new(0),
            downloads: Mutex::default(),
        }
    }

    pub(super) fn read(
        &self,
        job: Job,
        most_rows: u64,
        should_stop: &dyn Fn(PreviewProgress) -> bool,
    ) -> Result<RowPreview> {
        RowPreview::read(&written_plan(as_lines(job), &self.inputs, &self.settings)?, most_rows, should_stop)
    }

    pub(super) fn preview(
        &self,
        runnable: RunnableJob,
        most_rows: u64,
        should_stop: &dyn Fn(PreviewProgress) -> bool,
    ) -> RowPreview {
        let RunnableJob { tables, job } = runnable;
        if let Some(known) =
            lock(&self.complete_preview).as_ref().filter(|it| it.tables == tables && it.most_rows >= most_rows)
        {
            let mut preview = known.preview.clone();
            preview.keep_first(most_rows);
            return preview;
        }
        let preview = job.and_then(|job| self.read(job, most_rows, should_stop));
        let preview = preview.unwrap_or_else(|error| RowPreview::failed(&error));
        if preview.is_complete {
            *lock(&self.complete_preview) = Some(CompletePreview { tables, most_rows, preview: preview.clone() });
        }
        preview
    }

    /// Fails if a run of the job would. It returns whether there was time to try the whole input.
    pub(super) fn try_out(&self, tables: Vec<TaughtTable>, job: Job) -> Result<bool> {
        let would_fail =
            |why: &dyn std::fmt::Display| Error::job(format!("not saved, since the job would fail: {why}"));
        let checks = job.check_room_for_tables().and_then(|()| check_written_files(&job));
        checks
            .and_then(|()| written_plan(job.clone(), &self.inputs, &self.settings))
            .map_err(|why| would_fail(&why))?;
        let allows_empty =
            job.file.output.allow_empty || job.file.tables.iter().any(|it| it.allow_empty && it.parent.is_none());
        let deadline = Instant::now() + TRYING_TIME;
        let preview = self.preview(RunnableJob { tables, job: Ok(job) }, FIRST_ROWS, &|_| Instant::now() > deadline);
        match &preview.error {
            Some(error) => Err(would_fail(error)),
            None if preview.is_complete && preview.main.matches == 0 && !allows_empty => {
                Err(would_fail(&"it gives no rows"))
            }
            None => Ok(preview.is_complete),
        }
    }

    /// `name` is that of the file, without its extension.
    pub(super) fn download(&self, job: Job, format: DownloadFormat, name: &str) -> Result<Value> {
        let is_cancelled = self.latest_download.begin();
        self.bytes_downloaded.store(0, Relaxed);
        let watch = |bytes_read: u64| {
            self.bytes_downloaded.store(bytes_read, Relaxed);
            if is_cancelled() { Err(Error::job("the download was cancelled")) } else { Ok(()) }
        };
        let made = Download::make(&written_plan(format.job(job), &self.inputs, &self.settings)?, &watch);
        if is_cancelled() {
            return Ok(json!({ "is_cancelled": true }));
        }
        let Download { file, extension, report } = made?;
        let route = format!("{DOWNLOAD_ROUTE}{}", self.downloads_made.fetch_add(1, Relaxed));
        lock(&self.downloads).insert(route.clone(), file);
        let name = format!("{name}.{extension}");
        Ok(json!({ "route": route, "name": name, "rows": report.matches(), "warnings": report.warnings() }))
    }

    /// The share of the input that the latest download has read. It is `None` if the input's size is not known.
    pub(super) fn share_downloaded(&self) -> Option<f64> {
        self.inputs.size().map(|size| (self.bytes_downloaded.load(Relaxed) as f64 / size.max(1) as f64).min(1.0))
    }

    pub(super) fn take_download(&self, route: &str) -> Option<File> {
        lock(&self.downloads).remove(route)
    }
}
