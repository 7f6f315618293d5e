//! A debugging session: commands in, lines of text out.

use quintet_core::syntax::{excerpt, quote};
use quintet_core::{
    Diagnostic, Host, Interrupt, Limit, Location, Machine, Place, Random, Source, SourceMap, Stop,
};
use quintet_picture::KeyScript;

use crate::changes::{Change, Write};
use crate::command::{self, Command, Verb};
use crate::motion::{Arrival, Motion};
use crate::names::{Names, file_name};
use crate::points::{self, Kind, Point, Points};
use crate::show;
use crate::timeline::{Timeline, Wait};

/// The most values, bytes or frames that one command shows.
const MOST_SHOWN: u64 = 1 << 16;

/// How a [`Debugger`] is to run its machine.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// All of the program's input. With `None`, the screen asks for it as it is needed.
    pub input: Option<Vec<u8>>,
    /// The source of randomness, in place of the host's.
    pub random: Random,
    /// The keyboard, in place of the host's.
    pub keys: KeyScript,
    /// The step at which the run ends, if it has not by then.
    pub max_steps: Option<u64>,
    /// The bytes that copies of the machine may take. The default is 256 MiB.
    pub history: u64,
    /// Copies the machine at every chance, so that short tests meet what long runs do.
    #[doc(hidden)]
    pub stress: bool,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            input: Some(Vec::new()),
            random: Random::default(),
            keys: KeyScript::default(),
            max_steps: None,
            history: 256 << 20,
            stress: false,
        }
    }
}

/// The answer to a command.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reply {
    /// What to show. None holds a control character.
    pub lines: Vec<String>,
    /// The host's reason, if it stopped a move part of the way. The session can go on from there.
    pub interrupt: Option<Interrupt>,
    /// Whether the command was `quit`.
    pub quits: bool,
}

/// A command that has been started.
pub(crate) enum Response {
    Lines(Vec<String>),
    Moving(Motion),
    Quit,
}

/// A machine that can be moved to any step of its run, with breakpoints and watches.
///
/// The host gets each byte of output, warning and sleep once, however often its step is run, and is
/// asked for each reading of the clock once. A move stops when [`Host::poll`] fails.
pub struct Debugger<'a> {
    pub(crate) timeline: Timeline,
    pub(crate) names: Names<'a>,
    pub(crate) points: Points,
    /// The program's file, without its folders.
    pub(crate) title: String,
}

impl<'a> Debugger<'a> {
    /// A session with `machine`, at step 0 of the program that `map` and `file` describe.
    pub fn new(
        machine: Box<dyn Machine>,
        map: &'a SourceMap,
        file: &str,
        options: Options,
        host: &mut dyn Host,
    ) -> Self {
        Debugger {
            timeline: Timeline::new(machine, options, host),
            names: Names::new(map, file),
            points: Points::default(),
            title: file_name(file),
        }
    }

    /// The machine, at the present step.
    pub fn machine(&self) -> &dyn Machine {
        self.timeline.machine()
    }

    /// Carries out one line of the command language. A command that fails changes nothing.
    pub fn execute(&mut self, line: &str, host: &mut dyn Host) -> Result<Reply, Diagnostic> {
        let Some(command) = Command::parse(line)? else { return Ok(Reply::default()) };
        Ok(match self.start(&command)? {
            Response::Lines(lines) => Reply { lines, ..Reply::default() },
            Response::Moving(motion) => self.complete(motion, host),
            Response::Quit => Reply { quits: true, ..Reply::default() },
        })
    }

    fn complete(&mut self, mut motion: Motion, host: &mut dyn Host) -> Reply {
        let (mut lines, interrupt) = loop {
            match motion.advance(&mut self.timeline, host, u64::MAX) {
                Ok(Some(arrival)) => break (self.reasons(&arrival), None),
                Ok(None) => match host.poll() {
                    Ok(()) => {}
                    Err(interrupt) => break (Vec::new(), Some(interrupt)),
                },
                Err(Wait::Host(interrupt)) => break (Vec::new(), Some(interrupt)),
                Err(Wait::Input) => self.timeline.close_input(),
            }
        };
        lines.push(self.position());
        Reply { lines, interrupt, quits: false }
    }

