//! `on_error = "skip"`.

use serde_json::{Value, json};

use crate::support::{Scratch, gzip};

fn feed(count: usize, replaced: &[(usize, &[u8])]) -> Vec<u8> {
    let record = |number: usize| match replaced.iter().find(|(at, _)| *at == number) {
        Some((_, bytes)) => [bytes, &b"\n"[..]].concat(),
        None => format!("<item><v>{number}</v></item>\n").into_bytes(),
    };
    [b"<rss><channel><title>t</title>\n".to_vec(), (0..count).flat_map(record).collect(), b"</channel></rss>".to_vec()]
        .concat()
}

fn job(query: &str, more: &str) -> String {
    format!(
        "[input]\npaths = ['in*']\non_error = 'skip'\n{more}\n[query]\nxpath = '{query}'\n[output]\npath = 'out.txt'\nformat = 'text'\nreport = 'r.json'\n"
    )
}

fn numbers(scratch: &Scratch) -> Vec<usize> {
    scratch.read("out.txt").lines().map(|line| line.parse().unwrap()).collect()
}

fn rejects(scratch: &Scratch) -> Vec<Value> {
    scratch.read("out.txt.rejects.jsonl").lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn a_bad_record_costs_only_itself() {
    let damage: [(&[u8], &str); 8] = [
        (b"<item><v>5</w></item>", "ill_formed"),
        (b"<item><v>5</v>", "ill_formed"),
        (b"<item k=\"x><v>5</v></item>", "ill_formed"),
        (b"<item><v>5 < 6</v></item>", "ill_formed"),
        (b"<item><v>5</v><!-- </item>", "ill_formed"),
        (b"</other>", "ill_formed"),
        (b"<item><v>&mystery;</v></item>", "entity"),
        (b"<item><v>\xFF</v></item>", "encoding"),
    ];
    for (bytes, cause) in damage {
        // The larger feed is past the size at which everything is parsed, and is cut into many batches.
        for (count, at, query, is_packed) in [
            (20, 5, "/rss/channel/item/v", false),
            (20, 0, "//item", true),
            (20, 19, "//item", false),
            (200_000, 7, "//item", true),
        ] {
            let text = feed(count, &[(at, bytes)]);
            let scratch = Scratch::with("in", if is_packed { gzip(&text) } else { text });
            scratch.job(&job(query, "")).says(0, &["1 bad record"]);
            assert_eq!(numbers(&scratch), (0..count).filter(|&number| number != at).collect::<Vec<_>>());
            assert_eq!(scratch.json("r.json")["skipped"], json!({ cause: 1 }));
            let reject = &rejects(&scratch)[0];
            assert_eq!((&reject["file"], &reject["cause"]), (&json!("in"), &json!(cause)));
            assert!([at + 2, at + 3].map(Value::from).contains(&reject["line"]), "{reject}");
            match std::str::from_utf8(bytes) {
                Ok(text) => assert_eq!(reject["bytes"].as_str().unwrap().trim(), text),
                Err(_) => assert_eq!(reject["bytes_base64"], "PGl0ZW0+PHY+/zwvdj48L2l0ZW0+"),
            }
        }
    }
}

#[test]
fn damage_before_the_first_record_never_passes_as_one_bad_record_for_all() {
    let sound = String::from_utf8(feed(40, &[])).unwrap();
    for (old, new, keeps_records) in [
        ("</title>", "</title> 1 < 2 ", true),
        ("</title>", "</title><!junk>", true),
        ("<title>", "< title>", true),
        ("</title>", "", false),
        ("<title>", "<title k='>", false),
        ("</channel>", "", false),
    ] {
        let scratch = Scratch::with("in1", feed(2, &[]));
        let outcome = scratch.write("in2", sound.replace(old, new)).job(&job("//item", ""));
        outcome.says(0, &[if keeps_records { "1 bad record" } else { "1 bad file" }]);
        assert_eq!(numbers(&scratch).len(), if keeps_records { 42 } else { 2 }, "{new}");
    }
}

#[test]
fn records_that_lost_their_container_make_the_file_bad() {
    let stray = b"</channel>".as_slice();
    let headless = String::from_utf8(feed(2000, &[])).unwrap().replace("<channel>", "channel>").into_bytes();
    for damaged in [feed(2000, &[(1000, stray)]), feed(2000, &[(1, stray)]), headless] {
        let scratch = Scratch::with("in", damaged);
        scratch.job(&job("/rss/channel/item", "")).says(2, &["1 of 1 file bad", "</channel>"]);
    }
}

#[test]
fn damage_to_what_a_large_run_reads_never_becomes_a_null() {
    for damage in ["<item><w>7</v></item>", "<item>v>7</v></item>", "<item><a><b></item></b></a><v>7</v></item>"] {
        let scratch = Scratch::with("in", feed(200_000, &[(190_000, damage.as_bytes())]));
        let run =
            |on_error| scratch.run(&["--query", "/rss/channel/item", "--field", "v=v", "--on-error", on_error, "in"]);
        run("fail").says(2, &["line 190002"]);
        let skipping = run("skip");
        assert_eq!((skipping.lines().len(), skipping.out.contains("null")), (199_999, false), "{damage}");
        assert!(!scratch.read("xtwig.rejects.jsonl").contains("on_error"));
    }
}

#[test]
fn a_misspelt_record_in_a_long_stream_costs_only_itself() {
    let scratch = Scratch::with("in", gzip(&feed(300_000, &[(9, b"<itme><v>9</v></item>")])));
    scratch.job(&job("/rss/channel/item", "")).says(0, &["1 bad record"]);
    assert_eq!(numbers(&scratch).len(), 299_999);
}

#[test]
fn a_cut_off_file_keeps_its_whole_records_and_is_counted() {
    let text = feed(5000, &[]);
    let packed = gzip(&text);
    for cut in
        [&text[..text.len() / 2], &text[..text.len() - 16], &packed[..packed.len() / 2], &packed[..packed.len() - 3]]
    {
        let scratch = Scratch::with("in", cut);
        scratch.job(&job("//item", "")).says(0, &["end of file"]);
        let found = numbers(&scratch);
        assert!(found.len() > 1000 && found.iter().copied().eq(0..found.len()));
        assert_eq!(scratch.json("r.json")["skipped"], json!({ "truncated": 1 }));
    }
}

#[test]
fn a_file_that_fails_its_checksum_gives_no_rows() {
    let mut damaged = gzip(&feed(100_000, &[]));
    let checksum = damaged.len() - 6;
    damaged[checksum] ^= 1;
    let scratch = Scratch::with("in1", feed(2, &[]));
    scratch.write("in2", damaged).write("in3", feed(3, &[])).job(&job("//item", "")).says(0, &["1 bad file"]);
    assert_eq!(numbers(&scratch), [0, 1, 0, 1, 2]);
    assert_eq!((&rejects(&scratch)[0]["skipped"], &rejects(&scratch)[0]["cause"]), (&json!("file"), &json!("corrupt")));
}

#[test]
fn too_many_bad_records_fail_the_run() {
    let bad = b"<item>&mystery;</item>".as_slice();
    let scratch = Scratch::with("in", feed(10, &[(1, bad), (2, bad), (3, bad)]));
    scratch
        .write("out.txt", "earlier")
        .job(&job("//item", ""))
        .says(2, &["max_skipped_share = 0.1", "out.txt.rejects.jsonl"]);
    assert_eq!((scratch.read("out.txt").as_str(), rejects(&scratch).len()), ("earlier", 3));
    scratch.job(&job("//item", "max_skipped_share = 0.5")).says(0, &["3 bad records"]);
    scratch.write("in", feed(10, &[])).job(&job("//item", "")).says(0, &[]);
    assert!(!scratch.path("out.txt.rejects.jsonl").exists());
}

#[test]
fn a_record_over_a_limit_is_passed_over() {
    let large = format!("<item>{}</item>", "<v>0</v>".repeat(500));
    let scratch = Scratch::with("in", feed(30, &[(4, large.as_bytes())]));
    scratch.job(&job("//item", "max_record_bytes = 1000")).says(0, &["max_record_bytes"]);
    assert_eq!(numbers(&scratch).len(), 29);
}

#[test]
fn a_value_that_does_not_convert_is_a_bad_record() {
    let scratch = Scratch::with("in", feed(30, &[(4, b"<item><v>n/a</v></item>")]));
    let job = |on_error| {
        format!(
            "[input]\npaths = ['in']\non_error = '{on_error}'\n[query]\nxpath = '//item'\n[fields]\nv = {{ xpath = 'v', type = 'number' }}\n"
        )
    };
    scratch.job(&job("fail")).says(2, &["line 6, column 10", "should be a number", "n/a"]);
    let rows = scratch.job(&job("skip")).rows();
    assert_eq!((rows.len(), &rows[4]), (29, &json!({ "v": 5 })));
    assert!(scratch.read("job.rejects.jsonl").contains("bad_value"));
}
