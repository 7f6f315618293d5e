//! Reads the indexed GIF or PNG that a source imports.

use std::io::Cursor;

use quintet_core::Limit;

use crate::bitmap::{self, Bitmap, palette_of};
use crate::geometry::area;
use crate::gif_file::{Gif, GifError};

/// What PNG files start with.
pub(crate) const PNG_SIGNATURE: &[u8] = b"\x89PNG";

/// Why a file gave no picture.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ImportError {
    #[error("it is neither a GIF nor a PNG")]
    Unknown,
    #[error(transparent)]
    Gif(#[from] GifError),
    #[error("the PNG is damaged")]
    Png(#[from] png::DecodingError),
    #[error("the PNG has no indices; save it with a palette")]
    NotIndexed,
    #[error("the PNG is more than 65535 pixels wide or high")]
    TooLarge,
    #[error(transparent)]
    Limit(#[from] Limit),
}

/// The picture may take half of `max_memory`, since the canvas that it goes on needs as much.
pub(crate) fn read(bytes: &[u8], max_memory: u64) -> Result<Bitmap, ImportError> {
    let blank = |index, width, height| match area(width, height) {
        area if area as u64 > max_memory / 2 => Err(Limit::Memory),
        area => bitmap::filled(index, area),
    };
    if bytes.starts_with(PNG_SIGNATURE) {
        return read_png(bytes, |width, height| blank(0, width, height));
    }
    let gif = match Gif::read(bytes) {
        Err(GifError::Signature) => return Err(ImportError::Unknown),
        read => read?,
    };
    let mut pixels = blank(gif.background, gif.width, gif.height)?;
    gif.paint(&mut pixels)?;
    Ok(Bitmap { width: gif.width, height: gif.height, pixels, palette: gif.palette })
}

fn read_png(
    bytes: &[u8],
    blank: impl Fn(u16, u16) -> Result<Vec<u8>, Limit>,
) -> Result<Bitmap, ImportError> {
    let mut reader = png::Decoder::new(Cursor::new(bytes)).read_info()?;
    let info = reader.info();
    let (png::ColorType::Indexed, Some(triples)) = (info.color_type, &info.palette) else {
        return Err(ImportError::NotIndexed);
    };
    let palette = palette_of(triples);
    let (Ok(width), Ok(height)) = (info.width.try_into(), info.height.try_into()) else {
        return Err(ImportError::TooLarge);
    };
    let mut pixels = blank(width, height)?;
    let frame = reader.next_frame(&mut pixels)?;

    // The rows are packed at the start, so unpacking from the end overwrites none that is needed.
    let (columns, depth) = (usize::from(width), frame.bit_depth as usize);
    for pixel in (0..pixels.len()).rev().take_while(|_| depth < 8) {
        let bit = pixel % columns * depth;
        pixels[pixel] =
            pixels[pixel / columns * frame.line_size + bit / 8] << (bit % 8) >> (8 - depth);
    }
    Ok(Bitmap { width, height, pixels, palette })
}
