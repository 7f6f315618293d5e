//! `quintet completions`.

use clap::CommandFactory;
use clap_complete::{Generator, Shell};

use super::Command;
use crate::failure::{Failure, status};
use crate::output::Output;

/// Print a shell's completion script
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The shell
    shell: Shell,
}

const EXAMPLES: &str = "\
Examples:
  quintet completions bash > ~/.local/share/bash-completion/completions/quintet
  quintet completions fish > ~/.config/fish/completions/quintet.fish";

pub(crate) fn execute(args: &Args) -> Result<u8, Failure> {
    let mut command = Command::command().bin_name("quintet");
    command.build();
    // Some generators panic when a write fails, so they write to memory.
    let mut script = Vec::new();
    args.shell.generate(&command, &mut script);
    Output::stdout().write(|out| out.write_all(&script))?;
    Ok(status::SUCCESS)
}
