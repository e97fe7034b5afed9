//! A draft as the page shows it. Each method gives the value of one key in the session's answer.

use std::collections::BTreeSet;

use serde_json::{Map, Value, json};

use super::address::NodeAddress;
use super::cards::{NODES_IN_CARD, card_as_json, excerpt, headline};
use super::column_menu::column_question;
use super::listing::OUTSIDE_THE_RECORDS;
use super::loaded::LoadedRecords;
use super::meaning::{DerivedColumn, JobDraft, Mark, MarkKind, TypeKind, column_in_words};
use crate::learn::explain_filters;
use crate::order::{Order, sorted_set};
use crate::query::{Field, FieldContent, FieldSpec, Query};
use crate::table::nodes::within;
use crate::table::{RecordKind, ValueReader, spread};
use crate::value::OnBad;
use crate::xml::{NodeId, NodeKind};

/// As many names of selected nodes, and facts about a question, as fit in the side panel.
const MOST_SELECTED_NAMES: usize = 6;
const MOST_FACTS: usize = 4;
const FACT_CHARACTERS: usize = 30;
/// The names of the selected nodes, and the values that they look up, are taken from at most this many of them.
const NODES_SAMPLED_FOR_NAMES: usize = 2000;
/// These two bound the highlights of a huge card.
const MOST_SELECTED_IN_CARD: usize = 10 * NODES_IN_CARD;
const MOST_ROWS_WITH_CELLS_IN_CARD: usize = 50;

#[derive(Clone, Copy)]
pub(super) struct DraftView<'v> {
    pub(super) loaded: &'v LoadedRecords,
    pub(super) draft: &'v JobDraft,
    /// What the draft's query selects among the loaded records.
    pub(super) selected: &'v [NodeId],
}

