//! The pane of memory, which follows the program's writes until it is pinned to an address.

use quintet_core::{Location, Machine};
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::theme::Theme;
use crate::changes::Write;
use crate::listing::glyph;

/// The bytes on each side of an address of interest that are kept to compare with.
const REACH: u32 = 2048;

#[derive(Debug, Default)]
pub(super) struct MemoryPane {
    /// An address to keep in view.
    focus: u32,
    is_pinned: bool,
    /// The first address in view.
    top: u32,
    /// Stretches of memory as they were before the last move, by their first addresses.
    before: Vec<(u32, Vec<u8>)>,
    /// The step after that moment, and the address that it was to write.
    expected: Option<(u64, u32)>,
}

fn first_address<'a>(locations: impl IntoIterator<Item = &'a Location>) -> Option<u32> {
    locations.into_iter().find_map(|location| match location {
        Location::Memory(address) => Some(*address),
        _ => None,
    })
}

impl MemoryPane {
    pub(super) fn pin(&mut self, address: u32) {
        (self.focus, self.top, self.is_pinned) = (address, address, true);
    }

    pub(super) fn remember(&mut self, machine: &dyn Machine) {
        let written = first_address(&machine.next_writes());
        self.expected = written.map(|address| (machine.steps() + 1, address));
        let around = |address: u32| {
            let addresses = address.saturating_sub(REACH)..=address.saturating_add(REACH);
            (*addresses.start(), addresses.map_while(|at| machine.memory(at)).collect())
        };
        self.before = written.into_iter().chain([self.focus]).map(around).collect();
    }

    /// Turns to a `watched` change, or else to the last step's write, or else to the next step's.
    pub(super) fn follow(&mut self, machine: &dyn Machine, watched: &[Write]) {
        let last = self.expected.filter(|&(step, _)| step == machine.steps()).map(|(_, at)| at);
        let written = last.or_else(|| first_address(&machine.next_writes()));
        let watched = first_address(watched.iter().map(|write| &write.location));
        self.focus = watched.or(written.filter(|_| !self.is_pinned)).unwrap_or(self.focus);
    }

    fn has_changed(&self, address: u32, byte: u8) -> bool {
        let old = |(start, bytes): &(u32, Vec<u8>)| {
            bytes.get(address.checked_sub(*start)? as usize).copied()
        };
        self.before.iter().find_map(old).is_some_and(|old| old != byte)
    }

    pub(super) fn rows(
        &mut self,
        machine: &dyn Machine,
        theme: &Theme,
        area: Rect,
    ) -> Vec<Line<'static>> {
        let digits = format!("{:04x}", self.focus.saturating_add(REACH)).len();
        let room = u32::from(area.width).saturating_sub(digits as u32 + 1);
        let columns = [16, 8].into_iter().find(|columns| 3 * columns <= room).unwrap_or(4);
        let size = columns * u32::from(area.height);
        self.top -= self.top % columns;
        if !(self.top..self.top.saturating_add(size)).contains(&self.focus) {
            self.top = self.focus.saturating_sub(size / 3) / columns * columns;
        }
        let next_writes = machine.next_writes();
        let row = |first: u32| {
            let addresses = (first..=u32::MAX).take(columns as usize);
            let bytes: Vec<(u32, u8)> =
                addresses.map_while(|at| Some((at, machine.memory(at)?))).collect();
            let mut row = Line::from(Span::styled(format!("{first:0digits$x} "), theme.faint));
            for &(address, byte) in &bytes {
                let (style, mark) = match self.has_changed(address, byte) {
                    true => (theme.changed, "*"),
                    false => (Style::new(), " "),
                };
                let is_next = next_writes.contains(&Location::Memory(address));
                let digits = if is_next { style.patch(theme.cursor) } else { style };
                row.extend([
                    Span::styled(format!("{byte:02x}"), digits),
                    Span::styled(mark, style),
                ]);
            }
            if 4 * columns < room && bytes.len() == columns as usize {
                let text: String = bytes.iter().map(|&(_, byte)| glyph(byte.into())).collect();
                row.push_span(Span::styled(format!(" {text}"), theme.faint));
            }
            (!bytes.is_empty()).then_some(row)
        };
        (self.top..=u32::MAX)
            .step_by(columns as usize)
            .take(area.height.into())
            .map_while(row)
            .collect()
    }
}
