//! The settings by which a run builds on the tables of the last one: `mode`, `changes`, `delete` and their like.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::job::Job;
use super::selection::most_query_bytes;
use crate::diagnostics::{Error, ErrorKind, Result, quoted};
use crate::output::TableLinks;
use crate::query::{ExprType, Field, FieldContent, Query, Selection};
use crate::sink::{Mode, PublishedOutput, UpdateRules, has_table_placeholder, is_stream};

#[derive(Clone, Debug, Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "delete must be a query, or { xpath = \"...\", key = { column = \"...\" } }"
)]
pub(crate) enum DeleteSetting {
    /// Each node's text is a key.
    Keys(String),
    /// By column of the key, the query from each node to its value.
    Records { xpath: String, key: BTreeMap<String, String> },
}

impl Job {
    /// Whether any of its tables has a `key`.
    pub(crate) fn has_key(&self) -> bool {
        !self.file.output.key.is_empty() || self.file.tables.iter().any(|table| !table.key.is_empty())
    }

    pub(crate) fn update_rules(&self) -> UpdateRules {
        let output = &self.file.output;
        UpdateRules {
            mode: output.mode,
            on_duplicate_key: output.on_duplicate_key,
            changes: output.changes.clone(),
            max_removed_share: output.max_removed_share,
            accepts_drift: self.file.wrapper.accepts_drift,
        }
    }

    pub(crate) fn published_output(&self) -> PublishedOutput {
        PublishedOutput::new(self.output_paths(), self.format(), &self.table_names())
    }

    /// Whether a run looks at the tables that the last one has published. It fails if it would have to, but cannot.
    pub(crate) fn builds_on_output(&self) -> Result<bool> {
        let output = &self.file.output;
        if output.is_standalone {
            return Ok(false);
        } else if self.output_path().is_some() && !self.output_paths().iter().any(|path| is_stream(path)) {
            return Ok(self.has_key() || output.mode != Mode::Replace);
        } else if output.mode == Mode::Replace && output.changes.is_none() {
            return Ok(false);
        }
        let setting = if output.changes.is_some() { "changes" } else { "this mode" };
        Err(Error::job(format!("{setting} needs an output that the next run can read, and a pipe is none"))
            .with_hint("give path under [output]; or give --output -, for only the rows of this input"))
    }

    /// Fails if one of the settings would have no effect.
    pub(super) fn check_update_settings(&self) -> Result<()> {
        let output = &self.file.output;
        let settings_for_keys = [
            ("changes", output.changes.is_some()),
            ("mode = \"merge\"", output.mode == Mode::Merge),
            ("max_removed_share", output.max_removed_share.is_some()),
            ("on_duplicate_key", output.on_duplicate_key.is_some()),
        ];
        if let Some((setting, _)) = settings_for_keys.iter().find(|(_, is_set)| *is_set && !self.has_key()) {
            return Err(Error::job(format!("{setting} needs a key")).with_hint(
                "name the fields that identify a row, as in key = [\"id\"] under [output] or in each of the [tables]",
            ));
        }
        if output.max_removed_share.is_some_and(|share| !(0.0..=1.0).contains(&share)) {
            return Err(
                Error::job("max_removed_share is out of range").with_hint("it can be from 0 to 1; 0.25 is a quarter")
            );
        }
        if self.file.input.new_files_only && output.mode == Mode::Replace {
            return Err(Error::job("with new_files_only, each run would remove the rows of all earlier files")
                .with_hint("set mode = \"merge\" or \"append\" under [output]"));
        }
        if output
            .changes
            .as_ref()
            .is_some_and(|path| path.as_os_str() == "-" || is_stream(path) || has_table_placeholder(path))
        {
            return Err(Error::job(
                "the changes of all tables go into one file, which is published together with them",
            )
            .with_hint("give a name such as changes.jsonl"));
        }
        Ok(())
    }

    /// Fails if one of the job's tables lacks what the mode or the changes need.
    pub(crate) fn check_table_for_updates(&self, links: &TableLinks, has_fields: bool) -> Result<()> {
        let (output, is_child) = (&self.file.output, links.parent.is_some());
        let needs_key = |why: &str| Err(Error::job(format!("{why}, and this one has none")).with_hint("give it a key"));
        if output.mode != Mode::Replace && !(self.format().has_keys() && (has_fields || links.has_any())) {
            Err(Error::job("only a table of fields can be merged or appended to")
                .with_hint("name the columns under [fields], and write them in a format other than text or xml"))
        } else if output.mode == Mode::Merge && !is_child && !links.has_own_key() {
            needs_key("a merge needs a key in each table that has no parent")
        } else if !links.primary_key.is_empty() {
            Ok(())
        } else if output.changes.is_some() {
            needs_key("changes needs a key in each table that has no parent, or that explodes a field")
        } else if output.mode != Mode::Replace && is_child && self.has_key() {
            Err(Error::job("the rows of a child that explodes a field cannot be told apart, as this mode needs")
                .with_hint("select the exploded nodes with the table's query, or make them a table of their own"))
        } else {
            Ok(())
        }
    }
}

/// The keys that a table's `delete` selects, as the rows of a table. Each is read as the table's own field reads it.
pub(crate) fn written_deletions(job: &Job, fields: &[Field], links: &TableLinks) -> Result<Option<Selection>> {
    let Some(setting) = &job.file.output.delete else { return Ok(None) };
    if job.file.output.mode != Mode::Merge || !links.has_own_key() {
        return Err(Error::job("delete needs a key, and mode = \"merge\"").with_hint("add those, or remove delete"));
    }
    let (xpath, columns) = match setting {
        DeleteSetting::Keys(xpath) => (xpath, BTreeMap::from([(links.key[0].clone(), ".".to_owned())])),
        DeleteSetting::Records { xpath, key } => (xpath, key.clone()),
    };
    if columns.len() != links.key.len() || !links.key.iter().all(|name| columns.contains_key(name)) {
        let example = Vec::from_iter(links.key.iter().map(|name| format!("{} = \"...\"", toml_edit::Key::new(name))));
        return Err(Error::job("delete must give a value for each column of the key, and for no other")
            .with_hint(format!("write delete = {{ xpath = \"...\", key = {{ {} }} }}", example.join(", "))));
    }
    let read = |what: &str, xpath: &str, is_relative| Query::read(what, xpath, is_relative, most_query_bytes(job));
    let query = read("delete", xpath, false)?;
    if query.value_type() != ExprType::Nodes {
        return Err(Error::new(ErrorKind::Query, "delete computes a value, but it must select nodes")
            .with_hint("to compute the key, write delete = { xpath = \"...\", key = { id = \"...\" } }"));
    }
    let field = |name: &String| {
        let query = read(&format!("the key {} of delete", quoted(name)), &columns[name], true)?;
        let link_type = links.columns.iter().find(|link| link.name == *name).map(|link| link.value_type);
        Ok(match fields.iter().find(|field| field.name == *name) {
            Some(own) => Field { query, content: FieldContent::Value, ..own.clone() },
            None => Field { value_type: link_type.unwrap_or_default(), ..Field::new(name, query) },
        })
    };
    let fields = links.key.iter().map(field).collect::<Result<_>>()?;
    Selection { fields, ..Selection::of(query) }.bound(&job.file.vars).map(Some)
}
