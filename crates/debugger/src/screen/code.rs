//! The pane of code: the grid, the source or the disassembly, with a cursor.

use crossterm::event::KeyCode;
use quintet_core::{Machine, Picture, Place, Source, Span};
use quintet_picture::terminal::GridView;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{self, Line};
use ratatui::widgets::{Paragraph, Widget};

use super::theme::Theme;
use crate::names::file_name;
use crate::{Debugger, listing};

/// The rows that PgUp and PgDn move by.
const PAGE: i32 = 10;

/// The rows that are kept in view above and below the focus.
const MARGIN: usize = 3;

/// The cells behind the pointer that a grid shows.
const TRAIL: usize = 16;

#[derive(Debug, Default)]
pub(super) struct CodePane {
    /// Where the user has moved to. Without one, the pane follows the next instruction.
    pub(super) cursor: Option<Place>,
    pub(super) prefers_disassembly: bool,
    /// The first line of source in view.
    top_line: usize,
    /// The first instruction of the disassembly in view.
    top_place: Option<Place>,
    /// The places of consecutive steps, and the step of the first.
    trail: (u64, Vec<Place>),
    index: Option<SourceIndex>,
}

/// The places at which each word of one file starts to run, by the word's offset.
#[derive(Debug)]
struct SourceIndex {
    source: Source,
    starts: Vec<Start>,
}

type Start = (usize, Place);

impl SourceIndex {
    fn new(source: &Source, debugger: &Debugger<'_>) -> SourceIndex {
        let mut spans: Vec<(Place, Span)> = debugger.names.map.spans().collect();
        spans.dedup_by(|(_, span), (_, before)| span == before);
        let own = spans.iter().filter(|(_, span)| span.source() == source);
        let mut starts: Vec<_> = own.map(|(place, span)| (span.range().start, *place)).collect();
        starts.sort_unstable();
        SourceIndex { source: source.clone(), starts }
    }

    /// Those before `offset`, and the rest.
    fn split(&self, offset: usize) -> (&[Start], &[Start]) {
        self.starts.split_at(self.starts.partition_point(|&(start, _)| start < offset))
    }

    /// The word beside `from`, or the first word of the nearest line with code, `lines` away.
    fn moved(&self, from: &Span, [words, lines]: [i32; 2]) -> Option<Place> {
        let start_of = |line: usize| self.source.line(line.max(1)).map(|line| line.range().start);
        let line = from.line().saturating_add_signed(lines as isize);
        let found = match (words, lines) {
            (..=-1, _) => self.split(from.range().start).0.last(),
            (1.., _) => self.split(from.range().start + 1).1.first(),
            (_, 0..) => {
                self.split(start_of(line).unwrap_or(usize::MAX)).1.first().or(self.starts.last())
            }
            _ => {
                let above = self.split(start_of(line + 1)?).0.last().or(self.starts.first())?;
                self.split(start_of(self.source.span(above.0..above.0).line())?).1.first()
            }
        };
        found.map(|&(_, place)| place)
    }
}

impl CodePane {
    fn focus(&self, debugger: &Debugger<'_>) -> Place {
        self.cursor.unwrap_or_else(|| debugger.machine().place())
    }

    /// The source of the focus, if source is what the pane shows.
    fn span(&self, debugger: &Debugger<'_>) -> Option<Span> {
        let focus = self.focus(debugger);
        let is_wanted = !self.prefers_disassembly && !matches!(focus, Place::Cell { .. });
        debugger.names.map.span_at(focus).filter(|_| is_wanted)
    }

    fn index(&mut self, source: &Source, debugger: &Debugger<'_>) -> &SourceIndex {
        self.index.take_if(|index| index.source != *source);
        self.index.get_or_insert_with(|| SourceIndex::new(source, debugger))
    }

    /// The places that the cursor stands for: a word in a macro has one for each use. Never none.
    pub(super) fn chosen(&mut self, debugger: &Debugger<'_>) -> Vec<Place> {
        let focus = self.focus(debugger);
        let Some(span) = self.span(debugger) else { return vec![focus] };
        let offset = span.range().start;
        let (_, rest) = self.index(span.source(), debugger).split(offset);
        let places = rest.iter().take_while(|&&(start, _)| start == offset).map(|&(_, at)| at);
        Some(places.collect::<Vec<_>>()).filter(|all| all.contains(&focus)).unwrap_or(vec![focus])
    }

