//! Judging the exact counts: of matches, of files, and of the rows that have each field.

use crate::diagnostics::{counted, thousands};
use crate::order::Order;
use crate::wrapper::counts::FieldGap;
use crate::wrapper::finding::{DriftFinding, DriftKind, DriftVerdict};
use crate::wrapper::night::Night;
use crate::wrapper::profile::FieldHistory;
use crate::wrapper::rate::Rate;
use crate::wrapper::thresholds::{
    FIRST_RUN_CASES, GAP_FACTOR, HIGH_COUNT_FACTOR, LOW_COUNT_SHARE, LOW_COUNT_SHARE_OF_FEWEST, MOST_PAST_CASES,
    NEARLY_ALL, SAME_COUNT_SHARE, SHORTEST_GAP_ROWS, STEADY_RUNS,
};

fn is_under(count: u64, share: f64, other: u64) -> bool {
    (count as f64) < share * other as f64
}

impl Night<'_> {
    pub(super) fn judge_counts(&self, may_be_empty: bool, verdict: &mut DriftVerdict) {
        let Some([fewest, most]) = self.wrapper.profile.usual_matches() else { return };
        let rows = self.counts.rows;
        let message = self.describe_count([fewest, most]);
        if rows == 0 {
            // A small feed has its empty nights, which end like any run without matches.
            if !may_be_empty && (self.has_count_fallen(fewest, most) || !verdict.findings.is_empty()) {
                verdict.add(DriftFinding::new(DriftKind::NoMatches, message));
            }
        } else if self.has_count_fallen(fewest, most) {
            verdict.add(DriftFinding::new(DriftKind::Count, message));
        } else if is_under(rows, LOW_COUNT_SHARE_OF_FEWEST, fewest) || rows > most.saturating_mul(HIGH_COUNT_FACTOR) {
            verdict.warnings.push(message);
        }
        self.judge_files(verdict);
    }

    fn describe_count(&self, [fewest, most]: [u64; 2]) -> String {
        let usual =
            if fewest == most { thousands(most) } else { format!("{} to {}", thousands(fewest), thousands(most)) };
        match self.counts.rows {
            0 => format!("nothing matched, against the usual {usual}"),
            rows => format!("{}, against the usual {usual}", counted(rows, "match", "matches")),
        }
    }

    fn has_count_fallen(&self, fewest: u64, most: u64) -> bool {
        let rows = self.counts.rows;
        let mut recent: Vec<u64> = self.wrapper.profile.runs.iter().map(|run| run.matches).collect();
        recent.order();
        let median = recent[recent.len() / 2];
        let is_far = is_under(rows, LOW_COUNT_SHARE, median) && is_under(rows, LOW_COUNT_SHARE_OF_FEWEST, fewest);
        let was_steady = recent.len() >= STEADY_RUNS && !is_under(fewest, SAME_COUNT_SHARE, most);
        // Of the rows of two like nights together, each night has half.
        let half = Rate::new(MOST_PAST_CASES / 2, MOST_PAST_CASES);
        is_far && (was_steady || Rate::new(rows, rows.saturating_add(fewest)).is_below(half))
    }

    fn judge_files(&self, verdict: &mut DriftVerdict) {
        let runs = &self.wrapper.profile.runs;
        let usual = runs.first().map_or(0, |run| run.files);
        if !(1..usual).contains(&self.counts.files) || runs.iter().any(|run| run.files != usual) {
            return;
        }
        let message =
            format!("the input is {}, against the usual {usual}", counted(self.counts.files, "file", "files"));
        if runs.len() >= STEADY_RUNS {
            verdict.add(DriftFinding::new(DriftKind::Count, message));
        } else {
            verdict.warnings.push(message);
        }
    }

    /// For a query that was learned again with other filters, and selects more or fewer rows than the old one.
    pub(crate) fn refiltered(&self) -> Option<DriftFinding> {
        let usual @ [fewest, most] = self.wrapper.profile.usual_matches()?;
        let rows = self.counts.rows;
        let message = format!("the examples now give other filters, and {}", self.describe_count(usual));
        (is_under(rows, SAME_COUNT_SHARE, fewest) || is_under(most, SAME_COUNT_SHARE, rows))
            .then(|| DriftFinding::new(DriftKind::Count, message))
    }

    pub(super) fn judge_fields(&self, verdict: &mut DriftVerdict) {
        for (name, filled, gaps) in self.fields() {
            let Some(history) = self.wrapper.profile.fields.get(&name) else { continue };
            let title = format!("the field \"{name}\"");
            if let Some(change) = self.fall(filled, history).or_else(|| long_gap(&gaps.longest, history)) {
                verdict.add(DriftFinding::new(DriftKind::Emptied, format!("{title} {change}")).at(&name));
            } else if history.usual().is_all() && gaps.empty > 0 && !verdict.has_finding_at(&name) {
                let rows = counted(gaps.empty, "row", "rows");
                verdict.warnings.push(format!("{title} is empty in {rows}, and in recent runs never was"));
            }
        }
    }

    /// A repair gets less benefit of the doubt than an ordinary night. It must not empty what was always filled.
    pub(crate) fn emptied_by_repair(&self) -> Option<DriftFinding> {
        let was_full =
            |name: &str| self.wrapper.profile.fields.get(name).is_some_and(|history| history.usual().is_all());
        let (name, filled, _) =
            self.fields().find(|(name, filled, _)| filled.share() < NEARLY_ALL && was_full(name))?;
        let message = format!("the field \"{name}\" has a value in {} of the rows, against 100%", filled.percent());
        Some(DriftFinding::new(DriftKind::Emptied, message))
    }

    fn fall(&self, filled: Rate, history: &FieldHistory) -> Option<String> {
        // Ten records that were seen on ten nights are ten cases, and not a hundred.
        let remembered = self.wrapper.profile.sample.iter().filter(|record| record.wanted).count() as u64;
        let largest_run = history.filled.iter().map(|rate| rate.cases).max().unwrap_or(0);
        let usual = history.usual().of_at_most(remembered.max(largest_run));
        let against = if filled.is_below(usual) {
            format!("the usual {}", history.usual().percent())
        } else {
            let first = history.first.filter(|first| filled.is_below(first.of_at_most(FIRST_RUN_CASES)))?;
            format!("{} at first", first.percent())
        };
        Some(format!("has a value in {} of the rows, against {against}", filled.percent()))
    }
}

/// A stretch of the feed, or one file, in which a regular field is empty.
fn long_gap(gap: &FieldGap, history: &FieldHistory) -> Option<String> {
    let is_long = gap.rows >= history.longest_gap.saturating_mul(GAP_FACTOR).max(SHORTEST_GAP_ROWS);
    (is_long && history.usual().share() >= NEARLY_ALL)
        .then(|| format!("is empty in {} rows on end, in {}", thousands(gap.rows), gap.file))
}
