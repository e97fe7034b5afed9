//! Writing a draft into the job file, and keeping the file's comments and other settings.
//!
//! The job gets the previewed query in writing, and no examples. Examples would be learned from again, in another
//! sample, and a value does not say which of its occurrences was clicked.

use std::path::{Path, PathBuf};

use toml_edit::{Array, DocumentMut, InlineTable, Item, Key, Table, TableLike, Value};

use super::meaning::TaughtTable;
use super::resume::written_tables;
use crate::diagnostics::{Error, Result};
use crate::job::{Bookmark, Job, edit_table, read_text, selection_digest, set_key, write_input_settings};
use crate::query::{Field, FieldSpec, Selection};
use crate::sink::write_atomically;

const NEW_FILE: &str = "# Paths are relative to this file.\n[input]\n";
const MARKS_COMMENT: &str = "\n# What was clicked, so that `xtwig-batch teach --config` can go on.\n";
/// Several tables need a file each. This is the output of a job that had none, and what is put into the name of another.
const OUTPUT_OF_TABLES: &str = "tables/{table}.jsonl";
const TABLE_IN_NAME: &str = "-{table}";

/// What a session has to save.
#[derive(Default)]
pub(super) struct TaughtJob {
    /// The main table, and then its children.
    pub(super) tables: Vec<TaughtTable>,
    pub(super) wanted: Vec<Bookmark>,
    pub(super) unwanted: Vec<Bookmark>,
    /// Nothing in the main table was written by the user, so nightly runs may repair it.
    pub(super) is_learned: bool,
}

/// The file that a session saves to.
pub(super) struct SaveTarget {
    pub(super) path: PathBuf,
    /// Its text when the session began or last saved. It is `None` while there is no such file.
    last_seen: Option<String>,
}

impl SaveTarget {
    /// With `must_exist` false, the file is read only if it is there.
    pub(super) fn new(path: PathBuf, must_exist: bool) -> Result<Self> {
        let last_seen = (must_exist || path.exists()).then(|| read_text(&path)).transpose()?;
        Ok(Self { path, last_seen })
    }

    /// The job in the file, as it was last seen.
    pub(super) fn job(&self) -> Result<Option<Job>> {
        self.last_seen.as_ref().map(|text| Job::from_text(&self.path, text)).transpose()
    }

    /// Whether the file has these tables in writing, and reads its input as `job` does.
    pub(super) fn has(&self, job: &Job, tables: &[TaughtTable]) -> bool {
        let has_tables = |saved: &Job| written_tables(saved).is_ok_and(|written| written.as_deref() == Some(tables));
        self.job().ok().flatten().is_some_and(|saved| has_tables(&saved) && self.read_input_alike(job, &saved))
    }

    /// The job that saving these tables would make. `job` says how the input is read.
    pub(super) fn job_with(&self, job: &Job, tables: &[TaughtTable]) -> Result<Job> {
        let taught = TaughtJob { tables: tables.to_vec(), ..TaughtJob::default() };
        Job::from_text(&self.path, &self.new_text(self.last_seen.as_deref(), job, &taught)?)
    }

    pub(super) fn save(&mut self, job: &Job, taught: &TaughtJob) -> Result<()> {
        // The file is read afresh, since the user may have it open in an editor.
        let on_disk = self.path.exists().then(|| read_text(&self.path)).transpose()?;
        if on_disk.is_some() && self.last_seen.is_none() {
            return Err(self.conflict("was made after teach started"));
        }
        let text = self.new_text(on_disk.as_deref(), job, taught)?;
        let saved = Job::from_text(&self.path, &text)?;
        let shown = written_tables(&self.job_with(job, &taught.tables)?)?;
        if !self.read_input_alike(job, &saved) || written_tables(&saved)? != shown {
            return Err(self.conflict("was changed, and would no longer give the rows shown"));
        }
        write_atomically(&self.path, text.as_bytes())?;
        self.last_seen = Some(text);
        Ok(())
    }

    fn new_text(&self, old_text: Option<&str>, job: &Job, taught: &TaughtJob) -> Result<String> {
        let last_seen = self.job()?.filter(|_| old_text.is_some()).unwrap_or_default();
        let old_text = old_text.unwrap_or(NEW_FILE);
        let old_job = Job::from_text(&self.path, old_text)?;
        let mut document: DocumentMut =
            old_text.parse().map_err(|why| Error::job(format!("{}: {why}", self.path.display())))?;
        write_input_settings(job, &mut document, &last_seen, self.folder());
        write_tables(&mut document, &taught.tables, &old_job);
        write_marks(&mut document, taught);
        if let Some(main) = taught.tables.first().filter(|_| taught.is_learned) {
            edit_table(&mut document, "teach", |table| set_key(table, "learned", selection_digest(&main.selection)));
        }
        let text = document.to_string();
        Ok(if old_text.contains("\r\n") { text.replace("\r\n", "\n").replace('\n', "\r\n") } else { text })
    }

