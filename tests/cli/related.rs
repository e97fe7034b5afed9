//! Jobs with `[tables]`.

use serde_json::{Value, json};

use crate::support::{Outcome, Scratch};

const ORDERS: &str = "<shop name='North'>\
    <order id='a'><day>2031-01-02</day><line sku='x'><note>gift</note><note>late</note></line><line sku='y'/></order>\
    <order id='b'><day>2031-01-03</day></order>\
    <order id='c'><day>2031-01-04</day><line sku='z'><note>red</note></line></order>\
    </shop>";
const ORDER: &str =
    "[tables.order]\nquery.xpath = '//order'\nfields = { id = '@id', day = { xpath = 'day', type = 'day' } }\n";
const LINE: &str = "[tables.line]\nparent = 'order'\nquery.xpath = 'line'\nfields.sku = '@sku'\n";
const NOTE: &str = "[tables.note]\nparent = 'line'\nquery.xpath = 'note'\nfields.text = '.'\n";
const KEY: &str = "key = ['id']\n";

fn job(input: &str, tables: &[&str]) -> String {
    format!("[input]\npaths = ['in*.xml']\n{input}\n[output]\npath = 'out/{{table}}.jsonl'\n{}", tables.concat())
}

fn run(xml: &str, input: &str, tables: &[&str]) -> (Scratch, Outcome) {
    let scratch = Scratch::with("in.xml", xml);
    let outcome = scratch.job(&job(input, tables));
    (scratch, outcome)
}

pub(crate) fn table(scratch: &Scratch, name: &str) -> Value {
    scratch
        .read(&format!("out/{name}.jsonl"))
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap())
        .collect()
}

#[test]
fn a_child_gets_the_key_of_its_parent_or_else_its_id() {
    // A child may be written before its parent.
    let (scratch, outcome) = run(ORDERS, "", &[NOTE, ORDER, KEY, LINE]);
    outcome.says(0, &["order     3\n  line    3\n    note  3\n", "9 rows in 3 tables"]);
    let lines = json!([
        { "_id": 1, "id": "a", "_position": 1, "sku": "x" },
        { "_id": 2, "id": "a", "_position": 2, "sku": "y" },
        { "_id": 3, "id": "c", "_position": 1, "sku": "z" },
    ]);
    assert_eq!(table(&scratch, "line"), lines);
    scratch.run(&["-c", "job.toml", "-o", "{table}.csv", "--report", "report.json"]).says(0, &[]);
    assert_eq!(scratch.read("order.csv"), "id,day\na,2031-01-02\nb,2031-01-03\nc,2031-01-04\n");
    assert_eq!(scratch.read("note.csv"), "_parent,_position,text\n1,1,gift\n1,2,late\n3,1,red\n");
    let note = &scratch.json("report.json")["tables"]["note"];
    assert_eq!(
        (&note["parent"], &note["rows"], &note["key"]),
        (&json!("line"), &json!(3), &json!(["_parent", "_position"]))
    );
}

#[test]
fn an_inherited_name_that_is_taken_starts_with_the_parents() {
    let line =
        "[tables.line]\nparent = 'order'\nquery.xpath = 'line'\nfields.id = '@sku'\nkey = ['order_id', '_position']\n";
    let (scratch, outcome) = run(ORDERS, "", &[ORDER, KEY, line, NOTE]);
    outcome.says(0, &[]);
    assert_eq!(table(&scratch, "line")[1], json!({ "order_id": "a", "_position": 2, "id": "y" }));
    assert_eq!(
        table(&scratch, "note")[1],
        json!({ "order_id": "a", "line_position": 1, "_position": 2, "text": "late" })
    );

    let keyed =
        "[tables.line]\nparent = 'order'\nquery.xpath = 'line'\nfields.k = { xpath = '@sku', key = '\"id\"' }\n";
    let (scratch, _) = run(ORDERS, "", &[ORDER, KEY, keyed]);
    assert_eq!(table(&scratch, "line")[0], json!({ "id": "a", "_position": 1, "k.id": "x" }));
}

#[test]
fn a_learned_or_absolute_child_has_the_nodes_inside_its_parents() {
    let some_orders = ORDER.replace("//order", "//order[@id != \"a\"]");
    let learned =
        "[tables.line]\nparent = 'order'\nexamples.positive = [{ sku = 'x' }, { sku = 'y' }, { sku = 'z' }]\n";
    for line in [learned, &LINE.replace("'line'", "'//line'")] {
        let (scratch, outcome) = run(ORDERS, "", &[&some_orders, KEY, line]);
        outcome.says(0, &[]);
        assert_eq!(table(&scratch, "line"), json!([{ "id": "c", "_position": 1, "sku": "z" }]));
    }
    let elsewhere = ORDER.replace("//order", "//order[@id = \"b\"]");
    run(ORDERS, "", &[&elsewhere, learned]).1.says(1, &["in the table line", "must lie inside"]);
}

