//! The layout.
//!
//! ```text
//! file, what it is doing, the timeline
//! code                      │ registers, stacks and the like
//!                           │
//! output, or memory         │ the picture, or memory
//! the next instruction and what it does
//! a message or a prompt
//! keys
//! ```

use quintet_core::Picture;
use quintet_core::syntax::{excerpt, printable};
use quintet_picture::grouped;
use quintet_picture::terminal::{CanvasView, DrawingView};
use ratatui::buffer::Buffer;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, Borders, Padding, Paragraph, Widget};

use super::app::{App, Journey, Mode};
use super::state::Section;
use super::theme::Theme;
use crate::listing;

/// Keys and what they do.
type Legend = &'static [(&'static str, &'static str)];

/// Most wanted first. As many as fit are shown, and then [`ALWAYS`].
const PAUSED: Legend = &[
    ("s", "step"),
    ("a", "back"),
    ("c", "run"),
    ("r", "run back"),
    ("Space", "play"),
    ("b", "break"),
    ("w", "watch"),
    ("n", "next"),
    ("f", "finish"),
    (":", "command"),
    ("g", "go to"),
    ("p", "print"),
    ("u", "run to cursor"),
];
const ALWAYS: Legend = &[("?", "help"), ("q", "quit")];
const RUNNING: Legend = &[("Space", "pause"), ("q", "quit")];
const PLAYING: Legend = &[("Space", "pause"), ("+", "faster"), ("-", "slower"), ("q", "quit")];
const COMMAND: Legend = &[("Enter", "do it"), ("↑↓", "earlier commands"), ("Esc", "cancel")];
const INPUT: Legend = &[("Enter", "send the line"), ("Ctrl-D", "end the input"), ("Esc", "pause")];
const PAGER: Legend = &[("↑↓", "scroll"), (":", "command"), ("Esc", "close")];

