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
    use std::process::{Child, Command, Stdio};

    use serde_json::json;

    use super::*;

    /// A run that has begun to write, and waits for more input.
    fn waiting(scratch: &Scratch) -> Child {
        let mut child = scratch.command(&["--config", "job.toml", "-"]).spawn().unwrap();
        feed(&mut child);
        assert_eq!(scratch.names().len(), 4);
        child
    }

    fn send(signal: &str, child: &Child) {
        let kill = Command::new("sh").args(["-c", &format!("kill {signal} {}", child.id())]).status();
        assert!(kill.unwrap().success());
    }

    /// Gives the run more input than a pipe holds, so it must have started to read.
    fn feed(child: &mut Child) {
        child.stdin.as_mut().unwrap().write_all(format!("<r>{}", "<v>y</v>".repeat(500_000)).as_bytes()).unwrap();
    }

    #[test]
    fn no_signal_leaves_the_earlier_report_saying_ok() {
        let scratch = after_a_good_night();
        let job = ["--config", "job.toml", "--report", "report.json"];
        for (signal, code, status) in
            [("-TERM", Some(130), "interrupted"), ("-BUS", Some(2), "error"), ("-KILL", None, "running")]
        {
            scratch.run(&job).says(0, &[]);
            assert_eq!(scratch.json("report.json")["status"], "ok");
            let mut child = scratch.command(&[&job[..], &["-"]].concat()).spawn().unwrap();
            feed(&mut child);
            let _still_open = child.stdin.take();
            send(signal, &child);
            assert_eq!(child.wait().unwrap().code(), code);
            let report = scratch.json("report.json");
            assert_eq!((&report["status"], &report["exit_code"]), (&json!(status), &json!(code)));
        }
    }

    #[test]
    fn an_ignored_signal_stays_ignored() {
        let scratch = after_a_good_night();
        let mut shell = Command::new("sh");
        shell.args([
            "-c",
            "trap '' HUP INT; exec \"$0\" --config job.toml --quiet -",
            env!("CARGO_BIN_EXE_xtwig-batch"),
        ]);
        let mut child = shell.current_dir(scratch.path("")).stdin(Stdio::piped()).spawn().unwrap();
        feed(&mut child);
        send("-HUP", &child);
        send("-INT", &child);
        child.stdin.take().unwrap().write_all(b"</r>").unwrap();
        assert_eq!(child.wait().unwrap().code(), Some(0));
        assert_eq!(scratch.read("out.jsonl").lines().count(), 500_000);
    }

    #[test]
    fn an_interrupt_clears_up_and_after_a_kill_the_next_run_does() {
        // Tests that were started in the background ignore interrupts, and would pass that on. A handler is not passed on.
        let acts_as_usual = std::sync::Arc::new(true.into());
        signal_hook::flag::register_conditional_default(signal_hook::consts::SIGINT, acts_as_usual).unwrap();
        let scratch = after_a_good_night();
        for signal in ["-INT", "-TERM"] {
            let mut child = waiting(&scratch);
            let _still_open = child.stdin.take();
            send(signal, &child);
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
    fn a_report_that_fails_after_the_commit_point_is_a_warning() {
        let scratch = after_a_good_night();
        // The first report fits in one block, and the last, which holds the query, does not.
        let long_query = format!("//v[.!=\"{}\"]", "z".repeat(2000));
        scratch.write("in.xml", "<v>y</v>").write("job.toml", JOB.replace("//v", &long_query));
        let mut limited = Command::new("sh");
        let script = "ulimit -f 1 && exec \"$0\" --config job.toml --quiet --report report.json";
        limited.args(["-c", script, env!("CARGO_BIN_EXE_xtwig-batch")]);
        let ended = limited.current_dir(scratch.path("")).output().unwrap();
        assert_eq!((ended.status.code(), scratch.read("out.jsonl").as_str()), (Some(0), "{\"v\":\"y\"}\n"));
        assert!(String::from_utf8_lossy(&ended.stderr).contains("the report was not written"));
    }

    #[test]
    fn a_signal_after_the_commit_point_lets_the_run_finish() {
        let scratch = after_a_good_night();
        scratch.write("in.xml", "<v>y</v>");
        assert!(Command::new("mkfifo").arg(scratch.path("pipe")).status().unwrap().success());
        // The run cannot end before its report is read.
        let mut child =
            scratch.command(&["--config", "job.toml", "--wrapper", "w", "--report", "pipe"]).spawn().unwrap();
        while scratch.read("out.jsonl") != "{\"v\":\"y\"}\n" {
            assert!(child.try_wait().unwrap().is_none());
            std::thread::yield_now();
        }
        send("-TERM", &child);
        assert_eq!(scratch.json("pipe")["status"], "ok");
        assert_eq!(child.wait().unwrap().code(), Some(0));
        assert_eq!(scratch.json("w")["tables"][0]["query"], "//v");
    }

    #[test]
    fn an_input_that_shrinks_while_mapped_is_an_error() {
        let scratch = Scratch::with("in.xml", format!("<r>{}</r>", "<v>some value or other</v>".repeat(2_000_000)));
        // The run stalls on its pipe, part of the way through the file.
        let mut child =
            scratch.command(&["--query", "//v", "-j", "1", "--report", "report.json", "in.xml"]).spawn().unwrap();
        child.stdout.as_mut().unwrap().read_exact(&mut [0; 10]).unwrap();
        std::fs::File::options().write(true).open(scratch.path("in.xml")).unwrap().set_len(100).unwrap();
        let ended = child.wait_with_output().unwrap();
        assert_eq!(ended.status.code(), Some(2));
        assert!(String::from_utf8_lossy(&ended.stderr).contains("truncated while it was being read"));
        assert_eq!(scratch.json("report.json")["status"], "error");
    }
}

#[cfg(unix)]
mod files {
    use std::fs::{self, File, Permissions};
    use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt, chown, symlink};
    use std::process::Command;

    use super::*;

    const ONE_BAD_RECORD: &str = "<r><v>x</v><v><b></v><v>x</v></r>";

    #[test]
    fn an_input_is_never_written_by_any_name() {
        let scratch = after_a_good_night();
        symlink("in.xml", scratch.path("link")).unwrap();
        fs::hard_link(scratch.path("in.xml"), scratch.path("hard")).unwrap();
        for flag in ["--output", "--report"] {
            for name in ["link", "hard", "missing/../in.xml"] {
                scratch.run(&["--query", "//v", flag, name, "in.xml"]).says(2, &["is also an input"]);
            }
        }
        for output in ["-", "/dev/stdout"] {
            let input = File::options().append(true).open(scratch.path("in.xml")).unwrap();
            let ended = scratch.command(&["--query", "//v", "-o", output, "in.xml"]).stdout(input).output().unwrap();
            assert_eq!(ended.status.code(), Some(2));
        }
        assert_eq!(scratch.read("in.xml"), "<r><v>x</v></r>");
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn files_in_shared_memory_are_ordinary_files() {
        let folder = tempfile::tempdir_in("/dev/shm").unwrap();
        let [input, output] = ["in.xml", "out.jsonl"].map(|name| folder.path().join(name).display().to_string());
        fs::write(&input, ONE_BAD_RECORD).unwrap();
        let scratch = Scratch::new();
        scratch.run(&["--query", "//v", "-o", &input, &input]).says(2, &["is also an input"]);
        scratch.run(&["--query", "//v", "--on-error", "skip", "-o", &output, &input]).says(0, &[]);
        assert_eq!(fs::read_to_string(&input).unwrap(), ONE_BAD_RECORD);
        assert!(folder.path().join("out.rejects.jsonl").exists());
    }

    #[test]
    fn a_pipe_is_written_to_and_stays_a_pipe() {
        for (key, input, expected) in [
            ("rejects", ONE_BAD_RECORD, "\"skipped\":\"record\""),
            ("rejects", "<v>x</v>", ""),
            ("report", "<v>x</v>", "\"status\": \"ok\""),
            ("path", "<v>x</v>", "{\"v\":\"x\"}"),
        ] {
            let scratch = Scratch::with("in.xml", input);
            let pipe = scratch.path("pipe");
            assert!(Command::new("mkfifo").arg(&pipe).status().unwrap().success());
            let reader = std::thread::spawn(move || fs::read_to_string(pipe).unwrap());
            let job = format!(
                "input = {{ paths = ['in.xml'], on_error = 'skip' }}\nquery.xpath = '//v'\noutput.{key} = 'pipe'"
            );
            scratch.job(&job).says(0, &[]);
            assert!(fs::metadata(scratch.path("pipe")).unwrap().file_type().is_fifo());
            let received = reader.join().unwrap();
            assert!(received.contains(expected) && received.is_empty() == expected.is_empty(), "{key}: {received}");
        }
    }

    #[test]
    fn the_rejects_change_only_with_the_output() {
        let scratch = Scratch::with("in.xml", ONE_BAD_RECORD);
        let run =
            || scratch.run(&["--query", "//v", "--on-error", "skip", "-o", "out", "--report", "r.json", "in.xml"]);
        run().says(0, &["out.rejects"]);
        let earlier = scratch.read("out.rejects");
        for input in ["<r><w/></r>", "<r><w/><w><c></w><w/></r>"] {
            scratch.write("in.xml", input);
            assert!(!run().says(1, &[]).err.contains("out.rejects"));
            assert_eq!(scratch.read("out.rejects"), earlier);
            assert!(scratch.json("r.json").get("rejects").is_none());
        }
    }

    #[test]
    fn each_output_has_its_own_rejects() {
        let scratch = Scratch::with("bad.xml", ONE_BAD_RECORD);
        scratch.write("good.xml", "<v>x</v>");
        let run = |output, input| scratch.run(&["--query", "//v", "--on-error", "skip", "-o", output, input]);
        run("shop.a.jsonl", "bad.xml").says(0, &["shop.a.jsonl.rejects.jsonl"]);
        run("shop.jsonl", "bad.xml").says(0, &["shop.rejects.jsonl"]);
        for other in ["shop.b.jsonl", "shop.csv", "shop.jsonl.gz", "shop"] {
            run(other, "good.xml").says(0, &[]);
        }
        assert!(scratch.path("shop.a.jsonl.rejects.jsonl").exists() && scratch.path("shop.rejects.jsonl").exists());
    }

    #[test]
    fn links_are_followed_and_owner_and_mode_are_kept() {
        let scratch = Scratch::with("in.xml", "<v>x</v>");
        symlink("second", scratch.path("out.jsonl")).unwrap();
        symlink("store/rows.jsonl", scratch.path("second")).unwrap();
        scratch.job(JOB).says(0, &[]);
        assert_eq!(scratch.read("store/rows.jsonl"), "{\"v\":\"x\"}\n");

        let target = scratch.path("store/rows.jsonl");
        // Only root can give the file away. For anyone else, the owner that must be kept is their own.
        chown(&target, Some(1234), Some(5678)).ok();
        fs::set_permissions(&target, Permissions::from_mode(0o640)).unwrap();
        let owner_and_mode = || fs::metadata(&target).map(|it| (it.uid(), it.gid(), it.mode())).unwrap();
        let before = owner_and_mode();
        scratch.write("in.xml", "<v>y</v>").job(JOB).says(0, &[]);
        assert_eq!((owner_and_mode(), scratch.read("store/rows.jsonl").as_str()), (before, "{\"v\":\"y\"}\n"));
        assert!(scratch.path("out.jsonl").is_symlink() && scratch.path("second").is_symlink());

        symlink("loop", scratch.path("loop")).unwrap();
        scratch.run(&["--query", "//v", "-o", "loop", "in.xml"]).says(2, &["loop of links"]);
    }
}
