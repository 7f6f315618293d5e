//! Xusto, Akira Youngblood's self-modifying two-dimensional language on a twistable torus.
//!
//! ```
//! use quintet_core::{BufferHost, Machine, Settings, Source, Stop};
//! use quintet_xusto::{Playfield, Vm};
//!
//! let playfield = Playfield::assemble(&Source::decode("answer.xs2", "67*{H")?)?;
//! let mut vm = Vm::new(&playfield, &Settings::default())?;
//! let mut host = BufferHost::default();
//! assert_eq!(vm.run(&mut host, 1000), Stop::Halted(0));
//! assert_eq!(host.output, b"42");
//! assert_eq!(vm.stack(), [42]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod assemble;
mod engine;
mod grid;
mod inspect;
mod interp;
mod io;
mod isa;
mod lint;
mod machine;
#[cfg_attr(not(feature = "jit"), path = "native/absent.rs")]
mod native;
mod pointer;
mod program;
mod stack;
mod step;
mod toolchain;
mod translate;
mod verbose;
mod watch;

pub use machine::Vm;
pub use program::Playfield;
pub use toolchain::TOOLCHAIN;
