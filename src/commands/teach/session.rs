//! One job in `teach`: how its session starts, and the answer to each call from the page.
//!
//! Every call has a thread of its own. A click must be answered at once, so it works on the loaded records and reads
//! the input only for a moment. Four things read the whole input, and they do so without holding the state's lock:
//!
//! | pass | starts | gives up |
//! | --- | --- | --- |
//! | the full sample | when the page opens, if the first sample was only of the input's start | never |
//! | the exact count | after a click | at the next click, or after half a minute |
//! | a search | when the user types | at the next search, or with enough records |
//! | a download | when the user asks for one | when it is cancelled, or at the next download |

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::address::NodeAddress;
use super::calls::PageCall;
use super::cards::NODES_IN_CARD;
use super::column_menu::column_menu;
use super::download::DownloadFormat;
use super::history::DraftRevision;
use super::listing::CardListing;
use super::loaded::LoadedRecords;
use super::meaning::{ColumnPlace, Learner, LearnerMemory, TaughtTable};
use super::preview::{FIRST_ROWS, MOST_ROWS, PreviewProgress, RowPreview};
use super::resume::EarlierWork;
use super::running::{JobRunner, LatestCall};
use super::save::SaveTarget;
use super::shown_row::RowFinder;
use super::state::SessionState;
use crate::commands::inspect::check_start_of_input;
use crate::commands::signals::serve_until_stopped;
use crate::diagnostics::{Error, Result, counted, lock, without_passwords};
use crate::input::Inputs;
use crate::job::{Console, Job, find_inputs, read_settings};
use crate::order::Order;
use crate::pipeline::ReadSettings;
use crate::sample::{SearchText, Survey};
use crate::threads::{STACK_BYTES, thread_pool};
use crate::xml::NodeId;

/// How long the input is read before the page opens.
const OPENING_TIME: Duration = Duration::from_secs(1);
/// How long it is read for the rows that answer a click. Up to a tenth of a second feels instant.
const CLICK_TIME: Duration = Duration::from_millis(80);
/// How long it is read for the exact count after a click, and for the record of a row that is typed into.
const COUNTING_TIME: Duration = Duration::from_secs(30);
/// That record is searched for by at most this many of its values.
const MOST_CLUES: usize = 3;
/// The learner's time grows with the sample, and a click has to feel instant.
const SAMPLE_BYTES: usize = 4 << 20;
/// An input of up to this size on disk is worth loading whole, in a larger sample, and a click tries to read all of it.
const SMALL_INPUT_BYTES: u64 = 7 << 20;
const SMALL_INPUT_SAMPLE_BYTES: usize = 2 * SAMPLE_BYTES;

pub(super) struct TeachSession {
    job: Job,
    /// Another job for the same input, which the page offers to go on with.
    earlier_job: Option<PathBuf>,
    runner: JobRunner,
    learner_threads: rayon::ThreadPool,
    memory: LearnerMemory,
    state: Mutex<SessionState>,
    latest_count: LatestCall,
    latest_search: LatestCall,
    is_sampling: AtomicBool,
}

