//! Calls and returns.
//!
//! A compiled call is a machine call. Only the parameters go through the frame: the caller keeps
//! its registers in hand, and writes them and the callee's link only if the callee exits.

use quintet_jit::codegen::ir::condcodes::IntCC;
use quintet_jit::codegen::ir::types::I64;
use quintet_jit::codegen::ir::{Block, InstBuilder, Value as Ssa};

use crate::heap::Tag;
use crate::isa::{Dst, Op, Src};
use crate::layout::{self, FIRST_REGISTER, Layout, Link, Slot, ZERO};
use crate::native::emit::{self, Emitted, Emitter, Ended, Memory};
use crate::native::region::{self, Point, Scope};
use crate::native::runtime::{self, Reason};
use crate::native::state::{Bounds, Cell, Held};
use crate::symbols::{self, FIRST_SYMBOL};

const WORD: i64 = size_of::<usize>() as i64;

impl Emitter<'_, '_> {
    /// Gives the slots of a new frame, other than its link and parameters, their first values.
    pub(in crate::native) fn open_frame(&mut self, scope: &Scope, layout: Layout) {
        self.drop_slots(scope.place(ZERO)..self.region.places);
        self.put(scope.place(ZERO), Held::number(0));
        (FIRST_REGISTER..layout.first_local())
            .for_each(|slot| self.put(scope.place(slot), Held::NULL));
        let unset = layout.local_slots().chain(layout.arg_slots());
        unset.for_each(|slot| self.put(scope.place(slot), Held::UNSET));
    }

    /// Lets go of values that nothing will read again.
    fn drop_slots(&mut self, places: std::ops::Range<usize>) {
        for cell in &mut self.state.cells[places] {
            *cell = Cell { stored_tag: cell.stored_tag, ..Cell::default() };
        }
    }

    /// An argument of the current frame, which is unset if it has not been written.
    fn raw_arg(&mut self, number: u8) -> Held {
        let layout = self.layout();
        let place = self.scope().place(layout.size() + layout::param(number));
        if number < layout.args { self.get(place) } else { Held::UNSET }
    }

    pub(super) fn arg(&mut self, number: u8) -> Held {
        match self.raw_arg(number) {
            Held::Any { tag, bits } => {
                let is_unset = self.ins().icmp_imm_s(IntCC::Equal, tag, Tag::Unset as i64);
                let null = self.tag_of(Held::NULL);
                Held::Any { tag: self.ins().select(is_unset, null, tag), bits }
            }
            value if value == Held::UNSET => Held::NULL,
            value => value,
        }
    }

    fn param_count(&mut self) -> Held {
        (0..self.layout().args).fold(Held::number(0), |count, number| match self.raw_arg(number) {
            Held::Any { tag, .. } => {
                let is_unset = self.ins().icmp_imm_s(IntCC::Equal, tag, Tag::Unset as i64);
                let (lower, higher) = (self.payload_of(count), self.int(i64::from(number) + 1));
                Held::Integer(self.ins().select(is_unset, lower, higher), Bounds::LENGTH)
            }
            value if value == Held::UNSET => count,
            _ => Held::number(i64::from(number) + 1),
        })
    }

    /// Turns the arguments into the parameters of a frame whose link is at `origin`.
    fn pass_args(&mut self, origin: usize, callee: Layout) {
        let mut params: Vec<(Slot, Held)> =
            (0..callee.params).map(|number| (layout::param(number), self.arg(number))).collect();
        params.extend(callee.reads_param_count.then(|| (callee.param_count(), self.param_count())));
        self.drop_slots(origin - usize::from(callee.window)..origin);
        params
            .into_iter()
            .for_each(|(slot, value)| self.put(origin.wrapping_add_signed(slot), value));
    }

    /// Unsets the arguments of the frame at `caller`, and lets go of all above them.
    pub(super) fn clear_args(&mut self, caller: Point) {
        let (scope, layout) =
            (&self.region.scopes[caller.scope], self.region.plan.layout(caller.pc));
        self.drop_slots(scope.place(layout.local_slots().end)..self.region.places);
        layout.arg_slots().for_each(|slot| self.put(scope.place(slot), Held::UNSET));
    }

