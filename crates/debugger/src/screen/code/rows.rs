//! Source and disassembly as rows of text, scrolled to keep a focus in view.

use quintet_core::{Place, Span};
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{self, Line};

use crate::screen::theme::Theme;
use crate::{Debugger, listing};

/// The rows that are kept in view above and below the focus.
const MARGIN: usize = 3;

/// A view of the code for one frame.
pub(super) struct Rows<'a> {
    pub(super) debugger: &'a Debugger<'a>,
    pub(super) theme: &'a Theme,
    pub(super) area: Rect,
    pub(super) cursor: Option<Place>,
    pub(super) breakpoints: &'a [Place],
}

/// What a row or a character is picked out for.
#[derive(Clone, Copy)]
struct Marks {
    is_break: bool,
    is_current: bool,
    has_cursor: bool,
}

/// Where those things are, as places or as spans.
struct Marked<T> {
    breakpoints: Vec<T>,
    current: Option<T>,
    cursor: Option<T>,
}

impl<T> Marked<T> {
    fn marks(&self, is_here: impl Fn(&T) -> bool) -> Marks {
        Marks {
            is_break: self.breakpoints.iter().any(&is_here),
            is_current: self.current.iter().any(&is_here),
            has_cursor: self.cursor.iter().any(&is_here),
        }
    }
}

impl Rows<'_> {
    /// The lines around `focus`. `top` is the first in view, from frame to frame.
    pub(super) fn source(&self, focus: &Span, top: &mut usize) -> Vec<Line<'static>> {
        let (source, height) = (focus.source(), usize::from(self.area.height));
        let total = source.line_count() - usize::from(source.text().ends_with('\n'));
        *top = scrolled(*top, focus.line(), height, total);
        let digits = total.to_string().len();
        let width = usize::from(self.area.width).saturating_sub(digits + 3);
        let left = left_column(focus, width);
        let map = self.debugger.names.map;
        let marked = self.marked(|place| map.span_at(place).filter(|at| at.source() == source));

        let row = |number: usize| {
            let line = source.line(number)?;
            let mut row = self.margin(marked.marks(|span| span.line() == number));
            row.push_span(text::Span::styled(format!("{number:>digits$} "), self.theme.faint));
            for (offset, shown) in listing::columns(line.text()).skip(left).take(width) {
                let marks = marked.marks(|at| at.range().contains(&(line.range().start + offset)));
                row.push_span(text::Span::styled(shown.to_string(), self.style(marks)));
            }
            Some(row)
        };
        (*top..=total).take(height).filter_map(row).collect()
    }

    /// The instructions around `focus`. `top` is the first in view, from frame to frame.
    pub(super) fn disassembly(&self, focus: Place, top: &mut Option<Place>) -> Vec<Line<'static>> {
        let (machine, height) = (self.debugger.machine(), usize::from(self.area.height));
        let shows_focus = |top: &Place| {
            let rows = self.listing(*top).take(height.saturating_sub(1));
            rows.map(|(place, _)| place).any(|place| place == Some(focus))
        };
        let earlier = || listing::start_before(machine, self.debugger.names.map, focus, height / 4);
        let start = top.filter(shows_focus).or_else(|| Some(earlier()).filter(shows_focus));
        let marked = self.marked(Some);

        let row = |(place, text): (Option<Place>, String)| {
            let Some(place) = place else {
                return Line::styled(format!("  {text}:"), self.theme.name);
            };
            let marks = marked.marks(|&at| at == place);
            let mut row = self.margin(marks);
            row.push_span(text::Span::styled(format!("{place:>6}  "), self.theme.faint));
            row.push_span(text::Span::styled(text, self.style(marks)));
            row
        };
        self.listing(*top.insert(start.unwrap_or(focus))).take(height).map(row).collect()
    }

    /// Instructions with their places, and labels with none.
    fn listing(&self, start: Place) -> impl Iterator<Item = (Option<Place>, String)> {
        listing::instructions_from(self.debugger.machine(), start).flat_map(|(place, decoded)| {
            let label = self.debugger.names.label_of(place).map(|label| (None, label));
            label.into_iter().chain([(Some(place), decoded.text)])
        })
    }

    fn marked<T>(&self, locate: impl Fn(Place) -> Option<T>) -> Marked<T> {
        Marked {
            breakpoints: self.breakpoints.iter().copied().filter_map(&locate).collect(),
            current: locate(self.debugger.machine().place()),
            cursor: self.cursor.and_then(&locate),
        }
    }

    fn margin(&self, marks: Marks) -> Line<'static> {
        let pointer = match marks {
            Marks { is_current: true, .. } => "▶",
            Marks { has_cursor: true, .. } => "›",
            _ => " ",
        };
        Line::from(vec![
            text::Span::styled(if marks.is_break { "●" } else { " " }, self.theme.alert),
            text::Span::styled(pointer, self.theme.current.not_reversed()),
        ])
    }

    fn style(&self, marks: Marks) -> Style {
        let layer = |is_on: bool, style: Style| if is_on { style } else { Style::new() };
        layer(marks.is_break, self.theme.alert)
            .patch(layer(marks.is_current, self.theme.current))
            .patch(layer(marks.has_cursor, self.theme.cursor))
    }
}

/// The first of `height` lines, out of `total`, that keeps `focus` well in view. A focus that has
/// only just left the view scrolls it, and one further off is centred.
fn scrolled(top: usize, focus: usize, height: usize, total: usize) -> usize {
    let margin = MARGIN.min(height.saturating_sub(1) / 2);
    let top = match (top.saturating_sub(1)..=top + height).contains(&focus) {
        true => {
            top.min(focus.saturating_sub(margin)).max((focus + margin + 1).saturating_sub(height))
        }
        false => focus.saturating_sub(height / 2),
    };
    top.min((total + 1).saturating_sub(height)).max(1)
}

/// The first column to show so that `focus`, or at least its start, is within `width` columns.
fn left_column(focus: &Span, width: usize) -> usize {
    /// Scrolling by several columns at once keeps the text still for longer.
    const STRIDE: usize = 8;
    let Some(line) = focus.source().line(focus.line()) else { return 0 };
    let offset = focus.range().start - line.range().start;
    let start = listing::columns(line.text()).take_while(|&(at, _)| at < offset).count();
    let end = start + focus.text().chars().take(width / 3).count();
    end.saturating_sub(width).next_multiple_of(STRIDE).min(start)
}
