//! A grid after its run: the path that the pointer took, and how hot each cell was.

use embedded_graphics::mono_font::MonoFont;
use embedded_graphics::mono_font::iso_8859_1::{FONT_7X13, FONT_9X15, FONT_10X20};
use quintet_core::Grid;

use super::Heat;
use super::crop::{Crop, Visits};
use super::excerpt::Excerpt;
use super::figure::{Figure, Shape, Spot};
use super::heat::Move;
use crate::Rgb;
use crate::color::theme;
use crate::text::{self, cell_size, grouped};

/// Of the moves that go further than the next cell, so many of the commonest are drawn.
const MOST_LEAPS: usize = 200;

const MARGIN: f32 = 28.0;
const CAPTION_FONT: &MonoFont<'static> = &FONT_9X15;

pub(crate) fn chart(grid: &Grid<'_>, heat: &Heat) -> Figure {
    let moves = heat.moves();
    let mut visits = Visits::new();
    for (count, step) in &moves {
        *visits.entry(step.to).or_insert(0) += count;
    }
    let Crop { excerpt, asides, notes, is_whole } = Crop::new(grid, &visits);
    let (pitch, font) = match excerpt.size {
        [..=128, ..=128] => (32.0, &FONT_10X20),
        _ => (18.0, &FONT_7X13),
    };
    let hottest = visits.values().copied().max().unwrap_or(0);
    let whole = [grid.width, grid.height];
    let mut chart = Chart { excerpt, whole, pitch, font, hottest, shapes: Vec::new() };
    chart.ground(&visits);
    chart.path(&moves);
    chart.cells(&visits);
    chart.ring(heat.start, theme::ACCENT);
    chart.ring(Some(grid.pointer), Rgb::WHITE);
    let [right, bottom] = chart.excerpt.size.map(|cells| MARGIN + cells as f32 * pitch);
    let mut caption = Caption { shapes: chart.shapes, at: [0.0; 2], right };
    for (row, aside) in asides.into_iter().enumerate().filter(|(_, aside)| !aside.is_empty()) {
        caption.at = [right, MARGIN + (row as f32 + 0.5) * pitch];
        caption.words(aside, 0.0);
    }
    caption.at = [MARGIN, bottom + MARGIN];
    caption.paragraph(notes);
    caption.legend(heat.steps, hottest);
    if !is_whole {
        let ([x, y], [width, height]) = (chart.excerpt.origin, whole);
        caption.words(format!("from [{x},{y}] of a {width} × {height} grid"), 0.0);
    }
    let size = [caption.right, caption.at[1]].map(|side| (side + MARGIN) as usize);
    Figure { size, shapes: caption.shapes }
}

fn cells_of([columns, rows]: [u32; 2]) -> impl Iterator<Item = [u32; 2]> {
    (0..rows).flat_map(move |y| (0..columns).map(move |x| [x, y]))
}

struct Chart {
    excerpt: Excerpt,
    /// The size that the pointer wraps at.
    whole: [u32; 2],
    /// The pixels from one cell to the next.
    pitch: f32,
    font: &'static MonoFont<'static>,
    hottest: u64,
    shapes: Vec<(Shape, Rgb)>,
}

impl Chart {
    fn centre(&self, cell: [u32; 2]) -> Option<Spot> {
        Some(self.excerpt.locate(cell)?.map(|at| MARGIN + (at as f32 + 0.5) * self.pitch))
    }

    /// On a logarithmic scale, since an inner loop outruns the rest by orders of magnitude.
    fn color(&self, count: u64) -> Rgb {
        theme::heat(((count as f64).ln() / (self.hottest.max(2) as f64).ln() * 255.0) as u8)
    }

    fn tile(&mut self, centre: Spot, color: Rgb) {
        let side = (self.pitch * 0.36).round() * 2.0;
        self.shapes.push((Shape::Tile { centre, side, outline: None }, color));
    }

    /// A faint tile for each cell that ran, which shows under the path where the cell is blank.
    fn ground(&mut self, visits: &Visits) {
        for (&cell, &count) in visits {
            if let Some(centre) = self.centre(cell) {
                self.tile(centre, theme::NIGHT.mix(self.color(count), 44));
            }
        }
    }

    fn path(&mut self, moves: &[(u64, Move)]) {
        let leaps = moves.iter().filter(|(_, step)| self.direction(step).is_none()).count();
        let mut spare_leaps = leaps.saturating_sub(MOST_LEAPS);
        for (count, step) in moves {
            let (from, to, color) =
                (self.centre(step.from), self.centre(step.to), self.color(*count));
            match (self.direction(step), from.zip(to)) {
                (Some([0.0, 0.0]), _) => {}
                (Some(direction), _) => self.stride(from, to, direction, color),
                (None, _) if spare_leaps > 0 => spare_leaps -= 1,
                (None, Some((from, to))) => self.leap(from, to, color),
                (None, None) => {}
            }
        }
    }

    /// The way of a move to a neighbouring cell, which may lie over an edge.
    fn direction(&self, step: &Move) -> Option<Spot> {
        let along = |axis: usize| match i64::from(step.to[axis]) - i64::from(step.from[axis]) {
            near @ -1..=1 => Some(near as f32),
            far => (far.abs() + 1 == i64::from(self.whole[axis])).then_some(-far.signum() as f32),
        };
        Some([along(0)?, along(1)?])
    }

