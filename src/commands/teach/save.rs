//! Writing a draft into the job file, and keeping the file's comments and other settings.
//!
//! The job gets the previewed query in writing, and no examples. Examples would be learned from again, in another
//! sample, and a value does not say which of its occurrences was clicked.

use std::path::{Path, PathBuf};

use toml_edit::{Array, DocumentMut, InlineTable, Item, Key, TableLike, Value};

use crate::diagnostics::{Error, Result};
use crate::job::{
    Bookmark, Job, edit_table, read_text, selection_digest, set_key, write_input_settings, written_selection,
};
use crate::query::{Field, FieldSpec, Query, Selection};
use crate::sink::write_atomically;

const NEW_FILE: &str = "# Paths are relative to this file.\n[input]\n";
const MARKS_COMMENT: &str = "\n# What was clicked, so that `xtwig-batch teach --config` can go on.\n";

/// What a session has to save.
pub(super) struct TaughtJob {
    pub(super) selection: Selection,
    pub(super) wanted: Vec<Bookmark>,
    pub(super) unwanted: Vec<Bookmark>,
    /// Nothing in the selection was written by the user, so nightly runs may repair it.
    pub(super) is_learned: bool,
}

/// The file that a session saves to.
pub(super) struct SaveTarget {
    pub(super) path: PathBuf,
    /// The job in it when the session began or last saved. It is `None` while there is no such file.
    pub(super) last_seen: Option<Job>,
}

impl SaveTarget {
    /// `job` says how the input is read.
    pub(super) fn save(&mut self, job: &Job, taught: &TaughtJob) -> Result<()> {
        let text = self.new_text(job, taught)?;
        let saved = Job::from_text(&self.path, &text)?;
        if !self.read_input_alike(job, &saved) || written_selection(&saved)?.as_ref() != Some(&taught.selection) {
            return Err(self.conflict("was changed, and would no longer give the rows shown"));
        }
        write_atomically(&self.path, text.as_bytes())?;
        self.last_seen = Some(saved);
        Ok(())
    }

    fn new_text(&self, job: &Job, taught: &TaughtJob) -> Result<String> {
        // The file is read afresh, since the user may have it open in an editor.
        let on_disk = self.path.exists().then(|| read_text(&self.path)).transpose()?;
        let blank = Job::default();
        let last_seen = match (&on_disk, &self.last_seen) {
            (None, _) => &blank,
            (Some(_), Some(last_seen)) => last_seen,
            (Some(_), None) => return Err(self.conflict("was made after teach started")),
        };
        let old_text = on_disk.as_deref().unwrap_or(NEW_FILE);
        let old_selection = written_selection(&Job::from_text(&self.path, old_text)?).ok().flatten();
        let mut document: DocumentMut =
            old_text.parse().map_err(|why| Error::job(format!("{}: {why}", self.path.display())))?;
        write_input_settings(job, &mut document, last_seen, self.folder());
        write_selection(&mut document, &taught.selection, old_selection.as_ref());
        write_marks(&mut document, taught);
        if taught.is_learned {
            edit_table(&mut document, "teach", |table| set_key(table, "learned", selection_digest(&taught.selection)));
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

/// A query or fields that mean the same as before keep the user's way of writing them.
fn write_selection(document: &mut DocumentMut, selection: &Selection, old: Option<&Selection>) {
    if old.is_none_or(|old| old.query != selection.query) {
        edit_table(document, "query", |table| set_key(table, "xpath", query_as_toml(&selection.query)));
    }
    comment_out_examples(document);
    let has_new_fields = old.is_none_or(|old| old.fields != selection.fields);
    if has_new_fields && (document.contains_key("fields") || !selection.fields.is_empty()) {
        edit_table(document, "fields", |table| write_fields(table, &selection.fields));
    }
}

fn query_as_toml(query: &Query) -> Value {
    query.to_string().into()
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
