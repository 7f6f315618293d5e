//! A datapath on which stacks hold symbols.
//!
//! Each held byte remembers the value that it is part of. Moving bytes about, at any sizes, makes
//! no code; they are put together only when something computes with them.

use smallvec::SmallVec;

use super::values::Values;
use crate::Model;
use crate::ir::{self, Byte, Expr, Operand, Shape, Window};
use crate::isa::Image;
use crate::model::mask;
use crate::ring::Side;
use crate::semantics::{Alu, Datapath, Outcomes};

/// A value's bytes, highest first.
pub(super) type Bytes = [Byte; 4];

fn bytes_of(source: Operand) -> Bytes {
    [3, 2, 1, 0].map(|index| Byte { source, index })
}

#[derive(Clone)]
pub(super) struct Symbolic<'a> {
    image: &'a Image,
    pub(super) values: Values,
    pub(super) windows: [Window; 2],
    /// The bytes taken from each ring so far.
    pub(super) filled: [u8; 2],
}

impl<'a> Symbolic<'a> {
    pub(super) fn new(image: &'a Image, shape: &Shape) -> Self {
        let held = Side::BOTH.into_iter().flat_map(|side| ir::held(shape, side));
        let parameters = held.filter_map(|(size, value)| Some((value.reg()?, size)));
        Symbolic {
            image,
            values: Values::new(image.model, parameters),
            windows: Side::BOTH.map(|side| Window::of(shape, side)),
            filled: [0; 2],
        }
    }

    /// The number that `bytes` spell, highest first.
    pub(super) fn number(&mut self, bytes: &[Byte]) -> Operand {
        let shift = |bytes: usize| Operand::Const(8 * bytes as u32);
        let (mut number, mut below) = (Operand::Const(0), bytes.len());
        for run in runs(bytes) {
            below -= run.len();
            let Byte { source, index } = run[run.len() - 1];
            let (from, kept) = (usize::from(index), mask(run.len() as u8) << (8 * below));
            let (alu, distance) =
                if from > below { (Alu::Shr, from - below) } else { (Alu::Shl, below - from) };
            let part = self.values.alu(alu, source, shift(distance), kept);
            number = self.values.alu(Alu::Or, number, part, u32::MAX);
        }
        number
    }

    /// Holds at least `length` bytes of `side`, taking those that it lacks from the ring in values
    /// of up to `size` bytes.
    fn hold(&mut self, side: Side, length: u8, size: u8) {
        while let missing @ 1.. = length.saturating_sub(self.windows[side].bytes.len() as u8) {
            let size = missing.min(size);
            let value = Operand::Reg(self.values.set(Expr::Fill { side, size }, mask(size)));
            let window = &mut self.windows[side];
            window.bytes.splice(..0, bytes_of(value)[4 - usize::from(size)..].iter().copied());
            window.peak += size;
            self.filled[side] += size;
        }
    }

    /// The held bytes of `side` as separate values, bottom first.
    pub(super) fn groups(&self, side: Side) -> Vec<SmallVec<[Byte; 4]>> {
        let mut groups: Vec<SmallVec<[Byte; 4]>> = Vec::new();
        let mut follows_zero = false;
        for run in runs(&self.windows[side].bytes) {
            // A zero beneath a narrower value is how programs widen one.
            let widens = follows_zero && run[0].source.reg().is_some();
            match groups.last_mut().filter(|last| widens && last.len() + run.len() <= 4) {
                Some(last) => last.extend_from_slice(run),
                None => groups.push(run.into()),
            }
            follows_zero = run[0].source == Operand::Const(0);
        }
        groups
    }
}

/// Splits `bytes` into stretches that each lie in order in one value.
fn runs(bytes: &[Byte]) -> impl Iterator<Item = &[Byte]> {
    bytes.chunk_by(|high, low| high.source == low.source && high.index == low.index + 1)
}

impl Datapath for Symbolic<'_> {
    type Value = Bytes;

    fn model(&self) -> Model {
        self.image.model
    }

    fn constant(&mut self, number: u32) -> Bytes {
        bytes_of(Operand::Const(number))
    }

    fn pop(&mut self, side: Side, size: u8) -> Bytes {
        self.hold(side, size, size);
        let (held, mut value) = (&mut self.windows[side].bytes, bytes_of(Operand::Const(0)));
        let start = held.len() - usize::from(size);
        value[4 - usize::from(size)..].copy_from_slice(&held[start..]);
        held.truncate(start);
        value
    }

    fn push(&mut self, side: Side, size: u8, value: Bytes) {
        let window = &mut self.windows[side];
        window.bytes.extend_from_slice(&value[4 - usize::from(size)..]);
        window.peak = window.peak.max(window.bytes.len() as u8);
    }

    fn remove(&mut self, depth: u8) -> Bytes {
        self.hold(Side::Data, depth, 4);
        self.hold(Side::Data, depth + 1, 1);
        let held = &mut self.windows[Side::Data].bytes;
        let flag = held.len() - 1 - usize::from(depth);
        held[flag..].rotate_left(1);
        self.pop(Side::Data, 1)
    }

    fn pointer(&mut self, side: Side) -> Bytes {
        let pointer = Operand::Reg(self.values.set(Expr::Pointer(side), 0xff));
        let held = Operand::Const(self.windows[side].bytes.len() as u32);
        bytes_of(self.values.alu(Alu::Add, pointer, held, 0xff))
    }

    fn alu(&mut self, alu: Alu, a: Bytes, b: Bytes, mask: u32) -> Bytes {
        let (a, b) = (self.number(&a), self.number(&b));
        bytes_of(self.values.alu(alu, a, b, mask))
    }

    fn compare(&mut self, a: Bytes, b: Bytes, outcomes: Outcomes) -> Bytes {
        let (a, b) = (self.number(&a), self.number(&b));
        bytes_of(self.values.compare(a, b, outcomes))
    }

    fn load(&mut self, address: Bytes, size: u8) -> Bytes {
        let address = self.number(&address);
        bytes_of(self.values.load(self.values.address(address), size))
    }

    fn fetch(&mut self, address: Bytes, size: u8) -> Bytes {
        bytes_of(match self.number(&address) {
            Operand::Const(address) => Operand::Const(self.image.read(address, size)),
            address => self.values.fetch(self.values.address(address), size),
        })
    }
}
