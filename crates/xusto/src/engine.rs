//! Shares a run out among the plain stepper, the tuned interpreter and compiled code.
//!
//! The fast engines run only whole paths that fit the budget. Everything else falls to the plain
//! stepper, which *walks* on to the next junction, where a path is likely to start.

use std::ops::Range;

use quintet_core::{Engine, EngineStats, Host};

use crate::interp;
use crate::isa::Op;
use crate::native::Native;
use crate::step::{Core, Ending};
use crate::translate::{Exit, PathId, Paths};
use crate::watch::Watch;

/// A walk, in steps from now: it ends at the first junction in the range, or else at its end.
type Walk = Range<u64>;

/// A short program is over before anything is traced.
const FIRST_WALK: Walk = 256..512;

/// For an instruction that no path can hold.
const ONE_STEP: Walk = 1..1;

const TO_A_JUNCTION: Walk = 1..256;

/// For when sprints have lately been too short to pay.
const A_REST: Walk = 4096..4352;

/// The plain stepper takes about this many steps in the time that a sprint takes to start.
const STEPS_TO_BREAK_EVEN: u64 = 12;

/// The steps by which sprints may fall short of breaking even, before a rest.
const MOST_SHORTFALL: u64 = 16 * STEPS_TO_BREAK_EVEN;

/// The tuned interpreter comes back this often, which is how hot paths are noticed.
const LONGEST_STINT: u64 = 1 << 14;

pub(crate) struct Engines {
    engine: Engine,
    paths: Paths,
    native: Native,
    /// The walk under way, in steps from the start of the run.
    walk: Walk,
    shortfall: u64,
}

impl Engines {
    /// Engines that know nothing yet of `core`.
    pub(crate) fn new(engine: Engine, core: &Core) -> Engines {
        let walk = from_now(core.steps, if engine == Engine::Jit { 0..0 } else { FIRST_WALK });
        Engines { engine, paths: Paths::new(core), native: Native::new(engine), walk, shortfall: 0 }
    }

    pub(crate) fn engine(&self) -> Engine {
        self.engine
    }

    pub(crate) fn stats(&self) -> EngineStats {
        self.native.stats()
    }

    /// Takes one step on the plain stepper.
    #[inline(always)]
    pub(crate) fn step(&mut self, core: &mut Core, host: &mut dyn Host) -> Result<Op, Ending> {
        match core.is_debugging() {
            true => core.step_aloud(host, &mut self.paths),
            false => core.step(host, &mut self.paths),
        }
    }

    /// Takes `budget` steps, or fewer if one springs `watch` or ends the run.
    pub(crate) fn run(
        &mut self,
        core: &mut Core,
        host: &mut dyn Host,
        budget: u64,
        watch: &Watch,
    ) -> Result<(), Ending> {
        let (first, last) = (core.steps, core.steps.saturating_add(budget));
        let before: Vec<_> = watch.readings(core).collect();
        let has_sprung = |core: &Core| {
            watch.has_place(core.pointer.at) || watch.readings(core).ne(before.iter().copied())
        };
        while core.steps < last {
            if core.steps >= self.walk.end {
                let walk = self.sprint_if_it_pays(core, host, last, watch)?;
                self.walk = from_now(core.steps, walk);
            } else if watch.is_empty() {
                self.walk_on(core, host, last)?;
            } else {
                self.walk_on(core, host, core.steps + 1)?;
            }
            if core.steps > first && has_sprung(core) {
                break;
            }
        }
        Ok(())
    }

    /// Goes on with the walk under way, up to step `last` at most.
    fn walk_on(&mut self, core: &mut Core, host: &mut dyn Host, last: u64) -> Result<(), Ending> {
        for _ in core.steps..last.min(self.walk.end) {
            let op = self.step(core, host)?;
            if core.steps >= self.walk.start && matches!(op, Op::Branch(_) | Op::MaybeSkip) {
                self.walk.end = core.steps;
                break;
            }
        }
        Ok(())
    }

    fn sprint_if_it_pays(
        &mut self,
        core: &mut Core,
        host: &mut dyn Host,
        last: u64,
        watch: &Watch,
    ) -> Result<Walk, Ending> {
        let first = core.steps;
        if core.is_debugging() || last - first < STEPS_TO_BREAK_EVEN {
            return Ok(TO_A_JUNCTION);
        }
        let walk = self.sprint(core, host, last, watch)?;
        self.shortfall = (self.shortfall + STEPS_TO_BREAK_EVEN).saturating_sub(core.steps - first);
        if self.shortfall <= MOST_SHORTFALL {
            return Ok(walk);
        }
        self.shortfall = 0;
        Ok(A_REST)
    }

    /// Runs paths for as long as it can, up to step `last`, and gives the walk that must follow.
    fn sprint(
        &mut self,
        core: &mut Core,
        host: &mut dyn Host,
        last: u64,
        watch: &Watch,
    ) -> Result<Walk, Ending> {
        let Some(mut id) = self.paths.enter(core, watch) else { return Ok(TO_A_JUNCTION) };
        loop {
            let budget = last - core.steps;
            let exit = match self.native.run(&mut self.paths, core, host, id, budget)? {
                Some(exit) => exit,
                None => match self.make_ready(core, id, budget) {
                    Ok(ready) => self.interpret(core, host, ready, budget)?,
                    Err(walk) => return Ok(walk),
                },
            };
            id = match exit {
                Exit::Before(next) => next,
                Exit::Checkpoint(_) => return Ok(TO_A_JUNCTION),
                Exit::NoCase(from, _) => match self.paths.present_case(from, core) {
                    Some(next) => next,
                    None => return Ok(ONE_STEP),
                },
            };
        }
    }

    /// The path to run for `id`, which the interpreter is then sure to start on, or else a walk.
    fn make_ready(&mut self, core: &mut Core, id: PathId, budget: u64) -> Result<PathId, Walk> {
        let id = self.paths.prepare(id, core).ok_or(TO_A_JUNCTION)?;
        let trace = &self.paths.all[id].body.as_ref().ok_or(ONE_STEP)?.trace;
        let fits = trace.steps <= budget && core.stack.make_room(trace.peak);
        if fits { Ok(id) } else { Err(TO_A_JUNCTION) }
    }

    fn interpret(
        &mut self,
        core: &mut Core,
        host: &mut dyn Host,
        id: PathId,
        budget: u64,
    ) -> Result<Exit, Ending> {
        if self.native.compile_if_hot(&mut self.paths, core, id) {
            host.poll()?;
            return Ok(Exit::Before(id));
        }
        let before = core.steps;
        let exit = interp::run(&mut self.paths, core, host, id, budget.min(LONGEST_STINT));
        self.native.warm(id, core.steps - before);
        Ok(exit?)
    }
}

fn from_now(steps: u64, walk: Walk) -> Walk {
    steps.saturating_add(walk.start)..steps.saturating_add(walk.end)
}
