//! Several tables as one program, so that one pass reads what all of them need.
//!
//! A child's query starts at its parent's node, and its route goes on where the parent's ends. With the parent
//! `/shop` and the child `offers/offer`, the legs are `shop`, and from each shop `offers` and `offer`. So a parent of
//! many gigabytes is opened like any other large element, and its children's rows go by in it.

use super::need_finder::NeedFinder;
use super::needs::{NeedId, NeedRole, Reads, distinct};
use super::path_compiler::PathCompiler;
use super::program::{FieldProgram, Program, simplified, uses_namespace_uri};
use super::route::{LegId, RouteEnd, add_route, streamable_steps};
use crate::query::field::Field;
use crate::query::syntax::{Axis, Expr, Path, PathStart, Query};

/// One of several tables. A parent comes before its children.
pub(crate) struct RelatedSelection<'s> {
    /// A child's query is relative to the parent's node, or else selects nodes that lie inside the parent's nodes.
    pub(crate) query: &'s Query,
    pub(crate) fields: &'s [Field],
    pub(crate) parent: Option<usize>,
    /// The query from a row to the further rows inside it. It must lead down.
    pub(crate) recursion: Option<&'s Query>,
    /// The selected nodes are wanted as whole trees.
    pub(crate) writes_nodes: bool,
}

#[derive(Debug)]
pub(crate) struct TableProgram {
    /// In the order of the selection's fields.
    pub(crate) fields: Vec<FieldProgram>,
    pub(in crate::query) parent: Option<usize>,
    pub(in crate::query) reach: RowReach,
    /// The first leg of each path from a row to the rows inside it.
    pub(in crate::query) recursion: Vec<LegId>,
}

/// How a table's rows are found.
#[derive(Debug)]
pub(in crate::query) enum RowReach {
    /// By legs that start at the document. A child's row belongs to the innermost row of the parent that holds it.
    FromDocument,
    /// By these first legs, which start at each row of the parent.
    FromParent(Vec<LegId>),
    /// The query may leave the parent's node, so it is evaluated like one of the parent's fields.
    AsField(Box<FieldProgram>),
}

/// What a leg leads to.
#[derive(Clone, Copy, Debug)]
pub(in crate::query) struct LegPurpose {
    pub(in crate::query) table: usize,
    /// It starts at a row of that same table.
    pub(in crate::query) is_recursion: bool,
}

impl TableProgram {
    /// Whether all the rows of one parent come together with that parent's own row, however large it is.
    pub(crate) fn comes_with_parent(&self) -> bool {
        matches!(self.reach, RowReach::AsField(_))
    }
}

impl Query {
    /// Whether this relative query only selects nodes inside the one that it starts at, by steps that can be taken
    /// while those go by.
    pub(crate) fn leads_down(&self) -> bool {
        let leads_down = |path: &Path| {
            let steps = streamable_steps(path);
            let is_down = |axis: Axis| matches!(axis, Axis::Child | Axis::Descendant);
            path.start == PathStart::Context
                && steps.first().is_some_and(|first| is_down(first.axis))
                && steps.iter().all(|step| is_down(step.axis) || step.axis.is_sibling())
        };
        matches!(&self.expr, Expr::Paths(paths) if paths.iter().all(leads_down)) && !self.expr.uses_current()
    }
}

impl Program {
    pub(crate) fn compile_related(tables: &[RelatedSelection<'_>]) -> Self {
        let mut compiler = PathCompiler::default();
        let mut finder = NeedFinder::new(&mut compiler);
        let mut program = Self::default();
        let mut ends: Vec<RouteEnd> = Vec::new();
        for table in tables {
            let end = program.add_table(table, table.parent.map(|parent| &ends[parent]), &mut finder);
            ends.push(end);
        }
        program.needs = finder.needs;
        program.completed(compiler)
    }

    fn add_table(
        &mut self,
        table: &RelatedSelection<'_>,
        parent_end: Option<&RouteEnd>,
        finder: &mut NeedFinder<'_>,
    ) -> RouteEnd {
        let query = table.query;
        let is_parent_on_route = table.parent.is_some_and(|parent| !self.tables[parent].comes_with_parent());
        let mut end = RouteEnd::default();
        let reach = match parent_end.filter(|_| query.is_relative) {
            None => {
                let first_legs = self.add_legs(query, &[NeedId::DOCUMENT], false, finder, &mut end);
                self.first_legs.extend(first_legs);
                RowReach::FromDocument
            }
            Some(parent) if is_parent_on_route && query.leads_down() => {
                RowReach::FromParent(self.add_legs(query, &parent.on_route, false, finder, &mut end))
            }
            Some(parent) => {
                let (field, nodes) = self.field_query(query, Reads::Nothing, &parent.rows, finder);
                end.rows = nodes;
                RowReach::AsField(Box::new(field))
            }
        };
        let recursion = table.recursion.map_or(Vec::new(), |query| self.add_recursion(query, finder, &mut end));
        finder.read(&end.rows, if table.writes_nodes { Reads::All } else { Reads::Nothing });
        let fields = table.fields.iter().map(|field| self.field(field, &end.rows, finder)).collect();
        self.tables.push(TableProgram { fields, parent: table.parent, reach, recursion });
        end
    }

    /// Adds legs to the table that is being compiled, and their ends to `end`. Returns the first leg of each path.
    fn add_legs(
        &mut self,
        query: &Query,
        start: &[NeedId],
        is_recursion: bool,
        finder: &mut NeedFinder<'_>,
        end: &mut RouteEnd,
    ) -> Vec<LegId> {
        self.uses_namespaces |= uses_namespace_uri(query);
        let mut first_legs = Vec::new();
        for path in simplified(query).paths() {
            first_legs.push(LegId(self.legs.len() as u32));
            end.include(add_route(path, start, false, finder, &mut self.legs));
        }
        self.leg_purposes.resize(self.legs.len(), LegPurpose { table: self.tables.len(), is_recursion });
        first_legs
    }

    /// The legs are taken again from each row that they lead to. Needs cannot loop, so they ask for the same steps at
    /// any depth below the first rows.
    fn add_recursion(&mut self, query: &Query, finder: &mut NeedFinder<'_>, end: &mut RouteEnd) -> Vec<LegId> {
        let first_rows = end.on_route.clone();
        for &row in &first_rows {
            finder.keep_levels_apart(row, NeedRole::Route);
        }
        for path in simplified(query).paths() {
            let mut steps = streamable_steps(path);
            steps.iter_mut().take(1).for_each(|first| first.axis = Axis::Descendant);
            end.include(add_route(&Path::new(steps), &first_rows, false, finder, &mut Vec::new()));
        }
        self.add_legs(query, &end.on_route, true, finder, &mut RouteEnd::default())
    }

    pub(crate) fn has_fields(&self) -> bool {
        !self.fields.is_empty() || self.tables.iter().any(|table| !table.fields.is_empty())
    }

    /// Whether a row may hold other rows, and so must be opened as readily as any other element.
    pub(crate) fn has_rows_in_rows(&self) -> bool {
        self.tables.len() > 1 || self.tables.iter().any(|table| !table.recursion.is_empty())
    }
}

impl RouteEnd {
    fn include(&mut self, other: Self) {
        self.on_route = distinct([std::mem::take(&mut self.on_route), other.on_route].concat());
        self.rows = distinct([std::mem::take(&mut self.rows), other.rows].concat());
    }
}
