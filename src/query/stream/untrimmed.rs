//! The values of a field that says `trim = false`.

use super::evaluation::Evaluation;
use super::trees::NodeRef;
use crate::query::compile::{CompiledExpr, FieldProgram};
use crate::query::meaning::{Focus, NodeSource, Operations};
use crate::value::FieldValue;

impl<'d> Evaluation<'d> {
    /// Appends what [`Self::field_values`] gives, but with the white space around the values of nodes.
    pub(crate) fn untrimmed_values(&mut self, field: &'d FieldProgram, row: NodeRef, values: &mut Vec<FieldValue<'d>>) {
        let focus = Focus::on_row(row);
        let CompiledExpr::Paths(paths) = self.chosen_branch(&field.expr, &focus) else {
            return self.field_values(field, row, |value| values.push(value));
        };
        let nodes = self.nodes(paths, &focus);
        for &node in &nodes {
            values.push(match self.node_value(node) {
                FieldValue::Null => FieldValue::Null,
                _ => FieldValue::Text(self.raw_value(node)),
            });
        }
        self.recycle(nodes);
    }
}
