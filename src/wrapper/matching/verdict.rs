//! The match of one night, from its parts to its verdict.

use std::sync::LazyLock;

use super::assignment::{Part, Place, Reading, Subject, Symptom, reading_costs};
use super::counts::{count_part, describe_count};
use super::features::Sign;
use super::paths::column_parts;
use super::records::record_part;
use super::texts::text_part;
use crate::diagnostics::{counted, quoted};
use crate::order::Order;
use crate::query::{Path, Query};
use crate::score::{Cost, Weights};
use crate::table::{Schema, without_filters};
use crate::wrapper::columns::{Column, ColumnRole, QueryColumns, distinct, key_of};
use crate::wrapper::comparison::SampleComparison;
use crate::wrapper::file::KeptRival;
use crate::wrapper::finding::{DriftFinding, DriftKind, DriftVerdict, ProposedRepair, RepairedPart};
use crate::wrapper::night::Night;
use crate::wrapper::rewrite::Replacements;
use crate::wrapper::table::ColumnValues;
use crate::wrapper::tabulate::read_column;

/// A build for fitting takes other weights from the environment, so that they can be tried without building again.
static WEIGHTS: LazyLock<Weights<Sign>> = LazyLock::new(|| {
    let given = std::env::var("XTWIG_DRIFT_WEIGHTS").ok().filter(|_| cfg!(feature = "internals"));
    Weights::read(given.as_deref().unwrap_or(include_str!("../weights.toml")))
});

/// A run acts on a reading that has this probability. A wrong table costs more than a needless stop.
pub(crate) const CLEAR: f64 = 0.75;
/// A run that goes on warns of a reading that has this probability.
const NOTABLE: f64 = 0.05;
/// It keeps in mind one that has this probability.
const CONCEIVABLE: f64 = 0.002;
/// The records may be in this many new places at once.
const MOST_NEW_PLACES: usize = 3;
/// A query that was learned again with other filters must keep this share of its count.
const SAME_COUNT_SHARE: f64 = 0.8;

/// What the job says of its counts.
#[derive(Clone, Copy, Default)]
pub(crate) struct Allowances {
    pub(crate) may_be_empty: bool,
    /// The input is updates, or a part of an archive, and may have any number of rows.
    pub(crate) sizes_vary: bool,
}

/// Gives the probability of each reading of each part. Fitting has one that knows the answers.
type Weigher<'w> = &'w mut dyn FnMut(&[Part]) -> Vec<Vec<f64>>;

fn probabilities(parts: &[Part]) -> Vec<Vec<f64>> {
    let of_part = |number: usize| {
        let costs = reading_costs(parts, number, &WEIGHTS);
        let all = Cost::any(costs.clone());
        costs.iter().map(|cost| cost.odds_against(&all)).collect()
    };
    (0..parts.len()).map(of_part).collect()
}

