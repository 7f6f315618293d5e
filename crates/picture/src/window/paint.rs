//! A picture as a window's pixels.

use quintet_core::Picture;

use crate::canvas::{Zoom, sides};
use crate::color::theme;
use crate::drawing::{Easel, Extent, Page};
use crate::{Rgb, Style};

/// The longer side of a new window, give or take a canvas's whole pixels.
const DEFAULT_SIDE: u16 = 768;

/// No window opens larger than this.
const LARGEST: usize = 4096;

/// The size for a window on `picture`. `finished` is the extent that a drawing will come to.
pub(super) fn natural_size(
    picture: Picture<'_>,
    finished: Option<&Extent>,
    style: &Style,
) -> [usize; 2] {
    let size = match picture {
        Picture::Canvas(canvas) => match style.scale {
            Some(scale) => sides(&canvas).map(|side| side * usize::from(scale)),
            None => Zoom::new(canvas, [DEFAULT_SIDE.into(); 2]).size,
        },
        _ => Page::styled(finished.unwrap_or(&Extent::default()), style, DEFAULT_SIDE).size,
    };
    size.map(|side| side.clamp(16, LARGEST))
}

/// Fills `screen`, which is `size` pixels of `0x00rrggbb`.
pub(super) fn paint(
    picture: Picture<'_>,
    style: &Style,
    easel: &mut Easel,
    shows_turtle: bool,
    size: [usize; 2],
    screen: &mut [u32],
) {
    match picture {
        Picture::Canvas(canvas) => {
            let colors = canvas.palette.map(|color| packed(Rgb(color)));
            screen.fill(0);
            Zoom::new(canvas, size).paint(screen, |index| colors[usize::from(index)]);
        }
        Picture::Drawing(drawing) => {
            let (inks, ground) = (style.ink_or_default().table(), style.background.opaque());
            let sketch = easel.show(drawing, size, style.stroke);
            let color = |at: usize| match sketch.dots[at] {
                dot if dot.cover == 0 => ground,
                dot => ground.mix(inks[usize::from(dot.hue)], dot.cover),
            };
            screen.iter_mut().enumerate().for_each(|(at, pixel)| *pixel = packed(color(at)));
            if shows_turtle {
                for (at, cover) in sketch.turtle(drawing.position(), drawing.heading.into()) {
                    screen[at] = packed(color(at).mix(theme::TURTLE, cover));
                }
            }
        }
        _ => screen.fill(0),
    }
}

fn packed(Rgb([red, green, blue]): Rgb) -> u32 {
    u32::from_be_bytes([0, red, green, blue])
}
