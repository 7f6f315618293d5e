//! The frame of a unit: its entry, its slots, its guards and its exits.
//!
//! A guard that fails exits to the last *checkpoint*, which is at most a few instructions back
//! with no effect since. So the guards of a stretch of code share one exit.

use std::ops::{Deref, DerefMut};

use quintet_jit::codegen::ir::condcodes::IntCC;
use quintet_jit::codegen::ir::types::{F64, I8, I32, I64};
use quintet_jit::codegen::ir::{
    AliasRegionData, Block, InstBuilder, MemFlagsData, Signature, Type, Value as Ssa,
};
use quintet_jit::codegen::isa::CallConv;
use quintet_jit::{Builder, FuncId, Refused, Unit};

use super::STEPS_AFTER_SURPRISE;
use super::merge::Merges;
use super::profile::Tags;
use super::region::{Node, Point, Region, Scope};
use super::runtime::{self, Door, Exit, Reason};
use super::state::{Bounds, Cell, Held, State};
use crate::heap::raw::{VALUE_BITS, VALUE_BYTES, VALUE_TAG};
use crate::heap::{Tag, Value};
use crate::isa::{Dst, Src};
use crate::layout::{LINK, Layout, Slot};
use crate::number::Relation;
use crate::stack::Frame;

/// Where a machine keeps what its compiled code refers to.
#[derive(Clone, Copy)]
pub(super) struct Addresses {
    pub(super) globals: usize,
    pub(super) by_address: usize,
    pub(super) by_symbol: usize,
}

/// A compiled unit.
pub(super) struct Built {
    /// The way in from Rust, and the unit itself.
    pub(super) functions: (FuncId, FuncId),
    pub(super) door: Door,
    /// With a smaller budget than this, it exits at once.
    pub(super) steps_ahead: u32,
    /// The code holds their addresses.
    #[expect(clippy::vec_box, reason = "they must not move")]
    _exits: Vec<Box<Exit>>,
}

/// A unit takes the machine, its frame and the fuel. It gives the fuel, a tag and bits.
pub(super) fn unit_signature() -> Signature {
    let list = |types: [Type; 3]| types.map(quintet_jit::codegen::ir::AbiParam::new).to_vec();
    Signature { params: list([I64; 3]), returns: list([I64, I8, I64]), call_conv: CallConv::Tail }
}

pub(super) fn compile(
    unit: &mut Unit<'_>,
    region: &Region,
    addresses: Addresses,
) -> Result<Built, Refused> {
    let door_signature = unit.signature(&[I64; 3], &[I32]);
    let (door, body) = (unit.declare(&door_signature)?, unit.declare(&unit_signature())?);
    unit.define(door, |builder, params| {
        let body = builder.function(body);
        let call = builder.ins().call(body, params);
        let [fuel, tag, bits] = [0, 1, 2].map(|index| builder.inst_results(call)[index]);
        builder.ins().store(MemFlagsData::trusted(), fuel, params[0], runtime::FUEL);
        builder.ins().store(MemFlagsData::trusted(), bits, params[0], runtime::RESULT);
        let tag = builder.ins().uextend(I32, tag);
        builder.ins().return_(&[tag]);
    })?;
    let exits = unit.define(body, |builder, params| {
        Emitter::new(builder, region, addresses, body, params).emit_unit()
    })?;
    let steps_ahead = region.nodes[0].steps_ahead;
    Ok(Built {
        functions: (door, body),
        door: Door(0),
        steps_ahead,
        _exits: exits.ok_or(Refused::ThisCode)?,
    })
}

/// The code being emitted has ended with a jump, a return or an exit.
pub(super) struct Ended;

pub(super) type Emitted<T = ()> = Result<T, Ended>;

/// Kinds of memory that never overlap, so that a store to one leaves loads from the rest standing.
#[derive(Clone, Copy)]
pub(super) enum Memory {
    Frame,
    Machine,
    /// What only changes while no compiled code runs.
    Limits,
    Globals,
    ArrayCell,
    Elements,
    StructCell,
    Shapes,
    Fields,
    /// Strings and wide integers, which never change.
    Frozen,
}

