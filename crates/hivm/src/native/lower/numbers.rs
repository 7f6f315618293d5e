//! Arithmetic and comparison.
//!
//! Each integer carries bounds, which show most checks for overflow, zero and sign to be needless.

use quintet_jit::codegen::ir::condcodes::{FloatCC, IntCC};
use quintet_jit::codegen::ir::types::{F64, I64};
use quintet_jit::codegen::ir::{InstBuilder, MemFlagsData, Value as Ssa};

use super::Operand;
use crate::heap::{Tag, Value};
use crate::native::emit::{Comparison, Emitted, Emitter};
use crate::native::profile::Tags;
use crate::native::runtime::{self, Reason};
use crate::native::state::{Bounds, Held};
use crate::number::{LARGEST_EXACT, Operator, Relation};

pub(super) const INTEGER: Tags = Tags::of(&[Tag::Integer]);
pub(super) const NUMBER: Tags = Tags::of(&[Tag::Integer, Tag::Float]);
const FLOAT: Tags = Tags::of(&[Tag::Float]);
const SHORT_NUMBER: Tags = Tags::of(&[Tag::Integer, Tag::Float, Tag::Wide]);

/// Values that equal another only if their tags and, but for null, their bits are the same.
const IDENTITY: Tags = Tags::of(&[Tag::Null, Tag::Array, Tag::Struct]);

const NATURAL: Bounds = Bounds(0, i64::MAX);

impl Emitter<'_, '_> {
    /// `None` leaves the instruction to the plain engine.
    pub(super) fn arithmetic(
        &mut self,
        operator: Operator,
        a: Operand,
        b: Operand,
    ) -> Emitted<Option<Held>> {
        let (result, both) = (self.current().site.result, Tags(a.1.0 | b.1.0));
        if both == INTEGER && !result.has(Tag::Wide) && !result.has(Tag::Big) {
            let (a, b) = (self.expect(a.0, Tag::Integer)?, self.expect(b.0, Tag::Integer)?);
            return self.on_integers(operator, a, b).map(Some);
        }
        if both.is_within(NUMBER) && (a.1 == FLOAT || b.1 == FLOAT) && operator.takes_floats() {
            return Ok(Some(Held::Float(self.on_floats(operator, a, b)?)));
        }
        if !Tags(both.0 | result.0).is_within(SHORT_NUMBER) {
            return Ok(None);
        }
        if !both.has(Tag::Float)
            && let Some(result) = self.on_wide(operator, a, b)?
        {
            return Ok(Some(result));
        }
        let args = self.pair(operator as u32, a.0, b.0);
        let answer = self.try_helper(runtime::arithmetic as _, &args, Reason::Surprise);
        Ok(Some(self.helper_result(answer, None)))
    }

    /// An integer or a float, as a float.
    pub(super) fn float(&mut self, (value, seen): Operand) -> Emitted<Ssa> {
        Ok(match self.expect_among(value, seen)? {
            Held::Any { tag, bits } => {
                let is_integer = self.ins().icmp_imm_s(IntCC::Equal, tag, Tag::Integer as i64);
                let converted = self.ins().fcvt_from_sint(F64, bits);
                let float = self.ins().bitcast(F64, MemFlagsData::new(), bits);
                self.ins().select(is_integer, converted, float)
            }
            Held::Integer(number, _) => self.ins().fcvt_from_sint(F64, number),
            value => match value.as_integer() {
                Some(number) => self.ins().f64const(number as f64),
                None => self.payload_of(value),
            },
        })
    }