impl App<'_> {
    pub(super) fn draw(&mut self, area: Rect, buffer: &mut Buffer) {
        let width = usize::from(area.width);
        let message = self.message_rows(width);
        let rows = [Length(1), Fill(1), Length(1), Length(message.len() as u16), Length(1)];
        let [header, body, instruction, message_area, legend] = Layout::vertical(rows).areas(area);
        self.header(width).render(header, buffer);
        match &mut self.mode {
            Mode::Pager(lines, top) => draw_pager(lines, top, &self.theme, body, buffer),
            _ => self.draw_panes(body, buffer),
        }
        self.instruction(width).render(instruction, buffer);
        Paragraph::new(message).render(message_area, buffer);
        self.legend(width).render(legend, buffer);
    }

    fn header(&self, width: usize) -> Line<'static> {
        let (timeline, theme) = (&self.debugger.timeline, &self.theme);
        let doing = match (&self.mode, &self.journey) {
            (Mode::Input(_), _) => "reading",
            (_, Some(_)) if self.console.wakes.is_some() => "asleep",
            (_, Some(Journey { paced_from: Some(_), .. })) => "playing",
            (_, Some(_)) => "running",
            _ => timeline.ending().map_or("paused", |stop| stop.outcome()),
        };
        let title = excerpt(&self.debugger.title, width / 4);
        let title = Span::styled(format!(" {title}  "), theme.title);
        let style = if self.has_failed() { theme.alert } else { theme.name };
        let doing = Span::styled(format!("{doing:<8}"), style);

        let (step, furthest) = (timeline.step(), timeline.furthest());
        let total = grouped(furthest);
        let more = if timeline.end_is_known() { " " } else { "+" };
        let count = format!(" step {:>1$} of {total}{more}", grouped(step), total.len());
        let bar = width.saturating_sub(title.width() + doing.width() + count.len() + 1);
        let past = (u128::from(step) * bar as u128 / u128::from(furthest.max(1))) as usize;
        let future = Span::styled("─".repeat(bar - past), theme.faint);
        let past = Span::styled("━".repeat(past) + "●", theme.name);
        Line::from(vec![title, doing, past, future, Span::raw(count)])
    }

    fn draw_panes(&mut self, area: Rect, buffer: &mut Buffer) {
        let machine = self.debugger.machine();
        let has_picture =
            matches!(machine.picture(), Some(Picture::Canvas(_) | Picture::Drawing(_)));
        let has_output = self.debugger.timeline.has_output();
        let has_memory = machine.memory(0).is_some();
        let side = match machine.picture() {
            Some(Picture::Grid(_)) => (area.width / 3).min(36),
            _ if has_picture => area.width * 9 / 20,
            _ => (area.width * 17 / 40).min(76),
        };
        let columns = [Fill(1), Length(1), Length(side.saturating_sub(1))];
        let [mut left, divider, right] = Layout::horizontal(columns).areas(area);
        if has_output || !has_picture {
            let rows = if has_output { area.height * 3 / 10 } else { 2 };
            self.draw_output(cut_bottom(&mut left, rows), buffer);
        }
        if has_picture && has_memory {
            self.draw_memory(cut_bottom(&mut left, area.height / 4), buffer);
        }
        let code = pane(&self.code.title(&self.debugger), &self.theme, left, buffer);
        self.code.draw(&self.debugger, &self.theme, code, buffer);

        let below = self.draw_state(right, !has_picture && !has_memory, buffer);
        if has_picture {
            self.draw_picture(below, buffer);
        } else if has_memory {
            self.draw_memory(below, buffer);
        }
        draw_divider(divider, &self.theme, buffer);
    }

    /// Gives the rest of `area`, unless `is_tall` lets it take all.
    fn draw_state(&mut self, mut area: Rect, is_tall: bool, buffer: &mut Buffer) -> Rect {
        let width = usize::from(area.width).saturating_sub(1);
        let mut sections = self.state.sections(&self.debugger, &self.theme, width, is_tall);
        let room = if is_tall { area.height } else { area.height * 3 / 5 };
        self.state.tallest = self.state.tallest.max(shorten(&mut sections, room, &self.theme));
        let below = area.height - self.state.tallest.min(room);
        let below = cut_bottom(&mut area, below);
        for Section { title, rows } in sections {
            let rest = area.height.saturating_sub(rows.len() as u16 + 1);
            let rest = cut_bottom(&mut area, rest);
            Paragraph::new(rows).render(pane(&title, &self.theme, area, buffer), buffer);
            area = rest;
        }
        below
    }

    fn draw_output(&self, area: Rect, buffer: &mut Buffer) {
        let area = pane("output", &self.theme, area, buffer);
        let mut rows = Vec::new();
        for line in String::from_utf8_lossy(self.debugger.timeline.transcript()).lines() {
            let characters: Vec<char> = listing::columns(line).map(|(_, shown)| shown).collect();
            rows.extend(characters.chunks(area.width.max(1).into()).map(String::from_iter));
            rows.extend(characters.is_empty().then(String::new));
        }
        let last = rows.drain(rows.len().saturating_sub(area.height.into())..);
        Paragraph::new(last.map(Line::raw).collect::<Vec<_>>()).render(area, buffer);
    }

    fn draw_memory(&mut self, area: Rect, buffer: &mut Buffer) {
        let area = pane("memory", &self.theme, area, buffer);
        Paragraph::new(self.memory.rows(self.debugger.machine(), &self.theme, area))
            .render(area, buffer);
    }

    fn draw_picture(&mut self, area: Rect, buffer: &mut Buffer) {
        let (area, colors) = (pane("picture", &self.theme, area, buffer), self.theme.colors);
        match self.debugger.machine().picture() {
            _ if area.is_empty() => {}
            Some(Picture::Canvas(canvas)) => CanvasView::new(canvas, colors).render(area, buffer),
            Some(Picture::Drawing(drawing)) => {
                DrawingView::new(drawing, &mut self.drawing, colors).render(area, buffer);
            }
            _ => {}
        }
    }

    /// The place, and then the end of the instruction, give way to the help.
    fn instruction(&self, width: usize) -> Line<'static> {
        let (machine, theme) = (self.debugger.machine(), &self.theme);
        let place = machine.place();
        let (text, help) = match machine.instruction(place) {
            Some(instruction) => (instruction.text, instruction.help),
            None => (String::new(), "past the end of the code"),
        };
        let text = excerpt(&text, width.saturating_sub(help.chars().count() + 4).max(12));
        let room = width.saturating_sub(text.chars().count() + help.chars().count() + 2);
        let label = self.debugger.names.label(place).map(|label| format!(" {place} <{label}>  "));
        let mut leads = label.into_iter().chain([format!(" {place}  ")]);
        let lead =
            leads.find(|lead| lead.chars().count() <= room).unwrap_or_else(|| " ".to_owned());
        let (lead, text) = (Span::styled(lead, theme.faint), Span::styled(text, theme.title));
        Line::from(vec![lead, text, Span::raw("  "), Span::raw(help)])
    }

    fn message_rows(&self, width: usize) -> Vec<Line<'static>> {
        const MOST_ROWS: usize = 3;
        let (lead, prompt) = match &self.mode {
            Mode::Command(prompt) => (" :", prompt),
            Mode::Input(prompt) => (" input: ", prompt),
            _ => {
                let style =
                    if self.message.is_alert { self.theme.alert } else { self.theme.changed };
                let rows = wrapped(&printable(&self.message.text), width.saturating_sub(2));
                let row = |row: String| Line::styled(format!(" {row}"), style);
                return rows.into_iter().take(MOST_ROWS).map(row).collect();
            }
        };
        let text = printable(&prompt.text);
        let overflow = (lead.len() + text.chars().count() + 1).saturating_sub(width);
        let text = Span::raw(text.chars().skip(overflow).collect::<String>());
        let caret = Span::styled(" ", Style::new().reversed());
        vec![Line::from(vec![Span::styled(lead, self.theme.name), text, caret])]
    }

    fn legend(&self, width: usize) -> Line<'static> {
        let (optional, always): (Legend, Legend) = match (&self.mode, &self.journey) {
            (Mode::Command(_), _) => (&[], COMMAND),
            (Mode::Input(_), _) => (&[], INPUT),
            (Mode::Pager(..), _) => (&[], PAGER),
            (_, Some(Journey { paced_from: Some(_), .. })) => (&[], PLAYING),
            (_, Some(_)) => (&[], RUNNING),
            (_, None) => (PAUSED, ALWAYS),
        };
        let size = |(key, action): &(&str, &str)| key.chars().count() + action.len() + 3;
        let mut room = (width + 1).saturating_sub(always.iter().map(size).sum());
        let fitting = optional.iter().map_while(|entry| {
            room = room.checked_sub(size(entry))?;
            Some(entry)
        });
        let spans = |(key, action): &(&'static str, &str)| {
            [
                Span::raw(" "),
                Span::styled(*key, self.theme.name.bold()),
                Span::raw(format!(" {action} ")),
            ]
        };
        fitting.chain(always).flat_map(spans).collect()
    }
}

