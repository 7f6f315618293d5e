//! SLEXIP, a 6502-like processor whose memory is a GIF.

mod toolchain;

pub use toolchain::TOOLCHAIN;
