//! What the screen is doing, and what each key does.

use std::time::{Duration, Instant};

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use quintet_core::{Diagnostic, Host, Location, Place};
use quintet_picture::grouped;
use quintet_picture::terminal::{Colors, DrawingCache, is_interrupt};

use super::code::CodePane;
use super::console::Console;
use super::memory::MemoryPane;
use super::prompt::{Prompt, Typed};
use super::state::StatePane;
use super::theme::Theme;
use crate::Debugger;
use crate::command::{self, Command, Verb};
use crate::debugger::Response;
use crate::motion::{Arrival, Motion};
use crate::timeline::Wait;

const FRAME: Duration = Duration::from_millis(33);

/// A move shorter than this is not drawn on its way, and keys pressed meanwhile wait their turn.
const FIRST_FRAME: Duration = Duration::from_millis(150);

/// The steps a second at which a run can be played.
const SPEEDS: [u64; 10] = [2, 5, 10, 30, 100, 1000, 10_000, 100_000, 1_000_000, 10_000_000];

/// `[` and `]` cross the timeline in so many jumps.
const JUMPS: u64 = 20;

const KEY_HELP: &str = "\
s  step            c  run             Space  play, or pause
a  step back       r  run back        + -    play faster, slower
n  step over       u  run to cursor   [ ]    jump back, forward
f  finish call     g  go to a step    Home   go to the start
b  set or clear a breakpoint          End    go to the furthest step
w  watch           p  print           Tab    source or disassembly
m  show memory     q  quit            Arrows move the cursor; Esc drops it
:  type a command, as below           Enter  repeat the last one
";

pub(super) struct App<'a> {
    pub(super) debugger: Debugger<'a>,
    pub(super) console: Console<'a>,
    pub(super) theme: Theme,
    pub(super) mode: Mode,
    pub(super) journey: Option<Journey>,
    pub(super) message: Message,
    pub(super) code: CodePane,
    pub(super) state: StatePane,
    pub(super) memory: MemoryPane,
    pub(super) drawing: DrawingCache,
    /// An index into [`SPEEDS`].
    speed: usize,
    history: Vec<String>,
}

/// What keys mean just now.
pub(super) enum Mode {
    Keys,
    Command(Prompt),
    /// The program waits for input.
    Input(Prompt),
    /// A long reply covers the panes, from this row of it on.
    Pager(Vec<String>, usize),
}

/// A move in progress.
pub(super) struct Journey {
    motion: Motion,
    is_new: bool,
    /// If it is being played: a step, and when that was reached.
    pub(super) paced_from: Option<(u64, Instant)>,
}

#[derive(Debug, Default)]
pub(super) struct Message {
    pub(super) text: String,
    pub(super) is_alert: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Exit {
    Quit,
    Interrupted,
}

impl<'a> App<'a> {
    pub(super) fn new(
        debugger: Debugger<'a>,
        host: &'a mut dyn Host,
        colors: Colors,
        has_event: fn() -> bool,
    ) -> Self {
        let mut app = App {
            console: Console::new(host, has_event),
            theme: Theme::new(colors),
            mode: Mode::Keys,
            journey: None,
            message: Message::default(),
            code: CodePane::default(),
            state: StatePane::new(&debugger),
            memory: MemoryPane::default(),
            drawing: DrawingCache::default(),
            speed: 2,
            history: Vec::new(),
            debugger,
        };
        app.arrive(&Arrival::default());
        app
    }

    /// The steps a second at which a run is played.
    pub(super) fn speed(&self) -> u64 {
        SPEEDS[self.speed]
    }

    pub(super) fn press(&mut self, key: KeyEvent) -> Option<Exit> {
        match &mut self.mode {
            Mode::Keys if self.journey.is_some() => return self.press_moving(key),
            Mode::Keys => return self.press_paused(key),
            Mode::Command(prompt) => {
                let (typed, line) = (prompt.press(key, &self.history)?, prompt.text.clone());
                self.mode = Mode::Keys;
                if typed == Typed::Line && !line.trim().is_empty() {
                    self.history.retain(|old| *old != line);
                    self.history.push(line.clone());
                    return self.obey(&line);
                }
            }
            Mode::Input(prompt) => {
                let (typed, line) = (prompt.press(key, &[])?, prompt.text.clone());
                self.mode = Mode::Keys;
                self.give_input(typed, line);
            }
            Mode::Pager(_, top) => match key.code {
                KeyCode::Up => *top = top.saturating_sub(1),
                KeyCode::Down => *top += 1,
                KeyCode::PageUp => *top = top.saturating_sub(10),
                KeyCode::PageDown | KeyCode::Char(' ') => *top += 10,
                KeyCode::Char(':') => self.mode = Mode::Command(Prompt::default()),
                _ => self.mode = Mode::Keys,
            },
        }
        None
    }

