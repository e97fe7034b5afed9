//! The one point at which a run takes effect.
//!
//! Everything is first written in full and forced to disk. Publishing the output is then the *commit point*. A failure
//! or a signal before it leaves every file as it was. After it the run has succeeded: the other files follow by renames,
//! a failure of those is a warning, and a signal lets the run finish.
//!
//! A kill can still come between two renames. So a file that must stay in step with the output, such as the wrapper
//! or a further table, is first moved to a name that holds the new output's *stamp*:
//!
//! ```text
//! .feed.wrapper.pending-5120-1767225600000000000      for an output of this size and time
//! ```
//!
//! A database keeps a random stamp in a table, which changes in the same transaction as the rows. The next run finishes
//! the move if the output has that stamp, and otherwise removes the waiting file. The changes file moves last, so whoever
//! finds it also finds the tables that it leads to.

use std::fs::{self, Metadata};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::UNIX_EPOCH;

use super::changes::{ChangeCounts, Journal};
use super::files::{AtomicFile, file_behind, hidden_beside, rename_durably, step_of_commit, sync_folder_of};
use crate::diagnostics::{Error, Result, lock};

const PENDING: &str = "pending-";

/// Whether this process has passed its commit point. It is locked for as long as files are being renamed.
static IS_COMMITTED: Mutex<bool> = Mutex::new(false);

/// Makes any later commit wait forever, for a process that is about to end. It returns `false` if it is too late.
pub(crate) fn prevent_commit() -> bool {
    let is_committed = lock(&IS_COMMITTED);
    let is_in_time = !*is_committed;
    if is_in_time {
        std::mem::forget(is_committed);
    }
    is_in_time
}

/// A complete output that one step makes visible, such as a rename or the end of a transaction.
pub(crate) trait PreparedOutput {
    /// Does all that may take long or run out of room. A signal can still end the run meanwhile.
    fn flush(&mut self, journal: &mut Journal) -> Result<()>;

    /// The files that it will rename, once it has been flushed. The first gives the output its stamp.
    fn files(&self) -> &[AtomicFile] {
        &[]
    }

    /// Whether publishing may have taken effect although it failed, as when a connection is lost.
    fn may_fail_after_publishing(&self) -> bool {
        false
    }

    fn publish(self: Box<Self>) -> Result<()>;
}

/// The file of each table. There is at least one, and the others stay in step with the first.
pub(super) struct FileSet(pub(super) Vec<AtomicFile>);

impl PreparedOutput for FileSet {
    fn flush(&mut self, _: &mut Journal) -> Result<()> {
        self.0.iter().try_for_each(AtomicFile::sync)
    }

    fn files(&self) -> &[AtomicFile] {
        &self.0
    }

    /// If one file cannot be replaced, those before it are put back.
    fn publish(mut self: Box<Self>) -> Result<()> {
        let suffix = format!("{PENDING}{}", stamp_of_new(&self.0).unwrap_or_default());
        let first = self.0.remove(0);
        if self.0.is_empty() {
            return first.rename();
        }
        let first_path = first.path().to_owned();
        let paths = Vec::from_iter(self.0.iter().map(|file| file.path().to_owned()));
        // Two runs must not mix their tables. Where folders cannot be locked, nothing else could prevent that either.
        let folder = file_behind(&first_path).ok().and_then(|file| fs::File::open(file.parent()?).ok());
        folder.iter().for_each(|folder| drop(folder.lock()));
        paths.iter().try_for_each(|path| finish_killed_commit(path, &|| Ok(stamp_of_file(&first_path))))?;
        let earlier = Vec::from_iter([&first_path].into_iter().chain(&paths).map(|path| EarlierFile::keep(path)));

        let mut replaced = 0;
        let outcome = (|| {
            self.0
                .into_iter()
                .zip(&paths)
                .try_for_each(|(file, path)| file.rename_to(&hidden_beside(path, &suffix)))?;
            // Between these renames the tables are of two runs, so nothing that waits for the disk comes between them.
            first.rename_without_sync(&earlier[0].path)?;
            replaced += 1;
            paths.iter().zip(&earlier[1..]).try_for_each(|(path, target)| {
                step_of_commit();
                let renamed = fs::rename(hidden_beside(path, &suffix), &target.path);
                renamed.map(|()| replaced += 1).map_err(|why| Error::unwritable(path.display(), &why))
            })
        })();
        earlier[..replaced].iter().for_each(|target| sync_folder_of(&target.path));
        if outcome.is_err() {
            earlier[..replaced].iter().for_each(EarlierFile::put_back);
            paths.iter().for_each(|path| drop(fs::remove_file(hidden_beside(path, &suffix))));
        }
        outcome
    }
}

/// A second name for a file that is about to be replaced, for as long as this lives.
struct EarlierFile {
    path: PathBuf,
    link: PathBuf,
    has_existed: bool,
}

impl EarlierFile {
    fn keep(path: &Path) -> Self {
        let (path, link) = (file_behind(path).unwrap_or_else(|_| path.to_owned()), hidden_beside(path, "earlier"));
        fs::remove_file(&link).ok();
        fs::hard_link(&path, &link).ok();
        Self { has_existed: path.exists(), path, link }
    }

