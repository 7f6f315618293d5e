//! `quintet profile`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::rc::Rc;

use quintet_debugger::{Grouping, Profiler};

use crate::failure::Failure;
use crate::session::{Session, SessionArgs, failing_status};

/// Run, then show where the steps went
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// What a row stands for; give several for a table each [default: what suits the program]
    #[arg(long, value_enum, value_name = "WHAT", value_delimiter = ',')]
    by: Vec<By>,

    /// Show the N hottest rows, or all for 0
    #[arg(long, value_name = "N", default_value_t = 20)]
    top: usize,

    /// Write the tables to this file, not to standard error
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// Also write folded stacks, for flame-graph tools
    #[arg(long, value_name = "FILE")]
    folded: Option<PathBuf>,

    #[command(flatten)]
    session: SessionArgs,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum By {
    #[value(alias = "routine", alias = "sub")]
    Subroutine,
    Label,
    Line,
    #[value(alias = "address")]
    Place,
    Cell,
}

const EXAMPLES: &str = "\
Examples:
  quintet profile sieve.ok
  quintet profile pi.xs2 --by cell --top 5
  quintet profile fib.hvm --folded fib.folded";

pub(crate) fn execute(args: &Args) -> Result<u8, Failure> {
    let mut session = Session::start(&args.session)?;
    let mut claim =
        |path: &Option<PathBuf>| path.as_deref().map(|path| session.outputs.claim(path));
    let (output, folded) = (claim(&args.output).transpose()?, claim(&args.folded).transpose()?);
    let loaded = Rc::clone(&session.loaded);
    let mut profiler = Profiler::new(loaded.program.source_map());
    if folded.is_some() {
        profiler = profiler.with_calls();
    }

    session.host.allow_progress();
    let stop = session.run_to_end(|machine, host, budget| {
        host.show_progress(machine.steps(), args.session.max_steps);
        profiler.run(machine, host, budget)
    });
    let mut status = session.finish(&stop);
    let top = if args.top == 0 { usize::MAX } else { args.top };
    let write_tables = |out: &mut dyn Write| {
        groupings(args, &profiler).into_iter().enumerate().try_for_each(|(index, grouping)| {
            out.write_all(if index == 0 { b"" } else { b"\n" })?;
            profiler.write_report(&*session.machine, grouping, top, out)
        })
    };
    match output {
        Some(output) => status = failing_status(output.write(write_tables), status),
        // If standard error is gone, there is nobody left to tell.
        None => _ = write_tables(&mut io::BufWriter::new(io::stderr())),
    }
    if let Some(folded) = folded {
        status = failing_status(folded.write(|out| profiler.write_folded(out)), status);
    }
    Ok(status)
}

fn groupings(args: &Args, profiler: &Profiler<'_>) -> Vec<Grouping> {
    let grouping = |by: &By| match by {
        By::Subroutine => Grouping::Routine,
        By::Label => Grouping::Label,
        By::Line => Grouping::Line,
        By::Place | By::Cell => Grouping::Place,
    };
    if args.by.is_empty() { profiler.groupings() } else { args.by.iter().map(grouping).collect() }
}
