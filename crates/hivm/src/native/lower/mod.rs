//! Each instruction as native code, specialised on what it has met.
//!
//! A lowering makes all its guards before its first effect. What it has no short cut for, it hands
//! to the plain engine through [`Emitter::delegate`].

mod arrays;
mod calls;
mod numbers;
mod primitives;
mod structs;
mod variables;
mod wide;

use quintet_jit::codegen::ir::condcodes::IntCC;
use quintet_jit::codegen::ir::types::{I8, I32, I64};
use quintet_jit::codegen::ir::{Block, InstBuilder, Value as Ssa};
use quintet_jit::frontend::Switch;

use super::emit::{Comparison, Emitted, Emitter, Ended, Memory};
use super::profile::Tags;
use super::region::Point;
use super::runtime::{self, Reason};
use super::state::{Bounds, Cell, Held};
use crate::heap::Tag;
use crate::isa::{Dst, Op, Src};
use crate::layout::{Layout, Slot};
use crate::number::{Operator, Relation};
use crate::step::Binary;

impl Emitter<'_, '_> {
    /// Emits the current node.
    pub(super) fn lower(&mut self) -> Emitted {
        let node = self.current();
        let here = |pc| Point { pc, ..node.point };
        match node.op {
            Op::Goto { target } | Op::Jump { target } => return self.go_on(here(target)),
            Op::If { condition, target } => return self.branch(condition, target),
            Op::GotoAddress { address } => return self.switch(address),
            Op::Call { target, dst } => return self.call(target, dst),
            Op::CallAddress { address: key, dst } | Op::CallSymbolic { name: key, dst } => {
                return self.call_computed(key, dst);
            }
            Op::TailCall { target } => return self.tail_call(target),
            Op::Return { value } => return self.return_(value),
            Op::Exit { .. } | Op::Throw { .. } | Op::Rethrow { .. } | Op::Continue {} => {
                return self.hand_over(Reason::Routine);
            }
            op => self.lower_straight(op)?,
        }
        self.go_on(here(node.point.pc + 1))
    }

    fn lower_straight(&mut self, op: Op) -> Emitted {
        if let Some((slot, constant)) = self.current().constant {
            if slot != self.layout().dst(Dst::Discard) {
                self.put(self.scope().place(slot), Held::constant(constant));
            }
            return Ok(());
        }
        let result = match op {
            Op::Move { src, .. } => Some(self.read(src)),
            Op::Not { a, .. } => {
                let a = self.operand(a);
                self.arithmetic(Operator::Xor, a, (Held::number(-1), Tags::of(&[Tag::Integer])))?
            }
            Op::Symbolicate { string, .. } => self.symbolicate(string)?,
            Op::CallPrimitive { name, .. } => self.primitive(name)?,

            Op::ArrayNew { length, .. } => self.array_new(length)?,
            Op::ArrayLen { array, .. } => Some(self.array_len(array)?),
            Op::ArrayGet { array, index, .. } => Some(self.array_get(array, index)?),
            Op::ArraySet { array, index, value } => return self.array_set(array, index, value),
            Op::ArrayPush { array, value } => return self.array_push(array, value),
            Op::ArrayPop { array, .. } => Some(self.array_pop(array)?),
            Op::ArrayShift { array, .. } => Some(self.array_shift(array)?),

            Op::StructNew { .. } => self.struct_new(),
            Op::SetStruct { fields, .. } => self.struct_constant(fields),
            Op::StructGet { object, key, .. } => Some(self.struct_get(object, key)?),
            Op::StructHas { object, key, .. } => Some(self.struct_has(object, key)?),
            Op::StructDelete { object, key, .. } => Some(self.struct_delete(object, key)?),
            Op::StructSet { object, key, value } => return self.struct_set(object, key, value),

            Op::GetLocal { name, .. } => self.get_local(name)?,
            Op::SetLocal { name, value } => return self.set_local(name, value),
            Op::GetGlobal { name, .. } => self.get_global(name)?,
            Op::SetGlobal { name, value } => return self.set_global(name, value),
            Op::FindLexical { name, .. } => self.find_lexical(name),

            _ => match Binary::of(op)
                .map(|(binary, _, a, b)| (binary, self.operand(a), self.operand(b)))
            {
                Some((Binary::Arithmetic(operator), a, b)) => self.arithmetic(operator, a, b)?,
                Some((Binary::Comparison(relation), a, b)) => self.compare(relation, a, b)?,
                None => None,
            },
        };
        match result.zip(op.writes()) {
            Some((result, dst)) => self.write(dst, result),
            None => self.delegate(),
        }
        Ok(())
    }

