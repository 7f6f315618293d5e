//! The plain stepper: what every instruction means, a cell at a time.
//!
//! The fast engines hand over to it for whatever is rare or might end the run, so that faults,
//! limits and messages are written only here.

use quintet_core::{Fault, Host, Interrupt, Limit, Stop};

use crate::grid::{self, Grid};
use crate::io::{self, ITEMS_BETWEEN_POLLS, Input};
use crate::isa::{self, Op, QUOTE, flag};
use crate::pointer::Pointer;
use crate::stack::Stack;
use crate::{Playfield, assemble};

/// All of a machine that its program can observe. The engines' caches lie outside it.
#[derive(Clone, Debug)]
pub(crate) struct Core {
    pub(crate) grid: Grid,
    pub(crate) stack: Stack,
    pub(crate) pointer: Pointer,
    /// All but PUSHCHAR, which the pointer carries.
    pub(crate) flags: u8,
    pub(crate) steps: u64,
    pub(crate) input: Input,
    /// A bit for each cell within the size: whether it has been reported as no instruction.
    reported: Vec<u64>,
    pub(crate) max_memory: u64,
}

/// Why a step ended the run.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Ending {
    Halt,
    Limit(Limit),
    Interrupt(Interrupt),
    DivisionByZero,
    OutOfReach {
        x: i64,
        y: i64,
    },
    /// `i` met this byte, or the end of input, where it needed a digit.
    NoNumber(Option<u8>),
    NumberTooLarge,
    ExceptionInHeader,
}

impl From<Limit> for Ending {
    fn from(limit: Limit) -> Ending {
        Ending::Limit(limit)
    }
}

impl From<Interrupt> for Ending {
    fn from(interrupt: Interrupt) -> Ending {
        Ending::Interrupt(interrupt)
    }
}

/// Whoever keeps something that depends on the cells.
pub(crate) trait Observer {
    /// The cell at `index` was written.
    fn written(&mut self, index: usize);

    /// Every cell has a new index.
    fn moved(&mut self);
}

impl Core {
    pub(crate) fn new(playfield: &Playfield, max_memory: u64) -> Result<Core, Limit> {
        let start = playfield.start;
        let rows = assemble::rows(&playfield.source);
        let mut core = Core {
            grid: Grid::new(rows, start.size, start.extent, max_memory)?,
            stack: Stack::new(),
            pointer: start.pointer,
            flags: start.flags,
            steps: 0,
            input: Input::default(),
            reported: Vec::new(),
            max_memory,
        };
        core.give_rest_to_stack();
        Ok(core)
    }

    /// The flags register.
    pub(crate) fn all_flags(&self) -> u8 {
        self.flags | if self.pointer.quoting { flag::PUSHCHAR } else { 0 }
    }

    /// The bytes that count against the memory limit.
    pub(crate) fn bytes(&self) -> u64 {
        self.grid.bytes + self.stack.bytes() + self.input.bytes
    }

    fn give_rest_to_stack(&mut self) {
        self.stack.allow(self.max_memory - self.grid.bytes - self.input.bytes);
    }

    /// Takes one step, and gives the instruction that it ran. The pointer stays where it is if the
    /// step ends the run.
    #[inline(always)]
    pub(crate) fn step(
        &mut self,
        host: &mut dyn Host,
        observer: &mut impl Observer,
    ) -> Result<Op, Ending> {
        self.steps += 1;
        let mut value = self.grid.under(&self.pointer);
        let mut op = Op::decode(value);
        if self.pointer.quoting && value != QUOTE {
            self.stack.push(value)?;
            op = Op::Blank;
        } else {
            if op == Op::Execute {
                value = self.pop_instruction(host)?;
                op = Op::decode(value);
            }
            self.execute(op, value, host, observer)?;
        }
        self.pointer.advance(self.grid.size);
        Ok(op)
    }

    #[inline(always)]
    fn execute(
        &mut self,
        op: Op,
        value: i64,
        host: &mut dyn Host,
        observer: &mut impl Observer,
    ) -> Result<(), Ending> {
        let Core { stack, pointer, grid, .. } = self;
        match op {
            Op::Blank
            | Op::Face(_)
            | Op::Bounce
            | Op::Skip
            | Op::SetPortal
            | Op::UsePortal
            | Op::Quote => pointer.obey(op, grid.size),
            Op::Digit(digit) => stack.push(digit.into())?,
            Op::Binary(operator) => {
                let (b, a) = (stack.pop(), stack.pop());
                stack.push(operator.apply(a, b).ok_or(Ending::DivisionByZero)?)?;
            }
            Op::Invert => {
                let top = stack.pop();
                stack.push(!top)?;
            }
            Op::Not => {
                let top = stack.pop();
                stack.push((top == 0).into())?;
            }
            Op::Swap => {
                let (b, a) = (stack.pop(), stack.pop());
                stack.push(b)?;
                stack.push(a)?;
            }
            Op::Drop => _ = stack.pop(),
            Op::Dup => stack.push(stack.peek(0))?,
            Op::Branch(axis) => pointer.vector = axis.heading(stack.pop() != 0).vector(),
            Op::Steer(axis) => pointer.vector[axis as usize] = stack.pop() as i8,
            Op::MaybeSkip if io::toss(host) != 0 => pointer.advance(grid.size),
            Op::MaybeSkip => {}
            Op::SetWarp => {
                let (y, x) = (stack.pop(), stack.pop());
                pointer.warp = [x as i8, y as i8];
            }
            Op::Get => {
                let index = self.pop_address(observer)?;
                self.stack.push(self.grid.cells[index])?;
            }
            Op::Put => {
                let index = self.pop_address(observer)?;
                self.grid.cells[index] = self.stack.pop();
                observer.written(index);
            }
            Op::Print(format) => {
                io::print(host, format, stack.peek(0))?;
                stack.pop();
            }
            Op::Show(format) => io::print(host, format, stack.peek(0))?,
            Op::PrintString => io::print_string(host, stack)?,
            Op::Ouch => io::ouch(host)?,
            Op::ReadByte => stack.push(self.input.read_byte(host)?)?,
            Op::ReadNumber => self.read_number(host)?,
            Op::Moon => stack.push(io::moon(host))?,
            Op::Sleep => io::sleep(host, stack.pop())?,
            Op::Debug => self.flags ^= flag::DEBUG,
            Op::Halt => return Err(Ending::Halt),
            Op::Unknown => self.report_unknown(value, host),
            Op::Execute => unreachable!("`E` pops until it finds something else"),
        }
        Ok(())
    }

