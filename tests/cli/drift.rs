//! Feeds that change overnight.

use serde_json::json;

use crate::feeds::{Nightly, examples, feed, feed_with, offer, remove, rename, rows, swap, wanted};

type Change = fn(u64, String) -> String;

fn in_half(number: u64, xml: String, old: &str, new: &str) -> String {
    if number.is_multiple_of(2) { rename(&xml, old, new) } else { xml }
}

fn nest(xml: &str) -> String {
    xml.replacen("\">", "\"><details>", 1).replace("</offer>", "</details></offer>")
}

const REPAIRABLE: [(&str, Change); 12] = [
    ("field", |_, xml| rename(&xml, "name", "f1")),
    ("filter", |_, xml| rename(&xml, "section", "f2")),
    ("record", |_, xml| rename(&xml, "offer", "listing")),
    ("all three", |_, xml| rename(&rename(&rename(&xml, "offer", "listing"), "name", "f1"), "section", "f2")),
    ("nested fields", |_, xml| nest(&xml)),
    ("nested records", |_, xml| format!("<lot>{xml}</lot>")),
    ("attribute", |number, xml| {
        remove(&xml, "name").replace("<offer ", &format!("<offer v=\"{}\" ", offer(number).name))
    }),
    ("namespace", |_, xml| rename(&xml, "name", "n:name").replace("<offer ", "<offer xmlns:n=\"urn:n\" ")),
    ("swap", |_, xml| swap(&xml, "name", "price")),
    ("field in half", |number, xml| in_half(number, xml, "name", "f1")),
    ("filter in half", |number, xml| in_half(number, xml, "section", "f2")),
    ("filter's spelling", |_, xml| xml.replace("Garden", "GARDEN")),
];

#[test]
fn changed_layouts_are_repaired_with_or_without_shared_records_and_stay_repaired() {
    for (name, change) in REPAIRABLE {
        for numbers in [100..300, 1000..1200] {
            let job = Nightly::new(&examples(), &feed(0..200));
            let outcome = job.night(&feed_with(numbers.clone(), change));
            assert_eq!((outcome.code, job.state().as_str()), (0, "repaired"), "{name}: {}", outcome.err);
            assert_eq!(job.rows(), rows(numbers), "{name}");
            let outcome = job.night(&feed_with(2000..2200, change));
            assert_eq!((job.state().as_str(), job.rows()), ("kept", rows(2000..2200)), "{name}: {}", outcome.err);
        }
    }
}

#[test]
fn a_single_value_keeps_its_key() {
    let names: Vec<String> = wanted(0..30).map(|offer| offer.name).collect();
    for (name, change) in REPAIRABLE {
        let job = Nightly::new(&format!("[examples]\npositive = {names:?}"), &feed(0..200));
        let outcome = job.night(&feed_with(1000..1200, change));
        let expected = Vec::from_iter(wanted(1000..1200).map(|offer| json!({ "name": offer.name })));
        assert!(job.rows() == expected, "{name}: {}", outcome.err);
    }
}

#[test]
fn a_single_value_that_would_become_an_object_stops_the_run() {
    let job = Nightly::new("[query]\nxpath = '//offer/name'", &feed(0..60));
    job.stops(&feed(0..60).replace("<name>", "<name lang=\"en\">"), &["the key of every line"]);
}

#[test]
fn a_mixed_layout_can_be_repaired_again() {
    let job = Nightly::new(&examples(), &feed(0..200));
    job.night(&feed_with(100..300, |number, xml| in_half(number, xml, "offer", "listing"))).says(0, &["repaired"]);
    assert_eq!(job.rows(), rows(100..300));
    job.night(&feed_with(200..400, |_, xml| rename(&rename(&xml, "offer", "listing"), "section", "f2")))
        .says(0, &["repaired"]);
    assert_eq!(job.rows(), rows(200..400));
}