    pub(super) fn press(&mut self, key: KeyCode, debugger: &Debugger<'_>) {
        let by = match key {
            KeyCode::Left => [-1, 0],
            KeyCode::Right => [1, 0],
            KeyCode::Up => [0, -1],
            KeyCode::Down => [0, 1],
            KeyCode::PageUp => [0, -PAGE],
            KeyCode::PageDown => [0, PAGE],
            KeyCode::Tab => return self.prefers_disassembly ^= true,
            KeyCode::Esc => return self.cursor = None,
            _ => return,
        };
        self.cursor = self.moved(by, debugger).or(self.cursor);
    }

    fn moved(&mut self, by: [i32; 2], debugger: &Debugger<'_>) -> Option<Place> {
        let (machine, focus) = (debugger.machine(), self.focus(debugger));
        if let (Some(Picture::Grid(grid)), Place::Cell { x, y }) = (machine.picture(), focus) {
            let [x, y] = [x.saturating_add_signed(by[0]), y.saturating_add_signed(by[1])];
            return Some(Place::Cell { x: x.min(grid.width - 1), y: y.min(grid.height - 1) });
        }
        if let Some(span) = self.span(debugger) {
            return self.index(span.source(), debugger).moved(&span, by);
        }
        let rows = (by[0] + by[1]).unsigned_abs() as usize;
        match by[0] + by[1] {
            ..0 => Some(listing::start_before(machine, debugger.names.map, focus, rows)),
            _ => Some(listing::instructions_from(machine, focus).take(rows + 1).last()?.0),
        }
    }

    /// Adds the present step to the trail, which starts afresh after a jump.
    pub(super) fn remember(&mut self, machine: &dyn Machine) {
        let (first, places) = &mut self.trail;
        match machine.steps().checked_sub(*first).filter(|&index| index <= places.len() as u64) {
            Some(index) => places.truncate(index as usize),
            None => (*first, *places) = (machine.steps(), Vec::new()),
        }
        places.push(machine.place());
        *first += places.drain(..places.len().saturating_sub(64 * TRAIL)).len() as u64;
    }

    /// The places of the steps just before `step`, as far as they have been seen.
    fn trail_to(&self, step: u64) -> &[Place] {
        let (first, places) = &self.trail;
        let seen =
            step.checked_sub(*first).and_then(|end| places.get(..usize::try_from(end).ok()?));
        seen.map_or(&[], |seen| &seen[seen.len().saturating_sub(TRAIL)..])
    }

    pub(super) fn title(&self, debugger: &Debugger<'_>) -> String {
        match (self.span(debugger), self.cursor, debugger.machine().picture()) {
            (Some(span), ..) => file_name(span.source().name()),
            (_, Some(cursor @ Place::Cell { .. }), _) => format!("grid, cursor at {cursor}"),
            (_, _, Some(Picture::Grid(_))) => "grid".to_owned(),
            _ => "disassembly".to_owned(),
        }
    }

    pub(super) fn draw(
        &mut self,
        debugger: &Debugger<'_>,
        theme: &Theme,
        area: Rect,
        buffer: &mut Buffer,
    ) {
        let (machine, breakpoints) = (debugger.machine(), debugger.points.traps().places);
        if let Some(Picture::Grid(grid)) = machine.picture() {
            let view = GridView::new(grid, theme.colors).trail(self.trail_to(machine.steps()));
            return view.flagged(&breakpoints).cursor(self.cursor).render(area, buffer);
        }
        let marks = Marks { theme, current: machine.place(), cursor: self.cursor, breakpoints };
        let lines = match self.span(debugger) {
            Some(focus) => self.source_lines(&focus, debugger, &marks, area),
            None => self.disassembly_lines(debugger, &marks, area.height.into()),
        };
        Paragraph::new(lines).render(area, buffer);
    }

    fn source_lines(
        &mut self,
        focus: &Span,
        debugger: &Debugger<'_>,
        marks: &Marks<'_>,
        area: Rect,
    ) -> Vec<Line<'static>> {
        let (source, height) = (focus.source(), usize::from(area.height));
        self.top_line = scrolled(self.top_line, focus.line(), height, source.line_count());
        let digits = source.line_count().to_string().len();
        let width = usize::from(area.width).saturating_sub(digits + 3);
        let left = left_column(focus, width);

