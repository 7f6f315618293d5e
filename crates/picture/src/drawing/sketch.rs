//! An anti-aliased line in pixels, drawn a segment at a time.
//!
//! A pixel keeps the most that any one segment covers of it. That gives round caps and joins, lets
//! a live view add to the picture, and needs no outline of a million segments in memory.

use quintet_core::{Drawing, Point};

use super::Page;
use super::sieve::{Cost, Sieve};

/// One pixel of a [`Sketch`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Dot {
    /// How much of it the line covers, in 255ths.
    pub(crate) cover: u8,
    /// How far through the ink's colours the line was.
    pub(crate) hue: u8,
}

#[derive(Debug)]
pub(crate) struct Sketch {
    pub(crate) page: Page,
    /// Row by row.
    pub(crate) dots: Vec<Dot>,
    sieve: Sieve,
}

impl Sketch {
    pub(crate) fn new(page: Page) -> Sketch {
        let area = page.size[0] * page.size[1];
        let (allowance, swath) = ((area as f64 * 4.0).max(3e7), page.stroke + 2.0);
        let cost = Cost { each: swath * swath / allowance, per_length: swath / allowance };
        let detail = (page.stroke / 8.0).max(0.25);
        let sieve = Sieve::new(page.fit.place(Point::default()), detail, cost);
        Sketch { page, dots: vec![Dot::default(); area], sieve }
    }

    /// Draws the segments from `first` on.
    pub(crate) fn draw(&mut self, drawing: &Drawing, first: usize) {
        let ends = drawing.points_from(first).skip(1).enumerate();
        ends.for_each(|(index, end)| self.line_to(end, first + index));
    }

    /// Draws on to `end`, in the turtle's units, as all or part of the segment with that number.
    #[inline]
    pub(crate) fn line_to(&mut self, end: Point, segment: usize) {
        let to = self.page.fit.place(end);
        // Even a first segment of no length leaves a dot.
        if let Some(from) = self.sieve.pass(to).or((segment == 0).then_some(to)) {
            self.stroke(from, to, self.page.hue(segment));
        }
    }

    fn stroke(&mut self, from: Point, to: Point, hue: u8) {
        let [width, height] = self.page.size;
        // A line finer than a pixel is one pixel wide, and paler.
        let reach = self.page.stroke.max(1.0) / 2.0 + 0.5;
        let strength = 255.0 * self.page.stroke.min(1.0);
        let (across, down) = (to.x - from.x, to.y - from.y);
        let per_square = 1.0 / (across * across + down * down).max(f64::MIN_POSITIVE);
        for row in pixels_near(from.y, to.y, reach, height) {
            let y = row as f64 + 0.5 - from.y;
            // Only the part of the segment that is within reach of this row can mark it.
            let part = |y: f64| from.x + across * (y / down).clamp(0.0, 1.0);
            let (left, right) =
                if down == 0.0 { (from.x, to.x) } else { (part(y - reach), part(y + reach)) };
            let columns = pixels_near(left, right, reach, width);
            for (dot, column) in self.dots[row * width..][columns.clone()].iter_mut().zip(columns) {
                let x = column as f64 + 0.5 - from.x;
                let along = ((x * across + y * down) * per_square).clamp(0.0, 1.0);
                let (off_x, off_y) = (x - along * across, y - along * down);
                let inside = reach - (off_x * off_x + off_y * off_y).sqrt();
                let cover = (inside.min(1.0) * strength + 0.5) as u8;
                if cover >= dot.cover {
                    *dot = Dot { cover, hue };
                }
            }
        }
    }

    /// The pixels of an arrowhead that stands for the turtle: the index and the cover of each.
    pub(crate) fn turtle(&self, position: Point, heading: f64) -> Vec<(usize, u8)> {
        let [width, height] = self.page.size;
        let (centre, radius) = (self.page.fit.place(position), 8.0 + self.page.stroke.min(16.0));
        let (sin, cos) = heading.to_radians().sin_cos();
        let mut pixels = Vec::new();
        for row in pixels_near(centre.y, centre.y, radius + 1.0, height) {
            for column in pixels_near(centre.x, centre.x, radius + 1.0, width) {
                let (x, y) = (column as f64 + 0.5 - centre.x, row as f64 + 0.5 - centre.y);
                let (ahead, aside) = (x * cos + y * sin, (y * cos - x * sin).abs());
                let within_sides = (radius - ahead) * 0.39 - aside * 0.92;
                let within_notch = (ahead + radius * 0.25) * 0.87 + aside * 0.5;
                let cover = ((within_sides.min(within_notch) + 0.5) * 255.0) as u8;
                pixels.extend((cover > 0).then_some((row * width + column, cover)));
            }
        }
        pixels
    }
}

/// Those of `count` pixels whose centres are within `reach` of the span from `a` to `b`.
fn pixels_near(a: f64, b: f64, reach: f64, count: usize) -> std::ops::Range<usize> {
    let edge = |at: f64| ((at + 0.5) as usize).min(count);
    edge(a.min(b) - reach)..edge(a.max(b) + reach)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::drawing::{Extent, distance, through};

    #[test]
    fn a_segment_lays_as_much_ink_as_its_area_at_any_angle() {
        for degrees in (0..360).step_by(15) {
            let (y, x) = f64::from(degrees).to_radians().sin_cos();
            let page = Page::filling(&Extent::of(&through([(x, y)])), [100, 100], Some(3.0));
            let mut sketch = Sketch::new(page);
            sketch.line_to(Point { x, y }, 0);
            let ink: f64 = sketch.dots.iter().map(|dot| f64::from(dot.cover) / 255.0).sum();
            let length = distance(page.fit.place(Point::default()), page.fit.place(Point { x, y }));
            let area = length * 3.0 + std::f64::consts::PI * 1.5 * 1.5;
            assert!((ink / area - 1.0).abs() < 0.03, "{degrees} degrees: {ink} for {area}");
        }
    }
}
