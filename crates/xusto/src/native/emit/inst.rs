//! From the instructions of a trace to Cranelift's.

use quintet_jit::codegen::ir::condcodes::IntCC;
use quintet_jit::codegen::ir::types::{I32, I64};
use quintet_jit::codegen::ir::{Block, InstBuilder, MemFlagsData, Value};

use super::{Chore, Emitter, State, WORD};
use crate::isa::Operator;
use crate::native::runtime::{self, FAILED};
use crate::translate::Exit;
use crate::translate::ir::{self, Effect, Inst, Test, Trace};
use crate::translate::marks::GUARDED;

/// What a trace's values are in the code.
pub(super) struct Scope {
    /// The machine when the trace began.
    start: State,
    results: Vec<Option<Value>>,
    /// The block that leaves through each checkpoint, once one is needed.
    checkpoints: Vec<Option<Block>>,
}

/// The cells that `trace` writes at constant addresses, in order, with their values.
pub(super) fn stores(trace: &Trace) -> impl Iterator<Item = (u32, ir::Value)> {
    let store =
        |inst: &Inst| if let Inst::Store(at, value) = *inst { Some((at, value)) } else { None };
    trace.insts.iter().filter_map(store)
}

/// The greatest that `value` can be, if it is known to be from 0 up to some number.
fn upper_bound(trace: &Trace, value: ir::Value) -> Option<i64> {
    let mask = trace.with_constant(Operator::And, value).map(|(_, mask)| mask);
    value.constant().or(mask).filter(|&bound| bound >= 0)
}

/// An array that is longer than a row is laid out as `[n % width, first + n / width]`. If `at` is
/// made so, with a mask and a shift, this gives `n` and `first`: the index is then just a sum.
fn as_array(trace: &Trace, [x, y]: [ir::Value; 2], width: u32) -> Option<(ir::Value, i32)> {
    let (row, first) = trace.with_constant(Operator::Add, y).unwrap_or((y, 0));
    let (n, shift) = trace.with_constant(Operator::Shr, row)?;
    let fits = width.is_power_of_two() && shift == width.ilog2().into();
    let is_rest = trace.with_constant(Operator::And, x) == Some((n, i64::from(width) - 1));
    (fits && is_rest).then_some((n, first.try_into().ok()?))
}

impl Emitter<'_, '_> {
    pub(super) fn run(&mut self, trace: &Trace, start: &State) -> Scope {
        self.run_those(trace, start, |_| true)
    }

    /// A trace never loads a cell that it has stored, so its stores can wait.
    pub(super) fn run_without_stores(&mut self, trace: &Trace, start: &State) -> Scope {
        self.run_those(trace, start, |inst| !matches!(inst, Inst::Store(..)))
    }

    fn run_those(&mut self, trace: &Trace, start: &State, is_wanted: fn(Inst) -> bool) -> Scope {
        let checkpoints = vec![None; trace.checkpoints.len()];
        let mut scope = Scope { start: start.clone(), results: Vec::new(), checkpoints };
        for &inst in &trace.insts {
            let result = if is_wanted(inst) { self.inst(inst, trace, &mut scope) } else { None };
            scope.results.push(result);
        }
        scope
    }

    pub(super) fn value(&mut self, value: ir::Value, scope: &Scope) -> Value {
        let held = &scope.start.held;
        match value {
            ir::Value::Const(number) => self.constant(number),
            ir::Value::Entry(below) => held[held.len() - 1 - usize::from(below)],
            ir::Value::Result(index) => scope.results[usize::from(index)].expect("it has a result"),
        }
    }

    /// The values that are held after `effect`.
    pub(super) fn stack_after(&mut self, effect: &Effect, scope: &Scope) -> Vec<Value> {
        let untouched = &scope.start.held[..scope.start.held.len() - effect.pops];
        let pushed = effect.pushes.iter().map(|&value| self.value(value, scope));
        untouched.iter().copied().chain(pushed).collect()
    }

    /// What a cell would hold had `trace` made its stores.
    pub(super) fn cell_after(&mut self, cell: u32, trace: &Trace, scope: &Scope) -> Value {
        match stores(trace).filter(|&(stored, _)| stored == cell).last() {
            Some((_, value)) => self.value(value, scope),
            None => self.load_cell(cell),
        }
    }

    fn load_cell(&mut self, cell: u32) -> Value {
        self.load(self.cells, i64::from(cell) * WORD)
    }

    pub(super) fn store_cell(&mut self, cell: u32, value: Value) {
        self.store(value, self.cells, i64::from(cell) * WORD);
    }

    pub(super) fn test(&mut self, Test(operator, a, b): Test, scope: &Scope) -> Value {
        let [a, b] = [a, b].map(|operand| self.value(operand, scope));
        match operator {
            Operator::Greater => self.b.ins().icmp(IntCC::SignedGreaterThan, a, b),
            Operator::Equal => self.b.ins().icmp(IntCC::Equal, a, b),
            _ => self.b.ins().band(a, b),
        }
    }

