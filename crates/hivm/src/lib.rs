//! Hivm, Dirk Gadsden's register machine for dynamic languages.
//!
//! A [`Chunk`] is a verified program, from source, a `.hvc` file or the [`builder`]. A [`Vm`] runs
//! one:
//!
//! ```
//! use quintet_core::{BufferHost, Machine, Settings, Source, Stop};
//! use quintet_hivm::{Chunk, Vm};
//!
//! let text = "setstring $a0, \"hello\" \n setsymbol $r0, :print \n callprimitive $r0, $null";
//! let chunk = Chunk::assemble(&Source::decode("hello.hvm", text)?)?;
//! let mut host = BufferHost::default();
//! assert_eq!(Vm::new(&chunk, &Settings::default())?.run(&mut host, 1000), Stop::Halted(0));
//! assert_eq!(host.output, b"hello");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Rust can add primitives, call a subroutine and read its result:
//!
//! ```
//! use quintet_core::{BufferHost, Settings, Source};
//! use quintet_hivm::{Chunk, Raise, Value, Vm};
//!
//! let text = "
//!     .sub greet
//!         setsymbol     $r0, :name
//!         structget     $a0, $p0, $r0
//!         setsymbol     $r0, :shout
//!         callprimitive $r0, $r0
//!         return        $r0
//! ";
//! let chunk = Chunk::assemble(&Source::decode("greet.hvm", text)?)?;
//! let mut vm = Vm::new(&chunk, &Settings::default())?;
//! vm.register_primitive("shout", |call| match call.arg(0) {
//!     Value::String(text) => Ok(Value::String(text.to_ascii_uppercase())),
//!     _ => Err(Raise::error("type_error", "only a string can be shouted")),
//! });
//! let person = vm.objects().new_struct(&[("name", "Ada".into())])?;
//! let result = vm.call(&mut BufferHost::default(), "greet", &[person], Some(1000));
//! assert_eq!(result, Ok("ADA".into()));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// From text and bytes to a verified program, and back.
mod assemble;
pub mod builder;
mod disassemble;
mod format;
mod isa;
mod lint;
mod operand;
mod program;
mod toolchain;

// What a run is made of.
mod heap;
mod layout;
mod machine;
mod plan;
mod stack;
mod symbols;
mod trap;

// What the instructions mean.
mod big;
mod exception;
mod number;
mod primitives;
mod step;
mod variables;

// The faster engines.
mod interp;
#[cfg_attr(not(feature = "jit"), path = "native/absent.rs")]
mod native;

// For debuggers and embedders.
mod embed;
mod inspect;
mod show;
mod watch;

pub use embed::{Call, Handle, Objects, Raise, Value};
pub use machine::Vm;
pub use program::Chunk;
pub use toolchain::TOOLCHAIN;
