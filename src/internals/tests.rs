//! Streaming evaluation equals the plain one, wherever records are cut and however values are spelled.

use std::collections::HashMap;

use fastrand::Rng;
use serde_json::Value;

use crate::diagnostics::Cause;
use crate::internals::agreement::{self, agree, is_prefix_bound_late};
use crate::internals::random::{self, DOCTYPE, RandomDocument};
use crate::internals::random_xpath;
use crate::internals::read_mode::ReadMode;
use crate::pipeline::Sizes;
use crate::xml::{Forest, NodeKind, normalize};
use crate::{Format, Job, Query};

/// `XTWIG_SEEDS` asks for a longer search.
pub(super) fn seeds(usual: u64) -> impl Iterator<Item = Rng> {
    (0..std::env::var("XTWIG_SEEDS").map_or(usual, |seeds| seeds.parse().unwrap())).map(Rng::with_seed)
}

pub(super) fn any_way(rng: &mut Rng) -> ReadMode {
    ReadMode { threads: rng.usize(1..4), ..ReadMode::fast(rng.u8(..)) }
}

pub(super) fn respelled(rng: &mut Rng, document: &RandomDocument) -> String {
    let odds = [0, 3, 30][rng.usize(..3)];
    format!("{DOCTYPE}{}", document.spelled(rng, odds))
}

/// The normalised texts of a cell, which may be a list.
fn texts_in(cell: &Value) -> Vec<String> {
    let list = cell.as_array().map_or(std::slice::from_ref(cell), Vec::as_slice);
    list.iter().filter_map(Value::as_str).map(|text| normalize(text).into_owned()).collect()
}

#[test]
fn streaming_selects_what_the_whole_tree_does() {
    let mut with_matches = 0;
    for mut rng in seeds(2500) {
        let document = RandomDocument::new(&mut rng);
        let query = random::query(&mut rng);
        let forest = Forest::parse(&document.simple()).unwrap();
        let expected: String =
            query.select(&forest).into_iter().map(|node| format!("{}\n", forest.value(node))).collect();
        let text = respelled(&mut rng, &document);
        let way = any_way(&mut rng);
        let bytes = match rng.u8(..8) {
            0 => format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
            _ => text.clone().into_bytes(),
        };
        let found = way.run(&bytes, &Job::default().with_query(&query).with_format(Format::Text));
        if found.as_ref().is_err_and(is_prefix_bound_late) {
            continue;
        }
        with_matches += usize::from(!expected.is_empty());
        assert_eq!(found.map_err(|error| error.to_string()), Ok((expected, 0)), "{query} {way:?}\n{text}");
    }
    assert!(with_matches > 700, "only {with_matches} queries matched anything");
}

#[test]
fn fields_hold_what_the_whole_tree_gives() {
    let mut values = 0;
    for mut rng in seeds(1500) {
        let document = RandomDocument::new(&mut rng);
        let query = random::query(&mut rng);
        let field = random::field(&mut rng);
        let forest = Forest::parse(&document.simple()).unwrap();
        let is_nil = |node| {
            forest.children(node).any(|child| forest.name(child) == "p:nil")
                && forest.is_leaf(node)
                && forest.value(node).is_empty()
        };
        let cell = |node| {
            field
                .select_from(&forest, node)
                .into_iter()
                .filter(|&node| !is_nil(node))
                .map(|node| forest.value(node).into_owned())
                .collect()
        };
        let expected: Vec<Vec<String>> = query.select(&forest).into_iter().map(cell).collect();
        let text = respelled(&mut rng, &document);
        let way = any_way(&mut rng);
        let found =
            match way.run(text.as_bytes(), &Job::default().with_query(&query).with_field("f", field.to_string())) {
                Err(error) if error.message().contains("climbs above") || is_prefix_bound_late(&error) => continue,
                found => found.unwrap().0,
            };
        let cell = |line: &str| texts_in(&serde_json::from_str::<Value>(line).unwrap()["f"]);
        assert_eq!(found.lines().map(cell).collect::<Vec<Vec<String>>>(), expected, "{query} {field} {way:?}\n{text}");
        values += expected.iter().map(Vec::len).sum::<usize>();
    }
    assert!(values > 500, "only {values} values were compared");
}

