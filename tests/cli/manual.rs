//! The manual is true: the commands and links in the README and `docs/*.md`, the completions, the man page, and colour.
//! tests/test_terminal.py tries colour on a real terminal.
//!
//! # Writing an example in the docs
//!
//! Each page gets a scratch folder with a copy of `config` and `data`. Its fenced blocks are then taken in order:
//!
//! - A block whose opening fence says `file=NAME`, as in `toml file=job.toml`, is saved under that name.
//!   With `append=NAME`, it is added to the end of that file.
//! - In a `console` block, a line that starts with `$ ` is a command for `sh`. It continues on the next line if it ends
//!   in a backslash. `cargo run --release --` stands for the program.
//! - The lines up to the next command are all that it prints, standard error included. In them, `...` stands for any
//!   text within a line, such as a time. A line of only `...` stands for any number of lines.
//! - A command must exit with 0, unless its last line of output is shown as `[exit N]`.
//! - All other blocks are left alone. Use `sh` for commands that cannot run in a test.

use std::path::{Path, PathBuf};

use crate::support::Scratch;

/// The README and the pages under `docs`.
fn pages() -> Vec<PathBuf> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let docs = std::fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    docs.filter(|path| path.extension().is_some_and(|it| it == "md")).chain([root.join("README.md")]).collect()
}

/// The anchors that GitHub gives a page's headings: `## 1. Look around` gets `1-look-around`.
fn anchors(page: &str) -> Vec<String> {
    let headings = page.lines().filter(|line| line.starts_with('#')).map(|line| line.trim_start_matches(['#', ' ']));
    let is_dropped = |it: char| !it.is_alphanumeric() && !" -_".contains(it);
    headings.map(|heading| heading.to_lowercase().replace(is_dropped, "").replace(' ', "-")).collect()
}

#[test]
fn the_links_in_the_docs_lead_to_a_file_and_a_heading() {
    let link = regex::Regex::new(r"\]\(([\w./-]*)(?:#([\w-]+))?\)").unwrap();
    let mut link_count = 0;
    let mut broken = Vec::new();
    for page in pages() {
        for found in link.captures_iter(&std::fs::read_to_string(&page).unwrap()) {
            link_count += 1;
            let target = if found[1].is_empty() { page.clone() } else { page.parent().unwrap().join(&found[1]) };
            let has_anchor = |anchor: regex::Match| {
                anchors(&std::fs::read_to_string(&target).unwrap()).iter().any(|it| it == anchor.as_str())
            };
            if !(target.exists() && found.get(2).is_none_or(has_anchor)) {
                broken.push(format!("{}: {}", page.display(), &found[0]));
            }
        }
    }
    assert!(broken.is_empty(), "these links lead nowhere:\n{}", broken.join("\n"));
    assert!(link_count >= 50, "only {link_count} links were found");
}

#[test]
fn completions_know_the_subcommands_and_their_flags() {
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let script = Scratch::new().run(&["completions", shell]).lines().join("\n");
        for word in ["inspect", "teach", "full", "port", "example"] {
            assert!(script.contains(word), "{shell} lacks {word}");
        }
    }
}

#[test]
fn the_man_page_has_every_flag_of_every_subcommand() {
    let scratch = Scratch::new();
    let page = scratch.run(&["man"]).lines().join("\n").replace("\\-", "-");
    assert_eq!(page.matches(".TH ").count(), 1);
    assert!(page.contains("EXIT STATUS"));
    for name in ["inspect", "teach", "split", "piece", "completions"] {
        let section =
            page.split("\n.SH ").find(|it| it.starts_with(&format!("\"THE {}", name.to_uppercase()))).unwrap();
        let help = scratch.run(&[name, "--help"]).out;
        let flags: Vec<&str> = help.split([' ', '\n', ',']).filter(|word| word.starts_with("--")).collect();
        assert!(!flags.is_empty() && flags.iter().all(|flag| section.contains(flag)), "{name}: {flags:?}");
    }
}

#[test]
fn colour_is_off_in_a_pipe_and_no_color_beats_forcing_it() {
    let scratch = Scratch::with("a.xml", "<r><a/><a/></r>");
    let is_coloured = |arguments: &[&str], variables: &[&str]| {
        let mut command = scratch.command(arguments);
        command.env_remove("NO_COLOR").env_remove("CLICOLOR_FORCE").envs(variables.iter().map(|name| (name, "1")));
        let output = command.output().unwrap();
        [output.stdout, output.stderr].concat().contains(&0x1B)
    };
    for arguments in [&["inspect", "a.xml"][..], &["inspect", "missing.xml"], &["--help"]] {
        assert!(is_coloured(arguments, &["CLICOLOR_FORCE"]));
        assert!(!is_coloured(arguments, &[]));
        assert!(!is_coloured(arguments, &["CLICOLOR_FORCE", "NO_COLOR"]));
    }
}

#[cfg(unix)]
mod examples {
    use std::path::Path;
    use std::process::{Command, Stdio};

    use super::{Scratch, pages};

    /// With fewer commands than these, the examples have been lost or are no longer recognised.
    const FEWEST_TUTORIAL_COMMANDS: usize = 15;
    const FEWEST_OTHER_COMMANDS: usize = 13;
    const TUTORIAL: &str = "docs/tutorial.md";
    const WILDCARD: &str = "...";

    /// Something that a page asks its reader to do.
    enum Instruction {
        SaveFile { name: String, content: String },
        AppendToFile { name: String, content: String },
        Run(ShownCommand),
    }

    struct ShownCommand {
        line_number: usize,
        command: String,
        output: Vec<String>,
    }

