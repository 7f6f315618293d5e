//! The primitives that have no effect, and strings.

use quintet_jit::codegen::ir::condcodes::FloatCC;
use quintet_jit::codegen::ir::types::{I8, I64};
use quintet_jit::codegen::ir::{InstBuilder, Value as Ssa};

use super::numbers::NUMBER;
use crate::heap::Tag;
use crate::heap::raw::{STRING_BYTES, STRING_LENGTH};
use crate::isa::Src;
use crate::native::emit::{Emitted, Emitter, Memory};
use crate::native::profile::Tags;
use crate::native::runtime::{self, Reason};
use crate::native::state::{Bounds, Held};
use crate::primitives::Primitive;
use crate::symbols::{self, Word};

impl Emitter<'_, '_> {
    /// `None` leaves the instruction to the plain engine.
    pub(super) fn primitive(&mut self, name: Src) -> Emitted<Option<Held>> {
        let built_in = self
            .fixed_key(name)?
            .and_then(|name| *self.region.built_ins.get(symbols::index_of(name))?);
        let Some(primitive) = built_in else { return Ok(None) };
        let site = &self.current().site;
        let [a, b] = [0, 1].map(|number| {
            let value = self.arg(number);
            (
                value,
                value.tag().map_or(site.operands[usize::from(number) + 1], |tag| Tags::of(&[tag])),
            )
        });
        let result = match primitive {
            Primitive::ToFloat if a.1.is_within(NUMBER) => Held::Float(self.float(a)?),
            Primitive::Sqrt if a.1.is_within(NUMBER) => {
                let float = self.float(a)?;
                Held::Float(self.ins().sqrt(float))
            }
            Primitive::ToInteger if a.1.single() == Some(Tag::Integer) => {
                self.expect(a.0, Tag::Integer)?
            }
            Primitive::ToInteger
                if (a.1.single(), site.result.single())
                    == (Some(Tag::Float), Some(Tag::Integer)) =>
            {
                let float = self.float(a)?;
                self.truncate(float)
            }
            Primitive::TypeOf => self.type_of(a.0),
            Primitive::StringLength => Held::Integer(self.string(a.0)?.1, Bounds::LENGTH),
            Primitive::StringByte => {
                let (string, length) = self.string(a.0)?;
                let index = self.index_below(b.0, length)?;
                let address = self.ins().iadd(string, index);
                let byte = self.load(Memory::Frozen, I8, address, STRING_BYTES);
                Held::Integer(self.ins().uextend(I64, byte), Bounds(0, u8::MAX.into()))
            }
            Primitive::IntToString | Primitive::StringConcat if !site.is_unusual => {
                let args = self.pair(primitive as u32, a.0, b.0);
                let answer = self.try_helper(runtime::primitive as _, &args, Reason::Surprise);
                self.helper_result(answer, Some(Tag::String))
            }
            _ => return Ok(None),
        };
        self.clear_args(self.current().point);
        Ok(Some(result))
    }

    /// `None` leaves the instruction to the plain engine.
    pub(super) fn symbolicate(&mut self, string: Src) -> Emitted<Option<Held>> {
        if self.current().site.is_unusual {
            return Ok(None);
        }
        let string = self.typed_operand(string, Tag::String)?;
        let string = self.payload_of(string);
        let answer = self.try_helper(runtime::symbolicate as _, &[string], Reason::Surprise);
        let symbol = self.helper_result(answer, Some(Tag::Integer));
        Ok(Some(self.narrow(symbol, Bounds::LENGTH)))
    }

    /// A string's cell and its length.
    fn string(&mut self, value: Held) -> Emitted<(Ssa, Ssa)> {
        let string = self.expect(value, Tag::String)?;
        let cell = self.payload_of(string);
        Ok((cell, self.load(Memory::Frozen, I64, cell, STRING_LENGTH)))
    }

    fn truncate(&mut self, float: Ssa) -> Held {
        let (size, limit) = (self.ins().fabs(float), self.ins().f64const(-(i64::MIN as f64)));
        let is_too_large = self.ins().fcmp(FloatCC::UnorderedOrGreaterThanOrEqual, size, limit);
        self.exit_if(is_too_large, Reason::Surprise);
        Held::Integer(self.ins().fcvt_to_sint_sat(I64, float), Bounds::ANY)
    }

    fn type_of(&mut self, value: Held) -> Held {
        const BITS: u32 = 4;
        let Held::Any { tag, .. } = value else {
            return Held::constant(Word::type_of(value.tag().unwrap_or(Tag::Null)).value());
        };
        // The answers for all the tags fit one word.
        let words =
            Tag::ALL.iter().rev().fold(0, |words, &tag| words << BITS | Word::type_of(tag) as i64);
        let (words, shift) = (self.int(words), self.ins().imul_imm_u(tag, i64::from(BITS)));
        let word = self.ins().ushr(words, shift);
        let (word, first) =
            (self.ins().band_imm_u(word, (1 << BITS) - 1), Word::Null.symbol() as i64);
        Held::Integer(
            self.ins().iadd_imm_s(word, first),
            Bounds(first, Word::Struct.symbol() as i64),
        )
    }
}
