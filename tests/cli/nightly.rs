//! The wrapper file, and what running from cron asks of it.

use std::io::Write;

use serde_json::json;

use crate::feeds::{Nightly, examples, feed, feed_with, offer, remove, rename, rows};
use crate::support::Scratch;

fn renamed(numbers: std::ops::Range<u64>) -> String {
    feed_with(numbers, |_, xml| rename(&xml, "name", "title"))
}

#[test]
fn the_two_night_example_runs() {
    let scratch = Scratch::new();
    scratch.copy_from_project("config").copy_from_project("data");
    scratch.run(&["--config", "config/nightly.toml"]).says(0, &["12 matches"]);
    scratch
        .run(&["--config", "config/nightly.toml", "--quiet", "data/nightly/tuesday.xml"])
        .says(0, &["old query", "price -> cost"]);
    assert!(
        scratch.read("out/nightly.jsonl").ends_with("{\"product\":\"Tall Bamboo Sieve No. 50\",\"price\":183.35}\n")
    );
    let report = scratch.json("out/nightly.report.json");
    assert_eq!((&report["status"], &report["wrapper"]["state"]), (&json!("ok"), &json!("repaired")));
    assert_eq!(report["wrapper"]["repair"]["new_query"], report["query"]);
    assert_eq!(report["wrapper"]["repair"]["old_query"], "/shop/offers/offer[category=\"Garden\"]");
}

#[test]
fn wrappers_of_formats_1_and_2_open_and_repair_with_or_without_their_job() {
    for fixture in [include_str!("../fixtures/version-1.wrapper"), include_str!("../fixtures/version-2.wrapper")] {
        let job = Nightly(Scratch::with("w", fixture));
        job.set("").night(include_str!("../../data/nightly/tuesday.xml")).says(0, &["name -> title"]);
        assert_eq!(job.rows()[0], json!({ "product": "Wide Ash Pruner No. 27", "price": 170.85 }));
        let scratch = Scratch::with("out/nightly.wrapper", fixture);
        scratch.copy_from_project("config").copy_from_project("data");
        scratch.run(&["--config", "config/nightly.toml", "data/nightly/tuesday.xml"]).says(0, &["name -> title"]);
    }
}

#[test]
fn a_version_2_wrapper_is_migrated_whole_and_raises_no_alarm() {
    let fixture = include_str!("../fixtures/version-2.wrapper");
    let job = Nightly(Scratch::with("w", fixture));
    // An empty night changes nothing that is remembered, so it shows the migration alone.
    job.set("").0.write("feed.xml", "<shop><offers/></shop>");
    job.run(&["--allow-empty"]).says(0, &[]);
    let (old, new) = (serde_json::from_str::<serde_json::Value>(fixture).unwrap(), job.0.json("w"));
    assert_eq!((&old["xtwig_wrapper"], &new["xtwig_wrapper"]), (&json!(2), &json!(3)));
    for (key, value) in old.as_object().unwrap().iter().filter(|(key, _)| *key != "xtwig_wrapper") {
        assert_eq!(&new["tables"][0][key], value, "{key}");
    }
    job.0.write("w", fixture);
    assert!(!job.night(include_str!("../../data/nightly/monday.xml")).says(0, &[]).err.contains("warning"));
    assert_eq!(job.state(), "kept");
}

