//! The learner, with a memory of its answers.
//!
//! Every edit derives all queries anew, and most of the learner's questions are then old ones. The memory makes those
//! quick. It also keeps their answers the same after a search has changed the sample.

use std::collections::HashMap;
use std::sync::Mutex;

use super::row_kind::RowKind;
use crate::commands::teach::address::NodeAddress;
use crate::commands::teach::loaded::LoadedRecords;
use crate::diagnostics::{Result, lock};
use crate::job::Job;
use crate::learn::{
    self, ClickedCell, Example, Examples, Learned, LearnedColumn, learn_clicked_column, learn_typed_column,
};
use crate::query::Query;
use crate::table::spread;
use crate::xml::NodeId;

/// No row may refer to the clicked category, so at most this many others are tried in its place.
const MOST_LOOKUP_TARGETS: usize = 12;

#[derive(Clone)]
pub(super) struct LearnedRows {
    pub(super) query: Query,
    /// The likeliest first.
    pub(super) rivals: Vec<Query>,
    /// The rows or records whose marking would settle the most doubt.
    pub(super) questions: Vec<NodeAddress>,
    pub(super) notes: Vec<String>,
}

/// Answers by their question, in which nodes are named by address.
#[derive(Default)]
pub(crate) struct LearnerMemory {
    rows: Mutex<HashMap<String, LearnedRows>>,
    columns: Mutex<HashMap<String, LearnedColumn>>,
}

#[derive(Clone, Copy)]
pub(crate) struct Learner<'l> {
    pub(crate) loaded: &'l LoadedRecords,
    pub(crate) job: &'l Job,
    pub(crate) memory: &'l LearnerMemory,
}

impl Learner<'_> {
    pub(super) fn addresses(self, nodes: &[NodeId]) -> String {
        Vec::from_iter(nodes.iter().map(|&node| String::from(self.loaded.address(node)))).join(" ")
    }

    pub(super) fn remembered_rows(
        self,
        question: String,
        find: &dyn Fn() -> Result<LearnedRows>,
    ) -> Result<LearnedRows> {
        if let Some(known) = lock(&self.memory.rows).get(&question) {
            return Ok(known.clone());
        }
        find().inspect(|found| drop(lock(&self.memory.rows).insert(question, found.clone())))
    }

    fn remembered_column(
        self,
        kind: &RowKind<'_>,
        question: &str,
        find: &dyn Fn() -> Option<LearnedColumn>,
    ) -> Option<LearnedColumn> {
        let paths = &self.loaded.paths;
        let question = format!("{} {question}", paths.query(paths.of(*kind.bases.first()?)));
        if let Some(known) = lock(&self.memory.columns).get(&question) {
            return Some(known.clone());
        }
        find().inspect(|found| drop(lock(&self.memory.columns).insert(question, found.clone())))
    }

    pub(super) fn rows(self, wanted: &[NodeId], unwanted: &[NodeId]) -> Result<LearnedRows> {
        self.remembered_rows(format!("{} but not {}", self.addresses(wanted), self.addresses(unwanted)), &|| {
            let [positive, negative] =
                [wanted, unwanted].map(|nodes| nodes.iter().copied().map(Example::Node).collect());
            let Learned { selection, explanation } =
                learn::learn(&self.loaded.forest, &Examples { positive, negative }, self.job.file.learn)?;
            let rivals = explanation.rivals.iter().filter_map(|rival| Query::parse(&rival.query).ok()).collect();
            let questions = explanation.questions.iter().map(|question| self.loaded.address(question.node)).collect();
            Ok(LearnedRows { query: selection.query, rivals, questions, notes: explanation.notes })
        })
    }

    /// The column that has this cell. It is `None` if no row can reach the cell.
    pub(super) fn clicked_column(self, kind: &RowKind<'_>, cell: NodeId) -> Option<LearnedColumn> {
        let loaded = self.loaded;
        let record = kind.base_near(cell);
        if record.is_none() && kind.is_among_records(cell) {
            return None;
        }
        self.remembered_column(kind, &self.addresses(&[cell]), &|| {
            let like_cell = if record.is_none() { loaded.paths.nodes(loaded.paths.of(cell)) } else { &[] };
            let mut cells = [&cell].into_iter().chain(spread(like_cell, MOST_LOOKUP_TARGETS));
            cells.find_map(|&node| {
                learn_clicked_column(&loaded.forest, &kind.bases, ClickedCell { node, record, is_list: false })
            })
        })
    }

    /// The column that gives each base its typed text. It is `None` if there is no such column.
    pub(super) fn typed_column(
        self,
        kind: &RowKind<'_>,
        name: &str,
        typed: &[(NodeId, String)],
    ) -> Option<LearnedColumn> {
        let (bases, texts): (Vec<NodeId>, Vec<String>) = typed.iter().cloned().unzip();
        self.remembered_column(kind, &format!("{name:?} {} {texts:?}", self.addresses(&bases)), &|| {
            learn_typed_column(&self.loaded.forest, &kind.bases, name, typed)
        })
    }
}
