//! Hivm, a register machine for dynamic languages.

mod assemble;
pub mod builder;
mod disassemble;
mod format;
mod isa;
mod lint;
mod machine;
mod operand;
mod program;
mod toolchain;

pub use machine::Vm;
pub use program::Chunk;
pub use toolchain::TOOLCHAIN;
