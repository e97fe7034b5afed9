//! The wrapper file: JSON, with one entry a line so that two nights can be compared.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::parts::{QueryParts, QuerySlot};
use super::profile::FeedProfile;
use crate::diagnostics::{Error, Result, brief};
use crate::output::SavedKey;
use crate::query::{Field, FieldSpec, Query, Selection, ValueType};
use crate::xml::Bindings;

/// The newest format that this release reads, and the one that it writes.
const FORMAT: u64 = 1;

/// What the query came from.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum QueryOrigin {
    /// The user wrote it, so it is never rewritten.
    Written,
    /// With a digest of the job's examples, and one of each example file.
    Examples(BTreeMap<String, String>),
}

#[derive(Clone, Debug)]
pub(crate) struct Wrapper {
    pub(crate) origin: QueryOrigin,
    pub(crate) selection: Selection,
    /// The fields whose queries the user wrote.
    pub(crate) written_fields: Vec<String>,
    /// The learned columns that those stand in for.
    pub(crate) overridden: Vec<Field>,
    pub(crate) namespaces: Bindings,
    /// The key of a line that holds one value.
    pub(crate) key: Option<String>,
    pub(crate) shape: Vec<SavedKey>,
    pub(crate) profile: FeedProfile,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct SavedField {
    name: String,
    query: String,
    list: bool,
    #[serde(rename = "type")]
    value_type: ValueType,
    written: bool,
    /// What else there is to say of a field that is nested, exploded or keyed, or has a date format.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    more: Option<FieldSpec>,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct SavedWrapper<P> {
    xtwig_wrapper: u64,
    query: String,
    fields: Vec<SavedField>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    overridden: Vec<SavedField>,
    whole_documents: bool,
    namespaces: Bindings,
    origin: QueryOrigin,
    key: Option<String>,
    shape: Vec<SavedKey>,
    profile: P,
}

#[derive(Deserialize)]
struct SavedFormat {
    xtwig_wrapper: u64,
}

/// FNV-1a, which no release or platform computes differently.
pub(crate) fn digest(bytes: &[u8]) -> String {
    let hash =
        bytes.iter().fold(0xCBF2_9CE4_8422_2325_u64, |hash, &b| (hash ^ u64::from(b)).wrapping_mul(0x100_0000_01B3));
    format!("{hash:016x}")
}

impl Wrapper {
    pub(super) fn parse(path: &Path, bytes: &[u8]) -> Result<Self> {
        let damaged = |why: &str| {
            Error::job(format!("the wrapper {} is damaged, or is no wrapper: {}", path.display(), brief(why, 200)))
                .with_hint("put back a copy, try --restore-wrapper, or remove it to learn from the examples again")
        };
        let saved = serde_json::from_slice::<SavedWrapper<FeedProfile>>(bytes);
        let version = match &saved {
            Ok(saved) => Some(saved.xtwig_wrapper),
            Err(_) => serde_json::from_slice::<SavedFormat>(bytes).ok().map(|version| version.xtwig_wrapper),
        };
        if let Some(version) = version.filter(|&version| version > FORMAT) {
            return Err(Error::job(format!(
                "the wrapper {} has format {version}, which is newer than this release reads ({FORMAT})",
                path.display()
            ))
            .with_hint("upgrade xtwig-batch, or give this job a wrapper path of its own"));
        }
        let saved = saved.map_err(|why| damaged(&why.to_string()))?;
        let read = |text: &str, is_relative| {
            Query::read("its query", text, is_relative, usize::MAX)
                .map_err(|why| damaged(&format!("{} in {text}", why.message())))
        };
        if !saved.profile.records.is_empty() {
            read(&saved.profile.records, false)?;
        }
        let field = |SavedField { name, query, list, value_type, more, .. }: &SavedField| {
            let spec = FieldSpec { xpath: Some(query.clone()), ..more.clone().unwrap_or_default() };
            let field = spec.to_field(name).map_err(|why| damaged(&format!("{} in {query}", why.message())))?;
            Ok(Field { list: *list, value_type: *value_type, ..field })
        };
        let fields = saved.fields.iter().map(field).collect::<Result<_>>()?;
        Ok(Self {
            selection: Selection { query: read(&saved.query, false)?, fields, whole_documents: saved.whole_documents },
            written_fields: saved.fields.into_iter().filter(|field| field.written).map(|field| field.name).collect(),
            overridden: saved.overridden.iter().map(field).collect::<Result<_>>()?,
            origin: saved.origin,
            namespaces: saved.namespaces,
            key: saved.key,
            shape: saved.shape,
            profile: saved.profile,
        })
    }

