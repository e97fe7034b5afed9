//! The match of one night, from its parts to its verdict.

use std::sync::LazyLock;

use super::assignment::{Part, Place, Reading, Subject, Symptom, reading_costs};
use super::counts::{count_part, describe_count};
use super::features::Sign;
use super::paths::column_parts;
use super::texts::text_part;
use crate::diagnostics::{counted, quoted};
use crate::order::{Order, distinct};
use crate::query::{Path, Query};
use crate::score::{Cost, Weights};
use crate::table::{Schema, unfiltered, without_filters};
use crate::wrapper::columns::{Column, ColumnRole, QueryColumns, key_of};
use crate::wrapper::file::{KeptRival, QueryOrigin, Wrapper};
use crate::wrapper::finding::DriftKind::{self, *};
use crate::wrapper::finding::{DriftFinding, DriftVerdict, ProposedRepair, RepairedPart};
use crate::wrapper::night::Night;
use crate::wrapper::rewrite::Replacements;
use crate::wrapper::table::ColumnValues;

/// A build for fitting takes other weights from the environment, so that they can be tried without building again.
static WEIGHTS: LazyLock<Weights<Sign>> = LazyLock::new(|| {
    let given = std::env::var("XTWIG_DRIFT_WEIGHTS").ok().filter(|_| cfg!(feature = "internals"));
    Weights::read(given.as_deref().unwrap_or(include_str!("../weights.toml")))
});

/// A run acts on a reading that has this probability. A wrong table costs more than a needless stop.
pub(crate) const CLEAR: f64 = 0.75;
/// A run that goes on warns of a reading that has this probability.
const NOTABLE: f64 = 0.05;
/// Nothing in the rows shows that others are missing, so it warns sooner of a low count.
const NOTABLE_FALL: f64 = 0.01;
/// It keeps in mind one that has this probability.
const CONCEIVABLE: f64 = 0.002;
/// The records may be in this many new places at once.
const MOST_NEW_PLACES: usize = 3;
/// A query that was learned again with other filters must keep this share of its count.
const SAME_COUNT_SHARE: f64 = 0.8;

/// Gives the probability of each reading of each part. Fitting has one that knows the answers.
type Weigher<'w> = &'w mut dyn FnMut(&[Part]) -> Vec<Vec<f64>>;

fn probabilities(parts: &[Part]) -> Vec<Vec<f64>> {
    Vec::from_iter((0..parts.len()).map(|number| {
        let costs = reading_costs(parts, number, &WEIGHTS);
        let all = Cost::any(costs.clone());
        costs.iter().map(|cost| cost.odds_against(&all)).collect()
    }))
}

impl Night<'_> {
    /// `allows_count` is for input that may have tonight's number of rows whatever is usual, such as update files.
    pub(crate) fn judge(&self, allows_count: bool) -> DriftVerdict {
        self.judge_with(allows_count, &mut probabilities)
    }

    pub(crate) fn judge_with(&self, allows_count: bool, weigher: Weigher<'_>) -> DriftVerdict {
        let mut found = Found::default();
        if !self.profile.sample.is_empty() {
            found.match_layout(self, weigher);
        }
        found.verdict.repair = found.repair(self);
        found.match_counts(self, allows_count, weigher);
        self.judge_rivals(&mut found.verdict);
        found.verdict.warnings = distinct(found.verdict.warnings);
        found.verdict.findings.order_by_key(|finding| finding.kind);
        found.verdict
    }

    /// For a query that was learned again with other filters, and selects more or fewer rows than the old one.
    pub(crate) fn refiltered(&self) -> Option<DriftFinding> {
        let ([fewest, most], rows) = (self.profile.usual_matches()?.map(|count| count as f64), self.counts.rows);
        let message = format!("the examples now give other filters, and {}", describe_count(&self.profile.runs, rows));
        let is_usual = (fewest * SAME_COUNT_SHARE..=most / SAME_COUNT_SHARE).contains(&(rows as f64));
        (!is_usual).then(|| DriftFinding::new(Count, &message))
    }

    /// For lines that held one value under one key, and with tonight's `shape` would be objects.
    pub(crate) fn rekeyed(&self, shape: &Schema) -> Option<DriftFinding> {
        let value = self.query.columns.iter().find(|column| column.role == ColumnRole::Value);
        let values = self.before.column(value.map_or(".", |column| &column.key));
        let was_text = self.wrapper.selection.fields.is_empty() && !values.cells.is_empty() && !values.is_nested();
        let message = "the selected value now has attributes or children, which would change the key of every line";
        let is_rekeyed = was_text && !self.wrapper.shape.rows_are_objects && shape.rows_are_objects;
        is_rekeyed.then(|| DriftFinding::new(Keys, message))
    }
}

