//! The sinks of all of a job's tables, which are published together: as a file each, or in one store.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::changes::UpdateRules;
use super::commit::{Commit, PreparedOutput};
use super::deduplication::{MarkedTable, RowLocator, drop_other_versions};
use super::keys::{KeyHasher, Marks};
use super::name::misleading_name_warning;
use super::prepared_text::joined;
use super::reading::TableReader;
use super::rows::{Delivery, Destination, OutputSink};
use super::store::{ForeignKey, PendingLoad, StagedTable, StoreOptions, TableStore};
use super::stores::{DEFAULT_TABLE_NAME, open_store};
use super::typed_rows::TypedRows;
use super::updating::{ComparedFiles, ComparedTable, JoinedRows, Update, join_published_rows};
use crate::diagnostics::{Error, Result};
use crate::output::{LinkSource, OutputLayout, TableLinks};

/// In an output's path, it stands for the name of each table.
const TABLE_PLACEHOLDER: &str = "{table}";
/// The rejects of several tables are named as if they were those of this one, which no job can have.
pub(crate) const REJECTS_TABLE_NAME: &str = "_xtwig";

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
    /// Those of the keys to delete, which are extracted as tables are.
    deletion_layouts: &'l [OutputLayout],
    /// One for each layout of either kind.
    pub(crate) sinks: Vec<OutputSink<'w, 'l>>,
    update: Option<&'l Update>,
    /// By table, the greatest id among the published rows that stay. It may end before the last table.
    pub(crate) last_ids: Vec<u64>,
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
    /// How many rows had the key of an earlier one of this run.
    pub(crate) duplicates: u64,
}

impl<'w, 'l> TableSinks<'w, 'l> {
    /// On standard output, several tables follow each other under their names. The layouts of deletions come last.
    pub(crate) fn begin(destination: Destination<'w>, layouts: &'l [OutputLayout], delivery: Delivery) -> Result<Self> {
        let (layouts, deletion_layouts) =
            layouts.split_at(layouts.partition_point(|it| it.links.deletes_from.is_none()));
        let format = layouts[0].format;
        let delivery = if layouts.len() > 1 || layouts[0].marks_rows { Delivery::AtTheEnd } else { delivery };
        let (mut store, mut name_warning) = (None, None);
        let sinks: Result<Vec<_>> = match destination {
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
        let mut sinks = sinks?;
        for layout in deletion_layouts {
            sinks.push(OutputSink::only_staging(layout, Some(sinks[0].marks.folder()))?);
        }
        Ok(Self { layouts, deletion_layouts, sinks, update: None, last_ids: Vec::new(), store, name_warning })
    }

    /// Has the rows build on the published tables. It must come before the pass.
    pub(crate) fn build_on(&mut self, update: &'l Update) -> Result<()> {
        (self.update, self.last_ids) = (Some(update), update.fit(self.layouts)?);
        Ok(())
    }

    /// By table, how many rows have been taken and not taken back.
    pub(crate) fn counts(&self) -> Vec<u64> {
        self.sinks[..self.layouts.len()].iter().map(OutputSink::count).collect()
    }

    /// Whether the input has given neither a row nor a key to delete.
    pub(crate) fn are_empty(&self) -> bool {
        self.sinks.iter().all(|sink| sink.count() == 0)
    }

    /// By table, the keys to delete.
    fn take_deletions(&mut self) -> Vec<Option<Marks>> {
        let mut deletions = Vec::from_iter(self.layouts.iter().map(|_| None));
        for (sink, layout) in self.sinks.drain(self.layouts.len()..).zip(self.deletion_layouts) {
            deletions[layout.links.deletes_from.unwrap_or_default()] = Some(sink.marks);
        }
        deletions
    }

    /// By table, the published rows that are written again. A child's go if its parent has none.
    fn join_published_rows(&mut self) -> Result<Vec<Option<JoinedRows>>> {
        let mut joined: Vec<Option<JoinedRows>> = Vec::new();
        for (number, (layout, sink)) in self.layouts.iter().zip(&mut self.sinks).enumerate() {
            let has_parents = layout.links.parent.is_none_or(|parent| joined.get(parent).is_some_and(Option::is_some));
            let update = self.update.filter(|_| layout.joins_published_rows && has_parents);
            joined.push(update.map_or(Ok(None), |update| join_published_rows(update, number, layout, sink))?);
        }
        Ok(joined)
    }

    /// Brings every table to its final form. The pass must be over.
    pub(crate) fn prepare(self, threads: usize) -> Result<PreparedRows<'w>> {
        self.prepare_with_keys(threads, &UpdateRules::default(), &|_, _| Vec::new())
    }