    fn on_floats(&mut self, operator: Operator, a: Operand, b: Operand) -> Emitted<Ssa> {
        let [left, right] = [a, b].map(|(value, _)| value.value().and_then(Value::to_float));
        let (a, b) = (self.float(a)?, self.float(b)?);
        Ok(match operator {
            Operator::Add => self.ins().fadd(a, b),
            Operator::Sub => self.ins().fsub(a, b),
            // These two are quicker and give the very same bits.
            Operator::Mul if left == Some(2.0) => self.ins().fadd(b, b),
            Operator::Mul if right == Some(2.0) => self.ins().fadd(a, a),
            Operator::Mul => self.ins().fmul(a, b),
            Operator::Div => self.ins().fdiv(a, b),
            _ => {
                let call =
                    self.call_helper(runtime::remainder as *const () as usize, &[a, b], &[F64]);
                self.inst_results(call)[0]
            }
        })
    }

    fn on_integers(&mut self, operator: Operator, a: Held, b: Held) -> Emitted<Held> {
        if let Some(result) =
            a.as_integer().zip(b.as_integer()).and_then(|(a, b)| operator.on_integers(a, b))
        {
            return Ok(Held::number(result));
        }
        let (result, bounds) = match operator {
            Operator::Add | Operator::Sub | Operator::Mul => {
                self.without_overflow(operator, a, b)?
            }
            Operator::Div | Operator::Mod => self.divide(operator, a, b)?,
            Operator::And | Operator::Or | Operator::Xor => self.combine_bits(operator, a, b),
            Operator::LShift => self.shift_left(a, b)?,
            Operator::RShift => self.shift_right(a, b)?,
        };
        Ok(Held::Integer(result, bounds))
    }

    fn without_overflow(
        &mut self,
        operator: Operator,
        mut a: Held,
        b: Held,
    ) -> Emitted<(Ssa, Bounds)> {
        if operator != Operator::Sub && a.as_integer().is_some() && b.as_integer().is_none() {
            return self.without_overflow(operator, b, a);
        }
        let exact = |a: i128, b: i128| match operator {
            Operator::Add => a + b,
            Operator::Sub => a - b,
            _ => a * b,
        };
        // Cranelift does not branch on the overflow flag, so a comparison beforehand is cheaper.
        if let Some(constant) = b.as_integer().filter(|_| operator != Operator::Mul) {
            let change = exact(0, constant.into());
            a = self.expect_within(
                a,
                clamped([i64::MIN, i64::MAX].map(|end| i128::from(end) - change)).0,
            )?;
        } else if let Some(factor @ 1..) = b.as_integer() {
            a = self.expect_within(a, Bounds(i64::MIN / factor, i64::MAX / factor))?;
        }
        let (bounds, fits) = corners(a.bounds(), b.bounds(), exact);
        let (x, y) = (self.payload_of(a), self.payload_of(b));
        let (result, overflows) = match operator {
            Operator::Add if fits => return Ok((self.ins().iadd(x, y), bounds)),
            Operator::Sub if fits => return Ok((self.ins().isub(x, y), bounds)),
            _ if fits => return Ok((self.ins().imul(x, y), bounds)),
            Operator::Add if a.bounds().is_natural() && b.bounds().is_natural() => {
                let sum = self.ins().iadd(x, y);
                (sum, self.ins().icmp_imm_s(IntCC::SignedLessThan, sum, 0))
            }
            Operator::Add => self.ins().sadd_overflow(x, y),
            Operator::Sub => self.ins().ssub_overflow(x, y),
            _ => self.ins().smul_overflow(x, y),
        };
        self.exit_if(overflows, Reason::Surprise);
        Ok((result, bounds))
    }

    fn divide(&mut self, operator: Operator, a: Held, b: Held) -> Emitted<(Ssa, Bounds)> {
        let (x, y) = (self.payload_of(a), self.payload_of(b));
        let (dividend, divisor) = (a.bounds(), b.bounds());
        if divisor.holds(0) {
            self.guard(y, IntCC::NotEqual, 0);
        }
        if divisor.holds(-1) && dividend.holds(i64::MIN) {
            self.guard(x, IntCC::NotEqual, i64::MIN);
        }
        let is_unsigned = dividend.is_natural() && divisor.is_natural();
        let largest = |Bounds(least, most)| i64::max(i64::saturating_abs(least), most);
        if operator == Operator::Div {
            let quotient = if is_unsigned { self.ins().udiv(x, y) } else { self.ins().sdiv(x, y) };
            let bounds = match divisor.0.max(1) {
                least if divisor.is_natural() => {
                    Bounds(dividend.0.min(0) / least, dividend.1.max(0) / least)
                }
                _ => Bounds::ANY,
            };
            return Ok((quotient, bounds));
        }
        let remainder = if is_unsigned { self.ins().urem(x, y) } else { self.ins().srem(x, y) };
        let most = if divisor.0 == i64::MIN { i64::MAX } else { (largest(divisor) - 1).max(0) };
        Ok((remainder, Bounds(dividend.0.clamp(-most, 0), dividend.1.clamp(0, most))))
    }

