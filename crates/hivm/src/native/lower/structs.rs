//! Structs. The shapes that an instruction has met are its inline cache.

use quintet_jit::codegen::ir::condcodes::IntCC;
use quintet_jit::codegen::ir::types::{I8, I32, I64};
use quintet_jit::codegen::ir::{InstBuilder, Value as Ssa};

use crate::heap::raw::{
    self, LARGEST_INLINE, STRUCT_CAPACITY, STRUCT_CELL_BYTES, STRUCT_FIELDS, STRUCT_SHAPE,
    VALUE_BYTES,
};
use crate::heap::{Shape, Tag, Value};
use crate::isa::Src;
use crate::native::emit::{Emitted, Emitter, Memory};
use crate::native::profile::Case;
use crate::native::runtime::{self, Reason};
use crate::native::state::{Bounds, Held};

/// What a missing key reads as.
static MISSING: Value = Value::NULL;

impl Emitter<'_, '_> {
    /// `None` leaves the instruction to the plain engine.
    pub(super) fn struct_new(&mut self) -> Option<Held> {
        let capacity = self.region.plan.likely_fields(self.current().point.pc);
        self.allocate_struct(capacity, Shape::EMPTY, &[])
    }

    pub(super) fn struct_constant(&mut self, constant: u32) -> Option<Held> {
        let (shape, values) = self.region.flat_structs.get(&constant)?;
        self.allocate_struct(values.len().max(1), *shape, values)
    }

    fn allocate_struct(&mut self, capacity: usize, shape: Shape, values: &[Value]) -> Option<Held> {
        let bytes = STRUCT_CELL_BYTES + raw::struct_buffer_bytes(capacity);
        let cell = (bytes <= LARGEST_INLINE).then(|| self.allocate(bytes))?;
        let capacity = self.ins().iconst(I32, capacity as i64);
        let fields = self.ins().iadd_imm_s(cell, STRUCT_CELL_BYTES as i64);
        self.store(Memory::StructCell, capacity, cell, STRUCT_CAPACITY);
        self.store(Memory::StructCell, fields, cell, STRUCT_FIELDS);
        self.store_shape(cell, shape);
        for (&value, index) in values.iter().zip(0..) {
            self.store_value(Memory::Fields, Held::constant(value), fields, index * VALUE_BYTES);
        }
        Some(Held::Reference(Tag::Struct, cell, Some(shape)))
    }

    fn store_shape(&mut self, cell: Ssa, shape: Shape) {
        let shape = self.ins().iconst(I32, i64::from(shape.0));
        self.store(Memory::Shapes, shape, cell, STRUCT_SHAPE);
    }

    /// The struct and key of an instruction, and the cases to test for, if it has a cache.
    fn keyed(&mut self, object: Src, key: Src) -> Emitted<(Held, Held, Vec<Case>)> {
        let (site, object) = (&self.current().site, self.typed_operand(object, Tag::Struct)?);
        let fixed = self.fixed_key(key)?.filter(|_| !site.is_varied);
        let can_be = |case: &Case| {
            Some(case.key) == fixed && object.shape().is_none_or(|shape| shape == case.shape)
        };
        let key = self.read(key);
        let key = self.expect_within(key, Bounds(0, i64::MAX))?;
        Ok((object, key, site.cases.iter().copied().filter(can_be).collect()))
    }

    /// Gives the word that `each` works out for the case that `object` is, and exits if it is none.
    fn by_shape(
        &mut self,
        object: Held,
        cases: &[Case],
        mut each: impl FnMut(&mut Self, Case) -> Ssa,
    ) -> Ssa {
        let cell = self.payload_of(object);
        let shape = self.load(Memory::Shapes, I32, cell, STRUCT_SHAPE);
        if let [only] = *cases {
            if object.shape().is_none() {
                self.guard(shape, IntCC::Equal, only.shape.0.into());
                self.state.refine(object, Held::Reference(Tag::Struct, cell, Some(only.shape)));
            }
            return each(self, only);
        }
        let (done, exit) = (self.create_block(), self.exit(Reason::Surprise));
        for (index, &case) in cases.iter().enumerate() {
            let is_last = index + 1 == cases.len();
            let (found, next) =
                (self.create_block(), if is_last { exit } else { self.create_block() });
            let matches = self.ins().icmp_imm_u(IntCC::Equal, shape, i64::from(case.shape.0));
            self.ins().brif(matches, found, &[], next, &[]);
            self.switch_to_block(found);
            let word = each(self, case);
            self.ins().jump(done, &[word.into()]);
            self.switch_to_block(if is_last { done } else { next });
        }
        self.append_block_param(done, I64)
    }