#[test]
fn remembered_records_outweigh_a_lookalike_and_without_them_the_run_stops() {
    let twins: Change = |number, xml| {
        let [own, other] = [number, number + 7000].map(|number| offer(number).name);
        remove(&xml, "name").replace("</offer>", &format!("<f1>{other}</f1><f2>{own}</f2></offer>"))
    };
    let job = Nightly::new(&examples(), &feed(0..200));
    job.stops(&feed_with(1000..1200, twins), &["about equally well"]);
    // Every price has changed too.
    job.night(&feed_with(100..300, |number, xml| twins(number, xml).replace("<price>", "<price>1")))
        .says(0, &["name -> f2", "remembered records agree"]);
}

#[test]
fn what_cannot_be_repaired_stops_the_run() {
    let job = Nightly::new(&examples(), &feed(0..200));
    let changes: [(Change, &str); 8] = [
        (|number, xml| if number % 4 > 0 { swap(&xml, "name", "wood") } else { xml }, "\"product\""),
        (|_, xml| remove(&xml, "name"), "\"product\" has a value in 0% of the rows"),
        (|_, xml| nest(&remove(&xml, "name")), "can be told to be the field \"product\""),
        (
            |number, xml| xml.replace(&format!("<name>{}</name>", offer(number).name), "<note>Checked by staff</note>"),
            "\"product\"",
        ),
        (|number, xml| if number % 2 == 0 { remove(&xml, "price") } else { xml }, "\"cost\" has a value in 50%"),
        (|number, xml| if number % 2 == 0 { remove(&xml, "section") } else { xml }, "the filter"),
        (|_, xml| xml.replace("</price>", " EUR</price>"), "held numbers"),
        (|number, xml| if number % 20 == 0 { xml } else { String::new() }, "against the usual 67"),
    ];
    for (change, words) in changes {
        job.stops(&feed_with(100..300, change), &[words, "--accept-drift"]);
        job.stops(&feed_with(1000..1200, change), &[words]);
    }
    job.stops("<error>Service unavailable</error>", &["Service unavailable"]);
}

#[test]
fn a_written_query_is_judged_and_never_rewritten() {
    let job = Nightly::new("[query]\nxpath = '//offer[price>10]'\n[fields]\nc = 'colour'\nw = 'wood'", &feed(0..200));
    job.stops(&feed_with(1000..1200, |_, xml| swap(&xml, "colour", "wood")), &["changed places", "never rewritten"]);
    job.stops(&feed_with(1000..1200, |n, xml| in_half(n, xml, "offer", "listing")), &["/shop/offers/listing"]);
    let job = Nightly::new(&format!("{}[fields]\nc = 'colour'", examples()), &feed(0..200));
    job.stops(&feed_with(100..300, |_, xml| rename(&xml, "colour", "hue")), &["it may now be c = \"hue\""]);
    job.night(&feed_with(100..300, |_, xml| rename(&xml, "name", "title"))).says(0, &["name -> title"]);
}

#[test]
fn on_request_a_written_query_is_repaired_in_the_wrapper_until_the_user_changes_it() {
    let written = "repair_written = true\n[query]\nxpath = '//offer[section=\"Garden\"]'\n[fields]\nproduct = 'name'\ncost = 'price'";
    let job = Nightly::new(written, &feed(0..200));
    let changed = |numbers| feed_with(numbers, REPAIRABLE[3].1);
    job.night(&changed(1000..1200)).says(0, &["repaired", "name -> f1"]);
    job.night(&changed(2000..2200)).says(0, &["the job is out of date", "//listing[f2=", "product = \"f1\""]);
    assert_eq!((job.state().as_str(), job.rows()), ("kept", rows(2000..2200)));
    job.set(&written.replace("'name'", "{ xpath = 'name', list = true }")).run(&[]).says(0, &[]);
    assert_eq!(job.rows()[0]["product"], json!([offer(2001).name]));
    let mended = written.replace("offer[section", "listing[f2").replace("'name'", "'wood'");
    assert!(!job.set(&mended).run(&[]).says(0, &[]).err.contains("out of date"));
    assert_eq!(job.state(), "kept");
    assert!(offer(2001).xml.contains(&format!("<wood>{}<", job.rows()[0]["product"].as_str().unwrap())));
}