    /// The place of a callee's link, once the stack is sure to have room for it.
    fn reach_callee(&mut self) -> usize {
        let origin = self.scope().place(self.layout().size());
        if origin > self.state.fits_up_to {
            let link = self.address_of(origin);
            let highest = self.load(Memory::Limits, I64, self.vm, runtime::HIGHEST_FRAME);
            let is_too_high = self.ins().icmp(IntCC::UnsignedGreaterThan, link, highest);
            self.exit_if(is_too_high, Reason::Routine);
            self.state.fits_up_to = origin;
        }
        origin
    }

    fn link(&self, dst: Dst) -> Held {
        Held::constant(Link::new(self.current().point.pc, self.layout(), dst).value())
    }

    pub(super) fn call(&mut self, target: u32, dst: Dst) -> Emitted {
        let (origin, callee) = (self.reach_callee(), self.region.plan.layout(target));
        if let Some(scope) = self.region.inlined(self.node, target) {
            self.pass_args(origin, callee);
            self.open_frame(&self.region.scopes[scope], callee);
            self.put(origin, self.link(dst));
            self.branch_to(Point { scope, pc: target });
            return Err(Ended);
        }
        let is_recursive = self.region.anchor.is_call && self.region.anchor.pc == target;
        let entry = self.addresses.by_address as i64 + i64::from(target) * WORD;
        let entry = (!is_recursive).then(|| self.int(entry));
        self.call_unit(entry, callee, dst)
    }

    /// `calladdress` and `callsymbolic`, which try the callees that they have met first.
    pub(super) fn call_computed(&mut self, key: Src, dst: Dst) -> Emitted {
        let (node, plan) = (self.current(), &*self.region.plan);
        let key = self.typed_operand(key, Tag::Integer)?;
        if let Some(target) =
            key.value().and_then(|key| region::callee(plan, node.op, key.as_key()?))
        {
            return self.call(target, dst);
        }
        self.reach_callee();
        let (number, before) = (self.payload_of(key), self.state.clone());
        let met = node
            .site
            .cases
            .iter()
            .filter_map(|case| Some((case.key, region::callee(plan, node.op, case.key)?)));
        let inlined: Vec<_> =
            met.filter(|&(_, target)| self.region.inlined(self.node, target).is_some()).collect();
        for &(key, target) in &inlined {
            let (found, next) = (self.create_block(), self.create_block());
            let matches = self.ins().icmp_imm_s(IntCC::Equal, number, key as i64);
            self.ins().brif(matches, found, &[], next, &[]);
            self.switch_to_block(found);
            _ = self.call(target, dst);
            self.switch_to_block(next);
            self.state = before.clone();
        }
        self.checkpoint_at(node.point);
        if inlined.len() == node.site.cases.len() && !node.site.is_varied {
            return self.give_up(Reason::Surprise);
        }

        let (table, first, count) = match node.op {
            Op::CallSymbolic { .. } => {
                (self.addresses.by_symbol, FIRST_SYMBOL, symbols::index_of(plan.symbols.end()))
            }
            _ => (self.addresses.by_address, 0, plan.end() as usize),
        };
        let index = self.ins().iadd_imm_s(number, -(first as i64));
        self.guard(index, IntCC::UnsignedLessThan, count as i64);
        let offset = self.ins().imul_imm_s(index, WORD);
        let entry = self.ins().iadd_imm_s(offset, table as i64);
        self.call_unit(Some(entry), self.region.survey.widest_callee, dst)
    }

