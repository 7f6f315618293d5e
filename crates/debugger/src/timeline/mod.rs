//! A run that can go to any of its steps: restore the nearest checkpoint, and replay from there.
//!
//! The machine runs in slices of about a millisecond. Between slices the timeline may lay a
//! checkpoint, and its caller may draw a screen or give up. Timing decides only where checkpoints
//! fall, never what the machine does.

mod checkpoints;
mod log;

use std::time::{Duration, Instant};

use quintet_core::{Host, Interrupt, Keys, Limit, Machine, Stop, Traps};

use self::checkpoints::Checkpoints;
pub(crate) use self::log::Wait;
use self::log::{Cursor, Cut, Log, Replay};
use crate::Options;

/// How long a slice should take.
const SLICE: Duration = Duration::from_millis(1);

/// Bounds the one long slice when a program's steps suddenly get slower.
const MAX_BUDGET: u64 = 1 << 22;

/// The least running between checkpoints.
const MIN_INTERVAL: Duration = Duration::from_millis(2);

/// How long a replay may be before a step back is felt.
const QUICK_REPLAY: Duration = Duration::from_millis(30);

/// A move lays a checkpoint so many steps short of its end, for the steps back that often follow.
const NEAR: u64 = 1 << 18;

pub(crate) struct Timeline {
    machine: Box<dyn Machine>,
    cursor: Cursor,
    log: Log,
    checkpoints: Checkpoints,
    /// The step that ends the run and how, once it has been reached.
    end: Option<(u64, Stop)>,
    max_steps: u64,
    furthest: u64,
    budget: u64,
    /// The running that a replay from the last checkpoint would repeat.
    since_checkpoint: Duration,
    /// What the last checkpoint took to lay.
    copy_time: Duration,
    stress: bool,
}

impl Timeline {
    pub(crate) fn new(
        mut machine: Box<dyn Machine>,
        options: Options,
        host: &mut dyn Host,
    ) -> Self {
        let (mut log, mut cursor) = (Log::default(), Cursor::default());
        log.input_is_typed = options.input.is_none();
        log.input_may_grow = log.input_is_typed;
        log.input = options.input.unwrap_or_default();
        let changes = std::iter::successors(Some(0), |&step| options.keys.next_change(step));
        log.keys = changes.map(|step| (step, options.keys.keys_at(step))).collect();
        cursor.random = options.random;

        // A program can be over before its first step.
        let (keys, _) = log.keys_at(0);
        let stop = machine.run(&mut Replay::new(&mut log, &mut cursor, host, keys), 0);
        let mut timeline = Timeline {
            checkpoints: Checkpoints::new(&*machine, &cursor, options.history),
            machine,
            cursor,
            log,
            end: None,
            max_steps: options.max_steps.unwrap_or(u64::MAX),
            furthest: 0,
            budget: 1,
            since_checkpoint: Duration::ZERO,
            copy_time: Duration::ZERO,
            stress: options.stress,
        };
        timeline.note(stop);
        timeline
    }

    pub(crate) fn machine(&self) -> &dyn Machine {
        &*self.machine
    }

    /// The number of steps that have run.
    pub(crate) fn step(&self) -> u64 {
        self.machine.steps()
    }

    /// The latest step that has ever been reached.
    pub(crate) fn furthest(&self) -> u64 {
        self.furthest
    }

    /// Whether the furthest step is the last.
    pub(crate) fn end_is_known(&self) -> bool {
        self.end.is_some()
    }

    /// How the run ends, if it ends at the present step.
    pub(crate) fn ending(&self) -> Option<&Stop> {
        self.end.as_ref().filter(|(step, _)| *step == self.step()).map(|(_, stop)| stop)
    }

    /// The last few kilobytes that a terminal would show at the present step.
    pub(crate) fn transcript(&self) -> &[u8] {
        &self.cursor.transcript.0
    }

    /// Whether any step so far has written anything.
    pub(crate) fn has_output(&self) -> bool {
        self.log.has_output()
    }

    /// The number of checkpoints, and their bytes.
    pub(crate) fn usage(&self) -> (usize, u64) {
        self.checkpoints.usage()
    }

    /// The latest step at or before `step` that can be reached with no replay.
    pub(crate) fn checkpoint_before(&self, step: u64) -> u64 {
        self.checkpoints.before(step).step
    }

    /// Adds to the input that [`Wait::Input`] asked for.
    pub(crate) fn give_input(&mut self, bytes: &[u8]) {
        self.log.input.extend_from_slice(bytes);
    }

    pub(crate) fn close_input(&mut self) {
        self.log.input_may_grow = false;
    }

    /// Presses or releases the one key that is down in `key`. The past is settled, so that happens
    /// at the furthest step.
    pub(crate) fn change_key(&mut self, key: Keys, is_down: bool) {
        let (mut keys, _) = self.log.keys_at(self.furthest);
        if is_down {
            keys.modifiers |= key.modifiers;
        } else {
            keys.modifiers &= !key.modifiers;
        }
        if key.down && (is_down || key.last == keys.last) {
            (keys.last, keys.down) = (key.last, is_down);
        }
        let index = self.log.keys.partition_point(|&(step, _)| step <= self.furthest);
        self.log.keys.insert(index, (self.furthest, keys));
    }

