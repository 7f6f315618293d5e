//! The tuned interpreter, which runs whole paths as register code.
//!
//! Its registers are the slots of a frame that lies over the top of the stack, so it never pushes
//! or pops. Steps and the stack's bounds are checked once a path.

mod lower;

use quintet_core::{Host, Interrupt};

pub(crate) use self::lower::Routine;
use crate::io::Request;
use crate::isa::Operator::{self, *};
use crate::stack::FRAME;
use crate::step::Core;
use crate::translate::marks::GUARDED;
use crate::translate::{Exit, PathId, Paths};

/// An index into the frame.
type Slot = u8;

/// An index into a trace's checkpoints.
type Back = u8;

/// The slot that takes the result comes first. `K` stands for a constant as the second operand.
#[derive(Clone, Copy, Debug)]
enum Code {
    Set(Slot, i64),
    Copy(Slot, Slot),
    Add(Slot, Slot, Slot),
    Sub(Slot, Slot, Slot),
    Mul(Slot, Slot, Slot),
    And(Slot, Slot, Slot),
    Or(Slot, Slot, Slot),
    Xor(Slot, Slot, Slot),
    Shl(Slot, Slot, Slot),
    Shr(Slot, Slot, Slot),
    Greater(Slot, Slot, Slot),
    Equal(Slot, Slot, Slot),
    Div(Slot, Slot, Slot, Back),
    Rem(Slot, Slot, Slot, Back),
    AddK(Slot, Slot, i64),
    MulK(Slot, Slot, i64),
    AndK(Slot, Slot, i64),
    OrK(Slot, Slot, i64),
    XorK(Slot, Slot, i64),
    ShlK(Slot, Slot, i64),
    ShrK(Slot, Slot, i64),
    GreaterK(Slot, Slot, i64),
    EqualK(Slot, Slot, i64),
    /// Divides by the constant with this shift and [`reciprocal`].
    DivK(Slot, Slot, u8, i64),
    /// The remainder, from the dividend, the quotient and the divisor.
    RemK(Slot, Slot, Slot, i64),
    Exclude(Slot, Back, i64),
    Load(Slot, u32),
    Store(Slot, u32),
    /// The cell's slot, then x and y.
    Get(Slot, Slot, Slot, Back),
    GetK(Slot, Slot, Back, i64),
    Put(Slot, Slot, Slot, Back),
    PutK(Slot, Slot, Back, i64),
    Ask(Slot, Slot, Back, Request),
    Jump,
    IfGreater(Slot, Slot),
    IfEqual(Slot, Slot),
    IfAnd(Slot, Slot),
    IfGreaterK(Slot, i64),
    IfLessK(Slot, i64),
    IfEqualK(Slot, i64),
    IfAndK(Slot, i64),
    Switch(Slot),
}

struct Frame<'a>(&'a mut [i64; FRAME]);

impl Frame<'_> {
    #[inline(always)]
    fn get(&self, slot: Slot) -> i64 {
        self.0[usize::from(slot)]
    }

    #[inline(always)]
    fn set(&mut self, slot: Slot, value: i64) {
        self.0[usize::from(slot)] = value;
    }

    /// Says whether there was a result.
    #[inline(always)]
    fn apply(&mut self, operator: Operator, to: Slot, a: Slot, b: i64) -> bool {
        operator.apply(self.get(a), b).map(|result| self.set(to, result)).is_some()
    }
}

/// The shift and the multiplier with which [`divide`] divides by `divisor`, which is 2 or more.
///
/// The method is Granlund and Montgomery's, from "Division by Invariant Integers using
/// Multiplication".
fn reciprocal(divisor: i64) -> (u8, i64) {
    let bits = (divisor - 1).ilog2() + 1;
    ((bits - 1) as u8, ((1u128 << (63 + bits)) / divisor as u128 + 1) as i64)
}

#[inline(always)]
fn divide(dividend: i64, shift: u8, multiplier: i64) -> i64 {
    let high = ((i128::from(dividend) * i128::from(multiplier)) >> 64) as i64;
    high.wrapping_add(dividend).wrapping_shr(shift.into()) - (dividend >> 63)
}

