//! Choosing how each path is followed.

use std::num::NonZeroU32;

use super::join::{KeyAndProbe, alternatives_of_all, as_comparison, leading_conditions};
use super::node_test::{MentionedNames, NodeTest, TestedKind};
use super::path::{
    Alternative, CacheKey, CompiledExpr, CompiledPath, CompiledStart, CompiledStep, Equality, Hop, Inequality, Join,
    ListId, Lookup, NodeList, OneSide, PassingPositions, PlainStep, Region, StepFilters, StepId, Total, TotalId,
    TotalKind, TotalUse,
};
use super::sharing::{PathInputs, SplitInequality, on_both_sides, split_inequality};
use super::total::{TotalCall, is_decided_by_tag};
use crate::query::syntax::{Axis, Comparison, Expr, Function, Path, PathStart, Step, Test};

/// A shortcut compiles parts of its path once more, so nested ones multiply. After this many steps, the rest of a field
/// or a query gets none. That is enough for a chain of five joins, each inside the filter of the next.
const MOST_STEPS_WITH_SHORTCUTS: usize = 20_000;

/// Whether `current()` is one node throughout a path. In a main query's own steps it is each node under test.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum CurrentNode {
    Fixed,
    UnderTest,
}

/// Whether many rows look into the context node of a path, so that what lies below it is worth listing.
#[derive(Clone, Copy, PartialEq)]
enum ContextNode {
    Private,
    Shared,
}

#[derive(Debug, Default)]
pub(super) struct PathCompiler {
    pub(super) names: MentionedNames,
    pub(super) step_count: usize,
    pub(super) list_count: usize,
    pub(super) totals: Vec<Total>,
    /// The function and the steps of each count and sum among them.
    known_totals: Vec<(Function, Vec<Step>, TotalId)>,
    steps_before_expression: usize,
}

impl PathCompiler {
    /// Turns to the next field, or to the next path of the query.
    pub(super) fn begin_expression(&mut self) {
        self.steps_before_expression = self.step_count;
    }

    fn allows_shortcuts(&self) -> bool {
        self.step_count - self.steps_before_expression < MOST_STEPS_WITH_SHORTCUTS
    }

    pub(super) fn expr(&mut self, expr: &Expr) -> CompiledExpr {
        self.expr_on(expr, ContextNode::Private)
    }

    fn expr_on(&mut self, expr: &Expr, context: ContextNode) -> CompiledExpr {
        if let Some(call) = TotalCall::of(expr) {
            let total = Some(TotalUse { id: self.total(&call), up: call.path.up });
            let path = CompiledPath { total, ..self.path_on(call.path, CurrentNode::Fixed, context) };
            return Expr::Call(call.function, vec![Expr::Paths(vec![path])]);
        }
        // The count of a union does not follow from those of its paths, so it is cached as a whole.
        if let Expr::Call(function @ (Function::Count | Function::Sum), arguments) = expr
            && let [Expr::Paths(paths)] = arguments.as_slice()
            && paths.len() > 1
            && let start = (PathStart::Group { paths: paths.clone(), filters: Vec::new() })
            && let union = (Path { start, ..Path::default() })
            && PathInputs::of(&union).is_some()
        {
            return Expr::Call(*function, vec![Expr::Paths(vec![self.path(&union, CurrentNode::Fixed)])]);
        }
        match expr {
            Expr::Paths(paths) => {
                Expr::Paths(paths.iter().map(|path| self.path_on(path, CurrentNode::Fixed, context)).collect())
            }
            _ => expr.rebuilt(|operand| self.expr_on(operand, context), |_| Vec::new()),
        }
    }

    fn exprs(&mut self, exprs: &[Expr]) -> Vec<CompiledExpr> {
        exprs.iter().map(|expr| self.expr(expr)).collect()
    }

    /// Calls with the same function and steps share one total, wherever they start.
    pub(super) fn total(&mut self, call: &TotalCall<'_>) -> TotalId {
        let steps = &call.path.steps;
        if let Some(known) = self.known_totals.iter().find(|known| known.0 == call.function && known.1 == *steps) {
            return known.2;
        }
        let kind = if call.function == Function::Sum { TotalKind::Sum } else { TotalKind::Count };
        let hops = steps.iter().map(|step| Hop::Step(self.step(step))).collect();
        let id = self.add_total(Total { kind, hops, is_decided_by_tag: steps.iter().map(is_decided_by_tag).collect() });
        self.known_totals.push((call.function, steps.clone(), id));
        id
    }

    pub(super) fn add_total(&mut self, total: Total) -> TotalId {
        self.totals.push(total);
        TotalId(self.totals.len() as u32 - 1)
    }

    pub(super) fn path(&mut self, path: &Path, current: CurrentNode) -> CompiledPath {
        self.path_on(path, current, ContextNode::Private)
    }

