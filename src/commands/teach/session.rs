//! One run of `teach`: how it starts, and its answer to each call from the page.
//!
//! Every call has a thread of its own. A click must be answered at once, so it works on the loaded records and reads
//! the input only for a moment. Three things read the whole input, and they do so without holding the state's lock:
//!
//! | pass | starts | gives up |
//! | --- | --- | --- |
//! | the full sample | when the page opens, if the first sample was only of the input's start | never |
//! | the exact count | after a click | at the next click, or after half a minute |
//! | a search | when the user types | at the next search, or with enough records |

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use serde::Deserialize;
use serde_json::{Value, json};

use super::address::NodeAddress;
use super::bookmarks::bookmark_nodes;
use super::cards::NODES_IN_CARD;
use super::draft::{DraftEdit, JobDraft, MarkKind};
use super::history::{DraftRevision, NumberedDraft};
use super::listing::CardListing;
use super::loaded::LoadedRecords;
use super::preview::{PreviewProgress, RowPreview};
use super::resume::EarlierWork;
use super::save::{SaveTarget, TaughtJob};
use super::state::SessionState;
use crate::commands::inspect::check_start_of_input;
use crate::diagnostics::{Error, Result, counted, lock};
use crate::input::Inputs;
use crate::job::{Console, Job, find_inputs, read_settings, taught_digest, written_selection};
use crate::order::Order;
use crate::pipeline::ReadSettings;
use crate::query::{FieldSpec, Selection};
use crate::sample::{SearchText, Survey};
use crate::threads::thread_pool;
use crate::xml::NodeId;

/// How long the input is read before the page opens.
const OPENING_TIME: Duration = Duration::from_secs(1);
/// How long it is read for the rows that answer a click. Up to a tenth of a second feels instant.
const CLICK_TIME: Duration = Duration::from_millis(80);
/// How long it is read for the exact count after a click.
const COUNTING_TIME: Duration = Duration::from_secs(30);
/// The learner's time grows with the sample, and a click has to feel instant.
const SAMPLE_BYTES: usize = 4 << 20;
/// An input of up to this size on disk is worth loading whole, in a larger sample, and a click tries to read all of it.
const SMALL_INPUT_BYTES: u64 = 7 << 20;
const SMALL_INPUT_SAMPLE_BYTES: usize = 2 * SAMPLE_BYTES;

/// What the page can ask for. `cards` are those that it shows, for which it needs new highlights.
#[derive(Deserialize)]
#[serde(tag = "call", rename_all = "snake_case", deny_unknown_fields)]
pub(super) enum PageCall {
    View {
        cards: Vec<NodeAddress>,
    },
    Change {
        change: DraftEdit,
        cards: Vec<NodeAddress>,
    },
    Undo {
        cards: Vec<NodeAddress>,
    },
    Redo {
        cards: Vec<NodeAddress>,
    },
    /// One page of cards.
    Cards {
        listing: CardListing,
    },
    /// One card, with at most `nodes` nodes.
    Card {
        id: NodeAddress,
        nodes: usize,
    },
    /// Loads records with this text from the whole input.
    Search {
        text: String,
    },
    /// The preview again, from the whole input.
    Count,
    /// Whether the sample is still being drawn.
    Status,
    /// `revision` says which draft the page shows.
    Save {
        revision: DraftRevision,
    },
}

/// Lets a slow pass find out that a later call has made it pointless.
#[derive(Default)]
struct LatestCall(AtomicU64);

impl LatestCall {
    fn cancel_earlier(&self) {
        self.0.fetch_add(1, Relaxed);
    }

    /// Cancels the earlier calls, and gives a test of whether this one has been cancelled in its turn.
    fn begin(&self) -> impl Fn() -> bool {
        let own_number = self.0.fetch_add(1, Relaxed) + 1;
        move || self.0.load(Relaxed) != own_number
    }
}

/// A preview from the whole input, which holds for as long as the selection does.
struct CompletePreview {
    selection: Selection,
    preview: RowPreview,
}

pub(super) struct TeachSession {
    job: Job,
    inputs: Inputs,
    settings: ReadSettings,
    learner_threads: rayon::ThreadPool,
    state: Mutex<SessionState>,
    complete_preview: Mutex<Option<CompletePreview>>,
    latest_count: LatestCall,
    latest_search: LatestCall,
    is_sampling: AtomicBool,
}

