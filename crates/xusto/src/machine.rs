//! A running program.

use quintet_core::{Field, Grid, Host, Limit, Machine, Picture, Settings, State, Stop};

use crate::Playfield;
use crate::isa::flag;
use crate::step::{Core, Ending};

/// A Xusto machine.
#[derive(Clone, Debug)]
pub struct Vm {
    pub(crate) core: Core,
    ended: Option<Stop>,
}

impl Vm {
    /// A machine about to run `playfield`. Fails if its cells do not fit the memory limit.
    pub fn new(playfield: &Playfield, settings: &Settings) -> Result<Vm, Limit> {
        Ok(Vm { core: Core::new(playfield, settings.max_memory)?, ended: None })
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

    fn advance(&mut self, host: &mut dyn Host, budget: u64) -> Result<(), Ending> {
        if self.core.steps == 0 {
            self.begin(host, budget)?;
        }
        for _ in 0..budget {
            if self.core.is_debugging() {
                self.core.step_aloud(host, &mut ())?;
            } else {
                self.core.step(host, &mut ())?;
            }
        }
        Ok(())
    }
}

impl Machine for Vm {
    fn run(&mut self, host: &mut dyn Host, budget: u64) -> Stop {
        if self.ended.is_none()
            && let Err(ending) = self.advance(host, budget)
        {
            self.ended = Some(self.core.end(ending, host));
        }
        self.ended.clone().unwrap_or(Stop::Paused)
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
        let fixed = size_of::<Vm>() + size_of::<[i64; crate::stack::FRAME]>();
        (fixed + size_of_val(&grid.cells[..])) as u64 + stack.bytes() + input.bytes
    }

    fn picture(&self) -> Option<Picture<'_>> {
        let Core { grid, pointer, .. } = &self.core;
        let (stride, vector) = (grid.stored[0] as usize, pointer.vector.map(i32::from));
        Some(Picture::Grid(Grid::new(&grid.cells, stride, grid.size, pointer.at, vector)))
    }
}
