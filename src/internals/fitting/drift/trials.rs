//! One trial: a wrapper remembers some nights, the feed is changed, and each part of the match gets its right answer.

use fastrand::Rng;

use super::changes::{Change, HARMFUL, HARMLESS, OF_TEXTS, REBUILT, restyle, vary};
use super::edit::Edit;
use super::feeds::{DrawnTable, Node, Source};
use crate::query::{Query, Selection};
use crate::table::{Schema, ValueReader};
use crate::wrapper::{
    DriftVerdict, FieldSet, Look, Night, Part, PastRun, Place, QueryOrigin, RowCounts, Subject, Wrapper, count_part,
};
use crate::xml::{Forest, NodeId};

/// A night has at most this many records and nodes.
const MOST_RECORDS: usize = 250;
const MOST_NODES: usize = 2500;
const CHANGES_FOR_TABLE: usize = 10;

/// Parts that were weighed together. For each that has an answer, it says which readings are right.
pub(super) struct Question {
    pub(super) parts: Vec<Part>,
    pub(super) right: Vec<Option<Vec<bool>>>,
}

pub(super) struct Trial {
    pub(super) change: &'static str,
    pub(super) questions: Vec<Question>,
}

fn draw(changes: &[Change], random: &mut Rng) -> Change {
    let mut ticket = random.usize(..changes.iter().map(|change| change.1).sum::<usize>());
    *changes
        .iter()
        .find(|change| ticket.checked_sub(change.1).map(|left| ticket = left).is_none())
        .unwrap_or(&changes[0])
}

/// Adds `copies` of the rows to the `counts`.
fn counts_of(selection: &Selection, forest: &Forest, copies: usize, mut counts: RowCounts) -> RowCounts {
    let mut readers = Vec::from_iter(selection.fields.iter().map(|field| ValueReader::new(forest, &field.query.expr)));
    let filled = |row| FieldSet::of(readers.iter_mut().map(|reader| reader.has_value(row)));
    let (rows, file) = (Vec::from_iter(selection.query.select(forest).into_iter().map(filled)), "feed".into());
    counts.add_rows(&rows.repeat(copies), &file);
    counts
}

/// The nights of a series, or of a single file cut into overlapping stretches. The last is tonight.
fn nights_of(source: &Source, random: &mut Rng) -> Option<(DrawnTable, Vec<Node>, bool)> {
    let (series, count) = (&source.nights[..], random.usize(2..=3));
    let first = random.usize(..=series.len().saturating_sub(count));
    let mut table = DrawnTable::draw(source, random)?;
    let most = MOST_RECORDS.min(MOST_NODES / table.record_size).max(3);
    let (mut nights, overlaps) = if let [file] = series {
        let total = file.at(&table.records).len();
        let size = (3.0 * (most as f64 / 3.0).powf(random.f64().sqrt())).min((total / count) as f64) as usize;
        let shift = size * [0, 1, 3, 6, 10, 10][random.usize(..6)] / 10;
        let mut places = Vec::from_iter(0..total);
        places.rotate_left(random.usize(..total));
        if random.bool() {
            random.shuffle(&mut places);
        }
        let night = |nth: usize| {
            file.excerpt(&table.records, &mut 0, &|it| (nth * shift..nth * shift + size).contains(&places[it]))
        };
        (Vec::from_iter((0..count).map(night)), shift < size)
    } else {
        let night = |file: &Node| file.excerpt(&table.records, &mut 0, &|number| number < most);
        let nights = Vec::from_iter(series[first..].iter().take(count).map(night));
        let first_texts = |night: &Node| {
            Vec::from_iter(
                night.at(&table.records).iter().map(|it| Vec::from_iter(it.children.iter().map(|it| it.text.clone()))),
            )
        };
        let earlier = first_texts(&nights[nights.len() - 2]);
        let overlaps = first_texts(&nights[nights.len() - 1]).iter().any(|it| earlier.contains(it));
        // A real change of layout has no known answer.
        let has_columns = |night: &Node| {
            table
                .read
                .iter()
                .all(|it| !night.at(&[&table.records[..table.records.len() - it.up], &it.steps].concat()).is_empty())
        };
        nights.iter().all(has_columns).then_some((nights, overlaps))?
    };
    vary(&mut table, &mut nights, random);
    nights.iter().all(|night| !night.at(&table.records).is_empty()).then_some((table, nights, overlaps))
}

