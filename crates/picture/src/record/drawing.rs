//! The frames of a drawing: the turtle goes over its line at an even speed.

use std::io::{self, Write};

use quintet_core::{Drawing, Point};

use super::film::{Film, Palette};
use super::{FINAL_DELAY, LARGEST, SECONDS, SHORTEST_DELAY};
use crate::Style;
use crate::color::theme;
use crate::drawing::{Extent, Page, Sketch, distance};

const DEFAULT_SIZE: u16 = 512;

pub(crate) fn write(
    drawing: &Drawing,
    seconds: f64,
    style: &Style,
    out: &mut dyn Write,
) -> io::Result<()> {
    let style = Style { size: style.size.map(|size| size.at_most(LARGEST)), ..style.clone() };
    let extent = Extent::of(drawing);
    let mut sketch = Sketch::new(Page::styled(&extent, &style, DEFAULT_SIZE));
    let shades = Shades::new(&style);
    let mut film = Film::start(out, sketch.page.size, &shades.palette)?;
    let frames = (seconds.clamp(SECONDS.0, SECONDS.1) * 100.0 / f64::from(SHORTEST_DELAY)).round();
    let stride = extent.length / frames;
    let (mut from, mut travelled, mut next_frame) = (Point::default(), 0.0, 0.0);
    for (segment, to) in drawing.points_from(0).skip(1).enumerate() {
        let length = distance(from, to);
        while next_frame < travelled + length {
            let (across, down, share) =
                (to.x - from.x, to.y - from.y, (next_frame - travelled) / length);
            let pen = Point { x: from.x + across * share, y: from.y + down * share };
            sketch.line_to(pen, segment);
            let turtle = sketch.turtle(pen, down.atan2(across).to_degrees());
            film.show(&shades.pixels(&sketch, &turtle), &shades.palette, SHORTEST_DELAY)?;
            next_frame += stride;
        }
        sketch.line_to(to, segment);
        (from, travelled) = (to, travelled + length);
    }
    film.show(&shades.pixels(&sketch, &[]), &shades.palette, FINAL_DELAY)?;
    film.finish()
}

/// A palette of the background, then a ramp from it to each of the ink's hues, then one to the
/// turtle's colour.
struct Shades {
    palette: Palette,
    hues: usize,
}

impl Shades {
    const RAMP: usize = 7;

    fn new(style: &Style) -> Shades {
        let (ink, background) = (style.ink_or_default(), style.background.opaque());
        let hues = if ink.is_plain() { 1 } else { 32 };
        let inks = (0..hues).map(|hue| ink.at((hue * 255 / (hues - 1).max(1)) as u8));
        let ramps = inks.chain([theme::TURTLE]).flat_map(|color| {
            (1..=Self::RAMP)
                .map(move |level| background.mix(color, (level * 255 / Self::RAMP) as u8))
        });
        let mut palette = [background.0; 256];
        palette[1..].iter_mut().zip(ramps).for_each(|(entry, color)| *entry = color.0);
        Shades { palette, hues }
    }

    fn index(ramp: usize, cover: u8) -> u8 {
        match (usize::from(cover) * Self::RAMP + 127) / 255 {
            0 => 0,
            level => (ramp * Self::RAMP + level) as u8,
        }
    }

    fn pixels(&self, sketch: &Sketch, turtle: &[(usize, u8)]) -> Vec<u8> {
        let ramp = |hue: u8| usize::from(hue) * self.hues / 256;
        let dots = sketch.dots.iter().map(|dot| Self::index(ramp(dot.hue), dot.cover));
        let mut pixels: Vec<u8> = dots.collect();
        for &(at, cover) in turtle {
            if cover >= sketch.dots[at].cover {
                pixels[at] = Self::index(self.hues, cover);
            }
        }
        pixels
    }
}
