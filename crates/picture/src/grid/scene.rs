//! One moment of a run on a grid: the pointer, its trail, the stack and the output.

use quintet_core::{Machine, Picture, Place, Stack};
use ratatui::buffer::Buffer;
use ratatui::layout::{Margin, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use super::Transcript;
use super::excerpt::Excerpt;
use super::view::Marks;
use crate::color::theme;
use crate::terminal::Colors;
use crate::text::grouped;

/// More values than fit across a screen.
const STACK_VALUES: usize = 64;

/// The width of the labels, and the gap after them.
const LABEL: u16 = 8;

/// A copy, so that it can be drawn again while the machine is busy waiting for input.
#[derive(Clone, Debug)]
pub(crate) struct Scene {
    excerpt: Excerpt,
    trail: Vec<Place>,
    stack: Option<Stack>,
    pub(crate) steps: u64,
}

impl Scene {
    /// The rows that are kept free below a grid of any size: a gap, the stack, and some output.
    pub(crate) const ROWS_BELOW: u16 = 7;

    pub(crate) fn of(machine: &dyn Machine, trail: &[Place], most: [u32; 2]) -> Option<Scene> {
        let Picture::Grid(grid) = machine.picture()? else { return None };
        Some(Scene {
            excerpt: Excerpt::around(&grid, grid.pointer, most),
            trail: trail.to_vec(),
            stack: machine.stacks(STACK_VALUES).into_iter().next(),
            steps: machine.steps(),
        })
    }

    /// The columns and rows of the grid that it holds.
    pub(crate) fn size(&self) -> [u16; 2] {
        self.excerpt.size.map(|cells| cells as u16)
    }

    pub(crate) fn render_grid(&self, colors: Colors, area: Rect, buffer: &mut Buffer) {
        let marks = Marks { colors, trail: &self.trail, flagged: &[], cursor: None };
        marks.render(&self.excerpt, area, buffer);
    }

    pub(crate) fn render(
        &self,
        output: &Transcript,
        colors: Colors,
        area: Rect,
        buffer: &mut Buffer,
    ) {
        let area = area
            .inner(Margin::new(1, u16::from(area.height > self.size()[1] + Self::ROWS_BELOW + 1)));
        let rows = self.size()[1].min(area.height - Self::ROWS_BELOW.min(area.height / 2));
        self.render_grid(colors, Rect { height: rows, ..area }, buffer);

        let gap = usize::from(area.height - rows > 2);
        let below: Vec<Rect> = area.rows().skip(usize::from(rows) + gap).collect();
        let width = usize::from(area.width.saturating_sub(LABEL));
        let stack = self.stack.iter().map(|stack| ("stack", stack_line(stack, width, colors)));
        let lines = output.last_lines(width, below.len().saturating_sub(stack.len()));
        let labels = std::iter::once("output").chain(std::iter::repeat(""));
        let lines = stack.chain(labels.zip(lines.into_iter().map(Line::from)));
        for (row, (label, mut line)) in below.into_iter().zip(lines) {
            let label = format!("{label:0$}", usize::from(LABEL));
            line.spans
                .insert(0, Span::styled(label, Style::new().fg(colors.nearest(theme::FAINT))));
            line.render(row, buffer);
        }
    }
}

/// The top of the stack, on the right, and as much below it as fits.
fn stack_line(stack: &Stack, width: usize, colors: Colors) -> Line<'static> {
    let hidden = |shown: usize| match stack.depth - shown {
        0 => String::new(),
        more => format!("({} more) ", grouped(more as u64)),
    };
    let top = |shown: usize| &stack.top[stack.top.len() - shown..];
    let length =
        |shown| hidden(shown).len() + top(shown).iter().map(|it| it.len() + 1).sum::<usize>();
    let shown = (1..=stack.top.len()).rev().find(|&shown| length(shown) <= width + 1).unwrap_or(0);
    let faint = Style::new().fg(colors.nearest(theme::FAINT));
    let Some((last, rest)) = top(shown).split_last() else {
        return Span::styled(if stack.depth == 0 { "empty".to_owned() } else { hidden(0) }, faint)
            .into();
    };
    Line::from(vec![
        Span::styled(hidden(shown), faint),
        Span::raw(rest.iter().map(|value| format!("{value} ")).collect::<String>()),
        Span::styled(last.clone(), Style::new().fg(colors.nearest(theme::ACCENT)).bold()),
    ])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pointer_is_in_view_in_any_area() {
        let grid = quintet_core::Grid::new(&[], 1, [30, 20], [21, 13], [0, -1]);
        let excerpt = Excerpt::around(&grid, grid.pointer, [25, 25]);
        let scene = Scene { excerpt, trail: Vec::new(), stack: None, steps: 0 };
        for (columns, rows) in (0..35).flat_map(|columns| (0..35).map(move |rows| (columns, rows)))
        {
            let mut buffer = Buffer::empty(Rect::new(0, 0, columns, rows));
            scene.render(&Transcript::default(), Colors::None, buffer.area, &mut buffer);
            let is_shown = buffer.content.iter().any(|cell| cell.symbol() == "↑");
            assert_eq!(is_shown, columns > 2 && rows > 0, "{columns} x {rows}");
        }
    }

    #[test]
    fn a_deep_stack_shows_its_top_and_counts_the_rest() {
        let values: Vec<u32> = (1..=2000).collect();
        let shown = |depth: usize, width| {
            let stack = Stack::new("data", &values[..depth], STACK_VALUES, u32::to_string);
            stack_line(&stack, width, Colors::None).to_string()
        };
        assert_eq!(shown(0, 22), "empty");
        assert_eq!(shown(3, 5), "1 2 3");
        assert_eq!(shown(2000, 22), "(1,998 more) 1999 2000");
    }
}
