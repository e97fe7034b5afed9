//! Learning a job's query: the example documents and a sample of the input go into one forest, and the learner gets it.

use std::path::PathBuf;
use std::sync::atomic::AtomicU64;

use super::console::Console;
use super::row_check::check_on_whole_input;
use super::settings::{Job, with_job_fields, written_examples};
use crate::diagnostics::{Error, ErrorKind, Result, shown};
use crate::input::Inputs;
use crate::learn::{Example, Examples, Fit, Learned, learn};
use crate::pipeline::ReadSettings;
use crate::sample::Survey;
use crate::threads::thread_pool;
use crate::xml::Forest;

/// Example documents are held in memory whole, up to this size.
const MOST_DOCUMENT_MEGABYTES: usize = 512;
const HOW_TO_MARK: &str = "put xtwig=\"+\" on elements that are wanted, and xtwig=\"-\" on some that are not";

/// Learns from the job's examples. Pipes among the inputs are saved first, so that they can be read again.
pub(crate) fn learn_selection(
    job: &Job,
    inputs: &mut Inputs,
    settings: &ReadSettings,
    console: Console,
) -> Result<Learned> {
    let written = written_examples(job)?;
    let given = &job.file.examples;
    if written.positive.is_empty() && given.marked.is_empty() && given.positive_files.is_empty() {
        return Err(Error::job("the job has no query, and no example of what is wanted").with_hint(
            "give --example VALUE or --query XPATH; in a job file, positive under [examples] or xpath under [query]",
        ));
    }
    let sought = sought_values(job, &written);
    // The tightest query of example documents depends on nothing but those.
    let needs_sample = !sought.is_empty() || job.file.learn.fit == Fit::Likely;
    if needs_sample {
        inputs.save_pipes()?;
        inputs.keep_unpacked_copies();
    }
    let threads = thread_pool(settings.threads)?;

    let attempt = |survey: Survey<'_>| -> Result<LearningAttempt> {
        let mut forest = Forest::default();
        let mut examples = written.clone();
        add_example_documents(job, settings, &mut forest, &mut examples)?;
        let mut saw_whole_input = true;
        if needs_sample {
            let draw = |consumed: &_| survey.run(&inputs.list, settings, consumed, &mut forest);
            saw_whole_input = console.progress("looking for the examples", inputs.size(), draw)?.is_whole;
        }
        forest.unify_labels();
        Ok(LearningAttempt { outcome: threads.install(|| learn(&forest, &examples, job.file.learn)), saw_whole_input })
    };
    let first = attempt(Survey { examples: &sought, ..Survey::default() })?;
    let learned = match first.outcome {
        // A mistyped example's error should offer the value that was meant, which is probably not in this sample. Nor
        // is the record of a row whose cells are all parts of values.
        Err(error) if error.kind() == ErrorKind::Examples && !first.saw_whole_input => {
            let second = attempt(Survey { examples: &sought, near_misses: true, ..Survey::default() })?;
            second.outcome?
        }
        outcome => outcome?,
    };
    if let Some(check) = learned.explanation.row_check.clone().filter(|_| !first.saw_whole_input) {
        check_on_whole_input(&learned.selection, check, inputs, settings, console)?;
    }
    Ok(Learned { selection: with_job_fields(job, learned.selection)?, ..learned })
}

struct LearningAttempt {
    outcome: Result<Learned>,
    /// The sample left out no record.
    saw_whole_input: bool,
}

/// For each example, the values that the sample must hold.
fn sought_values(job: &Job, written: &Examples) -> Vec<Vec<String>> {
    let mut sought: Vec<Vec<String>> = written.positive.iter().chain(&written.negative).map(Example::sought).collect();
    if let (Some(_), Some(Example::Row(cells))) = (&job.file.examples.table, written.positive.last()) {
        // If the table lacks its header, the learner should be able to see that the column names are a record's values.
        sought.push(cells.iter().map(|(name, _)| name.clone()).collect());
    }
    sought
}

/// Adds the marked and the whole documents to `forest`, and the examples in them to `examples`.
fn add_example_documents(
    job: &Job,
    settings: &ReadSettings,
    forest: &mut Forest,
    examples: &mut Examples,
) -> Result<()> {
    let given = &job.file.examples;
    let settings = ReadSettings { skip: false, record_path: None, ..settings.clone() };
    examples.positive.extend(read_documents(job, &given.positive_files, &settings, forest)?);
    examples.negative.extend(read_documents(job, &given.negative_files, &settings, forest)?);

    // The forest gathers marks only while it has a list for them.
    forest.marks = Some(Vec::new());
    read_documents(job, &given.marked, &settings, forest)?;
    let marks = forest.marks.take().unwrap_or_default();
    if marks.is_empty() && !given.marked.is_empty() {
        return Err(Error::examples("the marked documents have no marks").with_hint(HOW_TO_MARK));
    }
    for (node, mark) in marks {
        match mark.trim() {
            "+" => examples.positive.push(Example::Node(node)),
            "-" => examples.negative.push(Example::Node(node)),
            other => {
                let file = &forest.document_of(node).file;
                let mark = shown(other);
                let message = format!("{file}: a <{}> is marked xtwig=\"{mark}\"", forest.name(node));
                return Err(Error::examples(message).with_hint(HOW_TO_MARK));
            }
        }
    }
    Ok(())
}

/// Adds whole documents to `forest`, and gives each as an example.
fn read_documents(
    job: &Job,
    patterns: &[PathBuf],
    settings: &ReadSettings,
    forest: &mut Forest,
) -> Result<Vec<Example>> {
    let inputs = Inputs::discover(patterns, &job.base, &|_| false)?;
    let first = forest.documents().len();
    let survey = Survey { budget: MOST_DOCUMENT_MEGABYTES << 20, ..Survey::default() };
    if !survey.run(&inputs.list, settings, &AtomicU64::new(0), forest)?.is_whole {
        return Err(Error::examples(format!("the example documents are larger than {MOST_DOCUMENT_MEGABYTES} MB"))
            .with_hint("a few small ones are enough"));
    }
    Ok(forest.documents()[first..].iter().map(|document| Example::Document(document.node)).collect())
}
