//! Related tables have the rows and the links that whole documents give, wherever the records are cut.

use std::path::Path;

use fastrand::Rng;
use serde_json::{Value, json};

use super::agreement::is_prefix_bound_late;
use super::random::{self, RandomDocument, pick};
use super::random_xpath;
use super::read_mode::ReadMode;
use super::tests::{any_way, respelled, seeds};
use crate::diagnostics::Result;
use crate::job::{Console, Job, Report, run_plan};
use crate::query::Query;
use crate::xml::{Forest, NodeId};

const FROM_DOCUMENT: [&str; 7] = ["/*", "/*/*", "//a", "//*", "//*[@k]", "/*/*[last()]", "//a | //b"];
const FROM_PARENT: [&str; 12] =
    ["*", "*", "a", "b | */a", ".//*", ".//b", "@*", "*[2]", "*/following-sibling::*[1]", "../*", ".", "*[* or @k]"];
const RECURSIONS: [&str; 5] = ["*", "a", "*/a | b", ".//b", "*[1]"];
/// It tells most nodes apart, and needs so little of them that elements are still opened.
const SIGNATURE: &str = "concat(name(), count(@*))";

struct RandomTable {
    parent: Option<usize>,
    query: String,
    recursion: Option<&'static str>,
    field: String,
}

fn random_tables(rng: &mut Rng) -> Vec<RandomTable> {
    let table = |number: usize| {
        let parent = (number > 0 && rng.u8(..6) > 0).then(|| rng.usize(..number));
        let query = match rng.u8(..8) {
            0 => random::query(rng).to_string(),
            1 if parent.is_some() => random::field(rng).to_string(),
            2.. if parent.is_some() && rng.u8(..5) > 0 => pick(rng, FROM_PARENT).to_owned(),
            _ => pick(rng, FROM_DOCUMENT).to_owned(),
        };
        let recursion = (rng.u8(..4) == 0).then(|| pick(rng, RECURSIONS));
        RandomTable { parent, query, recursion, field: SIGNATURE.to_owned() }
    };
    (0..4).map(table).collect()
}

/// The text of each table's file.
fn run(tables: &[RandomTable], text: &str, mode: ReadMode, extension: &str) -> Result<Vec<String>> {
    let folder = tempfile::tempdir().unwrap();
    let mut job = String::new();
    for (number, RandomTable { parent, query, recursion, field }) in tables.iter().enumerate() {
        job += &format!("[tables.t{number}]\nquery.xpath = {}\nfields.f = {}\n", json!(query), json!(field));
        job.extend(parent.map(|parent| format!("parent = 't{parent}'\n")));
        job.extend(recursion.map(|query| format!("recurse = '{query}'\n")));
    }
    let job = Job::from_text(Path::new("job.toml"), &job)?;
    let mut job = job.with_output(folder.path().join(format!("{{table}}.{extension}")));
    job.file.output.rejects = Some(folder.path().join("rejects"));
    run_plan(mode.plan(text.as_bytes(), job, folder.path())?, Console::Silent, &mut Report::begin())?;
    let read = |number| std::fs::read_to_string(folder.path().join(format!("t{number}.{extension}"))).unwrap();
    Ok((0..tables.len()).map(read).collect())
}

/// A row as its node, the number of its parent's row and that of the row which it lies within.
type PlainRow = (NodeId, Option<usize>, Option<usize>);

/// `follows_parents` says that the rows stay in the order of their parents.
fn plain_rows(forest: &Forest, table: &RandomTable, parents: &[PlainRow], follows_parents: bool) -> Vec<PlainRow> {
    let from = |query: &str, node| Query::parse_relative(query).unwrap().select_from(forest, node);
    let mut rows: Vec<PlainRow> = Vec::new();
    if table.parent.is_some() && !table.query.starts_with('/') {
        for (number, parent) in parents.iter().enumerate() {
            let nodes = from(&table.query, parent.0).into_iter().filter(|&node| node != forest.documents()[0].node);
            rows.extend(nodes.map(|node| (node, Some(number), None)));
        }
    } else {
        for node in Query::parse(&table.query).unwrap().select(forest) {
            let mut holders = from("ancestor::*", node).into_iter().rev().chain([node]);
            let parent = holders.find_map(|holder| parents.iter().rposition(|row| row.0 == holder));
            rows.extend((parent.is_some() || table.parent.is_none()).then_some((node, parent, None)));
        }
    }
    if !follows_parents {
        rows.sort();
    }
    let Some(recursion) = table.recursion else { return rows };
    let mut nested: Vec<PlainRow> = Vec::new();
    for node in forest.all_nodes() {
        let within = nested.iter().rposition(|outer| from(recursion, outer.0).contains(&node));
        let row = within.map(|within| (node, nested[within].1, Some(within)));
        nested.extend(row.or(rows.iter().rfind(|row| row.0 == node).copied()));
    }
    nested
}

