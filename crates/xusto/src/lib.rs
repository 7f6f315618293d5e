//! Xusto, a self-modifying two-dimensional language on a twistable torus.

mod toolchain;

pub use toolchain::TOOLCHAIN;