impl TeachSession {
    pub(super) fn open(job: Job, target: SaveTarget, console: Console) -> Result<Self> {
        let settings = read_settings(&job)?;
        let mut inputs = find_inputs(&job)?;
        inputs.save_pipes()?;
        inputs.keep_unpacked_copies();
        let learner_threads = thread_pool(settings.threads)?;
        let earlier_work = EarlierWork::of(&job, &mut inputs, &settings, console)?;
        let loaded = load_first_sample(&inputs, &settings, &earlier_work.values_to_find(), console)?;
        let resumed = learner_threads.install(|| earlier_work.into_draft(&loaded));
        Ok(Self {
            job,
            inputs,
            settings,
            learner_threads,
            is_sampling: AtomicBool::new(!loaded.coverage.is_complete),
            state: Mutex::new(SessionState::new(loaded, resumed, target)),
            complete_preview: Mutex::default(),
            latest_count: LatestCall::default(),
            latest_search: LatestCall::default(),
        })
    }

    /// If the first sample is only of the input's start, draws one from all of it, since dumps tend to be sorted.
    pub(super) fn finish_sample(&self) {
        if !self.is_sampling.load(Relaxed) {
            return;
        }
        let survey = Survey { budget: SAMPLE_BYTES, ..Survey::default() };
        let result = survey.draw(&self.inputs.list, &self.settings, &AtomicU64::new(0));
        let mut state = lock(&self.state);
        match result {
            Ok(result) => state.loaded.replace_sample(result),
            Err(error) => state.notices.push(format!("The input cannot be read to its end: {error}")),
        }
        state.refresh();
        self.is_sampling.store(false, Relaxed);
    }

    pub(super) fn answer(&self, call: PageCall) -> Result<Value> {
        match call {
            PageCall::View { cards } => self.update(&cards, |_| Ok(())),
            PageCall::Change { change, cards } => self.update(&cards, |state| {
                let draft = state.draft();
                let loaded = &state.loaded;
                let edited = self.learner_threads.install(|| draft.edited(change, loaded, &self.job))?;
                state.history.push(edited);
                Ok(())
            }),
            PageCall::Undo { cards } => self.update(&cards, |state| {
                state.history.undo();
                Ok(())
            }),
            PageCall::Redo { cards } => self.update(&cards, |state| {
                state.history.redo();
                Ok(())
            }),
            PageCall::Cards { listing } => Ok(self.list_cards(&listing)),
            PageCall::Card { id, nodes } => {
                let mut state = lock(&self.state);
                let card = state.loaded.card_of(state.loaded.node(id)?);
                Ok(state.show_cards(&[card], nodes.max(NODES_IN_CARD), None))
            }
            PageCall::Search { text } => self.search(&text),
            PageCall::Count => Ok(self.count()),
            PageCall::Status => Ok(json!({ "is_sampling": self.is_sampling.load(Relaxed) })),
            PageCall::Save { revision } => self.save(revision),
        }
    }

    /// Changes the state, and describes all that the page shows of it.
    fn update(&self, cards: &[NodeAddress], change: impl FnOnce(&mut SessionState) -> Result<()>) -> Result<Value> {
        self.latest_count.cancel_earlier();
        let mut state = lock(&self.state);
        change(&mut state)?;
        state.refresh();
        let notices = std::mem::take(&mut state.notices);
        let revision = state.history.current().revision;
        let view = state.view();
        let shown_nodes = cards.iter().chain(view.draft.questions()).filter_map(|&shown| view.loaded.node(shown).ok());
        let files = match &self.inputs.list[..] {
            [file] => file.name(),
            files => counted(files.len() as u64, "file", "files"),
        };
        Ok(json!({
            "revision": revision,
            "files": files,
            "file_count": self.inputs.list.len(),
            "size": self.inputs.size().map(|size| indicatif::DecimalBytes(size).to_string()),
            "job": state.target.path.display().to_string(),
            "is_saved": state.saved_revision == Some(revision),
            "can_undo": state.history.can_undo(),
            "can_redo": state.history.can_redo(),
            "is_sampling": self.is_sampling.load(Relaxed),
            "notices": notices,
            "input": view.input(),
            "marks": view.marks(),
            "columns": view.columns(),
            "rule": view.query(),
            "highlights": view.highlights(shown_nodes.map(|node| view.loaded.card_of(node))),
            "preview": self.quick_preview(&state),
        }))
    }

