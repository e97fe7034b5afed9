//! Making a plan: finding the inputs, and deciding where each table's query comes from. Nothing here writes a file.
//!
//! Without a wrapper, the query is written in the job or is learned from its examples. With one, the saved query is
//! used for as long as the job is still the one that it was made from:
//!
//! ```text
//! Monday     no wrapper yet                         learn, and keep a digest of the examples in the wrapper
//! Tuesday    the examples have the same digest      use the saved query, even if they have left the feed
//! Wednesday  the user has added an example          learn again, and start a new wrapper
//! ```

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::console::Console;
use super::learning::learn_selection;
use super::plan::{Plan, PlannedTable, PlannedWrapper, QuerySource, followed_by};
use super::settings::{
    Job, Relearn, TableJob, digest, find_inputs, read_settings, taught_digest, with_job_fields, written_selection,
};
use crate::diagnostics::{Error, ErrorKind, Result};
use crate::input::Inputs;
use crate::learn::{Explanation, Learned};
use crate::output::OutputLayout;
use crate::pipeline::ReadSettings;
use crate::query::{FieldSpecs, Query, Selection};
use crate::table::Schema;
use crate::wrapper::{KeptRival, QueryOrigin, Wrapper, WrapperStore, have_like_filters};

/// A rival is kept if it is at least this likely, as a multiple of the chosen query's probability.
const LEAST_KEPT_ODDS: f64 = 0.02;
const NOTHING_ASKED_HINT: &str = "\
give --example VALUE or --query XPATH; in a job file, positive under [examples] or xpath under [query]
        to see what the input holds: xtwig-batch inspect FILE
        to load all of it into a database: xtwig-batch tables FILE --output tables.sqlite";

pub(crate) fn make_plan(job: &Job, console: Console) -> Result<Plan> {
    match wrapper_store(job)? {
        Some(store) => plan_with_wrapper(job, &store, console),
        None => plan_from_job(job, console),
    }
}

/// Where the job keeps its wrapper, if it has one.
pub(super) fn wrapper_store(job: &Job) -> Result<Option<WrapperStore>> {
    job.file.wrapper.path.as_deref().map(|path| WrapperStore::new(path, job.published_output())).transpose()
}

fn plan_from_job(job: &Job, console: Console) -> Result<Plan> {
    let table_jobs = checked_table_jobs(job)?;
    let mut planner = TablePlanner::new(job, console)?;
    if job.file.tables.is_empty() && job.file.query.xpath.is_none() && !job.has_examples() {
        return Err(Error::job("the job has no query, and no example of what is wanted").with_hint(NOTHING_ASKED_HINT));
    }
    let plan_table = |table: &TableJob| planner.table_from_job(&table.job).map_err(|error| table.blamed_for(error));
    let tables = table_jobs.iter().map(plan_table).collect::<Result<_>>()?;
    Plan::new(job.clone(), planner.inputs, planner.settings, &table_jobs, tables)
}

/// Every written query is read before any is learned, which may take long. A mistake in one is an error even if a
/// saved one could be used.
fn checked_table_jobs(job: &Job) -> Result<Vec<TableJob>> {
    job.check_output_settings()?;
    let table_jobs = job.table_jobs()?;
    for table in &table_jobs {
        written_selection(&table.job).map_err(|error| table.blamed_for(error))?;
    }
    Ok(table_jobs)
}

pub(super) fn plan_with_wrapper(job: &Job, store: &WrapperStore, console: Console) -> Result<Plan> {
    let mut table_jobs = checked_table_jobs(job)?;
    let saved = Vec::from_iter(store.load()?.into_iter().map(|saved| with_variables(saved, job)));
    let has_names = !job.file.tables.is_empty();
    let name_of = |table: &TableJob| table.job.file.output.table.clone().filter(|_| has_names);
    let saved_of = |table: &TableJob| saved.iter().find(|saved| saved.name == name_of(table));
    let mut job = job.clone();
    for table in table_jobs.iter().filter(|table| origin_of(&table.job).is_none()) {
        let saved = saved_of(table).ok_or_else(|| table.blamed_for(no_query_and_no_wrapper(store)))?;
        job.file.namespaces = saved.namespaces.clone().into_iter().chain(job.file.namespaces).collect();
    }

    let mut planner = TablePlanner::new(&job, console)?;
    let mut tables: Vec<PlannedTable> = Vec::new();
    for table in &mut table_jobs {
        let saved = saved_of(table);
        let from_parent = make_query_absolute(table, &tables, saved).map_err(|error| table.blamed_for(error))?;
        let planned = planner.table_with_wrapper(&table.job, saved.cloned(), name_of(table));
        tables.push(PlannedTable { from_parent, ..planned.map_err(|error| table.blamed_for(error))? });
    }
    Plan::new(job, planner.inputs, planner.settings, &table_jobs, tables)
}