    fn instructions(page: &str) -> Vec<Instruction> {
        let mut instructions = Vec::new();
        let mut lines = page.lines().zip(1..);
        while let Some((line, _)) = lines.next() {
            let Some(fence) = line.trim_start().strip_prefix("```") else { continue };
            let indent = line.len() - line.trim_start().len();
            let block = lines.by_ref().take_while(|(line, _)| line.trim() != "```");
            let block: Vec<_> = block.map(|(line, number)| (line.get(indent..).unwrap_or(""), number)).collect();
            let name_after = |key| fence.split_whitespace().find_map(|word| word.strip_prefix(key)).map(str::to_owned);
            let content = block.iter().map(|(line, _)| format!("{line}\n")).collect();
            if let Some(name) = name_after("file=") {
                instructions.push(Instruction::SaveFile { name, content });
            } else if let Some(name) = name_after("append=") {
                instructions.push(Instruction::AppendToFile { name, content });
            } else if fence.trim() == "console" {
                instructions.extend(commands(&block).into_iter().map(Instruction::Run));
            }
        }
        instructions
    }

    fn commands(block: &[(&str, usize)]) -> Vec<ShownCommand> {
        let mut commands = Vec::<ShownCommand>::new();
        for &(line, line_number) in block {
            match (line.strip_prefix("$ "), commands.last_mut()) {
                (_, Some(last)) if last.command.ends_with('\\') => last.command += &format!("\n{line}"),
                (Some(command), _) => {
                    commands.push(ShownCommand { line_number, command: command.to_owned(), output: Vec::new() })
                }
                (None, Some(last)) => last.output.push(line.to_owned()),
                (None, None) => panic!("line {line_number}: a console block must start with a command"),
            }
        }
        commands
    }

    /// What the command prints, and then its exit code unless that is 0.
    fn run(command: &str, scratch: &Scratch) -> String {
        let program_folder = Path::new(env!("CARGO_BIN_EXE_xtwig-batch")).parent().unwrap();
        let search_path = format!("{}:{}", program_folder.display(), std::env::var("PATH").unwrap());
        let script = format!("exec 2>&1\n{}", command.replace("cargo run --release --", "xtwig-batch"));
        let mut shell = Command::new("sh");
        shell.args(["-c", &script]).current_dir(scratch.path("")).stdin(Stdio::null());
        let ended = shell.env("PATH", search_path).env("NO_COLOR", "1").output().unwrap();
        let printed = String::from_utf8(ended.stdout).unwrap();
        match ended.status.code().unwrap() {
            0 => printed,
            code => format!("{printed}[exit {code}]\n"),
        }
    }

    fn is_as_shown(printed: &str, shown: &[impl AsRef<str>]) -> bool {
        let shown: Vec<&str> = shown.iter().map(|line| line.as_ref().trim_end()).collect();
        let printed: Vec<&str> = printed.lines().map(str::trim_end).collect();
        // No wildcard may hide a failure.
        let failure = |lines: &[&str]| lines.last().filter(|line| line.starts_with("[exit ")).map(|it| it.to_string());
        let line_pattern = |line: &&str| match line.trim_start() {
            WILDCARD => "(.*\n)*".to_owned(),
            _ => line.split(WILDCARD).map(regex::escape).collect::<Vec<_>>().join(".*") + "\n",
        };
        let pattern = format!("^{}$", shown.iter().map(line_pattern).collect::<String>());
        let text: String = printed.iter().map(|line| format!("{line}\n")).collect();
        failure(&shown) == failure(&printed) && regex::Regex::new(&pattern).unwrap().is_match(&text)
    }

    /// Follows each page in a folder of its own, and compares what its commands print with what it shows.
    fn follow(pages: &[impl AsRef<Path>], fewest_commands: usize) {
        let mut command_count = 0;
        let mut differences = Vec::new();
        for page in pages.iter().map(AsRef::as_ref) {
            let text = std::fs::read_to_string(page).unwrap();
            let scratch = Scratch::new();
            scratch.copy_from_project("config").copy_from_project("data");
            for instruction in instructions(&text) {
                match instruction {
                    Instruction::SaveFile { name, content } => {
                        scratch.write(&name, content);
                    }
                    Instruction::AppendToFile { name, content } => {
                        scratch.write(&name, scratch.read(&name) + &content);
                    }
                    Instruction::Run(ShownCommand { line_number, command, output }) => {
                        command_count += 1;
                        let printed = run(&command, &scratch);
                        if !is_as_shown(&printed, &output) {
                            differences.push(format!("{}:{line_number}\n$ {command}\n{printed}", page.display()));
                        }
                    }
                }
            }
        }
        assert!(differences.is_empty(), "these print something else than is shown:\n\n{}", differences.join("\n"));
        assert!(command_count >= fewest_commands, "only {command_count} commands were found");
    }

    #[test]
    fn the_tutorial_goes_as_it_says() {
        follow(&[Path::new(env!("CARGO_MANIFEST_DIR")).join(TUTORIAL)], FEWEST_TUTORIAL_COMMANDS);
    }

    #[test]
    fn the_commands_in_the_other_pages_print_what_is_shown() {
        let others: Vec<_> = pages().into_iter().filter(|page| !page.ends_with(TUTORIAL)).collect();
        follow(&others, FEWEST_OTHER_COMMANDS);
    }

    #[test]
    fn wildcards_match_text_and_lines_but_never_a_failure() {
        assert!(is_as_shown("a\nb\nc\ndone in 0.1 s\n", &["a", "...", "done in ... s"]));
        assert!(is_as_shown("error\n[exit 2]\n", &["...", "[exit 2]"]));
        assert!(!is_as_shown("error\n[exit 2]\n", &["..."]));
        assert!(!is_as_shown("a\nb\n", &["a"]));
        assert!(!is_as_shown("a\nb\n", &["a..."]));
        assert!(!is_as_shown("ab\n", &["a."]));
    }
}
