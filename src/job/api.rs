//! A job's settings, and the ways to make one.

use std::path::{Path, PathBuf};

use super::file::{ExamplesTable, FieldEntry, JobFile, OnError, read_text};
use crate::diagnostics::{Error, Result, brief};
use crate::input::{Inputs, decode_small, encoding_named};
use crate::output::{Format, is_temporary};
use crate::pipeline::ReadSettings;
use crate::query::{Field, QUERY_BYTES, Query, Selection};
use crate::xml::{Limits, is_name};

/// What to read, what to select, and where to write it: a job file, or the same settings made in code.
#[derive(Clone, Debug, Default)]
pub struct Job {
    /// Its paths are ready to open, apart from patterns, which start from `base`.
    pub(crate) file: JobFile,
    pub(crate) path: Option<PathBuf>,
    /// The folder that the job file's patterns start from.
    pub(crate) base: PathBuf,
    /// The same for the input paths, which the command line may replace.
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
        let paths = [
            &mut input.dtd,
            &mut examples.table,
            &mut wrapper.path,
            &mut output.path,
            &mut output.report,
            &mut output.rejects,
        ];
        for path in paths.into_iter().flatten().filter(|path| path.as_os_str() != "-") {
            *path = base.join(&*path);
        }
        Ok(Self { file, path: Some(path.to_owned()), input_base: base.clone(), base })
    }

    /// Reads these inputs instead.
    pub fn with_paths(mut self, paths: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        (self.file.input.paths, self.input_base) = (paths.into_iter().map(Into::into).collect(), PathBuf::new());
        self
    }

    /// Runs this query, instead of any examples.
    pub fn with_query(self, query: &Query) -> Self {
        self.with_xpath(query.to_string())
    }

    pub(crate) fn with_xpath(mut self, xpath: String) -> Self {
        // What the examples taught must outlive a passing query.
        if self.has_examples() {
            self.file.wrapper.path = None;
        }
        (self.file.query.xpath, self.file.examples) = (Some(xpath), ExamplesTable::default());
        self
    }

    /// Adds the values of nodes that are wanted.
    pub fn with_examples(mut self, values: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.file.examples.positive.extend(values.into_iter().map(|value| value.into().into()));
        self
    }

    /// Adds the values of nodes that are not wanted.
    pub fn with_negative_examples(mut self, values: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.file.examples.negative.extend(values.into_iter().map(|value| value.into().into()));
        self
    }

    /// Adds a column, whose query is relative to the selected node.
    pub fn with_field(mut self, name: impl Into<String>, xpath: impl Into<String>) -> Self {
        let (name, entry) = (name.into(), FieldEntry { xpath: Some(xpath.into()), ..FieldEntry::default() });
        self.file.fields.retain(|(known, _)| *known != name);
        self.file.fields.push((name, entry));
        self
    }

    /// Writes in this format.
    pub fn with_format(mut self, format: Format) -> Self {
        self.file.output.format = format;
        self
    }

    /// Has [`Job::run`] write to this file, and not to standard output.
    pub fn with_output(mut self, path: impl Into<PathBuf>) -> Self {
        self.file.output.path = Some(path.into());
        self
    }

    /// Uses this many threads, and not one for each core.
    pub fn with_threads(mut self, threads: usize) -> Self {
        self.file.run.threads = Some(threads);
        self
    }

    pub(crate) fn has_examples(&self) -> bool {
        self.file.examples != ExamplesTable::default()
    }

    /// `None` is standard output.
    pub(crate) fn output_path(&self) -> Option<&Path> {
        self.file.output.path.as_deref().filter(|path| path.as_os_str() != "-")
    }

    /// Only a job that skips has one.
    pub(crate) fn rejects_path(&self) -> Option<PathBuf> {
        let beside = |path: &Path| {
            path.with_file_name(format!("{}.rejects.jsonl", path.file_prefix().unwrap_or_default().display()))
        };
        let output = self.output_path().filter(|path| !path.starts_with("/dev"));
        let default = || output.or(self.path.as_deref()).map_or("xtwig.rejects.jsonl".into(), beside);
        (self.file.input.on_error == OnError::Skip).then(|| self.file.output.rejects.clone().unwrap_or_else(default))
    }

    /// The files that a run writes, with what each is.
    fn written_paths(&self) -> Vec<(&'static str, PathBuf)> {
        let JobFile { wrapper, output, .. } = &self.file;
        let paths =
            [self.output_path().map(Path::to_owned), output.report.clone(), self.rejects_path(), wrapper.path.clone()];
        let previous = ("previous wrapper", wrapper.path.as_deref().map(crate::wrapper::previous_path));
        let named = ["output", "report", "rejects file", "wrapper"].into_iter().zip(paths).chain([previous]);
        named.filter_map(|(what, path)| Some((what, path?))).filter(|(_, path)| !path.starts_with("/dev")).collect()
    }

    /// Finds the input files, and makes sure that the run would overwrite nothing that it reads.
    pub(crate) fn inputs(&self) -> Result<Inputs> {
        let (JobFile { input, examples, .. }, written) = (&self.file, self.written_paths());
        if input.paths.is_empty() {
            return Err(Error::job("the job names no input").with_hint("add paths = [\"feed.xml\"] under [input]"));
        }
        let is_ours = |path: &Path| {
            is_temporary(path) || written.iter().map(|(_, path)| path).chain(&self.path).any(|ours| is_same(ours, path))
        };
        let inputs = Inputs::discover(&input.paths, &self.input_base, &is_ours)?;
        // With a wrapper, example files may be long gone.
        let patterns = examples.marked.iter().chain(&examples.positive_files).chain(&examples.negative_files);
        let samples: Vec<Inputs> = patterns
            .filter_map(|pattern| Inputs::discover(std::slice::from_ref(pattern), &self.base, &is_ours).ok())
            .collect();
        let files = samples
            .iter()
            .chain([&inputs])
            .flat_map(|inputs| &inputs.list)
            .map(|input| input.path.as_deref().unwrap_or(Path::new("/dev/stdin")));
        let read: Vec<&Path> = files
            .chain([&self.path, &input.dtd, &examples.table].into_iter().flatten().map(PathBuf::as_path))
            .collect();
        for (at, (what, path)) in written.iter().enumerate() {
            let other = match written[..at].iter().find(|(_, other)| is_same(other, path)) {
                Some((other, _)) => format!("the {other}"),
                None if path.is_file() && read.iter().any(|input| input.is_file() && is_same(input, path)) => {
                    "an input".to_owned()
                }
                None => continue,
            };
            return Err(Error::job(format!("the {what} {} is also {other}", path.display()))
                .with_hint(format!("give the {what} a path of its own")));
        }
        Ok(inputs)
    }

    pub(crate) fn settings(&self) -> Result<ReadSettings> {
        let (input, defaults) = (&self.file.input, ReadSettings::default());
        let bounded = |key: &str, value: Option<usize>, default: usize, most: usize| match value.unwrap_or(default) {
            value if (1..=most).contains(&value) => Ok(value),
            value => Err(Error::job(format!("{key} is {value}")).with_hint(format!("it can be from 1 to {most}"))),
        };
        if input.max_skipped_share.is_some_and(|share| !(0.0..=1.0).contains(&share)) {
            return Err(Error::job("max_skipped_share is out of range")
                .with_hint("it can be from 0 to 1; 0.05 is five percent"));
        }
        let encoding = input.encoding.as_deref().map(named_encoding).transpose()?;
        let read_dtd = |path: &PathBuf| {
            let bytes = std::fs::read(path)
                .map_err(|why| Error::job(format!("cannot read the DTD {}: {why}", path.display())))?;
            let text = decode_small(&bytes, None).or_else(|| decode_small(&bytes, encoding));
            text.ok_or_else(|| {
                Error::job(format!("the DTD {} is not valid UTF-8", path.display())).with_hint("save it as UTF-8")
            })
        };
        let record = |path: &String| match path.rsplit('/').next().filter(|name| is_name(name)) {
            Some(name) => Ok(name.to_owned()),
            None => Err(Error::job(format!("record = \"{}\" does not end in an element's name", brief(path, 60)))
                .with_hint("write it as in record = \"/rss/channel/item\"")),
        };
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Ok(ReadSettings {
            threads: bounded("threads", self.file.run.threads, cores, 4096)?,
            strict: input.strict,
            skip: input.on_error == OnError::Skip,
            encoding,
            dtd: input.dtd.as_ref().map(read_dtd).transpose()?,
            record: input.record.as_ref().map(record).transpose()?,
            namespaces: self.file.namespaces.clone(),
            limits: Limits {
                depth: bounded("max_depth", input.max_depth, defaults.limits.depth, 1 << 30)?,
                // Nodes are numbered in 32 bits.
                record_bytes: bounded(
                    "max_record_bytes",
                    input.max_record_bytes,
                    defaults.limits.record_bytes,
                    u32::MAX as usize,
                )?,
                entity_growth: bounded(
                    "max_entity_growth",
                    input.max_entity_growth,
                    defaults.limits.entity_growth,
                    1 << 30,
                )?,
            },
            ..defaults
        })
    }

    fn read_query(&self, what: &str, text: &str, is_relative: bool) -> Result<Query> {
        Query::read(what, text, is_relative, self.file.input.max_query_bytes.unwrap_or(QUERY_BYTES))
    }

    /// The selection, if the job gives its query in writing.
    pub(crate) fn written(&self) -> Result<Option<Selection>> {
        let Some(xpath) = &self.file.query.xpath else { return Ok(None) };
        if self.has_examples() {
            return Err(Error::job("the job has both examples and a query").with_hint("remove one of them"));
        }
        self.with_fields(Selection::of(self.read_query("the query", xpath, false)?)).map(Some)
    }

    /// Adds `[fields]` to a selection. An entry with the name of a learned column changes that column.
    pub(crate) fn with_fields(&self, mut selection: Selection) -> Result<Selection> {
        for (name, FieldEntry { xpath, list, value_type }) in &self.file.fields {
            let what = format!("the field \"{}\"", brief(name, 40));
            let learned = selection.fields.iter().position(|field| field.name == *name);
            let query = match (xpath, learned) {
                (Some(xpath), _) => self.read_query(&what, xpath, true)?,
                (None, Some(at)) => selection.fields[at].query.clone(),
                (None, None) => {
                    return Err(Error::job(format!("{what} has no xpath, and is no column of the examples"))
                        .with_hint("add xpath = \"...\" to it"));
                }
            };
            let is_rooted =
                |path: &crate::query::Path| path.steps.iter().all(|step| step.axis == crate::query::Axis::Child);
            let deepest = selection
                .query
                .paths
                .iter()
                .map(|path| if is_rooted(path) { path.steps.len() } else { usize::MAX })
                .max();
            if query.paths.iter().any(|path| Some(path.up) >= deepest) {
                return Err(
                    Error::job(format!("{what} climbs above the root element")).with_hint("remove a ../ from it")
                );
            }
            let field = Field { name: name.clone(), query, list: *list, value_type: *value_type };
            match learned {
                Some(at) => {
                    selection.fields[at] =
                        Field { list: *list || xpath.is_none() && selection.fields[at].list, ..field }
                }
                None => selection.fields.push(field),
            }
        }
        Ok(selection)
    }
}

pub(super) fn named_encoding(label: &str) -> Result<&'static encoding_rs::Encoding> {
    encoding_named(label).ok_or_else(|| {
        Error::job(format!("unknown encoding \"{}\"", brief(label, 40)))
            .with_hint("use a name such as utf-8, windows-1252 or shift_jis")
    })
}

fn is_same(a: &Path, b: &Path) -> bool {
    // A file that is not there yet can only be told by its name.
    let resolved = |path: &Path| {
        let path = std::path::absolute(path).ok()?;
        Some(
            path.parent()
                .and_then(|folder| dunce::canonicalize(folder).ok())
                .map_or(path.clone(), |folder| folder.join(path.file_name().unwrap_or_default())),
        )
    };
    if a.is_file() && b.is_file() {
        same_file::is_same_file(a, b).unwrap_or(false)
    } else {
        a.file_name() == b.file_name() && resolved(a) == resolved(b)
    }
}
