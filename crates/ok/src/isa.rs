//! The instruction table, and the encoding of instructions.
//!
//! ```text
//! 1baa oooo   opcode o on operands of a + 1 bytes; if b is set, only when a flag allows
//! 0xxx xxxx   halt
//! ```

use std::fmt;
use std::sync::Arc;

use crate::{Edition, Model};

const MARKER_BIT: u8 = 0x80;
const FLAG_BIT: u8 = 0x40;

pub(crate) const HALT: &str = "hlt";
pub(crate) const HALT_HELP: &str = "( -- ) halt";

macro_rules! instructions {
    ($($op:ident $name:literal $help:literal,)*) => {
        /// An operation of either edition.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Op { $($op),* }

        impl Op {
            pub(crate) fn name(self) -> &'static str {
                match self { $(Op::$op => $name),* }
            }

            pub(crate) fn help(self) -> &'static str {
                match self { $(Op::$op => $help),* }
            }
        }
    };
}

instructions! {
    Asb "asb" "( a b -- b+a b-a ) add and subtract",
    Dmd "dmd" "( a b -- b%a b/a ) remainder and quotient; both 0 if a is 0",
    Aor "aor" "( a b -- and or ) bitwise and, and bitwise or",
    Mxr "mxr" "( a b -- b*a xor ) multiply, and bitwise exclusive or",
    Swp "swp" "( a b -- b a ) exchange the top two",
    Cmp "cmp" "( a b -- less1 equal1 ) compare: 255 if a < b, and 255 if a = b",
    Str "str" "( n address -- ) store in RAM",
    Lod "lod" "( address -- n ) load from RAM",
    Dup "dup" "( n -- n n ) copy the top",
    Drp "drp" "( n -- ) discard the top",
    Psh "psh" "( n -- ) move to the return stack",
    Pop "pop" "( -- n ) move from the return stack",
    Jmp "jmp" "( n -- ) jump to address n",
    Lit "lit" "( -- n ) push the bytes that follow",
    Syn "syn" "( ports -- ) serve the port that each byte names, top first",
    Dbg "dbg" "( -- n ) push the stack pointer, return pointer, own address or word size",
    Add "add" "( a b -- a+b ) add",
    And "and" "( a b -- and ) bitwise and",
    Xor "xor" "( a b -- xor ) bitwise exclusive or",
    Shf "shf" "( n by1 -- m ) shift right by the low nibble, then left by the high nibble",
    Ord "cmp" "( a b -- order1 ) compare: 255 if a < b, 0 if a = b, 1 if a > b",
    Fet "fet" "( address -- n ) load from ROM",
    Nop "nop" "( -- ) do nothing",
}

impl Edition {
    /// The operations, by opcode.
    pub(crate) fn ops(self) -> &'static [Op; 16] {
        use Op::*;
        match self {
            Edition::Draft => {
                &[Asb, Dmd, Aor, Mxr, Swp, Cmp, Str, Lod, Dup, Drp, Psh, Pop, Jmp, Lit, Syn, Dbg]
            }
            Edition::November2025 => {
                &[Add, And, Xor, Shf, Swp, Ord, Str, Lod, Dup, Drp, Psh, Pop, Jmp, Lit, Fet, Nop]
            }
        }
    }

    /// The operations that are written by name.
    pub(crate) fn mnemonics(self) -> impl Iterator<Item = Op> {
        self.ops().iter().copied().filter(|&op| op != Op::Lit)
    }
}

/// What a byte that does not halt means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Instr {
    pub(crate) op: Op,
    /// The bytes in an operand, 1 to 4.
    pub(crate) size: u8,
    pub(crate) is_conditional: bool,
}

impl Instr {
    /// An instruction that always runs.
    pub(crate) fn new(op: Op, size: u8) -> Instr {
        Instr { op, size, is_conditional: false }
    }

    pub(crate) fn decode(byte: u8, edition: Edition) -> Option<Instr> {
        (byte & MARKER_BIT != 0).then(|| Instr {
            op: edition.ops()[usize::from(byte & 0xf)],
            size: (byte >> 4 & 3) + 1,
            is_conditional: byte & FLAG_BIT != 0,
        })
    }

