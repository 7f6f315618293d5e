//! The contract between Quintet's virtual machines and the tools that run them.
//!
//! ```text
//! file ─► Source ─► Toolchain ─► Program ─► Machine ◄─► Host
//!                                + SourceMap   │
//!                                              ▼
//!                                 State · Picture · Inspect
//! ```
//!
//! A [`Toolchain`] turns a [`Source`] or a binary into a [`Program`], which starts a [`Machine`].
//! The machine runs for a budget of steps, says why it [`Stop`]ped, and reaches the outside world
//! only through its [`Host`]. Nothing here touches the operating system.

mod diagnostic;
mod host;
mod inspect;
mod machine;
mod picture;
mod source;
mod source_map;
mod state;
mod stop;
pub mod syntax;
mod toolchain;

pub use diagnostic::{Diagnostic, Diagnostics, Severity};
pub use host::{BufferHost, Host, Interrupt, Keys, Random};
pub use inspect::{Flow, Inspect, Instruction, Location, Place, Register, Stack, Traps};
pub use machine::{Clock, Engine, EngineStats, Machine, Settings, run_to_end};
pub use picture::{Canvas, Drawing, Grid, Picture, PictureKind, Point};
pub use source::{MAX_FILE_BYTES, Position, Source, Span};
pub use source_map::{Label, SourceMap};
pub use state::{Field, State};
pub use stop::{Fault, Frame, Limit, Stop};
pub use toolchain::{File, Files, Info, LoadError, Loader, MachineOption, Program, Toolchain};
