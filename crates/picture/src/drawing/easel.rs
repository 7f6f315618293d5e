//! A sketch that keeps up with a drawing as it grows.

use quintet_core::Drawing;

use super::{Extent, Page, Sketch};

/// Up to so many segments, a drawing is simply fitted and drawn afresh whenever it changes.
const QUICK_TO_DRAW: usize = 2000;

#[derive(Debug, Default)]
pub(crate) struct Easel {
    /// What has been drawn.
    drawn: Extent,
    /// What the page was fitted to.
    frame: Extent,
    /// Whether the frame is that of the finished drawing.
    is_foreseen: bool,
    sketch: Option<Sketch>,
}

impl Easel {
    /// An easel that holds still for as long as the drawing stays within `frame`.
    pub(crate) fn framing(frame: Extent) -> Easel {
        Easel { frame, is_foreseen: true, ..Easel::default() }
    }

    /// `drawing`, which must be an earlier or later stage of the last one given, in `size` pixels.
    pub(crate) fn show(
        &mut self,
        drawing: &Drawing,
        size: [usize; 2],
        stroke: Option<f64>,
    ) -> &Sketch {
        if drawing.segments() < self.drawn.segments {
            (self.drawn, self.sketch) = (Extent::default(), None);
        }
        let mut first = self.drawn.segments;
        self.drawn.catch_up(drawing);
        let fits = self.frame.covers(&self.drawn);
        self.is_foreseen &= fits;
        if !self.is_foreseen && (first == 0 || self.drawn.segments <= QUICK_TO_DRAW) {
            self.frame = self.drawn;
        } else if !fits {
            self.frame = self.drawn.with_room_to_grow();
        }
        let page = Page::filling(&self.frame, size, stroke);
        self.sketch.take_if(|sketch| sketch.page != page);
        let sketch = self.sketch.get_or_insert_with(|| {
            first = 0;
            Sketch::new(page)
        });
        sketch.draw(drawing, first);
        sketch
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::drawing::through;

    fn zigzag(segments: u32) -> Drawing {
        through((1..=segments).map(|step| (f64::from(step), f64::from(step % 2 * 900))))
    }

    #[test]
    fn drawing_in_stages_gives_the_same_pixels_as_drawing_at_once() {
        let whole = zigzag(3000);
        let mut easel = Easel::framing(Extent::of(&whole));
        for segments in [0, 1, 2500, 700, 2999] {
            easel.show(&zigzag(segments), [60, 40], None);
        }
        let at_once = Easel::default().show(&whole, [60, 40], None).dots.clone();
        assert_eq!(easel.show(&whole, [60, 40], None).dots, at_once);
    }
}
