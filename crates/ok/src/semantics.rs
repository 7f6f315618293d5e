//! What each instruction means, written once.
//!
//! The stepper runs [`execute`] on numbers. The translator runs it on symbols, and so learns what
//! a block of instructions computes.

use crate::device::Service;
use crate::isa::{Instr, Op};
use crate::model::mask;
use crate::ring::Side::{self, Data, Return};
use crate::{Edition, Model};

/// An operation on two unsigned numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Alu {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    And,
    Or,
    Xor,
    Shl,
    Shr,
}

impl Alu {
    /// The result, before it is cut to the operand size.
    #[inline(always)]
    pub(crate) fn apply(self, a: u32, b: u32) -> u32 {
        match self {
            Alu::Add => a.wrapping_add(b),
            Alu::Sub => a.wrapping_sub(b),
            Alu::Mul => a.wrapping_mul(b),
            Alu::Div => a.checked_div(b).unwrap_or(0),
            Alu::Rem => a.checked_rem(b).unwrap_or(0),
            Alu::And => a & b,
            Alu::Or => a | b,
            Alu::Xor => a ^ b,
            Alu::Shl => a.wrapping_shl(b),
            Alu::Shr => a.wrapping_shr(b),
        }
    }
}

/// The byte that a comparison gives if a < b, if a = b and if a > b.
pub(crate) type Outcomes = [u8; 3];

#[inline(always)]
pub(crate) fn compare(a: u32, b: u32, outcomes: Outcomes) -> u32 {
    let [less, equal, greater] = outcomes;
    (if a < b {
        less
    } else if a == b {
        equal
    } else {
        greater
    })
    .into()
}

/// The parts that instructions are made of.
pub(crate) trait Datapath {
    /// A number of up to four bytes.
    type Value: Copy;

    fn model(&self) -> Model;
    fn constant(&mut self, number: u32) -> Self::Value;
    fn pop(&mut self, side: Side, size: u8) -> Self::Value;
    fn push(&mut self, side: Side, size: u8, value: Self::Value);
    /// Takes out the byte of the data stack that has `depth` bytes on top of it.
    fn remove(&mut self, depth: u8) -> Self::Value;
    fn pointer(&mut self, side: Side) -> Self::Value;
    /// Keeps the bits of the result that are in `mask`.
    fn alu(&mut self, alu: Alu, a: Self::Value, b: Self::Value, mask: u32) -> Self::Value;
    fn compare(&mut self, a: Self::Value, b: Self::Value, outcomes: Outcomes) -> Self::Value;
    fn load(&mut self, address: Self::Value, size: u8) -> Self::Value;
    fn fetch(&mut self, address: Self::Value, size: u8) -> Self::Value;
}

/// What is left for the caller of [`execute`] to do: whatever can leave a block or end the run.
pub(crate) enum Effect<V> {
    None,
    Jump(V),
    Store { address: V, value: V },
    Sync(V),
}

/// The bytes that lie on top of the flag of a conditional instruction.
pub(crate) fn flag_depth(Instr { op, size, .. }: Instr, model: Model) -> u8 {
    match op {
        _ if model.edition() == Edition::Draft => 0,
        Op::Add | Op::And | Op::Xor | Op::Swp | Op::Ord => 2 * size,
        Op::Shf => size + 1,
        Op::Str | Op::Lod | Op::Fet => model.word_size(),
        Op::Dup | Op::Drp | Op::Psh | Op::Jmp => size,
        _ => 0,
    }
}

/// Takes the flag of a conditional instruction, and gives 1 if it is to run and 0 if not.
#[inline(always)]
pub(crate) fn take_flag<D: Datapath>(path: &mut D, instr: Instr) -> D::Value {
    let flag = path.remove(flag_depth(instr, path.model()));
    let (number, outcomes) = match path.model().edition() {
        Edition::Draft => (255, [0, 1, 0]),
        Edition::November2025 => (0, [1, 0, 1]),
    };
    let number = path.constant(number);
    path.compare(flag, number, outcomes)
}