    /// Its byte. `edition` must have the operation.
    pub(crate) fn encode(self, edition: Edition) -> u8 {
        let opcode = edition.ops().iter().take_while(|&&op| op != self.op).count() as u8;
        let flag = if self.is_conditional { FLAG_BIT } else { 0 };
        MARKER_BIT | flag | (self.size - 1) << 4 | opcode
    }

    /// The bytes that it takes in ROM.
    pub(crate) fn length(self) -> u8 {
        if self.op == Op::Lit { 1 + self.size } else { 1 }
    }
}

/// The contents of ROM, which is zero past the program's bytes. Clones share them.
#[derive(Clone, Debug)]
pub(crate) struct Image {
    pub(crate) bytes: Arc<Vec<u8>>,
    pub(crate) model: Model,
}

impl Image {
    fn byte(&self, address: u32) -> u8 {
        self.bytes.get(address as usize).copied().unwrap_or(0)
    }

    /// The big-endian number of `size` bytes at `address`.
    #[inline]
    pub(crate) fn read(&self, address: u32, size: u8) -> u32 {
        match self.bytes.get(address as usize..).and_then(<[u8]>::first_chunk) {
            Some(&bytes) => u32::from_be_bytes(bytes) >> (32 - 8 * size),
            None => (0..size).fold(0, |value, index| {
                value << 8 | u32::from(self.byte(self.model.after(address, index)))
            }),
        }
    }

    /// The instruction at `address`, or `None` if the byte there halts.
    #[inline]
    pub(crate) fn instr(&self, address: u32) -> Option<Instr> {
        Instr::decode(self.byte(address), self.model.edition())
    }

    /// The number that the `lit` of `size` bytes at `address` pushes.
    #[inline]
    pub(crate) fn immediate(&self, address: u32, size: u8) -> u32 {
        self.read(self.model.after(address, 1), size)
    }

    /// The number that the instruction at `address` pushes, if it is a literal of one word.
    pub(crate) fn word_literal(&self, address: u32) -> Option<u32> {
        let size = self.model.word_size();
        let instr = self.instr(address)?;
        (instr.op == Op::Lit && instr.size == size).then(|| self.immediate(address, size))
    }

    /// Each instruction of the program with its address, decoded in order from the first.
    pub(crate) fn sweep(&self) -> impl Iterator<Item = (u32, Option<Instr>)> {
        let mut next = 0;
        std::iter::from_fn(move || {
            let address = (next < self.bytes.len()).then_some(next as u32)?;
            let instr = self.instr(address);
            next += usize::from(instr.map_or(1, Instr::length));
            Some((address, instr))
        })
    }

    /// The instruction at `address`, as it is written in source.
    pub(crate) fn text(&self, address: u32) -> impl fmt::Display {
        fmt::from_fn(move |f| {
            let Some(Instr { op, size, is_conditional }) = self.instr(address) else {
                return match self.byte(address) {
                    0 => f.write_str(HALT),
                    other => write!(f, "${other:02x}"),
                };
            };
            f.write_str(if is_conditional { "?" } else { "" })?;
            match op {
                Op::Lit => write!(f, "#{:01$x}", self.immediate(address, size), 2 * size as usize),
                Op::Dbg => write!(f, "{}{}", op.name(), size - 1),
                _ if size == self.model.word_size() => f.write_str(op.name()),
                _ => write!(f, "{}{size}", op.name()),
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_reference_lists_every_instruction() {
        let reference = include_str!("../../../docs/ok/reference.md");
        for edition in Edition::ALL {
            for (opcode, op) in edition.ops().iter().enumerate() {
                let effect = op.help().replacen(") ", ")` ", 1);
                let row = format!("| `{opcode:x}` | `{}` | `{effect} |", op.name());
                assert!(reference.contains(&row), "{row}");
            }
        }
    }

    #[test]
    fn every_instruction_encodes_as_the_byte_that_it_was_decoded_from() {
        for edition in Edition::ALL {
            for byte in 0..=255 {
                let encoded = Instr::decode(byte, edition).map(|instr| instr.encode(edition));
                assert_eq!(encoded, (byte >= 0x80).then_some(byte));
            }
        }
    }
}
