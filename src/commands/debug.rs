//! `quintet debug`.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::{Duration, Instant};

use quintet_core::{Diagnostic, Host, Interrupt, Limit, MAX_FILE_BYTES, Source};
use quintet_debugger::{Debugger, Options};
use quintet_picture::terminal;

use crate::failure::{Failure, status};
use crate::host::{Alarm, SystemHost, Watchdog, read_keys};
use crate::load::{is_standard_stream, name_of, read_capped};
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

    let (loaded, alarm) = (Rc::new(loaded), Alarm::set(deadline));
    let mut host = SystemHost::new(Rc::clone(&loaded), args.program.world, alarm.clone());
    let map = loaded.program.source_map();
    let debugger = Debugger::new(machine, map, &loaded.name, options, &mut host);
    let outcome = match script {
        Some(script) => script.run(debugger, &mut host, &alarm),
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
        options.input = self.input.as_deref().map(read).transpose()?;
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

fn read(path: &Path) -> Result<Vec<u8>, Failure> {
    let bytes = match is_standard_stream(path) {
        true => read_capped(io::stdin()),
        false => File::open(path).and_then(read_capped),
    };
    bytes.map_err(|error| Failure::io("read", path, &error))
}

/// Where commands come from. As in gdb, a wrong one ends a file but not a conversation.
enum Script {
    File(Source),
    /// Each line is answered before the next is read.
    Conversation {
        is_typed: bool,
    },
}

impl Script {
    fn open(path: &Path) -> Result<Script, Failure> {
        Ok(match is_standard_stream(path) {
            true => Script::Conversation { is_typed: io::stdin().is_terminal() },
            false => Script::File(Source::decode(name_of(path), read(path)?)?),
        })
    }

    /// Gives the exit status.
    fn run(
        self,
        debugger: Debugger<'_>,
        host: &mut SystemHost,
        alarm: &Alarm,
    ) -> Result<u8, Interrupt> {
        let is_typed = matches!(self, Script::Conversation { is_typed: true });
        let mut runner = Runner { debugger, host, alarm, is_typed };
        match self {
            Script::File(source) => runner.follow(&source),
            Script::Conversation { .. } => runner.converse(),
        }
    }
}

struct Runner<'a, 'b> {
    debugger: Debugger<'a>,
    host: &'b mut SystemHost,
    alarm: &'b Alarm,
    /// Whether a person is at the keyboard, whose mistakes and Ctrl-C are no failure.
    is_typed: bool,
}

enum Outcome {
    Done,
    Quit,
    Wrong(Diagnostic),
}

impl Runner<'_, '_> {
    fn follow(&mut self, script: &Source) -> Result<u8, Interrupt> {
        for line in script.text().lines() {
            match self.obey(line)? {
                Outcome::Done => {}
                Outcome::Quit => break,
                Outcome::Wrong(error) => {
                    report::diagnostic(&error.at(script.span_of(line.trim())));
                    return Ok(status::BAD_INPUT);
                }
            }
        }
        Ok(status::SUCCESS)
    }

    fn converse(&mut self) -> Result<u8, Interrupt> {
        let (mut number, mut mistakes) = (0, 0);
        'input: while let Some(bytes) = self.read_line()? {
            let lines = match Source::decode(name_of("-".as_ref()), bytes) {
                Ok(lines) => lines,
                Err(error) => return Ok(Failure::from(error).report()),
            };
            for line in lines.text().lines() {
                number += 1;
                match self.obey(line)? {
                    Outcome::Done => {}
                    Outcome::Quit => break 'input,
                    Outcome::Wrong(error) if self.is_typed => report::diagnostic(&error),
                    Outcome::Wrong(mut error) => {
                        error.message += &format!(", on line {number} of the script");
                        report::diagnostic(&error);
                        mistakes += 1;
                    }
                }
                if mistakes == report::SHOWN_IN_FULL {
                    report::line("note: giving up, as this does not look like a script");
                    break 'input;
                }
            }
        }
        Ok(if mistakes == 0 { status::SUCCESS } else { status::BAD_INPUT })
    }

    /// The next line of standard input, or all of it if a byte-order mark says that it is wide.
    fn read_line(&mut self) -> Result<Option<Vec<u8>>, Interrupt> {
        if self.is_typed {
            self.host.write(b"(quintet) ")?;
        }
        let mut bytes = Vec::new();
        while let Some(byte) = self.host.read()? {
            bytes.push(byte);
            let is_wide =
                matches!(bytes[..], [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0, 0, 0xfe, ..]);
            if (byte == b'\n' && !is_wide) || bytes.len() > MAX_FILE_BYTES {
                break;
            }
        }
        Ok(Some(bytes).filter(|bytes| !bytes.is_empty()))
    }

    fn obey(&mut self, line: &str) -> Result<Outcome, Interrupt> {
        self.host.poll()?;
        let reply = match self.debugger.execute(line, self.host) {
            Ok(reply) => reply,
            Err(error) => return self.host.flush().map(|()| Outcome::Wrong(error)),
        };
        for line in &reply.lines {
            self.host.write(format!("{line}\n").as_bytes())?;
        }
        _ = self.alarm;
        reply.interrupt.map_or(Ok(if reply.quits { Outcome::Quit } else { Outcome::Done }), Err)
    }
}