/// Runs paths from `id` on for at most `budget` steps, until it comes to one that it cannot run or
/// that compiled code can.
pub(crate) fn run(
    paths: &mut Paths,
    core: &mut Core,
    host: &mut dyn Host,
    mut id: PathId,
    budget: u64,
) -> Result<Exit, Interrupt> {
    let Core { grid, stack, input, .. } = core;
    let (all, marks) = (&mut paths.all[..], paths.marks.bytes());
    let (mut depth, room, slots) = (stack.depth, stack.room, &mut stack.slots[..]);
    let (bounds, cells) = (grid.stored, &mut grid.cells[..]);
    let find = |x, y| crate::grid::find(x, y, bounds);
    let mut fuel = budget;
    let mut interrupt = None;
    let mut path = &mut all[id];

    let exit = 'paths: loop {
        let Some(body) = &mut path.body else { break Exit::Before(id) };
        let routine = &body.routine;
        id = if depth < routine.pops {
            let Some(stand_in) = body.shallow.find(depth as i64) else { break Exit::Before(id) };
            stand_in
        } else if fuel < routine.steps || depth + routine.peak > room {
            break Exit::Before(id);
        } else {
            let mut frame = Frame(slots[depth..].first_chunk_mut().expect("a frame always fits"));
            let mut codes = routine.codes.iter();
            let f = &mut frame;
            let next = 'codes: loop {
                /// Leaves the path through a checkpoint.
                macro_rules! go_back {
                    ($back:expr) => {{
                        let checkpoint = &body.trace.checkpoints[usize::from($back)];
                        routine.restore(&checkpoint.stack, f);
                        depth = depth.wrapping_add_signed(checkpoint.stack.growth());
                        fuel -= checkpoint.steps;
                        break 'paths Exit::Checkpoint(checkpoint.pointer);
                    }};
                }
                macro_rules! get {
                    ($to:expr, $x:expr, $y:expr, $back:expr) => {
                        match find(f.get($x), $y) {
                            Some(index) => f.set($to, cells[index]),
                            None => go_back!($back),
                        }
                    };
                }
                macro_rules! put {
                    ($from:expr, $x:expr, $y:expr, $back:expr) => {
                        match find(f.get($x), $y) {
                            Some(index) if marks[index] & GUARDED == 0 => {
                                cells[index] = f.get($from)
                            }
                            _ => go_back!($back),
                        }
                    };
                }
                macro_rules! branch {
                    ($holds:expr) => {{
                        body.history <<= 1;
                        if $holds {
                            // This keeps it a real branch. As a conditional move, it would hide a
                            // wrong guess from the processor until the next path's first dispatch.
                            std::hint::cold_path();
                            body.history |= 1;
                            break 'codes Some(body.next[1]);
                        }
                        break 'codes Some(body.next[0]);
                    }};
                }
                match *codes.next().expect("a routine ends by leaving") {
                    Code::Set(to, k) => f.set(to, k),
                    Code::Copy(to, a) => f.set(to, f.get(a)),
                    Code::Add(to, a, b) => _ = f.apply(Add, to, a, f.get(b)),
                    Code::Sub(to, a, b) => _ = f.apply(Sub, to, a, f.get(b)),
                    Code::Mul(to, a, b) => _ = f.apply(Mul, to, a, f.get(b)),
                    Code::And(to, a, b) => _ = f.apply(And, to, a, f.get(b)),
                    Code::Or(to, a, b) => _ = f.apply(Or, to, a, f.get(b)),
                    Code::Xor(to, a, b) => _ = f.apply(Xor, to, a, f.get(b)),
                    Code::Shl(to, a, b) => _ = f.apply(Shl, to, a, f.get(b)),
                    Code::Shr(to, a, b) => _ = f.apply(Shr, to, a, f.get(b)),
                    Code::Greater(to, a, b) => _ = f.apply(Greater, to, a, f.get(b)),
                    Code::Equal(to, a, b) => _ = f.apply(Equal, to, a, f.get(b)),
                    Code::Div(to, a, b, back) => {
                        if !f.apply(Div, to, a, f.get(b)) {
                            go_back!(back)
                        }
                    }
                    Code::Rem(to, a, b, back) => {
                        if !f.apply(Rem, to, a, f.get(b)) {
                            go_back!(back)
                        }
                    }
                    Code::AddK(to, a, k) => _ = f.apply(Add, to, a, k),
                    Code::MulK(to, a, k) => _ = f.apply(Mul, to, a, k),
                    Code::AndK(to, a, k) => _ = f.apply(And, to, a, k),
                    Code::OrK(to, a, k) => _ = f.apply(Or, to, a, k),
                    Code::XorK(to, a, k) => _ = f.apply(Xor, to, a, k),
                    Code::ShlK(to, a, k) => _ = f.apply(Shl, to, a, k),
                    Code::ShrK(to, a, k) => _ = f.apply(Shr, to, a, k),
                    Code::GreaterK(to, a, k) => _ = f.apply(Greater, to, a, k),
                    Code::EqualK(to, a, k) => _ = f.apply(Equal, to, a, k),
                    Code::DivK(to, a, shift, k) => f.set(to, divide(f.get(a), shift, k)),
                    Code::RemK(to, a, quotient, k) => f.set(to, f.get(a) - f.get(quotient) * k),
                    Code::Exclude(a, back, k) => {
                        if f.get(a) == k {
                            go_back!(back)
                        }
                    }
                    Code::Load(to, index) => f.set(to, cells[index as usize]),
                    Code::Store(from, index) => cells[index as usize] = f.get(from),
                    Code::Get(to, x, y, back) => get!(to, x, f.get(y), back),
                    Code::GetK(to, x, back, y) => get!(to, x, y, back),
                    Code::Put(from, x, y, back) => put!(from, x, f.get(y), back),
                    Code::PutK(from, x, back, y) => put!(from, x, y, back),
                    Code::Ask(to, a, back, request) => match request.serve(host, input, f.get(a)) {
                        Ok(answer) => f.set(to, answer),
                        Err(reason) => {
                            interrupt = Some(reason);
                            go_back!(back)
                        }
                    },
                    Code::Jump => break Some(body.next[0]),
                    Code::IfGreater(a, b) => branch!(f.get(a) > f.get(b)),
                    Code::IfEqual(a, b) => branch!(f.get(a) == f.get(b)),
                    Code::IfAnd(a, b) => branch!(f.get(a) & f.get(b) != 0),
                    Code::IfGreaterK(a, k) => branch!(f.get(a) > k),
                    Code::IfLessK(a, k) => branch!(f.get(a) < k),
                    Code::IfEqualK(a, k) => branch!(f.get(a) == k),
                    Code::IfAndK(a, k) => branch!(f.get(a) & k != 0),
                    Code::Switch(a) => break body.cases.find(f.get(a)),
                }
            };
            depth = depth.wrapping_add_signed(routine.growth);
            fuel -= routine.steps;
            let Some(next) = next else { break Exit::NoCase(id, body.trace.end.pointer()) };
            next
        };
        path = &mut all[id];
        if path.is_entry {
            break Exit::Before(id);
        }
    };
    stack.depth = depth;
    core.steps += budget - fuel;
    paths.settle(core, exit, interrupt)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_code_is_two_words() {
        assert_eq!(size_of::<Code>(), 16);
    }

    #[test]
    fn multiplying_by_a_reciprocal_divides_exactly() {
        let near_powers = (1..63).flat_map(|bits| [-1, 0, 1].map(|off| (1i64 << bits) + off));
        for divisor in (2..300).chain(near_powers).chain([i64::MAX]).filter(|&d| d >= 2) {
            let (shift, multiplier) = reciprocal(divisor);
            let last_multiple = i64::MAX - i64::MAX % divisor;
            for near in [0, divisor, -divisor, last_multiple, -last_multiple, i64::MIN] {
                for dividend in [-1, 0, 1].map(|off| near.wrapping_add(off)) {
                    let quotient = divide(dividend, shift, multiplier);
                    assert_eq!(quotient, dividend / divisor, "{dividend} / {divisor}");
                }
            }
        }
    }
}
