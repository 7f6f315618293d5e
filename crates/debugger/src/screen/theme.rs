//! The screen's styles. They use the terminal's own colours, which suit its background, and
//! nothing is told by colour alone.

use quintet_picture::terminal::Colors;
use ratatui::style::{Color, Style};

#[derive(Clone, Copy, Debug)]
pub(super) struct Theme {
    pub(super) colors: Colors,
    /// Rules, line numbers and the like.
    pub(super) faint: Style,
    pub(super) title: Style,
    /// The names of registers and of keys.
    pub(super) name: Style,
    /// The next instruction.
    pub(super) current: Style,
    pub(super) cursor: Style,
    pub(super) changed: Style,
    /// Breakpoints, faults and errors.
    pub(super) alert: Style,
}

impl Theme {
    pub(super) fn new(colors: Colors) -> Theme {
        let tint = |color: Color| match colors {
            Colors::None => Style::new(),
            _ => Style::new().fg(color),
        };
        Theme {
            colors,
            faint: Style::new().dim(),
            title: Style::new().bold(),
            name: tint(Color::Cyan),
            current: tint(Color::Green).bold().reversed(),
            cursor: Style::new().bold().underlined(),
            changed: tint(Color::Yellow).bold(),
            alert: tint(Color::Red).bold(),
        }
    }
}
