//! The query of the rows.
//!
//! The marks are gone through in their order, and one that agrees with the rows so far changes nothing. For one that does
//! not, the query is learned from all marks up to it. But if the user has settled the rows in another way, or has marked
//! too little to learn from, all other rows stay. Whatever else the marks suggest is offered as a choice.

use super::anchor::{anchor, rows_like, tail_of, tail_to};
use super::choices::{RowChoice, choices, questions, rows_in_words};
use super::filters::{filter_by, filtered, identifying_test, with_test};
use super::intent::{ChosenQuery, Intent, Mark, MarkKind, RowFilter};
use super::learner::{LearnedRows, Learner};
use super::paths::{value_of, way, without_positions};
use super::row_kind::{RowKind, bare, has_key, with_tail, without_tail};
use crate::commands::teach::address::NodeAddress;
use crate::commands::teach::loaded::LoadedRecords;
use crate::diagnostics::{Result, counted};
use crate::order::{Order, sorted_set};
use crate::query::{Expr, Path, Query};
use crate::table::nodes::includes;
use crate::table::{PathId, spread, without_filters};
use crate::xml::NodeId;

/// When settled rows gain one, this many of them are examples too.
const SETTLED_EXAMPLES: usize = 30;
/// With fewer wanted rows than this, any condition that the learner found would be a guess.
const FEWEST_TO_LEARN_FROM: usize = 2;

#[derive(Clone)]
pub(crate) struct DerivedRows {
    /// Without the user's filters, and with them.
    pub(crate) unfiltered: Query,
    pub(crate) query: Query,
    pub(super) tail: Option<Path>,
    pub(crate) is_learned: bool,
    pub(crate) words: String,
    pub(crate) choices: Vec<RowChoice>,
    pub(crate) questions: Vec<NodeAddress>,
    pub(crate) notes: Vec<String>,
}

/// The rows that the marks are about.
#[derive(Default)]
struct RowExamples {
    wanted: Vec<NodeId>,
    unwanted: Vec<NodeId>,
}

impl RowExamples {
    fn wanted_count(&self) -> usize {
        sorted_set(&self.wanted).len()
    }
}

/// The rows, while the marks are gone through.
struct Replay<'l> {
    learner: Learner<'l>,
    tail: Option<Path>,
    learned: LearnedRows,
    kind: RowKind<'l>,
    examples: RowExamples,
    /// The user has chosen a query that has conditions.
    is_chosen: bool,
    /// If single rows have been left out, the query from before that, and their number.
    exceptions: Option<(Query, usize)>,
}

impl<'l> Replay<'l> {
    fn new(learner: Learner<'l>, tail: Option<Path>, learned: LearnedRows) -> Self {
        let kind = RowKind::of(learner.loaded, &learned.query, tail.as_ref());
        Self { learner, tail, learned, kind, examples: RowExamples::default(), is_chosen: false, exceptions: None }
    }

    fn adopt(&mut self, learned: LearnedRows) {
        self.kind = RowKind::of(self.learner.loaded, &learned.query, self.tail.as_ref());
        self.learned = learned;
    }

    fn selected(&self, filters: &[RowFilter]) -> Result<Vec<NodeId>> {
        Ok(filtered(&self.learned.query, &self.kind, filters)?.select(&self.learner.loaded.forest))
    }

    /// `filters` are those that came before the mark. With `may_change` false, a mark that disagrees is passed over.
    fn take(&mut self, mark: &Mark, filters: &[RowFilter], may_change: bool) -> Result<()> {
        let rows = rows_marked(&self.kind, mark);
        let selected = self.selected(filters)?;
        let in_table = Vec::from_iter(rows.iter().copied().filter(|&row| includes(&selected, row)));
        let agrees = in_table.is_empty() == (mark.kind == MarkKind::Unwanted);
        if rows.is_empty() || !agrees && !may_change {
            return Ok(());
        }
        match mark.kind {
            MarkKind::Wanted => self.examples.wanted.push(*in_table.first().unwrap_or(&rows[0])),
            MarkKind::Unwanted => {
                self.examples.wanted.retain(|row| !rows.contains(row));
                self.examples.unwanted.extend(&rows);
            }
        }
        let says_too_little = self.examples.unwanted.is_empty() || self.examples.wanted_count() < FEWEST_TO_LEARN_FROM;
        let is_settled = self.is_chosen || !filters.is_empty() || says_too_little;
        let learned = match mark.kind {
            _ if agrees => return Ok(()),
            _ if !is_settled => learn(self.learner, self.kind.tail.as_ref(), &self.examples)?,
            MarkKind::Wanted => self.changed_by(&rows[..1], &|| self.with_row(rows[0]))?,
            MarkKind::Unwanted => self.changed_by(&in_table, &|| self.without_rows(&in_table))?,
        };
        let (query, count) = self.exceptions.take().unwrap_or_else(|| (self.learned.query.clone(), 0));
        self.exceptions = (is_settled && mark.kind == MarkKind::Unwanted).then(|| (query, count + in_table.len()));
        self.adopt(learned);
        Ok(())
    }