    fn list_cards(&self, listing: &CardListing) -> Value {
        let mut state = lock(&self.state);
        let mut marked: Vec<NodeId> =
            state.draft().marks.iter().filter_map(|mark| state.loaded.node(mark.node).ok()).collect();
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
            let has_enough = progress == PreviewProgress::HasFirstRows && !is_small(&self.inputs);
            !is_loaded_whole && (has_enough || Instant::now() > deadline)
        };
        self.preview(state.draft(), &should_stop)
    }

    fn count(&self) -> Value {
        let is_cancelled = self.latest_count.begin();
        let deadline = Instant::now() + COUNTING_TIME;
        let NumberedDraft { revision, draft } = lock(&self.state).history.current().clone();
        let preview = self.preview(&draft, &|_| is_cancelled() || Instant::now() > deadline);
        json!({ "preview": preview, "revision": revision })
    }

    /// A draft without a query has no preview.
    fn preview(&self, draft: &JobDraft, should_stop: &dyn Fn(PreviewProgress) -> bool) -> Option<RowPreview> {
        let selection = match self.selection_as_saved(draft) {
            Ok(selection) => selection?,
            Err(error) => return Some(RowPreview::failed(&error)),
        };
        if let Some(known) = lock(&self.complete_preview).as_ref().filter(|known| known.selection == selection) {
            return Some(known.preview.clone());
        }
        let format = self.job.format();
        let preview = RowPreview::read(&selection, format, &self.inputs, &self.settings, should_stop)
            .unwrap_or_else(|error| RowPreview::failed(&error));
        if preview.is_complete {
            *lock(&self.complete_preview) = Some(CompletePreview { selection, preview: preview.clone() });
        }
        Some(preview)
    }

    /// The draft's selection, printed and read again. The preview thus shows just what the saved job will give.
    fn selection_as_saved(&self, draft: &JobDraft) -> Result<Option<Selection>> {
        let Some(selection) = draft.selection() else { return Ok(None) };
        let mut job = self.job.clone().with_xpath(selection.query.to_string());
        job.file.fields = FieldSpec::of_all(&selection.fields);
        written_selection(&job)
    }

    fn search(&self, text: &str) -> Result<Value> {
        let is_cancelled = self.latest_search.begin();
        let Some(text) = SearchText::new(text) else { return Ok(json!({ "is_all": true })) };
        let found = text.find_records(&self.inputs.list, &self.settings, &is_cancelled)?;
        if !is_cancelled() {
            let mut state = lock(&self.state);
            state.loaded.add_found(found.records);
            state.refresh();
        }
        Ok(json!({ "is_all": found.is_complete }))
    }

    fn save(&self, shown_revision: DraftRevision) -> Result<Value> {
        let mut state = lock(&self.state);
        let NumberedDraft { revision, draft } = state.history.current();
        if shown_revision != *revision {
            return Err(Error::job("the marks were changed in another tab").with_hint("load this page again"));
        }
        let Some(selection) = self.selection_as_saved(draft)? else {
            return Err(Error::job("there is no query yet").with_hint("mark a value first"));
        };
        // Fields that the user wrote must never be rewritten by a repair.
        let has_written_fields = draft.columns.iter().any(|column| column.is_written)
            || taught_digest(&self.job).is_none()
                && self.job.file.fields.iter().any(|(_, entry)| entry.xpath.is_some());
        let bookmarks = |kind| bookmark_nodes(&state.loaded, &draft.marked(&state.loaded, kind));
        let taught = TaughtJob {
            selection,
            wanted: bookmarks(MarkKind::Wanted),
            unwanted: bookmarks(MarkKind::Unwanted),
            is_learned: draft.rows.as_ref().is_some_and(|rows| rows.is_learned) && !has_written_fields,
        };
        state.target.save(&self.job, &taught)?;
        state.saved_revision = Some(shown_revision);
        let command = format!("xtwig-batch --config {}", quote_for_shell(&state.target.path.display().to_string()));
        Console::Normal.note("saved", &format!("run it with: {command}"));
        Ok(json!({ "command": command }))
    }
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

fn quote_for_shell(word: &str) -> String {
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
