//! ok, a 16-opcode byte stack computer with a Forth-like assembler.

mod toolchain;

pub use toolchain::TOOLCHAIN;
