//! Pictures of Quintet's machines, in files, the terminal and a window.
//!
//! Nothing here knows one machine from another. Each says what it looks like, as a canvas of
//! pixels, a turtle's drawing or a grid of characters, and a [`Stage`] runs it:
//!
//! ```text
//!                    ┌─► Stage::write_still      SVG, PNG, GIF, G-code, HPGL
//! Machine ─► Stage ──┼─► Stage::write_recording  a looping GIF
//!                    └─► Performance ─► terminal::play, window::play
//! ```
//!
//! ```
//! use quintet_core::{BufferHost, Loader, Settings, Source};
//! use quintet_picture::{Format, Stage, Style};
//!
//! let source = Source::decode("star.brief", "100 forward 144 right 5 repeat")?;
//! let program = quintet_brief::TOOLCHAIN.assemble(&source, &Loader::default())?;
//! let mut machine = program.start(&Settings::default())?;
//!
//! let mut style = Style::default();
//! style.ink = Some("teal".parse()?);
//! let mut stage = Stage::new(style);
//! stage.run(&mut *machine, &mut BufferHost::default(), 1000);
//!
//! let mut svg = Vec::new();
//! stage.write_still(&*machine, Format::Svg, &mut svg)?;
//! assert_eq!(String::from_utf8(svg)?.matches('L').count(), 5);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! This crate serves the `quintet` command only, and promises no stable API.

#![doc(hidden)]

mod canvas;
mod color;
mod drawing;
mod encode;
mod grid;
mod keys;
mod live;
mod pace;
mod record;
mod stage;
mod still;
mod style;
pub mod terminal;
mod text;
#[cfg(feature = "window")]
pub mod window;

pub use canvas::largest_scale;
pub use color::{Ink, Rgb};
pub use drawing::plotter::{Paper, Plotter};
pub use keys::KeyScript;
pub use live::Performance;
pub use pace::Speed;
pub use stage::Stage;
pub use still::Format;
pub use style::{Background, Size, Style};
pub use text::grouped;

/// Text that does not spell a setting. Its message says what would.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("expected {0}")]
pub struct BadValue(&'static str);
