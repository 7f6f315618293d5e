//! A program in the middle of its run.

use std::time::Duration;

use crate::{Host, Inspect, Limit, Picture, Place, State, Stop, Traps};

/// A running program.
pub trait Machine: Inspect {
    /// Runs exactly `budget` steps and pauses, or stops sooner and says why.
    ///
    /// A program whose last step within the budget halts it has halted, and one that is over
    /// before its first step says so even to a budget of 0. Neither the engine nor the way a run
    /// is cut into budgets changes its output, state or step count.
    fn run(&mut self, host: &mut dyn Host, budget: u64) -> Stop;

    /// The number of instructions fetched so far, including any that halted or faulted.
    fn steps(&self) -> u64;

    /// The state, as `--state` writes it.
    fn state(&self) -> State<'_>;

    /// An independent copy that goes on exactly as this one would.
    fn snapshot(&self) -> Box<dyn Machine>;

    /// Roughly how many bytes a [`snapshot`](Machine::snapshot) would take.
    fn snapshot_size(&self) -> u64;

    /// What the machine looks like, if it looks like anything.
    fn picture(&self) -> Option<Picture<'_>> {
        None
    }

    /// The machine's own clock, if it has one to be paced by.
    fn clock(&self) -> Option<Clock> {
        None
    }

    /// What its compiler has done.
    fn engine_stats(&self) -> EngineStats {
        EngineStats::default()
    }

    /// As [`run`](Machine::run), but also pauses once `ticks` more of its [`Clock`] have passed,
    /// and after a step that changes the clock's rate.
    fn run_paced(&mut self, host: &mut dyn Host, budget: u64, _ticks: u64) -> Stop {
        self.run(host, budget)
    }

    /// As [`run`](Machine::run), but also pauses straight after a step that springs a trap.
    ///
    /// Given a budget, it runs at least one step. It may pause when no trap has sprung, so the
    /// caller checks for itself; it never pauses late. The default pauses after every step.
    fn run_until(&mut self, host: &mut dyn Host, budget: u64, traps: &Traps) -> Stop {
        self.run(host, if traps.is_empty() { budget } else { budget.min(1) })
    }

    /// As [`run`](Machine::run), appending the place of each step to `trail`.
    fn run_traced(&mut self, host: &mut dyn Host, budget: u64, trail: &mut Vec<Place>) -> Stop {
        let mut stop = self.run(host, 0);
        for _ in 0..budget {
            if !stop.is_paused() {
                break;
            }
            trail.push(self.place());
            stop = self.run(host, 1);
        }
        stop
    }
}

/// Runs until the program is over or has taken `max_steps` in all, polling the host on the way.
pub fn run_to_end(machine: &mut dyn Machine, host: &mut dyn Host, max_steps: Option<u64>) -> Stop {
    const STEPS_BETWEEN_POLLS: u64 = 1 << 20;
    let last = max_steps.unwrap_or(u64::MAX);
    loop {
        let budget = last.saturating_sub(machine.steps()).min(STEPS_BETWEEN_POLLS);
        let stop = machine.run(host, budget);
        if !stop.is_paused() {
            return stop;
        }
        if machine.steps() >= last {
            return Limit::Steps.into();
        }
        if let Err(interrupt) = host.poll() {
            return interrupt.into();
        }
    }
}

/// How a machine is to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// The engine.
    pub engine: Engine,
    /// The bytes that the program may hold. The default is 1 GiB.
    pub max_memory: u64,
}

impl Default for Settings {
    fn default() -> Self {
        Settings { engine: Engine::Auto, max_memory: 1 << 30 }
    }
}

impl Settings {
    /// These settings with another engine.
    #[must_use]
    pub fn with_engine(self, engine: Engine) -> Self {
        Settings { engine, ..self }
    }

    /// These settings with another cap on memory.
    #[must_use]
    pub fn with_max_memory(self, max_memory: u64) -> Self {
        Settings { max_memory, ..self }
    }
}

/// What executes the steps. A machine with no compiler interprets under all three.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// Starts interpreting, and compiles what gets hot.
    #[default]
    Auto,
    /// Only interprets.
    Interp,
    /// Compiles at first sight.
    Jit,
}

/// What a machine's compiler has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct EngineStats {
    /// The steps that ran as native code.
    pub compiled_steps: u64,
    /// The time spent compiling, on any thread.
    pub compile_time: Duration,
    /// The pieces of native code made.
    pub compiled_units: u64,
    /// Their size.
    pub code_bytes: u64,
}

/// A machine's own clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Clock {
    /// The ticks a second that the program asks for.
    pub hertz: u64,
    /// The ticks so far.
    pub ticks: u64,
}

impl Clock {
    /// A clock that runs at `hertz` and has counted `ticks`.
    pub fn new(hertz: u64, ticks: u64) -> Self {
        Clock { hertz, ticks }
    }
}
