//! A picture as a file.

use std::io::{self, Write};

use quintet_core::{Picture, PictureKind};

use crate::drawing::{self, plotter};
use crate::grid::{self, Heat};
use crate::{Style, canvas};

/// A type of file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Scalable vectors.
    Svg,
    /// Pixels.
    Png,
    /// Pixels, with every index and the whole palette as they are.
    Gif,
    /// Moves for a pen plotter or a CNC machine.
    Gcode,
    /// Moves for a Hewlett-Packard pen plotter.
    Hpgl,
}

impl Format {
    /// The formats that a kind of picture can be written in.
    pub fn all_for(kind: PictureKind) -> &'static [Format] {
        match kind {
            PictureKind::Canvas => &[Format::Png, Format::Gif],
            PictureKind::Drawing => &[Format::Svg, Format::Png, Format::Gcode, Format::Hpgl],
            PictureKind::Grid => &[Format::Svg, Format::Png],
            _ => &[],
        }
    }

    /// Its extension, in lower case.
    pub fn extension(self) -> &'static str {
        match self {
            Format::Svg => "svg",
            Format::Png => "png",
            Format::Gif => "gif",
            Format::Gcode => "gcode",
            Format::Hpgl => "hpgl",
        }
    }
}

pub(crate) fn write(
    picture: Picture<'_>,
    heat: Option<&Heat>,
    format: Format,
    style: &Style,
    out: &mut dyn Write,
) -> io::Result<()> {
    let chart = |grid| grid::chart(&grid, heat.unwrap_or(&Heat::default()));
    match (picture, format) {
        (Picture::Canvas(it), Format::Png) => canvas::write_png(&it, style.scale.unwrap_or(1), out),
        (Picture::Canvas(it), Format::Gif) => canvas::write_gif(&it, out),
        (Picture::Drawing(it), Format::Svg) => drawing::still::write_svg(it, style, out),
        (Picture::Drawing(it), Format::Png) => drawing::still::write_png(it, style, out),
        (Picture::Drawing(it), Format::Gcode) => plotter::write_gcode(it, &style.plotter, out),
        (Picture::Drawing(it), Format::Hpgl) => plotter::write_hpgl(it, &style.plotter, out),
        (Picture::Grid(it), Format::Svg) => chart(it).write_svg(out),
        (Picture::Grid(it), Format::Png) => chart(it).write_png(out),
        _ => Err(io::Error::other(format!("this picture has no .{} form", format.extension()))),
    }
}
