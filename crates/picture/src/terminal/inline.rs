//! A picture among a terminal's other lines, where it stays.

use std::io::{self, Write};

use crossterm::queue;
use crossterm::style::{Attribute, Print, SetAttribute, SetColors};
use quintet_core::{Machine, Picture};
use ratatui::backend::IntoCrossterm;
use ratatui::buffer::{Buffer, Cell};
use ratatui::layout::Rect;
use ratatui::style::{Color, Modifier};
use ratatui::widgets::Widget;

use super::{CanvasView, Colors, DrawingCache, DrawingView};
use crate::Stage;

/// Prints the machine's picture to `out`, fitted to the terminal with room for a prompt below.
pub fn print(machine: &dyn Machine, stage: &Stage, out: &mut dyn Write) -> io::Result<()> {
    let ([columns, rows], colors) = (super::size(), Colors::detect());
    // A canvas is better scrolled by a line than shrunk.
    let spare = if matches!(machine.picture(), Some(Picture::Canvas(_))) { 0 } else { 2 };
    let area = Rect::new(0, 0, columns, rows.saturating_sub(spare).max(1));
    let mut buffer = Buffer::empty(area);
    let scene = stage.scene(machine, [area.width, area.height].map(u32::from));
    match machine.picture() {
        Some(Picture::Canvas(canvas)) => CanvasView::new(canvas, colors).render(area, &mut buffer),
        Some(Picture::Drawing(drawing)) => {
            let mut cache = DrawingCache::default();
            let view = DrawingView::new(drawing, &mut cache, colors);
            view.ink(&stage.style).without_turtle().render(area, &mut buffer);
        }
        _ => scene.iter().for_each(|scene| scene.render_grid(colors, area, &mut buffer)),
    }
    let marked = area.positions().filter(|&at| !is_blank(&buffer[at]));
    let used = marked.map(|at| Rect::new(at.x, at.y, 1, 1)).reduce(Rect::union).unwrap_or_default();
    used.rows().try_for_each(|row| {
        let cells: Vec<&Cell> = row.positions().map(|at| &buffer[at]).collect();
        let length = cells.iter().rposition(|cell| !is_blank(cell)).map_or(0, |last| last + 1);
        print_row(&cells[..length], out)
    })?;
    // A grid is text, and so is set apart from the output that follows it.
    scene.map_or(Ok(()), |_| writeln!(out))
}

fn is_blank(cell: &Cell) -> bool {
    cell.symbol() == " " && cell.bg == Color::Reset
}

fn print_row(cells: &[&Cell], mut out: &mut dyn Write) -> io::Result<()> {
    let look = |cell: &Cell| (cell.fg, cell.bg, cell.modifier.contains(Modifier::REVERSED));
    for run in cells.chunk_by(|a, b| look(a) == look(b)) {
        let text: String = run.iter().map(|cell| cell.symbol()).collect();
        let plain = SetAttribute(Attribute::Reset);
        match look(run[0]) {
            (_, _, true) => queue!(&mut out, SetAttribute(Attribute::Reverse), Print(text), plain)?,
            (Color::Reset, Color::Reset, _) => out.write_all(text.as_bytes())?,
            (ink, ground, _) => {
                let colors =
                    crossterm::style::Colors::new(ink.into_crossterm(), ground.into_crossterm());
                queue!(&mut out, SetColors(colors), Print(text), plain)?;
            }
        }
    }
    writeln!(out)
}
