//! Measuring a drawing, and fitting it to a page.

use quintet_core::{Drawing, Point};

use crate::{Size, Style};

pub(crate) fn distance(from: Point, to: Point) -> f64 {
    let (across, down) = (to.x - from.x, to.y - from.y);
    (across * across + down * down).sqrt()
}

/// The measurements of a drawing's first `segments`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Extent {
    pub(crate) segments: usize,
    pub(crate) length: f64,
    min: Point,
    max: Point,
}

impl Extent {
    pub(crate) fn of(drawing: &Drawing) -> Extent {
        let mut extent = Extent::default();
        extent.catch_up(drawing);
        extent
    }

    /// Takes in the segments that `drawing` has gained.
    pub(crate) fn catch_up(&mut self, drawing: &Drawing) {
        let mut points = drawing.points_from(self.segments);
        let Some(start) = points.next() else { return };
        points.fold(start, |from, to| {
            self.length += distance(from, to);
            self.min = Point { x: self.min.x.min(to.x), y: self.min.y.min(to.y) };
            self.max = Point { x: self.max.x.max(to.x), y: self.max.y.max(to.y) };
            to
        });
        self.segments = drawing.segments();
    }

    fn sides(&self) -> [f64; 2] {
        [self.max.x - self.min.x, self.max.y - self.min.y]
    }

    pub(crate) fn covers(&self, other: &Extent) -> bool {
        let is_before = |a: Point, b: Point| a.x <= b.x && a.y <= b.y;
        is_before(self.min, other.min) && is_before(other.max, self.max)
    }

    /// This extent with room on every side, and for twice the segments.
    pub(crate) fn with_room_to_grow(&self) -> Extent {
        let [width, height] = self.sides();
        let room = width.max(height) / 8.0;
        Extent {
            segments: self.segments * 2,
            length: self.length * 2.0,
            min: Point { x: self.min.x - room, y: self.min.y - room },
            max: Point { x: self.max.x + room, y: self.max.y + room },
        }
    }
}

/// From the turtle's units to a page's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Fit {
    pub(crate) scale: f64,
    offset: Point,
}

impl Fit {
    /// Centres `extent` on a page, as large as fits inside the margin.
    pub(crate) fn new(extent: &Extent, page: [f64; 2], margin: f64) -> Fit {
        let [across, down] = [0, 1].map(|axis| {
            let room = (page[axis] - 2.0 * margin).max(page[axis] / 100.0);
            room / extent.sides()[axis]
        });
        let scale = Some(across.min(down)).filter(|scale| scale.is_finite()).unwrap_or(1.0);
        let x = (page[0] - (extent.min.x + extent.max.x) * scale) / 2.0;
        let y = (page[1] - (extent.min.y + extent.max.y) * scale) / 2.0;
        Fit { scale, offset: Point { x, y } }
    }

    #[inline]
    pub(crate) fn place(&self, point: Point) -> Point {
        Point { x: point.x * self.scale + self.offset.x, y: point.y * self.scale + self.offset.y }
    }
}

/// A drawing's place in a picture of so many pixels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Page {
    pub(crate) size: [usize; 2],
    pub(crate) fit: Fit,
    pub(crate) stroke: f64,
    /// The segments over which the ink runs through its colours.
    segments: usize,
}

impl Page {
    /// The share of a side that each margin takes.
    const MARGIN: f64 = 0.04;

    /// The page that `style` asks for, which is `default` pixels long if it gives no size.
    pub(crate) fn styled(extent: &Extent, style: &Style, default: u16) -> Page {
        let size = style.size.unwrap_or(Size::longer_side(default));
        let longer = f64::from(size.width);
        if let Some(height) = size.height {
            return Page::filling(extent, [size.width, height].map(usize::from), style.stroke);
        }
        let margin = longer * Self::MARGIN + style.stroke.unwrap_or(0.0) / 2.0;
        let [width, height] = extent.sides();
        let size = [width, height].map(|side| {
            let share = if side < width.max(height) { side / width.max(height) } else { 1.0 };
            (share * (longer - 2.0 * margin) + 2.0 * margin).round().clamp(1.0, longer) as usize
        });
        Page::new(extent, size, margin, style.stroke)
    }

    pub(crate) fn filling(extent: &Extent, size: [usize; 2], stroke: Option<f64>) -> Page {
        let margin = size[0].min(size[1]) as f64 * Self::MARGIN + stroke.unwrap_or(0.0) / 2.0;
        Page::new(extent, size, margin, stroke)
    }

    fn new(extent: &Extent, size: [usize; 2], margin: f64, stroke: Option<f64>) -> Page {
        let [width, height] = size.map(|side| side as f64);
        let fit = Fit::new(extent, [width, height], margin);
        let stroke = stroke.unwrap_or_else(|| {
            // The line inks about a tenth of the page, within the widths that look like a pen's.
            let boldest = (width.max(height) / 400.0).max(1.0);
            let even = 0.1 * width * height / (extent.length * fit.scale);
            even.clamp((boldest / 3.0).max(1.0), boldest)
        });
        Page { size, fit, stroke, segments: extent.segments }
    }

    /// How far through the ink's colours a segment is. Past the last they run back, and so on.
    #[inline]
    pub(crate) fn hue(&self, segment: usize) -> u8 {
        let along = segment as u64 * 255 / (self.segments.max(2) as u64 - 1) % 510;
        along.min(510 - along) as u8
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::drawing::through;

    #[test]
    fn a_page_takes_the_shape_of_its_drawing_and_keeps_a_margin() {
        let extent = Extent::of(&through([(-2e12, 0.0), (-2e12, 1e12)]));
        let page = Page::styled(&extent, &Style::default(), 1000);
        assert_eq!(page.size, [1000, 540]);
        let corner = page.fit.place(Point { x: -2e12, y: 1e12 });
        assert!(distance(corner, Point { x: 40.0, y: 500.0 }) < 1e-6, "{corner:?}");
    }

    #[test]
    fn a_drawing_with_no_size_sits_in_the_middle() {
        let page = Page::styled(&Extent::default(), &Style::default(), 100);
        assert_eq!(page.size, [100, 100]);
        assert_eq!(page.fit.place(Point::default()), Point { x: 50.0, y: 50.0 });
    }
}
