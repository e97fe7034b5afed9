//! The shortcuts that keep joins and totals linear give what the plain evaluator does.

use fastrand::Rng;
use serde_json::Value;

use super::random::pick;
use super::random_xpath::{id_field, join_field, shop, total_field};
use super::tests::{any_way, seeds};
use crate::xml::Forest;
use crate::{Job, Query};

/// Runs the query with some fields on a random shop, and returns the number of cells that say more than "none".
fn compare(rng: &mut Rng, query: &str, field: fn(&mut Rng) -> String) -> usize {
    let text = shop(rng);
    let forest = Forest::parse(&text).unwrap();
    let query = Query::parse(query).unwrap();
    let fields = [(); 2].map(|()| format!("string-join({}, '|')", field(rng)));
    let job = Job::default().with_query(&query).with_field("0", &fields[0]).with_field("1", &fields[1]);
    let way = any_way(rng);
    let found = way.run(text.as_bytes(), &job).unwrap().0;
    let rows: Vec<Value> = found.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let mut filled = 0;
    for (column, field) in fields.iter().enumerate() {
        let parsed = Query::parse_relative(field).unwrap();
        let expected: Vec<String> =
            query.select(&forest).into_iter().map(|row| parsed.values_from(&forest, row).concat()).collect();
        let cells: Vec<&str> = rows.iter().map(|row| row[column.to_string()].as_str().unwrap()).collect();
        assert_eq!(cells, expected, "{query} {field} beside {fields:?} {way:?}\n{text}");
        filled += cells.iter().filter(|cell| !["", "0", "false"].contains(cell)).count();
    }
    filled
}

#[test]
fn rows_that_share_a_group_each_get_their_own_result() {
    let run = |mut rng: Rng| {
        let query = pick(&mut rng, ["//o", "/r/g/o", "/r/g/o", "//o[count(../o[@k = current()/@k]) > 2]"]);
        compare(&mut rng, query, join_field)
    };
    let filled: usize = seeds(250).map(run).sum();
    assert!(filled > 5000, "only {filled} values were compared");
}

#[test]
fn totals_equal_those_of_the_nodes_even_in_a_row_that_is_opened() {
    let run = |mut rng: Rng| {
        const QUERIES: [&str; 8] =
            ["/*", "/*", "/r/g", "//g[b]", "/r | //g | //g/@k", "(//g)[last()]", "//g/o[1]", "//g[count(o) > 2]/b"];
        let query = pick(&mut rng, QUERIES);
        compare(&mut rng, query, total_field)
    };
    let filled: usize = seeds(400).map(run).sum();
    assert!(filled > 300, "only {filled} values were compared");
}

#[test]
fn every_element_whose_id_is_asked_for_is_kept() {
    let run = |mut rng: Rng| {
        let query = pick(&mut rng, ["//o", "/r/g/o", "/r/g", "//o[id(@to)/p]"]);
        compare(&mut rng, query, id_field)
    };
    let filled: usize = seeds(150).map(run).sum();
    assert!(filled > 1000, "only {filled} values were compared");
}
