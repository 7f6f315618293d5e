//! The pane of registers, stacks, variables, watches and calls, with what just changed marked.

use quintet_core::syntax::excerpt;
use quintet_core::{Frame, Register, Stack};
use ratatui::text::{Line, Span};

use super::theme::Theme;
use crate::Debugger;
use crate::changes::{Glance, hidden};
use crate::listing::glyph;
use crate::names::{label_name, line_name};

/// More than any screen has room for.
const MOST: usize = 200;

/// A longer value gets a row to itself.
const WIDEST_SHARED: usize = 18;

/// The machine as it was before the last move.
#[derive(Debug)]
pub(super) struct StatePane {
    before: Glance,
    variables_before: Vec<Register>,
    watches_before: Vec<Register>,
    /// The most rows that it has needed, so that the pane below does not jump about.
    pub(super) tallest: u16,
}

/// Rows under a title.
pub(super) struct Section {
    pub(super) title: String,
    pub(super) rows: Vec<Line<'static>>,
}

impl StatePane {
    pub(super) fn new(debugger: &Debugger<'_>) -> StatePane {
        StatePane {
            before: Glance::at(debugger.machine(), MOST),
            variables_before: debugger.machine().variables(MOST),
            watches_before: watches(debugger),
            tallest: 0,
        }
    }

    pub(super) fn remember(&mut self, debugger: &Debugger<'_>) {
        *self = StatePane { tallest: self.tallest, ..StatePane::new(debugger) };
    }

    /// What there is to show. With a `tall` pane to itself, a stack gets a row for each value.
    pub(super) fn sections(
        &self,
        debugger: &Debugger<'_>,
        theme: &Theme,
        width: usize,
        is_tall: bool,
    ) -> Vec<Section> {
        let machine = debugger.machine();
        let section = |title: &str, rows| Section { title: title.to_owned(), rows };
        let values = |now: Vec<Register>, before: &[Register]| {
            let marked = now.into_iter().map(|one| (!before.contains(&one), one));
            table(marked.collect(), theme, width)
        };
        let mut sections = vec![
            section("registers", values(machine.registers(), &self.before.registers)),
            section("variables", values(machine.variables(MOST), &self.variables_before)),
            section("watches", values(watches(debugger), &self.watches_before)),
        ];
        let stacks = machine.stacks(MOST);
        if is_tall {
            sections.extend(stacks.iter().map(|stack| self.stack_column(stack, theme)));
            sections.push(section("calls", calls(debugger, theme)));
        } else {
            let rows = stacks.iter().map(|stack| self.stack_row(stack, theme, width));
            sections.push(section("stacks", rows.collect()));
        }
        sections.retain(|section| !section.rows.is_empty());
        sections
    }

    /// The values of `stack`, top first, each with whether it is new.
    fn marked<'s>(&self, stack: &'s Stack) -> impl Iterator<Item = (bool, &'s String)> {
        let unchanged = self.before.unchanged_depth(stack);
        let value = move |(index, value)| (hidden(stack) + index >= unchanged, value);
        stack.top.iter().enumerate().rev().map(value)
    }

    /// As many values as fit, with the top on the right.
    fn stack_row(&self, stack: &Stack, theme: &Theme, width: usize) -> Line<'static> {
        let name = Span::styled(format!("{} ", stack.name), theme.name);
        let mut room = width.saturating_sub(name.width() + "… ".chars().count());
        let fitting = self.marked(stack).map_while(|(is_new, text)| {
            let value = value(text, is_new, theme);
            room = room.checked_sub(value.width())?;
            Some(value)
        });
        let mut spans: Vec<Span> = fitting.collect();
        match stack.depth {
            0 => spans.push(Span::styled("empty", theme.faint)),
            depth if depth > spans.len() => spans.push(Span::styled("… ", theme.faint)),
            _ => {}
        }
        spans.into_iter().chain([name]).rev().collect()
    }

    fn stack_column(&self, stack: &Stack, theme: &Theme) -> Section {
        let width = stack.top.iter().map(|value| value.chars().count()).max().unwrap_or(0);
        let row = |(is_new, text): (bool, &String)| {
            let character = text.parse().ok().filter(|code| (32..127).contains(code)).map(glyph);
            let character =
                character.map(|character| format!(" '{character}'")).unwrap_or_default();
            let value = value(&format!("{text:>width$}"), is_new, theme);
            Line::from(vec![value, Span::styled(character, theme.faint)])
        };
        let empty = (stack.depth == 0).then(|| Line::styled("empty", theme.faint));
        let title = format!("{} ({}), top first", stack.name, stack.depth);
        Section { title, rows: self.marked(stack).map(row).chain(empty).collect() }
    }
}

/// A value and then its mark, or a space in place of that.
fn value(text: &str, is_new: bool, theme: &Theme) -> Span<'static> {
    match is_new {
        true => Span::styled(format!("{text}*"), theme.changed),
        false => Span::raw(format!("{text} ")),
    }
}

/// Names and values, as many to a row as fit on tab stops.
fn table(entries: Vec<(bool, Register)>, theme: &Theme, width: usize) -> Vec<Line<'static>> {
    const TAB_STOP: usize = 5;
    let mut rows: Vec<Line> = Vec::new();
    let mut is_row_closed = true;
    for (is_new, Register { name, value: text, .. }) in entries {
        let name = Span::styled(format!("{name} "), theme.name);
        let text = excerpt(&text, width.saturating_sub(name.width() + 2));
        let value = value(&text, is_new, theme);
        let (needed, is_wide) = (name.width() + value.width(), value.width() > WIDEST_SHARED);
        let start = rows.last().map_or(0, |row| (row.width() + 1).next_multiple_of(TAB_STOP));
        match rows.last_mut() {
            Some(row) if !is_row_closed && !is_wide && start + needed <= width => {
                row.extend([Span::raw(" ".repeat(start - row.width())), name, value]);
            }
            _ => rows.push(Line::from(vec![name, value])),
        }
        is_row_closed = is_wide;
    }
    rows
}

fn watches(debugger: &Debugger<'_>) -> Vec<Register> {
    let machine = debugger.machine();
    let locations = debugger.points.all().iter().flat_map(|point| point.locations()).take(MOST);
    let entry = |location| {
        let value = machine.peek(location).unwrap_or_else(|| "(unset)".to_owned());
        Register::new(debugger.names.location_name(location, machine), value)
    };
    locations.map(entry).collect()
}

/// The calls in progress, if there are any.
fn calls(debugger: &Debugger<'_>, theme: &Theme) -> Vec<Line<'static>> {
    let (names, frames) = (&debugger.names, debugger.machine().backtrace(MOST));
    let row = |frame: &Frame| {
        let routine = names.map.routine_at(frame.place).map(label_name);
        let line = names.map.span_at(frame.place).as_ref().map(line_name);
        let line = Span::styled(line.unwrap_or_else(|| frame.place.to_string()), theme.faint);
        routine.map(|name| Span::raw(name + " ")).into_iter().chain([line]).collect()
    };
    frames.iter().filter(|_| frames.len() > 1).map(row).collect()
}
