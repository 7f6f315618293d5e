//! From a trace to the interpreter's code.
//!
//! ```text
//! frame:  | values on entry | growth | results | scratch |
//!                           ^ FLOOR  ^ RESULTS
//! ```
//!
//! A result that ends up on the stack is computed straight into its place whenever the value that
//! was there is no longer needed, so most paths copy nothing.

use super::{Code, Frame, Slot, reciprocal};
use crate::isa::Operator;
use crate::stack::{FLOOR, FRAME};
use crate::translate::ir::Value::Const;
use crate::translate::ir::{Effect, End, Inst, Test, Trace, Value};

const RESULTS: usize = FLOOR + Trace::MOST_PEAK;

/// For operands that are not in a slot, or are in one that is about to be overwritten.
const SCRATCH: [Slot; 3] = [253, 254, 255];

const _: () = assert!(RESULTS + Trace::MOST_INSTS + SCRATCH.len() <= FRAME);

/// A trace, ready to be interpreted.
#[derive(Debug)]
pub(crate) struct Routine {
    pub(super) codes: Box<[Code]>,
    /// The slot of each instruction's result.
    homes: Box<[Slot]>,
    // Copied from the trace, to be at hand.
    pub(super) pops: usize,
    pub(super) peak: usize,
    pub(super) growth: isize,
    pub(super) steps: u64,
}

impl Routine {
    pub(crate) fn new(trace: &Trace) -> Routine {
        let mut lowering = Lowering { codes: Vec::new(), homes: choose_homes(trace) };
        for (index, &inst) in trace.insts.iter().enumerate() {
            lowering.inst(lowering.homes[index], inst);
        }
        lowering.end(trace);
        let Trace { ref stack, peak, steps, .. } = *trace;
        let (codes, homes) = (lowering.codes.into(), lowering.homes.into());
        Routine { codes, homes, pops: stack.pops, peak, growth: stack.growth(), steps }
    }

    /// Lays the stack out as it stood at a checkpoint.
    #[cold]
    pub(super) fn restore(&self, stack: &Effect, frame: &mut Frame<'_>) {
        let read = |value| locate(&self.homes, value).map_or_else(|k| k, |slot| frame.get(slot));
        let values: Vec<_> = places(stack).map(|(to, value)| (to, read(value))).collect();
        values.into_iter().for_each(|(to, value)| frame.set(to, value));
    }
}

/// Each value that `stack` pushes, with the slot that it goes in.
fn places(stack: &Effect) -> impl Iterator<Item = (Slot, Value)> {
    ((FLOOR - stack.pops) as Slot..).zip(stack.pushes.iter().copied())
}

/// The slot that holds `value`, or else the constant that it is.
fn locate(homes: &[Slot], value: Value) -> Result<Slot, i64> {
    match value {
        Const(k) => Err(k),
        Value::Entry(below) => Ok(FLOOR as Slot - 1 - below),
        Value::Result(index) => Ok(homes[usize::from(index)]),
    }
}

fn choose_homes(trace: &Trace) -> Vec<Slot> {
    let mut last_read = [0; RESULTS];
    for (user, value) in trace.uses() {
        if let Value::Entry(below) = value {
            last_read[FLOOR - 1 - usize::from(below)] = user;
        }
    }
    let mut homes: Vec<Slot> = (RESULTS as Slot..).take(trace.insts.len()).collect();
    for (slot, value) in places(&trace.stack) {
        if let Value::Result(index) = value
            && last_read[usize::from(slot)] <= index.into()
        {
            homes[usize::from(index)] = slot;
        }
    }
    homes
}

struct Lowering {
    codes: Vec<Code>,
    homes: Vec<Slot>,
}

impl Lowering {
    /// The slot of `value`. A constant is put in the scratch slot with this index.
    fn slot(&mut self, value: Value, scratch: usize) -> Slot {
        locate(&self.homes, value).unwrap_or_else(|k| {
            self.codes.push(Code::Set(SCRATCH[scratch], k));
            SCRATCH[scratch]
        })
    }

    fn inst(&mut self, to: Slot, inst: Inst) {
        let code = match inst {
            Inst::Unused => return,
            Inst::Binary(operator, a, Const(k)) => self.with_constant(operator, to, a, k),
            Inst::Binary(operator, a, b) => binary(operator)(to, self.slot(a, 0), self.slot(b, 1)),
            Inst::Divide(operator, a, b, back) => {
                let code = if operator == Operator::Div { Code::Div } else { Code::Rem };
                code(to, self.slot(a, 0), self.slot(b, 1), back)
            }
            Inst::Exclude(a, k, back) => Code::Exclude(self.slot(a, 0), back, k),
            Inst::Load(index) => Code::Load(to, index),
            Inst::Store(index, value) => Code::Store(self.slot(value, 0), index),
            Inst::Get([x, Const(y)], back) => Code::GetK(to, self.slot(x, 0), back, y),
            Inst::Get([x, y], back) => Code::Get(to, self.slot(x, 0), self.slot(y, 1), back),
            Inst::Put([x, Const(y)], value, _, back) => {
                Code::PutK(self.slot(value, 2), self.slot(x, 0), back, y)
            }
            Inst::Put([x, y], value, _, back) => {
                Code::Put(self.slot(value, 2), self.slot(x, 0), self.slot(y, 1), back)
            }
            Inst::Ask(request, value, back) => Code::Ask(to, self.slot(value, 0), back, request),
        };
        self.codes.push(code);
    }

