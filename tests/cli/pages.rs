//! Feeds that go on over several URLs. The three kinds in docs/urls.md run with the settings that are shown there.

use crate::server::{Server, feed, redirect, reply, tagged};
use crate::support::{Scratch, gzip};

const FOLLOW: &str = "follow = '/shop/next'";

/// The lines after `paths` in the first example under this heading.
fn settings_in_docs(heading: &str) -> String {
    let section = include_str!("../../docs/urls.md").split_once(heading).unwrap().1;
    let lines = section.lines().skip_while(|line| !line.starts_with("paths")).skip(1);
    Vec::from_iter(lines.take_while(|line| *line != "```")).join("\n")
}

/// It serves these texts by their targets.
fn site(pages: &[(&str, String)]) -> Server {
    let pages = Vec::from_iter(pages.iter().map(|(target, text)| ((*target).to_owned(), text.clone())));
    Server::new(move |request| match pages.iter().find(|(target, _)| *target == request.target) {
        Some((_, text)) if text.starts_with('/') => redirect(text),
        Some((target, text)) if target.ends_with(".gz") => tagged(request, "a", gzip(text.as_bytes())),
        Some((_, text)) => tagged(request, "a", text),
        None => reply(404, &[], ""),
    })
}

fn page(id: usize, next: &str) -> String {
    feed([id], &format!("<next>{next}</next>"))
}

#[test]
fn atom_pages_are_read_in_order_from_where_each_was_found() {
    let atom = |id, base: &str, link: &str| {
        let entry = format!("<entry><link rel='next' href='no'/>{}</entry>", feed([id], ""));
        format!("<feed xmlns='http://www.w3.org/2005/Atom' {base}><link rel='self' href=''/>{entry}{link}</feed>")
    };
    let server = site(&[
        ("/", "/news/all".to_owned()),
        ("/news/all", atom(1, "", "<link rel='next' href='?page=2&amp;q=a b'/>")),
        ("/news/all?page=2&q=a%20b", atom(2, "xml:base='/old/'", "<link xml:base='2020/' rel='next' href='3'/>")),
        ("/old/2020/3", atom(3, "", "")),
    ]);
    let scratch = Scratch::new();
    for said in ["downloaded: 3 files", "unchanged: 3 files"] {
        scratch.fetch(&server.url, &settings_in_docs("### Atom")).says(0, &[said]);
        assert_eq!(scratch.ids(), "1 2 3");
    }
}

#[test]
fn the_files_of_a_sitemap_index_are_read_once_each_and_depth_first() {
    let index = |files: &[&str]| {
        let entries: String = files.iter().map(|file| format!("<sitemap><loc>\n {file} </loc></sitemap>")).collect();
        format!("<sitemapindex xmlns='http://www.sitemaps.org/schemas/sitemap/0.9'>{entries}</sitemapindex>")
    };
    let server = site(&[
        ("/", index(&["1.gz", "inner", "3", "1.gz", "alias"])),
        ("/inner", index(&["2", "1.gz"])),
        ("/1.gz", feed([1], "")),
        ("/2", feed([2], "")),
        ("/3", feed([3], "")),
        ("/alias", "/2".to_owned()),
    ]);
    let scratch = Scratch::new();
    scratch.fetch(&server.url, &settings_in_docs("### A sitemap")).says(0, &[]);
    assert_eq!(scratch.ids(), "1 2 3");
}

#[test]
fn a_resumption_token_is_escaped_and_an_error_page_fails_the_run() {
    let list = |id, end: &str| format!("<OAI-PMH><ListRecords>{}{end}</ListRecords></OAI-PMH>", feed([id], ""));
    let first = ("/oai?verb=ListRecords&set=a", list(1, "<resumptionToken>a&amp;b/é+~</resumptionToken>"));
    let next = "/oai?verb=ListRecords&resumptionToken=a%26b%2F%C3%A9%2B~";
    let scratch = Scratch::new();
    for (last, code) in [
        (list(2, "<resumptionToken cursor='1'/>"), 0),
        (list(2, ""), 0),
        ("<OAI-PMH><error code='badResumptionToken'/></OAI-PMH>".to_owned(), 2),
    ] {
        let server = site(&[first.clone(), (next, last)]);
        let outcome = scratch.fetch(&format!("{}{}", server.url, first.0), &settings_in_docs("### OAI-PMH"));
        outcome.says(code, if code == 0 { &[] } else { &["/oai#2", "fail_if"] });
        assert_eq!(scratch.ids(), "1 2");
    }
}

