//! The filters that can stand at one step, with their costs.
//!
//! Those that a twig can have generalise what the paper's stages learn there:
//!
//! | from                                                  | filters                                    |
//! | ----------------------------------------------------- | ------------------------------------------ |
//! | the conjunction's path `tag/@k="highway"`             | `[tag]`, `[tag/@k]`, `[tag/@k="highway"]`  |
//! | each fusion of two such paths that the examples allow | `[tag[@k="highway"][@v="primary"]]`        |

mod beyond_twigs;

use std::rc::Rc;

use fixedbitset::FixedBitSet;
use foldhash::HashSet;
use serde::Serialize;

use super::reach::{Reached, StepRoots};
use super::selectable::{NodeSet, Selectable, ShownColumns};
use super::step::StepPosition;
use crate::learn::context::{Allowance, Context};
use crate::learn::features::Feature;
use crate::learn::paper::{BooleanPath, ExampleTrie, fusions_of_pair, learn_conjunction};
use crate::learn::pattern::{LabelTest, Link, to_steps};
use crate::learn::settings::{Fit, QueryClass};
use crate::learn::task::LearningTask;
use crate::order::{Order, common_items, sorted_set};
use crate::query::{Axis, Expr, Path, number};
use crate::score::{Cost, flag};
use crate::table::nodes::{is_above_records, self_and_ancestors};
use crate::table::spread;
use crate::xml::NodeId;

/// The work on the filters of one step.
const STEPS_ALLOWED: usize = 3_000_000;
/// No filter tests a value with more bytes than this.
const LONGEST_VALUE: usize = 200;
/// A value with more words than this is a sentence.
const MOST_WORDS_IN_NAME: usize = 6;
/// A text without spaces counts as words of this length.
const LETTERS_IN_WORD: usize = 8;
/// How many levels below its step a filter looks, and how many at an element that collects the records.
const MOST_LEVELS: usize = 10;
const MOST_LEVELS_AT_CONTAINER: usize = 3;
/// At most this many nodes of each example are read, and this many of the unwanted ones.
const MOST_NODES_READ: usize = 24;
/// At most this many paths are fused in pairs.
const MOST_FUSED_PATHS: usize = 60;

/// Which stage a filter comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum FilterOrigin {
    Conjunction,
    Fusion,
    /// A range, a prefix, a word, a choice of values, or a test of a column or of the order.
    Condition,
    Negation,
    /// The negation of a value that only one node has.
    Exception,
}

pub(super) struct Filter {
    pub(super) position: StepPosition,
    pub(super) expr: Expr,
    pub(super) origin: FilterOrigin,
    pub(super) cost: Cost,
    pub(super) passing: NodeSet,
}

/// What the filters of all steps are made from.
pub(super) struct FilterSource<'a> {
    pub(super) context: &'a Context<'a>,
    pub(super) task: &'a LearningTask<'a>,
    pub(super) selectable: &'a Selectable,
    pub(super) shown: Option<&'a ShownColumns<'a>>,
    /// What the likeliest path selects without filters.
    pub(super) unfiltered: &'a NodeSet,
    /// The negative examples' nodes, and those that the user has passed over on the way to an example.
    pub(super) unwanted: Vec<usize>,
}

struct StepFilters<'a> {
    source: &'a FilterSource<'a>,
    context: &'a Context<'a>,
    position: StepPosition,
    step: StepRoots<'a>,
    /// For each positive example, the numbers of its roots.
    examples: Vec<Vec<usize>>,
    /// The cost that all filters at this step share.
    base_cost: Cost,
    allowance: Allowance,
    tried: HashSet<Expr>,
    found: Vec<Filter>,
}