    fn path_on(&mut self, path: &Path, current: CurrentNode, context: ContextNode) -> CompiledPath {
        let start = self.start(&path.start, current);
        let hops = self.hops(path, current, context);
        let climbs =
            |hop: &Hop| matches!(hop, Hop::Step(step) if !step.axis.is_downward() && step.filters.leading.is_empty());
        let ends_in_list = matches!(path.start, PathStart::Context | PathStart::Root | PathStart::Current)
            && matches!(hops.split_last(), Some((Hop::Lookup(last), before)) if last.filters.is_empty() && before.iter().all(climbs));
        let plain = match (&start, hops.as_slice()) {
            (CompiledStart::Context, [Hop::Step(step)]) => step.plain,
            _ => None,
        };
        let is_searchable = context == ContextNode::Private && is_searchable(path);
        let mut compiled = CompiledPath {
            start,
            hops,
            is_searchable,
            ends_in_list,
            plain,
            total: None,
            cache: None,
            one_side: None,
            inequality: None,
        };
        if current == CurrentNode::Fixed && self.allows_shortcuts() {
            // A list is kept in any case, but several ancestors have several lists.
            let has_ancestor_step =
                path.steps.iter().any(|it| matches!(it.axis, Axis::Ancestor | Axis::AncestorOrSelf));
            compiled.cache = (!ends_in_list || has_ancestor_step).then(|| self.cache_key(path)).flatten();
            compiled.one_side = self.one_side(path);
            compiled.inequality = compiled.cache.as_ref().and_then(|_| self.inequality(path));
        }
        compiled
    }

    fn hops(&mut self, path: &Path, current: CurrentNode, context: ContextNode) -> Vec<Hop> {
        let steps = with_parent_steps(path);
        let mut rest = steps.as_slice();
        let mut has_left_row = match path.start {
            PathStart::Root | PathStart::Id(_) => true,
            PathStart::Context => context == ContextNode::Shared,
            PathStart::Group { ref filters, .. } => !filters.is_empty() && PathInputs::of(path).is_some(),
            PathStart::Current => false,
        };
        let mut hops = Vec::new();
        while let Some(step) = rest.first() {
            let lookup = match step.axis {
                Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf => None,
                axis if axis.is_downward() => has_left_row.then(|| self.lookup_below(&mut rest, current)),
                _ => Some(self.lookup_beside(&mut rest, current)),
            };
            has_left_row |= !step.axis.is_downward();
            hops.push(lookup.map(|lookup| Hop::Lookup(Box::new(lookup))).unwrap_or_else(|| {
                rest = &rest[1..];
                Hop::Step(self.step(step))
            }));
        }
        hops
    }

    fn cache_key(&mut self, path: &Path) -> Option<Box<CacheKey>> {
        let PathInputs { anchors, probes } = PathInputs::of(path)?;
        let anchors = anchors.iter().map(|anchor| self.path(anchor, CurrentNode::Fixed)).collect();
        Some(Box::new(CacheKey { id: self.new_list_id(), anchors, probes: self.exprs(&probes) }))
    }

    fn one_side(&mut self, path: &Path) -> Option<Box<OneSide>> {
        let both_sides = self.path(&on_both_sides(path)?, CurrentNode::Fixed);
        Some(Box::new(OneSide { both_sides, up: path.up, region: Region::of(path.steps[0].axis) }))
    }

    fn inequality(&mut self, path: &Path) -> Option<Box<Inequality>> {
        let SplitInequality { rest, sides, comparison, is_negated } = split_inequality(path)?;
        let rest = self.path(&rest, CurrentNode::Fixed);
        Some(Box::new(Inequality {
            rest,
            key: self.expr(&sides.key),
            comparison,
            is_negated,
            probe: self.expr(&sides.probe),
        }))
    }

    fn start(&mut self, start: &PathStart, current: CurrentNode) -> CompiledStart {
        match start {
            PathStart::Context => CompiledStart::Context,
            PathStart::Root => CompiledStart::Root,
            PathStart::Current => CompiledStart::Current,
            PathStart::Group { paths, filters } => {
                // `(//a)[@id = current()/@in]` is `//a[@id = current()/@in]`, which is a join.
                let (leading, positional) = split_at_position(filters);
                let may_join = current == CurrentNode::Fixed && leading.iter().any(Expr::uses_current);
                let moves = may_join && self.allows_shortcuts() && paths.iter().all(|path| !path.steps.is_empty());
                let (moved, filters) = if moves { (leading, positional) } else { (&[][..], &filters[..]) };
                let mut paths = paths.clone();
                for last in paths.iter_mut().filter_map(|path| path.steps.last_mut()) {
                    last.filters.extend_from_slice(moved);
                }
                let paths = paths.iter().map(|path| self.path(path, current)).collect();
                CompiledStart::Group { paths, filters: self.exprs(filters) }
            }
            PathStart::Id(ids) => {
                let step = self.unfiltered_step(Axis::Descendant, NodeTest::of_kind(TestedKind::IdAttribute));
                let attributes = NodeList { id: self.new_list_id(), hops: vec![Hop::Step(step)] };
                CompiledStart::Id { ids: Box::new(self.expr(ids)), attributes }
            }
        }
    }

