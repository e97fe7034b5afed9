//! What publishers do to their feeds.
//!
//! A *harmless* change leaves the saved query right, so the table is whatever it gives afterwards. After any other
//! change, a part's right reading is one that still gives that table. If there is none, the part is lost.

use fastrand::Rng;

use super::edit::{Edit, everywhere, first, rotated};
use super::feeds::{DrawnColumn, DrawnTable, Node};

/// Its name, how often it is drawn beside the others of its list, and what it does.
pub(super) type Change = (&'static str, usize, fn(&mut Edit<'_>));

/// Edits that are made to every night of a trial, since real files have too few rare, doubled or ordered columns.
pub(super) fn vary(table: &mut DrawnTable, nights: &mut [Node], random: &mut Rng) {
    let (column, kind, rarity) = (table.read[1].clone(), random.u8(..10), random.u64(6..40));
    let added = ["twin", "greater"].get(usize::from(kind)).map(|name| vec![(*name).to_owned()]);
    for record in nights.iter_mut().flat_map(|night| night.at_mut(&table.records)).filter(|_| column.up == 0) {
        let Some(text) = record.at(&column.steps).first().map(|node| node.text.clone()) else { continue };
        let hash = record
            .children
            .iter()
            .flat_map(|it| it.text.bytes())
            .fold(0, |hash: u64, it| hash.wrapping_mul(31).wrapping_add(it.into()));
        match (kind, &added, text.parse::<f64>()) {
            (0, Some(steps), _) => record.put(steps, &text),
            (1, Some(steps), Ok(number)) => {
                record.put(steps, &format!("{:.1$}", number + 3.0, text.split_once('.').map_or(0, |it| it.1.len())))
            }
            (2 | 3, ..) if Rng::with_seed(hash).u64(..rarity) > 0 => drop(record.take(&column.steps)),
            _ => {}
        }
    }
    table.unread.extend(added.map(|steps| DrawnColumn { up: 0, steps }));
}

pub(super) const HARMLESS: &[Change] = &[
    ("nothing", 12, |_| {}),
    ("a new field", 8, |edit| {
        let (like, extent) = (edit.any_column(), if edit.random.bool() { everywhere() } else { edit.part(0.01, 0.9) });
        edit.add_field(&like, &extent);
    }),
    ("a field's copy", 1, |edit| {
        let (column, steps) = (edit.read(), [edit.name()]);
        edit.each(column.up, &everywhere(), &mut |host| {
            let texts = Vec::from_iter(host.at(&column.steps).iter().map(|node| node.text.clone()));
            texts.iter().for_each(|text| host.put(&steps, text));
        });
    }),
    ("revised values", 4, |edit| {
        let (column, extent) = (edit.any_column(), edit.all_or_part());
        let mut value = edit.lookalikes(&column);
        edit.rewrite(&column, &extent, &mut value);
    }),
    ("other words", 1, |edit| {
        let column = edit.field();
        edit.rewrite(&column, &everywhere(), &mut |text| {
            if text.contains(' ') && !text.contains(':') { rotated(text) } else { text.to_owned() }
        });
    }),
    ("a few values lost", 2, |edit| {
        let (column, extent) = (edit.read(), edit.part(0.003, 0.03));
        edit.each(column.up, &extent, &mut |host| drop(host.take(&column.steps)));
    }),
    ("a few odd values", 2, |edit| {
        let (column, extent) = (edit.field(), edit.part(0.003, 0.03));
        edit.rewrite(&column, &extent, &mut |_| "N/A".to_owned());
    }),
    ("an unread field moved", 2, |edit| {
        let column = edit
            .random
            .choice(&edit.table.unread)
            .filter(|it| !edit.table.read.iter().any(|read| read.steps.starts_with(&it.steps)));
        column.into_iter().for_each(|column| edit.relocate(column, &everywhere()));
    }),
    ("a new kind of element", 4, |edit| {
        let (name, mut extent, is_inside_new) = (edit.name(), edit.part(0.005, 1.0), edit.random.u8(..4) == 0);
        let (is_copy, is_smaller, own) = (edit.random.u8(..4) == 0, edit.random.bool(), edit.record_name());
        if is_inside_new {
            extent = edit.part(0.1, 1.0);
        }
        let mut others = Vec::new();
        edit.each(0, &extent, &mut |record| {
            let mut other =
                Node { name: if is_inside_new { own.clone() + "Ref" } else { name.clone() }, ..record.clone() };
            other.children.truncate(if is_smaller { 2 } else { usize::MAX });
            disguise(&mut other, is_copy);
            others.push(other);
        });
        let others = if is_inside_new { vec![Node::new(&name, "", others)] } else { others };
        edit.each(1, &first(1), &mut |parent| parent.children.extend(others.clone()));
    }),
    ("a few records recoded", 1, |edit| {
        let (extent, name) = (edit.part(0.005, 0.05), edit.name());
        edit.retext(&extent, &name);
    }),
];