impl TeachSession {
    pub(super) fn open(
        job: Job,
        target: SaveTarget,
        earlier_job: Option<PathBuf>,
        console: Console,
    ) -> Result<Arc<Self>> {
        let settings = read_settings(&job)?;
        let mut inputs = find_inputs(&job)?;
        inputs.save_pipes()?;
        inputs.keep_unpacked_copies();
        let learner_threads = thread_pool(settings.threads)?;
        let earlier_work = EarlierWork::of(&job, &mut inputs, &settings, console)?;
        let loaded = load_first_sample(&inputs, &settings, &earlier_work.values_to_find(), console)?;
        let memory = LearnerMemory::default();
        let learner = Learner { loaded: &loaded, job: &job, memory: &memory };
        let resumed = learner_threads.install(|| earlier_work.into_draft(learner))?;
        let is_in_file = target.has(&job, &resumed.draft.taught_tables());
        let session = Arc::new(Self {
            job,
            earlier_job,
            runner: JobRunner::new(inputs, settings),
            learner_threads,
            memory,
            is_sampling: AtomicBool::new(!loaded.coverage.is_complete),
            state: Mutex::new(SessionState::new(loaded, resumed, target, is_in_file)),
            latest_count: LatestCall::default(),
            latest_search: LatestCall::default(),
        });
        serve_until_stopped(None);
        if session.is_sampling.load(Relaxed) {
            let shared = Arc::clone(&session);
            let sampler = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || shared.finish_sample());
            session.is_sampling.fetch_and(sampler.is_ok(), Relaxed);
        }
        Ok(session)
    }

    /// If the first sample is only of the input's start, draws one from all of it, since dumps tend to be sorted.
    fn finish_sample(&self) {
        let survey = Survey { budget: SAMPLE_BYTES, ..Survey::default() };
        let result = survey.draw(&self.runner.inputs.list, &self.runner.settings, &AtomicU64::new(0));
        let mut state = lock(&self.state);
        match result {
            Ok(result) => state.loaded.replace_sample(result),
            Err(error) => state.notices.push(format!("The input cannot be read to its end: {error}")),
        }
        state.refresh();
        self.is_sampling.store(false, Relaxed);
    }

    /// The job to go on with in place of this one.
    pub(super) fn earlier_job(&self) -> Result<&Path> {
        if lock(&self.state).has_unsaved_work() {
            return Err(Error::job("the table on this page is not saved").with_hint("save it, or start over"));
        }
        self.earlier_job.as_deref().ok_or_else(|| Error::job("there is no earlier job for this input"))
    }

    pub(super) fn take_download(&self, route: &str) -> Option<File> {
        self.runner.take_download(route)
    }

    pub(super) fn answer(&self, call: PageCall) -> Result<Value> {
        match call {
            PageCall::View { cards } => self.update(&cards, &|_| Ok(())),
            PageCall::OpenEarlierJob => self.update(&[], &|_| Ok(())),
            PageCall::Change { change, cards } => self.update(&cards, &|SessionState { history, loaded, .. }| {
                self.learner_threads.install(|| history.edit(change.clone(), self.learner(loaded)))
            }),
            PageCall::TypeCell { revision, column, row, text, cards } => {
                let row = self.find_row(revision, &column, row)?;
                self.update(&cards, &|state| {
                    let (draft, row) = (state.shown_draft(revision)?, state.loaded.node(row)?);
                    let learner = self.learner(&state.loaded);
                    let typed = self.learner_threads.install(|| draft.with_typed_cell(&column, row, &text, learner));
                    typed.map(|typed| state.history.push(typed))
                })
            }
            PageCall::Undo { cards } => self.update(&cards, &|state| {
                state.history.undo();
                Ok(())
            }),
            PageCall::Redo { cards } => self.update(&cards, &|state| {
                state.history.redo();
                Ok(())
            }),
            PageCall::Cards { listing } => Ok(self.list_cards(&listing)),
            PageCall::Card { id, nodes } => {
                let mut state = lock(&self.state);
                let card = state.loaded.card_of(state.loaded.node(id)?);
                Ok(state.show_cards(&[card], nodes.max(NODES_IN_CARD), None))
            }
            PageCall::ColumnMenu { column } => {
                let state = lock(&self.state);
                let (table, position) = state.draft().find_column(&column)?;
                let rows = state.draft().rows_of(&state.loaded, table, &state.selected);
                Ok(column_menu(&state.loaded, &state.draft().tables[table].columns[position], &rows))
            }
            PageCall::Search { text } => {
                let is_cancelled = self.latest_search.begin();
                Ok(json!({ "is_all": self.search(&text, &is_cancelled)? }))
            }
            PageCall::Count { rows } => Ok(self.count(rows.unwrap_or(FIRST_ROWS).min(MOST_ROWS))),
            PageCall::Status => Ok(json!({
                "is_sampling": self.is_sampling.load(Relaxed),
                "share_downloaded": self.runner.share_downloaded(),
            })),
            PageCall::Save { revision } => self.save(revision),
            PageCall::Download { revision, format } => self.download(revision, format),
            PageCall::CancelDownload => {
                self.runner.latest_download.cancel_earlier();
                Ok(json!({}))
            }
        }
    }

    fn learner<'l>(&'l self, loaded: &'l LoadedRecords) -> Learner<'l> {
        Learner { loaded, job: &self.job, memory: &self.memory }
    }

    /// Changes the state, and describes all that the page shows of it.
    fn update(&self, cards: &[NodeAddress], change: &dyn Fn(&mut SessionState) -> Result<()>) -> Result<Value> {
        self.latest_count.cancel_earlier();
        let mut state = lock(&self.state);
        let earlier_revision = state.history.current().revision;
        change(&mut state)?;
        state.refresh();
        let notices = std::mem::take(&mut state.notices);
        let revision = state.history.current().revision;
        if revision != earlier_revision {
            warn_of_unsaved_work(&state);
        }
        let view = state.view();
        let questions = view.draft.rows.iter().flat_map(|rows| &rows.questions);
        let shown_nodes = cards.iter().chain(questions).filter_map(|&shown| view.loaded.node(shown).ok());
        let inputs = &self.runner.inputs;
        let files = match &inputs.list[..] {
            [file] => file.name(),
            files => counted(files.len() as u64, "file", "files"),
        };
        Ok(json!({
            "revision": revision,
            "files": files,
            "file_count": inputs.list.len(),
            "size": inputs.size().map(|size| indicatif::DecimalBytes(size).to_string()),
            "job": state.target.path.display().to_string(),
            "earlier_job": self.earlier_job.as_ref().map(|path| path.display().to_string()),
            "is_saved": state.is_saved(),
            "can_undo": state.history.can_undo(),
            "can_redo": state.history.can_redo(),
            "is_sampling": self.is_sampling.load(Relaxed),
            "notices": notices,
            "input": view.input(),
            "marks": view.marks(),
            "filters": view.filters(),
            "table": view.draft.tables.first().map(|main| &main.name),
            "columns": view.columns(0),
            "children": view.children(),
            "rule": view.query(),
            "highlights": view.highlights(shown_nodes.map(|node| view.loaded.card_of(node))),
            "preview": self.quick_preview(&state),
        }))
    }

    fn list_cards(&self, listing: &CardListing) -> Value {
        let mut state = lock(&self.state);
        let mut marked: Vec<NodeId> =
            state.draft().intent.marks.iter().filter_map(|mark| state.loaded.node(mark.node).ok()).collect();
        marked.order();
        let page = listing.page(&state.loaded, &state.selected, &marked);
        let mut answer = state.show_cards(&page.cards, NODES_IN_CARD, listing.search_text().as_ref());
        answer["total"] = page.total.into();
        answer
    }

    /// The preview that answers a click. An input that is loaded whole is always read to its end.
    fn quick_preview(&self, state: &SessionState) -> Option<RowPreview> {
        let deadline = Instant::now() + CLICK_TIME;
        let is_loaded_whole = state.loaded.coverage.is_exact();
        let should_stop = |progress| {
            let has_enough = progress == PreviewProgress::HasFirstRows && !is_small(&self.runner.inputs);
            !is_loaded_whole && (has_enough || Instant::now() > deadline)
        };
        Some(self.runner.preview(state.runnable(&self.job)?, FIRST_ROWS, &should_stop))
    }

    fn count(&self, most_rows: u64) -> Value {
        let is_cancelled = self.latest_count.begin();
        let deadline = Instant::now() + COUNTING_TIME;
        let state = lock(&self.state);
        let (revision, runnable) = (state.history.current().revision, state.runnable(&self.job));
        drop(state);
        let should_stop = |_| is_cancelled() || Instant::now() > deadline;
        json!({ "preview": runnable.map(|it| self.runner.preview(it, most_rows, &should_stop)), "revision": revision })
    }

    /// Loads the records that have the text, and returns whether those are all of them.
    fn search(&self, text: &str, is_cancelled: &dyn Fn() -> bool) -> Result<bool> {
        let Some(text) = SearchText::new(text) else { return Ok(true) };
        let found = text.find_records(&self.runner.inputs.list, &self.runner.settings, is_cancelled)?;
        if !is_cancelled() {
            let mut state = lock(&self.state);
            state.loaded.add_found(found.records);
            state.refresh();
        }
        Ok(found.is_complete)
    }

    /// The node of the row with this number in a column's table. Its record is loaded if it has to be.
    fn find_row(&self, revision: DraftRevision, column: &ColumnPlace, number: usize) -> Result<NodeAddress> {
        self.latest_count.cancel_earlier();
        let state = lock(&self.state);
        let draft = state.shown_draft(revision)?;
        let finder = RowFinder::new(draft, draft.find_column(column)?.0, &state.loaded, &state.selected)?;
        let job = state.target.job_with(&self.job, std::slice::from_ref(&finder.table))?;
        drop(state);
        let deadline = Instant::now() + COUNTING_TIME;
        // A parent may have no children, so the number of a child's row does not bound that of its parent.
        let most_rows =
            if finder.is_for_child() { MOST_ROWS } else { (number as u64).saturating_add(1).min(MOST_ROWS) };
        let should_stop = |progress| progress == PreviewProgress::HasFirstRows || Instant::now() > deadline;
        let row = RowFinder::describe(&self.runner.read(job, most_rows, &should_stop)?.main.lines, number)?;
        let find = || {
            let mut state = lock(&self.state);
            let node = finder.find(&row, &state.loaded, &state.selected)?;
            state.loaded.pin(node);
            Ok(state.loaded.address(node))
        };
        let search_further = |found: Result<NodeAddress>, clue: &str| {
            found.or_else(|_| self.search(clue, &|| Instant::now() > deadline).and_then(|_| find()))
        };
        row.clues().into_iter().take(MOST_CLUES).fold(find(), search_further)
    }

    fn shown_job(&self, revision: DraftRevision) -> Result<(Vec<TaughtTable>, Job)> {
        let state = lock(&self.state);
        let tables = state.shown_draft(revision)?.taught_tables();
        state.target.job_with(&self.job, &tables).map(|job| (tables, job))
    }

    fn download(&self, revision: DraftRevision, format: DownloadFormat) -> Result<Value> {
        let (_, job) = self.shown_job(revision)?;
        let name = lock(&self.state).shown_draft(revision)?.tables[0].name.clone();
        self.runner.download(job, format, &name)
    }

    fn save(&self, revision: DraftRevision) -> Result<Value> {
        let (tables, job) = self.shown_job(revision)?;
        let output = job.output_path().filter(|_| tables.len() > 1).map(|path| path.display().to_string());
        let is_tried_whole = self.runner.try_out(tables, job)?;
        let mut state = lock(&self.state);
        state.shown_draft(revision)?;
        state.save(&self.job)?;
        warn_of_unsaved_work(&state);
        let command = format!("xtwig-batch --config {}", quote_for_shell(&state.target.path.display().to_string()));
        Console::Normal.note("saved", &format!("run it with: {command}"));
        let mut answer = json!({ "command": command });
        if let Some(output) = output {
            answer["output"] = without_passwords(&output).into();
        }
        if !is_tried_whole {
            answer["is_tried_in_part"] = true.into();
        }
        Ok(answer)
    }
}

