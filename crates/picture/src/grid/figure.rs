//! A few flat shapes, which come out alike as SVG and as PNG.

use std::io::{self, Write};

use embedded_graphics::mono_font::MonoFont;
use tiny_skia::{
    FillRule, LineCap, LineJoin, Paint, PathBuilder, Pixmap, Rect, Stroke, StrokeDash, Transform,
};

use crate::Rgb;
use crate::color::theme;
use crate::encode::{self, Samples};
use crate::text::{cell_size, glyph_pixels};

pub(super) type Spot = [f32; 2];

pub(super) enum Shape {
    /// A square with round corners, filled, or else outlined with a line of that width.
    Tile {
        centre: Spot,
        side: f32,
        outline: Option<f32>,
    },
    Line {
        from: Spot,
        to: Spot,
        width: f32,
    },
    /// A dashed curve that is drawn towards `via`.
    Leap {
        from: Spot,
        via: Spot,
        to: Spot,
        width: f32,
    },
    Triangle([Spot; 3]),
    /// One line of text, starting at the middle of its first character.
    Text {
        at: Spot,
        text: String,
        font: &'static MonoFont<'static>,
    },
}

/// Shapes on a dark ground, from the back to the front.
pub(crate) struct Figure {
    pub(super) size: [usize; 2],
    pub(super) shapes: Vec<(Shape, Rgb)>,
}

/// The radius of a tile's corner, as a share of its side.
const ROUNDING: f32 = 0.2;

/// A dash and the gap after it, in widths of their line.
const DASH: [f32; 2] = [1.5, 2.5];

