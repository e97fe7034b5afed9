//! A selection, compiled.

use std::collections::BTreeSet;

use super::need_finder::{NeedFinder, NeedFocus, NodeUse};
use super::needs::{NeedId, Needs, Reads, distinct};
use super::node_test::{MentionedNames, TestedKind};
use super::path::{CompiledExpr, Total};
use super::path_compiler::PathCompiler;
use super::related::{LegPurpose, TableProgram};
use super::route::{Leg, LegId, add_route};
use crate::query::field::{Field, FieldContent, Selection};
use crate::query::syntax::{Expr, Function, Path, Query};
use crate::value::ValueType;

/// One field's expression, compiled.
#[derive(Debug)]
pub(crate) struct FieldProgram {
    pub(in crate::query) expr: CompiledExpr,
    /// What is evaluated on each of its nodes: the inner fields, or the key and then the value, or only the value.
    pub(crate) inner: Vec<FieldProgram>,
}

/// The default program selects nothing.
#[derive(Debug, Default)]
pub(crate) struct Program {
    pub(in crate::query) legs: Vec<Leg>,
    /// The first leg of each path.
    pub(in crate::query) first_legs: Vec<LegId>,
    /// In the order of the selection's fields.
    pub(crate) fields: Vec<FieldProgram>,
    /// A program of related tables has these instead of `fields`.
    pub(crate) tables: Vec<TableProgram>,
    /// By leg, in a program of related tables.
    pub(in crate::query) leg_purposes: Vec<LegPurpose>,
    pub(in crate::query) needs: Needs,
    pub(in crate::query) names: MentionedNames,
    pub(in crate::query) totals: Vec<Total>,
    pub(in crate::query) step_count: usize,
    pub(in crate::query) list_count: usize,
    /// The namespace prefixes in its names, apart from `xml`.
    pub(crate) prefixes: BTreeSet<String>,
    /// Namespace declarations matter to it.
    pub(crate) uses_namespaces: bool,
    /// It looks at text, comments or instructions as nodes of their own.
    pub(crate) uses_leaves: bool,
    /// The selected nodes are written straight from their text, and get no tree.
    pub(crate) leaves_rows_unread: bool,
    /// The needs cover fields that start at the document node. They do not where a path only happens to end there, as
    /// `//price/..` may, since every run would pay for that. Such a document is read whole.
    pub(in crate::query) has_needs_of_document_row: bool,
}

impl Program {
    /// With `writes_nodes`, the selected nodes are wanted as whole trees.
    pub(crate) fn compile(selection: &Selection, writes_nodes: bool) -> Self {
        let mut compiler = PathCompiler::default();
        let mut finder = NeedFinder::new(&mut compiler);
        let mut program = Self::default();
        let mut rows = Vec::new();
        for path in simplified(&selection.query).paths() {
            program.first_legs.push(LegId(program.legs.len() as u32));
            let has_fields = !selection.fields.is_empty();
            rows.extend(add_route(path, &[NeedId::DOCUMENT], has_fields, &mut finder, &mut program.legs).rows);
        }
        let rows = distinct(rows);
        program.has_needs_of_document_row = rows.contains(&NeedId::DOCUMENT);
        finder.read(&rows, if writes_nodes { Reads::All } else { Reads::Nothing });
        program.uses_namespaces = uses_namespace_uri(&selection.query);
        program.fields = selection.fields.iter().map(|field| program.field(field, &rows, &mut finder)).collect();
        program.leaves_rows_unread = !writes_nodes && selection.fields.is_empty();
        program.needs = finder.needs;
        program.completed(compiler)
    }

    /// Adds what is known once all queries are compiled and the needs are in place.
    pub(super) fn completed(mut self, compiler: PathCompiler) -> Self {
        self.uses_leaves = self.needs.all().iter().any(|need| need.test.is_for_leaves());
        self.prefixes.clone_from(&compiler.names.prefixes);
        self.uses_namespaces |= !self.prefixes.is_empty();
        let PathCompiler { names, totals, step_count, list_count, .. } = compiler;
        Self { names, totals, step_count, list_count, ..self }
    }