#[test]
fn with_relearn_never_a_change_only_stops_the_run_and_two_lines_say_why() {
    let written = "relearn = 'never'\n[query]\nxpath = '//offer[price>10]'\n[fields]\nc = 'colour'\nw = 'wood'";
    let job = Nightly::new(written, &feed(0..200));
    job.stops(&feed_with(1000..1200, |_, xml| swap(&xml, "colour", "wood")), &["changed places", "is \"never\""]);
    job.stops(&feed_with(1000..1200, |n, xml| in_half(n, xml, "offer", "listing")), &["/shop/offers/listing"]);
    assert_eq!(job.run(&["--quiet"]).err.lines().count(), 2);
}

#[test]
fn computed_nested_exploded_and_keyed_fields_are_watched_and_repaired() {
    let with_parts = |numbers, change: fn(String) -> String| {
        feed_with(numbers, |n, xml| {
            let parts = format!("<part><size>{}</size></part><part><size>{}</size></part>", n % 7 + 10, n % 5 + 20);
            change(xml.replace("</offer>", &format!("{parts}<tag k='maker' v='Works {}'/></offer>", n % 9)))
        })
    };
    let renamed: fn(String) -> String = |xml| {
        let names = [["added", "since"], ["part", "piece"], ["size", "width"], ["tag", "label"]];
        names.iter().fold(xml, |xml, [old, new]| rename(&xml, old, new))
    };
    for fields in [
        "month = 'substring(added, 1, 7)'\nday = { xpath = 'added', type = 'date' }",
        "parts = { xpath = 'part', fields = { size = 'size' } }\nfirst = 'part[1]/size'",
        "parts = { xpath = 'part', explode = true, fields = { size = 'size' } }",
        "tags = { xpath = 'tag', key = '@k', value = '@v' }",
    ] {
        let tables = format!("repair_written = true\n[query]\nxpath = '//offer'\n[fields]\nname = 'name'\n{fields}");
        for numbers in [30..90, 100..160] {
            let expected = Nightly::new(&tables, &with_parts(numbers.clone(), |xml| xml)).rows();
            let job = Nightly::new(&tables, &with_parts(0..60, |xml| xml));
            job.stops(&feed_with(numbers.clone(), |_, xml| remove(&xml, "added")), &["has a value in 0%"]);
            for state in ["repaired", "kept"] {
                job.night(&with_parts(numbers.clone(), renamed)).says(0, &[]);
                assert_eq!((job.state().as_str(), &job.rows()), (state, &expected), "{fields}");
            }
        }
    }
}

#[test]
fn atom_becomes_rss_with_its_dates_and_links_in_another_notation() {
    let atom = |n: u64| {
        let date = format!("2025-03-{:02}T09:00:00+01:00", n + 1);
        format!(
            "<entry><title>{}</title><link href='https://example.org/{n}/'/><published>{date}</published></entry>",
            offer(n).name
        )
    };
    let rss = |n: u64| {
        let date = format!("{} Mar 2025 08:00:00 GMT", n + 1);
        format!(
            "<item><title>{}</title><link>https://example.org/{n}</link><pubDate>{date}</pubDate></item>",
            offer(n).name
        )
    };
    let tables = "repair_written = true\n[query]\nxpath = '/feed/entry'\n[fields]\ntitle = 'title'\nlink = 'link/@href'\ndate = 'published'";
    let job = Nightly::new(tables, &format!("<feed>{}</feed>", String::from_iter((0..10).map(atom))));
    job.night(&format!("<rss><channel><title>News</title>{}</channel></rss>", String::from_iter((0..25).map(rss))))
        .says(0, &["published -> pubDate", "10 of 10 remembered records agree", "now writes its dates like"]);
    let last = json!({ "title": offer(24).name, "link": "https://example.org/24", "date": "25 Mar 2025 08:00:00 GMT" });
    assert_eq!((job.rows().len(), &job.rows()[24]), (25, &last));
}