#[test]
fn a_parent_of_any_size_numbers_its_children_through_all_batches_and_files() {
    let shop = |name: &str| {
        format!("<shop name='{name}'>{}</shop>", "<order><line sku='a-long-name-for-it'/></order>".repeat(30_000))
    };
    let tables = [
        "[tables.shop]\nquery.xpath = '/shop'\nfields.name = '@name'\nkey = ['name']\n",
        "[tables.order]\nparent = 'shop'\nquery.xpath = 'order'\n",
        LINE,
    ];
    let scratch = Scratch::with("in1.xml", shop("North"));
    scratch.write("in2.xml", shop("South")).job(&job("max_record_bytes = 100000", &tables)).says(0, &[]);
    let [orders, lines] = ["order", "line"].map(|name| table(&scratch, name));
    for row in [0, 29_999, 30_000, 59_999] {
        let name = if row < 30_000 { "North" } else { "South" };
        assert_eq!(orders[row], json!({ "_id": row + 1, "name": name, "_position": row % 30_000 + 1 }));
        assert_eq!(lines[row]["_parent"], row + 1);
    }
}

#[test]
fn rows_that_lie_inside_each_other_refer_to_their_own_table() {
    let thread =
        "<post><c n='1'><replies><c n='2'><replies><c n='3'/></replies></c><c n='4'/></replies></c><c n='5'/></post>";
    let tables = [
        "[tables.post]\nquery.xpath = '/post'\n",
        "[tables.c]\nparent = 'post'\nquery.xpath = 'c'\nrecurse = 'replies/c'\nfields.n = '@n'\n",
    ];
    let (scratch, _) = run(thread, "", &tables);
    scratch.run(&["-c", "job.toml", "-o", "{table}.csv"]).says(0, &[]);
    assert_eq!(
        scratch.read("c.csv"),
        "_id,_parent,_within,_position,n\n1,1,,1,1\n2,1,1,1,2\n3,1,2,1,3\n4,1,1,2,4\n5,1,,2,5\n"
    );
}

#[test]
fn a_bad_record_is_set_aside_from_all_tables_and_fails_them_all_otherwise() {
    let (scratch, _) = run(ORDERS, "", &[ORDER, KEY, LINE, NOTE]);
    let before = ["order", "line", "note"].map(|name| table(&scratch, name));
    for (bad, why) in [
        (ORDERS.replace("2031-01-02", "soon"), "in the table order, the field \"day\""),
        (ORDERS.replace(" id='a'", ""), "the key \"id\" has no value"),
        (ORDERS.replace("gift</note>", "gift</nope>"), "ill-formed"),
    ] {
        scratch.write("in.xml", &bad).run(&["-c", "job.toml"]).says(2, &["in.xml", why]);
        assert_eq!(["order", "line", "note"].map(|name| table(&scratch, name)), before);

        let (skipping, outcome) = run(&bad, "on_error = 'skip'", &[ORDER, KEY, LINE, NOTE]);
        outcome.says(0, &["1 bad record", "out/_xtwig.rejects.jsonl"]);
        assert_eq!(table(&skipping, "line"), json!([{ "_id": 1, "id": "c", "_position": 1, "sku": "z" }]));
        assert_eq!(table(&skipping, "note"), json!([{ "_parent": 1, "_position": 1, "text": "red" }]));
    }
}

#[test]
fn a_parent_that_is_set_aside_takes_its_children_with_it() {
    let shop = "[tables.shop]\nquery.xpath = '/shop'\nfields.name = '@name'\nkey = ['name']\n";
    let scratch = Scratch::with("in1.xml", ORDERS.replace(" name='North'", ""));
    scratch.write("in2.xml", ORDERS).write("in3.xml", &ORDERS.replace("North", "South")[..ORDERS.len() - 7]);
    let tables = [shop, ORDER, "parent = 'shop'\n", LINE];
    scratch.job(&job("on_error = 'skip'\nmax_skipped_share = 1", &tables)).says(0, &["the key \"name\" has no value"]);
    let shops = table(&scratch, "shop");
    let orders = table(&scratch, "order");
    assert_eq!(
        (&shops[0], orders.as_array().unwrap().len()),
        (&json!({ "name": "North" }), 3 * shops.as_array().unwrap().len())
    );
    assert_eq!((&orders[0]["_id"], &orders[0]["name"]), (&json!(1), &json!("North")));
}

