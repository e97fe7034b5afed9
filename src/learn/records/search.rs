//! A beam search for the likeliest sets of nodes, each selected by a path with some filters.
//!
//! It starts with the bare paths. In each round it adds one more filter to the most promising queries of the last:
//!
//! ```text
//! round 0     /shop/*/title
//! round 1     /shop/*[by="A"]/title       /shop/*[sale]/title       ...
//! round 2     /shop/*[by="A"][sale]/title       ...
//! ```
//!
//! Queries that select the same nodes are one *hypothesis*, and their probabilities add up.

use std::cmp::Reverse;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::filters::{Filter, FilterOrigin, FilterSource};
use super::picking::Picking;
use super::selectable::{NodeSet, Selectable, ShownColumns};
use super::selecting::{SelectingPath, selecting_paths};
use crate::learn::context::Context;
use crate::learn::features::Feature;
use crate::learn::pattern::to_steps;
use crate::learn::readings::ExampleReading;
use crate::learn::settings::QueryClass;
use crate::learn::task::LearningTask;
use crate::order::{Order, sorted_set};
use crate::query::{Expr, Path, Query};
use crate::score::{Cost, flag};
use crate::xml::{Forest, NodeId};

/// How many queries go on to the next round for their scores, and how many more for rejecting the most negatives.
const BEAM_WIDTH: usize = 8;
/// The most filters in a query, unless it takes more to reject the negative examples.
const USUAL_FILTERS: usize = 3;
const MOST_FILTERS: usize = 24;
/// How many filters go on after the first round for their scores, and how many more for rejecting a negative example.
const FILTERS_COMBINED: usize = 48;
const MOST_HYPOTHESES: usize = 96;
/// The work of one search, and that of trying one query apart from its bits.
const STEPS_ALLOWED: usize = 3_000_000;
const STEPS_FOR_QUERY: usize = 60;
/// How many single values people usually give.
const USUAL_VALUES: f64 = 3.0;
/// If the user has passed over at most this many nodes for each example, those may be unwanted.
const MOST_PASSED_OVER: usize = 4;

/// Filters that stand at the same step and pass the same nodes, the likeliest first.
struct EquivalentFilters {
    members: Vec<Filter>,
    cost: Cost,
}

/// A path with some filters, by their numbers.
#[derive(Clone)]
struct FilteredPath {
    path: usize,
    filters: Vec<usize>,
    /// Of the query, and of the negative examples under it.
    cost: Cost,
}

/// One set of nodes, with the queries that select it.
pub(crate) struct Hypothesis {
    selected: Rc<NodeSet>,
    /// The one to show first, and then the likeliest.
    queries: Vec<FilteredPath>,
    /// Of any of the queries, and of the examples under it.
    pub(crate) cost: Cost,
    /// How many nodes of the whole input it selects.
    pub(crate) size: f64,
}

impl Hypothesis {
    /// Of the likeliest of its queries, and of the negative examples under it.
    pub(crate) fn cost_of_query(&self) -> &Cost {
        &self.queries[0].cost
    }
}

/// The hypotheses for one reading of the examples, with all that is needed to spell them out.
#[derive(Default)]
pub(crate) struct Ranking {
    selectable: Selectable,
    paths: Vec<(SelectingPath, NodeSet)>,
    filters: Vec<EquivalentFilters>,
    /// Those that select every positive example and no negative one, the likeliest first.
    pub(crate) hypotheses: Vec<Hypothesis>,
}

/// A query that has been tried.
#[derive(Clone)]
struct Tried {
    query: FilteredPath,
    selected: Rc<NodeSet>,
    nats: f64,
    /// How many negative nodes it still selects.
    negatives: usize,
}

struct Search<'a> {
    context: &'a Context<'a>,
    ranking: &'a Ranking,
    picking: Picking<'a>,
    tried: HashSet<(usize, Vec<usize>)>,
    /// For each set, the cost of the positive examples under it, and its queries.
    by_set: HashMap<Rc<NodeSet>, (Cost, Vec<FilteredPath>)>,
}

