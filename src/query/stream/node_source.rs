//! What the operators and functions ask of the streaming evaluator, and which shortcut answers each question.

use std::borrow::Cow;

use super::cache::Question;
use super::evaluation::Evaluation;
use super::follow::Demand;
use super::trees::NodeRef;
use crate::query::compile::CompiledPath;
use crate::query::meaning::{Focus, NodeSource, NumberRange, TextFunctions};

impl<'d> NodeSource<'d> for Evaluation<'d> {
    type Path = CompiledPath;
    type Node = NodeRef;

    #[inline]
    fn nodes(&mut self, paths: &'d [CompiledPath], focus: &Focus<'_, NodeRef>) -> Vec<NodeRef> {
        let mut nodes = self.spare_nodes();
        for path in paths {
            self.follow(path, focus, Demand::All, &mut nodes);
        }
        if paths.len() > 1 {
            self.trees.sort(&mut nodes, 0);
        }
        nodes
    }

    #[inline]
    fn recycle(&mut self, mut nodes: Vec<NodeRef>) {
        nodes.clear();
        self.memory.spare.push(nodes);
    }

    #[inline(always)]
    fn raw_value(&self, node: NodeRef) -> Cow<'d, str> {
        self.trees.view_of(node).tree.value(node.id)
    }

    fn preserves_space(&mut self, node: NodeRef) -> bool {
        if self.trees.digest_of(node).is_none() {
            self.may_hide_space_rule();
        }
        self.trees.view_of(node).preserves_space(node.id)
    }

    fn name(&self, node: NodeRef) -> &'d str {
        self.trees.name(node)
    }

    fn namespace_uri(&self, node: NodeRef) -> &'d str {
        self.trees.uri(node)
    }

    fn file_path(&self, _: NodeRef) -> &'d str {
        self.trees.place.file
    }

    fn text_functions(&mut self) -> &mut TextFunctions {
        &mut self.memory.functions
    }

    #[inline(always)]
    fn try_only(&self, paths: &[CompiledPath], focus: &Focus<'_, NodeRef>) -> Option<NodeRef> {
        self.single_node(paths, focus).one()
    }

    #[inline(always)]
    fn try_first(&mut self, paths: &'d [CompiledPath], focus: &Focus<'_, NodeRef>) -> Option<Option<NodeRef>> {
        match self.plain_nodes(paths, focus) {
            Some(mut nodes) => Some(nodes.next()),
            None => self.first_on_any_paths(paths, focus),
        }
    }

    #[inline]
    fn try_exists(&mut self, paths: &'d [CompiledPath], focus: &Focus<'_, NodeRef>) -> Option<bool> {
        Some(paths.iter().any(|path| match path.is_searchable {
            true => self.search(&path.hops, focus.node),
            false => match self.count_by_inequality(path, focus) {
                Some(count) => count > 0,
                None => self.one_node(path, focus).is_some(),
            },
        }))
    }

    #[inline]
    fn try_count(&mut self, paths: &'d [CompiledPath], focus: &Focus<'_, NodeRef>) -> Option<usize> {
        match self.plain_nodes(paths, focus) {
            // A digest may have the count, and lack the nodes.
            Some(nodes) if self.trees.digest_of(focus.node).is_none() => Some(nodes.count()),
            _ => self.count_or_sum(paths, focus, Question::Count).map(|count| count as usize),
        }
    }

    fn try_sum(&mut self, paths: &'d [CompiledPath], focus: &Focus<'_, NodeRef>) -> Option<f64> {
        self.count_or_sum(paths, focus, Question::Sum)
    }

    fn try_range(&mut self, paths: &'d [CompiledPath], focus: &Focus<'_, NodeRef>) -> Option<NumberRange> {
        let [path] = paths else { return None };
        self.is_indexed(paths).then(|| self.range_of_list(path, focus))?
    }

    #[inline]
    fn is_indexed(&self, paths: &[CompiledPath]) -> bool {
        matches!(paths, [path] if path.ends_in_list || path.cache.is_some() || path.one_side.is_some())
    }

    fn try_has_value(&mut self, paths: &'d [CompiledPath], focus: &Focus<'_, NodeRef>, value: &str) -> Option<bool> {
        let [path] = paths else { return None };
        self.is_indexed(paths).then(|| self.list_has_value(path, focus, value))?
    }
}
