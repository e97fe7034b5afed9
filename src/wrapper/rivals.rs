//! Keeping the learner's doubt.
//!
//! On the first night, `country[@code="au"]//apn` and `gsm[network/@mcc="505"]/apn` may select the same nodes. No
//! example can tell them apart, so the learner picks one. The wrapper keeps the other as a *rival*, and runs it on each
//! night's sample. On the night that they part, there is at last a row that settles which was meant. If the rivals that
//! differ hold a real share of the probability, the run stops and shows that row. Otherwise it warns, and drops them.
//!
//! A rival that only finds nothing, because a record lacks the path that it reads, is dropped without a word. Records
//! lack optional things all the time.

use super::columns::QueryColumns;
use super::comparison::SampleComparison;
use super::file::KeptRival;
use super::finding::{DriftFinding, DriftKind, DriftVerdict, ProposedRepair, RepairedPart};
use super::night::Night;
use crate::diagnostics::{quoted, shown_long};
use crate::learn::Explanation;
use crate::query::{Field, Query, Selection};
use crate::table::ValueReader;
use crate::xml::NodeId;

/// A rival is kept if it is at least this likely, as a multiple of the chosen query's probability.
const LEAST_KEPT_ODDS: f64 = 0.02;
/// Rivals that part from the query stop the run if together they have this probability.
const STOPPING_SHARE: f64 = 0.2;

/// The rivals that are likely enough to keep. The first night drops those that differ already: the user has seen the
/// learner's question about them, and has let the query stand.
pub(crate) fn close_rivals(explanation: &Explanation) -> Vec<KeptRival> {
    let of_query = (explanation.agreeing_rivals.iter()).map(|rival| KeptRival {
        field: None,
        query: rival.query.clone(),
        odds: rival.odds,
    });
    let of_columns = (explanation.column_rivals.iter().filter(|rival| !rival.differs)).map(|rival| KeptRival {
        field: Some(rival.column.clone()),
        query: rival.query.clone(),
        odds: rival.odds,
    });
    of_query.chain(of_columns).filter(|rival| rival.odds >= LEAST_KEPT_ODDS).collect()
}

/// Puts a rival in the place of the query that it disputes. The user has chosen, so the other rivals of that one go.
fn take_rival(ProposedRepair { wrapper, changes }: &mut ProposedRepair, rival: &KeptRival) {
    let Selection { query, fields, .. } = &mut wrapper.selection;
    let field = fields.iter_mut().find(|field| Some(&field.name) == rival.field.as_ref());
    let (part, query) =
        field.map_or(("the query".to_owned(), query), |it| (format!("the field \"{}\"", it.name), &mut it.query));
    let Some(new) = rival.read() else { return };
    let old = std::mem::replace(query, new).to_string();
    changes.push(RepairedPart { part, old, new: rival.query.clone(), evidence: "--accept-rival was given".to_owned() });
    wrapper.rivals.retain(|other| other.field != rival.field);
    wrapper.profile = wrapper.profile.without_layout();
}

impl KeptRival {
    fn read(&self) -> Option<Query> {
        Query::read("a rival", &self.query, self.field.is_some(), usize::MAX).ok()
    }
}

enum RivalStatus {
    Agrees,
    /// It lacks something that the query finds, or is no rival of what the job now reads.
    Obsolete,
    /// In words, with the row that settles it.
    Disputes(String),
}