/// Makes a copy of a record another record, unless it `is_copy`.
fn disguise(node: &mut Node, is_copy: bool) {
    let shift = |it: char| it.to_digit(10).and_then(|digit| char::from_digit((digit + 1) % 10, 10)).unwrap_or(it);
    if !is_copy {
        node.text = rotated(&node.text).chars().map(shift).collect();
        node.children.iter_mut().for_each(|child| disguise(child, false));
    }
}

/// These change the filter's values. The columns' right values are those afterwards.
pub(super) const OF_TEXTS: &[Change] = &[
    ("text in another case", 2, |edit| {
        let new = edit.old_text().to_uppercase().replace(' ', "");
        edit.retext(&everywhere(), &new);
        edit.text = Some(new);
    }),
    ("text respelt", 2, |edit| {
        let new = edit.old_text() + ".";
        edit.retext(&everywhere(), &new);
        edit.text = edit.overlaps.then_some(new);
    }),
    ("all texts recoded", 2, |edit| {
        let recode = |text: &str| format!("k{}", rotated(text));
        edit.rewrite(&edit.table.read[0].clone(), &everywhere(), &mut |text| recode(text));
        edit.text = Some(recode(&edit.old_text()));
    }),
    ("wanted records recoded", 5, |edit| {
        let (extent, old) = (edit.all_or_part(), edit.old_text());
        let new = [edit.name(), edit.name(), format!("{old} > Tools")][edit.random.usize(..3)].clone();
        edit.retext(&extent, &new);
        edit.text = None;
    }),
    ("text's case in a part", 1, |edit| {
        let (extent, new) = (edit.part(0.05, 0.5), edit.old_text().to_uppercase());
        edit.retext(&extent, &new);
        edit.text = edit.text.take().filter(|old| *old == new);
    }),
    ("other records take the text", 1, |edit| {
        let (old, mut other) = (edit.old_text(), edit.lookalikes(&edit.table.read[0]));
        let is_changed = edit.overlaps && old.to_uppercase() != old;
        let mut change = |text: &str| match other(text) {
            _ if !is_changed => text.to_owned(),
            other if other == old => old.to_uppercase(),
            other => other,
        };
        edit.rewrite(&edit.table.read[0].clone(), &everywhere(), &mut change);
        edit.text = edit.text.take().filter(|_| !is_changed);
    }),
];

/// A new generator writes fewer records, and some values in a new way. That comes with [`REBUILT`].
pub(super) fn restyle(edit: &mut Edit<'_>) {
    let (kept, own) = (0.3 + edit.random.f64(), edit.record_name());
    edit.each(1, &everywhere(), &mut |parent| {
        let mut room = (parent.children.iter().filter(|it| it.name == own).count() as f64 * kept) as usize + 1;
        parent.children.retain(|it| it.name != own || room.checked_sub(1).map(|left| room = left).is_some());
    });
    let column = edit.field();
    edit.rewrite(&column, &everywhere(), &mut |text| match text.split_once("://") {
        Some((_, rest)) => rest[rest.find('/').unwrap_or(0)..].to_owned(),
        None if text.contains(' ') && !text.contains(':') => rotated(text),
        None => text.to_owned(),
    });
}

