//! A job's settings, and the ways to make one.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::file::{Check, ExamplesTable, InputTable, JobFile, JobFileExample};
use super::http::CacheSetting;
use super::tables::{TableSettings, check_table_name, parents_first};
use super::text::read_text;
use crate::diagnostics::{Error, Result, without_passwords};
use crate::input::Downloads;
use crate::output::{CsvOptions, Format, Types};
use crate::query::{FieldSpec, Query};
use crate::sink::{format_implied_by, has_table_placeholder, is_url, table_path};

/// It is rarer in values than a comma or a semicolon, so a cell can nearly always be split again.
const DEFAULT_LIST_SEPARATOR: &str = "|";

/// Where a job file in `folder` writes if it says `path`. Messages show the result, so `config/../out` becomes `out`,
/// unless `config` is a link.
pub(crate) fn written_path(mut folder: &Path, path: &Path) -> PathBuf {
    if path.as_os_str() == "-" || is_url(path) {
        return path.to_owned();
    }
    let Some(mut rest) = path.to_str() else { return folder.join(path) };
    while let Some(inner) = rest.strip_prefix("../").filter(|inner| !inner.starts_with(['/', '-']) && !inner.is_empty())
        && let Some(parent) = folder.parent().filter(|_| folder.file_name().is_some() && !folder.is_symlink())
    {
        (folder, rest) = (parent, inner);
    }
    folder.join(rest)
}

/// What to read, what to select, and where to write it: a job file, or the same settings made in code.
#[derive(Clone, Debug, Default)]
pub struct Job {
    /// The paths of single files in it are ready to open. Patterns still need one of the two folders below.
    pub(crate) file: JobFile,
    /// That of the job file, if the job comes from one.
    pub(crate) path: Option<PathBuf>,
    /// The folder that the patterns of example files start from.
    pub(crate) base: PathBuf,
    /// The folder that the input's patterns start from. It is another one if the command line has replaced them.
    pub(crate) input_base: PathBuf,
    /// It stands for a child among another job's `[tables]`, so its query may start at the parent's node.
    pub(super) is_child_table: bool,
    /// What its URLs gave, once [`Job::downloaded`] has fetched them.
    pub(crate) downloads: Option<Arc<Downloads>>,
}

/// One table of a job, as a job of its own.
pub(crate) struct TableJob {
    /// Its `[output]` has the table's name and key.
    pub(crate) job: Job,
    /// The number of the parent, which is an earlier table.
    pub(crate) parent: Option<usize>,
    pub(crate) recurse: Option<String>,
}

impl TableJob {
    /// The error, with the table's name before it if that has one.
    pub(crate) fn blamed_for(&self, error: Error) -> Error {
        error.in_table(self.job.file.output.table.as_deref())
    }
}

impl Job {
    /// A job over these files, folders, globs or URLs. `-` is standard input.
    pub fn new(paths: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        Self::default().with_paths(paths)
    }