#[test]
fn records_that_are_gathered_under_one_stay_a_row_each() {
    let point = |n: u64| format!("point-{n}.example");
    let single = |n: u64| format!("<provider><name>Net {}</name><point>{}</point></provider>", n / 2, point(n));
    let gathered = |n: u64| {
        format!(
            "<provider><name>Net {n}</name><point at='{}'/><point at='{}'><name>Fast {n}</name></point></provider>",
            point(2 * n),
            point(2 * n + 1)
        )
    };
    let tables = "repair_written = true\n[query]\nxpath = '/all/provider'\n[fields]\nname = 'name'\npoint = 'point'";
    let job = Nightly::new(tables, &format!("<all>{}</all>", String::from_iter((0..20).map(single))));
    let expected = job.rows();
    job.night(&format!("<all>{}</all>", String::from_iter((0..10).map(gathered)))).says(0, &["/all/provider/point"]);
    assert_eq!(job.rows(), expected);
}

#[test]
fn what_is_only_new_or_odd_is_a_warning_and_leaves_the_query_alone() {
    let job = Nightly::new(&examples(), &feed(0..300));
    let with_drafts = feed_with(0..300, |n, xml| xml + &rename(&offer(n + 6000).xml, "offer", "draft"));
    job.night(&with_drafts).says(0, &["/shop/offers/draft", "no record is missing"]);
    assert_eq!((job.state().as_str(), job.rows()), ("kept", rows(0..300)));
    let one_odd = feed_with(0..300, |n, xml| if n == 30 { rename(&xml, "name", "nmae") } else { xml });
    job.night(&one_odd).says(0, &["is empty in 1 row", "the new nmae"]);
    job.night(&feed(0..3000)).says(0, &["1,000 matches, against the usual 100"]);
    assert_eq!(job.state(), "kept");
}

#[test]
fn a_record_that_has_swallowed_others_stops_the_run() {
    let job = Nightly::new(&examples(), &feed(0..300));
    job.stops(
        &feed_with(0..300, |n, xml| if n == 30 { format!("<offer>{xml}</offer>") } else { xml }),
        &["offer/offer"],
    );
}

#[test]
fn a_small_feed_may_have_an_empty_night() {
    let job = Nightly::new("[query]\nxpath = '//offer'\n[fields]\nname = 'name'", &feed(0..5));
    job.night(&feed(0..0)).says(1, &["no records matched"]);
    job.night(&feed(10..12)).says(0, &[]);
}

#[test]
fn a_rival_filter_is_kept_and_stops_the_run_on_the_night_that_it_parts() {
    let with_aisle = |aisle_of_last: &str| {
        feed_with(0..91, |n, xml| {
            let aisle = if n == 90 {
                aisle_of_last
            } else if offer(n).is_wanted {
                "Outside"
            } else {
                "Inside"
            };
            xml.replace("<price>", &format!("<aisle>{aisle}</aisle><price>"))
        })
    };
    let job = Nightly::new(&examples(), &with_aisle("Outside"));
    job.night(&with_aisle("Outside")).says(0, &[]);
    let row = format!("{{ product = {:?}, cost = {:?} }}", offer(90).name, offer(90).price);
    job.stops(&with_aisle("Inside"), &["the examples fit", &row, "add that row"]);
    assert_eq!(job.0.json("report")["wrapper"]["drift"][0]["kind"], "rival");
    job.run(&["--accept-drift"]).says(0, &[]);
    job.run(&[]).says(0, &[]);
    job.set(&examples().replace("[{", &format!("[{row}, {{"))).run(&[]).says(0, &["section="]);
    assert_eq!(job.rows(), rows(0..91));
}

