//! The machine as a debugger sees it.

use quintet_core::{Flow, Frame, Inspect, Instruction, Location, Place, Register, Stack};

use crate::Vm;
use crate::isa::{Decoded, MEMORY_SIZE, Op};

/// `passes` is the number left of the innermost `repeat` under way.
const REGISTERS: [&str; 5] = ["x", "y", "heading", "segments", "passes"];

impl Vm {
    /// The number at `location`. A watch compares these, which is cheaper than comparing text.
    pub(crate) fn read(&self, location: &Location) -> Option<f64> {
        let drawing = self.drawing();
        match location {
            Location::Memory(address) => self.memory(*address).map(f64::from),
            Location::Named(name) => match name.as_str() {
                "x" => Some(drawing.position().x),
                "y" => Some(drawing.position().y),
                "heading" => Some(drawing.heading.into()),
                "segments" => Some(drawing.segments() as f64),
                "passes" => Some(self.loops.last().map_or(0, |last| last.passes_left).into()),
                _ => None,
            },
            _ => None,
        }
    }
}

impl Inspect for Vm {
    fn place(&self) -> Place {
        Place::Address(self.pc.into())
    }

    fn instruction(&self, place: Place) -> Option<Instruction> {
        let Place::Address(address) = place else { return None };
        let decoded = Decoded::at(&self.image, address as usize);
        let (text, help, flow) = match decoded {
            Decoded::Op(Op::Ret) => (Op::Ret.name().to_owned(), Op::Ret.help(), Flow::Return),
            Decoded::Op(op) => (op.name().to_owned(), op.help(), Flow::Plain),
            Decoded::Call(target) => (format!("call {target:#06x}"), "call a routine", Flow::Call),
            Decoded::TailCall(target) => (
                format!("call {target:#06x}"),
                "go on in another routine, as a tail call",
                Flow::Plain,
            ),
            Decoded::Unknown(byte) => {
                (format!("${byte:02x}"), "no instruction: faults", Flow::Plain)
            }
            Decoded::PastEnd => return None,
        };
        let next = Place::Address(address + decoded.length() as u32);
        Some(Instruction::new(text, help, Some(next)).with_flow(flow))
    }

    fn registers(&self) -> Vec<Register> {
        let register =
            |name: &str| Some(Register::new(name, self.peek(&Location::Named(name.to_owned()))?));
        REGISTERS.into_iter().filter_map(register).collect()
    }

    fn stacks(&self, limit: usize) -> Vec<Stack> {
        vec![
            Stack::new("data", &self.stack, limit, i16::to_string),
            Stack::new("return", &self.callers, limit, |caller| {
                format!("{:#06x}", caller.resume_at)
            }),
        ]
    }

    fn peek(&self, location: &Location) -> Option<String> {
        // Adding zero turns a rounded -0 into 0.
        self.read(location).map(|value| ((value * 1e3).round() / 1e3 + 0.0).to_string())
    }

    fn memory(&self, address: u32) -> Option<u8> {
        let address = address as usize;
        (address < MEMORY_SIZE).then(|| self.image.get(address).copied().unwrap_or(0))
    }

    fn call_depth(&self) -> usize {
        self.callers.len()
    }

    fn backtrace(&self, limit: usize) -> Vec<Frame> {
        let calls = self.callers.iter().rev().map(|caller| caller.resume_at - 2);
        let addresses = std::iter::once(self.pc).chain(calls).take(limit);
        addresses.map(|address| Frame::at(Place::Address(address.into()))).collect()
    }
}
