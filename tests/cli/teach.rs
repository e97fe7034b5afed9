//! `xtwig-batch teach`, called as its page calls it. tests/test_browser.py drives the page itself.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::Child;

use serde_json::{Value, json};

use crate::support::Scratch;

/// Every `kind` and `size` occurs in several records, and "Ash" is both a name and a wood.
fn shop() -> String {
    let item = |n: usize| {
        let (name, kind) =
            (if n == 0 { "Ash".to_owned() } else { format!("Item {n}") }, ["tool", "lamp", "pot"][n % 3]);
        let (wood, size) = (["Oak", "Ash"][n % 2], n % 5);
        format!(
            "<item id='{n}'><name>{name}</name><kind>{kind}</kind><p k='wood'>{wood}</p><p k='size'>{size}</p></item>\n"
        )
    };
    format!("<shop><owner>Quay</owner>{}</shop>", (0..60).map(item).collect::<String>())
}

struct Teach {
    server: Child,
    host: String,
    token: String,
}

impl Drop for Teach {
    fn drop(&mut self) {
        self.server.kill().ok();
        self.server.wait().ok();
    }
}

impl Teach {
    fn start(scratch: &Scratch, arguments: &[&str]) -> Self {
        let (mut server, mut url) =
            (scratch.command(&[&["teach"], arguments].concat()).spawn().unwrap(), String::new());
        BufReader::new(server.stdout.as_mut().unwrap()).read_line(&mut url).unwrap();
        let [_, _, host, token, _] = url.split('/').collect::<Vec<_>>()[..] else {
            panic!("{:?}", server.wait_with_output());
        };
        Self { server, host: host.to_owned(), token: token.to_owned() }
    }

    /// The status, and the whole response.
    fn send(&self, head: &str, body: &str) -> (u16, String) {
        let (mut stream, mut response) = (TcpStream::connect(&self.host).unwrap(), String::new());
        let request = format!("{head}\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{body}", body.len());
        stream.write_all(request.as_bytes()).unwrap();
        stream.read_to_string(&mut response).unwrap();
        (response[9..12].parse().unwrap(), response)
    }

    fn call(&self, call: Value) -> Value {
        let head =
            format!("POST /{}/call HTTP/1.1\r\nHost: {}\r\nContent-Type: application/json", self.token, self.host);
        serde_json::from_str(self.send(&head, &call.to_string()).1.split_once("\r\n\r\n").unwrap().1).unwrap()
    }

    fn view(&self) -> Value {
        self.call(json!({"call": "view", "cards": []}))
    }

    fn change(&self, change: Value) -> Value {
        self.call(json!({"call": "change", "change": change, "cards": []}))
    }

    fn edit_column(&self, name: &str, edit: Value) -> Value {
        self.change(json!({"do": "edit_column", "column": {"name": name}, "edit": edit}))
    }

    fn type_cell(&self, column: Value, row: usize, text: &str) -> Value {
        let revision = &self.view()["revision"];
        self.call(
            json!({"call": "type_cell", "revision": revision, "column": column, "row": row, "text": text, "cards": []}),
        )
    }

    fn get(&self, route: &str) -> (u16, String) {
        self.send(&format!("GET /{}/{route} HTTP/1.1\r\nHost: {}", self.token, self.host), "")
    }

    /// The first node of this name in the first record with that text.
    fn node(&self, text: &str, name: &str) -> Value {
        let page = self.call(json!({"call": "cards", "listing": {"text": text}}));
        page["cards"][0]["nodes"].as_array().unwrap().iter().find(|node| node["name"] == name).unwrap()["id"].clone()
    }

    fn mark(&self, text: &str, name: &str, wanted: bool) -> Value {
        self.change(json!({"do": "mark", "node": self.node(text, name), "wanted": wanted}))
    }

    fn column(&self, text: &str, name: &str) -> Value {
        self.change(json!({"do": "add_column", "node": self.node(text, name)}))
    }

    /// Teaches the tools, by one of their nodes.
    fn mark_tools(&self, name: &str) -> Value {
        for text in ["Item 3", "Item 24", "Item 57"] {
            self.mark(text, name, true);
        }
        self.mark("Item 7", name, false)
    }

