//! Repair: finding each part of the query again in a feed that has changed.
//!
//! The query keeps its meaning, and only its paths change. Say that `/shop/offer[category="Garden"]` has the field
//! `price`, and that the publisher has renamed all three:
//!
//! | stage | file | finds |
//! | --- | --- | --- |
//! | the records | `records` | `/shop/listing`, which holds remembered records or looks like them |
//! | the filters | `relearn`, else `assign`; `filter_text` | `department`, which tells which records are wanted |
//! | the fields | `relearn`, else `assign` | `cost` |
//! | the new query | `rewrite` | `/shop/listing[department="Garden"]`, with `price = cost` |
//!
//! Remembered records that have survived are examples, from which `relearn` has the learner find a column. Only
//! without any does `assign` go by what the values look like. Either way the result is only a proposal. The caller
//! runs it on the whole feed, and publishes it only if it shows no drift against the old profile. `lost` and `outcome`
//! hold the types that these stages share.

mod assign;
mod filter_text;
mod lost;
mod outcome;
mod records;
mod relearn;
mod rewrite;

use std::collections::BTreeMap;

use self::assign::assign_by_profile;
use self::lost::{FoundColumn, LostColumn, PathsWithValues};
use self::outcome::RepairResult;
pub(crate) use self::outcome::{RepairRefusal, RepairedPart};
use self::rewrite::Replacements;
use super::columns::{Column, ColumnRole, QueryColumns, key_of};
use super::detect::{ColumnChange, ColumnComparison};
use super::file::{KeptRival, Wrapper};
use super::finding::DriftFinding;
use super::night::SampleComparison;
use super::profile::FeedProfile;
use super::rate::Rate;
use super::table::{ColumnValues, RecordScope};
use super::tabulate::TablePurpose;
use super::thresholds::NEARLY_ALL;
use crate::diagnostics::quoted;
use crate::query::{Path, Query};
use crate::xml::Forest;

/// A repair that has yet to pass on the whole feed.
pub(crate) struct ProposedRepair {
    /// With the new query, and the old profile under the new paths.
    pub(crate) wrapper: Wrapper,
    pub(crate) changes: Vec<RepairedPart>,
}

/// `forest` is a survey of tonight's feed, and `findings` are what the main pass found wrong.
pub(crate) fn propose_repair(
    wrapper: &Wrapper,
    forest: &Forest,
    findings: &[DriftFinding],
) -> RepairResult<ProposedRepair> {
    let records = wrapper.profile.record_query().ok_or_else(|| RepairRefusal("no record is remembered".to_owned()))?;
    let old = QueryColumns::of(&wrapper.selection, &records);
    let mut repair = Repair {
        wrapper,
        forest,
        findings,
        old,
        replacements: Replacements::default(),
        changes: Vec::new(),
        rivals: Vec::new(),
    };

    let mut sample = repair.compare()?;
    if let Some((records, change)) = records::find_records(&sample)? {
        repair.replacements.records = Some(records);
        repair.changes.push(change);
        sample = repair.compare()?;
    }
    let changes_before = repair.changes.len();
    repair.find_columns(&sample, Column::is_filter)?;
    if repair.changes.len() > changes_before {
        sample = repair.compare()?;
    }
    repair.find_columns(&sample, |column| !column.is_filter())?;
    repair.into_proposal(&sample)
}

struct Repair<'r> {
    wrapper: &'r Wrapper,
    forest: &'r Forest,
    findings: &'r [DriftFinding],
    old: QueryColumns,
    replacements: Replacements,
    changes: Vec<RepairedPart>,
    /// Paths that hold the same values as the ones that were chosen.
    rivals: Vec<KeptRival>,
}

