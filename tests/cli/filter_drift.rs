//! Filters that no longer mean what they did: new values on their paths, and rivals that part from them.

use crate::feeds::{Nightly, examples, feed, feed_with, offer, remove, rename, rows, with_children};

#[test]
fn a_filter_that_also_reads_other_records_is_not_half_repaired() {
    let written = "repair_written = true\n[query]\nxpath = '//offer[not(wood = preceding-sibling::offer/wood)]'";
    let job = Nightly::new(&format!("{written}\n[fields]\nproduct = 'name'"), &feed(0..200));
    job.stops(&feed_with(0..200, |_, xml| rename(&xml, "wood", "timber")), &["cannot be rewritten"]);
    job.stops(&feed_with(0..200, |_, xml| rename(&xml, "offer", "listing")), &["cannot be rewritten"]);
    job.night(&feed_with(0..200, |_, xml| rename(&xml, "name", "title"))).says(0, &["name -> title"]);
    assert_eq!(job.rows().len(), 4);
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
    job.stops(&with_aisle("Inside"), &["the examples fit", &row, "job.toml --accept-rival"]);
    assert_eq!(job.0.json("report")["wrapper"]["drift"][0]["kind"], "rival");
    job.run(&["--accept-drift"]).says(0, &[]);
    job.run(&[]).says(0, &[]);
    job.set(&examples().replace("[{", &format!("[{row}, {{"))).run(&[]).says(0, &["section="]);
    assert_eq!(job.rows(), rows(0..91));
}

#[test]
fn a_rival_can_be_taken_after_the_examples_have_left_the_feed() {
    let with_aisle = |numbers, odd: u64| {
        feed_with(numbers, |n, xml| {
            let aisle = if offer(n).is_wanted && n != odd { "Outside" } else { "Inside" };
            xml.replace("<price>", &format!("<aisle>{aisle}</aisle><price>"))
        })
    };
    let job = Nightly::new(&examples(), &with_aisle(0..91, 1));
    let saved = job.0.json("report")["query"].clone();
    job.stops(&with_aisle(300..391, 390), &["--accept-rival"]);
    job.run(&["--accept-rival"]).says(0, &["new query"]);
    assert_eq!(job.rows(), rows(300..if saved.as_str().unwrap().contains("aisle") { 391 } else { 390 }));
    job.run(&[]).says(0, &[]);
    assert!(job.state() == "kept" && job.0.json("report")["query"] != saved);
}

#[test]
fn remembered_records_show_that_wanted_ones_have_a_new_value() {
    let job = Nightly::new(&examples(), &feed(0..300));
    let divided = feed_with(0..300, |n, xml| if n % 12 == 0 { xml.replace("Garden", "Garden > Tools") } else { xml });
    job.stops(&divided, &["no longer passes 25 of 100 remembered records", "\"Garden > Tools\""]);
}

#[test]
fn new_records_whose_value_goes_on_from_the_filters_text_stop_the_run() {
    let split = |n: u64, xml: String| {
        if n.is_multiple_of(10) { xml.replace("Garden", &format!("Garden / {}", n % 7)) } else { xml }
    };
    Nightly::new(&examples(), &feed(0..600))
        .stops(&feed_with(1000..1600, split), &["misses the new value \"Garden / "]);
}

#[test]
fn a_value_that_takes_over_a_few_records_a_night_is_told_and_then_stops_the_run() {
    let job = Nightly::new(&examples(), &feed(0..300));
    let night = |first: u64| {
        feed_with(first..first + 300, |n, xml| if n < 300 { xml } else { xml.replace("Garden", "Outdoor") })
    };
    let outcomes = Vec::from_iter((1..12).map(|number| job.night(&night(15 * number))));
    let first_told = outcomes.iter().position(|outcome| outcome.err.contains("the new value \"Outdoor\""));
    assert!(first_told.is_some_and(|number| number < 5), "{first_told:?}");
    job.stops(&night(180), &["\"Outdoor\""]);
}

#[test]
fn a_new_value_that_takes_nothing_from_the_filter_is_no_drift_and_a_warning_can_be_accepted() {
    let job = Nightly::new(&examples(), &feed(0..300));
    for end in [330, 400, 600] {
        let toy = |xml: &str| with_children(&remove(xml, "section"), "<section>Toys</section>");
        let grown = feed_with(0..end, |n, xml| if n < 300 { xml } else { toy(&xml) });
        assert!(!job.night(&grown).says(0, &[]).err.contains("warning"));
    }
    // Here the other sections have grown too, and only the filter's has not.
    let renamed = feed_with(0..400, |n, xml| if n < 300 { xml } else { xml.replace("Garden", "Toys") });
    Nightly::new(&examples(), &feed(0..300)).stops(&renamed, &["the new value \"Toys\""]);
    let job = Nightly::new(&examples(), &feed(0..300));
    let changed = feed_with(36..336, |n, xml| if n < 300 { xml } else { xml.replace("Garden", "Outdoor") });
    job.night(&changed).says(0, &["\"Outdoor\""]);
    job.run(&[]).says(0, &["\"Outdoor\""]);
    job.run(&["--accept-drift"]).says(0, &[]);
    assert!(!job.run(&[]).says(0, &[]).err.contains("warning"));
}
