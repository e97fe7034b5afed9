//! Files that are damaged in one place: a run refuses them, or warns, and loses no sound record in silence.

use crate::support::{Outcome, Scratch, is_on_fast_reader};

/// Six items, each with a child that nothing reads. Those of the second and the fifth are given.
fn feed(second: &str, fifth: &str) -> String {
    let others = ["<x/>", second, "<x/>", "<x/>", fifth, "<x/>"];
    let item = |(index, other)| format!("<item id=\"{0}\"><name>n{0}</name>{other}</item>\n", index + 1);
    format!("<r>\n{}</r>\n", others.into_iter().enumerate().map(item).collect::<String>())
}

fn names(text: &str, flags: &[&str]) -> Outcome {
    Scratch::with("in.xml", text).run(&[&["--query", "/r/item/name", "--format", "text", "in.xml"], flags].concat())
}

const ALL: [&str; 6] = ["n1", "n2", "n3", "n4", "n5", "n6"];
const SECTIONS_LEFT_OPEN: [(&str, &str, &str); 3] = [
    ("<a>1<!-- </a>", "<a><!-- note --></a>", "a comment"),
    ("<a>1<? </a>", "<a><?note x?></a>", "a processing instruction"),
    ("<a><![CDATA[1</a>", "<b><![CDATA[2]]></b>", "a CDATA section"),
];

#[test]
fn a_quote_inside_the_last_wanted_value_is_refused() {
    let scratch = Scratch::with("in.xml", "<r>\n<row Id=\"1\" Title=\"Sour \"Mash\" Whiskey\" Body=\"x\"/>\n</r>");
    scratch.run(&["--query", "//row", "--field", "title=@Title", "in.xml"]).says(2, &["in.xml, line 2,", "ill-formed"]);
}

#[test]
fn zero_bytes_in_place_of_a_child_get_a_warning() {
    let text = feed("", "").replace("<name>n2</name>", &"\0".repeat(15));
    for flags in [&["--quiet"][..], &["--quiet", "--check", "all"]] {
        assert_eq!(names(&text, flags).says(0, &["in.xml, line 3,", "zero bytes"]).lines().len(), 5);
    }
}

#[test]
fn skipping_keeps_the_records_that_a_comment_hides_up_to_an_arrow_in_a_text() {
    let outcome = names(&feed("<a>1<!-- </a>", "<b>a --> b</b>"), &["--on-error", "skip"]);
    assert_eq!(outcome.says(0, &["1 bad record", "a comment is not closed"]).lines(), ["n1", "n3", "n4", "n5", "n6"]);
}

#[test]
fn a_section_that_is_never_closed_hides_no_record() {
    for (second, fifth, noun) in SECTIONS_LEFT_OPEN {
        let outcome = names(&feed(second, fifth), &[]);
        if outcome.code == 0 {
            assert!(is_on_fast_reader() && !noun.contains("CDATA"));
            assert_eq!(outcome.says(0, &["warning", "looks damaged", "in.xml, line 3,"]).lines(), ALL);
        } else {
            outcome.says(2, &["in.xml, line 3,", noun, "is not closed"]);
        }
    }
}

#[test]
fn skipping_loses_only_the_record_whose_section_is_never_closed() {
    for (second, fifth, noun) in SECTIONS_LEFT_OPEN {
        let outcome = names(&feed(second, fifth), &["--on-error", "skip", "--check", "all"]);
        assert_eq!(outcome.says(0, &["in.xml, line 3,"]).lines(), ["n1", "n3", "n4", "n5", "n6"], "{noun}");
    }
}

#[test]
fn a_comment_that_is_never_closed_between_records_is_refused_or_skipped_alone() {
    let text = feed("", "").replace("<item id=\"2\"", "<!-- <item id=\"2\"").replace("</r>", "<!-- end --></r>");
    names(&text, &[]).says(2, &["in.xml, line 3, column 1", "a comment is not closed"]);
    assert_eq!(names(&text, &["--on-error", "skip"]).says(0, &["in.xml, line 3, column 1"]).lines(), ALL);
}

#[test]
fn a_lost_end_of_cdata_that_leaves_the_file_well_formed_gets_a_warning() {
    let text = feed("<a><![CDATA[1</a>", "<a><![CDATA[2]]></a>");
    for flags in [&[][..], &["--strict"]] {
        let outcome = names(&text, flags);
        assert_eq!(outcome.says(0, &["warning", "in.xml, line 3,", "lost its ]]>"]).lines(), ["n1", "n2", "n6"]);
    }
}