/// Documents with comments and CDATA sections but no entities, which a forest can read as they are.
fn document_for_xpath(rng: &mut Rng) -> String {
    let document = if rng.u8(..6) == 0 { RandomDocument::wide(rng) } else { RandomDocument::new(rng) };
    let odds = [0, 10][rng.usize(..2)];
    document.spelled(rng, odds).replace("&ex;", "x").replace("&acute;", "é").replace("&nothing;", "")
}

/// Each step that can reach most of the document multiplies the plain evaluator's time by the number of elements.
fn is_too_slow_the_plain_way(query: &Query, document: &str) -> bool {
    let query = query.to_string();
    let far_steps: usize = ["following", "preceding", "//"].map(|step| query.matches(step).count()).iter().sum();
    (document.matches("</").count() as f64).powi(far_steps as i32) > 1e10
}

#[test]
fn streaming_selects_what_the_whole_tree_does_on_every_axis() {
    let mut with_matches = 0;
    for mut rng in seeds(500) {
        let text = document_for_xpath(&mut rng);
        let query = Query::parse(&random_xpath::query(&mut rng)).unwrap();
        if is_too_slow_the_plain_way(&query, &text) {
            continue;
        }
        let expected: String =
            query.row_values(&Forest::parse(&text).unwrap()).into_iter().map(|value| value + "\n").collect();
        let way = any_way(&mut rng);
        let found = way.run(text.as_bytes(), &Job::default().with_query(&query).with_format(Format::Text));
        if found.as_ref().is_err_and(is_prefix_bound_late) {
            continue;
        }
        with_matches += usize::from(!expected.is_empty());
        assert_eq!(found.map_err(|error| error.to_string()), Ok((expected, 0)), "{query} {way:?}\n{text}");
    }
    assert!(with_matches > 120, "only {with_matches} queries matched anything");
}

#[test]
fn any_expression_as_a_field_gives_what_the_whole_tree_does() {
    let mut filled = 0;
    for mut rng in seeds(500) {
        let text = document_for_xpath(&mut rng);
        let query = Query::parse(["/*/*", "//a", "//b/*", "/*/*/*", "//@k", "//*[2]"][rng.usize(..6)]).unwrap();
        let field = format!("string-join({}, '|')", random_xpath::field(&mut rng));
        let parsed = Query::parse_relative(&field).unwrap();
        let forest = Forest::parse(&text).unwrap();
        let expected: Vec<String> =
            query.select_for_fields(&forest).into_iter().map(|row| parsed.values_from(&forest, row).concat()).collect();
        let way = any_way(&mut rng);
        let found = match way.run(text.as_bytes(), &Job::default().with_query(&query).with_field("f", &field)) {
            Err(error) if is_prefix_bound_late(&error) => continue,
            found => found.unwrap().0,
        };
        let cell = |line: &str| serde_json::from_str::<Value>(line).unwrap()["f"].as_str().unwrap().to_owned();
        assert_eq!(found.lines().map(cell).collect::<Vec<_>>(), expected, "{query} {field} {way:?}\n{text}");
        filled += expected.iter().filter(|value| !value.is_empty()).count();
    }
    assert!(filled > 1000, "only {filled} values were compared");
}

#[test]
fn fields_start_at_the_document_node_if_the_query_selects_it() {
    const QUERIES: [&str; 6] = ["/", "/*/..", "/*[a]/..", "//*/..", "/ | //b", "//c/ancestor::node()"];
    const FIELDS: [&str; 9] =
        ["count(*)", "name()", ".", "*/@k", "*/*/b", "count(.//a)", "count(..)", "@k", "//*[@k = current()/*/@k]/@id"];
    let mut filled = 0;
    for mut rng in seeds(300) {
        let text = document_for_xpath(&mut rng);
        let query = Query::parse(random::pick(&mut rng, QUERIES)).unwrap();
        let field = random::pick(&mut rng, FIELDS);
        let (parsed, forest) = (Query::parse_relative(field).unwrap(), Forest::parse(&text).unwrap());
        let first_value = |row| parsed.values_from(&forest, row).first().map(|it| it.to_string()).unwrap_or_default();
        let expected: Vec<String> = query.select_for_fields(&forest).into_iter().map(first_value).collect();
        let way = any_way(&mut rng);
        let job = Job::default().with_query(&query).with_field("f", format!("string({field})"));
        let found = way.run(text.as_bytes(), &job).unwrap().0;
        let cell = |line: &str| serde_json::from_str::<Value>(line).unwrap()["f"].as_str().unwrap().to_owned();
        assert_eq!(found.lines().map(cell).collect::<Vec<_>>(), expected, "{query} {field} {way:?}\n{text}");
        filled += expected.iter().filter(|value| !value.is_empty()).count();
    }
    assert!(filled > 100, "only {filled} values were compared");
}