/// Runs the instruction at `address`, after any flag has been taken. A `lit` pushes `immediate`.
#[inline(always)]
pub(crate) fn execute<D: Datapath>(
    path: &mut D,
    Instr { op, size, .. }: Instr,
    address: u32,
    immediate: u32,
) -> Effect<D::Value> {
    let word = path.model().word_size();
    match op {
        Op::Asb => arithmetic(path, size, [Alu::Add, Alu::Sub]),
        Op::Dmd => arithmetic(path, size, [Alu::Rem, Alu::Div]),
        Op::Aor => arithmetic(path, size, [Alu::And, Alu::Or]),
        Op::Mxr => arithmetic(path, size, [Alu::Mul, Alu::Xor]),
        Op::Add => arithmetic(path, size, [Alu::Add]),
        Op::And => arithmetic(path, size, [Alu::And]),
        Op::Xor => arithmetic(path, size, [Alu::Xor]),
        Op::Cmp => comparison(path, size, [[255, 0, 0], [0, 255, 0]]),
        Op::Ord => comparison(path, size, [[255, 0, 1]]),
        Op::Shf => shift(path, size),
        Op::Swp => {
            let (b, a) = (path.pop(Data, size), path.pop(Data, size));
            path.push(Data, size, b);
            path.push(Data, size, a);
        }
        Op::Dup => {
            let value = path.pop(Data, size);
            path.push(Data, size, value);
            path.push(Data, size, value);
        }
        Op::Drp => _ = path.pop(Data, size),
        Op::Psh => {
            let value = path.pop(Data, size);
            path.push(Return, size, value);
        }
        Op::Pop => {
            let value = path.pop(Return, size);
            path.push(Data, size, value);
        }
        Op::Lit => {
            let value = path.constant(immediate);
            path.push(Data, size, value);
        }
        Op::Lod | Op::Fet => {
            let from = path.pop(Data, word);
            let value = if op == Op::Lod { path.load(from, size) } else { path.fetch(from, size) };
            path.push(Data, size, value);
        }
        Op::Dbg => {
            let (size, value) = match size {
                1 => (1, path.pointer(Data)),
                2 => (1, path.pointer(Return)),
                3 => (word, path.constant(address)),
                _ => (1, path.constant(word.into())),
            };
            path.push(Data, size, value);
        }
        Op::Nop => {}
        Op::Str => {
            return Effect::Store { address: path.pop(Data, word), value: path.pop(Data, size) };
        }
        Op::Jmp => return Effect::Jump(path.pop(Data, size)),
        Op::Syn => return Effect::Sync(path.pop(Data, size)),
    }
    Effect::None
}

#[inline(always)]
fn arithmetic<D: Datapath, const N: usize>(path: &mut D, size: u8, results: [Alu; N]) {
    let (b, a) = (path.pop(Data, size), path.pop(Data, size));
    for alu in results {
        let result = path.alu(alu, b, a, mask(size));
        path.push(Data, size, result);
    }
}

#[inline(always)]
fn comparison<D: Datapath, const N: usize>(path: &mut D, size: u8, results: [Outcomes; N]) {
    let (b, a) = (path.pop(Data, size), path.pop(Data, size));
    for outcomes in results {
        let result = path.compare(a, b, outcomes);
        path.push(Data, 1, result);
    }
}

#[inline(always)]
fn shift<D: Datapath>(path: &mut D, size: u8) {
    let (nibbles, value) = (path.pop(Data, 1), path.pop(Data, size));
    let [right, left] = [0, 4].map(|position| {
        let position = path.constant(position);
        path.alu(Alu::Shr, nibbles, position, 0xf)
    });
    let value = path.alu(Alu::Shr, value, right, mask(size));
    let value = path.alu(Alu::Shl, value, left, mask(size));
    path.push(Data, size, value);
}

/// The address at which a store is also output, if the model has one.
pub(crate) fn console(model: Model) -> Option<u32> {
    let address = Service::Console as u32;
    (model.edition() == Edition::November2025 && address <= model.last_address()).then_some(address)
}

/// Whether an access of `size` bytes at `start` takes in `address`.
#[inline(always)]
pub(crate) fn covers(model: Model, start: u32, size: u8, address: u32) -> bool {
    address.wrapping_sub(start) & model.last_address() < size.into()
}
