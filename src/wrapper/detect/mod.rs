//! The verdict on one night: whether the feed is still what the query was made for.
//!
//! | file | asks |
//! | --- | --- |
//! | `records` | Are there records that the query does not reach, or a notice in place of records? |
//! | `column`, `swaps`, `first_change`, `column_messages` | Does each column hold what it did? |
//! | `counts` | Are there about as many rows, files and filled fields as usual? These counts are exact. |
//!
//! A run stops for what would make its rows wrong or incomplete. What is only new, such as another field or another
//! kind of element, passes.

mod column;
mod column_messages;
mod counts;
mod first_change;
mod records;
mod swaps;

pub(super) use self::column::{ColumnChange, ColumnComparison};
pub(super) use self::records::NewElements;
use super::columns::{Column, ColumnRole};
use super::finding::{DriftFinding, DriftKind, DriftVerdict};
use super::night::Night;
use super::table::RecordScope;
use crate::order::Order;
use crate::query::Path;
use crate::table::Schema;

/// In records that are written whole, a path is watched if this share of them has it.
const COMMON_MEMBER_SHARE: f64 = 0.5;

impl Night<'_> {
    /// With `may_be_empty`, having no matches is not by itself a finding.
    pub(crate) fn judge(&self, may_be_empty: bool) -> DriftVerdict {
        let mut verdict = DriftVerdict::default();
        self.judge_records(&mut verdict);
        for column in self.sample.query.columns.iter().chain(&self.watched_members()) {
            self.judge_column(column, &mut verdict);
        }
        self.judge_fields(&mut verdict);
        self.judge_counts(may_be_empty, &mut verdict);
        self.judge_rivals(&mut verdict);
        verdict.findings.order_by_key(|finding| finding.kind);
        verdict
    }

    fn judge_column(&self, column: &Column, verdict: &mut DriftVerdict) {
        let comparison = ColumnComparison::new(&self.sample, column);
        let is_counted = || {
            self.wrapper.profile.fields.contains_key(&column.name)
                && self.fields().any(|(name, ..)| name == column.name)
        };
        match comparison.change() {
            // The exact counts know better than the sample.
            Some(ColumnChange::Emptied) if column.role == ColumnRole::Field && is_counted() => {}
            Some(change) => verdict.add(comparison.finding(&change)),
            None => verdict.warnings.extend(comparison.oddity()),
        }
    }

    /// Records that are written whole have no fields, but their readers rely on the keys that most of them have.
    fn watched_members(&self) -> Vec<Column> {
        let before = &self.sample.before;
        let is_common = |key: &&String| {
            let values = before.column(key);
            before.share(RecordScope::Wanted, &|record| values.has_value(record)).share() >= COMMON_MEMBER_SHARE
        };
        let member = |key: &String| match key.as_str() {
            "." => Some(Column::new(vec![Path::CONTEXT], ColumnRole::Value, key)),
            _ => Column::member(key),
        };
        let is_walked = |key: &&String| self.sample.query.writes_records && self.sample.profile.paths.contains(*key);
        before.columns.keys().filter(is_walked).filter(is_common).filter_map(member).collect()
    }

    /// For lines that held one value under one key, and with tonight's `shape` would be objects.
    pub(crate) fn rekeyed(&self, shape: &Schema) -> Option<DriftFinding> {
        let value = self.sample.query.columns.iter().find(|column| column.role == ColumnRole::Value);
        let values = self.sample.before.column(value.map_or(".", |column| &column.key));
        let was_text = self.wrapper.selection.fields.is_empty() && !values.cells.is_empty() && !values.is_nested();
        let message = "the selected value now has attributes or children, which would change the key of every line";
        (was_text && !self.wrapper.shape.rows_are_objects && shape.rows_are_objects)
            .then(|| DriftFinding::new(DriftKind::Keys, message.to_owned()))
    }
}
