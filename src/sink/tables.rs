//! The sinks of all of a job's tables, which are published together: as a file each, or in one store.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::commit::{Commit, FileSet, PreparedOutput};
use super::name::misleading_name_warning;
use super::rows::{Delivery, Destination, OutputSink, PreparedStream, PreparedText};
use super::store::{ForeignKey, StagedTable, TableStore, is_store, open_store};
use crate::diagnostics::{Error, Result};
use crate::output::{LinkSource, OutputColumn, OutputLayout, TableLinks};

/// In an output's path, it stands for the name of each table.
const TABLE_PLACEHOLDER: &str = "{table}";
/// What a store calls the table of a job that names none.
const DEFAULT_TABLE_NAME: &str = "records";

pub(crate) fn has_table_placeholder(path: &Path) -> bool {
    path.to_string_lossy().contains(TABLE_PLACEHOLDER)
}

/// The file of the table with this name.
pub(crate) fn table_path(path: &Path, table: Option<&str>) -> PathBuf {
    let Some(table) = table.filter(|_| has_table_placeholder(path)) else { return path.to_owned() };
    let part =
        |part: &std::ffi::OsStr| part.to_str().map_or(part.into(), |it| it.replace(TABLE_PLACEHOLDER, table).into());
    path.iter().map(part).collect::<Vec<PathBuf>>().into_iter().collect()
}

pub(crate) struct TableSinks<'w, 'l> {
    layouts: &'l [OutputLayout],
    /// One for each layout.
    pub(crate) sinks: Vec<OutputSink<'w, 'l>>,
    store: Option<Box<dyn TableStore>>,
    name_warning: Option<String>,
}

/// Rows that are complete, but that nobody can see yet.
pub(crate) struct PreparedRows<'w> {
    pub(crate) commit: Commit<'w>,
    pub(crate) warnings: Vec<String>,
    /// How many CSV cells were given an apostrophe.
    pub(crate) guarded_cells: u64,
}

impl<'w, 'l> TableSinks<'w, 'l> {
    /// On standard output, several tables follow each other under their names.
    pub(crate) fn begin(destination: Destination<'w>, layouts: &'l [OutputLayout], delivery: Delivery) -> Result<Self> {
        let format = layouts[0].format;
        let delivery = if layouts.len() > 1 { Delivery::AtTheEnd } else { delivery };
        let (mut store, mut name_warning) = (None, None);
        let sinks: Result<_> = match destination {
            Destination::Path(path) if is_store(format) => {
                let folder = store.insert(open_store(&path, format)?).scratch_folder();
                layouts.iter().map(|layout| OutputSink::only_staging(layout, folder)).collect()
            }
            Destination::Path(path) => {
                name_warning = misleading_name_warning(&path, format);
                let path_of =
                    |layout: &OutputLayout| Destination::Path(table_path(&path, layout.links.name.as_deref()));
                layouts.iter().map(|layout| OutputSink::begin(path_of(layout), layout, delivery)).collect()
            }
            Destination::Stdout => {
                layouts.iter().map(|it| OutputSink::begin(Destination::Stdout, it, delivery)).collect()
            }
            Destination::Writer(_) if layouts.len() > 1 => Err(Error::job("several tables cannot go to one writer")
                .with_hint("give the job an output such as out/{table}.jsonl, and call Job::run")),
            writer => OutputSink::begin(writer, &layouts[0], delivery).map(|sink| vec![sink]),
        };
        Ok(Self { layouts, sinks: sinks?, store, name_warning })
    }

    /// By table, how many rows have been taken and not taken back.
    pub(crate) fn counts(&self) -> Vec<u64> {
        self.sinks.iter().map(OutputSink::count).collect()
    }

