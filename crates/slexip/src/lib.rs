//! SLEXIP, Jed Savage's 6502-like processor whose memory is a GIF.

mod alu;
mod assemble;
mod bitmap;
mod calls;
mod cycle;
mod disassemble;
mod geometry;
mod gif_file;
mod import;
mod inspect;
mod interp;
mod isa;
mod lfsr;
mod lint;
mod machine;
mod palette;
mod program;
mod registers;
mod toolchain;

pub use machine::Vm;
pub use program::Image;
pub use toolchain::TOOLCHAIN;
