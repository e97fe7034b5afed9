//! The sinks of all of a job's tables, which are published together: as a file each, or in one store.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::commit::{Commit, FileSet, PreparedOutput};
use super::name::misleading_name_warning;
use super::rows::{Delivery, Destination, OutputSink, PreparedStream, PreparedText};
use super::store::{ForeignKey, PendingLoad, StagedTable, StoreOptions, TableStore};
use super::stores::open_store;
use super::typed_rows::TypedRows;
use crate::diagnostics::{Error, Result};
use crate::output::{LinkSource, OutputLayout, TableLinks};

/// In an output's path, it stands for the name of each table.
const TABLE_PLACEHOLDER: &str = "{table}";
/// The rejects of several tables are named as if they were those of this one, which no job can have.
pub(crate) const REJECTS_TABLE_NAME: &str = "_xtwig";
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
    /// By field, how many values were written as null because they were not of its type.
    pub(crate) bad_values: BTreeMap<String, u64>,
}

impl<'w, 'l> TableSinks<'w, 'l> {
    /// On standard output, several tables follow each other under their names.
    pub(crate) fn begin(destination: Destination<'w>, layouts: &'l [OutputLayout], delivery: Delivery) -> Result<Self> {
        let format = layouts[0].format;
        let delivery = if layouts.len() > 1 { Delivery::AtTheEnd } else { delivery };
        let (mut store, mut name_warning) = (None, None);
        let sinks: Result<_> = match destination {
            Destination::Path(path) if format.is_store() => {
                let table_names = &Vec::from_iter(layouts.iter().map(|layout| name_in_store(&layout.links)));
                let options = StoreOptions { table_names, overwrites: layouts[0].overwrites };
                let folder = store.insert(open_store(&path, format, &options)?).scratch_folder();
                layouts.iter().map(|layout| OutputSink::only_staging(layout, folder)).collect()
            }
            _ if format.is_store() => Err(Error::job(format!("{} cannot go to a stream", format.name()))
                .with_hint("give an output, such as rows.sqlite, rows.xlsx or postgresql://host/database")),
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
        let mut settled = self.sinks.iter_mut().map(|sink| sink.settle(threads)).collect::<Result<Vec<_>>>()?;
        inherit_key_types(self.layouts, &mut settled);
        let mut warnings = Vec::from_iter(self.name_warning);
        let (mut guarded_cells, mut bad_values, mut objection) = (0, BTreeMap::new(), None);
        let (mut staged, mut texts) = (Vec::new(), Vec::new());
        for (number, (mut sink, mut rows)) in self.sinks.into_iter().zip(settled).enumerate() {
            let links = &self.layouts[number].links;
            let finished = rows.take_if(|_| self.store.is_none()).map(|rows| sink.finish(rows)).transpose()?;
            let written = sink.written(finished.as_ref().map_or(0, |finished| finished.guarded_cells));
            guarded_cells += written.guarded_cells;
            let name = links.name.as_ref().filter(|_| self.layouts.len() > 1);
            let named = |text: String| name.map_or(text.clone(), |name| format!("in the table {name}, {text}"));
            warnings.extend(written.warnings().into_iter().map(named));
            objection = objection.or(written.objection(&named));
            let prefix = name.map_or(String::new(), |name| format!("{name}."));
            bad_values.extend(written.bad_values().map(|(field, count)| (format!("{prefix}{field}"), count)));
            match rows {
                Some(rows) => staged.push(staged_table(rows, sink.count(), links, number)),
                None => texts.push((links.name.clone().unwrap_or_default(), sink.into_text(finished))),
            }
        }
        let mut commit = Commit::new(match self.store {
            Some(store) => Box::new(PendingLoad::new(store, staged)),
            None => joined(texts)?,
        });
        commit.objection = objection;
        Ok(PreparedRows { commit, warnings, guarded_cells, bad_values })
    }
}

/// Gives the columns that hold a parent's key the types that it has there, so that the tables can be joined.
fn inherit_key_types(layouts: &[OutputLayout], tables: &mut [Option<TypedRows>]) {
    for (number, OutputLayout { links, .. }) in layouts.iter().enumerate() {
        let (earlier, [Some(child), ..]) = tables.split_at_mut(number) else { continue };
        // A preview gives each table sinks of its own, so a parent may be missing.
        let parent = links.parent.and_then(|parent| layouts.get(parent).zip(earlier.get(parent)));
        let Some((parent, Some(parent_rows))) = parent else { continue };
        for link in &links.columns {
            let LinkSource::ParentKey(place) = link.source else { continue };
            if let Some((own, theirs)) = child.place_of(&link.name).zip(parent_rows.place_of(&parent.links.key[place]))
            {
                let (own, theirs) = (&mut child.columns[own], &parent_rows.columns[theirs]);
                own.has_stated_type = theirs.has_stated_type;
                (own.column.value_type, own.column.digits) = (theirs.column.value_type, theirs.column.digits);
            }
        }
    }
}

fn name_in_store(links: &TableLinks) -> &str {
    links.name.as_deref().unwrap_or(DEFAULT_TABLE_NAME)
}

fn staged_table(rows: TypedRows, row_count: u64, links: &TableLinks, number: usize) -> StagedTable {
    let place = |name: &String| rows.place_of(name);
    let places = |is_wanted: fn(LinkSource) -> bool| {
        Vec::from_iter(links.columns.iter().filter(|it| is_wanted(it.source)).filter_map(|it| place(&it.name)))
    };
    let to_parent = (links.parent, places(|source| matches!(source, LinkSource::ParentKey(_))));
    let to_itself = (Some(number), places(|source| source == LinkSource::Within));
    let references = [to_parent, to_itself].into_iter().filter(|(_, columns)| !columns.is_empty());
    let foreign_keys = references.filter_map(|(table, columns)| Some(ForeignKey { table: table?, columns })).collect();
    let primary_key = links.primary_key.iter().filter_map(place).collect();
    StagedTable { name: name_in_store(links).to_owned(), row_count, primary_key, foreign_keys, rows }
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
