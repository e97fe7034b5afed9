//! Whatever goes wrong, the message says where and why, and the earlier output stays whole.

use std::io::{Read, Write};

use crate::support::Scratch;

const JOB: &str = "[input]\npaths = ['in.xml']\n[query]\nxpath = '//v'\n[output]\npath = 'out.jsonl'\n";

fn after_a_good_night() -> Scratch {
    let scratch = Scratch::with("in.xml", "<r><v>x</v></r>");
    scratch.job(JOB).says(0, &["1 match from 1 file", "out.jsonl"]);
    scratch
}

#[track_caller]
fn assert_untouched(scratch: &Scratch) {
    assert_eq!(scratch.read("out.jsonl"), "{\"v\":\"x\"}\n");
    assert_eq!(scratch.names(), ["in.xml", "job.toml", "out.jsonl"]);
}

#[test]
fn a_bad_job_is_named() {
    let scratch = after_a_good_night();
    let changes = [
        ("xpath", "xpth", 2, &["job.toml, line 4, column 1", "did you mean xpath?"][..]),
        ("[output]", "[ouput]", 2, &["did you mean output?"]),
        ("[query]", "allow_empty = true\n[query]", 2, &["belongs under [output]"]),
        ("[query]", "on_error = 'skp'\n[query]", 2, &["did you mean skip?"]),
        ("[output]", "[fields]\nf = { xpth = 'v' }\n[output]", 2, &["\"f\"", "did you mean xpath?"]),
        ("[output]", "[examples]\npositive = ['x']\n[output]", 2, &["both examples and a query"]),
        ("['in.xml']", "'in.xml'", 2, &["line 2", "write a list"]),
        ("//v", "//v[", 2, &["column 5", "^"]),
        ("in.xml", "gone.xml", 2, &["gone.xml"]),
        ("out.jsonl", "./in.xml", 2, &["is also an input"]),
        ("out.jsonl", "job.toml", 2, &["is also an input"]),
        ("[output]", "[output]\nreport = 'out.jsonl'", 2, &["is also the output"]),
        ("[output]", "[output]\nreport = 'in.xml'", 2, &["is also an input"]),
        ("//v", "/r/vv", 1, &["no records matched", "did you mean v?"]),
    ];
    for (from, to, code, words) in changes {
        scratch.job(&JOB.replace(from, to)).says(code, words);
        assert_untouched(&scratch);
        assert_eq!(scratch.read("in.xml"), "<r><v>x</v></r>");
    }
    scratch.job(&(JOB.replace("//v", "//w") + "allow_empty = true")).says(0, &["0 matches"]);
    assert_eq!(scratch.read("out.jsonl"), "");
}

#[test]
fn bad_input_late_in_a_large_file_leaves_the_earlier_output() {
    let (scratch, records) = (after_a_good_night(), "<i><v>y</v></i>\n".repeat(400_000));
    for (end, words) in
        [("<i><v>y", "end of file"), ("<i><v>y</w></i></r>", "</w> where </v>"), ("<i><v>y</v></r>", "<i>")]
    {
        scratch.write("in.xml", format!("<r>{records}{end}")).job(JOB).says(2, &["in.xml, line 400001", words]);
        assert_untouched(&scratch);
    }
}

#[test]
fn a_job_file_may_come_from_any_editor() {
    let (scratch, text) = (after_a_good_night(), format!("\u{FEFF}# é\n{JOB}").replace('\n', "\r\n"));
    let wide =
        |order: fn(u16) -> [u8; 2], from: usize| text.encode_utf16().skip(from).flat_map(order).collect::<Vec<u8>>();
    for bytes in
        [text.clone().into_bytes(), wide(u16::to_le_bytes, 0), wide(u16::to_be_bytes, 0), wide(u16::to_le_bytes, 1)]
    {
        scratch.write("job.toml", bytes).run(&["--config", "job.toml"]).says(0, &["1 match"]);
    }
}

