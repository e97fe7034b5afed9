//! Records, fields and counts that change overnight: what stops the run, and what does not.

use crate::feeds::{
    Change, Nightly, REPAIRABLE, examples, feed, feed_with, in_half, nest, offer, other_price, remove, rename, rows,
    swap, wanted, with_children,
};

#[test]
fn a_single_value_that_would_become_an_object_stops_the_run() {
    let job = Nightly::new("[query]\nxpath = '//offer/name'", &feed(0..60));
    job.stops(&feed(0..60).replace("<name>", "<name lang=\"en\">"), &["the key of every line"]);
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
fn a_swap_in_all_but_a_few_remembered_records_is_not_repaired() {
    let job = Nightly::new(&examples(), &feed(0..200));
    for spared in [5, 10, 20] {
        let change = |number, xml: String| if number % spared > 0 { swap(&xml, "name", "wood") } else { xml };
        job.stops(&feed_with(0..200, change), &["\"product\""]);
    }
}

#[test]
fn numbers_of_one_look_that_change_places_in_some_remembered_records_stop_the_run() {
    let priced = |n, xml: String| with_children(&xml, &format!("<rival>{}</rival>", other_price(n)));
    let job = Nightly::new(&examples(), &feed_with(0..300, priced));
    for every in [2, 5] {
        let change = |n, xml| if n % every == 0 { swap(&priced(n, xml), "price", "rival") } else { priced(n, xml) };
        job.stops(&feed_with(30..330, change), &["\"cost\" has changed places with rival"]);
    }
}

#[test]
fn a_record_is_not_taken_for_the_namesake_that_holds_it() {
    let rates = |days: std::ops::Range<u64>| {
        let rate = |day: u64, unit: u64| format!("<r unit='U{unit}' rate='{}'/>", (day * 31 + unit) * 7919 % 1_000_003);
        let day = |day| format!("<r day='{day}'>{}</r>", String::from_iter((0..30).map(|unit| rate(day, unit))));
        format!("<rates>{}</rates>", String::from_iter(days.map(day)))
    };
    let job = Nightly::new("[query]\nxpath = '//r[@unit]'\n[fields]\nday = '../@day'\nrate = '@rate'", &rates(0..40));
    for first in [5, 10, 15, 20] {
        assert!(!job.night(&rates(first..first + 40)).says(0, &[]).err.contains("warning"));
    }
}

#[test]
fn a_new_child_that_each_record_has_once_is_not_taken_for_the_records() {
    // Each stub repeats the note of a full record, so that the two seem to have been gathered once the stub has left.
    let notes = |stubs: u64, more: &str| {
        let record = |n: u64| {
            let note = format!("<note>A long shared remark number {n}</note>");
            let values = String::from_iter((0..50).map(|k| format!("<f{k}>{}</f{k}>", (n * 50 + k) * 7919)));
            format!("<r>{values}{note}{more}</r>") + &format!("<r>{note}</r>").repeat(usize::from(n < stubs))
        };
        format!("<a>{}</a>", String::from_iter((0..70).map(record)))
    };
    let job = Nightly::new("sizes_vary = true\n[query]\nxpath = '/a/r'\n[fields]\nn = 'note'", &notes(30, ""));
    job.night(&notes(0, "<extra>1</extra>")).says(0, &["70 matches"]);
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
fn with_relearn_never_a_change_only_stops_the_run() {
    let written = "relearn = 'never'\n[query]\nxpath = '//offer[price>10]'\n[fields]\nc = 'colour'\nw = 'wood'";
    let job = Nightly::new(written, &feed(0..200));
    job.stops(&feed_with(1000..1200, |_, xml| swap(&xml, "colour", "wood")), &["changed places", "is \"never\""]);
    job.stops(&feed_with(1000..1200, |n, xml| in_half(n, xml, "offer", "listing")), &["/shop/offers/listing"]);
}

#[test]
fn a_new_kind_of_element_and_a_rise_only_warn_and_one_odd_record_keeps_its_value() {
    let job = Nightly::new(&examples(), &feed(0..300));
    let with_drafts = feed_with(0..300, |n, xml| xml + &rename(&offer(n + 6000).xml, "offer", "draft"));
    job.night(&with_drafts).says(0, &["/shop/offers/draft", "looks like the records"]);
    assert_eq!((job.state().as_str(), job.rows()), ("kept", rows(0..300)));
    let one_odd = feed_with(0..300, |n, xml| if n == 30 { rename(&xml, "name", "nmae") } else { xml });
    job.night(&one_odd).says(0, &["name -> name | nmae"]);
    assert_eq!(job.rows(), rows(0..300));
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
        assert!(late < early + early / 4, "{sizes:?}");
    }
    assert!(alarms.len() <= 1, "{alarms:#?}");
}

#[test]
fn a_layout_that_arrives_a_record_a_night_is_caught() {
    let job = Nightly::new(&examples(), &feed(0..300));
    let night = |end: u64| {
        feed_with(0..end, |number, xml| if number >= 300 && number % 3 == 0 { rename(&xml, "name", "f1") } else { xml })
    };
    for end in [301, 304, 307] {
        let outcome = job.night(&night(end));
        assert!(outcome.code == 3 || job.rows() == rows(0..end), "{}", outcome.err);
    }
}

#[test]
fn a_seldom_filled_field_is_not_lost_in_silence() {
    let job = Nightly::new(&format!("{}[fields]\nl = 'link'", examples()), &feed(0..300));
    let few_wanted = |number: u64, xml: String| {
        if number.is_multiple_of(3) && number > 1060 { String::new() } else { rename(&xml, "link", "url") }
    };
    job.stops(&feed_with(1000..1300, few_wanted), &["may now be url"]);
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
        job.stops(&feed_with(numbers, recoded), &["new value", "\"Outdoors\""]);
    }
    let listed =
        |more: &str| feed_with(0..300, |n, xml| xml.replace("</wood>", &format!("</wood><{more}>yew {n}</{more}>")));
    Nightly::new(&format!("{}[fields]\nw = {{ xpath = 'wood', list = true }}", examples()), &listed("wood"))
        .stops(&listed("also"), &["may have lost a part of its values to"]);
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
fn damage_to_a_part_of_the_records_is_noticed() {
    let job = Nightly::new(&examples(), &feed(0..900));
    let part = |change: &dyn Fn(&str) -> String, last: u64| {
        feed_with(1000..1900, |n, xml| if n < last { change(&xml) } else { xml })
    };
    job.stops(&part(&|xml| remove(xml, "section"), 1025), &["the filter", "on end, in feed.xml"]);
    job.stops(&part(&|xml| remove(xml, "section").replace("<price>", "<section/><price>"), 1150), &["the filter"]);
    job.stops(&part(&|xml| swap(xml, "name", "wood"), 1080), &["\"product\" has values that another path had"]);
}

#[test]
fn a_stop_shows_the_same_records_before_and_after_and_the_command_that_accepts() {
    let job = Nightly::new(&examples(), &feed(0..200));
    job.stops(&feed_with(0..200, |_, xml| xml.replace("</price>", " EUR</price>")), &[]);
    let (said, price) = (job.run(&["--quiet"]).err, offer(0).price);
    let row = said.lines().find(|line| line.contains(&offer(0).name)).unwrap().split_once(" | ").unwrap();
    assert!(row.0.contains(&price) && !row.0.contains("EUR") && row.1.starts_with(&format!("{price} EUR")), "{said}");
    assert!(said.trim_end().ends_with("--config job.toml --quiet --accept-drift"), "{said}");
    assert_eq!(job.0.json("report")["wrapper"]["rows"]["before"][0][0], price);
}

#[test]
fn a_count_is_judged_against_the_variation_of_its_own_feed() {
    let after = |setting: &str, counts: [u64; 3]| {
        let job = Nightly::new(&format!("{setting}\n[query]\nxpath = '//offer/name'"), &feed(0..counts[0]));
        for count in &counts[1..] {
            job.night(&feed(0..*count)).says(0, &[]);
        }
        job
    };
    let steady = after("", [808, 805, 810]);
    steady.stops(&feed(0..300), &["300 matches, against the usual 805 to 810", "sizes_vary"]);
    steady.0.write("feed.xml", feed_with(0..808, |_, xml| xml.repeat(2)));
    steady.run(&["--quiet"]).says(0, &["1,616 matches"]);
    after("", [500, 1400, 800]).night(&feed(0..300)).says(0, &[]);
    assert!(!after("sizes_vary = true", [808, 805, 810]).night(&feed(0..3)).says(0, &[]).err.contains("warning"));
}

#[test]
fn one_lost_value_is_told_even_in_a_quiet_run() {
    let job = Nightly::new("[query]\nxpath = '//offer'\n[fields]\nname = 'name'\nprice = 'price'", &feed(0..8));
    job.0.write("feed.xml", feed_with(0..8, |n, xml| if n == 3 { remove(&xml, "price") } else { xml }));
    job.run(&["--quiet"]).says(0, &["\"price\" is empty in 1 row"]);
}

#[test]
fn two_languages_are_never_run_together() {
    let in_languages = |every: u64| {
        feed_with(0..200, |n, xml| {
            let french = if n % every == 0 { "<narrative lang='fr'>Outil de jardin</narrative>" } else { "" };
            xml.replace("<name>", "<name><narrative lang='en'>")
                .replace("</name>", &format!("</narrative>{french}</name>"))
        })
    };
    for every in [1, 9, 1000] {
        let job = Nightly::new(&examples(), &feed(0..200));
        let outcome = job.night(&in_languages(every));
        assert!(outcome.code == 3 || job.rows() == rows(0..200), "{}", outcome.err);
    }
}

#[test]
fn one_price_in_place_of_all_stops_the_run() {
    let flat = feed_with(1000..1200, |_, xml| with_children(&remove(&xml, "price"), "<price>99.99</price>"));
    Nightly::new(&examples(), &feed(0..200)).stops(&flat, &["\"cost\" now has \"99.99\""]);
}

#[test]
fn remembered_records_that_lose_a_value_stop_the_run_although_others_gain_one() {
    let with_notes = |has_note: fn(u64) -> bool| {
        feed_with(
            0..120,
            |n, xml| if has_note(n) { with_children(&xml, &format!("<note>In {n} days</note>")) } else { xml },
        )
    };
    let job = Nightly::new(&format!("{}[fields]\nnote = 'note'", examples()), &with_notes(|n| n % 12 == 0));
    job.stops(&with_notes(|n| n % 48 == 3), &["the field \"note\""]);
}

#[test]
fn elements_that_were_no_records_may_move_without_stopping_the_run() {
    let with_drafts = |offers: std::ops::Range<u64>, drafts: std::ops::Range<u64>, parent: &str| {
        let drafts: String = drafts.map(|n| rename(&offer(n).xml, "offer", "draft")).collect();
        feed(offers).replace("</shop>", &format!("<{parent}>{drafts}</{parent}></shop>"))
    };
    let job = Nightly::new(&examples(), &with_drafts(0..200, 500..700, "archive"));
    job.night(&with_drafts(1000..1150, 1500..1550, "planned")).says(0, &["/shop/planned/draft"]);
    assert_eq!((job.state().as_str(), job.rows()), ("kept", rows(1000..1150)));
}

#[test]
fn a_value_that_loses_a_part_to_a_new_path_in_a_few_records_stops_the_run() {
    let split = |n: u64, xml: String| {
        let price = offer(n).price;
        if n < 1285 {
            xml
        } else {
            xml.replace(&format!("{price}</price>"), &(price.replace('.', "</price><cents>") + "</cents>"))
        }
    };
    Nightly::new(&examples(), &feed(0..300)).stops(&feed_with(1000..1300, split), &["a part of its values to cents"]);
}

#[test]
fn a_quiet_run_tells_of_a_fifth_fewer_rows_and_of_a_key_that_becomes_a_list() {
    let job = Nightly::new(&examples(), &feed(0..3000));
    job.run(&[]).says(0, &[]);
    job.run(&[]).says(0, &[]);
    job.0.write("feed.xml", feed(0..2400));
    job.run(&["--quiet"]).says(0, &["800 matches, against the usual 1,000"]);
    job.0.write("feed.xml", feed(0..3000).replacen("</price>", "</price><price>1.50</price>", 1));
    job.run(&["--quiet"]).says(0, &["a list or an object for the first time"]);
}

#[test]
fn a_field_whose_path_is_gone_is_not_said_to_have_changed_places() {
    let written = "[query]\nxpath = '//offer'\n[fields]\nproduct = 'name'\nshade = 'colour'";
    let job = Nightly::new(written, &feed(0..100));
    job.set(&written.replace("'colour'", "'hue'"))
        .night(&feed_with(0..100, |_, xml| rename(&xml, "colour", "hue")))
        .says(0, &[]);
    job.stops(&feed(0..100), &["has a value in 0% of the rows", "may now be colour"]);
}

#[test]
fn a_time_or_the_rest_of_a_list_that_moves_to_a_new_path_stops_the_run() {
    let timed = |n: u64, xml: String, between: &str, end: &str| {
        xml.replace("</added>", &format!("{between}{:02}:{:02}:00{end}", n % 24, n % 60))
    };
    let job = Nightly::new(
        &format!("{}[fields]\nwhen = 'added'", examples()),
        &feed_with(0..90, |n, xml| timed(n, xml, "T", "</added>")),
    );
    job.stops(
        &feed_with(10..100, |n, xml| timed(n, xml, "</added><time>", "</time>")),
        &["a part of its values to time"],
    );
    job.night(&feed(1000..1090)).says(0, &["now writes its dates like"]);

    let makers = |n: u64, xml: String, second: &str| {
        with_children(&xml, &format!("<maker>Smith {}x</maker><{second}>Jones {}y</{second}>", n * 7, n * 11))
    };
    let job = Nightly::new(
        &format!("{}[fields]\nby = 'maker'", examples()),
        &feed_with(0..300, |n, xml| makers(n, xml, "maker")),
    );
    job.stops(&feed_with(1000..1300, |n, xml| makers(n, xml, "helper")), &["a part of its values to helper"]);
}

#[test]
fn numbers_that_another_path_had_show_a_swap_only_if_they_are_most_of_a_column() {
    let night = |numbers: std::ops::Range<u64>, values: fn(u64) -> [u64; 2]| {
        feed_with(numbers, |n, xml| {
            let [seller, stock] = values(n);
            with_children(&xml, &format!("<seller>{seller}</seller><stock>{stock}</stock>"))
        })
    };
    let tables = format!("{}[fields]\nby = 'seller'", examples());
    let first = night(0..300, |n| [10 + n % 4, 70 + n % 5]);
    let one_new_seller = night(1000..1300, |n| [if n < 1100 { 72 } else { 10 + n % 4 }, 70 + n % 5]);
    assert!(!Nightly::new(&tables, &first).night(&one_new_seller).says(0, &[]).err.contains("warning"));
    Nightly::new(&tables, &first).stops(&night(1000..1300, |n| [70 + n % 5, 10 + n % 4]), &["the field \"by\""]);
}
