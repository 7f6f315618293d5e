//! The tuned interpreter.
//!
//! Each instruction is decoded when it is first reached, into a [`Fused`] at the same index that
//! may cover the next one or two as well. So a jump can land anywhere.
//!
//! Steps are counted only at jumps. The *horizon* is where the budget would run out if the code
//! ran straight on, and a jump moves it by the distance jumped. The loop stops at the first jump
//! that leaves less than the longest straight run, and [`Vm::step`] uses up the rest.

mod decode;
mod dispatch;

use self::dispatch::Kind;
use crate::Vm;
use crate::heap::{Shape, Value};
use crate::layout::Layout;
use crate::plan::{self, Plan};
use crate::trap::{Trap, World};
use crate::watch::Suspects;

/// A longer run without a jump is broken up at the multiples of this.
const LONGEST_RUN: u32 = 2048;

/// An instruction, decoded. Operands are byte offsets from the frame's link.
#[derive(Clone, Copy, Debug)]
struct Fused {
    kind: Kind,
    /// The place of a cached key: its index in `shape`, or its slot.
    index: u8,
    /// Where a `K` kind first writes `constant`.
    k: i16,
    /// The operands, starting with the one that is written.
    a: i16,
    b: i16,
    c: i16,
    /// The frame that a call opens.
    opening: Opening,
    constant: Value,
    /// The bytes from the instruction after a jump or call to its target. For an instruction that
    /// makes or grows a struct, the fields to make room for.
    jump: i32,
    /// The inline cache: a struct of this shape has `key` at `index`, or gets `next` by adding it.
    shape: Shape,
    key: u32,
    next: Shape,
}

/// What a call needs of the callee's [`Layout`], worked out.
#[derive(Clone, Copy, Debug, Default)]
struct Opening {
    params: u8,
    /// How far below the link `$pn` goes, or 0 if it is never read.
    param_count: u8,
    first_local: u8,
    named_locals: u8,
    args: u8,
    size: u8,
}

impl Opening {
    #[inline(always)]
    fn of(layout: Layout) -> Opening {
        let Layout { params, named_locals, args, .. } = layout;
        let param_count = if layout.reads_param_count { layout.window } else { 0 };
        let (first_local, size) = (layout.first_local() as u8, layout.size() as u8);
        Opening { params, param_count, first_local, named_locals, args, size }
    }
}

/// A machine's decoded program. It is only a cache: a snapshot starts with none.
#[derive(Debug, Default)]
pub(crate) struct Decoded {
    /// One for each instruction and one for the end, or none before the first use.
    ops: Vec<Fused>,
    /// The most steps between two jumps.
    longest_run: u64,
    has_breaks: bool,
    /// The instructions that are left to [`Vm::step`] for a debugger's sake.
    suspects: Option<Suspects>,
}

impl Decoded {
    fn new(plan: &Plan, suspects: Option<&Suspects>) -> Decoded {
        let runs =
            plan.code().split_inclusive(|&op| !plan::falls_through(op) || op.opcode().is_call());
        let longest = runs.map(<[_]>::len).max().unwrap_or(0) as u64;
        Decoded {
            ops: vec![Fused::of(Kind::Undecoded); plan.end() as usize + 1],
            longest_run: longest.min(LONGEST_RUN.into()),
            has_breaks: longest > LONGEST_RUN.into(),
            suspects: suspects.cloned(),
        }
    }

    /// Has the instruction at `address` decoded afresh when it is next reached.
    #[cfg(feature = "jit")]
    pub(crate) fn forget(&mut self, address: u32) {
        if let Some(op) = self.ops.get_mut(address as usize) {
            op.kind = Kind::Undecoded;
        }
    }
}

impl Vm {
    /// Runs and counts at most `budget` steps. It stops early, even at once, at an instruction
    /// that it leaves to [`Vm::step`], which includes each that it meets for the first time.
    pub(crate) fn interpret(
        &mut self,
        world: &mut World<'_>,
        budget: u64,
        suspects: Option<&Suspects>,
    ) -> Result<(), Trap> {
        const NOT_WORTH_STARTING: u64 = 8;
        // The horizon must fit an address.
        const MOST_AT_ONCE: u64 = 1 << 24;
        if budget <= NOT_WORTH_STARTING {
            return Ok(());
        }
        if self.decoded.ops.is_empty() || self.decoded.suspects.as_ref() != suspects {
            self.decoded = Decoded::new(&self.plan, suspects);
        }
        let Some(spare) = budget.min(MOST_AT_ONCE).checked_sub(self.decoded.longest_run) else {
            return Ok(());
        };
        let mut ops = std::mem::take(&mut self.decoded.ops);
        let result = dispatch::run(self, world, &mut ops, spare);
        let pc = self.stack.top.pc;
        if ops[pc as usize].kind == Kind::Undecoded {
            ops[pc as usize] = decode::decode(self, pc);
        }
        self.decoded.ops = ops;
        result
    }
}
