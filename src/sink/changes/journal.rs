//! What an output and its commit tell each other.

use serde::Serialize;

use super::log::ChangeLog;
use super::rules::UpdateRules;
use super::state::{LoadedFile, SavedState, checksum_of, state_path};
use crate::diagnostics::{Error, Result};
use crate::sink::files::AtomicFile;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct ChangeCounts {
    pub(crate) inserted: u64,
    pub(crate) updated: u64,
    pub(crate) deleted: u64,
}

impl ChangeCounts {
    pub(crate) fn of_inserted(inserted: u64) -> Self {
        Self { inserted, ..Self::default() }
    }

    pub(crate) fn plus(self, other: Self) -> Self {
        let (inserted, updated) = (self.inserted + other.inserted, self.updated + other.updated);
        Self { inserted, updated, deleted: self.deleted + other.deleted }
    }
}

#[derive(Default)]
pub(crate) struct Journal {
    /// Without them, the published rows are replaced unseen.
    pub(crate) rules: Option<UpdateRules>,
    pub(crate) log: Option<ChangeLog>,
    /// Under `new_files_only`, all files that the tables will hold.
    pub(crate) loaded_files: Option<Vec<LoadedFile>>,
    /// Under `new_files_only`, the stamp that a database had when its list of files was read.
    pub(crate) earlier_stamp: Option<String>,
    /// Some file must stay in step with the output, which therefore needs a stamp.
    pub(crate) has_files_in_step: bool,
    /// A database sets it.
    pub(crate) database_stamp: Option<String>,
    /// The output sets them, by table.
    pub(crate) counts: Vec<Option<ChangeCounts>>,
    pub(crate) warnings: Vec<String>,
}

impl Journal {
    /// The state and the changes, on disk and ready to be renamed in that order. `tables` are the output's new files.
    pub(crate) fn finish_files(&mut self, tables: &[AtomicFile]) -> Result<Vec<AtomicFile>> {
        let mut files = Vec::new();
        if let Some((first, loaded)) =
            tables.first().filter(|_| self.database_stamp.is_none()).zip(self.loaded_files.take())
        {
            let checksum = |table: &AtomicFile| {
                checksum_of(table.temporary_path()).map_err(|why| Error::unwritable(table.path().display(), &why))
            };
            let state =
                SavedState { stamp: None, tables: tables.iter().map(checksum).collect::<Result<_>>()?, files: loaded };
            files.push(AtomicFile::holding(&state_path(first.path()), state.to_json().as_bytes())?);
        }
        files.extend(self.log.take().map(ChangeLog::finish).transpose()?);
        files.iter().try_for_each(AtomicFile::sync).map(|()| files)
    }
}
