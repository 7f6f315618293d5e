//! Integers of up to 128 bits, which hashes and generators pass through on the way to a mask.
//!
//! Whether such a number fits 63 bits is a toss-up, so nothing here branches on it.

use quintet_jit::codegen::ir::condcodes::IntCC;
use quintet_jit::codegen::ir::types::{I8, I64};
use quintet_jit::codegen::ir::{InstBuilder, Value as Ssa};

use super::Operand;
use crate::heap::Tag;
use crate::heap::raw::WIDE_BYTES;
use crate::native::emit::{Emitted, Emitter, Memory};
use crate::native::runtime::{self, Reason};
use crate::native::state::{Bounds, Held};
use crate::number::Operator;

/// What a load reads when there is no wide integer to read.
static NOTHING: u128 = 0;

/// A number that is not negative: its low word, and its high word unless that is known to be 0.
#[derive(Clone, Copy)]
struct Words(Ssa, Option<Ssa>);

impl Emitter<'_, '_> {
    /// `None` leaves the instruction to a helper. Operands are integers or wide integers.
    pub(super) fn on_wide(
        &mut self,
        operator: Operator,
        a: Operand,
        b: Operand,
    ) -> Emitted<Option<Held>> {
        let count = b.0.as_integer().filter(|count| (1..64).contains(count));
        let is_shift = matches!(operator, Operator::LShift | Operator::RShift);
        let is_division = matches!(operator, Operator::Div | Operator::Mod);
        let mask = b.0.as_integer().filter(|&b| b > 0 && b.count_ones() == 1);
        let is_mask = operator == Operator::Mod && mask.is_some();
        if self.current().site.is_unusual || is_shift && count.is_none() || is_division && !is_mask
        {
            return Ok(None);
        }
        let (x, y) = (self.words(a)?, self.words(b)?);
        let natural =
            |(value, seen): Operand| (!seen.has(Tag::Wide)).then(|| value.bounds().1.max(0));
        let words = match (operator, count.unwrap_or(0)) {
            (Operator::Mod, _) => {
                let most = mask.unwrap_or(1) - 1;
                return Ok(Some(Held::Integer(self.ins().band_imm_s(x.0, most), Bounds(0, most))));
            }
            (Operator::And, _) if let Some(most) = natural(b).or(natural(a)) => {
                return Ok(Some(Held::Integer(self.ins().band(x.0, y.0), Bounds(0, most))));
            }
            (Operator::And, _) => {
                let high = x.1.zip(y.1).map(|(x, y)| self.ins().band(x, y));
                Words(self.ins().band(x.0, y.0), high)
            }
            (Operator::Or | Operator::Xor, _) => {
                let mut combine = |x, y| match operator {
                    Operator::Or => self.ins().bor(x, y),
                    _ => self.ins().bxor(x, y),
                };
                Words(combine(x.0, y.0), x.1.zip(y.1).map(|(x, y)| combine(x, y)).or(x.1).or(y.1))
            }
            (Operator::Add | Operator::Sub, _) => self.add_words(operator, x, y),
            (Operator::LShift, count) => {
                let low = self.low_word_only(x);
                Words(
                    self.ins().ishl_imm_u(low, count),
                    Some(self.ins().ushr_imm_u(low, 64 - count)),
                )
            }
            (Operator::RShift, count) => {
                let (low, high) = (self.ins().ushr_imm_u(x.0, count), self.high_word(x));
                let carried = self.ins().ishl_imm_u(high, 64 - count);
                Words(self.ins().bor(low, carried), Some(self.ins().ushr_imm_u(high, count)))
            }
            _ => {
                let (x, y) = (self.low_word_only(x), self.low_word_only(y));
                Words(self.ins().imul(x, y), Some(self.ins().umulhi(x, y)))
            }
        };
        Ok(Some(self.integer_of(words)))
    }

