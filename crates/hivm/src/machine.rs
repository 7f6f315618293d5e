//! A Hivm program in the middle of its run.

use quintet_core::{
    Fault, Host, Inspect, Instruction, Limit, Location, Machine, Place, Register, Settings, Stack,
    State, Stop,
};

use crate::Chunk;

/// A running Hivm program.
#[derive(Clone, Debug)]
pub struct Vm {
    chunk: Chunk,
}

impl Vm {
    /// A machine at step 0.
    pub fn new(chunk: &Chunk, _settings: &Settings) -> Result<Vm, Limit> {
        Ok(Vm { chunk: chunk.clone() })
    }
}

impl Machine for Vm {
    fn run(&mut self, _: &mut dyn Host, _: u64) -> Stop {
        Fault::new("this machine is not built yet", self.place()).into()
    }

    fn steps(&self) -> u64 {
        0
    }

    fn state(&self) -> State<'_> {
        State::new("hivm", 0)
    }

    fn snapshot(&self) -> Box<dyn Machine> {
        Box::new(self.clone())
    }

    fn snapshot_size(&self) -> u64 {
        0
    }
}

impl Inspect for Vm {
    fn place(&self) -> Place {
        Place::Index(0)
    }

    fn instruction(&self, place: Place) -> Option<Instruction> {
        let Place::Index(address) = place else { return None };
        self.chunk.describe(address)
    }

    fn registers(&self) -> Vec<Register> {
        Vec::new()
    }

    fn stacks(&self, _: usize) -> Vec<Stack> {
        Vec::new()
    }

    fn peek(&self, _: &Location) -> Option<String> {
        None
    }
}