#[test]
fn whole_records_follow_a_new_record_name_but_not_new_keys() {
    let marked = feed_with(0..30, |number, xml| {
        xml.replace("<offer ", if number % 3 == 0 { "<offer xtwig=\"+\" " } else { "<offer " })
    });
    let job = Nightly(crate::support::Scratch::with("marked.xml", marked));
    job.set("[examples]\nmarked = ['marked.xml']").night(&feed(0..200)).says(0, &[]);
    std::fs::remove_file(job.0.path("marked.xml")).unwrap();
    job.night(&feed(100..300)).says(0, &[]);
    let expected = job.rows();
    job.stops(&feed_with(100..300, |_, xml| rename(&xml, "name", "title")), &["name is empty where title has a value"]);
    job.stops(&feed_with(100..300, |_, xml| swap(&xml, "name", "price")), &["name has changed places with price"]);
    job.night(&feed_with(100..300, |_, xml| rename(&xml, "offer", "listing"))).says(0, &["repaired"]);
    assert_eq!(job.rows(), expected);
}

#[test]
fn typed_and_ancestor_columns_are_repaired_in_a_large_feed() {
    let examples = examples().replace(" }", ", shop = \"North Quay\" }");
    let job = Nightly::new(&format!("{examples}[fields]\ncost = {{ type = 'number' }}"), &feed(0..24_000));
    let expected = job.rows();
    assert_eq!((expected.len(), &expected[0]["shop"]), (8000, &json!("North Quay")));
    job.night(&rename(&feed_with(0..24_000, |_, xml| swap(&xml, "name", "price")), "owner", "seller"))
        .says(0, &["../../seller"]);
    assert!(job.rows() == expected);
}

#[test]
fn a_small_stretch_of_a_large_feed_is_noticed() {
    let job = Nightly::new(&examples(), &feed(0..24_000));
    let at_end =
        |change: Change| feed_with(0..24_000, |number, xml| if number >= 23_900 { change(number, xml) } else { xml });
    job.stops(&at_end(|_, xml| remove(&xml, "price")), &["33 rows on end, in feed.xml"]);
    for (name, change) in &REPAIRABLE[..3] {
        // Whether so few records are enough for a repair is left open.
        let job = Nightly::new(&examples(), &feed(0..24_000));
        let outcome = job.night(&at_end(*change));
        assert!(outcome.code == 3 || job.rows() == rows(0..24_000), "{name}: {}", outcome.err);
    }
}

#[test]
fn a_feed_of_three_rows_is_repaired_or_stopped() {
    let examples = format!("[examples]\npositive = [{{ product = {:?}, cost = {:?} }}]", offer(0).name, offer(0).price);
    let thirds = |numbers, change: Change| {
        feed_with(numbers, move |number, xml| if number % 3 == 0 { change(number, xml) } else { String::new() })
    };
    let job = Nightly::new(&examples, &thirds(0..9, |_, xml| xml));
    job.stops(&thirds(30..39, |_, xml| remove(&xml, "price")), &["\"cost\""]);
    job.night(&thirds(3..12, REPAIRABLE[0].1)).says(0, &["name -> f1"]);
    assert_eq!(job.rows(), rows(3..12));
}

#[test]
fn a_hundred_ordinary_nights_raise_at_most_one_alarm_and_the_wrapper_does_not_grow() {
    let (mut random, mut alarms) = (fastrand::Rng::with_seed(6), Vec::new());
    for (size, fields) in
        [(6, "l = 'link'"), (30, "d = 'added'\nr = 'recall'"), (300, "l = 'link'\ni = '@id'\nd = 'added'")]
    {
        let job = Nightly::new(&format!("{}[fields]\n{fields}", examples()), &feed(0..size.max(30)));
        let (mut first, mut sizes) = (0, Vec::new());
        for night in 0..100 {
            first += random.u64(..=size * 3 / 2);
            let numbers = first..first + random.u64(size * 2 / 3..=size * 4 / 3);
            let vary = |_, xml: String| match night % 10 {
                3 => xml.replace("</offer>", &format!("<batch>{night}</batch></offer>")),
                7 => remove(&xml, "colour").replace("<name>", "<colour>red</colour><name>"),
                _ => xml,
            };
            let outcome = job.night(&feed_with(numbers.clone(), vary));
            if job.state() == "kept" {
                assert_eq!(job.rows().len(), wanted(numbers).count());
            } else {
                alarms.push(outcome.err);
            }
            sizes.push(job.0.read("w").len());
        }
        let [early, late] = [&sizes[..30], &sizes[30..]].map(|sizes| *sizes.iter().max().unwrap());
        assert!(late < early + early / 10, "{sizes:?}");
    }
    assert!(alarms.len() <= 1, "{alarms:#?}");
}