/// Draws a rule with `title` along the top of `area`, and gives what is under it.
fn pane(title: &str, theme: &Theme, area: Rect, buffer: &mut Buffer) -> Rect {
    let title = Span::styled(format!(" {title} "), theme.title.not_dim());
    let block =
        Block::new().borders(Borders::TOP).border_style(theme.faint).padding(Padding::left(1));
    let block = block.title(Line::from(vec![Span::raw("─"), title]));
    let inside = block.inner(area);
    block.render(area, buffer);
    inside.intersection(area)
}

/// Draws a line down `area`, which joins the rules that meet it.
fn draw_divider(area: Rect, theme: &Theme, buffer: &mut Buffer) {
    for at in area.positions() {
        let is_rule = |x: u16| buffer.cell((x, at.y)).is_some_and(|cell| cell.symbol() == "─");
        let joint = match (is_rule(at.x.wrapping_sub(1)), is_rule(at.x + 1)) {
            _ if at.y == area.y => '┬',
            (true, true) => '┼',
            (true, false) => '┤',
            (false, true) => '├',
            (false, false) => '│',
        };
        buffer[at].set_char(joint).set_style(theme.faint);
    }
}

/// Takes `rows` from the bottom of `area`, and gives them.
fn cut_bottom(area: &mut Rect, rows: u16) -> Rect {
    let height = rows.min(area.height);
    area.height -= height;
    Rect { y: area.bottom(), height, ..*area }
}

/// Cuts the longest sections until all fit `room` rows with their titles, and gives the rows used.
fn shorten(sections: &mut [Section], room: u16, theme: &Theme) -> u16 {
    let used = |sections: &[Section]| sections.iter().map(|it| it.rows.len() + 1).sum::<usize>();
    while used(sections) > usize::from(room) {
        let longest = sections.iter_mut().map(|it| &mut it.rows).max_by_key(|rows| rows.len());
        match longest {
            Some(rows) if rows.len() > 2 => {
                rows.truncate(rows.len() - 2);
                rows.push(Line::styled("…", theme.faint));
            }
            _ => break,
        }
    }
    used(sections).min(room.into()) as u16
}

fn draw_pager(lines: &[String], top: &mut usize, theme: &Theme, area: Rect, buffer: &mut Buffer) {
    let width = usize::from(area.width).saturating_sub(1);
    let rows: Vec<String> = lines.iter().flat_map(|line| wrapped(line, width)).collect();
    let height = usize::from(area.height).saturating_sub(1);
    *top = (*top).min(rows.len().saturating_sub(height));
    let title = format!("rows {} to {} of {}", *top + 1, rows.len().min(*top + height), rows.len());
    let shown: Vec<Line> = rows.into_iter().skip(*top).take(height).map(Line::raw).collect();
    Paragraph::new(shown).render(pane(&title, theme, area, buffer), buffer);
}

/// At least one row of at most `width` characters, broken at spaces where there are any.
fn wrapped(mut text: &str, width: usize) -> Vec<String> {
    let mut rows = Vec::new();
    while let Some((limit, _)) = text.char_indices().nth(width.max(1)) {
        let (row, rest) = text.split_at(text[..limit].rfind(' ').map_or(limit, |space| space + 1));
        rows.push(row.to_owned());
        text = rest;
    }
    rows.push(text.to_owned());
    rows
}