impl FilterSource<'_> {
    /// Those that every positive example passes, and some other node does not.
    pub(super) fn filters_at(&self, position: StepPosition) -> Vec<Filter> {
        let Self { context, task, selectable, .. } = *self;
        let allowance = context.allow(STEPS_ALLOWED);
        let step = StepRoots::new(context, selectable, position);
        let likely_roots = |nodes: &Vec<usize>| {
            let likely = Vec::from_iter(nodes.iter().copied().filter(|&number| self.unfiltered[number]));
            step.numbers_for(if likely.is_empty() { nodes } else { &likely })
        };
        let examples = sorted_set(selectable.positives.iter().map(likely_roots));
        if step.roots.len() < 2 || examples.iter().any(Vec::is_empty) {
            return Vec::new();
        }
        let selected = selectable.nodes[selectable.positives[0][0]];
        let root = position.node_for(context, selected).unwrap_or(selected);
        let base_cost = context.cost(&[
            (Feature::Filter, 1.0),
            (Feature::FilterOfRows, flag(self.shown.is_some())),
            (Feature::FilterAbove, context.repeating_levels(selected, root) as f64),
            (Feature::FilterOnSharedAncestor, flag(examples.len() == 1 && root != selected)),
        ]);
        let (tried, found) = (HashSet::default(), Vec::new());
        let mut filters =
            StepFilters { source: self, context, position, step, examples, base_cost, allowance, tried, found };

        let shared = filters.generalised_conjunction();
        shared.iter().for_each(|path| filters.add_path(path));
        if task.class == QueryClass::Twig {
            let unwanted = filters.step.numbers_for(&self.unwanted);
            filters.add_fusions(&shared);
            filters.add_negations(&unwanted);
            filters.add_conditions(&shared, &unwanted);
            filters.add_tests_of_order_and_columns();
        }
        filters.found
    }
}

impl<'a> StepFilters<'a> {
    /// What lies below the roots with these numbers, as far as a filter may look. Each list of roots is one example.
    fn trie_of(&self, examples: &[Vec<usize>]) -> ExampleTrie {
        let Context { forest, paths, .. } = *self.context;
        let nodes = |roots: &Vec<usize>| spread(roots, MOST_NODES_READ).map(|&root| self.step.roots[root]).collect();
        let examples: Vec<Vec<NodeId>> = examples.iter().map(nodes).collect();
        let is_ancestor = self.position != StepPosition::AboveSelected(0);
        // Only its attributes and single children describe a container, as a name does a country. Its other children
        // are what it collects, like the country's cities.
        let is_container = is_ancestor && (self.examples.len() == 1 || is_above_records(forest, examples[0][0]));
        let selected = self.source.selectable.nodes[self.source.selectable.positives[0][0]];
        let way_up = Vec::from_iter(paths.upwards(paths.of(selected)));
        ExampleTrie::new(forest, &examples, |node, level| {
            self.context.spend(1);
            let belongs_to_later_step = way_up.contains(&paths.of(node)) && !paths.repeats(node);
            let is_collected = is_ancestor && paths.is_collection(paths.of(node));
            let is_in_reach = !is_container || level <= MOST_LEVELS_AT_CONTAINER && !paths.repeats(node);
            level <= MOST_LEVELS && is_in_reach && !is_collected && !(is_ancestor && belongs_to_later_step)
        })
    }

    /// The examples' conjunction, with every beginning of its paths. The shortest come first.
    fn generalised_conjunction(&self) -> Vec<BooleanPath> {
        let conjunction = learn_conjunction(self.context.forest, &self.trie_of(&self.examples), Fit::Likely);
        self.generalised(conjunction.paths)
    }

    fn generalised(&self, paths: Vec<BooleanPath>) -> Vec<BooleanPath> {
        let mut looser = Vec::new();
        for path in paths {
            let root = Link::child(LabelTest::AnyElement);
            let links = [&[root], path.below_root()].concat();
            for end in (1..links.len()).filter(|&end| links[end].test.is_named()) {
                let value = path.value.clone().filter(|value| end + 1 == links.len() && value.len() <= LONGEST_VALUE);
                let is_plain = links[1..=end].iter().all(|link| link.child_label().is_some());
                let anywhere = (!is_plain).then(|| vec![root, Link::descendant(links[end].test)]);
                for links in anywhere.into_iter().chain([links[..=end].to_vec()]) {
                    looser.extend(value.clone().map(|value| (links.len(), links.clone(), Some(value))));
                    looser.push((links.len(), links, None));
                }
            }
        }
        sorted_set(looser).into_iter().map(|(_, links, value)| BooleanPath { links, value }).collect()
    }