    /// The change depends on the sample, so it is remembered like the learner's own answers.
    fn changed_by(&self, rows: &[NodeId], change: &dyn Fn() -> Result<Query>) -> Result<LearnedRows> {
        let question = format!("{} changed by {}", self.learned.query, self.learner.addresses(rows));
        self.learner.remembered_rows(question, &|| change().map(as_it_is))
    }

    fn without_rows(&self, rows: &[NodeId]) -> Result<Query> {
        let bases = sorted_set(rows.iter().map(|&row| self.kind.base_of_row(row)));
        let without = |query: Query, base: NodeId| {
            Ok(with_test(&query, &self.kind, 0, Expr::Not(identifying_test(&self.kind, base)?.into())))
        };
        bases.into_iter().try_fold(self.learned.query.clone(), without)
    }

    /// A query that keeps all rows and has this one too: a learned one if there is any, or else the two side by side.
    fn with_row(&self, row: NodeId) -> Result<Query> {
        let forest = &self.learner.loaded.forest;
        let before = self.selected(&[])?;
        if includes(&before, row) {
            return Ok(self.learned.query.clone());
        }
        let wanted = spread(&before, SETTLED_EXAMPLES).chain(&self.examples.wanted).copied().collect();
        let unwanted = self.examples.unwanted.iter().copied().filter(|&it| !includes(&before, it)).collect();
        let wider = learn(self.learner, self.kind.tail.as_ref(), &RowExamples { wanted, unwanted }).ok();
        let keeps_all = |query: &Query| {
            let after = query.select(forest);
            before.iter().all(|&row| includes(&after, row))
        };
        if let Some(query) = wider.map(|learned| learned.query).filter(keeps_all) {
            return Ok(query);
        }
        let base = self.kind.base_of_row(row);
        let mut own = way(forest, forest.document_of(base).node, base);
        if let Some(last) = own.steps.last_mut() {
            last.filters.push(identifying_test(&self.kind, base)?);
        }
        let is_at_tail = self.kind.rows_of_base(base).contains(&row);
        own.steps.extend(self.kind.tail.clone().filter(|_| is_at_tail).unwrap_or_else(|| way(forest, base, row)).steps);
        Ok(Query::absolute([self.learned.query.paths(), &[own]].concat()))
    }

    fn query_of_bases(&self) -> Query {
        let query = &self.learned.query;
        self.kind.tail.as_ref().and_then(|tail| without_tail(query, tail)).unwrap_or_else(|| query.clone())
    }

    /// The other rows that may be meant, and the nodes to ask about.
    fn doubts(&self, intent: &Intent) -> Result<(Vec<RowChoice>, Vec<NodeAddress>)> {
        let loaded = self.learner.loaded;
        let selected = self.selected(&intent.filters)?;
        let offer = |queries| choices(&self.kind, queries, &intent.filters, &self.examples.unwanted, &selected);
        // Clicks on different values only pick columns. To click the same thing again is to show which rows are meant.
        let wanted = intent.marks.iter().filter(|mark| mark.kind == MarkKind::Wanted);
        let clicked =
            Vec::from_iter(wanted.filter_map(|mark| loaded.node(mark.node).ok()).map(|it| value_of(loaded, it)));
        let has_repeated = || {
            self.examples.wanted_count() > 1
                && sorted_set(clicked.iter().map(|&it| self.place_of(it))).len() < clicked.len()
        };
        let shows_rows = intent.filters.is_empty() && (!self.examples.unwanted.is_empty() || has_repeated());
        let suggestion = shows_rows.then(|| self.suggestion()).flatten();
        let suggested = suggestion.iter().flat_map(|it| [&it.query].into_iter().chain(&it.rivals)).cloned();
        // The learner's queries fit all marks. This one need not: earlier clicks may have been only for their columns.
        let with_value = self.with_marked_value(&clicked).filter(|_| shows_rows);
        let mut choices = offer(with_value.into_iter().chain(suggested).collect());

        let has_later_mark = |chosen: &ChosenQuery| intent.marks.iter().any(|mark| mark.serial > chosen.serial);
        let questions = match suggestion {
            _ if self.is_chosen || !intent.chosen.as_ref().is_none_or(has_later_mark) => Vec::new(),
            // The learner asks only when it is unsure, and knows nothing of a table that differs from its own answer.
            Some(learned) if learned.query == self.learned.query && !learned.questions.is_empty() => learned.questions,
            _ => questions(&choices),
        };
        if intent.chosen.is_none() {
            let only_click = clicked.first().filter(|_| clicked.len() == 1 && intent.columns.is_empty());
            let other_readings = only_click.map(|&node| self.other_readings(node)).unwrap_or_default();
            choices.extend(offer(self.with_every_record().into_iter().chain(other_readings).collect()));
        }
        Ok((choices, questions))
    }

