//! The man page: one page, with a section for each subcommand.

use std::io::{self, Write};

use clap::{Command, CommandFactory};
use clap_mangen::Man;

use super::command_line::CommandLine;

pub(super) fn render(out: &mut Vec<u8>) -> io::Result<()> {
    let mut command = CommandLine::command().disable_help_subcommand(true);
    command.build();
    let main = Man::new(command.clone());
    main.render_title(out)?;
    main.render_name_section(out)?;
    main.render_synopsis_section(out)?;
    main.render_description_section(out)?;
    main.render_options_section(out)?;
    command.get_subcommands().try_for_each(|subcommand| section(subcommand, out))?;
    let mut extra = Vec::new();
    main.render_extra_section(&mut extra)?;
    out.write_all(String::from_utf8_lossy(&extra).replace(".SH EXTRA", ".SH \"EXIT STATUS\"").as_bytes())?;
    main.render_version_section(out)
}

/// A subcommand's own page, with its sections turned into subsections.
fn section(subcommand: &Command, out: &mut Vec<u8>) -> io::Result<()> {
    let page = Man::new(subcommand.clone());
    let mut text = Vec::new();
    page.render_synopsis_section(&mut text)?;
    page.render_description_section(&mut text)?;
    page.render_options_section(&mut text)?;
    writeln!(out, ".SH \"THE {} COMMAND\"", subcommand.get_name().to_uppercase())?;
    out.write_all(String::from_utf8_lossy(&text).replace("\n.SH ", "\n.SS ").as_bytes())
}