        let here = |place| debugger.names.map.span_at(place).filter(|span| span.source() == source);
        let current = here(marks.current);
        let breakpoints: Vec<Span> = marks.breakpoints.iter().copied().filter_map(here).collect();
        let cursor = marks.cursor.and_then(here);
        let row = |(number, line): (usize, Span)| {
            let is_on_line = |span: &&Span| span.line() == number;
            let breakpoints: Vec<&Span> = breakpoints.iter().filter(is_on_line).collect();
            let is_current = current.iter().any(|span| is_on_line(&span));
            let has_cursor = cursor.iter().any(|span| is_on_line(&span));
            let mut row = marks.margin(!breakpoints.is_empty(), is_current, has_cursor);
            row.push_span(text::Span::styled(format!("{number:>digits$} "), marks.theme.faint));
            for (offset, shown) in listing::columns(line.text()).skip(left).take(width) {
                let covers = |span: &Span| span.range().contains(&(line.range().start + offset));
                let style = marks.style(
                    breakpoints.iter().copied().any(covers),
                    current.as_ref().is_some_and(covers),
                    cursor.as_ref().is_some_and(covers),
                );
                row.push_span(text::Span::styled(shown.to_string(), style));
            }
            row
        };
        let lines = (self.top_line..).map_while(|number| Some((number, source.line(number)?)));
        let is_real = |(number, line): &(usize, Span)| {
            *number < source.line_count() || !line.text().is_empty()
        };
        lines.take(height).filter(is_real).map(row).collect()
    }

    fn disassembly_lines(
        &mut self,
        debugger: &Debugger<'_>,
        marks: &Marks<'_>,
        height: usize,
    ) -> Vec<Line<'static>> {
        let (machine, focus) = (debugger.machine(), self.focus(debugger));
        let rows_from = |top: Place| {
            let rows = listing::instructions_from(machine, top).flat_map(|(place, instruction)| {
                let label = debugger.names.label_of(place).map(|label| (None, label));
                label.into_iter().chain([(Some(place), instruction.text)])
            });
            rows.take(height).collect::<Vec<_>>()
        };
        let shows_focus = |top: &Place| {
            let rows = rows_from(*top);
            rows.iter()
                .take(height.saturating_sub(1).max(1))
                .any(|(place, _)| *place == Some(focus))
        };
        let before = || listing::start_before(machine, debugger.names.map, focus, height / 4);
        let top = self.top_place.filter(shows_focus).or_else(|| Some(before()).filter(shows_focus));
        self.top_place = top.or(Some(focus));

        let row = |(place, text): (Option<Place>, String)| {
            let Some(place) = place else {
                return Line::styled(format!("  {text}:"), marks.theme.name);
            };
            let (is_break, is_current, has_cursor) = (
                marks.breakpoints.contains(&place),
                place == marks.current,
                Some(place) == marks.cursor,
            );
            let mut row = marks.margin(is_break, is_current, has_cursor);
            row.push_span(text::Span::styled(format!("{place:>6}  "), marks.theme.faint));
            row.push_span(text::Span::styled(text, marks.style(is_break, is_current, has_cursor)));
            row
        };
        rows_from(top.unwrap_or(focus)).into_iter().map(row).collect()
    }
}

/// What is drawn over a listing.
struct Marks<'a> {
    theme: &'a Theme,
    current: Place,
    cursor: Option<Place>,
    breakpoints: Vec<Place>,
}

impl Marks<'_> {
    fn margin(&self, is_break: bool, is_current: bool, has_cursor: bool) -> Line<'static> {
        let pointer = match (is_current, has_cursor) {
            (true, _) => "▶",
            (_, true) => "›",
            _ => " ",
        };
        let breakpoint = text::Span::styled(if is_break { "●" } else { " " }, self.theme.alert);
        Line::from(vec![breakpoint, text::Span::styled(pointer, self.theme.current.not_reversed())])
    }

    fn style(&self, is_break: bool, is_current: bool, has_cursor: bool) -> Style {
        let Theme { alert, current, cursor, .. } = *self.theme;
        let layers = [(is_break, alert), (is_current, current), (has_cursor, cursor)];
        layers
            .into_iter()
            .filter(|(is_on, _)| *is_on)
            .fold(Style::new(), |all, (_, style)| all.patch(style))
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

/// The first column to show so that the start of `focus` is within `width` columns.
fn left_column(focus: &Span, width: usize) -> usize {
    let Some(line) = focus.source().line(focus.line()) else { return 0 };
    let offset = focus.range().start - line.range().start;
    let start = listing::columns(line.text()).take_while(|&(at, _)| at < offset).count();
    let end = start + focus.text().chars().take(width / 3).count();
    if end <= width { 0 } else { start.saturating_sub(width / 3).next_multiple_of(8).min(start) }
}
