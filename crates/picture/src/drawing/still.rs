//! A drawing as SVG and as PNG.

use std::io::{self, Write};

use quintet_core::{Drawing, Point};

use super::vectors::{for_each_segment, push_decimal};
use super::{Extent, Page, Sketch};
use crate::encode::{self, Samples};
use crate::{Rgb, Style};

const DEFAULT_SIZE: u16 = 1024;

/// XML readers refuse a very long attribute, so a line is cut into paths of about this length.
const PATH_BYTES: usize = 1 << 15;

pub(crate) fn write_svg(drawing: &Drawing, style: &Style, out: &mut dyn Write) -> io::Result<()> {
    let page = Page::styled(&Extent::of(drawing), style, DEFAULT_SIZE);
    let colors = style.ink_or_default().table();
    encode::open_svg(out, page.size, style.background.0)?;
    let stroke = (page.stroke * 1000.0).round() / 1000.0;
    let round = r#"stroke-linecap="round" stroke-linejoin="round""#;
    writeln!(out, r#"<g fill="none" stroke-width="{stroke}" {round}>"#)?;
    let mut path = Path { data: Vec::new(), color: colors[0], end: Point::default() };
    for_each_segment(drawing, page.fit, 0.25, |segment, from, to| {
        let color = colors[usize::from(page.hue(segment))];
        if color != path.color || path.data.len() > PATH_BYTES {
            path.flush(out)?;
            path.color = color;
        }
        if path.data.is_empty() || from != path.end {
            path.push(b'M', from);
        }
        path.push(b'L', to);
        Ok(())
    })?;
    path.flush(out)?;
    writeln!(out, "</g>\n</svg>")
}

struct Path {
    data: Vec<u8>,
    color: Rgb,
    end: Point,
}

impl Path {
    fn push(&mut self, command: u8, to: Point) {
        self.data.push(command);
        push_decimal(&mut self.data, to.x);
        self.data.push(b' ');
        push_decimal(&mut self.data, to.y);
        self.end = to;
    }

    fn flush(&mut self, out: &mut dyn Write) -> io::Result<()> {
        if !self.data.is_empty() {
            write!(out, r#"<path stroke="{}" d=""#, self.color)?;
            out.write_all(&self.data)?;
            writeln!(out, r#""/>"#)?;
            self.data.clear();
        }
        Ok(())
    }
}

pub(crate) fn write_png(drawing: &Drawing, style: &Style, out: &mut dyn Write) -> io::Result<()> {
    let mut sketch = Sketch::new(Page::styled(&Extent::of(drawing), style, DEFAULT_SIZE));
    sketch.draw(drawing, 0);
    let colors = style.ink_or_default().table();
    let (size, background) = (sketch.page.size, style.background.0);
    let samples = if background.is_some() { Samples::Rgb } else { Samples::Rgba };
    encode::png(out, size, samples, |y, row| {
        for dot in &sketch.dots[y * size[0]..][..size[0]] {
            let color = colors[usize::from(dot.hue)];
            match background {
                Some(background) => row.extend(background.mix(color, dot.cover).0),
                None => row.extend(color.0.into_iter().chain([dot.cover])),
            }
        }
    })
}
