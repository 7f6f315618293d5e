//! `quintet man`.

use std::io::{self, Write};

use clap::CommandFactory;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, roman};

use super::Command;
use crate::failure::{Failure, status};
use crate::output::Output;

/// Print the man page
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {}

const EXAMPLES: &str = "\
Examples:
  quintet man | man -l -
  quintet man > ~/.local/share/man/man1/quintet.1";

pub(crate) fn execute(_: &Args) -> Result<u8, Failure> {
    Output::stdout().write(write_page)?;
    Ok(status::SUCCESS)
}

/// One page for the whole program, with a section for each command.
fn write_page(out: &mut dyn Write) -> io::Result<()> {
    let mut quintet = Command::command().disable_help_subcommand(true);
    quintet.build();
    let man = Man::new(quintet.clone());
    man.render_title(out)?;
    man.render_name_section(out)?;
    man.render_synopsis_section(out)?;
    man.render_description_section(out)?;
    write_after_help(&quintet, out)?;
    for command in quintet.get_subcommands() {
        let title = format!("QUINTET {}", command.get_name().to_uppercase());
        let about = command.get_about().map(ToString::to_string).unwrap_or_default();
        Roff::new().control("SH", [title.as_str()]).text([roman(about)]).to_writer(out)?;
        let (man, mut sections) = (Man::new(command.clone()), Vec::new());
        man.render_synopsis_section(&mut sections)?;
        man.render_options_section(&mut sections)?;
        out.write_all(String::from_utf8_lossy(&sections).replace("\n.SH ", "\n.SS ").as_bytes())?;
        write_after_help(command, out)?;
    }
    Ok(())
}

/// Writes the tables and examples that end `--help`, with their lines kept.
fn write_after_help(command: &clap::Command, out: &mut dyn Write) -> io::Result<()> {
    let text = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    Roff::new()
        .control("PP", [])
        .control("nf", [])
        .text([roman(text)])
        .control("fi", [])
        .to_writer(out)
}
