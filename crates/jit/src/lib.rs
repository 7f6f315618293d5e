//! What Quintet's native-code compilers share: Cranelift's set-up, hotness, and the code cache.
//!
//! A machine counts [`Heat`] at the heads of its loops. When one is hot and its [`Compiler`] is
//! ready, it hands over a job that builds functions in a [`Unit`], and goes on interpreting until
//! the [`Code`] is finished. Whatever fails, the machine just keeps interpreting.
//!
//! This crate serves the machine crates only. It follows Cranelift's API and promises no
//! stability of its own.

#![doc(hidden)]

mod code;
mod compiler;
mod heat;
mod pace;
mod target;
mod unit;

pub use code::Code;
pub use compiler::{Compiled, Compiler};
pub use cranelift_codegen as codegen;
pub use cranelift_frontend as frontend;
pub use cranelift_module::FuncId;
pub use heat::Heat;
pub use unit::{Builder, Refused, Unit};
