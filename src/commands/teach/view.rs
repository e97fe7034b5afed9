//! A lesson as the page shows it.

use std::collections::BTreeSet;

use serde_json::{Map, Value, json};

use super::cards::{NODES, OUTSIDE, card, clip, headline, outsides};
use super::collection::{Address, Collection};
use super::lesson::{Column, Lesson, Rule};
use crate::learn::{Rival, explain_filters};
use crate::query::Query;
use crate::xml::{NodeId, NodeKind};

const MOST_RIVALS: usize = 4;
const MOST_FACTS: usize = 4;

#[derive(Clone, Copy)]
pub(super) struct View<'v> {
    pub(super) collection: &'v Collection,
    pub(super) lesson: &'v Lesson,
    /// What the lesson's query selects in the collection.
    pub(super) selected: &'v [NodeId],
}

impl View<'_> {
    pub(super) fn input(self) -> Value {
        let Self { collection, .. } = self;
        let kind = |&path: &usize| {
            let records = collection.records.iter().copied().filter(|&record| collection.path(record) == Some(path));
            let outline = &collection.outline;
            json!({ "kind": outline.query(path), "name": outline.name(path), "count": collection.estimate(records) })
        };
        json!({
            "is_whole": collection.is_whole(),
            "is_complete": collection.basis().is_complete,
            "basis": collection.basis().words(),
            "kinds": collection.kinds.iter().map(kind).collect::<Vec<_>>(),
            "outside": outsides(collection).next().map(|_| OUTSIDE),
        })
    }

    pub(super) fn marks(self) -> Value {
        let mark = |&(address, wanted): &(Address, bool)| {
            let node = self.collection.node(address).ok()?;
            let mut about = self.about(node);
            about["wanted"] = wanted.into();
            Some(about)
        };
        self.lesson.marks.iter().filter_map(mark).collect()
    }

    fn about(self, node: NodeId) -> Value {
        let Self { collection, .. } = self;
        json!({
            "id": collection.address(node),
            "card": collection.address(collection.card_of(node)),
            "name": self.title(node),
            "text": headline(collection, node),
            "selected": self.selected.binary_search(&node).is_ok(),
        })
    }

    /// The node's step, after its record's name if several kinds stand side by side.
    fn title(self, node: NodeId) -> String {
        let Self { collection, .. } = self;
        let homes: BTreeSet<_> = collection.kinds.iter().map(|&kind| collection.outline.parent(kind)).collect();
        match collection.record_of(node).filter(|&record| record != node && homes.len() < collection.kinds.len()) {
            Some(record) => format!("{} › {}", self.step(record), self.step(node)),
            None => self.step(node),
        }
    }

    fn step(self, node: NodeId) -> String {
        let forest = &self.collection.forest;
        format!("{}{}", if forest.kind(node) == NodeKind::Attribute { "@" } else { "" }, forest.name(node))
    }

    pub(super) fn columns(self) -> Value {
        let column = |Column { field, .. }: &Column| json!({ "name": field.name, "xpath": field.query.to_string() });
        self.lesson.columns.iter().map(column).collect()
    }

    pub(super) fn rule(self) -> Value {
        let (Self { collection, .. }, Some(rule)) = (self, &self.lesson.rule) else { return Value::Null };
        let scale = collection.basis().share.unwrap_or(1.0);
        let rival = |rival: &Rival| json!({ "query": rival.query, "matches": (rival.matches / scale).round() });
        let question = |node: NodeId| {
            let mut about = self.about(node);
            about["facts"] = self.facts(rule, node);
            about["record"] = card(collection, collection.card_of(node), NODES, None);
            about
        };
        let questions = rule.questions.iter().filter_map(|&address| collection.node(address).ok());
        let names: BTreeSet<String> =
            self.selected.iter().step_by(1 + self.selected.len() / 2000).map(|&node| self.title(node)).collect();
        json!({
            "query": rule.query.to_string(),
            "is_learned": rule.is_learned,
            "is_union": rule.query.paths.len() > 1,
            "selects": names.iter().take(6).collect::<Vec<_>>(),
            "selects_values": self.lesson.wanted_value(collection).is_some(),
            "filters": explain_filters(&collection.forest, &rule.query),
            "estimate": collection.estimate(self.selected.iter().copied()),
            "rivals": rule.rivals.iter().take(MOST_RIVALS).map(rival).collect::<Vec<_>>(),
            "questions": questions.map(question).collect::<Vec<_>>(),
            "notes": rule.notes,
        })
    }

    /// A few values from around a doubtful node: first those that the query and its rivals test.
    fn facts(self, rule: &Rule, node: NodeId) -> Value {
        let (collection, forest, mut tested) = (self.collection, &self.collection.forest, Vec::new());
        let rivals: Vec<Query> = rule.rivals.iter().filter_map(|rival| Query::parse(&rival.query).ok()).collect();
        let steps = [&rule.query].into_iter().chain(&rivals).flat_map(|query| &query.paths).flat_map(|it| &it.steps);
        for path in steps.flat_map(|step| &step.filters).flat_map(|filter| filter.paths()) {
            path.visit(&mut |step| tested.extend(step.test.name()));
        }
        let around = collection.nodes_of(collection.card_of(node)).take(NODES);
        let mut facts: Vec<NodeId> = around.filter(|&it| it != node && collection.has_text(it)).collect();
        facts.sort_by_key(|&it| tested.iter().position(|&name| name == forest.name(it)).unwrap_or(usize::MAX));
        let mut named = Map::new();
        for fact in facts {
            let (name, value) = (self.step(fact), clip(forest.text(fact), 30, None));
            if !named.contains_key(&name) && named.len() == MOST_FACTS {
                break;
            }
            named.entry(name).or_insert(json!([])).as_array_mut().into_iter().for_each(|all| all.push(json!(value)));
        }
        named.into_iter().map(|fact| json!(fact)).collect()
    }

    /// In these cards, the nodes that the query selects, and those that are in a column with its name.
    pub(super) fn highlights(self, cards: impl IntoIterator<Item = NodeId>) -> Value {
        let (collection, mut selected, mut cells) = (self.collection, Vec::new(), Map::new());
        for card in cards {
            let is_outside = collection.record_of(card).is_none();
            let rows = collection.within(self.selected, card);
            selected.extend(rows.iter().filter(|&&row| collection.card_of(row) == card).take(10 * NODES));
            for &row in rows.iter().take(if is_outside { 1 } else { 50 }) {
                for Column { field, .. } in &self.lesson.columns {
                    for cell in field.query.select_from(&collection.forest, row).into_iter().take(NODES) {
                        cells.insert(collection.address(cell).into(), field.name.as_str().into());
                    }
                }
            }
        }
        let selected: Vec<Address> = selected.into_iter().map(|node| collection.address(node)).collect();
        json!({ "selected": selected, "cells": cells })
    }
}