#[test]
fn a_version_1_wrapper_is_migrated_whole_and_raises_no_alarm() {
    let fixture = include_str!("../fixtures/version-1.wrapper");
    let monday = include_str!("../../data/nightly/monday.xml");
    let job = Nightly(Scratch::with("w", fixture));
    // An empty night changes nothing that is remembered, so it shows the migration alone.
    job.set("").0.write("feed.xml", "<shop><offers/></shop>");
    job.run(&["--allow-empty"]).says(0, &[]);
    let (old, new) = (serde_json::from_str::<serde_json::Value>(fixture).unwrap(), job.0.json("w"));
    let (format, new) = (&new["xtwig_wrapper"], &new["tables"][0]);
    assert_eq!((format, &new["query"], &new["origin"]), (&json!(3), &old["query"], &old["origin"]));
    assert_eq!(
        new["fields"],
        json!({ "product": { "xpath": "name" }, "price": { "xpath": "price", "type": "number" } })
    );
    let (old, new) = (&old["profile"], &new["profile"]);
    assert_eq!((&new["outline"], &new["runs"][0]["matches"]), (&old["outline"], &json!(12)));
    assert_eq!(new["fields"]["price"]["filled"], old["places"]["price"]["filled"]);
    let column = |profile: &serde_json::Value, key: &str| -> Vec<_> {
        profile["sample"].as_array().unwrap().iter().map(|record| record[key].clone()).collect()
    };
    assert_eq!((column(new, "values"), column(new, "wanted")), (column(old, "holds"), column(old, "wanted")));

    job.0.write("w", fixture);
    assert!(!job.night(monday).says(0, &["12 matches"]).err.contains("warning"));
    assert_eq!(job.state(), "kept");
}

#[test]
fn a_damaged_newer_or_missing_wrapper_is_refused_by_name() {
    let job = Nightly::new(&examples(), &feed(0..60));
    let good = job.0.read("w");
    let newer = good.replace("\"xtwig_wrapper\": 3", "\"xtwig_wrapper\": 4, \"novelty\": 1");
    for (bad, words) in [
        (&good[..good.len() / 2], "w is damaged"),
        ("", "w is damaged"),
        (&good.replace("/shop/", "/shop["), "w is damaged"),
        (&newer, "w has format 4"),
    ] {
        job.0.write("w", bad);
        job.run(&[]).says(2, &[words]);
        assert_eq!(job.0.read("w"), bad);
    }
    std::fs::remove_file(job.0.path("w")).unwrap();
    job.set("").run(&[]).says(2, &["no wrapper at w"]);
}

#[test]
fn the_examples_may_leave_and_changing_them_relearns() {
    let job = Nightly::new(&examples(), &feed(0..200));
    job.set(&format!("{}[fields]\nid = '@id'", examples())).night(&feed(300..500)).says(0, &[]);
    assert_eq!((job.state().as_str(), &job.rows()[0]["id"]), ("kept", &json!("1200")));
    job.set(&format!("relearn = 'always'\n{}", examples())).run(&[]).says(0, &["the saved query is used"]);
    assert_eq!(job.rows(), rows(300..500));
    job.set(&format!("[examples]\npositive = {:?}", [300, 301, 302].map(|number| offer(number).name)))
        .run(&[])
        .says(0, &["w.previous"]);
    assert_eq!((job.state().as_str(), job.rows().len()), ("relearned", 200));
}

#[test]
fn always_learns_from_the_examples_again() {
    let job = Nightly::new(&format!("relearn = 'always'\n{}", examples()), &feed(0..200));
    job.night(&renamed(0..200)).says(0, &["product = title"]);
    assert_eq!((job.state().as_str(), job.rows()), ("relearned", rows(0..200)));
}

#[test]
fn always_does_not_publish_a_query_that_has_lost_its_filter() {
    let job = Nightly::new(&format!("relearn = 'always'\n{}", examples()), &feed(0..200));
    job.stops(&feed_with(0..200, |_, xml| remove(&xml, "section")), &["other filters"]);
}

#[test]
fn a_learned_column_comes_back_when_the_field_that_hid_it_goes() {
    let hiding = format!("{}[fields]\ncost = 'wood'", examples());
    let job = Nightly::new(&hiding, &feed(0..200));
    for _ in 0..2 {
        job.set(&examples()).night(&feed(300..500)).says(0, &[]);
        assert_eq!(job.rows(), rows(300..500));
        job.run(&["--field", "cost=colour"]).says(0, &[]);
    }
}

#[test]
fn a_dry_run_and_a_passing_query_leave_the_wrapper_alone() {
    let job = Nightly::new(&examples(), &feed(0..200));
    let before = job.0.write("feed.xml", feed(300..330)).read("w");
    assert_eq!(job.run(&["--dry-run"]).rows(), rows(300..330));
    assert_eq!(job.run(&["--query", "//owner", "-o", "-"]).lines().len(), 1);
    assert_eq!(job.0.read("w"), before);
}