    fn with_constant(&mut self, operator: Operator, to: Slot, a: Value, k: i64) -> Code {
        let a = self.slot(a, 0);
        match operator {
            Operator::Add => Code::AddK(to, a, k),
            Operator::Sub => Code::AddK(to, a, k.wrapping_neg()),
            Operator::Mul => Code::MulK(to, a, k),
            Operator::And => Code::AndK(to, a, k),
            Operator::Or => Code::OrK(to, a, k),
            Operator::Xor => Code::XorK(to, a, k),
            Operator::Shl => Code::ShlK(to, a, k),
            Operator::Shr => Code::ShrK(to, a, k),
            Operator::Greater => Code::GreaterK(to, a, k),
            Operator::Equal => Code::EqualK(to, a, k),
            Operator::Div => {
                let (shift, multiplier) = reciprocal(k);
                Code::DivK(to, a, shift, multiplier)
            }
            Operator::Rem => {
                let (shift, multiplier) = reciprocal(k);
                self.codes.push(Code::DivK(SCRATCH[1], a, shift, multiplier));
                Code::RemK(to, a, SCRATCH[1], k)
            }
        }
    }

    /// Puts the stack in order, then leaves.
    fn end(&mut self, trace: &Trace) {
        let moves: Vec<(Slot, Result<Slot, i64>)> = places(&trace.stack)
            .map(|(to, value)| (to, locate(&self.homes, value)))
            .filter(|&(to, from)| from != Ok(to))
            .collect();
        let mut spared = |value, scratch| match self.slot(value, scratch) {
            slot if moves.iter().any(|&(to, _)| to == slot) => {
                self.codes.push(Code::Copy(SCRATCH[scratch], slot));
                SCRATCH[scratch]
            }
            slot => slot,
        };
        let leave = match trace.end {
            End::Jump(_) => Code::Jump,
            End::Switch(_, value, _) => Code::Switch(spared(value, 0)),
            End::Branch(Test(operator, a, b), _) => match (operator, a, b) {
                (Operator::Greater, a, Const(k)) => Code::IfGreaterK(spared(a, 0), k),
                (Operator::Greater, Const(k), b) => Code::IfLessK(spared(b, 0), k),
                (Operator::Greater, a, b) => Code::IfGreater(spared(a, 0), spared(b, 1)),
                (Operator::Equal, a, Const(k)) => Code::IfEqualK(spared(a, 0), k),
                (Operator::Equal, a, b) => Code::IfEqual(spared(a, 0), spared(b, 1)),
                (_, a, Const(k)) => Code::IfAndK(spared(a, 0), k),
                (_, a, b) => Code::IfAnd(spared(a, 0), spared(b, 1)),
            },
        };
        self.move_at_once(moves);
        self.codes.push(leave);
    }

    /// Makes `moves` in an order in which none overwrites what a later one reads.
    fn move_at_once(&mut self, mut moves: Vec<(Slot, Result<Slot, i64>)>) {
        while let Some(&(first, _)) = moves.first() {
            let is_read = |slot| moves.iter().any(|&(_, from)| from == Ok(slot));
            if let Some(free) = moves.iter().position(|&(to, _)| !is_read(to)) {
                self.codes.push(match moves.remove(free) {
                    (to, Ok(from)) => Code::Copy(to, from),
                    (to, Err(k)) => Code::Set(to, k),
                });
            } else {
                // Only cycles are left. This opens one.
                self.codes.push(Code::Copy(SCRATCH[2], first));
                let readers = moves.iter_mut().filter(|(_, from)| *from == Ok(first));
                readers.for_each(|(_, from)| *from = Ok(SCRATCH[2]));
            }
        }
    }
}

fn binary(operator: Operator) -> fn(Slot, Slot, Slot) -> Code {
    match operator {
        Operator::Add => Code::Add,
        Operator::Sub => Code::Sub,
        Operator::Mul => Code::Mul,
        Operator::And => Code::And,
        Operator::Or => Code::Or,
        Operator::Xor => Code::Xor,
        Operator::Shl => Code::Shl,
        Operator::Shr => Code::Shr,
        Operator::Greater => Code::Greater,
        Operator::Equal => Code::Equal,
        Operator::Div | Operator::Rem => unreachable!("a divisor that varies needs a check"),
    }
}
