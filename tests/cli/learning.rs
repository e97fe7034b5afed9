//! Each form of examples, from the job file to the rows.

use serde_json::json;

use crate::support::{Scratch, gzip};

const MARX: [&str; 3] = ["Capital", "The Poverty of Philosophy", "Value, Price and Profit"];

fn library() -> Scratch {
    let scratch = Scratch::new();
    scratch.copy_from_project("data");
    scratch
}

fn job(examples: &str) -> String {
    format!("[input]\npaths = ['data/library.xml']\n[output]\nformat = 'text'\n[examples]\n{examples}\n")
}

#[test]
fn the_example_in_the_help_is_true() {
    let scratch = library();
    let help = scratch.run(&["--help"]).out;
    let outcome =
        scratch.run(&["--example", MARX[0], "--example", MARX[1], "--not", "The Peasant War", "data/library.xml"]);
    let shown = outcome.lines().into_iter().chain(outcome.err.lines().take(1));
    assert_eq!(shown.filter(|line| help.contains(line)).count(), 4, "{outcome:?}");
}

#[test]
fn values_are_learned_from_a_compressed_pipe() {
    let packed = gzip(library().read("data/library.xml").as_bytes());
    assert_eq!(
        Scratch::new().pipe(&packed, &["-e", MARX[0], "-e", MARX[1], "--not", "On Liberty", "-f", "text"]).lines(),
        MARX
    );
}

#[test]
fn each_fit_and_class_runs() {
    let scratch = library();
    let examples = job("positive = ['Capital', 'The Poverty of Philosophy']");
    assert_eq!(
        scratch.job(&format!("{examples}[learn]\nfit = 'tightest'")).says(0, &["author=\"K. Marx\""]).lines(),
        MARX
    );
    assert_eq!(
        scratch
            .job(&format!("{examples}[learn]\nfit = 'tightest'\nclass = 'path'"))
            .says(0, &["/library/*/title"])
            .lines()
            .len(),
        6
    );
}

