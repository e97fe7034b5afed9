//! An inspection as one JSON object.

use serde_json::{Value, json};

use super::figures::MOST_CODES;
use super::inspection::Inspection;
use crate::table::{PathId, RecordKind};

pub(super) fn outline_as_json(inspection: &Inspection, most_paths: usize) -> Value {
    let Inspection { outline, coverage, record_kinds, .. } = inspection;
    let rounded = |count: f64| count.round() as u64;
    let describe_path = |&path: &PathId| {
        let nodes = &outline[path];
        let values: Vec<&str> = nodes.values.commonest().iter().take(MOST_CODES).map(|value| value.text).collect();
        json!({
            "path": outline.query(path),
            "count": rounded(nodes.count),
            "present": outline.presence(path),
            "repeats": nodes.repeats(),
            "most": coverage.is_whole.then_some(nodes.most_in_one_parent),
            "distinct": nodes.values.distinct(),
            "values": values,
        })
    };
    let describe_records = |kind: &RecordKind| {
        json!({
            "path": kind.query,
            "count": rounded(kind.count),
            "projected": inspection.projected_count(kind).map(rounded),
        })
    };
    let paths = inspection.largest_paths(most_paths);
    json!({
        "files": inspection.files,
        "size": inspection.size,
        "exact": coverage.is_exact(),
        "sampled": !coverage.is_whole,
        "share_read": coverage.share_read,
        "skipped": inspection.skipped,
        "record": record_kinds.first().map(|kind| &kind.query),
        "records": record_kinds.iter().map(describe_records).collect::<Vec<_>>(),
        "all_paths_listed": !outline.is_cut_short() && paths.len() == outline.paths().len(),
        "paths": paths.iter().map(describe_path).collect::<Vec<_>>(),
    })
}
