//! One column's query, relative to the record, from the nodes that it should select in some records.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use crate::learn::locate::short_value;
use crate::learn::pattern::{LONGEST, Word, generalise, steps};
use crate::learn::places::{PlaceId, Places, lineage, spread};
use crate::query::{Axis, Filter, Path, Query, Step, Test};
use crate::xml::{Forest, NodeId, NodeKind};

/// How many example records are searched for nodes that the column should not select.
const MOST_CASES: usize = 64;
const MOST_KEYS: usize = 3;

/// The way from a record to a node: so many levels up, then down by these labels.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Route {
    pub(super) up: usize,
    pub(super) word: Word,
}

impl Route {
    /// None if the places lie under different roots.
    pub(super) fn between(places: &Places, mut from: PlaceId, mut to: PlaceId) -> Option<Self> {
        let (mut up, mut word) = (0, Word::new());
        while from != to {
            if places.get(from).depth >= places.get(to).depth {
                (from, up) = (places.get(from).parent, up + 1);
            } else {
                word.push(places.get(to).label);
                to = places.get(to).parent;
            }
        }
        word.reverse();
        (from != 0 && up <= LONGEST).then_some(Self { up, word })
    }
}

/// A record with a cell: for each of the cell's values, the nodes of one place that hold it.
pub(super) struct Case {
    pub(super) record: NodeId,
    pub(super) values: Vec<Vec<NodeId>>,
}

pub(super) struct Column {
    pub(super) query: Query,
    pub(super) keys: usize,
    /// How many nodes it selects in an example record beyond those of the cell, on average.
    pub(super) surplus: f64,
    /// The share of the sample's records in which it selects several nodes.
    pub(super) repeating: f64,
}

/// `sample` holds other records like those of the `cases`.
pub(super) fn learn(
    forest: &Forest,
    places: &Places,
    cases: &[Case],
    sample: &[NodeId],
    is_list: bool,
) -> Option<Column> {
    let mut routes = BTreeMap::<Route, Vec<(NodeId, &[NodeId])>>::new();
    for case in cases {
        for nodes in &case.values {
            let route = Route::between(places, places.of(case.record), places.of(*nodes.first()?))?;
            routes.entry(route).or_default().push((case.record, nodes));
        }
    }
    let mut families = BTreeMap::<_, Vec<&Route>>::new();
    routes.keys().for_each(|route| families.entry((route.up, route.word.last())).or_default().push(route));
    let (mut paths, mut keys) = (Vec::new(), 0);
    for ((up, _), family) in families {
        let nests = |route: &&Route| {
            route.word.len() > LONGEST || route.word.iter().collect::<BTreeSet<_>>().len() < route.word.len()
        };
        if family.len() > 3 || family.iter().any(nests) {
            let words: Vec<&Word> = family.iter().map(|route| &route.word).collect();
            paths.push(Path { up, steps: steps(forest, &generalise(&words)) });
            continue;
        }
        for route in family {
            let mut path = Path { up, steps: Vec::new() };
            if !route.word.is_empty() {
                path.steps = steps(forest, &generalise(&[&route.word]));
                keys += add_keys(forest, places, &mut path, &routes[route], sample, is_list);
            }
            paths.push(path);
        }
    }
    let query = Query::relative(paths);
    let mut reader = Reader::new(forest, &query);
    let surplus = |case: &Case| reader.nodes(case.record).len().saturating_sub(case.values.iter().map(Vec::len).sum());
    let surplus = spread(cases, MOST_CASES).map(surplus).sum::<usize>() as f64 / cases.len().min(MOST_CASES) as f64;
    let repeating = sample.iter().filter(|&&record| reader.nodes(record).len() > 1).count();
    let repeating = repeating as f64 / sample.len().max(1) as f64;
    (!query.paths.is_empty()).then_some(Column { query, keys, surplus, repeating })
}

/// Evaluates a column for many records. What lies above them is read once, not once for each.
pub(super) struct Reader<'a> {
    forest: &'a Forest,
    query: &'a Query,
    above: HashMap<(usize, NodeId), Vec<NodeId>>,
}

impl<'a> Reader<'a> {
    pub(super) fn new(forest: &'a Forest, query: &'a Query) -> Self {
        Self { forest, query, above: HashMap::default() }
    }

    pub(super) fn nodes(&mut self, record: NodeId) -> Vec<NodeId> {
        let mut nodes = Vec::new();
        for (at, path) in self.query.paths.iter().enumerate() {
            let select = || path.select_from(self.forest, record);
            match lineage(self.forest, record).nth(path.up) {
                Some(start) if path.up > 0 => {
                    nodes.extend_from_slice(self.above.entry((at, start)).or_insert_with(select))
                }
                _ => nodes.extend(select()),
            }
        }
        nodes.sort_unstable();
        nodes.dedup();
        nodes
    }
}

/// A filter so many levels above a column's nodes, as in `param[@name="size"]`.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    is_element: bool,
    height: usize,
    filter: Filter,
}

impl Key {
    fn holds(&self, forest: &Forest, node: NodeId) -> bool {
        lineage(forest, node).nth(self.height).is_some_and(|holder| self.filter.holds(forest, holder))
    }

