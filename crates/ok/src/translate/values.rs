//! Builds a block's instructions, simplifying each value as it is asked for.

use crate::Model;
use crate::ir::{Address, Expr, FIRST_TEMPORARY, Inst, Operand, Reg, Relation, Test, ZERO};
use crate::model::mask;
use crate::semantics::{self, Alu, Outcomes, covers};

/// Each register is set at most once, so a value can be looked into and used again.
#[derive(Clone)]
pub(super) struct Values {
    model: Model,
    pub(super) insts: Vec<Inst>,
    /// By register.
    facts: Vec<Fact>,
    /// What RAM is known to hold: an address, a size and the value.
    memory: Vec<(Address, u8, Operand)>,
}

#[derive(Clone, Copy)]
struct Fact {
    /// `None` for a register that the block is entered with.
    expr: Option<Expr>,
    /// The bits that may be set.
    bits: u32,
}

impl Values {
    /// `parameters` are the registers that the block is entered with, and their sizes.
    pub(super) fn new(model: Model, parameters: impl Iterator<Item = (Reg, u8)>) -> Values {
        let mut facts = vec![Fact { expr: None, bits: 0 }; FIRST_TEMPORARY.into()];
        parameters.for_each(|(reg, size)| facts[usize::from(reg)].bits = mask(size));
        Values { model, insts: Vec::new(), facts, memory: Vec::new() }
    }

    pub(super) fn registers_used(&self) -> usize {
        self.facts.len()
    }

    pub(super) fn expr(&self, value: Operand) -> Option<Expr> {
        self.facts[usize::from(value.reg()?)].expr
    }

    fn bits(&self, value: Operand) -> u32 {
        match value {
            Operand::Reg(reg) => self.facts[usize::from(reg)].bits,
            Operand::Const(number) => number,
        }
    }

    /// Sets a new register.
    pub(super) fn set(&mut self, expr: Expr, bits: u32) -> Reg {
        let reg = Reg::try_from(self.facts.len()).expect("a block ends before registers run out");
        self.facts.push(Fact { expr: Some(expr), bits });
        self.insts.push(Inst::Set(reg, expr));
        reg
    }

    /// A register that holds `expr`, whose value depends on its operands alone.
    fn pure(&mut self, expr: Expr, bits: u32) -> Reg {
        let known = self.facts.iter().position(|fact| fact.expr == Some(expr));
        known.map_or_else(|| self.set(expr, bits), |reg| reg as Reg)
    }

    fn in_register(&mut self, value: Operand) -> Reg {
        match value {
            Operand::Reg(reg) => reg,
            Operand::Const(0) => ZERO,
            Operand::Const(number) => self.pure(Expr::Copy(value), number),
        }
    }

    pub(super) fn alu(&mut self, alu: Alu, a: Operand, b: Operand, mask: u32) -> Operand {
        use Alu::*;
        use Operand::Const;
        let log = |number: u32| Const(number.trailing_zeros());
        match (alu, a, b) {
            (_, Const(a), Const(b)) => return Const(alu.apply(a, b) & mask),
            (Add | Mul | And | Or | Xor, Const(_), _) => return self.alu(alu, b, a, mask),
            (Add | Sub | Or | Xor | Shl | Shr, _, Const(0)) => return self.masked(a, mask),
            (Mul | Div | Rem, _, Const(0)) => return Const(0),
            (And, _, Const(b)) if b != u32::MAX => return self.masked(a, b & mask),
            (Sub, _, Const(b)) => return self.alu(Add, a, Const(b.wrapping_neg()), mask),
            (Mul, _, Const(b)) if b.is_power_of_two() => return self.alu(Shl, a, log(b), mask),
            (Div, _, Const(b)) if b.is_power_of_two() => return self.alu(Shr, a, log(b), mask),
            (Rem, _, Const(b)) if b.is_power_of_two() => return self.masked(a, (b - 1) & mask),
            _ => {}
        }
        if let Some(folded) = self.fold_comparisons(a, b, |a, b| alu.apply(a, b) & mask) {
            return folded;
        }
        let bits = result_bits(alu, self.bits(a), self.bits(b), b.reg().is_none());
        if bits & mask == 0 {
            return Const(0);
        }
        let a = self.in_register(a);
        let needed_mask = if bits & !mask == 0 { u32::MAX } else { mask };
        Operand::Reg(self.pure(Expr::Alu { alu, a, b, mask: needed_mask }, bits & mask))
    }

    pub(super) fn masked(&mut self, value: Operand, mask: u32) -> Operand {
        match self.expr(value) {
            _ if self.bits(value) & !mask == 0 => value,
            Some(Expr::Alu { alu: alu @ (Alu::And | Alu::Shl | Alu::Shr), a, b, mask: inner }) => {
                self.alu(alu, Operand::Reg(a), b, inner & mask)
            }
            _ => self.alu(Alu::And, value, Operand::Const(u32::MAX), mask),
        }
    }

