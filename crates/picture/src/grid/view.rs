//! A grid as a terminal widget.

use quintet_core::{Grid, Place};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::widgets::Widget;

use super::excerpt::{Excerpt, cell_of, scroll};
use crate::Rgb;
use crate::color::theme;
use crate::terminal::Colors;

/// A grid with its pointer, scrolled to keep the pointer in view. On a blank cell the pointer is an
/// arrow; elsewhere the arrow is on the blank that it moves to, if it moves to one.
#[derive(Clone, Copy, Debug)]
pub struct GridView<'a> {
    grid: Grid<'a>,
    marks: Marks<'a>,
}

/// What is drawn over a grid's characters.
#[derive(Clone, Copy, Debug)]
pub(super) struct Marks<'a> {
    pub(super) colors: Colors,
    pub(super) trail: &'a [Place],
    pub(super) flagged: &'a [Place],
    pub(super) cursor: Option<[u32; 2]>,
}

impl<'a> GridView<'a> {
    /// A view of `grid`.
    pub fn new(grid: Grid<'a>, colors: Colors) -> Self {
        GridView { grid, marks: Marks { colors, trail: &[], flagged: &[], cursor: None } }
    }

    /// With a fading trail over the cells last run, given oldest first.
    #[must_use]
    pub fn trail(mut self, trail: &'a [Place]) -> Self {
        self.marks.trail = trail;
        self
    }

    /// With some cells picked out, such as breakpoints.
    #[must_use]
    pub fn flagged(mut self, cells: &'a [Place]) -> Self {
        self.marks.flagged = cells;
        self
    }

    /// With a cursor on a cell, which the view then follows instead of the pointer.
    #[must_use]
    pub fn cursor(mut self, cell: Option<Place>) -> Self {
        self.marks.cursor = cell.and_then(cell_of);
        self
    }
}

impl Widget for GridView<'_> {
    fn render(self, area: Rect, buffer: &mut Buffer) {
        let focus = self.marks.cursor.unwrap_or(self.grid.pointer);
        let excerpt = Excerpt::around(&self.grid, focus, [area.width.into(), area.height.into()]);
        self.marks.render(&excerpt, area, buffer);
    }
}

impl Marks<'_> {
    pub(super) fn render(&self, excerpt: &Excerpt, area: Rect, buffer: &mut Buffer) {
        let area = area.intersection(buffer.area);
        let room = [area.width, area.height].map(u32::from);
        let shown = [0, 1].map(|axis| room[axis].min(excerpt.size[axis]));
        let focus = excerpt.locate(self.cursor.unwrap_or(excerpt.pointer)).unwrap_or_default();
        let first = [0, 1].map(|axis| scroll(focus[axis], shown[axis], excerpt.size[axis]));
        for y in 0..shown[1] {
            for x in 0..shown[0] {
                let glyph = excerpt.glyph([first[0] + x, first[1] + y]);
                buffer[(area.x + x as u16, area.y + y as u16)].set_char(glyph);
            }
        }
        let mut mark = |cell: [u32; 2], style: Style, if_blank: char| {
            let Some(at) = excerpt.locate(cell) else { return };
            let [x, y] = [0, 1].map(|axis| at[axis].wrapping_sub(first[axis]));
            if x < shown[0] && y < shown[1] {
                let glyph = Some(excerpt.glyph(at)).filter(|&glyph| glyph != ' ');
                let cell = &mut buffer[(area.x + x as u16, area.y + y as u16)];
                cell.set_char(glyph.unwrap_or(if_blank)).set_style(style);
            }
        };
        let footprint = if self.colors == Colors::None { '·' } else { ' ' };
        for (index, cell) in self.trail.iter().copied().filter_map(cell_of).enumerate() {
            mark(cell, self.trail_style(self.trail.len() - 1 - index), footprint);
        }
        let arrow = arrow(excerpt.vector);
        let ahead =
            [0, 1].map(|axis| excerpt.pointer[axis].wrapping_add_signed(excerpt.vector[axis]));
        if excerpt.locate(excerpt.pointer).is_some_and(|at| excerpt.glyph(at) != ' ') {
            mark(ahead, Style::new(), arrow);
        }
        for cell in self.flagged.iter().copied().filter_map(cell_of) {
            mark(cell, self.filled(Rgb::hex(0xd62839)).bold().underlined(), '•');
        }
        let pointer = match self.colors {
            Colors::None => Style::new().reversed(),
            _ => self.filled(theme::heat(255)),
        };
        mark(excerpt.pointer, pointer.bold(), arrow);
        if let Some(cursor) = self.cursor.filter(|&cursor| cursor != excerpt.pointer) {
            mark(cursor, Style::new().reversed().underlined(), ' ');
        }
    }

    /// The look of a cell that was run `age` steps before the last.
    fn trail_style(&self, age: usize) -> Style {
        match self.colors {
            Colors::None => Style::new().bold(),
            _ => self.filled(theme::heat(200usize.saturating_sub(age * 9) as u8)),
        }
    }

    fn filled(&self, ground: Rgb) -> Style {
        Style::new().bg(self.colors.nearest(ground)).fg(self.colors.nearest(theme::text_on(ground)))
    }
}

/// By the sign of the move down, then of the move across.
pub(crate) const ARROWS: [[char; 3]; 3] = [['↖', '↑', '↗'], ['←', '•', '→'], ['↙', '↓', '↘']];

fn arrow([x, y]: [i32; 2]) -> char {
    ARROWS[(y.signum() + 1) as usize][(x.signum() + 1) as usize]
}
