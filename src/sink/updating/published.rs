//! The output as the last run has left it.

use std::io::ErrorKind::NotFound;
use std::path::{Path, PathBuf};

use crate::diagnostics::{Error, Result, without_passwords};
use crate::output::{Format, KeyUses, OutputLayout, key_columns};
use crate::sink::changes::{SavedState, checksum_of, state_path};
use crate::sink::commit::{due_file, finish_killed_commit, keep_only_due_file, stamp_of_file};
use crate::sink::reading::{KeyFinder, TableFile, TableReader};
use crate::sink::stores::{DEFAULT_TABLE_NAME, PublishedDatabase, sheet_names};

#[derive(Clone)]
pub(crate) struct PublishedOutput {
    /// One for each table, or one for all. Standard output has none.
    pub(super) paths: Vec<PathBuf>,
    format: Format,
    table_names: Vec<String>,
}

impl PublishedOutput {
    /// The tables come in the order in which they are written. Only that of a job of one may have no name.
    pub(crate) fn new(paths: Vec<PathBuf>, format: Format, table_names: &[Option<&str>]) -> Self {
        Self {
            paths,
            format,
            table_names: table_names.iter().map(|it| it.unwrap_or(DEFAULT_TABLE_NAME).to_owned()).collect(),
        }
    }

    pub(in crate::sink) fn is_database(&self) -> bool {
        matches!(self.format, Format::Sqlite | Format::Postgres)
    }

    /// It is `None` for files, and if there is no database yet.
    fn database(&self) -> Result<Option<PublishedDatabase>> {
        self.paths
            .first()
            .filter(|_| self.is_database())
            .map_or(Ok(None), |path| PublishedDatabase::open(path, self.format))
    }

    /// The path of a table's file, or of the workbook that holds it.
    pub(in crate::sink) fn path_of(&self, table: usize) -> &Path {
        self.paths.get(table).unwrap_or(&self.paths[0])
    }

    pub(in crate::sink) fn sheet_of(&self, table: usize) -> String {
        let names = Vec::from_iter(self.table_names.iter().map(String::as_str));
        if self.format == Format::Xlsx { sheet_names(&names).swap_remove(table) } else { String::new() }
    }

    fn stamp(&self) -> Result<Option<String>> {
        match self.is_database() {
            true => Ok(self.state()?.and_then(|state| state.stamp)),
            false => Ok(self.paths.first().and_then(|first| stamp_of_file(first))),
        }
    }

    /// The file that waits to replace `path`, if a killed run has published the output that belongs with it.
    pub(crate) fn due_file(&self, path: &Path) -> Result<Option<PathBuf>> {
        due_file(path, &|| self.stamp())
    }

    /// The same, and any other waiting file is removed. No other run that writes these files may be under way.
    pub(super) fn keep_only_due_file(&self, path: &Path) -> Result<Option<PathBuf>> {
        keep_only_due_file(path, &|| self.stamp())
    }

    /// Brings `path` in step with the output. No other run that writes these files may be under way.
    pub(crate) fn finish_killed_commit(&self, path: &Path) -> Result<()> {
        finish_killed_commit(path, &|| self.stamp())
    }

    pub(super) fn state(&self) -> Result<Option<SavedState>> {
        if self.is_database() {
            return self.database()?.map_or(Ok(None), |mut database| database.state(&self.table_names[0]));
        }
        let path = state_path(&self.paths[0]);
        match std::fs::read(&path) {
            Ok(json) => SavedState::parse(&json, &path.display().to_string()).map(Some),
            Err(why) if why.kind() == NotFound => Ok(None),
            Err(why) => Err(Error::job(format!("cannot read {}: {why}", path.display()))),
        }
    }

    /// What to remove for all files to count as new.
    pub(super) fn describe_state(&self) -> String {
        match self.is_database() {
            true => format!("the row \"{}\" of the table _xtwig_state", self.table_names[0]),
            false => state_path(&self.paths[0]).display().to_string(),
        }
    }

    pub(super) fn name(&self) -> String {
        without_passwords(&self.paths[0].to_string_lossy())
    }

    /// Whether the first table is there.
    pub(super) fn exists(&self) -> Result<bool> {
        match self.database()? {
            Some(mut database) => database.has_table(&self.table_names[0]),
            None => Ok(self.paths[0].exists()),
        }
    }

    /// The tables that are there, as a state lists them.
    pub(super) fn tables(&self) -> Result<Vec<String>> {
        let Some(mut database) = self.database()? else {
            let checksum =
                |path: &PathBuf| checksum_of(path).map_err(|why| TableFile::published(path).unreadable(&why));
            return self.paths.iter().filter(|path| path.exists()).map(checksum).collect();
        };
        let present = |name: &String| database.has_table(name).map(|has| has.then(|| name.clone())).transpose();
        self.table_names.iter().filter_map(present).collect()
    }

    /// Lets new rows go beside the published ones: a database's lists stay lists. It returns each table's greatest `_id`.
    pub(super) fn fit(&self, layouts: &[OutputLayout]) -> Result<Vec<u64>> {
        let mut database = self.database()?;
        let fit = |(number, (layout, name)): (usize, (&OutputLayout, &String))| {
            let id = layout.links.key.first().filter(|_| layout.links.has_id());
            match (&mut database, id) {
                (Some(database), _) => {
                    layout.declare_lists(&database.json_columns(name)?);
                    id.map_or(Ok(0), |id| database.greatest(name, id))
                }
                (None, Some(_)) if has_bytes(self.path_of(number)) => self.last_id_in_file(number, layout),
                (None, _) => Ok(0),
            }
        };
        layouts.iter().zip(&self.table_names).enumerate().map(fit).collect()
    }

    fn last_id_in_file(&self, table: usize, layout: &OutputLayout) -> Result<u64> {
        let reader = TableReader::new(layout, &layout.columns(&KeyUses::default()), &self.sheet_of(table))?;
        let (file, mut finder, mut last) =
            (TableFile::published(self.path_of(table)), KeyFinder::new(&layout.links.key), 0);
        reader.for_each_line(file, &mut |line, _| {
            let id = finder.key_in(line).and_then(|key| key_columns(key).next()?.parse::<i64>().ok());
            id.map(|id| last = last.max(id)).ok_or_else(|| file.lacks_key(line, &layout.links.key))
        })?;
        Ok(last.unsigned_abs())
    }
}

/// An empty file holds no rows in any format, and is often what `touch` or `mktemp` has made.
pub(super) fn has_bytes(path: &Path) -> bool {
    std::fs::metadata(path).map_or_else(|why| why.kind() != NotFound, |file| file.len() > 0)
}
