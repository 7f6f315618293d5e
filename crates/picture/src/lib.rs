//! Pictures of Quintet's machines, in files, the terminal and a window.

mod canvas;
mod color;
mod drawing;
mod encode;
mod grid;
mod keys;
mod still;
mod style;
pub mod terminal;

pub use canvas::largest_scale;
pub use color::{Ink, Rgb};
pub use drawing::plotter::{Paper, Plotter};
pub use keys::KeyScript;
pub use still::{Format, write_still};
pub use style::{Background, Size, Style};

/// Text that does not spell a setting. Its message says what would.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("expected {0}")]
pub struct BadValue(&'static str);
