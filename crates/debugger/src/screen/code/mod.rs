//! The pane of code: the grid, the source or the disassembly, with a cursor.

mod index;
mod rows;
mod trail;

use crossterm::event::KeyCode;
use quintet_core::{Picture, Place, Source, Span, Stop};
use quintet_picture::terminal::GridView;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::widgets::{Paragraph, Widget};

use self::index::SourceIndex;
use self::rows::Rows;
use self::trail::Trail;
use super::theme::Theme;
use crate::names::file_name;
use crate::{Debugger, listing};

/// The rows that PgUp and PgDn move by.
const PAGE: i32 = 10;

#[derive(Debug, Default)]
pub(super) struct CodePane {
    /// Where the user has moved to. Without one, the pane follows the next instruction.
    pub(super) cursor: Option<Place>,
    pub(super) prefers_disassembly: bool,
    /// The first line of source in view.
    top_line: usize,
    /// The first instruction of the disassembly in view.
    top_place: Option<Place>,
    trail: Trail,
    index: Option<SourceIndex>,
}

impl CodePane {
    fn focus(&self, debugger: &Debugger<'_>) -> Place {
        self.cursor.unwrap_or_else(|| debugger.machine().place())
    }

    /// The source of the focus, if source is what the pane shows.
    fn span(&self, debugger: &Debugger<'_>) -> Option<Span> {
        let focus = self.focus(debugger);
        let is_wanted = !self.prefers_disassembly && !matches!(focus, Place::Cell { .. });
        let map = debugger.names.map;
        // A program that halts by running off its end is best shown by its last line.
        let has_halted = matches!(debugger.timeline.ending(), Some(Stop::Halted(_)));
        let last = || map.spans().last().filter(|&(last, _)| last < focus).map(|(_, span)| span);
        is_wanted.then(|| map.span_at(focus).or_else(|| has_halted.then(last)?))?
    }

    fn index(&mut self, source: &Source, debugger: &Debugger<'_>) -> &SourceIndex {
        self.index.take_if(|index| index.source != *source);
        self.index.get_or_insert_with(|| SourceIndex::new(source, debugger.names.map))
    }

    /// The places that the cursor stands for. Never none.
    pub(super) fn chosen(&mut self, debugger: &Debugger<'_>) -> Vec<Place> {
        let focus = self.focus(debugger);
        let Some(span) = self.span(debugger) else { return vec![focus] };
        let places = self.index(span.source(), debugger).places_of(&span);
        if places.contains(&focus) { places } else { vec![focus] }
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

    pub(super) fn remember(&mut self, debugger: &Debugger<'_>) {
        self.trail.extend(debugger.machine());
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
            let view = GridView::new(grid, theme.colors).trail(self.trail.behind(machine.steps()));
            return view.flagged(&breakpoints).cursor(self.cursor).render(area, buffer);
        }
        let rows = Rows { debugger, theme, area, cursor: self.cursor, breakpoints: &breakpoints };
        let lines = match self.span(debugger) {
            Some(focus) => rows.source(&focus, &mut self.top_line),
            None => rows.disassembly(self.focus(debugger), &mut self.top_place),
        };
        Paragraph::new(lines).render(area, buffer);
    }
}
