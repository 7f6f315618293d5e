//! The frames of a grid: the terminal's view of it, turned into pixels.

use std::io::{self, Write};

use embedded_graphics::mono_font::MonoFont;
use embedded_graphics::mono_font::iso_8859_1::FONT_9X18;
use quintet_core::Machine;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::{Color, Style};
use ratatui::text::Line;
use ratatui::widgets::Widget;

use super::film::{Film, Palette};
use crate::color::theme;
use crate::grid::{ARROWS, Scene, Transcript};
use crate::terminal::Colors;
use crate::text::{self, cell_size, glyph_pixels};
use crate::{Rgb, Stage};

const FONT: &MonoFont<'static> = &FONT_9X18;
const MOST_CELLS: [u32; 2] = [100, 32];
const LEAST_COLUMNS: u16 = 48;

#[derive(Debug)]
pub(crate) struct Shot {
    scene: Scene,
    output: Transcript,
}

impl Shot {
    pub(super) fn of(machine: &dyn Machine, stage: &Stage) -> Option<Shot> {
        Some(Shot { scene: stage.scene(machine, MOST_CELLS)?, output: stage.transcript.tail(2048) })
    }

    fn characters(&self, area: Rect) -> Buffer {
        let mut buffer = Buffer::empty(area);
        self.scene.render(&self.output, Colors::True, area, &mut buffer);
        let faint = Style::new().fg(Colors::True.nearest(theme::FAINT));
        let steps = Line::styled(format!("{} ", text::steps(self.scene.steps)), faint);
        steps.right_aligned().render(Rect { y: area.height - 1, height: 1, ..area }, &mut buffer);
        buffer
    }
}

pub(super) fn write(frames: &[(&Shot, u16)], out: &mut dyn Write) -> io::Result<()> {
    let [columns, rows] = frames.first().map_or([0, 0], |(shot, _)| shot.scene.size());
    let area = Rect::new(0, 0, (columns + 2).max(LEAST_COLUMNS), rows + Scene::ROWS_BELOW + 2);
    let cell = cell_size(FONT);
    let size = [usize::from(area.width) * cell[0], usize::from(area.height) * cell[1]];
    let screens = || frames.iter().map(|&(shot, delay)| (shot.characters(area), delay));
    let mut colors = Indices(vec![theme::NIGHT]);
    for (screen, _) in screens() {
        screen.content.iter().for_each(|it| _ = colors.of_cell(it));
    }
    let palette = colors.palette();
    let mut film = Film::start(out, size, &palette)?;
    let (mut pixels, mut shown) = (vec![0; size[0] * size[1]], Buffer::empty(area));
    for (screen, delay) in screens() {
        for at in area.positions().filter(|&at| screen[at] != shown[at]) {
            let corner = usize::from(at.y) * cell[1] * size[0] + usize::from(at.x) * cell[0];
            let [ground, ink] = colors.of_cell(&screen[at]);
            (0..cell[1]).for_each(|y| pixels[corner + y * size[0]..][..cell[0]].fill(ground));
            for [x, y] in screen[at].symbol().chars().take(1).flat_map(pixels_of) {
                pixels[corner + y * size[0] + x] = ink;
            }
        }
        film.show(&pixels, &palette, delay)?;
        shown = screen;
    }
    film.finish()
}

/// The font has no arrows, so they are drawn as small triangles.
fn pixels_of(character: char) -> Vec<[usize; 2]> {
    let Some(arrow) = ARROWS.as_flattened().iter().position(|&arrow| arrow == character) else {
        return glyph_pixels(FONT, character).collect();
    };
    let ([width, height], dx, dy) =
        (cell_size(FONT), arrow as isize % 3 - 1, arrow as isize / 3 - 1);
    let is_inside = |&[x, y]: &[usize; 2]| {
        let (x, y) = (x as isize - width as isize / 2, y as isize - height as isize / 2);
        let (ahead, aside) = (x * dx + y * dy, (x * dy - y * dx).abs());
        let is_square_on = dx == 0 || dy == 0;
        x.abs().max(y.abs()) <= 3
            && if is_square_on { ahead >= -1 && ahead + aside <= 2 } else { ahead >= 0 }
    };
    (0..height).flat_map(|y| (0..width).map(move |x| [x, y])).filter(is_inside).collect()
}

/// Numbers colours as they turn up. A scene has a few dozen.
struct Indices(Vec<Rgb>);

impl Indices {
    /// The background and the foreground.
    fn of_cell(&mut self, cell: &ratatui::buffer::Cell) -> [u8; 2] {
        [(cell.bg, theme::NIGHT), (cell.fg, theme::TEXT)].map(|(color, default)| {
            let rgb = if let Color::Rgb(red, green, blue) = color {
                Rgb([red, green, blue])
            } else {
                default
            };
            self.0.iter().position(|&known| known == rgb).unwrap_or_else(|| {
                self.0.push(rgb);
                self.0.len() - 1
            }) as u8
        })
    }

    fn palette(&self) -> Palette {
        std::array::from_fn(|index| self.0.get(index).map_or([0; 3], |color| color.0))
    }
}
