//! Reading a wrapper file of format 1.
//!
//! Its fields were a list, and could not nest. Its profile kept what the job reads under the names of the fields and
//! the filters, apart from the records' other values. Today all values stand under their paths.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;

use super::columns::{ColumnRole, folded, key_of, uses_in};
use super::file::{QueryOrigin, SavedWrapper, Wrapper};
use super::profile::{FeedProfile, FieldHistory, PastRun, RecordOutline, RememberedRecord};
use super::rate::Rate;
use super::shape::SavedKey;
use crate::diagnostics::Result;
use crate::query::{FieldSpec, Query, Selection};
use crate::value::ValueType;
use crate::xml::Bindings;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct WrapperOfFormat1 {
    xtwig_wrapper: u64,
    query: String,
    fields: Vec<FieldOfFormat1>,
    #[serde(default)]
    overridden: Vec<FieldOfFormat1>,
    whole_documents: bool,
    namespaces: Bindings,
    origin: QueryOrigin,
    key: Option<String>,
    shape: Vec<SavedKey>,
    profile: ProfileOfFormat1,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct FieldOfFormat1 {
    name: String,
    query: String,
    list: bool,
    #[serde(rename = "type")]
    value_type: ValueType,
    written: bool,
}

#[derive(Deserialize)]
struct RunOfFormat1 {
    started: String,
    matches: u64,
    records: u64,
    #[serde(default)]
    files: u64,
}

/// Of a field, a filter, or `.` for the selected value.
#[derive(Default, Deserialize)]
#[serde(default)]
struct PlaceOfFormat1 {
    nested: bool,
    longest_gap: u64,
    filled: Vec<Rate>,
    first: Option<Rate>,
}

#[derive(Deserialize)]
struct RecordOfFormat1 {
    wanted: bool,
    /// By place.
    read: BTreeMap<String, Vec<String>>,
    /// By path.
    holds: BTreeMap<String, Vec<String>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ProfileOfFormat1 {
    records: String,
    record_nodes: u64,
    record_bytes: u64,
    runs: Vec<RunOfFormat1>,
    places: BTreeMap<String, PlaceOfFormat1>,
    outline: RecordOutline,
    /// With their usual positions, which are no longer used.
    paths: BTreeMap<String, f64>,
    sample: Vec<RecordOfFormat1>,
}

impl WrapperOfFormat1 {
    pub(super) fn migrated(self) -> Result<Wrapper> {
        let spec = |field: &FieldOfFormat1| {
            let spec = FieldSpec::of_xpath(&field.query);
            (
                field.name.clone(),
                FieldSpec {
                    list: field.list,
                    value_type: Some(field.value_type).filter(|&it| it != ValueType::String),
                    ..spec
                },
            )
        };
        let saved = SavedWrapper {
            _format: self.xtwig_wrapper,
            name: None,
            query: self.query,
            fields: self.fields.iter().map(spec).collect(),
            written_fields: self.fields.iter().filter(|field| field.written).map(|field| field.name.clone()).collect(),
            overridden: self.overridden.iter().map(spec).collect(),
            as_written: None,
            rivals: Vec::new(),
            whole_documents: self.whole_documents,
            namespaces: self.namespaces,
            origin: self.origin,
            key: self.key,
            shape: self.shape,
            profile: FeedProfile { records: self.profile.records.clone(), ..FeedProfile::default() },
        };
        let wrapper = saved.read_queries()?;
        Ok(Wrapper { profile: self.profile.migrated(&wrapper.selection), ..wrapper })
    }
}

impl ProfileOfFormat1 {
    fn migrated(self, selection: &Selection) -> FeedProfile {
        let run = |run: &RunOfFormat1| PastRun { started: run.started.clone(), matches: run.matches, files: run.files };
        let field = |name: &String| {
            let PlaceOfFormat1 { filled, first, longest_gap, .. } = self.places.get(name)?;
            Some((name.clone(), FieldHistory { filled: filled.clone(), first: *first, longest_gap: *longest_gap }))
        };
        let mut profile = FeedProfile {
            records: self.records.clone(),
            record_nodes: self.record_nodes,
            record_bytes: self.record_bytes,
            wanted_share: self.runs.last().map_or(1.0, |run| Rate::new(run.matches, run.records).share()),
            runs: self.runs.iter().map(run).collect(),
            fields: selection.fields.iter().filter_map(|it| field(&it.name)).collect(),
            outline: self.outline.clone(),
            // It did not list a record's own text.
            paths: self.paths.keys().cloned().chain((!self.records.is_empty()).then(|| ".".to_owned())).collect(),
            sample: Vec::new(),
        };
        let path_by_place = self.path_by_place(&profile, selection);
        profile.sample = self.sample.iter().map(|record| self.record(record, &path_by_place)).collect();
        profile
    }

    /// A computed field has no path. The paths in it are among the records' other values.
    fn path_by_place(&self, profile: &FeedProfile, selection: &Selection) -> BTreeMap<&str, String> {
        let query = profile.columns_of(selection);
        let path = |place: &str| {
            let is_whole = |role: &ColumnRole| matches!(role, ColumnRole::Field | ColumnRole::Value);
            if let Some(column) = query.columns.iter().find(|column| column.name == place && is_whole(&column.role)) {
                return Some(column.key.clone());
            }
            if place == "." {
                return (!self.places[place].nested).then(|| place.to_owned());
            }
            let filter = Query::parse_relative(place.strip_prefix('[')?.strip_suffix(']')?).ok()?;
            Some(key_of(&uses_in(&folded(&filter.expr)).first()?.paths))
        };
        self.places.keys().filter_map(|place| Some((place.as_str(), path(place)?))).collect()
    }

    fn record(&self, record: &RecordOfFormat1, path_by_place: &BTreeMap<&str, String>) -> RememberedRecord {
        let mut values = record.holds.clone();
        values.retain(|path, _| !path.starts_with("..") && !path.contains('['));
        let mut nested = BTreeSet::new();
        for (place, read) in &record.read {
            let Some(path) = path_by_place.get(place.as_str()) else { continue };
            values.insert(path.clone(), read.clone());
            nested.extend(self.places[place].nested.then(|| path.clone()));
        }
        RememberedRecord { wanted: record.wanted, odd: false, values, nested }
    }
}
