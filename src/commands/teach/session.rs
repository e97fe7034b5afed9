//! One run of `teach`: what it knows, and its answer to each call from the page.

use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use serde::Deserialize;
use serde_json::{Value, json};

use super::bookmarks::bookmarks;
use super::cards::{Listing, NODES, card};
use super::collection::{Address, Collection, Sample};
use super::lesson::{Change, Lesson};
use super::preview::Preview;
use super::resume::Start;
use super::save::JobFile;
use super::search::Needle;
use super::view::View;
use crate::commands::inspect;
use crate::diagnostics::{Error, Result, counted, lock};
use crate::input::Inputs;
use crate::job::{Console, Job};
use crate::pipeline::ReadSettings;
use crate::query::Selection;
use crate::sample::Survey;
use crate::xml::NodeId;

/// How long the input is read before the page opens, for a click's rows, and for the exact count after it.
const OPENING: Duration = Duration::from_millis(1000);
const GLANCE: Duration = Duration::from_millis(80);
const COUNTING: Duration = Duration::from_secs(30);
/// The learner's time grows with the sample, and a click has to feel instant.
const SAMPLE_BYTES: usize = 4 << 20;
/// Up to this size on disk an input is worth twice the sample, and a click tries to read all of it.
const SMALL_BYTES: u64 = 7 << 20;

#[derive(Deserialize)]
#[serde(tag = "call", rename_all = "snake_case", deny_unknown_fields)]
pub(super) enum Call {
    /// `cards` are those on the page, here and below.
    View {
        cards: Vec<Address>,
    },
    Change {
        change: Change,
        cards: Vec<Address>,
    },
    Undo {
        cards: Vec<Address>,
    },
    Redo {
        cards: Vec<Address>,
    },
    Cards {
        listing: Listing,
    },
    Card {
        id: Address,
        nodes: usize,
    },
    /// Brings records from the whole input to hand.
    Search {
        text: String,
    },
    /// The preview again, from the whole input.
    Count,
    /// Whether the sample is still being drawn.
    Status,
    /// `revision` says what the page shows.
    Save {
        revision: u64,
    },
}

pub(crate) struct Session {
    job: Job,
    inputs: Inputs,
    settings: ReadSettings,
    threads: rayon::ThreadPool,
    state: Mutex<State>,
    /// The latest finished preview.
    preview: Mutex<Option<(Selection, Preview)>>,
    /// Each counts the calls that make a running pass of its kind pointless.
    counts: AtomicU64,
    searches: AtomicU64,
    is_sampling: AtomicBool,
}

struct State {
    collection: Collection,
    /// Every lesson so far, each with its revision. `at` is the current one.
    history: Vec<(u64, Lesson)>,
    at: usize,
    latest: u64,
    selected: Vec<NodeId>,
    file: JobFile,
    saved: Option<u64>,
    notices: Vec<String>,
}

impl State {
    fn lesson(&self) -> &Lesson {
        &self.history[self.at].1
    }

    fn view(&self) -> View<'_> {
        View { collection: &self.collection, lesson: self.lesson(), selected: &self.selected }
    }

    /// To be called whenever the lesson or the collection has changed.
    fn settle(&mut self) {
        let (collection, lesson) = (&mut self.collection, &self.history[self.at].1);
        self.selected = lesson.rule.as_ref().map_or(Vec::new(), |rule| rule.query.select(&collection.forest));
        let questions = lesson.rule.iter().flat_map(|rule| &rule.questions).copied();
        let cells = lesson.columns.iter().filter_map(|column| column.cell);
        for address in lesson.marks.iter().map(|mark| mark.0).chain(cells).chain(questions) {
            if let Ok(node) = collection.node(address) {
                collection.keep(collection.record_of(node).unwrap_or(node));
            }
        }
    }

    fn show(&mut self, cards: &[NodeId], nodes: usize, needle: Option<&Needle>) -> Value {
        for &card in cards {
            let collection = &self.collection;
            let shown = match collection.record_of(card) {
                Some(record) => vec![record],
                None => collection.nodes_of(card).take(nodes).filter(|&node| !collection.holds_records(node)).collect(),
            };
            shown.into_iter().for_each(|node| self.collection.keep(node));
        }
        let shown: Vec<Value> = cards.iter().map(|&it| card(&self.collection, it, nodes, needle)).collect();
        json!({ "cards": shown, "highlights": self.view().highlights(cards.iter().copied()) })
    }
}

