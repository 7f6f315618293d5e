//! ok, htogta's 16-opcode byte stack computer, with its Forth-like assembler.
//!
//! ```
//! use quintet_core::{BufferHost, Loader, Machine, Settings, Source, Stop};
//! use quintet_ok::{Model, Rom, Vm};
//!
//! let source = Source::decode("answer.ok", "include std  6 7 mul print")?;
//! let rom = Rom::assemble(&source, Model::default(), &Loader::default())?;
//! let mut host = BufferHost::default();
//! let mut vm = Vm::new(&rom, &Settings::default())?;
//! assert_eq!(vm.run(&mut host, 1000), Stop::Halted(0));
//! assert_eq!(host.output, b"42");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`Vm::attach`] adds a [`Device`] of your own.

mod assemble;
mod calls;
mod device;
mod disassemble;
mod engine;
mod graph;
mod inspect;
mod interp;
mod ir;
mod isa;
mod lint;
mod machine;
mod model;
#[cfg_attr(not(feature = "jit"), path = "native/absent.rs")]
mod native;
mod program;
mod ram;
mod ring;
mod semantics;
mod step;
mod toolchain;
mod translate;
mod traps;

pub use device::{Bus, Device};
pub use machine::Vm;
pub use model::{Edition, Model};
pub use program::Rom;
pub use toolchain::TOOLCHAIN;