#[test]
fn rows_at_any_depth_have_their_own_ancestors_although_the_reader_jumps() {
    const FIELDS: [&str; 8] = [
        "../@k",
        "../c",
        "../../b/@k",
        "ancestor::a/@id",
        "count(ancestor::*)",
        "name(..)",
        "../../*[@k = current()/@k]/@id",
        "b[1] | c[2] | ab | a",
    ];
    let mut filled = 0;
    for mut rng in seeds(600) {
        let text = document_for_xpath(&mut rng);
        let query = Query::parse(["//b", "//c", "//a//c", "//ab/.."][rng.usize(..4)]).unwrap();
        let field = format!("string-join({}, '|')", FIELDS[rng.usize(..FIELDS.len())]);
        let (parsed, forest) = (Query::parse_relative(&field).unwrap(), Forest::parse(&text).unwrap());
        let expected: Vec<String> =
            query.select_for_fields(&forest).into_iter().map(|row| parsed.values_from(&forest, row).concat()).collect();
        let way = any_way(&mut rng);
        let found = way.run(text.as_bytes(), &Job::default().with_query(&query).with_field("f", &field)).unwrap().0;
        let cell = |line: &str| serde_json::from_str::<Value>(line).unwrap()["f"].as_str().unwrap().to_owned();
        assert_eq!(found.lines().map(cell).collect::<Vec<_>>(), expected, "{query} {field} {way:?}\n{text}");
        filled += expected.iter().filter(|value| !value.is_empty()).count();
    }
    assert!(filled > 300, "only {filled} values were compared");
}

#[test]
fn paths_that_mostly_have_one_node_give_what_the_whole_tree_does() {
    const FIELDS: [&str; 14] = [
        ".",
        "b",
        "a[2]",
        "@id",
        "a/b/@k",
        "current()/c",
        "../@k",
        "../ab[2]/@id",
        "../../c/@k",
        "/*/c[3]",
        "../a[@k = current()/@k]",
        "../*[@id = current()/@k]/@b",
        "../../b[. = current()]/@id",
        "//c[@k = current()/a]",
    ];
    let mut single_values = [0; FIELDS.len()];
    for mut rng in seeds(300) {
        let text = RandomDocument::wide(&mut rng).simple().replace("p:nil", "nil");
        let forest = Forest::parse(&text).unwrap();
        let query = Query::parse(["/*/*/*", "//*", "//a", "//b"][rng.usize(..4)]).unwrap();
        let chosen = [(); 3].map(|()| rng.usize(..FIELDS.len()));
        let mut job = Job::default().with_query(&query);
        for (column, &field) in chosen.iter().enumerate() {
            job = job.with_field(format!("f{column}"), FIELDS[field]);
        }
        let way = any_way(&mut rng);
        let found = way.run(text.as_bytes(), &job).unwrap().0;
        let rows: Vec<Value> = found.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        for (column, &field) in chosen.iter().enumerate() {
            let parsed = Query::parse_relative(FIELDS[field]).unwrap();
            let values = |row| parsed.select_from(&forest, row).into_iter().map(|node| forest.value(node).into_owned());
            let expected: Vec<Vec<String>> =
                query.select(&forest).into_iter().map(|row| values(row).collect()).collect();
            let cells: Vec<Vec<String>> = rows.iter().map(|row| texts_in(&row[format!("f{column}")])).collect();
            assert_eq!(cells, expected, "{query} {parsed} {way:?}\n{text}");
            single_values[field] += expected.iter().filter(|values| values.len() == 1).count();
        }
    }
    assert!(single_values.iter().all(|&count| count >= 3), "too few cells had one value: {single_values:?}");
}

/// Records are searched only where more text follows them in the same batch.
fn in_long_batches() -> ReadMode {
    let sizes = Sizes { batch: 1 << 20, largest_unopened: 1000, ..ReadMode::fast(0).sizes };
    ReadMode { sizes, ..ReadMode::fast(0) }
}