    /// A register's value, and the tags that it is known or has been seen to have.
    fn operand(&mut self, src: Src) -> Operand {
        let (node, value) = (self.current(), self.read(src));
        let index = node.op.reads().position(|read| read == src).unwrap_or(0);
        (value, value.tag().map_or(node.site.operands[index], |tag| Tags::of(&[tag])))
    }

    /// A register that must hold a value with `tag`, or else the instruction raises.
    fn typed_operand(&mut self, src: Src, tag: Tag) -> Emitted<Held> {
        let value = self.read(src);
        self.expect(value, tag)
    }

    /// The key in a register, if it is known or has always been the same.
    fn fixed_key(&mut self, src: Src) -> Emitted<Option<u64>> {
        let (site, value) = (&self.current().site, self.read(src));
        if let Some(constant) = value.value() {
            return Ok(constant.as_key());
        }
        let first = site.cases.first().map(|case| case.key).filter(|_| !site.is_varied);
        let Some(key) = first.filter(|&key| site.cases.iter().all(|case| case.key == key)) else {
            return Ok(None);
        };
        self.expect_within(value, Bounds(key as i64, key as i64)).map(|_| Some(key))
    }

    /// Has the plain engine run the instruction.
    fn delegate(&mut self) {
        let (node, scope, layout) = (self.current(), self.scope(), self.layout());
        let is_primitive = matches!(node.op, Op::CallPrimitive { .. });
        let args =
            if is_primitive { layout.arg_slots() } else { 0..0 }.map(|slot| scope.place(slot));
        let written = node.op.writes().map(|dst| scope.place(layout.dst(dst)));
        node.op.reads().for_each(|src| self.flush_operand(src));
        args.clone().for_each(|place| self.flush(place));
        match node.op {
            Op::GetLocal { .. } | Op::SetLocal { .. } => self.flush_locals(node.point),
            Op::FindLexical { .. } | Op::GetClosure { .. } => {
                self.flush_all_locals();
                written.inspect(|&place| self.flush(place));
            }
            _ => {}
        }
        self.checkpoint_at(node.point);
        let (link, pc) =
            (self.address_of(scope.origin), self.ins().iconst(I32, i64::from(node.point.pc)));
        self.try_helper(runtime::execute as _, &[link, pc], Reason::Routine);

        let unset = Cell { held: Some(Held::UNSET), is_dirty: false, stored_tag: Some(Tag::Unset) };
        args.for_each(|place| self.state.cells[place] = unset);
        let stored_tag = match node.op {
            Op::Symbolicate { .. } => Some(Tag::Integer),
            Op::SetStruct { .. } | Op::GetClosure { .. } => Some(Tag::Struct),
            op => Binary::of(op)
                .filter(|(binary, ..)| matches!(binary, Binary::Comparison(_)))
                .and(Some(Tag::Integer)),
        };
        written.inspect(|&place| self.state.cells[place] = Cell { stored_tag, ..Cell::default() });
        match node.op {
            Op::SetLocal { .. } => {
                locals(layout)
                    .for_each(|slot| self.state.cells[scope.place(slot)] = Cell::default());
            }
            // An embedder's primitive can change any struct.
            Op::CallPrimitive { .. } => self.state.forget_shapes(|_| true),
            _ => {}
        }
    }

    /// Calls a helper on the machine and `args`, and exits if it fails. It may have had an effect.
    fn try_helper(&mut self, helper: *const (), args: &[Ssa], reason: Reason) -> Ssa {
        let answer = self.helper(helper, args);
        self.exit_if_failed(answer, reason);
        self.end_checkpoint();
        answer
    }

    fn helper(&mut self, helper: *const (), args: &[Ssa]) -> Ssa {
        let args: Vec<Ssa> = [self.vm].iter().chain(args).copied().collect();
        let call = self.call_helper(helper as usize, &args, &[I32]);
        self.inst_results(call)[0]
    }