/// The verdict so far, with the parts that are clearly in new places, and why the first of the others is not.
#[derive(Default)]
struct Found {
    verdict: DriftVerdict,
    replacements: Replacements,
    changes: Vec<RepairedPart>,
    /// Paths that hold the same values as the ones that were chosen.
    twins: Vec<KeptRival>,
    refusal: Option<String>,
}

impl Found {
    fn match_layout(&mut self, first: &Night<'_>, weigher: Weigher<'_>) {
        let (new, mut moved) = (first.feed.new_paths(first.profile, &first.records), None::<Night<'_>>);
        for _ in 0..MOST_NEW_PLACES {
            let part = moved.as_ref().unwrap_or(first).record_part(&new);
            let Some(Place::Paths(paths)) = self.settle(first, &[part], weigher).pop() else { break };
            // Records that were found earlier tonight keep their filters.
            let earlier = self.replacements.records.as_ref().map_or(&[][..], Query::paths);
            let as_earlier = |path: &Path| earlier.iter().find(|it| without_filters(&it.steps) == *path).cloned();
            let found = Query::absolute(paths.into_iter().map(|path| as_earlier(&path).unwrap_or(path)).collect());
            self.replacements.records = Some(found);
            let Some(query) = self.repaired_query(first) else { return };
            moved = Some(first.with_repaired(query));
        }
        let night = moved.as_ref().unwrap_or(first);
        self.match_columns(night, weigher);
        for column in &night.query.columns {
            let new = self.replacements.paths.get(&column.key).map(|paths| night.read(paths));
            let values = new.as_ref().unwrap_or(night.tonight.column(&column.key));
            self.verdict.warnings.extend(other_notation(column, night.before.column(&column.key), values));
            let Some((part, old)) = text_part(night, column, values).zip(column.filter_text()) else { continue };
            if let Some(Place::Text(new)) = self.settle(night, &[part], weigher).pop() {
                self.replacements.texts.insert((column.key.clone(), old.to_owned()), new);
            }
        }
        // The fields were judged in the records that gave rows. In those that a repaired filter adds, they may have moved.
        let has_rows = night.tonight.records.iter().any(|record| record.is_wanted);
        if let Some(query) = self.repaired_query(first).filter(|it| has_rows && it.wanted != night.query.wanted) {
            self.match_columns(&first.with_repaired(query), weigher);
        }
    }

    /// The records and the filters as they have been found so far. The columns are still those that were remembered.
    fn repaired_query(&self, Night { wrapper, query, .. }: &Night<'_>) -> Option<QueryColumns> {
        let selection = self.replacements.applied_to(&wrapper.selection, &query.records)?;
        let records = unfiltered(self.replacements.records.as_ref().unwrap_or(&query.records));
        Some(QueryColumns { columns: query.columns.clone(), ..QueryColumns::of(&selection, &records) })
    }

    fn match_columns(&mut self, night: &Night<'_>, weigher: Weigher<'_>) {
        let parts = column_parts(night, &|key| self.replacements.paths.contains_key(key));
        for (part, place) in parts.iter().zip(self.settle(night, &parts, weigher)) {
            if let (Subject::Column(column), Place::Paths(paths)) = (&part.subject, place) {
                self.replacements.paths.insert(column.key.clone(), paths);
            }
        }
    }

    fn repair(&self, night: &Night<'_>) -> Option<Result<ProposedRepair, String>> {
        if self.refusal.is_some() || self.changes.is_empty() {
            return self.refusal.clone().map(Err);
        }
        let (mut wrapper, old_records) = (night.wrapper.clone(), &night.query.records);
        // What the user wrote is kept, to know the job by on later nights.
        if wrapper.origin == QueryOrigin::Written || !wrapper.written_fields.is_empty() {
            wrapper.as_written.get_or_insert(wrapper.selection.clone());
        }
        // The old rivals are of the old layout.
        (wrapper.profile, wrapper.rivals) = (wrapper.profile.without_layout(), self.twins.clone());
        wrapper.profile.records = unfiltered(self.replacements.records.as_ref().unwrap_or(old_records)).to_string();
        let selection = self.replacements.applied_to(&wrapper.selection, old_records);
        let repair = selection.map(|selection| Wrapper { selection, ..wrapper });
        let repair = repair.map(|wrapper| ProposedRepair { wrapper, changes: self.changes.clone() });
        Some(repair.ok_or("the query cannot be rewritten to read what was found".to_owned()))
    }

    /// These counts are exact. They are also what a repaired query has to pass.
    fn match_counts(&mut self, night: &Night<'_>, allows_count: bool, weigher: Weigher<'_>) {
        let Night { profile, counts, .. } = night;
        for (name, history, fill) in night.counted_fields() {
            let symptoms = night.fill_symptoms(history, fill, "rows");
            let part = Part::new(Subject::Field(name.clone()), symptoms, Sign::FieldLost, Vec::new());
            self.settle(night, &[part], weigher);
            if history.usual().is_all() && !fill.rate.is_all() && !self.verdict.has_finding_at(name) {
                let rows = counted(fill.rate.opposite().count as u64, "row", "rows");
                let warning = format!("the field \"{name}\" is empty in {rows}, and in recent runs never was");
                self.verdict.warnings.push(warning);
            }
        }
        let Some([_, most]) = profile.usual_matches().filter(|_| !allows_count) else { return };
        let parts = [count_part(&profile.runs, counts.rows, counts.files)];
        if counts.rows <= most {
            self.settle(night, &parts, weigher);
        } else if weigher(&parts)[0][1] >= NOTABLE {
            // More rows lose none, so they stop nothing.
            self.verdict.warnings.push(describe_count(&profile.runs, counts.rows));
        }
    }

    /// Where each part is. One that is not clearly anywhere is lost.
    fn settle(&mut self, night: &Night<'_>, parts: &[Part], weigher: Weigher<'_>) -> Vec<Place> {
        parts.iter().zip(weigher(parts)).map(|(part, shares)| self.settle_part(night, part, &shares)).collect()
    }

    fn settle_part(&mut self, night: &Night<'_>, part: &Part, probabilities: &[f64]) -> Place {
        let (title, place, old) = match &part.subject {
            Subject::Unread => return Place::Same,
            Subject::Records | Subject::Count => ("the records".to_owned(), None, night.query.records.to_string()),
            Subject::Column(column) => (column.title(), Some(&column.name), column.key.clone()),
            Subject::Text(it) => (it.title(), Some(&it.name), quoted(it.filter_text().unwrap_or_default())),
            Subject::Field(name) => (format!("the field \"{name}\""), Some(name), String::new()),
        };
        let is_of_records = matches!(part.subject, Subject::Records);
        let shown = |reading: &Reading| match &reading.place {
            Place::Paths(paths) if is_of_records => Query::absolute(paths.clone()).to_string(),
            Place::Paths(paths) => key_of(paths),
            Place::Text(text) => quoted(text),
            Place::Same | Place::Lost => old.clone(),
        };
        let readings = || part.readings.iter().zip(probabilities.iter().copied());
        let share = |of: &Reading| readings().filter(|it| it.0.outcome == of.outcome).map(|it| it.1).sum::<f64>();
        let (stays, least) = if probabilities[0] >= CLEAR { (true, CONCEIVABLE) } else { (false, NOTABLE) };
        let mut moves = Vec::from_iter(readings().skip(2).filter(|it| share(it.0) >= least));
        moves.order_by(|one, other| other.1.total_cmp(&one.1));
        let best = moves.first().map(|(reading, _)| *reading);

        let nats = |symptom: &&Symptom| WEIGHTS.nats(&symptom.evidence);
        let symptoms = part.symptoms.iter().filter(|it| !it.evidence.is_empty());
        let symptom = symptoms.max_by(|one, other| nats(one).total_cmp(&nats(other)));
        let subject = place.map_or(String::new(), |_| format!("{title} "));
        let has = |reading: &Reading, sign: Sign| reading.evidence.contains(&(sign, 1.0));
        let is_swap = |new| has(new, Sign::KnownPath) && !has(new, Sign::Twin) && !part.readings[0].claims.is_empty();
        let (kind, message) = match (best.filter(|new| is_of_records || share(new) >= NOTABLE), symptom) {
            (Some(new), _) if is_of_records => (Records, new.claims[0].clone() + " is new, and looks like the records"),
            (Some(new), _) if is_swap(new) => (Swapped, format!("{title} has changed places with {}", shown(new))),
            (Some(new), _) if matches!(new.place, Place::Paths(_)) => {
                let words = symptom.map_or(String::new(), |it| format!("{}, and ", it.words));
                (Moved, format!("{subject}{words}may now be {}", shown(new)))
            }
            (_, Some(it)) => (kind_of(it.evidence[0].0, night.counts.rows), format!("{subject}{}", it.words)),
            (_, None) => (Look, format!("{title} is not as usual")),
        };
        if stays {
            // A new layout may arrive a record at a time, so its paths stay new until there is enough to judge them by.
            // Elements that look like the records are told of once, since no row would show that they are left out.
            let notable = if matches!(part.subject, Subject::Count) { NOTABLE_FALL } else { NOTABLE };
            let is_notable = probabilities[0] < 1.0 - notable;
            let unsettled = moves.iter().filter(|_| is_notable || !is_of_records);
            self.verdict.unsettled.extend(unsettled.flat_map(|(reading, _)| reading.claims.last().cloned()));
            let is_like_records = is_of_records && moves.first().is_some_and(|it| it.1 > probabilities[1]);
            let is_told = matches!(part.subject, Subject::Field(_));
            self.verdict.warnings.extend(((is_notable || is_like_records) && !is_told).then_some(message));
            return Place::Same;
        }
        let is_member = matches!(&part.subject, Subject::Column(column) if !night.query.columns.contains(column));
        self.verdict.add(if is_member { Keys } else { kind }, place, message);
        let Some(new) = best.filter(|best| share(best) >= CLEAR && !is_member) else {
            let other = moves.iter().find(|(other, _)| Some(other.outcome) != best.map(|it| it.outcome));
            self.refusal.get_or_insert(match (best.map(|it| (shown(it), 100.0 * share(it))), other) {
                _ if is_member => "the keys of records that are written whole would change".to_owned(),
                (Some((best, _)), Some(it)) => format!("{best} and {} fit {title} about equally well", shown(it.0)),
                (Some((best, sure)), None) => format!("{best} fits {title}, but only with a probability of {sure:.0}%"),
                (None, _) => format!("nothing new can be told to be {title}"),
            });
            return Place::Lost;
        };
        let is_field = matches!(&part.subject, Subject::Column(column) if column.role == ColumnRole::Field);
        for (twin, probability) in moves[1..].iter().filter(|(twin, _)| is_field && twin.outcome == new.outcome) {
            self.twins.push(KeptRival { field: place.cloned(), query: shown(twin), odds: probability / moves[0].1 });
        }
        self.changes.push(RepairedPart { part: title, new: shown(new), old, evidence: new.grounds.clone() });
        new.place.clone()
    }
}

/// What the report calls a finding whose weightiest evidence is this sign.
fn kind_of(sign: Sign, rows: u64) -> DriftKind {
    match sign {
        Sign::Notice | Sign::Swallowed | Sign::Gathered => Records,
        Sign::Reversed | Sign::Borrowed => Swapped,
        Sign::Displaced => Moved,
        Sign::Emptier | Sign::Gap | Sign::Vanished => Emptied,
        Sign::UnsteadyFall if rows == 0 => NoMatches,
        Sign::UnsteadyFall | Sign::FewerFiles => Count,
        _ => Look,
    }
}

/// A warning that a column has its dates in a new notation. They are still the right values.
fn other_notation(column: &Column, before: &ColumnValues, tonight: &ColumnValues) -> Option<String> {
    let (old, new) = (before.filled_cells().next()?, tonight.filled_cells().next()?);
    let notation = old.date_notation().and(new.date_notation())?;
    let is_other = before.filled_cells().all(|cell| cell.date_notation() != Some(notation));
    let (old, new) = (quoted(&old.text), quoted(&new.text));
    is_other.then(|| format!("{} now writes its dates like {new}, and not {old}", column.title()))
}