    /// Keeps the filter if the examples pass it and some other node does not. `passing` are the roots that pass.
    fn add(&mut self, expr: Expr, origin: FilterOrigin, passing: &FixedBitSet, cost: impl FnOnce(&mut Self) -> Cost) {
        let FilterSource { selectable, unfiltered, .. } = *self.source;
        let fits = self.examples.iter().all(|roots| roots.iter().any(|&root| passing[root]));
        if !fits || passing.is_full() || !self.tried.insert(expr.clone()) {
            return;
        }
        let passing = self.step.nodes_under(selectable, passing);
        let kept = &passing & unfiltered;
        let share = selectable.weight(&kept).max(1.0) / selectable.weight(unfiltered).max(1.0);
        let is_filled_set = |(_, filled): &(Expr, NodeSet)| kept == filled & unfiltered;
        let column = selectable.columns.iter().position(is_filled_set).filter(|_| kept != *unfiltered);
        let of_rows = flag(self.source.shown.is_some());
        let is_negation = matches!(origin, FilterOrigin::Negation | FilterOrigin::Exception);
        let of_effect = self.context.cost(&[
            (Feature::FilterPassingShare, share),
            (Feature::NegationOfDocuments, flag(self.source.task.is_boolean && is_negation)),
            (Feature::FilterNarrowness, -share.ln()),
            (Feature::FilterOfRowsNarrowness, of_rows * -share.ln()),
            (Feature::FilterFillsColumn, flag(column.is_some())),
            (Feature::FilterFillsFirstColumn, flag(column == Some(0))),
        ]);
        let cost = of_effect + cost(self) + &self.base_cost;
        self.found.push(Filter { position: self.position, expr, origin, cost, passing });
    }

