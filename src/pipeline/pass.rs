//! What one pass reads. `run` has the method that starts it.

use std::sync::atomic::AtomicU64;

use super::reader::RecordReader;
use super::resume_point::FileSection;
use super::settings::ReadSettings;
use crate::input::Input;
use crate::query::Program;

#[derive(Clone, Copy)]
pub(crate) struct Pass<'p> {
    pub(crate) inputs: &'p [Input],
    pub(crate) settings: &'p ReadSettings,
    /// It says which nodes must be read. A pass that evaluates no query has the default one.
    pub(crate) program: &'p Program,
    /// Counts the input's bytes as they are on disk, for the progress bar.
    pub(crate) consumed: &'p AtomicU64,
    /// If there is one, there is only one input, and only this stretch of it is read.
    pub(crate) section: Option<&'p FileSection>,
}

impl<'p> Pass<'p> {
    pub(super) fn new_reader(&self) -> RecordReader<'p> {
        RecordReader::new(self.settings, self.program, self.inputs.iter().map(|input| input.size).sum())
    }
}
