//! Feeds at a URL. `pages` has those that go on over several.

use std::io::Read;

use serde_json::json;

use crate::server::{Server, feed, redirect, reply, reply_without_length, tagged, tunnel_to};
use crate::support::{Scratch, gzip};

const SECRET: &str = "open-sesame";
const MARCH: &str = "Tue, 03 Mar 2026 12:00:00 GMT";

fn ok(ids: &[usize]) -> Vec<u8> {
    reply(200, &[], feed(ids.iter().copied(), ""))
}

fn cut(mut reply: Vec<u8>, missing: usize) -> Vec<u8> {
    reply.truncate(reply.len() - missing);
    reply
}

#[test]
fn every_command_takes_a_url_and_downloads_it_once() {
    let server = Server::in_turn(vec![reply(200, &[], gzip(feed(1..=3, "").as_bytes()))]);
    let (scratch, url) = (Scratch::with("own.xml", feed([9], "")), &format!("{}/de/feed.xml.gz?day=1", server.url));
    let run = |arguments: &[&str]| {
        let out = scratch.run(arguments).lines().join("\n");
        assert_eq!(server.requests().len(), 1, "{arguments:?}");
        out
    };
    assert_eq!(run(&["--query", "//id", "-f", "text", url, "own.xml", url]), "1\n2\n3\n9");
    assert_eq!(run(&["-e", "1", "-e", "3", "-f", "text", url]), "1\n2\n3");
    assert_eq!(run(&["--query", "/*", "--field", "f=file-name()", url]), r#"{"f":"feed.xml.gz"}"#);
    assert!(run(&["inspect", url]).contains("offer"));
    assert!(run(&["inspect", "--job", url]).contains(&format!("paths = [\"{url}\"]")));
    assert_eq!(scratch.names(), ["own.xml"]);
    run(&["tables", url, "--output", "{table}.csv"]);
    assert!(scratch.read("offer.csv").contains('3'));
    scratch.run(&["split", "--query", "//id", url]).says(2, &["a URL cannot be split"]);

    let mut teach = scratch.command(&["teach", url]).spawn().unwrap();
    let mut start = [0; 4];
    let read = teach.stdout.as_mut().unwrap().read_exact(&mut start);
    teach.kill().and_then(|()| teach.wait()).and(read).unwrap();
    assert_eq!((&start, server.requests().len()), (b"http", 1));
}

#[test]
fn a_job_that_is_written_from_another_keeps_its_url_settings() {
    let (server, scratch) = (Server::in_turn(vec![ok(&[1, 2])]), Scratch::new());
    scratch.fetch(&server.url, "headers.X-Key = 'a'\nfollow = '//next'\nretries = 5").says(0, &["no further page"]);
    let job = scratch.run(&["tables", "--job", "--config", "job.toml"]).lines().join("\n");
    for line in ["headers = { X-Key = \"a\" }", "follow = \"//next\"", "retries = 5"] {
        assert!(job.contains(line), "{job}");
    }
}

#[test]
fn a_wrong_job_fails_before_any_request() {
    let (server, scratch) = (Server::in_turn(vec![ok(&[1])]), Scratch::new());
    for (input, said) in [
        ("follow = '//['", "follow"),
        ("follow = 'count(//a)'", "must select nodes"),
        ("headers.Range = 'bytes=0-9'", "cannot set the header range"),
        ("headers.X-Key.env = 'NO_SUCH_VARIABLE'", "NO_SUCH_VARIABLE, which is not set"),
        ("headers.X-Key = \"a\\nb\"", "line break"),
        ("timeout_seconds = 0", "timeout_seconds is 0"),
        ("cache = 1", "a folder, or false"),
        ("follow_origins = ['cdn.example']", "no valid URL"),
    ] {
        scratch.fetch(&server.url, input).says(2, &[said]);
    }
    scratch.run(&["--query", "//id", &server.url, "missing.xml"]).says(2, &["missing.xml"]);
    scratch.run(&["--query", "//id", &server.url, "--output", "rows.avro"]).says(2, &["are not written"]);
    assert!(server.requests().is_empty());
}

#[test]
fn a_record_without_its_end_is_not_taken_for_a_cut_reply() {
    for bad in ["<offer><id>0</id>", "<offer><id>0</offer>", "<offer><id><![CDATA[0</id></offer>"] {
        let text = feed(1..=30, "").replace("<offer><id>9<", &format!("{bad}<offer><id>9<"));
        let (server, scratch) = (Server::in_turn(vec![reply(200, &[], &text)]), Scratch::with("own.xml", &text));
        scratch.fetch("own.xml", "on_error = 'skip'").says(0, &["bad record"]);
        let from_file = scratch.ids();
        scratch.fetch(&server.url, "retries = 0\non_error = 'skip'").says(0, &["bad record"]);
        assert_eq!(scratch.ids(), from_file);
    }
}

#[test]
fn nothing_that_a_feed_names_is_fetched() {
    let server = Server::new(|request| {
        let host = request.header("host").unwrap();
        reply(200, &[], format!("<!DOCTYPE shop SYSTEM 'http://{host}/shop.dtd'>{}", feed([1], "")))
    });
    Scratch::new().fetch(&server.url, "").says(0, &[]);
    assert_eq!(server.requests().len(), 1);
}

#[test]
fn an_unchanged_feed_is_not_sent_again_and_hides_nothing() {
    let (server, scratch) = (Server::new(|request| tagged(request, "a", "<shop><offer>")), Scratch::new());
    let night = |fetched: u64| {
        scratch.fetch(&server.url, "").says(0, &[]);
        let downloads = &scratch.json("report.json")["downloads"];
        assert_eq!([&downloads["fetched"], &downloads["unchanged"]], [&json!(fetched), &json!(1 - fetched)]);
        scratch.ids()
    };
    // A reply that has failed a run is asked for again, even under the same tag.
    scratch.fetch(&server.url, "").says(2, &[]);
    server.answer_with(|request| tagged(request, "a", feed(1..=2, "")));
    assert_eq!([night(1), night(0)], ["1 2"; 2]);
    std::fs::remove_file(scratch.path("out.txt")).unwrap();
    assert_eq!(night(0), "1 2");
    scratch.run(&["--config", "job.toml", "--query", "//id[. = 2]"]).says(0, &["unchanged: 1 file"]);
    assert_eq!(scratch.ids(), "2");

    let entries =
        || Vec::from_iter(scratch.path(".out.txt.downloads").read_dir().unwrap().map(|it| it.unwrap().path()));
    let length = std::fs::read(&entries()[0]).unwrap().len();
    for at in [0, 20, 60, length - 1] {
        let mut bytes = std::fs::read(&entries()[0]).unwrap();
        bytes[at] ^= 1;
        std::fs::write(&entries()[0], bytes).unwrap();
        assert_eq!([night(1), night(0)], ["1 2"; 2]);
    }
    server.answer_with(|request| tagged(request, "b", feed([3], "")));
    scratch.run(&["--config", "job.toml", "--dry-run"]).says(0, &[]);
    assert_eq!([night(1), night(0)], ["3"; 2]);
    scratch.fetch(&server.url, "cache = false").says(0, &["downloaded"]);
    scratch.fetch(&server.url, "cache = 'job.toml/no'").says(0, &["the downloads were not kept"]);
    server.answer_with(|_| ok(&[4]));
    assert_eq!((night(1).as_str(), entries().len()), ("4", 0));
}

#[test]
fn a_large_feed_comes_back_from_the_cache_whole() {
    let padding = format!("<!--{}-->", "x".repeat(5 << 19));
    let server = Server::new(move |request| tagged(request, "a", feed([1], &padding) + &feed([2], "")));
    let scratch = Scratch::new();
    for said in ["downloaded", "unchanged"] {
        scratch.fetch(&server.url, "cache = 'kept'").says(0, &[said]);
        assert_eq!(scratch.ids(), "1 2");
    }
}

#[test]
fn a_date_is_relied_on_only_where_it_can_tell_versions_apart() {
    let dated = |modified: &str, id| {
        reply(200, &[&format!("Last-Modified: {modified}"), "Date: Tue, 03 Mar 2026 13:00:00 GMT"], feed([id], ""))
    };
    let older = reply(304, &["Last-Modified: Mon, 02 Mar 2026 12:00:00 GMT", &format!("Date: {MARCH}")], "");
    let just_written = dated("Tue, 03 Mar 2026 13:00:00 GMT", 2);
    let server = Server::in_turn(vec![dated(MARCH, 1), reply(304, &[], ""), older, just_written]);
    let scratch = Scratch::new();
    for id in ["1", "1", "2", "2"] {
        scratch.fetch(&server.url, "").says(0, &[]);
        assert_eq!(scratch.ids(), id);
    }
    let requests = server.requests();
    let dates = Vec::from_iter(requests.iter().map(|it| it.header("if-modified-since")));
    assert_eq!(dates, [None, Some(MARCH), Some(MARCH), None, None]);
}

#[test]
fn a_tag_is_sent_only_to_the_address_that_gave_it() {
    let (server, scratch) = (Server::in_turn(vec![ok(&[])]), Scratch::new());
    for (day, said) in [(1, "downloaded"), (1, "unchanged"), (2, "downloaded")] {
        server.answer_with(move |request| match request.target.as_str() {
            "/" => redirect(&format!("file?day={day}")),
            _ => tagged(request, "same", feed([day], "")),
        });
        scratch.fetch(&server.url, "").says(0, &[said]);
        assert_eq!(scratch.ids(), day.to_string());
    }
}

#[test]
fn a_bad_reply_publishes_nothing_and_says_which_it_was() {
    let (server, scratch) = (Server::in_turn(vec![ok(&[1, 2])]), Scratch::new());
    scratch.fetch(&server.url, "").says(0, &[]);
    let (whole, chunked) = (feed(3..40, ""), "Transfer-Encoding: chunked");
    let packed = gzip(whole.as_bytes());
    let page = "<!DOCTYPE html><html><body>Sign in</body></html>";
    for (bad, said) in [
        (cut(reply(200, &[], &whole), 7), "cut short at 961 of 968 bytes"),
        (reply_without_length(200, &[chunked], format!("{:x}\r\n{whole}\r\n", whole.len())), "cut short"),
        (reply_without_length(200, &[], &whole[..500]), "cut short"),
        (reply(200, &[], &whole[..500]), "cut short"),
        (reply_without_length(200, &[], &packed[..packed.len() - 9]), "cut short"),
        (reply(200, &["Content-Encoding: gzip"], &packed[..packed.len() - 4]), "cut short in its gzip coding"),
        (reply(200, &["Content-Encoding: br"], &packed), "Content-Encoding"),
        (reply(404, &[], &whole), "404 Not Found"),
        (reply(401, &[], ""), "401 Unauthorized"),
        (reply(202, &[], &whole), "202 Accepted"),
        (reply(206, &["Content-Range: bytes 0-967/2000"], &whole), "206 Partial Content"),
        (reply(304, &[], ""), "304 Not Modified"),
        (reply(200, &["Content-Type: text/html"], page), "sign-in page"),
        (reply(200, &["Content-Encoding: gzip"], gzip(page.as_bytes())), "sign-in page"),
        (reply(200, &[], r#"{"error": "quota"}"#), "not XML"),
        (reply(200, &[], ""), "empty"),
        (redirect("/"), "more than 10 times"),
        (redirect("file:///feed.xml"), "neither http"),
        (b"220 mail ready\r\n\r\n".to_vec(), "not valid HTTP"),
    ] {
        server.answer_with(move |_| bad.clone());
        scratch.fetch(&server.url, "retries = 0\non_error = 'skip'").says(2, &["cannot download", said]);
        assert_eq!((scratch.ids().as_str(), &scratch.json("report.json")["status"]), ("1 2", &json!("error")));
    }
    server.answer_with(move |_| reply_without_length(200, &[], feed([5], "")));
    scratch.fetch(&server.url, "").says(0, &[]);
    assert_eq!(scratch.ids(), "5");
}

#[test]
fn a_busy_server_is_asked_again_as_it_says() {
    let busy = |status, wait: &str| reply(status, &[&format!("Retry-After: {wait}"), &format!("Date: {MARCH}")], "");
    let scratch = Scratch::new();
    let server = Server::in_turn(vec![busy(503, "0"), redirect("/new"), busy(429, MARCH), ok(&[1])]);
    scratch.fetch(&server.url, "").says(0, &["503 Service Unavailable; going on in 0 s", "429"]);
    for (refusal, said, requests) in
        [(busy(500, "0"), "after 3 attempts", 3), (busy(503, "9000"), "wait 9,000 s", 1), (busy(403, "0"), "403", 1)]
    {
        let server = Server::in_turn(vec![refusal]);
        scratch.fetch(&server.url, "retries = 2").says(2, &[said]);
        assert_eq!(server.requests().len(), requests);
    }
    let silent = Server::in_turn(vec![Vec::new()]);
    scratch.fetch(&silent.url, "retries = 0\ntimeout_seconds = 1").says(2, &["timed out after 1 s"]);
}

#[test]
fn a_cut_reply_is_resumed_only_with_the_same_bytes() {
    let packed = gzip(feed(1..=3, "").as_bytes());
    let (length, coded) = (packed.len(), "Content-Encoding: gzip");
    let start = |tag: &str| cut(reply(200, &[tag, coded], &packed), length - 20);
    let part = |tag: &str, range: std::ops::Range<usize>| {
        let header = format!("Content-Range: bytes {}-{}/{length}", range.start, range.end - 1);
        reply(206, &[tag, coded, &header], &packed[range])
    };
    let (tag, from_20) = ("ETag: \"a\"", Some("bytes=20-"));
    let busy = reply(503, &["Retry-After: 0"], "");
    let cases = [
        (vec![start(tag), busy, part(tag, 20..length)], "1 2 3", vec![from_20, from_20]),
        (vec![start(tag), part(tag, 10..30), part(tag, 30..length)], "1 2 3", vec![from_20, Some("bytes=30-")]),
        (vec![start(tag), ok(&[7])], "7", vec![from_20]),
        (vec![start(tag), part("ETag: \"b\"", 20..length), ok(&[7])], "7", vec![from_20, None]),
        (vec![start(tag), part(tag, 25..length), ok(&[7])], "7", vec![from_20, None]),
        (vec![start(tag), reply(416, &[], ""), ok(&[7])], "7", vec![from_20, None]),
        (vec![start("ETag: W/\"a\""), ok(&[7])], "7", vec![None]),
    ];
    // Each waits before its retry, so they run side by side.
    std::thread::scope(|threads| {
        for (replies, ids, ranges) in cases {
            threads.spawn(move || {
                let (server, scratch) = (Server::in_turn(replies), Scratch::new());
                scratch.fetch(&server.url, "").says(0, &["cut short"]);
                let later = &server.requests()[1..];
                assert_eq!(
                    (scratch.ids().as_str(), Vec::from_iter(later.iter().map(|it| it.header("range")))),
                    (ids, ranges)
                );
                assert!(later.iter().all(|it| it.header("if-range") == it.header("range").and(Some("\"a\""))));
            });
        }
    });
}

#[test]
fn content_codings_are_undone_and_limits_hold_after_that() {
    let text = feed([1], &" ".repeat(5000));
    let (bytes, level) = (text.as_bytes(), flate2::Compression::fast());
    let all = |reader: &mut dyn Read| {
        let mut bytes = Vec::new();
        reader.read_to_end(&mut bytes).map(|_| bytes).unwrap()
    };
    for (coding, body) in [
        ("GZIP", gzip(&gzip(bytes))),
        ("deflate", all(&mut flate2::read::ZlibEncoder::new(bytes, level))),
        ("deflate", all(&mut flate2::read::DeflateEncoder::new(bytes, level))),
        ("zstd, gzip", gzip(&zstd::encode_all(bytes, 1).unwrap())),
        ("UTF-8", bytes.to_vec()),
    ] {
        let server = Server::in_turn(vec![reply(200, &[&format!("Content-Encoding: {coding}")], body)]);
        let scratch = Scratch::new();
        scratch.fetch(&server.url, "").says(0, &[]);
        assert_eq!(scratch.ids(), "1");
    }
    let coded = reply(200, &["Content-Encoding: gzip"], gzip(bytes));
    for large in [reply(200, &[], bytes), reply_without_length(200, &[], bytes), coded] {
        let server = Server::in_turn(vec![large]);
        Scratch::new().fetch(&server.url, "max_download_bytes = 1000").says(2, &["max_download_bytes = 1,000"]);
    }
}

#[test]
fn the_charset_comes_after_a_byte_order_mark_and_before_the_declaration() {
    let document = |start: &str, id: &[u8]| [start.as_bytes(), b"<offer><id>", id, b"</id></offer>"].concat();
    let (says_utf8, says_latin) = ("<?xml version='1.0' encoding='utf-8'?>", "<?xml version='1.0' encoding='latin1'?>");
    for (content_type, body, input, id) in [
        ("text/xml; charset=ISO-8859-1", document(says_utf8, b"\xE9"), "", "é"),
        ("application/atom+xml;CharSet=\"windows-1251\"", document(says_latin, b"\xE9"), "", "й"),
        ("text/xml; charset=windows-1251", document("\u{FEFF}", "é".as_bytes()), "", "é"),
        ("text/xml; charset=ISO-8859-1", document("", "é".as_bytes()), "", "é"),
        ("text/xml", document(says_latin, b"\xE9"), "", "é"),
        ("text/html; charset=utf-8", document(says_latin, b"\xE9"), "", "é"),
        ("text/xml; charset=utf-8", gzip(&document(says_latin, b"\xE9")), "", "é"),
        ("text/xml; charset=klingon", document("", b"\xE9"), "encoding = 'cp1251'", "й"),
    ] {
        let header = format!("Content-Type: {content_type}");
        let server = Server::in_turn(vec![reply(200, &[&header, "ETag: \"a\""], body), reply(304, &[], "")]);
        let scratch = Scratch::new();
        for _ in 0..2 {
            scratch.fetch(&server.url, input).says(0, &[]);
            assert_eq!(scratch.ids(), id, "{content_type}");
        }
    }
}

#[test]
fn secrets_go_to_their_origin_and_nowhere_else() {
    let (home, other, scratch) = (Server::in_turn(vec![ok(&[])]), Server::in_turn(vec![ok(&[])]), Scratch::new());
    let (to_home, to_other) = (format!("{}/back", home.url), other.url.clone());
    other.answer_with(move |_| redirect(&to_home));
    home.answer_with(move |request| match request.target.as_str() {
        "/moved" => redirect(&to_other),
        "/back" => tagged(request, SECRET, feed(1..=2, &format!("<self>?key={SECRET}</self>"))),
        _ => redirect("/moved"),
    });
    let url = format!("http://me:{SECRET}@127.0.0.1:{}/{SECRET}-1/feed?key={SECRET}", home.port);
    let input = "retries = 0\nheaders.X-Key.env = 'KEY'\non_error = 'skip'\n[wrapper]\npath = 'feed.wrapper'";
    let night = |code| {
        let said = scratch.fetch_with(&url, input, &[("KEY", SECRET)]).says(code, &[]).err.clone();
        std::fs::remove_file(scratch.path("job.toml")).unwrap();
        let files =
            walkdir::WalkDir::new(scratch.path("")).into_iter().flat_map(|it| std::fs::read(it.unwrap().path()));
        for bytes in files.chain([said.into_bytes()]) {
            assert!(!String::from_utf8_lossy(&bytes).contains(SECRET), "{}", String::from_utf8_lossy(&bytes));
        }
    };
    night(0);
    let requests = [home.requests(), other.requests()].concat();
    let sent = Vec::from_iter(requests.iter().map(|it| (it.header("x-key"), it.header("authorization"))));
    let both = (Some(SECRET), Some("Basic bWU6b3Blbi1zZXNhbWU="));
    assert_eq!(sent, [both, both, (None, None), (None, None)]);
    for (code, bytes) in [
        (0, reply(200, &[], feed(1..=2, "<offer><id></offer>"))),
        (2, reply(403, &[], SECRET)),
        (2, redirect(&format!("/in?then={SECRET}"))),
        (2, redirect(&format!("http://me:{SECRET}/@"))),
    ] {
        home.answer_with(move |_| bytes.clone());
        night(code);
    }
    for mistake in ["headers = 'X: {}'", "hedaers.X = '{}'", "[input.headers]\nX = {}", "headers.X.env = '{}'"] {
        let outcome = scratch.fetch(&url, &mistake.replace("{}", SECRET));
        assert!(!outcome.says(2, &[]).err.contains(SECRET), "{}", outcome.err);
    }
    let flags = ["--threads", "--config", "--dtd", "--examples"].map(|flag| scratch.run(&[flag, &url, "report.json"]));
    let without_scheme = scratch.run(&["inspect", &format!("127.0.0.1/feed?key={SECRET}")]);
    for outcome in flags.into_iter().chain([without_scheme, scratch.job(&format!("input.paths = '{url}'"))]) {
        assert!(!outcome.says(2, &[]).err.contains(SECRET), "{}", outcome.err);
    }
}

#[test]
fn tls_needs_a_trusted_certificate_for_the_host() {
    let (server, misnamed) = (Server::with_tls("127.0.0.1", |_| ok(&[1])), Server::with_tls("a.test", |_| ok(&[2])));
    let scratch = Scratch::with("own.pem", &server.certificate);
    scratch.write("other.pem", &misnamed.certificate);
    let fetch = |url, trusted| scratch.fetch_with(url, "", &[("SSL_CERT_FILE", trusted)]);
    fetch(&server.url, "other.pem").says(2, &["certificate", "SSL_CERT_FILE"]);
    fetch(&misnamed.url, "other.pem").says(2, &["certificate", "not valid for"]);
    assert!(server.requests().is_empty() && misnamed.requests().is_empty());
    fetch(&server.url, "own.pem").says(0, &[]);
    assert_eq!(scratch.ids(), "1");

    let plain = Server::in_turn(vec![ok(&[3])]);
    let target = plain.url.clone();
    server.answer_with(move |_| redirect(&target));
    fetch(&server.url, "own.pem").says(2, &["not encrypted"]);
    assert!(plain.requests().is_empty());
}

#[test]
fn the_proxy_variables_are_heeded() {
    let (server, proxy) = (Server::in_turn(vec![ok(&[1])]), Server::in_turn(vec![ok(&[2])]));
    let scratch = Scratch::new();
    for (variables, id) in [
        (&[("http_proxy", proxy.url.as_str())][..], "2"),
        (&[("ALL_PROXY", &proxy.url)], "2"),
        (&[("https_proxy", &proxy.url)], "1"),
        (&[("HTTP_PROXY", &proxy.url), ("no_proxy", "a.test,127.0.0.1")], "1"),
    ] {
        scratch.fetch_with(&server.url, "", variables).says(0, &[]);
        assert_eq!(scratch.ids(), id, "{variables:?}");
    }
    assert_eq!(proxy.requests()[0].target, format!("{}/", server.url));
    let socks = format!("socks5://127.0.0.1:{}", proxy.port);
    scratch.fetch_with(&server.url, "", &[("all_proxy", &socks)]).says(2, &["does not name an HTTP proxy"]);

    let secure = Server::with_tls("127.0.0.1", |_| ok(&[3]));
    let (address, tunnel) = tunnel_to(secure.port);
    scratch.write("own.pem", &secure.certificate);
    let variables = [("https_proxy", address.as_str()), ("SSL_CERT_FILE", "own.pem")];
    scratch.fetch_with(&secure.url, "headers.X-Key = 'k'", &variables).says(0, &[]);
    let asked = tunnel.join().unwrap();
    assert_eq!((asked.header("x-key"), scratch.ids().as_str()), (None, "3"));
    assert_eq!(asked.target, format!("127.0.0.1:{}", secure.port));
}

#[test]
fn an_unchanged_feed_has_no_changes_but_restores_a_lost_table() {
    let merging = ("new_files_only = true", "mode = 'merge'");
    for (path, (input, output)) in [("out.jsonl", ("", "")), ("out.sqlite", merging), ("out.csv", merging)] {
        let (server, scratch) = (Server::new(|request| tagged(request, "a", feed(1..=2, ""))), Scratch::new());
        let url = format!("{}/feed?key={SECRET}", server.url);
        let job = format!(
            "query.xpath = '//offer'\nfields.id = 'id'\n[input]\npaths = ['{url}']\n{input}\n\
             [output]\npath = '{path}'\nkey = ['id']\nchanges = 'changes.jsonl'\n{output}"
        );
        let changes = |said| {
            scratch.job(&job).says(0, &[said]);
            scratch.read("changes.jsonl").lines().count()
        };
        assert_eq!([changes("downloaded: 1"), changes("unchanged: 1")], [2, 0], "{path}");
        std::fs::remove_file(scratch.path(path)).unwrap();
        assert_eq!(changes("unchanged: 1"), 2, "{path}");
        for name in scratch.names().iter().filter(|name| *name != "job.toml") {
            let bytes = std::fs::read(scratch.path(name)).unwrap_or_default();
            assert!(!String::from_utf8_lossy(&bytes).contains(SECRET), "{name}");
        }
    }
}