    fn read_input_alike(&self, one: &Job, other: &Job) -> bool {
        let mut differences = DocumentMut::new();
        write_input_settings(one, &mut differences, other, self.folder());
        write_input_settings(other, &mut differences, one, self.folder());
        differences.is_empty()
    }

    fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new(""))
    }

    fn conflict(&self, what_happened: &str) -> Error {
        Error::job(format!("{} {what_happened}", self.path.display()))
            .with_hint("move that file away, or start teach on it again")
    }
}

/// One table stands at the top level of the job, and several stand under `[tables]`. When their number changes, the
/// main table moves with its comments, its key and its deletions.
fn write_tables(document: &mut DocumentMut, tables: &[TaughtTable], old_job: &Job) {
    let Some((main, children)) = tables.split_first() else { return };
    let old_tables = written_tables(old_job).ok().flatten().unwrap_or_default();
    let old_main = old_job.file.tables.iter().find(|table| table.parent.is_none()).map(|table| table.name.as_str());
    let old_selection = old_tables.first().map(|table| &table.selection);
    write_selection(
        inner_table(document, old_main.map_or(Vec::new(), |it| vec!["tables", it])),
        &main.selection,
        old_selection,
    );
    comment_out_examples(document);
    let stays_in_place = match old_main {
        Some(name) => name == main.name || old_job.file.tables.len() == 1 && children.is_empty(),
        None => children.is_empty(),
    };
    let name = if stays_in_place { old_main } else { Some(main.name.as_str()).filter(|_| !children.is_empty()) };
    if !stays_in_place {
        for (key, top_level_table) in
            [("query", None), ("fields", None), ("key", Some("output")), ("delete", Some("output"))]
        {
            let item = inner_table(document, old_main.map_or(Vec::from_iter(top_level_table), |it| vec!["tables", it]))
                .remove(key);
            if let Some(item) = item {
                inner_table(document, name.map_or(Vec::from_iter(top_level_table), |it| vec!["tables", it]))
                    .insert(key, item);
            }
        }
        fit_output(document, old_job, children.is_empty());
    }
    let Some(name) = name else {
        document.remove("tables");
        return;
    };
    for gone in
        old_job.file.tables.iter().filter(|old| old.name != name && children.iter().all(|it| it.name != old.name))
    {
        inner_table(document, vec!["tables"]).remove(&gone.name);
    }
    for child in children {
        let table = inner_table(document, vec!["tables", &child.name]);
        set_key(table, "parent", name);
        write_selection(
            table,
            &child.selection,
            old_tables.iter().find(|old| old.name == child.name).map(|old| &old.selection),
        );
    }
}

/// The table under these names. Those that are missing are added, and show only if something is put into them.
fn inner_table<'d>(document: &'d mut DocumentMut, names: Vec<&str>) -> &'d mut dyn TableLike {
    names.into_iter().fold(document.as_table_mut(), table_in)
}

fn table_in<'t>(outer: &'t mut dyn TableLike, name: &str) -> &'t mut dyn TableLike {
    if !outer.get(name).is_some_and(Item::is_table_like) {
        let mut table = Table::new();
        table.set_implicit(true);
        outer.insert(name, Item::Table(table));
    }
    outer.get_mut(name).and_then(Item::as_table_like_mut).expect("the table has just been added")
}

/// Gives the output room for several tables, or takes back what was added for that.
fn fit_output(document: &mut DocumentMut, old_job: &Job, is_one_table: bool) {
    let output = inner_table(document, vec!["output"]);
    let path = output.get("path").and_then(Item::as_str).filter(|path| *path != "-").map(str::to_owned);
    match path {
        Some(path) if is_one_table && path == OUTPUT_OF_TABLES => drop(output.remove("path")),
        Some(path) if is_one_table => set_key(output, "path", path.replace(TABLE_IN_NAME, "")),
        None if is_one_table => {}
        None => set_key(output, "path", OUTPUT_OF_TABLES.replace("jsonl", &old_job.format().name())),
        Some(path) if old_job.format().is_store() || path.contains(&TABLE_IN_NAME[1..]) => {}
        Some(mut path) => {
            let name = path.rfind(std::path::is_separator).map_or(0, |separator| separator + 1);
            let extension = path[name..].find('.').map_or(path.len(), |dot| name + dot);
            path.insert_str(extension, TABLE_IN_NAME);
            set_key(output, "path", path);
        }
    }
    if !is_one_table {
        output.remove("table");
    }
}