#[test]
fn a_list_stays_a_list() {
    let job = Nightly::new("[query]\nxpath = '//offer'", &feed(0..60));
    job.night(&feed(0..60).replacen("<wood>", "<wood>yew</wood><wood>", 1)).says(0, &["for the first time", "wood"]);
    job.night(&feed(0..60)).says(0, &[]);
    assert!(job.rows().iter().all(|row| row["wood"].is_array()));
}

#[test]
fn a_change_can_be_accepted_and_a_repair_taken_back() {
    let job = Nightly::new(&examples(), &feed(0..200));
    let first = job.0.read("w");
    job.night(&renamed(100..300)).says(0, &["--restore-wrapper"]);
    let repaired = job.0.read("w");
    job.run(&["--restore-wrapper"]).says(0, &["restored"]);
    assert!((job.0.read("w"), job.0.read("w.previous")) == (first, repaired));
    job.stops(&feed_with(100..300, |_, xml| remove(&xml, "price")), &[]);
    job.run(&["--accept-drift"]).says(0, &["accepted"]);
    job.run(&[]).says(0, &[]);
    assert_eq!((job.state().as_str(), &job.rows()[0]["cost"]), ("kept", &json!(null)));
}

#[test]
fn packed_and_piped_input_is_repaired_and_a_pipe_gets_nothing_from_a_stopped_run() {
    let job = Nightly::new(&examples(), &feed(0..200));
    let pipe = |feed: String, format: &str| {
        let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        packed.write_all(feed.as_bytes()).unwrap();
        job.0.pipe(&packed.finish().unwrap(), &["--config", "job.toml", "-o", "-", "-f", format, "-"])
    };
    assert_eq!(pipe(renamed(100..300), "jsonl").rows(), rows(100..300));
    for format in ["jsonl", "csv", "text", "xml"] {
        assert!(pipe(renamed(100..300), format).lines().len() >= 66);
        assert_eq!(pipe(feed_with(100..300, |_, xml| remove(&xml, "name")), format).says(3, &[]).out, "");
    }
}

#[test]
fn skipped_records_are_no_drift_and_do_not_hinder_a_repair() {
    let job = Nightly::new(&examples(), &feed(0..200));
    job.0.write("feed.xml", renamed(100..300).replacen("</offer>", "</bad>", 1));
    job.run(&["--on-error", "skip"]).says(0, &["1 bad record", "name -> title"]);
    assert_eq!(job.rows(), rows(100..300));
}

#[test]
fn one_file_replaced_by_a_notice_stops_the_run_but_an_empty_feed_may_be_allowed() {
    let job = Nightly::new(&examples(), &feed(0..200));
    job.0.write("b.xml", "<html><p>Try again later</p></html>");
    job.run(&["feed.xml", "b.xml"]).says(3, &["b.xml has /html"]);
    job.run(&["--allow-empty", "b.xml"]).says(3, &["b.xml has /html"]);
    job.0.write("feed.xml", feed(0..0));
    job.run(&["--allow-empty"]).says(0, &["0 matches"]);
    job.stops(&feed(0..0), &["nothing matched"]);
}

