//! Joins and totals hold only the keys and values that they need.

use crate::support::{Outcome, Scratch, gzip};

const OFFERS: usize = 3000;

/// Every offer has an id, and the categories come last. It takes over a megabyte, so it is not read as one record.
fn shop() -> String {
    let offer = |n: usize| {
        let text = "Some words on it. ".repeat(20);
        format!(
            "<offer id='o{n}' cat='c{}'><brand>b{}</brand><price>{}.5</price>{text}</offer>\n",
            n % 2,
            n % 3,
            n % 10
        )
    };
    let offers: String = (0..OFFERS).map(offer).collect();
    format!("<shop id='s'><offers>\n{offers}</offers><cat id='c0'>Garden</cat><cat id='c1'>Kitchen</cat></shop>")
}

fn job(query: &str, fields: &str, input: &str) -> String {
    format!("[input]\npaths = ['shop.xml']\n{input}\n[query]\nxpath = '{query}'\n[fields]\n{fields}")
}

/// The limit is below the size of the shop, and below that of a node for each offer.
fn in_little_memory(shop: impl AsRef<[u8]>, query: &str, fields: &str) -> Outcome {
    Scratch::with("shop.xml", shop).job(&job(query, fields, "max_record_bytes = 50000"))
}

#[test]
fn a_total_needs_neither_the_whole_row_nor_the_counted_nodes() {
    let fields = "n = 'count(//offer)'\nsum = 'sum(//offer/price)'\ndear = 'count(//offer[price > 9])'\ncats = '//cat'";
    let expected = r#"{"n":3000,"sum":15000,"dear":300,"cats":["Garden","Kitchen"]}"#;
    let shop = shop();
    for query in ["/*", "/", "/shop[cat]", "//offers"] {
        assert_eq!(in_little_memory(&shop, query, fields).lines(), [expected], "{query}");
    }
    assert_eq!(in_little_memory(gzip(shop.as_bytes()), "/*", fields).lines(), [expected]);
    assert_eq!(in_little_memory(&shop, "/shop/offers", "n = 'count(offer)'").lines(), [r#"{"n":3000}"#]);
}

#[test]
fn pieces_carry_the_totals_and_write_an_opened_row_once() {
    let scratch = Scratch::with("shop.xml", shop());
    let whole = scratch.job(&job("/* | //offer[price > 9]", "n = 'count(//offer)'", "max_record_bytes = 50000"));
    assert_eq!(whole.lines(), [r#"{"n":3000}"#; 301]);
    let split = scratch.run(&["split", "--config", "job.toml", "--size", "400k"]);
    assert_eq!(split.lines().len(), 4);
    scratch.write("pieces.jsonl", &split.out);
    let piece = |number: usize| scratch.run(&["piece", "pieces.jsonl", "--number", &number.to_string()]).out;
    assert_eq!((0..4).map(piece).collect::<String>(), whole.out);
}

#[test]
fn a_total_of_a_file_that_is_cut_off_is_refused() {
    let shop = shop();
    let outcome = in_little_memory(&shop[..shop.len() - 1000], "/*", "n = 'count(//offer)'");
    assert_eq!((outcome.code, outcome.out.as_str()), (2, ""), "{}", outcome.err);
}

#[test]
fn a_large_row_names_the_field_that_fails_or_needs_too_much() {
    let shop = shop();
    in_little_memory(&shop, "/*", "all = '//offer/text()'").says(2, &["//offer/text()", "max_record_bytes"]);
    in_little_memory(&shop, "/*", "n = { xpath = '@id', type = 'integer' }").says(2, &["shop.xml, line 1", "\"s\""]);
}

#[test]
fn id_keeps_only_the_elements_that_are_asked_for() {
    let outcome = in_little_memory(shop(), "//offer", "in = 'id(@cat)'");
    let expected = [r#"{"in":"Garden"}"#, r#"{"in":"Kitchen"}"#].repeat(OFFERS / 2);
    assert_eq!(outcome.lines(), expected);
}

#[test]
fn each_row_gets_the_figures_of_its_own_group() {
    let fields = "n = 'count(//offer[brand = current()/brand])'\n\
                  first = '//offer[brand = current()/brand][1]/@id'\n\
                  before = 'count(preceding-sibling::offer[brand = current()/brand])'\n\
                  dearer = 'count(//offer[brand = current()/brand and price > current()/price])'";
    let rows = Scratch::with("shop.xml", shop()).job(&job("//offer", fields, "")).rows();
    let expected = |n: usize| serde_json::json!({"n": 1000, "first": format!("o{}", n % 3), "before": n / 3, "dearer": 100 * (9 - n % 10)});
    assert_eq!(rows, Vec::from_iter((0..OFFERS).map(expected)));
}

#[test]
fn a_function_that_fails_in_shared_work_fails_for_every_row() {
    let shop = shop().replace("<offer id='o7' cat='c1'>", "<offer id='o7' cat='('>");
    let scratch = Scratch::with("shop.xml", shop);
    for field in ["count(//offer[matches(brand, @cat)])", "//offer[matches(brand, @cat)][1]/@id"] {
        let skipping = "on_error = 'skip'\nmax_skipped_share = 1.0";
        let outcome = scratch.job(&job("//offer[price > 9]", &format!("n = '{field}'"), skipping));
        assert_eq!(outcome.out, "", "{field}");
        assert!(outcome.err.contains("regular expression"), "{}", outcome.err);
    }
}