impl Ranking {
    pub(in crate::learn) fn new(
        context: &Context<'_>,
        task: &LearningTask<'_>,
        reading: &ExampleReading,
        shown: Option<&ShownColumns<'_>>,
    ) -> Self {
        let paths = selecting_paths(context, task, reading, shown.map(|shown| &shown.names[..]));
        let nodes =
            context.paths.nodes_where(context.forest, &|it| paths.iter().any(|path| path.selected.contains(it)));
        let selectable = Selectable::new(context, task, nodes, shown);
        let with_nodes = |path: SelectingPath| {
            let nodes = selectable.set_where(|it| path.selected.contains(context.paths.of(selectable.nodes[it])));
            selectable.has_all_examples(&nodes).then_some((path, nodes))
        };
        let mut paths = Vec::from_iter(paths.into_iter().filter_map(with_nodes));
        for (path, nodes) in &mut paths {
            path.cost = &path.cost + selectable.cost_of_missing(context, reading, nodes);
        }
        let mut ranking = Self { selectable, paths, filters: Vec::new(), hypotheses: Vec::new() };
        let Some((_, unfiltered)) = ranking.paths.first() else { return ranking };
        let selectable = &ranking.selectable;
        let picking = Picking::new(context, selectable, unfiltered);
        // One example cannot show which of all that it has is meant.
        if task.allows_filters() && task.positives.len() + task.negatives.len() > 1 {
            let unwanted = selectable.forbidden.ones().chain(ranking.passed_over(unfiltered)).collect();
            let source = FilterSource { context, task, selectable, shown, unfiltered, unwanted };
            let positions = sorted_set(ranking.paths.iter().flat_map(|(path, _)| &path.positions).copied());
            let of_rows = (Feature::CheapestFilterOfRows, flag(shown.is_some()));
            let least = context.cost(&[(Feature::CheapestFilter, 1.0), of_rows]);
            ranking.filters = merged(positions.into_iter().flat_map(|it| source.filters_at(it)).collect(), &least);
        }
        let search =
            Search { context, ranking: &ranking, picking, tried: HashSet::default(), by_set: HashMap::default() };
        ranking.hypotheses = search.run(if task.class == QueryClass::Path { 1 } else { MOST_FILTERS });
        ranking
    }

    /// The nodes of a set that come before the third example and are none, unless there are so many that the user did
    /// not read from the top.
    fn passed_over(&self, set: &NodeSet) -> Vec<usize> {
        let selectable = &self.selectable;
        let places = sorted_set(selectable.positives.iter().filter_map(|it| it.iter().copied().find(|&it| set[it])));
        let first_few = &places[..places.len().min(USUAL_FILTERS)];
        let before = set.ones().take_while(|number| first_few.last().is_some_and(|last| number < last));
        let passed_over = Vec::from_iter(before.filter(|&number| !selectable.is_example(number)));
        // A rare sort of record lies further down, but still far nearer to the top than chance would have it.
        let most = (MOST_PASSED_OVER * first_few.len()).max(set.count_ones(..) / (2 * MOST_PASSED_OVER));
        let taken = if passed_over.len() <= most { MOST_PASSED_OVER * first_few.len() } else { 0 };
        passed_over.into_iter().take(taken).collect()
    }

    /// Whether the examples lie near the top of a hypothesis, but are not its first nodes.
    pub(crate) fn passes_over_nodes(&self, hypothesis: &Hypothesis) -> bool {
        !self.passed_over(&hypothesis.selected).is_empty()
    }

    /// Whether some of its records lack a column that all examples fill, and whether some have no column at all.
    pub(crate) fn has_unfilled_and_blank_rows(&self, context: &Context<'_>, hypothesis: &Hypothesis) -> [bool; 2] {
        let picking = Picking::new(context, &self.selectable, &hypothesis.selected);
        [picking.unfilled, picking.blank].map(|set| !set.is_disjoint(&hypothesis.selected))
    }

    /// The nodes that a hypothesis selects, in document order.
    pub(crate) fn nodes(&self, hypothesis: &Hypothesis) -> Vec<NodeId> {
        hypothesis.selected.ones().map(|number| self.selectable.nodes[number]).collect()
    }

    /// How many nodes of the whole input both select.
    pub(crate) fn common_size(&self, one: &Hypothesis, other: &Hypothesis) -> f64 {
        self.selectable.weight(&(&*one.selected & &*other.selected))
    }

    /// The selectable nodes that are no positive examples. Bit `i` beside each is set if hypothesis `i` selects it.
    pub(crate) fn votes(&self) -> impl Iterator<Item = (NodeId, u32)> {
        let voters = &self.hypotheses[..self.hypotheses.len().min(u32::BITS as usize)];
        let votes_for =
            |number: usize| voters.iter().rev().fold(0, |bits, it| bits << 1 | u32::from(it.selected[number]));
        let others = (0..self.selectable.nodes.len()).filter(|&number| !self.selectable.is_example(number));
        others.map(move |number| (self.selectable.nodes[number], votes_for(number)))
    }

    /// The likeliest query of a hypothesis.
    pub(crate) fn query(&self, forest: &Forest, hypothesis: &Hypothesis) -> Query {
        self.spelled(forest, hypothesis.queries[0].path, self.likeliest_filters(&hypothesis.queries[0]))
    }

    /// The filters of that query.
    pub(crate) fn filters(&self, hypothesis: &Hypothesis) -> Vec<(&Expr, FilterOrigin)> {
        self.likeliest_filters(&hypothesis.queries[0]).iter().map(|filter| (&filter.expr, filter.origin)).collect()
    }

