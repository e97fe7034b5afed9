//! Writing a job's settings back into a job file, with its comments kept.

use std::path::{Path, PathBuf};

use toml_edit::{Array, DocumentMut, Item, Table, TableLike, Value};

use super::file::{Check, InputTable, OnError};
use super::job::Job;
use crate::input::is_address;

/// Changes the table of this name, which is added if it is missing.
pub(crate) fn edit_table(document: &mut DocumentMut, name: &str, edit: impl FnOnce(&mut dyn TableLike)) {
    if let Some(table) = document.entry(name).or_insert(Item::Table(Table::new())).as_table_like_mut() {
        edit(table);
    }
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
    let seen = if folder.as_os_str().is_empty() || path.as_os_str() == "-" {
        path.to_owned()
    } else {
        absolute(path).strip_prefix(absolute(folder)).map_or_else(|_| absolute(path), PathBuf::from)
    };
    if seen.as_os_str().is_empty() { ".".to_owned() } else { seen.display().to_string() }
}

fn input_paths_seen_from(folder: &Path, job: &Job) -> Vec<String> {
    let seen = |path: &PathBuf| match path.as_os_str() == "-" || is_address(path, &job.input_base) {
        true => path.display().to_string(),
        false => seen_from(folder, &job.input_base.join(path)),
    };
    job.file.input.paths.iter().map(seen).collect()
}

/// The keys that decide what a job's URLs give, each with its value if that is set.
fn url_settings(input: &InputTable) -> [(&'static str, Option<toml::Value>); 8] {
    let number = |number: Option<u64>| number.map(|number| toml::Value::Integer(number as i64));
    [
        ("headers", input.headers.to_toml()),
        ("follow", input.follow.as_ref().and_then(|follow| toml::Value::try_from(follow).ok())),
        ("follow_origins", (!input.follow_origins.is_empty()).then(|| input.follow_origins.clone().into())),
        ("fail_if", input.fail_if.clone().map(Into::into)),
        ("retries", number(input.retries.map(u64::from))),
        ("timeout_seconds", number(input.timeout_seconds.map(|seconds| seconds as u64))),
        ("max_download_bytes", number(input.max_download_bytes)),
        ("max_pages", number(input.max_pages)),
    ]
}

/// Writes how `job` reads its input into the document of a job file in `folder`. Only what differs from `written`, the
/// job that the document holds so far, is touched.
pub(crate) fn write_input_settings(job: &Job, document: &mut DocumentMut, written: &Job, folder: &Path) {
    let new = &job.file.input;
    let old = &written.file.input;
    let mut set = |key: &str, value: Value| edit_table(document, "input", |table| set_key(table, key, value));
    let paths = input_paths_seen_from(folder, job);
    if paths != input_paths_seen_from(folder, written) {
        set("paths", Array::from_iter(paths).into());
    }
    if new.on_error != old.on_error {
        set("on_error", if new.on_error == OnError::Skip { "skip" } else { "fail" }.into());
    }
    if new.strict != old.strict {
        set("strict", new.strict.into());
    }
    if let Some(check) = new.check.filter(|_| new.check != old.check) {
        set("check", if check == Check::All { "all" } else { "needed" }.into());
    }
    if let Some(encoding) = new.encoding.as_ref().filter(|_| new.encoding != old.encoding) {
        set("encoding", encoding.into());
    }
    if let Some(dtd) = new.dtd.as_ref().filter(|_| new.dtd != old.dtd) {
        set("dtd", seen_from(folder, dtd).into());
    }
    if let Some(record) = new.record.as_ref().filter(|_| new.record != old.record) {
        set("record", record.into());
    }
    let written_for_urls = url_settings(old);
    for ((key, value), (_, old)) in url_settings(new).into_iter().zip(written_for_urls) {
        if let Some(value) =
            value.filter(|value| Some(value) != old.as_ref()).and_then(|it| it.to_string().parse().ok())
        {
            set(key, value);
        }
    }
    for (prefix, uri) in &job.file.namespaces {
        if written.file.namespaces.get(prefix) != Some(uri) {
            edit_table(document, "namespaces", |table| set_key(table, prefix, uri));
        }
    }
}