    /// Calls the unit whose address is kept at `entry`, or else this one.
    fn call_unit(&mut self, entry: Option<Ssa>, callee: Layout, dst: Dst) -> Emitted {
        let (point, origin, vm) = (self.current().point, self.reach_callee(), self.vm);
        let code = entry.map(|entry| self.load(Memory::Limits, I64, entry, 0));
        if let Some(code) = code {
            let is_missing = self.ins().icmp_imm_s(IntCC::Equal, code, 0);
            self.exit_if(is_missing, Reason::Routine);
        }
        let stack = self.ins().get_stack_pointer(I64);
        let lowest = self.load(Memory::Limits, I64, vm, runtime::LOWEST_STACK);
        let is_too_deep = self.ins().icmp(IntCC::UnsignedLessThan, stack, lowest);
        self.exit_if(is_too_deep, Reason::Routine);

        self.pass_args(origin, callee);
        self.put(origin, self.link(dst));
        let window = origin - usize::from(callee.window);
        (window..origin).for_each(|place| self.flush(place));
        if self.region.survey.is_lexical {
            self.flush_all_locals();
            self.flush(origin);
        }
        self.state.steps += 1;
        let args = [vm, self.address_of(origin), self.settle_fuel(0)];
        let call = match code {
            Some(code) => {
                let signature = self.import_signature(emit::unit_signature());
                self.ins().call_indirect(signature, code, &args)
            }
            None => {
                let function = self.own_function;
                let function = self.function(function);
                self.ins().call(function, &args)
            }
        };
        let [fuel, tag, bits] = [0, 1, 2].map(|index| self.inst_results(call)[index]);
        self.state.fuel = fuel;
        self.state.forget_shapes(|_| true);
        self.state.cells[window..origin].fill(Cell::default());
        self.state.cells[origin + 1..].fill(Cell::default());
        self.checkpoint_at(point);
        let callee_exited = self.exit(Reason::CalleeExited);
        self.state.cells[origin] = Cell::default();
        self.after_call(dst, Held::Any { tag, bits }, callee_exited)
    }

    /// The usual result takes one test, which also tells it from the callee's exit.
    fn after_call(&mut self, dst: Dst, result: Held, callee_exited: Block) -> Emitted {
        let (node, tag) = (self.current(), self.tag_of(result));
        let next = Point { pc: node.point.pc + 1, ..node.point };
        self.clear_args(node.point);
        self.write(dst, result);
        self.checkpoint_at(next);
        let has_exited = self.ins().icmp_imm_u(IntCC::Equal, tag, i64::from(runtime::UNWINDING));
        let returned = self.create_block();
        if let Some(expected) = node.site.result.single().filter(|_| dst != Dst::Discard) {
            let (unusual, wrong) = (self.create_block(), self.exit(Reason::WrongResult));
            let is_usual = self.ins().icmp_imm_u(IntCC::Equal, tag, expected as i64);
            self.ins().brif(is_usual, returned, &[], unusual, &[]);
            self.set_cold_block(unusual);
            self.switch_to_block(unusual);
            self.ins().brif(has_exited, callee_exited, &[], wrong, &[]);
            self.switch_to_block(returned);
            self.assume_tag(result, expected);
        } else {
            self.ins().brif(has_exited, callee_exited, &[], returned, &[]);
            self.switch_to_block(returned);
        }
        if let Some(successor) = self.region.successor(self.node, next) {
            self.check_fuel(self.region.nodes[successor].steps_ahead);
        }
        self.follow(next, true)
    }

    pub(super) fn tail_call(&mut self, target: u32) -> Emitted {
        let (scope, callee) = (self.scope(), self.region.plan.layout(target));
        self.pass_args(scope.origin, callee);
        self.open_frame(scope, callee);
        self.go_on(Point { pc: target, ..self.current().point })
    }

    pub(super) fn return_(&mut self, value: Src) -> Emitted {
        let (result, plan) = (self.read(value), &self.region.plan);
        if let Some((scope, pc)) = self.scope().caller {
            self.clear_args(Point { scope, pc });
            if let Some(dst) = plan.op(pc).and_then(Op::writes).filter(|&dst| dst != Dst::Discard) {
                self.put(self.region.scopes[scope].place(plan.layout(pc).dst(dst)), result);
            }
            return self.go_on(Point { scope, pc: pc + 1 });
        }
        if self.region.survey.root_can_return {
            let (frame, root) =
                (self.frame, self.load(Memory::Limits, I64, self.vm, runtime::ROOT_FRAME));
            let is_root = self.ins().icmp(IntCC::Equal, frame, root);
            self.exit_if(is_root, Reason::Routine);
        }
        self.state.steps += 1;
        let results = [self.settle_fuel(0), self.tag_of(result), self.bits_of(result)];
        self.ins().return_(&results);
        Err(Ended)
    }
}