impl Session {
    /// `path` is where it saves, and `known` the job in that file, if there is one.
    pub(crate) fn open(job: Job, path: PathBuf, known: Option<Job>, console: Console) -> Result<Self> {
        let (settings, mut inputs) = (job.settings()?, job.inputs()?);
        inputs.save_pipes()?;
        let threads = rayon::ThreadPoolBuilder::new().num_threads(settings.threads).stack_size(8 << 20).build();
        let threads = threads.map_err(|why| Error::job(format!("cannot start {} threads: {why}", settings.threads)))?;
        let start = Start::of(&job, &mut inputs, &settings, console)?;
        // Earlier marks may be anywhere.
        let sought = start.sought();
        let deadline = sought.is_empty().then(|| Instant::now() + OPENING);
        let budget = if is_small(&inputs) { 2 * SAMPLE_BYTES } else { SAMPLE_BYTES };
        let survey = Survey { examples: &sought, budget, deadline, ..Survey::default() };
        let draw = |consumed: &_| Sample::draw(&survey, &inputs, &settings, consumed);
        let collection = Collection::new(console.progress("sampling", inputs.size(), draw)?, &settings);
        if collection.is_whole() || collection.records.is_empty() {
            // A survey passes over what it cannot read, and the user should hear why records are missing.
            inspect::check(&inputs, &settings)?;
        }
        if collection.records.is_empty() {
            return Err(Error::job("the input has no record to show").with_hint("xtwig-batch inspect --full says why"));
        }
        let (lesson, notices) = threads.install(|| start.lesson(&collection));
        let is_sampling = AtomicBool::new(!collection.basis().is_complete);
        let (file, history) = (JobFile { path, known }, vec![(0, lesson)]);
        let mut state =
            State { collection, history, at: 0, latest: 0, selected: Vec::new(), file, saved: None, notices };
        state.settle();
        let (preview, counts, searches) = Default::default();
        Ok(Self { job, inputs, settings, threads, state: Mutex::new(state), preview, counts, searches, is_sampling })
    }

    /// If the first sample is only of the input's start, draws one from all of it. Dumps tend to be sorted.
    pub(super) fn finish_sample(&self) {
        if self.is_sampling.load(Relaxed) {
            let survey = Survey { budget: SAMPLE_BYTES, ..Survey::default() };
            let sample = Sample::draw(&survey, &self.inputs, &self.settings, &AtomicU64::new(0));
            let mut state = lock(&self.state);
            match sample {
                Ok(sample) => state.collection.replace_sample(sample),
                Err(error) => state.notices.push(format!("The input cannot be read to its end: {error}")),
            }
            state.settle();
            self.is_sampling.store(false, Relaxed);
        }
    }

    pub(super) fn answer(&self, call: Call) -> Result<Value> {
        match call {
            Call::View { cards } => self.step(&cards, |_| Ok(())),
            Call::Change { change, cards } => self.step(&cards, |state| {
                let (lesson, collection) = (state.lesson(), &state.collection);
                let lesson = self.threads.install(|| lesson.after(change, collection, self.job.file.learn))?;
                (state.at, state.latest) = (state.at + 1, state.latest + 1);
                state.history.truncate(state.at);
                state.history.push((state.latest, lesson));
                Ok(())
            }),
            Call::Undo { cards } => self.step(&cards, |state| {
                state.at = state.at.saturating_sub(1);
                Ok(())
            }),
            Call::Redo { cards } => self.step(&cards, |state| {
                state.at = (state.at + 1).min(state.history.len() - 1);
                Ok(())
            }),
            Call::Cards { listing } => {
                let mut state = lock(&self.state);
                let mut marked = [true, false].map(|wanted| state.lesson().marked(&state.collection, wanted)).concat();
                marked.sort_unstable();
                let (cards, total) = listing.page(&state.collection, &state.selected, &marked);
                let mut shown = state.show(&cards, NODES, listing.needle().as_ref());
                shown["total"] = total.into();
                Ok(shown)
            }
            Call::Card { id, nodes } => {
                let mut state = lock(&self.state);
                let card = state.collection.card_of(state.collection.node(id)?);
                Ok(state.show(&[card], nodes.max(NODES), None))
            }
            Call::Search { text } => self.search(&text),
            Call::Count => {
                let (turn, end) = (self.counts.fetch_add(1, Relaxed) + 1, Instant::now() + COUNTING);
                let (revision, lesson) = {
                    let state = lock(&self.state);
                    state.history[state.at].clone()
                };
                let is_enough = |_| self.counts.load(Relaxed) != turn || Instant::now() > end;
                Ok(json!({ "preview": self.preview(&lesson, &is_enough), "revision": revision }))
            }
            Call::Status => Ok(json!({ "is_sampling": self.is_sampling.load(Relaxed) })),
            Call::Save { revision } => self.save(revision),
        }
    }