fn plain_tables(forest: &Forest, tables: &[RandomTable]) -> Vec<Vec<Value>> {
    let signature = Query::parse_relative(SIGNATURE).unwrap();
    let (mut all_rows, mut follows_parents, mut written): (Vec<Vec<PlainRow>>, Vec<bool>, _) = (vec![], vec![], vec![]);
    for (number, table) in tables.iter().enumerate() {
        let leaves_parent = !table.query.starts_with('/') && !Query::parse_relative(&table.query).unwrap().leads_down();
        follows_parents.push(leaves_parent || table.parent.is_some_and(|parent| follows_parents[parent]));
        let parents = table.parent.map_or(&[][..], |parent| &all_rows[parent]);
        let rows = plain_rows(forest, table, parents, follows_parents[number]);
        let is_recursive = table.recursion.is_some();
        let has_id = is_recursive || tables.iter().any(|child| child.parent == Some(number));
        let as_json = |(place, &(node, parent, within)): (usize, &PlainRow)| {
            let position = rows[..=place].iter().filter(|row| (row.1, row.2) == (parent, within)).count();
            let members = [
                ("_id", has_id, json!(place + 1)),
                ("_parent", table.parent.is_some(), json!(parent.map(|it| it + 1))),
                ("_within", is_recursive, json!(within.map(|it| it + 1))),
                ("_position", is_recursive || table.parent.is_some(), json!(parent.or(within).map(|_| position))),
                ("f", true, json!(signature.values_from(forest, node).concat())),
            ];
            members.into_iter().filter(|(_, is_there, _)| *is_there).map(|(name, _, value)| (name, value)).collect()
        };
        written.push(rows.iter().enumerate().map(as_json).collect());
        all_rows.push(rows);
    }
    written
}

/// The refusal of rows that can be found only while the input goes by, below a table whose query may look anywhere.
fn is_refused<T>(outcome: &Result<T>) -> bool {
    outcome.as_ref().is_err_and(|it| it.message().contains("does not just lead down") || is_prefix_bound_late(it))
}

#[test]
fn related_tables_have_the_rows_and_links_of_the_whole_tree() {
    let mut child_rows = 0;
    for mut rng in seeds(400) {
        let (document, tables) = (RandomDocument::new(&mut rng), random_tables(&mut rng));
        let (text, way) = (respelled(&mut rng, &document), any_way(&mut rng));
        let found = run(&tables, &text, ReadMode { checks_all: rng.bool(), ..way }, "jsonl");
        if is_refused(&found) {
            continue;
        }
        let shown = Vec::from_iter(tables.iter().map(|it| (it.parent, &it.query, it.recursion)));
        let parse = |text: &String| text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        let found: Vec<Vec<Value>> = found.unwrap().iter().map(parse).collect();
        child_rows += found.iter().flatten().filter(|row| row.get("_parent").is_some()).count();
        let expected = plain_tables(&Forest::parse(&document.simple()).unwrap(), &tables);
        assert_eq!(found, expected, "{shown:?} {way:?}\n{text}");
    }
    assert!(child_rows > 2000, "only {child_rows} rows had a parent");
}

#[test]
fn related_tables_with_any_fields_do_not_depend_on_the_cuts() {
    for mut rng in seeds(200) {
        let (document, mut tables) = (RandomDocument::new(&mut rng), random_tables(&mut rng));
        tables.iter_mut().for_each(|table| table.field = random_xpath::field(&mut rng));
        if rng.bool() {
            tables[0].query = random_xpath::query(&mut rng);
        }
        let (text, way) = (respelled(&mut rng, &document), any_way(&mut rng));
        let extension = pick(&mut rng, ["jsonl", "csv"]);
        let [plain, found] = [ReadMode::PLAIN, way].map(|mode| run(&tables, &text, mode, extension));
        if !is_refused(&found) {
            let shown = Vec::from_iter(tables.iter().map(|it| (it.parent, &it.query, it.recursion, &it.field)));
            let [plain, found] = [plain, found].map(|outcome| outcome.map_err(|error| error.to_string()));
            assert_eq!(found, plain, "{shown:?} {way:?}\n{text}");
        }
    }
}