impl Night<'_> {
    pub(super) fn judge_rivals(&self, verdict: &mut DriftVerdict) {
        if self.wrapper.profile.runs.is_empty() {
            return;
        }
        let dispute = |rival| match self.status(rival) {
            RivalStatus::Disputes(message) => Some((rival, message)),
            RivalStatus::Agrees | RivalStatus::Obsolete => None,
        };
        let disputes: Vec<(&KeptRival, String)> = self.wrapper.rivals.iter().filter_map(dispute).collect();
        // The rivals of one field stand together, and the likeliest comes first.
        for disputes in disputes.chunk_by(|one, other| one.0.field == other.0.field) {
            let (likeliest, message) = disputes[0].clone();
            let all = self.wrapper.rivals.iter().filter(|rival| rival.field == likeliest.field);
            let odds: f64 = disputes.iter().map(|(rival, _)| rival.odds).sum();
            if odds / (1.0 + all.map(|rival| rival.odds).sum::<f64>()) >= STOPPING_SHARE {
                let untouched = || ProposedRepair { wrapper: self.wrapper.clone(), changes: Vec::new() };
                take_rival(verdict.with_rivals.get_or_insert_with(untouched), likeliest);
                verdict.add(DriftFinding { kind: DriftKind::Rival, place: likeliest.field.clone(), message });
            } else {
                verdict.warnings.push(format!("{message}; that is an unlikely reading, so it is dropped"));
            }
        }
    }

    /// The rivals to keep after this night.
    pub(crate) fn agreeing_rivals(&self) -> Vec<KeptRival> {
        let agrees = |rival: &&KeptRival| matches!(self.status(rival), RivalStatus::Agrees);
        self.wrapper.rivals.iter().filter(agrees).cloned().collect()
    }

    fn status(&self, rival: &KeptRival) -> RivalStatus {
        let Some(query) = rival.read() else {
            return RivalStatus::Obsolete;
        };
        let Some(name) = &rival.field else { return self.status_of_query(query) };
        let field = self.wrapper.selection.fields.iter().find(|field| field.name == *name);
        let field = field.filter(|field| !self.wrapper.written_fields.contains(name) && field.query != query);
        field.map_or(RivalStatus::Obsolete, |field| self.status_of_field(field, &query))
    }

    fn status_of_query(&self, query: Query) -> RivalStatus {
        let SampleComparison { feed, query: own, .. } = &self.sample;
        let forest = feed.forest;
        let selection = Selection { query, ..self.wrapper.selection.clone() };
        let rival = QueryColumns::of(&selection, &own.records);
        // Whether a new kind of element counts is for the match to say.
        if rival.records != own.records {
            return RivalStatus::Obsolete;
        }
        let [ours, theirs] = [own, &rival].map(|query| query.wanted.select(forest));
        let has_all_that_rival_reads = |node: NodeId| {
            let mut filters = rival.columns.iter().filter(|column| column.is_filter());
            filters.all(|column| !Query::relative(column.paths.clone()).select_from(forest, node).is_empty())
        };
        let left_out = theirs.iter().find(|node| ours.binary_search(node).is_err()).map(|node| (node, "also selects"));
        let extra = ours.iter().find(|&node| theirs.binary_search(node).is_err() && has_all_that_rival_reads(*node));
        match left_out.or(extra.map(|node| (node, "leaves out"))) {
            Some((&node, verb)) => {
                let row = self.example_at(node);
                RivalStatus::Disputes(format!("the examples fit {} too, which tonight {verb} {row}", selection.query))
            }
            None if ours == theirs => RivalStatus::Agrees,
            None => RivalStatus::Obsolete,
        }
    }

    fn status_of_field(&self, field: &Field, rival: &Query) -> RivalStatus {
        let SampleComparison { feed, tonight, .. } = &self.sample;
        let mut readers = [&field.query, rival].map(|query| ValueReader::new(feed.forest, &query.expr));
        let mut status = RivalStatus::Agrees;
        for node in tonight.records.iter().filter(|record| record.is_wanted).filter_map(|record| record.node) {
            let filled = |reader: &mut ValueReader<'_>| {
                Vec::from_iter(reader.values(node).into_iter().filter(|it| !it.is_empty()))
            };
            let [ours, theirs] = readers.each_mut().map(filled);
            match theirs.iter().find(|value| !ours.contains(value)) {
                // One that has our value and more is a list, where the examples have shown none.
                Some(value) if theirs.len() <= ours.len().max(1) => {
                    let (name, row, value) = (&field.name, self.example_at(node), quoted(value));
                    let message =
                        format!("the examples fit {name} = {rival} too, which tonight gives {value} in {row}");
                    return RivalStatus::Disputes(message);
                }
                _ if ours != theirs => status = RivalStatus::Obsolete,
                _ => {}
            }
        }
        status
    }

    /// A record's row, in the form of an example in a job file.
    fn example_at(&self, record: NodeId) -> String {
        let forest = self.sample.feed.forest;
        let first_value = |query: &Query| {
            let value = ValueReader::new(forest, &query.expr).values(record).into_iter().next()?;
            Some(toml_edit::Value::from(shown_long(&value)).to_string())
        };
        let fields = &self.wrapper.selection.fields;
        if fields.is_empty() {
            let value = self.sample.query.columns.iter().find(|column| !column.is_filter());
            let paths = value.map_or(vec![Default::default()], |column| column.paths.clone());
            return first_value(&Query::relative(paths)).unwrap_or_else(|| "a record".to_owned());
        }
        let cell =
            |field: &Field| Some(format!("{} = {}", toml_edit::Key::new(&field.name), first_value(&field.query)?));
        format!("{{ {} }}", Vec::from_iter(fields.iter().filter_map(cell)).join(", "))
    }
}
