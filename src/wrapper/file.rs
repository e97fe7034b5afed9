//! The wrapper file: JSON, with one entry a line so that two nights can be compared.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::columns::QueryColumns;
use super::profile::FeedProfile;
use super::shape::SavedKey;
use crate::diagnostics::Result;
use crate::query::field_spec::as_table;
use crate::query::{Field, FieldContent, FieldSpec, FieldSpecs, Query, Selection};
use crate::table::Schema;
use crate::xml::Bindings;

/// The newest format that this release reads, and the one that it writes.
pub(super) const FORMAT: u64 = 3;
/// Entries each get a line of their own down to this depth, and those of a profile one level further.
const LEVELS_ON_OWN_LINES: usize = 4;

/// What the query came from.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum QueryOrigin {
    /// The user wrote it.
    Written,
    /// With a digest of the job's examples, and one of each example file.
    Examples(BTreeMap<String, String>),
}

/// Another query that fitted the examples, and has given the same rows on every night so far.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct KeptRival {
    /// The field that it is a rival of. Without one, it is a rival of the main query.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) field: Option<String>,
    pub(super) query: String,
    /// How probable it is, as a multiple of the chosen query's probability.
    pub(super) odds: f64,
}

/// What is kept of one table. A wrapper file has one for each table of its job.
#[derive(Clone, Debug)]
pub(crate) struct Wrapper {
    /// The only table of a job has none.
    pub(crate) name: Option<String>,
    pub(crate) origin: QueryOrigin,
    pub(crate) selection: Selection,
    /// The selection as the job has it, if that was written by the user and has since been repaired.
    pub(crate) as_written: Option<Selection>,
    pub(crate) rivals: Vec<KeptRival>,
    /// The fields whose queries the user wrote.
    pub(crate) written_fields: Vec<String>,
    /// The learned columns that those stand in for, and those that were learned with a type.
    pub(crate) overridden: Vec<Field>,
    pub(crate) namespaces: Bindings,
    /// The key of a line that holds one value.
    pub(crate) key: Option<String>,
    /// The keys of the output, with their types.
    pub(crate) shape: Schema,
    pub(crate) profile: FeedProfile,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SavedSelection {
    query: String,
    #[serde(with = "as_table")]
    fields: FieldSpecs,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SavedFile {
    xtwig_wrapper: u64,
    pub(super) tables: Vec<SavedWrapper>,
}

/// One table. A file of format 2 is just this, with the number of its format.
#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SavedWrapper {
    #[serde(default, rename = "xtwig_wrapper", skip_serializing)]
    pub(super) _format: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) name: Option<String>,
    pub(super) query: String,
    #[serde(with = "as_table")]
    pub(super) fields: FieldSpecs,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) written_fields: Vec<String>,
    #[serde(default, with = "as_table", skip_serializing_if = "Vec::is_empty")]
    pub(super) overridden: FieldSpecs,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) as_written: Option<SavedSelection>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) rivals: Vec<KeptRival>,
    pub(super) whole_documents: bool,
    pub(super) namespaces: Bindings,
    pub(super) origin: QueryOrigin,
    pub(super) key: Option<String>,
    pub(super) shape: Vec<SavedKey>,
    pub(super) profile: FeedProfile,
}

impl SavedWrapper {
    pub(super) fn read_queries(self) -> Result<Wrapper> {
        let query = |text: &str| Query::read("its query", text, false, usize::MAX);
        let fields =
            |specs: &FieldSpecs| specs.iter().map(|(name, spec)| spec.to_field(name)).collect::<Result<Vec<_>>>();
        let selection = |text: &str, specs: &FieldSpecs| -> Result<Selection> {
            Ok(Selection { query: query(text)?, fields: fields(specs)?, whole_documents: self.whole_documents })
        };
        if !self.profile.records.is_empty() {
            query(&self.profile.records)?;
        }
        Ok(Wrapper {
            name: self.name,
            selection: selection(&self.query, &self.fields)?,
            as_written: self.as_written.map(|written| selection(&written.query, &written.fields)).transpose()?,
            overridden: fields(&self.overridden)?,
            written_fields: self.written_fields,
            rivals: self.rivals,
            origin: self.origin,
            namespaces: self.namespaces,
            key: self.key,
            shape: SavedKey::to_schema(&self.shape),
            profile: self.profile,
        })
    }
}

/// FNV-1a, which no release or platform computes differently.
pub(crate) fn digest(bytes: &[u8]) -> String {
    let hash =
        bytes.iter().fold(0xCBF2_9CE4_8422_2325_u64, |hash, &b| (hash ^ u64::from(b)).wrapping_mul(0x100_0000_01B3));
    format!("{hash:016x}")
}

pub(super) fn to_bytes(tables: &[Wrapper]) -> serde_json::Result<Vec<u8>> {
    let file = SavedFile { xtwig_wrapper: FORMAT, tables: tables.iter().map(Wrapper::saved).collect() };
    let mut bytes = Vec::new();
    lay_out(&serde_json::to_value(file)?, 0, LEVELS_ON_OWN_LINES, &mut bytes)?;
    bytes.push(b'\n');
    Ok(bytes)
}

impl Wrapper {
    fn saved(&self) -> SavedWrapper {
        let saved_selection =
            |it: &Selection| SavedSelection { query: it.query.to_string(), fields: FieldSpec::of_all(&it.fields) };
        let SavedSelection { query, fields } = saved_selection(&self.selection);
        SavedWrapper {
            _format: FORMAT,
            name: self.name.clone(),
            query,
            fields,
            written_fields: self.written_fields.clone(),
            overridden: FieldSpec::of_all(&self.overridden),
            as_written: self.as_written.as_ref().map(saved_selection),
            rivals: self.rivals.clone(),
            whole_documents: self.selection.whole_documents,
            namespaces: self.namespaces.clone(),
            origin: self.origin.clone(),
            key: self.key.clone(),
            shape: SavedKey::all_of(&self.shape),
            profile: self.profile.clone(),
        }
    }

