//! The evaluation cycle, done plainly and in order on nothing but the image.
//!
//! This is the definition of the machine. The tuned interpreter must agree with it, and hands it
//! every step that is out of the ordinary.

use quintet_core::{Host, Interrupt, Keys, Limit};

use crate::alu::Outcome;
use crate::bitmap::{self, Bitmap};
use crate::calls::Calls;
use crate::geometry::{ADDRESSES, Direction, FEWEST_PIXELS, Shape, area};
use crate::isa::{BLANK, Fetched, Mode, Op, Opcode, flag};
use crate::registers::{Pointers, Register};
use crate::{alu, lfsr};

/// The pixels that resizes may add between two polls of the host.
const PIXELS_BETWEEN_POLLS: usize = 1 << 20;

/// All that a run changes.
#[derive(Debug)]
pub(crate) struct Processor {
    /// Its pixels may run on past its area, with values that mean nothing.
    pub(crate) canvas: Bitmap,
    pub(crate) shape: Shape,
    pub(crate) pointers: Pointers,
    pub(crate) calls: Calls,
    pub(crate) steps: u64,
    /// The pixels fetched so far.
    pub(crate) ticks: u64,
    max_pixels: u64,
    added_since_poll: usize,
}

/// Why a step ended the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exit {
    Halt,
    TooSmall { width: u16, height: u16 },
    Limit(Limit),
    Interrupt(Interrupt),
}

/// The values of IK and MK.
pub(crate) fn key_registers(keys: Keys) -> [u8; 2] {
    [keys.last & 0x7f | u8::from(keys.down) << 7, keys.modifiers]
}

impl Clone for Processor {
    fn clone(&self) -> Self {
        let canvas = Bitmap { pixels: self.pixels().to_vec(), ..self.canvas };
        Processor { canvas, calls: self.calls.clone(), ..*self }
    }
}

impl Processor {
    pub(crate) fn new(canvas: Bitmap, max_pixels: u64) -> Processor {
        Processor {
            shape: canvas.shape(),
            pointers: Pointers::read(&canvas.pixels),
            canvas,
            calls: Calls::default(),
            steps: 0,
            ticks: 0,
            max_pixels,
            added_since_poll: 0,
        }
    }

    /// One that is only to be looked at, with no more of `bitmap` than has an address.
    pub(crate) fn viewing(bitmap: &Bitmap) -> Processor {
        let pixels = bitmap.pixels[..bitmap.shape().size()].to_vec();
        Processor::new(Bitmap { pixels, ..*bitmap }, 0)
    }

    /// Every pixel of the canvas.
    pub(crate) fn pixels(&self) -> &[u8] {
        &self.canvas.pixels[..self.canvas.area()]
    }

    /// The pixels that have an address.
    pub(crate) fn memory(&self) -> &[u8] {
        &self.canvas.pixels[..self.shape.size()]
    }

    #[inline(always)]
    pub(crate) fn read(&self, address: u16) -> u8 {
        self.canvas.pixels[usize::from(self.shape.pixel(address))]
    }

    #[inline(always)]
    pub(crate) fn word(&self, address: u16) -> u16 {
        u16::from_be_bytes([self.read(address), self.read(address.wrapping_add(1))])
    }

    #[inline(always)]
    pub(crate) fn register(&self, register: Register) -> u32 {
        let address = self.pointers[register];
        let bytes = (0..register.length()).map(|offset| self.read(address.wrapping_add(offset)));
        bytes.fold(0, |value, byte| value << 8 | u32::from(byte))
    }

    /// The pixel that PC names.
    #[inline(always)]
    pub(crate) fn pc(&self) -> u16 {
        self.shape.pixel(self.word(self.pointers[Register::Pc]))
    }

    #[inline(always)]
    pub(crate) fn status(&self) -> u8 {
        self.read(self.pointers[Register::Sd])
    }

    #[inline(always)]
    pub(crate) fn direction(&self) -> Direction {
        Direction::of(self.status())
    }

    /// The instruction that starts at `pixel` and lies along `direction`.
    #[inline(always)]
    pub(crate) fn fetch(&self, mut pixel: u16, direction: Direction) -> Fetched {
        let mut bytes = u64::from(self.read(pixel));
        let opcode = Opcode::of(bytes as u8);
        for offset in 1..opcode.length() {
            pixel = self.shape.next(pixel, direction);
            bytes |= u64::from(self.canvas.pixels[usize::from(pixel)]) << (8 * offset);
        }
        Fetched { opcode, bytes: bytes.to_le_bytes() }
    }