    /// A program that selects nothing, for a pass that only finds out what these prefixes stand for.
    pub(crate) fn with_prefixes(prefixes: BTreeSet<String>) -> Self {
        Self { prefixes, ..Self::default() }
    }

    pub(super) fn field(&mut self, field: &Field, rows: &[NeedId], finder: &mut NeedFinder<'_>) -> FieldProgram {
        let reads = if field.content == FieldContent::Value { Reads::All } else { Reads::Nothing };
        let (mut compiled, nodes) = self.field_query(&field.query, reads, rows, finder);
        self.uses_namespaces |= field.value_type == ValueType::Xml;
        compiled.inner = match &field.content {
            FieldContent::Value => Vec::new(),
            FieldContent::Fields(fields) => fields.iter().map(|inner| self.field(inner, &nodes, finder)).collect(),
            FieldContent::Each(value) => vec![self.field_query(value, Reads::All, &nodes, finder).0],
            FieldContent::Keyed { key, value } => {
                [key, value].map(|query| self.field_query(query, Reads::All, &nodes, finder).0).into()
            }
        };
        compiled
    }

    /// Also gives what the query's nodes may be.
    pub(super) fn field_query(
        &mut self,
        query: &Query,
        reads: Reads,
        rows: &[NeedId],
        finder: &mut NeedFinder<'_>,
    ) -> (FieldProgram, Vec<NeedId>) {
        self.uses_namespaces |= uses_namespace_uri(query);
        let expr = simplified(query);
        finder.compiler.begin_expression();
        let nodes = finder.expr(&expr, NodeUse::Reading(reads), NeedFocus { context: rows, current: Some(rows) });
        finder.compiler.begin_expression();
        (FieldProgram { expr: finder.compiler.expr(&expr), inner: Vec::new() }, nodes)
    }

    #[inline]
    pub(in crate::query) fn leg(&self, id: LegId) -> &Leg {
        &self.legs[id.index()]
    }

    /// Whether the prefilter may pass over any record.
    pub(crate) fn requires_texts(&self) -> bool {
        self.legs.iter().any(|leg| !leg.required.is_empty())
    }

    /// Whether some step tests for this name, with any prefix.
    pub(crate) fn mentions(&self, name: &str) -> bool {
        self.names.class_of(name).is_mentioned()
    }

    /// Whether it uses `id()`, and a look ahead can collect all the ids that it may ask for.
    pub(crate) fn can_collect_ids(&self) -> bool {
        self.needs.id_sources.as_ref().is_some_and(|sources| !sources.are_incomplete)
    }

    /// The element names that are tested without a prefix.
    pub(crate) fn unprefixed_names(&self) -> impl Iterator<Item = &str> {
        let elements = self.needs.all().iter().filter(|need| need.test.kind == TestedKind::Element);
        elements.filter_map(|need| self.names.unprefixed(&need.test)).collect::<BTreeSet<_>>().into_iter()
    }
}

pub(super) fn uses_namespace_uri(query: &Query) -> bool {
    query.expr.contains(&mut |expr| matches!(expr, Expr::Call(Function::NamespaceUri, _)))
}

/// Turns `a/b = "x"` into `boolean(a/b[. = "x"])`. The later stages then need to know only one kind of search: that
/// for any node on a path.
pub(super) fn simplified(query: &Query) -> Expr {
    query.expr.rewritten(&|expr| match expr {
        Expr::Compare(left, comparison, right)
            if right.is_constant() && left.as_path().is_some_and(|it| !it.steps.is_empty()) =>
        {
            let mut path = left.as_path().cloned().unwrap_or_default();
            if let Some(last) = path.steps.last_mut() {
                last.filters.push(Expr::compare(Expr::path(Path::default()), comparison, *right));
            }
            Expr::Call(Function::Boolean, vec![Expr::path(path)])
        }
        other => other,
    })
}
