//! Reading a wrapper file of format 1.
//!
//! Its fields were a list, and could not nest. Its profile kept what the job reads under the names of the fields and
//! the filters, apart from the records' other values. Today all values stand under their paths.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::{Value, from_value, json};

use super::columns::{Column, ColumnRole, key_of};
use super::file::Wrapper;
use super::profile::{FeedProfile, FieldHistory, OutlineRole, PastRun, RememberedRecord};
use super::rate::Rate;
use super::uses::{folded, uses_in};
use crate::query::{FieldSpec, Query};
use crate::value::ValueType;

#[derive(Deserialize)]
struct FieldOfFormat1 {
    name: String,
    query: String,
    list: bool,
    r#type: ValueType,
    written: bool,
}

/// A *place* is a field, a filter in its brackets, or `.` for the selected value.
#[derive(Deserialize)]
struct RecordOfFormat1 {
    wanted: bool,
    /// By place.
    read: BTreeMap<String, Vec<String>>,
    /// By path.
    holds: BTreeMap<String, Vec<String>>,
}

#[derive(Deserialize)]
struct RunOfFormat1 {
    records: usize,
    #[serde(flatten)]
    run: PastRun,
}

#[derive(Deserialize)]
struct PlaceOfFormat1 {
    nested: bool,
    #[serde(flatten)]
    history: FieldHistory,
}

#[derive(Deserialize)]
struct ProfileOfFormat1 {
    records: String,
    record_nodes: u64,
    record_bytes: u64,
    runs: Vec<RunOfFormat1>,
    places: BTreeMap<String, PlaceOfFormat1>,
    outline: BTreeMap<String, OutlineRole>,
    /// With their usual positions, which are no longer used.
    paths: BTreeMap<String, f64>,
    sample: Vec<RecordOfFormat1>,
}

/// `file` must be an object.
pub(super) fn migrated(mut file: Value) -> serde_json::Result<Wrapper> {
    let fields: Vec<FieldOfFormat1> = from_value(file["fields"].take())?;
    let overridden: Option<Vec<FieldOfFormat1>> = from_value(file["overridden"].take())?;
    let ProfileOfFormat1 { records, record_nodes, record_bytes, runs, places, outline, paths, sample } =
        from_value(file["profile"].take())?;
    let spec = |field: &FieldOfFormat1| {
        let value_type = Some(field.r#type).filter(|&it| it != ValueType::String);
        (field.name.clone(), json!(FieldSpec { list: field.list, value_type, ..FieldSpec::of_xpath(&field.query) }))
    };
    file["fields"] = fields.iter().map(spec).collect();
    file["overridden"] = overridden.iter().flatten().map(spec).collect();
    file["written_fields"] = fields.iter().filter(|field| field.written).map(|field| field.name.clone()).collect();
    file["profile"] = json!(FeedProfile { records, record_nodes, record_bytes, outline, ..FeedProfile::default() });

    let mut wrapper: Wrapper = from_value(file)?;
    let (columns, profile) = (wrapper.profile.columns_of(&wrapper.selection).columns, &mut wrapper.profile);
    profile.wanted_share = runs.last().map_or(1.0, |it| Rate::new(it.run.matches as usize, it.records).share());
    profile.runs = runs.into_iter().map(|it| it.run).collect();
    let history = |field: &FieldOfFormat1| Some((field.name.clone(), places.get(&field.name)?.history.clone()));
    profile.fields = fields.iter().filter_map(history).collect();
    // It did not list a record's own text.
    profile.paths = paths.into_keys().chain((!profile.records.is_empty()).then(|| ".".to_owned())).collect();
    for RecordOfFormat1 { wanted, read, mut holds } in sample {
        holds.retain(|path, _| !path.starts_with("..") && !path.contains('['));
        let mut record = RememberedRecord { wanted, values: holds, ..RememberedRecord::default() };
        for (place, values) in read {
            let Some(&PlaceOfFormat1 { nested, .. }) = places.get(&place) else { continue };
            let Some(path) = path_of(&place, nested, &columns) else { continue };
            record.nested.extend(nested.then(|| path.clone()));
            record.values.insert(path, values);
        }
        profile.sample.push(record);
    }
    Ok(wrapper)
}

/// A computed field has no path. The paths in it are among the records' other values.
fn path_of(place: &str, is_nested: bool, columns: &[Column]) -> Option<String> {
    let is_whole = |column: &&Column| matches!(column.role, ColumnRole::Field | ColumnRole::Value);
    match columns.iter().filter(is_whole).find(|column| column.name == place) {
        Some(column) => Some(column.key.clone()),
        None if place == "." => (!is_nested).then(|| place.to_owned()),
        None => {
            let filter = Query::parse_relative(place.strip_prefix('[')?.strip_suffix(']')?).ok()?;
            Some(key_of(&uses_in(&folded(&filter.expr)).first()?.paths))
        }
    }
}