    #[inline(always)]
    pub(crate) fn effective_address(&self, instruction: &Fetched) -> u16 {
        let address = instruction.address();
        let index = || u16::from(self.read(instruction.index()));
        match instruction.opcode.mode {
            Mode::D => address,
            Mode::I => self.word(address),
            Mode::DX => address.wrapping_add(index()),
            Mode::XI => self.word(address.wrapping_add(index())),
            Mode::IX => self.word(address).wrapping_add(index()),
        }
    }

    /// The direction that an instruction gives SD, if it plainly writes there, with memory as it is.
    pub(crate) fn turn(&self, fetched: &Fetched, direction: Direction) -> Option<Direction> {
        let is_status = |address| address == self.pointers[Register::Sd];
        let (first, address) = (fetched.first(), fetched.address());
        let status = match fetched.opcode.op {
            _ if fetched.opcode.mode != Mode::D => return None,
            Op::Cvm if is_status(address) => fetched.bytes[1],
            Op::Cmm if is_status(address) => self.read(first),
            Op::Xor if is_status(first) => direction.status() ^ self.read(address),
            Op::Orm if is_status(first) => direction.status() | self.read(address),
            Op::And if is_status(first) => direction.status() & self.read(address),
            _ => return None,
        };
        Some(Direction::of(status))
    }

    /// The width and height that CW and CH ask for.
    #[inline(always)]
    pub(crate) fn wanted_size(&self) -> (u16, u16) {
        let wanted = |register, present| match self.word(self.pointers[register]) {
            0 => present,
            value => value,
        };
        (wanted(Register::Cw, self.canvas.width), wanted(Register::Ch, self.canvas.height))
    }

    /// Runs one cycle, telling `on_write` of each pixel that the instruction writes.
    #[inline(always)]
    pub(crate) fn step(
        &mut self,
        host: &mut dyn Host,
        keys: [u8; 2],
        on_write: impl FnMut(u16),
    ) -> Result<(), Exit> {
        let (pc, direction) = (self.pc(), self.direction());
        let instruction = self.fetch(pc, direction);
        let length = instruction.opcode.length();
        self.steps += 1;
        self.ticks += length as u64;

        let jump = Execution { processor: self, on_write }.run(&instruction, pc, direction);
        let next = match jump {
            Jump::None => Some(self.shape.travel(self.pc(), self.direction(), length as i32)),
            Jump::To(target) => Some(self.shape.pixel(target)),
            Jump::Reset => None,
        };
        if let Some(next) = next {
            self.set_word(Register::Pc, next);
        }
        let random = self.word(self.pointers[Register::Lfsr]);
        self.set_word(Register::Lfsr, lfsr::shift(random, length as u32));
        let is_stopped = self.register(Register::Cs) == 0;
        self.write(self.pointers[Register::Ik], keys[0]);
        self.write(self.pointers[Register::Mk], keys[1]);
        let (width, height) = self.wanted_size();
        if (width, height) != (self.canvas.width, self.canvas.height) {
            self.resize(width, height, host)?;
        }
        if is_stopped { Err(Exit::Halt) } else { Ok(()) }
    }

    #[inline(always)]
    fn write(&mut self, address: u16, value: u8) {
        self.canvas.pixels[usize::from(self.shape.pixel(address))] = value;
    }

    #[inline(always)]
    pub(crate) fn set_word(&mut self, register: Register, value: u16) {
        let ([high, low], address) = (value.to_be_bytes(), self.pointers[register]);
        self.write(address, high);
        self.write(address.wrapping_add(1), low);
    }

    /// Gives the bits of SD under `mask` the values that they have in `bits`.
    #[inline(always)]
    pub(crate) fn set_status(&mut self, mask: u8, bits: u8) {
        self.write(self.pointers[Register::Sd], self.status() & !mask | bits & mask);
    }

