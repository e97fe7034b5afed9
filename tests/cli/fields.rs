//! Fields beyond one value each: nested, exploded and keyed ones, types and variables.

use serde_json::json;

use crate::support::{Outcome, Scratch};

const WAYS: &str = "<map>\
    <way id='7'><nd ref='1'/><nd ref='2'/><tag k='name' v='Elm St'/><tag k='id' v='x'/></way>\
    <way id='8'><tag k='ref' v='A'/><tag v='no key'/><tag k='ref' v='B'/><tag k='name'/></way>\
    <way id='9'><nd ref='3'/><tag k='ref' v='C'/><tag k='tags.id' v='y'/></way></map>";

fn job_text(query: &str, fields: &str, format: &str) -> String {
    format!("input.paths = ['in.xml']\nquery.xpath = '{query}'\noutput.format = '{format}'\n[fields]\n{fields}")
}

fn table(xml: &str, query: &str, fields: &str, format: &str) -> Outcome {
    Scratch::with("in.xml", xml).job(&job_text(query, fields, format))
}

#[test]
fn inner_fields_make_a_list_of_objects_and_widen_like_any_other() {
    let xml = "<r><a n='1'><t p='A1'><w>x</w></t><t p='A2'/></a><a n='2'/><a n='3'><t><w>y</w><w>z</w></t></a></r>";
    let fields = "tracks = { xpath = 't', fields = { at = '@p', '#text' = 'w', album = '../@n', count = 'count(w)' } }";
    assert_eq!(
        table(xml, "//a", fields, "jsonl").rows(),
        [
            json!({"tracks": [
                {"at": "A1", "#text": ["x"], "album": "1", "count": 1},
                {"at": "A2", "#text": [], "album": "1", "count": 0},
            ]}),
            json!({"tracks": []}),
            json!({"tracks": [{"at": null, "#text": ["y", "z"], "album": "3", "count": 2}]}),
        ]
    );
}

#[test]
fn current_is_the_inner_node_inside_inner_fields() {
    let xml = "<m><node id='1' lat='5'/><way><nd ref='2'/><nd ref='1'/></way><node id='2' lat='6'/></m>";
    let fields = "points = { xpath = 'nd', fields = { lat = '/m/node[@id = current()/@ref]/@lat' } }";
    assert_eq!(table(xml, "//way", fields, "jsonl").rows(), [json!({"points": [{"lat": "6"}, {"lat": "5"}]})]);
}

#[test]
fn explode_makes_a_row_for_each_result_and_keeps_a_node_without_any() {
    let fields = "node = { xpath = 'nd/@ref', explode = true, type = 'integer' }\nway = '@id'";
    assert_eq!(table(WAYS, "//way", fields, "csv").lines(), ["node,way", "1,7", "2,7", ",8", "3,9"]);
    let outcome = table(WAYS, "//way", fields, "jsonl");
    assert_eq!(outcome.says(0, &["4 matches"]).rows()[2], json!({"node": null, "way": "8"}));
}

#[test]
fn several_explodes_multiply_with_the_last_one_fastest() {
    let xml = "<r><p sizes='S M'><c name='red'><i>1</i><i>2</i></c><c name='blue'/></p><p/></r>";
    let fields = "size = { xpath = 'tokenize(@sizes, \" \")', explode = true }\n\
        c = { xpath = 'c', explode = true, fields = { colour = '@name', image = { xpath = 'i', explode = true } } }";
    assert_eq!(
        table(xml, "//p", fields, "csv").lines(),
        ["size,colour,image", "S,red,1", "S,red,2", "S,blue,", "M,red,1", "M,red,2", "M,blue,", ",,"]
    );
}

#[test]
fn explode_inside_a_list_multiplies_its_objects() {
    let fields = "c = { xpath = 'c', fields = { n = '@n', i = { xpath = 'i', explode = true } } }";
    assert_eq!(
        table("<p><c n='a'><i>1</i><i>2</i></c></p>", "/p", fields, "jsonl").rows(),
        [json!({"c": [{"n": "a", "i": "1"}, {"n": "a", "i": "2"}]})]
    );
}

#[test]
fn explode_has_a_limit() {
    let xml = format!("<r>\n<p>{}</p></r>", "<i>1</i>".repeat(1001));
    let fields = "a = { xpath = 'i', explode = true }\nb = { xpath = 'i', explode = true }";
    table(&xml, "//p", fields, "jsonl").says(2, &["in.xml, line 2", "\"b\"", "1,000,000 rows"]);
}

