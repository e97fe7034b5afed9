//! Feeds that change overnight: what is repaired, and on what evidence.

use serde_json::json;

use crate::feeds::{
    Change, Nightly, REPAIRABLE, examples, feed, feed_with, in_half, offer, other_price, remove, rename, rows, swap,
    wanted, with_children,
};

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
fn whole_records_follow_a_new_record_name_but_not_new_keys() {
    let marked = feed_with(0..30, |number, xml| {
        xml.replace("<offer ", if number % 3 == 0 { "<offer xtwig=\"+\" " } else { "<offer " })
    });
    let job = Nightly(crate::support::Scratch::with("marked.xml", marked));
    job.set("[examples]\nmarked = ['marked.xml']").night(&feed(0..200)).says(0, &[]);
    std::fs::remove_file(job.0.path("marked.xml")).unwrap();
    job.night(&feed(100..300)).says(0, &[]);
    let expected = job.rows();
    job.stops(&feed_with(100..300, |_, xml| rename(&xml, "name", "title")), &["name has a value in 0%"]);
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
        job.stops(&feed_with_section(1000..1200, new), &["(no row)"]);
        // That the unwanted records are still there says nothing about the wanted ones.
        let unwanted_stay = feed_with(0..200, |number, xml| match offer(number).is_wanted {
            true => offer(number + 3000).xml.replace("Garden", new),
            false => xml,
        });
        job.stops(&unwanted_stay, &["(no row)"]);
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
    for [old, new] in [["Home Garden", "homegarden"], ["Äcker", "ÄCKER"], ["70 20", "7020"]] {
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

#[test]
fn a_rare_column_is_followed_to_its_new_name() {
    let with_note = |name: &str| {
        feed_with(0..600, |n, xml| {
            if n % 97 == 5 { xml.replace("<offer ", &format!("<offer {name}='needs part {n}' ")) } else { xml }
        })
    };
    let tables = "repair_written = true\n[query]\nxpath = '//offer'\n[fields]\nname = 'name'\nnote = '@requires'";
    let job = Nightly::new(tables, &with_note("requires"));
    let expected = job.rows();
    job.night(&with_note("depends")).says(0, &["@requires -> @depends"]);
    assert_eq!(job.rows(), expected);
}

#[test]
fn a_new_root_around_the_records_is_followed() {
    let job = Nightly::new(&examples(), &feed(0..200));
    job.night(&format!("<export>{}</export>", feed(100..300))).says(0, &["/export/shop/offers/offer"]);
    assert_eq!(job.rows(), rows(100..300));
}

#[test]
fn records_that_become_an_attribute_of_their_siblings_are_followed_and_so_is_one_in_the_old_form() {
    let kilns = |is_old: fn(u64) -> bool| {
        let kiln = |n: u64| {
            let measured = format!("minutes='{}' peak='{}.{n}'", 30 + n, 900 + 7 * n);
            let own = if is_old(n) {
                format!("<firing fuel='gas'/><test {measured}/>")
            } else {
                format!("<firing fuel='gas' {measured}/>")
            };
            format!("<kiln><firing fuel='wood' minutes='{}'/>{own}</kiln>", 200 + n)
        };
        format!("<works>{}</works>", String::from_iter((0..12).map(kiln)))
    };
    let tables =
        "repair_written = true\n[query]\nxpath = '/works/kiln/test'\n[fields]\nminutes = '@minutes'\npeak = '@peak'";
    let job = Nightly::new(tables, &kilns(|_| true));
    let expected = job.rows();
    for night in [kilns(|_| false), kilns(|n| n == 4)] {
        job.night(&night).says(0, &["repaired"]);
        assert_eq!(job.rows(), expected);
    }
}

#[test]
fn namesakes_of_the_records_stay_out_when_they_gain_a_field_or_get_a_new_root() {
    let with_returns =
        |returned: String| feed(0..60).replace("</shop>", &format!("<returns>{returned}</returns></shop>"));
    let query = "xpath = '/shop/offers/offer[section=\"Garden\"]'\n[fields]\nproduct = 'name'\ncost = 'price'";
    let returned = String::from_iter((500..560).map(|number| offer(number).xml));
    let job = Nightly::new(&format!("repair_written = true\n[query]\n{query}"), &with_returns(returned.clone()));
    let night = with_returns(returned.replace("</offer>", "<reason>Damaged</reason></offer>"));
    for night in [night.clone(), format!("<export>{night}</export>")] {
        job.night(&night).says(0, &[]);
        assert_eq!(job.rows(), rows(0..60));
    }
}

#[test]
fn a_path_that_repeats_or_lacks_the_old_name_loses_to_its_lookalike() {
    let changes: [(Change, &str); 2] = [
        (
            |n, xml| {
                with_children(&rename(&xml, "price", "amount"), &format!("<rate>{}</rate>", other_price(n)).repeat(2))
            },
            "price -> amount",
        ),
        (
            |n, xml| {
                let children = format!("<price net=\"{}\"/><weight>{}</weight>", offer(n).price, other_price(n));
                with_children(&remove(&xml, "price"), &children)
            },
            "price -> price/@net",
        ),
    ];
    for (change, words) in changes {
        let job = Nightly::new(&examples(), &feed(0..200));
        job.night(&feed_with(1000..1200, change)).says(0, &[words]);
        assert_eq!(job.rows(), rows(1000..1200));
    }
}

#[test]
fn a_lookalike_does_not_win_over_a_path_that_had_the_same_values() {
    let written = "repair_written = true\n[query]\nxpath = '//offer'\n[fields]\nproduct = 'name'\ncost = 'price'";
    let twins = feed_with(0..200, |n, xml| with_children(&xml, &format!("<gross>{}</gross>", offer(n).price)));
    let change = |n, xml: String| {
        with_children(&rename(&xml, "price", "gross"), &format!("<weight>{}</weight>", other_price(n)))
    };
    Nightly::new(written, &twins).stops(&feed_with(1000..1200, change), &["gross", "about equally well"]);
}

#[test]
fn a_field_that_is_renamed_only_in_the_wanted_records_is_followed() {
    let in_wanted = |change: Change| move |n, xml| if offer(n).is_wanted { change(n, xml) } else { xml };
    for numbers in [100..300, 1000..1200] {
        let job = Nightly::new(&examples(), &feed(0..200));
        let replaced = in_wanted(|_, xml| with_children(&remove(&xml, "name"), "<note>Checked by staff</note>"));
        job.stops(&feed_with(numbers.clone(), replaced), &["\"product\""]);
        job.night(&feed_with(numbers.clone(), in_wanted(|_, xml| rename(&xml, "name", "f1")))).says(0, &["name | f1"]);
        assert_eq!(job.rows(), rows(numbers));
    }
}

#[test]
fn a_rare_column_does_not_take_a_lookalike_that_every_record_has() {
    let with = |xml: &str, n: u64, name: &str| with_children(xml, &format!("<{name}>{}.50</{name}>", n % 9 + 1));
    let first = feed_with(0..300, |n, xml| if n % 4 == 0 { with(&xml, n, "rebate") } else { xml });
    let job = Nightly::new(&format!("repair_written = true\n{}[fields]\nless = 'rebate'", examples()), &first);
    job.stops(&feed_with(1000..1300, |n, xml| with(&xml, n, "weight")), &["weight fits the field \"less\", but only"]);
}

#[test]
fn a_few_records_in_the_form_from_before_a_repair_are_taken_too() {
    let job = Nightly::new(&examples(), &feed(0..200));
    job.night(&feed_with(0..200, |_, xml| rename(&xml, "offer", "listing"))).says(0, &["repaired"]);
    let mixed = feed_with(1000..1200, |n, xml| if n % 30 == 0 { xml } else { rename(&xml, "offer", "listing") });
    job.night(&mixed).says(0, &["repaired"]);
    assert_eq!(job.rows(), rows(1000..1200));
}

#[test]
fn the_fields_are_repaired_in_the_records_that_a_repaired_filter_adds() {
    let job = Nightly::new(&examples(), &feed(0..300));
    let as_attributes = |n: u64, xml: String| {
        let offer = offer(n);
        let section = if offer.is_wanted { "Garden" } else { "Kitchen" };
        let attributes = format!("name='{}' section='{section}' price='{}'", offer.name, offer.price);
        if n < 385 { xml } else { format!("<offer id='{}' {attributes}/>", 900 + n) }
    };
    job.night(&feed_with(100..400, as_attributes)).says(0, &["section | @section", "price | @price"]);
    assert_eq!(job.rows(), rows(100..400));
}
