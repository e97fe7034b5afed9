//! All that the records inside an element need to know of it and of its ancestors.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::digest::{Digest, SavedDigest};
use super::related_rows::{OpenedRow, opened_in};
use crate::diagnostics::Result;
use crate::query::compile::{CompiledStart, LegEntry, LegId, NeedId, NeedRole, Program, TestedKind};
use crate::xml::order_at;

/// A leg of the route that applies to the element's children.
#[derive(Clone)]
pub(super) struct LiveLeg {
    pub(super) leg: LegId,
    /// The `order` of each node that was picked for the leg ahead of time, rising.
    pub(super) picked: Arc<[u64]>,
    /// If its path starts at an opened row and not at the document, that row's place among those of its table.
    pub(super) start_row: Option<u32>,
}

impl LiveLeg {
    /// Those picked nodes whose `order` lies in the range.
    pub(super) fn picked_in(&self, orders: Range<u64>) -> &[u64] {
        let [first, end] = [orders.start, orders.end].map(|bound| self.picked.partition_point(|&order| order < bound));
        &self.picked[first..end]
    }
}

/// In the default context, nothing is selected.
#[derive(Default)]
pub(crate) struct AncestorContext {
    pub(super) legs: Vec<LiveLeg>,
    /// The needs that apply to the children.
    pub(crate) needs: Vec<NeedId>,
    /// That of the document, then one for each element down to this one. There are none around a root element that is
    /// read whole.
    pub(super) digests: Vec<Arc<Digest>>,
    /// The numbers of the digests that are of rows, and whose rows are written when the element's start tag is read.
    pub(super) row_digests: Vec<u32>,
    /// With related tables, the rows among this element and its ancestors, from the outermost.
    pub(super) opened_rows: Vec<OpenedRow>,
}

/// A context as one piece of a job hands it to the next. It leaves out what the context around it holds.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SavedContext {
    /// Each live leg, with the nodes that were picked for it.
    legs: Vec<(LegId, Vec<u64>)>,
    needs: Vec<NeedId>,
    digests: Vec<SavedDigest>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    opened_rows: Vec<OpenedRow>,
    /// By leg, if there are opened rows.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    start_rows: Vec<Option<u32>>,
}

impl AncestorContext {
    pub(crate) fn of_document(program: &Program) -> Self {
        let legs =
            program.first_legs.iter().map(|&leg| LiveLeg { leg, picked: Arc::default(), start_row: None }).collect();
        Self { legs, needs: program.needs[NeedId::DOCUMENT].children.clone(), ..Self::default() }
    }

    pub(crate) fn legs(&self) -> impl Iterator<Item = LegId> + Clone {
        self.legs.iter().map(|live| live.leg)
    }

    /// Fails if a digest that was put off has been asked for and could not be made. The rows are then void.
    pub(crate) fn check_digests(&self) -> Result<()> {
        self.digests.iter().find_map(|digest| digest.failure()).cloned().map_or(Ok(()), Err)
    }

    /// Whether every row lies in or below a node that was picked ahead of time.
    pub(crate) fn has_picked_all(&self, program: &Program) -> bool {
        let is_picked =
            |leg: LegId| !program.leg(leg).repeats && !matches!(program.leg(leg).entry, LegEntry::Tested(_));
        !self.digests.is_empty() && self.legs().all(is_picked)
    }

    /// Whether a node was picked between these offsets of the file.
    pub(crate) fn has_picked_in(&self, offsets: Range<u64>) -> bool {
        self.legs.iter().any(|live| !live.picked_in(order_at(offsets.start)..order_at(offsets.end)).is_empty())
    }

    /// Whether the element itself, or the document of a root element, is a row.
    pub(crate) fn is_row(&self) -> bool {
        !self.row_digests.is_empty()
    }

    /// Whether the document is a row whose fields need more than a digest would hold.
    pub(crate) fn needs_whole_document(&self, program: &Program) -> bool {
        self.row_digests.first() == Some(&0) && !program.has_needs_of_document_row
    }