    fn press_moving(&mut self, key: KeyEvent) -> Option<Exit> {
        match key.code {
            _ if is_interrupt(&key) => self.pause(),
            KeyCode::Char(' ') | KeyCode::Esc => self.pause(),
            KeyCode::Char('q') => return Some(Exit::Quit),
            KeyCode::Char(sign @ ('+' | '=' | '-')) => self.change_speed(sign != '-'),
            _ => {}
        }
        None
    }

    fn press_paused(&mut self, key: KeyEvent) -> Option<Exit> {
        let (step, furthest) = (self.debugger.timeline.step(), self.debugger.timeline.furthest());
        let jump = furthest.div_ceil(JUMPS);
        match key.code {
            _ if is_interrupt(&key) => return Some(Exit::Interrupted),
            _ if key.modifiers.contains(KeyModifiers::CONTROL) => {}
            KeyCode::Char('q') => return Some(Exit::Quit),
            KeyCode::Char('s') => return self.obey("step"),
            KeyCode::Char('a') => return self.obey("back"),
            KeyCode::Char('n') if !self.code.prefers_disassembly => return self.obey("word"),
            KeyCode::Char('n') => return self.obey("next"),
            KeyCode::Char('f') => return self.obey("finish"),
            KeyCode::Char('c') => return self.obey("continue"),
            KeyCode::Char('r') => return self.obey("reverse-continue"),
            KeyCode::Enter => return self.obey(&self.history.last()?.clone()),
            KeyCode::Home => self.set_out(Motion::to_step(0)),
            KeyCode::End => self.set_out(Motion::to_step(furthest)),
            KeyCode::Char('[') => self.set_out(Motion::to_step(step.saturating_sub(jump))),
            KeyCode::Char(']') => self.set_out(Motion::to_step((step + jump).min(furthest))),
            KeyCode::Char(' ') => self.play(),
            KeyCode::Char(sign @ ('+' | '=' | '-')) => self.change_speed(sign != '-'),
            KeyCode::Char('b') => self.toggle_breakpoint(),
            KeyCode::Char('u') => {
                let mut traps = self.debugger.points.traps();
                traps.places.extend(self.code.chosen(&self.debugger));
                self.set_out(Motion::forward(traps));
            }
            KeyCode::Char(':') => self.mode = Mode::Command(Prompt::default()),
            KeyCode::Char('g') => self.mode = Mode::Command(Prompt::with("goto ")),
            KeyCode::Char('w') => self.ask_for_location("watch"),
            KeyCode::Char('p') => self.ask_for_location("print"),
            KeyCode::Char('m') => self.ask_for_location("memory"),
            KeyCode::Char('?' | 'h') | KeyCode::F(1) => {
                let keys = KEY_HELP.split('\n').map(str::to_owned);
                self.mode = Mode::Pager(keys.chain(command::help_for_all()).collect(), 0);
            }
            code => self.code.press(code, &self.debugger),
        }
        None
    }

    /// Starts a command for the user to finish. A cell under the cursor is its likely subject.
    fn ask_for_location(&mut self, verb: &str) {
        self.mode = Mode::Command(Prompt::with(&match self.code.cursor {
            Some(Place::Cell { x, y }) => format!("{verb} {x},{y}"),
            _ => format!("{verb} "),
        }));
    }

    fn obey(&mut self, line: &str) -> Option<Exit> {
        match self.start(line) {
            Ok(Response::Lines(lines)) => self.show(lines),
            Ok(Response::Moving(motion)) => self.set_out(motion),
            Ok(Response::Quit) => return Some(Exit::Quit),
            Err(error) => self.complain(&error),
        }
        None
    }

    /// As [`Debugger::start`], except that what has a pane of its own is shown there.
    fn start(&mut self, line: &str) -> Result<Response, Diagnostic> {
        let shown = Ok(Response::Lines(Vec::new()));
        let Some(command) = Command::parse(line)? else { return shown };
        match command.verb {
            Verb::List | Verb::Disassemble => {
                self.code.cursor = Some(self.debugger.places(&command)?[0]);
                self.code.prefers_disassembly = command.verb == Verb::Disassemble;
                return shown;
            }
            Verb::Memory if command.number(1)?.is_none() => {
                if let Location::Memory(address) = self.debugger.first_location(&command)? {
                    self.memory.pin(address);
                    return shown;
                }
            }
            _ => {}
        }
        self.debugger.start(&command)
    }

    fn show(&mut self, lines: Vec<String>) {
        /// What fits the narrowest screen.
        const LONGEST_MESSAGE: usize = 78;
        let text = lines.join("; ");
        self.message = Message::default();
        if text.chars().count() <= LONGEST_MESSAGE {
            self.message.text = text;
        } else {
            self.mode = Mode::Pager(lines, 0);
        }
    }

    fn complain(&mut self, error: &Diagnostic) {
        let help = error.help.as_ref().map(|help| format!("; {help}")).unwrap_or_default();
        self.message = Message { text: format!("{}{help}", error.message), is_alert: true };
    }

    fn toggle_breakpoint(&mut self) {
        let places = self.code.chosen(&self.debugger);
        let is_there = |at: &Place| places.contains(at);
        let removed = self.debugger.points.remove(|point| point.places().iter().any(is_there));
        match if removed.is_empty() { self.debugger.break_at(places) } else { Ok(removed) } {
            Ok(lines) => self.message = Message { text: lines.join("; "), is_alert: false },
            Err(error) => self.complain(&error),
        }
    }

