//! The machine as a debugger sees it.

use quintet_core::{Inspect, Instruction, Location, Place, Register, Stack};

use crate::isa::{Op, QUOTE};
use crate::pointer::Pointer;
use crate::step::Core;
use crate::verbose::pair;
use crate::{Vm, grid};

/// Something that a debugger can read and watch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Probe {
    Cell([u32; 2]),
    Vector,
    Warp,
    Portal,
    Flags,
}

const REGISTERS: [(&str, Probe); 4] = [
    ("vector", Probe::Vector),
    ("warp", Probe::Warp),
    ("portal", Probe::Portal),
    ("flags", Probe::Flags),
];

impl Probe {
    pub(crate) fn of(location: &Location) -> Option<Probe> {
        match location {
            Location::Cell { x, y } => Some(Probe::Cell([*x, *y])),
            Location::Named(name) => REGISTERS.iter().find(|row| row.0 == name).map(|row| row.1),
            _ => None,
        }
    }

    /// Its numbers. A watch compares these, which is cheaper than comparing text.
    pub(crate) fn read(self, core: &Core) -> Option<[i64; 2]> {
        let Pointer { vector, warp, portal, .. } = core.pointer;
        Some(match self {
            Probe::Cell([x, y]) => [core.grid.get(x.into(), y.into())?, 0],
            Probe::Vector => vector.map(i64::from),
            Probe::Warp => warp.map(i64::from),
            Probe::Portal => portal.map(i64::from),
            Probe::Flags => [core.all_flags().into(), 0],
        })
    }

    fn show(self, core: &Core) -> Option<String> {
        let numbers = self.read(core)?;
        Some(match self {
            Probe::Cell(_) => numbers[0].to_string(),
            Probe::Flags => format!("{:#04x}", numbers[0]),
            Probe::Vector | Probe::Warp | Probe::Portal => pair(numbers),
        })
    }
}

impl Core {
    /// The instruction that the next step runs, and how many values `E` pops to find it.
    fn next_instruction(&self) -> (Op, usize) {
        let mut op = Op::decode(self.grid.under(&self.pointer));
        let mut popped = 0;
        while op == Op::Execute && !self.pointer.quoting {
            op = Op::decode(self.stack.peek(popped));
            popped += 1;
        }
        (op, popped)
    }

    /// The first three values that the next instruction would pop.
    pub(crate) fn operands(&self) -> [i64; 3] {
        let (_, popped) = self.next_instruction();
        [0, 1, 2].map(|below| self.stack.peek(popped + below))
    }
}

impl Inspect for Vm {
    fn place(&self) -> Place {
        self.core.pointer.place()
    }

    fn instruction(&self, place: Place) -> Option<Instruction> {
        let Place::Cell { x, y } = place else { return None };
        let Core { grid, pointer, .. } = &self.core;
        let at = grid::within(x.into(), y.into(), grid.size)?;
        let value = grid.cells[grid.index(x, y)];
        let text = match u8::try_from(value) {
            Ok(b' ') => "space".to_owned(),
            Ok(byte) if byte.is_ascii_graphic() => char::from(byte).to_string(),
            _ => format!("({value})"),
        };
        let is_pushed = pointer.quoting && at == pointer.at && value != QUOTE;
        let help = match is_pushed {
            true => "( -- a ) push this cell, as PUSHCHAR is set",
            false => Op::decode(value).help(),
        };
        let mut next = Pointer { at, ..*pointer };
        next.advance(grid.size);
        Some(Instruction::new(text, help, Some(next.place())))
    }

    fn registers(&self) -> Vec<Register> {
        let register =
            |(name, probe): (_, Probe)| Some(Register::new(name, probe.show(&self.core)?));
        REGISTERS.into_iter().filter_map(register).collect()
    }

    fn stacks(&self, limit: usize) -> Vec<Stack> {
        vec![Stack::new("stack", self.stack(), limit, i64::to_string)]
    }

    fn peek(&self, location: &Location) -> Option<String> {
        Probe::of(location)?.show(&self.core)
    }

    fn next_writes(&self) -> Vec<Location> {
        if self.core.pointer.quoting || self.core.next_instruction().0 != Op::Put {
            return Vec::new();
        }
        let [x, y, _] = self.core.operands();
        let at = grid::within(x, y, self.core.grid.reach());
        at.map(|[x, y]| Location::Cell { x, y }).into_iter().collect()
    }
}