#[test]
fn paths_are_relative_to_the_job_file_and_flags_override_it() {
    let scratch = Scratch::with("jobs/in.xml", "<v>x</v>");
    scratch.write("jobs/job.toml", JOB).run(&["--config", "jobs/job.toml", "--format", "text", "--output", "here.txt"]);
    assert_eq!(scratch.run(&["--config", "jobs/job.toml", "--quiet"]).says(0, &[]).err, "");
    assert_eq!(
        (scratch.read("here.txt").as_str(), scratch.read("jobs/out.jsonl").as_str()),
        ("x\n", "{\"v\":\"x\"}\n")
    );
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let scratch = Scratch::with("in.xml", format!("<r>{}</r>", "<v>some value</v>".repeat(1_000_000)));
    let mut child = scratch.command(&["--query", "//v", "--quiet", "in.xml"]).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let ended = child.wait_with_output().unwrap();
    assert_eq!((ended.status.code(), ended.stderr.as_slice()), (Some(0), &b""[..]));
}

#[cfg(unix)]
mod signals {
    use std::process::{Child, Command};

    use super::*;

    /// A run that has begun to write, and waits for more input.
    fn waiting(scratch: &Scratch) -> Child {
        let mut child = scratch.command(&["--config", "job.toml", "-"]).spawn().unwrap();
        child.stdin.as_mut().unwrap().write_all(format!("<r>{}", "<v>y</v>".repeat(500_000)).as_bytes()).unwrap();
        assert_eq!(scratch.names().len(), 4);
        child
    }

    #[test]
    fn an_interrupt_clears_up_and_after_a_kill_the_next_run_does() {
        let scratch = after_a_good_night();
        for signal in ["-INT", "-TERM"] {
            let mut child = waiting(&scratch);
            let _still_open = child.stdin.take();
            assert!(
                Command::new("sh").args(["-c", &format!("kill {signal} {}", child.id())]).status().unwrap().success()
            );
            assert_eq!(child.wait().unwrap().code(), Some(130));
            assert_untouched(&scratch);
        }
        let mut child = waiting(&scratch);
        scratch.job(JOB).says(0, &[]);
        assert_eq!(scratch.names().len(), 4, "a run that is alive keeps its file");
        child.kill().and_then(|()| child.wait()).unwrap();
        scratch.job(JOB).says(0, &[]);
        assert_untouched(&scratch);
    }

    #[test]
    fn a_full_disk_is_an_error() {
        let scratch = after_a_good_night();
        scratch.write("in.xml", format!("<r>{}</r>", "<v>y</v>".repeat(100_000)));
        let mut limited = Command::new("sh");
        limited.args(["-c", "ulimit -f 16 && exec \"$0\" --config job.toml", env!("CARGO_BIN_EXE_xtwig-batch")]);
        let ended = limited.current_dir(scratch.path("")).output().unwrap();
        assert_eq!(ended.status.code(), Some(2));
        assert!(String::from_utf8_lossy(&ended.stderr).contains("cannot write out.jsonl"));
        assert_untouched(&scratch);
    }

    #[test]
    fn an_input_that_shrinks_while_mapped_is_an_error() {
        let scratch = Scratch::with("in.xml", format!("<r>{}</r>", "<v>some value or other</v>".repeat(2_000_000)));
        // The run stalls on its pipe, part of the way through the file.
        let mut child = scratch.command(&["--query", "//v", "-j", "1", "in.xml"]).spawn().unwrap();
        child.stdout.as_mut().unwrap().read_exact(&mut [0; 10]).unwrap();
        std::fs::File::options().write(true).open(scratch.path("in.xml")).unwrap().set_len(100).unwrap();
        let ended = child.wait_with_output().unwrap();
        assert_eq!(ended.status.code(), Some(2));
        assert!(String::from_utf8_lossy(&ended.stderr).contains("truncated while it was being read"));
    }
}