    fn exit_if_failed(&mut self, answer: Ssa, reason: Reason) {
        let has_failed = self.ins().icmp_imm_u(IntCC::Equal, answer, i64::from(runtime::FAILED));
        self.exit_if(has_failed, reason);
    }

    /// The value that a helper gave as `answer`, which has `tag` if that is known.
    fn helper_result(&mut self, answer: Ssa, tag: Option<Tag>) -> Held {
        let bits = self.load(Memory::Machine, I64, self.vm, runtime::RESULT);
        match tag {
            Some(tag) => Held::typed(tag, bits),
            None => Held::Any { tag: self.ins().ireduce(I8, answer), bits },
        }
    }

    /// The arguments of a helper that does `choice` to two values.
    fn pair(&mut self, choice: u32, a: Held, b: Held) -> [Ssa; 4] {
        let [low, high] = [a, b].map(|value| self.wide_tag(value));
        let high = self.ins().ishl_imm_u(high, i64::from(runtime::SECOND_TAG_SHIFT));
        let choice = self.ins().iconst(I32, i64::from(choice));
        [choice, self.ins().bor(low, high), self.bits_of(a), self.bits_of(b)]
    }

    /// A tag as a helper takes it.
    fn wide_tag(&mut self, value: Held) -> Ssa {
        let tag = self.tag_of(value);
        self.ins().uextend(I32, tag)
    }

    /// 1 or 0, for a condition.
    fn boolean(&mut self, condition: Ssa) -> Held {
        Held::Integer(self.ins().uextend(I64, condition), Bounds(0, 1))
    }

    /// Takes `bytes` from the heap. This is the instruction's first effect.
    fn allocate(&mut self, bytes: usize) -> Ssa {
        let (vm, bytes) = (self.vm, bytes as i64);
        let allowance = self.load(Memory::Machine, I64, vm, runtime::ALLOWANCE);
        let is_short = self.ins().icmp_imm_s(IntCC::SignedLessThan, allowance, bytes);
        self.exit_if(is_short, Reason::Routine);
        let block = self.cursor_with_room(bytes);
        let (end, left) =
            (self.ins().iadd_imm_s(block, bytes), self.ins().iadd_imm_s(allowance, -bytes));
        self.store(Memory::Machine, end, vm, runtime::CURSOR);
        self.store(Memory::Machine, left, vm, runtime::ALLOWANCE);
        block
    }

    /// The cursor, in a hole of at least `bytes`.
    fn cursor_with_room(&mut self, bytes: i64) -> Ssa {
        let (vm, refill, ready) = (self.vm, self.create_block(), self.create_block());
        let cursor = self.load(Memory::Machine, I64, vm, runtime::CURSOR);
        let limit = self.load(Memory::Machine, I64, vm, runtime::LIMIT);
        let end = self.ins().iadd_imm_s(cursor, bytes);
        let is_full = self.ins().icmp(IntCC::UnsignedGreaterThan, end, limit);
        self.ins().brif(is_full, refill, &[], ready, &[cursor.into()]);

        self.set_cold_block(refill);
        self.switch_to_block(refill);
        let bytes = self.int(bytes);
        let answer = self.helper(runtime::find_hole as _, &[bytes]);
        let cursor = self.load(Memory::Machine, I64, vm, runtime::CURSOR);
        let exit = self.exit(Reason::Routine);
        self.ins().brif(answer, exit, &[], ready, &[cursor.into()]);

        self.switch_to_block(ready);
        self.append_block_param(ready, I64)
    }

    /// Cranelift puts a branch's second block next, and a jump that is not taken is the cheaper.
    fn branch_likely(&mut self, test: Ssa, likely: Block, otherwise: Block) {
        let is_false = self.ins().icmp_imm_s(IntCC::Equal, test, 0);
        self.ins().brif(is_false, otherwise, &[], likely, &[]);
    }

    /// The address of the element at `index`, among elements of `size` from `start` on.
    fn element_at(&mut self, start: Ssa, index: Ssa, size: usize) -> Ssa {
        let offset = self.ins().imul_imm_s(index, size as i64);
        self.ins().iadd(start, offset)
    }

