//! The frames of a canvas.

use std::io::{self, Write};

use quintet_core::Canvas;

use super::LARGEST;
use super::film::{Film, Palette};
use crate::Rgb;
use crate::canvas::{Zoom, sides};

/// A canvas of more pixels than this squared is shrunk, which bounds the memory of a reel. A
/// smaller one is by default enlarged towards it.
const SIDE: usize = 512;

#[derive(Debug)]
pub(crate) struct Shot {
    size: [usize; 2],
    pixels: Vec<u8>,
    palette: Palette,
}

impl Shot {
    pub(super) fn of(canvas: Canvas<'_>) -> Shot {
        let (size, palette) = (sides(&canvas), *canvas.palette);
        if canvas.pixels.len() <= SIDE * SIDE && size[0].max(size[1]) <= LARGEST.into() {
            return Shot { size, pixels: canvas.pixels.to_vec(), palette };
        }
        let zoom = Zoom::new(canvas, [SIDE; 2]);
        Shot {
            size: zoom.size,
            pixels: (0..zoom.size[1]).flat_map(|y| zoom.row(y)).collect(),
            palette,
        }
    }

    fn canvas(&self) -> Canvas<'_> {
        Canvas::new(self.size[0] as u16, self.size[1] as u16, &self.pixels, &self.palette)
    }
}

/// The screen holds the largest frame, and each frame is fitted to it as it would be to a window.
pub(super) fn write(
    frames: &[(&Shot, u16)],
    scale: Option<u16>,
    out: &mut dyn Write,
) -> io::Result<()> {
    let largest =
        [0, 1].map(|axis| frames.iter().map(|(shot, _)| shot.size[axis]).max().unwrap_or(1));
    let longer = largest[0].max(largest[1]);
    let scale = scale.map_or(SIDE / longer, usize::from).clamp(1, usize::from(LARGEST) / longer);
    let size = largest.map(|side| side * scale);
    let palette = frames.last().map_or([[0; 3]; 256], |(shot, _)| shot.palette);
    let mut film = Film::start(out, size, &palette)?;
    for &(shot, delay) in frames {
        let darkest = (0..=255).min_by_key(|&index| Rgb(shot.palette[usize::from(index)]).luma());
        let mut pixels = vec![darkest.unwrap_or(0); size[0] * size[1]];
        Zoom::new(shot.canvas(), size).paint(&mut pixels, |index| index);
        film.show(&pixels, &shot.palette, delay)?;
    }
    film.finish()
}
