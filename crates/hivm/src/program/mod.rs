//! A verified program.
//!
//! Every [`Chunk`] comes from [`Chunk::verify`] and never changes, so the engine, its unsafe code
//! included, may rely on all of this:
//!
//! 1. There are at most [`MAX_ITEMS`] instructions, and perhaps none; the same goes for constants.
//! 2. Every register exists: `$r` numbers are below 128, and `$a` and `$p` numbers below 16.
//! 3. Every fixed address, a subroutine's too, is at most the number of instructions.
//! 4. Every constant operand is the index of a pool entry of its kind.
//! 5. A [`Constant::Big`] does not fit 64 bits, and no two [`Constant::Symbol`]s are equal.
//! 6. A struct's fields refer to earlier entries, and its keys are distinct symbols.
//! 7. A struct has at most one user, field or instruction. So structs form trees, and a deep copy
//!    is no larger than the pool. A tree may be as deep as the pool is long: do not recurse on it.
//! 8. Subroutines and labels have distinct, well-formed names. Subroutines are in order of address.
//!
//! Nothing is promised about the flow of control: a computed address may be any instruction.

mod constant;
mod verify;

use std::sync::Arc;

use quintet_core::{
    Diagnostic, Diagnostics, Limit, LoadError, Machine, Program, Settings, Source, SourceMap,
};

pub(crate) use self::constant::{Constant, Field, Float, Pool};
pub(crate) use self::verify::{MAX_INTEGER_BITS, MAX_ITEMS, flaw_at};
use crate::isa::{ConstantId, Op, Target};
use crate::{Vm, assemble, disassemble, format};

/// A Hivm program, verified and ready to run. Clones share it.
#[derive(Clone, Debug)]
pub struct Chunk(Arc<Parts>);

/// What a chunk is made of, with nothing yet known about it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Parts {
    pub(crate) code: Vec<Op>,
    pub(crate) constants: Vec<Constant>,
    pub(crate) subroutines: Vec<Subroutine>,
    /// Its spans lie in one source, and its routines are the `subroutines`.
    pub(crate) source_map: SourceMap,
    pub(crate) warnings: Diagnostics,
}

/// A `.sub`: an address that `callsymbolic` can find.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Subroutine {
    pub(crate) name: String,
    pub(crate) address: Target,
}

impl Chunk {
    /// Assembles source text.
    pub fn assemble(source: &Source) -> Result<Chunk, LoadError> {
        assemble::assemble(source)
    }

    /// Loads the bytes of a `.hvc` file, and verifies them completely.
    pub fn load(bytes: &[u8]) -> Result<Chunk, LoadError> {
        Ok(format::decode(bytes)?)
    }

    /// The bytes of its `.hvc` file.
    pub fn to_bytes(&self) -> Vec<u8> {
        format::encode(self)
    }

    /// This program without its source text, and with no labels but its subroutines.
    #[must_use]
    pub fn stripped(self) -> Chunk {
        let mut parts = Arc::unwrap_or_clone(self.0);
        let routines = parts.source_map.labels().iter().filter(|label| label.is_routine);
        parts.source_map = SourceMap::new(Vec::new(), routines.cloned().collect());
        Chunk(Arc::new(parts))
    }

    /// The only way to make a chunk.
    pub(crate) fn verify(parts: Parts) -> Result<Chunk, Diagnostic> {
        verify::verify(&parts)?;
        Ok(Chunk(Arc::new(parts)))
    }

    pub(crate) fn code(&self) -> &[Op] {
        &self.0.code
    }

    pub(crate) fn constants(&self) -> &[Constant] {
        &self.0.constants
    }

    pub(crate) fn constant(&self, id: ConstantId) -> &Constant {
        &self.0.constants[id as usize]
    }

    pub(crate) fn subroutines(&self) -> &[Subroutine] {
        &self.0.subroutines
    }

    /// The instruction at `address`, as the debugger shows it.
    pub(crate) fn describe(&self, address: Target) -> Option<quintet_core::Instruction> {
        disassemble::describe(self, address)
    }
}

impl Program for Chunk {
    fn start(&self, settings: &Settings) -> Result<Box<dyn Machine>, Limit> {
        Ok(Box::new(Vm::new(self, settings)?))
    }

    fn binary(&self) -> Option<Vec<u8>> {
        Some(self.to_bytes())
    }

    fn disassemble(&self) -> Option<String> {
        Some(disassemble::disassemble(self))
    }

    fn source_map(&self) -> &SourceMap {
        &self.0.source_map
    }

    fn warnings(&self) -> &Diagnostics {
        &self.0.warnings
    }
}

/// [`is_name`], as messages put it.
pub(crate) const NAME_RULE: &str = "a name is letters, digits and `_`, and starts with no digit";

/// Whether `text` can name a label or a subroutine.
pub(crate) fn is_name(text: &str) -> bool {
    text.starts_with(|first: char| !first.is_ascii_digit())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}
