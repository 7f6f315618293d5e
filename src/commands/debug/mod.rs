//! `quintet debug`.

mod script;

use std::path::PathBuf;
use std::rc::Rc;
use std::time::{Duration, Instant};

use quintet_core::{Diagnostic, Interrupt, Limit};
use quintet_debugger::{Debugger, Options};
use quintet_picture::terminal;

use self::script::Script;
use crate::failure::{Failure, status};
use crate::host::{Alarm, SystemHost, Watchdog, read_keys};
use crate::load::{is_standard_stream, read_file};
use crate::session::ProgramArgs;
use crate::{report, units};

/// Step through a program, forwards and backwards
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// Read commands from this file, or - for standard input, and print plain text
    #[arg(long, value_name = "FILE")]
    script: Option<PathBuf>,

    /// The program's input; without it, the screen asks and a script gives none
    #[arg(long, value_name = "FILE")]
    input: Option<PathBuf>,

    /// Press and release keys at the steps that this file gives
    #[arg(long, value_name = "FILE")]
    keys: Option<PathBuf>,

    /// Cap on the copies of the machine that make going back quick [default: 256M]
    #[arg(long, value_name = "SIZE", value_parser = units::parse_size, help_heading = "Limits")]
    history: Option<u64>,

    /// End the run once N steps have run
    #[arg(long, value_name = "N", help_heading = "Limits")]
    max_steps: Option<u64>,

    /// End the session after this long
    #[arg(long, value_name = "SECONDS", value_parser = units::parse_seconds, help_heading = "Limits")]
    timeout: Option<Duration>,

    #[command(flatten)]
    program: ProgramArgs,
}

const EXAMPLES: &str = "\
On the screen, ? lists the keys and the commands; in a script, `help` does.

Examples:
  quintet debug life.slx
  quintet debug sort.hvm --input numbers.txt
  printf 'continue\\nwatch 3,0\\nreverse-continue\\n' | quintet debug pi.xs2 --script -";

pub(crate) fn execute(args: &Args) -> Result<u8, Failure> {
    args.check()?;
    let deadline = args.timeout.map(|timeout| Instant::now() + timeout);
    let message = || format!("{}, while loading", args.timed_out());
    let watchdog = args.timeout.map(|timeout| Watchdog::start(timeout, message()));
    let input = args.program.read()?;
    let (loaded, machine) =
        args.program.start(&input).map_err(|error| args.program.load.refuse(&input, &error))?;
    let (options, script) =
        (args.options()?, args.script.as_deref().map(Script::open).transpose()?);
    drop(watchdog);

    let loaded = Rc::new(loaded);
    let mut host = SystemHost::new(Rc::clone(&loaded), args.program.world, Alarm::set(deadline));
    let map = loaded.program.source_map();
    let debugger = Debugger::new(machine, map, &loaded.name, options, &mut host);
    let outcome = match script {
        Some(script) => script.run(debugger, &mut host),
        None => match debugger.open_screen(&mut host) {
            Ok(interrupt) => interrupt.map_or(Ok(status::SUCCESS), Err),
            Err(error) => return Err(Failure::io("use", "the terminal".as_ref(), &error)),
        },
    };
    host.close().map_or(Ok(()), Err)?;
    Ok(outcome.unwrap_or_else(|interrupt| match interrupt {
        Interrupt::Timeout => {
            report::diagnostic(&Diagnostic::error(args.timed_out()));
            status::LIMIT
        }
        _ => status::INTERRUPTED,
    }))
}

impl Args {
    fn check(&self) -> Result<(), Failure> {
        let files = [&self.script, &self.input].into_iter().flatten();
        if files.chain([&self.program.file]).filter(|path| is_standard_stream(path)).count() > 1 {
            return Err(Failure::with_help(
                "standard input can stand for only one file",
                "name a real file for all but one of the program, --script and --input",
            ));
        }
        if self.script.is_none() && !terminal::is_available() {
            return Err(Failure::with_help(
                "the debugger's screen needs a terminal",
                "give --script FILE, or --script - for commands on standard input",
            ));
        }
        Ok(())
    }

    fn options(&self) -> Result<Options, Failure> {
        let mut options = Options::default();
        options.input = self.input.as_deref().map(read_file).transpose()?;
        options.random = self.program.world.random();
        options.keys = self.keys.as_deref().map(read_keys).transpose()?.unwrap_or_default();
        options.max_steps = self.max_steps;
        options.history = self.history.unwrap_or(options.history);
        Ok(options)
    }

    fn timed_out(&self) -> String {
        format!("{} (--timeout {})", Limit::Time, self.timeout.unwrap_or_default().as_secs_f64())
    }
}
