//! Follows the pointer from a [`Key`] until the way depends on the run, and writes down what it
//! does as a [`Trace`].

use super::fold::Folder;
use super::ir::Value::Const;
use super::ir::{Checkpoint, Effect, End, Inst, Subject, Trace, Value};
use super::{Key, Paths};
use crate::io::Request;
use crate::isa::{Op, Operator, QUOTE};
use crate::pointer::Pointer;
use crate::stack::FLOOR;
use crate::step::Core;

const MOST_STEPS: u64 = 1024;

/// From this length on a path ends where another starts, so that a loop with no branch closes.
const LONG_ENOUGH: u64 = 128;

/// A case of a switch that is this long can afford a jump on its way to the next switch.
const LONG_CASE: u64 = 4;

/// The most that one step adds to a trace's instructions, pops or peak.
const MOST_IN_A_STEP: usize = 4;

/// A trace, and what it rests on.
pub(super) struct Traced {
    /// `None` if only the plain stepper can take the first step.
    pub(super) trace: Option<Trace>,
    /// The cells that it takes to stay as they are.
    pub(super) assumed: Vec<u32>,
    /// The pointer before each step.
    pub(super) trail: Vec<Pointer>,
    /// Whether it stopped at an unknown instruction, which it can pass once that is reported.
    pub(super) awaits_report: bool,
}

/// Traces the path from `key`, as far as `until` at most.
pub(super) fn trace(paths: &Paths, core: &Core, key: Key, until: Option<Pointer>) -> Traced {
    let mut tracer = Tracer {
        paths,
        core,
        key,
        pointer: key.pointer,
        folder: Folder::default(),
        stack: Effect::default(),
        peak: 0,
        checkpoints: Vec::new(),
        has_checkpoint: false,
        assumed: Vec::new(),
        trail: Vec::new(),
        awaits_report: false,
    };
    tracer.take_as_given();
    let end = loop {
        if tracer.must_stop() || until == Some(tracer.pointer) {
            break End::Jump(tracer.pointer);
        }
        if let Err(end) = tracer.step() {
            break end;
        }
    };
    tracer.finish(end, until.is_some())
}

struct Tracer<'a> {
    paths: &'a Paths,
    core: &'a Core,
    key: Key,
    pointer: Pointer,
    folder: Folder,
    stack: Effect,
    peak: usize,
    checkpoints: Vec<Checkpoint>,
    /// Whether the last checkpoint is still good to go back to.
    has_checkpoint: bool,
    assumed: Vec<u32>,
    trail: Vec<Pointer>,
    awaits_report: bool,
}

