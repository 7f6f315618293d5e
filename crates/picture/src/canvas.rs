//! Indexed pixels: their files, and their place in a view.

use std::io::{self, Write};
use std::iter;

use quintet_core::Canvas;

use crate::Rgb;
use crate::encode::{self, Samples, gif_error};

/// The most pixels that a canvas is enlarged to.
const MOST_ENLARGED: u64 = 1 << 28;

/// The largest [`Style::scale`](crate::Style::scale) that a PNG of `canvas` gets.
pub fn largest_scale(canvas: &Canvas<'_>) -> u16 {
    (MOST_ENLARGED / canvas.pixels.len() as u64).isqrt().max(1) as u16
}

pub(crate) fn write_png(canvas: &Canvas<'_>, scale: u16, out: &mut dyn Write) -> io::Result<()> {
    let scale = usize::from(scale.clamp(1, largest_scale(canvas)));
    let [width, height] = sides(canvas);
    encode::png(out, [width * scale, height * scale], Samples::Indexed(canvas.palette), |y, row| {
        let pixels = &canvas.pixels[y / scale * width..][..width];
        match scale {
            1 => row.extend_from_slice(pixels),
            _ => pixels.iter().for_each(|&index| row.extend(iter::repeat_n(index, scale))),
        }
    })
}

/// Keeps every index and all 256 colours, used or not.
pub(crate) fn write_gif(canvas: &Canvas<'_>, out: &mut dyn Write) -> io::Result<()> {
    let Canvas { width, height, pixels, palette, .. } = *canvas;
    let frame = gif::Frame { width, height, buffer: pixels.into(), ..gif::Frame::default() };
    let mut encoder =
        gif::Encoder::new(out, width, height, palette.as_flattened()).map_err(gif_error)?;
    encoder.write_frame(&frame).map_err(gif_error)?;
    encoder.into_inner().map(drop).map_err(gif_error)
}

pub(crate) fn sides(canvas: &Canvas<'_>) -> [usize; 2] {
    [canvas.width, canvas.height].map(usize::from)
}

/// A canvas in the middle of an area: enlarged a whole number of times, so that its pixels stay
/// square and crisp, or else shrunk to fit.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Zoom<'a> {
    canvas: Canvas<'a>,
    area: [usize; 2],
    /// The pixels that it takes in the area.
    pub(crate) size: [usize; 2],
    /// Where they start.
    pub(crate) offset: [usize; 2],
}

impl<'a> Zoom<'a> {
    pub(crate) fn new(canvas: Canvas<'a>, area: [usize; 2]) -> Zoom<'a> {
        let [width, height] = sides(&canvas);
        let size = match (area[0] / width).min(area[1] / height) {
            0 if area[0] * height <= area[1] * width => [area[0], height * area[0] / width],
            0 => [width * area[1] / height, area[1]],
            times => [width * times, height * times],
        };
        let size = [0, 1].map(|axis| size[axis].max(1).min(area[axis]));
        Zoom { canvas, area, size, offset: [0, 1].map(|axis| (area[axis] - size[axis]) / 2) }
    }

    /// The palette indices along row `y` of the zoomed canvas.
    pub(crate) fn row(&self, y: usize) -> impl Iterator<Item = u8> {
        let [width, height] = sides(&self.canvas);
        let row = &self.canvas.pixels[y * height / self.size[1] * width..];
        (0..self.size[0]).map(move |x| row[x * width / self.size[0]])
    }

    /// Copies the canvas into `screen`, which is the whole area, row by row.
    pub(crate) fn paint<T: Copy>(&self, screen: &mut [T], pixel: impl Fn(u8) -> T) {
        let source = |y: usize| y * usize::from(self.canvas.height) / self.size[1];
        for y in 0..self.size[1] {
            let start = (self.offset[1] + y) * self.area[0] + self.offset[0];
            if y > 0 && source(y) == source(y - 1) {
                let above = start - self.area[0];
                screen.copy_within(above..above + self.size[0], start);
            } else {
                screen[start..]
                    .iter_mut()
                    .zip(self.row(y))
                    .for_each(|(to, index)| *to = pixel(index));
            }
        }
    }

    /// The colour of a zoomed pixel: the mean of a few of the canvas's, if it stands for many.
    pub(crate) fn color(&self, x: usize, y: usize) -> Rgb {
        const SAMPLES: usize = 4;
        let whole = sides(&self.canvas);
        let span = |at: usize, axis: usize| {
            let [start, end] = [at, at + 1].map(|edge| edge * whole[axis] / self.size[axis]);
            (start..end.max(start + 1)).step_by((end - start).div_ceil(SAMPLES).max(1))
        };
        let (mut sum, mut count) = ([0; 3], 0);
        for row in span(y, 1) {
            for column in span(x, 0) {
                let index = self.canvas.pixels[row * whole[0] + column];
                let color = self.canvas.palette[usize::from(index)];
                sum = [0, 1, 2].map(|channel| sum[channel] + u32::from(color[channel]));
                count += 1;
            }
        }
        Rgb(sum.map(|channel| (channel / count) as u8))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn placed(width: u16, height: u16, area: [usize; 2]) -> [[usize; 2]; 2] {
        let pixels = vec![0; usize::from(width) * usize::from(height)];
        let zoom = Zoom::new(Canvas::new(width, height, &pixels, &[[0; 3]; 256]), area);
        [zoom.size, zoom.offset]
    }

    #[test]
    fn a_canvas_grows_by_whole_pixels_and_shrinks_to_fit() {
        assert_eq!(placed(10, 8, [80, 46]), [[50, 40], [15, 3]]);
        assert_eq!(placed(256, 256, [80, 46]), [[46, 46], [17, 0]]);
        assert_eq!(placed(65535, 1, [80, 46]), [[80, 1], [0, 22]]);
        assert_eq!(placed(6, 3, [0, 0]), [[0, 0], [0, 0]]);
    }
}
