//! How each path is followed.
//!
//! A path that stays below the row is followed step by step. One that leaves it would visit the same nodes for row
//! after row, and so take quadratic time. Such steps become a [`Lookup`] in a [`NodeList`], which is made once for the
//! node that it hangs from:
//!
//! | path | the list | the lookup |
//! | --- | --- | --- |
//! | `../head/title` | the parent's `head/title` | all of it |
//! | `preceding-sibling::h[1]` | the parent's `h` | the last one before the row, by binary search |
//! | `//category[@id=current()/@in]` | the document's `//category` | those whose `@id` hashes like the row's `@in` |

use std::num::NonZeroU32;

use super::node_test::{MentionedNames, NodeTest, PlainTest, TestedKind};
use crate::query::syntax::{Axis, Comparison, Expr, ExprType, Function, Path, PathStart, Step, Test};

pub(crate) type CompiledExpr = Expr<CompiledPath>;

#[derive(Debug)]
pub(crate) struct CompiledPath {
    pub(crate) start: CompiledStart,
    pub(crate) hops: Vec<Hop>,
    /// It is a twig's path from the context node. Whether it has any node can be told without listing them.
    pub(crate) is_searchable: bool,
    /// It only climbs, and then takes a stretch of a list, which can be counted or summed without visiting it.
    pub(crate) ends_in_list: bool,
    /// It is just this step, from the context node to children or attributes. Most paths are.
    pub(crate) plain: Option<PlainStep>,
}

#[derive(Debug)]
pub(crate) enum CompiledStart {
    Context,
    Root,
    Current,
    Group {
        paths: Vec<CompiledPath>,
        filters: Vec<CompiledExpr>,
    },
    /// `attributes` lists a document's id attributes.
    Id {
        ids: Box<CompiledExpr>,
        attributes: NodeList,
    },
}

#[derive(Debug)]
pub(crate) enum Hop {
    /// Its axis leads down or up, and never sideways.
    Step(CompiledStep),
    Lookup(Box<Lookup>),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct StepId(u32);

impl StepId {
    #[inline]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Debug)]
pub(crate) struct CompiledStep {
    pub(crate) id: StepId,
    pub(crate) axis: Axis,
    pub(crate) test: NodeTest,
    pub(crate) filters: StepFilters,
    pub(crate) plain: Option<PlainStep>,
}

/// A step to the children or attributes of one plain name, with no filter but a position.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PlainStep {
    pub(crate) test: PlainTest,
    pub(crate) position: Option<NonZeroU32>,
}

impl CompiledStep {
    /// Whether it is `..`.
    #[inline(always)]
    pub(crate) fn is_bare_parent_step(&self) -> bool {
        self.axis == Axis::Parent && matches!(self.test.kind, TestedKind::AnyNode) && self.filters.is_empty()
    }
}

#[derive(Debug, Default)]
pub(crate) struct StepFilters {
    /// Those before the first that asks for a position. Each node is tested by itself.
    pub(crate) leading: Vec<CompiledExpr>,
    pub(crate) positional: Vec<CompiledExpr>,
    /// Which of the nodes that pass the leading filters can pass the others.
    pub(crate) passing: PassingPositions,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PassingPositions {
    First(usize),
    Last,
}

impl Default for PassingPositions {
    fn default() -> Self {
        Self::First(usize::MAX)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ListId(u32);

impl ListId {
    #[inline]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// The nodes that some downward steps lead to. They do not depend on the row, so they can be kept.
#[derive(Debug)]
pub(crate) struct NodeList {
    pub(crate) id: ListId,
    pub(crate) hops: Vec<Hop>,
}

#[derive(Debug)]
pub(crate) struct Lookup {
    pub(crate) list: NodeList,
    pub(crate) region: Region,
    pub(crate) join: Option<Join>,
    /// The filters that the list has not applied. The join's own is among them, and weeds out hashes that collide.
    pub(crate) filters: StepFilters,
    /// Positions count among the children of each parent, and the list may have several parents.
    pub(crate) counts_per_parent: bool,
}

/// Which node the list hangs from, and which part of it is meant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Region {
    /// All of the context node's own list.
    Below,
    /// The part of the parent's list on one side of the context node.
    FollowingSiblings,
    PrecedingSiblings,
    /// The part of the document's list on one side of the context node.
    Following,
    Preceding,
}

/// A filter `key = probe`, in which only the key depends on the node under test.
#[derive(Debug)]
pub(crate) struct Join {
    pub(crate) key: CompiledExpr,
    /// Its context node is the row.
    pub(crate) probe: CompiledExpr,
    pub(crate) compares_numbers: bool,
    /// No other filter stands before the positional ones.
    pub(crate) is_only_filter: bool,
}

/// Whether `current()` is one node throughout a path. In a main query's own steps it is each node under test.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum CurrentNode {
    Fixed,
    UnderTest,
}

#[derive(Debug, Default)]
pub(super) struct PathCompiler {
    pub(super) names: MentionedNames,
    pub(super) step_count: usize,
    pub(super) list_count: usize,
}

impl PathCompiler {
    pub(super) fn expr(&mut self, expr: &Expr) -> CompiledExpr {
        match expr {
            Expr::Paths(paths) => Expr::Paths(paths.iter().map(|path| self.path(path, CurrentNode::Fixed)).collect()),
            _ => expr.rebuilt(|operand| self.expr(operand), |_| Vec::new()),
        }
    }