impl Night<'_> {
    pub(crate) fn judge(&self, allowances: Allowances) -> DriftVerdict {
        self.judge_with(allowances, &mut probabilities)
    }

    pub(crate) fn judge_with(&self, allowances: Allowances, weigher: Weigher<'_>) -> DriftVerdict {
        let mut night = NightMatch { night: self, weigher, verdict: DriftVerdict::default(), found: Found::default() };
        if !self.wrapper.profile.sample.is_empty() {
            night.match_layout();
        }
        let found = std::mem::take(&mut night.found);
        night.match_counts(allowances);
        let mut verdict = night.verdict;
        self.judge_rivals(&mut verdict);
        verdict.findings.order_by_key(|finding| finding.kind);
        verdict.repair = self.repair(found).transpose();
        verdict
    }

    fn repair(&self, found: Found) -> Result<Option<ProposedRepair>, String> {
        let Found { replacements, changes, twins, refusal } = found;
        if refusal.is_some() || changes.is_empty() {
            return refusal.map_or(Ok(None), Err);
        }
        let (mut wrapper, old_records) = (self.wrapper.clone(), &self.sample.query.records);
        let selection = replacements.applied_to(&wrapper.selection, old_records);
        wrapper.replace_selection(selection.ok_or("the query cannot be rewritten to read what was found")?);
        wrapper.profile = wrapper.profile.without_layout();
        wrapper.profile.records = bare(replacements.records.as_ref().unwrap_or(old_records)).to_string();
        // The old rivals are of the old layout.
        wrapper.rivals = twins;
        Ok(Some(ProposedRepair { wrapper, changes }))
    }

    /// For a query that was learned again with other filters, and selects more or fewer rows than the old one.
    pub(crate) fn refiltered(&self) -> Option<DriftFinding> {
        let (profile, rows) = (&self.wrapper.profile, self.counts.rows);
        let [fewest, most] = profile.usual_matches()?.map(|count| count as f64);
        let message = format!("the examples now give other filters, and {}", describe_count(&profile.runs, rows));
        let is_usual = (fewest * SAME_COUNT_SHARE..=most / SAME_COUNT_SHARE).contains(&(rows as f64));
        (!is_usual).then_some(DriftFinding { kind: DriftKind::Count, place: None, message })
    }

    /// For lines that held one value under one key, and with tonight's `shape` would be objects.
    pub(crate) fn rekeyed(&self, shape: &Schema) -> Option<DriftFinding> {
        let value = self.sample.query.columns.iter().find(|column| column.role == ColumnRole::Value);
        let values = self.sample.before.column(value.map_or(".", |column| &column.key));
        let was_text = self.wrapper.selection.fields.is_empty() && !values.cells.is_empty() && !values.is_nested();
        let message = "the selected value now has attributes or children, which would change the key of every line";
        (was_text && !self.wrapper.shape.rows_are_objects && shape.rows_are_objects).then(|| DriftFinding {
            kind: DriftKind::Keys,
            place: None,
            message: message.to_owned(),
        })
    }
}

fn bare(records: &Query) -> Query {
    Query::absolute(distinct(records.paths().iter().map(|path| without_filters(&path.steps))))
}

/// The parts that are clearly in new places, and why the first of the others is not.
#[derive(Default)]
struct Found {
    replacements: Replacements,
    changes: Vec<RepairedPart>,
    /// Paths that hold the same values as the ones that were chosen.
    twins: Vec<KeptRival>,
    refusal: Option<String>,
}

struct NightMatch<'m> {
    night: &'m Night<'m>,
    weigher: Weigher<'m>,
    verdict: DriftVerdict,
    found: Found,
}

