//! The evaluator of rows: what a table's fields give for a record of a forest.
//!
//! XPath's plain evaluator would read a shared ancestor, or the whole target of a join, again for each record. The
//! readers here give the same values, and do such work once. A property test in `sink::row_reading` holds their rows
//! equal to those that a run writes.
//!
//! Cells hold the input's text, as examples do: no `type` is applied to it. A field with a `key` gives the values of
//! its nodes in one cell, and not a column for each key.

use std::rc::Rc;

use foldhash::HashMap;

use super::join_index::JoinIndex;
use super::nodes::self_and_ancestors;
use super::queries::relative_query;
use super::row::{Cell, Row};
use crate::query::{Axis, Expr, Field, FieldContent, Function, Path, PathStart, Query};
use crate::xml::{Forest, NodeId, is_blank, normalize, trim};

/// A record gives at most this many rows here, however far its exploded columns multiply.
const MOST_ROWS_OF_RECORD: usize = 10_000;

/// Reads one expression.
pub(crate) struct ValueReader<'a> {
    forest: &'a Forest,
    query: Query,
    shortcut: Shortcut<'a>,
}

enum Shortcut<'a> {
    None,
    /// The values depend only on the ancestor this many levels up.
    Shared {
        up: usize,
        texts_by_ancestor: HashMap<NodeId, Vec<String>>,
        nodes_by_ancestor: HashMap<NodeId, Rc<[NodeId]>>,
    },
    Join(Box<JoinIndex>),
    /// The parts of a `concat()` may each have their own shortcut.
    Concatenation(Vec<ValueReader<'a>>),
}

impl<'a> ValueReader<'a> {
    pub(crate) fn new(forest: &'a Forest, expr: &Expr) -> Self {
        let shortcut = match (shared_height(expr), expr) {
            (0, Expr::Call(Function::Concat, parts)) if !expr.uses_current() => {
                let as_text = |part: &Expr| Expr::Call(Function::String, vec![part.clone()]);
                Shortcut::Concatenation(parts.iter().map(|part| Self::new(forest, &as_text(part))).collect())
            }
            (0, _) => expr.as_path().and_then(JoinIndex::of).map_or(Shortcut::None, |it| Shortcut::Join(it.into())),
            (up, _) => {
                Shortcut::Shared { up, texts_by_ancestor: HashMap::default(), nodes_by_ancestor: HashMap::default() }
            }
        };
        Self { forest, query: relative_query(expr.clone()), shortcut }
    }

    /// Normalised, and with the empty ones.
    pub(crate) fn values(&mut self, record: NodeId) -> Vec<String> {
        self.texts(record).iter().map(|value| normalize(value).into_owned()).collect()
    }

    pub(crate) fn has_value(&mut self, record: NodeId) -> bool {
        match self.shortcut {
            Shortcut::None => self.query.values_from(self.forest, record).iter().any(|value| !value.is_empty()),
            _ => self.texts(record).iter().any(|value| !is_blank(value.as_bytes())),
        }
    }

    /// The elements and attributes that it selects, in document order. Records that share them get the same `Rc`.
    pub(crate) fn nodes(&mut self, record: NodeId) -> Rc<[NodeId]> {
        let forest = self.forest;
        let plainly = || Rc::from(self.query.select_from(forest, record));
        match &mut self.shortcut {
            Shortcut::None | Shortcut::Concatenation(_) => plainly(),
            Shortcut::Shared { up, nodes_by_ancestor, .. } => match self_and_ancestors(forest, record).nth(*up) {
                Some(ancestor) => nodes_by_ancestor.entry(ancestor).or_insert_with(plainly).clone(),
                None => plainly(),
            },
            Shortcut::Join(index) => index.nodes(forest, record).into(),
        }
    }

    /// The values, trimmed, with their inner white space as it is.
    pub(crate) fn texts(&mut self, record: NodeId) -> Vec<String> {
        let forest = self.forest;
        let plainly = || self.query.values_from(forest, record).into_iter().map(String::from).collect();
        match &mut self.shortcut {
            Shortcut::None => plainly(),
            Shortcut::Shared { up, texts_by_ancestor, .. } => match self_and_ancestors(forest, record).nth(*up) {
                Some(ancestor) => texts_by_ancestor.entry(ancestor).or_insert_with(plainly).clone(),
                None => plainly(),
            },
            Shortcut::Join(index) => {
                index.nodes(forest, record).iter().map(|&it| trim(forest.text(it)).into()).collect()
            }
            Shortcut::Concatenation(parts) => vec![parts.iter_mut().flat_map(|it| it.texts(record)).collect()],
        }
    }
}