    /// Its queries with other filters, each with its odds against the likeliest.
    pub(crate) fn equivalent_queries(&self, forest: &Forest, hypothesis: &Hypothesis) -> Vec<(Query, f64)> {
        let likeliest = &hypothesis.queries[0];
        let own = self.likeliest_filters(likeliest);
        let mut queries = Vec::new();
        for (place, &number) in likeliest.filters.iter().enumerate() {
            for other in &self.filters[number].members[1..] {
                let mut filters = own.clone();
                filters[place] = other;
                let odds = other.cost.odds_against(&own[place].cost);
                queries.push((self.spelled(forest, likeliest.path, filters), odds));
            }
        }
        for other in hypothesis.queries[1..].iter().filter(|it| it.path == likeliest.path) {
            let query = self.spelled(forest, other.path, self.likeliest_filters(other));
            queries.push((query, other.cost.odds_against(&likeliest.cost)));
        }
        queries.order_by(|one, other| other.1.total_cmp(&one.1));
        queries
    }

    fn likeliest_filters(&self, query: &FilteredPath) -> Vec<&Filter> {
        query.filters.iter().map(|&number| &self.filters[number].members[0]).collect()
    }

    fn spelled(&self, forest: &Forest, path: usize, mut filters: Vec<&Filter>) -> Query {
        filters.order_by_key(|filter| &filter.expr);
        let with_filters = |branch: &Vec<_>| {
            let mut steps = to_steps(forest, branch);
            filters.iter().for_each(|it| steps[it.position.index(branch.len())].filters.push(it.expr.clone()));
            Path::new(steps)
        };
        Query::absolute(sorted_set(self.paths[path].0.branches.iter().map(with_filters)))
    }

    /// What a path selects with those of the filters that are `kept`.
    fn selected_by(&self, path: usize, filters: &[usize], kept: &dyn Fn(usize, &NodeSet) -> bool) -> NodeSet {
        let mut selected = self.paths[path].1.clone();
        let sets = filters.iter().map(|&number| (number, &self.filters[number].members[0].passing));
        sets.filter(|&(number, set)| kept(number, set)).for_each(|(_, set)| selected.intersect_with(set));
        selected
    }
}

/// The likeliest first.
fn merged(mut filters: Vec<Filter>, least: &Cost) -> Vec<EquivalentFilters> {
    filters.order_by(|one, other| one.cost.compare(&other.cost));
    let mut numbers = HashMap::default();
    let mut classes: Vec<Vec<Filter>> = Vec::new();
    for filter in filters {
        let number = *numbers.entry((filter.position, filter.passing.clone())).or_insert(classes.len());
        classes.resize_with(classes.len().max(number + 1), Vec::new);
        classes[number].push(filter);
    }
    let with_cost = |members: Vec<Filter>| {
        let cost = Some(Cost::any(members.iter().map(|it| it.cost.clone()))).filter(|it| it.nats() > least.nats());
        EquivalentFilters { cost: cost.unwrap_or_else(|| least.clone()), members }
    };
    classes.into_iter().map(with_cost).collect()
}

