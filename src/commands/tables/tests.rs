//! On any documents, the drawn tables hold every value, and have the rows that the survey has counted.

use fastrand::Rng;

use super::command::plan_of_all;
use crate::internals::random::RandomDocument;
use crate::internals::read_mode::ReadMode;
use crate::job::{Console, Job, Report, read_settings, run_plan};
use crate::pipeline::ReadSettings;

/// Gives each value a number of its own, so that it can be told whether that very one was written.
fn with_numbered_values(text: &str) -> String {
    let numbered = |(number, piece): (usize, &str)| match piece.split_at_checked(piece.len().saturating_sub(2)) {
        Some((start, end @ ("x<" | "y<" | "x\"" | "y\""))) => format!("{start}%{number}%{end}"),
        _ => piece.to_owned(),
    };
    text.split_inclusive(['<', '"']).enumerate().map(numbered).collect()
}

#[test]
fn no_value_is_lost_wherever_the_records_are_cut() {
    let mut values = 0;
    for mut rng in (0..std::env::var("XTWIG_SEEDS").map_or(150, |it| it.parse().unwrap())).map(Rng::with_seed) {
        let folder = tempfile::tempdir().unwrap();
        let documents = Vec::from_iter((0..rng.usize(1..4)).map(|_| RandomDocument::new(&mut rng).simple()));
        let text = with_numbered_values(&documents.concat());
        std::fs::write(folder.path().join("in.xml"), &text).unwrap();
        let job = Job::new([folder.path().join("in.xml")]).with_output(folder.path().join("out/{table}.jsonl"));
        let sizes = ReadMode::fast(rng.u8(..)).sizes;
        let settings_of = |job: &Job| Ok(ReadSettings { sizes, ..read_settings(job)? });
        let plan = plan_of_all(job, Console::Silent, &settings_of);
        let outcome = plan.and_then(|plan| run_plan(plan, Console::Silent, &mut Report::begin()));
        assert_eq!(outcome.err().map(|error| error.to_string()), None, "{sizes:?}\n{text}");

        let files = std::fs::read_dir(folder.path().join("out")).unwrap();
        let written: String = files.map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap()).collect();
        assert!(!written.contains("\":["), "a cell is a list:\n{written}\n{text}");
        for number in text.split('%').skip(1).step_by(2) {
            values += 1;
            assert!(written.contains(&format!("%{number}%")), "{number} {sizes:?}\n{written}\n{text}");
        }
    }
    assert!(values > 500, "only {values} values were sought");
}