    pub(crate) fn start(&mut self, command: &Command) -> Result<Response, Diagnostic> {
        if let Some(motion) = self.motion(command)? {
            return Ok(Response::Moving(motion));
        }
        let subject = command.subject().unwrap_or_default();
        Ok(Response::Lines(match command.verb {
            Verb::Break => self.break_at(self.places(command)?)?,
            Verb::Watch => self.add_watch(command)?,
            Verb::Delete => self.delete(command.number(0)?)?,
            Verb::Press => self.change_key(subject, true)?,
            Verb::Release => self.change_key(subject, false)?,
            Verb::Quit => return Ok(Response::Quit),
            _ => self.look(command)?,
        }))
    }

    /// The move that `command` asks for, if it asks for one.
    fn motion(&self, command: &Command) -> Result<Option<Motion>, Diagnostic> {
        let (timeline, mut traps) = (&self.timeline, self.points.traps());
        let (now, count) = (timeline.step(), || command.number(0).map(|count| count.unwrap_or(1)));
        Ok(Some(match command.verb {
            Verb::Step => Motion::to_step(now.saturating_add(count()?)),
            Verb::Back => Motion::to_step(now.saturating_sub(count()?)),
            Verb::Goto => Motion::to_step(count()?),
            Verb::Next => Motion::over(timeline, traps),
            Verb::Word => {
                Motion::through(timeline, traps, self.names.word_at(self.machine().place()))
            }
            Verb::Finish => Motion::out(timeline, traps),
            Verb::Continue => Motion::forward(traps),
            Verb::ReverseContinue => Motion::backward(timeline, traps),
            Verb::Until => {
                traps.places.extend(self.places(command)?);
                Motion::forward(traps)
            }
            _ => return Ok(None),
        }))
    }

    fn look(&self, command: &Command) -> Result<Vec<String>, Diagnostic> {
        let (machine, names) = (self.machine(), &self.names);
        let count = |index, default| count(command, index, default, MOST_SHOWN);
        Ok(match command.verb {
            Verb::Breakpoints if self.points.all().is_empty() => vec!["none are set".to_owned()],
            Verb::Breakpoints => self.points.all().iter().map(Point::to_string).collect(),
            Verb::Print => {
                let location = self.location(command)?;
                let value = machine.peek_in_full(&location);
                let name = names.location_name(&location, machine);
                vec![format!("{name} = {}", value.as_deref().unwrap_or("(unset)"))]
            }
            Verb::Memory => {
                let locations =
                    show::run_of(&self.first_location(command)?, count(1, 16)?, machine);
                show::memory(&locations, machine)
            }
            Verb::Registers => show::values(&machine.registers(), "no register holds a value"),
            Verb::Stack => show::stacks(machine, count(0, 16)?),
            Verb::Variables => show::values(&machine.variables(1000), "there are no variables"),
            Verb::Backtrace => show::backtrace(machine, names, count(0, 32)?),
            Verb::List => show::list(machine, names, self.places(command)?[0]),
            Verb::Disassemble => show::disassembly(machine, names, self.places(command)?[0]),
            Verb::State => {
                let stop = self.timeline.ending().unwrap_or(&Stop::Paused);
                vec![machine.state().json(stop).to_string()]
            }
            Verb::History => self.history(),
            _ => match command.subject() {
                Some(word) => vec![command::help_for(word)?],
                None => command::help_for_all(),
            },
        })
    }

    /// The places that `command` names, or else the present one. Never none.
    pub(crate) fn places(&self, command: &Command) -> Result<Vec<Place>, Diagnostic> {
        match command.subject() {
            Some(text) => self.names.places(text, self.machine()),
            None => Ok(vec![self.machine().place()]),
        }
    }

    pub(crate) fn first_location(&self, command: &Command) -> Result<Location, Diagnostic> {
        self.names.start(command.subject().unwrap_or_default(), self.machine())
    }

    fn location(&self, command: &Command) -> Result<Location, Diagnostic> {
        self.names.location(command.subject().unwrap_or_default(), self.machine())
    }

    pub(crate) fn break_at(&mut self, places: Vec<Place>) -> Result<Vec<String>, Diagnostic> {
        let subject = self.names.describe(places[0]) + &and_more(places.len());
        Ok(vec![self.points.add(subject, Kind::Break(places))?.to_string()])
    }