    fn combine_bits(&mut self, operator: Operator, a: Held, b: Held) -> (Ssa, Bounds) {
        let (x, y, bounds) = (self.payload_of(a), self.payload_of(b), [a.bounds(), b.bounds()]);
        let naturals =
            bounds.into_iter().filter(|bounds| bounds.is_natural()).map(|bounds| bounds.1);
        if operator == Operator::And {
            return (
                self.ins().band(x, y),
                naturals.min().map_or(Bounds::ANY, |most| Bounds(0, most)),
            );
        }
        let result =
            if operator == Operator::Or { self.ins().bor(x, y) } else { self.ins().bxor(x, y) };
        let all_ones = i64::MAX >> ((bounds[0].1 | bounds[1].1 | 1).leading_zeros().max(1) - 1);
        (result, if naturals.count() == 2 { Bounds(0, all_ones) } else { Bounds::ANY })
    }

    fn shift_left(&mut self, a: Held, b: Held) -> Emitted<(Ssa, Bounds)> {
        // Zero can be shifted by any count.
        let b = self.expect_within(b, NATURAL)?;
        let count = self.shift_count(b);
        let (bounds, fits) = corners(a.bounds(), b.bounds(), |a, b| a << b.min(64));
        let x = self.payload_of(a);
        let shifted = self.ins().ishl(x, count);
        if !fits {
            let back = self.ins().sshr(shifted, count);
            let has_lost_bits = self.ins().icmp(IntCC::NotEqual, back, x);
            self.exit_if(has_lost_bits, Reason::Surprise);
            if b.bounds().1 > 63 {
                // Only -1 survives a shift by 63, which a larger count has been cut to.
                self.guard(shifted, IntCC::NotEqual, i64::MIN);
            }
        }
        Ok((shifted, bounds))
    }

    fn shift_right(&mut self, a: Held, b: Held) -> Emitted<(Ssa, Bounds)> {
        let b = self.expect_within(b, NATURAL)?;
        let (x, count) = (self.payload_of(a), self.shift_count(b));
        Ok((self.ins().sshr(x, count), corners(a.bounds(), b.bounds(), |a, b| a >> b.min(63)).0))
    }

    /// A count that is not negative, cut to 63.
    fn shift_count(&mut self, count: Held) -> Ssa {
        let (number, most) = (self.payload_of(count), self.int(63));
        if count.bounds().1 > 63 { self.ins().smin(number, most) } else { number }
    }

