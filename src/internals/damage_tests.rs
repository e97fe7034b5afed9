//! Damaged documents are refused or warned of, wherever records are cut.

use super::agreement;
use super::random::{self, RandomDocument};
use super::read_mode::ReadMode;
use super::tests::{any_way, respelled, seeds};
use crate::Job;

#[test]
fn a_cut_off_document_is_never_taken_for_whole() {
    for mut rng in seeds(600) {
        let document = RandomDocument::new(&mut rng);
        let query = random::query(&mut rng);
        let text = respelled(&mut rng, &document);
        let way = any_way(&mut rng);
        let cut = &text.as_bytes()[..rng.usize(..text.len())];
        let outcome = way.run(cut, &Job::default().with_query(&query));
        assert!(!matches!(outcome, Ok((_, 0))), "{query} {way:?}\n{}", String::from_utf8_lossy(cut));
    }
}

#[test]
fn damaged_documents_agree_with_the_plain_way() {
    for mut rng in seeds(1500) {
        let document = RandomDocument::new(&mut rng);
        let mut text = [&[rng.u8(..), rng.u8(..)], respelled(&mut rng, &document).as_bytes()].concat();
        for _ in 0..rng.usize(1..3) {
            let at = rng.usize(2..text.len());
            let debris = ["", "<", ">", "&", "\"", "</a>", "<a>", "<!--", "]]>", "\u{1}", "<?xml version='1.0'?>", "/"];
            text.splice(at..text.len().min(at + rng.usize(..4)), debris[rng.usize(..debris.len())].bytes());
        }
        agreement::splitter(&text);
    }
}

#[test]
fn joined_records_are_never_passed_in_silence() {
    let mut warned = 0;
    for mut rng in seeds(400) {
        let record = |id: usize| match id % 3 {
            0 => format!("<item id='{id}'><name>n{id}</name><text><![CDATA[<p>x]]></text><!-- c --></item>\n"),
            1 => format!("<item id='{id}' to='a &amp; b'><tags><tag k='v'/></tags><name>n{id}</name></item>\n"),
            _ => format!("<item id='{id}'><name>n{id}</name><?note x?><price>1 &lt; 2</price></item>\n"),
        };
        let sound = format!("<r>{}</r>", (0..30).map(record).collect::<String>());
        let [from, to] = [(); 2].map(|()| rng.usize("<r>".len()..sound.len() - "</r>".len()));
        let text = [&sound[..from], &sound[to..]].concat();
        let job = Job::default().with_xpath("/r/item".into()).with_field("id", "@id").with_field("name", "name");
        if (ReadMode { strict: true, ..ReadMode::PLAIN }).run(text.as_bytes(), &job).is_ok() {
            continue;
        }
        let (way, folder) = (any_way(&mut rng), tempfile::tempdir().unwrap());
        let plan = way.plan(text.as_bytes(), job, folder.path());
        let Ok(report) = plan.and_then(|plan| plan.extract(&mut Vec::new())) else { continue };
        let is_repaired = serde_json::to_value(&report).unwrap()["repairs"] != serde_json::json!({});
        assert!(report.skipped() > 0 || is_repaired || !report.warnings().is_empty(), "{way:?}\n{text}");
        warned += usize::from(report.warnings().iter().any(|warning| warning.contains("looks damaged")));
    }
    assert!(warned > 10, "only {warned} runs got as far as a warning");
}

#[test]
fn a_lost_end_tag_and_a_later_lost_start_tag_do_not_make_one_record_of_many() {
    let job = || Job::default().with_xpath("/r/item/@id".into());
    let records = Vec::from_iter((0..400).map(|id| format!("<item id='{id:03}'><name>n</name></item>")));
    let rows_of =
        |way: &ReadMode, records: &[String]| way.run(format!("<r>{}</r>", records.concat()).as_bytes(), &job());
    let sound = rows_of(&ReadMode::PLAIN, &records).unwrap();
    for mut rng in seeds(200) {
        let (mut damaged, first) = (records.clone(), rng.usize(..390));
        let second = first + rng.usize(1..4);
        damaged[first] = damaged[first].replace("</name>", "");
        damaged[second] = damaged[second].replace("<name>", "");
        let way = ReadMode { skip: false, ..ReadMode::fast(rng.u8(..)) };
        assert!(rows_of(&way, &damaged).ok().is_none_or(|rows| rows == sound), "{way:?} {first} {second}");
    }
}

#[test]
fn checking_everything_accepts_and_refuses_the_same_on_the_fast_reader() {
    let debris = [
        "",
        "<",
        "&",
        "]]>",
        "\u{1}",
        "\u{FFFE}",
        "\u{FFFD}",
        "<!-- -- -->",
        "<?xMl ?>",
        "k='1'",
        "&#1;",
        "&nbsp;",
        "=",
    ];
    let mut accepted = 0;
    for mut rng in seeds(600) {
        let document = RandomDocument::new(&mut rng);
        let mut text = respelled(&mut rng, &document);
        // Right after a quote or a tag is where the subtle faults lie.
        let places: Vec<usize> = text.match_indices(['"', '>']).map(|(at, _)| at + 1).collect();
        text.insert_str(places[rng.usize(..places.len())], debris[rng.usize(..debris.len())]);
        let job = Job::default().with_xpath("//a[b='x']/@k".into());
        let fast = ReadMode { skip: false, ..ReadMode::fast(rng.u8(..)) };
        let strict = rng.bool();
        let [found, expected] = [fast, ReadMode::PLAIN]
            .map(|mode| ReadMode { strict, checks_all: true, ..mode }.run(text.as_bytes(), &job).ok());
        assert_eq!(found, expected, "{fast:?}\n{text}");
        accepted += usize::from(found.is_some());
    }
    assert!(accepted > 60, "{accepted} were accepted");
}
