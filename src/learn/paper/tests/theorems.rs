//! Completeness of the five learners: each returns the goal query from its characteristic sample, whatever consistent
//! examples are added.

use fastrand::Rng;

use super::{alphabet, characteristic_sample, tightest, twig};
use crate::learn::paper::anchored::BooleanPath;
use crate::learn::paper::embedding::Embeddings;
use crate::learn::paper::twig::{Twig, TwigNodeId};
use crate::learn::settings::QueryClass;
use crate::learn::tests::{random_term, roots, term};
use crate::query::{Axis, Query, Step};
use crate::xml::{Forest, NodeId};

const NAMES: [&str; 5] = ["a", "b", "c", "d", "e"];

fn name(rng: &mut Rng) -> &'static str {
    if rng.u8(..5) == 0 { "*" } else { NAMES[rng.usize(..NAMES.len())] }
}

/// Steps that each start with an edge, and have filters down to `depth` levels.
fn steps(rng: &mut Rng, depth: usize) -> String {
    let step =
        |rng: &mut Rng| format!("{}{}{}", if rng.u8(..3) == 0 { "//" } else { "/" }, name(rng), filters(rng, depth, 1));
    (0..rng.usize(1..=3)).map(|_| step(rng)).collect()
}

fn filters(rng: &mut Rng, depth: usize, most: usize) -> String {
    let count = if depth == 0 { 0 } else { rng.usize(..=most) };
    (0..count).map(|_| format!("[.{}]", steps(rng, depth - 1))).collect()
}

/// Whether the twig is path-subsumption-free in the narrow sense: no root-to-leaf path subsumes another.
fn is_learnable(twig: &Twig) -> bool {
    let selecting_path = twig.selecting_path();
    let is_gap = |at: TwigNodeId| twig[at].link.axis == Axis::Descendant;
    let is_anchored = |at: TwigNodeId| match &twig[at].children[..] {
        _ if at == TwigNodeId::ROOT || twig[at].link.test.is_named() || at == twig.selecting => true,
        [] => is_gap(at),
        // A filter's paths start at the selecting path, where `*` may stand before `//`.
        children => {
            !is_gap(at)
                && children
                    .iter()
                    .all(|child| !is_gap(*child) || selecting_path.contains(&at) && !selecting_path.contains(child))
        }
    };
    let path = |leaf: TwigNodeId| {
        let mut links: Vec<_> = twig.upwards(leaf).map(|at| twig[at].link).collect();
        links.reverse();
        BooleanPath { links, value: None }
    };
    let leaves = twig.ids().filter(|&at| twig[at].children.is_empty());
    let paths: Vec<BooleanPath> = leaves.map(path).collect();
    (2..=12).contains(&twig.ids().len())
        && twig.ids().all(is_anchored)
        && paths.iter().all(|path| paths.iter().filter(|other| path.subsumes(other)).count() == 1)
}

/// A tree that `steps` embed in, with random subtrees all over it.
fn instance(rng: &mut Rng, steps: &[Step], selects: bool) -> String {
    let step = &steps[0];
    let rest = &steps[1..];
    let mut children: Vec<_> =
        step.filters.iter().map(|filter| instance(rng, &filter.paths()[0].steps, false)).collect();
    children.extend((!rest.is_empty()).then(|| instance(rng, rest, selects)));
    children.extend((0..rng.usize(..2)).map(|_| random_term(rng, 2)));
    rng.shuffle(&mut children);
    let label = step.test.name().unwrap_or(NAMES[rng.usize(..NAMES.len())]);
    let tree = format!("{label}{}({})", if selects && rest.is_empty() { "^" } else { "" }, children.join(","));
    let gap = if step.axis == Axis::Descendant { rng.usize(..3) } else { 0 };
    (0..gap).fold(tree, |tree, _| format!("{}({tree})", NAMES[rng.usize(..NAMES.len())]))
}

fn check_completeness(class: QueryClass, is_unary: bool, draw: impl Fn(&mut Rng) -> String) {
    let names = alphabet();
    let mut rng = Rng::with_seed(7);
    let goals = std::iter::repeat_with(|| draw(&mut rng)).filter(|goal| is_learnable(&twig(&names, goal)));
    for (seed, goal) in (0..).zip(goals.take(300)) {
        let path = &Query::parse(&goal).unwrap().paths()[0].clone();
        let mut rng = Rng::with_seed(seed);
        let mut sample = characteristic_sample(path, is_unary).to_vec();
        sample.extend((0..seed % 4).map(|_| instance(&mut rng, &path.steps, is_unary)));
        rng.shuffle(&mut sample);
        let learned = tightest(&term(&sample.join(",")), class).to_string();
        let wanted = twig(&names, &goal);
        let got = twig(&names, &learned);
        assert!(wanted.subsumes(&got) && got.subsumes(&wanted), "{goal} came back as {learned} from {sample:?}");
    }
}

#[test]
fn the_unary_path_learner_is_complete() {
    check_completeness(QueryClass::Path, true, |rng| format!("/{}{}{}", name(rng), steps(rng, 0), steps(rng, 0)));
}

#[test]
fn the_boolean_path_learner_is_complete() {
    check_completeness(QueryClass::Path, false, |rng| format!("/{}[.{}{}]", name(rng), steps(rng, 0), steps(rng, 0)));
}

#[test]
fn the_conjunction_learner_is_complete() {
    check_completeness(QueryClass::Conjunction, false, |rng| format!("/{}{}", name(rng), filters(rng, 1, 4)));
}

#[test]
fn the_boolean_twig_learner_is_complete() {
    check_completeness(QueryClass::Twig, false, |rng| format!("/{}{}", name(rng), filters(rng, 3, 3)));
}

#[test]
fn the_unary_twig_learner_is_complete() {
    check_completeness(QueryClass::Twig, true, |rng| format!("/{}{}{}", name(rng), filters(rng, 1, 1), steps(rng, 2)));
}

#[test]
fn embeddings_agree_with_the_plain_evaluator_and_subsumption_implies_containment() {
    let mut rng = Rng::with_seed(3);
    let mut answers = 0;
    let mut subsumptions = 0;
    for _ in 0..600 {
        let forest =
            Forest::parse(&term(&format!("r(a,b,c,d,e,{},{})", random_term(&mut rng, 4), random_term(&mut rng, 4))))
                .unwrap();
        let queries = [1, 0].map(|depth| format!("/r{}", steps(&mut rng, depth)));
        let twigs = queries.each_ref().map(|query| twig(&forest, query));
        let selected = queries.each_ref().map(|query| Query::parse(query).unwrap().select(&forest));
        let embeds = |&node: &NodeId| {
            Embeddings::new(&forest, &twigs[0], roots(&forest), node).keep_deepest_root(&forest, &twigs[0]).is_some()
        };
        assert_eq!(forest.all_nodes().filter(embeds).collect::<Vec<_>>(), selected[0], "{}", queries[0]);
        answers += selected[0].len();
        if twigs[1].subsumes(&twigs[0]) {
            assert!(selected[0].iter().all(|node| selected[1].contains(node)), "{queries:?}");
            subsumptions += 1;
        }
    }
    assert!(answers > 100 && subsumptions > 10, "{answers} {subsumptions}");
}
