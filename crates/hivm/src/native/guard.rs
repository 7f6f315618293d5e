//! Guards: the tests that let the code after them assume a type, a range or a budget.

use quintet_jit::codegen::ir::condcodes::{CondCode, IntCC};
use quintet_jit::codegen::ir::types::F64;
use quintet_jit::codegen::ir::{InstBuilder, MemFlagsData, Value as Ssa};

use super::emit::{Emitted, Emitter};
use super::profile::Tags;
use super::runtime::Reason;
use super::state::{Bounds, Held};
use crate::heap::Tag;

impl Emitter<'_, '_> {
    pub(super) fn exit_if(&mut self, condition: Ssa, reason: Reason) {
        let (exit, next) = (self.exit(reason), self.create_block());
        self.ins().brif(condition, exit, &[], next, &[]);
        self.switch_to_block(next);
    }

    /// Exits unless `a` compares so with `b`.
    pub(super) fn guard(&mut self, a: Ssa, holds: IntCC, b: i64) {
        let fails = self.ins().icmp_imm_s(holds.complement(), a, b);
        self.exit_if(fails, self.merges.surprise());
    }

    pub(super) fn guard_tag(&mut self, tag: Ssa, expected: Tag) {
        self.guard(tag, IntCC::Equal, expected as i64);
    }

    /// `value`, once it is sure to have `tag`.
    pub(super) fn expect(&mut self, value: Held, tag: Tag) -> Emitted<Held> {
        let Held::Any { tag: found, .. } = value else {
            return if value.tag() == Some(tag) {
                Ok(value)
            } else {
                self.give_up(Reason::Surprise)
            };
        };
        self.guard_tag(found, tag);
        Ok(self.assume_tag(value, tag))
    }

    /// Notes that `value`, whose tag was not known, has `tag`.
    pub(super) fn assume_tag(&mut self, value: Held, tag: Tag) -> Held {
        let mut bits = self.bits_of(value);
        if tag == Tag::Float {
            bits = self.ins().bitcast(F64, MemFlagsData::new(), bits);
        }
        self.state.refine(value, Held::typed(tag, bits));
        Held::typed(tag, bits)
    }

    /// `value`, once its tag is sure to be among `tags`.
    pub(super) fn expect_among(&mut self, value: Held, tags: Tags) -> Emitted<Held> {
        match (value, tags.single()) {
            (_, Some(tag)) => self.expect(value, tag),
            (Held::Any { tag, .. }, None) => {
                let set = self.int(tags.0.into());
                let shifted = self.ins().ushr(set, tag);
                let member = self.ins().band_imm_u(shifted, 1);
                self.guard(member, IntCC::NotEqual, 0);
                Ok(value)
            }
            _ if value.tag().is_some_and(|tag| tags.has(tag)) => Ok(value),
            _ => self.give_up(Reason::Surprise),
        }
    }

    /// The integer `value`, once it is sure to be within `bounds`.
    pub(super) fn expect_within(&mut self, value: Held, bounds: Bounds) -> Emitted<Held> {
        let value = self.expect(value, Tag::Integer)?;
        let (Bounds(least, most), number) = (value.bounds(), self.payload_of(value));
        match (least < bounds.0, most > bounds.1) {
            _ if most < bounds.0 || least > bounds.1 => {
                return self.give_up(self.merges.surprise());
            }
            (false, false) => return Ok(value),
            (true, false) => self.guard(number, IntCC::SignedGreaterThanOrEqual, bounds.0),
            (false, true) => self.guard(number, IntCC::SignedLessThanOrEqual, bounds.1),
            (true, true) if bounds.0 == bounds.1 => self.guard(number, IntCC::Equal, bounds.0),
            (true, true) => {
                let above = self.ins().iadd_imm_s(number, bounds.0.wrapping_neg());
                self.guard(above, IntCC::UnsignedLessThanOrEqual, bounds.1.wrapping_sub(bounds.0));
            }
        }
        Ok(self.narrow(value, bounds))
    }

    /// Notes that the integer `value` is within `bounds`.
    pub(super) fn narrow(&mut self, value: Held, bounds: Bounds) -> Held {
        let Held::Integer(number, known) = value else { return value };
        let narrowed = match known.intersection(bounds) {
            Bounds(least, most) if least == most => Held::number(least),
            bounds => Held::Integer(number, bounds),
        };
        self.state.refine(value, narrowed);
        narrowed
    }

    /// Exits if the budget might not last for `steps` more.
    pub(super) fn check_fuel(&mut self, steps: u32) {
        let (fuel, needed) = (self.state.fuel, self.state.steps + steps);
        let is_short = self.ins().icmp_imm_s(IntCC::SignedLessThan, fuel, i64::from(needed));
        self.exit_if(is_short, Reason::Routine);
    }

    /// The fuel, with all but `kept` of the steps so far taken off it.
    pub(super) fn settle_fuel(&mut self, kept: u32) -> Ssa {
        let (fuel, steps) = (self.state.fuel, self.state.steps - kept);
        if steps > 0 {
            (self.state.fuel, self.state.steps) =
                (self.ins().iadd_imm_s(fuel, -i64::from(steps)), kept);
        }
        self.state.fuel
    }
}