#[test]
fn a_layout_that_arrives_a_record_a_night_is_caught() {
    let job = Nightly::new(&examples(), &feed(0..300));
    let night = |end: u64| {
        feed_with(0..end, |number, xml| if number >= 300 && number % 3 == 0 { rename(&xml, "name", "f1") } else { xml })
    };
    job.night(&night(301)).says(0, &["is empty in 1 row"]);
    let is_caught = |&end: &u64| job.night(&night(end)).code == 3 || job.rows() == rows(0..end);
    assert!((304..325).step_by(3).any(|end| is_caught(&end)));
}

#[test]
fn a_seldom_filled_field_is_not_lost_in_silence() {
    let job = Nightly::new(&format!("{}[fields]\nl = 'link'", examples()), &feed(0..300));
    let few_wanted = |number: u64, xml: String| {
        if number.is_multiple_of(3) && number > 1060 { String::new() } else { rename(&xml, "link", "url") }
    };
    job.stops(&feed_with(1000..1300, few_wanted), &["it may now be url"]);
}

#[test]
fn a_path_that_changes_its_meaning_stops_the_run() {
    let job = Nightly::new(&examples(), &feed(0..300));
    let price =
        |xml: &str, text: &str| remove(xml, "price").replace("<colour>", &format!("<price>{text}</price><colour>"));
    job.stops(&feed_with(0..300, |n, xml| if n % 2 == 0 { price(&xml, "0.00") } else { xml }), &["\"0.00\""]);
    let net = |n: u64, xml: String| {
        rename(&xml, "price", "gross").replace("<colour>", &format!("<price>{n}.11</price><colour>"))
    };
    job.stops(&feed_with(0..300, net), &["its old ones are now in gross"]);
    for numbers in [0..300, 600..900] {
        let recoded = |n: u64, xml: String| if n.is_multiple_of(2) { xml.replace("Garden", "Outdoors") } else { xml };
        job.stops(&feed_with(numbers, recoded), &["the new value \"Outdoors\""]);
    }
    let listed =
        |more: &str| feed_with(0..300, |n, xml| xml.replace("</wood>", &format!("</wood><{more}>yew {n}</{more}>")));
    Nightly::new(&format!("{}[fields]\nw = {{ xpath = 'wood', list = true }}", examples()), &listed("wood"))
        .stops(&listed("also"), &["had several values"]);
    let written = Nightly::new("[query]\nxpath = '//offer[section!=\"Kitchen\"]'", &feed(0..300));
    written.stops(&feed(0..300).replace("Kitchen", "KITCHEN"), &["KITCHEN"]);
    written.stops(&feed_with(0..300, |_, xml| price(&xml, "")), &["price has a value in 0%"]);
}

#[test]
fn a_slow_decay_stops_the_run_in_the_end() {
    let job = Nightly::new(&examples(), &feed(0..900));
    let night =
        |lost: u64| feed_with(0..900, |n, xml| if n / 3 * 37 % 100 < lost { remove(&xml, "price") } else { xml });
    let stop = (1..15).map(|step| (step, job.night(&night(3 * step)))).find(|(_, outcome)| outcome.code != 0).unwrap();
    assert!(stop.0 > 2 && stop.1.says(3, &["against 100% at first"]).code == 3);
    let job = Nightly::new(&examples(), &feed(0..3000));
    job.night(&feed(0..900)).says(0, &[]);
    job.stops(&feed(0..270), &["90 matches"]);
}

