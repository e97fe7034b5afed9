//! Writing the lesson into the job file.
//!
//! The job gets the previewed query in writing. Examples would be learned from again, in another sample, and a value
//! does not say which of its occurrences was clicked.

use std::path::{Path, PathBuf};

use toml_edit::{Array, DocumentMut, InlineTable, Item, Key, TableLike, Value};

use crate::diagnostics::{Error, Result};
use crate::job::{Bookmark, Job, edit_table, read_text, selection_digest, set_key};
use crate::output::write_atomically;
use crate::query::{Field, Query, Selection, ValueType};

const NEW_FILE: &str = "# Paths are relative to this file.\n[input]\n";
const MARKS_COMMENT: &str = "\n# What was clicked, so that `xtwig-batch teach --config` can go on.\n";

/// The file that a session saves to.
pub(super) struct JobFile {
    pub(super) path: PathBuf,
    /// As it was when the session began or last saved; `None` while there is no such file.
    pub(super) known: Option<Job>,
}

impl JobFile {
    /// `job` says how the input is read. `marks` are the wanted and the unwanted. If `is_learned`, nightly runs may
    /// repair the selection.
    pub(super) fn save(
        &mut self,
        job: &Job,
        selection: &Selection,
        marks: [Vec<Bookmark>; 2],
        is_learned: bool,
    ) -> Result<()> {
        let (name, folder) = (self.path.display(), self.path.parent().unwrap_or(Path::new("")));
        let changed = |what: String| Error::job(what).with_hint("move that file away, or start teach on it again");
        // Read afresh, since the user may have it open in an editor.
        let (earlier, blank) = (self.path.exists().then(|| read_text(&self.path)).transpose()?, Job::default());
        if earlier.is_some() && self.known.is_none() {
            return Err(changed(format!("{name} was made after teach started")));
        }
        let text = earlier.as_deref().unwrap_or(NEW_FILE);
        let now = Job::from_text(&self.path, text)?;
        let mut document: DocumentMut = text.parse().map_err(|why| Error::job(format!("{name}: {why}")))?;
        job.write_reading(&mut document, self.known.as_ref().filter(|_| earlier.is_some()).unwrap_or(&blank), folder);
        let written = now.written().ok().flatten();
        if written.as_ref().is_none_or(|written| written.query != selection.query) {
            edit_table(&mut document, "query", |table| set_key(table, "xpath", literal(&selection.query)));
        }
        retire_examples(&mut document);
        let is_same = written.is_some_and(|written| written.fields == selection.fields);
        if !is_same && (document.contains_key("fields") || !selection.fields.is_empty()) {
            edit_table(&mut document, "fields", |table| write_fields(table, &selection.fields));
        }
        write_marks(&mut document, marks);
        if is_learned {
            edit_table(&mut document, "teach", |table| set_key(table, "learned", selection_digest(selection)));
        }
        let text = match text.contains("\r\n") {
            true => document.to_string().replace("\r\n", "\n").replace('\n', "\r\n"),
            false => document.to_string(),
        };

        let (saved, mut differences) = (Job::from_text(&self.path, &text)?, DocumentMut::new());
        job.write_reading(&mut differences, &saved, folder);
        saved.write_reading(&mut differences, job, folder);
        if !differences.is_empty() || saved.written()?.as_ref() != Some(selection) {
            return Err(changed(format!("{name} was changed, and would no longer give the rows shown")));
        }
        write_atomically(&self.path, text.as_bytes())?;
        self.known = Some(saved);
        Ok(())
    }
}

fn literal(query: &Query) -> Value {
    query.to_string().into()
}

/// A job cannot have both, so its examples become comments.
fn retire_examples(document: &mut DocumentMut) {
    let Some((key, examples)) = document.remove_entry("examples") else { return };
    let (position, mut alone) = (examples.as_table().and_then(|table| table.position()), DocumentMut::new());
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
            item.get("xpath").unwrap_or(item).as_str() == Some(&xpath) && fields.iter().all(|it| it.name != key.get())
        };
        let old = earlier.iter().find(|(key, _)| key.get() == field.name).or_else(|| earlier.iter().find(is_renamed));
        let mut entry = InlineTable::from_iter([("xpath", literal(&field.query))]);
        entry.extend(field.list.then_some(("list", true)));
        entry.extend(match field.value_type {
            ValueType::String => None,
            ValueType::Number => Some(("type", "number")),
            ValueType::Boolean => Some(("type", "boolean")),
        });
        let (mut key, mut value) =
            (Key::new(&field.name), if entry.len() == 1 { literal(&field.query) } else { entry.into() });
        if let Some((old_key, Item::Value(old_value))) = old {
            (*key.leaf_decor_mut(), *value.decor_mut()) = (old_key.leaf_decor().clone(), old_value.decor().clone());
        }
        table.entry_format(&key).or_insert(Item::Value(value));
    }
}

fn write_marks(document: &mut DocumentMut, marks: [Vec<Bookmark>; 2]) {
    let is_new = !document.contains_key("teach");
    if is_new && marks.iter().all(Vec::is_empty) {
        return;
    }
    let entry = |Bookmark { path, value, beside, skip }: Bookmark| {
        let mut entry = InlineTable::from_iter([("path", path)]);
        entry.extend(value.map(|value| ("value", value)));
        entry.extend((!beside.is_empty()).then(|| ("beside", Array::from_iter(beside))));
        entry.extend((skip > 0).then_some(("skip", skip as i64)));
        Value::from(entry).decorated("\n  ", "")
    };
    for (key, marks) in ["wanted", "unwanted"].into_iter().zip(marks) {
        let mut list = Array::new();
        marks.into_iter().for_each(|mark| list.push_formatted(entry(mark)));
        list.set_trailing_comma(true);
        list.set_trailing(if list.is_empty() { "" } else { "\n" });
        edit_table(document, "teach", |table| set_key(table, key, list));
    }
    if let Some(table) = document.get_mut("teach").and_then(Item::as_table_mut).filter(|_| is_new) {
        table.decor_mut().set_prefix(MARKS_COMMENT);
    }
}
