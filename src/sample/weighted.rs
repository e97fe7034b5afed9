//! A finished sample, and its way into a forest.

use std::collections::BTreeMap;

use super::record::{RecordOrigin, SampledRecord};
use crate::pipeline::{ItemKind, ReadSettings, RecordReader};
use crate::query::Program;
use crate::xml::Forest;

#[derive(Clone)]
struct WeightedRecord {
    record: SampledRecord,
    /// How many of the collection's records it stands for.
    weight: f32,
}

/// Weighted records, in input order.
#[derive(Clone, Default)]
pub(crate) struct WeightedSample {
    records: BTreeMap<RecordOrigin, WeightedRecord>,
}

impl WeightedSample {
    /// Adds a record. If it is there already, it gets the new weight.
    pub(crate) fn insert(&mut self, record: SampledRecord, weight: f32) {
        self.records.insert(record.origin, WeightedRecord { record, weight });
    }

    pub(crate) fn contains(&self, origin: RecordOrigin) -> bool {
        self.records.contains_key(&origin)
    }

    pub(crate) fn records(&self) -> impl Iterator<Item = &SampledRecord> {
        self.records.values().map(|weighted| &weighted.record)
    }

    pub(super) fn retain(&mut self, keeps: impl Fn(RecordOrigin) -> bool) {
        self.records.retain(|&origin, _| keeps(origin));
    }

    /// Parses the records into a forest, each under its own ancestors. Those that cannot be read are left out, since
    /// it is for the main pass to report them.
    pub(crate) fn add_to(&self, forest: &mut Forest, settings: &ReadSettings) {
        let program = Program::default();
        let mut reader = RecordReader::new(settings, &program, None).keeping_namespaces(true);
        // The ancestors of the previous record, which are still open in the forest.
        let mut open: Vec<RecordOrigin> = Vec::new();
        for WeightedRecord { record, weight } in self.records.values() {
            let lineage = record.parent.lineage();
            // The first of a lineage is the document.
            let ancestors = &lineage[1..];
            let origins = ancestors.iter().map(|ancestor| RecordOrigin::of_ancestor(ancestor));
            let shared = origins.zip(&open).take_while(|(ancestor, open)| ancestor == *open).count();
            open.truncate(shared);
            forest.close_to(shared + 1);

            let open_document =
                |forest: &mut Forest| forest.open_document(record.parent.file.clone(), &settings.namespaces);
            if shared == 0 && !ancestors.is_empty() {
                open_document(forest);
            }
            for (outer, ancestor) in lineage.iter().zip(ancestors).skip(shared) {
                let context = outer.parse_context(&settings.limits);
                let opened = reader.read_one(ancestor.tag.as_bytes(), ItemKind::StartTag, &context, |tag, names| {
                    forest.open_element(tag, names, &outer.bindings, 1.0)
                });
                if opened.is_ok() {
                    open.push(RecordOrigin::of_ancestor(ancestor));
                }
            }

            let context = record.parent.parse_context(&settings.limits);
            let added = reader.read_one(&record.text, ItemKind::Record, &context, |tree, names| {
                // A root gets its document only now, because one that cannot be read would leave it empty.
                if ancestors.is_empty() {
                    open_document(forest);
                }
                let origin = (record.origin.source, record.origin.offset);
                forest.add_record(tree, names, &record.parent.bindings, *weight, origin);
            });
            added.ok();
        }
        forest.close_to(0);
    }
}