    /// Runs one slice of the way to `target`, and says whether it is there, or at an earlier end.
    pub(crate) fn seek(&mut self, host: &mut dyn Host, target: u64) -> Result<bool, Wait> {
        let target = target.min(self.end.as_ref().map_or(self.max_steps, |&(last, _)| last));
        if target < self.step() || self.checkpoint_before(target).saturating_sub(NEAR) > self.step()
        {
            self.restore(target);
        }
        let approach = target.saturating_sub(NEAR);
        let limit = if self.step() < approach { approach } else { target };
        self.advance(host, limit, &Traps::default())?;
        if self.step() == approach && self.since_checkpoint >= MIN_INTERVAL {
            self.lay_checkpoint();
        }
        Ok(self.step() == target || self.ending().is_some())
    }

    /// Runs one slice, which stops at step `limit` or straight after a step that springs a trap.
    ///
    /// A slice that fails has sprung none, and leaves the machine at a step of its own or before.
    /// An interrupt that comes too late to fail the slice is left for the host's next poll.
    pub(crate) fn advance(
        &mut self,
        host: &mut dyn Host,
        limit: u64,
        traps: &Traps,
    ) -> Result<(), Wait> {
        let start = self.step();
        if start >= limit || self.ending().is_some() {
            return Ok(());
        }
        let (keys, keys_change) = self.log.keys_at(start);
        let budget = self.budget.min(limit.min(keys_change).min(self.max_steps) - start);
        let mut replay = Replay::new(&mut self.log, &mut self.cursor, host, keys);
        let began = Instant::now();
        let stop = match traps.is_empty() {
            true => self.machine.run(&mut replay, budget),
            false => self.machine.run_until(&mut replay, budget, traps),
        };
        match replay.cut() {
            None => {
                self.note(stop);
                self.account(start, began.elapsed());
                Ok(())
            }
            Some(Cut::Waiting(wait)) => {
                self.recover(self.step().saturating_sub(1).max(start));
                Err(wait)
            }
            Some(Cut::Slow(interrupt)) => {
                self.recover(start);
                Err(Wait::Host(interrupt))
            }
        }
    }

    fn note(&mut self, stop: Stop) {
        let step = self.step();
        self.furthest = self.furthest.max(step);
        if !stop.is_paused() {
            self.end = Some((step, stop));
        } else if step == self.max_steps {
            self.end = Some((step, Limit::Steps.into()));
        }
    }

    /// Sizes the next slice after one that began at step `start`, and lays a checkpoint if due.
    fn account(&mut self, start: u64, time: Duration) {
        if time > 2 * SLICE {
            self.budget = (self.step() - start).div_ceil(2).max(1);
        } else if time < SLICE && self.step() - start == self.budget {
            self.budget = (self.budget * 2).min(MAX_BUDGET);
        }
        self.since_checkpoint += time;
        if self.checkpoint_before(self.step()) > start {
            self.since_checkpoint = time;
        } else if self.since_checkpoint >= interval(self.copy_time) || self.stress {
            self.lay_checkpoint();
        }
    }

    fn lay_checkpoint(&mut self) {
        if self.ending().is_some() || self.checkpoint_before(self.step()) == self.step() {
            return;
        }
        let began = Instant::now();
        self.checkpoints.add(&*self.machine, &self.cursor);
        // A copy that was held up by another process must not open a long gap.
        let plausible = Duration::from_nanos(self.machine.snapshot_size().saturating_mul(4));
        self.copy_time = began.elapsed().min(plausible);
        self.since_checkpoint = Duration::ZERO;
    }

    fn restore(&mut self, step: u64) {
        let checkpoint = self.checkpoints.before(step);
        self.machine = checkpoint.machine.snapshot();
        self.cursor = checkpoint.cursor.clone();
        self.since_checkpoint = Duration::ZERO;
        self.budget = 1;
    }

    /// Replaces a machine that was cut short with one at `step`, which it had passed.
    fn recover(&mut self, step: u64) {
        self.restore(step);
        while self.seek(&mut Bystander, step) == Ok(false) {}
        self.budget = 1;
    }
}

/// The running between checkpoints that each take `copy_time`.
///
/// Copying is held to a sixteenth of a run. It may take up to a quarter if that keeps replays quick,
/// but not for a machine so large that nothing would.
fn interval(copy_time: Duration) -> Duration {
    match copy_time * 4 <= 2 * QUICK_REPLAY {
        true => (copy_time * 16).min(QUICK_REPLAY).max(copy_time * 4).max(MIN_INTERVAL),
        false => copy_time * 16,
    }
}

/// The host for steps that have run before, which need none.
struct Bystander;

impl Host for Bystander {
    fn write(&mut self, _bytes: &[u8]) -> Result<(), Interrupt> {
        Ok(())
    }
}