#[test]
fn a_query_with_many_filters_is_repaired() {
    let job = Nightly::new(&examples(), &feed(0..90));
    let tight = r#"/shop/offers/offer[@id][added][colour][name][price][section=\"Garden\"][wood]"#;
    job.0.write("w", job.0.read("w").replacen(r#"/shop/offers/offer[section=\"Garden\"]"#, tight, 1));
    job.run(&[]).says(0, &["[wood]"]);
    job.night(&renamed(30..120)).says(0, &["[colour][title]"]);
    assert_eq!(job.rows(), rows(30..120));
}

#[test]
fn whole_documents_follow_a_new_root_name() {
    let job = Nightly(Scratch::new());
    let write = |record: &str| {
        for n in 0..60 {
            job.0.write(&format!("all/{n:02}.xml"), rename(&offer(n).xml, "offer", record));
        }
    };
    write("offer");
    for n in 0..12 {
        job.0.write(&format!("{}/{n}.xml", if n % 3 == 0 { "yes" } else { "no" }), offer(n).xml);
    }
    job.set("[examples]\npositive_files = ['yes']\nnegative_files = ['no']").run(&["all"]).says(0, &["20 matches"]);
    let expected = job.rows();
    write("listing");
    job.run(&["all"]).says(0, &["repaired"]);
    assert_eq!(job.rows(), expected);
}

#[test]
fn the_wrapper_is_the_same_for_any_thread_count() {
    let profiles = ["1", "4"].map(|threads| {
        let job = Nightly(Scratch::with("feed.xml", feed(0..24_000)));
        job.set("[query]\nxpath = '//offer[section=\"Garden\"]/name'").run(&["-j", threads]).says(0, &[]);
        job.0.json("w")["tables"][0]["profile"]["sample"].clone()
    });
    assert!(profiles[0] == profiles[1] && profiles[0].as_array().unwrap().len() == 200);
}

#[test]
fn remembered_records_do_not_depend_on_which_records_were_parsed() {
    // A worker parses more or less, depending on what it has read before. Under --strict it parses everything.
    let mut random = fastrand::Rng::with_seed(1);
    let mut offer = |n: usize| {
        let kind = if random.usize(..10) < [9, 2][n / 3000 % 2] { "Garden" } else { "Home" };
        format!("<offer id='{n:07}' kind='{kind}'><name>Garden &amp; yard, number {n}</name>{:80}</offer>", "")
    };
    let scratch = Scratch::with("feed.xml", format!("<shop>{}</shop>", String::from_iter((0..40_000).map(&mut offer))));
    let samples = [("1", &[][..]), ("7", &["--strict"])].map(|(threads, flags)| {
        let job = ["--query", "//offer[@kind='Garden']/name", "--wrapper", threads, "-j", threads, "feed.xml"];
        for _night in 0..2 {
            scratch.run(&[&job, flags].concat()).says(0, &[]);
        }
        scratch.json(threads)["tables"][0]["profile"]["sample"].clone()
    });
    assert!(samples[0] == samples[1] && samples[0].as_array().unwrap().len() == 200);
}

#[test]
fn overlapping_runs_take_turns() {
    let job = Nightly::new(&examples(), &feed(0..200));
    job.0.write("feed.xml", renamed(100..300));
    let runs: Vec<_> = (0..4).map(|_| job.0.command(&["--config", "job.toml"]).spawn().unwrap()).collect();
    let ends: Vec<_> = runs.into_iter().map(|run| run.wait_with_output().unwrap()).collect();
    assert!(ends.iter().all(|end| end.status.success()));
    assert_eq!(ends.iter().filter(|end| String::from_utf8_lossy(&end.stderr).contains("repaired")).count(), 1);
    assert_eq!(job.0.json("w")["tables"][0]["profile"]["runs"].as_array().unwrap().len(), 5);
    let lock = std::fs::File::open(job.0.path(".w.lock")).unwrap();
    lock.lock().unwrap();
    job.set(&format!("wait_seconds = 0\n{}", examples())).run(&[]).says(2, &["another run"]);
}

#[test]
fn a_run_killed_between_its_writes_is_finished_or_undone() {
    for (is_published, state) in [(true, "kept"), (false, "repaired")] {
        let job = Nightly::new(&examples(), &feed(0..200));
        job.night(&renamed(100..300)).says(0, &[]);
        let output = std::fs::metadata(job.0.path("out")).unwrap();
        let time = output.modified().unwrap().duration_since(std::time::UNIX_EPOCH).unwrap().as_nanos();
        std::fs::rename(job.0.path("w"), job.0.path(&format!(".w.pending-{}-{time}", output.len()))).unwrap();
        job.0.write("w", job.0.read("w.previous"));
        if !is_published {
            job.0.write("out", "last night's rows");
        }
        job.run(&[]).says(0, &[]);
        assert_eq!((job.state().as_str(), job.rows()), (state, rows(100..300)));
        assert_eq!(job.0.names(), [".w.lock", "feed.xml", "job.toml", "out", "report", "w", "w.previous"]);
    }
}