    fn save(&self) -> Value {
        self.call(json!({"call": "save", "revision": self.view()["revision"]}))
    }

    /// Saves, runs the job, and gives its lines once they are seen to be the previewed ones.
    #[track_caller]
    fn save_and_run(&self, scratch: &Scratch, job: &str) -> Vec<String> {
        let preview = self.call(json!({"call": "count"}))["preview"].clone();
        assert_eq!(self.save(), json!({"command": format!("xtwig-batch --config {job}")}));
        scratch.run(&["--config", job, "--output", "rows.jsonl"]).says(0, &[]);
        let lines: Vec<String> = scratch.read("rows.jsonl").lines().map(str::to_owned).collect();
        assert_eq!(json!(lines[..lines.len().min(20)]), preview["lines"]);
        assert_eq!(lines.len(), preview["matches"]);
        lines
    }
}

#[test]
fn requests_need_the_token_this_host_and_this_origin() {
    let scratch = Scratch::with("a.xml", shop());
    let teach = Teach::start(&scratch, &["a.xml"]);
    let (host, token) = (&teach.host, &teach.token);
    assert!(host.starts_with("127.0.0.1:") && token.len() == 32);
    assert_ne!(*token, Teach::start(&scratch, &["a.xml"]).token);
    let get = |path: &str, headers: &str| teach.send(&format!("GET {path} HTTP/1.1\r\n{headers}"), "");
    let (page, ours) = (format!("/{token}/"), format!("Host: {host}"));
    let (status, response) = get(&page, &ours);
    assert!(status == 200 && response.contains("Content-Security-Policy: default-src 'none'"), "{response}");
    assert!(response.contains("\r\nConnection: close\r\n"));
    assert_eq!(get(&page, &ours.replace("127.0.0.1", "localhost")).0, 200);
    for path in ["/", "//", "/app.js", &format!("/{}/", &token[..31]), &format!("/{}/", "0".repeat(32))] {
        assert_eq!(get(path, &ours).0, 403, "{path}");
    }
    let foreign = [
        ours.replace("127.0.0.1", "other.example"),
        ours.replace("127.0.0.1", "localhost.other.example"),
        format!("{ours}\r\nHost: other.example"),
        format!("{ours}\r\nOrigin: http://other.example"),
        format!("{ours}\r\nOrigin: null"),
        "Accept: */*".to_owned(),
    ];
    for headers in foreign {
        let (status, response) = get(&page, &headers);
        assert!(status == 403 && !response.contains(token), "{headers}");
    }
    for name in ["a.xml", "../a.xml", "call"] {
        assert_eq!(get(&format!("{page}{name}"), &ours).0, 404);
    }
}