impl Tracer<'_> {
    fn steps(&self) -> u64 {
        self.trail.len() as u64
    }

    fn take_as_given(&mut self) {
        match self.key.given {
            Some((Subject::Cell, value)) => _ = self.folder.note_read(self.here(), Const(value)),
            Some((Subject::Top, value)) => {
                self.peek(0);
                self.stack.pushes.fill(Const(value));
            }
            None => {}
        }
    }

    fn must_stop(&self) -> bool {
        self.steps() == MOST_STEPS
            || self.folder.insts.len() + MOST_IN_A_STEP > Trace::MOST_INSTS
            || self.stack.pops + MOST_IN_A_STEP > FLOOR
            || self.peak + MOST_IN_A_STEP > Trace::MOST_PEAK
            || self.paths.watch.has_place(self.pointer.at)
            || (self.steps() >= LONG_ENOUGH && self.paths.starts_at(self.pointer))
    }

    fn finish(self, end: End, may_be_empty: bool) -> Traced {
        let steps = self.steps();
        // A switch that takes no step must not lead to another, or the two could loop for ever.
        let first_switch = matches!(end, End::Switch(..)) && self.key.given.is_none();
        let Tracer { folder, checkpoints, stack, peak, assumed, trail, awaits_report, .. } = self;
        let trace = (steps > 0 || first_switch || may_be_empty).then(|| {
            let mut trace = Trace { insts: folder.insts, checkpoints, stack, peak, steps, end };
            trace.sweep();
            trace
        });
        Traced { trace, assumed, trail, awaits_report }
    }

    /// Takes one step, or ends the trace before or after it.
    fn step(&mut self) -> Result<(), End> {
        let (start, cell) = (self.pointer, self.fetch());
        let outcome = if self.pointer.quoting && self.rule_out_quote(cell) {
            self.push(cell);
            None
        } else {
            let (op, popped) = self.decode(cell)?;
            self.admit(op, popped)?;
            self.stack.pushes.truncate(self.stack.pushes.len().saturating_sub(popped));
            self.execute(op)
        };
        self.trail.push(start);
        self.pointer.advance(self.core.grid.size);
        outcome.map_or(Ok(()), Err)
    }

    fn here(&self) -> [Value; 2] {
        self.pointer.at.map(|coordinate| Const(coordinate.into()))
    }

    fn fetch(&mut self) -> Value {
        let index = self.core.grid.index_under(&self.pointer);
        if self.paths.marks.is_volatile(index) {
            return self.get(self.here());
        }
        self.assumed.push(index as u32);
        Const(self.core.grid.cells[index])
    }

    /// Says whether the trace goes on only if `cell` is no quote. A volatile cell in a string is
    /// most often a variable, with too many values to switch on.
    fn rule_out_quote(&mut self, cell: Value) -> bool {
        if let Const(value) = cell {
            return value != QUOTE;
        }
        let is_data = self.core.grid.under(&self.pointer) != QUOTE;
        if is_data {
            self.ensure_checkpoint();
            self.folder.append(Inst::Exclude(cell, QUOTE, self.last_checkpoint()));
        }
        is_data
    }

    /// The instruction that `cell` runs, and how many values an `E` pops to find it.
    fn decode(&mut self, cell: Value) -> Result<(Op, usize), End> {
        let op = Op::decode(self.require_constant(Subject::Cell, cell)?);
        if op != Op::Execute {
            return Ok((op, 0));
        }
        let top = self.peek(0);
        Ok((Op::decode(self.require_constant(Subject::Top, top)?), 1))
    }

    fn require_constant(&self, subject: Subject, value: Value) -> Result<i64, End> {
        // If each case of a switch came round to a switch of its own, they would multiply.
        let is_shared = self.key.given.is_some() && self.steps() >= LONG_CASE;
        let switch = End::Switch(subject, value, self.pointer);
        value.constant().ok_or(if is_shared { End::Jump(self.pointer) } else { switch })
    }

    /// Ends the trace if it cannot hold `op`, whose operands lie under `popped` values. Otherwise
    /// makes the checkpoint that `op` may need.
    fn admit(&mut self, op: Op, popped: usize) -> Result<(), End> {
        let mut operand = |below: usize| self.peek(popped + below);
        let (is_admitted, may_fail) = match op {
            Op::Binary(operator) => (true, !Folder::is_total(operator, operand(0))),
            Op::Steer(_) if popped == 0 => {
                let top = operand(0);
                (self.require_constant(Subject::Top, top).map(|_| true)?, false)
            }
            Op::Steer(_) => (operand(0).constant().is_some(), false),
            Op::SetWarp => (operand(0).constant().and(operand(1).constant()).is_some(), false),
            Op::Get | Op::Put => {
                let at = [operand(0), operand(1)];
                let index = self.index(at);
                let is_watched = index.is_some_and(|index| self.paths.marks.is_watched(index));
                (self.may_be_stored(at) && !(op == Op::Put && is_watched), index.is_none())
            }
            Op::Unknown => {
                self.awaits_report = !self.core.is_reported(self.pointer.at);
                (!self.awaits_report, false)
            }
            Op::Execute | Op::PrintString | Op::ReadNumber | Op::Sleep | Op::Debug | Op::Halt => {
                (false, false)
            }
            _ => (true, false),
        };
        if !is_admitted || self.paths.watch.may_be_sprung_by(op) {
            return Err(End::Jump(self.pointer));
        }
        if may_fail {
            self.ensure_checkpoint();
        }
        Ok(())
    }

    /// Gives the end of the trace, if `op` is a branch.
    fn execute(&mut self, op: Op) -> Option<End> {
        let size = self.core.grid.size;
        match op {
            Op::Digit(digit) => self.push(Const(digit.into())),
            Op::Binary(operator) => {
                let b = self.pop();
                self.combine_top(operator, b);
            }
            Op::Invert => self.combine_top(Operator::Xor, Const(-1)),
            Op::Not => self.combine_top(Operator::Equal, Const(0)),
            Op::Swap => {
                let (b, a) = (self.pop(), self.pop());
                self.push(b);
                self.push(a);
            }
            Op::Drop => _ = self.pop(),
            Op::Dup => {
                let top = self.peek(0);
                self.push(top);
            }
            Op::Branch(axis) => {
                let facing = |is_nonzero| axis.heading(is_nonzero).vector();
                let ways = [false, true].map(|way| Pointer { vector: facing(way), ..self.pointer });
                let top = self.pop();
                return Some(self.branch(top, ways));
            }
            Op::MaybeSkip => {
                let mut ways = [self.pointer; 2];
                ways[1].advance(size);
                let toss = self.ask(Request::Toss, Const(0));
                return Some(self.branch(toss, ways));
            }
            Op::Steer(axis) => self.pointer.vector[axis as usize] = self.pop_low_byte(),
            Op::SetWarp => {
                let (y, x) = (self.pop_low_byte(), self.pop_low_byte());
                self.pointer.warp = [x, y];
            }
            Op::Get => {
                let at = [self.pop(), self.pop()];
                let value = self.get(at);
                self.push(value);
            }
            Op::Put => {
                let (at, value) = ([self.pop(), self.pop()], self.pop());
                self.put(at, value);
            }
            Op::Print(format) | Op::Show(format) => {
                let top = self.peek(0);
                self.ask(format.into(), top);
                if op == Op::Print(format) {
                    self.pop();
                }
            }
            Op::Ouch => _ = self.ask(Request::Ouch, Const(0)),
            Op::ReadByte | Op::Moon => {
                let request = if op == Op::Moon { Request::Moon } else { Request::ReadByte };
                let answer = self.ask(request, Const(0));
                self.push(answer);
            }
            _ => self.pointer.obey(op, size),
        }
        None
    }

    /// Goes the first of `ways` if `value` is 0, and otherwise the second.
    fn branch(&mut self, value: Value, mut ways: [Pointer; 2]) -> End {
        ways.iter_mut().for_each(|way| way.advance(self.core.grid.size));
        if let Const(number) = value {
            // Tracing on would unroll every loop whose counter starts as a constant.
            return End::Jump(ways[usize::from(number != 0)]);
        }
        let (test, holds_if_nonzero) = self.folder.test(value);
        if !holds_if_nonzero {
            ways.reverse();
        }
        End::Branch(test, ways)
    }

    fn combine_top(&mut self, operator: Operator, b: Value) {
        let a = self.pop();
        let result = match Folder::is_total(operator, b) {
            true => self.folder.binary(operator, a, b),
            false => self.folder.append(Inst::Divide(operator, a, b, self.last_checkpoint())),
        };
        self.push(result);
    }

    /// Whether no constant coordinate rules it out that the cell is stored.
    fn may_be_stored(&self, at: [Value; 2]) -> bool {
        let [x, y] = at.map(|coordinate| coordinate.constant().unwrap_or(0));
        self.core.grid.find(x, y).is_some()
    }

    fn index(&self, [x, y]: [Value; 2]) -> Option<usize> {
        self.core.grid.find(x.constant()?, y.constant()?)
    }

    fn get(&mut self, at: [Value; 2]) -> Value {
        self.folder.recall(at).unwrap_or_else(|| {
            let inst = match self.index(at) {
                Some(index) => Inst::Load(index as u32),
                None => Inst::Get(at, self.last_checkpoint()),
            };
            let value = self.folder.append(inst);
            self.folder.note_read(at, value)
        })
    }

    fn put(&mut self, at: [Value; 2], value: Value) {
        let size = self.core.grid.size;
        let is_beyond = |axis: usize| at[axis].constant() >= Some(size[axis].into());
        let is_guarded = self.paths.watch.has_cells() || !(is_beyond(0) || is_beyond(1));
        let inst = match self.index(at) {
            Some(index) => Inst::Store(index as u32, value),
            None => Inst::Put(at, value, is_guarded, self.last_checkpoint()),
        };
        self.folder.append(inst);
        self.folder.note_write(at, value);
        self.has_checkpoint = false;
    }

    /// If the host ends the run, it ends in the middle of this step, which therefore has a
    /// checkpoint to itself.
    fn ask(&mut self, request: Request, value: Value) -> Value {
        self.add_checkpoint();
        self.has_checkpoint = false;
        self.folder.append(Inst::Ask(request, value, self.last_checkpoint()))
    }

    fn ensure_checkpoint(&mut self) {
        if !std::mem::replace(&mut self.has_checkpoint, true) {
            self.add_checkpoint();
        }
    }

    fn add_checkpoint(&mut self) {
        let (stack, pointer, steps) = (self.stack.clone(), self.pointer, self.steps());
        self.checkpoints.push(Checkpoint { stack, pointer, steps });
    }

    fn last_checkpoint(&self) -> u8 {
        (self.checkpoints.len() - 1) as u8
    }

    /// The value `below` the top. One that was on the stack before counts as popped and pushed.
    fn peek(&mut self, below: usize) -> Value {
        let Effect { pops, pushes } = &mut self.stack;
        while pushes.len() <= below {
            if self.key.depth.map(usize::from) == Some(*pops) {
                return Const(0);
            }
            pushes.insert(0, Value::Entry(*pops as u8));
            *pops += 1;
        }
        pushes[pushes.len() - 1 - below]
    }

    fn pop(&mut self) -> Value {
        let top = self.peek(0);
        self.stack.pushes.pop();
        top
    }

    fn pop_low_byte(&mut self) -> i8 {
        self.pop().constant().expect("only a constant is admitted") as i8
    }

    fn push(&mut self, value: Value) {
        self.stack.pushes.push(value);
        self.peak = self.peak.max(self.stack.growth().max(0).unsigned_abs());
    }
}