#[test]
fn an_accepted_quiet_night_does_not_make_the_next_one_an_alarm() {
    let job = Nightly::new(&examples(), &feed(0..3000));
    job.stops(&feed(0..90), &["30 matches"]);
    job.run(&["--accept-drift"]).says(0, &[]);
    for numbers in [0..3000, 0..90] {
        job.night(&feed(numbers)).says(0, &[]);
    }
}

#[test]
fn one_bad_file_among_many_of_middling_size_is_noticed() {
    let job = Nightly(crate::support::Scratch::new());
    let part = |nth: u64| nth * 4000..(nth + 1) * 4000;
    for nth in 0..8 {
        job.0.write(&format!("in/{nth}.xml"), feed(part(nth)));
    }
    for _ in 0..3 {
        job.set(&examples()).run(&["in"]).says(0, &[]);
    }
    for (text, words) in [
        (feed_with(part(5), |_, xml| remove(&xml, "section")), "the filter"),
        ("<shop><error>Try again later</error></shop>".to_owned(), "Try again later"),
    ] {
        job.0.write("in/5.xml", text);
        job.run(&["in"]).says(3, &[words]);
    }
    std::fs::remove_file(job.0.path("in/5.xml")).unwrap();
    job.run(&["in"]).says(3, &["7 files, against the usual 8"]);
}

#[test]
fn a_keyed_child_is_followed_to_its_new_key_or_its_text() {
    let keyed = |form: &str| {
        feed_with(0..300, |n, xml| {
            let own = form.replace("{}", &offer(n).price);
            remove(&xml, "price").replace("<colour>", &format!("<p k='stock' v='{n}.25'/>{own}<colour>"))
        })
    };
    for form in ["<p k='gross' v='{}'/>", "<p k='price'>{}</p>"] {
        let job = Nightly::new(&examples(), &keyed("<p k='price' v='{}'/>"));
        job.night(&keyed(form)).says(0, &["repaired"]);
        assert_eq!(job.rows(), rows(0..300));
    }
}

#[test]
fn a_name_or_a_position_does_not_decide_between_two_lookalikes() {
    let job = Nightly::new(&examples(), &feed(0..300));
    let decoyed = |n: u64, xml: String| {
        rename(&xml, "price", "amount")
            .replace("<amount>", &format!("<price_net>{}</price_net><amount>", offer(n + 5000).price))
    };
    job.stops(&feed_with(600..900, decoyed), &["about equally well"]);
}

#[test]
fn a_name_that_only_loses_a_sign_is_followed_although_another_path_has_the_same_values() {
    let with_twin = |xml: String, number| xml.replace("</offer>", &format!("<f1>{}</f1></offer>", offer(number).name));
    let job = Nightly::new(&examples(), &feed_with(0..200, |_, xml| rename(&xml, "name", "_label")));
    let night = feed_with(100..300, |number, xml| with_twin(rename(&xml, "name", "label"), number));
    job.night(&night).says(0, &["_label -> label"]);
    assert_eq!(job.rows(), rows(100..300));
}

#[test]
fn two_amounts_that_look_alike_are_told_apart_by_which_is_the_lesser() {
    let listed = |numbers, swaps: bool| {
        feed_with(numbers, |n, xml| {
            let list = offer(n).price.parse::<f64>().unwrap() + 2.5;
            let xml = xml.replace("<colour>", &format!("<list>{list:.2}</list><colour>"));
            if swaps { swap(&xml, "price", "list") } else { xml }
        })
    };
    let job = Nightly::new(&examples(), &listed(0..300, false));
    job.night(&listed(600..900, true)).says(0, &["price -> list"]);
    assert_eq!(job.rows(), rows(600..900));
}

#[test]
fn damage_to_a_part_of_the_records_is_noticed() {
    let job = Nightly::new(&examples(), &feed(0..900));
    let part = |change: &dyn Fn(&str) -> String, last: u64| {
        feed_with(1000..1900, |n, xml| if n < last { change(&xml) } else { xml })
    };
    job.stops(&part(&|xml| remove(xml, "section"), 1025), &["a stretch of feed.xml"]);
    job.stops(&part(&|xml| remove(xml, "section").replace("<price>", "<section/><price>"), 1150), &["the filter"]);
    job.stops(&part(&|xml| swap(xml, "name", "wood"), 1080), &["changed places with wood"]);
}

