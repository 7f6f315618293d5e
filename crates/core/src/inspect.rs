//! How a machine describes itself to a debugger that knows nothing about it.

use std::fmt;

use crate::Frame;

/// Where an instruction is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Place {
    /// A byte's address, shown in hex.
    Address(u32),
    /// An instruction's index, shown in decimal.
    Index(u32),
    /// A cell of a grid. Cells sort in reading order.
    Cell {
        /// The row.
        y: u32,
        /// The column.
        x: u32,
    },
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match self {
            Place::Address(address) => format!("{address:#06x}"),
            Place::Index(index) => format!("#{index}"),
            Place::Cell { x, y } => format!("[{x},{y}]"),
        })
    }
}

/// Where a value is kept.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Location {
    /// A byte of data memory.
    Memory(u32),
    /// A cell of a grid.
    Cell {
        /// The column.
        x: u32,
        /// The row.
        y: u32,
    },
    /// A register or variable, by a name that the machine understands.
    Named(String),
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Location::Memory(address) => write!(f, "[{address:#06x}]"),
            Location::Cell { x, y } => write!(f, "[{x},{y}]"),
            Location::Named(name) => f.write_str(name),
        }
    }
}

/// A read-only view of a machine between steps. All text is short and safe to print.
pub trait Inspect {
    /// The next instruction to run, or the one that ended the run.
    fn place(&self) -> Place;

    /// The instruction at `place` as it stands now, or `None` if there is no such place.
    fn instruction(&self, place: Place) -> Option<Instruction>;

    /// The registers and flags, in a steady order, without the program counter.
    fn registers(&self) -> Vec<Register>;

    /// Whether each call has a set of registers of its own.
    fn registers_are_local(&self) -> bool {
        false
    }

    /// The stacks, with at most `limit` values of each.
    fn stacks(&self, limit: usize) -> Vec<Stack>;

    /// The value at `location`, or `None` if there is no such location now. Every name that
    /// [`registers`](Inspect::registers) gives is one.
    fn peek(&self, location: &Location) -> Option<String>;

    /// As [`peek`](Inspect::peek), but with a value that holds others spelt out at length: some
    /// thousands of characters, on one line.
    fn peek_in_full(&self, location: &Location) -> Option<String> {
        self.peek(location)
    }

    /// Whether `location` has a value now or could come to, as a variable not yet set could.
    fn may_exist(&self, location: &Location) -> bool {
        self.peek(location).is_some()
    }

    /// At most `limit` of the program's own variables that are in reach, by the names that
    /// [`peek`](Inspect::peek) takes.
    fn variables(&self, _limit: usize) -> Vec<Register> {
        Vec::new()
    }

    /// The byte of data memory at `address`, or `None` past its end.
    fn memory(&self, _address: u32) -> Option<u8> {
        None
    }

    /// Where in that memory the variable called `name` starts, if it is kept there.
    fn address_of(&self, _name: &str) -> Option<u32> {
        None
    }

    /// Whether the code lies in that memory too, so that a label also names a byte of it.
    fn labels_name_memory(&self) -> bool {
        self.memory(0).is_some()
    }

    /// The locations, other than registers and stacks, that the next step may write.
    fn next_writes(&self) -> Vec<Location> {
        Vec::new()
    }

    /// A measure of the calls in progress, which a call raises and its return lowers again.
    fn call_depth(&self) -> usize {
        0
    }

    /// At most `limit` of the calls in progress, innermost first.
    fn backtrace(&self, limit: usize) -> Vec<Frame> {
        std::iter::once(Frame::at(self.place())).take(limit).collect()
    }
}

/// One instruction, decoded.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Instruction {
    /// As the disassembler writes it.
    pub text: String,
    /// One line on what it does, from the instruction table.
    pub help: &'static str,
    /// The instruction after it in a listing, where a call returns to.
    pub next: Option<Place>,
    /// Its effect on the calls in progress.
    pub flow: Flow,
}

impl Instruction {
    /// An instruction that neither calls nor returns.
    pub fn new(text: impl Into<String>, help: &'static str, next: Option<Place>) -> Self {
        Instruction { text: text.into(), help, next, flow: Flow::Plain }
    }

    /// This instruction with another effect on the calls in progress.
    #[must_use]
    pub fn with_flow(self, flow: Flow) -> Self {
        Instruction { flow, ..self }
    }
}

/// An instruction's effect on the calls in progress.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Flow {
    /// None: jumps and tail calls are plain too.
    Plain,
    /// It starts a call that returns to the next instruction.
    Call,
    /// It ends the innermost call.
    Return,
}

/// A register or flag.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Register {
    /// Its name, without spaces.
    pub name: String,
    /// Its value.
    pub value: String,
}

impl Register {
    /// A register that holds `value`.
    pub fn new(name: impl Into<String>, value: impl ToString) -> Self {
        Register { name: name.into(), value: value.to_string() }
    }
}

/// The top of a stack.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stack {
    /// Its name, without spaces.
    pub name: &'static str,
    /// How many values it holds.
    pub depth: usize,
    /// The topmost values, bottom first.
    pub top: Vec<String>,
}

impl Stack {
    /// The last `limit` of `values`, which are given bottom first.
    pub fn new<T>(
        name: &'static str,
        values: &[T],
        limit: usize,
        show: impl FnMut(&T) -> String,
    ) -> Self {
        let top = values[values.len().saturating_sub(limit)..].iter().map(show).collect();
        Stack { name, depth: values.len(), top }
    }
}

/// What [`Machine::run_until`](crate::Machine::run_until) pauses for.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traps {
    /// A step after which [`Inspect::place`] is one of these.
    pub places: Vec<Place>,
    /// A step that changes what [`Inspect::peek`] gives for one of these.
    pub watches: Vec<Location>,
    /// A step after which [`Inspect::call_depth`] is below this. 0 is no trap.
    pub depth_below: usize,
}

impl Traps {
    /// Whether no step can spring any.
    pub fn is_empty(&self) -> bool {
        self.places.is_empty() && self.watches.is_empty() && self.depth_below == 0
    }
}