    fn branch(&mut self, condition: Src, target: u32) -> Emitted {
        const TRUE_OR_NULL: Tags = Tags(Tags::ALL.0 & !Tags::of(&[Tag::Integer]).0);
        let point = self.current().point;
        let ways =
            [(true, Point { pc: target, ..point }), (false, Point { pc: point.pc + 1, ..point })];
        let (value, seen) = self.operand(condition);
        let value = match seen {
            _ if seen.single() == Some(Tag::Integer) => self.expect(value, Tag::Integer)?,
            _ => value,
        };
        let test = match value {
            Held::Integer(number, bounds) if bounds.holds(0) => number,
            Held::Any { tag, bits } => {
                let is_not_zero = self.ins().icmp_imm_s(IntCC::NotEqual, bits, 0);
                if seen.is_within(TRUE_OR_NULL) {
                    self.guard(tag, IntCC::NotEqual, Tag::Integer as i64);
                    tag
                } else {
                    let is_integer = self.ins().icmp_imm_s(IntCC::Equal, tag, Tag::Integer as i64);
                    self.ins().select(is_integer, is_not_zero, tag)
                }
            }
            _ => {
                return self.go_on(
                    ways[usize::from(value.value().is_some_and(|value| !value.is_true()))].1,
                );
            }
        };
        let blocks = [self.create_block(), self.create_block()];
        let node = self.current();
        self.state.steps += 1;
        if node.successors.iter().any(|&next| next <= self.node) {
            // The way back round a loop then has nothing to do, and is a single jump.
            self.settle_fuel(0);
        }
        if node.site.jumps > node.site.runs / 2 {
            self.branch_likely(test, blocks[0], blocks[1]);
        } else {
            self.ins().brif(test, blocks[0], &[], blocks[1], &[]);
        }
        let (before, comparison) =
            (self.state.clone(), self.comparison.filter(|last| last.result == test));
        for (block, (is_true, point)) in blocks.into_iter().zip(ways) {
            self.switch_to_block(block);
            self.state = before.clone();
            match (value, is_true) {
                (Held::Integer(_, bounds), true) if bounds.is_natural() => {
                    _ = self.narrow(value, Bounds(1, i64::MAX))
                }
                (Held::Integer(..), false) => _ = self.narrow(value, Bounds(0, 0)),
                (Held::Any { tag, .. }, false) if test == tag => {
                    self.state.refine(value, Held::NULL)
                }
                _ => {}
            }
            comparison.inspect(|comparison| self.learn(comparison, is_true));
            _ = self.follow(point, false);
        }
        Err(Ended)
    }

    /// Narrows the operands of a comparison whose outcome is known.
    fn learn(&mut self, &Comparison { relation, operands: [a, b], .. }: &Comparison, holds: bool) {
        let (low, high, gap) = match (relation, holds) {
            (Relation::Equal, _) => return,
            (Relation::Less, true) => (a, b, 1),
            (Relation::LessOrEqual, true) => (a, b, 0),
            (Relation::Less, false) => (b, a, 0),
            (Relation::LessOrEqual, false) => (b, a, 1),
        };
        self.narrow(low, Bounds(i64::MIN, high.bounds().1.saturating_sub(gap)));
        self.narrow(high, Bounds(low.bounds().0.saturating_add(gap), i64::MAX));
    }

    /// `gotoaddress`, to the addresses that it has been seen to go to.
    fn switch(&mut self, address: Src) -> Emitted {
        let (node, value) = (self.current(), self.typed_operand(address, Tag::Integer)?);
        let (address, otherwise) = (self.payload_of(value), self.exit(Reason::Surprise));
        let mut switch = Switch::new();
        let cases = node.site.cases.iter().filter(|case| value.bounds().holds(case.key as i64));
        let cases: Vec<_> = cases.map(|case| (case.key, self.create_block())).collect();
        cases.iter().for_each(|&(key, block)| switch.set_entry(key.into(), block));
        switch.emit(self, address, otherwise);
        let before = self.state.clone();
        for (key, block) in cases {
            self.switch_to_block(block);
            self.state = before.clone();
            self.branch_to(Point { pc: key as u32, ..node.point });
        }
        Err(Ended)
    }
}

/// A value, and the tags that it is known or expected to have.
type Operand = (Held, Tags);

/// The slots that hold a frame's locals.
fn locals(layout: Layout) -> impl Iterator<Item = Slot> {
    layout.other_locals().into_iter().chain(layout.local_slots())
}