    fn give_input(&mut self, typed: Typed, mut text: String) {
        let timeline = &mut self.debugger.timeline;
        match typed {
            Typed::Cancelled => return self.pause(),
            Typed::End if text.is_empty() => return timeline.close_input(),
            Typed::End => {}
            Typed::Line => text.push('\n'),
        }
        timeline.give_input(text.as_bytes());
        self.restart_pace();
    }

    fn play(&mut self) {
        self.set_out(Motion::stepwise(self.debugger.points.traps()));
        if let Some(journey) = &mut self.journey {
            journey.paced_from = Some((self.debugger.timeline.step(), Instant::now()));
        }
    }

    fn change_speed(&mut self, is_faster: bool) {
        let speed = if is_faster { self.speed + 1 } else { self.speed.saturating_sub(1) };
        self.speed = speed.min(SPEEDS.len() - 1);
        let text = format!("Space plays {} steps a second", grouped(self.speed()));
        self.message = Message { text, is_alert: false };
        self.restart_pace();
    }

    fn restart_pace(&mut self) {
        if let Some(Journey { paced_from: Some(from), .. }) = &mut self.journey {
            *from = (self.debugger.timeline.step(), Instant::now());
        }
    }

    fn set_out(&mut self, motion: Motion) {
        self.journey = Some(Journey { motion, is_new: true, paced_from: None });
        self.message = Message::default();
        self.code.cursor = None;
        self.remember();
    }

    /// Notes the present, so that the panes can mark what changes from it.
    fn remember(&mut self) {
        self.code.remember(&self.debugger);
        self.state.remember(&self.debugger);
        self.memory.remember(self.debugger.machine());
    }

    fn pause(&mut self) {
        self.console.wakes = None;
        self.arrive(&Arrival::default());
    }

    fn arrive(&mut self, arrival: &Arrival) {
        self.journey = None;
        self.memory.follow(self.debugger.machine(), &arrival.changes);
        let mut lines = self.debugger.reasons(arrival);
        lines.extend(self.console.warning.take());
        self.message = Message { text: lines.join("; "), is_alert: self.has_failed() };
    }

    pub(super) fn has_failed(&self) -> bool {
        self.debugger.timeline.ending().is_some_and(|stop| stop.outcome() != "halted")
    }

    /// How long [`App::work`] will have nothing to do, or `None` if that is until a key is pressed.
    pub(super) fn rest(&self) -> Option<Duration> {
        let journey = self.journey.as_ref().filter(|_| matches!(self.mode, Mode::Keys))?;
        let ready = match (self.console.wakes, journey.paced_from) {
            (Some(wakes), _) => wakes,
            (None, Some(_)) if !journey.is_new => self.console.frame_ends,
            _ => return Some(Duration::ZERO),
        };
        Some(ready.saturating_duration_since(Instant::now()))
    }

    /// Moves for up to a frame, and says whether there is anything new to draw.
    pub(super) fn work(&mut self) -> bool {
        if self.rest() != Some(Duration::ZERO) {
            return false;
        }
        let Some(mut journey) = self.journey.take() else { return false };
        let is_sudden = std::mem::take(&mut journey.is_new) && journey.paced_from.is_none();
        self.console.frame_ends = Instant::now() + if is_sudden { FIRST_FRAME } else { FRAME };
        self.console.wakes = None;
        let limit = journey.paced_from.map_or(u64::MAX, |(step, since)| {
            step + 1 + (since.elapsed().as_secs_f64() * self.speed() as f64) as u64
        });
        if journey.paced_from.is_some() && limit > self.debugger.timeline.step() {
            self.remember();
        }
        match self.travel(&mut journey.motion, limit) {
            Ok(Some(arrival)) => self.arrive(&arrival),
            outcome => {
                self.journey = Some(journey);
                self.memory.follow(self.debugger.machine(), &[]);
                if matches!(outcome, Err(Wait::Input)) {
                    self.mode = Mode::Input(Prompt::default());
                }
            }
        }
        true
    }

    fn travel(&mut self, motion: &mut Motion, limit: u64) -> Result<Option<Arrival>, Wait> {
        /// So near its limit, a paced run goes a step at a time and leaves a trail.
        const STROLL: u64 = 16;
        loop {
            let step = self.debugger.timeline.step();
            let is_strolling = limit > step && limit - step <= STROLL;
            if is_strolling {
                self.code.remember(&self.debugger);
            }
            let (timeline, stop) =
                (&mut self.debugger.timeline, if is_strolling { step + 1 } else { limit });
            let arrival = motion.advance(timeline, &mut self.console, stop)?;
            let is_ahead = motion.is_running() && timeline.step() >= limit;
            if arrival.is_some() || is_ahead || Instant::now() >= self.console.frame_ends {
                return Ok(arrival);
            }
        }
    }
}