impl Search<'_> {
    fn run(mut self, most_filters: usize) -> Vec<Hypothesis> {
        let Self { context, ranking, .. } = self;
        let allowance = context.allow(STEPS_ALLOWED);
        let mut beam = Vec::from_iter((0..ranking.paths.len()).filter_map(|path| self.consider(path, Vec::new())));
        let mut filters = Vec::from_iter(0..ranking.filters.len());
        for filter_count in 1..=most_filters {
            let mut round = Vec::new();
            for parent in beam.iter().filter(|parent| filter_count <= USUAL_FILTERS || parent.negatives > 0) {
                // The first path is tried with every filter, and a query is not left selecting a negative example.
                if !round.is_empty() && context.has_used_up(allowance) {
                    break;
                }
                round.extend(filters.iter().filter_map(|&filter| self.with_filter(parent, filter)));
            }
            round.order_by(|one, other| one.nats.total_cmp(&other.nats));
            let mut by_negatives = Vec::from_iter(round.iter().filter(|_| !ranking.selectable.forbidden.is_clear()));
            by_negatives.order_by_key(|tried| tried.negatives);
            if filter_count == 1 {
                let first_filters = |tried: Vec<&Tried>| {
                    let mut seen = HashSet::default();
                    let firsts = tried.iter().map(|it| it.query.filters[0]).filter(|&it| seen.insert(it));
                    Vec::from_iter(firsts.take(FILTERS_COMBINED))
                };
                filters = sorted_set([round.iter().collect(), by_negatives.clone()].map(first_filters).concat());
            }
            let unfinished = by_negatives.into_iter().filter(|tried| tried.negatives > 0).take(BEAM_WIDTH);
            beam = unfinished.chain(round.iter().take(BEAM_WIDTH)).cloned().collect();
        }
        self.hypotheses()
    }

    fn with_filter(&mut self, parent: &Tried, number: usize) -> Option<Tried> {
        let filter = &self.ranking.filters[number].members[0];
        let FilteredPath { path, filters, .. } = &parent.query;
        let can_stand = self.ranking.paths[*path].0.positions.contains(&filter.position);
        if !can_stand || parent.selected.is_subset(&filter.passing) {
            return None;
        }
        let tried = self.consider(*path, sorted_set(filters.iter().copied().chain([number])))?;
        (filters.len() < USUAL_FILTERS || tried.negatives < parent.negatives).then_some(tried)
    }

    /// Scores and remembers a query. None if it lacks an example, has a needless filter, or has been tried.
    fn consider(&mut self, path: usize, filters: Vec<usize>) -> Option<Tried> {
        let Self { context, ranking, .. } = *self;
        let selectable = &ranking.selectable;
        context.spend(STEPS_FOR_QUERY + selectable.positives.len() + selectable.nodes.len() / STEPS_FOR_QUERY);
        let selected = ranking.selected_by(path, &filters, &|_, _| true);
        if !selectable.has_all_examples(&selected) || !self.tried.insert((path, filters.clone())) {
            return None;
        }
        let without = |&filter: &usize| ranking.selected_by(path, &filters, &|it, _| it != filter);
        let wider = Vec::from_iter(filters.iter().map(without));
        if filters.len() > 1 && wider.contains(&selected) {
            return None;
        }
        let rejected = |set: &NodeSet| set.intersection_count(&selectable.forbidden);
        let uncalled_for = wider.iter().filter(|set| rejected(set) == rejected(&selected));
        let kept = uncalled_for.map(|set| (selectable.weight(&selected) / selectable.weight(set)).powi(3));
        let of_values = flag(selectable.columns.is_empty());
        let more_than_usual = (selectable.positives.len() as f64 / USUAL_VALUES).ln().min(1.0);
        let of_all_filters = context.cost(&[
            (Feature::FurtherFilter, filters.len().saturating_sub(1) as f64),
            (Feature::FilterKeepsMost, of_values * kept.sum::<f64>()),
            (Feature::FilterByValues, of_values * more_than_usual * filters.len() as f64),
        ]);
        let seen_with = |node: usize| match ranking.paths[path].1[node] {
            true => ranking.selected_by(path, &filters, &|_, passing| passing[node]),
            false => ranking.paths.iter().map(|it| &it.1).find(|it| it[node]).unwrap_or(&selected).clone(),
        };
        let of_filters: Cost = filters.iter().map(|&number| ranking.filters[number].cost.clone()).sum();
        let of_negatives = self.picking.cost_of_negatives(&selected, &seen_with);
        let cost = of_filters + of_all_filters + &ranking.paths[path].0.cost + of_negatives;
        let (query, selected) = (FilteredPath { path, filters, cost }, Rc::new(selected));
        let new_set = || (self.picking.cost_of_positives(&selected), Vec::new());
        let (of_positives, queries) = self.by_set.entry(selected.clone()).or_insert_with(new_set);
        queries.push(query.clone());
        let nats = of_positives.nats() + query.cost.nats();
        Some(Tried { query, negatives: selected.intersection_count(&selectable.forbidden), selected, nats })
    }

    fn hypotheses(self) -> Vec<Hypothesis> {
        let selectable = &self.ranking.selectable;
        let to_hypothesis = |(selected, (of_positives, mut queries)): (Rc<NodeSet>, (Cost, Vec<FilteredPath>))| {
            queries.order_by(|one, other| one.cost.compare(&other.cost));
            // Of paths that do as well, the one that names the most says best what is taken.
            let branches = |query: usize| &self.ranking.paths[queries[query].path].0.branches;
            let names = |&query: &usize| Reverse(branches(query)[0].iter().filter(|it| it.test.is_named()).count());
            let form = |query: usize| (&queries[query].filters, branches(query).len());
            let shown = (0..queries.len()).filter(|&query| form(query) == form(0)).min_by_key(names);
            queries[..=shown.unwrap_or(0)].rotate_right(1);
            let cost = of_positives + Cost::any(queries.iter().map(|query| query.cost.clone()));
            Hypothesis { size: selectable.weight(&selected), selected, queries, cost }
        };
        let consistent = self.by_set.into_iter().filter(|(set, _)| set.is_disjoint(&selectable.forbidden));
        let mut found = Vec::from_iter(consistent.map(to_hypothesis));
        let numbers = |it: &Hypothesis| (it.queries[0].path, it.queries[0].filters.clone());
        found.order_by(|a, b| a.cost.compare(&b.cost).then_with(|| numbers(a).cmp(&numbers(b))));
        found.truncate(MOST_HYPOTHESES);
        found
    }
}
