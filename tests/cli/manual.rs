//! Completions, the man page, and colour. tests/test_terminal.py tries colour on a real terminal.

use crate::support::Scratch;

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