    fn add_watch(&mut self, command: &Command) -> Result<Vec<String>, Diagnostic> {
        let first = match command.number(1)? {
            Some(_) => self.first_location(command)?,
            None => self.location(command)?,
        };
        let (length, machine) = (count(command, 1, 1, points::MOST as u64)?, self.machine());
        let locations = show::run_of(&first, length, machine);
        let subject = self.names.location_name(&first, machine) + &and_more(locations.len());
        Ok(vec![self.points.add(subject, Kind::Watch(locations))?.to_string()])
    }

    fn delete(&mut self, number: Option<u64>) -> Result<Vec<String>, Diagnostic> {
        let lines = self.points.remove(|point| number.is_none_or(|number| point.number == number));
        match number {
            Some(number) if lines.is_empty() => {
                Err(Diagnostic::error(format!("there is no breakpoint or watch {number}"))
                    .with_help("`breakpoints` lists them"))
            }
            _ => Ok(lines),
        }
    }

    fn change_key(&mut self, name: &str, is_down: bool) -> Result<Vec<String>, Diagnostic> {
        let script = KeyScript::parse(&Source::decode("", format!("0 press {name}"))?);
        let key = script.map_err(|errors| {
            let error = errors.iter().next().cloned();
            let help = error.and_then(|error| error.help).unwrap_or_default();
            Diagnostic::error(format!("unknown key {}", quote(name))).with_help(help)
        })?;
        self.timeline.change_key(key.keys_at(0), is_down);
        let state = if is_down { "down" } else { "up" };
        Ok(vec![format!("{} is {state} from step {}", excerpt(name, 20), self.timeline.furthest())])
    }

    fn history(&self) -> Vec<String> {
        let (timeline, (copies, bytes)) = (&self.timeline, self.timeline.usage());
        let extent = if timeline.end_is_known() { "which is the end" } else { "so far" };
        vec![
            format!("at step {} of {}, {extent}", timeline.step(), timeline.furthest()),
            format!("copies of the machine: {copies}, taking {} KiB", bytes.div_ceil(1024)),
        ]
    }

    /// Why a move stopped where it did, unless it simply got there.
    pub(crate) fn reasons(&self, arrival: &Arrival) -> Vec<String> {
        let mut lines: Vec<String> =
            arrival.changes.iter().map(|write| self.watch_report(write, arrival.writer)).collect();
        if let Some(stop) = self.timeline.ending() {
            lines.push(ending(stop));
        } else if arrival.heeds_breakpoints {
            lines.extend(self.points.at(self.machine().place()).map(Point::title));
        }
        if lines.is_empty() && self.timeline.step() == 0 {
            lines.push("the start of the run".to_owned());
        }
        lines
    }

    fn watch_report(&self, write: &Write, writer: Option<Place>) -> String {
        let Write { location, old, new } = write.clone();
        let mut watches = self.points.all().iter();
        let title = watches.find(|point| point.locations().contains(&location)).map(Point::title);
        let change = Change::value(&self.names.location_name(&location, self.machine()), old, new);
        let writer = writer.map_or("the next step".to_owned(), |place| self.names.describe(place));
        format!("{}: {change}, by {writer}", title.unwrap_or_default())
    }

    /// The step, the place and the instruction there.
    pub(crate) fn position(&self) -> String {
        let (machine, place) = (self.machine(), self.machine().place());
        let text = machine.instruction(place).map(|instruction| format!(": {}", instruction.text));
        let place = self.names.describe(place);
        format!("step {} at {place}{}", machine.steps(), text.unwrap_or_default())
    }
}

/// How a run ended, in words.
pub(crate) fn ending(stop: &Stop) -> String {
    match stop {
        Stop::Halted(0) => "the program halted".to_owned(),
        Stop::Halted(status) => format!("the program halted with status {status}"),
        Stop::Fault(fault) => format!("fault: {}", fault.message),
        Stop::Limit(limit @ Limit::Steps) => format!("{limit} (--max-steps)"),
        Stop::Limit(limit) => format!("{limit} (--max-memory)"),
        other => other.outcome().to_owned(),
    }
}

/// The argument at `index`, which must be from 1 to `most`.
fn count(command: &Command, index: usize, default: u64, most: u64) -> Result<usize, Diagnostic> {
    match command.number(index)?.unwrap_or(default) {
        count if (1..=most).contains(&count) => Ok(count as usize),
        count => {
            Err(Diagnostic::error(format!("expected a count from 1 to {most}, found {count}")))
        }
    }
}

fn and_more(count: usize) -> String {
    if count > 1 { format!(" and {} more", count - 1) } else { String::new() }
}
