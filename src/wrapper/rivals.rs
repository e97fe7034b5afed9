//! Keeping the learner's doubt.
//!
//! On the first night, `country[@code="au"]//apn` and `gsm[network/@mcc="505"]/apn` may select the same nodes. No
//! example can tell them apart, so the learner picks one. The wrapper keeps the other as a *rival*, and runs it on each
//! night's sample. On the night that they part, there is at last a row that settles which was meant. If the rivals that
//! differ hold a real share of the probability, the run stops and shows that row. Otherwise it warns, and drops them.
//!
//! A rival that only finds nothing, because a record lacks the path that it reads, is dropped without a word. Records
//! lack optional things all the time.

use super::columns::{ColumnRole, QueryColumns};
use super::file::KeptRival;
use super::finding::{DriftKind, DriftVerdict, ProposedRepair, RepairedPart};
use super::night::Night;
use crate::diagnostics::{quoted, shown_long};
use crate::learn::{as_example, as_toml};
use crate::query::{Query, Selection};
use crate::table::ValueReader;
use crate::table::nodes::includes;
use crate::xml::NodeId;

/// Rivals that part from the query stop the run if together they have this probability.
const STOPPING_SHARE: f64 = 0.2;

/// Puts a rival in the place of the query that it disputes. The user has chosen, so the other rivals of that one go.
fn take_rival(ProposedRepair { wrapper, changes }: &mut ProposedRepair, rival: &KeptRival, new: Query) {
    let Selection { query, fields, .. } = &mut wrapper.selection;
    let field = fields.iter_mut().find(|field| Some(&field.name) == rival.field.as_ref());
    let part = field.as_ref().map_or("the query".to_owned(), |it| format!("the field \"{}\"", it.name));
    let old = std::mem::replace(field.map_or(query, |it| &mut it.query), new).to_string();
    changes.push(RepairedPart { part, old, new: rival.query.clone(), evidence: "--accept-rival was given".to_owned() });
    wrapper.rivals.retain(|other| other.field != rival.field);
    wrapper.profile = wrapper.profile.without_layout();
}

/// A rival has none if it lacks something that the query finds, or is no rival of what the job now reads.
enum RivalStatus {
    Agrees,
    /// In words, with the row that settles it.
    Disputes(String),
}

impl Night<'_> {
    pub(super) fn judge_rivals(&self, verdict: &mut DriftVerdict) {
        // The rivals of one field stand together, and the likeliest comes first.
        for rivals in self.wrapper.rivals.chunk_by(|one, other| one.field == other.field) {
            let (mut likeliest, mut odds) = (None, 0.0);
            for rival in rivals {
                let query = Query::read("a rival", &rival.query, rival.field.is_some(), usize::MAX).ok();
                match query.as_ref().and_then(|query| self.status(rival.field.as_ref(), query)) {
                    Some(RivalStatus::Agrees) => verdict.agreeing_rivals.push(rival.clone()),
                    Some(RivalStatus::Disputes(message)) if !self.profile.runs.is_empty() => {
                        likeliest = likeliest.or(query.map(|query| (rival, query, message)));
                        odds += rival.odds;
                    }
                    _ => {}
                }
            }
            let Some((rival, query, message)) = likeliest else { continue };
            if odds / (1.0 + rivals.iter().map(|rival| rival.odds).sum::<f64>()) >= STOPPING_SHARE {
                let untouched = || ProposedRepair { wrapper: self.wrapper.clone(), changes: Vec::new() };
                take_rival(verdict.with_rivals.get_or_insert_with(untouched), rival, query);
                verdict.add(DriftKind::Rival, rival.field.as_ref(), message);
            } else {
                verdict.warnings.push(format!("{message}; that is an unlikely reading, so it is dropped"));
            }
        }
    }

    fn status_of_query(&self, query: &Query) -> Option<RivalStatus> {
        let (forest, own) = (self.feed.forest, &self.query);
        let rival = QueryColumns::of(&Selection::of(query.clone()), &own.records);
        let [ours, theirs] = [own, &rival].map(|it| it.wanted.select(forest));
        let has_all_that_rival_reads = |node: NodeId| {
            let mut filters = rival.columns.iter().filter(|column| column.is_filter());
            filters.all(|column| !Query::relative(column.paths.clone()).select_from(forest, node).is_empty())
        };
        let left_out = theirs.iter().find(|&&node| !includes(&ours, node)).map(|node| (node, "also selects"));
        let extra = ours.iter().find(|&&node| !includes(&theirs, node) && has_all_that_rival_reads(node));
        // Whether a new kind of element counts is for the match to say.
        let dispute = left_out.or(extra.map(|node| (node, "leaves out"))).filter(|_| rival.records == own.records);
        let words = |(&it, verb)| format!("the examples fit {query} too, which tonight {verb} {}", self.example_at(it));
        dispute.map(words).map(RivalStatus::Disputes).or((ours == theirs).then_some(RivalStatus::Agrees))
    }

    /// `field` is the name of the one that it is a rival of.
    fn status(&self, field: Option<&String>, rival: &Query) -> Option<RivalStatus> {
        let Some(name) = field else { return self.status_of_query(rival) };
        let field = self.wrapper.selection.fields.iter().find(|field| field.name == *name && field.query != *rival);
        let field = field.filter(|_| !self.wrapper.written_fields.contains(name))?;
        let mut readers = [&field.query, rival].map(|query| ValueReader::new(self.feed.forest, &query.expr));
        let mut agrees = true;
        for node in self.tonight.records.iter().filter(|record| record.is_wanted).filter_map(|record| record.node) {
            let values = readers.each_mut().map(|reader| reader.values(node).into_iter());
            let [ours, theirs] = values.map(|values| Vec::from_iter(values.filter(|it| !it.is_empty())));
            // One that has our value and more is a list, where the examples have shown none.
            if let Some(value) = theirs.iter().find(|it| !ours.contains(it) && theirs.len() <= ours.len().max(1)) {
                let tonight = format!("which tonight gives {} in {}", quoted(value), self.example_at(node));
                return Some(RivalStatus::Disputes(format!("the examples fit {name} = {rival} too, {tonight}")));
            }
            agrees &= ours == theirs;
        }
        agrees.then_some(RivalStatus::Agrees)
    }

    /// A record's row, in the form of an example in a job file.
    fn example_at(&self, record: NodeId) -> String {
        let (forest, value) = (self.feed.forest, self.query.columns.iter().find(|it| it.role == ColumnRole::Value));
        let selected = value.and_then(|it| Query::relative(it.paths.clone()).select_from(forest, record).pop());
        let example = as_example(forest, &self.wrapper.selection, selected.unwrap_or(record));
        example.map_or("a record".to_owned(), |example| shown_long(&as_toml(&example)))
    }
}
