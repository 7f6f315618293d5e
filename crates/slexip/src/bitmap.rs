//! An indexed picture.

use quintet_core::Limit;

use crate::geometry::{Shape, area};

/// The red, green and blue of each index.
pub(crate) type Palette = [[u8; 3]; 256];

/// An indexed picture.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Bitmap {
    pub(crate) width: u16,
    pub(crate) height: u16,
    /// Row by row.
    pub(crate) pixels: Vec<u8>,
    pub(crate) palette: Palette,
}

impl Bitmap {
    pub(crate) fn area(&self) -> usize {
        area(self.width, self.height)
    }

    pub(crate) fn shape(&self) -> Shape {
        Shape::new(self.width, self.height)
    }
}

/// The colours in `triples`, padded with black.
pub(crate) fn palette_of(triples: &[u8]) -> Palette {
    let mut palette = [[0; 3]; 256];
    palette.iter_mut().zip(triples.as_chunks().0).for_each(|(colour, triple)| *colour = *triple);
    palette
}

/// Makes room for `count` pixels in all, and no more: memory that the system refuses is a limit.
pub(crate) fn reserve(pixels: &mut Vec<u8>, count: usize) -> Result<(), Limit> {
    pixels.try_reserve_exact(count.saturating_sub(pixels.len())).map_err(|_| Limit::Memory)
}

/// `count` pixels of one index.
pub(crate) fn filled(index: u8, count: usize) -> Result<Vec<u8>, Limit> {
    let mut pixels = Vec::new();
    reserve(&mut pixels, count)?;
    pixels.resize(count, index);
    Ok(pixels)
}
