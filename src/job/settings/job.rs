//! A job's settings, and the ways to make one.

use std::path::{Path, PathBuf};

use super::file::{Check, ExamplesTable, JobFile, JobFileExample};
use super::text::read_text;
use crate::diagnostics::{Error, Result};
use crate::output::{CsvOptions, Format};
use crate::query::{FieldSpec, Query};
use crate::sink::{format_implied_by, is_url};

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
}

impl Job {
    /// A job over these files, folders or globs. `-` is standard input.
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
        let JobFile { input, examples, wrapper, output, .. } = &mut file;
        for path in [&mut input.dtd, &mut examples.table].into_iter().flatten().filter(|path| path.as_os_str() != "-") {
            *path = base.join(&*path);
        }
        for path in [&mut wrapper.path, &mut output.path, &mut output.report, &mut output.rejects].into_iter().flatten()
        {
            *path = written_path(&base, path);
        }
        Ok(Self { file, path: Some(path.to_owned()), input_base: base.clone(), base })
    }

    /// Reads these inputs instead.
    pub fn with_paths(mut self, paths: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        self.file.input.paths = paths.into_iter().map(Into::into).collect();
        self.input_base = PathBuf::new();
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

    /// For a job file that the program writes: it checks every byte, unless the user has asked for less.
    pub(crate) fn checking_all_by_default(mut self) -> Self {
        self.file.input.check.get_or_insert(Check::All);
        self
    }

    pub(crate) fn has_examples(&self) -> bool {
        self.file.examples != ExamplesTable::default()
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
        Ok(())
    }

    /// It is `None` if the rows go to standard output.
    pub(crate) fn output_path(&self) -> Option<&Path> {
        self.file.output.path.as_deref().filter(|path| path.as_os_str() != "-")
    }
}
