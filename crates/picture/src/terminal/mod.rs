//! Pictures in a terminal.
//!
//! The widgets and the [`Screen`] are shared with the debugger.

mod bar;
mod colors;
mod events;
mod inline;
mod screen;
mod view;
mod widgets;

use std::io::{self, IsTerminal};

use ratatui::layout::Rect;

pub use self::colors::Colors;
pub use self::inline::print;
pub use self::screen::{Screen, is_interrupt};
pub use self::view::play;
pub use self::widgets::{CanvasView, DrawingCache, DrawingView};
pub use crate::grid::GridView;

/// Whether standard output is a terminal that can show a picture.
pub fn is_available() -> bool {
    io::stdout().is_terminal() && understands_escapes()
}

/// Whether `TERM` allows moving the cursor.
pub fn understands_escapes() -> bool {
    std::env::var_os("TERM").is_none_or(|term| term != "dumb")
}

/// The terminal's columns and rows, or 80 and 24 if it does not say.
pub fn size() -> [u16; 2] {
    /// Keeps the screen's buffers small, whatever a terminal claims.
    const LARGEST: u16 = 1000;
    match crossterm::terminal::window_size() {
        Ok(size) if size.columns > 0 && size.rows > 0 => {
            [size.columns.min(LARGEST), size.rows.min(LARGEST)]
        }
        _ if cfg!(windows) => crossterm::terminal::size().map_or([80, 24], Into::into),
        _ => [80, 24],
    }
}

fn area() -> Rect {
    let [columns, rows] = size();
    Rect::new(0, 0, columns, rows)
}