/// How many levels above the record lies the ancestor that alone decides the expression's value.
fn shared_height(expr: &Expr) -> usize {
    let height = |path: &&Path| match path.steps.first() {
        _ if path.start != PathStart::Context => 0,
        Some(step) if step.axis == Axis::Ancestor => path.up + 1,
        _ => path.up,
    };
    let reads_record = expr.contains(&mut |part| matches!(part, Expr::Call(_, arguments) if arguments.is_empty()));
    if reads_record || expr.uses_current() { 0 } else { expr.paths().iter().map(height).min().unwrap_or(0) }
}

/// Whether even these readers take long for one record of a large input.
pub(crate) fn is_slow(expr: &Expr) -> bool {
    let reads_siblings = |path: &&Path| path.steps.first().is_some_and(|step| step.axis.is_sibling());
    let compiles_pattern = |part: &Expr| matches!(part, Expr::Call(Function::Tokenize | Function::Replace, _));
    expr.paths().iter().any(reads_siblings) || expr.contains(&mut |part| compiles_pattern(part))
}

/// Reads one field, and those nested in it.
pub(crate) struct CellReader<'a> {
    values: ValueReader<'a>,
    name: String,
    explodes: bool,
    /// What is read on each of the field's nodes, if that is not their text.
    each: Option<ValueReader<'a>>,
    join: Option<String>,
    nested: Option<RowReader<'a>>,
}

impl<'a> CellReader<'a> {
    pub(crate) fn new(forest: &'a Forest, field: &Field) -> Self {
        let nested = match &field.content {
            FieldContent::Fields(fields) => Some(RowReader::new(forest, fields)),
            FieldContent::Value | FieldContent::Each(_) | FieldContent::Keyed { .. } => None,
        };
        let each = match &field.content {
            FieldContent::Each(value) => Some(ValueReader::new(forest, &value.expr)),
            _ => None,
        };
        let values = ValueReader::new(forest, &field.query.expr);
        Self { values, name: field.name.clone(), explodes: field.explode, each, join: field.join.clone(), nested }
    }

    /// The values of a field that has no inner fields, with their inner white space as it is.
    pub(crate) fn texts(&mut self, record: NodeId) -> Vec<String> {
        let mut texts = match &mut self.each {
            Some(each) => self.values.nodes(record).iter().flat_map(|&item| each.texts(item)).collect(),
            None => self.values.texts(record),
        };
        if self.each.is_some() || self.join.is_some() {
            texts.retain(|text| !is_blank(text.as_bytes()));
        }
        match &self.join {
            Some(separator) if !texts.is_empty() => vec![texts.join(separator)],
            _ => texts,
        }
    }

    /// Whether a field that has no inner fields has a value for the record.
    pub(crate) fn has_value(&mut self, record: NodeId) -> bool {
        if self.each.is_some() { !self.texts(record).is_empty() } else { self.values.has_value(record) }
    }

    /// All that the field has for the record, before any `explode`.
    pub(crate) fn cell(&mut self, record: NodeId) -> Cell {
        let Some(nested) = &mut self.nested else { return Cell::of_texts(&self.texts(record)) };
        let objects = self.values.nodes(record).iter().flat_map(|&item| nested.rows(item)).collect();
        Cell { objects, ..Cell::default() }
    }

    /// What the field adds to each of the rows that it makes of the record.
    fn alternatives(&mut self, record: NodeId) -> Vec<Row> {
        let cells = match (self.explodes, &self.nested) {
            (true, None) => self.texts(record).chunks(1).map(Cell::of_texts).collect(),
            (true, Some(_)) => match self.cell(record).objects {
                rows if rows.is_empty() => Vec::new(),
                rows => return rows,
            },
            (false, _) => vec![self.cell(record)],
        };
        let blank = cells.is_empty().then(Cell::default);
        cells.into_iter().chain(blank).map(|cell| Row(vec![(self.name.clone(), cell)])).collect()
    }
}

/// Reads whole rows.
pub(crate) struct RowReader<'a>(Vec<CellReader<'a>>);

impl<'a> RowReader<'a> {
    pub(crate) fn new(forest: &'a Forest, fields: &[Field]) -> Self {
        Self(fields.iter().map(|field| CellReader::new(forest, field)).collect())
    }

    /// The record's one row, or several if a field explodes.
    pub(crate) fn rows(&mut self, record: NodeId) -> Vec<Row> {
        let mut rows = vec![Row::default()];
        for field in &mut self.0 {
            let alternatives = field.alternatives(record);
            let longer =
                rows.iter().flat_map(|row| alternatives.iter().map(move |more| Row([&row[..], more].concat())));
            rows = longer.take(MOST_ROWS_OF_RECORD).collect();
        }
        rows
    }
}