    fn exprs(&mut self, exprs: &[Expr]) -> Vec<CompiledExpr> {
        exprs.iter().map(|expr| self.expr(expr)).collect()
    }

    pub(super) fn path(&mut self, path: &Path, current: CurrentNode) -> CompiledPath {
        let start = self.start(&path.start, current);
        let steps = with_parent_steps(path);
        let mut rest = steps.as_slice();
        let mut has_left_row = path.start == PathStart::Root;
        let mut hops = Vec::new();
        while let Some(step) = rest.first() {
            let lookup = match step.axis {
                Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf => None,
                axis if axis.is_downward() => has_left_row.then(|| self.lookup_below(&mut rest, current)).flatten(),
                _ => Some(self.lookup_beside(&mut rest, current)),
            };
            has_left_row |= !step.axis.is_downward();
            hops.push(lookup.map(|lookup| Hop::Lookup(Box::new(lookup))).unwrap_or_else(|| {
                rest = &rest[1..];
                Hop::Step(self.step(step))
            }));
        }
        let climbs =
            |hop: &Hop| matches!(hop, Hop::Step(step) if !step.axis.is_downward() && step.filters.leading.is_empty());
        let ends_in_list = matches!(path.start, PathStart::Context | PathStart::Root | PathStart::Current)
            && matches!(hops.split_last(), Some((Hop::Lookup(last), before)) if last.filters.is_empty() && before.iter().all(climbs));
        let plain = match (&start, hops.as_slice()) {
            (CompiledStart::Context, [Hop::Step(step)]) => step.plain,
            _ => None,
        };
        CompiledPath { start, hops, is_searchable: is_searchable(path), ends_in_list, plain }
    }

    fn start(&mut self, start: &PathStart, current: CurrentNode) -> CompiledStart {
        match start {
            PathStart::Context => CompiledStart::Context,
            PathStart::Root => CompiledStart::Root,
            PathStart::Current => CompiledStart::Current,
            PathStart::Group { paths, filters } => {
                let paths = paths.iter().map(|path| self.path(path, current)).collect();
                CompiledStart::Group { paths, filters: self.exprs(filters) }
            }
            PathStart::Id(ids) => {
                let mut step = self.step(&Step::new(Axis::Descendant, Test::AnyAttribute));
                step.test = NodeTest::of_kind(TestedKind::IdAttribute);
                CompiledStart::Id { ids: Box::new(self.expr(ids)), attributes: self.list_of(vec![Hop::Step(step)]) }
            }
        }
    }