    /// Brings every table to its final form. The pass must be over.
    pub(crate) fn prepare(mut self, threads: usize) -> Result<PreparedRows<'w>> {
        self.sinks.iter_mut().try_for_each(OutputSink::settle)?;
        let columns = self.final_columns();
        let mut warnings = Vec::from_iter(self.name_warning);
        let mut guarded_cells = 0;
        let (mut staged, mut texts) = (Vec::new(), Vec::new());
        for (number, (mut sink, columns)) in self.sinks.into_iter().zip(columns).enumerate() {
            let links = &self.layouts[number].links;
            let finished = if self.store.is_some() { None } else { sink.finish(&columns, threads)? };
            let guarded = finished.as_ref().map_or(0, |finished| finished.guarded_cells);
            guarded_cells += guarded;
            let name = links.name.as_ref().filter(|_| self.layouts.len() > 1);
            let named =
                |warning: String| name.map_or(warning.clone(), |name| format!("in the table {name}, {warning}"));
            warnings.extend(sink.warnings(guarded).into_iter().map(named));
            match self.store {
                Some(_) => staged.push(staged_table(sink, columns, links, number)?),
                None => texts.push((links.name.clone().unwrap_or_default(), sink.into_text(finished))),
            }
        }
        let output = match self.store {
            Some(store) => store.load(&staged, threads)?,
            None => joined(texts)?,
        };
        Ok(PreparedRows { commit: Commit::new(output), warnings, guarded_cells })
    }

    /// By table, the columns that its rows are written in.
    fn final_columns(&self) -> Vec<Vec<OutputColumn>> {
        self.sinks.iter().map(OutputSink::columns).collect()
    }
}

fn staged_table(
    sink: OutputSink<'_, '_>,
    columns: Vec<OutputColumn>,
    links: &TableLinks,
    number: usize,
) -> Result<StagedTable> {
    let place = |name: &String| columns.iter().position(|it| it.column.parent.is_none() && it.column.name == *name);
    let places = |is_wanted: fn(LinkSource) -> bool| {
        Vec::from_iter(links.columns.iter().filter(|it| is_wanted(it.source)).filter_map(|it| place(&it.name)))
    };
    let to_parent = (links.parent, places(|source| matches!(source, LinkSource::ParentKey(_))));
    let to_itself = (Some(number), places(|source| source == LinkSource::Within));
    let references = [to_parent, to_itself].into_iter().filter(|(_, columns)| !columns.is_empty());
    let foreign_keys = references.filter_map(|(table, columns)| Some(ForeignKey { table: table?, columns })).collect();
    let primary_key = links.primary_key.iter().filter_map(place).collect();
    let name = links.name.as_deref().unwrap_or(DEFAULT_TABLE_NAME).to_owned();
    let row_count = sink.count();
    let (rows, keys) = sink.into_staged()?;
    Ok(StagedTable { name, row_count, columns, primary_key, foreign_keys, keys, rows })
}

/// One output for the texts of all tables, which come with their names.
fn joined<'w>(texts: Vec<(String, PreparedText<'w>)>) -> Result<Box<dyn PreparedOutput + 'w>> {
    let (mut files, mut streams) = (Vec::new(), Vec::new());
    for (name, text) in texts {
        match text {
            PreparedText::File(file) => files.push(file),
            PreparedText::Stream(stream) => streams.push((name, stream)),
        }
    }
    if files.is_empty() {
        return Ok(Box::new(StreamsInTurn(streams)));
    }
    if let Some((name, _)) = streams.first() {
        return Err(Error::job(format!("the path of the table {name} is a pipe or a device, and others are files"))
            .with_hint("tables are published together, so make them all regular files"));
    }
    Ok(Box::new(FileSet(files)))
}

struct StreamsInTurn<'w>(Vec<(String, PreparedStream<'w>)>);

/// A stream cannot be replaced in one step. It counts as published once it has taken the last byte.
impl PreparedOutput for StreamsInTurn<'_> {
    fn flush(&mut self) -> Result<()> {
        let are_several = self.0.len() > 1;
        for (name, stream) in &mut self.0 {
            if are_several && stream.is_standard_output {
                writeln!(stream.stream, "==> {name} <==").map_err(|why| Error::unwritable("the output", &why))?;
            }
            stream.flush()?;
        }
        Ok(())
    }

    fn stamp(&self) -> Option<String> {
        None
    }

    fn publish(self: Box<Self>) -> Result<()> {
        Ok(())
    }
}