#[test]
fn bad_calls_get_errors_and_the_server_goes_on() {
    let scratch = Scratch::with("a.xml", shop());
    let teach = Teach::start(&scratch, &["a.xml"]);
    let post = format!("POST /{}/call HTTP/1.1\r\nHost: {}", teach.token, teach.host);
    assert_eq!(teach.send(&format!("{post}\r\nContent-Type: text/plain"), r#"{"call":"status"}"#).0, 415);
    assert_eq!(teach.send(&format!("{post}\r\nContent-Type: application/json"), "{").0, 400);
    let (mut stream, mut status) = (TcpStream::connect(&teach.host).unwrap(), [0; 12]);
    write!(stream, "{post}\r\nContent-Length: {}\r\n\r\n", 1_u64 << 60).unwrap();
    stream.read_exact(&mut status).unwrap();
    assert_eq!(&status, b"HTTP/1.1 413");
    let changes = [
        json!({"do": "mark", "node": "1.0.0.4000000000", "wanted": true}),
        json!({"do": "mark", "node": "1.0.0.0", "wanted": true}),
        json!({"do": "add_column", "node": "1.0.1.0"}),
        json!({"do": "remove_column", "at": 3}),
        json!({"do": "write", "xpath": "/a["}),
        json!({"do": "write", "xpath": "count(/shop)"}),
        json!({"do": "choose", "xpath": "/shop"}),
        json!({"do": "new_column"}),
        json!({"do": "remove_table", "table": "item"}),
        json!({"do": "edit_column", "column": {"name": "gone"}, "edit": {"do": "remove"}}),
    ];
    for change in changes {
        assert!(teach.change(change.clone())["error"].is_string(), "{change}");
    }
    assert!(teach.save()["error"].as_str().unwrap().contains("no query"));
    assert_eq!((&teach.view()["can_undo"], scratch.names()), (&json!(false), vec!["a.xml".to_owned()]));
}

#[test]
fn the_saved_job_gives_the_preview_when_clicked_values_occur_elsewhere() {
    let scratch = Scratch::with("a.xml", shop());
    let teach = Teach::start(&scratch, &["a.xml"]);
    teach.mark_tools("p");
    let nodes = teach.call(json!({"call": "cards", "listing": {"text": "Item 3"}}))["cards"][0]["nodes"].clone();
    let size = nodes.as_array().unwrap().iter().rfind(|node| node["name"] == "p").unwrap();
    let view = teach.change(json!({"do": "mark", "node": size["id"], "wanted": false}));
    assert_eq!(view["rule"]["query"], r#"/shop/item[kind="tool"]/p[@k="wood"]"#);
    assert_eq!(view["rule"]["filters"][0]["words"], r#"the item has kind "tool""#);
    teach.column("Item 3", "name");
    teach.column("Quay", "owner");
    teach.change(json!({"do": "rename_column", "at": 0, "name": "the \"wood\""}));
    assert!(teach.change(json!({"do": "rename_column", "at": 1, "name": "owner"}))["error"].is_string());
    let lines = teach.save_and_run(&scratch, "job.toml");
    assert_eq!((lines.len(), &*lines[0]), (20, r#"{"the \"wood\"":"Oak","name":"Ash","owner":"Quay"}"#));

    let (before, after) = (teach.view(), Teach::start(&scratch, &["--config", "job.toml"]).view());
    for key in ["marks", "columns", "preview"] {
        assert_eq!(before[key], after[key]);
    }
    assert_eq!(after["rule"]["is_learned"], true);
}

#[test]
fn columns_follow_the_rows_and_undo_takes_a_step_back() {
    let scratch = Scratch::with("a.xml", shop());
    let teach = Teach::start(&scratch, &["a.xml"]);
    let first = teach.column("Item 3", "p");
    assert_eq!(first["rule"]["query"], "/shop/item");
    assert_eq!(first["preview"]["lines"][0], r#"{"wood":"Oak"}"#);
    let second = teach.mark("Item 3", "name", true);
    assert_eq!(second["preview"]["lines"][0], r#"{"wood":"Oak","name":"Ash"}"#);
    assert_eq!(teach.call(json!({"call": "undo", "cards": []}))["columns"], first["columns"]);
    assert!(teach.call(json!({"call": "save", "revision": second["revision"]}))["error"].is_string());
    assert_eq!(teach.call(json!({"call": "redo", "cards": []}))["columns"], second["columns"]);
    // Rejecting a record rejects the name in it.
    let rejected = teach.mark("Item 7", "item", false);
    assert!(!rejected["preview"]["lines"].to_string().contains("Item 7"), "{}", rejected["rule"]);
}

#[test]
fn one_click_on_a_value_under_a_rare_key_gives_that_key_a_column() {
    let tags = |n: usize| match n % 50 {
        7 => format!("<tag v='+{n}' k='phone'/><tag v='Place {n}' k='name'/>"),
        _ => format!("<tag v='Place {n}' k='name'/>"),
    };
    let nodes: String = (0..100).map(|n| format!("<node>{}</node>", tags(n))).collect();
    let scratch = Scratch::with("a.xml", format!("<map>{nodes}</map>"));
    let columns = Teach::start(&scratch, &["a.xml"]).column("+57", "v")["columns"].clone();
    assert_eq!([&columns[0]["name"], &columns[0]["xpath"]], ["phone", "tag[@k=\"phone\"]/@v"]);
}

#[test]
fn saving_keeps_comments_and_settings_and_turns_examples_into_marks() {
    let job = "# Nightly.\r\n[input]\r\npaths = ['../a.xml'] # the feed\r\n\r\n# Picked once.\r\n[examples]\r\n\
        positive = ['Item 3', 'Item 24', 'Item 57']\r\nnegative = ['Item 7']\r\n\r\n[fields]\r\n# Their key.\r\n\
        id = { xpath = '../@id', type = 'number' } # never reused\r\n\r\n[run]\r\nthreads = 1 # shared box\r\n";
    let scratch = Scratch::with("a.xml", shop());
    scratch.write("jobs/x.toml", job);
    let teach = Teach::start(&scratch, &["--config", "jobs/x.toml"]);
    assert_eq!(teach.view()["marks"].as_array().unwrap().len(), 4);
    teach.column("Item 3", "kind");
    teach.change(json!({"do": "rename_column", "at": 0, "name": "key"}));
    scratch.write("jobs/x.toml", format!("{job}# Added meanwhile.\r\n"));
    assert_eq!(teach.save_and_run(&scratch, "jobs/x.toml")[1], r#"{"key":3,"kind":"tool"}"#);
    let saved = scratch.read("jobs/x.toml");
    let kept = ["# Nightly.\r\n[input]\r\npaths = ['../a.xml'] # the feed", "# Picked once.\r\n# [examples]"];
    for part in
        kept.into_iter().chain(["# Their key.\r\nkey", "# never reused", "1 # shared box", "# Added meanwhile."])
    {
        assert!(saved.contains(part), "{part:?} is not in {saved}");
    }
    teach.save();
    assert_eq!(scratch.read("jobs/x.toml"), saved);
    scratch.write("jobs/x.toml", saved.replace("../a.xml", "../b.xml"));
    assert!(teach.save()["error"].as_str().unwrap().contains("no longer give the rows"));
}

#[test]
fn an_earlier_wrapper_is_the_start_and_does_not_override_what_is_saved() {
    let scratch = Scratch::with("a.xml", shop());
    let job = "[input]\npaths = ['a.xml']\n[wrapper]\npath = 'a.wrapper'\n";
    assert_eq!(scratch.job(&format!("{job}[examples]\npositive = ['Item 1']")).rows().len(), 60);
    let teach = Teach::start(scratch.write("job.toml", job), &["--config", "job.toml"]);
    assert_eq!(teach.view()["rule"]["query"], "/shop/item/name");
    teach.mark_tools("name");
    assert_eq!(teach.save_and_run(&scratch, "job.toml").len(), 20);
}

#[test]
fn flags_go_into_a_new_job_and_an_unnamed_job_is_left_alone() {
    let scratch = Scratch::with("a.xml", b"<r><a>\xE9</a><a>x<b></a><a>y</a></r>");
    scratch.write("job.toml", "# mine").run(&["teach", "a.xml"]).says(2, &["a.xml, line 1"]);
    for (more, job) in [(&[][..], "job-2.toml"), (&["--config", "new/x.toml"], "new/x.toml")] {
        let teach = Teach::start(&scratch, &[&["a.xml", "--encoding", "latin1", "--on-error", "skip"], more].concat());
        teach.mark("y", "a", true);
        assert_eq!(teach.save_and_run(&scratch, job), [r#"{"a":"é"}"#, r#"{"a":"y"}"#]);
    }
    assert_eq!(scratch.read("job.toml"), "# mine");
    assert!(scratch.read("new/x.toml").contains("check = \"all\""));
}

#[test]
fn search_and_marks_reach_beyond_the_sample() {
    let record = |n: usize| format!("<a><t>Титул &amp; No. {n};</t><x>{}</x></a>", "x".repeat(4000));
    let last = "<a><t>Late</t><t>Twice</t></a>";
    let scratch = Scratch::with("a.xml", format!("<r>{}{last}</r>", (0..2000).map(record).collect::<String>()));
    let teach = Teach::start(&scratch, &["a.xml"]);
    while teach.call(json!({"call": "status"}))["is_sampling"] == true {
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    let total = |text: &str| teach.call(json!({"call": "cards", "listing": {"text": text}}))["total"].clone();
    let text = (1900..2000).map(|n| format!("титул & no. {n};")).find(|text| total(text) == 0).unwrap();
    teach.mark("No. 0;", "a", true);
    assert_eq!(teach.call(json!({"call": "search", "text": text})), json!({"is_all": true}));
    assert_eq!(total(&text), 1);
    assert_eq!(teach.call(json!({"call": "search", "text": "t: twice"})), json!({"is_all": true}));
    assert_eq!([total("t: twice"), total("x twice"), total("t twi")], [1, 0, 0]);
    teach.mark(&text, "a", true);
    teach.change(json!({"do": "write", "xpath": "/r/a"}));
    // The last record makes `t` a list in the first row too.
    assert!(teach.save_and_run(&scratch, "job.toml")[0].starts_with(r#"{"t":["Титул & No. 0;"]"#));
    let resumed = Teach::start(&scratch, &["--config", "job.toml"]).view();
    assert_eq!((&resumed["marks"], &resumed["input"]["is_whole"]), (&teach.view()["marks"], &json!(false)));
}

#[test]
fn a_very_deep_record_can_be_shown_marked_and_saved() {
    let deep = format!("<a><n>deep</n>{}x{}</a>", "<d>".repeat(9000), "</d>".repeat(9000));
    let scratch = Scratch::with("a.xml", format!("<r>{deep}<a><n>flat</n></a></r>"));
    let teach = Teach::start(&scratch, &["a.xml"]);
    teach.mark("deep", "n", true);
    assert_eq!(teach.save_and_run(&scratch, "job.toml").len(), 2);
}

#[test]
fn a_taught_job_is_repaired_until_its_query_is_edited() {
    let scratch = Scratch::with("a.xml", shop());
    let teach = Teach::start(&scratch, &["a.xml"]);
    teach.mark_tools("item");
    teach.column("Item 3", "name");
    let expected = teach.save_and_run(&scratch, "job.toml");
    let job = scratch.read("job.toml") + "[wrapper]\npath = 'w'\n";
    for (job, code) in [(job.replace("/shop/item", "//item"), 3), (job, 0)] {
        scratch.write("a.xml", shop()).job(&job).says(0, &[]);
        scratch.write("a.xml", shop().replace("name>", "title>").replace("kind>", "sort>"));
        for _ in 0..2 {
            assert!(scratch.job(&job).says(code, &[]).out.lines().eq(expected.iter().filter(|_| code == 0)));
        }
    }
}

#[test]
fn a_download_needs_the_token_is_fetched_once_and_touches_no_file_of_the_job() {
    let job = "[input]\npaths = ['a.xml']\n[query]\nxpath = '//item'\n[fields]\nid = '@id'\np = 'p'\n\
        [output]\npath = 'out.csv'\nreport = 'report.json'\nflat = true\n[wrapper]\npath = 'w'\n";
    let scratch = Scratch::with("a.xml", shop());
    let teach = Teach::start(scratch.write("job.toml", job), &["--config", "job.toml"]);
    let made = teach.call(json!({"call": "download", "revision": 0, "format": "csv"}));
    assert_eq!([&made["name"], &made["rows"]], [&json!("item.csv"), &json!(60)], "{made}");
    assert_eq!(teach.call(json!({"call": "status"}))["share_downloaded"], 1.0);
    let route = made["route"].as_str().unwrap();
    assert_eq!(teach.send(&format!("GET /{route} HTTP/1.1\r\nHost: {}", teach.host), "").0, 403);
    let (_, response) = teach.get(route);
    assert!(response.contains("Content-Disposition: attachment"), "{response}");
    assert_eq!((teach.get(route).0, scratch.names().len()), (404, 2));
    assert!(teach.call(json!({"call": "download", "revision": 1, "format": "csv"}))["error"].is_string());
    scratch.run(&["--config", "job.toml"]).says(0, &[]);
    assert_eq!(response.split_once("\r\n\r\n").unwrap().1, scratch.read("out.csv"));
}

#[test]
fn a_job_keeps_its_comments_and_its_key_when_it_gains_and_loses_a_child_table() {
    let job = "[input]\npaths = ['a.xml']\n\n[query]\nxpath = '//item' # all of them\n\n[fields]\n# Stable.\nid = '@id'\n\
        p = 'p'\n\n[output]\npath = 'out/rows.csv'\nkey = ['id']\n";
    let scratch = Scratch::with("a.xml", shop());
    let teach = Teach::start(scratch.write("job.toml", job), &["--config", "job.toml"]);
    let view = teach.edit_column("p", json!({"do": "make_child_table"}));
    assert_eq!(
        view["preview"]["children"][0]["lines"][1], r#"{"id":"0","_position":2,"k":"size","value":"0"}"#,
        "{view}"
    );
    let typed = teach.type_cell(json!({"table": "p", "name": "k"}), 4, "Item 2");
    assert_eq!(typed["children"][0]["columns"][0]["xpath"], "../name", "{typed}");
    assert_eq!(teach.save()["output"], "out/rows-{table}.csv");
    scratch.run(&["--config", "job.toml"]).says(0, &[]);
    assert_eq!(scratch.read("out/rows-p.csv").lines().nth(1), Some("0,1,Ash,Oak"));

    let teach = Teach::start(&scratch, &["--config", "job.toml"]);
    assert_eq!(teach.view()["is_saved"], true);
    teach.change(json!({"do": "remove_table", "table": "p"}));
    teach.edit_column("id", json!({"do": "rename", "name": "other"}));
    assert!(teach.save()["error"].as_str().unwrap().contains("would fail"));
    teach.call(json!({"call": "undo", "cards": []}));
    teach.save();
    assert_eq!(
        scratch.read("job.toml"),
        job.replace("p = 'p'\n", "").replace("'out/rows.csv'", "\"out/rows.csv\"").replace("'@id'", "\"@id\"")
    );
}

#[test]
fn a_number_is_read_in_its_own_notation_and_never_misread() {
    let cases: [(&[&str], &[&str]); 4] = [
        (&["R$ 1.053,90", "7,5 €", "-12,00"], &["1053.90", "7.5", "-12.00"]),
        (&["$1,053.90", "Rs. 5", "11.20 BRL", "11,20", "2 x 3"], &["1053.90", "5", "11.20", "null", "null"]),
        (&["1\u{a0}234 kg", "5 kg", "8 kg", "−5 kg", ".5 kg", "6 kg"], &["1234", "5", "8", "null", "null", "6"]),
        (&["007", "1e3", "+.5"], &["7", "1e3", "0.5"]),
    ];
    for (values, numbers) in cases {
        let records: String = values.iter().map(|value| format!("<a><n>x</n><v>{value}</v></a>")).collect();
        let scratch = Scratch::with("a.xml", format!("<r>{records}</r>"));
        let teach = Teach::start(&scratch, &["a.xml"]);
        teach.column("x", "v");
        teach.edit_column("v", json!({"do": "set_type", "type": "number"}));
        let expected = Vec::from_iter(numbers.iter().map(|number| format!(r#"{{"v":{number}}}"#)));
        assert_eq!(teach.save_and_run(&scratch, "job.toml"), expected);
    }
}

#[test]
fn a_date_that_can_be_read_in_two_ways_is_offered_in_both() {
    let scratch = Scratch::with("a.xml", "<r><a><n>x</n><d>3/4/2020</d></a><a><n>y</n><d>5/6/2021</d></a></r>");
    let teach = Teach::start(&scratch, &["a.xml"]);
    teach.column("x", "d");
    for (offer, day) in ["2020-04-03", "2020-03-04"].into_iter().enumerate() {
        let view = teach.edit_column("d", json!({"do": "set_type", "type": "date", "offer": offer}));
        assert_eq!(view["preview"]["lines"][0], format!(r#"{{"d":"{day}"}}"#));
    }
}

#[test]
fn a_value_can_be_typed_into_a_row_that_the_sample_lacks() {
    let record = |n: usize| format!("<a><id>{n}</id><t>Name {n};</t><u>Other {n};</u><x>{}</x></a>", "x".repeat(4000));
    let scratch = Scratch::with("a.xml", format!("<r>{}</r>", (0..2000).map(record).collect::<String>()));
    let teach = Teach::start(&scratch, &["a.xml"]);
    while teach.call(json!({"call": "status"}))["is_sampling"] == true {
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    teach.column("Name 0;", "t");
    teach.change(json!({"do": "write", "xpath": "/r/a[id>=1980]"}));
    let is_loaded =
        |n: usize| teach.call(json!({"call": "cards", "listing": {"text": format!("Name {n};")}}))["total"] == 1;
    let row = (0..20).find(|row| !is_loaded(1980 + row)).unwrap();
    let view = teach.type_cell(json!({"name": "t"}), row, &format!("Other {};", 1980 + row));
    assert_eq!(view["columns"][0]["xpath"], "u", "{view}");
}
