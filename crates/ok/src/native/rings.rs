//! Compiles what moves between registers and the rings.

use std::mem::offset_of;

use quintet_jit::Builder;
use quintet_jit::codegen::ir::condcodes::IntCC;
use quintet_jit::codegen::ir::types::{I8, I16, I32, I64};
use quintet_jit::codegen::ir::{InstBuilder, Value};
use quintet_jit::frontend::Variable;

use super::call::Frame;
use super::emit::{Emitter, field, in_bounds};
use super::memory::Pointer;
use super::region::Region;
use crate::ir::{Expr, Inst, ROOMY_LIMIT};
use crate::ring::{Ring, Side};

pub(super) struct Rings {
    base: Value,
    /// From 0 to 255, for each ring that the region moves. Another takes up no register.
    pointers: [Option<Variable>; 2],
}

fn offset(side: Side, field: usize) -> i32 {
    (side as usize * size_of::<Ring>() + field) as i32
}

impl Rings {
    pub(super) fn new(b: &mut Builder<'_>, frame: Value, region: &Region) -> Rings {
        let base = field(b, frame, offset_of!(Frame, rings));
        let pointers = Side::BOTH.map(|side| {
            let mut insts = region.members.values().flat_map(|member| &member.block.insts);
            let is_moved = insts.any(|inst| match *inst {
                Inst::Set(_, Expr::Fill { side: moved, .. }) => moved == side,
                Inst::Spill { side: moved, .. } => moved == side,
                _ => false,
            });
            is_moved.then(|| {
                let (variable, pointer) = (b.declare_var(I64), load_pointer(b, base, side));
                b.def_var(variable, pointer);
                variable
            })
        });
        Rings { base, pointers }
    }
}

fn load_pointer(b: &mut Builder<'_>, base: Value, side: Side) -> Value {
    b.ins().uload8(I64, in_bounds(), base, offset(side, offset_of!(Ring, pointer)))
}

impl Emitter<'_, '_> {
    pub(super) fn store_pointers(&mut self) {
        for side in Side::BOTH {
            let Some(variable) = self.rings.pointers[side] else { continue };
            let (pointer, at) = (self.b.use_var(variable), offset(side, offset_of!(Ring, pointer)));
            self.b.ins().istore8(in_bounds(), pointer, self.rings.base, at);
        }
    }

    fn height(&mut self, side: Side) -> Value {
        match self.rings.pointers[side] {
            Some(variable) => self.b.use_var(variable),
            None => load_pointer(self.b, self.rings.base, side),
        }
    }

    fn is_tight(&self, side: Side) -> bool {
        self.region.members[&self.at.0].is_tight[side]
    }

    /// The place `distance` bytes above `height`. A guard has shown that a roomy ring cannot wrap.
    fn above(&mut self, side: Side, height: Value, distance: i64) -> Value {
        let moved = self.b.ins().iadd_imm_s(height, distance);
        if self.is_tight(side) { self.b.ins().band_imm_u(moved, 0xff) } else { moved }
    }

    /// Moves the pointer, and gives where it was and where it is.
    fn shift(&mut self, side: Side, distance: i64) -> (Value, Value) {
        let before = self.height(side);
        let after = self.above(side, before, distance);
        if let Some(variable) = self.rings.pointers[side] {
            self.b.def_var(variable, after);
        }
        (before, after)
    }

    fn byte_at(&mut self, side: Side, height: Value) -> Pointer {
        (self.b.ins().iadd(self.rings.base, height), offset(side, offset_of!(Ring, bytes)))
    }

    pub(super) fn pointer(&mut self, side: Side) -> Value {
        let height = self.height(side);
        self.b.ins().ireduce(I32, height)
    }

    pub(super) fn guard(&mut self, side: Side, down: u8, up: u8) {
        let height = self.height(side);
        if down > 0 {
            self.exit_if(height, IntCC::UnsignedLessThan, down);
        }
        if up > 0 {
            self.exit_if(height, IntCC::UnsignedGreaterThan, ROOMY_LIMIT - up);
        }
    }

    pub(super) fn fill(&mut self, side: Side, size: u8) -> Value {
        let (_, start) = self.shift(side, -i64::from(size));
        if !self.is_tight(side) {
            let at = self.byte_at(side, start);
            return self.read(at, size);
        }
        let mut value = self.constant(0);
        for index in 0..size {
            let height = self.above(side, start, index.into());
            let at = self.byte_at(side, height);
            let (high, low) = (self.b.ins().ishl_imm_u(value, 8), self.read(at, 1));
            value = self.b.ins().bor(high, low);
        }
        value
    }

    pub(super) fn spill(&mut self, side: Side, size: u8, value: Value) {
        let (start, _) = self.shift(side, size.into());
        if !self.is_tight(side) {
            let at = self.byte_at(side, start);
            return self.write(at, size, value);
        }
        for index in 0..size {
            let height = self.above(side, start, index.into());
            let at = self.byte_at(side, height);
            let byte = self.b.ins().ushr_imm_u(value, 8 * i64::from(size - 1 - index));
            self.write(at, 1, byte);
        }
    }

    /// Clears with wide stores, or a byte at a time across the seam.
    pub(super) fn clear(&mut self, side: Side, length: u8) {
        let (start, across, done) =
            (self.height(side), self.b.create_block(), self.b.create_block());
        let crosses =
            self.b.ins().icmp_imm_u(IntCC::UnsignedGreaterThan, start, 256 - i64::from(length));
        let left = self.b.declare_var(I64);
        let all = self.b.ins().iconst(I64, i64::from(length));
        self.b.def_var(left, all);
        self.branch_if(crosses, across);

        let (base, offset) = self.byte_at(side, start);
        let width =
            [I64, I32, I16].into_iter().find(|it| it.bytes() <= length.into()).unwrap_or(I8);
        let (zero, last) =
            (self.b.ins().iconst(width, 0), i32::from(length) - width.bytes() as i32);
        for at in (0..last).step_by(width.bytes() as usize).chain([last]) {
            self.b.ins().store(in_bounds(), zero, base, offset + at);
        }
        self.b.ins().jump(done, &[]);

        self.b.set_cold_block(across);
        self.b.switch_to_block(across);
        let count = self.b.use_var(left);
        let count = self.b.ins().iadd_imm_s(count, -1);
        self.b.def_var(left, count);
        let height = self.b.ins().iadd(start, count);
        let height = self.b.ins().band_imm_u(height, 0xff);
        let (at, zero) = (self.byte_at(side, height), self.constant(0));
        self.write(at, 1, zero);
        self.b.ins().brif(count, across, &[], done, &[]);
        self.b.seal_block(across);
        self.b.seal_block(done);
        self.b.switch_to_block(done);
    }
}
