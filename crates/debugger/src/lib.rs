//! A reversible debugger, a tracer and a profiler for any [`Machine`](quintet_core::Machine).
//!
//! A [`Debugger`] takes commands as lines of text, or opens a full screen. A [`Tracer`] describes
//! each step, and a [`Profiler`] counts them.
//!
//! ```
//! use quintet_core::{BufferHost, Diagnostic, Program, Settings};
//! use quintet_debugger::{Debugger, Options};
//!
//! /// Says which instruction last changed `name`.
//! fn who_wrote(name: &str, program: &dyn Program) -> Result<Vec<String>, Diagnostic> {
//!     let machine = program.start(&Settings::default()).expect("it fits in memory");
//!     let (map, host) = (program.source_map(), &mut BufferHost::default());
//!     let mut debugger = Debugger::new(machine, map, "program", Options::default(), host);
//!     debugger.execute("continue", host)?;
//!     debugger.execute(&format!("watch {name}"), host)?;
//!     Ok(debugger.execute("reverse-continue", host)?.lines)
//! }
//! ```
//!
//! This crate serves the `quintet` command only, and promises no stable interface of its own.

#![doc(hidden)]
#![allow(clippy::result_large_err, reason = "a command fails once, at a person's pace")]

mod changes;
mod command;
mod debugger;
mod listing;
mod motion;
mod names;
mod points;
mod profile;
mod screen;
mod show;
#[cfg(test)]
mod tests;
mod timeline;
#[cfg(test)]
mod toy;
mod trace;

pub use debugger::{Debugger, Options, Reply};
pub use profile::{Grouping, Profiler};
pub use trace::{TraceFormat, Tracer};