    /// The records as rows, if some of them lack the value that the rows are.
    fn with_every_record(&self) -> Option<Query> {
        let lacks_row = |&base: &NodeId| self.kind.rows_of_base(base).is_empty();
        Some(self.query_of_bases()).filter(|records| records.select(&self.learner.loaded.forest).iter().any(lacks_row))
    }

    /// What else a first click may have meant: the values under any key, or the records that refer to a category.
    fn other_readings(&self, node: NodeId) -> Vec<Query> {
        let loaded = self.learner.loaded;
        let keyed_tail = self.kind.tail.as_ref().filter(|tail| has_key(tail));
        let of_any_key = keyed_tail.map(|tail| with_tail(&self.query_of_bases(), &without_filters(&tail.steps)));
        let referring = || {
            let record = loaded.first_main_record().filter(|_| loaded.rank_of_list(node) > 0)?;
            let records = RowKind::of_record(loaded, record);
            let filter = filter_by(self.learner, &records, node, true).ok().filter(|it| it.holder == it.base)?;
            filtered(&rows_like(self.learner, record, None).ok()?, &records, &[filter]).ok()
        };
        of_any_key.into_iter().chain(referring()).collect()
    }

    /// What the learner makes of all the marks, also of those that have changed nothing.
    fn suggestion(&self) -> Option<LearnedRows> {
        self.examples.wanted.first()?;
        learn(self.learner, self.kind.tail.as_ref(), &self.examples).ok()
    }

    /// The rows that have a value which has been marked again and again, and is the only one marked under its name.
    fn with_marked_value(&self, clicked: &[NodeId]) -> Option<Query> {
        let (loaded, forest) = (self.learner.loaded, &self.learner.loaded.forest);
        let latest = *clicked.last().filter(|&&node| loaded.has_text(node))?;
        let like_latest = clicked.iter().filter(|&&node| self.place_of(node) == self.place_of(latest));
        let values = Vec::from_iter(like_latest.map(|&node| forest.value(node)));
        if values.len() < 2 || values.iter().any(|value| *value != values[0]) {
            return None;
        }
        let base = self.kind.base_near(latest)?;
        let from_record = self.kind.tail.as_ref().and_then(|_| tail_to(self.learner, latest));
        let path = from_record.map_or_else(|| way(forest, base, latest), |path| without_positions(&path));
        Some(with_test(&self.learned.query, &self.kind, 0, Expr::equals(path, &*values[0])))
    }

    /// It is the same for the same value of different records.
    fn place_of(&self, node: NodeId) -> (PathId, Option<Path>) {
        (self.learner.loaded.paths.of(node), tail_to(self.learner, node))
    }
}

fn as_it_is(query: Query) -> LearnedRows {
    LearnedRows { query, rivals: Vec::new(), questions: Vec::new(), notes: Vec::new() }
}

/// If the rows stand for their records, it is the records that are learned.
fn learn(learner: Learner<'_>, tail: Option<&Path>, examples: &RowExamples) -> Result<LearnedRows> {
    let loaded = learner.loaded;
    let records = |rows: &[NodeId]| -> Option<Vec<NodeId>> {
        let record_with = |&row: &NodeId| {
            loaded
                .record_of(row)
                .filter(|&it| tail.is_some_and(|tail| tail.select_from(&loaded.forest, it).contains(&row)))
        };
        rows.iter().map(record_with).collect()
    };
    let (Some(tail), Some(wanted), Some(unwanted)) = (tail, records(&examples.wanted), records(&examples.unwanted))
    else {
        return learner.rows(&examples.wanted, &examples.unwanted);
    };
    let mut learned = learner.rows(&wanted, &unwanted)?;
    learned.rivals.iter_mut().chain([&mut learned.query]).for_each(|query| *query = with_tail(query, tail));
    Ok(learned)
}

