//! What one run saw of its feed: its counts, and tonight's records beside the remembered ones.

use std::collections::BTreeMap;

use super::columns::{QueryColumns, leaf_field_names, records_of};
use super::counts::{Fill, RowCounts};
use super::file::Wrapper;
use super::outline::FeedSample;
use super::profile::FeedProfile;
use super::survivors::{Survivor, find_survivors};
use super::table::{ColumnValues, RecordTable};
use super::tabulate::{Look, read_column, tabulate};
use crate::query::Path;
use crate::table::{ForestPaths, nodes::within};
use crate::xml::{Forest, NodeId};

pub(crate) struct Night<'n> {
    pub(super) wrapper: &'n Wrapper,
    pub(super) profile: &'n FeedProfile,
    pub(super) counts: &'n RowCounts,
    pub(super) feed: FeedSample<'n>,
    look: Look,
    pub(super) query: QueryColumns,
    /// The query is no longer the wrapper's, since the records or a filter were found in a new place.
    pub(super) has_moved: bool,
    /// All of the sample's records, wanted or not, in document order.
    pub(super) records: Vec<NodeId>,
    pub(super) before: RecordTable,
    pub(super) tonight: RecordTable,
    pub(super) survivors: Vec<Survivor>,
}

impl<'n> Night<'n> {
    pub(crate) fn new(wrapper: &'n Wrapper, forest: &'n Forest, counts: &'n RowCounts, look: Look) -> Self {
        let records = wrapper.profile.record_query().unwrap_or_else(|| records_of(&wrapper.selection, forest));
        Self::of(wrapper, forest, counts, look, QueryColumns::of(&wrapper.selection, &records))
    }

    pub(super) fn with_repaired(&self, query: QueryColumns) -> Self {
        Self { has_moved: true, ..Self::of(self.wrapper, self.feed.forest, self.counts, self.look, query) }
    }

    fn of(wrapper: &'n Wrapper, forest: &'n Forest, counts: &'n RowCounts, look: Look, query: QueryColumns) -> Self {
        let (profile, records) = (&wrapper.profile, query.records.select(forest));
        let feed = FeedSample { forest, paths: ForestPaths::new(forest) };
        let (before, tonight) = (profile.remembered_table(), tabulate(&feed, &records, &query, look));
        let (mut survivors, _) = find_survivors(&before, &tonight);
        // A record that holds others has their values too, and could be taken for one of them.
        survivors.retain(|it| tonight.records[it.tonight].node.is_some_and(|it| within(forest, &records, it) == [it]));
        Self { wrapper, profile, counts, feed, look, query, has_moved: false, records, before, tonight, survivors }
    }

    /// What the union of some paths gives in each of tonight's records.
    pub(super) fn read(&self, paths: &[Path]) -> ColumnValues {
        read_column(self.feed.forest, &self.tonight, paths)
    }

    /// Whether earlier runs had the path, and not just as an empty element.
    pub(super) fn had_values_on(&self, key: &str) -> bool {
        let earlier = self.before.column(key);
        self.profile.paths.contains(key) && (earlier.cells.is_empty() || earlier.holders().next().is_some())
    }

    /// Each field's name, with its exact counts.
    pub(super) fn fields(&self) -> impl Iterator<Item = (String, &Fill)> {
        leaf_field_names(&self.wrapper.selection.fields).into_iter().zip(&self.counts.fields)
    }

    /// By field, the share of the rows that have it, to six decimals.
    pub(crate) fn fill_rates(&self) -> BTreeMap<String, f64> {
        self.fields().map(|(name, fill)| (name, (fill.rate.share() * 1e6).round() / 1e6)).collect()
    }
}
