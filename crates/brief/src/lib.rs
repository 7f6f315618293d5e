//! Brief, Ashley Feniello's turtle-graphics bytecode machine.
//!
//! ```
//! use quintet_brief::{Image, Vm};
//! use quintet_core::{BufferHost, Machine, Settings, Source, Stop};
//!
//! let image = Image::assemble(&Source::decode("square.brief", "50 forward 90 right 4 repeat")?)?;
//! let mut vm = Vm::new(&image, &Settings::default())?;
//! assert_eq!(vm.run(&mut BufferHost::default(), 1000), Stop::Halted(0));
//! assert_eq!(vm.drawing().segments(), 4);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod assemble;
mod disassemble;
mod inspect;
mod isa;
mod lint;
mod machine;
mod program;
mod toolchain;
mod turtle;

pub use machine::Vm;
pub use program::Image;
pub use toolchain::TOOLCHAIN;