/// Draws one table, and tries several changes on it.
pub(super) fn layout_trials(source: &Source, random: &mut Rng) -> Option<Vec<Trial>> {
    let (table, mut nights, overlaps) = nights_of(source, random)?;
    let tonight = nights.pop()?;
    let mut wrapper = Wrapper {
        name: None,
        origin: QueryOrigin::Written,
        selection: table.selection()?,
        as_written: None,
        rivals: Vec::new(),
        written_fields: Vec::new(),
        overridden: Vec::new(),
        namespaces: Default::default(),
        key: None,
        shape: Schema::default(),
        profile: Default::default(),
    };
    for night in nights {
        let forest = night.to_forest().filter(|forest| forest.node_count() < 2 * MOST_NODES)?;
        let counts = Some(counts_of(&wrapper.selection, &forest, 1, RowCounts::new(wrapper.selection.fields.len())))
            .filter(|counts| counts.rows > 0)?;
        let night = Night::new(&wrapper, &forest, &counts, Look::Quick);
        wrapper.profile = night.added_to(wrapper.profile.clone(), &DriftVerdict::default(), "");
    }
    let trial = |number: usize| {
        let (document, records, text) = (tonight.clone(), vec![table.records.clone()], table.text.clone());
        let edit = Edit { document, table: &table, random, records, text, ambiguous: None, former: None, overlaps };
        layout_trial(wrapper.clone(), edit, number)
    };
    Some((0..CHANGES_FOR_TABLE).filter_map(trial).collect())
}

fn values_of(query: &Query, forest: &Forest, records: &[NodeId]) -> Vec<Vec<String>> {
    let mut reader = ValueReader::new(forest, &query.expr);
    records.iter().map(|&record| reader.values(record).into_iter().filter(|it| !it.is_empty()).collect()).collect()
}

fn layout_trial(mut wrapper: Wrapper, mut edit: Edit<'_>, number: usize) -> Option<Trial> {
    let table = edit.table;
    let (mut name, _, harmless) = draw(HARMLESS, edit.random);
    harmless(&mut edit);
    let harmful = match number {
        0 | 1 => None,
        2 if table.text.is_some() => {
            let of_text = draw(OF_TEXTS, edit.random);
            (of_text.2)(&mut edit);
            name = of_text.0;
            None
        }
        3 if edit.random.bool() => {
            restyle(&mut edit);
            Some(REBUILT)
        }
        _ => Some(draw(HARMFUL, edit.random)),
    };
    let select = |paths: &[Vec<String>], forest: &Forest| {
        let query = Vec::from_iter(paths.iter().map(|path| format!("/{}", path.join("/")))).join("|");
        Query::parse(&query).map(|query| query.select(forest)).ok()
    };
    let unharmed = edit.document.to_forest()?;
    let (old_records, rows) = (select(&edit.records, &unharmed)?, wrapper.selection.query.select(&unharmed));
    if let Some((harmful, _, change)) = harmful {
        change(&mut edit);
        name = harmful;
    }
    if let Some(former) = &edit.former {
        let mut profile = serde_json::to_value(&wrapper.profile).ok()?;
        profile["outline"][format!("/{}", former.join("/"))] = "former".into();
        wrapper.profile = serde_json::from_value(profile).ok()?;
    }
    let harmed = harmful.and_then(|_| edit.document.to_forest());
    let forest = if harmful.is_some() { harmed.as_ref()? } else { &unharmed };
    let records = select(&edit.records, forest);
    // At times the records stand for a stretch of a far larger feed, which shows only in the exact counts.
    let is_stretch = rows.len() > 50 && (name == "a column lost in a stretch" || harmful.is_none() && number == 0);
    let none = RowCounts::new(wrapper.selection.fields.len());
    let others = counts_of(&wrapper.selection, &unharmed, if is_stretch { 40 } else { 0 }, none);
    let counts = counts_of(&wrapper.selection, forest, 1, others);

    // The records that the match has, once it has been given the right answers so far.
    let mut found = select(std::slice::from_ref(&table.records), forest)?;
    let mut questions = Vec::new();
    let mut answer = |part: &Part| -> Option<Vec<bool>> {
        let places = || part.readings.iter().map(|reading| &reading.place);
        let is_found = Some(&found) == records.as_ref();
        let gives_its_values = |key: &str, now: &Query| {
            let Ok(old) = Query::parse_relative(key) else { return false };
            let matters = |record: &NodeId| key == table.read[0].xpath() || rows.is_empty() || rows.contains(record);
            let values = values_of(&old, &unharmed, &old_records).into_iter().zip(values_of(now, forest, &found));
            values.zip(&old_records).all(|((old, new), record)| old == new || !matters(record))
        };
        let mut right: Vec<bool> = match &part.subject {
            Subject::Records => {
                let is_right = |place: &Place| match place {
                    Place::Paths(paths) => Some(Query::absolute(paths.clone()).select(forest)) == records && !is_found,
                    place => *place == Place::Same && is_found,
                };
                let right = Vec::from_iter(places().map(is_right));
                found = records.clone().filter(|_| right.contains(&true)).unwrap_or_default();
                right
            }
            Subject::Column(column) if is_found => {
                let is_right = |place: &Place| match place {
                    Place::Same => {
                        Query::parse_relative(&column.key).is_ok_and(|it| gives_its_values(&column.key, &it))
                    }
                    Place::Paths(paths) if edit.ambiguous.is_none() => {
                        gives_its_values(&column.key, &Query::relative(paths.clone()))
                    }
                    _ => false,
                };
                places().map(is_right).collect()
            }
            Subject::Text(_) if is_found && (harmful.is_none() || edit.random.bool()) => {
                let text =
                    |place: &Place| if let Place::Text(text) = place { Some(text.clone()) } else { table.text.clone() };
                places().map(|place| *place != Place::Lost && text(place) == edit.text).collect()
            }
            Subject::Field(_) if harmful.is_none() && edit.text == table.text => vec![true, false],
            Subject::Field(field) if name.starts_with("a column lost") => {
                let query = &wrapper.selection.fields.iter().find(|it| it.name == *field)?.query;
                vec![gives_its_values(&query.to_string(), query), false]
            }
            _ => return None,
        };
        // Where the old place is still right, no other is.
        let stays = right[0];
        right[1..].iter_mut().for_each(|it| *it &= !stays);
        right[1] = !right.contains(&true);
        Some(right)
    };
    let look = if number.is_multiple_of(2) { Look::Quick } else { Look::Close };
    Night::new(&wrapper, forest, &counts, look).judge_with(true, &mut |parts| {
        let right = Vec::from_iter(parts.iter().map(&mut answer));
        let certain = |(part, right): (&Part, &Option<Vec<bool>>)| {
            let first = right.iter().flatten().position(|&it| it).unwrap_or(0);
            (0..part.readings.len()).map(|number| f64::from(number == first)).collect()
        };
        let probabilities = parts.iter().zip(&right).map(certain).collect();
        questions.push(Question { parts: parts.to_vec(), right });
        probabilities
    });
    Some(Trial { change: name, questions })
}