    /// Changes the state, and describes what comes of it.
    fn step(&self, cards: &[Address], change: impl FnOnce(&mut State) -> Result<()>) -> Result<Value> {
        self.counts.fetch_add(1, Relaxed);
        let mut state = lock(&self.state);
        change(&mut state)?;
        state.settle();
        let (notices, revision) = (std::mem::take(&mut state.notices), state.history[state.at].0);
        let (view, is_whole, end) = (state.view(), state.collection.is_whole(), Instant::now() + GLANCE);
        let questions = view.lesson.rule.iter().flat_map(|rule| &rule.questions);
        let cards = cards.iter().chain(questions).filter_map(|&card| view.collection.node(card).ok());
        let is_enough = |has_rows| !is_whole && (has_rows && !is_small(&self.inputs) || Instant::now() > end);
        Ok(json!({
            "revision": revision,
            "files": match &self.inputs.list[..] {
                [one] => one.name(),
                all => counted(all.len() as u64, "file", "files"),
            },
            "file_count": self.inputs.list.len(),
            "size": self.inputs.size().map(|size| indicatif::DecimalBytes(size).to_string()),
            "job": state.file.path.display().to_string(),
            "is_saved": state.saved == Some(revision),
            "can_undo": state.at > 0,
            "can_redo": state.at + 1 < state.history.len(),
            "is_sampling": self.is_sampling.load(Relaxed),
            "notices": notices,
            "input": view.input(),
            "marks": view.marks(),
            "columns": view.columns(),
            "rule": view.rule(),
            "highlights": view.highlights(cards.map(|node| view.collection.card_of(node))),
            "preview": self.preview(view.lesson, &is_enough),
        }))
    }

    /// The selection as a job file would give it: printed, and read again.
    fn as_written(&self, lesson: &Lesson) -> Result<Option<Selection>> {
        let Some(selection) = lesson.selection() else { return Ok(None) };
        let mut job = self.job.clone().with_xpath(selection.query.to_string());
        job.file.fields.clear();
        for field in &selection.fields {
            job = job.with_field(&field.name, field.query.to_string());
            if let Some((_, entry)) = job.file.fields.last_mut() {
                (entry.list, entry.value_type) = (field.list, field.value_type);
            }
        }
        job.written()
    }

    fn preview(&self, lesson: &Lesson, is_enough: &dyn Fn(bool) -> bool) -> Option<Preview> {
        let selection = match self.as_written(lesson) {
            Ok(selection) => selection?,
            Err(error) => return Some(Preview::failed(&error)),
        };
        if let Some((_, preview)) = lock(&self.preview).as_ref().filter(|(known, _)| *known == selection) {
            return Some(preview.clone());
        }
        let preview = Preview::of(&selection, self.job.file.output.format, (&self.inputs, &self.settings), is_enough);
        if preview.is_complete {
            *lock(&self.preview) = Some((selection, preview.clone()));
        }
        Some(preview)
    }

    fn search(&self, text: &str) -> Result<Value> {
        let turn = self.searches.fetch_add(1, Relaxed) + 1;
        let is_stale = || self.searches.load(Relaxed) != turn;
        let Some(needle) = Needle::new(text) else { return Ok(json!({ "is_all": true })) };
        let (found, is_all) = needle.search(&self.inputs, &self.settings, &is_stale)?;
        if !is_stale() {
            let mut state = lock(&self.state);
            state.collection.add(found);
            state.settle();
        }
        Ok(json!({ "is_all": is_all }))
    }

    fn save(&self, revision: u64) -> Result<Value> {
        let state = &mut *lock(&self.state);
        if revision != state.history[state.at].0 {
            return Err(Error::job("the marks were changed in another tab").with_hint("load this page again"));
        }
        let selection = self.as_written(state.lesson())?;
        let selection = selection.ok_or_else(|| Error::job("there is no query yet").with_hint("mark a value first"))?;
        let marks = [true, false].map(|it| bookmarks(&state.collection, &state.lesson().marked(&state.collection, it)));
        let lesson = &state.history[state.at].1;
        let had_no_writing =
            self.job.taught().is_some() || self.job.file.fields.iter().all(|(_, it)| it.xpath.is_none());
        let is_learned = lesson.rule.as_ref().is_some_and(|rule| rule.is_learned) && had_no_writing;
        state.file.save(&self.job, &selection, marks, is_learned)?;
        state.saved = Some(revision);
        let command = format!("xtwig-batch --config {}", for_shell(&state.file.path.display().to_string()));
        Console::Normal.note("saved", &format!("run it with: {command}"));
        Ok(json!({ "command": command }))
    }
}

fn is_small(inputs: &Inputs) -> bool {
    inputs.size().is_some_and(|size| size <= SMALL_BYTES)
}

fn for_shell(word: &str) -> String {
    match word.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c) || cfg!(windows) && "\\:".contains(c)) {
        true => word.to_owned(),
        false if cfg!(windows) => format!("\"{word}\""),
        false => format!("'{}'", word.replace('\'', "'\\''")),
    }
}