    /// Whether a child of this name, or the document around it, is a row whatever is in it.
    pub(crate) fn always_selects(&self, program: &Program, name: &str) -> bool {
        let class = program.names.class_of(name);
        self.legs().map(|leg| program.leg(leg)).any(|leg| {
            let LegEntry::Tested(step) = &leg.entry else {
                let is_document = matches!(leg.path.start, CompiledStart::Root | CompiledStart::Context);
                return self.digests.is_empty() && leg.next.is_none() && is_document && leg.path.hops.is_empty();
            };
            leg.next.is_none()
                && step.filters.is_empty()
                && step.test.prefix.is_none()
                && step.test.may_pass_element(class)
        })
    }

    /// Whether the route names such a child on the way to something inside it.
    pub(crate) fn looks_into(&self, program: &Program, name: &str) -> bool {
        let class = program.names.class_of(name);
        let is_on_route = |need: &NeedId| program.needs[*need].role != NeedRole::Lookup;
        let mut needs = self.needs.iter().filter(|need| is_on_route(need)).map(|&need| &program.needs[need]);
        needs.any(|need| {
            need.test.kind == TestedKind::Element
                && need.test.class.is_some()
                && need.test.may_pass_element(class)
                && need.children.iter().any(is_on_route)
        })
    }

    /// `None` if it holds too many nodes to be worth writing into every piece. No digest may have been put off.
    pub(crate) fn saved(&self, outer: &Self) -> Option<SavedContext> {
        const MOST_NODES: usize = 10_000;
        let own = &self.digests[outer.digests.len().min(self.digests.len())..];
        let nodes = own.iter().map(|digest| digest.nodes().len()).chain(self.legs.iter().map(|live| live.picked.len()));
        (nodes.sum::<usize>() <= MOST_NODES).then(|| SavedContext {
            legs: self.legs.iter().map(|live| (live.leg, live.picked.to_vec())).collect(),
            needs: self.needs.clone(),
            digests: own.iter().map(|digest| digest.saved()).collect(),
            opened_rows: self.opened_rows.clone(),
            start_rows: self.legs.iter().filter(|_| !self.opened_rows.is_empty()).map(|live| live.start_row).collect(),
        })
    }

    /// The context of a child element. `None` if it was saved under another program.
    pub(crate) fn restore_inner(&self, saved: &SavedContext, program: &Program) -> Option<Self> {
        let mut digests = self.digests.clone();
        for digest in &saved.digests {
            digests.push(Arc::new(digest.restore(program)?));
        }
        let fits = saved.legs.iter().all(|(leg, picked)| leg.index() < program.legs.len() && picked.is_sorted())
            && saved.needs.iter().all(|&need| program.needs.has(need))
            && digests.iter().skip(1).all(|digest| digest.nodes().len() > 1);
        let start_rows = saved.start_rows.iter().copied().chain(std::iter::repeat(None));
        let legs = saved.legs.iter().zip(start_rows);
        let legs = legs.map(|((leg, picked), start_row)| LiveLeg { leg: *leg, picked: picked[..].into(), start_row });
        let (needs, opened_rows) = (saved.needs.clone(), saved.opened_rows.clone());
        let inner = Self { legs: legs.collect(), needs, digests, row_digests: Vec::new(), opened_rows };
        (fits && inner.names_only_opened_rows(program)).then_some(inner)
    }

    /// Whether every row that a leg starts at, or that another row belongs to, is there.
    fn names_only_opened_rows(&self, program: &Program) -> bool {
        let is_among = |rows: &[OpenedRow], table: Option<usize>, place: Option<u32>| {
            place.is_none_or(|place| table.is_some_and(|table| opened_in(rows, table).count() > place as usize))
        };
        let row_fits = |(at, row): (usize, &OpenedRow)| {
            let (Some(table), earlier) = (program.tables.get(row.table), &self.opened_rows[..at]) else { return false };
            (1..self.digests.len()).contains(&(row.tree as usize))
                && is_among(earlier, table.parent, row.owners.parent)
                && is_among(earlier, Some(row.table), row.owners.within)
        };
        let leg_fits = |live: &LiveLeg| {
            let purpose = program.leg_purposes.get(live.leg.index());
            let start =
                purpose.and_then(|it| if it.is_recursion { Some(it.table) } else { program.tables[it.table].parent });
            is_among(&self.opened_rows, start, live.start_row)
        };
        self.opened_rows.iter().enumerate().all(row_fits) && self.legs.iter().all(leg_fits)
    }
}
