//! Rows as people pick and type them: retyped cells, alternatives, coincidences, corrections and doubt.

use super::rows::{learned, rows, spelled};
use super::{collection, likely, refusal};
use crate::learn::LearnSettings;
use crate::learn::answer::rank_readings;
use crate::learn::context::Context;
use crate::learn::explain::SURE;
use crate::learn::features::{FITTED_WEIGHTS, VALUES_HEADING, WEIGHTS_FOR_VALUES};
use crate::query::Selection;
use crate::table::ForestPaths;
use crate::xml::Forest;

fn offers() -> String {
    collection("r", 200, |i| {
        format!(
            "<offer><name>Rake {i}</name><code>{:05}</code><price>{}.{}0</price><on>2031-{:02}-{:02}</on></offer>",
            3 * i,
            10 + i * 7,
            i % 10,
            1 + i % 12,
            1 + i % 28
        )
    })
}

#[test]
fn a_cell_that_a_spreadsheet_changed_stands_for_the_whole_value() {
    let column = |cells: [&str; 3]| {
        let rows = [0, 1, 2].map(|row| format!("name=Rake {}; c={}", [1, 10, 149][row], cells[row]));
        let learned = likely(&offers(), &self::rows(&rows.each_ref().map(String::as_str), &[]));
        assert!(!learned.explanation.retyped.is_empty(), "{cells:?}");
        learned.selection.fields[1].query.to_string()
    };
    assert_eq!(column(["17.1", "80", "1053.9"]), "price");
    assert_eq!(column(["17,10", "80,00", "1.053,90"]), "price");
    assert_eq!(column(["3", "30", "447"]), "code");
    assert_eq!(column(["02.02.2031", "11.11.2031", "10.06.2031"]), "on");
    assert_eq!(column(["2/2/2031", "11/11/2031", "6/10/2031"]), "on");
    assert_eq!(learned(&offers(), &["n=rake 1", "n=RAKE 10"]), "/r/offer; n=name");
}

