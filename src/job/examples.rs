//! From the job's `[examples]` to the learners' examples.

use std::path::PathBuf;
use std::sync::atomic::AtomicU64;

use super::api::named_encoding;
use super::table::{cell, read_table};
use super::{Entry, Job};
use crate::diagnostics::{Error, Result, brief};
use crate::input::Inputs;
use crate::learn::{Example, Examples};
use crate::pipeline::ReadSettings;
use crate::sample::Survey;
use crate::xml::Forest;

/// Example documents are held in memory whole.
const DOCUMENT_BYTES: usize = 512 << 20;

fn json(entry: &Entry) -> serde_json::Value {
    match entry {
        Entry::Datetime(date) => date.to_string().into(),
        Entry::Array(entries) => entries.iter().map(json).collect(),
        other => serde_json::to_value(other).unwrap_or_default(),
    }
}

fn example(entry: &Entry) -> Result<Example> {
    let example = match entry {
        Entry::Table(row) => row
            .iter()
            .map(|(name, value)| Some((name.clone(), cell(&json(value))?)))
            .collect::<Option<_>>()
            .map(Example::Row),
        Entry::Array(_) => None,
        value => cell(&json(value)).map(|cell| Example::Value(cell.values.concat())),
    };
    let error = |what: &str| Error::examples(format!("the example {} {what}", brief(&entry.to_string(), 80)));
    match example {
        None => Err(error("is neither a value nor a row")
            .with_hint("write \"a value\", or a row such as { name = \"a value\", tags = [\"x\", \"y\"] }")),
        Some(example) if example.values().concat().is_empty() => {
            Err(error("is empty").with_hint("give a value that occurs in the input"))
        }
        Some(example) => Ok(example),
    }
}

impl Job {
    /// The examples given by value or as rows.
    pub(crate) fn written_examples(&self) -> Result<Examples> {
        let given = &self.file.examples;
        let mut positive = given.positive.iter().map(example).collect::<Result<Vec<_>>>()?;
        if let Some(table) = &given.table {
            let rows = read_table(table, given.table_encoding.as_deref().map(named_encoding).transpose()?)?;
            positive.extend(rows.into_iter().filter(|row| !row.values().is_empty()));
        }
        Ok(Examples { positive, negative: given.negative.iter().map(example).collect::<Result<_>>()? })
    }

    /// Adds the marked and the whole documents to `forest`, and the examples in them to `examples`.
    pub(crate) fn add_example_documents(
        &self,
        settings: &ReadSettings,
        forest: &mut Forest,
        examples: &mut Examples,
    ) -> Result<()> {
        let given = &self.file.examples;
        let settings = ReadSettings { skip: false, record: None, ..settings.clone() };
        let read = |patterns: &[PathBuf], forest: &mut Forest| {
            let (inputs, first) = (Inputs::discover(patterns, &self.base, &|_| false)?, forest.documents().len());
            let survey = Survey { budget: DOCUMENT_BYTES, ..Survey::default() };
            if !survey.run(&inputs.list, &settings, &AtomicU64::new(0), forest)?.is_whole {
                return Err(Error::examples("the example documents are larger than 512 MB")
                    .with_hint("a few small ones are enough"));
            }
            Ok(forest.documents()[first..].iter().map(|document| Example::Document(document.node)).collect::<Vec<_>>())
        };
        examples.positive.extend(read(&given.positive_files, forest)?);
        examples.negative.extend(read(&given.negative_files, forest)?);
        forest.marks = Some(Vec::new());
        read(&given.marked, forest)?;
        let (marks, hint) = (
            forest.marks.take().unwrap_or_default(),
            "put xtwig=\"+\" on elements that are wanted, and xtwig=\"-\" on some that are not",
        );
        if marks.is_empty() && !given.marked.is_empty() {
            return Err(Error::examples("the marked documents have no marks").with_hint(hint));
        }
        for (node, mark) in marks {
            match mark.trim() {
                "+" => examples.positive.push(Example::Node(node)),
                "-" => examples.negative.push(Example::Node(node)),
                other => {
                    let (file, name) = (&forest.document_of(node).file, forest.name(node));
                    return Err(Error::examples(format!(
                        "{file}: a <{name}> is marked xtwig=\"{}\"",
                        brief(other, 20)
                    ))
                    .with_hint(hint));
                }
            }
        }
        Ok(())
    }
}
