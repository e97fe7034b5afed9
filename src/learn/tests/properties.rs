//! Soundness, determinism and the link between the stages, on random documents and examples.

use fastrand::Rng;

use crate::diagnostics::{Error, ErrorKind};
use crate::learn::settings::QueryClass;
use crate::learn::{Example, Examples, Fit, LearnSettings, Learned, learn};
use crate::query::{Expr, Query, Selection};
use crate::table::{Cell, without_filters};
use crate::threads::thread_pool;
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
    LearnSettings { class, fit: if rng.bool() { Fit::Likely } else { Fit::Tightest }, has_parent: false }
}

/// Some query always gives the positive examples. So only a negative one can excuse a refusal, which must say so.
fn learn_or_excuse(forest: &Forest, examples: &Examples, settings: LearnSettings, seed: u64) -> Option<Learned> {
    let check_excuse = |error: &Error| {
        let is_explained = error.message().contains("conflict") || error.message().contains("bound");
        assert!(is_explained && !examples.negative.is_empty(), "seed {seed}: {error}");
    };
    learn(forest, examples, settings).inspect_err(check_excuse).ok()
}

#[test]
fn every_positive_is_selected_and_no_negative() {
    let mut separated = 0;
    for seed in 0..600 {
        let mut rng = Rng::with_seed(seed);
        let forest = forest(&mut rng);
        let examples = examples(&mut rng, &forest);
        let Some(learned) = learn_or_excuse(&forest, &examples, settings(&mut rng), seed) else { continue };
        let query = learned.selection.query;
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
    assert!(separated > 275, "{separated}");
}

#[test]
fn the_likely_filters_pass_all_that_the_tightest_twig_selects() {
    let mut filtered = 0;
    let mut generalised = 0;
    for seed in 0..400 {
        let mut rng = Rng::with_seed(seed);
        let forest = if seed % 4 == 0 { forest_for_rows(&mut rng) } else { forest(&mut rng) };
        let examples = if seed % 4 == 0 { rows(&mut rng, &forest) } else { examples(&mut rng, &forest) };
        let settings = LearnSettings { fit: Fit::Likely, ..settings(&mut rng) };
        let Some(Learned { selection, explanation }) = learn_or_excuse(&forest, &examples, settings, seed) else {
            continue;
        };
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
        // A branch with one example shares every ancestor, and the tightest twig has no filter there.
        let is_union = query.paths().len() > 1;
        let ancestors = query.paths_mut().iter_mut().flat_map(|path| path.steps.iter_mut().rev().skip(1));
        ancestors.filter(|_| is_union).for_each(|step| step.filters.clear());
        let by_query = query.select(&forest);
        // The examples can have several minimal paths, of which the paper takes the first. So only filters are compared.
        let on_path =
            Query::absolute(query.paths().iter().map(|it| without_filters(&it.steps)).collect()).select(&forest);
        assert!(by_twig.iter().all(|node| by_query.contains(node) || !on_path.contains(node)), "{context}");
        filtered += usize::from(!explanation.filters.is_empty());
        generalised += usize::from(by_query.len() > by_twig.len());
    }
    assert!(filtered > 47 && generalised > 130, "{filtered} {generalised}");
}

/// Some rows of a table that exists: its records are the root's children of one name, and its columns are paths that
/// have one value in each of those rows. A negative row is that of another such record.
fn rows(rng: &mut Rng, forest: &Forest) -> Examples {
    let mut records = Query::parse("/r/*").unwrap().select(forest);
    rng.shuffle(&mut records);
    let name = forest.name(records[0]);
    records.retain(|&record| forest.name(record) == name);
    records.truncate(rng.usize(1..5));
    let negatives = usize::from(records.len() > 1 && rng.bool());

    let value = |column: &str, record: NodeId| {
        let nodes = Query::parse_relative(column).unwrap().select_from(forest, record);
        (nodes.len() == 1).then(|| forest.value(nodes[0]).into_owned())
    };
    let mut columns =
        vec![".", "@k", "@n", "a", "b[1]", "c[last()]", "*[1]", "*[2]", "*[last()]", "*[1]/@k", "d/@n", "*[1]/*[1]"];
    columns.retain(|column| records.iter().all(|&record| value(column, record).is_some()));
    rng.shuffle(&mut columns);
    columns.truncate(rng.usize(1..4));
    let row = |&record: &NodeId| {
        let cell = |column: &str| Cell { values: Vec::from_iter(value(column, record)), ..Cell::default() };
        Example::Row(columns.iter().enumerate().map(|(number, it)| (format!("c{number}"), cell(it))).collect())
    };
    let (negative, positive) = records.split_at(negatives);
    Examples { positive: positive.iter().map(row).collect(), negative: negative.iter().map(row).collect() }
}

/// Rows of values from anywhere below random elements, which often belong to no table.
fn arbitrary_rows(rng: &mut Rng, forest: &Forest) -> Examples {
    let records = Query::parse("/r/*").unwrap().select(forest);
    let columns = rng.usize(1..4);
    let row = |rng: &mut Rng| {
        let leaves =
            Vec::from_iter(forest.subtree(records[rng.usize(..records.len())]).filter(|&it| forest.is_leaf(it)));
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

fn assert_rows_come_out(forest: &Forest, examples: &Examples, selection: &Selection, seed: u64) {
    let records = selection.query.select(forest).into_iter();
    let output: Vec<OutputRow> = records.flat_map(|it| plain_rows(forest, &selection.fields, it)).collect();
    let is_written = |example: &Example| {
        let Example::Row(cells) = example else { unreachable!() };
        let has_cell = |row: &OutputRow, (name, cell): &(String, Cell)| row.get(name) == Some(&cell.values);
        output.iter().any(|row| cells.iter().all(|cell| has_cell(row, cell)))
    };
    assert!(examples.positive.iter().all(is_written) && !examples.negative.iter().any(is_written), "seed {seed}");
    for field in &selection.fields {
        assert_eq!(Query::parse_relative(&field.query.to_string()).unwrap(), field.query, "seed {seed}");
    }
}

#[test]
fn rows_of_a_table_that_exists_are_learned_and_come_out_exactly() {
    let mut separated = 0;
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let forest = forest_for_rows(&mut rng);
        let examples = rows(&mut rng, &forest);
        let Some(learned) = learn_or_excuse(&forest, &examples, settings(&mut rng), seed) else { continue };
        assert_rows_come_out(&forest, &examples, &learned.selection, seed);
        separated += usize::from(!examples.negative.is_empty());
    }
    assert!(separated > 42, "{separated}");
}

#[test]
fn arbitrary_rows_come_out_exactly_or_are_refused() {
    let mut learned = 0;
    for seed in 0..200 {
        let mut rng = Rng::with_seed(seed);
        let forest = forest_for_rows(&mut rng);
        let examples = arbitrary_rows(&mut rng, &forest);
        let is_one_row = examples.positive.len() == 1 && examples.negative.is_empty();
        match learn(&forest, &examples, settings(&mut rng)) {
            Ok(Learned { selection, .. }) => {
                assert_rows_come_out(&forest, &examples, &selection, seed);
                learned += 1;
            }
            Err(error) => assert!(error.kind() == ErrorKind::Examples && !is_one_row, "seed {seed}: {error}"),
        }
    }
    assert!(learned > 135, "{learned}");
}

#[test]
fn neither_threads_nor_the_order_of_examples_change_the_query() {
    let pools = [1, 4].map(|threads| thread_pool(threads).unwrap());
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
            pool.install(|| learn_or_excuse(&forest, &examples, settings, seed))
                .map(|learned| (learned.selection, learned.explanation.tightest))
        });
        assert_eq!(outcomes[0], outcomes[1], "seed {seed}");
    }
}