    fn field_address(&mut self, object: Held, index: usize) -> Ssa {
        let cell = self.payload_of(object);
        let fields = self.load(Memory::StructCell, I64, cell, STRUCT_FIELDS);
        self.ins().iadd_imm_s(fields, index as i64 * i64::from(VALUE_BYTES))
    }

    /// The tag of the key's value, which is unset if it is missing. The bits are the helper's result.
    fn look_up(&mut self, object: Held, key: Held) -> Ssa {
        let args = [object, key].map(|value| self.payload_of(value));
        let answer = self.helper(runtime::get as _, &args);
        self.ins().ireduce(I8, answer)
    }

    pub(super) fn struct_get(&mut self, object: Src, key: Src) -> Emitted<Held> {
        let ((object, key, cases), seen) = (self.keyed(object, key)?, self.current().site.result);
        if cases.is_empty() {
            let (tag, null) = (self.look_up(object, key), self.tag_of(Held::NULL));
            let is_missing = self.ins().icmp_imm_s(IntCC::Equal, tag, Tag::Unset as i64);
            let tag = self.ins().select(is_missing, null, tag);
            return Ok(self.load_bits(Memory::Machine, tag, seen, self.vm, runtime::RESULT));
        }
        let address = self.by_shape(object, &cases, |emitter, case| match case.index {
            Some(index) => emitter.field_address(object, index.into()),
            None => emitter.int(std::ptr::from_ref(&MISSING).expose_provenance() as i64),
        });
        Ok(self.load_value(Memory::Fields, seen, address, 0))
    }

    pub(super) fn struct_has(&mut self, object: Src, key: Src) -> Emitted<Held> {
        let (object, key, cases) = self.keyed(object, key)?;
        if cases.is_empty() {
            let tag = self.look_up(object, key);
            let has = self.ins().icmp_imm_s(IntCC::NotEqual, tag, Tag::Unset as i64);
            return Ok(self.boolean(has));
        }
        let has =
            self.by_shape(object, &cases, |emitter, case| emitter.int(case.index.is_some().into()));
        Ok(Held::Integer(has, Bounds(0, 1)))
    }

    pub(super) fn struct_delete(&mut self, object: Src, key: Src) -> Emitted<Held> {
        let (object, key, _) = self.keyed(object, key)?;
        let args = [object, key].map(|value| self.payload_of(value));
        let answer = self.try_helper(runtime::remove as _, &args, Reason::Routine);
        self.state.forget_shapes(|_| true);
        Ok(self.helper_result(answer, None))
    }

    pub(super) fn struct_set(&mut self, object: Src, key: Src, value: Src) -> Emitted {
        let ((object, key, cases), value) = (self.keyed(object, key)?, self.read(value));
        let cell = self.payload_of(object);
        if cases.is_empty() {
            let args = [cell, self.payload_of(key), self.wide_tag(value), self.bits_of(value)];
            self.try_helper(runtime::set as _, &args, Reason::Routine);
            self.state.forget_shapes(|_| true);
            return Ok(());
        }
        let exit = self.exit(Reason::Surprise);
        let address = self.by_shape(object, &cases, |emitter, case| {
            if let Some(next) = case.next {
                let capacity = emitter.load(Memory::StructCell, I32, cell, STRUCT_CAPACITY);
                let has_room = emitter.ins().icmp_imm_u(
                    IntCC::UnsignedGreaterThanOrEqual,
                    capacity,
                    next.len() as i64,
                );
                let ready = emitter.create_block();
                emitter.ins().brif(has_room, ready, &[], exit, &[]);
                emitter.switch_to_block(ready);
                emitter.store_shape(cell, next);
            }
            emitter.field_address(object, case.index.map_or(case.shape.len(), usize::from))
        });
        self.store_value(Memory::Fields, value, address, 0);
        self.state.forget_shapes(|shape| {
            cases.iter().any(|case| case.shape == shape && case.next.is_some())
        });
        if let [Case { next: next @ Some(_), .. }] = *cases {
            self.state.refine(object, Held::Reference(Tag::Struct, cell, next));
        }
        Ok(())
    }
}