/// A state to exit with, and the blocks that do so.
pub(super) struct Checkpoint {
    state: State,
    point: Point,
    exits: Vec<(Reason, Block)>,
}

/// The last comparison of integers, from which a branch can learn their bounds.
#[derive(Clone, Copy)]
pub(super) struct Comparison {
    pub(super) result: Ssa,
    pub(super) relation: Relation,
    pub(super) operands: [Held; 2],
}

pub(super) struct Emitter<'a, 'b> {
    builder: &'a mut Builder<'b>,
    pub(super) region: &'a Region,
    pub(super) addresses: Addresses,
    pub(super) own_function: FuncId,
    pub(super) vm: Ssa,
    /// The address of the link of the unit's own frame.
    pub(super) frame: Ssa,
    pub(super) first_fuel: Ssa,
    /// The index of the node being emitted, and the state before it.
    pub(super) node: usize,
    pub(super) state: State,
    pub(super) comparison: Option<Comparison>,
    /// The bits of wide results, with the low and high words that they were made from.
    pub(super) unpacked: Vec<(Ssa, Ssa, Option<Ssa>)>,
    pub(super) merges: Merges,
    /// The last is the one in force, if `has_checkpoint`.
    checkpoints: Vec<Checkpoint>,
    has_checkpoint: bool,
    memories: Vec<MemFlagsData>,
}

impl<'b> Deref for Emitter<'_, 'b> {
    type Target = Builder<'b>;

    fn deref(&self) -> &Builder<'b> {
        self.builder
    }
}

impl DerefMut for Emitter<'_, '_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        self.builder
    }
}

impl<'a, 'b> Emitter<'a, 'b> {
    fn new(
        builder: &'a mut Builder<'b>,
        region: &'a Region,
        addresses: Addresses,
        function: FuncId,
        params: &[Ssa],
    ) -> Self {
        let memories = (0..=Memory::Frozen as u32).map(|user_id| {
            let kind = AliasRegionData { user_id, description: "".into() };
            MemFlagsData::trusted()
                .with_alias_region(Some(builder.func.dfg.alias_regions.insert(kind)))
        });
        Emitter {
            memories: memories.collect(),
            builder,
            region,
            addresses,
            own_function: function,
            unpacked: Vec::new(),
            vm: params[0],
            frame: params[1],
            first_fuel: params[2],
            node: 0,
            state: State { cells: Vec::new(), fuel: params[2], steps: 0, fits_up_to: 0 },
            comparison: None,
            merges: Merges::new(region),
            checkpoints: Vec::new(),
            has_checkpoint: false,
        }
    }

    /// Emits the region until what it assumes at the heads of its loops holds all the way round.
    /// Nothing leads to the earlier tries, so Cranelift drops them.
    #[expect(clippy::vec_box, reason = "they must not move")]
    fn emit_unit(mut self) -> Option<Vec<Box<Exit>>> {
        const MOST_TRIES: usize = 24;
        let entry = self.current_block()?;
        self.func.layout.append_block(entry);
        let mut tries = 0;
        let (start, is_settled) = loop {
            let start = self.create_block();
            self.switch_to_block(start);
            let is_settled = self.emit_nodes();
            tries += 1;
            if is_settled || tries == MOST_TRIES {
                break (start, is_settled);
            }
            for checkpoint in std::mem::take(&mut self.checkpoints) {
                for (_, block) in checkpoint.exits {
                    self.switch_to_block(block);
                    self.abandon();
                }
            }
        };
        let exits = self.emit_exits();
        self.switch_to_block(entry);
        self.ins().jump(start, &[]);
        is_settled.then_some(exits)
    }

    /// Ends a block of a try that will be dropped.
    pub(super) fn abandon(&mut self) {
        self.ins().trap(quintet_jit::codegen::ir::TrapCode::unwrap_user(1));
    }