    /// `None` leaves the instruction to the plain engine.
    pub(super) fn compare(
        &mut self,
        relation: Relation,
        a: Operand,
        b: Operand,
    ) -> Emitted<Option<Held>> {
        let both = Tags(a.1.0 | b.1.0);
        if both == INTEGER {
            let (a, b) = (self.expect(a.0, Tag::Integer)?, self.expect(b.0, Tag::Integer)?);
            return Ok(Some(self.compare_integers(relation, a, b)));
        }
        let is_exact = |(value, seen): Operand| {
            seen == FLOAT
                || value.tag().is_some()
                    && Bounds(-LARGEST_EXACT, LARGEST_EXACT).covers(value.bounds())
        };
        if both.is_within(NUMBER) && is_exact(a) && is_exact(b) {
            let (a, b) = (self.float(a)?, self.float(b)?);
            let holds = match relation {
                Relation::Equal => FloatCC::Equal,
                Relation::Less => FloatCC::LessThan,
                Relation::LessOrEqual => FloatCC::LessThanOrEqual,
            };
            let condition = self.ins().fcmp(holds, a, b);
            return Ok(Some(self.boolean(condition)));
        }
        if relation == Relation::Equal {
            let is_plain = |tags: Tags| tags.is_within(Tags(IDENTITY.0 | INTEGER.0));
            if [a.0, b.0].iter().any(|value| value.tag().is_some_and(|tag| IDENTITY.has(tag))) {
                return Ok(Some(self.are_identical(a.0, b.0)));
            }
            if !both.has(Tag::Float) && (is_plain(a.1) || is_plain(b.1)) {
                let (a, b) = (self.expect_among(a.0, a.1)?, self.expect_among(b.0, b.1)?);
                return Ok(Some(self.are_identical(a, b)));
            }
        }
        if self.current().site.is_unusual {
            return Ok(None);
        }
        self.compare_by_helper(relation, a.0, b.0).map(Some)
    }

    fn compare_by_helper(&mut self, relation: Relation, a: Held, b: Held) -> Emitted<Held> {
        let args = self.pair(relation as u32, a, b);
        let answer = self.helper(runtime::compare as _, &args);
        self.exit_if_failed(answer, Reason::Surprise);
        Ok(Held::Integer(self.ins().uextend(I64, answer), Bounds(0, 1)))
    }

    fn compare_integers(&mut self, relation: Relation, a: Held, b: Held) -> Held {
        if let Some((a, b)) = a.as_integer().zip(b.as_integer()) {
            return Held::number(relation.between(a, b).into());
        }
        let holds = match relation {
            Relation::Equal => IntCC::Equal,
            Relation::Less => IntCC::SignedLessThan,
            Relation::LessOrEqual => IntCC::SignedLessThanOrEqual,
        };
        let (x, y) = (self.payload_of(a), self.payload_of(b));
        let condition = self.ins().icmp(holds, x, y);
        let result = self.boolean(condition);
        self.comparison =
            result.payload().map(|result| Comparison { result, relation, operands: [a, b] });
        result
    }

    fn are_identical(&mut self, a: Held, b: Held) -> Held {
        let [tag_a, tag_b] = [a, b].map(|value| self.tag_of(value));
        let same_tags = self.ins().icmp(IntCC::Equal, tag_a, tag_b);
        if a == Held::NULL || b == Held::NULL {
            return self.boolean(same_tags);
        }
        let [bits_a, bits_b] = [a, b].map(|value| self.bits_of(value));
        let same_bits = self.ins().icmp(IntCC::Equal, bits_a, bits_b);
        let is_null = self.ins().icmp_imm_s(IntCC::Equal, tag_a, Tag::Null as i64);
        let same_payloads = self.ins().bor(same_bits, is_null);
        let condition = self.ins().band(same_tags, same_payloads);
        self.boolean(condition)
    }
}

/// The bounds of an operation that is at its least and most at the corners of its operands'
/// bounds, and whether it always fits 64 bits.
fn corners(a: Bounds, b: Bounds, exact: impl Fn(i128, i128) -> i128) -> (Bounds, bool) {
    clamped(
        [(a.0, b.0), (a.0, b.1), (a.1, b.0), (a.1, b.1)].map(|(a, b)| exact(a.into(), b.into())),
    )
}

/// The bounds of `numbers`, cut to 64 bits, and whether they all fit.
fn clamped<const N: usize>(numbers: [i128; N]) -> (Bounds, bool) {
    let cut = numbers.map(|number| number.clamp(i64::MIN.into(), i64::MAX.into()) as i64);
    let bounds =
        Bounds(cut.into_iter().fold(i64::MAX, i64::min), cut.into_iter().fold(i64::MIN, i64::max));
    (bounds, cut.map(i128::from) == numbers)
}
