//! Moves along the timeline, a slice at a time, so that any of them can be paused and resumed.

use quintet_core::{Flow, Host, Place, Traps};

use crate::changes::{Readings, Write};
use crate::timeline::{Timeline, Wait};

/// The steps that a backward search looks through first. Each later window is wider.
const FIRST_WINDOW: u64 = 1 << 12;
const WIDE_WINDOW: u64 = 1 << 18;

/// A move in progress.
#[derive(Debug)]
pub(crate) struct Motion {
    phase: Phase,
    traps: Traps,
    /// Places at which the trap on call depth does not end a run.
    within: Vec<Place>,
    arrival: Arrival,
}

#[derive(Clone, Copy, Debug)]
enum Phase {
    /// Going to a step, where the move ends.
    Seek(u64),
    /// Running on until a trap springs.
    Run,
    /// Going back to see which instruction made the change that ended a run at this step.
    Blame(u64),
    /// Going back to the start of a window.
    Rewind(Window),
    /// Running through a window, with the last stop found in it so far.
    Scan(Window, Option<u64>),
}

/// Steps that a backward search from `origin` runs through.
#[derive(Clone, Copy, Debug)]
struct Window {
    start: u64,
    end: u64,
    origin: u64,
}

/// What a move found where it ended.
#[derive(Clone, Debug, Default)]
pub(crate) struct Arrival {
    /// Whether a breakpoint here is a reason for the stop.
    pub(crate) heeds_breakpoints: bool,
    /// Made by the last step or, going backward, about to be made by the next.
    pub(crate) changes: Vec<Write>,
    /// The instruction that made them, if that was the last step.
    pub(crate) writer: Option<Place>,
}

impl Motion {
    fn new(phase: Phase, traps: Traps) -> Motion {
        let arrival = Arrival { heeds_breakpoints: !traps.is_empty(), ..Arrival::default() };
        Motion { phase, traps, within: Vec::new(), arrival }
    }

    /// To `step`, whatever lies on the way.
    pub(crate) fn to_step(step: u64) -> Motion {
        Motion::new(Phase::Seek(step), Traps::default())
    }

    /// On until a trap springs or the run ends. With no traps, it skips what has been run before.
    pub(crate) fn forward(traps: Traps) -> Motion {
        if traps.is_empty() { Motion::to_step(u64::MAX) } else { Motion::stepwise(traps) }
    }

    /// As [`Motion::forward`], but through every step, so that it can be paced.
    pub(crate) fn stepwise(traps: Traps) -> Motion {
        Motion::new(Phase::Run, traps)
    }

    /// Over one instruction, and the whole of the call that it makes.
    pub(crate) fn over(timeline: &Timeline, traps: Traps) -> Motion {
        let machine = timeline.machine();
        match machine.instruction(machine.place()).map(|instruction| instruction.flow) {
            Some(Flow::Call) => Motion::through(timeline, traps, Vec::new()),
            _ => Motion::to_step(timeline.step().saturating_add(1)),
        }
    }

    /// On until it leaves the sorted places `within`, other than by a call.
    pub(crate) fn through(timeline: &Timeline, mut traps: Traps, within: Vec<Place>) -> Motion {
        traps.depth_below = timeline.machine().call_depth() + 1;
        Motion { within, ..Motion::forward(traps) }
    }

    /// On until the innermost call is over.
    pub(crate) fn out(timeline: &Timeline, mut traps: Traps) -> Motion {
        traps.depth_below = timeline.machine().call_depth();
        Motion::forward(traps)
    }

    /// Back to the latest breakpoint, or to just before the latest change to a watched location.
    pub(crate) fn backward(timeline: &Timeline, traps: Traps) -> Motion {
        let origin = timeline.step();
        let phase = match traps.is_empty() {
            true => Phase::Seek(0),
            false => Window { start: origin, end: origin, origin }.earlier(timeline),
        };
        Motion::new(phase, traps)
    }

