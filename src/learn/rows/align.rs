//! Which element is the record, and which nodes each example row's cells mean.
//!
//! A row's rarest value says roughly where the row is. Every kind of element around there is tried as the record, the
//! rows vote on each column's route from it, and the kind whose columns come out simplest wins.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};

use super::column::{self, Case, Column, Reader, Route};
use crate::learn::locate::Found;
use crate::learn::pattern::Label;
use crate::learn::places::{PlaceId, Places, lineage, spread, within};
use crate::xml::{Forest, NodeId, NodeKind};

/// How many levels may lie between a record and the nodes that lead to it.
const REACH: usize = 12;
/// So many rows choose the kind of record; the rest only have to fit.
pub(super) const JURY: usize = 16;
const SAMPLE: usize = 256;

/// One value of a cell.
pub(super) struct Value {
    pub(super) found: Found,
    by_place: BTreeMap<PlaceId, Vec<NodeId>>,
}

impl Value {
    pub(super) fn new(places: &Places, found: Found) -> Self {
        let mut by_place = BTreeMap::<PlaceId, Vec<NodeId>>::new();
        found.nodes.iter().for_each(|&node| by_place.entry(places.of(node)).or_default().push(node));
        Self { found, by_place }
    }
}

pub(super) struct Heading {
    pub(super) name: String,
    pub(super) is_list: bool,
}

pub(super) struct Row<'a> {
    pub(super) name: String,
    /// By column.
    pub(super) cells: Vec<Vec<&'a Value>>,
}

pub(super) struct Alignment {
    /// By row, the records that hold it.
    pub(super) records: Vec<Vec<NodeId>>,
    pub(super) columns: Vec<Column>,
    cost: f64,
}

/// What the records of all rows have in common.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Place(PlaceId),
    Name(Label),
    Depth(u32),
}

/// For a record: by column and value, the ways to the value.
pub(super) type Ways<'a> = Vec<Vec<Vec<(Route, &'a [NodeId])>>>;

pub(super) struct Aligner<'a> {
    pub(super) forest: &'a Forest,
    pub(super) places: &'a Places,
    pub(super) headings: &'a [Heading],
}

