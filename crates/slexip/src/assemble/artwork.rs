//! The palette, and the background that code and data are placed on.

use quintet_core::syntax::quote;
use quintet_core::{Limit, Loader};

use super::expr::Expr;
use super::item::{Artwork, Unit};
use super::symbols::Symbols;
use super::{Parsed, Report, mistake};
use crate::bitmap::{self, Bitmap};
use crate::geometry::{ADDRESSES, area};
use crate::palette::{self, blend};

/// How many times over `.rect` may cover the canvas, or one of the most addressable pixels.
const COATS: usize = 64;

/// The canvas before anything is placed on it.
pub(super) fn background<'a>(
    unit: &mut Unit<'a>,
    width: u16,
    height: u16,
    loader: &Loader<'_>,
    report: &mut Report<'a>,
) -> Result<Bitmap, Limit> {
    // The program keeps its canvas while a machine runs a copy, which matters once it is large.
    let area = area(width, height);
    if area as u64 + area.saturating_sub(ADDRESSES) as u64 > loader.max_memory() {
        return Err(Limit::Memory);
    }
    let index = unit.settings.background.as_ref().map(|index| unit.symbols.byte(index));
    let pixels = bitmap::filled(index.and_then(|index| report.check(index)).unwrap_or(0), area)?;
    let mut painter = Painter {
        canvas: Bitmap { width, height, pixels, palette: palette::DEFAULT },
        symbols: &mut unit.symbols,
        legend: [None; 256],
        paint_left: area.max(ADDRESSES).saturating_mul(COATS),
    };
    if let Some((image, corner)) = unit.settings.image.take() {
        painter.image(&image, corner.map(usize::from));
    }
    for artwork in &unit.artwork {
        report.check(painter.apply(artwork));
    }
    Ok(painter.canvas)
}

struct Painter<'p, 'a> {
    canvas: Bitmap,
    symbols: &'p mut Symbols<'a>,
    legend: [Option<u8>; 256],
    paint_left: usize,
}

impl<'a> Painter<'_, 'a> {
    fn apply(&mut self, artwork: &Artwork<'a>) -> Parsed<'a, ()> {
        match artwork {
            Artwork::Palette { first, colours } => {
                for (index, colour) in (self.index(first, 0)?..).zip(colours) {
                    let past_the_end = || mistake(colour.text, "this colour is past index 255");
                    let slot = self.canvas.palette.get_mut(index).ok_or_else(past_the_end)?;
                    *slot = self.symbols.colour(colour)?;
                }
            }
            Artwork::Gradient { first, last, stops } => {
                let first = self.index(first, 0)?;
                let last = self.index(last, first)?;
                let stops = stops.iter().map(|stop| self.symbols.colour(stop));
                let stops = stops.collect::<Parsed<'a, Vec<_>>>()?;
                gradient(&mut self.canvas.palette[first..=last], &stops);
            }
            Artwork::Rectangle { corner, size, index } => self.rectangle(corner, size, index)?,
            Artwork::Legend { character, index } => {
                let character = usize::from(self.symbols.byte(character)?);
                self.legend[character] = Some(self.symbols.byte(index)?);
            }
            Artwork::Paint { corner, rows } => {
                let [x, top] = self.corner(corner)?;
                for (y, (characters, text)) in (top..).zip(rows) {
                    self.paint(x, y, characters, text)?;
                }
            }
        }
        Ok(())
    }

    fn index(&mut self, index: &Expr<'a>, least: usize) -> Parsed<'a, usize> {
        Ok(self.symbols.bounded(index, "this index", least as i64..=0xff)? as usize)
    }

    fn corner(&mut self, [x, y]: &[Expr<'a>; 2]) -> Parsed<'a, [usize; 2]> {
        let x = self.symbols.bounded(x, "a column", 0..=i64::from(self.canvas.width) - 1)?;
        let y = self.symbols.bounded(y, "a row", 0..=i64::from(self.canvas.height) - 1)?;
        Ok([x as usize, y as usize])
    }

    /// The rows from `y` down, each from column `x` on.
    fn rows_from(&mut self, x: usize, y: usize) -> impl Iterator<Item = &mut [u8]> {
        let rows = self.canvas.pixels.chunks_mut(self.canvas.width.into()).skip(y);
        rows.filter_map(move |row| row.get_mut(x..))
    }

    /// What does not fit the canvas is cut off.
    fn image(&mut self, image: &Bitmap, [x, y]: [usize; 2]) {
        self.canvas.palette = image.palette;
        let rows = image.pixels.chunks(usize::from(image.width).max(1));
        for (target, row) in self.rows_from(x, y).zip(rows) {
            target.iter_mut().zip(row).for_each(|(pixel, index)| *pixel = *index);
        }
    }

    fn rectangle(
        &mut self,
        corner: &[Expr<'a>; 2],
        [width, height]: &[Expr<'a>; 2],
        index: &Expr<'a>,
    ) -> Parsed<'a, ()> {
        let [x, y] = self.corner(corner)?;
        let room = [(self.canvas.width, x), (self.canvas.height, y)];
        let [across, down] = room.map(|(size, start)| 0..=i64::from(size) - start as i64);
        let width = self.symbols.bounded(width, "a width from this column", across)? as usize;
        let height = self.symbols.bounded(height, "a height from this row", down)? as usize;
        self.paint_left = self.paint_left.checked_sub(width.max(1) * height).ok_or_else(|| {
            mistake(index.text, format!("`.rect` covers the canvas more than {COATS} times"))
        })?;
        let index = self.symbols.byte(index)?;
        self.rows_from(x, y).take(height).for_each(|row| row[..width].fill(index));
        Ok(())
    }

    fn paint(&mut self, x: usize, y: usize, characters: &[u8], text: &'a str) -> Parsed<'a, ()> {
        let legend = self.legend;
        let row = self.rows_from(x, y).next().and_then(|row| row.get_mut(..characters.len()));
        let row = row.ok_or_else(|| mistake(text, "this row does not fit the canvas"))?;
        for (pixel, &character) in row.iter_mut().zip(characters) {
            match legend[usize::from(character)] {
                Some(index) => *pixel = index,
                None if matches!(character, b' ' | b'.') => {}
                None => {
                    let character = quote(&character.escape_ascii().to_string());
                    return Err(mistake(text, format!("{character} is in no `.legend` above")));
                }
            }
        }
        Ok(())
    }
}

/// Fills `colours` with a run through two or more `stops`, evenly spaced.
fn gradient(colours: &mut [[u8; 3]], stops: &[[u8; 3]]) {
    let steps = (colours.len() - 1).max(1);
    for (index, colour) in colours.iter_mut().enumerate() {
        let along = index * (stops.len() - 1);
        let from = (along / steps).min(stops.len() - 2);
        *colour = blend(stops[from], stops[from + 1], along - from * steps, steps);
    }
}
