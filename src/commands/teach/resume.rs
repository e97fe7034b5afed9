//! The draft that a job file holds already: its query and columns, and its clicks or examples as marks.

use super::bookmarks::find_bookmark;
use super::draft::{DraftColumn, DraftQuery, JobDraft, MarkKind, NodeMark};
use super::loaded::LoadedRecords;
use crate::diagnostics::{Result, counted};
use crate::input::Inputs;
use crate::job::{Console, Job, learn_selection, make_plan, with_job_fields, written_examples, written_selection};
use crate::learn::Example;
use crate::pipeline::ReadSettings;
use crate::query::{Field, Query, Selection};
use crate::table::ValueReader;
use crate::xml::NodeId;

/// A table of examples may have thousands of rows, and a few dozen teach as much.
const MOST_POSITIVE_EXAMPLES: usize = 40;
/// A column's cell is sought in this many rows.
const ROWS_SEARCHED_FOR_CELL: usize = 200;
/// Normalising a large element's text takes time. It is not done where the text, even allowing for much white space,
/// is too long to be the value: longer than this multiple of it, and the spare bytes.
const MOST_TEXT_PER_VALUE_BYTE: usize = 20;
const SPARE_TEXT_BYTES: usize = 200;

/// One of the examples under `[examples]`.
struct WrittenExample {
    values: Vec<String>,
    kind: MarkKind,
}

/// What the job says. It is read before the sample is drawn, because the sample has to hold the marks' records.
pub(super) struct EarlierWork<'j> {
    job: &'j Job,
    query: Option<Query>,
    fields: Vec<Field>,
    examples: Vec<WrittenExample>,
    notices: Vec<String>,
}

pub(super) struct ResumedDraft {
    pub(super) draft: JobDraft,
    /// What the user should be told about it.
    pub(super) notices: Vec<String>,
}

impl<'j> EarlierWork<'j> {
    pub(super) fn of(job: &'j Job, inputs: &mut Inputs, settings: &ReadSettings, console: Console) -> Result<Self> {
        if !job.file.tables.is_empty() {
            return Err(crate::Error::job("teach makes a job of one table, and this one has [tables]")
                .with_hint("teach that table in a job of its own, and copy its query and fields"));
        }
        let mut work = Self { job, query: None, fields: Vec::new(), examples: Vec::new(), notices: Vec::new() };
        let mut selection = written_selection(job)?;
        if selection.is_none() && job.file.wrapper.path.as_ref().is_some_and(|path| path.is_file()) {
            selection = Some(make_plan(job, console)?.first_table().selection.clone());
        } else if selection.is_none() && job.has_examples() {
            match learn_selection(job, inputs, settings, console) {
                Ok(learned) => selection = Some(learned.selection),
                Err(error) => work.notices.push(format!("Nothing could be learned from the job's examples: {error}")),
            }
        }
        match selection {
            Some(selection) => {
                work.query = Some(selection.query);
                work.fields = selection.fields;
            }
            None => work.fields = written_fields(job)?,
        }
        let written = written_examples(job).unwrap_or_default();
        let with_kind = |kind| move |example: &Example| WrittenExample { values: example.sought(), kind };
        work.examples.extend(written.positive.iter().take(MOST_POSITIVE_EXAMPLES).map(with_kind(MarkKind::Wanted)));
        work.examples.extend(written.negative.iter().map(with_kind(MarkKind::Unwanted)));
        Ok(work)
    }

    /// For each mark, the values by which a survey can find its record.
    pub(super) fn values_to_find(&self) -> Vec<Vec<String>> {
        let bookmarks = self.job.file.teach.wanted.iter().chain(&self.job.file.teach.unwanted);
        let of_bookmarks = bookmarks.map(|bookmark| bookmark.value.iter().chain(&bookmark.beside).cloned().collect());
        let of_examples = self.examples.iter().map(|example| example.values.clone());
        of_bookmarks.chain(of_examples).filter(|values: &Vec<String>| !values.is_empty()).collect()
    }

