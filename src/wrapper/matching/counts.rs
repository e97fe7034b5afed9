//! The evidence in counts: of rows, of files, and of the rows that have a value.

use super::assignment::{Part, Subject, Symptom, symptom};
use super::features::{Sign, fall, sureness};
use crate::diagnostics::{counted, thousands};
use crate::order::Order;
use crate::score::flag;
use crate::wrapper::counts::Fill;
use crate::wrapper::night::Night;
use crate::wrapper::profile::{FieldHistory, PastRun};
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
    let step = |from: u64, to: u64| (logarithm(from) - logarithm(to)).abs();
    let mut steps = Vec::from_iter(runs.windows(2).map(|it| step(it[0].matches, it[1].matches)));
    steps.order_by(f64::total_cmp);
    let matches = || runs.iter().map(|run| run.matches);
    let nearest = rows.clamp(matches().min().unwrap_or(rows), matches().max().unwrap_or(rows));
    // Small counts vary by chance alone, and records come in batches.
    let (distance, by_chance) = (step(rows, nearest), 8.0 / (rows as f64 + nearest as f64 + 1.0));
    // One jump in the past does not make a feed unsteady, so the median step counts.
    let variance = LEAST_VARIANCE + by_chance + steps.get(steps.len() / 2).map_or(0.0, |step| step * step);
    // The tail of Student's distribution, which is the heavier the fewer runs there are.
    let nats = runs.len() as f64 / 2.0 * (distance * distance / variance / runs.len().max(1) as f64).ln_1p();
    let unexplained = (distance - steps.last().unwrap_or(&0.0) - by_chance.sqrt()).max(0.0);
    let fewer = symptom(&[(Sign::UnsteadyFall, nats.ln_1p()), (Sign::Fall, unexplained)], describe_count(runs, rows));

    let usual = runs.first().map_or(0, |run| run.files);
    let has_fewer = (1..usual).contains(&files) && runs.iter().all(|run| run.files == usual);
    let words = format!("the input is {}, against the usual {usual}", counted(files, "file", "files"));
    let fewer_files = symptom(&[(Sign::FewerFiles, flag(has_fewer) * (runs.len() as f64).ln_1p())], words);
    Part::new(Subject::Count, vec![fewer, fewer_files], Sign::CountLost, Vec::new())
}

impl Night<'_> {
    /// How a column's fill differs from its `history`, in the rows or in a sample of the records.
    pub(super) fn fill_symptoms(&self, history: &FieldHistory, fill: &Fill, noun: &str) -> Vec<Symptom> {
        // Ten records that were seen on ten nights are ten cases, and not a hundred.
        let remembered = self.profile.sample.iter().filter(|record| record.wanted).count();
        let cases = history.filled.iter().map(|run| run[1]).fold(remembered, usize::max).min(history.usual().cases);
        let (usual, tonight) = (Rate::with_share(history.usual().share(), cases), fill.rate);
        let first = history.first.map(|[count, cases]| Rate::new(count, cases));
        let first = first.filter(|&first| fall(first, tonight) > fall(usual, tonight));
        let past = first.unwrap_or(usual);
        let against = first.map_or(format!("the usual {}", usual.percent()), |it| it.percent() + " at first");
        let expected = (past.share() * tonight.cases as f64).min(past.count as f64);
        let lost = (1.0 - tonight.share() / past.share()).max(0.0) * sureness(expected.round() as usize);
        let gone = flag(tonight.count == 0) * expected.ln_1p();
        let emptier = [(Sign::Emptier, fall(past, tonight)), (Sign::EmptierShare, lost), (Sign::Gone, gone)];
        let words = format!("has a value in {} of the {noun}, against {against}", tonight.percent());

        let by_chance = (tonight.cases as f64).ln() / -tonight.opposite().share().ln().min(-f64::MIN_POSITIVE);
        let longer = (fill.longest_gap as f64).ln_1p() - by_chance.max(history.longest_gap as f64).ln_1p();
        let in_gap = format!("is empty in {} {noun} on end, in {}", thousands(fill.longest_gap as u64), fill.file);
        vec![symptom(&emptier, words), symptom(&[(Sign::Gap, longer * usual.share())], in_gap)]
    }

    /// By name, the fields that the main pass has counted, tonight and before.
    pub(super) fn counted_fields(&self) -> impl Iterator<Item = (&String, &FieldHistory, &Fill)> {
        let with_history = |(name, fill)| self.profile.fields.get_key_value(&name).map(|it| (it.0, it.1, fill));
        self.fields().filter(|(_, fill)| fill.rate.cases > 0).filter_map(with_history)
    }
}
