//! Earlier names that other folders still use.
#![allow(dead_code)]

use std::path::Path;

use toml_edit::DocumentMut;

use super::console::Console;
use super::plan::Plan;
use super::settings::{self, Job};
use super::{learning, planning};
use crate::diagnostics::Result;
use crate::input::Inputs;
use crate::learn::{Examples, Learned};
use crate::pipeline::ReadSettings;
use crate::query::Selection;

impl Job {
    // HANDOVER: job.inputs() -> settings::find_inputs(job)
    pub(crate) fn inputs(&self) -> Result<Inputs> {
        settings::find_inputs(self)
    }

    // HANDOVER: job.settings() -> settings::read_settings(job)
    pub(crate) fn settings(&self) -> Result<ReadSettings> {
        settings::read_settings(self)
    }

    // HANDOVER: job.written() -> settings::written_selection(job)
    pub(crate) fn written(&self) -> Result<Option<Selection>> {
        settings::written_selection(self)
    }

    // HANDOVER: job.with_fields(selection) -> settings::with_job_fields(job, selection)
    pub(crate) fn with_fields(&self, selection: Selection) -> Result<Selection> {
        settings::with_job_fields(self, selection)
    }

    // HANDOVER: job.written_examples() -> settings::written_examples(job)
    pub(crate) fn written_examples(&self) -> Result<Examples> {
        settings::written_examples(self)
    }

    // HANDOVER: job.taught() -> settings::taught_digest(job)
    pub(crate) fn taught(&self) -> Option<&String> {
        settings::taught_digest(self)
    }

    // HANDOVER: job.write_reading(…) -> settings::write_input_settings(job, …)
    pub(crate) fn write_reading(&self, document: &mut DocumentMut, written: &Self, folder: &Path) {
        settings::write_input_settings(self, document, written, folder);
    }

    // HANDOVER: job.learn_from(…) -> learning::learn_selection(job, …)
    pub(crate) fn learn_from(&self, inputs: &mut Inputs, settings: &ReadSettings, console: Console) -> Result<Learned> {
        learning::learn_selection(self, inputs, settings, console)
    }

    // HANDOVER: job.plan(console) -> make_plan(job, console)
    pub(crate) fn plan(&self, console: Console) -> Result<Plan> {
        planning::make_plan(self, console)
    }
}