    pub(super) fn current(&self) -> &'a Node {
        &self.region.nodes[self.node]
    }

    pub(super) fn scope(&self) -> &'a Scope {
        &self.region.scopes[self.current().point.scope]
    }

    pub(super) fn layout(&self) -> Layout {
        self.region.plan.layout(self.current().point.pc)
    }

    // Memory.

    pub(super) fn load(&mut self, memory: Memory, kind: Type, address: Ssa, offset: i32) -> Ssa {
        let flags = self.memories[memory as usize];
        self.ins().load(kind, flags, address, offset)
    }

    /// A store is an effect, which ends the checkpoint.
    pub(super) fn store(&mut self, memory: Memory, value: Ssa, address: Ssa, offset: i32) {
        let flags = self.memories[memory as usize];
        self.ins().store(flags, value, address, offset);
        self.end_checkpoint();
    }

    pub(super) fn int(&mut self, number: i64) -> Ssa {
        self.ins().iconst(I64, number)
    }

    pub(super) fn tag_of(&mut self, value: Held) -> Ssa {
        match value {
            Held::Any { tag, .. } => tag,
            _ => self.ins().iconst(I8, value.tag().map_or(0, |tag| tag as i64)),
        }
    }

    /// Its bits, as an `f64` if it is known to be a float.
    pub(super) fn payload_of(&mut self, value: Held) -> Ssa {
        let constant = value.value().unwrap_or(Value::NULL);
        value.payload().unwrap_or_else(|| match constant.as_float() {
            Some(float) => self.ins().f64const(float),
            None => self.int(constant.bits() as i64),
        })
    }

    pub(super) fn bits_of(&mut self, value: Held) -> Ssa {
        match value {
            Held::Float(float) => self.ins().bitcast(I64, MemFlagsData::new(), float),
            Held::Constant(constant) => self.int(constant.0.bits() as i64),
            _ => self.payload_of(value),
        }
    }

    /// Stores a value's bits, unless they mean nothing.
    pub(super) fn store_bits(&mut self, memory: Memory, value: Held, address: Ssa, offset: i32) {
        if value != Held::NULL && value != Held::UNSET {
            let bits = value.payload().unwrap_or_else(|| self.bits_of(value));
            self.store(memory, bits, address, offset);
        }
    }

    pub(super) fn store_value(&mut self, memory: Memory, value: Held, address: Ssa, offset: i32) {
        self.store_bits(memory, value, address, offset + VALUE_BITS);
        let tag = self.tag_of(value);
        self.store(memory, tag, address, offset + VALUE_TAG);
    }

    /// Loads a value whose tag is `tag`, and guards that it is of the only type `seen`, if any.
    pub(super) fn load_bits(
        &mut self,
        memory: Memory,
        tag: Ssa,
        seen: Tags,
        address: Ssa,
        offset: i32,
    ) -> Held {
        let Some(expected) = seen.single() else {
            return Held::Any { tag, bits: self.load(memory, I64, address, offset) };
        };
        self.guard_tag(tag, expected);
        self.load_typed(memory, expected, address, offset)
    }

    fn load_typed(&mut self, memory: Memory, tag: Tag, address: Ssa, offset: i32) -> Held {
        Held::typed(
            tag,
            self.load(memory, if tag == Tag::Float { F64 } else { I64 }, address, offset),
        )
    }

    pub(super) fn load_value(
        &mut self,
        memory: Memory,
        seen: Tags,
        address: Ssa,
        offset: i32,
    ) -> Held {
        let tag = self.load(memory, I8, address, offset + VALUE_TAG);
        self.load_bits(memory, tag, seen, address, offset + VALUE_BITS)
    }

    // Slots.

    pub(super) fn slot_at(&self, place: usize) -> Slot {
        place as Slot - self.region.scopes[0].origin as Slot
    }

    pub(super) fn offset_of(&self, place: usize) -> i32 {
        self.slot_at(place) as i32 * VALUE_BYTES
    }

    pub(super) fn address_of(&mut self, place: usize) -> Ssa {
        let (frame, offset) = (self.frame, self.offset_of(place));
        self.ins().iadd_imm_s(frame, i64::from(offset))
    }

    pub(super) fn get(&mut self, place: usize) -> Held {
        let (cell, frame, offset) = (self.state.cells[place], self.frame, self.offset_of(place));
        let held = cell.held.unwrap_or_else(|| match cell.stored_tag {
            Some(tag) => self.load_typed(Memory::Frame, tag, frame, offset + VALUE_BITS),
            None => self.load_value(Memory::Frame, Tags::ALL, frame, offset),
        });
        *self.state.cells[place].held.insert(held)
    }

    pub(super) fn put(&mut self, place: usize, value: Held) {
        let cell = &mut self.state.cells[place];
        if cell.held != Some(value) {
            (cell.held, cell.is_dirty) = (Some(value), true);
        }
    }

    pub(super) fn read(&mut self, src: Src) -> Held {
        match src {
            Src::Zero => Held::number(0),
            Src::Null => Held::NULL,
            _ => self.get(self.scope().place(self.layout().src(src))),
        }
    }

    pub(super) fn write(&mut self, dst: Dst, value: Held) {
        if dst != Dst::Discard {
            self.put(self.scope().place(self.layout().dst(dst)), value);
        }
    }

    /// Sees to it that the frame has the slot's value.
    pub(super) fn flush(&mut self, place: usize) {
        let Cell { held: Some(value), is_dirty: true, stored_tag } = self.state.cells[place] else {
            return;
        };
        let (frame, offset) = (self.frame, self.offset_of(place));
        match stored_tag.is_some() && stored_tag == value.tag() {
            true => self.store_bits(Memory::Frame, value, frame, offset + VALUE_BITS),
            false => self.store_value(Memory::Frame, value, frame, offset),
        }
        self.state.cells[place] =
            Cell { held: Some(value), is_dirty: false, stored_tag: value.tag() };
    }

    /// Flushes a register that the plain engine is about to read.
    pub(super) fn flush_operand(&mut self, src: Src) {
        let slot = self.layout().src(src);
        if slot == LINK && self.scope().caller.is_none() {
            // A compiled caller leaves the link for its exit to write, and all that matters is its tag.
            let (tag, frame) = (self.tag_of(Held::NULL), self.frame);
            self.store(Memory::Frame, tag, frame, VALUE_TAG);
        }
        self.flush(self.scope().place(slot));
    }

    // Guards.

    pub(super) fn end_checkpoint(&mut self) {
        self.has_checkpoint = false;
    }

    /// Makes sure of a checkpoint, before an instruction that has changed no slot yet.
    pub(super) fn checkpoint(&mut self) {
        let age =
            self.checkpoints.last().map(|last| self.state.steps.wrapping_sub(last.state.steps));
        if !self.has_checkpoint || age.is_none_or(|age| age >= STEPS_AFTER_SURPRISE - 1) {
            self.checkpoint_at(self.current().point);
        }
    }

    pub(super) fn checkpoint_at(&mut self, point: Point) {
        self.checkpoints.pop_if(|last| last.exits.is_empty());
        self.checkpoints.push(Checkpoint { state: self.state.clone(), point, exits: Vec::new() });
        self.has_checkpoint = true;
    }

    /// The block that exits to the checkpoint.
    pub(super) fn exit(&mut self, reason: Reason) -> Block {
        debug_assert!(self.has_checkpoint, "a guard follows an effect of {:?}", self.current().op);
        let last = self.checkpoints.len() - 1;
        let made = self.checkpoints[last].exits.iter().find(|(made_for, _)| *made_for == reason);
        made.map(|&(_, block)| block).unwrap_or_else(|| {
            let block = self.create_block();
            self.set_cold_block(block);
            self.checkpoints[last].exits.push((reason, block));
            block
        })
    }

    /// Exits whatever happens.
    pub(super) fn give_up<T>(&mut self, reason: Reason) -> Emitted<T> {
        let exit = self.exit(reason);
        self.ins().jump(exit, &[]);
        Err(Ended)
    }

    /// Exits to this very instruction.
    pub(super) fn hand_over<T>(&mut self, reason: Reason) -> Emitted<T> {
        self.checkpoint_at(self.current().point);
        self.give_up(reason)
    }

    pub(super) fn exit_if(&mut self, condition: Ssa, reason: Reason) {
        let (exit, next) = (self.exit(reason), self.create_block());
        self.ins().brif(condition, exit, &[], next, &[]);
        self.switch_to_block(next);
    }

    /// Exits unless `a` compares so with `b`.
    pub(super) fn guard(&mut self, a: Ssa, holds: IntCC, b: i64) {
        use quintet_jit::codegen::ir::condcodes::CondCode;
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

    // Exits.

    #[expect(clippy::vec_box, reason = "they must not move")]
    fn emit_exits(&mut self) -> Vec<Box<Exit>> {
        let (mut exits, last) = (Vec::new(), self.create_block());
        let [record, fuel] = [I64; 2].map(|kind| self.append_block_param(last, kind));
        for checkpoint in std::mem::take(&mut self.checkpoints) {
            // The reasons differ only in their records, so they share the stores.
            let stores = self.create_block();
            let record = self.append_block_param(stores, I64);
            for &(reason, block) in &checkpoint.exits {
                let exit = Box::new(self.describe_exit(&checkpoint, reason));
                self.switch_to_block(block);
                let address = self.int(std::ptr::from_ref(&*exit).expose_provenance() as i64);
                self.ins().jump(stores, &[address.into()]);
                exits.push(exit);
            }
            self.set_cold_block(stores);
            self.switch_to_block(stores);
            for (place, value) in dirty_values(&checkpoint.state) {
                let (frame, offset) = (self.frame, self.offset_of(place));
                match value {
                    Held::Constant(_) => {}
                    Held::Any { .. } => self.store_value(Memory::Frame, value, frame, offset),
                    _ => self.store_bits(Memory::Frame, value, frame, offset + VALUE_BITS),
                }
            }
            self.ins().jump(last, &[record.into(), checkpoint.state.fuel.into()]);
        }
        self.set_cold_block(last);
        self.switch_to_block(last);
        let (vm, frame) = (self.vm, self.frame);
        self.store(Memory::Machine, fuel, vm, runtime::FUEL);
        self.call_helper(runtime::exit as *const () as usize, &[vm, frame, record], &[]);
        // Once one frame has exited, its callers only pass the fuel on.
        let fuel = self.load(Memory::Machine, I64, vm, runtime::FUEL);
        let tag = self.ins().iconst(I8, i64::from(runtime::UNWINDING));
        self.ins().return_(&[fuel, tag, fuel]);
        exits
    }

    fn describe_exit(&self, Checkpoint { state, point, .. }: &Checkpoint, reason: Reason) -> Exit {
        let scope = &self.region.scopes[point.scope];
        let dirty = || dirty_values(state).map(|(place, value)| (self.slot_at(place), value));
        let stored = dirty().filter(|(_, value)| value.payload().is_some());
        Exit {
            reason,
            anchor: self.region.anchor,
            top: Frame { base: self.slot_at(scope.origin) as usize, pc: point.pc },
            frames: scope.depth + usize::from(reason == Reason::CalleeExited),
            steps: state.steps,
            constants: dirty().filter_map(|(slot, value)| Some((slot, value.value()?))).collect(),
            tags: stored.filter_map(|(slot, value)| Some((slot, value.tag()?))).collect(),
            times_taken: 0.into(),
        }
    }
}

fn dirty_values(state: &State) -> impl Iterator<Item = (usize, Held)> {
    let dirty = state.cells.iter().enumerate().filter(|(_, cell)| cell.is_dirty);
    dirty.filter_map(|(place, cell)| Some((place, cell.held?)))
}