impl DraftView<'_> {
    /// How much of the input is loaded, and its kinds of record.
    pub(super) fn input(self) -> Value {
        let loaded = self.loaded;
        let describe = |kind: &RecordKind| {
            let count = loaded.estimate(&loaded.records_of_kinds([kind]));
            json!({ "kind": kind.query, "name": kind.name, "count": count })
        };
        json!({
            "is_whole": loaded.coverage.is_exact(),
            "is_complete": loaded.coverage.is_complete,
            "basis": loaded.coverage.describe(),
            "kinds": loaded.kinds.iter().map(describe).collect::<Vec<_>>(),
            "outside": loaded.document_cards().next().map(|_| OUTSIDE_THE_RECORDS),
        })
    }

    pub(super) fn marks(self) -> Value {
        let describe = |(mark, is_met): (&Mark, &bool)| {
            let mut description = self.describe_node(self.loaded.node(mark.node).ok()?);
            description["wanted"] = (mark.kind == MarkKind::Wanted).into();
            description["selected"] = (*is_met == (mark.kind == MarkKind::Wanted)).into();
            Some(description)
        };
        self.draft.intent.marks.iter().zip(&self.draft.are_marks_met).filter_map(describe).collect()
    }

    pub(super) fn filters(self) -> Value {
        let filters = self.draft.intent.filters.iter();
        filters.map(|filter| json!({ "id": filter.serial, "keeps": filter.keeps, "words": filter.words })).collect()
    }

    pub(super) fn children(self) -> Value {
        let children = self.draft.tables.iter().enumerate().skip(1);
        children.map(|(number, child)| json!({ "name": child.name, "columns": self.columns(number) })).collect()
    }

    /// Those of the table with this number.
    pub(super) fn columns(self, table: usize) -> Value {
        let rows = self.draft.rows_of(self.loaded, table, self.selected);
        let describe = |column @ DerivedColumn { field, .. }: &DerivedColumn| {
            json!({
                "name": field.name,
                "xpath": field.query.to_string(),
                "text": as_typed(field),
                "words": column_in_words(field),
                "type": TypeKind::of(field),
                "allows_misfits": field.rules.on_bad == OnBad::Null,
                "repeats": if field.join.is_some() { "joined" } else if field.list { "list" } else { "first" },
                // The keys of a row that it fills. A keyed column takes them from the data.
                "keys": match field.content {
                    FieldContent::Keyed { .. } => Value::Null,
                    _ => Field::column_names(std::slice::from_ref(field)).into(),
                },
                "question": column_question(self.loaded, column, &rows),
            })
        };
        self.draft.tables.get(table).into_iter().flat_map(|table| &table.columns).map(describe).collect()
    }

    /// The query, what it selects, and the doubts about it.
    pub(super) fn query(self) -> Value {
        let loaded = self.loaded;
        let Some(rows) = &self.draft.rows else { return Value::Null };
        let rivals = rows.choices.iter().map(|choice| {
            let [query, unfiltered] = [&choice.query, &choice.unfiltered].map(Query::to_string);
            json!({ "query": query, "unfiltered": unfiltered, "words": choice.words, "matches": choice.estimate })
        });
        let queries = Vec::from_iter([&rows.query].into_iter().chain(rows.choices.iter().map(|choice| &choice.query)));
        let describe_question = |node: NodeId| {
            let mut description = self.describe_node(node);
            description["facts"] = self.facts(&queries, node);
            description["record"] = card_as_json(loaded, loaded.card_of(node), NODES_IN_CARD, None);
            description
        };
        let questions = rows.questions.iter().filter_map(|&address| loaded.node(address).ok());
        let some_selected = spread(self.selected, NODES_SAMPLED_FOR_NAMES);
        let names: BTreeSet<String> = some_selected.map(|&node| self.display_name(node)).collect();
        json!({
            "query": rows.query.to_string(),
            "unfiltered": rows.unfiltered.to_string(),
            "words": rows.words,
            "is_learned": rows.is_learned,
            "is_union": rows.query.paths().len() > 1,
            "selects": names.iter().take(MOST_SELECTED_NAMES).collect::<Vec<_>>(),
            "selects_values": self.selected.first().is_some_and(|&row| loaded.has_text(row)),
            "filters": explain_filters(&loaded.forest, &rows.query),
            "estimate": loaded.estimate(self.selected),
            "rivals": rivals.collect::<Vec<_>>(),
            "questions": questions.map(describe_question).collect::<Vec<_>>(),
            "notes": rows.notes,
        })
    }

    /// The nodes in these cards that the query selects, and the cells with the name of their column.
    pub(super) fn highlights(self, cards: impl IntoIterator<Item = NodeId>) -> Value {
        let loaded = self.loaded;
        let cards = sorted_set(cards);
        let mut selected: Vec<NodeAddress> = Vec::new();
        let mut shown_rows = Vec::new();
        for &card in &cards {
            let rows = within(&loaded.forest, self.selected, card);
            let in_card = rows.iter().filter(|&&row| loaded.card_of(row) == card).take(MOST_SELECTED_IN_CARD);
            selected.extend(in_card.map(|&row| loaded.address(row)));
            // All rows share the cells in a document's card, so one row finds them.
            shown_rows.extend(rows.iter().take(if loaded.is_record(card) { MOST_ROWS_WITH_CELLS_IN_CARD } else { 1 }));
        }
        let some_rows = Vec::from_iter(spread(self.selected, NODES_SAMPLED_FOR_NAMES).copied());
        let mut cells = Map::new();
        for (number, table) in self.draft.tables.iter().enumerate() {
            for DerivedColumn { field, meant, .. } in &table.columns {
                // A value that is looked up lies in another card than the rows that have it.
                let rows = if field.query.expr.uses_current() { &some_rows } else { &shown_rows };
                let mut reader = ValueReader::new(&loaded.forest, &field.query.expr);
                let mut nodes = Vec::from_iter(meant.clicked_cell().and_then(|cell| loaded.node(cell).ok()));
                for row in self.draft.rows_of(loaded, number, rows) {
                    nodes.extend(reader.nodes(row).iter().take(NODES_IN_CARD));
                }
                nodes.retain(|&node| cards.binary_search(&loaded.card_of(node)).is_ok());
                let name = if number == 0 { field.name.clone() } else { format!("{} › {}", table.name, field.name) };
                cells.extend(nodes.into_iter().map(|cell| (loaded.address(cell).into(), name.as_str().into())));
            }
        }
        json!({ "selected": selected, "cells": cells })
    }

    fn describe_node(self, node: NodeId) -> Value {
        let loaded = self.loaded;
        json!({
            "id": loaded.address(node),
            "card": loaded.address(loaded.card_of(node)),
            "name": self.display_name(node),
            "text": headline(loaded, node),
            "selected": self.selected.binary_search(&node).is_ok(),
        })
    }

    /// As in `title`, or in `book › title` if several kinds of record stand side by side.
    fn display_name(self, node: NodeId) -> String {
        let loaded = self.loaded;
        let parent_of = |kind: &RecordKind| loaded.paths.parent(kind.main_path());
        let are_side_by_side = sorted_set(loaded.kinds.iter().map(parent_of)).len() < loaded.kinds.len();
        match loaded.record_of(node).filter(|&record| record != node && are_side_by_side) {
            Some(record) => format!("{} › {}", self.step(record), self.step(node)),
            None => self.step(node),
        }
    }

    fn step(self, node: NodeId) -> String {
        let forest = &self.loaded.forest;
        let sign = if forest.kind(node) == NodeKind::Attribute { "@" } else { "" };
        format!("{sign}{}", forest.name(node))
    }

    /// A few values from around the node of a question, as pairs of a name and its values. Those that the query and its
    /// rivals test come first, since the answer turns on them.
    fn facts(self, queries: &[&Query], node: NodeId) -> Value {
        let loaded = self.loaded;
        let forest = &loaded.forest;
        let tested = names_in_filters(queries.iter().copied());
        let in_card = loaded.nodes_in_card(loaded.card_of(node)).take(NODES_IN_CARD);
        let mut values: Vec<NodeId> = in_card.filter(|&other| other != node && loaded.has_text(other)).collect();
        values.order_by_key(|&value| tested.iter().position(|&name| name == forest.name(value)).unwrap_or(usize::MAX));

        let mut facts: Vec<(String, Vec<String>)> = Vec::new();
        for value in values {
            let name = self.step(value);
            let text = excerpt(forest.text(value), FACT_CHARACTERS, None);
            match facts.iter().position(|(known, _)| *known == name) {
                Some(position) => facts[position].1.push(text),
                None if facts.len() < MOST_FACTS => facts.push((name, vec![text])),
                None => break,
            }
        }
        json!(facts)
    }
}

/// The field as the user would type it: its query, or a table if that does not say all. A list need not be asked for.
fn as_typed(field: &Field) -> String {
    let written = FieldSpec::of(&Field { list: false, ..field.clone() }).to_toml();
    written.as_str().map_or_else(|| FieldSpec::of(field).to_toml().to_string().trim().to_owned(), str::to_owned)
}

fn names_in_filters<'q>(queries: impl Iterator<Item = &'q Query>) -> Vec<&'q str> {
    let mut names = Vec::new();
    let steps = queries.flat_map(|query| query.paths()).flat_map(|path| &path.steps);
    for path in steps.flat_map(|step| &step.filters).flat_map(|filter| filter.paths()) {
        path.visit(&mut |step| names.extend(step.test.name()));
    }
    names
}
