//! The values of a field, before they are given its type.
//!
//! The steps come in this order: `value`, `null`, `map`, `join`, `default`, and last `on_bad`.

use super::nulled::NulledValue;
use super::plan::OutputField;
use crate::output::observer::Observer;
use crate::output::writers::markup::MarkupWriter;
use crate::query::{Evaluation, FieldProgram, NodeRef};
use crate::value::{FieldValue, OnBad, ValueType};

pub(super) struct FieldValues<'d> {
    pub(super) values: Vec<FieldValue<'d>>,
    /// The input has none, and the field's default stands in.
    pub(super) is_default: bool,
}

impl<'d> FieldValues<'d> {
    /// What the program gives for the nodes. The observer is told the input's own values, so that neither a default nor
    /// a map can hide that a feed has changed.
    #[inline(never)]
    pub(super) fn read(
        evaluation: &mut Evaluation<'d>,
        field: &OutputField,
        program: &'d FieldProgram,
        nodes: &[NodeRef],
        observer: &mut Observer<'_>,
    ) -> Self {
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
        observer.tell(|it| values.iter().for_each(|value| it.value(field.number, value.as_text())));
        let mut values = Vec::from_iter(values.into_iter().map(|value| field.rules.replace(value)));
        if field.reads_each_node || field.join.is_some() {
            values.retain(|value| !value.is_blank());
        }
        if let Some(separator) = field.join.as_ref().filter(|_| values.len() > 1) {
            let joined = Vec::from_iter(values.iter().map(FieldValue::as_text)).join(separator);
            values = vec![FieldValue::Text(joined.into())];
        }
        match field.rules.default.as_ref().filter(|_| values.iter().all(FieldValue::is_blank)) {
            Some(default) => Self { values: vec![FieldValue::Text(default.clone().into())], is_default: true },
            None => Self { values, is_default: false },
        }
    }

    /// If the field asks for that, makes null of each value that is not of its type, and notes it for the row.
    pub(super) fn null_bad_ones(&mut self, field: &OutputField, row: u64, nulled: &mut Vec<NulledValue>) {
        let scratch = &mut String::new();
        for value in self.values.iter_mut().filter(|_| field.rules.on_bad == OnBad::Null) {
            if field.conversion.convert(value, scratch).is_none() {
                nulled.push(NulledValue::new(field.key, row, value.as_text()));
                *value = FieldValue::Null;
            }
        }
    }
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
        _ if field.rules.keeps_space => evaluation.untrimmed_values(program, node, values),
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