    /// Reads a job file. Its paths are relative to it.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_text(path.as_ref(), &read_text(path.as_ref())?)
    }

    pub(crate) fn from_text(path: &Path, text: &str) -> Result<Self> {
        let mut file = JobFile::parse(&path.display().to_string(), text)?;
        let base = path.parent().unwrap_or(Path::new("")).to_owned();
        let JobFile { input, examples, tables, wrapper, output, .. } = &mut file;
        let example_tables = tables.iter_mut().map(|table| &mut table.examples.table).chain([&mut examples.table]);
        for path in example_tables.chain([&mut input.dtd]).flatten().filter(|path| path.as_os_str() != "-") {
            *path = base.join(&*path);
        }
        if let Some(CacheSetting::Folder(folder)) = &mut input.cache {
            *folder = written_path(&base, folder);
        }
        for path in [&mut wrapper.path, &mut output.path, &mut output.report, &mut output.rejects, &mut output.changes]
            .into_iter()
            .flatten()
        {
            *path = written_path(&base, path);
        }
        Ok(Self { file, path: Some(path.to_owned()), input_base: base.clone(), base, ..Self::default() })
    }

    /// Reads these inputs instead.
    pub fn with_paths(mut self, paths: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        self.file.input.paths = paths.into_iter().map(Into::into).collect();
        self.input_base = PathBuf::new();
        self.downloads = None;
        self
    }

    /// Runs this query, instead of any examples.
    pub fn with_query(self, query: &Query) -> Self {
        self.with_xpath(query.to_string())
    }

    pub(crate) fn with_xpath(mut self, xpath: String) -> Self {
        // A query that is given for one run must not overwrite the wrapper that was learned from the examples.
        if self.has_examples() {
            self.file.wrapper.path = None;
        }
        self.file.query.xpath = Some(xpath);
        self.file.examples = ExamplesTable::default();
        self
    }

    /// Replaces the written query of a child table.
    pub(crate) fn set_absolute_query(&mut self, query: &Query) {
        self.file.query.xpath = Some(query.to_string());
        self.is_child_table = false;
    }

    /// Adds the values of nodes that are wanted.
    pub fn with_examples(mut self, values: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.file.examples.positive.extend(values.into_iter().map(|value| JobFileExample::text(value.into())));
        self
    }

    /// Adds the values of nodes that are not wanted.
    pub fn with_negative_examples(mut self, values: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.file.examples.negative.extend(values.into_iter().map(|value| JobFileExample::text(value.into())));
        self
    }

    /// Adds a column, whose query is relative to the selected node.
    pub fn with_field(self, name: impl Into<String>, xpath: impl Into<String>) -> Self {
        self.with_field_spec(name.into(), FieldSpec::of_xpath(xpath))
    }

    pub(crate) fn with_field_spec(mut self, name: String, spec: FieldSpec) -> Self {
        self.file.fields.retain(|(known, _)| *known != name);
        self.file.fields.push((name, spec));
        self
    }

    /// Gives `$name` in the query and the fields a value. It is text, and is never read as XPath.
    pub fn with_variable(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.file.vars.insert(name.into(), value.into());
        self
    }

    /// Writes in this format.
    pub fn with_format(mut self, format: Format) -> Self {
        self.file.output.format = Some(format);
        self
    }

    /// Gives each column without a type the narrowest one that loses nothing in any row.
    pub fn with_inferred_types(mut self) -> Self {
        self.file.output.types = Some(Types::Infer);
        self
    }

    /// Has [`Job::run`] write to this file, and not to standard output. Its name implies the format, if none is given.
    pub fn with_output(mut self, path: impl Into<PathBuf>) -> Self {
        self.file.output.path = Some(path.into());
        self
    }

    /// Uses this many threads, and not one for each core.
    pub fn with_threads(mut self, threads: usize) -> Self {
        self.file.run.threads = Some(threads);
        self
    }

    /// A job that reads the same input in the same way, and says nothing else.
    pub(crate) fn only_reading(self) -> Self {
        let JobFile { input, namespaces, run, .. } = self.file;
        let input = InputTable { new_files_only: false, ..input };
        Self { file: JobFile { input, namespaces, run, ..JobFile::default() }, ..self }
    }

    /// For a job file that the program writes: it checks every byte, unless the user has asked for less.
    pub(crate) fn checking_all_by_default(mut self) -> Self {
        self.file.input.check.get_or_insert(Check::All);
        self
    }

    pub(crate) fn has_examples(&self) -> bool {
        self.file.examples != ExamplesTable::default()
    }

    /// Its tables, with each parent before its children. A job without `[tables]` is its own only table.
    pub(crate) fn table_jobs(&self) -> Result<Vec<TableJob>> {
        let JobFile { tables, query, fields, output, .. } = &self.file;
        if tables.is_empty() {
            output.table.as_deref().map_or(Ok(()), check_table_name)?;
            return Ok(vec![TableJob { job: self.clone(), parent: None, recurse: None }]);
        }
        if query.xpath.is_some() || !fields.is_empty() || self.has_examples() {
            return Err(Error::job("the job has [tables], and a query, fields or examples outside them")
                .with_hint("move those into one of the tables, or remove them"));
        }
        if output.table.is_some() || !output.key.is_empty() || output.delete.is_some() {
            return Err(Error::job("table, key and delete under [output] are for a job of one table")
                .with_hint("give each of the [tables] its own key"));
        }
        let ordered = parents_first(tables)?;
        let mut shared = self.clone();
        shared.file.tables.clear();
        let table_job = |table: &&TableSettings| {
            let mut job = Self { is_child_table: table.parent.is_some(), ..shared.clone() };
            let file = &mut job.file;
            (file.query, file.examples, file.fields) =
                (table.query.clone(), table.examples.clone(), table.fields.clone());
            (file.output.table, file.output.key) = (Some(table.name.clone()), table.key.clone());
            file.output.delete.clone_from(&table.delete);
            file.learn = table.learn.unwrap_or(file.learn);
            file.learn.has_parent = table.parent.is_some();
            let parent = ordered.iter().position(|parent| Some(&parent.name) == table.parent.as_ref());
            TableJob { job, parent, recurse: table.recurse.clone() }
        };
        Ok(ordered.iter().map(table_job).collect())
    }

    /// What `[tables]` says of the table with this name.
    pub(crate) fn table_settings(&self, name: Option<&str>) -> Option<&TableSettings> {
        self.file.tables.iter().find(|table| Some(table.name.as_str()) == name)
    }

    /// Whether every byte is checked unless the job asks for less.
    pub(super) fn checks_all_by_default(&self) -> bool {
        !self.file.tables.is_empty() || !self.file.output.key.is_empty() || self.format().is_store()
    }

    /// The one that is asked for, or else the one that the other settings imply.
    pub(crate) fn format(&self) -> Format {
        let output = &self.file.output;
        match (output.format, self.output_path().and_then(format_implied_by)) {
            (Some(stated), _) => stated,
            (None, implied) if output.flat => implied.filter(|format| format.is_table()).unwrap_or(Format::Csv),
            (None, implied) => implied.unwrap_or_default(),
        }
    }

    pub(crate) fn csv_options(&self) -> CsvOptions {
        let output = &self.file.output;
        let separator = output.list_separator.as_deref().unwrap_or(DEFAULT_LIST_SEPARATOR);
        CsvOptions { formula_guard: output.guard_formulas, list_separator: output.flat.then(|| separator.to_owned()) }
    }

    /// Fails if a setting of the output would have no effect.
    pub(crate) fn check_output_settings(&self) -> Result<()> {
        let output = &self.file.output;
        if output.flat && !self.format().is_delimited() {
            return Err(Error::job("only CSV can be flat, or TSV").with_hint("choose the format csv, or remove flat"));
        }
        if output.list_separator.is_some() && !output.flat {
            return Err(Error::job("only a flat table has a list separator").with_hint("add --flat, or flat = true"));
        }
        self.check_update_settings()
    }

    /// Fails if several tables would go where there is room for one.
    pub(crate) fn check_room_for_tables(&self) -> Result<()> {
        let has_room = |path: &Path| has_table_placeholder(path) || self.format().is_store();
        if self.file.tables.len() < 2 || self.output_path().is_some_and(has_room) {
            return Ok(());
        }
        let output = self.output_path().map_or("standard output".into(), |it| without_passwords(&it.to_string_lossy()));
        Err(Error::job(format!("the job has {} tables, but {output} holds only one", self.file.tables.len()))
            .with_hint("write to a database such as tables.sqlite, or to a file for each, as in 'out/{table}.parquet'"))
    }

    /// The output, or the file of each table in the order of [`Self::table_jobs`]. Standard output has none.
    pub(crate) fn output_paths(&self) -> Vec<PathBuf> {
        let Some(path) = self.output_path() else { return Vec::new() };
        if self.format().is_store() || !has_table_placeholder(path) {
            return vec![path.to_owned()];
        }
        self.table_names().into_iter().map(|name| table_path(path, name)).collect()
    }

    /// In the order of [`Self::table_jobs`]. There is at least one.
    pub(super) fn table_names(&self) -> Vec<Option<&str>> {
        let names = Vec::from_iter(
            parents_first(&self.file.tables).unwrap_or_default().into_iter().map(|it| Some(it.name.as_str())),
        );
        if names.is_empty() { vec![self.file.output.table.as_deref()] } else { names }
    }

    /// It is `None` if the rows go to standard output.
    pub(crate) fn output_path(&self) -> Option<&Path> {
        self.file.output.path.as_deref().filter(|path| path.as_os_str() != "-")
    }
}