pub(super) const REBUILT: Change = ("a new generator", 0, |edit| {
    for column in edit.table.read.iter().chain(&edit.table.unread).filter(|column| column.up == 0) {
        let is_read = edit.table.read.iter().any(|read| read.steps.starts_with(&column.steps));
        match edit.random.u8(..4) {
            0 | 1 => edit.relocate(column, &everywhere()),
            2 if !is_read => edit.each(0, &everywhere(), &mut |record| drop(record.take(&column.steps))),
            _ => {}
        }
    }
    for _ in 0..edit.random.usize(..7) {
        let like = edit.any_column();
        edit.add_field(&like, &everywhere());
    }
    let name = edit.name();
    edit.move_records(&[name], &everywhere());
    edit.new_root();
});

pub(super) const HARMFUL: &[Change] = &[
    ("a column moved", 22, |edit| {
        let column = edit.read();
        edit.relocate(&column, &everywhere());
    }),
    ("a column moved in a part", 14, |edit| {
        let (column, extent) = (edit.read(), edit.part(0.01, 0.9));
        edit.relocate(&column, &extent);
    }),
    ("all columns nested", 3, |edit| {
        let name = edit.name();
        edit.each(0, &everywhere(), &mut |record| {
            let (attributes, elements) =
                std::mem::take(&mut record.children).into_iter().partition(|it| it.name.starts_with('@'));
            record.children = [attributes, vec![Node::new(&name, "", elements)]].concat();
        });
    }),
    ("a value among new children", 3, |edit| {
        let (column, names) = (edit.field(), [edit.name(), edit.name()]);
        edit.each(column.up, &everywhere(), &mut |host| {
            for node in host.at_mut(&column.steps).into_iter().filter(|node| !node.name.starts_with('@')) {
                let text = std::mem::take(&mut node.text);
                node.children.extend([
                    Node::new(&names[0], &text, Vec::new()),
                    Node::new(&names[1], &text.len().to_string(), Vec::new()),
                ]);
            }
        });
    }),
    ("a value in two languages", 6, |edit| {
        let (column, extent) = (edit.field(), edit.part(0.01, 1.0));
        edit.each(column.up, &extent, &mut |host| {
            for node in host.at_mut(&column.steps).into_iter().filter(|node| !node.name.starts_with('@')) {
                let text = std::mem::take(&mut node.text);
                let version =
                    |language, text: &str| Node::new("narrative", text, vec![Node::new("@lang", language, Vec::new())]);
                node.children.extend([version("en", &text), version("fr", &rotated(&text))]);
            }
        });
    }),
    ("columns swapped", 16, |edit| edit.swap(&everywhere())),
    ("columns swapped in a part", 4, |edit| {
        let extent = if edit.overlaps { edit.part(0.08, 0.95) } else { edit.part(0.08, 0.8) };
        edit.swap(&extent);
    }),
    ("a column lost", 12, |edit| {
        let column = if edit.table.unread.iter().any(|it| it.steps == ["twin"]) {
            edit.table.read[1].clone()
        } else {
            edit.read()
        };
        let extent = edit.all_or_part();
        edit.each(column.up, &extent, &mut |host| drop(host.take(&column.steps)));
    }),
    ("a column lost in a stretch", 6, |edit| {
        let (column, length) = (edit.read(), edit.random.usize(20..40));
        edit.each(column.up, &first(length), &mut |host| drop(host.take(&column.steps)));
    }),
    ("a column replaced", 6, |edit| {
        let (column, like) = (edit.read(), edit.any_column());
        let like = if edit.overlaps && edit.random.bool() { &column } else { &like };
        edit.add_field(like, &everywhere());
        edit.each(column.up, &everywhere(), &mut |host| drop(host.take(&column.steps)));
    }),
    ("values in a new form", 8, |edit| {
        let (column, extent, kind) = (edit.field(), edit.all_or_part(), edit.random.u8(..4));
        edit.rewrite(&column, &extent, &mut |text| match kind {
            0 | 1 if text.parse::<f64>().is_ok() => format!("{text} EUR"),
            2 => "Temporarily not available".to_owned(),
            _ => "0.00".to_owned(),
        });
    }),
    ("a column displaced", 3, |edit| {
        let (column, steps) = (edit.field(), [edit.name()]);
        let (mut value, extent) =
            (edit.lookalikes(&column), if edit.overlaps { everywhere() } else { Box::new(|_, _| false) });
        edit.each(column.up, &extent, &mut |host| {
            let texts = Vec::from_iter(
                host.at_mut(&column.steps).into_iter().map(|it| std::mem::replace(&mut it.text, value(""))),
            );
            texts.iter().for_each(|text| host.put(&steps, text));
        });
        edit.ambiguous = Some(column.xpath());
    }),
    ("a list split", 4, |edit| {
        let steps = [edit.name()];
        for column in edit.table.read.iter().filter(|column| column.up == 0) {
            edit.each(0, &everywhere(), &mut |record| {
                if record.at(&column.steps).len() > 1 {
                    let texts = record.take(&column.steps);
                    texts
                        .iter()
                        .enumerate()
                        .for_each(|(nth, text)| record.put(if nth == 0 { &column.steps } else { &steps }, text));
                }
            });
        }
    }),
    ("a value split", 4, |edit| {
        let (column, extent, steps) = (edit.field(), edit.part(0.03, 1.0), [edit.name()]);
        edit.each(column.up, &extent, &mut |host| {
            let cut = |node: &mut Node| {
                let (start, rest) = node.text.split_once(['.', ':', '/', ' ']).filter(|it| !it.0.is_empty())?;
                let rest = rest.to_owned();
                node.text.truncate(start.len());
                Some(rest)
            };
            let rests = Vec::from_iter(host.at_mut(&column.steps).into_iter().filter_map(cut));
            rests.iter().for_each(|rest| host.put(&steps, rest));
        });
    }),
    ("records renamed", 5, |edit| {
        let name = edit.name();
        for _ in 0..edit.random.usize(..5) {
            let steps = [format!("@{}", edit.name())];
            edit.each(0, &everywhere(), &mut |record| record.put(&steps, "0.125"));
        }
        edit.move_records(&[name], &everywhere());
    }),
    ("records renamed in a part", 7, |edit| {
        let (name, extent) = (edit.name(), if edit.overlaps { edit.part(0.01, 0.8) } else { edit.part(0.2, 0.8) });
        edit.move_records(&[name], &extent);
    }),
    ("records nested", 5, |edit| {
        let (steps, extent) = ([edit.name(), edit.record_name()], edit.all_or_part());
        edit.move_records(&steps, &extent);
    }),
    ("a new root", 3, |edit| edit.new_root()),
    ("a few records in their old form", 2, |edit| {
        let (name, extent) = (edit.name(), edit.part(0.01, 0.2));
        edit.move_records(&[name], &extent);
        edit.former = edit.records.last().cloned();
    }),
    ("records gathered", 2, |edit| {
        let (name, own) = (edit.name(), edit.record_name());
        edit.each(1, &everywhere(), &mut |parent| {
            let (records, others): (Vec<_>, _) =
                std::mem::take(&mut parent.children).into_iter().partition(|it| it.name == own);
            let gather = |pair: &[Node]| {
                Node::new(&own, "", pair.iter().map(|it| Node { name: name.clone(), ..it.clone() }).collect())
            };
            parent.children = [others, records.chunks(2).map(gather).collect()].concat();
        });
        edit.records[0].push(name);
    }),
    ("a record swallowed", 2, |edit| {
        edit.each(0, &first(1), &mut |record| {
            *record = Node::new(&record.name, "", vec![record.clone()]);
        });
        edit.records.clear();
    }),
    ("a notice", 4, |edit| {
        let line = |text| Node::new("p", text, Vec::new());
        let root = if edit.random.bool() { edit.name() } else { edit.table.records[0].clone() };
        let notice =
            Node::new(&root, "", vec![Node::new("error", "", vec![line("Service unavailable"), line("Try again")])]);
        edit.document.children.truncate(edit.random.usize(..2));
        edit.document.children.push(notice);
        edit.records.clear();
    }),
];
