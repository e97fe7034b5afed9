//! The main query's paths, cut into legs that can be taken while a document goes by.
//!
//! Inside a record, a leg is an ordinary path. Above the records, each leg has to tell from one child at a time
//! whether that child is on it:
//!
//! | leg | how a child is known to be on it |
//! | --- | --- |
//! | `offer[price<5]` | it is tested |
//! | `offer[last()]`, `key/following-sibling::dict[1]` | it was picked when its parent was opened |
//! | `(//offer)[1]`, `//price/..` | it was picked when the document was opened |

use super::need_finder::{NeedFinder, NeedFocus, NodeUse};
use super::needs::{NeedId, NeedRole, Reads, distinct};
use super::node_test::{NodeTest, TestedKind};
use super::path::{CompiledPath, CompiledStep};
use super::path_compiler::{CurrentNode, with_parent_steps};
use super::required::{RequiredTexts, required_by_steps};
use crate::query::syntax::{Axis, Expr, Path, PathStart, Step, Test};

/// The legs of all the paths of a query are numbered in one list, each path's in a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Deserialize, serde::Serialize)]
pub(crate) struct LegId(pub(super) u32);

impl LegId {
    #[inline]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Debug)]
pub(crate) struct Leg {
    /// The whole leg, from a node that is in memory.
    pub(crate) path: CompiledPath,
    pub(crate) entry: LegEntry,
    /// It starts with `//`, so it applies again inside every element.
    pub(crate) repeats: bool,
    /// `None` if its nodes are the rows.
    pub(crate) next: Option<LegId>,
    /// What a record must hold to give a row by way of this leg.
    pub(super) required: RequiredTexts,
}

#[derive(Debug)]
pub(crate) enum LegEntry {
    Tested(CompiledStep),
    /// The path from a parent to those of its children that are on the leg.
    PickedByParent(CompiledPath),
    PickedByDocument,
}

/// What the nodes at the end of a route may be.
#[derive(Default)]
pub(super) struct RouteEnd {
    /// The needs from which a further route goes on.
    pub(super) on_route: Vec<NeedId>,
    /// The needs from which fields start.
    pub(super) rows: Vec<NeedId>,
}

/// Adds the legs of one path of the main query, and their needs. `start` is the document, unless the path leads down.
pub(super) fn add_route(
    path: &Path,
    start: &[NeedId],
    has_fields: bool,
    finder: &mut NeedFinder<'_>,
    legs: &mut Vec<Leg>,
) -> RouteEnd {
    finder.compiler.begin_expression();
    let steps = streamable_steps(path);
    let is_beyond_siblings =
        |step: &Step| !matches!(step.axis, Axis::Child | Axis::Descendant) && !step.axis.is_sibling();
    let starts_plainly = matches!(path.start, PathStart::Context | PathStart::Root)
        && steps.first().is_some_and(|first| !first.axis.is_sibling());
    let picked_by_document = match steps.iter().rposition(is_beyond_siblings) {
        Some(last) => Some(with_siblings(&steps, last + 1)),
        None => (!starts_plainly).then(|| with_siblings(&steps, 0)),
    };
    let mut route = RouteBuilder { finder, legs, needs: start.to_vec() };
    let mut rest = steps.as_slice();
    if let Some(count) = picked_by_document {
        let start = Path { start: path.start.clone(), ..Path::new(steps[..count].to_vec()) };
        rest = &rest[count..];
        route.add_picked_by_document(&start, rest);
    }
    while !rest.is_empty() {
        let (own, later) = rest.split_at(with_siblings(rest, 1));
        route.add_leg(own, later);
        rest = later;
    }
    let on_route = route.needs.clone();
    let rows = if has_fields && on_route == [NeedId::DOCUMENT] { route.needs } else { route.finish() };
    RouteEnd { on_route, rows }
}

/// `count` plus the number of sibling steps right after the first `count` steps.
fn with_siblings(steps: &[Step], count: usize) -> usize {
    count + steps[count..].iter().take_while(|step| step.axis.is_sibling()).count()
}

/// The same path, with as many steps as possible on the axes that can be tested a node at a time.
pub(super) fn streamable_steps(path: &Path) -> Vec<Step> {
    let mut steps: Vec<Step> = Vec::new();
    for mut step in with_parent_steps(path) {
        let uses_current = |step: &Step| step.filters.iter().any(Expr::uses_current);
        if step.axis == Axis::DescendantInOrder && !step.is_positional() {
            step.axis = Axis::Descendant;
        }
        // `a/b/..` is `a[b]`.
        if step.axis == Axis::Parent
            && steps.len() > 1
            && let Some(child) = steps.pop_if(|child| child.axis == Axis::Child && !uses_current(child))
            && let Some(parent) = steps.last_mut()
        {
            parent.filters.push(Expr::path(Path::new(vec![child])));
            step.axis = Axis::Itself;
        }
        match steps.last_mut() {
            Some(_) if step == Step::new(Axis::Itself, Test::AnyNode) => {}
            // `a/self::b` is `a[self::b]`.
            Some(previous) if step.axis == Axis::Itself => previous.filters.push(Expr::path(Path::new(vec![step]))),
            _ => steps.push(step),
        }
    }
    steps
}

struct RouteBuilder<'r, 'c> {
    finder: &'r mut NeedFinder<'c>,
    legs: &'r mut Vec<Leg>,
    /// What the nodes at the end of the legs so far may be.
    needs: Vec<NeedId>,
}

impl RouteBuilder<'_, '_> {
    fn push(&mut self, path: &Path, entry: LegEntry, repeats: bool, required: RequiredTexts, later: &[Step]) {
        let path = self.finder.compiler.path(path, CurrentNode::UnderTest);
        let next = (!later.is_empty()).then(|| LegId(self.legs.len() as u32 + 1));
        self.legs.push(Leg { path, entry, repeats, next, required });
    }

