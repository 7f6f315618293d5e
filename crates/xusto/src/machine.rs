//! A running program.

use std::fmt;

use quintet_core::{
    EngineStats, Field, Grid, Host, Limit, Machine, Picture, Place, Settings, State, Stop, Traps,
};

use crate::Playfield;
use crate::engine::Engines;
use crate::isa::flag;
use crate::stack::FRAME;
use crate::step::{Core, Ending};
use crate::watch::Watch;

/// A Xusto machine.
pub struct Vm {
    pub(crate) core: Core,
    engines: Engines,
    ended: Option<Stop>,
}

impl Vm {
    /// A machine about to run `playfield`. Fails if its cells do not fit the memory limit.
    pub fn new(playfield: &Playfield, settings: &Settings) -> Result<Vm, Limit> {
        let core = Core::new(playfield, settings.max_memory)?;
        Ok(Vm { engines: Engines::new(settings.engine, &core), core, ended: None })
    }

    /// The stack, bottom first.
    pub fn stack(&self) -> &[i64] {
        self.core.stack.values()
    }

    /// The value of a cell, or `None` if it is out of the reach of `g`.
    pub fn cell(&self, x: u32, y: u32) -> Option<i64> {
        self.core.grid.get(x.into(), y.into())
    }

    /// Announces the run, which the header's flags may end before its first step.
    fn begin(&mut self, host: &mut dyn Host, budget: u64) -> Result<(), Ending> {
        let ending = match self.core.flags & (flag::EXECUTE | flag::EXCEPTION) {
            flag::EXECUTE => None,
            0 => Some(Ending::Halt),
            _ => Some(Ending::ExceptionInHeader),
        };
        if budget > 0 || ending.is_some() {
            self.core.announce_start(host)?;
        }
        ending.map_or(Ok(()), Err)
    }

    /// Has `advance` take up to `budget` steps, unless the run is over.
    fn run_with(
        &mut self,
        host: &mut dyn Host,
        budget: u64,
        advance: impl FnOnce(&mut Engines, &mut Core, &mut dyn Host) -> Result<(), Ending>,
    ) -> Stop {
        if self.ended.is_none() {
            let begun = if self.core.steps == 0 { self.begin(host, budget) } else { Ok(()) };
            let outcome = begun.and_then(|()| advance(&mut self.engines, &mut self.core, host));
            self.ended = outcome.err().map(|ending| self.core.end(ending, host));
        }
        self.ended.clone().unwrap_or(Stop::Paused)
    }
}

/// A copy traces and compiles for itself.
impl Clone for Vm {
    fn clone(&self) -> Vm {
        let engines = Engines::new(self.engines.engine(), &self.core);
        Vm { core: self.core.clone(), engines, ended: self.ended.clone() }
    }
}

impl fmt::Debug for Vm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Core { pointer, steps, .. } = &self.core;
        f.debug_struct("Vm").field("pointer", pointer).field("steps", steps).finish_non_exhaustive()
    }
}

impl Machine for Vm {
    fn run(&mut self, host: &mut dyn Host, budget: u64) -> Stop {
        self.run_until(host, budget, &Traps::default())
    }

    fn run_until(&mut self, host: &mut dyn Host, budget: u64, traps: &Traps) -> Stop {
        let watch = Watch::new(traps);
        self.run_with(host, budget, |engines, core, host| engines.run(core, host, budget, &watch))
    }

    fn run_traced(&mut self, host: &mut dyn Host, budget: u64, trail: &mut Vec<Place>) -> Stop {
        self.run_with(host, budget, |engines, core, host| {
            (0..budget).try_for_each(|_| {
                trail.push(core.pointer.place());
                engines.step(core, host).map(drop)
            })
        })
    }

    fn engine_stats(&self) -> EngineStats {
        self.engines.stats()
    }

    fn steps(&self) -> u64 {
        self.core.steps
    }

    fn state(&self) -> State<'_> {
        let pointer = self.core.pointer;
        State::new("xusto", self.core.steps)
            .with("stack", Field::Integers(self.stack().into()))
            .with("flags", Field::Integer(self.core.all_flags().into()))
            .with("ip", Field::list(pointer.at))
            .with("vector", Field::list(pointer.vector))
            .with("warp", Field::list(pointer.warp))
            .with("portal", Field::list(pointer.portal))
    }

    fn snapshot(&self) -> Box<dyn Machine> {
        Box::new(self.clone())
    }

    fn snapshot_size(&self) -> u64 {
        let Core { grid, stack, input, .. } = &self.core;
        let fixed = size_of::<Vm>() + size_of::<[i64; FRAME]>();
        (fixed + size_of_val(&grid.cells[..])) as u64 + stack.bytes() + input.bytes
    }

    fn picture(&self) -> Option<Picture<'_>> {
        let Core { grid, pointer, .. } = &self.core;
        let (stride, vector) = (grid.stored[0] as usize, pointer.vector.map(i32::from));
        Some(Picture::Grid(Grid::new(&grid.cells, stride, grid.size, pointer.at, vector)))
    }
}