#[test]
fn a_search_for_children_finds_what_the_plain_reader_does() {
    const FIELDS: [&str; 10] =
        ["a", "b", "c", "ab", "a-name-that-is-longer-than-one-vector", "a[2]", "b/c", "c/@k", "@k", "@id"];
    let mut values = 0;
    for mut rng in seeds(150) {
        let records: String = (0..30).map(|_| document_for_xpath(&mut rng)).filter(|text| text.len() < 900).collect();
        let text = format!("<all>{records}</all>");
        let mut job = Job::default().with_xpath("/all/*".into());
        for column in 0..rng.usize(1..7) {
            job = job.with_field(format!("f{column}"), random::pick(&mut rng, FIELDS));
        }
        let expected = ReadMode::PLAIN.run(text.as_bytes(), &job).unwrap();
        assert_eq!(in_long_batches().run(text.as_bytes(), &job).unwrap(), expected, "{job:?}\n{text}");
        values += expected.0.matches("\"x\"").count();
    }
    assert!(values > 250, "only {values} values were compared");
}

#[test]
fn a_search_for_children_notices_damage_to_a_wanted_one() {
    let sound = format!("<e><b k='1'>x</b><c>{}</c></e>", "y".repeat(200)).repeat(3);
    let job = Job::default().with_xpath("/r/e".into()).with_field("b", "b").with_field("k", "b/@k");
    let run = |inside: &str| in_long_batches().run(format!("<r>{sound}<e>{inside}</e>{sound}</r>").as_bytes(), &job);
    for damaged in ["x</b>", "<b>x", "<b>x</b><b>y", "<b>x</b>y</b>", "<b>x</bb>", "<b='1'>x</b>", "<b>x<b>y</b>"] {
        assert_eq!(run(damaged).unwrap_err().cause(), Some(Cause::IllFormed), "{damaged}");
    }
    for hidden in ["<!-- </b> -->", "<![CDATA[</b>]]>", "<!-- <b>y</b> -->", "<c><b>y</b></c>", "<bb>y</bb>"] {
        assert_eq!(run(&format!("{hidden}<b>z</b>{hidden}")).unwrap(), run("<b>z</b>").unwrap(), "{hidden}");
    }
}

#[test]
fn an_ancestor_is_looked_through_only_if_a_row_climbs_to_it() {
    let shop = |name: &str| format!("<shop><offers>{}</offers><name>{name}</name></shop>", "<offer/>".repeat(9));
    let too_many_names = "<name>Mall</name>".repeat(100);
    let mut job = Job::default().with_xpath("//offer".into()).with_field("shop", "../../name");
    job.file.input.max_record_bytes = Some(1000);
    for threads in 1..4 {
        let way = ReadMode { threads, ..ReadMode::fast(1) };
        let run = |inside: String| way.run(format!("<r>{inside}</r>").as_bytes(), &job);

        let without_offers = format!("<shop>{too_many_names}</shop>");
        let (rows, _) = run([shop("A"), shop("B"), without_offers, too_many_names.clone()].concat()).unwrap();
        assert_eq!(rows, ["{\"shop\":\"A\"}\n".repeat(9), "{\"shop\":\"B\"}\n".repeat(9)].concat());

        let error = run([shop("A"), "<shop><offer/></shop>".into(), too_many_names.clone()].concat()).unwrap_err();
        assert!(error.to_string().contains("../../name") && error.to_string().contains("max_record_bytes"), "{error}");
    }
}

#[test]
fn a_look_ahead_stops_only_after_the_last_element_that_it_wants() {
    let offers = format!("<offers>{}</offers>", "<offer/>".repeat(40));
    let shop = |last: &str| format!("<shop><name>A</name>{offers}{last}</shop>");
    let named = |field: &str| Job::default().with_xpath("/r/shop/offers/offer".into()).with_field("names", field);
    let cases = [
        (shop("<names/><!-- name -->"), "count(/r/shop/name)", 1),
        (shop("<name\n/>"), "count(../../name)", 2),
        (shop("") + "<shop/>", "count(/r/shop[not(name)])", 1),
        (shop("<q:name xmlns:q='u'/>"), "count(../../p:name)", 1),
        (shop("<other id='1'/>"), "count(//@id)", 1),
    ];
    for (inside, field, count) in cases {
        let text = format!("<r xmlns:p='u' p:k=''>{inside}</r>");
        let (rows, _) = ReadMode::fast(1).run(text.as_bytes(), &named(field)).unwrap();
        assert_eq!(rows, format!("{{\"names\":{count}}}\n").repeat(40), "{field}");
    }

    // A file that is cut off may have lost a name, so none of its rows may be kept.
    let cut_off = format!("<r><shop>{offers}<na");
    for skip in [false, true] {
        let outcome = ReadMode { skip, ..ReadMode::fast(1) }.run(cut_off.as_bytes(), &named("../../name"));
        assert_eq!(outcome.map(|(rows, _)| rows).unwrap_or_default(), "");
    }
}

