//! Formats, shapes and the report.

use std::io::Read;

use serde_json::json;

use crate::support::Scratch;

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
        let (file, mut text) = (std::fs::File::open(scratch.path(name)).unwrap(), String::new());
        let mut unpacked: Box<dyn Read> = match name.rsplit('.').next() {
            Some("gz") => Box::new(flate2::read::MultiGzDecoder::new(file)),
            Some("zst") => Box::new(zstd::Decoder::new(file).unwrap()),
            _ => Box::new(file),
        };
        unpacked.read_to_string(&mut text).unwrap();
        expect(text);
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
