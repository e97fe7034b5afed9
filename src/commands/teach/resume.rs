//! The draft that a job file holds already: its tables, and its clicks or examples as marks.

use super::address::NodeAddress;
use super::bookmarks::find_bookmark;
use super::loaded::LoadedRecords;
use super::meaning::{
    ChosenQuery, ColumnSource, Intent, JobDraft, Learner, Mark, MarkKind, MeantChild, MeantColumn, RowKind,
    TaughtTable, split_filters,
};
use crate::diagnostics::{Error, Result, counted};
use crate::input::Inputs;
use crate::job::{
    Console, Job, learn_selection, make_plan, taught_digest, with_job_fields, written_examples, written_selection,
};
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
pub(super) struct EarlierWork {
    /// The job's main table, as a job of its own.
    job: Job,
    query: Option<Query>,
    fields: Vec<Field>,
    children: Vec<TaughtTable>,
    examples: Vec<WrittenExample>,
    notices: Vec<String>,
}

pub(super) struct ResumedDraft {
    pub(super) draft: JobDraft,
    /// What the user should be told about it.
    pub(super) notices: Vec<String>,
}

/// The job's tables, if it has all their queries in writing.
pub(super) fn written_tables(job: &Job) -> Result<Option<Vec<TaughtTable>>> {
    let table_jobs = job.table_jobs()?;
    let written = table_jobs.iter().map(|table| {
        let name = table.job.file.output.table.clone().filter(|_| table_jobs.len() > 1).unwrap_or_default();
        Ok(written_selection(&table.job)?.map(|selection| TaughtTable { name, selection }))
    });
    Ok(written.collect::<Result<Vec<_>>>()?.into_iter().collect())
}

impl EarlierWork {
    pub(super) fn of(whole_job: &Job, inputs: &mut Inputs, settings: &ReadSettings, console: Console) -> Result<Self> {
        let mut table_jobs = whole_job.table_jobs()?;
        let written = written_tables(whole_job)?;
        let is_plain = table_jobs
            .iter()
            .enumerate()
            .all(|(number, it)| it.parent == (number > 0).then_some(0) && it.recurse.is_none());
        let has_written_children =
            |tables: &Vec<TaughtTable>| tables[1..].iter().all(|it| it.selection.query.is_relative);
        let can_be_shown = is_plain && written.as_ref().is_some_and(has_written_children);
        if !whole_job.file.tables.is_empty() && !can_be_shown {
            return Err(Error::job("teach takes one table and its children, each with a query from its parent's node")
                .with_hint("teach one of these [tables] in a job of its own, and copy its query and fields"));
        }
        let job = table_jobs.swap_remove(0).job;
        let mut children = written.unwrap_or_default();
        let mut selection = (!children.is_empty()).then(|| children.remove(0).selection);
        let mut notices = Vec::new();
        if selection.is_none() && job.file.wrapper.path.as_ref().is_some_and(|path| path.is_file()) {
            selection = Some(make_plan(&job, console)?.first_table().selection.clone());
        } else if selection.is_none() && job.has_examples() {
            match learn_selection(&job, inputs, settings, console) {
                Ok(learned) => selection = Some(learned.selection),
                Err(error) => notices.push(format!("Nothing could be learned from the job's examples: {error}")),
            }
        }
        let (query, fields) = match selection {
            Some(selection) => (Some(selection.query), selection.fields),
            None => (None, written_fields(&job)?),
        };
        let written = written_examples(&job).unwrap_or_default();
        let with_kind = |kind| move |example: &Example| WrittenExample { values: example.sought(), kind };
        let positive = written.positive.iter().take(MOST_POSITIVE_EXAMPLES).map(with_kind(MarkKind::Wanted));
        let examples = positive.chain(written.negative.iter().map(with_kind(MarkKind::Unwanted))).collect();
        Ok(Self { job, query, fields, children, examples, notices })
    }

    /// For each mark, the values by which a survey can find its record.
    pub(super) fn values_to_find(&self) -> Vec<Vec<String>> {
        let bookmarks = self.job.file.teach.wanted.iter().chain(&self.job.file.teach.unwanted);
        let of_bookmarks = bookmarks.map(|bookmark| bookmark.value.iter().chain(&bookmark.beside).cloned().collect());
        let of_examples = self.examples.iter().map(|example| example.values.clone());
        of_bookmarks.chain(of_examples).filter(|values: &Vec<String>| !values.is_empty()).collect()
    }