#[test]
fn an_empty_table_fails_the_run_unless_it_is_a_child_or_may_be_empty() {
    let refunds = "[tables.refund]\nquery.xpath = '//refund'\n";
    let (scratch, outcome) = run(ORDERS, "", &[ORDER, refunds]);
    outcome.says(1, &["in the table refund, no records matched", "allow_empty"]);
    assert!(!scratch.path("out/order.jsonl").exists());
    assert!(!run(ORDERS, "", &[ORDER, refunds, "allow_empty = true"]).1.says(0, &[]).err.contains("warning"));
    run(ORDERS, "", &[ORDER, &LINE.replace("'line'", "'lien'")]).1.says(0, &["these tables have no rows: line"]);
}

#[test]
fn a_table_without_fields_holds_its_nodes_whole() {
    let (scratch, _) = run(ORDERS, "", &[ORDER, "[tables.line]\nquery.xpath = '//line'\n"]);
    assert_eq!(table(&scratch, "line")[0], json!({ "@sku": "x", "note": ["gift", "late"] }));
}

#[test]
fn a_dry_run_shows_the_first_rows_of_each_table() {
    let scratch = Scratch::with("in.xml", format!("<r>{}</r>", ORDERS.repeat(9)));
    let outcome = scratch.write("job.toml", job("", &[ORDER, LINE])).run(&["-c", "job.toml", "--dry-run"]);
    let lines = outcome.lines();
    assert_eq!((lines.len(), lines[0], lines[11]), (22, "==> order <==", "==> line <=="));
    assert_eq!(lines[21], r#"{"_parent":10,"_position":1,"sku":"x"}"#);
    assert_eq!(scratch.names(), ["in.xml", "job.toml"]);
}

#[test]
fn every_byte_is_checked_unless_the_job_asks_for_less() {
    let damaged = ORDERS.replace("<line sku='y'/>", "<other a='1' a='2'/>");
    run(&damaged, "", &[ORDER]).1.says(2, &["ill-formed"]);
}

#[test]
fn mistakes_in_the_tables_are_named() {
    let line = |old: &str, new: &str| LINE.replace(old, new);
    for (tables, why) in [
        (&[ORDER, &line("'order'", "'ordre'")][..], "did you mean order?"),
        (&[ORDER, "parent = 'line'\n", LINE], "among its own parents"),
        (&[ORDER, "key = ['di']\n"], "the key names \"di\", which is no field"),
        (&[ORDER, &line("fields.sku = '@sku'", "")], "a child table needs fields"),
        (&[ORDER, &line("fields.sku", "fields._position")], "has the name of a column that is added"),
        (&[ORDER, &line("'@sku'", "{ xpath = 'note', explode = true }"), NOTE], "explodes"),
        (&[ORDER, &line("tables.line", "tables.ORDER")], "differ only in case"),
        (&[ORDER, &line("tables.line", "tables.'../line'")], "has a slash"),
        (&[ORDER, &line("tables.line", "tables._xtwig_line")], "kept for the tool's own"),
        (&[ORDER, LINE, "recurse = '..'\n"], "inside the row"),
        (&[ORDER, &line("xpath", "xpaht")], "did you mean xpath?"),
        (&[ORDER, &line("'line'", "'line['")], "in the table line, "),
        (&[ORDER, "[query]\nxpath = '//day'\n"], "outside them"),
        (&[&ORDER.replace("//order", "/"), LINE], "the document itself"),
        (&["[tables.t]\nquery.xpath = '//order'\nfields.n = 'line/@sku'\nkey = ['n']\n"], "has several values"),
    ] {
        run(ORDERS, "", tables).1.says(2, &[why]);
    }
    let (scratch, _) = run(ORDERS, "", &[ORDER, LINE]);
    scratch.run(&["-c", "job.toml", "-o", "one.csv"]).says(2, &["2 tables, but one.csv holds only one"]);
    scratch.run(&["-c", "job.toml", "-o", "-"]).says(2, &["standard output holds only one"]);
    scratch
        .write("order.xml", ORDERS)
        .run(&["-c", "job.toml", "-o", "{table}.xml", "-f", "csv", "order.xml"])
        .says(2, &["is also an input"]);
}

#[test]
fn a_piece_writes_its_share_of_each_table() {
    let (scratch, _) = run(&format!("<r>{}</r>", ORDERS.repeat(20)), "", &[ORDER, LINE]);
    let pieces = scratch.run(&["split", "-c", "job.toml", "--size", "2K"]).lines().join("\n");
    scratch.write("pieces", &pieces);
    let run_piece = |number: usize| {
        scratch.run(&["piece", "pieces", "-n", &number.to_string(), "-o", "part/{table}.jsonl"]).says(0, &[]);
        scratch.read("part/line.jsonl")
    };
    assert!(pieces.lines().count() > 1);
    assert_eq!((0..pieces.lines().count()).map(run_piece).collect::<String>(), scratch.read("out/line.jsonl"));
    scratch.run(&["piece", "pieces", "-n", "0"]).says(2, &["holds only one"]);
    scratch.run(&["split", "-c", "job.toml", "--sample", "1K"]).says(2, &["leave out --sample"]);
}

#[test]
fn a_large_root_that_cannot_be_read_counts_as_a_bad_file() {
    let shop = |orders: &str| format!("<shop><name>North</name>{orders}</shop>");
    let orders = "<order id='a-long-name-for-an-order-of-no-lines'></order>".repeat(20_000);
    let scratch = Scratch::with("in1.xml", shop("<order id='b'/>"));
    scratch.write("in2.xml", shop(&orders.replacen("</order>", "", 1)));
    let tables = ["[tables.shop]\nquery.xpath = '/shop'\nfields.name = 'name'\n", ORDER];
    scratch.job(&job("on_error = 'skip'\nmax_skipped_share = 0.4", &tables)).says(2, &["1 of 2 files bad"]);
}

/// Orders from a number on, with this element for a line and this root.
fn night(first: usize, root: &str, line: &str) -> String {
    let order = |n: usize| {
        let lines: String = (0..1 + n % 3).map(|k| format!("<{line} sku='SKU-{n}-{k}'/>")).collect();
        format!("<order id='o{n}'><day>2031-01-{:02}</day>{lines}</order>", 1 + n % 28)
    };
    format!("<{root}>{}</{root}>", (first..first + 200).map(order).collect::<String>())
}

#[test]
fn a_wrapper_watches_and_repairs_each_table() {
    let order = ORDER.replace("//order", "/shop/order");
    let tables = [&order, KEY, LINE, "[wrapper]\npath = 'w'\n"];
    let (scratch, outcome) = run(&night(0, "shop", "line"), "", &tables);
    outcome.says(0, &["saved as w"]);
    let run_night = |xml: String| scratch.write("in.xml", xml).run(&["-c", "job.toml", "--report", "report.json"]);
    run_night(night(10, "shop", "line")).says(0, &[]);
    assert_eq!(scratch.json("report.json")["wrapper"]["state"], "kept");

    let before = [table(&scratch, "order"), table(&scratch, "line")];
    run_night(night(20, "shop", "entry")).says(3, &["line", "nothing was written"]);
    assert_eq!([table(&scratch, "order"), table(&scratch, "line")], before);

    scratch.write("job.toml", job("", &tables) + "repair_written = true\n");
    for (first, state) in [(20, "repaired"), (30, "kept"), (40, "kept")] {
        run_night(night(first, "store", "entry")).says(0, &[]);
        assert_eq!(scratch.json("report.json")["wrapper"]["state"], state);
        let line = json!({ "id": format!("o{first}"), "_position": 1, "sku": format!("SKU-{first}-0") });
        assert_eq!(table(&scratch, "line")[0], line);
    }
    run(ORDERS, "", &[ORDER, LINE, "recurse = 'line'\n[wrapper]\npath = 'w'"]).1.says(2, &["cannot watch"]);
}

#[test]
fn a_learned_child_keeps_a_record_that_fills_none_of_its_columns() {
    let by =
        |n: usize| if n == 77 { "<team>T</team>".to_owned() } else { format!("<last>L{n}</last><first>F{n}</first>") };
    let paper = |n: usize| format!("<paper id='{n}'><by>{}</by><by>{}</by></paper>", by(2 * n), by(2 * n + 1));
    let scratch = Scratch::with("a.xml", format!("<r>{}</r>", String::from_iter((0..100).map(paper))));
    let rows = [0, 41, 90, 133, 170].map(|n| format!("{{ last = 'L{n}', first = 'F{n}' }}")).join(", ");
    let job = format!(
        "input.paths = ['a.xml']\noutput.path = '{{table}}.csv'\n\
        [tables.paper]\nquery.xpath = '//paper'\nfields.id = '@id'\nkey = ['id']\n\
        [tables.by]\nparent = 'paper'\nexamples.positive = [{rows}]\n"
    );
    scratch.write("job.toml", &job).run(&["--config", "job.toml"]).says(0, &["takes all 200 by elements"]);
    assert!(scratch.read("by.csv").lines().any(|line| line == "38,2,,"));
}
