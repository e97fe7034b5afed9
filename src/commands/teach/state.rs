//! The part of a session that calls change, which is kept under one lock.

use serde_json::{Value, json};

use super::address::NodeAddress;
use super::bookmarks::bookmark_nodes;
use super::cards::card_as_json;
use super::history::{DraftHistory, DraftRevision};
use super::loaded::LoadedRecords;
use super::meaning::{JobDraft, MarkKind, TaughtTable};
use super::resume::ResumedDraft;
use super::running::RunnableJob;
use super::save::{SaveTarget, TaughtJob};
use super::view::DraftView;
use crate::diagnostics::{Error, Result};
use crate::job::Job;
use crate::sample::SearchText;
use crate::xml::NodeId;

/// What Save keeps of a draft. Two drafts with the same content make the same file.
type DraftContent = (Vec<TaughtTable>, Vec<(NodeAddress, MarkKind)>);

pub(super) struct SessionState {
    pub(super) loaded: LoadedRecords,
    pub(super) history: DraftHistory,
    /// What the current draft's query selects among the loaded records.
    pub(super) selected: Vec<NodeId>,
    pub(super) target: SaveTarget,
    /// That of the draft which the session began with or last saved, and whether the job file has it.
    unchanged: DraftContent,
    is_in_file: bool,
    /// What the user has yet to be told.
    pub(super) notices: Vec<String>,
}

impl SessionState {
    /// `is_in_file` says that the job file has the resumed draft as it is.
    pub(super) fn new(loaded: LoadedRecords, resumed: ResumedDraft, target: SaveTarget, is_in_file: bool) -> Self {
        let ResumedDraft { draft, notices } = resumed;
        let (unchanged, history) = (content_of(&draft), DraftHistory::new(draft));
        let mut state = Self { loaded, history, selected: Vec::new(), target, unchanged, is_in_file, notices };
        state.refresh();
        state
    }

    pub(super) fn draft(&self) -> &JobDraft {
        &self.history.current().draft
    }

    /// The current draft, which must be the one that the page shows, and must have a table.
    pub(super) fn shown_draft(&self, revision: DraftRevision) -> Result<&JobDraft> {
        if revision != self.history.current().revision {
            return Err(Error::job("the table was changed in another tab").with_hint("look at it, and try again"));
        }
        let no_query = || Error::job("there is no query yet").with_hint("mark a value first");
        Some(self.draft()).filter(|draft| draft.rows.is_some()).ok_or_else(no_query)
    }

    pub(super) fn is_saved(&self) -> bool {
        self.is_in_file && content_of(self.draft()) == self.unchanged
    }

    pub(super) fn has_unsaved_work(&self) -> bool {
        self.draft().rows.is_some() && content_of(self.draft()) != self.unchanged
    }

    pub(super) fn view(&self) -> DraftView<'_> {
        DraftView { loaded: &self.loaded, draft: self.draft(), selected: &self.selected }
    }

    /// The job that Save would write for the current draft. A draft without rows has none.
    pub(super) fn runnable(&self, job: &Job) -> Option<RunnableJob> {
        let tables = Some(self.draft().taught_tables()).filter(|tables| !tables.is_empty())?;
        Some(RunnableJob { job: self.target.job_with(job, &tables), tables })
    }

    pub(super) fn save(&mut self, job: &Job) -> Result<()> {
        let draft = self.draft();
        let bookmarks = |kind| bookmark_nodes(&self.loaded, &draft.marked(&self.loaded, kind));
        let taught = TaughtJob {
            tables: draft.taught_tables(),
            wanted: bookmarks(MarkKind::Wanted),
            unwanted: bookmarks(MarkKind::Unwanted),
            is_learned: draft.is_learned(),
        };
        self.target.save(job, &taught)?;
        (self.unchanged, self.is_in_file) = (content_of(self.draft()), true);
        Ok(())
    }

    /// Runs the query again, and pins the records that the draft refers to. It must be called whenever the draft or
    /// the loaded records have changed.
    pub(super) fn refresh(&mut self) {
        let draft = &self.history.current().draft;
        self.selected = draft.query().map_or(Vec::new(), |query| query.select(&self.loaded.forest));
        let questions = draft.rows.iter().flat_map(|rows| &rows.questions).copied();
        for address in draft.intent.addresses().into_iter().chain(questions) {
            if let Ok(node) = self.loaded.node(address) {
                self.loaded.pin(self.loaded.record_of(node).unwrap_or(node));
            }
        }
    }

    /// Describes cards for the page, and pins them, since the user may now click in them.
    pub(super) fn show_cards(&mut self, cards: &[NodeId], most_nodes: usize, search: Option<&SearchText>) -> Value {
        for &card in cards {
            self.pin_card(card, most_nodes);
        }
        let shown: Vec<Value> =
            cards.iter().map(|&card| card_as_json(&self.loaded, card, most_nodes, search)).collect();
        json!({ "cards": shown, "highlights": self.view().highlights(cards.iter().copied()) })
    }

    fn pin_card(&mut self, card: NodeId, most_nodes: usize) {
        let loaded = &mut self.loaded;
        if loaded.is_record(card) {
            return loaded.pin(card);
        }
        // Pinning a whole document would pin all its records too.
        let shown: Vec<NodeId> =
            loaded.nodes_in_card(card).take(most_nodes).filter(|&node| !loaded.holds_records(node)).collect();
        for node in shown {
            loaded.pin(node);
        }
    }
}

fn content_of(draft: &JobDraft) -> DraftContent {
    (draft.taught_tables(), draft.intent.marks.iter().map(|mark| (mark.node, mark.kind)).collect())
}
