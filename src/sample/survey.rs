//! The survey: a pass that draws a bounded sample from the whole collection, and finds the examples on its way.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use super::coverage::Coverage;
use super::examples::{ExampleFinder, ValueMatching};
use super::pass::{SamplingPass, sampling_settings};
use super::sampler::{ChosenWeight, SamplePlan, Sampler};
use super::weighted::WeightedSample;
use crate::diagnostics::Result;
use crate::input::Input;
use crate::pipeline::{PassTotals, ReadSettings};
use crate::xml::Forest;

/// Thousands of typical records, which the learner still gets through in a fraction of a second.
const DEFAULT_BUDGET_BYTES: usize = 8 << 20;
/// The start of the input, where people tend to take their examples, is kept whole.
const START_BYTES: usize = 256 << 10;
/// A random record may take so small a part of the budget that at least this many fit.
const FEWEST_RANDOM_RECORDS: usize = 4;

pub(crate) struct Survey<'a> {
    /// Each example's normalised values. The records that hold most of an example's values are kept.
    pub(crate) examples: &'a [Vec<String>],
    /// Also seek the values in other notations, in parts and with a typo. That parses every record.
    pub(crate) near_misses: bool,
    /// The size of the random sample, in bytes. A smaller collection is kept whole.
    pub(crate) budget: usize,
    /// The pass stops at this time, wherever it has got to.
    pub(crate) deadline: Option<Instant>,
}

pub(crate) struct SurveyResult {
    pub(crate) sample: WeightedSample,
    pub(crate) coverage: Coverage,
    pub(crate) totals: PassTotals,
}

impl Default for Survey<'_> {
    fn default() -> Self {
        Self { examples: &[], near_misses: false, budget: DEFAULT_BUDGET_BYTES, deadline: None }
    }
}

impl Survey<'_> {
    /// Draws the sample, and adds it to `forest`. `consumed` counts the bytes that have been read.
    pub(crate) fn run(
        &self,
        inputs: &[Input],
        settings: &ReadSettings,
        consumed: &AtomicU64,
        forest: &mut Forest,
    ) -> Result<Coverage> {
        let result = self.draw(inputs, settings, consumed)?;
        result.sample.add_to(forest, &sampling_settings(settings));
        Ok(result.coverage)
    }

    /// Draws the sample, and leaves its records unparsed.
    pub(crate) fn draw(&self, inputs: &[Input], settings: &ReadSettings, consumed: &AtomicU64) -> Result<SurveyResult> {
        let sampler = Sampler::new(SamplePlan {
            random_bytes: self.budget,
            largest_random_bytes: self.budget / FEWEST_RANDOM_RECORDS,
            start_bytes: START_BYTES,
            keeps_headers: true,
            keeps_first_of_each_name: false,
        });
        let matching = if self.near_misses { ValueMatching::Alike } else { ValueMatching::Whole };
        let finder = ExampleFinder::new(self.examples, matching);
        let is_late = |_: &_| self.deadline.is_some_and(|deadline| Instant::now() > deadline);
        let outcome = SamplingPass { sampler: &sampler, finder: &finder }.read(inputs, settings, consumed, &is_late)?;

        let mut coverage = Coverage::EXACT;
        if !outcome.is_complete {
            coverage = Coverage::of_start(consumed.load(Relaxed) as f64, inputs.iter().map(|input| input.size).sum());
        }
        coverage.is_whole = sampler.has_kept_all();
        let sample = sampler.finish(outcome.collector, finder.take_records(), ChosenWeight::Itself);
        Ok(SurveyResult { sample, coverage, totals: outcome.totals })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::Inputs;
    use crate::query::Query;

    #[test]
    fn any_thread_count_draws_the_same_sample_with_the_example_and_its_header() {
        const OFFERS: usize = 30_000;
        let folder = tempfile::tempdir().unwrap();
        for shop in 0..2 {
            let offers: String = (0..OFFERS).map(|n| format!("<offer><id>{shop}-{n}</id></offer>")).collect();
            let text = format!("<shop><name>Shop {shop}</name>{offers}</shop>");
            std::fs::write(folder.path().join(format!("{shop}.xml")), text).unwrap();
        }
        let inputs = Inputs::discover(&[folder.path().into()], "".as_ref(), &|_| false).unwrap();
        let survey = Survey { examples: &[vec!["1-20000".to_owned()]], budget: 100_000, ..Survey::default() };
        let draw = |threads: usize| {
            let mut forest = Forest::default();
            let settings = ReadSettings { threads, ..ReadSettings::default() };
            let coverage = survey.run(&inputs.list, &settings, &AtomicU64::new(0), &mut forest).unwrap();
            assert!(coverage.is_complete && !coverage.is_whole);
            let example = Query::parse("/shop[name='Shop 1']/offer[id='1-20000']").unwrap();
            assert_eq!(example.select(&forest).len(), 1);
            forest.records().iter().map(|record| (record.origin, forest.weight(record.node))).collect::<Vec<_>>()
        };
        let sample = draw(1);
        assert_eq!(sample, draw(4));
        let estimate: f32 = sample.iter().map(|(_, weight)| weight).sum();
        assert!((estimate / (2 * OFFERS) as f32 - 1.0).abs() < 0.1, "{estimate}");
    }

    #[test]
    fn the_record_of_a_retyped_example_is_found() {
        let name = |n: usize| String::from_iter(format!("{n:04}").bytes().map(|digit| char::from(digit - b'0' + b'g')));
        let offer = |n: usize| {
            let (name, day) = (name(n), jiff::civil::date(2000, 1, 1) + jiff::Span::new().days(n as i64));
            let values = format!("<t>L’{name} «Rake»</t><w>{name}{name}</w><p>{n}.50</p><d>{day}T10:00:00Z</d>");
            format!("<o n='{n}' z='00{n}7' u='/item/x{n}y'>{values}<a>A{name}</a><b>B{name}</b><c>all</c></o>")
        };
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("in.xml"), format!("<r>{}</r>", String::from_iter((0..6000).map(offer))))
            .unwrap();
        let inputs = Inputs::discover(&[folder.path().into()], "".as_ref(), &|_| false).unwrap();
        let cases = [
            (3000, &["l'JGGG \"rake\""][..]),
            (3100, &["3.100,5"]),
            (3200, &["32007", "all"]),
            (3300, &["1/13/2009"]),
            (3456, &["jklmjlkm"]),
            (3500, &["3500y"]),
            (3600, &["Bjmgg, Ajmgg", "ALL"]),
        ];
        let examples = cases.map(|(_, cells)| cells.iter().map(|&cell| cell.to_owned()).collect());
        let survey = Survey { examples: &examples, near_misses: true, budget: 5000, deadline: None };
        let mut forest = Forest::default();
        survey.run(&inputs.list, &ReadSettings::default(), &AtomicU64::new(0), &mut forest).unwrap();
        for (n, cells) in cases {
            assert_eq!(Query::parse(&format!("//o[@n={n}]")).unwrap().select(&forest).len(), 1, "{cells:?}");
        }
        assert!(forest.records().len() < 3000, "{}", forest.records().len());
    }
}