fn warn_of_unsaved_work(state: &SessionState) {
    let warning = || format!("the table on the page is not saved in {}", state.target.path.display());
    serve_until_stopped(state.has_unsaved_work().then(warning));
}

/// Draws the sample that the page opens with. `sought` are the values of earlier marks.
fn load_first_sample(
    inputs: &Inputs,
    settings: &ReadSettings,
    sought: &[Vec<String>],
    console: Console,
) -> Result<LoadedRecords> {
    // Earlier marks may be anywhere, so with any of those the whole input has to be read.
    let deadline = sought.is_empty().then(|| Instant::now() + OPENING_TIME);
    let budget = if is_small(inputs) { SMALL_INPUT_SAMPLE_BYTES } else { SAMPLE_BYTES };
    let survey = Survey { examples: sought, budget, deadline, ..Survey::default() };
    let result =
        console.progress("sampling", inputs.size(), |consumed| survey.draw(&inputs.list, settings, consumed))?;
    let loaded = LoadedRecords::new(result, settings);
    if loaded.coverage.is_exact() || loaded.records.is_empty() {
        // A survey passes over what it cannot read, and the user should hear why records are missing.
        check_start_of_input(inputs, settings)?;
    }
    if loaded.records.is_empty() {
        return Err(Error::job("the input has no record to show").with_hint("xtwig-batch inspect --full says why"));
    }
    Ok(loaded)
}

fn is_small(inputs: &Inputs) -> bool {
    inputs.size().is_some_and(|size| size <= SMALL_INPUT_BYTES)
}

pub(super) fn quote_for_shell(word: &str) -> String {
    let is_plain = |character: char| {
        character.is_alphanumeric() || "/._-".contains(character) || cfg!(windows) && "\\:".contains(character)
    };
    if word.chars().all(is_plain) {
        word.to_owned()
    } else if cfg!(windows) {
        format!("\"{word}\"")
    } else {
        format!("'{}'", word.replace('\'', "'\\''"))
    }
}
