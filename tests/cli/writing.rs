//! Formats, shapes and the report.

use std::io::Read;

use serde_json::json;

use crate::support::{Scratch, gzip};

fn written(text: &str, arguments: &[&str]) -> Vec<String> {
    let outcome = Scratch::new().pipe(text.as_bytes(), &[&["--query"], arguments].concat());
    outcome.lines().into_iter().map(str::to_owned).collect()
}

#[test]
fn lines_follow_what_is_selected() {
    let text = "<r><a id=' 007 '><t> Capital </t><p>CO<sub>2</sub> up</p><e/><n xsi:nil='true'/></a><b>x</b></r>";
    assert_eq!(written(text, &["//t"]), [r#"{"t":"Capital"}"#]);
    assert_eq!(written(text, &["//@id"]), [r#"{"id":"007"}"#]);
    assert_eq!(written(text, &["//n"]), [r#"{"n":null}"#]);
    let whole = r##""@id":"007","t":"Capital","p":{"#text":"CO2 up","sub":"2"},"e":"","n":null}"##;
    assert_eq!(written(text, &["//a"]), [format!("{{{whole}")]);
    assert_eq!(
        written(text, &["/r/*"]),
        [format!("{{\"#name\":\"a\",{whole}"), r##"{"#name":"b","#text":"x"}"##.to_owned()]
    );
    assert_eq!(written(text, &["//p", "-f", "text"]), ["CO2 up"]);
}

#[test]
fn markup_stands_alone() {
    let text = "<!DOCTYPE r [<!ENTITY e '&#233;'>]><r xmlns='urn:d' xmlns:p='urn:p'><a p:k='\"&#10;'>&e; &lt;<!--c--><b/></a></r>";
    assert_eq!(
        written(text, &["//a", "-f", "xml"]),
        [r#"<a p:k="&quot;&#10;" xmlns="urn:d" xmlns:p="urn:p">é &lt;<!--c--><b/></a>"#]
    );
}

#[test]
fn fields_come_in_order_with_null_or_an_empty_list_when_absent() {
    let scratch = Scratch::with("in.xml", "<s><name>N</name><o p='1.50' ok='yes'><t>a</t><t>b</t><u>c</u></o><o/></s>");
    let fields = "z = 't'\nu = { xpath = 'u', list = true }\np = { xpath = '@p', type = 'number' }\nok = { xpath = '@ok', type = 'boolean' }\n'a \"shop\"' = '../name'";
    let outcome = scratch.job(&format!("[input]\npaths = ['in.xml']\n[query]\nxpath = '//o'\n[fields]\n{fields}"));
    assert_eq!(
        outcome.lines(),
        [
            r#"{"z":["a","b"],"u":["c"],"p":1.50,"ok":true,"a \"shop\"":"N"}"#,
            r#"{"z":[],"u":[],"p":null,"ok":null,"a \"shop\"":"N"}"#
        ]
    );
}

#[test]
fn a_field_that_is_never_filled_is_warned_of() {
    let outcome = Scratch::new()
        .pipe(b"<r><i><name>x</name></i></r>", &["--query", "//i", "--field", "a=name", "--field", "b=nmae"]);
    assert_eq!(outcome.says(0, &["no value in any row: b;"]).lines(), [r#"{"a":"x","b":null}"#]);
}

fn unpacked(scratch: &Scratch, name: &str) -> String {
    let file = std::fs::File::open(scratch.path(name)).unwrap();
    let mut reader: Box<dyn Read> = match name.rsplit('.').next() {
        Some("gz" | "GZ") => Box::new(flate2::read::MultiGzDecoder::new(file)),
        Some("zst") => Box::new(zstd::Decoder::new(file).unwrap()),
        Some("xz") => Box::new(liblzma::read::XzDecoder::new_multi_decoder(file)),
        Some("bz2") => Box::new(bzip2::read::MultiBzDecoder::new(file)),
        _ => Box::new(file),
    };
    let mut text = String::new();
    reader.read_to_string(&mut text).unwrap();
    text
}

#[test]
fn a_name_that_promises_compression_gets_it_or_is_refused() {
    let scratch = Scratch::with("in.xml", "<r><v>one</v></r>");
    for name in ["out.GZ", "out.zst", "out.xz", "out.bz2"] {
        scratch.run(&["--query", "//v", "-f", "csv", "-o", name, "in.xml"]).says(0, &[]);
        assert_eq!(unpacked(&scratch, name), "v\none\n");
        scratch.run(&["--query", "//none", "--allow-empty", "-o", name, "in.xml"]).says(0, &[]);
        assert_eq!(unpacked(&scratch, name), "");
    }
    scratch.run(&["--query", "//v", "-o", "out.zip", "in.xml"]).says(2, &[".zip files are not written", ".gz"]);
    assert!(!scratch.path("out.zip").exists());
}

/// A feed whose last record is the first to repeat a child and to give it an attribute.
fn late_change(records: usize) -> String {
    format!("<r>{}<i><w u='g'>2</w><w>3</w></i></r>", "<i><w>a value of some length</w></i>".repeat(records))
}

#[test]
fn a_key_has_one_type_even_if_the_last_record_widens_it() {
    let scratch = Scratch::with("in.xml", late_change(400_000));
    let expect = |text: String| {
        let lines: Vec<&str> = text.lines().collect();
        assert!(lines[..400_000].iter().all(|line| *line == r##"{"w":[{"#text":"a value of some length"}]}"##));
        assert_eq!(lines[400_000..], [r##"{"w":[{"@u":"g","#text":"2"},{"#text":"3"}]}"##]);
    };
    for name in ["out.jsonl", "out.jsonl.gz", "out.jsonl.zst"] {
        scratch.run(&["--query", "/r/i", "-o", name, "in.xml"]).says(0, &["w.@u; DuckDB needs sample_size = -1"]);
        expect(unpacked(&scratch, name));
    }
    let redirected = std::fs::File::create(scratch.path("redirected")).unwrap();
    assert!(scratch.command(&["--query", "/r/i", "in.xml"]).stdout(redirected).output().unwrap().status.success());
    expect(scratch.read("redirected"));
}

#[test]
fn a_pipe_widens_with_a_warning_and_drops_nothing() {
    let outcome = Scratch::with("in.xml", late_change(1_000_000)).run(&["--query", "/r/i", "in.xml"]);
    let lines = outcome.says(0, &["warning", "--output"]).lines();
    assert_eq!((lines.len(), lines[0]), (1_000_001, r#"{"w":"a value of some length"}"#));
    assert!(lines[1_000_000].contains(r##""@u":"g","#text":"2"},{"#text":"3"}"##));
}

#[test]
fn no_cell_of_a_table_is_a_formula() {
    let text = "<r><i k='=1+1'><a>-5</a><b>-5+3</b></i><i><a>say \"hi\", twice</a><b>@cmd</b><c>x</c><c>+y</c></i></r>";
    let expected = ["'@k,a,b,c", "'=1+1,-5,'-5+3,", r#","say ""hi"", twice",'@cmd,"[""x"",""+y""]""#];
    assert_eq!(written(text, &["//i", "-f", "csv"]), expected);
    assert_eq!(
        written(text, &["//i", "-f", "csv", "--field", "+n=b", "--field", "none=zz"]),
        ["'+n,none", "'-5+3,", "'@cmd,"]
    );
}

#[test]
fn the_report_is_written_whatever_happens() {
    let scratch = Scratch::with("in.xml", "<r xmlns:p='urn:p'><p:a>x</p:a></r>");
    let report = |query: &str| {
        scratch.run(&["--query", query, "--report", "r.json", "in.xml"]);
        scratch.json("r.json")
    };
    let good = report("/r/p:a[.='x']");
    let xpath = r#"/*[name()="r"]/*[local-name()="a" and namespace-uri()="urn:p"][normalize-space(.)="x"]"#;
    let expected = json!({ "status": "ok", "query": "/r/p:a[.=\"x\"]", "xpath": xpath, "matches": 1, "bytes": 35, "repairs": {}, "skipped": {} });
    expected.as_object().unwrap().iter().for_each(|(key, value)| assert_eq!(&good[key], value));
    assert!(good["seconds"].is_f64());
    assert_eq!(report("/r/b")["status"], "no_match");
    assert_eq!((&report("/r[")["status"], &report("/r[")["error"]["kind"]), (&json!("error"), &json!("query")));
    scratch.job("[output]\nreport = 'job.json'\nformt = 'csv'").says(2, &[]);
    assert_eq!(scratch.json("job.json")["error"]["line"], 3);
}

#[test]
fn guarded_cells_are_counted_and_the_guard_can_be_turned_off() {
    let scratch = Scratch::with("in.xml", "<r><c><p>+44 20</p><n>-0.02</n></c><c><p>@north</p><n>4</n></c></r>");
    let table = ["--query", "//c", "-f", "csv", "in.xml"];
    let guarded = scratch.run(&[&table[..], &["--report", "r.json"]].concat());
    assert_eq!(guarded.says(0, &["before 2 cells", "--no-guard-formulas"]).out, "p,n\n'+44 20,-0.02\n'@north,4\n");
    assert_eq!(scratch.json("r.json")["guarded_cells"], 2);

    let by_flag = scratch.run(&[&table[..], &["--no-guard-formulas"]].concat());
    let by_key = scratch
        .job("input.paths = ['in.xml']\nquery.xpath = '//c'\noutput = { format = 'csv', guard_formulas = false }");
    let piece = scratch.run(&["split", "--config", "job.toml"]).out;
    for outcome in [by_flag, by_key, scratch.pipe(piece.as_bytes(), &["piece"])] {
        assert_eq!(outcome.lines(), ["p,n", "+44 20,-0.02", "@north,4"]);
        assert!(!outcome.err.contains("warning"));
    }
}

#[test]
fn a_column_that_becomes_a_list_late_keeps_empty_apart_from_absent() {
    let records = "<i><t>=a, b</t><n>1.50</n></i><i><t/></i><i/>".repeat(150_000);
    let scratch = Scratch::with("in.xml", format!("<r>{records}<i><t>x</t><t>y</t></i></r>"));
    let job =
        "input.paths = ['in.xml']\nquery.xpath = '/r/i'\nfields = { t = 't', n = { xpath = 'n', type = 'number' } }";
    scratch.write("job.toml", job);
    let outcome = scratch.run(&["--config", "job.toml", "-f", "csv", "-o", "out.csv"]);
    assert!(!outcome.says(0, &[]).err.contains("apostrophe"), "a list is no formula");
    let rows = [r#""[""=a, b""]",1.50"#, r#""[""""]","#, "[],", ""].join("\n").repeat(150_000);
    assert!(scratch.read("out.csv") == format!("t,n\n{rows}{}\n", r#""[""x"",""y""]","#));

    scratch.run(&["--config", "job.toml", "-o", "out.jsonl"]).says(0, &[]);
    let rows = [r#"{"t":["=a, b"],"n":1.50}"#, r#"{"t":[""],"n":null}"#, r#"{"t":[],"n":null}"#, ""].join("\n");
    assert!(scratch.read("out.jsonl") == format!("{}{}\n", rows.repeat(150_000), r#"{"t":["x","y"],"n":null}"#));
}

#[test]
fn an_empty_typed_value_is_null() {
    let scratch = Scratch::with("in.xml", "<r><t n='' b=' '><l/></t><t n='2' b='no'><l/><l>3</l></t></r>");
    let fields = "n = { xpath = '@n', type = 'number' }\nb = { xpath = '@b', type = 'boolean' }\nl = { xpath = 'l', type = 'number' }";
    let outcome = scratch.job(&format!("input.paths = ['in.xml']\nquery.xpath = '//t'\n[fields]\n{fields}"));
    assert_eq!(outcome.lines(), [r#"{"n":null,"b":null,"l":[]}"#, r#"{"n":2,"b":false,"l":[null,3]}"#]);
}

#[test]
fn a_number_in_an_example_keeps_its_digits() {
    let records = [("a", "1.50"), ("b", "2.10"), ("c", "1.5")].map(|(n, c)| format!("<p><n>{n}</n><c>{c}</c></p>"));
    let scratch = Scratch::with("in.xml", format!("<r>{}</r>", records.concat()));
    scratch.write("rows.jsonl", "{\"n\":\"a\",\"c\":1.50}\n{\"n\":\"b\",\"c\":2.10}\n");
    let first_line =
        |examples: &str| scratch.job(&format!("input.paths = ['in.xml']\n{examples}")).lines()[0].to_owned();
    for examples in [
        "examples.table = 'rows.jsonl'",
        "examples.positive = [{ n = 'a', c = 1.50 }, { n = 'b', c = 2.10 }]",
        "[[examples.positive]]\nn = 'a'\nc = 1.50\n[[examples.positive]]\nn = 'b'\nc = 2.10",
    ] {
        assert_eq!(first_line(examples), r#"{"n":"a","c":"1.50"}"#);
    }
    assert_eq!(first_line("examples.positive = [1.50, 2.10]"), r#"{"c":"1.50"}"#);
    scratch.write("rows.jsonl", "{\"n\":\"a\",\"c\":[1.50]}\n{\"n\":\"b\",\"c\":[2.10]}\n");
    assert_eq!(first_line("examples.table = 'rows.jsonl'"), r#"{"n":"a","c":["1.50"]}"#);
}

#[test]
fn a_skipped_record_widens_nothing() {
    let good = "<p><n>1</n><t>x</t></p>".repeat(20);
    let scratch = Scratch::with("in.xml", format!("<r>{good}<p><t>x</t><t>y</t><n>many</n></p>{good}</r>"));
    let fields = "fields = { t = 't', n = { xpath = 'n', type = 'number' } }";
    let job = format!("input = {{ paths = ['in.xml'], on_error = 'skip' }}\nquery.xpath = '//p'\n{fields}");
    assert_eq!(scratch.job(&job).lines(), [r#"{"t":"x","n":1}"#; 40]);
    assert_eq!(scratch.run(&["--config", "job.toml", "-f", "csv"]).lines()[1..], ["x,1"; 40]);
}

/// A compressed file whose checksum is wrong, so that it is set aside only after its rows have been written.
fn corrupt(text: &str) -> Vec<u8> {
    let mut packed = gzip(text.as_bytes());
    let checksum = packed.len() - 8;
    packed[checksum] ^= 1;
    packed
}

#[test]
fn a_skipped_file_leaves_no_types_keys_or_columns_behind() {
    let wide = "<i k='1'><a u='g'>1</a><a>2</a><new><deep/></new><b><c>x</c><c y=''/></b></i><j><a/></j>";
    let good = "<i><a>say \"1\"</a><b><c>x</c></b><e xsi:nil='true'/></i><j>text</j>";
    let scratch = Scratch::with("bad.xml.gz", corrupt(&format!("<r>{}</r>", wide.repeat(30_000))));
    scratch.write("small.xml", format!("<r>{good}</r>"));
    // A large file is written by the direct writer.
    scratch.write("large.xml", format!("<r>{}</r>", good.repeat(70_000)));
    let selections: [&[&str]; 4] = [&["/r/*"], &["//a"], &["//a | //c"], &["//i", "--field", "a=a", "--field", "k=@k"]];
    for (selection, format) in selections.iter().flat_map(|it| [(it, "jsonl"), (it, "csv")]) {
        let last = if format == "jsonl" { "large.xml" } else { "small.xml" };
        scratch.write("first.xml", scratch.read("small.xml"));
        let job = [&["--on-error", "skip", "-f", format, "--query"], *selection].concat();
        let without = scratch.run(&[&job[..], &["first.xml", last]].concat());
        let with = scratch.run(&[&job[..], &["first.xml", "bad.xml.gz", last]].concat());
        assert!(with.says(0, &["1 bad file"]).out == without.says(0, &[]).out, "{selection:?} as {format}");
        assert!(without.lines().len() >= 2);
    }
}

#[test]
fn escaped_xml_is_named_when_nothing_matches() {
    let hint = |content: &str, query: &str| {
        let text = format!("<r><note>see &lt;b>this&lt;/b></note><Result>{content}</Result></r>");
        Scratch::with("in.xml", text).run(&["--query", query, "in.xml"]).says(1, &[]).err.clone()
    };
    for content in ["&lt;Set>&lt;Table>x&lt;/Table>&lt;/Set>", "<![CDATA[<Set><t:Table k='1'/></Set>]]>"] {
        for query in ["//Table", "//Table | //Chair", "/r/Result[Set]", "//Other"] {
            assert!(hint(content, query).contains("<Result> holds escaped XML"), "{content} {query}");
        }
    }
    assert!(!hint("1 &lt; 2", "//Table").contains("escaped"));
}

#[test]
fn preserved_space_is_not_trimmed() {
    let record = "<p k=' a '><t> x </t><t xml:space='default'> y </t><m><b>1</b> <b>2 </b></m></p>";
    let text = format!("<r xml:space='preserve'>{record}</r>");
    let whole = r##"{"@k":"a","t":[{"#text":" x "},{"@xml:space":"default","#text":"y"}],"m":{"#text":"1 2 ","b":["1","2 "]}}"##;
    assert_eq!(written(&text, &["//p"]), [whole]);
    assert_eq!(written(&text, &["//b"]), [r#"{"b":"1"}"#, r#"{"b":"2 "}"#]);
    assert_eq!(written(&text, &["//p", "--field", "t=t"]), [r#"{"t":[" x ","y"]}"#]);
    assert_eq!(written(&text, &["//t", "--field", "t=.", "-f", "csv"]), ["t", " x ", "y"]);

    // In a large file, the element that says so lies above the records.
    let scratch = Scratch::with("in.xml", format!("<r xml:space='preserve'>{}</r>", "<t>\n x </t>".repeat(500_000)));
    assert!(scratch.run(&["--query", "//t", "in.xml"]).lines() == vec![r#"{"t":"\n x "}"#; 500_000]);
}

#[test]
fn a_warning_that_explains_an_empty_result_is_shown() {
    let scratch = Scratch::with("in.xml", "<p:r xmlns:p='urn:p'><p:v>1</p:v></p:r>");
    scratch.run(&["--query", "//v", "--report", "r.json", "in.xml"]).says(1, &["warning", "<p:v>"]);
    assert_eq!(scratch.json("r.json")["warnings"].as_array().unwrap().len(), 1);
    scratch.write("in.xml", "<r xmlns:p='urn:p'><p:v>1</p:v><v>2</v></r>");
    assert!(!scratch.run(&["--query", "//v", "in.xml"]).says(0, &[]).err.contains("warning"));
}
