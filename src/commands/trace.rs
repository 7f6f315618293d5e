//! `quintet trace`.

use std::io::{self, Write};
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::rc::Rc;

use quintet_core::{Host, Interrupt, Machine, Stop};
use quintet_debugger::{TraceFormat, Tracer};
use same_file::Handle;

use crate::failure::Failure;
use crate::host::{Stream, SystemHost};
use crate::load::is_standard_stream;
use crate::session::{Session, SessionArgs};

/// Run, with one line for each step
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// Write the trace to this file, not to standard error
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// Columns of text, or a JSON object a line
    #[arg(
        long,
        value_enum,
        default_value_t,
        hide_possible_values = true,
        value_name = "text|json"
    )]
    format: Format,

    /// The first step to trace, counting from 1
    #[arg(long, value_name = "STEP", default_value_t = 1, hide_default_value = true)]
    from: u64,

    /// The last step to trace; the run goes on after it
    #[arg(long, value_name = "STEP", default_value_t = u64::MAX, hide_default_value = true)]
    to: u64,

    #[command(flatten)]
    session: SessionArgs,
}

#[derive(Clone, Copy, Debug, Default, clap::ValueEnum)]
enum Format {
    #[default]
    Text,
    #[value(alias = "jsonl")]
    Json,
}

const EXAMPLES: &str = "\
Examples:
  quintet trace hello.xs2
  quintet trace sieve.ok --from 1000000 --to 1000020
  quintet trace fib.hvm --max-steps 5000 --format json -o fib.jsonl";

pub(crate) fn execute(args: &Args) -> Result<u8, Failure> {
    if args.from > args.to.max(1) {
        return Err(Failure::new(format!("--from {} comes after --to {}", args.from, args.to)));
    }
    let mut session = Session::start(&args.session)?;
    let loaded = Rc::clone(&session.loaded);
    let format = match args.format {
        Format::Text => TraceFormat::Text,
        Format::Json => TraceFormat::JsonLines,
    };
    let tracer = Tracer::new(loaded.program.source_map(), format);
    let mut trace = Trace { tracer, steps: args.from..=args.to, line: String::new() };

    let stop = match args.output.as_deref() {
        None => trace.run_to_stream(&mut session, Stream::Error),
        Some(path) if is_standard_stream(path) => trace.run_to_stream(&mut session, Stream::Output),
        Some(path) => {
            let output = session.outputs.claim(path)?;
            let written = output.write(|file| trace.run_to_file(&mut session, file));
            written.inspect_err(|_| drop(session.host.close()))?
        }
    };
    Ok(session.finish(&stop))
}

struct Trace<'a> {
    tracer: Tracer<'a>,
    steps: RangeInclusive<u64>,
    line: String,
}

impl Trace<'_> {
    /// Runs to the end, handing each line to `emit`, which may end the run.
    fn run(
        &mut self,
        session: &mut Session<'_>,
        mut emit: impl FnMut(&mut SystemHost, &[u8]) -> Result<(), Interrupt>,
    ) -> Stop {
        session.run_to_end(|machine, host, budget| {
            self.advance(machine, host, budget, &mut emit).unwrap_or_else(Stop::from)
        })
    }

    /// Goes through the host, which keeps the trace in order with the program's own output.
    fn run_to_stream(&mut self, session: &mut Session<'_>, to: Stream) -> Stop {
        let write = |host: &mut SystemHost, stream, bytes: &[u8]| match stream {
            Stream::Output => host.write(bytes),
            Stream::Error => host.write_error(bytes),
        };
        let are_one =
            Handle::stdout().is_ok_and(|out| Handle::stderr().is_ok_and(|err| out == err));
        self.run(session, |host, line| {
            for stream in [Stream::Output, Stream::Error] {
                if (stream == to || are_one) && host.is_mid_line(stream) {
                    write(host, stream, b"\n")?;
                }
            }
            write(host, to, line)
        })
    }

    fn run_to_file(&mut self, session: &mut Session<'_>, file: &mut dyn Write) -> io::Result<Stop> {
        let mut written = Ok(());
        let stop = self.run(session, |_, line| {
            written = file.write_all(line);
            if written.is_ok() { Ok(()) } else { Err(Interrupt::Cancelled) }
        });
        written.map(|()| stop)
    }

    /// Runs up to the range and past it at full speed, and within it a few steps at a time.
    fn advance(
        &mut self,
        machine: &mut dyn Machine,
        host: &mut SystemHost,
        budget: u64,
        emit: &mut impl FnMut(&mut SystemHost, &[u8]) -> Result<(), Interrupt>,
    ) -> Result<Stop, Interrupt> {
        /// Traced steps are slow, and the budget may have been sized for untraced ones.
        const MOST_TRACED: u64 = 1024;
        let (next, first, last) = (machine.steps() + 1, *self.steps.start(), *self.steps.end());
        if next < first {
            return Ok(machine.run(host, budget.min(first - next)));
        }
        if next > last || budget == 0 {
            return Ok(machine.run(host, budget));
        }
        for _ in 0..budget.min(MOST_TRACED).min(last - next + 1) {
            self.line.clear();
            let stop = self.tracer.step(machine, host, &mut self.line);
            emit(host, self.line.as_bytes())?;
            if !stop.is_paused() {
                return Ok(stop);
            }
        }
        Ok(Stop::Paused)
    }
}