fn no_query_and_no_wrapper(store: &WrapperStore) -> Error {
    let path = store.path.display();
    Error::job(format!("the job has no query and no examples, and there is no wrapper at {path}"))
        .with_hint("put the wrapper back, or add positive under [examples] or xpath under [query]")
}

/// A wrapper watches absolute queries, so a child's written query is put behind its parent's. It is returned as it was.
fn make_query_absolute(
    table: &mut TableJob,
    earlier: &[PlannedTable],
    saved: Option<&Wrapper>,
) -> Result<Option<Query>> {
    let written = written_selection(&table.job)?.map(|written| written.query).filter(|query| query.is_relative);
    if table.recurse.is_some() || written.as_ref().is_some_and(|query| !query.leads_down()) {
        let what = if table.recurse.is_some() { "recurse" } else { "a query that does not just lead down" };
        return Err(Error::job(format!("a wrapper cannot watch a table with {what}"))
            .with_hint("run the job without path under [wrapper], or make this a table without a parent"));
    }
    let Some((own, parent)) = written.zip(table.parent.map(|parent| &earlier[parent])) else { return Ok(None) };
    let outer = &parent.selection.query;
    let mut absolute = followed_by(outer, &own);
    // After a repair of the parent, the child's wrapper still knows its query behind the parent's old one.
    let is_parent_saved = parent.wrapper.as_ref().is_some_and(|it| it.query_source == QuerySource::Wrapper);
    if let Some(saved) = saved.filter(|saved| is_parent_saved && saved.selection.query != absolute)
        && let Some(then) = saved.as_written.as_ref().map(|written| &written.query)
        && let ([path_then], [own_path], [outer_path]) = (then.paths(), own.paths(), outer.paths())
        && let Some(outer_then) = path_then.steps.strip_suffix(own_path.steps.as_slice())
        && (outer_then.len() == outer_path.steps.len() || !outer_then.starts_with(&outer_path.steps))
    {
        absolute = then.clone();
    }
    table.job.set_absolute_query(&absolute);
    Ok(Some(own))
}

/// What the planning of all tables shares.
struct TablePlanner {
    inputs: Inputs,
    settings: ReadSettings,
    console: Console,
}

impl TablePlanner {
    fn new(job: &Job, console: Console) -> Result<Self> {
        Ok(Self { settings: read_settings(job)?, inputs: find_inputs(&job.downloaded(console)?)?, console })
    }

    fn learn(&mut self, job: &Job) -> Result<Learned> {
        learn_selection(job, &mut self.inputs, &self.settings, self.console)
    }

    fn table_from_job(&mut self, job: &Job) -> Result<PlannedTable> {
        match written_selection(job)? {
            Some(selection) => Ok(PlannedTable::new(selection, None)),
            None => self.learn(job).map(|learned| PlannedTable::new(learned.selection, Some(learned.explanation))),
        }
    }

    /// The table as it is saved, if the job is still the one that it was made from, and otherwise with a new wrapper.
    fn table_with_wrapper(&mut self, job: &Job, saved: Option<Wrapper>, name: Option<String>) -> Result<PlannedTable> {
        let origin = origin_of(job);
        if let Some(saved) = saved
            && let Some(selection) = saved_selection(job, &saved, origin.as_ref())?
        {
            return self.table_from_wrapper(job, updated_wrapper(job, saved, selection, origin.as_ref()));
        }
        let table = self.table_from_job(job)?;
        let wrapper = Wrapper { name, ..new_wrapper(job, &table, origin.unwrap_or(QueryOrigin::Written)) };
        Ok(PlannedTable { wrapper: Some(PlannedWrapper { wrapper, query_source: QuerySource::Job }), ..table })
    }

