//! The values of a field, before they are given its type.

use super::plan::OutputField;
use crate::output::writers::markup::MarkupWriter;
use crate::query::{Evaluation, FieldProgram, NodeRef};
use crate::value::{FieldValue, ValueType};

/// Calls `each` with the values that the program gives for the nodes.
#[inline(always)]
pub(super) fn for_each_value<'d>(
    evaluation: &mut Evaluation<'d>,
    field: &OutputField,
    program: &'d FieldProgram,
    nodes: &[NodeRef],
    mut each: impl FnMut(FieldValue<'d>),
) {
    match field.is_plain {
        true => nodes.iter().for_each(|&node| evaluation.field_values(program, node, &mut each)),
        false => shaped_values(evaluation, field, program, nodes).into_iter().for_each(each),
    }
}

/// Does the same for any field.
#[inline(never)]
fn shaped_values<'d>(
    evaluation: &mut Evaluation<'d>,
    field: &OutputField,
    program: &'d FieldProgram,
    nodes: &[NodeRef],
) -> Vec<FieldValue<'d>> {
    let mut values = Vec::new();
    for &node in nodes {
        if field.reads_each_node {
            let items = evaluation.field_nodes(program, node);
            items.iter().for_each(|&item| add_values(evaluation, field, &program.inner[0], item, &mut values));
            evaluation.give_back(items);
        } else {
            add_values(evaluation, field, program, node, &mut values);
        }
    }
    if field.reads_each_node || field.join.is_some() {
        values.retain(|value| !value.is_blank());
    }
    if let Some(separator) = field.join.as_ref().filter(|_| values.len() > 1) {
        let joined = Vec::from_iter(values.iter().map(FieldValue::as_text)).join(separator);
        values = vec![FieldValue::Text(joined.into())];
    }
    values
}

/// Appends the texts that the program gives for the node, or their markup if the field asks for that.
fn add_values<'d>(
    evaluation: &mut Evaluation<'d>,
    field: &OutputField,
    program: &'d FieldProgram,
    node: NodeRef,
    values: &mut Vec<FieldValue<'d>>,
) {
    match field.conversion.value_type {
        ValueType::Xml => values.extend(markup_of(evaluation, program, node)),
        _ => evaluation.field_values(program, node, |value| values.push(value)),
    }
}

fn markup_of<'d>(evaluation: &mut Evaluation<'d>, program: &'d FieldProgram, node: NodeRef) -> Vec<FieldValue<'d>> {
    let nodes = evaluation.field_nodes(program, node);
    let markup = |&node: &NodeRef| {
        let view = evaluation.view_of(node);
        let mut out = Vec::new();
        MarkupWriter { tree: &view.tree, names: view.names, around: view.around, out: &mut out }.write(node.id);
        FieldValue::Text(String::from_utf8_lossy(&out).into_owned().into())
    };
    let values = nodes.iter().map(markup).collect();
    evaluation.give_back(nodes);
    values
}
