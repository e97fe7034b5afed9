//! A job whose inputs are found and whose tables are settled.

use super::settings::{Job, TableJob, written_deletions, written_recursion};
use crate::diagnostics::{Error, Result};
use crate::input::Inputs;
use crate::learn::Explanation;
use crate::output::{Format, OutputLayout, ParentTable, TableLinks, TableOutline};
use crate::pipeline::ReadSettings;
use crate::query::{PathStart, Program, Query, RelatedSelection, Selection};
use crate::sink::Destination;
use crate::table::{Schema, joined};
use crate::wrapper::Wrapper;

/// A job that is ready to run: its inputs are found, and its query is read or learned.
pub struct Plan {
    pub(crate) job: Job,
    pub(crate) inputs: Inputs,
    pub(crate) settings: ReadSettings,
    /// There is at least one. A parent comes before its children.
    pub(crate) tables: Vec<PlannedTable>,
}

/// One table of a job: which nodes are its rows, their columns, and where those queries come from.
#[derive(Clone)]
pub(crate) struct PlannedTable {
    /// A child's query starts at its parent's node if it is relative. Otherwise it selects nodes inside those.
    pub(crate) selection: Selection,
    /// A wrapper works on absolute queries, so with one, this keeps a child's query as the job has written it.
    pub(super) from_parent: Option<Query>,
    /// The query from a row to the further rows inside it.
    pub(crate) recursion: Option<Query>,
    pub(crate) links: TableLinks,
    /// The keys that its `delete` selects, as a table that is extracted beside it.
    pub(super) deletions: Option<Box<PlannedTable>>,
    /// Only a query that has just been learned has one.
    pub(crate) explanation: Option<Explanation>,
    /// Only a job with a `[wrapper]` has one.
    pub(crate) wrapper: Option<PlannedWrapper>,
}

impl PlannedTable {
    /// [`Plan::new`] ties it to the job's other tables.
    pub(super) fn new(selection: Selection, explanation: Option<Explanation>) -> Self {
        Self {
            selection,
            from_parent: None,
            recursion: None,
            links: TableLinks::default(),
            deletions: None,
            explanation,
            wrapper: None,
        }
    }

    /// The query that finds its rows among these tables. That is the one from the parent for as long as no repair has
    /// made the two differ, since only that one tells which of several nested parents is meant.
    pub(crate) fn query_to_run<'t>(&'t self, tables: &[Self]) -> &'t Query {
        let parent_query = self.links.parent.map(|parent| &tables[parent].selection.query);
        let is_unrepaired =
            |own: &&Query| parent_query.is_some_and(|outer| followed_by(outer, own) == self.selection.query);
        self.from_parent.as_ref().filter(is_unrepaired).unwrap_or(&self.selection.query)
    }

    /// The table of a job without `[tables]` need not have one.
    pub(crate) fn name(&self) -> Option<&str> {
        self.links.name.as_deref()
    }
}

/// The absolute query for what `inner`, which leads down, selects from the nodes of `outer`.
pub(super) fn followed_by(outer: &Query, inner: &Query) -> Query {
    Query::absolute(joined(outer.paths(), inner.paths()))
}

/// These tables, followed by those of their deletions.
pub(super) fn with_deletions(tables: &[PlannedTable]) -> Vec<PlannedTable> {
    tables.iter().chain(tables.iter().filter_map(|table| table.deletions.as_deref())).cloned().collect()
}

/// One program for all these tables, which have these layouts.
pub(crate) fn compile_tables(tables: &[PlannedTable], layouts: &[OutputLayout]) -> Program {
    if let ([table], [layout]) = (tables, layouts)
        && !table.links.has_any()
    {
        return Program::compile(&table.selection, layout.needs_trees());
    }
    let related = tables.iter().zip(layouts).map(|(table, layout)| RelatedSelection {
        query: table.query_to_run(tables),
        fields: &table.selection.fields,
        parent: table.links.parent,
        recursion: table.recursion.as_ref(),
        writes_nodes: !layout.writes_fields(),
    });
    Program::compile_related(&Vec::from_iter(related))
}

/// The wrapper that a run starts from.
#[derive(Clone)]
pub(crate) struct PlannedWrapper {
    pub(crate) wrapper: Wrapper,
    pub(crate) query_source: QuerySource,
}

/// Where the query of a run with a wrapper comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum QuerySource {
    /// From the job, because there was no wrapper yet or the job has changed since.
    Job,
    /// From the saved wrapper.
    Wrapper,
    /// From `relearn = "always"`, which gave another query from the same examples.
    Relearning { has_other_filters: bool },
}

impl Plan {
    /// The query that selects the records. With several tables, it is that of the first.
    pub fn query(&self) -> &Query {
        &self.first_table().selection.query
    }

    /// For what works on a job of one table only.
    pub(crate) fn first_table(&self) -> &PlannedTable {
        &self.tables[0]
    }

    /// `tables` are those of `table_jobs`, in the same order.
    pub(super) fn new(
        job: Job,
        inputs: Inputs,
        settings: ReadSettings,
        table_jobs: &[TableJob],
        tables: Vec<PlannedTable>,
    ) -> Result<Self> {
        let mut plan = Self { job, inputs, settings, tables: Vec::new() };
        for (number, (table, table_job)) in tables.into_iter().zip(table_jobs).enumerate() {
            let has_children = table_jobs.iter().any(|child| child.parent == Some(number));
            let linked = plan.linked(table, table_job, has_children);
            plan.tables.push(linked.map_err(|error| table_job.blamed_for(error))?);
        }
        plan.checked()
    }