    fn table_from_wrapper(&mut self, job: &Job, mut wrapper: Wrapper) -> Result<PlannedTable> {
        let mut query_source = QuerySource::Wrapper;
        let mut explanation = None;
        let relearned = self.relearn_if_asked(job)?;
        let relearned =
            relearned.map(|learned| Learned { selection: wrapper.with_repairs(learned.selection), ..learned });
        if let Some(learned) = relearned.filter(|learned| learned.selection != wrapper.selection) {
            let has_other_filters = !have_like_filters([&wrapper.selection, &learned.selection]);
            query_source = QuerySource::Relearning { has_other_filters };
            wrapper.keep_overridden(&learned.explanation.columns);
            wrapper.selection = learned.selection;
            wrapper.rivals = close_rivals(&learned.explanation);
            wrapper.profile = wrapper.profile.without_layout();
            explanation = Some(learned.explanation);
        }
        let table = PlannedTable::new(wrapper.selection.clone(), explanation);
        Ok(PlannedTable { wrapper: Some(PlannedWrapper { wrapper, query_source }), ..table })
    }

    /// Learns again under `relearn = "always"`. Examples that have left the feed are no error, since there is a saved query.
    fn relearn_if_asked(&mut self, job: &Job) -> Result<Option<Learned>> {
        if job.file.wrapper.relearn != Relearn::Always || !job.has_examples() {
            return Ok(None);
        }
        match self.learn(job) {
            Err(error) if error.kind() == ErrorKind::Examples => {
                let why = error.message();
                self.console.warn(&format!("the saved query is used, since the examples no longer serve: {why}"));
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }
}

/// A wrapper keeps `$since` and not its value, so that a new value each night does not make it a new query.
fn with_variables(mut wrapper: Wrapper, job: &Job) -> Wrapper {
    // A variable without a value is an error only if its query is still in use, which is found out later.
    wrapper.selection = wrapper.selection.bound(&job.file.vars).unwrap_or(wrapper.selection);
    wrapper.as_written = wrapper.as_written.map(|written| written.bound(&job.file.vars).unwrap_or(written));
    wrapper
}

/// What the job makes its query from, in the form that a wrapper remembers. It is `None` if the job has neither a query
/// nor examples, and so leaves it all to the wrapper.
fn origin_of(job: &Job) -> Option<QueryOrigin> {
    if let Some(taught) = taught_digest(job) {
        Some(QueryOrigin::Examples(BTreeMap::from([("[teach]".to_owned(), taught.clone())])))
    } else if job.has_examples() {
        Some(QueryOrigin::Examples(example_digests(job)))
    } else {
        job.file.query.xpath.as_ref().map(|_| QueryOrigin::Written)
    }
}

/// One digest for what the job file says, and one for each example file. A file that is gone has none, so that tidying
/// up does not count as a change.
fn example_digests(job: &Job) -> BTreeMap<String, String> {
    let given = &job.file.examples;
    let learn = &job.file.learn;
    let patterns = [&given.marked, &given.positive_files, &given.negative_files];
    let table_name = given.table.as_ref().and_then(|table| table.file_name()).map(|name| name.to_string_lossy());
    let pattern_texts = patterns.map(|patterns| Vec::from_iter(patterns.iter().map(|it| it.to_string_lossy())));
    // Wrapper files hold the digest of exactly this JSON, so its form must not change.
    let stated = serde_json::json!([given.positive, given.negative, table_name, pattern_texts, learn.class, learn.fit]);
    let mut digests = BTreeMap::from([("[examples]".to_owned(), digest(stated.to_string().as_bytes()))]);

    let discover = |pattern: &PathBuf| Inputs::discover(std::slice::from_ref(pattern), &job.base, &|_| false).ok();
    let documents = patterns.into_iter().flatten().filter_map(discover).flat_map(|inputs| inputs.list);
    for path in documents.filter_map(|input| input.path).chain(given.table.clone()).filter(|path| path.is_file()) {
        if let Ok(bytes) = std::fs::read(&path) {
            digests.insert(path.strip_prefix(&job.base).unwrap_or(&path).display().to_string(), digest(&bytes));
        }
    }
    digests
}

/// The saved selection with the job's own `[fields]` over it. It is `None` if the job has changed since it was saved.
fn saved_selection(job: &Job, saved: &Wrapper, origin: Option<&QueryOrigin>) -> Result<Option<Selection>> {
    match (origin, &saved.origin) {
        (None, _) => with_job_fields(job, saved.selection.clone()).map(Some),
        (Some(QueryOrigin::Written), QueryOrigin::Written) => {
            let is_saved = |written: &Selection| saved.with_repairs(written.clone()).query == saved.selection.query;
            Ok(written_selection(job)?.filter(is_saved))
        }
        (Some(QueryOrigin::Examples(now)), QueryOrigin::Examples(then))
            if now.iter().all(|(name, digest)| then.get(name) == Some(digest)) =>
        {
            let mut job = job.clone();
            if taught_digest(&job).is_some() {
                // The wrapper may have repaired the queries that `teach` wrote, so only their types and lists count.
                forget_queries(&mut job.file.fields);
            }
            with_job_fields(&job, Selection { fields: saved.learned_fields(), ..saved.selection.clone() }).map(Some)
        }
        _ => Ok(None),
    }
}

fn forget_queries(specs: &mut FieldSpecs) {
    for (_, spec) in specs {
        spec.xpath = None;
        forget_queries(&mut spec.fields);
    }
}

/// The names of the fields whose query the user wrote.
fn written_field_names(job: &Job) -> Vec<String> {
    if taught_digest(job).is_some() {
        return Vec::new();
    }
    job.file.fields.iter().filter(|(_, entry)| entry.xpath.is_some()).map(|(name, _)| name.clone()).collect()
}

/// The rivals that are likely enough to keep. The first night drops those that differ already: the user has seen the
/// learner's question about them, and has let the query stand.
fn close_rivals(explanation: &Explanation) -> Vec<KeptRival> {
    let of_query = explanation.agreeing_rivals.iter().map(|it| (None, &it.query, it.odds));
    let of_columns = explanation.column_rivals.iter().filter(|it| !it.differs);
    let all = of_query.chain(of_columns.map(|it| (Some(it.column.clone()), &it.query, it.odds)));
    let rivals = all.map(|(field, query, odds)| KeptRival { field, query: query.clone(), odds });
    rivals.filter(|rival| rival.odds >= LEAST_KEPT_ODDS).collect()
}

fn new_wrapper(job: &Job, table: &PlannedTable, origin: QueryOrigin) -> Wrapper {
    let mut wrapper = Wrapper {
        name: None,
        origin,
        selection: table.selection.clone(),
        as_written: None,
        rivals: table.explanation.as_ref().map(close_rivals).unwrap_or_default(),
        written_fields: written_field_names(job).into_iter().collect(),
        overridden: Vec::new(),
        namespaces: job.file.namespaces.clone(),
        key: OutputLayout::new(&table.selection, job.format(), &Schema::default()).text_row_key(),
        shape: Schema::default(),
        profile: Default::default(),
    };
    if let Some(explanation) = &table.explanation {
        wrapper.keep_overridden(&explanation.columns);
    }
    wrapper
}

/// The saved wrapper, with the fields and the namespaces that the job has today.
fn updated_wrapper(job: &Job, mut wrapper: Wrapper, selection: Selection, origin: Option<&QueryOrigin>) -> Wrapper {
    let learned_fields = wrapper.learned_fields();
    let repaired = wrapper.with_repairs(selection.clone());
    // A job that has its own query or examples is complete, so what it no longer says is dropped.
    if origin.is_some() {
        wrapper.written_fields.clear();
        wrapper.namespaces.clear();
        wrapper.as_written = (selection != repaired).then_some(selection);
    }
    wrapper.written_fields.extend(written_field_names(job));
    wrapper.keep_overridden(&learned_fields);
    wrapper.namespaces.extend(job.file.namespaces.clone());
    wrapper.adopt(repaired);
    wrapper
}