    pub(super) fn step(&mut self, step: &Step) -> CompiledStep {
        let id = StepId(self.step_count as u32);
        self.step_count += 1;
        let test = self.names.compile(&step.test);
        let position = match step.filters.as_slice() {
            [Expr::Number(position)] if position.value().fract() == 0.0 => NonZeroU32::new(position.value() as u32),
            _ => None,
        };
        let plain =
            test.as_plain().filter(|_| step.axis == Axis::Child && (step.filters.is_empty() || position.is_some()));
        let plain = plain.map(|test| PlainStep { test, position });
        CompiledStep { id, axis: step.axis, test, filters: self.filters(&step.filters), plain }
    }

    fn filters(&mut self, filters: &[Expr]) -> StepFilters {
        let (leading, positional) = filters.split_at(filters.iter().take_while(|it| !it.is_positional()).count());
        let passing = positional.first().map(positions_passing).unwrap_or_default();
        StepFilters { leading: self.exprs(leading), positional: self.exprs(positional), passing }
    }

    fn list_of(&mut self, hops: Vec<Hop>) -> NodeList {
        self.list_count += 1;
        NodeList { id: ListId(self.list_count as u32 - 1), hops }
    }

    fn list<'s>(&mut self, steps: impl IntoIterator<Item = &'s Step>) -> NodeList {
        let hops = steps.into_iter().map(|step| Hop::Step(self.step(step))).collect();
        self.list_of(hops)
    }

    /// Takes the downward steps at the start of `rest` that can be listed, and a join after them.
    fn lookup_below(&mut self, rest: &mut &[Step], current: CurrentNode) -> Option<Lookup> {
        let (listed, after) = rest.split_at(count_listable(rest));
        let can_join = |step: &&Step| match step.axis {
            Axis::Child | Axis::Descendant => true,
            // There, positions count from each context node, which only one step can keep track of.
            Axis::DescendantInOrder => listed.is_empty() || !step.is_positional(),
            _ => false,
        };
        if let Some(step) = after.first().filter(can_join) {
            let (last_listed, filters) = split_listable(step, step.axis);
            if let Some(join) = self.join(filters, current) {
                *rest = &after[1..];
                return Some(Lookup {
                    list: self.list(listed.iter().chain([&last_listed])),
                    region: Region::Below,
                    join: Some(join),
                    filters: self.filters(filters),
                    counts_per_parent: step.is_positional() && (step.axis == Axis::Descendant || !listed.is_empty()),
                });
            }
        }
        *rest = after;
        (!listed.is_empty()).then(|| Lookup {
            list: self.list(listed),
            region: Region::Below,
            join: None,
            filters: StepFilters::default(),
            counts_per_parent: false,
        })
    }

    /// Takes the sideways step at the start of `rest`.
    fn lookup_beside(&mut self, rest: &mut &[Step], current: CurrentNode) -> Lookup {
        let step = &rest[0];
        let (region, axis) = match step.axis {
            Axis::FollowingSibling => (Region::FollowingSiblings, Axis::Child),
            Axis::PrecedingSibling => (Region::PrecedingSiblings, Axis::Child),
            Axis::Following => (Region::Following, Axis::Descendant),
            _ => (Region::Preceding, Axis::Descendant),
        };
        let (first_listed, filters) = split_listable(step, axis);
        // What lies below the siblings on one side is on that side too, so it can share their list.
        let below = if filters.is_empty() && step.axis.is_sibling() { count_listable(&rest[1..]) } else { 0 };
        let list = self.list(std::iter::once(&first_listed).chain(&rest[1..=below]));
        *rest = &rest[1 + below..];
        Lookup {
            list,
            region,
            join: self.join(filters, current),
            filters: self.filters(filters),
            counts_per_parent: false,
        }
    }

