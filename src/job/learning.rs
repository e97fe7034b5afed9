//! Learning a job's query: a survey of the input, then the learner.

use std::time::{Duration, Instant};

use super::{Console, Job};
use crate::diagnostics::{Error, ErrorKind, Result, brief, nearest};
use crate::input::Inputs;
use crate::learn::{Example, Fit, Learned, learn};
use crate::pipeline::ReadSettings;
use crate::query::{Axis, Path, Query, Step};
use crate::sample::Survey;
use crate::xml::Forest;

impl Job {
    /// Learns from the job's examples. Pipes among the inputs are saved, so that they can be read again.
    pub(crate) fn learn_from(&self, inputs: &mut Inputs, settings: &ReadSettings, console: Console) -> Result<Learned> {
        let written = self.written_examples()?;
        let given = &self.file.examples;
        if written.positive.is_empty() && given.marked.is_empty() && given.positive_files.is_empty() {
            return Err(Error::job("the job has no query, and no example of what is wanted")
                .with_hint("give --example VALUE or --query XPATH; in a job file, positive under [examples] or xpath under [query]"));
        }
        let mut sought: Vec<Vec<String>> =
            written.positive.iter().chain(&written.negative).map(Example::sought).collect();
        if let (Some(_), Some(Example::Row(cells))) = (&given.table, written.positive.last()) {
            // If the table lacks its header, the learner should see that the names are a record's values.
            sought.push(cells.iter().map(|(name, _)| name.clone()).collect());
        }
        let needs_survey = !sought.is_empty() || self.file.learn.fit == Fit::Likely;
        if needs_survey {
            inputs.save_pipes()?;
        }
        let threads = rayon::ThreadPoolBuilder::new().num_threads(settings.threads).stack_size(8 << 20).build();
        let threads = threads.map_err(|why| Error::job(format!("cannot start {} threads: {why}", settings.threads)))?;
        let attempt = |near_misses: bool| -> Result<(Result<Learned>, bool)> {
            let (mut forest, mut examples, mut is_whole) = (Forest::default(), written.clone(), true);
            self.add_example_documents(settings, &mut forest, &mut examples)?;
            if needs_survey {
                let survey = Survey { examples: &sought, near_misses, ..Survey::default() };
                let run = |consumed: &_| survey.run(&inputs.list, settings, consumed, &mut forest);
                is_whole = console.progress("looking for the examples", inputs.size(), run)?.is_whole;
            }
            Ok((threads.install(|| learn(&forest, &examples, self.file.learn)), is_whole))
        };
        let learned = match attempt(false)? {
            // The value that was meant is probably not in the sample, and the error should offer it.
            (Err(error), false) if error.kind() == ErrorKind::Examples => Err(attempt(true)?.0.err().unwrap_or(error)),
            (outcome, _) => outcome,
        }?;
        Ok(Learned { selection: self.with_fields(learned.selection)?, ..learned })
    }
}

/// Where a query that matches nothing goes astray, as far as a quick sample shows.
pub(super) fn where_it_fails(query: &Query, inputs: &Inputs, settings: &ReadSettings) -> Option<String> {
    let mut forest = Forest::default();
    let survey =
        Survey { budget: 2 << 20, deadline: Some(Instant::now() + Duration::from_millis(300)), ..Survey::default() };
    inputs.size().and_then(|_| survey.run(&inputs.list, settings, &Default::default(), &mut forest).ok())?;
    let [Path { steps, .. }] = query.paths.as_slice() else { return None };
    let bare: Vec<Step> = steps.iter().map(|step| Step::new(step.axis, step.test.clone())).collect();
    let upto = |length: usize| Query::absolute(vec![Path::new(bare[..length].to_vec())]);
    let Some(failing) = (0..bare.len()).find(|&at| upto(at + 1).select(&forest).is_empty()) else {
        return Some(format!(
            "{} does match, so check the filters; values must match whole, and in case",
            upto(bare.len())
        ));
    };
    let (step, mut names) = (&bare[failing], Vec::new());
    let any = Step::new(
        step.axis,
        if step.test.is_attribute() { crate::query::Test::AnyAttribute } else { crate::query::Test::AnyElement },
    );
    let found = Query::absolute(vec![Path::new([&bare[..failing], &[any]].concat())]).select(&forest);
    for name in found.into_iter().map(|node| forest.name(node)) {
        if names.len() < 200 && !names.contains(&name) {
            names.push(name);
        }
    }
    let place = match (failing, step.axis) {
        (0, Axis::Child) => "at the root".to_owned(),
        (0, Axis::Descendant) => "in the input".to_owned(),
        _ => format!("under {}", upto(failing)),
    };
    Some(match step.test.name().and_then(|name| nearest(name, names.iter().copied())) {
        Some(near) => format!("no {} was seen {place}; did you mean {near}?", step.test),
        None if names.is_empty() => format!("no {} was seen {place}", step.test),
        None => format!("no {} was seen {place}, only {}", step.test, brief(&names.join(", "), 120)),
    })
}
