//! The turtle's geometry.

use std::sync::LazyLock;

use quintet_core::{Drawing, Point};

/// A step of length 1 at each heading. Built from one quadrant, so that right angles are exact and
/// opposite steps cancel.
static UNIT_STEPS: LazyLock<[Point; 360]> = LazyLock::new(|| {
    std::array::from_fn(|heading| {
        let (sin, cos) = ((heading % 90) as f64).to_radians().sin_cos();
        let (x, y) = [(cos, sin), (-sin, cos), (-cos, -sin), (sin, -cos)][heading / 90];
        Point { x, y }
    })
});

pub(crate) fn forward(drawing: &mut Drawing, distance: i16) {
    let (from, step) = (drawing.position(), UNIT_STEPS[usize::from(drawing.heading)]);
    let distance = f64::from(distance);
    drawing.line_to(Point { x: from.x + distance * step.x, y: from.y + distance * step.y });
}

pub(crate) fn turn(drawing: &mut Drawing, degrees: i16) {
    drawing.heading = (i32::from(drawing.heading) + i32::from(degrees)).rem_euclid(360) as u16;
}
