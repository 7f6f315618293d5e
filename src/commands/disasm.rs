//! `quintet disasm`.

use std::path::PathBuf;

use quintet_core::MAX_FILE_BYTES;

use crate::failure::{Failure, status};
use crate::load::LoadArgs;
use crate::output::Outputs;

/// Print source that assembles back to the same program
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The program, or - for standard input
    file: PathBuf,

    /// Write to this file, not to standard output
    #[arg(short, long, value_name = "OUT", default_value = "-", hide_default_value = true)]
    output: PathBuf,

    #[command(flatten)]
    load: LoadArgs,
}

const EXAMPLES: &str = "\
Examples:
  quintet disasm life.gif
  quintet disasm old.rom --edition 2025.11 -o old.ok";

pub(crate) fn execute(args: &Args) -> Result<u8, Failure> {
    let loaded = args.load.open(&args.file)?;
    let output = Outputs::sparing(loaded.inputs).claim(&args.output)?;
    let Some(text) = loaded.program.disassemble() else {
        return Err(Failure::new(match loaded.info.binary_extension {
            None => format!("{} has no binary form: its source is the program", loaded.info.name),
            Some(_) => format!("the source would be larger than {} MiB", MAX_FILE_BYTES >> 20),
        }));
    };
    output.write(|out| out.write_all(text.as_bytes()))?;
    Ok(status::SUCCESS)
}
