//! Hivm, a register machine for dynamic languages.

mod toolchain;

pub use toolchain::TOOLCHAIN;