    pub(super) fn compare(&mut self, a: Operand, b: Operand, outcomes: Outcomes) -> Operand {
        let [less, equal, greater] = outcomes;
        let outcome = |a, b| semantics::compare(a, b, outcomes);
        match (a, b) {
            (Operand::Const(a), Operand::Const(b)) => Operand::Const(outcome(a, b)),
            _ if outcomes == [equal; 3] => Operand::Const(equal.into()),
            (Operand::Const(_), _) => self.compare(b, a, [greater, equal, less]),
            (Operand::Reg(reg), _) => self.fold_comparisons(a, b, outcome).unwrap_or_else(|| {
                let bits = (less | equal | greater).into();
                Operand::Reg(self.pure(Expr::Compare { a: reg, b, outcomes }, bits))
            }),
        }
    }

    /// Any function of constants and of one comparison's outcomes is that comparison with other
    /// outcomes. This is what turns every way of building a flag into a single branch.
    fn fold_comparisons(
        &mut self,
        x: Operand,
        y: Operand,
        function: impl Fn(u32, u32) -> u32,
    ) -> Option<Operand> {
        let compared = |value| match self.expr(value)? {
            Expr::Compare { a, b, .. } => Some((Operand::Reg(a), b)),
            _ => None,
        };
        let (a, b) = compared(x).or(compared(y))?;
        let by_outcome = |value: Operand| match (value, self.expr(value)) {
            (Operand::Const(number), _) => Some([number; 3]),
            (_, Some(Expr::Compare { outcomes: [less, equal, greater], .. })) => {
                let same = (compared(value) == Some((a, b))).then_some([less, equal, greater]);
                let swapped = (compared(value) == Some((b, a))).then_some([greater, equal, less]);
                Some(same.or(swapped)?.map(u32::from))
            }
            _ => None,
        };
        let (x, y) = (by_outcome(x)?, by_outcome(y)?);
        let outcome = |index: usize| u8::try_from(function(x[index], y[index])).ok();
        Some(self.compare(a, b, [outcome(0)?, outcome(1)?, outcome(2)?]))
    }

    /// A test, and its answer when `flag` is not 0.
    pub(super) fn test(&self, flag: Reg) -> (Test, bool) {
        let is_zero = Test { a: flag, relation: Relation::Equal, b: Operand::Const(0) };
        let Some(Expr::Compare { a, b, outcomes }) = self.expr(Operand::Reg(flag)) else {
            return (is_zero, false);
        };
        let (relation, answer) = match outcomes.map(|outcome| outcome != 0) {
            [less, equal, greater] if less == greater && equal != less => (Relation::Equal, equal),
            [less, equal, greater] if equal == greater && less != equal => (Relation::Less, less),
            [_, equal, greater] if greater != equal => (Relation::Greater, greater),
            _ => return (is_zero, false),
        };
        (Test { a, relation, b }, answer)
    }

    pub(super) fn address(&self, value: Operand) -> Address {
        let last = self.model.last_address();
        match (value, self.expr(value)) {
            (Operand::Const(offset), _) => Address { base: ZERO, offset },
            (_, Some(Expr::Alu { alu: Alu::Add, a, b: Operand::Const(offset), mask }))
                if mask & last == last =>
            {
                Address { base: a, offset: offset & last }
            }
            (Operand::Reg(base), _) => Address { base, offset: 0 },
        }
    }

    pub(super) fn load(&mut self, address: Address, size: u8) -> Operand {
        if let Some(&(.., value)) = self.memory.iter().find(|at| (at.0, at.1) == (address, size)) {
            return value;
        }
        let value = Operand::Reg(self.set(Expr::Load { address, size }, mask(size)));
        self.memory.push((address, size, value));
        value
    }

    pub(super) fn fetch(&mut self, address: Address, size: u8) -> Operand {
        Operand::Reg(self.pure(Expr::Fetch { address, size }, mask(size)))
    }

    /// Notes what a store leaves in RAM, and forgets what it may have overwritten.
    pub(super) fn stored(&mut self, address: Address, size: u8, value: Operand) {
        self.memory.retain(|&(other, other_size, _)| {
            other.base == address.base
                && !covers(self.model, address.offset, size, other.offset)
                && !covers(self.model, other.offset, other_size, address.offset)
        });
        self.memory.push((address, size, value));
    }

    pub(super) fn forget_memory(&mut self) {
        self.memory.clear();
    }
}

/// The bits that a result may have set, given those of its operands.
fn result_bits(alu: Alu, a: u32, b: u32, b_is_exact: bool) -> u32 {
    let up_to = |largest: u32| u32::MAX.unbounded_shr(largest.leading_zeros());
    match alu {
        Alu::Add => up_to(a.saturating_add(b)),
        Alu::Mul => up_to(a.saturating_mul(b)),
        Alu::And => a & b,
        Alu::Or | Alu::Xor => a | b,
        Alu::Shl | Alu::Shr if b_is_exact => alu.apply(a, b),
        Alu::Div | Alu::Shr => up_to(a),
        Alu::Rem => up_to(a.min(b)),
        Alu::Sub | Alu::Shl => u32::MAX,
    }
}
