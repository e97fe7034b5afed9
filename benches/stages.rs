//! Each stage and each learner on one thread, beside a bare quick-xml loop over the same text.
//!
//! usage: cargo bench --features internals --bench stages [-- FILE RECORD QUERY VALUE]
//!
//! `QUERY` starts with `//RECORD`, and `VALUE` is one that it filters by. The default is the sample catalogue, repeated.

use std::error::Error;
use std::time::Instant;

use xtwig_batch::Query;
use xtwig_batch::internals::stages::{SplitText, TreeBuilding};

/// The best of three times, and the count that the work gave.
fn timed(work: impl Fn() -> usize) -> (f64, usize) {
    let once = |_| {
        let (start, count) = (Instant::now(), work());
        (start.elapsed().as_secs_f64(), count)
    };
    (0..3).map(once).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default()
}

fn bare_loop(text: &str) -> usize {
    let mut reader = quick_xml::Reader::from_str(text);
    std::iter::from_fn(|| reader.read_event().ok().filter(|event| !matches!(event, quick_xml::events::Event::Eof)))
        .count()
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let (text, record, query, value) = match arguments.as_slice() {
        [file, record, query, value] => {
            (std::fs::read_to_string(file)?, record.as_str(), query.as_str(), value.as_str())
        }
        [] => {
            let numbered = |copy| include_str!("../data/catalog/north.xml").replace("No. ", &format!("No. {copy}-"));
            ((0..2000).map(numbered).collect(), "offer", "//offer[brand=\"Quillon\"]/name", "Quillon")
        }
        _ => return Err("give FILE RECORD QUERY VALUE, or nothing".into()),
    };
    let records = SplitText::split(&text, record);
    let query = Query::parse(query)?;
    let (peer, _) = timed(|| bare_loop(&text));
    let stages: [(&str, &dyn Fn() -> usize); 8] = [
        ("bare quick-xml loop", &|| bare_loop(&text)),
        ("split", &|| SplitText::split(&text, record).count()),
        ("check UTF-8", &|| simdutf8::basic::from_utf8(text.as_bytes()).map_or(0, str::len)),
        ("probe for the value", &|| records.probe(value)),
        ("trees for the query", &|| records.build(TreeBuilding::FastFor(&query))),
        ("whole trees", &|| records.build(TreeBuilding::FastAndWhole)),
        ("whole trees, plain way", &|| records.build(TreeBuilding::Plain)),
        ("escape as JSON", &|| records.escape()),
    ];
    println!("{:24}{:>9}{:>16}{:>12}", "stage", "MB/s", "x quick-xml", "count");
    for (name, work) in stages {
        let (seconds, count) = timed(work);
        println!("{name:24}{:>9.0}{:>16.1}{count:>12}", text.len() as f64 / 1e6 / seconds, peer / seconds);
    }

    println!("\n{:12}{:>9}{:>10}{:>10}{:>16}{:>10}", "fit", "examples", "records", "seconds", "x a tenth", "selects");
    let per_example = records.count() / records.sample(records.count()).count(&query).max(1) + 1;
    for (fit, tightest) in [("likely", false), ("tightest", true)] {
        let mut before = f64::NAN;
        for examples in [10, 100, 1000, 10_000].into_iter().filter(|examples| examples * per_example <= records.count())
        {
            let sample = records.sample(examples * per_example);
            let (seconds, count) = timed(|| sample.learn(&query, examples, tightest));
            println!(
                "{fit:12}{examples:>9}{:>10}{seconds:>10.3}{:>16.1}{count:>10}",
                examples * per_example,
                seconds / before
            );
            before = seconds;
        }
    }
    Ok(())
}
