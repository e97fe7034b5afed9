//! Every draft so far, for undo and redo.

use serde::{Deserialize, Serialize};

use super::draft::JobDraft;

/// The number of one draft. None is used twice, so the page can say with it exactly what it shows.
#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize, Serialize)]
pub(super) struct DraftRevision(u64);

#[derive(Clone)]
pub(super) struct NumberedDraft {
    pub(super) revision: DraftRevision,
    pub(super) draft: JobDraft,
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
        Self { drafts: vec![NumberedDraft { revision, draft }], position: 0, newest_revision: revision }
    }

    pub(super) fn current(&self) -> &NumberedDraft {
        &self.drafts[self.position]
    }

    /// Makes `draft` the current one. Drafts that were undone can then no longer be redone.
    pub(super) fn push(&mut self, draft: JobDraft) {
        self.newest_revision.0 += 1;
        self.position += 1;
        self.drafts.truncate(self.position);
        self.drafts.push(NumberedDraft { revision: self.newest_revision, draft });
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
