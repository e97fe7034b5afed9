//! Writing a job's settings back into a job file, with its comments kept.

use std::path::{Path, PathBuf};

use toml_edit::{Array, DocumentMut, Item, Table, TableLike, Value};

use super::{Job, OnError};

/// Changes the table of this name, which is added if it is missing.
pub(crate) fn edit_table(document: &mut DocumentMut, name: &str, edit: impl FnOnce(&mut dyn TableLike)) {
    document.entry(name).or_insert(Item::Table(Table::new())).as_table_like_mut().map(edit);
}

/// Sets a key, and keeps the comments around it.
pub(crate) fn set_key(table: &mut dyn TableLike, key: &str, value: impl Into<Value>) {
    let mut value = value.into();
    match table.get_mut(key).and_then(Item::as_value_mut) {
        Some(old) => {
            *value.decor_mut() = old.decor().clone();
            *old = value;
        }
        None => drop(table.insert(key, Item::Value(value))),
    }
}

/// A path from the working folder, as a job file in `folder` has to write it.
fn seen_from(folder: &Path, path: &Path) -> String {
    let absolute = |path: &Path| std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let seen = match folder.as_os_str().is_empty() || path.as_os_str() == "-" {
        true => path.to_owned(),
        false => absolute(path).strip_prefix(absolute(folder)).map_or_else(|_| absolute(path), PathBuf::from),
    };
    if seen.as_os_str().is_empty() { ".".to_owned() } else { seen.display().to_string() }
}

impl Job {
    /// Writes how this job reads its input, where that differs from `written`, into a job file in `folder`.
    pub(crate) fn write_reading(&self, document: &mut DocumentMut, written: &Self, folder: &Path) {
        let (ours, theirs) = (&self.file.input, &written.file.input);
        let mut set = |key: &str, value: Option<Value>| {
            value.map(|value| edit_table(document, "input", |table| set_key(table, key, value)))
        };
        let paths = |job: &Self| -> Vec<String> {
            let whole = |path: &PathBuf| if path.as_os_str() == "-" { path.clone() } else { job.input_base.join(path) };
            job.file.input.paths.iter().map(|path| seen_from(folder, &whole(path))).collect()
        };
        set("paths", (paths(self) != paths(written)).then(|| Array::from_iter(paths(self)).into()));
        let action = if ours.on_error == OnError::Skip { "skip" } else { "fail" };
        set("on_error", (ours.on_error != theirs.on_error).then(|| action.into()));
        set("strict", (ours.strict != theirs.strict).then(|| ours.strict.into()));
        set("encoding", ours.encoding.as_ref().filter(|_| ours.encoding != theirs.encoding).map(Value::from));
        set("dtd", ours.dtd.as_ref().filter(|_| ours.dtd != theirs.dtd).map(|path| seen_from(folder, path).into()));
        set("record", ours.record.as_ref().filter(|_| ours.record != theirs.record).map(Value::from));
        for (prefix, uri) in &self.file.namespaces {
            if written.file.namespaces.get(prefix) != Some(uri) {
                edit_table(document, "namespaces", |table| set_key(table, prefix, uri));
            }
        }
    }
}