    /// The first equality that every node has to pass before positions are counted, if it can be looked up.
    fn join(&mut self, filters: &[Expr], current: CurrentNode) -> Option<Join> {
        let leading = filters.iter().take_while(|filter| current == CurrentNode::Fixed && !filter.is_positional());
        let conditions = leading.flat_map(|filter| match filter {
            Expr::And(parts) => parts.as_slice(),
            single => std::slice::from_ref(single),
        });
        let is_only_filter = conditions.clone().count() == 1;
        let [key, probe] = conditions.clone().find_map(|condition| {
            let Expr::Compare(left, Comparison::Equal, right) = condition else { return None };
            let fits = |[key, probe]: &[&Expr; 2]| {
                let is_value = |side: &Expr| side.value_type() != ExprType::Boolean;
                key.uses_context()
                    && !key.uses_current()
                    && !probe.uses_context()
                    && probe.uses_current()
                    && is_value(key)
                    && is_value(probe)
            };
            [[&**left, &**right], [&**right, &**left]].into_iter().find(fits)
        })?;
        let compares_numbers = [key, probe].iter().any(|side| side.value_type() == ExprType::Number);
        // On the row, `current()/a` is just `a`, which is quicker to follow.
        let probe = match probe.as_path() {
            Some(path) if path.start == PathStart::Current => {
                &Expr::path(Path { start: PathStart::Context, ..path.clone() })
            }
            _ => probe,
        };
        Some(Join { key: self.expr(key), probe: self.expr(probe), compares_numbers, is_only_filter })
    }
}

impl StepFilters {
    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.leading.is_empty() && self.positional.is_empty()
    }
}

impl Region {
    /// Whether positions count against document order.
    pub(crate) fn is_reverse(self) -> bool {
        matches!(self, Self::PrecedingSiblings | Self::Preceding)
    }
}

/// The path's steps, with a step for each leading `..`.
pub(super) fn with_parent_steps(path: &Path) -> Vec<Step> {
    std::iter::repeat_n(Step::new(Axis::Parent, Test::AnyNode), path.up).chain(path.steps.iter().cloned()).collect()
}

/// Whether a node on the path is found by a search down from the context node, whatever the row and the positions.
pub(super) fn is_searchable(path: &Path) -> bool {
    let is_plain =
        |step: &Step| matches!(step.axis, Axis::Child | Axis::Descendant) && !step.is_positional() && is_listable(step);
    path.start == PathStart::Context && path.up == 0 && path.steps.iter().all(is_plain)
}

fn is_listable(step: &Step) -> bool {
    step.axis.is_downward() && !step.filters.iter().any(Expr::uses_current)
}

fn count_listable(steps: &[Step]) -> usize {
    steps.iter().take_while(|step| is_listable(step)).count()
}

/// A step on `axis` with those first filters of `step` that depend on nothing but the node, and the other filters.
fn split_listable(step: &Step, axis: Axis) -> (Step, &[Expr]) {
    let count = step.filters.iter().take_while(|filter| !filter.is_positional() && !filter.uses_current()).count();
    let (listed, others) = step.filters.split_at(count);
    (Step { axis, test: step.test.clone(), filters: listed.to_vec() }, others)
}

/// `[3]` and `[position() < 4]` need only the first three nodes.
fn positions_passing(filter: &Expr) -> PassingPositions {
    use Comparison::{Equal, Less, LessOrEqual};
    let is_call = |expr: &Expr, wanted: Function| matches!(expr, Expr::Call(function, _) if *function == wanted);
    match filter {
        Expr::Number(position) => PassingPositions::First(position.value() as usize),
        Expr::Call(Function::Last, _) => PassingPositions::Last,
        Expr::Compare(left, comparison, right) if is_call(left, Function::Position) => match (comparison, &**right) {
            (Equal | Less | LessOrEqual, Expr::Number(bound)) => PassingPositions::First(bound.value() as usize),
            (Equal, right) if is_call(right, Function::Last) => PassingPositions::Last,
            _ => PassingPositions::default(),
        },
        _ => PassingPositions::default(),
    }
}
