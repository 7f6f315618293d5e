//! What a machine says it looks like.

use std::sync::Arc;

/// The kind of [`Picture`] that a machine gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PictureKind {
    /// [`Picture::Canvas`].
    Canvas,
    /// [`Picture::Drawing`].
    Drawing,
    /// [`Picture::Grid`].
    Grid,
}

/// A machine's present looks. In every kind, x grows to the right and y downward.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Picture<'a> {
    /// Indexed pixels.
    Canvas(Canvas<'a>),
    /// A turtle's line.
    Drawing(&'a Drawing),
    /// Characters, and a pointer that moves over them.
    Grid(Grid<'a>),
}

/// Indexed pixels.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Canvas<'a> {
    /// Pixels in a row; at least 1.
    pub width: u16,
    /// Rows; at least 1.
    pub height: u16,
    /// `width` × `height` palette indices, row by row.
    pub pixels: &'a [u8],
    /// The red, green and blue of each index.
    pub palette: &'a [[u8; 3]; 256],
}

impl<'a> Canvas<'a> {
    /// A canvas of `width` × `height` `pixels`.
    pub fn new(width: u16, height: u16, pixels: &'a [u8], palette: &'a [[u8; 3]; 256]) -> Self {
        debug_assert_eq!(pixels.len(), usize::from(width) * usize::from(height));
        Canvas { width, height, pixels, palette }
    }
}

/// Characters, and a pointer that moves over them.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Grid<'a> {
    /// The columns that the pointer wraps at; at least 1.
    pub width: u32,
    /// The rows that the pointer wraps at; at least 1.
    pub height: u32,
    /// The pointer's column and row.
    pub pointer: [u32; 2],
    /// The pointer's move at each step.
    pub vector: [i32; 2],
    cells: &'a [i64],
    stride: usize,
}

impl<'a> Grid<'a> {
    /// A grid of `size` columns and rows, whose rows start every `stride` of `cells`.
    pub fn new(
        cells: &'a [i64],
        stride: usize,
        size: [u32; 2],
        pointer: [u32; 2],
        vector: [i32; 2],
    ) -> Self {
        Grid { width: size[0], height: size[1], pointer, vector, cells, stride }
    }

    /// The value of a cell, which is a space if it lies past the stored cells.
    pub fn cell(&self, x: u32, y: u32) -> i64 {
        let stored = self.cells.get(y as usize * self.stride + x as usize);
        stored.filter(|_| (x as usize) < self.stride).copied().unwrap_or(i64::from(b' '))
    }
}

/// A position in a [`Drawing`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Point {
    /// Rightward.
    pub x: f64,
    /// Downward.
    pub y: f64,
}

/// One unbroken line from the origin, with a turtle at its end.
///
/// Full chunks are shared between copies, so a snapshot of a long drawing is cheap.
#[derive(Clone, Debug, Default)]
pub struct Drawing {
    chunks: Vec<Arc<[Point]>>,
    tail: Vec<Point>,
    /// Where the turtle faces, in degrees clockwise from rightward.
    pub heading: u16,
}

impl Drawing {
    const CHUNK_POINTS: usize = 4096;

    /// Draws one more segment.
    #[inline]
    pub fn line_to(&mut self, end: Point) {
        self.tail.push(end);
        if self.tail.len() == Self::CHUNK_POINTS {
            self.chunks.push(Arc::from(&self.tail[..]));
            self.tail.clear();
        }
    }

    /// The number of segments.
    #[inline]
    pub fn segments(&self) -> usize {
        self.chunks.len() * Self::CHUNK_POINTS + self.tail.len()
    }

    /// Where the turtle stands.
    #[inline]
    pub fn position(&self) -> Point {
        self.tail.last().or_else(|| self.chunks.last()?.last()).copied().unwrap_or_default()
    }

    /// The line's points, starting where segment `first` starts: from 0, the origin comes first.
    pub fn points_from(&self, first: usize) -> impl Iterator<Item = Point> + Clone + '_ {
        let skipped = first.saturating_sub(1);
        let slices = self.chunks.iter().map(|chunk| &chunk[..]).chain([&self.tail[..]]);
        let ends = slices.skip(skipped / Self::CHUNK_POINTS).flatten();
        let origin = (first == 0).then(Point::default);
        origin.into_iter().chain(ends.skip(skipped % Self::CHUNK_POINTS).copied())
    }

    /// The bytes that a copy does not share.
    pub fn copy_size(&self) -> usize {
        size_of_val(&self.chunks[..]) + size_of_val(&self.tail[..])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_can_be_read_from_any_segment() {
        let mut drawing = Drawing::default();
        for x in 1..=8192 {
            drawing.line_to(Point { x: f64::from(x), y: 0.0 });
        }
        assert_eq!(drawing.position().x, 8192.0);
        for first in [0, 1, 4095, 4096, 4097, 8192] {
            let xs: Vec<usize> = drawing.points_from(first).map(|point| point.x as usize).collect();
            assert_eq!(xs, (first..=8192).collect::<Vec<_>>());
        }
    }
}