    /// Leaves the canvas as it was if it fails.
    #[cold]
    fn resize(&mut self, width: u16, height: u16, host: &mut dyn Host) -> Result<(), Exit> {
        let wanted = area(width, height);
        if wanted < FEWEST_PIXELS {
            return Err(Exit::TooSmall { width, height });
        }
        if wanted as u64 > self.max_pixels {
            return Err(Exit::Limit(Limit::Memory));
        }
        let kept = self.canvas.area().min(wanted);
        let pixels = &mut self.canvas.pixels;
        bitmap::reserve(pixels, wanted).map_err(Exit::Limit)?;
        pixels.truncate(kept);
        while pixels.len() < wanted {
            let added = (wanted - pixels.len()).min(ADDRESSES);
            pixels.resize(pixels.len() + added, BLANK);
            self.added_since_poll += added;
            if self.added_since_poll >= PIXELS_BETWEEN_POLLS {
                self.added_since_poll = 0;
                host.poll().map_err(Exit::Interrupt)?;
            }
        }
        (self.canvas.width, self.canvas.height) = (width, height);
        self.shape = self.canvas.shape();
        Ok(())
    }
}

/// What an instruction leaves to be done to PC.
enum Jump {
    None,
    To(u16),
    Reset,
}

/// One instruction's work on memory and the flags.
struct Execution<'a, F> {
    processor: &'a mut Processor,
    on_write: F,
}

impl<F: FnMut(u16)> Execution<'_, F> {
    #[inline(always)]
    fn run(&mut self, instruction: &Fetched, pc: u16, direction: Direction) -> Jump {
        let Processor { shape, .. } = *self.processor;
        let (op, bytes) = (instruction.opcode.op, instruction.bytes);
        let (first, address) = (instruction.first(), self.processor.effective_address(instruction));
        let (a, m) = (self.processor.read(first), self.processor.read(address));
        let status = self.processor.status();
        let operand = match op {
            Op::Cvm => bytes[1],
            Op::Cmp => self.processor.read(address.wrapping_add(1)),
            Op::Phm => self.push(m),
            Op::Plm => self.pop(),
            Op::Phs => self.push(status),
            Op::Pls => {
                let flags = self.pop();
                self.processor.set_status(flag::ALL, flags);
                return Jump::None;
            }
            Op::Idx => {
                let [_, index, red, blue, green, ..] = bytes;
                self.processor.canvas.palette[usize::from(index)] = [red, green, blue];
                return Jump::None;
            }
            Op::Bcc | Op::Bcs | Op::Bne | Op::Beq | Op::Bpl | Op::Bmi | Op::Bvc | Op::Bvs => {
                if op.condition().is_some_and(|(flag, wanted)| (status & flag != 0) == wanted) {
                    return Jump::To(shape.travel(pc, direction, instruction.offset()));
                }
                return Jump::None;
            }
            Op::Jmp => return Jump::To(address),
            Op::Jsr => {
                let [high, low] = shape.travel(pc, direction, 3).to_be_bytes();
                self.push(low);
                self.push(high);
                self.processor.calls.enter(pc);
                return Jump::To(address);
            }
            Op::Rsr => {
                self.processor.calls.leave();
                return Jump::To(u16::from_be_bytes([self.pop(), self.pop()]));
            }
            Op::Rst => {
                self.processor.set_word(Register::Pc, shape.next(pc, direction));
                self.processor.pointers = Pointers::read(&self.processor.canvas.pixels);
                self.processor.set_status(flag::ALL | flag::DIRECTION, 0);
                return Jump::Reset;
            }
            _ => a,
        };
        let Outcome { value, carry, overflow } = alu::apply(op, operand, m, status & flag::C != 0);
        if op.writes_first() {
            self.store(first, value);
        } else if op.writes_effective() {
            self.store(address, value);
        }
        self.processor
            .set_status(op.flags(), flag::pack(carry, value == 0, overflow, value >= 0x80));
        Jump::None
    }

    #[inline(always)]
    fn store(&mut self, address: u16, value: u8) {
        (self.on_write)(self.processor.shape.pixel(address));
        self.processor.write(address, value);
    }

    fn stack_pointer(&self) -> u16 {
        self.processor.word(self.processor.pointers[Register::Sp])
    }

    /// Gives `value` back.
    fn push(&mut self, value: u8) -> u8 {
        let top = self.stack_pointer().wrapping_sub(1);
        self.processor.set_word(Register::Sp, top);
        self.store(top, value);
        value
    }

    fn pop(&mut self) -> u8 {
        let top = self.stack_pointer();
        let value = self.processor.read(top);
        self.processor.set_word(Register::Sp, top.wrapping_add(1));
        value
    }
}