/// A query or fields that mean the same as before keep the user's way of writing them.
fn write_selection(table: &mut dyn TableLike, selection: &Selection, old: Option<&Selection>) {
    if old.is_none_or(|old| old.query != selection.query) {
        set_key(table_in(table, "query"), "xpath", selection.query.to_string());
    }
    let has_new_fields = old.is_none_or(|old| old.fields != selection.fields);
    if has_new_fields && (table.contains_key("fields") || !selection.fields.is_empty()) {
        write_fields(table_in(table, "fields"), &selection.fields);
    }
}

/// A job cannot have both a query and examples, so the examples become comments above the query.
fn comment_out_examples(document: &mut DocumentMut) {
    let Some((key, examples)) = document.remove_entry("examples") else { return };
    let position = examples.as_table().and_then(|table| table.position());
    let mut alone = DocumentMut::new();
    alone.insert_formatted(&key, examples);
    let comment = |line: &str| match line.trim_start().chars().next() {
        None | Some('#') => format!("{line}\n"),
        _ => format!("# {line}\n"),
    };
    let comments: String = alone.to_string().lines().map(comment).collect();
    match document.get_mut("query").and_then(Item::as_table_mut).filter(|table| !table.is_dotted()) {
        Some(query) => {
            let own = query.decor().prefix().and_then(|prefix| prefix.as_str()).unwrap_or("\n").to_owned();
            query.decor_mut().set_prefix(comments + &own);
            query.set_position(query.position().or(position));
        }
        None => document.set_trailing(format!("{}{comments}", document.trailing().as_str().unwrap_or_default())),
    }
}

/// A column keeps its comments if it keeps its name or its query.
fn write_fields(table: &mut dyn TableLike, fields: &[Field]) {
    let entry = |(name, _): (&str, &Item)| table.get_key_value(name).map(|(key, item)| (key.clone(), item.clone()));
    let earlier: Vec<(Key, Item)> = table.iter().filter_map(entry).collect();
    table.clear();
    for field in fields {
        let xpath = field.query.to_string();
        let is_renamed = |(key, item): &&(Key, Item)| {
            let has_same_query = item.get("xpath").unwrap_or(item).as_str() == Some(&xpath);
            has_same_query && fields.iter().all(|other| other.name != key.get())
        };
        let old = earlier.iter().find(|(key, _)| key.get() == field.name).or_else(|| earlier.iter().find(is_renamed));
        let mut key = Key::new(&field.name);
        let mut value = FieldSpec::of(field).to_toml();
        if let Some((old_key, Item::Value(old_value))) = old {
            *key.leaf_decor_mut() = old_key.leaf_decor().clone();
            *value.decor_mut() = old_value.decor().clone();
        }
        table.entry_format(&key).or_insert(Item::Value(value));
    }
}

fn bookmark_as_toml(bookmark: &Bookmark) -> Value {
    let Bookmark { path, value, beside, skip } = bookmark;
    let mut entry = InlineTable::from_iter([("path", path)]);
    entry.extend(value.as_ref().map(|value| ("value", value)));
    entry.extend((!beside.is_empty()).then(|| ("beside", Array::from_iter(beside))));
    entry.extend((*skip > 0).then_some(("skip", *skip as i64)));
    entry.into()
}

fn write_marks(document: &mut DocumentMut, taught: &TaughtJob) {
    let is_new = !document.contains_key("teach");
    if is_new && taught.wanted.is_empty() && taught.unwanted.is_empty() {
        return;
    }
    for (key, bookmarks) in [("wanted", &taught.wanted), ("unwanted", &taught.unwanted)] {
        let mut list = Array::new();
        for bookmark in bookmarks {
            list.push_formatted(bookmark_as_toml(bookmark).decorated("\n  ", ""));
        }
        list.set_trailing_comma(true);
        list.set_trailing(if list.is_empty() { "" } else { "\n" });
        edit_table(document, "teach", |table| set_key(table, key, list));
    }
    if let Some(table) = document.get_mut("teach").and_then(Item::as_table_mut).filter(|_| is_new) {
        table.decor_mut().set_prefix(MARKS_COMMENT);
    }
}