#[test]
fn markup_that_was_put_in_a_section_on_purpose_gets_no_warning() {
    let quoted = "<a><![CDATA[<b><![CDATA[x]]]]><![CDATA[></b><c><![CDATA[y]]]]><![CDATA[></c>]]></a>";
    for second in [quoted, "<!-- </item><item> -->", "<?php echo '<b></b><?' ?>", "<a k='>' j = \"'\"/>"] {
        let outcome = names(&feed(second, "<!-- note -->"), &[]);
        assert_eq!(outcome.lines(), ALL);
        assert!(!outcome.err.contains("warning"), "{}", outcome.err);
    }
}

#[test]
fn a_small_fault_gets_a_warning_unless_everything_is_checked() {
    let faults = [
        ("<!-- a -- b -->", "-- inside a comment"),
        ("<? x ?>", "bad target"),
        ("<a>x]]></a>", "]]> outside"),
        ("<a k=\"1\"j=\"2\"/>", "no space between attributes"),
    ];
    for (second, cause) in faults {
        let text = feed(second, "");
        assert_eq!(
            names(&text, &["--quiet"]).says(0, &["warning", "in.xml, line 3,", cause, "--check all"]).lines(),
            ALL
        );
        names(&text, &["--check", "all"]).says(2, &["in.xml, line 3,", cause]);
    }
}

#[test]
fn damage_where_nothing_reads_keeps_the_rows_of_a_large_file_with_a_warning() {
    for second in
        ["<a>1", "1</a>", "<a>1</b>", "<a k=\"1\" k=\"2\"/>", "<a>&l0;</a>", "<a ,k=\"1\"/>", "<a k=\"x \"y\" z\"/>"]
    {
        let text = feed(second, "");
        let outcome = names(&text, &[]);
        if is_on_fast_reader() {
            assert_eq!(outcome.says(0, &["warning", "looks damaged in 1 place", "in.xml, line 3,"]).lines(), ALL);
        } else {
            outcome.says(2, &["in.xml, line 3,"]);
        }
        names(&text, &["--check", "all"]).says(2, &["in.xml, line 3,"]);
    }
}

#[test]
fn checking_everything_finds_faults_in_records_that_a_filter_skips_and_still_repairs() {
    let first_name = |text: &str, flag: &[&str]| {
        let arguments = ["--query", "/r/item[name='n1']/name", "--format", "text", "in.xml"];
        Scratch::with("in.xml", text).run(&[&arguments, flag].concat())
    };
    first_name(&feed("<a>1</b>", ""), &["--check", "all"])
        .says(2, &["in.xml, line 3,", "</b> where </a> was expected"]);
    let repaired = feed("<a>R & D</a>", "");
    assert_eq!(first_name(&repaired, &["--check", "all"]).says(0, &["an & that starts no reference"]).lines(), ["n1"]);
    first_name(&repaired, &["--strict"]).says(2, &["strict refuses"]);
}

#[test]
fn a_lost_block_is_noticed_when_workers_split_a_long_run_of_records() {
    let item = |id| format!("<item><name>n{id:06}</name><text>{}</text><note>{0}</note></item>\n", "x".repeat(900));
    let text = format!("<r>\n{}</r>", (0..3200).map(item).collect::<String>());
    let cut = text.find("n003000").unwrap() + 100;
    let resumed = text.find("n003003").unwrap() + 1500;
    let outcome = names(&[&text[..cut], &text[resumed..]].concat(), &[]);
    outcome.says(0, &["warning", "in.xml, line 3002,", "</note> where </text> was expected"]);
}

#[test]
fn damage_in_a_record_that_a_join_reads_is_noticed_although_a_filter_skips_it() {
    let offers = format!("<offer><brand>B</brand><in>2</in><text>{}</text></offer>\n", "x".repeat(999)).repeat(4000);
    let categories = "<category id='1'><name>A</name><x></y></category><category id='2'><name>Z</name></category>";
    let scratch =
        Scratch::with("in.xml", format!("<r>\n{categories}\n{offers}<offer><brand>Q</brand><in>1</in></offer></r>"));
    let field = "category=../category[@id = current()/in]/name";
    let outcome = scratch.run(&["--query", "//offer[brand='Q']", "--field", field, "in.xml"]);
    assert_eq!(outcome.says(0, &["looks damaged", "in.xml, line 2,"]).lines(), [r#"{"category":"A"}"#]);
}

#[test]
fn whole_records_that_are_written_straight_from_their_text_are_checked_too() {
    for (second, cause) in [("<x>1]]></x>", "]]> outside"), ("<x>1<!-- -- --></x>", "-- inside a comment")] {
        // Skipping makes each item a record of its own.
        let outcome = Scratch::with("in.xml", feed("<x>1</x>", second)).run(&[
            "--query",
            "/r/item",
            "--on-error",
            "skip",
            "in.xml",
        ]);
        assert_eq!(outcome.says(0, &["in.xml, line 6,", cause]).lines().len(), 6);
    }
}