impl NightMatch<'_> {
    fn match_layout(&mut self) {
        let Night { wrapper, counts, sample } = self.night;
        let missing = wrapper.profile.runs.last().map_or(0.0, |run| 1.0 - counts.rows as f64 / run.matches as f64);
        let new = sample.feed.new_paths(sample.profile, &sample.records);
        let mut moved: Option<SampleComparison<'_>> = None;
        for _ in 0..MOST_NEW_PLACES {
            let missing = if moved.is_some() { 0.0 } else { missing.max(0.0) };
            let part = record_part(moved.as_ref().unwrap_or(sample), &new, missing, moved.is_some());
            let Some(Place::Paths(paths)) = self.settle(&[part]).pop() else { break };
            // Records that were found earlier tonight keep their filters.
            let earlier = self.found.replacements.records.take().map_or(Vec::new(), |it| it.paths().to_vec());
            let with_filters =
                |path: Path| earlier.iter().find(|it| without_filters(&it.steps) == path).cloned().unwrap_or(path);
            let records = self
                .found
                .replacements
                .records
                .insert(Query::absolute(paths.into_iter().map(with_filters).collect()))
                .clone();
            let Some(selection) = self.found.replacements.applied_to(&wrapper.selection, &sample.query.records) else {
                return;
            };
            // The columns are still those that were remembered.
            let query =
                QueryColumns { columns: sample.query.columns.clone(), ..QueryColumns::of(&selection, &bare(&records)) };
            moved = Some(sample.with_query(query));
        }
        let exact = if moved.is_some() { Vec::new() } else { self.night.exact_fills() };
        let sample = moved.as_ref().unwrap_or(sample);
        let parts = column_parts(sample, &exact, moved.is_some());
        for (part, place) in parts.iter().zip(self.settle(&parts)) {
            if let (Subject::Column(column), Place::Paths(paths)) = (&part.subject, place) {
                self.found.replacements.paths.insert(column.key.clone(), paths);
            }
        }
        for column in &sample.query.columns {
            let new = self.found.replacements.paths.get(&column.key);
            let new = new.map(|paths| read_column(sample.feed.forest, &sample.tonight, paths));
            let values = new.as_ref().unwrap_or(sample.tonight.column(&column.key));
            self.verdict.warnings.extend(other_notation(column, sample.before.column(&column.key), values));
            let Some((part, old)) = text_part(sample, column, values).zip(column.filter_text()) else { continue };
            if let Some(Place::Text(new)) = self.settle(&[part]).pop() {
                self.found.replacements.texts.insert((column.key.clone(), old.to_owned()), new);
            }
        }
    }

    /// These counts are exact. They are also what a repaired query has to pass.
    fn match_counts(&mut self, allowances: Allowances) {
        let Night { wrapper, counts, .. } = self.night;
        for (name, fill) in self.night.exact_fills() {
            self.settle(&[Part::new(Subject::Field(name.clone()), fill.symptoms("rows"), Sign::FieldLost)]);
            if fill.usual.is_all() && !fill.tonight.is_all() && !self.verdict.has_finding_at(&name) {
                let rows = counted(fill.tonight.opposite().count, "row", "rows");
                self.verdict
                    .warnings
                    .push(format!("the field \"{name}\" is empty in {rows}, and in recent runs never was"));
            }
        }
        let Some([_, most]) = wrapper.profile.usual_matches() else { return };
        let parts = [count_part(&wrapper.profile.runs, counts.rows, counts.files)];
        if allowances.sizes_vary || allowances.may_be_empty && counts.rows == 0 {
        } else if counts.rows <= most {
            self.settle(&parts);
        } else if (self.weigher)(&parts)[0][1] >= NOTABLE {
            // More rows lose none, so they stop nothing.
            self.verdict.warnings.push(describe_count(&wrapper.profile.runs, counts.rows));
        }
    }

    /// Where each part is. One that is not clearly anywhere is lost.
    fn settle(&mut self, parts: &[Part]) -> Vec<Place> {
        let probabilities = (self.weigher)(parts);
        parts.iter().zip(&probabilities).map(|(part, probabilities)| self.settle_part(part, probabilities)).collect()
    }

    fn settle_part(&mut self, part: &Part, probabilities: &[f64]) -> Place {
        let (title, place, old) = match &part.subject {
            Subject::Unread => return Place::Same,
            Subject::Records => ("the records".to_owned(), None, self.night.sample.query.records.to_string()),
            Subject::Count => (String::new(), None, String::new()),
            Subject::Column(column) => (column.title(), Some(&column.name), column.key.clone()),
            Subject::Text(column) => {
                (column.title(), Some(&column.name), quoted(column.filter_text().unwrap_or_default()))
            }
            Subject::Field(name) => (format!("the field \"{name}\""), Some(name), String::new()),
        };
        let shown = |reading: &Reading| match (&reading.place, &part.subject) {
            (Place::Paths(paths), Subject::Records) => Query::absolute(paths.clone()).to_string(),
            (Place::Paths(paths), _) => key_of(paths),
            (Place::Text(text), _) => quoted(text),
            (Place::Same | Place::Lost, _) => old.clone(),
        };
        let mut ranked = Vec::from_iter(part.readings.iter().zip(probabilities.iter().copied()));
        ranked.order_by(|one, other| other.1.total_cmp(&one.1));
        let share =
            |it: &Reading| ranked.iter().filter(|(other, _)| other.outcome == it.outcome).map(|it| it.1).sum::<f64>();
        let stays = probabilities[0] >= CLEAR;
        let least = if stays { CONCEIVABLE } else { NOTABLE };
        let moves =
            ranked.iter().filter(|(it, _)| !matches!(it.place, Place::Same | Place::Lost) && share(it) >= least);
        let moves = Vec::from_iter(moves.copied());
        let best = moves.first().map(|(reading, _)| *reading);

        let nats = |symptom: &&Symptom| WEIGHTS.nats(&symptom.evidence);
        let symptom = part.symptoms.iter().max_by(|one, other| nats(one).total_cmp(&nats(other)));
        let subject = if place.is_some() { format!("{title} ") } else { String::new() };
        let is_swap =
            |it: &Reading| it.evidence.contains(&(Sign::KnownPath, 1.0)) && !it.evidence.contains(&(Sign::Twin, 1.0));
        let (mut kind, message) = match (best, symptom) {
            (Some(new), _) if place.is_none() => {
                (DriftKind::Records, format!("{} is new, and looks like the records", new.claims[0]))
            }
            (Some(new), _) if is_swap(new) && share(new) >= NOTABLE => {
                (DriftKind::Swapped, format!("{subject}has changed places with {}", shown(new)))
            }
            (Some(new), _) if matches!(new.place, Place::Paths(_)) && share(new) >= NOTABLE => {
                let words = symptom.map_or(String::new(), |it| format!("{}, and ", it.words));
                (DriftKind::Moved, format!("{subject}{words}may now be {}", shown(new)))
            }
            (_, Some(symptom)) => (symptom.kind, format!("{subject}{}", symptom.words)),
            (_, None) => (DriftKind::Look, format!("{title} is not as usual")),
        };
        if stays {
            // A new layout may arrive a record at a time, so its paths stay new until there is enough to judge them by.
            // Elements that look like the records are told of once, since no row would show that they are left out.
            let (is_notable, is_of_records) =
                (probabilities[0] < 1.0 - NOTABLE, matches!(part.subject, Subject::Records));
            let unsettled = moves.iter().filter(|_| is_notable || !is_of_records);
            self.verdict.unsettled.extend(unsettled.flat_map(|(reading, _)| reading.claims.last().cloned()));
            let is_like_records = is_of_records && moves.first().is_some_and(|it| it.1 > probabilities[1]);
            let is_told = matches!(part.subject, Subject::Field(_));
            self.verdict.warnings.extend(((is_notable || is_like_records) && !is_told).then_some(message));
            return Place::Same;
        }
        let is_member =
            matches!(&part.subject, Subject::Column(column) if !self.night.sample.query.columns.contains(column));
        kind = if is_member { DriftKind::Keys } else { kind };
        self.verdict.add(DriftFinding { kind, place: place.cloned(), message });

        let Some(new) = best.filter(|best| share(best) >= CLEAR && !is_member) else {
            let other = moves.iter().find(|(other, _)| Some(other.outcome) != best.map(|it| it.outcome));
            self.found.refusal.get_or_insert(match (best, other) {
                _ if is_member => "the keys of records that are written whole would change".to_owned(),
                (Some(best), Some((other, _))) => {
                    format!("{} and {} fit {title} about equally well", shown(best), shown(other))
                }
                (Some(best), None) => {
                    format!("{} fits {title}, but only with a probability of {:.0}%", shown(best), 100.0 * share(best))
                }
                (None, _) => format!("nothing new can be told to be {title}"),
            });
            return Place::Lost;
        };
        if matches!(&part.subject, Subject::Column(Column { role: ColumnRole::Field, .. })) {
            let twins = moves[1..].iter().filter(|(twin, _)| twin.outcome == new.outcome);
            let rival = |(twin, probability): &(&Reading, f64)| KeptRival {
                field: place.cloned(),
                query: shown(twin),
                odds: probability / moves[0].1,
            };
            self.found.twins.extend(twins.map(rival));
        }
        self.found.changes.push(RepairedPart { part: title, new: shown(new), old, evidence: new.grounds.clone() });
        new.place.clone()
    }
}

/// A warning that a column has its dates in a new notation. They are still the right values.
fn other_notation(column: &Column, before: &ColumnValues, tonight: &ColumnValues) -> Option<String> {
    let (old, new) = (before.filled_cells().next()?, tonight.filled_cells().next()?);
    let is_other =
        old.form().is_date() && new.form().is_date() && before.filled_cells().all(|cell| cell.form() != new.form());
    is_other.then(|| {
        format!("{} now writes its dates like {}, and not {}", column.title(), quoted(&new.text), quoted(&old.text))
    })
}
