//! Chunk to source that assembles back to the same program.

use quintet_core::{Flow, Instruction, Place};

use crate::Chunk;
use crate::isa::{Opcode, Target};

pub(crate) fn describe(chunk: &Chunk, address: Target) -> Option<Instruction> {
    let opcode = chunk.code().get(address as usize)?.opcode();
    let next = Place::Index(address + 1);
    let flow = match opcode {
        Opcode::Return => Flow::Return,
        _ if opcode.is_call() => Flow::Call,
        _ => Flow::Plain,
    };
    Some(Instruction::new(opcode.mnemonic(), opcode.help(), Some(next)).with_flow(flow))
}
