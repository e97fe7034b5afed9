//! A run that dies at any step of its commit loses no change, and tells none twice.
//!
//! Only a debug build can be told to die.
#![cfg(debug_assertions)]

use crate::changes::Replica;
use crate::merging::{ARTICLES, articles};
use crate::support::Scratch;

const KILLED: i32 = 137;

/// Runs the job up to this step, and then uses the changes up, as the docs tell a reader to. It says whether the run ended.
fn run_and_read(scratch: &Scratch, last_step: Option<usize>, replica: &mut Replica) -> bool {
    let mut command = scratch.command(&["--config", "job.toml"]);
    let output = command.envs(last_step.map(|step| ("XTWIG_DIE_AT_STEP", step.to_string()))).output().unwrap();
    assert!(matches!(output.status.code(), Some(0 | KILLED)), "{}", String::from_utf8_lossy(&output.stderr));
    if scratch.path("changes.jsonl").exists() {
        replica.apply(&scratch.read("changes.jsonl"));
        std::fs::remove_file(scratch.path("changes.jsonl")).unwrap();
    }
    output.status.success()
}

/// `reset` empties an output that lies outside the folder.
pub(crate) fn assert_survives_each_kill(path: &str, reset: &mut dyn FnMut()) {
    let nights = [
        articles(&[(1, "A"), (2, "B"), (3, "C")], &[]),
        articles(&[(1, "D"), (4, "E")], &[2]),
        articles(&[(4, "F")], &[3]),
    ];
    let job = format!(
        "input = {{ paths = ['in'], new_files_only = true }}\nwrapper.path = 'w'\n\
         output = {{ path = '{path}', mode = 'merge', changes = 'changes.jsonl' }}\n{ARTICLES}"
    );
    let mut steps = 0;
    'steps: for step in 0.. {
        // The run after the killed one finds nothing new, or finds another file and is killed itself.
        for has_third_night in [false, true] {
            reset();
            let (scratch, mut replica) = (Scratch::with("job.toml", &job), Replica::default());
            run_and_read(scratch.write("in/1.xml", &nights[0]), None, &mut replica);
            if run_and_read(scratch.write("in/2.xml", &nights[1]), Some(step), &mut replica) {
                break 'steps;
            }
            if has_third_night {
                run_and_read(scratch.write("in/3.xml", &nights[2]), Some(step + 2), &mut replica);
            }
            run_and_read(&scratch, None, &mut replica);
            let titles = Vec::from_iter(replica.0.values().filter_map(|row| row["title"].as_str()));
            assert_eq!(
                (titles.concat().as_str(), replica.0.len()),
                if has_third_night { ("DF", 6) } else { ("DCE", 9) },
                "{path}, step {step}"
            );
            // The wrapper has counted each published record once.
            let runs = scratch.json("w")["tables"][0]["profile"]["runs"].as_array().unwrap().clone();
            let counted: u64 = runs.iter().map(|run| run["matches"].as_u64().unwrap()).sum();
            assert_eq!(counted, 5 + u64::from(has_third_night), "{path}, step {step}");

            let dump = if has_third_night {
                articles(&[(1, "D"), (4, "F")], &[])
            } else {
                articles(&[(1, "D"), (3, "C"), (4, "E")], &[])
            };
            let whole =
                format!("input.paths = ['all.xml']\noutput.path = '{path}'\n{}", ARTICLES.replace("delete =", "# "));
            scratch.write("all.xml", dump).job(&whole).says(0, &["0 inserted, 0 updated, 0 deleted"]);
            assert!(!scratch.names().iter().any(|name| name.contains("pending")), "{:?}", scratch.names());
        }
        steps += 1;
    }
    assert!(steps >= 5, "{path} has only {steps} steps");
}

#[test]
fn files_survive_a_kill_at_each_step() {
    assert_survives_each_kill("{table}.jsonl", &mut || {});
}

#[test]
fn sqlite_survives_a_kill_at_each_step() {
    assert_survives_each_kill("out.db", &mut || {});
}

#[test]
fn a_first_run_survives_a_kill_at_each_step() {
    for path in ["out.db", "out.xlsx", "{table}.parquet"] {
        let job =
            format!("input.paths = ['in.xml']\noutput = {{ path = '{path}', changes = 'changes.jsonl' }}\n{ARTICLES}");
        for step in 0.. {
            let (scratch, mut replica) = (Scratch::with("in.xml", articles(&[(1, "A")], &[])), Replica::default());
            if run_and_read(scratch.write("job.toml", job.replace("delete =", "# ")), Some(step), &mut replica) {
                break;
            }
            run_and_read(&scratch, None, &mut replica);
            assert_eq!(replica.0.len(), 3, "{path}, step {step}");
        }
    }
}
