//! Arrays.

use quintet_jit::codegen::ir::condcodes::IntCC;
use quintet_jit::codegen::ir::types::{I8, I32, I64};
use quintet_jit::codegen::ir::{InstBuilder, Type, Value as Ssa};

use crate::heap::Tag;
use crate::heap::raw::{
    self, ARRAY_BITS, ARRAY_CELL_BYTES, ARRAY_FRONT, ARRAY_LEN, ARRAY_REACH, ARRAY_TAGS,
};
use crate::isa::Src;
use crate::native::emit::{Emitted, Emitter, Memory};
use crate::native::runtime::{self, Reason};
use crate::native::state::{Bounds, Held};

const WORD: usize = size_of::<u64>();

impl Emitter<'_, '_> {
    /// `None` leaves the instruction to the plain engine.
    pub(super) fn array_new(&mut self, length: Src) -> Emitted<Option<Held>> {
        const LONGEST_INLINE: i64 = 32;
        let (length, seen) = self.operand(length);
        let known = if length == Held::NULL { Some(0) } else { length.as_integer() };
        if let Some(length @ 0..=LONGEST_INLINE) = known {
            return Ok(Some(self.allocate_array(length as usize)));
        }
        if seen.single() != Some(Tag::Integer) {
            return Ok(None);
        }
        let length = self.expect_within(length, Bounds(0, i64::MAX))?;
        let length = self.payload_of(length);
        let answer = self.try_helper(runtime::new_array as _, &[length], Reason::Routine);
        Ok(Some(self.helper_result(answer, Some(Tag::Array))))
    }

    fn allocate_array(&mut self, length: usize) -> Held {
        let (capacity, bytes) = raw::array_buffer(length);
        let (cell, tags) =
            (self.allocate(ARRAY_CELL_BYTES + bytes), ARRAY_CELL_BYTES + capacity * WORD);
        let fields = [
            (ARRAY_LEN, self.int(length as i64)),
            (ARRAY_BITS, self.ins().iadd_imm_s(cell, ARRAY_CELL_BYTES as i64)),
            (ARRAY_TAGS, self.ins().iadd_imm_s(cell, tags as i64)),
            (ARRAY_FRONT, self.ins().iconst(I32, 0)),
            (ARRAY_REACH, self.ins().iconst(I32, capacity as i64)),
        ];
        fields
            .into_iter()
            .for_each(|(offset, value)| self.store(Memory::ArrayCell, value, cell, offset));
        let nulls = self.int(0);
        for offset in (tags..tags + length).step_by(WORD) {
            self.store(Memory::Elements, nulls, cell, offset as i32);
        }
        Held::typed(Tag::Array, cell)
    }

    /// An array's cell and its length.
    fn array(&mut self, src: Src) -> Emitted<(Ssa, Ssa)> {
        let array = self.typed_operand(src, Tag::Array)?;
        let cell = self.payload_of(array);
        Ok((cell, self.load(Memory::ArrayCell, I64, cell, ARRAY_LEN)))
    }

    /// `index`, once it is sure to be below `length`.
    pub(super) fn index_below(&mut self, index: Held, length: Ssa) -> Emitted<Ssa> {
        let index = self.expect(index, Tag::Integer)?;
        let number = self.payload_of(index);
        let is_outside = self.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, number, length);
        self.exit_if(is_outside, Reason::Surprise);
        self.narrow(index, Bounds::LENGTH);
        Ok(number)
    }

    /// The addresses of an element's tag and bits.
    fn element(&mut self, cell: Ssa, index: Ssa) -> (Ssa, Ssa) {
        let tags = self.load(Memory::ArrayCell, I64, cell, ARRAY_TAGS);
        let bits = self.load(Memory::ArrayCell, I64, cell, ARRAY_BITS);
        (self.ins().iadd(tags, index), self.element_at(bits, index, WORD))
    }

    fn load_element(&mut self, cell: Ssa, index: Ssa) -> Held {
        let (tag, bits) = self.element(cell, index);
        let tag = self.load(Memory::Elements, I8, tag, 0);
        self.load_bits(Memory::Elements, tag, self.current().site.result, bits, 0)
    }

    fn store_element(&mut self, cell: Ssa, index: Ssa, value: Held) {
        let ((tag_address, bits), tag) = (self.element(cell, index), self.tag_of(value));
        self.store(Memory::Elements, tag, tag_address, 0);
        self.store_bits(Memory::Elements, value, bits, 0);
    }

    pub(super) fn array_len(&mut self, array: Src) -> Emitted<Held> {
        Ok(Held::Integer(self.array(array)?.1, Bounds::LENGTH))
    }

    pub(super) fn array_get(&mut self, array: Src, index: Src) -> Emitted<Held> {
        let ((cell, length), index) = (self.array(array)?, self.read(index));
        let index = self.index_below(index, length)?;
        Ok(self.load_element(cell, index))
    }

    pub(super) fn array_set(&mut self, array: Src, index: Src, value: Src) -> Emitted {
        let ((cell, length), index) = (self.array(array)?, self.read(index));
        let (index, value) = (self.index_below(index, length)?, self.read(value));
        self.store_element(cell, index, value);
        Ok(())
    }

    pub(super) fn array_push(&mut self, array: Src, value: Src) -> Emitted {
        let ((cell, length), value) = (self.array(array)?, self.read(value));
        let reach = self.load(Memory::ArrayCell, I32, cell, ARRAY_REACH);
        let reach = self.ins().uextend(I64, reach);
        let has_room = self.ins().icmp(IntCC::UnsignedLessThan, length, reach);
        let (extend, ready) = (self.create_block(), self.create_block());
        self.ins().brif(has_room, ready, &[], extend, &[]);

        self.set_cold_block(extend);
        self.switch_to_block(extend);
        let (answer, exit) =
            (self.helper(runtime::extend as _, &[cell]), self.exit(Reason::Routine));
        self.ins().brif(answer, exit, &[], ready, &[]);

        self.switch_to_block(ready);
        self.store_element(cell, length, value);
        self.change(cell, ARRAY_LEN, I64, 1);
        Ok(())
    }

    pub(super) fn array_pop(&mut self, array: Src) -> Emitted<Held> {
        let (cell, length) = self.array(array)?;
        self.guard(length, IntCC::NotEqual, 0);
        let last = self.ins().iadd_imm_s(length, -1);
        let element = self.load_element(cell, last);
        self.store(Memory::ArrayCell, last, cell, ARRAY_LEN);
        Ok(element)
    }

    pub(super) fn array_shift(&mut self, array: Src) -> Emitted<Held> {
        let (cell, length) = self.array(array)?;
        self.guard(length, IntCC::NotEqual, 0);
        let first = self.int(0);
        let element = self.load_element(cell, first);
        self.change(cell, ARRAY_LEN, I64, -1);
        self.change(cell, ARRAY_BITS, I64, WORD as i64);
        self.change(cell, ARRAY_TAGS, I64, 1);
        self.change(cell, ARRAY_FRONT, I32, 1);
        self.change(cell, ARRAY_REACH, I32, -1);
        Ok(element)
    }

    /// Adds to a field of an array's cell.
    fn change(&mut self, cell: Ssa, offset: i32, kind: Type, by: i64) {
        let old = self.load(Memory::ArrayCell, kind, cell, offset);
        let new = self.ins().iadd_imm_s(old, by);
        self.store(Memory::ArrayCell, new, cell, offset);
    }
}