    pub(super) fn into_draft(mut self, loaded: &LoadedRecords) -> ResumedDraft {
        let forest = &loaded.forest;
        let selected = self.query.as_ref().map_or(Vec::new(), |query| query.select(forest));
        let mut draft = JobDraft { marks: self.find_marks(loaded, &selected), ..JobDraft::default() };
        // The marks may give the very query that the job has, and then there are questions to go on with.
        let has_learned = draft.learn_query(loaded, self.job.file.learn).is_ok();
        if !has_learned || self.query.is_some() && draft.query() != self.query.as_ref() {
            draft.rows = self.query.map(DraftQuery::written);
        }
        for field in self.fields {
            let mut reader = ValueReader::new(forest, &field.query.expr);
            let mut rows = selected.iter().take(ROWS_SEARCHED_FOR_CELL);
            let cell = rows.find_map(|&row| reader.nodes(row).first().copied());
            draft.columns.push(DraftColumn::new(field, cell.map(|cell| loaded.address(cell))));
        }
        ResumedDraft { draft, notices: self.notices }
    }

    /// The bookmarks and examples as marks. Those that are not in the input make a notice.
    fn find_marks(&mut self, loaded: &LoadedRecords, selected: &[NodeId]) -> Vec<NodeMark> {
        let mut marks: Vec<NodeMark> = Vec::new();
        let mut lost = 0;
        let mut add = |node: Option<NodeId>, kind: MarkKind| match node.map(|node| loaded.address(node)) {
            Some(node) if marks.iter().all(|mark| mark.node != node) => marks.push(NodeMark { node, kind }),
            Some(_) => {}
            None => lost += 1,
        };
        for bookmark in &self.job.file.teach.wanted {
            add(find_bookmark(loaded, bookmark), MarkKind::Wanted);
        }
        for bookmark in &self.job.file.teach.unwanted {
            add(find_bookmark(loaded, bookmark), MarkKind::Unwanted);
        }
        for example in &self.examples {
            add(self.find_example(loaded, selected, example), example.kind);
        }
        if lost > 0 {
            let lost = counted(lost, "earlier mark was", "earlier marks were");
            self.notices.push(format!("{lost} not found in the input."));
        }
        marks
    }

    /// The node that a written example meant. It is like the selected ones, and has each of the example's values as its
    /// own or in a column.
    fn find_example(&self, loaded: &LoadedRecords, selected: &[NodeId], example: &WrittenExample) -> Option<NodeId> {
        let forest = &loaded.forest;
        let mut readers = Vec::from_iter(self.fields.iter().map(|field| ValueReader::new(forest, &field.query.expr)));
        let mut has_value = |node: NodeId, value: &String| {
            let may_be_own = forest.text(node).len() < MOST_TEXT_PER_VALUE_BYTE * value.len() + SPARE_TEXT_BYTES;
            let is_in_column =
                |reader: &mut ValueReader<'_>| reader.nodes(node).iter().any(|&it| forest.value(it) == *value);
            may_be_own && forest.value(node) == *value || readers.iter_mut().any(is_in_column)
        };
        let has_all_values = |&node: &NodeId| example.values.iter().all(|value| has_value(node, value));
        if example.kind == MarkKind::Wanted && !selected.is_empty() {
            return selected.iter().copied().find(has_all_values);
        }
        let may_be_meant = |&node: &NodeId| match selected.first() {
            Some(&first) => forest.label(node) == forest.label(first) && selected.binary_search(&node).is_err(),
            None => loaded.has_text(node),
        };
        loaded.forest.all_nodes().filter(may_be_meant).find(has_all_values)
    }
}

/// The fields that a job without a query spells out. They are read together with a query, so any will do.
fn written_fields(job: &Job) -> Result<Vec<Field>> {
    let mut job = job.clone();
    job.file.fields.retain(|(_, entry)| entry.xpath.is_some());
    Ok(with_job_fields(&job, Selection::of(Query::parse("//*")?))?.fields)
}
