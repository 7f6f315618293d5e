//! Compiles loads and stores.

use std::mem::offset_of;

use quintet_jit::Builder;
use quintet_jit::codegen::ir::condcodes::IntCC;
use quintet_jit::codegen::ir::types::{I16, I32, I64};
use quintet_jit::codegen::ir::{InstBuilder, Value};
use quintet_jit::frontend::Variable;

use super::call::Frame;
use super::emit::{Cause, Emitter, field, in_bounds};
use super::variables::Variables;
use crate::device::Service;
use crate::ir::{Address, ZERO};
use crate::isa::Image;
use crate::ram::{self, PAGE_BITS, PAGE_SIZE};
use crate::semantics::{console, covers};

pub(super) struct Memory<'a> {
    image: &'a Image,
    is_flat: bool,
    slots: Value,
    table: Value,
    variables: &'a Variables,
    /// What holds each of `variables`.
    holders: Vec<Variable>,
}

/// A pointer and an offset from it.
pub(super) type Pointer = (Value, i32);

impl<'a> Memory<'a> {
    pub(super) fn new(
        b: &mut Builder<'_>,
        frame: Value,
        variables: &'a Variables,
        image: &'a Image,
        is_flat: bool,
    ) -> Self {
        let slots = field(b, frame, offset_of!(Frame, slots));
        let table = field(b, frame, offset_of!(Frame, table));
        let holders = variables.all.iter().map(|_| b.declare_var(I32)).collect();
        Memory { image, is_flat, slots, table, variables, holders }
    }

    fn holder(&self, address: Address, size: u8) -> Option<Variable> {
        let index = self.variables.all.binary_search(&(address.offset, size)).ok()?;
        (address.base == ZERO).then(|| self.holders[index])
    }
}

fn is_in_page_0(address: Address) -> bool {
    address.base == ZERO && (address.offset as usize) < PAGE_SIZE
}

impl Emitter<'_, '_> {
    /// Reads a big-endian number, in the pieces that [`Emitter::write`] writes it in, so that the
    /// processor can forward them.
    pub(super) fn read(&mut self, (base, offset): Pointer, size: u8) -> Value {
        match size {
            1 => self.b.ins().uload8(I32, in_bounds(), base, offset),
            2 => {
                let bytes = self.b.ins().uload16(I32, in_bounds(), base, offset);
                let high = self.b.ins().bswap(bytes);
                self.b.ins().ushr_imm_u(high, 16)
            }
            3 => {
                let bytes = self.b.ins().uload16(I32, in_bounds(), base, offset);
                let high = self.b.ins().bswap(bytes);
                let (high, low) =
                    (self.b.ins().ushr_imm_u(high, 8), self.read((base, offset + 2), 1));
                self.b.ins().bor(high, low)
            }
            _ => {
                let bytes = self.b.ins().load(I32, in_bounds(), base, offset);
                self.b.ins().bswap(bytes)
            }
        }
    }

    pub(super) fn write(&mut self, (base, offset): Pointer, size: u8, value: Value) {
        match size {
            1 => _ = self.b.ins().istore8(in_bounds(), value, base, offset),
            2 => {
                let half = self.b.ins().ireduce(I16, value);
                let bytes = self.b.ins().bswap(half);
                self.b.ins().store(in_bounds(), bytes, base, offset);
            }
            3 => {
                let high = self.b.ins().ushr_imm_u(value, 8);
                self.write((base, offset), 2, high);
                self.write((base, offset + 2), 1, value);
            }
            _ => {
                let bytes = self.b.ins().bswap(value);
                self.b.ins().store(in_bounds(), bytes, base, offset);
            }
        }
    }

    pub(super) fn offset_by(&mut self, base: Value, offset: Value) -> Value {
        let offset = self.b.ins().uextend(I64, offset);
        self.b.ins().iadd(base, offset)
    }

    /// The address, wrapped to the word size.
    fn address(&mut self, Address { base, offset }: Address) -> Value {
        let last = self.memory.image.model.last_address();
        if base == ZERO {
            return self.constant(offset & last);
        }
        let base = self.get(base);
        let sum = self.b.ins().iadd_imm_u(base, i64::from(offset));
        self.b.ins().band_imm_u(sum, i64::from(last))
    }

    /// Exits unless `size` bytes at `at` lie in one aligned stretch whose highest offset is `last`.
    fn require_within(&mut self, address: Address, at: Value, size: u8, last: u32) {
        let highest = last - u32::from(size - 1);
        if size > 1 && (address.base != ZERO || address.offset & last > highest) {
            let offset = self.b.ins().band_imm_u(at, i64::from(last));
            self.exit_if(offset, IntCC::UnsignedGreaterThan, highest);
        }
    }

    /// Where the byte at `at` is kept.
    fn locate(&mut self, address: Address, at: Value) -> Pointer {
        let slots = self.memory.slots;
        if is_in_page_0(address) {
            return (slots, PAGE_SIZE as i32 + address.offset as i32);
        }
        if self.memory.is_flat {
            return (self.offset_by(slots, at), PAGE_SIZE as i32);
        }
        let slot = self.slot(at);
        let start = self.b.ins().ishl_imm_u(slot, i64::from(PAGE_BITS));
        let offset = self.b.ins().band_imm_u(at, PAGE_SIZE as i64 - 1);
        let in_slot_0 = self.offset_by(slots, offset);
        (self.b.ins().iadd(in_slot_0, start), 0)
    }

