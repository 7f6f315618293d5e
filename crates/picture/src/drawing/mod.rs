//! A turtle's line, as vectors, pixels and plotter moves.

mod easel;
mod fit;
pub(crate) mod plotter;
mod sieve;
mod sketch;
pub(crate) mod still;
mod vectors;

pub(crate) use self::easel::Easel;
pub(crate) use self::fit::{Extent, Page, distance};
pub(crate) use self::sketch::Sketch;

#[cfg(test)]
pub(crate) fn through(points: impl IntoIterator<Item = (f64, f64)>) -> quintet_core::Drawing {
    let mut drawing = quintet_core::Drawing::default();
    points.into_iter().for_each(|(x, y)| drawing.line_to(quintet_core::Point { x, y }));
    drawing
}
