//! The part of a session that calls change, which is kept under one lock.

use serde_json::{Value, json};

use super::cards::card_as_json;
use super::draft::JobDraft;
use super::history::{DraftHistory, DraftRevision};
use super::loaded::LoadedRecords;
use super::resume::ResumedDraft;
use super::save::SaveTarget;
use super::view::DraftView;
use crate::sample::SearchText;
use crate::xml::NodeId;

pub(super) struct SessionState {
    pub(super) loaded: LoadedRecords,
    pub(super) history: DraftHistory,
    /// What the current draft's query selects among the loaded records.
    pub(super) selected: Vec<NodeId>,
    pub(super) target: SaveTarget,
    pub(super) saved_revision: Option<DraftRevision>,
    /// What the user has yet to be told.
    pub(super) notices: Vec<String>,
}

impl SessionState {
    pub(super) fn new(loaded: LoadedRecords, resumed: ResumedDraft, target: SaveTarget) -> Self {
        let history = DraftHistory::new(resumed.draft);
        let notices = resumed.notices;
        let mut state = Self { loaded, history, selected: Vec::new(), target, saved_revision: None, notices };
        state.refresh();
        state
    }

    pub(super) fn draft(&self) -> &JobDraft {
        &self.history.current().draft
    }

    pub(super) fn view(&self) -> DraftView<'_> {
        DraftView { loaded: &self.loaded, draft: self.draft(), selected: &self.selected }
    }

    /// Runs the query again, and pins the records that the draft refers to. It must be called whenever the draft or
    /// the loaded records have changed.
    pub(super) fn refresh(&mut self) {
        let draft = &self.history.current().draft;
        self.selected = draft.query().map_or(Vec::new(), |query| query.select(&self.loaded.forest));
        let marks = draft.marks.iter().map(|mark| mark.node);
        let cells = draft.columns.iter().filter_map(|column| column.cell);
        for address in marks.chain(cells).chain(draft.questions().iter().copied()) {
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