#[test]
fn the_report_has_the_twig_that_the_query_was_generalised_from() {
    let book = |number: u32| format!("<b><t>T{number}</t><by>A{}</by><in>EUR</in></b>", number % 7);
    let scratch = Scratch::with("in.xml", format!("<r>{}</r>", (0..70).map(book).collect::<String>()));
    let outcome = scratch.run(&["-e", "T3", "-e", "T31", "-e", "T59", "--report", "r.json", "in.xml"]);
    assert_eq!(outcome.lines().len(), 10);
    let report: serde_json::Value = serde_json::from_str(&scratch.read("r.json")).unwrap();
    assert_eq!(report["query"], r#"/r/b[by="A3"]/t"#);
    assert_eq!(report["explanation"]["tightest"], r#"/r/b[by="A3"][in="EUR"]/t"#);
}

#[test]
fn marked_documents_are_examples() {
    let scratch = library();
    let entry = |kind, mark, author| {
        format!("<{kind}><title xtwig='{mark}'>{kind} {author}</title><author>{author}</author></{kind}>")
    };
    let entries = [entry("book", "+", "K. Marx"), entry("collection", "+", "K. Marx"), entry("book", "-", "F. Engels")];
    scratch.write("marked.xml", format!("<library>{}</library>", entries.concat()));
    assert_eq!(scratch.job(&job("marked = ['marked.xml']")).lines(), MARX);
    scratch
        .write("marked.xml", "<library xtwig='yes'/>")
        .job(&job("marked = ['marked.xml']"))
        .says(2, &["marked.xml", "\"yes\""]);
}

#[test]
fn whole_files_are_examples() {
    let scratch = Scratch::new();
    for (name, kind) in [("a", "for-sale"), ("b", "for-sale"), ("c", "wanted"), ("d", "for-sale"), ("e", "wanted")] {
        scratch.write(
            &format!("in/{name}.xml"),
            format!("<offer><item><type>{kind}</type><text>{name}</text></item></offer>"),
        );
    }
    let examples = "positive_files = ['in/a.xml', 'in/b.xml']\nnegative_files = ['in/c.xml']";
    for learn in ["", "fit = 'tightest'", "fit = 'tightest'\nclass = 'conjunction'"] {
        let rows = scratch.job(&format!("[input]\npaths = ['in']\n[examples]\n{examples}\n[learn]\n{learn}")).rows();
        assert_eq!(
            rows.iter().map(|row| row["#file"].as_str().unwrap()).collect::<Vec<_>>(),
            ["in/a.xml", "in/b.xml", "in/d.xml"]
        );
    }
}

#[test]
fn examples_that_are_missing_or_in_conflict_are_named() {
    let scratch = library();
    scratch.job(&job("positive = ['Capitol']")).says(2, &["Capitol", "Capital"]);
    scratch.job(&job("positive = ['Capital']\nnegative = ['Capital']")).says(2, &["Capital"]);
    scratch.job(&job("positive = [' ']")).says(2, &["is empty"]);
    scratch.job(&job("negative = ['Capital']")).says(2, &["no example of what is wanted"]);
}

#[test]
fn rare_examples_are_found_beyond_the_sample() {
    let record = |number: u32| {
        format!(
            "<p><by>{}</by><t>Paper {number} of many, at some length</t></p>",
            number.wrapping_mul(2_654_435_761) % 5000
        )
    };
    let scratch = Scratch::with("in.xml", format!("<r>{}</r>", (0..250_000).map(record).collect::<String>()));
    let expected = scratch.run(&["--query", "/r/p[by='7']/t", "-f", "text", "in.xml"]);
    let titles = expected.lines();
    for threads in ["1", "3"] {
        let outcome =
            scratch.run(&["-e", titles[3], "-e", titles[20], "-e", titles[31], "-f", "text", "-j", threads, "in.xml"]);
        assert_eq!(outcome.lines(), titles, "{}", outcome.err);
    }
    scratch
        .run(&["-e", "Paper 123456 of many, at some lenght", "in.xml"])
        .says(2, &["\"Paper 123456 of many, at some length\""]);
}

#[test]
fn tables_are_read_as_spreadsheets_save_them() {
    let scratch = Scratch::with(
        "in.xml",
        "<s><o id='01'><n>Café, grand</n><t>a</t></o><o id='02'><n>Thé léger</n></o><o id='03'><n>Eau</n></o></s>",
    );
    let tabs = "\u{FEFF}code\tname\r\n01\tCafé, grand\r\n02\tThé léger\r\n";
    let tables: [Vec<u8>; 7] = [
        "code,name\n01,\"Café, grand\"\n\n02,Thé léger".into(),
        "\u{FEFF}Menu, December;;\r\n;;\r\ncode;name;\r\n01;Café, grand;\r\n;;\r\n02;Thé léger;\r\n".into(),
        b"code;name\r01;Caf\xE9, grand\r02;Th\xE9 l\xE9ger\r".into(),
        "sep=|\ncode|name\n=\"01\"|Café, grand\n=\"02\"|Thé léger\n".into(),
        tabs.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        "The menu\n\n,code,name\n,01,\"Café, grand\"\n,02,Thé léger\n".into(),
        "{\"code\": \"01\", \"name\": \"Café, grand\"}\n\n{\"code\": \"02\", \"name\": \"Thé léger\"}\n".into(),
    ];
    let job = "[input]\npaths = ['in.xml']\n[examples]\ntable = 'table'\n";
    for table in tables {
        let rows = scratch.write("table", &table).job(job).rows();
        assert_eq!(rows[1..], [json!({ "code": "02", "name": "Thé léger" }), json!({ "code": "03", "name": "Eau" })]);
    }
    for noted in
        ["code,name,\n01,\"Café, grand\",red\n02,Thé léger,blue", "code,name\n03,Eau\n02,Thé léger,check this\n"]
    {
        Scratch::with("in.xml", "<s/>").write("table", noted).job(job).says(2, &["column 3 has a value but no name"]);
    }
    Scratch::with("in.xml", scratch.read("in.xml"))
        .write("table", "03,Eau\n02,Thé léger")
        .job(job)
        .says(0, &["lack its header"]);
    let typed =
        scratch.job(&format!("{job}[fields]\ncode = {{ type = 'number' }}\ntags = {{ xpath = 't', list = true }}"));
    assert_eq!(typed.lines()[0], r#"{"code":1,"name":"Café, grand","tags":["a"]}"#);
    assert_eq!(scratch.write("table", "name\nCafé, grand\nEau\n").job(job).lines().len(), 3);
    scratch.write("table", "name,name\nEau,Eau").job(job).says(2, &["line 1", "two columns"]);
    scratch.write("table", "code,name\n").job(job).says(2, &["no rows"]);
}

#[test]
fn a_dry_run_explains_and_writes_nothing() {
    let scratch = library();
    let outcome =
        scratch.run(&["--query", "//offer/name", "--dry-run", "-o", "out.jsonl", "--report", "r.json", "data/catalog"]);
    assert_eq!((outcome.lines().len(), scratch.names()), (10, vec!["data".to_owned()]));
    scratch
        .run(&["-e", MARX[0], "-e", MARX[1], "--not", "On Liberty", "-n", "data/library.xml"])
        .says(0, &["50% of the candidates pass"]);
}

#[test]
fn the_catalogue_job_gives_one_brand_with_its_shops() {
    let scratch = library();
    let outcome = scratch.copy_from_project("config").run(&["--config", "config/catalog.toml"]);
    assert!(!outcome.says(0, &["offer[brand=\"Quillon\"]", "15 matches"]).err.contains("unsure"));
    let last = r#"{"id":"0000525","name":"Round Glass Colander No. 525","price":134.96,"colour":"white","shop":"South Wharf Stores","tags":[]}"#;
    assert_eq!(scratch.read("out/catalog.jsonl").lines().last(), Some(last));
}

#[test]
fn nested_rows_are_learned_from_toml_and_from_jsonl() {
    let disc = |i: usize| {
        let tracks: String = (0..=i % 3).map(|k| format!("<track><at>A{k}</at><t>Song {i}-{k}</t></track>")).collect();
        format!("<disc id='d{i}'>{tracks}</disc>")
    };
    let scratch = Scratch::with("in.xml", format!("<r>{}</r>", (0..9).map(disc).collect::<String>()));
    let second =
        json!({ "id": "d1", "songs": [{ "at": "A0", "title": "Song 1-0" }, { "at": "A1", "title": "Song 1-1" }] });
    scratch.write("rows.jsonl", second.to_string());
    let inline = "positive = [{ id = 'd0', songs = [{ at = 'A0', title = 'Song 0-0' }] }]";
    let rows = scratch.job(&format!("[input]\npaths = ['in.xml']\n[examples]\n{inline}\ntable = 'rows.jsonl'")).rows();
    assert_eq!((rows.len(), &rows[1]), (9, &second));
    assert_eq!(rows[8]["songs"][2], json!({ "at": "A2", "title": "Song 8-2" }));
}

#[test]
fn learned_names_go_by_namespace() {
    let scratch =
        Scratch::with("in/a.xml", "<r xmlns='urn:x'><o><n>Alder</n><v>1</v></o><o><n>Birch</n><v>2</v></o></r>");
    scratch.write("in/b.xml", "<p:r xmlns:p='urn:x'><p:o><p:n>Cedar</p:n><p:v>3</p:v></p:o></p:r>");
    let examples = "positive = [{ n = 'Alder', v = 1 }, { n = 'Birch', v = 2 }]";
    let rows = scratch.job(&format!("[input]\npaths = ['in']\n[examples]\n{examples}")).rows();
    assert_eq!(rows[2], json!({ "n": "Cedar", "v": "3" }));
}

#[test]
fn a_table_that_fits_only_the_sample_is_refused() {
    // The sample holds a third of the records, and not the late one that gives a key a second word.
    let padding = "x".repeat(4000);
    let record = |i: usize| format!("<o><n>Name {i}</n><c>c{}</c><pad>{padding}</pad></o>", i % 2);
    let records: String = (0..4000).map(record).collect();
    let xml = |late_key: usize| {
        let key = |i: usize| if i == 1001 { late_key } else { i + 2 };
        let others: String =
            (0..1500).map(|i| format!("<k id='c{}'><w>Other {i}</w><pad>{padding}</pad></k>", key(i))).collect();
        format!("<r><k id='c0'><w>Even</w></k><k id='c1'><w>Odd</w></k>{records}{others}</r>")
    };
    let examples =
        "positive = [{ n = 'Name 0', w = 'Even' }, { n = 'Name 1', w = 'Odd' }, { n = 'Name 2', w = 'Even' }]";
    let job = format!("[input]\npaths = ['in.xml']\n[examples]\n{examples}");
    assert_eq!(Scratch::with("in.xml", xml(1003)).job(&job).rows()[3999], json!({ "n": "Name 3999", "w": "Odd" }));
    let outcome = Scratch::with("in.xml", xml(0)).job(&job);
    assert!(outcome.out.is_empty());
    outcome.says(2, &["Name 0", "in the column \"w\"", "\"Other 1001\""]);
}
