//! The machine as a debugger sees it.

use quintet_core::{Flow, Frame, Inspect, Instruction, Location, Place, Stack};

use crate::geometry::Direction;
use crate::isa::{Op, flag};
use crate::registers::Register;
use crate::step::Processor;
use crate::{Vm, disassemble};

const FLAGS: [(&str, u8); 4] = [("C", flag::C), ("Z", flag::Z), ("V", flag::V), ("N", flag::N)];
const DIRECTION: &str = "direction";

/// What a [`Location`] means to this machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Probe {
    Pixel(u32),
    Cell { x: u32, y: u32 },
    Register(Register),
    Flag(u8),
    Direction,
}

impl Probe {
    pub(crate) fn of(location: &Location) -> Option<Probe> {
        match *location {
            Location::Memory(address) => Some(Probe::Pixel(address)),
            Location::Cell { x, y } => Some(Probe::Cell { x, y }),
            Location::Named(ref name) => Probe::named()
                .find_map(|(known, probe)| known.eq_ignore_ascii_case(name).then_some(probe)),
            _ => None,
        }
    }

    fn named() -> impl Iterator<Item = (&'static str, Probe)> {
        let flags = FLAGS.map(|(name, bit)| (name, Probe::Flag(bit)));
        let registers = Register::ALL.map(|register| (register.name(), Probe::Register(register)));
        flags.into_iter().chain([(DIRECTION, Probe::Direction)]).chain(registers)
    }

    /// Its place among the canvas's pixels, if it is one of them.
    pub(crate) fn pixel(self, processor: &Processor) -> Option<usize> {
        let (width, height) = (processor.canvas.width.into(), processor.canvas.height.into());
        match self {
            Probe::Pixel(address) => {
                Some(address as usize).filter(|&pixel| pixel < processor.shape.size())
            }
            Probe::Cell { x, y } => (x < width && y < height).then(|| (y * width + x) as usize),
            _ => None,
        }
    }

    /// A watch compares these numbers, which is cheaper than comparing text.
    pub(crate) fn read(self, processor: &Processor) -> Option<u32> {
        match self {
            Probe::Register(register) => Some(processor.register(register)),
            Probe::Flag(bit) => Some((processor.status() & bit != 0).into()),
            Probe::Direction => Some(processor.direction() as u32),
            _ => Some(processor.pixels()[self.pixel(processor)?].into()),
        }
    }

    fn show(self, processor: &Processor) -> Option<String> {
        let value = self.read(processor)?;
        Some(match self {
            Probe::Direction => Direction::ALL[value as usize].name().to_owned(),
            Probe::Flag(_) | Probe::Register(Register::Cs | Register::Cw | Register::Ch) => {
                value.to_string()
            }
            Probe::Register(register) if register.length() == 2 => format!("${value:04X}"),
            _ => format!("${value:02X}"),
        })
    }
}

impl Inspect for Vm {
    fn place(&self) -> Place {
        Place::Address(self.ended.as_ref().map_or(self.processor.pc(), |(_, pc)| *pc).into())
    }

    fn instruction(&self, place: Place) -> Option<Instruction> {
        let Place::Address(address) = place else { return None };
        let pixel = Probe::Pixel(address).pixel(&self.processor)? as u16;
        let (shape, direction) = (self.processor.shape, self.processor.direction());
        let fetched = self.processor.fetch(pixel, direction);
        let op = fetched.opcode.op;
        let target = shape.travel(pixel, direction, fetched.offset());
        let name = |address| disassemble::address(address, &self.processor.pointers);
        let text = disassemble::instruction(&fetched, &name(target), name);
        let next = shape.travel(pixel, direction, fetched.opcode.length() as i32);
        let flow = match op {
            Op::Jsr => Flow::Call,
            Op::Rsr => Flow::Return,
            _ => Flow::Plain,
        };
        Some(Instruction::new(text, op.help(), Some(Place::Address(next.into()))).with_flow(flow))
    }

    fn registers(&self) -> Vec<quintet_core::Register> {
        let shown = Probe::named().filter(|(_, probe)| *probe != Probe::Register(Register::Pc));
        let register = |(name, probe): (&str, Probe)| {
            Some(quintet_core::Register::new(name, probe.show(&self.processor)?))
        };
        shown.filter_map(register).collect()
    }

    /// The stack has no bottom of its own, so this counts from where SP started.
    fn stacks(&self, limit: usize) -> Vec<Stack> {
        let top = self.processor.register(Register::Sp) as u16;
        let depth = (self.stack_bottom.wrapping_sub(top) as i16).max(0) as u16;
        let addresses: Vec<u16> = (0..depth).rev().map(|up| top.wrapping_add(up)).collect();
        let show = |address: &u16| format!("${:02X}", self.processor.read(*address));
        vec![Stack::new("stack", &addresses, limit, show)]
    }

    fn peek(&self, location: &Location) -> Option<String> {
        Probe::of(location)?.show(&self.processor)
    }

    fn memory(&self, address: u32) -> Option<u8> {
        self.processor.memory().get(address as usize).copied()
    }

    fn next_writes(&self) -> Vec<Location> {
        let processor = &self.processor;
        let fetched = processor.fetch(processor.pc(), processor.direction());
        let op = fetched.opcode.op;
        let written = (op.writes_first().then(|| fetched.first()))
            .or_else(|| op.writes_effective().then(|| processor.effective_address(&fetched)));
        let location = |address| Location::Memory(processor.shape.pixel(address).into());
        written.map(location).into_iter().collect()
    }

    fn call_depth(&self) -> usize {
        self.processor.calls.depth()
    }

    fn backtrace(&self, limit: usize) -> Vec<Frame> {
        let sites = self.processor.calls.sites().iter().rev();
        let places =
            std::iter::once(self.place()).chain(sites.map(|&at| Place::Address(at.into())));
        places.take(limit).map(Frame::at).collect()
    }
}