    /// None if the work that is allowed has been done.
    fn follow(&mut self, links: &[Link]) -> Option<Rc<Reached<'a>>> {
        let reached = (!self.context.has_used_up(self.allowance)).then(|| self.step.follow(links))?;
        (!reached.ends.is_empty()).then_some(reached)
    }

    /// The nodes at the end of a path that have its value, each with its root.
    fn ends_of(&mut self, path: &BooleanPath) -> Option<Vec<(usize, NodeId)>> {
        let reached = self.follow(path.below_root())?;
        Some(path.value.as_deref().map_or_else(|| reached.ends.clone(), |value| reached.passing(&|it| it == value)))
    }

    fn roots_of(&self, ends: &[(usize, NodeId)]) -> FixedBitSet {
        self.step.set_of(ends.iter().map(|end| end.0))
    }

    fn to_path(&self, links: &[Link]) -> Path {
        Path::new(to_steps(self.context.forest, links))
    }

    fn to_filter(&self, path: &BooleanPath) -> Expr {
        let steps = self.to_path(path.below_root());
        path.value.as_deref().map_or_else(|| Expr::path(steps.clone()), |value| Expr::equals(steps.clone(), value))
    }

    fn is_shown(&self, reached: &Reached<'_>) -> bool {
        let shows = |shown: &ShownColumns<'_>| {
            spread(&reached.ends, MOST_NODES_READ).any(|end| shown.paths.contains(&self.context.paths.of(end.1)))
        };
        self.source.shown.is_some_and(shows)
    }

    fn cost_of_links(&mut self, links: &[Link]) -> Cost {
        let (context, reached) = (self.context, self.step.follow(links));
        let end = reached.ends[0].1;
        let parents = context.forest.ancestors(end).take(links.len());
        let children_of = |parent: NodeId| context.paths.children(context.paths.of(parent)).len();
        context.cost(&[
            (Feature::FilterStep, links.len().saturating_sub(1) as f64),
            (Feature::FilterAlternatives, parents.map(|it| (children_of(it) as f64).ln()).sum()),
            (Feature::FilterAnyDepth, flag(links.iter().any(|link| link.axis == Axis::Descendant))),
            (Feature::FilterWildcard, flag(links.iter().any(|link| !link.test.is_named()))),
            (Feature::FilterRepeats, flag(reached.repeats())),
            (Feature::FilterOnTypeName, flag(context.has_type_name(end))),
            (Feature::FilterOnShownPath, flag(self.is_shown(&reached))),
        ])
    }

    /// The cost of a path with its test, which `passing` of its ends pass.
    fn cost_of(&mut self, path: &BooleanPath, passing: usize) -> Cost {
        let links = path.below_root();
        let reached = self.step.follow(links);
        let Some(value) = path.value.as_deref() else {
            let of_test = [(Feature::Exists, 1.0), (Feature::ExistsFurtherStep, (links.len() - 1) as f64)];
            return self.context.cost(&of_test) + self.cost_of_links(links);
        };
        let digits = value.bytes().filter(u8::is_ascii_digit).count();
        let is_year = digits == "1999".len() && (1500.0..2100.0).contains(&number(value));
        let is_small = value.len() == 1 || value.len() == digits && digits < "1999".len();
        let is_code = !is_year && !is_small && (digits * 5 > value.len() || value.contains("://"));
        let words = (value.chars().count() / LETTERS_IN_WORD).max(value.split(' ').count());
        let is_boolean = ["true", "false", "yes", "no", "y", "n"].iter().any(|it| value.eq_ignore_ascii_case(it));
        let of_test = self.context.cost(&[
            (Feature::Equals, 1.0),
            (Feature::EqualsYear, flag(is_year)),
            (Feature::EqualsCode, flag(is_code)),
            (Feature::EqualsSmallNumber, flag(is_small)),
            (Feature::EqualsBoolean, flag(is_boolean)),
            (Feature::EqualsLength, (value.len() as f64).ln()),
            (Feature::EqualsSentence, words.saturating_sub(MOST_WORDS_IN_NAME) as f64),
            (Feature::EqualsRarity, rarity(&reached, passing)),
            (Feature::EqualsOwnValue, flag(links.is_empty())),
        ]);
        of_test + self.cost_of_links(links)
    }

    fn add_path(&mut self, path: &BooleanPath) {
        let Some(ends) = self.ends_of(path) else { return };
        let cost = |this: &mut Self| this.cost_of(path, ends.len());
        self.add(self.to_filter(path), FilterOrigin::Conjunction, &self.roots_of(&ends), cost);
    }

    fn add_fusions(&mut self, shared: &[BooleanPath]) {
        let forest = self.context.forest;
        let mut parts = Vec::from_iter(shared.iter().filter(|path| is_plain(path)));
        let mut repeats = |links: &[Link]| self.follow(links).is_some_and(|reached| reached.repeats());
        parts.retain(|path| (1..path.links.len()).any(|length| repeats(&path.below_root()[..length])));
        parts.order_by_key(|path| path.value.is_none());
        let with_ends = parts.into_iter().take(MOST_FUSED_PATHS).filter_map(|path| Some((path, self.ends_of(path)?)));
        // For each path and each depth, the nodes there through which it passes.
        let holders = |(path, ends): (&'_ BooleanPath, Vec<(usize, NodeId)>)| {
            let at_height = |height: usize| {
                let above = |&(root, end): &(usize, NodeId)| Some((root, self_and_ancestors(forest, end).nth(height)?));
                let mut holders = Vec::from_iter(ends.iter().filter_map(above));
                holders.dedup();
                holders
            };
            (path.clone(), Vec::from_iter((0..path.links.len()).rev().map(at_height)))
        };
        let parts = Vec::from_iter(with_ends.map(holders));
        for (number, (first, of_first)) in parts.iter().enumerate() {
            for (second, of_second) in parts[number + 1..].iter().filter(|it| it.0.links[1] == first.links[1]) {
                for (depth, twig) in fusions_of_pair(first, second) {
                    let [one, other] = [&of_first[depth], &of_second[depth]];
                    let [fewer, more] = if one.len() < other.len() { [one, other] } else { [other, one] };
                    let both = common_items(fewer, more);
                    self.context.spend(fewer.len() / 2);
                    // If one path adds nothing to the other, they are worth fusing only as a key and its value.
                    let are_values = first.value.is_some() && second.value.is_some();
                    let says_more = are_values || both.len() < fewer.len();
                    let is_in_list = both.first().is_some_and(|holder| self.context.paths.repeats(holder.1));
                    if !says_more || !is_in_list || self.context.has_used_up(self.allowance) {
                        continue;
                    }
                    let cost = |this: &mut Self| {
                        let rarer = if one.len() < other.len() { first } else { second };
                        let of_fusion = [(Feature::Fusion, 1.0), (Feature::FusionOfValues, flag(are_values))];
                        this.context.cost(&of_fusion) + this.cost_of(rarer, both.len())
                    };
                    if let Some(filter) = twig.root_filters(forest).pop() {
                        self.add(filter, FilterOrigin::Fusion, &self.roots_of(&both), cost);
                    }
                }
            }
        }
    }
}

/// Whether it names every step, and has no `//`.
fn is_plain(path: &BooleanPath) -> bool {
    path.below_root().iter().all(|link| link.child_label().is_some())
}

/// `ln(1 / share)`, if `passing` of the ends pass a test.
fn rarity(reached: &Reached<'_>, passing: usize) -> f64 {
    (reached.ends.len() as f64 / passing.max(1) as f64).ln()
}
