//! The lesson that a job file holds already: its query and columns, and its clicks or examples as marks.

use super::bookmarks;
use super::collection::Collection;
use super::lesson::{Column, Lesson, Rule};
use crate::diagnostics::{Result, counted};
use crate::input::Inputs;
use crate::job::{Console, Job};
use crate::pipeline::ReadSettings;
use crate::query::{Field, Query, Selection};
use crate::xml::NodeId;

/// A table of examples may have thousands of rows, and a few dozen teach as much.
const MOST_EXAMPLES: usize = 40;

pub(super) struct Start<'j> {
    job: &'j Job,
    query: Option<Query>,
    fields: Vec<Field>,
    /// The values of each written example, and whether it is wanted.
    examples: Vec<(Vec<String>, bool)>,
    notices: Vec<String>,
}

impl<'j> Start<'j> {
    pub(super) fn of(job: &'j Job, inputs: &mut Inputs, settings: &ReadSettings, console: Console) -> Result<Self> {
        let (mut selection, mut notices) = (job.written()?, Vec::new());
        if selection.is_none() && job.file.wrapper.path.as_ref().is_some_and(|path| path.is_file()) {
            selection = Some(job.plan(console)?.selection);
        } else if selection.is_none() && job.has_examples() {
            match job.learn_from(inputs, settings, console) {
                Ok(learned) => selection = Some(learned.selection),
                Err(error) => notices.push(format!("Nothing could be learned from the job's examples: {error}")),
            }
        }
        let (query, fields) = match selection {
            Some(Selection { query, fields, .. }) => (Some(query), fields),
            None => {
                let mut job = job.clone();
                job.file.fields.retain(|(_, entry)| entry.xpath.is_some());
                (None, job.with_fields(Selection::of(Query::parse("//*")?))?.fields)
            }
        };
        let written = job.written_examples().unwrap_or_default();
        let positive = written.positive.iter().take(MOST_EXAMPLES).map(|example| (example.sought(), true));
        let examples = positive.chain(written.negative.iter().map(|example| (example.sought(), false))).collect();
        Ok(Self { job, query, fields, examples, notices })
    }

    /// The values by which a survey finds the marks' records.
    pub(super) fn sought(&self) -> Vec<Vec<String>> {
        let marks = self.job.file.teach.wanted.iter().chain(&self.job.file.teach.unwanted);
        let values = marks.map(|mark| mark.value.iter().chain(&mark.beside).cloned().collect::<Vec<_>>());
        values.chain(self.examples.iter().map(|(values, _)| values.clone())).filter(|it| !it.is_empty()).collect()
    }

    /// With what the user should be told about it.
    pub(super) fn lesson(mut self, collection: &Collection) -> (Lesson, Vec<String>) {
        let (forest, kept) = (&collection.forest, &self.job.file.teach);
        let selected = self.query.as_ref().map_or(Vec::new(), |query| query.select(forest));
        let clicked = kept.wanted.iter().map(|mark| (mark, true)).chain(kept.unwanted.iter().map(|mark| (mark, false)));
        let mut found: Vec<_> = clicked.map(|(mark, wanted)| (bookmarks::find(collection, mark), wanted)).collect();
        found.extend(
            self.examples
                .iter()
                .map(|(values, wanted)| (self.example(collection, &selected, values, *wanted), *wanted)),
        );
        let mut lesson = Lesson::default();
        for (node, wanted) in &found {
            let address = node.map(|node| collection.address(node));
            let is_new = |address: &_| lesson.marks.iter().all(|mark| mark.0 != *address);
            let mark = address.filter(is_new).map(|address| (address, *wanted));
            lesson.marks.extend(mark);
        }
        let lost = found.iter().filter(|(node, _)| node.is_none()).count() as u64;
        if lost > 0 {
            self.notices
                .push(format!("{} not found in the input.", counted(lost, "earlier mark was", "earlier marks were")));
        }
        // The marks may give the very query that the job has, and then there are questions to go on with.
        let is_learned = lesson.learn(collection, self.job.file.learn).is_ok()
            && self.query.as_ref().is_none_or(|query| lesson.rule.as_ref().is_some_and(|rule| rule.query == *query));
        if !is_learned {
            lesson.rule = self.query.map(Rule::written);
        }
        let column = |field: Field| {
            let cell = selected.iter().take(200).find_map(|&row| field.query.select_from(forest, row).first().copied());
            Column { cell: cell.map(|cell| collection.address(cell)), field }
        };
        lesson.columns = self.fields.into_iter().map(column).collect();
        (lesson, self.notices)
    }

    /// The node that a written example meant: like those selected, and with its values in itself or its columns.
    fn example(&self, collection: &Collection, selected: &[NodeId], values: &[String], wanted: bool) -> Option<NodeId> {
        let forest = &collection.forest;
        let holds = |&node: &NodeId| {
            let is_short = |value: &str| forest.text(node).len() < 20 * value.len() + 200;
            let is_cell = |value: &String| {
                let mut cells = self.fields.iter().flat_map(|field| field.query.select_from(forest, node));
                is_short(value) && forest.value(node) == *value || cells.any(|cell| forest.value(cell) == *value)
            };
            values.iter().all(is_cell)
        };
        if wanted && !selected.is_empty() {
            return selected.iter().copied().find(holds);
        }
        let is_like = |&node: &NodeId| match selected.first() {
            Some(&first) => forest.label(node) == forest.label(first) && selected.binary_search(&node).is_err(),
            None => collection.has_text(node),
        };
        (0..forest.len()).filter(is_like).find(holds)
    }
}