    /// Takes a repaired selection. What the user wrote is kept, to know the job by on later nights.
    pub(super) fn replace_selection(&mut self, repaired: Selection) {
        let old = std::mem::replace(&mut self.selection, repaired);
        if self.origin == QueryOrigin::Written || !self.written_fields.is_empty() {
            self.as_written.get_or_insert(old);
        }
    }

    /// The job's selection, with the repairs of those parts that the user has not changed since.
    pub(crate) fn with_repairs(&self, mut selection: Selection) -> Selection {
        if let Some(written) = &self.as_written {
            take_repair(&mut selection.query, &written.query, &self.selection.query);
            take_repairs_of_fields(&mut selection.fields, &written.fields, &self.selection.fields);
        }
        selection
    }

    /// The columns as they were learned or repaired.
    pub(crate) fn learned_fields(&self) -> Vec<Field> {
        let learned = |field: &Field| {
            let kept = self.overridden.iter().find(|it| it.name == field.name);
            if self.written_fields.contains(&field.name) {
                return kept.cloned();
            }
            // What the job has said of the values lasts only for as long as it says so.
            let bare = Field::new(&field.name, field.query.clone()).with_content(field.content.clone());
            let Field { value_type, date_format, join, .. } = kept.unwrap_or(&bare).clone();
            Some(Field { value_type, date_format, join, list: field.list, explode: field.explode, ..bare })
        };
        self.selection.fields.iter().filter_map(learned).collect()
    }

    /// Keeps those of the `learned` columns whose query or type the job may hide, for when it no longer does.
    pub(crate) fn keep_overridden(&mut self, learned: &[Field]) {
        let is_kept = |field: &&Field| {
            self.written_fields.contains(&field.name) || field.has_stated_type() || field.join.is_some()
        };
        self.overridden = learned.iter().filter(is_kept).cloned().collect();
    }

    /// Whether the filters of `other` test for the same things, wherever they look.
    pub(crate) fn filters_like(&self, other: &Selection) -> bool {
        let [ours, theirs] = [&self.selection, other].map(|selection| {
            let columns = QueryColumns::of(selection, &Query::absolute(Vec::new())).columns.into_iter();
            columns.filter(|column| column.is_filter()).map(|column| column.role).collect::<Vec<_>>()
        });
        ours.len() == theirs.len() && ours.iter().all(|role| theirs.contains(role))
    }

    /// Takes over the job's present fields. One whose query has changed loses its history.
    pub(crate) fn adopt(&mut self, selection: Selection) {
        for old in &self.selection.fields {
            if !selection.fields.iter().any(|new| new.name == old.name && reads_the_same(new, old)) {
                self.profile.forget_field(&old.name);
                self.shape.remove(&old.name);
            }
        }
        if selection.fields.is_empty() != self.selection.fields.is_empty() {
            (self.profile, self.shape) = Default::default();
        }
        self.selection = selection;
    }
}

fn reads_the_same(one: &Field, other: &Field) -> bool {
    let has_same_content = match (&one.content, &other.content) {
        (FieldContent::Fields(ones), FieldContent::Fields(others)) => {
            ones.len() == others.len() && ones.iter().zip(others).all(|(one, other)| reads_the_same(one, other))
        }
        (one, other) => one == other,
    };
    one.query == other.query && has_same_content
}

fn take_repair(query: &mut Query, written: &Query, repaired: &Query) {
    if query == written {
        query.clone_from(repaired);
    }
}

fn take_repairs_of_fields(fields: &mut [Field], written: &[Field], repaired: &[Field]) {
    for field in fields {
        let [written, repaired] = [written, repaired].map(|fields| fields.iter().find(|it| it.name == field.name));
        let Some((written, repaired)) = written.zip(repaired) else { continue };
        take_repair(&mut field.query, &written.query, &repaired.query);
        if let FieldContent::Fields(inner) = &mut field.content {
            take_repairs_of_fields(inner, written.inner_fields(), repaired.inner_fields());
        } else if field.content == written.content {
            field.content = repaired.content.clone();
        }
    }
}

/// Gives each entry a line of its own, `levels` deep.
fn lay_out(value: &Value, depth: usize, levels: usize, out: &mut Vec<u8>) -> serde_json::Result<()> {
    let (brackets, entries): (_, Vec<(Option<&String>, &Value)>) = match value {
        Value::Object(map) if levels > 0 && !map.is_empty() => {
            (b"{}", map.iter().map(|(key, value)| (Some(key), value)).collect())
        }
        Value::Array(list) if levels > 0 && !list.is_empty() => {
            (b"[]", list.iter().map(|value| (None, value)).collect())
        }
        _ => return serde_json::to_writer(out, value),
    };
    for (at, (key, value)) in entries.into_iter().enumerate() {
        out.extend([if at == 0 { brackets[0] } else { b',' }, b'\n']);
        out.extend(b"  ".repeat(depth + 1));
        if let Some(key) = key {
            serde_json::to_writer(&mut *out, key)?;
            out.extend(b": ");
        }
        let is_profile = depth == 2 && key.is_some_and(|key| key == "profile");
        lay_out(value, depth + 1, levels - usize::from(!is_profile), out)?;
    }
    out.push(b'\n');
    out.extend(b"  ".repeat(depth));
    out.push(brackets[1]);
    Ok(())
}