/// A feed in which the wanted offers' section is written as `section`.
fn feed_with_section(numbers: std::ops::Range<u64>, section: &str) -> String {
    feed(numbers).replace("Garden", section)
}

/// An old text of a filter, and a new one that looks like it but may mean something else.
const LOOKALIKES: [[&str; 2]; 5] =
    [["C++", "C#"], ["A+", "A-"], ["re-sign", "resign"], ["1.10", "1.1"], ["NO", "false"]];

#[test]
fn a_filter_never_takes_a_lookalike_without_remembered_records_to_show_for_it() {
    for [old, new] in LOOKALIKES {
        let job = Nightly::new(&examples(), &feed_with_section(0..200, old));
        job.stops(&feed_with_section(1000..1200, new), &["nothing matched"]);
        // That the unwanted records are still there says nothing about the wanted ones.
        let unwanted_stay = feed_with(0..200, |number, xml| match offer(number).is_wanted {
            true => offer(number + 3000).xml.replace("Garden", new),
            false => xml,
        });
        job.stops(&unwanted_stay, &["nothing matched"]);
    }
}

#[test]
fn a_filter_follows_remembered_records_to_their_new_value() {
    for [old, new] in [["yes", "true"], ["Do-It", "Do It"], ["1.0", "1"]] {
        let job = Nightly::new(&examples(), &feed_with_section(0..200, old));
        job.night(&feed_with_section(100..300, new)).says(0, &["remembered records agree"]);
        assert_eq!(job.rows(), rows(100..300), "{old}");
    }
    let job = Nightly::new(&examples(), &feed(0..200));
    let codes = [["Garden", "Yard"], ["Kitchen", "Cooking"], ["Lighting", "Lamps"], ["Workshop", "Tools"]];
    let recoded = codes.iter().fold(feed(100..300), |xml, [old, new]| xml.replace(old, new));
    job.night(&recoded).says(0, &["\"Yard\" is new"]);
    assert_eq!(job.rows(), rows(100..300));
}

#[test]
fn a_filter_follows_case_and_white_space_unless_remembered_records_speak_against_it() {
    for [old, new] in [["Home Garden", "homegarden"], ["Äcker", "ÄCKER"], ["10 20", "1020"]] {
        let job = Nightly::new(&examples(), &feed_with_section(0..200, old));
        job.night(&feed_with_section(1000..1200, new)).says(0, &["only in case or white space"]);
        assert_eq!(job.rows(), rows(1000..1200), "{old}");
    }
    let job = Nightly::new(&examples(), &feed_with_section(0..200, "Mb"));
    let others_have_it =
        feed_with(0..260, |number, xml| xml.replace("Garden", if number < 200 { "Kitchen" } else { "MB" }));
    job.stops(&others_have_it, &["nothing matched"]);
}

#[test]
fn records_with_short_ids_show_that_a_new_field_of_the_same_look_is_another_one() {
    let shop = |field: &str, seed: u64| {
        let mut rng = fastrand::Rng::with_seed(seed);
        let offer = |id: u64| format!("<o id='{id}'><{field}>{}.{}</{field}></o>", rng.u8(5..200), rng.u8(10..100));
        format!("<shop>{}</shop>", String::from_iter((0..300).map(offer)))
    };
    let tables = "repair_written = true\n[query]\nxpath = '/shop/o'\n[fields]\nid = '@id'\nprice = 'price'";
    let job = Nightly::new(tables, &shop("price", 1));
    let expected = job.rows();
    job.night(&shop("weight", 2)).says(3, &["no repair"]);
    job.night(&shop("cost", 1)).says(0, &["price -> cost"]);
    assert_eq!(job.rows(), expected);
}