    pub(super) fn into_draft(mut self, learner: Learner<'_>) -> Result<ResumedDraft> {
        let loaded = learner.loaded;
        let selected = self.query.as_ref().map_or(Vec::new(), |query| query.select(&loaded.forest));
        let marks = self.find_marks(loaded, &selected);
        let mut intent = Intent { marks, table_name: self.job.file.output.table.clone(), ..Intent::default() };
        let Some(query) = &self.query else {
            intent.columns = self.fields.iter().map(|field| self.column(field, None, None)).collect();
            let unmarked = || JobDraft::derive(Intent { marks: Vec::new(), ..intent.clone() }.numbered(false), learner);
            let draft = JobDraft::derive(intent.clone().numbered(false), learner).or_else(|_| unmarked())?;
            return Ok(ResumedDraft { draft, notices: self.notices });
        };

        let is_learned = self.job.file.query.xpath.is_none() || taught_digest(&self.job).is_some();
        let chosen = |query: &Query| Some(ChosenQuery { serial: 0, query: query.clone(), is_learned });
        let only_rows = JobDraft::derive(Intent { chosen: chosen(query), ..intent.clone() }.numbered(false), learner)?;
        let kind = only_rows.rows.map_or_else(|| RowKind::of(loaded, query, None), |rows| rows.kind(loaded));
        for field in &self.fields {
            let mut reader = ValueReader::new(&loaded.forest, &field.query.expr);
            let cell = selected.iter().take(ROWS_SEARCHED_FOR_CELL).find_map(|&row| reader.nodes(row).first().copied());
            // A looked-up value must not be taken for one of the records that are rows.
            let cell = cell.filter(|&cell| {
                selected.first().is_some_and(|&row| loaded.rank_of_list(row) == loaded.rank_of_list(cell))
            });
            intent.columns.push(self.column(field, cell.map(|cell| loaded.address(cell)), Some(&kind)));
        }
        for TaughtTable { name, selection } in &self.children {
            let columns = selection.fields.iter().map(|field| self.column(field, None, None)).collect();
            let (name, query) = (name.clone(), selection.query.clone());
            intent.children.push(MeantChild { serial: 0, name, query, origin: kind.origin(), columns });
        }

        // The job does not say in which order things were clicked. If some order gives its query, the marks can be
        // taken off again as if the page had never been closed. Otherwise the query stands as a chosen one.
        let splits = split_filters(query, &kind);
        let clicked =
            splits.iter().flat_map(|(_, filters)| [false, true].map(|are_marks_last| (None, filters, are_marks_last)));
        let as_chosen = splits.iter().rev().map(|(shorter, filters)| (chosen(shorter), filters, false));
        let attempts = clicked.filter(|_| is_learned || !intent.marks.is_empty()).chain(as_chosen);
        let mut drafts = attempts.map(|(chosen, filters, are_marks_last)| {
            JobDraft::derive(
                Intent { chosen, filters: filters.clone(), ..intent.clone() }.numbered(are_marks_last),
                learner,
            )
        });
        let is_the_job = |draft: &Result<JobDraft>| {
            let main = draft.as_ref().ok().and_then(|draft| draft.taught_tables().into_iter().next());
            main.is_some_and(|main| main.selection.query == *query && main.selection.fields == self.fields)
        };
        let without_marks = || {
            JobDraft::derive(
                Intent { chosen: chosen(query), marks: Vec::new(), ..intent.clone() }.numbered(false),
                learner,
            )
        };
        let draft = drafts.find(is_the_job).unwrap_or_else(without_marks)?;
        Ok(ResumedDraft { draft, notices: self.notices })
    }

    fn column(&self, field: &Field, cell: Option<NodeAddress>, rows: Option<&RowKind<'_>>) -> MeantColumn {
        let is_in_job = self.job.file.fields.iter().any(|(name, spec)| *name == field.name && spec.xpath.is_some());
        let is_written = is_in_job && taught_digest(&self.job).is_none();
        let source =
            ColumnSource::Given { field: field.clone().into(), origin: rows.and_then(RowKind::origin), is_written };
        MeantColumn::new(0, &field.name, cell, source)
    }

    /// The bookmarks and examples as marks. Those that are not in the input make a notice.
    fn find_marks(&mut self, loaded: &LoadedRecords, selected: &[NodeId]) -> Vec<Mark> {
        let mut marks: Vec<Mark> = Vec::new();
        let mut lost = 0;
        let asks_for_column = self.query.is_none() && self.fields.is_empty();
        let mut add = |node: Option<NodeId>, kind: MarkKind| match node.map(|node| loaded.address(node)) {
            Some(node) if marks.iter().all(|mark| mark.node != node) => {
                marks.push(Mark { serial: 0, node, kind, asks_for_column })
            }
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
