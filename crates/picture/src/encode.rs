//! The parts of PNG, GIF and SVG that every kind of picture needs.

use std::io::{self, Write};

use crate::Rgb;

/// What a PNG holds for each pixel.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Samples<'a> {
    Indexed(&'a [[u8; 3]; 256]),
    Rgb,
    Rgba,
}

/// Writes a PNG a row at a time; `fill` appends the samples of the row with that number.
pub(crate) fn png(
    out: &mut dyn Write,
    [width, height]: [usize; 2],
    samples: Samples<'_>,
    mut fill: impl FnMut(usize, &mut Vec<u8>),
) -> io::Result<()> {
    /// Past so many pixels, time matters more than size.
    const LARGE: usize = 1 << 24;
    let mut encoder = png::Encoder::new(out, width as u32, height as u32);
    if width * height > LARGE {
        encoder.set_compression(png::Compression::Fast);
    }
    match samples {
        Samples::Indexed(palette) => {
            encoder.set_color(png::ColorType::Indexed);
            encoder.set_palette(palette.as_flattened());
        }
        Samples::Rgb => encoder.set_color(png::ColorType::Rgb),
        Samples::Rgba => encoder.set_color(png::ColorType::Rgba),
    }
    let mut writer = encoder.write_header().map_err(png_error)?;
    let mut stream = writer.stream_writer_with_size(1 << 16).map_err(png_error)?;
    let mut row = Vec::new();
    for y in 0..height {
        row.clear();
        fill(y, &mut row);
        stream.write_all(&row)?;
    }
    stream.finish().map_err(png_error)?;
    writer.finish().map_err(png_error)
}

fn png_error(error: png::EncodingError) -> io::Error {
    match error {
        png::EncodingError::IoError(error) => error,
        other => io::Error::other(other),
    }
}

pub(crate) fn gif_error(error: gif::EncodingError) -> io::Error {
    match error {
        gif::EncodingError::Io(error) => error,
        other => io::Error::other(other),
    }
}

/// Writes an SVG's opening tag and its background.
pub(crate) fn open_svg(
    out: &mut dyn Write,
    [width, height]: [usize; 2],
    background: Option<Rgb>,
) -> io::Result<()> {
    let size = format!(r#"width="{width}" height="{height}""#);
    let view = format!(r#"viewBox="0 0 {width} {height}""#);
    writeln!(out, r#"<svg xmlns="http://www.w3.org/2000/svg" {size} {view}>"#)?;
    background.map_or(Ok(()), |fill| writeln!(out, r#"<rect {size} fill="{fill}"/>"#))
}