    pub(super) fn unfiltered_step(&mut self, axis: Axis, test: NodeTest) -> CompiledStep {
        CompiledStep { test, ..self.step(&Step::new(axis, Test::AnyNode)) }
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
        let (leading, positional) = split_at_position(filters);
        let passing = positional.first().map(positions_passing).unwrap_or_default();
        StepFilters { leading: self.exprs(leading), positional: self.exprs(positional), passing }
    }

    fn new_list_id(&mut self) -> ListId {
        self.list_count += 1;
        ListId(self.list_count as u32 - 1)
    }

    /// Takes the downward steps at the start of `rest` that can be listed, and one with other filters after them.
    fn lookup_below(&mut self, rest: &mut &[Step], current: CurrentNode) -> Lookup {
        let (listed, after) = rest.split_at(count_listable(rest));
        let can_be_added = |step: &&Step| match step.axis {
            Axis::Child | Axis::Descendant => true,
            // There, positions count from each context node, which only one step can keep track of.
            axis => axis.is_downward() && (listed.is_empty() || !step.is_positional()),
        };
        let Some(step) = after.first().filter(can_be_added) else {
            *rest = after;
            return self.lookup(listed, Region::Below, &[], current);
        };
        *rest = &after[1..];
        let (last_listed, filters) = split_listable(step, step.axis);
        Lookup {
            counts_per_parent: step.is_positional() && (step.axis == Axis::Descendant || !listed.is_empty()),
            ..self.lookup(&[listed, &[last_listed]].concat(), Region::Below, filters, current)
        }
    }

    /// Takes the sideways step at the start of `rest`.
    fn lookup_beside(&mut self, rest: &mut &[Step], current: CurrentNode) -> Lookup {
        let step = &rest[0];
        let (first_listed, filters) =
            split_listable(step, if step.axis.is_sibling() { Axis::Child } else { Axis::Descendant });
        // What lies below the siblings on one side is on that side too, so it can share their list.
        let below = if filters.is_empty() && step.axis.is_sibling() { count_listable(&rest[1..]) } else { 0 };
        let listed = [&[first_listed], &rest[1..=below]].concat();
        *rest = &rest[1 + below..];
        self.lookup(&listed, Region::of(step.axis), filters, current)
    }

    fn lookup(&mut self, listed: &[Step], region: Region, filters: &[Expr], current: CurrentNode) -> Lookup {
        let hops = listed.iter().map(|step| Hop::Step(self.step(step))).collect();
        let may_join = current == CurrentNode::Fixed && self.allows_shortcuts();
        let join = may_join.then(|| self.join(filters)).flatten();
        let on_large_node = |filter: &Expr| self.expr_on(filter, ContextNode::Shared);
        let leading_on_large_node = may_join.then(|| split_at_position(filters).0.iter().map(on_large_node).collect());
        Lookup {
            list: NodeList { id: self.new_list_id(), hops },
            region,
            join,
            filters: self.filters(filters),
            leading_on_large_node,
            counts_per_parent: false,
        }
    }

    fn join(&mut self, filters: &[Expr]) -> Option<Join> {
        let conditions = leading_conditions(filters);
        let found = alternatives_of_all(&conditions)?;
        let has_same_keys = |one: &[KeyAndProbe], other: &[KeyAndProbe]| {
            let is_same =
                |(a, b): (&KeyAndProbe, &KeyAndProbe)| a.key == b.key && a.compares_numbers() == b.compares_numbers();
            one.len() == other.len() && one.iter().zip(other).all(is_same)
        };
        let mut alternatives = Vec::new();
        for (number, own) in found.iter().enumerate() {
            let keys_of = found.iter().position(|earlier| has_same_keys(earlier, own)).unwrap_or(number);
            alternatives.push(Alternative { equalities: own.iter().map(|it| self.equality(it)).collect(), keys_of });
        }
        let is_usual = |sides: &KeyAndProbe| !sides.compares_numbers() && matches!(sides.probe, Expr::Paths(_));
        let only_condition = if let [condition] = conditions[..] { as_comparison(condition) } else { None };
        let only_filter = only_condition.filter(|(_, sides)| is_usual(sides)).map(|(_, sides)| self.equality(&sides));
        Some(Join { alternatives, only_filter })
    }

    fn equality(&mut self, sides: &KeyAndProbe) -> Equality {
        let compares_numbers = sides.compares_numbers();
        Equality { key: self.expr(&sides.key), probe: self.expr(&sides.probe), compares_numbers }
    }
}

/// The filters before the first that asks for a position, and the others.
fn split_at_position(filters: &[Expr]) -> (&[Expr], &[Expr]) {
    filters.split_at(filters.iter().take_while(|filter| !filter.is_positional()).count())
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
