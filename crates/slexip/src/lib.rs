//! SLEXIP, Jed Savage's 6502-like processor whose memory is a GIF.
//!
//! ```
//! use quintet_core::{BufferHost, Loader, Machine, Settings, Source, Stop};
//! use quintet_slexip::{Image, Vm};
//!
//! let source = Source::decode("dot.slx", ".canvas 16, 16 \n CVM 7, xy(3, 10) \n HLT")?;
//! let image = Image::assemble(&source, &Loader::default())?;
//! let mut vm = Vm::new(&image, &Settings::default())?;
//! assert_eq!(vm.run(&mut BufferHost::default(), 1000), Stop::Halted(0));
//! assert_eq!(vm.canvas().pixels[10 * 16 + 3], 7);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod alu;
mod assemble;
mod bitmap;
mod calls;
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
mod step;
mod toolchain;

pub use machine::Vm;
pub use program::Image;
pub use toolchain::TOOLCHAIN;