impl Figure {
    pub(crate) fn write_svg(&self, out: &mut dyn Write) -> io::Result<()> {
        encode::open_svg(out, self.size, Some(theme::NIGHT))?;
        let font = r#"font-family="'DejaVu Sans Mono', Menlo, Consolas, monospace""#;
        writeln!(out, r#"<g fill="none" stroke-linecap="round" {font} xml:space="preserve">"#)?;
        self.shapes.iter().try_for_each(|(shape, color)| shape.write_svg(*color, out))?;
        writeln!(out, "</g>\n</svg>")
    }

    pub(crate) fn write_png(&self, out: &mut dyn Write) -> io::Result<()> {
        let [width, height] = self.size;
        let pixmap = Pixmap::new(width as u32, height as u32);
        let mut pixmap = pixmap.ok_or_else(|| io::Error::other("the picture is too large"))?;
        pixmap.fill(skia_color(theme::NIGHT));
        for (shape, color) in &self.shapes {
            // A shape with no size gives no path, and needs none.
            _ = shape.paint(*color, &mut pixmap);
        }
        encode::png(out, self.size, Samples::Rgb, |y, row| {
            let pixels = &pixmap.pixels()[y * width..][..width];
            row.extend(pixels.iter().flat_map(|pixel| [pixel.red(), pixel.green(), pixel.blue()]));
        })
    }
}

impl Shape {
    fn write_svg(&self, color: Rgb, out: &mut dyn Write) -> io::Result<()> {
        let spot = |[x, y]: Spot| format!("{x:.1} {y:.1}");
        let stroke = |width: f32| format!(r#"stroke="{color}" stroke-width="{width:.1}""#);
        match *self {
            Shape::Tile { centre, side, outline } => {
                let ([x, y], radius) = (centre.map(|at| at - side / 2.0), side * ROUNDING);
                let paint = outline.map_or_else(|| format!(r#"fill="{color}""#), stroke);
                let size = format!(r#"width="{side}" height="{side}" rx="{radius:.1}""#);
                writeln!(out, r#"<rect x="{x}" y="{y}" {size} {paint}/>"#)
            }
            Shape::Line { from, to, width } => {
                writeln!(out, r#"<path d="M{}L{}" {}/>"#, spot(from), spot(to), stroke(width))
            }
            Shape::Leap { from, via, to, width } => {
                let [from, via, to, dash] = [from, via, to, DASH.map(|it| it * width)].map(spot);
                let paint = format!(r#"{} stroke-dasharray="{dash}""#, stroke(width));
                writeln!(out, r#"<path d="M{from}Q{via} {to}" {paint}/>"#)
            }
            Shape::Triangle(corners) => {
                let [a, b, c] = corners.map(spot);
                writeln!(out, r#"<path d="M{a}L{b}L{c}Z" fill="{color}"/>"#)
            }
            Shape::Text { at: [x, y], ref text, font } => {
                // A monospaced letter is about 0.6 of its size wide, and its middle 0.35 high.
                let size = cell_size(font)[0] as f32 / 0.6;
                let place = format!(r#"x="{:.1}" y="{:.1}""#, x - size * 0.3, y + size * 0.35);
                let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
                writeln!(out, r#"<text {place} font-size="{size:.1}" fill="{color}">{text}</text>"#)
            }
        }
    }

    fn paint(&self, color: Rgb, pixmap: &mut Pixmap) -> Option<()> {
        let mut path = PathBuilder::new();
        let round =
            Stroke { line_cap: LineCap::Round, line_join: LineJoin::Round, ..Stroke::default() };
        let stroke = match *self {
            Shape::Tile { centre, side, outline } => {
                push_tile(&mut path, centre, side);
                outline.map(|width| Stroke { width, ..round })
            }
            Shape::Line { from, to, width } => {
                path.move_to(from[0], from[1]);
                path.line_to(to[0], to[1]);
                Some(Stroke { width, ..round })
            }
            Shape::Leap { from, via, to, width } => {
                path.move_to(from[0], from[1]);
                path.quad_to(via[0], via[1], to[0], to[1]);
                let dash = StrokeDash::new(DASH.map(|it| it * width).to_vec(), 0.0);
                Some(Stroke { width, dash, ..round })
            }
            Shape::Triangle([a, b, c]) => {
                path.move_to(a[0], a[1]);
                path.line_to(b[0], b[1]);
                path.line_to(c[0], c[1]);
                None
            }
            Shape::Text { at, ref text, font } => {
                push_text(&mut path, at, text, font);
                None
            }
        };
        let (path, mut paint) = (path.finish()?, Paint::default());
        paint.set_color(skia_color(color));
        paint.anti_alias = !matches!(self, Shape::Text { .. });
        match stroke {
            Some(stroke) => pixmap.stroke_path(&path, &paint, &stroke, Transform::identity(), None),
            None => pixmap.fill_path(&path, &paint, FillRule::Winding, Transform::identity(), None),
        }
        Some(())
    }
}

fn push_tile(path: &mut PathBuilder, [x, y]: Spot, side: f32) {
    let (half, straight) = (side / 2.0, side * (0.5 - ROUNDING));
    path.move_to(x - straight, y - half);
    // Each side runs in direction (dx, dy), and lies to the left of the centre as it goes.
    for (dx, dy) in [(1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0)] {
        let at = |along: f32, out: f32| (x + along * dx + out * dy, y + along * dy - out * dx);
        let (end, corner, next) = (at(straight, half), at(half, half), at(half, straight));
        path.line_to(end.0, end.1);
        path.quad_to(corner.0, corner.1, next.0, next.1);
    }
    path.close();
}

fn push_text(path: &mut PathBuilder, at: Spot, text: &str, font: &MonoFont<'_>) {
    let size = cell_size(font);
    let [left, top] = [0, 1].map(|axis| (at[axis] - size[axis] as f32 / 2.0).round());
    for (index, character) in text.chars().enumerate() {
        let square = |[x, y]: [usize; 2]| {
            Rect::from_xywh(left + (index * size[0] + x) as f32, top + y as f32, 1.0, 1.0)
        };
        glyph_pixels(font, character).filter_map(square).for_each(|pixel| path.push_rect(pixel));
    }
}

fn skia_color(Rgb([red, green, blue]): Rgb) -> tiny_skia::Color {
    tiny_skia::Color::from_rgba8(red, green, blue, 255)
}