    pub(super) fn to_bytes(&self) -> serde_json::Result<Vec<u8>> {
        let field = |field: &Field| SavedField {
            name: field.name.clone(),
            query: field.query.to_string(),
            list: field.list,
            value_type: field.value_type,
            written: self.written_fields.contains(&field.name),
            more: Some(FieldSpec { xpath: None, list: false, ..FieldSpec::of(field) })
                .filter(|more| *more != FieldSpec { value_type: more.value_type, ..FieldSpec::default() }),
        };
        let saved = serde_json::to_value(SavedWrapper {
            xtwig_wrapper: FORMAT,
            query: self.selection.query.to_string(),
            fields: self.selection.fields.iter().map(field).collect(),
            overridden: self.overridden.iter().map(|it| SavedField { written: false, ..field(it) }).collect(),
            whole_documents: self.selection.whole_documents,
            namespaces: self.namespaces.clone(),
            origin: self.origin.clone(),
            key: self.key.clone(),
            shape: self.shape.clone(),
            profile: &self.profile,
        })?;
        let mut bytes = Vec::new();
        lay_out(&saved, 0, 2, &mut bytes)?;
        bytes.push(b'\n');
        Ok(bytes)
    }

    /// The columns as they were learned or repaired.
    pub(crate) fn learned_fields(&self) -> Vec<Field> {
        let learned = |field: &Field| match self.written_fields.contains(&field.name) {
            true => self.overridden.iter().find(|it| it.name == field.name).cloned(),
            false => Some(Field { value_type: field.natural_type(), date_format: None, ..field.clone() }),
        };
        self.selection.fields.iter().filter_map(learned).collect()
    }

    /// Keeps those of the `learned` columns that written fields hide, for when the job drops these.
    pub(crate) fn keep_overridden(&mut self, learned: &[Field]) {
        self.overridden = learned.iter().filter(|field| self.written_fields.contains(&field.name)).cloned().collect();
    }

    /// Whether the filters of `other` test for the same things, wherever they look.
    pub(crate) fn filters_like(&self, other: &Selection) -> bool {
        let [ours, theirs] = [&self.selection, other].map(|selection| {
            let slots = QueryParts::of(selection, &Query::absolute(Vec::new())).slots.into_iter();
            slots.filter(QuerySlot::is_filter).map(|slot| slot.role).collect::<Vec<_>>()
        });
        ours.len() == theirs.len() && ours.iter().all(|role| theirs.contains(role))
    }

    /// Takes over the job's present fields. One whose query has changed loses its history.
    pub(crate) fn adopt(&mut self, selection: Selection) {
        for old in &self.selection.fields {
            if !selection.fields.iter().any(|new| new.name == old.name && new.query == old.query) {
                self.profile.forget(&old.name);
                self.shape.retain(|key| key.path.first() != Some(&old.name));
            }
        }
        if selection.fields.is_empty() != self.selection.fields.is_empty() {
            (self.profile, self.shape) = Default::default();
        }
        self.selection = selection;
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
        let is_profile = depth == 0 && key.is_some_and(|key| key == "profile");
        lay_out(value, depth + 1, levels - usize::from(!is_profile), out)?;
    }
    out.push(b'\n');
    out.extend(b"  ".repeat(depth));
    out.push(brackets[1]);
    Ok(())
}
