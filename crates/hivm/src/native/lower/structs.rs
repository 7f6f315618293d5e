//! Structs. The shapes that an instruction has met are its inline cache.

use quintet_jit::codegen::ir::condcodes::IntCC;
use quintet_jit::codegen::ir::types::{I32, I64};
use quintet_jit::codegen::ir::{Block, InstBuilder, Value as Ssa};

use crate::heap::raw::{
    self, ENTRY_BYTES, ENTRY_KEY, ENTRY_NEXT, LARGEST_INLINE, NO_ENTRY, SCRAMBLER, STRUCT_CAPACITY,
    STRUCT_CELL_BYTES, STRUCT_FIELDS, STRUCT_SHAPE, TABLE_BUCKETS, TABLE_ENTRIES, TABLE_MASK,
    TABLE_SHIFT, VALUE_BYTES,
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
        self.allocate_struct(values.len(), *shape, values)
    }

    fn allocate_struct(&mut self, capacity: usize, shape: Shape, values: &[Value]) -> Option<Held> {
        let bytes = STRUCT_CELL_BYTES + raw::struct_buffer_bytes(capacity);
        let cell = (bytes <= LARGEST_INLINE).then(|| self.allocate(bytes))?;
        let fields = self.ins().iadd_imm_s(cell, STRUCT_CELL_BYTES as i64);
        self.store_buffer(cell, fields, capacity);
        self.store_shape(cell, shape);
        for (&value, index) in values.iter().zip(0..) {
            self.store_value(Memory::Fields, Held::constant(value), fields, index * VALUE_BYTES);
        }
        Some(Held::Reference(Tag::Struct, cell, Some(shape)))
    }

    fn store_buffer(&mut self, cell: Ssa, buffer: Ssa, capacity: usize) {
        let capacity = self.ins().iconst(I32, capacity as i64);
        self.store(Memory::StructCell, capacity, cell, STRUCT_CAPACITY);
        self.store(Memory::StructCell, buffer, cell, STRUCT_FIELDS);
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

    /// Ends the block with a search of the struct's table, if it has one. Gives the blocks where
    /// it ends: with an entry as the parameter, with none, and with no table.
    fn search_table(&mut self, cell: Ssa, key: Ssa) -> [Block; 3] {
        let [start, chain, compare, found, missing, no_table] =
            [(); 6].map(|()| self.create_block());
        let shape = self.load(Memory::Shapes, I32, cell, STRUCT_SHAPE);
        let has_table = self.ins().icmp_imm_u(IntCC::Equal, shape, i64::from(Shape::TABLE.0));
        let (index, _) = (self.append_block_param(chain, I32), self.append_block_param(found, I64));
        self.branch_likely(has_table, start, no_table);

        self.switch_to_block(start);
        let table = self.load(Memory::StructCell, I64, cell, STRUCT_FIELDS);
        let [buckets, entries, mask, shift] =
            [TABLE_BUCKETS, TABLE_ENTRIES, TABLE_MASK, TABLE_SHIFT]
                .map(|offset| self.load(Memory::Limits, I64, table, offset));
        let high = self.ins().ushr(key, shift);
        let seeded = self.ins().bxor(high, buckets);
        let product = self.ins().imul_imm_s(seeded, SCRAMBLER as i64);
        let scrambled = self.ins().bswap(product);
        let sum = self.ins().iadd(key, scrambled);
        let bucket = self.ins().band(sum, mask);
        let bucket = self.element_at(buckets, bucket, size_of::<u32>());
        let first = self.load(Memory::Limits, I32, bucket, 0);
        self.ins().jump(chain, &[first.into()]);

        self.switch_to_block(chain);
        let is_end = self.ins().icmp_imm_u(IntCC::Equal, index, i64::from(NO_ENTRY));
        self.ins().brif(is_end, missing, &[], compare, &[]);

        self.switch_to_block(compare);
        let index = self.ins().uextend(I64, index);
        let entry = self.element_at(entries, index, ENTRY_BYTES);
        let its_key = self.load(Memory::Limits, I64, entry, ENTRY_KEY);
        let next = self.load(Memory::Limits, I32, entry, ENTRY_NEXT);
        let differs = self.ins().icmp(IntCC::NotEqual, its_key, key);
        self.ins().brif(differs, chain, &[next.into()], found, &[entry.into()]);
        [found, missing, no_table]
    }

    /// The address of the key's value, or else of [`MISSING`], with no cache to help.
    fn look_up(&mut self, object: Held, key: Held) -> Ssa {
        let [cell, key] = [object, key].map(|value| self.payload_of(value));
        let (absent, mut done) = (self.missing(), None);
        if self.current().site.has_tables {
            let [found, missing, no_table] = self.search_table(cell, key);
            self.switch_to_block(missing);
            self.ins().jump(found, &[absent.into()]);
            self.switch_to_block(no_table);
            done = Some(found);
        }
        let vm = self.vm;
        let call = self.call_helper(runtime::find as *const () as usize, &[vm, cell, key], &[I64]);
        let address = self.inst_results(call)[0];
        let address = self.ins().select(address, address, absent);
        done.map_or(address, |done| {
            self.ins().jump(done, &[address.into()]);
            self.switch_to_block(done);
            self.block_params(done)[0]
        })
    }

    fn missing(&mut self) -> Ssa {
        self.int(std::ptr::from_ref(&MISSING).expose_provenance() as i64)
    }

    pub(super) fn struct_get(&mut self, object: Src, key: Src) -> Emitted<Held> {
        let (object, key, cases) = self.keyed(object, key)?;
        let address = match cases.is_empty() {
            true => self.look_up(object, key),
            false => self.by_shape(object, &cases, |emitter, case| match case.index {
                Some(index) => emitter.field_address(object, index.into()),
                None => emitter.missing(),
            }),
        };
        Ok(self.load_value(Memory::Fields, self.current().site.result, address, 0))
    }

    pub(super) fn struct_has(&mut self, object: Src, key: Src) -> Emitted<Held> {
        let (object, key, cases) = self.keyed(object, key)?;
        if cases.is_empty() {
            let (address, missing) = (self.look_up(object, key), self.missing());
            let has = self.ins().icmp(IntCC::NotEqual, address, missing);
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
        let (cell, fields) =
            (self.payload_of(object), self.region.plan.likely_fields(self.current().point.pc));
        let first_capacity = raw::grown_capacity(0, fields);
        let can_open =
            cases.len() == 1 && raw::struct_buffer_bytes(first_capacity) <= LARGEST_INLINE;
        if cases.is_empty() || !can_open && cases.iter().any(|case| case.is_first) {
            self.set_uncached(cell, key, value, fields);
            return Ok(());
        }
        let exit = self.exit(Reason::Surprise);
        let address = self.by_shape(object, &cases, |emitter, case| {
            if let Some(next) = case.next {
                let capacity = emitter.load(Memory::StructCell, I32, cell, STRUCT_CAPACITY);
                if case.is_first {
                    emitter.guard(capacity, IntCC::Equal, 0);
                    let buffer = emitter.allocate(raw::struct_buffer_bytes(first_capacity));
                    emitter.store_buffer(cell, buffer, first_capacity);
                } else {
                    let is_full = emitter.ins().icmp_imm_u(
                        IntCC::UnsignedLessThan,
                        capacity,
                        next.len() as i64,
                    );
                    let ready = emitter.create_block();
                    emitter.ins().brif(is_full, exit, &[], ready, &[]);
                    emitter.switch_to_block(ready);
                }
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

    fn set_uncached(&mut self, cell: Ssa, key: Held, value: Held, fields: usize) {
        let (key, exit, done) =
            (self.payload_of(key), self.exit(Reason::Routine), self.create_block());
        if self.current().site.has_tables {
            let [found, missing, no_table] = self.search_table(cell, key);
            self.switch_to_block(found);
            let entry = self.block_params(found)[0];
            self.store_value(Memory::Fields, value, entry, 0);
            self.ins().jump(done, &[]);
            self.switch_to_block(missing);
            self.ins().jump(no_table, &[]);
            self.switch_to_block(no_table);
        }
        let args = [cell, key, self.wide_tag(value), self.bits_of(value), self.int(fields as i64)];
        let answer = self.helper(runtime::set as _, &args);
        self.ins().brif(answer, exit, &[], done, &[]);
        self.switch_to_block(done);
        self.end_checkpoint();
        self.state.forget_shapes(|_| true);
    }
}