    fn words(&mut self, (value, seen): Operand) -> Emitted<Words> {
        let constant = value.value().filter(|value| value.tag() == Tag::Wide);
        if let Some(&number) =
            constant.and_then(|value| self.region.wide_constants.get(&value.bits()))
        {
            let high = (number >> 64 > 0).then(|| self.int((number >> 64) as i64));
            return Ok(Words(self.int(number as i64), high));
        }
        let value = self.expect_among(value, seen)?;
        if value.tag() == Some(Tag::Integer) {
            let value = self.expect_within(value, Bounds(0, i64::MAX))?;
            return Ok(Words(self.payload_of(value), None));
        }
        let bits = self.bits_of(value);
        if let Some(words) = self.unpacked.iter().find(|(known, ..)| *known == bits) {
            return Ok(Words(words.1, words.2));
        }
        let tag = self.tag_of(value);
        let is_wide = self.ins().icmp_imm_s(IntCC::Equal, tag, Tag::Wide as i64);
        let nothing = self.int(std::ptr::from_ref(&NOTHING).expose_provenance() as i64);
        let cell = self.ins().select(is_wide, bits, nothing);
        let [low, high] = [0, 8].map(|offset| self.load(Memory::Frozen, I64, cell, offset));
        // An address is not negative either.
        self.guard(bits, IntCC::SignedGreaterThanOrEqual, 0);
        Ok(Words(self.ins().select(is_wide, low, bits), Some(high)))
    }

    fn high_word(&mut self, Words(_, high): Words) -> Ssa {
        high.unwrap_or_else(|| self.int(0))
    }

    fn low_word_only(&mut self, Words(low, high): Words) -> Ssa {
        high.inspect(|&high| self.guard(high, IntCC::Equal, 0));
        low
    }

    fn add_words(&mut self, operator: Operator, x: Words, y: Words) -> Words {
        let apply = |emitter: &mut Self, x, y| match operator {
            Operator::Add => emitter.ins().uadd_overflow(x, y),
            _ => emitter.ins().usub_overflow(x, y),
        };
        let (low, carry) = apply(self, x.0, y.0);
        let (x, y, carry) = (self.high_word(x), self.high_word(y), self.ins().uextend(I64, carry));
        let (high, overflows) = apply(self, x, y);
        let (high, carry_overflows) = apply(self, high, carry);
        let either = self.ins().bor(overflows, carry_overflows);
        self.exit_if(either, Reason::Surprise);
        Words(low, Some(high))
    }

    /// The number in its one form. It is always written to the heap, but kept only if it is wide.
    fn integer_of(&mut self, words: Words) -> Held {
        let (vm, bytes, low, high) = (self.vm, WIDE_BYTES as i64, words.0, self.high_word(words));
        let top_bit = self.ins().ushr_imm_u(low, 63);
        let excess = self.ins().bor(high, top_bit);
        let allowance = self.load(Memory::Machine, I64, vm, runtime::ALLOWANCE);
        let is_short = self.ins().icmp_imm_s(IntCC::SignedLessThan, allowance, bytes);
        self.exit_if(is_short, Reason::Routine);
        let cell = self.cursor_with_room(bytes);
        self.store(Memory::Frozen, low, cell, 0);
        self.store(Memory::Frozen, high, cell, 8);
        let (all, none) = (self.int(bytes), self.int(0));
        let taken = self.ins().select(excess, all, none);
        let (end, left) = (self.ins().iadd(cell, taken), self.ins().isub(allowance, taken));
        self.store(Memory::Machine, end, vm, runtime::CURSOR);
        self.store(Memory::Machine, left, vm, runtime::ALLOWANCE);
        let [wide, integer] =
            [Tag::Wide, Tag::Integer].map(|tag| self.ins().iconst(I8, tag as i64));
        let (tag, bits) =
            (self.ins().select(excess, wide, integer), self.ins().select(excess, cell, low));
        self.unpacked.push((bits, low, words.1));
        Held::Any { tag, bits }
    }
}