    /// Moves for one slice, in which a run goes no further than step `limit`.
    pub(crate) fn advance(
        &mut self,
        timeline: &mut Timeline,
        host: &mut dyn Host,
        limit: u64,
    ) -> Result<Option<Arrival>, Wait> {
        match self.phase {
            Phase::Seek(step) => {
                if timeline.seek(host, step)? {
                    return Ok(Some(std::mem::take(&mut self.arrival)));
                }
            }
            Phase::Run => self.run(timeline, host, limit)?,
            Phase::Blame(step) => {
                if timeline.seek(host, step - 1)? {
                    self.arrival.writer = Some(timeline.machine().place());
                    self.phase = Phase::Seek(step);
                }
            }
            Phase::Rewind(window) => {
                if timeline.seek(host, window.start)? {
                    self.phase = Phase::Scan(window, None);
                }
            }
            Phase::Scan(window, found) => self.scan(timeline, host, window, found)?,
        }
        Ok(None)
    }

    /// Whether it is running on towards a trap, so that a limit on [`Motion::advance`] holds it.
    pub(crate) fn is_running(&self) -> bool {
        matches!(self.phase, Phase::Run)
    }

    fn run(
        &mut self,
        timeline: &mut Timeline,
        host: &mut dyn Host,
        limit: u64,
    ) -> Result<(), Wait> {
        let (start, place) = (timeline.step(), timeline.machine().place());
        self.arrival.changes = self.trapped_slice(timeline, host, limit)?;
        let (step, machine) = (timeline.step(), timeline.machine());
        let has_left = self.within.binary_search(&machine.place()).is_err();
        let is_trapped = self.traps.places.contains(&machine.place())
            || (has_left && machine.call_depth() < self.traps.depth_below);
        if !self.arrival.changes.is_empty() {
            self.arrival.writer = Some(place);
            self.phase = if step == start + 1 { Phase::Seek(step) } else { Phase::Blame(step) };
        } else if (is_trapped && step > start) || timeline.ending().is_some() {
            self.phase = Phase::Seek(step);
        }
        Ok(())
    }

    fn scan(
        &mut self,
        timeline: &mut Timeline,
        host: &mut dyn Host,
        window: Window,
        mut found: Option<u64>,
    ) -> Result<(), Wait> {
        let changes = self.trapped_slice(timeline, host, window.end)?;
        let step = timeline.step();
        if step < window.origin && self.traps.places.contains(&timeline.machine().place()) {
            (found, self.arrival.changes) = (Some(step), Vec::new());
        } else if !changes.is_empty() {
            (found, self.arrival.changes) = (Some(step - 1), changes);
        }
        self.phase = match found {
            _ if step < window.end && timeline.ending().is_none() => Phase::Scan(window, found),
            Some(step) => Phase::Seek(step),
            None => window.earlier(timeline),
        };
        Ok(())
    }

    /// Runs a slice, and gives the watched changes that its last step made.
    fn trapped_slice(
        &self,
        timeline: &mut Timeline,
        host: &mut dyn Host,
        limit: u64,
    ) -> Result<Vec<Write>, Wait> {
        let readings = Readings::of(timeline.machine(), self.traps.watches.iter().cloned());
        timeline.advance(host, limit, &self.traps)?;
        Ok(readings.writes(timeline.machine()))
    }
}

impl Window {
    /// What follows when this one holds no stop.
    ///
    /// Windows widen with their distance from the origin, so a near stop is found soon and a far one
    /// in a few passes. They start at a checkpoint if one is close, which saves a replay. So does
    /// every wide one: a large machine has few checkpoints, and the replays would add up.
    fn earlier(self, timeline: &Timeline) -> Phase {
        if self.start == 0 {
            return Phase::Seek(0);
        }
        let width = FIRST_WINDOW.max(self.origin - self.start);
        let start = self.start.saturating_sub(width);
        let checkpoint = timeline.checkpoint_before(start);
        let is_worthwhile = width >= WIDE_WINDOW || start - checkpoint <= 16 * width;
        let start = if is_worthwhile { checkpoint } else { start };
        Phase::Rewind(Window { start, end: self.start, ..self })
    }
}
