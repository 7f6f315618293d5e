//! What a path does, in the form that the tuned interpreter and the compiler both take.
//!
//! A trace is straight-line code in which each instruction's result is a new value. The stack is
//! not touched on the way: the trace says only how it ends up, and how it stood at the checkpoints
//! from which the plain stepper can take over.

use crate::io::Request;
use crate::isa::Operator;
use crate::pointer::Pointer;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Value {
    Const(i64),
    /// The value that lay this far below the top of the stack when the path began.
    Entry(u8),
    /// The result of the instruction with this index.
    Result(u8),
}

impl Value {
    pub(crate) fn constant(self) -> Option<i64> {
        if let Value::Const(number) = self { Some(number) } else { None }
    }
}

/// The last field of those that can fail is the index of the [`Checkpoint`] they go back to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Inst {
    /// Stands where a result turned out not to be needed.
    Unused,
    /// Cannot fail: any divisor is a constant of 2 or more.
    Binary(Operator, Value, Value),
    /// Fails on a divisor of 0.
    Divide(Operator, Value, Value, u8),
    /// Fails if the value equals the constant.
    Exclude(Value, i64, u8),
    /// Reads the stored cell with this index.
    Load(u32),
    /// Writes a stored cell that no path assumes anything of.
    Store(u32, Value),
    /// Fails on a cell that is not stored. A constant coordinate is known to be within bounds.
    Get([Value; 2], u8),
    /// As `Get`. If the flag is set, it also fails on a cell that is marked as guarded.
    Put([Value; 2], Value, bool, u8),
    /// Fails if the host ends the run.
    Ask(Request, Value, u8),
}

impl Inst {
    pub(crate) fn operands(self) -> impl Iterator<Item = Value> {
        let operands = match self {
            Inst::Unused | Inst::Load(_) => [None; 3],
            Inst::Exclude(a, ..) | Inst::Store(_, a) | Inst::Ask(_, a, _) => [Some(a), None, None],
            Inst::Binary(_, a, b) | Inst::Divide(_, a, b, _) | Inst::Get([a, b], _) => {
                [Some(a), Some(b), None]
            }
            Inst::Put([x, y], value, ..) => [Some(x), Some(y), Some(value)],
        };
        operands.into_iter().flatten()
    }

    pub(crate) fn checkpoint(self) -> Option<usize> {
        match self {
            Inst::Divide(.., index)
            | Inst::Exclude(.., index)
            | Inst::Get(.., index)
            | Inst::Put(.., index)
            | Inst::Ask(.., index) => Some(index.into()),
            Inst::Unused | Inst::Binary(..) | Inst::Load(_) | Inst::Store(..) => None,
        }
    }
}

/// The stack, as a change from how it was when the path began.
#[derive(Clone, Debug, Default)]
pub(crate) struct Effect {
    pub(crate) pops: usize,
    /// Bottom first.
    pub(crate) pushes: Vec<Value>,
}

impl Effect {
    /// The change in depth.
    pub(crate) fn growth(&self) -> isize {
        self.pushes.len() as isize - self.pops as isize
    }
}

/// The machine's state part of the way along a path. Nothing is written, and the host is not
/// asked, between a checkpoint and an instruction that goes back to it.
#[derive(Clone, Debug)]
pub(crate) struct Checkpoint {
    pub(crate) stack: Effect,
    pub(crate) pointer: Pointer,
    pub(crate) steps: u64,
}

/// Holds if the operator, which is `Greater`, `Equal` or `And`, gives anything but 0.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Test(pub(crate) Operator, pub(crate) Value, pub(crate) Value);

/// What decides the next instruction, when only the run can tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Subject {
    /// The cell under the pointer.
    Cell,
    /// The top of the stack.
    Top,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum End {
    Jump(Pointer),
    /// To the first pointer if the test fails, and the second if it holds.
    Branch(Test, [Pointer; 2]),
    /// To a path from this pointer that takes the subject's value as given.
    Switch(Subject, Value, Pointer),
}

impl End {
    /// Where the pointer is left. After a branch, that is if its test fails.
    pub(crate) fn pointer(&self) -> Pointer {
        let (End::Jump(pointer) | End::Branch(_, [pointer, _]) | End::Switch(.., pointer)) = self;
        *pointer
    }

    pub(crate) fn operands(self) -> impl Iterator<Item = Value> {
        let operands = match self {
            End::Jump(_) => [None; 2],
            End::Branch(Test(_, a, b), _) => [Some(a), Some(b)],
            End::Switch(_, value, _) => [Some(value), None],
        };
        operands.into_iter().flatten()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Trace {
    pub(crate) insts: Vec<Inst>,
    pub(crate) checkpoints: Vec<Checkpoint>,
    /// The trace holds only for a stack that has all the values it pops.
    pub(crate) stack: Effect,
    /// The most that the stack grows by on the way.
    pub(crate) peak: usize,
    pub(crate) steps: u64,
    pub(crate) end: End,
}

impl Trace {
    pub(crate) const MOST_INSTS: usize = 128;
    pub(crate) const MOST_PEAK: usize = 64;

    /// The operand that `value` was made of, and the constant, if it is `operator` with one.
    #[cfg(feature = "jit")]
    pub(crate) fn with_constant(&self, operator: Operator, value: Value) -> Option<(Value, i64)> {
        let Value::Result(index) = value else { return None };
        match self.insts[usize::from(index)] {
            Inst::Binary(used, operand, Value::Const(k)) if used == operator => Some((operand, k)),
            _ => None,
        }
    }

    /// Every value that is read, with the index of the instruction that reads it, in order. The
    /// end comes after the last instruction.
    pub(crate) fn uses(&self) -> impl DoubleEndedIterator<Item = (usize, Value)> {
        let mut uses = Vec::new();
        for (index, inst) in self.insts.iter().enumerate() {
            let kept = inst.checkpoint().map(|at| &self.checkpoints[at].stack);
            let untouched = kept.map_or(0..0, |kept| kept.pops..self.stack.pops);
            let values = (inst.operands())
                .chain(kept.into_iter().flat_map(|kept| kept.pushes.iter().copied()))
                .chain(untouched.map(|below| Value::Entry(below as u8)));
            uses.extend(values.map(|value| (index, value)));
        }
        let at_end = self.end.operands().chain(self.stack.pushes.iter().copied());
        uses.extend(at_end.map(|value| (self.insts.len(), value)));
        uses.into_iter()
    }

    /// Blanks out the arithmetic and the loads whose results nothing reads.
    pub(crate) fn sweep(&mut self) {
        let is_pure = |inst: &Inst| matches!(inst, Inst::Binary(..) | Inst::Load(_));
        let mut is_live: Vec<bool> = self.insts.iter().map(|inst| !is_pure(inst)).collect();
        is_live.push(true);
        for (user, value) in self.uses().rev() {
            if let Value::Result(index) = value {
                is_live[usize::from(index)] |= is_live[user];
            }
        }
        for (inst, _) in self.insts.iter_mut().zip(is_live).filter(|(_, is_live)| !is_live) {
            *inst = Inst::Unused;
        }
    }
}
