//! The commands that look and change nothing, as lines of plain text.

use quintet_core::{Frame, Grid, Location, Machine, Picture, Place, Register, Span, Stack};

use crate::changes::hidden;
use crate::listing::{self, glyph};
use crate::names::{Names, label_name};

/// The lines that a listing shows on each side of its place.
const CONTEXT: usize = 4;

/// The most characters of a line of source, or cells of a row, that are shown.
const WIDEST: usize = 160;

const BYTES_IN_A_ROW: usize = 16;

/// Marks the line of the next instruction.
fn margin(is_here: bool) -> &'static str {
    if is_here { "=>" } else { "  " }
}

pub(crate) fn values(values: &[Register], if_none: &str) -> Vec<String> {
    match values {
        [] => vec![if_none.to_owned()],
        _ => values.iter().map(|one| format!("{} = {}", one.name, one.value)).collect(),
    }
}

pub(crate) fn stacks(machine: &dyn Machine, limit: usize) -> Vec<String> {
    let stacks = machine.stacks(limit);
    if stacks.is_empty() {
        return vec!["this machine has no stack of values".to_owned()];
    }
    let line = |stack: &Stack| {
        let more = (hidden(stack) > 0).then_some("…");
        let values = more.into_iter().chain(stack.top.iter().map(String::as_str));
        values.fold(format!("{} ({}):", stack.name, stack.depth), |line, value| line + " " + value)
    };
    stacks.iter().map(line).collect()
}

pub(crate) fn backtrace(machine: &dyn Machine, names: &Names, limit: usize) -> Vec<String> {
    let frames = machine.backtrace(limit.saturating_add(1));
    let line = |(index, frame): (usize, &Frame)| {
        let routine = names.map.routine_at(frame.place).map(label_name);
        let routine = routine.map(|name| format!("in {name} ")).unwrap_or_default();
        format!("{index:<3}{routine}at {}", names.describe(frame.place))
    };
    let more = (frames.len() > limit).then(|| "…".to_owned());
    frames.iter().take(limit).enumerate().map(line).chain(more).collect()
}

/// `count` locations from `first` on, as far as they exist: bytes, or cells along a row.
pub(crate) fn run_of(first: &Location, count: usize, machine: &dyn Machine) -> Vec<Location> {
    let nth = |n: u32| match *first {
        Location::Memory(address) => Some(Location::Memory(address.checked_add(n)?)),
        Location::Cell { x, y } => Some(Location::Cell { x: x.checked_add(n)?, y }),
        _ => (n == 0).then(|| first.clone()),
    };
    (0..).map_while(nth).take_while(|at| machine.may_exist(at)).take(count).collect()
}

/// A hex dump of bytes, or the values of cells.
pub(crate) fn memory(locations: &[Location], machine: &dyn Machine) -> Vec<String> {
    let row = |row: &[Location]| match row[0] {
        Location::Memory(first) => {
            let addresses = (first..=u32::MAX).take(row.len());
            let bytes: Vec<u8> = addresses.map_while(|at| machine.memory(at)).collect();
            let hex: String = bytes.iter().map(|byte| format!(" {byte:02x}")).collect();
            let text: String = bytes.iter().map(|&byte| glyph(byte.into())).collect();
            format!("{first:#06x}:{hex:0$}  {text}", 3 * BYTES_IN_A_ROW)
        }
        _ => {
            let values: Vec<String> = row.iter().filter_map(|at| machine.peek(at)).collect();
            format!("{}: {}", row[0], values.join(" "))
        }
    };
    locations.chunks(BYTES_IN_A_ROW).map(row).collect()
}

/// The grid around `place`, or else its source, or else its disassembly.
pub(crate) fn list(machine: &dyn Machine, names: &Names, place: Place) -> Vec<String> {
    match (machine.picture(), place, names.map.span_at(place)) {
        (Some(Picture::Grid(grid)), Place::Cell { x, y }, _) => grid_rows(&grid, x, y),
        (_, _, Some(span)) => source_lines(&span, names.map.span_at(machine.place())),
        _ => disassembly(machine, names, place),
    }
}

fn source_lines(middle: &Span, here: Option<Span>) -> Vec<String> {
    let source = middle.source();
    let current = here.filter(|here| here.source() == source).map(|here| here.line());
    let line = |number: usize| {
        let span = source.line(number)?;
        let text: String = listing::columns(span.text()).map(|(_, c)| c).take(WIDEST).collect();
        let line = format!("{} {number:>4}  {text}", margin(Some(number) == current));
        (number < source.line_count() || !text.is_empty()).then(|| line.trim_end().to_owned())
    };
    (middle.line().saturating_sub(CONTEXT)..=middle.line() + CONTEXT).filter_map(line).collect()
}

fn grid_rows(grid: &Grid<'_>, x: u32, y: u32) -> Vec<String> {
    let left = x.saturating_sub(WIDEST as u32 / 2);
    let columns = left..grid.width.min(left.saturating_add(WIDEST as u32));
    let mut lines = Vec::new();
    for row in y.saturating_sub(CONTEXT as u32)..grid.height.min(y + CONTEXT as u32 + 1) {
        let cells: String = columns.clone().map(|column| glyph(grid.cell(column, row))).collect();
        let is_here = row == grid.pointer[1] && columns.contains(&grid.pointer[0]);
        lines.push(format!("{} {row:>4}  {cells}", margin(is_here)).trim_end().to_owned());
        if is_here {
            lines.push(format!("{:>1$}", '^', (grid.pointer[0] - left) as usize + 10));
        }
    }
    lines
}

pub(crate) fn disassembly(machine: &dyn Machine, names: &Names, place: Place) -> Vec<String> {
    let start = listing::start_before(machine, names.map, place, CONTEXT);
    let mut lines = Vec::new();
    for (at, instruction) in listing::instructions_from(machine, start).take(2 * CONTEXT + 1) {
        lines.extend(names.label_of(at).map(|label| format!("{label}:")));
        lines.push(format!("{} {at}  {}", margin(at == machine.place()), instruction.text));
    }
    lines
}
