//! What VERBOSE and DEBUG write to standard error. It is all printable ASCII, of bounded length.

use quintet_core::{Host, Interrupt};

use crate::isa::{self, Op, flag};
use crate::step::{Core, Ending, Observer};

/// The columns and rows of the grid that DEBUG shows.
const SHOWN_CELLS: [u32; 2] = [256, 256];

/// The values of the stack that DEBUG shows.
const SHOWN_VALUES: usize = 256;

fn say(host: &mut dyn Host, line: &str) -> Result<(), Interrupt> {
    host.write_error(format!("xusto: {line}\n").as_bytes())
}

/// A position, a vector or a warp.
pub(crate) fn pair<T: std::fmt::Display>([x, y]: [T; 2]) -> String {
    format!("[{x},{y}]")
}

impl Core {
    pub(crate) fn is_debugging(&self) -> bool {
        self.flags & flag::DEBUG != 0
    }

    fn is_verbose(&self) -> bool {
        self.flags & (flag::VERBOSE | flag::DEBUG) != 0
    }

    pub(crate) fn announce_start(&self, host: &mut dyn Host) -> Result<(), Interrupt> {
        if !self.is_verbose() {
            return Ok(());
        }
        let [width, height] = self.grid.size;
        let [at, portal] = [self.pointer.at, self.pointer.portal].map(pair);
        let [vector, warp] = [self.pointer.vector, self.pointer.warp].map(pair);
        let pointer = format!("start {at}, vector {vector}, warp {warp}, portal {portal}");
        say(host, &format!("size {width}x{height}, {pointer}, flags {:#04x}", self.all_flags()))?;
        if self.is_debugging() { self.show_grid(host) } else { Ok(()) }
    }

    fn show_grid(&self, host: &mut dyn Host) -> Result<(), Interrupt> {
        let [columns, rows] = [0, 1].map(|axis| self.grid.size[axis].min(SHOWN_CELLS[axis]));
        for y in 0..rows {
            let cells = &self.grid.cells[self.grid.index(0, y)..][..columns as usize];
            let bytes = cells.iter().map(|&cell| cell as u8);
            let row: String = bytes
                .map(|byte| if byte.is_ascii_graphic() || byte == b' ' { byte } else { b'.' })
                .map(char::from)
                .collect();
            say(host, format!("{y:3} | {row}").trim_end())?;
        }
        if [columns, rows] != self.grid.size {
            say(host, &format!("only the first {columns}x{rows} cells are shown"))?;
        }
        Ok(())
    }

    pub(crate) fn announce_halt(&self, host: &mut dyn Host) -> Result<(), Interrupt> {
        if self.is_verbose() {
            let unit = if self.steps == 1 { "step" } else { "steps" };
            say(host, &format!("halted at {} after {} {unit}", pair(self.pointer.at), self.steps))?;
        }
        if self.is_debugging() {
            let hidden = self.stack.depth.saturating_sub(SHOWN_VALUES);
            let shown = &self.stack.values()[hidden..];
            let beneath = if hidden == 0 { String::new() } else { format!(", over {hidden} more") };
            say(host, &format!("stack, bottom first: {shown:?}{beneath}"))?;
        }
        Ok(())
    }

    /// Takes one step, and reports it if it steered the pointer or wrote a cell.
    #[inline(never)]
    pub(crate) fn step_aloud(
        &mut self,
        host: &mut dyn Host,
        observer: &mut impl Observer,
    ) -> Result<Op, Ending> {
        let before = self.pointer;
        let [x, y, value] = self.operands();
        let op = self.step(host, observer)?;
        let now = self.pointer;
        let action = match op {
            Op::Face(_) | Op::Branch(_) | Op::Steer(_) | Op::Bounce => {
                format!("vector {}", pair(now.vector))
            }
            Op::Skip | Op::MaybeSkip | Op::UsePortal => format!("on to {}", pair(now.at)),
            Op::SetWarp => format!("warp {}", pair(now.warp)),
            Op::SetPortal => format!("portal {}", pair(now.portal)),
            Op::Put => format!("cell [{x},{y}] = {}", number_and_character(value)),
            Op::Sleep => format!("sleep {x}"),
            _ => return Ok(op),
        };
        say(host, &format!("step {} at {}: {action}", self.steps, pair(before.at)))?;
        Ok(op)
    }
}

fn number_and_character(value: i64) -> String {
    match u8::try_from(value) {
        Ok(b' '..=b'~') => format!("{value} {}", isa::spell(value)),
        _ => value.to_string(),
    }
}