    /// The same for layouts that may mark their rows. The rules say which version of a key stands.
    pub(crate) fn prepare_with_keys(
        mut self,
        threads: usize,
        rules: &UpdateRules,
        locate: RowLocator<'_>,
    ) -> Result<PreparedRows<'w>> {
        let (mut deletions, joined_rows) = (self.take_deletions(), self.join_published_rows()?);
        let mut settled = self.sinks.iter_mut().map(|sink| sink.settle(threads)).collect::<Result<Vec<_>>>()?;
        inherit_key_types(self.layouts, &mut settled);
        let marked =
            settled.iter_mut().enumerate().filter(|_| self.layouts[0].marks_rows).filter_map(|(number, rows)| {
                Some(MarkedTable {
                    layout: &self.layouts[number],
                    rows: rows.as_mut()?,
                    marks: &self.sinks[number].marks,
                    deletions: deletions[number].as_ref(),
                    published: joined_rows[number].as_ref().map(|joined| &joined.marks),
                    last_id: self.last_ids.get(number).copied().unwrap_or(0),
                })
            });
        let duplicates = drop_other_versions(marked.collect(), rules, locate)?;
        let compared = self.compared_tables(&settled, &joined_rows)?;

        let mut warnings = Vec::from_iter(self.name_warning);
        let mut objection = joined_rows.into_iter().find_map(|joined| joined?.objection);
        let (mut guarded_cells, mut bad_values) = (0, BTreeMap::new());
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
                Some(rows) => staged.push(staged_table(
                    rows,
                    &self.layouts[number],
                    number,
                    deletions[number].take(),
                    sink.marks.folder(),
                )),
                None => texts.push((links.name.clone().unwrap_or_default(), sink.into_text(finished))),
            }
        }
        let output: Box<dyn PreparedOutput> = match self.store {
            Some(store) => Box::new(PendingLoad::new(store, staged)),
            None => joined(texts)?,
        };
        let mut commit = Commit::new(match compared {
            Some(tables) => Box::new(ComparedFiles { output, tables, threads }),
            None => output,
        });
        commit.objection = objection;
        Ok(PreparedRows { commit, warnings, guarded_cells, bad_values, duplicates })
    }

    /// How to compare each table with the published one, if they are files and the run builds on those.
    fn compared_tables(
        &self,
        settled: &[Option<TypedRows>],
        joined: &[Option<JoinedRows>],
    ) -> Result<Option<Vec<ComparedTable>>> {
        let Some(update) = self.update.filter(|update| !update.output.is_database()) else { return Ok(None) };
        let compared = |(number, (layout, rows)): (usize, (&OutputLayout, &TypedRows))| {
            let (links, published) = (&layout.links, joined[number].as_ref().map_or(0, |joined| joined.marks.rows));
            let columns = if links.primary_key.is_empty() { &[][..] } else { &rows.columns };
            Ok(ComparedTable {
                name: links.name.clone().filter(|_| self.layouts.len() > 1),
                reader: TableReader::new(layout, columns, &update.output.sheet_of(number))?,
                primary_key: links.primary_key.clone(),
                hasher: KeyHasher::new(&links.primary_key, columns, layout),
                has_own_key: links.has_own_key(),
                new_rows: rows.staged.row_count().saturating_sub(published),
            })
        };
        self.layouts.iter().zip(settled.iter().flatten()).enumerate().map(compared).collect::<Result<_>>().map(Some)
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

fn staged_table(
    rows: TypedRows,
    layout: &OutputLayout,
    number: usize,
    deletions: Option<Marks>,
    folder: &Path,
) -> StagedTable {
    let links = &layout.links;
    let place = |name: &String| rows.place_of(name);
    let places = |is_wanted: fn(LinkSource) -> bool| {
        Vec::from_iter(links.columns.iter().filter(|it| is_wanted(it.source)).filter_map(|it| place(&it.name)))
    };
    let to_parent = (links.parent, places(|source| matches!(source, LinkSource::ParentKey(_))));
    let to_itself = (Some(number), places(|source| source == LinkSource::Within));
    let references = [to_parent, to_itself].into_iter().filter(|(_, columns)| !columns.is_empty());
    let foreign_keys = references.filter_map(|(table, columns)| Some(ForeignKey { table: table?, columns })).collect();
    let primary_key = links.primary_key.iter().filter_map(place).collect();
    StagedTable {
        name: name_in_store(links).to_owned(),
        row_count: rows.staged.row_count(),
        primary_key,
        has_own_key: links.has_own_key(),
        has_keyed_field: layout.fields.has_keyed_field(),
        deletions,
        scratch_folder: folder.to_owned(),
        foreign_keys,
        rows,
    }
}
