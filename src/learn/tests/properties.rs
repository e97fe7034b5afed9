//! Soundness, determinism and the link between the stages, on random documents and examples.

use fastrand::Rng;

use crate::learn::settings::QueryClass;
use crate::learn::{Cell, Example, Examples, Fit, LearnSettings, Learned, learn};
use crate::query::{Expr, Query};
use crate::xml::{Forest, NodeId, NodeKind};

fn element(rng: &mut Rng, depth: usize) -> String {
    let name = rng.char('a'..='d');
    let attributes: String =
        ["k", "n"].map(|it| if rng.bool() { format!(r#" {it}="v{}""#, rng.u8(..12)) } else { String::new() }).concat();
    let children: String = (0..if depth == 0 { 0 } else { rng.usize(..5) }).map(|_| element(rng, depth - 1)).collect();
    let text = if children.is_empty() || rng.u8(..8) == 0 { format!("v{}", rng.u8(..40)) } else { String::new() };
    format!("<{name}{attributes}>{text}{children}</{name}>")
}

fn forest(rng: &mut Rng) -> Forest {
    let document =
        |rng: &mut Rng| format!("<r>{}</r>", (0..rng.usize(1..6)).map(|_| element(rng, 3)).collect::<String>());
    Forest::parse(&(0..rng.usize(1..5)).map(|_| document(rng)).collect::<String>()).unwrap()
}

/// Random rows call for every form of column, and trying those on a larger forest takes seconds.
fn forest_for_rows(rng: &mut Rng) -> Forest {
    let records: String = (0..rng.usize(2..5))
        .map(|_| {
            let depth = 1 + usize::from(rng.u8(..4) == 0);
            element(rng, depth)
        })
        .collect();
    Forest::parse(&format!("<r>{records}</r>")).unwrap()
}

/// Values, nodes or documents.
fn examples(rng: &mut Rng, forest: &Forest) -> Examples {
    let form = rng.u8(..3);
    let example = |node: NodeId| match (form, forest.kind(node)) {
        (0, NodeKind::Document) => Some(Example::Document(node)),
        (0, _) | (_, NodeKind::Document) => None,
        (1, _) => Some(Example::Node(node)),
        _ => forest.is_leaf(node).then(|| Example::Value(forest.value(node).into_owned())),
    };
    let mut all: Vec<Example> = forest.all_nodes().filter_map(example).collect();
    rng.shuffle(&mut all);
    let mut all = all.into_iter();
    Examples { positive: all.by_ref().take(rng.usize(1..5)).collect(), negative: all.take(rng.usize(..3)).collect() }
}

fn settings(rng: &mut Rng) -> LearnSettings {
    let class = [QueryClass::Twig, QueryClass::Twig, QueryClass::Conjunction, QueryClass::Path][rng.usize(..4)];
    LearnSettings { class, fit: if rng.bool() { Fit::Likely } else { Fit::Tightest } }
}

#[test]
fn every_positive_is_selected_and_no_negative() {
    let mut separated = 0;
    for seed in 0..600 {
        let mut rng = Rng::with_seed(seed);
        let forest = forest(&mut rng);
        let examples = examples(&mut rng, &forest);
        let query = match learn(&forest, &examples, settings(&mut rng)) {
            Ok(learned) => learned.selection.query,
            Err(error) => {
                let is_explained = error.message().contains("conflict") || error.message().contains("bound");
                assert!(is_explained && !examples.negative.is_empty(), "seed {seed}: {error}");
                continue;
            }
        };
        assert_eq!(Query::parse(&query.to_string()).unwrap(), query, "seed {seed}");
        let selected = query.select(&forest);
        let is_selected = |example: &Example| match example {
            Example::Value(value) => selected.iter().any(|&node| forest.value(node) == **value),
            Example::Node(node) => selected.contains(node),
            Example::Document(document) => forest.children(*document).any(|root| selected.contains(&root)),
            _ => unreachable!(),
        };
        assert!(
            examples.positive.iter().all(is_selected) && !examples.negative.iter().any(is_selected),
            "seed {seed}: {query}"
        );
        separated += usize::from(!examples.negative.is_empty());
    }
    assert!(separated > 250, "{separated}");
}

#[test]
fn the_likely_query_selects_all_that_its_tightest_twig_does() {
    let mut filtered = 0;
    let mut generalised = 0;
    for seed in 0..400 {
        let mut rng = Rng::with_seed(seed);
        let forest = if seed % 4 == 0 { forest_for_rows(&mut rng) } else { forest(&mut rng) };
        let examples = if seed % 4 == 0 { rows(&mut rng, &forest) } else { examples(&mut rng, &forest) };
        let settings = LearnSettings { fit: Fit::Likely, ..settings(&mut rng) };
        let Ok(Learned { selection, explanation }) = learn(&forest, &examples, settings) else { continue };
        let by_twig = Query::parse(&explanation.tightest).unwrap().select(&forest);
        let context = format!("seed {seed}: {} from {}", selection.query, explanation.tightest);

        // A twig that selected nothing would pass the test below, so it has to select the examples.
        for example in &examples.positive {
            let is_selected = match example {
                Example::Value(value) => by_twig.iter().any(|&node| forest.value(node) == **value),
                Example::Node(node) => by_twig.contains(node),
                Example::Document(document) => forest.children(*document).any(|root| by_twig.contains(&root)),
                Example::Row(_) => !by_twig.is_empty(),
            };
            assert!(is_selected, "{context}");
        }
        // Only negative examples call for `not()`, which no twig can say.
        let mut query = selection.query;
        for step in query.paths_mut().iter_mut().flat_map(|path| &mut path.steps) {
            step.filters.retain(|filter| examples.negative.is_empty() || !matches!(filter, Expr::Not(_)));
        }
        let by_query = query.select(&forest);
        assert!(by_twig.iter().all(|node| by_query.contains(node)), "{context}");
        filtered += usize::from(!explanation.filters.is_empty());
        generalised += usize::from(by_query.len() > by_twig.len());
    }
    assert!(filtered > 40 && generalised > 40, "{filtered} {generalised}");
}

/// Rows of values from below random elements.
fn rows(rng: &mut Rng, forest: &Forest) -> Examples {
    let records: Vec<NodeId> = forest.all_nodes().filter(|&node| forest.ancestors(node).count() == 2).collect();
    let columns = rng.usize(1..4);
    let row = |rng: &mut Rng| {
        let record = records[rng.usize(..records.len())];
        let leaves: Vec<NodeId> =
            std::iter::once(record).chain(forest.descendants(record)).filter(|&node| forest.is_leaf(node)).collect();
        let mut cell =
            || Cell { values: vec![forest.value(leaves[rng.usize(..leaves.len())]).into_owned()], ..Cell::default() };
        Example::Row((0..columns).map(|column| (format!("c{column}"), cell())).collect())
    };
    let positive = (0..rng.usize(1..4)).map(|_| row(rng)).collect();
    Examples { positive, negative: (0..rng.usize(..2)).map(|_| row(rng)).collect() }
}

type OutputRow = std::collections::BTreeMap<String, Vec<String>>;

/// The rows of one record by the plain evaluator alone, so that none of the learner's own reading is trusted.
fn plain_rows(forest: &Forest, fields: &[crate::query::Field], record: NodeId) -> Vec<OutputRow> {
    let mut rows = vec![OutputRow::new()];
    for field in fields {
        let values: Vec<String> =
            field.query.values_from(forest, record).iter().map(|it| crate::xml::normalize(it).into()).collect();
        let with_cell = |values: Vec<String>| OutputRow::from([(field.name.clone(), values)]);
        let parts: Vec<OutputRow> = match field.inner_fields() {
            _ if !field.explode || values.is_empty() => vec![with_cell(values)],
            [] => values.into_iter().map(|value| with_cell(vec![value])).collect(),
            inner => field
                .query
                .select_from(forest, record)
                .into_iter()
                .flat_map(|it| plain_rows(forest, inner, it))
                .collect(),
        };
        rows = rows
            .iter()
            .flat_map(|row| parts.iter().map(|part| row.clone().into_iter().chain(part.clone()).collect()))
            .collect();
    }
    rows
}

#[test]
fn every_positive_row_comes_out_exactly_and_no_negative_one_does() {
    let mut learned = 0;
    for seed in 0..200 {
        let mut rng = Rng::with_seed(seed);
        let forest = forest_for_rows(&mut rng);
        let examples = rows(&mut rng, &forest);
        let Ok(Learned { selection, .. }) = learn(&forest, &examples, settings(&mut rng)) else { continue };
        let output: Vec<OutputRow> = selection
            .query
            .select(&forest)
            .into_iter()
            .flat_map(|it| plain_rows(&forest, &selection.fields, it))
            .collect();
        let is_written = |example: &Example| {
            let Example::Row(cells) = example else { unreachable!() };
            let has_cell = |row: &OutputRow, (name, cell): &(String, Cell)| row.get(name) == Some(&cell.values);
            output.iter().any(|row| cells.iter().all(|cell| has_cell(row, cell)))
        };
        assert!(examples.positive.iter().all(is_written) && !examples.negative.iter().any(is_written), "seed {seed}");
        for field in &selection.fields {
            assert_eq!(Query::parse_relative(&field.query.to_string()).unwrap(), field.query, "seed {seed}");
        }
        learned += 1;
    }
    assert!(learned > 50, "{learned}");
}

#[test]
fn neither_threads_nor_the_order_of_examples_change_the_query() {
    let pools = [1, 4].map(|threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap());
    for seed in 0..150 {
        let mut rng = Rng::with_seed(seed);
        // Some samples are large enough to be split into shards.
        let forest;
        let mut examples;
        if seed % 75 == 0 {
            let shared = element(&mut rng, 2);
            let documents = (0..300).map(|_| format!("<r>{shared}{}</r>", element(&mut rng, 3)));
            forest = Forest::parse(&documents.collect::<String>()).unwrap();
            examples = Examples {
                positive: forest.documents().iter().map(|it| Example::Document(it.node)).collect(),
                negative: Vec::new(),
            };
        } else if seed % 3 == 0 {
            forest = forest_for_rows(&mut rng);
            examples = rows(&mut rng, &forest);
        } else {
            forest = self::forest(&mut rng);
            examples = self::examples(&mut rng, &forest);
        }
        let settings = settings(&mut rng);
        let outcomes = pools.each_ref().map(|pool| {
            rng.shuffle(&mut examples.positive);
            rng.shuffle(&mut examples.negative);
            pool.install(|| learn(&forest, &examples, settings).ok())
                .map(|learned| (learned.selection, learned.explanation.tightest))
        });
        assert_eq!(outcomes[0], outcomes[1], "seed {seed}");
    }
}