impl<'r> Repair<'r> {
    /// The records that the query selects as far as it is repaired, with the columns as they were.
    fn compare(&self) -> RepairResult<SampleComparison<'r>> {
        let selection = self.replacements.applied_to(&self.wrapper.selection, &self.old.records)?;
        let repaired = QueryColumns::of(&selection, self.records());
        let query = QueryColumns { columns: self.old.columns.clone(), ..repaired };
        Ok(SampleComparison::new(&self.wrapper.profile, query, self.forest, TablePurpose::Repair))
    }

    fn records(&self) -> &Query {
        self.replacements.records.as_ref().unwrap_or(&self.old.records)
    }

    fn find_columns(&mut self, sample: &SampleComparison<'_>, is_due: fn(&Column) -> bool) -> RepairResult<()> {
        let mut unmatched: Vec<LostColumn<'_>> = Vec::new();
        for column in sample.query.columns.iter().filter(|column| is_due(column)) {
            let comparison = ColumnComparison::new(sample, column);
            let is_waiting = unmatched.iter().any(|lost| lost.comparison.column.key == column.key);
            if self.replace_text(&comparison, comparison.tonight)
                || is_waiting
                || self.replacements.paths.contains_key(&column.key)
            {
                continue;
            }
            let Some(lost) = self.as_lost(comparison)? else { continue };
            match lost.relearn()? {
                Some(found) => self.replace_paths(&lost, found)?,
                None => unmatched.push(lost),
            }
        }
        let taken: Vec<&Path> = self.replacements.paths.values().flatten().collect();
        for (lost, found) in unmatched.iter().zip(assign_by_profile(sample, &unmatched, &taken)) {
            match found {
                Ok(found) => self.replace_paths(lost, found)?,
                Err(_) if lost.is_optional => {}
                Err(refusal) => return Err(refusal),
            }
        }
        Ok(())
    }

    /// A repair needs something to have gone missing. It is `None` if the column is in order.
    fn as_lost<'c>(&self, comparison: ColumnComparison<'c>) -> RepairResult<Option<LostColumn<'c>>> {
        let ColumnComparison { sample, column, before, tonight, .. } = comparison;
        let is_absent = !before.cells.is_empty() && !sample.tonight.ids().any(|it| comparison.is_filled(tonight, it));
        // The main pass sees every row, and so more than the sample. But it saw them through the old records and filters.
        let is_reported = self.changes.is_empty()
            && self.findings.iter().any(|finding| {
                !finding.is_of_rival()
                    && finding.place.as_ref() == Some(&column.name)
                    && column.role == ColumnRole::Field
            });
        let has_values = |path: &&Path| {
            let values = PathsWithValues::read(sample, vec![(*path).clone()]).values;
            sample.tonight.ids().any(|record| comparison.is_filled(&values, record))
        };
        let is_inside_own = |key: &str| {
            sample.tonight.paths.get(key).is_some_and(|path| {
                column.paths.iter().any(|own| own.up == path.up && path.steps.starts_with(&own.steps))
            })
        };
        let is_own_from_below = |key: &str| {
            let is_own = |path: &Path| column.paths.iter().any(|own| own.up < path.up && own.steps == path.steps);
            self.replacements.records.is_some() && sample.tonight.paths.get(key).is_some_and(is_own)
        };
        let change = comparison.swapped_by_other().or_else(|| comparison.change());
        let kept = match change {
            None | Some(ColumnChange::StoodInFor { .. } | ColumnChange::Emptied | ColumnChange::Gap { .. }) => {
                column.paths.iter().filter(has_values).cloned().collect()
            }
            Some(ColumnChange::Swapped { .. } | ColumnChange::Unlike { .. }) => Vec::new(),
            // The old element is still around its value, and has only gained other text.
            Some(ColumnChange::Displaced { path }) if is_inside_own(path) => Vec::new(),
            // The old element is where it was, and the new records lie deeper.
            Some(ColumnChange::Displaced { path }) if is_own_from_below(path) => Vec::new(),
            Some(ColumnChange::NewText { text }) => {
                let text = quoted(text);
                return Err(RepairRefusal(format!(
                    "remembered records do not show that {text} is what {} means",
                    column.title()
                )));
            }
            Some(ColumnChange::Displaced { path } | ColumnChange::Split { path }) => {
                return Err(RepairRefusal(format!("{} and {path} may both be {}", column.key, column.title())));
            }
        };
        let is_changed = change.is_some() || is_reported;
        let lost = LostColumn {
            kept: PathsWithValues::read(sample, kept),
            swapped_with: if let Some(ColumnChange::Swapped { path }) = change { Some(path) } else { None },
            is_optional: !is_changed && is_absent && comparison.usually_filled().share() < NEARLY_ALL,
            comparison,
        };
        // From other records, the old path may lead to something else that is called the same.
        let is_misread = || self.replacements.records.is_some() && lost.has_moved();
        Ok((is_changed || is_absent || is_misread()).then_some(lost))
    }

    /// Gives a filter a new text, if the publisher now writes its own differently among these `values`. Says whether so.
    fn replace_text(&mut self, comparison: &ColumnComparison<'_>, values: &ColumnValues) -> bool {
        let column = comparison.column;
        let Some((old, (new, evidence))) = column.filter_text().zip(filter_text::new_text(comparison, values)) else {
            return false;
        };
        let [shown_old, shown_new] = [old, &new].map(quoted);
        self.changes.push(RepairedPart { part: column.title(), old: shown_old, new: shown_new, evidence });
        self.replacements.texts.insert((column.key.clone(), old.to_owned()), new);
        true
    }

    fn replace_paths(&mut self, lost: &LostColumn<'_>, found: FoundColumn) -> RepairResult<()> {
        let ColumnComparison { sample, column, .. } = lost.comparison;
        let FoundColumn { place, evidence, twin } = found;
        let new = key_of(&place.paths);
        self.changes.push(RepairedPart { part: column.title(), old: column.key.clone(), new, evidence });
        for reader in sample.query.columns.iter().filter(|reader| reader.key == column.key) {
            self.replace_text(&ColumnComparison::new(sample, reader), &place.values);
        }
        self.check_shares(&lost.comparison, &place)?;
        if let (Some(query), ColumnRole::Field) = (twin, &column.role) {
            self.rivals.push(KeptRival { field: Some(column.name.clone()), query, odds: 1.0 });
        }
        self.replacements.paths.insert(column.key.clone(), place.paths);
        Ok(())
    }

    /// A path that is filled, or passes the filter, far more or less often than the old one is something else.
    fn check_shares(&self, comparison: &ColumnComparison<'_>, place: &PathsWithValues) -> RepairResult<()> {
        let ColumnComparison { sample, column, before, .. } = comparison;
        let check = |verb: &str, tonight: Rate, usual: Rate| {
            if !tonight.is_below(usual) && !tonight.is_above(usual) {
                return Ok(());
            }
            let best_fit = format!("{}, the best fit for {}", key_of(&place.paths), column.title());
            let shares = format!("{} of the records, against the usual {}", tonight.percent(), usual.percent());
            Err(RepairRefusal(format!("{best_fit}, {verb} {shares}")))
        };
        check("has a value in", comparison.filled(&place.values), comparison.usually_filled())?;
        let Some(old_text) = column.filter_text() else { return Ok(()) };
        let text = self.replacements.text_for(&column.key, old_text);
        let tonight = sample.tonight.share(RecordScope::All, &|record| place.values.has_text(record, text));
        check("passes", tonight, sample.before.share(RecordScope::All, &|record| before.has_text(record, old_text)))
    }

    fn into_proposal(self, sample: &SampleComparison<'_>) -> RepairResult<ProposedRepair> {
        if self.changes.is_empty() {
            return Err(RepairRefusal("nothing that the query reads has moved".to_owned()));
        }
        let mut wrapper = self.wrapper.clone();
        wrapper.replace_selection(self.replacements.applied_to(&self.wrapper.selection, &self.old.records)?);
        wrapper.profile = self.carried_profile(sample);
        // The old rivals are of the old layout.
        wrapper.rivals = self.rivals;
        Ok(ProposedRepair { wrapper, changes: self.changes })
    }

    /// The old profile as it would be if the feed had always had the new layout.
    fn carried_profile(&self, sample: &SampleComparison<'_>) -> FeedProfile {
        let mut profile = self.wrapper.profile.clone();
        if let Some(records) = &self.replacements.records {
            profile.records = records.to_string();
            profile.outline = sample.feed.outline();
        }
        let new_paths = self.replacements.paths.values().flatten();
        profile.paths.extend(new_paths.map(|path| key_of(std::slice::from_ref(path))));
        let mut new_keys: BTreeMap<String, String> =
            self.replacements.paths.iter().map(|(old, paths)| (old.clone(), key_of(paths))).collect();
        // A path that the job does not read may have changed places with one that it does.
        for (old, new) in new_keys.clone() {
            if !new_keys.values().any(|taken| *taken == old) {
                new_keys.entry(new).or_insert(old);
            }
        }
        for record in &mut profile.sample {
            for ((key, old), new) in &self.replacements.texts {
                let values = record.values.get_mut(key).into_iter().flatten();
                values.filter(|value| *value == old).for_each(|value| value.clone_from(new));
            }
            // All are taken out before any is put back, since two may have changed places.
            let moved: Vec<_> =
                new_keys.iter().map(|(old, new)| (new, record.values.remove(old), record.nested.remove(old))).collect();
            for (new, values, is_nested) in moved {
                record.values.remove(new);
                record.values.extend(values.map(|values| (new.clone(), values)));
                record.nested.extend(is_nested.then(|| new.clone()));
            }
        }
        profile
    }
}