    fn add_picked_by_document(&mut self, path: &Path, later: &[Step]) {
        let picked = self.pick(path, &[NeedId::DOCUMENT]);
        self.follow(&picked, true);
        self.needs.extend(picked.into_iter().filter(|&need| need == NeedId::DOCUMENT));
        self.push(path, LegEntry::PickedByDocument, false, RequiredTexts::new(), later);
    }

    /// `own` is a child or `//` step with the sibling steps after it.
    fn add_leg(&mut self, own: &[Step], later: &[Step]) {
        let repeats = own[0].axis == Axis::Descendant;
        let mut from_parent = Path::new(own.to_vec());
        from_parent.steps[0].axis = Axis::Child;
        let entry = match from_parent.steps.as_slice() {
            [step] if !step.is_positional() => {
                let test = self.finder.compiler.names.compile(&step.test);
                self.needs = self.below_each(&[test], repeats);
                let needs = &self.needs;
                self.finder.with_cause(&from_parent, |finder| finder.filters(&step.filters, needs, None));
                LegEntry::Tested(self.finder.compiler.step(step))
            }
            _ => {
                let mut parents = self.needs.clone();
                if repeats {
                    parents.extend(self.needs.iter().map(|&need| self.finder.keep_levels_apart(need, NeedRole::Route)));
                }
                let picked = self.pick(&from_parent, &parents);
                self.follow(&picked, repeats);
                LegEntry::PickedByParent(self.finder.compiler.path(&from_parent, CurrentNode::UnderTest))
            }
        };
        // What a sibling holds, or a node that the path only passes by, may lie in another record.
        let inside_record = later.iter().take_while(|step| !step.axis.is_sibling());
        let required = required_by_steps(own.last().into_iter().chain(inside_record));
        self.push(&Path::new(own.to_vec()), entry, repeats, required, later);
    }

    /// Adds what it takes to follow `path` from `context` before the records go by.
    fn pick(&mut self, path: &Path, context: &[NeedId]) -> Vec<NeedId> {
        self.finder.path(path, NodeUse::Reading(Reads::Nothing), NeedFocus { context, current: None })
    }

    /// Goes on to the nodes like those that were `picked`, so that they are built when their record is read.
    fn follow(&mut self, picked: &[NeedId], is_descendant: bool) {
        let nodes = picked.iter().filter(|&&need| need != NeedId::DOCUMENT);
        let tests: Vec<NodeTest> = nodes.map(|&need| self.finder.needs[need].test.clone()).collect();
        self.needs = self.below_each(&tests, is_descendant);
    }

    fn below_each(&mut self, tests: &[NodeTest], is_descendant: bool) -> Vec<NeedId> {
        let mut needs = Vec::new();
        for &host in &self.needs {
            needs.extend(tests.iter().map(|test| self.finder.add(host, is_descendant, test.clone(), NeedRole::Route)));
        }
        distinct(needs)
    }

    fn finish(self) -> Vec<NeedId> {
        let row = |&need: &NeedId| match need {
            // The root element stands for a document that is selected.
            NeedId::DOCUMENT => self.finder.add(need, false, NodeTest::of_kind(TestedKind::Element), NeedRole::Row),
            _ => self.finder.add_row_like(need),
        };
        self.needs.iter().map(row).collect()
    }
}
