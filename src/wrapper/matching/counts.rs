//! The evidence in counts: of rows, of files, and of the rows that have a value.

use super::assignment::{Part, Subject, Symptom};
use super::features::{Sign, fall, sureness};
use crate::diagnostics::{counted, thousands};
use crate::order::Order;
use crate::wrapper::counts::FieldGap;
use crate::wrapper::finding::DriftKind;
use crate::wrapper::night::Night;
use crate::wrapper::profile::PastRun;
use crate::wrapper::rate::Rate;

/// The variance of the logarithm of any feed's count, however steady it has been: a tenth, squared.
const LEAST_VARIANCE: f64 = 0.01;

pub(super) fn describe_count(runs: &[PastRun], rows: u64) -> String {
    let matches = || runs.iter().map(|run| run.matches);
    let [fewest, most] = [matches().min(), matches().max()].map(|count| thousands(count.unwrap_or(0)));
    let usual = if fewest == most { most } else { format!("{fewest} to {most}") };
    let tonight = if rows == 0 { "nothing matched".to_owned() } else { counted(rows, "match", "matches") };
    format!("{tonight}, against the usual {usual}")
}

/// How far `rows` lies outside the recent counts, against the steps that those have taken from night to night.
pub(crate) fn count_part(runs: &[PastRun], rows: u64, files: u64) -> Part {
    let logarithm = |count: u64| (count as f64 + 0.5).ln();
    let mut steps =
        Vec::from_iter(runs.windows(2).map(|it| (logarithm(it[0].matches) - logarithm(it[1].matches)).abs()));
    steps.order_by(f64::total_cmp);
    let matches = || runs.iter().map(|run| run.matches);
    let nearest = rows.clamp(matches().min().unwrap_or(rows), matches().max().unwrap_or(rows));
    let distance = (logarithm(rows) - logarithm(nearest)).abs();
    // Small counts vary by chance alone, and records come in batches. One jump in the past does not make a feed unsteady, so the median step counts.
    let by_chance = 8.0 / (rows as f64 + nearest as f64 + 1.0);
    let variance = LEAST_VARIANCE + by_chance + steps.get(steps.len() / 2).map_or(0.0, |step| step * step);
    // The tail of Student's distribution, which is the heavier the fewer runs there are.
    let nats = runs.len() as f64 / 2.0 * (distance * distance / variance / runs.len().max(1) as f64).ln_1p();
    let unexplained = (distance - steps.last().unwrap_or(&0.0) - by_chance.sqrt()).max(0.0);
    let evidence = [(Sign::UnsteadyFall, nats.ln_1p()), (Sign::Fall, unexplained)];
    let kind = if rows == 0 { DriftKind::NoMatches } else { DriftKind::Count };

    let usual = runs.first().map(|run| run.files).filter(|&usual| runs.iter().all(|run| run.files == usual));
    let fewer_files = usual.filter(|&usual| (1..usual).contains(&files)).and_then(|usual| {
        let words = format!("the input is {}, against the usual {usual}", counted(files, "file", "files"));
        Symptom::new(&[(Sign::FewerFiles, (runs.len() as f64).ln_1p())], DriftKind::Count, words)
    });
    let symptoms = Symptom::new(&evidence, kind, describe_count(runs, rows)).into_iter().chain(fewer_files);
    Part::new(Subject::Count, symptoms.collect(), Sign::CountLost)
}

/// How often a column has a value, in the rows or in a sample of the records.
#[derive(Clone)]
pub(super) struct Fill {
    pub(super) usual: Rate,
    /// In the first run. Recent runs alone would follow a slow decay.
    pub(super) first: Option<Rate>,
    pub(super) usual_gap: u64,
    pub(super) tonight: Rate,
    pub(super) gap: FieldGap,
}

impl Fill {
    pub(super) fn symptoms(&self, noun: &str) -> Vec<Symptom> {
        let Self { usual, tonight, gap, .. } = self;
        let first = self.first.filter(|&first| fall(first, *tonight) > fall(*usual, *tonight));
        let (past, against) = match first {
            Some(first) => (first, format!("{} at first", first.percent())),
            None => (*usual, format!("the usual {}", usual.percent())),
        };
        let expected = (past.share() * tonight.cases as f64).min(past.count as f64);
        let lost = if expected > 0.0 { (1.0 - tonight.share() / past.share()).max(0.0) } else { 0.0 };
        let emptier = [
            (Sign::Emptier, fall(past, *tonight)),
            (Sign::EmptierShare, lost * sureness(expected.round() as usize)),
            (Sign::Gone, if tonight.count == 0 { expected.ln_1p() } else { 0.0 }),
        ];
        let words = format!("has a value in {} of the {noun}, against {against}", tonight.percent());

        let by_chance = (tonight.cases as f64).ln() / -tonight.opposite().share().ln().min(-f64::MIN_POSITIVE);
        let longer = (gap.rows as f64).ln_1p() - by_chance.max(self.usual_gap as f64).ln_1p();
        let in_gap = format!("is empty in {} {noun} on end, in {}", thousands(gap.rows), gap.file);
        let gap = Symptom::new(&[(Sign::Gap, longer * usual.share())], DriftKind::Emptied, in_gap);
        Symptom::new(&emptier, DriftKind::Emptied, words).into_iter().chain(gap).collect()
    }
}

impl Night<'_> {
    /// By name, the fields that the main pass has counted, tonight and before.
    pub(super) fn exact_fills(&self) -> Vec<(String, Fill)> {
        let profile = &self.wrapper.profile;
        let remembered = profile.sample.iter().filter(|record| record.wanted).count() as u64;
        let fills = self.fields().filter(|(_, tonight, _)| tonight.cases > 0).filter_map(|(name, tonight, gaps)| {
            let history = profile.fields.get(&name)?;
            // Ten records that were seen on ten nights are ten cases, and not a hundred.
            let cases = history.filled.iter().map(|rate| rate.cases).fold(remembered, u64::max);
            let (usual, gap) = (history.usual().of_at_most(cases), gaps.longest.clone());
            Some((name, Fill { usual, first: history.first, usual_gap: history.longest_gap, tonight, gap }))
        });
        fills.collect()
    }
}
