//! A canvas in half blocks, and a drawing in Braille dots.

use quintet_core::{Canvas, Drawing};
use ratatui::buffer::{Buffer, Cell};
use ratatui::layout::Rect;
use ratatui::widgets::Widget;

use super::Colors;
use crate::canvas::Zoom;
use crate::color::theme;
use crate::drawing::{Easel, Sketch};
use crate::{Ink, Rgb, Style};

/// A canvas, fitted to its area and centred, at two pixels to a character.
#[derive(Clone, Copy, Debug)]
pub struct CanvasView<'a> {
    canvas: Canvas<'a>,
    colors: Colors,
}

impl<'a> CanvasView<'a> {
    /// Without colours, brightness is shown by shading.
    pub fn new(canvas: Canvas<'a>, colors: Colors) -> Self {
        CanvasView { canvas, colors }
    }

    fn paint(&self, cell: &mut Cell, upper: Rgb, lower: Option<Rgb>) {
        if self.colors == Colors::None {
            cell.set_char(shade(upper.luma(), lower.map_or(0, Rgb::luma)));
            return;
        }
        cell.set_char('▀').set_fg(self.colors.nearest(upper));
        if let Some(lower) = lower {
            cell.set_bg(self.colors.nearest(lower));
        }
    }
}

impl Widget for CanvasView<'_> {
    fn render(self, area: Rect, buffer: &mut Buffer) {
        let area = area.intersection(buffer.area);
        let zoom = Zoom::new(self.canvas, [area.width.into(), usize::from(area.height) * 2]);
        let [width, height] = zoom.size;
        let (left, top) = (area.x + zoom.offset[0] as u16, area.y + (zoom.offset[1] / 2) as u16);
        for y in (0..height).step_by(2) {
            for x in 0..width {
                let cell = &mut buffer[(left + x as u16, top + (y / 2) as u16)];
                self.paint(cell, zoom.color(x, y), (y + 1 < height).then(|| zoom.color(x, y + 1)));
            }
        }
    }
}

/// The character for two pixels of such brightness, one above the other.
fn shade(upper: u8, lower: u8) -> char {
    const SHADES: [char; 5] = [' ', '░', '▒', '▓', '█'];
    match i16::from(upper) - i16::from(lower) {
        96.. => '▀',
        ..=-96 => '▄',
        _ => SHADES[(usize::from(upper) + usize::from(lower)) * SHADES.len() / 512],
    }
}

/// What a [`DrawingView`] keeps between frames, so that it draws only the new segments. One cache
/// serves one run, whether that goes forwards or backwards.
#[derive(Debug, Default)]
pub struct DrawingCache(pub(super) Easel);

/// A drawing and its turtle, fitted to its area, at eight dots to a character.
#[derive(Debug)]
pub struct DrawingView<'a> {
    drawing: &'a Drawing,
    cache: &'a mut DrawingCache,
    colors: Colors,
    ink: Option<&'a Ink>,
    shows_turtle: bool,
}

impl<'a> DrawingView<'a> {
    /// A view of `drawing`.
    pub fn new(drawing: &'a Drawing, cache: &'a mut DrawingCache, colors: Colors) -> Self {
        DrawingView { drawing, cache, colors, ink: None, shows_turtle: true }
    }

    /// In the ink of `style`, if it names one.
    pub(super) fn ink(self, style: &'a Style) -> Self {
        DrawingView { ink: style.ink.as_ref(), ..self }
    }

    pub(super) fn without_turtle(self) -> Self {
        DrawingView { shows_turtle: false, ..self }
    }
}

impl Widget for DrawingView<'_> {
    fn render(self, area: Rect, buffer: &mut Buffer) {
        let area = area.intersection(buffer.area);
        if area.is_empty() {
            return;
        }
        let size = [usize::from(area.width) * 2, usize::from(area.height) * 4];
        let sketch = self.cache.0.show(self.drawing, size, Some(1.0));
        let glow = Ink::new(&theme::GLOW);
        for at in area.positions() {
            if let Some((dots, hue)) =
                braille(sketch, (at.x - area.x).into(), (at.y - area.y).into())
            {
                let color = self.ink.unwrap_or(&glow).at(hue);
                buffer[at].set_char(dots).set_fg(self.colors.nearest(color));
            }
        }
        if self.shows_turtle {
            const ARROWS: [char; 8] = ['→', '↘', '↓', '↙', '←', '↖', '↑', '↗'];
            let at = sketch.page.fit.place(self.drawing.position());
            let x = area.x + ((at.x / 2.0) as u16).min(area.width - 1);
            let y = area.y + ((at.y / 4.0) as u16).min(area.height - 1);
            let arrow = ARROWS[(usize::from(self.drawing.heading) + 22) / 45 % 8];
            buffer[(x, y)].set_char(arrow).set_fg(self.colors.nearest(theme::TURTLE));
        }
    }
}

/// The dots of the character at a column and row, and their latest hue, if any are set.
fn braille(sketch: &Sketch, column: usize, row: usize) -> Option<(char, u8)> {
    /// Where each bit's dot is, from the lowest bit up.
    const DOTS: [(usize, usize); 8] =
        [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3)];
    let (mut bits, mut hue) = (0, None);
    for (bit, (x, y)) in DOTS.into_iter().enumerate() {
        let dot = sketch.dots[(row * 4 + y) * sketch.page.size[0] + column * 2 + x];
        if dot.cover >= 127 {
            bits |= 1 << bit;
            hue = hue.max(Some(dot.hue));
        }
    }
    char::from_u32(0x2800 + bits).zip(hue)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::drawing::through;

    fn drawn(widget: impl Widget, columns: u16, rows: u16) -> Vec<String> {
        let mut buffer = Buffer::empty(Rect::new(3, 2, columns, rows));
        widget.render(buffer.area, &mut buffer);
        let text = |row: Rect| row.positions().map(|at| buffer[at].symbol()).collect();
        buffer.area.rows().map(text).collect()
    }

    #[test]
    fn a_canvas_without_colours_is_shaded() {
        let palette = std::array::from_fn(|index| [index as u8; 3]);
        let canvas = Canvas::new(4, 2, &[255, 0, 255, 128, 0, 255, 255, 128], &palette);
        assert_eq!(drawn(CanvasView::new(canvas, Colors::None), 6, 1), [" ▀▄█▒ "]);
    }

    #[test]
    fn a_drawing_is_dotted_and_ends_in_its_turtle() {
        let mut drawing = through([(9.0, 0.0), (9.0, 9.0)]);
        drawing.heading = 90;
        let mut cache = DrawingCache::default();
        let view = DrawingView::new(&drawing, &mut cache, Colors::None);
        assert_eq!(drawn(view, 4, 2), ["⠉⠉⠉⢹", "   ↓"]);
    }

    #[test]
    fn every_picture_fits_the_smallest_areas() {
        let (drawing, mut cache) = (through([(1e15, 3.0)]), DrawingCache::default());
        let canvas = Canvas::new(5, 7, &[0; 35], &[[0; 3]; 256]);
        for (columns, rows) in (1..5).flat_map(|columns| (1..5).map(move |rows| (columns, rows))) {
            let view = DrawingView::new(&drawing, &mut cache, Colors::True);
            assert!(drawn(view, columns, rows).concat().contains('→'));
            let view = CanvasView::new(canvas, Colors::True);
            assert!(drawn(view, columns, rows).concat().contains('▀'));
        }
    }
}