#[test]
fn a_loop_a_lost_page_or_too_many_publish_nothing() {
    for (third, said) in [
        (page(3, "3"), "loop"),
        (page(3, "/#top"), "loop"),
        ("/2".to_owned(), "loop"),
        (page(3, "gone"), "404"),
        (page(3, "mailto:me"), "neither http"),
        ("<html><body>Sign in</body></html>".to_owned(), "sign-in page"),
        ("<error>slow down</error>".to_owned(), "<error>"),
    ] {
        let (server, scratch) = (site(&[("/", page(1, "2")), ("/2", page(2, "3")), ("/3", third)]), Scratch::new());
        scratch.fetch(&server.url, FOLLOW).says(2, &[said]);
        assert_eq!(scratch.names(), ["job.toml", "report.json"]);
    }
}

#[test]
fn there_may_be_more_pages_than_open_files_but_no_more_than_the_limit() {
    let server = Server::new(|request| {
        let number: usize = request.target[1..].parse().unwrap_or(1);
        tagged(request, "a", page(number, &if number < 110 { (number + 1).to_string() } else { String::new() }))
    });
    let scratch = Scratch::new();
    for said in ["downloaded: 110 files", "unchanged: 110 files"] {
        scratch.fetch(&server.url, &format!("{FOLLOW}\nmax_pages = 110")).says(0, &[said]);
        assert_eq!(scratch.ids(), Vec::from_iter((1..=110).map(|id| id.to_string())).join(" "));
    }
    server.requests();
    scratch.fetch(&server.url, &format!("{FOLLOW}\nmax_pages = 3")).says(2, &["max_pages = 3"]);
    assert_eq!(server.requests().len(), 3);
}

#[test]
fn another_origin_must_be_allowed_and_gets_no_headers() {
    let other = site(&[("/", page(3, ""))]);
    let (home, scratch) = (site(&[("/", page(1, "2")), ("/2", page(2, &other.url))]), Scratch::new());
    let input = format!("{FOLLOW}\nheaders.X-Key = 'k'");
    let allowing = format!("follow_origins = [\"{}\"]", other.url);
    scratch.fetch(&home.url, &input).says(2, &["another origin", &allowing]);
    assert!(other.requests().is_empty());
    scratch.fetch(&home.url, &format!("{input}\n{allowing}")).says(0, &[]);
    assert_eq!(scratch.ids(), "1 2 3");
    assert!(home.requests().iter().all(|request| request.header("x-key") == Some("k")));
    assert_eq!(other.requests()[0].header("x-key"), None);
}

#[test]
fn a_bad_record_can_be_skipped_but_a_bad_link_cannot() {
    let input = format!("{FOLLOW}\non_error = 'skip'");
    let scratch = Scratch::new();
    let server = site(&[("/", feed([1], "<offer><id></offer><next>2</next>")), ("/2", page(2, ""))]);
    scratch.fetch(&server.url, &input).says(0, &["1 bad record"]);
    assert_eq!(scratch.ids(), "1 2");
    scratch.fetch(&site(&[("/", page(1, "2&bad;"))]).url, &input).says(2, &["may hide further pages"]);
}

#[test]
fn a_token_is_never_lost_with_the_bad_records_around_it() {
    let input = format!("{}\non_error = 'skip'", settings_in_docs("### OAI-PMH"));
    let list = |records: &str, end: &str| format!("<OAI-PMH><ListRecords>{records}{end}</ListRecords></OAI-PMH>");
    let offers = |count: usize| "<offer><id>1</id></offer>".repeat(count);
    for count in [1, 2000] {
        let first = list(&(offers(count) + "<offer><id></offer>"), "<resumptionToken>t</resumptionToken>");
        let server = site(&[("/", first), ("/?verb=ListRecords&resumptionToken=t", list(&offers(1), ""))]);
        let scratch = Scratch::new();
        let outcome = scratch.fetch(&server.url, &input);
        match outcome.code {
            0 => assert_eq!(scratch.read("out.txt").lines().count(), count + 1),
            _ => assert_eq!(count, 1, "{}", outcome.says(2, &["may hide further pages"]).err),
        }
    }
}

#[test]
fn follow_may_compute_the_address() {
    let server = site(&[("/", page(1, "2")), ("/?page=2", page(2, ""))]);
    let (scratch, follow) = (Scratch::new(), r#"follow = 'if (//next != "") then concat("?page=", //next) else ""'"#);
    scratch.fetch(&server.url, follow).says(0, &[]);
    assert_eq!(scratch.ids(), "1 2");
}