    fn put_back(&self) {
        if self.has_existed { rename_durably(&self.link, &self.path) } else { fs::remove_file(&self.path) }.ok();
    }
}

impl Drop for EarlierFile {
    fn drop(&mut self) {
        fs::remove_file(&self.link).ok();
    }
}

fn stamp_of_new(files: &[AtomicFile]) -> Option<String> {
    files.first()?.file().metadata().ok().as_ref().map(stamp_of)
}

pub(super) fn stamp_of_file(path: &Path) -> Option<String> {
    fs::metadata(path).ok().as_ref().map(stamp_of)
}

fn stamp_of(file: &Metadata) -> String {
    let modified = file.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
    format!("{}-{}", file.len(), modified.unwrap_or_default().as_nanos())
}

/// All that a run publishes. Dropping it publishes nothing.
pub(crate) struct Commit<'w> {
    output: Box<dyn PreparedOutput + 'w>,
    files_in_step: Vec<AtomicFile>,
    other_files: Vec<AtomicFile>,
    removals: Vec<PathBuf>,
    /// Why the rows must not be published. A wrapper may yet repair the query, and make others.
    pub(super) objection: Option<Error>,
    pub(super) journal: Journal,
}

/// What there is to say of a commit.
pub(crate) struct Published {
    /// Those of the output, and one for each file that could not follow it.
    pub(crate) warnings: Vec<String>,
    /// By table, if it was compared with the published one.
    pub(crate) changes: Vec<Option<ChangeCounts>>,
}

impl<'w> Commit<'w> {
    pub(crate) fn new(output: Box<dyn PreparedOutput + 'w>) -> Self {
        Self {
            output,
            files_in_step: Vec::new(),
            other_files: Vec::new(),
            removals: Vec::new(),
            objection: None,
            journal: Journal::default(),
        }
    }

    pub(crate) fn of_file(file: AtomicFile) -> Self {
        Self::new(Box::new(FileSet(vec![file])))
    }

    pub(crate) fn add(&mut self, file: AtomicFile) {
        self.other_files.push(file);
    }

    /// Adds a file that stays in step with the output even after a kill, if the next run calls [`finish_killed_commit`].
    pub(crate) fn add_in_step(&mut self, file: AtomicFile) {
        self.files_in_step.push(file);
    }

    /// Has the file removed. A link to it stays.
    pub(super) fn add_removal(&mut self, path: PathBuf) {
        self.removals.push(path);
    }

    /// Hands the rows to a stream or a writer, for a pass whose rows are not the result of the run.
    pub(crate) fn deliver_only(mut self) -> Result<()> {
        self.output.flush(&mut self.journal)
    }

    /// If it fails, no file has changed.
    pub(crate) fn publish(mut self) -> Result<Published> {
        self.objection.map_or(Ok(()), Err)?;
        self.files_in_step.iter().chain(&self.other_files).try_for_each(AtomicFile::sync)?;
        self.journal.has_files_in_step |= !self.files_in_step.is_empty();
        self.output.flush(&mut self.journal)?;
        self.files_in_step.extend(self.journal.finish_files(self.output.files())?);
        let stamp = self.journal.database_stamp.take().or_else(|| stamp_of_new(self.output.files()));
        let suffix = format!("{PENDING}{}", stamp.unwrap_or_default());

        let mut is_committed = lock(&IS_COMMITTED);
        let (mut waiting, mut may_be_published) = (Vec::new(), false);
        let set_aside = |file: AtomicFile| {
            let (pending, path) = (hidden_beside(file.path(), &suffix), file.path().to_owned());
            file.rename_to(&pending).map(|()| waiting.push((pending, path)))
        };
        let outcome = self.files_in_step.into_iter().try_for_each(set_aside).and_then(|()| {
            step_of_commit();
            may_be_published = self.output.may_fail_after_publishing();
            self.output.publish()
        });
        if let Err(error) = outcome {
            waiting.iter().filter(|_| !may_be_published).for_each(|(pending, _)| drop(fs::remove_file(pending)));
            return Err(error);
        }
        *is_committed = true;

        let remove = |path: &PathBuf| {
            file_behind(path).and_then(fs::remove_file).map_err(|why| Error::unwritable(path.display(), &why))
        };
        let outcomes = (self.other_files.into_iter().map(AtomicFile::rename))
            .chain(self.removals.iter().filter(|path| waiting.iter().all(|(pending, _)| pending != *path)).map(remove))
            .chain(waiting.iter().map(|(pending, path)| install(pending, path)));
        let failures = outcomes.filter_map(Result::err);
        let Journal { mut warnings, counts, .. } = self.journal;
        warnings.extend(failures.map(|error| format!("the output is complete, but {}", error.message())));
        Ok(Published { warnings, changes: counts })
    }
}

/// A file that a killed run has left waiting, and that is all there is to publish.
pub(super) struct DueFile {
    pub(super) pending: PathBuf,
    pub(super) path: PathBuf,
}