    /// A move to a neighbour. Over an edge it goes out on one side and comes in on the other.
    fn stride(&mut self, from: Option<Spot>, to: Option<Spot>, [dx, dy]: Spot, color: Rgb) {
        let pitch = self.pitch;
        let on = |[x, y]: Spot, cells: f32| [x + dx * cells * pitch, y + dy * cells * pitch];
        let ends = match (from, to) {
            (Some(from), Some(to)) if on(from, 1.0) == to => [Some((from, to)), None],
            _ => [from.map(|from| (from, on(from, 0.9))), to.map(|to| (on(to, -0.9), to))],
        };
        for (from, to) in ends.into_iter().flatten() {
            self.shapes.push((Shape::Line { from, to, width: pitch / 14.0 }, color));
            self.arrowhead(on(from, 0.52), [dx, dy], color);
        }
    }

    fn leap(&mut self, from: Spot, to: Spot, color: Rgb) {
        let [dx, dy] = [to[0] - from[0], to[1] - from[1]];
        let bulge = self.pitch * 1.2 / dx.hypot(dy);
        let middle = [from[0] + dx / 2.0, from[1] + dy / 2.0];
        let aside = |share: f32| [middle[0] + dy * bulge * share, middle[1] - dx * bulge * share];
        self.shapes
            .push((Shape::Leap { from, via: aside(1.0), to, width: self.pitch / 20.0 }, color));
        self.arrowhead(aside(0.5), [dx, dy], color);
    }

    fn arrowhead(&mut self, [x, y]: Spot, [dx, dy]: Spot, color: Rgb) {
        let unit = self.pitch / 8.0 / dx.hypot(dy);
        let corner = |ahead: f32, aside: f32| {
            [x + (ahead * dx - aside * dy) * unit, y + (ahead * dy + aside * dx) * unit]
        };
        let corners = [corner(1.0, 0.0), corner(-0.9, 1.1), corner(-0.9, -1.1)];
        self.shapes.push((Shape::Triangle(corners), color));
    }

    /// The characters: on a tile of their heat if they ran, and faint if they never did.
    fn cells(&mut self, visits: &Visits) {
        for at in cells_of(self.excerpt.size) {
            let cell = [0, 1].map(|axis| self.excerpt.origin[axis] + at[axis]);
            let glyph = self.excerpt.glyph(at);
            let Some(centre) = self.centre(cell).filter(|_| glyph != ' ') else { continue };
            let ground = visits.get(&cell).map(|&count| self.color(count));
            if let Some(ground) = ground {
                self.tile(centre, ground);
            }
            let text = Shape::Text { at: centre, text: glyph.to_string(), font: self.font };
            self.shapes.push((text, ground.map_or(theme::FAINT, theme::text_on)));
        }
    }

    fn ring(&mut self, cell: Option<[u32; 2]>, color: Rgb) {
        if let Some(centre) = cell.and_then(|cell| self.centre(cell)) {
            let (side, outline) = (self.pitch * 0.875, Some(self.pitch / 16.0));
            self.shapes.push((Shape::Tile { centre, side, outline }, color));
        }
    }
}

/// What is written around the cells, from left to right and line by line.
struct Caption {
    shapes: Vec<(Shape, Rgb)>,
    at: Spot,
    /// The furthest that anything reaches.
    right: f32,
}

impl Caption {
    fn legend(&mut self, steps: u64, hottest: u64) {
        self.words(text::steps(steps), 3.0);
        for (name, color) in [("start", theme::ACCENT), ("end", Rgb::WHITE)] {
            self.swatch(color, Some(1.5), 18.0);
            self.words(name.to_owned(), 3.0);
        }
        if hottest > 1 {
            self.words("visits: 1".to_owned(), 1.0);
            (0..8).for_each(|step| self.swatch(theme::heat((step * 255 / 7) as u8), None, 13.0));
            self.at[0] += 6.0;
            self.words(grouped(hottest), 3.0);
        }
    }

    fn words(&mut self, text: String, spaces_after: f32) {
        let letter = cell_size(CAPTION_FONT)[0] as f32;
        let at = [self.at[0] + letter / 2.0, self.at[1]];
        let end = self.at[0] + text.chars().count() as f32 * letter;
        (self.at[0], self.right) = (end + spaces_after * letter, self.right.max(end));
        self.shapes.push((Shape::Text { at, text, font: CAPTION_FONT }, theme::FAINT));
    }

    fn swatch(&mut self, color: Rgb, outline: Option<f32>, room: f32) {
        let centre = [self.at[0] + 6.0, self.at[1]];
        self.shapes.push((Shape::Tile { centre, side: 12.0, outline }, color));
        self.at[0] += room;
    }

    /// Some lines, and a blank one after them.
    fn paragraph(&mut self, lines: Vec<String>) {
        let blank = (!lines.is_empty()).then(String::new);
        for line in lines.into_iter().chain(blank) {
            self.words(line, 0.0);
            self.at = [MARGIN, self.at[1] + cell_size(CAPTION_FONT)[1] as f32 + 2.0];
        }
    }
}
