//! `quintet run`.

use std::path::PathBuf;

use quintet_picture::{Format, Style, write_still};

use crate::failure::{Failure, shown};
use crate::session::{Session, SessionArgs, failing_status};

/// Run a source or binary program
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// Write the picture, in the format that its extension names
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    #[command(flatten)]
    session: SessionArgs,
}

const EXAMPLES: &str = "\
Examples:
  quintet run hello.xs2
  quintet run stranger.hvm --timeout 5 --max-memory 64M";

pub(crate) fn execute(args: &Args) -> Result<u8, Failure> {
    let mut session = Session::start(&args.session)?;
    let mut still = None;
    if let Some(path) = &args.output {
        let formats = session.loaded.info.picture.map_or(&[][..], Format::all_for);
        let extension = path.extension().unwrap_or_default();
        let format = formats.iter().find(|it| extension.eq_ignore_ascii_case(it.extension()));
        let refusal = || Failure::new(format!("cannot draw this program as {}", shown(path)));
        still = Some((*format.ok_or_else(refusal)?, session.outputs.claim(path)?));
    }
    let stop = session.run_to_end(|machine, host, budget| machine.run(host, budget));
    let mut status = session.finish(&stop);
    if let Some(((format, output), picture)) = still.zip(session.machine.picture()) {
        let written = output.write(|out| write_still(picture, format, &Style::default(), out));
        status = failing_status(written, status);
    }
    Ok(status)
}