/// The counts of one table over a series, or of a large feed that wanders by a drawn amount. Some nights are cut short.
pub(super) fn count_trials(source: &Source, random: &mut Rng) -> Option<Vec<Trial>> {
    let (series, table) = (&source.nights[..], DrawnTable::draw(source, random)?);
    let counts: Vec<u64> = if let [file] = series {
        let usual = file.at(&table.records).len() as f64 * 1000_f64.powf(random.f64());
        let spread = 0.002 * 400_f64.powf(random.f64());
        (0..20)
            .map(|_| (usual * (spread * (random.f64() + random.f64() + random.f64() - 1.5) * 2.0).exp()) as u64)
            .collect()
    } else {
        let passes = |record: &&&Node| {
            table.text.as_ref().is_none_or(|text| record.at(&table.read[0].steps).iter().any(|it| it.text == *text))
        };
        let counts =
            Vec::from_iter(series.iter().map(|night| night.at(&table.records).iter().filter(passes).count() as u64));
        if random.bool() { counts } else { counts.into_iter().rev().collect() }
    };
    let files = [1, 1, 1, 8][random.usize(..4)];
    let trial = |_| {
        let night = random.usize(1..counts.len());
        let earlier = counts[night.saturating_sub(random.usize(1..=14))..night].iter().filter(|&&count| count > 0);
        let runs = Vec::from_iter(earlier.map(|&matches| PastRun { started: String::new(), matches, files }));
        let (change, rows, files) = match random.u8(..24) {
            0 | 1 => ("a partial feed", (counts[night] as f64 * 0.5 * random.f64().powi(2)) as u64, files),
            2 if files > 1 && runs.len() > 2 => ("a file missing", counts[night] * (files - 1) / files, files - 1),
            _ => ("a usual count", counts[night], files),
        };
        // More rows stop no run, and a large feed without any is broken.
        let most = runs.iter().map(|run| run.matches).max()?;
        let is_usual = change == "a usual count";
        (rows <= most && (counts[night] > 0 || most < 20) && (is_usual || most >= 20)).then_some(())?;
        let question =
            Question { parts: vec![count_part(&runs, rows, files)], right: vec![Some(vec![is_usual, !is_usual])] };
        Some(Trial { change, questions: vec![question] })
    };
    Some((0..4 * CHANGES_FOR_TABLE).filter_map(trial).collect())
}