/// Asserts that each key has one type, and counts the strings.
fn check_types(value: &Value, path: String, types: &mut HashMap<String, std::mem::Discriminant<Value>>) {
    if !value.is_null() {
        assert_eq!(
            *types.entry(path.clone()).or_insert(std::mem::discriminant(value)),
            std::mem::discriminant(value),
            "{path}"
        );
    }
    match value {
        Value::Array(items) => items.iter().for_each(|item| check_types(item, format!("{path}[]"), types)),
        Value::Object(members) => {
            members.iter().for_each(|(key, item)| check_types(item, format!("{path}/{key}"), types))
        }
        _ => {}
    }
}

#[test]
fn every_format_is_the_same_by_any_way_and_keys_have_one_type() {
    for mut rng in seeds(1500) {
        // Records that repeat fit the shape that the first ones made, which is when JSON is written directly.
        let documents = [RandomDocument::new(&mut rng), RandomDocument::new(&mut rng)];
        let odds = [0, 3, 30][rng.usize(..3)];
        let records: String = [0, 0, 1, 0, 1].map(|which| documents[which].spelled(&mut rng, odds)).concat();
        let text = format!("{DOCTYPE}<r xmlns:p='urn:one'>{records}</r>");
        let query = match rng.usize(..6) {
            fixed @ 0..3 => ["/r/*", "//a", "/r/*/b"][fixed].to_owned(),
            _ => random::query(&mut rng).to_string(),
        };
        let others = [Format::Csv, Format::Tsv, Format::Parquet, Format::Xml, Format::Text];
        let format = if rng.bool() { Format::Jsonl } else { others[rng.usize(..others.len())] };
        let mut job = Job::default().with_xpath(query).with_format(format);
        job.file.output.flat = format.is_delimited() && rng.bool();
        agree(text.as_bytes(), &job, any_way(&mut rng));
        if format == Format::Jsonl {
            let mut types = HashMap::new();
            for line in ReadMode::PLAIN.run(text.as_bytes(), &job).unwrap().0.lines() {
                check_types(&serde_json::from_str(line).unwrap(), String::new(), &mut types);
            }
        }
    }
}

#[test]
fn markup_stands_alone_and_reads_back_the_same() {
    for mut rng in seeds(300) {
        let document = RandomDocument::new(&mut rng);
        let forest = Forest::parse(&document.simple()).unwrap();
        let job = Job::default().with_xpath("/*/*".into()).with_format(Format::Xml);
        let copy =
            Forest::parse(&any_way(&mut rng).run(respelled(&mut rng, &document).as_bytes(), &job).unwrap().0).unwrap();
        let nodes = |forest: &Forest, depth: usize| {
            let inside = forest.all_nodes().filter(|&node| {
                forest.ancestors(node).count() > depth - usize::from(forest.kind(node) == NodeKind::Element)
            });
            inside
                .map(|node| [forest.written_name(node), forest.uri(node), &forest.value(node)].map(str::to_owned))
                .collect::<Vec<_>>()
        };
        assert_eq!(nodes(&copy, 1), nodes(&forest, 2));
    }
}

#[test]
fn the_other_fuzz_targets_hold_on_their_starting_points() {
    for seed in (0..=255).step_by(5) {
        agreement::dtd(
            &[&[seed, !seed], &b"<!ENTITY e 'x<c/>'><!ENTITY % p '<!ENTITY f \" \">'>%p;<!ATTLIST a k CDATA 'x'>"[..]]
                .concat(),
        );
        agreement::repairs(&[&[seed, !seed], &b"x & y&nbsp;\x01&#xD83C;&#xDF32;"[..]].concat());
        agreement::query(&[&[seed], &b"/r[@k>0]/a[b='x y' or not(c)]//* | //p:a/b/@k"[..]].concat());
        agreement::query(&[&[seed], &b"//a[file-name()='input']"[..]].concat());
    }
}