#[test]
fn a_key_makes_a_column_and_overwrites_nothing() {
    let fields = "id = '@id'\ntags = { xpath = 'tag', key = '@k', value = '@v' }\nnodes = 'count(nd)'";
    assert_eq!(
        table(WAYS, "//way", fields, "jsonl").lines(),
        [
            r#"{"id":"7","name":"Elm St","tags.id":"x","nodes":2}"#,
            r#"{"id":"8","ref":["A","B"],"tags":"no key","name":null,"nodes":0}"#,
            r#"{"id":"9","ref":["C"],"tags.tags.id":"y","nodes":1}"#,
        ]
    );
    assert_eq!(
        table(WAYS, "//way", fields, "csv").lines()[..2],
        ["id,name,tags.id,ref,tags,tags.tags.id,nodes", "7,Elm St,x,,,,2"]
    );
}

#[test]
fn two_keyed_fields_share_the_row() {
    let xml = "<r><d><s n='a'>x</s><t n='a'>y</t><i n='b'>1</i></d><d><t n='a'>z</t></d></r>";
    let fields = "s = { xpath = 's', key = '@n' }\nt = { xpath = 't', key = '@n' }\n\
        i = { xpath = 'i', key = '@n', type = 'integer' }";
    assert_eq!(table(xml, "//d", fields, "jsonl").rows(), [json!({"a": "x", "t.a": "y", "b": 1}), json!({"a": "z"})]);
    table(&xml.replace("<t n='a'>z", "<t n='b'>z"), "//d", fields, "jsonl").says(2, &["different types", "\"b\""]);
}

#[test]
fn dates_become_iso_8601_and_markup_stands_alone() {
    let xml = "<r xmlns:m='urn:m'><about>A <b>shop</b></about><i><at>Fri, 01 Mar 2024 09:30:00 GMT</at><on>1.3.2024</on>\
        <body>a &lt; <m:b k='1'>b</m:b><!--c--></body></i><i><at/></i></r>";
    let fields = "at = { xpath = 'at', type = 'date' }\non = { xpath = 'on', type = 'date', format = '%d.%m.%Y' }\n\
        body = { xpath = 'body', type = 'xml' }\nabout = { xpath = '../about/b', type = 'xml' }";
    let about = "<b xmlns:m=\"urn:m\">shop</b>";
    let body = "<body xmlns:m=\"urn:m\">a &lt; <m:b k=\"1\">b</m:b><!--c--></body>";
    assert_eq!(
        table(xml, "//i", fields, "jsonl").rows(),
        [
            json!({"at": "2024-03-01T09:30:00Z", "on": "2024-03-01", "body": body, "about": about}),
            json!({"at": null, "on": null, "body": null, "about": about}),
        ]
    );
    table(xml, "//i", "on = { xpath = 'on', type = 'date' }", "jsonl")
        .says(2, &["line 1, column 93", "1.3.2024", "format ="]);
}

#[test]
fn keys_that_do_not_go_together_are_refused() {
    for (field, words) in [
        ("{ xpath = 'a', value = '@v', fields = { b = 'b' } }", "both value and fields"),
        ("{ xpath = 'a', list = true, explode = true }", "both list and explode"),
        ("{ xpath = 'a', format = '%Y' }", "is no date"),
        ("{ xpath = 'count(a)', fields = { b = 'b' } }", "computes a value"),
        ("{ xpath = 'a', fields = { b = { xpath = 'b', explod = true } } }", "did you mean explode?"),
        ("{ xpath = 'a', fields = { b = 'b[' } }", "\"f.b\""),
        ("{ xpath = 'a', explode = true, fields = { id = '@id' } }", "two columns are named \"id\""),
    ] {
        table(WAYS, "//way", &format!("id = '@id'\nf = {field}"), "jsonl").says(2, &[words]);
    }
    table(WAYS, "count(//way)", "", "jsonl").says(2, &["computes a value", "--field"]);
}

#[test]
fn a_variable_is_text_and_a_flag_overrides_the_job() {
    let scratch = Scratch::with("in.xml", "<r><p d='2024-02-01'>1.50</p><p d='2024-04-01'>\" or \"1</p></r>");
    let job = "input.paths = ['in.xml']\noutput.report = 'r.json'\nquery.xpath = '//p[@d >= $since]'\n\
        fields = { same = 'string(.) = $text' }\nvars = { since = 2024-01-01, text = 1.50 }";
    assert_eq!(scratch.job(job).rows(), [json!({"same": true}), json!({"same": false})]);
    let outcome = scratch.run(&["-c", "job.toml", "--var", "since=2024-03-01", "--var", "text=\" or \"1"]);
    assert_eq!(outcome.rows(), [json!({"same": true})]);
    assert_eq!(scratch.json("r.json")["query"], "//p[@d>=$since]");
    assert!(scratch.json("r.json")["xpath"].as_str().unwrap().contains("2024-03-01"));
    scratch.run(&["--query", "//p[@d > $sinse]", "--var", "since=1", "in.xml"]).says(2, &["$sinse", "$since?"]);
}

