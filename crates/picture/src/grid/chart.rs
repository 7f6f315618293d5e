//! A grid after its run: the path that the pointer took, and how hot each cell was.

use std::collections::BTreeMap;

use embedded_graphics::mono_font::MonoFont;
use embedded_graphics::mono_font::iso_8859_1::{FONT_7X13, FONT_10X20};
use quintet_core::Grid;

use super::Heat;
use super::excerpt::Excerpt;
use super::figure::{Figure, Shape, Spot};
use super::heat::Move;
use crate::Rgb;
use crate::color::theme;
use crate::text::{self, cell_size, grouped};

/// The most columns, or rows, and the most cells that are drawn.
const LONGEST_SIDE: u32 = 1024;
const MOST_CELLS: u32 = 1 << 16;

/// Of the moves that go further than the next cell, so many of the commonest are drawn.
const MOST_LEAPS: usize = 200;

const MARGIN: f32 = 28.0;
const LEGEND_FONT: &MonoFont<'static> = &FONT_7X13;
const LEGEND_HEIGHT: f32 = 26.0;

pub(crate) fn chart(grid: &Grid<'_>, heat: &Heat) -> Figure {
    let moves = heat.moves();
    let mut visits = BTreeMap::new();
    for (count, step) in &moves {
        *visits.entry(step.to).or_insert(0) += count;
    }
    let (excerpt, is_whole) = part_to_draw(grid, &visits);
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
    let right = chart.legend(heat.steps, is_whole);
    let [width, height] = chart.excerpt.size.map(|cells| cells as f32 * pitch + 2.0 * MARGIN);
    let size = [width.max(right + MARGIN), height + LEGEND_HEIGHT].map(|side| side as usize);
    Figure { size, shapes: chart.shapes }
}

/// As much of the grid as a picture can hold, from where the pointer went, less the unused blanks
/// to its right and below it. Also says whether that leaves out nothing but such blanks.
fn part_to_draw(grid: &Grid<'_>, visits: &BTreeMap<[u32; 2], u64>) -> (Excerpt, bool) {
    let whole = [grid.width, grid.height];
    let columns = grid.width.min((MOST_CELLS / grid.height.min(256)).min(LONGEST_SIDE));
    let size = [columns, grid.height.min((MOST_CELLS / columns).min(LONGEST_SIDE))];
    let origin = [0, 1].map(|axis| {
        let along = || visits.keys().map(|cell| cell[axis]);
        let is_near_the_edge = along().all(|at| at < size[axis]);
        let first = along().min().filter(|_| !is_near_the_edge).unwrap_or(0);
        first.min(whole[axis] - size[axis])
    });
    let most = Excerpt::new(grid, origin, size);
    let written = cells_of(size).filter(|&at| most.glyph(at) != ' ');
    let run = visits.keys().chain([&grid.pointer]).filter_map(|&cell| most.locate(cell));
    let used = written.chain(run).fold([1, 1], |[w, h], [x, y]| [w.max(x + 1), h.max(y + 1)]);
    (Excerpt::new(grid, origin, used), size == whole)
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
    fn ground(&mut self, visits: &BTreeMap<[u32; 2], u64>) {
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
    fn cells(&mut self, visits: &BTreeMap<[u32; 2], u64>) {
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

    /// One line below the grid. Gives where it ends.
    fn legend(&mut self, steps: u64, is_whole: bool) -> f32 {
        let y = MARGIN + self.excerpt.size[1] as f32 * self.pitch + LEGEND_HEIGHT + 2.0;
        let mut legend = Legend { shapes: &mut self.shapes, at: [MARGIN + 4.0, y] };
        legend.words(text::steps(steps), 3.0);
        for (name, color) in [("start", theme::ACCENT), ("end", Rgb::WHITE)] {
            legend.swatch(color, Some(1.5), 18.0);
            legend.words(name.to_owned(), 3.0);
        }
        if self.hottest > 1 {
            legend.words("visits: 1".to_owned(), 1.0);
            (0..8).for_each(|step| legend.swatch(theme::heat((step * 255 / 7) as u8), None, 13.0));
            legend.at[0] += 6.0;
            legend.words(grouped(self.hottest), 3.0);
        }
        if !is_whole {
            let ([x, y], [width, height]) = (self.excerpt.origin, self.whole);
            legend.words(format!("from [{x},{y}] of a {width} × {height} grid"), 3.0);
        }
        legend.at[0] - 3.0 * cell_size(LEGEND_FONT)[0] as f32
    }
}

/// Lays things out from left to right.
struct Legend<'a> {
    shapes: &'a mut Vec<(Shape, Rgb)>,
    at: Spot,
}

impl Legend<'_> {
    fn words(&mut self, text: String, spaces_after: f32) {
        let letter = cell_size(LEGEND_FONT)[0] as f32;
        let at = [self.at[0] + letter / 2.0, self.at[1]];
        self.at[0] += (text.chars().count() as f32 + spaces_after) * letter;
        self.shapes.push((Shape::Text { at, text, font: LEGEND_FONT }, theme::FAINT));
    }

    fn swatch(&mut self, color: Rgb, outline: Option<f32>, room: f32) {
        let centre = [self.at[0] + 6.0, self.at[1]];
        self.shapes.push((Shape::Tile { centre, side: 12.0, outline }, color));
        self.at[0] += room;
    }
}
