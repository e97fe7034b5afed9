//! Every draft so far, for undo and redo.

use serde::{Deserialize, Serialize};

use super::meaning::{DraftEdit, JobDraft, Learner};
use crate::diagnostics::Result;

/// The number of one draft. None is used twice, so the page can say with it exactly what it shows.
#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize, Serialize)]
pub(super) struct DraftRevision(u64);

pub(super) struct NumberedDraft {
    pub(super) revision: DraftRevision,
    pub(super) draft: JobDraft,
    /// The edit that brings back the draft before this one.
    reversal: Option<DraftEdit>,
}

pub(super) struct DraftHistory {
    /// Never empty. The oldest is the first.
    drafts: Vec<NumberedDraft>,
    position: usize,
    newest_revision: DraftRevision,
}

impl DraftHistory {
    pub(super) fn new(draft: JobDraft) -> Self {
        let revision = DraftRevision::default();
        Self { drafts: vec![NumberedDraft { revision, draft, reversal: None }], position: 0, newest_revision: revision }
    }

    pub(super) fn current(&self) -> &NumberedDraft {
        &self.drafts[self.position]
    }

    /// If the edit fails, nothing has changed.
    pub(super) fn edit(&mut self, edit: DraftEdit, learner: Learner<'_>) -> Result<()> {
        let current = self.current();
        let reversal = current.draft.reversal_of(&edit);
        let draft = match current.reversal.as_ref() == Some(&edit) {
            true => self.drafts[self.position - 1].draft.clone(),
            false => current.draft.edited(edit, learner)?,
        };
        self.push(draft);
        self.drafts[self.position].reversal = reversal;
        Ok(())
    }

    /// Makes `draft` the current one. Drafts that were undone can then no longer be redone.
    pub(super) fn push(&mut self, draft: JobDraft) {
        self.newest_revision.0 += 1;
        self.position += 1;
        self.drafts.truncate(self.position);
        self.drafts.push(NumberedDraft { revision: self.newest_revision, draft, reversal: None });
    }

    pub(super) fn can_undo(&self) -> bool {
        self.position > 0
    }

    pub(super) fn can_redo(&self) -> bool {
        self.position + 1 < self.drafts.len()
    }

    pub(super) fn undo(&mut self) {
        if self.can_undo() {
            self.position -= 1;
        }
    }

    pub(super) fn redo(&mut self) {
        if self.can_redo() {
            self.position += 1;
        }
    }
}