/// The rows that a mark is about. To reject a size where the rows are colours says nothing against the colour.
pub(super) fn rows_marked(kind: &RowKind<'_>, mark: &Mark) -> Vec<NodeId> {
    let Ok(node) = kind.loaded.node(mark.node).map(|node| value_of(kind.loaded, node)) else { return Vec::new() };
    let rows = kind.rows_meant_by(node);
    let is_other_value = mark.kind == MarkKind::Unwanted && !rows.contains(&node) && kind.is_named_like_row(node);
    if is_other_value && kind.tail.as_ref().is_some_and(has_key) { Vec::new() } else { rows }
}

/// It is `None` until the user has pointed at something that is wanted.
pub(super) fn derive_rows(intent: &Intent, learner: Learner<'_>) -> Result<Option<DerivedRows>> {
    let anchor = anchor(intent, learner.loaded);
    let mut tail = anchor.and_then(|anchor| tail_to(learner, anchor.node));
    let start = match (&intent.chosen, anchor) {
        (Some(chosen), _) => {
            let fits = |tail: &Path| has_key(tail) && without_tail(&chosen.query, tail).is_some();
            tail = tail.filter(fits).or_else(|| tail_of(learner.loaded, &chosen.query));
            chosen.query.clone()
        }
        (None, Some(anchor)) => rows_like(learner, anchor.node, tail.as_ref())?,
        (None, None) => return Ok(None),
    };
    let mut replay = Replay::new(learner, tail, as_it_is(start));
    let of_bases = replay.query_of_bases();
    replay.is_chosen = bare(&of_bases) != of_bases;

    // A rejection is void once a later mark wants the same row, and has no other row to mean.
    let marked = Vec::from_iter(intent.marks.iter().map(|mark| (mark, rows_marked(&replay.kind, mark))));
    let is_rejected_before = |row: &NodeId, serial| {
        marked.iter().any(|(mark, rows)| mark.kind == MarkKind::Unwanted && mark.serial < serial && rows.contains(row))
    };
    let is_void = |(mark, rows): &(&Mark, Vec<NodeId>)| {
        let later = marked.iter().filter(|(other, _)| other.serial > mark.serial && other.kind == MarkKind::Wanted);
        let unmet = later.filter(|(other, wanted)| wanted.iter().all(|row| is_rejected_before(row, other.serial)));
        mark.kind == MarkKind::Unwanted && unmet.flat_map(|(_, wanted)| wanted).any(|row| rows.contains(row))
    };
    let mut marks = Vec::from_iter(marked.iter().filter(|it| !is_void(it)).map(|(mark, _)| *mark));
    marks.order_by_key(|mark| anchor.is_none_or(|anchor| anchor.mark != Some(mark.serial)));
    for mark in marks {
        let filters = &intent.filters[..intent.filters.partition_point(|filter| filter.serial < mark.serial)];
        replay.take(mark, filters, intent.chosen.as_ref().is_none_or(|chosen| chosen.serial < mark.serial))?;
    }

    let (choices, questions) = replay.doubts(intent)?;
    let Replay { learned, kind, tail, exceptions, .. } = replay;
    let words = match exceptions {
        Some((query, count)) => format!(
            "{}, but for the {} that you rejected",
            rows_in_words(&kind, &query),
            counted(count as u64, "row", "rows")
        ),
        None => rows_in_words(&kind, &learned.query),
    };
    Ok(Some(DerivedRows {
        query: filtered(&learned.query, &kind, &intent.filters)?,
        words,
        unfiltered: learned.query,
        tail,
        is_learned: intent.chosen.as_ref().is_none_or(|chosen| chosen.is_learned),
        choices,
        questions,
        notes: learned.notes,
    }))
}

impl DerivedRows {
    pub(crate) fn kind<'l>(&self, loaded: &'l LoadedRecords) -> RowKind<'l> {
        RowKind::of(loaded, &self.unfiltered, self.tail.as_ref())
    }
}