    /// A number that is 0 if the page of `at` was never written, unless it must have been.
    fn mark(&mut self, address: Address, at: Value) -> Option<Value> {
        let model = self.memory.image.model;
        if is_in_page_0(address) || model.word_size() == 1 {
            return None;
        }
        if !self.memory.is_flat {
            return Some(self.slot(at));
        }
        let page = self.b.ins().ushr_imm_u(at, i64::from(PAGE_BITS));
        let mark = (self.offset_by(self.memory.slots, page), ram::flat_marks(model) as i32);
        Some(self.read(mark, 1))
    }

    fn slot(&mut self, at: Value) -> Value {
        let page = self.b.ins().ushr_imm_u(at, i64::from(PAGE_BITS));
        let page = self.b.ins().uextend(I64, page);
        let entry = self.b.ins().ishl_imm_u(page, 2);
        let entry = self.b.ins().iadd(self.memory.table, entry);
        // Only the interpreter adds pages, so two reads of one entry can be merged.
        let slot = self.b.ins().load(I32, in_bounds().with_readonly().with_can_move(), entry, 0);
        self.b.ins().uextend(I64, slot)
    }

    /// Gives a number that is not 0 if a variable's page was never written, as it may not have
    /// been in a snapshot.
    pub(super) fn load_variables(&mut self) -> Option<Value> {
        let mut any_unwritten = None;
        for (index, &(offset, size)) in self.memory.variables.all.iter().enumerate() {
            let at = self.constant(offset);
            let address = Address { base: ZERO, offset };
            let (pointer, mark) = (self.locate(address, at), self.mark(address, at));
            let value = self.read(pointer, size);
            self.b.def_var(self.memory.holders[index], value);
            if let Some(mark) = mark {
                let is_unwritten = self.b.ins().icmp_imm_u(IntCC::Equal, mark, 0);
                let so_far = any_unwritten.unwrap_or(is_unwritten);
                any_unwritten = Some(self.b.ins().bor(so_far, is_unwritten));
            }
        }
        any_unwritten
    }

    pub(super) fn load(&mut self, address: Address, size: u8) -> Value {
        if let Some(holder) = self.memory.holder(address, size) {
            return self.b.use_var(holder);
        }
        let (at, model) = (self.address(address), self.memory.image.model);
        let last =
            if self.memory.is_flat { model.last_address() } else { ram::last_in_page(model) };
        self.require_within(address, at, size, last);
        let pointer = self.locate(address, at);
        self.read(pointer, size)
    }

    pub(super) fn fetch(&mut self, address: Address, size: u8) -> Value {
        let (at, rom) = (self.address(address), &self.memory.image.bytes);
        let at = self.b.ins().uextend(I64, at);
        let end = self.b.ins().iadd_imm_u(at, i64::from(size));
        self.exit_if(end, IntCC::UnsignedGreaterThan, rom.len() as i64);
        let start = self.b.ins().iconst(I64, rom.as_ptr().expose_provenance() as i64);
        let pointer = self.b.ins().iadd(start, at);
        self.read((pointer, 0), size)
    }

    pub(super) fn store(&mut self, address: Address, size: u8, value: Value) {
        let (at, model) = (self.address(address), self.memory.image.model);
        let holder = self.memory.holder(address, size);
        self.require_within(address, at, size, ram::last_in_page(model));
        if holder.is_none()
            && let Some(mark) = self.mark(address, at)
        {
            self.exit_if(mark, IntCC::Equal, 0);
        }
        if address.base != ZERO {
            self.require_plain(at, size);
        }
        let pointer = self.locate(address, at);
        self.write(pointer, size, value);
        if let Some(holder) = holder {
            self.b.def_var(holder, value);
        }
        let is_console = |console| covers(model, address.offset, size, console);
        if address.base == ZERO && console(model).is_some_and(is_console) {
            self.serve(Service::Console);
        }
    }

    /// Exits unless a store through a pointer misses the console and the variables.
    fn require_plain(&mut self, at: Value, size: u8) {
        let overlaps = |emitter: &mut Self, start: u64, length: u64| {
            let reach = i64::from(size - 1);
            let distance = emitter.b.ins().iadd_imm_s(at, i64::from((reach - start as i64) as i32));
            let limit = (length as i64 + reach).min(u32::MAX.into());
            emitter.b.ins().icmp_imm_u(IntCC::UnsignedLessThan, distance, limit)
        };
        if let Some(console) = console(self.memory.image.model) {
            let (hits, exit) = (overlaps(self, console.into(), 1), self.exit_here(Cause::Other));
            self.branch_if(hits, exit);
        }
        let span = &self.memory.variables.span;
        if !span.is_empty() {
            let hits = overlaps(self, span.start, span.end - span.start);
            let exit = self.exit_here(Cause::Alias);
            self.suspects.insert(exit, at);
            self.branch_if(hits, exit);
        }
    }
}
