//! `quintet asm`.

use std::path::PathBuf;

use crate::failure::{Failure, shown, status};
use crate::load::{LoadArgs, by_extension};
use crate::output::Outputs;

/// Assemble source into the machine's binary form
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The source, or - for standard input
    file: PathBuf,

    /// The binary to write, or - for standard output [default: FILE with the binary's extension]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,

    #[command(flatten)]
    load: LoadArgs,
}

const EXAMPLES: &str = "\
Examples:
  quintet asm life.slx -o life.gif
  quintet asm game.ok --word-size 2 -o game.rom";

pub(crate) fn execute(args: &Args) -> Result<u8, Failure> {
    let loaded = args.load.open(&args.file)?;
    let machine = loaded.info.name;
    let (Some(binary), Some(extension)) = (loaded.program.binary(), loaded.info.binary_extension)
    else {
        return Err(Failure::new(format!(
            "{machine} has no binary form: its source is the program"
        )));
    };
    let path = args.output.clone().unwrap_or_else(|| args.file.with_extension(extension));
    let output = Outputs::sparing(loaded.inputs).claim(&path)?;
    if by_extension(&path)
        .is_some_and(|(owner, is_binary)| owner.info().name != machine || !is_binary)
    {
        let message = format!("{} would not be read back as a {machine} binary", shown(&path));
        return Err(Failure::with_help(message, format!("name it .{extension}")));
    }
    output.write(|out| out.write_all(&binary))?;
    Ok(status::SUCCESS)
}
