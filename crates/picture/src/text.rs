//! Numbers as a view writes them, and letters as pixels.

use embedded_graphics::image::GetPixel;
use embedded_graphics::mono_font::MonoFont;
use embedded_graphics::prelude::{OriginDimensions, Point};

/// `1,234,567`.
pub fn grouped(number: u64) -> String {
    match number / 1000 {
        0 => number.to_string(),
        thousands => format!("{},{:03}", grouped(thousands), number % 1000),
    }
}

/// `1 step`, `1,234 steps`.
pub(crate) fn steps(count: u64) -> String {
    format!("{} step{}", grouped(count), if count == 1 { "" } else { "s" })
}

/// `16.8M`: three figures, then `gap`, then a metric prefix.
pub(crate) fn abbreviated(value: f64, gap: &str) -> String {
    let prefixes = [(1e9, "G"), (1e6, "M"), (1e3, "k")];
    let (unit, prefix) = prefixes.into_iter().find(|&(unit, _)| value >= unit).unwrap_or((1.0, ""));
    let precision = 10f64.powi(2 - (value / unit).log10().floor().clamp(-1.0, 2.0) as i32);
    format!("{}{gap}{prefix}", (value / unit * precision).round() / precision)
}

/// The width and height of each of a font's characters.
pub(crate) fn cell_size(font: &MonoFont<'_>) -> [usize; 2] {
    [font.character_size.width as usize, font.character_size.height as usize]
}

/// The column and row of each pixel of `character`.
pub(crate) fn glyph_pixels(
    font: &MonoFont<'_>,
    character: char,
) -> impl Iterator<Item = [usize; 2]> {
    let [width, height] = cell_size(font);
    let (index, per_row) =
        (font.glyph_mapping.index(character), font.image.size().width as usize / width);
    let (left, top) = (index % per_row * width, index / per_row * height);
    let is_set = move |&[x, y]: &[usize; 2]| {
        font.image
            .pixel(Point::new((left + x) as i32, (top + y) as i32))
            .is_some_and(|it| it.is_on())
    };
    (0..height).flat_map(move |y| (0..width).map(move |x| [x, y])).filter(is_set)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_grouped_and_abbreviated() {
        assert_eq!([0, 999, 1000, 12_005_067].map(grouped), ["0", "999", "1,000", "12,005,067"]);
        let rates = [0.25, 20.0, 1234.0, 16_777_215.0].map(|rate| abbreviated(rate, ""));
        assert_eq!(rates, ["0.25", "20", "1.23k", "16.8M"]);
    }
}