    /// What an `E` runs: the first value popped that is not another `E`.
    #[inline(never)]
    fn pop_instruction(&mut self, host: &mut dyn Host) -> Result<i64, Interrupt> {
        loop {
            for _ in 0..ITEMS_BETWEEN_POLLS {
                let value = self.stack.pop();
                if Op::decode(value) != Op::Execute {
                    return Ok(value);
                }
            }
            host.poll()?;
        }
    }

    #[inline(always)]
    fn pop_address(&mut self, observer: &mut impl Observer) -> Result<usize, Ending> {
        let (x, y) = (self.stack.pop(), self.stack.pop());
        self.grid.find(x, y).map_or_else(|| self.reach_for(x, y, observer), Ok)
    }

    /// The index of a cell that is not stored yet.
    #[cold]
    fn reach_for(&mut self, x: i64, y: i64, observer: &mut impl Observer) -> Result<usize, Ending> {
        let [x, y] = grid::within(x, y, self.grid.reach()).ok_or(Ending::OutOfReach { x, y })?;
        // The stack gives up its free room first, so that the two are never held together.
        self.stack.allow(self.stack.bytes());
        self.grid.store_reach(self.max_memory - self.stack.bytes() - self.input.bytes)?;
        self.give_rest_to_stack();
        observer.moved();
        Ok(self.grid.index(x, y))
    }

    #[inline(never)]
    fn read_number(&mut self, host: &mut dyn Host) -> Result<(), Ending> {
        let number = self.input.read_number(host, self.max_memory - self.bytes())?;
        self.give_rest_to_stack();
        Ok(self.stack.push(number)?)
    }

    /// Where in `reported` the bit of a cell is.
    fn reported_bit(&self, [x, y]: [u32; 2]) -> (usize, u64) {
        let cell = y as usize * self.grid.size[0] as usize + x as usize;
        (cell / 64, 1 << (cell % 64))
    }

    /// Whether an unknown instruction in this cell would pass in silence.
    pub(crate) fn is_reported(&self, at: [u32; 2]) -> bool {
        let (word, bit) = self.reported_bit(at);
        self.reported.get(word).is_some_and(|word| word & bit != 0)
    }

    #[inline(never)]
    fn report_unknown(&mut self, value: i64, host: &mut dyn Host) {
        if self.is_reported(self.pointer.at) {
            return;
        }
        let (word, bit) = self.reported_bit(self.pointer.at);
        self.reported.resize(self.reported.len().max(word + 1), 0);
        self.reported[word] |= bit;
        host.warn(&format!("unknown instruction {}", isa::spell(value)), self.pointer.place());
    }

    /// Ends the run.
    #[cold]
    pub(crate) fn end(&mut self, ending: Ending, host: &mut dyn Host) -> Stop {
        let message = match ending {
            Ending::Halt => {
                self.flags &= !flag::EXECUTE;
                return self.announce_halt(host).map_or_else(Stop::from, |()| Stop::Halted(0));
            }
            Ending::Limit(limit) => return limit.into(),
            Ending::Interrupt(interrupt) => return interrupt.into(),
            Ending::DivisionByZero => "division by zero".to_owned(),
            Ending::OutOfReach { x, y } => {
                let [right, bottom] = self.grid.reach().map(|length| length - 1);
                format!("the cell [{x},{y}] is outside [0,0] to [{right},{bottom}]")
            }
            Ending::NoNumber(found) => {
                let found = match found {
                    Some(byte @ b' '..=b'~') => isa::spell(byte.into()),
                    Some(byte) => format!("the byte {byte:#04x}"),
                    None => "the end of the input".to_owned(),
                };
                format!("`i` expected a digit and read {found}")
            }
            Ending::NumberTooLarge => "`i` read a number that does not fit in 64 bits".to_owned(),
            Ending::ExceptionInHeader => "the header sets the EXCEPTION flag".to_owned(),
        };
        self.flags |= flag::EXCEPTION;
        Fault::new(message, self.pointer.place()).into()
    }
}