#[test]
fn a_mistyped_cell_is_refused_with_the_value_that_its_record_has() {
    let examples = ["n=Rake 1; p=17.10", "n=Rake 10; p=80.05", "n=Rake 149; p=1053.90", "n=Rake 20; p=150.00"];
    let message = refusal(&offers(), &rows(&examples, &[]));
    assert!(message.contains("80.05") && message.contains(r#""80.00""#), "{message}");
}

#[test]
fn one_source_or_else_another() {
    let xml = collection("r", 90, |i| {
        let (own, keyed) = (format!(r#" total="{}""#, 900 + i), format!(r#"<stat type="sum" v="{}"/>"#, 500 + i));
        let [own, keyed] = [own, keyed].map(Some);
        let (own, keyed) =
            (own.filter(|_| i % 3 > 0).unwrap_or_default(), keyed.filter(|_| i % 3 < 2).unwrap_or_default());
        format!(r#"<run id="R{i}"{own}><stat type="top" v="7"/>{keyed}</run>"#)
    });
    assert_eq!(
        learned(&xml, &["id=R0; total=500", "id=R1; total=901", "id=R2; total=902", "id=R3; total=503"]),
        r#"/r/run; id=@id; total=if (@total!="") then @total else stat[@type="sum"]/@v"#
    );
}

#[test]
fn a_join_skips_the_parts_that_are_absent() {
    let xml = collection("r", 60, |i| {
        let floor = if i % 3 == 1 { format!("<floor>Floor {i}</floor>") } else { String::new() };
        format!("<firm><id>F{i}</id><street>Street {i}</street>{floor}<town>Town {i}</town></firm>")
    });
    let examples = ["id=F0; at=Street 0, Town 0", "id=F1; at=Street 1, Floor 1, Town 1", "id=F2; at=Street 2, Town 2"];
    let field = likely(&xml, &rows(&examples, &[])).selection.fields.remove(1);
    assert_eq!(field.join.as_deref(), Some(", "));
    assert_eq!(field.query.paths().len(), 3, "{}", field.query);
}

#[test]
fn a_row_is_found_by_the_long_pieces_of_a_joined_cell() {
    let note = |i: usize, k: usize| {
        format!("It is made of one of the woods that we have, number {i}.{k}, and of nothing but that")
    };
    let xml = collection("r", 60, |i| format!("<o><h>{}</h><p>{}</p><p>{}</p></o>", i % 3, note(i, 0), note(i, 1)));
    let examples = [7, 20, 42].map(|i| format!("h={}; notes={} / {}", i % 3, note(i, 0), note(i, 1)));
    let Selection { query, fields, .. } = likely(&xml, &rows(&examples.each_ref().map(String::as_str), &[])).selection;
    assert_eq!(format!("{query} {}", fields[1].describe()), r#"/r/o p, joined by " / ""#);
}

#[test]
fn a_sign_from_an_indicator_and_the_difference_of_two_values() {
    let xml = collection("r", 60, |i| {
        let side = ["CRDT", "DBIT"][i % 2];
        format!(
            "<entry><ref>E{i}</ref><amount>{}</amount><fee>{}</fee><side>{side}</side></entry>",
            1000 + 37 * i,
            3 + i * i
        )
    });
    let signed = learned(&xml, &["ref=E0; c=1000", "ref=E1; c=-1037", "ref=E2; c=1074", "ref=E3; c=-1111"]);
    assert!(signed.contains("if (side=") && signed.contains("amount"), "{signed}");
    assert_eq!(
        learned(&xml, &["ref=E0; c=997", "ref=E1; c=1033", "ref=E2; c=1067"]),
        "/r/entry; ref=ref; c=amount - fee"
    );
}

#[test]
fn the_records_own_value_beats_an_equal_one_above_it() {
    let xml = collection("r", 20, |i| {
        let unit = |k: usize| if i > 9 && k == 2 { "GBP" } else { ["EUR", "USD"][i % 2] };
        let payments = (0..3).map(|k| format!(r#"<pay><value currency="{}">{i}0{k}</value></pay>"#, unit(k)));
        format!(r#"<plan default-currency="{}">{}</plan>"#, unit(0), String::from_iter(payments))
    });
    let learned = learned(&xml, &["value=100; currency=USD", "value=201; currency=EUR", "value=302; currency=USD"]);
    assert!(!learned.contains("default-currency"), "{learned}");
}

fn rules() -> String {
    collection("r", 240, |i| {
        let impact = if i % 5 < 3 && i % 12 != 7 { "<impact>low</impact>" } else { "" };
        let withdrawn = if i % 12 == 7 { "<withdrawn/>" } else { "" };
        format!("<rule><number>R{i}</number><title>T{i}</title>{impact}{withdrawn}</rule>")
    })
}

#[test]
fn an_unwanted_row_takes_away_as_little_as_it_can() {
    let examples = rows(&["n=R0; t=T0", "n=R1; t=T1", "n=R2; t=T2"], &["n=R7; t=T7"]);
    assert_eq!(spelled(&likely(&rules(), &examples).selection), "/r/rule[not(withdrawn)]; n=number; t=title");
}

#[test]
fn a_row_that_agrees_with_the_table_leaves_it_as_it_is() {
    for further in [3, 10, 50, 121, 239].map(|i| format!("n=R{i}; t=T{i}")) {
        let examples = ["n=R0; t=T0", "n=R1; t=T1", "n=R2; t=T2", &further];
        assert_eq!(learned(&rules(), &examples), "/r/rule; n=number; t=title");
    }
}

#[test]
fn doubt_follows_from_the_confidence() {
    let plain = likely(
        &offers(),
        &rows(&["name=Rake 0; price=10.00", "name=Rake 1; price=17.10", "name=Rake 2; price=24.20"], &[]),
    );
    assert!(plain.explanation.confidence.unwrap() >= SURE && plain.explanation.doubts.is_empty());
    assert_eq!(plain.explanation.taken, "all 200 offer elements");

    let twins = collection("r", 50, |i| format!("<o><n>N{i}</n><x>{}</x><y>{}</y></o>", 100 + i, 100 + i + i / 9));
    let unsure = likely(&twins, &rows(&["n=N0; c=100", "n=N1; c=101", "n=N2; c=102"], &[])).explanation;
    assert!(unsure.confidence.unwrap() < 0.6 && !unsure.doubts.is_empty());
}

#[test]
fn the_work_is_bounded_however_many_columns_could_fit() {
    let forest = Forest::parse(&collection("r", 300, |i| {
        let parts = (0..30).map(|k| format!(r#"<p k="{}" v="{}">{}</p>"#, k % 7, (i + k) % 5, (i * k) % 9));
        format!("<o>{}</o>", String::from_iter(parts))
    }))
    .unwrap();
    let paths = ForestPaths::new(&forest);
    let context = Context::new(&forest, &paths, &FITTED_WEIGHTS);
    let examples = rows(&["a=1; b=2 3; c=47", "a=2; b=4 4; c=58", "a=3; b=1 0; c=12"], &[]);
    let allowance = context.allow(60_000_000);
    drop(rank_readings(&context, &examples, LearnSettings::default()));
    assert!(!context.has_used_up(allowance));
}

#[test]
fn the_fitted_file_has_every_weight_and_no_other() {
    let (written, for_values) = include_str!("../weights.toml").split_once(VALUES_HEADING).unwrap();
    let lines = Vec::from_iter(written.lines().filter(|line| !line.starts_with('#')));
    assert_eq!(Vec::from_iter(FITTED_WEIGHTS.to_lines().lines()), lines);
    let in_force = WEIGHTS_FOR_VALUES.to_lines();
    assert!(!for_values.is_empty() && for_values.lines().all(|line| in_force.lines().any(|it| it == line)));
}
