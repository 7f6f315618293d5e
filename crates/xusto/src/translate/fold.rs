//! Builds a trace's instructions, leaving out whatever can be worked out in advance.

use super::ir::Value::Const;
use super::ir::{Inst, Test, Value};
use crate::isa::Operator::{self, *};

#[derive(Default)]
pub(super) struct Folder {
    pub(super) insts: Vec<Inst>,
    /// The cells whose values are at hand, by their coordinates.
    cells: Vec<([Value; 2], Value)>,
}

impl Folder {
    pub(super) fn append(&mut self, inst: Inst) -> Value {
        self.insts.push(inst);
        Value::Result((self.insts.len() - 1) as u8)
    }

    fn as_binary(&self, value: Value) -> Option<(Operator, Value, Value)> {
        let Value::Result(index) = value else { return None };
        let Inst::Binary(operator, a, b) = self.insts[usize::from(index)] else { return None };
        Some((operator, a, b))
    }

    /// Whether `operator` needs no check of `b`, and so suits [`binary`](Folder::binary).
    pub(super) fn is_total(operator: Operator, b: Value) -> bool {
        !matches!(operator, Div | Rem) || matches!(b, Const(1..))
    }

    pub(super) fn binary(&mut self, operator: Operator, a: Value, b: Value) -> Value {
        if let Some(result) = a.constant().zip(b.constant()).and_then(|(a, b)| operator.apply(a, b))
        {
            return Const(result);
        }
        match (operator, a, b) {
            (Add | Mul | And | Or | Xor | Equal, Const(_), _) => self.binary(operator, b, a),
            (Sub, _, Const(b)) => self.binary(Add, a, Const(b.wrapping_neg())),
            (Add | Or | Xor | Shl | Shr, _, Const(0)) | (Mul | Div, _, Const(1)) => a,
            (Mul | And, _, Const(0)) | (Rem, _, Const(1)) => Const(0),
            (Add | Mul | And | Or | Xor, _, Const(_)) => match self.as_binary(a) {
                Some((inner, a, first @ Const(_))) if inner == operator => {
                    let both = self.binary(operator, first, b);
                    self.binary(operator, a, both)
                }
                _ => self.reuse(Inst::Binary(operator, a, b)),
            },
            _ => self.reuse(Inst::Binary(operator, a, b)),
        }
    }

    fn reuse(&mut self, inst: Inst) -> Value {
        let earlier = self.insts.iter().position(|&earlier| earlier == inst);
        earlier.map_or_else(|| self.append(inst), |index| Value::Result(index as u8))
    }

    /// A test, and whether it holds when `value` is not 0 or when it is.
    pub(super) fn test(&self, value: Value) -> (Test, bool) {
        match self.as_binary(value) {
            Some((Equal, a, Const(0))) => {
                let (test, holds_if_nonzero) = self.test(a);
                (test, !holds_if_nonzero)
            }
            Some((operator @ (Greater | Equal | And), a, b)) => (Test(operator, a, b), true),
            Some((Sub | Xor, a, b)) => (Test(Equal, a, b), false),
            _ => (Test(Equal, value, Const(0)), false),
        }
    }

    /// The value of a cell, if this path has read or written it and it cannot have changed since.
    pub(super) fn recall(&self, at: [Value; 2]) -> Option<Value> {
        self.cells.iter().find(|(known, _)| *known == at).map(|&(_, value)| value)
    }

    pub(super) fn note_read(&mut self, at: [Value; 2], value: Value) -> Value {
        self.cells.push((at, value));
        value
    }

    pub(super) fn note_write(&mut self, at: [Value; 2], value: Value) {
        let differ = |a, b| matches!((a, b), (Const(a), Const(b)) if a != b);
        self.cells.retain(|(known, _)| differ(known[0], at[0]) || differ(known[1], at[1]));
        self.cells.push((at, value));
    }
}
