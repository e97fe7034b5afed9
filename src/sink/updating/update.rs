//! One run's hold on the published tables, from before its pass until after its commit.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::loaded_files::LoadedFiles;
use super::published::PublishedOutput;
use crate::diagnostics::{Error, ErrorKind, Result};
use crate::input::Input;
use crate::output::OutputLayout;
use crate::sink::changes::{ChangeLog, Journal, UpdateRules, state_path};
use crate::sink::commit::{Commit, DueFile};
use crate::sink::files::{is_url, lock_beside};

pub(crate) struct Update {
    pub(in crate::sink) rules: UpdateRules,
    pub(in crate::sink) output: PublishedOutput,
    /// There is a table, and its rows stay.
    pub(crate) adds_to_table: bool,
    /// The changes of a run that was killed after its commit point. They come before this run's.
    undelivered: Option<PathBuf>,
    loaded_files: Option<LoadedFiles>,
    earlier_stamp: Option<String>,
    /// The list of loaded files has been accepted for other tables than its own, so a run must commit even without input.
    pub(crate) must_save_state: bool,
    _lock: Option<File>,
}

impl Update {
    /// Waits up to `patience` for any other run to end, and settles what a killed one left half done. The output must
    /// have a path.
    pub(crate) fn begin(
        output: PublishedOutput,
        rules: UpdateRules,
        patience: Duration,
        on_wait: &dyn Fn(),
    ) -> Result<Self> {
        // A database's own transaction is enough, unless something outside it depends on its rows.
        let needs_lock = !output.is_database() || rules.keeps_published_rows() || rules.changes.is_some();
        let file = output.paths.first().filter(|path| !is_url(path)).or(rules.changes.as_ref()).filter(|_| needs_lock);
        let lock = file.map(|path| lock_beside(path, "output", patience, on_wait)).transpose()?;
        if !output.is_database() {
            let state = state_path(&output.paths[0]);
            output.paths[1..].iter().chain([&state]).try_for_each(|path| output.finish_killed_commit(path))?;
        }
        let undelivered = rules.changes.as_ref().map_or(Ok(None), |path| output.keep_only_due_file(path))?;
        let adds_to_table = rules.keeps_published_rows() && output.exists()?;
        Ok(Self {
            rules,
            output,
            adds_to_table,
            undelivered,
            loaded_files: None,
            earlier_stamp: None,
            must_save_state: false,
            _lock: lock,
        })
    }

    /// Takes the files that the tables already hold out of the inputs. Their names count from `folder`.
    pub(crate) fn pass_over_loaded_files(&mut self, inputs: &mut Vec<Input>, folder: &Path) -> Result<()> {
        let mut state = self.output.state()?.unwrap_or_default();
        let tables = if state.files.is_empty() { Vec::new() } else { self.output.tables()? };
        if tables.is_empty() {
            state.files.clear();
        } else if tables != state.tables && self.rules.accepts_drift {
            self.must_save_state = true;
        } else if tables != state.tables {
            let (name, list) = (self.output.name(), self.output.describe_state());
            let message =
                format!("the tables at {name} are not as the last run left them, so they may lack loaded files");
            return Err(Error::new(ErrorKind::Drift, message).with_hint(format!(
                "to go on with the new files, run once with --accept-drift; to load all files again, remove {list}"
            )));
        }
        self.earlier_stamp = state.stamp;
        self.loaded_files = Some(LoadedFiles::pass_over(state.files, inputs, folder)?);
        Ok(())
    }

    /// Whether the published rows are written again, together with this run's.
    pub(crate) fn joins_published_rows(&self) -> bool {
        self.rules.keeps_published_rows() && !self.output.is_database()
    }

    /// Makes the layouts fit the published tables. It returns each table's last id.
    pub(in crate::sink) fn fit(&self, layouts: &[OutputLayout]) -> Result<Vec<u64>> {
        if self.rules.keeps_published_rows() { self.output.fit(layouts) } else { Ok(Vec::new()) }
    }

    /// Has the commit write the changes, and the list of loaded files without the inputs that have these numbers.
    pub(crate) fn add_to(&self, commit: &mut Commit<'_>, unloaded_inputs: &[usize]) -> Result<()> {
        let log = self.rules.changes.as_ref().map(|path| ChangeLog::create(path, self.undelivered.as_deref()));
        commit.journal = Journal {
            rules: Some(self.rules.clone()),
            has_files_in_step: log.is_some(),
            log: log.transpose()?,
            loaded_files: self.loaded_files.as_ref().map(|files| files.after_loading(unloaded_inputs)),
            earlier_stamp: self.earlier_stamp.clone(),
            ..Journal::default()
        };
        self.undelivered.iter().for_each(|path| commit.add_removal(path.clone()));
        Ok(())
    }

    /// What a run publishes that leaves the tables alone: a changes file without any changes of its own.
    pub(crate) fn commit_of_no_changes(&self) -> Result<Option<Commit<'static>>> {
        let Some(path) = &self.rules.changes else { return Ok(None) };
        Ok(Some(match &self.undelivered {
            Some(pending) => Commit::new(Box::new(DueFile { pending: pending.clone(), path: path.clone() })),
            None => Commit::of_file(ChangeLog::create(path, None)?.finish()?),
        }))
    }

    /// Whether a killed run's changes come before this one's.
    pub(crate) fn has_undelivered_changes(&self) -> bool {
        self.undelivered.is_some()
    }
}
