//! Running all the other tests a second time, on the fast reader.
//!
//! An input under 4 MB is parsed in full by the plain reader, and nearly all test inputs are that small. With
//! `XTWIG_FAST_READER` in its environment, the program reads them as it reads large ones. So one test here starts this
//! test binary again with that variable, and every program that the tests start inherits it.
//!
//! To run some of the tests on the fast reader alone: `XTWIG_FAST_READER=1 cargo test --test cli skipping`.

use std::process::Command;

use crate::support::{FAST_READER_VARIABLE, Outcome, Scratch, is_on_fast_reader};

/// The two readers can be told apart only by a fault in a child that nothing reads, which the fast one only warns of.
fn run_with_a_fault_that_nothing_reads() -> Outcome {
    let scratch = Scratch::with("in.xml", "<r><a><v>1</v><unread><b></c></unread></a></r>");
    scratch.run(&["--query", "/r/a/v", "--format", "text", "in.xml"])
}

#[test]
fn the_reader_that_is_under_test_is_the_one_in_use() {
    let outcome = run_with_a_fault_that_nothing_reads();
    if is_on_fast_reader() {
        assert_eq!(outcome.says(0, &["warning", "</c> where </b> was expected"]).lines(), ["1"]);
    } else {
        outcome.says(2, &["</c> where </b> was expected"]);
    }
}

#[test]
fn all_other_tests_pass_on_the_fast_reader() {
    let mut tests = Command::new(std::env::current_exe().unwrap());
    tests.env(FAST_READER_VARIABLE, "1").args(["--skip", "all_other_tests_pass_on_the_fast_reader", "--color=never"]);
    let ended = tests.output().unwrap();
    let printed = String::from_utf8_lossy(&ended.stdout);
    assert!(ended.status.success(), "with {FAST_READER_VARIABLE}=1:\n{printed}");
    assert!(printed.contains("the_reader_that_is_under_test_is_the_one_in_use ... ok"), "{printed}");
}