    /// The table with its recursion and its link columns. Its parent is among the plan's tables already.
    fn linked(&self, table: PlannedTable, table_job: &TableJob, has_children: bool) -> Result<PlannedTable> {
        let TableJob { job, parent, recurse } = table_job;
        let recursion = recurse.as_deref().map(|xpath| written_recursion(job, xpath)).transpose()?;
        let parent_table = |number: usize| {
            let PlannedTable { links, selection, .. } = &self.tables[number];
            ParentTable { number, links, fields: &selection.fields }
        };
        let links = TableLinks::of(&TableOutline {
            name: job.file.output.table.as_deref(),
            fields: &table.selection.fields,
            key: &job.file.output.key,
            parent: parent.map(parent_table),
            has_children,
            is_recursive: recursion.is_some(),
        })?;
        self.job.check_table_for_updates(&links, !table.selection.fields.is_empty())?;
        let deletions = written_deletions(job, &table.selection.fields, &links)?;
        let deletions = deletions.map(|selection| self.deletions_from(&links, selection, table_job)).transpose()?;
        let table = PlannedTable { recursion, links, deletions, ..table };
        self.check_relations(&table, table_job).map(|()| table)
    }

    /// `links` are those of the table that is being added.
    fn deletions_from(
        &self,
        links: &TableLinks,
        selection: Selection,
        table_job: &TableJob,
    ) -> Result<Box<PlannedTable>> {
        let (name, fields, key) = (links.name.as_deref(), &selection.fields[..], &links.key[..]);
        let mut links = TableLinks::of(&TableOutline {
            name,
            fields,
            key,
            parent: None,
            has_children: false,
            is_recursive: false,
        })?;
        links.deletes_from = Some(self.tables.len());
        let table = PlannedTable { links, ..PlannedTable::new(selection, None) };
        self.check_relations(&table, table_job).map(|()| Box::new(table))
    }

    fn check_relations(&self, table: &PlannedTable, table_job: &TableJob) -> Result<()> {
        let query = &table.selection.query;
        if table.links.has_any() && !self.job.format().has_keys() {
            return Err(Error::job(format!("{} has no columns for keys", self.job.format().name()))
                .with_hint("choose another format, such as jsonl"));
        }
        let is_related = table.links.has_any() || self.job.file.tables.len() > 1;
        if is_related
            && !query.is_relative
            && query
                .paths()
                .iter()
                .any(|path| path.steps.is_empty() && matches!(path.start, PathStart::Context | PathStart::Root))
        {
            return Err(Error::job("the document itself cannot be a row").with_hint("select its root element, with /*"));
        }
        let leaves_parent =
            |table: &&PlannedTable| table.selection.query.is_relative && !table.selection.query.leads_down();
        let mut lineage = std::iter::successors(Some(table), |table| Some(&self.tables[table.links.parent?]));
        match lineage.find(leaves_parent).and_then(PlannedTable::name) {
            Some(name) if table_job.recurse.is_some() || !query.is_relative => {
                let what = if query.is_relative { "recurse" } else { "a learned or absolute query" };
                Err(Error::job(format!("{what} cannot be used, since the query of {name} does not just lead down"))
                    .with_hint(format!(
                        "write this table's query from its parent's node, or that of {name} with only steps down"
                    )))
            }
            _ => Ok(()),
        }
    }

    /// Fails if the output's name alone has chosen a format that would leave out the fields.
    fn checked(self) -> Result<Self> {
        let is_implied_xml = self.job.file.output.format.is_none() && self.job.format() == Format::Xml;
        if is_implied_xml && self.tables.iter().any(|table| !table.selection.fields.is_empty()) {
            return Err(Error::job("the output's name asks for XML, in which fields are not written")
                .with_hint("end the name in .jsonl or .csv, or give --format xml to write the records whole"));
        }
        Ok(self)
    }

    /// The layout of each of these, which are the plan's tables or the same with repaired queries.
    pub(crate) fn layouts(&self, tables: &[PlannedTable]) -> Vec<OutputLayout> {
        tables.iter().map(|table| self.layout(table)).collect()
    }

    /// The same for a run of the whole job, which has its deletions too, and leaves one version of each key.
    pub(super) fn layouts_with_keys(&self, tables: &[PlannedTable], joins_published_rows: bool) -> Vec<OutputLayout> {
        let mut layouts = self.layouts(&with_deletions(tables));
        for layout in &mut layouts {
            (layout.marks_rows, layout.joins_published_rows) = (self.job.has_key(), joins_published_rows);
        }
        layouts
    }

    /// How a table's rows are written. With a wrapper, they keep the keys and types of earlier runs.
    pub(crate) fn layout(&self, table: &PlannedTable) -> OutputLayout {
        let format = self.job.format();
        let layout = match &table.wrapper {
            Some(PlannedWrapper { wrapper, .. }) => {
                OutputLayout::new(&table.selection, format, &wrapper.shape).with_text_row_key(wrapper.key.as_deref())
            }
            None => OutputLayout::new(&table.selection, format, &Schema::default()),
        };
        let layout = layout.with_links(&table.selection, &table.links);
        let types = self.job.file.output.types.unwrap_or_default();
        let mut layout = layout.with_csv_options(self.job.csv_options());
        layout.overwrites = self.job.file.output.overwrite;
        layout.with_types(types, self.job.file.wrapper.accepts_drift)
    }

    pub(super) fn allows_empty(&self, table: &PlannedTable) -> bool {
        self.job.file.output.allow_empty || self.job.table_settings(table.name()).is_some_and(|it| it.allow_empty)
    }

    /// Where the job wants its rows.
    pub(crate) fn destination<'w>(&self) -> Destination<'w> {
        self.job.output_path().map_or(Destination::Stdout, |path| Destination::Path(path.to_owned()))
    }
}