    fn narrow(&self, forest: &Forest, groups: &[Vec<NodeId>]) -> Vec<Vec<NodeId>> {
        // Siblings come in a row and share their holder, whose children must not be read again for each of them.
        let mut last = (None, false);
        let mut holds = |node: NodeId| {
            let holder = lineage(forest, node).nth(self.height);
            if holder != last.0 {
                last = (holder, self.holds(forest, node));
            }
            last.1
        };
        groups.iter().map(|nodes| nodes.iter().copied().filter(|&node| holds(node)).collect()).collect()
    }
}

/// Adds the keys that single the `wanted` nodes out among their like, if there are such. Returns how many.
fn add_keys(
    forest: &Forest,
    places: &Places,
    path: &mut Path,
    wanted: &[(NodeId, &[NodeId])],
    sample: &[NodeId],
    is_list: bool,
) -> usize {
    let on_path = places.upwards(places.of(wanted[0].1[0])).take(path.steps.len());
    let Some((top, _)) = on_path.enumerate().filter(|&(_, place)| places.get(place).repeats).last() else { return 0 };
    let query = Query::relative(vec![path.clone()]);
    let mut reader = Reader::new(forest, &query);
    let records: Vec<_> = wanted.chunk_by(|a, b| a.0 == b.0).collect();
    let unwanted = |cell: &&[(NodeId, &[NodeId])]| {
        let own: BTreeSet<NodeId> = cell.iter().flat_map(|(_, nodes)| *nodes).copied().collect();
        reader.nodes(cell[0].0).into_iter().filter(|node| !own.contains(node)).collect()
    };
    let mut unwanted: Vec<Vec<NodeId>> = spread(&records, MOST_CASES).map(unwanted).collect();
    let mut elsewhere: Vec<Vec<NodeId>> = sample.iter().map(|&record| reader.nodes(record)).collect();
    let mut wanted: Vec<Vec<NodeId>> = wanted.iter().map(|(_, nodes)| nodes.to_vec()).collect();

    let count = |groups: &[Vec<NodeId>]| groups.iter().map(Vec::len).sum::<usize>();
    let crowding = |groups: &[Vec<NodeId>]| {
        groups.iter().map(|nodes| nodes.len().saturating_sub(1) * usize::from(!is_list)).sum::<usize>()
    };
    let filled = |groups: &[Vec<NodeId>]| groups.iter().filter(|nodes| !nodes.is_empty()).count();
    let (at_first, usual) = ((count(&unwanted), crowding(&elsewhere)), filled(&elsewhere));
    let (offered, mut keys) = (offered_keys(forest, &wanted[0], top), Vec::new());
    while keys.len() < MOST_KEYS {
        let now = (count(&unwanted), crowding(&elsewhere));
        let rank = |key: &Key| {
            wanted.iter().all(|nodes| nodes.iter().any(|&node| key.holds(forest, node))).then_some(())?;
            let narrowed = key.narrow(forest, &elsewhere);
            let (left, crowded, found) =
                (count(&key.narrow(forest, &unwanted)), crowding(&narrowed), filled(&narrowed));
            // One record cannot tell a key from a value, but the sample can: a key recurs.
            let recurs = match key.is_element {
                _ if records.len() > 2 => true,
                true => found > 1 && (records.len() > 1 || found * 2 > usual),
                false => records.len() > 1 || usual < 3 || found > 1 && found * 10 > usual,
            };
            let helps = left < now.0 || crowded * 2 < now.1;
            (recurs && helps).then_some((left, key.is_element, std::cmp::Reverse(found), crowded))
        };
        let Some((_, key)) = offered.iter().filter_map(|key| Some((rank(key)?, key))).min() else { break };
        for groups in [&mut wanted, &mut unwanted, &mut elsewhere] {
            *groups = key.narrow(forest, groups);
        }
        keys.push(key);
    }
    // A filter that leaves most of the crowd is something that the examples share by chance.
    let is_telling = match at_first {
        (0, crowded) => crowding(&elsewhere) * 10 <= crowded,
        (surplus, _) => count(&unwanted) * 3 <= surplus,
    };
    keys.retain(|_| is_telling);
    let last = path.steps.len() - 1;
    keys.iter().for_each(|key| path.steps[last - key.height].filters.push(key.filter.clone()));
    keys.len()
}

/// The short attributes and children beside the way to any of `nodes`, up to `top` levels above them.
fn offered_keys(forest: &Forest, nodes: &[NodeId], top: usize) -> BTreeSet<Key> {
    let mut keys = BTreeSet::new();
    for &node in nodes.iter().take(16) {
        let way: Vec<NodeId> = lineage(forest, node).take(top + 1).collect();
        for (height, &holder) in way.iter().enumerate() {
            let is_element = |node: NodeId| forest.kind(node) == NodeKind::Element;
            for child in forest.children(holder).filter(|child| !way.contains(child)).take(32) {
                let below = forest.children(child).take(8).map(|grandchild| vec![child, grandchild]);
                for chain in std::iter::once(vec![child]).chain(below) {
                    let leaf = chain[chain.len() - 1];
                    if let Some(value) =
                        short_value(forest, leaf, 120).filter(|it| !it.is_empty() && forest.is_leaf(leaf))
                    {
                        let steps = chain.iter().map(|&node| Step::new(Axis::Child, Test::of(forest, node))).collect();
                        keys.insert(Key {
                            is_element: is_element(child),
                            height,
                            filter: Filter::equals(Path::new(steps), value),
                        });
                    }
                }
            }
        }
    }
    keys
}
