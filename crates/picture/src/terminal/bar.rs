//! The line at the foot of a live view.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use super::Colors;
use crate::color::theme;

pub(super) struct Bar {
    pub(super) title: String,
    pub(super) status: String,
    pub(super) help: &'static str,
}

impl Bar {
    /// Gives the area that is left above it.
    pub(super) fn render(&self, colors: Colors, area: Rect, buffer: &mut Buffer) -> Rect {
        if area.height < 3 {
            return area;
        }
        let row = Rect { y: area.bottom() - 1, height: 1, ..area };
        let tinted = |color| Style::new().fg(colors.nearest(color));
        let ground = match colors {
            Colors::None => Style::new().reversed(),
            _ => tinted(theme::TEXT).bg(colors.nearest(theme::PANEL)),
        };
        let title = Span::styled(format!(" {} ", self.title), tinted(theme::ACCENT).bold());
        let status = Span::raw(format!(" {} ", self.status));
        let help = Line::styled(format!("{} ", self.help), tinted(theme::FAINT));
        // Where there is no room for everything, the title goes first and the help next.
        let room = usize::from(row.width).checked_sub(status.width() + help.width());
        let title = Some(title).filter(|title| room.is_some_and(|room| room >= title.width()));
        buffer.set_style(row, ground);
        Line::from_iter(title.into_iter().chain([status])).render(row, buffer);
        if room.is_some() {
            let width = help.width() as u16;
            help.render(Rect { x: row.right() - width, width, ..row }, buffer);
        }
        Rect { height: area.height - 1, ..area }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(columns: u16) -> String {
        let bar = Bar { title: "a.slx".to_owned(), status: "9 steps".to_owned(), help: "q quit" };
        let mut buffer = Buffer::empty(Rect::new(0, 0, columns, 3));
        bar.render(Colors::None, buffer.area, &mut buffer);
        (0..columns).map(|x| buffer[(x, 2)].symbol()).collect()
    }

    #[test]
    fn a_narrow_bar_keeps_what_matters_most() {
        let expected = [" a.slx  9 steps   q quit ", " 9 steps q quit ", " 9 steps   ", " 9", ""];
        assert_eq!([25, 16, 11, 2, 0].map(shown), expected);
    }
}