    fn inst(&mut self, inst: Inst, trace: &Trace, scope: &mut Scope) -> Option<Value> {
        match inst {
            Inst::Unused => None,
            Inst::Binary(operator, a, b) => Some(self.binary(operator, a, b, scope)),
            Inst::Divide(operator, a, b, back) => {
                let may_be_negative = upper_bound(trace, b).is_none();
                let [a, b] = [a, b].map(|operand| self.value(operand, scope));
                let is_zero = self.compare(IntCC::Equal, b, 0);
                self.go_back_if(is_zero, back, trace, scope);
                Some(match operator {
                    Operator::Div if may_be_negative => self.wrapping_divide(a, b),
                    Operator::Div => self.b.ins().sdiv(a, b),
                    _ => self.b.ins().srem(a, b),
                })
            }
            Inst::Exclude(value, excluded, back) => {
                let value = self.value(value, scope);
                let is_excluded = self.compare(IntCC::Equal, value, excluded);
                self.go_back_if(is_excluded, back, trace, scope);
                None
            }
            Inst::Load(cell) => Some(self.load_cell(cell)),
            Inst::Store(cell, value) => {
                let value = self.value(value, scope);
                self.store_cell(cell, value);
                None
            }
            Inst::Get(at, back) => {
                let index = self.index(at, back, trace, scope);
                let (base, offset) = self.cell_address(index);
                Some(self.load(base, offset))
            }
            Inst::Put(at, value, is_guarded, back) => {
                let index = self.index(at, back, trace, scope);
                if is_guarded {
                    let guards = self.guards(index);
                    self.go_back_if(guards, back, trace, scope);
                }
                let ((base, offset), value) = (self.cell_address(index), self.value(value, scope));
                self.store(value, base, offset);
                None
            }
            Inst::Ask(request, value, back) => {
                let request = self.b.ins().iconst(I32, request as i64);
                let args = [self.context, request, self.value(value, scope)];
                let call = self.b.call_helper(runtime::serve as *const () as usize, &args, &[I64]);
                let answer = self.b.inst_results(call)[0];
                let has_failed = self.compare(IntCC::Equal, answer, FAILED);
                self.go_back_if(has_failed, back, trace, scope);
                Some(answer)
            }
        }
    }

    fn binary(&mut self, operator: Operator, a: ir::Value, b: ir::Value, scope: &Scope) -> Value {
        if let Operator::Greater | Operator::Equal = operator {
            let holds = self.test(Test(operator, a, b), scope);
            return self.b.ins().uextend(I64, holds);
        }
        let [a, b] = [a, b].map(|operand| self.value(operand, scope));
        let ins = self.b.ins();
        match operator {
            Operator::Add => ins.iadd(a, b),
            Operator::Sub => ins.isub(a, b),
            Operator::Mul => ins.imul(a, b),
            Operator::Div => ins.sdiv(a, b),
            Operator::Rem => ins.srem(a, b),
            Operator::And => ins.band(a, b),
            Operator::Or => ins.bor(a, b),
            Operator::Xor => ins.bxor(a, b),
            Operator::Shl => ins.ishl(a, b),
            Operator::Shr => ins.sshr(a, b),
            Operator::Greater | Operator::Equal => unreachable!("these are tests"),
        }
    }

    /// Cranelift's division traps on the least number over -1, where Xusto's wraps.
    fn wrapping_divide(&mut self, a: Value, b: Value) -> Value {
        let negates = self.compare(IntCC::Equal, b, -1);
        let (negated, one) = (self.b.ins().ineg(a), self.constant(1));
        let a = self.b.ins().select(negates, negated, a);
        let b = self.b.ins().select(negates, one, b);
        self.b.ins().sdiv(a, b)
    }

    /// The index of a cell, as a value and a constant to add to it. Goes back if it is not stored.
    fn index(
        &mut self,
        at: [ir::Value; 2],
        back: u8,
        trace: &Trace,
        scope: &mut Scope,
    ) -> (Value, i64) {
        let [width, height] = self.plan.stored.map(i64::from);
        if let Some((n, first_row)) = as_array(trace, at, self.plan.stored[0]) {
            let (n, start) = (self.value(n, scope), i64::from(first_row) * width);
            let index = self.add(n, start);
            self.require_below(index, width * height, back, trace, scope);
            return (n, start);
        }
        let [x, y] = at.map(|coordinate| self.value(coordinate, scope));
        for (coordinate, value, length) in [(at[0], x, width), (at[1], y, height)] {
            if upper_bound(trace, coordinate).is_none_or(|bound| bound >= length) {
                self.require_below(value, length, back, trace, scope);
            }
        }
        if let Some(row) = at[1].constant() {
            return (x, row * width);
        }
        let width = self.constant(width);
        let row = self.b.ins().imul(y, width);
        (self.b.ins().iadd(row, x), 0)
    }

    fn require_below(
        &mut self,
        value: Value,
        end: i64,
        back: u8,
        trace: &Trace,
        scope: &mut Scope,
    ) {
        let is_outside = self.compare(IntCC::UnsignedGreaterThanOrEqual, value, end);
        self.go_back_if(is_outside, back, trace, scope);
    }

    fn cell_address(&mut self, (index, more): (Value, i64)) -> (Value, i64) {
        let word = self.constant(WORD);
        let bytes = self.b.ins().imul(index, word);
        (self.b.ins().iadd(self.cells, bytes), more.wrapping_mul(WORD))
    }

    /// Not 0 if the cell is guarded.
    fn guards(&mut self, (index, more): (Value, i64)) -> Value {
        let base = self.b.ins().iadd(self.marks, index);
        let (base, offset) = self.address(base, more);
        let marks = self.b.ins().uload8(I64, MemFlagsData::trusted(), base, offset);
        let mask = self.constant(GUARDED.into());
        self.b.ins().band(marks, mask)
    }

    fn go_back_if(&mut self, condition: Value, back: u8, trace: &Trace, scope: &mut Scope) {
        let back = usize::from(back);
        let block = scope.checkpoints[back].unwrap_or_else(|| {
            let checkpoint = &trace.checkpoints[back];
            let state = State { held: self.stack_after(&checkpoint.stack, scope), ..scope.start };
            self.later(Chore::Leave(state, checkpoint.steps, Exit::Checkpoint(checkpoint.pointer)))
        });
        scope.checkpoints[back] = Some(block);
        self.divert_if(condition, block, &[]);
    }
}