const EVERY_KIND: &str = "id = { xpath = 'concat($prefix, @id)' }\ntags = { xpath = 'tag', key = '@k', value = '@v' }\n\
    nodes = { xpath = 'nd', fields = { ref = { xpath = '@ref', type = 'integer' } } }\n\
    node = { xpath = 'nd/@ref', explode = true }\nyear = { xpath = '\"24-03\"', type = 'date', format = '%y-%m' }";

#[test]
fn a_wrapper_keeps_every_kind_of_field_and_takes_new_values_of_variables() {
    let scratch = Scratch::with("in.xml", WAYS);
    scratch.write("job.toml", job_text("//way", EVERY_KIND, "jsonl") + "\n[wrapper]\npath = 'w'");
    let first = scratch.run(&["-c", "job.toml", "--var", "prefix=a"]);
    assert_eq!(first.rows()[3]["year"], "2024-03");
    let alone = scratch.run(&["--wrapper", "w", "--var", "prefix=b", "in.xml"]);
    assert_eq!(alone.lines().join("\n"), first.lines().join("\n").replace("\"id\":\"a", "\"id\":\"b"));
    scratch.run(&["--wrapper", "w", "in.xml"]).says(2, &["$prefix"]);
}

#[test]
fn pieces_give_the_same_rows_for_every_kind_of_field() {
    for format in ["jsonl", "csv"] {
        let scratch = Scratch::with("in.xml", WAYS);
        let whole = scratch.job(&(job_text("//way", EVERY_KIND, format) + "\n[vars]\nprefix = 'w'"));
        let pieces = scratch.run(&["split", "-c", "job.toml", "--size", "40"]);
        assert!(pieces.lines().len() > 1);
        let rows = pieces.lines().into_iter().map(|piece| scratch.pipe(piece.as_bytes(), &["piece"]).out);
        assert_eq!(rows.collect::<String>(), whole.lines().join("\n") + "\n");
    }
}

#[test]
fn the_flag_takes_a_table_as_a_job_file_does() {
    let run = |field: &str| Scratch::new().pipe(WAYS.as_bytes(), &["--query", "//way[1]", "--field", field]);
    assert_eq!(run("n={ xpath = 'nd', fields = { r = '@ref' } }").rows(), [json!({"n": [{"r": "1"}, {"r": "2"}]})]);
    run("n={ xpath = 'nd', lits = true }").says(2, &["lits"]);
}

#[test]
fn text_and_comments_can_be_rows() {
    let xml = "<r><p>a &amp; <![CDATA[b]]><i>x</i> <!-- c --><?do it?></p></r>";
    let rows = |query: &str, format: &str| Scratch::new().pipe(xml.as_bytes(), &["--query", query, "-f", format]);
    assert_eq!(rows("//p/text()", "jsonl").lines(), [r##"{"#text":"a & b"}"##]);
    assert_eq!(rows("//comment()", "csv").lines(), ["#comment", "c"]);
    assert_eq!(rows("//p/node()", "xml").lines(), ["a &amp; b", "<i>x</i>", "<!-- c -->", "<?do it?>"]);
    assert_eq!(
        rows("//p/node()", "jsonl").rows(),
        [json!({"#text": "a & b"}), json!({"i": "x"}), json!({"#comment": "c"}), json!({"do": "it"})]
    );
}

#[test]
fn a_large_file_that_is_cut_off_before_its_keys_gives_no_row_even_to_a_pipe() {
    let offers = format!("<offer in='1'>{}</offer>", "text ".repeat(4)).repeat(700_000);
    let scratch = Scratch::with("shop.xml", format!("<shop>{offers}<categ"));
    for query in ["//offer", "/shop/offer"] {
        let field = "in=../category[@id = current()/@in]";
        let outcome = scratch.run(&["--query", query, "--field", field, "--field", "text=.", "shop.xml"]);
        assert_eq!(outcome.says(2, &["<shop>", "is not closed"]).out.len(), 0);
    }
}

#[test]
fn the_fields_of_the_document_node_start_above_the_root() {
    let xml = "<shop><o>x</o><o>y</o></shop>";
    let fields = "name = 'name()'\nchildren = 'count(*)'\noffers = 'shop/o'";
    for query in ["/", "/shop/..", "//shop/.."] {
        assert_eq!(
            table(xml, query, fields, "jsonl").rows(),
            [json!({"name": "", "children": 1, "offers": ["x", "y"]})]
        );
    }
    assert_eq!(table(xml, "/", "", "jsonl").rows(), table(xml, "/*", "", "jsonl").rows());
}
