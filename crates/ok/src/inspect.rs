//! The machine as a debugger sees it.

use quintet_core::syntax::printable;
use quintet_core::{Flow, Frame, Inspect, Instruction, Location, Place, Register, Stack};

use crate::Vm;
use crate::assemble::Variable;
use crate::calls::Call;
use crate::device::Service;
use crate::isa::{HALT_HELP, Instr, Op};
use crate::ring::Side;
use crate::semantics::flag_depth;

/// The names of the stack pointers.
const REGISTERS: [&str; 2] = ["sp", "rp"];

/// Where a [`Location`] is kept.
#[derive(Clone, Copy)]
pub(crate) enum Storage {
    Pointer(Side),
    Ram { address: u32, size: u8 },
}

impl Vm {
    fn variable(&self, name: &str) -> Option<&Variable> {
        self.variables.iter().find(|variable| variable.name == name)
    }

    pub(crate) fn locate(&self, location: &Location) -> Option<Storage> {
        match location {
            &Location::Memory(address) => {
                self.memory(address).map(|_| Storage::Ram { address, size: 1 })
            }
            Location::Named(name) => {
                let side = Side::BOTH.into_iter().find(|&side| REGISTERS[side] == name);
                side.map(Storage::Pointer).or_else(|| {
                    let variable = self.variable(name)?;
                    Some(Storage::Ram { address: variable.address, size: variable.size })
                })
            }
            _ => None,
        }
    }

    pub(crate) fn read(&self, storage: Storage) -> u32 {
        match storage {
            Storage::Pointer(side) => self.rings[side].pointer.into(),
            Storage::Ram { address, size } => self.ram.load(address, size),
        }
    }

    /// The next instruction, or the one that ended the run. Any that can is one byte long.
    fn address(&self) -> u32 {
        self.pc.wrapping_sub(self.ended.is_some().into()) & self.image.model.last_address()
    }

    /// The calls in progress, outermost first. One lasts from its jump to that of its return.
    fn calls(&self) -> impl Iterator<Item = Call> {
        let (address, stack) = (self.address(), self.return_stack());
        let made = self.image.calls_on(stack).filter_map(move |(call, height)| {
            (height < stack.len() || !call.is_starting(address)).then_some(call)
        });
        let popped = self.rings[Side::Data].peek(0, self.image.model.word_size());
        made.chain(self.image.is_return(address).then(|| self.image.call_before(popped)).flatten())
    }
}

impl Inspect for Vm {
    fn place(&self) -> Place {
        Place::Address(self.address())
    }

    fn instruction(&self, place: Place) -> Option<Instruction> {
        let Place::Address(address) = place else { return None };
        let image = &self.image;
        if address > image.model.last_address() {
            return None;
        }
        let instr = image.instr(address);
        let help = instr.map_or(HALT_HELP, |instr| instr.op.help());
        let next = address.checked_add(instr.map_or(1, Instr::length).into());
        let next = next.filter(|&next| next <= image.model.last_address()).map(Place::Address);
        let flow = if image.is_call(address) {
            Flow::Call
        } else if image.is_return(address) {
            Flow::Return
        } else {
            Flow::Plain
        };
        Some(Instruction::new(image.text(address).to_string(), help, next).with_flow(flow))
    }

    fn registers(&self) -> Vec<Register> {
        Side::BOTH.map(|side| Register::new(REGISTERS[side], self.rings[side].pointer)).into()
    }

    fn stacks(&self, limit: usize) -> Vec<Stack> {
        let stack = |side: Side| {
            Stack::new(side.name(), self.rings[side].contents(), limit, |byte| {
                format!("{byte:02x}")
            })
        };
        Side::BOTH.map(stack).into()
    }

    fn peek(&self, location: &Location) -> Option<String> {
        Some(self.read(self.locate(location)?).to_string())
    }

    fn variables(&self, limit: usize) -> Vec<Register> {
        let show = |Variable { name, address, size }: &Variable| {
            Register::new(printable(name), self.ram.load(*address, *size))
        };
        self.variables.iter().take(limit).map(show).collect()
    }

    fn address_of(&self, name: &str) -> Option<u32> {
        Some(self.variable(name)?.address)
    }

    fn labels_name_memory(&self) -> bool {
        false
    }

    fn memory(&self, address: u32) -> Option<u8> {
        (address <= self.image.model.last_address()).then(|| self.ram.byte(address))
    }

    fn next_writes(&self) -> Vec<Location> {
        let (model, data) = (self.image.model, &self.rings[Side::Data]);
        let Some(instr) = self.image.instr(self.pc).filter(|_| self.ended.is_none()) else {
            return Vec::new();
        };
        let flag_on_top = instr.is_conditional && flag_depth(instr, model) == 0;
        let depth = u8::from(flag_on_top);
        match instr.op {
            Op::Str => {
                let start = data.peek(depth, model.word_size());
                (0..instr.size).map(|index| Location::Memory(model.after(start, index))).collect()
            }
            Op::Syn => {
                let ports = (0..instr.size).map(|index| data.peek(depth + index, 1) as u8);
                let written = ports.filter_map(Service::on_port).flat_map(Service::writes);
                written.map(Location::Memory).collect()
            }
            _ => Vec::new(),
        }
    }

    fn call_depth(&self) -> usize {
        self.calls().count()
    }

    fn backtrace(&self, limit: usize) -> Vec<Frame> {
        let mut addresses: Vec<u32> = self.calls().map(|call| call.jump_at).collect();
        addresses.push(self.address());
        addresses.into_iter().rev().take(limit).map(|at| Frame::at(Place::Address(at))).collect()
    }
}