impl Aligner<'_> {
    pub(super) fn align(&self, rows: &[Row<'_>]) -> Option<Alignment> {
        let around: Vec<Vec<NodeId>> = rows.iter().map(|row| self.elements_around(row)).collect();
        let kinds_of = |nodes: &Vec<NodeId>| nodes.iter().flat_map(|&node| self.kinds(node)).collect::<BTreeSet<_>>();
        let kinds = around.iter().map(kinds_of).reduce(|a, b| &a & &b)?;
        let entrants = |kind: Kind, most: usize| -> Vec<(&Row<'_>, Vec<NodeId>)> {
            let of_kind =
                |nodes: &Vec<NodeId>| nodes.iter().copied().filter(|&it| self.kinds(it).contains(&kind)).collect();
            spread(rows, most).zip(spread(&around, most).map(of_kind)).collect()
        };
        let (mut tried, mut ranked) = (HashMap::default(), Vec::new());
        for kind in kinds {
            let jury = entrants(kind, JURY);
            let records: Vec<Vec<NodeId>> = jury.iter().map(|(_, records)| records.clone()).collect();
            let cost = *tried.entry(records).or_insert_with(|| self.align_to(&jury).map(|it| it.cost));
            ranked.extend(cost.map(|cost| (cost, kind)));
        }
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        ranked.into_iter().find_map(|(_, kind)| self.align_to(&entrants(kind, rows.len())))
    }

    fn kinds(&self, node: NodeId) -> [Kind; 3] {
        let place = self.places.at(node);
        [Kind::Place(self.places.of(node)), Kind::Name(place.label), Kind::Depth(place.depth)]
    }

    /// The elements above the row's values, wherever those lie closest together.
    fn elements_around(&self, row: &Row<'_>) -> Vec<NodeId> {
        let (forest, values) = (self.forest, row.cells.iter().flatten());
        let Some(rarest) = values.clone().min_by_key(|value| value.found.nodes.len()) else { return Vec::new() };
        let nearest = |anchor: NodeId| {
            values.clone().map(move |value| {
                let around = lineage(forest, anchor).take(2 * REACH).map(|it| within(forest, &value.found.nodes, it));
                around.enumerate().find(|(_, nodes)| !nodes.is_empty())
            })
        };
        let span = |&anchor: &NodeId| Some((nearest(anchor).map(|it| Some(it?.0)).sum::<Option<usize>>()?, anchor));
        let mut anchors: Vec<(usize, NodeId)> = rarest.found.nodes.iter().take(20_000).filter_map(span).collect();
        anchors.sort_unstable();
        let mut per_place = HashMap::<PlaceId, usize>::default();
        anchors.retain(|&(_, anchor)| {
            *per_place.entry(self.places.of(anchor)).and_modify(|it| *it += 1).or_insert(1) <= 8
        });
        let near = anchors.iter().take(24).flat_map(|&(_, anchor)| nearest(anchor).flatten());
        let near: BTreeSet<NodeId> = near.flat_map(|(_, nodes)| nodes.iter().take(8)).copied().collect();
        let above = near.into_iter().flat_map(|node| lineage(forest, node).take(REACH));
        above.filter(|&node| forest.kind(node) == NodeKind::Element).collect::<BTreeSet<_>>().into_iter().collect()
    }

    /// None if some value cannot be reached from the record.
    pub(super) fn ways<'a>(&self, row: &Row<'a>, record: NodeId) -> Option<Ways<'a>> {
        let way = |(&place, nodes): (&PlaceId, &'a Vec<NodeId>)| {
            let route = Route::between(self.places, self.places.of(record), place)?;
            let nodes = within(self.forest, nodes, lineage(self.forest, record).nth(route.up)?);
            // Going up and into another collection would be a join, which no relative path can say.
            let mut down = self.places.upwards(place).take(route.word.len());
            let is_join = route.up > 0 && (route.word.is_empty() || down.any(|place| self.places.is_bulk(place)));
            (!nodes.is_empty() && !is_join).then_some((route, nodes))
        };
        let ways = |value: &&'a Value| {
            Some(value.by_place.iter().filter_map(way).collect::<Vec<_>>()).filter(|it| !it.is_empty())
        };
        row.cells.iter().map(|cell| cell.iter().map(ways).collect()).collect()
    }

    /// By column, each route's rank: the more values it reaches and the plainer it is, the lower.
    fn vote(&self, rows: &[(&Row<'_>, Vec<NodeId>)], options: &[Vec<(NodeId, Ways<'_>)>]) -> Vec<HashMap<Route, f64>> {
        let mut taken = HashSet::<Route>::default();
        let rank_column = |(column, heading): (usize, &Heading)| {
            let mut ranks = HashMap::<Route, f64>::default();
            for ((row, _), records) in rows.iter().zip(options) {
                for (at, value) in row.cells[column].iter().enumerate() {
                    let ways = records.iter().flat_map(|(_, ways)| &ways[column][at]);
                    for (route, node) in ways.map(|(route, nodes)| (route, nodes[0])).collect::<BTreeMap<_, _>>() {
                        let rank =
                            ranks.entry(route.clone()).or_insert_with(|| self.plainness(heading, route, node, &taken));
                        *rank -= if value.found.is_echo(node) { 9.0 } else { 10.0 };
                    }
                }
            }
            taken.extend(ranks.iter().min_by(|a, b| a.1.total_cmp(b.1).then(a.0.cmp(b.0))).map(|(it, _)| it.clone()));
            ranks
        };
        self.headings.iter().enumerate().map(rank_column).collect()
    }

    /// Breaks ties among routes that the rows support alike.
    fn plainness(&self, heading: &Heading, route: &Route, node: NodeId, taken: &HashSet<Route>) -> f64 {
        let (name, wanted) = (self.forest.name(node).to_lowercase(), heading.name.to_lowercase());
        let is_namesake = name.len().min(wanted.len()) > 1 && (name.contains(&wanted) || wanted.contains(&name));
        let repeats =
            self.places.upwards(self.places.of(node)).take(route.word.len()).any(|it| self.places.get(it).repeats);
        0.1 * (route.word.len() + 5 * route.up).min(30) as f64
            - 0.6 * f64::from(is_namesake)
            - 0.2 * f64::from(name == wanted)
            + 0.8 * f64::from(repeats && !heading.is_list)
            // Keys can tell apart two columns on one route that repeats.
 + if repeats { 0.05 } else { 0.5 } * f64::from(taken.contains(route))
    }

    /// Aligns each row to one of the records beside it.
    fn align_to(&self, rows: &[(&Row<'_>, Vec<NodeId>)]) -> Option<Alignment> {
        let options: Vec<Vec<(NodeId, Ways<'_>)>> = (rows.iter())
            .map(|(row, records)| records.iter().filter_map(|&it| Some((it, self.ways(row, it)?))).collect())
            .collect();
        let ranks = self.vote(rows, &options);
        let mut cases: Vec<Vec<Case>> = self.headings.iter().map(|_| Vec::new()).collect();
        let (mut records, mut used, mut doubled) = (Vec::new(), HashSet::default(), 0);
        for options in &options {
            let mut scored = Vec::new();
            for (record, ways) in options {
                let mut score = 0.0;
                let mut cells = vec![Vec::new(); ranks.len()];
                for (column, ways) in ways.iter().enumerate().flat_map(|(at, cell)| cell.iter().map(move |it| (at, it)))
                {
                    let ranked = ways.iter().map(|(route, nodes)| (ranks[column][route], *nodes));
                    let (rank, nodes) = ranked.min_by(|a, b| a.0.total_cmp(&b.0))?;
                    score += rank;
                    cells[column].push(nodes.to_vec());
                }
                scored.push((score, *record, cells));
            }
            let best = scored.iter().map(|(score, ..)| *score).min_by(f64::total_cmp)?;
            scored.retain(|(score, ..)| *score < best + 1e-6);
            records.push(scored.iter().map(|(_, record, _)| *record).collect::<Vec<_>>());
            let (_, record, cells) = scored.into_iter().min_by_key(|(_, record, _)| used.contains(record))?;
            doubled += usize::from(!used.insert(record));
            for (column, values) in cells.into_iter().enumerate().filter(|(_, values)| !values.is_empty()) {
                cases[column].push(Case { record, values });
            }
        }
        let kinds: HashSet<PlaceId> = used.iter().map(|&record| self.places.of(record)).collect();
        let sample = sample(self.places, &kinds);
        let mut gathering = Vec::new();
        let (mut columns, mut cost) = (Vec::new(), 20.0 * doubled as f64 + 0.05 * (kinds.len() - 1).min(4) as f64);
        for (heading, cases) in self.headings.iter().zip(&cases).filter(|(_, cases)| !cases.is_empty()) {
            let column = column::learn(self.forest, self.places, cases, &sample, heading.is_list)?;
            cost += self.cost(heading, &column, &cases[0], sample.len())?;
            gathering.extend((column.surplus > 0.0 && !heading.is_list).then_some(cases));
            columns.push(column);
        }
        // Less than a climb, however many: records that lack a keyed child should still give a row.
        cost += 0.4 * columns.iter().filter(|column| column.keys > 0).count().min(2) as f64;
        if self.is_patchwork(&gathering) {
            return None;
        }
        // A key may have ruled out some of the records that the routes left equal.
        let mut readers: Vec<Reader<'_>> =
            columns.iter().map(|column| Reader::new(self.forest, &column.query)).collect();
        for ((row, _), records) in rows.iter().zip(&mut records).filter(|(_, records)| records.len() > 1) {
            let cells = || row.cells.iter().zip(&cases).filter(|(_, cases)| !cases.is_empty());
            records.retain(|&record| {
                cells().zip(&mut readers).all(|((cell, _), reader)| {
                    let nodes = reader.nodes(record);
                    cell.iter().all(|value| nodes.iter().any(|node| value.found.nodes.binary_search(node).is_ok()))
                })
            });
        }
        let paths = || columns.iter().flat_map(|column| &column.query.paths);
        let is_lone_value = paths().all(|path| path.steps.is_empty());
        // An only child makes no more rows than its parent does.
        let climb = if kinds.iter().any(|&place| self.places.get(place).repeats) { 1.0 } else { 3.0 };
        let levels: BTreeSet<usize> = paths().map(|path| path.up).filter(|&up| up > 0).collect();
        cost += climb * levels.len() as f64 + 0.3 * f64::from(is_lone_value);
        Some(Alignment { records, columns, cost })
    }

    /// Whether a row takes single values from different ones of a record's repeating parts, and nothing says which.
    fn is_patchwork(&self, columns: &[&Vec<Case>]) -> bool {
        let mut parts = HashMap::<(NodeId, PlaceId), HashSet<NodeId>>::default();
        columns.iter().flat_map(|cases| cases.iter()).any(|case| {
            let part = |&node: &NodeId| {
                let way = lineage(self.forest, node).skip(1).take_while(|&it| it > case.record);
                way.filter(|&it| self.places.at(it).repeats).last()
            };
            let own: HashSet<NodeId> = case.values[0].iter().filter_map(part).collect();
            let Some(&any) = own.iter().next() else { return false };
            let shared = parts.entry((case.record, self.places.of(any))).or_insert_with(|| own.clone());
            shared.retain(|part| own.contains(part));
            shared.is_empty()
        })
    }

    /// None if the column is no column: it gathers the values of many records.
    fn cost(&self, heading: &Heading, column: &Column, case: &Case, records: usize) -> Option<f64> {
        let paths = &column.query.paths;
        let (up, steps) = paths.iter().map(|path| (path.up, path.steps.len())).max()?;
        let plain = 0.01 * (up + steps) as f64 + 1.5 * (paths.len() - 1) as f64;
        let repeats = column.surplus > 0.0 || column.repeating > if column.keys > 0 { 0.25 } else { 0.0 };
        if heading.is_list || !repeats {
            return Some(plain);
        }
        // A value that repeats by itself is a list. An element with parts that repeats is a record of its own.
        let node = case.values[0][0];
        let mut way = lineage(self.forest, node).take(steps);
        let has_parts = way.any(|it| it != node && self.places.at(it).repeats);
        // But if an attribute singles the part out in every example, it is a keyed child that only sometimes repeats.
        let mut filters = paths.iter().flat_map(|path| &path.steps).flat_map(|step| &step.filters);
        let by_attribute = filters.any(|filter| filter.paths()[0].steps[0].test.is_attribute());
        if by_attribute && column.surplus == 0.0 && up == 0 {
            return Some(plain + 0.1);
        }
        let gathers = column.surplus > 100.0 || column.surplus > 0.0 && has_parts && records == 1;
        (!gathers).then_some(plain + if has_parts { 3.0 } else { 0.5 } + 3.0 * f64::from(up > 0))
    }
}

/// Some of the nodes of the places, from all over the forest.
pub(super) fn sample(places: &Places, wanted: &HashSet<PlaceId>) -> Vec<NodeId> {
    let mut is_wanted = vec![false; wanted.iter().max().map_or(0, |&last| last as usize + 1)];
    wanted.iter().for_each(|&place| is_wanted[place as usize] = true);
    let nodes: Vec<NodeId> = places.nodes(|place| is_wanted.get(place as usize) == Some(&true)).collect();
    spread(&nodes, SAMPLE).copied().collect()
}
