//! What a downloaded page says about the feed: where it goes on (`follow`), and whether it is an error (`fail_if`).

use std::sync::atomic::AtomicU64;

use serde::Deserialize;

use super::settings::{Follow, Job, read_settings};
use crate::diagnostics::{Cause, Error, ErrorKind, Result};
use crate::input::Input;
use crate::output::{Format, OutputLayout};
use crate::pipeline::{Pass, PassTotals, ReadSettings, Reject, RejectSink};
use crate::query::{ExprType, Field, Program, QUERY_BYTES, Query, Selection};
use crate::sink::{Delivery, Destination, TableSinks};
use crate::table::Schema;
use crate::value::ValueType;
use crate::xml::{is_name_char, leading_name};

/// A link as the page has it.
#[derive(Deserialize)]
pub(super) struct Link {
    /// The `value` of `follow` may give several, or none.
    pub(super) targets: Vec<Option<String>>,
    /// The `xml:base` attributes around it, the outermost first.
    pub(super) bases: Vec<String>,
}

pub(super) struct PageQueries {
    /// Its rows are [`Link`]s.
    follow: Option<Selection>,
    fail_if: Option<Selection>,
    guard: LinkGuard,
    settings: ReadSettings,
}

impl PageQueries {
    pub(super) fn of(job: &Job) -> Result<Self> {
        let input = &job.file.input;
        let (most_bytes, variables) = (input.max_query_bytes.unwrap_or(QUERY_BYTES), &job.file.vars);
        let read = |key, text: &str, is_relative| Query::read(key, text, is_relative, most_bytes)?.bound(variables);
        let nodes = |key, text: &str| match read(key, text, false)? {
            query if query.value_type() == ExprType::Nodes => Ok(Selection::of(query)),
            _ => Err(Error::new(ErrorKind::Query, format!("{key} must select nodes, and not compute a value"))
                .with_hint("put the condition in a filter, as in /reply/status[. != \"ok\"]")),
        };
        let links = |follow: &Follow| {
            let (xpath, value) = match follow {
                Follow::Computed { xpath, value } => (xpath.as_str(), value.as_str()),
                Follow::Plain(text) => match read("follow", text, false)?.value_type() {
                    ExprType::Text | ExprType::Texts => ("/*", text.as_str()),
                    _ => (text.as_str(), "."),
                },
            };
            let list = |name, query| Field { list: true, value_type: ValueType::String, ..Field::new(name, query) };
            let bases = list("bases", Query::parse_relative("ancestor-or-self::*/@xml:base")?);
            let fields = vec![list("targets", read("follow", value, true)?), bases];
            Ok(Selection { fields, ..nodes("follow", xpath)? })
        };
        let follow = input.follow.as_ref().map(links).transpose()?;
        let fail_if = input.fail_if.as_deref().map(|text| nodes("fail_if", text)).transpose()?;
        let guard = LinkGuard(follow.iter().chain(&fail_if).map(|it| format!("{} ", it.query)).collect());
        // The run's own pass finds the faults that these queries do not meet.
        Ok(Self { follow, fail_if, guard, settings: ReadSettings { checks_all: false, ..read_settings(job)? } })
    }

    /// The page's links, in their order. It fails if the page is an error, or if damage may have hidden a link.
    pub(super) fn links(&self, page: &Input) -> Result<Vec<Link>> {
        let rows = |selection: &Option<Selection>| match selection {
            Some(selection) => run(selection, page, &self.settings, Some(&mut self.guard.clone())).map(|it| it.0),
            None => Ok(Vec::new()),
        };
        if !rows(&self.fail_if)?.is_empty() {
            let message = format!("cannot download {}: the reply is an error, since fail_if matches", page.name());
            return Err(Error::input(Cause::Unreadable, message).with_hint("check the address, or run again later"));
        }
        let links: serde_json::Result<_> =
            serde_json::Deserializer::from_slice(&rows(&self.follow)?).into_iter().collect();
        links.map_err(|why| Error::unreadable(page.name().as_ref(), why))
    }

    /// Whether the page ends in the middle of its XML, or of its packing.
    pub(super) fn is_cut_off(&self, page: &Input) -> bool {
        let nothing = Selection::of(Query::absolute(Vec::new()));
        match run(&nothing, page, &self.settings, None) {
            Ok((_, totals)) => totals.skipped.contains_key(&Cause::Truncated),
            Err(error) => error.cause() == Some(Cause::Truncated),
        }
    }
}

/// Returns the rows as JSON lines.
fn run(
    selection: &Selection,
    page: &Input,
    settings: &ReadSettings,
    rejects: Option<&mut (dyn RejectSink + 'static)>,
) -> Result<(Vec<u8>, PassTotals)> {
    let layout = OutputLayout::new(selection, Format::Jsonl, &Schema::default());
    let program = &Program::compile(selection, layout.needs_trees());
    let (mut lines, mut totals) = (Vec::new(), PassTotals::default());
    let mut sinks =
        TableSinks::begin(Destination::Writer(&mut lines), std::slice::from_ref(&layout), Delivery::AtTheEnd)?;
    let sink = &mut sinks.sinks[0];
    let pass =
        Pass { inputs: std::slice::from_ref(page), settings, program, consumed: &AtomicU64::new(0), section: None };
    pass.run(&sink.extraction(program), sink, &mut totals, rejects)?;
    sinks.prepare(1)?.commit.deliver_only()?;
    Ok((lines, totals))
}

/// Where bad records are skipped, losing a link would lose all the pages after it. So nothing may be skipped that could
/// hold one: a file, the rest of one, or a record that the queries lead into. It has the text of those queries.
#[derive(Clone)]
struct LinkGuard(String);

impl LinkGuard {
    fn may_match_in(&self, record: &str) -> bool {
        let local = |name: &str| name.rsplit(':').next().unwrap_or(name).to_owned();
        let names = Vec::from_iter(self.0.split(|c| !is_name_char(c)).filter(|word| !word.is_empty()).map(local));
        let tags = record.split('<').skip(1).map(leading_name).map(local);
        // Otherwise the way to a link has a name at every step, and so has the record's.
        let passes_any_element = self.0.contains("//") || self.0.contains('*') || self.0.contains("::");
        self.0.starts_with("/* ")
            || tags.take(if passes_any_element { usize::MAX } else { 1 }).any(|tag| names.contains(&tag))
    }
}

impl RejectSink for LinkGuard {
    fn add(&mut self, reject: &Reject) -> Result<()> {
        let may_match = |(_, bytes): &(u64, Vec<u8>)| self.may_match_in(&String::from_utf8_lossy(bytes));
        if reject.error.cause() == Some(Cause::Truncated) || reject.record.as_ref().is_none_or(may_match) {
            return Err(reject.error.clone().with_hint("this cannot be skipped, since it may hide further pages"));
        }
        Ok(())
    }
}
