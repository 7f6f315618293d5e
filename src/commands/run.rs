//! `quintet run`.

use crate::failure::Failure;
use crate::session::{Session, SessionArgs};

/// Run a source or binary program
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    session: SessionArgs,
}

const EXAMPLES: &str = "\
Examples:
  quintet run hello.xs2
  quintet run stranger.hvm --timeout 5 --max-memory 64M";

pub(crate) fn execute(args: &Args) -> Result<u8, Failure> {
    let mut session = Session::start(&args.session)?;
    let stop = session.run_to_end(|machine, host, budget| machine.run(host, budget));
    Ok(session.finish(&stop))
}