impl PreparedOutput for DueFile {
    fn flush(&mut self, _: &mut Journal) -> Result<()> {
        Ok(())
    }

    fn publish(self: Box<Self>) -> Result<()> {
        install(&self.pending, &self.path)
    }
}

fn install(pending: &Path, path: &Path) -> Result<()> {
    let installed = file_behind(path).and_then(|target| rename_durably(pending, &target));
    installed.map_err(|why| Error::unwritable(path.display(), &why))
}

/// Gives the stamp of the published output, if it has one. It is called only if a file is waiting.
pub(super) type PublishedStamp<'s> = &'s dyn Fn() -> Result<Option<String>>;

fn waiting_files(path: &Path) -> Vec<PathBuf> {
    let prefix = hidden_beside(path, PENDING);
    let is_pending =
        |it: &PathBuf| it.as_os_str().as_encoded_bytes().starts_with(prefix.as_os_str().as_encoded_bytes());
    let entries = fs::read_dir(prefix.parent().unwrap_or(&prefix)).into_iter().flatten().flatten();
    entries.map(|entry| entry.path()).filter(is_pending).collect()
}

/// The file that waits to replace `path`, if a killed run has published the output that belongs with it.
pub(super) fn due_file(path: &Path, stamp: PublishedStamp<'_>) -> Result<Option<PathBuf>> {
    let stamp = if waiting_files(path).is_empty() { None } else { stamp()? };
    Ok(stamp.map(|stamp| hidden_beside(path, &format!("{PENDING}{stamp}"))).filter(|pending| pending.is_file()))
}

/// Returns the [`due_file`], and removes those whose output was never published. No other run that writes these files may
/// be under way.
pub(super) fn keep_only_due_file(path: &Path, stamp: PublishedStamp<'_>) -> Result<Option<PathBuf>> {
    let due = due_file(path, stamp)?;
    let mut others = waiting_files(path).into_iter().filter(|file| Some(file) != due.as_ref());
    others.try_for_each(fs::remove_file).map_err(|why| Error::unwritable(path.display(), &why))?;
    Ok(due)
}

/// Brings `path` in step with the output. No other run that writes these files may be under way.
pub(super) fn finish_killed_commit(path: &Path, stamp: PublishedStamp<'_>) -> Result<()> {
    keep_only_due_file(path, stamp)?.map_or(Ok(()), |pending| install(&pending, path))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A commit of `out`, with `wrapper` in step and `rejects` beside it. A folder then takes the place of `blocked`.
    fn publish_with_blocked(blocked: &str) -> (tempfile::TempDir, Result<Vec<String>>) {
        let folder = tempfile::tempdir().unwrap();
        let prepared = |name: &str| {
            fs::write(folder.path().join(name), "old").unwrap();
            AtomicFile::holding(&folder.path().join(name), b"new").unwrap()
        };
        let mut commit = Commit::of_file(prepared("out"));
        commit.add_in_step(prepared("wrapper"));
        commit.add(prepared("rejects"));
        fs::remove_file(folder.path().join(blocked)).unwrap();
        fs::create_dir(folder.path().join(blocked)).unwrap();
        let outcome = commit.publish().map(|published| published.warnings);
        (folder, outcome)
    }

    #[test]
    fn a_failure_at_the_commit_point_changes_nothing() {
        let (folder, outcome) = publish_with_blocked("out");
        assert!(outcome.is_err());
        for name in ["wrapper", "rejects"] {
            assert_eq!(fs::read(folder.path().join(name)).unwrap(), b"old");
        }
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 3);
    }

    #[test]
    fn tables_are_replaced_together_or_not_at_all() {
        for blocked in [None, Some("b"), Some("c")] {
            let folder = tempfile::tempdir().unwrap();
            let path = |name: &str| folder.path().join(name);
            fs::write(path("a"), "old").unwrap();
            let files = ["a", "b", "c"].map(|name| AtomicFile::holding(&path(name), b"new").unwrap());
            blocked.inspect(|name| fs::create_dir(path(name)).unwrap());
            assert_eq!(Commit::new(Box::new(FileSet(files.into()))).publish().is_ok(), blocked.is_none());
            let (content, entries) = if blocked.is_none() { ("new", 3) } else { ("old", 2) };
            assert_eq!(fs::read_to_string(path("a")).unwrap(), content);
            assert_eq!(fs::read_dir(folder.path()).unwrap().count(), entries);
        }
    }

    #[test]
    fn a_failure_after_it_is_a_warning_and_the_next_run_catches_up() {
        let (folder, outcome) = publish_with_blocked("wrapper");
        let [out, wrapper, rejects] = ["out", "wrapper", "rejects"].map(|name| folder.path().join(name));
        assert!(matches!(&outcome.unwrap()[..], [warning] if warning.contains("wrapper")));
        fs::remove_dir(&wrapper).unwrap();
        finish_killed_commit(&wrapper, &|| Ok(stamp_of_file(&out))).unwrap();
        for path in [out, wrapper, rejects] {
            assert_eq!(fs::read(path).unwrap(), b"new");
        }
    }
}
